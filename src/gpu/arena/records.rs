//! The records that kernels read from the arena. Each has a twin in `shaders/`.

use bitflags::bitflags;
use bytemuck::{Pod, Zeroable};

use super::{Address, Cell, SlotKind};
use crate::rules::Topology;

/// Stands for "no counter". A missing address is 0 instead, which is free because word 0 tells where the counters
/// start.
pub(crate) const NO_COUNTER: u32 = u32::MAX;

bitflags! {
    /// Why a counter's sum is not reliable.
    #[derive(Clone, Copy, Debug, PartialEq, Eq)]
    pub(crate) struct CounterFlags: u32 {
        const SATURATED = 1;
        const OVERDRAW_TOO_DEEP = 2;
        const DRAW_TOO_LARGE = 4;
    }

    /// The kind of a cell in a value record, stored in the bits above the cell's address.
    #[derive(Clone, Copy, Debug, PartialEq, Eq)]
    pub(crate) struct CellFlags: u32 {
        const NEGATIVE = 1 << 30;
        const COUNTER = 1 << 31;
    }
}

impl CellFlags {
    pub fn of(cell: Cell) -> Self {
        match cell {
            Cell { negative: true, .. } => Self::NEGATIVE,
            Cell { kind: SlotKind::Counter, .. } => Self::COUNTER,
            _ => Self::empty(),
        }
    }
}

/// Describes a draw to kernels. Bits 8 and up hold the corners of a primitive.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Pod, Zeroable)]
#[repr(transparent)]
pub(crate) struct DrawFlags(u32);

bitflags! {
    impl DrawFlags: u32 {
        const INDEXED = 1;
        const STRIP = 4;
        /// The strip may have restarts, so a later kernel works out the counts from the indices.
        const RESTART = 8;
        const NO_FIRST_INSTANCE = 16;
        /// The arguments are those of a dispatch: only the condition applies.
        const DISPATCH = 32;
        const COUNTED = 64;
        /// Every other triangle of a strip keeps its first vertex in place, not its last.
        const KEEPS_FIRST = 128;
    }
}

impl DrawFlags {
    pub fn of(topology: Topology, indexed: bool) -> Self {
        let mut flags = Self::from_bits_retain(topology.corners() << 8);
        flags.set(Self::INDEXED, indexed);
        flags.set(Self::STRIP, topology.strip);
        flags.set(Self::RESTART, topology.strip && indexed);
        flags
    }
}

/// Zeroes one draw's arguments if it must not run, and counts it if it does.
/// Twin: `shaders/draws/draw_job.wgsl`.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct DrawJob {
    pub arguments: Address,
    /// Where the first words of the arguments were fetched to. `source_words` is their number.
    pub source: Address,
    pub source_words: u32,
    pub flags: DrawFlags,
    /// The first [`ConditionTest`] of the draw's condition, or 0 if it has none.
    pub condition: Address,
    /// The vertices or indices that are bound. `u32::MAX` is no limit.
    pub element_limit: u32,
    pub instance_limit: u32,
    /// The address of a multi-draw's draw count, or 0. `draw_index` is this draw's place in the multi-draw.
    pub draw_count: Address,
    pub draw_index: u32,
    pub primitive_counters: [u32; 3],
    pub vertex_counters: [u32; 2],
}

impl Default for DrawJob {
    /// A job that lets every draw through, and counts nothing.
    fn default() -> Self {
        Self {
            element_limit: u32::MAX,
            instance_limit: u32::MAX,
            primitive_counters: [NO_COUNTER; 3],
            vertex_counters: [NO_COUNTER; 2],
            ..Zeroable::zeroed()
        }
    }
}

/// One branch of a condition. Each outcome is the address of the next test, [`RUN`](Self::RUN) or [`SKIP`](Self::SKIP).
/// Twin: `shaders/draws/check_draws.wgsl`.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct ConditionTest {
    pub value: Address,
    pub if_zero: Address,
    pub if_not_zero: Address,
}

impl ConditionTest {
    pub const RUN: Address = 0;
    pub const SKIP: Address = Address::MAX;
}

/// Adds a value record or one word to a counter. The address of the other is 0. Twin: `shaders/results/sum.wgsl`.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct SumJob {
    pub value: Address,
    pub word: Address,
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
    /// How many timestamps the value is made of: 1 for `TIMESTAMP`, 2 for `TIME_ELAPSED`, else 0.
    pub timestamps: u32,
    /// If this is 1, no result is written. The output is kept if the value is not zero, and is otherwise zeroed.
    pub is_mask: u32,
}

/// A 64-bit number as kernels hold it: low word first.
pub(crate) fn split(value: u64) -> [u32; 2] {
    [value as u32, (value >> 32) as u32]
}

/// How a tally is cut into tiles. Twin: `shaders/tally/tiles.wgsl`.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Tiles {
    pub size: [u32; 2],
    pub words_per_row: u32,
    pub rows: u32,
}

/// The parameters of `shaders/tally/sum.wgsl`, which explains them.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct TallySum {
    pub tiles: Tiles,
    pub fields: [u32; 4],
    pub counters: [Address; 4],
    pub steps: [u32; 4],
    pub start: f32,
    pub per_unit: f32,
    pub most: u32,
    pub scale: f32,
    pub samples: u32,
    pub always_marked: u32,
}

/// The parameters of `shaders/tally/reset.wgsl`.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct TallyReset {
    pub tiles: Tiles,
    pub start: f32,
}

/// What the shaders that run the caller's code know of a draw. Twin: `Draw` in `shaders/feedback/pull.wgsl`.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct CapturedDraw {
    pub first: u32,
    pub base_vertex: i32,
    pub first_instance: u32,
    pub index: u32,
    pub per_instance: u32,
    pub inputs: u32,
    pub per_thread: u32,
    pub threads: u32,
    pub first_vertex: [u32; 4],
    pub written: [u32; 4],
}

/// Word offsets in the *progress record*, through which the kernels of a draw pass results to each other. The record
/// starts with a [`CapturedDraw`].
/// Twin: `shaders/feedback/progress.wgsl`.
pub(crate) mod progress {
    pub const THREADS: u32 = 7;
    pub const DISPATCH: u32 = 16;
    pub const TILES: u32 = 19;
    pub const DRAW: u32 = 20;
    pub const TOTAL: u32 = 24;
    pub const WORDS: usize = 28;
    /// Stands for a position that only the GPU knows.
    pub const UNKNOWN: u32 = u32::MAX;

    /// The alignment, in words, at which any device can bind a uniform buffer.
    pub const ALIGNMENT: usize = 64;
    /// A shader binds this many draws, however few it reads.
    pub const BOUND_DRAWS: usize = 64;
    pub const BOUND_WORDS: usize = BOUND_DRAWS * size_of::<super::CapturedDraw>() / 4;
}

/// The parameters of `shaders/feedback/advance.wgsl`, which explains them.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Advance {
    pub room: [u32; 4],
    pub generated: [u32; 4],
    pub written: [u32; 4],
    pub overflow: [u32; 4],
    pub submitted: u32,
    pub invoked: u32,
    pub emitted: u32,
    pub clipped: u32,
    pub any_overflow: u32,
    pub occlusion: u32,
    pub captured_streams: u32,
    pub known_position: u32,
    pub arguments: Address,
    pub draw_index: u32,
    pub progress: Address,
    pub flags: DrawFlags,
    pub output_corners: u32,
    pub max_threads: u32,
    pub max_inputs: u32,
    pub invocations: u32,
    pub phases: u32,
}
