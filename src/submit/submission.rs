//! One submission, from when its commands are finished until its results are on the CPU.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::{Arc, Mutex, OnceLock};

use super::order::Status;
use super::readback::{Readback, Signal};
use crate::gpu::{Arena, Gpu, lock};
use crate::plan::{Arrival, Fault};

/// The values of the cells of all of a submission's arenas, one arena after the other, or why they are missing.
pub(super) type Outcome = Result<Vec<u64>, Fault>;

/// One of the command buffers of a submission. Each can be dropped, overtaken or refused by itself.
#[derive(Debug)]
pub(super) struct Part {
    pub status: Arc<Status>,
    pub readback: Readback,
}

impl Part {
    fn is_held(&self) -> bool {
        !(self.status.is_submitted() || self.status.is_overtaken() || self.status.is_gone())
            && self.readback.signal.get().is_none()
    }

    fn read(&mut self) -> Option<Outcome> {
        if self.status.is_overtaken() {
            return Some(Err(Fault::NotSubmitted));
        }
        self.readback.read(self.status.is_submitted())
    }
}

/// What a submission holds until its outcome is known.
#[derive(Debug)]
pub(super) struct Pending {
    /// The parts that have not been read, in order. The last has the results; the others only prove that they ran.
    pub parts: VecDeque<Part>,
    /// Commands that resolve timestamps once all parts have completed, and their read-back.
    pub late: Option<(wgpu::CommandEncoder, Readback)>,
    /// Earlier submissions whose results this one reads.
    pub needs: Vec<Arc<Submission>>,
    pub index: Option<wgpu::SubmissionIndex>,
}

impl Pending {
    /// The outcome of the last part, or of the first that failed. `None` if one has yet to arrive.
    fn read(&mut self) -> Option<Outcome> {
        loop {
            let outcome = self.parts.front_mut()?.read()?;
            if outcome.is_err() || self.parts.len() == 1 {
                return Some(outcome);
            }
            self.parts.pop_front();
        }
    }
}

/// A submission in flight. The context and futures share it, and whichever looks first reads its outcome.
#[derive(Debug)]
pub(super) struct Submission {
    number: u64,
    plans: Range<u64>,
    /// Each arena, with the index of its first cell in the outcome.
    arenas: Vec<(Arc<Arena>, usize)>,
    pending: Mutex<Option<Pending>>,
    outcome: OnceLock<Outcome>,
}

impl Submission {
    pub fn new(number: u64, plans: Range<u64>, arenas: Vec<Arc<Arena>>, pending: Pending) -> Self {
        let (mut placed, mut start) = (Vec::with_capacity(arenas.len()), 0);
        for arena in arenas {
            let cells = arena.result_cells() as usize;
            placed.push((arena, start));
            start += cells;
        }
        Self { number, plans, arenas: placed, pending: Mutex::new(Some(pending)), outcome: OnceLock::new() }
    }

    pub fn number(&self) -> u64 {
        self.number
    }

    pub fn plans(&self) -> Range<u64> {
        self.plans.clone()
    }

    pub fn arenas(&self) -> impl Iterator<Item = &Arc<Arena>> {
        self.arenas.iter().map(|(arena, _)| arena)
    }

    fn placed(&self, plan: u64) -> Option<&(Arc<Arena>, usize)> {
        self.arenas.binary_search_by_key(&plan, |(arena, _)| arena.plan()).ok().map(|index| &self.arenas[index])
    }

    pub fn arena(&self, plan: u64) -> Option<&Arena> {
        self.placed(plan).map(|(arena, _)| &**arena)
    }

    /// Calls `take` with the outcome as an [`Arrival`], in which a measurement can look up its cells.
    pub fn with_arrival(&self, gpu: &Gpu, outcome: &Outcome, take: impl FnOnce(&Arrival<'_>)) {
        take(&Arrival {
            submission: self.number(),
            plan_end: self.plans.end,
            values: outcome.as_deref().map_err(|&fault| fault),
            has_blend_flaws: !gpu.capabilities.found_blend_flaws().is_empty(),
            index_of: &|cell| self.placed(cell.plan).map(|(arena, start)| start + arena.result_index(cell) as usize),
        });
    }

    pub fn set_index(&self, index: Option<wgpu::SubmissionIndex>) {
        if let Some(pending) = &mut *lock(&self.pending) {
            pending.index = index;
        }
    }

    /// Whether some of its commands are not submitted, and may yet be.
    pub fn is_held(&self) -> bool {
        lock(&self.pending).as_ref().is_some_and(|pending| pending.parts.iter().any(Part::is_held))
    }

    /// What to wait for before [`settle`](Self::settle) can get further.
    pub fn awaited(&self) -> Option<(Arc<Signal>, Option<wgpu::SubmissionIndex>)> {
        let guard = lock(&self.pending);
        let pending = guard.as_ref()?;
        Some((pending.parts.front()?.readback.signal.clone(), pending.index.clone()))
    }

    /// Ends every wait for this submission with `DeviceLost`.
    pub fn abandon(&self) {
        let signals: Vec<Arc<Signal>> = (lock(&self.pending).iter())
            .flat_map(|pending| &pending.parts)
            .map(|part| part.readback.signal.clone())
            .collect();
        signals.iter().for_each(|signal| signal.set(Err(Fault::DeviceLost)));
    }

    /// Reads and returns the submission's outcome, if it has arrived. Earlier submissions must be settled first.
    pub fn settle(&self, gpu: &Gpu) -> Option<&Outcome> {
        if let Some(outcome) = self.outcome.get() {
            return Some(outcome);
        }
        let mut guard = lock(&self.pending);
        if let Some(pending) = &mut *guard {
            let read = pending.read()?.map_err(|fault| match fault {
                Fault::CommandsRejected if gpu.is_lost() => Fault::DeviceLost,
                fault => fault,
            });
            if let (Ok(_), Some((commands, readback))) = (&read, pending.late.take()) {
                pending.parts[0].readback = readback;
                drop(guard);
                self.set_index(crate::compat::submit(&gpu.queue, [commands.finish()]));
                return None;
            }
            let inherited = pending.needs.iter().find_map(|need| need.outcome.get()?.as_ref().err().copied());
            self.outcome.get_or_init(|| read.and_then(|values| inherited.map_or(Ok(values), Err)));
            *guard = None;
        }
        self.outcome.get()
    }
}
