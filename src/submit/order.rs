//! Keeps a context's submissions in order while the caller holds some of them.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, Mutex, Weak};

use super::pulse::Pulse;
use crate::gpu::lock;

/// Tells whether one command buffer has reached the queue, and whether it did so in order.
#[derive(Debug)]
pub(super) struct Status {
    /// Its place among all the context's command buffers, from 1.
    place: u64,
    /// The highest place that has been submitted.
    latest: Arc<AtomicU64>,
    is_submitted: AtomicBool,
    /// The commands no longer exist: they were dropped, or submitted in any order.
    is_gone: AtomicBool,
}

impl Status {
    pub fn note_submitted(&self) {
        if self.latest.load(Ordering::SeqCst) < self.place {
            self.is_submitted.store(true, Ordering::SeqCst);
            self.latest.fetch_max(self.place, Ordering::SeqCst);
        }
    }

    /// Whether the command buffer was submitted, and no later command buffer was submitted before it.
    pub fn is_submitted(&self) -> bool {
        self.is_submitted.load(Ordering::SeqCst)
    }

    pub fn is_overtaken(&self) -> bool {
        self.latest.load(Ordering::SeqCst) > self.place && !self.is_submitted()
    }

    pub fn is_gone(&self) -> bool {
        self.is_gone.load(Ordering::SeqCst)
    }
}

/// Travels with a command buffer, and records when the command buffer is submitted or dropped. In both cases the guard
/// then submits the commands that were waiting for it.
#[derive(Debug)]
pub(super) struct StatusGuard {
    status: Arc<Status>,
    unsubmitted: Weak<Unsubmitted>,
    was_submitted: bool,
}

impl StatusGuard {
    pub fn note_submitted(mut self) {
        self.was_submitted = true;
    }
}

impl Drop for StatusGuard {
    fn drop(&mut self) {
        let note = || {
            if self.was_submitted {
                self.status.note_submitted();
            }
            self.status.is_gone.store(true, Ordering::SeqCst);
        };
        let unsubmitted = self.unsubmitted.upgrade();
        match &unsubmitted {
            // Submit nothing during a panic: a second panic, from wgpu's error handler, would abort.
            Some(unsubmitted) if !std::thread::panicking() => unsubmitted.submit_if(|lists| {
                note();
                !lists.is_held_up()
            }),
            _ => note(),
        }
        unsubmitted.inspect(|unsubmitted| unsubmitted.changes.send());
    }
}

#[derive(Debug, Default)]
struct Lists {
    /// The command buffers that the caller was given, and may still hold.
    handed_out: Vec<Arc<Status>>,
    /// Commands that a future needs, but that must wait until the caller has submitted earlier ones. Their encoders are
    /// finished only then, or wgpu would lose what they draw into a texture that the caller's commands have yet to
    /// discard.
    waiting: Vec<(wgpu::CommandEncoder, Arc<Status>)>,
}

impl Lists {
    fn is_held_up(&self) -> bool {
        self.handed_out.iter().any(|status| !(status.is_gone() || status.is_submitted() || status.is_overtaken()))
    }

    /// Takes the waiting commands. They count as held until their guards say otherwise.
    fn take_waiting(&mut self) -> Vec<wgpu::CommandEncoder> {
        self.handed_out.retain(|status| !status.is_gone());
        self.handed_out.extend(self.waiting.iter().map(|(_, status)| status.clone()));
        self.waiting.drain(..).map(|(commands, _)| commands).collect()
    }
}

/// The commands that are complete but not submitted. The context and its futures share them.
#[derive(Debug)]
pub(super) struct Unsubmitted {
    queue: wgpu::Queue,
    latest_made: AtomicU64,
    latest_submitted: Arc<AtomicU64>,
    lists: Mutex<Lists>,
    /// Tells that commands have been submitted or dropped.
    pub changes: Pulse,
}

impl Unsubmitted {
    pub fn new(queue: &wgpu::Queue) -> Arc<Self> {
        Arc::new(Self {
            queue: queue.clone(),
            latest_made: AtomicU64::new(0),
            latest_submitted: Arc::default(),
            lists: Mutex::default(),
            changes: Pulse::default(),
        })
    }

    pub fn guard(self: &Arc<Self>, status: &Arc<Status>) -> StatusGuard {
        StatusGuard { status: status.clone(), unsubmitted: Arc::downgrade(self), was_submitted: false }
    }

    /// The status of the next command buffer.
    pub fn status(&self) -> Arc<Status> {
        let (place, latest) = (self.latest_made.fetch_add(1, Ordering::SeqCst) + 1, self.latest_submitted.clone());
        Arc::new(Status { place, latest, is_submitted: AtomicBool::new(false), is_gone: AtomicBool::new(false) })
    }

    /// Whether the caller holds commands that must be submitted before any later ones.
    pub fn is_held_up(&self) -> bool {
        lock(&self.lists).is_held_up()
    }

    /// Whether all commands that were waiting or handed out have been submitted or dropped.
    pub fn is_empty(&self) -> bool {
        let lists = lock(&self.lists);
        lists.waiting.is_empty() && lists.handed_out.iter().all(|status| status.is_gone())
    }

    /// Keeps commands until they are due. They must carry a [`StatusGuard`].
    pub fn push(&self, commands: wgpu::CommandEncoder, status: Arc<Status>) {
        lock(&self.lists).waiting.push((commands, status));
    }

    /// Gives the caller all waiting commands. Each encoder is finished only when the caller takes it from the iterator.
    pub fn hand_out(&self) -> impl ExactSizeIterator<Item = wgpu::CommandBuffer> + use<> {
        let waiting = lock(&self.lists).take_waiting();
        waiting.into_iter().map(wgpu::CommandEncoder::finish)
    }

    /// Submits what is waiting, unless the caller still holds earlier commands.
    pub fn submit_due(&self) {
        self.submit_if(|lists| !lists.is_held_up());
    }

    /// Submits what is waiting, even if that overtakes the caller's commands.
    pub fn submit_all(&self) {
        self.submit_if(|_| true);
    }

    fn submit_if(&self, is_due: impl FnOnce(&Lists) -> bool) {
        let mut lists = lock(&self.lists);
        let due = if is_due(&lists) { lists.take_waiting() } else { Vec::new() };
        // A submit runs the caller's callbacks, which may use the context.
        drop(lists);
        for commands in due {
            self.queue.submit([commands.finish()]);
        }
    }
}
