//! The state of the open pass: the commands that set it, and what it is now.

use super::attachments::Learnt;
use super::{Attachments, Bound, Key, Recorder, Transitions, intern, push};
use crate::pipeline::RenderPipeline;
use crate::plan::pieces::Place;
use crate::plan::{Id, Op, Slice};
use crate::types::Error;

/// The state of the open pass at one moment, so that later commands can be taken back.
#[derive(Debug)]
pub(crate) struct SavedState {
    ops: usize,
    bound: Bound,
    has_plain_pipeline: bool,
    learnt: Option<Learnt>,
}

/// # Setting state
///
/// Outside a pass these calls do nothing.
impl Recorder {
    /// Records a command that sets state.
    #[inline(always)]
    pub fn set(&mut self, op: Op) {
        if self.is_pass_open {
            self.bound.note(self.plan.ops.len(), &op);
            self.plan.ops.push(op);
        }
    }

    pub fn set_render_pipeline(&mut self, pipeline: &RenderPipeline) {
        let Some(attachments) = self.attachments_mut() else { return };
        if let Some(rewritable) = pipeline.rewritable() {
            attachments.learn_formats(rewritable.targets());
        }
        self.has_plain_pipeline = !attachments.is_empty() && pipeline.is_plain(self.context);
        if self.pipeline() != Some(pipeline) {
            let id = intern(&mut self.handles.render_pipelines, pipeline);
            self.set(Op::SetRenderPipeline(id));
        }
    }

    pub fn set_compute_pipeline(&mut self, pipeline: &wgpu::ComputePipeline) {
        let id = intern(&mut self.handles.compute_pipelines, pipeline);
        self.set(Op::SetComputePipeline(id));
    }

    #[inline]
    pub fn set_bind_group(&mut self, index: u32, group: Option<&wgpu::BindGroup>, offsets: &[wgpu::DynamicOffset]) {
        let op = self.handles.set_bind_group(index, group, offsets);
        self.set(op);
    }

    pub fn set_immediates(&mut self, offset: u32, data: &[u8]) {
        let op = self.handles.set_immediates(offset, data);
        self.set(op);
    }

    pub fn set_vertex_buffer(&mut self, slot: u32, slice: Option<wgpu::BufferSlice<'_>>) {
        let slice = slice.map(|slice| self.handles.slice(slice));
        self.set(Op::SetVertexBuffer { slot, slice });
    }

    pub fn set_index_buffer(&mut self, slice: wgpu::BufferSlice<'_>, format: wgpu::IndexFormat) {
        let slice = self.handles.slice(slice);
        self.set(Op::SetIndexBuffer { slice, format });
    }

    pub fn push_debug_group(&mut self, label: &str) {
        let label = self.handles.label(label);
        self.set(Op::PushDebugGroup(label));
    }

    pub fn pop_debug_group(&mut self) {
        self.set(Op::PopDebugGroup);
    }

    pub fn insert_debug_marker(&mut self, label: &str) {
        let label = self.handles.label(label);
        self.set(Op::InsertDebugMarker(label));
    }

    /// Writes a timestamp in the caller's own query set.
    pub fn write_timestamp(&mut self, query_set: &wgpu::QuerySet, index: u32) {
        if self.is_pass_open {
            let set = intern(&mut self.handles.query_sets, query_set);
            self.plan.push_timestamp(Op::WriteTimestamp { set, index });
        }
    }

    pub fn transition(&mut self, transitions: Transitions) {
        if self.is_in_compute_pass() {
            self.plan.push_work(Op::Transition(push(&mut self.handles.transitions, transitions)));
        }
    }

    pub fn set_attachment_size(&mut self, size: [u32; 2]) {
        if let Some(attachments) = self.attachments_mut() {
            attachments.learn_size(size);
        }
    }

    pub fn set_attachment_format(&mut self, index: u32, format: wgpu::TextureFormat) {
        if let Some(attachments) = self.attachments_mut() {
            attachments.learn_format(index as usize, format);
        }
    }

    /// Gives a position in one of the caller's buffers the name by which this plan's commands know it.
    pub fn place(&mut self, buffer: &wgpu::Buffer, offset: u64) -> Place {
        self.handles.place(buffer, offset)
    }
}

/// # Reading state
impl Recorder {
    #[inline]
    pub fn attachments(&self) -> Option<&Attachments> {
        self.open_pass()?.attachments.as_ref()
    }

    fn attachments_mut(&mut self) -> Option<&mut Attachments> {
        self.passes.last_mut().filter(|_| self.is_pass_open)?.attachments.as_mut()
    }

    pub fn bound(&self) -> &Bound {
        &self.bound
    }

    /// Whether wgpu can make the next draw as it is, but for what the context's queries, condition and feedback need.
    #[inline(always)]
    pub fn is_draw_ordinary(&self) -> bool {
        self.has_plain_pipeline && !self.rasterizer_discard && !self.callers_queries.is_any_open()
    }

    /// The command that last set `key` in the open pass.
    #[inline]
    pub fn current(&self, key: Key) -> Option<Op> {
        self.bound.get(key).map(|position| self.plan.ops.get(position))
    }

    pub fn pipeline(&self) -> Option<&RenderPipeline> {
        self.pipeline_id().map(|id| &self.handles.render_pipelines[id as usize])
    }

    #[inline]
    pub fn pipeline_id(&self) -> Option<Id> {
        match self.current(Key::Pipeline)? {
            Op::SetRenderPipeline(id) => Some(id),
            _ => None,
        }
    }

    pub fn vertex_buffer(&self, slot: u32) -> Option<Slice> {
        match self.current(Key::VertexBuffer(slot))? {
            Op::SetVertexBuffer { slice, .. } => slice,
            _ => None,
        }
    }

    pub fn index_buffer(&self) -> Option<(Slice, wgpu::IndexFormat)> {
        match self.current(Key::IndexBuffer)? {
            Op::SetIndexBuffer { slice, format } => Some((slice, format)),
            _ => None,
        }
    }

    /// The open render pass, and its pipeline.
    pub fn draw_state(&self) -> Result<(&Attachments, &RenderPipeline), Error> {
        let attachments = self.attachments().ok_or(Error::PassEnded)?;
        let pipeline = self.pipeline().ok_or(Error::NoPipeline)?;
        pipeline.check_owner(self.context)?;
        Ok((attachments, pipeline))
    }
}

/// # Bundles
impl Recorder {
    /// Notes that one of wgpu's bundles has left the pass with no pipeline or binding.
    pub fn note_bundle(&mut self) {
        self.bound.forget_bindings();
        self.has_plain_pipeline = false;
    }

    /// Unbinds everything, as a bundle does when it starts and ends.
    pub fn forget_bindings(&mut self) {
        // wgpu must refuse a draw that lacks a binding, and not give it one from before.
        self.unbind(|_| true);
        self.note_bundle();
    }

    /// Unbinds the bind groups and vertex buffers whose key `is_chosen`. wgpu cannot unbind an index buffer.
    pub(super) fn unbind(&mut self, is_chosen: impl Fn(Key) -> bool) {
        for position in self.bound.positions() {
            match self.plan.ops.get(position as usize) {
                op if !Key::bound_by(&op).is_some_and(&is_chosen) => {}
                Op::SetBindGroup { index, group: Some(_), .. } => self.set_bind_group(index, None, &[]),
                Op::SetVertexBuffer { slot, slice: Some(_) } => self.set_vertex_buffer(slot, None),
                _ => {}
            }
        }
    }

    pub fn save(&self) -> SavedState {
        let (ops, learnt) = (self.plan.ops.len(), self.attachments().map(Attachments::learnt));
        SavedState { ops, bound: self.bound.clone(), has_plain_pipeline: self.has_plain_pipeline, learnt }
    }

    /// Takes back the commands since `saved`. They must all be ones that set state.
    pub fn restore(&mut self, saved: SavedState) {
        self.plan.ops.truncate(saved.ops);
        (self.bound, self.has_plain_pipeline) = (saved.bound, saved.has_plain_pipeline);
        if let Some((attachments, learnt)) = self.attachments_mut().zip(saved.learnt) {
            attachments.restore(learnt);
        }
    }
}
