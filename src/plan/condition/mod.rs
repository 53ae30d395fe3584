//! Conditional rendering: whether the next command runs, and the kernel's job if only the GPU will know.
//!
//! [`Conditions::begin`] has `policy` choose how to obey the condition. [`Conditions::verdict`] then tells each
//! command what that choice means for it.

mod policy;
mod previews;

use policy::{Choice, Situation};
use previews::Previews;

use super::pieces::{Needs, Reader};
use super::{ArenaIndices, Call, Counting, Direct, MeasurementId, Plan, Recorder};
use crate::gpu::records::{DrawFlags, DrawJob};
use crate::gpu::{Address, Cell};
use crate::types::{ConditionalMode, Error, require};

/// What the condition says of one command.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Verdict {
    /// There is no condition, or the CPU knows that the command runs.
    Run,
    /// The CPU knows that the command is skipped.
    Skip,
    /// The result is pending, and the command runs anyway because the mode does not wait.
    Ignore,
    /// The GPU decides by the query's result, which exists once `piece` has ended.
    ByQuery { piece: u64 },
    /// The GPU decides by a preview of the query.
    ByPreview,
}

impl Verdict {
    /// Whether the GPU decides.
    pub fn is_pending(self) -> bool {
        matches!(self, Self::ByQuery { .. } | Self::ByPreview)
    }

    /// The piece that the command must come after, or 0 if there is none.
    pub fn piece(self) -> u64 {
        if let Self::ByQuery { piece } = self { piece } else { 0 }
    }
}

/// The conditional rendering that is in progress.
#[derive(Debug)]
struct Condition {
    query: MeasurementId,
    /// The query was deleted, so its measurement is removed when the condition ends.
    owns_query: bool,
    mode: ConditionalMode,
    choice: Choice,
    /// The query had drawn in the open piece when the condition began.
    is_interleaved: bool,
    /// Whether a command has followed `choice`, which binds all later ones. Until then, a break for another reason makes
    /// the query's own result available, and that result is used instead.
    is_committed: bool,
    /// The measurement of the preview, once that is made. The condition owns it.
    preview: Option<MeasurementId>,
    /// Where kernels find the value that decides: the id of a plan, and an address in its arena.
    value: Option<(u64, Address)>,
}

/// A context's conditional rendering.
#[derive(Debug, Default)]
pub(crate) struct Conditions {
    current: Option<Condition>,
    is_suspended: bool,
    /// How many breaks the open pass has had for modes that do not wait.
    optional_breaks: u32,
    /// The first piece of the open pass in which a condition was ignored.
    first_ignored_in: Option<u64>,
    pub(super) previews: Previews,
}

/// # Beginning and ending
impl Conditions {
    pub(super) fn note_new_pass(&mut self, plan: &Plan) {
        (self.optional_breaks, self.first_ignored_in) = (0, None);
        self.previews.restart(plan.ops.len());
    }

    #[inline]
    pub(super) fn begin(
        &mut self,
        query: MeasurementId,
        mode: ConditionalMode,
        recorder: &mut Recorder,
        counting: &mut Counting,
    ) -> Result<(), Error> {
        counting.measurement(query).check(true)?;
        let is_interleaved = counting.is_in_open_piece(query, &recorder.plan);
        let choice = if is_interleaved { self.choose(query, mode, recorder) } else { Choice::Query };
        match choice {
            Choice::OptionalBreak => {
                recorder.plan.break_pass();
                self.optional_breaks += 1;
            }
            Choice::Preview if mode.waits() => counting.note_awaited(query),
            Choice::Ignore => _ = self.first_ignored_in.get_or_insert(recorder.plan.piece_number()),
            Choice::Preview | Choice::Query => {}
        }
        self.current = Some(Condition {
            query,
            owns_query: false,
            mode,
            choice,
            is_interleaved,
            is_committed: false,
            preview: None,
            value: None,
        });
        Ok(())
    }

    fn choose(&mut self, query: MeasurementId, mode: ConditionalMode, recorder: &Recorder) -> Choice {
        let situation = Situation {
            mode,
            queries: self.previews.note_condition(&recorder.plan),
            optional_breaks: self.optional_breaks,
            has_ignored_earlier: self.first_ignored_in.is_some_and(|piece| piece < recorder.plan.piece_number()),
            is_break_coming: recorder.plan.is_break_coming(),
            may_break: !recorder.callers_queries().is_any_open(),
            is_preview_set_full: recorder.plan.is_preview_set_full(),
        };
        situation.choose(|| self.previews.reliability(query, recorder))
    }

    pub(super) fn end(&mut self, counting: &mut Counting) {
        let Some(condition) = self.current.take() else { return };
        let owned = condition.owns_query.then_some(condition.query).into_iter().chain(condition.preview);
        owned.for_each(|id| counting.remove(id));
    }

    /// Takes over the measurement of a deleted query, if the condition is on that query. Returns whether it did.
    pub(super) fn adopts(&mut self, id: MeasurementId) -> bool {
        let condition = self.current.as_mut().filter(|condition| condition.query == id);
        condition.map(|condition| condition.owns_query = true).is_some()
    }

    /// Returns the setting that it replaces.
    pub fn set_suspended(&mut self, suspended: bool) -> bool {
        std::mem::replace(&mut self.is_suspended, suspended)
    }
}

/// # Deciding for a command
impl Conditions {
    /// The condition, unless it is suspended.
    #[inline]
    fn in_force(&self) -> Option<&Condition> {
        self.current.as_ref().filter(|_| !self.is_suspended)
    }

    #[inline]
    pub(super) fn is_in_force(&self) -> bool {
        self.in_force().is_some()
    }

    /// Whether a condition is in force that followed its query within one piece. Such pairs tend to come in runs.
    pub(super) fn is_interleaved(&self) -> bool {
        self.in_force().is_some_and(|condition| condition.is_interleaved)
    }

    /// What the condition says of the next command. Refused if the query has lost its result.
    #[inline]
    pub(super) fn verdict(&self, counting: &Counting, plan: &Plan) -> Result<Verdict, Error> {
        let Some(condition) = self.in_force() else { return Ok(Verdict::Run) };
        let follows_choice = || condition.is_committed || counting.is_in_open_piece(condition.query, plan);
        let (measurement, pending) = match (condition.choice, condition.preview) {
            (_, Some(preview)) => (counting.measurement(preview), Verdict::ByPreview),
            (Choice::Preview, None) if follows_choice() => return Ok(Verdict::ByPreview),
            (Choice::Ignore, None) if follows_choice() => return Ok(Verdict::Ignore),
            _ => {
                let query = counting.measurement(condition.query);
                (query, Verdict::ByQuery { piece: query.last_piece() })
            }
        };
        measurement.check(true)?;
        Ok(match measurement.known() {
            Some(result) if (result != 0) != condition.mode.is_inverted() => Verdict::Run,
            Some(_) => Verdict::Skip,
            None => pending,
        })
    }

    /// The final verdict for a command whose `needs` are known. If the command breaks the pass anyway, the query's own
    /// result costs nothing, and so no preview is made.
    #[inline]
    pub(super) fn settle(&self, verdict: Verdict, recorder: &Recorder, needs: impl FnOnce() -> Needs) -> Verdict {
        let makes_preview = verdict == Verdict::ByPreview && self.in_force().is_some_and(|it| it.preview.is_none());
        if makes_preview && recorder.would_break(&needs()) {
            Verdict::ByQuery { piece: recorder.plan.piece_number() }
        } else {
            verdict
        }
    }

    /// The verdict for a command that the GPU has no way to skip.
    ///
    /// GL lets a mode that does not wait run any command whose result is pending. Other modes get the `refusal`.
    pub(super) fn run_unskipped(&self, refusal: impl Into<Error>) -> Result<Verdict, Error> {
        require(self.in_force().is_some_and(|condition| !condition.mode.waits()), || refusal)?;
        Ok(Verdict::Run)
    }

    /// The one occlusion slot of this plan that decides the condition, if there is one, and whether the mode is inverted.
    pub(super) fn sole_slot(&self, counting: &Counting, plan: &Plan) -> Option<(Cell, bool)> {
        let condition = self.in_force()?;
        Some((counting.measurement(condition.query).sole_slot(plan.id)?, condition.mode.is_inverted()))
    }
}

/// # Recording a command
impl Conditions {
    /// Notes that a command with this verdict is being recorded.
    #[inline]
    pub(super) fn note_command(&mut self, verdict: Verdict) {
        if let (Verdict::Ignore, Some(condition)) = (verdict, &mut self.current) {
            condition.is_committed = true;
        }
    }

    /// The kernel's job for a command that has been admitted. If the verdict is pending, the job zeroes the command's
    /// arguments should the result be to skip it.
    pub(super) fn job(&mut self, verdict: Verdict, recorder: &mut Recorder, counting: &mut Counting) -> DrawJob {
        let mut job = DrawJob::default();
        let Some(condition) = self.current.as_mut().filter(|_| verdict.is_pending()) else { return job };
        if let (Verdict::ByPreview, None) = (verdict, condition.preview) {
            let cell = self.previews.record(condition.query, recorder);
            (condition.preview, condition.is_committed) = (Some(counting.measurement_of(cell, &recorder.plan)), true);
        }
        let plan = &mut recorder.plan;
        job.flags.set(DrawFlags::INVERTED, condition.mode.is_inverted());
        job.condition = match condition.value {
            Some((id, address)) if id == plan.id => address,
            _ => counting.value_record(condition.preview.unwrap_or(condition.query), Reader::BeforePiece, plan),
        };
        condition.value = Some((plan.id, job.condition));
        plan.note_conditional_draw();
        job
    }

    /// Turns a direct draw that has been admitted into an indirect one, which a kernel zeroes if it is to be skipped.
    #[inline]
    pub(super) fn skippable_call(
        &mut self,
        direct: Direct,
        verdict: Verdict,
        recorder: &mut Recorder,
        counting: &mut Counting,
    ) -> Call {
        let is_indexed = direct.base_vertex.is_some();
        let skipped = if is_indexed { recorder.indices_before_binding() } else { 0 };
        let address = recorder.plan.push_arguments(Direct { first: direct.first.saturating_add(skipped), ..direct });
        let mut job = DrawJob { arguments: address, ..self.job(verdict, recorder, counting) };
        job.flags.set(DrawFlags::INDEXED, is_indexed);
        recorder.plan.push_known_draw_job(job);
        let indices =
            if skipped == 0 { ArenaIndices::as_in(Call::Direct(direct)) } else { ArenaIndices::FromBufferStart };
        Call::Arena { address, count: 1, indices }
    }
}
