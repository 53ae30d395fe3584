//! OpenGL's query objects, conditional rendering and transform feedback for [wgpu], with occlusion culling built on
//! them.
//!
//! | If you | Start with |
//! |---|---|
//! | Write your own renderer | [`Context`], which takes the place of wgpu's command encoder |
//! | Want occlusion culling | The module [`culling`] |
//! | Have an engine that keeps its own encoders | The module `layer`, which the cargo feature of that name adds |
//! | Put GL on wgpu | The module [`raw`], which takes GL's own names and enums |
//!
//! The folder `docs` of the package has a manual with a page for each task.
//!
//! # Count, time and skip
//!
//! Make your shaders and render pipelines with a [`Context`], and begin your passes on it. Buffers, textures, bind
//! groups and descriptors stay wgpu's.
//!
//! [`measure`](Context::measure) counts or times the commands in a scope, and gives a [`Measurement`]. [`Target`] lists
//! what you can measure. [`only_if`](Context::only_if) has the GPU skip the commands in a scope.
//!
//! ```
//! # use wgpu_gl_query::*;
//! # fn frame(gl: &mut Context, targets: &wgpu::RenderPassDescriptor,
//! #     door: &RenderPipeline, room: &RenderPipeline) -> Result<Measurement, Error> {
//! let time = gl.measure(Target::TimeElapsed, "frame")?;
//! let mut pass = gl.begin_render_pass(targets);
//!
//! let scope = pass.measure(Target::AnySamplesPassed, "door")?;
//! pass.set_pipeline(door);
//! pass.draw(0..6, 0..1)?;
//! let is_door_visible = scope.end();
//!
//! let scope = pass.only_if(&is_door_visible)?;
//! pass.set_pipeline(room);
//! pass.draw(0..300_000, 0..1)?; // The GPU skips this if the door was hidden.
//! scope.end();
//!
//! drop(pass);
//! let nanoseconds = time.end();
//! gl.flush();
//! Ok(nanoseconds) // Call its `poll` in a later frame.
//! # }
//! ```
//!
//! wgpu can use a query's result only after its pass has ended. So for the condition above, the library *breaks* the
//! pass: it ends the wgpu pass, and begins another with the same attachments and state. A break stores and reloads the
//! attachments. A [`Report`] lists the breaks and other costs of a frame, and says how to avoid each.
//!
//! # GL's calls
//!
//! 1. [`gen_query`](Context::gen_query) reserves a name.
//! 2. [`begin_query`](Context::begin_query) and [`end_query`](Context::end_query) enclose any number
//!    of draws, passes and submissions.
//! 3. The GPU can use the result at once, to [skip commands](Context::begin_conditional_render) or to
//!    [write it to a buffer](Context::write_query_buffer).
//! 4. The CPU gets the result by [polling](Context::poll_result) or [awaiting](Context::result_async). Outside
//!    a browser it can also block in `result`.
//!
//! # Promises
//!
//! - You get GL's answer, or an [`Error`] that names the cause. A refused call changes nothing.
//! - The CPU waits only when you ask it to.
//! - While no query or condition is active, wgpu receives just the commands that you recorded.
//! - WebGPU's baseline is enough. [`optional_features`] make the library faster, and add timers and statistics.

#![warn(clippy::missing_errors_doc)]
// In a browser wgpu's handles are not `Send`, and nothing here needs them to be.
#![cfg_attr(target_family = "wasm", allow(clippy::arc_with_non_send_sync))]
// Some code serves only a feature. The lints run with all of them, and find what is really unused.
#![cfg_attr(not(all(feature = "glsl", feature = "layer", feature = "spirv")), allow(dead_code, unused_imports))]

// Each module imports only from those before it in `docs/design.md`. `tests/modules.rs` checks that.
mod api;
mod compat;
pub mod culling;
mod encode;
mod gpu;
#[cfg(feature = "layer")]
pub mod layer;
mod pipeline;
mod plan;
mod rules;
mod shader;
mod submit;
mod types;

pub use api::{
    Bundle, BundleEncoder, Captured, ComputePass, Condition, ConditionScope, Context, EmptyFramebuffer, KnownView,
    Measurement, MeasurementScope, PipelineMaker, Query, QueryRing, RenderPass, TransformFeedback, raw,
};
pub use pipeline::{
    GeometryShader, GeometryStage, LinkedProgram, ProgramDescriptor, RenderPipeline, ShaderModule, Variants,
};
pub use types::{
    BufferMode, BufferRole, Capabilities, CapturedOutput, ClipSpace, ConditionalMode, ContextDescriptor, Counters,
    DrawMode, Error, ErrorCode, FeedbackBinding, FeedbackBufferLayout, FeedbackDescriptor, FeedbackLayout,
    FeedbackState, GeometryState, IndexType, MAX_VERTEX_STREAMS, Output, OutputType, Primitive, Profile,
    ProvokingVertex, QueryParameter, Report, ReportEntry, ResultType, SampleCounting, Suspended, Target,
    TargetParameter, Topic, Unsupported, Varyings, Workarounds, limits, optional_features,
};
pub use {naga, wgpu};

#[cfg(not(target_family = "wasm"))]
const _: () = {
    const fn is_send_and_sync<T: Send + Sync>() {}
    is_send_and_sync::<(Context, RenderPass<'_>, RenderPipeline, ShaderModule, Captured, Error)>();
    is_send_and_sync::<(Bundle, BundleEncoder, KnownView, QueryRing, PipelineMaker, Report)>();
    is_send_and_sync::<(LinkedProgram, GeometryShader, EmptyFramebuffer)>();
    is_send_and_sync::<(culling::Culler, culling::Outcome)>();
    is_send_and_sync::<(Measurement, MeasurementScope, Condition, ConditionScope)>();
};

/// Compiles the code in the README and the manual.
#[cfg(doctest)]
#[doc = include_str!("../README.md")]
#[doc = include_str!("../docs/culling.md")]
#[doc = include_str!("../docs/measuring.md")]
#[doc = include_str!("../docs/troubleshooting.md")]
#[doc = include_str!("../docs/renderer.md")]
#[doc = include_str!("../docs/transform-feedback.md")]
#[doc = include_str!("../docs/browser.md")]
#[doc = include_str!("../docs/gl.md")]
#[cfg_attr(feature = "layer", doc = include_str!("../docs/layer.md"))]
struct Manual;
