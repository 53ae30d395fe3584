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
///
/// So draws that spoil previews again and again cost at most two breaks for this many queries.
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
    /// The measurement of a preview, which the condition owns.
    Preview(MeasurementId),
    /// Its mode does not wait, so everything is drawn.
    Nothing,
    /// It becomes `Preview` at the first command, or `Query` if that is in a later piece, where the result is free.
    PreviewIfNeeded,
    /// Likewise for `Nothing`.
    NothingIfNeeded,
}

/// The condition in progress.
#[derive(Debug)]
pub(super) struct Condition {
    query: MeasurementId,
    /// Its query was deleted, so the measurement goes when the condition ends.
    owns_query: bool,
    mode: ConditionalMode,
    basis: Basis,
    /// The plan that has its value record, and the record.
    record: Option<(u64, Address)>,
}

impl Condition {
    /// Takes over a measurement that no query holds any more, if that is its own.
    pub fn adopts(&mut self, id: MeasurementId) -> bool {
        self.owns_query |= self.query == id;
        self.query == id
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

/// # Choosing what to go by
impl Planner {
    /// Refused if the measurement has lost its result.
    pub fn begin_condition(&mut self, query: MeasurementId, mode: ConditionalMode) -> Result<(), Error> {
        self.measurements[query].check(true)?;
        let basis = if self.is_in_open_piece(query) { self.basis_within_piece(query, mode) } else { Basis::Query };
        self.condition = Some(Condition { query, owns_query: false, mode, basis, record: None });
        Ok(())
    }

    /// Whether the query draws in the open piece, so that only a break can bring its result.
    #[inline]
    fn is_in_open_piece(&self, query: MeasurementId) -> bool {
        self.measurements[query].piece == self.plan.piece_number()
    }

    fn basis_within_piece(&mut self, query: MeasurementId, mode: ConditionalMode) -> Basis {
        let queries = self.note_condition_in_piece();
        if self.plan.is_break_coming() {
            return Basis::Query;
        }
        if !mode.waits() {
            return self.basis_without_waiting(query, mode, queries);
        }
        if queries.since_last_condition >= BATCH || self.preview_certainty(query) != Certainty::Exact {
            // The first command under the condition breaks the pass.
            return Basis::Query;
        }
        self.measurements.note_awaited(query);
        Basis::PreviewIfNeeded
    }

    fn basis_without_waiting(&mut self, query: MeasurementId, mode: ConditionalMode, queries: PieceQueries) -> Basis {
        // A query of the caller's cannot span a break.
        let may_break = !self.passes.queries.is_any_open();
        if may_break && queries.since_last_condition >= BATCH {
            return self.break_optionally();
        }
        // Previews take a pass of their own, which a lone condition does not repay.
        let has_previews = self.passes.optional_breaks > 0 || queries.previewed > 0;
        let certainty = if has_previews { self.preview_certainty(query) } else { Certainty::Unrepeatable };
        let is_long = queries.ended >= queries_before_optional_break(self.passes.optional_breaks);
        let had_useful_previews = queries.previewed >= USEFUL_PREVIEWS && queries.ended >= LONG_PIECE;
        match certainty {
            // It skips all that a break would.
            Certainty::Exact => Basis::PreviewIfNeeded,
            _ if may_break && is_long => self.break_optionally(),
            // An inverted mode skips what is visible, and such a preview may find visible what is hidden by now.
            Certainty::WhenHidden if !mode.is_inverted() => Basis::PreviewIfNeeded,
            // A break would not bring this query a preview, nor do later ones need it.
            Certainty::Unrepeatable => Basis::NothingIfNeeded,
            _ if may_break && (had_useful_previews || self.plan.is_preview_set_full()) => self.break_optionally(),
            _ => Basis::NothingIfNeeded,
        }
    }

    fn break_optionally(&mut self) -> Basis {
        self.plan.break_pass();
        self.passes.optional_breaks += 1;
        Basis::Query
    }

    /// What the next command goes by.
    #[inline]
    fn basis_of(&self, condition: &Condition) -> Basis {
        match condition.basis {
            Basis::PreviewIfNeeded | Basis::NothingIfNeeded if !self.is_in_open_piece(condition.query) => Basis::Query,
            basis => basis,
        }
    }

    /// Call it before a command is admitted. Once a block has begun to run unconditionally, all of it does.
    #[inline]
    pub(super) fn note_governed_command(&mut self) {
        let basis = self.governing_condition().map(|condition| self.basis_of(condition));
        if let (Some(Basis::NothingIfNeeded), Some(condition)) = (basis, &mut self.condition) {
            condition.basis = Basis::Nothing;
        }
    }
}

/// # The condition in progress
impl Planner {
    pub fn end_condition(&mut self) {
        let Some(condition) = self.condition.take() else { return };
        if condition.owns_query {
            self.measurements.remove(condition.query);
        }
        if let Basis::Preview(preview) = condition.basis {
            self.measurements.remove(preview);
        }
    }

    /// Returns the setting that it replaces.
    pub fn set_condition_suspended(&mut self, suspended: bool) -> bool {
        std::mem::replace(&mut self.is_condition_suspended, suspended)
    }

    /// The condition, unless it is suspended.
    #[inline]
    fn governing_condition(&self) -> Option<&Condition> {
        self.condition.as_ref().filter(|_| !self.is_condition_suspended)
    }

    #[inline]
    pub(super) fn is_conditional(&self) -> bool {
        self.governing_condition().is_some()
    }

    pub(super) fn condition_waits(&self) -> bool {
        self.condition.as_ref().is_some_and(|condition| condition.mode.waits())
    }

    pub(super) fn verdict(&self) -> Result<Verdict, Error> {
        let Some(condition) = self.governing_condition() else {
            return Ok(Verdict::Run);
        };
        let measurement = match self.basis_of(condition) {
            Basis::Query => &self.measurements[condition.query],
            Basis::Preview(preview) => &self.measurements[preview],
            Basis::PreviewIfNeeded => return Ok(Verdict::Pending { piece: 0 }),
            Basis::Nothing | Basis::NothingIfNeeded => return Ok(Verdict::Run),
        };
        measurement.check(true)?;
        Ok(match measurement.known() {
            Some(result) if (result != 0) != condition.mode.is_inverted() => Verdict::Run,
            Some(_) => Verdict::Skip,
            None => Verdict::Pending { piece: measurement.piece },
        })
    }

    /// The one occlusion slot of this plan that decides the condition, and whether that is inverted.
    pub(super) fn sole_condition_cell(&self) -> Option<(Cell, bool)> {
        let condition = self.condition.as_ref().filter(|condition| matches!(self.basis_of(condition), Basis::Query))?;
        let sum = &self.measurements[condition.query].sum;
        let [cell] = sum.cells[..] else { return None };
        let decides = cell.kind == SlotKind::Occlusion && cell.plan == self.plan.id && sum.plus == 0;
        decides.then_some((cell, condition.mode.is_inverted()))
    }

    /// A job that zeroes a command's arguments if the verdict is pending and turns out to be to skip.
    ///
    /// The command must have been admitted.
    pub(super) fn conditional_job(&mut self, verdict: Verdict) -> DrawJob {
        let mut job = DrawJob::default();
        let Some(condition) = self.condition.as_ref().filter(|_| verdict.is_pending()) else { return job };
        let (query, mut basis) = (condition.query, self.basis_of(condition));
        job.flags.set(DrawFlags::INVERTED, condition.mode.is_inverted());
        job.condition = match condition.record {
            Some((plan, address)) if plan == self.plan.id => address,
            _ => {
                if let Basis::PreviewIfNeeded = basis {
                    let cell = self.preview(query);
                    basis = Basis::Preview(self.measurement_of(cell));
                }
                let measurement = if let Basis::Preview(preview) = basis { preview } else { query };
                self.value_record(measurement, Reader::BeforePiece)
            }
        };
        if let Some(condition) = &mut self.condition {
            (condition.basis, condition.record) = (basis, Some((self.plan.id, job.condition)));
        }
        self.plan.note_conditional_draw();
        job
    }
}
