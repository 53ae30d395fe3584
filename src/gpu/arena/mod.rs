//! An *arena*: the one block of memory of a plan, and the query sets that are resolved into it.
//!
//! The block starts with what kernels read, such as draw arguments and jobs. Then come the *cells*,
//! 64 bits each, in which the GPU leaves its counts. Last are copies of earlier plans' cells.

pub(crate) mod records;
mod slots;

pub(crate) use slots::{Cell, Layout, RESOLVE_STEP, SET_SIZE, SlotCounts, SlotKind};

use super::occlusion::QuerySet;
use super::pool::QuerySetLease;
use super::timestamps::TimestampSlots;
use super::{Block, BufferRange, PAGE_SLOTS, Pools, Purpose};

/// The index of a word in an arena.
pub(crate) type Address = u32;

/// A plan's objects on the GPU. They return to their pools when nothing reads them any more.
#[derive(Debug)]
pub(crate) struct Arena {
    plan: u64,
    block: Block,
    layout: Layout,
    /// The query sets of each kind of slot. Timestamps have pages instead, and counters need no set.
    sets: [Vec<QuerySetLease>; SlotKind::ALL.len()],
    timestamps: TimestampSlots,
    clears_before_resolve: bool,
    /// The blocks that hold the parameters of the plan's kernels, and the feedback positions that they write.
    kept: Vec<Block>,
}

impl Arena {
    pub fn new(pools: &mut Pools, plan: u64, data_words: u32, slots: SlotCounts, imported_cells: u32) -> Self {
        let layout = Layout::new(data_words, slots);
        let cells = u64::from(layout.results().end) + u64::from(imported_cells);
        let sets = SlotKind::ALL.map(|kind| {
            let count = if matches!(kind, SlotKind::Counter | SlotKind::Timestamp) { 0 } else { slots[kind] };
            let firsts = (0..count).step_by(SET_SIZE as usize);
            firsts.map(|first| pools.query_set(kind, (count - first).min(SET_SIZE))).collect()
        });
        Self {
            plan,
            block: pools.block(Purpose::Arena, 8 * cells),
            layout,
            sets,
            timestamps: pools.timestamp_slots(slots[SlotKind::Timestamp]),
            clears_before_resolve: pools.workarounds().clear_before_resolve,
            kept: Vec::new(),
        }
    }

    /// The id of its plan.
    pub fn plan(&self) -> u64 {
        self.plan
    }

    pub fn range(&self) -> &BufferRange {
        &self.block
    }

    /// The buffer and the offset of a word. Other plans of the submission may have their arenas in that buffer too.
    pub fn word(&self, address: Address) -> (&wgpu::Buffer, u64) {
        (&self.block.buffer, self.block.offset + 4 * u64::from(address))
    }

    /// The buffer and the offset of a cell. `place` is counted in cells from the start of the arena.
    pub fn cell(&self, place: u32) -> (&wgpu::Buffer, u64) {
        self.word(2 * place)
    }

    pub fn layout(&self) -> &Layout {
        &self.layout
    }

    /// Keeps `blocks` out of their pool for as long as the arena lives, and so for as long as its commands could run.
    pub fn keep(&mut self, blocks: Vec<Block>) {
        self.kept = blocks;
    }

    /// Where one of its cells is among those that [`copy_results`](Self::copy_results) copies.
    pub fn result_index(&self, cell: Cell) -> u32 {
        self.layout.cell(cell.kind, cell.index) - self.layout.results().start
    }

    pub fn has_timestamps(&self) -> bool {
        self.timestamps.count > 0
    }

    pub fn resolve_timestamps(&self, commands: &mut wgpu::CommandEncoder) {
        self.resolve(commands, SlotKind::Timestamp, 0..self.timestamps.count);
    }

    pub fn result_cells(&self) -> u32 {
        self.layout.results().len() as u32
    }

    pub fn copy_results(&self, commands: &mut wgpu::CommandEncoder, destination: &wgpu::Buffer, offset: u64) {
        let results = self.layout.results();
        if !results.is_empty() {
            let (source, start) = self.cell(results.start);
            commands.copy_buffer_to_buffer(source, start, destination, offset, 8 * results.len() as u64);
        }
    }

    pub fn occlusion_set(&self, index: u32) -> &QuerySet {
        &self.sets[SlotKind::Occlusion as usize][index as usize]
    }

    /// The set that holds this preview slot.
    pub fn preview_set(&self, slot: u32) -> &QuerySet {
        &self.sets[SlotKind::Preview as usize][(slot / SET_SIZE) as usize]
    }

    /// The query set of a slot, and its index there.
    pub fn locate(&self, kind: SlotKind, slot: u32) -> (&wgpu::QuerySet, u32) {
        match kind {
            SlotKind::Timestamp => self.timestamps.locate(slot),
            _ => (&self.sets[kind as usize][(slot / SET_SIZE) as usize].raw, slot % SET_SIZE),
        }
    }

    pub fn resolve(&self, commands: &mut wgpu::CommandEncoder, kind: SlotKind, mut slots: std::ops::Range<u32>) {
        let per_set = if kind == SlotKind::Timestamp { PAGE_SLOTS } else { SET_SIZE };
        while !slots.is_empty() {
            let count = (per_set - slots.start % per_set).min(slots.end - slots.start);
            let (set, first) = self.locate(kind, slots.start);
            let (buffer, offset) = self.cell(self.layout.cell(kind, slots.start * kind.cells_per_slot()));
            if self.clears_before_resolve {
                commands.clear_buffer(buffer, offset, Some(8 * u64::from(count * kind.cells_per_slot())));
            }
            commands.resolve_query_set(set, first..first + count, buffer, offset);
            slots.start += count;
        }
    }
}
