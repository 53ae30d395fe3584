//! Decides whether a draw or dispatch can join the current stage, or needs a break.

use super::tally::OpenTally;
use super::{Bank, Op, Plan, SET_SIZE, TallyDraw, TallyKind, Term};

/// Scratch memory that the geometry draws of one stage may hold at once.
const STAGE_SCRATCH_BYTES: u64 = 32 << 20;

/// A stage with at most this many conditional draws does not repay a dispatch.
const FEW_CONDITIONAL_DRAWS: u32 = 8;

/// How a draw relates to the tally.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) enum TallyUse {
    /// Its pipeline has no target for one.
    #[default]
    None,
    /// It leaves the open tally alone.
    Idle,
    Count(TallyDraw),
}

/// What a draw or dispatch needs of the stage that it joins.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Needs {
    /// The ways in which it may read a buffer.
    pub reads: wgpu::BufferUsages,
    /// The latest stage whose results it reads.
    pub after_stage: u64,
    /// Kernels read the caller's buffers on its behalf, before the piece.
    pub fetches: bool,
    /// Kernels write the caller's buffers on its behalf, before the piece.
    pub captures: bool,
    pub scratch_bytes: u64,
    /// Present if it runs in the pass, and not only in kernels.
    pub work: Option<Work>,
}

/// What counts a command that runs in the pass.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Work {
    pub tally: TallyUse,
    pub occlusion: bool,
    pub statistics: bool,
}

impl Needs {
    pub fn new(reads: wgpu::BufferUsages, work: Option<Work>) -> Self {
        Self { reads, after_stage: 0, fetches: false, captures: false, scratch_bytes: 0, work }
    }
}

/// The slots that admitting a command opened, and its blend constant if it is in a packed tally.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Admitted {
    pub occlusion: Option<Term>,
    pub statistics: Option<Term>,
    pub weight: Option<[f32; 4]>,
}

impl Plan {
    /// Whether a command that nothing counts can be pushed without being admitted.
    #[inline]
    pub fn is_quiet(&self) -> bool {
        let stage = &self.stage;
        !(stage.occlusion_open || stage.statistics_open)
            && stage.tally.is_none()
            && stage.timestamps.is_empty()
            && stage.stored_usages.is_none()
    }

    /// The tally that an uncounted draw could share a piece with.
    pub fn idle_tally(&self, needs: &Needs) -> Option<TallyKind> {
        let tally = self.stage.tally.as_ref().filter(|tally| tally.outlasts_idle_draw())?;
        let work = Work { tally: TallyUse::Idle, ..needs.work? };
        (!self.must_follow(needs) && self.fits_piece(work)).then_some(tally.kind)
    }

    /// Whether conditions and queries alternate, so that each break serves only a few draws.
    pub fn is_alternating(&self, after_stage: u64) -> bool {
        let few = |draws: u32| (1..=FEW_CONDITIONAL_DRAWS).contains(&draws);
        if after_stage == self.stage_number {
            few(self.stage.conditional_draws)
        } else {
            few(self.previous_conditional_draws)
                && few(self.stage.conditional_draws + 1)
                && self.stage.draw_jobs.is_empty()
        }
    }

    /// Notes a draw that the GPU may skip.
    pub fn note_conditional_draw(&mut self) {
        self.stage.conditional_draws += 1;
    }

    /// Keeps later captures, which run before their piece, from overtaking what came so far.
    pub fn fence_captures(&mut self) {
        self.stage.work_before_fence |= self.stage.is_busy();
        self.stage.captures_before_fence |= !self.stage.feedback_jobs.is_empty();
    }

    /// Starts a new stage if the command needs one, and opens and closes slots for it.
    pub fn admit(&mut self, needs: &Needs) -> Admitted {
        if self.must_follow(needs) || needs.work.is_some_and(|work| !self.fits_piece(work)) {
            self.end_stage(false);
        }
        self.stage.scratch_bytes += needs.scratch_bytes;
        let Some(work) = needs.work else {
            return Admitted::default();
        };
        self.stage.has_work = true;
        let mut admitted = Admitted { weight: self.enter_tally(work.tally), ..Admitted::default() };
        if !work.occlusion {
            self.close_occlusion();
        } else if !self.stage.occlusion_open {
            let term = self.take_slot(Bank::Occlusion);
            self.stage.occlusion_open = true;
            self.stage.occlusion_set = Some(term.slot() / SET_SIZE);
            self.ops.push(Op::BeginOcclusion(term.slot() % SET_SIZE));
            admitted.occlusion = Some(term);
        }
        if !work.statistics {
            self.close_statistics();
        } else if !self.stage.statistics_open {
            let term = self.take_slot(Bank::Statistics);
            self.stage.statistics_open = true;
            self.ops.push(Op::BeginStatistics(term.slot()));
            admitted.statistics = Some(term);
        }
        admitted
    }

    /// As [`admit`](Self::admit), in a compute pass, where a break costs little.
    pub fn admit_dispatch(&mut self, needs: Needs) -> Admitted {
        // An earlier dispatch may have written what is fetched. And lavapipe crashes if a
        // statistics slot opens after an indirect dispatch in the same pass.
        let opens_slot = needs.work.is_some_and(|work| work.statistics) && !self.stage.statistics_open;
        if self.stage.has_work && (needs.fetches || opens_slot) {
            self.end_stage(false);
        }
        self.admit(&needs)
    }

    /// Whether the command must come after something that this stage does.
    fn must_follow(&self, needs: &Needs) -> bool {
        let stage = &self.stage;
        needs.after_stage == self.stage_number
            || !stage.timestamps.is_empty()
            || stage.stored_usages.is_some_and(|usages| needs.captures || usages.intersects(needs.reads))
            || (needs.captures && stage.work_before_fence)
            || (needs.fetches && stage.captures_before_fence)
            || (stage.scratch_bytes > 0 && stage.scratch_bytes + needs.scratch_bytes > STAGE_SCRATCH_BYTES)
    }

    /// Whether the piece's attachments and occlusion set can serve the command.
    fn fits_piece(&self, work: Work) -> bool {
        let stage = &self.stage;
        let next_set = self.slots[Bank::Occlusion] / SET_SIZE;
        let set_is_full =
            work.occlusion && !stage.occlusion_open && stage.occlusion_set.is_some_and(|set| set != next_set);
        let tally_fits = match (work.tally, &stage.tally) {
            (TallyUse::None, tally) => tally.is_none(),
            (TallyUse::Idle, _) => true,
            (TallyUse::Count(draw), Some(tally)) => tally.lane_for(draw).is_some(),
            (TallyUse::Count(_), None) => !stage.has_work,
        };
        tally_fits && !set_is_full
    }

    fn enter_tally(&mut self, usage: TallyUse) -> Option<[f32; 4]> {
        match usage {
            TallyUse::None => None,
            TallyUse::Idle => {
                self.stage.tally.as_mut()?.idle_draws += 1;
                None
            }
            TallyUse::Count(draw) => {
                let tally = self.stage.tally.get_or_insert_with(|| OpenTally::new(draw.kind));
                let lane = tally.lane_for(draw)?;
                tally.add(draw, lane)
            }
        }
    }
}
