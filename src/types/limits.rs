//! The library's own limits. A call that would pass one gets
//! [`Error::OutOfMemory`](crate::Error::OutOfMemory). A later release may raise them.

/// Query names alive at once in one context.
pub const MAX_QUERY_NAMES: u32 = 1 << 22;

/// Commands recorded since the last flush.
///
/// A call that needs a kernel's help also counts the words of its arguments, about 20.
pub const MAX_UNSUBMITTED_COMMANDS: u32 = 1 << 23;

/// Passes and kernels recorded since the last flush, pass breaks included.
pub const MAX_UNSUBMITTED_PASSES: u32 = 1 << 19;

/// Passes in one submit, under [`Workarounds::few_command_buffers`](crate::Workarounds::few_command_buffers).
///
/// No call is refused for this: the commands are cut into parts. wgpu loses a Metal device that has over 4096
/// unsubmitted command buffers, and takes up to three for a pass.
pub const MAX_PASSES_PER_PART: u32 = 1000;

/// Timestamps recorded and not yet read back, under
/// [`Workarounds::few_timestamp_sets`](crate::Workarounds::few_timestamp_sets).
///
/// Each submission's count is rounded up to a multiple of 32.
pub const MAX_PENDING_TIMESTAMPS: u32 = 1 << 15;

/// Primitives, over all instances, that one draw may give a geometry stage.
///
/// An indirect draw past the limit is skipped, and the queries round it report
/// [`Error::DrawTooLarge`](crate::Error::DrawTooLarge).
pub const MAX_GEOMETRY_PRIMITIVES: u32 = 1 << 23;

/// Vertices that a geometry stage may emit for one primitive.
pub const MAX_GEOMETRY_OUTPUT_VERTICES: u32 = 256;
