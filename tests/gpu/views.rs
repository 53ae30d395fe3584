//! Views whose level, layer and format the context knows.

use crate::support::*;

fn layered(stage: &Stage, format: wgpu::TextureFormat, layers: u32) -> wgpu::Texture {
    let usage = wgpu::TextureUsages::RENDER_ATTACHMENT | wgpu::TextureUsages::COPY_SRC;
    let size = wgpu::Extent3d { width: 20, height: 20, depth_or_array_layers: layers };
    let plain = common::texture_descriptor(format, [1, 1], usage);
    stage.device.create_texture(&wgpu::TextureDescriptor { size, mip_level_count: 4, ..plain })
}

fn part(base_mip_level: u32, base_array_layer: u32) -> wgpu::TextureViewDescriptor<'static> {
    wgpu::TextureViewDescriptor {
        dimension: Some(wgpu::TextureViewDimension::D2),
        base_mip_level,
        mip_level_count: Some(1),
        base_array_layer,
        array_layer_count: Some(1),
        ..Default::default()
    }
}

fn emulated() -> ContextDescriptor {
    ContextDescriptor::default().with_sample_counting(SampleCounting::Emulated)
}

/// Counts a rectangle that covers the whole pass.
fn cover(stage: &Stage, pass: &mut RenderPass<'_>, z: f32) -> Result<u64, Error> {
    stage.bind_rect(pass, [0, 0, SIZE, SIZE], z);
    let mut drawn = Ok(());
    let query = measure(pass, Target::SamplesPassed, |pass| drawn = pass.draw(0..6, 0..1));
    drawn.and_then(|()| pass.result(query))
}

fn cover_alone(stage: &Stage, gl: &mut Context, view: &wgpu::TextureView) -> Result<u64, Error> {
    let module = shader(gl, &[VERTEX, FRAGMENT]);
    let pipeline = wgpu::RenderPipelineDescriptor { depth_stencil: None, ..descriptor(&module, RGBA) };
    let pipeline = gl.create_render_pipeline(&pipeline).unwrap();
    let color_attachments = &[color_attachment(view)];
    let mut pass = gl.begin_render_pass(&wgpu::RenderPassDescriptor { color_attachments, ..Default::default() });
    pass.set_pipeline(&pipeline);
    cover(stage, &mut pass, 0.5)
}

#[test]
fn each_level_of_a_cube_face_is_counted() {
    let (stage, mut gl) = open_with(emulated());
    let cube = layered(&stage, COLOR_FORMAT, 6);
    for (level, face, samples) in [(0, 4, 400), (1, 5, 100), (3, 0, 4)] {
        let view = gl.create_view(&cube, &part(level, face)).unwrap();
        assert_eq!(cover_alone(&stage, &mut gl, &view), Ok(samples));
    }
}

#[test]
fn a_view_is_known_while_a_description_of_it_lives() {
    let (stage, mut gl) = open_with(emulated());
    let texture = layered(&stage, COLOR_FORMAT, 2);
    let view = texture.create_view(&part(2, 1));
    let [first, second] = [(); 2].map(|()| gl.describe_view(&view, &part(2, 1)).unwrap());
    assert!(matches!(gl.describe_view(&view, &part(1, 1)), Err(Error::View(_))));
    drop(first);
    assert_eq!(cover_alone(&stage, &mut gl, &view), Ok(25));
    drop(second);
    assert_eq!(cover_alone(&stage, &mut gl, &view), Err(Unsupported::UnknownAttachmentSize.into()));

    let out_of_range = |what, count| Some(Error::IndexOutOfRange { what, index: count, count });
    assert_eq!(gl.describe_view(&view, &part(4, 0)).err(), out_of_range("mip level", 4));
    assert_eq!(gl.describe_view(&view, &part(0, 2)).err(), out_of_range("array layer", 2));
    let other = wgpu::TextureViewDescriptor { format: Some(wgpu::TextureFormat::R8Unorm), ..part(0, 0) };
    assert!(matches!(gl.describe_view(&view, &other), Err(Error::View(_))));
    assert!(matches!(gl.create_view(&texture, &part(4, 0)), Err(Error::View(_))));
}

#[test]
fn a_shadow_copies_the_level_and_layer_of_depth_that_is_drawn_into() {
    let (stage, mut gl) = open_with(emulated());
    // Four targets of eight bytes leave no room for a tally.
    let (colors, depths) = (layered(&stage, COLOR_FORMAT, 4), layered(&stage, DEPTH_FORMAT, 3));
    let targets = [0, 1, 2, 3].map(|index| {
        let write_mask = if index == 0 { wgpu::ColorWrites::ALL } else { wgpu::ColorWrites::empty() };
        Some(wgpu::ColorTargetState { write_mask, ..COLOR_FORMAT.into() })
    });
    let pipeline = gl.create_render_pipeline(&descriptor(&shader(&gl, &[VERTEX, FRAGMENT]), &targets)).unwrap();
    let colors = [0, 1, 2, 3].map(|layer| colors.create_view(&part(1, layer)));
    let depth = gl.create_view(&depths, &part(1, 2)).unwrap();
    let mut pass = gl.begin_render_pass(&wgpu::RenderPassDescriptor {
        color_attachments: &colors.each_ref().map(color_attachment),
        depth_stencil_attachment: depth_attachment(&depth),
        ..Default::default()
    });
    pass.set_pipeline(&pipeline);
    let counts = [0.5, 0.6, 0.4].map(|z| cover(&stage, &mut pass, z));
    if stage.is_gl() {
        assert!(counts.iter().all(|count| matches!(count, Err(Error::Unsupported(Unsupported::DepthCopy(_))))));
    } else {
        assert_eq!(counts, [Ok(100), Ok(0), Ok(100)]);
    }
}
