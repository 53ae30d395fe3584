//! The draws of `recording` in bundles of 100, with nothing active. The bundles are kept, or made anew in each run.

use wgpu_gl_query::Bundle;

use crate::Contender;
use crate::common::{COLOR_FORMAT, DEPTH_FORMAT, Result, bundle_descriptor};
use crate::recording::{DRAWS, GROUPS, Recorder, Recording, is_accepted};

/// Either contender. Only its own list has bundles.
pub struct Bundles {
    scene: Recording,
    are_new: bool,
    ours: Vec<Bundle>,
    wgpus: Vec<wgpu::RenderBundle>,
}

impl Bundles {
    pub fn new(scene: Recording, are_new: bool) -> Result<Self> {
        let mut bundles = Self { scene, are_new, ours: Vec::new(), wgpus: Vec::new() };
        bundles.record()?;
        Ok(bundles)
    }

    fn record(&mut self) -> Result {
        self.ours.clear();
        self.wgpus.clear();
        for first in (0..DRAWS).step_by(GROUPS) {
            let draws = (first..).map(|index| 6 * index..6 * index + 6).zip(&self.scene.groups);
            match &self.scene.recorder {
                Recorder::Ours(gl, pipeline) => {
                    let mut encoder =
                        gl.create_render_bundle_encoder(&bundle_descriptor(&[Some(COLOR_FORMAT)], DEPTH_FORMAT));
                    encoder.set_pipeline(pipeline);
                    for (vertices, group) in draws {
                        encoder.set_bind_group(0, group, &[]);
                        encoder.draw(vertices, 0..1);
                    }
                    self.ours.push(encoder.finish(&Default::default())?);
                }
                Recorder::ByHand(pipeline) => {
                    let mut encoder = self
                        .scene
                        .device
                        .create_render_bundle_encoder(&bundle_descriptor(&[Some(COLOR_FORMAT)], DEPTH_FORMAT));
                    encoder.set_pipeline(pipeline);
                    for (vertices, group) in draws {
                        encoder.set_bind_group(0, group, &[]);
                        encoder.draw(vertices, 0..1);
                    }
                    self.wgpus.push(encoder.finish(&Default::default()));
                }
            }
        }
        Ok(())
    }
}

impl Contender for Bundles {
    fn run(&mut self) -> Result {
        if self.are_new {
            self.record()?;
        }
        let Recording { device, queue, framebuffer, recorder, .. } = &mut self.scene;
        match recorder {
            Recorder::Ours(gl, _) => {
                framebuffer.begin(gl, wgpu::Color::BLACK).draw_bundles(&self.ours)?;
                gl.flush();
            }
            Recorder::ByHand(_) => {
                let mut encoder = device.create_command_encoder(&Default::default());
                framebuffer
                    .pass(Some(wgpu::Color::BLACK), |descriptor| encoder.begin_render_pass(&descriptor))
                    .execute_bundles(&self.wgpus);
                queue.submit([encoder.finish()]);
            }
        }
        device.poll(wgpu::PollType::wait_indefinitely())?;
        Ok(())
    }

    fn check(&mut self) -> Result<String> {
        is_accepted(&self.scene.device.clone(), self)
    }
}
