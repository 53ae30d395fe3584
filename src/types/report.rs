//! What the library did with a frame, and why.

use std::borrow::Cow;
use std::fmt;

use rustc_hash::FxHashMap;

/// What the library did with your commands between [`Context::begin_report`](crate::Context::begin_report) and
/// [`end_report`](crate::Context::end_report), and what would make them cheaper. `Display` prints a table.
///
/// ```
/// # use wgpu_gl_query::*;
/// # fn draw_frame(_: &mut Context) {}
/// # fn explain(gl: &mut Context) {
/// gl.begin_report();
/// draw_frame(gl);
/// gl.flush();
/// let report = gl.end_report();
/// if report.count(Topic::Break) > 2 {
///     println!("{report}");
/// }
/// # }
/// ```
///
/// ```text
/// topic      pass     count  what
/// break      "scene"    200  a condition waits for a query of this pass [1]
/// counting   "scene"    200  draws counted by the hardware's occlusion query
/// condition  "scene"    200  decided on the GPU
///
/// [1] Issue all queries before their conditions, as a Culler does, or use no_wait. One such break is normal.
/// ```
#[derive(Clone, Debug, Default)]
pub struct Report {
    entries: Vec<ReportEntry>,
    /// The index of the entry for each pass and text.
    index: FxHashMap<(Option<String>, Cow<'static, str>), usize>,
}

/// One row of a [`Report`]: something that happened once or more in one pass.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ReportEntry {
    /// What the row is about.
    pub topic: Topic,
    /// The label of your pass, if the row is about a pass and that has a label.
    pub pass: Option<String>,
    /// How often it happened.
    pub count: u64,
    /// What happened, in words. A later release may word it differently.
    pub what: Cow<'static, str>,
    /// What would avoid its cost. `None` if it is as cheap as it can be.
    pub advice: Option<&'static str>,
}

/// What a [`ReportEntry`] is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Topic {
    /// Times that a pass was ended and resumed, as [`Counters::pass_breaks`](crate::Counters::pass_breaks) counts them.
    Break,
    /// Draws whose samples were counted.
    Counting,
    /// Conditions that were obeyed, or are still in force. A combined condition counts once for each of its parts.
    Condition,
    /// Conditions that do not wait and were ignored, and single commands that ran in spite of one.
    Ignored,
    /// Draws that were captured, or that had a geometry stage.
    Capture,
    /// Pipelines that the library compiled because a command needed them.
    Compilation,
    /// Calls that blocked until the GPU had caught up, and futures of measurements that you may have blocked on.
    Wait,
}

/// Something that a report can tell.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Remark {
    pub topic: Topic,
    pub what: &'static str,
    pub advice: Option<&'static str>,
}

impl Topic {
    /// A remark on something that is as cheap as it can be.
    pub(crate) const fn remark(self, what: &'static str) -> Remark {
        Remark { topic: self, what, advice: None }
    }

    /// A remark on something whose cost `advice` would avoid.
    pub(crate) const fn advise(self, what: &'static str, advice: &'static str) -> Remark {
        Remark { topic: self, what, advice: Some(advice) }
    }

    fn name(self) -> &'static str {
        match self {
            Self::Break => "break",
            Self::Counting => "counting",
            Self::Condition => "condition",
            Self::Ignored => "ignored",
            Self::Capture => "capture",
            Self::Compilation => "compiled",
            Self::Wait => "wait",
        }
    }
}

impl Report {
    /// The rows, ordered by topic and then by when each first happened.
    pub fn entries(&self) -> impl Iterator<Item = &ReportEntry> {
        let mut entries: Vec<&ReportEntry> = self.entries.iter().collect();
        entries.sort_by_key(|entry| entry.topic);
        entries.into_iter()
    }

    /// The sum of the counts of one topic's rows.
    pub fn count(&self, topic: Topic) -> u64 {
        self.entries.iter().filter(|entry| entry.topic == topic).map(|entry| entry.count).sum()
    }

    /// Adds `entry`, or its count to an equal row.
    pub(crate) fn add(&mut self, entry: ReportEntry) {
        let index = *self.index.entry((entry.pass.clone(), entry.what.clone())).or_insert(self.entries.len());
        match self.entries.get_mut(index) {
            Some(row) => row.count += entry.count,
            None => self.entries.push(entry),
        }
    }
}

impl ReportEntry {
    pub(crate) fn new(Remark { topic, what, advice }: Remark, pass: Option<String>, count: u64) -> Self {
        Self { topic, pass, count, what: what.into(), advice }
    }

    /// The pass's label in quotes, with any character escaped that could disturb a table or a log.
    fn quoted_pass(&self) -> String {
        self.pass.as_ref().map_or_else(|| "-".to_owned(), |label| format!("{label:?}"))
    }
}

impl fmt::Display for ReportEntry {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}", self.topic.name())?;
        if self.pass.is_some() {
            write!(formatter, " in pass {}", self.quoted_pass())?;
        }
        write!(formatter, ": {} × {}.", self.count, self.what)?;
        self.advice.map_or(Ok(()), |advice| write!(formatter, " {advice}"))
    }
}

impl fmt::Display for Report {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.entries.is_empty() {
            return write!(formatter, "The library added nothing to your commands.");
        }
        let width = self.entries().map(|entry| entry.quoted_pass().chars().count()).fold("pass".len(), usize::max);
        write!(formatter, "{:<9}  {:<width$}  {:>5}  what", "topic", "pass", "count")?;
        let mut notes: Vec<&str> = Vec::new();
        for entry @ ReportEntry { topic, count, what, advice, .. } in self.entries() {
            write!(formatter, "\n{:<9}  {:<width$}  {count:>5}  {what}", topic.name(), entry.quoted_pass())?;
            if let Some(advice) = advice {
                let index = notes.iter().position(|note| note == advice).unwrap_or(notes.len());
                notes.extend((index == notes.len()).then_some(advice));
                write!(formatter, " [{}]", index + 1)?;
            }
        }
        for (note, number) in notes.into_iter().zip(1..) {
            write!(formatter, "{}\n[{number}] {note}", if number == 1 { "\n" } else { "" })?;
        }
        Ok(())
    }
}
