//! The contenders on real OpenGL. Each is a child process, as Mesa takes one driver in each.
#![expect(unsafe_code, reason = "OpenGL is a C interface")]

use std::io::{BufRead, BufReader, Write};
use std::process::{Child, ChildStdout, Stdio};

use replay::Profile;
use replay::opengl::{Driver, OpenGl, gl};

use crate::Contender;
use crate::capture::opengl::Capture;
use crate::capture::{Scene, Shape};
use crate::common::Result;
use crate::scene::{OCCLUDER, Pattern, RECTANGLES, SIZE, conditional, queried};

/// The argument that makes this program such a child. A driver and a workload follow.
pub const CHILD_FLAG: &str = "--opengl-child";

/// The parent's end. The child times itself, so the pipes cost it nothing.
pub struct Remote {
    child: Child,
    replies: BufReader<ChildStdout>,
}

impl Remote {
    pub fn new(driver: Driver, workload: &str) -> Result<Self> {
        let mut command = driver.child(Profile::Gl46)?;
        let mut child =
            command.args([CHILD_FLAG, driver.name(), workload]).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn()?;
        Ok(Self { replies: BufReader::new(child.stdout.take().ok_or("no pipe")?), child })
    }

    fn ask(&mut self, request: &str) -> Result<f64> {
        writeln!(self.child.stdin.as_mut().ok_or("no pipe")?, "{request}")?;
        let mut reply = String::new();
        self.replies.read_line(&mut reply)?;
        reply.trim().parse().map_err(|_| "the OpenGL process failed".into())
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
        self.ask("time")
    }

    fn check(&mut self) -> Result {
        self.ask("check").map(drop)
    }
}

/// The child's end.
pub fn serve(driver: &str, workload: &str) -> Result {
    let opengl =
        OpenGl::new(if driver == Driver::Zink.name() { Driver::Zink } else { Driver::Llvmpipe }, Profile::Gl46)?;
    opengl.framebuffer(SIZE, 1);
    let mut contender: Box<dyn Contender> = match Pattern::ALL.into_iter().find(|pattern| pattern.name() == workload) {
        Some(pattern) => Box::new(Rectangles::new(&opengl, pattern)?),
        None => Box::new(Capture::new(opengl, Scene::new(Shape::of(workload).ok_or("no such workload")?))?),
    };
    for request in std::io::stdin().lines() {
        println!("{}", if request? == "time" { contender.time()? } else { contender.check().map(|()| 0.0)? });
    }
    Ok(())
}

// SAFETY, for every block below: `serve` has made a context current, and each pointer is to as
// many live values as its call reads or writes.

pub fn gen_queries(count: u32) -> Vec<u32> {
    let mut queries = vec![0; count as usize];
    unsafe { gl::GenQueries(count.cast_signed(), queries.as_mut_ptr()) };
    queries
}

pub fn result(query: u32) -> u64 {
    let mut result = 0;
    unsafe { gl::GetQueryObjectui64v(query, gl::QUERY_RESULT, &mut result) };
    result
}

fn draw(vertices: std::ops::Range<u32>) {
    unsafe { gl::DrawArrays(gl::TRIANGLES, vertices.start.cast_signed(), 6) };
}

struct Rectangles {
    pattern: Pattern,
    queries: Vec<u32>,
    results: Vec<u64>,
}

impl Rectangles {
    fn new(opengl: &OpenGl, pattern: Pattern) -> Result<Self> {
        let stages = [
            (gl::VERTEX_SHADER, include_str!("rectangles.vert")),
            (gl::FRAGMENT_SHADER, include_str!("rectangles.frag")),
        ];
        let program = opengl.program(&stages, &[])?;
        unsafe { gl::UseProgram(program) };
        Ok(Self { pattern, queries: gen_queries(RECTANGLES), results: Vec::new() })
    }

    fn draw_if_visible(&self, index: u32) {
        let mode = if self.pattern == Pattern::NoWait { gl::QUERY_NO_WAIT } else { gl::QUERY_WAIT };
        unsafe { gl::BeginConditionalRender(self.queries[index as usize], mode) };
        draw(conditional(index));
        unsafe { gl::EndConditionalRender() };
    }
}

impl Contender for Rectangles {
    fn run(&mut self) -> Result {
        let (pattern, indices) = (self.pattern, self.pattern.indices(RECTANGLES));
        unsafe { gl::Clear(gl::COLOR_BUFFER_BIT | gl::DEPTH_BUFFER_BIT | gl::STENCIL_BUFFER_BIT) };
        draw(OCCLUDER);
        for index in indices.clone() {
            if pattern == Pattern::Plain {
                draw(queried(index));
                continue;
            }
            unsafe { gl::BeginQuery(gl::ANY_SAMPLES_PASSED, self.queries[index as usize]) };
            draw(queried(index));
            unsafe { gl::EndQuery(gl::ANY_SAMPLES_PASSED) };
            if matches!(pattern, Pattern::Alternating | Pattern::NoWait) {
                self.draw_if_visible(index);
            }
        }
        indices.clone().filter(|_| pattern == Pattern::Batched).for_each(|index| self.draw_if_visible(index));
        self.results =
            indices.filter(|_| pattern != Pattern::Plain).map(|index| result(self.queries[index as usize])).collect();
        unsafe { gl::Finish() };
        Ok(())
    }

    fn check(&mut self) -> Result {
        let mut pixels = vec![[0u8; 4]; (SIZE * SIZE) as usize];
        unsafe {
            gl::ReadPixels(
                0,
                0,
                SIZE.cast_signed(),
                SIZE.cast_signed(),
                gl::RGBA,
                gl::UNSIGNED_BYTE,
                pixels.as_mut_ptr().cast(),
            )
        };
        self.pattern.check_results(RECTANGLES, &self.results)?;
        self.pattern.check_image(&pixels)
    }
}
