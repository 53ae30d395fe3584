//! GL's rules: names, targets, binding points, versions and errors. Nothing here knows wgpu.

mod feedback;
mod feedback_objects;
mod queries;
mod topology;
mod version;

pub(crate) use feedback::{FeedbackDraw, FeedbackRules};
pub(crate) use feedback_objects::FeedbackObjects;
pub(crate) use queries::{BindingPoint, Queries};
pub(crate) use topology::Topology;
