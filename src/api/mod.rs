//! The public calls. Each checks with `rules`, and then hands on to the planner or the submitter.

mod bundle;
mod conditions;
mod context;
mod debug_groups;
mod feedback;
mod pass;
#[cfg(feature = "wgpu-profiler")]
mod profiler;
mod queries;
pub mod raw;
mod results;
mod ring;
mod submission;
#[cfg(test)]
mod tests;
mod views;

use std::sync::Arc;

pub use bundle::{Bundle, BundleEncoder};
pub use feedback::{Captured, TransformFeedback};
pub use pass::{ComputePass, RenderPass};
pub use queries::Query;
pub use ring::QueryRing;
pub use views::KnownView;

use crate::gpu::Gpu;
use crate::pipeline::Shaders;
use crate::plan::{FeedbackObject, MeasurementId, Planner};
use crate::rules::{FeedbackObjects, Queries};
use crate::submit::Submitter;

/// GL's query state on one wgpu device, and the commands recorded under it.
///
/// It takes the place of a [`wgpu::CommandEncoder`]: begin passes on it, then
/// [`flush`](Self::flush). The passes dereference to it, so each call here also works inside one.
///
/// Once the device is known to be lost, the calls of queries, conditions and transform feedback, and all draws, clears
/// and dispatches, return [`Error::DeviceLost`](crate::Error::DeviceLost). A call that is given a handle of another
/// context returns [`Error::ForeignHandle`](crate::Error::ForeignHandle).
pub struct Context {
    gpu: Arc<Gpu>,
    shaders: Shaders,
    views: views::Views,
    queries: Queries<MeasurementId>,
    /// The transform feedback objects that are not bound. The planner has the bound one.
    feedback_objects: FeedbackObjects<FeedbackObject>,
    debug_groups: debug_groups::DebugGroups,
    planner: Planner,
    submitter: Submitter,
    reading: results::Reading,
    raw: raw::State,
}
