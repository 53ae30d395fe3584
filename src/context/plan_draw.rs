//! Adds a checked draw to the plan. Nothing here can fail.

use super::check_draw::{CheckedDraw, Skipping};
use crate::plan::records::{DrawJob, draw_flags, topology_flags};
use crate::plan::{
    Address, Call, Direct, ExtraBuffer, ExtraSource, Op, Place, Reader, Shading, Sources, SpecialDraw, TallyDraw,
    TallyUse, Work, argument_words,
};
use crate::record::intern;
use crate::rules::Seat;
use crate::{Context, Target};

/// What one pass of [`Context::plan_part`] draws.
#[derive(Clone, Copy, Debug)]
enum Part {
    Whole,
    /// Some of a direct draw, as much as a tally can hold.
    Range(Direct),
    /// One draw of a multi-draw that kernels take one at a time.
    Draw(u32),
}

impl Context {
    pub(super) fn plan_draw(&mut self, draw: CheckedDraw) {
        let mut arguments = None;
        if let Some(parts) = draw.raster.counted.and_then(|counted| counted.parts) {
            parts.iter().for_each(|part| self.plan_part(&draw, Part::Range(part), &mut arguments));
        } else if draw.has_geometry {
            (0..draw.call.draws()).for_each(|index| self.plan_part(&draw, Part::Draw(index), &mut arguments));
        } else {
            self.plan_part(&draw, Part::Whole, &mut arguments);
        }
    }

    /// `arguments` is filled in by the first part, with what [`plan_input`](Self::plan_input) gave.
    fn plan_part(&mut self, draw: &CheckedDraw, part: Part, arguments: &mut Option<Option<Address>>) {
        let weight = self.admit_part(draw, part);
        let address = *arguments.get_or_insert_with(|| self.plan_input(draw));
        let indexed = draw.call.is_indexed();
        let is_rasterized = draw.needs.work.is_some();
        let mut geometry_job = None;
        let direct = if let Part::Range(direct) = part { Some(direct) } else { draw.call.direct() };
        let mut first_instance = 0;
        let call = match (part, address, &draw.feedback, direct) {
            (Part::Draw(index), Some(address), Some(work), _) => {
                let (job, call) =
                    self.plan_feedback(work, address + index * argument_words(indexed), draw.indices, is_rasterized);
                geometry_job = Some(job);
                call
            }
            (.., Some(direct)) if !draw.verdict.is_pending() => Call::Direct(direct),
            (.., Some(direct)) if matches!(draw.raster.skipping, Skipping::FromInstanceZero { .. }) => {
                first_instance = direct.first_instance;
                self.gated_call(Direct { first_instance: 0, ..direct }, draw.verdict)
            }
            (Part::Range(direct), ..) => self.gated_call(direct, draw.verdict),
            (_, Some(address), ..) => Call::Arena { address, count: draw.call.draws(), indexed },
            (_, None, ..) => draw.call,
        };
        if !is_rasterized {
            return;
        }
        let recording = &mut self.recording;
        let Some((pipeline, shadow)) = &draw.raster.pipelines else {
            // A shader that can read its draw's index would see that draws were merged.
            let may_merge = !self.gpu.capabilities.has(wgpu::Features::SHADER_DRAW_INDEX);
            return if may_merge {
                recording.plan.push_merged_draw(call)
            } else {
                recording.plan.push_work(Op::Draw(call))
            };
        };
        let variants = &mut recording.handles.variants;
        let shading = Shading::Variant {
            pipeline: intern(variants, pipeline),
            shadow: shadow.as_ref().map(|shadow| intern(variants, shadow)),
            geometry_job,
        };
        let extra = match draw.raster.skipping {
            Skipping::Indirect | Skipping::FromInstanceZero { slot: None } => None,
            Skipping::FromInstanceZero { slot: Some(slot) } => {
                Some(ExtraBuffer { slot, source: ExtraSource::Data(recording.plan.push_data([first_instance, 0])) })
            }
            Skipping::VertexGate { slot, term } => {
                recording.plan.read(term, Reader::BeforePiece);
                recording.plan.note_conditional_draw();
                Some(ExtraBuffer { slot, source: ExtraSource::Cell(term.bank, term.cell) })
            }
        };
        recording.plan.push_special(SpecialDraw { call, shading, extra, first_instance, weight });
        if draw.has_geometry {
            recording.plan.close_statistics();
        }
    }

    /// Finds the part a stage, and opens its slots. Returns its weight in a packed tally.
    fn admit_part(&mut self, draw: &CheckedDraw, part: Part) -> Option<[f32; 4]> {
        let mut needs = draw.needs;
        if let Some(counted) = draw.raster.counted {
            let layers = match (part, draw.topology) {
                (Part::Range(direct), Some(topology)) => Some(
                    u64::from(topology.primitives_in(direct.count))
                        * u64::from(direct.instances)
                        * counted.per_primitive,
                ),
                _ => counted.layers,
            };
            let is_packed = counted.kind.encoding == crate::plan::Encoding::Packed;
            self.occlusion_layers =
                self.occlusion_layers.saturating_add(layers.filter(|_| is_packed).unwrap_or(u64::MAX));
            let tally = TallyDraw {
                kind: counted.kind,
                counter: self.counter(Seat::OCCLUSION),
                layers,
                writes_depth_stencil: counted.writes_depth_stencil,
            };
            needs.work = needs.work.map(|work| Work { tally: TallyUse::Count(tally), ..work });
        }
        if draw.has_geometry {
            // Its slot must not be credited with the library's vertex shader.
            self.recording.plan.close_statistics();
        }
        let admitted = self.recording.plan.admit(&needs);
        self.credit(admitted, draw.raster.statistics);
        if draw.raster.counted.is_some() {
            // Admission may have begun a new stage, which the counter now belongs to.
            self.counter(Seat::OCCLUSION);
        }
        admitted.weight
    }

    /// A direct draw as an indirect one, which a kernel zeroes if the condition says so.
    pub(super) fn gated_call(&mut self, direct: Direct, verdict: super::conditions::Verdict) -> Call {
        let address = self.recording.plan.push_arguments(direct);
        let indexed = direct.base_vertex.is_some();
        let job = self.gate_job(address, verdict);
        self.recording.plan.push_draw_job(
            DrawJob { flags: job.flags | if indexed { draw_flags::INDEXED } else { 0 }, ..job },
            Sources::default(),
            None,
        );
        Call::Arena { address, count: 1, indexed }
    }

    /// Counts, gates and captures the whole draw. Returns its arguments, if they are in the arena.
    fn plan_input(&mut self, draw: &CheckedDraw) -> Option<Address> {
        let is_gated =
            draw.verdict.is_pending() && (draw.raster.skipping == Skipping::Indirect || draw.feedback.is_some());
        let restarts = draw.call.is_indexed() && draw.topology.is_some_and(|topology| topology.strip);
        let counted_by_cpu = draw.call.direct().filter(|_| !draw.verdict.is_pending() && !restarts);
        if let (Some(targets), Some(direct), Some(topology)) = (draw.input, counted_by_cpu, draw.topology) {
            let times_instances = |count: u32| u64::from(count) * u64::from(direct.instances);
            for target in targets.primitives {
                self.add_amount(Seat::of(target, 0), times_instances(topology.primitives_in(direct.count)));
            }
            for &target in targets.vertices {
                self.add_amount(Seat::of(target, 0), times_instances(direct.count));
            }
        }
        let counts = draw.input.is_some() && counted_by_cpu.is_none();
        let is_fetched =
            matches!(draw.call, Call::Captured { .. }) || (draw.call.direct().is_none() && draw.feedback.is_some());
        let needs_jobs = is_gated || counts || is_fetched;
        if !needs_jobs && draw.feedback.is_none() {
            return None;
        }
        let address = self.plan_arguments(draw.call);
        let words = argument_words(draw.call.is_indexed());
        if needs_jobs {
            let job = self.draw_job(draw, counts);
            for draw_index in 0..draw.call.draws() {
                let job = DrawJob { arguments: address + draw_index * words, draw_index, ..job };
                self.recording.plan.push_draw_job(
                    job,
                    sources(draw.call, draw_index),
                    draw.indices.filter(|_| counts && restarts),
                );
            }
        }
        if let Some(work) = draw.feedback.as_ref().filter(|_| !draw.has_geometry) {
            for index in 0..draw.call.draws() {
                self.plan_feedback(work, address + index * words, draw.indices, false);
            }
        }
        Some(address)
    }

    /// Makes room in the arena for a draw's arguments, with those that the CPU knows.
    fn plan_arguments(&mut self, call: Call) -> Address {
        let plan = &mut self.recording.plan;
        match call {
            Call::Direct(direct) => plan.push_arguments(direct),
            Call::Indirect { count, indexed, .. } => {
                plan.push_data(std::iter::repeat_n(0, (count * argument_words(indexed)) as usize))
            }
            Call::Captured { instances, .. } => plan.push_data([0, instances, 0, 0]),
            Call::Arena { address, .. } => address,
        }
    }

    fn draw_job(&mut self, draw: &CheckedDraw, counts: bool) -> DrawJob {
        let indexed = draw.call.is_indexed();
        let mut job = self.gate_job(0, draw.verdict);
        [job.element_limit, job.instance_limit] = draw.limits;
        job.flags |= match draw.topology.filter(|_| counts) {
            Some(topology) => topology_flags(topology, indexed) | draw_flags::COUNTED,
            None if indexed => draw_flags::INDEXED,
            None => 0,
        };
        if draw.call.direct().is_none() && !self.capabilities().has(wgpu::Features::INDIRECT_FIRST_INSTANCE) {
            job.flags |= draw_flags::NO_FIRST_INSTANCE;
        }
        if let Some(targets) = draw.input.filter(|_| counts) {
            let mut fill = |counters: &mut [u32], targets: &[Target]| {
                counters
                    .iter_mut()
                    .zip(targets)
                    .for_each(|(counter, &target)| *counter = self.counter(Seat::of(target, 0)));
            };
            fill(&mut job.primitive_counters, &targets.primitives);
            fill(&mut job.vertex_counters, targets.vertices);
        }
        job
    }
}

/// Where the rest of the arguments of one of a call's draws lie.
fn sources(call: Call, draw_index: u32) -> Sources {
    match call {
        Call::Indirect { source, count_source, indexed, .. } => {
            let size = 4 * u64::from(argument_words(indexed));
            let place = Place { offset: source.offset + size * u64::from(draw_index), ..source };
            Sources { arguments: Some(place.slice(size)), draw_count: count_source }
        }
        Call::Captured { source, .. } => Sources { arguments: Some(source.slice(4)), draw_count: None },
        Call::Direct(_) | Call::Arena { .. } => Sources::default(),
    }
}
