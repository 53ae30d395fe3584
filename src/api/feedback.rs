//! The entry points of transform feedback.

use std::sync::Arc;

use super::Context;
use crate::gpu::Purpose;
use crate::pipeline::RenderPipeline;
use crate::plan::{Call, Positions};
use crate::rules::FeedbackRules;
use crate::types::{Error, MAX_VERTEX_STREAMS, Primitive, require};

/// How much one span of transform feedback captured. The counts stay on the GPU.
///
/// [`RenderPass::draw_transform_feedback`](crate::RenderPass::draw_transform_feedback) draws that many vertices.
#[derive(Clone, Debug)]
pub struct Captured {
    context: u64,
    positions: Arc<Positions>,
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
        range.map_or(Ok(()), |range| self.planner.check_feedback_range(index, range))?;
        self.feedback.check_inactive()?;
        self.planner.bind_feedback_buffer(index, range);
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
        pipeline.map_or(Ok(()), |pipeline| pipeline.check_owner(self.gpu.id))?;
        require(!self.feedback.is_capturing(), || Error::FeedbackActive)?;
        self.planner.use_program(pipeline.and_then(RenderPipeline::program).cloned());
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
        self.feedback.check_inactive()?;
        let positions = || self.submitter.pools().buffer(Purpose::Scratch, Positions::BYTES);
        let room = self.planner.begin_feedback(self.profile(), positions)?;
        self.feedback.begin(mode, room.into());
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
        self.feedback.check_pause(paused)?;
        self.planner.set_feedback_paused(paused)?;
        self.feedback.set_paused(paused);
        Ok(())
    }

    /// Ends transform feedback, and returns how much it captured.
    ///
    /// # Errors
    /// If it is not active.
    #[doc(alias = "glEndTransformFeedback")]
    pub fn end_transform_feedback(&mut self) -> Result<Captured, Error> {
        self.check_alive()?;
        let positions = self.planner.end_feedback()?;
        self.feedback.end();
        Ok(Captured { context: self.gpu.id, positions })
    }

    /// Draws as many vertices as `stream` captured.
    pub(super) fn draw_captured(&mut self, captured: &Captured, stream: u32, instances: u32) -> Result<(), Error> {
        self.profile().check_gl46("glDrawTransformFeedback")?;
        require(captured.context == self.gpu.id, || Error::ForeignHandle("capture"))?;
        Error::check_index("stream index", stream, MAX_VERTEX_STREAMS)?;
        self.submitter.retire(&mut self.planner);
        let positions = &captured.positions;
        positions.check()?;
        let source = self.planner.place(positions.buffer(), 4 * u64::from(stream));
        self.routed_draw(Call::Captured { source, instances: if positions.is_written() { instances } else { 0 } })?;
        self.planner.note_positions_read(positions);
        Ok(())
    }
}
