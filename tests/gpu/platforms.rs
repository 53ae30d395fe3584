//! What other GPUs and backends do differently, as far as it can be brought about on any.

use crate::support::*;

fn open_working_round(set: impl FnOnce(&mut Workarounds)) -> (Stage, Context) {
    let mut workarounds = Workarounds::default();
    set(&mut workarounds);
    open_with(ContextDescriptor::default().with_sample_counting(SampleCounting::Emulated).with_workarounds(workarounds))
}

#[test]
fn a_tiled_gpu_gets_no_timer_inside_a_render_pass() {
    let (stage, mut gl) = open_working_round(|workarounds| workarounds.timers_between_passes = true);
    let mut pass = stage.begin(&mut gl);
    stage.rect(&mut pass, [0, 0, 9, 9], 0.5);
    let time = measure(&mut pass, Target::TimeElapsed, |pass| stage.rect(pass, [0, 0, 64, 64], 0.25));
    stage.rect(&mut pass, [0, 0, 9, 9], 0.125);
    drop(pass);
    assert!(gl.result(time).unwrap() > 0);
    assert_eq!(gl.counters().pass_breaks, 2);
}

#[test]
fn this_blender_passes_its_trial() {
    let (_, gl) = open_working_round(|_| {});
    assert_eq!(gl.capabilities().to_string().lines().next(), Some("sample counting: Emulated"));
}

#[test]
fn the_plainest_blending_counts_exactly_or_says_that_it_cannot() {
    let (stage, mut gl) = open_working_round(|workarounds| workarounds.plain_count_blending = true);
    let steady = pipeline(&gl, FRAGMENT);
    let mut pass = stage.begin(&mut gl);
    pass.set_pipeline(&steady);
    stage.bind_rect(&mut pass, [0, 0, 3, 2], 0.5);
    let direct = [1, 7, 5000]
        .map(|layers| measure(&mut pass, Target::SamplesPassed, |pass| pass.draw(0..6, 0..layers).unwrap()));
    let indirect = [2047u32, 2048, 9000].map(|layers| {
        let arguments = stage.buffer(&[6, layers, 0, 0], Usage::INDIRECT | Usage::COPY_SRC);
        measure(&mut pass, Target::SamplesPassed, |pass| pass.draw_indirect(&arguments, 0).unwrap())
    });
    drop(pass);
    assert_eq!(direct.map(|query| gl.result(query)), [Ok(6), Ok(6 * 7), Ok(6 * 5000)]);
    let too_deep = Err(Error::OverdrawTooDeep);
    assert_eq!(indirect.map(|query| gl.result(query)), [Ok(6 * 2047), too_deep.clone(), too_deep]);
}

/// DX12 leaves the offsets out of an indirect draw's built-in indices, unless wgpu validates it.
#[test]
fn a_conditional_draw_sees_the_indices_of_a_direct_one() {
    let (stage, mut gl) = open();
    let vertex = "
        struct In { @builtin(vertex_index) vertex: u32, @builtin(instance_index) instance: u32, @location(0) at: vec3f }
        @vertex fn place(in: In) -> @builtin(position) vec4f {
            return vec4f((in.at.x + f32(in.vertex / 6)) / 32 - 1, 1 - (in.at.y + f32(in.instance)) / 32, in.at.z, 1);
        }";
    let indexed = gl.create_render_pipeline(&descriptor(&shader(&gl, &[vertex, FRAGMENT]), RGBA)).unwrap();
    let vertices = stage.buffer(&[0, 10, 20, 30].map(|x| rect_vertices([x, 0, 1, 1], 0.5)), Usage::VERTEX);
    let indices = stage.buffer(&(0..24).collect::<Vec<u16>>(), Usage::INDEX);
    type Draw = fn(&mut RenderPass<'_>) -> Result<(), Error>;
    let cases: [(Draw, [u32; 2]); 6] = [
        (|pass| pass.draw(6..12, 0..1), [11, 0]),
        (|pass| pass.draw(0..6, 5..6), [0, 5]),
        (|pass| pass.draw(12..18, 3..4), [22, 3]),
        (|pass| pass.draw_indexed(6..12, 0, 0..1), [11, 0]),
        (|pass| pass.draw_indexed(6..12, 12, 2..3), [33, 2]),
        (|pass| pass.draw_indexed(18..24, -12, 0..1), [11, 0]),
    ];
    for (draw, [x, y]) in cases {
        for (is_visible, is_counted) in [(true, false), (true, true), (false, true)] {
            let condition = stage.outcome(&mut stage.begin(&mut gl), is_visible);
            let mut pass = stage.begin(&mut gl);
            pass.set_pipeline(&indexed);
            pass.set_vertex_buffer(0, vertices.slice(..));
            pass.set_index_buffer(indices.slice(..), wgpu::IndexFormat::Uint16);
            pass.set_counting_suspended(!is_counted);
            let samples =
                measure(&mut pass, Target::SamplesPassed, |pass| when(pass, condition, |pass| draw(pass).unwrap()));
            pass.set_counting_suspended(false);
            drop(pass);
            assert_eq!(stage.image(&mut gl).at(x, y) == WHITE, is_visible, "at {x}, {y}");
            assert_eq!(gl.result(samples), Ok((is_visible && is_counted).into()));
        }
    }
}

#[test]
fn a_conditional_dispatch_sees_its_size_or_is_refused() {
    let (stage, mut gl) = open();
    let kernel = stage.kernel(
        "@group(0) @binding(0) var<storage, read_write> sum: atomic<u32>;
        @compute @workgroup_size(1) fn main(@builtin(num_workgroups) size: vec3u) { atomicAdd(&sum, size.x); }",
    );
    let sum = stage.buffer(&[0u32], Usage::STORAGE | Usage::COPY_SRC);
    let visible = stage.outcome(&mut stage.begin(&mut gl), true);
    let mut pass = gl.begin_compute_pass(&Default::default());
    pass.set_pipeline(&kernel);
    pass.set_bind_group(0, &common::bind_buffers(&stage.device, &kernel.get_bind_group_layout(0), &[&sum]), &[]);
    let outcomes = [(ConditionalMode::NoWait, 3), (ConditionalMode::Wait, 10)].map(|(mode, size)| {
        pass.begin_conditional_render(visible, mode).unwrap();
        let outcome = pass.dispatch_workgroups(size, 1, 1);
        pass.end_conditional_render().unwrap();
        outcome
    });
    drop(pass);
    let expected = if stage.is_dx12_without_validation() {
        ([Ok(()), Err(Unsupported::NoIndirectValidation("a direct dispatch").into())], vec![9])
    } else {
        ([Ok(()), Ok(())], vec![109])
    };
    assert_eq!((outcomes, stage.read::<u32>(&mut gl, &sum)), expected);
}

/// A gate changes the vertex shader, so its depth may differ in the last place from that of a later `Equal` pass.
#[test]
fn a_draw_that_writes_depth_is_gated_only_if_its_position_is_invariant() {
    for (attribute, dispatches) in [("", 10), ("@invariant", 1)] {
        let (stage, mut gl) = open();
        let vertex = VERTEX.replace("@builtin(position)", &format!("{attribute} @builtin(position)"));
        let writing = gl.create_render_pipeline(&descriptor(&shader(&gl, &[&vertex, FRAGMENT]), RGBA)).unwrap();
        let mut pass = stage.begin(&mut gl);
        for x in 0..10 {
            pass.set_pipeline(&pipeline(&pass, FRAGMENT));
            let query = stage.outcome(&mut pass, x % 2 == 0);
            pass.set_pipeline(&writing);
            when(&mut pass, query, |pass| stage.rect(pass, [x, 0, 1, 1], 0.5));
        }
        drop(pass);
        let image = stage.image(&mut gl);
        assert!((0..10).all(|x| (image.at(x, 0) == WHITE) == (x % 2 == 0)));
        assert_eq!(gl.counters().dispatches, dispatches, "{attribute}");
    }
}

#[test]
fn with_four_storage_buffers_capture_works_or_names_what_it_needs() {
    let adapter = pollster::block_on(replay::setup::adapter()).unwrap();
    let limited = wgpu::DeviceDescriptor { required_limits: wgpu::Limits::downlevel_defaults(), ..Default::default() };
    let (device, queue) = pollster::block_on(adapter.request_device(&limited)).unwrap();
    let (stage, mut gl) = Stage::new(device, queue, &ContextDescriptor::default());
    let buffers = [FeedbackBufferLayout { stream: 0, outputs: &[Output::Position] }];
    let capturing = |gl: &Context, vertex: &str| {
        let module = shader(gl, &[vertex, FRAGMENT]);
        gl.create_feedback_pipeline(&descriptor(&module, RGBA), &FeedbackDescriptor::new(&buffers))
    };
    let reading_storage = "@group(0) @binding(0) var<storage> shift: vec4f;
        @group(0) @binding(1) var<storage> scale: vec4f; @group(0) @binding(2) var<storage> wind: vec4f;
        @vertex fn place(@location(0) at: vec3f) -> @builtin(position) vec4f { return vec4f(at, 1) * scale + shift + wind; }";
    assert_eq!(capturing(&gl, reading_storage), Err(Unsupported::TooFewStorageBuffers { needed: 5, limit: 4 }.into()));

    let plain = capturing(&gl, VERTEX).unwrap();
    let captured = stage.buffer(&[0f32; 24], Usage::STORAGE | Usage::COPY_SRC);
    gl.bind_feedback_buffer(0, Some(captured.slice(..))).unwrap();
    gl.use_program(Some(&plain)).unwrap();
    let mut pass = stage.begin(&mut gl);
    pass.set_pipeline(&plain);
    pass.begin_transform_feedback(Primitive::Triangles).unwrap();
    let samples = measure(&mut pass, Target::SamplesPassed, |pass| stage.rect(pass, [0, 0, 4, 3], 0.5));
    pass.end_transform_feedback().unwrap();
    drop(pass);
    assert_eq!((gl.result(samples), stage.read::<[f32; 4]>(&mut gl, &captured)[0]), (Ok(12), [-1.0, 1.0, 0.5, 1.0]));
}

/// Direct3D does not rasterize such a draw of its own accord.
#[test]
fn a_draw_with_no_fragment_shader_and_no_test_is_seen() {
    let (stage, mut gl) = open();
    let module = shader(&gl, &[VERTEX]);
    let depth_stencil = common::depth_test(CompareFunction::Always, false);
    let bare = wgpu::RenderPipelineDescriptor { fragment: None, depth_stencil, ..descriptor(&module, &[]) };
    let bare = gl.create_render_pipeline(&bare).unwrap();
    let depth_stencil_attachment = depth_attachment(&stage.framebuffer.depth);
    let mut pass = gl.begin_render_pass(&wgpu::RenderPassDescriptor { depth_stencil_attachment, ..Default::default() });
    pass.set_pipeline(&bare);
    let queries = [Target::AnySamplesPassed, Target::AnySamplesPassedConservative, Target::SamplesPassed]
        .map(|target| measure(&mut pass, target, |pass| stage.rect(pass, [0, 0, 3, 2], 0.5)));
    assert_eq!(queries.map(|query| pass.result(query)), [Ok(1), Ok(1), Ok(6)]);
}

#[test]
fn the_plainest_blending_counts_a_tally_that_is_resolved() {
    let (stage, mut gl) = open_working_round(|workarounds| {
        (workarounds.plain_count_blending, workarounds.resolve_multisampled_counts) = (true, true)
    });
    let module = shader(&gl, &[VERTEX, FRAGMENT]);
    let multisampled = gl.create_render_pipeline(&wgpu::RenderPipelineDescriptor {
        depth_stencil: common::depth_test(CompareFunction::Less, false),
        multisample: wgpu::MultisampleState { count: 4, ..Default::default() },
        ..descriptor(&module, RGBA)
    });
    let (multisampled, framebuffer) = (multisampled.unwrap(), Framebuffer::new(&stage.device, [SIZE; 2], 4));
    gl.prepare_pipeline(&multisampled, Variants::SampleCounting).unwrap();
    let mut pass = framebuffer.begin(&mut gl, Color::BLACK);
    pass.set_pipeline(&multisampled);
    stage.bind_rect(&mut pass, [0, 0, 3, 2], 0.5);
    let arguments = stage.buffer(&[6u32, 1, 0, 0], Usage::INDIRECT | Usage::COPY_SRC);
    let samples = measure(&mut pass, Target::SamplesPassed, |pass| {
        (0..300).for_each(|_| pass.draw(0..6, 0..1).unwrap());
        pass.draw(0..6, 0..2000).unwrap();
        assert_eq!(pass.draw_indirect(&arguments, 0), Err(Unsupported::InexactBlending.into()));
    });
    assert_eq!(pass.result(samples), Ok(6 * 4 * 2300));
}

#[test]
fn a_context_can_be_made_on_a_lost_device() {
    let (stage, _) = open();
    stage.device.destroy();
    for counting in [SampleCounting::Auto, SampleCounting::Native, SampleCounting::Emulated] {
        let descriptor = ContextDescriptor::default().with_sample_counting(counting);
        let mut gl = Context::new(&stage.device, &stage.queue, &descriptor).unwrap();
        assert_eq!(gl.wait_idle(), Err(Error::DeviceLost));
    }
}
