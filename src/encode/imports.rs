//! Copies the cells that a plan reads from earlier plans into its own arena.

use std::ops::Range;

use crate::gpu::{Arena, Cell, Pools, Purpose, SlotKind};
use crate::plan::Plan;

/// Cells that lie at most this far apart come in one copy.
const MAX_GAP: u32 = 32;

/// Some cells of an earlier plan.
#[derive(Debug)]
struct Import<'a> {
    from: &'a Arena,
    cells: Range<u32>,
    /// The number of cells that are imported before these.
    position: u32,
}

/// The imports of one plan, in the order of their plans and cells.
#[derive(Debug)]
pub(crate) struct Imports<'a>(Vec<Import<'a>>);

impl<'a> Imports<'a> {
    pub fn new(plan: &Plan, earlier: impl Fn(u64) -> Option<&'a Arena>) -> Self {
        let mut wanted: Vec<(&Arena, Range<u32>)> = Vec::new();
        for &(_, cell) in plan.links.iter().filter(|(_, cell)| cell.plan != plan.id) {
            if let Some(from) = earlier(cell.plan) {
                let first = from.layout().cell(cell.kind, cell.index);
                // A counter's flags are read with it.
                wanted.push((from, first..first + if cell.kind == SlotKind::Counter { 2 } else { 1 }));
            }
        }
        wanted.sort_unstable_by_key(|(from, cells)| (from.plan(), cells.start));

        let mut imports = Self(Vec::new());
        for (from, cells) in wanted {
            match imports.0.last_mut() {
                Some(last) if last.from.plan() == from.plan() && cells.start <= last.cells.end + MAX_GAP => {
                    last.cells.end = last.cells.end.max(cells.end);
                }
                _ => imports.0.push(Import { from, cells, position: imports.cells() }),
            }
        }
        imports
    }

    pub fn cells(&self) -> u32 {
        self.0.last().map_or(0, |last| last.position + last.cells.len() as u32)
    }

    /// Where the copy of an earlier plan's cell is in `arena`.
    pub fn place(&self, cell: Cell, arena: &Arena) -> Option<u32> {
        let cell_in = |from: &Arena| from.layout().cell(cell.kind, cell.index);
        let is_earlier =
            |import: &Import<'_>| (import.from.plan(), import.cells.end) <= (cell.plan, cell_in(import.from));
        let import = self.0.get(self.0.partition_point(is_earlier)).filter(|import| import.from.plan() == cell.plan)?;
        Some(arena.layout().results().end + import.position + cell_in(import.from) - import.cells.start)
    }

    pub fn copy(&self, commands: &mut wgpu::CommandEncoder, pools: &Pools, arena: &Arena) {
        let ((buffer, start), bytes) = (arena.cell(arena.layout().results().end), 8 * u64::from(self.cells()));
        // wgpu copies only from one buffer to another, and arenas may share one.
        let is_shared = self.0.iter().any(|import| import.from.range().buffer == *buffer);
        let scratch = is_shared.then(|| pools.buffer(Purpose::Scratch, bytes));
        let (destination, first) = scratch.as_deref().map_or((buffer, start), |scratch| (scratch, 0));
        for Import { from, cells, position } in &self.0 {
            let ((source, offset), place) = (from.cell(cells.start), first + 8 * u64::from(*position));
            commands.copy_buffer_to_buffer(source, offset, destination, place, 8 * cells.len() as u64);
        }
        if let Some(scratch) = scratch {
            commands.copy_buffer_to_buffer(&scratch, 0, buffer, start, bytes);
        }
    }
}
