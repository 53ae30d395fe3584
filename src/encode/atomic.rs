//! Gives a piece the memory for its atomic counts, and then adds those to the counters of their queries.

use super::StepEncoder;
use super::render::Replay;
use crate::gpu::{ATOMIC_BYTES, ATOMIC_STRIDE, Block, Kernel, atomic_layout, grid};
use crate::plan::{AtomicBinding, Jobs};

/// Under `Workarounds::few_dynamic_offsets`, offsets are still used once this many bind groups are kept.
const MOST_KEPT_GROUPS: usize = 4096;

/// The atomic counts of the piece that is being encoded.
///
/// They cannot be in the arena, as a pass may not write a buffer from which it also takes draw arguments.
pub(super) struct AtomicCounts {
    counters: Jobs,
    block: Block,
    /// The bind groups of the first counts. The other counts use the first group with a dynamic offset.
    groups: Vec<wgpu::BindGroup>,
}

impl StepEncoder<'_> {
    /// Zeroes an atomic count for each of the `counters`. Call it before the piece's pass begins.
    pub(super) fn begin_atomic_counts(&mut self, counters: Jobs) {
        let bytes = u64::from(counters.count) * u64::from(ATOMIC_STRIDE);
        let block = self.scratch(bytes);
        self.commands().clear_buffer(&block.buffer, block.offset, Some(bytes));
        let layout = self.resources.atomic_layout.get_or_insert_with(|| atomic_layout(self.gpu)).clone();
        let has_room = self.resources.bind_groups.count() + counters.count as usize <= MOST_KEPT_GROUPS;
        let own_groups =
            if self.gpu.capabilities.workarounds.few_dynamic_offsets && has_room { counters.count } else { 1 };
        let part = |index: u32| block.part(u64::from(index * ATOMIC_STRIDE), ATOMIC_BYTES);
        let groups = (0..own_groups).map(|index| self.bind_in_order(&layout, [part(index).binding()])).collect();
        self.atomic_counts = Some(AtomicCounts { counters, block, groups });
    }

    /// Binds an atomic count, unless the pass still has it from the last draw.
    pub(super) fn bind_atomic_count(&self, replay: &mut Replay<'_>, binding: AtomicBinding) {
        if let Some(counts) = self.atomic_counts.as_ref().filter(|_| replay.atomic != Some(binding)) {
            match counts.groups.get(binding.index as usize) {
                Some(own) => replay.pass.set_bind_group(binding.group, own, &[0]),
                None => replay.pass.set_bind_group(binding.group, &counts.groups[0], &[binding.index * ATOMIC_STRIDE]),
            }
            replay.atomic = Some(binding);
        }
    }

    /// Call it once the piece's pass has ended.
    pub(super) fn collect_atomic_counts(&mut self) {
        if let Some(AtomicCounts { counters: Jobs { address, count }, block, .. }) = self.atomic_counts.take() {
            self.dispatch(Kernel::CollectAtomics, &[address, count], &[block.binding()], grid(count));
        }
    }
}
