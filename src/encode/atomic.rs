//! Gives a piece the memory for its atomic counts, and then adds those to the counters of their queries.

use super::StepEncoder;
use super::render::Replay;
use crate::gpu::{ATOMIC_BYTES, ATOMIC_STRIDE, Block, Kernel, atomic_layout, grid, label};
use crate::plan::{AtomicBinding, Jobs};

/// Counts get no bind group that is kept for later frames if there would then be more than this many.
const MOST_KEPT_GROUPS: usize = 4096;

/// The atomic counts of the piece that is being encoded.
///
/// They cannot be in the arena, as a pass may not write a buffer from which it also takes draw arguments.
pub(super) struct AtomicCounts {
    counters: Jobs,
    block: Block,
    /// One bind group for each count under `Workarounds::few_dynamic_offsets`, and otherwise one for all.
    groups: Vec<wgpu::BindGroup>,
}

impl StepEncoder<'_> {
    /// Zeroes an atomic count for each of the `counters`. Call it before the piece's pass begins.
    pub(super) fn begin_atomic_counts(&mut self, counters: Jobs) {
        let bytes = u64::from(counters.count) * u64::from(ATOMIC_STRIDE);
        let block = self.scratch(bytes);
        self.commands().clear_buffer(&block.buffer, block.offset, Some(bytes));
        let uses_offsets = !self.gpu.capabilities.workarounds.few_dynamic_offsets;
        let layout = self.resources.atomic_layout.get_or_insert_with(|| atomic_layout(self.gpu, uses_offsets)).clone();
        let count = if uses_offsets { 1 } else { counters.count };
        let keeps = uses_offsets || self.resources.bind_groups.count() + count as usize <= MOST_KEPT_GROUPS;
        let group = |index: u32| {
            let part = block.part(u64::from(index * ATOMIC_STRIDE), ATOMIC_BYTES);
            if keeps {
                return self.bind_in_order(&layout, [part.binding()]);
            }
            self.counters.bind_groups_created += 1;
            let entries = &[wgpu::BindGroupEntry { binding: 0, resource: part.binding() }];
            self.gpu.device.create_bind_group(&wgpu::BindGroupDescriptor {
                label: label!("atomic count"),
                layout: &layout,
                entries,
            })
        };
        let groups = (0..count).map(group).collect();
        self.atomic_counts = Some(AtomicCounts { counters, block, groups });
    }

    /// Binds an atomic count, unless the pass still has it from the last draw.
    pub(super) fn bind_atomic_count(&self, replay: &mut Replay<'_>, binding: AtomicBinding) {
        if let Some(counts) = self.atomic_counts.as_ref().filter(|_| replay.atomic != Some(binding)) {
            if self.gpu.capabilities.workarounds.few_dynamic_offsets {
                replay.pass.set_bind_group(binding.group, &counts.groups[binding.index as usize], &[]);
            } else {
                replay.pass.set_bind_group(binding.group, &counts.groups[0], &[binding.index * ATOMIC_STRIDE]);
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
