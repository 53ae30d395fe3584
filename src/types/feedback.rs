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
    /// What goes to each feedback binding, from 0 up. At most four.
    pub buffers: &'a [FeedbackBufferLayout<'a>],
    /// The geometry stage. With one, `buffers` name members of the vertex that it emits.
    pub geometry: Option<GeometryState<'a>>,
}

impl<'a> FeedbackDescriptor<'a> {
    /// Captures into `buffers`, with no geometry stage.
    pub fn new(buffers: &'a [FeedbackBufferLayout<'a>]) -> Self {
        Self { buffers, geometry: None }
    }

    /// Sets [`geometry`](Self::geometry).
    #[must_use]
    pub fn with_geometry(self, geometry: GeometryState<'a>) -> Self {
        Self { geometry: Some(geometry), ..self }
    }
}

/// What each vertex writes to one feedback buffer.
#[derive(Clone, Copy, Debug)]
pub struct FeedbackBufferLayout<'a> {
    /// The vertex stream that the buffer serves. Only 0 without a geometry stage.
    pub stream: u32,
    /// The outputs, packed with no padding. If there is none, the binding is not used.
    pub outputs: &'a [Output<'a>],
}

/// One captured output: a scalar or vector of `f32`, `i32` or `u32`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Output<'a> {
    /// The member of the output struct with this name.
    Name(&'a str),
    /// The output at this `@location`.
    Location(u32),
    /// `@builtin(position)`.
    #[doc(alias = "gl_Position")]
    Position,
    /// Leaves this many 32-bit words as they are.
    #[doc(alias = "gl_SkipComponents")]
    Skip(u32),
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
/// The function takes an array of the vertex shader's result, as long as the pipeline's primitives
/// have corners. A second `u32` parameter, if there is one, gets `gl_PrimitiveIDIn`.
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
