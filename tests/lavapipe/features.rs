//! The library together with wgpu's native features.

use crate::support::*;

fn with(features: Features) -> (Stage, Context) {
    open_device(optional_features(), features, &ContextDescriptor::default())
}

#[test]
fn immediates_survive_a_break_and_reach_a_capture() {
    let (stage, mut gl) = with(Features::IMMEDIATES);
    let source = "struct Data { color: vec4f, shift: vec4f } var<immediate> data: Data;
        @vertex fn place(@location(0) at: vec3f) -> @builtin(position) vec4f { return vec4f(at.x / 32 - 1, 1 - at.y / 32, at.z, 1) + data.shift; }
        @fragment fn shade() -> @location(0) vec4f { return data.color; }";
    let layout = [FeedbackBufferLayout { stream: 0, outputs: &[Output::Position] }];
    let pipeline = gl
        .create_feedback_pipeline(&descriptor(&shader(&gl, &[source]), RGBA), &FeedbackDescriptor::new(&layout))
        .unwrap();
    let captured = stage.buffer(&[[0f32; 4]; 3], Usage::STORAGE | Usage::COPY_SRC);
    let mut pass = stage.begin(&mut gl);
    let visible = stage.outcome(&mut pass, true);
    pass.set_pipeline(&pipeline);
    pass.set_immediates(0, bytemuck::cast_slice(&[1f32, 1.0, 1.0, 1.0, 0.5, 0.0, 0.0, 0.0]));
    pass.set_immediates(4, bytemuck::bytes_of(&0f32));
    when(&mut pass, visible, |pass| stage.rect(pass, [0, 0, 2, 2], 0.5));
    pass.flush();
    pass.use_program(Some(&pipeline)).unwrap();
    pass.bind_feedback_buffer(0, Some(captured.slice(..))).unwrap();
    pass.begin_transform_feedback(Primitive::Triangles).unwrap();
    stage.rect(&mut pass, [0, 8, 2, 2], 0.5);
    drop(pass);
    let image = stage.image(&mut gl);
    assert_eq!([image.at(17, 1), image.at(17, 9)], [[255, 0, 255, 255]; 2]);
    assert_eq!(stage.read::<[f32; 4]>(&mut gl, &captured)[0], [-0.5, 0.75, 0.5, 1.0]);
}

#[test]
fn a_draw_count_buffer_limits_counts_and_conditional_draws() {
    let (stage, mut gl) = with(Features::MULTI_DRAW_INDIRECT_COUNT);
    let arguments = stage.buffer(&[0u32, 6, 12].map(|first| [6, 1, first, 0]), Usage::INDIRECT | Usage::COPY_SRC);
    let counts = stage.buffer(&[u32::MAX, 2], Usage::INDIRECT | Usage::STORAGE);
    let mut pass = stage.begin(&mut gl);
    let visible = stage.outcome(&mut pass, true);
    pass.set_vertex_buffer(
        0,
        stage.buffer(&[0, 1, 2].map(|x| rect_vertices([x, 0, 1, 1], 0.5)), Usage::VERTEX).slice(..),
    );
    let two = measure(&mut pass, Target::PrimitivesGenerated, |pass| {
        when(pass, visible, |pass| pass.multi_draw_indirect_count(&arguments, 0, &counts, 4, 3).unwrap())
    });
    pass.set_rasterizer_discard(true);
    let all = measure(&mut pass, Target::PrimitivesGenerated, |pass| {
        pass.multi_draw_indirect_count(&arguments, 0, &counts, 0, 3).unwrap()
    });
    drop(pass);
    let image = stage.image(&mut gl);
    assert_eq!(
        (gl.result(two), gl.result(all), [0, 1, 2].map(|x| image.at(x, 0))),
        (Ok(4), Ok(6), [WHITE, WHITE, CLEAR])
    );
}

#[test]
fn a_draw_count_of_zero_does_not_skip_the_conditional_draw_after_it() {
    let (stage, mut gl) = with(Features::MULTI_DRAW_INDIRECT_COUNT);
    let arguments = stage.buffer(&[6u32, 1, 0, 0], Usage::INDIRECT);
    let visible = stage.outcome(&mut stage.begin(&mut gl), true);
    let mut pass = stage.begin(&mut gl);
    stage.bind_rect(&mut pass, [0, 0, 1, 1], 0.5);
    pass.multi_draw_indirect_count(&arguments, 0, &arguments, 12, 1).unwrap();
    when(&mut pass, visible, |pass| stage.rect(pass, [1, 0, 1, 1], 0.5));
    drop(pass);
    let image = stage.image(&mut gl);
    assert_eq!([0, 1].map(|x| image.at(x, 0)), [CLEAR, WHITE]);
}

#[test]
fn a_small_bundle_in_a_query_of_ours_and_one_of_the_callers_costs_no_break() {
    let (stage, mut gl) = with(Features::PIPELINE_STATISTICS_QUERY);
    let ty = wgpu::QueryType::PipelineStatistics(wgpu::PipelineStatisticsTypes::VERTEX_SHADER_INVOCATIONS);
    let set = stage.device.create_query_set(&wgpu::QuerySetDescriptor { label: None, ty, count: 3 });
    let mut bundle = gl.create_render_bundle_encoder(&common::bundle_descriptor(&[Some(COLOR_FORMAT)], DEPTH_FORMAT));
    bundle.set_pipeline(&pipeline(&gl, FRAGMENT));
    bundle.set_vertex_buffer(0, stage.buffer(&rect_vertices([0, 0, 2, 2], 0.5), Usage::VERTEX).slice(..));
    bundle.draw(0..6, 0..1);
    let bundle = bundle.finish(&Default::default()).unwrap();
    let mut pass = stage.begin(&mut gl);
    let queries = [0, 1, 2].map(|index| {
        pass.begin_pipeline_statistics_query(&set, index).unwrap();
        let query = measure(&mut pass, Target::SamplesPassed, |pass| pass.draw_bundles([&bundle]).unwrap());
        pass.end_pipeline_statistics_query().unwrap();
        query
    });
    drop(pass);
    assert_eq!((queries.map(|query| gl.result(query).unwrap()), gl.counters().pass_breaks), ([4; 3], 0));
}

#[test]
fn statistics_count_the_callers_work_and_never_the_librarys() {
    let (stage, mut gl) = with(Features::PIPELINE_STATISTICS_QUERY);
    let kernel = stage.kernel("@compute @workgroup_size(4) fn main() {}");
    let targets = [
        Target::VertexShaderInvocations,
        Target::ClippingInputPrimitives,
        Target::ClippingOutputPrimitives,
        Target::FragmentShaderInvocations,
        Target::ComputeShaderInvocations,
    ];
    let mut run = |is_noisy: bool| {
        let [yes, no] = [true, false].map(|is_visible| stage.outcome(&mut stage.begin(&mut gl), is_visible));
        let queries = gl.gen_queries(5).unwrap();
        targets.iter().zip(&queries).for_each(|(&target, &query)| gl.begin_query(target, query).unwrap());
        let mut pass = stage.begin(&mut gl);
        stage.rect(&mut pass, [0, 0, 8, 8], 0.5);
        if is_noisy {
            pass.clear_color(0, Color::RED, wgpu::ColorWrites::ALL).unwrap();
            when(&mut pass, no, |pass| stage.rect(pass, [20, 0, 8, 8], 0.5));
            pass.flush();
        }
        stage.rect(&mut pass, [8, 0, 8, 8], 0.5);
        drop(pass);
        let mut pass = gl.begin_compute_pass(&Default::default());
        pass.set_pipeline(&kernel);
        if is_noisy {
            let [yes, no] = [yes, no].map(|query| (query, 3));
            [yes, no].into_iter().for_each(|(query, groups)| {
                when(&mut pass, query, |pass| pass.dispatch_workgroups(groups, 1, 1).unwrap())
            });
        } else {
            pass.dispatch_workgroups(1, 1, 1).unwrap();
            pass.dispatch_workgroups_indirect(&stage.buffer(&[2u32, 1, 1], Usage::INDIRECT), 0).unwrap();
        }
        drop(pass);
        targets.iter().for_each(|&target| gl.end_query(target).unwrap());
        queries.iter().map(|&query| gl.result(query).unwrap()).collect::<Vec<_>>()
    };
    let quiet = run(false);
    assert_eq!([quiet[0], quiet[1], quiet[2], quiet[4]], [12, 4, 4, 12]);
    assert!(quiet[3] >= 128);
    assert_eq!(run(true), quiet);
}

#[test]
fn under_rasterizer_discard_a_vertex_shader_still_has_its_side_effects() {
    let (stage, mut gl) = with(Features::VERTEX_WRITABLE_STORAGE);
    let source = "@group(0) @binding(0) var<storage, read_write> seen: array<u32, 6>;
        @vertex fn place(@location(0) at: vec3f, @builtin(vertex_index) index: u32) -> @builtin(position) vec4f { seen[index] = 1u; return vec4f(at / 32, 1); }";
    let pipeline = gl.create_render_pipeline(&descriptor(&shader(&gl, &[source, FRAGMENT]), RGBA)).unwrap();
    let seen = stage.buffer(&[0u32; 6], Usage::STORAGE | Usage::COPY_SRC);
    let mut pass = stage.begin(&mut gl);
    pass.set_pipeline(&pipeline);
    pass.set_bind_group(0, &common::bind_buffers(&stage.device, &pipeline.get_bind_group_layout(0), &[&seen]), &[]);
    pass.set_rasterizer_discard(true);
    let runs = measure(&mut pass, Target::VertexShaderInvocations, |pass| stage.rect(pass, [0, 0, 9, 9], 0.5));
    drop(pass);
    assert_eq!((stage.read::<u32>(&mut gl, &seen), gl.result(runs)), (vec![1; 6], Ok(6)));
    assert!(stage.image(&mut gl).pixels.iter().all(|&pixel| pixel == CLEAR));
}

#[test]
fn early_tests_count_before_the_shader_discards() {
    let (stage, mut gl) = open_device(
        Features::empty(),
        Features::SHADER_EARLY_DEPTH_TEST,
        &ContextDescriptor::default().with_sample_counting(SampleCounting::Emulated),
    );
    let early = pipeline(
        &gl,
        "@fragment @early_depth_test(force) fn shade(@builtin(position) at: vec4f) -> @location(0) vec4f { if at.x < 6 { discard; } return vec4f(1); }",
    );
    let mut pass = stage.begin(&mut gl);
    stage.rect(&mut pass, [0, 0, 2, 1], 0.25);
    pass.set_pipeline(&early);
    let query = measure(&mut pass, Target::SamplesPassed, |pass| stage.rect(pass, [0, 0, 10, 1], 0.5));
    drop(pass);
    assert_eq!((gl.result(query), stage.image(&mut gl).at(4, 0)), (Ok(8), CLEAR));
}

#[test]
fn a_multiview_pass_is_drawn_and_timed_but_not_counted() {
    let (stage, mut gl) = with(Features::MULTIVIEW);
    let multiview_mask = std::num::NonZeroU32::new(0b11);
    let mut texture = common::texture_descriptor(COLOR_FORMAT, [SIZE; 2], wgpu::TextureUsages::RENDER_ATTACHMENT);
    texture.size.depth_or_array_layers = 2;
    let view = stage.device.create_texture(&texture).create_view(&Default::default());
    let module = shader(&gl, &[VERTEX, FRAGMENT]);
    let pipeline = gl
        .create_render_pipeline(&wgpu::RenderPipelineDescriptor {
            multiview_mask,
            depth_stencil: None,
            ..descriptor(&module, RGBA)
        })
        .unwrap();
    let mut pass = gl.begin_render_pass(&wgpu::RenderPassDescriptor {
        color_attachments: &[color_attachment(&view)],
        multiview_mask,
        ..Default::default()
    });
    pass.set_pipeline(&pipeline);
    let time = measure(&mut pass, Target::TimeElapsed, |pass| stage.rect(pass, [0, 0, 64, 64], 0.5));
    measure(&mut pass, Target::AnySamplesPassed, |pass| {
        assert_eq!(pass.draw(0..6, 0..1), Err(Unsupported::Multiview.into()))
    });
    pass.draw(0..6, 0..1).unwrap();
    drop(pass);
    assert!(gl.result(time).unwrap() > 0);
    assert_eq!(gl.counters().pass_breaks, 1, "inside the pass, a timestamp would take a slot for each view");
}

#[test]
fn the_callers_own_pass_timestamps_enclose_every_piece() {
    let (stage, mut gl) = open_device(Features::empty(), Features::TIMESTAMP_QUERY, &ContextDescriptor::default());
    let query_set = &stage.device.create_query_set(&wgpu::QuerySetDescriptor {
        label: None,
        ty: wgpu::QueryType::Timestamp,
        count: 2,
    });
    let timestamp_writes = Some(wgpu::RenderPassTimestampWrites {
        query_set,
        beginning_of_pass_write_index: Some(0),
        end_of_pass_write_index: Some(1),
    });
    let mut pass = stage.framebuffer.pass(Some(Color::BLACK), |descriptor| {
        gl.begin_render_pass(&wgpu::RenderPassDescriptor { timestamp_writes, ..descriptor })
    });
    pass.set_pipeline(&stage.pipeline);
    stage.rect(&mut pass, [0, 0, 64, 64], 0.75);
    let inner = measure(&mut pass, Target::TimeElapsed, |pass| stage.rect(pass, [0, 0, 64, 64], 0.5));
    stage.rect(&mut pass, [0, 0, 64, 64], 0.25);
    drop(pass);
    let ticks = stage.buffer(&[0u64; 2], Usage::QUERY_RESOLVE | Usage::COPY_SRC);
    gl.encoder().resolve_query_set(query_set, 0..2, &ticks, 0);
    let ticks = stage.read::<u64>(&mut gl, &ticks);
    assert!((1..ticks[1] - ticks[0]).contains(&gl.result(inner).unwrap()));
    assert_eq!(gl.counters().pass_breaks, 2);
}

#[test]
fn a_skipped_draw_with_a_first_instance_counts_no_statistics() {
    let (stage, mut gl) = open_device(Features::empty(), Features::PIPELINE_STATISTICS_QUERY, &Default::default());
    let mut pass = stage.begin(&mut gl);
    for (is_visible, triangles) in [(false, 0), (true, 2 * 10)] {
        let condition = stage.outcome(&mut pass, is_visible);
        let query = measure(&mut pass, Target::ClippingInputPrimitives, |pass| {
            when(pass, condition, |pass| pass.draw(0..6, 1..11).unwrap())
        });
        assert_eq!(pass.result(query), Ok(triangles));
    }
}

#[test]
fn a_query_of_more_slots_than_a_loop_may_turn_reads_the_same_in_a_buffer() {
    let (stage, mut gl) = open_device(Features::empty(), Features::empty(), &ContextDescriptor::default());
    let buffer = stage.buffer(&[0u64], Usage::COPY_DST | Usage::COPY_SRC);
    let mut pass = stage.begin(&mut gl);
    pass.set_pipeline(&pipeline(&pass, FRAGMENT));
    stage.bind_rect(&mut pass, [0, 0, 1, 1], 0.5);
    let query = measure(&mut pass, Target::SamplesPassed, |pass| {
        (0..66_000).for_each(|_| [6, 1].into_iter().for_each(|vertices| pass.draw(0..vertices, 0..1).unwrap()))
    });
    pass.write_query_buffer(query, QueryParameter::Result, ResultType::U64, &buffer, 0).unwrap();
    assert_eq!(stage.read::<u64>(&mut pass, &buffer), [66_000]);
}

#[test]
fn a_derived_layout_takes_the_binding_arrays_that_wgpus_own_does() {
    // Not every lavapipe has them, and nothing is drawn.
    let required_features = Features::TEXTURE_BINDING_ARRAY;
    let (device, queue) = wgpu::Device::noop(&wgpu::DeviceDescriptor { required_features, ..Default::default() });
    let gl = Context::new(&device, &queue, &Default::default()).unwrap();
    for (size, beside) in [("", "vec4f()"), (", 2", "vec4f()"), (", 2", "tint")] {
        let fragment = format!(
            "@group(0) @binding(0) var pages: binding_array<texture_2d<f32>{size}>; @group(0) @binding(1) var<uniform> tint: vec4f;
            @fragment fn shade() -> @location(0) vec4f {{ return textureLoad(pages[0], vec2u(), 0) + {beside}; }}"
        );
        let module = shader(&gl, &["enable wgpu_binding_array;", VERTEX, &fragment]);
        let pipeline = gl.create_render_pipeline(&descriptor(&module, RGBA)).unwrap();
        assert_eq!(gl.prepare_pipeline(&pipeline, Variants::All), Ok(()));
    }
}

/// Metal has such a limit. Here it leaves no room for the vertex buffer that brings a first instance.
#[test]
fn a_variant_that_does_not_compile_fails_a_conditional_draw_only_if_that_must_wait() {
    let adapter = pollster::block_on(replay::setup::adapter()).unwrap();
    let required_limits =
        wgpu::Limits { max_buffers_and_acceleration_structures_per_shader_stage: 8, ..Default::default() };
    let device = adapter.request_device(&wgpu::DeviceDescriptor { required_limits, ..Default::default() });
    let (device, queue) = pollster::block_on(device).unwrap();
    let (stage, mut gl) = Stage::new(device, queue, &Default::default());
    let uniforms: String = (0..7).map(|i| format!("@group(0) @binding({i}) var<uniform> u{i}: f32;")).collect();
    let vertex =
        "@vertex fn place(@location(0) at: vec3f, @builtin(instance_index) instance: u32) -> @builtin(position) vec4f {
        return vec4f((at.x + f32(instance)) / 32 - 1, 1 - at.y / 32, u0 + u1 + u2 + u3 + u4 + u5 + u6, 1); }";
    let full = gl.create_render_pipeline(&descriptor(&shader(&gl, &[&uniforms, vertex, FRAGMENT]), RGBA)).unwrap();
    let zero = stage.buffer(&[0u32], Usage::UNIFORM);
    let group = common::bind_buffers(&stage.device, &full.get_bind_group_layout(0), &[&zero; 7]);

    let hidden = stage.outcome(&mut stage.begin(&mut gl), false);
    let mut pass = stage.begin(&mut gl);
    pass.set_pipeline(&full);
    pass.set_bind_group(0, &group, &[]);
    stage.bind_rect(&mut pass, [0, 0, 1, 1], 0.0);
    let outcomes = [(ConditionalMode::Wait, 3), (ConditionalMode::NoWait, 5)].map(|(mode, instance)| {
        pass.begin_conditional_render(hidden, mode).unwrap();
        let outcome = pass.draw(0..6, instance..instance + 1);
        pass.end_conditional_render().unwrap();
        outcome
    });
    drop(pass);
    assert!(matches!(outcomes, [Err(Error::Pipeline(_)), Ok(())]), "{outcomes:?}");
    let image = stage.image(&mut gl);
    assert_eq!([0, 3, 5].map(|x| image.at(x, 0)), [CLEAR, CLEAR, WHITE]);
}

#[test]
fn clears_go_through_an_srgb_view_before_any_pipeline_is_set() {
    let (stage, mut gl) = with(Features::empty());
    let usage = wgpu::TextureUsages::RENDER_ATTACHMENT | wgpu::TextureUsages::COPY_SRC;
    let srgb = COLOR_FORMAT.add_srgb_suffix();
    let texture =
        wgpu::TextureDescriptor { view_formats: &[srgb], ..common::texture_descriptor(COLOR_FORMAT, [SIZE; 2], usage) };
    let texture = stage.device.create_texture(&texture);
    for (format, gray) in [(COLOR_FORMAT, 51), (srgb, 124)] {
        for (scissor, outside) in [(SIZE, [gray, gray, gray, 255]), (8, CLEAR)] {
            let view = texture.create_view(&wgpu::TextureViewDescriptor { format: Some(format), ..Default::default() });
            let mut pass = gl.begin_render_pass(&wgpu::RenderPassDescriptor {
                color_attachments: &[color_attachment(&view)],
                depth_stencil_attachment: depth_attachment(&stage.framebuffer.depth),
                ..Default::default()
            });
            pass.set_scissor_rect(0, 0, scissor, scissor);
            pass.clear_depth(0.25).unwrap();
            pass.clear_color(0, Color { r: 0.2, g: 0.2, b: 0.2, a: 1.0 }, wgpu::ColorWrites::ALL).unwrap();
            let image = Image::read(&mut pass, &stage.device, &view).unwrap();
            assert_eq!([image.at(0, 0), image.at(9, 9)], [[gray, gray, gray, 255], outside]);
            drop(pass);
            let depths = Image::read(&mut gl, &stage.device, &stage.framebuffer.depth).unwrap();
            assert_eq!(f32::from_le_bytes(depths.at(0, 0)), 0.25);
        }
    }
}

#[test]
fn dual_source_blending_into_one_layer_of_depth_is_counted() {
    let emulated = ContextDescriptor::default().with_sample_counting(SampleCounting::Emulated);
    let (stage, mut gl) = open_device(optional_features(), Features::DUAL_SOURCE_BLENDING, &emulated);
    let fragment = "struct Two { @location(0) @blend_src(0) color: vec4f, @location(0) @blend_src(1) weight: vec4f }
        @fragment fn shade() -> Two { return Two(vec4f(1), vec4f(0.5)); }";
    let mix = wgpu::BlendComponent { dst_factor: wgpu::BlendFactor::Src1, ..wgpu::BlendComponent::REPLACE };
    let target =
        wgpu::ColorTargetState { blend: Some(wgpu::BlendState { color: mix, alpha: mix }), ..COLOR_FORMAT.into() };
    let module = shader(&gl, &["enable dual_source_blending;", VERTEX, fragment]);
    let pipeline = gl.create_render_pipeline(&descriptor(&module, &[Some(target)])).unwrap();
    let [color, depth] = [COLOR_FORMAT, DEPTH_FORMAT].map(|format| {
        let usage = wgpu::TextureUsages::RENDER_ATTACHMENT | wgpu::TextureUsages::COPY_SRC;
        let mut layered = common::texture_descriptor(format, [SIZE; 2], usage);
        layered.size.depth_or_array_layers = 2;
        let dimension = Some(wgpu::TextureViewDimension::D2);
        let second = wgpu::TextureViewDescriptor { dimension, base_array_layer: 1, ..Default::default() };
        gl.create_view(&stage.device.create_texture(&layered), &second).unwrap()
    });
    let mut pass = gl.begin_render_pass(&wgpu::RenderPassDescriptor {
        color_attachments: &[color_attachment(&color)],
        depth_stencil_attachment: depth_attachment(&depth),
        ..Default::default()
    });
    pass.set_pipeline(&pipeline);
    for (width, z, samples) in [(4, 0.5, 4), (7, 0.6, 3)] {
        let query = measure(&mut pass, Target::SamplesPassed, |pass| stage.rect(pass, [0, 0, width, 1], z));
        assert_eq!(pass.result(query), Ok(samples));
    }
}

#[test]
fn the_callers_statistics_count_its_own_work_and_never_the_librarys() {
    use wgpu::PipelineStatisticsTypes as Types;
    let (stage, mut gl) = with(Features::PIPELINE_STATISTICS_QUERY);
    let ty = wgpu::QueryType::PipelineStatistics(Types::VERTEX_SHADER_INVOCATIONS | Types::COMPUTE_SHADER_INVOCATIONS);
    let set = stage.device.create_query_set(&wgpu::QuerySetDescriptor { label: None, ty, count: 10 });
    let (kernel, ours) = (stage.kernel("@compute @workgroup_size(4) fn main() {}"), gl.gen_query().unwrap());
    let quiet = pipeline(&gl, FRAGMENT);
    let mut pass = stage.begin(&mut gl);
    pass.set_pipeline(&quiet);
    // Queries and conditions in turn would take a gate, which runs the vertices of a skipped draw.
    for index in 0..8 {
        let outcome = stage.outcome(&mut pass, index % 2 == 0);
        pass.begin_pipeline_statistics_query(&set, index).unwrap();
        assert!(matches!(pass.begin_query(Target::ClippingInputPrimitives, ours), Err(Error::Unsupported(_))));
        when(&mut pass, outcome, |pass| stage.rect(pass, [0, 0, 2, 2], 0.5));
        pass.set_rasterizer_discard(true);
        assert_eq!(pass.draw(0..6, 0..1), Err(Unsupported::CallersQuery("a draw that is not rasterized").into()));
        pass.set_rasterizer_discard(false);
        pass.end_pipeline_statistics_query().unwrap();
    }
    let visible = stage.outcome(&mut pass, true);
    drop(pass);
    let mut pass = gl.begin_compute_pass(&Default::default());
    pass.set_pipeline(&kernel);
    when(&mut pass, visible, |pass| pass.dispatch_workgroups(5, 1, 1).unwrap());
    pass.begin_pipeline_statistics_query(&set, 8).unwrap();
    pass.dispatch_workgroups(3, 1, 1).unwrap();
    when(&mut pass, visible, |pass| {
        let refusal = Unsupported::CallersQuery("a dispatch under a pending condition");
        assert_eq!(pass.dispatch_workgroups(1, 1, 1), Err(refusal.into()));
    });
    pass.end_pipeline_statistics_query().unwrap();
    pass.begin_pipeline_statistics_query(&set, 9).unwrap();
    drop(pass);
    assert_eq!(stage.resolve(&mut gl, &set, 2), [&[6, 0, 0, 0].repeat(4)[..], &[0, 12, 0, 0]].concat());
}

#[test]
fn immediates_outlast_breaks_isolations_and_other_pipelines_of_their_layout() {
    let (stage, mut gl) = with(Features::IMMEDIATES);
    let layout = wgpu::PipelineLayoutDescriptor { immediate_size: 32, ..Default::default() };
    let layout = stage.device.create_pipeline_layout(&layout);
    let fragment = "var<immediate> color: vec4f; @fragment fn shade() -> @location(0) vec4f { return color; }";
    let module = shader(&gl, &[VERTEX, fragment]);
    let descriptor = wgpu::RenderPipelineDescriptor { layout: Some(&layout), ..descriptor(&module, RGBA) };
    let tinted = gl.create_render_pipeline(&descriptor).unwrap();
    let imported = gl.import_render_pipeline(&stage.device.create_render_pipeline(&descriptor));
    let mut pass = stage.begin(&mut gl);
    pass.set_pipeline(&tinted);
    pass.set_immediates(0, bytemuck::cast_slice(&[1f32, 0.0, 1.0, 1.0, 9.0, 9.0, 9.0, 9.0]));
    for (y, pipeline) in (0..).zip([&imported, &tinted, &imported, &stage.pipeline]) {
        pass.set_pipeline(pipeline);
        pass.flush();
        stage.rect(&mut pass, [0, y, 1, 1], 0.5);
        pass.isolate(|pass| {
            pass.set_pipeline(&tinted);
            pass.set_immediates(0, &[0; 16]);
            pass.set_pipeline(&stage.pipeline);
            stage.rect(pass, [2, y, 1, 1], 0.5);
        })
        .unwrap();
        stage.rect(&mut pass, [1, y, 1, 1], 0.5);
    }
    drop(pass);
    let (image, magenta) = (stage.image(&mut gl), [255, 0, 255, 255]);
    assert_eq!(
        [0, 1, 2, 3].map(|y| [image.at(0, y), image.at(1, y)]),
        [magenta, magenta, magenta, WHITE].map(|it| [it; 2])
    );
}

#[cfg(wgpu_30)]
#[test]
fn the_profilers_scopes_nest_round_and_inside_a_pass_that_breaks() {
    use wgpu_profiler::GpuProfiler;
    let (stage, mut gl) = with(GpuProfiler::ALL_WGPU_TIMER_FEATURES);
    let mut profiler = GpuProfiler::new(&stage.device, Default::default()).unwrap();
    {
        let mut frame = profiler.scope("frame", &mut gl);
        let whole = profiler.begin_pass_query("pass", frame.encoder()).with_parent(frame.scope.as_ref());
        let context = &mut *frame;
        let mut pass = stage.framebuffer.pass(Some(Color::BLACK), |descriptor| {
            let timestamp_writes = whole.render_pass_timestamp_writes();
            context.begin_render_pass(&wgpu::RenderPassDescriptor { timestamp_writes, ..descriptor })
        });
        let inner = profiler.begin_query("draws", &mut pass).with_parent(Some(&whole));
        pass.set_pipeline(&stage.pipeline);
        let visible = stage.outcome(&mut pass, true);
        when(&mut pass, visible, |pass| stage.rect(pass, [0, 0, 9, 9], 0.5));
        pass.flush();
        stage.rect(&mut pass, [0, 0, 32, 32], 0.5);
        profiler.end_query(&mut pass, inner);
        profiler.end_query(&mut pass, whole);
    }
    profiler.resolve_queries(gl.encoder());
    gl.flush();
    profiler.end_frame().unwrap();
    gl.wait_idle().unwrap();
    let scopes = profiler.process_finished_frame(stage.queue.get_timestamp_period()).unwrap();
    let nested = std::iter::successors(scopes.first(), |scope| scope.nested_queries.first());
    let times: Vec<_> = nested.map(|scope| scope.time.clone().unwrap()).collect();
    let edges: Vec<f64> = times.iter().map(|time| time.start).chain(times.iter().rev().map(|time| time.end)).collect();
    assert!(edges.len() == 6 && edges.is_sorted() && edges[2] < edges[3], "{times:?}");
    assert_eq!(gl.counters().pass_breaks, 2);
}

/// Hardware differs in whether it counts such samples, so a second draw might not agree with the first.
#[test]
fn a_proxy_that_discards_after_early_tests_gets_no_preview() {
    let (stage, mut gl) = with(Features::SHADER_EARLY_DEPTH_TEST);
    let early = pipeline(
        &gl,
        "@fragment @early_depth_test(force) fn shade(@builtin(position) at: vec4f) -> @location(0) vec4f { if at.x < 6 { discard; } return vec4f(1); }",
    );
    let mut pass = stage.begin(&mut gl);
    pass.set_pipeline(&early);
    for _ in 0..5 {
        let query = stage.outcome(&mut pass, true);
        when(&mut pass, query, |pass| stage.rect(pass, [8, 0, 1, 1], 0.5));
    }
    drop(pass);
    assert_eq!((stage.image(&mut gl).at(8, 0), gl.counters().pass_breaks), (WHITE, 5));
}
