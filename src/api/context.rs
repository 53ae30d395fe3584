//! Making a context, its shaders and pipelines, and its switches.

use std::sync::Arc;

use super::views::Views;
use super::{BundleEncoder, Context, KnownView, raw, results};
use crate::gpu::Gpu;
use crate::pipeline::{RenderPipeline, ShaderModule, Shaders, Variants};
use crate::plan::Planner;
use crate::rules::{FeedbackObjects, Queries};
use crate::submit::Submitter;
use crate::types::{Capabilities, ContextDescriptor, Counters, Error, FeedbackDescriptor, Profile, require};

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
    /// It runs small probes of the GPU, and outside a browser waits for them: of the hardware's counts under
    /// [`SampleCounting::Auto`](crate::SampleCounting::Auto), of blending where counts are emulated, and of
    /// indirect calls on DX12.
    ///
    /// # Errors
    /// If the device has no compute shaders.
    pub fn new(device: &wgpu::Device, queue: &wgpu::Queue, descriptor: &ContextDescriptor) -> Result<Self, Error> {
        let gpu = Arc::new(Gpu::new(device, queue, descriptor)?);
        Ok(Self {
            shaders: Shaders::default(),
            views: Views::default(),
            queries: Queries::new(descriptor.profile, descriptor.disjoint_timer_query),
            debug_groups: Default::default(),
            feedback_objects: FeedbackObjects::new(),
            planner: Planner::new(gpu.id, gpu.capabilities.clone(), descriptor.profile),
            submitter: Submitter::new(&gpu),
            reading: results::Reading::default(),
            raw: raw::State::default(),
            gpu,
        })
    }

    /// The version of GL that this context follows.
    pub fn profile(&self) -> Profile {
        self.queries.version().profile
    }

    /// What was chosen for the device, and what its missing features cost.
    pub fn capabilities(&self) -> &Capabilities {
        &self.gpu.capabilities
    }

    /// What the context has done so far.
    pub fn counters(&self) -> Counters {
        self.submitter.counters()
    }

    /// Whether the device is known to be lost. A context learns that from a read-back that fails.
    pub fn is_lost(&self) -> bool {
        self.submitter.is_lost()
    }

    /// Tells the context that the device is lost, sooner than it would find out.
    pub fn notify_device_lost(&mut self) {
        self.submitter.abandon();
    }

    pub(super) fn check_alive(&self) -> Result<(), Error> {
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
        RenderPipeline::new(&self.gpu, &self.shaders, descriptor, None)
    }

    /// Makes a pipeline whose outputs can be captured, or that has a geometry stage.
    ///
    /// The vertex shader also runs as a kernel, so an explicit layout must give its bindings
    /// `COMPUTE` visibility. A pipeline with no target only captures, and may be used in a pass
    /// with no attachment. The kernels are compiled at the first draw that needs them, or by
    /// [`prepare_pipeline`](Self::prepare_pipeline).
    ///
    /// # Errors
    /// As [`create_render_pipeline`](Self::create_render_pipeline), and if `feedback` does not
    /// match the shader, names an output twice, or asks for what the profile lacks.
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
            profile.is_gl46() || feedback.buffers.iter().all(|buffer| buffer.stream == 0),
        )?;
        RenderPipeline::new(&self.gpu, &self.shaders, descriptor, Some(feedback))
    }

    /// Wraps a pipeline that was made without this context, such as a mesh pipeline.
    ///
    /// Its draws work with hardware occlusion queries, timers and conditions. Whatever needs its
    /// topology or shaders is refused with [`Unsupported::Opaque`](crate::Unsupported::Opaque).
    pub fn import_render_pipeline(&self, pipeline: &wgpu::RenderPipeline) -> RenderPipeline {
        RenderPipeline::import(&self.gpu, pipeline)
    }

    /// Compiles a pipeline's feedback kernels and some of its variants now, that would otherwise be compiled at their first draw.
    ///
    /// # Errors
    /// If a draw that needs one of them would be refused.
    pub fn prepare_pipeline(&self, pipeline: &RenderPipeline, variants: Variants) -> Result<(), Error> {
        self.check_alive()?;
        pipeline.check_owner(self.gpu.id)?;
        pipeline.prepare(variants)
    }
}

/// # Bundles and views
impl Context {
    /// As [`wgpu::Device::create_render_bundle_encoder`], for a bundle whose draws are counted, captured and skipped.
    pub fn create_render_bundle_encoder(&self, descriptor: &wgpu::RenderBundleEncoderDescriptor<'_>) -> BundleEncoder {
        BundleEncoder::new(&self.gpu, descriptor)
    }

    /// As [`wgpu::Texture::create_view`], but keeps the view's format, mip level and layer.
    ///
    /// # Errors
    /// If wgpu refuses the descriptor.
    pub fn create_view(
        &self,
        texture: &wgpu::Texture,
        descriptor: &wgpu::TextureViewDescriptor<'_>,
    ) -> Result<KnownView, Error> {
        self.check_alive()?;
        self.views.describe(&self.gpu.checked(Error::View, || texture.create_view(descriptor))?, descriptor)
    }

    /// The same for a view that was made elsewhere, from `descriptor`. You may go on using `view` itself, for as
    /// long as you keep what this returns.
    ///
    /// # Errors
    /// If no view of that texture can have this descriptor, or `view` is known to have another.
    pub fn describe_view(
        &self,
        view: &wgpu::TextureView,
        descriptor: &wgpu::TextureViewDescriptor<'_>,
    ) -> Result<KnownView, Error> {
        self.check_alive()?;
        self.views.describe(view, descriptor)
    }
}

/// # Switches
impl Context {
    /// While this is on, draws are counted and captured but not rasterized, and clears do nothing.
    #[doc(alias = "GL_RASTERIZER_DISCARD")]
    pub fn set_rasterizer_discard(&mut self, discard: bool) {
        self.planner.recorder.rasterizer_discard = discard;
    }

    /// While this is on, no query counts draws or dispatches, and none is captured. Timers run on.
    ///
    /// It is for your own blits and overlays. Returns the setting that it replaces.
    pub fn set_counting_suspended(&mut self, suspended: bool) -> bool {
        self.planner.set_counting_suspended(suspended)
    }

    /// While this is on, commands run whatever the condition. Returns the setting that it replaces.
    pub fn set_condition_suspended(&mut self, suspended: bool) -> bool {
        self.planner.conditions.set_suspended(suspended)
    }

    /// Whether [rasterizer discard](Self::set_rasterizer_discard) is on.
    pub fn rasterizer_discard(&self) -> bool {
        self.planner.recorder.rasterizer_discard
    }
}
