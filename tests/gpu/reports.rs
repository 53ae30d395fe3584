//! What a report says of a frame, and the switch that shows what a browser would do.

use crate::support::*;

fn rows(report: &Report, topic: Topic) -> Vec<(u64, String)> {
    report.entries().filter(|entry| entry.topic == topic).map(|entry| (entry.count, entry.what.to_string())).collect()
}

/// The count of the one row of `topic` that has `words` in it.
fn count(report: &Report, topic: Topic, words: &str) -> u64 {
    let found: Vec<_> = rows(report, topic).into_iter().filter(|(_, what)| what.contains(words)).collect();
    assert_eq!(found.len(), 1, "{words:?} in\n{report}");
    found[0].0
}

fn report_of(stage: &Stage, gl: &mut Context, label: &str, frame: impl FnOnce(&mut RenderPass<'_>)) -> Report {
    let before = gl.counters();
    gl.begin_report();
    let mut pass = stage.framebuffer.pass(Some(Color::TRANSPARENT), |descriptor| {
        gl.begin_render_pass(&wgpu::RenderPassDescriptor { label: Some(label), ..descriptor })
    });
    pass.set_pipeline(&stage.pipeline);
    frame(&mut pass);
    drop(pass);
    gl.flush();
    let (report, after) = (gl.end_report(), gl.counters());
    let counted = [after.pass_breaks - before.pass_breaks, after.pipelines_created - before.pipelines_created];
    assert_eq!([report.count(Topic::Break), report.count(Topic::Compilation)], counted, "{report}");
    report
}

fn pairs(stage: &Stage, pass: &mut RenderPass<'_>, count: u32, mode: ConditionalMode) {
    for column in 0..count {
        let query = measure(pass, Target::AnySamplesPassed, |pass| stage.rect(pass, [column, 0, 1, 1], 0.5));
        pass.begin_conditional_render(query, mode).unwrap();
        stage.rect(pass, [column, 1, 1, 1], 0.5);
        pass.end_conditional_render().unwrap();
    }
}

#[test]
fn a_report_names_the_pass_and_cause_of_each_break() {
    let (stage, mut gl) = open();
    let report = report_of(&stage, &mut gl, "scene\n", |pass| {
        pairs(&stage, pass, 20, ConditionalMode::Wait);
        pass.encoder();
        stage.rect(pass, [0, 2, 1, 1], 0.5);
    });
    assert_eq!(count(&report, Topic::Break, "waits for a query"), 20);
    assert_eq!(count(&report, Topic::Break, "the encoder was used"), 1);
    assert_eq!(count(&report, Topic::Condition, "decided on the GPU"), 20);
    assert_eq!(report.count(Topic::Counting), 20);
    let table = report.to_string();
    assert!(
        table.contains(r#"break      "scene\n"     20  a condition waits for a query of this pass [1]"#),
        "{table}"
    );
    assert!(table.contains("\n[1] Issue all queries before their conditions"), "{table}");
    assert!(report.entries().filter(|entry| entry.topic == Topic::Break).all(|entry| entry.advice.is_some()));
}

#[test]
fn a_report_says_why_conditions_were_obeyed_or_ignored() {
    let (stage, mut gl) = open();
    let known = counted(&stage, &mut gl, 1);
    gl.wait_idle().unwrap();
    let report = report_of(&stage, &mut gl, "scene", |pass| {
        pairs(&stage, pass, 6, ConditionalMode::NoWait);
        when(pass, known, |pass| stage.rect(pass, [0, 2, 1, 1], 0.5));
        let pending = stage.outcome(pass, true);
        pass.encoder();
        let _scope = pass.only_if(Condition::from(pending).no_wait()).unwrap();
        pass.lend(|_| ()).unwrap();
    });
    assert_eq!(count(&report, Topic::Ignored, "too few occlusion queries"), 1);
    assert_eq!(count(&report, Topic::Condition, "on the CPU"), 1);
    assert_eq!(count(&report, Topic::Ignored, "cannot skip them"), 1);
    assert_eq!(count(&report, Topic::Condition, "not tested"), 1);
    if !stage.is_gl() {
        assert_eq!(count(&report, Topic::Condition, "repeating the query's draws"), 4);
    }
}

#[test]
fn a_report_covers_only_its_own_span_and_lists_waits() {
    let (stage, mut gl) = open();
    pairs(&stage, &mut stage.begin(&mut gl), 3, ConditionalMode::Wait);
    gl.flush();
    assert_eq!(gl.end_report().entries().count(), 0);
    let plain = report_of(&stage, &mut gl, "plain", |pass| stage.rect(pass, [0, 0, 1, 1], 0.5));
    assert_eq!(plain.to_string(), "The library added nothing to your commands.");

    gl.begin_report();
    let waits = gl.counters().cpu_waits;
    while gl.counters().cpu_waits == waits {
        let query = counted(&stage, &mut gl, 1);
        gl.result(query).unwrap();
    }
    assert_eq!(gl.end_report().count(Topic::Wait), 1);
}

#[test]
fn like_a_browser_counts_blend_and_break_and_variants_say_their_role() {
    let (stage, mut gl) = open_with(ContextDescriptor::default().with_like_browser(true));
    let module = shader(&gl, &[VERTEX, FRAGMENT]);
    let statue = wgpu::RenderPipelineDescriptor { label: Some("statue"), ..descriptor(&module, RGBA) };
    let (statue, mut queries) = (gl.create_render_pipeline(&statue).unwrap(), Vec::new());
    let report = report_of(&stage, &mut gl, "scene", |pass| {
        pass.set_pipeline(&statue);
        for column in 0..20 {
            queries.push(measure(pass, Target::SamplesPassed, |pass| stage.rect(pass, [column, 0, 1, 3], 0.5)));
        }
    });
    assert!(queries.into_iter().all(|query| gl.result(query) == Ok(3)));
    assert_eq!(count(&report, Topic::Counting, "lacks SHADER_EARLY_DEPTH_TEST"), 20);
    assert_eq!(count(&report, Topic::Break, "no room for another query"), 2);
    assert_eq!(count(&report, Topic::Compilation, r#""statue (counted)""#), 1);
    assert_eq!(gl.counter_bits(Target::FragmentShaderInvocations), Ok(0));
}

#[test]
fn like_a_browser_a_vertex_shader_cannot_store_and_an_imported_pipeline_is_not_counted() {
    let (stage, mut gl) = open_with(ContextDescriptor::default().with_like_browser(true));
    let storing = "@group(0) @binding(0) var<storage, read_write> last: vec3f;
        @vertex fn place(@location(0) position: vec3f) -> @builtin(position) vec4f { last = position; return vec4f(); }";
    let refusal = gl.create_render_pipeline(&descriptor(&shader(&gl, &[storing, FRAGMENT]), RGBA)).unwrap_err();
    assert!(refusal.to_string().contains("like_browser"), "{refusal}");

    let module = shader(&gl, &[VERTEX, FRAGMENT]);
    let imported = gl.import_render_pipeline(&stage.device.create_render_pipeline(&descriptor(&module, RGBA)));
    let mut pass = stage.begin(&mut gl);
    pass.set_pipeline(&imported);
    stage.bind_rect(&mut pass, [0, 0, 1, 1], 0.5);
    let _scope = pass.measure(Target::SamplesPassed, "samples").unwrap();
    assert_eq!(pass.draw(0..6, 0..1), Err(Unsupported::Opaque("emulated sample counting").into()));
}

#[test]
fn a_report_shows_a_condition_that_was_left_on_and_a_break_for_a_lent_pass() {
    let (stage, mut gl) = open();
    let report = report_of(&stage, &mut gl, "scene", |pass| {
        let query = measure(pass, Target::AnySamplesPassedConservative, |pass| stage.rect(pass, [0, 0, 1, 1], 0.5));
        pass.lend(|_| ()).unwrap();
        pass.begin_conditional_render(query, ConditionalMode::Wait).unwrap();
    });
    assert_eq!(count(&report, Topic::Break, "a lent pass"), 1);
    assert_eq!(count(&report, Topic::Condition, "still in force"), 1);
}

#[test]
fn a_report_lists_what_commands_compile_on_any_thread_and_not_what_is_prepared() {
    let (stage, mut gl) = open_emulated(false);
    gl.begin_report();
    gl.prepare_pipeline(&pipeline(&gl, FRAGMENT), Variants::All).unwrap();
    std::thread::scope(|scope| _ = scope.spawn(|| counted(&stage, &mut gl, 1)));
    gl.flush();
    assert_eq!(gl.end_report().count(Topic::Compilation), 1);
}

#[test]
fn blocking_on_a_measurement_is_reported_unless_its_result_was_there() {
    let (stage, mut gl) = open();
    let mut pass = stage.begin(&mut gl);
    let scope = pass.measure(Target::AnySamplesPassed, "dot").unwrap();
    stage.rect(&mut pass, [0, 0, 1, 1], 0.5);
    let measurement = scope.end();
    drop(pass);
    stage.queue.submit(gl.finish());
    let waits = [(); 2].map(|()| {
        gl.begin_report();
        assert_eq!(pollster::block_on(measurement.result()), Ok(1));
        gl.end_report().count(Topic::Wait)
    });
    assert_eq!(waits, [1, 0]);
}
