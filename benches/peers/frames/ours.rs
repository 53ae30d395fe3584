//! Frames as ported games draw them: a wall, then objects with a bind group and an exact count each.

use std::f32::consts::{PI, TAU};

use wgpu::{BufferUsages, ColorWrites};
use wgpu_gl_query::{Context, Error, Query, RenderPass, RenderPipeline, SampleCounting, Target};

use crate::common::image::Image;
use crate::common::{self, COLOR_FORMAT, Framebuffer, Result};
use crate::{Contender, Field, Gpu};

/// The pixels that are drawn to, whatever the size of the target.
const VIEWPORT: [u32; 2] = [1280, 720];

/// A sphere has this many rings, and this many quads in each: 392 triangles.
const RINGS: u32 = 14;

/// The centre and radius of a box that hides about three objects in four.
const WALL: [f32; 4] = [-0.25, 0.0, 0.1, 1.33];

/// What a workload draws.
#[derive(Clone, Copy, Debug)]
struct Frame {
    objects: u32,
    /// The objects are proxy boxes, which write nothing.
    are_boxes: bool,
    is_indirect: bool,
    /// There is no wall, and the fragment shader is costly.
    is_costly: bool,
    has_float32: bool,
    samples: u32,
    size: [u32; 2],
}

const MESHES: Frame = Frame {
    objects: 200,
    are_boxes: false,
    is_indirect: false,
    is_costly: false,
    has_float32: true,
    samples: 1,
    size: VIEWPORT,
};

/// The contenders of a workload, if it is one of these.
pub fn contenders(gpu: &Gpu, workload: &str) -> Result<Option<Field>> {
    let (frame, smaller) = match workload {
        "meshes" => (MESHES, None),
        "boxes" => (Frame { are_boxes: true, ..MESHES }, None),
        "meshes-indirect" => (Frame { is_indirect: true, ..MESHES }, None),
        "meshes-f16" => (Frame { has_float32: false, ..MESHES }, None),
        "boxes-f16" => (Frame { are_boxes: true, has_float32: false, ..MESHES }, None),
        "meshes-4x" => (Frame { samples: 4, ..MESHES }, None),
        "meshes-costly" => (Frame { is_costly: true, ..MESHES }, None),
        "meshes-4k" => (Frame { size: [3840, 2160], ..MESHES }, Some("720p")),
        "meshes-2000" => (Frame { objects: 2000, ..MESHES }, Some("200")),
        _ => return Ok(None),
    };
    let gpu = if frame.has_float32 { gpu.clone() } else { gpu.without(wgpu::Features::FLOAT32_BLENDABLE)? };
    let peer: (&str, Box<dyn Contender>) = match smaller {
        Some(name) => (name, Box::new(Objects::checked(&gpu, MESHES, SampleCounting::Emulated)?)),
        None => ("native", Box::new(Objects::checked(&gpu, frame, SampleCounting::Native)?)),
    };
    let field: Field = vec![("ours", Box::new(Objects::checked(&gpu, frame, SampleCounting::Emulated)?)), peer];
    Ok(Some(field))
}

struct Mesh {
    vertices: wgpu::Buffer,
    indices: wgpu::Buffer,
    count: u32,
    arguments: wgpu::Buffer,
}

impl Mesh {
    fn new(device: &wgpu::Device, vertices: &[[f32; 3]], quads: impl Iterator<Item = [u32; 4]>) -> Self {
        let indices: Vec<u32> = quads.flat_map(|[a, b, c, d]| [a, b, c, c, b, d]).collect();
        let count = indices.len() as u32;
        Self {
            vertices: common::buffer(device, vertices, BufferUsages::VERTEX),
            indices: common::buffer(device, &indices, BufferUsages::INDEX),
            count,
            arguments: common::buffer(device, &[count, 1, 0, 0, 0], BufferUsages::INDIRECT | BufferUsages::STORAGE),
        }
    }

    fn sphere(device: &wgpu::Device) -> Self {
        let grid = |side: u32| (0..side).flat_map(move |ring| (0..side).map(move |step| (ring, step)));
        let vertices = grid(RINGS + 1).map(|(ring, step)| {
            let (polar, azimuth) = (PI * ring as f32 / RINGS as f32, TAU * step as f32 / RINGS as f32);
            [polar.sin() * azimuth.cos(), polar.cos(), polar.sin() * azimuth.sin()]
        });
        let quad =
            |(ring, step): (u32, u32)| [0, 1, RINGS + 1, RINGS + 2].map(|corner| ring * (RINGS + 1) + step + corner);
        Self::new(device, &vertices.collect::<Vec<_>>(), grid(RINGS).map(quad))
    }

    /// Each bit of a corner's index is its side on one axis.
    fn cube(device: &wgpu::Device) -> Self {
        let corners: [[f32; 3]; 8] =
            std::array::from_fn(|corner| [0, 1, 2].map(|axis| 2.0 * (corner >> axis & 1) as f32 - 1.0));
        let axes: [[u32; 3]; 3] = [[4, 1, 2], [2, 1, 4], [1, 2, 4]];
        let faces = axes
            .into_iter()
            .flat_map(|[normal, u, v]| [0, normal].map(|side| [side, side + u, side + v, side + u + v]));
        Self::new(device, &corners, faces)
    }

    fn bind(&self, pass: &mut RenderPass<'_>) {
        pass.set_vertex_buffer(0, self.vertices.slice(..));
        pass.set_index_buffer(self.indices.slice(..), wgpu::IndexFormat::Uint32);
    }
}

/// The centre and radius of an object. They are strewn evenly, from near to far.
fn placement(object: u32, objects: u32) -> [f32; 4] {
    let [x, y] = [0.754_877_7, 0.569_840_3].map(|step: f32| 1.8 * (object as f32 * step).fract() - 0.9);
    [x, y, 0.2 + 0.5 * object as f32 / objects as f32, 0.05]
}

struct Objects {
    frame: Frame,
    device: wgpu::Device,
    gl: Context,
    framebuffer: Framebuffer,
    wall: (RenderPipeline, Mesh, wgpu::BindGroup),
    pipeline: RenderPipeline,
    mesh: Mesh,
    objects: Vec<(Query, wgpu::BindGroup)>,
    results: Vec<u64>,
    pass_breaks: u64,
    expected: Option<(Vec<u64>, Image)>,
}

impl Objects {
    /// The answers to check against come from the same frame with the hardware's own counts.
    fn checked(gpu: &Gpu, frame: Frame, counting: SampleCounting) -> Result<Self> {
        let mut reference = Self::new(gpu, frame, SampleCounting::Native)?;
        reference.run()?;
        let (mut counts, image) = reference.outcome()?;
        if frame.size != VIEWPORT {
            // lavapipe's own counts can be too high where the viewport is smaller than the target.
            let mut smaller = Self::new(gpu, Frame { size: VIEWPORT, ..frame }, SampleCounting::Native)?;
            smaller.run()?;
            counts = smaller.results;
        }
        let visible = counts.iter().filter(|&&count| count > 0).count() as u32;
        if visible < frame.objects / 8 {
            return Err(format!("{frame:?}: only {visible} objects are visible").into());
        }
        Ok(Self { expected: Some((counts, image)), ..Self::new(gpu, frame, counting)? })
    }

    fn new(gpu: &Gpu, frame: Frame, counting: SampleCounting) -> Result<Self> {
        let (device, mut gl) = (gpu.device.clone(), gpu.context(counting)?);
        let shader = gl.create_shader_module(wgpu::include_wgsl!("objects.wgsl"))?;
        let buffers = [Some(wgpu::VertexBufferLayout {
            array_stride: 12,
            step_mode: wgpu::VertexStepMode::Vertex,
            attributes: &wgpu::vertex_attr_array![0 => Float32x3],
        })];
        let create = |fragment: &str, writes: bool| {
            let write_mask = if writes { ColorWrites::ALL } else { ColorWrites::empty() };
            let targets = [Some(wgpu::ColorTargetState { write_mask, ..COLOR_FORMAT.into() })];
            gl.create_render_pipeline(&wgpu::RenderPipelineDescriptor {
                depth_stencil: common::depth_test(wgpu::CompareFunction::LessEqual, writes),
                multisample: wgpu::MultisampleState { count: frame.samples, ..Default::default() },
                ..common::pipeline(&shader, ["place", fragment], &buffers, &targets)
            })
        };
        let solid = create("cheap", true)?;
        let pipeline = create(if frame.is_costly { "costly" } else { "cheap" }, !frame.are_boxes)?;
        let layout = solid.get_bind_group_layout(0);
        let group = |placement: [f32; 4]| {
            common::bind_buffers(&device, &layout, &[&common::buffer(&device, &placement, BufferUsages::UNIFORM)])
        };
        let groups = (0..frame.objects).map(|object| group(placement(object, frame.objects)));
        Ok(Self {
            objects: gl.gen_queries(frame.objects as usize)?.into_iter().zip(groups).collect(),
            wall: (solid, Mesh::cube(&device), group(WALL)),
            mesh: if frame.are_boxes { Mesh::cube(&device) } else { Mesh::sphere(&device) },
            framebuffer: Framebuffer::new(&device, frame.size, frame.samples),
            results: Vec::new(),
            pass_breaks: 0,
            expected: None,
            frame,
            device,
            gl,
            pipeline,
        })
    }

    fn draw(&mut self) -> std::result::Result<(), Error> {
        let mut pass = self.framebuffer.begin(&mut self.gl, wgpu::Color::BLACK);
        pass.set_viewport(0.0, 0.0, VIEWPORT[0] as f32, VIEWPORT[1] as f32, 0.0, 1.0);
        if !self.frame.is_costly {
            let (pipeline, cube, group) = &self.wall;
            pass.set_pipeline(pipeline);
            pass.set_bind_group(0, group, &[]);
            cube.bind(&mut pass);
            pass.draw_indexed(0..cube.count, 0, 0..1)?;
        }
        for (query, group) in &self.objects {
            pass.begin_query(Target::SamplesPassed, *query)?;
            pass.set_pipeline(&self.pipeline);
            pass.set_bind_group(0, group, &[]);
            self.mesh.bind(&mut pass);
            if self.frame.is_indirect {
                pass.draw_indexed_indirect(&self.mesh.arguments, 0)?;
            } else {
                pass.draw_indexed(0..self.mesh.count, 0, 0..1)?;
            }
            pass.end_query(Target::SamplesPassed)?;
        }
        Ok(())
    }

    /// The counts and the image of the last run.
    fn outcome(&mut self) -> Result<(Vec<u64>, Image)> {
        let mut shown = self.framebuffer.color.clone();
        if self.frame.samples > 1 {
            shown = common::attachment(&self.device, COLOR_FORMAT, self.frame.size, 1);
            let ops = wgpu::Operations { load: wgpu::LoadOp::Load, store: wgpu::StoreOp::Store };
            let view = &self.framebuffer.color;
            let color = wgpu::RenderPassColorAttachment { view, depth_slice: None, resolve_target: Some(&shown), ops };
            let descriptor = wgpu::RenderPassDescriptor { color_attachments: &[Some(color)], ..Default::default() };
            drop(self.gl.begin_render_pass(&descriptor));
        }
        Ok((self.results.clone(), Image::read(&mut self.gl, &self.device, &shown)?))
    }
}

impl Contender for Objects {
    fn run(&mut self) -> Result {
        let earlier_breaks = self.gl.counters().pass_breaks;
        self.draw()?;
        self.gl.wait_idle()?;
        self.results.clear();
        for &(query, _) in &self.objects {
            self.results.push(self.gl.result(query)?);
        }
        self.pass_breaks = self.gl.counters().pass_breaks - earlier_breaks;
        Ok(())
    }

    fn check(&mut self) -> Result {
        let ((counts, image), expected) = (self.outcome()?, self.expected.as_ref());
        let (expected_counts, expected_image) = expected.ok_or("there is nothing to check against")?;
        if let Some(object) = (0..expected_counts.len()).find(|&object| counts[object] != expected_counts[object]) {
            let (count, expected) = (counts[object], expected_counts[object]);
            return Err(format!("{:?}: object {object} has {count} samples, not {expected}", self.frame).into());
        }
        if image == *expected_image { Ok(()) } else { Err(format!("{:?}: wrong image", self.frame).into()) }
    }

    fn costs(&self) -> Option<String> {
        let samples = self.frame.size[0] * self.frame.size[1] * self.frame.samples;
        let bytes = self.gl.counters().pooled_bytes as f64 / f64::from(samples);
        Some(format!("{} breaks, {bytes:.1} bytes a sample", self.pass_breaks))
    }
}
