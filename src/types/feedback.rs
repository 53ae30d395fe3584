//! How a pipeline's outputs are captured, and its geometry stage.

use super::Primitive;

/// Describes what a pipeline captures, and its geometry stage.
///
/// ```
/// # use wgpu_gl_query::{FeedbackBufferLayout, FeedbackDescriptor, Output};
/// // GL_INTERLEAVED_ATTRIBS: one buffer, with several outputs.
/// let outputs = [Output::Position, Output::Name("velocity")];
/// let buffers = [FeedbackBufferLayout { stream: 0, outputs: &outputs }];
/// let interleaved = FeedbackDescriptor::new(&buffers);
///
/// // GL_SEPARATE_ATTRIBS: a buffer for each output.
/// let buffers = [
///     FeedbackBufferLayout { stream: 0, outputs: &[Output::Position] },
///     FeedbackBufferLayout { stream: 0, outputs: &[Output::Location(1)] },
/// ];
/// let separate = FeedbackDescriptor::new(&buffers);
/// ```
#[doc(alias = "glTransformFeedbackVaryings")]
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct FeedbackDescriptor<'a> {
    /// What is written to each feedback binding, from binding 0 up. There can be at most four. If there is none, the
    /// shader's own `xfb_buffer`, `xfb_offset` and `xfb_stride` apply.
    pub buffers: &'a [FeedbackBufferLayout<'a>],
    /// The geometry stage, if any. With a geometry stage, the outputs in `buffers` are members of the vertex that the
    /// stage emits.
    pub geometry: Option<GeometryState<'a>>,
    /// Which vertex of a strip's triangle keeps its place.
    pub provoking_vertex: ProvokingVertex,
}

impl<'a> FeedbackDescriptor<'a> {
    /// Captures into `buffers`, with no geometry stage.
    pub fn new(buffers: &'a [FeedbackBufferLayout<'a>]) -> Self {
        Self { buffers, ..Self::default() }
    }

    /// Sets [`geometry`](Self::geometry).
    #[must_use]
    pub fn with_geometry(self, geometry: GeometryState<'a>) -> Self {
        Self { geometry: Some(geometry), ..self }
    }

    /// Sets [`provoking_vertex`](Self::provoking_vertex).
    #[must_use]
    pub fn with_provoking_vertex(self, provoking_vertex: ProvokingVertex) -> Self {
        Self { provoking_vertex, ..self }
    }
}

/// The order of the vertices in every second triangle of a strip, as it is captured or given to a geometry stage.
#[doc(alias = "glProvokingVertex")]
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum ProvokingVertex {
    /// The first two triangles are 0 1 2 and 2 1 3. This is GL's default, which the Khronos test suite demands.
    #[default]
    Last,
    /// The first two triangles are 0 1 2 and 1 3 2. wgpu takes flat outputs from the first vertex, so the captured list
    /// draws just as the strip did.
    First,
}

/// What each vertex writes to one feedback buffer.
#[derive(Clone, Copy, Debug)]
pub struct FeedbackBufferLayout<'a> {
    /// The vertex stream that is captured into the buffer. It must be 0 unless there is a geometry stage.
    pub stream: u32,
    /// The outputs, packed with no padding. If the list is empty, the binding is not used.
    pub outputs: &'a [Output<'a>],
}

/// One captured output: a scalar, vector or matrix of 32-bit numbers, or an array or struct of those.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Output<'a> {
    /// The output with this name, or a part of it, as GL spells that: `"v"`, `"v[1]"`, `"s.member"`, `"Block.member"`.
    /// One component of a vector is `"v.y"`.
    Name(&'a str),
    /// The output at this `@location`. If several share it, all of them in the order of their components.
    Location(u32),
    /// `@builtin(position)`.
    #[doc(alias = "gl_Position")]
    Position,
    /// Skips this many 32-bit words of the buffer, and leaves their contents unchanged.
    #[doc(alias = "gl_SkipComponents")]
    Skip(u32),
    /// All of `@builtin(clip_distances)`. To capture a single distance, use a name: `Name("gl_ClipDistance[1]")`.
    #[doc(alias = "gl_ClipDistance")]
    ClipDistances,
    /// Some components of a location, as Vulkan and Direct3D can capture.
    Components {
        /// The location.
        location: u32,
        /// The first component, from 0 to 3.
        first: u32,
        /// How many components there are.
        count: u32,
    },
}

/// One output that a pipeline captures. A captured struct is listed member by member.
#[doc(alias = "glGetTransformFeedbackVarying")]
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct CapturedOutput {
    /// Its name in the shader. Empty if it has none.
    pub name: String,
    /// The output's type, or for an array the type of its elements.
    pub ty: OutputType,
    /// The number of elements of an array, or the number of words skipped. It is 1 for any other output.
    pub size: u32,
    /// The feedback binding that it goes to.
    pub binding: u32,
    /// The output's offset in bytes within each vertex of that binding.
    pub offset: u32,
}

/// The type of a captured output. Each number takes four bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum OutputType {
    /// Words that are left as they are.
    Skipped,
    /// A scalar or vector with this many `f32` components.
    Float(u32),
    /// A scalar or vector with this many `i32` components.
    Sint(u32),
    /// A scalar or vector with this many `u32` components.
    Uint(u32),
    /// A matrix of `f32`, column by column.
    Matrix {
        /// From 2 to 4.
        columns: u32,
        /// From 2 to 4.
        rows: u32,
    },
}

impl OutputType {
    /// GL's enum for the type, such as `GL_FLOAT_VEC3`. It is `GL_NONE` for skipped words, and for a type that GL
    /// lacks.
    pub fn gl_enum(self) -> u32 {
        const MATRICES: [[u32; 3]; 3] = [[0x8B5A, 0x8B65, 0x8B66], [0x8B67, 0x8B5B, 0x8B68], [0x8B69, 0x8B6A, 0x8B5C]];
        match self {
            Self::Float(1) => 0x1406,
            Self::Sint(1) => 0x1404,
            Self::Uint(1) => 0x1405,
            Self::Float(size @ 2..=4) => 0x8B50 + size - 2,
            Self::Sint(size @ 2..=4) => 0x8B53 + size - 2,
            Self::Uint(size @ 2..=4) => 0x8DC6 + size - 2,
            Self::Matrix { columns: columns @ 2..=4, rows: rows @ 2..=4 } => {
                MATRICES[columns as usize - 2][rows as usize - 2]
            }
            _ => 0,
        }
    }
}

/// A geometry stage: a function in the vertex shader's module.
///
/// The module declares two empty functions, whose bodies the library supplies:
///
/// ```wgsl
/// fn emit_vertex(stream: u32, vertex: Emitted) {}
/// fn end_primitive(stream: u32) {}
///
/// fn outline(input: array<VertexOutput, 3>) {
///     for (var corner = 0u; corner < 4u; corner++) {
///         emit_vertex(0u, Emitted(input[corner % 3u].position));
///     }
/// }
/// ```
///
/// The function takes an array of the vertex shader's result, with one element for each vertex of the pipeline's
/// primitives. With 4 or 6 elements, it takes lines or triangles with adjacency. A second `u32` parameter, if there is one, gets `gl_PrimitiveIDIn`.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct GeometryState<'a> {
    /// The function's name.
    pub function: &'a str,
    /// What it emits: points, line strips or triangle strips.
    pub output: Primitive,
    /// The most vertices that it emits for one input, on all streams. Any more are dropped.
    pub max_vertices: u32,
}

impl<'a> GeometryState<'a> {
    /// A stage with these fields.
    pub fn new(function: &'a str, output: Primitive, max_vertices: u32) -> Self {
        Self { function, output, max_vertices }
    }
}
