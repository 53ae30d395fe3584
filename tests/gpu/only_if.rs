//! Conditions that cover a scope, nest and combine.

use crate::support::*;

/// A measurement that the CPU does not know, of a pixel in the last row that is drawn or hidden.
fn outcome(stage: &Stage, pass: &mut RenderPass<'_>, column: u32, is_visible: bool) -> Measurement {
    let scope = pass.measure(Target::AnySamplesPassed, "outcome").unwrap();
    stage.rect(pass, [column, SIZE - 1, 1, 1], if is_visible { 0.5 } else { 1.0 });
    scope.end()
}

/// Draws a pixel of the first row.
fn mark(stage: &Stage, pass: &mut RenderPass<'_>, column: u32) {
    stage.rect(pass, [column, 0, 1, 1], 0.5);
}

fn mark_if(stage: &Stage, pass: &mut RenderPass<'_>, column: u32, condition: impl Into<Condition>) {
    let _scope = pass.only_if(condition).unwrap();
    mark(stage, pass, column);
}

/// A pass that is past its first piece, with a pipeline that writes no depth.
fn pass_with_previews<'a>(stage: &Stage, gl: &'a mut Context) -> RenderPass<'a> {
    let proxy = gl.create_render_pipeline(&wgpu::RenderPipelineDescriptor {
        depth_stencil: common::depth_test(CompareFunction::Less, false),
        ..descriptor(&shader(gl, &[VERTEX, FRAGMENT]), RGBA)
    });
    let mut pass = stage.begin(gl);
    pass.set_pipeline(&proxy.unwrap());
    pass.flush();
    pass
}

fn marks(stage: &Stage, gl: &mut Context) -> Vec<usize> {
    let image = stage.image(gl);
    (0..SIZE as usize).filter(|&column| image.pixels[column] == WHITE).collect()
}

#[test]
fn any_all_and_not_hold_whether_or_not_the_cpu_knows_the_results() {
    for known in 0..3 {
        let (stage, mut gl) = open();
        let mut pass = stage.begin(&mut gl);
        let yes = outcome(&stage, &mut pass, 0, true);
        if known == 1 {
            pass.wait_idle().unwrap();
        }
        let (no, yes_query) = (outcome(&stage, &mut pass, 1, false), stage.outcome(&mut pass, true));
        if known == 2 {
            pass.wait_idle().unwrap();
        }
        let (waits, not) = (pass.counters().cpu_waits, |measurement| !Condition::from(measurement));
        let cases = [
            (Condition::from(&yes), true),
            (Condition::from(&no), false),
            (not(&yes), false),
            (not(&no), true),
            (Condition::any([&no, &no]), false),
            (Condition::any([&no, &yes]), true),
            (Condition::all([&yes, &no]), false),
            (Condition::all([Condition::from(yes_query), (&yes).into(), not(&no)]), true),
            (!Condition::all([Condition::any([&no, &yes]), !Condition::any([not(&yes), (&no).into()])]), false),
            (Condition::any([Condition::from(&no), not(&no)]), true),
            (Condition::any([&yes; 0]), false),
            (Condition::all([&no; 0]), true),
        ];
        for (column, (condition, _)) in (0..).zip(&cases) {
            mark_if(&stage, &mut pass, column, condition);
        }
        drop(pass);
        gl.flush();
        assert_eq!((gl.counters().cpu_waits, gl.counters().pass_breaks), (waits, [1, 2, 1][known]));
        let expected: Vec<usize> = (0..cases.len()).filter(|&column| cases[column].1).collect();
        assert_eq!(marks(&stage, &mut gl), expected, "{known} known");
    }
}

#[test]
fn scopes_overlap_each_other_and_gls_condition_across_a_flush() {
    let (stage, mut gl) = open();
    let mut pass = stage.begin(&mut gl);
    let [yes, no] = [true, false].map(|is_visible| outcome(&stage, &mut pass, is_visible.into(), is_visible));
    let hidden = stage.outcome(&mut pass, false);
    let first = pass.only_if(&no).unwrap();
    let second = pass.only_if(&yes).unwrap();
    drop((yes, no));
    mark(&stage, &mut pass, 0);
    first.end();
    mark(&stage, &mut pass, 1);
    pass.flush();
    pass.begin_conditional_render(hidden, ConditionalMode::Wait).unwrap();
    mark(&stage, &mut pass, 2);
    pass.set_condition_suspended(true);
    mark(&stage, &mut pass, 3);
    pass.set_condition_suspended(false);
    pass.end_conditional_render().unwrap();
    // The result arrives while the scope is open.
    pass.wait_idle().unwrap();
    mark(&stage, &mut pass, 4);
    let third = pass.only_if(hidden).unwrap();
    pass.delete_query(hidden).unwrap();
    second.end();
    mark(&stage, &mut pass, 5);
    third.end();
    mark(&stage, &mut pass, 6);
    drop(pass);
    assert_eq!(marks(&stage, &mut gl), [1, 3, 4, 6]);
}

#[test]
fn words_of_a_buffer_decide_with_no_break() {
    for usage in [Usage::STORAGE, Usage::COPY_SRC] {
        let (stage, mut gl) = open();
        let words = stage.buffer(&[0, 1, 0, 0x8000_0000u32, 0, 256], usage);
        let mut pass = stage.begin(&mut gl);
        for column in 0..6 {
            mark_if(&stage, &mut pass, column, Condition::word(&words, 4 * u64::from(column)));
            mark_if(&stage, &mut pass, 10 + column, !Condition::word(&words, 4 * u64::from(column)));
        }
        drop(pass);
        assert_eq!(marks(&stage, &mut gl), [1, 3, 5, 10, 12, 14]);
        assert_eq!(gl.counters().pass_breaks, 0);
    }
}

#[test]
fn a_word_is_read_once_as_the_commands_before_its_scope_leave_it() {
    let (stage, mut gl) = open();
    let word = stage.buffer(&[0u32], Usage::STORAGE | Usage::COPY_DST);
    let mut pass = stage.begin(&mut gl);
    let yes = outcome(&stage, &mut pass, 0, true);
    mark_if(&stage, &mut pass, 0, Condition::word(&word, 0));
    pass.write_measurement(&yes, ResultType::U32, &word, 0).unwrap();
    let scope = pass.only_if(Condition::word(&word, 0)).unwrap();
    mark(&stage, &mut pass, 1);
    pass.encoder().clear_buffer(&word, 0, None);
    mark(&stage, &mut pass, 2);
    pass.flush();
    mark(&stage, &mut pass, 3);
    scope.end();
    mark_if(&stage, &mut pass, 4, Condition::word(&word, 0));
    drop(pass);
    assert_eq!(marks(&stage, &mut gl), [1, 2, 3]);
}

#[test]
fn a_dispatch_can_write_the_word_of_the_next() {
    let (stage, mut gl) = open();
    let kernel = stage.kernel(
        "@group(0) @binding(0) var<storage, read_write> runs: u32;
        @compute @workgroup_size(1) fn main() { runs++; }",
    );
    let runs = stage.buffer(&[0u32], Usage::STORAGE | Usage::COPY_SRC);
    let mut pass = gl.begin_compute_pass(&Default::default());
    pass.set_pipeline(&kernel);
    pass.set_bind_group(0, &common::bind_buffers(&stage.device, &kernel.get_bind_group_layout(0), &[&runs]), &[]);
    for _ in 0..3 {
        let _scope = pass.only_if(!Condition::word(&runs, 0)).unwrap();
        pass.dispatch_workgroups_indirect(&stage.buffer(&[1u32; 3], Usage::INDIRECT | Usage::STORAGE), 0).unwrap();
    }
    drop(pass);
    assert_eq!(stage.read::<u32>(&mut gl, &runs), [1]);
}

#[test]
fn a_condition_that_does_not_wait_never_skips_what_it_should_draw() {
    let (stage, mut gl) = open();
    let mut pass = stage.begin(&mut gl);
    for column in 0..40 {
        let [yes, no] = [true, false].map(|is_visible| outcome(&stage, &mut pass, column, is_visible));
        let condition = match column % 2 {
            0 => Condition::all([Condition::from(yes), !Condition::from(no)]).no_wait(),
            _ => !Condition::any([!Condition::from(yes).no_wait(), Condition::from(no).no_wait()]),
        };
        mark_if(&stage, &mut pass, column, condition);
    }
    drop(pass);
    assert_eq!(marks(&stage, &mut gl), (0..40).collect::<Vec<_>>());
    assert!(gl.counters().pass_breaks < 12, "{} breaks", gl.counters().pass_breaks);
}

#[test]
fn a_lent_pass_is_refused_only_if_a_part_that_waits_is_pending() {
    let (stage, mut gl) = open();
    let mut pass = stage.begin(&mut gl);
    let yes = outcome(&stage, &mut pass, 0, true);
    pass.encoder();
    let _optional = pass.only_if(Condition::from(&yes).no_wait()).unwrap();
    assert_eq!(pass.lend(|_| ()), Ok(Some(())));
    let _required = pass.only_if(&yes).unwrap();
    assert!(matches!(pass.lend(|_| ()), Err(Error::Unsupported(Unsupported::LentPass(_)))));
}

#[test]
fn the_largest_condition_is_decided_and_a_larger_one_refused() {
    let (stage, mut gl) = open();
    let mut pass = stage.begin(&mut gl);
    let count = limits::MAX_CONDITION_PARTS;
    let all: Vec<_> = (0..count).map(|index| outcome(&stage, &mut pass, 0, index + 1 == count)).collect();
    mark_if(&stage, &mut pass, 0, Condition::any(&all[..all.len() - 1]));
    let largest = pass.only_if(Condition::any(&all)).unwrap();
    assert!(matches!(pass.only_if(&all[0]), Err(Error::OutOfMemory { limit: 1024, .. })));
    mark(&stage, &mut pass, 1);
    drop((largest, pass));
    assert_eq!(marks(&stage, &mut gl), [1]);
}

#[test]
fn previews_of_one_condition_do_not_outgrow_their_query_set() {
    let (stage, mut gl) = open();
    let mut pass = pass_with_previews(&stage, &mut gl);
    let drawn = pass.measure(Target::PrimitivesSubmitted, "drawn").unwrap();
    // Three previews a condition do not divide the 4096 slots of a set.
    for _ in 0..1400 {
        let parts = [(); 3].map(|()| outcome(&stage, &mut pass, 0, true));
        mark_if(&stage, &mut pass, 1, Condition::all(parts));
    }
    let drawn = drawn.end();
    pass.wait_idle().unwrap();
    assert_eq!(drawn.poll(), Ok(Some(1400 * 4 * 2)));
}

#[test]
fn a_preview_has_all_the_draws_of_a_measurement_that_overlaps_another() {
    let (stage, mut gl) = open();
    let mut pass = pass_with_previews(&stage, &mut gl);
    let [earlier, later] = [(); 2].map(|()| pass.measure(Target::AnySamplesPassed, "overlapping").unwrap());
    stage.rect(&mut pass, [0, 9, 1, 1], 1.0);
    let earlier = earlier.end();
    stage.rect(&mut pass, [0, 9, 1, 1], 0.5);
    mark_if(&stage, &mut pass, 1, later.end());
    mark_if(&stage, &mut pass, 2, earlier);
    drop(pass);
    assert_eq!(marks(&stage, &mut gl), [1]);
}

#[test]
fn a_deleted_query_lasts_until_the_last_scope_on_it_ends() {
    let (stage, mut gl) = open();
    let mut pass = stage.begin(&mut gl);
    let hidden = stage.outcome(&mut pass, false);
    let (_outer, inner) = (pass.only_if(hidden).unwrap(), pass.only_if(hidden).unwrap());
    pass.delete_query(hidden).unwrap();
    inner.end();
    mark(&stage, &mut pass, 0);
    drop(pass);
    assert_eq!(marks(&stage, &mut gl), []);
}

#[test]
fn a_part_that_cannot_matter_is_not_tested() {
    let (stage, mut gl) = open();
    let word = stage.buffer(&[1u32], Usage::STORAGE);
    gl.begin_report();
    let mut pass = stage.begin(&mut gl);
    let outer = pass.only_if(Condition::word(&word, 0)).unwrap();
    let (pending, always) = (outcome(&stage, &mut pass, 0, false), Condition::all(None::<Query>));
    mark_if(&stage, &mut pass, 0, Condition::any([pending.into(), always]));
    drop((outer, pass));
    assert_eq!((marks(&stage, &mut gl), gl.counters().pass_breaks), (vec![0], 0));
    assert!(gl.end_report().to_string().contains("1  not tested on the GPU"));
}

#[test]
fn a_word_can_come_from_a_capture_of_the_same_pass() {
    let (stage, mut gl) = open();
    let module = shader(&gl, &["@vertex fn place() -> @builtin(position) vec4f { return vec4f(1, 0, 0, 0); }"]);
    let buffers = [FeedbackBufferLayout { stream: 0, outputs: &[Output::Position] }];
    let capturing = gl.create_feedback_pipeline(&points(&module), &FeedbackDescriptor::new(&buffers)).unwrap();
    let words = stage.buffer(&[0, 1, 0, 0u32], Usage::STORAGE);
    gl.use_program(Some(&capturing)).unwrap();
    gl.bind_feedback_buffer(0, Some(words.slice(..))).unwrap();
    let mut pass = stage.begin(&mut gl);
    pass.set_pipeline(&capturing);
    pass.begin_transform_feedback(Primitive::Points).unwrap();
    pass.draw(0..1, 0..1).unwrap();
    pass.end_transform_feedback().unwrap();
    pass.set_pipeline(&stage.pipeline);
    (0..2).for_each(|word| mark_if(&stage, &mut pass, word, Condition::word(&words, 4 * u64::from(word))));
    drop(pass);
    assert_eq!(marks(&stage, &mut gl), [0]);
}

#[test]
fn a_condition_that_is_refused_changes_nothing() {
    let ((stage, mut gl), (_, mut other)) = (open(), open());
    let foreign = other.measure(Target::AnySamplesPassed, "foreign").unwrap().end();
    let (readable, unreadable) = (stage.buffer(&[0u32; 2], Usage::STORAGE), stage.buffer(&[0u32], Usage::UNIFORM));
    let (new, timer, active) = (gl.gen_query().unwrap(), gl.gen_query().unwrap(), gl.gen_query().unwrap());
    gl.query_counter(timer, Target::Timestamp).unwrap();
    gl.begin_query(Target::PrimitivesGenerated, active).unwrap();
    let mut pass = stage.begin(&mut gl);
    let no = outcome(&stage, &mut pass, 0, false);
    let time = pass.measure(Target::TimeElapsed, "time").unwrap().end();
    let open = pass.measure(Target::SamplesPassed, "open").unwrap();
    let role = BufferRole::Condition;
    for (bad, expected) in [
        (Condition::from(foreign), Error::ForeignHandle("measurement")),
        (time.into(), Error::NotAConditionTarget(Target::TimeElapsed)),
        (open.measurement().into(), Error::ScopeOpen),
        (new.into(), Error::NeverBegun(new.name())),
        (timer.into(), Error::NotAConditionTarget(Target::Timestamp)),
        (active.into(), Error::QueryActive(active.name())),
        (Condition::word(&readable, 2), Error::Misaligned { buffer: role, value: 2 }),
        (Condition::word(&readable, 8), Error::BufferOverrun(role)),
        (Condition::word(&readable, u64::MAX), Error::BufferOverrun(role)),
        (
            Condition::word(&unreadable, 0),
            Error::MissingUsage { buffer: role, any_of: Usage::STORAGE | Usage::COPY_SRC },
        ),
    ] {
        let refusal = pass.only_if(Condition::all([(&no).into(), Condition::word(&readable, 0), bad])).unwrap_err();
        assert_eq!(refusal.root_cause(), &expected);
    }
    mark(&stage, &mut pass, 0);
    drop(pass);
    assert_eq!(marks(&stage, &mut gl), [0]);
}

#[test]
fn a_statistic_that_the_device_does_not_count_is_no_condition() {
    let (_, mut gl) = open_device(Features::empty(), Features::empty(), &Default::default());
    let shaded = gl.measure(Target::FragmentShaderInvocations, "shaded").unwrap().end();
    let refusal = Error::from(Unsupported::NoStatistics(Target::FragmentShaderInvocations));
    assert_eq!(gl.only_if(shaded).unwrap_err().root_cause(), &refusal);
}

#[test]
fn suspending_counting_after_a_scope_costs_it_no_preview() {
    let breaks = |suspends: bool| {
        let (stage, mut gl) = open();
        let mut pass = pass_with_previews(&stage, &mut gl);
        for column in 0..10 {
            let yes = outcome(&stage, &mut pass, column, true);
            pass.set_counting_suspended(suspends);
            mark_if(&stage, &mut pass, column, yes);
            pass.set_counting_suspended(false);
        }
        pass.flush();
        pass.counters().pass_breaks
    };
    assert_eq!(breaks(true), breaks(false));
}
