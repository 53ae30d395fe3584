//! Counts a piece that no tally can be attached to, by drawing it twice.

use wgpu::{LoadOp, TextureUsages};

use super::{TallyTarget, attachment};
use crate::encode::StepEncoder;
use crate::encode::render::{Drawing, Replay};
use crate::gpu::{SHADOW_FORMAT, TextureKey, label};
use crate::plan::{Attachments, Piece};

impl StepEncoder<'_> {
    /// Draws a piece for counting alone, ahead of the real one, leaving depth and stencil as they are.
    pub(in crate::encode) fn shadow_pass(&mut self, piece: &Piece, attachments: &Attachments, target: &TallyTarget) {
        let unfinished = Piece { last: false, stores: false, resolves: false, ..piece.clone() };
        let mut depth_stencil = attachments.depth_stencil(&unfinished);
        let copy = attachments.depth_source().filter(|_| target.tally.writes_depth_stencil).map(|source| {
            let key = TextureKey { size: target.key.size, ..TextureKey::like(source.texture, TextureUsages::COPY_DST) };
            let copy = self.resources.pools.texture(key);
            self.commands().copy_texture_to_texture(source, copy.texture().as_image_copy(), copy.texture().size());
            copy
        });
        if let (Some(attachment), Some(copy)) = (&mut depth_stencil, &copy) {
            attachment.view = copy;
        }
        let unwritten = TextureKey { format: SHADOW_FORMAT, usage: TextureUsages::empty(), ..target.key };
        let unwritten = self.resources.pools.texture(unwritten);
        let descriptor = wgpu::RenderPassDescriptor {
            label: label!("shadow"),
            color_attachments: &[Some(attachment(&unwritten, LoadOp::Load)), Some(target.attachment())],
            depth_stencil_attachment: depth_stencil,
            ..Default::default()
        };
        let pass = self.own_render_pass(descriptor);
        self.replay_again(
            self.bound.clone(),
            Replay { drawing: Drawing::Shadow, ..Replay::new(pass, &unfinished, attachments) },
        );
    }
}
