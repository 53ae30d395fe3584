//! The wgpu pipelines that stand in for one of the program's.

use std::collections::HashMap;
use std::rc::Rc;

use wgpu::PrimitiveTopology;
use wgpu_gl_query::Primitive;

use super::primitives::Vertex;
use crate::programs::layout;
use crate::programs::platform::Platform;
use crate::programs::program::{Fragment, Pipeline, Shader, VertexLayout};
use crate::programs::source::Source;
use crate::programs::textures::COUNT_TARGET;

/// The format of the two targets that a probe writes.
pub const PROBE_FORMAT: wgpu::TextureFormat = wgpu::TextureFormat::Rgba32Uint;

/// What a wgpu pipeline is for.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Role {
    /// Draws the picture. Its vertices come from the CPU if there is a geometry stage.
    Draw,
    /// Draws the same samples to a counter, and stores nothing.
    Count,
    /// Draws points, and writes the vertex shader's outputs to integer targets.
    Probe,
}

/// A wgpu pipeline, and the description that it was made from.
pub struct Built {
    pub pipeline: Pipeline,
    pub raw: wgpu::RenderPipeline,
}

/// Makes each pipeline at its first use.
pub struct Pipelines<'a> {
    device: &'a wgpu::Device,
    platform: Platform,
    pipelines: &'a [Pipeline],
    built: HashMap<(usize, Role), Rc<Built>>,
}

impl<'a> Pipelines<'a> {
    pub fn new(device: &'a wgpu::Device, pipelines: &'a [Pipeline]) -> Self {
        Self { device, platform: Platform::new(device), pipelines, built: HashMap::new() }
    }

    pub fn get(&mut self, index: usize, role: Role) -> Rc<Built> {
        let built = self.built.get(&(index, role)).cloned();
        let built = built.unwrap_or_else(|| Rc::new(self.build(&self.pipelines[index], role)));
        self.built.insert((index, role), built.clone());
        built
    }

    fn build(&self, original: &Pipeline, role: Role) -> Built {
        let pipeline = match role {
            Role::Draw => after_geometry(original.clone()),
            Role::Count => counting(after_geometry(original.clone())),
            Role::Probe => probing(original.clone()),
        };
        let vertex = match role {
            Role::Probe => self.compile(Source::vertex(&pipeline).probing()),
            _ if original.geometry.is_none() => self.compile(Source::vertex(&pipeline)),
            _ => self.device.create_shader_module(wgpu::include_wgsl!("../../../shaders/programs/emitted.wgsl")),
        };
        let fragment = pipeline.fragment.as_ref().map(|fragment| {
            let source = Source::fragment(&pipeline, fragment);
            let source = match pipeline.sample_mask() {
                Some(mask) if self.platform.is_gl => source.masking(mask),
                _ => source,
            };
            match role {
                Role::Draw => self.compile(source),
                Role::Count => self.compile(source.counting()),
                Role::Probe => {
                    self.device.create_shader_module(wgpu::include_wgsl!("../../../shaders/programs/probe.wgsl"))
                }
            }
        });
        let layout = layout::pipeline_layout(self.device, &pipeline);
        let raw = layout::describe(&pipeline, Some(&layout), &vertex, fragment.as_ref(), |descriptor| {
            self.device.create_render_pipeline(descriptor)
        });
        Built { pipeline, raw }
    }

    fn compile(&self, source: Source<'_>) -> wgpu::ShaderModule {
        let source = if self.platform.is_browser { source.wgsl_twin() } else { source };
        self.device.create_shader_module(source.descriptor())
    }
}

/// What follows the geometry stage, if there is one: a list of the vertices that it emitted.
fn after_geometry(pipeline: Pipeline) -> Pipeline {
    let Some(geometry) = pipeline.geometry else { return pipeline };
    let topology = match geometry.output {
        Primitive::Points => PrimitiveTopology::PointList,
        Primitive::Lines => PrimitiveTopology::LineList,
        _ => PrimitiveTopology::TriangleList,
    };
    let layout = VertexLayout {
        stride: size_of::<Vertex>() as u64,
        step_mode: wgpu::VertexStepMode::Vertex,
        attributes: wgpu::vertex_attr_array![0 => Float32x4, 1 => Float32x3, 2 => Uint32].to_vec(),
    };
    Pipeline {
        vertex: Shader::default(),
        buffers: vec![Some(layout)],
        primitive: wgpu::PrimitiveState { topology, strip_index_format: None, ..pipeline.primitive },
        ..pipeline
    }
}

fn counting(pipeline: Pipeline) -> Pipeline {
    let fragment = Fragment { stores: None, dual_source: false, ..pipeline.fragment.unwrap_or_default() };
    Pipeline { fragment: Some(fragment), targets: vec![Some(COUNT_TARGET)], ..pipeline }
}

fn probing(pipeline: Pipeline) -> Pipeline {
    Pipeline {
        primitive: wgpu::PrimitiveState { topology: PrimitiveTopology::PointList, ..Default::default() },
        depth_stencil: None,
        multisample: wgpu::MultisampleState::default(),
        fragment: Some(Fragment::default()),
        targets: vec![Some(PROBE_FORMAT.into()); 2],
        ..pipeline
    }
}
