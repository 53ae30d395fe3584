//! Gathers a report from the planner, the compiler and the submitter.

use super::Context;
use crate::types::{Report, ReportEntry, Topic};

pub(super) fn begin(gl: &mut Context) {
    gl.planner.end_left_scopes();
    gl.planner.recorder.begin_report();
    gl.gpu.compilations.begin_list();
    gl.waits_before_report = Some(gl.counters().cpu_waits);
}

pub(super) fn end(gl: &mut Context) -> Report {
    gl.planner.end_left_scopes();
    let mut report = gl.planner.end_report();
    let compiled = Topic::Compilation.advise(
        "",
        "Call prepare_pipeline with Variants::All before the first frame. That covers all but clears inside a pass.",
    );
    for label in gl.gpu.compilations.end_list() {
        report
            .add(ReportEntry { what: format!("the pipeline {label:?}").into(), ..ReportEntry::new(compiled, None, 1) });
    }
    let waits = gl.waits_before_report.take().map_or(0, |before| gl.counters().cpu_waits - before);
    if waits > 0 {
        let advice = "Poll results a frame or two later, or await them. A browser cannot block.";
        report.add(ReportEntry::new(
            Topic::Wait.advise("the CPU blocked until the GPU caught up", advice),
            None,
            waits,
        ));
    }
    report
}
