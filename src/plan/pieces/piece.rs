//! A *piece*: what lies between two breaks. It becomes at most one wgpu pass, with kernels before it and
//! buffer writes after it.
//!
//! A piece's pass, and the kernels before it, cannot read a result that the same piece produces. They can read a
//! preview of that result.

use std::ops::Range;

use super::fetch::Fetches;
use super::tally::OpenTally;
use super::{BreakCause, Indices, Jobs, OcclusionSet, Op, Plan, PreviewDraw, Slice, Step, Tally};
use crate::gpu::records::{DrawJob, SumJob, WriteJob};
use crate::gpu::{Address, RESOLVE_STEP, SET_SIZE, SlotCounts, SlotKind};

/// The piece being planned. Its lists keep their memory from one piece to the next.
#[derive(Debug, Default)]
pub(super) struct OpenPiece {
    /// The slots that earlier pieces used. `reads_before` has the slots that this piece's kernels and gates read.
    pub earlier_slots: SlotCounts,
    pub reads_before: SlotCounts,
    pub previews: Vec<PreviewDraw>,
    pub sums_before: Vec<SumJob>,
    pub fetches: Fetches,
    pub draw_jobs: Vec<DrawJob>,
    pub strip_counts: Vec<(Range<u32>, Indices)>,
    /// The feedback jobs that follow the kernels above.
    pub feedback_steps: Vec<Step>,
    /// Whether it has had a feedback job, in this [round](Plan::plan_round) or an earlier one.
    pub has_feedback: bool,
    pub scratch_bytes: u64,
    /// Whether one of its commands has [`Needs::runs_ahead`](super::Needs::runs_ahead).
    pub runs_ahead: bool,
    pub conditional_draws: u32,

    pub has_work: bool,
    /// Whether a timestamp is written inside its pass.
    pub has_timestamp: bool,
    pub occlusion_set: Option<OcclusionSet>,
    pub occlusion_open: bool,
    pub statistics_open: bool,
    /// The commands that end the caller's own open queries.
    pub callers_ends: Vec<Op>,
    pub tally: Option<OpenTally>,
    /// For each of its atomic counts, the counter that the count is added to after the pass.
    pub atomic_counters: Vec<u32>,
    /// What the latest [`Plan::fence_captures`] was told.
    pub capture_needs_break: bool,
    /// Whether this round had feedback jobs before that fence, and whether it has had any since.
    pub jobs_before_fence: bool,
    pub jobs_since_fence: bool,

    pub timestamps: Vec<(u32, bool)>,
    pub reads_after: SlotCounts,
    pub sums_after: Vec<SumJob>,
    pub write_jobs: Vec<WriteJob>,
    pub write_words: Vec<u32>,
    pub stores: Vec<(u32, Slice)>,
    /// The usages of every buffer in `stores`.
    pub stored_usages: Option<wgpu::BufferUsages>,
}

impl OpenPiece {
    pub fn is_busy(&self) -> bool {
        self.has_work || !self.draw_jobs.is_empty() || self.has_feedback
    }
}

fn plan_sums(jobs: &mut Vec<SumJob>, data: &mut Vec<u32>, steps: &mut Vec<Step>) {
    if !jobs.is_empty() {
        steps.push(Step::Sum(Jobs { address: data.len() as Address, count: jobs.len() as u32 }));
        data.extend_from_slice(bytemuck::cast_slice(jobs));
        jobs.clear();
    }
}

impl Plan {
    /// Ends the piece. A piece with no work gets no wgpu pass unless `needs_pass` is set, and its commands carry over
    /// to the next piece. If the pass goes on after this wgpu pass, `cause` is why it broke.
    pub(super) fn end_piece(&mut self, needs_pass: bool, cause: Option<BreakCause>) {
        self.plan_round();
        if needs_pass || self.piece.has_work {
            self.last_interleaved_tally = self.interleaved_tally();
            self.plan_pass(cause);
        }
        for index in 0..self.piece.timestamps.len() {
            let (slot, leads) = self.piece.timestamps[index];
            self.plan_timestamp(slot, leads);
        }
        self.piece.timestamps.clear();
        self.plan_writes();

        let piece = &mut self.piece;
        self.previous_conditional_draws = std::mem::take(&mut piece.conditional_draws);
        piece.earlier_slots = self.slots;
        piece.scratch_bytes = 0;
        piece.runs_ahead = false;
        piece.has_timestamp = false;
        piece.has_feedback = false;
        piece.capture_needs_break = false;
        self.piece_number += 1;
    }

    /// Plans a *round*: the work that has gathered to run before the piece's pass.
    ///
    /// A round reads all indirect arguments first, and captures last. Most pieces have one, but a command that reads
    /// what was just captured starts another, which costs no break.
    pub(super) fn plan_round(&mut self) {
        self.plan_begin_timestamp();
        self.plan_previews();
        self.plan_kernels();
        (self.piece.jobs_before_fence, self.piece.jobs_since_fence) = (false, false);
    }

    /// Writes the beginning timestamp of the caller's pass early, so that it includes the work that runs before the
    /// pass.
    fn plan_begin_timestamp(&mut self) {
        if let Some(open) = self.pass.as_mut().filter(|open| open.begins_timer && self.piece.runs_ahead) {
            open.begins_timer = false;
            self.steps.push(Step::BeginTimestamp { pass: open.pass });
        }
    }

    fn plan_previews(&mut self) {
        if let (false, Some(open)) = (self.piece.previews.is_empty(), &self.pass) {
            let mut draws = std::mem::take(&mut self.piece.previews);
            draws.sort_unstable_by_key(|draw| draw.position);
            self.steps.push(Step::Previews { pass: open.pass, start: open.ops.start, draws });
            self.journal.note(|| BreakCause::Previews.remark());
            self.piece.earlier_slots[SlotKind::Preview] = self.slots[SlotKind::Preview];
        }
    }

    fn plan_kernels(&mut self) {
        let reads = std::mem::take(&mut self.piece.reads_before);
        self.plan_resolves(reads, self.piece.earlier_slots);
        let piece = &mut self.piece;
        piece.fetches.plan(&mut self.data, &mut self.steps, &mut piece.draw_jobs, &mut piece.sums_before);
        plan_sums(&mut piece.sums_before, &mut self.data, &mut self.steps);
        if !piece.draw_jobs.is_empty() {
            let address = self.data.len() as Address;
            self.data.extend_from_slice(bytemuck::cast_slice(&piece.draw_jobs));
            self.steps.push(Step::CheckDraws(Jobs { address, count: piece.draw_jobs.len() as u32 }));
            piece.draw_jobs.clear();
            let stride = (size_of::<DrawJob>() / 4) as u32;
            self.steps.extend(piece.strip_counts.drain(..).map(|(range, indices)| Step::CountStrips {
                jobs: Jobs { address: address + range.start * stride, count: range.end - range.start },
                indices,
            }));
        }
        self.steps.append(&mut piece.feedback_steps);
    }

    fn plan_pass(&mut self, cause: Option<BreakCause>) {
        self.close_occlusion();
        self.close_statistics();
        self.piece.callers_ends.drain(..).for_each(|end| self.ops.push(end));
        let Some(open) = &mut self.pass else { return };
        let mut piece = open.clone();
        (open.first, open.begins_timer, open.cause) = (false, false, cause);
        open.ops = self.ops.len()..self.ops.len();

        piece.ops.end = self.ops.len();
        piece.has_work = std::mem::take(&mut self.piece.has_work);
        piece.occlusion_set = self.piece.occlusion_set.take();
        piece.tally = self.piece.tally.take().map(|tally| tally.finish(&mut self.data));
        if !self.piece.atomic_counters.is_empty() {
            let (address, count) = (self.data.len() as Address, self.piece.atomic_counters.len() as u32);
            self.data.append(&mut self.piece.atomic_counters);
            piece.atomic_counters = Some(Jobs { address, count });
        }
        // Passes overlap on some GPUs, so a timer's first timestamp is best written by the pass that it measures. That
        // is not done if work such as a shadow runs before the pass, as the timer would miss that work.
        let is_next = piece.has_work && !self.piece.runs_ahead;
        if let (true, Some(&Step::Timestamp { slot, leads: true })) = (is_next, self.steps.last()) {
            self.steps.pop();
            piece.begin_timestamp = Some(slot);
        }
        if let Some(cause) = piece.cause.filter(|_| piece.has_work) {
            self.journal.note(|| cause.remark());
        }
        let tally = piece.tally;
        self.steps.push(Step::Piece(piece));
        if let Some(tally) = tally.filter(Tally::has_counts) {
            if tally.is_marked {
                // The draws that mark tiles have gates, which read these slots.
                self.plan_resolves(self.piece.reads_after, self.slots);
            }
            self.steps.push(Step::EmptyTally);
        }
    }

    pub(super) fn plan_timestamp(&mut self, slot: u32, leads: bool) {
        match self.steps.last_mut() {
            Some(Step::Piece(piece)) if !leads && piece.has_work && piece.end_timestamp.is_none() => {
                piece.end_timestamp = Some(slot);
            }
            _ => self.steps.push(Step::Timestamp { slot, leads }),
        }
    }

    fn plan_writes(&mut self) {
        let reads = std::mem::take(&mut self.piece.reads_after);
        self.plan_resolves(reads, self.slots);
        let piece = &mut self.piece;
        plan_sums(&mut piece.sums_after, &mut self.data, &mut self.steps);
        let words = self.data.len() as Address;
        self.data.append(&mut piece.write_words);
        if !piece.write_jobs.is_empty() {
            let jobs = Jobs { address: self.data.len() as Address, count: piece.write_jobs.len() as u32 };
            for job in piece.write_jobs.drain(..) {
                let job = WriteJob { output: words + job.output, ..job };
                self.data.extend_from_slice(bytemuck::cast_slice(&[job]));
            }
            self.steps.push(Step::Evaluate(jobs));
        }
        self.steps.extend(
            piece.stores.drain(..).map(|(word, destination)| Step::Store { address: words + word, destination }),
        );
        piece.stored_usages = None;
    }

    /// For each kind of slot, resolves the slots up to `ends` if `reads` includes a slot that is not resolved yet.
    pub(super) fn plan_resolves(&mut self, reads: SlotCounts, ends: SlotCounts) {
        for kind in SlotKind::ALL.into_iter().filter(|&kind| kind != SlotKind::Counter) {
            if reads[kind] > self.resolved[kind] {
                let start = self.resolved[kind] / RESOLVE_STEP * RESOLVE_STEP;
                self.steps.push(Step::Resolve { kind, slots: start..ends[kind] });
                self.resolved[kind] = ends[kind];
            }
        }
    }

    /// The position of the open piece's first command, or `None` outside a pass.
    pub fn piece_start(&self) -> Option<usize> {
        self.pass.as_ref().map(|open| open.ops.start)
    }

    /// The position of the open piece's first command, or `None` if the piece can have no previews.
    pub fn preview_start(&self) -> Option<usize> {
        // The first piece has no previews, because they would run before its load operations. Nor has a piece that
        // captures: its captures run after the previews, and may write what the previews read.
        self.pass.as_ref().filter(|open| !open.first && !self.piece.has_feedback).map(|open| open.ops.start)
    }

    /// Whether so many more previews fit in the one query set that the pass of the piece's previews can have.
    pub fn has_room_for_previews(&self, count: u32) -> bool {
        let (first, next) = (self.piece.earlier_slots[SlotKind::Preview], self.slots[SlotKind::Preview]);
        first / SET_SIZE == (next + count - 1) / SET_SIZE
    }

    /// Adds a preview draw, which repeats a draw of the open piece before the piece runs.
    pub fn push_preview(&mut self, draw: PreviewDraw) {
        self.piece.previews.push(draw);
    }

    /// Begins a query of the caller's. The command `end` is recorded when the query is closed, or when the piece ends.
    pub fn open_callers_query(&mut self, begin: Op, end: Op) {
        self.ops.push(begin);
        self.piece.callers_ends.push(end);
    }

    /// Ends a query of the caller's, unless a break has already ended it.
    pub fn close_callers_query(&mut self, end: Op) {
        if let Some(index) = self.piece.callers_ends.iter().position(|&other| other == end) {
            self.ops.push(self.piece.callers_ends.swap_remove(index));
        }
    }

    /// Ends the open occlusion slot, if there is one.
    pub fn close_occlusion(&mut self) {
        if std::mem::take(&mut self.piece.occlusion_open) {
            self.ops.push(Op::EndOcclusion);
        }
    }

    /// Ends the open statistics slot, if there is one.
    pub fn close_statistics(&mut self) {
        if std::mem::take(&mut self.piece.statistics_open) {
            self.ops.push(Op::EndStatistics);
        }
    }
}
