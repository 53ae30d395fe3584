//! Emulated sample counts against known values.

use crate::support::*;

fn emulated() -> (Stage, Context) {
    open_with(ContextDescriptor::default().with_sample_counting(SampleCounting::Emulated))
}

#[test]
fn auto_trusts_the_hardware_only_on_vulkan_and_native_refuses_a_boolean() {
    let (stage, gl) = open_device(Features::empty(), Features::empty(), &ContextDescriptor::default());
    let info = stage.device.adapter_info();
    match (info.backend, info.device_type) {
        (wgpu::Backend::Vulkan, wgpu::DeviceType::Cpu) => {
            assert_eq!(gl.capabilities().sample_counting, SampleCounting::Native)
        }
        (wgpu::Backend::Vulkan, _) => assert_ne!(gl.capabilities().sample_counting, SampleCounting::Auto),
        _ => assert_eq!(gl.capabilities().sample_counting, SampleCounting::Emulated),
    }
    let mut gl = Context::new(
        &stage.device,
        &stage.queue,
        &ContextDescriptor::default().with_sample_counting(SampleCounting::Native),
    )
    .unwrap();
    let query = gl.gen_query().unwrap();
    let expected =
        if info.backend == wgpu::Backend::Vulkan { Ok(()) } else { Err(Unsupported::BooleanOcclusion.into()) };
    assert_eq!(gl.begin_query(Target::SamplesPassed, query), expected);
}

#[test]
fn many_small_queries_share_their_passes() {
    let (stage, mut gl) = emulated();
    let flare = pipeline(&gl, FRAGMENT);
    gl.prepare_pipeline(&flare, Variants::SampleCounting).unwrap();
    let prepared = gl.counters().resources_created;
    let mut pass = stage.begin(&mut gl);
    stage.rect(&mut pass, [0, 0, 10, 64], 0.25);
    pass.set_pipeline(&flare);
    let queries: Vec<_> = (0..100)
        .map(|index| measure(&mut pass, Target::SamplesPassed, |pass| stage.rect(pass, [index % 20, 0, 8, 3], 0.5)))
        .collect();
    assert_eq!(pass.counters().resources_created, prepared, "no variant was left to make");
    drop(pass);
    assert!(
        (0u64..).zip(queries).all(|(index, query)| gl.result(query) == Ok(3 * (index % 20).saturating_sub(2).min(8)))
    );
    // A tally holds the queries of 24 quads, or of 8 in `f16`.
    let tallies = if stage.device.features().contains(Features::FLOAT32_BLENDABLE) { 5 } else { 13 };
    assert_eq!((gl.counters().pass_breaks, gl.counters().dispatches), (tallies, tallies));
}

#[test]
fn one_draw_of_any_depth_is_exact() {
    let (stage, mut gl) = emulated();
    let layers = 60_001;
    let module = shader(&gl, &[VERTEX, FRAGMENT]);
    let corners = rect_vertices([0, 0, 2, 1], 0.5);
    // Each triangle of the strip covers one pixel, and every other one faces away.
    let strip: Vec<_> =
        [[0.0, 0.0, 0.5], [1.6, 0.0, 0.5], [0.0, 1.6, 0.5f32]].into_iter().cycle().take(layers + 2).collect();
    let cases = [
        (wgpu::PrimitiveTopology::TriangleList, corners.repeat(layers), 2 * layers),
        (wgpu::PrimitiveTopology::TriangleStrip, strip, layers.div_ceil(2)),
    ];
    for (topology, vertices, expected) in cases {
        let primitive = wgpu::PrimitiveState { topology, cull_mode: Some(wgpu::Face::Front), ..Default::default() };
        let depth_stencil = common::depth_test(CompareFunction::LessEqual, true);
        let pipeline = gl
            .create_render_pipeline(&wgpu::RenderPipelineDescriptor {
                primitive,
                depth_stencil,
                ..descriptor(&module, RGBA)
            })
            .unwrap();
        let mut pass = stage.begin(&mut gl);
        pass.set_pipeline(&pipeline);
        pass.set_vertex_buffer(0, stage.buffer(&vertices, Usage::VERTEX).slice(..));
        let query =
            measure(&mut pass, Target::SamplesPassed, |pass| pass.draw(0..vertices.len() as u32, 0..1).unwrap());
        drop(pass);
        assert_eq!(gl.result(query), Ok(expected as u64), "{topology:?}");
    }
}

#[test]
fn an_indirect_draw_too_deep_to_count_is_an_error_and_still_a_condition() {
    let (stage, mut gl) = open_device(
        Features::empty(),
        Features::empty(),
        &ContextDescriptor::default().with_sample_counting(SampleCounting::Emulated),
    );
    let steady = pipeline(&gl, FRAGMENT);
    let mut pass = stage.begin(&mut gl);
    pass.set_pipeline(&steady);
    stage.bind_rect(&mut pass, [0, 0, 1, 1], 0.5);
    let [deepest, too_deep] = [27_647u32, 40_000].map(|layers| {
        measure(&mut pass, Target::SamplesPassed, |pass| {
            pass.draw_indirect(&stage.buffer(&[6, layers, 0, 0], Usage::INDIRECT), 0).unwrap()
        })
    });
    assert_eq!((pass.result(deepest), pass.result(too_deep)), (Ok(27_647), Err(Error::OverdrawTooDeep)));
    when(&mut pass, too_deep, |pass| stage.rect(pass, [5, 0, 1, 1], 0.5));
    drop(pass);
    assert_eq!(stage.image(&mut gl).at(5, 0), WHITE);
}

/// Four targets that take all 32 bytes a sample.
fn full_targets(stage: &Stage) -> ([Option<wgpu::ColorTargetState>; 4], [wgpu::TextureView; 4]) {
    ([(); 4].map(|()| RGBA[0].clone()), [(); 4].map(|()| common::attachment(&stage.device, COLOR_FORMAT, [SIZE; 2], 1)))
}

const FOUR_OUTPUTS: &str =
    "struct Out { @location(0) a: vec4f, @location(1) b: vec4f, @location(2) c: vec4f, @location(3) d: vec4f }
    @group(0) @binding(0) var<storage, read_write> runs: atomic<u32>;
    @fragment fn shade(@builtin(position) at: vec4f) -> Out {
        let run = atomicAdd(&runs, 1u);
        if at.y < 1 BUT { discard; }
        return Out(vec4f(1), vec4f(0), vec4f(0), vec4f(1));
    }";

#[test]
fn with_no_attachment_to_spare_side_effects_still_happen_once() {
    let (stage, mut gl) = emulated();
    let (targets, views) = full_targets(&stage);
    let runs = stage.buffer(&[0u32], Usage::STORAGE | Usage::COPY_SRC);
    let make = |gl: &Context, but: &str, writes| {
        let module = shader(gl, &[VERTEX, &FOUR_OUTPUTS.replace("BUT", but)]);
        let depth_stencil = common::depth_test(CompareFunction::Less, writes);
        let pipeline = gl
            .create_render_pipeline(&wgpu::RenderPipelineDescriptor { depth_stencil, ..descriptor(&module, &targets) })
            .unwrap();
        (common::bind_buffers(&stage.device, &pipeline.get_bind_group_layout(0), &[&runs]), pipeline)
    };
    let ((group, reads), (_, writes), (_, entangled)) =
        (make(&gl, "", false), make(&gl, "", true), make(&gl, "|| run == 9", false));
    let mut pass = gl.begin_render_pass(&wgpu::RenderPassDescriptor {
        color_attachments: &views.each_ref().map(color_attachment),
        depth_stencil_attachment: depth_attachment(&stage.framebuffer.depth),
        ..Default::default()
    });
    pass.set_bind_group(0, &group, &[]);
    stage.bind_rect(&mut pass, [0, 0, 4, 4], 0.5);
    let query = measure(&mut pass, Target::SamplesPassed, |pass| {
        pass.set_pipeline(&reads);
        pass.draw(0..6, 0..2).unwrap();
        pass.set_pipeline(&entangled);
        assert_eq!(pass.draw(0..6, 0..1), Err(Unsupported::SideEffects.into()));
        pass.set_pipeline(&writes);
        let refusal = pass.draw(0..6, 0..1).err();
        assert_eq!(
            matches!(refusal, Some(Error::Unsupported(Unsupported::DepthCopy(_)))),
            stage.is_gl(),
            "{refusal:?}"
        );
    });
    drop(pass);
    let layers = if stage.is_gl() { 2 } else { 3 };
    assert_eq!((gl.result(query), stage.read::<u32>(&mut gl, &runs)[0]), (Ok(12 * u64::from(layers)), 16 * layers));
    assert_eq!(Image::read(&mut gl, &stage.device, &views[3]).unwrap().at(2, 2), WHITE);
}

#[test]
fn a_mip_level_is_counted_once_its_size_is_told() {
    let (stage, mut gl) = emulated();
    let [color, depth] = [COLOR_FORMAT, DEPTH_FORMAT].map(|format| {
        let descriptor = common::texture_descriptor(format, [SIZE; 2], wgpu::TextureUsages::RENDER_ATTACHMENT);
        let texture = stage.device.create_texture(&wgpu::TextureDescriptor { mip_level_count: 3, ..descriptor });
        texture.create_view(&wgpu::TextureViewDescriptor {
            base_mip_level: 1,
            mip_level_count: Some(1),
            ..Default::default()
        })
    });
    let mut pass = Framebuffer { color, depth }.begin(&mut gl, Color::BLACK);
    pass.set_pipeline(&stage.pipeline);
    stage.bind_rect(&mut pass, [0, 0, 64, 64], 0.5);
    let query = measure(&mut pass, Target::SamplesPassed, |pass| {
        assert_eq!(pass.draw(0..6, 0..1), Err(Unsupported::UnknownAttachmentSize.into()));
        pass.set_attachment_size(32, 32);
        pass.draw(0..6, 0..1).unwrap();
    });
    drop(pass);
    assert_eq!(gl.result(query), Ok(32 * 32));
}

#[test]
fn the_gl_backends_workarounds_give_the_same_answers() {
    let mut workarounds = Workarounds::default();
    (workarounds.conservative_occlusion, workarounds.resolve_multisampled_counts, workarounds.sample_mask_in_shader) =
        (true, true, true);
    let (stage, mut gl) = open_with(
        ContextDescriptor::default().with_sample_counting(SampleCounting::Emulated).with_workarounds(workarounds),
    );
    let multisample = wgpu::MultisampleState { count: 4, mask: 0b1011, ..Default::default() };
    let depth_stencil = common::depth_test(CompareFunction::Less, false);
    let masked = gl
        .create_render_pipeline(&wgpu::RenderPipelineDescriptor {
            multisample,
            depth_stencil,
            ..descriptor(&shader(&gl, &[VERTEX, FRAGMENT]), RGBA)
        })
        .unwrap();
    let mut pass = Framebuffer::new(&stage.device, [SIZE; 2], 4).begin(&mut gl, Color::BLACK);
    pass.set_pipeline(&masked);
    stage.bind_rect(&mut pass, [0, 0, 2, 2], 0.5);
    let queries = [(Target::SamplesPassed, 1), (Target::SamplesPassed, 3001), (Target::AnySamplesPassed, 1)]
        .map(|(target, layers)| measure(&mut pass, target, |pass| pass.draw(0..6, 0..layers).unwrap()));
    drop(pass);
    assert_eq!(queries.map(|query| gl.result(query).unwrap()), [12, 12 * 3001, 1]);
    assert_eq!(gl.counters().dispatches, 3, "the strict query was counted in a tally too");
}

#[test]
fn a_shadow_leaves_the_blend_constant_to_the_caller() {
    let (stage, mut gl) = emulated();
    let (mut targets, views) = full_targets(&stage);
    targets[1..].iter_mut().flatten().for_each(|target| target.write_mask = wgpu::ColorWrites::empty());
    let scale = wgpu::BlendComponent { src_factor: wgpu::BlendFactor::Constant, ..wgpu::BlendComponent::REPLACE };
    targets[0] = Some(wgpu::ColorTargetState {
        blend: Some(wgpu::BlendState { color: scale, alpha: scale }),
        ..COLOR_FORMAT.into()
    });
    let module = shader(&gl, &[VERTEX, FRAGMENT]);
    let pipeline = wgpu::RenderPipelineDescriptor { depth_stencil: None, ..descriptor(&module, &targets) };
    let pipeline = gl.create_render_pipeline(&pipeline).unwrap();
    let color_attachments = &views.each_ref().map(color_attachment);
    let mut pass = gl.begin_render_pass(&wgpu::RenderPassDescriptor { color_attachments, ..Default::default() });
    pass.set_pipeline(&pipeline);
    pass.set_blend_constant(Color::GREEN);
    let query = measure(&mut pass, Target::SamplesPassed, |pass| stage.rect(pass, [0, 0, 3, 1], 0.5));
    drop(pass);
    assert_eq!(
        (gl.result(query), Image::read(&mut gl, &stage.device, &views[0]).unwrap().at(0, 0)),
        (Ok(3), [0, 255, 0, 255])
    );
}

#[test]
fn a_sample_mask_in_the_shader_leaves_a_discard_to_the_whole_pixel() {
    let mut workarounds = Workarounds::default();
    workarounds.sample_mask_in_shader = true;
    let (stage, mut gl) = open_with(ContextDescriptor::default().with_workarounds(workarounds));
    let vertex = "struct In { @builtin(position) at: vec4f, @location(0) pixel: vec2f }
        @vertex fn place(@location(0) at: vec3f) -> In { return In(vec4f(at.x / 32 - 1, 1 - at.y / 32, at.x / 64, 1), at.xy); }";
    let framebuffer = Framebuffer::new(&stage.device, [SIZE; 2], 4);
    // The workaround is for GL. SwiftShader interpolates inputs at each sample, and gives all the first one's depth.
    let places = ["in.at.xy", "vec2f(in.at.z * 64)", "in.pixel"];
    let is_swiftshader = stage.device.adapter_info().name.contains("SwiftShader");
    for place in &places[..if is_swiftshader { 1 } else { places.len() }] {
        let fragment = format!(
            "@fragment fn shade(in: In) -> @location(0) vec4f {{
                if any(abs(fract({place}) - 0.5) > vec2f(0.01)) {{ discard; }} return vec4f(1); }}"
        );
        let multisample = wgpu::MultisampleState { count: 4, mask: 0b1011, ..Default::default() };
        let module = shader(&gl, &[vertex, &fragment]);
        let pipeline = gl
            .create_render_pipeline(&wgpu::RenderPipelineDescriptor { multisample, ..descriptor(&module, RGBA) })
            .unwrap();
        let mut pass = framebuffer.begin(&mut gl, Color::BLACK);
        pass.set_pipeline(&pipeline);
        let query = measure(&mut pass, Target::SamplesPassed, |pass| stage.rect(pass, [0, 0, 5, 2], 0.5));
        assert_eq!(pass.result(query), Ok(3 * 10), "{place}");
    }
}

#[test]
fn a_proxy_with_no_output_is_counted_on_a_bgra_target() {
    let (stage, mut gl) = emulated();
    let format = wgpu::TextureFormat::Bgra8Unorm;
    let targets = [Some(wgpu::ColorTargetState { write_mask: wgpu::ColorWrites::empty(), ..format.into() })];
    let module = shader(&gl, &[VERTEX, "@fragment fn shade() {}"]);
    let proxy = wgpu::RenderPipelineDescriptor { depth_stencil: None, ..descriptor(&module, &targets) };
    let (proxy, view) =
        (gl.create_render_pipeline(&proxy).unwrap(), common::attachment(&stage.device, format, [SIZE; 2], 1));
    let mut pass = gl.begin_render_pass(&wgpu::RenderPassDescriptor {
        color_attachments: &[color_attachment(&view)],
        ..Default::default()
    });
    pass.set_pipeline(&proxy);
    let query = measure(&mut pass, Target::SamplesPassed, |pass| stage.rect(pass, [0, 0, 3, 1], 0.5));
    assert_eq!(pass.result(query), Ok(3));
}

/// An emulating context whose tallies hold 27,647 layers, and whose indirect draws must start at instance 0.
fn emulated_without_features() -> (Stage, Context) {
    let descriptor = ContextDescriptor::default().with_sample_counting(SampleCounting::Emulated);
    open_device(Features::empty(), Features::empty(), &descriptor)
}

#[test]
fn a_conditional_draw_that_is_cut_up_has_each_instance_once() {
    let (stage, mut gl) = emulated_without_features();
    let vertex =
        "@vertex fn place(@location(0) at: vec3f, @builtin(instance_index) instance: u32) -> @builtin(position) vec4f {
        return vec4f(at.x / 32 - 1, 1 - at.y / 32, select(2, at.z, instance == 14999u), 1); }";
    let depth_stencil = common::depth_test(CompareFunction::Less, false);
    let module = shader(&gl, &[vertex, FRAGMENT]);
    let last_only = wgpu::RenderPipelineDescriptor { depth_stencil, ..descriptor(&module, RGBA) };
    let visible = stage.outcome(&mut stage.begin(&mut gl), true);
    let mut pass = stage.begin(&mut gl);
    pass.set_pipeline(&pass.create_render_pipeline(&last_only).unwrap());
    stage.bind_rect(&mut pass, [0, 0, 3, 1], 0.5);
    let triangles = pass.gen_query().unwrap();
    pass.begin_query(Target::PrimitivesGenerated, triangles).unwrap();
    let samples = measure(&mut pass, Target::SamplesPassed, |pass| {
        when(pass, visible, |pass| pass.draw(0..6, 0..15_000).unwrap())
    });
    pass.end_query(Target::PrimitivesGenerated).unwrap();
    assert_eq!((pass.result(samples), pass.result(triangles)), (Ok(3), Ok(30_000)));
}

#[test]
fn a_conditional_draw_of_one_long_instance_has_each_triangle_once() {
    let (stage, mut gl) = emulated_without_features();
    let visible = stage.outcome(&mut stage.begin(&mut gl), true);
    let mut pass = stage.begin(&mut gl);
    pass.set_pipeline(&pipeline(&pass, FRAGMENT));
    let vertices = [&rect_vertices([0, 0, 3, 1], 0.5)[..], &vec![[0.0; 3]; 84_000]].concat();
    pass.set_vertex_buffer(0, stage.buffer(&vertices, Usage::VERTEX).slice(..));
    let samples = measure(&mut pass, Target::SamplesPassed, |pass| {
        when(pass, visible, |pass| pass.draw(0..vertices.len() as u32, 0..1).unwrap())
    });
    assert_eq!(pass.result(samples), Ok(3));
}

#[test]
fn eight_small_targets_leave_no_place_for_a_tally_and_are_still_counted() {
    let (stage, mut gl) = emulated();
    let format = wgpu::TextureFormat::R8Unorm;
    let views = [(); 8].map(|()| common::attachment(&stage.device, format, [SIZE; 2], 1));
    let target = wgpu::ColorTargetState { write_mask: wgpu::ColorWrites::empty(), ..format.into() };
    let (module, targets) = (shader(&gl, &[VERTEX, FRAGMENT]), vec![Some(target); 8]);
    let masked = wgpu::RenderPipelineDescriptor { depth_stencil: None, ..descriptor(&module, &targets) };
    let color_attachments = &views.each_ref().map(color_attachment);
    let mut pass = gl.begin_render_pass(&wgpu::RenderPassDescriptor { color_attachments, ..Default::default() });
    pass.set_pipeline(&pass.create_render_pipeline(&masked).unwrap());
    let query = measure(&mut pass, Target::SamplesPassed, |pass| stage.rect(pass, [0, 0, 3, 1], 0.5));
    assert_eq!(pass.result(query), Ok(3));
}

#[test]
fn a_shadow_tests_the_depth_that_the_shader_writes() {
    let (stage, mut gl) = emulated();
    let (mut targets, views) = full_targets(&stage);
    targets.iter_mut().flatten().for_each(|target| target.write_mask = wgpu::ColorWrites::empty());
    let fragment = "@fragment fn shade(@builtin(position) at: vec4f) -> @builtin(frag_depth) f32 { return select(0.5, 1, at.x < 1); }";
    let (module, depth_stencil) = (shader(&gl, &[VERTEX, fragment]), common::depth_test(CompareFunction::Less, false));
    let deepening = wgpu::RenderPipelineDescriptor { depth_stencil, ..descriptor(&module, &targets) };
    let mut pass = gl.begin_render_pass(&wgpu::RenderPassDescriptor {
        color_attachments: &views.each_ref().map(color_attachment),
        depth_stencil_attachment: depth_attachment(&stage.framebuffer.depth),
        ..Default::default()
    });
    pass.set_pipeline(&pass.create_render_pipeline(&deepening).unwrap());
    let query = measure(&mut pass, Target::SamplesPassed, |pass| stage.rect(pass, [0, 0, 3, 1], 0.5));
    assert_eq!(pass.result(query), Ok(2));
}

#[test]
fn a_tally_stays_attached_for_sixteen_uncounted_draws_and_no_more() {
    for (draws, breaks) in [(16, 0), (17, 1)] {
        let (stage, mut gl) = emulated();
        let mut pass = stage.begin(&mut gl);
        let query = measure(&mut pass, Target::SamplesPassed, |pass| stage.rect(pass, [0, 0, 3, 1], 0.5));
        (0..draws).for_each(|_| pass.draw(0..6, 0..1).unwrap());
        drop(pass);
        assert_eq!((gl.result(query), gl.counters().pass_breaks), (Ok(3), breaks));
    }
}
