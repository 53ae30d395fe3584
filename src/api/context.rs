//! Making a context, its pipelines, bundles and views, and its reports and switches.

use std::sync::Arc;

use super::views::Views;
use super::{BundleEncoder, Context, KnownView, PipelineMaker, raw, report, results};
use crate::gpu::Gpu;
use crate::pipeline::{GeometryShader, LinkedProgram, ProgramDescriptor, RenderPipeline, ShaderModule, Variants};
use crate::plan::Planner;
use crate::rules::{FeedbackObjects, Queries};
use crate::submit::Submitter;
use crate::types::{
    Capabilities, ContextDescriptor, Counters, Error, FeedbackDescriptor, Profile, ProvokingVertex, Report, Suspended,
    require,
};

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
    /// Before the library counts samples, it tests on the GPU how exactly the device can do so. Those probes compile
    /// about a dozen pipelines and wait for the GPU, once in a process for each kind of device. So that this falls in
    /// your program's set-up, they run when you first make or import a pipeline, or ask for the
    /// [`capabilities`](Self::capabilities). If you do neither, they run when your first query of
    /// [`Target::SamplesPassed`](crate::Target::SamplesPassed) begins. In a browser they start here, and nothing waits.
    ///
    /// A program that never needs exact counts can skip these probes with
    /// [`SampleCounting::Native`](crate::SampleCounting::Native).
    ///
    /// # Errors
    /// [`Unsupported::NoCompute`](crate::Unsupported::NoCompute) if the device has no compute shaders.
    pub fn new(device: &wgpu::Device, queue: &wgpu::Queue, descriptor: &ContextDescriptor) -> Result<Self, Error> {
        let gpu = Arc::new(Gpu::new(device, queue, descriptor)?);
        let submitter = Submitter::new(&gpu);
        Ok(Self {
            maker: PipelineMaker::new(&gpu, submitter.own_pipelines(), descriptor.profile),
            gl_condition: None,
            waits_before_report: None,
            views: Views::default(),
            queries: Queries::new(descriptor.profile, descriptor.disjoint_timer_query),
            debug_groups: Default::default(),
            feedback_objects: FeedbackObjects::new(),
            planner: Planner::new(gpu.id, gpu.capabilities.clone(), descriptor.profile),
            submitter,
            reading: results::Reading::default(),
            raw: raw::State::default(),
            gpu,
        })
    }

    /// The device that the context was made with.
    pub fn device(&self) -> &wgpu::Device {
        &self.gpu.device
    }

    /// The queue that the context was made with.
    pub fn queue(&self) -> &wgpu::Queue {
        &self.gpu.queue
    }

    /// The version of GL that this context follows.
    pub fn profile(&self) -> Profile {
        self.queries.version().profile
    }

    /// What was chosen for the device, and what its missing features cost. The first call may wait for the probes that
    /// [`new`](Self::new) describes.
    pub fn capabilities(&self) -> &Capabilities {
        self.gpu.probe_all()
    }

    /// What the context has done so far.
    pub fn counters(&self) -> Counters {
        self.submitter.counters()
    }

    /// Whether the device is known to be lost. A context finds that out when its commands or a read-back fail, or from
    /// [`notify_device_lost`](Self::notify_device_lost).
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
    /// A maker of this context's shaders and pipelines, for another thread or for use while a pass borrows the context.
    pub fn pipeline_maker(&self) -> PipelineMaker {
        self.maker.clone()
    }

    /// As [`wgpu::Device::create_shader_module`], but keeps the source so that the library can rewrite the shader.
    ///
    /// # Errors
    /// [`Error::Shader`] if the shader does not parse or validate.
    pub fn create_shader_module(&self, descriptor: wgpu::ShaderModuleDescriptor<'_>) -> Result<ShaderModule, Error> {
        self.maker.create_shader_module(descriptor)
    }

    /// As [`wgpu::Device::create_render_pipeline`], for modules from
    /// [`create_shader_module`](Self::create_shader_module).
    ///
    /// # Errors
    /// - [`Unsupported::UnknownShader`](crate::Unsupported::UnknownShader) if a module was not made by this context, or
    ///   has been dropped.
    /// - [`Error::Shader`] if a module lacks the entry point that the descriptor asks for.
    /// - [`Error::Pipeline`] if wgpu refuses the descriptor.
    pub fn create_render_pipeline(
        &self,
        descriptor: &wgpu::RenderPipelineDescriptor<'_>,
    ) -> Result<RenderPipeline, Error> {
        self.maker.create_render_pipeline(descriptor)
    }

    /// Makes a pipeline whose outputs can be captured, or that has a geometry stage.
    ///
    /// The library also runs the vertex shader inside compute shaders, so an explicit layout must give its bindings
    /// `COMPUTE` visibility. A pipeline with no target only captures, and may be used in a pass with no attachment. The
    /// compute shaders are compiled at the first draw that needs them, or by
    /// [`prepare_pipeline`](Self::prepare_pipeline).
    ///
    /// # Errors
    /// The errors of [`create_render_pipeline`](Self::create_render_pipeline), and:
    ///
    /// - [`Error::Shader`] if `feedback` does not match the shader, or names an output twice.
    /// - [`Error::IndexOutOfRange`] if `feedback` has too many buffers, or a stream, a captured vertex or
    ///   `max_vertices` is too large.
    /// - [`Error::CallNotInProfile`] for a geometry stage in ES 3.0 or WebGL 2, or a stream other than 0 outside GL
    ///   4.6.
    /// - [`Error::Unsupported`] if the library cannot run these shaders on this device.
    pub fn create_feedback_pipeline(
        &self,
        descriptor: &wgpu::RenderPipelineDescriptor<'_>,
        feedback: &FeedbackDescriptor<'_>,
    ) -> Result<RenderPipeline, Error> {
        self.maker.create_feedback_pipeline(descriptor, feedback)
    }

    /// Reads a geometry shader, for [`link_program`](Self::link_program). The `stage` of a GLSL source is ignored, because
    /// naga has no name for this one.
    ///
    /// # Errors
    /// - [`Error::Shader`] if the source is not a geometry shader of GLSL or SPIR-V, does not validate, or writes
    ///   `gl_Layer` or `gl_ViewportIndex`.
    /// - [`Error::IndexOutOfRange`] if a stream, `max_vertices` or `invocations` is too large.
    pub fn create_geometry_shader(&self, source: wgpu::ShaderSource<'_>) -> Result<GeometryShader, Error> {
        self.maker.create_geometry_shader(source)
    }

    /// Links a program, as far as that can be done with no draw state. It compiles nothing on the GPU.
    ///
    /// # Errors
    /// - [`Unsupported::UnknownShader`](crate::Unsupported::UnknownShader) if the vertex shader is another context's.
    /// - [`Error::Shader`] if the stages do not match each other, or the outputs to capture do not match the last stage.
    /// - [`Error::IndexOutOfRange`] and [`Error::CallNotInProfile`] as for
    ///   [`create_feedback_pipeline`](Self::create_feedback_pipeline).
    #[doc(alias = "glLinkProgram")]
    pub fn link_program(&self, descriptor: &ProgramDescriptor<'_>) -> Result<LinkedProgram, Error> {
        self.maker.link_program(descriptor)
    }

    /// Makes a pipeline that runs a linked program. The descriptor's `vertex` comes from [`LinkedProgram::vertex_state`].
    ///
    /// If the geometry stage takes adjacency, a list or strip in the descriptor stands for the one with adjacency. An explicit
    /// layout must make that stage's bindings visible to `VERTEX`. If the program captures or has a geometry stage, the
    /// bindings of both stages need `COMPUTE` too.
    ///
    /// # Errors
    /// The errors of [`create_render_pipeline`](Self::create_render_pipeline), and:
    ///
    /// - [`Error::Pipeline`] if the descriptor has another vertex shader.
    /// - [`Error::Shader`] if the fragment shader's inputs do not match the program's outputs.
    /// - [`Error::WrongPrimitive`] if the topology is not what the geometry stage takes.
    /// - [`Error::Unsupported`] if the library cannot run these shaders on this device.
    pub fn create_program_pipeline(
        &self,
        program: &LinkedProgram,
        descriptor: &wgpu::RenderPipelineDescriptor<'_>,
    ) -> Result<RenderPipeline, Error> {
        self.maker.create_program_pipeline(program, descriptor)
    }

    /// Wraps a pipeline that was made without this context, such as a mesh pipeline.
    ///
    /// Its draws work with hardware occlusion queries, timers and conditions. A draw is refused with
    /// [`Unsupported::Opaque`](crate::Unsupported::Opaque) if the library would need the pipeline's topology or
    /// shaders, as it does to count primitives or to emulate sample counts.
    pub fn import_render_pipeline(&self, pipeline: &wgpu::RenderPipeline) -> RenderPipeline {
        self.maker.import_render_pipeline(pipeline)
    }

    /// Compiles now what would otherwise be compiled in the first frame that needs it: the shaders that capture the
    /// pipeline's vertices, the rewritten copies of the pipeline that `variants` selects, and the library's own shaders
    /// that work with them.
    ///
    /// Once all its pipelines are prepared with [`Variants::All`], a frame compiles nothing. But a clear
    /// inside a pass compiles a small pipeline the first time that its formats and masks are seen. On DX12, so may a pass
    /// whose pipelines are all imported.
    /// [`Counters::pipelines_created`] shows what is compiled when.
    ///
    /// A browser tells only in a later task which variants a new pipeline can have. There, call this in a later task than
    /// the one that made the pipeline.
    ///
    /// # Errors
    /// If one of them cannot be compiled, the error with which a draw that needs it would be refused.
    pub fn prepare_pipeline(&self, pipeline: &RenderPipeline, variants: Variants) -> Result<(), Error> {
        self.maker.prepare_pipeline(pipeline, variants)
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
    /// [`Error::View`] if wgpu refuses the descriptor.
    pub fn create_view(
        &self,
        texture: &wgpu::Texture,
        descriptor: &wgpu::TextureViewDescriptor<'_>,
    ) -> Result<KnownView, Error> {
        self.check_alive()?;
        self.views.describe(&self.gpu.checked(Error::View, || texture.create_view(descriptor))?, descriptor)
    }

    /// Tells the context the format, mip level and layer of a view that was made elsewhere from `descriptor`. You may
    /// go on using `view` itself: the context remembers it for as long as you keep the returned [`KnownView`].
    ///
    /// # Errors
    /// - [`Error::IndexOutOfRange`] if the texture lacks the descriptor's mip level or layer.
    /// - [`Error::View`] if the texture cannot be viewed in the descriptor's format, or `view` has already been
    ///   described differently.
    pub fn describe_view(
        &self,
        view: &wgpu::TextureView,
        descriptor: &wgpu::TextureViewDescriptor<'_>,
    ) -> Result<KnownView, Error> {
        self.check_alive()?;
        self.views.describe(view, descriptor)
    }
}

/// # Reports
impl Context {
    /// Begins to note what the library does with your commands, and why. A report that had begun is forgotten.
    ///
    /// The same is logged for each submission, if the target `wgpu_gl_query` is enabled at the debug level. Without a
    /// report or that log, nothing is noted.
    ///
    /// ```
    /// # fn draw_frame(_: &mut wgpu_gl_query::Context) {}
    /// # fn explain(gl: &mut wgpu_gl_query::Context) {
    /// gl.begin_report();
    /// draw_frame(gl);
    /// gl.flush();
    /// println!("{}", gl.end_report());
    /// # }
    /// ```
    pub fn begin_report(&mut self) {
        report::begin(self);
    }

    /// Ends the report and returns it. It is empty if none had begun.
    ///
    /// Call this after the frame's flush, which may compile pipelines. How a condition was decided is reported when it
    /// ends, and a break when the pass ends or breaks again.
    pub fn end_report(&mut self) -> Report {
        report::end(self)
    }
}

/// # Switches
impl Context {
    /// Switches rasterizer discard. While it is on, draws are counted and captured but not rasterized, and clears do
    /// nothing.
    #[doc(alias = "GL_RASTERIZER_DISCARD")]
    pub fn set_rasterizer_discard(&mut self, discard: bool) {
        self.planner.set_rasterizer_discard(discard);
    }

    /// Says what does not apply to the commands that follow. Returns the previous setting, for you to put back.
    ///
    /// ```
    /// # use wgpu_gl_query::{Error, RenderPass, Suspended};
    /// # fn draw_mipmap(pass: &mut RenderPass) -> Result<(), Error> {
    /// let previous = pass.set_suspended(Suspended::OWN_DRAWS);
    /// let drawn = pass.draw(0..3, 0..1); // No query, condition, capture or discard of the application's applies.
    /// pass.set_suspended(previous);
    /// # drawn }
    /// ```
    pub fn set_suspended(&mut self, suspended: Suspended) -> Suspended {
        self.planner.set_suspended(suspended)
    }

    /// Sets the provoking vertex for the pipelines of [linked programs](LinkedProgram), and for
    /// [`raw::assemble`](crate::raw::assemble). It may change between any two draws.
    ///
    /// It orders the vertices of a strip's triangles for capture and for a geometry stage, and chooses the vertex whose flat
    /// outputs a geometry stage rasterizes. Without a geometry stage wgpu rasterizes, and takes those from the first.
    #[doc(alias = "glProvokingVertex")]
    pub fn set_provoking_vertex(&mut self, vertex: ProvokingVertex) {
        self.planner.feedback.provoking_vertex = vertex;
    }

    /// The [provoking vertex](Self::set_provoking_vertex), which is at first the last.
    pub fn provoking_vertex(&self) -> ProvokingVertex {
        self.planner.feedback.provoking_vertex
    }

    /// Suspends or resumes counting. While it is suspended, queries and measurements count no draws or dispatches, and
    /// transform feedback captures nothing. Timers keep running.
    ///
    /// Use this for your own blits and overlays. Returns the previous setting.
    pub fn set_counting_suspended(&mut self, suspended: bool) -> bool {
        self.planner.suspend(Suspended::COUNTING, suspended)
    }

    /// Suspends or resumes conditional rendering, and every scope of [`only_if`](Self::only_if). Meanwhile all commands run.
    /// Returns the previous setting.
    pub fn set_condition_suspended(&mut self, suspended: bool) -> bool {
        self.planner.suspend(Suspended::CONDITIONS, suspended)
    }

    /// Whether [rasterizer discard](Self::set_rasterizer_discard) is on.
    pub fn rasterizer_discard(&self) -> bool {
        self.planner.rasterizer_discard()
    }
}
