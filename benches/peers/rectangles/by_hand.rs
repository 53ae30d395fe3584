//! The rectangle workloads on plain wgpu.

use wgpu::BufferUsages;
use wgpu_gl_query::SampleCounting;

use super::{BACKGROUND, OCCLUDER, Pattern, RECTANGLES, SIZE, conditional, queried};
use crate::common::image::Image;
use crate::common::{self, COLOR_FORMAT, Framebuffer, Result};
use crate::{Contender, Gpu};

/// The fastest wgpu code that we know for each pattern. It relies on knowing the whole frame.
pub struct ByHand {
    gpu: Gpu,
    pattern: Pattern,
    framebuffer: Framebuffer,
    pipeline: wgpu::RenderPipeline,
    gated: wgpu::RenderPipeline,
    kernel: (wgpu::ComputePipeline, wgpu::BindGroup),
    set: wgpu::QuerySet,
    resolved: wgpu::Buffer,
    arguments: wgpu::Buffer,
    staging: wgpu::Buffer,
    results: Vec<u64>,
}

impl ByHand {
    pub fn new(gpu: &Gpu, pattern: Pattern) -> Self {
        let device = &gpu.device;
        let module = device.create_shader_module(crate::SHADER);
        let targets = [Some(COLOR_FORMAT.into())];
        let gate = [Some(wgpu::VertexBufferLayout {
            array_stride: 0,
            step_mode: wgpu::VertexStepMode::Instance,
            attributes: &wgpu::vertex_attr_array![0 => Uint32x2],
        })];
        let count = pattern.indices(RECTANGLES).len();
        let bytes = count * Self::stride(pattern) as usize;
        let usage = BufferUsages::QUERY_RESOLVE | BufferUsages::COPY_SRC | BufferUsages::STORAGE | BufferUsages::VERTEX;
        let resolved = common::buffer(device, &vec![0u8; bytes], usage);
        let arguments = common::buffer(device, &vec![[0u32; 4]; count], BufferUsages::STORAGE | BufferUsages::INDIRECT);
        let kernel = common::kernel(device, &module);
        let group = common::bind_buffers(device, &kernel.get_bind_group_layout(0), &[&resolved, &arguments]);
        Self {
            gpu: gpu.clone(),
            pattern,
            framebuffer: Framebuffer::new(device, [SIZE; 2], 1),
            pipeline: device.create_render_pipeline(&common::pipeline(&module, ["rectangle", "fill"], &[], &targets)),
            gated: device.create_render_pipeline(&common::pipeline(
                &module,
                ["gated_rectangle", "fill"],
                &gate,
                &targets,
            )),
            kernel: (kernel, group),
            set: device.create_query_set(&wgpu::QuerySetDescriptor {
                label: None,
                ty: wgpu::QueryType::Occlusion,
                count: count as u32,
            }),
            staging: common::buffer(device, &vec![0u8; bytes], BufferUsages::MAP_READ | BufferUsages::COPY_DST),
            resolved,
            arguments,
            results: Vec::new(),
        }
    }

    /// The bytes from one result to the next. Alternating, each is resolved alone.
    fn stride(pattern: Pattern) -> u64 {
        if pattern == Pattern::Alternating { wgpu::QUERY_RESOLVE_BUFFER_ALIGNMENT } else { 8 }
    }

    fn begin<'a>(&self, encoder: &'a mut wgpu::CommandEncoder, is_first: bool) -> wgpu::RenderPass<'a> {
        let occlusion_query_set = Some(&self.set).filter(|_| self.pattern != Pattern::Plain);
        let mut pass = self.framebuffer.pass(is_first.then_some(BACKGROUND), |descriptor| {
            encoder.begin_render_pass(&wgpu::RenderPassDescriptor { occlusion_query_set, ..descriptor })
        });
        if is_first {
            pass.set_pipeline(&self.pipeline);
            pass.draw(OCCLUDER, 0..1);
        }
        pass
    }

    fn encode_together(&self, encoder: &mut wgpu::CommandEncoder) {
        let mut pass = self.begin(encoder, true);
        for (slot, index) in (0..).zip(self.pattern.indices(RECTANGLES)) {
            if self.pattern == Pattern::Plain {
                pass.draw(queried(index), 0..1);
            } else {
                draw_queried(&mut pass, slot, index);
            }
        }
        drop(pass);
        if self.pattern != Pattern::Plain {
            encoder.resolve_query_set(&self.set, 0..self.set.count(), &self.resolved, 0);
        }
        if self.pattern == Pattern::Batched {
            let mut pass = encoder.begin_compute_pass(&Default::default());
            pass.set_pipeline(&self.kernel.0);
            pass.set_bind_group(0, &self.kernel.1, &[]);
            pass.dispatch_workgroups(RECTANGLES.div_ceil(64), 1, 1);
            drop(pass);
            let mut pass = self.begin(encoder, false);
            pass.set_pipeline(&self.pipeline);
            pass.multi_draw_indirect(&self.arguments, 0, RECTANGLES);
        }
    }

    fn encode_alternating(&self, encoder: &mut wgpu::CommandEncoder) {
        let offset = |index: u32| u64::from(index) * Self::stride(self.pattern);
        for index in 0..=RECTANGLES {
            let mut pass = self.begin(encoder, index == 0);
            if let Some(previous) = index.checked_sub(1) {
                pass.set_pipeline(&self.gated);
                pass.set_vertex_buffer(0, self.resolved.slice(offset(previous)..));
                pass.draw(conditional(previous), 0..1);
            }
            if index < RECTANGLES {
                pass.set_pipeline(&self.pipeline);
                draw_queried(&mut pass, index, index);
                drop(pass);
                encoder.resolve_query_set(&self.set, index..index + 1, &self.resolved, offset(index));
            }
        }
    }
}

fn draw_queried(pass: &mut wgpu::RenderPass<'_>, slot: u32, index: u32) {
    pass.begin_occlusion_query(slot);
    pass.draw(queried(index), 0..1);
    pass.end_occlusion_query();
}

impl Contender for ByHand {
    fn run(&mut self) -> Result {
        let mut encoder = self.gpu.device.create_command_encoder(&Default::default());
        if self.pattern == Pattern::Alternating {
            self.encode_alternating(&mut encoder)
        } else {
            self.encode_together(&mut encoder)
        }
        if self.pattern != Pattern::Plain {
            encoder.copy_buffer_to_buffer(&self.resolved, 0, &self.staging, 0, self.staging.size());
            encoder.map_buffer_on_submit(&self.staging, wgpu::MapMode::Read, .., |_| {});
        }
        self.gpu.queue.submit([encoder.finish()]);
        self.gpu.device.poll(wgpu::PollType::wait_indefinitely())?;
        if self.pattern != Pattern::Plain {
            self.results.clear();
            let stride = Self::stride(self.pattern) as usize;
            self.results
                .extend(self.staging.get_mapped_range(..)?.chunks(stride).map(|bytes| u64::from(bytes[..8] != [0; 8])));
            self.staging.unmap();
        }
        Ok(())
    }

    fn check(&mut self) -> Result<String> {
        self.pattern.check_results(RECTANGLES, &self.results)?;
        self.pattern.check_image(
            &Image::read(&mut self.gpu.context(SampleCounting::Native)?, &self.gpu.device, &self.framebuffer.color)?
                .pixels,
        )
    }
}
