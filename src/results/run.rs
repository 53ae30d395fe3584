//! A *run*: what one begin and end of a query measured.

use smallvec::SmallVec;

use super::{Clock, Flight};
use crate::plan::records::counter_flags;
use crate::plan::{Bank, Term};
use crate::{Error, Target};

/// Why a result cannot be given.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Fault {
    DeviceLost,
    NotSubmitted,
    CommandsRejected,
    OverdrawTooDeep,
    DrawTooLarge,
}

impl From<Fault> for Error {
    fn from(fault: Fault) -> Self {
        match fault {
            Fault::DeviceLost => Self::DeviceLost,
            Fault::NotSubmitted => Self::NotSubmitted,
            Fault::CommandsRejected => Self::CommandsRejected,
            Fault::OverdrawTooDeep => Self::OverdrawTooDeep,
            Fault::DrawTooLarge => Self::DrawTooLarge,
        }
    }
}

/// The part of a result that the CPU knows. Twin: `shaders/common/value.wgsl`.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Total {
    pub plus: u64,
    pub minus: u64,
    pub fault: Option<Fault>,
}

impl Total {
    pub fn add(&mut self, amount: u64) {
        self.plus = self.plus.saturating_add(amount);
    }

    /// Adds a term, given its cell and those that follow it.
    fn add_term(&mut self, term: Term, cells: &[u64]) {
        let flags = if term.bank == Bank::Counter { cells[1] } else { 0 };
        if term.negative {
            self.minus = self.minus.saturating_add(cells[0]);
        } else {
            self.add(if flags == 0 { cells[0] } else { u64::MAX });
        }
        if flags & counter_flags::DRAW_TOO_LARGE != 0 {
            self.fault = self.fault.or(Some(Fault::DrawTooLarge));
        } else if flags & !counter_flags::SATURATED == counter_flags::OVERDRAW_TOO_DEEP {
            self.fault = self.fault.or(Some(Fault::OverdrawTooDeep));
        }
    }
}

/// A run's value as a kernel is given it: what the CPU knew at the time, and the cells to add to that.
#[derive(Clone, Debug)]
pub(crate) struct Value {
    pub total: Total,
    pub terms: SmallVec<[Term; 2]>,
}

/// One result in the making.
#[derive(Clone, Debug)]
pub(crate) struct Run {
    pub target: Target,
    pub total: Total,
    /// The cells that have not been read back yet, oldest first.
    pub terms: SmallVec<[Term; 2]>,
    /// The first batch that it was active in, and the one that it ended in.
    pub first_batch: u64,
    pub last_batch: Option<u64>,
    /// The last stage in which the GPU adds to it.
    pub stage: u64,
    /// Its place among all runs in the order of their ends, and the busy stage that it ended in.
    pub end_order: u64,
    pub end_stage: u64,
    pub result: Option<Result<u64, Fault>>,
}

impl Run {
    pub fn new(target: Target, first_batch: u64) -> Self {
        Self {
            target,
            total: Total::default(),
            terms: SmallVec::new(),
            first_batch,
            last_batch: None,
            stage: 0,
            end_order: 0,
            end_stage: 0,
            result: None,
        }
    }

    /// Why it has no result, or will have none. Deep overdraw leaves no doubt that a sample passed.
    pub fn fault(&self, as_boolean: bool) -> Option<Fault> {
        self.total.fault.filter(|&fault| !(as_boolean && fault == Fault::OverdrawTooDeep))
    }

    /// The result, if the CPU knows it. That can be before it is available.
    pub fn known(&self) -> Option<u64> {
        match self.result {
            Some(Ok(result)) => Some(result),
            _ if !self.terms.is_empty() => None,
            _ => Some(self.count()),
        }
    }

    fn count(&self) -> u64 {
        let count = self.total.plus.saturating_sub(self.total.minus);
        if self.target.is_boolean() { count.min(1) } else { count }
    }

    /// Takes in what a settled flight read back, which completes the run if it ended there.
    pub fn absorb(&mut self, flight: &Flight, outcome: &Result<Vec<u64>, Fault>, clock: &mut Clock) {
        let landed = self.terms.iter().take_while(|term| term.sheet < flight.sheet_end).count();
        for term in self.terms.drain(..landed) {
            if let (Ok(cells), Some(index)) = (outcome, flight.cell_index(term)) {
                self.total.add_term(term, &cells[index..]);
            }
        }
        self.total.fault = self.total.fault.or(outcome.as_ref().err().copied());
        if self.last_batch == Some(flight.batch) {
            let Total { plus, minus, .. } = self.total;
            self.result = Some(match (self.fault(self.target.is_boolean()), self.target) {
                (Some(fault), _) => Err(fault),
                (None, Target::TimeElapsed) => Ok(clock.elapsed(minus, plus)),
                (None, Target::Timestamp) if landed > 0 => Ok(clock.timestamp(plus)),
                (None, _) => Ok(self.count()),
            });
            self.terms.shrink_to_fit();
        }
    }
}
