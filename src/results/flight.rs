//! A *flight*: one batch of commands, from its submission until its results are on the CPU.

use std::sync::{Arc, Mutex, OnceLock};

use super::{Fault, Readback, Signal, Turn};
use crate::encode::Sheet;
use crate::gpu::{Gpu, lock};
use crate::plan::Term;

/// What a flight holds until it settles.
#[derive(Debug)]
pub(crate) struct Cargo {
    pub readback: Readback,
    /// Commands that resolve timestamps once the first have completed, and their read-back.
    pub late: Option<(wgpu::CommandBuffer, Readback)>,
    /// Earlier flights whose work this one's builds on.
    pub needs: Vec<Arc<Flight>>,
    pub index: Option<wgpu::SubmissionIndex>,
}

/// One batch on its way. The context and futures share it; whoever looks first settles it.
#[derive(Debug)]
pub(crate) struct Flight {
    pub batch: u64,
    /// Every sheet of the batch has a lower id.
    pub sheet_end: u64,
    /// Each sheet, with the index of its first cell in the outcome.
    sheets: Vec<(Arc<Sheet>, usize)>,
    pub turn: Arc<Turn>,
    cargo: Mutex<Option<Cargo>>,
    outcome: OnceLock<Result<Vec<u64>, Fault>>,
}

impl Flight {
    pub fn new(turn: Arc<Turn>, sheet_end: u64, sheets: Vec<Arc<Sheet>>, cargo: Cargo) -> Self {
        let mut end = 0;
        let sheets = sheets.into_iter().map(|sheet| {
            let start = end;
            end += sheet.result_cells() as usize;
            (sheet, start)
        });
        Self {
            batch: turn.batch,
            sheet_end,
            sheets: sheets.collect(),
            turn,
            cargo: Mutex::new(Some(cargo)),
            outcome: OnceLock::new(),
        }
    }

    pub fn sheets(&self) -> impl Iterator<Item = &Arc<Sheet>> {
        self.sheets.iter().map(|(sheet, _)| sheet)
    }

    fn entry(&self, id: u64) -> Option<&(Arc<Sheet>, usize)> {
        self.sheets.binary_search_by_key(&id, |(sheet, _)| sheet.id).ok().map(|index| &self.sheets[index])
    }

    pub fn sheet(&self, id: u64) -> Option<&Arc<Sheet>> {
        self.entry(id).map(|(sheet, _)| sheet)
    }

    pub fn cell_index(&self, term: Term) -> Option<usize> {
        self.entry(term.sheet).map(|(sheet, start)| start + sheet.layout.result_index(term) as usize)
    }

    pub fn set_index(&self, index: Option<wgpu::SubmissionIndex>) {
        if let Some(cargo) = &mut *lock(&self.cargo) {
            cargo.index = index;
        }
    }

    /// Whether the caller has its commands, and may yet submit them.
    pub fn is_held(&self) -> bool {
        !self.turn.is_submitted()
            && !self.turn.is_missed()
            && self.awaited().is_some_and(|(signal, _)| signal.get().is_none())
    }

    /// What to wait for before [`settle`](Self::settle) can get further.
    pub fn awaited(&self) -> Option<(Arc<Signal>, Option<wgpu::SubmissionIndex>)> {
        lock(&self.cargo).as_ref().map(|cargo| (cargo.readback.signal.clone(), cargo.index.clone()))
    }

    /// The cells of all its sheets, if they have arrived. Earlier flights must be settled first.
    pub fn settle(&self, gpu: &Gpu) -> Option<&Result<Vec<u64>, Fault>> {
        if let Some(outcome) = self.outcome.get() {
            return Some(outcome);
        }
        let mut slot = lock(&self.cargo);
        if let Some(cargo) = &mut *slot {
            let read = if self.turn.is_missed() {
                Err(Fault::NotSubmitted)
            } else {
                cargo.readback.read(self.turn.is_submitted())?
            };
            if let (Ok(_), Some((commands, readback))) = (&read, cargo.late.take()) {
                cargo.readback = readback;
                drop(slot);
                self.set_index(gpu.queue.submit([commands]));
                return None;
            }
            let inherited = cargo.needs.iter().find_map(|need| need.outcome.get()?.as_ref().err().copied());
            self.outcome.get_or_init(|| read.and_then(|cells| inherited.map_or(Ok(cells), Err)));
            *slot = None;
        }
        self.outcome.get()
    }
}
