//! GL's rules: names, targets, active slots, profiles and errors. Nothing here knows wgpu.

mod feedback;
mod profile;
mod queries;
mod topology;

pub(crate) use feedback::{FeedbackDraw, FeedbackRules};
pub use profile::Profile;
pub(crate) use queries::{Queries, Seat};
pub(crate) use topology::Topology;
