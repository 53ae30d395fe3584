//! The wrapped device.

use std::cell::RefCell;
use std::pin::Pin;
use std::sync::{Arc, Mutex};

use wgpu::custom::*;

use super::pipeline::{self, Shader};
use super::queue::{Indices, Queue};
use super::{BindGroup, Buffer, Pipeline, QuerySet, Real, Texture, Wrapped, bindings, ray_tracing};
use crate::gpu::lock;
use crate::layer::callbacks;
use crate::layer::record::{BundleRecorder, Encoder};
use crate::layer::shared::{Shared, wrapped_features};

thread_local! {
    /// The real error scopes that this thread has open, by the index that wgpu was given for each.
    static ERROR_SCOPES: RefCell<Vec<Option<wgpu::ErrorScopeGuard>>> = const { RefCell::new(Vec::new()) };
}

#[derive(Debug)]
pub(in crate::layer) struct Device {
    pub shared: Arc<Shared>,
    indices: Arc<Indices>,
    queue: DispatchQueue,
}

impl Device {
    pub fn new(shared: Arc<Shared>) -> Self {
        let indices = Arc::<Indices>::default();
        Self {
            queue: DispatchQueue::custom(Queue { shared: shared.clone(), indices: indices.clone() }),
            shared,
            indices,
        }
    }

    pub(super) fn into_dispatch(self) -> (DispatchDevice, DispatchQueue) {
        let queue = self.queue.clone();
        (DispatchDevice::custom(self), queue)
    }

    pub fn into_public(self) -> (wgpu::Device, wgpu::Queue) {
        #[cfg(wgpu_30)]
        let queue = self.public_queue();
        let device = wgpu::Device::from_custom(self);
        #[cfg(not(wgpu_30))]
        let queue = device.queue();
        (device, queue)
    }

    pub fn public_queue(&self) -> wgpu::Queue {
        wgpu::Queue::from_custom(Queue { shared: self.shared.clone(), indices: self.indices.clone() })
    }

    fn real(&self) -> &wgpu::Device {
        &self.shared.device
    }
}

impl DeviceInterface for Device {
    fn features(&self) -> wgpu::Features {
        wrapped_features(self.real().features())
    }

    fn limits(&self) -> wgpu::Limits {
        self.real().limits()
    }

    fn adapter_info(&self) -> wgpu::AdapterInfo {
        self.real().adapter_info()
    }

    #[cfg(not(wgpu_30))]
    fn is_surface_supported(&self, surface: &DispatchSurface) -> bool {
        super::surface::real(surface).is_some_and(|surface| self.real().is_surface_supported(surface))
    }

    #[cfg(not(wgpu_30))]
    fn queue(&self) -> DispatchQueue {
        self.queue.clone()
    }

    #[expect(unsafe_code, reason = "only an unsafe method of wgpu's takes the choice of checks")]
    fn create_shader_module(
        &self,
        descriptor: wgpu::ShaderModuleDescriptor<'_>,
        checks: wgpu::ShaderRuntimeChecks,
    ) -> DispatchShaderModule {
        let source = pipeline::keep(&descriptor.source);
        // SAFETY: `checks` has every check on, unless the program itself made this unsafe call on the wrapped device.
        Shader::wrap(unsafe { self.real().create_shader_module_trusted(descriptor, checks) }, source, &self.shared)
    }

    #[expect(unsafe_code, reason = "wgpu's method is unsafe")]
    unsafe fn create_shader_module_passthrough(
        &self,
        descriptor: &wgpu::ShaderModuleDescriptorPassthrough<'_>,
    ) -> DispatchShaderModule {
        // SAFETY: our caller makes the same promises.
        let real = unsafe { self.real().create_shader_module_passthrough(descriptor.clone()) };
        Shader::wrap(real, Err(pipeline::passthrough_error()), &self.shared)
    }

    fn create_bind_group_layout(&self, descriptor: &wgpu::BindGroupLayoutDescriptor<'_>) -> DispatchBindGroupLayout {
        bindings::Layout::wrap(self.real().create_bind_group_layout(descriptor), None)
    }

    fn create_bind_group(&self, descriptor: &wgpu::BindGroupDescriptor<'_>) -> DispatchBindGroup {
        DispatchBindGroup::custom(BindGroup::new(self.real(), descriptor))
    }

    fn create_pipeline_layout(&self, descriptor: &wgpu::PipelineLayoutDescriptor<'_>) -> DispatchPipelineLayout {
        let layouts: Vec<_> = descriptor.bind_group_layouts.iter().map(|layout| layout.map(Real::real)).collect();
        let descriptor = wgpu::PipelineLayoutDescriptor { bind_group_layouts: &layouts, ..descriptor.clone() };
        DispatchPipelineLayout::custom(Wrapped(self.real().create_pipeline_layout(&descriptor)))
    }

    fn create_render_pipeline(&self, descriptor: &wgpu::RenderPipelineDescriptor<'_>) -> DispatchRenderPipeline {
        Pipeline::create(&self.shared, descriptor)
    }

    fn create_mesh_pipeline(&self, descriptor: &wgpu::MeshPipelineDescriptor<'_>) -> DispatchRenderPipeline {
        Pipeline::create_mesh(&self.shared, descriptor)
    }

    fn create_compute_pipeline(&self, descriptor: &wgpu::ComputePipelineDescriptor<'_>) -> DispatchComputePipeline {
        DispatchComputePipeline::custom(Wrapped(self.real().create_compute_pipeline(
            &wgpu::ComputePipelineDescriptor {
                layout: descriptor.layout.map(Real::real),
                module: descriptor.module.real(),
                cache: descriptor.cache.map(Real::real),
                ..descriptor.clone()
            },
        )))
    }

    #[cfg(not(wgpu_30))]
    fn create_ray_tracing_pipeline(
        &self,
        descriptor: &wgpu::RayTracingPipelineDescriptor<'_>,
    ) -> DispatchRayTracingPipeline {
        ray_tracing::create_pipeline(self.real(), descriptor)
    }

    #[expect(unsafe_code, reason = "wgpu's method is unsafe")]
    unsafe fn create_pipeline_cache(&self, descriptor: &wgpu::PipelineCacheDescriptor<'_>) -> DispatchPipelineCache {
        // SAFETY: our caller makes the same promises.
        DispatchPipelineCache::custom(Wrapped(unsafe { self.real().create_pipeline_cache(descriptor) }))
    }

    fn create_buffer(&self, descriptor: &wgpu::BufferDescriptor<'_>) -> DispatchBuffer {
        DispatchBuffer::custom(Buffer::new(&self.shared, descriptor))
    }

    fn create_texture(&self, descriptor: &wgpu::TextureDescriptor<'_>) -> DispatchTexture {
        DispatchTexture::custom(Texture::new(&self.shared, descriptor))
    }

    fn create_external_texture(
        &self,
        descriptor: &wgpu::ExternalTextureDescriptor<'_>,
        planes: &[&wgpu::TextureView],
    ) -> DispatchExternalTexture {
        let planes: Vec<&wgpu::TextureView> = planes.iter().map(|plane| plane.real()).collect();
        DispatchExternalTexture::custom(Wrapped(self.real().create_external_texture(descriptor, &planes)))
    }

    fn create_blas(
        &self,
        descriptor: &wgpu::CreateBlasDescriptor<'_>,
        sizes: wgpu::BlasGeometrySizeDescriptors,
    ) -> (Option<u64>, DispatchBlas) {
        ray_tracing::wrap_blas(self.real().create_blas(descriptor, sizes))
    }

    fn create_tlas(&self, descriptor: &wgpu::CreateTlasDescriptor<'_>) -> DispatchTlas {
        ray_tracing::Tlas::wrap(self.real().create_tlas(descriptor))
    }

    fn create_sampler(&self, descriptor: &wgpu::SamplerDescriptor<'_>) -> DispatchSampler {
        DispatchSampler::custom(Wrapped(self.real().create_sampler(descriptor)))
    }

    fn create_query_set(&self, descriptor: &wgpu::QuerySetDescriptor<'_>) -> DispatchQuerySet {
        QuerySet::wrap(self.real().create_query_set(descriptor))
    }

    fn create_command_encoder(&self, descriptor: &wgpu::CommandEncoderDescriptor<'_>) -> DispatchCommandEncoder {
        DispatchCommandEncoder::custom(Encoder::new(&self.shared, descriptor))
    }

    fn create_render_bundle_encoder(
        &self,
        descriptor: &wgpu::RenderBundleEncoderDescriptor<'_>,
    ) -> DispatchRenderBundleEncoder {
        DispatchRenderBundleEncoder::custom(BundleRecorder::new(&self.shared, descriptor))
    }

    fn set_device_lost_callback(&self, callback: BoxDeviceLostCallback) {
        // The program gave wgpu a callback that is `Send`, but in a browser its box no longer says so.
        #[cfg(target_family = "wasm")]
        let callback = send_wrapper::SendWrapper::new(callback);
        let callback = Mutex::new(Some(callback));
        self.real().set_device_lost_callback(move |reason, message| {
            let Some(callback) = lock(&callback).take() else { return };
            #[cfg(target_family = "wasm")]
            let callback = callback.take();
            callbacks::call(move || callback(reason, message));
        });
    }

    fn on_uncaptured_error(&self, handler: Arc<dyn wgpu::UncapturedErrorHandler>) {
        self.real().on_uncaptured_error(Arc::new(move |error: wgpu::Error| {
            let handler = handler.clone();
            callbacks::call(move || handler(error));
        }));
    }

    fn push_error_scope(&self, filter: wgpu::ErrorFilter) -> u32 {
        let scope = self.real().push_error_scope(filter);
        ERROR_SCOPES.with_borrow_mut(|scopes| {
            scopes.push(Some(scope));
            scopes.len() as u32 - 1
        })
    }

    fn pop_error_scope(&self, index: u32) -> Pin<Box<dyn PopErrorScopeFuture>> {
        // The scopes of different devices may be popped in any order. wgpu checks the order of each device's own.
        let take = |scopes: &RefCell<Vec<Option<wgpu::ErrorScopeGuard>>>| {
            let mut scopes = scopes.borrow_mut();
            let scope = scopes.get_mut(index as usize)?.take();
            while scopes.pop_if(|scope| scope.is_none()).is_some() {}
            scope
        };
        match ERROR_SCOPES.try_with(take) {
            Ok(Some(scope)) => Box::pin(scope.pop()),
            _ => Box::pin(std::future::ready(None)),
        }
    }

    #[expect(unsafe_code, reason = "wgpu's method is unsafe")]
    unsafe fn start_graphics_debugger_capture(&self) {
        // SAFETY: our caller makes the same promises.
        unsafe { self.real().start_graphics_debugger_capture() }
    }

    #[expect(unsafe_code, reason = "wgpu's method is unsafe")]
    unsafe fn stop_graphics_debugger_capture(&self) {
        // SAFETY: our caller makes the same promises.
        unsafe { self.real().stop_graphics_debugger_capture() }
    }

    fn poll(&self, poll: wgpu::wgt::PollType<u64>) -> Result<wgpu::PollStatus, wgpu::PollError> {
        let poll = match poll {
            wgpu::wgt::PollType::Poll => wgpu::PollType::Poll,
            wgpu::wgt::PollType::Wait { submission_index, timeout } => wgpu::PollType::Wait {
                submission_index: submission_index.and_then(|it| self.indices.real(it)),
                timeout,
            },
        };
        let status = self.real().poll(poll.clone())?;
        let is_done = self.shared.late_maps.poll(self.real(), &poll)?;
        Ok(if is_done { status } else { wgpu::PollStatus::Poll })
    }

    fn get_internal_counters(&self) -> wgpu::InternalCounters {
        self.real().get_internal_counters()
    }

    fn generate_allocator_report(&self) -> Option<wgpu::AllocatorReport> {
        self.real().generate_allocator_report()
    }

    fn destroy(&self) {
        self.real().destroy();
    }
}
