//! Draws that the code around them does not notice.

use crate::support::*;

const RED: &str = "@fragment fn shade() -> @location(0) vec4f { return vec4f(1, 0, 0, 1); }";

#[test]
fn outer_queries_miss_isolated_draws_across_flushes_and_may_end_inside() {
    let (stage, mut gl) = open();
    let mut pass = stage.begin(&mut gl);
    let targets = [Target::SamplesPassed, Target::PrimitivesGenerated, Target::SamplesPassed];
    let [samples, primitives, cut_short] = targets.map(|target| pass.measure(target, "outer").unwrap());
    stage.rect(&mut pass, [0, 0, 1, 1], 0.5);
    let inside = pass.isolate(|pass| {
        let inner = pass.measure(Target::SamplesPassed, "inner").unwrap();
        stage.rect(pass, [0, 1, 2, 1], 0.5);
        pass.isolate(|pass| stage.rect(pass, [0, 2, 4, 1], 0.5)).unwrap();
        pass.wait_idle().unwrap();
        stage.rect(pass, [0, 3, 8, 1], 0.5);
        [inner.end(), cut_short.end()]
    });
    stage.rect(&mut pass, [0, 4, 16, 1], 0.5);
    let outside = [samples.end(), primitives.end()];
    pass.flush();
    assert_eq!([inside.unwrap().each_ref().map(wait), outside.each_ref().map(wait)], [[2 + 8, 1], [1 + 16, 4]]);
}

#[test]
fn the_pipeline_and_bindings_come_back_after_a_flush_or_a_panic() {
    let (stage, mut gl) = open();
    let red = pipeline(&gl, RED);
    let mut pass = stage.begin(&mut gl);
    let endings: [fn(&mut RenderPass<'_>); 3] =
        [|_| {}, |pass| pass.flush(), |_| std::panic::resume_unwind(Box::new(()))];
    for (ending, y) in endings.into_iter().zip(0..) {
        stage.bind_rect(&mut pass, [0, y, 1, 1], 0.5);
        _ = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| {
            pass.isolate(|pass| {
                pass.set_pipeline(&red);
                stage.rect(pass, [1, y, 1, 1], 0.5);
                ending(pass);
            })
        }));
        pass.draw(0..6, 0..1).unwrap();
    }
    let image = stage.image(&mut pass);
    assert_eq!([0, 1, 2].map(|y| [image.at(0, y), image.at(1, y)]), [[WHITE, [255, 0, 0, 255]]; 3]);
}

#[test]
fn no_pipeline_leaks_out_of_an_isolation_or_into_another_pass() {
    let (stage, mut gl) = open();
    let mut pass = stage.framebuffer.begin(&mut gl, Color::BLACK);
    pass.isolate(|pass| pass.set_pipeline(&stage.pipeline)).unwrap();
    assert_eq!(pass.draw(0..6, 0..1), Err(Error::NoPipeline));
    pass.set_pipeline(&stage.pipeline);
    pass.isolate(|pass| stage.framebuffer.pass(None, |descriptor| pass.open_render_pass(&descriptor))).unwrap();
    assert_eq!(pass.draw(0..6, 0..1), Err(Error::NoPipeline));
}

#[test]
fn transform_feedback_neither_captures_nor_refuses_an_isolated_draw() {
    let (stage, mut gl) = open();
    let layout = [FeedbackBufferLayout { stream: 0, outputs: &[Output::Position] }];
    let module = shader(&gl, &[VERTEX, FRAGMENT]);
    let capturing = gl.create_feedback_pipeline(&descriptor(&module, RGBA), &FeedbackDescriptor::new(&layout)).unwrap();
    gl.use_program(Some(&capturing)).unwrap();
    gl.bind_feedback_buffer(0, Some(stage.buffer(&[0u32; 256], Usage::STORAGE).slice(..))).unwrap();
    let mut pass = stage.begin(&mut gl);
    pass.set_pipeline(&capturing);
    pass.begin_transform_feedback(Primitive::Triangles).unwrap();
    let written = measure(&mut pass, Target::TransformFeedbackPrimitivesWritten, |pass| {
        pass.isolate(|pass| {
            pass.set_pipeline(&stage.pipeline);
            stage.rect(pass, [0, 0, 1, 1], 0.5);
        })
        .unwrap();
        stage.rect(pass, [1, 0, 1, 1], 0.5);
    });
    assert_eq!(pass.result(written), Ok(2));
}

#[test]
fn a_vertex_buffer_does_not_leak_out_of_an_isolation() {
    let (stage, mut gl) = open();
    let visible = stage.outcome(&mut stage.begin(&mut gl), true);
    let mut pass = stage.begin(&mut gl);
    pass.isolate(|pass| stage.rect(pass, [0, 0, 1, 1], 0.5)).unwrap();
    // The library checks the buffers of a conditional draw itself.
    when(&mut pass, visible, |pass| {
        assert_eq!(pass.draw(0..6, 0..1), Err(Error::MissingBuffer(BufferRole::Vertex(0))))
    });
}

#[test]
fn outer_conditions_pause_inside_and_may_end_there_while_inner_ones_apply() {
    let (stage, mut gl) = open();
    let mut pass = stage.begin(&mut gl);
    let never = stage.outcome(&mut pass, false);
    let [kept, cut_short] = [(); 2].map(|()| pass.only_if(never).unwrap());
    let mark = |pass: &mut RenderPass<'_>, x: u32| stage.rect(pass, [x, 0, 1, 1], 0.5);
    pass.set_condition_suspended(true);
    let isolated = pass.isolate(|pass| {
        mark(pass, 0);
        cut_short.end();
        let _inner = pass.only_if(never).unwrap();
        mark(pass, 1);
    });
    assert_eq!((isolated, pass.set_condition_suspended(false)), (Ok(()), true));
    mark(&mut pass, 2);
    kept.end();
    mark(&mut pass, 3);
    let image = stage.image(&mut pass);
    assert_eq!([0, 1, 2, 3].map(|x| image.at(x, 0)), [WHITE, CLEAR, CLEAR, WHITE]);
}
