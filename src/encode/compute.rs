//! Replays a piece of a compute pass.

use super::{PassTimestamps, StepEncoder};
use crate::gpu::SlotKind;
use crate::plan::{Grid, Key, Keys, Op, Piece, Transitions, lend_buffers, lend_textures};

impl StepEncoder<'_> {
    pub(super) fn compute_piece(&mut self, piece: &Piece, label: wgpu::Label<'_>, timestamps: PassTimestamps<'_>) {
        self.count_piece(piece);
        let timestamp_writes = timestamps.map(|(query_set, begin, end)| wgpu::ComputePassTimestampWrites {
            query_set,
            beginning_of_pass_write_index: begin,
            end_of_pass_write_index: end,
        });
        let mut pass = self
            .commands()
            .begin_compute_pass(&wgpu::ComputePassDescriptor { label, timestamp_writes })
            .forget_lifetime();
        let opening = self.opening_statistics(piece);
        if let Some(position) = opening {
            self.compute_op(&mut pass, self.plan.ops.get(position));
        }
        // A bind group from an earlier plan is set only when a dispatch needs it, because the caller may have destroyed
        // the resources of a group that is no longer needed.
        let (mut deferred, mut is_pipeline_new) = (Keys::NONE, false);
        let restored = self.bound.positions().into_iter().map(|position| position as usize);
        for position in restored.chain(piece.ops.clone()) {
            let op = self.plan.ops.get(position);
            if piece.ops.contains(&position) {
                self.bound.note(position, &op);
            }
            match op {
                _ if opening == Some(position) => continue,
                Op::SetBindGroup { index, .. } if position < self.plan.carried_ops => {
                    deferred.insert(Key::BindGroup(index));
                    continue;
                }
                Op::SetBindGroup { index, .. } => _ = deferred.remove(Key::BindGroup(index)),
                Op::SetComputePipeline(_) => is_pipeline_new = true,
                Op::Dispatch(_) if is_pipeline_new => {
                    self.bind_deferred_groups(&mut pass, &mut deferred);
                    is_pipeline_new = false;
                }
                _ => {}
            }
            self.compute_op(&mut pass, op);
        }
        if !piece.last {
            (0..self.bound.open_debug_groups()).for_each(|_| pass.pop_debug_group());
        }
    }

    /// The position of the command that opens the piece's statistics slot, if only state is set before it.
    ///
    /// That command goes first. wgpu 30 hands immediates to the driver as soon as they are set, and lavapipe of Mesa 22
    /// crashes if the query begins after that.
    fn opening_statistics(&self, piece: &Piece) -> Option<usize> {
        let is_work =
            |op: Op| matches!(op, Op::Dispatch(_) | Op::BeginStatistics(_) | Op::BeginCallersStatistics { .. });
        let first = piece.ops.clone().find(|&position| is_work(self.plan.ops.get(position)))?;
        matches!(self.plan.ops.get(first), Op::BeginStatistics(_)).then_some(first)
    }

    fn bind_deferred_groups(&self, pass: &mut wgpu::ComputePass<'_>, deferred: &mut Keys) {
        let Some(Op::SetComputePipeline(id)) = self.current(Key::Pipeline) else { return };
        let pipeline = &self.handles.compute_pipelines[id as usize];
        for index in deferred.bind_groups() {
            if !self.gpu.is_known_empty(|| pipeline.get_bind_group_layout(index))
                && let Some(op) = self.current(Key::BindGroup(index))
            {
                deferred.remove(Key::BindGroup(index));
                self.compute_op(pass, op);
            }
        }
    }

    fn compute_op(&self, pass: &mut wgpu::ComputePass<'_>, op: Op) {
        let handles = self.handles;
        match op {
            Op::SetComputePipeline(id) => pass.set_pipeline(&handles.compute_pipelines[id as usize]),
            Op::SetBindGroup { index, group, offsets } => {
                let group = group.map(|id| &handles.bind_groups[id as usize]);
                pass.set_bind_group(index, group, &handles.offsets[offsets.range()]);
            }
            Op::SetImmediates { offset, bytes } => pass.set_immediates(offset, &handles.bytes[bytes.range()]),
            Op::PushDebugGroup(label) => pass.push_debug_group(&handles.text[label.range()]),
            Op::PopDebugGroup => pass.pop_debug_group(),
            Op::InsertDebugMarker(label) => pass.insert_debug_marker(&handles.text[label.range()]),
            Op::WriteTimestamp { set, index } => pass.write_timestamp(&handles.query_sets[set as usize], index),
            Op::Transition(id) => {
                let Transitions { buffers, textures } = &handles.transitions[id as usize];
                pass.transition_resources(lend_buffers(buffers), lend_textures(textures));
            }
            Op::Dispatch(Grid::Direct([x, y, z])) => pass.dispatch_workgroups(x, y, z),
            Op::Dispatch(Grid::Indirect(place)) => {
                pass.dispatch_workgroups_indirect(handles.buffer(place.buffer), place.offset)
            }
            Op::Dispatch(Grid::Arena(address)) => {
                let (buffer, offset) = self.arena().word(address);
                pass.dispatch_workgroups_indirect(buffer, offset);
            }
            Op::BeginStatistics(slot) => {
                let (set, index) = self.arena().locate(SlotKind::DispatchStatistics, slot);
                pass.begin_pipeline_statistics_query(set, index);
            }
            Op::BeginCallersStatistics { set, index } => {
                pass.begin_pipeline_statistics_query(&handles.query_sets[set as usize], index)
            }
            Op::EndStatistics => pass.end_pipeline_statistics_query(),
            Op::Timestamp(slot) => {
                let (set, index) = self.arena().locate(SlotKind::Timestamp, slot);
                pass.write_timestamp(set, index);
            }
            _ => {}
        }
    }
}
