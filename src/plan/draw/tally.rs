//! Decides how a draw's samples are counted in a tally, and whether the draw marks its tiles.

use super::ValidDraw;
use super::route::Means;
use crate::gpu::TallyKind;
use crate::gpu::records::NO_COUNTER;
use crate::pipeline::{DrawVariants, Layers, Rewritable, RoutingInfo, Variant};
use crate::plan::pieces::{DrawRanges, MarkingCost, Needs, TallyDraw};
use crate::plan::{Attachments, Planner};
use crate::types::{Error, Target, Unsupported, require};

/// How many samples of a tally can be summed in the time that it takes to draw one primitive again.
const SAMPLES_PER_PRIMITIVE: f32 = 48.0;

/// How many samples can be summed in the time of the two extra passes that marking needs. A target that has no more
/// samples than this is never marked.
const SAMPLES_PER_MARKING: f32 = 32768.0;

/// The guess at the primitives of an indirect draw. If the guess is far too low, marking at most doubles its time.
const UNKNOWN_PRIMITIVES: u64 = 1024;

/// How a draw's samples are counted in a tally.
#[derive(Clone, Copy, Debug)]
pub(super) struct Tallied {
    /// The whole draw, as yet without its counter.
    pub draw: TallyDraw,
    /// The layers that one primitive can add to a sample.
    per_primitive: Layers,
    /// Present if the draw marks its tiles, and a gate in this vertex buffer slot could leave it out when it is hidden.
    pub marking_gate: Option<u32>,
}

impl Tallied {
    /// Chooses the tally for a draw under a query of `target`. Also returns the ranges to cut the draw into, if the
    /// whole of it could overflow the tally.
    pub fn new(
        draw: &ValidDraw,
        target: Target,
        (attachments, pipeline): (&Attachments, &Rewritable),
        means: Means,
        Planner { recorder, counting, .. }: &Planner,
    ) -> Result<(Self, Option<DrawRanges>), Error> {
        let routing = pipeline.routing();
        let size = attachments.size().ok_or(Unsupported::UnknownAttachmentSize)?;
        let (primitives, mut per_primitive) = (draw.max_primitives(), routing.layers_per_primitive);
        let worst = primitives.map(|primitives| per_primitive.times(primitives).worst);
        // A query with many draws moves on to an encoding that holds more layers, and so does not fill field after field.
        let with_earlier_draws = worst.map(|layers| layers.saturating_add(counting.occlusion_layers));
        let encoding = routing.tally.encoding_for(with_earlier_draws, recorder.capabilities.blend_flaws())?;
        if routing.tally.needs_shadow && routing.writes_depth_stencil {
            check_depth_copy(attachments, recorder.capabilities.backend)?;
        }

        // The kernel reports a channel that overflows, so a draw is cut only as finely as its usual layers need.
        // A resolve averages the samples of a pixel and can hide an overflow, so a resolved tally must hold the worst.
        if encoding.weight != 1 {
            per_primitive.usual = per_primitive.worst;
        }
        let layers = primitives.map(|primitives| per_primitive.times(primitives));
        let is_too_deep = layers.is_some_and(|layers| layers.usual > encoding.capacity().into());
        // A boolean target is right even after an overflow, and a geometry draw cannot be cut.
        let is_cut = is_too_deep && !target.is_boolean() && !draw.has_geometry;
        let ranges = draw.call.direct().filter(|_| is_cut).and_then(|direct| {
            // Only the GPU knows where a strip restarts, and that decides the winding after a cut.
            let within_instance = !(routing.reads_primitive_index || draw.may_restart());
            let most = encoding.capacity() / per_primitive.usual as u32;
            DrawRanges::new(direct, pipeline.topology(), most, within_instance)
        });
        let may_overflow = layers.is_none() || (is_too_deep && ranges.is_none());
        require(encoding.weight == 1 || target.is_boolean() || !may_overflow, || Unsupported::InexactBlending)?;

        let samples = size[0] as f32 * size[1] as f32 * attachments.samples() as f32;
        let marking = choose_marking(draw, routing, samples, is_too_deep).filter(|_| means.marking);
        let draw = TallyDraw {
            encoding,
            shadow: routing.tally.needs_shadow,
            counter: NO_COUNTER,
            layers: layers.filter(|_| !is_too_deep),
            writes_depth_stencil: routing.writes_depth_stencil,
            marking,
            has_alternative: false,
        };
        Ok((Self { draw, per_primitive, marking_gate: marking.and(routing.marking_gate()) }, ranges))
    }

    /// Whether the tally can stand in for an atomic, which cannot overflow. A draw of unknown size would need over 16
    /// million layers on one sample to overflow an `f32`, but could well overflow an `f16`.
    pub fn is_safe_for(&self, draw: &ValidDraw) -> bool {
        self.draw.layers.is_some() || (draw.max_primitives().is_none() && !self.draw.encoding.format.is_half())
    }

    /// The variants that count a draw which would otherwise use `variant`.
    pub fn variants(&self, variant: Variant, routing: &RoutingInfo) -> DrawVariants<Variant> {
        let marking = self.draw.marking.map(|_| variant.marking(routing));
        DrawVariants { marking, ..variant.counting(routing, self.draw.encoding) }
    }

    /// A range of the draw with so many `primitives`, or with `None` all of it, whose samples go to `counter`.
    pub fn subdraw(&self, primitives: Option<u64>, counter: u32) -> TallyDraw {
        let layers = primitives.map(|primitives| self.per_primitive.times(primitives));
        TallyDraw { counter, layers: layers.or(self.draw.layers), ..self.draw }
    }
}

/// Decides whether a draw can mark its tiles in a target of so many `samples`, and returns what that costs.
///
/// The piece marks only if all of its counted draws can, and their costs together [pay](MarkingCost::pays).
fn choose_marking(draw: &ValidDraw, routing: &RoutingInfo, samples: f32, is_too_deep: bool) -> Option<MarkingCost> {
    // A geometry stage is costly to run again, and a draw that is too deep for its tally is large.
    let is_repeatable = routing.tally.marking_groups.is_some() && !draw.has_geometry && !is_too_deep;
    let saved_samples = samples - SAMPLES_PER_MARKING;
    let primitives = draw.max_primitives().unwrap_or(UNKNOWN_PRIMITIVES * u64::from(draw.call.draws()));
    (is_repeatable && saved_samples > 0.0)
        .then(|| MarkingCost(primitives as f32 * SAMPLES_PER_PRIMITIVE / saved_samples))
        .filter(|cost| cost.pays())
}

/// The kind of tally that an uncounted draw has attached, if that saves a break.
pub(super) fn kept_attached(
    draw: &ValidDraw,
    needs: &Needs,
    pipeline: Option<&Rewritable>,
    planner @ Planner { recorder, conditions, .. }: &Planner,
) -> Option<TallyKind> {
    let kind = planner.isolated_tally().or_else(|| recorder.plan.idle_tally(needs, conditions.is_interleaved()));
    // The pass breaks after a run of uncounted draws beside a tally. A query of the caller's could not span that break.
    let kind = kind.filter(|_| !recorder.callers_queries().is_any_open())?;
    // A later subdraw might come after a break, in a piece with no tally.
    let is_one_subdraw = !draw.has_geometry || draw.call.draws() == 1;
    (is_one_subdraw && pipeline?.routing().tally.can_attach(kind.format, recorder.capabilities.blend_flaws()))
        .then_some(kind)
}

/// Checks that a shadow can have its copy of depth and stencil.
fn check_depth_copy(attachments: &Attachments, backend: wgpu::Backend) -> Result<(), Error> {
    let Some(texture) = attachments.depth_texture() else { return Ok(()) };
    let is_copyable =
        texture.usage().intersects(wgpu::TextureUsages::COPY_SRC | wgpu::TextureUsages::TRANSIENT_ATTACHMENT);
    require(backend != wgpu::Backend::Gl, || Unsupported::DepthCopy("wgpu's GL backend cannot copy them"))?;
    require(is_copyable, || Unsupported::DepthCopy("their texture lacks COPY_SRC"))?;
    require(attachments.depth_source().is_some(), || {
        Unsupported::DepthCopy("their texture has several layers, and the view is not from Context::create_view")
    })
}
