//! Previews: how a condition learns of a query in its own piece without a break.
//!
//! Copies of the query's draws run before the piece, write nothing, and count in a slot of their own. They meet the
//! depth and stencil that the piece starts with. So they tell the query's outcome if the piece has changed nothing
//! that they test, and at least never hide too much if it has only brought depth nearer.

use std::ops::Range;

use smallvec::SmallVec;

use super::handles::intern;
use super::{Call, ClearAspect, Id, MeasurementId, Op, Planner, PreviewDraw, Shading, SpecialDraw};
use crate::gpu::{Cell, SlotKind};
use crate::pipeline::{Changes, RenderPipeline};

/// A query of more vertices than this is no proxy, and costs too much to draw twice.
const MOST_VERTICES: u64 = 1 << 14;

/// Nor is a bundle taken for a proxy if its query has had this many commands already.
const FEW_COMMANDS: usize = 32;

/// What a preview of a query would tell, from least to most.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Certainty {
    /// Nothing, as the query's draws cannot be made twice.
    Unrepeatable,
    /// Nothing, because of what else is in the piece.
    Spoilt,
    /// If it finds no sample, neither does the query.
    WhenHidden,
    /// It finds a sample exactly if the query does.
    Exact,
}

/// The commands inside one occlusion query.
#[derive(Debug)]
struct QueryCommands {
    measurement: MeasurementId,
    ops: Range<usize>,
    /// The pipeline that the first of them has.
    pipeline: Option<Id>,
    /// Whether all draws among them count, and none outside.
    is_whole: bool,
    /// These are made once, however many conditions the query has.
    certainty: Option<Certainty>,
    preview: Option<Cell>,
}

/// A draw that can be previewed.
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
pub(super) struct Previews {
    active: Option<QueryCommands>,
    /// The piece that the other fields are about.
    piece: u64,
    /// Those that have drawn in it and ended, oldest first.
    ended: Vec<QueryCommands>,
    /// How many had ended at the latest condition on one of them, and how many have a preview.
    asked: usize,
    previewed: usize,
    scan: Scan,
}

/// How many queries the open piece has.
#[derive(Clone, Copy, Debug)]
pub(super) struct PieceQueries {
    pub ended: usize,
    /// Those that have ended since the last condition on any of them.
    pub since_last_condition: usize,
    pub previewed: usize,
}

impl Previews {
    /// Forgets all commands before `position`, where a pass or a plan begins.
    pub fn restart(&mut self, position: usize) {
        self.note_uncounted();
        self.scan = Scan { position, ..Scan::default() };
    }

    /// Notes that the active query may not count just the draws that lie inside it.
    pub fn note_uncounted(&mut self) {
        if let Some(query) = &mut self.active {
            query.is_whole = false;
        }
    }

    /// Gives back the memory of a spike. Call it between plans.
    pub fn shrink(&mut self) {
        self.ended = Vec::new();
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
}

impl Planner {
    pub(super) fn note_occlusion_begin(&mut self, measurement: MeasurementId) {
        let pipeline = self.pipeline_id();
        let (start, is_whole) = (self.plan.ops.len(), !self.counting.is_suspended());
        self.previews.active =
            Some(QueryCommands { measurement, ops: start..start, pipeline, is_whole, certainty: None, preview: None });
    }

    pub(super) fn note_occlusion_end(&mut self, has_drawn_in_piece: bool) {
        if let Some(query) = self.previews.active.take().filter(|_| has_drawn_in_piece) {
            self.previews.enter_piece(self.plan.piece_number());
            self.previews.ended.push(QueryCommands { ops: query.ops.start..self.plan.ops.len(), ..query });
        }
    }

    /// Whether a few more draws are worth recording one by one, so that their query can have a preview.
    pub fn expects_proxy(&self) -> bool {
        let is_young = |query: &QueryCommands| query.is_whole && self.plan.ops.len() - query.ops.start < FEW_COMMANDS;
        // Inside a query of the caller's, that would cost a break.
        self.previews.active.as_ref().is_some_and(is_young) && !self.passes.queries.is_any_open()
    }

    /// Notes a condition on one of the open piece's queries, and counts those.
    pub(super) fn note_condition_in_piece(&mut self) -> PieceQueries {
        let previews = &mut self.previews;
        previews.enter_piece(self.plan.piece_number());
        let ended = previews.ended.len();
        PieceQueries {
            ended,
            since_last_condition: ended - std::mem::replace(&mut previews.asked, ended),
            previewed: previews.previewed,
        }
    }

    /// What a preview would tell of a query that drew in the open piece.
    pub(super) fn preview_certainty(&mut self, id: MeasurementId) -> Certainty {
        let index = self.previews.index_of(id).filter(|_| !self.capabilities.emulates_all());
        let Some(index) = index else { return Certainty::Unrepeatable };
        let Some(start) = self.plan.preview_start() else { return Certainty::Spoilt };
        if let Some(certainty) = self.previews.ended[index].certainty {
            return certainty;
        }
        let changes = self.changes_up_to(start, self.previews.ended[index].ops.end);
        let certainty_of = |Proxy { position, pipeline, .. }: Proxy<'_>| match pipeline.preview_info() {
            Some(info) if position < start || changes.intersects(info.revealed_by) => Certainty::Spoilt,
            Some(info) if pipeline.for_preview().is_some() => {
                // Conservative hardware may call a hidden draw visible.
                let may_overcount =
                    changes.intersects(info.depends_on()) || self.capabilities.workarounds.conservative_occlusion;
                if may_overcount { Certainty::WhenHidden } else { Certainty::Exact }
            }
            _ => Certainty::Unrepeatable,
        };
        let proxies = self.proxies_of(&self.previews.ended[index]).into_iter().flatten();
        // A query with no draw would leave a slot unwritten, which could not be resolved.
        let certainty = proxies.map(certainty_of).min().unwrap_or(Certainty::Unrepeatable);
        *self.previews.ended[index].certainty.insert(certainty)
    }

    /// The cell of the preview of a query, whose certainty is at least `WhenHidden`.
    pub(super) fn preview(&mut self, id: MeasurementId) -> Cell {
        const CHECKED: &str = "a query with that certainty can be previewed";
        let index = self.previews.index_of(id).expect(CHECKED);
        if let Some(cell) = self.previews.ended[index].preview {
            return cell;
        }
        let copies: SmallVec<[(usize, Call, wgpu::RenderPipeline); 1]> =
            (self.proxies_of(&self.previews.ended[index]).expect(CHECKED).into_iter())
                .map(|Proxy { position, call, pipeline }| (position, call, pipeline.for_preview().expect(CHECKED)))
                .collect();
        let cell = self.plan.take_slot(SlotKind::Preview);
        for (position, call, pipeline) in copies {
            let pipeline = intern(&mut self.handles.variants, &pipeline);
            self.plan.push_preview(PreviewDraw { position, call, pipeline, slot: cell.slot() });
        }
        self.previews.previewed += 1;
        *self.previews.ended[index].preview.insert(cell)
    }

    /// The draws that a query counts, if all can be drawn again at little cost.
    fn proxies_of(&self, query: &QueryCommands) -> Option<SmallVec<[Proxy<'_>; 1]>> {
        if !query.is_whole {
            return None;
        }
        let (mut proxies, mut pipeline, mut vertices) = (SmallVec::new(), query.pipeline, 0);
        for position in query.ops.clone() {
            let call = match self.plan.ops.get(position) {
                Op::SetRenderPipeline(id) => {
                    pipeline = Some(id);
                    continue;
                }
                Op::Draw(call) => call,
                Op::Special(index) => match self.plan.draws[index as usize] {
                    SpecialDraw { shading: Shading::Clear { .. }, .. } => continue,
                    SpecialDraw { call, extra: None, .. } => call,
                    // A gate makes it depend on a condition.
                    SpecialDraw { .. } => return None,
                },
                Op::DrawMeshTasks(_) | Op::ExecuteBundle { .. } | Op::Lend => return None,
                _ => continue,
            };
            vertices += match call {
                Call::Direct(direct) => u64::from(direct.count) * u64::from(direct.instances),
                // Its size is unknown, and is taken to be small.
                Call::Indirect { count, .. } => count.into(),
                // Kernels write these arguments, and run after the previews.
                Call::Arena { .. } | Call::Captured { .. } => return None,
            };
            if vertices > MOST_VERTICES {
                return None;
            }
            proxies.push(Proxy { position, call, pipeline: &self.handles.render_pipelines[pipeline? as usize] });
        }
        Some(proxies)
    }

    /// What the open piece does to depth and stencil, from its `start` to `end`, or on to where it was read before.
    fn changes_up_to(&mut self, start: usize, end: usize) -> Changes {
        let Self { previews: Previews { scan, .. }, plan, handles, .. } = self;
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
        if let Some(attachments) = self.attachments() {
            writable.set(Changes::DEPTH, attachments.writes_depth());
            writable.set(Changes::STENCIL, attachments.writes_stencil());
        }
        self.previews.scan.changes & writable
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
