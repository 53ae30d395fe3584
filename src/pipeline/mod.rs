//! Render pipelines whose shaders and state the library knows, and their cached variants.

mod atomic;
mod descriptor;
mod layout;
mod link;
mod linker;
mod module;
mod prepare;
mod preview;
mod program;
mod routing;
mod stage;
mod tally;
mod variant;

use std::sync::{Arc, Mutex, OnceLock};

use descriptor::PipelineDescriptor;
pub(crate) use link::{BufferUse, Link};
pub use link::{GeometryStage, LinkedProgram, ProgramDescriptor};
pub(crate) use module::Shaders;
pub use module::{GeometryShader, ShaderModule};
pub(crate) use prepare::Prepared;
pub use prepare::Variants;
pub(crate) use preview::{Changes, PreviewInfo};
pub(crate) use program::{Program, Runner};
pub(crate) use routing::{Layers, RoutingInfo};
use stage::{ProgrammableStage, ValidModule, groups_of};
use tally::TallyOptions;
pub(crate) use variant::{DrawVariants, Role, Variant};
use wgpu::{PrimitiveTopology, ShaderStages};

use crate::gpu::{Attempt, Gpu, Kernel, atomic_layout, label, lock, marking_layout};
use crate::rules::Topology;
use crate::shader::VertexLayout;
use crate::types::{CapturedOutput, Error, FeedbackDescriptor, Primitive, Profile, Unsupported, require};

/// A render pipeline whose draws a [`Context`](crate::Context) can count, skip and capture.
///
/// Clones are cheap. They share the pipeline's [variants](Variants), the altered copies that the library compiles.
///
/// ```
/// # use wgpu_gl_query::*;
/// fn load(gl: &Context, descriptor: &wgpu::RenderPipelineDescriptor) -> Result<RenderPipeline, Error> {
///     let pipeline = gl.create_render_pipeline(descriptor)?;
///     gl.prepare_pipeline(&pipeline, Variants::All)?; // Optional. No frame then waits for a variant to compile.
///     Ok(pipeline)
/// }
/// ```
#[derive(Clone)]
pub struct RenderPipeline(Arc<Inner>);

struct Inner {
    context: u64,
    /// Absent if the pipeline only captures.
    base: Option<wgpu::RenderPipeline>,
    /// Absent if the pipeline was imported.
    rewritable: Option<Rewritable>,
    /// For each bind group index, whether a draw needs a group there.
    needed_groups: OnceLock<Vec<bool>>,
}

/// A pipeline that the library made, and so can make variants of.
pub(crate) struct Rewritable {
    gpu: Arc<Gpu>,
    /// How the caller's vertices make primitives, and the buffers that they come from.
    topology: Topology,
    vertex_layouts: Vec<(u32, VertexLayout)>,
    /// Describes the pipeline that rasterizes. With a geometry stage, its vertex stage is the library's.
    descriptor: PipelineDescriptor,
    routing: RoutingInfo,
    program: Option<Arc<Program>>,
    has_explicit_layout: bool,
    marking_layout: OnceLock<Attempt<wgpu::PipelineLayout>>,
    variants: Mutex<Vec<(Variant, Result<wgpu::RenderPipeline, Error>)>>,
}

impl Rewritable {
    pub fn topology(&self) -> Topology {
        self.topology
    }

    /// The caller's vertex buffer slots that have a layout.
    pub fn vertex_layouts(&self) -> &[(u32, VertexLayout)] {
        &self.vertex_layouts
    }

    pub fn targets(&self) -> &[Option<wgpu::ColorTargetState>] {
        &self.descriptor.targets
    }

    pub fn routing(&self) -> &RoutingInfo {
        &self.routing
    }
}

impl RenderPipeline {
    /// `existing` is a pipeline that wgpu has already made from `descriptor`. It is used where it is as good as a new one.
    pub(crate) fn new(
        gpu: &Arc<Gpu>,
        shaders: &Shaders,
        descriptor: &wgpu::RenderPipelineDescriptor<'_>,
        existing: Option<&wgpu::RenderPipeline>,
    ) -> Result<Self, Error> {
        let vertex = vertex_stage(shaders, descriptor)?;
        Self::make(gpu, PipelineDescriptor::new(shaders, descriptor, vertex)?, None, existing)
    }

    pub(crate) fn with_feedback(
        gpu: &Arc<Gpu>,
        (shaders, profile): (&Shaders, Profile),
        descriptor: &wgpu::RenderPipelineDescriptor<'_>,
        feedback: &FeedbackDescriptor<'_>,
    ) -> Result<Self, Error> {
        let link = Link::of_pipeline(gpu, profile, vertex_stage(shaders, descriptor)?, feedback)?;
        Self::make(gpu, PipelineDescriptor::new(shaders, descriptor, link.vertex.clone())?, Some(&Arc::new(link)), None)
    }

    pub(crate) fn of_program(
        gpu: &Arc<Gpu>,
        shaders: &Shaders,
        descriptor: &wgpu::RenderPipelineDescriptor<'_>,
        link: &Arc<Link>,
    ) -> Result<Self, Error> {
        link.check_owner(gpu.id)?;
        link.check_vertex_state(&descriptor.vertex)?;
        Self::make(gpu, PipelineDescriptor::new(shaders, descriptor, link.vertex.clone())?, Some(link), None)
    }

    fn make(
        gpu: &Arc<Gpu>,
        mut descriptor: PipelineDescriptor,
        link: Option<&Arc<Link>>,
        existing: Option<&wgpu::RenderPipeline>,
    ) -> Result<Self, Error> {
        let (drawn, geometry) = (topology(descriptor.primitive.topology), link.and_then(|link| link.geometry()));
        let topology = geometry.map_or(Ok(drawn), |geometry| geometry.topology(drawn))?;
        let vertex_layouts = descriptor.vertex_layouts().map(|(slot, layout)| (slot, layout.clone())).collect();
        let has_geometry = geometry.is_some();
        let mut kernels_write = Vec::new();
        if has_geometry && !gpu.capabilities.has(wgpu::Features::VERTEX_WRITABLE_STORAGE) {
            kernels_write.extend(descriptor.vertex.written());
        }
        // A linked program that captures nothing is drawn as any other pipeline is, so it needs nothing of the layout.
        let with_kernels =
            link.filter(|link| link.has_kernels() || link.of_pipeline.is_some() || !descriptor.has_targets());
        if gpu.capabilities.is_like_browser && descriptor.has_targets() && !has_geometry {
            let refusal = "no browser lets a vertex shader bind writable storage, and like_browser is set";
            require(!descriptor.vertex.binds_writable(), || Error::Pipeline(refusal.into()))?;
        }
        let has_explicit_layout = descriptor.layout.is_some();
        if !has_explicit_layout {
            let kernels = if with_kernels.is_some() { ShaderStages::COMPUTE } else { ShaderStages::NONE };
            let stages: Vec<_> =
                descriptor.stages().zip([ShaderStages::VERTEX | kernels, ShaderStages::FRAGMENT]).collect();
            descriptor.layout = Some(layout::derive(gpu, &stages, &kernels_write)?);
        }
        // Look before linking. Linking a geometry stage replaces the vertex stage with one that makes no stores, and so
        // no longer reads the buffers that only those stores needed.
        let kernels_read = routing::buffers_read(&descriptor);
        let program = with_kernels.map(|link| Program::new(gpu, link, &mut descriptor, topology, has_explicit_layout));
        let program = program.transpose()?.map(Arc::new);
        // Plain WGSL is left for wgpu to check.
        let may_need_fit = link.is_some() || descriptor.stages().any(|stage| stage.interface().is_some());
        if may_need_fit
            && descriptor.has_targets()
            && !has_geometry
            && let Some(fit) = descriptor
                .fit(gpu, &descriptor.vertex.output_slots(), link.map(|link| &**link))?
                .filter(|it| !it.is_needless())
        {
            let module = fit.apply(descriptor.vertex.specialize()?)?;
            descriptor.vertex = ProgrammableStage::generated(gpu, descriptor.label.as_deref(), module)?;
        }
        // The vertex stage that rasterizes makes no stores, but it may still ask for the size of a written resource.
        let is_written = |global: &naga::GlobalVariable| global.binding.is_some_and(|it| kernels_write.contains(&it));
        let needs_written =
            descriptor.has_targets() && descriptor.vertex.globals().any(|(_, global, _)| is_written(global));
        require(!needs_written, || Unsupported::GeometrySideEffects)?;
        gpu.probe_all();
        let routing = RoutingInfo::new(&gpu.capabilities, &descriptor, kernels_read);
        let base = match existing.filter(|_| has_explicit_layout && !variant::is_never_rasterized(gpu, &descriptor)) {
            Some(existing) => Some(existing.clone()),
            None if program.is_some() && !descriptor.has_targets() => None,
            None => Some(Variant::default().create(gpu, descriptor.clone(), &routing)?),
        };
        let rewritable = Rewritable {
            gpu: gpu.clone(),
            topology,
            vertex_layouts,
            descriptor,
            routing,
            program,
            has_explicit_layout,
            marking_layout: OnceLock::new(),
            variants: Mutex::default(),
        };
        let inner = Inner { context: gpu.id, base, rewritable: Some(rewritable), needed_groups: OnceLock::new() };
        let pipeline = Self(Arc::new(inner));
        if gpu.is_browser() {
            // A browser takes a while to accept the layout. Ask now, so that the first counted draw finds the answer.
            pipeline.marking_layout();
        }
        Ok(pipeline)
    }

    pub(crate) fn import(gpu: &Gpu, pipeline: &wgpu::RenderPipeline) -> Self {
        // Its draws may be counted, and by then nothing should wait for a probe.
        gpu.probe_counts();
        Self(Arc::new(Inner {
            context: gpu.id,
            base: Some(pipeline.clone()),
            rewritable: None,
            needed_groups: OnceLock::new(),
        }))
    }

    /// The layout of a bind group, as [`wgpu::RenderPipeline::get_bind_group_layout`] gives it.
    pub fn get_bind_group_layout(&self, index: u32) -> wgpu::BindGroupLayout {
        match (self.program(), self.base()) {
            (Some(program), _) => program.callers_bind_group_layout(index),
            (None, Some(base)) => base.get_bind_group_layout(index),
            (None, None) => unreachable!("only a pipeline that captures can lack targets"),
        }
    }

    /// The outputs that the pipeline captures, in the order of its [`FeedbackDescriptor`].
    #[doc(alias = "glGetTransformFeedbackVarying")]
    pub fn captured_outputs(&self) -> &[CapturedOutput] {
        self.program().map_or(&[], |program| program.link().outputs())
    }

    /// The bytes that one captured vertex takes at a feedback binding, or 0 if the pipeline writes nothing there.
    #[doc(alias = "GL_TRANSFORM_FEEDBACK_BUFFER_STRIDE")]
    pub fn feedback_stride(&self, binding: u32) -> wgpu::BufferAddress {
        self.program().map_or(0, |program| program.link().stride(binding))
    }

    /// Compiles the kernel that counts a geometry stage's output, and the capture kernel too if `captures` is set.
    pub(crate) fn compile_kernels(&self, captures: bool) -> Result<(), Error> {
        match self.rewritable() {
            Some(Rewritable { gpu, program: Some(program), .. }) => program.compile(gpu, captures),
            _ => Ok(()),
        }
    }

    /// Compiles the pipeline that captures in the vertex stage, if the program may have one.
    pub(crate) fn compile_vertex_capture(&self) -> Result<(), Error> {
        match self.rewritable() {
            Some(Rewritable { gpu, program: Some(program), .. }) => program.compile_vertex_capture(gpu),
            _ => Ok(()),
        }
    }

    pub(crate) fn check_owner(&self, context: u64) -> Result<(), Error> {
        require(self.0.context == context, || Error::ForeignHandle("pipeline"))
    }

    pub(crate) fn base(&self) -> Option<&wgpu::RenderPipeline> {
        self.0.base.as_ref()
    }

    pub(crate) fn rewritable(&self) -> Option<&Rewritable> {
        self.0.rewritable.as_ref()
    }

    pub(crate) fn program(&self) -> Option<&Arc<Program>> {
        self.rewritable()?.program.as_ref()
    }

    /// The indices of the caller's bind groups that the tile-marking variant uses. It binds them from index 1 on.
    pub(crate) fn marking_groups(&self) -> Option<&[u32]> {
        self.rewritable()?.routing.tally.marking_groups.as_deref()
    }

    pub(crate) fn has_geometry(&self) -> bool {
        self.program().is_some_and(|program| program.geometry().is_some())
    }

    /// Whether a draw may need the caller's vertex buffer in `slot`.
    pub(crate) fn needs_vertex_buffer(&self, slot: u32) -> bool {
        self.rewritable()
            .is_none_or(|rewritable| rewritable.descriptor.vertex_layouts().any(|(other, _)| other == slot))
    }

    /// Whether a draw may need the caller's bind group at `index`.
    pub(crate) fn needs_bind_group(&self, gpu: &Gpu, index: u32) -> bool {
        let needed = self.0.needed_groups.get_or_init(|| {
            let rewritable = self.rewritable();
            let mut used = groups_of(rewritable.into_iter().flat_map(|rewritable| rewritable.descriptor.stages()));
            if let Some(program) = self.program().filter(|_| self.has_geometry()) {
                // The layout also has the groups that only the geometry stage's stores use. The library binds its own
                // group, so the caller need not.
                used.extend(program.callers_groups());
                used.retain(|&index| index != program.group());
            }
            // An explicit layout may have groups that no shader uses, unless a geometry stage has replaced the layout.
            let has_other_groups =
                rewritable.is_none_or(|rewritable| rewritable.has_explicit_layout) && !self.has_geometry();
            let is_needed = |index: u32| {
                used.contains(&index) || (has_other_groups && !gpu.is_known_empty(|| self.get_bind_group_layout(index)))
            };
            (0..gpu.capabilities.limits.max_bind_groups).map(is_needed).collect()
        });
        needed.get(index as usize).is_none_or(|&is_needed| is_needed)
    }

    /// Whether a draw that nothing counts, skips or captures is just wgpu's draw.
    pub(crate) fn is_plain(&self, context: u64) -> bool {
        self.0.context == context && self.0.base.is_some() && !self.has_geometry()
    }

    /// The variant, which is made if this is its first use.
    fn variant(&self, variant: Variant) -> Result<wgpu::RenderPipeline, Error> {
        let rewritable = match (self.base(), self.rewritable()) {
            (Some(base), _) if variant == Variant::default() => return Ok(base.clone()),
            (_, Some(rewritable)) => rewritable,
            (_, None) => return Err(Unsupported::Opaque("a call that rewrites their shaders").into()),
        };
        // The list is not locked during a compilation, so that another thread's draws do not wait for it.
        if let Some((_, made)) = lock(&rewritable.variants).iter().find(|(other, _)| *other == variant) {
            return made.clone();
        }
        let mut descriptor = rewritable.descriptor.clone();
        if variant.role == Some(Role::Mark) {
            let refusal = || Error::Pipeline("the layout that marks tiles is refused, or not accepted yet".into());
            descriptor.layout = Some(self.marking_layout().ok_or_else(refusal)?.clone());
        }
        descriptor.label = Some(variant.label(descriptor.label.as_deref()));
        rewritable.gpu.note_pipeline_created(descriptor.label.as_deref());
        let layout = match variant.role {
            Some(Role::Atomic) => self.layout_with_atomic(rewritable).map(Some),
            _ => Ok(descriptor.layout.take()),
        };
        let made = layout.and_then(|layout| {
            descriptor.layout = layout;
            variant.create(&rewritable.gpu, descriptor, &rewritable.routing)
        });
        lock(&rewritable.variants).push((variant, made.clone()));
        made
    }

    /// The caller's bind groups that the shaders use, and the library's for an atomic count.
    fn layout_with_atomic(
        &self,
        Rewritable { gpu, descriptor, routing, .. }: &Rewritable,
    ) -> Result<wgpu::PipelineLayout, Error> {
        let used = groups_of(descriptor.stages());
        let layout_at = |index: u32| match used.contains(&index) {
            true => Some(self.get_bind_group_layout(index)),
            false => (Some(index) == routing.atomic_group)
                .then(|| atomic_layout(gpu, !gpu.capabilities.workarounds.few_dynamic_offsets)),
        };
        gpu.checked(Error::Pipeline, || {
            let last = used.last().copied().max(routing.atomic_group).unwrap_or_default();
            let layouts: Vec<_> = (0..=last).map(layout_at).collect();
            gpu.device.create_pipeline_layout(&wgpu::PipelineLayoutDescriptor {
                label: label!("atomic count"),
                bind_group_layouts: &layouts.iter().map(Option::as_ref).collect::<Vec<_>>(),
                immediate_size: routing.immediate_size,
            })
        })
    }

    /// The layout of the tile-marking variant: the library's bind group, then the vertex shader's groups. `None` until
    /// wgpu has accepted the layout.
    ///
    /// wgpu may refuse it, because limits count all entries of the caller's layouts, and wgpu does not show those
    /// entries.
    fn marking_layout(&self) -> Option<&wgpu::PipelineLayout> {
        let (Rewritable { gpu, descriptor, marking_layout: layout, .. }, base) = self.rewritable().zip(self.base())?;
        let groups = self.marking_groups()?;
        let create = || {
            let callers = groups.iter().map(|&index| base.get_bind_group_layout(index));
            let layouts: Vec<_> = [marking_layout(gpu)].into_iter().chain(callers).collect();
            gpu.device.create_pipeline_layout(&wgpu::PipelineLayoutDescriptor {
                label: label!("mark tiles"),
                bind_group_layouts: &layouts.iter().map(Some).collect::<Vec<_>>(),
                immediate_size: descriptor.vertex.immediate_size(),
            })
        };
        layout.get_or_init(|| Attempt::new(gpu, create)).get()
    }

    /// The variants of one draw.
    pub(crate) fn variants(&self, wanted: DrawVariants<Variant>) -> Result<DrawVariants<wgpu::RenderPipeline>, Error> {
        Ok(DrawVariants {
            pass: self.variant(wanted.pass)?,
            shadow: wanted.shadow.map(|shadow| self.variant(shadow)).transpose()?,
            marking: wanted.marking.map(|marking| self.variant(marking)).transpose()?,
        })
    }

    /// `None` if the pipeline was imported.
    pub(crate) fn preview_info(&self) -> Option<PreviewInfo> {
        Some(self.rewritable()?.routing.preview)
    }

    /// What the pipeline's draws may do to depth and stencil.
    pub(crate) fn changes(&self) -> Changes {
        self.preview_info().map_or(Changes::all(), |info| info.makes)
    }

    /// The variant that previews this pipeline's draws, if they can be previewed.
    pub(crate) fn for_preview(&self) -> Option<wgpu::RenderPipeline> {
        let info = self.preview_info()?;
        let base = self.base().filter(|_| info.is_repeatable && !self.has_geometry())?;
        if info.writes_nothing {
            Some(base.clone())
        } else {
            self.variant(Variant::default().with_role(Role::Preview)).ok()
        }
    }
}

impl PartialEq for RenderPipeline {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl Eq for RenderPipeline {}

impl std::hash::Hash for RenderPipeline {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        Arc::as_ptr(&self.0).hash(state);
    }
}

impl std::fmt::Debug for RenderPipeline {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let label = self.rewritable().and_then(|rewritable| rewritable.descriptor.label.as_deref());
        formatter.debug_struct("RenderPipeline").field("label", &label).finish_non_exhaustive()
    }
}

/// A pipeline that does nothing, but can be asked for the bind group layouts of `layout`.
fn layout_holder(gpu: &Gpu, layout: Option<&wgpu::PipelineLayout>) -> Result<wgpu::ComputePipeline, Error> {
    let (label, source) = Kernel::Empty.source();
    gpu.checked(Error::Pipeline, || gpu.compute_pipeline(label, &gpu.wgsl_module(label, source), layout))
}

fn vertex_stage(
    shaders: &Shaders,
    descriptor: &wgpu::RenderPipelineDescriptor<'_>,
) -> Result<ProgrammableStage, Error> {
    let wgpu::VertexState { module, entry_point, compilation_options, .. } = &descriptor.vertex;
    shaders.stage(naga::ShaderStage::Vertex, module, *entry_point, compilation_options)
}

fn topology(topology: PrimitiveTopology) -> Topology {
    let primitive = match topology {
        PrimitiveTopology::PointList => Primitive::Points,
        PrimitiveTopology::LineList | PrimitiveTopology::LineStrip => Primitive::Lines,
        PrimitiveTopology::TriangleList | PrimitiveTopology::TriangleStrip => Primitive::Triangles,
    };
    Topology { strip: topology.is_strip(), ..Topology::list(primitive) }
}
