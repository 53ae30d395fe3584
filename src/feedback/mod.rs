//! Transform feedback and the geometry stage, which run the caller's vertex shader as a kernel.
//!
//! - `descriptor` is what the caller gives, and `program` what it is linked into.
//! - `callers_code`, `attributes` and `glue` write the shaders.
//! - `calls` has the entry points, `job` records a draw's work, and `encode` runs it.

mod attributes;
mod callers_code;
mod calls;
mod descriptor;
mod encode;
mod glue;
mod job;
mod program;

pub(crate) use callers_code::with_geometry;
pub use calls::Captured;
pub(crate) use calls::{Feedback, Positions};
pub use descriptor::{FeedbackBufferLayout, FeedbackDescriptor, GeometryState, Output};
pub(crate) use encode::GeometryBinding;
#[cfg(test)]
pub(crate) use glue::{Entry, Glue};
pub(crate) use job::{FeedbackJob, FeedbackWork};
pub(crate) use program::Program;
