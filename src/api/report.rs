//! Gathers a report from the planner, the compiler and the submitter.

use super::Context;
use crate::types::{Remark, Report, ReportEntry, Topic};

const WAITS: [Remark; 2] = [
    Topic::Wait.advise(
        "the CPU blocked until the GPU caught up",
        "Poll results a frame or two later, or await them in another task. A browser cannot block.",
    ),
    Topic::Wait.advise(
        "a measurement was awaited on the thread that records, before its result had been read",
        "If you block on that future, the CPU waits for the GPU. Poll the measurement in a later frame instead.",
    ),
];

/// How often each of the [`WAITS`] has happened so far.
fn waits(gl: &Context) -> [u64; 2] {
    [gl.counters().cpu_waits, gl.submitter.deliveries.early_awaits()]
}

pub(super) fn begin(gl: &mut Context) {
    gl.planner.end_left_scopes();
    gl.planner.recorder.begin_report();
    gl.gpu.compilations.begin_list();
    gl.waits_before_report = Some(waits(gl));
}

pub(super) fn end(gl: &mut Context) -> Report {
    gl.planner.end_left_scopes();
    let mut report = gl.planner.end_report();
    let compiled = Topic::Compilation.advise(
        "",
        "Call prepare_pipeline with Variants::All before the first frame. Then only a clear inside a pass compiles.",
    );
    for label in gl.gpu.compilations.end_list() {
        report
            .add(ReportEntry { what: format!("the pipeline {label:?}").into(), ..ReportEntry::new(compiled, None, 1) });
    }
    let before = gl.waits_before_report.take().unwrap_or_else(|| waits(gl));
    for ((remark, now), before) in WAITS.into_iter().zip(waits(gl)).zip(before) {
        if now > before {
            report.add(ReportEntry::new(remark, None, now - before));
        }
    }
    report
}
