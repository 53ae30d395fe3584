//! How vertices make primitives (GL 4.6, section 10.1).

use crate::types::Primitive;

/// One of the five ways in which vertices make primitives.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Topology {
    pub primitive: Primitive,
    pub strip: bool,
}

impl Topology {
    pub fn corners(self) -> u32 {
        self.primitive.corners()
    }

    /// Whole primitives in a run of vertices. Twin: `primitives_in` in `shaders/common/topology.wgsl`.
    pub fn primitives_in(self, vertices: u32) -> u32 {
        if self.strip { vertices.saturating_sub(self.corners() - 1) } else { vertices / self.corners() }
    }

    /// How far the first vertex moves from one primitive to the next.
    pub fn step(self) -> u32 {
        if self.strip { 1 } else { self.corners() }
    }

    /// The fewest vertices that make this many primitives, which must not be 0.
    pub fn vertices_for(self, primitives: u32) -> u32 {
        (primitives - 1) * self.step() + self.corners()
    }
}
