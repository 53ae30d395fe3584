//! The contenders on real OpenGL. Each is a child process, as Mesa takes one driver in each.
#![expect(unsafe_code, reason = "OpenGL is a C interface")]

mod queries;

use std::io::{BufRead, BufReader, Write};
use std::process::{Child, ChildStdout, Stdio};

pub use queries::Queries;
use queries::Reading;
use replay::Profile;
use replay::opengl::{Driver, OpenGl, gl};

use crate::capture::opengl::Capture;
use crate::capture::{Scene, Shape};
use crate::common::Result;
use crate::frames::{self, Frame};
use crate::rectangles::opengl::Rectangles;
use crate::rectangles::{Pattern, SIZE};
use crate::{Contender, Field};

/// The argument that makes this program such a child. A driver, a workload and a way of reading follow.
pub const CHILD_FLAG: &str = "--opengl-child";

/// How often each way of reading is timed, to choose one.
const TRIAL_RUNS: usize = 7;

/// Zink and llvmpipe, if OpenGL has this workload.
pub fn contenders(workload: &str, is_wanted: impl Fn(&str) -> bool) -> Result<Field> {
    let has_it = Pattern::of(workload).is_some()
        || Shape::of(workload).is_some()
        || Frame::of(workload).is_some_and(Frame::has_opengl);
    let mut field = Field::new();
    for driver in [Driver::Zink, Driver::Llvmpipe].into_iter().filter(|driver| has_it && is_wanted(driver.name())) {
        field.push((driver.name(), Box::new(Remote::fastest(driver, workload)?)));
    }
    Ok(field)
}

/// The parent's end. The child times itself, so the pipes cost it nothing.
struct Remote {
    child: Child,
    replies: BufReader<ChildStdout>,
    reading: Reading,
}

impl Remote {
    /// The child that reads its results fastest, among those that pass their check if any does.
    fn fastest(driver: Driver, workload: &str) -> Result<Self> {
        let mut trials = Vec::new();
        for reading in Reading::ALL {
            let mut remote = Self::new(driver, workload, reading)?;
            let times = (0..TRIAL_RUNS).map(|_| remote.time().unwrap_or(f64::INFINITY));
            let least = times.fold(f64::INFINITY, f64::min);
            trials.push(((remote.check().is_err(), least), remote));
        }
        let best = trials.into_iter().reduce(|best, other| if other.0 < best.0 { other } else { best });
        Ok(best.ok_or("no way of reading")?.1)
    }

    fn new(driver: Driver, workload: &str, reading: Reading) -> Result<Self> {
        let mut command = driver.child(Profile::Gl46)?;
        command.args([CHILD_FLAG, driver.name(), workload, reading.name()]);
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn()?;
        Ok(Self { replies: BufReader::new(child.stdout.take().ok_or("no pipe")?), child, reading })
    }

    fn ask(&mut self, request: &str) -> Result<String> {
        let mut reply = String::new();
        if writeln!(self.child.stdin.as_mut().ok_or("no pipe")?, "{request}").is_ok() {
            self.replies.read_line(&mut reply)?;
        }
        match reply.trim_end_matches('\n').split_once(' ') {
            Some(("ok", answer)) => Ok(answer.to_owned()),
            Some((_, error)) => Err(error.into()),
            None => Err("the OpenGL process has ended".into()),
        }
    }
}

impl Drop for Remote {
    fn drop(&mut self) {
        // Waiting closes its input, which ends it.
        let _ = self.child.wait();
    }
}

impl Contender for Remote {
    fn run(&mut self) -> Result {
        self.time().map(drop)
    }

    fn time(&mut self) -> Result<f64> {
        Ok(self.ask("time")?.parse()?)
    }

    fn check(&mut self) -> Result<String> {
        let remarks = self.ask("check")?;
        let separator = if remarks.is_empty() { "" } else { ", " };
        Ok(format!("{remarks}{separator}reads {}", self.reading.name()))
    }
}

/// The child's end.
pub fn serve(driver: &str, workload: &str, reading: &str) -> Result {
    let driver = if driver == Driver::Zink.name() { Driver::Zink } else { Driver::Llvmpipe };
    let reading = Reading::ALL.into_iter().find(|way| way.name() == reading).ok_or("no such way of reading")?;
    let opengl = OpenGl::new(driver, Profile::Gl46)?;
    let queries = |count: u32| Queries::new(&opengl, count, reading);
    let mut contender: Box<dyn Contender> = if let Some(pattern) = Pattern::of(workload) {
        Box::new(Rectangles::new(&opengl, pattern, queries)?)
    } else if let Some(frame) = Frame::of(workload) {
        Box::new(frames::opengl::Objects::new(&opengl, frame, queries)?)
    } else {
        framebuffer(&opengl, [SIZE; 2]);
        let (scene, query) = (Scene::new(Shape::of(workload).ok_or("no such workload")?), queries(1));
        Box::new(Capture::new(opengl, scene, query)?)
    };
    for request in std::io::stdin().lines() {
        match if request? == "time" { contender.time().map(|time| time.to_string()) } else { contender.check() } {
            Ok(answer) => println!("ok {answer}"),
            Err(error) => println!("error {error}"),
        }
    }
    Ok(())
}

/// Binds a framebuffer with the formats that the other contenders have.
pub fn framebuffer(opengl: &OpenGl, size: [u32; 2]) {
    opengl.framebuffer_with(size, 1, (gl::DEPTH_ATTACHMENT, gl::DEPTH_COMPONENT32F));
}

pub fn read_pixels([width, height]: [u32; 2]) -> Vec<[u8; 4]> {
    let mut pixels = vec![[0u8; 4]; (width * height) as usize];
    let [width, height] = [width, height].map(u32::cast_signed);
    // SAFETY: `serve` has made a context current, and `pixels` has room for all that are read.
    unsafe { gl::ReadPixels(0, 0, width, height, gl::RGBA, gl::UNSIGNED_BYTE, pixels.as_mut_ptr().cast()) };
    pixels
}
