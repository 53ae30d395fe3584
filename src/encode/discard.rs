//! Carries out `StoreOp::Discard` where the library ends a pass or a command buffer without the caller's knowledge.

use rustc_hash::FxHashMap;
use wgpu::{LoadOp, Operations, StoreOp};

use crate::gpu::{Gpu, label};
use crate::plan::{Attachments, Piece};

/// Discards the attachments of a pass that ends with nothing drawn since its last plan. Returns whether there was
/// anything to discard.
///
/// The caller may have presented or destroyed the attachments since that plan, not knowing that the open pass would
/// touch them again. So this attaches only the textures that are to be discarded and still exist.
pub(super) fn discard<'a>(
    gpu: &Gpu,
    attachments: &Attachments,
    commands: impl FnOnce(&wgpu::RenderPassDescriptor<'_>) -> &'a mut wgpu::CommandEncoder,
) -> bool {
    let piece = Piece { stores: true, ..Piece::default() };
    let is_there = |view: &wgpu::TextureView| !is_known_destroyed(gpu, view.texture());
    let mut colors = attachments.colors(&piece);
    for color in &mut colors {
        color.take_if(|color| !(discards(Some(color.ops)) && is_there(color.view)));
    }
    let depth_stencil_attachment = attachments.depth_stencil(&piece).filter(|attachment| {
        (discards(attachment.depth_ops) || discards(attachment.stencil_ops)) && is_there(attachment.view)
    });
    let has_any = depth_stencil_attachment.is_some() || colors.iter().any(Option::is_some);
    if has_any {
        let descriptor = wgpu::RenderPassDescriptor {
            label: label!("discard"),
            color_attachments: &colors,
            depth_stencil_attachment,
            multiview_mask: attachments.multiview_mask(),
            ..Default::default()
        };
        commands(&descriptor).begin_render_pass(&descriptor);
    }
    has_any
}

/// Runs [`discard`] in a submission of its own, and ignores its errors. A texture may be destroyed before the next
/// flush, and a browser does not report in time that a texture is destroyed.
pub(super) fn discard_at_once(gpu: &Gpu, attachments: &Attachments) -> bool {
    let scope = gpu.device.push_error_scope(wgpu::ErrorFilter::Validation);
    let mut commands = None;
    let descriptor = wgpu::CommandEncoderDescriptor { label: label!("discard") };
    let has_any = discard(gpu, attachments, |_| commands.insert(gpu.device.create_command_encoder(&descriptor)));
    if let Some(commands) = commands {
        gpu.queue.submit([commands.finish()]);
    }
    drop(scope.pop());
    has_any
}

/// The views that one part of a submission has discarded, each with its depth slice.
///
/// wgpu loses what a command buffer draws into a texture if the command buffer is finished before an earlier one, which
/// discards the texture, is submitted. So each part loads its discarded views again before it ends, which makes wgpu
/// zero them.
#[derive(Debug, Default)]
pub(super) struct Discarded(FxHashMap<(wgpu::TextureView, Option<u32>), Option<std::num::NonZeroU32>>);

impl Discarded {
    /// Notes the views that a pass discards. Transient attachments are left out, because they can never be loaded.
    pub fn note(&mut self, pass: &wgpu::RenderPassDescriptor<'_>) {
        let colors = pass.color_attachments.iter().flatten().filter(|color| discards(Some(color.ops)));
        let depth_stencil = (pass.depth_stencil_attachment.iter())
            .filter(|attachment| discards(attachment.depth_ops) || discards(attachment.stencil_ops));
        let views = colors.map(|color| (color.view, color.depth_slice)).chain(depth_stencil.map(|it| (it.view, None)));
        for (view, depth_slice) in views {
            if !view.texture().usage().contains(wgpu::TextureUsages::TRANSIENT_ATTACHMENT) {
                self.0.insert((view.clone(), depth_slice), pass.multiview_mask);
            }
        }
    }

    /// The passes that [`load_again`](Self::load_again) records.
    pub fn passes(&self) -> u64 {
        self.0.len() as u64
    }

    pub fn load_again(&self, commands: &mut wgpu::CommandEncoder) {
        fn kept<V>() -> Operations<V> {
            Operations { load: LoadOp::Load, store: StoreOp::Store }
        }
        for (&(ref view, depth_slice), &multiview_mask) in &self.0 {
            let format = view.texture().format();
            let color =
                [Some(wgpu::RenderPassColorAttachment { view, depth_slice, resolve_target: None, ops: kept() })];
            let depth_stencil = wgpu::RenderPassDepthStencilAttachment {
                view,
                depth_ops: format.has_depth_aspect().then(kept),
                stencil_ops: format.has_stencil_aspect().then(kept),
            };
            commands.begin_render_pass(&wgpu::RenderPassDescriptor {
                label: label!("zero what was discarded"),
                color_attachments: if format.is_depth_stencil_format() { &[] } else { &color },
                depth_stencil_attachment: format.is_depth_stencil_format().then_some(depth_stencil),
                multiview_mask,
                ..Default::default()
            });
        }
    }
}

fn discards<V>(ops: Option<Operations<V>>) -> bool {
    ops.is_some_and(|ops| ops.store == StoreOp::Discard)
}

/// Whether `texture` is destroyed. wgpu has no direct way to ask, but refuses to make a view of a destroyed texture.
fn is_known_destroyed(gpu: &Gpu, texture: &wgpu::Texture) -> bool {
    !gpu.is_browser()
        && gpu.catching_errors(|| texture.create_view(&wgpu::TextureViewDescriptor::default())).1.is_some()
}
