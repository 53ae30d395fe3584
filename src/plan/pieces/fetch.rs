//! Brings indirect arguments from the caller's buffers into the arena, in as few copies as it can.

use super::{Call, CapturedCount, Place, Slice, Step, argument_words};
use crate::gpu::Address;
use crate::gpu::records::DrawJob;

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

/// A field of a job that is set to the arena address of fetched data, once that address is known.
#[derive(Clone, Copy, Debug)]
struct Link {
    job: usize,
    is_draw_count: bool,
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
    pub fn add(&mut self, job: usize, sources: IndirectSources) {
        for (slice, is_draw_count) in
            [(sources.arguments, false), (sources.draw_count.map(|place| place.slice(4)), true)]
        {
            if let Some(slice) = slice {
                let range = self.cover(slice);
                self.links.push(Link { job, is_draw_count, range, offset: slice.offset });
            }
        }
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
    pub fn plan(&mut self, data: &mut Vec<u32>, steps: &mut Vec<Step>, jobs: &mut [DrawJob]) {
        for (source, address) in &mut self.ranges {
            *address = data.len() as Address;
            data.resize(data.len() + source.size as usize / 4, 0);
            steps.push(Step::Fetch { source: *source, address: *address });
        }
        for link in self.links.drain(..) {
            let ((range, start), job) = (self.ranges[link.range], &mut jobs[link.job]);
            *(if link.is_draw_count { &mut job.draw_count } else { &mut job.source }) =
                start + ((link.offset - range.offset) / 4) as u32;
        }
        self.ranges.clear();
        self.words = 0;
    }
}
