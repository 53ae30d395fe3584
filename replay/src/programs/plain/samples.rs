//! Rasterizes a draw, and finds out how many of its samples pass.
//!
//! lavapipe's occlusion queries tell. Elsewhere they may give only 0 or 1, so the draw is repeated
//! into a counter. That tests against a mirror of depth and stencil, which every command changes
//! just as it changes the real ones.

use half::f16;
use wgpu_gl_query::Target;

use super::Run;
use super::pipelines::{Built, Role};
use super::state::bind;
use crate::programs::program::Draw;
use crate::programs::readback::Readback;
use crate::programs::textures::{Counter, PassOperations};

const OCCLUSION: [Target; 3] = [Target::SamplesPassed, Target::AnySamplesPassed, Target::AnySamplesPassedConservative];

/// Below this a counter holds the mean of four samples exactly.
const MOST_LAYERS: f32 = 512.0;

/// Where the rasterizer's vertices come from.
pub enum Vertices<'a> {
    Drawn(&'a Draw),
    /// A buffer with this many that a geometry stage emitted.
    Emitted(&'a wgpu::Buffer, u32),
}

/// Records a draw. An indirect one becomes direct, as the CPU knows its arguments.
pub fn draw_directly(pass: &mut wgpu::RenderPass<'_>, draw: &Draw) {
    for arguments in draw.drawn().iter().cloned() {
        if draw.is_indexed {
            pass.draw_indexed(arguments.elements, arguments.base_vertex, arguments.instances);
        } else {
            pass.draw(arguments.elements, arguments.instances);
        }
    }
}

impl Run<'_, '_> {
    pub(super) async fn rasterize(&mut self, vertices: &Vertices<'_>) -> Result<(), String> {
        let is_counted = self.active.iter().any(|query| OCCLUSION.contains(&query.target));
        let samples = if is_counted && self.platform.counts_samples {
            self.draw_in_query(vertices).await?
        } else {
            self.draw_picture(vertices, None);
            if is_counted || self.mirror().is_some() { self.draw_to_counter(vertices).await? } else { 0 }
        };
        self.credit(&OCCLUSION, samples);
        Ok(())
    }

    fn record(&self, pass: &mut wgpu::RenderPass<'_>, built: &Built, vertices: &Vertices<'_>) {
        bind(pass, &self.gpu.device, built, &self.pass().bound, &self.resources);
        self.pass().set_raster_state(pass);
        match *vertices {
            Vertices::Drawn(draw) => draw_directly(pass, draw),
            Vertices::Emitted(buffer, count) => {
                pass.set_vertex_buffer(0, buffer.slice(..));
                pass.draw(0..count, 0..1);
            }
        }
    }

    fn draw_picture(&mut self, vertices: &Vertices<'_>, occlusion_query_set: Option<&wgpu::QuerySet>) {
        let built = self.pipelines.get(self.pass().bound.pipeline, Role::Draw);
        self.gpu.submit(|encoder| {
            self.textures().describe(&PassOperations::default(), |descriptor| {
                let mut pass =
                    encoder.begin_render_pass(&wgpu::RenderPassDescriptor { occlusion_query_set, ..descriptor });
                if occlusion_query_set.is_some() {
                    pass.begin_occlusion_query(0);
                    self.record(&mut pass, &built, vertices);
                    pass.end_occlusion_query();
                } else {
                    self.record(&mut pass, &built, vertices);
                }
            });
        });
    }

    async fn draw_in_query(&mut self, vertices: &Vertices<'_>) -> Result<u64, String> {
        let device = &self.gpu.device;
        let set = device.create_query_set(&wgpu::QuerySetDescriptor {
            label: None,
            ty: wgpu::QueryType::Occlusion,
            count: 1,
        });
        let resolved = device.create_buffer(&wgpu::BufferDescriptor {
            label: None,
            size: wgpu::QUERY_SIZE.into(),
            usage: wgpu::BufferUsages::QUERY_RESOLVE | wgpu::BufferUsages::COPY_SRC,
            mapped_at_creation: false,
        });
        self.draw_picture(vertices, Some(&set));
        let copy = self.gpu.submit(|encoder| {
            encoder.resolve_query_set(&set, 0..1, &resolved, 0);
            Readback::buffer(device, encoder, &resolved)
        });
        Ok(bytemuck::pod_read_unaligned(&copy.read(device).await?))
    }

    async fn draw_to_counter(&mut self, vertices: &Vertices<'_>) -> Result<u64, String> {
        let built = self.pipelines.get(self.pass().bound.pipeline, Role::Count);
        let (device, counter) = (&self.gpu.device, Counter::new(self.maker()));
        let copy = self.gpu.submit(|encoder| {
            let mut pass = counter.begin(encoder, self.mirror());
            self.record(&mut pass, &built, vertices);
            // The GL backend resolves only what is inside the last scissor.
            pass.set_scissor_rect(0, 0, counter.texture().width(), counter.texture().height());
            drop(pass);
            Readback::texture(device, encoder, counter.texture())
        });
        let mut samples = 0;
        for texel in copy.read(device).await?.chunks(8) {
            let mean = f16::from_le_bytes([texel[0], texel[1]]).to_f32();
            if mean >= MOST_LAYERS {
                return Err("a draw has more layers than the counter holds".to_owned());
            }
            samples += (mean * self.maker().samples as f32) as u64;
        }
        Ok(samples)
    }
}
