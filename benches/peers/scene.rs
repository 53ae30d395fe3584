//! The rectangle and capture workloads, and what every contender must get from them.

use std::ops::Range;

use crate::common::Result;

pub const SIZE: u32 = 256;
pub const RECTANGLES: u32 = 1000;
pub const OCCLUDER: Range<u32> = 0..6;
pub const CAPTURED_VERTICES: u32 = 1_000_000;

const BLUE: [u8; 4] = [0, 0, 255, 255];
const RED: [u8; 4] = [255, 0, 0, 255];
const GREEN: [u8; 4] = [0, 255, 0, 255];

/// The vertices of the rectangle that is queried. Those of even index are hidden.
pub fn queried(index: u32) -> Range<u32> {
    12 * index + 6..12 * index + 12
}

/// The vertices of the rectangle in front of it, which shows wherever it is not skipped.
pub fn conditional(index: u32) -> Range<u32> {
    12 * index + 12..12 * index + 18
}

/// One way of drawing the rectangles.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pattern {
    Plain,
    Queries,
    Batched,
    Alternating,
    NoWait,
    Latency,
}

impl Pattern {
    pub const ALL: [Self; 6] =
        [Self::Plain, Self::Queries, Self::Batched, Self::Alternating, Self::NoWait, Self::Latency];

    pub fn name(self) -> &'static str {
        ["plain", "queries", "batched", "alternating", "no-wait", "latency"][self as usize]
    }

    /// The rectangles to draw, out of `count`.
    pub fn indices(self, count: u32) -> Range<u32> {
        if self == Self::Latency { 1..2 } else { 0..count }
    }

    pub fn check_results(self, count: u32, results: &[u64]) -> Result {
        let expected = self.indices(count).filter(|_| self != Self::Plain).map(|index| u64::from(index % 2));
        if results.iter().copied().eq(expected) {
            Ok(())
        } else {
            Err(format!("{}: wrong query results", self.name()).into())
        }
    }

    /// Checks the middle of each rectangle's cell.
    pub fn check_image(self, pixels: &[[u8; 4]]) -> Result {
        let is_right = |index: u32| {
            let (x, y) = (8 * (index % 2 * 16 + index / 2 % 16) + 4, 8 * (index / 32) + 4);
            let pixel = pixels[(y * SIZE + x) as usize];
            match (self, index % 2 == 1) {
                (Self::NoWait, false) => pixel == BLUE || pixel == GREEN,
                (_, false) => pixel == BLUE,
                (Self::Plain | Self::Queries | Self::Latency, true) => pixel == RED,
                (_, true) => pixel == GREEN,
            }
        };
        if self.indices(RECTANGLES).all(is_right) {
            Ok(())
        } else {
            Err(format!("{}: wrong image", self.name()).into())
        }
    }
}

pub fn capture_input() -> Vec<[f32; 4]> {
    (0..CAPTURED_VERTICES).map(|vertex| [vertex as f32, 1.0, -(vertex as f32), 0.5]).collect()
}

pub fn check_capture(written: u64, captured: &[[f32; 4]]) -> Result {
    let expected =
        capture_input().into_iter().map(|[x, y, z, w]| [2.0 * x + 1.0, 2.0 * y + 2.0, 2.0 * z + 3.0, 2.0 * w + 4.0]);
    let is_right = written == u64::from(CAPTURED_VERTICES) && captured.iter().copied().eq(expected);
    if is_right { Ok(()) } else { Err("capture: wrong vertices".into()) }
}
