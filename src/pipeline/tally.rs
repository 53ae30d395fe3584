//! The tallies that a pipeline's draws can count in, and whether they can mark their tiles.

use naga::{AddressSpace, BuiltIn};
use smallvec::SmallVec;
use wgpu::{BlendFactor, Features};

use super::{PipelineDescriptor, ProgrammableStage, groups_of};
use crate::gpu::{Arithmetic, Encoding, TallyFormat, insert_tally};
use crate::types::{BlendFlaws, Capabilities, Error, Unsupported, require};

/// How a pipeline's samples can be counted by emulation.
#[derive(Debug)]
pub(crate) struct TallyOptions {
    /// The usable formats. Each holds more layers than the one before, but fewer queries.
    formats: SmallVec<[TallyFormat; 2]>,
    /// The caller's targets need the blend constant, so the library cannot use it to choose a query's field.
    is_fixed: bool,
    /// How many samples a resolve averages before the tally is read. `None` if the tally is not resolved.
    averaged: Option<u32>,
    /// The tally would need a different blend state from a target beside it, and the device lacks independent blending.
    lacks_independent_blend: bool,
    /// No tally can be attached beside the caller's targets, so a shadow counts.
    pub needs_shadow: bool,
    /// The vertex shader's bind groups, if there can be a variant that marks tiles.
    ///
    /// The marking variant has the library's group at index 0, and these groups after it. The library's group comes
    /// first because wgpu rebinds every group that follows a changed one, and lavapipe waits for all earlier draws when
    /// a rebound group has a buffer that they write.
    pub marking_groups: Option<Vec<u32>>,
    samples: u32,
}

impl TallyOptions {
    pub fn new(capabilities: &Capabilities, descriptor: &PipelineDescriptor) -> Self {
        let samples = descriptor.multisample.count;
        let is_resolved = capabilities.resolves_tally(samples);
        let choices = format_choices(capabilities, samples);
        let fits = |format: &TallyFormat| can_attach(capabilities, descriptor, *format);
        let attachable = choices.iter().find(|formats| formats.last().is_some_and(fits));
        let needs_shadow = attachable.is_none();
        let formats = attachable.unwrap_or(&choices[0]).iter().filter(|format| needs_shadow || fits(format));
        // A shadow has none of the caller's targets, so it is free to set the blend constant.
        let is_fixed = !needs_shadow && uses_blend_constant(descriptor);
        let has_neighbour = needs_shadow || descriptor.targets.iter().any(Option::is_some);
        Self {
            formats: formats.copied().collect(),
            is_fixed,
            averaged: is_resolved.then_some(samples),
            lacks_independent_blend: has_neighbour && !capabilities.has_independent_blend,
            needs_shadow,
            marking_groups: marking_groups(capabilities, descriptor),
            samples,
        }
    }

    /// The encodings that none of `flaws` affects. The encodings with room for the most queries come first.
    pub fn encodings(&self, flaws: BlendFlaws) -> impl Iterator<Item = Encoding> {
        let is_fixed = self.is_fixed || flaws.contains(BlendFlaws::CONSTANT);
        let is_exact = move |format: &TallyFormat| {
            !(*format == TallyFormat::R16 && flaws.contains(BlendFlaws::ONE_CHANNEL)
                || format.is_half() && self.samples > 1 && flaws.contains(BlendFlaws::MULTISAMPLED))
        };
        let formats = self.formats.iter();
        let formats =
            formats.map(move |&format| if flaws.contains(BlendFlaws::FLOAT32) { format.half() } else { format });
        let can_step = !flaws.contains(BlendFlaws::STEP);
        formats.filter(is_exact).flat_map(move |format| encodings_in(format, is_fixed, self.averaged, can_step))
    }

    /// The first encoding that holds `layers` layers. If none does, or `layers` is `None`, the encoding that holds the
    /// most.
    pub fn encoding_for(&self, layers: Option<u64>, flaws: BlendFlaws) -> Result<Encoding, Error> {
        require(!self.lacks_independent_blend, || {
            Unsupported::NoIndependentBlend("emulated sample counting beside a colour target")
        })?;
        require(!flaws.contains(BlendFlaws::ADD), || Unsupported::InexactBlending)?;
        let holds = |encoding: &Encoding| layers.is_some_and(|layers| layers <= encoding.capacity().into());
        let deepest = || self.encodings(flaws).max_by_key(|encoding| encoding.capacity());
        let encoding = self.encodings(flaws).find(holds).or_else(deepest).ok_or(Unsupported::InexactBlending)?;
        // A resolve can keep only four samples apart: one in each channel.
        require(encoding.format != TallyFormat::Spread || self.samples == 4, || {
            Unsupported::SampleCount(self.samples)
        })?;
        Ok(encoding)
    }

    /// Whether an uncounted draw can run in a pass that has a tally of this format attached.
    pub fn can_attach(&self, format: TallyFormat, flaws: BlendFlaws) -> bool {
        !(self.needs_shadow || self.lacks_independent_blend)
            && self.encodings(flaws).any(|encoding| encoding.format == format)
    }
}

/// Sets of tally formats, the best first. A set is usable if its last format, which holds the most layers, can be
/// attached.
fn format_choices(capabilities: &Capabilities, samples: u32) -> &'static [&'static [TallyFormat]] {
    use TallyFormat::{R16, R32, Rgba16, Rgba32, Spread};
    match (capabilities.has(Features::FLOAT32_BLENDABLE), samples) {
        _ if capabilities.resolves_tally(samples) => &[&[Rgba16, Spread]],
        (true, 1) => &[&[Rgba32], &[Rgba16, R32]],
        // WebGPU has no multisampled `rgba32float`.
        (true, _) => &[&[Rgba16, R32]],
        (false, _) => &[&[Rgba16], &[R16]],
    }
}

/// The encodings of one format, by rising capacity in layers. `averaged` is how many samples a resolve averages.
fn encodings_in(format: TallyFormat, is_fixed: bool, averaged: Option<u32>, can_step: bool) -> SmallVec<[Encoding; 2]> {
    let add = Encoding { format, arithmetic: Arithmetic::Add, is_fixed, weight: averaged.unwrap_or(1) };
    let step = Encoding { arithmetic: Arithmetic::Step, weight: 1, ..add };
    match format {
        TallyFormat::Spread => can_step.then_some(Encoding { is_fixed: true, ..step }).into_iter().collect(),
        // A resolve rules out stepping, because the counts cannot be recovered from an average of stepped values.
        _ if !format.is_half() || averaged.is_some() || !can_step => [add].into_iter().collect(),
        // Adding would only let fields share a channel, and a fixed field has its channel to itself anyway.
        _ if is_fixed => [step].into_iter().collect(),
        _ => [add, step].into(),
    }
}

fn uses_blend_constant(descriptor: &PipelineDescriptor) -> bool {
    let blends = descriptor.targets.iter().flatten().filter_map(|target| target.blend);
    let mut factors = blends.flat_map(|blend| {
        [blend.color.src_factor, blend.color.dst_factor, blend.alpha.src_factor, blend.alpha.dst_factor]
    });
    factors.any(|factor| matches!(factor, BlendFactor::Constant | BlendFactor::OneMinusConstant))
}

/// Whether a tally beside the caller's targets fits the limits, and would count what GL counts.
fn can_attach(capabilities: &Capabilities, descriptor: &PipelineDescriptor, tally: TallyFormat) -> bool {
    let mut formats: Vec<_> =
        descriptor.targets.iter().map(|target| target.as_ref().map(|target| target.format)).collect();
    let lacks_coverage_target =
        descriptor.multisample.alpha_to_coverage_enabled && !matches!(formats.first(), Some(Some(_)));
    insert_tally(&mut formats, tally.texture_format());
    let bytes = formats.iter().flatten().fold(0u32, |bytes, format| {
        bytes.next_multiple_of(format.target_component_alignment().unwrap_or(1))
            + format.target_pixel_byte_cost().unwrap_or(0)
    });
    let is_dual_source = descriptor.fragment.as_ref().is_some_and(|stage| stage.info().dual_source_blending);
    formats.len() as u32 <= capabilities.limits.max_color_attachments
        && bytes <= capabilities.limits.max_color_attachment_bytes_per_sample
        && !(is_dual_source || lacks_coverage_target || drops_after_early_tests(descriptor))
}

/// Whether the pipeline forces early tests and may then drop samples. GL counts such samples, but a tally would not.
pub(super) fn drops_after_early_tests(descriptor: &PipelineDescriptor) -> bool {
    descriptor.fragment.as_ref().is_some_and(|stage| tests_early(stage) && drops_samples(descriptor, stage))
}

pub(super) fn tests_early(stage: &ProgrammableStage) -> bool {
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

/// The fragment stage, if it affects which samples are counted.
pub(super) fn deciding_fragment(descriptor: &PipelineDescriptor) -> Option<&ProgrammableStage> {
    descriptor.fragment.as_ref().filter(|stage| drops_samples(descriptor, stage) && !tests_early(stage))
}

/// The vertex shader's bind groups, if the pipeline can mark tiles. That needs room for one more group, and a vertex
/// shader that gives the same positions when it runs again.
fn marking_groups(capabilities: &Capabilities, descriptor: &PipelineDescriptor) -> Option<Vec<u32>> {
    let vertex = &descriptor.vertex;
    let is_storage = |global: &naga::GlobalVariable| {
        matches!(global.space, AddressSpace::Storage { .. })
            || matches!(
                vertex.source.module.types[global.ty].inner,
                naga::TypeInner::Image { class: naga::ImageClass::Storage { .. }, .. }
            )
    };
    // With this feature even storage that the shader only reads may be written in the same pass.
    let may_change = capabilities.has(Features::VERTEX_WRITABLE_STORAGE)
        && vertex.globals().any(|(_, global, _)| is_storage(global));
    let used = groups_of([vertex]);
    // Marking saves nothing if the tally is resolved, because a resolve touches every texel.
    let sums_all = capabilities.workarounds.sum_every_tile || capabilities.resolves_tally(descriptor.multisample.count);
    let has_room = (used.len() as u32) < capabilities.limits.max_bind_groups;
    (has_room && !sums_all && !may_change).then_some(used)
}
