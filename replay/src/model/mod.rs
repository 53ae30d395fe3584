//! GL's rules, carried out at once on the CPU. It shares no code with the library.

mod feedback;
mod objects;
mod queries;
mod raster;

use crate::call::{Call, Draw, Integer, OFF_SCREEN};
use crate::enums::{self as gl, INVALID_ENUM, INVALID_OPERATION, INVALID_VALUE};
use crate::state::{DrawState, FILL, QUERY_BUFFER_WORDS, samples_of, word_range};
use crate::{Profile, Reply};

/// Why a call was not carried out. Either way, the model is as it was.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Refusal {
    Error(u32),
    /// GL allows more than one effect, or a test driver is known to get it wrong.
    Unpredictable,
}

impl From<u32> for Refusal {
    fn from(code: u32) -> Self {
        Self::Error(code)
    }
}

type Outcome<T> = Result<T, Refusal>;

fn check(holds: bool, code: u32) -> Outcome<()> {
    if holds { Ok(()) } else { Err(code.into()) }
}

/// Two checks, of which GL does not say which comes first.
fn either(first: Outcome<()>, second: Outcome<()>) -> Outcome<()> {
    if first.is_err() && second.is_err() { Err(Refusal::Unpredictable) } else { first.and(second) }
}

/// A CPU model of what a script does.
#[derive(Debug)]
pub struct Model {
    queries: queries::Queries,
    feedback: feedback::Feedback,
    objects: objects::Objects,
    framebuffers: [raster::Framebuffer; 4],
    state: DrawState,
    rasterizer_discard: bool,
    /// `None` for a word that depends on the device.
    query_buffer: [Option<u32>; QUERY_BUFFER_WORDS],
}

impl Model {
    /// The starting state.
    pub fn new(profile: Profile) -> Self {
        Self {
            queries: queries::Queries::new(profile),
            feedback: feedback::Feedback::default(),
            objects: objects::Objects::default(),
            framebuffers: std::array::from_fn(raster::Framebuffer::new),
            state: DrawState::default(),
            rasterizer_discard: false,
            query_buffer: [Some(FILL); QUERY_BUFFER_WORDS],
        }
    }

    /// Carries out a call. [`Reply::Nothing`] also stands for a value that depends on the device.
    pub(crate) fn predict(&mut self, call: &Call, names: &[u32]) -> Outcome<Reply> {
        let profile = self.queries.profile;
        let value =
            |pname: u32, value: Option<u64>| value.map_or(Reply::Nothing, |value| Reply::parameter(pname, value));
        match *call {
            Call::Generate(target, ref words) => return self.queries.generate(target, words.len()).map(Reply::Names),
            Call::IsQuery(id) => return Ok(Reply::Number(self.queries.object(id.name(names)).is_some().into())),
            Call::GetQuery { target, index, pname } => {
                return Ok(value(pname, self.queries.get(target, index, pname)?));
            }
            Call::GetObject { ty, id, pname } => return Ok(value(pname, self.get_object(ty, id.name(names), pname)?)),
            Call::Poll(id) => {
                return self.get_object(Integer::U32, id.name(names), gl::QUERY_RESULT).map(|_| Reply::Number(1));
            }
            Call::ReadPixel(x, y) => {
                return Ok(self.framebuffers[self.state.framebuffer]
                    .pixel(x, y)
                    .map_or(Reply::Nothing, |color| Reply::Words(color.map(u32::from).to_vec())));
            }
            Call::ReadQueryBuffer { offset, count } => {
                let range = word_range(QUERY_BUFFER_WORDS, offset, count).map_err(|_| Refusal::Unpredictable)?;
                return Ok(self.query_buffer[range]
                    .iter()
                    .copied()
                    .collect::<Option<_>>()
                    .map_or(Reply::Nothing, Reply::Words));
            }
            Call::ReadFeedback { index, count } => {
                let binding = self.feedback.object.bindings.get(index as usize).and_then(Option::as_ref);
                let words = binding.and_then(|binding| binding.words.get(..count as usize));
                return words.map(|words| Reply::Words(words.to_vec())).ok_or(Refusal::Unpredictable);
            }
            Call::Delete(ref ids) => ids.iter().for_each(|id| self.queries.delete(id.name(names))),
            Call::Begin { target, index, id } => self.queries.begin(target, index, id.name(names))?,
            Call::End { target, index } => self.queries.end(target, index)?,
            Call::Counter(id, target) => self.queries.counter(id.name(names), target)?,
            Call::GetBufferObject { ty, id, pname, offset } => self.write_buffer(ty, id.name(names), pname, offset)?,
            Call::BeginCondition(id, mode) => self.queries.begin_condition(id.name(names), mode)?,
            Call::EndCondition => check(self.queries.condition.take().is_some(), INVALID_OPERATION)?,
            Call::BeginFeedback(mode) => self.feedback.begin(mode)?,
            Call::PauseFeedback => self.feedback.set_paused(true, profile)?,
            Call::ResumeFeedback => self.feedback.set_paused(false, profile)?,
            Call::EndFeedback => self.feedback.end()?,
            Call::Flush => {}
            Call::Finish => self.queries.make_available(None),
            Call::Enable(gl::RASTERIZER_DISCARD, enabled) => self.rasterizer_discard = enabled,
            Call::Enable(..) | Call::UnknownEnum => return Err(INVALID_ENUM.into()),
            Call::Set(setting) => self.state.set(setting),
            Call::Clear(clear) if self.runs() && !self.rasterizer_discard => {
                self.framebuffers[self.state.framebuffer].clear(clear, &self.state)
            }
            Call::Clear(_) => {}
            Call::Draw(ref draw) => self.draw(draw)?,
            Call::Object(ref call) => return self.object_call(call, names),
            Call::DrawFeedback { id, stream, ref draw } => {
                self.draw(&Draw { count: self.captured(id.name(names), stream)?, ..draw.clone() })?
            }
            Call::FeedbackBuffer { index, bytes, range } => self.feedback.bind(index, bytes, range)?,
            Call::Geometry(counts) => self.feedback.set_geometry(counts, profile)?,
        }
        Ok(Reply::Nothing)
    }

    fn runs(&self) -> bool {
        self.queries.condition.is_none_or(|(_, runs)| runs)
    }

    fn check_pname(&self, pname: u32) -> Outcome<()> {
        let is_new =
            [gl::QUERY_RESULT_NO_WAIT, gl::QUERY_TARGET].contains(&pname) && self.queries.profile == Profile::Gl46;
        check(is_new || [gl::QUERY_RESULT, gl::QUERY_RESULT_AVAILABLE].contains(&pname), INVALID_ENUM)
    }

    fn parameter(&self, ty: Integer, name: u32, pname: u32) -> Outcome<Option<u64>> {
        let object = self.queries.ended(name)?;
        let most = match ty {
            Integer::I32 => 0x7FFF_FFFF,
            Integer::U32 => 0xFFFF_FFFF,
            Integer::I64 => 0x7FFF_FFFF_FFFF_FFFF,
            Integer::U64 => u64::MAX,
        };
        let value = match pname {
            gl::QUERY_TARGET => Some(object.target.into()),
            gl::QUERY_RESULT => object.result,
            gl::QUERY_RESULT_AVAILABLE => object.is_available.then_some(1),
            _ => object.result.filter(|_| object.is_available),
        };
        Ok(value.map(|value| value.min(most)))
    }

    fn get_object(&mut self, ty: Integer, name: u32, pname: u32) -> Outcome<Option<u64>> {
        either(if ty == Integer::U32 { Ok(()) } else { self.queries.need_desktop() }, self.check_pname(pname))?;
        let value = self.parameter(ty, name, pname)?;
        if pname == gl::QUERY_RESULT {
            self.queries.make_available(Some(name));
        }
        Ok(value)
    }

    fn write_buffer(&mut self, ty: Integer, name: u32, pname: u32, offset: i64) -> Outcome<()> {
        either(self.queries.need_gl46(), check(offset >= 0, INVALID_VALUE))?;
        self.check_pname(pname)?;
        let value = self.parameter(ty, name, pname)?;
        let words = if matches!(ty, Integer::I32 | Integer::U32) { 1 } else { 2 };
        check(offset + 4 * words <= 4 * QUERY_BUFFER_WORDS as i64, INVALID_OPERATION)?;
        check(offset % 4 == 0, INVALID_VALUE)?;
        for word in 0..words {
            self.query_buffer[(offset / 4 + word) as usize] = value.map(|value| (value >> (32 * word)) as u32);
        }
        Ok(())
    }

    fn draw(&mut self, draw: &Draw) -> Outcome<()> {
        let area = raster::pixels_of(draw.rect);
        // llvmpipe and lavapipe let samples leak past a scissor edge that cuts a primitive.
        let may_leak = samples_of(self.state.framebuffer) > 1
            && draw.rect != OFF_SCREEN
            && raster::scissored(area, &self.state) != area;
        if may_leak || u64::from(draw.count) * u64::from(draw.instances.max(1)) > 1 << 24 {
            return Err(Refusal::Unpredictable);
        }
        self.feedback.check_draw(draw, self.queries.profile)?;
        if !self.runs() {
            return Ok(());
        }
        let (vertices, primitives) = feedback::assemble(draw);
        for instance in 0..draw.instances {
            self.queries.add(gl::VERTICES_SUBMITTED, 0, vertices);
            for primitive in &primitives {
                self.process(
                    &primitive
                        .iter()
                        .map(|vertex| vertex.wrapping_add(instance.wrapping_mul(1000)))
                        .collect::<Vec<_>>(),
                );
            }
        }
        if !self.rasterizer_discard {
            let passed = self.framebuffers[self.state.framebuffer].draw(draw, &self.state);
            self.queries.add(gl::SAMPLES_PASSED, 0, passed);
        }
        Ok(())
    }

    fn process(&mut self, primitive: &[u32]) {
        self.queries.add(gl::PRIMITIVES_SUBMITTED, 0, 1);
        let Some(counts) = self.feedback.geometry else { return self.output(0, primitive) };
        self.queries.add(gl::GEOMETRY_SHADER_INVOCATIONS, 0, 1);
        for (stream, value) in feedback::emit(counts, primitive[0]) {
            self.queries.add(gl::GEOMETRY_SHADER_PRIMITIVES_EMITTED, 0, 1);
            self.output(stream, &[value]);
        }
    }

    fn output(&mut self, stream: usize, values: &[u32]) {
        self.queries.add(gl::PRIMITIVES_GENERATED, stream as u32, 1);
        match self.feedback.capture(stream, values) {
            Some(true) => self.queries.add(gl::TRANSFORM_FEEDBACK_PRIMITIVES_WRITTEN, stream as u32, 1),
            Some(false) => {
                self.queries.add(gl::TRANSFORM_FEEDBACK_STREAM_OVERFLOW, stream as u32, 1);
                self.queries.add(gl::TRANSFORM_FEEDBACK_OVERFLOW, 0, 1);
            }
            None => {}
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::runner::take_reply;
    use crate::{Script, files};

    /// The scripts were checked on real OpenGL, so they vouch for the model.
    #[test]
    fn the_model_agrees_with_the_scripts() {
        let mut compared = 0;
        for path in files::find(&[concat!(env!("CARGO_MANIFEST_DIR"), "/../tests/scripts").into()]).unwrap() {
            let script = Script::load(&path).unwrap();
            let (mut model, mut names) = (Model::new(script.profile), vec![0; script.words.spellings.len()]);
            for line in &script.lines {
                let reply = match model.predict(&line.call, &names) {
                    Ok(reply) => reply,
                    Err(Refusal::Error(code)) => Reply::Error(code),
                    Err(Refusal::Unpredictable) => break,
                };
                if let Some(result) = take_reply(&line.call, &reply, &mut names, &script.words.spellings) {
                    assert_eq!(Some(&result), line.expected.as_ref(), "{}:{}", path.display(), line.number);
                    compared += 1;
                }
            }
        }
        assert!(compared > 5000);
    }
}
