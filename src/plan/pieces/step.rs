//! What a plan is made of.

use std::ops::Range;

use super::{BreakCause, Call, Id, Indices, Slice, Tally};
use crate::gpu::{Address, SlotKind};

/// One thing for the encoder to do, outside any of the caller's passes.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Step {
    Piece(Piece),
    /// Draws the previews of the next piece, in the order of their positions, in a pass of their own.
    Previews {
        pass: Id,
        /// The position of that piece's first command.
        start: usize,
        draws: Vec<PreviewDraw>,
    },
    /// Writes a timestamp. If `leads` is set it marks the start of what follows, and otherwise the end of what came
    /// before.
    Timestamp {
        slot: u32,
        leads: bool,
    },
    /// Writes the beginning timestamp of the caller's pass descriptor, which the first piece then leaves out.
    BeginTimestamp {
        pass: Id,
    },
    /// Copies query slots to their cells.
    Resolve {
        kind: SlotKind,
        slots: Range<u32>,
    },
    /// Copies from one of the caller's buffers into the arena.
    Fetch {
        source: Slice,
        address: Address,
    },
    /// Copies from the arena into one of the caller's buffers.
    Store {
        address: Address,
        destination: Slice,
    },
    /// Runs [`SumJob`](crate::gpu::records::SumJob)s.
    Sum(Jobs),
    /// Runs [`DrawJob`](crate::gpu::records::DrawJob)s.
    CheckDraws(Jobs),
    /// Counts the vertices and primitives of the draw jobs whose strips have primitive restart.
    CountStrips {
        jobs: Jobs,
        indices: Indices,
    },
    /// Runs [`WriteJob`](crate::gpu::records::WriteJob)s.
    Evaluate(Jobs),
    /// Moves the counts of the last piece from its tally to their counters.
    EmptyTally,
    /// Runs the plan's feedback job at this index.
    Feedback(Id),
    /// Draws these feedback jobs in one render pass, whose vertex shaders capture them.
    CapturePass(Range<Id>),
}

/// A copy of a draw of a query, which counts in a preview slot and writes nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct PreviewDraw {
    /// The position of the original draw among the plan's commands. The preview uses the state that was set there.
    pub position: usize,
    pub call: Call,
    /// One of the plan's variants.
    pub pipeline: Id,
    pub slot: u32,
}

/// An array of job records in the arena.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Jobs {
    pub address: Address,
    pub count: u32,
}

/// The wgpu pass of a piece: a part of one of the caller's passes.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Piece {
    pub pass: Id,
    pub ops: Range<usize>,
    /// The first piece has the caller's load operations, and the last ends the caller's pass.
    pub first: bool,
    pub last: bool,
    /// Why the pass broke before this piece. `None` for the first.
    pub cause: Option<BreakCause>,
    /// Whether this piece writes the beginning timestamp of the caller's descriptor.
    pub begins_timer: bool,
    /// Whether this piece writes the resolve targets, because the caller can read them before anything more is drawn.
    pub resolves: bool,
    /// Whether this piece uses the caller's store operations, because nothing more is drawn in the pass.
    pub stores: bool,
    pub has_work: bool,
    pub occlusion_set: Option<OcclusionSet>,
    pub tally: Option<Tally>,
    /// The list in the arena of the counters that its atomic counts are added to, if it has any.
    pub atomic_counters: Option<Jobs>,
    pub begin_timestamp: Option<u32>,
    pub end_timestamp: Option<u32>,
}

/// The query set that a piece's occlusion queries are in. A wgpu pass has only one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum OcclusionSet {
    Arena(u32),
    /// The occlusion query set in the caller's pass descriptor, if there is one.
    Callers,
}

impl Piece {
    /// Whether the piece loads or draws anything. If it does not, the caller may already have destroyed its
    /// attachments.
    pub fn is_drawn(&self) -> bool {
        self.first || self.has_work
    }
}
