//! The part of a draw's route that counts its samples in a tally.

use super::route::{Split, max_primitives};
use crate::gpu::records::NO_COUNTER;
use crate::pipeline::{DrawVariants, Layers, Rewritable, RoutingInfo, Variant};
use crate::plan::pieces::{DrawRanges, TallyDraw};
use crate::plan::{Attachments, Planner, Route, ValidDraw};
use crate::shader::ExtraInput;
use crate::types::{Error, Target, Unsupported, require};

/// The samples that can be summed in the time that it takes to draw one primitive again.
const SAMPLES_PER_PRIMITIVE: f32 = 48.0;

/// The same for the two more passes that marking needs. No target up to this size is marked.
const SAMPLES_PER_MARKING: f32 = 32768.0;

/// The guess at the size of an indirect draw. If it is far too low, the draw costs at most twice its time.
const UNKNOWN_PRIMITIVES: u64 = 1024;

/// How a draw's samples are counted in a tally.
#[derive(Clone, Copy, Debug)]
pub(super) struct Tallied {
    /// The whole draw, as yet without its counter.
    pub draw: TallyDraw,
    /// The layers that one primitive can add to a sample.
    pub per_primitive: Layers,
    /// The vertex buffer slot of the gate through which it marks its tiles, if it has one.
    pub gate_slot: Option<u32>,
}

impl Tallied {
    /// The variants that count a draw which would otherwise use `variant`. Notes the gate among them.
    pub fn choose_variants(&mut self, routing: &RoutingInfo, variant: Variant) -> DrawVariants<Variant> {
        let mut variants = variant.counting(routing, self.draw.encoding);
        if self.draw.marking_cost >= 1.0 {
            variants.marking = None;
        }
        let is_gated = variants.marking.is_some_and(|marking| matches!(marking.extra, Some(ExtraInput::Gate { .. })));
        self.gate_slot = routing.extra_room.filter(|_| is_gated).map(|room| room.slot);
        variants
    }
}

impl Planner {
    /// Chooses the tally, and splits a draw that could overflow it.
    pub(super) fn route_tally(
        &self,
        route: &mut Route,
        draw: &ValidDraw,
        attachments: &Attachments,
        pipeline: &Rewritable,
        target: Target,
    ) -> Result<Tallied, Error> {
        let routing = pipeline.routing();
        let size = attachments.size().ok_or(Unsupported::UnknownAttachmentSize)?;
        let (primitives, mut per_primitive) = (max_primitives(draw), routing.layers_per_primitive);
        let worst = primitives.map(|primitives| per_primitive.times(primitives).worst);
        // A query of many draws moves on to a deeper encoding, and so does not fill field after field.
        let with_earlier_draws = worst.map(|layers| layers.saturating_add(self.counting.occlusion_layers));
        let encoding = routing.tally.encoding_for(with_earlier_draws, self.capabilities.blend_flaws())?;
        if routing.tally.needs_shadow && routing.writes_depth_stencil {
            self.check_depth_copy(attachments)?;
        }

        // The kernel reports a channel that overflows, so a draw is split only as finely as its usual layers need.
        // A resolve averages the samples of a pixel and can hide an overflow, so that tally must hold the worst.
        if encoding.weight != 1 {
            per_primitive.usual = per_primitive.worst;
        }
        let layers = primitives.map(|primitives| per_primitive.times(primitives));
        let is_too_deep = layers.is_some_and(|layers| layers.usual > encoding.capacity().into());
        // A boolean needs no more than a count that is not zero.
        if let (true, false, Some(direct)) = (is_too_deep, target.is_boolean() || draw.has_geometry, draw.call.direct())
        {
            // Where a strip restarts is known only to the GPU, and decides the winding after a cut.
            let within_instance = !(routing.reads_primitive_index || draw.may_restart());
            let most = encoding.capacity() / per_primitive.usual as u32;
            let ranges = DrawRanges::new(direct, pipeline.topology(), most, within_instance);
            route.split = ranges.map_or(Split::Whole, Split::Ranges);
        }
        let may_overflow = layers.is_none() || (is_too_deep && !matches!(route.split, Split::Ranges(_)));
        require(encoding.weight == 1 || target.is_boolean() || !may_overflow, || Unsupported::InexactBlending)?;
        // A geometry stage is costly to run again, and a draw that must be split is large.
        let is_repeatable = !(draw.has_geometry || is_too_deep);
        let tally_draw = TallyDraw {
            encoding,
            shadow: routing.tally.needs_shadow,
            counter: NO_COUNTER,
            layers: layers.filter(|_| !is_too_deep),
            writes_depth_stencil: routing.writes_depth_stencil,
            marking_cost: if is_repeatable { marking_cost(draw, size, attachments.samples()) } else { f32::INFINITY },
        };
        Ok(Tallied { draw: tally_draw, per_primitive, gate_slot: None })
    }

    fn check_depth_copy(&self, attachments: &Attachments) -> Result<(), Error> {
        let Some(texture) = attachments.depth_texture() else { return Ok(()) };
        let is_copyable =
            texture.usage().intersects(wgpu::TextureUsages::COPY_SRC | wgpu::TextureUsages::TRANSIENT_ATTACHMENT);
        require(self.capabilities.backend != wgpu::Backend::Gl, || {
            Unsupported::DepthCopy("wgpu's GL backend cannot copy them")
        })?;
        require(is_copyable, || Unsupported::DepthCopy("their texture lacks COPY_SRC"))?;
        require(attachments.depth_source().is_some(), || {
            Unsupported::DepthCopy("their texture has several layers, and the view is not from Context::create_view")
        })
    }
}

/// What a second draw costs, as a share of the time that marking can save at best.
fn marking_cost(draw: &ValidDraw, [width, height]: [u32; 2], samples: u32) -> f32 {
    let primitives = max_primitives(draw).unwrap_or(UNKNOWN_PRIMITIVES * u64::from(draw.call.draws()));
    let saving = width as f32 * height as f32 * samples as f32 - SAMPLES_PER_MARKING;
    primitives as f32 * SAMPLES_PER_PRIMITIVE / saving.max(0.0)
}
