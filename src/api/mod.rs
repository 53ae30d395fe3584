//! The public calls. Each checks with `rules`, and then hands on to the planner or the submitter.

mod bundle;
mod conditions;
mod context;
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
use crate::rules::{FeedbackObjects, FeedbackRules, Queries};
use crate::submit::Submitter;

/// GL's query state on one wgpu device, and the commands recorded under it.
///
/// It takes the place of a [`wgpu::CommandEncoder`]: begin passes on it, then
/// [`flush`](Self::flush). The passes dereference to it, so each call here also works inside one.
///
/// Every fallible call returns [`Error::DeviceLost`](crate::Error::DeviceLost) once the device is known to be
/// lost, and [`Error::ForeignHandle`](crate::Error::ForeignHandle) for a handle of another context.
pub struct Context {
    gpu: Arc<Gpu>,
    shaders: Shaders,
    views: views::Views,
    queries: Queries<MeasurementId>,
    /// The state of the bound transform feedback object. The planner has the rest of that.
    feedback: FeedbackRules,
    feedback_objects: FeedbackObjects<(FeedbackRules, FeedbackObject)>,
    planner: Planner,
    submitter: Submitter,
    reading: results::Reading,
    raw: raw::State,
}
