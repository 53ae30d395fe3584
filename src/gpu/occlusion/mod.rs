//! Begins render passes with their occlusion query set, which wgpu forgets in a browser.

use super::label;

#[cfg(all(target_family = "wasm", target_os = "unknown"))]
#[path = "browser.rs"]
mod platform;
#[cfg(not(all(target_family = "wasm", target_os = "unknown")))]
#[path = "native.rs"]
mod platform;

/// A query set, with the browser's object for it.
#[derive(Clone, Debug)]
pub(crate) struct QuerySet {
    pub raw: wgpu::QuerySet,
    object: platform::Object,
}

impl QuerySet {
    pub fn new(device: &wgpu::Device, descriptor: &wgpu::QuerySetDescriptor<'_>) -> Self {
        let (raw, object) = platform::catch(device, "createQuerySet", || device.create_query_set(descriptor));
        Self { raw, object }
    }

    /// Wraps a query set that the caller has made.
    pub fn of(device: &wgpu::Device, raw: &wgpu::QuerySet) -> Self {
        Self { raw: raw.clone(), object: platform::object_of(device, raw) }
    }
}

/// A command encoder, with the browser's object for it.
#[derive(Debug)]
pub(crate) struct CommandEncoder {
    pub raw: wgpu::CommandEncoder,
    object: platform::Object,
}

impl CommandEncoder {
    pub fn new(device: &wgpu::Device) -> Self {
        let descriptor = wgpu::CommandEncoderDescriptor { label: label!("commands") };
        let (raw, object) =
            platform::catch(device, "createCommandEncoder", || device.create_command_encoder(&descriptor));
        Self { raw, object }
    }

    pub fn begin_render_pass(
        &mut self,
        descriptor: wgpu::RenderPassDescriptor<'_>,
        set: Option<&QuerySet>,
    ) -> wgpu::RenderPass<'static> {
        let descriptor = wgpu::RenderPassDescriptor { occlusion_query_set: set.map(|set| &set.raw), ..descriptor };
        let mut begin = || self.raw.begin_render_pass(&descriptor).forget_lifetime();
        match set {
            Some(set) => platform::with_occlusion_set(&self.object, &set.object, begin),
            None => begin(),
        }
    }
}
