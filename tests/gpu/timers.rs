//! Kernels and shadows run ahead of their pass. Their time must still go to the timer round their draw.
//!
//! No test compares times. A break between the timestamp and the draw is what puts the two in order.

use crate::sharing::shifting;
use crate::support::*;

/// The breaks of a pass that draws, takes a timestamp, and then does `work`.
fn breaks_after_a_timestamp(stage: &Stage, gl: &mut Context, work: impl FnOnce(&mut RenderPass<'_>)) -> u64 {
    let before = gl.counters().pass_breaks;
    let mut pass = stage.begin(gl);
    stage.rect(&mut pass, [0, 0, 1, 1], 0.5);
    let query = pass.gen_query().unwrap();
    pass.query_counter(query, Target::Timestamp).unwrap();
    work(&mut pass);
    drop(pass);
    gl.wait_idle().unwrap();
    gl.counters().pass_breaks - before
}

#[test]
fn slow_work_does_not_run_ahead_of_a_timestamp() {
    let (stage, mut gl) = open();
    let geometry = shifting(&gl);
    let in_geometry = breaks_after_a_timestamp(&stage, &mut gl, |pass| {
        pass.set_pipeline(&geometry);
        pass.draw(0..1, 0..1).unwrap();
    });
    let arguments = stage.buffer(&[[6u32, 1, 0, 0]; 100], Usage::INDIRECT | Usage::COPY_SRC);
    let counted = |draws: u32, gl: &mut Context| {
        breaks_after_a_timestamp(&stage, gl, |pass| {
            measure(pass, Target::PrimitivesGenerated, |pass| pass.multi_draw_indirect(&arguments, 0, draws).unwrap());
        })
    };
    let plain = breaks_after_a_timestamp(&stage, &mut gl, |pass| pass.draw(0..6, 0..1).unwrap());
    assert_eq!([in_geometry, counted(100, &mut gl), counted(2, &mut gl)], [1, 1, plain]);
}

#[test]
fn a_strip_is_not_searched_for_restarts_ahead_of_a_timestamp() {
    let (stage, mut gl) = open();
    let module = shader(&gl, &[VERTEX, FRAGMENT]);
    let mut descriptor = descriptor(&module, RGBA);
    descriptor.primitive.topology = wgpu::PrimitiveTopology::TriangleStrip;
    descriptor.primitive.strip_index_format = Some(wgpu::IndexFormat::Uint32);
    let strips = gl.create_render_pipeline(&descriptor).unwrap();
    let indices = stage.buffer(&[0u32, 1, 2, 3], Usage::INDEX | Usage::COPY_SRC);
    let breaks = breaks_after_a_timestamp(&stage, &mut gl, |pass| {
        pass.set_pipeline(&strips);
        pass.set_index_buffer(indices.slice(..), wgpu::IndexFormat::Uint32);
        measure(pass, Target::PrimitivesGenerated, |pass| pass.draw_indexed(0..4, 0, 0..1).unwrap());
    });
    assert_eq!(breaks, 1);
}
