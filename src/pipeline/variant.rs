//! Variants of a pipeline: with a tally, with an extra vertex attribute, or with nothing rasterized.

use wgpu::ColorWrites;

use super::routing::deciding_fragment;
use super::{PipelineDescriptor, ProgrammableStage, RoutingInfo};
use crate::gpu::{Encoding, Gpu, SHADOW_FORMAT, TallyKind, ULP_STEP, insert_tally, tally_target};
use crate::shader::{
    ExtraInput, FragmentEdit, Keep, Varying, VertexEdit, VertexLayout, needed_locations, remove_side_effects,
};
use crate::types::{Error, Unsupported};

/// What a variant does with a tally.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    /// Draws as the caller's pipeline does, and counts.
    Count,
    /// Draws as the caller's pipeline does, in a piece that has a tally.
    Idle,
    /// Counts, and has no other effect than on depth and stencil.
    Shadow,
}

/// How a variant differs from the caller's pipeline. The default does not differ.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Variant {
    pub tally: Option<(Encoding, Role)>,
    /// What its vertex shader reads from one more attribute.
    pub extra: Option<ExtraInput>,
    pub hidden: bool,
}

impl Variant {
    /// The variants that count with this tally: for the pass itself, and for its shadow.
    pub fn counting(self, kind: TallyKind) -> (Self, Option<Self>) {
        let with = |role: Role| Self { tally: Some((kind.encoding, role)), ..self };
        if kind.shadow { (self, Some(with(Role::Shadow))) } else { (with(Role::Count), None) }
    }

    pub(super) fn create(
        self,
        gpu: &Gpu,
        original: &PipelineDescriptor,
        routing: &RoutingInfo,
    ) -> Result<wgpu::RenderPipeline, Error> {
        let mut descriptor = original.clone();
        // A shadow repeats the draw, so it must not write these again.
        let unwritten: Vec<naga::ResourceBinding> =
            original.stages().filter(|_| self.is_shadow()).flat_map(ProgrammableStage::written).collect();
        self.edit_fragment(gpu, &mut descriptor, &unwritten)?;
        self.edit_vertex(gpu, &mut descriptor, routing, &unwritten)?;
        descriptor.create(gpu)
    }

    fn is_shadow(self) -> bool {
        matches!(self.tally, Some((_, Role::Shadow)))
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
                module = remove_side_effects(module, unwritten, is_needed)?;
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
        let mut edit = FragmentEdit {
            keep: Keep::AllExcept(None),
            tally: None,
            padded: 0,
            sample_mask: masks.then_some(mask as u32),
        };
        let mut stage = descriptor.fragment.clone();
        if self.is_shadow() {
            stage = deciding_fragment(descriptor).cloned();
            descriptor.multisample.alpha_to_coverage_enabled &= stage.is_some();
            descriptor.targets = vec![Some(wgpu::ColorTargetState {
                format: SHADOW_FORMAT,
                blend: None,
                write_mask: ColorWrites::empty(),
            })];
        }
        if let Some((encoding, role)) = self.tally {
            let target = tally_target(&gpu.capabilities, encoding, count);
            let target = if role == Role::Idle {
                wgpu::ColorTargetState { blend: None, write_mask: ColorWrites::empty(), ..target }
            } else {
                target
            };
            let location = insert_tally(&mut descriptor.targets, target);
            edit.tally =
                (role != Role::Idle).then_some((location, if encoding == Encoding::Ulp { ULP_STEP } else { 1.0 }));
            // lavapipe crashes if a BGRA target has no output and a later target has one.
            for (target, index) in descriptor.targets.iter().zip(0..u8::BITS) {
                let is_bgra = target
                    .as_ref()
                    .is_some_and(|target| target.format.remove_srgb_suffix() == wgpu::TextureFormat::Bgra8Unorm);
                edit.padded |= u8::from(is_bgra) << index;
            }
            edit.keep = match role {
                Role::Count | Role::Idle => Keep::AllExcept(Some(location)),
                Role::Shadow if alpha_to_coverage_enabled => Keep::Coverage,
                Role::Shadow => Keep::Nothing,
            };
        } else if !masks {
            return Ok(());
        }
        let module = stage.map(|stage| stage.specialize()).transpose()?;
        let module = remove_side_effects(edit.apply(module), unwritten, |_| true)?;
        descriptor.fragment = Some(ProgrammableStage::generated(gpu, descriptor.label.as_deref(), module)?);
        Ok(())
    }
}
