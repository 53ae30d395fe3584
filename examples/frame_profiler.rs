//! Prints the GPU time and primitives of each part of a frame, some frames late, without ever waiting.

mod common;

use std::collections::VecDeque;

use common::city::{Camera, City, SKY};
use common::{COLOR_FORMAT, Framebuffer};
use wgpu_gl_query::{Context, ContextDescriptor, Error, Query, Target};

const SIZE: [u32; 2] = [640, 360];
const FRAMES: u32 = 12;
const FRAMES_IN_FLIGHT: u32 = 3;
const TARGETS: [Target; 2] = [Target::TimeElapsed, Target::PrimitivesGenerated];

/// One measured part of one frame.
struct Scope {
    frame: u32,
    name: &'static str,
    queries: [Query; 2],
}

/// Scopes whose results are on their way, oldest first.
#[derive(Default)]
struct Profiler {
    frame: u32,
    pending: VecDeque<Scope>,
}

impl Profiler {
    fn begin(&mut self, gl: &mut Context, name: &'static str) -> Result<(), Error> {
        let queries = [gl.gen_query()?, gl.gen_query()?];
        self.pending.push_back(Scope { frame: self.frame, name, queries });
        TARGETS.into_iter().zip(queries).try_for_each(|(target, query)| gl.begin_query(target, query))
    }

    fn end(&mut self, gl: &mut Context) -> Result<(), Error> {
        TARGETS.into_iter().try_for_each(|target| gl.end_query(target))
    }

    /// Prints the scopes that have arrived, and returns how many frames have not.
    fn print_ready(&mut self, gl: &mut Context) -> Result<u32, Error> {
        while let Some(&Scope { frame, name, queries }) = self.pending.front() {
            let (Some(nanoseconds), Some(primitives)) = (gl.try_result(queries[0])?, gl.try_result(queries[1])?) else {
                return Ok(self.frame - frame);
            };
            let (milliseconds, late) = (nanoseconds as f64 / 1e6, self.frame - frame);
            println!(
                "frame {frame:>2}  {name:<10} {milliseconds:>7.2} ms {primitives:>8} primitives  ({late} frames late)"
            );
            queries.into_iter().try_for_each(|query| gl.delete_query(query))?;
            self.pending.pop_front();
        }
        Ok(0)
    }
}

fn main() -> common::Result {
    env_logger::init();
    let (device, queue) = common::headless_device()?;
    let mut gl = Context::new(&device, &queue, &ContextDescriptor::default())?;
    let city = City::new(&gl, &device, COLOR_FORMAT, 1)?;
    let (mirror, view) = (Framebuffer::new(&device, SIZE, 1), Framebuffer::new(&device, SIZE, 1));
    let mut profiler = Profiler::default();

    while profiler.frame < FRAMES || !profiler.pending.is_empty() {
        // With a window, presenting would set the pace. Here the program has other things to do.
        if profiler.print_ready(&mut gl)? == FRAMES_IN_FLIGHT || profiler.frame == FRAMES {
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
