//! Why a call was refused, or a result cannot be given.

use super::{DrawMode, ErrorCode, Primitive, Profile, Target};

/// Why a call was refused, or a result cannot be given. A refused call changes no state.
///
/// Queries are identified by their GL names; see [`Query::name`](crate::Query::name).
///
/// ```
/// # use wgpu_gl_query::*;
/// fn read(measurement: &Measurement) -> Option<u64> {
///     measurement.poll().unwrap_or_else(|error| {
///         if *error.root_cause() != Error::DeviceLost {
///             eprintln!("{error}"); // The message has the measurement's label and the cause.
///         }
///         None
///     })
/// }
/// ```
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A raw value is not a member of the enum that the call expects.
    #[error("{value:#06x} is not a {expected}")]
    UnknownEnum {
        /// The kind of enum that the call takes.
        expected: &'static str,
        /// The value given.
        value: u32,
    },
    /// The profile lacks this enum.
    #[error("{name} is not part of {profile}")]
    EnumNotInProfile {
        /// GL's name of the enum.
        name: &'static str,
        /// The context's profile.
        profile: Profile,
    },
    /// The profile lacks this entry point or ability.
    #[error("{call} is not part of {profile}")]
    CallNotInProfile {
        /// GL's name of the entry point, or the ability in words.
        call: &'static str,
        /// The context's profile.
        profile: Profile,
    },
    /// [`Target::Timestamp`] was begun or ended.
    #[error("GL_TIMESTAMP is not begun or ended; use query_counter")]
    TimestampHasNoSpan,
    /// `query_counter` was called with a target other than [`Target::Timestamp`].
    #[error("a query counter takes GL_TIMESTAMP, not {0}")]
    NotTimestamp(Target),
    /// A stream, binding or slot index is too large.
    #[error("{what} {index} is out of range: it must be below {count}")]
    IndexOutOfRange {
        /// What is indexed.
        what: &'static str,
        /// The index given.
        index: u32,
        /// The number of valid indices.
        count: u32,
    },
    /// A raw count or offset is negative.
    #[error("{what} is negative: {value}")]
    Negative {
        /// The argument.
        what: &'static str,
        /// The value given.
        value: i64,
    },

    /// The name is 0, was never generated, or was deleted.
    #[error("query {0} was never generated, or has been deleted")]
    UnknownQuery(u32),
    /// The name was generated but has no query object, because it was never begun.
    #[error("query {0} has no object: it was never begun")]
    NeverBegun(u32),
    /// The query is active.
    #[error("query {0} is active")]
    QueryActive(u32),
    /// The query is the current condition.
    #[error("query {0} is the condition of conditional rendering")]
    QueryIsCondition(u32),
    /// The query already has another target, which its first use fixed.
    #[error("query {query} has target {has}, not {wanted}")]
    WrongTarget {
        /// The query.
        query: u32,
        /// Its target.
        has: Target,
        /// The target of the call.
        wanted: Target,
    },
    /// Another query is active for this target. The three occlusion targets count as one.
    #[error("cannot begin {target}: query {active} is still active for that target")]
    TargetBusy {
        /// The target of the call.
        target: Target,
        /// The query that is active.
        active: u32,
    },
    /// There is no query to end.
    #[error("no {target} query is active at index {index}")]
    NoActiveQuery {
        /// The target of the call.
        target: Target,
        /// Its stream.
        index: u32,
    },
    /// The handle was made by another [`Context`](crate::Context).
    #[error("the {0} belongs to another context")]
    ForeignHandle(&'static str),

    /// Conditional rendering is already in progress, and it does not nest.
    #[error("conditional rendering is already in progress")]
    ConditionInProgress,
    /// There is no conditional rendering to end.
    #[error("conditional rendering is not in progress")]
    NoCondition,
    /// The name given as a condition has no query object.
    #[error("query {0} cannot be a condition: it has no object")]
    ConditionHasNoObject(u32),
    /// The target of a condition is a timer, or for GL's conditional rendering, not an occlusion or overflow target.
    #[error("a {0} query cannot be a condition")]
    NotAConditionTarget(Target),

    /// A call on a [`Measurement`](crate::Measurement) was refused, or its result cannot be given.
    #[error("measurement {label:?}: {cause}")]
    Measurement {
        /// The measurement's label.
        label: Box<str>,
        /// What went wrong. [`Error::root_cause`] returns this.
        cause: Box<Error>,
    },
    /// A measurement was used as a condition, or written to a buffer, before its scope had ended.
    #[error("its scope has not ended")]
    ScopeOpen,
    /// A call of the `layer` module was given a device, an encoder or a pass that is not wrapped.
    #[error("the device is not wrapped; make it with layer::wrap_device, or from a wrapped instance or adapter")]
    NotWrapped,
    /// On a wrapped device, a scope began or ended in commands that were never submitted.
    #[error("its scope began or ended in an encoder or command buffer that was dropped without being submitted")]
    EncoderDropped,

    /// A buffer lacks a usage flag.
    #[error("the {buffer} buffer needs the usage {}", usage_names(*any_of))]
    MissingUsage {
        /// The buffer's role.
        buffer: BufferRole,
        /// The usages of which the buffer needs at least one.
        any_of: wgpu::BufferUsages,
    },
    /// An offset or size is not a multiple of 4.
    #[error("offset or size {value} of the {buffer} buffer is not a multiple of 4")]
    Misaligned {
        /// The buffer's role.
        buffer: BufferRole,
        /// The offset or size.
        value: u64,
    },
    /// A read or write would pass the end of a buffer, or of its bound range.
    #[error("the call reaches past the end of the {0} buffer")]
    BufferOverrun(BufferRole),
    /// A buffer that the call needs is not bound.
    #[error("no {0} buffer is bound")]
    MissingBuffer(BufferRole),

    /// Transform feedback is active.
    #[error("transform feedback is active")]
    FeedbackActive,
    /// Transform feedback is not active.
    #[error("transform feedback is not active")]
    FeedbackInactive,
    /// Transform feedback is already paused.
    #[error("transform feedback is already paused")]
    FeedbackPaused,
    /// Transform feedback is not paused.
    #[error("transform feedback is not paused")]
    FeedbackNotPaused,
    /// No program is in use, or it captures nothing.
    #[error("transform feedback needs use_program with a pipeline that captures outputs")]
    NothingToCapture,
    /// The draw's pipeline, or the program in use at a resume, is not the [program](crate::Context::use_program) that
    /// transform feedback began with.
    #[error("transform feedback began with another program")]
    WrongProgram,
    /// WebGL 2 does not allow one buffer at two bindings.
    #[error("feedback bindings {0} and {1} hold the same buffer")]
    FeedbackBufferBoundTwice(u32, u32),
    /// WebGL 2 does not let a draw read a buffer that is at a feedback binding, even while nothing is captured.
    #[error("the {0} buffer is also bound for transform feedback")]
    BoundForFeedback(BufferRole),
    /// A feedback range has a size of 0. Binding the whole of an empty buffer is allowed.
    #[error("the range of the {0} buffer is empty")]
    EmptyRange(BufferRole),
    /// The name has no transform feedback object. A bind gives this error only if the name was never generated or has
    /// been deleted.
    #[error("there is no transform feedback object {0}")]
    UnknownFeedback(u32),
    /// The name given to a draw has no transform feedback object. GL reports `INVALID_VALUE` for this, unlike for
    /// [`UnknownFeedback`](Self::UnknownFeedback).
    #[error("there is no transform feedback object {0} to draw")]
    NoFeedbackToDraw(u32),
    /// The object cannot be drawn, as transform feedback has never ended in it.
    #[error("transform feedback has never ended in object {0}")]
    NeverEnded(u32),
    /// The draw's primitives are not what transform feedback or the geometry stage takes.
    #[error("the draw gives {drawn} where {expected} are expected")]
    WrongPrimitive {
        /// What the draw gives.
        drawn: Primitive,
        /// What is expected.
        expected: Primitive,
    },
    /// The draw's mode does not make the primitives that the program's geometry stage takes.
    #[error("a geometry stage that takes {expected} cannot be drawn with {drawn}")]
    WrongDrawMode {
        /// The draw's mode.
        drawn: DrawMode,
        /// What the geometry stage takes.
        expected: DrawMode,
    },
    /// [`Varyings`](crate::Varyings) break a rule of `glTransformFeedbackVaryings`.
    #[error("{0}")]
    Varyings(&'static str),

    /// The pass was ended, by the beginning of another or by
    /// [`Context::end_pass`](crate::Context::end_pass).
    #[error("the pass has ended")]
    PassEnded,
    /// There is no debug group to close.
    #[error("no debug group is open")]
    NoDebugGroup,
    /// A draw or dispatch came before `set_pipeline`.
    #[error("the draw has no pipeline; call set_pipeline first")]
    NoPipeline,
    /// A clear names an attachment that the pass lacks or cannot write, or a call needs an attachment and the pass has
    /// none.
    #[error("the pass has no {0} attachment that this call can write to")]
    NoAttachment(&'static str),
    /// A shader does not parse or validate, or lacks what a descriptor names.
    #[error("shader error: {0}")]
    Shader(String),
    /// wgpu refused a pipeline.
    #[error("pipeline error: {0}")]
    Pipeline(String),
    /// wgpu refused a render bundle.
    #[error("bundle error: {0}")]
    Bundle(String),
    /// wgpu refused a texture view.
    #[error("view error: {0}")]
    View(String),
    /// A query of your own has no query set of its type: `occlusion` or `statistics`.
    #[error("a query of your own needs a query set of type {0}")]
    NoQuerySet(&'static str),
    /// A query of your own is open already, and queries of the same type do not nest.
    #[error("your own {0} query is open already")]
    CallersQueryOpen(&'static str),
    /// There is no query of your own to end.
    #[error("no {0} query of your own is open")]
    NoCallersQuery(&'static str),
    /// A [`Culler`](crate::culling::Culler) cannot work with its descriptor or its viewpoint.
    #[error("cannot cull: {0}")]
    Culling(&'static str),
    /// The bounding box of an object, which has this index among those given to a [`Culler`](crate::culling::Culler),
    /// is not a box.
    #[error("the bounding box of object {0} has a NaN, or a minimum above its maximum")]
    InvalidBounds(usize),
    /// The library cannot give GL's exact answer for this call on this device.
    #[error(transparent)]
    Unsupported(#[from] Unsupported),

    /// The call would exceed one of the library's [`limits`](crate::limits). A few limits give other errors, as their
    /// documentation says.
    #[error("out of memory: more than {limit} {what}")]
    OutOfMemory {
        /// What is limited.
        what: &'static str,
        /// The limit.
        limit: u64,
    },
    /// The device was lost. In a browser, a failure to map a read-back buffer also counts as a lost device.
    #[error("the device is lost")]
    DeviceLost,
    /// The result needs commands that [`Context::finish`](crate::Context::finish) handed out and
    /// that were dropped, are not yet submitted, or were overtaken by later ones.
    #[error("command buffers taken with finish() were not submitted, or not in order")]
    NotSubmitted,
    /// The result of a [`Measurement`](crate::Measurement) needs commands that the context has not flushed. Either the
    /// context was dropped, or the result was awaited on the thread that would have to flush.
    #[error("its commands were not flushed; end its scope and call Context::flush first")]
    NotFlushed,
    /// wgpu refused the commands that the result needs. wgpu's own error says why; the cause may be a lack of memory.
    #[error("wgpu refused the commands that this result depends on; its own error says why")]
    CommandsRejected,
    /// A draw covered one sample more times than emulated counting can hold. This happens only to a draw that the
    /// library could not split into smaller draws, such as an indirect draw.
    #[error("a draw put more layers on one sample than emulated counting can hold; draw fewer primitives at a time")]
    OverdrawTooDeep,
    /// A draw gave the geometry stage more than [`MAX_GEOMETRY_PRIMITIVES`](crate::limits::MAX_GEOMETRY_PRIMITIVES)
    /// primitives, and was skipped.
    #[error("a draw gave the geometry stage more than limits::MAX_GEOMETRY_PRIMITIVES primitives, and was skipped")]
    DrawTooLarge,
    /// The answer needs a wait, which a browser does not allow.
    #[error("the answer is not known yet, and this target cannot block")]
    WouldBlock,
}

impl Error {
    /// The code that GL reports for this error.
    pub fn gl_code(&self) -> ErrorCode {
        match self.root_cause() {
            Self::UnknownEnum { .. }
            | Self::EnumNotInProfile { .. }
            | Self::TimestampHasNoSpan
            | Self::NotTimestamp(_) => ErrorCode::InvalidEnum,
            Self::IndexOutOfRange { .. }
            | Self::Negative { .. }
            | Self::ConditionHasNoObject(_)
            | Self::EmptyRange(_)
            | Self::NoFeedbackToDraw(_)
            | Self::Misaligned { .. } => ErrorCode::InvalidValue,
            Self::OutOfMemory { .. } | Self::OverdrawTooDeep | Self::DrawTooLarge => ErrorCode::OutOfMemory,
            Self::DeviceLost => ErrorCode::ContextLost,
            _ => ErrorCode::InvalidOperation,
        }
    }

    /// The cause of an [`Error::Measurement`], or any other error itself. Match on this to find, say, a lost device.
    pub fn root_cause(&self) -> &Self {
        if let Self::Measurement { cause, .. } = self { cause } else { self }
    }

    /// This error, as one of the measurement that has `label`.
    pub(crate) fn of_measurement(self, label: &str) -> Self {
        Self::Measurement { label: label.into(), cause: Box::new(self) }
    }

    pub(crate) fn check_index(what: &'static str, index: u32, count: u32) -> Result<(), Self> {
        require(index < count, || Self::IndexOutOfRange { what, index, count })
    }

    pub(crate) fn check_limit(what: &'static str, wanted: u64, limit: u64) -> Result<(), Self> {
        require(wanted <= limit, || Self::OutOfMemory { what, limit })
    }
}

/// Lists the usages for a message, such as "STORAGE or COPY_SRC".
fn usage_names(usages: wgpu::BufferUsages) -> String {
    usages.iter_names().map(|(name, _)| name).collect::<Vec<_>>().join(" or ")
}

/// `Ok` if `holds`, else the error.
pub(crate) fn require<E: Into<Error>>(holds: bool, error: impl FnOnce() -> E) -> Result<(), Error> {
    if holds { Ok(()) } else { Err(error().into()) }
}

/// Why the library cannot give GL's exact answer for a call.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Unsupported {
    /// The device has no compute shaders, as under WebGL.
    #[error("the device has no compute shaders")]
    NoCompute,
    /// A `SamplesPassed` query was begun with [`SampleCounting::Native`](crate::SampleCounting::Native), on a backend
    /// whose occlusion queries give only 0 or 1.
    #[error("this backend's occlusion queries give only 0 or 1; use SampleCounting::Auto")]
    BooleanOcclusion,
    /// A pipeline names a module that is not a live [`ShaderModule`](crate::ShaderModule) of this context.
    #[error("the shader module must come from this context's create_shader_module, and be alive")]
    UnknownShader,
    /// One of wgpu's render bundles, a mesh draw or an imported pipeline was used with something that needs to know its
    /// draws or shaders, such as transform feedback. This crate's [`Bundle`](crate::Bundle) has no such limit.
    #[error("wgpu's render bundles, mesh draws and imported pipelines cannot be used with {0}")]
    Opaque(&'static str),
    /// Occlusion queries and wgpu's statistics cannot count a multiview pass, nor can transform feedback capture one.
    #[error("multiview cannot be used with transform feedback, nor can its samples and shader statistics be counted")]
    Multiview,
    /// Emulated counting needs the size of the attachments. Each of their textures has several mip levels, and wgpu
    /// does not tell which level a view shows.
    #[error(
        "the attachments' size is unknown, as they have mip levels; use Context::create_view or set_attachment_size"
    )]
    UnknownAttachmentSize,
    /// The draw must be counted against a copy of the depth and stencil attachment, and that copy cannot be made.
    #[error("this draw is counted against a copy of depth and stencil, but {0}")]
    DepthCopy(&'static str),
    /// The draw must be counted by running it twice, and its coverage depends on its own stores.
    #[error("this draw is counted by running it twice, but its shader reads storage that it writes")]
    SideEffects,
    /// A geometry stage's output depends on a buffer or texture that the stage or its vertex shader writes. The library
    /// runs the stage again, without its stores, to capture or rasterize it, so the runs could disagree.
    ///
    /// To be rasterized on a device without `VERTEX_WRITABLE_STORAGE`, the output must not depend on the size of such a
    /// buffer or texture either.
    #[error(
        "the geometry stage runs again to be captured or rasterized, but its output depends on storage that it or \
         its vertex shader writes"
    )]
    GeometrySideEffects,
    /// The backend cannot count this many samples a pixel.
    #[error("this backend cannot count {0} samples a pixel")]
    SampleCount(u32),
    /// A conditional draw has a first instance other than 0, and the device lacks `INDIRECT_FIRST_INSTANCE`. The
    /// library would pass the value in a vertex buffer, but the pipeline has no free slot or attribute.
    #[error(
        "a conditional draw with a first instance needs INDIRECT_FIRST_INSTANCE, or a free vertex buffer slot and attribute"
    )]
    FirstInstance,
    /// Capture and the geometry stage need a bind group index that the shaders leave unused.
    #[error("capture and the geometry stage need one bind group that the shaders leave unused")]
    NoFreeBindGroup,
    /// One of the library's compute shaders must read or write more of a buffer than one storage binding holds.
    #[error("the range of the {0} buffer is too large for max_storage_buffer_binding_size")]
    RangeTooLarge(BufferRole),
    /// A timer's result cannot be written to a buffer while it is pending, under
    /// [`Workarounds::late_timestamp_resolve`](crate::Workarounds::late_timestamp_resolve).
    #[error("on this backend a timer can be written to a buffer only once its result is available")]
    PendingTimer,
    /// This draw's samples would be counted by blending, and a probe found that the GPU does not blend exactly enough.
    ///
    /// In a browser the probe finishes later. A query that was counted before then can give this error as its result.
    #[error("this GPU does not blend exactly enough to count these samples")]
    InexactBlending,
    /// The device lacks `DownlevelFlags::INDEPENDENT_BLEND`.
    #[error("{0} needs DownlevelFlags::INDEPENDENT_BLEND, which the device lacks")]
    NoIndependentBlend(&'static str),
    /// Capture or the geometry stage needs more storage buffers than the device's limits allow.
    #[error("capture or the geometry stage needs {needed} storage buffers in one shader, and the limit is {limit}")]
    TooFewStorageBuffers {
        /// The storage buffers needed: the library's and the shader's own together.
        needed: u32,
        /// The device's limit.
        limit: u32,
    },
    /// On DX12 without `InstanceFlags::VALIDATION_INDIRECT_CALL`, a command that the GPU may skip would see
    /// wrong built-in values.
    #[error("on DX12, {0} under a pending condition needs InstanceFlags::VALIDATION_INDIRECT_CALL")]
    NoIndirectValidation(&'static str),
    /// A [lent pass](crate::RenderPass::lend) was used with something that needs to know its draws, such as transform
    /// feedback.
    #[error("a lent pass cannot be used with {0}")]
    LentPass(&'static str),
    /// The call would change the result of [a query in your own query set](crate::RenderPass#your-own-queries).
    #[error("a query in your own query set cannot include {0}")]
    CallersQuery(&'static str),
    /// A [`Condition`](crate::Condition) is on a statistic that always reads 0, because the device lacks
    /// `PIPELINE_STATISTICS_QUERY`.
    #[error("{0} cannot be a condition, as the device lacks PIPELINE_STATISTICS_QUERY and does not count it")]
    NoStatistics(Target),
}

/// Which of the caller's buffers an error is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum BufferRole {
    /// The destination of a query's value.
    Query,
    /// The arguments of an indirect draw or dispatch.
    Indirect,
    /// The draw count of a multi-draw.
    DrawCount,
    /// The index buffer.
    Index,
    /// The vertex buffer in this slot.
    Vertex(u32),
    /// The transform feedback buffer at this binding.
    Feedback(u32),
    /// The buffer that holds the word of a [`Condition`](crate::Condition).
    Condition,
}

impl std::fmt::Display for BufferRole {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Query => write!(formatter, "query"),
            Self::Indirect => write!(formatter, "indirect"),
            Self::DrawCount => write!(formatter, "draw count"),
            Self::Index => write!(formatter, "index"),
            Self::Vertex(slot) => write!(formatter, "slot {slot} vertex"),
            Self::Feedback(index) => write!(formatter, "binding {index} feedback"),
            Self::Condition => write!(formatter, "condition"),
        }
    }
}

impl BufferRole {
    /// Checks that a copy can write `size` bytes at `offset`.
    pub(crate) fn check_write(self, buffer: &wgpu::Buffer, offset: u64, size: u64) -> Result<(), Error> {
        self.check_range(buffer, offset, size)?;
        self.check_aligned(size)?;
        self.check_usage(buffer, wgpu::BufferUsages::COPY_DST)
    }

    pub(crate) fn check_usage(self, buffer: &wgpu::Buffer, any_of: wgpu::BufferUsages) -> Result<(), Error> {
        require(buffer.usage().intersects(any_of), || Error::MissingUsage { buffer: self, any_of })
    }

    /// Checks that a kernel can read `buffer`, in place or through a copy.
    pub(crate) fn check_readable(self, buffer: &wgpu::Buffer) -> Result<(), Error> {
        self.check_usage(buffer, wgpu::BufferUsages::STORAGE | wgpu::BufferUsages::COPY_SRC)
    }

    pub(crate) fn check_aligned(self, value: u64) -> Result<(), Error> {
        require(value.is_multiple_of(4), || Error::Misaligned { buffer: self, value })
    }

    /// Checks that `size` bytes at `offset` lie in `buffer`, and that `offset` is a multiple of 4.
    pub(crate) fn check_range(self, buffer: &wgpu::Buffer, offset: u64, size: u64) -> Result<(), Error> {
        require(offset.saturating_add(size) <= buffer.size(), || Error::BufferOverrun(self))?;
        self.check_aligned(offset)
    }
}
