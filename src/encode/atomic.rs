//! Gives a piece the memory for its atomic counts, and then adds those to the counters of their queries.

use super::StepEncoder;
use super::render::Replay;
use crate::gpu::{ATOMIC_BYTES, ATOMIC_STRIDE, Block, Kernel, atomic_layout, grid};
use crate::plan::{AtomicBinding, Jobs};

/// The atomic counts of the piece that is being encoded.
///
/// They cannot be in the arena, as a pass may not write a buffer from which it also takes draw arguments.
pub(super) struct AtomicCounts {
    counters: Jobs,
    block: Block,
    group: wgpu::BindGroup,
}

impl StepEncoder<'_> {
    /// Zeroes an atomic count for each of the `counters`. Call it before the piece's pass begins.
    pub(super) fn begin_atomic_counts(&mut self, counters: Jobs) {
        let bytes = u64::from(counters.count) * u64::from(ATOMIC_STRIDE);
        let block = self.scratch(bytes);
        self.commands().clear_buffer(&block.buffer, block.offset, Some(bytes));
        let layout = self.resources.atomic_layout.get_or_insert_with(|| atomic_layout(self.gpu)).clone();
        let group = self.bind_in_order(&layout, [block.part(0, ATOMIC_BYTES).binding()]);
        self.atomic_counts = Some(AtomicCounts { counters, block, group });
    }

    /// Binds an atomic count, unless the pass still has it from the last draw.
    pub(super) fn bind_atomic_count(&self, replay: &mut Replay<'_>, binding: AtomicBinding) {
        if let Some(counts) = self.atomic_counts.as_ref().filter(|_| replay.atomic != Some(binding)) {
            replay.pass.set_bind_group(binding.group, &counts.group, &[binding.index * ATOMIC_STRIDE]);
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
