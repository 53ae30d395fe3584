//! The entry points of transform feedback.

use std::sync::Arc;

use super::Context;
use crate::gpu::Purpose;
use crate::pipeline::{LinkedProgram, RenderPipeline};
use crate::plan::{Call, CapturedCount, Feedback, FeedbackObject, Planner, Positions};
use crate::rules::{check_feedback_binding, check_stream};
use crate::types::{Error, FeedbackBinding, FeedbackState, Primitive, Profile, require};

/// The name of a transform feedback object. The object holds four buffer bindings, whether it is active or paused, and
/// how much it last captured.
///
/// A context starts with the default object bound, whose name is 0.
///
/// ```
/// # use wgpu_gl_query::*;
/// fn capture_into(gl: &mut Context, buffer: &wgpu::Buffer) -> Result<TransformFeedback, Error> {
///     let object = gl.create_transform_feedbacks(1)?[0];
///     gl.bind_transform_feedback(Some(object))?;
///     gl.bind_feedback_buffer(0, Some(buffer.slice(..)))?;
///     Ok(object)
/// }
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct TransformFeedback {
    context: u64,
    name: u32,
}

impl TransformFeedback {
    /// Its GL name.
    pub fn name(self) -> u32 {
        self.name
    }
}

/// How many vertices were captured between one begin and end of transform feedback. Drawing them reads nothing back.
///
/// [`RenderPass::draw_transform_feedback`](crate::RenderPass::draw_transform_feedback) draws that many vertices.
///
/// ```
/// # use wgpu_gl_query::*;
/// # fn step(pass: &mut RenderPass, buffer: &wgpu::Buffer) -> Result<(), Error> {
/// pass.begin_transform_feedback(Primitive::Points)?;
/// pass.draw(0..1000, 0..1)?;
/// let captured = pass.end_transform_feedback()?;
///
/// pass.set_vertex_buffer(0, buffer.slice(..));
/// pass.draw_transform_feedback(&captured, 0, 1)?;
/// # Ok(()) }
/// ```
#[derive(Clone)]
pub struct Captured {
    context: u64,
    positions: Arc<Positions>,
}

impl std::fmt::Debug for Captured {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Captured").field("known_vertices", &self.positions.known(0)).finish_non_exhaustive()
    }
}

/// # Transform feedback objects
///
/// GL 3.3 has only the default object.
impl Context {
    /// Reserves `count` names. Each name gets its object when it is first bound.
    ///
    /// # Errors
    /// [`Error::CallNotInProfile`] in GL 3.3, and [`Error::OutOfMemory`] if there would be more than
    /// [`MAX_QUERY_NAMES`](crate::limits::MAX_QUERY_NAMES) transform feedback names.
    #[doc(alias = "glGenTransformFeedbacks")]
    pub fn gen_transform_feedbacks(&mut self, count: usize) -> Result<Vec<TransformFeedback>, Error> {
        self.check_feedback_objects("glGenTransformFeedbacks")?;
        self.new_feedback_names(count, false)
    }

    /// Makes `count` names that have their objects at once, without being bound.
    ///
    /// # Errors
    /// [`Error::CallNotInProfile`] outside GL 4.6, and [`Error::OutOfMemory`] as for
    /// [`gen_transform_feedbacks`](Self::gen_transform_feedbacks).
    #[doc(alias = "glCreateTransformFeedbacks")]
    pub fn create_transform_feedbacks(&mut self, count: usize) -> Result<Vec<TransformFeedback>, Error> {
        self.check_alive()?;
        self.profile().check_gl46("glCreateTransformFeedbacks")?;
        self.new_feedback_names(count, true)
    }

    fn new_feedback_names(&mut self, count: usize, has_object: bool) -> Result<Vec<TransformFeedback>, Error> {
        self.feedback_objects.check_room(count)?;
        let context = self.gpu.id;
        let names = (0..count).map(|_| self.feedback_objects.generate(has_object.then(FeedbackObject::default)));
        Ok(names.map(|name| TransformFeedback { context, name }).collect())
    }

    /// The handle for a GL name, whether or not the name has an object.
    pub fn transform_feedback_from_name(&self, name: u32) -> TransformFeedback {
        TransformFeedback { context: self.gpu.id, name }
    }

    /// Deletes objects. If the bound object is deleted, the default object becomes bound. Unknown names and 0 are
    /// ignored.
    ///
    /// # Errors
    /// [`Error::FeedbackActive`] if one of the objects is active, even if it is paused. No object is deleted then.
    /// [`Error::CallNotInProfile`] in GL 3.3.
    #[doc(alias = "glDeleteTransformFeedbacks")]
    pub fn delete_transform_feedbacks(&mut self, objects: &[TransformFeedback]) -> Result<(), Error> {
        self.check_feedback_objects("glDeleteTransformFeedbacks")?;
        for &object in objects {
            match self.feedback_object(object) {
                Ok(found) if object.name != 0 => found.status().check_inactive()?,
                Ok(_) | Err(Error::UnknownFeedback(_)) => {}
                Err(error) => return Err(error),
            }
        }
        for object in objects {
            if object.name == self.feedback_objects.bound() {
                self.bind_feedback_name(0)?;
            }
            self.feedback_objects.delete(object.name);
        }
        Ok(())
    }

    /// Whether a name other than 0 has an object.
    #[doc(alias = "glIsTransformFeedback")]
    pub fn is_transform_feedback(&self, object: TransformFeedback) -> bool {
        object.name != 0 && self.feedback_object(object).is_ok()
    }

    /// Binds an object, or the default object for `None`. Later transform feedback calls act on the bound object.
    ///
    /// # Errors
    /// - [`Error::FeedbackActive`] if the object that is bound now is active and not paused.
    /// - [`Error::UnknownFeedback`] if the name was never generated or has been deleted.
    /// - [`Error::CallNotInProfile`] in GL 3.3.
    #[doc(alias = "glBindTransformFeedback")]
    pub fn bind_transform_feedback(&mut self, object: Option<TransformFeedback>) -> Result<(), Error> {
        self.check_feedback_objects("glBindTransformFeedback")?;
        let name = object.map_or(Ok(0), |object| self.feedback_name(object))?;
        self.planner.feedback.object.status().check_not_running()?;
        self.bind_feedback_name(name)
    }

    fn bind_feedback_name(&mut self, name: u32) -> Result<(), Error> {
        let bound = &mut self.planner.feedback.object;
        self.feedback_objects.bind(name, |object| std::mem::replace(bound, object.unwrap_or_default()))
    }

    /// The object that is bound.
    #[doc(alias = "GL_TRANSFORM_FEEDBACK_BINDING")]
    pub fn bound_transform_feedback(&self) -> TransformFeedback {
        self.transform_feedback_from_name(self.feedback_objects.bound())
    }

    /// Whether an object is active or paused, and its bindings.
    ///
    /// # Errors
    /// [`Error::UnknownFeedback`] if the name has no object.
    #[doc(alias = "glGetTransformFeedbackiv", alias = "glGetTransformFeedbacki64_v")]
    pub fn feedback_state(&self, object: TransformFeedback) -> Result<FeedbackState, Error> {
        let object = self.feedback_object(object)?;
        Ok(FeedbackState {
            is_active: object.status().is_active(),
            is_paused: object.status().is_paused(),
            bindings: object.bindings.clone(),
        })
    }

    /// How much an object had captured when transform feedback last ended in it. Pass the result to
    /// [`RenderPass::draw_transform_feedback`](crate::RenderPass::draw_transform_feedback).
    ///
    /// # Errors
    /// [`Error::NoFeedbackToDraw`] if the name has no object, and [`Error::NeverEnded`] if transform feedback has never
    /// ended in it.
    #[doc(alias = "glDrawTransformFeedback")]
    pub fn captured(&self, object: TransformFeedback) -> Result<Captured, Error> {
        let name = self.feedback_name(object)?;
        let object = self.feedback_object(object).map_err(|_| Error::NoFeedbackToDraw(name))?;
        Ok(Captured { context: self.gpu.id, positions: object.ended.clone().ok_or(Error::NeverEnded(name))? })
    }

    /// Sets or clears one buffer binding of `object`, which need not be the bound object.
    ///
    /// # Errors
    /// - [`Error::UnknownFeedback`] if the name has no object.
    /// - [`Error::IndexOutOfRange`] if `index` is 4 or more.
    /// - [`Error::Misaligned`] if a range's offset or size is not a multiple of 4, and [`Error::EmptyRange`] if its
    ///   size is 0.
    /// - [`Error::MissingUsage`] if the buffer lacks `STORAGE`.
    /// - [`Unsupported::RangeTooLarge`](crate::Unsupported::RangeTooLarge) if the range does not fit in one storage
    ///   binding.
    /// - [`Error::FeedbackActive`] if the object is active, even if it is paused.
    #[doc(alias = "glTransformFeedbackBufferBase", alias = "glTransformFeedbackBufferRange")]
    pub fn set_feedback_binding(
        &mut self,
        object: TransformFeedback,
        index: u32,
        binding: Option<FeedbackBinding>,
    ) -> Result<(), Error> {
        let status = self.feedback_object(object)?.status();
        check_feedback_binding(index, binding.as_ref())?;
        binding.as_ref().map_or(Ok(()), |binding| Feedback::check_binding(index, binding, &self.planner.recorder))?;
        status.check_inactive()?;
        let unbound = self.feedback_objects.unbound_mut(object.name);
        unbound.unwrap_or(&mut self.planner.feedback.object).bindings[index as usize] = binding;
        Ok(())
    }

    pub(super) fn check_feedback_objects(&self, call: &'static str) -> Result<(), Error> {
        self.check_alive()?;
        self.profile().check_call(call, self.profile() != Profile::Gl33)
    }

    fn feedback_name(&self, object: TransformFeedback) -> Result<u32, Error> {
        self.check_alive()?;
        require(object.context == self.gpu.id, || Error::ForeignHandle("transform feedback object"))?;
        Ok(object.name)
    }

    fn feedback_object(&self, object: TransformFeedback) -> Result<&FeedbackObject, Error> {
        Ok(self.feedback_objects.get(self.feedback_name(object)?)?.unwrap_or(&self.planner.feedback.object))
    }
}

/// # Transform feedback
impl Context {
    /// Binds a buffer in the bound object, or unbinds it. The buffer needs `STORAGE`.
    ///
    /// A slice that covers its whole buffer becomes a [base](FeedbackBinding::base) binding. Any other slice becomes a
    /// [range](FeedbackBinding::range).
    ///
    /// # Errors
    /// As [`set_feedback_binding`](Self::set_feedback_binding).
    #[doc(alias = "glBindBufferRange", alias = "glBindBufferBase")]
    pub fn bind_feedback_buffer(&mut self, index: u32, range: Option<wgpu::BufferSlice<'_>>) -> Result<(), Error> {
        self.set_feedback_binding(self.bound_transform_feedback(), index, range.map(FeedbackBinding::from))
    }

    /// Chooses the program that transform feedback will begin or resume with.
    ///
    /// A pipeline's program is its vertex shader, the values of its overrides, and its
    /// [`FeedbackDescriptor`](crate::FeedbackDescriptor) apart from the provoking vertex. Captured draws may use any pipeline that has the same
    /// program. This call does not set a pass's pipeline.
    ///
    /// # Errors
    /// [`Error::FeedbackActive`] if transform feedback is active and not paused.
    #[doc(alias = "glUseProgram")]
    pub fn use_program(&mut self, pipeline: Option<&RenderPipeline>) -> Result<(), Error> {
        self.check_alive()?;
        pipeline.map_or(Ok(()), |pipeline| pipeline.check_owner(self.gpu.id))?;
        self.planner
            .feedback
            .use_program(pipeline.and_then(RenderPipeline::program).map(|program| program.link().clone()))
    }

    /// As [`use_program`](Self::use_program), with no need for a pipeline. Captured draws may use any pipeline that was made
    /// of this program.
    ///
    /// # Errors
    /// [`Error::FeedbackActive`] if transform feedback is active and not paused.
    #[doc(alias = "glUseProgram")]
    pub fn use_linked_program(&mut self, program: Option<&LinkedProgram>) -> Result<(), Error> {
        self.check_alive()?;
        program.map_or(Ok(()), |program| program.0.check_owner(self.gpu.id))?;
        self.planner.feedback.use_program(program.map(|program| program.0.clone()))
    }

    /// Whether transform feedback began with `program` and is still active, in any object. GL refuses to link such a program
    /// again.
    pub fn is_capturing_with(&self, program: &LinkedProgram) -> bool {
        let mut objects = self.feedback_objects.unbound().chain([&self.planner.feedback.object]);
        objects.any(|object| object.is_capturing_with(&program.0))
    }

    /// Puts `new` at every feedback binding that has `old`, in every object. Each binding keeps its offset and size.
    ///
    /// An active capture goes on where it was, in the new buffer.
    ///
    /// # Errors
    /// If `old` is bound, the errors with which [`set_feedback_binding`](Self::set_feedback_binding) refuses a buffer.
    #[doc(alias = "glBufferData")]
    pub fn replace_feedback_buffer(&mut self, old: &wgpu::Buffer, new: &wgpu::Buffer) -> Result<(), Error> {
        self.check_alive()?;
        let Planner { feedback, recorder, .. } = &mut self.planner;
        let objects = self.feedback_objects.unbound().chain([&feedback.object]);
        let mut bindings = objects.flat_map(|object| object.replaced(old, new));
        bindings.try_for_each(|(index, binding)| Feedback::check_binding(index, &binding, recorder))?;
        drop(bindings);
        let is_in_capture = feedback.object.status().is_active() && feedback.object.replaced(old, new).next().is_some();
        self.feedback_objects
            .all_unbound_mut()
            .chain([&mut feedback.object])
            .for_each(|it| it.replace_buffer(old, new));
        if is_in_capture {
            feedback.fence_captures(recorder);
        }
        Ok(())
    }

    /// Starts capturing draws, at the start of each bound range.
    ///
    /// # Errors
    /// - [`Error::FeedbackActive`] if transform feedback is already active.
    /// - [`Error::NothingToCapture`] if no [program](Self::use_program) is in use, or it captures nothing.
    /// - [`Error::MissingBuffer`] if a binding that the program uses has no buffer.
    /// - [`Error::FeedbackBufferBoundTwice`] in WebGL 2, if one buffer is at two bindings.
    #[doc(alias = "glBeginTransformFeedback")]
    pub fn begin_transform_feedback(&mut self, mode: Primitive) -> Result<(), Error> {
        self.check_alive()?;
        let positions = || self.submitter.pools_mut().block(Purpose::Positions, Positions::BYTES);
        self.planner.feedback.begin(mode, positions, &mut self.planner.recorder)
    }

    /// Stops capturing until [`resume_transform_feedback`](Self::resume_transform_feedback).
    ///
    /// # Errors
    /// [`Error::FeedbackInactive`] if transform feedback is not active, [`Error::FeedbackPaused`] if it is already
    /// paused, and [`Error::CallNotInProfile`] in GL 3.3.
    #[doc(alias = "glPauseTransformFeedback")]
    pub fn pause_transform_feedback(&mut self) -> Result<(), Error> {
        self.set_feedback_paused(true)
    }

    /// Resumes capturing, at the positions in the buffers where it paused.
    ///
    /// # Errors
    /// - [`Error::FeedbackInactive`] if transform feedback is not active, and [`Error::FeedbackNotPaused`] if it is not
    ///   paused.
    /// - [`Error::WrongProgram`] if the [program](Self::use_program) in use is not the one that it began with.
    /// - [`Error::CallNotInProfile`] in GL 3.3.
    #[doc(alias = "glResumeTransformFeedback")]
    pub fn resume_transform_feedback(&mut self) -> Result<(), Error> {
        self.set_feedback_paused(false)
    }

    fn set_feedback_paused(&mut self, paused: bool) -> Result<(), Error> {
        self.check_alive()?;
        self.planner.feedback.set_paused(paused, &mut self.planner.recorder)
    }

    /// Ends transform feedback, and returns how much it captured.
    ///
    /// # Errors
    /// [`Error::FeedbackInactive`] if transform feedback is not active.
    #[doc(alias = "glEndTransformFeedback")]
    pub fn end_transform_feedback(&mut self) -> Result<Captured, Error> {
        self.check_alive()?;
        let positions = self.planner.feedback.end(&mut self.planner.recorder)?;
        Ok(Captured { context: self.gpu.id, positions })
    }

    /// Draws as many vertices as `stream` captured.
    pub(super) fn draw_captured(&mut self, captured: &Captured, stream: u32, instances: u32) -> Result<(), Error> {
        self.profile().check_gl46("glDrawTransformFeedback")?;
        require(captured.context == self.gpu.id, || Error::ForeignHandle("capture"))?;
        check_stream(stream)?;
        self.submitter.retire(&mut self.planner);
        let (positions, block) = (&captured.positions, captured.positions.block());
        positions.check()?;
        let count = match positions.known(stream) {
            Some(vertices) => CapturedCount::Known(vertices),
            None => CapturedCount::At(self.planner.recorder.place(&block.buffer, block.offset + 4 * u64::from(stream))),
        };
        self.live_planner()?.unplain_draw(Call::Captured { count, instances })?;
        self.planner.feedback.note_positions_read(positions, &mut self.planner.recorder);
        Ok(())
    }
}
