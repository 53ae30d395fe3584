//! Primitive assembly and the geometry stage, on the CPU.

use bytemuck::{Pod, Zeroable};
use wgpu_gl_query::MAX_VERTEX_STREAMS;

use crate::programs::program::{Geometry, corners};

/// What a vertex shader gives.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Vertex {
    pub position: [f32; 4],
    pub tint: [f32; 3],
    pub word: u32,
}

/// One point, line or triangle.
#[derive(Clone)]
pub struct Assembled<T> {
    /// In the order of the stream that they came from.
    corners: Vec<T>,
    /// Whether it is a second, fourth, and so on triangle of a strip, whose winding must be turned.
    is_odd: bool,
}

impl<T: Copy> Assembled<T> {
    pub fn map<U>(&self, change: impl FnMut(T) -> U) -> Assembled<U> {
        Assembled { corners: self.corners.iter().copied().map(change).collect(), is_odd: self.is_odd }
    }

    /// The corners as GL captures them and hands them to a geometry stage: the last stays last.
    pub fn in_gl_order(&self) -> Vec<T> {
        self.turned(0, 1)
    }

    /// The corners as wgpu rasterizes them: the first stays first.
    pub fn in_wgpu_order(&self) -> Vec<T> {
        self.turned(1, 2)
    }

    fn turned(&self, a: usize, b: usize) -> Vec<T> {
        let mut corners = self.corners.clone();
        if self.is_odd {
            corners.swap(a, b);
        }
        corners
    }
}

/// The whole primitives in a stream of vertices, in which `None` restarts a strip.
pub fn assemble<T: Copy>(stream: &[Option<T>], corners: usize, is_strip: bool) -> Vec<Assembled<T>> {
    let runs = stream.split(Option::is_none);
    let primitives = runs.flat_map(|run| run.windows(corners).enumerate().step_by(if is_strip { 1 } else { corners }));
    let primitive = |(start, vertices): (usize, &[Option<T>])| Assembled {
        corners: vertices.iter().flatten().copied().collect(),
        is_odd: is_strip && corners == 3 && start % 2 == 1,
    };
    primitives.map(primitive).collect()
}

/// Something for each vertex stream.
pub type PerStream<T> = [T; MAX_VERTEX_STREAMS as usize];

/// The primitives that the geometry stage makes of one input. Twin: `geometry` in `vertex.wgsl.jinja`.
pub fn emit(geometry: Geometry, input: &[Vertex], primitive_id: u32) -> PerStream<Vec<Assembled<Vertex>>> {
    let mut streams: PerStream<Vec<Option<Vertex>>> = Default::default();
    let mut room = geometry.max_vertices;
    let mut put = |stream: u32, vertex: Vertex, is_emitted: bool| {
        if is_emitted && room > 0 {
            room -= 1;
            streams[stream as usize].push(Some(vertex));
        }
        if vertex.word & 7 == 0 {
            streams[stream as usize].push(None);
        }
    };
    for k in 0..input[0].word % 7 {
        let mut vertex = input[k as usize % input.len()];
        vertex.position[0] += (k & 1) as f32 * 0.25;
        vertex.position[1] += (k >> 1) as f32 * 0.25;
        vertex.word = vertex.word.wrapping_add(k + 8 * primitive_id);
        put(0, vertex, true);
        if geometry.streams > 1 {
            vertex.word = !vertex.word;
            put(1 + (input[0].word >> 20) % (geometry.streams - 1), vertex, vertex.word & 0x300 != 0);
        }
    }
    streams.map(|stream| assemble(&stream, corners(geometry.output), true))
}
