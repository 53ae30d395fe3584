//! What a render pass takes from the rest of a renderer: bundles, other crates' draws, and the caller's own queries.

use smallvec::SmallVec;

use super::RenderPass;
use crate::api::{Bundle, Context};
use crate::plan::{BundleContents, CallersQuery};
use crate::types::{Error, require};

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
        let bundles: SmallVec<[&BundleContents; 8]> = bundles.into_iter().map(|bundle| &*bundle.0).collect();
        let context = self.gpu.id;
        let planner = self.live_planner()?;
        require(planner.recorder.is_in_render_pass(), || Error::PassEnded)?;
        require(bundles.iter().all(|bundle| bundle.context == context), || Error::ForeignHandle("bundle"))?;
        planner.draw_bundles(&bundles)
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
        self.live_planner()?.recorder.end_callers_query(CallersQuery::Occlusion)
    }
}
