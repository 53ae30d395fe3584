//! The shapes of a frame, within a cube from -1 to 1.

use std::f32::consts::{PI, TAU};

/// Indexed triangles.
pub struct Mesh {
    pub vertices: Vec<[f32; 3]>,
    pub indices: Vec<u32>,
}

impl Mesh {
    fn of_quads(vertices: Vec<[f32; 3]>, quads: impl Iterator<Item = [u32; 4]>) -> Self {
        Self { vertices, indices: quads.flat_map(|[a, b, c, d]| [a, b, c, c, b, d]).collect() }
    }

    /// It has as many quads in each ring as it has rings. Its radius leaves a little room inside the cube.
    pub fn sphere(rings: u32) -> Self {
        let grid = |side: u32| (0..side).flat_map(move |ring| (0..side).map(move |step| (ring, step)));
        let vertices = grid(rings + 1).map(|(ring, step)| {
            let (polar, azimuth) = (PI * ring as f32 / rings as f32, TAU * step as f32 / rings as f32);
            [polar.sin() * azimuth.cos(), polar.cos(), polar.sin() * azimuth.sin()].map(|part| 0.98 * part)
        });
        let quad =
            |(ring, step): (u32, u32)| [0, 1, rings + 1, rings + 2].map(|corner| ring * (rings + 1) + step + corner);
        Self::of_quads(vertices.collect(), grid(rings).map(quad))
    }

    /// Each bit of a corner's index is its side on one axis.
    pub fn cube() -> Self {
        let corners = (0..8).map(|corner: u32| [0, 1, 2].map(|axis| 2.0 * (corner >> axis & 1) as f32 - 1.0));
        let axes: [[u32; 3]; 3] = [[4, 1, 2], [2, 1, 4], [1, 2, 4]];
        let faces = axes
            .into_iter()
            .flat_map(|[normal, u, v]| [0, normal].map(|side| [side, side + u, side + v, side + u + v]));
        Self::of_quads(corners.collect(), faces)
    }

    pub fn triangles(&self) -> u64 {
        self.indices.len() as u64 / 3
    }
}
