//! The states of transform feedback, and the draws that it allows (GL 4.6, section 13.3).

use super::Topology;
use crate::types::{BufferRole, Error, FeedbackBinding, MAX_VERTEX_STREAMS, Primitive, Profile, require};

#[derive(Clone, Copy, Debug)]
struct Active {
    mode: Primitive,
    paused: bool,
    /// Vertices that still fit. Kept only where GL refuses a draw that would overflow.
    room: u64,
}

/// What the rules need to know of a draw.
#[derive(Clone, Copy, Debug)]
pub(crate) struct FeedbackDraw {
    /// What reaches transform feedback: the draw's topology, or the geometry stage's.
    pub topology: Topology,
    /// The vertices that it would write, if it is direct and not indexed.
    pub vertices: Option<u64>,
}

/// Whether one transform feedback object is active or paused.
#[derive(Clone, Debug)]
pub(crate) struct FeedbackRules {
    profile: Profile,
    active: Option<Active>,
}

impl FeedbackRules {
    pub fn new(profile: Profile) -> Self {
        Self { profile, active: None }
    }

    pub fn is_capturing(&self) -> bool {
        self.active.is_some_and(|active| !active.paused)
    }

    pub fn is_active(&self) -> bool {
        self.active.is_some()
    }

    pub fn is_paused(&self) -> bool {
        self.active.is_some_and(|active| active.paused)
    }

    pub fn check_inactive(&self) -> Result<(), Error> {
        require(self.active.is_none(), || Error::FeedbackActive)
    }

    pub fn check_index(index: u32) -> Result<(), Error> {
        Error::check_index("feedback binding", index, MAX_VERTEX_STREAMS)
    }

    pub fn check_stream(stream: u32) -> Result<(), Error> {
        Error::check_index("stream index", stream, MAX_VERTEX_STREAMS)
    }

    pub fn check_binding(index: u32, binding: Option<&FeedbackBinding>) -> Result<(), Error> {
        let (offset, size) = binding.map_or((0, None), |binding| (binding.offset, binding.size));
        Self::check_range(index, offset, size)
    }

    /// A range with no `size` reaches to the end of its buffer.
    pub fn check_range(index: u32, offset: u64, size: Option<u64>) -> Result<(), Error> {
        Self::check_index(index)?;
        let role = BufferRole::Feedback(index);
        role.check_aligned(offset)?;
        role.check_aligned(size.unwrap_or(0))?;
        require(size != Some(0), || Error::EmptyRange(role))
    }

    pub fn begin(&mut self, mode: Primitive, room: u64) {
        self.active = Some(Active { mode, paused: false, room });
    }

    pub fn end(&mut self) {
        self.active = None;
    }

    pub fn check_pause(&self, paused: bool) -> Result<(), Error> {
        let call = if paused { "glPauseTransformFeedback" } else { "glResumeTransformFeedback" };
        self.profile.check_call(call, self.profile != Profile::Gl33)?;
        match self.active.ok_or(Error::FeedbackInactive)?.paused {
            true if paused => Err(Error::FeedbackPaused),
            false if !paused => Err(Error::FeedbackNotPaused),
            _ => Ok(()),
        }
    }

    pub fn set_paused(&mut self, paused: bool) {
        if let Some(active) = &mut self.active {
            active.paused = paused;
        }
    }

    pub fn check_draw(&self, draw: FeedbackDraw) -> Result<(), Error> {
        let active = self.active.ok_or(Error::FeedbackInactive)?;
        let (drawn, expected) = (draw.topology.primitive, active.mode);
        require(drawn == expected, || Error::WrongPrimitive { drawn, expected })?;
        if self.profile.is_es30_level() {
            self.profile.check_call("capturing a strip", !draw.topology.strip)?;
            self.profile.check_call("capturing an indexed or indirect draw", draw.vertices.is_some())?;
            let fits = draw.vertices.is_some_and(|vertices| vertices <= active.room);
            self.profile.check_call("a draw that overflows its feedback buffers", fits)?;
        }
        Ok(())
    }

    pub fn note_draw(&mut self, draw: FeedbackDraw) {
        if let Some(active) = &mut self.active {
            active.room = active.room.saturating_sub(draw.vertices.unwrap_or(0));
        }
    }
}
