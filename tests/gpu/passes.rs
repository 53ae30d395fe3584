//! Passes, and what a break must keep.

use crate::support::*;

#[test]
fn without_queries_nothing_is_added() {
    let (stage, mut gl) = open();
    let mut pass = stage.begin(&mut gl);
    (0..50).for_each(|x| stage.rect(&mut pass, [x, 0, 1, 1], 0.5));
    drop(pass);
    gl.flush();
    let Counters { passes, pass_breaks, dispatches, submissions, cpu_waits, resources_created, pooled_bytes, .. } =
        gl.counters();
    assert_eq!(
        [passes, pass_breaks, dispatches, submissions, cpu_waits, resources_created, pooled_bytes],
        [1, 0, 0, 1, 0, 0, 0]
    );
    assert_eq!(stage.image(&mut gl).at(49, 0), WHITE);
}

#[test]
fn every_kind_of_break_keeps_all_state() {
    let (stage, mut gl) = open();
    let ty = wgpu::BindingType::Buffer {
        ty: wgpu::BufferBindingType::Uniform,
        has_dynamic_offset: true,
        min_binding_size: None,
    };
    let entries =
        [wgpu::BindGroupLayoutEntry { binding: 0, visibility: wgpu::ShaderStages::FRAGMENT, ty, count: None }];
    let group_layout =
        stage.device.create_bind_group_layout(&wgpu::BindGroupLayoutDescriptor { label: None, entries: &entries });
    let layout = stage.device.create_pipeline_layout(&wgpu::PipelineLayoutDescriptor {
        bind_group_layouts: &[None, Some(&group_layout)],
        ..Default::default()
    });
    let mut colors = [[0f32; 4]; 17];
    colors[16] = [1.0, 1.0, 0.0, 1.0];
    let colors = stage.buffer(&colors, Usage::UNIFORM);
    let resource = wgpu::BindingResource::Buffer(wgpu::BufferBinding {
        buffer: &colors,
        offset: 0,
        size: wgpu::BufferSize::new(16),
    });
    let group = stage.device.create_bind_group(&wgpu::BindGroupDescriptor {
        label: None,
        layout: &group_layout,
        entries: &[wgpu::BindGroupEntry { binding: 0, resource }],
    });
    let scale = wgpu::BlendComponent { src_factor: wgpu::BlendFactor::Constant, ..wgpu::BlendComponent::REPLACE };
    let targets = [Some(wgpu::ColorTargetState {
        blend: Some(wgpu::BlendState { color: scale, alpha: scale }),
        ..COLOR_FORMAT.into()
    })];
    let module = shader(
        &gl,
        &[
            VERTEX,
            "@group(1) @binding(0) var<uniform> color: vec4f; @fragment fn shade() -> @location(0) vec4f { return color; }",
        ],
    );
    let pipeline = gl
        .create_render_pipeline(&wgpu::RenderPipelineDescriptor {
            layout: Some(&layout),
            ..descriptor(&module, &targets)
        })
        .unwrap();
    let vertices = stage.buffer(&[[0, 0, 64, 2], [0, 0, 64, 64]].map(|area| rect_vertices(area, 0.5)), Usage::VERTEX);
    let indices = stage.buffer(&[9u16, 9, 0, 1, 2, 3, 4, 5], Usage::INDEX);

    for kind in 0..4 {
        let breaks = gl.counters().pass_breaks;
        let mut pass = stage.begin(&mut gl);
        let visible = stage.outcome(&mut pass, true);
        pass.push_debug_group("outer");
        pass.set_pipeline(&pipeline);
        pass.set_bind_group(1, &group, &[256]);
        pass.set_vertex_buffer(0, vertices.slice(72..));
        pass.set_index_buffer(indices.slice(4..), wgpu::IndexFormat::Uint16);
        pass.set_viewport(0.0, 0.0, 32.0, 32.0, 0.0, 1.0);
        pass.set_scissor_rect(8, 8, 56, 56);
        pass.set_blend_constant(Color { r: 0.0, g: 1.0, b: 1.0, a: 1.0 });
        pass.push_debug_group("inner");
        let draw = |pass: &mut RenderPass<'_>| pass.draw_indexed(0..6, 0, 0..1).unwrap();
        match kind {
            0 => when(&mut pass, visible, draw),
            1 => pass.flush(),
            2 => pass.encoder().insert_debug_marker("between"),
            _ => when(&mut pass, visible, |pass| pass.clear_depth(0.75).unwrap()),
        }
        pass.pop_debug_group();
        draw(&mut pass);
        pass.pop_debug_group();
        drop(pass);
        let image = stage.image(&mut gl);
        assert_eq!(
            [(8, 8), (31, 31), (7, 20), (32, 20), (62, 62)].map(|(x, y)| image.at(x, y)),
            [[0, 255, 0, 255], [0, 255, 0, 255], CLEAR, CLEAR, WHITE],
            "{kind}"
        );
        assert_eq!(gl.counters().pass_breaks - breaks, 1);
    }
}

#[test]
fn a_broken_pass_resolves_and_discards_only_at_its_end() {
    let (stage, mut gl) = open();
    let multisample = wgpu::MultisampleState { count: 4, ..Default::default() };
    let pipeline = gl
        .create_render_pipeline(&wgpu::RenderPipelineDescriptor {
            multisample,
            ..descriptor(&shader(&gl, &[VERTEX, FRAGMENT]), RGBA)
        })
        .unwrap();
    for usage in [wgpu::TextureUsages::empty(), wgpu::TextureUsages::TRANSIENT_ATTACHMENT] {
        let [color, depth] = [COLOR_FORMAT, DEPTH_FORMAT].map(|format| {
            let descriptor =
                common::texture_descriptor(format, [SIZE; 2], usage | wgpu::TextureUsages::RENDER_ATTACHMENT);
            stage
                .device
                .create_texture(&wgpu::TextureDescriptor { sample_count: 4, ..descriptor })
                .create_view(&Default::default())
        });
        let store = wgpu::StoreOp::Discard;
        let ops = wgpu::Operations { load: wgpu::LoadOp::Clear(Color::BLUE), store };
        let mut pass = gl.begin_render_pass(&wgpu::RenderPassDescriptor {
            color_attachments: &[Some(wgpu::RenderPassColorAttachment {
                view: &color,
                depth_slice: None,
                resolve_target: Some(&stage.framebuffer.color),
                ops,
            })],
            depth_stencil_attachment: Some(wgpu::RenderPassDepthStencilAttachment {
                view: &depth,
                depth_ops: Some(wgpu::Operations { load: wgpu::LoadOp::Clear(1.0), store }),
                stencil_ops: None,
            }),
            ..Default::default()
        });
        pass.set_pipeline(&pipeline);
        let first = measure(&mut pass, Target::SamplesPassed, |pass| stage.rect(pass, [0, 0, 4, 4], 0.25));
        let second = measure(&mut pass, Target::SamplesPassed, |pass| {
            when(pass, first, |pass| stage.rect(pass, [0, 0, 8, 4], 0.5))
        });
        // Nothing is drawn after this break, and the resolve must still happen.
        assert_eq!(pass.result(second), Ok(4 * 16));
        drop(pass);
        let image = stage.image(&mut gl);
        assert_eq!([image.at(1, 1), image.at(6, 1), image.at(9, 1)], [WHITE, WHITE, [0, 0, 255, 255]]);
        if usage.is_empty() {
            // What was discarded reads as zero, which a second resolve shows.
            let ops = wgpu::Operations { load: wgpu::LoadOp::Load, store };
            let resolve_target = Some(&stage.framebuffer.color);
            let color = wgpu::RenderPassColorAttachment { view: &color, depth_slice: None, resolve_target, ops };
            gl.begin_render_pass(&wgpu::RenderPassDescriptor {
                color_attachments: &[Some(color)],
                ..Default::default()
            });
            assert_eq!(stage.image(&mut gl).at(1, 1), CLEAR);
        }
    }
}

#[test]
fn clears_reach_each_kind_of_target_and_leave_the_state_alone() {
    let (stage, mut gl) = open();
    let formats = [COLOR_FORMAT, wgpu::TextureFormat::R32Uint, wgpu::TextureFormat::Rg16Sint];
    let views = formats.map(|format| common::attachment(&stage.device, format, [SIZE; 2], 1));
    let mut pass = gl.begin_render_pass(&wgpu::RenderPassDescriptor {
        color_attachments: &views.each_ref().map(color_attachment),
        ..Default::default()
    });
    pass.set_viewport(0.0, 0.0, 2.0, 2.0, 0.0, 1.0);
    pass.clear_color(0, Color::WHITE, wgpu::ColorWrites::GREEN).unwrap();
    pass.set_scissor_rect(10, 10, 5, 5);
    pass.clear_color(1, Color { r: 4_000_000_001.0, ..Color::BLACK }, wgpu::ColorWrites::ALL).unwrap();
    pass.clear_color(2, Color { r: -2.0, g: 3.0, ..Color::BLACK }, wgpu::ColorWrites::ALL).unwrap();
    assert_eq!(pass.clear_color(3, Color::WHITE, wgpu::ColorWrites::ALL), Err(Error::NoAttachment("color")));
    assert_eq!(pass.clear_depth(0.0), Err(Error::NoAttachment("depth")));
    assert_eq!(pass.clear_stencil(0, 0xFF), Err(Error::NoAttachment("stencil")));
    drop(pass);
    let images = views.map(|view| Image::read(&mut gl, &stage.device, &view).unwrap());
    assert_eq!(
        images.each_ref().map(|image| image.at(14, 14)),
        [[0, 255, 0, 0], 4_000_000_001u32.to_le_bytes(), [0xFE, 0xFF, 3, 0]]
    );
    assert_eq!(images.each_ref().map(|image| image.at(15, 14)), [[0, 255, 0, 0], CLEAR, CLEAR]);
}

#[test]
fn bundles_and_imported_pipelines_pass_through_where_the_result_stays_exact() {
    let (stage, mut gl) = open();
    let raw = stage.device.create_render_pipeline(&descriptor(&shader(&gl, &[VERTEX, FRAGMENT]), RGBA));
    let vertices = stage.buffer(&rect_vertices([0, 0, 4, 4], 0.5), Usage::VERTEX);
    let mut encoder =
        stage.device.create_render_bundle_encoder(&common::bundle_descriptor(&[Some(COLOR_FORMAT)], DEPTH_FORMAT));
    encoder.set_pipeline(&raw);
    encoder.set_vertex_buffer(0, vertices.slice(..));
    encoder.draw(0..6, 0..1);
    let bundle = encoder.finish(&Default::default());
    let imported = gl.import_render_pipeline(&raw);
    let is_opaque = |result: Result<(), Error>| matches!(result, Err(Error::Unsupported(Unsupported::Opaque(_))));

    let mut pass = stage.begin(&mut gl);
    let seen =
        measure(&mut pass, Target::AnySamplesPassedConservative, |pass| pass.execute_bundles([&bundle]).unwrap());
    assert_eq!(pass.draw(0..6, 0..1), Err(Error::NoPipeline));
    pass.set_pipeline(&imported);
    when(&mut pass, seen, |pass| {
        assert!(is_opaque(pass.execute_bundles([&bundle])));
        assert!(is_opaque(pass.draw_mesh_tasks(1, 1, 1)));
        stage.rect(pass, [10, 0, 4, 4], 0.5);
    });
    let primitives = measure(&mut pass, Target::PrimitivesGenerated, |pass| {
        assert!(is_opaque(pass.execute_bundles([&bundle])));
        assert!(is_opaque(pass.draw(0..6, 0..1)));
    });
    drop(pass);
    let image = stage.image(&mut gl);
    assert_eq!((gl.result(seen), gl.result(primitives), image.at(1, 1), image.at(11, 1)), (Ok(1), Ok(0), WHITE, WHITE));
}

#[test]
fn a_pass_that_was_replaced_or_forgotten_does_no_harm() {
    let (stage, mut gl) = open();
    let mut outer = stage.begin(&mut gl);
    drop(outer.begin_compute_pass(&Default::default()));
    outer.set_pipeline(&stage.pipeline);
    assert_eq!(outer.draw(0..0, 0..1), Err(Error::PassEnded));
    drop(outer);
    assert!(gl.render_pass().is_none());

    std::mem::forget(stage.begin(&mut gl));
    stage.rect(&mut gl.render_pass().unwrap(), [0, 0, 2, 2], 0.5);
    stage.rect(&mut gl.render_pass().unwrap(), [2, 0, 2, 2], 0.5);
    gl.end_pass();
    assert_eq!(stage.image(&mut gl).at(3, 1), WHITE);
    assert_eq!(gl.counters().pass_breaks, 0);
}

#[test]
fn bad_shaders_and_pipelines_are_errors() {
    let (stage, gl) = open();
    let source = |text: &'static str| wgpu::ShaderModuleDescriptor {
        label: None,
        source: wgpu::ShaderSource::Wgsl(text.into()),
    };
    assert!(matches!(gl.create_shader_module(source("fn broken(")), Err(Error::Shader(_))));
    assert!(matches!(gl.create_shader_module(source("@vertex fn no_position() {}")), Err(Error::Shader(_))));
    let foreign = stage.device.create_shader_module(source(VERTEX));
    assert_eq!(gl.create_render_pipeline(&descriptor(&foreign, RGBA)), Err(Unsupported::UnknownShader.into()));
    let no_fragment = gl.create_render_pipeline(&descriptor(&shader(&gl, &[VERTEX]), RGBA));
    assert!(matches!(no_fragment, Err(Error::Shader(message)) if message.contains("\"shade\"")));
    let wrong_type = gl.create_render_pipeline(&descriptor(
        &shader(&gl, &[VERTEX, FRAGMENT]),
        &[Some(wgpu::TextureFormat::R32Uint.into())],
    ));
    assert!(matches!(wrong_type, Err(Error::Pipeline(_))));
}

#[test]
fn a_resolve_ignores_the_last_scissor() {
    let (stage, mut gl) = open();
    let samples = common::attachment(&stage.device, COLOR_FORMAT, [SIZE; 2], 4);
    let mut pass = gl.begin_render_pass(&wgpu::RenderPassDescriptor {
        color_attachments: &[Some(wgpu::RenderPassColorAttachment {
            resolve_target: Some(&stage.framebuffer.color),
            ops: wgpu::Operations { load: wgpu::LoadOp::Clear(Color::WHITE), store: wgpu::StoreOp::Store },
            ..color_attachment(&samples).unwrap()
        })],
        ..Default::default()
    });
    pass.set_scissor_rect(0, 0, 1, 1);
    drop(pass);
    assert_eq!(stage.image(&mut gl).at(9, 9), WHITE);
}
