//! The model's framebuffers: rectangles on whole pixels, sample by sample.

use std::cmp::Ordering;

use crate::call::{Clear, Draw, Fragment};
use crate::enums as gl;
use crate::state::{DrawState, SIZE, samples_of};

#[derive(Clone, Copy, Debug, PartialEq)]
struct Sample {
    color: [u8; 4],
    depth: f32,
    stencil: u8,
}

/// One framebuffer.
#[derive(Debug)]
pub struct Framebuffer {
    samples: usize,
    texels: Vec<Sample>,
}

fn passes(function: u32, ordering: Ordering) -> bool {
    // GL numbers the comparisons so that the bits stand for less, equal and greater.
    (function - gl::NEVER) >> (ordering as i32 + 1) & 1 == 1
}

fn masked(old: [u8; 4], new: [u8; 4], mask: [bool; 4]) -> [u8; 4] {
    std::array::from_fn(|channel| if mask[channel] { new[channel] } else { old[channel] })
}

/// The pixels whose centres a rectangle covers: left, top, right and bottom.
pub fn pixels_of(rect: [f32; 4]) -> [u32; 4] {
    let [x, y, width, height] = rect;
    [x.min(x + width), y.min(y + height), x.max(x + width), y.max(y + height)]
        .map(|edge| (edge - 0.5).ceil().clamp(0.0, SIZE as f32) as u32)
}

/// The part of an area that the scissor leaves.
pub fn scissored([left, top, right, bottom]: [u32; 4], state: &DrawState) -> [u32; 4] {
    let [x, y, width, height] = state.scissor();
    [left.max(x), top.max(y), right.min(x + width), bottom.min(y + height)]
}

impl Framebuffer {
    pub fn new(number: usize) -> Self {
        let samples = samples_of(number) as usize;
        Self {
            samples,
            texels: vec![Sample { color: [0; 4], depth: 1.0, stencil: 0 }; samples * (SIZE * SIZE) as usize],
        }
    }

    fn each_sample(&mut self, [left, top, right, bottom]: [u32; 4], mut visit: impl FnMut(u32, usize, &mut Sample)) {
        for (x, y) in (top..bottom).flat_map(|y| (left..right).map(move |x| (x, y))) {
            let first = (y * SIZE + x) as usize * self.samples;
            self.texels[first..first + self.samples]
                .iter_mut()
                .enumerate()
                .for_each(|(index, sample)| visit(x, index, sample));
        }
    }

    pub fn clear(&mut self, clear: Clear, state: &DrawState) {
        self.each_sample(scissored([0, 0, SIZE, SIZE], state), |_, _, sample| match clear {
            Clear::Color(color) => sample.color = masked(sample.color, color, state.color_mask),
            Clear::Depth(depth) if state.depth_mask => sample.depth = depth.clamp(0.0, 1.0),
            Clear::Depth(_) => {}
            Clear::Stencil(stencil) => sample.stencil = stencil,
        });
    }

    /// Draws a rectangle, and returns the samples that passed.
    pub fn draw(&mut self, draw: &Draw, state: &DrawState) -> u64 {
        if !(0.0..=1.0).contains(&draw.depth) {
            return 0;
        }
        let depth = if let Fragment::Depth(depth) = state.fragment { depth.clamp(0.0, 1.0) } else { draw.depth };
        let mut passed = 0;
        self.each_sample(scissored(pixels_of(draw.rect), state), |x, index, sample| {
            let is_covered =
                state.sample_mask() >> index & 1 == 1 && !(state.fragment == Fragment::Discard && x % 2 == 1);
            for _ in (0..draw.instances).filter(|_| is_covered) {
                if !passes(state.stencil_func, state.stencil_reference.cmp(&sample.stencil))
                    || !passes(state.depth_func, depth.total_cmp(&sample.depth))
                {
                    break;
                }
                passed += 1;
                sample.depth = if state.depth_mask { depth } else { sample.depth };
                sample.color = if state.fragment == Fragment::None {
                    sample.color
                } else {
                    masked(sample.color, state.color, state.color_mask)
                };
                sample.stencil = match state.stencil_op {
                    gl::ZERO => 0,
                    gl::REPLACE => state.stencil_reference,
                    gl::INCR => sample.stencil.saturating_add(1),
                    gl::DECR => sample.stencil.saturating_sub(1),
                    gl::INVERT => !sample.stencil,
                    gl::INCR_WRAP => sample.stencil.wrapping_add(1),
                    gl::DECR_WRAP => sample.stencil.wrapping_sub(1),
                    _ => sample.stencil,
                };
            }
        });
        passed
    }

    /// A pixel's colour. `None` if its samples differ, as resolves round in their own ways.
    pub fn pixel(&self, x: u32, y: u32) -> Option<[u8; 4]> {
        let samples = &self.texels[(y * SIZE + x) as usize * self.samples..][..self.samples];
        samples.iter().all(|sample| sample.color == samples[0].color).then_some(samples[0].color)
    }
}
