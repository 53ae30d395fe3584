//! The library's own limits. A later release may raise them.
//!
//! A call that would exceed a limit usually gets [`Error::OutOfMemory`](crate::Error::OutOfMemory). The exceptions are
//! described at the limits that they concern.

/// Query names alive at once in one context. The same limit applies separately to transform feedback names.
pub const MAX_QUERY_NAMES: u32 = 1 << 22;

/// [Measurements](crate::Measurement) whose scopes are open at once in one context.
pub const MAX_OPEN_MEASUREMENTS: u32 = 256;

/// Measurements begun since the last flush.
pub const MAX_UNSUBMITTED_MEASUREMENTS: u32 = 1 << 22;

/// The measurements, queries and words of buffers in all the [conditions](crate::Condition) that are in force at once.
pub const MAX_CONDITION_PARTS: u32 = 1024;

/// Commands recorded since the last flush.
///
/// A call that needs one of the library's compute shaders counts as about 20 more, one for each word of that shader's
/// arguments. Ending a query, and calls that return no `Result` such as `set_pipeline`, are counted but never refused.
/// Beginning or ending a nested measurement counts once for each one around it. Your commands on
/// [`Context::encoder`](crate::Context::encoder) are not counted.
pub const MAX_UNSUBMITTED_COMMANDS: u32 = 1 << 23;

/// Passes recorded since the last flush. Each pass break, and each of the library's own dispatches and copies, counts
/// too.
///
/// The queries between two uses of [`Context::encoder`](crate::Context::encoder) need query sets of their own, which
/// count as six more. Beginning a pass is never refused, but the next draw or query is.
pub const MAX_UNSUBMITTED_PASSES: u32 = 1 << 19;

/// Passes in one submitted command buffer, under
/// [`Workarounds::few_command_buffers`](crate::Workarounds::few_command_buffers).
///
/// No call is refused for this limit: the commands are cut into parts. wgpu loses a Metal device that has over 4096
/// unsubmitted Metal command buffers, and it uses up to three of those for each pass.
pub const MAX_PASSES_PER_PART: u32 = 1000;

/// Timestamps recorded and not yet read back, under
/// [`Workarounds::few_timestamp_sets`](crate::Workarounds::few_timestamp_sets).
///
/// Timestamps are counted in pages of 32, and two pages are reserved so that active timers can end. Each submission
/// starts a new page. The timestamps between two uses of [`Context::encoder`](crate::Context::encoder) also start a new
/// page, if the last page cannot hold them all.
pub const MAX_PENDING_TIMESTAMPS: u32 = 1 << 15;

/// Primitives, over all instances, that one draw may give a geometry stage.
///
/// A draw that the CPU can tell is over the limit gets [`Error::OutOfMemory`](crate::Error::OutOfMemory). An indirect
/// draw over the limit is skipped, and the queries that enclose it report
/// [`Error::DrawTooLarge`](crate::Error::DrawTooLarge).
pub const MAX_GEOMETRY_PRIMITIVES: u32 = 1 << 23;

/// Vertices that a geometry stage may emit for one primitive. A pipeline that asks for more gets
/// [`Error::IndexOutOfRange`](crate::Error::IndexOutOfRange).
pub const MAX_GEOMETRY_OUTPUT_VERTICES: u32 = 256;

/// How many times a geometry shader may run for one primitive. Each run counts as a primitive against
/// [`MAX_GEOMETRY_PRIMITIVES`]. A shader that asks for more gets [`Error::IndexOutOfRange`](crate::Error::IndexOutOfRange).
pub const MAX_GEOMETRY_INVOCATIONS: u32 = 32;

/// The numbers of one vertex that [`Varyings`](crate::Varyings) or `xfb_` layouts may put in one feedback buffer. A
/// program with more gets [`Error::Shader`](crate::Error::Shader).
pub const MAX_FEEDBACK_COMPONENTS: u32 = 128;
