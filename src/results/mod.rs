//! Keeps every result in the making, and completes it when its batch has been read back.
//!
//! Batches retire in order, so a result is never available before an earlier one.

mod clock;
#[cfg(not(target_family = "wasm"))]
mod driver;
mod flight;
mod outbox;
mod readback;
mod run;

use std::collections::VecDeque;
use std::sync::Arc;

pub(crate) use clock::Clock;
pub(crate) use flight::{Cargo, Flight};
pub(crate) use outbox::{Outbox, Ticket, Turn};
pub(crate) use readback::{Readback, Signal, Stamps};
pub(crate) use run::{Fault, Run, Value};

use crate::encode::Sheet;
use crate::feedback::Positions;
use crate::gpu::Gpu;
use crate::id_map::{self, IdMap};
use crate::{Error, Target};

/// Identifies a run. Ids are never reused, so a late read-back for a lost run lands nowhere.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct RunId(u64);

/// What depends on one batch.
#[derive(Debug, Default)]
pub(crate) struct Dependents {
    pub runs: Vec<RunId>,
    pub positions: Vec<Arc<Positions>>,
}

/// All runs and flights of one context.
#[derive(Debug)]
pub(crate) struct Results {
    gpu: Arc<Gpu>,
    pub runs: IdMap<RunId, Run>,
    runs_made: u64,
    pub clock: Clock,
    /// The batch being recorded. They count up from 1.
    pub batch: u64,
    pub dependents: Dependents,
    /// The runs of many terms that it has added up.
    pub sums: IdMap<RunId, Value>,
    /// The flights that the batch being recorded builds on.
    needs: Vec<Arc<Flight>>,
    flights: VecDeque<(Arc<Flight>, Dependents)>,
    pub outbox: Arc<Outbox>,
    pub is_lost: bool,
}

impl Results {
    pub fn new(gpu: &Arc<Gpu>) -> Self {
        Self {
            gpu: gpu.clone(),
            runs: IdMap::default(),
            runs_made: 0,
            clock: Clock::new(gpu.queue.get_timestamp_period()),
            batch: 1,
            dependents: Dependents::default(),
            sums: IdMap::default(),
            needs: Vec::new(),
            flights: VecDeque::new(),
            outbox: Arc::default(),
            is_lost: false,
        }
    }

    fn insert(&mut self, run: Run) -> RunId {
        self.runs_made += 1;
        self.runs.insert(RunId(self.runs_made), run);
        RunId(self.runs_made)
    }

    pub fn remove(&mut self, id: RunId) {
        self.runs.remove(&id);
        id_map::shrink(&mut self.runs);
    }

    pub fn begin_run(&mut self, target: Target) -> RunId {
        self.insert(Run::new(target, self.batch))
    }

    /// The run of a query that was created and never begun.
    pub fn empty_run(&mut self, target: Target) -> RunId {
        self.insert(Run { last_batch: Some(0), result: Some(Ok(0)), ..Run::new(target, 0) })
    }

    fn flights(&self) -> impl DoubleEndedIterator<Item = &Arc<Flight>> {
        self.flights.iter().map(|(flight, _)| flight)
    }

    /// Makes the batch being recorded fail if the given one does.
    pub fn build_on(&mut self, batch: u64) {
        if !self.needs.iter().any(|need| need.batch == batch) {
            let flight = self.flights().rev().find(|flight| flight.batch == batch).cloned();
            self.needs.extend(flight);
        }
    }

    /// A sheet that is in flight. The batch being recorded then builds on it.
    pub fn import(&mut self, id: u64) -> Option<Arc<Sheet>> {
        let (batch, sheet) = self.flights().rev().find_map(|flight| Some((flight.batch, flight.sheet(id)?.clone())))?;
        self.build_on(batch);
        Some(sheet)
    }

    /// The newest batch of which this and all earlier results are known.
    pub fn retired_batch(&self) -> u64 {
        self.flights().next().map_or(self.batch, |flight| flight.batch) - 1
    }

    /// Whether the caller holds commands that must be submitted before any later ones.
    pub fn is_held_up(&self) -> bool {
        self.outbox.is_held_up()
    }

    /// Ends the batch being recorded. Returns its turn, and the flights that it builds on.
    pub fn close_batch(&mut self) -> (Arc<Turn>, Vec<Arc<Flight>>) {
        self.batch += 1;
        self.sums = IdMap::default();
        (self.outbox.turn(self.batch - 1), std::mem::take(&mut self.needs))
    }

    pub fn launch(&mut self, flight: Arc<Flight>) {
        let next = Dependents { runs: Vec::with_capacity(self.dependents.runs.len()), positions: Vec::new() };
        self.flights.push_back((flight, std::mem::replace(&mut self.dependents, next)));
    }

    /// Takes in the batches that have been read back.
    pub fn retire(&mut self) {
        while let Some((flight, dependents)) = self.flights.front()
            && let Some(outcome) = flight.settle(&self.gpu)
        {
            for &id in &dependents.runs {
                if let Some(run) = self.runs.get_mut(&id) {
                    run.absorb(flight, outcome, &mut self.clock);
                }
            }
            if let &Err(fault) = outcome {
                dependents.positions.iter().for_each(|positions| positions.fail(fault));
                self.is_lost |= fault == Fault::DeviceLost;
            }
            self.flights.pop_front();
        }
        if self.is_lost {
            self.abandon();
        }
    }

    /// Ends every wait, as nothing more will arrive.
    pub fn abandon(&mut self) {
        self.is_lost = true;
        for (flight, _) in self.flights.drain(..) {
            if let Some((signal, _)) = flight.awaited() {
                signal.set(Err(Fault::DeviceLost));
            }
        }
    }

    /// Lets the device report what has finished, and takes it in.
    pub fn poll(&mut self) {
        if !self.flights.is_empty() {
            self.outbox.submit_due(&self.gpu);
            self.is_lost |= !self.gpu.poll(wgpu::PollType::Poll);
            self.retire();
        }
    }

    /// Blocks until `batch` has retired. Returns whether there was anything to wait for.
    #[cfg(not(target_family = "wasm"))]
    pub fn wait(&mut self, batch: u64) -> Result<bool, Error> {
        let mut waited = false;
        self.outbox.submit_due(&self.gpu);
        self.retire();
        loop {
            let Some(flight) = self.flights().next().filter(|flight| flight.batch <= batch) else {
                return if self.is_lost { Err(Error::DeviceLost) } else { Ok(waited) };
            };
            if flight.is_held() {
                return Err(Error::NotSubmitted);
            }
            if let Some((signal, index)) = flight.awaited() {
                waited = true;
                driver::poll_until(&self.gpu, &signal, index.as_ref(), None);
            }
            self.retire();
        }
    }

    /// Completes a copy of `run` as its flights settle, without the context.
    pub fn complete(&self, mut run: Run) -> impl Future<Output = Result<u64, Error>> + use<> {
        let is_needed = |flight: &&Arc<Flight>| run.result.is_none() && Some(flight.batch) <= run.last_batch;
        let flights: Vec<Arc<Flight>> = self.flights().take_while(is_needed).cloned().collect();
        let (gpu, outbox, mut clock) = (self.gpu.clone(), self.outbox.clone(), self.clock);
        async move {
            for flight in flights {
                outbox.submit_due(&gpu);
                let outcome = arrival(&gpu, &flight).await?;
                if flight.batch >= run.first_batch {
                    run.absorb(&flight, outcome, &mut clock);
                }
            }
            Ok(run.result.unwrap_or(Err(Fault::NotSubmitted))?)
        }
    }
}

async fn arrival<'a>(gpu: &Arc<Gpu>, flight: &'a Flight) -> Result<&'a Result<Vec<u64>, Fault>, Error> {
    loop {
        if let Some(outcome) = flight.settle(gpu) {
            return Ok(outcome);
        }
        if flight.is_held() {
            return Err(Error::NotSubmitted);
        }
        if let Some((signal, _index)) = flight.awaited() {
            #[cfg(not(target_family = "wasm"))]
            let _driver = driver::Driver::share(gpu, &signal, _index);
            signal.wait().await;
        }
    }
}
