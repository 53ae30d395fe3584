//! Brings results to the handles of measurements, which do not borrow the context.
//!
//! When a submission ends, the measurements that ended in it are copied into a [`Delivery`]. Their handles and the
//! context share that, and whichever looks first completes it.

use std::borrow::Cow;
use std::collections::VecDeque;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, OnceLock};

use super::order::Unsubmitted;
use super::pulse::Pulse;
use super::retire::settled;
use super::submission::Submission;
use crate::gpu::{Clock, Gpu, lock};
use crate::plan::{Fault, Measurement, MeasurementId, Planner};
use crate::types::{Error, Target};

/// The results of the measurements that ended in one submission.
#[derive(Debug)]
struct Delivery {
    results: OnceLock<Vec<Result<u64, Fault>>>,
    /// `None` once there are results, so that a handle which is kept holds no GPU memory.
    pending: Mutex<Option<Pending>>,
}

#[derive(Debug)]
struct Pending {
    gpu: Arc<Gpu>,
    /// The submissions that the measurements have yet to absorb, oldest first.
    submissions: VecDeque<Arc<Submission>>,
    measurements: Vec<Measurement>,
    clock: Clock,
    /// Commands that wait for the caller's must survive even if the context is dropped.
    unsubmitted: Arc<Unsubmitted>,
}

impl Delivery {
    /// Takes in the submissions that have been read back. Returns the first that has not, if there is one.
    fn advance(&self) -> Option<(Arc<Gpu>, Arc<Submission>)> {
        loop {
            let (gpu, next) = lock(&self.pending).as_ref().map(|it| (it.gpu.clone(), it.submissions[0].clone()))?;
            // Settling may submit, which runs the caller's callbacks. They may poll a handle, so nothing is locked.
            let Some(outcome) = next.settle(&gpu) else { return Some((gpu, next)) };
            let mut guard = lock(&self.pending);
            let Pending { submissions, measurements, clock, .. } = guard.as_mut()?;
            // Another thread may have got there first.
            if Arc::ptr_eq(&submissions[0], &next) {
                submissions.pop_front();
                next.with_arrival(&gpu, outcome, |arrival| {
                    measurements.iter_mut().for_each(|it| it.absorb(arrival, clock))
                });
            }
            if submissions.is_empty() {
                let result = |measurement: &Measurement| measurement.result().unwrap_or(Err(Fault::NotSubmitted));
                self.results.get_or_init(|| measurements.iter().map(result).collect());
                let finished = guard.take();
                drop(guard);
                drop(finished);
            }
        }
    }
}

/// Wakes the futures that wait for a context to flush.
#[derive(Debug, Default)]
struct Flushes {
    pulse: Pulse,
    /// Why the context will never flush again.
    end: OnceLock<Error>,
}

/// A number that no other thread has. Unlike a `ThreadId`, it fits in an atomic.
fn this_thread() -> u64 {
    static THREADS: AtomicU64 = AtomicU64::new(0);
    thread_local!(static NUMBER: u64 = THREADS.fetch_add(1, Ordering::Relaxed));
    NUMBER.with(|number| *number)
}

/// What the handles of one measurement share.
#[derive(Debug)]
pub(crate) struct Ticket {
    pub label: Cow<'static, str>,
    pub target: Target,
    /// The id of the context, and the measurement that its planner keeps until the ticket has a result.
    pub context: u64,
    pub id: MeasurementId,
    /// The thread that is taken to be the one that will submit the measurement.
    thread: AtomicU64,
    /// The measurement's delivery and its index there, once its commands are flushed.
    delivery: OnceLock<(Arc<Delivery>, usize)>,
    flushes: Arc<Flushes>,
}

impl Ticket {
    /// The result, if it has been delivered.
    pub fn delivered(&self) -> Option<Result<u64, Fault>> {
        let (delivery, index) = self.delivery.get()?;
        Some(delivery.results.get()?[*index])
    }

    /// The result, if it has arrived. This may poll the device, but submits none of the caller's commands.
    pub fn poll(&self) -> Result<Option<u64>, Error> {
        // The context delivers before it ends, so the end is read first.
        let end = self.flushes.end.get();
        let Some((delivery, _)) = self.delivery.get() else { return end.cloned().map_or(Ok(None), Err) };
        if delivery.results.get().is_none()
            && let Some((gpu, submission)) = delivery.advance()
        {
            if !gpu.poll(wgpu::PollType::Poll) {
                submission.abandon();
            }
            delivery.advance();
        }
        Ok(self.delivered().transpose()?)
    }

    /// Notes that this thread records the measurement's commands.
    pub fn note_thread(&self) {
        self.thread.store(this_thread(), Ordering::Relaxed);
    }

    /// Waits for the result. On the thread that would have to submit the commands, it does not wait for that.
    pub async fn result(&self) -> Result<u64, Error> {
        let is_elsewhere = || this_thread() != self.thread.load(Ordering::Relaxed);
        let Flushes { pulse, end } = &*self.flushes;
        if is_elsewhere() {
            pulse.until(|| self.delivery.get().is_some() || end.get().is_some()).await;
        }
        let (delivery, _) = self.delivery.get().ok_or_else(|| end.get().cloned().unwrap_or(Error::NotFlushed))?;
        while let Some((gpu, submission)) = delivery.advance() {
            let unsubmitted = lock(&delivery.pending).as_ref().map(|pending| pending.unsubmitted.clone());
            if let Some(unsubmitted) = unsubmitted.filter(|_| is_elsewhere()) {
                unsubmitted.changes.until(|| !submission.is_held()).await;
            }
            settled(&gpu, &submission).await?;
        }
        Ok(self.delivered().unwrap_or(Err(Fault::NotSubmitted))?)
    }
}

/// The context's side of its measurements' handles.
#[derive(Debug, Default)]
pub(super) struct Deliveries {
    flushes: Arc<Flushes>,
    /// The tickets that have no delivery yet.
    unflushed: Vec<Arc<Ticket>>,
    /// Each delivery on its way, with the number of its submission and the planner's measurements, oldest first.
    in_flight: VecDeque<(u64, Arc<Delivery>, Vec<MeasurementId>)>,
}

impl Deliveries {
    pub fn unflushed(&self) -> usize {
        self.unflushed.len()
    }

    pub fn issue(&mut self, label: Cow<'static, str>, target: Target, context: u64, id: MeasurementId) -> Arc<Ticket> {
        let (thread, flushes) = (AtomicU64::new(this_thread()), self.flushes.clone());
        let ticket = Arc::new(Ticket { label, target, context, id, thread, delivery: OnceLock::new(), flushes });
        self.unflushed.push(ticket.clone());
        ticket
    }

    /// Makes the delivery of the submission that has just ended, which is the last of the `submissions` in flight.
    pub fn send<'a>(
        &mut self,
        submissions: impl Iterator<Item = &'a Arc<Submission>>,
        (gpu, unsubmitted, clock): (&Arc<Gpu>, &Arc<Unsubmitted>, Clock),
        planner: &Planner,
    ) {
        let measurement = |ticket: &Ticket| planner.counting.measurement(ticket.id);
        let mut ended: Vec<Arc<Ticket>> =
            self.unflushed.extract_if(.., |ticket| measurement(ticket).last_submission().is_some()).collect();
        if ended.is_empty() {
            return;
        }
        // The clock takes timestamps in the order in which they were read.
        ended.sort_by_key(|ticket| measurement(ticket).end_order());
        self.unflushed.shrink_to(2 * ended.len());
        let pending = Pending {
            gpu: gpu.clone(),
            submissions: submissions.cloned().collect(),
            measurements: ended.iter().map(|ticket| measurement(ticket).clone()).collect(),
            clock,
            unsubmitted: unsubmitted.clone(),
        };
        let delivery = Arc::new(Delivery { results: OnceLock::new(), pending: Mutex::new(Some(pending)) });
        for (index, ticket) in ended.iter().enumerate() {
            ticket.delivery.get_or_init(|| (delivery.clone(), index));
        }
        let ids = ended.iter().map(|ticket| ticket.id).collect();
        self.in_flight.push_back((planner.submission() - 1, delivery, ids));
        self.flushes.pulse.send();
    }

    /// Completes the delivery of a submission that has been retired. The planner need no longer keep its measurements.
    pub fn retire(&mut self, submission: u64, planner: &mut Planner) {
        if self.in_flight.front().is_some_and(|&(number, ..)| number == submission)
            && let Some((_, delivery, ids)) = self.in_flight.pop_front()
        {
            delivery.advance();
            ids.into_iter().for_each(|id| planner.release(id));
        }
    }

    /// Gives `cause` to every measurement that is not flushed yet.
    pub fn end(&self, cause: Error) {
        self.flushes.end.get_or_init(|| cause);
        self.flushes.pulse.send();
    }
}

impl Drop for Deliveries {
    fn drop(&mut self) {
        self.end(Error::NotFlushed);
    }
}
