//! Prints the GPU time and primitives of each part of a frame, some frames late, without ever waiting.

mod common;

use common::city::{Camera, City, SKY};
use common::{COLOR_FORMAT, Framebuffer};
use wgpu_gl_query::{Context, ContextDescriptor, Error, QueryRing, Target};

const SIZE: [u32; 2] = [640, 360];
const FRAMES: u32 = 12;
const FRAMES_IN_FLIGHT: usize = 3;

/// Measures the parts of frames, one after the other.
struct Profiler {
    frame: u32,
    /// Each time is tagged with its frame and part.
    time: QueryRing<(u32, &'static str)>,
    primitives: QueryRing,
}

impl Profiler {
    fn begin(&mut self, gl: &mut Context, name: &'static str) -> Result<(), Error> {
        self.time.begin_tagged(gl, (self.frame, name))?;
        self.primitives.begin(gl).map(drop)
    }

    fn end(&mut self, gl: &mut Context) -> Result<(), Error> {
        self.primitives.end(gl)?;
        self.time.end(gl).map(drop)
    }

    fn print_arrived(&mut self, gl: &mut Context) -> Result<(), Error> {
        // The timer ends last, and results arrive in order.
        while let Some((nanoseconds, (frame, name))) = self.time.poll(gl)? {
            let (primitives, ()) = self.primitives.poll(gl)?.unwrap_or_default();
            let (milliseconds, late) = (nanoseconds as f64 / 1e6, self.frame - frame);
            println!(
                "frame {frame:>2}  {name:<10} {milliseconds:>7.2} ms {primitives:>8} primitives  ({late} frames late)"
            );
        }
        Ok(())
    }
}

fn main() -> common::Result {
    env_logger::init();
    let (device, queue) = common::headless_device()?;
    let mut gl = Context::new(&device, &queue, &ContextDescriptor::default())?;
    let city = City::new(&gl, &device, COLOR_FORMAT, 1)?;
    let (mirror, view) = (Framebuffer::new(&device, SIZE, 1), Framebuffer::new(&device, SIZE, 1));
    let mut profiler = Profiler {
        frame: 0,
        time: QueryRing::tagged(Target::TimeElapsed),
        primitives: QueryRing::new(Target::PrimitivesGenerated),
    };

    while profiler.frame < FRAMES || profiler.time.pending() > 0 {
        profiler.print_arrived(&mut gl)?;
        // With a window, presenting would set the pace. Here the program has other things to do.
        if profiler.time.pending() >= 2 * FRAMES_IN_FLIGHT || profiler.frame == FRAMES {
            std::thread::sleep(std::time::Duration::from_millis(2));
            continue;
        }
        city.look(&queue, Camera::at(profiler.frame as f32), SIZE);
        profiler.begin(&mut gl, "reflection")?;
        city.draw_occluders(&mut mirror.begin(&mut gl, SKY))?;
        profiler.end(&mut gl)?;

        profiler.begin(&mut gl, "view")?;
        city.draw(&mut view.begin(&mut gl, SKY))?;
        profiler.end(&mut gl)?;
        gl.flush();
        profiler.frame += 1;
    }
    println!("CPU waits: {}", gl.counters().cpu_waits);
    assert_eq!(gl.counters().cpu_waits, 0);
    Ok(())
}
