//! The buffers and textures of one run, and the steps that only touch those.

use wgpu::TextureUsages;

use super::buffers::{Buffers, WRITTEN};
use super::observations::Observations;
use super::program::{BufferName, Framebuffer, Program};
use super::readback::Readback;
use super::reveal::Revealer;
use super::sampled::Sampled;
use super::textures::Textures;
use crate::setup::Gpu;

/// The query set for the program's own occlusion queries.
pub fn occlusion_set(gpu: &Gpu, program: &Program) -> wgpu::QuerySet {
    let count = program.steps.len().clamp(1, wgpu::QUERY_SET_MAX_QUERIES as usize) as u32;
    gpu.device.create_query_set(&wgpu::QuerySetDescriptor { label: None, ty: wgpu::QueryType::Occlusion, count })
}

/// What a run draws with and to, and what it has seen of that.
pub struct Resources {
    pub buffers: Buffers,
    pub sampled: Sampled,
    pub observations: Observations,
    gpu: Gpu,
    transient_usage: TextureUsages,
    /// Each framebuffer's textures, after those that it had before a resize.
    textures: Vec<Vec<Textures>>,
}

impl Resources {
    /// `transient_usage` is the usage that transient attachments get.
    pub fn new(gpu: &Gpu, program: &Program, transient_usage: TextureUsages) -> Self {
        let textures =
            |framebuffer: &Framebuffer| vec![Textures::new(&gpu.device, framebuffer.clone(), transient_usage)];
        let sampled = Sampled::new(&gpu.device);
        gpu.submit(|encoder| sampled.upload(encoder, 0));
        Self {
            sampled,
            buffers: Buffers::new(&gpu.device, program.has_storage_usage),
            observations: Observations::default(),
            gpu: gpu.clone(),
            transient_usage,
            textures: program.framebuffers.iter().map(textures).collect(),
        }
    }

    pub fn textures(&self, framebuffer: usize) -> &Textures {
        self.textures[framebuffer].last().expect("a framebuffer starts with textures")
    }

    pub fn resize(&mut self, framebuffer: usize, size: [u32; 2]) {
        let resized = Framebuffer { size, ..self.textures(framebuffer).framebuffer.clone() };
        self.textures[framebuffer].push(Textures::new(&self.gpu.device, resized, self.transient_usage));
    }

    pub fn copy_buffer(&mut self, encoder: &mut wgpu::CommandEncoder, step: usize, name: BufferName) {
        let copy = Readback::buffer(&self.gpu.device, encoder, self.buffers.get(name));
        self.observations.add_buffer(step, name, copy);
    }

    pub fn copy_images(
        &mut self,
        encoder: &mut wgpu::CommandEncoder,
        step: usize,
        framebuffer: usize,
        with_resolve_targets: bool,
    ) {
        for (name, texture) in self.textures(framebuffer).clone().images(with_resolve_targets) {
            self.observations.add_copy(step, name, Readback::texture(&self.gpu.device, encoder, texture));
        }
    }

    /// Adds all that the program has left in its buffers and textures, as seen at `step`.
    pub async fn conclude(mut self, step: usize, revealer: &mut Revealer) -> Result<Observations, String> {
        let gpu = self.gpu.clone();
        gpu.submit(|encoder| {
            for name in WRITTEN {
                self.copy_buffer(encoder, step, name);
            }
            for (index, generations) in self.textures.iter().enumerate() {
                for (resizes, textures) in generations.iter().enumerate() {
                    let images = textures.images(true).map(|(name, texture)| (name, texture.clone()));
                    for (name, texture) in images.chain(revealer.reveal(encoder, textures)) {
                        let name = format!("framebuffer {index} after {resizes} resizes, {name}");
                        self.observations.add_copy(step, name, Readback::texture(&gpu.device, encoder, &texture));
                    }
                }
            }
        });
        self.observations.fetch(&gpu.device).await?;
        Ok(self.observations)
    }
}
