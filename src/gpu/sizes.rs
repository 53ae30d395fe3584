//! Tells a window that is being resized from a frame that draws to targets of several sizes.

use std::collections::VecDeque;

/// How many sizes are remembered.
const REMEMBERED: usize = 256;

/// Textures of up to this many texels are too small for a change of size to be treated as a resize.
const SMALL_TEXELS: u64 = 128 * 128;

type Size = [u32; 2];

/// The size of a capture pass's attachment. It tells nothing of the frame's targets, and costs nothing to keep.
const ONE_TEXEL: Size = [1, 1];

#[derive(Debug)]
struct Seen {
    size: Size,
    /// The size that was drawn to just before it.
    after: Size,
    recurs: bool,
}

/// The sizes of the textures that were asked for, the latest last.
///
/// A frame's targets come in the same order each time, so each size follows the same size as before. A window that is
/// resized goes from each size to a nearly equal one, and when it is dragged back, the sizes come in reverse order.
#[derive(Debug, Default)]
pub(super) struct SizeHistory(VecDeque<Seen>);

impl SizeHistory {
    pub fn note_used(&mut self, size: Size) {
        let after = self.0.back().map_or([0; 2], |latest| latest.size);
        if after == size || size == ONE_TEXEL {
            return;
        }
        let before = self.0.iter().position(|seen| seen.size == size).and_then(|index| self.0.remove(index));
        let recurs = before.is_some_and(|seen| seen.after == after) && !is_resize(after, size);
        self.0.push_back(Seen { size, after, recurs });
        self.0.drain(..self.0.len().saturating_sub(REMEMBERED));
    }

    /// Whether textures of this size are likely to be needed again.
    pub fn is_current(&self, size: Size) -> bool {
        let age = self.0.iter().rev().position(|seen| seen.size == size);
        size == ONE_TEXEL || age.is_some_and(|age| age == 0 || self.0[self.0.len() - 1 - age].recurs)
    }
}

/// Whether two large sizes differ by no more than an eighth.
fn is_resize(from: Size, to: Size) -> bool {
    let is_near = |axis: usize| from[axis].abs_diff(to[axis]) <= to[axis] / 8;
    u64::from(to[0]) * u64::from(to[1]) > SMALL_TEXELS && is_near(0) && is_near(1)
}
