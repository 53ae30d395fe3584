//! Programs as GL has them, and what a front end needs round them. Each shader is tried as GLSL and as SPIR-V.

mod front_end;
mod geometry_shaders;
mod outputs;

use naga::ShaderStage;
use wgpu::PrimitiveTopology;

use crate::feedback::output;
use crate::support::*;

/// A shader of `shaders/`, and what `glslangValidator -V` has made of it.
#[derive(Clone, Copy)]
struct Both(&'static str, &'static [u8]);

macro_rules! both {
    ($name:literal) => {
        Both(include_str!(concat!("shaders/", $name)), include_bytes!(concat!("shaders/", $name, ".spv")))
    };
}
use both;

#[derive(Clone, Copy, Debug)]
enum Language {
    Glsl,
    SpirV,
}

const LANGUAGES: [Language; 2] = [Language::Glsl, Language::SpirV];

impl Both {
    fn source(self, language: Language, stage: ShaderStage) -> wgpu::ShaderSource<'static> {
        match language {
            Language::Glsl => wgpu::ShaderSource::Glsl { shader: self.0.into(), stage, defines: &[] },
            Language::SpirV => wgpu::util::make_spirv(self.1),
        }
    }

    fn module(self, gl: &Context, language: Language, stage: ShaderStage) -> ShaderModule {
        gl.create_shader_module(wgpu::ShaderModuleDescriptor { label: None, source: self.source(language, stage) })
            .unwrap()
    }

    fn vertex(self, gl: &Context, language: Language) -> ShaderModule {
        self.module(gl, language, ShaderStage::Vertex)
    }

    fn geometry(self, gl: &Context, language: Language) -> Result<GeometryShader, Error> {
        gl.create_geometry_shader(self.source(language, ShaderStage::Vertex))
    }
}

fn text(body: &str, stage: ShaderStage) -> wgpu::ShaderSource<'static> {
    wgpu::ShaderSource::Glsl { shader: format!("#version 450\n{body}").into(), stage, defines: &[] }
}

/// Its output `id` is the index of the vertex.
const NUMBERED: Both = both!("numbered.vert");

fn link(gl: &Context, descriptor: ProgramDescriptor<'_>, names: &[&str]) -> Result<LinkedProgram, Error> {
    let varyings = Varyings::new(names.iter().copied(), BufferMode::Interleaved)?;
    gl.link_program(&descriptor.with_feedback(FeedbackLayout::Varyings(&varyings)))
}

/// The state of a pipeline that only captures.
fn state(program: &LinkedProgram, topology: PrimitiveTopology) -> wgpu::RenderPipelineDescriptor<'_> {
    let strip_index_format = topology.is_strip().then_some(wgpu::IndexFormat::Uint32);
    let primitive = wgpu::PrimitiveState { topology, strip_index_format, ..Default::default() };
    let vertex = program.vertex_state(&[]);
    wgpu::RenderPipelineDescriptor { primitive, vertex: vertex.clone(), ..points(vertex.module) }
}

/// The same for one that draws into the stage's framebuffer.
fn drawn<'a>(
    program: &'a LinkedProgram,
    topology: PrimitiveTopology,
    fragment: &'a ShaderModule,
) -> wgpu::RenderPipelineDescriptor<'a> {
    let usual = descriptor(fragment, RGBA);
    let fragment = usual.fragment.map(|fragment| wgpu::FragmentState { entry_point: None, ..fragment });
    wgpu::RenderPipelineDescriptor { fragment, depth_stencil: usual.depth_stencil, ..state(program, topology) }
}

const UNTOUCHED: i32 = 7777;

/// The words that `draw` leaves at each of two bindings, up to the last that it has written.
fn captured(
    (stage, gl): (&Stage, &mut Context),
    program: &LinkedProgram,
    (topology, primitive): (PrimitiveTopology, Primitive),
    draw: impl FnOnce(&mut RenderPass<'_>),
) -> [Vec<i32>; 2] {
    let pipeline = gl.create_program_pipeline(program, &state(program, topology)).unwrap();
    let buffers = [0, 1].map(|index| {
        let buffer = output(stage, 128);
        gl.bind_feedback_buffer(index, Some(buffer.slice(..))).unwrap();
        buffer
    });
    gl.use_linked_program(Some(program)).unwrap();
    gl.begin_transform_feedback(primitive).unwrap();
    let mut pass = gl.begin_render_pass(&Default::default());
    pass.set_pipeline(&pipeline);
    draw(&mut pass);
    drop(pass);
    gl.end_transform_feedback().unwrap();
    buffers.map(|buffer| written(stage, gl, &buffer))
}

fn written(stage: &Stage, gl: &mut Context, buffer: &wgpu::Buffer) -> Vec<i32> {
    let mut words: Vec<i32> = stage.read(gl, buffer);
    words.truncate(words.iter().rposition(|&word| word != UNTOUCHED).map_or(0, |last| last + 1));
    words
}

const POINTS: (PrimitiveTopology, Primitive) = (PrimitiveTopology::PointList, Primitive::Points);

fn floats(values: &[f32]) -> Vec<i32> {
    bytemuck::cast_slice(values).to_vec()
}

#[track_caller]
fn assert_refused<T: std::fmt::Debug>(result: Result<T, Error>, cause: &str) {
    assert!(matches!(&result, Err(error) if error.to_string().contains(cause)), "{result:?} does not say {cause:?}");
}
