//! Works out the memory traffic of a render pass, for [`Counters::attachment_bytes`](crate::Counters::attachment_bytes).

use wgpu::{LoadOp, Operations, StoreOp, TextureAspect};

/// The bytes that a pass loads and stores. `size` is that of its attachments, if they may be smaller than their textures.
pub(super) fn attachment_bytes(descriptor: &wgpu::RenderPassDescriptor<'_>, size: Option<[u32; 2]>) -> u64 {
    let bytes = |view: &wgpu::TextureView, aspect: TextureAspect| {
        let texture = view.texture();
        let [width, height] = size.unwrap_or([texture.width(), texture.height()]).map(u64::from);
        // A depth of 24 bits has no size in wgpu.
        let texel = texture.format().block_copy_size(Some(aspect)).unwrap_or(4);
        width * height * u64::from(texture.sample_count() * texel)
    };
    let colors = descriptor.color_attachments.iter().flatten().map(|color| {
        let resolved = color.resolve_target.map_or(0, |view| bytes(view, TextureAspect::All));
        moves(Some(color.ops)) * bytes(color.view, TextureAspect::All) + resolved
    });
    let depth_stencil = descriptor.depth_stencil_attachment.iter().map(|attachment| {
        moves(attachment.depth_ops) * bytes(attachment.view, TextureAspect::DepthOnly)
            + moves(attachment.stencil_ops) * bytes(attachment.view, TextureAspect::StencilOnly)
    });
    colors.chain(depth_stencil).sum()
}

/// How many times the operations move their attachment: once to load it, and once to store it.
fn moves<V>(ops: Option<Operations<V>>) -> u64 {
    ops.map_or(0, |ops| u64::from(matches!(ops.load, LoadOp::Load)) + u64::from(ops.store == StoreOp::Store))
}
