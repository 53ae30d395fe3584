//! The model's primitive assembly, geometry stage and transform feedback.

use super::{Outcome, check};
use crate::Profile;
use crate::call::Draw;
use crate::enums::{self as gl, INVALID_ENUM, INVALID_OPERATION, INVALID_VALUE};
use crate::state::{FILL, MAX_EMITTED};

/// `POINTS`, `LINES` or `TRIANGLES`, and the corners of one.
fn family(mode: u32) -> (u32, usize) {
    match mode {
        gl::POINTS => (gl::POINTS, 1),
        gl::LINES | gl::LINE_STRIP => (gl::LINES, 2),
        _ => (gl::TRIANGLES, 3),
    }
}

/// The vertices of one instance that are not restarts, and its primitives.
pub fn assemble(draw: &Draw) -> (u64, Vec<Vec<u32>>) {
    let (family, corners) = family(draw.mode);
    let is_strip = family != draw.mode;
    let (vertices, restart) = match &draw.indices {
        Some((ty, indices)) => {
            (indices.clone(), Some(if *ty == gl::UNSIGNED_SHORT { 0xFFFF } else { u32::MAX }).filter(|_| is_strip))
        }
        None => ((draw.first..).take(draw.count as usize).collect(), None),
    };
    let mut primitives = Vec::new();
    for run in vertices.split(|&vertex| Some(vertex) == restart) {
        for (number, window) in run.windows(corners).step_by(if is_strip { 1 } else { corners }).enumerate() {
            let is_flipped = draw.mode == gl::TRIANGLE_STRIP && number % 2 == 1;
            primitives.push(if is_flipped { vec![window[1], window[0], window[2]] } else { window.to_vec() });
        }
    }
    (vertices.iter().filter(|&&vertex| Some(vertex) != restart).count() as u64, primitives)
}

/// The stream and value of each point that the geometry stage emits for `value`.
pub fn emit(counts: [u32; 4], value: u32) -> impl Iterator<Item = (usize, u32)> {
    let on_stream = move |stream: usize| {
        (0..counts[stream] * (value % 2 + 1)).map(move |k| (stream, value.wrapping_mul(100).wrapping_add(k)))
    };
    (0..4).flat_map(on_stream).take(MAX_EMITTED as usize)
}

#[derive(Clone, Copy, Debug)]
struct Session {
    mode: u32,
    is_paused: bool,
    geometry: Option<[u32; 4]>,
    positions: [usize; 4],
}

/// A buffer at a binding.
#[derive(Debug)]
pub struct Binding {
    pub words: Vec<u32>,
    /// The offset and size of a range, in bytes.
    pub range: Option<[usize; 2]>,
}

impl Binding {
    /// The words that may be written.
    fn room(&self) -> std::ops::Range<usize> {
        let [start, size] = self.range.map_or([0, usize::MAX], |range| range.map(|bytes| bytes / 4));
        start.min(self.words.len())..(start + size).min(self.words.len())
    }
}

/// A transform feedback object.
#[derive(Debug, Default)]
pub struct Object {
    pub bindings: [Option<Binding>; 4],
    session: Option<Session>,
    /// The vertices of each stream at its last end.
    pub captured: Option<[usize; 4]>,
}

impl Object {
    pub fn is_active(&self) -> bool {
        self.session.is_some()
    }

    pub fn is_paused(&self) -> bool {
        self.session.is_some_and(|session| session.is_paused)
    }
}

#[derive(Debug, Default)]
pub struct Feedback {
    /// The one that is bound.
    pub object: Object,
    pub geometry: Option<[u32; 4]>,
}

impl Feedback {
    fn capturing(&self) -> Option<Session> {
        self.object.session.filter(|session| !session.is_paused)
    }

    pub fn bind(&mut self, index: u32, bytes: u32, range: Option<[i64; 2]>) -> Outcome<()> {
        let is_valid = |[offset, size]: [i64; 2]| offset >= 0 && size > 0 && offset % 4 == 0 && size % 4 == 0;
        check(index < 4 && range.is_none_or(is_valid), INVALID_VALUE)?;
        check(!self.object.is_active(), INVALID_OPERATION)?;
        let (words, range) = (vec![FILL; bytes as usize / 4], range.map(|range| range.map(|bytes| bytes as usize)));
        self.object.bindings[index as usize] = Some(Binding { words, range });
        Ok(())
    }

    pub fn set_geometry(&mut self, geometry: Option<[u32; 4]>, profile: Profile) -> Outcome<()> {
        check(self.capturing().is_none() && (geometry.is_none() || profile == Profile::Gl46), INVALID_OPERATION)?;
        self.geometry = geometry;
        Ok(())
    }

    pub fn begin(&mut self, mode: u32) -> Outcome<()> {
        check([gl::POINTS, gl::LINES, gl::TRIANGLES].contains(&mode), INVALID_ENUM)?;
        let used = if self.geometry.is_some() { 4 } else { 1 };
        check(!self.object.is_active() && self.object.bindings[..used].iter().all(Option::is_some), INVALID_OPERATION)?;
        self.object.session = Some(Session { mode, is_paused: false, geometry: self.geometry, positions: [0; 4] });
        Ok(())
    }

    pub fn set_paused(&mut self, is_paused: bool, profile: Profile) -> Outcome<()> {
        let is_allowed = |session: &&mut Session| {
            session.is_paused != is_paused && session.geometry == self.geometry && profile != Profile::Gl33
        };
        self.object.session.as_mut().filter(is_allowed).ok_or(INVALID_OPERATION)?.is_paused = is_paused;
        Ok(())
    }

    pub fn end(&mut self) -> Outcome<()> {
        self.object.captured = Some(self.object.session.take().ok_or(INVALID_OPERATION)?.positions);
        Ok(())
    }

    pub fn check_draw(&self, draw: &Draw, profile: Profile) -> Outcome<()> {
        check(self.geometry.is_none() || draw.mode == gl::POINTS, INVALID_OPERATION)?;
        let Some(session) = self.capturing() else { return Ok(()) };
        let (family, corners) = family(draw.mode);
        check(family == session.mode, INVALID_OPERATION)?;
        let vertices = draw.count as usize / corners * corners * draw.instances as usize;
        let fits = self.object.bindings[0]
            .as_ref()
            .is_some_and(|binding| session.positions[0] + vertices <= binding.room().len());
        check(
            profile != Profile::Es30 || (draw.mode == session.mode && draw.indices.is_none() && !draw.indirect && fits),
            INVALID_OPERATION,
        )
    }

    /// Offers one primitive. Tells whether it fitted, if it was to be captured.
    pub fn capture(&mut self, stream: usize, values: &[u32]) -> Option<bool> {
        let position = &mut self.object.session.as_mut().filter(|session| !session.is_paused)?.positions[stream];
        let binding = self.object.bindings[stream].as_mut()?;
        let writable = binding.room();
        let Some(room) = binding.words[writable].get_mut(*position..*position + values.len()) else {
            return Some(false);
        };
        room.copy_from_slice(values);
        *position += values.len();
        Some(true)
    }
}
