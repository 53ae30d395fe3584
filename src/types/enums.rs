//! GL's enums as Rust types.

use super::Error;

/// The number of vertex streams, and of transform feedback buffer bindings.
#[doc(alias = "GL_MAX_VERTEX_STREAMS")]
pub const MAX_VERTEX_STREAMS: u32 = 4;

macro_rules! gl_enum {
    (
        $(#[$meta:meta])*
        $name:ident, $what:literal {
            $($(#[$doc:meta])* $variant:ident = $value:literal $gl:literal,)*
        }
    ) => {
        $(#[$meta])*
        ///
        /// Converts to and from GL's value with `From` and `TryFrom`, and GL's name with
        /// [`gl_name`](Self::gl_name) and [`from_gl_name`](Self::from_gl_name).
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum $name {
            $($(#[$doc])* #[doc(alias = $gl)] $variant,)*
        }

        impl $name {
            /// Every value.
            pub const ALL: &'static [Self] = &[$(Self::$variant),*];

            /// GL's value.
            pub const fn gl_enum(self) -> u32 {
                match self {
                    $(Self::$variant => $value,)*
                }
            }

            /// GL's name, with its `GL_` prefix.
            pub const fn gl_name(self) -> &'static str {
                match self {
                    $(Self::$variant => $gl,)*
                }
            }

            /// The value that GL calls `name`. The `GL_` prefix is optional.
            pub fn from_gl_name(name: &str) -> Option<Self> {
                let bare = name.strip_prefix("GL_").unwrap_or(name);
                Self::ALL.iter().copied().find(|value| &value.gl_name()[3..] == bare)
            }
        }

        impl From<$name> for u32 {
            fn from(value: $name) -> u32 {
                value.gl_enum()
            }
        }

        impl TryFrom<u32> for $name {
            type Error = Error;

            fn try_from(value: u32) -> Result<Self, Error> {
                match value {
                    $($value => Ok(Self::$variant),)*
                    _ => Err(Error::UnknownEnum { expected: $what, value }),
                }
            }
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                formatter.pad(self.gl_name())
            }
        }
    };
}

gl_enum! {
    /// What a query measures.
    Target, "query target" {
        /// Samples that pass every per-sample test.
        SamplesPassed = 0x8914 "GL_SAMPLES_PASSED",
        /// 1 if any sample passes, else 0.
        AnySamplesPassed = 0x8C2F "GL_ANY_SAMPLES_PASSED",
        /// Like [`AnySamplesPassed`](Self::AnySamplesPassed), but may give 1 although no sample passed. This is the
        /// cheapest occlusion target.
        AnySamplesPassedConservative = 0x8D6A "GL_ANY_SAMPLES_PASSED_CONSERVATIVE",
        /// Primitives of one stream, before clipping and culling.
        PrimitivesGenerated = 0x8C87 "GL_PRIMITIVES_GENERATED",
        /// Primitives of one stream that transform feedback wrote.
        TransformFeedbackPrimitivesWritten = 0x8C88 "GL_TRANSFORM_FEEDBACK_PRIMITIVES_WRITTEN",
        /// 1 if a primitive of any stream did not fit its feedback buffers.
        TransformFeedbackOverflow = 0x82EC "GL_TRANSFORM_FEEDBACK_OVERFLOW",
        /// 1 if a primitive of one stream did not fit its feedback buffers.
        TransformFeedbackStreamOverflow = 0x82ED "GL_TRANSFORM_FEEDBACK_STREAM_OVERFLOW",
        /// Nanoseconds of GPU time from begin to end.
        TimeElapsed = 0x88BF "GL_TIME_ELAPSED",
        /// The GPU's clock in nanoseconds. It is never begun: see
        /// [`Context::query_counter`](crate::Context::query_counter).
        Timestamp = 0x8E28 "GL_TIMESTAMP",
        /// Vertices of all instances, without restart indices.
        VerticesSubmitted = 0x82EE "GL_VERTICES_SUBMITTED",
        /// Whole primitives of all instances, before the geometry stage.
        PrimitivesSubmitted = 0x82EF "GL_PRIMITIVES_SUBMITTED",
        /// Runs of the vertex shader.
        VertexShaderInvocations = 0x82F0 "GL_VERTEX_SHADER_INVOCATIONS",
        /// Always 0: wgpu has no tessellation.
        TessControlShaderPatches = 0x82F1 "GL_TESS_CONTROL_SHADER_PATCHES",
        /// Always 0: wgpu has no tessellation.
        TessEvaluationShaderInvocations = 0x82F2 "GL_TESS_EVALUATION_SHADER_INVOCATIONS",
        /// Primitives that enter the geometry stage.
        GeometryShaderInvocations = 0x887F "GL_GEOMETRY_SHADER_INVOCATIONS",
        /// Primitives that leave the geometry stage, on all streams.
        GeometryShaderPrimitivesEmitted = 0x82F3 "GL_GEOMETRY_SHADER_PRIMITIVES_EMITTED",
        /// Runs of the fragment shader.
        FragmentShaderInvocations = 0x82F4 "GL_FRAGMENT_SHADER_INVOCATIONS",
        /// Runs of the compute shader.
        ComputeShaderInvocations = 0x82F5 "GL_COMPUTE_SHADER_INVOCATIONS",
        /// Primitives that enter the clipper.
        ClippingInputPrimitives = 0x82F6 "GL_CLIPPING_INPUT_PRIMITIVES",
        /// Primitives that leave the clipper.
        ClippingOutputPrimitives = 0x82F7 "GL_CLIPPING_OUTPUT_PRIMITIVES",
    }
}

impl Target {
    /// Whether each vertex stream has its own active query of this target.
    pub const fn is_indexed(self) -> bool {
        matches!(
            self,
            Self::PrimitivesGenerated
                | Self::TransformFeedbackPrimitivesWritten
                | Self::TransformFeedbackStreamOverflow
        )
    }

    /// Whether a query of this target can be the condition of conditional rendering.
    pub const fn is_condition(self) -> bool {
        self.is_boolean() || matches!(self, Self::SamplesPassed)
    }

    pub(crate) const fn is_boolean(self) -> bool {
        self.is_any_samples() || matches!(self, Self::TransformFeedbackOverflow | Self::TransformFeedbackStreamOverflow)
    }

    pub(crate) const fn is_any_samples(self) -> bool {
        matches!(self, Self::AnySamplesPassed | Self::AnySamplesPassedConservative)
    }

    pub(crate) const fn is_timer(self) -> bool {
        matches!(self, Self::TimeElapsed | Self::Timestamp)
    }
}

gl_enum! {
    /// How conditional rendering uses its query's result.
    ///
    /// No mode makes the CPU wait. If the CPU does not know the result yet, the GPU skips the commands by itself, in
    /// every mode. The modes that wait differ from those that do not in two cases:
    ///
    /// - The query drew in the current pass, since that pass was last [broken](crate::RenderPass). A mode that waits
    ///   breaks the pass as often as it must to give GL's answer. A mode that does not wait breaks the pass only a few
    ///   times, and runs the commands unless the library can tell that GL would skip them.
    /// - The result is pending and the GPU has no way to skip the command, as with one of wgpu's own bundles, a mesh
    ///   draw or a lent pass. A mode that waits refuses the command with [`Error::Unsupported`]. A mode that does not
    ///   wait runs it.
    ///
    /// Each by-region mode acts like the mode of the same name without `ByRegion`.
    ConditionalMode, "conditional rendering mode" {
        /// Run the commands if the result is not zero.
        Wait = 0x8E13 "GL_QUERY_WAIT",
        /// Run the commands if the result is not zero. They may also run while the result is pending.
        NoWait = 0x8E14 "GL_QUERY_NO_WAIT",
        /// As [`Wait`](Self::Wait).
        ByRegionWait = 0x8E15 "GL_QUERY_BY_REGION_WAIT",
        /// As [`NoWait`](Self::NoWait).
        ByRegionNoWait = 0x8E16 "GL_QUERY_BY_REGION_NO_WAIT",
        /// Run the commands if the result is zero.
        WaitInverted = 0x8E17 "GL_QUERY_WAIT_INVERTED",
        /// Run the commands if the result is zero. They may also run while the result is pending.
        NoWaitInverted = 0x8E18 "GL_QUERY_NO_WAIT_INVERTED",
        /// As [`WaitInverted`](Self::WaitInverted).
        ByRegionWaitInverted = 0x8E19 "GL_QUERY_BY_REGION_WAIT_INVERTED",
        /// As [`NoWaitInverted`](Self::NoWaitInverted).
        ByRegionNoWaitInverted = 0x8E1A "GL_QUERY_BY_REGION_NO_WAIT_INVERTED",
    }
}

impl ConditionalMode {
    pub(crate) const fn waits(self) -> bool {
        matches!(self, Self::Wait | Self::ByRegionWait | Self::WaitInverted | Self::ByRegionWaitInverted)
    }

    pub(crate) const fn is_inverted(self) -> bool {
        self.gl_enum() >= Self::WaitInverted.gl_enum()
    }
}

gl_enum! {
    /// What can be asked of a query object.
    QueryParameter, "query object parameter" {
        /// The result. Asking for it waits until it is known.
        Result = 0x8866 "GL_QUERY_RESULT",
        /// 1 if the result is known, else 0.
        ResultAvailable = 0x8867 "GL_QUERY_RESULT_AVAILABLE",
        /// The result if it is known. Otherwise no value is returned or written.
        ResultNoWait = 0x9194 "GL_QUERY_RESULT_NO_WAIT",
        /// GL's value of the query's [`Target`].
        Target = 0x82EA "GL_QUERY_TARGET",
    }
}

gl_enum! {
    /// What can be asked of a query target.
    TargetParameter, "query target parameter" {
        /// The name of the active query, or 0.
        CurrentQuery = 0x8865 "GL_CURRENT_QUERY",
        /// The width of the counter; 0 if the device cannot count this target.
        CounterBits = 0x8864 "GL_QUERY_COUNTER_BITS",
    }
}

gl_enum! {
    /// The integer type that a value is delivered as. Larger values are clamped to it.
    ResultType, "result type" {
        /// `i32`
        I32 = 0x1404 "GL_INT",
        /// `u32`
        U32 = 0x1405 "GL_UNSIGNED_INT",
        /// `i64`
        I64 = 0x140E "GL_INT64_ARB",
        /// `u64`
        U64 = 0x140F "GL_UNSIGNED_INT64_ARB",
    }
}

impl ResultType {
    /// The size of one value in bytes.
    pub const fn size(self) -> u64 {
        match self {
            Self::I32 | Self::U32 => 4,
            Self::I64 | Self::U64 => 8,
        }
    }

    pub(crate) const fn max(self) -> u64 {
        match self {
            Self::I32 => i32::MAX as u64,
            Self::U32 => u32::MAX as u64,
            Self::I64 => i64::MAX as u64,
            Self::U64 => u64::MAX,
        }
    }
}

gl_enum! {
    /// A family of topologies: what transform feedback captures, or a geometry stage emits.
    Primitive, "transform feedback mode" {
        /// Points.
        Points = 0x0000 "GL_POINTS",
        /// Line lists and strips.
        Lines = 0x0001 "GL_LINES",
        /// Triangle lists and strips.
        Triangles = 0x0004 "GL_TRIANGLES",
    }
}

impl Primitive {
    pub(crate) const fn corners(self) -> u32 {
        match self {
            Self::Points => 1,
            Self::Lines => 2,
            Self::Triangles => 3,
        }
    }
}

gl_enum! {
    /// How a draw's vertices make primitives. [`raw::Assembly`](crate::raw::Assembly) converts those that wgpu lacks.
    DrawMode, "primitive mode" {
        /// Each vertex is a point.
        Points = 0x0000 "GL_POINTS",
        /// Each two vertices are a line.
        Lines = 0x0001 "GL_LINES",
        /// A line strip that ends where it began.
        LineLoop = 0x0002 "GL_LINE_LOOP",
        /// Each vertex makes a line with the one before.
        LineStrip = 0x0003 "GL_LINE_STRIP",
        /// Each three vertices are a triangle.
        Triangles = 0x0004 "GL_TRIANGLES",
        /// Each vertex makes a triangle with the two before.
        TriangleStrip = 0x0005 "GL_TRIANGLE_STRIP",
        /// Each vertex makes a triangle with the one before and the first.
        TriangleFan = 0x0006 "GL_TRIANGLE_FAN",
        /// Each four vertices are a quad.
        Quads = 0x0007 "GL_QUADS",
        /// Each two vertices make a quad with the two before.
        QuadStrip = 0x0008 "GL_QUAD_STRIP",
        /// All vertices are one convex polygon.
        Polygon = 0x0009 "GL_POLYGON",
        /// Each four vertices are a line between two neighbours.
        LinesAdjacency = 0x000A "GL_LINES_ADJACENCY",
        /// A line strip, with one more vertex at each end.
        LineStripAdjacency = 0x000B "GL_LINE_STRIP_ADJACENCY",
        /// Each six vertices are a triangle, with a neighbour after each corner.
        TrianglesAdjacency = 0x000C "GL_TRIANGLES_ADJACENCY",
        /// A triangle strip, with a neighbour after each vertex.
        TriangleStripAdjacency = 0x000D "GL_TRIANGLE_STRIP_ADJACENCY",
    }
}

gl_enum! {
    /// The type of a draw's indices.
    IndexType, "index type" {
        /// 8 bits, which wgpu lacks.
        U8 = 0x1401 "GL_UNSIGNED_BYTE",
        /// 16 bits.
        U16 = 0x1403 "GL_UNSIGNED_SHORT",
        /// 32 bits.
        U32 = 0x1405 "GL_UNSIGNED_INT",
    }
}

impl IndexType {
    /// The bytes of one index.
    pub const fn size(self) -> u32 {
        match self {
            Self::U8 => 1,
            Self::U16 => 2,
            Self::U32 => 4,
        }
    }

    /// The largest index, which restarts a primitive under `GL_PRIMITIVE_RESTART_FIXED_INDEX`.
    pub const fn largest(self) -> u32 {
        u32::MAX >> (32 - 8 * self.size())
    }

    /// wgpu's format for it, if there is one.
    pub const fn format(self) -> Option<wgpu::IndexFormat> {
        match self {
            Self::U8 => None,
            Self::U16 => Some(wgpu::IndexFormat::Uint16),
            Self::U32 => Some(wgpu::IndexFormat::Uint32),
        }
    }
}

gl_enum! {
    /// How [`Varyings`](crate::Varyings) are shared among the feedback buffers.
    BufferMode, "buffer mode" {
        /// They go to one buffer, until a `gl_NextBuffer`.
        Interleaved = 0x8C8C "GL_INTERLEAVED_ATTRIBS",
        /// Each goes to a buffer of its own.
        Separate = 0x8C8D "GL_SEPARATE_ATTRIBS",
    }
}

gl_enum! {
    /// What `glGetError` would report for an [`Error`].
    ErrorCode, "error code" {
        /// An enum argument is not allowed.
        InvalidEnum = 0x0500 "GL_INVALID_ENUM",
        /// A number is out of range.
        InvalidValue = 0x0501 "GL_INVALID_VALUE",
        /// The call is not allowed in this state.
        InvalidOperation = 0x0502 "GL_INVALID_OPERATION",
        /// A stated limit was reached.
        OutOfMemory = 0x0505 "GL_OUT_OF_MEMORY",
        /// The device is lost.
        ContextLost = 0x0507 "GL_CONTEXT_LOST",
        /// The device is lost, in the WebGL 2 profile.
        ContextLostWebGl = 0x9242 "GL_CONTEXT_LOST_WEBGL",
    }
}
