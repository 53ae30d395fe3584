//! Retires the submissions that have been read back, by polling, blocking or awaiting.

use std::sync::Arc;

use super::Submitter;
use super::submission::{Outcome, Submission};
use crate::gpu::Gpu;
use crate::plan::{Fault, Measurement, Planner};
use crate::types::{Error, require};

impl Submitter {
    /// The number of the newest submission whose results are known, along with those of all earlier submissions.
    pub fn last_retired(&self, planner: &Planner) -> u64 {
        self.in_flight.front().map_or(planner.submission(), |(oldest, _)| oldest.number()) - 1
    }

    /// Hands the planner the results that have arrived.
    pub fn retire(&mut self, planner: &mut Planner) {
        while let Some((submission, dependents)) = self.in_flight.front()
            && let Some(outcome) = submission.settle(&self.gpu)
        {
            submission.with_arrival(&self.gpu, outcome, |arrival| planner.absorb(dependents, arrival, &mut self.clock));
            self.is_lost |= *outcome == Err(Fault::DeviceLost);
            if *outcome == Err(Fault::CommandsRejected) {
                // The cause may be an object of ours for which there was no memory.
                self.encoder.forget_objects();
                self.stamps = None;
            }
            self.next.keep_if_needed(submission, planner);
            self.deliveries.retire(submission.number(), planner);
            self.in_flight.pop_front();
        }
        if self.is_lost {
            self.abandon();
        }
    }

    /// Marks the device as lost and ends every wait, as no more results will arrive.
    pub fn abandon(&mut self) {
        self.is_lost = true;
        self.gpu.note_lost();
        self.deliveries.end(Error::DeviceLost);
        self.in_flight.drain(..).for_each(|(submission, _)| submission.abandon());
        self.unsubmitted.changes.send();
    }

    /// Polls the device without blocking, and retires the submissions that have finished.
    pub fn poll(&mut self, planner: &mut Planner) {
        if !self.in_flight.is_empty() {
            self.unsubmitted.submit_due();
            self.is_lost |= !self.gpu.poll(wgpu::PollType::Poll);
            self.retire(planner);
        }
    }

    /// Blocks until the submission of this number has been retired.
    #[cfg(not(target_family = "wasm"))]
    pub fn wait(&mut self, planner: &mut Planner, number: u64) -> Result<(), Error> {
        let mut has_waited = false;
        self.unsubmitted.submit_due();
        self.retire(planner);
        while let Some((oldest, _)) = self.in_flight.front().filter(|(oldest, _)| oldest.number() <= number) {
            require(!oldest.is_held(), || Error::NotSubmitted)?;
            if let Some((signal, index)) = oldest.awaited() {
                has_waited = true;
                super::driver::poll_until(&self.gpu, &signal, index.as_ref(), None);
            }
            self.retire(planner);
        }
        require(!self.is_lost, || Error::DeviceLost)?;
        if has_waited {
            self.cpu_waits += 1;
            log::debug!(target: "wgpu_gl_query", "wait: the CPU blocked until the GPU caught up");
        }
        Ok(())
    }

    /// A future that completes a copy of a measurement as its submissions are read back. It does not need the context.
    pub fn complete(&self, mut measurement: Measurement) -> impl Future<Output = Result<u64, Error>> + use<> {
        let is_needed = |submission: &&Arc<Submission>| {
            measurement.result().is_none() && Some(submission.number()) <= measurement.last_submission()
        };
        let submissions: Vec<Arc<Submission>> =
            self.in_flight.iter().map(|(submission, _)| submission).take_while(is_needed).cloned().collect();
        let (gpu, unsubmitted, mut clock) = (self.gpu.clone(), self.unsubmitted.clone(), self.clock);
        async move {
            // Commands that wait for the caller's commands must survive even if the context is dropped meanwhile.
            let _unsubmitted = unsubmitted;
            for submission in submissions {
                let outcome = settled(&gpu, &submission).await?;
                submission.with_arrival(&gpu, outcome, |arrival| measurement.absorb(arrival, &mut clock));
            }
            Ok(measurement.result().unwrap_or(Err(Fault::NotSubmitted))?)
        }
    }
}

/// Waits for a submission's outcome. Refused while the caller holds its commands.
pub(super) async fn settled<'a>(gpu: &Arc<Gpu>, submission: &'a Submission) -> Result<&'a Outcome, Error> {
    loop {
        if let Some(outcome) = submission.settle(gpu) {
            return Ok(outcome);
        }
        require(!submission.is_held(), || Error::NotSubmitted)?;
        if let Some((signal, _index)) = submission.awaited() {
            #[cfg(not(target_family = "wasm"))]
            let _driver = super::driver::Driver::share(gpu, &signal, _index);
            signal.wait().await;
        }
    }
}
