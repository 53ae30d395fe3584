//! Transform feedback's bindings and program, and where it has got to.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, OnceLock};

use super::{Fault, Planner};
use crate::gpu::BufferLease;
use crate::pipeline::Program;
use crate::types::{BufferRole, Error, MAX_VERTEX_STREAMS, Profile, Unsupported, require};

const STREAMS: usize = MAX_VERTEX_STREAMS as usize;

/// How many vertices each stream has written since transform feedback began. Only the GPU knows.
#[derive(Debug)]
pub(crate) struct Positions {
    buffer: BufferLease,
    /// The latest submission that writes them; 0 while none has.
    submission: AtomicU64,
    fault: OnceLock<Fault>,
}

impl Positions {
    pub const BYTES: u64 = 4 * STREAMS as u64;

    pub fn buffer(&self) -> &wgpu::Buffer {
        &self.buffer
    }

    /// Whether any draw has been captured. If not, the buffer holds nothing of use.
    pub fn is_written(&self) -> bool {
        self.submission.load(Ordering::Relaxed) != 0
    }

    /// Refuses them if a submission that wrote them has failed.
    pub fn check(&self) -> Result<(), Error> {
        self.fault.get().map_or(Ok(()), |&fault| Err(fault.into()))
    }

    pub(super) fn fail(&self, fault: Fault) {
        self.fault.get_or_init(|| fault);
    }
}

/// A bound range of a feedback buffer.
#[derive(Clone, Debug)]
pub(super) struct Binding {
    pub buffer: wgpu::Buffer,
    pub offset: u64,
    pub size: u64,
}

/// Transform feedback from its begin to its end.
#[derive(Debug)]
pub(super) struct ActiveFeedback {
    pub program: Arc<Program>,
    pub positions: Arc<Positions>,
    /// The vertices that each stream's buffers hold.
    pub room: [u32; STREAMS],
    is_paused: bool,
}

/// A context's transform feedback state.
#[derive(Debug, Default)]
pub(super) struct Feedback {
    pub bindings: [Option<Binding>; STREAMS],
    pub active: Option<ActiveFeedback>,
    program: Option<Arc<Program>>,
}

impl Planner {
    pub fn check_feedback_range(&self, index: u32, range: wgpu::BufferSlice<'_>) -> Result<(), Error> {
        let role = BufferRole::Feedback(index);
        role.check_aligned(range.offset())?;
        role.check_aligned(range.size())?;
        role.check_usage(range.buffer(), wgpu::BufferUsages::STORAGE)?;
        require(range.size() <= self.capabilities.max_readable_bytes(), || Unsupported::RangeTooLarge(role))
    }

    pub fn bind_feedback_buffer(&mut self, index: u32, range: Option<wgpu::BufferSlice<'_>>) {
        self.feedback.bindings[index as usize] =
            range.map(|range| Binding { buffer: range.buffer().clone(), offset: range.offset(), size: range.size() });
    }

    pub fn use_program(&mut self, program: Option<Arc<Program>>) {
        self.feedback.program = program;
    }

    /// Starts to capture with the program in use. Returns the vertices that stream 0 has room for.
    pub fn begin_feedback(&mut self, profile: Profile, buffer: impl FnOnce() -> BufferLease) -> Result<u32, Error> {
        let program =
            self.feedback.program.clone().filter(|program| program.captures()).ok_or(Error::NothingToCapture)?;
        let room = self.feedback_room(&program, profile)?;
        let positions = Arc::new(Positions { buffer: buffer(), submission: AtomicU64::new(0), fault: OnceLock::new() });
        self.feedback.active = Some(ActiveFeedback { program, positions, room, is_paused: false });
        self.plan.fence_captures();
        Ok(room[0])
    }

    /// The vertices that each stream's buffers hold, if `program` can capture into them.
    fn feedback_room(&self, program: &Program, profile: Profile) -> Result<[u32; STREAMS], Error> {
        let mut room = [None::<u32>; STREAMS];
        let mut seen: Vec<(u32, &wgpu::Buffer)> = Vec::new();
        for usage in program.buffers() {
            let binding = self.feedback.bindings[usage.binding as usize].as_ref();
            let binding = binding.ok_or(Error::MissingBuffer(BufferRole::Feedback(usage.binding)))?;
            let twin = seen.iter().find(|(_, buffer)| **buffer == binding.buffer);
            if let (Profile::WebGl2, Some(&(other, _))) = (profile, twin) {
                return Err(Error::FeedbackBufferBoundTwice(other, usage.binding));
            }
            seen.push((usage.binding, &binding.buffer));
            let vertices = (binding.size / usage.stride) as u32;
            let room = &mut room[usage.stream as usize];
            *room = Some(room.map_or(vertices, |room| room.min(vertices)));
        }
        Ok(room.map(Option::unwrap_or_default))
    }

    /// Refused if another program is in use than the one that transform feedback began with.
    pub fn set_feedback_paused(&mut self, paused: bool) -> Result<(), Error> {
        match (&mut self.feedback.active, &self.feedback.program) {
            (Some(active), Some(program)) if active.program.is_same_as(program) => active.is_paused = paused,
            _ => return Err(Error::WrongProgram),
        }
        self.plan.fence_captures();
        Ok(())
    }

    pub fn end_feedback(&mut self) -> Result<Arc<Positions>, Error> {
        let active = self.feedback.active.take().ok_or(Error::FeedbackInactive)?;
        self.plan.fence_captures();
        Ok(active.positions)
    }

    /// Transform feedback, if it captures the next draw.
    #[inline]
    pub(super) fn capturing(&self) -> Option<&ActiveFeedback> {
        self.feedback.active.as_ref().filter(|active| !active.is_paused && !self.counting.is_suspended())
    }

    #[inline]
    pub(super) fn is_capturing(&self) -> bool {
        self.capturing().is_some()
    }

    /// Notes that a command of this plan reads the positions.
    pub fn note_positions_read(&mut self, positions: &Arc<Positions>) {
        self.dependencies.submissions.insert(positions.submission.load(Ordering::Relaxed));
        self.handles.positions.push(positions.clone());
    }

    /// Notes that a command of this plan moves the positions on.
    pub(super) fn note_positions_written(&mut self, positions: &Arc<Positions>) {
        let previous = positions.submission.swap(self.submission, Ordering::Relaxed);
        if previous != self.submission {
            self.dependencies.submissions.insert(previous);
            self.dependents.positions.push(positions.clone());
        }
    }
}
