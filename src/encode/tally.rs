//! The textures and passes of emulated sample counting.

use wgpu::{LoadOp, Operations, StoreOp, TextureFormat, TextureUsages};

use super::StepEncoder;
use super::render::Replay;
use crate::gpu::{
    Encoding, Gpu, Kernel, SHADOW_FORMAT, TextureKey, TextureLease, ULP_START, is_resolved, label, tally_target,
};
use crate::plan::{Attachments, Piece, Tally};
use crate::shader::shader_files;

/// The texels that one workgroup sums. Twin: `shaders/tally/sum.wgsl`.
const BLOCK: [u32; 2] = [64, 64];

fn attachment(
    view: &wgpu::TextureView,
    load: LoadOp<wgpu::Color>,
    store: StoreOp,
) -> wgpu::RenderPassColorAttachment<'_> {
    wgpu::RenderPassColorAttachment { view, depth_slice: None, resolve_target: None, ops: Operations { load, store } }
}

/// The texture that one piece counts in.
pub(super) struct TallyTextures {
    tally: Tally,
    key: TextureKey,
    target: TextureLease,
}

impl TallyTextures {
    pub fn is_shadow(&self) -> bool {
        self.tally.kind.shadow
    }

    pub fn attachment(&self) -> wgpu::RenderPassColorAttachment<'_> {
        let start = if self.tally.kind.encoding == Encoding::Ulp { f64::from(ULP_START) } else { 0.0 };
        attachment(&self.target, LoadOp::Clear(wgpu::Color { r: start, g: start, b: start, a: start }), StoreOp::Store)
    }
}

impl StepEncoder<'_> {
    pub(super) fn tally_format(&self, tally: Tally, attachments: &Attachments) -> TextureFormat {
        tally_target(&self.gpu.capabilities, tally.kind.encoding, attachments.samples()).format
    }

    pub(super) fn tally_textures(&mut self, tally: Tally, attachments: &Attachments) -> TallyTextures {
        let samples = attachments.samples();
        let key = TextureKey {
            format: self.tally_format(tally, attachments),
            size: attachments.best_size(),
            samples,
            usage: if is_resolved(&self.gpu.capabilities, samples) {
                TextureUsages::empty()
            } else {
                TextureUsages::TEXTURE_BINDING
            },
        };
        TallyTextures { tally, key, target: self.resources.pools.texture(key) }
    }

    /// Draws a piece for counting alone, ahead of the real one, leaving depth and stencil as they are.
    pub(super) fn shadow_pass(&mut self, piece: &Piece, attachments: &Attachments, textures: &TallyTextures) {
        let unfinished = Piece { last: false, stores: false, ..piece.clone() };
        let mut depth_stencil = attachments.depth_stencil(&unfinished);
        let copy = attachments.depth_texture().filter(|_| textures.tally.writes_depth_stencil).map(|texture| {
            let copy = self.resources.pools.texture(TextureKey::like(texture, TextureUsages::COPY_DST));
            self.commands().copy_texture_to_texture(
                texture.as_image_copy(),
                copy.texture().as_image_copy(),
                texture.size(),
            );
            copy
        });
        if let (Some(attachment), Some(copy)) = (&mut depth_stencil, &copy) {
            attachment.view = copy;
        }
        let unused = self.resources.pools.texture(TextureKey {
            format: SHADOW_FORMAT,
            usage: TextureUsages::empty(),
            ..textures.key
        });
        let descriptor = wgpu::RenderPassDescriptor {
            label: label!("shadow"),
            color_attachments: &[
                Some(attachment(&unused, LoadOp::Clear(wgpu::Color::TRANSPARENT), StoreOp::Discard)),
                Some(textures.attachment()),
            ],
            depth_stencil_attachment: depth_stencil,
            ..Default::default()
        };
        self.counters.passes += 1;
        let pass = self.commands.begin_render_pass(descriptor, None);
        let bound = self.bound.clone();
        self.replay(Replay { is_shadow: true, ..Replay::new(pass, &unfinished, attachments) });
        self.bound = bound;
    }

    /// Adds what a piece counted to the counters of its queries.
    pub(super) fn sum_tally(&mut self, textures: &TallyTextures) {
        let TallyTextures { tally, key, .. } = *textures;
        let resolved = is_resolved(&self.gpu.capabilities, key.samples).then(|| self.resolve_tally(textures));
        let view = resolved.as_ref().unwrap_or(&textures.target);
        let kernel = Kernel::TallySum {
            packed: tally.kind.encoding == Encoding::Packed,
            multisampled: key.samples > 1 && resolved.is_none(),
        };
        let (samples, averaged) = if resolved.is_some() { (1, key.samples) } else { (key.samples, 1) };
        let is_ulp = tally.kind.encoding == Encoding::Ulp;
        let parameters = [
            key.size[0],
            key.size[1],
            samples,
            averaged,
            tally.fields,
            tally.field_count,
            is_ulp.into(),
            tally.kind.encoding.capacity() as u32,
        ];
        let size = [key.size[0].div_ceil(BLOCK[0]), key.size[1].div_ceil(BLOCK[1])];
        self.dispatch(kernel, &parameters, &[wgpu::BindingResource::TextureView(view)], size);
    }

    fn resolve_tally(&mut self, textures: &TallyTextures) -> TextureLease {
        let resolved = self.resources.pools.texture(TextureKey {
            samples: 1,
            usage: TextureUsages::TEXTURE_BINDING,
            ..textures.key
        });
        let color = wgpu::RenderPassColorAttachment {
            resolve_target: Some(&resolved),
            ..attachment(&textures.target, LoadOp::Load, StoreOp::Store)
        };
        let descriptor = wgpu::RenderPassDescriptor {
            label: label!("resolve tally"),
            color_attachments: &[Some(color)],
            ..Default::default()
        };
        self.counters.passes += 1;
        let mut pass = self.commands.begin_render_pass(descriptor, None);
        if textures.tally.kind.encoding == Encoding::Ulp {
            pass.set_pipeline(self.resources.spread.get_or_insert_with(|| spread_pipeline(self.gpu)));
            pass.draw(0..4, 0..1);
        }
        resolved
    }
}

/// See `shaders/tally/spread.wgsl`.
fn spread_pipeline(gpu: &Gpu) -> wgpu::RenderPipeline {
    let module = gpu.wgsl_module(label!("spread tally"), shader_files!("common/full_screen", "tally/spread"));
    let compilation_options = wgpu::PipelineCompilationOptions::default();
    gpu.note_created();
    gpu.device.create_render_pipeline(&wgpu::RenderPipelineDescriptor {
        label: label!("spread tally"),
        layout: None,
        vertex: wgpu::VertexState {
            module: &module,
            entry_point: None,
            compilation_options: compilation_options.clone(),
            buffers: &[],
        },
        primitive: super::FULL_SCREEN,
        depth_stencil: None,
        multisample: wgpu::MultisampleState { count: 4, ..Default::default() },
        fragment: Some(wgpu::FragmentState {
            module: &module,
            entry_point: None,
            compilation_options,
            targets: &[Some(tally_target(&gpu.capabilities, Encoding::Ulp, 4))],
        }),
        multiview_mask: None,
        cache: None,
    })
}

#[cfg(test)]
#[test]
fn the_spread_shader_translates() {
    use crate::shader::testing::{parse, translate};
    translate(&parse(shader_files!("common/full_screen", "tally/spread")));
}
