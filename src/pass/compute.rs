//! Compute passes.

use crate::plan::{Grid, Op};
use crate::record::intern;
use crate::{Context, Error};

/// A [`wgpu::ComputePass`] whose dispatches are counted and obey the condition.
///
/// It dereferences to its [`Context`], for queries and conditions.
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
        let id = intern(&mut self.context.recording.handles.compute_pipelines, pipeline);
        self.context.recording.set(Op::SetComputePipeline(id));
    }

    /// As [`wgpu::ComputePass::dispatch_workgroups`].
    ///
    /// # Errors
    /// If no pipeline is set, or the condition has lost its result.
    #[doc(alias = "glDispatchCompute")]
    pub fn dispatch_workgroups(&mut self, x: u32, y: u32, z: u32) -> Result<(), Error> {
        self.context.dispatch(Grid::Direct([x, y, z]))
    }

    /// As [`wgpu::ComputePass::dispatch_workgroups_indirect`].
    ///
    /// # Errors
    /// Also if, under a condition, the buffer has neither `STORAGE` nor `COPY_SRC`.
    #[doc(alias = "glDispatchComputeIndirect")]
    pub fn dispatch_workgroups_indirect(
        &mut self,
        indirect_buffer: &wgpu::Buffer,
        indirect_offset: wgpu::BufferAddress,
    ) -> Result<(), Error> {
        let place = self.context.recording.handles.place(indirect_buffer, indirect_offset);
        self.context.dispatch(Grid::Indirect(place))
    }
}

impl Drop for ComputePass<'_> {
    fn drop(&mut self) {
        self.context.end_pass();
    }
}
