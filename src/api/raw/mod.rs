//! GL's entry points over raw names and enums, for an emulator to forward to.
//!
//! Each function converts its arguments and calls the [`Context`], which holds every rule. An error
//! is kept for [`get_error`], as in GL. A pass dereferences to its context, so it serves as `gl` too.
//!
//! ```
//! # let (device, queue) = wgpu::Device::noop(&Default::default());
//! # let gl = &mut wgpu_gl_query::Context::new(&device, &queue, &Default::default()).unwrap();
//! use wgpu_gl_query::raw;
//! const GL_SAMPLES_PASSED: u32 = 0x8914;
//! const GL_INVALID_OPERATION: u32 = 0x0502;
//!
//! let id = raw::gen_queries(gl, 1)[0];
//! raw::begin_query(gl, GL_SAMPLES_PASSED, id);
//! raw::begin_query(gl, GL_SAMPLES_PASSED, id);
//! assert_eq!(raw::get_error(gl), GL_INVALID_OPERATION);
//! assert_eq!(raw::get_error(gl), 0);
//! ```

mod assembly;
mod feedback;
mod programs;

pub use assembly::*;
pub use feedback::*;
pub use programs::*;

use super::Context;
use crate::types::{
    BufferRole, Error, ErrorCode, MAX_VERTEX_STREAMS, Profile, QueryParameter, ResultType, Target, TargetParameter,
};

const GL_MAX_VERTEX_STREAMS: u32 = 0x8E71;
const GL_GPU_DISJOINT_EXT: u32 = 0x8FBB;
const GL_RASTERIZER_DISCARD: u32 = 0x8C89;

/// The state that only this layer has.
#[derive(Debug, Default)]
pub(super) struct State {
    error: Option<Error>,
    query_buffer: Option<wgpu::Buffer>,
    has_reported_loss: bool,
    has_last_call_failed: bool,
}

/// Keeps the error of a call outside this module, such as a draw, for [`get_error`]. Returns the call's value if it
/// succeeded.
#[doc(alias = "glDrawArrays", alias = "glDrawElements", alias = "glClear")]
pub fn record<T>(gl: &mut Context, result: Result<T, Error>) -> Option<T> {
    gl.raw.has_last_call_failed = result.is_err();
    result.map_err(|error| _ = gl.raw.error.get_or_insert(error)).ok()
}

fn call<T>(gl: &mut Context, call: impl FnOnce(&mut Context) -> Result<T, Error>) -> Option<T> {
    let result = gl.check_alive().and_then(|()| call(gl));
    record(gl, result)
}

fn unsigned<T: TryFrom<i64>>(what: &'static str, value: impl Into<i64>) -> Result<T, Error> {
    let value = value.into();
    T::try_from(value).map_err(|_| Error::Negative { what, value })
}

/// Returns GL's code for the first error since this function was last called, or 0 if there was none. In WebGL 2, a
/// lost context is reported only once.
#[doc(alias = "glGetError")]
pub fn get_error(gl: &mut Context) -> u32 {
    let error = gl.raw.error.take();
    if gl.is_lost() && gl.profile() == Profile::WebGl2 {
        return if std::mem::replace(&mut gl.raw.has_reported_loss, true) {
            0
        } else {
            ErrorCode::ContextLostWebGl.gl_enum()
        };
    }
    error.map_or(0, |error| error.gl_code().gl_enum())
}

/// Whether the latest call of this module that can fail has succeeded, whatever error is waiting for [`get_error`]. A front
/// end needs that to know whether to change its own state too.
pub fn succeeded(gl: &Context) -> bool {
    !gl.raw.has_last_call_failed
}

/// The error behind the code that [`get_error`] would give, for a debug message.
#[doc(alias = "glGetDebugMessageLog")]
pub fn peek_error(gl: &Context) -> Option<&Error> {
    gl.raw.error.as_ref()
}

/// See [`Context::gen_queries`]. Empty after an error.
#[doc(alias = "glGenQueries")]
pub fn gen_queries(gl: &mut Context, n: i32) -> Vec<u32> {
    call(gl, |gl| gl.gen_queries(unsigned("n", n)?)).into_iter().flatten().map(super::Query::name).collect()
}

/// See [`Context::create_queries`]. Empty after an error.
#[doc(alias = "glCreateQueries")]
pub fn create_queries(gl: &mut Context, target: u32, n: i32) -> Vec<u32> {
    call(gl, |gl| gl.create_queries(target.try_into()?, unsigned("n", n)?))
        .into_iter()
        .flatten()
        .map(super::Query::name)
        .collect()
}

/// Deletes the first `n` of `ids`. See [`Context::delete_query`].
#[doc(alias = "glDeleteQueries")]
pub fn delete_queries(gl: &mut Context, n: i32, ids: &[u32]) {
    call(gl, |gl| ids.iter().take(unsigned("n", n)?).try_for_each(|&id| gl.delete_query(gl.query_from_name(id))));
}

/// See [`Context::is_query`].
#[doc(alias = "glIsQuery")]
pub fn is_query(gl: &mut Context, id: u32) -> bool {
    call(gl, |gl| Ok(gl.is_query(gl.query_from_name(id)))).unwrap_or(false)
}

/// See [`Context::begin_query`].
#[doc(alias = "glBeginQuery")]
pub fn begin_query(gl: &mut Context, target: u32, id: u32) {
    call(gl, |gl| gl.begin_query(target.try_into()?, gl.query_from_name(id)));
}

/// See [`Context::begin_query_indexed`].
#[doc(alias = "glBeginQueryIndexed")]
pub fn begin_query_indexed(gl: &mut Context, target: u32, index: u32, id: u32) {
    call(gl, |gl| gl.begin_query_indexed(target.try_into()?, index, gl.query_from_name(id)));
}

/// See [`Context::end_query`].
#[doc(alias = "glEndQuery")]
pub fn end_query(gl: &mut Context, target: u32) {
    call(gl, |gl| gl.end_query(target.try_into()?));
}

/// See [`Context::end_query_indexed`].
#[doc(alias = "glEndQueryIndexed")]
pub fn end_query_indexed(gl: &mut Context, target: u32, index: u32) {
    call(gl, |gl| gl.end_query_indexed(target.try_into()?, index));
}

/// See [`Context::query_counter`].
#[doc(alias = "glQueryCounter")]
pub fn query_counter(gl: &mut Context, id: u32, target: u32) {
    call(gl, |gl| gl.query_counter(gl.query_from_name(id), target.try_into()?));
}

fn target_parameter(gl: &Context, target: Target, current: Option<super::Query>, pname: u32) -> Result<i32, Error> {
    Ok(match pname.try_into()? {
        TargetParameter::CurrentQuery => current.map_or(0, super::Query::name).cast_signed(),
        TargetParameter::CounterBits => gl.counter_bits(target)?.cast_signed(),
    })
}

/// See [`Context::current_query`] and [`Context::counter_bits`]. `None` after an error.
#[doc(alias = "glGetQueryiv")]
pub fn get_query_i32(gl: &mut Context, target: u32, pname: u32) -> Option<i32> {
    call(gl, |gl| target.try_into().and_then(|target| target_parameter(gl, target, gl.current_query(target)?, pname)))
}

/// As [`get_query_i32`], for one vertex stream.
#[doc(alias = "glGetQueryIndexediv")]
pub fn get_query_indexed_i32(gl: &mut Context, target: u32, index: u32, pname: u32) -> Option<i32> {
    call(gl, |gl| {
        target
            .try_into()
            .and_then(|target| target_parameter(gl, target, gl.current_query_indexed(target, index)?, pname))
    })
}

/// Binds the buffer that the `get_query_object_*` functions write to, or unbinds it.
#[doc(alias = "glBindBuffer", alias = "GL_QUERY_BUFFER")]
pub fn bind_query_buffer(gl: &mut Context, buffer: Option<&wgpu::Buffer>) {
    call(gl, |gl| gl.queries.version().check_query_buffer().map(|()| gl.raw.query_buffer = buffer.cloned()));
}

/// The bound query buffer.
#[doc(alias = "GL_QUERY_BUFFER_BINDING")]
pub fn query_buffer_binding(gl: &Context) -> Option<&wgpu::Buffer> {
    gl.raw.query_buffer.as_ref()
}

/// Gives a buffer name new storage: `new` takes the place of `old` as the query buffer and at
/// [every feedback binding](Context::replace_feedback_buffer).
///
/// A pass's vertex buffers and bind groups are wgpu's, so set those again before the next draw.
#[doc(alias = "glBufferData")]
pub fn replace_buffer(gl: &mut Context, old: &wgpu::Buffer, new: &wgpu::Buffer) {
    if call(gl, |gl| gl.replace_feedback_buffer(old, new)).is_some() && query_buffer_binding(gl) == Some(old) {
        gl.raw.query_buffer = Some(new.clone());
    }
}

/// Unbinds a buffer that is deleted: as the query buffer, and in the bound feedback object unless that is active. As in GL,
/// other objects keep it.
#[doc(alias = "glDeleteBuffers")]
pub fn delete_buffer(gl: &mut Context, buffer: &wgpu::Buffer) {
    gl.raw.query_buffer.take_if(|bound| bound == buffer);
    let object = &mut gl.planner.feedback.object;
    if !object.status().is_active() {
        object.bindings.iter_mut().for_each(|binding| _ = binding.take_if(|binding| binding.buffer == *buffer));
    }
    call(gl, |_| Ok(()));
}

fn get_query_object(gl: &mut Context, id: u32, pname: u32, ty: ResultType, params: i64) -> Option<u64> {
    if let Some(buffer) = gl.raw.query_buffer.clone().filter(|_| !gl.is_lost()) {
        get_query_buffer_object(gl, id, Some(&buffer), pname, ty, params);
        return None;
    }
    let value = call(gl, |gl| gl.query_parameter(gl.query_from_name(id), pname.try_into()?, ty)).flatten();
    // GL has a lost context report every result as available, so that polling loops end.
    value.or((gl.is_lost() && pname == QueryParameter::ResultAvailable.gl_enum()).then_some(1))
}

fn get_query_buffer_object(
    gl: &mut Context,
    id: u32,
    buffer: Option<&wgpu::Buffer>,
    pname: u32,
    ty: ResultType,
    offset: i64,
) {
    call(gl, |gl| {
        let (parameter, offset) = (pname.try_into()?, unsigned("offset", offset)?);
        gl.write_query_buffer(
            gl.query_from_name(id),
            parameter,
            ty,
            buffer.ok_or(Error::MissingBuffer(BufferRole::Query))?,
            offset,
        )
    });
}

macro_rules! query_object_getters {
    ($($get:ident $write:ident $integer:ident $ty:ident $get_alias:literal $write_alias:literal;)*) => {$(
        /// Returns the value that GL would store through the pointer `params`, or `None` if GL would store nothing.
        ///
        /// While a query buffer is bound, the value is written to that buffer at offset `params`, and this returns
        /// `None`. Otherwise `params` is not used. See [`Context::query_parameter`].
        #[doc(alias = $get_alias)]
        pub fn $get(gl: &mut Context, id: u32, pname: u32, params: i64) -> Option<$integer> {
            get_query_object(gl, id, pname, ResultType::$ty, params).and_then(|value| $integer::try_from(value).ok())
        }

        /// See [`Context::write_query_buffer`]. Pass `None` for `buffer` if GL's buffer name does not name a buffer.
        #[doc(alias = $write_alias)]
        pub fn $write(gl: &mut Context, id: u32, buffer: Option<&wgpu::Buffer>, pname: u32, offset: i64) {
            get_query_buffer_object(gl, id, buffer, pname, ResultType::$ty, offset);
        }
    )*};
}

query_object_getters! {
    get_query_object_i32 get_query_buffer_object_i32 i32 I32 "glGetQueryObjectiv" "glGetQueryBufferObjectiv";
    get_query_object_u32 get_query_buffer_object_u32 u32 U32 "glGetQueryObjectuiv" "glGetQueryBufferObjectuiv";
    get_query_object_i64 get_query_buffer_object_i64 i64 I64 "glGetQueryObjecti64v" "glGetQueryBufferObjecti64v";
    get_query_object_u64 get_query_buffer_object_u64 u64 U64 "glGetQueryObjectui64v" "glGetQueryBufferObjectui64v";
}

/// Whether [`get_integer_i64`] is the one to answer `pname`, in the profiles that have it.
pub fn has_integer(gl: &Context, pname: u32) -> bool {
    [GL_GPU_DISJOINT_EXT, GL_MAX_VERTEX_STREAMS, GL_RASTERIZER_DISCARD, Target::Timestamp.gl_enum()].contains(&pname)
        || feedback::integer(gl, pname).or_else(|| programs::integer(gl, pname)).is_some()
}

/// Reads the state that the context has. `None` after an error.
///
/// - `GL_TIMESTAMP`, `GL_GPU_DISJOINT_EXT`, `GL_RASTERIZER_DISCARD` and `GL_PROVOKING_VERTEX`.
/// - `GL_TRANSFORM_FEEDBACK_BINDING`, `_ACTIVE` and `_PAUSED`.
/// - `GL_MAX_VERTEX_STREAMS`, `GL_MAX_GEOMETRY_OUTPUT_VERTICES`, `GL_MAX_GEOMETRY_SHADER_INVOCATIONS`, and the four
///   `GL_MAX_TRANSFORM_FEEDBACK_*` limits.
#[doc(alias = "glGetInteger64v", alias = "glGetIntegerv")]
pub fn get_integer_i64(gl: &mut Context, pname: u32) -> Option<i64> {
    call(gl, |gl| match pname {
        GL_GPU_DISJOINT_EXT => gl.queries.version().check_disjoint_flag().map(|()| gl.take_disjoint().into()),
        GL_MAX_VERTEX_STREAMS => gl.queries.version().check_stream_count().map(|()| MAX_VERTEX_STREAMS.into()),
        GL_RASTERIZER_DISCARD => Ok(gl.rasterizer_discard().into()),
        _ if pname == Target::Timestamp.gl_enum() => {
            gl.current_timestamp().map(|time| i64::try_from(time).unwrap_or(i64::MAX))
        }
        value => feedback::integer(gl, value)
            .or_else(|| programs::integer(gl, value))
            .unwrap_or(Err(Error::UnknownEnum { expected: "state of queries", value })),
    })
}

/// See [`Context::begin_conditional_render`].
#[doc(alias = "glBeginConditionalRender")]
pub fn begin_conditional_render(gl: &mut Context, id: u32, mode: u32) {
    call(gl, |gl| gl.begin_conditional_render(gl.query_from_name(id), mode.try_into()?));
}

/// See [`Context::end_conditional_render`].
#[doc(alias = "glEndConditionalRender")]
pub fn end_conditional_render(gl: &mut Context) {
    call(gl, Context::end_conditional_render);
}

/// Switches `GL_RASTERIZER_DISCARD`, the one capability that the context has.
#[doc(alias = "glEnable", alias = "glDisable")]
pub fn set_enabled(gl: &mut Context, cap: u32, enabled: bool) {
    call(gl, |gl| {
        crate::types::require(cap == GL_RASTERIZER_DISCARD, || Error::UnknownEnum {
            expected: "capability",
            value: cap,
        })?;
        gl.set_rasterizer_discard(enabled);
        Ok(())
    });
}

/// See [`Context::flush`].
#[doc(alias = "glFlush")]
pub fn flush(gl: &mut Context) {
    gl.flush();
    call(gl, |_| Ok(()));
}

/// See [`Context::wait_idle`]. In a browser, await [`Context::wait_idle_async`].
#[cfg(not(target_family = "wasm"))]
#[doc(alias = "glFinish")]
pub fn finish(gl: &mut Context) {
    call(gl, Context::wait_idle);
}
