//! Kernels run before the draws that they were recorded among, and writes to query buffers after. That never shows.

use wgpu::{IndexFormat, PrimitiveTopology};

use crate::feedback::{INDEX_ONLY, INDEX_OUTPUT, capture, capturing, output};
use crate::support::*;

/// Captures the index of each point.
fn numbering(gl: &Context) -> RenderPipeline {
    capturing(gl, INDEX_ONLY, PrimitiveTopology::PointList, &[], &FeedbackDescriptor::new(INDEX_OUTPUT)).unwrap()
}

/// Writes `value` to the word at `offset`, as the result of a query.
fn write_result(pass: &mut RenderPass<'_>, value: u32, buffer: &wgpu::Buffer, offset: u64) {
    pass.set_pipeline(&numbering(pass));
    let query = measure(pass, Target::PrimitivesGenerated, |pass| pass.draw(0..value, 0..1).unwrap());
    pass.write_query_buffer(query, QueryParameter::Result, ResultType::U32, buffer, offset).unwrap();
}

/// Captures each of `words` into `range`.
fn capture_words(pass: &mut RenderPass<'_>, words: &[u32], range: wgpu::BufferSlice<'_>) {
    let pipeline = numbering(pass);
    pass.use_program(Some(&pipeline)).unwrap();
    pass.bind_feedback_buffer(0, Some(range)).unwrap();
    pass.begin_transform_feedback(Primitive::Points).unwrap();
    pass.set_pipeline(&pipeline);
    words.iter().for_each(|&word| pass.draw(word..word + 1, 0..1).unwrap());
    pass.end_transform_feedback().unwrap();
}

#[test]
fn a_capture_overwrites_an_earlier_write_of_a_query() {
    let (stage, mut gl) = open();
    let buffer = stage.buffer(&[0u32; 2], Usage::STORAGE | Usage::COPY_SRC | Usage::COPY_DST);
    let mut pass = stage.begin(&mut gl);
    [0, 4].into_iter().for_each(|offset| write_result(&mut pass, 3, &buffer, offset));
    capture_words(&mut pass, &[5], buffer.slice(..));
    assert_eq!(stage.read::<u32>(&mut pass, &buffer), [5, 3]);
}

#[test]
fn writes_of_queries_at_adjacent_offsets_go_to_their_own_buffers() {
    let (stage, mut gl) = open();
    let buffers = [(); 2].map(|()| stage.buffer(&[0u32; 2], Usage::COPY_SRC | Usage::COPY_DST));
    let mut pass = stage.begin(&mut gl);
    write_result(&mut pass, 3, &buffers[0], 0);
    write_result(&mut pass, 4, &buffers[1], 4);
    assert_eq!(buffers.map(|buffer| stage.read::<u32>(&mut pass, &buffer)), [[3, 0], [0, 4]]);
}

#[test]
fn a_draw_reads_the_indices_and_arguments_that_a_query_wrote() {
    let (stage, mut gl) = open();
    let indices = stage.buffer(&[0u32, 1, 2, 3, 4, 0], Usage::INDEX | Usage::COPY_DST);
    let arguments = stage.buffer(&[0u32, 1, 0, 0], Usage::INDIRECT | Usage::COPY_DST);
    let mut pass = stage.begin(&mut gl);
    pass.set_index_buffer(indices.slice(..), IndexFormat::Uint32);
    write_result(&mut pass, 5, &indices, 20);
    pass.set_pipeline(&stage.pipeline);
    stage.bind_rect(&mut pass, [0, 0, 4, 4], 0.5);
    pass.draw_indexed(0..6, 0, 0..1).unwrap();
    write_result(&mut pass, 6, &arguments, 0);
    pass.set_pipeline(&stage.pipeline);
    stage.bind_rect(&mut pass, [8, 0, 4, 4], 0.5);
    pass.draw_indirect(&arguments, 0).unwrap();
    let image = stage.image(&mut pass);
    assert_eq!([image.at(3, 3), image.at(11, 3)], [WHITE; 2]);
}

#[test]
fn a_geometry_stage_reads_the_vertices_that_a_query_wrote() {
    let (stage, mut gl) = open();
    let source = "struct V { @builtin(position) at: vec4f } fn emit_vertex(stream: u32, vertex: V) {}
        @vertex fn place(@location(0) x: u32) -> V { return V(vec4f((f32(x) + 0.5) / 32 - 1, 63.0 / 64, 0.5, 1)); }
        fn pass_on(input: array<V, 1>) { emit_vertex(0u, input[0]); }";
    let attributes = &wgpu::vertex_attr_array![0 => Uint32];
    let layouts = [Some(wgpu::VertexBufferLayout { array_stride: 4, step_mode: Default::default(), attributes })];
    let module = shader(&gl, &[source, FRAGMENT]);
    let mut dots = common::pipeline(&module, ["place", "shade"], &layouts, RGBA);
    dots.primitive.topology = PrimitiveTopology::PointList;
    let feedback = FeedbackDescriptor::default().with_geometry(GeometryState::new("pass_on", Primitive::Points, 1));
    let dots = gl.create_feedback_pipeline(&dots, &feedback).unwrap();
    let vertices = stage.buffer(&[0u32], Usage::VERTEX | Usage::COPY_SRC | Usage::COPY_DST);
    let mut pass = stage.begin(&mut gl);
    write_result(&mut pass, 9, &vertices, 0);
    pass.set_pipeline(&dots);
    pass.set_vertex_buffer(0, vertices.slice(..));
    pass.draw(0..1, 0..1).unwrap();
    let image = stage.image(&mut pass);
    assert_eq!([image.at(0, 0), image.at(9, 0)], [CLEAR, WHITE]);
}

#[test]
fn a_strip_is_counted_by_the_indices_that_were_just_captured() {
    let (stage, mut gl) = open();
    let strips =
        capturing(&gl, INDEX_ONLY, PrimitiveTopology::LineStrip, &[], &FeedbackDescriptor::new(INDEX_OUTPUT)).unwrap();
    let indices = stage.buffer(&[u32::MAX; 4], Usage::INDEX | Usage::STORAGE);
    let mut pass = stage.begin(&mut gl);
    capture_words(&mut pass, &[0, 1, 2], indices.slice(..));
    pass.set_pipeline(&strips);
    pass.set_index_buffer(indices.slice(..), IndexFormat::Uint32);
    let lines = measure(&mut pass, Target::PrimitivesGenerated, |pass| pass.draw_indexed(0..4, 0, 0..1).unwrap());
    assert_eq!(pass.result(lines), Ok(2));
}

#[test]
fn a_draw_keeps_the_arguments_that_a_later_capture_replaces() {
    for is_paused_for_the_draw in [false, true] {
        let (stage, mut gl) = open();
        let (numbering, arguments) = (numbering(&gl), stage.buffer(&[6u32, 1, 0, 0], Usage::INDIRECT | Usage::STORAGE));
        gl.use_program(Some(&numbering)).unwrap();
        gl.bind_feedback_buffer(0, Some(arguments.slice(..))).unwrap();
        if is_paused_for_the_draw {
            gl.begin_transform_feedback(Primitive::Points).unwrap();
            gl.pause_transform_feedback().unwrap();
        }
        let mut pass = stage.begin(&mut gl);
        stage.bind_rect(&mut pass, [0, 0, 1, 1], 0.5);
        pass.draw_indirect(&arguments, 0).unwrap();
        if is_paused_for_the_draw {
            pass.resume_transform_feedback().unwrap();
        } else {
            pass.begin_transform_feedback(Primitive::Points).unwrap();
        }
        pass.set_pipeline(&numbering);
        pass.draw(0..1, 0..1).unwrap();
        assert_eq!(stage.image(&mut pass).at(0, 0), WHITE, "paused: {is_paused_for_the_draw}");
    }
}

#[test]
fn two_captures_in_a_row_each_write_their_own_buffer() {
    let (stage, mut gl) = open();
    let (pipeline, buffers) = (numbering(&gl), [output(&stage, 2), output(&stage, 2)]);
    capture(&mut gl, &pipeline, Primitive::Points, &[buffers[0].slice(..)], |pass| {
        pass.draw(1..2, 0..1).unwrap();
        pass.end_transform_feedback().unwrap();
        pass.bind_feedback_buffer(0, Some(buffers[1].slice(..))).unwrap();
        pass.begin_transform_feedback(Primitive::Points).unwrap();
        pass.draw(2..3, 0..1).unwrap();
    });
    assert_eq!(buffers.map(|buffer| stage.read::<u32>(&mut gl, &buffer)), [[1, 7777], [2, 7777]]);
}

#[test]
fn a_condition_sees_a_proxy_whose_vertices_were_just_captured() {
    let (stage, mut gl) = open();
    let corners = rect_vertices([0, 0, 2, 2], 0.5);
    let vertices = stage.buffer(&[[0f32; 3]; 6], Usage::VERTEX | Usage::STORAGE);
    let source = "struct Out { @builtin(position) at: vec4f, @location(0) copy: vec3f }
        @vertex fn place(@location(0) at: vec3f) -> Out { return Out(vec4f(), at); }";
    let feedback = FeedbackDescriptor::new(INDEX_OUTPUT);
    let copying = capturing(&gl, source, PrimitiveTopology::PointList, POSITIONS, &feedback).unwrap();
    let proxy = pipeline(&gl, FRAGMENT);
    let mut pass = stage.begin(&mut gl);
    // The first piece of a pass has no previews anyway.
    pass.flush();
    pass.use_program(Some(&copying)).unwrap();
    pass.bind_feedback_buffer(0, Some(vertices.slice(..))).unwrap();
    pass.begin_transform_feedback(Primitive::Points).unwrap();
    pass.set_pipeline(&copying);
    pass.set_vertex_buffer(0, stage.buffer(&corners, Usage::VERTEX | Usage::STORAGE).slice(..));
    pass.draw(0..6, 0..1).unwrap();
    pass.end_transform_feedback().unwrap();
    pass.set_pipeline(&proxy);
    pass.set_vertex_buffer(0, vertices.slice(..));
    let query = measure(&mut pass, Target::AnySamplesPassedConservative, |pass| pass.draw(0..6, 0..1).unwrap());
    when(&mut pass, query, |pass| stage.rect(pass, [8, 0, 1, 1], 0.5));
    assert_eq!(stage.image(&mut pass).at(8, 0), WHITE);
}
