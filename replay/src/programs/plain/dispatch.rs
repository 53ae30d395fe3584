//! One dispatch, in a compute pass of its own.

use wgpu_gl_query::Target;

use super::Run;
use crate::programs::kernels::WORKGROUP_SIZE;
use crate::programs::program::{BufferName, Grid, Kernel};
use crate::programs::readback::Readback;

impl Run<'_, '_> {
    pub(super) async fn dispatch(&mut self, kernel: Kernel, grid: Grid) -> Result<(), String> {
        let [x, y, z] = self.workgroups(grid).await?;
        self.gpu.submit(|encoder| {
            let mut pass = encoder.begin_compute_pass(&wgpu::ComputePassDescriptor::default());
            pass.set_pipeline(self.kernels.pipeline(kernel));
            pass.set_bind_group(0, &self.kernels.bind_group(kernel, &self.resources.buffers), &[]);
            pass.dispatch_workgroups(x, y, z);
        });
        self.credit(&[Target::ComputeShaderInvocations], (x * y * z * WORKGROUP_SIZE).into());
        Ok(())
    }

    /// The size of an indirect dispatch is read back, as an earlier dispatch may have written it.
    async fn workgroups(&self, grid: Grid) -> Result<[u32; 3], String> {
        match grid {
            Grid::Direct(size) => Ok(size),
            Grid::Indirect(offset) => {
                let (device, grids) = (&self.gpu.device, self.resources.buffers.get(BufferName::Grids));
                let bytes = self.gpu.submit(|encoder| Readback::buffer(device, encoder, grids)).read(device).await?;
                Ok(bytemuck::pod_read_unaligned(&bytes[offset as usize..][..size_of::<[u32; 3]>()]))
            }
        }
    }
}
