//! Where timestamps go among passes and kernels.

use crate::support::*;

#[test]
fn a_timer_round_a_pass_encloses_the_callers_own_timestamps_of_that_pass() {
    let (stage, mut gl) = open_device(Features::empty(), Features::TIMESTAMP_QUERY, &ContextDescriptor::default());
    let set = wgpu::QuerySetDescriptor { label: None, ty: wgpu::QueryType::Timestamp, count: 2 };
    let query_set = &stage.device.create_query_set(&set);
    let timestamp_writes = Some(wgpu::RenderPassTimestampWrites {
        query_set,
        beginning_of_pass_write_index: Some(0),
        end_of_pass_write_index: Some(1),
    });
    let outer = measure(&mut &mut gl, Target::TimeElapsed, |gl| {
        let mut pass = stage.framebuffer.pass(Some(Color::BLACK), |descriptor| {
            gl.begin_render_pass(&wgpu::RenderPassDescriptor { timestamp_writes, ..descriptor })
        });
        pass.set_pipeline(&stage.pipeline);
        stage.rect(&mut pass, [0, 0, 64, 64], 0.5);
    });
    let ticks = stage.resolve(&mut gl, query_set, 1);
    assert!((1..=gl.result(outer).unwrap()).contains(&(ticks[1] - ticks[0])));
}

#[test]
fn a_capture_after_a_timestamp_in_the_pass_waits_for_a_break() {
    let (stage, mut gl) =
        open_device(optional_features(), Features::TIMESTAMP_QUERY_INSIDE_PASSES, &Default::default());
    let layout = [FeedbackBufferLayout { stream: 0, outputs: &[Output::Position] }];
    let module = shader(&gl, &[VERTEX, FRAGMENT]);
    let pipeline = gl.create_feedback_pipeline(&descriptor(&module, RGBA), &FeedbackDescriptor::new(&layout)).unwrap();
    gl.use_program(Some(&pipeline)).unwrap();
    gl.bind_feedback_buffer(0, Some(stage.buffer(&[[0f32; 4]; 12], Usage::STORAGE).slice(..))).unwrap();
    gl.begin_transform_feedback(Primitive::Triangles).unwrap();
    let mut pass = stage.begin(&mut gl);
    pass.set_pipeline(&pipeline);
    stage.rect(&mut pass, [0, 0, 1, 1], 0.5);
    // Without a break, this draw's kernel would run before the timer has started.
    measure(&mut pass, Target::TimeElapsed, |pass| pass.draw(0..6, 0..1).unwrap());
    drop(pass);
    gl.wait_idle().unwrap();
    assert_eq!(gl.counters().pass_breaks, 1);
}

#[test]
fn a_timestamp_that_is_resolved_late_is_not_available_in_its_own_submission() {
    let mut workarounds = Workarounds::default();
    workarounds.late_timestamp_resolve = true;
    let descriptor = ContextDescriptor::default().with_workarounds(workarounds);
    let (stage, mut gl) = open_device(Features::empty(), Features::TIMESTAMP_QUERY, &descriptor);
    let (query, buffer) = (gl.gen_query().unwrap(), stage.buffer(&[7u32], Usage::COPY_DST | Usage::COPY_SRC));
    gl.query_counter(query, Target::Timestamp).unwrap();
    gl.write_query_buffer(query, QueryParameter::ResultAvailable, ResultType::U32, &buffer, 0).unwrap();
    assert_eq!(stage.read::<u32>(&mut gl, &buffer), [0]);
}
