//! Resets a tally that has been summed to the value at which counting starts.
//!
//! The reset is put off until the next piece with a tally, because it can usually share that piece's pass.

use wgpu::LoadOp;

use super::{TallyTarget, attachment};
use crate::encode::StepEncoder;
use crate::encode::clear::{ClearKey, ClearPipeline};
use crate::gpu::records::TallyReset;
use crate::gpu::{Block, PassFormats, label};
use crate::plan::Attachments;

/// A tally that still holds what a piece counted.
pub(in crate::encode) struct Summed {
    pub(super) target: TallyTarget,
    pub(super) marks: Block,
}

impl StepEncoder<'_> {
    /// Handles a pending reset before a piece counts in `next`. Where possible, the reset is left to that piece's pass.
    pub(super) fn reset_before(&mut self, next: &mut TallyTarget) {
        let Some(Summed { target, .. }) = &self.summed else { return };
        if target.key == next.key && !target.tally.is_marked {
            next.needs_clear = true;
            self.summed = None;
        } else if target.key != next.key || next.is_shadow() {
            self.reset_tally();
        }
    }

    /// Makes the pending reset, if there is one, in a pass of its own.
    pub(in crate::encode) fn reset_tally(&mut self) {
        let Some(target) = self.summed.as_ref().map(|summed| summed.target.clone()) else { return };
        let load = if target.tally.is_marked { LoadOp::Load } else { target.clear() };
        let mut pass = self.own_render_pass(wgpu::RenderPassDescriptor {
            label: label!("reset tally"),
            color_attachments: &[Some(attachment(&target.view, load))],
            ..Default::default()
        });
        self.reset_tiles_in(&mut pass, None);
    }

    /// Resets the marked tiles, in a pass that has just begun and has the tally beside `attachments`.
    pub(in crate::encode) fn reset_tiles_in(
        &mut self,
        pass: &mut wgpu::RenderPass<'_>,
        attachments: Option<&Attachments>,
    ) {
        let Some(Summed { target, marks }) = self.summed.take().filter(|summed| summed.target.tally.is_marked) else {
            return;
        };
        let reset = TallyReset { tiles: target.tiles(), start: target.tally.kind.format.start() };
        let parameters = self.parameters(bytemuck::cast_slice(&[reset]));
        let formats = attachments.map_or_else(|| PassFormats::empty(target.key.samples), Attachments::formats);
        let ClearPipeline { raw, layout } =
            self.resources.pipelines.clear(self.gpu, ClearKey::reset(&formats, target.key.format));
        let group = layout.map(|layout| self.bind_in_order(&layout, [parameters.binding()]));
        pass.set_pipeline(&raw);
        pass.set_bind_group(0, group.as_ref(), &[]);
        pass.set_vertex_buffer(0, marks.slice(0, marks.size));
        pass.draw(0..4, 0..target.mark_words());
        // Unbind the library's resources, so that wgpu refuses a draw for which the caller has bound none.
        pass.set_bind_group(0, None, &[]);
        pass.set_vertex_buffer(0, None);
    }
}
