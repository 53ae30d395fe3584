//! Clears in a pass that has no pipeline. They become load operations, but only if nothing holds them back.

use wgpu::ColorWrites;

use crate::support::*;

/// The first pixel after a pass that is cleared to transparent black, and then only runs `record`.
fn pixel_after(stage: &Stage, gl: &mut Context, record: impl FnOnce(&mut RenderPass<'_>)) -> [u8; 4] {
    record(&mut stage.framebuffer.begin(gl, Color::TRANSPARENT));
    stage.image(gl).at(0, 0)
}

#[test]
fn a_colour_mask_applies() {
    let (stage, mut gl) = open();
    let pixel = pixel_after(&stage, &mut gl, |pass| pass.clear_color(0, Color::WHITE, ColorWrites::GREEN).unwrap());
    assert_eq!(pixel, [0, 255, 0, 0]);
}

#[test]
fn a_condition_applies_before_and_after_its_result_arrives() {
    let (stage, mut gl) = open();
    let hidden = stage.outcome(&mut stage.begin(&mut gl), false);
    let clear = |pass: &mut RenderPass<'_>| {
        when(pass, hidden, |pass| pass.clear_color(0, Color::WHITE, ColorWrites::ALL).unwrap())
    };
    assert_eq!(pixel_after(&stage, &mut gl, clear), CLEAR);
    assert_eq!((gl.result(hidden), pixel_after(&stage, &mut gl, clear)), (Ok(0), CLEAR));
}
