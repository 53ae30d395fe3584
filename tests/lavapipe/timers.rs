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

fn timestamp_set(stage: &Stage) -> wgpu::QuerySet {
    stage.device.create_query_set(&wgpu::QuerySetDescriptor { label: None, ty: wgpu::QueryType::Timestamp, count: 1 })
}

/// Opens a device that emulates counts, with a pipeline that they need a shadow for.
fn open_shadowed(timestamps: Features) -> (Stage, Context) {
    let emulated = ContextDescriptor::default().with_sample_counting(SampleCounting::Emulated);
    let required = Features::TIMESTAMP_QUERY | Features::DUAL_SOURCE_BLENDING | timestamps;
    let (mut stage, gl) = open_device(Features::empty(), required, &emulated);
    let fragment = "struct Out { @location(0) @blend_src(0) color: vec4f, @location(0) @blend_src(1) weight: vec4f }
        @fragment fn shade() -> Out { return Out(vec4f(1), vec4f(1)); }";
    let weigh = wgpu::BlendComponent { src_factor: wgpu::BlendFactor::Src1, ..wgpu::BlendComponent::REPLACE };
    let blend = Some(wgpu::BlendState { color: weigh, alpha: weigh });
    let targets = [Some(wgpu::ColorTargetState { blend, ..COLOR_FORMAT.into() })];
    let module = shader(&gl, &["enable dual_source_blending;", VERTEX, fragment]);
    stage.pipeline = gl.create_render_pipeline(&descriptor(&module, &targets)).unwrap();
    (stage, gl)
}

#[test]
fn a_shadow_does_not_run_ahead_of_the_callers_timestamp() {
    let (stage, mut gl) = open_shadowed(Features::TIMESTAMP_QUERY_INSIDE_PASSES);
    let breaks = [false, true].map(|is_timed| {
        let before = gl.counters().pass_breaks;
        let mut pass = stage.begin(&mut gl);
        let samples = measure(&mut pass, Target::SamplesPassed, |pass| {
            stage.rect(pass, [0, 0, 1, 1], 0.5);
            is_timed.then(|| pass.write_timestamp(&timestamp_set(&stage), 0));
            stage.rect(pass, [0, 1, 2, 1], 0.5);
        });
        drop(pass);
        assert_eq!(gl.result(samples), Ok(3));
        gl.counters().pass_breaks - before
    });
    assert_eq!(breaks, [0, 1]);
}

#[test]
fn a_timestamp_before_a_shadow_is_written_by_a_pass_of_its_own() {
    let (stage, mut gl) = open_shadowed(Features::empty());
    let query_set = &timestamp_set(&stage);
    let mut passes = |is_counted: bool, has_timer: bool, has_callers_timer: bool| {
        let before = gl.counters().passes;
        let [timer, samples] = [(); 2].map(|()| gl.gen_query().unwrap());
        has_timer.then(|| gl.begin_query(Target::TimeElapsed, timer).unwrap());
        is_counted.then(|| gl.begin_query(Target::SamplesPassed, samples).unwrap());
        let timestamp_writes = has_callers_timer.then_some(wgpu::RenderPassTimestampWrites {
            query_set,
            beginning_of_pass_write_index: Some(0),
            end_of_pass_write_index: None,
        });
        let mut pass = stage.framebuffer.pass(Some(Color::BLACK), |descriptor| {
            gl.begin_render_pass(&wgpu::RenderPassDescriptor { timestamp_writes, ..descriptor })
        });
        pass.set_pipeline(&stage.pipeline);
        stage.rect(&mut pass, [0, 0, 1, 1], 0.5);
        drop(pass);
        is_counted.then(|| gl.end_query(Target::SamplesPassed).unwrap());
        gl.wait_idle().unwrap();
        let passes = gl.counters().passes - before;
        has_timer.then(|| gl.end_query(Target::TimeElapsed).unwrap());
        gl.wait_idle().unwrap();
        passes
    };
    for is_counted in [true, false] {
        let expected = passes(is_counted, false, false) + u64::from(is_counted);
        assert_eq!([passes(is_counted, true, false), passes(is_counted, false, true)], [expected; 2], "{is_counted}");
    }
    assert_ne!(stage.resolve(&mut gl, query_set, 1), [0]);
}

#[test]
fn a_timestamp_never_breaks_a_query_of_the_callers() {
    let required =
        Features::TIMESTAMP_QUERY | Features::TIMESTAMP_QUERY_INSIDE_PASSES | Features::PIPELINE_STATISTICS_QUERY;
    let (stage, mut gl) = open_device(Features::empty(), required, &Default::default());
    let ty = wgpu::QueryType::PipelineStatistics(wgpu::PipelineStatisticsTypes::VERTEX_SHADER_INVOCATIONS);
    let set = stage.device.create_query_set(&wgpu::QuerySetDescriptor { label: None, ty, count: 1 });
    let arguments = stage.buffer(&[[6u32, 1, 0, 0]; 100], Usage::INDIRECT | Usage::COPY_SRC);
    let mut pass = stage.begin(&mut gl);
    pass.begin_pipeline_statistics_query(&set, 0).unwrap();
    stage.rect(&mut pass, [0, 0, 1, 1], 0.5);
    pass.write_timestamp(&timestamp_set(&stage), 0);
    measure(&mut pass, Target::PrimitivesGenerated, |pass| pass.multi_draw_indirect(&arguments, 0, 100).unwrap());
    drop(pass);
    assert_eq!(stage.resolve(&mut gl, &set, 1), [101 * 6]);
}

#[test]
fn plans_that_share_a_page_of_timestamps_each_keep_their_own() {
    let mut descriptor = ContextDescriptor::default();
    descriptor.workarounds.late_timestamp_resolve = true;
    let (stage, mut gl) = open_device(Features::empty(), Features::TIMESTAMP_QUERY, &descriptor);
    let timer = measure(&mut stage.begin(&mut gl), Target::TimeElapsed, |pass| {
        stage.rect(pass, [0, 0, SIZE, SIZE], 0.5);
        pass.encoder();
    });
    // Both ends would otherwise be read from one slot.
    assert_ne!(gl.result(timer).unwrap(), 0);
}
