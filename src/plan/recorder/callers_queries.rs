//! Queries in the caller's own query sets.
//!
//! wgpu keeps such a query to one pass, so it cannot span a break. It begins in the piece of its first command, and
//! a later command that could not join that piece is refused. So its result counts exactly the accepted commands.

use wgpu::BufferUsages;

use super::{Handles, Recorder, intern};
use crate::plan::BreakCause;
use crate::plan::pieces::{Needs, Work};
use crate::plan::{Op, Plan};
use crate::types::{Error, Unsupported, require};

/// The kinds of query that a wgpu pass has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum CallersQuery {
    Occlusion,
    Statistics,
}

impl CallersQuery {
    pub(super) const ALL: [Self; 2] = [Self::Occlusion, Self::Statistics];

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

    /// Why it cannot be open while a query of the context's counts with the same hardware.
    fn clash(self) -> Unsupported {
        match self {
            Self::Occlusion => Unsupported::CallersQuery("what an occlusion query of the context counts"),
            Self::Statistics => Unsupported::CallersQuery("what a statistics query of the context counts"),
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
pub(crate) struct CallersQueries([Option<OpenQuery>; 2]);

impl CallersQueries {
    #[inline]
    pub fn is_any_open(&self) -> bool {
        self.0.iter().any(Option::is_some)
    }

    pub fn is_open(&self, kind: CallersQuery) -> bool {
        self.0[kind as usize].is_some()
    }

    /// Whether a query of this kind is open, and has had no command yet.
    pub(super) fn is_waiting(&self, kind: CallersQuery) -> bool {
        self.0[kind as usize].as_ref().is_some_and(|query| query.piece.is_none())
    }

    /// The pieces that the open queries have begun in.
    fn pieces(&self) -> impl Iterator<Item = u64> {
        self.0.iter().flatten().filter_map(|query| query.piece)
    }

    /// Refuses to let the context count with the hardware of `kind` while the caller's query of that kind is open.
    pub fn check_free(&self, kind: CallersQuery) -> Result<(), Error> {
        require(!self.is_open(kind), || kind.clash())
    }

    /// Refuses `what` while any query of the caller's is open.
    pub fn check_none(&self, what: &'static str) -> Result<(), Error> {
        require(!self.is_any_open(), || Unsupported::CallersQuery(what))
    }

    /// Refuses a draw that is not rasterized under a statistics query. GL counts its vertices, and the hardware cannot.
    pub fn check_unrasterized_draw(&self) -> Result<(), Error> {
        require(!self.is_open(CallersQuery::Statistics), || Unsupported::CallersQuery("a draw that is not rasterized"))
    }

    /// Refuses a command that needs the hardware of an open query, or a break inside one.
    #[inline]
    pub(super) fn check_command(&self, needs: &Needs, plan: &Plan) -> Result<(), Error> {
        let (true, Some(work)) = (self.is_any_open(), needs.work) else { return Ok(()) };
        if work.occlusion {
            self.check_free(CallersQuery::Occlusion)?;
        }
        if work.statistics.is_some() {
            self.check_free(CallersQuery::Statistics)?;
        }
        let breaks = plan.would_break(&self.added_to(needs));
        require(self.pieces().all(|piece| piece == plan.piece_number() && !breaks), || {
            Unsupported::CallersQuery("commands on both sides of a pass break")
        })
    }

    /// What a command needs inside these queries: under an occlusion query, a pass with the caller's query set.
    #[inline]
    pub(super) fn added_to(&self, needs: &Needs) -> Needs {
        let is_needed = self.is_open(CallersQuery::Occlusion);
        Needs { work: needs.work.map(|work| Work { callers_set: work.callers_set || is_needed, ..work }), ..*needs }
    }

    /// Begins the query of this kind in the open piece, if it is waiting for its first command.
    pub(super) fn start(&mut self, kind: CallersQuery, plan: &mut Plan, handles: &mut Handles) {
        let Some(OpenQuery { set, index, piece: piece @ None }) = &mut self.0[kind as usize] else { return };
        *piece = Some(plan.piece_number());
        let begin = match kind {
            CallersQuery::Occlusion => Op::BeginOcclusion(*index),
            CallersQuery::Statistics => {
                Op::BeginCallersStatistics { set: intern(&mut handles.query_sets, set), index: *index }
            }
        };
        plan.open_callers_query(begin, kind.end());
    }
}

impl Recorder {
    #[inline]
    pub fn callers_queries(&self) -> &CallersQueries {
        &self.callers_queries
    }

    /// `is_hardware_busy` tells that a query of the context's counts with the hardware that this one needs.
    pub(in crate::plan) fn begin_callers_query(
        &mut self,
        kind: CallersQuery,
        set: Option<&wgpu::QuerySet>,
        index: u32,
        is_hardware_busy: bool,
    ) -> Result<(), Error> {
        let pass = self.open_pass().ok_or(Error::PassEnded)?;
        pass.attachments.as_ref().map_or(Ok(()), |attachments| attachments.check_any())?;
        let set = set.or(pass.occlusion_set.as_ref()).filter(|set| kind.is_in(set));
        let set = set.ok_or(Error::NoQuerySet(kind.name()))?.clone();
        Error::check_index("query", index, set.count())?;
        require(!self.callers_queries.is_open(kind), || Error::CallersQueryOpen(kind.name()))?;
        require(!is_hardware_busy, || kind.clash())?;
        self.plan.check_room(2)?;
        self.callers_queries.0[kind as usize] = Some(OpenQuery { set, index, piece: None });
        Ok(())
    }

    pub fn end_callers_query(&mut self, kind: CallersQuery) -> Result<(), Error> {
        require(self.is_pass_open, || Error::PassEnded)?;
        require(self.callers_queries.is_open(kind), || Error::NoCallersQuery(kind.name()))?;
        self.close_callers_query(kind);
        Ok(())
    }

    pub(super) fn close_callers_query(&mut self, kind: CallersQuery) {
        // A query that has had no command must still write its 0.
        if self.callers_queries.is_waiting(kind) {
            let work = Work { callers_set: kind == CallersQuery::Occlusion, ..Work::default() };
            self.break_before_compute_statistics();
            self.plan.admit(&Needs::new(BufferUsages::empty(), Some(work)));
            self.callers_queries.start(kind, &mut self.plan, &mut self.handles);
        }
        if self.callers_queries.0[kind as usize].take().is_some() {
            self.plan.close_callers_query(kind.end());
        }
    }

    /// Prepares for several draws that must all be accepted. If the caller's queries have yet to begin and one of
    /// the draws might need a break, the break comes now.
    pub fn break_before_callers_queries(&mut self) {
        let anything = Needs { captures: true, ..Needs::new(BufferUsages::all(), None) };
        let is_waiting = self.callers_queries.is_any_open() && self.callers_queries.pieces().next().is_none();
        if is_waiting && (self.plan.is_busy() || self.plan.would_break(&anything)) {
            self.plan.break_pass(BreakCause::BeforeCallersQuery);
        }
    }
}
