//! Shares out the *tally*: the extra attachment in which emulated samples are counted.
//!
//! Blending happens after every per-sample test, so it sees exactly the samples that passed.
//! A draw adds at most one layer to a sample for each of its primitives, so the plan knows how
//! full a texel can be, and ends the piece before one could overflow.

use smallvec::SmallVec;

use super::records::Lane;
use super::{Address, Direct};
use crate::rules::Topology;

/// Whole numbers below 2^11 are exact in an `f16`.
const PACKED_BITS: u32 = 11;

/// The largest draw that takes a lane, and the most that one query puts in lanes.
const PACKED_DRAW_LAYERS: u64 = 127;
const PACKED_QUERY_LAYERS: u64 = 1023;

/// Uncounted draws in a row that a tally outlasts. Each needs a variant of its pipeline.
const IDLE_DRAWS: u32 = 16;

/// A draw that would need more parts than this is left whole, and checked for overflow instead.
const MAX_PARTS: u64 = 4096;

/// Where a texel of [`Encoding::Ulp`] starts. Twin: `shaders/tally/single.wgsl`.
pub(crate) const ULP_START: f32 = 32768.0;

/// What each layer multiplies it by: the largest `f16` below 1.
pub(crate) const ULP_STEP: f32 = 1.0 - 1.0 / 2048.0;

/// How a texel holds its count.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Encoding {
    /// Many small queries: each adds to its own bit field of an `rgba16float`.
    Packed,
    /// One query, which adds 1 to an `r32float`.
    Float,
    /// One query, which steps an `f16` down by one unit in the last place.
    ///
    /// Multiplying by 1 - 2^-11 does just that, whether the blender rounds to nearest or toward
    /// zero, and so counts 13 times further than adding 1 could.
    Ulp,
}

impl Encoding {
    /// The most layers that a texel of a single query counts exactly.
    pub fn capacity(self) -> u64 {
        match self {
            Self::Packed => (1 << PACKED_BITS) - 1,
            Self::Float => (1 << 24) - 1,
            // From 2^15 down to where a quarter of the value is still a normal number.
            Self::Ulp => 0x7800 - 0x0C00 - 1,
        }
    }
}

/// The form of a tally.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct TallyKind {
    pub encoding: Encoding,
    /// The piece is drawn twice: for counting alone, then as the caller recorded it.
    pub shadow: bool,
}

/// A draw that is counted in a tally.
#[derive(Clone, Copy, Debug)]
pub(crate) struct TallyDraw {
    pub kind: TallyKind,
    pub counter: u32,
    /// The most that it can add to a texel, if that is known.
    pub layers: Option<u64>,
    pub writes_depth_stencil: bool,
}

/// Whether a draw of `layers` should take a lane, in a query that has drawn `query_layers`.
pub(crate) fn is_small(layers: Option<u64>, query_layers: u64) -> bool {
    layers.is_some_and(|layers| layers <= PACKED_DRAW_LAYERS && query_layers <= PACKED_QUERY_LAYERS)
}

/// The tally of a finished piece.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Tally {
    pub kind: TallyKind,
    pub writes_depth_stencil: bool,
    pub lanes: Address,
    pub lane_count: u32,
}

/// The tally of the piece being planned.
#[derive(Debug)]
pub(super) struct OpenTally {
    pub kind: TallyKind,
    pub lanes: SmallVec<[Lane; 32]>,
    pub writes_depth_stencil: bool,
    pub idle_draws: u32,
    has_unbounded_draw: bool,
}

impl OpenTally {
    pub fn new(kind: TallyKind) -> Self {
        Self { kind, lanes: SmallVec::new(), writes_depth_stencil: false, idle_draws: 0, has_unbounded_draw: false }
    }

    pub fn outlasts_idle_draw(&self) -> bool {
        !self.kind.shadow && self.idle_draws < IDLE_DRAWS
    }

    /// The lane that `draw` would count in, if it fits: the last one grown, or a new one.
    pub fn lane_for(&self, draw: TallyDraw) -> Option<Lane> {
        if draw.kind != self.kind {
            return None;
        }
        let capacity = self.kind.encoding.capacity();
        // Draws of unknown size share half of the range, and are checked for overflow.
        let unknown = if self.has_unbounded_draw { 1 } else { capacity / 2 };
        let layers = draw.layers.unwrap_or(unknown).min(capacity) as u32;
        let fresh = |channel: u32, shift: u32| Lane { counter: draw.counter, channel, shift, most: layers };
        let Some(&last) = self.lanes.last() else {
            return Some(fresh(0, 0));
        };
        let grown = (last.counter == draw.counter).then_some(Lane { most: last.most + layers, ..last });
        if self.kind.encoding != Encoding::Packed {
            return grown.filter(|lane| u64::from(lane.most) <= capacity);
        }
        [grown, Some(fresh(last.channel, top(last))), Some(fresh(last.channel + 1, 0))]
            .into_iter()
            .flatten()
            .find(|&lane| lane.channel < 4 && top(lane) <= PACKED_BITS)
    }

    /// Adds a draw in the lane that [`lane_for`](Self::lane_for) gave. Returns its blend constant.
    pub fn add(&mut self, draw: TallyDraw, lane: Lane) -> Option<[f32; 4]> {
        match self.lanes.last_mut() {
            Some(last) if (last.channel, last.shift) == (lane.channel, lane.shift) => *last = lane,
            _ => self.lanes.push(lane),
        }
        self.idle_draws = 0;
        self.writes_depth_stencil |= draw.writes_depth_stencil;
        self.has_unbounded_draw |= draw.layers.is_none();
        (self.kind.encoding == Encoding::Packed).then(|| {
            // Scaled to at most 1, as some GPUs clamp the blend constant.
            let mut weight = [0.0; 4];
            weight[lane.channel as usize] = (1u32 << lane.shift) as f32 / (1u32 << (PACKED_BITS - 1)) as f32;
            weight
        })
    }
}

/// The first bit above a lane.
fn top(lane: Lane) -> u32 {
    lane.shift + lane.most.max(1).ilog2() + 1
}

/// A direct draw, cut in order into parts of at most so many primitives.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Parts {
    draw: Direct,
    topology: Topology,
    primitives: u32,
    instances: u32,
}

impl Parts {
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
