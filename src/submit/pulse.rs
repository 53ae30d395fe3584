//! Wakes the futures that wait for some state to change.

use std::task::Poll;

use futures_intrusive::sync::ManualResetEvent;

/// An event that can happen many times.
#[derive(Debug)]
pub(super) struct Pulse(ManualResetEvent);

impl Default for Pulse {
    fn default() -> Self {
        Self(ManualResetEvent::new(false))
    }
}

impl Pulse {
    /// Call it after the state has changed.
    pub fn send(&self) {
        self.0.set();
        self.0.reset();
    }

    /// Completes once `is_done`, which is asked now and after each pulse.
    pub async fn until(&self, is_done: impl Fn() -> bool) {
        while !is_done() {
            let mut pulse = std::pin::pin!(self.0.wait());
            // The state is read again once the future is listening, so no pulse can slip in between.
            std::future::poll_fn(|task| match pulse.as_mut().poll(task) {
                Poll::Pending if !is_done() => Poll::Pending,
                _ => Poll::Ready(()),
            })
            .await;
        }
    }
}
