//! The bound transform feedback object, the program in use, and where capture has got to.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, OnceLock};

use super::{Call, Fault, Planner};
use crate::gpu::Block;
use crate::pipeline::{Program, Rewritable};
use crate::types::{BufferRole, Error, FeedbackBinding, MAX_VERTEX_STREAMS, Profile, Unsupported, require};

const STREAMS: usize = MAX_VERTEX_STREAMS as usize;

/// How many vertices each stream has written since transform feedback began.
///
/// The CPU keeps count until it meets a draw whose size it cannot tell. From then on they are in the block.
#[derive(Debug)]
pub(crate) struct Positions {
    /// Stream 0's, as only a geometry stage reaches the others. Too large for a `u32` once the GPU keeps count.
    known: AtomicU64,
    block: Block,
    /// The latest submission that writes them; 0 while none has.
    submission: AtomicU64,
    fault: OnceLock<Fault>,
}

impl Positions {
    pub const BYTES: u64 = 4 * STREAMS as u64;

    pub fn block(&self) -> &Block {
        &self.block
    }

    /// The vertices of a stream, if the CPU knows them.
    pub fn known(&self, stream: u32) -> Option<u32> {
        u32::try_from(self.known.load(Ordering::Relaxed)).ok().map(|vertices| if stream == 0 { vertices } else { 0 })
    }

    pub(super) fn set_known(&self, vertices: Option<u32>) {
        self.known.store(vertices.map_or(u64::MAX, u64::from), Ordering::Relaxed);
    }

    /// Refuses them if a submission that wrote them has failed.
    pub fn check(&self) -> Result<(), Error> {
        self.fault.get().map_or(Ok(()), |&fault| Err(fault.into()))
    }

    pub(super) fn fail(&self, fault: Fault) {
        self.fault.get_or_init(|| fault);
    }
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

/// A transform feedback object.
#[derive(Debug, Default)]
pub(crate) struct FeedbackObject {
    pub bindings: [Option<FeedbackBinding>; STREAMS],
    /// Where it had got to when it last ended.
    pub ended: Option<Arc<Positions>>,
    pub(super) active: Option<ActiveFeedback>,
}

impl FeedbackObject {
    /// The bindings that have a buffer, by index.
    pub(super) fn buffers(&self) -> impl Iterator<Item = (u32, &wgpu::Buffer)> {
        (0..).zip(&self.bindings).filter_map(|(index, binding)| Some((index, &binding.as_ref()?.buffer)))
    }

    fn check_distinct_buffers(&self) -> Result<(), Error> {
        self.buffers().try_for_each(|(index, buffer)| match self.buffers().find(|&(_, other)| other == buffer) {
            Some((first, _)) if first != index => Err(Error::FeedbackBufferBoundTwice(first, index)),
            _ => Ok(()),
        })
    }

    /// The vertices that each stream's buffers hold, if `program` can capture into them.
    fn room(&self, program: &Program) -> Result<[u32; STREAMS], Error> {
        let mut room = [None::<u32>; STREAMS];
        for usage in program.buffers() {
            let binding = self.bindings[usage.binding as usize].as_ref();
            let binding = binding.ok_or(Error::MissingBuffer(BufferRole::Feedback(usage.binding)))?;
            let vertices = (binding.room() / usage.stride) as u32;
            let room = &mut room[usage.stream as usize];
            *room = Some(room.map_or(vertices, |room| room.min(vertices)));
        }
        Ok(room.map(Option::unwrap_or_default))
    }
}

/// A context's transform feedback state.
#[derive(Debug)]
pub(super) struct Feedback {
    pub object: FeedbackObject,
    program: Option<Arc<Program>>,
    /// WebGL 2 lets a buffer at a feedback binding be used in no other way.
    has_exclusive_buffers: bool,
}

impl Feedback {
    pub fn new(profile: Profile) -> Self {
        Self { object: FeedbackObject::default(), program: None, has_exclusive_buffers: profile == Profile::WebGl2 }
    }

    /// Whether there is a buffer that no draw may read.
    #[inline]
    pub fn excludes_any(&self) -> bool {
        self.has_exclusive_buffers && self.object.buffers().next().is_some()
    }
}

impl Planner {
    pub fn feedback_object(&self) -> &FeedbackObject {
        &self.feedback.object
    }

    pub fn feedback_object_mut(&mut self) -> &mut FeedbackObject {
        &mut self.feedback.object
    }

    /// Neither of them is capturing.
    pub fn swap_feedback_object(&mut self, object: FeedbackObject) -> FeedbackObject {
        std::mem::replace(&mut self.feedback.object, object)
    }

    pub fn check_feedback_binding(&self, index: u32, binding: &FeedbackBinding) -> Result<(), Error> {
        let role = BufferRole::Feedback(index);
        role.check_usage(&binding.buffer, wgpu::BufferUsages::STORAGE)?;
        require(binding.room() <= self.capabilities.max_readable_bytes(), || Unsupported::RangeTooLarge(role))
    }

    pub fn use_program(&mut self, program: Option<Arc<Program>>) {
        self.feedback.program = program;
    }

    /// Starts to capture with the program in use. Returns the vertices that stream 0 has room for.
    pub fn begin_feedback(&mut self, block: impl FnOnce() -> Block) -> Result<u32, Error> {
        let Feedback { object, program, has_exclusive_buffers } = &mut self.feedback;
        let program = program.clone().filter(|program| program.captures()).ok_or(Error::NothingToCapture)?;
        let room = object.room(&program)?;
        if *has_exclusive_buffers {
            object.check_distinct_buffers()?;
        }
        let positions = Positions { known: 0.into(), block: block(), submission: 0.into(), fault: OnceLock::new() };
        object.active = Some(ActiveFeedback { program, positions: Arc::new(positions), room, is_paused: false });
        self.plan.fence_captures();
        Ok(room[0])
    }

    /// Refused if another program is in use than the one that transform feedback began with.
    pub fn set_feedback_paused(&mut self, paused: bool) -> Result<(), Error> {
        match (&mut self.feedback.object.active, &self.feedback.program) {
            (Some(active), Some(program)) if active.program.is_same_as(program) => active.is_paused = paused,
            _ => return Err(Error::WrongProgram),
        }
        self.plan.fence_captures();
        Ok(())
    }

    pub fn end_feedback(&mut self) -> Result<Arc<Positions>, Error> {
        let object = &mut self.feedback.object;
        let active = object.active.take().ok_or(Error::FeedbackInactive)?;
        self.plan.fence_captures();
        Ok(object.ended.insert(active.positions).clone())
    }

    /// Transform feedback, if it captures the next draw.
    #[inline]
    pub(super) fn capturing(&self) -> Option<&ActiveFeedback> {
        self.feedback.object.active.as_ref().filter(|active| !active.is_paused && !self.counting.is_suspended())
    }

    #[inline]
    pub(super) fn is_capturing(&self) -> bool {
        self.capturing().is_some()
    }

    /// Refuses a draw that reads vertices or indices from a buffer which only transform feedback may use.
    pub(super) fn check_excluded_buffers(&self, pipeline: Option<&Rewritable>, call: Call) -> Result<(), Error> {
        if !self.feedback.excludes_any() {
            return Ok(());
        }
        let layouts = pipeline.into_iter().flat_map(Rewritable::vertex_layouts);
        let vertices = layouts
            .filter(|(_, layout)| !layout.attributes.is_empty())
            .filter_map(|&(slot, _)| Some((BufferRole::Vertex(slot), self.vertex_buffer(slot)?)));
        let indices = self.index_buffer().filter(|_| call.is_indexed()).map(|(slice, _)| (BufferRole::Index, slice));
        vertices.chain(indices).try_for_each(|(role, slice)| {
            let is_other = |(_, buffer): (u32, &wgpu::Buffer)| buffer != self.handles.buffer(slice.buffer);
            require(self.feedback.object.buffers().all(is_other), || Error::BoundForFeedback(role))
        })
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
