//! Validates and records the kernels' work for one captured or geometry draw.

use std::sync::Arc;

use bytemuck::Zeroable;
use smallvec::SmallVec;

use super::handles::push;
use super::{ArenaIndices, Bound, Call, Id, Indices, Planner, Positions, Slice};
use crate::gpu::Address;
use crate::gpu::records::{Advance, DrawFlags, NO_COUNTER, progress};
use crate::pipeline::{BufferUse, Program, RenderPipeline, Rewritable};
use crate::rules::{BindingPoint, FeedbackDraw, Topology};
use crate::types::limits::MAX_GEOMETRY_PRIMITIVES;
use crate::types::{BufferRole, Error, Target, Unsupported, require};

/// The most threads that run a geometry stage. Past that, each takes several inputs.
const MAX_THREADS: u64 = 1 << 20;
/// The same for a draw of unknown size, which must be given the scratch memory for all of them.
const MAX_THREADS_UNKNOWN: u64 = 1 << 18;

/// A vertex buffer that kernels read.
#[derive(Clone, Copy, Debug)]
pub(crate) struct VertexInput {
    pub slot: u32,
    pub slice: Slice,
    pub elements: u32,
}

/// What the kernels will do for a draw that has passed its checks.
#[derive(Clone, Debug)]
pub(super) struct FeedbackWork {
    program: Arc<Program>,
    topology: Topology,
    pub captures: bool,
    vertices: SmallVec<[VertexInput; 4]>,
    /// The most primitives that the draw can have, if that is known.
    inputs: Option<u64>,
    max_threads: u32,
}

impl FeedbackWork {
    /// The scratch memory that stays in use until the draw has been rasterized.
    pub fn scratch_bytes(&self) -> u64 {
        16 * u64::from(self.max_threads)
    }

    /// The most primitives that reach transform feedback or the rasterizer, if that is known.
    pub fn max_primitives(&self) -> Option<u64> {
        Some(self.inputs? * self.program.geometry().map_or(1, |geometry| u64::from(geometry.max_vertices)))
    }
}

/// Everything that encoding needs for one draw.
#[derive(Debug)]
pub(crate) struct FeedbackJob {
    pub program: Arc<Program>,
    /// The pass's state at the draw.
    pub bound: Bound,
    pub advance: Advance,
    pub indices: Option<Indices>,
    pub vertices: SmallVec<[VertexInput; 4]>,
    pub positions: Option<Arc<Positions>>,
    pub outputs: SmallVec<[(BufferUse, Slice); 4]>,
    /// The most primitives that it can capture, if the CPU knows.
    pub max_primitives: Option<u64>,
    pub is_rasterized: bool,
}

impl Planner {
    /// What GL's rules need to know of a draw, if it would be captured.
    pub fn captured_draw(&self, call: Call) -> Result<Option<FeedbackDraw>, Error> {
        let Some(active) = self.capturing() else { return Ok(None) };
        let (_, pipeline) = self.draw_state()?;
        let (rewritable, program) = pipeline.rewritable().zip(pipeline.program()).ok_or(Error::WrongProgram)?;
        require(active.program.is_same_as(program), || Error::WrongProgram)?;
        let topology = rewritable.topology();
        let primitives = call.direct().filter(|_| !call.is_indexed()).map(|direct| direct.primitives(topology));
        Ok(Some(FeedbackDraw {
            topology: program
                .geometry()
                .map_or(topology, |geometry| Topology { primitive: geometry.output, strip: false }),
            vertices: primitives.map(|primitives| primitives.saturating_mul(topology.corners().into())),
        }))
    }

    /// The kernels' work for a draw, if it is captured or has a geometry stage.
    pub(super) fn validate_feedback(
        &self,
        pipeline: &RenderPipeline,
        call: Call,
    ) -> Result<Option<FeedbackWork>, Error> {
        let active = self.capturing();
        if active.is_none() && !pipeline.has_geometry() {
            return Ok(None);
        }
        active.map_or(Ok(()), |active| active.positions.check())?;
        let (rewritable, program) = pipeline.rewritable().zip(pipeline.program()).ok_or(Error::WrongProgram)?;
        let topology = rewritable.topology();
        let inputs = call.direct().map(|direct| direct.primitives(topology));
        let mut max_threads = 0;
        if pipeline.has_geometry() {
            let what = "primitives in a draw with a geometry stage";
            Error::check_limit(what, inputs.unwrap_or(0), MAX_GEOMETRY_PRIMITIVES.into())?;
            max_threads = inputs.map_or(MAX_THREADS_UNKNOWN, |inputs| inputs.clamp(1, MAX_THREADS)) as u32;
        }
        let vertices = self.vertex_inputs(rewritable, program)?;
        Ok(Some(FeedbackWork {
            program: program.clone(),
            topology,
            captures: active.is_some(),
            vertices,
            inputs,
            max_threads,
        }))
    }

    fn vertex_inputs(&self, pipeline: &Rewritable, program: &Program) -> Result<SmallVec<[VertexInput; 4]>, Error> {
        let mut vertices = SmallVec::new();
        for slots in program.sources() {
            let mut bytes = 0;
            for &(slot, ref layout) in pipeline.vertex_layouts().iter().filter(|(slot, _)| slots.contains(slot)) {
                let role = BufferRole::Vertex(slot);
                let bound = self.vertex_buffer(slot).ok_or(Error::MissingBuffer(role))?;
                role.check_aligned(bound.offset)?;
                let slice = self.readable_words(role, bound)?;
                bytes += slice.size;
                require(bytes <= self.capabilities.max_readable_bytes(), || Unsupported::RangeTooLarge(role))?;
                vertices.push(VertexInput { slot, slice, elements: layout.elements_in(bound.size) });
            }
        }
        Ok(vertices)
    }

    /// Records the job for the draw whose arguments are at `arguments`.
    ///
    /// Returns it, and the call that rasterizes what a geometry stage emitted.
    pub(super) fn record_feedback(
        &mut self,
        work: &FeedbackWork,
        arguments: Address,
        indices: Option<Indices>,
        is_rasterized: bool,
    ) -> (Id, Call) {
        let progress = self.plan.push_data([0; progress::WORDS]);
        let geometry = work.program.geometry();
        let mut advance = Advance {
            generated: [NO_COUNTER; 4],
            written: [NO_COUNTER; 4],
            overflow: [NO_COUNTER; 4],
            emitted: NO_COUNTER,
            any_overflow: NO_COUNTER,
            occlusion: NO_COUNTER,
            arguments,
            progress,
            flags: DrawFlags::of(work.topology, indices.is_some()),
            output_corners: geometry.map_or(work.topology.primitive, |geometry| geometry.output).corners(),
            max_threads: work.max_threads,
            max_inputs: MAX_GEOMETRY_PRIMITIVES,
            ..Advance::zeroed()
        };
        if geometry.is_some() {
            advance.generated = self.stream_counters(Target::PrimitivesGenerated);
            advance.emitted = self.counter(BindingPoint::of(Target::GeometryShaderPrimitivesEmitted, 0));
            if is_rasterized && work.inputs.is_none() {
                advance.occlusion = self.counter(BindingPoint::OCCLUSION);
            }
        }
        let mut job = FeedbackJob {
            program: work.program.clone(),
            bound: self.passes.bound().clone(),
            advance,
            indices,
            vertices: work.vertices.clone(),
            positions: None,
            outputs: SmallVec::new(),
            max_primitives: work.max_primitives(),
            is_rasterized,
        };
        if work.captures {
            self.add_capture(&mut job);
        }
        let id = push(&mut self.handles.feedback_jobs, job);
        self.plan.push_feedback_job(id);
        (id, Call::Arena { address: progress + progress::DRAW, count: 1, indices: ArenaIndices::None })
    }

    fn stream_counters(&mut self, target: Target) -> [u32; 4] {
        [0, 1, 2, 3].map(|stream| self.counter(BindingPoint::of(target, stream)))
    }

    fn add_capture(&mut self, job: &mut FeedbackJob) {
        job.advance.written = self.stream_counters(Target::TransformFeedbackPrimitivesWritten);
        job.advance.overflow = self.stream_counters(Target::TransformFeedbackStreamOverflow);
        job.advance.any_overflow = self.counter(BindingPoint::of(Target::TransformFeedbackOverflow, 0));
        let Some(active) = &self.feedback.active else { return };
        job.advance.room = active.room;
        for &usage in active.program.buffers() {
            job.advance.captured_streams |= 1 << usage.stream;
            if let Some(binding) = &self.feedback.bindings[usage.binding as usize]
                && binding.size > 0
            {
                job.outputs.push((usage, self.handles.place(&binding.buffer, binding.offset).slice(binding.size)));
            }
        }
        let positions = active.positions.clone();
        job.advance.is_first = (!positions.is_written()).into();
        self.note_positions_written(&positions);
        job.positions = Some(positions);
    }
}
