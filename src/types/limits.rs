//! The library's own limits. A later release may raise them.
//!
//! A call that would pass one gets [`Error::OutOfMemory`](crate::Error::OutOfMemory), unless the limit says otherwise.

/// Query names alive at once in one context. Transform feedback objects have as many names again.
pub const MAX_QUERY_NAMES: u32 = 1 << 22;

/// Commands recorded since the last flush.
///
/// A call that needs a kernel's help also counts the words of its arguments, about 20. Calls that return no `Result`,
/// such as `set_pipeline`, and the end of a query are counted but never refused. Your commands on
/// [`Context::encoder`](crate::Context::encoder) are not counted.
pub const MAX_UNSUBMITTED_COMMANDS: u32 = 1 << 23;

/// Passes, kernels and copies of the library's recorded since the last flush, pass breaks included.
///
/// The queries between two uses of [`Context::encoder`](crate::Context::encoder) need query sets of their own, which
/// count as six more. Beginning a pass is never refused, but the next draw or query is.
pub const MAX_UNSUBMITTED_PASSES: u32 = 1 << 19;

/// Passes in one submit, under [`Workarounds::few_command_buffers`](crate::Workarounds::few_command_buffers).
///
/// No call is refused for this: the commands are cut into parts. wgpu loses a Metal device that has over 4096
/// unsubmitted command buffers, and takes up to three for a pass.
pub const MAX_PASSES_PER_PART: u32 = 1000;

/// Timestamps recorded and not yet read back, under
/// [`Workarounds::few_timestamp_sets`](crate::Workarounds::few_timestamp_sets).
///
/// Slots come in pages of 32, and two pages are kept for the ends of timers. A submission starts a new page. So do
/// the timestamps between two uses of [`Context::encoder`](crate::Context::encoder), if the last page cannot hold them.
pub const MAX_PENDING_TIMESTAMPS: u32 = 1 << 15;

/// Primitives, over all instances, that one draw may give a geometry stage.
///
/// An indirect draw past the limit is skipped, and the queries round it report
/// [`Error::DrawTooLarge`](crate::Error::DrawTooLarge).
pub const MAX_GEOMETRY_PRIMITIVES: u32 = 1 << 23;

/// Vertices that a geometry stage may emit for one primitive. A pipeline that asks for more gets
/// [`Error::IndexOutOfRange`](crate::Error::IndexOutOfRange).
pub const MAX_GEOMETRY_OUTPUT_VERTICES: u32 = 256;
