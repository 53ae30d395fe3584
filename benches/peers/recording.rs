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

impl Recording {
    pub fn new(is_ours: bool, groups: usize) -> Result<Self> {
        let (device, queue) = wgpu::Device::noop(&Default::default());
        let gl = Context::new(&device, &queue, &ContextDescriptor::default())?;
        let (shader, targets) = (gl.create_shader_module(crate::SHADER)?, [Some(COLOR_FORMAT.into())]);
        let descriptor = common::pipeline(&shader, ["rectangle", "tinted"], &[], &targets);
        let (layout, recorder) = if is_ours {
            let pipeline = gl.create_render_pipeline(&descriptor)?;
            (pipeline.get_bind_group_layout(0), Recorder::Ours(Box::new(gl), pipeline))
        } else {
            let pipeline = device.create_render_pipeline(&descriptor);
            (pipeline.get_bind_group_layout(0), Recorder::ByHand(pipeline))
        };
        let group = |_| {
            let tint = common::buffer(&device, &[1.0f32; 4], wgpu::BufferUsages::UNIFORM);
            let entries = [wgpu::BindGroupEntry { binding: 2, resource: tint.as_entire_binding() }];
            device.create_bind_group(&wgpu::BindGroupDescriptor { label: None, layout: &layout, entries: &entries })
        };
        Ok(Self {
            groups: (0..groups).map(group).collect(),
            framebuffer: Framebuffer::new(&device, [256; 2], 1),
            device,
            queue,
            recorder,
        })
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
