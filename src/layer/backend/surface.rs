//! Wrapped surfaces, and their frames.

use std::sync::Mutex;

use wgpu::custom::{
    DispatchAdapter, DispatchDevice, DispatchSurface, DispatchSurfaceOutputDetail, DispatchTexture, SurfaceInterface,
    SurfaceOutputDetailInterface,
};
use wgpu::{CurrentSurfaceTexture, SurfaceStatus};

use super::{Adapter, Device, Texture, Wrapped};
use crate::gpu::lock;

/// Logs a mix of wrapped and real objects. A surface has no device to which it could send an error.
fn or_complain<T>(object: Option<T>, what: &str) -> Option<T> {
    if object.is_none() {
        log::error!(target: "wgpu_gl_query", "{what} is not wrapped, but is used with a wrapped object; see layer::Real");
    }
    object
}

pub(super) fn real(surface: &DispatchSurface) -> Option<&wgpu::Surface<'static>> {
    or_complain(surface.as_custom::<Wrapped<wgpu::Surface<'static>>>(), "a surface").map(|surface| &surface.0)
}

fn real_adapter(adapter: &DispatchAdapter) -> Option<&wgpu::Adapter> {
    or_complain(adapter.as_custom::<Adapter>(), "an adapter").map(|adapter| &adapter.real)
}

impl SurfaceInterface for Wrapped<wgpu::Surface<'static>> {
    fn get_capabilities(&self, adapter: &DispatchAdapter) -> wgpu::SurfaceCapabilities {
        real_adapter(adapter).map(|adapter| self.0.get_capabilities(adapter)).unwrap_or_default()
    }

    fn display_hdr_info(&self, adapter: &DispatchAdapter) -> wgpu::DisplayHdrInfo {
        real_adapter(adapter).map(|adapter| self.0.display_hdr_info(adapter)).unwrap_or_default()
    }

    fn configure(&self, device: &DispatchDevice, configuration: &wgpu::SurfaceConfiguration) {
        if let Some(device) = or_complain(device.as_custom::<Device>(), "a device") {
            self.0.configure(&device.shared.device, configuration);
        }
    }

    fn get_current_texture(
        &self,
        #[cfg(not(wgpu_30))] _descriptor: Option<wgpu::TextureDescriptor<'static>>,
    ) -> (Option<DispatchTexture>, SurfaceStatus, DispatchSurfaceOutputDetail) {
        let (frame, status) = match self.0.get_current_texture() {
            CurrentSurfaceTexture::Success(frame) => (Some(frame), SurfaceStatus::Good),
            CurrentSurfaceTexture::Suboptimal(frame) => (Some(frame), SurfaceStatus::Suboptimal),
            CurrentSurfaceTexture::Timeout => (None, SurfaceStatus::Timeout),
            CurrentSurfaceTexture::Occluded => (None, SurfaceStatus::Occluded),
            CurrentSurfaceTexture::Outdated => (None, SurfaceStatus::Outdated),
            CurrentSurfaceTexture::Lost => (None, SurfaceStatus::Lost),
            CurrentSurfaceTexture::Validation => (None, SurfaceStatus::Validation),
        };
        let texture = frame.as_ref().map(|frame| DispatchTexture::custom(Texture::wrap(frame.texture.clone())));
        (texture, status, DispatchSurfaceOutputDetail::custom(Frame(Mutex::new(frame))))
    }
}

/// The real surface's texture, until it is presented or discarded.
#[derive(Debug)]
struct Frame(Mutex<Option<wgpu::SurfaceTexture>>);

pub(super) fn take_frame(detail: &DispatchSurfaceOutputDetail) -> Option<wgpu::SurfaceTexture> {
    lock(&or_complain(detail.as_custom::<Frame>(), "a surface texture")?.0).take()
}

/// Dropping the real texture does whichever of the two is due.
impl SurfaceOutputDetailInterface for Frame {
    fn texture_discard(&self) {
        lock(&self.0).take();
    }

    fn texture_release(&self) {
        lock(&self.0).take();
    }
}
