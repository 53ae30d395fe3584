//! The entry points of transform feedback.

use super::{call, unsigned};
use crate::api::{Captured, Context, TransformFeedback};
use crate::pipeline::RenderPipeline;
use crate::rules::{check_feedback_index, check_feedback_range, check_stream};
use crate::types::{Error, FeedbackBinding, FeedbackState, Profile, require};

const GL_TRANSFORM_FEEDBACK: u32 = 0x8E22;
const GL_TRANSFORM_FEEDBACK_PAUSED: u32 = 0x8E23;
const GL_TRANSFORM_FEEDBACK_ACTIVE: u32 = 0x8E24;
const GL_TRANSFORM_FEEDBACK_BINDING: u32 = 0x8E25;
const GL_TRANSFORM_FEEDBACK_BUFFER_START: u32 = 0x8C84;
const GL_TRANSFORM_FEEDBACK_BUFFER_SIZE: u32 = 0x8C85;

fn names(objects: Option<Vec<TransformFeedback>>) -> Vec<u32> {
    objects.into_iter().flatten().map(TransformFeedback::name).collect()
}

/// The object that `xfb` names, for a direct state access call or a draw. Only GL 4.6 has those calls.
fn named(gl: &Context, call: &'static str, xfb: u32) -> Result<TransformFeedback, Error> {
    gl.profile().check_gl46(call).map(|()| gl.transform_feedback_from_name(xfb))
}

/// See [`Context::gen_transform_feedbacks`]. Empty after an error.
#[doc(alias = "glGenTransformFeedbacks")]
pub fn gen_transform_feedbacks(gl: &mut Context, n: i32) -> Vec<u32> {
    names(call(gl, |gl| gl.gen_transform_feedbacks(unsigned("n", n)?)))
}

/// See [`Context::create_transform_feedbacks`]. Empty after an error.
#[doc(alias = "glCreateTransformFeedbacks")]
pub fn create_transform_feedbacks(gl: &mut Context, n: i32) -> Vec<u32> {
    names(call(gl, |gl| gl.create_transform_feedbacks(unsigned("n", n)?)))
}

/// Deletes the first `n` of `ids`. See [`Context::delete_transform_feedbacks`].
#[doc(alias = "glDeleteTransformFeedbacks")]
pub fn delete_transform_feedbacks(gl: &mut Context, n: i32, ids: &[u32]) {
    call(gl, |gl| {
        let objects = ids.iter().take(unsigned("n", n)?).map(|&id| gl.transform_feedback_from_name(id));
        gl.delete_transform_feedbacks(&objects.collect::<Vec<_>>())
    });
}

/// See [`Context::is_transform_feedback`].
#[doc(alias = "glIsTransformFeedback")]
pub fn is_transform_feedback(gl: &mut Context, id: u32) -> bool {
    let has_objects = call(gl, |gl| gl.check_feedback_objects("glIsTransformFeedback")).is_some();
    has_objects && gl.is_transform_feedback(gl.transform_feedback_from_name(id))
}

/// See [`Context::bind_transform_feedback`].
#[doc(alias = "glBindTransformFeedback")]
pub fn bind_transform_feedback(gl: &mut Context, target: u32, id: u32) {
    call(gl, |gl| {
        let unknown = Error::UnknownEnum { expected: "transform feedback target", value: target };
        require(target == GL_TRANSFORM_FEEDBACK, || unknown)?;
        gl.bind_transform_feedback(Some(gl.transform_feedback_from_name(id)))
    });
}

/// Makes a range binding. The offset and size are checked even if `buffer` is `None`.
fn range(index: u32, buffer: Option<&wgpu::Buffer>, offset: i64, size: i64) -> Result<Option<FeedbackBinding>, Error> {
    let (offset, size) = (unsigned("offset", offset)?, unsigned("size", size)?);
    check_feedback_range(index, offset, Some(size))?;
    Ok(buffer.map(|buffer| FeedbackBinding::range(buffer, offset, size)))
}

/// Binds a [whole buffer](FeedbackBinding::base) in the bound object. `None` clears the binding.
#[doc(alias = "glBindBufferBase")]
pub fn bind_feedback_buffer_base(gl: &mut Context, index: u32, buffer: Option<&wgpu::Buffer>) {
    call(gl, |gl| gl.set_feedback_binding(gl.bound_transform_feedback(), index, buffer.map(FeedbackBinding::base)));
}

/// Binds a [range](FeedbackBinding::range) in the bound object. `None` clears the binding, and `offset` and `size` are
/// then ignored.
#[doc(alias = "glBindBufferRange")]
pub fn bind_feedback_buffer_range(gl: &mut Context, index: u32, buffer: Option<&wgpu::Buffer>, offset: i64, size: i64) {
    call(gl, |gl| {
        let binding = if buffer.is_some() { range(index, buffer, offset, size)? } else { None };
        gl.set_feedback_binding(gl.bound_transform_feedback(), index, binding)
    });
}

/// As [`bind_feedback_buffer_base`], in any object.
#[doc(alias = "glTransformFeedbackBufferBase")]
pub fn transform_feedback_buffer_base(gl: &mut Context, xfb: u32, index: u32, buffer: Option<&wgpu::Buffer>) {
    call(gl, |gl| {
        let object = named(gl, "glTransformFeedbackBufferBase", xfb)?;
        gl.set_feedback_binding(object, index, buffer.map(FeedbackBinding::base))
    });
}

/// As [`bind_feedback_buffer_range`], in any object. As in GL, `offset` and `size` must be valid even if `buffer` is
/// `None`.
#[doc(alias = "glTransformFeedbackBufferRange")]
pub fn transform_feedback_buffer_range(
    gl: &mut Context,
    xfb: u32,
    index: u32,
    buffer: Option<&wgpu::Buffer>,
    offset: i64,
    size: i64,
) {
    call(gl, |gl| {
        let object = named(gl, "glTransformFeedbackBufferRange", xfb)?;
        gl.set_feedback_binding(object, index, range(index, buffer, offset, size)?)
    });
}

fn flag(state: &FeedbackState, pname: u32) -> Result<bool, Error> {
    match pname {
        GL_TRANSFORM_FEEDBACK_ACTIVE => Ok(state.is_active),
        GL_TRANSFORM_FEEDBACK_PAUSED => Ok(state.is_paused),
        value => Err(Error::UnknownEnum { expected: "state of transform feedback", value }),
    }
}

/// The value of `pname` for `glGetIntegerv`, or `None` if `pname` is not about transform feedback.
pub(super) fn integer(gl: &Context, pname: u32) -> Option<Result<i64, Error>> {
    let (profile, bound) = (gl.profile(), gl.bound_transform_feedback());
    let status = gl.planner.feedback.object.status();
    let (name, value) = match pname {
        GL_TRANSFORM_FEEDBACK_BINDING => ("GL_TRANSFORM_FEEDBACK_BINDING", bound.name().into()),
        GL_TRANSFORM_FEEDBACK_ACTIVE => ("GL_TRANSFORM_FEEDBACK_ACTIVE", status.is_active().into()),
        GL_TRANSFORM_FEEDBACK_PAUSED => ("GL_TRANSFORM_FEEDBACK_PAUSED", status.is_paused().into()),
        _ => return None,
    };
    Some(profile.check_enum(name, profile != Profile::Gl33).map(|()| value))
}

fn binding(gl: &Context, object: TransformFeedback, index: u32) -> Result<Option<FeedbackBinding>, Error> {
    let mut state = gl.feedback_state(object)?;
    check_feedback_index(index).map(|()| state.bindings[index as usize].take())
}

fn start_or_size(binding: Option<FeedbackBinding>, pname: u32) -> Result<i64, Error> {
    let bytes = match pname {
        GL_TRANSFORM_FEEDBACK_BUFFER_START => binding.map(|binding| binding.offset),
        GL_TRANSFORM_FEEDBACK_BUFFER_SIZE => binding.and_then(|binding| binding.size),
        value => return Err(Error::UnknownEnum { expected: "state of a feedback binding", value }),
    };
    Ok(i64::try_from(bytes.unwrap_or(0)).unwrap_or(i64::MAX))
}

/// Reads `GL_TRANSFORM_FEEDBACK_BUFFER_START` or `_SIZE` of the bound object. `None` after an error.
#[doc(alias = "glGetInteger64i_v", alias = "glGetIntegeri_v")]
pub fn get_integer_indexed_i64(gl: &mut Context, pname: u32, index: u32) -> Option<i64> {
    call(gl, |gl| start_or_size(binding(gl, gl.bound_transform_feedback(), index)?, pname))
}

/// The buffer at a binding of the bound object. `None` if there is none, and after an error.
#[doc(alias = "GL_TRANSFORM_FEEDBACK_BUFFER_BINDING")]
pub fn feedback_buffer_binding(gl: &mut Context, index: u32) -> Option<wgpu::Buffer> {
    Some(call(gl, |gl| binding(gl, gl.bound_transform_feedback(), index))??.buffer)
}

/// Reads `GL_TRANSFORM_FEEDBACK_ACTIVE` or `_PAUSED` of any object. `None` after an error.
#[doc(alias = "glGetTransformFeedbackiv")]
pub fn get_transform_feedback_i32(gl: &mut Context, xfb: u32, pname: u32) -> Option<i32> {
    call(gl, |gl| flag(&gl.feedback_state(named(gl, "glGetTransformFeedbackiv", xfb)?)?, pname)).map(i32::from)
}

/// As [`get_integer_indexed_i64`], of any object.
#[doc(alias = "glGetTransformFeedbacki64_v")]
pub fn get_transform_feedback_indexed_i64(gl: &mut Context, xfb: u32, pname: u32, index: u32) -> Option<i64> {
    call(gl, |gl| start_or_size(binding(gl, named(gl, "glGetTransformFeedbacki64_v", xfb)?, index)?, pname))
}

/// As [`feedback_buffer_binding`], of any object.
#[doc(alias = "glGetTransformFeedbacki_v")]
pub fn transform_feedback_buffer_binding(gl: &mut Context, xfb: u32, index: u32) -> Option<wgpu::Buffer> {
    Some(call(gl, |gl| binding(gl, named(gl, "glGetTransformFeedbacki_v", xfb)?, index))??.buffer)
}

/// Draws what an object [captured](Context::captured), in the open pass. GL's `mode` argument is the topology of the
/// pass's pipeline.
#[doc(alias = "glDrawTransformFeedback", alias = "glDrawTransformFeedbackStreamInstanced")]
pub fn draw_transform_feedback(gl: &mut Context, id: u32, stream: u32, instance_count: i32) {
    call(gl, |gl| {
        let object = named(gl, "glDrawTransformFeedback", id)?;
        check_stream(stream)?;
        let instances = unsigned("instance count", instance_count)?;
        gl.draw_captured(&gl.captured(object)?, stream, instances)
    });
}

/// See [`Context::bind_feedback_buffer`].
#[doc(alias = "glBindBufferRange", alias = "glBindBufferBase")]
pub fn bind_feedback_buffer(gl: &mut Context, index: u32, range: Option<wgpu::BufferSlice<'_>>) {
    call(gl, |gl| gl.bind_feedback_buffer(index, range));
}

/// See [`Context::use_program`]. Returns whether it was allowed.
#[doc(alias = "glUseProgram")]
pub fn use_program(gl: &mut Context, pipeline: Option<&RenderPipeline>) -> bool {
    call(gl, |gl| gl.use_program(pipeline)).is_some()
}

/// See [`Context::begin_transform_feedback`].
#[doc(alias = "glBeginTransformFeedback")]
pub fn begin_transform_feedback(gl: &mut Context, primitive_mode: u32) {
    call(gl, |gl| gl.begin_transform_feedback(primitive_mode.try_into()?));
}

/// See [`Context::pause_transform_feedback`].
#[doc(alias = "glPauseTransformFeedback")]
pub fn pause_transform_feedback(gl: &mut Context) {
    call(gl, Context::pause_transform_feedback);
}

/// See [`Context::resume_transform_feedback`].
#[doc(alias = "glResumeTransformFeedback")]
pub fn resume_transform_feedback(gl: &mut Context) {
    call(gl, Context::resume_transform_feedback);
}

/// See [`Context::end_transform_feedback`].
#[doc(alias = "glEndTransformFeedback")]
pub fn end_transform_feedback(gl: &mut Context) -> Option<Captured> {
    call(gl, Context::end_transform_feedback)
}
