//! The rectangle workloads on real OpenGL.
#![expect(unsafe_code, reason = "OpenGL is a C interface")]

use replay::opengl::{OpenGl, gl};

use super::{OCCLUDER, Pattern, RECTANGLES, SIZE, conditional, queried};
use crate::Contender;
use crate::common::Result;
use crate::opengl::{Queries, framebuffer, read_pixels};

// SAFETY, for every block below: an `OpenGl` has made a context current, and no call takes a pointer.

fn draw(vertices: std::ops::Range<u32>) {
    unsafe { gl::DrawArrays(gl::TRIANGLES, vertices.start.cast_signed(), 6) };
}

pub struct Rectangles {
    pattern: Pattern,
    queries: Queries,
}

impl Rectangles {
    pub fn new(opengl: &OpenGl, pattern: Pattern, queries: impl FnOnce(u32) -> Queries) -> Result<Self> {
        framebuffer(opengl, [SIZE; 2]);
        let stages = [
            (gl::VERTEX_SHADER, include_str!("rectangles.vert")),
            (gl::FRAGMENT_SHADER, include_str!("rectangles.frag")),
        ];
        let program = opengl.program(&stages, &[])?;
        unsafe { gl::UseProgram(program) };
        let count = if pattern == Pattern::Plain { 0 } else { pattern.indices(RECTANGLES).len() as u32 };
        Ok(Self { pattern, queries: queries(count) })
    }

    fn draw_if_visible(&self, index: u32) {
        let mode = if self.pattern == Pattern::NoWait { gl::QUERY_NO_WAIT } else { gl::QUERY_WAIT };
        unsafe { gl::BeginConditionalRender(self.queries.names[index as usize], mode) };
        draw(conditional(index));
        unsafe { gl::EndConditionalRender() };
    }
}

impl Contender for Rectangles {
    fn run(&mut self) -> Result {
        let (pattern, indices) = (self.pattern, self.pattern.indices(RECTANGLES));
        unsafe { gl::Clear(gl::COLOR_BUFFER_BIT | gl::DEPTH_BUFFER_BIT) };
        draw(OCCLUDER);
        for (place, index) in indices.clone().enumerate() {
            if pattern == Pattern::Plain {
                draw(queried(index));
                continue;
            }
            unsafe { gl::BeginQuery(gl::ANY_SAMPLES_PASSED, self.queries.names[place]) };
            draw(queried(index));
            unsafe { gl::EndQuery(gl::ANY_SAMPLES_PASSED) };
            if matches!(pattern, Pattern::Alternating | Pattern::NoWait) {
                self.draw_if_visible(index);
            }
        }
        indices.filter(|_| pattern == Pattern::Batched).for_each(|index| self.draw_if_visible(index));
        self.queries.read_and_finish();
        Ok(())
    }

    fn check(&mut self) -> Result<String> {
        self.pattern.check_results(RECTANGLES, &self.queries.results)?;
        self.pattern.check_image(&read_pixels([SIZE; 2]))
    }
}
