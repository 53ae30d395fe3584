//! Measurements: their scopes, and their handles.

use std::panic::{AssertUnwindSafe, catch_unwind};

use pollster::block_on;

use crate::support::*;

fn cause<T: std::fmt::Debug>(outcome: Result<T, Error>, expected_label: &str) -> Error {
    match outcome.unwrap_err() {
        Error::Measurement { label, cause } if &*label == expected_label => *cause,
        other => panic!("{other:?} does not name {expected_label}"),
    }
}

/// A measurement of `width` samples in a pass of its own, which is not flushed.
fn samples(stage: &Stage, gl: &mut Context, width: u32) -> Measurement {
    let scope = gl.measure(Target::SamplesPassed, "samples").unwrap();
    stage.rect(&mut stage.begin(gl), [0, 0, width, 1], 0.5);
    scope.end()
}

#[test]
fn measurements_nest_and_overlap_beside_a_query_across_passes_and_flushes() {
    for (target, each) in [(Target::SamplesPassed, [1, 2, 4, 8, 16]), (Target::PrimitivesGenerated, [2; 5])] {
        let (stage, mut gl) = open();
        let draw = |pass: &mut RenderPass<'_>, row: u32| stage.rect(pass, [0, row, 1 << row, 1], 0.5);
        let (query, outer) = (gl.gen_query().unwrap(), gl.measure(target, "outer").unwrap());
        let mut pass = stage.begin(&mut gl);
        draw(&mut pass, 0);
        let first = pass.measure(target, "first").unwrap();
        draw(&mut pass, 1);
        pass.begin_query(target, query).unwrap();
        let second = pass.measure(target, "second").unwrap();
        draw(&mut pass, 2);
        let first = first.end();
        drop(pass);
        gl.flush();
        let mut pass = stage.begin(&mut gl);
        draw(&mut pass, 3);
        let second = second.end();
        draw(&mut pass, 4);
        pass.end_query(target).unwrap();
        let outer = outer.end();
        draw(&mut pass, 5);
        drop(pass);
        gl.flush();
        let found = [wait(&outer), wait(&first), wait(&second), gl.result(query).unwrap()];
        assert_eq!(found, [0..5, 1..3, 2..4, 2..5].map(|rows| each[rows].iter().sum::<u64>()), "{target}");
    }
}

#[test]
fn a_yes_or_no_inside_an_exact_count_leaves_both_right() {
    for count_by_blending in [false, true] {
        let (stage, mut gl) = open_emulated(count_by_blending);
        let mut pass = stage.begin(&mut gl);
        let all = pass.measure(Target::SamplesPassed, "all").unwrap();
        let objects = [0.5, 0.75, 0.25].map(|depth| {
            let scope = pass.measure(Target::AnySamplesPassed, "object").unwrap();
            stage.rect(&mut pass, [0, 0, 5, 3], depth);
            scope.end()
        });
        let all = all.end();
        pass.flush();
        assert_eq!((wait(&all), objects.each_ref().map(wait)), (30, [1, 0, 1]));
    }
}

#[test]
fn timers_nest_and_a_timestamp_is_read_where_its_scope_ends() {
    let (stage, mut gl) = open();
    let frame = gl.measure(Target::TimeElapsed, "frame").unwrap();
    let (end, start) =
        (gl.measure(Target::Timestamp, "end").unwrap(), gl.measure(Target::Timestamp, "start").unwrap().end());
    let passes = [(); 3].map(|()| {
        let scope = gl.measure(Target::TimeElapsed, "pass").unwrap();
        stage.rect(&mut stage.begin(&mut gl), [0, 0, SIZE, SIZE], 0.5);
        scope.end()
    });
    let (end, frame) = (end.end(), frame.end());
    gl.flush();
    let (parts, span) = (passes.iter().map(wait).sum::<u64>(), wait(&end) - wait(&start));
    assert_eq!(parts > 0, stage.device.features().contains(Features::TIMESTAMP_QUERY));
    // Each span is rounded to nanoseconds by itself.
    assert!(parts <= span + 3 && span <= wait(&frame) + 1, "{parts} {span} {}", wait(&frame));
}

#[test]
fn a_scope_ends_at_an_early_return_and_at_a_panic() {
    let (stage, mut gl) = open();
    let mut kept = Vec::new();
    for panics in [false, true] {
        let frame = AssertUnwindSafe(|| -> Result<(), Error> {
            let mut pass = stage.begin(&mut gl);
            let scope = pass.measure(Target::SamplesPassed, "left")?;
            kept.push(scope.measurement().clone());
            stage.rect(&mut pass, [0, 0, 3, 1], 0.5);
            let _never = pass.only_if(Condition::any(None::<Query>))?;
            if panics {
                std::panic::resume_unwind(Box::new(()));
            }
            pass.clear_color(1, Color::RED, wgpu::ColorWrites::ALL)
        });
        assert!(!matches!(catch_unwind(frame), Ok(Ok(()))));
        kept.push(samples(&stage, &mut gl, 7));
    }
    gl.flush();
    assert_eq!(kept.iter().map(wait).collect::<Vec<_>>(), [3, 7, 3, 7]);
}

#[test]
fn polls_submit_nothing_and_need_no_context() {
    let (stage, mut gl) = open();
    let (measurement, query) = (samples(&stage, &mut gl, 5), counted(&stage, &mut gl, 6));
    let submissions = gl.counters().submissions;
    assert_eq!((measurement.poll(), gl.poll_result(query)), (Ok(None), Ok(None)));
    assert_eq!(cause(block_on(measurement.result()), "samples"), Error::NotFlushed);
    assert_eq!(gl.counters().submissions, submissions);

    let commands = gl.finish();
    assert_eq!((measurement.poll(), gl.poll_result(query)), (Ok(None), Ok(None)));
    assert_eq!(cause(block_on(measurement.result()), "samples"), Error::NotSubmitted);
    stage.queue.submit(commands);
    while gl.poll_result(query) != Ok(Some(6)) {}

    let (flushed, unflushed) = (samples(&stage, &mut gl, 8), {
        gl.flush();
        samples(&stage, &mut gl, 9)
    });
    drop(gl);
    while flushed.poll() != Ok(Some(8)) {}
    assert_eq!((measurement.poll(), cause(unflushed.poll(), "samples")), (Ok(Some(5)), Error::NotFlushed));
}

#[test]
fn another_thread_waits_until_the_commands_are_submitted_dropped_or_overtaken() {
    for fate in ["submitted", "dropped", "overtaken"] {
        let (stage, mut gl) = open();
        let scope = gl.measure(Target::SamplesPassed, "awaited").unwrap();
        let mut future = Box::pin(scope.measurement().result());
        let (sender, polls) = std::sync::mpsc::channel();
        let waiter = std::thread::spawn(move || {
            block_on(std::future::poll_fn(|task| {
                let outcome = future.as_mut().poll(task);
                _ = sender.send(());
                outcome
            }))
        });
        polls.recv().unwrap();
        stage.rect(&mut stage.begin(&mut gl), [0, 0, 9, 1], 0.5);
        drop(scope);
        let mut commands = gl.finish();
        polls.recv().unwrap();
        match fate {
            "submitted" => _ = stage.queue.submit(commands.drain(..)),
            "dropped" => commands.clear(),
            _ => gl.encoder().insert_debug_marker("later"),
        }
        gl.flush();
        let outcome = waiter.join().unwrap().map_err(|error| error.root_cause().clone());
        assert_eq!(outcome, if fate == "submitted" { Ok(9) } else { Err(Error::NotSubmitted) }, "{fate}");
    }
}

#[test]
fn the_thread_that_ends_a_scope_is_the_one_that_must_flush() {
    let (_, mut gl) = open();
    let scope = gl.measure(Target::SamplesPassed, "moved").unwrap();
    let outcome = std::thread::spawn(|| block_on(scope.end().result())).join().unwrap();
    assert_eq!(cause(outcome, "moved"), Error::NotFlushed);
}

#[test]
fn a_result_that_is_lost_says_so_with_its_label() {
    let (stage, mut gl) = open();
    let dropped = samples(&stage, &mut gl, 5);
    drop(gl.finish());
    assert_eq!(cause(dropped.poll(), "samples"), Error::NotSubmitted);
    assert_eq!(cause(gl.only_if(&dropped), "samples"), Error::NotSubmitted);

    let open = gl.measure(Target::SamplesPassed, "open \"scope\"").unwrap();
    gl.notify_device_lost();
    let error = open.measurement().poll().unwrap_err();
    assert_eq!(error.to_string(), r#"measurement "open \"scope\"": the device is lost"#);
    assert_eq!((error.root_cause(), error.gl_code()), (&Error::DeviceLost, ErrorCode::ContextLost));
}

#[test]
fn a_result_goes_to_a_buffer_before_and_after_it_is_read_back() {
    let (stage, mut gl) = open();
    let buffer = stage.buffer(&[0u32; 3], Usage::COPY_DST | Usage::COPY_SRC);
    let measurement = samples(&stage, &mut gl, 11);
    gl.write_measurement(&measurement, ResultType::U32, &buffer, 0).unwrap();
    gl.wait_idle().unwrap();
    gl.write_measurement(&measurement, ResultType::U32, &buffer, 8).unwrap();
    assert_eq!(stage.read::<u32>(&mut gl, &buffer), [11, 0, 11]);

    let open = gl.measure(Target::SamplesPassed, "open").unwrap();
    assert_eq!(cause(gl.write_measurement(open.measurement(), ResultType::U32, &buffer, 0), "open"), Error::ScopeOpen);
    let overrun = gl.write_measurement(&measurement, ResultType::U64, &buffer, 8);
    assert_eq!(cause(overrun, "samples"), Error::BufferOverrun(BufferRole::Query));
}

#[test]
fn no_profile_restricts_measurements_but_streams_and_limits_do() {
    let (stage, mut gl) = open_with(ContextDescriptor::default().with_profile(Profile::WebGl2));
    let measurement = samples(&stage, &mut gl, 4);
    gl.flush();
    assert_eq!(wait(&measurement), 4);
    let refusal = cause(gl.measure_indexed(Target::SamplesPassed, 1, "stream"), "stream");
    assert!(matches!(refusal, Error::IndexOutOfRange { index: 1, .. }));

    let measure = |gl: &mut Context| gl.measure(Target::PrimitivesGenerated, "many");
    let mut open: Vec<_> = (0..limits::MAX_OPEN_MEASUREMENTS).map(|_| measure(&mut gl).unwrap()).collect();
    assert!(matches!(cause(measure(&mut gl), "many"), Error::OutOfMemory { limit: 256, .. }));
    open.swap_remove(0).end();
    assert!(measure(&mut gl).is_ok());
}

#[test]
fn handles_that_are_kept_hold_no_gpu_memory() {
    let (stage, mut gl) = open();
    let mut kept = Vec::new();
    let mut frames = |count: u32| {
        for _ in 0..count {
            kept.push(samples(&stage, &mut gl, 1));
            gl.wait_idle().unwrap();
        }
        gl.counters().pooled_bytes
    };
    assert_eq!(frames(5), frames(300));
}

#[test]
fn rings_nest() {
    let (stage, mut gl) = open();
    let (mut whole, mut part) = (QueryRing::new(Target::SamplesPassed), QueryRing::tagged(Target::SamplesPassed));
    for width in 1..4 {
        let frame = whole.measure(&mut gl).unwrap();
        let mut pass = stage.begin(&mut gl);
        stage.rect(&mut pass, [0, 1, 10, 1], 0.5);
        let object = part.measure_tagged(&mut pass, width).unwrap();
        stage.rect(&mut pass, [0, 0, width, 1], 0.5);
        drop((object, frame, pass));
    }
    assert_eq!((whole.latest(&mut gl), whole.pending()), (Ok(None), 3));
    gl.wait_idle().unwrap();
    let parts: Vec<_> = std::iter::from_fn(|| part.poll(&mut gl).unwrap()).collect();
    assert_eq!((whole.latest(&mut gl), parts), (Ok(Some(13)), vec![(1, 1), (2, 2), (3, 3)]));
}

#[test]
fn data_or_zeros_are_written_before_and_after_the_result_is_read_back() {
    let (stage, mut gl) = open();
    let data: Vec<u32> = (1..=70_000).collect();
    let results = [3, 0].map(|width| samples(&stage, &mut gl, width));
    for _pending_then_known in 0..2 {
        let buffer = stage.buffer(&vec![7u32; 2 * data.len() + 2], Usage::COPY_DST | Usage::COPY_SRC);
        for (measurement, offset) in results.iter().zip([4, 4 + 4 * data.len() as u64]) {
            gl.write_if(measurement, bytemuck::cast_slice(&data), &buffer, offset).unwrap();
        }
        assert!(stage.read::<u32>(&mut gl, &buffer) == [&[7], &data[..], &vec![0; data.len()], &[7]].concat());
    }

    let (buffer, role) = (stage.buffer(&[7u32; 2], Usage::COPY_DST), BufferRole::Query);
    let timer = gl.measure(Target::TimeElapsed, "timer").unwrap().end();
    let mut refusal =
        |measurement, data: &[u8]| gl.write_if(measurement, data, &buffer, 0).unwrap_err().root_cause().clone();
    assert_eq!(refusal(&results[0], &[1; 6]), Error::Misaligned { buffer: role, value: 6 });
    assert_eq!(refusal(&results[0], &[1; 12]), Error::BufferOverrun(role));
    assert_eq!(refusal(&timer, &[1; 4]), Error::NotAConditionTarget(Target::TimeElapsed));
}
