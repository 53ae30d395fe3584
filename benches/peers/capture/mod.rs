//! The workloads of transform feedback, and what every contender must get from them. Only `emitters` rasterizes.

pub mod by_hand;
pub mod emitters;
#[cfg(target_os = "linux")]
pub mod opengl;
pub mod ours;

use std::ops::Range;

use glam::{Mat4, Vec3, Vec4, vec3};

use crate::common::Result;

/// The vertices along one side of the skinned mesh, and its bones.
const SIDE: u32 = 256;
const BONES: u32 = 64;

/// The bytes between the uniforms of two draws.
const BLOCK_BYTES: u32 = 256;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shape {
    /// A million points in one draw.
    Large,
    /// 1000 draws of 100 points, none of which starts where the last ended.
    Small,
    /// The same, each with uniforms of its own.
    Uniforms,
    /// The same as a GL layer would draw it: with an explicit layout, dynamic offsets, and buffers that have every usage.
    Dynamic,
    /// An indexed grid of 130,050 triangles, with four bones a vertex.
    Skinned,
}

#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct SkinnedVertex {
    position: Vec3,
    normal: Vec3,
    joints: [u8; 4],
    weights: [u8; 4],
}

/// The buffers and draws of a workload.
pub struct Scene {
    pub shape: Shape,
    vertices: Vec<u8>,
    indices: Vec<u32>,
    uniforms: Vec<u8>,
    /// The vertices or indices of each draw, and where its uniforms start if it binds any.
    draws: Vec<(Range<u32>, Option<u32>)>,
    /// The bytes of uniforms that a draw reads.
    block_bytes: u32,
    expected: Vec<f32>,
}

impl Shape {
    pub fn of(workload: &str) -> Option<Self> {
        match workload {
            "capture" => Some(Self::Large),
            "capture-small" => Some(Self::Small),
            "capture-uniforms" => Some(Self::Uniforms),
            "capture-dynamic" => Some(Self::Dynamic),
            "capture-skinned" => Some(Self::Skinned),
            _ => None,
        }
    }
}

impl Scene {
    pub fn new(shape: Shape) -> Self {
        match shape {
            Shape::Large => Self::points(shape, 1, 1_000_000),
            Shape::Small | Shape::Uniforms | Shape::Dynamic => Self::points(shape, 1000, 100),
            Shape::Skinned => Self::skinned(),
        }
    }

    fn points(shape: Shape, draws: u32, each: u32) -> Self {
        let has_own_uniforms = matches!(shape, Shape::Uniforms | Shape::Dynamic);
        let point = |vertex: u32| Vec4::new(vertex as f32, 1.0, -(vertex as f32), 0.5);
        let shift = |draw: u32| Vec4::new(1.0, 2.0, 3.0, if has_own_uniforms { draw as f32 } else { 4.0 });
        let vertices = |draw: u32| 7 * draw % draws * each..(7 * draw % draws + 1) * each;
        let block = |draw: u32| (draw == 0 || has_own_uniforms).then_some(draw * BLOCK_BYTES);
        let captured =
            |draw: u32| vertices(draw).flat_map(move |vertex| (2.0 * point(vertex) + shift(draw)).to_array());
        let blocks: Vec<Vec4> = (0..draws).flat_map(|draw| [shift(draw); BLOCK_BYTES as usize / 16]).collect();
        Self {
            shape,
            vertices: bytemuck::cast_slice(&(0..draws * each).map(point).collect::<Vec<_>>()).to_vec(),
            indices: Vec::new(),
            uniforms: bytemuck::cast_slice(&blocks).to_vec(),
            draws: (0..draws).map(|draw| (vertices(draw), block(draw))).collect(),
            block_bytes: 16,
            expected: (0..draws).flat_map(captured).collect(),
        }
    }

    fn skinned() -> Self {
        let bone =
            |bone: u32| Mat4::from_rotation_x(bone as f32 / 50.0) * Mat4::from_translation(Vec3::Z * bone as f32);
        let bones: Vec<Mat4> = (0..BONES).map(bone).collect();
        let vertex = |index: u32| SkinnedVertex {
            position: vec3((index % SIDE) as f32, (index / SIDE) as f32, 0.0) / SIDE as f32,
            normal: Vec3::Z,
            joints: [0, 1, 2, 3].map(|next| ((index / SIDE / 4 + next) % BONES) as u8),
            weights: [128, 64, 32, 31],
        };
        let vertices: Vec<SkinnedVertex> = (0..SIDE * SIDE).map(vertex).collect();
        let cells = (0..SIDE * (SIDE - 1)).filter(|cell| cell % SIDE < SIDE - 1);
        let indices: Vec<u32> =
            cells.flat_map(|cell| [0, 1, SIDE, SIDE, 1, SIDE + 1].map(|step| cell + step)).collect();
        let captured = |&index: &u32| {
            let SkinnedVertex { position, normal, joints, weights } = vertices[index as usize];
            let weighted = joints
                .iter()
                .zip(weights)
                .map(|(&joint, weight)| bones[usize::from(joint)] * (f32::from(weight) / 255.0));
            let skin: Mat4 = weighted.sum();
            let normal = (skin * normal.extend(0.0)).truncate().normalize();
            (skin * position.extend(1.0)).to_array().into_iter().chain(normal.to_array())
        };
        Self {
            shape: Shape::Skinned,
            vertices: bytemuck::cast_slice(&vertices).to_vec(),
            uniforms: bytemuck::cast_slice(&bones).to_vec(),
            draws: vec![(0..indices.len() as u32, Some(0))],
            block_bytes: size_of_val(&bones[..]) as u32,
            expected: indices.iter().flat_map(captured).collect(),
            indices,
        }
    }

    fn check(&self, written: u64, captured: &[f32]) -> Result<String> {
        let (corners, tolerance) = if self.shape == Shape::Skinned { (3, 1e-3) } else { (1, 0.0) };
        let primitives: u64 = self.draws.iter().map(|(range, _)| range.len() as u64 / corners).sum();
        let is_right = (written, captured.len()) == (primitives, self.expected.len())
            && captured.iter().zip(&self.expected).all(|(captured, expected)| (captured - expected).abs() <= tolerance);
        if is_right { Ok(String::new()) } else { Err(format!("{:?}: wrong vertices", self.shape).into()) }
    }
}
