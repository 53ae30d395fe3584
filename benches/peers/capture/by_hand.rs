//! The least that wgpu code must do to capture the points, if it is written for them alone.

use wgpu_gl_query::SampleCounting;

use super::ours::{Bound, Buffers, POINT, buffer_layout};
use super::{Scene, Shape};
use crate::common::image::read_buffer;
use crate::common::{self, Framebuffer, Result};
use crate::{Contender, Gpu};

/// One dispatch of the simplest kernel that captures [`Shape::Large`].
pub struct InKernel {
    scene: Scene,
    gpu: Gpu,
    kernel: wgpu::ComputePipeline,
    group: wgpu::BindGroup,
    output: wgpu::Buffer,
}

impl InKernel {
    pub fn new(gpu: &Gpu) -> Self {
        let (scene, device) = (Scene::new(Shape::Large), &gpu.device);
        let kernel = common::kernel(device, &device.create_shader_module(wgpu::include_wgsl!("in_kernel.wgsl")));
        let Buffers { vertices, uniforms, output } = Buffers::new(device, &scene);
        let group = common::bind_buffers(device, &kernel.get_bind_group_layout(0), &[&uniforms, &vertices, &output]);
        Self { scene, gpu: gpu.clone(), kernel, group, output }
    }

    fn points(&self) -> u32 {
        self.scene.draws[0].0.end
    }
}

impl Contender for InKernel {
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

/// Draws whose vertex shader stores its points, for [`Shape::Uniforms`] and [`Shape::Dynamic`].
pub struct InVertexStage {
    scene: Scene,
    gpu: Gpu,
    pipeline: wgpu::RenderPipeline,
    buffers: Buffers,
    groups: Vec<Option<Bound>>,
    output_group: wgpu::BindGroup,
    framebuffer: Framebuffer,
}

impl InVertexStage {
    pub fn new(gpu: &Gpu, shape: Shape) -> Self {
        let (scene, device) = (Scene::new(shape), &gpu.device);
        let uniforms = buffer_layout(device, wgpu::BufferBindingType::Uniform, shape == Shape::Dynamic);
        let output = buffer_layout(device, wgpu::BufferBindingType::Storage { read_only: false }, false);
        let layout = device.create_pipeline_layout(&wgpu::PipelineLayoutDescriptor {
            bind_group_layouts: &[Some(&uniforms), Some(&output)],
            ..Default::default()
        });
        let shader = device.create_shader_module(wgpu::include_wgsl!("in_vertex_stage.wgsl"));
        let pipeline = device.create_render_pipeline(&wgpu::RenderPipelineDescriptor {
            layout: Some(&layout),
            primitive: wgpu::PrimitiveState { topology: wgpu::PrimitiveTopology::PointList, ..Default::default() },
            fragment: None,
            ..common::pipeline(&shader, ["main", ""], &[Some(POINT)], &[])
        });
        let buffers = Buffers::new(device, &scene);
        Self {
            groups: buffers.groups(device, &scene, &uniforms),
            output_group: common::bind_buffers(device, &output, &[&buffers.output]),
            framebuffer: Framebuffer::new(device, [1, 1], 1),
            gpu: gpu.clone(),
            scene,
            pipeline,
            buffers,
        }
    }
}

impl Contender for InVertexStage {
    fn run(&mut self) -> Result {
        let mut encoder = self.gpu.device.create_command_encoder(&Default::default());
        let mut pass = self.framebuffer.pass(Some(wgpu::Color::BLACK), |descriptor| {
            encoder.begin_render_pass(&wgpu::RenderPassDescriptor { color_attachments: &[], ..descriptor })
        });
        pass.set_pipeline(&self.pipeline);
        pass.set_vertex_buffer(0, self.buffers.vertices.slice(..));
        pass.set_bind_group(1, &self.output_group, &[]);
        for (((vertices, _), (group, offset)), draw) in
            self.scene.draws.iter().zip(self.groups.iter().flatten()).zip(0..)
        {
            pass.set_bind_group(0, group, offset.as_slice());
            pass.draw(vertices.clone(), draw..draw + 1);
        }
        drop(pass);
        self.gpu.queue.submit([encoder.finish()]);
        self.gpu.device.poll(wgpu::PollType::wait_indefinitely())?;
        Ok(())
    }

    fn check(&mut self) -> Result<String> {
        let mut gl = self.gpu.context(SampleCounting::Native)?;
        let captured: Vec<f32> = read_buffer(&mut gl, &self.gpu.device, &self.buffers.output)?;
        self.scene.check(captured.len() as u64 / 4, &captured)
    }
}
