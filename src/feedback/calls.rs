//! The entry points of transform feedback.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, OnceLock};

use super::Program;
use crate::encode::{BufferLease, Purpose};
use crate::error::require;
use crate::plan::Call;
use crate::results::Fault;
use crate::rules::FeedbackRules;
use crate::{BufferRole, Context, Error, MAX_VERTEX_STREAMS, Primitive, Profile, RenderPipeline, Unsupported};

const STREAMS: usize = MAX_VERTEX_STREAMS as usize;

/// How many vertices each stream has written since transform feedback began. Only the GPU knows.
#[derive(Debug)]
pub(crate) struct Positions {
    pub(super) buffer: BufferLease,
    /// The latest batch that writes them; 0 while none has.
    pub(super) batch: AtomicU64,
    fault: OnceLock<Fault>,
}

impl Positions {
    pub fn fail(&self, fault: Fault) {
        self.fault.get_or_init(|| fault);
    }

    pub(super) fn check(&self) -> Result<(), Error> {
        self.fault.get().map_or(Ok(()), |&fault| Err(fault.into()))
    }
}

/// How much one span of transform feedback captured. The counts stay on the GPU.
///
/// [`RenderPass::draw_transform_feedback`](crate::RenderPass::draw_transform_feedback) draws that many vertices.
#[derive(Clone, Debug)]
pub struct Captured {
    context: u64,
    positions: Arc<Positions>,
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
pub(super) struct Session {
    pub program: Arc<Program>,
    pub positions: Arc<Positions>,
    /// The vertices that each stream's buffers hold.
    pub room: [u32; STREAMS],
}

/// A context's transform feedback state.
#[derive(Debug)]
pub(crate) struct Feedback {
    pub rules: FeedbackRules,
    pub(super) bindings: [Option<Binding>; STREAMS],
    pub(super) session: Option<Session>,
    program: Option<Arc<Program>>,
}

impl Feedback {
    pub fn new(profile: Profile) -> Self {
        Self { rules: FeedbackRules::new(profile), bindings: Default::default(), session: None, program: None }
    }

    /// The vertices that each stream's buffers hold, if `program` can capture into them.
    fn check_bindings(&self, program: &Program, profile: Profile) -> Result<[u32; STREAMS], Error> {
        let mut room = [None::<u32>; STREAMS];
        let mut seen: Vec<(u32, &wgpu::Buffer)> = Vec::new();
        for usage in &program.buffers {
            let binding = self.bindings[usage.binding as usize]
                .as_ref()
                .ok_or(Error::MissingBuffer(BufferRole::Feedback(usage.binding)))?;
            if let (Profile::WebGl2, Some(&(other, _))) =
                (profile, seen.iter().find(|(_, buffer)| **buffer == binding.buffer))
            {
                return Err(Error::FeedbackBufferBoundTwice(other, usage.binding));
            }
            seen.push((usage.binding, &binding.buffer));
            let vertices = (binding.size / usage.stride) as u32;
            let room = &mut room[usage.stream as usize];
            *room = Some(room.map_or(vertices, |room| room.min(vertices)));
        }
        Ok(room.map(Option::unwrap_or_default))
    }
}

/// # Transform feedback
impl Context {
    /// Binds a range for transform feedback to write, or unbinds it. The buffer needs `STORAGE`.
    ///
    /// # Errors
    /// If `index` is 4 or more, the range is not in whole words, or transform feedback is active.
    #[doc(alias = "glBindBufferRange", alias = "glBindBufferBase")]
    pub fn bind_feedback_buffer(&mut self, index: u32, range: Option<wgpu::BufferSlice<'_>>) -> Result<(), Error> {
        self.check_alive()?;
        FeedbackRules::check_binding(index)?;
        if let Some(range) = range {
            let role = BufferRole::Feedback(index);
            role.check_aligned(range.offset())?;
            role.check_aligned(range.size())?;
            role.check_usage(range.buffer(), wgpu::BufferUsages::STORAGE)?;
            require(range.size() <= self.capabilities().max_readable_bytes(), || Unsupported::RangeTooLarge(role))?;
        }
        self.feedback.rules.check_inactive()?;
        self.feedback.bindings[index as usize] =
            range.map(|range| Binding { buffer: range.buffer().clone(), offset: range.offset(), size: range.size() });
        Ok(())
    }

    /// Chooses the program that transform feedback will begin or resume with.
    ///
    /// A pipeline's program is its vertex shader, the values of its overrides, and its [`FeedbackDescriptor`](crate::FeedbackDescriptor).
    /// Captured draws may use any pipeline that has the same one. This does not set a pass's pipeline.
    ///
    /// # Errors
    /// If transform feedback is active and not paused.
    #[doc(alias = "glUseProgram")]
    pub fn use_program(&mut self, pipeline: Option<&RenderPipeline>) -> Result<(), Error> {
        self.check_alive()?;
        pipeline.map_or(Ok(()), |pipeline| pipeline.check_owner(&self.gpu))?;
        require(!self.feedback.rules.is_capturing(), || Error::FeedbackActive)?;
        self.feedback.program = pipeline.and_then(RenderPipeline::program).cloned();
        Ok(())
    }

    /// Starts capturing draws, at the start of each bound range.
    ///
    /// # Errors
    /// If it is active, the [program](Self::use_program) captures nothing, or a binding that the
    /// program uses has no buffer.
    #[doc(alias = "glBeginTransformFeedback")]
    pub fn begin_transform_feedback(&mut self, mode: Primitive) -> Result<(), Error> {
        self.check_alive()?;
        self.feedback.rules.check_inactive()?;
        let program =
            self.feedback.program.clone().filter(|program| program.capture.is_some()).ok_or(Error::NothingToCapture)?;
        let room = self.feedback.check_bindings(&program, self.profile())?;
        let buffer = self.encoder.tools.pools.buffer(Purpose::Scratch, 4 * STREAMS as u64);
        let positions = Arc::new(Positions { buffer, batch: AtomicU64::new(0), fault: OnceLock::new() });
        self.feedback.rules.begin(mode, room[0].into());
        self.feedback.session = Some(Session { program, positions, room });
        self.recording.plan.fence_captures();
        Ok(())
    }

    /// Stops capturing until [`resume_transform_feedback`](Self::resume_transform_feedback).
    ///
    /// # Errors
    /// If it is inactive or already paused, and in GL 3.3.
    #[doc(alias = "glPauseTransformFeedback")]
    pub fn pause_transform_feedback(&mut self) -> Result<(), Error> {
        self.set_feedback_paused(true)
    }

    /// Goes on capturing where it was paused.
    ///
    /// # Errors
    /// If it is not paused, or another [program](Self::use_program) is in use.
    #[doc(alias = "glResumeTransformFeedback")]
    pub fn resume_transform_feedback(&mut self) -> Result<(), Error> {
        self.set_feedback_paused(false)
    }

    fn set_feedback_paused(&mut self, paused: bool) -> Result<(), Error> {
        self.check_alive()?;
        let Feedback { rules, session, program, .. } = &mut self.feedback;
        rules.check_pause(paused)?;
        require(
            session
                .as_ref()
                .zip(program.as_ref())
                .is_some_and(|(session, program)| session.program.is_same_as(program)),
            || Error::WrongProgram,
        )?;
        rules.set_paused(paused);
        self.recording.plan.fence_captures();
        Ok(())
    }

    /// Ends transform feedback, and returns how much it captured.
    ///
    /// # Errors
    /// If it is not active.
    #[doc(alias = "glEndTransformFeedback")]
    pub fn end_transform_feedback(&mut self) -> Result<Captured, Error> {
        self.check_alive()?;
        let session = self.feedback.session.take().ok_or(Error::FeedbackInactive)?;
        self.feedback.rules.end();
        self.recording.plan.fence_captures();
        Ok(Captured { context: self.gpu.id, positions: session.positions })
    }

    /// Draws as many vertices as `stream` captured.
    pub(crate) fn draw_captured(&mut self, captured: &Captured, stream: u32, instances: u32) -> Result<(), Error> {
        self.profile().check_gl46("glDrawTransformFeedback")?;
        require(captured.context == self.gpu.id, || Error::ForeignHandle("capture"))?;
        Error::check_index("stream index", stream, MAX_VERTEX_STREAMS)?;
        self.results.retire();
        let positions = &captured.positions;
        positions.check()?;
        let batch = positions.batch.load(Ordering::Relaxed);
        let source = self.recording.handles.place(&positions.buffer, 4 * u64::from(stream));
        // With no capture the buffer was never written, and nothing is drawn.
        self.watched_draw(Call::Captured { source, instances: if batch == 0 { 0 } else { instances } })?;
        self.results.build_on(batch);
        self.recording.handles.positions.push(positions.clone());
        Ok(())
    }
}
