//! Decides whether a capture may run ahead of the draws that its piece already has.
//!
//! Captures run before the pass of their piece. That is harmless unless those draws use the feedback buffers. Shaders'
//! own stores need no thought, as wgpu lets no pass both write a resource and read it in another way.

use wgpu::BufferUsages;

use super::FeedbackObject;
use super::footprint::Footprint;
use crate::pipeline::{Link, RenderPipeline};
use crate::plan::pieces::IndirectSources;
use crate::plan::{Bound, Call, Key, Op, Recorder, Shading, Slice};

/// What the draws of one piece may touch.
#[derive(Debug)]
struct Touched {
    /// Their vertices, indices and indirect arguments.
    buffers: Footprint,
    /// The usages by which they read or write buffers in bind groups. wgpu does not tell which buffers a group holds.
    bound_usages: BufferUsages,
    /// The library cannot see into one of them.
    is_unknown: bool,
}

impl Default for Touched {
    fn default() -> Self {
        Self { buffers: Footprint::default(), bound_usages: BufferUsages::empty(), is_unknown: false }
    }
}

/// How far the commands of the open pass have been read, and what the open piece's draws among them touch.
///
/// The commands are read only when a capture begins or resumes, so other passes pay nothing.
#[derive(Debug, Default)]
pub(super) struct EarlierDraws {
    position: usize,
    /// The state of the pass at `position`.
    bound: Bound,
    /// The first command of the piece that `touched` is about.
    start: usize,
    touched: Touched,
}

impl EarlierDraws {
    /// Forgets all commands before `position`, where a pass or a plan begins.
    #[inline]
    pub fn restart(&mut self, position: usize) {
        *self = Self { position, ..Self::default() };
    }

    /// Whether it could show if `program` captured into the buffers of `object` before the open piece's draws.
    pub fn would_notice(&mut self, program: &Link, object: &FeedbackObject, recorder: &Recorder) -> bool {
        let Some(start) = recorder.plan.piece_start() else { return false };
        self.read_commands(start, recorder);
        let touched = &self.touched;
        let mut outputs = program.buffers().iter().filter_map(|usage| object.bindings[usage.binding as usize].as_ref());
        touched.is_unknown
            || outputs.any(|output| {
                output.buffer.usage().intersects(touched.bound_usages)
                    || touched.buffers.overlaps(&output.buffer, output.offset..output.offset + output.room())
            })
    }

    /// Reads the commands that are new. Those from `start` on are the open piece's.
    fn read_commands(&mut self, start: usize, recorder: &Recorder) {
        if std::mem::replace(&mut self.start, start) != start {
            self.touched = Touched::default();
        }
        let plan = &recorder.plan;
        for position in std::mem::replace(&mut self.position, plan.ops.len())..plan.ops.len() {
            let op = plan.ops.get(position);
            self.bound.note(position, &op);
            match op {
                _ if position < start => {}
                Op::Draw(call) => self.note_draw(call, recorder),
                Op::Special(index) if matches!(plan.draws[index as usize].shading, Shading::Variant { .. }) => {
                    self.note_draw(plan.draws[index as usize].call, recorder);
                }
                Op::DrawMeshTasks(_) | Op::ExecuteBundle { .. } => self.touched.is_unknown = true,
                _ => {}
            }
        }
    }

    fn note_draw(&mut self, call: Call, Recorder { plan, handles, .. }: &Recorder) {
        let (current, touched) = (|key: Key| self.bound.get(key).map(|at| plan.ops.get(at)), &mut self.touched);
        let pipeline = match current(Key::Pipeline) {
            Some(Op::SetRenderPipeline(id)) => Some(&handles.render_pipelines[id as usize]),
            _ => None,
        };
        let Some(rewritable) = pipeline.and_then(RenderPipeline::rewritable) else { return touched.is_unknown = true };
        touched.bound_usages |= rewritable.routing().reads & (BufferUsages::UNIFORM | BufferUsages::STORAGE);

        let mut add = |slice: Slice| touched.buffers.add(handles.buffer(slice.buffer), slice.offset..slice.end());
        // A geometry stage draws what it emits without indices, but its vertex shader reads the caller's.
        let reads_indices = call.is_indexed() || pipeline.is_some_and(RenderPipeline::has_geometry);
        let vertices = rewritable.vertex_layouts().iter().map(|&(slot, _)| Key::VertexBuffer(slot));
        for op in vertices.chain(reads_indices.then_some(Key::IndexBuffer)).filter_map(current) {
            if let Op::SetVertexBuffer { slice: Some(slice), .. } | Op::SetIndexBuffer { slice, .. } = op {
                add(slice);
            }
        }
        // wgpu has yet to check these offsets, so the whole buffers are taken.
        let IndirectSources { arguments, draw_count } = IndirectSources::of(call, 0);
        for buffer in arguments.map(|slice| slice.buffer).into_iter().chain(draw_count.map(|place| place.buffer)) {
            add(Slice { buffer, offset: 0, size: u64::MAX });
        }
    }
}
