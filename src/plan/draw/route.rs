//! Decides how a valid draw is counted, skipped, captured and rasterized, or refuses it if there is no exact way.

use wgpu::BufferUsages;

use super::ValidDraw;
use super::emulation::Emulation;
use super::skipping::Skipping;
use super::tally::{self, Tallied};
use crate::pipeline::{DrawVariants, RenderPipeline, Rewritable, Role, Variant};
use crate::plan::condition::Verdict;
use crate::plan::feedback::{KernelRoute, SizedBy, Stage};
use crate::plan::pieces::{DrawRanges, IndirectSources, Needs, TallyUse, Work};
use crate::plan::{Attachments, Call, CallersQuery, Direct, Planner};
use crate::rules::BindingPoint;
use crate::shader::ExtraInput;
use crate::types::{DRAW_STATISTICS, Error, Target, Unsupported};

/// A kernel checks this many draws of one call in no measurable time, so it may run ahead of a timestamp.
const MAX_UNTIMED_DRAWS: u32 = 64;

/// Everything about how one draw is carried out. It holds no wgpu object, and `Debug` prints all of it.
#[derive(Debug)]
pub(crate) struct Route {
    /// Who decides whether the draw runs.
    pub verdict: Verdict,
    /// How the GPU skips it.
    pub(super) skipping: Skipping,
    pub(super) input: InputCounting,
    pub(super) arguments: Arguments,
    /// Present if it is captured, or has a geometry stage.
    pub kernels: Option<KernelRoute>,
    pub(super) split: Split,
    /// `None` if only kernels run it.
    pub(super) raster: Option<Raster>,
    /// What it needs of the piece that it joins, except for what emulation needs. [`needs_of`](Self::needs_of) adds that.
    pub(super) needs: Needs,
}

/// Who counts the primitives and vertices that go into a draw.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum InputCounting {
    Nobody,
    Cpu,
    Kernel,
}

/// What kernels do with the arguments of the whole draw.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Arguments {
    Unread,
    /// The CPU puts them in the arena, for the feedback kernels to read.
    Copied,
    /// They are in the arena. A kernel fetches them if need be, checks them against the draw's buffers, counts them, and
    /// zeroes them if the draw is to be skipped.
    Checked,
}

/// How a draw is cut into *subdraws*, which are recorded one by one and so may land in different pieces.
#[derive(Clone, Copy, Debug)]
pub(super) enum Split {
    Whole,
    /// Ranges of a direct draw, each as large as a tally can count.
    Ranges(DrawRanges),
    /// The draws of a call with a geometry stage, each of which has its own scratch memory.
    EachDraw,
}

/// One of the subdraws that a [`Split`] makes.
#[derive(Clone, Copy, Debug)]
pub(super) enum Subdraw {
    Whole,
    Range(Direct),
    Draw(u32),
}

/// How a draw runs in the pass.
#[derive(Debug)]
pub(super) struct Raster {
    /// Present if its samples are counted by emulation.
    pub emulation: Option<Emulation>,
    /// The hardware statistics that may count it.
    pub statistics: &'static [Target],
    pub variants: DrawVariants<Variant>,
}

/// What a route may use. A draw can do without each of these, at some cost.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Means {
    pub vertex_stage: bool,
    pub atomic: bool,
    pub marking: bool,
    pub gate: bool,
    /// Without it the draw runs, whatever a pending result turns out to be.
    pub skipping: bool,
}

impl Means {
    pub const ALL: Self = Self { vertex_stage: true, atomic: true, marking: true, gate: true, skipping: true };

    /// These without one thing that `route` uses only to save time. `None` if it uses no such thing.
    pub fn simpler_than(self, route: &Route) -> Option<Self> {
        match (route.emulation(), route.skipping) {
            _ if route.captures_in_vertex_stage() => Some(Self { vertex_stage: false, ..self }),
            (Some(Emulation::Tally(tallied)), _) if tallied.draw.marking.is_some() => {
                Some(Self { marking: false, ..self })
            }
            (Some(Emulation::Atomic { .. }), _) => Some(Self { atomic: false, ..self }),
            (_, Skipping::Gate { .. }) => Some(Self { gate: false, ..self }),
            _ => None,
        }
    }
}

impl Route {
    /// `None` if the draw has no effect.
    pub(super) fn new(draw: &ValidDraw, means: Means, planner: &Planner) -> Result<Option<Self>, Error> {
        let Planner { recorder, .. } = planner;
        let verdict = match planner.verdict()? {
            verdict if verdict.is_pending() && !means.skipping => Verdict::Unskippable,
            verdict => verdict,
        };
        if verdict == Verdict::Skip || draw.call.is_empty() {
            return Ok(None);
        }
        if !draw.is_visible {
            recorder.callers_queries().check_unrasterized_draw()?;
        }
        let (attachments, pipeline) = recorder.draw_state()?;
        let is_size_known = draw.call.direct().is_some() && !verdict.is_pending() && !draw.may_restart();
        let kernels = draw.feedback.as_ref().map(|work| {
            KernelRoute::new(
                work,
                (draw.call, draw.indices),
                is_size_known,
                means.vertex_stage,
                (&planner.feedback, recorder),
            )
        });
        let mut route = Self {
            verdict,
            skipping: if verdict.is_pending() {
                Skipping::Indirect { shares_arguments: true }
            } else {
                Skipping::Never
            },
            input: match draw.input {
                None => InputCounting::Nobody,
                Some(_) if is_size_known => InputCounting::Cpu,
                Some(_) => InputCounting::Kernel,
            },
            arguments: Arguments::Unread,
            kernels,
            split: if draw.has_geometry { Split::EachDraw } else { Split::Whole },
            raster: None,
            needs: needs(draw, pipeline, verdict, kernels.as_ref()),
        };
        // Under rasterizer discard a vertex shader must still make its stores, unless a kernel runs it.
        let has_side_effects = pipeline.base().is_some()
            && pipeline.rewritable().is_some_and(|pipeline| pipeline.routing().has_vertex_side_effects);
        if draw.is_visible || (has_side_effects && draw.feedback.is_none()) {
            attachments.check_any()?;
            route.add_raster(draw, (attachments, pipeline.rewritable()), means, planner)?;
        }
        recorder.check_admission(&route.needs)?;
        route.arguments = route.choose_arguments(draw);
        route.verdict = planner.conditions.settle(verdict, recorder, || {
            let counter = planner.counting.next_counter(BindingPoint::OCCLUSION, &recorder.plan);
            route.needs_of(route.first_subdraw(), draw, counter)
        });
        route.needs.after_piece = route.verdict.piece();
        let has_effect = route.raster.is_some() || draw.input.is_some() || draw.feedback.is_some();
        Ok(has_effect.then_some(route))
    }

    /// Decides how the draw is rasterized: what counts its samples, how it is skipped, and so which variants it needs.
    fn add_raster(
        &mut self,
        draw: &ValidDraw,
        (attachments, pipeline): (&Attachments, Option<&Rewritable>),
        means: Means,
        planner: &Planner,
    ) -> Result<(), Error> {
        let callers_queries = planner.recorder.callers_queries();
        // The vertex shader of a geometry draw is the library's, so its invocations must not be counted.
        let statistics = if draw.has_geometry { &DRAW_STATISTICS[1..] } else { DRAW_STATISTICS };
        let (mut work, mut emulated) = if draw.is_visible {
            planner.counting.hardware_counts(attachments, statistics)?
        } else {
            Default::default()
        };
        if draw.max_primitives() == Some(0) {
            // Some drivers leave an old value in a slot in which nothing was drawn.
            (work.occlusion, emulated) = (false, None);
        }
        self.needs.work = Some(work);
        if draw.has_geometry {
            callers_queries.check_none("a draw with a geometry stage")?;
        }

        let mut emulation = None;
        if let Some(target) = emulated {
            callers_queries.check_none("a draw whose samples are counted by emulation")?;
            let pipeline = pipeline.ok_or(Unsupported::Opaque("emulated sample counting"))?;
            let (counted, ranges) =
                Emulation::new((draw, &self.needs), target, (attachments, pipeline), means, planner)?;
            self.split = ranges.map_or(self.split, Split::Ranges);
            self.needs.runs_ahead |= matches!(counted, Emulation::Tally(tallied) if tallied.draw.shadow);
            emulation = Some(counted);
        }
        if let (true, false, Some(direct)) = (self.verdict.is_pending(), draw.has_geometry, draw.call.direct()) {
            // A gate runs the draw even when it is skipped, so nothing may count or capture its vertices.
            let is_unobserved = draw.is_visible
                && draw.input.is_none()
                && draw.feedback.is_none()
                && emulation.is_none()
                && work.statistics.is_none()
                && !callers_queries.is_open(CallersQuery::Statistics);
            let may_gate = is_unobserved && means.gate;
            self.skipping =
                Skipping::of_direct_draw(direct, self, pipeline.map(Rewritable::routing), may_gate, planner)?;
        }

        let variant = Variant { role: None, extra: self.skipping.extra_input(), hidden: !draw.is_visible };
        let variants = if let Some((Emulation::Tally(tallied), pipeline)) = emulation.as_ref().zip(pipeline) {
            tallied.variants(variant, pipeline.routing())
        } else if emulation.is_some() {
            DrawVariants { pass: variant.with_role(Role::Atomic), ..DrawVariants::default() }
        } else if let Some(kind) = tally::kept_attached(draw, &self.needs, pipeline, planner) {
            self.needs.work = Some(Work { tally: TallyUse::Idle(kind), ..work });
            DrawVariants { pass: variant.with_role(Role::Idle(kind.format)), ..DrawVariants::default() }
        } else {
            DrawVariants { pass: variant, ..DrawVariants::default() }
        };
        self.raster = Some(Raster { emulation, statistics, variants });
        Ok(())
    }

    fn choose_arguments(&self, draw: &ValidDraw) -> Arguments {
        let is_sized_by_kernel = self.kernels.is_some_and(|kernels| kernels.sized_by == SizedBy::Kernel);
        let is_read = is_sized_by_kernel
            || self.skipping == Skipping::Indirect { shares_arguments: true }
            || matches!(draw.call, Call::Captured { .. });
        let is_final = draw.call.direct().is_some() && !self.verdict.is_pending();
        match (self.input == InputCounting::Kernel, is_read) {
            (false, false) => Arguments::Unread,
            (false, true) if is_final => Arguments::Copied,
            _ => Arguments::Checked,
        }
    }

    /// The variants to compile. `None` if the draw uses the caller's pipeline and state as they are.
    pub(super) fn variants(&self) -> Option<DrawVariants<Variant>> {
        let variants = self.raster.as_ref()?.variants;
        let replaces_state =
            matches!(self.split, Split::EachDraw) || matches!(self.skipping, Skipping::FromInstanceZero { .. });
        (replaces_state || variants != DrawVariants::default()).then_some(variants)
    }

    pub(super) fn captures_in_vertex_stage(&self) -> bool {
        self.kernels.is_some_and(|kernels| kernels.stage == Stage::Vertex)
    }

    pub(super) fn emulation(&self) -> Option<&Emulation> {
        self.raster.as_ref()?.emulation.as_ref()
    }

    pub(super) fn tallied(&self) -> Option<&Tallied> {
        if let Emulation::Tally(tallied) = self.emulation()? { Some(tallied) } else { None }
    }

    /// The most layers that the draw can add to a sample of a tally, if the CPU knows.
    pub fn tallied_layers(&self) -> Option<u64> {
        self.tallied().map_or(Some(0), |tallied| tallied.draw.layers.map(|layers| layers.worst))
    }

    fn first_subdraw(&self) -> Subdraw {
        match self.split {
            Split::Whole => Subdraw::Whole,
            Split::Ranges(ranges) => ranges.iter().next().map_or(Subdraw::Whole, Subdraw::Range),
            Split::EachDraw => Subdraw::Draw(0),
        }
    }

    /// What one subdraw needs of its piece. If its samples are counted by emulation, they go to `counter`.
    pub(super) fn needs_of(&self, subdraw: Subdraw, draw: &ValidDraw, counter: u32) -> Needs {
        let primitives = match (subdraw, draw.topology) {
            (Subdraw::Range(direct), Some(topology)) => Some(direct.primitives(topology)),
            _ => None,
        };
        let has_gate = self.marking_gate().is_some();
        self.emulation().map_or(self.needs, |emulation| emulation.added_to(&self.needs, primitives, counter, has_gate))
    }

    /// The vertex buffer slot of the gate through which the draw marks its tiles, if it has one.
    pub(super) fn marking_gate(&self) -> Option<u32> {
        let extra = self.raster.as_ref()?.variants.marking?.extra;
        self.tallied()?.marking_gate.filter(|_| matches!(extra, Some(ExtraInput::Gate { .. })))
    }
}

/// What a draw needs of its piece, except for the slots and the tally that count it there.
fn needs(draw: &ValidDraw, pipeline: &RenderPipeline, verdict: Verdict, kernels: Option<&KernelRoute>) -> Needs {
    let mut reads = pipeline.rewritable().map_or(BufferUsages::all(), |pipeline| pipeline.routing().reads);
    reads.set(BufferUsages::INDEX, draw.call.is_indexed());
    reads.set(BufferUsages::INDIRECT, draw.call.direct().is_none());
    Needs {
        reads,
        after_piece: verdict.piece(),
        fetches: (draw.fetches_arguments && IndirectSources::of(draw.call, 0).arguments.is_some())
            || (draw.indices.is_some() && draw.may_restart()),
        captures: draw.feedback.as_ref().is_some_and(|feedback| feedback.captures),
        scratch_bytes: kernels.filter(|_| draw.is_visible).map_or(0, |kernels| kernels.scratch_bytes),
        runs_ahead: kernels.is_some()
            || draw.indices.is_some()
            || (draw.fetches_arguments && draw.call.draws() > MAX_UNTIMED_DRAWS),
        work: None,
    }
}
