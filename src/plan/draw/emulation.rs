//! Decides how a draw's samples are counted where the hardware's query cannot be used.

use super::ValidDraw;
use super::route::Means;
use super::tally::Tallied;
use crate::pipeline::Rewritable;
use crate::plan::pieces::{DrawRanges, Needs, TallyUse, Work};
use crate::plan::{Attachments, Planner};
use crate::rules::BindingPoint;
use crate::types::{Error, Target};

/// How a draw's samples are counted by emulation.
#[derive(Clone, Copy, Debug)]
pub(super) enum Emulation {
    /// Its fragment shader adds to an atomic count, in the bind group at this index.
    Atomic {
        group: u32,
    },
    Tally(Tallied),
}

impl Emulation {
    /// Chooses for a draw with these `needs`, under a query of `target`. Also returns the ranges to cut the draw into,
    /// if it must be cut.
    pub fn new(
        (draw, needs): (&ValidDraw, &Needs),
        target: Target,
        state @ (_, pipeline): (&Attachments, &Rewritable),
        means: Means,
        planner: &Planner,
    ) -> Result<(Self, Option<DrawRanges>), Error> {
        let tallied = || Tallied::new(draw, target, state, means, planner);
        // A geometry stage has taken a bind group of its own.
        let group = pipeline.routing().atomic_group.filter(|_| means < Means::NoAtomic && !draw.has_geometry);
        let Some(group) = group else { return tallied().map(|(tallied, ranges)| (Self::Tally(tallied), ranges)) };

        // An atomic draw cannot share a pass with a tally. So it joins the piece's tally, if that saves a break.
        let plan = &planner.recorder.plan;
        if plan.has_tally()
            && let Ok((tallied, None)) = tallied()
            && tallied.draw.layers.is_some()
            && !tallied.draw.shadow
        {
            let counter = planner.counting.next_counter(BindingPoint::OCCLUSION, plan);
            let tally = TallyUse::Count(tallied.subdraw(None, counter));
            if !plan.would_break(&Needs { work: needs.work.map(|work| Work { tally, ..work }), ..*needs }) {
                return Ok((Self::Tally(tallied), None));
            }
        }
        Ok((Self::Atomic { group }, None))
    }
}
