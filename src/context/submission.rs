//! Ends a batch: encodes it, adds its read-back, and submits it or hands it out.

use std::sync::Arc;

use crate::encode::Sheet;
use crate::error::require;
use crate::gpu::label;
use crate::plan::Bank;
use crate::results::{Cargo, Flight, Readback, Run, Stamps, Ticket, Turn};
use crate::{Context, Error, Target};

/// The small buffers that submissions need, made at their first use.
#[derive(Debug, Default)]
pub(super) struct Submitter {
    stamps: Option<Stamps>,
    /// Always mapped. A request to map it again on submit fails just then, and so tells of the submit.
    tripwire: Option<wgpu::Buffer>,
}

/// # Submission
impl Context {
    /// A plain encoder, for copies and for other libraries' passes, at this point of the commands.
    ///
    /// Timers measure what is recorded on it. No other query counts it, and no condition skips it.
    /// Inside a pass, this breaks the pass, and resolves its multisampled attachments.
    ///
    /// A poll for a result may flush, and so finish this encoder. Close the debug groups that you open on
    /// it before any other call, or use [`push_debug_group`](Self::push_debug_group).
    pub fn encoder(&mut self) -> &mut wgpu::CommandEncoder {
        self.encode();
        self.encoder.commands()
    }

    /// Opens a debug group round passes and other commands. A flush closes it, and opens it again.
    ///
    /// Inside a pass, this breaks the pass. The passes have methods of the same name that do not.
    #[doc(alias = "glPushDebugGroup")]
    pub fn push_debug_group(&mut self, label: &str) {
        self.encode();
        self.encoder.push_debug_group(label);
    }

    /// Closes the latest group that [`push_debug_group`](Self::push_debug_group) opened.
    ///
    /// # Errors
    /// If none is open.
    #[doc(alias = "glPopDebugGroup")]
    pub fn pop_debug_group(&mut self) -> Result<(), Error> {
        require(self.encoder.has_debug_group(), || Error::NoDebugGroup)?;
        self.encode();
        self.encoder.pop_debug_group();
        Ok(())
    }

    fn encode(&mut self) {
        if self.is_lost() {
            self.recording.plan.finish(false);
            self.recording.next_sheet();
        } else {
            let all_submitted = self.results.outbox.is_empty();
            self.guarded(|context| context.encoder.encode(&mut context.recording, all_submitted));
        }
    }

    /// Runs `work`, which may make wgpu objects, and finds out if the device was lost before.
    ///
    /// What a lost device makes is invalid, and wgpu would report its use as the caller's mistake.
    /// Any other error that is held back here comes again when the commands are finished.
    fn guarded<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let (gpu, created) = (self.gpu.clone(), self.counters().resources_created);
        let (value, complaint) = gpu.with_complaint(|| work(self));
        if (complaint.is_some() || self.counters().resources_created != created) && gpu.is_lost() {
            self.results.abandon();
        } else if complaint.is_some() {
            self.encoder.repeat_complaints();
        }
        value
    }

    /// Submits what has been recorded, and takes in the results that have arrived. Never blocks.
    ///
    /// Active queries, the condition and an open pass all carry on. The pass's attachments are up to date,
    /// its resolve targets too, so a frame can be presented.
    #[doc(alias = "glFlush")]
    pub fn flush(&mut self) {
        self.submit(false);
    }

    fn submit(&mut self, force_flight: bool) {
        self.results.poll();
        self.results.outbox.submit_all(&self.gpu);
        if let Some(Sealed { commands, turn, flight }) = self.seal(force_flight) {
            let commands = commands.finish();
            turn.note_submitted();
            let index = self.gpu.queue.submit([commands]);
            if let Some(flight) = flight {
                flight.set_index(index);
            }
        }
    }

    /// Flushes, but does not overtake commands that the caller holds: the batch then waits for them.
    pub(super) fn flush_in_turn(&mut self, force_flight: bool) {
        if self.results.is_held_up() {
            self.seal_into_outbox(force_flight);
        } else {
            self.submit(force_flight);
        }
    }

    /// As [`flush`](Self::flush), but hands you the command buffers to submit.
    ///
    /// Submit them all, in order, before any later ones of this context. Polls wait for that, and
    /// `flush` does not. If they are dropped or overtaken, the queries that they were part of report
    /// [`Error::NotSubmitted`].
    #[must_use = "nothing runs until the command buffers are submitted"]
    pub fn finish(&mut self) -> Vec<wgpu::CommandBuffer> {
        self.results.poll();
        self.seal_into_outbox(false);
        self.results.outbox.hand_out()
    }

    /// Ends the batch with commands that tell when they are submitted.
    fn seal_into_outbox(&mut self, force_flight: bool) {
        let Some(Sealed { commands, turn, flight }) = self.seal(force_flight) else { return };
        let tripwire = self.submitter.tripwire.get_or_insert_with(|| {
            self.gpu.note_created();
            self.gpu.mapped_stub(label!("tripwire"))
        });
        // The sheets stay out of their pools for as long as the commands could still run.
        let sheets: Vec<Arc<Sheet>> = flight.iter().flat_map(|flight| flight.sheets()).cloned().collect();
        let ticket = Ticket(turn.clone());
        commands.map_buffer_on_submit(tripwire, wgpu::MapMode::Write, .., move |_| {
            ticket.0.note_submitted();
            drop((ticket, sheets));
        });
        self.results.outbox.push(commands.finish(), turn);
    }

    /// Flushes, and blocks until the GPU has finished. Every ended query then has its result.
    ///
    /// # Errors
    /// If commands that [`finish`](Self::finish) handed out are not submitted.
    #[cfg(not(target_family = "wasm"))]
    #[doc(alias = "glFinish")]
    pub fn wait_idle(&mut self) -> Result<(), Error> {
        self.check_alive()?;
        require(!self.results.is_held_up(), || Error::NotSubmitted)?;
        let batch = self.flush_with_flight()?;
        self.encoder.counters.cpu_waits += u64::from(self.results.wait(batch)?);
        Ok(())
    }

    /// Flushes, and gives a future that completes when the GPU has finished.
    ///
    /// # Errors
    /// If, when it is awaited, commands that [`finish`](Self::finish) handed out are not submitted. And
    /// if wgpu refused the commands that were flushed.
    #[doc(alias = "glFinish")]
    pub fn wait_idle_async(&mut self) -> impl Future<Output = Result<(), Error>> + use<> {
        let future = self.flush_with_flight().map(|batch| {
            self.results.complete(Run { last_batch: Some(batch), ..Run::new(Target::AnySamplesPassed, batch) })
        });
        async move { future?.await.map(drop) }
    }

    /// Flushes a batch that is sure to have a flight, and returns its number.
    fn flush_with_flight(&mut self) -> Result<u64, Error> {
        self.flush_in_turn(true);
        self.check_alive()?;
        Ok(self.results.batch - 1)
    }

    /// Ends the batch. It gets a flight only if something depends on how it goes.
    fn seal(&mut self, force_flight: bool) -> Option<Sealed> {
        self.encode();
        self.recording.plan.next_submission();
        self.encoder.age(self.results.outbox.is_empty());
        let sheets = std::mem::take(&mut self.encoder.sheets);
        let has_dependents = force_flight || !self.results.dependents.runs.is_empty();
        if has_dependents {
            self.encoder.commands();
        }
        let commands = self.encoder.take_commands();
        if self.is_lost() {
            self.results.dependents = Default::default();
            return None;
        }
        let mut commands = commands?;
        self.encoder.counters.submissions += 1;
        self.results.dependents.runs.extend(self.queries.all_active().map(|active| active.result));
        let (turn, needs) = self.results.close_batch();
        if !force_flight && sheets.is_empty() && self.results.dependents.runs.is_empty() {
            return Some(Sealed { commands, turn, flight: None });
        }

        let cargo = self.guarded(|context| context.read_back(&mut commands, &sheets, needs));
        let flight = Arc::new(Flight::new(turn.clone(), self.recording.plan.sheet, sheets, cargo));
        self.results.launch(flight.clone());
        if self.is_lost() {
            self.results.abandon();
            return None;
        }
        Some(Sealed { commands, turn, flight: Some(flight) })
    }

    /// Ends `commands` with the copy of the sheets' results.
    fn read_back(
        &mut self,
        commands: &mut wgpu::CommandEncoder,
        sheets: &[Arc<Sheet>],
        needs: Vec<Arc<Flight>>,
    ) -> Cargo {
        let stamps = self.submitter.stamps.get_or_insert_with(|| Stamps::new(&self.gpu));
        let pools = &self.encoder.tools.pools;
        let is_late = self.gpu.capabilities.workarounds.late_timestamp_resolve
            && sheets.iter().any(|sheet| sheet.timestamp_slots > 0);
        let readback = Readback::new(pools, stamps, commands, if is_late { &[] } else { sheets });
        let late = is_late.then(|| {
            let mut commands = self
                .gpu
                .device
                .create_command_encoder(&wgpu::CommandEncoderDescriptor { label: label!("late resolve") });
            sheets.iter().for_each(|sheet| sheet.resolve(&mut commands, Bank::Timestamp, 0..sheet.timestamp_slots));
            let readback = Readback::new(pools, stamps, &mut commands, sheets);
            (commands.finish(), readback)
        });
        self.encoder.counters.submissions += u64::from(is_late);
        Cargo { readback, late, needs, index: None }
    }
}

/// A batch that is ready to be submitted.
struct Sealed {
    commands: wgpu::CommandEncoder,
    turn: Arc<Turn>,
    flight: Option<Arc<Flight>>,
}
