//! The drawing state that scripts set, and the sizes that they start with.

use crate::call::{Fragment, Setting};
use crate::enums as gl;

/// The width and height of each framebuffer.
pub const SIZE: u32 = 64;
/// What new buffers hold, and what a value reads as if its call leaves it untouched.
pub const FILL: u32 = 7777;
pub const QUERY_BUFFER_WORDS: usize = 64;
/// The most points that the geometry stage emits for one input.
pub const MAX_EMITTED: u32 = 32;

pub fn samples_of(framebuffer: usize) -> u32 {
    if framebuffer < 2 { 1 } else { 4 }
}

/// The words of a buffer of `length` that a read asks for, if they are all there.
pub fn word_range(length: usize, offset: u32, count: u32) -> Result<std::ops::Range<usize>, String> {
    let range = offset as usize / 4..(offset as usize / 4).saturating_add(count as usize);
    let fits = offset.is_multiple_of(4) && range.end <= length;
    fits.then_some(range).ok_or_else(|| format!("the read must be of whole words, within the buffer's {length}"))
}

pub fn no_feedback_buffer(index: u32) -> String {
    format!("no feedback buffer is bound at {index}")
}

#[derive(Clone, Copy, Debug)]
pub struct DrawState {
    pub framebuffer: usize,
    pub color: [u8; 4],
    pub color_mask: [bool; 4],
    pub depth_func: u32,
    pub depth_mask: bool,
    sample_mask: u32,
    pub stencil_func: u32,
    pub stencil_reference: u8,
    pub stencil_op: u32,
    scissor: [i32; 4],
    scissor_test: bool,
    pub fragment: Fragment,
}

impl Default for DrawState {
    fn default() -> Self {
        Self {
            framebuffer: 0,
            color: [255; 4],
            color_mask: [true; 4],
            depth_func: gl::LESS,
            depth_mask: true,
            sample_mask: u32::MAX,
            stencil_func: gl::ALWAYS,
            stencil_reference: 0,
            stencil_op: gl::KEEP,
            // GL starts with the size of the context's window, and a script has none.
            scissor: [0; 4],
            scissor_test: false,
            fragment: Fragment::Plain,
        }
    }
}

impl DrawState {
    pub fn set(&mut self, setting: Setting) {
        match setting {
            Setting::Framebuffer(number) => self.framebuffer = number,
            Setting::Color(color) => self.color = color,
            Setting::ColorMask(mask) => self.color_mask = mask,
            Setting::DepthFunc(function) => self.depth_func = function,
            Setting::DepthMask(mask) => self.depth_mask = mask,
            Setting::SampleMask(mask) => self.sample_mask = mask,
            Setting::StencilFunc(function, reference) => {
                (self.stencil_func, self.stencil_reference) = (function, reference)
            }
            Setting::StencilOp(operation) => self.stencil_op = operation,
            Setting::Scissor(area) => (self.scissor, self.scissor_test) = (area, true),
            Setting::ScissorTest(enabled) => self.scissor_test = enabled,
            Setting::Fragment(fragment) => self.fragment = fragment,
        }
    }

    /// The samples that draws may cover. GL ignores the mask where there is only one.
    pub fn sample_mask(&self) -> u32 {
        if samples_of(self.framebuffer) == 1 { u32::MAX } else { self.sample_mask | !0xF }
    }

    /// x, y, width and height of the part of the framebuffer that the scissor leaves.
    pub fn scissor(&self) -> [u32; 4] {
        let [x, y, width, height] = if self.scissor_test { self.scissor } else { [0, 0, i32::MAX, i32::MAX] };
        let [left, top, right, bottom] =
            [x, y, x.saturating_add(width), y.saturating_add(height)].map(|edge| (edge.max(0) as u32).min(SIZE));
        [left, top, right - left, bottom - top]
    }
}
