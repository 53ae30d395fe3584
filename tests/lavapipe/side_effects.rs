//! A vertex shader that writes storage runs for the caller's vertices, and no more often.

use crate::support::*;

/// Counts its runs.
const COUNTING: &str = "@group(0) @binding(0) var<storage, read_write> runs: atomic<u32>;
    @vertex fn place(@location(0) at: vec3f) -> @invariant @builtin(position) vec4f {
        atomicAdd(&runs, 1u);
        return vec4f(at.x / 32 - 1, 1 - at.y / 32, at.z, 1);
    }";

const POSITION: &[FeedbackBufferLayout<'static>] = &[FeedbackBufferLayout { stream: 0, outputs: &[Output::Position] }];

fn open_writable() -> (Stage, Context) {
    let emulated = ContextDescriptor::default().with_sample_counting(SampleCounting::Emulated);
    open_device(Features::empty(), Features::VERTEX_WRITABLE_STORAGE, &emulated)
}

/// A counter, and the bind group that gives it to `pipeline`.
fn counter(stage: &Stage, pipeline: &RenderPipeline) -> (wgpu::Buffer, wgpu::BindGroup) {
    let runs = stage.buffer(&[0u32], Usage::STORAGE | Usage::COPY_SRC);
    let group = common::bind_buffers(&stage.device, &pipeline.get_bind_group_layout(0), &[&runs]);
    (runs, group)
}

/// Makes a pipeline with `targets`, and sets it with a new counter, which is returned.
fn set_counting(stage: &Stage, pass: &mut RenderPass<'_>, targets: &[Option<wgpu::ColorTargetState>]) -> wgpu::Buffer {
    let pipeline = pass.create_render_pipeline(&descriptor(&shader(pass, &[COUNTING, FRAGMENT]), targets)).unwrap();
    let (runs, group) = counter(stage, &pipeline);
    pass.set_pipeline(&pipeline);
    pass.set_bind_group(0, &group, &[]);
    runs
}

fn begin_capture(stage: &Stage, pass: &mut RenderPass<'_>, pipeline: &RenderPipeline, primitive: Primitive) {
    pass.use_program(Some(pipeline)).unwrap();
    pass.bind_feedback_buffer(0, Some(stage.buffer(&[[0f32; 4]; 1200], Usage::STORAGE).slice(..))).unwrap();
    pass.begin_transform_feedback(primitive).unwrap();
    pass.set_pipeline(pipeline);
}

#[test]
fn a_captured_mesh_never_shades_a_vertex_that_no_index_names() {
    let (stage, mut gl) = open_writable();
    let source = "@group(0) @binding(0) var<storage, read_write> farthest: atomic<u32>;
        @vertex fn place(@location(0) at: vec3f) -> @builtin(position) vec4f { atomicMax(&farthest, u32(at.x)); return vec4f(); }";
    let module = shader(&gl, &[source]);
    let mut descriptor = points(&module);
    descriptor.vertex.buffers = POSITIONS;
    let pipeline = gl.create_feedback_pipeline(&descriptor, &FeedbackDescriptor::new(POSITION)).unwrap();
    let (farthest, group) = counter(&stage, &pipeline);
    let mut pass = stage.begin(&mut gl);
    begin_capture(&stage, &mut pass, &pipeline, Primitive::Points);
    pass.set_bind_group(0, &group, &[]);
    pass.set_vertex_buffer(0, stage.buffer(&[[5f32; 3], [9.0; 3]], Usage::VERTEX | Usage::STORAGE).slice(..));
    let indices = stage.buffer(&[0u16; 1200], Usage::INDEX | Usage::STORAGE);
    pass.set_index_buffer(indices.slice(..), wgpu::IndexFormat::Uint16);
    pass.draw_indexed(0..1200, 0, 0..1).unwrap();
    assert_eq!(stage.read::<u32>(&mut pass, &farthest), [5]);
}

#[test]
fn a_capture_under_rasterizer_discard_runs_each_vertex_once() {
    let (stage, mut gl) = open_writable();
    let module = shader(&gl, &[COUNTING, FRAGMENT]);
    let pipeline = gl.create_feedback_pipeline(&descriptor(&module, RGBA), &FeedbackDescriptor::new(POSITION)).unwrap();
    let (runs, group) = counter(&stage, &pipeline);
    let mut pass = stage.begin(&mut gl);
    pass.set_rasterizer_discard(true);
    begin_capture(&stage, &mut pass, &pipeline, Primitive::Triangles);
    pass.set_bind_group(0, &group, &[]);
    stage.rect(&mut pass, [0, 0, 1, 1], 0.5);
    assert_eq!(stage.read::<u32>(&mut pass, &runs), [6]);
}

#[test]
fn a_count_on_a_large_target_does_not_run_the_shader_again_to_mark_tiles() {
    let (stage, mut gl) = open_writable();
    let mut pass = Framebuffer::new(&stage.device, [4 * SIZE; 2], 1).begin(&mut gl, Color::TRANSPARENT);
    let runs = set_counting(&stage, &mut pass, RGBA);
    let query = measure(&mut pass, Target::SamplesPassed, |pass| stage.rect(pass, [0, 0, 1, 1], 0.5));
    assert_eq!((pass.result(query), stage.read::<u32>(&mut pass, &runs)), (Ok(16), vec![6]));
}

#[test]
fn a_shadow_does_not_repeat_the_stores() {
    let (stage, mut gl) = open_writable();
    // Four such targets leave no room for a tally.
    let views = [(); 4].map(|()| common::attachment(&stage.device, COLOR_FORMAT, [SIZE; 2], 1));
    let target = wgpu::ColorTargetState { write_mask: wgpu::ColorWrites::empty(), ..COLOR_FORMAT.into() };
    let mut pass = gl.begin_render_pass(&wgpu::RenderPassDescriptor {
        color_attachments: &views.each_ref().map(color_attachment),
        depth_stencil_attachment: depth_attachment(&stage.framebuffer.depth),
        ..Default::default()
    });
    let runs = set_counting(&stage, &mut pass, &vec![Some(target); 4]);
    let query = measure(&mut pass, Target::SamplesPassed, |pass| stage.rect(pass, [0, 0, 3, 1], 0.5));
    assert_eq!((pass.result(query), stage.read::<u32>(&mut pass, &runs)), (Ok(3), vec![6]));
}

#[test]
fn a_skipped_draw_stores_nothing_where_queries_and_conditions_alternate() {
    for discards in [false, true] {
        let (stage, mut gl) = open_writable();
        let mut pass = stage.begin(&mut gl);
        let runs = set_counting(&stage, &mut pass, RGBA);
        for _ in 0..3 {
            let hidden = stage.outcome(&mut pass, false);
            pass.set_rasterizer_discard(discards);
            when(&mut pass, hidden, |pass| pass.draw(0..6, 0..10).unwrap());
            pass.set_rasterizer_discard(false);
        }
        assert_eq!(stage.read::<u32>(&mut pass, &runs), [3 * 6], "discards: {discards}");
    }
}

#[test]
fn a_bundle_makes_its_stores_under_rasterizer_discard() {
    let (stage, mut gl) = open_writable();
    let pipeline = gl.create_render_pipeline(&descriptor(&shader(&gl, &[COUNTING, FRAGMENT]), RGBA)).unwrap();
    let (runs, group) = counter(&stage, &pipeline);
    let mut bundle = gl.create_render_bundle_encoder(&common::bundle_descriptor(&[Some(COLOR_FORMAT)], DEPTH_FORMAT));
    bundle.set_pipeline(&pipeline);
    bundle.set_bind_group(0, &group, &[]);
    bundle.set_vertex_buffer(0, stage.buffer(&rect_vertices([0, 0, 1, 1], 0.5), Usage::VERTEX).slice(..));
    bundle.draw(0..6, 0..1);
    gl.set_rasterizer_discard(true);
    stage.begin(&mut gl).draw_bundles([&bundle.finish(&Default::default()).unwrap()]).unwrap();
    assert_eq!((stage.read::<u32>(&mut gl, &runs), stage.image(&mut gl).at(0, 0)), (vec![6], CLEAR));
}

#[test]
fn a_pipeline_that_only_captures_needs_no_attachment_outside_a_capture() {
    let (stage, mut gl) = open_writable();
    let module = shader(&gl, &[COUNTING]);
    let mut descriptor = points(&module);
    descriptor.vertex.buffers = POSITIONS;
    let pipeline = gl.create_feedback_pipeline(&descriptor, &FeedbackDescriptor::new(POSITION)).unwrap();
    let mut pass = gl.begin_render_pass(&Default::default());
    pass.set_pipeline(&pipeline);
    pass.set_bind_group(0, &counter(&stage, &pipeline).1, &[]);
    stage.bind_rect(&mut pass, [0, 0, 1, 1], 0.5);
    let arguments = stage.buffer(&[6u32, 1, 0, 0], Usage::INDIRECT | Usage::COPY_SRC);
    let points = measure(&mut pass, Target::PrimitivesGenerated, |pass| pass.draw_indirect(&arguments, 0).unwrap());
    assert_eq!(pass.result(points), Ok(6));
}
