//! The pipelines that a script's state stands for.

use std::collections::HashMap;

use wgpu::{CompareFunction, StencilOperation};
use wgpu_gl_query::{
    Context, Error, FeedbackBufferLayout, FeedbackDescriptor, GeometryState, Output, Primitive, RenderPipeline,
    ShaderModule,
};

use super::targets::{COLOR_FORMAT, DEPTH_FORMAT};
use crate::call::Fragment;
use crate::enums as gl;
use crate::state::{DrawState, MAX_EMITTED, samples_of};

/// The vertex and geometry stages.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Program {
    /// Captures nothing, and so needs no kernel compiled.
    Plain,
    Capturing,
    Geometry([u32; 4]),
}

/// Everything that a pipeline depends on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Key {
    program: Program,
    mode: u32,
    index_format: Option<wgpu::IndexFormat>,
    samples: u32,
    sample_mask: u32,
    color_mask: wgpu::ColorWrites,
    depth: (u32, bool),
    stencil: (u32, u32),
    fragment: Option<&'static str>,
}

pub fn color_writes(mask: [bool; 4]) -> wgpu::ColorWrites {
    wgpu::ColorWrites::from_bits_truncate(mask.iter().zip(0..).map(|(&on, bit)| u32::from(on) << bit).sum())
}

impl Key {
    pub fn new(program: Program, state: &DrawState, mode: u32, index_format: Option<wgpu::IndexFormat>) -> Self {
        Self {
            program,
            mode,
            index_format: index_format.filter(|_| matches!(mode, gl::LINE_STRIP | gl::TRIANGLE_STRIP)),
            samples: samples_of(state.framebuffer),
            sample_mask: state.sample_mask(),
            color_mask: color_writes(state.color_mask),
            depth: (state.depth_func, state.depth_mask),
            stencil: (state.stencil_func, state.stencil_op),
            fragment: match state.fragment {
                Fragment::Plain => Some("plain"),
                Fragment::Discard => Some("discard_odd"),
                Fragment::Depth(_) => Some("write_depth"),
                Fragment::None => None,
            },
        }
    }
}

/// The pipelines made so far.
pub struct Pipelines {
    shader: ShaderModule,
    pub group_layout: wgpu::BindGroupLayout,
    layout: wgpu::PipelineLayout,
    made: HashMap<Key, RenderPipeline>,
}

impl Pipelines {
    pub fn new(context: &Context, device: &wgpu::Device) -> Result<Self, Error> {
        let entry = wgpu::BindGroupLayoutEntry {
            binding: 0,
            visibility: wgpu::ShaderStages::VERTEX_FRAGMENT | wgpu::ShaderStages::COMPUTE,
            ty: wgpu::BindingType::Buffer {
                ty: wgpu::BufferBindingType::Uniform,
                has_dynamic_offset: true,
                min_binding_size: None,
            },
            count: None,
        };
        let group_layout =
            device.create_bind_group_layout(&wgpu::BindGroupLayoutDescriptor { label: None, entries: &[entry] });
        let layout = device.create_pipeline_layout(&wgpu::PipelineLayoutDescriptor {
            bind_group_layouts: &[Some(&group_layout)],
            ..Default::default()
        });
        let shader = context.create_shader_module(wgpu::include_wgsl!("../../shaders/script.wgsl"))?;
        Ok(Self { shader, group_layout, layout, made: HashMap::new() })
    }

    /// Forgets the pipelines, if there are so many that their memory matters.
    pub fn trim(&mut self) {
        if self.made.len() > 1000 {
            self.made.clear();
        }
    }

    pub fn get(&mut self, context: &Context, key: Key) -> Result<RenderPipeline, Error> {
        if !self.made.contains_key(&key) {
            self.made.insert(key, self.create(context, key)?);
        }
        Ok(self.made[&key].clone())
    }

    fn create(&self, context: &Context, key: Key) -> Result<RenderPipeline, Error> {
        let counts = if let Program::Geometry(counts) = key.program { counts } else { [0; 4] };
        let constants: Vec<_> =
            ["emit_0", "emit_1", "emit_2", "emit_3"].into_iter().zip(counts.map(f64::from)).collect();
        let face = wgpu::StencilFaceState {
            compare: comparison(key.stencil.0),
            pass_op: operation(key.stencil.1),
            ..wgpu::StencilFaceState::IGNORE
        };
        let targets = [Some(wgpu::ColorTargetState { format: COLOR_FORMAT, blend: None, write_mask: key.color_mask })];
        let descriptor = wgpu::RenderPipelineDescriptor {
            label: Some("script"),
            layout: Some(&self.layout),
            vertex: wgpu::VertexState {
                module: &self.shader,
                entry_point: None,
                compilation_options: wgpu::PipelineCompilationOptions { constants: &constants, ..Default::default() },
                buffers: &[],
            },
            primitive: wgpu::PrimitiveState {
                topology: topology(key.mode),
                strip_index_format: key.index_format,
                ..Default::default()
            },
            depth_stencil: Some(wgpu::DepthStencilState {
                format: DEPTH_FORMAT,
                depth_write_enabled: Some(key.depth.1),
                depth_compare: Some(comparison(key.depth.0)),
                stencil: wgpu::StencilState { front: face, back: face, read_mask: 0xFF, write_mask: 0xFF },
                bias: wgpu::DepthBiasState::default(),
            }),
            multisample: wgpu::MultisampleState {
                count: key.samples,
                mask: key.sample_mask.into(),
                alpha_to_coverage_enabled: false,
            },
            fragment: key.fragment.map(|entry_point| wgpu::FragmentState {
                module: &self.shader,
                entry_point: Some(entry_point),
                compilation_options: wgpu::PipelineCompilationOptions::default(),
                targets: &targets,
            }),
            multiview_mask: None,
            cache: None,
        };
        let buffers = [0, 1, 2, 3].map(|stream| FeedbackBufferLayout { stream, outputs: &[Output::Name("value")] });
        match key.program {
            Program::Plain => context.create_render_pipeline(&descriptor),
            Program::Capturing => {
                context.create_feedback_pipeline(&descriptor, &FeedbackDescriptor::new(&buffers[..1]))
            }
            Program::Geometry(_) => {
                let geometry = GeometryState::new("multiply", Primitive::Points, MAX_EMITTED);
                context
                    .create_feedback_pipeline(&descriptor, &FeedbackDescriptor::new(&buffers).with_geometry(geometry))
            }
        }
    }
}

fn topology(mode: u32) -> wgpu::PrimitiveTopology {
    match mode {
        gl::POINTS => wgpu::PrimitiveTopology::PointList,
        gl::LINES => wgpu::PrimitiveTopology::LineList,
        gl::LINE_STRIP => wgpu::PrimitiveTopology::LineStrip,
        gl::TRIANGLES => wgpu::PrimitiveTopology::TriangleList,
        _ => wgpu::PrimitiveTopology::TriangleStrip,
    }
}

fn comparison(function: u32) -> CompareFunction {
    match function {
        gl::NEVER => CompareFunction::Never,
        gl::LESS => CompareFunction::Less,
        gl::EQUAL => CompareFunction::Equal,
        gl::LEQUAL => CompareFunction::LessEqual,
        gl::GREATER => CompareFunction::Greater,
        gl::NOTEQUAL => CompareFunction::NotEqual,
        gl::GEQUAL => CompareFunction::GreaterEqual,
        _ => CompareFunction::Always,
    }
}

fn operation(operation: u32) -> StencilOperation {
    match operation {
        gl::ZERO => StencilOperation::Zero,
        gl::REPLACE => StencilOperation::Replace,
        gl::INCR => StencilOperation::IncrementClamp,
        gl::DECR => StencilOperation::DecrementClamp,
        gl::INVERT => StencilOperation::Invert,
        gl::INCR_WRAP => StencilOperation::IncrementWrap,
        gl::DECR_WRAP => StencilOperation::DecrementWrap,
        _ => StencilOperation::Keep,
    }
}
