//! Some draws replace a part of the pass's state for a moment. The next draw has the caller's again.

use crate::geometry::dot_pipeline;
use crate::support::*;

#[test]
fn vertex_buffers_come_back_after_a_conditional_draw_with_a_first_instance() {
    let (stage, mut gl) = open_device(Features::empty(), Features::empty(), &ContextDescriptor::default());
    let moved_by = |input: &str, layouts: &[Option<wgpu::VertexBufferLayout<'_>>]| {
        let vertex = format!(
            "@vertex fn place(@location(0) at: vec3f, {input} shift: u32) -> @builtin(position) vec4f {{
                return vec4f((at.x + f32(shift)) / 32 - 1, 1 - at.y / 32, at.z, 1); }}"
        );
        let module = shader(&gl, &[&vertex, FRAGMENT]);
        gl.create_render_pipeline(&common::pipeline(&module, ["place", "shade"], layouts, RGBA)).unwrap()
    };
    let (step_mode, attributes) = (wgpu::VertexStepMode::Instance, &wgpu::vertex_attr_array![1 => Uint32]);
    let shifts = Some(wgpu::VertexBufferLayout { array_stride: 4, step_mode, attributes });
    let by_attribute = moved_by("@location(1)", &[POSITIONS[0].clone(), shifts]);
    let by_index = moved_by("@builtin(instance_index)", POSITIONS);
    let visible = stage.outcome(&mut stage.begin(&mut gl), true);
    let mut pass = stage.begin(&mut gl);
    pass.set_vertex_buffer(1, stage.buffer(&[10u32, 20], Usage::VERTEX).slice(..));
    // The first has its instance buffer bound further on. The second gets its first instance through slot 1.
    for (y, conditional) in [(0, &by_attribute), (1, &by_index)] {
        stage.bind_rect(&mut pass, [0, y, 1, 1], 0.5);
        pass.set_pipeline(conditional);
        when(&mut pass, visible, |pass| pass.draw(0..6, 1..2).unwrap());
        pass.set_pipeline(&by_attribute);
        pass.draw(0..6, 0..1).unwrap();
    }
    let image = stage.image(&mut pass);
    let drawn_in = |y| (0..SIZE).filter(|&x| image.at(x, y) == WHITE).collect::<Vec<_>>();
    assert_eq!([0, 1].map(drawn_in), [[10, 20], [1, 10]]);
}

#[test]
fn a_bind_group_comes_back_after_a_geometry_stage() {
    let (stage, mut gl) = open();
    let dot = dot_pipeline(&gl, 1);
    let tinted = pipeline(
        &gl,
        "@group(0) @binding(0) var<uniform> tint: vec4f; @fragment fn shade() -> @location(0) vec4f { return tint; }",
    );
    let green = stage.buffer(&[0f32, 1.0, 0.0, 1.0], Usage::UNIFORM);
    let mut pass = stage.begin(&mut gl);
    pass.set_bind_group(0, &common::bind_buffers(&stage.device, &tinted.get_bind_group_layout(0), &[&green]), &[]);
    pass.set_pipeline(&dot);
    pass.draw(0..3, 0..1).unwrap();
    pass.set_pipeline(&tinted);
    stage.rect(&mut pass, [0, 0, 1, 1], 0.5);
    let image = stage.image(&mut pass);
    assert_eq!([image.at(32, 31), image.at(0, 0)], [WHITE, [0, 255, 0, 255]]);
}
