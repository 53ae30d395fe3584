//! Credits what draws and dispatches count to the queries that are active.

use crate::capabilities::NATIVE_STATISTICS;
use crate::plan::records::NO_COUNTER;
use crate::plan::{Address, Admitted, Bank, Reader, Term};
use crate::results::{Run, RunId};
use crate::rules::Seat;
use crate::{Context, Target};

/// The [`Seat::bit`]s of some targets, on stream 0.
pub(super) const fn seats(targets: &[Target]) -> u32 {
    match targets {
        [] => 0,
        [first, rest @ ..] => Seat::of(*first, 0).bit() | seats(rest),
    }
}

/// The hardware statistics of a draw, and the same without the vertex shader's.
pub(super) const DRAW_STATISTICS: &[Target] = NATIVE_STATISTICS.split_at(4).0;
pub(super) const RASTER_STATISTICS: &[Target] = DRAW_STATISTICS.split_at(1).1;

impl Context {
    /// The seats whose queries count the next command.
    #[inline]
    pub(super) fn counting_seats(&self) -> u32 {
        if self.switches.counting_suspended { 0 } else { self.queries.taken_seats() & !seats(&[Target::TimeElapsed]) }
    }

    /// Whether one of these hardware statistics is being counted.
    pub(super) fn counts_statistics(&self, targets: &[Target]) -> bool {
        let counting = self.counting_seats();
        counting & const { seats(&NATIVE_STATISTICS) } != 0
            && counting & seats(targets) != 0
            && self.capabilities().has(wgpu::Features::PIPELINE_STATISTICS_QUERY)
    }

    #[inline]
    pub(crate) fn is_capturing(&self) -> bool {
        self.feedback.rules.is_capturing() && !self.switches.counting_suspended
    }

    /// The run that counts in a seat. There is none once its name is deleted, as nobody can read it.
    fn counting_run(&mut self, seat: Seat) -> Option<&mut Run> {
        let active = self.queries.active(seat).filter(|_| !self.switches.counting_suspended)?;
        self.results.runs.get_mut(&active.result)
    }

    pub(super) fn add_term(&mut self, run: RunId, term: Term) {
        if let Some(run) = self.results.runs.get_mut(&run) {
            run.terms.push(term);
            run.stage = self.recording.plan.stage_number();
        }
    }

    /// Adds an amount that the CPU has worked out.
    pub(super) fn add_amount(&mut self, seat: Seat, amount: u64) {
        if let Some(run) = self.counting_run(seat) {
            run.total.add(amount);
        }
    }

    /// The counter to which this stage's kernels add for a seat. A run has one in each sheet.
    pub(crate) fn counter(&mut self, seat: Seat) -> u32 {
        let plan = &mut self.recording.plan;
        let active = self.queries.active(seat).filter(|_| !self.switches.counting_suspended);
        let Some(run) = active.and_then(|active| self.results.runs.get_mut(&active.result)) else {
            return NO_COUNTER;
        };
        run.stage = plan.stage_number();
        let existing =
            run.terms.iter().rev().take_while(|term| term.sheet == plan.sheet).find(|term| term.bank == Bank::Counter);
        existing
            .copied()
            .unwrap_or_else(|| {
                let term = plan.take_slot(Bank::Counter);
                run.terms.push(term);
                term
            })
            .slot()
    }

    /// Adds newly opened slots to the occlusion query, and to the queries of `statistics`.
    pub(super) fn credit(&mut self, admitted: Admitted, statistics: &[Target]) {
        if let (Some(term), Some(active)) = (admitted.occlusion, self.queries.active(Seat::OCCLUSION)) {
            self.add_term(active.result, term);
        }
        let Some(first) = admitted.statistics else { return };
        for (target, offset) in NATIVE_STATISTICS.into_iter().zip(0..).filter(|(target, _)| statistics.contains(target))
        {
            if let Some(active) = self.queries.active(Seat::of(target, 0)) {
                self.add_term(active.result, Term { cell: first.cell + offset, ..first });
            }
        }
    }

    /// Puts a run's value where a kernel can fold it, importing the sheets that it lies in.
    pub(super) fn value_record(&mut self, id: RunId, reader: Reader) -> Address {
        let mut index = 0;
        while let Some(&Term { sheet, .. }) = self.results.runs[&id].terms.get(index) {
            let imports = &mut self.recording.handles.imports;
            if sheet != self.recording.plan.sheet && !imports.iter().any(|import| import.id == sheet) {
                let unsubmitted = self.encoder.sheets.iter().rev().find(|other| other.id == sheet).cloned();
                imports.extend(unsubmitted.or_else(|| self.results.import(sheet)));
            }
            index += 1;
        }
        let run = &self.results.runs[&id];
        self.recording.plan.push_value(run.total.plus, run.total.minus, &run.terms, reader)
    }
}
