//! Draws the previews of a piece.

use super::render::Replay;
use super::{StepEncoder, traffic};
use crate::gpu::{SET_SIZE, label};
use crate::plan::{Id, Op, Piece, PreviewDraw};

impl StepEncoder<'_> {
    /// Draws the previews against the caller's attachments, as they are before the piece that begins at `start`.
    pub(super) fn previews(&mut self, pass: Id, start: usize, draws: &[PreviewDraw]) {
        let (Some(attachments), Some(first)) = (&self.passes[pass as usize].attachments, draws.first()) else { return };
        let piece = Piece { pass, ..Piece::default() };
        let colors = attachments.colors(&piece);
        let descriptor = wgpu::RenderPassDescriptor {
            label: label!("previews"),
            color_attachments: &colors,
            depth_stencil_attachment: attachments.depth_stencil(&piece),
            ..Default::default()
        };
        self.kernel_pass = None;
        self.count_piece(&piece);
        self.counters.attachment_bytes += traffic::attachment_bytes(&descriptor, Some(attachments.best_size()));
        let set = self.arena().preview_set(first.slot);
        let pass = self.commands.current(self.gpu).begin_render_pass(descriptor, Some(set));
        let mut replay = Replay::new(pass, &piece, attachments);

        let state = self.bound.clone();
        // `bound` already has the state from before the piece, but none of that state is set on this new pass yet.
        let (mut noted, mut repeated) = (start, 0);
        for query in draws.chunk_by(|draw, next| draw.slot == next.slot) {
            replay.pass.begin_occlusion_query(query[0].slot % SET_SIZE);
            for draw in query {
                (noted..draw.position).for_each(|position| self.bound.note(position, &self.plan.ops.get(position)));
                self.repeat_state_from(&mut replay, repeated);
                (noted, repeated) = (draw.position, draw.position);
                self.use_variant(&mut replay, draw.pipeline);
                self.use_callers_bindings(&mut replay, draw.call.is_indexed());
                self.draw(&mut replay.pass, draw.call);
            }
            replay.pass.end_occlusion_query();
        }
        self.bound = state;
    }

    /// Sets the current state that was recorded at position `first` or later. State that has since been replaced is
    /// left out, as only other draws used it.
    fn repeat_state_from(&mut self, replay: &mut Replay<'_>, first: usize) {
        for position in self.bound.positions().into_iter().map(|position| position as usize) {
            if position >= first && !matches!(self.plan.ops.get(position), Op::PushDebugGroup(_)) {
                self.repeat(replay, position);
            }
        }
    }
}
