//! Conditional rendering: whether the next command runs, and the kernel's job if only the GPU will know.

use super::pieces::Reader;
use super::{MeasurementId, Planner};
use crate::gpu::records::{DrawFlags, DrawJob};
use crate::gpu::{Address, Cell, SlotKind};
use crate::types::{ConditionalMode, Error};

/// The condition in progress.
#[derive(Debug)]
pub(super) struct Condition {
    measurement: MeasurementId,
    /// Its query was deleted, so the measurement goes when the condition ends.
    owns_measurement: bool,
    mode: ConditionalMode,
    /// A mode that does not wait would have had to break the pass, so everything is drawn.
    is_ignored: bool,
    /// The plan that has its value record, and the record.
    record: Option<(u64, Address)>,
}

impl Condition {
    /// Takes over a measurement that no query holds any more, if that is its own.
    pub fn adopts(&mut self, id: MeasurementId) -> bool {
        self.owns_measurement |= self.measurement == id;
        self.measurement == id
    }
}

/// What the condition says of a command.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Verdict {
    Run,
    Skip,
    /// Only the GPU will know, once this piece is done.
    Pending {
        piece: u64,
    },
}

impl Verdict {
    pub fn is_pending(self) -> bool {
        matches!(self, Self::Pending { .. })
    }

    /// The piece that the command must come after; 0 for none.
    pub fn piece(self) -> u64 {
        match self {
            Self::Pending { piece } => piece,
            Self::Run | Self::Skip => 0,
        }
    }
}

impl Planner {
    /// Refused if the measurement has lost its result.
    pub fn begin_condition(&mut self, id: MeasurementId, mode: ConditionalMode) -> Result<(), Error> {
        let measurement = &self.measurements[id];
        measurement.check(true)?;
        let is_ignored = measurement.piece == self.plan.piece_number() && !mode.waits();
        self.condition = Some(Condition { measurement: id, owns_measurement: false, mode, is_ignored, record: None });
        Ok(())
    }

    pub fn end_condition(&mut self) {
        if let Some(Condition { measurement, owns_measurement: true, .. }) = self.condition.take() {
            self.measurements.remove(measurement);
        }
    }

    /// Returns the setting that it replaces.
    pub fn set_condition_suspended(&mut self, suspended: bool) -> bool {
        std::mem::replace(&mut self.is_condition_suspended, suspended)
    }

    #[inline]
    pub(super) fn is_conditional(&self) -> bool {
        self.condition.is_some() && !self.is_condition_suspended
    }

    pub(super) fn condition_waits(&self) -> bool {
        self.condition.as_ref().is_some_and(|condition| condition.mode.waits())
    }

    pub(super) fn verdict(&self) -> Result<Verdict, Error> {
        let condition = match &self.condition {
            Some(condition) if self.is_conditional() && !condition.is_ignored => condition,
            _ => return Ok(Verdict::Run),
        };
        let measurement = &self.measurements[condition.measurement];
        measurement.check(true)?;
        Ok(match measurement.known() {
            Some(result) if (result != 0) != condition.mode.is_inverted() => Verdict::Run,
            Some(_) => Verdict::Skip,
            None => Verdict::Pending { piece: measurement.piece },
        })
    }

    /// The one occlusion slot of this plan that decides the condition, and whether that is inverted.
    pub(super) fn sole_condition_cell(&self) -> Option<(Cell, bool)> {
        let condition = self.condition.as_ref()?;
        let sum = &self.measurements[condition.measurement].sum;
        let [cell] = sum.cells[..] else { return None };
        let decides = cell.kind == SlotKind::Occlusion && cell.plan == self.plan.id && sum.plus == 0;
        decides.then_some((cell, condition.mode.is_inverted()))
    }

    /// A job that zeroes a command's arguments if the verdict is pending and turns out to be to skip.
    pub(super) fn conditional_job(&mut self, verdict: Verdict) -> DrawJob {
        let mut job = DrawJob::default();
        if let (true, Some(&Condition { measurement, mode, record, .. })) =
            (verdict.is_pending(), self.condition.as_ref())
        {
            job.condition = match record {
                Some((plan, address)) if plan == self.plan.id => address,
                _ => self.value_record(measurement, Reader::BeforePiece),
            };
            job.flags.set(DrawFlags::INVERTED, mode.is_inverted());
            if let Some(condition) = &mut self.condition {
                condition.record = Some((self.plan.id, job.condition));
            }
            self.plan.note_conditional_draw();
        }
        job
    }
}
