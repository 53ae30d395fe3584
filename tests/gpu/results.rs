//! The ways in which results reach the CPU, or a buffer.

use pollster::block_on;

use crate::support::*;

fn poll(gl: &mut Context, query: Query) -> u64 {
    std::iter::repeat_with(|| gl.try_result(query).unwrap()).flatten().next().unwrap()
}

#[test]
fn polling_and_futures_need_no_flush_and_never_block() {
    let (stage, mut gl) = open();
    let query = counted(&stage, &mut gl, 7);
    assert_eq!(poll(&mut gl, query), 7);
    let query = counted(&stage, &mut gl, 9);
    let future = gl.result_async(query);
    // The future keeps the result that the name had, and outlives the name and the context.
    gl.delete_query(query).unwrap();
    assert_eq!(gl.counters().cpu_waits, 0);
    drop(gl);
    assert_eq!(std::thread::spawn(|| block_on(future)).join().unwrap(), Ok(9));
}

#[test]
fn a_caller_can_submit_for_itself() {
    let (stage, mut gl) = open();
    let first = counted(&stage, &mut gl, 3);
    let early = gl.finish();
    let second = counted_when(&stage, &mut gl, first, 5);
    let late = gl.finish();
    let future = gl.result_async(second);
    assert_eq!(gl.try_result(first), Ok(None));
    stage.queue.submit(early.into_iter().chain(late));
    assert_eq!((block_on(future), gl.result(first)), (Ok(5), Ok(3)));
    assert!(gl.finish().is_empty());
}

#[test]
fn webgl_results_appear_only_between_tasks() {
    let (stage, mut gl) = open_with(ContextDescriptor::default().with_profile(Profile::WebGl2));
    let query =
        measure(&mut stage.begin(&mut gl), Target::AnySamplesPassed, |pass| stage.rect(pass, [0, 0, 4, 4], 0.5));
    gl.wait_idle().unwrap();
    assert_eq!((gl.try_result(query), gl.result(query), gl.try_result(query)), (Ok(None), Ok(1), Ok(None)));
    gl.end_task();
    assert_eq!(gl.try_result(query), Ok(Some(1)));
}

#[test]
fn a_hundred_thousand_queries_fit_one_pass() {
    let (stage, mut gl) = open();
    let steady = pipeline(&gl, FRAGMENT);
    let mut pass = stage.begin(&mut gl);
    pass.set_pipeline(&steady);
    pass.set_vertex_buffer(
        0,
        stage.buffer(&[[99, 0, 1, 1], [0, 0, 1, 1]].map(|area| rect_vertices(area, 0.5)), Usage::VERTEX).slice(..),
    );
    let draw = |pass: &mut RenderPass<'_>, which: u32| pass.draw(6 * which..6 * which + 6, 0..1).unwrap();
    let queries: Vec<_> = (0..100_000)
        .map(|index| measure(&mut pass, Target::AnySamplesPassedConservative, |pass| draw(pass, index % 2)))
        .collect();
    drop(pass);
    assert!((0..).zip(&queries).all(|(index, &query)| gl.result(query) == Ok(index % 2)));
    assert!(gl.counters().pooled_bytes < 256 * 100_000);
    assert_eq!((gl.counters().pass_breaks, gl.counters().cpu_waits), (100_000 / 4096, 1));
}

#[test]
fn many_buffer_writes_share_one_dispatch_and_no_break() {
    let (stage, mut gl) = open();
    let buffer = stage.buffer(&[7u32; 200], Usage::COPY_DST | Usage::COPY_SRC);
    let mut pass = stage.begin(&mut gl);
    pass.set_pipeline(&pipeline(&pass, FRAGMENT));
    for index in 0..100 {
        let query = stage.outcome(&mut pass, index % 2 == 1);
        pass.write_query_buffer(query, QueryParameter::Result, ResultType::U32, &buffer, 8 * index).unwrap();
    }
    drop(pass);
    gl.flush();
    assert_eq!((gl.counters().dispatches, gl.counters().pass_breaks, gl.counters().cpu_waits), (1, 0, 0));
    assert_eq!(stage.read::<[u32; 2]>(&mut gl, &buffer), (0..100).map(|index| [index % 2, 7]).collect::<Vec<_>>());
}

#[test]
fn no_wait_leaves_the_bytes_alone_while_the_result_is_pending() {
    let (stage, mut gl) = open();
    let buffer = stage.buffer(&[7u32; 4], Usage::COPY_DST | Usage::COPY_SRC);
    let write = |gl: &mut Context, query, offset| {
        gl.write_query_buffer(query, QueryParameter::ResultNoWait, ResultType::U32, &buffer, offset).unwrap();
        gl.write_query_buffer(query, QueryParameter::ResultAvailable, ResultType::U32, &buffer, offset + 4).unwrap();
    };
    let mut pass = stage.begin(&mut gl);
    let query = measure(&mut pass, Target::SamplesPassed, |pass| stage.rect(pass, [0, 0, 5, 5], 0.5));
    write(&mut pass, query, 0);
    drop(pass);
    write(&mut gl, query, 8);
    assert_eq!(stage.read::<u32>(&mut gl, &buffer), [7, 0, 25, 1]);
}

#[test]
fn a_later_draw_of_the_same_pass_sees_a_write_and_an_earlier_one_does_not() {
    let (stage, mut gl) = open();
    let arguments =
        stage.buffer(&[6u32, 1, 0, 0], Usage::INDIRECT | Usage::UNIFORM | Usage::COPY_DST | Usage::COPY_SRC);
    let tinted = pipeline(
        &gl,
        "@group(0) @binding(0) var<uniform> words: vec4u; @fragment fn shade() -> @location(0) vec4f { return vec4f(words) / 255; }",
    );
    let mut pass = stage.begin(&mut gl);
    let samples = measure(&mut pass, Target::SamplesPassed, |pass| stage.rect(pass, [0, 10, 9, 1], 0.5));
    pass.set_pipeline(&tinted);
    pass.set_bind_group(0, &common::bind_buffers(&stage.device, &tinted.get_bind_group_layout(0), &[&arguments]), &[]);
    stage.rect(&mut pass, [0, 0, 1, 1], 0.5);
    pass.write_query_buffer(samples, QueryParameter::Result, ResultType::U32, &arguments, 4).unwrap();
    stage.bind_rect(&mut pass, [1, 0, 1, 1], 0.5);
    let primitives = measure(&mut pass, Target::PrimitivesGenerated, |pass| pass.draw_indirect(&arguments, 0).unwrap());
    drop(pass);
    let image = stage.image(&mut gl);
    assert_eq!((image.at(0, 0), image.at(1, 0), gl.result(primitives)), ([6, 1, 0, 0], [6, 9, 0, 0], Ok(18)));
}

/// Times two spans between three timestamps, with breaks and submissions between them.
fn timed(stage: &Stage, gl: &mut Context) -> [Query; 5] {
    let stamp = |gl: &mut Context| {
        gl.gen_query().and_then(|query| gl.query_counter(query, Target::Timestamp).map(|()| query)).unwrap()
    };
    let work = |pass: &mut RenderPass<'_>| (0..20).for_each(|_| stage.rect(pass, [0, 0, 64, 64], 0.5));
    let first = stamp(gl);
    let mut pass = stage.begin(gl);
    let early = measure(&mut pass, Target::TimeElapsed, work);
    let second = stamp(&mut pass);
    let late = measure(&mut pass, Target::TimeElapsed, |pass| {
        work(pass);
        pass.flush();
        work(pass);
    });
    drop(pass);
    [first, early, second, late, stamp(gl)]
}

fn assert_nested([first, early, second, late, third]: [u64; 5]) {
    assert!(
        first > 0 && late > 0 && first + early <= second + 1 && second + late <= third + 1,
        "{first} {early} {second} {late} {third}"
    );
}

#[test]
fn timers_nest_and_read_the_same_in_a_buffer() {
    let (stage, mut gl) = open();
    let before = gl.current_timestamp().unwrap();
    let queries = timed(&stage, &mut gl);
    if gl.capabilities().workarounds.late_timestamp_resolve {
        gl.wait_idle().unwrap();
    }
    let buffer = stage.buffer(&[0u64; 5], Usage::COPY_DST | Usage::COPY_SRC);
    (0..).zip(queries).for_each(|(index, query)| {
        gl.write_query_buffer(query, QueryParameter::Result, ResultType::U64, &buffer, 8 * index).unwrap()
    });
    let times = queries.map(|query| gl.result(query).unwrap());
    assert_nested(times);
    assert_eq!(stage.read::<u64>(&mut gl, &buffer), times);
    assert!(before <= times[0] && times[4] <= gl.current_timestamp().unwrap());
    assert!(!gl.take_disjoint());
}

#[test]
fn without_timestamps_timers_have_no_bits() {
    let (stage, mut gl) = open_device(Features::empty(), Features::empty(), &ContextDescriptor::default());
    let times = timed(&stage, &mut gl).map(|query| gl.result(query).unwrap());
    let statistic = measure(&mut stage.begin(&mut gl), Target::FragmentShaderInvocations, |pass| {
        stage.rect(pass, [0, 0, 4, 4], 0.5)
    });
    assert_eq!((times, gl.result(statistic), gl.current_timestamp()), ([0; 5], Ok(0), Ok(0)));
    let targets = [
        Target::TimeElapsed,
        Target::Timestamp,
        Target::FragmentShaderInvocations,
        Target::VerticesSubmitted,
        Target::AnySamplesPassed,
    ];
    assert_eq!(targets.map(|target| gl.counter_bits(target).unwrap()), [0, 0, 0, 64, 1]);
    assert_eq!(
        gl.capabilities().missing_features().fold(Features::empty(), |all, (feature, _)| all | feature),
        optional_features()
    );
    assert!(
        gl.capabilities().to_string().contains("without TIMESTAMP_QUERY: timers have 0 counter bits"),
        "{}",
        gl.capabilities()
    );
}

#[test]
fn metals_workarounds_give_the_same_answers() {
    let mut workarounds = Workarounds::default();
    (workarounds.late_timestamp_resolve, workarounds.fresh_occlusion_sets, workarounds.few_timestamp_sets) =
        (true, true, true);
    let (stage, mut gl) = open_with(ContextDescriptor::default().with_workarounds(workarounds));
    let queries = timed(&stage, &mut gl);
    let buffer = stage.buffer(&[0u64], Usage::COPY_DST | Usage::COPY_SRC);
    let write =
        |gl: &mut Context| gl.write_query_buffer(queries[4], QueryParameter::Result, ResultType::U64, &buffer, 0);
    assert_eq!(write(&mut gl), Err(Unsupported::PendingTimer.into()));
    let last = block_on(gl.result_async(queries[4])).unwrap();
    assert_nested(queries.map(|query| poll(&mut gl, query)));
    write(&mut gl).unwrap();
    assert_eq!(stage.read::<u64>(&mut gl, &buffer), [last]);

    let frame = |gl: &mut Context| {
        let query = stage.outcome(&mut stage.begin(gl), true);
        assert_eq!(gl.result(query), Ok(1));
        gl.counters().resources_created
    };
    assert_eq!(frame(&mut gl) + 1, frame(&mut gl), "each frame has a fresh occlusion set");

    let query = gl.gen_query().unwrap();
    let refusal =
        std::iter::repeat_with(|| gl.query_counter(query, Target::Timestamp)).take(40_000).find_map(Result::err);
    assert!(
        matches!(refusal, Some(Error::OutOfMemory { limit, .. }) if limit == u64::from(limits::MAX_PENDING_TIMESTAMPS))
    );
}

#[test]
fn a_query_that_ended_between_passes_is_available_to_a_buffer_at_once() {
    let (stage, mut gl) = open();
    let buffer = stage.buffer(&[7u32], Usage::COPY_DST | Usage::COPY_SRC);
    let query = measure(&mut &mut gl, Target::SamplesPassed, |gl| stage.rect(&mut stage.begin(gl), [0, 0, 3, 1], 0.5));
    gl.write_query_buffer(query, QueryParameter::ResultNoWait, ResultType::U32, &buffer, 0).unwrap();
    assert_eq!(stage.read::<u32>(&mut gl, &buffer), [3]);
}
