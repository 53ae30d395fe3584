//! One part of a condition: a test of whether one measurement is zero.

use super::Verdict;
use super::policy::Choice;
use super::previews::{Previews, Reliability};
use crate::gpu::Address;
use crate::plan::pieces::Reader;
use crate::plan::{Counting, Fault, MeasurementId, Plan, Recorder};
use crate::types::{ConditionalMode, Remark, Topic};

/// A test of one measurement. It is met if a draw would run under GL's conditional rendering in `mode`.
#[derive(Debug)]
pub(super) struct Part {
    pub query: MeasurementId,
    /// Nobody else holds the measurement any more, so it is removed when the condition ends.
    pub owns_query: bool,
    pub mode: ConditionalMode,
    pub choice: Choice,
    /// How reliable a preview would have been, if the policy asked.
    pub reliability: Option<Reliability>,
    /// The CPU knew the result when the condition began.
    pub was_known: bool,
    /// The GPU has been told to test the result for a command.
    pub was_tested: bool,
    /// Whether a command has followed `choice`, which binds all later ones. Until then, a break for another reason makes
    /// the query's own result available, and that result is used instead.
    pub is_committed: bool,
    /// The measurement of the preview, once that is made. The part owns it.
    pub preview: Option<MeasurementId>,
}

impl Part {
    /// What this test alone says of the next command. Fails if the query has lost its result.
    #[inline]
    pub fn verdict(&self, counting: &Counting, plan: &Plan) -> Result<Verdict, Fault> {
        let (measurement, pending) = match (self.choice, self.preview) {
            (_, Some(preview)) => (counting.measurement(preview), Verdict::ByPreview),
            (Choice::Preview, None) if self.follows_choice(counting, plan) => return Ok(Verdict::ByPreview),
            (Choice::Ignore, None) if self.follows_choice(counting, plan) => return Ok(Verdict::Ignore),
            _ => {
                let query = counting.measurement(self.query);
                (query, Verdict::ByQuery { piece: query.last_piece() })
            }
        };
        measurement.check(true)?;
        Ok(match measurement.known() {
            Some(result) if (result != 0) != self.mode.is_inverted() => Verdict::Run,
            Some(_) => Verdict::Skip,
            None => pending,
        })
    }

    #[inline]
    fn follows_choice(&self, counting: &Counting, plan: &Plan) -> bool {
        self.is_committed || counting.is_in_open_piece(self.query, plan)
    }

    /// Whether it has chosen a preview that is not made yet.
    #[inline]
    pub fn awaits_preview(&self, counting: &Counting, plan: &Plan) -> bool {
        self.choice == Choice::Preview && self.preview.is_none() && self.follows_choice(counting, plan)
    }

    /// Binds later commands to ignore the query, if the next one does.
    #[inline]
    pub fn commit_to_ignoring(&mut self, counting: &Counting, plan: &Plan) {
        self.is_committed |= self.choice == Choice::Ignore && self.follows_choice(counting, plan);
    }

    /// Adds the value record that decides a pending test to the plan, after its preview if that is due.
    pub fn record_value(
        &mut self,
        previews: &mut Previews,
        recorder: &mut Recorder,
        counting: &mut Counting,
    ) -> Address {
        if self.awaits_preview(counting, &recorder.plan) {
            let cell = previews.record(self.query, recorder);
            (self.preview, self.is_committed) = (Some(counting.measurement_of(cell, &recorder.plan)), true);
        }
        self.was_tested = true;
        counting.value_record(self.preview.unwrap_or(self.query), Reader::BeforePiece, &mut recorder.plan)
    }

    /// What a report says of the part, once its condition has ended.
    pub fn remark(&self) -> Remark {
        let topic = Topic::Condition;
        match self.reliability {
            _ if self.was_known => topic.remark("decided on the CPU, which knew the result"),
            _ if self.preview.is_some() => topic.remark("decided on the GPU by repeating the query's draws earlier"),
            _ if self.was_tested => topic.remark("decided on the GPU"),
            _ if !self.is_committed => topic.remark("not tested on the GPU, as no command needed that"),
            None => Topic::Ignored.advise(
                "conditions that do not wait, in a pass with too few occlusion queries so far to repay a break",
                "Use a condition that waits, if the draws cost more than a pass break.",
            ),
            Some(Reliability::Impossible) => Topic::Ignored.advise(
                "conditions that do not wait, whose query's draws cannot be repeated earlier",
                "Query a small proxy: an unconditional draw of the context's own pipeline, which binds no writable \
                 storage and has no other occlusion query inside it. Or use a condition that waits.",
            ),
            _ => Topic::Ignored.advise(
                "conditions that do not wait, whose query may depend on the pass's latest commands",
                "Between a pass break and a query, only bring depth nearer, and capture nothing. Or use a condition \
                 that waits.",
            ),
        }
    }
}
