//! Prints the GPU time and primitives of a frame and of its parts, some frames late, without ever waiting.

mod common;

use std::collections::VecDeque;

use common::city::{Camera, City, SKY};
use common::{COLOR_FORMAT, Framebuffer};
use wgpu_gl_query::{Context, ContextDescriptor, Error, Measurement, MeasurementScope, Target};

const SIZE: [u32; 2] = [640, 360];
const FRAMES: u32 = 12;
const FRAMES_IN_FLIGHT: u32 = 3;

/// Measures parts of frames, which may nest.
#[derive(Default)]
struct Profiler {
    frame: u32,
    /// The frame, time and primitives of each part that is not printed yet.
    parts: VecDeque<(u32, Measurement, Measurement)>,
}

impl Profiler {
    /// Measures until the returned scopes are dropped.
    fn part(&mut self, gl: &mut Context, name: &'static str) -> Result<[MeasurementScope; 2], Error> {
        let (time, primitives) =
            (gl.measure(Target::TimeElapsed, name)?, gl.measure(Target::PrimitivesGenerated, name)?);
        self.parts.push_back((self.frame, time.measurement().clone(), primitives.measurement().clone()));
        Ok([time, primitives])
    }

    fn print_arrived(&mut self) -> Result<(), Error> {
        while let Some((frame, time, primitives)) = self.parts.front()
            && let (Some(nanoseconds), Some(primitives)) = (time.poll()?, primitives.poll()?)
        {
            let (name, milliseconds, late) = (time.label(), nanoseconds as f64 / 1e6, self.frame - frame);
            println!(
                "frame {frame:>2}  {name:<10} {milliseconds:>7.2} ms {primitives:>8} primitives  ({late} frames late)"
            );
            self.parts.pop_front();
        }
        Ok(())
    }
}

fn main() -> common::Result {
    env_logger::init();
    let (device, queue) = common::headless_device()?;
    let mut gl = Context::new(&device, &queue, &ContextDescriptor::default())?;
    let city = City::new(&gl, COLOR_FORMAT, 1)?;
    let (mirror, view) = (Framebuffer::new(&device, SIZE, 1), Framebuffer::new(&device, SIZE, 1));
    let mut profiler = Profiler::default();

    gl.begin_report();
    while profiler.frame < FRAMES || !profiler.parts.is_empty() {
        profiler.print_arrived()?;
        // With a window, presenting would set the pace. Here the program has other things to do.
        let is_ahead = profiler.parts.front().is_some_and(|(oldest, ..)| oldest + FRAMES_IN_FLIGHT <= profiler.frame);
        if is_ahead || profiler.frame == FRAMES {
            std::thread::sleep(std::time::Duration::from_millis(2));
            continue;
        }
        city.look(&queue, Camera::at(profiler.frame as f32), SIZE);
        let whole = profiler.part(&mut gl, "whole")?;
        {
            let _part = profiler.part(&mut gl, "reflection")?;
            city.draw_bodies(&mut mirror.begin(&mut gl, SKY))?;
        }
        {
            let _part = profiler.part(&mut gl, "view")?;
            city.draw(&mut view.begin(&mut gl, SKY))?;
        }
        drop(whole);
        gl.flush();
        profiler.frame += 1;
    }
    println!("{}", gl.end_report());
    assert_eq!(gl.counters().cpu_waits, 0);
    Ok(())
}
