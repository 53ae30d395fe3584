//! Keeps count of the pipelines that the library compiles for its own use.

use std::sync::Mutex;
use std::thread::ThreadId;

use super::lock;

/// What has been compiled on one context's behalf, by any thread.
#[derive(Debug, Default)]
pub(crate) struct Compilations(Mutex<State>);

#[derive(Debug, Default)]
struct State {
    count: u64,
    /// While a report is being made, the labels of the pipelines that commands have needed.
    listed: Option<Vec<String>>,
    /// The threads that are making or preparing a pipeline, which no report should hold against a frame.
    setting_up: Vec<ThreadId>,
}

impl Compilations {
    pub fn count(&self) -> u64 {
        lock(&self.0).count
    }

    pub fn note(&self, label: &str) {
        log::debug!(target: "wgpu_gl_query", "compiled: the pipeline {label:?}");
        let State { count, listed, setting_up } = &mut *lock(&self.0);
        *count += 1;
        if let Some(listed) = listed.as_mut().filter(|_| !setting_up.contains(&std::thread::current().id())) {
            listed.push(label.to_owned());
        }
    }

    /// Runs `work`, and lists nothing that it compiles.
    pub fn unlisted<T>(&self, work: impl FnOnce() -> T) -> T {
        let thread = std::thread::current().id();
        lock(&self.0).setting_up.push(thread);
        let value = work();
        lock(&self.0).setting_up.retain(|&other| other != thread);
        value
    }

    pub fn begin_list(&self) {
        lock(&self.0).listed = Some(Vec::new());
    }

    pub fn end_list(&self) -> Vec<String> {
        lock(&self.0).listed.take().unwrap_or_default()
    }
}
