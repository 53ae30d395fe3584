//! Chooses how to obey a condition whose query has drawn in the open piece.
//!
//! The result of such a query exists only once the piece has ended. So the choice is between a break, a preview, and
//! for a mode that does not wait, drawing anyway. Everything here is a pure function.

use super::previews::{PieceQueries, Reliability};
use crate::types::ConditionalMode;

/// So many queries in a row, with no condition among them, are a batch. One break serves a batch at less cost than
/// previews, which draw each query twice.
const BATCH: usize = 64;

/// When previews stop working in a piece, a break is worth its cost if the piece has had this many previews, and
/// [`LONG_PIECE`] queries. So draws that spoil previews again and again cause few breaks.
const USEFUL_PREVIEWS: usize = 8;
const LONG_PIECE: usize = 32;

/// How the commands under a condition learn whether to run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Choice {
    /// They use the query's own result. The first of them breaks the pass.
    Query,
    /// They use the query's own result, after a break that the mode did not require. The break is made at once.
    OptionalBreak,
    /// They use a preview of the query.
    Preview,
    /// They run, whatever the result will be.
    Ignore,
}

/// All that the choice depends on, except for what a preview would tell.
#[derive(Clone, Copy, Debug)]
pub(super) struct Situation {
    pub mode: ConditionalMode,
    pub queries: PieceQueries,
    /// How many [`Choice::OptionalBreak`]s the pass has had.
    pub optional_breaks: u32,
    /// A condition was ignored in an earlier piece of the pass, so this one is not the only one.
    pub has_ignored_earlier: bool,
    /// The next command will break the pass for another reason.
    pub is_break_coming: bool,
    /// No query of the caller's is open. Such a query cannot span a break.
    pub may_break: bool,
    /// The piece has as many previews as one query set holds.
    pub is_preview_set_full: bool,
}

impl Situation {
    /// `preview` tells how reliable a preview of the query would be. It may compile a pipeline, so it is called only
    /// where the answer matters.
    pub fn choose(self, preview: impl FnOnce() -> Reliability) -> Choice {
        if self.is_break_coming {
            Choice::Query
        } else if !self.mode.waits() {
            self.choose_without_waiting(preview)
        } else if self.queries.since_last_condition < BATCH && preview() == Reliability::Exact {
            Choice::Preview
        } else {
            Choice::Query
        }
    }

    /// Skips as much as it can with few breaks.
    fn choose_without_waiting(self, preview: impl FnOnce() -> Reliability) -> Choice {
        let Self { mode, queries, optional_breaks, may_break, .. } = self;
        if may_break && queries.since_last_condition >= BATCH {
            return Choice::OptionalBreak;
        }
        // Previews take a pass of their own, which a lone condition does not repay.
        let is_lone = optional_breaks == 0 && queries.previewed == 0 && !self.has_ignored_earlier;
        let is_long = queries.ended >= queries_before_optional_break(optional_breaks);
        let had_useful_previews = queries.previewed >= USEFUL_PREVIEWS && queries.ended >= LONG_PIECE;
        match if is_lone { Reliability::Impossible } else { preview() } {
            // An exact preview skips all that a break would.
            Reliability::Exact => Choice::Preview,
            _ if may_break && is_long => Choice::OptionalBreak,
            // This preview may call a hidden object visible. An inverted mode would then wrongly skip its commands.
            Reliability::WhenHidden if !mode.is_inverted() => Choice::Preview,
            // A break would not make a preview of such a query possible.
            Reliability::Impossible => Choice::Ignore,
            // After a break, previews work again.
            _ if may_break && (had_useful_previews || self.is_preview_set_full) => Choice::OptionalBreak,
            _ => Choice::Ignore,
        }
    }
}

/// How many queries a piece must have before a mode that does not wait ends it: 2, then 12, 36, 108 and so on.
///
/// Each break lets what was drawn so far hide what comes next. The breaks grow as the logarithm of the queries.
fn queries_before_optional_break(earlier_breaks: u32) -> usize {
    if earlier_breaks == 0 { 2 } else { 3usize.saturating_pow(earlier_breaks).saturating_mul(4) }
}

#[cfg(test)]
mod tests {
    use ConditionalMode::{NoWait, NoWaitInverted, Wait};
    use Reliability::{Exact, Impossible, Spoilt, WhenHidden};

    use super::*;

    /// A condition on the latest of `ended` queries, each of which has had its own condition.
    fn after(mode: ConditionalMode, optional_breaks: u32, ended: usize, previewed: usize) -> Situation {
        let queries = PieceQueries { ended, since_last_condition: 1, previewed };
        Situation {
            mode,
            queries,
            optional_breaks,
            has_ignored_earlier: false,
            is_break_coming: false,
            may_break: true,
            is_preview_set_full: false,
        }
    }

    fn choices(situation: Situation) -> [Choice; 4] {
        [Impossible, Spoilt, WhenHidden, Exact].map(|reliability| situation.choose(|| reliability))
    }

    fn without_asking(situation: Situation) -> Choice {
        situation.choose(|| panic!("a preview was compiled for nothing"))
    }

    #[test]
    fn a_mode_that_waits_takes_only_an_exact_preview() {
        assert_eq!(choices(after(Wait, 0, 1, 0)), [Choice::Query, Choice::Query, Choice::Query, Choice::Preview]);
    }

    #[test]
    fn a_mode_that_does_not_wait_also_takes_a_preview_that_is_sure_of_what_is_hidden_unless_it_is_inverted() {
        assert_eq!(choices(after(NoWait, 1, 3, 0)), [Choice::Ignore, Choice::Ignore, Choice::Preview, Choice::Preview]);
        let inverted = choices(after(NoWaitInverted, 1, 3, 0));
        assert_eq!(inverted, [Choice::Ignore, Choice::Ignore, Choice::Ignore, Choice::Preview]);
    }

    #[test]
    fn a_lone_condition_is_ignored_and_a_second_breaks() {
        assert_eq!(
            [1, 2].map(|ended| without_asking(after(NoWait, 0, ended, 0))),
            [Choice::Ignore, Choice::OptionalBreak]
        );
    }

    #[test]
    fn conditions_are_not_lone_just_because_breaks_part_them() {
        let parted = Situation { has_ignored_earlier: true, ..after(NoWait, 0, 1, 0) };
        assert_eq!(choices(parted), [Choice::Ignore, Choice::Ignore, Choice::Preview, Choice::Preview]);
    }

    #[test]
    fn optional_breaks_come_ever_more_rarely_and_never_in_place_of_an_exact_preview() {
        for (breaks, ended) in [(1, 12), (2, 36), (3, 108)] {
            assert_eq!(after(NoWait, breaks, ended - 1, 0).choose(|| WhenHidden), Choice::Preview);
            assert_eq!(choices(after(NoWait, breaks, ended, 0))[2..], [Choice::OptionalBreak, Choice::Preview]);
        }
    }

    #[test]
    fn one_break_serves_a_batch() {
        let queries = PieceQueries { ended: BATCH, since_last_condition: BATCH, previewed: 0 };
        let batches = [Wait, NoWait].map(|mode| without_asking(Situation { queries, ..after(mode, 9, 0, 0) }));
        assert_eq!(batches, [Choice::Query, Choice::OptionalBreak]);
    }

    #[test]
    fn spoilt_previews_are_worth_a_break_only_if_they_were_useful_or_have_run_out() {
        let spoilt = |ended, previewed| after(NoWait, 9, ended, previewed).choose(|| Spoilt);
        assert_eq!(
            [spoilt(32, 8), spoilt(31, 8), spoilt(32, 7)],
            [Choice::OptionalBreak, Choice::Ignore, Choice::Ignore]
        );
        let full = Situation { is_preview_set_full: true, ..after(NoWait, 9, 3, 1) };
        assert_eq!(choices(full)[..2], [Choice::Ignore, Choice::OptionalBreak]);
    }

    #[test]
    fn no_optional_break_is_made_inside_a_query_of_the_callers() {
        let queries = PieceQueries { ended: 500, since_last_condition: 500, previewed: 9 };
        let situation = Situation { queries, may_break: false, is_preview_set_full: true, ..after(NoWait, 1, 0, 0) };
        assert!(!choices(situation).contains(&Choice::OptionalBreak));
    }

    #[test]
    fn a_break_that_comes_anyway_brings_the_result_for_nothing() {
        for mode in [Wait, NoWait] {
            assert_eq!(without_asking(Situation { is_break_coming: true, ..after(mode, 1, 3, 1) }), Choice::Query);
        }
    }
}
