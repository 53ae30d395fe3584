//! Adds a routed draw to the plan. Nothing here can fail.

use super::route::{InputCounting, Skipping, Split};
use crate::gpu::Address;
use crate::gpu::records::{DrawFlags, DrawJob};
use crate::pipeline::DrawVariants;
use crate::plan::condition::Verdict;
use crate::plan::handles::intern;
use crate::plan::pieces::{ExtraBuffer, IndirectSources, Reader, TallyDraw, TallyUse, Work, argument_words};
use crate::plan::{
    ArenaIndices, Call, CapturedCount, Direct, ExtraSource, Indices, Marking, Op, Planner, Route, Shading, SpecialDraw,
    ValidDraw,
};
use crate::rules::BindingPoint;

/// The pipelines for [`Route::variants`].
pub(crate) type CompiledVariants = DrawVariants<wgpu::RenderPipeline>;

/// One of the parts that a [`Split`] makes.
#[derive(Clone, Copy, Debug)]
enum Part {
    Whole,
    Range(Direct),
    Draw(u32),
}

impl Part {
    /// Its arguments, if the CPU knows them.
    fn direct(self, draw: &ValidDraw) -> Option<Direct> {
        match (self, draw.call) {
            (Self::Range(direct), _) | (_, Call::Direct(direct)) => Some(direct),
            _ => None,
        }
    }
}

/// A draw with all that has been decided about it.
#[derive(Clone, Copy)]
struct Routed<'a> {
    draw: &'a ValidDraw,
    route: &'a Route,
    variants: Option<&'a CompiledVariants>,
}

impl Planner {
    pub fn record_draw(&mut self, draw: &ValidDraw, route: &Route, variants: Option<&CompiledVariants>) {
        let routed = Routed { draw, route, variants };
        match route.split {
            Split::Whole => self.record_parts(routed, std::iter::once(Part::Whole)),
            Split::Ranges(ranges) => self.record_parts(routed, ranges.iter().map(Part::Range)),
            Split::EachDraw => self.record_parts(routed, (0..draw.call.draws()).map(Part::Draw)),
        }
    }

    fn record_parts(&mut self, routed: Routed<'_>, parts: impl Iterator<Item = Part>) {
        let mut arguments = None;
        for (index, part) in parts.enumerate() {
            let blend_constant = self.admit_part(routed, part);
            // The input of the whole draw is counted and captured once, in the piece of its first part.
            if index == 0 {
                arguments = self.record_input(routed.draw, routed.route);
            }
            self.record_part(routed, part, arguments, blend_constant);
        }
    }

    /// Finds the part a piece, and opens its slots. Returns the blend constant that counts it in a tally.
    fn admit_part(&mut self, routed: Routed<'_>, part: Part) -> Option<[f32; 4]> {
        let Routed { draw, route, variants } = routed;
        let mut needs = route.needs;
        if let Some(tallied) = route.tallied() {
            let layers = match (part, draw.topology) {
                (Part::Range(direct), Some(topology)) => Some(tallied.per_primitive.times(direct.primitives(topology))),
                _ => tallied.draw.layers,
            };
            self.counting.note_layers(layers.map(|layers| layers.worst));
            let can_mark = variants.is_some_and(|variants| variants.marking.is_some());
            let tally = TallyDraw {
                counter: self.counter(BindingPoint::OCCLUSION),
                layers,
                marking_cost: if can_mark { tallied.draw.marking_cost } else { f32::INFINITY },
                ..tallied.draw
            };
            let occlusion = can_mark && tallied.gate_slot.is_some();
            needs.work = needs.work.map(|work| Work { tally: TallyUse::Count(tally), occlusion, ..work });
        }
        if draw.has_geometry {
            // The open slot counts vertex shader invocations, and this draw's vertex shader is the library's.
            self.plan.close_statistics();
        }
        let mut admitted = self.admit(&needs);
        if route.tallied().is_some() {
            // The slot only gates the draw that marks, and is no part of the result.
            admitted.occlusion = None;
            // The part may have begun a new piece, which the query's result now depends on.
            self.counter(BindingPoint::OCCLUSION);
            self.note_tallied();
        }
        self.credit(admitted, route.raster.as_ref().map_or(&[], |raster| raster.statistics));
        admitted.blend_constant
    }

    /// `arguments` is where kernels have the arguments of the whole draw, if they need them.
    fn record_part(
        &mut self,
        routed: Routed<'_>,
        part: Part,
        arguments: Option<Address>,
        blend_constant: Option<[f32; 4]>,
    ) {
        let Routed { draw, route, variants } = routed;
        let geometry = match (part, arguments, &draw.feedback) {
            (Part::Draw(index), Some(arguments), Some(work)) => {
                Some(self.record_feedback(work, draw.call, (arguments, index), draw.indices, route.raster.is_some()))
            }
            _ => None,
        };
        if route.raster.is_none() {
            return;
        }
        let (call, first_instance) = match geometry {
            Some((_, emitted)) => (emitted, 0),
            None => self.call_for(routed, part, arguments),
        };
        let Some(CompiledVariants { pass, shadow, marking }) = variants else { return self.push_draw(call) };
        let marking = marking.as_ref().map(|marking| Marking {
            pipeline: intern(&mut self.handles.variants, marking),
            gate: (route.tallied().and_then(|tallied| tallied.gate_slot))
                .map(|slot| ExtraBuffer { slot, source: ExtraSource::Cell(self.plan.read_open_occlusion()) }),
        });
        let shading = Shading::Variant {
            pipeline: intern(&mut self.handles.variants, pass),
            shadow: shadow.as_ref().map(|shadow| intern(&mut self.handles.variants, shadow)),
            marking,
            geometry_job: geometry.map(|(job, _)| job),
        };
        let extra = self.extra_buffer(route.skipping, part.direct(draw));
        self.plan.push_special(SpecialDraw { call, shading, extra, first_instance, blend_constant });
        if draw.has_geometry {
            self.plan.close_statistics();
        }
    }

    /// Adds a draw with the caller's pipeline and state.
    #[inline]
    pub(super) fn push_draw(&mut self, call: Call) {
        // A shader that can read its draw's index would see that draws were merged.
        if self.capabilities.has(wgpu::Features::SHADER_DRAW_INDEX) {
            self.plan.push_work(Op::Draw(call));
        } else {
            self.plan.push_merged_draw(call);
        }
    }

    /// The call that rasterizes a part, and the first instance that this leaves out.
    fn call_for(
        &mut self,
        Routed { draw, route, .. }: Routed<'_>,
        part: Part,
        arguments: Option<Address>,
    ) -> (Call, u32) {
        let whole = arguments.map_or(draw.call, |address| Call::Arena {
            address,
            count: draw.call.draws(),
            indices: ArenaIndices::as_in(draw.call),
        });
        let Some(direct) = part.direct(draw) else { return (whole, 0) };
        match route.skipping {
            Skipping::Never | Skipping::Gate { .. } => (Call::Direct(direct), 0),
            Skipping::Indirect if self.shares_arguments(draw, route) => (whole, 0),
            Skipping::Indirect | Skipping::WithOffsets { .. } => (self.conditional_call(direct, route.verdict), 0),
            Skipping::FromInstanceZero { .. } => {
                (self.conditional_call(Direct { first_instance: 0, ..direct }, route.verdict), direct.first_instance)
            }
        }
    }

    /// The vertex buffer that a variant reads, if it does.
    fn extra_buffer(&mut self, skipping: Skipping, direct: Option<Direct>) -> Option<ExtraBuffer> {
        match skipping {
            Skipping::Never | Skipping::Indirect | Skipping::FromInstanceZero { slot: None } => None,
            Skipping::FromInstanceZero { slot: Some(slot) } | Skipping::WithOffsets { slot } => {
                let direct = direct?;
                let lost_vertices = if self.capabilities.indirect_loses_built_ins { direct.vertex_offset() } else { 0 };
                let offsets = self.plan.push_data([direct.first_instance, lost_vertices]);
                Some(ExtraBuffer { slot, source: ExtraSource::Data(offsets) })
            }
            Skipping::Gate { slot, cell, .. } => {
                self.plan.read(cell, Reader::BeforePiece);
                self.plan.note_conditional_draw();
                Some(ExtraBuffer { slot, source: ExtraSource::Cell(cell) })
            }
        }
    }

    /// A direct draw as an indirect one, which a kernel zeroes if the condition says so.
    pub(in crate::plan) fn conditional_call(&mut self, direct: Direct, verdict: Verdict) -> Call {
        let skipped = if direct.base_vertex.is_some() { self.indices_before_binding() } else { 0 };
        let address = self.plan.push_arguments(Direct { first: direct.first.saturating_add(skipped), ..direct });
        let mut job = DrawJob { arguments: address, ..self.conditional_job(verdict) };
        job.flags.set(DrawFlags::INDEXED, direct.base_vertex.is_some());
        self.plan.push_known_draw_job(job);
        let indices =
            if skipped == 0 { ArenaIndices::as_in(Call::Direct(direct)) } else { ArenaIndices::FromBufferStart };
        Call::Arena { address, count: 1, indices }
    }

    /// The whole indices in the index buffer before its bound range. 0 if that is misaligned, which wgpu refuses.
    fn indices_before_binding(&self) -> u32 {
        let Some((slice, format)) = self.index_buffer() else { return 0 };
        let size = u64::from(format.byte_size());
        if slice.offset.is_multiple_of(size) { u32::try_from(slice.offset / size).unwrap_or(0) } else { 0 }
    }

    /// Whether a conditional draw is rasterized from the very arguments that kernels count and capture it from.
    fn shares_arguments(&self, draw: &ValidDraw, route: &Route) -> bool {
        let is_moved =
            matches!(draw.call, Call::Direct(_)) && draw.call.is_indexed() && self.indices_before_binding() != 0;
        route.skipping == Skipping::Indirect && !is_moved && !matches!(route.split, Split::Ranges(_))
    }

    /// Counts, checks and captures the whole draw. Returns its arguments, if they are in the arena.
    fn record_input(&mut self, draw: &ValidDraw, route: &Route) -> Option<Address> {
        if route.input == InputCounting::Cpu {
            self.count_input(draw);
        }
        if let (Some(work), Some(direct)) = (&draw.feedback, draw.call.direct())
            && !(route.verdict.is_pending() || draw.has_geometry || draw.may_restart())
            && self.record_known_capture(work, direct, draw.indices)
        {
            return None;
        }
        let is_in_kernels = route.input == InputCounting::Kernel || draw.feedback.is_some();
        let is_zeroed = route.verdict.is_pending() && (is_in_kernels || self.shares_arguments(draw, route));
        let is_fetched = draw.call.direct().is_none() && (is_in_kernels || matches!(draw.call, Call::Captured { .. }));
        if !(is_in_kernels || is_zeroed || is_fetched) {
            return None;
        }
        let address = self.push_arguments(draw.call);
        if is_zeroed || is_fetched || route.input == InputCounting::Kernel {
            let job = self.input_job(draw, route);
            let counts_strips = route.input == InputCounting::Kernel && draw.may_restart();
            self.push_draw_jobs(draw.call, address, job, draw.indices.filter(|_| counts_strips));
        }
        if let (Some(work), false) = (&draw.feedback, draw.has_geometry) {
            for index in 0..draw.call.draws() {
                self.record_feedback(work, draw.call, (address, index), draw.indices, false);
            }
        }
        Some(address)
    }

    fn count_input(&mut self, draw: &ValidDraw) {
        let (Some(targets), Some(direct), Some(topology)) = (draw.input, draw.call.direct(), draw.topology) else {
            return;
        };
        for &target in targets.primitives {
            self.add_amount(BindingPoint::of(target, 0), direct.primitives(topology));
        }
        for &target in targets.vertices {
            self.add_amount(BindingPoint::of(target, 0), u64::from(direct.count) * u64::from(direct.instances));
        }
    }

    /// The job that checks a draw against its buffers and its condition, and counts it if a kernel must.
    fn input_job(&mut self, draw: &ValidDraw, route: &Route) -> DrawJob {
        let mut job = DrawJob {
            element_limit: draw.limits.elements,
            instance_limit: draw.limits.instances,
            ..self.conditional_job(route.verdict)
        };
        if draw.call.direct().is_none() && !self.capabilities.has(wgpu::Features::INDIRECT_FIRST_INSTANCE) {
            job.flags |= DrawFlags::NO_FIRST_INSTANCE;
        }
        if let (InputCounting::Kernel, Some(targets), Some(topology)) = (route.input, draw.input, draw.topology) {
            job.flags |= DrawFlags::of(topology, draw.call.is_indexed()) | DrawFlags::COUNTED;
            let primitives = job.primitive_counters.iter_mut().zip(targets.primitives);
            for (counter, &target) in primitives.chain(job.vertex_counters.iter_mut().zip(targets.vertices)) {
                *counter = self.counter(BindingPoint::of(target, 0));
            }
        }
        job
    }

    /// Makes room in the arena for a call's arguments, with those that the CPU knows.
    fn push_arguments(&mut self, call: Call) -> Address {
        match call {
            Call::Direct(direct) => self.plan.push_arguments(direct),
            Call::Indirect { count, indexed, .. } => {
                self.plan.push_data(std::iter::repeat_n(0, (count * argument_words(indexed)) as usize))
            }
            Call::Captured { count: CapturedCount::Known(count), instances } => {
                self.plan.push_data([count, instances, 0, 0])
            }
            Call::Captured { instances, .. } => self.plan.push_data([0, instances, 0, 0]),
            Call::Arena { address, .. } => address,
        }
    }

    /// Has `job` run for each draw of a call whose arguments are at `address`. With `indices`, strips are counted.
    fn push_draw_jobs(&mut self, call: Call, address: Address, mut job: DrawJob, indices: Option<Indices>) {
        job.flags.set(DrawFlags::INDEXED, call.is_indexed());
        for draw_index in 0..call.draws() {
            let arguments = address + draw_index * argument_words(call.is_indexed());
            self.plan.push_draw_job(
                DrawJob { arguments, draw_index, ..job },
                IndirectSources::of(call, draw_index),
                indices,
            );
        }
    }
}
