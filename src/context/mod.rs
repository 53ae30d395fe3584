//! The context: GL's state, and the calls that change it.

mod check_draw;
mod conditions;
mod counting;
mod other_work;
mod plan_draw;
mod queries;
mod query_buffer;
mod reading;
mod submission;

use std::sync::Arc;
use std::sync::atomic::Ordering;

pub use queries::Query;

use crate::encode::Encoder;
use crate::error::require;
use crate::feedback::Feedback;
use crate::gpu::Gpu;
use crate::pipeline::{Recipe, Shaders};
use crate::record::Recording;
use crate::results::{Results, RunId};
use crate::rules::Queries;
use crate::{
    Capabilities, ContextDescriptor, Counters, Error, FeedbackDescriptor, Profile, RenderPipeline, SampleCounting,
    ShaderModule, Unsupported, Variants,
};

/// GL's query state on one wgpu device, and the commands recorded under it.
///
/// It takes the place of a [`wgpu::CommandEncoder`]: begin passes on it, then
/// [`flush`](Self::flush). The passes dereference to it, so each call here also works inside one.
///
/// Every fallible call returns [`Error::DeviceLost`] once the device is known to be lost, and
/// [`Error::ForeignHandle`] for a handle of another context.
pub struct Context {
    pub(crate) gpu: Arc<Gpu>,
    pub(crate) queries: Queries<RunId>,
    pub(crate) feedback: Feedback,
    pub(crate) recording: Recording,
    pub(crate) encoder: Encoder,
    pub(crate) results: Results,
    pub(crate) raw: crate::raw::State,
    /// Whether the open pass has a pipeline whose draws need no help.
    pub(crate) has_plain_pipeline: bool,
    shaders: Shaders,
    condition: Option<conditions::Condition>,
    switches: Switches,
    progress: reading::Progress,
    submitter: submission::Submitter,
    /// The layers that the active occlusion query has put in tallies.
    occlusion_layers: u64,
}

#[derive(Debug, Default)]
struct Switches {
    rasterizer_discard: bool,
    counting_suspended: bool,
    condition_suspended: bool,
}

impl std::fmt::Debug for Context {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter
            .debug_struct("Context")
            .field("profile", &self.profile())
            .field("counters", &self.counters())
            .finish_non_exhaustive()
    }
}

/// # Set-up
impl Context {
    /// Makes a context. Several may share a device.
    ///
    /// On Vulkan, [`SampleCounting::Auto`] draws a small probe here and waits for it.
    ///
    /// # Errors
    /// If the device has no compute shaders.
    pub fn new(device: &wgpu::Device, queue: &wgpu::Queue, descriptor: &ContextDescriptor) -> Result<Self, Error> {
        let backend = device.adapter_info().backend;
        let capabilities = Capabilities {
            sample_counting: descriptor.sample_counting,
            workarounds: descriptor.workarounds.with_backend(backend),
            features: device.features(),
            limits: device.limits(),
            backend,
        };
        require(capabilities.limits.max_compute_workgroups_per_dimension > 0, || Unsupported::NoCompute)?;
        let mut gpu = Gpu::new(device, queue, capabilities);
        if descriptor.sample_counting == SampleCounting::Auto {
            let is_exact = backend == wgpu::Backend::Vulkan && crate::probe::counts_exactly(&gpu);
            gpu.capabilities.sample_counting = if is_exact { SampleCounting::Native } else { SampleCounting::Emulated };
        }
        let gpu = Arc::new(gpu);
        Ok(Self {
            queries: Queries::new(descriptor.profile, descriptor.disjoint_timer_query),
            feedback: Feedback::new(descriptor.profile),
            recording: Recording::new(),
            encoder: Encoder::new(&gpu),
            results: Results::new(&gpu),
            raw: Default::default(),
            has_plain_pipeline: false,
            shaders: Shaders::default(),
            condition: None,
            switches: Switches::default(),
            progress: Default::default(),
            submitter: Default::default(),
            occlusion_layers: 0,
            gpu,
        })
    }

    /// The version of GL that this context follows.
    pub fn profile(&self) -> Profile {
        self.queries.version.profile
    }

    /// What was chosen for the device, and what its missing features cost.
    pub fn capabilities(&self) -> &Capabilities {
        &self.gpu.capabilities
    }

    /// What the context has done so far.
    pub fn counters(&self) -> Counters {
        Counters {
            resources_created: self.gpu.resources_created.load(Ordering::Relaxed),
            pooled_bytes: self.gpu.pooled_bytes.load(Ordering::Relaxed),
            ..self.encoder.counters
        }
    }

    /// Whether the device is known to be lost. A context learns that from a read-back that fails.
    pub fn is_lost(&self) -> bool {
        self.results.is_lost
    }

    /// Tells the context that the device is lost, sooner than it would find out.
    pub fn notify_device_lost(&mut self) {
        self.results.abandon();
    }

    pub(crate) fn check_alive(&self) -> Result<(), Error> {
        require(!self.is_lost(), || Error::DeviceLost)
    }
}

/// # Pipelines
impl Context {
    /// As [`wgpu::Device::create_shader_module`], but keeps the source.
    ///
    /// # Errors
    /// If the shader does not parse or validate.
    pub fn create_shader_module(&self, descriptor: wgpu::ShaderModuleDescriptor<'_>) -> Result<ShaderModule, Error> {
        self.check_alive()?;
        self.shaders.create(&self.gpu, descriptor)
    }

    /// As [`wgpu::Device::create_render_pipeline`], for modules from
    /// [`create_shader_module`](Self::create_shader_module).
    ///
    /// # Errors
    /// If a module comes from elsewhere, or wgpu refuses the descriptor.
    pub fn create_render_pipeline(
        &self,
        descriptor: &wgpu::RenderPipelineDescriptor<'_>,
    ) -> Result<RenderPipeline, Error> {
        self.check_alive()?;
        RenderPipeline::new(&self.gpu, Recipe::new(&self.shaders, descriptor)?, None)
    }

    /// Makes a pipeline whose outputs can be captured, or that has a geometry stage.
    ///
    /// The vertex shader also runs as a kernel, so an explicit layout must give its bindings
    /// `COMPUTE` visibility. A pipeline with no target only captures, and may be used in a pass
    /// with no attachment.
    ///
    /// # Errors
    /// As [`create_render_pipeline`](Self::create_render_pipeline), and if `feedback` does not
    /// match the shader, or asks for what the profile lacks.
    pub fn create_feedback_pipeline(
        &self,
        descriptor: &wgpu::RenderPipelineDescriptor<'_>,
        feedback: &FeedbackDescriptor<'_>,
    ) -> Result<RenderPipeline, Error> {
        self.check_alive()?;
        let profile = self.profile();
        profile.check_call("a geometry stage", feedback.geometry.is_none() || !profile.is_es30_level())?;
        profile.check_call(
            "a vertex stream other than 0",
            profile == Profile::Gl46 || feedback.buffers.iter().all(|buffer| buffer.stream == 0),
        )?;
        RenderPipeline::new(&self.gpu, Recipe::new(&self.shaders, descriptor)?, Some(feedback))
    }

    /// Wraps a pipeline that was made without this context, such as a mesh pipeline.
    ///
    /// Its draws work with hardware occlusion queries, timers and conditions. Whatever needs its
    /// topology or shaders is refused with [`Unsupported::Opaque`].
    pub fn import_render_pipeline(&self, pipeline: &wgpu::RenderPipeline) -> RenderPipeline {
        RenderPipeline::import(&self.gpu, pipeline)
    }

    /// Compiles variants of a pipeline now, that would otherwise be compiled at their first draw.
    ///
    /// # Errors
    /// If a draw that needs one of them would be refused.
    pub fn prepare_pipeline(&self, pipeline: &RenderPipeline, variants: Variants) -> Result<(), Error> {
        self.check_alive()?;
        pipeline.check_owner(&self.gpu)?;
        pipeline.prepare(variants)
    }
}

/// # Switches
impl Context {
    /// While this is on, draws are counted and captured but not rasterized, and clears do nothing.
    #[doc(alias = "GL_RASTERIZER_DISCARD")]
    pub fn set_rasterizer_discard(&mut self, discard: bool) {
        self.switches.rasterizer_discard = discard;
    }

    /// While this is on, no query counts draws or dispatches, and none is captured. Timers run on.
    ///
    /// It is for your own blits and overlays. Returns the setting that it replaces.
    pub fn set_counting_suspended(&mut self, suspended: bool) -> bool {
        std::mem::replace(&mut self.switches.counting_suspended, suspended)
    }

    /// While this is on, commands run whatever the condition. Returns the setting that it replaces.
    pub fn set_condition_suspended(&mut self, suspended: bool) -> bool {
        std::mem::replace(&mut self.switches.condition_suspended, suspended)
    }

    /// Whether [rasterizer discard](Self::set_rasterizer_discard) is on.
    pub fn rasterizer_discard(&self) -> bool {
        self.switches.rasterizer_discard
    }
}
