//! Conditional rendering.

use crate::plan::records::{DrawJob, draw_flags};
use crate::plan::{Address, Bank, Reader, Term};
use crate::results::RunId;
use crate::{ConditionalMode, Context, Error, Query};

/// The condition in progress.
#[derive(Debug)]
pub(super) struct Condition {
    pub run: RunId,
    /// Its query was deleted, so the run goes when the condition ends.
    pub owns_run: bool,
    inverted: bool,
    waits: bool,
    /// A mode that does not wait found the result pending.
    is_ignored: bool,
    /// Its value record, and the sheet that has it.
    record: Option<(u64, Address)>,
}

/// What the condition says of a command.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Verdict {
    Run,
    Skip,
    /// Only the GPU will know, once this stage is done.
    Pending {
        stage: u64,
    },
}

impl Verdict {
    pub fn is_pending(self) -> bool {
        matches!(self, Self::Pending { .. })
    }

    /// The stage that the command must come after; 0 for none.
    pub fn stage(self) -> u64 {
        match self {
            Self::Pending { stage } => stage,
            Self::Run | Self::Skip => 0,
        }
    }
}

/// # Conditional rendering
impl Context {
    /// Makes draws, clears and dispatches depend on the result that `query` holds now.
    ///
    /// The CPU never waits: if it does not know the result, the GPU skips the commands by itself.
    /// A pass's load operations, and commands on the [`encoder`](Self::encoder), are not skipped.
    ///
    /// # Errors
    /// In ES and WebGL, if conditional rendering is in progress, or if `query` has no object, is
    /// active, is no occlusion or overflow query, or has lost its result.
    #[doc(alias = "glBeginConditionalRender")]
    pub fn begin_conditional_render(&mut self, query: Query, mode: ConditionalMode) -> Result<(), Error> {
        let name = self.name_of(query)?;
        let id = self.queries.check_begin_condition(name, mode)?;
        if self.results.runs[&id].result.is_none() {
            self.results.retire();
            self.check_alive()?;
        }
        let run = &self.results.runs[&id];
        run.fault(true).map_or(Ok(()), Err)?;
        let needs_break = run.stage == self.recording.plan.stage_number();
        self.queries.set_condition(Some(name));
        self.condition = Some(Condition {
            run: id,
            owns_run: false,
            inverted: mode.is_inverted(),
            waits: mode.waits(),
            is_ignored: needs_break && !mode.waits(),
            record: None,
        });
        Ok(())
    }

    /// Ends conditional rendering.
    ///
    /// # Errors
    /// If it is not in progress.
    #[doc(alias = "glEndConditionalRender")]
    pub fn end_conditional_render(&mut self) -> Result<(), Error> {
        self.check_alive()?;
        self.queries.check_end_condition()?;
        self.queries.set_condition(None);
        if let Some(condition) = self.condition.take().filter(|condition| condition.owns_run) {
            self.results.remove(condition.run);
        }
        Ok(())
    }

    #[inline]
    pub(super) fn is_conditional(&self) -> bool {
        self.condition.is_some() && !self.switches.condition_suspended
    }

    pub(super) fn condition_waits(&self) -> bool {
        self.condition.as_ref().is_some_and(|condition| condition.waits)
    }

    pub(crate) fn verdict(&self) -> Result<Verdict, Error> {
        let Some(condition) =
            self.condition.as_ref().filter(|condition| self.is_conditional() && !condition.is_ignored)
        else {
            return Ok(Verdict::Run);
        };
        let run = &self.results.runs[&condition.run];
        run.fault(true).map_or(Ok(()), Err)?;
        Ok(match run.known() {
            Some(result) if (result != 0) != condition.inverted => Verdict::Run,
            Some(_) => Verdict::Skip,
            None => Verdict::Pending { stage: run.stage },
        })
    }

    /// The one occlusion slot of this sheet that decides the condition, and whether it is inverted.
    pub(super) fn sole_condition_term(&self) -> Option<(Term, bool)> {
        let condition = self.condition.as_ref()?;
        let run = &self.results.runs[&condition.run];
        match run.terms[..] {
            [term]
                if term.bank == Bank::Occlusion && term.sheet == self.recording.plan.sheet && run.total.plus == 0 =>
            {
                Some((term, condition.inverted))
            }
            _ => None,
        }
    }

    /// A job that applies the verdict to the arguments at `arguments`.
    pub(super) fn gate_job(&mut self, arguments: Address, verdict: Verdict) -> DrawJob {
        let mut job = DrawJob { arguments, ..DrawJob::default() };
        if let Some(&Condition { run, inverted, record, .. }) = self.condition.as_ref().filter(|_| verdict.is_pending())
        {
            let sheet = self.recording.plan.sheet;
            let record = record
                .filter(|&(other, _)| other == sheet)
                .unwrap_or_else(|| (sheet, self.value_record(run, Reader::BeforePiece)));
            self.condition.iter_mut().for_each(|condition| condition.record = Some(record));
            self.recording.plan.note_conditional_draw();
            job.condition = record.1;
            job.flags = if inverted { draw_flags::INVERTED } else { 0 };
        }
        job
    }
}
