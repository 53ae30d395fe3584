//! Keeps a context's batches in order while the caller holds some of them.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, Mutex};

use crate::gpu::{Gpu, lock};

/// Tells whether a batch was submitted, and in its turn.
#[derive(Debug)]
pub(crate) struct Turn {
    pub batch: u64,
    /// The highest batch of the context that has been submitted.
    latest: Arc<AtomicU64>,
    taken: AtomicBool,
    /// Its commands are gone: submitted or dropped.
    is_over: AtomicBool,
}

impl Turn {
    pub fn note_submitted(&self) {
        if self.latest.load(Ordering::SeqCst) < self.batch {
            self.taken.store(true, Ordering::SeqCst);
            self.latest.fetch_max(self.batch, Ordering::SeqCst);
        }
    }

    pub fn is_submitted(&self) -> bool {
        self.taken.load(Ordering::SeqCst)
    }

    /// Whether a later batch has overtaken it.
    pub fn is_missed(&self) -> bool {
        self.latest.load(Ordering::SeqCst) > self.batch && !self.is_submitted()
    }

    fn is_over(&self) -> bool {
        self.is_over.load(Ordering::SeqCst)
    }
}

/// Travels with a command buffer, and ends its turn when that is submitted or dropped.
#[derive(Debug)]
pub(crate) struct Ticket(pub Arc<Turn>);

impl Drop for Ticket {
    fn drop(&mut self) {
        self.0.is_over.store(true, Ordering::SeqCst);
    }
}

#[derive(Debug, Default)]
struct Batches {
    /// Those that the caller was given, and may still hold.
    handed_out: Vec<Arc<Turn>>,
    /// Those that a future needs, and that must wait for the caller's.
    waiting: VecDeque<(wgpu::CommandBuffer, Arc<Turn>)>,
}

impl Batches {
    fn is_held_up(&mut self) -> bool {
        self.handed_out.retain(|turn| !turn.is_over());
        self.handed_out.iter().any(|turn| !turn.is_submitted() && !turn.is_missed())
    }

    fn submit_waiting(&mut self, gpu: &Gpu) {
        while let Some((commands, _)) = self.waiting.pop_front() {
            gpu.queue.submit([commands]);
        }
    }
}

/// The batches that are finished but not submitted. The context and its futures share it.
#[derive(Debug, Default)]
pub(crate) struct Outbox {
    latest_submitted: Arc<AtomicU64>,
    batches: Mutex<Batches>,
}

impl Outbox {
    pub fn turn(&self, batch: u64) -> Arc<Turn> {
        let latest = self.latest_submitted.clone();
        Arc::new(Turn { batch, latest, taken: AtomicBool::new(false), is_over: AtomicBool::new(false) })
    }

    /// Whether the caller holds commands that must be submitted before any later ones.
    pub fn is_held_up(&self) -> bool {
        lock(&self.batches).is_held_up()
    }

    /// Whether no finished commands can still be submitted, in their turn or out of it.
    pub fn is_empty(&self) -> bool {
        let batches = lock(&self.batches);
        batches.waiting.is_empty() && batches.handed_out.iter().all(|turn| turn.is_over())
    }

    /// Keeps commands until it is their turn. They must carry a [`Ticket`].
    pub fn push(&self, commands: wgpu::CommandBuffer, turn: Arc<Turn>) {
        lock(&self.batches).waiting.push_back((commands, turn));
    }

    /// Gives the caller all that is waiting.
    pub fn hand_out(&self) -> Vec<wgpu::CommandBuffer> {
        let batches = &mut *lock(&self.batches);
        batches.handed_out.retain(|turn| !turn.is_over());
        batches.handed_out.extend(batches.waiting.iter().map(|(_, turn)| turn.clone()));
        batches.waiting.drain(..).map(|(commands, _)| commands).collect()
    }

    /// Submits what is waiting, if its turn has come.
    pub fn submit_due(&self, gpu: &Gpu) {
        let mut batches = lock(&self.batches);
        if !batches.waiting.is_empty() && !batches.is_held_up() {
            batches.submit_waiting(gpu);
        }
    }

    /// Submits what is waiting, even if that overtakes the caller's commands.
    pub fn submit_all(&self, gpu: &Gpu) {
        lock(&self.batches).submit_waiting(gpu);
    }
}
