//! Applies `StoreOp::Discard` to a pass that ends with nothing drawn since its last plan.
//!
//! The caller may have presented or destroyed its attachments since then, with no idea that the open
//! pass would touch them again. So only what is to be discarded is attached, and only if it still exists.

use wgpu::{Operations, StoreOp};

use crate::gpu::{Gpu, label};
use crate::plan::{Attachments, Piece};

/// Records the pass that discards, if there is anything to discard. Returns whether there was.
pub(super) fn discard<'a>(
    gpu: &Gpu,
    attachments: &Attachments,
    commands: impl FnOnce() -> &'a mut wgpu::CommandEncoder,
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
        commands().begin_render_pass(&wgpu::RenderPassDescriptor {
            label: label!("discard"),
            color_attachments: &colors,
            depth_stencil_attachment,
            multiview_mask: attachments.multiview_mask(),
            ..Default::default()
        });
    }
    has_any
}

/// The same in a submission of its own, whose errors are ignored. A texture may be destroyed
/// before the next flush, and a browser does not even tell in time that it is.
pub(super) fn discard_at_once(gpu: &Gpu, attachments: &Attachments) -> bool {
    let scope = gpu.device.push_error_scope(wgpu::ErrorFilter::Validation);
    let mut commands = None;
    let descriptor = wgpu::CommandEncoderDescriptor { label: label!("discard") };
    let has_any = discard(gpu, attachments, || commands.insert(gpu.device.create_command_encoder(&descriptor)));
    if let Some(commands) = commands {
        gpu.queue.submit([commands.finish()]);
    }
    drop(scope.pop());
    has_any
}

fn discards<V>(ops: Option<Operations<V>>) -> bool {
    ops.is_some_and(|ops| ops.store == StoreOp::Discard)
}

/// wgpu has no direct way to ask, but refuses a view of a destroyed texture.
fn is_known_destroyed(gpu: &Gpu, texture: &wgpu::Texture) -> bool {
    !gpu.is_browser() && gpu.with_complaint(|| texture.create_view(&wgpu::TextureViewDescriptor::default())).1.is_some()
}
