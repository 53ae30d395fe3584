//! Decides whether a draw or dispatch can join the current piece, or needs a break.

use super::tally::OpenTally;
use super::{BreakCause, OcclusionSet, Op, Plan, TallyDraw};
use crate::gpu::{ATOMIC_STRIDE, Cell, SET_SIZE, SlotKind, TallyKind};

/// Scratch memory that the geometry draws of one piece may hold at once.
const PIECE_SCRATCH_BYTES: u64 = 32 << 20;

/// For this many conditional draws or fewer in a piece, a dispatch to check them costs more than it saves.
const FEW_CONDITIONAL_DRAWS: u32 = 8;

/// How a draw relates to the tally.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) enum TallyUse {
    /// The draw's pipeline has no target for a tally.
    #[default]
    None,
    /// The draw's pipeline has a target for a tally of this kind, but adds nothing to it.
    Idle(TallyKind),
    Count(TallyDraw),
}

/// What a draw or dispatch needs of the piece that it joins.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Needs {
    /// The usages through which the command may read a buffer.
    pub reads: wgpu::BufferUsages,
    /// The latest piece whose results the command reads.
    pub after_piece: u64,
    /// Its arguments or indices are read from the caller's buffers at the start of a [round](Plan::plan_round).
    pub fetches: bool,
    /// Kernels write the caller's buffers for this command, before the piece's pass.
    pub captures: bool,
    pub scratch_bytes: u64,
    /// Some of the command's work runs before the piece's pass, and takes long enough for a timer to notice.
    pub runs_ahead: bool,
    /// `None` if the command runs only in kernels, and not in the pass.
    pub work: Option<Work>,
}

/// Which tally and hardware queries count a command that runs in the pass.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Work {
    pub tally: TallyUse,
    pub occlusion: bool,
    /// The counter of the query for which its fragment shader adds to an atomic count, if it does.
    pub atomic: Option<u32>,
    /// The kind of statistics slot that counts the command, if any.
    pub statistics: Option<SlotKind>,
    /// The command's wgpu pass must have the caller's occlusion query set.
    pub callers_set: bool,
}

impl Needs {
    pub fn new(reads: wgpu::BufferUsages, work: Option<Work>) -> Self {
        Self { reads, after_piece: 0, fetches: false, captures: false, scratch_bytes: 0, runs_ahead: false, work }
    }
}

/// The slots that admitting a command opened, and the blend constant that counts it in its field of a tally.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Admitted {
    pub occlusion: Option<Cell>,
    pub statistics: Option<Cell>,
    pub blend_constant: Option<[f32; 4]>,
    /// Which of the piece's atomic counts it adds to.
    pub atomic: Option<u32>,
}

impl Plan {
    /// Whether a command can be pushed without being admitted, once the occlusion slot is open or closed as it needs.
    #[inline]
    pub fn is_quiet(&self) -> bool {
        let piece = &self.piece;
        !piece.statistics_open && piece.tally.is_none() && piece.timestamps.is_empty() && piece.stored_usages.is_none()
    }

    #[inline]
    pub fn is_occlusion_open(&self) -> bool {
        self.piece.occlusion_open
    }

    pub fn has_tally(&self) -> bool {
        self.piece.tally.is_some()
    }

    /// The kind of the tally that the open piece has beside the caller's targets.
    pub fn attached_tally(&self) -> Option<TallyKind> {
        self.piece.tally.as_ref().map(|tally| tally.kind).filter(|kind| !kind.shadow)
    }

    /// The kind of tally that an uncounted draw with these needs should have attached and leave idle, to save a break.
    ///
    /// `is_interleaved` tells that the draw's condition directly follows its query, so that another query is likely
    /// to come next. Such a draw may also be the first of a piece, and attach a tally for that query.
    pub fn idle_tally(&self, needs: &Needs, is_interleaved: bool) -> Option<TallyKind> {
        let piece = &self.piece;
        if !piece.has_work {
            return self.last_interleaved_tally.filter(|_| is_interleaved);
        }
        if self.hazard(needs).is_some() {
            return self.interleaved_tally().filter(|_| is_interleaved);
        }
        let kind = piece.tally.as_ref().filter(|tally| tally.outlasts_idle_draw(is_interleaved))?.kind;
        self.misfit(Work { tally: TallyUse::Idle(kind), ..needs.work? }).is_none().then_some(kind)
    }

    /// The kind of the open piece's tally, if queries that need it take turns with conditional draws. Those draws are in
    /// this piece, or a few of them were in the last.
    pub(super) fn interleaved_tally(&self) -> Option<TallyKind> {
        let tally = self.piece.tally.as_ref().filter(|tally| tally.is_needed && !tally.kind.shadow)?;
        let follows_a_few = (1..=FEW_CONDITIONAL_DRAWS).contains(&self.previous_conditional_draws);
        (self.piece.conditional_draws > 0 || follows_a_few).then_some(tally.kind)
    }

    /// Whether the next draw would be the first of a piece that [may attach a tally](Self::idle_tally).
    #[inline]
    pub fn expects_tally(&self) -> bool {
        !self.piece.has_work && self.last_interleaved_tally.is_some()
    }

    /// Whether conditions and queries alternate, so that each break serves only a few draws.
    pub fn is_alternating(&self, after_piece: u64) -> bool {
        let few = |draws: u32| (1..=FEW_CONDITIONAL_DRAWS).contains(&draws);
        if after_piece == self.piece_number {
            few(self.piece.conditional_draws)
        } else {
            few(self.previous_conditional_draws)
                && few(self.piece.conditional_draws + 1)
                && self.piece.draw_jobs.is_empty()
        }
    }

    /// Notes a draw that the GPU may skip.
    pub fn note_conditional_draw(&mut self) {
        self.piece.conditional_draws += 1;
    }

    /// Marks the point at which a capture starts or stops running. `needs_break` tells that its draws must not be
    /// captured ahead of the draws that the piece has so far.
    pub fn fence_captures(&mut self, needs_break: bool) {
        let piece = &mut self.piece;
        piece.capture_needs_break = needs_break;
        piece.jobs_before_fence |= std::mem::take(&mut piece.jobs_since_fence);
    }

    /// Why the command cannot join the open piece, if it cannot.
    #[inline]
    fn break_for(&self, needs: &Needs) -> Option<BreakCause> {
        self.hazard(needs).or_else(|| self.misfit(needs.work?))
    }

    #[inline]
    pub fn would_break(&self, needs: &Needs) -> bool {
        self.break_for(needs).is_some()
    }

    /// Whether a timestamp is due at the end of the open piece, so that no further command can join the piece.
    pub fn is_break_coming(&self) -> bool {
        !self.piece.timestamps.is_empty()
    }

    pub fn break_pass(&mut self, cause: BreakCause) {
        self.end_piece(false, Some(cause));
    }

    /// Starts a new piece if the command needs one, and opens and closes slots for it.
    pub fn admit(&mut self, needs: &Needs) -> Admitted {
        if let Some(cause) = self.break_for(needs) {
            self.break_pass(cause);
        } else if needs.fetches && self.piece.jobs_before_fence {
            self.plan_round();
        }
        self.piece.scratch_bytes += self.added_scratch(needs);
        self.piece.runs_ahead |= needs.runs_ahead;
        let Some(work) = needs.work else {
            return Admitted::default();
        };
        self.piece.has_work = true;
        let mut admitted = Admitted { blend_constant: self.enter_tally(work.tally), ..Admitted::default() };
        admitted.atomic = work.atomic.map(|counter| self.enter_atomic(counter));
        if work.callers_set {
            self.piece.occlusion_set = Some(OcclusionSet::Callers);
        }
        if !work.occlusion {
            self.close_occlusion();
        } else if !self.piece.occlusion_open {
            // The slot of a draw that counts in a tally only feeds the gate that marks. It is no part of the result.
            admitted.occlusion = Some(self.open_occlusion()).filter(|_| !matches!(work.tally, TallyUse::Count(_)));
        }
        match work.statistics {
            None => self.close_statistics(),
            Some(_) if self.piece.statistics_open => {}
            Some(kind) => {
                let cell = self.take_slot(kind);
                self.piece.statistics_open = true;
                self.ops.push(Op::BeginStatistics(cell.slot()));
                admitted.statistics = Some(cell);
            }
        }
        admitted
    }

    /// Whether the next occlusion slot can be used in this piece: the piece has that slot's query set, or no set yet.
    #[inline]
    pub fn has_occlusion_slot(&self) -> bool {
        let needed = OcclusionSet::Arena(self.slots[SlotKind::Occlusion] / SET_SIZE);
        self.piece.occlusion_set.is_none_or(|attached| attached == needed)
    }

    /// Opens the next occlusion slot, and returns its cell.
    #[inline]
    pub fn open_occlusion(&mut self) -> Cell {
        let cell = self.take_slot(SlotKind::Occlusion);
        self.piece.occlusion_open = true;
        self.piece.occlusion_set = Some(OcclusionSet::Arena(cell.slot() / SET_SIZE));
        self.ops.push(Op::BeginOcclusion(cell.slot() % SET_SIZE));
        cell
    }

    /// Breaks a compute pass for the reasons that apply only to dispatches. Such a break costs little.
    pub fn break_before_dispatch(&mut self, needs: &Needs) {
        // An earlier dispatch may have written what is fetched. And lavapipe crashes if a
        // statistics slot opens after an indirect dispatch in the same pass.
        let opens_slot = needs.work.is_some_and(|work| work.statistics.is_some()) && !self.piece.statistics_open;
        if self.piece.has_work && (needs.fetches || opens_slot) {
            self.break_pass(if needs.fetches {
                BreakCause::ReadsDispatch
            } else {
                BreakCause::StatisticsInComputePass
            });
        }
    }

    /// The scratch memory that the command would add to the piece's.
    #[inline]
    fn added_scratch(&self, needs: &Needs) -> u64 {
        let atomic = needs.work.and_then(|work| work.atomic);
        let is_new_count = atomic.is_some_and(|counter| self.piece.atomic_counters.last() != Some(&counter));
        needs.scratch_bytes + if is_new_count { ATOMIC_STRIDE.into() } else { 0 }
    }

    /// Why the command must come after something that this piece does, if it must.
    fn hazard(&self, needs: &Needs) -> Option<BreakCause> {
        let piece = &self.piece;
        let added_scratch = self.added_scratch(needs);
        if needs.after_piece == self.piece_number {
            Some(BreakCause::ReadsOwnResult)
        } else if self.is_break_coming() {
            Some(BreakCause::FollowsTimestamp)
        } else if needs.runs_ahead && piece.has_timestamp && piece.callers_ends.is_empty() {
            // This break is not made while a query of the caller's is open. That query could not span the break, and it
            // matters more than which timer gets this work's time.
            Some(BreakCause::OvertakesTimestamp)
        } else if piece.stored_usages.is_some_and(|usages| usages.intersects(needs.reads)) {
            Some(BreakCause::ReadsQueryBuffer)
        } else if piece.stored_usages.is_some() && needs.captures {
            Some(BreakCause::OverwritesQueryBuffer)
        } else if needs.captures && piece.capture_needs_break {
            Some(BreakCause::CaptureOvertakesDraw)
        } else if added_scratch > 0
            && piece.scratch_bytes > 0
            && piece.scratch_bytes + added_scratch > PIECE_SCRATCH_BYTES
        {
            Some(BreakCause::TooMuchScratch)
        } else {
            None
        }
    }

    /// Why the piece's attachments or occlusion set cannot serve the command, if they cannot.
    fn misfit(&self, work: Work) -> Option<BreakCause> {
        let piece = &self.piece;
        let set_fits = if work.occlusion && !piece.occlusion_open {
            self.has_occlusion_slot()
        } else {
            !work.callers_set || piece.occlusion_set.is_none_or(|attached| attached == OcclusionSet::Callers)
        };
        match (work.tally, &piece.tally) {
            (TallyUse::None, Some(_)) => Some(BreakCause::LeavesTally),
            (TallyUse::Idle(kind), Some(tally)) if kind != tally.kind => Some(BreakCause::NeedsTally),
            (TallyUse::Count(draw), Some(tally)) if draw.kind() != tally.kind => Some(BreakCause::NeedsTally),
            (TallyUse::Count(draw), Some(tally)) if tally.field_for(draw).is_none() => Some(BreakCause::TallyFull),
            (TallyUse::Idle(_) | TallyUse::Count(_), None) if piece.has_work => Some(BreakCause::NeedsTally),
            _ if set_fits => None,
            _ if work.callers_set || piece.occlusion_set == Some(OcclusionSet::Callers) => {
                Some(BreakCause::CallersQuerySet)
            }
            _ => Some(BreakCause::OtherQuerySet),
        }
    }

    /// The index of the piece's atomic count for a counter. The draws of a query follow each other, and share one.
    fn enter_atomic(&mut self, counter: u32) -> u32 {
        let piece = &mut self.piece;
        if piece.atomic_counters.last() != Some(&counter) {
            piece.atomic_counters.push(counter);
        }
        piece.atomic_counters.len() as u32 - 1
    }

    fn enter_tally(&mut self, usage: TallyUse) -> Option<[f32; 4]> {
        match usage {
            TallyUse::None => None,
            TallyUse::Idle(kind) => {
                self.piece.tally.get_or_insert_with(|| OpenTally::new(kind)).idle_draws += 1;
                None
            }
            TallyUse::Count(draw) => {
                let tally = self.piece.tally.get_or_insert_with(|| OpenTally::new(draw.kind()));
                let field = tally.field_for(draw)?;
                tally.add(draw, field)
            }
        }
    }
}
