//! Makes the kernels that run a linked program for one pipeline.

use std::sync::{Arc, OnceLock};

use super::linker::Linker;
use super::routing::buffer_usage;
use super::stage::compile;
use super::{BufferUse, Link, PipelineDescriptor, ProgrammableStage, groups_of, layout_holder};
use crate::gpu::{Gpu, label};
use crate::rules::Topology;
use crate::shader::{Bindings, Entry, Fit, Glue, VertexLayout, check_vertex_layouts};
use crate::types::{Error, Primitive, Unsupported, require};

/// How many uniform buffers the library's group has if the limits allow: one for parameters, and one for the draws.
const OWN_UNIFORM_BUFFERS: usize = 2;

/// The uniform buffers that a kernel may branch on under `Workarounds::few_uniform_buffers`.
const SAFE_UNIFORM_BUFFERS: usize = 3;

/// A kernel that runs the caller's code, and the layout of the library's bind group in it.
#[derive(Debug)]
pub(crate) struct Runner {
    pub layout: wgpu::BindGroupLayout,
    entry: Entry,
    pipeline_layout: wgpu::PipelineLayout,
    /// Compiled at its first use, as many programs are never captured with.
    pipeline: OnceLock<Result<wgpu::ComputePipeline, Error>>,
}

impl Runner {
    fn new(linker: &Linker<'_>, entry: Entry) -> Result<Self, Error> {
        let (layout, pipeline_layout) = linker.layouts(entry, &[linker.vertex])?;
        Ok(Self { layout, entry, pipeline_layout, pipeline: OnceLock::new() })
    }

    /// `None` until [`Program::compile`] has succeeded. A draw is recorded only after that.
    pub fn pipeline(&self) -> Option<&wgpu::ComputePipeline> {
        self.pipeline.get()?.as_ref().ok()
    }

    fn compile(&self, gpu: &Gpu, glue: &Glue) -> Result<(), Error> {
        let compiled = self.pipeline.get_or_init(|| kernel(gpu, glue.module(self.entry)?, Some(&self.pipeline_layout)));
        compiled.as_ref().map(drop).map_err(Error::clone)
    }
}

fn kernel(
    gpu: &Gpu,
    module: naga::Module,
    layout: Option<&wgpu::PipelineLayout>,
) -> Result<wgpu::ComputePipeline, Error> {
    let module = compile(gpu, label!("feedback"), module)?;
    let explain = |caught: String| {
        let needs =
            if caught.contains("Visibility") { ", so its bindings need ShaderStages::COMPUTE visibility" } else { "" };
        Error::Pipeline(format!("the vertex shader runs as a kernel{needs}. {caught}"))
    };
    gpu.checked(explain, || gpu.compute_pipeline(label!("feedback"), &module, layout))
}

/// The render pipeline that captures in the vertex stage, and the layout of the library's bind group in it.
#[derive(Debug)]
pub(crate) struct VertexCapture {
    pub layout: wgpu::BindGroupLayout,
    pub pipeline: wgpu::RenderPipeline,
}

/// A geometry stage.
#[derive(Debug)]
pub(crate) struct Geometry {
    pub output: Primitive,
    pub max_vertices: u32,
    pub invocations: u32,
    pub count: Runner,
    /// The library's bind group layout in the render pipeline, if there is one.
    pub draw_layout: Option<wgpu::BindGroupLayout>,
}

/// A [`Link`] with one pipeline's vertex layouts, topology and bind groups.
#[derive(Debug)]
pub(crate) struct Program {
    link: Arc<Link>,
    topology: Topology,
    callers_layout: wgpu::ComputePipeline,
    geometry: Option<Geometry>,
    capture: Option<Runner>,
    /// Present if the device and the shaders allow it. It is compiled at its first use, which wgpu may still refuse.
    vertex_capture: Option<OnceLock<Result<VertexCapture, Error>>>,
    vertex: ProgrammableStage,
    bindings: Bindings,
    callers_groups: Vec<u32>,
    /// The usages by which the caller's bind groups may hold a buffer.
    bound_usages: wgpu::BufferUsages,
    /// The usages by which the vertex shader reads buffers in those groups.
    read_usages: wgpu::BufferUsages,
    glue: Glue,
    /// What is captured: the input's primitives, or the geometry stage's.
    output: Primitive,
    has_side_effects: bool,
    immediate_size: u32,
}

impl Program {
    /// If a geometry stage is rasterized, this also changes `descriptor` to rasterize stream 0.
    pub(super) fn new(
        gpu: &Gpu,
        link: &Arc<Link>,
        descriptor: &mut PipelineDescriptor,
        topology: Topology,
        has_explicit_layout: bool,
    ) -> Result<Self, Error> {
        let stage = link.geometry();
        let limits = &gpu.capabilities.limits;
        let layouts: Vec<(u32, &VertexLayout)> = descriptor.vertex_layouts().collect();
        check_vertex_layouts(&layouts, limits)?;
        let rasterizes_geometry = stage.is_some() && descriptor.has_targets();
        let vertex = descriptor.vertex.clone();
        let fragment = descriptor.fragment.clone().filter(|_| rasterizes_geometry);
        let taken = groups_of([&vertex].into_iter().chain(&fragment));
        let group =
            (0..limits.max_bind_groups).find(|group| !taken.contains(group)).ok_or(Unsupported::NoFreeBindGroup)?;

        let bindings = choose_bindings(gpu, &vertex, group, stage.is_some());
        Error::check_index(
            "vertex buffer slot",
            descriptor.buffers.len().saturating_sub(1) as u32,
            limits.max_vertex_buffers.min(16),
        )?;
        let fit = if rasterizes_geometry { descriptor.fit(gpu, &link.code.slots, Some(link))? } else { None };
        // A feedback pipeline takes flat outputs from the first vertex, as wgpu does.
        let follows_gl = rasterizes_geometry && link.of_pipeline.is_none();
        let flat_members = fit.as_ref().filter(|_| follows_gl).map(Fit::flat_members).unwrap_or_default();
        let reads_primitive_id = fragment.as_ref().is_some_and(|stage| stage.reads(naga::BuiltIn::PrimitiveIndex));
        require(!(follows_gl && reads_primitive_id), || {
            Error::Shader(
                "after a geometry stage, a fragment shader cannot read gl_PrimitiveID; pass it in a flat output"
                    .to_owned(),
            )
        })?;
        let glue = Glue::new(&link.code, vertex.written().collect(), (&layouts, topology), &flat_members, bindings)?;
        // The kernels are compiled later. Compile a stub now, so that a layout which they cannot use is an error here.
        let callers_layout = if has_explicit_layout && link.has_kernels() && !gpu.is_browser() {
            kernel(gpu, link.code.naming_resources()?, descriptor.layout.as_ref())?
        } else {
            layout_holder(gpu, descriptor.layout.as_ref())?
        };
        let linker = Linker { gpu, glue: &glue, callers_layout: &callers_layout, bindings, vertex: &vertex };

        let capture_entry = if stage.is_some() { Entry::GeometryCapture } else { Entry::Capture };
        let capture = (!link.buffers().is_empty()).then(|| Runner::new(&linker, capture_entry)).transpose()?;
        let geometry = stage.map(|state| {
            let count = Runner::new(&linker, Entry::GeometryCount)?;
            let draw_layout =
                rasterizes_geometry.then(|| linker.rasterize(descriptor, state.output, fit.as_ref())).transpose()?;
            Ok::<_, Error>(Geometry {
                output: state.output,
                max_vertices: state.max_vertices,
                invocations: state.invocations,
                count,
                draw_layout,
            })
        });
        let geometry = geometry.transpose()?;
        let callers_groups = groups_of([&vertex]);
        let bound_usages = if has_explicit_layout && !callers_groups.is_empty() {
            wgpu::BufferUsages::UNIFORM | wgpu::BufferUsages::STORAGE
        } else {
            let globals = [&vertex].into_iter().chain(&descriptor.fragment).flat_map(ProgrammableStage::globals);
            let bound =
                globals.filter(|(_, global, _)| global.binding.is_some_and(|at| callers_groups.contains(&at.group)));
            bound
                .map(|(_, global, _)| buffer_usage(global.space))
                .fold(wgpu::BufferUsages::empty(), wgpu::BufferUsages::union)
        };
        // The draws of a capture pass have no barrier between them, and wgpu lets none write what another binds.
        let suits_vertex_stage = gpu.capabilities.captures_in_vertex_stage()
            && stage.is_none()
            && !descriptor.stages().any(ProgrammableStage::binds_writable);
        let has_side_effects = vertex.written().next().is_some();
        Ok(Self {
            vertex_capture: (suits_vertex_stage && capture.is_some()).then(OnceLock::new),
            link: link.clone(),
            topology,
            geometry,
            callers_layout,
            capture,
            bindings,
            callers_groups,
            bound_usages,
            read_usages: vertex
                .globals()
                .fold(wgpu::BufferUsages::empty(), |all, (_, it, _)| all | buffer_usage(it.space)),
            glue,
            output: stage.map_or(topology.primitive, |geometry| geometry.output),
            has_side_effects,
            immediate_size: vertex.immediate_size(),
            vertex,
        })
    }

    /// Compiles the kernels that a draw needs, unless they are compiled already.
    pub(super) fn compile(&self, gpu: &Gpu, captures: bool) -> Result<(), Error> {
        let counting = self.geometry.iter().map(|geometry| &geometry.count);
        counting.chain(self.capture.iter().filter(|_| captures)).try_for_each(|runner| runner.compile(gpu, &self.glue))
    }

    /// Compiles the pipeline that captures in the vertex stage, if the program may have one.
    pub(super) fn compile_vertex_capture(&self, gpu: &Gpu) -> Result<(), Error> {
        let Self { glue, callers_layout, bindings, vertex, vertex_capture: Some(compiled), .. } = self else {
            return Ok(());
        };
        let linker = Linker { gpu, glue, callers_layout, bindings: *bindings, vertex };
        compiled.get_or_init(|| linker.vertex_capture()).as_ref().map(drop).map_err(Error::clone)
    }

    /// False once wgpu has refused that pipeline, as it does if a layout hides a binding from the vertex stage.
    pub fn may_capture_in_vertex_stage(&self) -> bool {
        self.vertex_capture.as_ref().is_some_and(|compiled| compiled.get().is_none_or(Result::is_ok))
    }

    /// `None` until [`compile_vertex_capture`](Self::compile_vertex_capture) has made it.
    pub fn vertex_capture(&self) -> Option<&VertexCapture> {
        self.vertex_capture.as_ref()?.get()?.as_ref().ok()
    }

    pub fn bound_usages(&self) -> wgpu::BufferUsages {
        self.bound_usages
    }

    pub fn read_usages(&self) -> wgpu::BufferUsages {
        self.read_usages
    }

    /// The bytes of immediates that the caller's code reads.
    pub fn immediate_size(&self) -> u32 {
        self.immediate_size
    }

    pub fn output(&self) -> Primitive {
        self.output
    }

    pub fn link(&self) -> &Arc<Link> {
        &self.link
    }

    pub fn topology(&self) -> Topology {
        self.topology
    }

    /// Whether the shader's outputs depend only on its attributes, and shading an extra vertex has no side effects.
    pub fn depends_on_attributes_alone(&self) -> bool {
        !self.has_side_effects && !self.link.code.reads_vertex_index()
    }

    pub(super) fn callers_bind_group_layout(&self, index: u32) -> wgpu::BindGroupLayout {
        self.callers_layout.get_bind_group_layout(index)
    }

    pub fn geometry(&self) -> Option<&Geometry> {
        self.geometry.as_ref()
    }

    /// The feedback bindings that the program writes.
    pub fn buffers(&self) -> &[BufferUse] {
        self.link.buffers()
    }

    /// The kernel that writes the feedback buffers. `None` if the program writes none.
    pub fn capture(&self) -> Option<&Runner> {
        self.capture.as_ref()
    }

    /// The index of the library's bind group.
    pub fn group(&self) -> u32 {
        self.bindings.group
    }

    /// The indices of the caller's bind groups that the kernels use.
    pub fn callers_groups(&self) -> &[u32] {
        &self.callers_groups
    }

    /// Whether a bind group that the kernels use could hold `buffer`. wgpu does not tell what a group holds.
    pub fn may_bind(&self, buffer: &wgpu::Buffer) -> bool {
        buffer.usage().intersects(self.bound_usages)
    }

    /// For each binding of vertex data in the kernels, the vertex buffer slots that it holds. The last binding also
    /// holds the indices.
    pub fn sources(&self) -> &[Vec<u32>] {
        &self.glue.sources
    }

    /// Whether the indices share their binding with vertices.
    pub fn shares_indices(&self) -> bool {
        self.sources().last().is_some_and(|slots| !slots.is_empty())
    }
}

/// Chooses how the library's buffers are bound, within what the caller's vertex stage leaves of the device's limits.
fn choose_bindings(gpu: &Gpu, vertex: &ProgrammableStage, group: u32, has_geometry: bool) -> Bindings {
    let limits = &gpu.capabilities.limits;
    let uniforms = buffers_in(vertex, |space| space == naga::AddressSpace::Uniform);
    let do_draws_fit = uniforms + OWN_UNIFORM_BUFFERS <= limits.max_uniform_buffers_per_shader_stage as usize;
    // The storage buffers that are always needed: the output, a geometry stage's table, and the draws if they cannot be
    // a uniform buffer.
    let fixed = 1 + usize::from(has_geometry) + usize::from(!do_draws_fit);
    let spare = (limits.max_storage_buffers_per_shader_stage as usize).saturating_sub(fixed + storage_buffers(vertex));
    let mut bindings =
        Bindings { group, max_sources: spare.max(1), are_parameters_uniform: true, are_draws_uniform: do_draws_fit };
    if gpu.capabilities.workarounds.few_uniform_buffers {
        if uniforms >= SAFE_UNIFORM_BUFFERS && bindings.max_sources > 1 {
            bindings.are_parameters_uniform = false;
            bindings.max_sources -= 1;
        }
        // The defect needs a read at a constant index, and only a geometry stage reads the draws in that way.
        if has_geometry && do_draws_fit && uniforms + 1 >= SAFE_UNIFORM_BUFFERS && bindings.max_sources > 1 {
            bindings.are_draws_uniform = false;
            bindings.max_sources -= 1;
        }
    }
    bindings
}

fn buffers_in(stage: &ProgrammableStage, is_counted: fn(naga::AddressSpace) -> bool) -> usize {
    stage.globals().filter(|(_, global, _)| is_counted(global.space)).count()
}

pub(super) fn storage_buffers(stage: &ProgrammableStage) -> usize {
    buffers_in(stage, |space| matches!(space, naga::AddressSpace::Storage { .. }))
}
