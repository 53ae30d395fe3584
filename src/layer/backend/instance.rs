//! The wrapped instance and its adapters.

use std::pin::Pin;
use std::sync::{Arc, Mutex, Weak};

use wgpu::custom::{
    AdapterInterface, DispatchAdapter, DispatchSurface, EnumerateAdapterFuture, InstanceInterface,
    RequestAdapterFuture, RequestDeviceFuture,
};

use super::{Device, Real, Wrapped, surface};
use crate::gpu::lock;
use crate::layer::LayerDescriptor;
use crate::layer::shared::{Shared, TIMESTAMPS_INSIDE, wrapped_features};

/// What an instance hands down to its adapters.
#[derive(Debug, Default)]
struct Family {
    descriptor: LayerDescriptor,
    devices: Mutex<Vec<Weak<Shared>>>,
}

impl Family {
    fn new(descriptor: &LayerDescriptor) -> Arc<Self> {
        Arc::new(Self { descriptor: descriptor.clone(), devices: Mutex::default() })
    }

    fn adapter(self: &Arc<Self>, real: wgpu::Adapter) -> DispatchAdapter {
        DispatchAdapter::custom(Adapter { real, family: self.clone() })
    }
}

#[derive(Debug)]
pub(in crate::layer) struct Instance {
    pub(super) real: wgpu::Instance,
    family: Arc<Family>,
}

impl Instance {
    pub fn wrap(real: &wgpu::Instance, descriptor: &LayerDescriptor) -> Self {
        Self { real: real.clone(), family: Family::new(descriptor) }
    }
}

impl InstanceInterface for Instance {
    fn new(descriptor: wgpu::InstanceDescriptor) -> Self {
        Self { real: wgpu::Instance::new(descriptor), family: Arc::default() }
    }

    #[expect(unsafe_code, reason = "wgpu's method is unsafe")]
    unsafe fn create_surface(
        &self,
        target: wgpu::SurfaceTargetUnsafe,
    ) -> Result<DispatchSurface, wgpu::CreateSurfaceError> {
        // SAFETY: our caller makes the same promises.
        let surface: wgpu::Surface<'static> = unsafe { self.real.create_surface_unsafe(target) }?;
        Ok(DispatchSurface::custom(Wrapped(surface)))
    }

    fn request_adapter(&self, options: &wgpu::RequestAdapterOptions<'_, '_>) -> Pin<Box<dyn RequestAdapterFuture>> {
        let compatible_surface = options.compatible_surface.map(Real::real);
        let adapter = self.real.request_adapter(&wgpu::RequestAdapterOptions { compatible_surface, ..options.clone() });
        let family = self.family.clone();
        Box::pin(async move { Ok(family.adapter(adapter.await?)) })
    }

    fn enumerate_adapters(&self, backends: wgpu::Backends) -> Pin<Box<dyn EnumerateAdapterFuture>> {
        let (adapters, family) = (self.real.enumerate_adapters(backends), self.family.clone());
        Box::pin(async move { adapters.await.into_iter().map(|adapter| family.adapter(adapter)).collect() })
    }

    fn poll_all_devices(&self, force_wait: bool) -> bool {
        let is_idle = self.real.poll_all(force_wait);
        let devices: Vec<Arc<Shared>> = lock(&self.family.devices).iter().filter_map(Weak::upgrade).collect();
        let poll = if force_wait { wgpu::PollType::wait_indefinitely() } else { wgpu::PollType::Poll };
        devices
            .iter()
            .fold(is_idle, |is_idle, shared| shared.late_maps.poll(&shared.device, &poll).unwrap_or(false) && is_idle)
    }

    fn wgsl_language_features(&self) -> wgpu::WgslLanguageFeatures {
        self.real.wgsl_language_features()
    }
}

#[derive(Debug)]
pub(in crate::layer) struct Adapter {
    pub(super) real: wgpu::Adapter,
    family: Arc<Family>,
}

impl Adapter {
    pub fn wrap(real: &wgpu::Adapter, descriptor: &LayerDescriptor) -> Self {
        Self { real: real.clone(), family: Family::new(descriptor) }
    }
}

impl AdapterInterface for Adapter {
    fn request_device(&self, descriptor: &wgpu::DeviceDescriptor<'_>) -> Pin<Box<dyn RequestDeviceFuture>> {
        let mut required_features = descriptor.required_features;
        if required_features.contains(wgpu::Features::TIMESTAMP_QUERY) {
            // The wrapped device has these in any case. They cost less if the real one has them too.
            required_features = (required_features - TIMESTAMPS_INSIDE) | (self.real.features() & TIMESTAMPS_INSIDE);
        }
        let device = self.real.request_device(&wgpu::DeviceDescriptor { required_features, ..descriptor.clone() });
        let family = self.family.clone();
        Box::pin(async move {
            let (device, queue) = device.await?;
            let shared = Shared::new(&device, &queue, &family.descriptor)
                .map_err(|error| wgpu::RequestDeviceError::from_message(format!("wgpu-gl-query: {error}")))?;
            let mut devices = lock(&family.devices);
            devices.retain(|device| device.strong_count() > 0);
            devices.push(Arc::downgrade(&shared));
            Ok(Device::new(shared).into_dispatch())
        })
    }

    fn is_surface_supported(&self, surface: &DispatchSurface) -> bool {
        surface::real(surface).is_some_and(|surface| self.real.is_surface_supported(surface))
    }

    fn features(&self) -> wgpu::Features {
        wrapped_features(self.real.features())
    }

    fn limits(&self) -> wgpu::Limits {
        self.real.limits()
    }

    fn downlevel_capabilities(&self) -> wgpu::DownlevelCapabilities {
        self.real.get_downlevel_capabilities()
    }

    fn get_info(&self) -> wgpu::AdapterInfo {
        self.real.get_info()
    }

    fn get_texture_format_features(&self, format: wgpu::TextureFormat) -> wgpu::TextureFormatFeatures {
        self.real.get_texture_format_features(format)
    }

    fn get_presentation_timestamp(&self) -> wgpu::PresentationTimestamp {
        self.real.get_presentation_timestamp()
    }

    fn cooperative_matrix_properties(&self) -> Vec<wgpu::CooperativeMatrixProperties> {
        self.real.cooperative_matrix_properties()
    }

    #[cfg(not(wgpu_30))]
    fn ray_tracing_invocation_reorder_mode(&self) -> wgpu::RayTracingInvocationReorderMode {
        self.real.ray_tracing_invocation_reorder_mode()
    }
}
