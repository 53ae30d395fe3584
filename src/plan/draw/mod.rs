//! Draws. One that nothing counts, skips or captures is recorded as it is. Any other takes four steps,
//! after `rules` has checked it against transform feedback:
//!
//! 1. `validate` checks it against the pass and the caller's buffers.
//! 2. `route` decides how it is counted, skipped and rasterized. That is a plain value.
//! 3. The caller of the planner compiles the pipeline variants that the route names.
//! 4. `record` adds it to the plan.
//!
//! Only the last step changes the planner, and it cannot fail. So a refused draw has no effect.

mod record;
mod route;
mod tally;
#[cfg(test)]
mod tests;
mod validate;

pub(crate) use record::CompiledVariants;
pub(crate) use route::{Route, VertexGates};
pub(crate) use validate::ValidDraw;

use super::{Call, Op, Planner};
use crate::types::Error;

impl Planner {
    /// Whether the next draw is just wgpu's, and can be [recorded](Self::record_plain_draw) at once.
    #[inline(always)]
    pub fn is_draw_plain(&self) -> bool {
        self.passes.has_plain_pipeline()
            && self.counting.bits() == 0
            && !(self.is_conditional()
                || self.is_capturing()
                || self.rasterizer_discard
                || self.feedback.excludes_any())
            && self.plan.is_quiet()
            && !self.passes.queries.is_any_open()
    }

    #[inline(always)]
    pub fn record_plain_draw(&mut self, call: Call) -> Result<(), Error> {
        self.plan.check_room(1)?;
        self.plan.push_work(Op::Draw(call));
        Ok(())
    }
}
