//! Transform feedback with optional features.

use crate::support::*;

fn with(features: Features) -> (Stage, Context) {
    open_device(Features::empty(), features, &ContextDescriptor::default())
}

fn link(gl: &Context, source: &str, outputs: &[Output<'_>]) -> Result<RenderPipeline, Error> {
    let buffers = [FeedbackBufferLayout { stream: 0, outputs }];
    gl.create_feedback_pipeline(&points(&shader(gl, &[source])), &FeedbackDescriptor::new(&buffers))
}

/// The first four numbers that `draw` captures.
fn capture(
    stage: &Stage,
    gl: &mut Context,
    pipeline: &RenderPipeline,
    draw: impl FnOnce(&mut RenderPass<'_>),
) -> Vec<f32> {
    let buffer = stage.buffer(&[-1f32; 4], Usage::STORAGE | Usage::COPY_SRC);
    gl.use_program(Some(pipeline)).unwrap();
    gl.bind_feedback_buffer(0, Some(buffer.slice(..))).unwrap();
    gl.begin_transform_feedback(Primitive::Points).unwrap();
    let mut pass = gl.begin_render_pass(&Default::default());
    pass.set_pipeline(pipeline);
    draw(&mut pass);
    drop(pass);
    gl.end_transform_feedback().unwrap();
    stage.read(gl, &buffer)
}

#[test]
fn clip_distances_are_captured_whole_or_singly() {
    let (stage, mut gl) = with(Features::CLIP_DISTANCES);
    let source = "enable clip_distances;
        struct Out { @builtin(position) at: vec4f, @builtin(clip_distances) planes: array<f32, 3> }
        @vertex fn place() -> Out { return Out(vec4f(), array(1, 2, 3)); }";
    for (output, expected) in
        [(Output::ClipDistances, [1.0, 2.0, 3.0, -1.0]), (Output::Name("gl_ClipDistance[1]"), [2.0, -1.0, -1.0, -1.0])]
    {
        let pipeline = link(&gl, source, &[output]).unwrap();
        assert_eq!(capture(&stage, &mut gl, &pipeline, |pass| pass.draw(0..1, 0..1).unwrap()), expected);
    }
}

#[test]
fn a_captured_shader_reads_its_place_in_a_multi_draw() {
    let (stage, mut gl) = with(Features::SHADER_DRAW_INDEX);
    let source = "enable draw_index; struct Out { @builtin(position) at: vec4f, @location(0) draw: f32 }
        @vertex fn place(@builtin(draw_index) draw: u32) -> Out { return Out(vec4f(), f32(draw)); }";
    let pipeline = link(&gl, source, &[Output::Location(0)]).unwrap();
    let arguments = stage.buffer(&[[1u32, 1, 0, 0], [0; 4], [2, 1, 0, 0]], Usage::INDIRECT | Usage::STORAGE);
    let captured = capture(&stage, &mut gl, &pipeline, |pass| {
        pass.multi_draw_indirect(&arguments, 0, 3).unwrap();
        pass.draw(0..1, 0..1).unwrap();
    });
    assert_eq!(captured, [0.0, 2.0, 2.0, 0.0]);
}

#[test]
fn multiview_is_refused_by_name() {
    let (_, gl) = with(Features::MULTIVIEW);
    let source =
        "@vertex fn place(@builtin(view_index) view: u32) -> @builtin(position) vec4f { return vec4f(f32(view)); }";
    assert_eq!(link(&gl, source, &[Output::Position]), Err(Unsupported::Multiview.into()));
}

#[test]
fn a_pipeline_that_only_captures_feeds_clipping_unless_rasterizer_discard_is_on() {
    let (stage, mut gl) = with(Features::PIPELINE_STATISTICS_QUERY);
    let source = "@vertex fn place() -> @builtin(position) vec4f { return vec4f(1); }";
    let pipeline = link(&gl, source, &[Output::Position]).unwrap();
    let inputs = measure(&mut &mut gl, Target::ClippingInputPrimitives, |gl| {
        capture(&stage, gl, &pipeline, |pass| {
            pass.draw(0..3, 0..2).unwrap();
            pass.draw_indirect(&stage.buffer(&[10u32, 1, 0, 0], Usage::INDIRECT | Usage::STORAGE), 0).unwrap();
            pass.set_rasterizer_discard(true);
            pass.draw(0..100, 0..1).unwrap();
        });
    });
    assert_eq!(gl.result(inputs), Ok(16));
}

#[test]
fn small_draws_each_see_their_own_immediates() {
    let (stage, mut gl) = with(Features::IMMEDIATES);
    let source = "var<immediate> value: f32; struct Out { @builtin(position) at: vec4f, @location(0) value: f32 }
        @vertex fn place() -> Out { return Out(vec4f(), value); }";
    let pipeline = link(&gl, source, &[Output::Location(0)]).unwrap();
    let captured = capture(&stage, &mut gl, &pipeline, |pass| {
        for value in [1f32, 2.0] {
            pass.set_immediates(0, bytemuck::bytes_of(&value));
            pass.draw(0..1, 0..1).unwrap();
        }
    });
    assert_eq!(captured, [1.0, 2.0, -1.0, -1.0]);
}
