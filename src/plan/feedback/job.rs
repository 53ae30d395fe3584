//! Records the kernels' work for one draw that is captured or has a geometry stage.

use std::ops::Range;
use std::sync::Arc;

use bytemuck::Zeroable;
use smallvec::{SmallVec, smallvec};

use super::route::MAX_SMALL_DRAW_VERTICES;
use super::{Feedback, FeedbackWork, KernelRoute, Positions, VertexInput, Write};
use crate::gpu::Address;
use crate::gpu::records::{Advance, CapturedDraw, NO_COUNTER, progress};
use crate::pipeline::{BufferUse, Program};
use crate::plan::pieces::argument_words;
use crate::plan::recorder::push;
use crate::plan::{ArenaIndices, Bound, Call, Counting, Direct, Handles, Id, Indices, Plan, Recorder, Slice};
use crate::rules::BindingPoint;
use crate::types::Target;
use crate::types::limits::MAX_GEOMETRY_PRIMITIVES;

/// How much of a job's draws fits in the feedback buffers, and where it goes.
#[derive(Debug)]
pub(crate) enum Sizing {
    /// The CPU has worked that out for each of these draws, which share one dispatch.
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
}

impl FeedbackJob {
    /// The corners of the primitives that it captures.
    pub fn corners(&self) -> u32 {
        self.program.output().corners()
    }

    /// Adds the next draw of the same capture, if both are small and read the same resources. Returns whether it did.
    fn join(
        &mut self,
        work: &FeedbackWork,
        bound: &Bound,
        indices: Option<Indices>,
        draw: CapturedDraw,
        buffers: &[wgpu::Buffer],
    ) -> bool {
        let corners = self.corners();
        let Sizing::Known(draws) = &mut self.sizing else { return false };
        let is_small = |draw: &CapturedDraw| draw.written[0] * corners <= MAX_SMALL_DRAW_VERTICES;
        let binding = |input: &VertexInput| (input.slice, input.elements);
        let joined = self.indices.zip(indices).and_then(|(these, those)| these.joined(those));
        let fits = draws.len() < progress::BOUND_DRAWS
            && is_small(&draws[0])
            && is_small(&draw)
            && Arc::ptr_eq(&self.program, &work.program)
            && self.vertices.iter().map(binding).eq(work.vertices.iter().map(binding))
            && self.bound.has_resources_of(bound)
            // Indices that share a binding with vertices are copied, and a wider range of them might not fit.
            && (self.indices == indices || (joined.is_some() && !work.program.shares_indices()));
        if fits {
            draws.push(draw);
            self.indices = joined;
            self.vertices.iter_mut().zip(&work.vertices).for_each(|(all, new)| all.read = all.read.union(new.read));
            self.max_primitives = self.max_primitives.map(|primitives| primitives + u64::from(draw.written[0]));
            // Together the draws may be large enough for a copy command.
            let vertices = self.max_primitives.unwrap_or(0) * u64::from(corners);
            for output in self.outputs.iter_mut().filter(|output| matches!(output.write, Write::ThroughScratch { .. }))
            {
                output.write =
                    Write::through_scratch(vertices * output.usage.stride, &buffers[output.slice.buffer as usize]);
            }
        }
        fits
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
        let KernelDraw { work, indices, .. } = kernels;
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
        // A capture that begins or resumes starts a new piece, so the piece's last job has the same outputs.
        let (last, bound) = (recorder.plan.last_feedback_job(), recorder.bound().clone());
        let Handles { feedback_jobs, buffers, .. } = &mut recorder.handles;
        if !last.is_some_and(|id| feedback_jobs[id as usize].join(work, &bound, indices, draw, buffers)) {
            let job = self.job(kernels, bound, Sizing::Known(smallvec![draw]), recorder);
            push_job(FeedbackJob { max_primitives: Some(primitives.into()), ..job }, recorder);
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
        if work.program.geometry().is_some() {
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
        let job = self.job(kernels, recorder.bound().clone(), Sizing::Kernel { advance, positions }, recorder);
        let id = push_job(FeedbackJob { is_rasterized, ..job }, recorder);
        (id, Call::Arena { address: progress + progress::DRAW, count: 1, indices: ArenaIndices::None })
    }

    /// Moves the capture on to `vertices`, or with `None` to where only a kernel knows. Returns its positions.
    fn move_positions(&mut self, vertices: Option<u32>, plan: &Plan) -> Option<Arc<Positions>> {
        let positions = self.running()?.positions.clone();
        positions.set_known(vertices);
        self.note_positions_moved(&positions, plan.submission);
        Some(positions)
    }

    fn job(&self, kernels: KernelDraw<'_>, bound: Bound, sizing: Sizing, recorder: &mut Recorder) -> FeedbackJob {
        let KernelDraw { indices, work, route, .. } = kernels;
        let outputs = work.program.buffers().iter().filter_map(|&usage| {
            let write = route.writes[usage.binding as usize]?;
            let binding = self.object.bindings[usage.binding as usize].as_ref()?;
            let slice = recorder.handles.place(&binding.buffer, binding.offset).slice(binding.room());
            Some(FeedbackOutput { usage, slice, write })
        });
        FeedbackJob {
            program: work.program.clone(),
            bound,
            sizing,
            indices,
            vertices: work.vertices.clone(),
            copied_sources: route.copied_sources,
            outputs: outputs.collect(),
            max_primitives: work.max_primitives(),
            is_rasterized: false,
        }
    }
}

fn push_job(job: FeedbackJob, recorder: &mut Recorder) -> Id {
    let id = push(&mut recorder.handles.feedback_jobs, job);
    recorder.plan.push_feedback_job(id);
    id
}
