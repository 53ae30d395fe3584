//! Why a pass breaks, and how a report says so.

use crate::types::{Remark, Topic};

/// Why one of the caller's passes is ended and resumed.
///
/// A piece runs its kernels, then its pass, and then its timestamps and writes to query buffers. The commands were
/// recorded in another order. The first causes are *hazards*: ways in which the caller could notice the difference.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum BreakCause {
    /// The command's condition is a query that draws in this piece, which is resolved only when the pass has ended.
    ReadsOwnResult,
    /// A timestamp is due at the end of the pass, and would include a command that was recorded after it.
    FollowsTimestamp,
    /// The command's kernels or shadow run before the pass, and so before a timestamp that the pass already has.
    OvertakesTimestamp,
    /// The command may read a query buffer that is written only after the pass.
    ReadsQueryBuffer,
    /// The command captures before the pass. An earlier write to a query buffer runs after the pass, and might
    /// overwrite the captured data.
    OverwritesQueryBuffer,
    /// The command captures before the pass, and an earlier draw of the pass could notice that.
    CaptureOvertakesDraw,
    /// The piece would exceed its scratch memory, as geometry draws and atomic counts hold theirs
    /// until the pass ends.
    TooMuchScratch,
    /// A wgpu pass has one occlusion query set, and the command needs a slot in the library's next.
    OtherQuerySet,
    /// The pass changes from the library's occlusion query set to the caller's, or back.
    CallersQuerySet,
    /// The command needs a tally that the pass does not have attached.
    NeedsTally,
    /// The tally has no field left for the command's query.
    TallyFull,
    /// The command cannot run beside the tally that is attached.
    LeavesTally,
    /// A condition that does not wait has chosen to, so that it can skip more.
    OptionalWait,
    /// Previews are drawn in a pass of their own, on the caller's attachments.
    Previews,
    /// The plan has ended, and with it the wgpu pass.
    PlanEnded,
    /// The command reads a buffer that an earlier dispatch may have written.
    ReadsDispatch,
    /// A statistics query must be the first thing in its compute pass.
    StatisticsInComputePass,
    /// A bundle's draws might need a break once a query of the caller's has begun, so it is made before.
    BeforeCallersQuery,
}

impl BreakCause {
    pub fn remark(self) -> Remark {
        const BETWEEN_PASSES: &str = "Begin and end timers between passes.";
        const WRITE_LATER: &str = "Write results to buffers between passes, or all in a row.";
        const GROUP: &str = "Group the draws that are in SamplesPassed queries, or use AnySamplesPassed.";
        let (what, advice) = match self {
            Self::ReadsOwnResult => (
                "a condition waits for a query of this pass",
                "Issue all queries before their conditions, as a Culler does, or use no_wait. One such break is normal.",
            ),
            Self::FollowsTimestamp => ("a timer begins or ends between two commands", BETWEEN_PASSES),
            Self::OvertakesTimestamp => ("the library's work for a draw must follow a timestamp", BETWEEN_PASSES),
            Self::ReadsQueryBuffer => ("a command may read a result that was written to a buffer", WRITE_LATER),
            Self::OverwritesQueryBuffer => ("a capture follows a result that was written to a buffer", WRITE_LATER),
            Self::CaptureOvertakesDraw => (
                "a capture may write a buffer that an earlier draw reads",
                "Capture before the other draws of the pass, or into a buffer that they cannot read.",
            ),
            Self::TooMuchScratch => (
                "the pass holds 32 MiB for geometry stages or counts",
                "Use fewer indirect draws with a geometry stage, or fewer SamplesPassed queries in one pass.",
            ),
            Self::OtherQuerySet => {
                ("an occlusion query set is full", "A set holds 4096 queries. Use fewer between two flushes.")
            }
            Self::CallersQuerySet => (
                "a lent pass, or an occlusion query of your own, cannot share a wgpu pass with the context's queries",
                "Lend a pass that has no occlusion query of the context's, and keep your own queries in other passes.",
            ),
            Self::NeedsTally => ("an attachment is added, to count samples by blending", GROUP),
            Self::TallyFull => (
                "the attachment that counts samples has no room for another query",
                "Use AnySamplesPassed where yes or no is enough, or ask for wgpu_gl_query::optional_features().",
            ),
            Self::LeavesTally => ("the attachment that counts samples is removed", GROUP),
            Self::OptionalWait => (
                "a condition that need not wait has waited anyway, so that earlier draws hide later ones",
                "Issue all queries before their conditions, after drawing the large occluders.",
            ),
            Self::Previews => (
                "the draws of queries are repeated in a pass of their own, to decide conditions early",
                "Issue all queries before their conditions, after drawing the large occluders.",
            ),
            Self::PlanEnded => (
                "the pass was lent, the encoder was used, or commands were flushed",
                "Lend the pass last. Flush, use the encoder and call try_result between passes.",
            ),
            Self::ReadsDispatch => (
                "a condition or its dispatch reads what an earlier dispatch may have written",
                "This costs little in a compute pass.",
            ),
            Self::StatisticsInComputePass => {
                ("a statistics query begins after a dispatch", "This costs little in a compute pass.")
            }
            Self::BeforeCallersQuery => (
                "bundles are drawn in a query of your own set",
                "Use the context's queries or measurements, which can span a break.",
            ),
        };
        Topic::Break.advise(what, advice)
    }
}
