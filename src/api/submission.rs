//! The plain encoder, and submitting what has been recorded.

use super::Context;
use crate::encode::Cutting;
use crate::plan::Measurement;
use crate::submit::Follow;
use crate::types::Error;

/// # Submission
impl Context {
    /// Lends a plain wgpu encoder, for copies and for other libraries' passes. What you record on it runs in order with
    /// the context's commands.
    ///
    /// Timers measure what is recorded on it. No other query counts it, and no condition skips it.
    /// Inside a pass, this breaks the pass, and resolves its multisampled attachments.
    ///
    /// Later calls can finish this encoder: a poll for a result may flush, and a long frame may be cut into
    /// [parts](Self::finish_in_parts). So close any debug group that you open on the encoder before you call the
    /// context again, or use [`push_debug_group`](Self::push_debug_group).
    pub fn encoder(&mut self) -> &mut wgpu::CommandEncoder {
        self.submitter.encoder(&mut self.planner).commands()
    }

    /// Opens a debug group, which can span passes and flushes. It never breaks a pass.
    ///
    /// Where the group outlasts a flush, or the pass that it began in, a debugger shows it in several parts.
    #[doc(alias = "glPushDebugGroup")]
    pub fn push_debug_group(&mut self, label: &str) {
        self.debug_groups.push(label, &mut self.planner, &mut self.submitter);
    }

    /// Closes the latest group that [`push_debug_group`](Self::push_debug_group) opened.
    ///
    /// If the group began before the open pass, a debugger shows the rest of that pass inside it.
    ///
    /// # Errors
    /// [`Error::NoDebugGroup`] if no such group is open.
    #[doc(alias = "glPopDebugGroup")]
    pub fn pop_debug_group(&mut self) -> Result<(), Error> {
        self.debug_groups.pop(&mut self.planner, &mut self.submitter)
    }

    /// Submits what has been recorded, and takes in the results that have arrived. Never blocks.
    ///
    /// Active queries, the condition and an open pass all carry on. The pass's attachments are up to date,
    /// its resolve targets too, so a frame can be presented.
    #[doc(alias = "glFlush")]
    pub fn flush(&mut self) {
        self.submitter.flush(&mut self.planner, Follow::IfNeeded);
    }

    /// As [`flush`](Self::flush), but hands you the command buffers to submit.
    ///
    /// Submit them all, in order, before any later commands of this context. Polling for a result submits nothing until
    /// you have done so, but `flush` submits at once. If the command buffers are dropped, or later commands overtake
    /// them, the queries that they were part of report [`Error::NotSubmitted`].
    ///
    /// Metal loses the device if these hold more than about 1300 passes, pass breaks included. Per-object
    /// queries can reach that: use [`flush`](Self::flush) or [`finish_in_parts`](Self::finish_in_parts) then.
    ///
    /// In a browser, if a pass has drawn nothing since its commands were last submitted, its `StoreOp::Discard` is
    /// applied in a separate submission. That is because you may have destroyed its textures in the meantime.
    #[must_use = "nothing runs until the command buffers are submitted"]
    pub fn finish(&mut self) -> Vec<wgpu::CommandBuffer> {
        self.submitter.finish(&mut self.planner, Cutting::Useless).collect()
    }

    /// As [`finish`](Self::finish), for a frame of any length. Submit each part before you take the next.
    ///
    /// Under [`Workarounds::few_command_buffers`](crate::Workarounds::few_command_buffers) a part has at most
    /// [`MAX_PASSES_PER_PART`](crate::limits::MAX_PASSES_PER_PART) passes, besides those that you record on the
    /// plain [`encoder`](Self::encoder).
    ///
    /// ```
    /// # fn frame(gl: &mut wgpu_gl_query::Context, queue: &wgpu::Queue) {
    /// for part in gl.finish_in_parts() {
    ///     queue.submit([part]);
    /// }
    /// # }
    /// ```
    #[must_use = "nothing runs until the command buffers are submitted"]
    pub fn finish_in_parts(&mut self) -> impl ExactSizeIterator<Item = wgpu::CommandBuffer> + use<> {
        self.submitter.finish(&mut self.planner, Cutting::Allowed)
    }

    /// Flushes, and blocks until the GPU has finished. Every ended query then has its result.
    ///
    /// # Errors
    /// [`Error::NotSubmitted`] if you took command buffers with [`finish`](Self::finish) and have not submitted them.
    #[cfg(not(target_family = "wasm"))]
    #[doc(alias = "glFinish")]
    pub fn wait_idle(&mut self) -> Result<(), Error> {
        self.check_alive()?;
        if self.submitter.is_held_up() {
            return Err(Error::NotSubmitted);
        }
        let submission = self.flush_and_follow()?;
        self.submitter.wait(&mut self.planner, submission)
    }

    /// Flushes, and gives a future that completes when the GPU has finished.
    ///
    /// # Errors
    /// - [`Error::NotSubmitted`] if, when the future is awaited, you have not submitted the command buffers that you
    ///   took with [`finish`](Self::finish).
    /// - [`Error::CommandsRejected`] if wgpu refused the commands that this call flushed.
    #[doc(alias = "glFinish")]
    pub fn wait_idle_async(&mut self) -> impl Future<Output = Result<(), Error>> + use<> {
        let future =
            self.flush_and_follow().map(|submission| self.submitter.complete(Measurement::of_submission(submission)));
        async move { future?.await.map(drop) }
    }

    /// Flushes so that the submission can be waited for, and returns its number.
    fn flush_and_follow(&mut self) -> Result<u64, Error> {
        let submission = self.planner.submission();
        self.submitter.flush_in_order(&mut self.planner, Follow::Always);
        self.check_alive().map(|()| submission)
    }
}
