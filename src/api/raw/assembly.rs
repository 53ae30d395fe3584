//! Converts the draws that wgpu lacks (GL 4.6, sections 10.1 and 13.4).

use wgpu::PrimitiveTopology;

use super::call;
use crate::api::Context;
use crate::rules::Topology;
use crate::types::{DrawMode, Error, IndexType, Profile, ProvokingVertex, require};

/// The index at which wgpu restarts a strip of `Uint32`.
const RESTART: u32 = u32::MAX;

/// Checks a draw's mode against the profile and the [program in use](Context::use_linked_program), and tells how wgpu can
/// draw it. `None` after an error.
#[doc(alias = "GL_TRIANGLE_FAN", alias = "GL_LINE_LOOP", alias = "GL_QUADS")]
pub fn assemble(gl: &mut Context, mode: u32) -> Option<Assembly> {
    call(gl, |gl| {
        let (drawn, profile) = (DrawMode::try_from(mode)?, gl.profile());
        let is_old = matches!(drawn, DrawMode::Quads | DrawMode::QuadStrip | DrawMode::Polygon);
        let primitives = Topology::of_geometry_input(drawn);
        let is_in_profile =
            (!is_old || profile == Profile::Gl46Compatibility) && !(primitives.adjacency && profile.is_es30_level());
        profile.check_enum(drawn.gl_name(), is_in_profile)?;
        let input = gl.planner.feedback.program().and_then(|program| program.geometry_input());
        if let Some(expected) = input {
            require(!is_old && primitives == Topology::of_geometry_input(expected), || Error::WrongDrawMode {
                drawn,
                expected,
            })?;
        }
        Ok(Assembly::new(drawn, gl.provoking_vertex(), input.is_some()))
    })
}

/// How wgpu can draw one of GL's modes.
///
/// What is captured then has GL's order. The counts of primitives are GL's too, with a quad as two triangles. The counts of
/// vertices are those of the converted indices.
///
/// ```
/// # use wgpu_gl_query::{DrawMode, ProvokingVertex, raw::Assembly};
/// let fan = Assembly::new(DrawMode::TriangleFan, ProvokingVertex::Last, false);
/// assert_eq!(fan.topology(), wgpu::PrimitiveTopology::TriangleList);
/// assert!(!fan.is_native());
/// assert_eq!(fan.convert([7_u8, 8, 9, 10], None), [7, 8, 9, 7, 9, 10]);
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Assembly {
    mode: DrawMode,
    provoking_vertex: ProvokingVertex,
    has_geometry: bool,
}

impl Assembly {
    /// As [`assemble`], with no context and no checks. Without a geometry stage, the modes with adjacency lose their
    /// neighbours.
    pub fn new(mode: DrawMode, provoking_vertex: ProvokingVertex, has_geometry: bool) -> Self {
        Self { mode, provoking_vertex, has_geometry }
    }

    /// The topology of the pipeline that draws it, converted or not.
    pub fn topology(self) -> PrimitiveTopology {
        use DrawMode::*;
        match self.mode {
            Points => PrimitiveTopology::PointList,
            Lines | LinesAdjacency => PrimitiveTopology::LineList,
            LineLoop | LineStrip | LineStripAdjacency => PrimitiveTopology::LineStrip,
            TriangleStrip | TriangleStripAdjacency => PrimitiveTopology::TriangleStrip,
            Triangles | TriangleFan | Quads | QuadStrip | Polygon | TrianglesAdjacency => {
                PrimitiveTopology::TriangleList
            }
        }
    }

    /// Whether a draw with no indices can go to the pass as it is.
    pub fn is_native(self) -> bool {
        use DrawMode::*;
        matches!(self.mode, Points | Lines | LineStrip | Triangles | TriangleStrip)
            || (self.has_geometry && Topology::of_geometry_input(self.mode).adjacency)
    }

    /// Whether a draw can use GL's index buffer as it is. `restart` is the restart index, if primitive restart is on.
    pub fn is_native_with(self, ty: IndexType, restart: Option<u32>) -> bool {
        // wgpu restarts every strip at the largest index, and never a list. No buffer has 2^32 vertices.
        let restart = restart.filter(|&index| index <= ty.largest());
        let restarts_alike =
            restart == self.topology().is_strip().then_some(ty.largest()) || (ty, restart) == (IndexType::U32, None);
        self.is_native() && ty.format().is_some() && restarts_alike
    }

    /// The `Uint32` indices that draw the same primitives. For a draw with no indices, pass the range of its vertices.
    pub fn convert(self, indices: impl IntoIterator<Item = impl Into<u32>>, restart: Option<u32>) -> Vec<u32> {
        let indices: Vec<u32> = indices.into_iter().map(Into::into).collect();
        let runs = indices.split(|&index| Some(index) == restart).map(|run| self.convert_run(run));
        let runs: Vec<Vec<u32>> = runs.filter(|run| !run.is_empty()).collect();
        if self.topology().is_strip() { runs.join(&RESTART) } else { runs.concat() }
    }

    fn convert_run(self, run: &[u32]) -> Vec<u32> {
        // Takes the `corners` of each window of `size` indices, where windows start `step` apart.
        let pick = |size: usize, step: usize, corners: &[usize]| -> Vec<u32> {
            run.windows(size).step_by(step).flat_map(|window| corners.iter().map(|&corner| window[corner])).collect()
        };
        let fan = |order: [usize; 3]| -> Vec<u32> {
            run.windows(2).skip(1).flat_map(|spoke| order.map(|corner| [run[0], spoke[0], spoke[1]][corner])).collect()
        };
        let is_first = self.provoking_vertex == ProvokingVertex::First;
        match self.mode {
            DrawMode::Lines => pick(2, 2, &[0, 1]),
            DrawMode::Triangles => pick(3, 3, &[0, 1, 2]),
            DrawMode::LineLoop if run.len() > 1 => [run, &run[..1]].concat(),
            // A fan's hub never provokes, and a polygon's always does.
            DrawMode::TriangleFan => fan(if is_first { [1, 2, 0] } else { [0, 1, 2] }),
            DrawMode::Polygon => fan(if is_first { [0, 1, 2] } else { [1, 2, 0] }),
            DrawMode::Quads => pick(4, 4, if is_first { &[0, 1, 2, 0, 2, 3] } else { &[0, 1, 3, 1, 2, 3] }),
            DrawMode::QuadStrip => pick(4, 2, if is_first { &[0, 1, 3, 0, 3, 2] } else { &[0, 1, 3, 2, 0, 3] }),
            DrawMode::LinesAdjacency => pick(4, 4, if self.has_geometry { &[0, 1, 2, 3] } else { &[1, 2] }),
            DrawMode::TrianglesAdjacency => {
                pick(6, 6, if self.has_geometry { &[0, 1, 2, 3, 4, 5] } else { &[0, 2, 4] })
            }
            DrawMode::LineStripAdjacency if !self.has_geometry => pick(3, 1, &[1]),
            DrawMode::TriangleStripAdjacency if !self.has_geometry => pick(2, 2, &[0]),
            _ => run.to_vec(),
        }
    }

    /// Whether wgpu would take flat outputs from another vertex than GL does. If the fragment shader has a flat input,
    /// rasterize the indices of [`for_flat_outputs`](Self::for_flat_outputs) then.
    pub fn misplaces_flat_outputs(self) -> bool {
        self.provoking_vertex == ProvokingVertex::Last && self.mode != DrawMode::Points && !self.has_geometry
    }

    /// Turns [converted](Self::convert) indices into a list in which each primitive starts with its provoking vertex.
    ///
    /// Those would be captured in the wrong order. So while transform feedback runs, draw twice: the converted indices under
    /// rasterizer discard, and then these with [`PRIMITIVES`](crate::Suspended::PRIMITIVES) and
    /// [`CAPTURE`](crate::Suspended::CAPTURE) suspended.
    pub fn for_flat_outputs(self, converted: &[u32]) -> (PrimitiveTopology, Vec<u32>) {
        let topology = self.topology();
        let (list, corners) = match topology {
            _ if !self.misplaces_flat_outputs() => return (topology, converted.to_vec()),
            PrimitiveTopology::LineList | PrimitiveTopology::LineStrip => (PrimitiveTopology::LineList, 2),
            _ => (PrimitiveTopology::TriangleList, 3),
        };
        let mut indices = Vec::new();
        for run in converted.split(|&index| topology.is_strip() && index == RESTART) {
            for (number, primitive) in
                run.windows(corners).step_by(if topology.is_strip() { 1 } else { corners }).enumerate()
            {
                let is_odd = topology == PrimitiveTopology::TriangleStrip && number % 2 == 1;
                let order: &[usize] = if corners == 2 {
                    &[1, 0]
                } else if is_odd {
                    &[2, 1, 0]
                } else {
                    &[2, 0, 1]
                };
                indices.extend(order.iter().map(|&corner| primitive[corner]));
            }
        }
        (list, indices)
    }
}
