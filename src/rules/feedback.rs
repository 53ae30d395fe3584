//! The states of transform feedback, and the draws that it allows (GL 4.6, section 13.3).

use super::Topology;
use crate::types::{BufferRole, Error, FeedbackBinding, MAX_VERTEX_STREAMS, Primitive, Profile, require};

/// The state of one transform feedback object. GL calls both `Running` and `Paused` active.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum FeedbackStatus {
    Inactive,
    Running,
    Paused,
}

impl FeedbackStatus {
    pub fn is_active(self) -> bool {
        self != Self::Inactive
    }

    pub fn is_paused(self) -> bool {
        self == Self::Paused
    }

    pub fn check_inactive(self) -> Result<(), Error> {
        require(self == Self::Inactive, || Error::FeedbackActive)
    }

    pub fn check_not_running(self) -> Result<(), Error> {
        require(self != Self::Running, || Error::FeedbackActive)
    }

    /// Checks a pause, or if `paused` is false a resume.
    pub fn check_pause(self, profile: Profile, paused: bool) -> Result<(), Error> {
        let call = if paused { "glPauseTransformFeedback" } else { "glResumeTransformFeedback" };
        profile.check_call(call, profile != Profile::Gl33)?;
        match (self, paused) {
            (Self::Inactive, _) => Err(Error::FeedbackInactive),
            (Self::Paused, true) => Err(Error::FeedbackPaused),
            (Self::Running, false) => Err(Error::FeedbackNotPaused),
            _ => Ok(()),
        }
    }
}

/// What the rules need to know of a draw that would be captured.
#[derive(Clone, Copy, Debug)]
pub(crate) struct FeedbackDraw {
    /// What reaches transform feedback: the draw's topology, or the geometry stage's.
    pub topology: Topology,
    /// The number of vertices that the draw would write. `None` unless the draw is direct and not indexed.
    pub vertices: Option<u64>,
    /// How many more vertices fit in the buffers, if the CPU knows. In ES 3.0 it always does.
    pub room: Option<u32>,
}

impl FeedbackDraw {
    /// Checks that the draw may be captured. `mode` is the primitive mode that transform feedback began with.
    pub fn check(self, profile: Profile, mode: Primitive) -> Result<(), Error> {
        let drawn = self.topology.primitive;
        require(drawn == mode, || Error::WrongPrimitive { drawn, expected: mode })?;
        if profile.is_es30_level() {
            profile.check_call("capturing a strip", !self.topology.strip)?;
            profile.check_call("capturing an indexed or indirect draw", self.vertices.is_some())?;
            profile
                .check_call("a draw that overflows its feedback buffers", self.vertices <= self.room.map(u64::from))?;
        }
        Ok(())
    }
}

pub(crate) fn check_feedback_index(index: u32) -> Result<(), Error> {
    Error::check_index("feedback binding", index, MAX_VERTEX_STREAMS)
}

pub(crate) fn check_stream(stream: u32) -> Result<(), Error> {
    Error::check_index("stream index", stream, MAX_VERTEX_STREAMS)
}

pub(crate) fn check_feedback_binding(index: u32, binding: Option<&FeedbackBinding>) -> Result<(), Error> {
    let (offset, size) = binding.map_or((0, None), |binding| (binding.offset, binding.size));
    check_feedback_range(index, offset, size)
}

/// A range with no `size` reaches to the end of its buffer.
pub(crate) fn check_feedback_range(index: u32, offset: u64, size: Option<u64>) -> Result<(), Error> {
    check_feedback_index(index)?;
    let role = BufferRole::Feedback(index);
    role.check_aligned(offset)?;
    role.check_aligned(size.unwrap_or(0))?;
    require(size != Some(0), || Error::EmptyRange(role))
}
