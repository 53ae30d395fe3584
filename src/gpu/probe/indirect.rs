//! Finds out whether an indirect call on DX12 tells its shader where it starts.
//!
//! wgpu supplies those built-ins while it validates the call. The caller can turn that validation off with an instance
//! flag, which a device does not show.

use super::Trial;
use crate::gpu::{Gpu, label};
use crate::shader::shader_files;

pub(super) const SHADER: &str = shader_files!("probe/indirect");

/// Whether indirect calls lose their built-ins. Probing a dispatch is enough, as one flag decides for draws too.
pub(super) fn loses_built_ins(gpu: &Gpu) -> bool {
    let mut trial = Trial::new(gpu, 8, wgpu::BufferUsages::STORAGE);
    let kernel = super::kernel(gpu, SHADER);
    let group = gpu.device.create_bind_group(&wgpu::BindGroupDescriptor {
        label: label!("probe"),
        layout: &kernel.get_bind_group_layout(0),
        entries: &[wgpu::BindGroupEntry { binding: 0, resource: trial.findings.as_entire_binding() }],
    });
    let size = gpu.buffer_with(label!("probe"), bytemuck::cast_slice(&[1u32; 3]), wgpu::BufferUsages::INDIRECT);
    let mut pass = trial.commands.raw.begin_compute_pass(&wgpu::ComputePassDescriptor::default());
    pass.set_pipeline(&kernel);
    pass.set_bind_group(0, &group, &[]);
    pass.dispatch_workgroups_indirect(&size, 0);
    drop(pass);
    trial.wait().is_some_and(|findings| findings == [1, 0])
}
