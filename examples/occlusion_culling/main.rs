//! Renders a city with and without occlusion culling, and checks that only the cost differs.
//!
//! The culling itself is `CulledCity::draw_culled`, in `examples/common/culled_city.rs`.

#[path = "../common/mod.rs"]
mod common;

use common::city::{Camera, SKY};
use common::culled_city::{CulledCity, Report};
use common::image::Image;
use common::{COLOR_FORMAT, Framebuffer};
use wgpu_gl_query::{Context, ContextDescriptor, Target};

const SIZE: [u32; 2] = [1280, 720];

/// The first frames compile shaders, and show the culler what is visible. So the fastest of several counts.
const FRAMES: usize = 6;

/// The exit code on which `cargo xtask demo` installs lavapipe.
const NO_ADAPTER: i32 = 3;

fn main() -> common::Result {
    env_logger::init();
    let (device, queue) = common::headless_device().unwrap_or_else(|error| {
        eprintln!("no adapter: {error}");
        std::process::exit(NO_ADAPTER)
    });
    let mut gl = Context::new(&device, &queue, &ContextDescriptor::default())?;
    let adapter = device.adapter_info();
    println!("adapter: {} ({})\n{}\n", adapter.name, adapter.backend, gl.capabilities());

    let mut scene = CulledCity::new(&gl, COLOR_FORMAT, 1)?;
    let camera = Camera::at(0.0);
    let viewpoint = scene.city.look(&queue, camera, SIZE);
    let framebuffer = Framebuffer::new(&device, SIZE, 1);
    let mut render = |is_culled: bool| -> common::Result<(Report, Image)> {
        scene.is_culled = is_culled;
        let mut reports = Vec::new();
        for _ in 0..FRAMES {
            scene.draw(&mut framebuffer.begin(&mut gl, SKY), viewpoint)?;
            gl.wait_idle()?;
            reports.extend(scene.next_report()?);
        }
        let fastest = reports
            .into_iter()
            .min_by(|a, b| a.milliseconds.total_cmp(&b.milliseconds))
            .ok_or("no frame was reported")?;
        Ok((fastest, Image::read(&mut gl, &device, &framebuffer.color)?))
    };
    let (plain, plain_image) = render(false)?;
    let (culled, culled_image) = render(true)?;

    println!("{:<10} {:>15} {:>11} {:>10} {:>10}", "", "objects skipped", "primitives", "samples", "GPU time");
    for (name, report) in [("no culling", &plain), ("culling", &culled)] {
        let skipped = format!("{} of {}", report.skipped(), report.decisions.len());
        println!(
            "{name:<10} {skipped:>15} {:>11} {:>10} {:>7.1} ms",
            report.primitives, report.samples, report.milliseconds
        );
    }
    println!("\n{}", scene.culler.latest().ok_or("the culler has no outcome")?);
    if plain_image != culled_image {
        return Err("culling changed the image".into());
    }
    println!("the two images are identical");
    if gl.counter_bits(Target::TimeElapsed)? > 0 {
        println!("culling runs at {:.1} times the speed", plain.milliseconds / culled.milliseconds);
    }
    culled_image
        .beside(&Image { size: [SIZE[1]; 2], pixels: scene.city.map(&culled.decisions, camera, SIZE[1]) })
        .save("occlusion_culling.png")
}
