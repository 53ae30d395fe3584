//! Measurements and conditions for a program that keeps wgpu's own encoders, passes and pipelines.
//!
//! [`wrap_device`] gives a real [`wgpu::Device`] and [`wgpu::Queue`] that forward to yours. Use them everywhere, and hand
//! them to other crates. The trait [`Measure`] then works on their encoders and passes, and covers anybody's draws.
//!
//! ```
//! use wgpu_gl_query::layer::{self, Measure};
//! use wgpu_gl_query::{Error, Measurement, Target};
//!
//! fn set_up(device: &wgpu::Device, queue: &wgpu::Queue) -> Result<(wgpu::Device, wgpu::Queue), Error> {
//!     layer::wrap_device(device, queue, &Default::default())
//! }
//!
//! # fn draw_box(_: &mut wgpu::RenderPass) {}
//! # fn draw_statue(_: &mut wgpu::RenderPass) {}
//! fn draw(pass: &mut wgpu::RenderPass<'_>) -> Result<Measurement, Error> {
//!     let scope = pass.measure(Target::SamplesPassed, "bounding box")?;
//!     draw_box(pass);
//!     let samples = scope.end();
//!
//!     let _if_visible = pass.only_if(&samples)?;
//!     draw_statue(pass);
//!     Ok(samples) // It has a result soon after the encoder's commands are submitted.
//! }
//! ```
//!
//! A program with a window should call [`wrap_instance`] instead, so that its surface is wrapped too.
//!
//! - While nothing is measured or skipped, wgpu gets the commands that you recorded, and gives its own errors.
//! - A draw that cannot be counted is still drawn. The measurements that miss it fail, and name the cause.
//! - A command that cannot be skipped still runs, and [`Layer::take_errors`] tells why.
//! - wgpu's own query sets work better: see [`LayerDescriptor`].
//! - wgpu's `as_hal` and its like do not see through a wrapped object. [`Real`] does.

mod backend;
mod callbacks;
mod handle;
mod helping;
mod measure;
mod play;
mod record;
mod shared;

pub use backend::Real;
pub use handle::Layer;
pub use helping::RenderPassExt;
pub use measure::{ConditionScope, Measure, MeasurementScope};

use crate::types::{ContextDescriptor, Error};

/// Describes the layer on a device.
///
/// Whatever is set here, the layer improves two things about wgpu's own query sets:
///
/// - Occlusion queries work in a browser.
/// - A device with `TIMESTAMP_QUERY` also has `TIMESTAMP_QUERY_INSIDE_ENCODERS` and `TIMESTAMP_QUERY_INSIDE_PASSES`.
///   Where the real device lacks them, a timestamp between two draws breaks the pass, and the timestamp period is 1.
///
/// ```
/// # use wgpu_gl_query::layer::LayerDescriptor;
/// let descriptor = LayerDescriptor::default().with_exact_occlusion_queries(true);
/// ```
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct LayerDescriptor {
    /// How samples are counted, and the workarounds. The profile does not matter.
    pub context: ContextDescriptor,
    /// Makes wgpu's own occlusion queries give the exact number of samples on every backend. wgpu promises only zero or
    /// not zero.
    ///
    /// A query with a draw that cannot be counted gives `u64::MAX`.
    pub exact_occlusion_queries: bool,
}

impl LayerDescriptor {
    /// Sets [`context`](Self::context).
    #[must_use]
    pub fn with_context(self, context: ContextDescriptor) -> Self {
        Self { context, ..self }
    }

    /// Sets [`exact_occlusion_queries`](Self::exact_occlusion_queries).
    #[must_use]
    pub fn with_exact_occlusion_queries(self, exact_occlusion_queries: bool) -> Self {
        Self { exact_occlusion_queries, ..self }
    }
}

/// Wraps an instance, so that its surfaces, adapters and devices are wrapped too.
pub fn wrap_instance(instance: &wgpu::Instance, descriptor: &LayerDescriptor) -> wgpu::Instance {
    wgpu::Instance::from_custom(backend::Instance::wrap(instance.real(), descriptor))
}

/// Wraps an adapter, so that its devices are wrapped too.
///
/// Its `request_device` fails where [`wrap_device`] would.
pub fn wrap_adapter(adapter: &wgpu::Adapter, descriptor: &LayerDescriptor) -> wgpu::Adapter {
    wgpu::Adapter::from_custom(backend::Adapter::wrap(adapter.real(), descriptor))
}

/// Wraps a device and its queue. If they are wrapped already, they are returned as they are.
///
/// Wrap the device before you make anything with it. Most calls of the wrapped device do not accept the real one's
/// buffers, pipelines, bind groups, query sets, bundles or command buffers, but see [`Layer::wrap_buffer`].
///
/// Outside a browser this waits for the probes that [`Context::new`](crate::Context::new) describes.
///
/// # Errors
/// [`Unsupported::NoCompute`](crate::Unsupported::NoCompute) if the device has no compute shaders.
pub fn wrap_device(
    device: &wgpu::Device,
    queue: &wgpu::Queue,
    descriptor: &LayerDescriptor,
) -> Result<(wgpu::Device, wgpu::Queue), Error> {
    if Layer::of(device).is_ok() {
        return Ok((device.clone(), queue.clone()));
    }
    Ok(backend::Device::new(shared::Shared::new(device, queue.real(), descriptor)?).into_public())
}
