//! The parts of the caller's buffers that some commands touch.

use std::ops::Range;

use rustc_hash::FxHashMap;

/// For each buffer, one range that covers all that was added of it.
#[derive(Debug, Default)]
pub(super) struct Footprint(FxHashMap<wgpu::Buffer, Range<u64>>);

impl Footprint {
    pub fn add(&mut self, buffer: &wgpu::Buffer, bytes: Range<u64>) {
        match self.0.get_mut(buffer) {
            Some(covered) => *covered = covered.start.min(bytes.start)..covered.end.max(bytes.end),
            None => _ = self.0.insert(buffer.clone(), bytes),
        }
    }

    pub fn has_buffer(&self, buffer: &wgpu::Buffer) -> bool {
        self.0.contains_key(buffer)
    }

    pub fn overlaps(&self, buffer: &wgpu::Buffer, bytes: Range<u64>) -> bool {
        self.0.get(buffer).is_some_and(|covered| covered.start < bytes.end && bytes.start < covered.end)
    }
}
