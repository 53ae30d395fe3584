//! Emitters of particles. Each is captured into a buffer of its own, and then drawn from that buffer.

use wgpu::BufferUsages;
use wgpu_gl_query::{
    Context, Error, FeedbackBufferLayout, FeedbackDescriptor, Output, Primitive, RenderPass, RenderPipeline,
    SampleCounting,
};

use super::ours::POINT;
use crate::common::image::Image;
use crate::common::{self, COLOR_FORMAT, Framebuffer, Result};
use crate::{Contender, Gpu, PassCost};

const EMITTERS: u32 = 200;
const PARTICLES: u32 = 100;
const SIZE: [u32; 2] = [1280, 720];

/// How many pixels to the right a particle moves when it is captured.
const STEP: u32 = SIZE[0] / 8;

pub struct Emitters {
    device: wgpu::Device,
    gl: Context,
    framebuffer: Framebuffer,
    pipelines: Pipelines,
    /// The old and the new particles of each emitter.
    buffers: Vec<[wgpu::Buffer; 2]>,
    /// Each emitter is drawn before the next is captured. Otherwise all captures come first.
    alternates: bool,
    cost: PassCost,
}

struct Pipelines {
    capture: RenderPipeline,
    draw: RenderPipeline,
}

impl Pipelines {
    fn capture(&self, pass: &mut RenderPass<'_>, [old, new]: &[wgpu::Buffer; 2]) -> std::result::Result<(), Error> {
        pass.set_pipeline(&self.capture);
        pass.set_vertex_buffer(0, old.slice(..));
        pass.bind_feedback_buffer(0, Some(new.slice(..)))?;
        pass.set_rasterizer_discard(true);
        pass.begin_transform_feedback(Primitive::Points)?;
        pass.draw(0..PARTICLES, 0..1)?;
        pass.end_transform_feedback().map(drop)
    }

    fn draw(&self, pass: &mut RenderPass<'_>, [_, new]: &[wgpu::Buffer; 2]) -> std::result::Result<(), Error> {
        pass.set_pipeline(&self.draw);
        pass.set_vertex_buffer(0, new.slice(..));
        pass.set_rasterizer_discard(false);
        pass.draw(0..PARTICLES, 0..1)
    }
}

impl Emitters {
    pub fn new(gpu: &Gpu, alternates: bool) -> Result<Self> {
        let (device, mut gl) = (gpu.device.clone(), gpu.context(SampleCounting::Auto)?);
        let shader = gl.create_shader_module(wgpu::include_wgsl!("emitters.wgsl"))?;
        let (layouts, targets) = ([Some(POINT)], [Some(COLOR_FORMAT.into())]);
        let descriptor = |vertex: &'static str| wgpu::RenderPipelineDescriptor {
            primitive: wgpu::PrimitiveState { topology: wgpu::PrimitiveTopology::PointList, ..Default::default() },
            ..common::pipeline(&shader, [vertex, "fill"], &layouts, &targets)
        };
        let outputs = [FeedbackBufferLayout { stream: 0, outputs: &[Output::Position] }];
        let pipelines = Pipelines {
            capture: gl.create_feedback_pipeline(&descriptor("advance"), &FeedbackDescriptor::new(&outputs))?,
            draw: gl.create_render_pipeline(&descriptor("place"))?,
        };
        gl.use_program(Some(&pipelines.capture))?;
        // Each emitter has a row of pixels, and each of its particles a column.
        let buffers = |row: u32| {
            let centre = |pixel: u32, pixels: u32| (2 * pixel + 1) as f32 / pixels as f32 - 1.0;
            let particle = |column: u32| [centre(column, SIZE[0]), -centre(row, SIZE[1]), 0.5, 1.0];
            let particles: Vec<[f32; 4]> = (0..PARTICLES).map(particle).collect();
            [(); 2].map(|()| common::buffer(&device, &particles, BufferUsages::VERTEX | BufferUsages::STORAGE))
        };
        let (buffers, framebuffer) = ((0..EMITTERS).map(buffers).collect(), Framebuffer::new(&device, SIZE, 1));
        Ok(Self { device, gl, framebuffer, pipelines, buffers, alternates, cost: PassCost::default() })
    }
}

impl Contender for Emitters {
    fn run(&mut self) -> Result {
        let before = self.gl.counters();
        let mut pass = self.framebuffer.begin(&mut self.gl, wgpu::Color::TRANSPARENT);
        for group in self.buffers.chunks(if self.alternates { 1 } else { self.buffers.len() }) {
            group.iter().try_for_each(|buffers| self.pipelines.capture(&mut pass, buffers))?;
            group.iter().try_for_each(|buffers| self.pipelines.draw(&mut pass, buffers))?;
        }
        drop(pass);
        self.gl.wait_idle()?;
        self.cost = PassCost::since(before, &self.gl);
        Ok(())
    }

    fn check(&mut self) -> Result<String> {
        let image = Image::read(&mut self.gl, &self.device, &self.framebuffer.color)?;
        let is_lit = |pixel: u32| pixel / SIZE[0] < EMITTERS && (STEP..STEP + PARTICLES).contains(&(pixel % SIZE[0]));
        let is_right = image.pixels.iter().zip(0..).all(|(color, pixel)| (*color == [255; 4]) == is_lit(pixel));
        if is_right { Ok(self.cost.to_string()) } else { Err("wrong image".into()) }
    }
}
