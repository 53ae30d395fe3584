//! Runs a compute pass, which borrows the context until it ends.

use wgpu_gl_query::{ComputePass, Context, Error};

use super::Run;
use crate::programs::program::{BufferName, Grid, Kernel, Step};

impl Run<'_, '_> {
    /// Takes numbered `steps` up to the end of the pass. All but the dispatches reach the context through the pass.
    pub(super) async fn compute_pass(
        &mut self,
        gl: &mut Context,
        steps: impl Iterator<Item = (usize, &Step)>,
    ) -> Result<(), String> {
        let mut pass = gl.begin_compute_pass(&wgpu::ComputePassDescriptor::default());
        let mut bound = None;
        for (index, step) in steps.take_while(|(_, step)| !matches!(step, Step::EndPass)) {
            let outcome = match *step {
                Step::Dispatch { kernel, grid } => {
                    // A kernel stays bound for as long as it can, so that the library must restore it after a break.
                    if bound.replace(kernel) != Some(kernel) {
                        self.set_kernel(&mut pass, kernel);
                    }
                    self.dispatch(&mut pass, grid)
                }
                _ => self.step(&mut pass, index, step).await,
            };
            self.judge(index, outcome)?;
        }
        Ok(())
    }

    fn set_kernel(&self, pass: &mut ComputePass<'_>, kernel: Kernel) {
        pass.set_pipeline(self.kernels.pipeline(kernel));
        pass.set_bind_group(0, &self.kernels.bind_group(kernel, &self.resources.buffers), &[]);
    }

    fn dispatch(&self, pass: &mut ComputePass<'_>, grid: Grid) -> Result<(), Error> {
        match grid {
            Grid::Direct([x, y, z]) => pass.dispatch_workgroups(x, y, z),
            Grid::Indirect(offset) => {
                pass.dispatch_workgroups_indirect(self.resources.buffers.get(BufferName::Grids), offset)
            }
        }
    }
}
