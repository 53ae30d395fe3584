//! The rectangle workloads, through the library.

use wgpu_gl_query::{ConditionalMode, Context, Query, RenderPipeline, SampleCounting, Target};

use super::{BACKGROUND, OCCLUDER, Pattern, SIZE, conditional, queried};
use crate::common::image::Image;
use crate::common::{self, COLOR_FORMAT, Framebuffer, Result};
use crate::{Contender, Gpu};

pub struct Ours {
    device: wgpu::Device,
    pub gl: Context,
    pub pattern: Pattern,
    pub framebuffer: Framebuffer,
    pub pipeline: RenderPipeline,
    queries: Vec<Query>,
    pub results: Vec<u64>,
}

impl Ours {
    pub fn new(gpu: &Gpu, pattern: Pattern, count: u32) -> Result<Self> {
        let mut gl = gpu.context(SampleCounting::Auto)?;
        let shader = gl.create_shader_module(crate::SHADER)?;
        Ok(Self {
            device: gpu.device.clone(),
            pattern,
            framebuffer: Framebuffer::new(&gpu.device, [SIZE; 2], 1),
            pipeline: gl.create_render_pipeline(&common::pipeline(
                &shader,
                ["rectangle", "fill"],
                &[],
                &[Some(COLOR_FORMAT.into())],
            ))?,
            queries: gl.gen_queries(count as usize)?,
            results: Vec::new(),
            gl,
        })
    }
}

impl Contender for Ours {
    fn run(&mut self) -> Result {
        let (pattern, queries) = (self.pattern, &self.queries);
        let indices = pattern.indices(queries.len() as u32);
        let mut pass = self.framebuffer.begin(&mut self.gl, BACKGROUND);
        pass.set_pipeline(&self.pipeline);
        pass.draw(OCCLUDER, 0..1)?;
        let draw_if_visible = |pass: &mut wgpu_gl_query::RenderPass<'_>, index: u32| {
            let mode = if pattern == Pattern::NoWait { ConditionalMode::NoWait } else { ConditionalMode::Wait };
            pass.begin_conditional_render(queries[index as usize], mode)?;
            pass.draw(conditional(index), 0..1)?;
            pass.end_conditional_render()
        };
        for index in indices.clone() {
            if pattern == Pattern::Plain {
                pass.draw(queried(index), 0..1)?;
                continue;
            }
            pass.begin_query(Target::AnySamplesPassed, queries[index as usize])?;
            pass.draw(queried(index), 0..1)?;
            pass.end_query(Target::AnySamplesPassed)?;
            if matches!(pattern, Pattern::Alternating | Pattern::NoWait) {
                draw_if_visible(&mut pass, index)?;
            }
        }
        if pattern == Pattern::Batched {
            indices.clone().try_for_each(|index| draw_if_visible(&mut pass, index))?;
        }
        drop(pass);
        self.gl.flush();
        self.results.clear();
        for index in indices.filter(|_| pattern != Pattern::Plain) {
            self.results.push(self.gl.result(queries[index as usize])?);
        }
        if pattern == Pattern::Plain {
            self.device.poll(wgpu::PollType::wait_indefinitely())?;
        }
        Ok(())
    }

    fn check(&mut self) -> Result<String> {
        self.pattern.check_results(self.queries.len() as u32, &self.results)?;
        self.pattern.check_image(&Image::read(&mut self.gl, &self.device, &self.framebuffer.color)?.pixels)
    }
}
