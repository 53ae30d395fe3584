//! GL's rules: names, targets, binding points, versions and errors. Nothing here knows wgpu.

mod feedback;
mod feedback_objects;
mod queries;
mod topology;
mod version;

pub(crate) use feedback::{
    FeedbackDraw, FeedbackStatus, check_feedback_binding, check_feedback_index, check_feedback_range, check_stream,
};
pub(crate) use feedback_objects::FeedbackObjects;
pub(crate) use queries::{BindingPoint, Queries};
pub(crate) use topology::{GeometryLayout, Topology};

/// The first free name after `last`. The result is never 0.
///
/// Names count upward, so a stale handle cannot refer to a new object until the names wrap round.
fn next_name<T>(names: &crate::types::IdMap<u32, T>, last: u32) -> u32 {
    let mut name = last;
    loop {
        name = name.wrapping_add(1).max(1);
        if !names.contains_key(&name) {
            return name;
        }
    }
}
