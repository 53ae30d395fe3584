//! Validates a draw that kernels run: one that is captured, or has a geometry stage.

use std::sync::Arc;

use smallvec::SmallVec;

use super::ActiveFeedback;
use crate::gpu::records::DrawFlags;
use crate::pipeline::{Program, RenderPipeline, Rewritable};
use crate::plan::{Attachments, Call, Indices, Recorder, Slice};
use crate::rules::Topology;
use crate::shader::VertexLayout;
use crate::types::limits::MAX_GEOMETRY_PRIMITIVES;
use crate::types::{BufferRole, Error, ProvokingVertex, Unsupported, require};

/// The most threads that run a geometry stage. In a larger draw, each thread takes several primitives.
const MAX_THREADS: u64 = 1 << 20;
/// The same for a draw of unknown size, which must be given the scratch memory for all of its threads.
const MAX_THREADS_UNKNOWN: u64 = 1 << 18;

/// A vertex buffer that kernels read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct VertexInput {
    pub slot: u32,
    /// The binding. Of one that is too large for a kernel, only the part that the draw can read.
    pub slice: Slice,
    /// The offset in the buffer of element 0.
    pub origin: u64,
    pub elements: u32,
    /// The part of the slice that the job's draws can read. No more than this is copied.
    pub read: Slice,
}

/// What kernels must do for a draw that has passed its checks.
#[derive(Clone, Debug)]
pub(crate) struct FeedbackWork {
    pub(super) program: Arc<Program>,
    pub(super) topology: Topology,
    pub captures: bool,
    pub(super) keeps_first_vertex: bool,
    pub(super) vertices: SmallVec<[VertexInput; 4]>,
    /// The most primitives that the draw can have, if the CPU knows.
    pub(super) inputs: Option<u64>,
    /// The most threads that run its geometry stage. 0 if it has none.
    pub(super) max_threads: u32,
    /// The kernel must count the primitives that the geometry stage hands on to clipping.
    pub(super) counts_clipping: bool,
}

impl FeedbackWork {
    /// `None` if the draw is not captured and has no geometry stage.
    pub(in crate::plan) fn new(
        call: Call,
        (attachments, pipeline): (&Attachments, &RenderPipeline),
        (capture, provoking_vertex): (Option<&ActiveFeedback>, ProvokingVertex),
        recorder: &Recorder,
        counts_clipping: impl FnOnce() -> bool,
    ) -> Result<Option<Self>, Error> {
        if capture.is_none() && !pipeline.has_geometry() {
            return Ok(None);
        }
        capture.map_or(Ok(()), |capture| capture.positions.check())?;
        require(capture.is_none() || attachments.multiview_mask().is_none(), || Unsupported::Multiview)?;
        let (rewritable, program) = pipeline.rewritable().zip(pipeline.program()).ok_or(Error::WrongProgram)?;
        let topology = rewritable.topology();
        let inputs = call.direct().map(|direct| direct.primitives(topology));
        let mut max_threads = 0;
        if let Some(geometry) = program.geometry() {
            let runs = inputs.map(|inputs| inputs.saturating_mul(geometry.invocations.into()));
            let what = "primitives in a draw with a geometry stage";
            Error::check_limit(what, runs.unwrap_or(0), MAX_GEOMETRY_PRIMITIVES.into())?;
            max_threads = runs.map_or(MAX_THREADS_UNKNOWN, |runs| runs.clamp(1, MAX_THREADS)) as u32;
        }
        Ok(Some(Self {
            program: program.clone(),
            topology,
            captures: capture.is_some(),
            keeps_first_vertex: program.link().provoking_vertex().unwrap_or(provoking_vertex) == ProvokingVertex::First,
            vertices: vertex_inputs(call, rewritable, program, recorder)?,
            inputs,
            max_threads,
            counts_clipping: counts_clipping(),
        }))
    }

    /// Checks that the indices fit in their binding, together with the vertices that share it.
    pub fn check_indices(&self, indices: Indices, max_bytes: u64) -> Result<(), Error> {
        let last = self.program.sources().last().map_or(&[][..], Vec::as_slice);
        let bytes = self.index_bytes(indices) + self.vertices_in(last).map(|input| input.slice.size).sum::<u64>();
        require(bytes <= max_bytes, || Unsupported::RangeTooLarge(BufferRole::Index))
    }

    /// The bytes of indices that the caller's code reads. Strips are first turned into a list.
    pub(super) fn index_bytes(&self, indices: Indices) -> u64 {
        if self.topology.strip { indices.list_bytes(self.topology) } else { indices.slice.size }
    }

    pub(super) fn vertices_in(&self, slots: &[u32]) -> impl Iterator<Item = &VertexInput> {
        self.vertices.iter().filter(|input| slots.contains(&input.slot))
    }

    pub(super) fn flags(&self, is_indexed: bool) -> DrawFlags {
        let mut flags = DrawFlags::of(self.topology, is_indexed);
        flags.set(DrawFlags::KEEPS_FIRST, self.keeps_first_vertex);
        flags
    }

    /// The most primitives that reach transform feedback or the rasterizer, if the CPU knows.
    pub fn max_primitives(&self) -> Option<u64> {
        Some(
            self.inputs?
                * self.program.geometry().map_or(1, |geometry| u64::from(geometry.max_vertices * geometry.invocations)),
        )
    }
}

fn vertex_inputs(
    call: Call,
    pipeline: &Rewritable,
    program: &Program,
    recorder: &Recorder,
) -> Result<SmallVec<[VertexInput; 4]>, Error> {
    let (mut vertices, max_bytes) = (SmallVec::new(), recorder.capabilities.max_readable_bytes());
    for slots in program.sources() {
        let bound_bytes = slots.iter().filter_map(|&slot| recorder.vertex_buffer(slot)).map(|bound| bound.size);
        // The other half may be needed for indices.
        let is_too_large = bound_bytes.sum::<u64>() > max_bytes / 2;
        let mut bytes = 0;
        for &(slot, ref layout) in pipeline.vertex_layouts().iter().filter(|(slot, _)| slots.contains(slot)) {
            let role = BufferRole::Vertex(slot);
            let bound = recorder.vertex_buffer(slot).ok_or(Error::MissingBuffer(role))?;
            role.check_aligned(bound.offset)?;
            let index_format = recorder.index_buffer().map(|(_, format)| format);
            let reach = part_read(Slice { size: bound.size.next_multiple_of(4), ..bound }, layout, call, index_format);
            let slice = recorder.readable_words(role, if is_too_large { reach } else { bound })?;
            bytes += slice.size;
            require(bytes <= max_bytes, || Unsupported::RangeTooLarge(role))?;
            vertices.push(VertexInput {
                slot,
                slice,
                origin: bound.offset,
                elements: layout.elements_in(bound.size),
                read: reach,
            });
        }
    }
    Ok(vertices)
}

/// The part of a vertex buffer's slice that a call can read.
fn part_read(slice: Slice, layout: &VertexLayout, call: Call, index_format: Option<wgpu::IndexFormat>) -> Slice {
    let (first, count) = match (call.direct(), layout.step_mode) {
        (Some(direct), wgpu::VertexStepMode::Instance) => (direct.first_instance, direct.instances),
        (Some(direct), wgpu::VertexStepMode::Vertex) if !call.is_indexed() => (direct.first, direct.count),
        (Some(direct), wgpu::VertexStepMode::Vertex) if index_format == Some(wgpu::IndexFormat::Uint16) => {
            (u32::try_from(direct.base_vertex.unwrap_or(0)).unwrap_or(0), 1 << u16::BITS)
        }
        _ => return slice,
    };
    let start = (u64::from(first) * layout.stride).min(slice.size);
    let size = layout.bytes_of(count).next_multiple_of(4).min(slice.size - start);
    Slice { offset: slice.offset + start, size, ..slice }
}
