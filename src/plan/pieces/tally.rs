//! Shares out a piece's tally among the queries that count in it.
//!
//! Blending happens after every per-sample test, so it sees exactly the samples that passed.
//! A draw adds at most one layer to a sample for each of its primitives, so the plan knows how
//! full a texel can be, and ends the piece before one could overflow.

use smallvec::SmallVec;

use super::Direct;
use crate::gpu::records::Field;
use crate::gpu::{Address, Encoding, PACKED_BITS, TallyKind};
use crate::rules::Topology;

/// The largest draw that takes a field, and the most that one query puts in fields.
const PACKED_DRAW_LAYERS: u64 = 127;
const PACKED_QUERY_LAYERS: u64 = 1023;

/// Uncounted draws in a row that a tally outlasts. Each needs a variant of its pipeline.
const IDLE_DRAWS: u32 = 16;

/// A draw that would need more parts than this is left whole, and checked for overflow instead.
const MAX_PARTS: u64 = 4096;

/// A draw that is counted in a tally.
#[derive(Clone, Copy, Debug)]
pub(crate) struct TallyDraw {
    pub kind: TallyKind,
    pub counter: u32,
    /// The most that it can add to a texel, if that is known.
    pub layers: Option<u64>,
    pub writes_depth_stencil: bool,
}

/// Whether a draw of `layers` should take a field, in a query that has drawn `query_layers`.
pub(crate) fn is_small(layers: Option<u64>, query_layers: u64) -> bool {
    layers.is_some_and(|layers| layers <= PACKED_DRAW_LAYERS && query_layers <= PACKED_QUERY_LAYERS)
}

/// The tally of a finished piece.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Tally {
    pub kind: TallyKind,
    pub writes_depth_stencil: bool,
    pub fields: Address,
    pub field_count: u32,
}

/// The tally of the piece being planned.
#[derive(Debug)]
pub(super) struct OpenTally {
    pub kind: TallyKind,
    pub fields: SmallVec<[Field; 32]>,
    pub writes_depth_stencil: bool,
    pub idle_draws: u32,
    has_unbounded_draw: bool,
}

impl OpenTally {
    pub fn new(kind: TallyKind) -> Self {
        Self { kind, fields: SmallVec::new(), writes_depth_stencil: false, idle_draws: 0, has_unbounded_draw: false }
    }

    pub fn outlasts_idle_draw(&self) -> bool {
        !self.kind.shadow && self.idle_draws < IDLE_DRAWS
    }

    /// The field that `draw` would count in, if it fits: the last one grown, or a new one.
    pub fn field_for(&self, draw: TallyDraw) -> Option<Field> {
        if draw.kind != self.kind {
            return None;
        }
        let capacity = self.kind.encoding.capacity();
        // Draws of unknown size share half of the range, and are checked for overflow.
        let unknown = if self.has_unbounded_draw { 1 } else { capacity / 2 };
        let layers = draw.layers.unwrap_or(unknown).min(capacity) as u32;
        let fresh = |channel: u32, shift: u32| Field { counter: draw.counter, channel, shift, most: layers };
        let Some(&last) = self.fields.last() else {
            return Some(fresh(0, 0));
        };
        let grown = (last.counter == draw.counter).then_some(Field { most: last.most + layers, ..last });
        if self.kind.encoding != Encoding::Packed {
            return grown.filter(|field| u64::from(field.most) <= capacity);
        }
        [grown, Some(fresh(last.channel, top(last))), Some(fresh(last.channel + 1, 0))]
            .into_iter()
            .flatten()
            .find(|&field| field.channel < 4 && top(field) <= PACKED_BITS)
    }

    /// Adds a draw in the field that [`field_for`](Self::field_for) gave. Returns its blend constant.
    pub fn add(&mut self, draw: TallyDraw, field: Field) -> Option<[f32; 4]> {
        match self.fields.last_mut() {
            Some(last) if (last.channel, last.shift) == (field.channel, field.shift) => *last = field,
            _ => self.fields.push(field),
        }
        self.idle_draws = 0;
        self.writes_depth_stencil |= draw.writes_depth_stencil;
        self.has_unbounded_draw |= draw.layers.is_none();
        (self.kind.encoding == Encoding::Packed).then(|| {
            // Scaled to at most 1, as some GPUs clamp the blend constant.
            let mut blend_constant = [0.0; 4];
            blend_constant[field.channel as usize] = (1u32 << field.shift) as f32 / (1u32 << (PACKED_BITS - 1)) as f32;
            blend_constant
        })
    }
}

/// The first bit above a field.
fn top(field: Field) -> u32 {
    field.shift + field.most.max(1).ilog2() + 1
}

/// A direct draw, cut in order into parts of at most so many primitives.
#[derive(Clone, Copy, Debug)]
pub(crate) struct DrawRanges {
    draw: Direct,
    topology: Topology,
    primitives: u32,
    instances: u32,
}

impl DrawRanges {
    /// `None` if the draw cannot be cut that fine. Unless `within_instance`, instances stay whole.
    pub fn new(draw: Direct, topology: Topology, most: u32, within_instance: bool) -> Option<Self> {
        let per_instance = topology.primitives_in(draw.count).max(1);
        let parts = if per_instance <= most {
            Self { draw, topology, primitives: per_instance, instances: most / per_instance }
        } else {
            // An even number, so that each part of a strip starts with the winding it had.
            Self { draw, topology, primitives: within_instance.then_some(most & !1)?, instances: 1 }
        };
        let count =
            u64::from(per_instance.div_ceil(parts.primitives)) * u64::from(draw.instances.div_ceil(parts.instances));
        (count <= MAX_PARTS).then_some(parts)
    }

    pub fn iter(self) -> impl Iterator<Item = Direct> {
        let Self { draw, topology, primitives, instances } = self;
        let per_instance = topology.primitives_in(draw.count);
        (0..draw.instances).step_by(instances as usize).flat_map(move |instance| {
            (0..per_instance).step_by(primitives as usize).map(move |primitive| Direct {
                count: if primitives == per_instance {
                    draw.count
                } else {
                    topology.vertices_for(primitives.min(per_instance - primitive))
                },
                instances: instances.min(draw.instances - instance),
                first: draw.first + primitive * topology.step(),
                first_instance: draw.first_instance + instance,
                ..draw
            })
        })
    }
}
