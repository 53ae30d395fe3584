//! What a pipeline does that decides how its draws can be counted and skipped.

use naga::{AddressSpace, BuiltIn};
use wgpu::{BlendFactor, BufferUsages, CompareFunction};

use super::{PipelineDescriptor, ProgrammableStage};
use crate::gpu::{Encoding, TallyKind, insert_tally, tally_target};
use crate::types::{Capabilities, Error, Unsupported};

/// Where a variant's extra attribute can go.
#[derive(Clone, Copy, Debug)]
pub(crate) struct ExtraRoom {
    pub slot: u32,
    pub location: u32,
    /// Whether such a variant is sure to pass the same depth tests as the pipeline itself.
    pub is_invariant: bool,
}

/// What the planner needs to know of a pipeline to route its draws.
#[derive(Debug)]
pub(crate) struct RoutingInfo {
    /// The ways in which a draw reads buffers, besides indices and arguments.
    pub reads: BufferUsages,
    pub has_vertex_side_effects: bool,
    pub writes_depth_stencil: bool,
    /// Cutting an instance in two would change what the fragment shader sees.
    pub reads_primitive_index: bool,
    pub reads_instance_index: bool,
    /// How often one primitive can cover one sample.
    pub layers_per_primitive: u64,
    pub extra_room: Option<ExtraRoom>,
    /// The tally for a small draw, and for any other.
    small_tally: TallyKind,
    large_tally: TallyKind,
    /// The encodings whose target fits beside the caller's.
    attachable: Vec<Encoding>,
    samples: u32,
    resolves_tally: bool,
}

impl RoutingInfo {
    pub fn new(capabilities: &Capabilities, descriptor: &PipelineDescriptor) -> Self {
        let samples = descriptor.multisample.count;
        let resolves_tally = samples > 1 && capabilities.workarounds.resolve_multisampled_counts;
        let has_float = capabilities.has(wgpu::Features::FLOAT32_BLENDABLE) && !resolves_tally;
        let single = if has_float { Encoding::Float } else { Encoding::Ulp };
        let attachable: Vec<Encoding> = [Encoding::Packed, single]
            .into_iter()
            .filter(|&encoding| can_attach(capabilities, descriptor, encoding))
            .collect();
        let large_tally = TallyKind { encoding: single, shadow: !attachable.contains(&single) };
        let uses_constant = blend_factors(descriptor)
            .any(|factor| matches!(factor, BlendFactor::Constant | BlendFactor::OneMinusConstant));
        let can_pack = large_tally.shadow || (attachable.contains(&Encoding::Packed) && !uses_constant);
        Self {
            reads: reads(descriptor),
            has_vertex_side_effects: descriptor.vertex.written().next().is_some(),
            writes_depth_stencil: descriptor.depth_stencil.as_ref().is_some_and(|state| {
                !(state.is_depth_read_only() && state.is_stencil_read_only(descriptor.primitive.cull_mode))
            }),
            reads_primitive_index: descriptor
                .fragment
                .as_ref()
                .is_some_and(|stage| stage.reads(BuiltIn::PrimitiveIndex)),
            reads_instance_index: descriptor.vertex.reads(BuiltIn::InstanceIndex),
            layers_per_primitive: if descriptor.primitive.polygon_mode == wgpu::PolygonMode::Fill { 1 } else { 3 },
            extra_room: extra_room(&capabilities.limits, descriptor),
            small_tally: if can_pack { TallyKind { encoding: Encoding::Packed, ..large_tally } } else { large_tally },
            large_tally,
            attachable,
            samples,
            resolves_tally,
        }
    }

    pub fn tally(&self, is_small: bool) -> Result<TallyKind, Error> {
        let kind = if is_small { self.small_tally } else { self.large_tally };
        // A resolve can keep only four samples apart: one in each channel.
        let is_readable = kind.encoding == Encoding::Packed || !self.resolves_tally || self.samples == 4;
        if is_readable { Ok(kind) } else { Err(Unsupported::SampleCount(self.samples).into()) }
    }

    /// The room that one layer takes in a field, where a resolve adds up the samples of a pixel.
    pub fn field_scale(&self) -> u64 {
        if self.resolves_tally { self.samples.into() } else { 1 }
    }

    pub fn attachable(&self) -> &[Encoding] {
        &self.attachable
    }
}

fn blend_factors(descriptor: &PipelineDescriptor) -> impl Iterator<Item = BlendFactor> {
    let blends = descriptor.targets.iter().flatten().filter_map(|target| target.blend);
    blends.flat_map(|blend| {
        [blend.color.src_factor, blend.color.dst_factor, blend.alpha.src_factor, blend.alpha.dst_factor]
    })
}

/// Whether a tally beside the caller's targets fits the limits, and would count what GL counts.
fn can_attach(capabilities: &Capabilities, descriptor: &PipelineDescriptor, encoding: Encoding) -> bool {
    let mut formats: Vec<_> =
        descriptor.targets.iter().map(|target| target.as_ref().map(|target| target.format)).collect();
    let lacks_coverage_target =
        descriptor.multisample.alpha_to_coverage_enabled && !matches!(formats.first(), Some(Some(_)));
    insert_tally(&mut formats, tally_target(capabilities, encoding, descriptor.multisample.count).format);
    let bytes = formats.iter().flatten().fold(0u32, |bytes, format| {
        bytes.next_multiple_of(format.target_component_alignment().unwrap_or(1))
            + format.target_pixel_byte_cost().unwrap_or(0)
    });
    let is_dual_source = descriptor.fragment.as_ref().is_some_and(|stage| stage.info().dual_source_blending);
    // Under early tests GL counts a sample that the shader then drops, and blending would not.
    let drops_late =
        descriptor.fragment.as_ref().is_some_and(|stage| tests_early(stage) && drops_samples(descriptor, stage));
    formats.len() as u32 <= capabilities.limits.max_color_attachments
        && bytes <= capabilities.limits.max_color_attachment_bytes_per_sample
        && !(is_dual_source || lacks_coverage_target || drops_late)
}

fn tests_early(stage: &ProgrammableStage) -> bool {
    stage.entry().early_depth_test == Some(naga::EarlyDepthTest::Force)
}

fn drops_samples(descriptor: &PipelineDescriptor, stage: &ProgrammableStage) -> bool {
    stage.info().may_kill
        || descriptor.multisample.alpha_to_coverage_enabled
        || stage
            .outputs()
            .iter()
            .any(|output| matches!(output.built_in(), Some(BuiltIn::FragDepth | BuiltIn::SampleMask)))
}

/// The fragment stage, if it has a say in which samples pass.
pub(super) fn deciding_fragment(descriptor: &PipelineDescriptor) -> Option<&ProgrammableStage> {
    descriptor.fragment.as_ref().filter(|stage| drops_samples(descriptor, stage) && !tests_early(stage))
}

/// The usage that a buffer needs to be bound in an address space.
pub(crate) fn buffer_usage(space: AddressSpace) -> BufferUsages {
    match space {
        AddressSpace::Uniform => BufferUsages::UNIFORM,
        AddressSpace::Storage { .. } => BufferUsages::STORAGE,
        _ => BufferUsages::empty(),
    }
}

fn reads(descriptor: &PipelineDescriptor) -> BufferUsages {
    let spaces =
        descriptor.stages().flat_map(ProgrammableStage::globals).map(|(_, global, _)| buffer_usage(global.space));
    spaces
        .chain(descriptor.vertex_layouts().map(|_| BufferUsages::VERTEX))
        .fold(BufferUsages::empty(), BufferUsages::union)
}

fn extra_room(limits: &wgpu::Limits, descriptor: &PipelineDescriptor) -> Option<ExtraRoom> {
    let taken: Vec<u32> = descriptor
        .vertex_layouts()
        .flat_map(|(_, layout)| &layout.attributes)
        .map(|attribute| attribute.shader_location)
        .collect();
    let location = (0..limits.max_vertex_attributes).find(|location| !taken.contains(location))?;
    let slot = descriptor.buffers.iter().position(Option::is_none).unwrap_or(descriptor.buffers.len()) as u32;
    // Two compilations of a shader may round a position differently, which only a test for equal depth shows.
    let compare = descriptor.depth_stencil.as_ref().and_then(|state| state.depth_compare);
    let is_invariant = matches!(
        compare,
        None | Some(
            CompareFunction::Always | CompareFunction::Never | CompareFunction::Less | CompareFunction::Greater
        )
    ) || descriptor
        .vertex
        .outputs()
        .iter()
        .any(|output| output.built_in() == Some(BuiltIn::Position { invariant: true }));
    (slot < limits.max_vertex_buffers).then_some(ExtraRoom { slot, location, is_invariant })
}
