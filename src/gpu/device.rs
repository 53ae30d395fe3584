//! The device, as it is shared by all modules that make wgpu objects.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};
use std::task::{Context, Poll, Waker};

use wgpu::BufferUsages;

use super::HeldErrors;
use super::compilations::Compilations;
use crate::types::{Capabilities, ContextDescriptor, Error, Unsupported, require};

/// Prefixes a label with the crate's name.
macro_rules! label {
    ($name:literal) => {
        Some(concat!("wgpu-gl-query ", $name))
    };
}
pub(crate) use label;

/// One context's view of its device.
#[derive(Debug)]
pub(crate) struct Gpu {
    /// Tells this context's handles from those of others.
    pub id: u64,
    pub device: wgpu::Device,
    pub queue: wgpu::Queue,
    /// Its `sample_counting` is the caller's choice, which may be `Auto`.
    pub capabilities: Capabilities,
    /// The capabilities as the caller sees them, once every probe has been run.
    pub(super) probed: OnceLock<Capabilities>,
    resources_created: AtomicU64,
    pub compilations: Compilations,
    is_known_lost: AtomicBool,
    pooled_bytes: AtomicU64,
    empty_draw: OnceLock<wgpu::Buffer>,
}

impl Gpu {
    /// Finds out what the device can do, apart from how it counts samples: see [`probe_all`](Self::probe_all).
    pub fn new(device: &wgpu::Device, queue: &wgpu::Queue, descriptor: &ContextDescriptor) -> Result<Self, Error> {
        static NEXT_ID: AtomicU64 = AtomicU64::new(0);
        let info = device.adapter_info();
        let mut capabilities = Capabilities {
            sample_counting: descriptor.sample_counting,
            workarounds: descriptor.workarounds_for(&info),
            features: device.features(),
            limits: device.limits(),
            backend: info.backend,
            findings: Arc::default(),
            is_like_browser: descriptor.like_browser,
            has_independent_blend: true,
            indirect_loses_built_ins: false,
        };
        require(capabilities.limits.max_compute_workgroups_per_dimension > 0, || Unsupported::NoCompute)?;
        if descriptor.like_browser {
            capabilities.restrict_to_browser();
        }
        let mut gpu = Self {
            id: NEXT_ID.fetch_add(1, Ordering::Relaxed),
            device: device.clone(),
            queue: queue.clone(),
            capabilities,
            probed: OnceLock::new(),
            resources_created: AtomicU64::new(0),
            compilations: Compilations::default(),
            is_known_lost: AtomicBool::new(false),
            pooled_bytes: AtomicU64::new(0),
            empty_draw: OnceLock::new(),
        };
        gpu.probe_basics(descriptor, &info);
        Ok(gpu)
    }

    pub fn resources_created(&self) -> u64 {
        self.resources_created.load(Ordering::Relaxed)
    }

    pub fn pooled_bytes(&self) -> u64 {
        self.pooled_bytes.load(Ordering::Relaxed)
    }

    pub fn note_created(&self) {
        self.resources_created.fetch_add(1, Ordering::Relaxed);
    }

    pub fn note_pipeline_created(&self, label: wgpu::Label<'_>) {
        self.note_created();
        self.compilations.note(label.unwrap_or_default());
    }

    /// Tells those who share the device but not the context that the context has found it lost.
    pub fn note_lost(&self) {
        self.is_known_lost.store(true, Ordering::Relaxed);
    }

    pub fn is_known_lost(&self) -> bool {
        self.is_known_lost.load(Ordering::Relaxed)
    }

    pub fn is_browser(&self) -> bool {
        self.capabilities.backend == wgpu::Backend::BrowserWebGpu
    }

    /// A buffer with the largest draw count at offset 0, and the arguments of an empty draw at 4.
    pub fn empty_draw(&self) -> &wgpu::Buffer {
        self.empty_draw.get_or_init(|| {
            self.note_created();
            self.buffer_with(label!("empty draw"), bytemuck::bytes_of(&[u32::MAX, 0, 0, 0, 0]), BufferUsages::INDIRECT)
        })
    }

    /// Makes a buffer that holds `contents`. This avoids wgpu's `create_buffer_init`, which panics on a lost device.
    pub fn buffer_with(&self, label: wgpu::Label<'_>, contents: &[u8], usage: BufferUsages) -> wgpu::Buffer {
        let (size, usage) = (contents.len() as u64, usage | BufferUsages::COPY_DST);
        let buffer =
            self.device.create_buffer(&wgpu::BufferDescriptor { label, size, usage, mapped_at_creation: false });
        self.queue.write_buffer(&buffer, 0, contents);
        buffer
    }

    pub fn wgsl_module(&self, label: wgpu::Label<'_>, source: &str) -> wgpu::ShaderModule {
        self.device.create_shader_module(wgpu::ShaderModuleDescriptor {
            label,
            source: wgpu::ShaderSource::Wgsl(source.into()),
        })
    }

    /// A compute pipeline from a module with one entry point.
    pub fn compute_pipeline(
        &self,
        label: wgpu::Label<'_>,
        module: &wgpu::ShaderModule,
        layout: Option<&wgpu::PipelineLayout>,
    ) -> wgpu::ComputePipeline {
        self.note_pipeline_created(label);
        self.device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
            label,
            layout,
            module,
            entry_point: None,
            compilation_options: wgpu::PipelineCompilationOptions::default(),
            cache: None,
        })
    }

    /// A render pipeline of the library's own.
    pub fn render_pipeline(&self, descriptor: &wgpu::RenderPipelineDescriptor<'_>) -> wgpu::RenderPipeline {
        self.note_pipeline_created(descriptor.label);
        self.device.create_render_pipeline(descriptor)
    }

    /// Runs `work`, and returns its value with the error that wgpu reported meanwhile, if any.
    ///
    /// A browser reports errors only later, so there nothing is caught, and wgpu handles the error as usual.
    pub fn catching_errors<T>(&self, work: impl FnOnce() -> T) -> (T, Option<wgpu::Error>) {
        let held_errors = HeldErrors::listen(self);
        (work(), held_errors.first())
    }

    /// Runs `create`. If wgpu reports an error, passes its message to `error` and returns the result.
    pub fn checked<T>(&self, error: impl FnOnce(String) -> Error, create: impl FnOnce() -> T) -> Result<T, Error> {
        let (created, caught) = self.catching_errors(create);
        caught.map_or(Ok(created), |caught| Err(error(caught.to_string())))
    }

    /// Makes a shader module. On failure, returns the compiler's messages, as wgpu's own error only says where to find
    /// them.
    pub fn shader_module(&self, descriptor: wgpu::ShaderModuleDescriptor<'_>) -> Result<wgpu::ShaderModule, Error> {
        let (module, caught) = self.catching_errors(|| self.device.create_shader_module(descriptor));
        let Some(caught) = caught else { return Ok(module) };
        let messages = now(module.get_compilation_info()).map(|info| info.messages).unwrap_or_default();
        let causes: Vec<String> = messages.into_iter().map(|message| message.message).collect();
        Err(Error::Shader(if causes.is_empty() { caught.to_string() } else { causes.join("\n") }))
    }

    /// Whether a bind group layout is known to have no entries. wgpu does not show a layout's entries, but refuses a
    /// bind group that lacks one. A browser refuses too late, so there the answer is always `false`.
    pub fn is_known_empty(&self, layout: impl FnOnce() -> wgpu::BindGroupLayout) -> bool {
        let create = || {
            self.device.create_bind_group(&wgpu::BindGroupDescriptor {
                label: label!("empty"),
                layout: &layout(),
                entries: &[],
            })
        };
        !self.is_browser() && self.catching_errors(create).1.is_none()
    }

    /// A small buffer that is mapped at creation. It holds no data, and serves only to make wgpu report something.
    pub fn mapped_stub(&self, label: wgpu::Label<'_>) -> wgpu::Buffer {
        // Mapping alone would give Vulkan a buffer with no usage, which it forbids.
        let usage = BufferUsages::MAP_WRITE | BufferUsages::COPY_SRC;
        self.device.create_buffer(&wgpu::BufferDescriptor { label, size: 8, usage, mapped_at_creation: true })
    }

    /// Whether a native device is lost. wgpu has no direct way to ask, so this creates a buffer and checks its mapping.
    pub fn is_lost(&self) -> bool {
        !self.is_browser()
            && !self.catching_errors(|| self.mapped_stub(label!("liveness")).get_mapped_range_mut(..).is_ok()).0
    }

    /// Lets wgpu run the callbacks of finished work. `false` if the device was lost meanwhile.
    ///
    /// A loss is normally reported through those callbacks. But if the driver reports the loss to this very poll, wgpu
    /// has no error to return, and panics. This function catches the panic. With `panic = "abort"` the process ends, as
    /// it would in the caller's own poll.
    pub fn poll(&self, poll: wgpu::PollType) -> bool {
        let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| match self.device.poll(poll) {
            // A submission that wgpu refused has an index that can never be waited for.
            Err(wgpu::PollError::WrongSubmissionIndex(..)) => self.device.poll(wgpu::PollType::Poll),
            status => status,
        }));
        match outcome {
            Ok(_) => true,
            Err(_) if self.is_lost() => false,
            Err(panic) => std::panic::resume_unwind(panic),
        }
    }
}

/// Counts towards [`Counters::pooled_bytes`](crate::Counters::pooled_bytes) while it lives.
#[derive(Debug)]
pub(super) struct CountedBytes {
    bytes: u64,
    gpu: Arc<Gpu>,
}

impl CountedBytes {
    pub fn new(gpu: &Arc<Gpu>, bytes: u64) -> Self {
        gpu.note_created();
        gpu.pooled_bytes.fetch_add(bytes, Ordering::Relaxed);
        Self { bytes, gpu: gpu.clone() }
    }
}

impl Drop for CountedBytes {
    fn drop(&mut self) {
        self.gpu.pooled_bytes.fetch_sub(self.bytes, Ordering::Relaxed);
    }
}

/// The output of a future if it is ready now. Outside a browser, wgpu's futures always are.
pub(super) fn now<T>(future: impl Future<Output = T>) -> Option<T> {
    match std::pin::pin!(future).poll(&mut Context::from_waker(Waker::noop())) {
        Poll::Ready(output) => Some(output),
        Poll::Pending => None,
    }
}

/// Locks a mutex, even a poisoned one. The library's mutexes guard caches and free lists, which stay valid after a
/// panic.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
