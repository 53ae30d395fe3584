//! Making shaders and pipelines, on any thread.

use std::sync::Arc;

use crate::encode::OwnPipelines;
use crate::gpu::Gpu;
use crate::pipeline::{
    GeometryShader, Link, LinkedProgram, ProgramDescriptor, RenderPipeline, ShaderModule, Shaders, Variants,
};
use crate::types::{Error, FeedbackDescriptor, Profile, require};

/// Makes and prepares a context's shaders and pipelines without borrowing the context, so that another thread can
/// compile while a frame is recorded. Clones are cheap.
///
/// ```
/// # use wgpu_gl_query::*;
/// # fn describe(shader: &wgpu::ShaderModule) -> wgpu::RenderPipelineDescriptor<'_> { unimplemented!() }
/// # fn load(gl: &Context, source: wgpu::ShaderModuleDescriptor<'static>) {
/// let maker = gl.pipeline_maker();
/// let loader = std::thread::spawn(move || -> Result<RenderPipeline, Error> {
///     let shader = maker.create_shader_module(source)?;
///     let pipeline = maker.create_render_pipeline(&describe(&shader))?;
///     maker.prepare_pipeline(&pipeline, Variants::All)?;
///     Ok(pipeline)
/// });
/// # }
/// ```
#[derive(Clone)]
pub struct PipelineMaker {
    gpu: Arc<Gpu>,
    shaders: Shaders,
    own_pipelines: Arc<OwnPipelines>,
    profile: Profile,
}

impl std::fmt::Debug for PipelineMaker {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("PipelineMaker").finish_non_exhaustive()
    }
}

impl PipelineMaker {
    pub(super) fn new(gpu: &Arc<Gpu>, own_pipelines: &Arc<OwnPipelines>, profile: Profile) -> Self {
        Self { gpu: gpu.clone(), shaders: Shaders::default(), own_pipelines: own_pipelines.clone(), profile }
    }

    fn check_alive(&self) -> Result<(), Error> {
        require(!self.gpu.is_known_lost(), || Error::DeviceLost)
    }

    /// As [`Context::create_shader_module`](crate::Context::create_shader_module).
    ///
    /// # Errors
    /// The errors of that method.
    pub fn create_shader_module(&self, descriptor: wgpu::ShaderModuleDescriptor<'_>) -> Result<ShaderModule, Error> {
        self.check_alive()?;
        self.shaders.create(&self.gpu, descriptor)
    }

    /// As [`Context::create_render_pipeline`](crate::Context::create_render_pipeline).
    ///
    /// # Errors
    /// The errors of that method.
    pub fn create_render_pipeline(
        &self,
        descriptor: &wgpu::RenderPipelineDescriptor<'_>,
    ) -> Result<RenderPipeline, Error> {
        self.check_alive()?;
        RenderPipeline::new(&self.gpu, &self.shaders, descriptor, None)
    }

    /// As [`Context::create_feedback_pipeline`](crate::Context::create_feedback_pipeline).
    ///
    /// # Errors
    /// The errors of that method.
    pub fn create_feedback_pipeline(
        &self,
        descriptor: &wgpu::RenderPipelineDescriptor<'_>,
        feedback: &FeedbackDescriptor<'_>,
    ) -> Result<RenderPipeline, Error> {
        self.check_alive()?;
        let make = || RenderPipeline::with_feedback(&self.gpu, (&self.shaders, self.profile), descriptor, feedback);
        self.gpu.compilations.unlisted(make)
    }

    /// As [`Context::create_geometry_shader`](crate::Context::create_geometry_shader).
    ///
    /// # Errors
    /// The errors of that method.
    pub fn create_geometry_shader(&self, source: wgpu::ShaderSource<'_>) -> Result<GeometryShader, Error> {
        self.check_alive()?;
        GeometryShader::new(&self.gpu, &source)
    }

    /// As [`Context::link_program`](crate::Context::link_program).
    ///
    /// # Errors
    /// The errors of that method.
    pub fn link_program(&self, descriptor: &ProgramDescriptor<'_>) -> Result<LinkedProgram, Error> {
        self.check_alive()?;
        Ok(LinkedProgram(Arc::new(Link::of_program(&self.gpu, &self.shaders, self.profile, descriptor)?)))
    }

    /// As [`Context::create_program_pipeline`](crate::Context::create_program_pipeline).
    ///
    /// # Errors
    /// The errors of that method.
    pub fn create_program_pipeline(
        &self,
        program: &LinkedProgram,
        descriptor: &wgpu::RenderPipelineDescriptor<'_>,
    ) -> Result<RenderPipeline, Error> {
        self.check_alive()?;
        self.gpu.compilations.unlisted(|| RenderPipeline::of_program(&self.gpu, &self.shaders, descriptor, &program.0))
    }

    /// As [`Context::import_render_pipeline`](crate::Context::import_render_pipeline).
    pub fn import_render_pipeline(&self, pipeline: &wgpu::RenderPipeline) -> RenderPipeline {
        RenderPipeline::import(&self.gpu, pipeline)
    }

    /// As [`Context::prepare_pipeline`](crate::Context::prepare_pipeline).
    ///
    /// # Errors
    /// The errors of that method.
    pub fn prepare_pipeline(&self, pipeline: &RenderPipeline, variants: Variants) -> Result<(), Error> {
        self.check_alive()?;
        pipeline.check_owner(self.gpu.id)?;
        self.gpu
            .compilations
            .unlisted(|| pipeline.prepare(variants).map(|rest| self.own_pipelines.prepare(&self.gpu, &rest)))
    }
}

/// # For the layer, whose shaders and pipelines wgpu has made already
impl PipelineMaker {
    pub(crate) fn adopt_shader_module(
        &self,
        module: &wgpu::ShaderModule,
        source: &wgpu::ShaderSource<'_>,
    ) -> Result<ShaderModule, Error> {
        self.shaders.adopt(&self.gpu, module, source)
    }

    pub(crate) fn adopt_render_pipeline(
        &self,
        pipeline: &wgpu::RenderPipeline,
        descriptor: &wgpu::RenderPipelineDescriptor<'_>,
    ) -> Result<RenderPipeline, Error> {
        RenderPipeline::new(&self.gpu, &self.shaders, descriptor, Some(pipeline))
    }

    /// Makes something for a pipeline, and keeps wgpu's error from the program.
    pub(crate) fn checked<T>(&self, create: impl FnOnce() -> T) -> Result<T, Error> {
        self.gpu.checked(Error::Pipeline, create)
    }
}
