//! Polls a native device until a signal is set: on the calling thread, or on a background thread for a future.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::JoinHandle;
use std::time::Duration;

use super::readback::Signal;
use crate::gpu::{Gpu, lock};
use crate::plan::Fault;

/// The timeout of a poll that must not block indefinitely.
const SHORT_WAIT: Duration = Duration::from_millis(5);

pub(super) fn poll_until(gpu: &Gpu, signal: &Signal, index: Option<&wgpu::SubmissionIndex>, stop: Option<&AtomicBool>) {
    // Block only where that is harmless. With no index, a poll also waits for later work, and on wgpu's GL backend a
    // poll locks other threads out while it waits.
    let may_block = stop.is_none() && index.is_some() && gpu.capabilities.backend != wgpu::Backend::Gl;
    let timeout = (!may_block).then_some(SHORT_WAIT);
    while signal.get().is_none() && !stop.is_some_and(|stop| stop.load(Ordering::Relaxed)) {
        if !gpu.poll(wgpu::PollType::Wait { submission_index: index.cloned(), timeout }) {
            signal.set(Err(Fault::DeviceLost));
        }
        if signal.get().is_none() {
            // Another thread's poll may have taken the callback, and not run it yet.
            std::thread::yield_now();
        }
    }
}

/// A thread that polls for as long as some future waits for one signal.
#[derive(Debug)]
pub(super) struct Driver {
    stop: Arc<AtomicBool>,
    thread: Option<JoinHandle<()>>,
}

impl Driver {
    pub(super) fn share(gpu: &Arc<Gpu>, signal: &Arc<Signal>, index: Option<wgpu::SubmissionIndex>) -> Arc<Self> {
        let mut shared = lock(&signal.driver);
        if let Some(driver) = shared.upgrade() {
            return driver;
        }
        let stop = Arc::new(AtomicBool::new(false));
        let poll = {
            let (gpu, signal, stop) = (gpu.clone(), signal.clone(), stop.clone());
            // The caller's callbacks run inside a poll. If one panics, the panic hook has reported it, and polling must
            // go on so that the future still completes.
            move || {
                while catch_unwind(AssertUnwindSafe(|| poll_until(&gpu, &signal, index.as_ref(), Some(&stop)))).is_err()
                {
                }
            }
        };
        // If no thread can be spawned, poll here: blocking is better than never finishing.
        let thread =
            std::thread::Builder::new().name("wgpu-gl-query poll".into()).spawn(poll.clone()).map_err(|_| poll()).ok();
        let driver = Arc::new(Self { stop, thread });
        *shared = Arc::downgrade(&driver);
        driver
    }
}

impl Drop for Driver {
    /// Joins the thread, so that it is not still inside the graphics driver when the process exits.
    fn drop(&mut self) {
        self.stop.store(true, Ordering::Relaxed);
        if let Some(thread) = self.thread.take().filter(|thread| thread.thread().id() != std::thread::current().id()) {
            let _ = thread.join();
        }
    }
}
