//! Turns the attachments that cannot be copied into images that can.

use std::collections::HashMap;

use wgpu::{CompareFunction, TextureAspect, TextureFormat};

use super::textures::{COUNT_TARGET, Counter, Maker, Textures, color_attachment};

/// Twin: `layer` in `reveal.wgsl`.
const DEPTH_LAYERS: u32 = 64;

/// They tell apart the values that a few stencil operations can reach.
const STENCIL_REFERENCES: [u32; 16] = [0, 1, 2, 3, 4, 5, 6, 7, 8, 16, 249, 250, 251, 252, 253, 254];

/// Keeps the pipelines that show depth and stencil.
pub struct Revealer {
    device: wgpu::Device,
    module: wgpu::ShaderModule,
    pipelines: HashMap<(TextureFormat, TextureAspect, u32), wgpu::RenderPipeline>,
}

impl Revealer {
    pub fn new(device: &wgpu::Device) -> Self {
        let module = device.create_shader_module(wgpu::include_wgsl!("../../shaders/programs/reveal.wgsl"));
        Self { device: device.clone(), module, pipelines: HashMap::new() }
    }

    /// Named images of multisampled colour, depth and stencil. Transient attachments have nothing to show.
    pub fn reveal(&mut self, encoder: &mut wgpu::CommandEncoder, textures: &Textures) -> Vec<(String, wgpu::Texture)> {
        let (framebuffer, device) = (&textures.framebuffer, self.device.clone());
        let maker = Maker { device: &device, size: framebuffer.size, samples: framebuffer.samples };
        let mut images = Vec::new();
        for (index, (views, color)) in textures.colors.iter().zip(&framebuffer.colors).enumerate() {
            if let (Some(views), Some(color)) = (views, color)
                && framebuffer.samples > 1
                && !color.is_transient
            {
                let target = Maker { samples: 1, ..maker }.view(color.format);
                encoder.begin_render_pass(&wgpu::RenderPassDescriptor {
                    color_attachments: &[color_attachment(&views.view, Some(&target), wgpu::LoadOp::Load)],
                    ..Default::default()
                });
                images.push((format!("the samples of color {index}"), target.texture().clone()));
            }
        }
        let Some(depth) = framebuffer.depth.filter(|depth| !depth.is_transient) else { return images };

        let counter = Counter::new(maker);
        let mut pass = counter.begin(encoder, textures.depth.as_ref());
        pass.set_pipeline(self.pipeline(depth.format, TextureAspect::DepthOnly, maker.samples));
        pass.draw(0..3, 0..DEPTH_LAYERS);
        drop(pass);
        images.push(("depth".to_owned(), counter.texture().clone()));

        if depth.format.has_stencil_aspect() {
            let counter = Counter::new(maker);
            let mut pass = counter.begin(encoder, textures.depth.as_ref());
            pass.set_pipeline(self.pipeline(depth.format, TextureAspect::StencilOnly, maker.samples));
            for reference in STENCIL_REFERENCES {
                pass.set_stencil_reference(reference);
                pass.draw(0..3, 0..1);
            }
            images.push(("stencil".to_owned(), counter.texture().clone()));
        }
        images
    }

    /// A pipeline that passes where its depth, or its reference, is less than what `aspect` holds.
    fn pipeline(&mut self, format: TextureFormat, aspect: TextureAspect, samples: u32) -> &wgpu::RenderPipeline {
        self.pipelines.entry((format, aspect, samples)).or_insert_with(|| {
            let face = wgpu::StencilFaceState { compare: CompareFunction::Less, ..wgpu::StencilFaceState::IGNORE };
            let (depth_compare, stencil) = match aspect {
                TextureAspect::DepthOnly => (CompareFunction::Less, wgpu::StencilState::default()),
                _ => (
                    CompareFunction::Always,
                    wgpu::StencilState { front: face, back: face, read_mask: 0xFF, write_mask: 0 },
                ),
            };
            self.device.create_render_pipeline(&wgpu::RenderPipelineDescriptor {
                label: Some("reveal"),
                layout: None,
                vertex: wgpu::VertexState {
                    module: &self.module,
                    entry_point: None,
                    compilation_options: Default::default(),
                    buffers: &[],
                },
                primitive: Default::default(),
                depth_stencil: Some(wgpu::DepthStencilState {
                    format,
                    depth_write_enabled: Some(false),
                    depth_compare: Some(depth_compare),
                    stencil,
                    bias: Default::default(),
                }),
                multisample: wgpu::MultisampleState { count: samples, ..Default::default() },
                fragment: Some(wgpu::FragmentState {
                    module: &self.module,
                    entry_point: None,
                    compilation_options: Default::default(),
                    targets: &[Some(COUNT_TARGET)],
                }),
                multiview_mask: None,
                cache: None,
            })
        })
    }
}
