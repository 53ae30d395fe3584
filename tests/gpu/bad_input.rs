//! Public fields with bad values, and what errors and `Debug` tell a user.

use wgpu::PrimitiveTopology::PointList;

use crate::feedback::{INDEX_ONLY, INDEX_OUTPUT, capture, capturing, one_buffer, output};
use crate::support::*;

#[test]
fn a_binding_is_checked_whatever_its_fields_were_set_to() {
    let (stage, mut gl) = open();
    let pipeline = capturing(&gl, INDEX_ONLY, PointList, &[], &FeedbackDescriptor::new(INDEX_OUTPUT)).unwrap();
    let misaligned = |value| Err(Error::Misaligned { buffer: BufferRole::Feedback(0), value });
    for (offset, size, outcome, words) in [
        (2, None, misaligned(2), [7777; 3]),
        (u64::MAX, None, misaligned(u64::MAX), [7777; 3]),
        (0, Some(6), misaligned(6), [7777; 3]),
        (4, Some(0), Err(Error::EmptyRange(BufferRole::Feedback(0))), [7777; 3]),
        (4, None, Ok(()), [7777, 0, 1]),
        (8, Some(u64::MAX - 3), Ok(()), [7777, 7777, 0]),
        (12, None, Ok(()), [7777; 3]),
        (u64::MAX - 3, Some(u64::MAX - 3), Ok(()), [7777; 3]),
    ] {
        let buffer = output(&stage, 3);
        let mut binding = FeedbackBinding::base(&buffer);
        (binding.offset, binding.size) = (offset, size);
        assert_eq!(gl.set_feedback_binding(gl.bound_transform_feedback(), 0, Some(binding)), outcome);
        if outcome.is_ok() {
            capture(&mut gl, &pipeline, Primitive::Points, &[], |pass| pass.draw(0..3, 0..1).unwrap());
        }
        assert_eq!(stage.read::<u32>(&mut gl, &buffer), words, "{offset}, {size:?}");
    }
}

#[test]
fn a_descriptor_with_the_largest_values_is_refused() {
    let (_, gl) = open();
    let source = format!("{INDEX_ONLY} fn emit_vertex(stream: u32, out: Out) {{}} fn stage(input: array<Out, 1>) {{}}");
    let refuses = |feedback: FeedbackDescriptor<'_>| {
        assert!(capturing(&gl, &source, PointList, &[], &feedback).is_err(), "{feedback:?}");
    };
    for outputs in
        [&[Output::Skip(u32::MAX); 2][..], &[Output::Location(u32::MAX)], &[Output::Name("index[4294967296]")]]
    {
        refuses(FeedbackDescriptor::new(&[one_buffer(outputs)]));
    }
    refuses(FeedbackDescriptor::new(&[FeedbackBufferLayout { stream: u32::MAX, ..INDEX_OUTPUT[0] }]));
    refuses(FeedbackDescriptor::new(&[one_buffer(&[Output::Skip(1)]); 5]));
    for (function, max_vertices) in [("stage", u32::MAX), ("", 1), ("place", 1)] {
        refuses(FeedbackDescriptor::default().with_geometry(GeometryState::new(
            function,
            Primitive::Points,
            max_vertices,
        )));
    }
}

#[test]
fn only_the_named_call_checks_the_range_of_no_buffer() {
    const GL_INVALID_VALUE: u32 = 0x0501;
    let (_, mut gl) = open();
    for (offset, size) in [(-4, 4), (0, 0), (0, -4), (2, 4), (0, 6)] {
        raw::bind_feedback_buffer_range(&mut gl, 0, None, offset, size);
        assert_eq!(raw::get_error(&mut gl), 0);
        raw::transform_feedback_buffer_range(&mut gl, 0, 0, None, offset, size);
        assert_eq!(raw::get_error(&mut gl), GL_INVALID_VALUE, "{offset}, {size}");
    }
    raw::transform_feedback_buffer_range(&mut gl, 0, 0, None, 4, 4);
    assert_eq!(raw::get_error(&mut gl), 0);
}

#[test]
fn an_attachment_size_that_no_level_has_is_ignored() {
    let (stage, mut gl) = open_with(ContextDescriptor::default().with_sample_counting(SampleCounting::Emulated));
    let [color, depth] = [COLOR_FORMAT, DEPTH_FORMAT].map(|format| {
        let descriptor = common::texture_descriptor(format, [SIZE; 2], wgpu::TextureUsages::RENDER_ATTACHMENT);
        let texture = stage.device.create_texture(&wgpu::TextureDescriptor { mip_level_count: 2, ..descriptor });
        texture.create_view(&wgpu::TextureViewDescriptor { mip_level_count: Some(1), ..Default::default() })
    });
    let mut pass = gl.begin_render_pass(&wgpu::RenderPassDescriptor {
        color_attachments: &[color_attachment(&color)],
        depth_stencil_attachment: depth_attachment(&depth),
        ..Default::default()
    });
    pass.set_pipeline(&stage.pipeline);
    stage.bind_rect(&mut pass, [0, 0, 3, 2], 0.5);
    let query = measure(&mut pass, Target::SamplesPassed, |pass| {
        for [width, height] in [[0, 0], [u32::MAX; 2], [SIZE, SIZE / 2]] {
            pass.set_attachment_size(width, height);
            assert_eq!(pass.draw(0..6, 0..1), Err(Unsupported::UnknownAttachmentSize.into()));
        }
        pass.set_attachment_size(SIZE, SIZE);
        pass.draw(0..6, 0..1).unwrap();
    });
    assert_eq!(pass.result(query), Ok(6));
}

#[test]
fn a_missing_usage_is_named_as_the_caller_spells_it() {
    let error = Error::MissingUsage { buffer: BufferRole::Index, any_of: Usage::STORAGE | Usage::COPY_SRC };
    assert_eq!(error.to_string(), "the index buffer needs the usage COPY_SRC or STORAGE");
}

#[test]
fn handles_print_in_a_line() {
    let (stage, mut gl) = open();
    let pipeline = capturing(&gl, INDEX_ONLY, PointList, &[], &FeedbackDescriptor::new(INDEX_OUTPUT)).unwrap();
    let buffer = output(&stage, 3);
    let captured =
        capture(&mut gl, &pipeline, Primitive::Points, &[buffer.slice(..)], |pass| pass.draw(0..2, 0..1).unwrap());
    assert_eq!(format!("{captured:?}"), "Captured { known_vertices: Some(2), .. }");
    let encoder = || gl.create_render_bundle_encoder(&common::bundle_descriptor(&[Some(COLOR_FORMAT)], DEPTH_FORMAT));
    for text in [
        format!("{:?}", gl.feedback_state(gl.bound_transform_feedback())),
        format!("{:?}", (shader(&gl, &[VERTEX]), pipeline, encoder())),
        format!("{:?}", encoder().finish(&Default::default()).unwrap()),
        format!("{:?}", gl.create_view(stage.framebuffer.color.texture(), &Default::default()).unwrap()),
    ] {
        assert!(text.len() < 200, "{text}");
    }
}
