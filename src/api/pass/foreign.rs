//! What a render pass takes from the rest of a renderer: bundles, other crates' draws, and the caller's own queries.

use smallvec::SmallVec;

use super::RenderPass;
use crate::api::{Bundle, Context};
use crate::plan::{BundleContents, CallersQuery};
use crate::types::{Error, Unsupported, require};

/// # Bundles and other crates
impl RenderPass<'_> {
    /// As [`wgpu::RenderPass::execute_bundles`], for bundles whose draws are counted, captured and skipped.
    ///
    /// The library runs wgpu's own bundle wherever that gives the same answers: with nothing active, under timers and
    /// the hardware's queries, and under a condition whose result the CPU knows. Otherwise it records the bundle's
    /// draws one by one. It also records them one by one in two more cases:
    ///
    /// - The draws use the stencil reference, which wgpu can fail to pass to a bundle.
    /// - The bundle has only a few draws and is inside an occlusion query. A later condition on that query may then
    ///   avoid a pass break.
    ///
    /// # Errors
    /// The [error of the first draw](Self#errors-of-draws) that would be refused. None of the bundles is drawn then.
    pub fn draw_bundles<'a>(&mut self, bundles: impl IntoIterator<Item = &'a Bundle>) -> Result<(), Error> {
        let bundles: SmallVec<[&BundleContents; 8]> = bundles.into_iter().map(|bundle| &*bundle.0).collect();
        let context = self.gpu.id;
        let planner = self.live_planner()?;
        require(planner.recorder.is_in_render_pass(), || Error::PassEnded)?;
        require(bundles.iter().all(|bundle| bundle.context == context), || Error::ForeignHandle("bundle"))?;
        planner.draw_bundles(&bundles)
    }

    /// Calls `draw` with a plain wgpu pass on the same attachments, for crates such as egui and glyphon.
    ///
    /// The lent pass has this pass's viewport, scissor, blend constant and stencil reference. `draw` must set its own
    /// pipeline and bindings, and no state that it sets remains afterwards. Timers and the hardware's occlusion and
    /// statistics queries count its draws. This pass breaks after the call, as it does for [`Context::encoder`].
    ///
    /// Returns what `draw` returns. Returns `None` without calling `draw` under rasterizer discard, or under a
    /// condition that is known to skip it.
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

    /// Calls `record` apart from the code around it. This is for a helper that draws in someone else's pass, as a
    /// [`Culler`](crate::culling::Culler) does.
    ///
    /// - The queries, measurements and conditions that have begun do not apply to its commands, and transform feedback
    ///   captures nothing. Timers keep running.
    /// - Measurements and conditions that begin inside work as usual, whatever was [suspended](Context::set_suspended)
    ///   outside. GL's calls still allow only one query for each target, and one condition.
    /// - Afterwards the pass has its earlier pipeline, bind groups, buffers and immediates again, and the same things
    ///   are suspended. Other state that `record` sets remains, such as the viewport, the scissor and rasterizer
    ///   discard.
    ///
    /// ```
    /// # use wgpu_gl_query::*;
    /// fn is_visible(pass: &mut RenderPass, bounding_box: &RenderPipeline) -> Result<Measurement, Error> {
    ///     pass.isolate(|pass| {
    ///         let scope = pass.measure(Target::AnySamplesPassed, "bounding box")?;
    ///         pass.set_pipeline(bounding_box);
    ///         pass.draw(0..36, 0..1)?;
    ///         Ok(scope.end())
    ///     })?
    /// }
    /// ```
    ///
    /// # Errors
    /// [`Unsupported::CallersQuery`](crate::Unsupported::CallersQuery) inside [a query of your
    /// own](Self#your-own-queries), which would count the draws. `record` is not called then.
    pub fn isolate<T>(&mut self, record: impl FnOnce(&mut Self) -> T) -> Result<T, Error> {
        /// Ends the isolation even if `record` panics.
        struct Isolated<'a, 'context>(&'a mut RenderPass<'context>);
        impl Drop for Isolated<'_, '_> {
            fn drop(&mut self) {
                self.0.planner.end_isolation();
            }
        }
        let planner = self.live_planner()?;
        require(!planner.recorder.callers_queries().is_any_open(), || Unsupported::CallersQuery("isolated draws"))?;
        planner.begin_isolation();
        Ok(record(Isolated(self).0))
    }
}

/// # Your own queries
///
/// These calls use your own wgpu query sets. wgpu confines a query to one wgpu pass, so a query of yours cannot span a
/// pass break. While such a query is open, these are refused with
/// [`Unsupported::CallersQuery`](crate::Unsupported::CallersQuery):
///
/// - any draw, if the pass has broken since the query's first draw, or would have to break for this draw;
/// - a clear, a draw with a geometry stage, and a draw whose samples are counted by emulation;
/// - in a statistics query, a draw that is not rasterized;
/// - a query of the context's that is of the same kind, occlusion or statistics.
///
/// The result counts exactly the draws that were accepted. A query that is still open ends with the pass.
impl RenderPass<'_> {
    /// As [`wgpu::RenderPass::begin_occlusion_query`], in the descriptor's `occlusion_query_set`.
    ///
    /// # Errors
    /// - [`Error::NoQuerySet`] if the pass has no occlusion query set, and [`Error::IndexOutOfRange`] if the set has no
    ///   such index.
    /// - [`Error::CallersQueryOpen`] if an occlusion query of yours is open.
    /// - [`Unsupported::CallersQuery`](crate::Unsupported::CallersQuery) if an occlusion query of the context's is
    ///   counting.
    pub fn begin_occlusion_query(&mut self, query_index: u32) -> Result<(), Error> {
        self.live_planner()?.begin_callers_query(CallersQuery::Occlusion, None, query_index)
    }

    /// As [`wgpu::RenderPass::end_occlusion_query`].
    ///
    /// # Errors
    /// [`Error::NoCallersQuery`] if no occlusion query of yours is open.
    pub fn end_occlusion_query(&mut self) -> Result<(), Error> {
        self.live_planner()?.recorder.end_callers_query(CallersQuery::Occlusion)
    }
}
