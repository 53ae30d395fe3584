//! Carries out calls on the library. It opens no file and never blocks, so it runs in a browser too.
//!
//! Every result and error comes from [`wgpu_gl_query::raw`] and the pass types.

mod drawing;
mod objects;
mod pause;
mod pipelines;
mod targets;

use pipelines::{Key, Pipelines, Program};
use targets::Targets;
use wgpu::BufferUsages;
use wgpu_gl_query::{Context, Error, raw};

use crate::call::{Call, Integer};
use crate::setup::Gpu;
use crate::state::{DrawState, FILL, QUERY_BUFFER_WORDS, no_feedback_buffer};
use crate::{Machine, Profile, Reply, Script, enums as gl};

const POLL_PATIENCE: std::time::Duration = std::time::Duration::from_secs(10);

/// A context of the library's, in a script's starting state.
pub struct Player {
    gpu: Gpu,
    context: Context,
    pipelines: Pipelines,
    targets: Targets,
    state: DrawState,
    program: Program,
    /// The framebuffer of the open pass, and whether its colour is attached.
    open_pass: Option<(usize, bool)>,
    uniforms: Option<drawing::Uniforms>,
    reads_in_place: bool,
    query_buffer: Option<wgpu::Buffer>,
}

impl Player {
    /// Makes the context and the framebuffers.
    pub fn new(gpu: &Gpu, profile: Profile) -> Result<Self, Error> {
        let context = gpu.context(match profile {
            Profile::Gl46 => wgpu_gl_query::Profile::Gl46,
            Profile::Gl33 => wgpu_gl_query::Profile::Gl33,
            Profile::Es30 => wgpu_gl_query::Profile::Es30,
        })?;
        let mut player = Self {
            gpu: gpu.clone(),
            pipelines: Pipelines::new(&context, &gpu.device)?,
            context,
            targets: Targets::new(&gpu.device),
            state: DrawState::default(),
            program: Program::Plain,
            open_pass: None,
            uniforms: None,
            reads_in_place: false,
            query_buffer: None,
        };
        player.restart()?;
        Ok(player)
    }

    /// Returns to the starting state, keeping the pipelines. The last script must have ended all it began.
    pub fn restart(&mut self) -> Result<(), Error> {
        (0..4).for_each(|number| self.targets.open(&mut self.context, number, true, true));
        self.context.end_pass();
        self.context.set_rasterizer_discard(false);
        self.context.use_program(None)?;
        (0..4).try_for_each(|index| self.context.bind_feedback_buffer(index, None))?;
        self.pipelines.trim();
        (self.state, self.program, self.open_pass, self.query_buffer) =
            (DrawState::default(), Program::Plain, None, None);
        Ok(())
    }

    /// Runs a script to its end. Returns its mismatches, and any error that wgpu raised.
    pub async fn check(&mut self, file: &str, script: &Script) -> Vec<String> {
        let mut problems = crate::mismatches(file, crate::run(script, self).await);
        problems.extend(self.finish().await.iter().map(|error| format!("{file}: {error}")));
        problems
    }

    /// Waits for all that was recorded, and returns the errors that wgpu has raised.
    pub async fn finish(&mut self) -> Vec<String> {
        self.context.end_pass();
        self.open_pass = None;
        let failure = self.context.wait_idle_async().await.err().map(|error| error.to_string());
        self.gpu.take_errors().into_iter().chain(failure).collect()
    }

    fn query_buffer(&mut self) -> wgpu::Buffer {
        let buffer =
            self.query_buffer.take().unwrap_or_else(|| self.filled_buffer(QUERY_BUFFER_WORDS, BufferUsages::COPY_DST));
        self.query_buffer.insert(buffer).clone()
    }

    fn use_program(&mut self, program: Program) {
        let pipeline = self.pipelines.get(&self.context, Key::new(program, &DrawState::default(), gl::POINTS, None));
        if raw::record(&mut self.context, pipeline)
            .is_some_and(|pipeline| raw::use_program(&mut self.context, Some(&pipeline)))
        {
            self.program = program;
        }
    }

    async fn get_object(&mut self, ty: Integer, id: u32, pname: u32) -> u64 {
        let context = &mut self.context;
        if pname == gl::QUERY_RESULT {
            // The wait is done here, so that the call below has none to do. It repeats any error.
            let _ = context.result_async(context.query_from_name(id)).await;
        }
        let value = match ty {
            Integer::I32 => raw::get_query_object_i32(context, id, pname, 0).map(|value| value as u64),
            Integer::U32 => raw::get_query_object_u32(context, id, pname, 0).map(u64::from),
            Integer::I64 => raw::get_query_object_i64(context, id, pname, 0).map(i64::cast_unsigned),
            Integer::U64 => raw::get_query_object_u64(context, id, pname, 0),
        };
        value.unwrap_or(FILL.into())
    }

    async fn poll(&mut self, id: u32) -> u64 {
        let start = web_time::Instant::now();
        loop {
            let available = self.get_object(Integer::U32, id, gl::QUERY_RESULT_AVAILABLE).await;
            if available != 0 || start.elapsed() > POLL_PATIENCE {
                return available;
            }
            pause::millisecond().await;
        }
    }

    /// Carries out the calls that give no value.
    fn command(&mut self, call: &Call, names: &[u32]) {
        let context = &mut self.context;
        match *call {
            Call::Delete(ref ids) => {
                raw::delete_queries(context, ids.len() as i32, &ids.iter().map(|id| id.name(names)).collect::<Vec<_>>())
            }
            Call::Begin { target, index: None, id } => raw::begin_query(context, target, id.name(names)),
            Call::Begin { target, index: Some(index), id } => {
                raw::begin_query_indexed(context, target, index, id.name(names))
            }
            Call::End { target, index: None } => raw::end_query(context, target),
            Call::End { target, index: Some(index) } => raw::end_query_indexed(context, target, index),
            Call::Counter(id, target) => raw::query_counter(context, id.name(names), target),
            Call::GetBufferObject { ty, id, pname, offset } => {
                let write = match ty {
                    Integer::I32 => raw::get_query_buffer_object_i32,
                    Integer::U32 => raw::get_query_buffer_object_u32,
                    Integer::I64 => raw::get_query_buffer_object_i64,
                    Integer::U64 => raw::get_query_buffer_object_u64,
                };
                let buffer = self.query_buffer();
                write(&mut self.context, id.name(names), Some(&buffer), pname, offset);
            }
            Call::BeginCondition(id, mode) => raw::begin_conditional_render(context, id.name(names), mode),
            Call::EndCondition => raw::end_conditional_render(context),
            Call::BeginFeedback(mode) => {
                if self.program == Program::Plain {
                    self.use_program(Program::Capturing);
                }
                raw::begin_transform_feedback(&mut self.context, mode);
            }
            Call::PauseFeedback => raw::pause_transform_feedback(context),
            Call::ResumeFeedback => raw::resume_transform_feedback(context),
            Call::EndFeedback => drop(raw::end_transform_feedback(context)),
            Call::Flush => raw::flush(context),
            Call::Enable(capability, enabled) => raw::set_enabled(context, capability, enabled),
            Call::Set(setting) => self.state.set(setting),
            Call::Clear(clear) => self.recorded(|player| player.clear(clear)),
            Call::Draw(ref draw) => self.recorded(|player| player.draw(draw)),
            Call::DrawFeedback { id, stream, ref draw } => self.recorded(|player| {
                let (mut pass, _) = player.prepare(draw)?;
                raw::draw_transform_feedback(&mut pass, id.name(names), stream, draw.instances.cast_signed());
                Ok(())
            }),
            Call::FeedbackBuffer { index, bytes, range } => self.bind_feedback_buffer(index, bytes, range),
            Call::Geometry(counts) => self.use_program(counts.map_or(Program::Capturing, Program::Geometry)),
            Call::UnknownEnum => {
                self.recorded(|_| Err(Error::UnknownEnum { expected: "drawing enum", value: gl::UNKNOWN }))
            }
            _ => {}
        }
    }

    fn recorded(&mut self, call: impl FnOnce(&mut Self) -> Result<(), Error>) {
        let result = call(self);
        raw::record(&mut self.context, result);
    }
}

impl Machine for Player {
    async fn call(&mut self, call: &Call, names: &[u32]) -> Result<Reply, String> {
        let context = &mut self.context;
        let reply = match *call {
            Call::Generate(None, ref words) => Reply::Names(raw::gen_queries(context, words.len() as i32)),
            Call::Generate(Some(target), ref words) => {
                Reply::Names(raw::create_queries(context, target, words.len() as i32))
            }
            Call::IsQuery(id) => Reply::Number(raw::is_query(context, id.name(names)).into()),
            Call::GetQuery { target, index, pname } => {
                let value = match index {
                    Some(index) => raw::get_query_indexed_i32(context, target, index, pname),
                    None => raw::get_query_i32(context, target, pname),
                };
                Reply::parameter(pname, value.map_or(FILL, i32::cast_unsigned).into())
            }
            Call::GetObject { ty, id, pname } => {
                Reply::parameter(pname, self.get_object(ty, id.name(names), pname).await)
            }
            Call::Poll(id) => Reply::Number(self.poll(id.name(names)).await),
            Call::Finish => {
                let result = context.wait_idle_async().await;
                raw::record(context, result);
                Reply::Nothing
            }
            Call::ReadPixel(x, y) => Reply::Words(self.read_pixel(x, y).await?),
            Call::ReadQueryBuffer { offset, count } => {
                let buffer = self.query_buffer();
                Reply::Words(self.read_words(buffer, offset, count).await?)
            }
            Call::ReadFeedback { index, count } => {
                let buffer = raw::feedback_buffer_binding(context, index).ok_or_else(|| no_feedback_buffer(index))?;
                Reply::Words(self.read_words(buffer, 0, count).await?)
            }
            Call::Object(ref call) => objects::call(context, call, names),
            _ => {
                self.command(call, names);
                Reply::Nothing
            }
        };
        if let Some(error) = raw::peek_error(&self.context) {
            log::info!("{call:?}: {error}");
        }
        Ok(match raw::get_error(&mut self.context) {
            0 => reply,
            code => Reply::Error(code),
        })
    }
}
