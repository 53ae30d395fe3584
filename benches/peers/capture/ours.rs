//! Capture through the library, the same with a kernel written by hand, and the making of a pipeline.

use wgpu::BufferUsages;
use wgpu_gl_query::{
    Context, Error, FeedbackBufferLayout, FeedbackDescriptor, Output, Primitive, Query, RenderPipeline, SampleCounting,
    ShaderModule, Target,
};

use super::{Scene, Shape, SkinnedVertex};
use crate::common::image::read_buffer;
use crate::common::{self, COLOR_FORMAT, Result};
use crate::{Contender, Gpu};

const POINT: wgpu::VertexBufferLayout<'static> = wgpu::VertexBufferLayout {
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
struct Buffers {
    vertices: wgpu::Buffer,
    uniforms: wgpu::Buffer,
    output: wgpu::Buffer,
}

impl Buffers {
    fn new(device: &wgpu::Device, scene: &Scene) -> Self {
        let output = vec![0f32; scene.expected.len()];
        Self {
            vertices: common::buffer(device, &scene.vertices, BufferUsages::VERTEX | BufferUsages::STORAGE),
            uniforms: common::buffer(device, &scene.uniforms, BufferUsages::UNIFORM),
            output: common::buffer(device, &output, BufferUsages::STORAGE | BufferUsages::COPY_SRC),
        }
    }
}

pub struct Ours {
    scene: Scene,
    device: wgpu::Device,
    gl: Context,
    pipeline: RenderPipeline,
    buffers: Buffers,
    indices: Option<wgpu::Buffer>,
    /// For each draw that binds uniforms.
    groups: Vec<Option<wgpu::BindGroup>>,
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
        let pipeline = gl.create_feedback_pipeline(
            &wgpu::RenderPipelineDescriptor {
                primitive: wgpu::PrimitiveState { topology, ..Default::default() },
                depth_stencil: None,
                fragment: None,
                ..common::pipeline(&*gl.create_shader_module(source)?, ["main", ""], &[Some(layout)], &[])
            },
            &FeedbackDescriptor::new(&[FeedbackBufferLayout { stream: 0, outputs }]),
        )?;
        let (buffers, layout) = (Buffers::new(&device, &scene), pipeline.get_bind_group_layout(0));
        let group = |offset: u32| {
            let size = wgpu::BufferSize::new(scene.block_bytes.into());
            let block = wgpu::BufferBinding { buffer: &buffers.uniforms, offset: offset.into(), size };
            let entries = [wgpu::BindGroupEntry { binding: 0, resource: wgpu::BindingResource::Buffer(block) }];
            device.create_bind_group(&wgpu::BindGroupDescriptor { label: None, layout: &layout, entries: &entries })
        };
        let groups = scene.draws.iter().map(|(_, offset)| offset.map(group)).collect();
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
            if let Some(group) = group {
                pass.set_bind_group(0, group, &[]);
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

/// One dispatch of the simplest kernel that captures [`Shape::Large`].
pub struct ByHand {
    scene: Scene,
    gpu: Gpu,
    kernel: wgpu::ComputePipeline,
    group: wgpu::BindGroup,
    output: wgpu::Buffer,
}

impl ByHand {
    pub fn new(gpu: &Gpu) -> Self {
        let (scene, device) = (Scene::new(Shape::Large), &gpu.device);
        let kernel = common::kernel(device, &device.create_shader_module(wgpu::include_wgsl!("by_hand.wgsl")));
        let Buffers { vertices, uniforms, output } = Buffers::new(device, &scene);
        let group = common::bind_buffers(device, &kernel.get_bind_group_layout(0), &[&uniforms, &vertices, &output]);
        Self { scene, gpu: gpu.clone(), kernel, group, output }
    }

    fn points(&self) -> u32 {
        self.scene.draws[0].0.end
    }
}

impl Contender for ByHand {
    fn run(&mut self) -> Result {
        let mut encoder = self.gpu.device.create_command_encoder(&Default::default());
        let mut pass = encoder.begin_compute_pass(&Default::default());
        pass.set_pipeline(&self.kernel);
        pass.set_bind_group(0, &self.group, &[]);
        pass.dispatch_workgroups(self.points() / 64, 1, 1);
        drop(pass);
        self.gpu.queue.submit([encoder.finish()]);
        self.gpu.device.poll(wgpu::PollType::wait_indefinitely())?;
        Ok(())
    }

    fn check(&mut self) -> Result<String> {
        let captured = read_buffer(&mut self.gpu.context(SampleCounting::Native)?, &self.gpu.device, &self.output)?;
        self.scene.check(self.points().into(), &captured)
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
