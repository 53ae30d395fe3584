//! A city of 2025 buildings, drawn with or without occlusion culling.

use std::collections::VecDeque;
use std::ops::Range;

use glam::{Mat4, Vec2, Vec3, vec2, vec3};
use wgpu::BufferUsages;
use wgpu_gl_query::{Context, Error, Measurement, RenderPass, RenderPipeline, Target};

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
    /// A flight up one street. It never enters a bounding box, from where a query could not see it.
    pub fn at(seconds: f32) -> Self {
        let eye = vec3(PITCH / 2.0, 17.0, 330.0 - (6.0 * seconds) % 660.0);
        Self { eye, heading: 0.16 + 0.3 * (0.3 * seconds).sin() }
    }

    pub fn view_projection(self, aspect: f32) -> Mat4 {
        let forward = vec3(self.heading.sin(), -0.1, -self.heading.cos());
        Mat4::perspective_rh(0.95, aspect, 0.5, 1500.0) * Mat4::look_to_rh(self.eye, forward, Vec3::Y)
    }
}

/// The measurements of the frames that have not been reported, oldest first.
#[derive(Default)]
pub struct Queries(VecDeque<Frame>);

struct Frame {
    /// For each building, the measurement of its box, if the frame was culled.
    visible: Vec<Option<Measurement>>,
    /// Samples are counted before the boxes and after them, so that the boxes' own do not count.
    samples: [Measurement; 2],
    primitives: Measurement,
    time: Measurement,
}

/// What the queries of one frame found.
pub struct Report {
    /// For each building, whether its details were drawn.
    pub drawn: Vec<bool>,
    pub primitives: u64,
    pub samples: u64,
    pub milliseconds: f64,
}

impl Report {
    pub fn skipped(&self) -> usize {
        self.drawn.iter().filter(|&&drawn| !drawn).count()
    }
}

impl Queries {
    /// The report of the next frame that the GPU has finished. Never waits.
    pub fn next_report(&mut self) -> Result<Option<Report>, Error> {
        let Some(nanoseconds) = self.0.front().map_or(Ok(None), |frame| frame.time.poll())? else { return Ok(None) };
        let Some(Frame { visible, samples, primitives, .. }) = self.0.pop_front() else { return Ok(None) };
        // The timer ends last, and results arrive in order.
        let result = |measurement: &Measurement| measurement.poll().map(Option::unwrap_or_default);
        let is_drawn = |visible: &Option<Measurement>| Ok(visible.as_ref().map_or(Ok(1), result)? != 0);
        Ok(Some(Report {
            drawn: visible.iter().map(is_drawn).collect::<Result<_, Error>>()?,
            primitives: result(&primitives)?,
            samples: result(&samples[0])? + result(&samples[1])?,
            milliseconds: nanoseconds as f64 / 1e6,
        }))
    }

    pub fn frames_in_flight(&self) -> usize {
        self.0.len()
    }
}

/// The city's buffers and pipelines.
pub struct City {
    buildings: Vec<Building>,
    models: Vec<Model>,
    ground: Range<u32>,
    vertices: wgpu::Buffer,
    indices: wgpu::Buffer,
    instances: wgpu::Buffer,
    camera: wgpu::Buffer,
    group: wgpu::BindGroup,
    solid: RenderPipeline,
    /// Tests depth, and writes nothing.
    probe: RenderPipeline,
}

impl City {
    pub fn new(gl: &Context, device: &wgpu::Device, format: wgpu::TextureFormat, samples: u32) -> Result<Self, Error> {
        let mut mesh = Mesh::default();
        let ground = mesh.ground(4.0 * HALF_EXTENT);
        let models = FLOORS.iter().map(|&floors| mesh.building(floors)).collect();
        let mut buildings: Vec<Building> = (0..BLOCKS * BLOCKS)
            .map(|block| Building {
                position: (vec2((block % BLOCKS) as f32, (block / BLOCKS) as f32) + 0.5) * PITCH - HALF_EXTENT,
                tint: TINTS[hash(block + 7777) as usize % TINTS.len()],
                model: hash(block) % FLOORS.len() as u32,
            })
            .collect();
        buildings.sort_by_key(|building| building.model);

        let ty = wgpu::BindingType::Buffer {
            ty: wgpu::BufferBindingType::Uniform,
            has_dynamic_offset: false,
            min_binding_size: None,
        };
        let entry = wgpu::BindGroupLayoutEntry { binding: 0, visibility: wgpu::ShaderStages::VERTEX, ty, count: None };
        let group_layout =
            device.create_bind_group_layout(&wgpu::BindGroupLayoutDescriptor { label: None, entries: &[entry] });
        let layout = device.create_pipeline_layout(&wgpu::PipelineLayoutDescriptor {
            bind_group_layouts: &[Some(&group_layout)],
            ..Default::default()
        });
        let shader = gl.create_shader_module(wgpu::include_wgsl!("city.wgsl"))?;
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
        let pipeline = |write_mask: wgpu::ColorWrites| {
            gl.create_render_pipeline(&wgpu::RenderPipelineDescriptor {
                layout: Some(&layout),
                primitive: wgpu::PrimitiveState { cull_mode: Some(wgpu::Face::Back), ..Default::default() },
                depth_stencil: super::depth_test(wgpu::CompareFunction::Less, !write_mask.is_empty()),
                multisample: wgpu::MultisampleState { count: samples, ..Default::default() },
                ..super::pipeline(
                    &shader,
                    ["place", "shade"],
                    &buffers,
                    &[Some(wgpu::ColorTargetState { write_mask, ..format.into() })],
                )
            })
        };
        let camera = super::buffer(device, &[Mat4::IDENTITY], BufferUsages::UNIFORM | BufferUsages::COPY_DST);
        Ok(Self {
            vertices: super::buffer(device, &mesh.vertices, BufferUsages::VERTEX),
            indices: super::buffer(device, &mesh.indices, BufferUsages::INDEX),
            instances: super::buffer(device, &buildings, BufferUsages::VERTEX),
            group: super::bind_buffers(device, &group_layout, &[&camera]),
            solid: pipeline(wgpu::ColorWrites::ALL)?,
            probe: pipeline(wgpu::ColorWrites::empty())?,
            buildings,
            models,
            ground,
            camera,
        })
    }

    pub fn look(&self, queue: &wgpu::Queue, camera: Camera, [width, height]: [u32; 2]) {
        queue.write_buffer(&self.camera, 0, bytemuck::bytes_of(&camera.view_projection(width as f32 / height as f32)));
    }

    /// Draws one part of a building's model, for `count` buildings from `first` on.
    fn draw_part(
        &self,
        pass: &mut RenderPass<'_>,
        first: usize,
        count: usize,
        part: fn(&Model) -> &Range<u32>,
    ) -> Result<(), Error> {
        pass.set_vertex_buffer(1, self.instances.slice((first * size_of::<Building>()) as u64..));
        pass.draw_indexed(part(&self.models[self.buildings[first].model as usize]).clone(), 0, 0..count as u32)
    }

    /// Draws the ground and the bare buildings, which are cheap and hide the most.
    pub fn draw_occluders(&self, pass: &mut RenderPass<'_>) -> Result<(), Error> {
        pass.set_pipeline(&self.solid);
        pass.set_bind_group(0, &self.group, &[]);
        pass.set_index_buffer(self.indices.slice(..), wgpu::IndexFormat::Uint32);
        pass.set_vertex_buffer(0, self.vertices.slice(..));
        let mut first = 0;
        for alike in self.buildings.chunk_by(|a, b| a.model == b.model) {
            self.draw_part(pass, first, alike.len(), |model| &model.body)?;
            first += alike.len();
        }
        pass.draw_indexed(self.ground.clone(), 0, 0..1)
    }

    /// Draws the whole city, with no query.
    pub fn draw(&self, pass: &mut RenderPass<'_>) -> Result<(), Error> {
        self.draw_occluders(pass)?;
        (0..self.buildings.len()).try_for_each(|building| self.draw_part(pass, building, 1, |model| &model.details))
    }

    /// Draws the city, and measures it. With `is_culled`, the GPU skips the details that it cannot see.
    pub fn draw_measured(
        &self,
        pass: &mut RenderPass<'_>,
        queries: &mut Queries,
        is_culled: bool,
    ) -> Result<(), Error> {
        let time = pass.measure(Target::TimeElapsed, "city")?;
        let primitives = pass.measure(Target::PrimitivesGenerated, "city")?;
        let occluders = pass.measure(Target::SamplesPassed, "occluders")?;
        self.draw_occluders(pass)?;
        let occluders = occluders.end();

        // All boxes first and all conditions after them, so that the pass breaks only once.
        let mut visible = vec![None; self.buildings.len()];
        if is_culled {
            pass.set_pipeline(&self.probe);
            for (building, visible) in visible.iter_mut().enumerate() {
                let bounds = pass.measure(Target::AnySamplesPassedConservative, "bounding box")?;
                self.draw_part(pass, building, 1, |model| &model.bounds)?;
                *visible = Some(bounds.end());
            }
        }
        pass.set_pipeline(&self.solid);
        let details = pass.measure(Target::SamplesPassed, "details")?;
        for (building, visible) in visible.iter().enumerate() {
            let _scope = visible.as_ref().map(|visible| pass.only_if(visible)).transpose()?;
            self.draw_part(pass, building, 1, |model| &model.details)?;
        }
        let samples = [occluders, details.end()];
        queries.0.push_back(Frame { visible, samples, primitives: primitives.end(), time: time.end() });
        Ok(())
    }

    /// A square map from above: drawn buildings in amber, skipped ones in grey, the camera in white.
    pub fn map(&self, report: &Report, camera: Camera, size: u32) -> Vec<[u8; 4]> {
        let mut drawn = vec![false; self.buildings.len()];
        let block_at = |position: Vec2| ((position + HALF_EXTENT) / PITCH).as_uvec2().dot([1, BLOCKS].into()) as usize;
        self.buildings
            .iter()
            .zip(&report.drawn)
            .for_each(|(building, &is_drawn)| drawn[block_at(building.position)] = is_drawn);
        let pixel = |index: u32| {
            let position = (vec2((index % size) as f32, (index / size) as f32) + 0.5) / size as f32 * 2.0 * HALF_EXTENT
                - HALF_EXTENT;
            let from_eye = position - vec2(camera.eye.x, camera.eye.z);
            let in_block = (position + HALF_EXTENT).rem_euclid(Vec2::splat(PITCH)) - PITCH / 2.0;
            let is_ahead = from_eye.normalize_or_zero().dot(vec2(camera.heading.sin(), -camera.heading.cos())) > 0.74;
            match in_block.abs().max_element() < HALF_WIDTH + 1.2 {
                _ if from_eye.length() < 8.0 => [255; 4],
                true if drawn[block_at(position)] => [255, 184, 64, 255],
                true => [70, 76, 90, 255],
                false if is_ahead => [38, 48, 68, 255],
                false => [22, 26, 36, 255],
            }
        };
        (0..size * size).map(pixel).collect()
    }
}
