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

/// What a context shares with all of its tickets. It wakes the futures that wait for the context to flush.
#[derive(Debug, Default)]
struct Flushes {
    pulse: Pulse,
    /// Why the context will never flush again.
    end: OnceLock<Error>,
    /// For [`Deliveries::early_awaits`].
    early_awaits: AtomicU64,
}

/// A number that no other thread has. Unlike a `ThreadId`, it fits in an atomic.
fn this_thread() -> u64 {
    static THREADS: AtomicU64 = AtomicU64::new(0);
    thread_local!(static NUMBER: u64 = THREADS.fetch_add(1, Ordering::Relaxed));
    NUMBER.with(|number| *number)
}

/// How a ticket is tied to its measurement in the planner.
#[derive(Debug)]
enum Origin {
    /// The measurement was begun on the context.
    Begun(MeasurementId),
    /// The layer made the ticket when its begin was recorded.
    Recorded(Box<Recorded>),
}

#[derive(Debug, Default)]
struct Recorded {
    /// Set when the begin is submitted.
    id: OnceLock<MeasurementId>,
    /// Takes the place of whatever is delivered.
    failure: OnceLock<Error>,
}

/// Makes the tickets of one context without borrowing it.
#[derive(Clone, Debug)]
pub(crate) struct TicketMaker {
    pub context: u64,
    flushes: Arc<Flushes>,
}

impl TicketMaker {
    /// The ticket of a measurement that is to begin later.
    pub fn recorded(&self, label: Cow<'static, str>, target: Target) -> Arc<Ticket> {
        self.ticket(label, target, Origin::Recorded(Box::default()))
    }

    fn ticket(&self, label: Cow<'static, str>, target: Target, origin: Origin) -> Arc<Ticket> {
        let (context, thread, flushes) = (self.context, AtomicU64::new(this_thread()), self.flushes.clone());
        Arc::new(Ticket { label, target, context, origin, thread, delivery: OnceLock::new(), flushes })
    }
}

/// What the handles of one measurement share.
#[derive(Debug)]
pub(crate) struct Ticket {
    pub label: Cow<'static, str>,
    pub target: Target,
    /// The id of the context.
    pub context: u64,
    origin: Origin,
    /// The thread that is taken to be the one that will submit the measurement.
    thread: AtomicU64,
    /// The measurement's delivery and its index there, once its commands are flushed.
    delivery: OnceLock<(Arc<Delivery>, usize)>,
    flushes: Arc<Flushes>,
}

impl Ticket {
    /// The measurement that the planner keeps until the ticket has a result. `None` if it has not begun.
    pub fn id(&self) -> Option<MeasurementId> {
        match &self.origin {
            Origin::Begun(id) => Some(*id),
            Origin::Recorded(recorded) => recorded.id.get().copied(),
        }
    }

    /// Why the layer has given the measurement up, if it has.
    pub fn failure(&self) -> Option<&Error> {
        if let Origin::Recorded(recorded) = &self.origin { recorded.failure.get() } else { None }
    }

    /// Makes `cause` the result of a measurement of the layer's. It must not have been flushed.
    pub fn fail(&self, cause: Error) {
        if let Origin::Recorded(recorded) = &self.origin {
            recorded.failure.get_or_init(|| cause);
            self.flushes.pulse.send();
        }
    }

    /// The result, if it has been delivered.
    pub fn delivered(&self) -> Option<Result<u64, Fault>> {
        let (delivery, index) = self.delivery.get()?;
        Some(delivery.results.get()?[*index])
    }

    /// The result, if it has been delivered or never will be.
    pub fn outcome(&self) -> Option<Result<u64, Error>> {
        // The context delivers before it ends, and a measurement fails before it is delivered. Hence this order.
        let end = self.flushes.end.get().filter(|_| self.delivery.get().is_none());
        let delivered = self.delivered();
        self.failure().or(end).cloned().map(Err).or(delivered.map(|result| Ok(result?)))
    }

    /// The result, if it has arrived. This may poll the device, but submits none of the caller's commands.
    pub fn poll(&self) -> Result<Option<u64>, Error> {
        if let Some((delivery, _)) = self.delivery.get()
            && delivery.results.get().is_none()
            && let Some((gpu, submission)) = delivery.advance()
        {
            if !gpu.poll(wgpu::PollType::Poll) {
                submission.abandon();
            }
            delivery.advance();
        }
        self.outcome().transpose()
    }

    /// Notes that this thread records the measurement's commands.
    pub fn note_thread(&self) {
        self.thread.store(this_thread(), Ordering::Relaxed);
    }

    /// Waits for the result. On the thread that would have to submit the commands, it does not wait for that.
    pub async fn result(&self) -> Result<u64, Error> {
        let is_elsewhere = || this_thread() != self.thread.load(Ordering::Relaxed);
        if is_elsewhere() {
            self.flushes.pulse.until(|| self.delivery.get().is_some() || self.outcome().is_some()).await;
        }
        let Some((delivery, _)) = self.delivery.get() else {
            let is_recorded = matches!(self.origin, Origin::Recorded(_));
            return self.outcome().unwrap_or(Err(if is_recorded { Error::NotSubmitted } else { Error::NotFlushed }));
        };
        // A browser cannot block, so awaiting does no harm there.
        if cfg!(not(target_family = "wasm")) && !is_elsewhere() && self.delivered().is_none() {
            self.flushes.early_awaits.fetch_add(1, Ordering::Relaxed);
        }
        while let Some((gpu, submission)) = delivery.advance() {
            let unsubmitted = lock(&delivery.pending).as_ref().map(|pending| pending.unsubmitted.clone());
            if let Some(unsubmitted) = unsubmitted.filter(|_| is_elsewhere()) {
                unsubmitted.changes.until(|| !submission.is_held()).await;
            }
            settled(&gpu, &submission).await?;
        }
        self.outcome().unwrap_or(Err(Error::NotSubmitted))
    }
}

/// The context's side of its measurements' handles.
#[derive(Debug)]
pub(crate) struct Deliveries {
    pub maker: TicketMaker,
    /// The tickets that have begun, and have no delivery yet.
    unflushed: Vec<(Arc<Ticket>, MeasurementId)>,
    /// Each delivery on its way, with the number of its submission and the planner's measurements, oldest first.
    in_flight: VecDeque<(u64, Arc<Delivery>, Vec<MeasurementId>)>,
}

impl Deliveries {
    pub(super) fn new(context: u64) -> Self {
        Self {
            maker: TicketMaker { context, flushes: Arc::default() },
            unflushed: Vec::new(),
            in_flight: VecDeque::new(),
        }
    }

    /// How often the thread that recorded a measurement has awaited it before its result was delivered.
    pub fn early_awaits(&self) -> u64 {
        self.maker.flushes.early_awaits.load(Ordering::Relaxed)
    }

    /// How many measurements have handles, and have not been flushed.
    pub fn unflushed(&self) -> usize {
        self.unflushed.len()
    }

    /// Makes what the handles of a measurement share. The planner must keep the measurement until it is released.
    pub fn issue(&mut self, label: Cow<'static, str>, target: Target, id: MeasurementId) -> Arc<Ticket> {
        let ticket = self.maker.ticket(label, target, Origin::Begun(id));
        self.unflushed.push((ticket.clone(), id));
        ticket
    }

    /// As [`issue`](Self::issue), for a ticket that the layer has made.
    pub fn bind(&mut self, ticket: &Arc<Ticket>, id: MeasurementId) {
        if let Origin::Recorded(recorded) = &ticket.origin {
            recorded.id.get_or_init(|| id);
            self.unflushed.push((ticket.clone(), id));
        }
    }

    /// Fails the ticket of a measurement that is active.
    pub fn fail(&self, id: MeasurementId, cause: &Error) {
        self.unflushed.iter().rfind(|&&(_, other)| other == id).inspect(|(ticket, _)| ticket.fail(cause.clone()));
    }

    /// Makes the delivery of the submission that has just ended, which is the last of the `submissions` in flight.
    pub(super) fn send<'a>(
        &mut self,
        submissions: impl Iterator<Item = &'a Arc<Submission>>,
        (gpu, unsubmitted, clock): (&Arc<Gpu>, &Arc<Unsubmitted>, Clock),
        planner: &Planner,
    ) {
        let measurement = |&(_, id): &(Arc<Ticket>, MeasurementId)| planner.counting.measurement(id);
        let mut ended: Vec<_> =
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
        for (index, (ticket, _)) in ended.iter().enumerate() {
            ticket.delivery.get_or_init(|| (delivery.clone(), index));
        }
        let ids = ended.iter().map(|&(_, id)| id).collect();
        self.in_flight.push_back((planner.submission() - 1, delivery, ids));
        self.maker.flushes.pulse.send();
    }

    /// Completes the delivery of a submission that has been retired. The planner need no longer keep its measurements.
    pub(super) fn retire(&mut self, submission: u64, planner: &mut Planner) {
        if self.in_flight.front().is_some_and(|&(number, ..)| number == submission)
            && let Some((_, delivery, ids)) = self.in_flight.pop_front()
        {
            delivery.advance();
            ids.into_iter().for_each(|id| planner.release(id));
        }
    }

    /// Gives `cause` to every measurement that is not flushed yet.
    pub(super) fn end(&self, cause: Error) {
        self.maker.flushes.end.get_or_init(|| cause);
        self.maker.flushes.pulse.send();
    }
}

impl Drop for Deliveries {
    fn drop(&mut self) {
        self.end(Error::NotFlushed);
    }
}
