//! Encodes one piece: as a wgpu pass if it draws anything, and with its timestamps either way.

use super::{StepEncoder, discard};
use crate::gpu::{Kernel, SlotKind, label};
use crate::plan::{Attachments, Id, Op, Pass, Piece, TimestampWrites};

/// The timestamps that one wgpu pass writes: the set, then the indices at its begin and end.
pub(super) type PassTimestamps<'a> = Option<(&'a wgpu::QuerySet, Option<u32>, Option<u32>)>;

impl<'a> StepEncoder<'a> {
    pub(super) fn piece(&mut self, piece: &'a Piece) {
        let pass = &self.passes[piece.pass as usize];
        let (timestamps, trailing) = self.place_timestamps(piece, pass);
        // A debugger shows each piece as a pass, so the later ones say why they exist.
        let label = piece
            .cause
            .filter(|_| piece.has_work)
            .map(|cause| format!("{} (resumed: {})", pass.label.as_deref().unwrap_or("pass"), cause.remark().what));
        let label = label.as_deref().or(pass.label.as_deref());
        match &pass.attachments {
            Some(attachments) if piece.is_drawn() && !attachments.is_empty() => {
                self.render_piece(piece, label, attachments, timestamps);
            }
            None if piece.is_drawn() => self.compute_piece(piece, label, timestamps),
            _ => self.timestamps_of(piece, timestamps),
        }
        self.has_stored |= piece.stores;
        if piece.last {
            if let (Some(attachments), false) = (&pass.attachments, self.has_stored) {
                self.discard(attachments);
            }
            self.has_stored = false;
            self.bound.reset();
        }
        self.geometry.clear();
        if let Some(slot) = trailing {
            self.timestamp(slot);
        }
    }

    /// Decides which of a piece's timestamps its wgpu pass writes, and which go before or after the pass. A wgpu pass
    /// writes to only one query set, and the caller's set has priority.
    ///
    /// Writes at once a timestamp that must precede the pass. Returns the pass's timestamps, and a slot to write after
    /// it.
    fn place_timestamps(&mut self, piece: &Piece, pass: &'a Pass) -> (PassTimestamps<'a>, Option<u32>) {
        let mut timestamps = pass.timestamps.as_ref().and_then(|&TimestampWrites { ref set, begin, end }| {
            let (begin, end) = (begin.filter(|_| piece.begins_timer), end.filter(|_| piece.last));
            (begin.is_some() || end.is_some()).then_some((set, begin, end))
        });
        if let Some(slot) = piece.begin_timestamp {
            let (set, index) = self.arena().locate(SlotKind::Timestamp, slot);
            match timestamps {
                None => timestamps = Some((set, Some(index), None)),
                Some(_) => self.timestamp(slot),
            }
        }
        let Some(slot) = piece.end_timestamp else { return (timestamps, None) };
        let (set, index) = self.arena().locate(SlotKind::Timestamp, slot);
        match timestamps {
            None => (Some((set, None, Some(index))), None),
            Some((other, begin, _)) if other == set => (Some((set, begin, Some(index))), None),
            Some(_) => (timestamps, Some(slot)),
        }
    }

    /// Writes the timestamps of a piece that becomes no wgpu pass.
    fn timestamps_of(&mut self, piece: &Piece, timestamps: PassTimestamps<'_>) {
        if let Some((set, Some(begin), _)) = timestamps {
            self.write_timestamp(set, begin);
        }
        for position in piece.ops.clone() {
            match self.plan.ops.get(position) {
                Op::Timestamp(slot) => self.timestamp(slot),
                Op::WriteTimestamp { set, index } => {
                    self.write_timestamp(&self.handles.query_sets[set as usize], index)
                }
                _ => {}
            }
        }
        if let Some((set, _, Some(end))) = timestamps {
            self.write_timestamp(set, end);
        }
    }

    fn discard(&mut self, attachments: &Attachments) {
        let has_pass = if self.is_next_in_queue {
            discard::discard_at_once(self.gpu, attachments)
        } else {
            discard::discard(self.gpu, attachments, |descriptor| {
                self.commands.note_pass(self.gpu, descriptor);
                self.commands()
            })
        };
        self.counters.passes += u64::from(has_pass);
        self.counters.submissions += u64::from(has_pass && self.is_next_in_queue);
    }

    pub(super) fn count_piece(&mut self, piece: &Piece) {
        self.counters.passes += 1;
        self.counters.pass_breaks += u64::from(!piece.first);
    }

    pub(super) fn timestamp(&mut self, slot: u32) {
        let (query_set, index) = self.arena().locate(SlotKind::Timestamp, slot);
        self.write_timestamp(query_set, index);
    }

    /// Writes the timestamp that the caller's descriptor has for the beginning of a pass.
    pub(super) fn begin_timestamp(&mut self, pass: Id) {
        if let Some(TimestampWrites { set, begin: Some(index), .. }) = &self.passes[pass as usize].timestamps {
            self.write_timestamp(set, *index);
        }
    }

    /// Writes a timestamp between passes.
    fn write_timestamp(&mut self, query_set: &wgpu::QuerySet, index: u32) {
        if self.gpu.capabilities.has(wgpu::Features::TIMESTAMP_QUERY_INSIDE_ENCODERS) {
            return self.commands().write_timestamp(query_set, index);
        }
        self.counters.passes += 1;
        self.counters.dispatches += 1;
        let (kernel, _) = self.resources.pipelines.kernel(self.gpu, Kernel::Empty);
        let writes = wgpu::ComputePassTimestampWrites {
            query_set,
            beginning_of_pass_write_index: None,
            end_of_pass_write_index: Some(index),
        };
        let mut pass = self.commands().begin_compute_pass(&wgpu::ComputePassDescriptor {
            label: label!("timestamp"),
            timestamp_writes: Some(writes),
        });
        // Metal gives an empty pass no timestamp.
        pass.set_pipeline(&kernel);
        pass.dispatch_workgroups(1, 1, 1);
    }
}
