//! Results: on the CPU by polling, blocking or awaiting, or in one of the caller's buffers.

use super::{Context, Measurement, Query};
use crate::plan::{MeasurementId, Planner};
use crate::submit::Follow;
use crate::types::{Error, Profile, QueryParameter, ResultType, Target, require};

/// The state that is used only to read results.
#[derive(Debug, Default)]
pub(super) struct Reading {
    /// In WebGL, the last submission that had been retired when the current task began.
    visible_submission: u64,
    /// The timestamp that will tie the GPU's clock to the CPU's.
    calibration: Option<MeasurementId>,
}

/// # Results
impl Context {
    /// The latest measurement of a query that is not active.
    pub(super) fn ended(&self, query: Query) -> Result<MeasurementId, Error> {
        Ok(self.queries.ended(self.name_of(query)?)?.result)
    }

    /// Whether a measurement ended in the submission that is still being recorded.
    fn is_unflushed(&self, id: MeasurementId) -> bool {
        self.planner.counting.measurement(id).last_submission() == Some(self.planner.submission())
    }

    /// Flushes if the measurement's commands are not submitted yet, unless that would overtake commands that the caller
    /// holds.
    fn flush_for(&mut self, id: MeasurementId) {
        if self.is_unflushed(id) && !self.submitter.is_held_up() {
            self.flush();
        }
    }

    /// The result, if it is available. Never blocks.
    ///
    /// As in GL, polling alone makes progress: **this flushes** if the query's commands are not submitted yet. In the
    /// middle of a frame, that runs its draws before any later `write_buffer`, and submits while a
    /// [`StagingBelt`](wgpu::util::StagingBelt) is still mapped. [`poll_result`](Self::poll_result) never flushes. This
    /// call does not overtake commands that you hold from [`finish`](Self::finish).
    ///
    /// # Errors
    /// - [`Error::UnknownQuery`] if the name is unknown, [`Error::NeverBegun`] if it has no object, and
    ///   [`Error::QueryActive`] if the query is active.
    /// - [`Error::NotSubmitted`] if command buffers that the result needs were dropped, or submitted out of order.
    /// - [`Error::CommandsRejected`] if wgpu refused the commands that the result needs.
    /// - [`Error::OverdrawTooDeep`], [`Error::DrawTooLarge`] or
    ///   [`Unsupported::InexactBlending`](crate::Unsupported::InexactBlending) if a draw in the query could not be
    ///   counted.
    #[doc(alias = "GL_QUERY_RESULT_AVAILABLE", alias = "GL_QUERY_RESULT_NO_WAIT")]
    pub fn try_result(&mut self, query: Query) -> Result<Option<u64>, Error> {
        let id = self.ended(query)?;
        if self.planner.counting.measurement(id).result().is_none() {
            self.flush_for(id);
            self.submitter.poll(&mut self.planner);
            self.check_alive()?;
        }
        let measurement = self.planner.counting.measurement(id);
        let is_visible =
            self.profile() != Profile::WebGl2 || measurement.last_submission() <= Some(self.reading.visible_submission);
        Ok(measurement.result().filter(|_| is_visible).transpose()?)
    }

    /// As [`try_result`](Self::try_result), but it never flushes, so it is safe in the middle of a frame. It gives
    /// `None` until you have submitted the query's commands and they have run.
    ///
    /// # Errors
    /// The errors of [`try_result`](Self::try_result).
    pub fn poll_result(&mut self, query: Query) -> Result<Option<u64>, Error> {
        let id = self.ended(query)?;
        let needs_flush = self.is_unflushed(id) && self.planner.counting.measurement(id).result().is_none();
        if needs_flush { Ok(None) } else { self.try_result(query) }
    }

    /// Returns the query's result, after flushing and blocking if need be. A browser cannot block, so this method does
    /// not exist there.
    ///
    /// # Errors
    /// The errors of [`try_result`](Self::try_result). Also [`Error::NotSubmitted`] if the result needs command buffers
    /// that you took with [`finish`](Self::finish) and have not submitted.
    #[cfg(not(target_family = "wasm"))]
    #[doc(alias = "GL_QUERY_RESULT")]
    pub fn result(&mut self, query: Query) -> Result<u64, Error> {
        self.wait_for(self.ended(query)?)
    }

    /// Blocks until a measurement has its result. A browser cannot block, and gets `WouldBlock` if the result is
    /// pending.
    fn wait_for(&mut self, id: MeasurementId) -> Result<u64, Error> {
        if let Some(result) = self.planner.counting.measurement(id).result() {
            return Ok(result?);
        }
        self.flush_for(id);
        self.check_alive()?;
        require(!self.is_unflushed(id), || Error::NotSubmitted)?;
        #[cfg(not(target_family = "wasm"))]
        if let Some(submission) = self.planner.counting.measurement(id).last_submission() {
            self.submitter.wait(&mut self.planner, submission)?;
        }
        self.submitter.retire(&mut self.planner);
        self.check_alive()?;
        Ok(self.planner.counting.measurement(id).result().ok_or(Error::WouldBlock)??)
    }

    /// The result that the query holds now, as a future that does not borrow the context.
    ///
    /// This flushes if need be. While you hold command buffers from [`finish`](Self::finish), the flushed commands are
    /// kept back so that they do not overtake yours. They are submitted right after yours, or with the next `finish` or
    /// `flush`.
    ///
    /// On native backends a helper thread polls the device while the future
    /// is awaited, so any executor will do; wgpu's callbacks may then run on that thread.
    ///
    /// # Errors
    /// The errors of [`try_result`](Self::try_result). Also [`Error::NotSubmitted`] if, when the future is awaited, the
    /// result needs command buffers that you took with [`finish`](Self::finish) and have not submitted.
    pub fn result_async(&mut self, query: Query) -> impl Future<Output = Result<u64, Error>> + use<> {
        let future = self.ended(query).and_then(|id| {
            if self.is_unflushed(id) {
                self.submitter.flush_in_order(&mut self.planner, Follow::IfNeeded);
            }
            self.check_alive()?;
            Ok(self.submitter.complete(self.planner.counting.measurement(id).clone()))
        });
        async move { future?.await }
    }

    /// One parameter of a query, clamped to `ty`, under all of the profile's rules.
    ///
    /// Returns `None` only for [`QueryParameter::ResultNoWait`], while the result is pending. Asking for
    /// [`QueryParameter::Result`] blocks.
    ///
    /// # Errors
    /// The errors of [`try_result`](Self::try_result), and:
    ///
    /// - [`Error::EnumNotInProfile`] if the profile lacks `parameter`, and [`Error::CallNotInProfile`] if it lacks
    ///   `ty`.
    /// - [`Error::WouldBlock`] in a browser, if [`QueryParameter::Result`] would have to block.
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
        self.queries.version().check_query_parameter(parameter, ty)?;
        let id = self.ended(query)?;
        let value = match parameter {
            QueryParameter::Result => Some(self.wait_for(id)?),
            QueryParameter::ResultNoWait => self.try_result(query)?,
            QueryParameter::Target => Some(self.planner.counting.measurement(id).target().gl_enum().into()),
            // A result that has failed is available, so that a polling loop ends and asks for it.
            QueryParameter::ResultAvailable => match self.try_result(query) {
                Err(Error::DeviceLost) => return Err(Error::DeviceLost),
                result => Some(u64::from(result != Ok(None))),
            },
        };
        Ok(value.map(|value| value.min(ty.max())))
    }

    /// Marks the end of a browser task or frame. It also flushes, unless you hold command buffers from
    /// [`finish`](Self::finish).
    ///
    /// In the WebGL 2 profile, this is the only call that makes results available: it reveals the results that have
    /// arrived so far. Other profiles need not call it.
    pub fn end_task(&mut self) {
        self.submitter.poll(&mut self.planner);
        self.reading.visible_submission = self.submitter.last_retired(&self.planner);
        if !self.submitter.is_held_up() {
            self.flush();
        }
    }

    /// What the GPU's clock reads now, on the scale of [`Target::Timestamp`]. It never decreases.
    ///
    /// wgpu cannot read that clock from the CPU, so this is the latest timestamp that was read back, plus the CPU time
    /// since then. If no timestamp has been read back yet, this call records one, flushes and waits for it.
    ///
    /// # Errors
    /// [`Error::EnumNotInProfile`] if the profile has no timers. In a browser, [`Error::WouldBlock`] until the first
    /// timestamp has arrived.
    #[doc(alias = "glGetInteger64v")]
    pub fn current_timestamp(&mut self) -> Result<u64, Error> {
        self.check_alive()?;
        self.queries.version().check_target(Target::Timestamp)?;
        if self.gpu.capabilities.counter_bits(Target::Timestamp) == 0 {
            return Ok(0);
        }
        self.submitter.poll(&mut self.planner);
        if self.submitter.clock().now().is_none() {
            self.check_begin(Target::Timestamp)?;
            let id = self.reading.calibration.take().unwrap_or_else(|| self.planner.query_counter());
            let outcome = self.wait_for(id);
            match self.planner.counting.measurement(id).result() {
                Some(_) => self.planner.release(id),
                None => self.reading.calibration = Some(id),
            }
            outcome?;
        }
        self.submitter.clock().now().ok_or(Error::WouldBlock)
    }

    /// Whether the GPU's clock has run backward since the last call. Times read meanwhile are suspect.
    #[doc(alias = "GL_GPU_DISJOINT_EXT")]
    pub fn take_disjoint(&mut self) -> bool {
        self.submitter.clock().take_disjoint()
    }
}

/// # Query buffers
impl Context {
    /// Writes one parameter of a query to `buffer`, in command order and without a CPU wait.
    ///
    /// Exactly [`ty.size()`](ResultType::size) bytes are written, and the value is clamped to the type. Later commands
    /// see the value, even in this pass: the pass breaks before a draw that could read the buffer. wgpu does not tell
    /// which buffers a bind group holds, so if `buffer` has the `UNIFORM` usage, that is any draw that reads a uniform.
    /// Write such a buffer between passes, or make all of a pass's writes in a row.
    ///
    /// For this call a result is pending until the pass in which the query ended breaks or ends, or until the GPU is
    /// made to wait for the result, as by a `Result` write. While the result is pending, `ResultAvailable` writes 0 and
    /// `ResultNoWait` writes nothing.
    ///
    /// # Errors
    /// - [`Error::CallNotInProfile`] outside GL 4.6.
    /// - [`Error::UnknownQuery`], [`Error::NeverBegun`] or [`Error::QueryActive`] if the query is unknown, has no
    ///   object, or is active.
    /// - [`Error::BufferOverrun`] if the value does not fit at `offset`, and [`Error::Misaligned`] if `offset` is not a
    ///   multiple of 4.
    /// - [`Error::MissingUsage`] if `buffer` lacks `COPY_DST`.
    /// - [`Unsupported::PendingTimer`](crate::Unsupported::PendingTimer) for a timer's pending result, on a backend
    ///   that resolves timestamps late.
    /// - [`Error::OutOfMemory`] if one of the [`limits`](crate::limits) is reached.
    /// - The error that [`try_result`](Self::try_result) would give, if the result is to be written and is known to be
    ///   lost.
    #[doc(
        alias = "glGetQueryBufferObjectiv",
        alias = "glGetQueryBufferObjectuiv",
        alias = "glGetQueryBufferObjecti64v",
        alias = "glGetQueryBufferObjectui64v"
    )]
    pub fn write_query_buffer(
        &mut self,
        query: Query,
        parameter: QueryParameter,
        ty: ResultType,
        buffer: &wgpu::Buffer,
        offset: wgpu::BufferAddress,
    ) -> Result<(), Error> {
        self.submitter.retire(&mut self.planner);
        self.planner.end_left_scopes();
        self.profile().check_gl46("glGetQueryBufferObject")?;
        let id = self.ended(query)?;
        let Planner { counting, recorder, .. } = &mut self.planner;
        counting.write_query_buffer(id, parameter, ty, (buffer, offset), self.submitter.clock(), recorder)
    }

    /// Writes the result of a measurement to `buffer`, in command order and without a CPU wait.
    ///
    /// This is [`write_query_buffer`](Self::write_query_buffer) of [`QueryParameter::Result`], and breaks a pass as that
    /// does.
    ///
    /// # Errors
    /// An [`Error::Measurement`]. Its cause is [`Error::ScopeOpen`] if the measurement has not ended, or an error that
    /// `write_query_buffer` gives for the buffer or the result.
    pub fn write_measurement(
        &mut self,
        measurement: &Measurement,
        ty: ResultType,
        buffer: &wgpu::Buffer,
        offset: wgpu::BufferAddress,
    ) -> Result<(), Error> {
        measurement.write(self, &super::Written::Result(ty), (buffer, offset))
    }

    /// Writes `data` to `buffer` if the result of a measurement is not zero, and otherwise writes as many zeros. The
    /// GPU decides, in command order, and the CPU does not wait.
    ///
    /// Use it for the arguments of indirect draws, which then run only if the measurement saw something. Writes that
    /// follow each other in the buffer share one copy. They break a pass as
    /// [`write_query_buffer`](Self::write_query_buffer) does.
    ///
    /// # Errors
    /// The errors of [`write_measurement`](Self::write_measurement). The cause is [`Error::Misaligned`] if the length
    /// of `data` is not a multiple of 4, and [`Error::NotAConditionTarget`] for a timer.
    pub fn write_if(
        &mut self,
        measurement: &Measurement,
        data: &[u8],
        buffer: &wgpu::Buffer,
        offset: wgpu::BufferAddress,
    ) -> Result<(), Error> {
        measurement.write(self, &super::Written::IfNotZero(data.into()), (buffer, offset))
    }
}
