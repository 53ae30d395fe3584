//! Transform feedback, on the CPU.

use std::ops::Range;

use wgpu_gl_query::Output;

use super::primitives::{PerStream, Vertex};
use crate::programs::buffers::Buffers;
use crate::programs::program::{BufferName, Feedback};

/// Transform feedback in progress.
pub struct Capture {
    pub is_paused: bool,
    /// The vertices that have been written.
    pub vertices: PerStream<u32>,
    /// What is left of each bound range.
    free: Vec<Range<u64>>,
}

/// The bytes that an output has for `vertex`, if it is no skip, and the room that it takes.
fn field<'a>(output: Output<'_>, vertex: &'a Vertex) -> (&'a [u8], u64) {
    let bytes = match output {
        Output::Skip(words) => return (&[], 4 * u64::from(words)),
        Output::Position => bytemuck::bytes_of(&vertex.position),
        Output::Location(0) => bytemuck::bytes_of(&vertex.tint),
        _ => bytemuck::bytes_of(&vertex.word),
    };
    (bytes, bytes.len() as u64)
}

impl Capture {
    pub fn new(ranges: &[Range<u64>]) -> Self {
        Self { is_paused: false, vertices: PerStream::default(), free: ranges.to_vec() }
    }

    /// Writes one primitive of `stream`, if every buffer of that stream has room for it. Tells whether they had.
    pub fn write(
        &mut self,
        queue: &wgpu::Queue,
        buffers: &Buffers,
        feedback: &Feedback,
        stream: u32,
        corners: &[Vertex],
    ) -> bool {
        let bindings = (0..self.free.len()).filter(|&binding| feedback.0[binding].stream == stream);
        let fields = |binding: usize| {
            let outputs = &feedback.0[binding].outputs;
            corners.iter().flat_map(move |vertex| outputs.iter().map(move |&output| field(output, vertex)))
        };
        let fits = |binding: usize| {
            let free = &self.free[binding];
            fields(binding).map(|(_, room)| room).sum::<u64>() <= free.end - free.start
        };
        if !bindings.clone().all(fits) {
            return false;
        }
        for binding in bindings {
            for (bytes, room) in fields(binding) {
                queue.write_buffer(buffers.get(BufferName::Feedback(binding as u32)), self.free[binding].start, bytes);
                self.free[binding].start += room;
            }
        }
        self.vertices[stream as usize] += corners.len() as u32;
        true
    }
}
