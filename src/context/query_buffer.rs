//! Results in the caller's buffers.

use crate::error::require;
use crate::plan::Reader;
use crate::plan::records::{WriteJob, split};
use crate::{BufferRole, Context, Error, Query, QueryParameter, ResultType, Target, Unsupported};

/// 1 in 32.32 fixed point.
const UNSCALED: u64 = 1 << 32;

/// # Query buffers
impl Context {
    /// Writes one parameter of a query to `buffer`, in command order and without a CPU wait.
    ///
    /// Exactly [`ty.size()`](ResultType::size) bytes are written, clamped to the type. Later
    /// commands see them, in this pass too: it breaks before a draw that could read the buffer.
    ///
    /// On the GPU a result is pending while the pass that it ended in goes on unbroken and no
    /// `Result` write has waited for it. Then `ResultAvailable` writes 0, and `ResultNoWait` writes nothing.
    ///
    /// # Errors
    /// Outside GL 4.6, if the query has no object or is active, if `buffer` lacks `COPY_DST`, or if
    /// `offset` is not a multiple of 4 or leaves too little room.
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
        self.results.retire();
        self.profile().check_gl46("glGetQueryBufferObject")?;
        let id = self.ended_run(query)?;
        BufferRole::Query.check_range(buffer, offset, ty.size())?;
        BufferRole::Query.check_usage(buffer, wgpu::BufferUsages::COPY_DST)?;
        let run = &self.results.runs[&id];
        self.recording.plan.check_room(32 + run.terms.len() as u64)?;

        let is_late =
            run.target.is_timer() && self.capabilities().workarounds.late_timestamp_resolve && run.known().is_none();
        let is_available =
            !is_late && (run.end_stage < self.recording.plan.stage_number() || self.progress.has_awaited(run));
        let known = match parameter {
            QueryParameter::Target => Some(run.target.gl_enum().into()),
            QueryParameter::ResultAvailable => Some(is_available.into()),
            QueryParameter::ResultNoWait if !is_available => return Ok(()),
            QueryParameter::Result | QueryParameter::ResultNoWait => {
                run.fault(run.target.is_boolean()).map_or(Ok(()), Err)?;
                require(!is_late, || Unsupported::PendingTimer)?;
                self.progress.await_run(run);
                run.known()
            }
        };
        let (target, clock) = (run.target, self.results.clock);
        let job = known.is_none().then(|| WriteJob {
            value: self.value_record(id, Reader::AfterPiece),
            output: 0,
            output_words: 0,
            scale: split(if target.is_timer() { clock.period } else { UNSCALED }),
            bias: split(if target == Target::Timestamp { clock.bias } else { 0 }),
            least: split(if target == Target::Timestamp { clock.latest } else { 0 }),
            most: split(if target.is_boolean() { 1 } else { ty.max() }),
        });
        let words = split(known.unwrap_or(0).min(ty.max()));
        let destination = self.recording.handles.place(buffer, offset);
        self.recording.plan.store(&words[..ty.size() as usize / 4], job, destination, buffer.usage());
        Ok(())
    }
}
