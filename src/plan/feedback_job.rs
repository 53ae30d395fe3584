//! Validates and records the kernels' work for one captured or geometry draw.

use std::sync::Arc;

use bytemuck::Zeroable;
use smallvec::{SmallVec, smallvec};

use super::handles::push;
use super::pieces::argument_words;
use super::{ArenaIndices, Attachments, Bound, Call, Direct, Id, Indices, Planner, Positions, Slice};
use crate::gpu::Address;
use crate::gpu::records::{Advance, CapturedDraw, DrawFlags, NO_COUNTER, progress};
use crate::pipeline::{BufferUse, Program, RenderPipeline, Rewritable};
use crate::rules::{BindingPoint, FeedbackDraw, Topology};
use crate::shader::VertexLayout;
use crate::types::limits::MAX_GEOMETRY_PRIMITIVES;
use crate::types::{BufferRole, Error, Target, Unsupported, require};

/// The most threads that run a geometry stage. Past that, each takes several inputs.
const MAX_THREADS: u64 = 1 << 20;
/// The same for a draw of unknown size, which must be given the scratch memory for all of them.
const MAX_THREADS_UNKNOWN: u64 = 1 << 18;

/// The smallest block of scratch memory.
const MIN_SCRATCH_BYTES: u64 = 256;

/// Draws share a dispatch only up to this many vertices each, as all get as many threads as the largest.
const MAX_SHARING_VERTICES: u32 = 1024;

/// From this many indices for each vertex on, it pays to shade each vertex once and then copy it.
const MIN_INDICES_PER_VERTEX: u32 = 3;

/// A vertex buffer that kernels read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct VertexInput {
    pub slot: u32,
    pub slice: Slice,
    pub elements: u32,
    /// The part of the slice that the job's draws can read. No more of it is copied.
    pub read: Slice,
}

/// The part of a vertex buffer's slice that a call can read.
fn part_read(slice: Slice, layout: &VertexLayout, call: Call) -> Slice {
    let (first, count) = match (call.direct(), layout.step_mode) {
        (Some(direct), wgpu::VertexStepMode::Instance) => (direct.first_instance, direct.instances),
        (Some(direct), wgpu::VertexStepMode::Vertex) if !call.is_indexed() => (direct.first, direct.count),
        _ => return slice,
    };
    let start = (u64::from(first) * layout.stride).min(slice.size);
    let size = layout.bytes_of(count).next_multiple_of(4).min(slice.size - start);
    Slice { offset: slice.offset + start, size, ..slice }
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
    /// The bytes of vertices that cannot be bound where they are.
    copied_bytes: u64,
    /// The library counts what a geometry stage hands on to clipping.
    counts_clipping: bool,
}

impl FeedbackWork {
    /// The scratch memory that stays in use until the draw has been rasterized.
    pub fn scratch_bytes(&self, indices: Option<Indices>) -> u64 {
        let index_bytes =
            indices.map_or(0, |indices| if self.topology.strip { indices.list_bytes() } else { indices.slice.size });
        let bytes = 16 * u64::from(self.max_threads) + self.copied_bytes + index_bytes;
        if self.program.geometry().is_some() { bytes.max(MIN_SCRATCH_BYTES) } else { 0 }
    }

    fn flags(&self, is_indexed: bool) -> DrawFlags {
        let mut flags = DrawFlags::of(self.topology, is_indexed);
        flags.set(DrawFlags::KEEPS_FIRST, self.program.keeps_first_vertex());
        flags
    }

    /// The most primitives that reach transform feedback or the rasterizer, if that is known.
    pub fn max_primitives(&self) -> Option<u64> {
        Some(self.inputs? * self.program.geometry().map_or(1, |geometry| u64::from(geometry.max_vertices)))
    }
}

/// Who works out how much of a job's draws fits, and where it goes.
#[derive(Debug)]
pub(crate) enum Sizing {
    /// The CPU has. These draws share one dispatch.
    Known(SmallVec<[CapturedDraw; 1]>),
    /// A kernel will, for one draw.
    Kernel { advance: Advance, positions: Option<Arc<Positions>> },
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
    pub outputs: SmallVec<[(BufferUse, Slice); 4]>,
    /// The most primitives that it can capture, if the CPU knows.
    pub max_primitives: Option<u64>,
    pub is_rasterized: bool,
}

impl FeedbackJob {
    /// The corners of the primitives that it captures.
    pub fn corners(&self) -> u32 {
        self.program.output().corners()
    }

    /// The job's draw, if that is large and uses its vertices many times, and the first vertex that no buffer holds.
    pub fn draw_with_shared_vertices(&self) -> Option<(CapturedDraw, u32)> {
        let Sizing::Known(draws) = &self.sizing else { return None };
        let &[draw] = &draws[..] else { return None };
        let past_end = self.vertices.iter().map(|input| input.elements).max()?;
        let (count, is_one_instance) = (draw.written[0] * self.corners(), draw.written[0] <= draw.per_instance);
        let pays = count > MAX_SHARING_VERTICES && count / MIN_INDICES_PER_VERTEX > past_end;
        (pays && is_one_instance && self.indices.is_some() && self.program.depends_on_attributes_alone())
            .then_some((draw, past_end))
    }

    /// Takes in the next draw of the same capture, if that reads the same and all are small. Returns whether it did.
    fn join(&mut self, work: &FeedbackWork, bound: &Bound, indices: Option<Indices>, draw: CapturedDraw) -> bool {
        let corners = self.corners();
        let Sizing::Known(draws) = &mut self.sizing else { return false };
        let is_small = |draw: &CapturedDraw| draw.written[0] * corners <= MAX_SHARING_VERTICES;
        let binding = |input: &VertexInput| (input.slice, input.elements);
        let joined = self.indices.zip(indices).and_then(|(these, those)| these.joined(those));
        let fits = draws.len() < progress::BOUND_DRAWS
            && is_small(&draws[0])
            && is_small(&draw)
            && Arc::ptr_eq(&self.program, &work.program)
            && self.vertices.iter().map(binding).eq(work.vertices.iter().map(binding))
            && self.bound.has_resources_of(bound)
            // Indices that share a binding are copied, and more of them might not fit it.
            && (self.indices == indices || (joined.is_some() && !work.program.shares_indices()));
        if fits {
            draws.push(draw);
            self.indices = joined;
            self.vertices.iter_mut().zip(&work.vertices).for_each(|(all, new)| all.read = all.read.union(new.read));
            self.max_primitives = self.max_primitives.map(|primitives| primitives + u64::from(draw.written[0]));
        }
        fits
    }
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
        attachments: &Attachments,
        pipeline: &RenderPipeline,
        call: Call,
    ) -> Result<Option<FeedbackWork>, Error> {
        let active = self.capturing();
        if active.is_none() && !pipeline.has_geometry() {
            return Ok(None);
        }
        active.map_or(Ok(()), |active| active.positions.check())?;
        require(active.is_none() || attachments.multiview_mask().is_none(), || Unsupported::Multiview)?;
        let (rewritable, program) = pipeline.rewritable().zip(pipeline.program()).ok_or(Error::WrongProgram)?;
        let topology = rewritable.topology();
        let inputs = call.direct().map(|direct| direct.primitives(topology));
        let mut max_threads = 0;
        if pipeline.has_geometry() {
            let what = "primitives in a draw with a geometry stage";
            Error::check_limit(what, inputs.unwrap_or(0), MAX_GEOMETRY_PRIMITIVES.into())?;
            max_threads = inputs.map_or(MAX_THREADS_UNKNOWN, |inputs| inputs.clamp(1, MAX_THREADS)) as u32;
        }
        let vertices = self.vertex_inputs(rewritable, program, call)?;
        let is_copied = |input: &&VertexInput| {
            let buffer = self.handles.buffer(input.slice.buffer);
            program.sources().iter().all(|slots| *slots != [input.slot])
                || (call.is_indexed() && program.shares_indices())
                || !buffer.usage().contains(wgpu::BufferUsages::STORAGE)
                || self.feedback.object.buffers().any(|(_, output)| output == buffer)
        };
        let copied_bytes = vertices.iter().filter(is_copied).map(|input| input.read.size).sum();
        Ok(Some(FeedbackWork {
            program: program.clone(),
            topology,
            captures: active.is_some(),
            vertices,
            inputs,
            max_threads,
            copied_bytes,
            counts_clipping: self.lacks_clipping_inputs(pipeline.base().is_some()),
        }))
    }

    fn vertex_inputs(
        &self,
        pipeline: &Rewritable,
        program: &Program,
        call: Call,
    ) -> Result<SmallVec<[VertexInput; 4]>, Error> {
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
                let (elements, read) = (layout.elements_in(bound.size), part_read(slice, layout, call));
                vertices.push(VertexInput { slot, slice, elements, read });
            }
        }
        Ok(vertices)
    }

    /// Checks that the indices fit their binding, where they share that with vertices.
    pub(super) fn check_shared_indices(
        &self,
        work: &FeedbackWork,
        indices: Indices,
        is_strip: bool,
    ) -> Result<(), Error> {
        let last = work.program.sources().last().map_or(&[][..], Vec::as_slice);
        let vertices = work.vertices.iter().filter(|input| last.contains(&input.slot));
        let index_bytes = if is_strip { indices.list_bytes() } else { indices.slice.size };
        let bytes = index_bytes + vertices.map(|input| input.slice.size).sum::<u64>();
        require(bytes <= self.capabilities.max_readable_bytes(), || Unsupported::RangeTooLarge(BufferRole::Index))
    }

    /// Captures a draw that is sure to run, if the CPU knows where it goes. Returns whether it did.
    pub(super) fn record_known_capture(
        &mut self,
        work: &FeedbackWork,
        direct: Direct,
        indices: Option<Indices>,
    ) -> bool {
        let Some(active) = self.capturing() else { return false };
        let Some(position) = active.positions.known(0) else { return false };
        let (corners, primitives) = (work.topology.corners(), direct.primitives(work.topology));
        let written = primitives.min(((active.room[0] - position) / corners).into()) as u32;
        let positions = active.positions.clone();
        positions.set_known(Some(position + written * corners));
        self.note_positions_written(&positions);
        self.add_amount(BindingPoint::of(Target::TransformFeedbackPrimitivesWritten, 0), written.into());
        for target in [Target::TransformFeedbackStreamOverflow, Target::TransformFeedbackOverflow] {
            self.add_amount(BindingPoint::of(target, 0), (u64::from(written) < primitives).into());
        }
        if written == 0 {
            return true;
        }
        let draw = CapturedDraw {
            first: direct.first,
            base_vertex: direct.base_vertex.unwrap_or(0),
            first_instance: direct.first_instance,
            per_instance: work.topology.primitives_in(direct.count),
            first_vertex: [position, 0, 0, 0],
            written: [written, 0, 0, 0],
            ..CapturedDraw::zeroed()
        };
        // A capture that begins or resumes starts a new piece, so the last job of this one has the same outputs.
        let last = self.plan.last_feedback_job().map(|id| &mut self.handles.feedback_jobs[id as usize]);
        if !last.is_some_and(|last| last.join(work, self.passes.bound(), indices, draw)) {
            let job = self.feedback_job(work, Sizing::Known(smallvec![draw]), indices);
            self.push_feedback_job(FeedbackJob { max_primitives: Some(written.into()), ..job });
        }
        true
    }

    /// Records the job for the draw at `index` of a call whose arguments are at `arguments`.
    ///
    /// Returns it, and the call that rasterizes what a geometry stage emitted.
    pub(super) fn record_feedback(
        &mut self,
        work: &FeedbackWork,
        call: Call,
        (arguments, index): (Address, u32),
        indices: Option<Indices>,
        is_rasterized: bool,
    ) -> (Id, Call) {
        let progress = self.plan.push_progress();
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
        if work.program.geometry().is_some() {
            advance.generated = self.stream_counters(Target::PrimitivesGenerated);
            advance.emitted = self.counter(BindingPoint::of(Target::GeometryShaderPrimitivesEmitted, 0));
            if work.counts_clipping {
                advance.clipped = self.counter(BindingPoint::of(Target::ClippingInputPrimitives, 0));
            }
            if is_rasterized && work.inputs.is_none() {
                advance.occlusion = self.counter(BindingPoint::OCCLUSION);
            }
        }
        let positions = self.add_capture(&mut advance);
        let job = self.feedback_job(work, Sizing::Kernel { advance, positions }, indices);
        let id = self.push_feedback_job(FeedbackJob { is_rasterized, ..job });
        (id, Call::Arena { address: progress + progress::DRAW, count: 1, indices: ArenaIndices::None })
    }

    fn stream_counters(&mut self, target: Target) -> [u32; 4] {
        [0, 1, 2, 3].map(|stream| self.counter(BindingPoint::of(target, stream)))
    }

    /// Has the kernel move the positions on, if the draw is captured. The CPU no longer knows them then.
    fn add_capture(&mut self, advance: &mut Advance) -> Option<Arc<Positions>> {
        let active = self.capturing()?;
        let positions = active.positions.clone();
        advance.room = active.room;
        advance.captured_streams =
            active.program.buffers().iter().fold(0, |streams, usage| streams | 1 << usage.stream);
        advance.known_position = positions.known(0).unwrap_or(progress::UNKNOWN);
        advance.written = self.stream_counters(Target::TransformFeedbackPrimitivesWritten);
        advance.overflow = self.stream_counters(Target::TransformFeedbackStreamOverflow);
        advance.any_overflow = self.counter(BindingPoint::of(Target::TransformFeedbackOverflow, 0));
        positions.set_known(None);
        self.note_positions_written(&positions);
        Some(positions)
    }

    fn feedback_job(&mut self, work: &FeedbackWork, sizing: Sizing, indices: Option<Indices>) -> FeedbackJob {
        let mut outputs = SmallVec::new();
        for &usage in work.program.buffers().iter().filter(|_| work.captures) {
            if let Some(binding) = &self.feedback.object.bindings[usage.binding as usize]
                && binding.room() > 0
            {
                outputs.push((usage, self.handles.place(&binding.buffer, binding.offset).slice(binding.room())));
            }
        }
        FeedbackJob {
            program: work.program.clone(),
            bound: self.passes.bound().clone(),
            sizing,
            indices,
            vertices: work.vertices.clone(),
            outputs,
            max_primitives: work.max_primitives(),
            is_rasterized: false,
        }
    }

    fn push_feedback_job(&mut self, job: FeedbackJob) -> Id {
        let id = push(&mut self.handles.feedback_jobs, job);
        self.plan.push_feedback_job(id);
        id
    }
}
