//! The plan that is being recorded, the wgpu handles that it names, and the caller's passes in it.

mod attachments;
mod bind_groups;
mod bound;
mod buffers;
mod callers_queries;
mod color;
mod handles;
mod kept;
mod state;

pub(crate) use attachments::{Attachments, ViewInfo, srgb_twin};
pub(crate) use bound::{Bound, Key, Keys};
pub(super) use buffers::Limits;
use callers_queries::CallersQueries;
pub(crate) use callers_queries::CallersQuery;
pub(crate) use color::Color;
pub(super) use handles::push;
pub(crate) use handles::{Handles, Transitions, intern, lend_buffers, lend_textures};
pub(super) use kept::KeptBindings;

use super::pieces::{Admitted, Needs};
use super::{BreakCause, Call, Op, Plan};
use crate::types::{Capabilities, Error};

/// Plans in a row that must be small before the memory of a spike is given back.
const SMALL_PLANS_BEFORE_SHRINK: u32 = 64;

/// One of the caller's passes, as its descriptor gave it.
#[derive(Debug)]
pub(crate) struct Pass {
    pub label: Option<String>,
    pub timestamps: Option<TimestampWrites>,
    pub occlusion_set: Option<wgpu::QuerySet>,
    /// `None` for a compute pass.
    pub attachments: Option<Attachments>,
}

/// The caller's own timestamps round a pass.
#[derive(Debug)]
pub(crate) struct TimestampWrites {
    pub set: wgpu::QuerySet,
    pub begin: Option<u32>,
    pub end: Option<u32>,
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

/// Adds commands to the plan, and knows the state of the open pass.
#[derive(Debug)]
pub(crate) struct Recorder {
    pub(super) plan: Plan,
    pub(super) handles: Handles,
    pub(super) capabilities: Capabilities,
    /// GL's `RASTERIZER_DISCARD`, which lasts from pass to pass.
    pub rasterizer_discard: bool,
    /// The id that this context's pipelines have.
    context: u64,
    /// The plan's passes. Only the last can be open.
    passes: Vec<Pass>,
    is_pass_open: bool,
    passes_begun: u64,
    /// The state of the open pass.
    bound: Bound,
    /// Whether the open pass has a pipeline whose draws wgpu can make as they are.
    has_plain_pipeline: bool,
    callers_queries: CallersQueries,
    small_plans: u32,
}

/// # Passes
impl Recorder {
    pub fn new(context: u64, capabilities: Capabilities) -> Self {
        Self {
            plan: Plan::new(),
            handles: Handles::default(),
            capabilities,
            rasterizer_discard: false,
            context,
            passes: Vec::new(),
            is_pass_open: false,
            passes_begun: 0,
            bound: Bound::default(),
            has_plain_pipeline: false,
            callers_queries: CallersQueries::default(),
            small_plans: 0,
        }
    }

    /// Begins a pass. No other may be open.
    pub(super) fn begin_pass(&mut self, pass: Pass) {
        let is_timed = pass.timestamps.as_ref().is_some_and(|writes| writes.begin.is_some());
        self.plan.journal.enter_pass(pass.label.as_deref());
        self.plan.begin_pass(push(&mut self.passes, pass));
        if is_timed {
            self.plan.time_pass();
        }
        self.is_pass_open = true;
        self.passes_begun += 1;
    }

    /// Ends the open pass, if there is one, and the caller's queries that are still open in it.
    pub fn end_pass(&mut self) {
        CallersQuery::ALL.into_iter().for_each(|kind| self.close_callers_query(kind));
        self.plan.end_pass();
        self.plan.journal.enter_pass(None);
        self.bound.reset();
        self.is_pass_open = false;
        self.has_plain_pipeline = false;
    }

    #[inline]
    fn open_pass(&self) -> Option<&Pass> {
        self.passes.last().filter(|_| self.is_pass_open)
    }

    /// Begins a report. One that had begun is forgotten.
    pub fn begin_report(&mut self) {
        let label = self.passes.last().filter(|_| self.is_pass_open).and_then(|pass| pass.label.as_deref());
        self.plan.journal.begin_report(label);
    }

    pub fn is_in_pass(&self) -> bool {
        self.is_pass_open
    }

    pub fn is_in_render_pass(&self) -> bool {
        self.attachments().is_some()
    }

    pub(super) fn is_in_compute_pass(&self) -> bool {
        self.open_pass().is_some_and(|pass| pass.attachments.is_none())
    }
}

/// # Admitting draws and dispatches
impl Recorder {
    /// Whether [`admit`](Self::admit) would break the pass for a command of a render pass.
    #[inline]
    pub(super) fn would_break(&self, needs: &Needs) -> bool {
        self.plan.would_break(&self.callers_queries.added_to(needs))
    }

    /// Refuses a command that the caller's open queries could not count.
    #[inline]
    pub(super) fn check_admission(&self, needs: &Needs) -> Result<(), Error> {
        self.callers_queries.check_command(needs, &self.plan)
    }

    /// Finds a command its piece, with a break if it needs one, and opens the query slots that count it.
    ///
    /// A query of the caller's begins here too, if this is the first command in it.
    #[inline]
    pub(super) fn admit(&mut self, needs: &Needs) -> Admitted {
        if !self.callers_queries.is_any_open() || needs.work.is_none() {
            return self.plan.admit(needs);
        }
        self.break_before_compute_statistics();
        let admitted = self.plan.admit(&self.callers_queries.added_to(needs));
        for kind in CallersQuery::ALL {
            self.callers_queries.start(kind, &mut self.plan, &mut self.handles);
        }
        admitted
    }

    /// lavapipe crashes if a statistics query begins after an indirect dispatch in the same pass.
    fn break_before_compute_statistics(&mut self) {
        if self.is_in_compute_pass() && self.callers_queries.is_waiting(CallersQuery::Statistics) && self.plan.is_busy()
        {
            self.plan.break_pass(BreakCause::StatisticsInComputePass);
        }
    }

    /// Adds an admitted draw that uses the caller's pipeline and state.
    #[inline]
    pub(super) fn push_draw(&mut self, call: Call) {
        // A shader that can read its draw's index would see that draws were merged.
        if self.capabilities.has(wgpu::Features::SHADER_DRAW_INDEX) {
            self.plan.push_work(Op::Draw(call));
        } else {
            self.plan.push_merged_draw(call);
        }
    }
}

/// # From plan to plan
impl Recorder {
    /// Completes the plan. Call [`Planner::next_plan`](super::Planner::next_plan) before anything more is recorded.
    pub fn finish_plan(&mut self) -> Recorded<'_> {
        self.plan.finish(!self.capabilities.workarounds.late_timestamp_resolve);
        Recorded {
            plan: &mut self.plan,
            handles: &self.handles,
            passes: &mut self.passes,
            is_pass_open: self.is_pass_open,
        }
    }

    /// Starts the next plan with the state of the open pass. Returns whether the memory of a spike was given back.
    pub(super) fn next_plan(&mut self) -> bool {
        let mut kept = Handles::default();
        let positions = self.bound.positions();
        let state: Vec<Op> =
            positions.iter().map(|&position| kept.adopt(self.plan.ops.get(position as usize), &self.handles)).collect();
        self.small_plans = if self.plan.is_small() { self.small_plans + 1 } else { 0 };

        self.passes.drain(..self.passes.len() - usize::from(self.is_pass_open));
        self.bound.reset();
        self.handles.clear();
        self.plan.next_plan();
        let shrinks = self.small_plans == SMALL_PLANS_BEFORE_SHRINK;
        if shrinks {
            self.small_plans = 0;
            self.handles = Handles::default();
            self.passes.shrink_to_fit();
            self.plan.shrink();
        }
        for op in state {
            let op = self.handles.adopt(op, &kept);
            self.set(op);
        }
        self.plan.carried_ops = self.plan.ops.len();
        shrinks
    }
}
