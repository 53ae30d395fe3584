//! Decides how kernels run a draw that is captured or has a geometry stage.

use wgpu::BufferUsages;

use super::{Feedback, FeedbackWork, STREAMS};
use crate::pipeline::BufferUse;
use crate::plan::{Call, Direct, Handles, Indices, Slice};
use crate::types::FeedbackBinding;

/// Captured draws of up to this many vertices share a dispatch, in which each gets as many threads as the largest.
pub(super) const MAX_SMALL_DRAW_VERTICES: u32 = 1024;

/// From this many indices for each vertex on, it pays to shade each vertex once and then copy it by index.
const MIN_INDICES_PER_VERTEX: u32 = 3;

/// From this many bytes on, a copy command is enough quicker than a kernel to pay for ending the kernels' pass.
const MIN_COPY_COMMAND_BYTES: u64 = 1 << 16;

/// The smallest block of scratch memory.
const MIN_SCRATCH_BYTES: u64 = 256;

/// How kernels run one draw.
#[derive(Clone, Copy, Debug)]
pub(crate) struct KernelRoute {
    pub sized_by: SizedBy,
    /// One bit for each of the program's [sources](crate::pipeline::Program::sources) that must be copied to scratch
    /// memory. Kernels bind the others where they are.
    pub copied_sources: u32,
    /// How each feedback binding is written. `None` if it is not.
    pub writes: [Option<Write>; STREAMS],
    /// The scratch memory that a geometry stage holds until its draw has been rasterized.
    pub scratch_bytes: u64,
}

/// Who works out how much of a draw fits in the feedback buffers, and where it goes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum SizedBy {
    /// The CPU has found that what fits fills the buffers from `first_vertex` up to `end_vertex`.
    Cpu { first_vertex: u32, end_vertex: u32 },
    /// A kernel works it out. From then on the CPU no longer knows the positions.
    Kernel,
}

/// How the captured vertices get into one feedback buffer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Write {
    /// The kernel that runs the caller's shader writes them.
    Direct,
    /// That kernel writes them to scratch memory, from where a second kernel or a copy command takes them.
    ///
    /// No dispatch can both read and write a buffer, and wgpu does not tell whether one of the caller's bind groups
    /// holds this one.
    ThroughScratch { by_copy_command: bool },
    /// The vertices up to `last_vertex` are shaded once each, in order, and a second kernel copies them by index.
    ByIndex { last_vertex: u32 },
}

impl Write {
    /// The way through scratch memory into `buffer`, for so many bytes that the CPU knows of.
    pub(super) fn through_scratch(bytes: u64, buffer: &wgpu::Buffer) -> Self {
        let can_copy = buffer.usage().contains(BufferUsages::COPY_DST);
        Self::ThroughScratch { by_copy_command: can_copy && bytes >= MIN_COPY_COMMAND_BYTES }
    }
}

impl KernelRoute {
    /// `is_size_known` tells that the draw is sure to run, and that the CPU knows how many primitives it has.
    pub fn new(
        work: &FeedbackWork,
        (call, indices): (Call, Option<Indices>),
        is_size_known: bool,
        feedback: &Feedback,
        handles: &Handles,
    ) -> Self {
        let sized_by = sized_by(work, is_size_known, feedback);
        let mut writes = [None; STREAMS];
        for &usage in work.program.buffers().iter().filter(|_| work.captures) {
            let binding = feedback.object.bindings[usage.binding as usize].as_ref().filter(|it| it.room() > 0);
            writes[usage.binding as usize] = binding.map(|binding| write(work, call, sized_by, usage, binding));
        }
        // No dispatch can both read and write a buffer, so an input that is also an output is copied.
        let can_bind = |slice: Slice| {
            let buffer = handles.buffer(slice.buffer);
            let mut outputs = feedback.object.buffers().filter(|&(index, _)| writes[index as usize].is_some());
            slice.size > 0
                && buffer.usage().contains(BufferUsages::STORAGE)
                && outputs.all(|(_, other)| other != buffer)
        };
        let (mut copied_sources, mut copied_bytes) = (0, 0);
        for (index, slots) in work.program.sources().iter().enumerate() {
            let indices = indices.filter(|_| index + 1 == work.program.sources().len());
            let mut vertices = work.vertices_in(slots);
            let is_in_place = match (vertices.next(), vertices.next(), indices) {
                (Some(input), None, None) => can_bind(input.slice),
                (None, _, Some(indices)) => !work.topology.strip && can_bind(indices.slice),
                _ => false,
            };
            if !is_in_place {
                copied_sources |= 1 << index;
                copied_bytes += work.vertices_in(slots).map(|input| input.read.size).sum::<u64>()
                    + indices.map_or(0, |indices| work.index_bytes(indices));
            }
        }
        let held_bytes = (16 * u64::from(work.max_threads) + copied_bytes).max(MIN_SCRATCH_BYTES);
        let scratch_bytes = if work.program.geometry().is_some() { held_bytes } else { 0 };
        Self { sized_by, copied_sources, writes, scratch_bytes }
    }
}

fn sized_by(work: &FeedbackWork, is_size_known: bool, feedback: &Feedback) -> SizedBy {
    if let (true, None, Some(inputs)) = (is_size_known && work.captures, work.program.geometry(), work.inputs)
        && let Some(capture) = feedback.running()
        && let Some(first_vertex) = capture.positions.known(0)
    {
        let corners = work.topology.corners();
        let primitives = inputs.min(((capture.room[0] - first_vertex) / corners).into()) as u32;
        return SizedBy::Cpu { first_vertex, end_vertex: first_vertex + primitives * corners };
    }
    SizedBy::Kernel
}

fn write(work: &FeedbackWork, call: Call, sized_by: SizedBy, usage: BufferUse, binding: &FeedbackBinding) -> Write {
    let vertices = if let SizedBy::Cpu { first_vertex, end_vertex } = sized_by { end_vertex - first_vertex } else { 0 };
    let is_one_instance =
        |direct: Direct| vertices / work.topology.corners() <= work.topology.primitives_in(direct.count);
    // `last_vertex` is one past the end of the longest vertex buffer. Every index that is out of range reads it.
    if let Some(last_vertex) = work.vertices.iter().map(|input| input.elements).max()
        && vertices > MAX_SMALL_DRAW_VERTICES
        && vertices / MIN_INDICES_PER_VERTEX > last_vertex
        && call.is_indexed()
        && call.direct().is_some_and(is_one_instance)
        && work.program.depends_on_attributes_alone()
        && !usage.has_gaps
    {
        Write::ByIndex { last_vertex }
    } else if work.program.may_bind(&binding.buffer) {
        Write::through_scratch(u64::from(vertices) * usage.stride, &binding.buffer)
    } else {
        Write::Direct
    }
}
