//! The frames on real OpenGL.
#![expect(unsafe_code, reason = "OpenGL is a C interface")]

use replay::opengl::{OpenGl, gl};

use super::{Frame, Mesh, Step, VIEWPORT, WALL};
use crate::Contender;
use crate::common::Result;
use crate::opengl::{Queries, framebuffer, read_pixels};

// SAFETY, for every block below: an `OpenGl` has made a context current. Each pointer is to the one value that its
// call writes, or is an offset in a bound buffer.

/// A mesh in buffers of its own.
struct VertexArray {
    name: u32,
    count: i32,
}

impl VertexArray {
    fn new(opengl: &OpenGl, mesh: &Mesh) -> Self {
        let mut name = 0;
        unsafe {
            gl::GenVertexArrays(1, &mut name);
            gl::BindVertexArray(name);
            opengl.buffer(gl::ARRAY_BUFFER, &mesh.vertices);
            opengl.buffer(gl::ELEMENT_ARRAY_BUFFER, &mesh.indices);
            gl::EnableVertexAttribArray(0);
            gl::VertexAttribPointer(0, 3, gl::FLOAT, gl::FALSE, 12, std::ptr::null());
        }
        Self { name, count: mesh.indices.len() as i32 }
    }

    fn draw(&self, uniforms: u32) {
        unsafe {
            gl::BindBufferBase(gl::UNIFORM_BUFFER, 0, uniforms);
            gl::BindVertexArray(self.name);
            gl::DrawElements(gl::TRIANGLES, self.count, gl::UNSIGNED_INT, std::ptr::null());
        }
    }
}

fn set_writes(color: bool, depth: bool) {
    unsafe {
        gl::ColorMask(color.into(), color.into(), color.into(), color.into());
        gl::DepthMask(depth.into());
    }
}

pub struct Objects {
    frame: Frame,
    steps: Vec<Step>,
    wall: u32,
    cube: VertexArray,
    /// Each with its uniform buffer.
    objects: Vec<(VertexArray, u32)>,
    queries: Queries,
    triangles: Queries,
    expected: (Vec<u64>, Vec<[u8; 4]>),
}

impl Objects {
    /// The answers to check against come from the same frame with no condition.
    pub fn new(opengl: &OpenGl, frame: Frame, queries: impl Fn(u32) -> Queries) -> Result<Self> {
        framebuffer(opengl, VIEWPORT);
        let stages =
            [(gl::VERTEX_SHADER, include_str!("objects.vert")), (gl::FRAGMENT_SHADER, include_str!("objects.frag"))];
        let program = opengl.program(&stages, &[])?;
        unsafe {
            gl::UseProgram(program);
            gl::ClipControl(gl::UPPER_LEFT, gl::ZERO_TO_ONE);
            gl::DepthFunc(gl::LEQUAL);
        }
        let sphere = Mesh::sphere(frame.rings);
        let uniforms = |placement: [f32; 4]| opengl.buffer(gl::UNIFORM_BUFFER, &placement);
        let mut objects = Self {
            frame,
            steps: frame.steps(false),
            wall: uniforms(WALL),
            cube: VertexArray::new(opengl, &Mesh::cube()),
            objects: frame.placements().map(|at| (VertexArray::new(opengl, &sphere), uniforms(at))).collect(),
            queries: queries(frame.queries()),
            triangles: queries(1),
            expected: Default::default(),
        };
        objects.run()?;
        let expected = (objects.queries.results.clone(), read_pixels(VIEWPORT));
        Ok(Self { steps: frame.steps(true), expected, ..objects })
    }

    fn draw(&self) {
        set_writes(true, true);
        unsafe { gl::Clear(gl::COLOR_BUFFER_BIT | gl::DEPTH_BUFFER_BIT) };
        if self.frame.has_wall {
            self.cube.draw(self.wall);
        }
        let target = self.frame.target.into();
        for &step in &self.steps {
            let (Step::QueryObject(object) | Step::QueryBox(object) | Step::Draw(object, _)) = step;
            let (&(ref sphere, uniforms), is_box) = (&self.objects[object], matches!(step, Step::QueryBox(_)));
            let mesh = if is_box { &self.cube } else { sphere };
            set_writes(!is_box, !(is_box || self.frame.is_glass));
            match step {
                Step::QueryObject(_) | Step::QueryBox(_) => unsafe {
                    gl::BeginQuery(target, self.queries.names[object]);
                    mesh.draw(uniforms);
                    gl::EndQuery(target);
                },
                Step::Draw(_, Some(mode)) => unsafe {
                    gl::BeginConditionalRender(self.queries.names[object], mode.into());
                    mesh.draw(uniforms);
                    gl::EndConditionalRender();
                },
                Step::Draw(_, None) => mesh.draw(uniforms),
            }
        }
    }
}

impl Contender for Objects {
    fn run(&mut self) -> Result {
        self.draw();
        self.queries.read_and_finish();
        Ok(())
    }

    fn check(&mut self) -> Result<String> {
        self.frame.check_results(&self.queries.results, &self.expected.0)?;
        if read_pixels(VIEWPORT) != self.expected.1 {
            return Err("wrong image".into());
        }
        unsafe { gl::BeginQuery(gl::PRIMITIVES_GENERATED, self.triangles.names[0]) };
        self.draw();
        unsafe { gl::EndQuery(gl::PRIMITIVES_GENERATED) };
        self.triangles.read_and_finish();
        Ok(self.frame.describe_culling(&self.queries.results, self.triangles.results[0]))
    }
}
