//! What one begin and end of a query measures: a number that the CPU knows, plus cells in arenas.

use smallvec::SmallVec;

use crate::gpu::records::CounterFlags;
use crate::gpu::{Cell, Clock, SlotKind};
use crate::types::{Error, IdMap, Slab, SlabId, Target, Unsupported};

/// Why a result cannot be given.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Fault {
    DeviceLost,
    NotSubmitted,
    CommandsRejected,
    OverdrawTooDeep,
    DrawTooLarge,
    InexactBlending,
}

impl From<Fault> for Error {
    fn from(fault: Fault) -> Self {
        match fault {
            Fault::DeviceLost => Self::DeviceLost,
            Fault::NotSubmitted => Self::NotSubmitted,
            Fault::CommandsRejected => Self::CommandsRejected,
            Fault::OverdrawTooDeep => Self::OverdrawTooDeep,
            Fault::DrawTooLarge => Self::DrawTooLarge,
            Fault::InexactBlending => Unsupported::InexactBlending.into(),
        }
    }
}

/// What came back from one submission.
pub(crate) struct Arrival<'a> {
    pub submission: u64,
    /// Every plan of the submission has a lower id.
    pub plan_end: u64,
    /// The values of all its cells.
    pub values: Result<&'a [u64], Fault>,
    /// Whether the trial of the blender has found any flaw.
    pub has_blend_flaws: bool,
    /// Gives the index of a cell in `values`.
    pub index_of: &'a dyn Fn(Cell) -> Option<usize>,
}

impl Arrival<'_> {
    pub fn fault(&self) -> Option<Fault> {
        self.values.err()
    }
}

/// A sum, as far as it is known. Twin: `shaders/common/value.wgsl`.
#[derive(Clone, Debug, Default)]
pub(super) struct Sum {
    pub plus: u64,
    pub minus: u64,
    /// The cells whose values are still to be added, oldest first.
    pub cells: SmallVec<[Cell; 2]>,
}

/// One result of a query, from the query's begin until the result has been read back.
#[derive(Clone, Debug)]
pub(crate) struct Measurement {
    target: Target,
    pub(super) sum: Sum,
    fault: Option<Fault>,
    /// Some of its samples were counted by blending before the probe of blending had finished.
    pub(super) is_untried: bool,
    /// The first submission that it was active in, and the one that it ended in.
    first_submission: u64,
    last_submission: Option<u64>,
    /// The last piece in which the GPU adds to it.
    pub(super) piece: u64,
    end_order: u64,
    /// The piece that the measurement ended in, or 0 if that piece had no work yet.
    end_piece: u64,
    result: Option<Result<u64, Fault>>,
}

impl Measurement {
    pub(super) fn new(target: Target, first_submission: u64) -> Self {
        Self {
            target,
            sum: Sum::default(),
            fault: None,
            is_untried: false,
            first_submission,
            last_submission: None,
            piece: 0,
            end_order: 0,
            end_piece: 0,
            result: None,
        }
    }

    /// Makes a measurement that counts nothing, and is complete when `submission` is.
    pub fn of_submission(submission: u64) -> Self {
        Self { last_submission: Some(submission), ..Self::new(Target::AnySamplesPassed, submission) }
    }

    pub fn target(&self) -> Target {
        self.target
    }

    /// The submission that it ended in.
    pub fn last_submission(&self) -> Option<u64> {
        self.last_submission
    }

    /// Its rank when all measurements are ordered by when they ended.
    pub fn end_order(&self) -> u64 {
        self.end_order
    }

    /// The result, or `None` until the submission that the measurement ended in has been read back.
    pub fn result(&self) -> Option<Result<u64, Fault>> {
        self.result
    }

    /// Returns the fault if the result is lost, or will be. With `as_boolean`, overdraw that was too deep is no fault,
    /// as it still shows that a sample passed.
    pub fn check(&self, as_boolean: bool) -> Result<(), Fault> {
        match self.fault {
            Some(Fault::OverdrawTooDeep) if as_boolean => Ok(()),
            fault => fault.map_or(Ok(()), Err),
        }
    }

    /// The result, if the CPU knows it. The CPU can know a result before GL would call it available.
    pub fn known(&self) -> Option<u64> {
        match self.result {
            Some(Ok(result)) => Some(result),
            _ => self.sum.cells.is_empty().then(|| self.count()),
        }
    }

    /// The last piece in which the GPU adds to it.
    pub fn last_piece(&self) -> u64 {
        self.piece
    }

    /// The measurement's occlusion slot, if its whole value is that one slot of this plan.
    pub fn sole_slot(&self, plan: u64) -> Option<Cell> {
        let [cell] = self.sum.cells[..] else { return None };
        (cell.kind == SlotKind::Occlusion && cell.plan == plan && self.sum.plus == 0).then_some(cell)
    }

    fn count(&self) -> u64 {
        let count = self.sum.plus.saturating_sub(self.sum.minus);
        if self.target.is_boolean() { count.min(1) } else { count }
    }

    /// Adds a cell that is written in `piece`.
    #[inline]
    pub(super) fn add_cell(&mut self, cell: Cell, piece: u64) {
        self.sum.cells.push(cell);
        self.piece = piece;
    }

    pub(super) fn add(&mut self, amount: u64) {
        self.sum.plus = self.sum.plus.saturating_add(amount);
    }

    /// Adds the values that a submission brought back. Completes the measurement if it ended in that submission.
    #[inline]
    pub fn absorb(&mut self, arrival: &Arrival<'_>, clock: &mut Clock) {
        if arrival.submission < self.first_submission {
            return;
        }
        let arrived = self.sum.cells.iter().take_while(|cell| cell.plan < arrival.plan_end).count();
        for position in 0..arrived {
            let cell = self.sum.cells[position];
            if let (Ok(values), Some(index)) = (arrival.values, (arrival.index_of)(cell)) {
                self.add_value(cell, &values[index..]);
            }
        }
        if arrived == self.sum.cells.len() {
            self.sum.cells = SmallVec::new();
        } else {
            self.sum.cells.drain(..arrived);
        }
        self.fault = self.fault.or(arrival.fault());
        if self.is_untried && arrival.has_blend_flaws {
            self.fault = Some(Fault::InexactBlending);
        }
        if self.last_submission == Some(arrival.submission) {
            self.result = Some(self.check(self.target.is_boolean()).map(|()| match self.target {
                // On a device without timestamp queries, a timer has no cells and reads 0.
                Target::TimeElapsed if arrived > 0 => clock.elapsed(self.sum.minus, self.sum.plus),
                Target::Timestamp if arrived > 0 => clock.timestamp(self.sum.plus),
                _ => self.count(),
            }));
        }
    }

    /// Adds one cell to the sum. `values[0]` is the cell's value, and for a counter `values[1]` holds its flags.
    fn add_value(&mut self, cell: Cell, values: &[u64]) {
        let flags = match cell.kind {
            SlotKind::Counter => CounterFlags::from_bits_retain(values[1] as u32),
            _ => CounterFlags::empty(),
        };
        if cell.negative {
            self.sum.minus = self.sum.minus.saturating_add(values[0]);
        } else {
            self.add(if flags.is_empty() { values[0] } else { u64::MAX });
        }
        if flags.contains(CounterFlags::DRAW_TOO_LARGE) {
            self.fault = self.fault.or(Some(Fault::DrawTooLarge));
        } else if flags.contains(CounterFlags::OVERDRAW_TOO_DEEP) {
            self.fault = self.fault.or(Some(Fault::OverdrawTooDeep));
        }
    }
}

/// Identifies a measurement. Ids are never reused, so a late read-back for a removed measurement changes no other.
pub(crate) type MeasurementId = SlabId;

/// All measurements that anybody can still read.
#[derive(Debug, Default)]
pub(super) struct Measurements {
    all: Slab<Measurement>,
    ended: u64,
    /// The GPU has waited for every measurement whose `end_order` is at most this, for a query buffer write or a
    /// condition.
    awaited: u64,
    /// For each measurement whose many cells a kernel of this submission adds up, the shorter sum that results.
    sums: IdMap<MeasurementId, Sum>,
}

impl std::ops::Index<MeasurementId> for Measurements {
    type Output = Measurement;

    #[inline]
    fn index(&self, id: MeasurementId) -> &Measurement {
        self.all.get(id).expect("a measurement lasts while a query, a handle or a condition holds it")
    }
}

impl Measurements {
    #[inline]
    pub fn insert(&mut self, measurement: Measurement) -> MeasurementId {
        self.all.insert(measurement)
    }

    pub fn insert_known(&mut self, target: Target, result: u64) -> MeasurementId {
        self.insert(Measurement { last_submission: Some(0), result: Some(Ok(result)), ..Measurement::new(target, 0) })
    }

    pub fn remove(&mut self, id: MeasurementId) {
        self.all.remove(id);
    }

    /// The measurement, or `None` if its query was deleted while it was active.
    #[inline]
    pub fn get(&self, id: MeasurementId) -> Option<&Measurement> {
        self.all.get(id)
    }

    pub fn get_mut(&mut self, id: MeasurementId) -> Option<&mut Measurement> {
        self.all.get_mut(id)
    }

    /// Ends a measurement. Returns false if it no longer exists.
    pub fn end(&mut self, id: MeasurementId, submission: u64, piece: u64) -> bool {
        let Some(measurement) = self.all.get_mut(id) else { return false };
        self.ended += 1;
        measurement.end_order = self.ended;
        measurement.end_piece = piece;
        measurement.last_submission = Some(submission);
        true
    }

    /// Whether the measurement's result is available on the GPU to a command in `piece`.
    pub fn is_available_in(&self, id: MeasurementId, piece: u64) -> bool {
        self[id].end_piece < piece || self[id].end_order <= self.awaited
    }

    /// Notes that the GPU waits for this measurement. Results become available in order, so all earlier ones become
    /// available too.
    pub fn note_awaited(&mut self, id: MeasurementId) {
        self.awaited = self.awaited.max(self[id].end_order);
    }

    /// The measurement's value with the fewest cells that a kernel of this submission can read.
    pub fn sum(&self, id: MeasurementId) -> &Sum {
        self.sums.get(&id).unwrap_or(&self[id].sum)
    }

    pub fn note_sum(&mut self, id: MeasurementId, sum: Sum) {
        self.sums.insert(id, sum);
    }

    /// Forgets the sums that kernels made. A later submission that read them would fail whenever the submission that
    /// made them failed.
    pub fn forget_sums(&mut self) {
        self.sums = IdMap::default();
    }
}
