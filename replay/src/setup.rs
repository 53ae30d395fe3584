//! Chooses the adapter, and opens its device.

use std::sync::{Arc, Mutex};

use wgpu_gl_query::layer::{LayerDescriptor, wrap_device};
use wgpu_gl_query::{Context, ContextDescriptor, SampleCounting};

/// The features that random programs use if they can.
const PROGRAM_FEATURES: wgpu::Features = wgpu::Features::IMMEDIATES
    .union(wgpu::Features::DUAL_SOURCE_BLENDING)
    .union(wgpu::Features::MULTI_DRAW_INDIRECT_COUNT);

/// How the library is set up.
#[derive(Clone, Copy, Debug, Default)]
pub struct Options {
    /// How samples are counted.
    pub samples: SampleCounting,
    /// WebGPU's default limits, and no optional feature but `TIMESTAMP_QUERY`.
    pub baseline: bool,
}

impl Options {
    /// Reads `REPLAY_SAMPLES` and `REPLAY_BASELINE`, through which the tests are set up.
    pub fn from_env() -> Result<Self, String> {
        let samples = std::env::var("REPLAY_SAMPLES").map_or(Ok(SampleCounting::Auto), |word| parse_samples(&word))?;
        Ok(Self { samples, baseline: std::env::var_os("REPLAY_BASELINE").is_some() })
    }
}

/// The library's optional features. With `REPLAY_TALLY` set, the one for atomic counts is left out, as in a browser.
pub fn wanted_features() -> wgpu::Features {
    let mut features = wgpu_gl_query::optional_features();
    features.set(wgpu::Features::SHADER_EARLY_DEPTH_TEST, std::env::var_os("REPLAY_TALLY").is_none());
    features
}

/// Parses `auto`, `native` or `emulated`.
pub fn parse_samples(word: &str) -> Result<SampleCounting, String> {
    match word {
        "auto" => Ok(SampleCounting::Auto),
        "native" => Ok(SampleCounting::Native),
        "emulated" => Ok(SampleCounting::Emulated),
        _ => Err(format!("`{word}` is not auto, native or emulated")),
    }
}

fn instance() -> wgpu::Instance {
    wgpu::Instance::new(wgpu::InstanceDescriptor::new_without_display_handle_from_env())
}

/// Every adapter of the backends that `WGPU_BACKEND` allows.
pub async fn adapters() -> Vec<wgpu::Adapter> {
    instance().enumerate_adapters(wgpu::Backends::all()).await
}

/// The adapter that `WGPU_BACKEND` and `WGPU_ADAPTER_NAME` choose.
pub async fn adapter() -> Result<wgpu::Adapter, String> {
    let Ok(name) = std::env::var("WGPU_ADAPTER_NAME") else {
        return instance()
            .request_adapter(&wgpu::RequestAdapterOptions::default())
            .await
            .map_err(|error| format!("no adapter: {error}"));
    };
    let adapters = adapters().await;
    let chosen =
        adapters.into_iter().find(|adapter| adapter.get_info().name.to_lowercase().contains(&name.to_lowercase()));
    chosen.ok_or_else(|| format!("no adapter has {name:?} in its name"))
}

/// Whether this is DX12, with wgpu's validation of indirect calls turned off by the environment.
pub fn is_dx12_without_validation(device: &wgpu::Device) -> bool {
    device.adapter_info().backend == wgpu::Backend::Dx12
        && !wgpu::InstanceFlags::from_env_or_default().contains(wgpu::InstanceFlags::VALIDATION_INDIRECT_CALL)
}

async fn has_transient_attachments(device: &wgpu::Device) -> bool {
    let scope = device.push_error_scope(wgpu::ErrorFilter::Validation);
    _ = device.create_texture(&wgpu::TextureDescriptor {
        label: None,
        size: wgpu::Extent3d::default(),
        mip_level_count: 1,
        sample_count: 1,
        dimension: wgpu::TextureDimension::D2,
        format: wgpu::TextureFormat::Rgba8Unorm,
        usage: wgpu::TextureUsages::RENDER_ATTACHMENT | wgpu::TextureUsages::TRANSIENT_ATTACHMENT,
        view_formats: &[],
        #[cfg(not(wgpu_30))]
        texture_binding_view_dimension: None,
    });
    scope.pop().await.is_none()
}

/// An open device, which collects wgpu's errors instead of panicking.
#[derive(Clone, Debug)]
pub struct Gpu {
    /// The device.
    pub device: wgpu::Device,
    /// Its queue.
    pub queue: wgpu::Queue,
    /// Firefox has no transient attachments.
    pub(crate) has_transient_attachments: bool,
    options: Options,
    errors: Arc<Mutex<Vec<String>>>,
}

impl Gpu {
    /// Opens a device with the library's optional features, as far as `options` allow.
    pub async fn new(options: Options) -> Result<Self, String> {
        Self::on(&adapter().await?, options).await
    }

    /// The same, on this adapter.
    pub async fn on(adapter: &wgpu::Adapter, options: Options) -> Result<Self, String> {
        let (features, required_limits) = if options.baseline {
            (wgpu::Features::TIMESTAMP_QUERY, wgpu::Limits::default())
        } else {
            (wanted_features() | PROGRAM_FEATURES, adapter.limits())
        };
        let descriptor = wgpu::DeviceDescriptor {
            required_features: adapter.features() & features,
            required_limits,
            ..Default::default()
        };
        let (device, queue) = adapter.request_device(&descriptor).await.map_err(|error| error.to_string())?;
        let errors = Arc::<Mutex<Vec<String>>>::default();
        let sink = errors.clone();
        device.on_uncaptured_error(Arc::new(move |error: wgpu::Error| {
            sink.lock().iter_mut().for_each(|errors| errors.push(error.to_string()))
        }));
        Ok(Self { has_transient_attachments: has_transient_attachments(&device).await, device, queue, options, errors })
    }

    /// The line that names the adapter.
    pub fn describe(&self) -> String {
        let info = self.device.adapter_info();
        format!("adapter: {} ({})", if info.name.is_empty() { "unnamed" } else { &info.name }, info.backend)
    }

    /// wgpu's errors since the last call.
    pub fn take_errors(&self) -> Vec<String> {
        self.errors.lock().map(|mut errors| std::mem::take(&mut *errors)).unwrap_or_default()
    }

    /// Submits what `record` records, without the library.
    pub(crate) fn submit<T>(&self, record: impl FnOnce(&mut wgpu::CommandEncoder) -> T) -> T {
        let mut encoder = self.device.create_command_encoder(&wgpu::CommandEncoderDescriptor::default());
        let value = record(&mut encoder);
        self.queue.submit([encoder.finish()]);
        value
    }

    /// The same device, wrapped by a layer that is set up as the options say.
    pub fn wrapped(&self) -> Result<Self, wgpu_gl_query::Error> {
        let context = ContextDescriptor::default().with_sample_counting(self.options.samples);
        let (device, queue) =
            wrap_device(&self.device, &self.queue, &LayerDescriptor::default().with_context(context))?;
        Ok(Self { device, queue, ..self.clone() })
    }

    /// A context that is set up as the options say.
    pub fn context(&self, profile: wgpu_gl_query::Profile) -> Result<Context, wgpu_gl_query::Error> {
        Context::new(
            &self.device,
            &self.queue,
            &ContextDescriptor::default().with_profile(profile).with_sample_counting(self.options.samples),
        )
    }
}
