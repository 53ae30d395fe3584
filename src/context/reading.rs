//! Results on the CPU: by polling, blocking or awaiting.

use crate::results::{Run, RunId};
use crate::{Context, Error, Profile, Query, QueryParameter, ResultType, Target};

/// How far results have come, in the order of their ends.
#[derive(Debug, Default)]
pub(super) struct Progress {
    runs_ended: u64,
    /// A query buffer write waits for the runs up to this one.
    runs_awaited: u64,
    /// In WebGL, the last batch that had retired when the current task began.
    visible_batch: u64,
    /// The timestamp that will tie the GPU's clock to the CPU's.
    calibration: Option<RunId>,
}

impl Progress {
    pub fn await_run(&mut self, run: &Run) {
        self.runs_awaited = self.runs_awaited.max(run.end_order);
    }

    pub fn has_awaited(&self, run: &Run) -> bool {
        run.end_order <= self.runs_awaited
    }
}

/// # Results
impl Context {
    pub(super) fn end_run(&mut self, id: RunId) {
        let Some(run) = self.results.runs.get_mut(&id) else { return };
        let plan = &self.recording.plan;
        self.progress.runs_ended += 1;
        run.end_order = self.progress.runs_ended;
        run.end_stage = if plan.is_busy() { plan.stage_number() } else { 0 };
        run.last_batch = Some(self.results.batch);
        self.results.dependents.runs.push(id);
    }

    pub(super) fn ended_run(&self, query: Query) -> Result<RunId, Error> {
        Ok(self.queries.ended(self.name_of(query)?)?.result)
    }

    /// Submits the batch that a run ended in, if it is still being recorded.
    fn submit_run(&mut self, id: RunId) {
        if self.results.runs[&id].last_batch == Some(self.results.batch) && !self.results.is_held_up() {
            self.flush();
        }
    }

    /// Whether WebGL's rule about tasks lets a result be seen.
    pub(super) fn is_visible(&self, run: &Run) -> bool {
        self.profile() != Profile::WebGl2 || run.last_batch <= Some(self.progress.visible_batch)
    }

    /// The result, if it is available. Never blocks.
    ///
    /// Polling alone makes progress: this flushes if the query's commands are not submitted yet. It never
    /// overtakes commands that you hold from [`finish`](Self::finish).
    ///
    /// # Errors
    /// If the query has no object or is active, or its commands were lost.
    #[doc(alias = "GL_QUERY_RESULT_AVAILABLE", alias = "GL_QUERY_RESULT_NO_WAIT")]
    pub fn try_result(&mut self, query: Query) -> Result<Option<u64>, Error> {
        let id = self.ended_run(query)?;
        if self.results.runs[&id].result.is_none() {
            self.submit_run(id);
            self.results.poll();
            self.check_alive()?;
        }
        let run = &self.results.runs[&id];
        Ok(run.result.filter(|_| self.is_visible(run)).transpose()?)
    }

    /// The result. Flushes and blocks if need be, so it does not exist in a browser.
    ///
    /// # Errors
    /// As [`try_result`](Self::try_result), and if it needs commands that
    /// [`finish`](Self::finish) handed out and that are not submitted.
    #[cfg(not(target_family = "wasm"))]
    #[doc(alias = "GL_QUERY_RESULT")]
    pub fn result(&mut self, query: Query) -> Result<u64, Error> {
        self.wait_for(self.ended_run(query)?)
    }

    /// Blocks for a run where that is possible.
    fn wait_for(&mut self, id: RunId) -> Result<u64, Error> {
        if let Some(result) = self.results.runs[&id].result {
            return Ok(result?);
        }
        self.submit_run(id);
        let is_recording = self.results.runs[&id].last_batch == Some(self.results.batch);
        crate::error::require(!is_recording || self.is_lost(), || Error::NotSubmitted)?;
        #[cfg(not(target_family = "wasm"))]
        {
            let batch = self.results.runs[&id].last_batch.unwrap_or(0);
            self.encoder.counters.cpu_waits += u64::from(self.results.wait(batch)?);
        }
        self.results.retire();
        self.check_alive()?;
        Ok(self.results.runs[&id].result.ok_or(Error::WouldBlock)??)
    }

    /// The result that the query holds now, as a future that does not borrow the context.
    ///
    /// It flushes if need be. While you hold commands from [`finish`](Self::finish), the later ones wait
    /// for those: they go out with the next `finish` or `flush`, or when a poll or this future finds that
    /// their turn has come.
    ///
    /// On native backends a helper thread polls the device while the future
    /// is awaited, so any executor will do; wgpu's callbacks may then run on that thread.
    ///
    /// # Errors
    /// As [`try_result`](Self::try_result), and if, when it is awaited, it needs commands that
    /// [`finish`](Self::finish) handed out and that are not submitted.
    pub fn result_async(&mut self, query: Query) -> impl Future<Output = Result<u64, Error>> + use<> {
        let future = self.ended_run(query).and_then(|id| {
            if self.results.runs[&id].last_batch == Some(self.results.batch) {
                self.flush_in_turn(false);
            }
            self.check_alive().map(|()| self.results.complete(self.results.runs[&id].clone()))
        });
        async move { future?.await }
    }

    /// One parameter of a query, clamped to `ty`, under all of the profile's rules.
    ///
    /// `None` only for [`QueryParameter::ResultNoWait`], while the result is pending.
    ///
    /// # Errors
    /// As [`try_result`](Self::try_result), and if the profile lacks `parameter` or `ty`.
    /// [`QueryParameter::Result`] blocks; in a browser it gives [`Error::WouldBlock`] instead.
    #[doc(
        alias = "glGetQueryObjectiv",
        alias = "glGetQueryObjectuiv",
        alias = "glGetQueryObjecti64v",
        alias = "glGetQueryObjectui64v"
    )]
    pub fn query_parameter(
        &mut self,
        query: Query,
        parameter: QueryParameter,
        ty: ResultType,
    ) -> Result<Option<u64>, Error> {
        self.check_alive()?;
        self.queries.version.check_query_parameter(parameter, ty)?;
        let id = self.ended_run(query)?;
        let value = match parameter {
            QueryParameter::Result => Some(self.wait_for(id)?),
            QueryParameter::ResultNoWait => self.try_result(query)?,
            QueryParameter::Target => Some(self.results.runs[&id].target.gl_enum().into()),
            // A result that has failed is available, so that a polling loop ends and asks for it.
            QueryParameter::ResultAvailable => match self.try_result(query) {
                Err(Error::DeviceLost) => return Err(Error::DeviceLost),
                result => Some(u64::from(result != Ok(None))),
            },
        };
        Ok(value.map(|value| value.min(ty.max())))
    }

    /// Marks the end of a browser task or frame, and flushes.
    ///
    /// In the WebGL 2 profile results become available here and nowhere else: those that had
    /// arrived before this call. Other profiles need not call it.
    pub fn end_task(&mut self) {
        self.results.poll();
        self.progress.visible_batch = self.results.retired_batch();
        if !self.results.is_held_up() {
            self.flush();
        }
    }

    /// What the GPU's clock reads now, on the scale of [`Target::Timestamp`]. It never decreases.
    ///
    /// wgpu cannot read that clock from the CPU, so this is the latest timestamp that was read back
    /// plus the time since. If there is none yet, the first call issues one, flushes and waits.
    ///
    /// # Errors
    /// If the profile has no timers. In a browser, [`Error::WouldBlock`] until that first
    /// timestamp has arrived.
    #[doc(alias = "glGetInteger64v")]
    pub fn current_timestamp(&mut self) -> Result<u64, Error> {
        self.check_alive()?;
        self.queries.version.check_target(Target::Timestamp)?;
        if self.capabilities().counter_bits(Target::Timestamp) == 0 {
            return Ok(0);
        }
        self.results.poll();
        if self.results.clock.now().is_none() {
            self.check_issue(Target::Timestamp)?;
            let id = self.progress.calibration.take().unwrap_or_else(|| {
                let id = self.results.begin_run(Target::Timestamp);
                self.read_clock(id, false);
                self.end_run(id);
                id
            });
            let outcome = self.wait_for(id);
            match self.results.runs[&id].result {
                Some(_) => self.results.remove(id),
                None => self.progress.calibration = Some(id),
            }
            outcome?;
        }
        self.results.clock.now().ok_or(Error::WouldBlock)
    }

    /// Whether the GPU's clock has run backward since the last call. Times read meanwhile are suspect.
    #[doc(alias = "GL_GPU_DISJOINT_EXT")]
    pub fn take_disjoint(&mut self) -> bool {
        self.results.clock.take_disjoint()
    }
}
