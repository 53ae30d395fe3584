//! Variants of a pipeline: with a tally, with an extra vertex attribute, or with nothing rasterized or written.

use wgpu::ColorWrites;

use super::preview::mask_writes;
use super::tally::deciding_fragment;
use super::{PipelineDescriptor, ProgrammableStage, RoutingInfo};
use crate::gpu::{Encoding, Gpu, MARKING_FORMAT, MARKING_SHADER, SHADOW_FORMAT, TallyFormat, insert_tally};
use crate::shader::{
    ExtraInput, FragmentEdit, Keep, SampleMask, Varying, VertexEdit, VertexLayout, needed_locations, parse_wgsl,
    remove_side_effects, with_atomic_count,
};
use crate::types::{Error, Unsupported};

/// What a variant is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    /// Draws as the caller's pipeline does, and counts.
    Count(Encoding),
    /// Draws as the caller's pipeline does, in a piece that has a tally, but does not count.
    Idle(TallyFormat),
    /// Counts in a shadow pass. Besides the tally, it writes only depth and stencil.
    Shadow(Encoding),
    /// Draws as the caller's pipeline does, and counts with an atomic.
    Atomic,
    /// Only marks the tiles that it covers.
    Mark,
    /// Writes no attachment, and is otherwise the caller's pipeline.
    Preview,
}

/// How a variant differs from the caller's pipeline. The default does not differ.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Variant {
    pub role: Option<Role>,
    /// What the variant's vertex shader reads from one extra attribute.
    pub extra: Option<ExtraInput>,
    pub hidden: bool,
}

/// What one draw needs for the pass itself, for its shadow, and to mark its tiles.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct DrawVariants<T> {
    pub pass: T,
    pub shadow: Option<T>,
    pub marking: Option<T>,
}

impl Variant {
    pub fn with_role(self, role: Role) -> Self {
        Self { role: Some(role), ..self }
    }

    /// The variant that marks the tiles of a draw which would otherwise use `self`.
    pub fn marking(self, routing: &RoutingInfo) -> Self {
        let gate = routing.marking_gate().map(|_| ExtraInput::Gate { inverted: false });
        Self { extra: self.extra.or(gate), ..self.with_role(Role::Mark) }
    }

    /// The variants that count a draw which would otherwise use `self`. The result has no marking variant.
    pub fn counting(self, routing: &RoutingInfo, encoding: Encoding) -> DrawVariants<Self> {
        let needs_shadow = routing.tally.needs_shadow;
        DrawVariants {
            pass: if needs_shadow { self } else { self.with_role(Role::Count(encoding)) },
            shadow: needs_shadow.then(|| self.with_role(Role::Shadow(encoding))),
            marking: None,
        }
    }

    /// Compiles the variant from the caller's `descriptor`. For [`Role::Mark`] and [`Role::Atomic`], `descriptor` must
    /// already have the layout of that role.
    pub(super) fn create(
        self,
        gpu: &Gpu,
        mut descriptor: PipelineDescriptor,
        routing: &RoutingInfo,
    ) -> Result<wgpu::RenderPipeline, Error> {
        // A shadow repeats the draw, so it must not write the shaders' storage resources a second time.
        let unwritten: Vec<naga::ResourceBinding> =
            descriptor.stages().filter(|_| self.is_shadow()).flat_map(ProgrammableStage::written).collect();
        if self.role == Some(Role::Preview) {
            mask_writes(&mut descriptor);
        }
        match self.role {
            Some(Role::Mark) => mark_tiles(gpu, &mut descriptor, routing)?,
            Some(Role::Atomic) => count_atomically(gpu, &mut descriptor, routing)?,
            _ => self.edit_fragment(gpu, &mut descriptor, &unwritten)?,
        }
        self.edit_vertex(gpu, &mut descriptor, routing, &unwritten)?;
        descriptor.create(gpu)
    }

    /// The label of this variant of the caller's pipeline, such as "statue (counted)".
    pub(super) fn label(self, callers: wgpu::Label<'_>) -> String {
        let role = self.role.map(|role| match role {
            Role::Count(_) | Role::Atomic => "counted",
            Role::Idle(_) => "beside counted draws",
            Role::Shadow(_) => "drawn again to be counted",
            Role::Mark => "marking counted tiles",
            Role::Preview => "drawn early for a condition",
        });
        let extra = self.extra.filter(|_| self.role != Some(Role::Mark)).map(|_| "conditional");
        let words: Vec<&str> = role.into_iter().chain(extra).chain(self.hidden.then_some("not rasterized")).collect();
        format!("{} ({})", callers.unwrap_or("pipeline"), words.join(", "))
    }

    pub(super) fn is_gated(self) -> bool {
        matches!(self.extra, Some(ExtraInput::Gate { .. }))
    }

    fn is_shadow(self) -> bool {
        matches!(self.role, Some(Role::Shadow(_)))
    }

    fn edit_vertex(
        self,
        gpu: &Gpu,
        descriptor: &mut PipelineDescriptor,
        routing: &RoutingInfo,
        unwritten: &[naga::ResourceBinding],
    ) -> Result<(), Error> {
        let mut edit = VertexEdit { extra: None, hidden: self.hidden };
        if let Some(extra) = self.extra {
            let room = routing.extra_room.ok_or(Unsupported::FirstInstance)?;
            let attributes = vec![wgpu::VertexAttribute {
                format: wgpu::VertexFormat::Uint32x2,
                offset: 0,
                shader_location: room.location,
            }];
            descriptor.buffers.resize(descriptor.buffers.len().max(room.slot as usize + 1), None);
            descriptor.buffers[room.slot as usize] =
                Some(VertexLayout { stride: 0, step_mode: wgpu::VertexStepMode::Instance, attributes });
            edit.extra = Some((extra, room.location));
        }
        let touches_unwritten = descriptor
            .vertex
            .globals()
            .any(|(_, global, _)| global.binding.is_some_and(|binding| unwritten.contains(&binding)));
        if touches_unwritten || edit != VertexEdit::default() {
            let mut module = descriptor.vertex.specialize()?;
            if let (true, Some(fragment)) = (touches_unwritten, &descriptor.fragment) {
                let read = needed_locations(&fragment.source.module);
                let is_needed = |output: &Varying| output.location().is_none_or(|location| read.contains(&location));
                module = remove_side_effects(module, unwritten, is_needed).ok_or(Unsupported::SideEffects)?;
            }
            descriptor.vertex = ProgrammableStage::generated(gpu, descriptor.label.as_deref(), edit.apply(module))?;
        }
        Ok(())
    }

    fn edit_fragment(
        self,
        gpu: &Gpu,
        descriptor: &mut PipelineDescriptor,
        unwritten: &[naga::ResourceBinding],
    ) -> Result<(), Error> {
        let wgpu::MultisampleState { count, mask, alpha_to_coverage_enabled } = descriptor.multisample;
        let masks = gpu.capabilities.workarounds.sample_mask_in_shader && count > 1 && mask.trailing_ones() < count;
        // WebGPU forbids a `sample_mask` output with alpha-to-coverage, and naga's GLSL for one does not compile.
        let discards = alpha_to_coverage_enabled || gpu.capabilities.backend == wgpu::Backend::Gl;
        let sample_mask = masks.then_some(SampleMask { bits: mask as u32, discards });
        let mut edit = FragmentEdit { keep: Keep::AllExcept(None), tally: None, padded: 0, sample_mask };
        if masks {
            descriptor.multisample.mask = !0;
        }
        let mut stage = descriptor.fragment.clone();
        if self.is_shadow() {
            stage = deciding_fragment(descriptor).cloned();
            descriptor.multisample.alpha_to_coverage_enabled &= stage.is_some();
            descriptor.targets = unwritten_target(SHADOW_FORMAT);
        }
        let tally = match self.role {
            Some(Role::Count(encoding) | Role::Shadow(encoding)) => Some((encoding.target(), Some(encoding.output()))),
            Some(Role::Idle(format)) => Some((format.idle_target(), None)),
            Some(Role::Atomic | Role::Mark | Role::Preview) | None => None,
        };
        if let Some((target, output)) = tally {
            let location = insert_tally(&mut descriptor.targets, target);
            edit.tally = output.map(|output| (location, output));
            // lavapipe crashes if a BGRA target has no output and a later target has one.
            for (target, index) in descriptor.targets.iter().zip(0..u8::BITS) {
                let is_bgra = target
                    .as_ref()
                    .is_some_and(|target| target.format.remove_srgb_suffix() == wgpu::TextureFormat::Bgra8Unorm);
                edit.padded |= u8::from(is_bgra) << index;
            }
            edit.keep = match (self.is_shadow(), alpha_to_coverage_enabled) {
                (false, _) => Keep::AllExcept(Some(location)),
                (true, true) => Keep::Coverage,
                (true, false) => Keep::Nothing,
            };
        } else if !masks && !is_never_rasterized(gpu, descriptor) {
            return Ok(());
        }
        let module = stage.map(|stage| stage.specialize()).transpose()?;
        let module = remove_side_effects(edit.apply(module), unwritten, |_| true).ok_or(Unsupported::SideEffects)?;
        descriptor.fragment = Some(ProgrammableStage::generated(gpu, descriptor.label.as_deref(), module)?);
        Ok(())
    }
}

/// Direct3D rasterizes nothing for a pipeline with no fragment shader, depth test or stencil test, so an
/// occlusion query would miss its draws. An empty shader mends that. A browser may run on Direct3D.
pub(super) fn is_never_rasterized(gpu: &Gpu, descriptor: &PipelineDescriptor) -> bool {
    let has_test = |state: &wgpu::DepthStencilState| state.is_depth_enabled() || state.stencil.is_enabled();
    matches!(gpu.capabilities.backend, wgpu::Backend::Dx12 | wgpu::Backend::BrowserWebGpu)
        && descriptor.fragment.is_none()
        && descriptor.depth_stencil.as_ref().is_some_and(|state| !has_test(state))
}

fn count_atomically(gpu: &Gpu, descriptor: &mut PipelineDescriptor, routing: &RoutingInfo) -> Result<(), Error> {
    // A multisampled draw gets an atomic only if its fragment shader has no effect, so that shader is left out.
    let per_sample = descriptor.multisample.count > 1;
    let own = descriptor.fragment.as_ref().filter(|_| !per_sample).map(ProgrammableStage::specialize).transpose()?;
    if per_sample {
        // Every target is masked, and a blend factor may name an output of the shader that is left out.
        descriptor.targets.iter_mut().flatten().for_each(|target| target.blend = None);
    }
    let module = with_atomic_count(own, routing.atomic_group.unwrap_or_default(), per_sample);
    descriptor.fragment = Some(ProgrammableStage::generated(gpu, descriptor.label.as_deref(), module)?);
    Ok(())
}

/// Makes `descriptor` mark tiles, by replacing everything after the rasterizer. With no depth or stencil test, the
/// marking draw covers at least the samples that the real draw counted.
fn mark_tiles(gpu: &Gpu, descriptor: &mut PipelineDescriptor, routing: &RoutingInfo) -> Result<(), Error> {
    let groups = routing.tally.marking_groups.as_deref().unwrap_or_default();
    let mut vertex = descriptor.vertex.specialize()?;
    for binding in vertex.global_variables.iter_mut().filter_map(|(_, global)| global.binding.as_mut()) {
        binding.group = 1 + groups.partition_point(|&group| group < binding.group) as u32;
    }
    let label = descriptor.label.as_deref();
    descriptor.vertex = ProgrammableStage::generated(gpu, label, vertex)?;
    descriptor.fragment = Some(ProgrammableStage::generated(gpu, label, parse_wgsl(MARKING_SHADER)?)?);
    descriptor.targets = unwritten_target(MARKING_FORMAT);
    descriptor.depth_stencil = None;
    descriptor.multisample = wgpu::MultisampleState { count: descriptor.multisample.count, ..Default::default() };
    Ok(())
}

fn unwritten_target(format: wgpu::TextureFormat) -> Vec<Option<wgpu::ColorTargetState>> {
    vec![Some(wgpu::ColorTargetState { format, blend: None, write_mask: ColorWrites::empty() })]
}
