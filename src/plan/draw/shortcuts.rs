//! The draws that make up most frames: plain ones, proxies, and the draws that depend on those.
//!
//! Each is recorded just as the four steps would record it, in a fraction of their time. A draw that is unusual in
//! any way, or must be refused, is left to them.

use super::validate::INSPECTED_DRAW_COMMANDS;
use crate::pipeline::RenderPipeline;
use crate::plan::condition::Verdict;
use crate::plan::{Call, Direct, Op, Planner};
use crate::rules::BindingPoint;
use crate::types::Error;

impl Planner {
    /// Whether the next draw is just wgpu's, and can be [recorded](Self::record_plain_draw) at once.
    #[inline(always)]
    pub fn is_draw_plain(&self) -> bool {
        self.counting.bits() == 0 && !self.is_conditional() && self.is_draw_ordinary() && self.plan.is_quiet()
    }

    #[inline(always)]
    pub fn record_plain_draw(&mut self, call: Call) -> Result<(), Error> {
        self.plan.check_room(1)?;
        self.plan.push_work(Op::Draw(call));
        Ok(())
    }

    /// Records a draw that is not plain, if there is a shortcut for it. Returns whether there was.
    #[inline]
    pub fn try_shortcut(&mut self, call: Call) -> bool {
        // Three vertices are a whole primitive in any topology.
        let Call::Direct(direct @ Direct { count: 3.., instances: 1.., .. }) = call else { return false };
        if !(self.is_draw_ordinary() && self.plan.check_room(INSPECTED_DRAW_COMMANDS).is_ok()) {
            return false;
        }
        match (self.counting.bits(), self.is_conditional()) {
            (bits, false) if bits == BindingPoint::OCCLUSION.bit() => self.try_record_proxy(direct),
            (0, true) => self.try_record_conditional(direct),
            _ => false,
        }
    }

    /// Whether nothing but the context's queries and its condition has a say in the next draw.
    #[inline(always)]
    fn is_draw_ordinary(&self) -> bool {
        self.passes.has_plain_pipeline()
            && !(self.is_capturing() || self.rasterizer_discard || self.feedback.excludes_any())
            && !self.passes.queries.is_any_open()
    }

    /// For a draw that needs only an occlusion slot in the open piece.
    #[inline]
    fn try_record_proxy(&mut self, direct: Direct) -> bool {
        let Some((target, id)) = self.counting.at(BindingPoint::OCCLUSION) else { return false };
        let fits = !self.capabilities.emulates(target)
            && self.attachments().is_some_and(|attachments| attachments.multiview_mask().is_none())
            && self.plan.is_quiet()
            && self.plan.has_occlusion_slot();
        if fits {
            let cell = self.plan.open_occlusion();
            self.add_cell(id, cell);
            self.plan.push_work(Op::Draw(Call::Direct(direct)));
        }
        fits
    }

    /// For a draw that becomes an indirect one, and depends on nothing in the open piece.
    #[inline]
    fn try_record_conditional(&mut self, direct: Direct) -> bool {
        let Ok(verdict @ Verdict::Pending { piece }) = self.verdict() else { return false };
        let pipeline = self.pipeline().and_then(RenderPipeline::rewritable);
        let fits = piece != self.plan.piece_number()
            && self.plan.is_quiet()
            && !self.plan.is_alternating(piece)
            && direct.first_instance == 0
            && !self.capabilities.indirect_loses_built_ins
            && self.buffer_limits(pipeline, Call::Direct(direct)).is_ok();
        if fits {
            let call = self.conditional_call(direct, verdict);
            self.push_draw(call);
        }
        fits
    }
}
