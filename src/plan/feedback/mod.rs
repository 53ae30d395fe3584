//! Transform feedback: the bound object, the program in use, and the kernels' work for each draw.

mod capture_pass;
mod earlier_draws;
mod footprint;
mod job;
mod positions;
mod route;
mod work;

use std::collections::BTreeSet;
use std::sync::Arc;

use capture_pass::CapturePass;
use earlier_draws::EarlierDraws;
pub(super) use job::KernelDraw;
pub(crate) use job::{FeedbackJob, FeedbackOutput, Sizing};
pub(crate) use positions::Positions;
pub(crate) use route::Write;
pub(super) use route::{KernelRoute, SizedBy, Stage};
pub(super) use work::FeedbackWork;
pub(crate) use work::VertexInput;

use super::{Call, Plan, Recorder};
use crate::gpu::Block;
use crate::pipeline::{Link, RenderPipeline, Rewritable};
use crate::rules::{FeedbackDraw, FeedbackStatus, Topology};
use crate::types::{
    BufferRole, Error, FeedbackBinding, MAX_VERTEX_STREAMS, Primitive, Profile, ProvokingVertex, Unsupported, require,
};

const STREAMS: usize = MAX_VERTEX_STREAMS as usize;

/// Transform feedback from its begin to its end.
#[derive(Debug)]
pub(super) struct ActiveFeedback {
    mode: Primitive,
    program: Arc<Link>,
    pub positions: Arc<Positions>,
    /// How many vertices each stream's buffers hold in all.
    room: [u32; STREAMS],
    is_paused: bool,
}

/// A transform feedback object.
#[derive(Debug, Default)]
pub(crate) struct FeedbackObject {
    pub bindings: [Option<FeedbackBinding>; STREAMS],
    /// How much it had captured when it last ended.
    pub ended: Option<Arc<Positions>>,
    active: Option<ActiveFeedback>,
}

impl FeedbackObject {
    pub fn status(&self) -> FeedbackStatus {
        match &self.active {
            None => FeedbackStatus::Inactive,
            Some(active) if active.is_paused => FeedbackStatus::Paused,
            Some(_) => FeedbackStatus::Running,
        }
    }

    /// The bindings that have a buffer, by index.
    pub(super) fn buffers(&self) -> impl Iterator<Item = (u32, &wgpu::Buffer)> {
        (0..).zip(&self.bindings).filter_map(|(index, binding)| Some((index, &binding.as_ref()?.buffer)))
    }

    /// Whether it is active, and began with `program`.
    pub fn is_capturing_with(&self, program: &Link) -> bool {
        self.active.as_ref().is_some_and(|active| active.program.is_same_as(program))
    }

    /// Its bindings of `old`, with their indices, as they would be of `new`.
    pub fn replaced<'a>(
        &'a self,
        old: &'a wgpu::Buffer,
        new: &'a wgpu::Buffer,
    ) -> impl Iterator<Item = (u32, FeedbackBinding)> {
        let bound = (0..)
            .zip(&self.bindings)
            .filter_map(move |(index, it)| Some((index, it.as_ref().filter(|it| it.buffer == *old)?)));
        bound.map(|(index, binding)| (index, FeedbackBinding { buffer: new.clone(), ..*binding }))
    }

    /// Puts `new` in the place of `old`. An active capture goes on at its positions, with the room that `new` has.
    pub fn replace_buffer(&mut self, old: &wgpu::Buffer, new: &wgpu::Buffer) {
        self.bindings.iter_mut().flatten().filter(|it| it.buffer == *old).for_each(|it| it.buffer = new.clone());
        let room = self.active.as_ref().and_then(|active| self.room(&active.program).ok());
        if let Some((active, room)) = self.active.as_mut().zip(room) {
            active.room = room;
        }
    }

    fn check_distinct_buffers(&self) -> Result<(), Error> {
        self.buffers().try_for_each(|(index, buffer)| match self.buffers().find(|&(_, other)| other == buffer) {
            Some((first, _)) if first != index => Err(Error::FeedbackBufferBoundTwice(first, index)),
            _ => Ok(()),
        })
    }

    /// How many vertices each stream's buffers hold. Refused if `program` writes a binding that has no buffer.
    fn room(&self, program: &Link) -> Result<[u32; STREAMS], Error> {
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
pub(crate) struct Feedback {
    profile: Profile,
    /// The bound object.
    pub object: FeedbackObject,
    program: Option<Arc<Link>>,
    /// For the pipelines of linked programs.
    pub provoking_vertex: ProvokingVertex,
    /// The positions that this submission moves on.
    moved: Vec<Arc<Positions>>,
    /// The earlier submissions that last moved the positions which this plan uses.
    needed_submissions: BTreeSet<u64>,
    earlier_draws: EarlierDraws,
    capture_pass: CapturePass,
}

/// # GL's calls
impl Feedback {
    pub fn new(profile: Profile) -> Self {
        Self {
            profile,
            object: FeedbackObject::default(),
            program: None,
            provoking_vertex: ProvokingVertex::Last,
            moved: Vec::new(),
            needed_submissions: BTreeSet::new(),
            earlier_draws: EarlierDraws::default(),
            capture_pass: CapturePass::default(),
        }
    }

    /// Checks that kernels can write to a binding.
    pub fn check_binding(index: u32, binding: &FeedbackBinding, recorder: &Recorder) -> Result<(), Error> {
        let role = BufferRole::Feedback(index);
        role.check_usage(&binding.buffer, wgpu::BufferUsages::STORAGE)?;
        require(binding.room() <= recorder.capabilities.max_readable_bytes(), || Unsupported::RangeTooLarge(role))
    }

    /// The program in use.
    pub fn program(&self) -> Option<&Link> {
        self.program.as_deref()
    }

    pub fn use_program(&mut self, program: Option<Arc<Link>>) -> Result<(), Error> {
        self.object.status().check_not_running()?;
        self.program = program;
        Ok(())
    }

    /// Starts to capture with the program in use. `block` gives the memory for the positions.
    pub fn begin(
        &mut self,
        mode: Primitive,
        block: impl FnOnce() -> Block,
        recorder: &mut Recorder,
    ) -> Result<(), Error> {
        self.object.status().check_inactive()?;
        let program =
            self.program.clone().filter(|program| !program.buffers().is_empty()).ok_or(Error::NothingToCapture)?;
        let room = self.object.room(&program)?;
        if self.has_exclusive_buffers() {
            self.object.check_distinct_buffers()?;
        }
        let positions = Arc::new(Positions::new(block()));
        self.object.active = Some(ActiveFeedback { mode, program, positions, room, is_paused: false });
        self.fence_captures(recorder);
        Ok(())
    }

    /// Pauses or resumes. Refused if the program in use is not the one that transform feedback began with.
    pub fn set_paused(&mut self, paused: bool, recorder: &mut Recorder) -> Result<(), Error> {
        self.object.status().check_pause(self.profile, paused)?;
        match (&mut self.object.active, &self.program) {
            (Some(active), Some(program)) if active.program.is_same_as(program) => active.is_paused = paused,
            _ => return Err(Error::WrongProgram),
        }
        self.fence_captures(recorder);
        Ok(())
    }

    pub fn end(&mut self, recorder: &mut Recorder) -> Result<Arc<Positions>, Error> {
        let active = self.object.active.take().ok_or(Error::FeedbackInactive)?;
        self.fence_captures(recorder);
        Ok(self.object.ended.insert(active.positions).clone())
    }

    /// Tells the plan that a capture has just started or stopped running, or has another buffer.
    pub fn fence_captures(&mut self, recorder: &mut Recorder) {
        let running = self.object.active.as_ref().filter(|active| !active.is_paused);
        let needs_break =
            running.is_some_and(|capture| self.earlier_draws.would_notice(&capture.program, &self.object, recorder));
        recorder.plan.fence_captures(needs_break);
    }
}

/// # Draws
impl Feedback {
    /// The bound object's transform feedback, if that is active and not paused.
    #[inline]
    pub(super) fn running(&self) -> Option<&ActiveFeedback> {
        self.object.active.as_ref().filter(|active| !active.is_paused)
    }

    /// WebGL 2 lets a buffer at a feedback binding be used in no other way.
    #[inline]
    fn has_exclusive_buffers(&self) -> bool {
        self.profile == Profile::WebGl2
    }

    /// Whether there is a buffer that no draw may read.
    #[inline]
    pub(super) fn excludes_any(&self) -> bool {
        self.has_exclusive_buffers() && self.object.buffers().next().is_some()
    }

    /// Refuses a draw that GL does not let `capture` take.
    pub(super) fn check_draw(
        &self,
        capture: &ActiveFeedback,
        pipeline: &RenderPipeline,
        call: Call,
    ) -> Result<(), Error> {
        let (rewritable, program) = pipeline.rewritable().zip(pipeline.program()).ok_or(Error::WrongProgram)?;
        require(capture.program.is_same_as(program.link()), || Error::WrongProgram)?;
        let topology = rewritable.topology();
        let primitives = call.direct().filter(|_| !call.is_indexed()).map(|direct| direct.primitives(topology));
        let emitted = program.geometry().map(|geometry| Topology::list(geometry.output));
        let draw = FeedbackDraw {
            topology: emitted.unwrap_or(topology),
            vertices: primitives.map(|primitives| primitives.saturating_mul(topology.corners().into())),
            room: capture.positions.known(0).map(|written| capture.room[0].saturating_sub(written)),
        };
        draw.check(self.profile, capture.mode)
    }

    /// Refuses a draw that reads vertices or indices from a buffer which only transform feedback may use.
    pub(super) fn check_excluded_buffers(
        &self,
        pipeline: Option<&Rewritable>,
        call: Call,
        recorder: &Recorder,
    ) -> Result<(), Error> {
        if !self.excludes_any() {
            return Ok(());
        }
        let layouts = pipeline.into_iter().flat_map(Rewritable::vertex_layouts);
        let vertices = layouts
            .filter(|(_, layout)| !layout.attributes.is_empty())
            .filter_map(|&(slot, _)| Some((BufferRole::Vertex(slot), recorder.vertex_buffer(slot)?)));
        let indices =
            recorder.index_buffer().filter(|_| call.is_indexed()).map(|(slice, _)| (BufferRole::Index, slice));
        vertices.chain(indices).try_for_each(|(role, slice)| {
            let is_other = |(_, buffer): (u32, &wgpu::Buffer)| buffer != recorder.handles.buffer(slice.buffer);
            require(self.object.buffers().all(is_other), || Error::BoundForFeedback(role))
        })
    }
}

/// # Plans and submissions
impl Feedback {
    /// Notes that a command of this plan reads the positions.
    pub fn note_positions_read(&mut self, positions: &Arc<Positions>, recorder: &mut Recorder) {
        self.needed_submissions.insert(positions.submission());
        recorder.handles.positions.push(positions.clone());
    }

    /// Notes that a command of this submission moves the positions on.
    fn note_positions_moved(&mut self, positions: &Arc<Positions>, submission: u64) {
        let previous = positions.note_moved_in(submission);
        if previous != submission {
            self.needed_submissions.insert(previous);
            self.moved.push(positions.clone());
        }
    }

    /// Whether the plan uses positions that this earlier submission moved last.
    pub(super) fn reads_from(&self, submission: u64) -> bool {
        self.needed_submissions.contains(&submission)
    }

    pub(super) fn note_new_pass(&mut self, plan: &Plan) {
        self.earlier_draws.restart(plan.ops.len());
    }

    pub(super) fn next_plan(&mut self) {
        self.needed_submissions.clear();
        self.earlier_draws.restart(0);
        self.capture_pass = CapturePass::default();
    }

    /// Returns the positions that the submission which ends here moves on.
    pub(super) fn next_submission(&mut self) -> Vec<Arc<Positions>> {
        std::mem::take(&mut self.moved)
    }
}
