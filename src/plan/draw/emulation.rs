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
        let group = pipeline.routing().atomic_group.filter(|_| means.atomic && !draw.has_geometry);
        let Some(group) = group else { return tallied().map(|(tallied, ranges)| (Self::Tally(tallied), ranges)) };

        // An atomic draw cannot share a pass with a tally. So it joins the piece's tally, if that saves a break.
        let plan = &planner.recorder.plan;
        if plan.has_tally()
            && let Ok((mut tallied, None)) = tallied()
            && tallied.is_safe_for(draw)
            && !tallied.draw.shadow
        {
            tallied.draw.has_alternative = true;
            let counter = planner.counting.next_counter(BindingPoint::OCCLUSION, plan);
            if !plan.would_break(&Self::Tally(tallied).added_to(needs, None, counter, tallied.marking_gate.is_some())) {
                return Ok((Self::Tally(tallied), None));
            }
        }
        Ok((Self::Atomic { group }, None))
    }

    /// Adds to a draw's `needs` what it takes to count its samples for `counter`.
    ///
    /// `primitives` is the size of a subdraw that is a range. `has_gate` tells that it marks its tiles through a gate,
    /// which reads an occlusion slot.
    pub fn added_to(&self, needs: &Needs, primitives: Option<u64>, counter: u32, has_gate: bool) -> Needs {
        let work = needs.work.unwrap_or_default();
        match self {
            Self::Atomic { .. } => Needs { work: Some(Work { atomic: Some(counter), ..work }), ..*needs },
            Self::Tally(tallied) => {
                let tally = TallyUse::Count(tallied.subdraw(primitives, counter));
                Needs { work: Some(Work { tally, occlusion: has_gate, ..work }), ..*needs }
            }
        }
    }
}
