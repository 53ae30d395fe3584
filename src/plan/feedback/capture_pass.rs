//! Decides which of the draws that are captured in the vertex stage share a render pass.
//!
//! wgpu puts no barrier inside a pass, and lets it use a buffer that it writes in no other way.

use wgpu::BufferUsages;

use super::footprint::Footprint;
use super::{FeedbackJob, FeedbackOutput, Write};
use crate::plan::Handles;

/// The most scratch memory that the draws of one pass write.
const MAX_SCRATCH_BYTES: u64 = 8 << 20;

/// What the draws of the latest capture pass touch.
#[derive(Debug)]
pub(super) struct CapturePass {
    sources: Footprint,
    outputs: Footprint,
    /// The usages by which the caller's bind groups may hold a buffer.
    bound_usages: BufferUsages,
    /// The usages of the buffers that are written without scratch memory.
    direct_usages: BufferUsages,
    /// The usages of all buffers that are written.
    output_usages: BufferUsages,
    scratch_bytes: u64,
}

impl Default for CapturePass {
    fn default() -> Self {
        let (sources, outputs, none) = (Footprint::default(), Footprint::default(), BufferUsages::empty());
        Self { sources, outputs, bound_usages: none, direct_usages: none, output_usages: none, scratch_bytes: 0 }
    }
}

impl CapturePass {
    /// Whether the one draw of `job` can follow those of the pass. `is_new_capture` tells that they all belong to
    /// earlier captures, whose vertices this draw may read or overwrite.
    pub fn has_room(&self, job: &FeedbackJob, is_new_capture: bool, handles: &Handles) -> bool {
        let clashes = |output: &FeedbackOutput| {
            let buffer = handles.buffer(output.slice.buffer);
            let rest = job.written(output).offset..output.slice.end();
            self.sources.has_buffer(buffer)
                || (output.write == Write::Direct && buffer.usage().intersects(self.bound_usages))
                || (is_new_capture && self.outputs.overlaps(buffer, rest))
        };
        let is_refused = job.outputs.iter().any(clashes)
            || job.sources().any(|slice| self.outputs.has_buffer(handles.buffer(slice.buffer)))
            || job.program.bound_usages().intersects(self.direct_usages)
            || (is_new_capture && job.program.read_usages().intersects(self.output_usages));
        !is_refused && self.scratch_bytes + job.scratch_bytes() <= MAX_SCRATCH_BYTES
    }

    pub fn add(&mut self, job: &FeedbackJob, handles: &Handles) {
        job.sources().for_each(|slice| self.sources.add(handles.buffer(slice.buffer), slice.offset..slice.end()));
        for output in &job.outputs {
            let (buffer, written) = (handles.buffer(output.slice.buffer), job.written(output));
            self.outputs.add(buffer, written.offset..written.end());
            self.output_usages |= buffer.usage();
            if output.write == Write::Direct {
                self.direct_usages |= buffer.usage();
            }
        }
        self.bound_usages |= job.program.bound_usages();
        self.scratch_bytes += job.scratch_bytes();
    }
}
