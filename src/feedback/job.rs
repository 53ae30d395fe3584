//! Checks and records the kernels' work for one captured or geometry draw.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use bytemuck::{Pod, Zeroable};
use smallvec::SmallVec;

use super::program::BufferUse;
use super::{Positions, Program};
use crate::error::require;
use crate::limits::MAX_GEOMETRY_PRIMITIVES;
use crate::pipeline::Details;
use crate::plan::records::{NO_COUNTER, topology_flags};
use crate::plan::{Address, Call, Id, Indices, Slice};
use crate::record::{self, Bound};
use crate::rules::{FeedbackDraw, Seat, Topology};
use crate::{BufferRole, Context, Error, RenderPipeline, Target, Unsupported};

/// Offsets in a job's progress record. Twin: `shaders/feedback/progress.wgsl`.
pub(super) mod progress {
    pub const DISPATCH: u32 = 0;
    pub const THREADS: u32 = 6;
    pub const TILES: u32 = 7;
    pub const DRAW: u32 = 16;
    pub const TOTAL: u32 = 20;
    pub const WORDS: usize = 24;
}

/// The most threads that run a geometry stage. Past that, each takes several inputs.
const MAX_THREADS: u64 = 1 << 20;
/// The same for a draw of unknown size, which must be given the scratch memory for all of them.
const MAX_THREADS_UNKNOWN: u64 = 1 << 18;

/// The parameters of `shaders/feedback/advance.wgsl`.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Advance {
    pub room: [u32; 4],
    pub generated: [u32; 4],
    pub written: [u32; 4],
    pub overflow: [u32; 4],
    pub emitted: u32,
    pub any_overflow: u32,
    pub occlusion: u32,
    pub captured_streams: u32,
    pub is_first: u32,
    pub arguments: Address,
    pub progress: Address,
    pub flags: u32,
    pub output_corners: u32,
    pub max_threads: u32,
    pub max_inputs: u32,
    pub phases: u32,
}

/// A vertex buffer that kernels read.
#[derive(Clone, Copy, Debug)]
pub(super) struct VertexSource {
    pub slot: u32,
    pub slice: Slice,
    pub elements: u32,
}

/// What the kernels will do for a draw that has passed its checks.
#[derive(Clone, Debug)]
pub(crate) struct FeedbackWork {
    program: Arc<Program>,
    topology: Topology,
    capture: Option<FeedbackDraw>,
    vertices: SmallVec<[VertexSource; 4]>,
    /// The most primitives that the draw can have, if that is known.
    inputs: Option<u64>,
    max_threads: u32,
}

impl FeedbackWork {
    pub fn captures(&self) -> bool {
        self.capture.is_some()
    }

    /// The scratch memory that stays in use until the draw has been rasterized.
    pub fn scratch_bytes(&self) -> u64 {
        16 * u64::from(self.max_threads)
    }

    /// The most primitives that a geometry stage can send to the rasterizer.
    pub fn max_emitted(&self) -> Option<u64> {
        Some(self.inputs? * u64::from(self.program.geometry.as_ref()?.max_vertices))
    }
}

/// Everything that encoding needs for one draw.
#[derive(Debug)]
pub(crate) struct FeedbackJob {
    pub(super) program: Arc<Program>,
    /// The pass's state at the draw.
    pub(super) bound: Bound,
    pub(super) advance: Advance,
    pub(super) indices: Option<Indices>,
    pub(super) vertices: SmallVec<[VertexSource; 4]>,
    pub(super) positions: Option<Arc<Positions>>,
    pub(super) outputs: SmallVec<[(BufferUse, Slice); 4]>,
    /// The most primitives that it can capture, if the CPU knows.
    pub(super) max_primitives: Option<u64>,
    pub(super) is_rasterized: bool,
}

impl Context {
    /// The kernels' work for a draw, if it is captured or has a geometry stage.
    pub(crate) fn check_feedback(&self, pipeline: &RenderPipeline, call: Call) -> Result<Option<FeedbackWork>, Error> {
        let session = self.feedback.session.as_ref().filter(|_| self.is_capturing());
        if session.is_none() && !pipeline.has_geometry() {
            return Ok(None);
        }
        let (details, program) = pipeline.details().zip(pipeline.program()).ok_or(Error::WrongProgram)?;
        let topology = details.topology;
        let inputs =
            call.direct().map(|draw| u64::from(topology.primitives_in(draw.count)) * u64::from(draw.instances));
        let capture = session.map(|session| {
            require(session.program.is_same_as(program), || Error::WrongProgram)?;
            let draw = FeedbackDraw {
                topology: program
                    .geometry
                    .as_ref()
                    .map_or(topology, |geometry| Topology { primitive: geometry.output, strip: false }),
                vertices: inputs
                    .filter(|_| !call.is_indexed())
                    .map(|inputs| inputs.saturating_mul(topology.corners().into())),
            };
            self.feedback.rules.check_draw(draw)?;
            session.positions.check().map(|()| draw)
        });
        let capture = capture.transpose()?;
        let mut max_threads = 0;
        if program.geometry.is_some() {
            Error::check_limit(
                "primitives in a draw with a geometry stage",
                inputs.unwrap_or(0),
                MAX_GEOMETRY_PRIMITIVES.into(),
            )?;
            max_threads = inputs.map_or(MAX_THREADS_UNKNOWN, |inputs| inputs.clamp(1, MAX_THREADS)) as u32;
        }
        Ok(Some(FeedbackWork {
            program: program.clone(),
            topology,
            capture,
            vertices: self.check_vertex_sources(details, program)?,
            inputs,
            max_threads,
        }))
    }

    fn check_vertex_sources(&self, details: &Details, program: &Program) -> Result<SmallVec<[VertexSource; 4]>, Error> {
        let mut vertices = SmallVec::new();
        for slots in &program.sources {
            let mut bytes = 0;
            for (slot, layout) in details.vertex_layouts.iter().filter(|(slot, _)| slots.contains(slot)) {
                let role = BufferRole::Vertex(*slot);
                let bound = self.recording.vertex_buffer(*slot).ok_or(Error::MissingBuffer(role))?;
                role.check_aligned(bound.offset)?;
                let slice = self.check_kernel_reads(role, bound)?;
                bytes += slice.size;
                require(bytes <= self.capabilities().max_readable_bytes(), || Unsupported::RangeTooLarge(role))?;
                vertices.push(VertexSource { slot: *slot, slice, elements: layout.elements_in(bound.size) });
            }
        }
        Ok(vertices)
    }

    /// Records the job for the draw whose arguments are at `arguments`.
    ///
    /// Returns it, and the call that rasterizes what a geometry stage emitted.
    pub(crate) fn plan_feedback(
        &mut self,
        work: &FeedbackWork,
        arguments: Address,
        indices: Option<Indices>,
        is_rasterized: bool,
    ) -> (Id, Call) {
        let progress = self.recording.plan.push_data([0; progress::WORDS]);
        let geometry = work.program.geometry.as_ref();
        let mut advance = Advance {
            generated: [NO_COUNTER; 4],
            written: [NO_COUNTER; 4],
            overflow: [NO_COUNTER; 4],
            emitted: NO_COUNTER,
            any_overflow: NO_COUNTER,
            occlusion: NO_COUNTER,
            arguments,
            progress,
            flags: topology_flags(work.topology, indices.is_some()),
            output_corners: geometry.map_or(work.topology.primitive, |geometry| geometry.output).corners(),
            max_threads: work.max_threads,
            max_inputs: MAX_GEOMETRY_PRIMITIVES,
            ..Advance::zeroed()
        };
        if geometry.is_some() {
            advance.generated = self.stream_counters(Target::PrimitivesGenerated);
            advance.emitted = self.counter(Seat::of(Target::GeometryShaderPrimitivesEmitted, 0));
            if is_rasterized && work.inputs.is_none() {
                advance.occlusion = self.counter(Seat::OCCLUSION);
            }
        }
        let mut job = FeedbackJob {
            program: work.program.clone(),
            bound: self.recording.bound.clone(),
            advance,
            indices,
            vertices: work.vertices.clone(),
            positions: None,
            outputs: SmallVec::new(),
            max_primitives: work.max_emitted().or(work.inputs),
            is_rasterized,
        };
        if let Some(draw) = work.capture {
            self.feedback.rules.note_draw(draw);
            self.plan_capture(&mut job);
        }
        let id = record::push(&mut self.recording.handles.feedback_jobs, job);
        self.recording.plan.push_feedback_job(id);
        (id, Call::Arena { address: progress + progress::DRAW, count: 1, indexed: false })
    }

    fn stream_counters(&mut self, target: Target) -> [u32; 4] {
        [0, 1, 2, 3].map(|stream| self.counter(Seat::of(target, stream)))
    }

    fn plan_capture(&mut self, job: &mut FeedbackJob) {
        job.advance.written = self.stream_counters(Target::TransformFeedbackPrimitivesWritten);
        job.advance.overflow = self.stream_counters(Target::TransformFeedbackStreamOverflow);
        job.advance.any_overflow = self.counter(Seat::of(Target::TransformFeedbackOverflow, 0));
        let Some(session) = &self.feedback.session else { return };
        job.advance.room = session.room;
        for &usage in &session.program.buffers {
            job.advance.captured_streams |= 1 << usage.stream;
            if let Some(binding) =
                self.feedback.bindings[usage.binding as usize].as_ref().filter(|binding| binding.size > 0)
            {
                job.outputs
                    .push((usage, self.recording.handles.place(&binding.buffer, binding.offset).slice(binding.size)));
            }
        }
        let previous = session.positions.batch.swap(self.results.batch, Ordering::Relaxed);
        job.advance.is_first = (previous == 0).into();
        if previous != self.results.batch {
            self.results.build_on(previous);
            self.results.dependents.positions.push(session.positions.clone());
        }
        job.positions = Some(session.positions.clone());
    }
}
