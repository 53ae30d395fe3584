//! Previews: how a condition learns of a query in its own piece without a break.
//!
//! A preview is a copy of the query's draws. It runs before the piece, writes nothing, and counts in a slot of its own.
//! So it is tested against the depth and stencil that the piece starts with. If the piece has changed neither, the
//! preview tells the query's outcome. If the piece has only brought depth nearer, the preview may see more than the
//! query does, but never less.

use std::ops::Range;

use smallvec::SmallVec;

use crate::gpu::{Cell, SlotKind};
use crate::pipeline::{Changes, RenderPipeline};
use crate::plan::{
    Call, ClearAspect, Id, MeasurementId, Op, Plan, PreviewDraw, Recorder, Shading, SpecialDraw, intern,
};

/// A query of more vertices than this costs too much to draw twice.
const MOST_VERTICES: u64 = 1 << 14;

/// A query that has had this many commands is no longer expected to be a proxy.
const FEW_COMMANDS: usize = 32;

/// How much a preview of a query would tell, from least to most.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Reliability {
    /// Nothing, as the query's draws cannot be made twice.
    Impossible,
    /// Nothing, because of the other commands in the piece.
    Spoilt,
    /// If the preview finds no sample, neither does the query.
    WhenHidden,
    /// The preview finds a sample exactly if the query does.
    Exact,
}

/// The commands inside one occlusion query.
#[derive(Debug)]
struct QueryCommands {
    measurement: MeasurementId,
    ops: Range<usize>,
    /// The pipeline that was set when the query began.
    pipeline: Option<Id>,
    /// Whether the query counts exactly the draws in `ops`.
    is_whole: bool,
    /// This and the preview are worked out once, however many conditions the query has.
    reliability: Option<Reliability>,
    preview: Option<Cell>,
}

/// A draw of a query, small enough to be previewed.
struct Proxy<'a> {
    position: usize,
    call: Call,
    pipeline: &'a RenderPipeline,
}

/// How far the commands of the open pass have been read, and what they do to depth and stencil.
///
/// They are read only when a condition asks, so that other draws pay nothing.
#[derive(Debug, Default)]
struct Scan {
    position: usize,
    pipeline: Option<Id>,
    /// The first command of the piece that `changes` is about.
    start: usize,
    changes: Changes,
}

/// The occlusion queries of the open piece.
#[derive(Debug, Default)]
pub(crate) struct Previews {
    /// The query that began last. One that was active then can have no preview, as no two previews may share a draw.
    active: Option<QueryCommands>,
    /// The piece that the other fields are about.
    piece: u64,
    /// The queries that have drawn in that piece and ended, oldest first.
    ended: Vec<QueryCommands>,
    /// How many of them had ended at the latest condition.
    asked: usize,
    /// How many of them have a preview.
    previewed: usize,
    scan: Scan,
}

/// How many queries the open piece has.
#[derive(Clone, Copy, Debug)]
pub(super) struct PieceQueries {
    pub ended: usize,
    /// The queries that have ended since the last condition.
    pub since_last_condition: usize,
    pub previewed: usize,
}

impl Previews {
    /// Forgets all commands before `position`, where a pass or a plan begins.
    pub fn restart(&mut self, position: usize) {
        self.note_uncounted();
        self.scan = Scan { position, ..Scan::default() };
    }

    /// Notes that the active query will not count exactly the draws between its begin and its end.
    pub fn note_uncounted(&mut self) {
        if let Some(query) = &mut self.active {
            query.is_whole = false;
        }
    }

    /// Starts on a new plan. If it `shrinks`, the memory of a spike is given back.
    pub fn next_plan(&mut self, shrinks: bool) {
        self.restart(0);
        if shrinks {
            self.ended = Vec::new();
        }
    }

    fn index_of(&self, id: MeasurementId) -> Option<usize> {
        self.ended.binary_search_by_key(&id, |query| query.measurement).ok()
    }

    fn enter_piece(&mut self, piece: u64) {
        if std::mem::replace(&mut self.piece, piece) != piece {
            self.ended.clear();
            (self.asked, self.previewed) = (0, 0);
        }
    }

    /// Notes that an occlusion query begins. `is_counting` is false while counting is suspended.
    #[inline]
    pub fn note_begin(&mut self, measurement: MeasurementId, is_counting: bool, recorder: &Recorder) {
        let (start, pipeline) = (recorder.plan.ops.len(), recorder.pipeline_id());
        let (ops, is_whole) = (start..start, is_counting);
        self.active = Some(QueryCommands { measurement, ops, pipeline, is_whole, reliability: None, preview: None });
    }

    #[inline]
    pub fn note_end(&mut self, id: MeasurementId, has_drawn_in_piece: bool, plan: &Plan) {
        if let Some(query) = self.active.take_if(|query| query.measurement == id).filter(|_| has_drawn_in_piece) {
            self.enter_piece(plan.piece_number());
            self.ended.push(QueryCommands { ops: query.ops.start..plan.ops.len(), ..query });
        }
    }

    /// Whether the active query could still get a preview, if the library can see its next few draws.
    pub fn expects_proxy(&self, recorder: &Recorder) -> bool {
        let is_young =
            |query: &QueryCommands| query.is_whole && recorder.plan.ops.len() - query.ops.start < FEW_COMMANDS;
        // Inside a query of the caller's, recording a bundle's draws one by one would cost a break.
        self.active.as_ref().is_some_and(is_young) && !recorder.callers_queries().is_any_open()
    }

    /// Notes a condition on one of the open piece's queries, and returns how many such queries there are.
    pub(super) fn note_condition(&mut self, plan: &Plan) -> PieceQueries {
        self.enter_piece(plan.piece_number());
        let ended = self.ended.len();
        let since_last_condition = ended - std::mem::replace(&mut self.asked, ended);
        PieceQueries { ended, since_last_condition, previewed: self.previewed }
    }

    /// How much a preview would tell of a query that drew in the open piece. This compiles the preview's pipelines.
    ///
    /// `has_room` tells whether the query set of the piece's previews can take one more.
    pub(super) fn reliability(&mut self, id: MeasurementId, has_room: bool, recorder: &Recorder) -> Reliability {
        let index = self.index_of(id).filter(|_| !recorder.capabilities.emulates_all());
        let Some(index) = index else { return Reliability::Impossible };
        let Some(start) = recorder.plan.preview_start().filter(|_| has_room) else { return Reliability::Spoilt };
        if let Some(reliability) = self.ended[index].reliability {
            return reliability;
        }
        let changes = self.changes_up_to(start, self.ended[index].ops.end, recorder);
        let reliability_of = |Proxy { position, pipeline, .. }: Proxy<'_>| match pipeline.preview_info() {
            Some(info) if position < start || changes.intersects(info.revealed_by) => Reliability::Spoilt,
            Some(info) if pipeline.for_preview().is_some() => {
                // Conservative hardware may call a hidden draw visible.
                let may_overcount =
                    changes.intersects(info.depends_on()) || recorder.capabilities.workarounds.conservative_occlusion;
                if may_overcount { Reliability::WhenHidden } else { Reliability::Exact }
            }
            _ => Reliability::Impossible,
        };
        let proxies = Self::proxies_of(&self.ended[index], recorder).into_iter().flatten();
        // A preview with no draw would leave its slot unwritten, and such a slot cannot be resolved.
        let reliability = proxies.map(reliability_of).min().unwrap_or(Reliability::Impossible);
        *self.ended[index].reliability.insert(reliability)
    }

    /// Adds the preview of a query to the plan, unless it has one, and returns the preview's cell.
    ///
    /// The query's [`reliability`](Self::reliability) must be at least `WhenHidden`.
    pub(super) fn record(&mut self, id: MeasurementId, recorder: &mut Recorder) -> Cell {
        const CHECKED: &str = "a query with that reliability can be previewed";
        let index = self.index_of(id).expect(CHECKED);
        if let Some(cell) = self.ended[index].preview {
            return cell;
        }
        let copies: SmallVec<[(usize, Call, wgpu::RenderPipeline); 1]> =
            (Self::proxies_of(&self.ended[index], recorder).expect(CHECKED).into_iter())
                .map(|Proxy { position, call, pipeline }| (position, call, pipeline.for_preview().expect(CHECKED)))
                .collect();
        let cell = recorder.plan.take_slot(SlotKind::Preview);
        for (position, call, pipeline) in copies {
            let pipeline = intern(&mut recorder.handles.variants, &pipeline);
            recorder.plan.push_preview(PreviewDraw { position, call, pipeline, slot: cell.slot() });
        }
        self.previewed += 1;
        *self.ended[index].preview.insert(cell)
    }

    /// The draws that a query counts, if all can be drawn again at little cost.
    fn proxies_of<'a>(query: &QueryCommands, recorder: &'a Recorder) -> Option<SmallVec<[Proxy<'a>; 1]>> {
        if !query.is_whole {
            return None;
        }
        let (mut proxies, mut pipeline, mut vertices) = (SmallVec::new(), query.pipeline, 0);
        for position in query.ops.clone() {
            let call = match recorder.plan.ops.get(position) {
                Op::SetRenderPipeline(id) => {
                    pipeline = Some(id);
                    continue;
                }
                Op::Draw(call) => call,
                Op::Special(index) => match recorder.plan.draws[index as usize] {
                    SpecialDraw { shading: Shading::Clear { .. }, .. } => continue,
                    SpecialDraw { call, extra: None, .. } => call,
                    // A gate makes the draw depend on a condition.
                    SpecialDraw { .. } => return None,
                },
                Op::DrawMeshTasks(_) | Op::ExecuteBundle { .. } | Op::Lend => return None,
                _ => continue,
            };
            vertices += match call {
                Call::Direct(direct) => u64::from(direct.count) * u64::from(direct.instances),
                // The size of an indirect draw is unknown, and is taken to be small.
                Call::Indirect { count, .. } => count.into(),
                // Kernels write these arguments, and run after the previews.
                Call::Arena { .. } | Call::Captured { .. } => return None,
            };
            if vertices > MOST_VERTICES {
                return None;
            }
            proxies.push(Proxy { position, call, pipeline: &recorder.handles.render_pipelines[pipeline? as usize] });
        }
        Some(proxies)
    }

    /// What the open piece's commands from `start` to `end` may do to depth and stencil.
    ///
    /// Each command is read only once. So if an earlier call read past `end`, those commands are included too.
    fn changes_up_to(&mut self, start: usize, end: usize, recorder: &Recorder) -> Changes {
        let (scan, Recorder { plan, handles, .. }) = (&mut self.scan, recorder);
        if std::mem::replace(&mut scan.start, start) != start {
            scan.changes = Changes::empty();
        }
        for position in scan.position..end {
            let op = plan.ops.get(position);
            if let Op::SetRenderPipeline(id) = op {
                scan.pipeline = Some(id);
            } else if position >= start {
                let pipeline = scan.pipeline.map(|id| &handles.render_pipelines[id as usize]);
                scan.changes |= changes_of(op, &plan.draws, pipeline);
            }
        }
        scan.position = scan.position.max(end);

        // Not even a draw that the library cannot see into can write a read-only attachment.
        let mut writable = Changes::empty();
        if let Some(attachments) = recorder.attachments() {
            writable.set(Changes::DEPTH, attachments.writes_depth());
            writable.set(Changes::STENCIL, attachments.writes_stencil());
        }
        self.scan.changes & writable
    }
}

/// What one command may do to depth and stencil.
fn changes_of(op: Op, draws: &[SpecialDraw], pipeline: Option<&RenderPipeline>) -> Changes {
    let of_draw = || pipeline.map_or(Changes::all(), RenderPipeline::changes);
    match op {
        Op::Draw(_) => of_draw(),
        Op::Special(index) => match draws[index as usize].shading {
            Shading::Variant { .. } => of_draw(),
            Shading::Clear { aspect: ClearAspect::Color { .. }, .. } => Changes::empty(),
            Shading::Clear { aspect: ClearAspect::Depth, .. } => Changes::DEPTH,
            Shading::Clear { aspect: ClearAspect::Stencil { .. }, .. } => Changes::STENCIL,
        },
        Op::ExecuteBundle { changes, .. } => changes,
        Op::DrawMeshTasks(_) | Op::Lend => Changes::all(),
        _ => Changes::empty(),
    }
}
