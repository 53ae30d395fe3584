//! Decides how the caller's shaders are run for a draw that is captured or has a geometry stage.

use wgpu::BufferUsages;

use super::{Feedback, FeedbackOutput, FeedbackWork, STREAMS};
use crate::pipeline::BufferUse;
use crate::plan::{Call, Direct, Indices, Recorder, Slice};
use crate::types::FeedbackBinding;

/// Captured draws of up to this many vertices share a dispatch, in which each gets as many threads as the largest.
pub(super) const MAX_SMALL_DRAW_VERTICES: u32 = 1024;

/// Captured draws of up to this many vertices may run in the vertex stage. A larger one repays a dispatch and a barrier.
const MAX_VERTEX_STAGE_VERTICES: u32 = 4096;

/// From this many indices for each vertex on, it pays to shade each vertex once and then copy it by index.
const MIN_INDICES_PER_VERTEX: u32 = 3;

/// From this many bytes on, a copy command is enough quicker than a kernel to pay for ending the kernels' pass.
const MIN_COPY_COMMAND_BYTES: u64 = 1 << 16;

/// The smallest block of scratch memory.
const MIN_SCRATCH_BYTES: u64 = 256;

/// How kernels run one draw.
#[derive(Clone, Copy, Debug)]
pub(crate) struct KernelRoute {
    pub stage: Stage,
    pub sized_by: SizedBy,
    /// One bit for each of the program's [sources](crate::pipeline::Program::sources) that must be copied to scratch
    /// memory. Kernels bind the others where they are.
    pub copied_sources: u32,
    /// How each feedback binding is written. `None` if it is not.
    pub writes: [Option<Write>; STREAMS],
    /// The scratch memory that a geometry stage holds until its draw has been rasterized.
    pub scratch_bytes: u64,
}

/// The shader stage in which the caller's vertex shader runs to be captured.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Stage {
    /// Draws that bind different resources each have a dispatch, and wgpu puts a barrier between those.
    Compute,
    /// The draws are points in a *capture pass*: a render pass of the library's, which needs no barrier between them.
    Vertex,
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
    /// The shader that runs the caller's code writes them.
    Direct,
    /// That shader writes them to scratch memory, from where a kernel or a copy command takes them.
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
        may_use_vertex_stage: bool,
        (feedback, recorder): (&Feedback, &Recorder),
    ) -> Self {
        let sized_by = sized_by(work, is_size_known, feedback);
        let outputs = work.program.buffers().iter().filter(|_| work.captures).filter_map(|&usage| {
            Some((usage, feedback.object.bindings[usage.binding as usize].as_ref().filter(|it| it.room() > 0)?))
        });
        // No dispatch can both read and write a buffer, so an input that is also an output is copied.
        let can_bind = |slice: Slice| {
            let buffer = recorder.handles.buffer(slice.buffer);
            slice.size > 0
                && buffer.usage().contains(BufferUsages::STORAGE)
                && outputs.clone().all(|(_, output)| output.buffer != *buffer)
        };
        let (copied_sources, copied_bytes) = copied_sources(work, indices, can_bind);
        // The draws of a capture pass cannot have copies between them. Words that are skipped need one too, if they go
        // through scratch memory.
        let needs_copies = copied_bytes > 0
            || outputs.clone().any(|(usage, output)| usage.has_gaps && work.program.may_bind(&output.buffer));
        let stage = match may_use_vertex_stage && !needs_copies {
            true => choose_stage(work, indices, sized_by, recorder),
            false => Stage::Compute,
        };
        let mut writes = [None; STREAMS];
        for (usage, output) in outputs {
            writes[usage.binding as usize] = Some(write(work, call, (stage, sized_by), usage, output));
        }
        let held_bytes = (16 * u64::from(work.max_threads) + copied_bytes).max(MIN_SCRATCH_BYTES);
        let scratch_bytes = if work.program.geometry().is_some() { held_bytes } else { 0 };
        Self { stage, sized_by, copied_sources, writes, scratch_bytes }
    }
}

/// Finds the sources that kernels cannot bind where they are. Returns a bit for each, and their bytes.
fn copied_sources(work: &FeedbackWork, indices: Option<Indices>, can_bind: impl Fn(Slice) -> bool) -> (u32, u64) {
    let (mut bits, mut bytes) = (0, 0);
    for (index, slots) in work.program.sources().iter().enumerate() {
        let indices = indices.filter(|_| index + 1 == work.program.sources().len());
        let mut vertices = work.vertices_in(slots);
        let is_in_place = match (vertices.next(), vertices.next(), indices) {
            (Some(input), None, None) => can_bind(input.slice),
            (None, _, Some(indices)) => !work.topology.strip && can_bind(indices.slice),
            _ => false,
        };
        if !is_in_place {
            bits |= 1 << index;
            bytes += work.vertices_in(slots).map(|input| input.read.size).sum::<u64>()
                + indices.map_or(0, |indices| work.index_bytes(indices));
        }
    }
    (bits, bytes)
}

/// A run of small draws moves to the vertex stage at the first that cannot share a dispatch with the one before. So
/// draws that can all share one stay in a kernel, which is quicker, and a lone draw compiles no second pipeline.
fn choose_stage(work: &FeedbackWork, indices: Option<Indices>, sized_by: SizedBy, recorder: &Recorder) -> Stage {
    let (vertices, plan) = (sized_by.vertices(), &recorder.plan);
    let is_small = |vertices: u32| (1..=MAX_VERTEX_STAGE_VERTICES).contains(&vertices);
    let last = plan.last_feedback_job().map(|id| &recorder.handles.feedback_jobs[id as usize]);
    let Some(last) = last.filter(|last| is_small(last.vertices_of_last_draw()) && is_small(vertices)) else {
        return Stage::Compute;
    };
    let suits_dispatch =
        last.stage == Stage::Compute && !plan.is_capture_new() && last.suits(work, recorder.bound(), indices, vertices);
    // A draw that may read what the last capture wrote would need a capture pass to itself.
    let may_read = |output: &FeedbackOutput| {
        let buffer = recorder.handles.buffer(output.slice.buffer);
        buffer.usage().intersects(work.program.read_usages())
            || work.vertices.iter().any(|input| recorder.handles.buffer(input.slice.buffer) == buffer)
    };
    let needs_barrier = plan.is_capture_new() && last.outputs.iter().any(may_read);
    if suits_dispatch || needs_barrier || !work.program.may_capture_in_vertex_stage() {
        Stage::Compute
    } else {
        Stage::Vertex
    }
}

impl SizedBy {
    /// The vertices that are captured, or 0 if the CPU does not know.
    fn vertices(self) -> u32 {
        if let Self::Cpu { first_vertex, end_vertex } = self { end_vertex - first_vertex } else { 0 }
    }
}

fn sized_by(work: &FeedbackWork, is_size_known: bool, feedback: &Feedback) -> SizedBy {
    if let (true, None, Some(inputs)) = (is_size_known && work.captures, work.program.geometry(), work.inputs)
        && let Some(capture) = feedback.running()
        && let Some(first_vertex) = capture.positions.known(0)
    {
        let corners = work.topology.corners();
        let primitives = inputs.min((capture.room[0].saturating_sub(first_vertex) / corners).into()) as u32;
        return SizedBy::Cpu { first_vertex, end_vertex: first_vertex + primitives * corners };
    }
    SizedBy::Kernel
}

fn write(
    work: &FeedbackWork,
    call: Call,
    (stage, sized_by): (Stage, SizedBy),
    usage: BufferUse,
    binding: &FeedbackBinding,
) -> Write {
    let vertices = sized_by.vertices();
    let is_one_instance =
        |direct: Direct| vertices / work.topology.corners() <= work.topology.primitives_in(direct.count);
    // `last_vertex` is one past the end of the longest vertex buffer. Every index that is out of range reads it.
    if let Some(last_vertex) = work.vertices.iter().map(|input| input.elements).max()
        && stage == Stage::Compute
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
