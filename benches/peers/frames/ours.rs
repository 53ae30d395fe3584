//! The frames through the library.

use wgpu::{BufferUsages, ColorWrites};
use wgpu_gl_query::{Context, Error, Query, RenderPass, RenderPipeline, SampleCounting, Target};

use super::{Frame, Mesh, Step, VIEWPORT, WALL};
use crate::common::image::Image;
use crate::common::{self, COLOR_FORMAT, DEPTH_FORMAT, Framebuffer, Result};
use crate::{Contender, Gpu, PassCost};

/// A mesh on the GPU.
struct Buffers {
    vertices: wgpu::Buffer,
    indices: wgpu::Buffer,
    count: u32,
    arguments: Option<wgpu::Buffer>,
}

impl Buffers {
    fn new(device: &wgpu::Device, mesh: &Mesh, is_indirect: bool) -> Self {
        let count = mesh.indices.len() as u32;
        let arguments = || common::buffer(device, &[count, 1, 0, 0, 0], BufferUsages::INDIRECT | BufferUsages::STORAGE);
        Self {
            vertices: common::buffer(device, &mesh.vertices, BufferUsages::VERTEX),
            indices: common::buffer(device, &mesh.indices, BufferUsages::INDEX),
            count,
            arguments: is_indirect.then(arguments),
        }
    }

    fn draw(
        &self,
        pass: &mut RenderPass<'_>,
        pipeline: &RenderPipeline,
        group: &wgpu::BindGroup,
    ) -> std::result::Result<(), Error> {
        pass.set_pipeline(pipeline);
        pass.set_bind_group(0, group, &[]);
        pass.set_vertex_buffer(0, self.vertices.slice(..));
        pass.set_index_buffer(self.indices.slice(..), wgpu::IndexFormat::Uint32);
        match &self.arguments {
            Some(arguments) => pass.draw_indexed_indirect(arguments, 0),
            None => pass.draw_indexed(0..self.count, 0, 0..1),
        }
    }
}

pub struct Objects {
    frame: Frame,
    steps: Vec<Step>,
    device: wgpu::Device,
    gl: Context,
    framebuffer: Framebuffer,
    /// The colour targets after the first.
    more_targets: Vec<wgpu::TextureView>,
    wall: (RenderPipeline, wgpu::BindGroup),
    proxy: RenderPipeline,
    pipeline: RenderPipeline,
    cube: Buffers,
    objects: Vec<(Buffers, wgpu::BindGroup)>,
    queries: Vec<Query>,
    results: Vec<u64>,
    cost: PassCost,
    expected: Option<(Vec<u64>, Image)>,
}

impl Objects {
    /// The answers to check against come from the same frame with the hardware's own counts, and no condition.
    pub fn checked(gpu: &Gpu, frame: Frame) -> Result<Self> {
        let answers = |size: [u32; 2]| {
            let mut reference = Self::new(gpu, Frame { counting: SampleCounting::Native, size, ..frame })?;
            reference.steps = frame.steps(false);
            reference.run()?;
            reference.outcome()
        };
        let (mut counts, image) = answers(frame.size)?;
        if frame.size != VIEWPORT {
            // lavapipe's own counts can be too high where the viewport is smaller than the target.
            (counts, _) = answers(VIEWPORT)?;
        }
        Ok(Self { expected: Some((counts, image)), ..Self::new(gpu, frame)? })
    }

    fn new(gpu: &Gpu, frame: Frame) -> Result<Self> {
        let (device, mut gl) = (gpu.device.clone(), gpu.context(frame.counting)?);
        let shader = gl.create_shader_module(wgpu::include_wgsl!("objects.wgsl"))?;
        let buffers = [Some(wgpu::VertexBufferLayout {
            array_stride: 12,
            step_mode: wgpu::VertexStepMode::Vertex,
            attributes: &wgpu::vertex_attr_array![0 => Float32x3],
        })];
        let (cheap, target_count) = if frame.is_deferred { ("deferred", 4) } else { ("cheap", 1) };
        let create = |fragment: &str, write_mask: ColorWrites, writes_depth: bool| {
            let targets = vec![Some(wgpu::ColorTargetState { write_mask, ..COLOR_FORMAT.into() }); target_count];
            gl.create_render_pipeline(&wgpu::RenderPipelineDescriptor {
                depth_stencil: common::depth_test(wgpu::CompareFunction::LessEqual, writes_depth),
                multisample: wgpu::MultisampleState { count: frame.samples, ..Default::default() },
                ..common::pipeline(&shader, ["place", fragment], &buffers, &targets)
            })
        };
        let solid = create(cheap, ColorWrites::ALL, true)?;
        let proxy = create(cheap, ColorWrites::empty(), false)?;
        let pipeline = create(if frame.is_costly { "costly" } else { cheap }, ColorWrites::ALL, !frame.is_glass)?;
        let layout = solid.get_bind_group_layout(0);
        let group = |placement: [f32; 4]| {
            common::bind_buffers(&device, &layout, &[&common::buffer(&device, &placement, BufferUsages::UNIFORM)])
        };
        let sphere = Mesh::sphere(frame.rings);
        let object = |placement: [f32; 4]| (Buffers::new(&device, &sphere, frame.is_indirect), group(placement));
        let mut framebuffer = Framebuffer::new(&device, frame.size, frame.samples);
        if frame.is_deferred {
            let descriptor =
                common::texture_descriptor(DEPTH_FORMAT, frame.size, wgpu::TextureUsages::RENDER_ATTACHMENT);
            framebuffer.depth = device.create_texture(&descriptor).create_view(&wgpu::TextureViewDescriptor::default());
        }
        Ok(Self {
            steps: frame.steps(true),
            objects: frame.placements().map(object).collect(),
            queries: gl.gen_queries(frame.queries() as usize)?,
            wall: (solid, group(WALL)),
            cube: Buffers::new(&device, &Mesh::cube(), false),
            proxy,
            framebuffer,
            more_targets: (1..target_count).map(|_| common::attachment(&device, COLOR_FORMAT, frame.size, 1)).collect(),
            results: Vec::new(),
            cost: PassCost::default(),
            expected: None,
            frame,
            device,
            gl,
            pipeline,
        })
    }

    fn draw(&mut self) -> std::result::Result<(), Error> {
        let mut pass = self.framebuffer.pass(Some(wgpu::Color::BLACK), |descriptor| {
            let mut colors = descriptor.color_attachments.to_vec();
            let like_first =
                |view| Some(wgpu::RenderPassColorAttachment { view, ..descriptor.color_attachments[0].clone()? });
            colors.extend(self.more_targets.iter().map(like_first));
            self.gl.begin_render_pass(&wgpu::RenderPassDescriptor { color_attachments: &colors, ..descriptor })
        });
        pass.set_viewport(0.0, 0.0, VIEWPORT[0] as f32, VIEWPORT[1] as f32, 0.0, 1.0);
        if self.frame.has_wall {
            self.cube.draw(&mut pass, &self.wall.0, &self.wall.1)?;
        }
        for &step in &self.steps {
            let (Step::QueryObject(object) | Step::QueryBox(object) | Step::Draw(object, _)) = step;
            let (sphere, group) = &self.objects[object];
            let (mesh, pipeline) =
                if let Step::QueryBox(_) = step { (&self.cube, &self.proxy) } else { (sphere, &self.pipeline) };
            match step {
                Step::QueryObject(_) | Step::QueryBox(_) => {
                    pass.begin_query(self.frame.target, self.queries[object])?;
                    mesh.draw(&mut pass, pipeline, group)?;
                    pass.end_query(self.frame.target)?;
                }
                Step::Draw(_, Some(mode)) => {
                    pass.begin_conditional_render(self.queries[object], mode)?;
                    mesh.draw(&mut pass, pipeline, group)?;
                    pass.end_conditional_render()?;
                }
                Step::Draw(_, None) => mesh.draw(&mut pass, pipeline, group)?,
            }
        }
        Ok(())
    }

    /// The triangles of one more frame.
    fn count_triangles(&mut self) -> Result<u64> {
        let query = self.gl.gen_query()?;
        self.gl.begin_query(Target::PrimitivesGenerated, query)?;
        self.draw()?;
        self.gl.end_query(Target::PrimitivesGenerated)?;
        Ok(self.gl.result(query)?)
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
        let before = self.gl.counters();
        self.draw()?;
        self.gl.wait_idle()?;
        self.results.clear();
        for &query in &self.queries {
            self.results.push(self.gl.result(query)?);
        }
        self.cost = PassCost::since(before, &self.gl);
        Ok(())
    }

    fn check(&mut self) -> Result<String> {
        let ((counts, image), expected) = (self.outcome()?, self.expected.as_ref());
        let (expected_counts, expected_image) = expected.ok_or("there is nothing to check against")?;
        self.frame.check_results(&counts, expected_counts)?;
        if image != *expected_image {
            return Err("wrong image".into());
        }
        let samples = self.frame.size[0] * self.frame.size[1] * self.frame.samples;
        let bytes = self.gl.counters().pooled_bytes as f64 / f64::from(samples);
        let triangles = self.count_triangles()?;
        let culling = self.frame.describe_culling(&counts, triangles);
        Ok(format!("{culling}, {}, {bytes:.1} bytes a sample", self.cost))
    }
}
