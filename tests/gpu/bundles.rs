//! Bundles that the library can see into.

use crate::support::*;

fn encoder(gl: &Context) -> BundleEncoder {
    encoder_for(gl, COLOR_FORMAT, DEPTH_FORMAT)
}

fn encoder_for(gl: &Context, color: wgpu::TextureFormat, depth: wgpu::TextureFormat) -> BundleEncoder {
    gl.create_render_bundle_encoder(&common::bundle_descriptor(&[Some(color)], depth))
}

fn add_rect(stage: &Stage, encoder: &mut BundleEncoder, area: [u32; 4]) {
    encoder.set_vertex_buffer(0, stage.buffer(&rect_vertices(area, 0.5), Usage::VERTEX | Usage::STORAGE).slice(..));
    encoder.draw(0..6, 0..1);
}

/// Draws 8 samples directly in row `y`, and 4 indirectly in the next.
fn rows(stage: &Stage, mut encoder: BundleEncoder, y: u32, usage: Usage) -> Bundle {
    encoder.push_debug_group("rows");
    encoder.set_pipeline(&stage.pipeline);
    add_rect(stage, &mut encoder, [0, y, 8, 1]);
    encoder.set_vertex_buffer(0, stage.buffer(&rect_vertices([0, y + 1, 4, 1], 0.5), Usage::VERTEX).slice(..));
    encoder.set_index_buffer(stage.buffer(&[0u32, 1, 2, 3, 4, 5], Usage::INDEX).slice(..), wgpu::IndexFormat::Uint32);
    encoder.draw_indexed_indirect(&stage.buffer(&[9u32, 6, 1, 0, 0, 0], Usage::INDIRECT | usage), 4);
    encoder.pop_debug_group();
    encoder.finish(&Default::default()).unwrap()
}

#[test]
fn bundles_from_other_threads_are_counted() {
    let (stage, mut gl) = open();
    let encoders = [0, 2].map(|y| (encoder(&gl), y));
    let bundles = std::thread::scope(|scope| {
        let stage = &stage;
        let threads = encoders.map(|(encoder, y)| scope.spawn(move || rows(stage, encoder, y, Usage::STORAGE)));
        threads.map(|thread| thread.join().unwrap())
    });
    let mut pass = stage.begin(&mut gl);
    let first = measure(&mut pass, Target::SamplesPassed, |pass| pass.draw_bundles(&bundles[..1]).unwrap());
    let mut both = None;
    let primitives = measure(&mut pass, Target::PrimitivesGenerated, |pass| {
        both = Some(measure(pass, Target::SamplesPassed, |pass| pass.draw_bundles(&bundles).unwrap()));
    });
    assert_eq!(pass.draw(0..6, 0..1), Err(Error::NoPipeline));
    drop(pass);
    // The first bundle fails the depth test when it is drawn again.
    assert_eq!([first, both.unwrap(), primitives].map(|query| gl.result(query)), [Ok(12), Ok(12), Ok(8)]);
}

#[test]
fn the_gpu_skips_a_bundle_in_either_mode() {
    let (stage, mut gl) = open();
    let bundles = [0, 2, 4, 6].map(|y| rows(&stage, encoder(&gl), y, Usage::COPY_SRC));
    let mut pass = stage.begin(&mut gl);
    let outcomes = [true, false].map(|is_visible| stage.outcome(&mut pass, is_visible));
    for (mode, bundles) in [ConditionalMode::Wait, ConditionalMode::NoWait].into_iter().zip(bundles.chunks(2)) {
        for (query, bundle) in outcomes.into_iter().zip(bundles) {
            pass.begin_conditional_render(query, mode).unwrap();
            pass.draw_bundles([bundle]).unwrap();
            pass.end_conditional_render().unwrap();
        }
    }
    drop(pass);
    let image = stage.image(&mut gl);
    assert_eq!((0..8).filter(|&y| image.at(0, y) == WHITE).collect::<Vec<_>>(), [0, 1, 4, 5]);
}

#[test]
fn a_refused_bundle_draws_counts_and_unbinds_nothing() {
    let (stage, mut gl) = open();
    let bundles = [rows(&stage, encoder(&gl), 0, Usage::STORAGE), rows(&stage, encoder(&gl), 2, Usage::empty())];
    let mut pass = stage.begin(&mut gl);
    stage.bind_rect(&mut pass, [0, 8, 3, 1], 0.5);
    let primitives = measure(&mut pass, Target::PrimitivesGenerated, |pass| {
        let refusal = pass.draw_bundles(&bundles);
        assert!(matches!(refusal, Err(Error::MissingUsage { buffer: BufferRole::Indirect, .. })), "{refusal:?}");
        pass.draw(0..6, 0..1).unwrap();
    });
    drop(pass);
    let image = stage.image(&mut gl);
    assert_eq!((gl.result(primitives), [0, 2, 8].map(|y| image.at(0, y))), (Ok(2), [CLEAR, CLEAR, WHITE]));
}

#[test]
fn a_bundle_is_captured_whole_or_not_at_all() {
    let (stage, mut gl) = open_with(ContextDescriptor::default().with_profile(Profile::Es30));
    let layout = [FeedbackBufferLayout { stream: 0, outputs: &[Output::Position] }];
    let module = shader(&gl, &[VERTEX, FRAGMENT]);
    let pipeline = gl.create_feedback_pipeline(&descriptor(&module, RGBA), &FeedbackDescriptor::new(&layout)).unwrap();
    let [two, three] = [2, 3].map(|rects| {
        let mut encoder = encoder(&gl);
        encoder.set_pipeline(&pipeline);
        (0..rects).for_each(|x| add_rect(&stage, &mut encoder, [32 + 16 * x, 0, 1, 1]));
        encoder.finish(&Default::default()).unwrap()
    });
    let captured = stage.buffer(&[[7f32; 4]; 15], Usage::STORAGE | Usage::COPY_SRC);
    gl.use_program(Some(&pipeline)).unwrap();
    gl.bind_feedback_buffer(0, Some(captured.slice(..))).unwrap();
    gl.begin_transform_feedback(Primitive::Triangles).unwrap();
    let mut pass = stage.begin(&mut gl);
    // ES refuses a draw that overflows, and here that is the third.
    assert!(matches!(pass.draw_bundles([&three]), Err(Error::CallNotInProfile { .. })));
    pass.draw_bundles([&two]).unwrap();
    drop(pass);
    let vertices = stage.read::<[f32; 4]>(&mut gl, &captured);
    assert_eq!([0, 6, 12].map(|vertex| vertices[vertex][0]), [0.0, 0.5, 7.0]);
}

#[test]
fn with_nothing_active_a_bundle_costs_no_break_and_no_kernel() {
    let (stage, mut gl) = open();
    let (bundle, empty) = (rows(&stage, encoder(&gl), 0, Usage::empty()), encoder(&gl).finish(&Default::default()));
    let mut pass = stage.begin(&mut gl);
    pass.draw_bundles([&bundle, &empty.unwrap()]).unwrap();
    drop(pass);
    let (image, counters) = (stage.image(&mut gl), gl.counters());
    assert_eq!((image.at(7, 0), image.at(3, 1), counters.passes, counters.dispatches), (WHITE, WHITE, 1, 0));
}

#[test]
fn a_bad_bundle_is_named() {
    let (stage, mut gl) = open();
    let (_, other) = Stage::new(stage.device.clone(), stage.queue.clone(), &ContextDescriptor::default());
    let finish = |gl: &Context, record: &dyn Fn(&mut BundleEncoder)| {
        let mut encoder = encoder(gl);
        record(&mut encoder);
        encoder.finish(&Default::default())
    };
    assert_eq!(finish(&gl, &|encoder| encoder.draw(0..3, 0..1)).err(), Some(Error::NoPipeline));
    assert_eq!(finish(&gl, &|encoder| encoder.pop_debug_group()).err(), Some(Error::NoDebugGroup));
    assert!(matches!(finish(&gl, &|encoder| encoder.push_debug_group("open")), Err(Error::Bundle(_))));
    let foreign = finish(&other, &|encoder| encoder.set_pipeline(&stage.pipeline));
    assert_eq!(foreign.err(), Some(Error::ForeignHandle("pipeline")));
    let unbound = finish(&gl, &|encoder| {
        encoder.set_pipeline(&stage.pipeline);
        encoder.draw(0..3, 0..1);
    });
    assert!(matches!(&unbound, Err(Error::Bundle(cause)) if cause.contains("vertex buffer")), "{unbound:?}");
    let foreign = finish(&other, &|_| {}).unwrap();
    assert_eq!(stage.begin(&mut gl).draw_bundles([&foreign]), Err(Error::ForeignHandle("bundle")));
}

/// A bundle of four samples.
fn four_samples(stage: &Stage, gl: &Context, target: wgpu::ColorTargetState, depth: wgpu::DepthStencilState) -> Bundle {
    let mut encoder = encoder_for(gl, target.format, depth.format);
    let (module, targets) = (shader(gl, &[VERTEX, FRAGMENT]), [Some(target)]);
    let pipeline = wgpu::RenderPipelineDescriptor { depth_stencil: Some(depth), ..descriptor(&module, &targets) };
    encoder.set_pipeline(&gl.create_render_pipeline(&pipeline).unwrap());
    add_rect(stage, &mut encoder, [0, 0, 4, 1]);
    encoder.finish(&Default::default()).unwrap()
}

#[test]
fn a_bundle_gets_the_stencil_reference_with_no_pipeline_in_the_pass() {
    let (stage, mut gl) = open();
    let face = wgpu::StencilFaceState { compare: CompareFunction::Equal, ..wgpu::StencilFaceState::IGNORE };
    let stencil = wgpu::StencilState { front: face, back: face, read_mask: 0xFF, write_mask: 0 };
    let format = wgpu::TextureFormat::Depth24PlusStencil8;
    let depth = wgpu::DepthStencilState { format, stencil, ..common::depth_test(CompareFunction::Less, true).unwrap() };
    let bundle = four_samples(&stage, &gl, COLOR_FORMAT.into(), depth);
    let view = common::attachment(&stage.device, format, [SIZE; 2], 1);
    let stencil_ops = Some(wgpu::Operations { load: wgpu::LoadOp::Clear(1), store: wgpu::StoreOp::Store });
    let mut pass = gl.begin_render_pass(&wgpu::RenderPassDescriptor {
        color_attachments: &[color_attachment(&stage.framebuffer.color)],
        depth_stencil_attachment: depth_attachment(&view)
            .map(|depth| wgpu::RenderPassDepthStencilAttachment { stencil_ops, ..depth }),
        ..Default::default()
    });
    pass.set_stencil_reference(1);
    pass.draw_bundles([&bundle]).unwrap();
    drop(pass);
    assert_eq!(stage.image(&mut gl).at(3, 0), WHITE);
}

#[test]
fn a_bundle_that_is_replayed_blends_with_the_default_constant_and_leaves_no_binding() {
    let (stage, mut gl) = open();
    let color =
        wgpu::BlendComponent { src_factor: wgpu::BlendFactor::OneMinusConstant, ..wgpu::BlendComponent::REPLACE };
    let target =
        wgpu::ColorTargetState { blend: Some(wgpu::BlendState { color, alpha: color }), ..COLOR_FORMAT.into() };
    let bundle = four_samples(&stage, &gl, target, common::depth_test(CompareFunction::Less, true).unwrap());
    let mut pass = stage.framebuffer.begin(&mut gl, Color::TRANSPARENT);
    let primitives = measure(&mut pass, Target::PrimitivesGenerated, |pass| pass.draw_bundles([&bundle]).unwrap());
    assert_eq!((pass.result(primitives), stage.image(&mut pass).at(3, 0)), (Ok(2), WHITE));

    measure(&mut pass, Target::PrimitivesGenerated, |pass| pass.draw_bundles([&bundle]).unwrap());
    pass.set_pipeline(&stage.pipeline);
    pass.draw(0..6, 0..1).unwrap();
    let scope = stage.device.push_error_scope(wgpu::ErrorFilter::Validation);
    pass.flush();
    assert!(pollster::block_on(scope.pop()).is_some_and(|error| error.to_string().contains("vertex buffer")));
}

#[test]
fn a_refused_bundle_teaches_the_pass_no_format() {
    let (stage, mut gl) = open();
    let (module, format) = (shader(&gl, &[VERTEX, FRAGMENT]), COLOR_FORMAT.add_srgb_suffix());
    let mut encoder = encoder_for(&gl, format, DEPTH_FORMAT);
    encoder.set_pipeline(&gl.create_render_pipeline(&descriptor(&module, &[Some(format.into())])).unwrap());
    add_rect(&stage, &mut encoder, [0, 0, 4, 1]);
    encoder.draw_indirect(&stage.buffer(&[6u32, 1, 0, 0], Usage::INDIRECT), 0);
    let unreadable = encoder.finish(&Default::default()).unwrap();
    let mut pass = stage.framebuffer.begin(&mut gl, Color::TRANSPARENT);
    let query = measure(&mut pass, Target::PrimitivesGenerated, |pass| {
        assert!(pass.draw_bundles([&unreadable]).is_err());
    });
    pass.set_scissor_rect(0, 0, 2, 2);
    pass.clear_color(0, Color::WHITE, wgpu::ColorWrites::ALL).unwrap();
    drop(pass);
    assert_eq!((gl.result(query), stage.image(&mut gl).at(1, 1)), (Ok(0), WHITE));
}

/// Only wgpu's complaints tell its own bundle from the same draws made one by one.
#[test]
fn with_nothing_active_wgpu_gets_its_own_bundle() {
    let (stage, mut gl) = open();
    let mut pass = stage.begin(&mut gl);
    let depth = common::depth_test(CompareFunction::Less, true).unwrap();
    let of_another_format = four_samples(&stage, &pass, wgpu::TextureFormat::Bgra8Unorm.into(), depth);
    pass.draw_bundles([&of_another_format]).unwrap();
    let scope = stage.device.push_error_scope(wgpu::ErrorFilter::Validation);
    pass.flush();
    let complaint = pollster::block_on(scope.pop()).unwrap().to_string();
    assert!(complaint.contains("RenderBundle"), "{complaint}");
}

#[test]
fn a_bundle_with_unreadable_arguments_is_refused_under_a_condition_whose_result_has_arrived() {
    let (stage, mut gl) = open();
    let (bundle, visible) = (rows(&stage, encoder(&gl), 0, Usage::empty()), counted(&stage, &mut gl, 1));
    assert_eq!(gl.result(visible), Ok(1));
    when(&mut stage.begin(&mut gl), visible, |pass| {
        let refusal = pass.draw_bundles([&bundle]);
        assert!(matches!(refusal, Err(Error::MissingUsage { buffer: BufferRole::Indirect, .. })), "{refusal:?}");
    });
}

#[test]
fn a_bundle_that_is_replayed_blends_with_the_constant_of_the_pass() {
    let (stage, mut gl) = open();
    let color = wgpu::BlendComponent { src_factor: wgpu::BlendFactor::Constant, ..wgpu::BlendComponent::REPLACE };
    let target =
        wgpu::ColorTargetState { blend: Some(wgpu::BlendState { color, alpha: color }), ..COLOR_FORMAT.into() };
    let bundle = four_samples(&stage, &gl, target, common::depth_test(CompareFunction::Less, true).unwrap());
    let mut pass = stage.begin(&mut gl);
    pass.set_blend_constant(Color::GREEN);
    measure(&mut pass, Target::PrimitivesGenerated, |pass| pass.draw_bundles([&bundle]).unwrap());
    assert_eq!(stage.image(&mut pass).at(3, 0), [0, 255, 0, 255]);
}

#[test]
fn a_bundle_in_a_query_of_the_callers_is_never_cut_by_a_break() {
    let (stage, mut gl) = open();
    let set = wgpu::QuerySetDescriptor { label: None, ty: wgpu::QueryType::Occlusion, count: 1 };
    let set = stage.device.create_query_set(&set);
    let bundles = [0, 2].map(|y| rows(&stage, encoder(&gl), y, Usage::STORAGE));
    let may_be_arguments = stage.buffer(&[0u32], Usage::COPY_DST | Usage::INDIRECT);
    let mut pass = stage.framebuffer.pass(Some(Color::TRANSPARENT), |descriptor| {
        gl.begin_render_pass(&wgpu::RenderPassDescriptor { occlusion_query_set: Some(&set), ..descriptor })
    });
    // This write makes the second draw of a bundle need a break, but not the first.
    let empty = measure(&mut pass, Target::PrimitivesGenerated, |_| {});
    pass.write_query_buffer(empty, QueryParameter::Result, ResultType::U32, &may_be_arguments, 0).unwrap();
    pass.begin_occlusion_query(0).unwrap();
    let triangles = measure(&mut pass, Target::PrimitivesGenerated, |pass| {
        bundles.iter().for_each(|bundle| pass.draw_bundles([bundle]).unwrap())
    });
    drop(pass);
    assert_eq!((gl.result(triangles), gl.counters().pass_breaks), (Ok(8), 0));
}

#[test]
fn the_gpu_skips_a_bundle_of_direct_draws_without_waiting() {
    let (stage, mut gl) = open();
    let bundle =
        four_samples(&stage, &gl, COLOR_FORMAT.into(), common::depth_test(CompareFunction::Less, true).unwrap());
    let hidden = stage.outcome(&mut stage.begin(&mut gl), false);
    let mut pass = stage.begin(&mut gl);
    pass.begin_conditional_render(hidden, ConditionalMode::NoWait).unwrap();
    pass.draw_bundles([&bundle]).unwrap();
    assert_eq!(stage.image(&mut pass).at(0, 0), CLEAR);
}
