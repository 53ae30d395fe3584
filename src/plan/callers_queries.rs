//! Queries in the caller's own query sets.
//!
//! wgpu keeps such a query to one pass, so it cannot span a break. It begins in the piece of its first command, and
//! a later command that could not join that piece is refused. Its result then counts all that was accepted.

use wgpu::BufferUsages;

use super::handles::intern;
use super::pieces::{Admitted, Needs, Work};
use super::{Op, Planner};
use crate::rules::BindingPoint;
use crate::types::{Error, NATIVE_STATISTICS, Target, Unsupported, require};

const OWN_OCCLUSION: Unsupported = Unsupported::CallersQuery("what an occlusion query of the context counts");
const OWN_STATISTICS: Unsupported = Unsupported::CallersQuery("what a statistics query of the context counts");

/// The kinds of query that a wgpu pass has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum CallersQuery {
    Occlusion,
    Statistics,
}

impl CallersQuery {
    const ALL: [Self; 2] = [Self::Occlusion, Self::Statistics];

    fn name(self) -> &'static str {
        match self {
            Self::Occlusion => "occlusion",
            Self::Statistics => "statistics",
        }
    }

    fn is_in(self, set: &wgpu::QuerySet) -> bool {
        match self {
            Self::Occlusion => matches!(set.ty(), wgpu::QueryType::Occlusion),
            Self::Statistics => matches!(set.ty(), wgpu::QueryType::PipelineStatistics(_)),
        }
    }

    fn end(self) -> Op {
        match self {
            Self::Occlusion => Op::EndOcclusion,
            Self::Statistics => Op::EndStatistics,
        }
    }
}

#[derive(Debug)]
struct OpenQuery {
    set: wgpu::QuerySet,
    index: u32,
    /// The piece of its first command, once it has had one.
    piece: Option<u64>,
}

/// The caller's open queries, by kind.
#[derive(Debug, Default)]
pub(super) struct CallersQueries([Option<OpenQuery>; 2]);

impl CallersQueries {
    #[inline]
    pub fn is_any_open(&self) -> bool {
        self.0.iter().any(Option::is_some)
    }

    pub fn is_open(&self, kind: CallersQuery) -> bool {
        self.0[kind as usize].is_some()
    }

    /// The pieces that the open queries have begun in.
    fn pieces(&self) -> impl Iterator<Item = u64> {
        self.0.iter().flatten().filter_map(|query| query.piece)
    }
}

/// # The caller's calls
impl Planner {
    /// An occlusion query is in the pass's set, and so has no `set` of its own.
    pub fn begin_callers_query(
        &mut self,
        kind: CallersQuery,
        set: Option<&wgpu::QuerySet>,
        index: u32,
    ) -> Result<(), Error> {
        let pass = self.passes.open().ok_or(Error::PassEnded)?;
        pass.attachments.as_ref().map_or(Ok(()), |attachments| attachments.check_any())?;
        let set = set.or(pass.occlusion_set.as_ref()).filter(|set| kind.is_in(set));
        let set = set.ok_or(Error::NoQuerySet(kind.name()))?.clone();
        Error::check_index("query", index, set.count())?;
        require(!self.passes.queries.is_open(kind), || Error::CallersQueryOpen(kind.name()))?;
        match kind {
            CallersQuery::Occlusion => require(self.counting.at(BindingPoint::OCCLUSION).is_none(), || OWN_OCCLUSION)?,
            CallersQuery::Statistics => require(!self.counts_statistics(&NATIVE_STATISTICS), || OWN_STATISTICS)?,
        }
        self.plan.check_room(2)?;
        self.passes.queries.0[kind as usize] = Some(OpenQuery { set, index, piece: None });
        Ok(())
    }

    pub fn end_callers_query(&mut self, kind: CallersQuery) -> Result<(), Error> {
        self.passes.open().ok_or(Error::PassEnded)?;
        require(self.passes.queries.is_open(kind), || Error::NoCallersQuery(kind.name()))?;
        self.close_callers_query(kind);
        Ok(())
    }

    /// Ends those that the caller has left open.
    pub(super) fn end_callers_queries(&mut self) {
        CallersQuery::ALL.into_iter().for_each(|kind| self.close_callers_query(kind));
    }

    fn close_callers_query(&mut self, kind: CallersQuery) {
        // One that has had no command must still write its 0.
        if self.is_waiting(kind) {
            let work = Work { callers_set: kind == CallersQuery::Occlusion, ..Work::default() };
            self.break_before_compute_statistics();
            self.plan.admit(&Needs::new(BufferUsages::empty(), Some(work)));
            self.start_callers_query(kind);
        }
        if self.passes.queries.0[kind as usize].take().is_some() {
            self.plan.close_callers_query(kind.end());
        }
    }
}

/// # Commands inside them
impl Planner {
    /// Refuses a query of the context that needs the same hardware as an open one of the caller's.
    pub(super) fn check_beside_callers_queries(&self, target: Target) -> Result<(), Error> {
        let clashes = |kind: CallersQuery| self.passes.queries.is_open(kind) && !self.counting.is_suspended();
        let is_occlusion = BindingPoint::of(target, 0) == BindingPoint::OCCLUSION;
        require(!(is_occlusion && clashes(CallersQuery::Occlusion)), || OWN_OCCLUSION)?;
        require(!(NATIVE_STATISTICS.contains(&target) && clashes(CallersQuery::Statistics)), || OWN_STATISTICS)
    }

    /// Refuses `what` inside any query of the caller's.
    pub(super) fn check_no_callers_query(&self, what: &'static str) -> Result<(), Error> {
        require(!self.passes.queries.is_any_open(), || Unsupported::CallersQuery(what))
    }

    /// Refuses a draw whose vertices GL would count, though the hardware never sees them.
    pub(super) fn check_unrasterized_draw(&self) -> Result<(), Error> {
        let is_counted = self.passes.queries.is_open(CallersQuery::Statistics);
        require(!is_counted, || Unsupported::CallersQuery("a draw that is not rasterized"))
    }

    /// Refuses a command that the caller's open queries could not count.
    #[inline]
    pub(super) fn check_callers_queries(&self, needs: &Needs) -> Result<(), Error> {
        let queries = &self.passes.queries;
        let (true, Some(work)) = (queries.is_any_open(), needs.work) else { return Ok(()) };
        require(!(work.occlusion && queries.is_open(CallersQuery::Occlusion)), || OWN_OCCLUSION)?;
        require(!(work.statistics.is_some() && queries.is_open(CallersQuery::Statistics)), || OWN_STATISTICS)?;
        let breaks = self.plan.would_break(&self.with_callers_set(needs));
        require(queries.pieces().all(|piece| piece == self.plan.piece_number() && !breaks), || {
            Unsupported::CallersQuery("commands on both sides of a pass break")
        })
    }

    /// As [`Plan::admit`](super::Plan::admit), and begins the caller's queries whose first command this is.
    #[inline]
    pub(super) fn admit(&mut self, needs: &Needs) -> Admitted {
        self.note_governed_command();
        if !self.passes.queries.is_any_open() || needs.work.is_none() {
            return self.plan.admit(needs);
        }
        self.break_before_compute_statistics();
        let admitted = self.plan.admit(&self.with_callers_set(needs));
        CallersQuery::ALL.into_iter().for_each(|kind| self.start_callers_query(kind));
        admitted
    }

    /// Breaks the pass now, if the caller's queries have yet to begin and one of several commands might need that.
    pub(super) fn break_before_callers_queries(&mut self) {
        let queries = &self.passes.queries;
        let anything = Needs { fetches: true, captures: true, ..Needs::new(BufferUsages::all(), None) };
        let is_waiting = queries.is_any_open() && queries.pieces().next().is_none();
        if is_waiting && (self.plan.is_busy() || self.plan.would_break(&anything)) {
            self.plan.break_pass();
        }
    }

    fn with_callers_set(&self, needs: &Needs) -> Needs {
        let is_needed = self.passes.queries.is_open(CallersQuery::Occlusion);
        Needs { work: needs.work.map(|work| Work { callers_set: work.callers_set || is_needed, ..work }), ..*needs }
    }

    /// Whether such a query is open, and has had no command yet.
    fn is_waiting(&self, kind: CallersQuery) -> bool {
        self.passes.queries.0[kind as usize].as_ref().is_some_and(|query| query.piece.is_none())
    }

    /// lavapipe crashes if a statistics query begins after an indirect dispatch in the same pass, which may be ours.
    fn break_before_compute_statistics(&mut self) {
        if self.is_in_compute_pass() && self.is_waiting(CallersQuery::Statistics) && self.plan.is_busy() {
            self.plan.break_pass();
        }
    }

    fn start_callers_query(&mut self, kind: CallersQuery) {
        let Some(OpenQuery { set, index, piece: piece @ None }) = &mut self.passes.queries.0[kind as usize] else {
            return;
        };
        *piece = Some(self.plan.piece_number());
        let begin = match kind {
            CallersQuery::Occlusion => Op::BeginOcclusion(*index),
            CallersQuery::Statistics => {
                Op::BeginCallersStatistics { set: intern(&mut self.handles.query_sets, set), index: *index }
            }
        };
        self.plan.open_callers_query(begin, kind.end());
    }
}
