//! What a dispatch runs, and how many workgroups it has.

use super::BufferName;

/// A compute pipeline with its bindings. Each thread replaces one word of a buffer with a hash of that word.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Kernel {
    pub buffer: BufferName,
    pub seed: u32,
    /// Whether `num_workgroups` goes into the hash.
    pub reads_grid: bool,
}

/// The workgroups of a dispatch, which has at most three along each axis.
#[derive(Clone, Copy, Debug)]
pub enum Grid {
    Direct([u32; 3]),
    /// The three words at this offset of [`BufferName::Grids`].
    Indirect(u64),
}
