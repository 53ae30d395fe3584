//! Cuts a direct draw that could overflow a tally into parts that cannot.

use super::Direct;
use crate::rules::Topology;

/// A draw that would need more parts than this is left whole, and checked for overflow instead.
const MAX_PARTS: u64 = 4096;

/// A direct draw that is cut, in order, into parts of at most `primitives` primitives and `instances` instances.
#[derive(Clone, Copy, Debug)]
pub(crate) struct DrawRanges {
    draw: Direct,
    topology: Topology,
    primitives: u32,
    instances: u32,
}

impl DrawRanges {
    /// Cuts `draw` into parts of at most `most` primitives, or returns `None` if that cannot be done. A single instance
    /// is cut only if `within_instance` is set.
    pub fn new(draw: Direct, topology: Topology, most: u32, within_instance: bool) -> Option<Self> {
        let per_instance = topology.primitives_in(draw.count).max(1);
        let parts = if per_instance <= most {
            Self { draw, topology, primitives: per_instance, instances: most / per_instance }
        } else {
            // Each part has an even number of primitives, so that the parts of a strip keep their winding.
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
