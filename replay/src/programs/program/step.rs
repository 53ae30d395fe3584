//! The calls that a program makes.

use std::collections::BTreeMap;
use std::fmt;
use std::ops::Range;

use wgpu_gl_query::{ConditionalMode, ResultType, Target};

use super::{Grid, Kernel};

/// One call. The generator keeps to GL's rules and wgpu's, so only `Lend` may be refused.
#[derive(Clone, Debug)]
pub enum Step {
    /// Ends any open pass, and opens one that stays open through all but `EndPass`.
    OpenPass {
        framebuffer: usize,
        colors: Vec<Operations>,
        depth: Operations,
        stencil: Operations,
    },
    /// Opens a compute pass, which lasts until the next `EndPass`.
    OpenComputePass,
    EndPass,
    SetPipeline(usize),
    /// Sets the pipeline's groups with their blocks at `offset`, and unsets all others.
    SetBindGroups {
        offset: u32,
        /// The slot of [`BufferName::Traces`] that gets the fragment shader's stores, in place of the usual buffer.
        trace: Option<u32>,
    },
    SetImmediates {
        offset: u32,
        words: Vec<u32>,
    },
    SetVertexBuffer {
        slot: u32,
        offset: u64,
    },
    /// Binds the indices from number `first` on.
    SetIndexBuffer {
        format: wgpu::IndexFormat,
        first: u32,
    },
    SetScissor([u32; 4]),
    SetViewport([f32; 6]),
    SetBlendConstant(wgpu::Color),
    SetStencilReference(u32),
    SetRasterizerDiscard(bool),
    Draw(Draw),
    Clear(Clear),
    /// Lends the pass to plain wgpu, which binds what it needs, draws, and leaves the pass's state changed.
    Lend {
        bound: Bound,
        draw: Draw,
    },
    Dispatch {
        kernel: Kernel,
        grid: Grid,
    },

    BeginQuery(QueryName),
    EndQuery(QueryName),
    /// On a measurement, this is `only_if` with that mode's meaning.
    BeginCondition {
        query: QueryName,
        mode: ConditionalMode,
        obedience: Obedience,
    },
    EndCondition,
    /// `only_if`. Such scopes overlap each other and the condition above, and their numbers tell them apart.
    BeginScope {
        number: u32,
        formula: Formula,
        waits: bool,
        obedience: Obedience,
    },
    EndScope(u32),
    /// Binds a range of bytes of each feedback buffer, and begins with the pipeline's program.
    BeginFeedback {
        pipeline: usize,
        ranges: Vec<Range<u64>>,
    },
    PauseFeedback,
    ResumeFeedback,
    EndFeedback,

    /// `try_result`, or a measurement's `poll`.
    Poll(QueryName),
    /// `result`, or in a browser an awaited `result_async`. For a measurement, its awaited `result`.
    Read(QueryName),
    /// `result_async` or a measurement's `result`, kept until `AwaitFutures`.
    MakeFuture(QueryName),
    AwaitFutures,
    WriteQueryBuffer {
        query: QueryName,
        ty: ResultType,
        buffer: BufferName,
        offset: u64,
    },

    /// Overwrites a buffer with other noise, through `encoder()`.
    Upload {
        buffer: BufferName,
        seed: u32,
    },
    /// Overwrites the sampled texture with other noise, through `encoder()`.
    UploadTexture {
        seed: u32,
    },
    /// Copies a buffer out, through `encoder()`.
    CopyBuffer(BufferName),
    /// Copies a framebuffer's single-sampled textures out, through `encoder()`.
    CopyImages {
        framebuffer: usize,
        with_resolve_targets: bool,
    },
    /// Copies them out in a submission that the library does not see, as a swap chain would.
    Present {
        framebuffer: usize,
    },
    Flush,
    /// `finish`, whose command buffers are held until `SubmitHeld`.
    Finish,
    SubmitHeld,
    /// Puts a new buffer in the place of an old one. Nothing is bound by this.
    ReplaceBuffer {
        buffer: BufferName,
        seed: u32,
    },
    DestroyReplacedBuffers,
    /// Gives a framebuffer new textures.
    Resize {
        framebuffer: usize,
        size: [u32; 2],
    },
}

/// Whether the library must obey a condition. It need not if the mode does not wait, and the query ended in this pass.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Obedience {
    Required,
    /// Both outcomes are tried.
    Optional,
    /// It has only draws. They count as run if this query has counted their vertices, and else the condition holds.
    Witnessed(QueryName),
    /// It has one draw, which stores to this slot of [`BufferName::Traces`] and which no query counts. The draw
    /// counts as run if the slot has changed. Otherwise it was skipped or had no effect, and the condition holds.
    Traced(u32),
}

/// The condition of a scope.
#[derive(Clone, Debug)]
pub enum Formula {
    Result(QueryName),
    /// The word at this offset in a buffer.
    Word(BufferName, u64),
    Not(Box<Self>),
    Any(Vec<Self>),
    All(Vec<Self>),
}

/// A query object or the latest measurement of a name. It keeps to one target and vertex stream.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct QueryName {
    pub target: Target,
    pub stream: u32,
    pub number: u32,
    pub is_measurement: bool,
}

impl fmt::Debug for QueryName {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.is_measurement {
            write!(formatter, "measurement ")?;
        }
        match self.stream {
            0 => write!(formatter, "{:?}#{}", self.target, self.number),
            stream => write!(formatter, "{:?}[{stream}]#{}", self.target, self.number),
        }
    }
}

/// The buffers that every program has.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum BufferName {
    Vertices,
    Indices(wgpu::IndexFormat),
    /// Behind every block.
    Blocks,
    /// What fragment shaders write.
    Stores,
    /// What fragment shaders write in the draws of [traced](Obedience::Traced) conditions.
    Traces,
    /// The sizes of indirect dispatches.
    Grids,
    /// A query buffer that no shader reads.
    Results,
    Feedback(u32),
}

/// What a pass does to an attachment at its start and end.
#[derive(Clone, Copy, Debug, Default)]
pub struct Operations {
    /// From 0 to 4. Each kind of attachment makes its own clear value of it.
    pub clear: Option<u32>,
    pub discard: bool,
}

/// A pipeline, and all that is bound for its shaders.
#[derive(Clone, Debug, Default)]
pub struct Bound {
    pub pipeline: usize,
    pub block_offset: u32,
    pub trace: Option<u32>,
    pub immediates: [u32; 4],
    pub vertex_offsets: BTreeMap<u32, u64>,
    pub first_index: u32,
}

/// A draw call.
#[derive(Clone, Debug)]
pub struct Draw {
    pub call: Call,
    pub is_indexed: bool,
    /// One set, or several for a multi-draw.
    pub arguments: Vec<Arguments>,
    pub wrapping: Wrapping,
}

/// What the library gets a draw inside of. It must make no difference.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Wrapping {
    None,
    /// With all of its bindings, which the pass then sets again.
    Bundle,
    /// An occlusion query in the caller's own set, unless the library refuses that.
    CallersQuery,
}

impl Draw {
    /// The arguments of the draws that take place.
    pub fn drawn(&self) -> &[Arguments] {
        match self.call {
            Call::MultiIndirectCount(count) => &self.arguments[..self.arguments.len().min(count as usize)],
            _ => &self.arguments,
        }
    }
}

/// How a draw's arguments are passed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Call {
    Direct,
    Indirect,
    MultiIndirect,
    /// With this number in the count buffer.
    MultiIndirectCount(u32),
    /// `draw_transform_feedback`, with the capture that ended last. Of the arguments it takes only the instances.
    Captured {
        stream: u32,
    },
}

/// The arguments of one draw.
#[derive(Clone, Debug)]
pub struct Arguments {
    /// Vertices, or indices.
    pub elements: Range<u32>,
    pub base_vertex: i32,
    pub instances: Range<u32>,
}

/// A clear inside a pass, which obeys the scissor and the condition.
#[derive(Clone, Copy, Debug)]
pub enum Clear {
    Color { index: u32, color: wgpu::Color, mask: wgpu::ColorWrites },
    Depth(f32),
    Stencil { value: u32, mask: u32 },
}
