//! The public calls. Each checks with `rules`, and then hands on to the planner or the submitter.

mod bundle;
mod conditions;
mod context;
mod debug_groups;
mod empty_framebuffer;
mod feedback;
mod for_layer;
mod measurement;
mod only_if;
mod pass;
mod pipelines;
#[cfg(feature = "wgpu-profiler")]
mod profiler;
mod queries;
pub mod raw;
mod report;
mod results;
mod ring;
mod submission;
#[cfg(test)]
mod tests;
mod views;

use std::sync::Arc;

pub use bundle::{Bundle, BundleEncoder};
pub use empty_framebuffer::EmptyFramebuffer;
pub use feedback::{Captured, TransformFeedback};
pub(crate) use for_layer::{
    Issuer, begin_isolation, end_isolation, fail_counting, is_nearly_full, record_regardless, sees_commands,
    take_results, write_constant,
};
pub(crate) use measurement::Written;
pub use measurement::{Measurement, MeasurementScope};
pub use only_if::{Condition, ConditionScope};
pub use pass::{ComputePass, RenderPass};
pub use pipelines::PipelineMaker;
pub use queries::Query;
pub use ring::QueryRing;
pub use views::KnownView;

use crate::gpu::Gpu;
use crate::plan::{ConditionId, FeedbackObject, MeasurementId, Planner};
use crate::rules::{FeedbackObjects, Queries};
use crate::submit::Submitter;

/// GL's query state on one wgpu device, and the commands recorded under it.
///
/// It takes the place of a [`wgpu::CommandEncoder`]: begin passes on it, then
/// [`flush`](Self::flush). The passes dereference to the context, so each call here also works inside a pass.
///
/// ```
/// # use wgpu_gl_query::*;
/// # fn run(device: &wgpu::Device, queue: &wgpu::Queue, targets: &wgpu::RenderPassDescriptor, pipeline: &RenderPipeline)
/// #     -> Result<(), Error> {
/// let mut gl = Context::new(device, queue, &ContextDescriptor::default())?;
///
/// // In each frame:
/// let mut pass = gl.begin_render_pass(targets);
/// pass.set_pipeline(pipeline);
/// pass.draw(0..3, 0..1)?;
/// drop(pass);
/// gl.encoder().insert_debug_marker("copies and other crates' passes go here");
/// gl.flush();
/// # Ok(()) }
/// ```
///
/// # Common errors
///
/// The `# Errors` sections of the methods leave out these two:
///
/// - [`Error::DeviceLost`](crate::Error::DeviceLost), once the device [is known to be lost](Self::is_lost). The
///   fallible calls for queries, conditions, transform feedback, shaders, pipelines and views return it, as do draws,
///   clears and dispatches. [`pop_debug_group`](Self::pop_debug_group) never does. Calls that return no `Result` do not
///   report the loss.
/// - [`Error::ForeignHandle`](crate::Error::ForeignHandle), if a fallible call is given a handle of another context. A
///   pass's `set_pipeline` cannot fail, so the draw that follows returns the error.
pub struct Context {
    gpu: Arc<Gpu>,
    maker: PipelineMaker,
    views: views::Views,
    queries: Queries<MeasurementId>,
    /// The planner's condition for GL's conditional rendering.
    gl_condition: Option<ConditionId>,
    /// The transform feedback objects that are not bound. The planner has the bound one.
    feedback_objects: FeedbackObjects<FeedbackObject>,
    debug_groups: debug_groups::DebugGroups,
    planner: Planner,
    submitter: Submitter,
    reading: results::Reading,
    raw: raw::State,
    /// The CPU's waits so far, when the report that is being made began.
    waits_before_report: Option<[u64; 2]>,
}
