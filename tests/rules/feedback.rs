//! The errors of transform feedback.

use super::*;

const TRANSFORM_FEEDBACK: u32 = 0x8E22;
const PAUSED: u32 = 0x8E23;
const ACTIVE: u32 = 0x8E24;
const BINDING: u32 = 0x8E25;
const START: u32 = 0x8C84;
const LENGTH: u32 = 0x8C85;

fn feedback_pipeline(
    gl: &Context,
    topology: wgpu::PrimitiveTopology,
    module: &ShaderModule,
    buffers: usize,
) -> RenderPipeline {
    let layouts = [&[Output::Position], &[Output::Skip(1)]].map(|outputs| FeedbackBufferLayout { stream: 0, outputs });
    let primitive = wgpu::PrimitiveState {
        topology,
        strip_index_format: topology.is_strip().then_some(wgpu::IndexFormat::Uint16),
        ..Default::default()
    };
    gl.create_feedback_pipeline(
        &wgpu::RenderPipelineDescriptor { primitive, ..descriptor(module, RGBA) },
        &FeedbackDescriptor::new(&layouts[..buffers]),
    )
    .unwrap()
}

#[test]
fn transform_feedback_calls() {
    each_version(|version, stage, gl| {
        let module = shader(gl, &[VERTEX, FRAGMENT]);
        let [nothing, one, two] =
            [0, 1, 2].map(|buffers| feedback_pipeline(gl, wgpu::PrimitiveTopology::PointList, &module, buffers));
        let buffer = stage.buffer(&[0u32; 64], Usage::STORAGE);
        let (pauses, is_web) = (version.0 != Profile::Gl33, version.0 == Profile::WebGl2);
        expect!(gl;
            bind_feedback_buffer(4, Some(buffer.slice(..))) => VALUE;
            bind_feedback_buffer(0, Some(buffer.slice(2..6))) => VALUE;
            bind_feedback_buffer(0, Some(buffer.slice(..6))) => VALUE;
            bind_feedback_buffer(0, Some(buffer.slice(..128))) => NONE;
            end_transform_feedback() => OP;
            pause_transform_feedback() => OP;
            resume_transform_feedback() => OP;
            begin_transform_feedback(0) => OP;
            use_program(Some(&nothing)) => NONE;
            begin_transform_feedback(0) => OP;
            use_program(Some(&two)) => NONE;
            begin_transform_feedback(0) => OP;
            bind_feedback_buffer(1, Some(buffer.slice(128..))) => NONE;
            begin_transform_feedback(0) => unless(!is_web, OP);
            end_transform_feedback() => unless(!is_web, OP);
            use_program(Some(&one)) => NONE;
            begin_transform_feedback(0) => unless(!is_web, OP);
            end_transform_feedback() => unless(!is_web, OP);
            bind_feedback_buffer(1, None) => NONE;
            begin_transform_feedback(5) => ENUM;
            begin_transform_feedback(0) => NONE;
            begin_transform_feedback(0) => OP;
            use_program(Some(&two)) => OP;
            resume_transform_feedback() => OP;
            pause_transform_feedback() => unless(pauses, OP);
            pause_transform_feedback() => OP;
            bind_feedback_buffer(0, None) => OP;
            use_program(Some(&two)) => unless(pauses, OP);
            resume_transform_feedback() => OP;
            end_transform_feedback() => NONE;
        );
    });
}

#[test]
fn transform_feedback_draws() {
    each_version(|version, stage, gl| {
        use wgpu::PrimitiveTopology::{LineList, TriangleList, TriangleStrip};
        let module = shader(gl, &[VERTEX, FRAGMENT]);
        let [lines, list, strip] =
            [LineList, TriangleList, TriangleStrip].map(|topology| feedback_pipeline(gl, topology, &module, 1));
        let is_allowed = !version.is(&[Profile::Es30, Profile::WebGl2]);
        let mut pass = stage.begin(gl);
        pass.use_program(Some(&list)).unwrap();
        pass.bind_feedback_buffer(0, Some(stage.buffer(&[[0f32; 4]; 7], Usage::STORAGE).slice(..))).unwrap();
        pass.begin_transform_feedback(Primitive::Triangles).unwrap();
        stage.bind_rect(&mut pass, [0, 0, 1, 1], 0.5);
        pass.set_index_buffer(
            stage.buffer(&[0u16; 4], Usage::INDEX | Usage::STORAGE).slice(..),
            wgpu::IndexFormat::Uint16,
        );
        pass.set_pipeline(&lines);
        assert_eq!(
            pass.draw(0..2, 0..1),
            Err(Error::WrongPrimitive { drawn: Primitive::Lines, expected: Primitive::Triangles })
        );
        pass.set_pipeline(&strip);
        let as_strip = pass.draw(0..3, 0..1);
        pass.set_pipeline(&list);
        let indirect = pass.draw_indirect(&stage.buffer(&[3u32, 1, 0, 0], Usage::INDIRECT | Usage::STORAGE), 0);
        let indexed = pass.draw_indexed(0..3, 0, 0..1);
        pass.draw(0..4, 0..2).unwrap();
        for result in [as_strip, indirect, indexed, pass.draw(0..3, 0..1)] {
            assert_eq!(
                result.map_err(|error| error.gl_code()),
                if is_allowed { Ok(()) } else { Err(ErrorCode::InvalidOperation) }
            );
        }
    });
}

fn points(gl: &Context) -> RenderPipeline {
    feedback_pipeline(gl, wgpu::PrimitiveTopology::PointList, &shader(gl, &[VERTEX, FRAGMENT]), 1)
}

#[test]
fn objects_come_with_gl_4_and_es_3() {
    each_version(|version, stage, gl| {
        let has_objects = version.0 != Profile::Gl33;
        let buffer = stage.buffer(&[0u32; 4], Usage::STORAGE);
        expect!(gl;
            gen_transform_feedbacks(1) => unless(has_objects, OP);
            bind_transform_feedback(TRANSFORM_FEEDBACK, 0) => unless(has_objects, OP);
            is_transform_feedback(1) => unless(has_objects, OP);
            delete_transform_feedbacks(1, &[99]) => unless(has_objects, OP);
            get_integer_i64(BINDING) => unless(has_objects, ENUM);
            get_integer_indexed_i64(START, 0) => NONE;
            create_transform_feedbacks(1) => unless(version.is_46(), OP);
            get_transform_feedback_i32(0, ACTIVE) => unless(version.is_46(), OP);
            transform_feedback_buffer_base(0, 0, Some(&buffer)) => unless(version.is_46(), OP);
        );
    });
}

#[test]
fn object_calls() {
    in_46(|stage, gl| {
        let (pipeline, buffer) = (points(gl), stage.buffer(&[0u32; 64], Usage::STORAGE));
        let [first, second, unbound] = raw::gen_transform_feedbacks(gl, 3).try_into().unwrap();
        expect!(gl;
            gen_transform_feedbacks(-1) => VALUE;
            gen_transform_feedbacks(i32::MAX) => 0x0505;
            delete_transform_feedbacks(-1, &[first]) => VALUE;
            bind_transform_feedback(BAD, first) => ENUM;
            bind_transform_feedback(TRANSFORM_FEEDBACK, 99) => OP;
            get_transform_feedback_i32(unbound, ACTIVE) => OP;
            bind_transform_feedback(TRANSFORM_FEEDBACK, first) => NONE;
            get_transform_feedback_i32(first, BAD) => ENUM;
            use_program(Some(&pipeline)) => NONE;
            bind_feedback_buffer_base(0, Some(&buffer)) => NONE;
            begin_transform_feedback(0) => NONE;
            bind_transform_feedback(TRANSFORM_FEEDBACK, second) => OP;
            pause_transform_feedback() => NONE;
            bind_transform_feedback(TRANSFORM_FEEDBACK, second) => NONE;
            begin_transform_feedback(0) => OP;
            resume_transform_feedback() => OP;
            transform_feedback_buffer_base(first, 0, None) => OP;
            delete_transform_feedbacks(2, &[second, first]) => OP;
        );
        let state =
            |gl: &mut Context, name| [ACTIVE, PAUSED].map(|flag| raw::get_transform_feedback_i32(gl, name, flag));
        assert_eq!([state(gl, first), state(gl, second)], [[Some(1); 2], [Some(0); 2]]);
        assert_eq!(
            [0, first, second, unbound].map(|name| raw::is_transform_feedback(gl, name)),
            [false, true, true, false]
        );
        assert_eq!(raw::transform_feedback_buffer_binding(gl, first, 0), Some(buffer));
        assert_eq!(
            (raw::get_integer_i64(gl, BINDING), raw::feedback_buffer_binding(gl, 0)),
            (Some(second.into()), None)
        );
        raw::delete_transform_feedbacks(gl, 1, &[second]);
        assert_eq!(raw::get_integer_i64(gl, BINDING), Some(0));

        let mut pass = stage.begin(gl);
        stage.bind_rect(&mut pass, [0, 0, 1, 1], 0.5);
        let gl = &mut *pass;
        expect!(gl;
            draw_transform_feedback(first, 0, 1) => OP;
            draw_transform_feedback(second, 0, 1) => VALUE;
            bind_transform_feedback(TRANSFORM_FEEDBACK, first) => NONE;
            end_transform_feedback() => NONE;
            draw_transform_feedback(first, 4, 1) => VALUE;
            draw_transform_feedback(first, 0, -1) => VALUE;
            draw_transform_feedback(first, 0, 1) => NONE;
        );
    });
}

#[test]
fn a_whole_buffer_may_have_any_size_and_a_range_may_not() {
    each_version(|_, stage, gl| {
        let [odd, empty] = [63, 0].map(|size| {
            let descriptor =
                wgpu::BufferDescriptor { label: None, size, usage: Usage::STORAGE, mapped_at_creation: false };
            stage.device.create_buffer(&descriptor)
        });
        expect!(gl;
            bind_feedback_buffer_base(0, Some(&empty)) => NONE;
            bind_feedback_buffer(0, Some(odd.slice(..))) => NONE;
            bind_feedback_buffer_range(1, Some(&odd), 8, 400) => NONE;
            bind_feedback_buffer_range(1, Some(&odd), 0, 63) => VALUE;
            bind_feedback_buffer_range(1, Some(&odd), 2, 4) => VALUE;
            bind_feedback_buffer_range(1, Some(&odd), 4, 0) => VALUE;
            bind_feedback_buffer_range(1, Some(&odd), -4, 4) => VALUE;
            bind_feedback_buffer_range(2, None, -1, 0) => NONE;
            get_integer_indexed_i64(START, 4) => VALUE;
            get_integer_indexed_i64(BAD, 0) => ENUM;
        );
        let mut range = |index| [START, LENGTH].map(|name| raw::get_integer_indexed_i64(gl, name, index).unwrap());
        assert_eq!([range(0), range(1), range(2)], [[0, 0], [8, 400], [0, 0]]);
    });
}

#[test]
fn only_webgl_keeps_a_draw_from_reading_a_feedback_buffer() {
    each_version(|version, stage, gl| {
        let pipeline = points(gl);
        let buffer = stage.buffer(&[0u32; 64], Usage::STORAGE | Usage::VERTEX | Usage::INDEX);
        let verdict = |role| if version.0 == Profile::WebGl2 { Err(Error::BoundForFeedback(role)) } else { Ok(()) };
        let mut pass = stage.begin(gl);
        pass.set_pipeline(&pipeline);
        pass.use_program(Some(&pipeline)).unwrap();
        pass.bind_feedback_buffer(0, Some(buffer.slice(128..))).unwrap();
        pass.set_vertex_buffer(0, buffer.slice(..128));
        pass.begin_transform_feedback(Primitive::Points).unwrap();
        assert_eq!(pass.draw(0..1, 0..1), verdict(BufferRole::Vertex(0)));
        pass.end_transform_feedback().unwrap();
        assert_eq!(pass.draw(0..1, 0..1), verdict(BufferRole::Vertex(0)));
        stage.bind_rect(&mut pass, [0, 0, 1, 1], 0.5);
        pass.set_index_buffer(buffer.slice(..8), wgpu::IndexFormat::Uint16);
        assert_eq!([pass.draw(0..1, 0..1), pass.draw_indexed(0..1, 0, 0..1)], [Ok(()), verdict(BufferRole::Index)]);
        pass.bind_feedback_buffer(0, None).unwrap();
        assert_eq!(pass.draw_indexed(0..1, 0, 0..1), Ok(()));
    });
}
