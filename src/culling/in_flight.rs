//! The culler's buffers, and the frames that the GPU has yet to finish.
//!
//! A queue writes to a buffer ahead of all commands that are not submitted yet. So each frame has buffers of its own,
//! which are used again only when that frame has run.

use std::collections::VecDeque;
use std::sync::Arc;

use super::frame::Entry;
use crate::api::Measurement;

/// Spare buffers beyond this many are dropped.
const MAX_SPARE_BUFFERS: usize = 16;

/// A spare buffer serves sizes down to this fraction of its own.
const MAX_SLACK: u64 = 8;

/// The objects of a frame, and the queries of their boxes.
#[derive(Debug, Default)]
pub(super) struct Frame {
    pub number: u64,
    pub entries: Vec<Entry>,
    pub queries: Vec<Measurement>,
}

/// What one call of the culler's has recorded.
#[derive(Debug)]
pub(super) struct Recorded {
    /// A measurement of nothing after its last command, which has a result once they have all run.
    pub end: Measurement,
    pub buffers: Vec<wgpu::Buffer>,
    /// The frame, if it was culled.
    pub frame: Option<Arc<Frame>>,
}

#[derive(Debug)]
pub(super) struct InFlight {
    device: wgpu::Device,
    queue: wgpu::Queue,
    /// Oldest first.
    recorded: VecDeque<Recorded>,
    spare: VecDeque<wgpu::Buffer>,
}

impl InFlight {
    pub fn new(device: &wgpu::Device, queue: &wgpu::Queue) -> Self {
        Self { device: device.clone(), queue: queue.clone(), recorded: VecDeque::new(), spare: VecDeque::new() }
    }

    pub fn max_buffer_size(&self) -> u64 {
        self.device.limits().max_buffer_size
    }

    /// A buffer that starts with `contents`, and that no recorded command uses.
    pub fn upload<T: bytemuck::Pod>(&mut self, contents: &[T], usage: wgpu::BufferUsages) -> wgpu::Buffer {
        let usage = usage | wgpu::BufferUsages::COPY_DST;
        let least = size_of_val(contents).max(4096) as u64;
        let fits =
            |buffer: &wgpu::Buffer| buffer.usage() == usage && (least..=MAX_SLACK * least).contains(&buffer.size());
        let spare = self.spare.iter().rposition(fits).and_then(|position| self.spare.remove(position));
        let buffer = spare.unwrap_or_else(|| {
            self.device.create_buffer(&wgpu::BufferDescriptor {
                label: Some("wgpu-gl-query culler"),
                size: least.next_power_of_two().min(self.max_buffer_size()),
                usage,
                mapped_at_creation: false,
            })
        });
        self.queue.write_buffer(&buffer, 0, bytemuck::cast_slice(contents));
        buffer
    }

    pub fn push(&mut self, recorded: Recorded) {
        self.recorded.push_back(recorded);
    }

    /// The oldest culled frame that has finished since the last call, and whether each of its queries saw anything.
    ///
    /// A frame whose commands were dropped or refused is left out. Whoever submitted it has had wgpu's error.
    pub fn next_finished(&mut self) -> Option<(Arc<Frame>, Vec<bool>)> {
        loop {
            let has_run = self.recorded.front()?.end.poll().transpose()?.is_ok();
            let Recorded { buffers, frame, .. } = self.recorded.pop_front()?;
            self.spare.extend(buffers);
            self.spare.drain(..self.spare.len().saturating_sub(MAX_SPARE_BUFFERS));
            if let Some(frame) = frame.filter(|_| has_run) {
                let results = frame.queries.iter().map(|query| query.poll() != Ok(Some(0))).collect();
                return Some((frame, results));
            }
        }
    }

    pub fn has_culled_frame(&self) -> bool {
        self.recorded.iter().any(|recorded| recorded.frame.is_some())
    }
}
