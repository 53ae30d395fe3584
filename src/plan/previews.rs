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
use crate::pipeline::{Changes, PreviewInfo, RenderPipeline};

/// A query of more vertices than this is no proxy, and costs too much to draw twice.
const MOST_VERTICES: u64 = 1 << 14;

/// What a preview must tell.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Certainty {
    /// It finds a sample exactly if the query does.
    Exact,
    /// If it finds none, neither does the query.
    WhenHidden,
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
    pub new: usize,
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
            Some(QueryCommands { measurement, ops: start..start, pipeline, is_whole, preview: None });
    }

    pub(super) fn note_occlusion_end(&mut self, has_drawn_in_piece: bool) {
        if let Some(query) = self.previews.active.take().filter(|_| has_drawn_in_piece) {
            self.previews.enter_piece(self.plan.piece_number());
            self.previews.ended.push(QueryCommands { ops: query.ops.start..self.plan.ops.len(), ..query });
        }
    }

    /// Counts the queries of the open piece, for a condition on one of them.
    pub(super) fn take_piece_queries(&mut self) -> PieceQueries {
        let previews = &mut self.previews;
        previews.enter_piece(self.plan.piece_number());
        let ended = previews.ended.len();
        PieceQueries {
            ended,
            new: ended - std::mem::replace(&mut previews.asked, ended),
            previewed: previews.previewed,
        }
    }

    /// The cell of a preview of a query that drew in the open piece, if there can be one that is so certain.
    pub(super) fn preview(&mut self, id: MeasurementId, certainty: Certainty) -> Option<Cell> {
        // Such hardware may call a hidden draw visible.
        if certainty == Certainty::Exact && self.capabilities.workarounds.conservative_occlusion {
            return None;
        }
        let start = self.plan.preview_start()?;
        let index = self.previews.ended.binary_search_by_key(&id, |query| query.measurement).ok()?;
        let changes = self.changes_in(start..self.previews.ended[index].ops.end);
        let query = &self.previews.ended[index];
        let proxies = self.proxies_of(query)?;
        let is_certain = |proxy: &Proxy<'_>| {
            let Some(info) = preview_info(proxy.pipeline) else { return false };
            let misleading = if certainty == Certainty::Exact { info.depends_on() } else { info.revealed_by };
            proxy.position >= start && !changes.intersects(misleading)
        };
        if !proxies.iter().all(is_certain) {
            return None;
        }
        if query.preview.is_some() {
            return query.preview;
        }

        let copies: SmallVec<[(usize, Call, wgpu::RenderPipeline); 1]> = (proxies.into_iter())
            .map(|Proxy { position, call, pipeline }| Some((position, call, pipeline.for_preview()?)))
            .collect::<Option<_>>()?;
        let cell = self.plan.take_slot(SlotKind::Preview);
        for (position, call, pipeline) in copies {
            let pipeline = intern(&mut self.handles.variants, &pipeline);
            self.plan.push_preview(PreviewDraw { position, call, pipeline, slot: cell.slot() });
        }
        self.previews.ended[index].preview = Some(cell);
        self.previews.previewed += 1;
        Some(cell)
    }

    /// The draws that a query counts, if all can be drawn again at little cost.
    fn proxies_of(&self, query: &QueryCommands) -> Option<SmallVec<[Proxy<'_>; 1]>> {
        let (mut proxies, mut pipeline, mut vertices) = (SmallVec::new(), query.pipeline, 0);
        for position in query.is_whole.then(|| query.ops.clone())? {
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
                Op::DrawMeshTasks(_) | Op::ExecuteBundle(_) | Op::Lend => return None,
                _ => continue,
            };
            vertices += match call {
                Call::Direct(direct) => u64::from(direct.count) * u64::from(direct.instances),
                Call::Indirect { count, .. } => count.into(),
                // Kernels write these arguments, and run after the previews.
                Call::Arena { .. } | Call::Captured { .. } => return None,
            };
            if vertices > MOST_VERTICES {
                return None;
            }
            proxies.push(Proxy { position, call, pipeline: &self.handles.render_pipelines[pipeline? as usize] });
        }
        // A slot that is never written could not be resolved.
        (!proxies.is_empty()).then_some(proxies)
    }

    /// At least what the commands in `ops`, with which the open piece begins, do to depth and stencil.
    fn changes_in(&mut self, ops: Range<usize>) -> Changes {
        let Self { previews: Previews { scan, .. }, plan, handles, .. } = self;
        if std::mem::replace(&mut scan.start, ops.start) != ops.start {
            scan.changes = Changes::empty();
        }
        for position in scan.position..ops.end {
            let of_pipeline = |id: Option<Id>| {
                let info = id.and_then(|id| preview_info(&handles.render_pipelines[id as usize]));
                info.map_or(Changes::all(), |info| info.makes)
            };
            scan.changes |= match plan.ops.get(position) {
                Op::SetRenderPipeline(id) => {
                    scan.pipeline = Some(id);
                    continue;
                }
                _ if position < ops.start => continue,
                Op::Draw(_) => of_pipeline(scan.pipeline),
                Op::Special(index) => match plan.draws[index as usize].shading {
                    Shading::Variant { .. } => of_pipeline(scan.pipeline),
                    Shading::Clear { aspect: ClearAspect::Color { .. }, .. } => continue,
                    Shading::Clear { aspect: ClearAspect::Depth, .. } => Changes::DEPTH,
                    Shading::Clear { aspect: ClearAspect::Stencil { .. }, .. } => Changes::STENCIL,
                },
                Op::DrawMeshTasks(_) | Op::ExecuteBundle(_) | Op::Lend => Changes::all(),
                _ => continue,
            };
        }
        scan.position = scan.position.max(ops.end);

        // Not even a draw that the library cannot see into can write a read-only attachment.
        let mut writable = Changes::empty();
        if let Some(attachments) = self.attachments() {
            writable.set(Changes::DEPTH, attachments.writes_depth());
            writable.set(Changes::STENCIL, attachments.writes_stencil());
        }
        self.previews.scan.changes & writable
    }
}

/// `None` if the pipeline was imported.
fn preview_info(pipeline: &RenderPipeline) -> Option<PreviewInfo> {
    Some(pipeline.rewritable()?.routing().preview)
}
