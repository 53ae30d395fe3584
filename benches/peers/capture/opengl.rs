//! Capture on real OpenGL.
#![expect(unsafe_code, reason = "OpenGL is a C interface")]

use std::mem::offset_of;

use replay::opengl::{OpenGl, gl};

use super::{Scene, Shape, SkinnedVertex};
use crate::Contender;
use crate::common::Result;
use crate::opengl::Queries;

pub struct Capture {
    scene: Scene,
    opengl: OpenGl,
    uniforms: u32,
    output: u32,
    written: Queries,
}

// SAFETY, for every block below: `opengl` keeps a context current, and each pointer is an offset in a bound buffer.

fn set_attributes(shape: Shape) {
    let at = std::ptr::without_provenance;
    let stride = size_of::<SkinnedVertex>() as i32;
    unsafe {
        if shape != Shape::Skinned {
            gl::EnableVertexAttribArray(0);
            return gl::VertexAttribPointer(0, 4, gl::FLOAT, gl::FALSE, 16, at(0));
        }
        (0..4).for_each(|location| gl::EnableVertexAttribArray(location));
        gl::VertexAttribPointer(0, 3, gl::FLOAT, gl::FALSE, stride, at(offset_of!(SkinnedVertex, position)));
        gl::VertexAttribPointer(1, 3, gl::FLOAT, gl::FALSE, stride, at(offset_of!(SkinnedVertex, normal)));
        gl::VertexAttribIPointer(2, 4, gl::UNSIGNED_BYTE, stride, at(offset_of!(SkinnedVertex, joints)));
        gl::VertexAttribPointer(3, 4, gl::UNSIGNED_BYTE, gl::TRUE, stride, at(offset_of!(SkinnedVertex, weights)));
    }
}

impl Capture {
    pub fn new(opengl: OpenGl, scene: Scene, written: Queries) -> Result<Self> {
        let (source, outputs) = match scene.shape {
            Shape::Skinned => (include_str!("skinned.vert"), &[c"gl_Position", c"skinned_normal"][..]),
            _ => (include_str!("points.vert"), &[c"gl_Position"][..]),
        };
        let program = opengl.link(&[(gl::VERTEX_SHADER, source)], outputs, gl::INTERLEAVED_ATTRIBS)?;
        let output = opengl.buffer(gl::TRANSFORM_FEEDBACK_BUFFER, &vec![0f32; scene.expected.len()]);
        let uniforms = opengl.buffer(gl::UNIFORM_BUFFER, &scene.uniforms);
        opengl.buffer(gl::ARRAY_BUFFER, &scene.vertices);
        opengl.buffer(gl::ELEMENT_ARRAY_BUFFER, &scene.indices);
        set_attributes(scene.shape);
        unsafe {
            gl::UseProgram(program);
            gl::BindBufferBase(gl::TRANSFORM_FEEDBACK_BUFFER, 0, output);
            gl::Enable(gl::RASTERIZER_DISCARD);
        }
        Ok(Self { scene, opengl, uniforms, output, written })
    }
}

impl Contender for Capture {
    fn run(&mut self) -> Result {
        let is_indexed = !self.scene.indices.is_empty();
        unsafe {
            gl::BeginTransformFeedback(if is_indexed { gl::TRIANGLES } else { gl::POINTS });
            gl::BeginQuery(gl::TRANSFORM_FEEDBACK_PRIMITIVES_WRITTEN, self.written.names[0]);
            for (range, offset) in &self.scene.draws {
                if let &Some(offset) = offset {
                    gl::BindBufferRange(
                        gl::UNIFORM_BUFFER,
                        0,
                        self.uniforms,
                        offset as isize,
                        self.scene.block_bytes as isize,
                    );
                }
                if is_indexed {
                    gl::DrawElements(gl::TRIANGLES, range.len() as i32, gl::UNSIGNED_INT, std::ptr::null());
                } else {
                    gl::DrawArrays(gl::POINTS, range.start.cast_signed(), range.len() as i32);
                }
            }
            gl::EndQuery(gl::TRANSFORM_FEEDBACK_PRIMITIVES_WRITTEN);
            gl::EndTransformFeedback();
        }
        self.written.read_and_finish();
        Ok(())
    }

    fn check(&mut self) -> Result<String> {
        let words = self.opengl.read_words(self.output, 0..self.scene.expected.len());
        self.scene.check(self.written.results[0], bytemuck::cast_slice(&words))
    }
}
