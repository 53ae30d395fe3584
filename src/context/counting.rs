//! Credits what draws and dispatches count to the queries that are active.

use crate::capabilities::NATIVE_STATISTICS;
use crate::plan::records::NO_COUNTER;
use crate::plan::{Address, Admitted, Bank, Reader, Term};
use crate::results::{Run, RunId, Value};
use crate::rules::Seat;
use crate::{Context, Target};

/// More terms than this are added up once, and not by each kernel thread that needs their sum.
const FEW_TERMS: usize = 16;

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
        let run = &self.results.runs[&id];
        let value = match self.results.sums.get(&id) {
            Some(sum) => sum.clone(),
            None => Value { total: run.total, terms: run.terms.clone() },
        };
        // A sum that runs before the piece serves the readers after it too.
        let summing = if run.stage < self.recording.plan.stage_number() { Reader::BeforePiece } else { reader };
        for term in &value.terms {
            self.import(term.sheet);
        }
        let Value { total, mut terms } = value;
        if terms.len() > FEW_TERMS {
            terms = self.recording.plan.push_sum(&terms, summing);
            self.results.sums.insert(id, Value { total, terms: terms.clone() });
        }
        self.recording.plan.push_value(total.plus, total.minus, &terms, reader)
    }

    fn import(&mut self, sheet: u64) {
        let imports = &mut self.recording.handles.imports;
        if sheet != self.recording.plan.sheet && !imports.contains_key(&sheet) {
            let sheets = &self.encoder.sheets;
            let unsubmitted =
                sheets.binary_search_by_key(&sheet, |other| other.id).ok().map(|index| sheets[index].clone());
            imports.extend(unsubmitted.or_else(|| self.results.import(sheet)).map(|found| (sheet, found)));
        }
    }
}
