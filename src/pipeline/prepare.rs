//! Compiles ahead of time all that `plan/draw/route.rs` may choose for a pipeline's draws.

use wgpu::Features;

use super::{RenderPipeline, Rewritable, Role, Variant};
use crate::gpu::{Encoding, Kernel, PassFormats, TallyFormat};
use crate::shader::ExtraInput;
use crate::types::Error;

/// Which variants of a pipeline [`Context::prepare_pipeline`](crate::Context::prepare_pipeline) compiles.
///
/// A variant is a copy of your pipeline that the library has altered, with rewritten shaders or one more target.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Variants {
    /// The variants for emulated sample counting. There are none where the device counts natively.
    SampleCounting,
    /// The variants for conditional draws, and for the draws of the queries that conditions depend on.
    Conditions,
    /// The variants for sample counting, for conditions, for both together, and for rasterizer discard.
    All,
    /// No variants, but only the *kernels*: the compute shaders that run capture and a geometry stage. Those are
    /// compiled whichever value you choose.
    KernelsOnly,
}

impl Variants {
    fn has_counting(self) -> bool {
        matches!(self, Self::SampleCounting | Self::All)
    }

    fn has_conditions(self) -> bool {
        matches!(self, Self::Conditions | Self::All)
    }
}

/// What the draws of a prepared pipeline need of the library's own pipelines.
#[derive(Debug, Default)]
pub(crate) struct Prepared {
    pub kernels: Vec<Kernel>,
    /// The formats of the caller's passes. `None` if the pipeline was imported or rasterizes nothing.
    pub formats: Option<PassFormats>,
    /// The tallies that those passes may have.
    pub tallies: Vec<TallyFormat>,
    /// Whether the tallies are in a shadow, and not beside the caller's targets.
    pub has_shadow: bool,
}

impl RenderPipeline {
    /// Compiles the pipeline's own share of `which`, and returns the rest.
    pub(crate) fn prepare(&self, which: Variants) -> Result<Prepared, Error> {
        self.compile_kernels(true)?;
        // A kernel captures if this cannot be made.
        _ = self.compile_vertex_capture();
        let mut prepared = Prepared { kernels: self.kernels_for(which), ..Prepared::default() };
        let has_variants = self.base().is_some() && which != Variants::KernelsOnly;
        let Some(rewritable) = self.rewritable().filter(|_| has_variants) else { return Ok(prepared) };
        let Rewritable { gpu, routing, descriptor, .. } = rewritable;
        (prepared.formats, prepared.has_shadow) = (Some(descriptor.formats()), routing.tally.needs_shadow);

        let starts = self.uncounted_variants(rewritable, which);
        if which.has_counting() && gpu.capabilities.emulates_any() {
            for &start in starts.iter().filter(|start| !start.hidden && !start.is_gated()) {
                self.prepare_counting(rewritable, start, &mut prepared)?;
            }
        }
        let flaws = gpu.capabilities.blend_flaws();
        let attached = prepared.tallies.iter().filter(|&&format| routing.tally.can_attach(format, flaws));
        for role in attached.map(|&format| Some(Role::Idle(format))).chain([None]) {
            for &start in &starts {
                // A draw does without its gate if that cannot be made.
                let compiled = self.variant(Variant { role, ..start }).map(drop);
                compiled.or_else(|error| if start.is_gated() { Ok(()) } else { Err(error) })?;
            }
        }
        if which.has_conditions() {
            // A condition does without a preview if that cannot be made.
            _ = self.for_preview();
        }
        Ok(prepared)
    }

    /// The variants that a draw may use if nothing counts it and no tally is attached.
    fn uncounted_variants(&self, Rewritable { gpu, routing, .. }: &Rewritable, which: Variants) -> Vec<Variant> {
        let capabilities = &gpu.capabilities;
        let room = routing.extra_room.filter(|_| which.has_conditions() && !self.has_geometry());
        let adds_first_instance = !capabilities.has(Features::INDIRECT_FIRST_INSTANCE) && routing.reads_instance_index;
        let adds_lost_offsets =
            capabilities.indirect_loses_built_ins && (routing.reads_instance_index || routing.reads_vertex_index);
        let with_extra = |extra: ExtraInput| Variant { extra: Some(extra), ..Variant::default() };

        let mut variants = vec![Variant::default()];
        if room.is_some() && (adds_first_instance || adds_lost_offsets) {
            variants.push(with_extra(ExtraInput::Offsets));
        }
        if which == Variants::All && routing.has_vertex_side_effects {
            variants = variants.into_iter().flat_map(|shown| [shown, Variant { hidden: true, ..shown }]).collect();
        }
        if room.is_some_and(|room| room.is_invariant) {
            variants.extend([false, true].map(|inverted| with_extra(ExtraInput::Gate { inverted })));
        }
        variants
    }

    /// Compiles the variants that count a draw which would otherwise use `start`.
    fn prepare_counting(&self, rewritable: &Rewritable, start: Variant, prepared: &mut Prepared) -> Result<(), Error> {
        let Rewritable { gpu, routing, descriptor, .. } = rewritable;
        let flaws = gpu.capabilities.blend_flaws();
        let may_use_atomic = routing.atomic_group.is_some() && !self.has_geometry();
        let can_tally = routing.tally.encoding_for(None, flaws);
        if may_use_atomic && self.variant(start.with_role(Role::Atomic)).is_ok() {
            prepared.kernels.push(Kernel::CollectAtomics);
            // Such a draw still counts in a tally that its piece has attached, if it is able to.
            if can_tally.is_err() || routing.tally.needs_shadow {
                return Ok(());
            }
        }
        can_tally?;
        for encoding @ Encoding { format, .. } in routing.tally.encodings(flaws) {
            self.variants(start.counting(routing, encoding))?;
            prepared.tallies.push(format);
        }
        let samples = descriptor.multisample.count;
        let multisampled = samples > 1 && !gpu.capabilities.resolves_tally(samples);
        prepared.kernels.push(Kernel::TallySum { multisampled });
        if routing.tally.marking_groups.is_some() && !self.has_geometry() {
            // Marking only saves time, so a draw does without it if this cannot be made.
            _ = self.variant(start.marking(routing));
        }
        Ok(())
    }

    /// The kernels that `which` needs, apart from those that count samples.
    fn kernels_for(&self, which: Variants) -> Vec<Kernel> {
        let may_restart = self.rewritable().is_some_and(|rewritable| rewritable.topology.strip);
        let has_program = self.program().is_some();
        let groups: [(bool, &[Kernel]); 5] = [
            (which.has_conditions() || has_program, &[Kernel::Copy, Kernel::CheckDraws, Kernel::Sum]),
            (which == Variants::All, &[Kernel::Evaluate, Kernel::Empty]),
            (which == Variants::All && may_restart, &[Kernel::CountStrips]),
            (has_program, &[Kernel::Advance, Kernel::CopyCaptured, Kernel::Gather, Kernel::Scan]),
            (has_program && may_restart, &[Kernel::StripTiles, Kernel::StripList]),
        ];
        groups.into_iter().filter(|&(is_needed, _)| is_needed).flat_map(|(_, kernels)| kernels).copied().collect()
    }
}
