//! The CPU's cost of 10,000 draws that each change a bind group, on wgpu's noop device.

use wgpu_gl_query::{Context, ContextDescriptor};

use crate::Contender;
use crate::common::{self, COLOR_FORMAT, Framebuffer, Result};

pub const DRAWS: u32 = 10_000;
pub const GROUPS: usize = 100;

/// Either contender. The noop device draws nothing, so what is checked is that wgpu accepts the commands.
pub struct Recording {
    pub device: wgpu::Device,
    pub queue: wgpu::Queue,
    pub framebuffer: Framebuffer,
    pub groups: Vec<wgpu::BindGroup>,
    pub recorder: Recorder,
}

pub enum Recorder {
    Ours(Box<Context>, wgpu_gl_query::RenderPipeline),
    ByHand(wgpu::RenderPipeline),
}

/// So many bind groups, and the pipeline layout that takes them.
pub fn bind_groups(device: &wgpu::Device, count: usize) -> (Vec<wgpu::BindGroup>, wgpu::PipelineLayout) {
    let ty = wgpu::BindingType::Buffer {
        ty: wgpu::BufferBindingType::Uniform,
        has_dynamic_offset: false,
        min_binding_size: wgpu::BufferSize::new(16),
    };
    let entries =
        [wgpu::BindGroupLayoutEntry { binding: 2, visibility: wgpu::ShaderStages::FRAGMENT, ty, count: None }];
    let layout = device.create_bind_group_layout(&wgpu::BindGroupLayoutDescriptor { label: None, entries: &entries });
    let group = |_| {
        let tint = common::buffer(device, &[1.0f32; 4], wgpu::BufferUsages::UNIFORM);
        let entries = [wgpu::BindGroupEntry { binding: 2, resource: tint.as_entire_binding() }];
        device.create_bind_group(&wgpu::BindGroupDescriptor { label: None, layout: &layout, entries: &entries })
    };
    let descriptor = wgpu::PipelineLayoutDescriptor { bind_group_layouts: &[Some(&layout)], ..Default::default() };
    ((0..count).map(group).collect(), device.create_pipeline_layout(&descriptor))
}

/// Hands `create` the descriptor of the pipeline.
pub fn describe<T>(
    shader: &wgpu::ShaderModule,
    layout: &wgpu::PipelineLayout,
    create: impl FnOnce(&wgpu::RenderPipelineDescriptor<'_>) -> T,
) -> T {
    let targets = [Some(COLOR_FORMAT.into())];
    create(&wgpu::RenderPipelineDescriptor {
        layout: Some(layout),
        ..common::pipeline(shader, ["rectangle", "tinted"], &[], &targets)
    })
}

impl Recording {
    /// Ours and wgpu's. They share their bind groups, as it matters much where those lie in memory.
    pub fn pair(groups: usize) -> Result<[Self; 2]> {
        let (device, queue) = wgpu::Device::noop(&Default::default());
        let gl = Context::new(&device, &queue, &ContextDescriptor::default())?;
        let ((groups, layout), shader) = (bind_groups(&device, groups), gl.create_shader_module(crate::SHADER)?);
        let ours = describe(&shader, &layout, |descriptor| gl.create_render_pipeline(descriptor))?;
        let by_hand = describe(&shader, &layout, |descriptor| device.create_render_pipeline(descriptor));
        Ok([Recorder::Ours(Box::new(gl), ours), Recorder::ByHand(by_hand)].map(|recorder| Self {
            device: device.clone(),
            queue: queue.clone(),
            framebuffer: Framebuffer::new(&device, [256; 2], 1),
            groups: groups.clone(),
            recorder,
        }))
    }
}

impl Contender for Recording {
    fn run(&mut self) -> Result {
        let draws = (0..DRAWS).zip(self.groups.iter().cycle());
        match &mut self.recorder {
            Recorder::Ours(gl, pipeline) => {
                let mut pass = self.framebuffer.begin(gl, wgpu::Color::BLACK);
                pass.set_pipeline(pipeline);
                for (index, group) in draws {
                    pass.set_bind_group(0, group, &[]);
                    pass.draw(6 * index..6 * index + 6, 0..1)?;
                }
                drop(pass);
                gl.flush();
            }
            Recorder::ByHand(pipeline) => {
                let mut encoder = self.device.create_command_encoder(&Default::default());
                let mut pass = self
                    .framebuffer
                    .pass(Some(wgpu::Color::BLACK), |descriptor| encoder.begin_render_pass(&descriptor));
                pass.set_pipeline(pipeline);
                for (index, group) in draws {
                    pass.set_bind_group(0, group, &[]);
                    pass.draw(6 * index..6 * index + 6, 0..1);
                }
                drop(pass);
                self.queue.submit([encoder.finish()]);
            }
        }
        self.device.poll(wgpu::PollType::wait_indefinitely())?;
        Ok(())
    }

    fn check(&mut self) -> Result<String> {
        is_accepted(&self.device.clone(), self)
    }
}

/// Checks that wgpu accepts the commands of one run.
pub fn is_accepted(device: &wgpu::Device, contender: &mut dyn Contender) -> Result<String> {
    let scope = device.push_error_scope(wgpu::ErrorFilter::Validation);
    contender.run()?;
    pollster::block_on(scope.pop()).map_or(Ok(String::new()), |error| Err(error.into()))
}
