//! Draws. The commonest three kinds have `shortcuts`. Any other takes four steps, after `rules` has checked it
//! against transform feedback:
//!
//! 1. `validate` checks it against the pass and the caller's buffers.
//! 2. `route` decides how it is counted, skipped and rasterized. That is a plain value.
//! 3. The caller of the planner compiles the pipeline variants that the route names.
//! 4. `record` adds it to the plan.
//!
//! Only the last step changes the planner, and it cannot fail. So a refused draw has no effect.

mod record;
mod route;
mod shortcuts;
mod tally;
#[cfg(test)]
mod tests;
mod validate;

pub(crate) use record::CompiledVariants;
pub(crate) use route::{Route, SkipWith};
pub(crate) use validate::ValidDraw;
