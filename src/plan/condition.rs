//! Conditional rendering: whether the next command runs, and the kernel's job if only the GPU will know.

use super::pieces::Reader;
use super::previews::{Certainty, PieceQueries};
use super::{MeasurementId, Planner};
use crate::gpu::records::{DrawFlags, DrawJob};
use crate::gpu::{Address, Cell, SlotKind};
use crate::types::{ConditionalMode, Error};

/// So many queries with no condition among them are a batch. One break serves them all, and none is drawn twice.
const BATCH: usize = 64;

/// A piece that has had this many previews and queries, and can have no more previews, is worth a break.
const USEFUL_PREVIEWS: usize = 8;
const LONG_PIECE: usize = 32;

/// How many queries a piece must have before a mode that does not wait ends it, after so many such breaks.
///
/// Each break lets what was drawn so far hide what comes next. Their number grows as the logarithm of the queries'.
fn queries_before_optional_break(earlier_breaks: u32) -> usize {
    if earlier_breaks == 0 { 2 } else { 3usize.saturating_pow(earlier_breaks).saturating_mul(4) }
}

/// What a condition goes by.
#[derive(Clone, Copy, Debug)]
enum Basis {
    Query,
    Preview(Cell),
    /// Its mode does not wait, so everything is drawn.
    Nothing,
}

/// The condition in progress.
#[derive(Debug)]
pub(super) struct Condition {
    measurement: MeasurementId,
    /// It is a preview's, or its query was deleted. So the measurement goes when the condition ends.
    owns_measurement: bool,
    mode: ConditionalMode,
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
        let is_in_piece = measurement.piece == self.plan.piece_number();
        let basis = if is_in_piece { self.basis_within_piece(id, mode) } else { Basis::Query };
        let measurement = if let Basis::Preview(cell) = basis { self.measurement_of(cell) } else { id };
        let is_ignored = matches!(basis, Basis::Nothing);
        self.condition =
            Some(Condition { measurement, owns_measurement: measurement != id, mode, is_ignored, record: None });
        Ok(())
    }

    /// Chooses for a query that draws in the open piece, whose own result only a break can bring.
    fn basis_within_piece(&mut self, id: MeasurementId, mode: ConditionalMode) -> Basis {
        let queries = self.take_piece_queries();
        if !mode.waits() {
            return self.basis_without_waiting(id, mode, queries);
        }
        let preview = if queries.new < BATCH { self.preview(id, Certainty::Exact) } else { None };
        // Without one, the first command under the condition breaks the pass.
        let Some(cell) = preview else { return Basis::Query };
        self.measurements.note_awaited(id);
        Basis::Preview(cell)
    }

    fn basis_without_waiting(&mut self, id: MeasurementId, mode: ConditionalMode, queries: PieceQueries) -> Basis {
        // A query of the caller's cannot span a break.
        let may_break = !self.passes.queries.is_any_open();
        if may_break && queries.new >= BATCH {
            return self.break_optionally();
        }
        let is_break_due = may_break && queries.ended >= queries_before_optional_break(self.passes.optional_breaks);
        // Only an exact preview skips as much as a break. And an inverted mode skips what is visible, where
        // any other preview may find visible what is hidden by now.
        let certainty = if is_break_due || mode.is_inverted() { Certainty::Exact } else { Certainty::WhenHidden };
        // Previews take a pass of their own, which a lone condition does not repay.
        let has_previews = self.passes.optional_breaks > 0 || queries.previewed > 0;
        if has_previews && let Some(cell) = self.preview(id, certainty) {
            return Basis::Preview(cell);
        }
        let was_useful = queries.previewed >= USEFUL_PREVIEWS && queries.ended >= LONG_PIECE;
        let renews_previews = may_break && (was_useful || self.plan.is_preview_set_full());
        if is_break_due || renews_previews { self.break_optionally() } else { Basis::Nothing }
    }

    fn break_optionally(&mut self) -> Basis {
        self.plan.break_pass();
        self.passes.optional_breaks += 1;
        Basis::Query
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
