//! What an output's name stands for, and what is reported of it.

use Output::Name;

use crate::feedback::{capture, one_buffer, output};
use crate::shaders::glsl;
use crate::support::*;

const GLSL: &str = "
    struct Light { vec2 reach; float tints[2]; };
    layout(location = 0) out float v[3];
    layout(location = 3) out Light s;
    layout(location = 6) out Block { float inner; vec3 other; } block;
    layout(location = 8) out float vv;
    void main() {
        v = float[3](1.0, 2.0, 3.0);
        s.reach = vec2(4, 5);
        s.tints[0] = 6;
        s.tints[1] = 7;
        block.inner = 8;
        block.other = vec3(9);
        vv = 10;
        gl_Position = vec4(11, 12, 13, 14);
    }";

fn link(gl: &Context, module: &ShaderModule, outputs: &[Output<'_>]) -> Result<RenderPipeline, Error> {
    gl.create_feedback_pipeline(&points(module), &FeedbackDescriptor::new(&[one_buffer(outputs)]))
}

/// What the second of two points leaves, so that the stride is checked too.
fn second_point(stage: &Stage, gl: &mut Context, pipeline: &RenderPipeline) -> Vec<f32> {
    let words = pipeline.feedback_stride(0) as usize / 4;
    let buffer = output(stage, 2 * words);
    capture(gl, pipeline, Primitive::Points, &[buffer.slice(..)], |pass| pass.draw(0..2, 0..1).unwrap());
    stage.read(gl, &buffer).split_off(words)
}

fn reported(pipeline: &RenderPipeline) -> Vec<(&str, OutputType, u32, u32)> {
    pipeline.captured_outputs().iter().map(|output| (&*output.name, output.ty, output.size, output.offset)).collect()
}

#[test]
fn arrays_structs_and_blocks_are_captured_whole_or_in_part() {
    let (stage, mut gl) = open();
    let module = glsl(&gl, GLSL);
    let cases: [(&[Output<'_>], &[f32]); 5] = [
        (&[Name("v")], &[1.0, 2.0, 3.0]),
        (&[Name("v[2]"), Name("vv"), Name("v[0]")], &[3.0, 10.0, 1.0]),
        (&[Name("s"), Name("Block.inner")], &[4.0, 5.0, 6.0, 7.0, 8.0]),
        (&[Name("s.tints[1]"), Name("s.reach")], &[7.0, 4.0, 5.0]),
        (&[Output::Location(1), Name("gl_Position")], &[2.0, 11.0, 12.0, 13.0, 14.0]),
    ];
    for (outputs, expected) in cases {
        let pipeline = link(&gl, &module, outputs).unwrap();
        assert_eq!(second_point(&stage, &mut gl, &pipeline), expected, "{outputs:?}");
    }
}

#[test]
fn types_sizes_and_strides_are_reported() {
    let (_, gl) = open();
    let buffers =
        [one_buffer(&[Name("v"), Output::Skip(2), Name("s")]), one_buffer(&[]), one_buffer(&[Name("Block.other")])];
    let pipeline = gl.create_feedback_pipeline(&points(&glsl(&gl, GLSL)), &FeedbackDescriptor::new(&buffers)).unwrap();
    let expected = [
        ("v", OutputType::Float(1), 3, 0),
        ("gl_SkipComponents2", OutputType::Skipped, 2, 12),
        ("s.reach", OutputType::Float(2), 1, 20),
        ("s.tints", OutputType::Float(1), 2, 28),
        ("block.other", OutputType::Float(3), 1, 0),
    ];
    assert_eq!(reported(&pipeline), expected);
    assert_eq!([0, 1, 2, 99].map(|binding| pipeline.feedback_stride(binding)), [36, 0, 12, 0]);
    let types = [OutputType::Float(3), OutputType::Uint(2), OutputType::Matrix { columns: 2, rows: 4 }];
    assert_eq!(types.map(OutputType::gl_enum), [0x8B51, 0x8DC6, 0x8B66]);
}

#[test]
fn an_output_that_is_missing_or_named_twice_fails_to_link() {
    let (_, gl) = open();
    let module = glsl(&gl, GLSL);
    let fails = |result: Result<RenderPipeline, Error>, cause: &str| {
        assert!(matches!(&result, Err(Error::Shader(message)) if message.contains(cause)), "{result:?}");
    };
    for name in ["v[3]", "v[", "s.", "s.reach[0]", "vv[0]", ""] {
        fails(link(&gl, &module, &[Name(name)]), "has no output");
    }
    for outputs in [[Name("vv"); 2], [Name("v"), Name("v[1]")], [Name("vv"), Output::Location(8)]] {
        fails(link(&gl, &module, &outputs), "twice");
    }
    let separate = [one_buffer(&[Output::Position]); 2];
    fails(gl.create_feedback_pipeline(&points(&module), &FeedbackDescriptor::new(&separate)), "twice");
}

#[test]
fn a_geometry_stage_emits_matrices_and_nested_arrays() {
    let (stage, mut gl) = open();
    let source = "
        struct Bone { turn: mat2x3f, weights: array<f32, 2> }
        struct Emitted { bones: array<Bone, 2> }
        @vertex fn place(@builtin(vertex_index) index: u32) -> @builtin(position) vec4f { return vec4f(f32(index)); }
        fn emit_vertex(stream: u32, vertex: Emitted) {}
        fn stage(input: array<vec4f, 1>) {
            let bone = Bone(mat2x3f(input[0].x, 2, 3, 4, 5, 6), array(7, 8));
            emit_vertex(0u, Emitted(array(Bone(), bone)));
        }";
    let buffers = [one_buffer(&[Name("bones[1]"), Name("bones[0].weights[1]")])];
    let feedback = FeedbackDescriptor::new(&buffers).with_geometry(GeometryState::new("stage", Primitive::Points, 1));
    let pipeline = gl.create_feedback_pipeline(&points(&shader(&gl, &[source])), &feedback).unwrap();
    assert_eq!(second_point(&stage, &mut gl, &pipeline), [1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0, 8.0, 0.0]);
    assert_eq!(reported(&pipeline)[0], ("bones[1].turn", OutputType::Matrix { columns: 2, rows: 3 }, 1, 0));
}

#[test]
fn a_wgsl_output_has_its_own_name_whatever_it_is_loaded_from() {
    let (stage, mut gl) = open();
    let source = "struct Light { color: f32 } struct Scene { light: f32 }
        var<private> light = Light(1); var<private> scene = Scene(2);
        struct Out { @builtin(position) at: vec4f, @location(0) color: f32, @location(1) light: f32 }
        @vertex fn place() -> Out { return Out(vec4f(), light.color, scene.light); }";
    let pipeline = link(&gl, &shader(&gl, &[source]), &[Name("light"), Name("color")]).unwrap();
    assert_eq!(second_point(&stage, &mut gl, &pipeline), [2.0, 1.0]);
    assert_eq!(reported(&pipeline)[0].0, "light");
}

#[test]
fn an_array_of_blocks_goes_by_the_blocks_name_and_two_structs_do_not() {
    let (stage, mut gl) = open();
    let module = glsl(
        &gl,
        "struct Twin { float half_; };
        layout(location = 0) out Twin left;
        layout(location = 1) out Twin right;
        layout(location = 2) out Block { float q; } blocks[2];
        void main() { blocks[0].q = 2; blocks[1].q = 4; gl_Position = vec4(0); }",
    );
    let pipeline = link(&gl, &module, &[Name("Block[1].q"), Name("blocks[0].q")]).unwrap();
    assert_eq!(second_point(&stage, &mut gl, &pipeline), [4.0, 2.0]);
    assert!(matches!(link(&gl, &module, &[Name("Twin.half_")]), Err(Error::Shader(_))));
}
