//! What a render pass takes from the rest of a renderer: bundles, other crates' draws, and the caller's own queries.

use smallvec::SmallVec;

use super::RenderPass;
use crate::api::{Bundle, Context};
use crate::plan::{Call, CallersQuery, Rehearsal};
use crate::rules::FeedbackRules;
use crate::types::{Error, require};

/// Bundles with more draws than this are not taken for a proxy.
const PROXY_DRAWS: usize = 8;

/// # Bundles and other crates
impl RenderPass<'_> {
    /// As [`wgpu::RenderPass::execute_bundles`], for bundles whose draws are counted, captured and skipped.
    ///
    /// wgpu's own bundle runs wherever that gives the same answers: with nothing active, under timers and the
    /// hardware's queries, and under a condition whose result the CPU knows. Otherwise the draws are recorded one by one,
    /// and so are those that use the stencil reference, which wgpu can fail to give a bundle. So too are a few draws in an
    /// occlusion query, as that can save a condition on it a break.
    ///
    /// # Errors
    /// If one of their [draws would be refused](Self#errors-of-draws). Then none of them is drawn.
    pub fn draw_bundles<'a>(&mut self, bundles: impl IntoIterator<Item = &'a Bundle>) -> Result<(), Error> {
        let bundles: SmallVec<[&Bundle; 8]> = bundles.into_iter().collect();
        let context: &mut Context = self;
        context.check_alive()?;
        require(context.planner.is_in_render_pass(), || Error::PassEnded)?;
        require(bundles.iter().all(|bundle| bundle.0.context == context.gpu.id), || Error::ForeignHandle("bundle"))?;

        let drawing = bundles.iter().map(|bundle| &bundle.0).filter(|bundle| bundle.commands.draws().next().is_some());
        let has_indirect_draws = drawing.clone().any(|bundle| bundle.has_indirect_draws);
        let may_use_stencil_reference = drawing.clone().any(|bundle| bundle.may_use_stencil_reference);
        // Only draws that the library has recorded can be previewed.
        let is_proxy = context.planner.expects_proxy()
            && drawing.clone().flat_map(|bundle| bundle.commands.draws()).nth(PROXY_DRAWS).is_none();
        if !is_proxy
            && drawing.clone().all(|bundle| bundle.raw.is_some())
            && context.planner.is_bundle_plain(has_indirect_draws, may_use_stencil_reference)
        {
            context
                .planner
                .execute_bundles(drawing.filter_map(|bundle| Some((bundle.raw.as_ref()?, bundle.changes))))?;
            if !bundles.is_empty() {
                context.planner.forget_bindings();
            }
            return Ok(());
        }
        let (mut rehearsal, mut rules) = (context.planner.begin_rehearsal(), context.feedback.clone());
        let routed = replay(context, &bundles, |context, call| rehearse(context, &mut rehearsal, &mut rules, call));
        routed.and(context.planner.end_rehearsal(rehearsal))?;

        let room = context.planner.begin_rehearsed();
        let drawn = replay(context, &bundles, Context::draw);
        context.planner.end_rehearsed(room);
        drawn
    }

    /// Lends `draw` a wgpu pass on the same attachments, for crates such as egui and glyphon.
    ///
    /// It has this pass's viewport, scissor, blend constant and stencil reference, and `draw` must set its own
    /// pipeline and bindings. Nothing that `draw` sets outlasts it. Timers and the hardware's occlusion and statistics
    /// queries count what it draws. The pass breaks after it, as it does for [`Context::encoder`].
    ///
    /// Returns what `draw` does. It is not called under rasterizer discard, or a condition that is known to skip it.
    ///
    /// # Errors
    /// [`Unsupported::LentPass`](crate::Unsupported::LentPass) under emulated sample counting, a query of primitives or
    /// vertices, transform feedback, or a condition that waits for a pending result. For an overlay that is not to be
    /// counted, [suspend counting](Context::set_counting_suspended).
    pub fn lend<T>(&mut self, draw: impl FnOnce(&mut wgpu::RenderPass<'static>) -> T) -> Result<Option<T>, Error> {
        let context: &mut Context = self;
        let is_drawn = context.live_planner()?.lend()?;
        Ok(is_drawn.then(|| context.submitter.lend(&mut context.planner, draw)).flatten())
    }
}

/// # Your own queries
///
/// wgpu keeps a query to one of its passes, so one of yours cannot span a break. Inside it, a command is refused with
/// [`Unsupported::CallersQuery`](crate::Unsupported::CallersQuery) if the pass has broken since the query's first
/// draw, or would have to. So are a clear, a geometry stage, emulated counting, statistics of a draw that is not rasterized, and a query of the context's of the same
/// kind. The result counts exactly the draws that were accepted. One that is still open ends with the pass.
impl RenderPass<'_> {
    /// As [`wgpu::RenderPass::begin_occlusion_query`], in the descriptor's `occlusion_query_set`.
    ///
    /// # Errors
    /// If the pass has no such set or the set no such index, or an occlusion query is counting: yours or the context's.
    pub fn begin_occlusion_query(&mut self, query_index: u32) -> Result<(), Error> {
        self.live_planner()?.begin_callers_query(CallersQuery::Occlusion, None, query_index)
    }

    /// As [`wgpu::RenderPass::end_occlusion_query`].
    ///
    /// # Errors
    /// If none is open.
    pub fn end_occlusion_query(&mut self) -> Result<(), Error> {
        self.live_planner()?.end_callers_query(CallersQuery::Occlusion)
    }
}

/// Sets the state of each bundle in turn, and hands its draws to `draw`.
fn replay(
    context: &mut Context,
    bundles: &[&Bundle],
    mut draw: impl FnMut(&mut Context, Call) -> Result<(), Error>,
) -> Result<(), Error> {
    context.planner.need_blend_constant();
    for commands in bundles.iter().map(|bundle| &bundle.0.commands) {
        context.planner.forget_bindings();
        for &op in &commands.ops {
            if let Some(call) = context.planner.adopt(op, &commands.handles) {
                draw(context, call)?;
            }
        }
        context.planner.forget_bindings();
    }
    Ok(())
}

/// Takes a draw through all but its last step, with a copy of the `rules`.
fn rehearse(
    context: &mut Context,
    rehearsal: &mut Rehearsal,
    rules: &mut FeedbackRules,
    call: Call,
) -> Result<(), Error> {
    if let Some(captured) = context.planner.captured_draw(call)? {
        rules.check_draw(captured)?;
        rules.note_draw(captured);
    }
    let draw = context.planner.validate_draw(call)?;
    context.with_route(&draw, |planner, route, _| planner.rehearse(rehearsal, &draw, route))
}
