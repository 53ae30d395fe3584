//! How far transform feedback has got in its buffers.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering};

use crate::gpu::Block;
use crate::plan::Fault;
use crate::types::{Error, MAX_VERTEX_STREAMS};

/// How many vertices each stream has written since transform feedback began.
///
/// The CPU keeps count until it meets a draw whose size it cannot tell. From then on, kernels keep count in the block.
#[derive(Debug)]
pub(crate) struct Positions {
    /// The vertices of stream 0, or `u64::MAX` once kernels keep count. Only a geometry stage reaches other streams.
    known: AtomicU64,
    block: Block,
    /// The latest submission that moves the positions on, or 0 if none has.
    submission: AtomicU64,
    fault: OnceLock<Fault>,
}

impl Positions {
    pub const BYTES: u64 = 4 * MAX_VERTEX_STREAMS as u64;

    pub(super) fn new(block: Block) -> Self {
        Self { known: 0.into(), block, submission: 0.into(), fault: OnceLock::new() }
    }

    pub fn block(&self) -> &Block {
        &self.block
    }

    /// The vertices of a stream, if the CPU knows them.
    pub fn known(&self, stream: u32) -> Option<u32> {
        u32::try_from(self.known.load(Ordering::Relaxed)).ok().map(|vertices| if stream == 0 { vertices } else { 0 })
    }

    pub(in crate::plan) fn set_known(&self, vertices: Option<u32>) {
        self.known.store(vertices.map_or(u64::MAX, u64::from), Ordering::Relaxed);
    }

    pub(super) fn submission(&self) -> u64 {
        self.submission.load(Ordering::Relaxed)
    }

    /// Returns the submission that moved them before.
    pub(super) fn note_moved_in(&self, submission: u64) -> u64 {
        self.submission.swap(submission, Ordering::Relaxed)
    }

    /// Refuses to use the positions if a submission that moved them has failed.
    pub fn check(&self) -> Result<(), Error> {
        self.fault.get().map_or(Ok(()), |&fault| Err(fault.into()))
    }

    pub(in crate::plan) fn fail(&self, fault: Fault) {
        self.fault.get_or_init(|| fault);
    }
}
