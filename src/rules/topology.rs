//! How vertices make primitives (GL 4.6, section 10.1).

use crate::types::limits::{MAX_GEOMETRY_INVOCATIONS, MAX_GEOMETRY_OUTPUT_VERTICES};
use crate::types::{DrawMode, Error, Primitive, require};

/// One of the ways in which the library makes primitives of vertices.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Topology {
    pub primitive: Primitive,
    pub strip: bool,
    /// Each corner has a neighbour, for a geometry stage.
    pub adjacency: bool,
}

impl Topology {
    pub fn list(primitive: Primitive) -> Self {
        Self { primitive, strip: false, adjacency: false }
    }

    /// The list of the primitives that a geometry stage gets from a draw of this mode.
    pub fn of_geometry_input(mode: DrawMode) -> Self {
        use DrawMode::*;
        let primitive = match mode {
            Points => Primitive::Points,
            Lines | LineLoop | LineStrip | LinesAdjacency | LineStripAdjacency => Primitive::Lines,
            _ => Primitive::Triangles,
        };
        let adjacency =
            matches!(mode, LinesAdjacency | LineStripAdjacency | TrianglesAdjacency | TriangleStripAdjacency);
        Self { primitive, strip: false, adjacency }
    }

    /// The vertices of one primitive, with its neighbours.
    pub fn corners(self) -> u32 {
        self.primitive.corners() << u32::from(self.adjacency)
    }

    /// Whole primitives in a run of vertices. Twin: `primitives_in` in `shaders/common/topology.wgsl`.
    pub fn primitives_in(self, vertices: u32) -> u32 {
        vertices.saturating_sub(self.corners() - self.step()) / self.step()
    }

    /// How far the first vertex moves from one primitive to the next.
    pub fn step(self) -> u32 {
        match (self.strip, self.corners()) {
            (false, corners) => corners,
            (true, 6) => 2,
            (true, _) => 1,
        }
    }

    /// The fewest vertices that make this many primitives, which must not be 0.
    pub fn vertices_for(self, primitives: u32) -> u32 {
        (primitives - 1) * self.step() + self.corners()
    }
}

/// What a geometry stage takes and emits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct GeometryLayout {
    /// Points, or a list of lines or triangles with or without adjacency.
    pub input: DrawMode,
    pub output: Primitive,
    pub max_vertices: u32,
    pub invocations: u32,
}

impl GeometryLayout {
    pub fn check(self) -> Result<(), Error> {
        Error::check_index("max_vertices", self.max_vertices, MAX_GEOMETRY_OUTPUT_VERTICES + 1)?;
        require(self.invocations > 0, || Error::Shader("a geometry shader needs at least one invocation".to_owned()))?;
        Error::check_index("invocations", self.invocations, MAX_GEOMETRY_INVOCATIONS + 1)
    }

    pub fn corners(self) -> u32 {
        Topology::of_geometry_input(self.input).corners()
    }

    /// How a pipeline with this stage reads its vertices, if wgpu would read them as `drawn`.
    pub fn topology(self, drawn: Topology) -> Result<Topology, Error> {
        let Topology { primitive: expected, adjacency, .. } = Topology::of_geometry_input(self.input);
        require(expected == drawn.primitive, || Error::WrongPrimitive { drawn: drawn.primitive, expected })?;
        Ok(Topology { adjacency, ..drawn })
    }
}
