//! The entry points of programs, and their limits.

use super::{call, unsigned};
use crate::api::Context;
use crate::pipeline::LinkedProgram;
use crate::types::limits::{MAX_FEEDBACK_COMPONENTS, MAX_GEOMETRY_INVOCATIONS, MAX_GEOMETRY_OUTPUT_VERTICES};
use crate::types::{CapturedOutput, Error, MAX_VERTEX_STREAMS, Profile, ProvokingVertex, Varyings, require};

const GL_FIRST_VERTEX_CONVENTION: u32 = 0x8E4D;
const GL_LAST_VERTEX_CONVENTION: u32 = 0x8E4E;

/// The value of `pname` for `glGetIntegerv`, or `None` if `pname` is not about programs.
pub(super) fn integer(gl: &Context, pname: u32) -> Option<Result<i64, Error>> {
    let profile = gl.profile();
    let has_geometry = !profile.is_es30_level();
    let convention = if gl.provoking_vertex() == ProvokingVertex::First {
        GL_FIRST_VERTEX_CONVENTION
    } else {
        GL_LAST_VERTEX_CONVENTION
    };
    let (name, is_in_profile, value) = match pname {
        0x8C80 => ("GL_MAX_TRANSFORM_FEEDBACK_SEPARATE_COMPONENTS", true, MAX_FEEDBACK_COMPONENTS),
        0x8C8A => ("GL_MAX_TRANSFORM_FEEDBACK_INTERLEAVED_COMPONENTS", true, MAX_FEEDBACK_COMPONENTS),
        0x8C8B => ("GL_MAX_TRANSFORM_FEEDBACK_SEPARATE_ATTRIBS", true, MAX_VERTEX_STREAMS),
        0x8E70 => ("GL_MAX_TRANSFORM_FEEDBACK_BUFFERS", profile.is_gl46(), MAX_VERTEX_STREAMS),
        0x8DE0 => ("GL_MAX_GEOMETRY_OUTPUT_VERTICES", has_geometry, MAX_GEOMETRY_OUTPUT_VERTICES),
        0x8E5A => {
            ("GL_MAX_GEOMETRY_SHADER_INVOCATIONS", has_geometry && profile != Profile::Gl33, MAX_GEOMETRY_INVOCATIONS)
        }
        0x8E4F => ("GL_PROVOKING_VERTEX", profile.is_desktop(), convention),
        _ => return None,
    };
    Some(profile.check_enum(name, is_in_profile).map(|()| value.into()))
}

/// Checks the first `count` of `names`. Keep the result with the program's name, for its next link. `None` after an error.
#[doc(alias = "glTransformFeedbackVaryings")]
pub fn transform_feedback_varyings(
    gl: &mut Context,
    count: i32,
    names: &[impl AsRef<str>],
    buffer_mode: u32,
) -> Option<Varyings> {
    call(gl, |_| {
        let mode = buffer_mode.try_into()?;
        Varyings::new(names.iter().take(unsigned("count", count)?).map(AsRef::as_ref), mode)
    })
}

/// Whether a program name may be linked again, given what it was last linked as. It may not while it
/// [is capturing](Context::is_capturing_with), and that is an error.
///
/// The link itself is [`Context::link_program`]. Its error is for the info log, and not for `glGetError`.
#[doc(alias = "glLinkProgram")]
pub fn may_relink(gl: &mut Context, program: &LinkedProgram) -> bool {
    call(gl, |gl| require(!gl.is_capturing_with(program), || Error::FeedbackActive)).is_some()
}

/// See [`Context::use_linked_program`]. Returns whether it was allowed.
#[doc(alias = "glUseProgram")]
pub fn use_linked_program(gl: &mut Context, program: Option<&LinkedProgram>) -> bool {
    call(gl, |gl| gl.use_linked_program(program)).is_some()
}

/// One of a program's [captured outputs](LinkedProgram::captured_outputs). Pass `None` for a program that is not linked.
/// `None` after an error.
#[doc(alias = "glGetTransformFeedbackVarying")]
pub fn get_transform_feedback_varying<'a>(
    gl: &mut Context,
    program: Option<&'a LinkedProgram>,
    index: u32,
) -> Option<&'a CapturedOutput> {
    let outputs = program.map_or(&[][..], LinkedProgram::captured_outputs);
    call(gl, |_| Error::check_index("varying", index, outputs.len() as u32).map(|()| &outputs[index as usize]))
}

/// See [`Context::set_provoking_vertex`].
#[doc(alias = "glProvokingVertex")]
pub fn provoking_vertex(gl: &mut Context, mode: u32) {
    call(gl, |gl| {
        gl.set_provoking_vertex(match mode {
            GL_FIRST_VERTEX_CONVENTION => ProvokingVertex::First,
            GL_LAST_VERTEX_CONVENTION => ProvokingVertex::Last,
            value => return Err(Error::UnknownEnum { expected: "provoking vertex", value }),
        });
        Ok(())
    });
}
