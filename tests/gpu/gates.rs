//! Where queries and conditions alternate, a draw is skipped in its vertex shader, unless that could go wrong.

use crate::support::*;

/// Draws two pairs that each break the pass. A small conditional draw that follows takes a gate if it can.
fn alternate(stage: &Stage, pass: &mut RenderPass<'_>) {
    pass.set_pipeline(&breaking_pipeline(pass));
    for _ in 0..2 {
        let visible = stage.outcome(pass, true);
        when(pass, visible, |pass| stage.rect(pass, [0, 8, 1, 1], 0.5));
    }
}

#[test]
fn a_query_that_was_encoded_earlier_still_decides() {
    let (stage, mut gl) = open();
    let mut pass = stage.begin(&mut gl);
    let hidden = stage.outcome(&mut pass, false);
    pass.encoder();
    alternate(&stage, &mut pass);
    when(&mut pass, hidden, |pass| stage.rect(pass, [0, 0, 1, 1], 0.5));
    assert_eq!(stage.image(&mut pass).at(0, 0), CLEAR);
}

#[test]
fn samples_that_were_read_back_before_the_query_ended_still_decide() {
    let (stage, mut gl) = open();
    let mut pass = stage.begin(&mut gl);
    let visible = measure(&mut pass, Target::AnySamplesPassedConservative, |pass| {
        stage.rect(pass, [9, 0, 1, 1], 0.5);
        pass.wait_idle().unwrap();
        stage.rect(pass, [99, 0, 1, 1], 0.5);
    });
    alternate(&stage, &mut pass);
    when(&mut pass, visible, |pass| stage.rect(pass, [0, 0, 1, 1], 0.5));
    assert_eq!(stage.image(&mut pass).at(0, 0), WHITE);
}

#[test]
fn a_draw_that_passes_equal_depths_takes_a_kernel_unless_its_position_is_invariant() {
    for (compare, dispatches) in [(CompareFunction::Less, 1), (CompareFunction::LessEqual, 2)] {
        let (stage, mut gl) = open();
        let (module, depth_stencil) = (shader(&gl, &[VERTEX, FRAGMENT]), common::depth_test(compare, false));
        let testing = wgpu::RenderPipelineDescriptor { depth_stencil, ..descriptor(&module, RGBA) };
        let testing = gl.create_render_pipeline(&testing).unwrap();
        let mut pass = stage.begin(&mut gl);
        let hidden = stage.outcome(&mut pass, false);
        alternate(&stage, &mut pass);
        pass.set_pipeline(&testing);
        when(&mut pass, hidden, |pass| stage.rect(pass, [0, 0, 1, 1], 0.5));
        assert_eq!((stage.image(&mut pass).at(0, 0), pass.counters().dispatches), (CLEAR, dispatches), "{compare:?}");
    }
}
