//! A *stage*: one piece of a pass, the kernels that run before it, and the writes that follow it.
//!
//! Nothing in a stage can read a result that the same stage produces.

use std::ops::Range;

use super::fetch::Fetches;
use super::records::{DrawJob, SumJob, WriteJob};
use super::tally::OpenTally;
use super::{Address, Bank, Id, Indices, Jobs, Op, PerBank, Plan, RESOLVE_STEP, Slice, Step, Tally};

/// The stage being planned. Its lists keep their memory from one stage to the next.
#[derive(Debug, Default)]
pub(super) struct Stage {
    /// The slots that earlier stages used, and which banks this one's kernels and gates read.
    pub earlier_slots: PerBank,
    pub reads_before: PerBank,
    pub sums_before: Vec<SumJob>,
    pub fetches: Fetches,
    pub draw_jobs: Vec<DrawJob>,
    pub strip_counts: Vec<(Range<u32>, Indices)>,
    pub feedback_jobs: Vec<Id>,
    pub scratch_bytes: u64,
    pub conditional_draws: u32,

    pub has_work: bool,
    pub occlusion_set: Option<u32>,
    pub occlusion_open: bool,
    pub statistics_open: bool,
    pub tally: Option<OpenTally>,
    /// Whether work, and captures among it, came before the latest [`Plan::fence_captures`].
    pub work_before_fence: bool,
    pub captures_before_fence: bool,

    pub timestamps: Vec<(u32, bool)>,
    pub reads_after: PerBank,
    pub sums_after: Vec<SumJob>,
    pub write_jobs: Vec<WriteJob>,
    pub write_words: Vec<u32>,
    pub stores: Vec<(u32, Slice)>,
    /// The usages of every buffer in `stores`.
    pub stored_usages: Option<wgpu::BufferUsages>,
}

impl Stage {
    pub fn is_busy(&self) -> bool {
        self.has_work || !self.draw_jobs.is_empty() || !self.feedback_jobs.is_empty()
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
    /// Ends the stage. A piece without work goes on into the next stage, unless `end_piece`.
    pub(super) fn end_stage(&mut self, end_piece: bool) {
        self.plan_kernels();
        if end_piece || self.stage.has_work {
            self.plan_piece();
        }
        for index in 0..self.stage.timestamps.len() {
            let (slot, leads) = self.stage.timestamps[index];
            self.plan_timestamp(slot, leads);
        }
        self.stage.timestamps.clear();
        self.plan_writes();

        let stage = &mut self.stage;
        self.previous_conditional_draws = std::mem::take(&mut stage.conditional_draws);
        stage.earlier_slots = self.slots;
        stage.scratch_bytes = 0;
        stage.work_before_fence = false;
        stage.captures_before_fence = false;
        self.stage_number += 1;
    }

    fn plan_kernels(&mut self) {
        let reads = std::mem::take(&mut self.stage.reads_before);
        self.plan_resolves(reads, self.stage.earlier_slots);
        let stage = &mut self.stage;
        plan_sums(&mut stage.sums_before, &mut self.data, &mut self.steps);
        stage.fetches.plan(&mut self.data, &mut self.steps, &mut stage.draw_jobs);
        if !stage.draw_jobs.is_empty() {
            let address = self.data.len() as Address;
            self.data.extend_from_slice(bytemuck::cast_slice(&stage.draw_jobs));
            self.steps.push(Step::Gate(Jobs { address, count: stage.draw_jobs.len() as u32 }));
            stage.draw_jobs.clear();
            let stride = (size_of::<DrawJob>() / 4) as u32;
            self.steps.extend(stage.strip_counts.drain(..).map(|(range, indices)| Step::CountStrips {
                jobs: Jobs { address: address + range.start * stride, count: range.end - range.start },
                indices,
            }));
        }
        self.steps.extend(stage.feedback_jobs.drain(..).map(Step::Feedback));
    }

    fn plan_piece(&mut self) {
        self.close_occlusion();
        self.close_statistics();
        let Some(open) = &mut self.piece else { return };
        let mut piece = open.clone();
        open.first = false;
        open.ops = self.ops.len()..self.ops.len();

        piece.ops.end = self.ops.len();
        piece.has_work = std::mem::take(&mut self.stage.has_work);
        piece.occlusion_set = self.stage.occlusion_set.take();
        piece.tally = self.stage.tally.take().map(|tally| Tally {
            kind: tally.kind,
            writes_depth_stencil: tally.writes_depth_stencil,
            lanes: self.push_data(bytemuck::cast_slice(&tally.lanes).iter().copied()),
            lane_count: tally.lanes.len() as u32,
        });
        // Passes overlap on some GPUs, so a timer is best read by the pass that it measures.
        if let (true, Some(&Step::Timestamp { slot, leads: true })) = (piece.has_work, self.steps.last()) {
            self.steps.pop();
            piece.begin_timestamp = Some(slot);
        }
        self.steps.push(Step::Piece(piece));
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
        let reads = std::mem::take(&mut self.stage.reads_after);
        self.plan_resolves(reads, self.slots);
        let stage = &mut self.stage;
        plan_sums(&mut stage.sums_after, &mut self.data, &mut self.steps);
        let words = self.data.len() as Address;
        self.data.append(&mut stage.write_words);
        if !stage.write_jobs.is_empty() {
            let jobs = Jobs { address: self.data.len() as Address, count: stage.write_jobs.len() as u32 };
            for job in stage.write_jobs.drain(..) {
                let job = WriteJob { output: words + job.output, ..job };
                self.data.extend_from_slice(bytemuck::cast_slice(&[job]));
            }
            self.steps.push(Step::Evaluate(jobs));
        }
        self.steps.extend(
            stage.stores.drain(..).map(|(word, destination)| Step::Store { address: words + word, destination }),
        );
        stage.stored_usages = None;
    }

    /// Resolves the written slots, up to `ends`, of each bank in which an unresolved one is read.
    pub(super) fn plan_resolves(&mut self, reads: PerBank, ends: PerBank) {
        for bank in [Bank::Occlusion, Bank::Timestamp, Bank::Statistics] {
            if reads[bank] > self.resolved[bank] {
                let start = self.resolved[bank] / RESOLVE_STEP * RESOLVE_STEP;
                self.steps.push(Step::Resolve { bank, slots: start..ends[bank] });
                self.resolved[bank] = ends[bank];
            }
        }
    }

    /// Ends the open occlusion slot, if there is one.
    pub fn close_occlusion(&mut self) {
        if std::mem::take(&mut self.stage.occlusion_open) {
            self.ops.push(Op::EndOcclusion);
        }
    }

    /// Ends the open statistics slot, if there is one.
    pub fn close_statistics(&mut self) {
        if std::mem::take(&mut self.stage.statistics_open) {
            self.ops.push(Op::EndStatistics);
        }
    }
}
