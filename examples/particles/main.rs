//! Particles that are born and die in a geometry stage. The CPU never needs to know how many there are.

#[path = "../common/mod.rs"]
mod common;

use common::Framebuffer;
use common::image::Image;
use wgpu::BufferUsages;
use wgpu_gl_query::{
    Captured, Context, ContextDescriptor, FeedbackBufferLayout, FeedbackDescriptor, GeometryState, Measurement, Output,
    Primitive, RenderPass, Target,
};

const SIZE: [u32; 2] = [1280, 720];
const STEPS: usize = 150;
const CAPACITY: usize = 20_000;
const LAUNCHERS: u32 = 7;
const NIGHT: wgpu::Color = wgpu::Color { r: 0.02, g: 0.025, b: 0.07, a: 1.0 };

#[derive(Clone, Copy, Default, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct Particle {
    position: [f32; 2],
    velocity: [f32; 2],
    life: f32,
    kind: u32,
    seed: u32,
}

/// Draws what the last step captured, or at first the launchers.
fn draw_particles(
    pass: &mut RenderPass<'_>,
    buffer: &wgpu::Buffer,
    captured: Option<&Captured>,
) -> Result<(), wgpu_gl_query::Error> {
    pass.set_vertex_buffer(0, buffer.slice(..));
    match captured {
        Some(captured) => pass.draw_transform_feedback(captured, 0, 1),
        None => pass.draw(0..LAUNCHERS, 0..1),
    }
}

fn main() -> common::Result {
    env_logger::init();
    let (device, queue) = common::headless_device()?;
    let mut gl = Context::new(&device, &queue, &ContextDescriptor::default())?;

    let mut particles = vec![Particle::default(); CAPACITY];
    for (particle, number) in particles.iter_mut().zip(0..LAUNCHERS) {
        *particle = Particle {
            position: [0.45 * number as f32 - 1.35, -1.05],
            life: 0.13 * number as f32,
            seed: 1013 * number,
            ..Particle::default()
        };
    }
    let mut buffers =
        [(); 2].map(|()| common::buffer(&device, &particles, BufferUsages::VERTEX | BufferUsages::STORAGE));
    let layout = [Some(wgpu::VertexBufferLayout {
        array_stride: size_of::<Particle>() as u64,
        step_mode: wgpu::VertexStepMode::Vertex,
        attributes: &wgpu::vertex_attr_array![0 => Float32x2, 1 => Float32x2, 2 => Float32, 3 => Uint32, 4 => Uint32],
    })];
    let primitive = wgpu::PrimitiveState { topology: wgpu::PrimitiveTopology::PointList, ..Default::default() };

    // With no target, this pipeline only captures.
    let shader = gl.create_shader_module(wgpu::include_wgsl!("particles.wgsl"))?;
    let outputs = ["position", "velocity", "life", "kind", "seed"].map(Output::Name);
    let simulate = gl.create_feedback_pipeline(
        &wgpu::RenderPipelineDescriptor {
            primitive,
            depth_stencil: None,
            fragment: None,
            ..common::pipeline(&shader, ["load", ""], &layout, &[])
        },
        &FeedbackDescriptor::new(&[FeedbackBufferLayout { stream: 0, outputs: &outputs }])
            .with_geometry(GeometryState::new("simulate", Primitive::Points, 201)),
    )?;
    let shader = gl.create_shader_module(wgpu::include_wgsl!("sparks.wgsl"))?;
    let depth_stencil = common::depth_test(wgpu::CompareFunction::Always, false);
    let streaks = gl.create_feedback_pipeline(
        &wgpu::RenderPipelineDescriptor {
            primitive,
            depth_stencil,
            ..common::pipeline(&shader, ["load", "glow"], &layout, &[common::additive()])
        },
        &FeedbackDescriptor::default().with_geometry(GeometryState::new("stretch", Primitive::Triangles, 4)),
    )?;

    gl.use_program(Some(&simulate))?;
    let (mut counts, mut captured) = (Vec::new(), None);
    for _ in 0..STEPS {
        let mut pass = gl.begin_render_pass(&wgpu::RenderPassDescriptor::default());
        pass.bind_feedback_buffer(0, Some(buffers[1].slice(..)))?;
        let alive = pass.measure(Target::TransformFeedbackPrimitivesWritten, "alive")?;
        let died = pass.measure_indexed(Target::PrimitivesGenerated, 1, "died")?;
        pass.begin_transform_feedback(Primitive::Points)?;
        pass.set_pipeline(&simulate);
        draw_particles(&mut pass, &buffers[0], captured.as_ref())?;
        captured = Some(pass.end_transform_feedback()?);
        counts.push([alive.end(), died.end()]);
        pass.flush();
        buffers.reverse();
    }

    let framebuffer = Framebuffer::new(&device, SIZE, 1);
    let mut pass = framebuffer.begin(&mut gl, NIGHT);
    let triangles = pass.measure(Target::PrimitivesGenerated, "streaks")?;
    pass.set_pipeline(&streaks);
    draw_particles(&mut pass, &buffers[0], captured.as_ref())?;
    let triangles = triangles.end();
    drop(pass);
    assert_eq!(gl.counters().cpu_waits, 0);
    gl.flush();

    let wait = |measurement: &Measurement| pollster::block_on(measurement.result());
    for (step, [alive, died]) in (1..).zip(&counts).skip(14).step_by(15) {
        println!("step {step:>3}: {:>5} alive, {:>3} died", wait(alive)?, wait(died)?);
    }
    assert_eq!(wait(&triangles)?, 2 * wait(&counts[STEPS - 1][0])?, "each living particle is drawn as two triangles");
    Image::read(&mut gl, &device, &framebuffer.color)?.save("particles.png")
}
