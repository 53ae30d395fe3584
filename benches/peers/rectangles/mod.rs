//! The rectangle workloads, and what every contender must get from them.

pub mod by_hand;
#[cfg(target_os = "linux")]
pub mod opengl;
pub mod ours;
pub mod scoped;

use std::ops::Range;

use crate::common::Result;

pub const SIZE: u32 = 256;
pub const RECTANGLES: u32 = 1000;
pub const OCCLUDER: Range<u32> = 0..6;

const BACKGROUND: wgpu::Color = wgpu::Color::BLACK;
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

    pub fn of(workload: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|pattern| pattern.name() == workload)
    }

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

    /// Checks the middle of each rectangle's cell. Tells how many conditional draws were skipped, if there are any.
    pub fn check_image(self, pixels: &[[u8; 4]]) -> Result<String> {
        let middle = |index: u32| {
            let (x, y) = (8 * (index % 2 * 16 + index / 2 % 16) + 4, 8 * (index / 32) + 4);
            pixels[(y * SIZE + x) as usize]
        };
        let is_right = |index: u32| {
            let pixel = middle(index);
            match (self, index % 2 == 1) {
                (Self::NoWait, false) => pixel == BLUE || pixel == GREEN,
                (_, false) => pixel == BLUE,
                (Self::Plain | Self::Queries | Self::Latency, true) => pixel == RED,
                (_, true) => pixel == GREEN,
            }
        };
        if !self.indices(RECTANGLES).all(is_right) {
            return Err(format!("{}: wrong image", self.name()).into());
        }
        let skipped = (0..RECTANGLES).filter(|&index| middle(index) == BLUE).count();
        let has_conditions = matches!(self, Self::Batched | Self::Alternating | Self::NoWait);
        Ok(if has_conditions { format!("skipped {skipped}") } else { String::new() })
    }
}
