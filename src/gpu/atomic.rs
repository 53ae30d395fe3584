//! An *atomic count*: the memory in which a fragment shader counts its own runs, after forced early tests.
//!
//! The atomic counts of a piece lie in one buffer, and a dynamic offset or a bind group picks one for each draw.

use super::{Gpu, label};

/// The bytes from one atomic count to the next: the largest alignment that a device may ask of a dynamic offset.
/// Twin: `shaders/atomic/collect.wgsl`.
pub(crate) const ATOMIC_STRIDE: u32 = 256;

/// The bytes that a fragment shader uses of those. Twin: `shaders/atomic/count.wgsl`.
pub(crate) const ATOMIC_BYTES: u64 = 32;

/// The layout of the bind group that holds an atomic count.
pub(crate) fn atomic_layout(gpu: &Gpu, has_dynamic_offset: bool) -> wgpu::BindGroupLayout {
    let ty = wgpu::BindingType::Buffer {
        ty: wgpu::BufferBindingType::Storage { read_only: false },
        has_dynamic_offset,
        min_binding_size: wgpu::BufferSize::new(ATOMIC_BYTES),
    };
    let entries =
        &[wgpu::BindGroupLayoutEntry { binding: 0, visibility: wgpu::ShaderStages::FRAGMENT, ty, count: None }];
    gpu.device.create_bind_group_layout(&wgpu::BindGroupLayoutDescriptor { label: label!("atomic count"), entries })
}
