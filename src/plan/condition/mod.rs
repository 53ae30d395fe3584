//! Conditional rendering: whether the next command runs, and the kernel's job if only the GPU will know.
//!
//! A condition is a formula over [`Part`]s, each of which tests one measurement. GL's conditional rendering has one
//! part. A command runs only if all the conditions in force are met.
//!
//! [`Conditions::begin`] has `policy` choose how to obey each part. [`Conditions::verdict`] then tells each command
//! what those choices mean for it.

mod part;
mod policy;
mod previews;

use part::Part;
use policy::{Choice, Situation};
use previews::{Previews, Reliability};
use smallvec::{SmallVec, smallvec};

use super::pieces::Needs;
use super::{ArenaIndices, BreakCause, Call, Counting, Direct, Fault, MeasurementId, Plan, Recorder};
use crate::gpu::records::{ConditionTest, DrawFlags, DrawJob};
use crate::gpu::{Address, Cell};
use crate::types::{Branches, ConditionalMode, Error, Next, Remark, Topic};

const UNSKIPPABLE: Remark = Topic::Ignored.advise(
    "commands that ran in spite of a condition that does not wait, because the GPU cannot skip them",
    "Use the context's own bundles and pipelines. Mesh draws and lent passes are never skipped on the GPU.",
);

/// What the conditions say of one command.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Verdict {
    /// There is no condition, or the CPU knows that the command runs.
    Run,
    /// The CPU knows that the command is skipped.
    Skip,
    /// The result is pending, and the command runs anyway because the mode does not wait.
    Ignore,
    /// The same, but only because the GPU has no way to skip this command.
    Unskippable,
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

    /// Whether the command runs, if the CPU knows.
    fn runs(self) -> Option<bool> {
        (!self.is_pending()).then_some(self != Self::Skip)
    }

    /// Of two verdicts, the one that asks more of the plan.
    fn stricter(self, other: Self, plan: &Plan) -> Self {
        let rank = |verdict: &Self| match *verdict {
            Self::Run | Self::Skip => (0, 0),
            Self::Ignore | Self::Unskippable => (1, 0),
            Self::ByQuery { piece } if piece == plan.piece_number() => (4, piece),
            Self::ByQuery { piece } => (2, piece),
            Self::ByPreview => (3, 0),
        };
        std::cmp::max_by_key(self, other, rank)
    }
}

/// Tells the conditions that are in force apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct ConditionId(u64);

/// A condition that is in force.
#[derive(Debug)]
struct Condition {
    id: ConditionId,
    parts: Branches<Part>,
    /// One of its queries had drawn in the open piece when the condition began.
    is_interleaved: bool,
    recorded: Option<RecordedTests>,
}

/// Where kernels find the tests of a condition.
#[derive(Clone, Copy, Debug)]
struct RecordedTests {
    plan: u64,
    first: Address,
    /// Where they go on if the condition is met.
    then: Address,
}

impl Condition {
    /// Adds the tests that only the GPU can make to the plan, unless it has them. Returns the address of the first.
    fn record(
        &mut self,
        then: Address,
        previews: &mut Previews,
        recorder: &mut Recorder,
        counting: &mut Counting,
    ) -> Address {
        if let Some(tests) = self.recorded.filter(|tests| (tests.plan, tests.then) == (recorder.plan.id, then)) {
            return tests.first;
        }
        // A part gets no test if it cannot be reached, or if the outcome is known without it. The command has not waited
        // for such a part's query.
        let mut reached: SmallVec<[(usize, Option<bool>); 1]> = SmallVec::new();
        let is_met = self.parts.evaluate(|index, part| {
            let outcome = part.verdict(counting, &recorder.plan).map_or(Some(true), Verdict::runs);
            reached.push((index, outcome));
            outcome
        });
        if is_met == Some(true) {
            return then;
        }
        let mut addresses: SmallVec<[Address; 1]> = smallvec![then; self.parts.branches.len()];
        let address_of = |next: Next, addresses: &[Address]| match next {
            Next::Branch(index) => addresses[index],
            Next::Done(true) => then,
            Next::Done(false) => ConditionTest::SKIP,
        };
        for (index, outcome) in reached.into_iter().rev() {
            let branch = &mut self.parts.branches[index];
            let (met, not_met) = (address_of(branch.if_met, &addresses), address_of(branch.otherwise, &addresses));
            branch.test.commit_to_ignoring(counting, &recorder.plan);
            addresses[index] = match outcome {
                Some(true) => met,
                Some(false) => not_met,
                None => {
                    let value = branch.test.record_value(previews, recorder, counting);
                    let (if_zero, if_not_zero) =
                        if branch.test.mode.is_inverted() { (met, not_met) } else { (not_met, met) };
                    recorder.plan.push_data(bytemuck::cast::<_, [u32; 3]>(ConditionTest {
                        value,
                        if_zero,
                        if_not_zero,
                    }))
                }
            };
        }
        let first = address_of(self.parts.start, &addresses);
        self.recorded = Some(RecordedTests { plan: recorder.plan.id, first, then });
        first
    }
}

/// A context's conditional rendering.
#[derive(Debug, Default)]
pub(crate) struct Conditions {
    /// In the order in which they began.
    active: Vec<Condition>,
    /// The groups of conditions that have not ended but [do not apply for now](Self::set_aside), the latest last.
    aside: Vec<Vec<Condition>>,
    begun: u64,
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

    fn parts(&self) -> impl Iterator<Item = &Part> {
        self.active.iter().flat_map(|condition| condition.parts.tests())
    }

    /// Every condition that has not ended.
    fn open(&self) -> impl Iterator<Item = &Condition> {
        self.aside.iter().flatten().chain(&self.active)
    }

    #[cfg(test)]
    pub fn ids(&self) -> Vec<ConditionId> {
        self.active.iter().map(|condition| condition.id).collect()
    }

    pub fn count(&self) -> usize {
        self.open().count()
    }

    /// How many parts the open conditions have. A condition with none counts as one.
    pub fn size(&self) -> usize {
        self.open().map(|condition| condition.parts.branches.len().max(1)).sum()
    }

    /// Begins a condition on measurements that have ended, and have not lost their results.
    #[inline]
    pub(super) fn begin(
        &mut self,
        tests: &Branches<(MeasurementId, ConditionalMode)>,
        recorder: &mut Recorder,
        counting: &mut Counting,
    ) -> ConditionId {
        let open_parts = self.open().flat_map(|condition| condition.parts.tests());
        let mut awaited_previews =
            open_parts.filter(|part| part.awaits_preview(counting, &recorder.plan)).count() as u32;
        let mut is_interleaved = false;
        let parts = tests.map(|&(query, mode)| {
            let (mut choice, mut reliability) = (Choice::Query, None);
            if counting.is_in_open_piece(query, &recorder.plan) {
                is_interleaved = true;
                (choice, reliability) = self.choose(query, mode, awaited_previews, recorder);
                awaited_previews += u32::from(choice == Choice::Preview);
            }
            match choice {
                Choice::OptionalBreak => {
                    recorder.plan.break_pass(BreakCause::OptionalWait);
                    self.optional_breaks += 1;
                }
                Choice::Preview if mode.waits() => counting.note_awaited(query),
                Choice::Ignore => _ = self.first_ignored_in.get_or_insert(recorder.plan.piece_number()),
                Choice::Preview | Choice::Query => {}
            }
            let was_known = counting.measurement(query).known().is_some();
            Part {
                query,
                owns_query: false,
                mode,
                choice,
                reliability,
                was_known,
                was_tested: false,
                is_committed: false,
                preview: None,
            }
        });
        self.begun += 1;
        let id = ConditionId(self.begun);
        self.active.push(Condition { id, parts, is_interleaved, recorded: None });
        id
    }

    /// Chooses for a query of the open piece. Also returns how reliable its preview would be, if that mattered.
    ///
    /// `awaited_previews` have been chosen and are not made yet.
    fn choose(
        &mut self,
        query: MeasurementId,
        mode: ConditionalMode,
        awaited_previews: u32,
        recorder: &Recorder,
    ) -> (Choice, Option<Reliability>) {
        let has_room = recorder.plan.has_room_for_previews(awaited_previews + 1);
        let situation = Situation {
            mode,
            queries: self.previews.note_condition(&recorder.plan),
            optional_breaks: self.optional_breaks,
            has_ignored_earlier: self.first_ignored_in.is_some_and(|piece| piece < recorder.plan.piece_number()),
            is_break_coming: recorder.plan.is_break_coming(),
            may_break: !recorder.callers_queries().is_any_open(),
            is_preview_set_full: !has_room,
        };
        let mut reliability = None;
        (situation.choose(|| *reliability.insert(self.previews.reliability(query, has_room, recorder))), reliability)
    }

    #[inline]
    pub(super) fn end(&mut self, id: ConditionId, counting: &mut Counting, plan: &mut Plan) {
        let take = |list: &mut Vec<Condition>| Some(list.remove(list.iter().rposition(|it| it.id == id)?));
        let Some(condition) = take(&mut self.active).or_else(|| self.aside.iter_mut().find_map(take)) else { return };
        for part in condition.parts.tests() {
            plan.journal.note(|| part.remark());
            let unused = (part.owns_query && !self.adopts(part.query)).then_some(part.query);
            unused.into_iter().chain(part.preview).for_each(|id| counting.remove(id));
        }
    }

    /// Takes over a measurement that nobody else holds any more, if a condition is on it. Returns whether it did.
    #[inline]
    pub(super) fn adopts(&mut self, id: MeasurementId) -> bool {
        let open = self.aside.iter_mut().flatten().chain(&mut self.active);
        let mut parts = open.rev().flat_map(|condition| condition.parts.tests_mut());
        parts.find(|part| part.query == id).map(|part| part.owns_query = true).is_some()
    }

    /// Keeps the conditions that have begun from applying, until [`take_back`](Self::take_back).
    pub(super) fn set_aside(&mut self) {
        self.aside.push(std::mem::take(&mut self.active));
    }

    pub(super) fn take_back(&mut self) {
        self.active.splice(..0, self.aside.pop().unwrap_or_default());
    }

    pub(super) fn set_suspended(&mut self, suspended: bool) {
        self.is_suspended = suspended;
    }
}

/// # Deciding for a command
impl Conditions {
    /// The conditions, unless they are suspended.
    #[inline]
    fn in_force(&self) -> &[Condition] {
        if self.is_suspended { &[] } else { &self.active }
    }

    #[inline]
    pub(super) fn is_in_force(&self) -> bool {
        !self.in_force().is_empty()
    }

    /// The one part that alone decides, as it does under GL's conditional rendering.
    #[inline]
    fn sole_part(&self) -> Option<&Part> {
        if let [condition] = self.in_force() { condition.parts.sole_test() } else { None }
    }

    /// Whether a condition is in force that followed its query within one piece. Such pairs tend to come in runs.
    pub(super) fn is_interleaved(&self) -> bool {
        self.in_force().iter().any(|condition| condition.is_interleaved)
    }

    /// What the conditions say of the next command. Refused if a query has lost its result.
    #[inline]
    pub(super) fn verdict(&self, counting: &Counting, plan: &Plan) -> Result<Verdict, Error> {
        match self.sole_part() {
            Some(part) => Ok(part.verdict(counting, plan)?),
            None if !self.is_in_force() => Ok(Verdict::Run),
            None => Ok(self.combine(plan, |part| part.verdict(counting, plan))?),
        }
    }

    /// The verdict of all conditions together, given that of each part.
    fn combine(&self, plan: &Plan, verdict_of: impl Fn(&Part) -> Result<Verdict, Fault>) -> Result<Verdict, Fault> {
        // Every part is checked, so that no error depends on which other results have arrived.
        self.parts().try_for_each(|part| verdict_of(part).map(drop))?;
        let mut verdict = Verdict::Run;
        for condition in self.in_force() {
            let (mut strictest, mut has_ignored) = (Verdict::Run, false);
            let is_met = condition.parts.evaluate(|_, part| {
                let own = verdict_of(part).unwrap_or(Verdict::Run);
                (strictest, has_ignored) = (strictest.stricter(own, plan), has_ignored || own == Verdict::Ignore);
                own.runs()
            });
            match is_met {
                Some(false) => return Ok(Verdict::Skip),
                Some(true) if has_ignored => verdict = verdict.stricter(Verdict::Ignore, plan),
                Some(true) => {}
                None => verdict = verdict.stricter(strictest, plan),
            }
        }
        Ok(verdict)
    }

    /// The final verdict for a command whose `needs` are known. If the command breaks the pass anyway, the query's own
    /// result costs nothing, and so no preview is made.
    #[inline]
    pub(super) fn settle(&self, verdict: Verdict, recorder: &Recorder, needs: impl FnOnce() -> Needs) -> Verdict {
        let is_unmade = |part: &Part| part.choice == Choice::Preview && part.preview.is_none();
        if verdict == Verdict::ByPreview && self.parts().any(is_unmade) && recorder.would_break(&needs()) {
            Verdict::ByQuery { piece: recorder.plan.piece_number() }
        } else {
            verdict
        }
    }

    /// Whether a command may run although the GPU has no way to skip it. GL lets a mode that does not wait run any
    /// command whose result is pending.
    pub(super) fn may_run_unskipped(&self, counting: &Counting, plan: &Plan) -> bool {
        let verdict_of = |part: &Part| {
            let verdict = part.verdict(counting, plan)?;
            Ok(if verdict.is_pending() && !part.mode.waits() { Verdict::Ignore } else { verdict })
        };
        self.combine(plan, verdict_of) == Ok(Verdict::Ignore)
    }

    /// The one occlusion slot of this plan that decides the condition, if there is one, and whether the mode is inverted.
    pub(super) fn sole_slot(&self, counting: &Counting, plan: &Plan) -> Option<(Cell, bool)> {
        let part = self.sole_part()?;
        Some((counting.measurement(part.query).sole_slot(plan.id)?, part.mode.is_inverted()))
    }
}

/// # Recording a command
impl Conditions {
    /// Notes that a command with this verdict is about to be admitted.
    #[inline]
    pub(super) fn note_command(&mut self, verdict: Verdict, counting: &Counting, plan: &mut Plan) {
        match verdict {
            Verdict::Run | Verdict::Skip => {}
            Verdict::Unskippable => plan.journal.note(|| UNSKIPPABLE),
            Verdict::Ignore | Verdict::ByQuery { .. } | Verdict::ByPreview => {
                let parts = self.active.iter_mut().flat_map(|condition| condition.parts.tests_mut());
                parts.for_each(|part| part.commit_to_ignoring(counting, plan));
            }
        }
    }

    /// Notes that a gate reads the [`sole_slot`](Self::sole_slot).
    pub(super) fn note_gate(&mut self) {
        self.active
            .iter_mut()
            .flat_map(|condition| condition.parts.tests_mut())
            .for_each(|part| part.was_tested = true);
    }

    /// The kernel's job for a command that has been admitted. If the verdict is pending, the job zeroes the command's
    /// arguments should the conditions not be met.
    #[inline]
    pub(super) fn job(&mut self, verdict: Verdict, recorder: &mut Recorder, counting: &mut Counting) -> DrawJob {
        let mut job = DrawJob::default();
        if verdict.is_pending() {
            let Self { active, previews, .. } = self;
            let record =
                |then: Address, condition: &mut Condition| condition.record(then, previews, recorder, counting);
            job.condition = active.iter_mut().fold(ConditionTest::RUN, record);
            recorder.plan.note_conditional_draw();
        }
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
