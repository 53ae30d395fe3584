//! A city of 2025 buildings: plain geometry, with no query.

use std::ops::Range;

use glam::{Mat4, Vec2, Vec3, vec2, vec3};
use wgpu::BufferUsages;
use wgpu_gl_query::culling::{Decision, Object, Viewpoint};
use wgpu_gl_query::{Context, Error, RenderPass, RenderPipeline, ShaderModule};

use super::mesh::{HALF_WIDTH, Mesh, Model, Vertex, hash};

pub const SKY: wgpu::Color = wgpu::Color { r: 0.70, g: 0.80, b: 0.92, a: 1.0 };

const BLOCKS: u32 = 45;
const PITCH: f32 = 20.0;
const HALF_EXTENT: f32 = BLOCKS as f32 * PITCH / 2.0;
const FLOORS: [u32; 8] = [3, 4, 4, 5, 6, 7, 9, 14];
const TINTS: [[u8; 4]; 6] = [
    [222, 196, 160, 0],
    [196, 120, 96, 0],
    [228, 222, 208, 0],
    [160, 176, 188, 0],
    [206, 162, 112, 0],
    [176, 186, 160, 0],
];

#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct Building {
    position: Vec2,
    tint: [u8; 4],
    model: u32,
}

/// Where the city is seen from.
#[derive(Clone, Copy)]
pub struct Camera {
    pub eye: Vec3,
    /// Radians from north, towards the east.
    pub heading: f32,
}

impl Camera {
    /// A flight up one street.
    pub fn at(seconds: f32) -> Self {
        let eye = vec3(PITCH / 2.0, 17.0, 330.0 - (6.0 * seconds) % 660.0);
        Self { eye, heading: 0.16 + 0.3 * (0.3 * seconds).sin() }
    }

    pub fn view_projection(self, aspect: f32) -> Mat4 {
        let forward = vec3(self.heading.sin(), -0.1, -self.heading.cos());
        Mat4::perspective_rh(0.95, aspect, 0.5, 1500.0) * Mat4::look_to_rh(self.eye, forward, Vec3::Y)
    }
}

/// The city's buffers and pipeline.
pub struct City {
    buildings: Vec<Building>,
    models: Vec<Model>,
    ground: Range<u32>,
    vertices: wgpu::Buffer,
    indices: wgpu::Buffer,
    instances: wgpu::Buffer,
    camera: wgpu::Buffer,
    group: wgpu::BindGroup,
    pub style: Style,
    pub pipeline: RenderPipeline,
}

/// What the city's pipeline is made from.
pub struct Style {
    shader: ShaderModule,
    layout: wgpu::PipelineLayout,
    format: wgpu::TextureFormat,
    samples: u32,
}

impl Style {
    /// Hands `then` the descriptor of a pipeline. One that writes no colour writes no depth either.
    pub fn describe<T>(
        &self,
        write_mask: wgpu::ColorWrites,
        then: impl FnOnce(&wgpu::RenderPipelineDescriptor<'_>) -> T,
    ) -> T {
        let buffers = [
            Some(wgpu::VertexBufferLayout {
                array_stride: size_of::<Vertex>() as u64,
                step_mode: wgpu::VertexStepMode::Vertex,
                attributes: &wgpu::vertex_attr_array![0 => Float32x3, 1 => Float32x3, 2 => Unorm8x4],
            }),
            Some(wgpu::VertexBufferLayout {
                array_stride: size_of::<Building>() as u64,
                step_mode: wgpu::VertexStepMode::Instance,
                attributes: &wgpu::vertex_attr_array![3 => Float32x2, 4 => Unorm8x4],
            }),
        ];
        let targets = [Some(wgpu::ColorTargetState { write_mask, ..self.format.into() })];
        then(&wgpu::RenderPipelineDescriptor {
            layout: Some(&self.layout),
            primitive: wgpu::PrimitiveState { cull_mode: Some(wgpu::Face::Back), ..Default::default() },
            depth_stencil: super::depth_test(wgpu::CompareFunction::Less, !write_mask.is_empty()),
            multisample: wgpu::MultisampleState { count: self.samples, ..Default::default() },
            ..super::pipeline(&self.shader, ["place", "shade"], &buffers, &targets)
        })
    }
}

impl City {
    pub fn new(gl: &Context, format: wgpu::TextureFormat, samples: u32) -> Result<Self, Error> {
        Self::with_buildings(gl, format, samples, BLOCKS * BLOCKS)
    }

    /// A square city with another number of buildings.
    pub fn with_buildings(gl: &Context, format: wgpu::TextureFormat, samples: u32, count: u32) -> Result<Self, Error> {
        let (device, blocks) = (gl.device(), (count as f32).sqrt().ceil() as u32);
        let half_extent = blocks as f32 * PITCH / 2.0;
        let mut mesh = Mesh::default();
        let ground = mesh.ground(4.0 * half_extent);
        let models = FLOORS.iter().map(|&floors| mesh.building(floors)).collect();
        let mut buildings: Vec<Building> = (0..count)
            .map(|block| Building {
                position: (vec2((block % blocks) as f32, (block / blocks) as f32) + 0.5) * PITCH - half_extent,
                tint: TINTS[hash(block + 7777) as usize % TINTS.len()],
                model: hash(block) % FLOORS.len() as u32,
            })
            .collect();
        buildings.sort_by_key(|building| building.model);

        let (group_layout, layout) = super::camera_layouts(device);
        let style =
            Style { shader: gl.create_shader_module(wgpu::include_wgsl!("city.wgsl"))?, layout, format, samples };
        let camera = super::buffer(device, &[Mat4::IDENTITY], BufferUsages::UNIFORM | BufferUsages::COPY_DST);
        Ok(Self {
            vertices: super::buffer(device, &mesh.vertices, BufferUsages::VERTEX),
            indices: super::buffer(device, &mesh.indices, BufferUsages::INDEX),
            instances: super::buffer(device, &buildings, BufferUsages::VERTEX),
            group: super::bind_buffers(device, &group_layout, &[&camera]),
            pipeline: style.describe(wgpu::ColorWrites::ALL, |descriptor| gl.create_render_pipeline(descriptor))?,
            style,
            buildings,
            models,
            ground,
            camera,
        })
    }

    /// Sets the camera for the next submission.
    pub fn look(&self, queue: &wgpu::Queue, camera: Camera, size: [u32; 2]) -> Viewpoint {
        self.look_through(queue, camera.view_projection(size[0] as f32 / size[1] as f32), size)
    }

    pub fn look_through(&self, queue: &wgpu::Queue, view_projection: Mat4, size: [u32; 2]) -> Viewpoint {
        queue.write_buffer(&self.camera, 0, bytemuck::bytes_of(&view_projection));
        Viewpoint::new(view_projection.to_cols_array_2d(), size)
    }

    /// The place on the ground and the model of each building.
    pub fn buildings(&self) -> impl ExactSizeIterator<Item = (Vec3, &Model)> {
        let place = |building: &Building| vec3(building.position.x, 0.0, building.position.y);
        self.buildings.iter().map(move |building| (place(building), &self.models[building.model as usize]))
    }

    /// The bounding box of each building.
    pub fn objects(&self) -> impl Iterator<Item = Object> {
        self.buildings().map(|(place, model)| Object::new(place + model.min, place + model.max))
    }

    fn bind(&self, pass: &mut RenderPass<'_>) {
        pass.set_pipeline(&self.pipeline);
        pass.set_bind_group(0, &self.group, &[]);
        pass.set_index_buffer(self.indices.slice(..), wgpu::IndexFormat::Uint32);
        pass.set_vertex_buffer(0, self.vertices.slice(..));
        pass.set_vertex_buffer(1, self.instances.slice(..));
    }

    /// Sets the pipeline and bindings that all of the city has, and draws the ground.
    pub fn draw_ground(&self, pass: &mut RenderPass<'_>) -> Result<(), Error> {
        self.bind(pass);
        pass.draw_indexed(self.ground.clone(), 0, 0..1)
    }

    /// Draws one part of some buildings that have the same model.
    pub fn draw_part(
        &self,
        pass: &mut RenderPass<'_>,
        buildings: Range<usize>,
        part: fn(&Model) -> Range<u32>,
    ) -> Result<(), Error> {
        pass.set_vertex_buffer(1, self.instances.slice((buildings.start * size_of::<Building>()) as u64..));
        let model = &self.models[self.buildings[buildings.start].model as usize];
        pass.draw_indexed(part(model), 0, 0..buildings.len() as u32)
    }

    pub fn draw_building(&self, pass: &mut RenderPass<'_>, index: usize) -> Result<(), Error> {
        self.draw_part(pass, index..index + 1, Model::whole)
    }

    /// Draws the bare buildings, with no windows, and then the ground.
    pub fn draw_bodies(&self, pass: &mut RenderPass<'_>) -> Result<(), Error> {
        self.bind(pass);
        let mut first = 0;
        for alike in self.buildings.chunk_by(|a, b| a.model == b.model) {
            self.draw_part(pass, first..first + alike.len(), |model| model.body.clone())?;
            first += alike.len();
        }
        self.draw_ground(pass)
    }

    /// Draws the whole city.
    pub fn draw(&self, pass: &mut RenderPass<'_>) -> Result<(), Error> {
        self.draw_ground(pass)?;
        (0..self.buildings.len()).try_for_each(|index| self.draw_building(pass, index))
    }

    /// A square map from above. Drawn buildings are amber, hidden ones grey, and those out of view darker still.
    pub fn map(&self, decisions: &[Decision], camera: Camera, size: u32) -> Vec<[u8; 4]> {
        let mut by_block = vec![Decision::Drawn; self.buildings.len()];
        let block_at = |position: Vec2| ((position + HALF_EXTENT) / PITCH).as_uvec2().dot([1, BLOCKS].into()) as usize;
        for (building, &decision) in self.buildings.iter().zip(decisions) {
            by_block[block_at(building.position)] = decision;
        }
        let pixel = |index: u32| {
            let position = (vec2((index % size) as f32, (index / size) as f32) + 0.5) / size as f32 * 2.0 * HALF_EXTENT
                - HALF_EXTENT;
            let from_eye = position - vec2(camera.eye.x, camera.eye.z);
            let in_block = (position + HALF_EXTENT).rem_euclid(Vec2::splat(PITCH)) - PITCH / 2.0;
            match by_block[block_at(position)] {
                _ if from_eye.length() < 8.0 => [255; 4],
                _ if in_block.abs().max_element() > HALF_WIDTH + 1.2 => [22, 26, 36, 255],
                Decision::Drawn => [255, 184, 64, 255],
                Decision::Hidden => [96, 106, 126, 255],
                _ => [44, 50, 64, 255],
            }
        };
        (0..size * size).map(pixel).collect()
    }
}
