//! Draws. A draw takes four steps, which [`Planner::with_route`] goes through:
//!
//! 1. `validate` checks it against GL's rules, the pass and the caller's buffers.
//! 2. `route` decides how it is counted, skipped, captured and rasterized. The outcome is a plain value.
//! 3. The pipeline compiles the variants and kernels that the route names.
//! 4. `record` adds it to the plan, as the route says.
//!
//! Only the last step changes the planner, and it cannot fail. So a refused draw has no effect.
//!
//! The commonest kinds of draw have `shortcuts`, which record the same in less time.

mod emulation;
mod record;
pub(super) mod remarks;
mod route;
mod shortcuts;
mod skipping;
mod tally;
#[cfg(test)]
mod tests;
mod validate;

use route::Means;
pub(super) use route::Route;
use validate::ValidDraw;

use super::{Call, Planner};
use crate::pipeline::DrawVariants;
use crate::types::Error;

/// A draw that is ready to be recorded.
#[derive(Clone, Copy)]
pub(super) struct Routed<'a> {
    pub draw: &'a ValidDraw,
    pub route: &'a Route,
    /// The pipelines for [`Route::variants`].
    variants: Option<&'a DrawVariants<wgpu::RenderPipeline>>,
}

impl Planner {
    #[inline(always)]
    pub fn draw(&mut self, call: Call) -> Result<(), Error> {
        if shortcuts::is_plain(self) { shortcuts::record_plain(self, call) } else { self.unplain_draw(call) }
    }

    /// A draw that something counts, skips or captures.
    pub fn unplain_draw(&mut self, call: Call) -> Result<(), Error> {
        if shortcuts::try_record(self, call) { Ok(()) } else { self.with_route(call, record::record) }
    }

    /// Validates, routes and compiles a draw, and hands it to `last_step`, unless it has no effect.
    ///
    /// If a route is refused or does not compile, the draw is routed again with fewer [`Means`]. The last refusal is
    /// returned.
    #[inline(always)]
    pub(super) fn with_route(
        &mut self,
        call: Call,
        last_step: impl FnOnce(&mut Self, Routed<'_>),
    ) -> Result<(), Error> {
        let draw = &ValidDraw::new(call, self)?;
        let mut means = Means::ALL;
        loop {
            // A route is large, and copying it out of the result shows in the time of a draw.
            let (refusal, simpler) = match &Route::new(draw, means, self) {
                Ok(None) => return Ok(()),
                Ok(Some(route)) => match self.compile(draw, route) {
                    Ok(variants) => {
                        last_step(self, Routed { draw, route, variants: variants.as_ref() });
                        return Ok(());
                    }
                    Err(error) => (error, means.simpler_than(route)),
                },
                Err(error) => (error.clone(), None),
            };
            means = match simpler {
                Some(simpler) => simpler,
                None if means.skipping => {
                    self.run_unskipped(refusal)?;
                    Means { skipping: false, ..Means::ALL }
                }
                None => return Err(refusal),
            };
        }
    }

    fn compile(&self, draw: &ValidDraw, route: &Route) -> Result<Option<DrawVariants<wgpu::RenderPipeline>>, Error> {
        let pipeline = || self.recorder.pipeline().ok_or(Error::NoPipeline);
        if let Some(work) = &draw.feedback {
            pipeline()?.compile_kernels(work.captures)?;
        }
        if route.captures_in_vertex_stage() {
            pipeline()?.compile_vertex_capture()?;
        }
        route.variants().map(|wanted| pipeline()?.variants(wanted)).transpose()
    }
}
