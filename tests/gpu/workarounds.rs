//! The workarounds for GPUs that no test can reach must change no answer on those that it can.

use crate::support::*;

fn open_with_only(set: impl FnOnce(&mut Workarounds)) -> (Stage, Context) {
    let mut descriptor = ContextDescriptor::default();
    set(&mut descriptor.workarounds);
    open_with(descriptor)
}

#[test]
fn restoring_draw_offsets_changes_no_count_and_no_pixel() {
    let run = |restores: bool| {
        let mut descriptor = ContextDescriptor::default().with_sample_counting(SampleCounting::Emulated);
        (descriptor.workarounds.restore_draw_offsets, descriptor.disabled_workarounds.restore_draw_offsets) =
            (restores, true);
        let (stage, mut gl) = open_with(descriptor);
        // Large enough for its tiles to be marked, which draws everything once more.
        let framebuffer = Framebuffer::new(&stage.device, [1024; 2], 1);
        let steady = pipeline(&gl, FRAGMENT);
        let mut pass = framebuffer.begin(&mut gl, Color::TRANSPARENT);
        pass.set_pipeline(&steady);
        let visible = stage.outcome(&mut pass, true);
        pass.set_vertex_buffer(
            0,
            stage.buffer(&[0, 4].map(|x| rect_vertices([x, 0, 1, 1], 0.5)), Usage::VERTEX).slice(..),
        );
        let draws = |pass: &mut RenderPass<'_>| {
            when(pass, visible, |pass| pass.draw(0..6, 0..1).unwrap());
            pass.draw(6..12, 0..1).unwrap();
        };
        (0..2).for_each(|_| draws(&mut pass));
        let samples = measure(&mut pass, Target::SamplesPassed, |pass| (0..2).for_each(|_| draws(pass)));
        drop(pass);
        let image = Image::read(&mut gl, &stage.device, &framebuffer.color).unwrap();
        (gl.result(samples), image.at(70, 3), gl.counters().resources_created)
    };
    let (plain, restored) = (run(false), run(true));
    assert_eq!((restored.0, restored.1), (Ok(4 * 16 * 16), WHITE));
    assert!(restored.2 > plain.2, "no pipeline was made to change the root signature");
}

#[test]
fn clearing_before_a_resolve_keeps_the_results_that_it_overlaps() {
    let (stage, mut gl) = open_with_only(|workarounds| workarounds.clear_before_resolve = true);
    let breaking = breaking_pipeline(&gl);
    let mut pass = stage.begin(&mut gl);
    pass.set_pipeline(&breaking);
    let queries: Vec<_> = (0..40)
        .map(|n| {
            let query = stage.outcome(&mut pass, n % 3 > 0);
            when(&mut pass, query, |pass| stage.rect(pass, [n, 0, 1, 1], 0.5));
            query
        })
        .collect();
    drop(pass);
    let image = stage.image(&mut gl);
    for (query, n) in queries.into_iter().zip(0..) {
        assert_eq!((gl.result(query), image.at(n, 0) == WHITE), (Ok((n % 3 > 0).into()), n % 3 > 0));
    }
}

#[test]
fn emulated_occlusion_needs_no_hardware_query() {
    let (stage, mut gl) = open_with_only(|workarounds| workarounds.emulate_occlusion = true);
    let steady = pipeline(&gl, FRAGMENT);
    let mut pass = stage.begin(&mut gl);
    pass.set_pipeline(&steady);
    for n in 0..12 {
        let query = stage.outcome(&mut pass, n % 2 == 0);
        when(&mut pass, query, |pass| stage.rect(pass, [n, 0, 1, 1], 0.5));
    }
    measure(&mut pass, Target::AnySamplesPassedConservative, |pass| {
        assert_eq!(pass.lend(|_| ()), Err(Unsupported::LentPass("emulated sample counting").into()));
    });
    drop(pass);
    let image = stage.image(&mut gl);
    assert!((0..12).all(|n| (image.at(n, 0) == WHITE) == (n % 2 == 0)));
    assert!(gl.counters().pass_breaks >= 12, "a preview stood in for a break");
}

#[test]
fn a_sample_mask_in_the_shader_joins_the_shaders_own() {
    let (stage, mut gl) = open_with_only(|workarounds| workarounds.sample_mask_in_shader = true);
    let own = "struct Out { @location(0) color: vec4f, @builtin(sample_mask) mask: u32 }
        @fragment fn shade() -> Out { return Out(vec4f(1), 0x7u); }";
    // naga's GLSL for a shader's own mask does not compile.
    for (fragment, samples) in [(FRAGMENT, 3), (own, 2)].into_iter().take(if stage.is_gl() { 1 } else { 2 }) {
        let module = shader(&gl, &[VERTEX, fragment]);
        let multisample = wgpu::MultisampleState { count: 4, mask: 0b1101, ..Default::default() };
        let pipeline =
            gl.create_render_pipeline(&wgpu::RenderPipelineDescriptor { multisample, ..descriptor(&module, RGBA) });
        let mut pass = Framebuffer::new(&stage.device, [SIZE; 2], 4).begin(&mut gl, Color::TRANSPARENT);
        pass.set_pipeline(&pipeline.unwrap());
        let query = measure(&mut pass, Target::SamplesPassed, |pass| stage.rect(pass, [0, 0, 5, 2], 0.5));
        assert_eq!(pass.result(query), Ok(10 * samples));
    }
}

#[test]
fn restoring_draw_offsets_finds_the_format_of_a_view_that_only_imported_pipelines_draw_to() {
    let (stage, mut gl) = open_with_only(|workarounds| workarounds.restore_draw_offsets = true);
    // wgpu's GL backend has no views in other formats.
    let format = if stage.is_gl() { COLOR_FORMAT } else { COLOR_FORMAT.add_srgb_suffix() };
    let plain = common::texture_descriptor(COLOR_FORMAT, [SIZE; 2], wgpu::TextureUsages::RENDER_ATTACHMENT);
    let texture = stage.device.create_texture(&wgpu::TextureDescriptor { view_formats: &[format], ..plain });
    let view = texture.create_view(&wgpu::TextureViewDescriptor { format: Some(format), ..Default::default() });
    let (module, targets) = (shader(&gl, &[VERTEX, FRAGMENT]), [Some(format.into())]);
    let descriptor = wgpu::RenderPipelineDescriptor { depth_stencil: None, ..descriptor(&module, &targets) };
    let pipeline = gl.import_render_pipeline(&stage.device.create_render_pipeline(&descriptor));
    let color_attachments = &[color_attachment(&view)];
    let mut pass = gl.begin_render_pass(&wgpu::RenderPassDescriptor { color_attachments, ..Default::default() });
    pass.set_pipeline(&pipeline);
    stage.bind_rect(&mut pass, [0, 0, 4, 4], 0.5);
    pass.draw(3..6, 0..1).unwrap();
    pass.draw_indirect(&stage.buffer(&[3u32, 1, 0, 0], Usage::INDIRECT), 0).unwrap();
    let last = measure(&mut pass, Target::AnySamplesPassedConservative, |pass| pass.draw(3..6, 0..1).unwrap());
    assert_eq!(pass.result(last), Ok(1));
}
