//! Capture through the library, and the making of a pipeline.

use wgpu::BufferUsages;
use wgpu_gl_query::{
    Context, Error, FeedbackBufferLayout, FeedbackDescriptor, Output, Primitive, Query, RenderPipeline, SampleCounting,
    ShaderModule, Target,
};

use super::{Scene, Shape, SkinnedVertex};
use crate::common::image::read_buffer;
use crate::common::{self, COLOR_FORMAT, Result};
use crate::{Contender, Gpu};

pub const POINT: wgpu::VertexBufferLayout<'static> = wgpu::VertexBufferLayout {
    array_stride: 16,
    step_mode: wgpu::VertexStepMode::Vertex,
    attributes: &wgpu::vertex_attr_array![0 => Float32x4],
};
const SKINNED: wgpu::VertexBufferLayout<'static> = wgpu::VertexBufferLayout {
    array_stride: size_of::<SkinnedVertex>() as u64,
    step_mode: wgpu::VertexStepMode::Vertex,
    attributes: &wgpu::vertex_attr_array![0 => Float32x3, 1 => Float32x3, 2 => Uint8x4, 3 => Unorm8x4],
};
const SKINNED_OUTPUTS: &[Output<'static>] = &[Output::Position, Output::Name("skinned_normal")];

/// A scene's buffers.
pub struct Buffers {
    pub vertices: wgpu::Buffer,
    pub uniforms: wgpu::Buffer,
    pub output: wgpu::Buffer,
}

impl Buffers {
    pub fn new(device: &wgpu::Device, scene: &Scene) -> Self {
        let output = vec![0f32; scene.expected.len()];
        // GL lets any buffer be bound anywhere.
        let any_use = BufferUsages::VERTEX | BufferUsages::INDEX | BufferUsages::UNIFORM | BufferUsages::STORAGE;
        let any_use = any_use | BufferUsages::INDIRECT | BufferUsages::COPY_SRC | BufferUsages::COPY_DST;
        let usage = |needed: BufferUsages| if scene.shape == Shape::Dynamic { any_use } else { needed };
        Self {
            vertices: common::buffer(device, &scene.vertices, usage(BufferUsages::VERTEX | BufferUsages::STORAGE)),
            uniforms: common::buffer(device, &scene.uniforms, usage(BufferUsages::UNIFORM)),
            output: common::buffer(device, &output, usage(BufferUsages::STORAGE | BufferUsages::COPY_SRC)),
        }
    }

    /// For each draw that binds uniforms, its bind group and its dynamic offset, if it has one.
    pub fn groups(&self, device: &wgpu::Device, scene: &Scene, layout: &wgpu::BindGroupLayout) -> Vec<Option<Bound>> {
        let group = |offset: u32| {
            let size = wgpu::BufferSize::new(scene.block_bytes.into());
            let block = wgpu::BufferBinding { buffer: &self.uniforms, offset: offset.into(), size };
            let entries = [wgpu::BindGroupEntry { binding: 0, resource: wgpu::BindingResource::Buffer(block) }];
            device.create_bind_group(&wgpu::BindGroupDescriptor { label: None, layout, entries: &entries })
        };
        let shared = (scene.shape == Shape::Dynamic).then(|| group(0));
        let bind = |offset: u32| shared.clone().map_or_else(|| (group(offset), None), |group| (group, Some(offset)));
        scene.draws.iter().map(|(_, offset)| offset.map(bind)).collect()
    }
}

/// A bind group, and its dynamic offset if it has one.
pub type Bound = (wgpu::BindGroup, Option<u32>);

/// The layout of a group that has one buffer.
pub fn buffer_layout(device: &wgpu::Device, ty: wgpu::BufferBindingType, is_dynamic: bool) -> wgpu::BindGroupLayout {
    let entry = wgpu::BindGroupLayoutEntry {
        binding: 0,
        visibility: wgpu::ShaderStages::VERTEX | wgpu::ShaderStages::COMPUTE,
        ty: wgpu::BindingType::Buffer { ty, has_dynamic_offset: is_dynamic, min_binding_size: None },
        count: None,
    };
    device.create_bind_group_layout(&wgpu::BindGroupLayoutDescriptor { label: None, entries: &[entry] })
}

pub struct Ours {
    scene: Scene,
    device: wgpu::Device,
    gl: Context,
    pipeline: RenderPipeline,
    buffers: Buffers,
    indices: Option<wgpu::Buffer>,
    groups: Vec<Option<Bound>>,
    query: Query,
    written: u64,
}

impl Ours {
    pub fn new(gpu: &Gpu, scene: Scene) -> Result<Self> {
        let (device, mut gl) = (gpu.device.clone(), gpu.context(SampleCounting::Auto)?);
        let (source, layout, topology, outputs) = match scene.shape {
            Shape::Skinned => {
                (wgpu::include_wgsl!("skinned.wgsl"), SKINNED, wgpu::PrimitiveTopology::TriangleList, SKINNED_OUTPUTS)
            }
            _ => {
                (wgpu::include_wgsl!("points.wgsl"), POINT, wgpu::PrimitiveTopology::PointList, &[Output::Position][..])
            }
        };
        let explicit = (scene.shape == Shape::Dynamic).then(|| {
            let group = buffer_layout(&device, wgpu::BufferBindingType::Uniform, true);
            device.create_pipeline_layout(&wgpu::PipelineLayoutDescriptor {
                bind_group_layouts: &[Some(&group)],
                ..Default::default()
            })
        });
        let pipeline = gl.create_feedback_pipeline(
            &wgpu::RenderPipelineDescriptor {
                layout: explicit.as_ref(),
                primitive: wgpu::PrimitiveState { topology, ..Default::default() },
                depth_stencil: None,
                fragment: None,
                ..common::pipeline(&*gl.create_shader_module(source)?, ["main", ""], &[Some(layout)], &[])
            },
            &FeedbackDescriptor::new(&[FeedbackBufferLayout { stream: 0, outputs }]),
        )?;
        let buffers = Buffers::new(&device, &scene);
        let groups = buffers.groups(&device, &scene, &pipeline.get_bind_group_layout(0));
        let indices = (!scene.indices.is_empty())
            .then(|| common::buffer(&device, &scene.indices, BufferUsages::INDEX | BufferUsages::STORAGE));
        gl.use_program(Some(&pipeline))?;
        gl.bind_feedback_buffer(0, Some(buffers.output.slice(..)))?;
        gl.set_rasterizer_discard(true);
        Ok(Self { query: gl.gen_query()?, written: 0, scene, device, gl, pipeline, buffers, indices, groups })
    }
}

impl Contender for Ours {
    fn run(&mut self) -> Result {
        let mut pass = self.gl.begin_render_pass(&Default::default());
        pass.set_pipeline(&self.pipeline);
        pass.set_vertex_buffer(0, self.buffers.vertices.slice(..));
        if let Some(indices) = &self.indices {
            pass.set_index_buffer(indices.slice(..), wgpu::IndexFormat::Uint32);
        }
        pass.begin_transform_feedback(if self.indices.is_some() { Primitive::Triangles } else { Primitive::Points })?;
        pass.begin_query(Target::TransformFeedbackPrimitivesWritten, self.query)?;
        for ((range, _), group) in self.scene.draws.iter().zip(&self.groups) {
            if let Some((group, offset)) = group {
                pass.set_bind_group(0, group, offset.as_slice());
            }
            match self.indices {
                Some(_) => pass.draw_indexed(range.clone(), 0, 0..1)?,
                None => pass.draw(range.clone(), 0..1)?,
            }
        }
        pass.end_query(Target::TransformFeedbackPrimitivesWritten)?;
        pass.end_transform_feedback()?;
        drop(pass);
        self.written = self.gl.result(self.query)?;
        Ok(self.gl.wait_idle()?)
    }

    fn check(&mut self) -> Result<String> {
        self.scene.check(self.written, &read_buffer(&mut self.gl, &self.device, &self.buffers.output)?)
    }
}

/// Makes a pipeline that draws the skinned mesh, and may capture it too.
pub struct Linking {
    gl: Context,
    modules: [ShaderModule; 2],
    captures: bool,
    made: Option<RenderPipeline>,
}

impl Linking {
    pub fn new(gpu: &Gpu, captures: bool) -> Result<Self> {
        let gl = gpu.context(SampleCounting::Auto)?;
        let modules =
            [gl.create_shader_module(wgpu::include_wgsl!("skinned.wgsl"))?, gl.create_shader_module(crate::SHADER)?];
        Ok(Self { gl, modules, captures, made: None })
    }

    fn link(&self) -> std::result::Result<RenderPipeline, Error> {
        let (buffers, targets) = ([Some(SKINNED)], [Some(COLOR_FORMAT.into())]);
        let descriptor = wgpu::RenderPipelineDescriptor {
            fragment: common::pipeline(&self.modules[1], ["", "tinted"], &[], &targets).fragment,
            ..common::pipeline(&self.modules[0], ["main", ""], &buffers, &[])
        };
        if self.captures {
            let buffers = [FeedbackBufferLayout { stream: 0, outputs: SKINNED_OUTPUTS }];
            self.gl.create_feedback_pipeline(&descriptor, &FeedbackDescriptor::new(&buffers))
        } else {
            self.gl.create_render_pipeline(&descriptor)
        }
    }
}

impl Contender for Linking {
    fn run(&mut self) -> Result {
        self.made = Some(self.link()?);
        Ok(())
    }

    fn check(&mut self) -> Result<String> {
        let stride = self.made.as_ref().map(|pipeline| pipeline.feedback_stride(0));
        if stride == Some(if self.captures { 28 } else { 0 }) { Ok(String::new()) } else { Err("wrong stride".into()) }
    }
}
