//! Cuts the recorded commands into wgpu passes, assigns query slots, and lists the kernels that
//! run in between. It makes no wgpu call, and is tested without a device.

mod admit;
mod fetch;
mod op_list;
mod ops;
pub(crate) mod records;
mod slots;
mod stage;
mod step;
mod tally;
#[cfg(test)]
mod tests;

pub(crate) use admit::{Admitted, Needs, TallyUse, Work};
pub(crate) use fetch::Sources;
pub(crate) use ops::*;
pub(crate) use slots::{Bank, Layout, PerBank, RESOLVE_STEP, SET_SIZE, Term};
pub(crate) use step::{Jobs, Piece, Step};
pub(crate) use tally::{Encoding, Parts, Tally, TallyDraw, TallyKind, ULP_START, ULP_STEP, is_small};

use crate::Error;
use crate::limits::{MAX_UNSUBMITTED_COMMANDS, MAX_UNSUBMITTED_PASSES};
use op_list::OpList;
use records::{DrawJob, SumJob, WriteJob};
use smallvec::SmallVec;
use stage::Stage;

/// The terms that one thread adds up. Drivers cut a long loop short: lavapipe after 65,535 turns.
const TERMS_PER_THREAD: usize = 256;

/// When the kernel that reads a value runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Reader {
    BeforePiece,
    AfterPiece,
}

/// The plan of one sheet. It grows as commands are recorded.
#[derive(Debug)]
pub(crate) struct Plan {
    pub sheet: u64,
    pub steps: Vec<Step>,
    pub ops: OpList,
    /// How many of the first `ops` only repeat the state that the open pass had in the last sheet.
    pub carried_ops: usize,
    pub draws: Vec<SpecialDraw>,
    /// The start of the arena. Word 0 is kept for the address of the counters.
    pub data: Vec<u32>,
    /// Words of `data` that await the address of a term.
    pub links: Vec<(Address, Term)>,
    pub slots: PerBank,
    resolved: PerBank,
    /// Words of `data` that are kept for the arguments of direct draws.
    argument_room: std::ops::Range<usize>,
    stage: Stage,
    /// Counts up through all sheets, from 1.
    stage_number: u64,
    previous_conditional_draws: u32,
    /// The piece that the open pass is at.
    piece: Option<Piece>,
    /// What is left of the limits, after the earlier sheets of this submission.
    command_room: usize,
    step_room: usize,
}

impl Plan {
    pub fn new() -> Self {
        Self {
            sheet: 0,
            steps: Vec::new(),
            ops: OpList::default(),
            carried_ops: 0,
            draws: Vec::new(),
            data: vec![0],
            links: Vec::new(),
            slots: PerBank::default(),
            resolved: PerBank::default(),
            argument_room: 0..0,
            stage: Stage::default(),
            stage_number: 1,
            previous_conditional_draws: 0,
            piece: None,
            command_room: MAX_UNSUBMITTED_COMMANDS as usize,
            step_room: MAX_UNSUBMITTED_PASSES as usize,
        }
    }

    pub fn stage_number(&self) -> u64 {
        self.stage_number
    }

    /// Whether the stage has drawn, dispatched or counted anything.
    pub fn is_busy(&self) -> bool {
        self.stage.is_busy()
    }

    #[inline]
    fn commands(&self) -> usize {
        let stage = &self.stage;
        let jobs = stage.draw_jobs.len() + stage.write_jobs.len();
        self.ops.len()
            + self.data.len()
            + stage.write_words.len()
            + stage.fetches.words
            + jobs * size_of::<DrawJob>() / 4
    }

    /// Checks the limits on unsubmitted work, for a call that adds about `commands`.
    #[inline]
    pub fn check_room(&self, commands: u64) -> Result<(), Error> {
        let (what, limit) = if self.commands() as u64 + commands > self.command_room as u64 {
            ("commands since the last flush", MAX_UNSUBMITTED_COMMANDS)
        } else if self.steps.len() + self.stage.feedback_jobs.len() >= self.step_room {
            ("passes and kernels since the last flush", MAX_UNSUBMITTED_PASSES)
        } else {
            return Ok(());
        };
        Err(Error::OutOfMemory { what, limit: limit.into() })
    }

    pub fn begin_pass(&mut self, pass: Id) {
        self.end_stage(false);
        self.piece = Some(Piece { pass, ops: self.ops.len()..self.ops.len(), first: true, ..Piece::default() });
    }

    pub fn end_pass(&mut self) {
        if let Some(piece) = &mut self.piece {
            piece.last = true;
            self.end_stage(true);
            self.piece = None;
            if let Some(drawn) = self.last_drawn_piece() {
                (drawn.resolves, drawn.stores) = (true, true);
            }
        }
    }

    /// The latest piece of the latest pass that is drawn, if this sheet has one.
    fn last_drawn_piece(&mut self) -> Option<&mut Piece> {
        // Every pass starts with a piece that is drawn, so none of an earlier pass is found.
        self.steps.iter_mut().rev().find_map(|step| match step {
            Step::Piece(piece) if piece.is_drawn() => Some(piece),
            _ => None,
        })
    }

    /// Adds a command that the piece must be encoded for.
    #[inline(always)]
    pub fn push_work(&mut self, op: Op) {
        self.stage.has_work = true;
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

    /// As [`push_data`](Self::push_data), but next to the last draw's arguments where it can be,
    /// so that the draws can become one multi-draw.
    pub fn push_arguments(&mut self, draw: Direct) -> Address {
        let words = argument_words(draw.base_vertex.is_some()) as usize;
        if self.argument_room.len() < words {
            // Room grows with the conditional draws so far, so little of it goes unused.
            let start = self.data.len();
            self.data.resize(start + words * (1 + self.stage.conditional_draws as usize).min(256), 0);
            self.argument_room = start..self.data.len();
        }
        let address = self.argument_room.start;
        self.argument_room.start += words;
        self.data[address..].iter_mut().zip(draw.words()).for_each(|(slot, word)| *slot = word);
        address as Address
    }

    /// Adds a draw, as part of the last one if that has the arguments just before its own.
    pub fn push_merged_draw(&mut self, call: Call) {
        if let Call::Arena { address, count, indexed } = call
            && self.piece.as_ref().is_some_and(|piece| piece.ops.start < self.ops.len())
            && let Some(Op::Draw(Call::Arena { address: start, count: merged, indexed: was_indexed })) =
                self.ops.last_mut()
            && (*start + *merged * argument_words(indexed), *was_indexed) == (address, indexed)
        {
            *merged += count;
        } else {
            self.push_work(Op::Draw(call));
        }
    }

    pub fn take_slot(&mut self, bank: Bank) -> Term {
        let cell = self.slots[bank] * bank.cells_per_slot();
        self.slots[bank] += 1;
        Term { sheet: self.sheet, bank, cell, negative: false }
    }

    /// Reads the clock once all earlier commands are done. `in_pass` if a pass can do that.
    pub fn timestamp(&mut self, leads: bool, in_pass: bool) -> Term {
        let term = self.take_slot(Bank::Timestamp);
        if self.stage.has_work && in_pass && self.stage.timestamps.is_empty() {
            self.ops.push(Op::Timestamp(term.slot()));
            self.fence_captures();
        } else {
            self.stage.timestamps.push((term.slot(), leads));
            if !self.stage.has_work {
                self.end_stage(false);
            }
        }
        term
    }

    /// Has a term resolved in time for `reader`.
    pub fn read(&mut self, term: Term, reader: Reader) {
        if term.sheet == self.sheet {
            let reads = match reader {
                Reader::BeforePiece => &mut self.stage.reads_before,
                Reader::AfterPiece => &mut self.stage.reads_after,
            };
            reads[term.bank] = reads[term.bank].max(term.slot() + 1);
        }
    }

    /// Adds a value record, `plus - minus` and the terms. Twin: `shaders/common/value.wgsl`.
    pub fn push_value(&mut self, plus: u64, minus: u64, terms: &[Term], reader: Reader) -> Address {
        let header = records::split(plus).into_iter().chain(records::split(minus)).chain([terms.len() as u32]);
        let address = self.push_data(header);
        for &term in terms {
            let link = self.push_data([0]);
            self.links.push((link, term));
            self.read(term, reader);
        }
        address
    }

    /// Has a kernel add up many terms for `reader`. Returns the one or two that then stand for them all.
    pub fn push_sum(&mut self, terms: &[Term], reader: Reader) -> SmallVec<[Term; 2]> {
        let mut sums = SmallVec::new();
        for negative in [false, true] {
            let part = terms.iter().filter(|term| term.negative == negative);
            let part: Vec<Term> = part.map(|&term| Term { negative: false, ..term }).collect();
            if part.is_empty() {
                continue;
            }
            let sum = Term { negative, ..self.take_slot(Bank::Counter) };
            for chunk in part.chunks(TERMS_PER_THREAD) {
                let job = SumJob { value: self.push_value(0, 0, chunk, reader), counter: sum.slot() };
                match reader {
                    Reader::BeforePiece => self.stage.sums_before.push(job),
                    Reader::AfterPiece => self.stage.sums_after.push(job),
                }
            }
            sums.push(sum);
        }
        sums
    }

    /// Has a job run before the piece. With `indices`, its counts come from them.
    pub fn push_draw_job(&mut self, job: DrawJob, sources: Sources, indices: Option<Indices>) {
        let stage = &mut self.stage;
        let index = stage.draw_jobs.len() as u32;
        stage.fetches.add(index as usize, sources);
        stage
            .draw_jobs
            .push(DrawJob { source_words: sources.arguments.map_or(0, |slice| slice.size as u32 / 4), ..job });
        let Some(indices) = indices else { return };
        match stage.strip_counts.last_mut().and_then(|(jobs, last)| Some((jobs, last.joined(indices)?, last))) {
            Some((jobs, joined, last)) => (jobs.end, *last) = (index + 1, joined),
            None => stage.strip_counts.push((index..index + 1, indices)),
        }
    }

    pub fn push_feedback_job(&mut self, job: Id) {
        self.stage.feedback_jobs.push(job);
    }

    /// Has `words`, or what `job` makes in their place, stored before anything later reads them.
    pub fn store(&mut self, words: &[u32], job: Option<WriteJob>, destination: Place, usages: wgpu::BufferUsages) {
        let stage = &mut self.stage;
        let output = stage.write_words.len() as u32;
        let destination = destination.slice(4 * words.len() as u64);
        stage.write_words.extend_from_slice(words);
        stage.write_jobs.extend(job.map(|job| WriteJob { output, output_words: words.len() as u32, ..job }));
        stage.stored_usages = Some(stage.stored_usages.map_or(usages, |all| all | usages));
        match stage.stores.last_mut() {
            Some((_, last)) if last.buffer == destination.buffer && last.end() == destination.offset => {
                last.size += destination.size
            }
            _ => stage.stores.push((output, destination)),
        }
    }

    /// Completes the sheet. An open pass goes on in the next one.
    pub fn finish(&mut self, resolve_timestamps: bool) {
        // The caller may read or present the attachments next, so neither loads nor resolves can wait.
        self.end_stage(self.piece.as_ref().is_some_and(|piece| piece.first));
        if let Some(drawn) = self.last_drawn_piece() {
            drawn.resolves = true;
        }
        let mut reads = self.slots;
        if !resolve_timestamps {
            reads[Bank::Timestamp] = 0;
        }
        self.plan_resolves(reads, self.slots);
    }

    /// Empties the plan for the next sheet, in which an open pass is pass 0.
    pub fn next_sheet(&mut self) {
        self.command_room = self.command_room.saturating_sub(self.commands() - 1);
        self.step_room = self.step_room.saturating_sub(self.steps.len());
        self.sheet += 1;
        self.steps.clear();
        self.ops.clear();
        self.draws.clear();
        self.data.truncate(1);
        self.argument_room = 0..0;
        self.links.clear();
        self.slots = PerBank::default();
        self.resolved = PerBank::default();
        self.stage.earlier_slots = PerBank::default();
        if let Some(piece) = &mut self.piece {
            piece.pass = 0;
            piece.ops = 0..0;
        }
    }

    /// Restores the limits, once every sheet so far has been submitted.
    pub fn next_submission(&mut self) {
        self.command_room = MAX_UNSUBMITTED_COMMANDS as usize;
        self.step_room = MAX_UNSUBMITTED_PASSES as usize;
    }

    /// Gives back the memory of a spike. Call it between sheets.
    pub fn shrink(&mut self) {
        self.steps.shrink_to_fit();
        self.ops = OpList::default();
        self.draws.shrink_to_fit();
        self.data.shrink_to_fit();
        self.links.shrink_to_fit();
        self.stage = Stage::default();
    }
}
