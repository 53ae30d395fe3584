//! Brings indirect arguments and conditions' words from the caller's buffers into the arena, in as few copies as it can.

use super::{Call, CapturedCount, Place, Slice, Step, argument_words};
use crate::gpu::Address;
use crate::gpu::records::{DrawJob, SumJob};

/// Arguments that lie at most this many bytes apart come in one copy.
const MAX_GAP: u64 = 256;

/// What a draw job reads of the caller's buffers.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct IndirectSources {
    /// The part of the draw's arguments that comes from a buffer, which is their first words.
    pub arguments: Option<Slice>,
    pub draw_count: Option<Place>,
}

impl IndirectSources {
    /// Finds the arguments and draw count that draw number `draw_index` of `call` reads from buffers.
    pub fn of(call: Call, draw_index: u32) -> Self {
        match call {
            Call::Indirect { source, count_source, indexed, .. } => {
                let size = 4 * u64::from(argument_words(indexed));
                let place = Place { offset: source.offset + size * u64::from(draw_index), ..source };
                Self { arguments: Some(place.slice(size)), draw_count: count_source }
            }
            Call::Captured { count: CapturedCount::At(source), .. } => {
                Self { arguments: Some(source.slice(4)), draw_count: None }
            }
            Call::Direct(_) | Call::Captured { .. } | Call::Arena { .. } => Self::default(),
        }
    }
}

/// A field of the job at some index, which is set to the arena address of fetched data once that is known.
#[derive(Clone, Copy, Debug)]
enum Field {
    Arguments(usize),
    DrawCount(usize),
    Word(usize),
}

#[derive(Clone, Copy, Debug)]
struct Link {
    field: Field,
    range: usize,
    offset: u64,
}

/// The fetches of one piece.
#[derive(Debug, Default)]
pub(super) struct Fetches {
    /// The ranges to copy, each with its address in the arena once that is known.
    ranges: Vec<(Slice, Address)>,
    links: Vec<Link>,
    pub words: usize,
}

impl Fetches {
    /// Fetches what the draw job at index `job` reads.
    pub fn add(&mut self, job: usize, sources: IndirectSources) {
        if let Some(slice) = sources.arguments {
            self.link(Field::Arguments(job), slice);
        }
        if let Some(place) = sources.draw_count {
            self.link(Field::DrawCount(job), place.slice(4));
        }
    }

    /// Fetches the word that the sum job at index `job` reads.
    pub fn add_word(&mut self, job: usize, place: Place) {
        self.link(Field::Word(job), place.slice(4));
    }

    fn link(&mut self, field: Field, slice: Slice) {
        let range = self.cover(slice);
        self.links.push(Link { field, range, offset: slice.offset });
    }

    /// Returns the index of a range that holds `slice`. Grows one of the latest few ranges if it is near, or else adds
    /// a new range.
    fn cover(&mut self, slice: Slice) -> usize {
        let is_near = |range: Slice| {
            range.buffer == slice.buffer
                && slice.offset <= range.end() + MAX_GAP
                && range.offset <= slice.end() + MAX_GAP
        };
        let index =
            (0..self.ranges.len()).rev().take(4).find(|&index| is_near(self.ranges[index].0)).unwrap_or_else(|| {
                self.ranges.push((Slice { size: 0, ..slice }, 0));
                self.ranges.len() - 1
            });
        let range = &mut self.ranges[index].0;
        let grown = range.union(slice);
        self.words += ((grown.size - range.size) / 4) as usize;
        *range = grown;
        index
    }

    /// Makes room in `data`, lists the copies, and tells the jobs where to read.
    pub fn plan(&mut self, data: &mut Vec<u32>, steps: &mut Vec<Step>, draws: &mut [DrawJob], sums: &mut [SumJob]) {
        for (source, address) in &mut self.ranges {
            *address = data.len() as Address;
            data.resize(data.len() + source.size as usize / 4, 0);
            steps.push(Step::Fetch { source: *source, address: *address });
        }
        for link in self.links.drain(..) {
            let (range, start) = self.ranges[link.range];
            let field = match link.field {
                Field::Arguments(job) => &mut draws[job].source,
                Field::DrawCount(job) => &mut draws[job].draw_count,
                Field::Word(job) => &mut sums[job].word,
            };
            *field = start + ((link.offset - range.offset) / 4) as u32;
        }
        self.ranges.clear();
        self.words = 0;
    }
}
