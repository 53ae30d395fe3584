//! Plans, passes and draws share pooled objects. None may see another's data, and memory must stay small.

use wgpu::PrimitiveTopology::PointList;

use crate::feedback::{capture, one_buffer, output};
use crate::support::*;

/// Moves each point one pixel to the right.
const SHIFTING: &str = "struct V { @builtin(position) at: vec4f }
    @vertex fn place(@location(0) at: vec3f) -> V { return V(vec4f(at.x / 32 - 1, 1 - at.y / 32, at.z, 1)); }
    fn emit_vertex(stream: u32, vertex: V) {}
    fn stage(input: array<V, 1>) { emit_vertex(0u, V(input[0].at + vec4f(1.0 / 32, 0, 0, 0))); }";

pub fn shifting(gl: &Context) -> RenderPipeline {
    let module = shader(gl, &[SHIFTING, FRAGMENT]);
    let mut descriptor = descriptor(&module, RGBA);
    descriptor.primitive.topology = PointList;
    let buffers = [one_buffer(&[Output::Position])];
    let feedback = FeedbackDescriptor::new(&buffers).with_geometry(GeometryState::new("stage", Primitive::Points, 1));
    gl.create_feedback_pipeline(&descriptor, &feedback).unwrap()
}

/// Some 2 MiB of points, of which the first 200 lie on pixels of their own. It cannot be bound as storage.
fn many_points(stage: &Stage) -> wgpu::Buffer {
    let points: Vec<_> = (0..170_000).map(|n| [(n % 50) as f32 + 0.5, (n / 50) as f32 + 0.5, 0.5]).collect();
    stage.buffer(&points, Usage::VERTEX | Usage::COPY_SRC)
}

#[test]
fn geometry_draws_copy_only_their_own_vertices_into_few_buffers() {
    let (stage, mut gl) = open();
    let pipeline = shifting(&gl);
    let mut pass = stage.begin(&mut gl);
    pass.set_pipeline(&pipeline);
    pass.set_vertex_buffer(0, many_points(&stage).slice(..));
    (0..100).for_each(|n| pass.draw(2 * n..2 * n + 1, 0..1).unwrap());
    drop(pass);
    let image = stage.image(&mut gl);
    assert!((0..200).all(|n| image.at(n % 50 + 1, n / 50) == if n % 2 == 0 { WHITE } else { CLEAR }));
    let counters = gl.counters();
    assert!(
        counters.pooled_bytes < 1 << 20 && counters.resources_created < 50 && counters.pass_breaks == 0,
        "{counters:?}"
    );
}

#[test]
fn geometry_draws_that_must_copy_a_whole_buffer_break_the_pass_and_do_not_pile_up() {
    let (stage, mut gl) = open();
    let pipeline = shifting(&gl);
    let mut pass = stage.begin(&mut gl);
    pass.set_pipeline(&pipeline);
    pass.set_vertex_buffer(0, many_points(&stage).slice(..));
    let indices = stage.buffer(&(100..150).collect::<Vec<u32>>(), Usage::INDEX | Usage::COPY_SRC);
    pass.set_index_buffer(indices.slice(..), wgpu::IndexFormat::Uint32);
    (0..50).for_each(|n| pass.draw_indexed(n..n + 1, 0, 0..1).unwrap());
    drop(pass);
    let image = stage.image(&mut gl);
    assert_eq!(image.pixels.iter().filter(|&&pixel| pixel == WHITE).count(), 50);
    assert!((1..=50).all(|x| image.at(x, 2) == WHITE));
    assert!(gl.counters().pooled_bytes < 40 << 20, "{:?}", gl.counters());
}

#[test]
fn joined_captures_read_their_own_parts_of_a_copied_buffer() {
    let (stage, mut gl) = open();
    let source = "@vertex fn place(@location(0) at: vec3f) -> @builtin(position) vec4f { return vec4f(at, 1); }";
    let buffers = [one_buffer(&[Output::Position])];
    let pipeline = crate::feedback::capturing(&gl, source, PointList, POSITIONS, &FeedbackDescriptor::new(&buffers));
    let buffer = output(&stage, 12);
    capture(&mut gl, &pipeline.unwrap(), Primitive::Points, &[buffer.slice(..)], |pass| {
        pass.set_vertex_buffer(0, many_points(&stage).slice(12..));
        [20, 7, 30].into_iter().for_each(|n| pass.draw(n..n + 1, 0..1).unwrap());
    });
    assert_eq!(stage.read::<[f32; 4]>(&mut gl, &buffer), [21.5, 8.5, 31.5].map(|x| [x, 0.5, 0.5, 1.0]));
}

#[test]
fn plans_of_one_submission_share_buffers_and_read_each_others_results() {
    let (stage, mut gl) = open();
    let mut pass = stage.begin(&mut gl);
    let counts: Vec<_> = (0..200)
        .map(|n| {
            let condition = stage.outcome(&mut pass, n == 0);
            pass.encoder();
            let count = measure(&mut pass, Target::PrimitivesGenerated, |pass| {
                when(pass, condition, |pass| stage.rect(pass, [0, 0, 1, 1], 0.5))
            });
            pass.encoder();
            count
        })
        .collect();
    drop(pass);
    assert!(counts.into_iter().zip(0..).all(|(count, n)| gl.result(count) == Ok(if n == 0 { 2 } else { 0 })));
    // One query set for each condition remains.
    assert!(gl.counters().resources_created < 200 + 50, "{:?}", gl.counters());
}

#[test]
fn commands_that_are_submitted_late_leave_a_later_capture_alone() {
    for holds_capture in [false, true] {
        let (stage, mut gl) = open();
        let (pipeline, points, buffer) = (shifting(&gl), many_points(&stage), output(&stage, 64));
        let draw = |gl: &mut Context, count: u32, captures: bool| {
            let mut pass = stage.begin(gl);
            pass.set_pipeline(&pipeline);
            pass.set_vertex_buffer(0, points.slice(..));
            pass.use_program(Some(&pipeline)).unwrap();
            pass.bind_feedback_buffer(0, Some(buffer.slice(..))).unwrap();
            captures.then(|| pass.begin_transform_feedback(Primitive::Points).unwrap());
            pass.draw(0..count, 0..1).unwrap();
            captures.then(|| pass.end_transform_feedback().unwrap())
        };
        draw(&mut gl, 1, holds_capture);
        let held = gl.finish();
        // The first capture ends the object's hold on the one that is held, and the second could take its place.
        let captured = [3, 5].map(|count| {
            let captured = draw(&mut gl, count, true).unwrap();
            gl.flush();
            stage.device.poll(wgpu::PollType::wait_indefinitely()).unwrap();
            gl.flush();
            captured
        });
        stage.queue.submit(held);
        let mut pass = stage.begin(&mut gl);
        pass.set_vertex_buffer(0, points.slice(..));
        let vertices = captured.map(|captured| {
            measure(&mut pass, Target::VerticesSubmitted, |pass| pass.draw_transform_feedback(&captured, 0, 1).unwrap())
        });
        assert_eq!(vertices.map(|query| pass.result(query)), [Ok(3), Ok(5)]);
    }
}

/// Begins a pass whose depth is transient, and so needs a stand-in if the pass breaks.
fn begin_transient<'a>(stage: &Stage, gl: &'a mut Context) -> RenderPass<'a> {
    let usage = wgpu::TextureUsages::RENDER_ATTACHMENT | wgpu::TextureUsages::TRANSIENT_ATTACHMENT;
    let descriptor = common::texture_descriptor(DEPTH_FORMAT, [SIZE; 2], usage);
    let view = &stage.device.create_texture(&descriptor).create_view(&Default::default());
    let depth_ops = Some(wgpu::Operations { load: wgpu::LoadOp::Clear(1.0), store: wgpu::StoreOp::Discard });
    let mut pass = gl.begin_render_pass(&wgpu::RenderPassDescriptor {
        color_attachments: &[color_attachment(&stage.framebuffer.color)],
        depth_stencil_attachment: Some(wgpu::RenderPassDepthStencilAttachment { view, depth_ops, stencil_ops: None }),
        ..Default::default()
    });
    pass.set_pipeline(&stage.pipeline);
    pass
}

fn draw_with_a_break(stage: &Stage, gl: &mut Context) {
    let mut pass = begin_transient(stage, gl);
    let visible = stage.outcome(&mut pass, true);
    when(&mut pass, visible, |pass| stage.rect(pass, [0, 0, 1, 1], 0.5));
}

#[test]
fn passes_share_the_stand_in_of_a_transient_attachment() {
    let (stage, mut gl) = open();
    (0..30).for_each(|_| draw_with_a_break(&stage, &mut gl));
    assert_eq!(stage.image(&mut gl).at(0, 0), WHITE);
    let counters = gl.counters();
    assert!(counters.pass_breaks == 30 && counters.pooled_bytes < u64::from(5 * 4 * SIZE * SIZE), "{counters:?}");
}

#[test]
fn commands_that_are_submitted_late_leave_the_stand_in_of_an_open_pass_alone() {
    for began_earlier in [false, true] {
        let (stage, mut gl) = open();
        if began_earlier {
            let mut pass = begin_transient(&stage, &mut gl);
            pass.flush();
            stage.rect(&mut pass, [10, 10, 5, 4], 0.125);
        } else {
            draw_with_a_break(&stage, &mut gl);
        }
        gl.end_pass();
        let held = gl.finish();
        let mut pass = begin_transient(&stage, &mut gl);
        stage.rect(&mut pass, [10, 10, 4, 4], 0.25);
        pass.flush();
        stage.queue.submit(held);
        let behind = measure(&mut pass, Target::SamplesPassed, |pass| stage.rect(pass, [10, 10, 5, 4], 0.5));
        assert_eq!(pass.result(behind), Ok(4));
    }
}

#[test]
fn two_transient_attachments_of_a_pass_each_have_a_stand_in() {
    let (stage, mut gl) = open();
    let usage = wgpu::TextureUsages::RENDER_ATTACHMENT | wgpu::TextureUsages::TRANSIENT_ATTACHMENT;
    let descriptor =
        wgpu::TextureDescriptor { sample_count: 4, ..common::texture_descriptor(COLOR_FORMAT, [SIZE; 2], usage) };
    let targets = [Color::RED, Color::GREEN].map(|color| {
        let view = stage.device.create_texture(&descriptor).create_view(&Default::default());
        (view, common::attachment(&stage.device, COLOR_FORMAT, [SIZE; 2], 1), color)
    });
    let color_attachments = &targets.each_ref().map(|(view, resolved, color)| {
        let ops = wgpu::Operations { load: wgpu::LoadOp::Clear(*color), store: wgpu::StoreOp::Discard };
        Some(wgpu::RenderPassColorAttachment { view, depth_slice: None, resolve_target: Some(resolved), ops })
    });
    gl.begin_render_pass(&wgpu::RenderPassDescriptor { color_attachments, ..Default::default() }).flush();
    let pixels = targets.map(|(_, resolved, _)| Image::read(&mut gl, &stage.device, &resolved).unwrap().at(0, 0));
    assert_eq!(pixels, [[255, 0, 0, 255], [0, 255, 0, 255]]);
}

#[test]
fn timers_between_uses_of_the_encoder_share_their_pages() {
    let mut descriptor = ContextDescriptor::default();
    descriptor.workarounds.few_timestamp_sets = true;
    let (_, mut gl) = open_with(descriptor);
    let stamps = gl.gen_queries(1100).unwrap();
    for &query in &stamps {
        gl.query_counter(query, Target::Timestamp).unwrap();
        gl.encoder();
    }
    let times: Vec<_> = stamps.into_iter().map(|query| gl.result(query).unwrap()).collect();
    assert!(times.is_sorted() && times[0] < times[1099]);
}
