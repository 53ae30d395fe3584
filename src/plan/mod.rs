//! Records the caller's commands, routes each draw, and cuts passes into pieces.
//!
//! The outcome is a [`Plan`], which `encode` later turns into wgpu's commands. Nothing here encodes a command. The only
//! work that it asks of wgpu is to compile a pipeline variant or kernel, at the first draw or preview that needs it.
//!
//! Four types own the state, and each has a folder:
//!
//! - [`Recorder`] has the plan and the open pass.
//! - [`Counting`] has the active queries and all results.
//! - [`Conditions`] has conditional rendering, and the previews that serve it.
//! - [`Feedback`] has transform feedback.
//!
//! The [`Planner`] coordinates them for a call that concerns several. Draws, clears and dispatches are such calls.

mod bundles;
mod clear;
mod condition;
mod counting;
mod dispatch;
mod draw;
mod feedback;
mod isolation;
mod journal;
mod opaque;
mod pieces;
mod recorder;
mod scopes;

use std::ops::Range;
use std::sync::Arc;

pub(crate) use bundles::{BundleCommands, BundleContents};
pub(crate) use clear::Clear;
pub(crate) use condition::ConditionId;
pub(crate) use counting::{Arrival, Fault, Measurement, MeasurementId};
pub(crate) use feedback::{
    Feedback, FeedbackJob, FeedbackObject, FeedbackOutput, Positions, Sizing, VertexInput, Write,
};
pub(crate) use pieces::{
    ArenaIndices, AtomicBinding, BreakCause, Call, CapturedCount, ClearAspect, Direct, ExtraSource, Grid, Id, Indices,
    Jobs, Marking, MeshCall, OcclusionSet, Op, Piece, Plan, PreviewDraw, Shading, Slice, SpecialDraw, Step, Tally,
};
pub(crate) use recorder::{
    Attachments, Bound, CallersQuery, Color, Handles, Key, Keys, Pass, Recorded, TimestampWrites, Transitions,
    ViewInfo, intern, lend_buffers, lend_textures, srgb_twin,
};
pub(crate) use scopes::{Scope, ScopeGuard};

use condition::{Conditions, Verdict};
use counting::Counting;
use feedback::ActiveFeedback;
use isolation::Isolation;
use journal::Journal;
use pieces::{Admitted, Needs};
use recorder::Recorder;
use scopes::LeftScopes;

use crate::gpu::Clock;
use crate::rules::BindingPoint;
use crate::types::limits::{MAX_CONDITION_PARTS, MAX_UNSUBMITTED_COMMANDS, MAX_UNSUBMITTED_PASSES};
use crate::types::{Branches, Capabilities, ConditionalMode, Error, Profile, Report, Suspended, Target, require};

/// How many commands each part of a condition counts as, against the limit on unsubmitted ones.
const PART_COMMANDS: u64 = 32;

/// Turns one context's commands into plans.
#[derive(Debug)]
pub(crate) struct Planner {
    pub recorder: Recorder,
    pub counting: Counting,
    pub conditions: Conditions,
    pub feedback: Feedback,
    suspended: Suspended,
    /// As the caller has set it. The recorder has it as it applies.
    rasterizer_discard: bool,
    /// The isolations that are in force, the innermost last.
    isolations: Vec<Isolation>,
    left_scopes: Arc<LeftScopes>,
    /// An empty list, whose memory is swapped with that of `left_scopes`.
    ending_scopes: Vec<Scope>,
    open_measurements: u32,
}

/// The results and write positions that are lost if one submission fails.
#[derive(Debug)]
pub(crate) struct Dependents {
    measurements: Vec<MeasurementId>,
    positions: Vec<Arc<Positions>>,
}

impl Dependents {
    pub fn has_measurements(&self) -> bool {
        !self.measurements.is_empty()
    }
}

/// # Passes, queries and conditions
impl Planner {
    /// `context` is the id that this context's pipelines have.
    pub fn new(context: u64, capabilities: Capabilities, profile: Profile) -> Self {
        Self {
            recorder: Recorder::new(context, capabilities.clone()),
            counting: Counting::new(capabilities),
            conditions: Conditions::default(),
            feedback: Feedback::new(profile),
            suspended: Suspended::empty(),
            rasterizer_discard: false,
            isolations: Vec::new(),
            left_scopes: Arc::default(),
            ending_scopes: Vec::new(),
            open_measurements: 0,
        }
    }

    /// Begins a pass. No other may be open.
    pub fn begin_pass(&mut self, pass: Pass) {
        self.recorder.begin_pass(pass);
        self.conditions.note_new_pass(&self.recorder.plan);
        self.feedback.note_new_pass(&self.recorder.plan);
    }

    pub fn begin_query(&mut self, target: Target, point: BindingPoint) -> MeasurementId {
        let id = self.counting.begin(target, point, &mut self.recorder);
        if point == BindingPoint::OCCLUSION {
            self.conditions.previews.note_begin(id, !self.counting.is_suspended(point), &self.recorder);
        }
        id
    }

    pub fn end_query(&mut self, id: MeasurementId, point: BindingPoint) {
        self.counting.end(id, point, &mut self.recorder);
        if point == BindingPoint::OCCLUSION {
            let plan = &self.recorder.plan;
            self.conditions.previews.note_end(id, self.counting.is_in_open_piece(id, plan), plan);
        }
    }

    /// Reads the GPU's clock once all earlier commands have completed.
    pub fn query_counter(&mut self) -> MeasurementId {
        self.counting.query_counter(&mut self.recorder)
    }

    /// Forgets a measurement that no query or handle holds any more. A condition keeps its own until it ends.
    pub fn release(&mut self, id: MeasurementId) {
        if !self.conditions.adopts(id) {
            self.counting.remove(id);
        }
    }

    /// Suspends or resumes `parts`, and leaves the rest as it is. Returns whether they were all suspended.
    pub fn suspend(&mut self, parts: Suspended, is_suspended: bool) -> bool {
        self.set_suspended(if is_suspended { self.suspended | parts } else { self.suspended - parts }).contains(parts)
    }

    /// Returns the setting that it replaces.
    pub fn set_suspended(&mut self, suspended: Suspended) -> Suspended {
        self.end_left_scopes();
        if suspended.contains(Suspended::SAMPLES) {
            self.conditions.previews.note_uncounted();
        }
        self.counting.set_suspended(suspended, &mut self.recorder.plan);
        self.conditions.set_suspended(suspended.contains(Suspended::CONDITIONS));
        let previous = std::mem::replace(&mut self.suspended, suspended);
        self.set_rasterizer_discard(self.rasterizer_discard);
        previous
    }

    pub fn rasterizer_discard(&self) -> bool {
        self.rasterizer_discard
    }

    pub fn set_rasterizer_discard(&mut self, discard: bool) {
        self.rasterizer_discard = discard;
        self.recorder.rasterizer_discard = discard && !self.suspended.contains(Suspended::RASTERIZER_DISCARD);
    }

    /// Keeps the active measurements whose target `is_chosen` from counting, until [`take_back`](Self::take_back).
    pub fn set_aside(&mut self, is_chosen: impl Fn(Target) -> bool) {
        self.conditions.previews.note_uncounted();
        self.counting.set_aside(is_chosen, &mut self.recorder.plan);
    }

    pub fn take_back(&mut self) {
        self.counting.take_back(&mut self.recorder.plan);
    }

    /// Whether something counts or may skip the next draw or dispatch.
    pub fn sees_commands(&self) -> bool {
        self.counting.bits() != 0 || self.conditions.is_in_force()
    }

    /// Whether half of the room for unsubmitted work is used.
    pub fn is_nearly_full(&self) -> bool {
        let (commands, passes) = (MAX_UNSUBMITTED_COMMANDS / 2, MAX_UNSUBMITTED_PASSES / 2);
        self.recorder.plan.check_room_for(commands.into(), passes as usize).is_err()
    }

    /// Begins a query in a set of the caller's. An occlusion query is in the pass's set, and so has no `set`.
    pub fn begin_callers_query(
        &mut self,
        kind: CallersQuery,
        set: Option<&wgpu::QuerySet>,
        index: u32,
    ) -> Result<(), Error> {
        self.recorder.begin_callers_query(kind, set, index, self.counting.uses_hardware_of(kind))
    }

    /// Checks that there is room for a condition of so many `parts`.
    pub fn check_condition_room(&self, parts: usize) -> Result<(), Error> {
        let all_parts = (self.conditions.size() + parts.max(1)) as u64;
        Error::check_limit("parts of conditions in force at once", all_parts, MAX_CONDITION_PARTS.into())?;
        self.recorder.plan.check_room(PART_COMMANDS * parts as u64)
    }

    /// Begins a condition. Each of its measurements must have ended, and must not have lost its result.
    #[inline]
    pub fn begin_condition(&mut self, tests: &Branches<(MeasurementId, ConditionalMode)>) -> ConditionId {
        self.conditions.begin(tests, &mut self.recorder, &mut self.counting)
    }

    #[inline]
    pub fn end_condition(&mut self, id: ConditionId) {
        self.conditions.end(id, &mut self.counting, &mut self.recorder.plan);
    }

    pub fn end_report(&mut self) -> Report {
        self.recorder.plan.journal.end_report(self.conditions.count())
    }

    /// Makes a measurement that holds a word of the caller's buffer, as the commands so far leave it.
    pub fn measure_word(&mut self, buffer: &wgpu::Buffer, offset: u64) -> MeasurementId {
        let (place, is_in_compute_pass) = (self.recorder.place(buffer, offset), self.recorder.is_in_compute_pass());
        let cell = self.recorder.plan.push_word(place, buffer.usage(), is_in_compute_pass);
        self.counting.measurement_of(cell, &self.recorder.plan)
    }
}

/// # What draws, clears and dispatches share
impl Planner {
    /// The transform feedback that captures the next draw: it is active, and neither paused nor suspended.
    #[inline]
    fn capture(&self) -> Option<&ActiveFeedback> {
        self.feedback.running().filter(|_| !self.suspended.contains(Suspended::CAPTURE))
    }

    /// What the condition says of the next command.
    #[inline]
    fn verdict(&self) -> Result<Verdict, Error> {
        self.conditions.verdict(&self.counting, &self.recorder.plan)
    }

    /// The verdict for a command that the GPU has no way to skip, or the `refusal` if a condition waits for it.
    fn run_unskipped(&self, refusal: impl Into<Error>) -> Result<Verdict, Error> {
        require(self.conditions.may_run_unskipped(&self.counting, &self.recorder.plan), || refusal)?;
        Ok(Verdict::Unskippable)
    }

    /// Finds a command its piece, and credits the slots that this opens to the occlusion query and to `statistics`.
    #[inline]
    fn admit(&mut self, needs: &Needs, verdict: Verdict, statistics: &[Target]) -> Admitted {
        self.conditions.note_command(verdict, &self.counting, &mut self.recorder.plan);
        let admitted = self.recorder.admit(needs);
        self.counting.credit(admitted, statistics, &self.recorder.plan);
        admitted
    }
}

/// # Plans and submissions
impl Planner {
    pub fn plan_id(&self) -> u64 {
        self.recorder.plan.id
    }

    /// The number of the submission that is being recorded.
    pub fn submission(&self) -> u64 {
        self.recorder.plan.submission
    }

    /// Whether the plan reads anything from the earlier `submission`, whose plans have the ids in `plans`.
    pub fn builds_on(&self, submission: u64, plans: Range<u64>) -> bool {
        self.feedback.reads_from(submission) || self.counting.reads_from(plans)
    }

    /// Forgets the plan that [`Recorder::finish_plan`] gave. An open pass goes on, with its state.
    pub fn next_plan(&mut self) {
        let has_shrunk = self.recorder.next_plan();
        self.conditions.previews.next_plan(has_shrunk);
        self.counting.next_plan();
        self.feedback.next_plan();
    }

    /// Ends the submission, all of whose plans are finished. Returns what depends on it.
    pub fn next_submission(&mut self) -> Dependents {
        self.recorder.plan.next_submission();
        self.recorder.plan.journal.write_log(self.conditions.count());
        Dependents { measurements: self.counting.next_submission(), positions: self.feedback.next_submission() }
    }

    /// Restores the limits on unsubmitted work, after a flush that found nothing to submit.
    pub fn skip_submission(&mut self) {
        self.recorder.plan.restore_room();
    }

    /// Takes in what came back from a submission.
    pub fn absorb(&mut self, dependents: &Dependents, arrival: &Arrival<'_>, clock: &mut Clock) {
        self.counting.absorb(&dependents.measurements, arrival, clock);
        if let Some(fault) = arrival.fault() {
            dependents.positions.iter().for_each(|positions| positions.fail(fault));
        }
    }
}
