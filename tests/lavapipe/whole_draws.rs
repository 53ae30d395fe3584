//! A draw is neither cut up nor merged with others if that could show.

use crate::support::*;

/// An emulating context whose tallies hold 27,647 layers.
fn emulated(features: Features) -> (Stage, Context) {
    open_device(
        Features::empty(),
        features,
        &ContextDescriptor::default().with_sample_counting(SampleCounting::Emulated),
    )
}

#[test]
fn a_draw_too_deep_for_a_tally_keeps_its_primitive_indices() {
    let (stage, mut gl) = emulated(Features::PRIMITIVE_INDEX);
    let fragment = "@fragment fn shade(@builtin(primitive_index) index: u32) -> @location(0) vec4f {
        if index < 28000u { discard; } return vec4f(1); }";
    let module = shader(&gl, &["enable primitive_index;", VERTEX, fragment]);
    let vertices = [&vec![[0.0; 3]; 3 * 28_000][..], &rect_vertices([0, 0, 3, 1], 0.5)].concat();
    let mut pass = stage.begin(&mut gl);
    pass.set_pipeline(&pass.create_render_pipeline(&descriptor(&module, RGBA)).unwrap());
    pass.set_vertex_buffer(0, stage.buffer(&vertices, Usage::VERTEX).slice(..));
    let query = measure(&mut pass, Target::SamplesPassed, |pass| pass.draw(0..vertices.len() as u32, 0..1).unwrap());
    assert_eq!(pass.result(query), Ok(3));
}

#[test]
fn conditional_draws_in_a_row_each_have_draw_index_zero() {
    let (stage, mut gl) = open_device(Features::empty(), Features::SHADER_DRAW_INDEX, &ContextDescriptor::default());
    let vertex = "enable draw_index;
        @vertex fn place(@location(0) at: vec3f, @builtin(draw_index) draw: u32) -> @builtin(position) vec4f {
            return vec4f(at.x / 32 - 1, 1 - (at.y + f32(draw)) / 32, at.z, 1); }";
    let lowered = gl.create_render_pipeline(&descriptor(&shader(&gl, &[vertex, FRAGMENT]), RGBA)).unwrap();
    let visible = stage.outcome(&mut stage.begin(&mut gl), true);
    let mut pass = stage.begin(&mut gl);
    pass.set_pipeline(&lowered);
    let rects = [0, 1, 2, 3].map(|x| rect_vertices([x, 0, 1, 1], 0.5));
    pass.set_vertex_buffer(0, stage.buffer(&rects, Usage::VERTEX).slice(..));
    when(&mut pass, visible, |pass| (0..4).for_each(|x| pass.draw(6 * x..6 * x + 6, 0..1).unwrap()));
    let image = stage.image(&mut pass);
    assert_eq!([0, 1, 2, 3].map(|x| image.at(x, 0)), [WHITE; 4]);
}

#[test]
fn a_long_strip_that_restarts_keeps_its_winding() {
    let (stage, mut gl) = emulated(Features::empty());
    let module = shader(&gl, &[VERTEX, FRAGMENT]);
    let primitive = wgpu::PrimitiveState {
        topology: wgpu::PrimitiveTopology::TriangleStrip,
        strip_index_format: Some(wgpu::IndexFormat::Uint32),
        cull_mode: Some(wgpu::Face::Front),
        ..Default::default()
    };
    let strips = wgpu::RenderPipelineDescriptor { primitive, ..descriptor(&module, RGBA) };
    // The strip restarts at an odd place, and only its last triangle has an area.
    let indices = [&[0, 0, u32::MAX][..], &[0; 27_995], &[1, 2]].concat();
    let corners = [[0.0, 0.0, 0.5], [1.6, 0.0, 0.5], [0.0, 1.6, 0.5f32]];
    let mut pass = stage.begin(&mut gl);
    pass.set_pipeline(&pass.create_render_pipeline(&strips).unwrap());
    pass.set_vertex_buffer(0, stage.buffer(&corners, Usage::VERTEX).slice(..));
    pass.set_index_buffer(stage.buffer(&indices, Usage::INDEX).slice(..), wgpu::IndexFormat::Uint32);
    let query = measure(&mut pass, Target::SamplesPassed, |pass| pass.draw_indexed(0..28_000, 0, 0..1).unwrap());
    assert_eq!(pass.result(query), Ok(1));
}
