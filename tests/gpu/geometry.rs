//! The geometry stage.

use wgpu::PrimitiveTopology;

use crate::feedback::{capture, capturing, output};
use crate::support::*;

const PRELUDE: &str = "struct V { @builtin(position) at: vec4f, @location(0) @interpolate(flat) value: u32 }
    @vertex fn place(@builtin(vertex_index) index: u32) -> V { return V(vec4f(), index); }
    fn emit_vertex(stream: u32, vertex: V) {}
    fn end_primitive(stream: u32) {}
    fn emit(stream: u32, value: u32) { emit_vertex(stream, V(vec4f(), value)); }";

const STREAMS: &[FeedbackBufferLayout<'static>] = &[
    FeedbackBufferLayout { stream: 0, outputs: &[Output::Name("value")] },
    FeedbackBufferLayout { stream: 2, outputs: &[Output::Name("value")] },
];

fn staged(
    gl: &Context,
    function: &str,
    topology: PrimitiveTopology,
    output: Primitive,
    max_vertices: u32,
) -> Result<RenderPipeline, Error> {
    let feedback = FeedbackDescriptor::new(STREAMS).with_geometry(GeometryState::new("stage", output, max_vertices));
    capturing(gl, &[PRELUDE, function].concat(), topology, &[], &feedback)
}

#[test]
fn strips_go_in_and_come_out_as_separate_primitives() {
    let (stage, mut gl) = open();
    let function = "fn stage(input: array<V, 3>, id: u32) {
        for (var corner = 0; corner < 3; corner++) { emit(0u, input[corner].value); }
        emit(0u, 100u + id);
        end_primitive(0u);
        emit(0u, 55u); emit(2u, 1u); emit(0u, 55u); emit(2u, 2u); emit(2u, 3u);
        emit(0u, 66u); // The tenth is one too many.
    }";
    let pipeline = staged(&gl, function, PrimitiveTopology::TriangleStrip, Primitive::Triangles, 9).unwrap();
    let buffers = [output(&stage, 13), output(&stage, 7)];
    capture(&mut gl, &pipeline, Primitive::Triangles, &buffers.each_ref().map(|buffer| buffer.slice(..)), |pass| {
        pass.draw(10..14, 0..1).unwrap()
    });
    assert_eq!(stage.read::<u32>(&mut gl, &buffers[0]), [10, 11, 12, 12, 11, 100, 12, 11, 13, 13, 11, 101, 7777]);
    assert_eq!(stage.read::<u32>(&mut gl, &buffers[1]), [1, 2, 3, 1, 2, 3, 7777]);
}

#[test]
fn a_million_inputs_keep_their_order() {
    let (stage, mut gl) = open();
    let function = "fn stage(input: array<V, 2>) { let v = input[0].value; if v % 3u == 0u { emit(0u, v); emit(0u, v + 1u); } else { emit(2u, v); } }";
    let pipeline = staged(&gl, function, PrimitiveTopology::LineList, Primitive::Points, 2).unwrap();
    let (thirds, others): (Vec<u32>, Vec<u32>) = (0..1_200_000).map(|line| 2 * line).partition(|value| value % 3 == 0);
    let expected = [thirds.iter().flat_map(|&value| [value, value + 1]).collect(), others];
    let buffers = expected.each_ref().map(|values| output(&stage, values.len()));
    capture(&mut gl, &pipeline, Primitive::Points, &buffers.each_ref().map(|buffer| buffer.slice(..)), |pass| {
        pass.draw(0..2_400_000, 0..1).unwrap()
    });
    assert!(buffers.map(|buffer| stage.read::<u32>(&mut gl, &buffer)) == expected);
}

#[test]
fn stream_zero_is_rasterized_counted_and_skipped() {
    let (stage, mut gl) = open();
    let source = "struct Corner { @builtin(position) at: vec4f, @location(0) @interpolate(flat, either) shade: f32 }
        @group(0) @binding(0) var<uniform> side: vec4f;
        @vertex fn place(@location(0) at: vec3f) -> @builtin(position) vec4f { return vec4f(at, 1); }
        fn emit_vertex(stream: u32, vertex: Corner) {}
        fn square(input: array<vec4f, 1>) {
            for (var corner = 0u; corner < 4u; corner++) {
                let at = input[0].xy + side.x * vec2f(vec2u(corner & 1u, corner >> 1u));
                emit_vertex(u32(input[0].z), Corner(vec4f(at.x / 32 - 1, 1 - at.y / 32, 0.5, 1), input[0].x / 255));
            }
        }
        @fragment fn shade(corner: Corner) -> @location(0) vec4f { return vec4f(corner.shade); }";
    let primitive = wgpu::PrimitiveState {
        topology: PrimitiveTopology::PointList,
        cull_mode: Some(wgpu::Face::Front),
        ..Default::default()
    };
    let feedback = FeedbackDescriptor::default().with_geometry(GeometryState::new("square", Primitive::Triangles, 4));
    let squares = gl
        .create_feedback_pipeline(
            &wgpu::RenderPipelineDescriptor { primitive, ..descriptor(&shader(&gl, &[source]), RGBA) },
            &feedback,
        )
        .unwrap();
    // Every third point goes to stream 1, which is not drawn.
    let points: Vec<[f32; 3]> =
        (0..300u16).map(|n| [f32::from(n % 20 * 3), f32::from(n / 20 * 3), f32::from(n % 3 == 2)]).collect();
    let arguments = stage.buffer(&[[100u32, 1, 100, 0], [100, 1, 200, 0]], Usage::INDIRECT | Usage::STORAGE);

    let mut pass = stage.begin(&mut gl);
    let hidden = stage.outcome(&mut pass, false);
    pass.set_pipeline(&squares);
    pass.set_bind_group(
        0,
        &common::bind_buffers(
            &stage.device,
            &squares.get_bind_group_layout(0),
            &[&stage.buffer(&[2f32; 4], Usage::UNIFORM)],
        ),
        &[],
    );
    pass.set_vertex_buffer(0, stage.buffer(&points, Usage::VERTEX | Usage::STORAGE).slice(..));
    let samples = measure(&mut pass, Target::SamplesPassed, |pass| {
        when(pass, hidden, |pass| pass.draw(0..3, 0..1).unwrap());
        pass.draw(3..100, 0..1).unwrap();
        pass.multi_draw_indirect(&arguments, 0, 2).unwrap();
    });
    drop(pass);
    assert_eq!(gl.result(samples), Ok(4 * 198));
    let image = stage.image(&mut gl);
    for (n, &[x, y, stream]) in points.iter().enumerate() {
        assert_eq!(
            image.at(x as u32 + 1, y as u32 + 1),
            if n < 3 || stream == 1.0 { CLEAR } else { [x as u8; 4] },
            "point {n}"
        );
    }
}

#[test]
fn a_draw_that_is_too_large_is_reported_and_writes_nothing() {
    let (stage, mut gl) = open();
    let pipeline = staged(
        &gl,
        "fn stage(input: array<V, 1>) { emit(0u, 1u); }",
        PrimitiveTopology::PointList,
        Primitive::Points,
        1,
    )
    .unwrap();
    let (buffer, written) = (output(&stage, 4), gl.gen_query().unwrap());
    gl.begin_query(Target::TransformFeedbackPrimitivesWritten, written).unwrap();
    capture(&mut gl, &pipeline, Primitive::Points, &[buffer.slice(..8), buffer.slice(8..)], |pass| {
        assert!(matches!(pass.draw(0..u32::MAX, 0..u32::MAX), Err(Error::OutOfMemory { .. })));
        pass.draw_indirect(&stage.buffer(&[u32::MAX, u32::MAX, 0, 0], Usage::INDIRECT | Usage::STORAGE), 0).unwrap();
    });
    gl.end_query(Target::TransformFeedbackPrimitivesWritten).unwrap();
    assert_eq!((gl.result(written), stage.read::<u32>(&mut gl, &buffer)), (Err(Error::DrawTooLarge), vec![7777; 4]));
}

#[test]
fn a_stage_that_does_not_fit_is_refused_by_name() {
    let (_, gl) = open();
    let points = |function: &str, max_vertices| {
        staged(&gl, function, PrimitiveTopology::PointList, Primitive::Points, max_vertices)
    };
    let mentions = |result: Result<RenderPipeline, Error>, word: &str| matches!(result, Err(Error::Shader(message)) if message.contains(word));
    assert!(mentions(points("", 1), "no function named \"stage\""));
    assert!(mentions(points("fn stage(input: V) {}", 1), "must take an array"));
    assert!(points("fn stage(input: array<V, 1>) {}", 1).is_ok(), "a stage may emit nothing");
    assert!(mentions(points("fn stage(input: array<V, 5>) {}", 1), "must take an array"));
    assert_eq!(
        points("fn stage(input: array<V, 2>) {}", 1),
        Err(Error::WrongPrimitive { drawn: Primitive::Points, expected: Primitive::Lines })
    );
    assert!(matches!(
        points("fn stage(input: array<V, 1>) { emit(0u, 0u); }", 257),
        Err(Error::IndexOutOfRange { what: "max_vertices", .. })
    ));
}

#[test]
fn a_long_multi_draw_follows_an_emulated_query() {
    let (stage, mut gl) = open_with(ContextDescriptor::default().with_sample_counting(SampleCounting::Emulated));
    let source = "struct V { @builtin(position) at: vec4f } fn emit_vertex(stream: u32, vertex: V) {}
        @vertex fn place(@builtin(vertex_index) x: u32) -> V { return V(vec4f((f32(x / 3) + 0.5) / 32 - 1, 0.01, 0.5, 1)); }
        fn dot(input: array<V, 3>) { emit_vertex(0u, input[0]); }";
    let feedback = FeedbackDescriptor::default().with_geometry(GeometryState::new("dot", Primitive::Points, 1));
    let module = shader(&gl, &[source, FRAGMENT]);
    let dots =
        gl.create_feedback_pipeline(&common::pipeline(&module, ["place", "shade"], &[], RGBA), &feedback).unwrap();
    let arguments: Vec<[u32; 4]> = (0..20).map(|draw| [3, 1, 3 * draw, 0]).collect();
    let mut pass = stage.begin(&mut gl);
    let query = measure(&mut pass, Target::SamplesPassed, |pass| stage.rect(pass, [0, 0, 3, 1], 0.5));
    pass.set_pipeline(&dots);
    // Their scratch memory is more than one piece may hold.
    pass.multi_draw_indirect(&stage.buffer(&arguments, Usage::INDIRECT | Usage::COPY_SRC), 0, 20).unwrap();
    drop(pass);
    assert_eq!(gl.result(query), Ok(3));
    assert_eq!(stage.image(&mut gl).pixels.iter().filter(|&&pixel| pixel == WHITE).count(), 3 + 20);
}

/// Counts its runs in a buffer that nothing else in its group has, and emits what `emitted` says.
fn storing(gl: &Context, emitted: &str) -> RenderPipeline {
    let function = format!(
        "@group(0) @binding(0) var<storage, read_write> runs: array<atomic<u32>, 3>;
        fn stage(input: array<V, 1>) {{
            let earlier = atomicAdd(&runs[input[0].value], 1u);
            emit(0u, {emitted});
            emit(2u, input[0].value + 10u);
        }}"
    );
    staged(gl, &function, PrimitiveTopology::PointList, Primitive::Points, 2).unwrap()
}

#[test]
fn a_captured_stage_stores_once_for_each_input() {
    let (stage, mut gl) = open();
    let (pipeline, runs) = (storing(&gl, "input[0].value"), stage.buffer(&[0u32; 3], Usage::STORAGE | Usage::COPY_SRC));
    let buffers = [output(&stage, 6), output(&stage, 6)];
    capture(&mut gl, &pipeline, Primitive::Points, &buffers.each_ref().map(|buffer| buffer.slice(..)), |pass| {
        pass.set_bind_group(0, &common::bind_buffers(&stage.device, &pipeline.get_bind_group_layout(0), &[&runs]), &[]);
        pass.draw(0..3, 0..1).unwrap();
        pass.draw_indirect(&stage.buffer(&[1u32, 2, 0, 0], Usage::INDIRECT | Usage::STORAGE), 0).unwrap();
    });
    assert_eq!(stage.read::<u32>(&mut gl, &runs), [3, 1, 1]);
    assert_eq!(stage.read::<u32>(&mut gl, &buffers[0]), [0, 1, 2, 0, 0, 7777]);
    assert_eq!(stage.read::<u32>(&mut gl, &buffers[1]), [10, 11, 12, 10, 10, 7777]);
}

#[test]
fn a_stage_whose_output_depends_on_its_stores_is_counted_but_not_captured() {
    let (stage, mut gl) = open();
    let (pipeline, runs) = (storing(&gl, "earlier"), stage.buffer(&[0u32; 3], Usage::STORAGE | Usage::COPY_SRC));
    let (buffer, mut generated) = (output(&stage, 8), None);
    capture(&mut gl, &pipeline, Primitive::Points, &[buffer.slice(..16), buffer.slice(16..)], |pass| {
        pass.set_bind_group(0, &common::bind_buffers(&stage.device, &pipeline.get_bind_group_layout(0), &[&runs]), &[]);
        assert_eq!(pass.draw(0..3, 0..1), Err(Unsupported::GeometrySideEffects.into()));
        pass.pause_transform_feedback().unwrap();
        generated = Some(measure(pass, Target::PrimitivesGenerated, |pass| pass.draw(0..2, 0..1).unwrap()));
    });
    assert_eq!((gl.result(generated.unwrap()), stage.read::<u32>(&mut gl, &runs)), (Ok(2), vec![1, 1, 0]));
    assert_eq!(stage.read::<u32>(&mut gl, &buffer), [7777; 8]);
}

#[test]
fn a_rasterized_stage_stores_once_for_each_input() {
    let (stage, mut gl) = open();
    let function = "@group(0) @binding(0) var<storage, read_write> runs: atomic<u32>;
        fn stage(input: array<V, 1>) {
            atomicAdd(&runs, 1u);
            for (var k = 0u; k < 3; k++) {
                emit_vertex(0u, V(vec4f((f32(3 * input[0].value + k) + 0.5) / 32 - 1, 0.99, 0.5, 1), 0u));
            }
        }";
    let module = shader(&gl, &[PRELUDE, function, FRAGMENT]);
    let mut descriptor = common::pipeline(&module, ["place", "shade"], &[], RGBA);
    descriptor.primitive.topology = PrimitiveTopology::PointList;
    let feedback = FeedbackDescriptor::default().with_geometry(GeometryState::new("stage", Primitive::Points, 3));
    let pipeline = gl.create_feedback_pipeline(&descriptor, &feedback).unwrap();
    let runs = stage.buffer(&[0u32], Usage::STORAGE | Usage::COPY_SRC);
    let mut pass = stage.begin(&mut gl);
    pass.set_pipeline(&pipeline);
    pass.set_bind_group(0, &common::bind_buffers(&stage.device, &pipeline.get_bind_group_layout(0), &[&runs]), &[]);
    // After a flush, a group is bound again only for a draw that needs it.
    pass.flush();
    let samples = measure(&mut pass, Target::SamplesPassed, |pass| pass.draw(0..5, 0..1).unwrap());
    drop(pass);
    assert_eq!((gl.result(samples), stage.read::<u32>(&mut gl, &runs)), (Ok(15), vec![5]));
}

/// Draws the pixel at (32, 31) for each triangle, through a geometry stage that may emit `max_vertices`.
pub fn dot_pipeline(gl: &Context, max_vertices: u32) -> RenderPipeline {
    dot_pipeline_with(gl, max_vertices, None)
}

fn dot_pipeline_with(gl: &Context, max_vertices: u32, layout: Option<&wgpu::PipelineLayout>) -> RenderPipeline {
    let source = "struct V { @builtin(position) at: vec4f } fn emit_vertex(stream: u32, vertex: V) {}
        @vertex fn place() -> V { return V(vec4f(1.0 / 64, 1.0 / 64, 0.5, 1)); }
        fn first(input: array<V, 3>) { emit_vertex(0u, input[0]); }";
    let feedback =
        FeedbackDescriptor::default().with_geometry(GeometryState::new("first", Primitive::Points, max_vertices));
    let module = shader(gl, &[source, FRAGMENT]);
    let descriptor = common::pipeline(&module, ["place", "shade"], &[], RGBA);
    gl.create_feedback_pipeline(&wgpu::RenderPipelineDescriptor { layout, ..descriptor }, &feedback).unwrap()
}

#[test]
fn a_draw_that_may_emit_more_than_a_tally_holds_is_counted_whole() {
    let emulated = ContextDescriptor::default().with_sample_counting(SampleCounting::Emulated);
    let (stage, mut gl) = open_device(Features::empty(), Features::empty(), &emulated);
    let mut pass = stage.begin(&mut gl);
    pass.set_pipeline(&dot_pipeline(&pass, 256));
    let query = measure(&mut pass, Target::SamplesPassed, |pass| pass.draw(0..600, 0..1).unwrap());
    assert_eq!(pass.result(query), Ok(1));
}

#[test]
fn an_indirect_draw_that_is_too_large_fails_its_occlusion_query() {
    let (stage, mut gl) = open();
    let arguments = stage.buffer(&[u32::MAX, u32::MAX, 0, 0], Usage::INDIRECT | Usage::STORAGE);
    let mut pass = stage.begin(&mut gl);
    pass.set_pipeline(&dot_pipeline(&pass, 1));
    let query = measure(&mut pass, Target::SamplesPassed, |pass| pass.draw_indirect(&arguments, 0).unwrap());
    assert_eq!(pass.result(query), Err(Error::DrawTooLarge));
}

#[test]
fn a_bind_group_that_the_stage_does_not_use_may_be_destroyed() {
    let (stage, mut gl) = open();
    let tinted = pipeline(
        &gl,
        "@group(0) @binding(0) var<uniform> tint: vec4f; @fragment fn shade() -> @location(0) vec4f { return tint; }",
    );
    let group_layout = tinted.get_bind_group_layout(0);
    let explicit = stage.device.create_pipeline_layout(&wgpu::PipelineLayoutDescriptor {
        bind_group_layouts: &[Some(&group_layout)],
        ..Default::default()
    });
    for layout in [None, Some(&explicit)] {
        let tint = stage.buffer(&[0f32; 4], Usage::UNIFORM);
        let mut pass = stage.begin(&mut gl);
        pass.set_bind_group(0, &common::bind_buffers(&stage.device, &group_layout, &[&tint]), &[]);
        pass.flush();
        tint.destroy();
        pass.set_pipeline(&dot_pipeline_with(&pass, 1, layout));
        pass.draw(0..3, 0..1).unwrap();
        assert_eq!(stage.image(&mut pass).at(32, 31), WHITE);
    }
}

#[test]
fn a_stage_is_refused_only_if_its_stores_or_their_size_decide_what_it_rasterizes() {
    // With `VERTEX_WRITABLE_STORAGE` the size would be allowed.
    let (_, gl) = open_device(Features::empty(), Features::empty(), &ContextDescriptor::default());
    let link = |body: &str| {
        let function = format!(
            "@group(0) @binding(0) var<storage, read_write> log: array<atomic<u32>>;
            fn stage(input: array<V, 3>, id: u32) {{ for (var k = 0; k < 2; k++) {{ {body} }} }}"
        );
        let feedback = FeedbackDescriptor::default().with_geometry(GeometryState::new("stage", Primitive::Points, 2));
        let module = shader(&gl, &[PRELUDE, &function, FRAGMENT]);
        gl.create_feedback_pipeline(&common::pipeline(&module, ["place", "shade"], &[], RGBA), &feedback).err()
    };
    let refused = Some(Unsupported::GeometrySideEffects.into());
    assert_eq!(link("emit(0u, 1u); if atomicAdd(&log[0], 1u) > 4u { continue; } atomicAdd(&log[1], 1u);"), None);
    assert_eq!(link("if atomicAdd(&log[0], 1u) > 4u { continue; } emit(0u, 1u);"), refused);
    assert_eq!(link("if id >= arrayLength(&log) { return; } atomicAdd(&log[id], 1u); emit(0u, 1u);"), refused);
}
