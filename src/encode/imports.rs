//! Copies the cells that a sheet reads from earlier sheets into its own arena.

use std::ops::Range;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::Sheet;
use crate::plan::{Bank, Plan, Term};

/// Cells that lie at most this far apart come in one copy.
const MAX_GAP: u32 = 32;

/// Some cells of an earlier sheet.
#[derive(Debug)]
struct Import<'a> {
    sheet: &'a Sheet,
    cells: Range<u32>,
    /// The number of cells that are imported before these.
    position: u32,
}

/// The imports of one sheet, in the order of their sheets and cells.
#[derive(Debug)]
pub(crate) struct Imports<'a>(Vec<Import<'a>>);

impl<'a> Imports<'a> {
    pub fn new(plan: &Plan, earlier: &'a FxHashMap<u64, Arc<Sheet>>) -> Self {
        let mut wanted: Vec<(&Sheet, Range<u32>)> = Vec::new();
        for &(_, term) in &plan.links {
            if let Some(sheet) = earlier.get(&term.sheet) {
                let first = sheet.layout.cell(term.bank, term.cell);
                // A counter's flags are read with it.
                wanted.push((sheet, first..first + if term.bank == Bank::Counter { 2 } else { 1 }));
            }
        }
        wanted.sort_unstable_by_key(|(sheet, cells)| (sheet.id, cells.start));

        let mut imports = Self(Vec::new());
        for (sheet, cells) in wanted {
            match imports.0.last_mut() {
                Some(last) if last.sheet.id == sheet.id && cells.start <= last.cells.end + MAX_GAP => {
                    last.cells.end = last.cells.end.max(cells.end);
                }
                _ => imports.0.push(Import { sheet, cells, position: imports.cells() }),
            }
        }
        imports
    }

    pub fn cells(&self) -> u32 {
        self.0.last().map_or(0, |last| last.position + last.cells.len() as u32)
    }

    /// Where a term is among the imported cells.
    pub fn position(&self, term: Term) -> Option<u32> {
        let cell_in = |sheet: &Sheet| sheet.layout.cell(term.bank, term.cell);
        let is_earlier =
            |import: &Import<'_>| (import.sheet.id, import.cells.end) <= (term.sheet, cell_in(import.sheet));
        let import = self.0.get(self.0.partition_point(is_earlier)).filter(|import| import.sheet.id == term.sheet)?;
        Some(import.position + cell_in(import.sheet) - import.cells.start)
    }

    pub fn copy(&self, commands: &mut wgpu::CommandEncoder, arena: &wgpu::Buffer, first_cell: u32) {
        for Import { sheet, cells, position } in &self.0 {
            let [from, to, size] =
                [cells.start, first_cell + position, cells.len() as u32].map(|cells| 8 * u64::from(cells));
            commands.copy_buffer_to_buffer(&sheet.arena, from, arena, to, size);
        }
    }
}
