//! The geometry of the city's buildings.

use std::ops::Range;

use glam::{Quat, Vec3, vec3};

pub const HALF_WIDTH: f32 = 5.0;
const FLOOR_HEIGHT: f32 = 3.0;

#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub struct Vertex {
    position: Vec3,
    normal: Vec3,
    /// Alpha is how much the building's own colour tints it.
    color: [u8; 4],
}

/// One kind of building: its bounding box, and the index ranges of its parts.
pub struct Model {
    pub min: Vec3,
    pub max: Vec3,
    pub body: Range<u32>,
    pub details: Range<u32>,
    /// A box round the details, for the benchmark's hand-written culling.
    pub bounds: Range<u32>,
}

impl Model {
    /// The body and the details.
    pub fn whole(&self) -> Range<u32> {
        self.body.start..self.details.end
    }
}

#[derive(Default)]
pub struct Mesh {
    pub vertices: Vec<Vertex>,
    pub indices: Vec<u32>,
}

impl Mesh {
    fn part(&mut self, build: impl FnOnce(&mut Self)) -> Range<u32> {
        let start = self.indices.len() as u32;
        build(self);
        start..self.indices.len() as u32
    }

    /// A rectangle that faces along `right × up`.
    fn quad(&mut self, center: Vec3, right: Vec3, up: Vec3, color: [u8; 4]) {
        let first = self.vertices.len() as u32;
        let normal = right.cross(up).normalize();
        self.vertices.extend([-right - up, right - up, up - right, right + up].map(|corner| Vertex {
            position: center + corner,
            normal,
            color,
        }));
        self.indices.extend([0, 1, 2, 2, 1, 3].map(|corner| first + corner));
    }

    fn cuboid(&mut self, turn: Quat, center: Vec3, half: Vec3, color: [u8; 4]) {
        let axes = [Vec3::X, Vec3::Y, Vec3::Z].map(|axis| turn * (axis * half));
        for axis in 0..3 {
            for sign in [1.0, -1.0] {
                self.quad(turn * center + sign * axes[axis], sign * axes[(axis + 1) % 3], axes[(axis + 2) % 3], color);
            }
        }
    }

    pub fn ground(&mut self, half: f32) -> Range<u32> {
        self.part(|mesh| mesh.quad(Vec3::ZERO, Vec3::Z * half, Vec3::X * half, [88, 92, 100, 0]))
    }

    pub fn building(&mut self, floors: u32) -> Model {
        let height = floors as f32 * FLOOR_HEIGHT + 1.0;
        let upright = |mesh: &mut Self, half_width: f32, heights: Range<f32>, color: [u8; 4]| {
            let half = (heights.end - heights.start) / 2.0;
            mesh.cuboid(Quat::IDENTITY, Vec3::Y * (heights.start + half), vec3(half_width, half, half_width), color);
        };
        Model {
            min: vec3(-HALF_WIDTH - 1.2, 0.0, -HALF_WIDTH - 1.2),
            max: vec3(HALF_WIDTH + 1.2, height + 1.8, HALF_WIDTH + 1.2),
            body: self.part(|mesh| upright(mesh, HALF_WIDTH, 0.0..height, [255; 4])),
            details: self.part(|mesh| {
                upright(mesh, HALF_WIDTH + 1.2, 0.0..0.25, [170, 168, 160, 0]);
                upright(mesh, HALF_WIDTH + 0.4, height - 0.5..height + 0.3, [190, 190, 190, 255]);
                upright(mesh, 1.6, height..height + 1.8, [150, 150, 155, 60]);
                (0..floors * 12).for_each(|window| mesh.window(window, floors));
            }),
            bounds: self.part(|mesh| upright(mesh, HALF_WIDTH + 1.3, -0.1..height + 1.9, [0; 4])),
        }
    }

    /// Each floor has three windows on each side.
    fn window(&mut self, number: u32, seed: u32) {
        let turn = Quat::from_rotation_y((number / 3 % 4) as f32 * std::f32::consts::FRAC_PI_2);
        let center =
            vec3((number % 3) as f32 * 3.0 - 3.0, (number / 12) as f32 * FLOOR_HEIGHT + 2.0, HALF_WIDTH + 0.05);
        let glass = if hash(number * 31 + seed).is_multiple_of(5) { [255, 226, 150, 0] } else { [52, 76, 104, 0] };
        self.quad(turn * center, turn * Vec3::X * 0.85, Vec3::Y * 0.9, glass);
        self.cuboid(turn, center - Vec3::Y, vec3(1.05, 0.12, 0.3), [240, 238, 230, 40]);
    }
}

pub fn hash(seed: u32) -> u32 {
    let mixed = (seed ^ 0x9E37_79B9).wrapping_mul(0x85EB_CA6B);
    (mixed ^ (mixed >> 15)).wrapping_mul(0xC2B2_AE35) >> 8
}
