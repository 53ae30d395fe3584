//! A lens flare whose brightness is a sample count that never leaves the GPU.
//!
//! The picture has three frames: the sun in the open, partly hidden, and behind a building.

#[path = "../common/mod.rs"]
mod common;

use common::city::{Camera, City};
use common::image::Image;
use common::{COLOR_FORMAT, Framebuffer};
use wgpu::CompareFunction;
use wgpu_gl_query::{Context, ContextDescriptor, ResultType, Target};

const SIZE: [u32; 2] = [640, 400];
const SUN_RADIUS: f32 = 22.0;
const DUSK: wgpu::Color = wgpu::Color { r: 0.42, g: 0.52, b: 0.72, a: 1.0 };

/// Where `Sun` in the shader has its two counts.
const ALL_SAMPLES: u64 = 16;
const VISIBLE_SAMPLES: u64 = 20;

fn main() -> common::Result {
    env_logger::init();
    let (device, queue) = common::headless_device()?;
    let mut gl = Context::new(&device, &queue, &ContextDescriptor::default())?;
    let city = City::new(&gl, COLOR_FORMAT, 1)?;
    city.look(&queue, Camera::at(0.0), SIZE);

    let shader = gl.create_shader_module(wgpu::include_wgsl!("lens_flare.wgsl"))?;
    let sun = common::buffer(&device, &[0u32; 8], wgpu::BufferUsages::UNIFORM | wgpu::BufferUsages::COPY_DST);
    let sprites = |entry_points: [&str; 2], compare: CompareFunction, target: Option<wgpu::ColorTargetState>| {
        let pipeline = gl.create_render_pipeline(&wgpu::RenderPipelineDescriptor {
            primitive: wgpu::PrimitiveState { topology: wgpu::PrimitiveTopology::TriangleStrip, ..Default::default() },
            depth_stencil: common::depth_test(compare, false),
            ..common::pipeline(&shader, entry_points, &[], &[target])
        });
        pipeline.map(|pipeline| (common::bind_buffers(&device, &pipeline.get_bind_group_layout(0), &[&sun]), pipeline))
    };
    let unseen = wgpu::ColorTargetState { write_mask: wgpu::ColorWrites::empty(), ..COLOR_FORMAT.into() };
    let whole_sun = sprites(["place_sun", "disc"], CompareFunction::Always, Some(unseen))?;
    let visible_sun = sprites(["place_sun", "disc"], CompareFunction::Less, Some(COLOR_FORMAT.into()))?;
    let flare = sprites(["place_flare", "glow"], CompareFunction::Always, common::additive())?;

    let mut frames = Vec::new();
    for center in [[-0.35, 0.75], [0.03, 0.61], [0.5, 0.62]] {
        let half_size = SIZE.map(|extent| 2.0 * SUN_RADIUS / extent as f32);
        queue.write_buffer(&sun, 0, bytemuck::cast_slice(&[center, half_size]));
        let framebuffer = Framebuffer::new(&device, SIZE, 1);
        let mut pass = framebuffer.begin(&mut gl, DUSK);
        city.draw(&mut pass)?;
        for ((group, pipeline), offset) in [(&whole_sun, ALL_SAMPLES), (&visible_sun, VISIBLE_SAMPLES)] {
            pass.set_pipeline(pipeline);
            pass.set_bind_group(0, group, &[]);
            let samples = pass.measure(Target::SamplesPassed, "sun")?;
            pass.draw(0..4, 0..1)?;
            pass.write_measurement(&samples.end(), ResultType::U32, &sun, offset)?;
        }
        // This draw reads both counts, in the pass that took them.
        pass.set_pipeline(&flare.1);
        pass.set_bind_group(0, &flare.0, &[]);
        pass.draw(0..4, 0..7)?;
        drop(pass);
        gl.flush();
        frames.push(framebuffer);
    }
    println!("CPU waits while rendering: {}", gl.counters().cpu_waits);
    assert_eq!(gl.counters().cpu_waits, 0);

    let images =
        frames.iter().map(|frame| Image::read(&mut gl, &device, &frame.color)).collect::<common::Result<Vec<_>>>()?;
    images[0].beside(&images[1]).beside(&images[2]).save("lens_flare.png")
}
