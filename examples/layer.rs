//! A plain wgpu program on a wrapped device. The lines that it needs for queries are marked "New".

mod common;

use common::{COLOR_FORMAT, Framebuffer, Result};
use wgpu_gl_query::layer::{self, Measure};
use wgpu_gl_query::{Measurement, Target};

// Each triangle covers the whole target. The first is at depth 0.25, the next at 0.5, and so on.
const SHADER: &str = "
    @vertex fn place(@builtin(vertex_index) index: u32) -> @builtin(position) vec4f {
        let corner = vec2f(f32(index % 3 == 1), f32(index % 3 == 2));
        return vec4f(corner * 4 - 1, f32(index / 3 + 1) / 4, 1);
    }
    @fragment fn shade() -> @location(0) vec4f { return vec4f(1); }";

fn main() -> Result {
    env_logger::init();
    let (device, queue) = common::headless_device()?;
    let (device, queue) = layer::wrap_device(&device, &queue, &Default::default())?; // New.

    let source = wgpu::ShaderSource::Wgsl(SHADER.into());
    let shader = device.create_shader_module(wgpu::ShaderModuleDescriptor { label: None, source });
    let targets = [Some(COLOR_FORMAT.into())];
    let pipeline = device.create_render_pipeline(&common::pipeline(&shader, ["place", "shade"], &[], &targets));
    let framebuffer = Framebuffer::new(&device, [40, 25], 1);

    let mut first = device.create_command_encoder(&Default::default());
    let frame = first.measure(Target::PrimitivesGenerated, "frame")?; // New.
    let mut pass = framebuffer.pass(Some(wgpu::Color::BLACK), |descriptor| first.begin_render_pass(&descriptor));
    pass.set_pipeline(&pipeline);
    let wall = pass.measure(Target::SamplesPassed, "wall")?; // New.
    pass.draw(0..3, 0..1);
    let samples = wall.end(); // New.
    let proxy = pass.measure(Target::AnySamplesPassed, "proxy")?; // New.
    pass.draw(3..6, 0..1);
    let visible = proxy.end(); // New.
    drop(pass);

    // An engine records on many encoders. Scopes and conditions follow the order in which those are submitted.
    let mut second = device.create_command_encoder(&Default::default());
    let mut pass = framebuffer.pass(None, |descriptor| second.begin_render_pass(&descriptor));
    pass.set_pipeline(&pipeline);
    let if_visible = pass.only_if(&visible)?; // New.
    pass.draw(6..9, 0..1000); // The proxy was behind the wall, so the GPU skips this.
    if_visible.end(); // New.
    drop(pass);
    let primitives = frame.end_in(&mut second); // New.
    queue.submit([first.finish(), second.finish()]);

    // A program that draws frames would call `poll` a frame or two later, and not wait.
    let wait = |measurement: &Measurement| pollster::block_on(measurement.result());
    let results = (wait(&samples)?, wait(&visible)?, wait(&primitives)?);
    println!("samples, visible, primitives: {results:?}");
    assert_eq!(results, (40 * 25, 0, 2));
    Ok(())
}
