//! The compute pipelines that programs dispatch, and their bind groups.

use wgpu::util::DeviceExt;

use super::buffers::Buffers;
use super::program::{BufferName, Kernel};

/// Twin: `WORKGROUP_SIZE` in `kernels.wgsl`.
pub const WORKGROUP_SIZE: u32 = 32;

/// The pipelines, which both runs of every program share.
pub struct Kernels {
    device: wgpu::Device,
    write_noise: wgpu::ComputePipeline,
    write_grids: wgpu::ComputePipeline,
}

impl Kernels {
    pub fn new(device: &wgpu::Device) -> Self {
        let module = device.create_shader_module(wgpu::include_wgsl!("../../shaders/programs/kernels.wgsl"));
        let pipeline = |entry_point| {
            device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
                label: Some(entry_point),
                layout: None,
                module: &module,
                entry_point: Some(entry_point),
                compilation_options: Default::default(),
                cache: None,
            })
        };
        Self { device: device.clone(), write_noise: pipeline("write_noise"), write_grids: pipeline("write_grids") }
    }

    pub fn pipeline(&self, kernel: Kernel) -> &wgpu::ComputePipeline {
        if kernel.buffer == BufferName::Grids { &self.write_grids } else { &self.write_noise }
    }

    pub fn bind_group(&self, kernel: Kernel, buffers: &Buffers) -> wgpu::BindGroup {
        let parameters = self.device.create_buffer_init(&wgpu::util::BufferInitDescriptor {
            label: Some("parameters"),
            contents: bytemuck::cast_slice(&[kernel.seed, kernel.reads_grid.into(), 0, 0]),
            usage: wgpu::BufferUsages::UNIFORM,
        });
        self.device.create_bind_group(&wgpu::BindGroupDescriptor {
            label: None,
            layout: &self.pipeline(kernel).get_bind_group_layout(0),
            entries: &[
                wgpu::BindGroupEntry { binding: 0, resource: parameters.as_entire_binding() },
                wgpu::BindGroupEntry { binding: 1, resource: buffers.get(kernel.buffer).as_entire_binding() },
            ],
        })
    }
}
