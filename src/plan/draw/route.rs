//! Decides how a valid draw is counted, skipped and rasterized, or refuses it if there is no exact way.

use wgpu::{BufferUsages, Features};

use super::tally::Tallied;
use crate::gpu::{Cell, TallyFormat};
use crate::pipeline::{DrawVariants, RenderPipeline, Rewritable, Role, RoutingInfo, Variant};
use crate::plan::condition::Verdict;
use crate::plan::counting::RASTER_STATISTICS;
use crate::plan::pieces::{DrawRanges, Needs, TallyUse, Work};
use crate::plan::{Attachments, CallersQuery, Direct, Planner, ValidDraw};
use crate::shader::ExtraInput;
use crate::types::{DRAW_STATISTICS, Error, Target, Unsupported};

/// A skipped draw of at most this many vertices is cheaper to run through a gate than to dispatch for.
const GATED_VERTICES: u64 = 256;

/// How one draw will be carried out. It holds no wgpu object.
#[derive(Debug)]
pub(crate) struct Route {
    pub(super) verdict: Verdict,
    pub(super) skipping: Skipping,
    pub(super) input: InputCounting,
    pub(super) split: Split,
    /// Absent if only kernels run it.
    pub(super) raster: Option<Raster>,
    /// What it needs of the piece that it joins.
    pub(super) needs: Needs,
}

/// How a draw is skipped if its condition says so.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Skipping {
    /// The CPU knows that it runs.
    Never,
    /// It becomes an indirect draw, whose arguments a kernel zeroes.
    Indirect,
    /// The same, where an indirect draw must start at instance 0. Its instance buffers are bound further
    /// on, and a shader that needs the offsets of its indices gets them from the vertex buffer in `slot`.
    FromInstanceZero { slot: Option<u32> },
    /// The same as `Indirect`, where that loses the offsets of the vertex and instance index. The shader gets
    /// them from the vertex buffer in `slot`.
    WithOffsets { slot: u32 },
    /// It stays direct. Its vertex shader reads the condition's cell from `slot`, so no kernel runs at all.
    Gate { slot: u32, cell: Cell, inverted: bool },
}

/// Who counts the primitives and vertices that go into a draw.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum InputCounting {
    Nobody,
    Cpu,
    Kernel,
}

/// The parts of a draw that are recorded one by one, and so may land in different pieces.
#[derive(Clone, Copy, Debug)]
pub(super) enum Split {
    Whole,
    /// Ranges of a direct draw, each as much as a tally can hold.
    Ranges(DrawRanges),
    /// The draws of a call with a geometry stage, each of which has its own scratch memory.
    EachDraw,
}

/// How a draw runs in the pass.
#[derive(Debug)]
pub(super) struct Raster {
    /// Present if its samples are counted in a tally.
    pub tallied: Option<Tallied>,
    /// The hardware statistics that may count it.
    pub statistics: &'static [Target],
    pub variants: DrawVariants<Variant>,
}

/// What a route may use to skip a draw. A way of skipping can be refused, or need a variant that does not compile.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum SkipWith {
    Anything,
    NoGate,
    /// The draw runs, whatever a pending condition turns out to say.
    Nothing,
}

impl Route {
    /// The variants to compile, unless the draw uses the caller's pipeline and state as they are.
    pub fn variants(&self) -> Option<DrawVariants<Variant>> {
        let variants = self.raster.as_ref()?.variants;
        let replaces_state =
            matches!(self.split, Split::EachDraw) || matches!(self.skipping, Skipping::FromInstanceZero { .. });
        (replaces_state || variants != DrawVariants::default()).then_some(variants)
    }

    pub(super) fn tallied(&self) -> Option<Tallied> {
        self.raster.as_ref()?.tallied
    }

    /// The layers that it can add to a texel of a tally, if that is known.
    pub(in crate::plan) fn tallied_layers(&self) -> Option<u64> {
        self.tallied().map_or(Some(0), |tallied| tallied.draw.layers.map(|layers| layers.worst))
    }
}

impl Planner {
    /// `None` if the draw has no effect.
    pub fn route_draw(&self, draw: &ValidDraw, means: SkipWith) -> Result<Option<Route>, Error> {
        let verdict = match self.verdict()? {
            Verdict::Pending { .. } if means == SkipWith::Nothing => Verdict::Run,
            verdict => verdict,
        };
        if verdict == Verdict::Skip || draw.call.is_empty() {
            return Ok(None);
        }
        if !draw.is_visible {
            self.check_unrasterized_draw()?;
        }
        let (attachments, pipeline) = self.draw_state()?;
        let is_known = draw.call.direct().is_some() && !verdict.is_pending() && !draw.may_restart();
        let mut route = Route {
            verdict,
            skipping: if verdict.is_pending() { Skipping::Indirect } else { Skipping::Never },
            input: match draw.input {
                None => InputCounting::Nobody,
                Some(_) if is_known => InputCounting::Cpu,
                Some(_) => InputCounting::Kernel,
            },
            split: if draw.has_geometry { Split::EachDraw } else { Split::Whole },
            raster: None,
            needs: needs(draw, pipeline, verdict),
        };
        // Under rasterizer discard a vertex shader must still make its stores, unless a kernel runs it.
        let has_side_effects = pipeline.base().is_some()
            && pipeline.rewritable().is_some_and(|pipeline| pipeline.routing().has_vertex_side_effects);
        if draw.is_visible || (has_side_effects && draw.feedback.is_none()) {
            attachments.check_any()?;
            self.route_raster(&mut route, draw, attachments, pipeline.rewritable(), means)?;
        }
        self.check_callers_queries(&route.needs)?;
        let has_effect = route.raster.is_some() || draw.input.is_some() || draw.feedback.is_some();
        Ok(has_effect.then_some(route))
    }

    /// What to try next, after a draw could not be routed or compiled with `means`.
    pub fn lesser_means(&self, means: SkipWith) -> Option<SkipWith> {
        match means {
            // A gate only saves time.
            SkipWith::Anything if self.is_conditional() => Some(SkipWith::NoGate),
            // A mode that does not wait may always draw.
            SkipWith::NoGate if !self.condition_waits() => Some(SkipWith::Nothing),
            _ => None,
        }
    }

    fn route_raster(
        &self,
        route: &mut Route,
        draw: &ValidDraw,
        attachments: &Attachments,
        pipeline: Option<&Rewritable>,
        means: SkipWith,
    ) -> Result<(), Error> {
        let statistics = if draw.has_geometry { RASTER_STATISTICS } else { DRAW_STATISTICS };
        let (mut work, mut emulated) =
            if draw.is_visible { self.hardware_counts(attachments, statistics)? } else { (Work::default(), None) };
        let primitives = max_primitives(draw);
        if primitives == Some(0) {
            // Some drivers leave an old value in a slot in which nothing was drawn.
            (work.occlusion, emulated) = (false, None);
        }
        route.needs.work = Some(work);
        if draw.has_geometry {
            self.check_no_callers_query("a draw with a geometry stage")?;
        }

        let mut tallied = None;
        if let Some(target) = emulated {
            self.check_no_callers_query("a draw whose samples are counted by emulation")?;
            let pipeline = pipeline.ok_or(Unsupported::Opaque("emulated sample counting"))?;
            tallied = Some(self.route_tally(route, draw, attachments, pipeline, target)?);
            route.needs.runs_ahead |= pipeline.routing().tally.needs_shadow;
        }
        if let (true, false, Some(direct)) = (route.verdict.is_pending(), draw.has_geometry, draw.call.direct()) {
            // A gate runs the draw even when it is skipped, so nothing may count or capture its vertices.
            let is_unobserved = draw.is_visible
                && draw.input.is_none()
                && draw.feedback.is_none()
                && tallied.is_none()
                && work.statistics.is_none()
                && !self.passes.queries.is_open(CallersQuery::Statistics);
            let may_gate = is_unobserved && means == SkipWith::Anything;
            route.skipping = self.route_skipping(route, direct, pipeline.map(Rewritable::routing), may_gate)?;
        }

        let extra = match route.skipping {
            Skipping::FromInstanceZero { slot: Some(_) } | Skipping::WithOffsets { .. } => Some(ExtraInput::Offsets),
            Skipping::Gate { inverted, .. } => Some(ExtraInput::Gate { inverted }),
            _ => None,
        };
        let variant = Variant { role: None, extra, hidden: !draw.is_visible };
        let variants = match (tallied.as_mut().zip(pipeline), self.shared_tally(route, draw, pipeline)) {
            (Some((tallied, pipeline)), _) => tallied.choose_variants(pipeline.routing(), variant),
            (None, Some(format)) => {
                route.needs.work = Some(Work { tally: TallyUse::Idle, ..work });
                DrawVariants { pass: variant.with_role(Role::Idle(format)), ..DrawVariants::default() }
            }
            (None, None) => DrawVariants { pass: variant, ..DrawVariants::default() },
        };
        route.raster = Some(Raster { tallied, statistics, variants });
        Ok(())
    }

    /// The format of the open tally, if an uncounted draw can leave that attached and so save a break.
    fn shared_tally(&self, route: &Route, draw: &ValidDraw, pipeline: Option<&Rewritable>) -> Option<TallyFormat> {
        // A tally outlasts only so many draws, and a query of the caller's could not outlast the break.
        let format = self.plan.idle_tally(&route.needs).filter(|_| !self.passes.queries.is_any_open())?.format;
        // A later part might come after a break, in a piece with no tally.
        let is_one_part = !draw.has_geometry || draw.call.draws() == 1;
        (is_one_part && pipeline?.routing().tally.can_attach(format, self.capabilities.blend_flaws())).then_some(format)
    }

    /// How a direct draw is skipped whose condition is pending.
    fn route_skipping(
        &self,
        route: &Route,
        direct: Direct,
        routing: Option<&RoutingInfo>,
        may_gate: bool,
    ) -> Result<Skipping, Error> {
        let room = routing.and_then(|routing| routing.extra_room);
        let is_split = matches!(route.split, Split::Ranges(_));
        let has_first_instance = direct.first_instance != 0 || (is_split && direct.instances > 1);
        let loses_offsets = self.capabilities.indirect_loses_built_ins;
        // An imported pipeline may read either index.
        let needs_first_instance = has_first_instance && routing.is_none_or(|routing| routing.reads_instance_index);
        let needs_first_vertex = loses_offsets
            && (direct.vertex_offset() != 0 || is_split)
            && routing.is_none_or(|routing| routing.reads_vertex_index);
        if has_first_instance && !self.capabilities.has(Features::INDIRECT_FIRST_INSTANCE) {
            let needs_slot = needs_first_instance || needs_first_vertex;
            let slot = if needs_slot { Some(room.ok_or(Unsupported::FirstInstance)?.slot) } else { None };
            return Ok(Skipping::FromInstanceZero { slot });
        }
        if may_gate
            && let Some(room) = room.filter(|room| room.is_invariant)
            && u64::from(direct.count) * u64::from(direct.instances) <= GATED_VERTICES
            && self.plan.is_alternating(route.verdict.piece())
            && let Some((cell, inverted)) = self.sole_condition_cell()
        {
            return Ok(Skipping::Gate { slot: room.slot, cell, inverted });
        }
        if needs_first_vertex || (needs_first_instance && loses_offsets) {
            let refusal = Unsupported::NoIndirectValidation(
                "a draw with offsets whose pipeline is imported, or has no free vertex buffer slot and attribute,",
            );
            return Ok(Skipping::WithOffsets { slot: room.ok_or(refusal)?.slot });
        }
        Ok(Skipping::Indirect)
    }
}

/// The draws of one call that a kernel may check ahead of a timestamp. They take it no measurable time.
const MAX_UNTIMED_DRAWS: u32 = 64;

/// What a draw needs of its piece, but for what counts it there.
fn needs(draw: &ValidDraw, pipeline: &RenderPipeline, verdict: Verdict) -> Needs {
    let mut reads = pipeline.rewritable().map_or(BufferUsages::all(), |pipeline| pipeline.routing().reads);
    reads.set(BufferUsages::INDEX, draw.call.is_indexed());
    reads.set(BufferUsages::INDIRECT, draw.call.direct().is_none());
    let feedback = draw.feedback.as_ref();
    Needs {
        reads,
        after_piece: verdict.piece(),
        fetches: draw.fetches_arguments || draw.indices.is_some() || feedback.is_some(),
        captures: feedback.is_some_and(|feedback| feedback.captures),
        scratch_bytes: feedback.filter(|_| draw.is_visible).map_or(0, |feedback| feedback.scratch_bytes(draw.indices)),
        runs_ahead: feedback.is_some()
            || draw.indices.is_some()
            || (draw.fetches_arguments && draw.call.draws() > MAX_UNTIMED_DRAWS),
        work: None,
    }
}

/// The most primitives that a draw can send to the rasterizer, if the CPU knows.
pub(super) fn max_primitives(draw: &ValidDraw) -> Option<u64> {
    match &draw.feedback {
        Some(feedback) => feedback.max_primitives(),
        None => Some(draw.call.direct()?.primitives(draw.topology?)),
    }
}
