//! A query's value on the GPU: for a condition, or in one of the caller's buffers.

use bytemuck::Zeroable;
use smallvec::SmallVec;

use super::measurement::Sum;
use super::{Counting, MeasurementId};
use crate::gpu::records::{WriteJob, split};
use crate::gpu::{Address, Clock};
use crate::plan::pieces::Reader;
use crate::plan::{Plan, Recorder};
use crate::types::{BufferRole, Error, QueryParameter, ResultType, Target, Unsupported, require};

/// More cells than this are added up once, and not by each kernel thread that needs their sum.
const FEW_CELLS: usize = 16;

/// The most words that one thread zeroes. lavapipe ends a thread's loops after 65,535 iterations in all.
const WORDS_PER_THREAD: usize = 256;

/// A scale factor of 1, in 32.32 fixed point.
const UNSCALED: u64 = 1 << 32;

impl Counting {
    /// Adds a value record for a measurement to the plan, and returns its address. Cells that lie in earlier plans are
    /// imported.
    pub fn value_record(&mut self, id: MeasurementId, reader: Reader, plan: &mut Plan) -> Address {
        let sum = self.measurements.sum(id);
        for cell in sum.cells.iter().filter(|cell| cell.plan != plan.id) {
            self.imported_plans.insert(cell.plan);
        }
        if sum.cells.len() > FEW_CELLS {
            // Sum before the piece if the measurement is complete by then. That sum also serves the readers after the
            // piece.
            let is_complete = self.measurements[id].piece < plan.piece_number();
            let cells = plan.push_sum(&sum.cells, if is_complete { Reader::BeforePiece } else { reader });
            self.measurements.note_sum(id, Sum { cells, ..*sum });
        }
        let sum = self.measurements.sum(id);
        plan.push_value(sum.plus, sum.minus, &sum.cells, reader)
    }

    /// Writes one parameter of a measurement that has ended to `buffer`, at `offset`.
    pub fn write_query_buffer(
        &mut self,
        id: MeasurementId,
        parameter: QueryParameter,
        ty: ResultType,
        (buffer, offset): (&wgpu::Buffer, u64),
        clock: &Clock,
        Recorder { plan, handles, .. }: &mut Recorder,
    ) -> Result<(), Error> {
        BufferRole::Query.check_write(buffer, offset, ty.size())?;
        let measurement = &self.measurements[id];
        plan.check_room(32 + measurement.sum.cells.len() as u64)?;

        let (target, result) = (measurement.target(), measurement.known());
        let is_resolved_late =
            target.is_timer() && self.capabilities.workarounds.late_timestamp_resolve && result.is_none();
        let is_available = !is_resolved_late && self.measurements.is_available_in(id, plan.piece_number());
        let known = match parameter {
            QueryParameter::Target => Some(target.gl_enum().into()),
            QueryParameter::ResultAvailable => Some(is_available.into()),
            QueryParameter::ResultNoWait if !is_available => return Ok(()),
            QueryParameter::Result | QueryParameter::ResultNoWait => {
                measurement.check(target.is_boolean())?;
                require(!is_resolved_late, || Unsupported::PendingTimer)?;
                self.measurements.note_awaited(id);
                result
            }
        };
        let job = known.is_none().then(|| WriteJob {
            value: self.value_record(id, Reader::AfterPiece, plan),
            output: 0,
            output_words: 0,
            scale: split(if target.is_timer() { clock.period() } else { UNSCALED }),
            bias: split(if target == Target::Timestamp { clock.bias() } else { 0 }),
            least: split(if target == Target::Timestamp { clock.latest() } else { 0 }),
            most: split(if target.is_boolean() { 1 } else { ty.max() }),
            timestamps: match target {
                Target::Timestamp => 1,
                Target::TimeElapsed => 2,
                _ => 0,
            },
            is_mask: 0,
        });
        let words = split(known.unwrap_or(0).min(ty.max()));
        let destination = handles.place(buffer, offset);
        plan.store(&words[..ty.size() as usize / 4], job, destination, buffer.usage());
        Ok(())
    }

    /// Writes `data` to `buffer` if a measurement that has ended is not zero, and otherwise as many zeros.
    pub fn write_if(
        &mut self,
        id: MeasurementId,
        data: &[u8],
        (buffer, offset): (&wgpu::Buffer, u64),
        Recorder { plan, handles, .. }: &mut Recorder,
    ) -> Result<(), Error> {
        BufferRole::Query.check_write(buffer, offset, data.len() as u64)?;
        plan.check_room(32 + (self.measurements[id].sum.cells.len() + data.len() / 2) as u64)?;

        let result = self.measurements[id].known();
        let is_pending = result.is_none() && data.iter().any(|&byte| byte != 0);
        let job = is_pending.then(|| {
            self.measurements.note_awaited(id);
            WriteJob { value: self.value_record(id, Reader::AfterPiece, plan), is_mask: 1, ..Zeroable::zeroed() }
        });
        let word = |bytes: &[u8]| if result == Some(0) { 0 } else { bytemuck::pod_read_unaligned(bytes) };
        for (part, offset) in data.chunks(4 * WORDS_PER_THREAD).zip((offset..).step_by(4 * WORDS_PER_THREAD)) {
            let words: SmallVec<[u32; 8]> = part.chunks(4).map(word).collect();
            plan.store(&words, job, handles.place(buffer, offset), buffer.usage());
        }
        Ok(())
    }
}
