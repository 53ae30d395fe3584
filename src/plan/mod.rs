//! Records the caller's commands, routes each draw, and cuts passes into pieces. It makes no wgpu call.
//!
//! The [`Planner`] knows what is active: queries, the condition, transform feedback and the open pass.
//! It adds each command to a [`Plan`], which `encode` later turns into wgpu's commands.

mod attachments;
mod bind_groups;
mod bound;
mod bundles;
mod callers_queries;
mod clear;
mod condition;
mod counting;
mod dispatch;
mod draw;
mod feedback;
mod feedback_job;
mod handles;
mod measurement;
mod opaque;
mod passes;
mod pieces;
mod previews;
mod values;

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::Arc;

pub(crate) use attachments::{Attachments, ViewInfo, srgb_twin};
pub(crate) use bound::{Bound, Key, Keys};
pub(crate) use bundles::{BundleCommands, Rehearsal};
pub(crate) use callers_queries::CallersQuery;
pub(crate) use draw::{CompiledVariants, Route, SkipWith, ValidDraw};
pub(crate) use feedback::{FeedbackObject, Positions};
pub(crate) use feedback_job::{FeedbackJob, Sizing, VertexInput};
pub(crate) use handles::{Handles, intern};
pub(crate) use measurement::{Arrival, Fault, Measurement, MeasurementId};
pub(crate) use passes::{Pass, TimestampWrites};
pub(crate) use pieces::{
    ArenaIndices, Call, CapturedCount, ClearAspect, Direct, ExtraSource, Grid, Id, Indices, Jobs, Marking,
    OcclusionSet, Op, Piece, Plan, PreviewDraw, Shading, Slice, SpecialDraw, Step, Tally,
};

use condition::Condition;
use counting::Counting;
use feedback::Feedback;
use measurement::Measurements;
use passes::Passes;
use previews::Previews;

use crate::gpu::Clock;
use crate::types::{Capabilities, Profile};

/// Plans in a row that must be small before the memory of a spike is given back.
const SMALL_PLANS_BEFORE_SHRINK: u32 = 64;

/// Turns one context's commands into plans.
#[derive(Debug)]
pub(crate) struct Planner {
    /// Tells this context's pipelines from those of others.
    context: u64,
    capabilities: Capabilities,
    plan: Plan,
    handles: Handles,
    passes: Passes,
    counting: Counting,
    condition: Option<Condition>,
    is_condition_suspended: bool,
    previews: Previews,
    rasterizer_discard: bool,
    feedback: Feedback,
    measurements: Measurements,
    /// The number of the submission that the plan will be part of. They count up from 1.
    submission: u64,
    dependents: Dependents,
    dependencies: Dependencies,
    small_plans: u32,
}

/// A finished plan, with the wgpu handles that it names.
#[derive(Debug)]
pub(crate) struct Recorded<'a> {
    pub plan: &'a mut Plan,
    pub handles: &'a Handles,
    pub passes: &'a mut [Pass],
    /// The last of the passes goes on in the next plan.
    pub is_pass_open: bool,
}

/// What depends on how one submission goes.
#[derive(Debug, Default)]
pub(crate) struct Dependents {
    measurements: Vec<MeasurementId>,
    positions: Vec<Arc<Positions>>,
}

impl Dependents {
    pub fn has_measurements(&self) -> bool {
        !self.measurements.is_empty()
    }
}

/// The earlier work whose results the plan reads on the GPU.
#[derive(Debug, Default)]
struct Dependencies {
    plans: BTreeSet<u64>,
    submissions: BTreeSet<u64>,
}

impl Planner {
    pub fn new(context: u64, capabilities: Capabilities, profile: Profile) -> Self {
        Self {
            context,
            capabilities,
            plan: Plan::new(),
            handles: Handles::default(),
            passes: Passes::default(),
            counting: Counting::default(),
            condition: None,
            is_condition_suspended: false,
            previews: Previews::default(),
            rasterizer_discard: false,
            feedback: Feedback::new(profile),
            measurements: Measurements::default(),
            submission: 1,
            dependents: Dependents::default(),
            dependencies: Dependencies::default(),
            small_plans: 0,
        }
    }

    pub fn rasterizer_discard(&self) -> bool {
        self.rasterizer_discard
    }

    pub fn set_rasterizer_discard(&mut self, discard: bool) {
        self.rasterizer_discard = discard;
    }

    pub fn plan_id(&self) -> u64 {
        self.plan.id
    }

    pub fn submission(&self) -> u64 {
        self.submission
    }

    /// Whether the plan reads anything from the earlier `submission`, whose plans have the ids in `plans`.
    pub fn builds_on(&self, submission: u64, plans: Range<u64>) -> bool {
        self.dependencies.submissions.contains(&submission) || self.dependencies.plans.range(plans).next().is_some()
    }

    /// Completes the plan. Call [`next_plan`](Self::next_plan) before anything more is recorded.
    pub fn finish_plan(&mut self) -> Recorded<'_> {
        self.plan.finish(!self.capabilities.workarounds.late_timestamp_resolve);
        let (passes, is_pass_open) = self.passes.all_mut();
        Recorded { plan: &mut self.plan, handles: &self.handles, passes, is_pass_open }
    }

    /// Forgets the finished plan. An open pass goes on, with its state.
    pub fn next_plan(&mut self) {
        let mut kept = Handles::default();
        let positions = self.passes.bound().positions();
        let state: Vec<Op> =
            positions.iter().map(|&position| kept.adopt(self.plan.ops.get(position as usize), &self.handles)).collect();
        self.small_plans = if self.plan.is_small() { self.small_plans + 1 } else { 0 };

        self.passes.forget_ended();
        self.handles.clear();
        self.plan.next_plan();
        self.previews.restart(0);
        self.dependencies = Dependencies::default();
        if self.small_plans == SMALL_PLANS_BEFORE_SHRINK {
            self.small_plans = 0;
            self.handles = Handles::default();
            self.passes.shrink();
            self.previews.shrink();
            self.plan.shrink();
        }
        for op in state {
            let op = self.handles.adopt(op, &kept);
            self.set(op);
        }
        self.plan.carried_ops = self.plan.ops.len();
    }

    /// Whether a query has ended whose result this submission must bring.
    pub fn has_ended_queries(&self) -> bool {
        self.dependents.has_measurements()
    }

    /// Ends the submission, all of whose plans are finished. Returns what depends on it.
    pub fn next_submission(&mut self) -> Dependents {
        self.plan.next_submission();
        self.submission += 1;
        self.measurements.forget_sums();
        self.dependents.measurements.extend(self.counting.active_measurements());
        let measurements = Vec::with_capacity(self.dependents.measurements.len());
        std::mem::replace(&mut self.dependents, Dependents { measurements, positions: Vec::new() })
    }

    /// Restores the limits on unsubmitted work, after a flush that found nothing to submit.
    pub fn skip_submission(&mut self) {
        self.plan.next_submission();
    }

    /// Takes in what came back from a submission.
    pub fn absorb(&mut self, dependents: &Dependents, arrival: &Arrival<'_>, clock: &mut Clock) {
        for &id in &dependents.measurements {
            if let Some(measurement) = self.measurements.get_mut(id) {
                measurement.absorb(arrival, clock);
            }
        }
        if let Some(fault) = arrival.fault() {
            dependents.positions.iter().for_each(|positions| positions.fail(fault));
        }
    }
}
