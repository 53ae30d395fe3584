//! Other crates' draws in a lent pass.

use std::panic::{AssertUnwindSafe, catch_unwind};

use crate::support::*;

/// Draws a rectangle as a crate would that knows only wgpu.
pub fn foreign_rect(stage: &Stage, area: [u32; 4]) -> impl FnOnce(&mut wgpu::RenderPass<'static>) + use<> {
    let source = wgpu::ShaderSource::Wgsl([VERTEX, FRAGMENT].concat().into());
    let module = stage.device.create_shader_module(wgpu::ShaderModuleDescriptor { label: None, source });
    let pipeline = stage.device.create_render_pipeline(&descriptor(&module, RGBA));
    let vertices = stage.buffer(&rect_vertices(area, 0.5), Usage::VERTEX);
    move |pass| {
        pass.set_pipeline(&pipeline);
        pass.set_vertex_buffer(0, vertices.slice(..));
        pass.draw(0..6, 0..1);
    }
}

#[test]
fn a_lent_pass_has_our_scissor_and_depth_and_leaves_our_state_alone() {
    let (stage, mut gl) = open();
    let mut pass = stage.begin(&mut gl);
    let near = measure(&mut pass, Target::SamplesPassed, |pass| stage.rect(pass, [0, 0, 4, 1], 0.25));
    stage.bind_rect(&mut pass, [0, 8, 16, 1], 0.5);
    pass.set_scissor_rect(0, 0, 8, 64);
    pass.push_debug_group("round it");
    let [hidden, seen] = [4, 16].map(|width| {
        measure(&mut pass, Target::AnySamplesPassedConservative, |pass| {
            let lent = pass.lend(|pass| {
                foreign_rect(&stage, [0, 0, width, 1])(pass);
                pass.set_scissor_rect(0, 0, 1, 1);
                width
            });
            assert_eq!(lent, Ok(Some(width)));
        })
    });
    pass.pop_debug_group();
    let after = measure(&mut pass, Target::SamplesPassed, |pass| pass.draw(0..6, 0..1).unwrap());
    drop(pass);
    let image = stage.image(&mut gl);
    assert_eq!([near, hidden, seen, after].map(|query| gl.result(query)), [Ok(4), Ok(0), Ok(1), Ok(8)]);
    assert_eq!([image.at(7, 0), image.at(8, 0)], [WHITE, CLEAR]);
}

#[test]
fn what_cannot_be_exact_is_refused_by_name_and_draws_nothing() {
    let (stage, mut gl) = open_with(ContextDescriptor::default().with_sample_counting(SampleCounting::Emulated));
    let mut pass = stage.begin(&mut gl);
    let refusal = |pass: &mut RenderPass<'_>, cause| {
        assert_eq!(pass.lend(|_| unreachable!()).err(), Some(Unsupported::LentPass(cause).into()));
    };
    let samples = measure(&mut pass, Target::SamplesPassed, |pass| {
        refusal(pass, "emulated sample counting");
        pass.set_counting_suspended(true);
        pass.lend(foreign_rect(&stage, [0, 0, 4, 1])).unwrap();
        pass.set_counting_suspended(false);
        stage.rect(pass, [0, 0, 6, 1], 0.5);
    });
    measure(&mut pass, Target::PrimitivesGenerated, |pass| refusal(pass, "a query that counts primitives or vertices"));
    let hidden = stage.outcome(&mut pass, false);
    when(&mut pass, hidden, |pass| refusal(pass, "a condition that waits for a pending result"));
    assert_eq!((pass.result(samples), pass.result(hidden)), (Ok(2), Ok(0)));
    when(&mut pass, hidden, |pass| assert_eq!(pass.lend(|_| 1), Ok(None)));
    pass.end_pass();
    assert_eq!(pass.lend(|_| 1), Err(Error::PassEnded));
}

#[test]
fn a_borrowers_errors_and_panics_are_its_own() {
    let (stage, mut gl) = open();
    let mut pass = stage.begin(&mut gl);
    let query = measure(&mut pass, Target::SamplesPassed, |pass| stage.rect(pass, [0, 0, 5, 1], 0.5));
    let scope = stage.device.push_error_scope(wgpu::ErrorFilter::Validation);
    let unusable = wgpu::BufferDescriptor { label: None, size: 4, usage: Usage::empty(), mapped_at_creation: false };
    pass.lend(|_| stage.device.create_buffer(&unusable)).unwrap();
    assert!(pollster::block_on(scope.pop()).is_some());
    assert!(catch_unwind(AssertUnwindSafe(|| pass.lend(|_| panic!("in the borrower")))).is_err());
    let after = measure(&mut pass, Target::SamplesPassed, |pass| stage.rect(pass, [0, 0, 7, 1], 0.5));
    drop(pass);
    assert_eq!((gl.result(query), gl.result(after)), (Ok(5), Ok(2)));
}

#[test]
fn nothing_is_lent_under_rasterizer_discard() {
    let (stage, mut gl) = open();
    gl.set_rasterizer_discard(true);
    assert_eq!(stage.begin(&mut gl).lend(|_| 1), Ok(None));
}
