//! The records that kernels read from the arena. Each has a twin in `shaders/`.

use bytemuck::{Pod, Zeroable};

use super::Address;
use crate::rules::Topology;

/// Stands for "no counter". No address is 0, as word 0 tells where the counters start.
pub(crate) const NO_COUNTER: u32 = u32::MAX;

/// Why a counter's sum is not to be believed.
pub(crate) mod counter_flags {
    pub const SATURATED: u64 = 1;
    pub const OVERDRAW_TOO_DEEP: u64 = 2;
    pub const DRAW_TOO_LARGE: u64 = 4;
}

/// What a term of a value record is, in the bits above its address.
pub(crate) mod term_flags {
    pub const NEGATIVE: u32 = 1 << 30;
    pub const COUNTER: u32 = 1 << 31;
}

/// The bits of [`DrawJob::flags`]. Bits 8 and up hold the corners of a primitive.
pub(crate) mod draw_flags {
    pub const INDEXED: u32 = 1;
    pub const INVERTED: u32 = 2;
    pub const STRIP: u32 = 4;
    /// The counts come from the indices, in a later kernel.
    pub const RESTART: u32 = 8;
    pub const NO_FIRST_INSTANCE: u32 = 16;
    /// The arguments are those of a dispatch: only the condition applies.
    pub const DISPATCH: u32 = 32;
    pub const COUNTED: u32 = 64;
}

/// The [`draw_flags`] that describe a topology.
pub(crate) fn topology_flags(topology: Topology, indexed: bool) -> u32 {
    let mut flags = topology.corners() << 8;
    flags |= if indexed { draw_flags::INDEXED } else { 0 };
    flags |= if topology.strip { draw_flags::STRIP } else { 0 };
    flags |= if topology.strip && indexed { draw_flags::RESTART } else { 0 };
    flags
}

/// Zeroes one draw's arguments if it must not run, and counts it if it does.
/// Twin: `shaders/draws/draw_job.wgsl`.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct DrawJob {
    pub arguments: Address,
    /// Where the first words of the arguments were fetched to, and how many they are.
    pub source: Address,
    pub source_words: u32,
    pub flags: u32,
    /// A value record, or 0.
    pub condition: Address,
    /// The vertices or indices that are bound. `u32::MAX` is no limit.
    pub element_limit: u32,
    pub instance_limit: u32,
    /// The draw count of a multi-draw, or 0, and which of its draws this is.
    pub draw_count: Address,
    pub draw_index: u32,
    pub primitive_counters: [u32; 2],
    pub vertex_counters: [u32; 2],
}

impl Default for DrawJob {
    /// A job that lets every draw through, and counts nothing.
    fn default() -> Self {
        Self {
            element_limit: u32::MAX,
            instance_limit: u32::MAX,
            primitive_counters: [NO_COUNTER; 2],
            vertex_counters: [NO_COUNTER; 2],
            ..Zeroable::zeroed()
        }
    }
}

/// Adds a value record to a counter. Twin: `shaders/results/sum.wgsl`.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct SumJob {
    pub value: Address,
    pub counter: u32,
}

/// Turns a value record into a GL result. Twin: `shaders/results/evaluate.wgsl`.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct WriteJob {
    pub value: Address,
    pub output: Address,
    pub output_words: u32,
    /// The result is `clamp(value * scale + bias, least, most)`, with `scale` in 32.32 fixed point.
    pub scale: [u32; 2],
    pub bias: [u32; 2],
    pub least: [u32; 2],
    pub most: [u32; 2],
}

/// A 64-bit number as kernels hold it: low word first.
pub(crate) fn split(value: u64) -> [u32; 2] {
    [value as u32, (value >> 32) as u32]
}

/// One query's bit field in a packed tally. Twin: `shaders/tally/packed.wgsl`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Lane {
    pub counter: u32,
    pub channel: u32,
    pub shift: u32,
    /// The most that the field can reach.
    pub most: u32,
}
