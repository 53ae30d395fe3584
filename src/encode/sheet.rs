//! The GPU objects of one encoded sheet.

use smallvec::SmallVec;

use super::imports::Imports;
use super::pool::{BufferLease, Pools, Purpose, QuerySetLease};
use super::timestamps::{PAGE_SLOTS, Page};
use crate::gpu::Gpu;
use crate::plan::{Bank, Layout, Plan, SET_SIZE, Term, records::term_flags};

/// A sheet's arena and query sets. They return to their pools when nothing reads them any more.
#[derive(Debug)]
pub(crate) struct Sheet {
    pub id: u64,
    pub arena: BufferLease,
    pub layout: Layout,
    pub timestamp_slots: u32,
    occlusion_sets: SmallVec<[QuerySetLease; 1]>,
    statistics_sets: Vec<QuerySetLease>,
    timestamp_pages: Vec<Page>,
    pub(super) parameter_pages: Vec<BufferLease>,
}

impl Sheet {
    /// `None` if the plan needs no arena.
    pub fn new(gpu: &std::sync::Arc<Gpu>, pools: &mut Pools, plan: &Plan, imports: &Imports<'_>) -> Option<Self> {
        if plan.data.len() == 1 && plan.slots == Default::default() {
            return None;
        }
        let layout = Layout::new(plan.data.len() as u32, plan.slots);
        let cells = u64::from(layout.results().end) + u64::from(imports.cells());
        let set_sizes = |bank: Bank| {
            (0..plan.slots[bank]).step_by(SET_SIZE as usize).map(move |first| (plan.slots[bank] - first).min(SET_SIZE))
        };
        let timestamp_slots = plan.slots[Bank::Timestamp];
        Some(Self {
            id: plan.sheet,
            arena: pools.buffer(Purpose::Arena, 8 * cells),
            layout,
            timestamp_slots,
            occlusion_sets: set_sizes(Bank::Occlusion).map(|slots| pools.query_set(Bank::Occlusion, slots)).collect(),
            statistics_sets: set_sizes(Bank::Statistics)
                .map(|slots| pools.query_set(Bank::Statistics, slots))
                .collect(),
            timestamp_pages: (0..timestamp_slots.div_ceil(PAGE_SLOTS)).map(|_| pools.timestamps.take(gpu)).collect(),
            parameter_pages: Vec::new(),
        })
    }

    pub fn result_cells(&self) -> u32 {
        self.layout.results().len() as u32
    }

    /// Fills the arena: the plan's data with its links made, zeroed counters, and the imports.
    pub fn upload(&self, gpu: &Gpu, commands: &mut wgpu::CommandEncoder, plan: &mut Plan, imports: &Imports<'_>) {
        let first_import = self.layout.results().end;
        imports.copy(commands, &self.arena, first_import);
        for &(link, term) in &plan.links {
            let cell = if term.sheet == self.id {
                Some(self.layout.cell(term.bank, term.cell))
            } else {
                imports.position(term).map(|position| first_import + position)
            };
            if let Some(cell) = cell {
                plan.data[link as usize] = (2 * cell) | flags(term);
            }
        }
        let counters = plan.slots[Bank::Counter];
        let words = plan.data.len();
        if words > 1 || counters > 0 {
            plan.data[0] = 2 * self.layout.cell(Bank::Counter, 0);
            plan.data
                .resize(2 * self.layout.cell(Bank::Counter, counters * Bank::Counter.cells_per_slot()) as usize, 0);
            gpu.queue.write_buffer(&self.arena, 0, bytemuck::cast_slice(&plan.data));
            plan.data.truncate(words);
        }
    }

    pub fn copy_results(&self, commands: &mut wgpu::CommandEncoder, destination: &wgpu::Buffer, offset: u64) {
        let results = self.layout.results();
        if !results.is_empty() {
            commands.copy_buffer_to_buffer(
                &self.arena,
                8 * u64::from(results.start),
                destination,
                offset,
                8 * results.len() as u64,
            );
        }
    }

    pub(super) fn occlusion_set(&self, index: u32) -> &super::occlusion::QuerySet {
        &self.occlusion_sets[index as usize]
    }

    /// The query set of a slot, and its index there.
    pub fn locate(&self, bank: Bank, slot: u32) -> (&wgpu::QuerySet, u32) {
        match bank {
            Bank::Timestamp => self.timestamp_pages[(slot / PAGE_SLOTS) as usize].locate(slot),
            Bank::Statistics => (&self.statistics_sets[(slot / SET_SIZE) as usize].raw, slot % SET_SIZE),
            Bank::Occlusion | Bank::Counter => (&self.occlusion_set(slot / SET_SIZE).raw, slot % SET_SIZE),
        }
    }

    pub fn resolve(&self, commands: &mut wgpu::CommandEncoder, bank: Bank, mut slots: std::ops::Range<u32>) {
        let run = if bank == Bank::Timestamp { PAGE_SLOTS } else { SET_SIZE };
        while !slots.is_empty() {
            let count = (run - slots.start % run).min(slots.end - slots.start);
            let (set, first) = self.locate(bank, slots.start);
            let offset = 8 * u64::from(self.layout.cell(bank, slots.start * bank.cells_per_slot()));
            commands.resolve_query_set(set, first..first + count, &self.arena, offset);
            slots.start += count;
        }
    }
}

fn flags(term: Term) -> u32 {
    match term {
        Term { negative: true, .. } => term_flags::NEGATIVE,
        Term { bank: Bank::Counter, .. } => term_flags::COUNTER,
        _ => 0,
    }
}
