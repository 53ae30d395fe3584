//! Records the kernels' work for one draw that is captured or has a geometry stage.

use std::ops::Range;
use std::sync::Arc;

use bytemuck::Zeroable;
use smallvec::{SmallVec, smallvec};

use super::route::MAX_SMALL_DRAW_VERTICES;
use super::{CapturePass, Feedback, FeedbackWork, KernelRoute, Positions, Stage, VertexInput, Write};
use crate::gpu::Address;
use crate::gpu::records::{Advance, CapturedDraw, NO_COUNTER, progress};
use crate::pipeline::{BufferUse, Program};
use crate::plan::pieces::argument_words;
use crate::plan::recorder::push;
use crate::plan::{ArenaIndices, Bound, Call, Counting, Direct, Id, Indices, Plan, Recorder, Slice};
use crate::rules::BindingPoint;
use crate::types::Target;
use crate::types::limits::MAX_GEOMETRY_PRIMITIVES;

/// How much of a job's draws fits in the feedback buffers, and where it goes.
#[derive(Debug)]
pub(crate) enum Sizing {
    /// The CPU has worked that out for each of these draws, which read the same resources.
    Known(SmallVec<[CapturedDraw; 1]>),
    /// A kernel will work it out, for one draw.
    Kernel { advance: Advance, positions: Option<Arc<Positions>> },
}

/// A feedback buffer that a job writes.
#[derive(Clone, Copy, Debug)]
pub(crate) struct FeedbackOutput {
    pub usage: BufferUse,
    pub slice: Slice,
    pub write: Write,
}

/// Everything that encoding needs for one draw, or for several small ones in a row.
#[derive(Debug)]
pub(crate) struct FeedbackJob {
    pub program: Arc<Program>,
    pub stage: Stage,
    /// The pass's state at the draw.
    pub bound: Bound,
    pub sizing: Sizing,
    pub indices: Option<Indices>,
    pub vertices: SmallVec<[VertexInput; 4]>,
    /// As [`KernelRoute::copied_sources`].
    pub copied_sources: u32,
    pub outputs: SmallVec<[FeedbackOutput; 4]>,
    /// The most primitives that the job can capture, if the CPU knows.
    pub max_primitives: Option<u64>,
    pub is_rasterized: bool,
    pub keeps_first_vertex: bool,
}

impl FeedbackJob {
    /// The corners of the primitives that it captures.
    pub fn corners(&self) -> u32 {
        self.program.output().corners()
    }

    /// Its draws, if the CPU has sized them.
    pub fn known_draws(&self) -> &[CapturedDraw] {
        if let Sizing::Known(draws) = &self.sizing { draws } else { &[] }
    }

    /// 0 if the CPU has not sized the draw.
    pub(super) fn vertices_of_last_draw(&self) -> u32 {
        self.known_draws().last().map_or(0, |draw| draw.written[0] * self.corners())
    }

    /// The part of an output that the [`known_draws`](Self::known_draws) write.
    pub fn written(&self, FeedbackOutput { usage, slice, .. }: &FeedbackOutput) -> Slice {
        let first_vertex = self.known_draws().first().map_or(0, |draw| draw.first_vertex[0]);
        let vertices = self.max_primitives.unwrap_or(0) * u64::from(self.corners());
        Slice { offset: slice.offset + u64::from(first_vertex) * usage.stride, size: vertices * usage.stride, ..*slice }
    }

    /// The bytes that the [`known_draws`](Self::known_draws) write to scratch memory.
    pub fn scratch_bytes(&self) -> u64 {
        let copied = self.outputs.iter().filter(|output| output.write != Write::Direct);
        copied.map(|output| self.written(output).size).sum()
    }

    /// The vertices and indices that it reads.
    pub(super) fn sources(&self) -> impl Iterator<Item = Slice> {
        self.vertices.iter().map(|input| input.slice).chain(self.indices.map(|indices| indices.slice))
    }

    /// Whether the next draw of the same capture, which has so many `vertices`, could join a job like this one. Both
    /// must be small, and read the same resources.
    pub(super) fn suits(&self, work: &FeedbackWork, bound: &Bound, indices: Option<Indices>, vertices: u32) -> bool {
        let is_small = |vertices: u32| (1..=MAX_SMALL_DRAW_VERTICES).contains(&vertices);
        let binding = |input: &VertexInput| (input.slice, input.origin, input.elements);
        is_small(self.vertices_of_last_draw())
            && is_small(vertices)
            && Arc::ptr_eq(&self.program, &work.program)
            && self.keeps_first_vertex == work.keeps_first_vertex
            && self.vertices.iter().map(binding).eq(work.vertices.iter().map(binding))
            && self.bound.has_resources_of(bound)
            // Indices that share a binding with vertices are copied, and a wider range of them might not fit.
            && (self.indices == indices || (self.joined_indices(indices).is_some() && !work.program.shares_indices()))
    }

    fn joined_indices(&self, indices: Option<Indices>) -> Option<Indices> {
        self.indices.zip(indices).and_then(|(these, those)| these.joined(those))
    }

    /// Takes over the one draw of `next`, which follows in the same capture, if it has room and [`suits`](Self::suits)
    /// that draw. Returns whether it did.
    fn join(&mut self, next: &Self, work: &FeedbackWork, buffers: &[wgpu::Buffer]) -> bool {
        let fits = self.stage == next.stage
            && self.known_draws().len() < progress::BOUND_DRAWS
            && self.suits(work, &next.bound, next.indices, next.vertices_of_last_draw());
        let (true, Sizing::Known(draws)) = (fits, &mut self.sizing) else { return false };
        draws.extend_from_slice(next.known_draws());
        self.indices = self.joined_indices(next.indices);
        self.vertices.iter_mut().zip(&next.vertices).for_each(|(all, new)| all.read = all.read.union(new.read));
        self.max_primitives = self.max_primitives.zip(next.max_primitives).map(|(these, those)| these + those);
        // Together the draws may be large enough for a copy command.
        let vertices = self.max_primitives.unwrap_or(0) * u64::from(self.corners());
        for output in self.outputs.iter_mut().filter(|output| matches!(output.write, Write::ThroughScratch { .. })) {
            output.write =
                Write::through_scratch(vertices * output.usage.stride, &buffers[output.slice.buffer as usize]);
        }
        true
    }
}

/// A draw that kernels run, with its route.
#[derive(Clone, Copy)]
pub(crate) struct KernelDraw<'a> {
    pub call: Call,
    pub indices: Option<Indices>,
    pub work: &'a FeedbackWork,
    pub route: &'a KernelRoute,
}

impl Feedback {
    /// Records the capture of a draw that the CPU has sized, into these `vertices` of the buffers.
    pub(in crate::plan) fn record_known_capture(
        &mut self,
        kernels: KernelDraw<'_>,
        direct: Direct,
        vertices: Range<u32>,
        recorder: &mut Recorder,
        counting: &mut Counting,
    ) {
        let work = kernels.work;
        let primitives = vertices.len() as u32 / work.topology.corners();
        self.move_positions(Some(vertices.end), &recorder.plan);
        counting.add_amount(BindingPoint::of(Target::TransformFeedbackPrimitivesWritten, 0), primitives.into());
        let overflows = u64::from(primitives) < direct.primitives(work.topology);
        for target in [Target::TransformFeedbackStreamOverflow, Target::TransformFeedbackOverflow] {
            counting.add_amount(BindingPoint::of(target, 0), overflows.into());
        }
        if primitives == 0 {
            return;
        }
        let draw = CapturedDraw {
            first: direct.first,
            base_vertex: direct.base_vertex.unwrap_or(0),
            first_instance: direct.first_instance,
            per_instance: work.topology.primitives_in(direct.count),
            first_vertex: [vertices.start, 0, 0, 0],
            written: [primitives, 0, 0, 0],
            ..CapturedDraw::zeroed()
        };
        let job = self.job(kernels, Sizing::Known(smallvec![draw]), Some(primitives.into()), recorder);
        let Recorder { plan, handles, .. } = recorder;
        let last = plan.last_feedback_job().map(|id| id as usize);
        let follows_last = match job.stage {
            Stage::Compute => true,
            Stage::Vertex => {
                let shares_pass = last.is_some_and(|id| handles.feedback_jobs[id].stage == Stage::Vertex)
                    && self.capture_pass.has_room(&job, plan.is_capture_new(), handles);
                if !shares_pass {
                    self.capture_pass = CapturePass::default();
                }
                self.capture_pass.add(&job, handles);
                shares_pass
            }
        };
        let last = last.filter(|_| follows_last && !plan.is_capture_new());
        if !last.is_some_and(|id| handles.feedback_jobs[id].join(&job, work, &handles.buffers)) {
            let (stage, id) = (job.stage, push(&mut handles.feedback_jobs, job));
            match stage {
                Stage::Compute => plan.push_feedback_job(id),
                Stage::Vertex => plan.push_vertex_stage_job(id, follows_last),
            }
        }
    }

    /// Records a job that a kernel sizes, for the draw at `index` of a call whose arguments are at `arguments`.
    ///
    /// Returns the job, and the call that rasterizes what its geometry stage emits.
    pub(in crate::plan) fn record_job(
        &mut self,
        kernels: KernelDraw<'_>,
        (arguments, index): (Address, u32),
        is_rasterized: bool,
        recorder: &mut Recorder,
        counting: &mut Counting,
    ) -> (Id, Call) {
        let (KernelDraw { call, indices, work, .. }, plan) = (kernels, &mut recorder.plan);
        let progress = plan.push_progress();
        let mut advance = Advance {
            generated: [NO_COUNTER; 4],
            written: [NO_COUNTER; 4],
            overflow: [NO_COUNTER; 4],
            submitted: NO_COUNTER,
            invoked: NO_COUNTER,
            emitted: NO_COUNTER,
            clipped: NO_COUNTER,
            any_overflow: NO_COUNTER,
            occlusion: NO_COUNTER,
            arguments: arguments + index * argument_words(call.is_indexed()),
            draw_index: index,
            progress,
            flags: work.flags(indices.is_some()),
            output_corners: work.program.output().corners(),
            max_threads: work.max_threads,
            max_inputs: MAX_GEOMETRY_PRIMITIVES,
            ..Advance::zeroed()
        };
        let mut counter = |target: Target, stream: u32| counting.counter(BindingPoint::of(target, stream), plan);
        if let Some(geometry) = work.program.geometry() {
            advance.invocations = geometry.invocations;
            advance.submitted = counter(Target::PrimitivesSubmitted, 0);
            advance.invoked = counter(Target::GeometryShaderInvocations, 0);
            advance.generated = [0, 1, 2, 3].map(|stream| counter(Target::PrimitivesGenerated, stream));
            advance.emitted = counter(Target::GeometryShaderPrimitivesEmitted, 0);
            if work.counts_clipping {
                advance.clipped = counter(Target::ClippingInputPrimitives, 0);
            }
            // If the draw turns out too large and is skipped, the occlusion query must report that.
            if is_rasterized && work.inputs.is_none() {
                advance.occlusion = counter(Target::SamplesPassed, 0);
            }
        }
        let mut positions = None;
        if let Some(capture) = self.running().filter(|_| work.captures) {
            advance.room = capture.room;
            advance.captured_streams =
                capture.program.buffers().iter().fold(0, |streams, usage| streams | 1 << usage.stream);
            advance.known_position = capture.positions.known(0).unwrap_or(progress::UNKNOWN);
            advance.written = [0, 1, 2, 3].map(|stream| counter(Target::TransformFeedbackPrimitivesWritten, stream));
            advance.overflow = [0, 1, 2, 3].map(|stream| counter(Target::TransformFeedbackStreamOverflow, stream));
            advance.any_overflow = counter(Target::TransformFeedbackOverflow, 0);
            positions = self.move_positions(None, plan);
        }
        let job = self.job(kernels, Sizing::Kernel { advance, positions }, work.max_primitives(), recorder);
        let id = push(&mut recorder.handles.feedback_jobs, FeedbackJob { is_rasterized, ..job });
        recorder.plan.push_feedback_job(id);
        (id, Call::Arena { address: progress + progress::DRAW, count: 1, indices: ArenaIndices::None })
    }

    /// Moves the capture on to `vertices`, or with `None` to where only a kernel knows. Returns its positions.
    fn move_positions(&mut self, vertices: Option<u32>, plan: &Plan) -> Option<Arc<Positions>> {
        let positions = self.running()?.positions.clone();
        positions.set_known(vertices);
        self.note_positions_moved(&positions, plan.submission);
        Some(positions)
    }

    fn job(
        &self,
        kernels: KernelDraw<'_>,
        sizing: Sizing,
        max_primitives: Option<u64>,
        recorder: &mut Recorder,
    ) -> FeedbackJob {
        let KernelDraw { indices, work, route, .. } = kernels;
        let bound = recorder.bound().clone();
        let outputs = work.program.buffers().iter().filter_map(|&usage| {
            let write = route.writes[usage.binding as usize]?;
            let binding = self.object.bindings[usage.binding as usize].as_ref()?;
            let slice = recorder.handles.place(&binding.buffer, binding.offset).slice(binding.room());
            Some(FeedbackOutput { usage, slice, write })
        });
        FeedbackJob {
            program: work.program.clone(),
            stage: route.stage,
            bound,
            sizing,
            indices,
            vertices: work.vertices.clone(),
            copied_sources: route.copied_sources,
            outputs: outputs.collect(),
            max_primitives,
            is_rasterized: false,
            keeps_first_vertex: work.keeps_first_vertex,
        }
    }
}
