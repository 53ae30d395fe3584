//! Compute passes.

use crate::api::Context;
use crate::plan::{Grid, Transitions};
use crate::types::Error;

/// A [`wgpu::ComputePass`] whose dispatches are counted and obey the condition.
///
/// It dereferences to its [`Context`], for queries and conditions.
///
/// ```
/// # use wgpu_gl_query::*;
/// fn animate(gl: &mut Context, skinning: &wgpu::ComputePipeline, was_visible: &Measurement) -> Result<(), Error> {
///     let mut pass = gl.begin_compute_pass(&Default::default());
///     let _scope = pass.only_if(was_visible)?;
///     pass.set_pipeline(skinning);
///     pass.dispatch_workgroups(64, 1, 1)
/// }
/// ```
#[derive(Debug)]
pub struct ComputePass<'context> {
    context: &'context mut Context,
}

super::impl_shared_pass_methods!(ComputePass);

impl<'context> ComputePass<'context> {
    pub(super) fn new(context: &'context mut Context) -> Self {
        Self { context }
    }

    /// As [`wgpu::ComputePass::set_pipeline`].
    pub fn set_pipeline(&mut self, pipeline: &wgpu::ComputePipeline) {
        self.context.planner.recorder.set_compute_pipeline(pipeline);
    }

    /// As [`wgpu::ComputePass::dispatch_workgroups`].
    ///
    /// # Errors
    /// - [`Error::NoPipeline`] if no pipeline is set, and [`Error::PassEnded`] if the pass has ended.
    /// - [`Error::IndexOutOfRange`] under a condition, if a count exceeds the device's limit.
    /// - [`Error::Unsupported`] if the dispatch cannot be counted or skipped exactly.
    /// - [`Error::OutOfMemory`] if one of the [`limits`](crate::limits) is reached.
    /// - The error of the condition's query, if its result is lost.
    #[doc(alias = "glDispatchCompute")]
    pub fn dispatch_workgroups(&mut self, x: u32, y: u32, z: u32) -> Result<(), Error> {
        self.context.live_planner()?.dispatch(Grid::Direct([x, y, z]))
    }

    /// As [`wgpu::ComputePass::dispatch_workgroups_indirect`].
    ///
    /// # Errors
    /// The errors of [`dispatch_workgroups`](Self::dispatch_workgroups). Under a condition the library reads the buffer
    /// itself, so there are also:
    ///
    /// - [`Error::MissingUsage`] if the buffer lacks `INDIRECT`, or has neither `STORAGE` nor `COPY_SRC`.
    /// - [`Error::Misaligned`] or [`Error::BufferOverrun`] for a bad offset.
    #[doc(alias = "glDispatchComputeIndirect")]
    pub fn dispatch_workgroups_indirect(
        &mut self,
        indirect_buffer: &wgpu::Buffer,
        indirect_offset: wgpu::BufferAddress,
    ) -> Result<(), Error> {
        let place = self.context.planner.recorder.place(indirect_buffer, indirect_offset);
        self.context.live_planner()?.dispatch(Grid::Indirect(place))
    }

    /// As [`wgpu::ComputePass::transition_resources`]. No condition skips it.
    pub fn transition_resources<'a>(
        &mut self,
        buffer_transitions: impl Iterator<Item = wgpu::BufferTransition<&'a wgpu::Buffer>>,
        texture_transitions: impl Iterator<Item = wgpu::TextureTransition<&'a wgpu::TextureView>>,
    ) {
        let buffers =
            buffer_transitions.map(|it| wgpu::BufferTransition { buffer: it.buffer.clone(), state: it.state });
        let textures = texture_transitions.map(|it| wgpu::TextureTransition {
            texture: it.texture.clone(),
            selector: it.selector,
            state: it.state,
        });
        self.context
            .planner
            .recorder
            .transition(Transitions { buffers: buffers.collect(), textures: textures.collect() });
    }
}

impl Drop for ComputePass<'_> {
    fn drop(&mut self) {
        self.context.end_pass();
    }
}
