//! The calls with which a helper draws in someone else's render pass.

use super::Measure;
use super::measure::sealed::Recorder;
use super::record::{Mark, PassRecorder};
use crate::types::Error;

/// What a helper needs to draw in someone else's render pass, on a [wrapped](super::wrap_device) device.
///
/// ```
/// use wgpu_gl_query::{Error, layer::RenderPassExt};
///
/// fn draw_cursor(pass: &mut wgpu::RenderPass, cursor: &wgpu::RenderPipeline) -> Result<(), Error> {
///     pass.isolate(|pass| {
///         pass.set_pipeline(cursor);
///         pass.draw(0..6, 0..1);
///     })
/// }
/// ```
pub trait RenderPassExt: Measure {
    /// As [`RenderPass::isolate`](crate::RenderPass::isolate). wgpu's own queries do not count the draws either.
    ///
    /// # Errors
    /// [`Error::NotWrapped`] if the device is not wrapped. `record` is not called then.
    fn isolate<T>(&mut self, record: impl FnOnce(&mut Self) -> T) -> Result<T, Error>;

    /// The arguments of the pass's latest `set_viewport`. `None` if it has had none, or the device is not wrapped.
    fn viewport(&self) -> Option<[f32; 6]>;

    /// The arguments of the pass's latest `set_scissor_rect`. `None` if it has had none, or the device is not wrapped.
    fn scissor_rect(&self) -> Option<[u32; 4]>;
}

impl RenderPassExt for wgpu::RenderPass<'_> {
    fn isolate<T>(&mut self, record: impl FnOnce(&mut Self) -> T) -> Result<T, Error> {
        let recording = self.recording().get()?.clone();
        drop(recording.push_mark(Mark::BeginIsolation));
        let value = record(self);
        drop(recording.push_mark(Mark::EndIsolation));
        Ok(value)
    }

    fn viewport(&self) -> Option<[f32; 6]> {
        self.as_custom::<PassRecorder>()?.viewport
    }

    fn scissor_rect(&self) -> Option<[u32; 4]> {
        self.as_custom::<PassRecorder>()?.scissor
    }
}
