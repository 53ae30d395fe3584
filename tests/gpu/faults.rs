//! Whatever goes wrong, a wait ends with an error, and the context goes on.

use pollster::block_on;

use crate::feedback::{INDEX_ONLY, INDEX_OUTPUT, output};
use crate::support::*;

fn assert_fails(gl: &mut Context, query: Query, error: Error) {
    assert_eq!(block_on(gl.result_async(query)), Err(error.clone()));
    assert_eq!(gl.result(query), Err(error.clone()));
    assert_eq!(gl.try_result(query), Err(error.clone()));
    assert_eq!(gl.begin_conditional_render(query, ConditionalMode::Wait), Err(error));
}

fn assert_works(stage: &Stage, gl: &mut Context) {
    let query = counted(stage, gl, 11);
    assert_eq!(gl.result(query), Ok(11));
}

#[test]
fn commands_that_are_dropped_fail_their_queries() {
    let (stage, mut gl) = open();
    let spanning = gl.gen_query().unwrap();
    gl.begin_query(Target::PrimitivesGenerated, spanning).unwrap();
    let query = counted(&stage, &mut gl, 3);
    drop(gl.finish());
    gl.end_query(Target::PrimitivesGenerated).unwrap();
    assert_fails(&mut gl, query, Error::NotSubmitted);
    assert_eq!(gl.result(spanning), Err(Error::NotSubmitted));
    assert_eq!(gl.query_parameter(query, QueryParameter::ResultAvailable, ResultType::U32), Ok(Some(1)));
    assert_works(&stage, &mut gl);
}

#[test]
fn waiting_on_commands_that_are_held_is_an_error_until_they_are_submitted() {
    let (stage, mut gl) = open();
    let first = counted(&stage, &mut gl, 3);
    let held = gl.finish();
    let second = counted(&stage, &mut gl, 4);
    for query in [first, second] {
        assert_eq!(
            (gl.result(query), block_on(gl.result_async(query)), gl.try_result(query)),
            (Err(Error::NotSubmitted), Err(Error::NotSubmitted), Ok(None))
        );
    }
    assert_eq!(gl.wait_idle(), Err(Error::NotSubmitted));
    stage.queue.submit(held);
    assert_eq!((gl.result(first), gl.result(second)), (Ok(3), Ok(4)));
}

#[test]
fn commands_that_are_overtaken_fail_with_all_that_built_on_them() {
    let (stage, mut gl) = open();
    let first = counted(&stage, &mut gl, 3);
    let held = gl.finish();
    let dependent = counted_when(&stage, &mut gl, first, 5);
    gl.flush();
    assert_works(&stage, &mut gl);
    stage.queue.submit(held);
    assert_fails(&mut gl, first, Error::NotSubmitted);
    assert_fails(&mut gl, dependent, Error::NotSubmitted);
    assert_works(&stage, &mut gl);
}

#[test]
fn a_validation_error_gives_no_stale_number() {
    let (stage, mut gl) = open();
    // The read-back buffer now holds an old count.
    assert_works(&stage, &mut gl);
    let scope = stage.device.push_error_scope(wgpu::ErrorFilter::Validation);
    let query = measure(&mut stage.begin(&mut gl), Target::SamplesPassed, |pass| {
        pass.set_scissor_rect(0, 0, 999, 999);
        stage.rect(pass, [0, 0, 5, 1], 0.5);
    });
    gl.flush();
    assert!(block_on(scope.pop()).is_some());
    assert_fails(&mut gl, query, Error::CommandsRejected);
    assert_works(&stage, &mut gl);
}

#[test]
fn a_panic_in_wgpus_error_handler_leaves_the_context_usable() {
    let (stage, mut gl) = open();
    let query =
        measure(&mut stage.begin(&mut gl), Target::AnySamplesPassedConservative, |pass| pass.draw(0..3, 0..1).unwrap());
    assert!(
        std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| gl.flush())).is_err(),
        "no vertex buffer is bound"
    );
    assert!(gl.result(query).is_err());
    assert_works(&stage, &mut gl);
}

#[test]
fn a_lost_device_ends_every_wait() {
    for is_warm in [false, true] {
        let (stage, mut gl) = open();
        let vertices = stage.buffer(&rect_vertices([0, 0, 4, 4], 0.5), Usage::VERTEX);
        let record = |gl: &mut Context| {
            let mut pass = stage.begin(gl);
            pass.set_vertex_buffer(0, vertices.slice(..));
            let first = measure(&mut pass, Target::SamplesPassed, |pass| pass.draw(0..6, 0..1).unwrap());
            measure(&mut pass, Target::TimeElapsed, |pass| when(pass, first, |pass| pass.clear_depth(0.0).unwrap()));
            first
        };
        if is_warm {
            record(&mut gl);
            gl.wait_idle().unwrap();
        }
        let query = record(&mut gl);
        stage.device.destroy();
        assert_fails(&mut gl, query, Error::DeviceLost);
        assert!(gl.is_lost() && !gl.is_query(query));
        assert_eq!(
            (gl.gen_query(), gl.wait_idle(), block_on(gl.wait_idle_async())),
            (Err(Error::DeviceLost), Err(Error::DeviceLost), Err(Error::DeviceLost))
        );
        assert_eq!(stage.begin(&mut gl).draw(0..3, 0..1), Err(Error::DeviceLost));
        gl.flush();
    }
}

#[test]
fn a_future_in_flight_ends_when_the_loss_is_told() {
    let (stage, mut gl) = open();
    let query = counted(&stage, &mut gl, 3);
    let held = gl.finish();
    let future = gl.result_async(query);
    gl.notify_device_lost();
    assert_eq!(block_on(future), Err(Error::DeviceLost));
    drop(held);
}

#[test]
fn two_contexts_share_a_device_and_refuse_each_others_handles() {
    let (stage, mut gl) = open();
    let (other_stage, mut other) = Stage::new(stage.device.clone(), stage.queue.clone(), &ContextDescriptor::default());
    let (mine, theirs) = (counted(&stage, &mut gl, 3), counted(&other_stage, &mut other, 4));
    assert_eq!(mine.name(), theirs.name());
    assert_eq!(
        (gl.result(theirs), gl.delete_query(theirs), gl.is_query(theirs)),
        (Err(Error::ForeignHandle("query")), Err(Error::ForeignHandle("query")), false)
    );
    assert_eq!(other_stage.begin(&mut gl).draw(0..3, 0..1), Err(Error::ForeignHandle("pipeline")));
    let on_a_thread = std::thread::spawn(move || other.result(theirs));
    assert_eq!((gl.result(mine), on_a_thread.join().unwrap()), (Ok(3), Ok(4)));
}

#[test]
fn dropping_a_context_or_a_future_at_any_point_leaks_nothing() {
    let (stage, _) = open();
    let live = || {
        stage.queue.submit([]);
        stage.device.poll(wgpu::PollType::wait_indefinitely()).unwrap();
        let hal = stage.device.get_internal_counters().hal;
        // wgpu 30 on Vulkan counts the textures that it destroys, but not those that it makes.
        let textures = if cfg!(wgpu_30) { hal.texture_memory } else { hal.textures };
        [hal.buffers, textures, hal.query_sets, hal.bind_groups, hal.render_pipelines, hal.compute_pipelines]
            .map(|counter| counter.read())
    };
    let mut before = None;
    // The first round lets wgpu fill its own pools.
    for steps in [5, 0, 1, 2, 3, 4, 5] {
        let (stage, mut gl) = Stage::new(
            stage.device.clone(),
            stage.queue.clone(),
            &ContextDescriptor::default().with_sample_counting(SampleCounting::Emulated),
        );
        let mut pass = stage.begin(&mut gl);
        let query = measure(&mut pass, Target::SamplesPassed, |pass| stage.rect(pass, [0, 0, 4, 4], 0.5));
        when(&mut pass, query, |pass| stage.rect(pass, [0, 0, 4, 4], 0.25));
        match steps {
            0 => {}
            1 => _ = pass.encoder(),
            2 => drop(pass.finish()),
            3 => pass.flush(),
            4 => {
                _ = std::pin::pin!(pass.result_async(query))
                    .poll(&mut std::task::Context::from_waker(std::task::Waker::noop()))
            }
            _ => pass.wait_idle().unwrap(),
        }
        std::mem::forget(pass);
        drop((gl, stage));
        assert_eq!(live(), *before.get_or_insert_with(live), "after {steps} steps");
    }
}

#[test]
fn a_result_that_is_lost_fails_its_condition_and_its_writes_from_then_on() {
    let (stage, mut gl) = open();
    let (query, buffer) = (counted(&stage, &mut gl, 3), stage.buffer(&[0u32], Usage::COPY_DST));
    gl.begin_conditional_render(query, ConditionalMode::Wait).unwrap();
    drop(gl.finish());
    assert_eq!(gl.result(query), Err(Error::NotSubmitted));
    let mut pass = stage.begin(&mut gl);
    stage.bind_rect(&mut pass, [0, 0, 1, 1], 0.5);
    assert_eq!(pass.draw(0..6, 0..1), Err(Error::NotSubmitted));
    let write = pass.write_query_buffer(query, QueryParameter::Result, ResultType::U32, &buffer, 0);
    assert_eq!(write, Err(Error::NotSubmitted));
}

/// Begins to capture points, in a pass that stays open.
fn begin_capture<'a>(stage: &Stage, gl: &'a mut Context) -> RenderPass<'a> {
    let module = shader(gl, &[INDEX_ONLY]);
    let pipeline = gl.create_feedback_pipeline(&points(&module), &FeedbackDescriptor::new(INDEX_OUTPUT)).unwrap();
    gl.use_program(Some(&pipeline)).unwrap();
    gl.bind_feedback_buffer(0, Some(output(stage, 8).slice(..))).unwrap();
    gl.begin_transform_feedback(Primitive::Points).unwrap();
    let mut pass = gl.begin_render_pass(&Default::default());
    pass.set_pipeline(&pipeline);
    pass
}

#[test]
fn capture_cannot_go_on_after_captured_draws_were_dropped() {
    let (stage, mut gl) = open();
    let mut pass = begin_capture(&stage, &mut gl);
    let written = measure(&mut pass, Target::TransformFeedbackPrimitivesWritten, |pass| pass.draw(0..2, 0..1).unwrap());
    drop(pass.finish());
    assert_eq!((pass.result(written), pass.draw(0..2, 0..1)), (Err(Error::NotSubmitted), Err(Error::NotSubmitted)));
}

#[test]
fn commands_that_build_on_a_capture_fail_with_it() {
    for draws_the_capture in [false, true] {
        let (stage, mut gl) = open();
        let arguments = stage.buffer(&[2u32, 1, 0, 0], Usage::INDIRECT | Usage::STORAGE);
        let mut pass = begin_capture(&stage, &mut gl);
        pass.draw_indirect(&arguments, 0).unwrap();
        let held = pass.finish();
        let query = measure(&mut pass, Target::PrimitivesGenerated, |pass| {
            if draws_the_capture {
                let captured = pass.end_transform_feedback().unwrap();
                pass.draw_transform_feedback(&captured, 0, 1).unwrap();
            } else {
                pass.draw(0..2, 0..1).unwrap();
            }
        });
        drop(held);
        assert_eq!(pass.result(query), Err(Error::NotSubmitted), "draws the capture: {draws_the_capture}");
    }
}

#[test]
fn a_future_does_not_fail_with_commands_from_before_its_query() {
    let (stage, mut gl) = open();
    counted(&stage, &mut gl, 3);
    let held = gl.finish();
    let query = counted(&stage, &mut gl, 4);
    let future = gl.result_async(query);
    drop(held);
    assert_eq!(block_on(future), Ok(4));
}

#[test]
fn a_condition_outlives_dropped_commands_that_added_up_its_query() {
    let (stage, mut gl) = open();
    // A result in this many parts is added up once for all draws of a submission.
    let visible = measure(&mut &mut gl, Target::AnySamplesPassedConservative, |gl| {
        (0..20).for_each(|_| stage.rect(&mut stage.begin(gl), [0, 0, 1, 1], 0.5));
    });
    let first = gl.finish();
    counted_when(&stage, &mut gl, visible, 3);
    let dropped = gl.finish();
    let query = counted_when(&stage, &mut gl, visible, 5);
    let last = gl.finish();
    stage.queue.submit(first);
    drop(dropped);
    stage.queue.submit(last);
    assert_eq!(gl.result(query), Ok(5));
}
