//! Render pipelines that the library can see into, and their cached variants.

mod layout;
mod recipe;
mod shader;
mod traits;
mod variant;

use std::sync::{Arc, Mutex, OnceLock};

pub(crate) use recipe::{Recipe, VertexLayout};
pub use shader::ShaderModule;
pub(crate) use shader::{Shaders, Source, Stage, compile, groups_of, parse_wgsl};
pub(crate) use traits::{Traits, buffer_usage};
pub(crate) use variant::{Role, Variant, insert_tally};
use wgpu::{PrimitiveTopology, ShaderStages};

use crate::encode::Kernel;
use crate::feedback::Program;
use crate::gpu::{Gpu, lock};
use crate::rewrite::ExtraInput;
use crate::rules::Topology;
use crate::{Error, FeedbackDescriptor, Primitive, Target};

/// A render pipeline whose draws a [`Context`](crate::Context) can count, skip and capture.
///
/// Clones are cheap, and share their variants.
#[derive(Clone)]
pub struct RenderPipeline(Arc<Inner>);

struct Inner {
    context: u64,
    /// Absent if the pipeline only captures.
    base: Option<wgpu::RenderPipeline>,
    /// Absent if the pipeline was imported.
    details: Option<Details>,
}

/// What the library knows of a pipeline that it made.
pub(crate) struct Details {
    gpu: Arc<Gpu>,
    /// How the caller's vertices make primitives, and the buffers that they come from.
    pub topology: Topology,
    pub vertex_layouts: Vec<(u32, VertexLayout)>,
    /// What is rasterized. With a geometry stage, its vertex stage is the library's.
    pub recipe: Recipe,
    pub traits: Traits,
    pub program: Option<Arc<Program>>,
    /// For each bind group index, whether a draw needs a group there.
    needed_groups: OnceLock<Vec<bool>>,
    has_explicit_layout: bool,
    variants: Mutex<Vec<(Variant, Result<wgpu::RenderPipeline, Error>)>>,
}

/// Which variants of a pipeline [`Context::prepare_pipeline`](crate::Context::prepare_pipeline) makes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Variants {
    /// Those of emulated sample counting. There are none where counting is native.
    SampleCounting,
    /// Those of conditional draws.
    Conditions,
    /// Both, their combinations, and those of rasterizer discard.
    All,
}

impl RenderPipeline {
    pub(crate) fn new(
        gpu: &Arc<Gpu>,
        mut recipe: Recipe,
        feedback: Option<&FeedbackDescriptor<'_>>,
    ) -> Result<Self, Error> {
        let topology = topology(recipe.primitive.topology);
        let vertex_layouts = recipe.vertex_layouts().map(|(slot, layout)| (slot, layout.clone())).collect();
        if let Some(geometry) = feedback.and_then(|feedback| feedback.geometry.as_ref()) {
            recipe.vertex = crate::feedback::with_geometry(&recipe.vertex, geometry, topology)?;
        }
        let has_explicit_layout = recipe.layout.is_some();
        if !has_explicit_layout {
            let kernels = if feedback.is_some() { ShaderStages::COMPUTE } else { ShaderStages::NONE };
            let stages: Vec<_> =
                recipe.stages().zip([ShaderStages::VERTEX | kernels, ShaderStages::FRAGMENT]).collect();
            recipe.layout = Some(layout::derive(gpu, &stages)?);
        }
        let program = feedback
            .map(|feedback| Program::link(gpu, &mut recipe, topology, feedback, has_explicit_layout).map(Arc::new))
            .transpose()?;
        let traits = Traits::new(&gpu.capabilities, &recipe);
        let base = (program.is_none() || recipe.has_targets())
            .then(|| Variant::default().create(gpu, &recipe, &traits))
            .transpose()?;
        let details = Details {
            gpu: gpu.clone(),
            topology,
            vertex_layouts,
            recipe,
            traits,
            program,
            needed_groups: OnceLock::new(),
            has_explicit_layout,
            variants: Mutex::default(),
        };
        Ok(Self(Arc::new(Inner { context: gpu.id, base, details: Some(details) })))
    }

    pub(crate) fn import(gpu: &Gpu, pipeline: &wgpu::RenderPipeline) -> Self {
        Self(Arc::new(Inner { context: gpu.id, base: Some(pipeline.clone()), details: None }))
    }

    /// The layout of a bind group, as [`wgpu::RenderPipeline::get_bind_group_layout`] gives it.
    pub fn get_bind_group_layout(&self, index: u32) -> wgpu::BindGroupLayout {
        match (self.program(), self.base()) {
            (Some(program), _) => program.callers_layout.get_bind_group_layout(index),
            (None, Some(base)) => base.get_bind_group_layout(index),
            (None, None) => unreachable!("only a pipeline that captures can lack targets"),
        }
    }

    pub(crate) fn check_owner(&self, gpu: &Gpu) -> Result<(), Error> {
        crate::error::require(self.0.context == gpu.id, || Error::ForeignHandle("pipeline"))
    }

    pub(crate) fn base(&self) -> Option<&wgpu::RenderPipeline> {
        self.0.base.as_ref()
    }

    pub(crate) fn details(&self) -> Option<&Details> {
        self.0.details.as_ref()
    }

    pub(crate) fn program(&self) -> Option<&Arc<Program>> {
        self.details()?.program.as_ref()
    }

    pub(crate) fn has_geometry(&self) -> bool {
        self.program().is_some_and(|program| program.geometry.is_some())
    }

    /// Whether a draw may need the caller's vertex buffer in `slot`.
    pub(crate) fn needs_vertex_buffer(&self, slot: u32) -> bool {
        self.details().is_none_or(|details| details.recipe.vertex_layouts().any(|(other, _)| other == slot))
    }

    /// Whether a draw may need the caller's bind group at `index`.
    pub(crate) fn needs_bind_group(&self, index: u32) -> bool {
        let Some(details) = self.details() else { return true };
        let needed = details.needed_groups.get_or_init(|| {
            // An explicit layout may have groups that no shader uses. A geometry stage replaces it.
            let has_other_groups = details.has_explicit_layout && !self.has_geometry();
            let mut used = groups_of(details.recipe.stages());
            used.retain(|&index| !self.has_geometry() || self.program().is_none_or(|program| program.group != index));
            let is_needed = |index: u32| {
                used.contains(&index)
                    || (has_other_groups && !layout::is_known_empty(&details.gpu, &self.get_bind_group_layout(index)))
            };
            (0..details.gpu.capabilities.limits.max_bind_groups).map(is_needed).collect()
        });
        needed.get(index as usize).is_none_or(|&is_needed| is_needed)
    }

    /// Whether a draw that nothing counts, skips or captures is just wgpu's draw.
    pub(crate) fn is_plain(&self, gpu: &Gpu) -> bool {
        self.0.context == gpu.id && self.0.base.is_some() && !self.has_geometry()
    }

    /// The variant, which is made if this is its first use.
    pub(crate) fn variant(&self, variant: Variant) -> Result<wgpu::RenderPipeline, Error> {
        let details = match (self.base(), self.details()) {
            (Some(base), _) if variant == Variant::default() => return Ok(base.clone()),
            (_, Some(details)) => details,
            (_, None) => return Err(crate::Unsupported::Opaque("a call that rewrites their shaders").into()),
        };
        let mut variants = lock(&details.variants);
        if let Some((_, made)) = variants.iter().find(|(other, _)| *other == variant) {
            return made.clone();
        }
        details.gpu.note_created();
        let made = variant.create(&details.gpu, &details.recipe, &details.traits);
        variants.push((variant, made.clone()));
        made
    }

    pub(crate) fn prepare(&self, which: Variants) -> Result<(), Error> {
        let (Some(_), Some(Details { gpu, traits, .. })) = (self.base(), self.details()) else {
            return Ok(());
        };
        let capabilities = &gpu.capabilities;
        let counts = which != Variants::Conditions
            && [Target::SamplesPassed, Target::AnySamplesPassed].iter().any(|&target| capabilities.emulates(target));
        let gate = traits.gate.filter(|_| which != Variants::SampleCounting && !self.has_geometry());
        let adds_first_instance =
            gate.is_some() && traits.reads_instance_index && !capabilities.has(wgpu::Features::INDIRECT_FIRST_INSTANCE);
        let with_extra = |extra: ExtraInput| Variant { extra: Some(extra), ..Variant::default() };

        let mut starts = vec![Variant::default()];
        starts.extend(adds_first_instance.then(|| with_extra(ExtraInput::FirstInstance)));
        let mut wanted = starts.clone();
        if gate.is_some_and(|gate| gate.is_invariant) {
            wanted.extend([false, true].map(|inverted| with_extra(ExtraInput::Gate { inverted })));
        }
        for start in starts {
            if counts {
                for is_small in [true, false] {
                    let (pass, shadow) = start.counting(traits.tally(is_small)?);
                    wanted.extend([pass].into_iter().chain(shadow));
                }
                wanted.extend(
                    traits
                        .attachable()
                        .iter()
                        .map(|&encoding| Variant { tally: Some((encoding, Role::Idle)), ..start }),
                );
            }
            wanted.extend(
                (which == Variants::All && traits.has_vertex_side_effects).then_some(Variant { hidden: true, ..start }),
            );
        }
        wanted.into_iter().try_for_each(|variant| self.variant(variant).map(drop))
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
        let label = self.details().and_then(|details| details.recipe.label.as_deref());
        formatter.debug_struct("RenderPipeline").field("label", &label).finish_non_exhaustive()
    }
}

/// A pipeline that does nothing, but can be asked for the bind group layouts of `layout`.
pub(crate) fn layout_holder(gpu: &Gpu, layout: Option<&wgpu::PipelineLayout>) -> Result<wgpu::ComputePipeline, Error> {
    let (label, source) = Kernel::Empty.source();
    gpu.checked(Error::Pipeline, || gpu.compute_pipeline(label, &gpu.wgsl_module(label, source), layout))
}

fn topology(topology: PrimitiveTopology) -> Topology {
    let primitive = match topology {
        PrimitiveTopology::PointList => Primitive::Points,
        PrimitiveTopology::LineList | PrimitiveTopology::LineStrip => Primitive::Lines,
        PrimitiveTopology::TriangleList | PrimitiveTopology::TriangleStrip => Primitive::Triangles,
    };
    Topology { primitive, strip: topology.is_strip() }
}
