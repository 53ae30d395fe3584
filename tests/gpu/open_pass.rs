//! A pass that stays open across flushes, as GL's framebuffer does, outlives what it once used.

use crate::support::*;

fn discarding(view: &wgpu::TextureView) -> Option<wgpu::RenderPassDepthStencilAttachment<'_>> {
    let depth_ops = Some(wgpu::Operations { load: wgpu::LoadOp::Clear(1.0), store: wgpu::StoreOp::Discard });
    Some(wgpu::RenderPassDepthStencilAttachment { view, depth_ops, stencil_ops: None })
}

#[test]
fn buffers_that_no_later_draw_needs_may_be_destroyed() {
    for is_explicit in [false, true] {
        let (stage, mut gl) = open();
        let tinted = pipeline(
            &gl,
            "@group(0) @binding(0) var<uniform> tint: vec4f; @fragment fn shade() -> @location(0) vec4f { return tint; }",
        );
        let layout = stage.device.create_pipeline_layout(&Default::default());
        let module = shader(&gl, &[VERTEX, FRAGMENT]);
        let plain =
            wgpu::RenderPipelineDescriptor { layout: is_explicit.then_some(&layout), ..descriptor(&module, RGBA) };
        let plain = gl.create_render_pipeline(&plain).unwrap();
        let vertices = stage.buffer(&rect_vertices([0, 0, 2, 2], 0.5), Usage::VERTEX);
        let [spare, indices, tint] =
            [Usage::VERTEX, Usage::INDEX, Usage::UNIFORM].map(|usage| stage.buffer(&[0u32; 4], usage));

        let mut pass = stage.begin(&mut gl);
        pass.set_pipeline(&tinted);
        pass.set_bind_group(0, &common::bind_buffers(&stage.device, &tinted.get_bind_group_layout(0), &[&tint]), &[]);
        pass.set_vertex_buffer(0, vertices.slice(..));
        pass.set_vertex_buffer(1, spare.slice(..));
        pass.set_index_buffer(indices.slice(..), wgpu::IndexFormat::Uint32);
        pass.draw_indexed(0..3, 0, 0..1).unwrap();
        pass.flush();
        [vertices, spare, indices, tint].iter().for_each(wgpu::Buffer::destroy);

        pass.clear_depth(1.0).unwrap();
        pass.set_pipeline(&plain);
        let first = measure(&mut pass, Target::SamplesPassed, |pass| stage.rect(pass, [0, 0, 3, 1], 0.5));
        let second = measure(&mut pass, Target::SamplesPassed, |pass| {
            when(pass, first, |pass| stage.rect(pass, [0, 1, 5, 1], 0.5))
        });
        assert_eq!((pass.result(first), pass.result(second)), (Ok(3), Ok(5)));
    }
}

#[test]
fn a_group_that_only_the_layout_has_survives_a_flush() {
    let (stage, mut gl) = open();
    let entry = wgpu::BindGroupLayoutEntry {
        binding: 0,
        visibility: wgpu::ShaderStages::FRAGMENT,
        ty: wgpu::BindingType::Buffer { ty: Default::default(), has_dynamic_offset: false, min_binding_size: None },
        count: None,
    };
    let group =
        stage.device.create_bind_group_layout(&wgpu::BindGroupLayoutDescriptor { label: None, entries: &[entry] });
    let layout = wgpu::PipelineLayoutDescriptor { bind_group_layouts: &[None, Some(&group)], ..Default::default() };
    let (layout, module) = (stage.device.create_pipeline_layout(&layout), shader(&gl, &[VERTEX, FRAGMENT]));
    let pipeline = gl
        .create_render_pipeline(&wgpu::RenderPipelineDescriptor { layout: Some(&layout), ..descriptor(&module, RGBA) })
        .unwrap();
    let mut pass = stage.begin(&mut gl);
    pass.set_pipeline(&pipeline);
    pass.set_bind_group(
        1,
        &common::bind_buffers(&stage.device, &group, &[&stage.buffer(&[0u32; 4], Usage::UNIFORM)]),
        &[],
    );
    pass.flush();
    let query = measure(&mut pass, Target::SamplesPassed, |pass| stage.rect(pass, [0, 0, 3, 1], 0.5));
    assert_eq!(pass.result(query), Ok(3));
}

#[test]
fn a_compute_pass_forgets_a_group_that_was_replaced() {
    let (stage, mut gl) = open();
    let kernel = stage.kernel(
        "@group(0) @binding(0) var<storage, read_write> count: u32; @compute @workgroup_size(1) fn main() { count++; }",
    );
    let [old, new] = [(); 2].map(|()| stage.buffer(&[0u32], Usage::STORAGE | Usage::COPY_SRC));
    let mut pass = gl.begin_compute_pass(&Default::default());
    pass.set_pipeline(&kernel);
    for buffer in [&old, &new] {
        pass.set_bind_group(0, &common::bind_buffers(&stage.device, &kernel.get_bind_group_layout(0), &[buffer]), &[]);
        for _ in 0..2 {
            pass.dispatch_workgroups(1, 1, 1).unwrap();
            pass.flush();
        }
        old.destroy();
    }
    assert_eq!(stage.read::<u32>(&mut pass, &new), [2]);

    // Nor does it need one that is still bound, if its pipeline has no place for that.
    let unused = stage.buffer(&[0u32], Usage::STORAGE);
    pass.set_bind_group(1, &common::bind_buffers(&stage.device, &kernel.get_bind_group_layout(0), &[&unused]), &[]);
    pass.flush();
    unused.destroy();
    pass.dispatch_workgroups(1, 1, 1).unwrap();
    assert_eq!(stage.read::<u32>(&mut pass, &new), [3]);
}

#[test]
fn each_flush_resolves_and_the_end_leaves_a_presented_frame_alone() {
    let (stage, mut gl) = open();
    let multisample = wgpu::MultisampleState { count: 4, ..Default::default() };
    let module = shader(&gl, &[VERTEX, FRAGMENT]);
    let pipeline = gl
        .create_render_pipeline(&wgpu::RenderPipelineDescriptor { multisample, ..descriptor(&module, RGBA) })
        .unwrap();
    let samples = Framebuffer::new(&stage.device, [SIZE; 2], 4);
    let frame = common::attachment(&stage.device, COLOR_FORMAT, [SIZE; 2], 1);
    let color = color_attachment(&samples.color)
        .map(|color| wgpu::RenderPassColorAttachment { resolve_target: Some(&frame), ..color });
    gl.open_render_pass(&wgpu::RenderPassDescriptor {
        color_attachments: &[color],
        depth_stencil_attachment: discarding(&samples.depth),
        ..Default::default()
    });
    let mut pass = gl.render_pass().unwrap();
    pass.set_pipeline(&pipeline);
    for x in 0..2 {
        stage.rect(&mut pass, [x, 0, 1, 1], 0.5);
        // A timer ends the piece, so nothing is left to draw at the flush.
        measure(&mut pass, Target::TimeElapsed, |_| {});
        let image = Image::read(&mut pass, &stage.device, &frame).unwrap();
        assert_eq!([image.at(x, 0), image.at(x + 1, 0)], [WHITE, CLEAR]);
    }
    drop(pass);
    // The window is resized before the next frame ends the pass.
    [&frame, &samples.color, &samples.depth].iter().for_each(|view| view.texture().destroy());
    let query = counted(&stage, &mut gl, 7);
    assert_eq!(gl.result(query), Ok(7));
}

#[test]
fn a_discard_applies_wherever_the_last_draw_was() {
    let (stage, mut gl) = open();
    let breaks: [fn(&mut RenderPass<'_>); 4] =
        [|_| {}, |pass| _ = measure(pass, Target::TimeElapsed, |_| {}), |pass| _ = pass.encoder(), |pass| pass.flush()];
    for (interrupt, store) in breaks
        .into_iter()
        .flat_map(|interrupt| [wgpu::StoreOp::Store, wgpu::StoreOp::Discard].map(|store| (interrupt, store)))
    {
        let mut color = color_attachment(&stage.framebuffer.color);
        color.as_mut().unwrap().ops.store = store;
        let mut pass = gl.begin_render_pass(&wgpu::RenderPassDescriptor {
            color_attachments: &[color],
            depth_stencil_attachment: discarding(&stage.framebuffer.depth),
            ..Default::default()
        });
        pass.set_pipeline(&stage.pipeline);
        stage.rect(&mut pass, [0, 0, 1, 1], 0.5);
        interrupt(&mut pass);
        drop(pass);
        assert_eq!(stage.image(&mut gl).at(0, 0), if store == wgpu::StoreOp::Store { WHITE } else { CLEAR });
    }
}

#[test]
fn a_pass_with_no_attachment_takes_timestamps_and_refuses_bundles() {
    let (stage, mut gl) = open();
    let bundle = stage.device.create_render_bundle_encoder(&wgpu::RenderBundleEncoderDescriptor {
        color_formats: &[Some(COLOR_FORMAT)],
        sample_count: 1,
        ..Default::default()
    });
    let bundle = bundle.finish(&Default::default());
    let [before, inside] = [(); 2].map(|()| gl.gen_query().unwrap());
    gl.query_counter(before, Target::Timestamp).unwrap();
    let mut pass = gl.begin_render_pass(&Default::default());
    assert_eq!(pass.execute_bundles([&bundle]), Err(Error::NoAttachment("color or depth")));
    if stage.device.features().contains(Features::TIMESTAMP_QUERY_INSIDE_PASSES) {
        let set = wgpu::QuerySetDescriptor { label: None, ty: wgpu::QueryType::Timestamp, count: 1 };
        pass.write_timestamp(&stage.device.create_query_set(&set), 0);
    }
    pass.query_counter(inside, Target::Timestamp).unwrap();
    drop(pass);
    let [before, inside] = [before, inside].map(|query| gl.result(query).unwrap());
    assert!(inside >= before && !gl.take_disjoint(), "{before} {inside}");
}

#[test]
fn a_clear_leaves_no_vertex_buffer_behind() {
    let (stage, mut gl) = open();
    let module = shader(
        &gl,
        &["@vertex fn place(@location(0) at: f32) -> @builtin(position) vec4f { return vec4f(at); }", FRAGMENT],
    );
    let attributes = &wgpu::vertex_attr_array![0 => Float32];
    let buffers = [Some(wgpu::VertexBufferLayout { array_stride: 4, step_mode: Default::default(), attributes })];
    let pipeline = gl.create_render_pipeline(&common::pipeline(&module, ["place", "shade"], &buffers, RGBA)).unwrap();
    let mut pass = stage.begin(&mut gl);
    pass.set_pipeline(&pipeline);
    pass.clear_depth(1.0).unwrap();
    pass.draw(0..3, 0..1).unwrap();
    let scope = stage.device.push_error_scope(wgpu::ErrorFilter::Validation);
    pass.flush();
    assert!(pollster::block_on(scope.pop()).unwrap().to_string().contains("vertex buffer"));
}

#[test]
fn an_attachment_that_awaits_its_discard_may_be_destroyed_before_the_next_flush() {
    let (stage, mut gl) = open();
    let depth = common::attachment(&stage.device, DEPTH_FORMAT, [SIZE; 2], 1);
    gl.open_render_pass(&wgpu::RenderPassDescriptor {
        depth_stencil_attachment: discarding(&depth),
        ..Default::default()
    });
    gl.flush();
    let query = counted(&stage, &mut gl, 7);
    gl.encoder();
    depth.texture().destroy();
    assert_eq!(gl.result(query), Ok(7));
}

#[test]
fn a_clear_reaches_any_attachment_whatever_the_others_are() {
    let (stage, mut gl) = open();
    let [first, last] = [wgpu::TextureFormat::Bgra8Unorm, COLOR_FORMAT]
        .map(|format| common::attachment(&stage.device, format, [SIZE; 2], 1));
    for (gap, mask) in [(0, wgpu::ColorWrites::ALL), (1, wgpu::ColorWrites::ALL), (0, wgpu::ColorWrites::COLOR)] {
        let colors = [vec![color_attachment(&first)], vec![None; gap], vec![color_attachment(&last)]].concat();
        let mut pass = gl.begin_render_pass(&wgpu::RenderPassDescriptor {
            color_attachments: &colors,
            depth_stencil_attachment: depth_attachment(&stage.framebuffer.depth),
            ..Default::default()
        });
        pass.clear_depth(f32::NAN).unwrap();
        pass.clear_color(1 + gap as u32, Color::WHITE, mask).unwrap();
        assert_eq!(Image::read(&mut pass, &stage.device, &last).unwrap().at(5, 5)[..3], [255; 3]);
    }
}

#[test]
fn a_debug_group_of_a_compute_pass_spans_a_flush() {
    let (stage, mut gl) = open();
    let kernel = stage.kernel(
        "@group(0) @binding(0) var<storage, read_write> runs: u32; @compute @workgroup_size(1) fn main() { runs++; }",
    );
    let runs = stage.buffer(&[0u32], Usage::STORAGE | Usage::COPY_SRC);
    let mut pass = gl.begin_compute_pass(&Default::default());
    pass.set_pipeline(&kernel);
    pass.set_bind_group(0, &common::bind_buffers(&stage.device, &kernel.get_bind_group_layout(0), &[&runs]), &[]);
    pass.push_debug_group("twice");
    pass.dispatch_workgroups(1, 1, 1).unwrap();
    pass.flush();
    pass.dispatch_workgroups(1, 1, 1).unwrap();
    pass.pop_debug_group();
    drop(pass);
    assert_eq!(stage.read::<u32>(&mut gl, &runs), [2]);
}

#[test]
fn a_late_discard_touches_neither_what_is_stored_nor_what_is_destroyed() {
    let (stage, mut gl) = open();
    let [stored, discarded, depth] = [COLOR_FORMAT, COLOR_FORMAT, DEPTH_FORMAT]
        .map(|format| common::attachment(&stage.device, format, [SIZE; 2], 1));
    let mut color_attachments = [color_attachment(&stored), color_attachment(&discarded)];
    color_attachments[1].as_mut().unwrap().ops.store = wgpu::StoreOp::Discard;
    gl.open_render_pass(&wgpu::RenderPassDescriptor {
        color_attachments: &color_attachments,
        depth_stencil_attachment: discarding(&depth),
        ..Default::default()
    });
    gl.flush();
    [discarded, depth].iter().for_each(|view| view.texture().destroy());
    // With commands ahead of it, the discard must go in the same submission as the query.
    gl.encoder();
    let query = counted(&stage, &mut gl, 7);
    gl.encoder();
    stored.texture().destroy();
    assert_eq!(gl.result(query), Ok(7));
}

#[test]
fn a_late_discard_applies_to_depth_alone() {
    let (stage, mut gl) = open();
    gl.open_render_pass(&wgpu::RenderPassDescriptor {
        depth_stencil_attachment: discarding(&stage.framebuffer.depth),
        ..Default::default()
    });
    gl.flush();
    // wgpu zeroes what was discarded, which hides this draw.
    let mut pass = stage.framebuffer.pass(None, |descriptor| gl.begin_render_pass(&descriptor));
    pass.set_pipeline(&stage.pipeline);
    let query = stage.outcome(&mut pass, true);
    assert_eq!(pass.result(query), Ok(0));
}

#[test]
fn a_late_discard_does_not_overtake_commands_that_are_held() {
    let (stage, mut gl) = open();
    let ops = wgpu::Operations { load: wgpu::LoadOp::Clear(Color::WHITE), store: wgpu::StoreOp::Discard };
    let color =
        color_attachment(&stage.framebuffer.color).map(|color| wgpu::RenderPassColorAttachment { ops, ..color });
    gl.open_render_pass(&wgpu::RenderPassDescriptor { color_attachments: &[color], ..Default::default() });
    let held = gl.finish();
    gl.end_pass();
    gl.encoder();
    stage.queue.submit(held);
    gl.flush();
    assert_eq!(stage.image(&mut gl).at(0, 0), CLEAR);
}
