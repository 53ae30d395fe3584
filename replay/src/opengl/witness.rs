//! Carries out calls on real OpenGL.

use std::collections::HashMap;
use std::ffi::CStr;
use std::time::{Duration, Instant};

use super::OpenGl;
use crate::call::{Call, Clear, Draw, Fragment, Integer, ObjectCall};
use crate::state::{DrawState, FILL, QUERY_BUFFER_WORDS, SIZE, no_feedback_buffer, samples_of, word_range};
use crate::{Machine, Profile, Reply};

const VERTEX: (u32, &str) = (gl::VERTEX_SHADER, include_str!("../../shaders/script.vert"));
const GEOMETRY: (u32, &str) = (gl::GEOMETRY_SHADER, include_str!("../../shaders/script.geom"));
const FRAGMENT: (u32, &str) = (gl::FRAGMENT_SHADER, include_str!("../../shaders/script.frag"));

/// A real driver, in a script's starting state.
#[derive(Debug)]
pub struct Witness {
    opengl: OpenGl,
    state: DrawState,
    /// The program for each geometry stage, or for none.
    programs: HashMap<Option<[u32; 4]>, u32>,
    framebuffers: [u32; 4],
    resolved: u32,
    query_buffer: u32,
    /// The words of each buffer that was made for a feedback binding.
    feedback_buffers: HashMap<u32, usize>,
}

// SAFETY, for every block below: `opengl` keeps a context current on this thread, and each pointer
// is to as many live values as its call reads or writes.
impl Witness {
    /// Makes the framebuffers and the program.
    pub fn new(opengl: OpenGl) -> Result<Self, String> {
        let mut witness = Self {
            state: DrawState::default(),
            programs: HashMap::new(),
            framebuffers: std::array::from_fn(|number| opengl.framebuffer(SIZE, samples_of(number))),
            resolved: opengl.framebuffer(SIZE, 1),
            query_buffer: opengl.buffer(gl::COPY_READ_BUFFER, &[FILL; QUERY_BUFFER_WORDS]),
            feedback_buffers: HashMap::new(),
            opengl,
        };
        witness.use_program(None)?;
        unsafe { gl::Enable(gl::STENCIL_TEST) };
        witness.apply_state();
        Ok(witness)
    }

    fn use_program(&mut self, geometry: Option<[u32; 4]>) -> Result<(), String> {
        let program = match (self.programs.get(&geometry), geometry) {
            (Some(&program), _) => program,
            (None, None) => self.opengl.program(&[VERTEX, FRAGMENT], &[c"value"])?,
            (None, Some(counts)) => {
                let program = self
                    .opengl
                    .program(&[VERTEX, GEOMETRY, FRAGMENT], &[c"value_0", c"value_1", c"value_2", c"value_3"])?;
                unsafe {
                    gl::ProgramUniform4uiv(
                        program,
                        gl::GetUniformLocation(program, c"counts".as_ptr()),
                        1,
                        counts.as_ptr(),
                    )
                };
                program
            }
        };
        self.programs.insert(geometry, program);
        unsafe { gl::UseProgram(program) };
        Ok(())
    }

    fn apply_state(&self) {
        let state = &self.state;
        let [x, y, width, height] = state.scissor().map(u32::cast_signed);
        unsafe {
            gl::BindFramebuffer(gl::FRAMEBUFFER, self.framebuffers[state.framebuffer]);
            gl::DepthFunc(state.depth_func);
            gl::DepthMask(state.depth_mask.into());
            gl::StencilFunc(state.stencil_func, state.stencil_reference.into(), 0xFF);
            gl::StencilOp(gl::KEEP, gl::KEEP, state.stencil_op);
            gl::Scissor(x, y, width, height);
            enable(gl::SCISSOR_TEST, state.scissor() != [0, 0, SIZE, SIZE]);
            if self.opengl.profile != Profile::Es30 {
                enable(gl::SAMPLE_MASK, state.sample_mask() != u32::MAX);
                gl::SampleMaski(0, state.sample_mask());
            }
        }
    }

    /// `captured` is the object and stream that give the count, if one does.
    fn draw(&self, draw: &Draw, captured: Option<[u32; 2]>) {
        let (state, mut program) = (&self.state, 0);
        let [count, instances, first] = [draw.count, draw.instances, draw.first].map(u32::cast_signed);
        color_mask(state.color_mask.map(|on| on && state.fragment != Fragment::None));
        if self.opengl.profile != Profile::Gl33 {
            enable(gl::PRIMITIVE_RESTART_FIXED_INDEX, matches!(draw.mode, gl::LINE_STRIP | gl::TRIANGLE_STRIP));
        }
        match &draw.indices {
            Some((gl::UNSIGNED_SHORT, indices)) => self
                .opengl
                .buffer(gl::ELEMENT_ARRAY_BUFFER, &indices.iter().map(|&index| index as u16).collect::<Vec<_>>()),
            Some((_, indices)) => self.opengl.buffer(gl::ELEMENT_ARRAY_BUFFER, indices),
            None => 0,
        };
        if draw.indirect {
            self.opengl.buffer(gl::DRAW_INDIRECT_BUFFER, &[count, instances, first, 0, 0]);
        }
        let written_depth = if let Fragment::Depth(depth) = state.fragment { Some(depth) } else { None };
        unsafe {
            gl::GetIntegerv(gl::CURRENT_PROGRAM, &mut program);
            let uniform = |name: &CStr| gl::GetUniformLocation(program.cast_unsigned(), name.as_ptr());
            gl::Uniform4fv(uniform(c"rect"), 1, draw.rect.as_ptr());
            gl::Uniform1f(uniform(c"depth"), draw.depth);
            gl::Uniform4fv(uniform(c"color"), 1, normalized(state.color).as_ptr());
            gl::Uniform1i(uniform(c"discards"), (state.fragment == Fragment::Discard).into());
            gl::Uniform1i(uniform(c"writes_depth"), written_depth.is_some().into());
            gl::Uniform1f(uniform(c"written_depth"), written_depth.unwrap_or(0.0));
            if let Some([id, stream]) = captured {
                return gl::DrawTransformFeedbackStreamInstanced(draw.mode, id, stream, instances);
            }
            match (&draw.indices, draw.indirect) {
                (Some((ty, _)), true) => gl::DrawElementsIndirect(draw.mode, *ty, std::ptr::null()),
                (Some((ty, _)), false) => gl::DrawElementsInstanced(draw.mode, count, *ty, std::ptr::null(), instances),
                (None, true) => gl::DrawArraysIndirect(draw.mode, std::ptr::null()),
                (None, false) => gl::DrawArraysInstanced(draw.mode, first, count, instances),
            }
        }
    }

    fn read_pixel(&self, x: u32, y: u32) -> Vec<u32> {
        let (mut pixel, size) = ([0u8; 4], SIZE.cast_signed());
        unsafe {
            if samples_of(self.state.framebuffer) > 1 {
                let discards = gl::IsEnabled(gl::RASTERIZER_DISCARD) != 0;
                enable(gl::RASTERIZER_DISCARD, false);
                enable(gl::SCISSOR_TEST, false);
                gl::BindFramebuffer(gl::DRAW_FRAMEBUFFER, self.resolved);
                gl::BlitFramebuffer(0, 0, size, size, 0, 0, size, size, gl::COLOR_BUFFER_BIT, gl::NEAREST);
                gl::BindFramebuffer(gl::READ_FRAMEBUFFER, self.resolved);
                enable(gl::RASTERIZER_DISCARD, discards);
            }
            gl::ReadPixels(
                x.cast_signed(),
                y.cast_signed(),
                1,
                1,
                gl::RGBA,
                gl::UNSIGNED_BYTE,
                pixel.as_mut_ptr().cast(),
            );
        }
        self.apply_state();
        pixel.map(u32::from).to_vec()
    }

    fn bind_feedback_buffer(&mut self, index: u32, bytes: u32, range: Option<[i64; 2]>) {
        let words = vec![FILL; bytes.div_ceil(4) as usize];
        let buffer =
            self.opengl.buffer(gl::COPY_READ_BUFFER, &bytemuck::cast_slice::<u32, u8>(&words)[..bytes as usize]);
        self.feedback_buffers.insert(buffer, bytes as usize / 4);
        let target = gl::TRANSFORM_FEEDBACK_BUFFER;
        match range {
            Some([offset, size]) => unsafe {
                gl::BindBufferRange(target, index, buffer, offset as isize, size as isize)
            },
            None => unsafe { gl::BindBufferBase(target, index, buffer) },
        }
    }

    /// Carries out the calls that give no value.
    fn command(&mut self, call: &Call, names: &[u32]) {
        unsafe {
            match *call {
                Call::Delete(ref ids) => ids.iter().for_each(|id| gl::DeleteQueries(1, &id.name(names))),
                Call::Begin { target, index: None, id } => gl::BeginQuery(target, id.name(names)),
                Call::Begin { target, index: Some(index), id } => gl::BeginQueryIndexed(target, index, id.name(names)),
                Call::End { target, index: None } => gl::EndQuery(target),
                Call::End { target, index: Some(index) } => gl::EndQueryIndexed(target, index),
                Call::Counter(id, target) => gl::QueryCounter(id.name(names), target),
                Call::GetBufferObject { ty, id, pname, offset } => {
                    let write = match ty {
                        Integer::I32 => gl::GetQueryBufferObjectiv,
                        Integer::U32 => gl::GetQueryBufferObjectuiv,
                        Integer::I64 => gl::GetQueryBufferObjecti64v,
                        Integer::U64 => gl::GetQueryBufferObjectui64v,
                    };
                    write(id.name(names), self.query_buffer, pname, offset as isize);
                }
                Call::BeginCondition(id, mode) => gl::BeginConditionalRender(id.name(names), mode),
                Call::EndCondition => gl::EndConditionalRender(),
                Call::BeginFeedback(mode) => gl::BeginTransformFeedback(mode),
                Call::PauseFeedback => gl::PauseTransformFeedback(),
                Call::ResumeFeedback => gl::ResumeTransformFeedback(),
                Call::EndFeedback => gl::EndTransformFeedback(),
                Call::Flush => gl::Flush(),
                Call::Finish => gl::Finish(),
                Call::Enable(capability, enabled) => enable(capability, enabled),
                Call::UnknownEnum => gl::DepthFunc(crate::enums::UNKNOWN),
                Call::Set(setting) => {
                    self.state.set(setting);
                    self.apply_state();
                }
                Call::Clear(Clear::Color(color)) => {
                    color_mask(self.state.color_mask);
                    gl::ClearBufferfv(gl::COLOR, 0, normalized(color).as_ptr());
                }
                Call::Clear(Clear::Depth(depth)) => gl::ClearBufferfv(gl::DEPTH, 0, &depth),
                Call::Clear(Clear::Stencil(stencil)) => gl::ClearBufferiv(gl::STENCIL, 0, &i32::from(stencil)),
                Call::Draw(ref draw) => self.draw(draw, None),
                Call::DrawFeedback { id, stream, ref draw } => self.draw(draw, Some([id.name(names), stream])),
                Call::FeedbackBuffer { index, bytes, range } => self.bind_feedback_buffer(index, bytes, range),
                _ => {}
            }
        }
    }
}

fn enable(capability: u32, enabled: bool) {
    unsafe { if enabled { gl::Enable(capability) } else { gl::Disable(capability) } }
}

fn color_mask(mask: [bool; 4]) {
    let [red, green, blue, alpha] = mask.map(u8::from);
    unsafe { gl::ColorMask(red, green, blue, alpha) }
}

fn normalized(color: [u8; 4]) -> [f32; 4] {
    color.map(|channel| f32::from(channel) / 255.0)
}

fn take_error() -> Option<Reply> {
    Some(unsafe { gl::GetError() }).filter(|&code| code != gl::NO_ERROR).map(Reply::Error)
}

fn get_object(ty: Integer, name: u32, pname: u32) -> u64 {
    let (mut narrow, mut wide) = (FILL, u64::from(FILL));
    unsafe {
        match ty {
            Integer::I32 => gl::GetQueryObjectiv(name, pname, (&raw mut narrow).cast()),
            Integer::U32 => gl::GetQueryObjectuiv(name, pname, &mut narrow),
            Integer::I64 => gl::GetQueryObjecti64v(name, pname, (&raw mut wide).cast()),
            Integer::U64 => gl::GetQueryObjectui64v(name, pname, &mut wide),
        }
    }
    if matches!(ty, Integer::I32 | Integer::U32) { narrow.into() } else { wide }
}

fn object_call(call: &ObjectCall, names: &[u32]) -> Reply {
    let (mut narrow, mut wide) = (FILL.cast_signed(), i64::from(FILL));
    unsafe {
        match *call {
            ObjectCall::Generate { creates, ref words } => {
                let mut generated = vec![0; words.len()];
                let generate = if creates { gl::CreateTransformFeedbacks } else { gl::GenTransformFeedbacks };
                generate(words.len() as i32, generated.as_mut_ptr());
                return Reply::Names(generated);
            }
            ObjectCall::Delete(ref ids) => {
                let ids: Vec<u32> = ids.iter().map(|id| id.name(names)).collect();
                gl::DeleteTransformFeedbacks(ids.len() as i32, ids.as_ptr());
            }
            ObjectCall::Is(id) => return Reply::Number(gl::IsTransformFeedback(id.name(names)).into()),
            ObjectCall::Bind { target, id } => gl::BindTransformFeedback(target, id.name(names)),
            ObjectCall::Get { id: None, pname } => gl::GetIntegerv(pname, &mut narrow),
            ObjectCall::Get { id: Some(id), pname } => gl::GetTransformFeedbackiv(id.name(names), pname, &mut narrow),
            ObjectCall::GetIndexed { id: None, pname, index } => gl::GetInteger64i_v(pname, index, &mut wide),
            ObjectCall::GetIndexed { id: Some(id), pname, index } => {
                gl::GetTransformFeedbacki64_v(id.name(names), pname, index, &mut wide)
            }
        }
    }
    match *call {
        ObjectCall::Get { pname, .. } => Reply::parameter(pname, narrow.cast_unsigned().into()),
        ObjectCall::GetIndexed { .. } => Reply::Number(wide.cast_unsigned()),
        _ => Reply::Nothing,
    }
}

impl Machine for Witness {
    async fn call(&mut self, call: &Call, names: &[u32]) -> Result<Reply, String> {
        let reply = match *call {
            Call::Generate(target, ref words) => {
                let mut generated = vec![0; words.len()];
                match target {
                    Some(target) => unsafe { gl::CreateQueries(target, words.len() as i32, generated.as_mut_ptr()) },
                    None => unsafe { gl::GenQueries(words.len() as i32, generated.as_mut_ptr()) },
                }
                Reply::Names(generated)
            }
            Call::IsQuery(id) => Reply::Number(unsafe { gl::IsQuery(id.name(names)) }.into()),
            Call::GetQuery { target, index, pname } => {
                let mut value = FILL.cast_signed();
                match index {
                    Some(index) => unsafe { gl::GetQueryIndexediv(target, index, pname, &mut value) },
                    None => unsafe { gl::GetQueryiv(target, pname, &mut value) },
                }
                Reply::parameter(pname, value.cast_unsigned().into())
            }
            Call::GetObject { ty, id, pname } => Reply::parameter(pname, get_object(ty, id.name(names), pname)),
            Call::Poll(id) => {
                let deadline = Instant::now() + Duration::from_secs(10);
                let mut polls =
                    std::iter::repeat_with(|| get_object(Integer::U32, id.name(names), gl::QUERY_RESULT_AVAILABLE));
                Reply::Number(polls.find(|&available| available != 0 || Instant::now() > deadline).unwrap_or(0))
            }
            Call::Object(ref call) => object_call(call, names),
            Call::Geometry(counts) => self.use_program(counts).map(|()| Reply::Nothing)?,
            Call::ReadPixel(x, y) => Reply::Words(self.read_pixel(x, y)),
            Call::ReadQueryBuffer { offset, count } => {
                Reply::Words(self.opengl.read_words(self.query_buffer, word_range(QUERY_BUFFER_WORDS, offset, count)?))
            }
            Call::ReadFeedback { index, count } => {
                let mut buffer: u32 = 0;
                unsafe { gl::GetIntegeri_v(gl::TRANSFORM_FEEDBACK_BUFFER_BINDING, index, (&raw mut buffer).cast()) };
                let &words = self.feedback_buffers.get(&buffer).ok_or_else(|| no_feedback_buffer(index))?;
                Reply::Words(self.opengl.read_words(buffer, word_range(words, 0, count)?))
            }
            _ => {
                self.command(call, names);
                Reply::Nothing
            }
        };
        Ok(take_error().unwrap_or(reply))
    }
}
