//! The commands of a pass, as plain data. wgpu's handles appear as indices into lists of them.

use std::ops::Range;

use crate::gpu::{Address, Cell};
use crate::pipeline::Changes;
use crate::rules::Topology;

/// An index into one of the plan's lists of handles.
pub(crate) type Id = u32;

/// A range in one of the plan's lists of words or bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Span {
    start: u32,
    len: u32,
}

impl Span {
    #[inline]
    pub fn new(start: usize, len: usize) -> Self {
        Self { start: start as u32, len: len as u32 }
    }

    #[inline]
    pub fn range(self) -> Range<usize> {
        self.start as usize..self.start as usize + self.len as usize
    }
}

/// A position in one of the caller's buffers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Place {
    pub buffer: Id,
    pub offset: u64,
}

impl Place {
    pub fn slice(self, size: u64) -> Slice {
        Slice { buffer: self.buffer, offset: self.offset, size }
    }
}

/// A range of one of the caller's buffers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Slice {
    pub buffer: Id,
    pub offset: u64,
    pub size: u64,
}

impl Slice {
    pub fn end(self) -> u64 {
        self.offset + self.size
    }

    /// The smallest slice that holds this one and another of the same buffer.
    pub fn union(self, other: Self) -> Self {
        let offset = self.offset.min(other.offset);
        Self { offset, size: self.end().max(other.end()) - offset, ..self }
    }
}

/// The part of an index buffer that a kernel reads.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Indices {
    /// Whole words that hold every index which the draw may use.
    pub slice: Slice,
    /// The offset in the buffer of index 0.
    pub origin: u64,
    pub wide: bool,
}

impl Indices {
    /// Draws are counted together while their indices span at most this many bytes.
    const JOINED_BYTES: u64 = 16 << 20;

    /// Joins this range and `other`, if both are of the same index buffer binding and the joined range is not too
    /// large.
    pub fn joined(self, other: Self) -> Option<Self> {
        let slice = self.slice.union(other.slice);
        let is_alike = (self.slice.buffer, self.origin, self.wide) == (other.slice.buffer, other.origin, other.wide);
        (is_alike && slice.size <= self.slice.size.max(other.slice.size).max(Self::JOINED_BYTES))
            .then_some(Self { slice, ..self })
    }

    /// The most bytes that these indices take when their strips are expanded into a list of `u32`.
    pub fn list_bytes(self, topology: Topology) -> u64 {
        let words_per_index = (topology.corners() / topology.step()).max(3);
        4 * u64::from(words_per_index) * self.slice.size / if self.wide { 4 } else { 2 }
    }
}

/// The arguments of a direct draw.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Direct {
    pub count: u32,
    pub instances: u32,
    pub first: u32,
    /// Present if the draw is indexed.
    pub base_vertex: Option<i32>,
    pub first_instance: u32,
}

impl Direct {
    #[inline]
    pub fn new(elements: Range<u32>, base_vertex: Option<i32>, instances: Range<u32>) -> Self {
        Self {
            count: elements.end.saturating_sub(elements.start),
            instances: instances.end.saturating_sub(instances.start),
            first: elements.start,
            base_vertex,
            first_instance: instances.start,
        }
    }

    #[inline]
    pub fn element_range(self) -> Range<u32> {
        self.first..self.first + self.count
    }

    #[inline]
    pub fn instance_range(self) -> Range<u32> {
        self.first_instance..self.first_instance + self.instances
    }

    /// What the draw adds to each vertex index.
    pub fn vertex_offset(self) -> u32 {
        self.base_vertex.map_or(self.first, i32::cast_unsigned)
    }

    /// The number of whole primitives over all instances. With primitive restart this is an upper bound.
    pub fn primitives(self, topology: Topology) -> u64 {
        u64::from(topology.primitives_in(self.count)) * u64::from(self.instances)
    }

    /// The number of vertices over all instances.
    pub fn vertices(self) -> u64 {
        u64::from(self.count) * u64::from(self.instances)
    }

    /// The draw as indirect arguments. A draw that is not indexed uses only the first four words.
    pub fn words(self) -> [u32; 5] {
        match self.base_vertex {
            Some(base) => [self.count, self.instances, self.first, base.cast_unsigned(), self.first_instance],
            None => [self.count, self.instances, self.first, self.first_instance, 0],
        }
    }
}

/// The words of one draw's indirect arguments.
pub(crate) fn argument_words(indexed: bool) -> u32 {
    if indexed { 5 } else { 4 }
}

/// Where a draw's arguments come from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Call {
    Direct(Direct),
    /// `count` draws from the caller's buffer, or fewer if `count_source` says so.
    Indirect {
        source: Place,
        count: u32,
        count_source: Option<Place>,
        indexed: bool,
    },
    /// As many vertices as transform feedback wrote.
    Captured {
        count: CapturedCount,
        instances: u32,
    },
    /// `count` draws from the arena.
    Arena {
        address: Address,
        count: u32,
        indices: ArenaIndices,
    },
}

/// How many vertices transform feedback wrote.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum CapturedCount {
    Known(u32),
    At(Place),
}

/// Whether a draw from the arena is indexed, and where its first index is counted from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ArenaIndices {
    None,
    FromBinding,
    /// The first index counts from the start of the buffer. lavapipe and wgpu's GL backend ignore the index buffer's
    /// offset in an indirect draw, so a direct draw that is made indirect adds that offset to its first index.
    FromBufferStart,
}

impl ArenaIndices {
    pub fn as_in(call: Call) -> Self {
        if call.is_indexed() { Self::FromBinding } else { Self::None }
    }
}

impl Call {
    pub fn is_indexed(self) -> bool {
        match self {
            Self::Direct(direct) => direct.base_vertex.is_some(),
            Self::Indirect { indexed, .. } => indexed,
            Self::Arena { indices, .. } => indices != ArenaIndices::None,
            Self::Captured { .. } => false,
        }
    }

    pub fn direct(self) -> Option<Direct> {
        match self {
            Self::Direct(direct) => Some(direct),
            _ => None,
        }
    }

    /// Whether the CPU can tell that the call draws nothing.
    pub fn is_empty(self) -> bool {
        match self {
            Self::Direct(direct) => direct.count == 0 || direct.instances == 0,
            Self::Captured { count, instances } => instances == 0 || count == CapturedCount::Known(0),
            Self::Indirect { count, .. } | Self::Arena { count, .. } => count == 0,
        }
    }

    /// How many draws the call stands for, at most.
    pub fn draws(self) -> u32 {
        match self {
            Self::Indirect { count, .. } | Self::Arena { count, .. } => count,
            Self::Direct(_) | Self::Captured { .. } => 1,
        }
    }
}

/// Where the size of a dispatch or a mesh draw comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Grid {
    Direct([u32; 3]),
    Indirect(Place),
    Arena(Address),
}

/// One command of a render or compute pass.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Op {
    SetRenderPipeline(Id),
    SetComputePipeline(Id),
    SetBindGroup {
        index: u32,
        group: Option<Id>,
        offsets: Span,
    },
    SetVertexBuffer {
        slot: u32,
        slice: Option<Slice>,
    },
    SetIndexBuffer {
        slice: Slice,
        format: wgpu::IndexFormat,
    },
    SetImmediates {
        offset: u32,
        bytes: Span,
    },
    SetScissor([u32; 4]),
    SetViewport([f32; 6]),
    SetBlendConstant(wgpu::Color),
    SetStencilReference(u32),
    PushDebugGroup(Span),
    PopDebugGroup,
    InsertDebugMarker(Span),
    /// A timestamp in the caller's own query set.
    WriteTimestamp {
        set: Id,
        index: u32,
    },

    /// A draw with the caller's pipeline and state.
    Draw(Call),
    /// The draw at this index of [`Plan::draws`](super::Plan::draws).
    Special(u32),
    DrawMeshTasks(MeshCall),
    ExecuteBundle {
        bundle: Id,
        /// What its draws may do to depth and stencil.
        changes: Changes,
    },
    /// Lends the wgpu pass to the caller. This is always the last command of its plan.
    Lend,
    Dispatch(Grid),
    /// The transitions at this index of the plan's handles.
    Transition(Id),

    BeginOcclusion(u32),
    EndOcclusion,
    BeginStatistics(u32),
    BeginCallersStatistics {
        set: Id,
        index: u32,
    },
    EndStatistics,
    Timestamp(u32),
}

/// One of wgpu's mesh draws.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum MeshCall {
    Direct([u32; 3]),
    Indirect(Place),
    /// With a `count_source`, `count` is the most draws.
    MultiIndirect {
        source: Place,
        count: u32,
        count_source: Option<Place>,
    },
}

/// A draw with a pipeline or state of the library's.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct SpecialDraw {
    pub call: Call,
    pub shading: Shading,
    pub extra: Option<ExtraBuffer>,
    /// The number of instances to skip in the caller's vertex buffers, when `call` has to start at instance 0.
    pub first_instance: u32,
    /// The blend constant that adds 1 to the draw's field of the tally.
    pub blend_constant: Option<[f32; 4]>,
}

/// What a special draw runs.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Shading {
    /// Variants of the caller's pipeline: for the pass, for its shadow, and for marking its tiles.
    Variant {
        pipeline: Id,
        shadow: Option<Id>,
        marking: Option<Marking>,
        geometry_job: Option<Id>,
        atomic: Option<AtomicBinding>,
    },
    /// A clear to the four words at address `value`. `is_whole` is true if a load operation would have the same effect.
    Clear { aspect: ClearAspect, value: Address, stencil: u32, is_whole: bool },
}

/// The atomic count that a draw adds to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct AtomicBinding {
    /// The index at which its bind group is set.
    pub group: u32,
    /// Its place among the atomic counts of the piece.
    pub index: u32,
}

/// How a counted draw is repeated to mark its tiles.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Marking {
    pub pipeline: Id,
    /// The occlusion slot that tells whether any sample of the draw passed. If none did, the marking variant moves the
    /// vertices out of sight.
    pub gate: Option<ExtraBuffer>,
}

/// What a clear writes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum ClearAspect {
    Color { index: u32, mask: wgpu::ColorWrites },
    Depth,
    Stencil { mask: u32 },
}

/// Two words, bound as a vertex buffer, that a variant's vertex shader reads.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct ExtraBuffer {
    pub slot: u32,
    pub source: ExtraSource,
}

/// Where in the arena the words of an [`ExtraBuffer`] are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ExtraSource {
    Data(Address),
    Cell(Cell),
}
