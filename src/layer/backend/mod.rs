//! wgpu's `custom` backend, apart from encoders. Each object holds the real one, and forwards to it.
//!
//! A method that only one version of wgpu has is marked with `cfg(wgpu_30)` where it stands.

mod bindings;
mod buffer;
mod device;
mod instance;
mod pipeline;
mod query_set;
mod queue;
mod ray_tracing;
mod surface;
mod texture;

pub(super) use bindings::BindGroup;
pub(super) use buffer::{Buffer, Destination, wrap_buffer};
pub(super) use device::Device;
pub(super) use instance::{Adapter, Instance};
pub(super) use pipeline::Pipeline;
pub(super) use query_set::QuerySet;
pub(super) use ray_tracing::{Build, Built};
pub(super) use texture::{Texture, TextureCopy, View, wrap_texture};

use std::sync::Arc;

/// Gives a type that is not ours the interfaces of wgpu's backend.
#[derive(Debug)]
pub(super) struct Wrapped<T>(pub T);

/// The program used an object that the wrapped device did not make. wgpu gives a backend no way to use such an object.
#[derive(Clone, Copy, Debug)]
pub(super) struct Foreign(pub &'static str);

impl Foreign {
    /// A buffer that no command can use. A backend cannot raise a wgpu error, but it can have wgpu quote this label.
    pub fn culprit(self, device: &wgpu::Device) -> wgpu::Buffer {
        device.create_buffer(&wgpu::BufferDescriptor {
            label: Some(&format!("wgpu-gl-query: the wrapped device was given a {} that it did not make", self.0)),
            size: 4,
            usage: wgpu::BufferUsages::UNIFORM,
            mapped_at_creation: false,
        })
    }

    /// Makes a real encoder invalid, with an error that names the cause.
    pub fn refuse(self, device: &wgpu::Device, encoder: &mut wgpu::CommandEncoder) {
        encoder.clear_buffer(&self.culprit(device), 0, None);
    }
}

/// Gives the object of the real device that a wrapped object stands for.
///
/// Use it for what wgpu does not pass to a custom backend: `as_hal`, `as_core`, `as_webgpu`, and the functions that make
/// an object from one of those. The layer does not see what you do with a real object.
///
/// ```
/// # use wgpu_gl_query::layer::Real;
/// # fn configure(surface: &wgpu::Surface, device: &wgpu::Device, configuration: &wgpu::SurfaceConfiguration) {
/// // This surface is from an instance that is not wrapped, so it needs the real device.
/// surface.configure(device.real(), configuration);
/// # }
/// ```
pub trait Real: sealed::Sealed {
    /// The real object. An object that is not wrapped gives itself.
    fn real(&self) -> &Self;
}

mod sealed {
    pub trait Sealed {}
}

macro_rules! impl_real {
    ($($public:ty: $wrapper:ty => $($field:tt).+,)*) => {$(
        impl sealed::Sealed for $public {}

        impl Real for $public {
            fn real(&self) -> &Self {
                self.as_custom::<$wrapper>().map_or(self, |wrapper| &wrapper.$($field).+)
            }
        }
    )*};
}

impl_real! {
    wgpu::Instance: Instance => real,
    wgpu::Adapter: Adapter => real,
    wgpu::Surface<'_>: Wrapped<wgpu::Surface<'static>> => 0,
    wgpu::Device: Device => shared.device,
    wgpu::Queue: queue::Queue => shared.queue,
    wgpu::Buffer: Buffer => real,
    wgpu::Texture: Texture => real,
    wgpu::TextureView: View => real,
    wgpu::ExternalTexture: Wrapped<wgpu::ExternalTexture> => 0,
    wgpu::Sampler: Wrapped<wgpu::Sampler> => 0,
    wgpu::BindGroupLayout: bindings::Layout => real,
    wgpu::BindGroup: BindGroup => real,
    wgpu::PipelineLayout: Wrapped<wgpu::PipelineLayout> => 0,
    wgpu::PipelineCache: Wrapped<wgpu::PipelineCache> => 0,
    wgpu::ComputePipeline: Wrapped<wgpu::ComputePipeline> => 0,
    wgpu::Blas: Wrapped<wgpu::Blas> => 0,
}

/// The same, for wrappers that share their state with recorded commands. A macro cannot take `0.real` apart.
macro_rules! impl_real_through_arc {
    ($($public:ty: $state:ty,)*) => {$(
        impl sealed::Sealed for $public {}

        impl Real for $public {
            fn real(&self) -> &Self {
                self.as_custom::<Wrapped<Arc<$state>>>().map_or(self, |Wrapped(state)| &state.real)
            }
        }
    )*};
}

impl_real_through_arc! {
    wgpu::ShaderModule: pipeline::Shader,
    wgpu::RenderPipeline: Pipeline,
    wgpu::QuerySet: QuerySet,
    wgpu::Tlas: ray_tracing::Tlas,
}
