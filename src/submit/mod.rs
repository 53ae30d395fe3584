//! Submits what the planner has recorded, and brings the results back.
//!
//! Submissions are retired in order, so a result is never available before an earlier one.

mod delivery;
#[cfg(not(target_family = "wasm"))]
mod driver;
mod flush;
mod hook;
mod order;
mod pulse;
mod readback;
mod retire;
mod submission;

use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;

use delivery::Deliveries;
pub(crate) use delivery::{Ticket, TicketMaker};
pub(crate) use flush::Follow;
use hook::SubmitHook;
use order::Unsubmitted;
use readback::Stamps;
use submission::Submission;

use crate::encode::{Cutting, Encoder, OwnPipelines};
use crate::gpu::{Arena, Clock, Gpu, Pools};
use crate::plan::{Dependents, Planner};
use crate::types::Counters;

/// Encodes and submits one context's plans, and tracks them until their results are read back.
#[derive(Debug)]
pub(crate) struct Submitter {
    gpu: Arc<Gpu>,
    encoder: Encoder,
    next: NextSubmission,
    unsubmitted: Arc<Unsubmitted>,
    /// Oldest first.
    in_flight: VecDeque<(Arc<Submission>, Dependents)>,
    pub deliveries: Deliveries,
    clock: Clock,
    is_lost: bool,
    /// `stamps` and `submit_hook` are made at their first use.
    stamps: Option<Stamps>,
    submit_hook: Option<SubmitHook>,
    /// Whether the caller has ever asked for command buffers to submit.
    caller_submits: bool,
    submissions: u64,
    cpu_waits: u64,
}

/// What has been encoded for the next submission.
#[derive(Debug, Default)]
struct NextSubmission {
    first_plan: u64,
    /// The arenas of its plans, in order. Some plans need none.
    arenas: Vec<Arc<Arena>>,
    /// The earlier submissions whose results this submission reads. It fails if one of them does.
    needs: Vec<Arc<Submission>>,
}

impl NextSubmission {
    /// Keeps an earlier submission, and so its arenas, if the planner's plan reads from it.
    fn keep_if_needed(&mut self, earlier: &Arc<Submission>, planner: &Planner) {
        if planner.builds_on(earlier.number(), earlier.plans())
            && !self.needs.iter().any(|need| Arc::ptr_eq(need, earlier))
        {
            self.needs.push(earlier.clone());
        }
    }

    /// The arena of an earlier plan that the planner's plan reads from.
    fn arena(&self, plan: u64) -> Option<&Arena> {
        let own = self.arenas.binary_search_by_key(&plan, |arena| arena.plan()).ok().map(|index| &*self.arenas[index]);
        own.or_else(|| self.needs.iter().find_map(|need| need.arena(plan)))
    }
}

impl Submitter {
    pub fn new(gpu: &Arc<Gpu>) -> Self {
        Self {
            gpu: gpu.clone(),
            encoder: Encoder::new(gpu),
            next: NextSubmission::default(),
            unsubmitted: Unsubmitted::new(&gpu.queue),
            in_flight: VecDeque::new(),
            deliveries: Deliveries::new(gpu.id),
            clock: Clock::new(gpu.queue.get_timestamp_period()),
            is_lost: false,
            stamps: None,
            submit_hook: None,
            caller_submits: false,
            submissions: 0,
            cpu_waits: 0,
        }
    }

    /// Whether the device is known to be lost.
    #[inline]
    pub fn is_lost(&self) -> bool {
        self.is_lost
    }

    pub fn counters(&self) -> Counters {
        let encoded = self.encoder.counters();
        Counters {
            submissions: self.submissions + encoded.submissions,
            cpu_waits: self.cpu_waits,
            resources_created: self.gpu.resources_created(),
            pooled_bytes: self.gpu.pooled_bytes(),
            pipelines_created: self.gpu.compilations.count(),
            ..encoded
        }
    }

    pub fn clock(&mut self) -> &mut Clock {
        &mut self.clock
    }

    pub fn own_pipelines(&self) -> &Arc<OwnPipelines> {
        self.encoder.own_pipelines()
    }

    pub fn pools(&self) -> &Pools {
        self.encoder.pools()
    }

    pub fn pools_mut(&mut self) -> &mut Pools {
        self.encoder.pools_mut()
    }

    /// Whether the caller holds commands that must be submitted before any later ones.
    pub fn is_held_up(&self) -> bool {
        self.unsubmitted.is_held_up()
    }

    /// Encodes all that the planner has recorded, and returns the encoder.
    pub fn encoder(&mut self, planner: &mut Planner) -> &mut Encoder {
        self.encode(planner, Cutting::Allowed, None);
        &mut self.encoder
    }

    /// Encodes a plan that ends by lending its pass to `borrower`.
    pub fn lend<T>(
        &mut self,
        planner: &mut Planner,
        borrower: impl FnOnce(&mut wgpu::RenderPass<'static>) -> T,
    ) -> Option<T> {
        let (mut borrower, mut outcome) = (Some(borrower), None);
        // A panic in `borrower` is held until the whole plan is encoded. Otherwise half of the plan would be encoded
        // twice.
        let mut call = |pass: &mut wgpu::RenderPass<'static>| {
            outcome = borrower.take().map(|borrower| catch_unwind(AssertUnwindSafe(|| borrower(pass))));
        };
        self.encode(planner, Cutting::Allowed, Some(&mut call));
        outcome.map(|outcome| outcome.unwrap_or_else(|panic| resume_unwind(panic)))
    }

    /// How many of the caller's debug groups are open on the encoder.
    pub fn debug_groups(&self) -> usize {
        self.encoder.debug_groups()
    }
}
