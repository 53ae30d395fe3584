//! Adds a routed draw to the plan. It follows the route, and cannot fail.

use super::emulation::Emulation;
use super::route::{Arguments, InputCounting, Split, Subdraw};
use super::skipping::Skipping;
use super::{Routed, ValidDraw};
use crate::gpu::Address;
use crate::gpu::records::{DrawFlags, DrawJob, NO_COUNTER};
use crate::pipeline::DrawVariants;
use crate::plan::feedback::{KernelDraw, SizedBy};
use crate::plan::pieces::{Admitted, ExtraBuffer, IndirectSources, Reader, TallyUse, Work, argument_words};
use crate::plan::{
    ArenaIndices, AtomicBinding, Call, CapturedCount, Counting, Direct, ExtraSource, Id, Marking, Plan, Planner,
    Recorder, Shading, SpecialDraw, intern,
};
use crate::rules::BindingPoint;

pub(super) fn record(planner: &mut Planner, routed: Routed<'_>) {
    super::remarks::note(routed.route, &mut planner.recorder);
    match routed.route.split {
        Split::Whole => routed.record_each(std::iter::once(Subdraw::Whole), planner),
        Split::Ranges(ranges) => routed.record_each(ranges.iter().map(Subdraw::Range), planner),
        Split::EachDraw => routed.record_each((0..routed.draw.call.draws()).map(Subdraw::Draw), planner),
    }
}

impl<'a> Routed<'a> {
    fn record_each(self, subdraws: impl Iterator<Item = Subdraw>, planner: &mut Planner) {
        let mut arguments = None;
        for (index, subdraw) in subdraws.enumerate() {
            let admitted = self.admit(subdraw, planner);
            // The input of the whole draw is counted and captured once, in the piece of its first subdraw.
            if index == 0 {
                arguments = self.record_input(planner);
            }
            let geometry = match (subdraw, arguments, self.kernels()) {
                (Subdraw::Draw(index), Some(arguments), Some(kernels)) => {
                    let (Planner { recorder, counting, feedback, .. }, raster) = (&mut *planner, &self.route.raster);
                    Some(feedback.record_job(kernels, (arguments, index), raster.is_some(), recorder, counting))
                }
                _ => None,
            };
            if self.route.raster.is_some() {
                self.rasterize(subdraw, arguments, geometry, admitted, planner);
            }
        }
    }

    fn kernels(self) -> Option<KernelDraw<'a>> {
        let (work, route) = self.draw.feedback.as_ref().zip(self.route.kernels.as_ref())?;
        Some(KernelDraw { call: self.draw.call, indices: self.draw.indices, work, route })
    }

    /// Finds a subdraw its piece, and opens its slots.
    fn admit(self, subdraw: Subdraw, planner: &mut Planner) -> Admitted {
        let (Planner { recorder, counting, .. }, Self { draw, route, .. }) = (&mut *planner, self);
        let is_emulated = route.emulation().is_some();
        let counter =
            if is_emulated { counting.counter(BindingPoint::OCCLUSION, &mut recorder.plan) } else { NO_COUNTER };
        let needs = route.needs_of(subdraw, draw, counter);
        if draw.has_geometry {
            // The open slot counts vertex shader invocations, and this draw's vertex shader is the library's.
            recorder.plan.close_statistics();
        }
        let admitted =
            planner.admit(&needs, route.verdict, route.raster.as_ref().map_or(&[], |raster| raster.statistics));
        if is_emulated {
            planner.counting.note_emulated(&planner.recorder.plan);
        }
        if let Some(Work { tally: TallyUse::Count(tally), .. }) = needs.work {
            planner.counting.note_layers(tally.layers.map(|layers| layers.worst));
        }
        admitted
    }

    /// Counts, checks and captures the whole draw. Returns the address of its arguments, if they are in the arena.
    fn record_input(self, planner: &mut Planner) -> Option<Address> {
        let Self { draw, route, .. } = self;
        if route.input == InputCounting::Cpu {
            count_input(draw, &mut planner.counting);
        }
        let address =
            (route.arguments != Arguments::Unread).then(|| push_arguments(draw.call, &mut planner.recorder.plan));
        if let (Arguments::Checked, Some(address)) = (route.arguments, address) {
            self.push_checks(address, planner);
        }
        // A geometry stage has a job for each subdraw instead.
        let Some(kernels) = self.kernels().filter(|_| !draw.has_geometry) else { return address };
        let Planner { recorder, counting, feedback, .. } = planner;
        if let (SizedBy::Cpu { first_vertex, end_vertex }, Some(direct)) = (kernels.route.sized_by, draw.call.direct())
        {
            feedback.record_known_capture(kernels, direct, first_vertex..end_vertex, recorder, counting);
        } else if let Some(address) = address {
            (0..draw.call.draws())
                .for_each(|index| _ = feedback.record_job(kernels, (address, index), false, recorder, counting));
        }
        address
    }

    /// Adds a job for each draw of the call, which checks it against its buffers and its condition, and may count it.
    fn push_checks(self, address: Address, Planner { recorder, counting, conditions, .. }: &mut Planner) {
        let (Self { draw, route, .. }, call) = (self, self.draw.call);
        let mut job = DrawJob {
            element_limit: draw.limits.elements,
            instance_limit: draw.limits.instances,
            ..conditions.job(route.verdict, recorder, counting)
        };
        job.flags.set(DrawFlags::INDEXED, call.is_indexed());
        if call.direct().is_none() && !recorder.capabilities.has(wgpu::Features::INDIRECT_FIRST_INSTANCE) {
            job.flags |= DrawFlags::NO_FIRST_INSTANCE;
        }
        let (mut strip_indices, plan) = (None, &mut recorder.plan);
        if let (InputCounting::Kernel, Some(targets), Some(topology)) = (route.input, draw.input, draw.topology) {
            job.flags |= DrawFlags::of(topology, call.is_indexed()) | DrawFlags::COUNTED;
            let primitives = job.primitive_counters.iter_mut().zip(targets.primitives);
            for (counter, &target) in primitives.chain(job.vertex_counters.iter_mut().zip(targets.vertices)) {
                *counter = counting.counter(BindingPoint::of(target, 0), plan);
            }
            strip_indices = draw.indices.filter(|_| draw.may_restart());
        }
        for draw_index in 0..call.draws() {
            let arguments = address + draw_index * argument_words(call.is_indexed());
            let sources = IndirectSources::of(call, draw_index);
            plan.push_draw_job(DrawJob { arguments, draw_index, ..job }, sources, strip_indices);
        }
    }

    /// Adds a subdraw to the pass.
    ///
    /// `arguments` is the address of the whole draw's arguments, if they are in the arena. `geometry` has the job of a
    /// geometry stage, and the call that draws what the stage emits.
    fn rasterize(
        self,
        subdraw: Subdraw,
        arguments: Option<Address>,
        geometry: Option<(Id, Call)>,
        Admitted { blend_constant, atomic, .. }: Admitted,
        planner: &mut Planner,
    ) {
        let direct = if let Subdraw::Range(direct) = subdraw { Some(direct) } else { self.draw.call.direct() };
        let (call, first_instance) = match geometry {
            Some((_, emitted)) => (emitted, 0),
            None => self.call(direct, arguments, planner),
        };
        if let Skipping::Gate { .. } = self.route.skipping {
            planner.conditions.note_gate();
        }
        let recorder = &mut planner.recorder;
        let Some(DrawVariants { pass, shadow, marking }) = self.variants else { return recorder.push_draw(call) };
        let marking = marking.as_ref().map(|marking| Marking {
            pipeline: intern(&mut recorder.handles.variants, marking),
            gate: (self.route.marking_gate())
                .map(|slot| ExtraBuffer { slot, source: ExtraSource::Cell(recorder.plan.read_open_occlusion()) }),
        });
        let shading = Shading::Variant {
            pipeline: intern(&mut recorder.handles.variants, pass),
            shadow: shadow.as_ref().map(|shadow| intern(&mut recorder.handles.variants, shadow)),
            marking,
            geometry_job: geometry.map(|(job, _)| job),
            atomic: match (self.route.emulation(), atomic) {
                (Some(&Emulation::Atomic { group }), Some(index)) => Some(AtomicBinding { group, index }),
                _ => None,
            },
        };
        let extra = extra_buffer(self.route.skipping, direct, recorder);
        recorder.plan.push_special(SpecialDraw { call, shading, extra, first_instance, blend_constant });
        if self.draw.has_geometry {
            recorder.plan.close_statistics();
        }
    }

    /// The call that rasterizes a subdraw, whose arguments are `direct` if the CPU knows them.
    ///
    /// Also returns the first instance, if the call has to leave that out.
    fn call(self, direct: Option<Direct>, arguments: Option<Address>, planner: &mut Planner) -> (Call, u32) {
        let (Planner { recorder, counting, conditions, .. }, call) = (planner, self.draw.call);
        let in_arena =
            |address: Address| Call::Arena { address, count: call.draws(), indices: ArenaIndices::as_in(call) };
        let mut skippable = |direct: Direct| conditions.skippable_call(direct, self.route.verdict, recorder, counting);
        match (direct, self.route.skipping) {
            (None, _) | (_, Skipping::Indirect { shares_arguments: true }) => (arguments.map_or(call, in_arena), 0),
            (Some(direct), Skipping::Never | Skipping::Gate { .. }) => (Call::Direct(direct), 0),
            (Some(direct), Skipping::Indirect { .. } | Skipping::WithOffsets { .. }) => (skippable(direct), 0),
            (Some(direct), Skipping::FromInstanceZero { .. }) => {
                (skippable(Direct { first_instance: 0, ..direct }), direct.first_instance)
            }
        }
    }
}

/// Adds a direct draw's primitives and vertices to the queries that count them.
fn count_input(draw: &ValidDraw, counting: &mut Counting) {
    let (Some(targets), Some(direct), Some(topology)) = (draw.input, draw.call.direct(), draw.topology) else { return };
    for &target in targets.primitives {
        counting.add_amount(BindingPoint::of(target, 0), direct.primitives(topology));
    }
    for &target in targets.vertices {
        counting.add_amount(BindingPoint::of(target, 0), direct.vertices());
    }
}

/// Makes room in the arena for a call's arguments, and fills in those that the CPU knows.
fn push_arguments(call: Call, plan: &mut Plan) -> Address {
    match call {
        Call::Direct(direct) => plan.push_arguments(direct),
        Call::Indirect { count, indexed, .. } => {
            plan.push_data(std::iter::repeat_n(0, (count * argument_words(indexed)) as usize))
        }
        Call::Captured { count: CapturedCount::Known(count), instances } => plan.push_data([count, instances, 0, 0]),
        Call::Captured { instances, .. } => plan.push_data([0, instances, 0, 0]),
        Call::Arena { address, .. } => address,
    }
}

/// The vertex buffer from which a variant reads its offsets or its gate, if it has either.
fn extra_buffer(skipping: Skipping, direct: Option<Direct>, recorder: &mut Recorder) -> Option<ExtraBuffer> {
    match skipping {
        Skipping::Never | Skipping::Indirect { .. } | Skipping::FromInstanceZero { slot: None } => None,
        Skipping::FromInstanceZero { slot: Some(slot) } | Skipping::WithOffsets { slot } => {
            let direct = direct?;
            let lost_vertices = if recorder.capabilities.indirect_loses_built_ins { direct.vertex_offset() } else { 0 };
            let offsets = recorder.plan.push_data([direct.first_instance, lost_vertices]);
            Some(ExtraBuffer { slot, source: ExtraSource::Data(offsets) })
        }
        Skipping::Gate { slot, cell, .. } => {
            recorder.plan.read(cell, Reader::BeforePiece);
            recorder.plan.note_conditional_draw();
            Some(ExtraBuffer { slot, source: ExtraSource::Cell(cell) })
        }
    }
}
