//! Keeps a context's submissions in order while the caller holds some of them.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, Mutex};

use crate::gpu::{Gpu, lock};

/// Tells whether a submission's commands have reached the queue, and in order.
#[derive(Debug)]
pub(super) struct Status {
    number: u64,
    /// The highest number of the context that has been submitted.
    latest: Arc<AtomicU64>,
    is_submitted: AtomicBool,
    /// Its commands no longer exist: they were submitted, in order or not, or dropped.
    is_gone: AtomicBool,
}

impl Status {
    pub fn number(&self) -> u64 {
        self.number
    }

    pub fn note_submitted(&self) {
        if self.latest.load(Ordering::SeqCst) < self.number {
            self.is_submitted.store(true, Ordering::SeqCst);
            self.latest.fetch_max(self.number, Ordering::SeqCst);
        }
    }

    /// Whether it was submitted before any later one.
    pub fn is_submitted(&self) -> bool {
        self.is_submitted.load(Ordering::SeqCst)
    }

    pub fn is_overtaken(&self) -> bool {
        self.latest.load(Ordering::SeqCst) > self.number && !self.is_submitted()
    }

    fn is_gone(&self) -> bool {
        self.is_gone.load(Ordering::SeqCst)
    }
}

/// Travels with a command buffer, and so tells when that is submitted or dropped.
#[derive(Debug)]
pub(super) struct StatusGuard(Arc<Status>);

impl StatusGuard {
    pub fn new(status: &Arc<Status>) -> Self {
        Self(status.clone())
    }

    pub fn note_submitted(self) {
        self.0.note_submitted();
    }
}

impl Drop for StatusGuard {
    fn drop(&mut self) {
        self.0.is_gone.store(true, Ordering::SeqCst);
    }
}

#[derive(Debug, Default)]
struct Lists {
    /// Those that the caller was given, and may still hold.
    handed_out: Vec<Arc<Status>>,
    /// Those that a future needs, and that must wait for the caller's.
    waiting: VecDeque<(wgpu::CommandBuffer, Arc<Status>)>,
}

impl Lists {
    fn is_held_up(&self) -> bool {
        self.handed_out.iter().any(|status| !(status.is_gone() || status.is_submitted() || status.is_overtaken()))
    }

    fn submit_waiting(&mut self, gpu: &Gpu) {
        while let Some((commands, _)) = self.waiting.pop_front() {
            gpu.queue.submit([commands]);
        }
    }
}

/// The commands that are finished but not submitted. The context and its futures share them.
#[derive(Debug, Default)]
pub(super) struct Unsubmitted {
    latest_submitted: Arc<AtomicU64>,
    lists: Mutex<Lists>,
}

impl Unsubmitted {
    /// The status of a new submission.
    pub fn status(&self, number: u64) -> Arc<Status> {
        let latest = self.latest_submitted.clone();
        Arc::new(Status { number, latest, is_submitted: AtomicBool::new(false), is_gone: AtomicBool::new(false) })
    }

    /// Whether the caller holds commands that must be submitted before any later ones.
    pub fn is_held_up(&self) -> bool {
        lock(&self.lists).is_held_up()
    }

    /// Whether no finished commands can still be submitted, in order or out of it.
    pub fn is_empty(&self) -> bool {
        let lists = lock(&self.lists);
        lists.waiting.is_empty() && lists.handed_out.iter().all(|status| status.is_gone())
    }

    /// Keeps commands until they are due. They must carry a [`StatusGuard`].
    pub fn push(&self, commands: wgpu::CommandBuffer, status: Arc<Status>) {
        lock(&self.lists).waiting.push_back((commands, status));
    }

    /// Gives the caller all that is waiting.
    pub fn hand_out(&self) -> Vec<wgpu::CommandBuffer> {
        let lists = &mut *lock(&self.lists);
        lists.handed_out.retain(|status| !status.is_gone());
        lists.handed_out.extend(lists.waiting.iter().map(|(_, status)| status.clone()));
        lists.waiting.drain(..).map(|(commands, _)| commands).collect()
    }

    /// Submits what is waiting, unless the caller still holds earlier commands.
    pub fn submit_due(&self, gpu: &Gpu) {
        let mut lists = lock(&self.lists);
        if !lists.waiting.is_empty() && !lists.is_held_up() {
            lists.submit_waiting(gpu);
        }
    }

    /// Submits what is waiting, even if that overtakes the caller's commands.
    pub fn submit_all(&self, gpu: &Gpu) {
        lock(&self.lists).submit_waiting(gpu);
    }
}
