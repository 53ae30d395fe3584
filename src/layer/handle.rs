//! The handle through which a program asks about its wrapped device.

use std::sync::Arc;

use super::Measure;
use super::backend::{self, Pipeline, Real};
use super::shared::Shared;
use crate::pipeline::Variants;
use crate::types::{Capabilities, Counters, Error, Report};

/// The layer on one wrapped device. Clones are cheap.
///
/// ```
/// # use wgpu_gl_query::{Error, layer::Layer};
/// # fn draw_and_submit_frame() {}
/// # fn explain(device: &wgpu::Device) -> Result<(), Error> {
/// let layer = Layer::of(device)?;
/// layer.begin_report();
/// draw_and_submit_frame();
/// println!("{}", layer.end_report());
/// # Ok(()) }
/// ```
#[derive(Clone)]
pub struct Layer {
    device: wgpu::Device,
    queue: wgpu::Queue,
    shared: Arc<Shared>,
}

impl std::fmt::Debug for Layer {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Layer").finish_non_exhaustive()
    }
}

impl Layer {
    /// The layer on a wrapped device.
    ///
    /// # Errors
    /// [`Error::NotWrapped`] for any other device.
    pub fn of(device: &wgpu::Device) -> Result<Self, Error> {
        let wrapped = device.as_custom::<backend::Device>().ok_or(Error::NotWrapped)?;
        Ok(Self { device: device.clone(), queue: wrapped.public_queue(), shared: wrapped.shared.clone() })
    }

    /// The wrapped device.
    pub fn device(&self) -> &wgpu::Device {
        &self.device
    }

    /// A wrapped queue of the device.
    pub fn queue(&self) -> &wgpu::Queue {
        &self.queue
    }

    /// Whether an encoder or a pass is of this wrapped device.
    pub fn owns(&self, encoder_or_pass: &impl Measure) -> bool {
        encoder_or_pass.recording().get().is_ok_and(|recording| Arc::ptr_eq(&recording.shared, &self.shared))
    }

    /// What was chosen for the device, and what its missing features cost.
    pub fn capabilities(&self) -> &Capabilities {
        &self.shared.capabilities
    }

    /// What the layer has done so far. Command buffers that it hands to wgpu as they are do not count.
    pub fn counters(&self) -> Counters {
        self.shared.with_context(|_, context| context.counters()).unwrap_or_else(|| self.shared.counters())
    }

    /// As [`Context::begin_report`](crate::Context::begin_report), for the commands that are submitted from now on.
    pub fn begin_report(&self) {
        self.shared.with_context(|_, context| context.begin_report());
    }

    /// As [`Context::end_report`](crate::Context::end_report).
    pub fn end_report(&self) -> Report {
        self.shared.with_context(|_, context| context.end_report()).unwrap_or_default()
    }

    /// Takes the errors that were found at a submit, and that no [`Measurement`](crate::Measurement) can give.
    ///
    /// Each tells why a condition was ignored, why a result was not written to a buffer, or why a query of wgpu's has no
    /// true value. The layer keeps up to 64 different ones, and logs each as a warning when it is first seen.
    pub fn take_errors(&self) -> Vec<Error> {
        self.shared.take_errors()
    }

    /// As [`Context::prepare_pipeline`](crate::Context::prepare_pipeline). Without this, what a draw needs is compiled in the submit that first needs it.
    ///
    /// # Errors
    /// - [`Error::ForeignHandle`] if this device did not make the pipeline.
    /// - The error with which a measurement would fail if it needed one of the `variants`.
    pub fn prepare_pipeline(&self, pipeline: &wgpu::RenderPipeline, variants: Variants) -> Result<(), Error> {
        let pipeline = Pipeline::of(pipeline).ok_or(Error::ForeignHandle("pipeline"))?;
        self.shared.maker.prepare_pipeline(pipeline.rewritable(&self.shared)?, variants)
    }

    /// Wraps a buffer of the real device, such as one from `create_buffer_from_hal`. It must not be mapped.
    ///
    /// An index or indirect buffer needs `COPY_SRC` or `STORAGE` too, if its draws are to be counted and skipped. A buffer
    /// that queries are resolved into needs `COPY_DST`, or the queries that the layer improves are not written. The
    /// layer adds those usages only to the buffers that it makes.
    pub fn wrap_buffer(&self, buffer: &wgpu::Buffer) -> wgpu::Buffer {
        backend::wrap_buffer(&self.device, buffer.real())
    }

    /// Wraps a texture of the real device, such as one from `create_texture_from_hal`.
    pub fn wrap_texture(&self, texture: &wgpu::Texture) -> wgpu::Texture {
        backend::wrap_texture(&self.device, texture.real())
    }
}
