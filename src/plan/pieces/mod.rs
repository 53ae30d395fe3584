//! A *plan*: all that is encoded at one time, as plain data. It is tested without a device.
//!
//! It cuts the caller's passes into pieces, assigns query slots, and lists the kernels in between.

mod admit;
mod cause;
mod fetch;
mod op_list;
mod ops;
mod piece;
mod ranges;
mod step;
mod tally;
#[cfg(test)]
mod tests;

pub(crate) use admit::{Admitted, Needs, TallyUse, Work};
pub(crate) use cause::BreakCause;
pub(crate) use fetch::IndirectSources;
use op_list::OpList;
pub(crate) use ops::*;
use piece::OpenPiece;
pub(crate) use ranges::DrawRanges;
use smallvec::SmallVec;
pub(crate) use step::{Jobs, OcclusionSet, Piece, PreviewDraw, Step};
pub(crate) use tally::{MarkingCost, Tally, TallyDraw};

use super::Journal;
use crate::gpu::records::{self, DrawJob, SumJob, WriteJob, progress};
use crate::gpu::{Address, Cell, SlotCounts, SlotKind, TallyKind};
use crate::types::Error;
use crate::types::limits::{MAX_UNSUBMITTED_COMMANDS, MAX_UNSUBMITTED_PASSES};

/// The most cells that one thread adds up. lavapipe ends a thread's loops after 65,535 iterations in all.
const CELLS_PER_THREAD: usize = 256;

/// A plan's own query sets count as this many steps against the limit, as they cost about as much time and memory.
const STEPS_FOR_QUERY_SETS: usize = 6;

/// When the kernel that reads a value runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Reader {
    BeforePiece,
    AfterPiece,
}

/// The plan that is being recorded. It grows with each command, and the encoder reads its public fields.
#[derive(Debug)]
pub(crate) struct Plan {
    /// Counts up from 0.
    pub id: u64,
    /// The number of the submission that the plan will be part of. Submissions count up from 1.
    pub submission: u64,
    pub steps: Vec<Step>,
    pub ops: OpList,
    /// How many of the first `ops` only repeat the state that the open pass had in the last plan.
    pub carried_ops: usize,
    pub draws: Vec<SpecialDraw>,
    /// The initial contents of the start of the arena. Word 0 is reserved for the address of the counters.
    pub data: Vec<u32>,
    /// The least length that `data` must have when the plan ends, so that every binding that starts in it fits.
    least_words: usize,
    /// The words of `data` that must be set to a cell's address, once that address is known.
    pub links: Vec<(Address, Cell)>,
    pub slots: SlotCounts,
    resolved: SlotCounts,
    /// Words of `data` that are kept for the arguments of direct draws.
    argument_room: std::ops::Range<usize>,
    piece: OpenPiece,
    /// The number of the open piece. Numbers start at 1, and carry on from one plan to the next.
    piece_number: u64,
    previous_conditional_draws: u32,
    /// The [`interleaved_tally`](Self::interleaved_tally) of the open pass's last piece that drew.
    last_interleaved_tally: Option<TallyKind>,
    /// What is known so far of the open pass's next piece.
    pass: Option<Piece>,
    /// What is left of the limits, after the earlier plans of this submission.
    pub room: Room,
    pub journal: Journal,
}

/// How much more may be recorded before a flush.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Room {
    commands: usize,
    steps: usize,
}

impl Room {
    const FULL: Self = Self { commands: MAX_UNSUBMITTED_COMMANDS as usize, steps: MAX_UNSUBMITTED_PASSES as usize };
    pub const UNLIMITED: Self = Self { commands: usize::MAX, steps: usize::MAX };
}

impl Plan {
    pub fn new() -> Self {
        Self {
            id: 0,
            submission: 1,
            steps: Vec::new(),
            ops: OpList::default(),
            carried_ops: 0,
            draws: Vec::new(),
            data: vec![0],
            least_words: 0,
            links: Vec::new(),
            slots: SlotCounts::default(),
            resolved: SlotCounts::default(),
            argument_room: 0..0,
            piece: OpenPiece::default(),
            piece_number: 1,
            previous_conditional_draws: 0,
            last_interleaved_tally: None,
            pass: None,
            room: Room::FULL,
            journal: Journal::default(),
        }
    }

    #[inline]
    pub fn piece_number(&self) -> u64 {
        self.piece_number
    }

    /// Whether the piece has drawn, dispatched or counted anything.
    #[inline]
    pub fn is_busy(&self) -> bool {
        self.piece.is_busy()
    }

    #[inline]
    fn commands(&self) -> usize {
        let piece = &self.piece;
        let jobs = piece.draw_jobs.len() + piece.write_jobs.len();
        self.ops.len()
            + self.data.len()
            + piece.write_words.len()
            + piece.fetches.words
            + jobs * size_of::<DrawJob>() / 4
    }

    /// Checks the limits on unsubmitted work, for a call that adds about `commands`.
    #[inline]
    pub fn check_room(&self, commands: u64) -> Result<(), Error> {
        self.check_room_for(commands, 0)
    }

    /// Checks the limits on unsubmitted work, for a call that adds about `commands` commands and `steps` steps.
    #[inline]
    pub fn check_room_for(&self, commands: u64, steps: usize) -> Result<(), Error> {
        let (what, limit) = if self.commands() as u64 + commands > self.room.commands as u64 {
            ("commands since the last flush", MAX_UNSUBMITTED_COMMANDS)
        } else if self.steps.len() + self.piece.feedback_steps.len() + steps >= self.room.steps {
            ("passes and kernels since the last flush", MAX_UNSUBMITTED_PASSES)
        } else {
            return Ok(());
        };
        Err(Error::OutOfMemory { what, limit: limit.into() })
    }

    /// Counts memory that is held outside the plan as so many `commands`, against the limit on unsubmitted ones.
    #[inline]
    pub fn use_room(&mut self, commands: usize) {
        self.room.commands = self.room.commands.saturating_sub(commands);
    }

    pub fn begin_pass(&mut self, pass: Id) {
        self.end_piece(false, None);
        self.last_interleaved_tally = None;
        self.pass = Some(Piece { pass, ops: self.ops.len()..self.ops.len(), first: true, ..Piece::default() });
    }

    /// Notes that the descriptor of the pass that has just begun has a timestamp for its beginning.
    pub fn time_pass(&mut self) {
        self.pass.iter_mut().for_each(|piece| piece.begins_timer = true);
    }

    pub fn end_pass(&mut self) {
        if let Some(piece) = &mut self.pass {
            piece.last = true;
            self.end_piece(true, None);
            self.pass = None;
            if let Some(drawn) = self.last_drawn_piece() {
                (drawn.resolves, drawn.stores) = (true, true);
            }
        }
    }

    /// The last piece that loads or draws anything in the latest pass, if this plan has such a piece.
    fn last_drawn_piece(&mut self) -> Option<&mut Piece> {
        // The first piece of every pass counts as drawn, so the search never reaches an earlier pass.
        self.steps.iter_mut().rev().find_map(|step| match step {
            Step::Piece(piece) if piece.is_drawn() => Some(piece),
            _ => None,
        })
    }

    /// Adds a command that does work, so that the piece needs a wgpu pass.
    #[inline(always)]
    pub fn push_work(&mut self, op: Op) {
        self.piece.has_work = true;
        self.ops.push(op);
    }

    pub fn push_special(&mut self, draw: SpecialDraw) {
        self.push_work(Op::Special(self.draws.len() as u32));
        self.draws.push(draw);
    }

    pub fn push_data(&mut self, words: impl IntoIterator<Item = u32>) -> Address {
        let address = self.data.len() as Address;
        self.data.extend(words);
        address
    }

    /// Adds a direct draw's arguments to the arena, and returns their address. Where possible they follow the previous
    /// draw's arguments, so that the draws can become one multi-draw.
    #[inline]
    pub fn push_arguments(&mut self, draw: Direct) -> Address {
        let words = argument_words(draw.base_vertex.is_some()) as usize;
        if self.argument_room.len() < words {
            // The reserved room grows with the number of conditional draws so far, so little of it goes unused.
            let start = self.data.len();
            self.data.resize(start + words * (1 + self.piece.conditional_draws as usize).min(256), 0);
            self.argument_room = start..self.data.len();
        }
        let address = self.argument_room.start;
        self.argument_room.start += words;
        self.data[address..address + words].copy_from_slice(&draw.words()[..words]);
        address as Address
    }

    /// Adds a draw. If its arguments directly follow the previous draw's in the arena, the two merge into a multi-draw.
    #[inline]
    pub fn push_merged_draw(&mut self, call: Call) {
        if let Call::Arena { address, count, indices } = call
            && self.pass.as_ref().is_some_and(|piece| piece.ops.start < self.ops.len())
            && let Some(Op::Draw(Call::Arena { address: start, count: merged, indices: last_indices })) =
                self.ops.last_mut()
            && (*start + *merged * argument_words(call.is_indexed()), *last_indices) == (address, indices)
        {
            *merged += count;
        } else {
            self.push_work(Op::Draw(call));
        }
    }

    #[inline]
    pub fn take_slot(&mut self, kind: SlotKind) -> Cell {
        let cell = self.slots[kind] * kind.cells_per_slot();
        self.slots[kind] += 1;
        Cell { plan: self.id, kind, index: cell, negative: false }
    }

    /// Reads the clock once all earlier commands are done.
    ///
    /// `leads` is true for a timestamp that starts a timer. `in_pass` is true if the device can write timestamps inside
    /// a pass.
    pub fn timestamp(&mut self, leads: bool, in_pass: bool) -> Cell {
        let cell = self.take_slot(SlotKind::Timestamp);
        if self.piece.has_work && in_pass && self.piece.timestamps.is_empty() {
            self.push_timestamp(Op::Timestamp(cell.slot()));
        } else {
            self.piece.timestamps.push((cell.slot(), leads));
            if !self.piece.has_work {
                self.end_piece(false, None);
            }
        }
        cell
    }

    /// Adds a command that writes a timestamp inside the pass.
    pub fn push_timestamp(&mut self, op: Op) {
        self.push_work(op);
        self.piece.has_timestamp = true;
    }

    /// Makes sure that a cell's slot is resolved before `reader` runs.
    #[inline]
    pub fn read(&mut self, cell: Cell, reader: Reader) {
        if cell.plan == self.id {
            let reads = match reader {
                Reader::BeforePiece => &mut self.piece.reads_before,
                Reader::AfterPiece => &mut self.piece.reads_after,
            };
            reads[cell.kind] = reads[cell.kind].max(cell.slot() + 1);
        }
    }

    /// The cell of the occlusion slot that is open, for a reader after the pass.
    pub fn read_open_occlusion(&mut self) -> Cell {
        let kind = SlotKind::Occlusion;
        let cell = Cell { plan: self.id, kind, index: self.slots[kind] - 1, negative: false };
        self.read(cell, Reader::AfterPiece);
        cell
    }

    /// Adds a value record, which stands for `plus - minus` plus the sum of `cells`. Twin: `shaders/common/value.wgsl`.
    #[inline]
    pub fn push_value(&mut self, plus: u64, minus: u64, cells: &[Cell], reader: Reader) -> Address {
        let ([plus_low, plus_high], [minus_low, minus_high]) = (records::split(plus), records::split(minus));
        let address = self.push_data([plus_low, plus_high, minus_low, minus_high, cells.len() as u32]);
        for &cell in cells {
            let link = self.push_data([0]);
            self.links.push((link, cell));
            self.read(cell, reader);
        }
        address
    }

    /// Has a kernel add up many cells before `reader` runs. Returns the cells that hold the sums: at most one for the
    /// positive cells, and one for the negative.
    pub fn push_sum(&mut self, cells: &[Cell], reader: Reader) -> SmallVec<[Cell; 2]> {
        let mut sums = SmallVec::new();
        for negative in [false, true] {
            let part = cells.iter().filter(|cell| cell.negative == negative);
            let part: Vec<Cell> = part.map(|&cell| Cell { negative: false, ..cell }).collect();
            if part.is_empty() {
                continue;
            }
            let sum = Cell { negative, ..self.take_slot(SlotKind::Counter) };
            for chunk in part.chunks(CELLS_PER_THREAD) {
                let job = SumJob { value: self.push_value(0, 0, chunk, reader), word: 0, counter: sum.slot() };
                match reader {
                    Reader::BeforePiece => self.piece.sums_before.push(job),
                    Reader::AfterPiece => self.piece.sums_after.push(job),
                }
            }
            sums.push(sum);
        }
        sums
    }

    /// Reads a word of one of the caller's buffers, which has these `usages`, as the commands so far leave it. Returns
    /// a cell that holds the word before the open piece's pass.
    pub fn push_word(&mut self, place: Place, usages: wgpu::BufferUsages, is_in_compute_pass: bool) -> Cell {
        if self.piece.stored_usages.is_some_and(|stored| stored.intersects(usages)) {
            self.break_pass(BreakCause::ReadsQueryBuffer);
        } else if is_in_compute_pass && self.piece.has_work {
            self.break_pass(BreakCause::ReadsDispatch);
        } else if !self.piece.feedback_steps.is_empty() {
            self.plan_round();
        }
        let cell = self.take_slot(SlotKind::Counter);
        self.piece.fetches.add_word(self.piece.sums_before.len(), place);
        self.piece.sums_before.push(SumJob { value: 0, word: 0, counter: cell.slot() });
        cell
    }

    /// Adds a job for the kernel that checks draws before the pass. With `indices`, a second kernel counts strips.
    pub fn push_draw_job(&mut self, job: DrawJob, sources: IndirectSources, indices: Option<Indices>) {
        let piece = &mut self.piece;
        let index = piece.draw_jobs.len() as u32;
        piece.fetches.add(index as usize, sources);
        piece
            .draw_jobs
            .push(DrawJob { source_words: sources.arguments.map_or(0, |slice| slice.size as u32 / 4), ..job });
        let Some(indices) = indices else { return };
        if let Some((jobs, last)) = piece.strip_counts.last_mut()
            && let Some(joined) = last.joined(indices)
        {
            (jobs.end, *last) = (index + 1, joined);
        } else {
            piece.strip_counts.push((index..index + 1, indices));
        }
    }

    /// Adds a job for the kernel that checks draws, for a draw whose arguments are already in the arena.
    #[inline]
    pub fn push_known_draw_job(&mut self, job: DrawJob) {
        self.piece.draw_jobs.push(job);
    }

    /// Makes room for the record of a captured draw, where a kernel can bind it as a uniform buffer.
    pub fn push_progress(&mut self) -> Address {
        self.data.resize(self.data.len().next_multiple_of(progress::ALIGNMENT), 0);
        self.least_words = self.data.len() + progress::BOUND_WORDS;
        self.push_data([0; progress::WORDS])
    }

    /// The latest feedback job of the open piece, unless a new [round](Self::plan_round) has begun since.
    pub fn last_feedback_job(&self) -> Option<Id> {
        match self.piece.feedback_steps.last()? {
            Step::Feedback(job) => Some(*job),
            Step::CapturePass(jobs) => Some(jobs.end - 1),
            _ => None,
        }
    }

    /// Whether the [`last_feedback_job`](Self::last_feedback_job) belongs to an earlier capture than the next one will.
    pub fn is_capture_new(&self) -> bool {
        !self.piece.jobs_since_fence
    }

    pub fn push_feedback_job(&mut self, job: Id) {
        (self.piece.has_feedback, self.piece.jobs_since_fence) = (true, true);
        self.piece.feedback_steps.push(Step::Feedback(job));
    }

    /// Adds a job that runs in the vertex stage. With `shares_pass`, it joins the capture pass of the last job.
    pub fn push_vertex_stage_job(&mut self, job: Id, shares_pass: bool) {
        (self.piece.has_feedback, self.piece.jobs_since_fence) = (true, true);
        match self.piece.feedback_steps.last_mut() {
            Some(Step::CapturePass(jobs)) if shares_pass => {
                jobs.end = job + 1;
                // The job takes as much memory as one that has a step to itself.
                self.room.steps = self.room.steps.saturating_sub(1);
            }
            _ => self.piece.feedback_steps.push(Step::CapturePass(job..job + 1)),
        }
    }

    /// Writes `words` to one of the caller's buffers after the pass. With a `job`, a kernel computes the words first.
    ///
    /// `usages` are the destination buffer's usages. They tell which later commands might read it.
    pub fn store(&mut self, words: &[u32], job: Option<WriteJob>, destination: Place, usages: wgpu::BufferUsages) {
        let piece = &mut self.piece;
        let output = piece.write_words.len() as u32;
        let destination = destination.slice(4 * words.len() as u64);
        piece.write_words.extend_from_slice(words);
        piece.write_jobs.extend(job.map(|job| WriteJob { output, output_words: words.len() as u32, ..job }));
        piece.stored_usages = Some(piece.stored_usages.map_or(usages, |all| all | usages));
        match piece.stores.last_mut() {
            Some((_, last)) if last.buffer == destination.buffer && last.end() == destination.offset => {
                last.size += destination.size
            }
            _ => piece.stores.push((output, destination)),
        }
    }

    /// Completes the plan. An open pass goes on in the next one.
    pub fn finish(&mut self, resolve_timestamps: bool) {
        // The caller may read or present the attachments next, so neither loads nor resolves can wait.
        self.end_piece(self.pass.as_ref().is_some_and(|piece| piece.first), Some(BreakCause::PlanEnded));
        if let Some(drawn) = self.last_drawn_piece() {
            drawn.resolves = true;
        }
        let mut reads = self.slots;
        if !resolve_timestamps {
            reads[SlotKind::Timestamp] = 0;
        }
        self.plan_resolves(reads, self.slots);
        self.data.resize(self.data.len().max(std::mem::take(&mut self.least_words)), 0);
    }

    /// Empties this plan for reuse as the next one. A pass that is still open becomes pass 0 of the next plan.
    pub fn next_plan(&mut self) {
        let query_sets = if self.slots == SlotCounts::default() { 0 } else { STEPS_FOR_QUERY_SETS };
        self.room.commands = self.room.commands.saturating_sub(self.commands() - 1);
        self.room.steps = self.room.steps.saturating_sub(self.steps.len() + query_sets);
        self.id += 1;
        self.steps.clear();
        self.ops.clear();
        self.draws.clear();
        self.data.truncate(1);
        self.argument_room = 0..0;
        self.links.clear();
        self.slots = SlotCounts::default();
        self.resolved = SlotCounts::default();
        self.piece.earlier_slots = SlotCounts::default();
        if let Some(piece) = &mut self.pass {
            piece.pass = 0;
            piece.ops = 0..0;
        }
    }

    /// Starts the next submission, once every plan so far has been submitted.
    pub fn next_submission(&mut self) {
        self.submission += 1;
        self.restore_room();
    }

    /// Restores the limits on unsubmitted work.
    pub fn restore_room(&mut self) {
        self.room = Room::FULL;
    }

    /// Whether the plan uses under a quarter of the memory that it holds for commands, or for data.
    pub fn is_small(&self) -> bool {
        4 * self.ops.len() < self.ops.capacity() || 4 * self.data.len() < self.data.capacity()
    }

    /// Frees the spare memory that a very large plan left behind. Call it between plans.
    pub fn shrink(&mut self) {
        self.steps.shrink_to_fit();
        self.ops = OpList::default();
        self.draws.shrink_to_fit();
        self.data.shrink_to_fit();
        self.links.shrink_to_fit();
        self.piece = OpenPiece::default();
    }
}
