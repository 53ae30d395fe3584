//! The slots in which the GPU counts, and where their cells lie in an arena.

use crate::types::DRAW_STATISTICS;

/// Slots in a full occlusion or statistics query set.
pub(crate) const SET_SIZE: u32 = wgpu::QUERY_SET_MAX_QUERIES;

/// Resolves start at multiples of this many slots, which meets wgpu's alignment for every kind.
pub(crate) const RESOLVE_STEP: u32 = wgpu::QUERY_RESOLVE_BUFFER_ALIGNMENT as u32 / 8;

/// A kind of slot.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum SlotKind {
    /// A sum that kernels add to, then its [flags](super::records::CounterFlags).
    Counter,
    Occlusion,
    /// The occlusion slot of a preview. Previews run before their piece, so their slots cannot be numbered among the
    /// piece's occlusion slots.
    Preview,
    Timestamp,
    /// One cell for each of [`DRAW_STATISTICS`].
    DrawStatistics,
    /// The compute shader invocations. They have query sets of their own, because lavapipe in Mesa 22 crashes when a
    /// query with this counter begins in a render pass that has immediates.
    DispatchStatistics,
}

impl SlotKind {
    pub const ALL: [Self; 6] = [
        Self::Counter,
        Self::Occlusion,
        Self::Preview,
        Self::Timestamp,
        Self::DrawStatistics,
        Self::DispatchStatistics,
    ];

    pub const fn cells_per_slot(self) -> u32 {
        match self {
            Self::Counter => 2,
            Self::Occlusion | Self::Preview | Self::Timestamp | Self::DispatchStatistics => 1,
            Self::DrawStatistics => DRAW_STATISTICS.len() as u32,
        }
    }

    /// The type of the query sets that hold such slots. Counters are in no set.
    pub fn query_type(self) -> Option<wgpu::QueryType> {
        let compute = wgpu::PipelineStatisticsTypes::COMPUTE_SHADER_INVOCATIONS;
        match self {
            Self::Counter => None,
            Self::Occlusion | Self::Preview => Some(wgpu::QueryType::Occlusion),
            Self::Timestamp => Some(wgpu::QueryType::Timestamp),
            Self::DrawStatistics => Some(wgpu::QueryType::PipelineStatistics(compute.complement())),
            Self::DispatchStatistics => Some(wgpu::QueryType::PipelineStatistics(compute)),
        }
    }
}

/// A number for each kind.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct SlotCounts([u32; SlotKind::ALL.len()]);

impl std::ops::Index<SlotKind> for SlotCounts {
    type Output = u32;

    fn index(&self, kind: SlotKind) -> &u32 {
        &self.0[kind as usize]
    }
}

impl std::ops::IndexMut<SlotKind> for SlotCounts {
    fn index_mut(&mut self, kind: SlotKind) -> &mut u32 {
        &mut self.0[kind as usize]
    }
}

/// One cell that is part of a query's result.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Cell {
    pub plan: u64,
    pub kind: SlotKind,
    /// Counted from the first cell of its kind.
    pub index: u32,
    /// The cell is subtracted from the result, as the start of a timer is.
    pub negative: bool,
}

impl Cell {
    pub fn slot(self) -> u32 {
        self.index / self.kind.cells_per_slot()
    }
}

/// Where the cells of each kind start in an arena.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Layout {
    bases: SlotCounts,
    end: u32,
}

impl Layout {
    pub fn new(data_words: u32, slots: SlotCounts) -> Self {
        let mut layout = Self { bases: SlotCounts::default(), end: data_words.div_ceil(2) };
        for kind in SlotKind::ALL {
            if slots[kind] > 0 || kind == SlotKind::Counter {
                layout.end = layout.end.next_multiple_of(RESOLVE_STEP);
            }
            layout.bases[kind] = layout.end;
            layout.end += slots[kind] * kind.cells_per_slot();
        }
        layout
    }

    /// Where a cell lies, counted in cells from the start of the arena.
    pub fn cell(&self, kind: SlotKind, index: u32) -> u32 {
        self.bases[kind] + index
    }

    /// The cells of all kinds: what is read back, and what later plans import.
    pub fn results(&self) -> std::ops::Range<u32> {
        self.bases[SlotKind::Counter]..self.end
    }
}
