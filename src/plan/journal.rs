//! Notes what the planner decides, while a report or the log wants to know.

use crate::types::{Remark, Report, ReportEntry, Topic};

const STILL_IN_FORCE: Remark = Topic::Condition.advise(
    "still in force, so it may skip every later command",
    "If that is not meant, call end_conditional_render, or drop the scope of only_if.",
);

/// The remarks so far. While nobody wants them, a remark costs one branch.
#[derive(Debug, Default)]
pub(crate) struct Journal {
    is_on: bool,
    /// The report that the caller has begun.
    report: Option<Report>,
    /// What is to be logged when the submission ends.
    unlogged: Option<Report>,
    /// The label of the open pass, while the journal is on.
    pass: Option<String>,
}

impl Journal {
    /// Notes that a pass begins, or with `None` also that one ends.
    pub fn enter_pass(&mut self, label: Option<&str>) {
        if log::log_enabled!(target: "wgpu_gl_query", log::Level::Debug) {
            self.unlogged.get_or_insert_default();
        }
        self.is_on = self.report.is_some() || self.unlogged.is_some();
        self.pass = label.filter(|_| self.is_on).map(str::to_owned);
    }

    #[inline]
    pub fn is_on(&self) -> bool {
        self.is_on
    }

    #[inline]
    pub fn note(&mut self, remark: impl FnOnce() -> Remark) {
        if self.is_on {
            self.add(remark());
        }
    }

    #[cold]
    fn add(&mut self, remark: Remark) {
        for report in self.report.iter_mut().chain(&mut self.unlogged) {
            report.add(ReportEntry::new(remark, self.pass.clone(), 1));
        }
    }

    /// `pass` is the label of the pass that is open.
    pub fn begin_report(&mut self, pass: Option<&str>) {
        self.report = Some(Report::default());
        self.enter_pass(pass);
    }

    /// Ends the report, while so many `conditions` are in force.
    pub fn end_report(&mut self, conditions: usize) -> Report {
        self.is_on = self.unlogged.is_some();
        self.report.take().map(|report| with_conditions(report, conditions)).unwrap_or_default()
    }

    /// Logs the remarks since the last call, with one line for each kind of remark in each pass.
    pub fn write_log(&mut self, conditions: usize) {
        let Some(report) = self.unlogged.take() else { return };
        with_conditions(report, conditions).entries().for_each(|entry| log::debug!(target: "wgpu_gl_query", "{entry}"));
        let pass = self.pass.take();
        self.enter_pass(pass.as_deref());
    }
}

fn with_conditions(mut report: Report, in_force: usize) -> Report {
    if in_force > 0 {
        report.add(ReportEntry::new(STILL_IN_FORCE, None, in_force as u64));
    }
    report
}
