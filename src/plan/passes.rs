//! The caller's passes, and the state of the one that is open.

use super::attachments::Learnt;
use super::callers_queries::CallersQueries;
use super::handles::{intern, push};
use super::pieces::Place;
use super::{Attachments, Bound, Id, Key, Op, Planner, Slice};
use crate::pipeline::RenderPipeline;
use crate::types::Error;

/// One of the caller's passes, as it was described.
#[derive(Debug)]
pub(crate) struct Pass {
    pub label: Option<String>,
    pub timestamps: Option<TimestampWrites>,
    pub occlusion_set: Option<wgpu::QuerySet>,
    /// Absent for a compute pass.
    pub attachments: Option<Attachments>,
}

/// The caller's own timestamps round a pass.
#[derive(Debug)]
pub(crate) struct TimestampWrites {
    pub set: wgpu::QuerySet,
    pub begin: Option<u32>,
    pub end: Option<u32>,
}

/// The passes of one plan.
#[derive(Debug, Default)]
pub(super) struct Passes {
    list: Vec<Pass>,
    /// Whether the last of them is open, and its state.
    is_open: bool,
    bound: Bound,
    /// Whether it has a pipeline whose draws need no help.
    has_plain_pipeline: bool,
    pub queries: CallersQueries,
    /// How often conditions that do not wait have broken it.
    pub optional_breaks: u32,
}

/// The state of the open pass, kept so that commands can be taken back.
#[derive(Debug)]
pub(super) struct SavedState {
    bound: Bound,
    has_plain_pipeline: bool,
    learnt: Option<Learnt>,
}

impl Passes {
    #[inline]
    pub fn open(&self) -> Option<&Pass> {
        self.list.last().filter(|_| self.is_open)
    }

    fn attachments_mut(&mut self) -> Option<&mut Attachments> {
        self.list.last_mut().filter(|_| self.is_open)?.attachments.as_mut()
    }

    pub fn bound(&self) -> &Bound {
        &self.bound
    }

    #[inline]
    pub fn has_plain_pipeline(&self) -> bool {
        self.has_plain_pipeline
    }

    /// All of them, and whether the last is open.
    pub fn all_mut(&mut self) -> (&mut [Pass], bool) {
        (&mut self.list, self.is_open)
    }

    /// Leaves only the open pass, with no state.
    pub fn forget_ended(&mut self) {
        self.list.drain(..self.list.len() - usize::from(self.is_open));
        self.bound.reset();
    }

    pub fn shrink(&mut self) {
        self.list.shrink_to_fit();
    }

    pub fn save(&self) -> SavedState {
        let learnt = self.open().and_then(|pass| pass.attachments.as_ref()).map(Attachments::learnt);
        SavedState { bound: self.bound.clone(), has_plain_pipeline: self.has_plain_pipeline, learnt }
    }

    pub fn restore(&mut self, saved: SavedState) {
        (self.bound, self.has_plain_pipeline) = (saved.bound, saved.has_plain_pipeline);
        if let Some((attachments, learnt)) = self.attachments_mut().zip(saved.learnt) {
            attachments.restore(learnt);
        }
    }

    /// A bundle leaves no pipeline or binding behind, whether or not it is skipped.
    pub fn note_bundle(&mut self) {
        self.bound.forget_bindings();
        self.has_plain_pipeline = false;
    }
}

/// # Beginning and ending
impl Planner {
    /// Any open pass ends first.
    pub fn begin_pass(&mut self, pass: Pass) {
        self.end_pass();
        let is_timed = pass.timestamps.as_ref().is_some_and(|writes| writes.begin.is_some());
        self.plan.begin_pass(push(&mut self.passes.list, pass));
        if is_timed {
            self.plan.time_pass();
        }
        self.passes.is_open = true;
        self.passes.optional_breaks = 0;
        self.previews.restart(self.plan.ops.len());
    }

    pub fn end_pass(&mut self) {
        self.end_callers_queries();
        self.plan.end_pass();
        self.passes.bound.reset();
        self.passes.is_open = false;
        self.passes.has_plain_pipeline = false;
    }

    pub fn is_in_render_pass(&self) -> bool {
        self.attachments().is_some()
    }

    pub(super) fn is_in_compute_pass(&self) -> bool {
        self.passes.open().is_some_and(|pass| pass.attachments.is_none())
    }
}

/// # Setting state
///
/// All of it is ignored outside a pass.
impl Planner {
    /// Records a command that sets state.
    #[inline(always)]
    pub fn set(&mut self, op: Op) {
        if self.passes.is_open {
            self.passes.bound.note(self.plan.ops.len(), &op);
            self.plan.ops.push(op);
        }
    }

    pub fn set_render_pipeline(&mut self, pipeline: &RenderPipeline) {
        let Some(attachments) = self.passes.attachments_mut() else { return };
        if let Some(rewritable) = pipeline.rewritable() {
            attachments.learn_formats(rewritable.targets());
        }
        self.passes.has_plain_pipeline = !attachments.is_empty() && pipeline.is_plain(self.context);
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

    /// A timestamp in the caller's own query set.
    pub fn write_timestamp(&mut self, query_set: &wgpu::QuerySet, index: u32) {
        if self.passes.is_open {
            let set = intern(&mut self.handles.query_sets, query_set);
            self.plan.push_timestamp(Op::WriteTimestamp { set, index });
        }
    }

    pub fn set_attachment_size(&mut self, size: [u32; 2]) {
        if let Some(attachments) = self.passes.attachments_mut() {
            attachments.learn_size(size);
        }
    }

    pub fn set_attachment_format(&mut self, index: u32, format: wgpu::TextureFormat) {
        if let Some(attachments) = self.passes.attachments_mut() {
            attachments.learn_format(index as usize, format);
        }
    }

    /// A position in one of the caller's buffers, as a command of this plan can name it.
    pub fn place(&mut self, buffer: &wgpu::Buffer, offset: u64) -> Place {
        self.handles.place(buffer, offset)
    }
}

/// # Reading state
impl Planner {
    #[inline]
    pub(super) fn attachments(&self) -> Option<&Attachments> {
        self.passes.open()?.attachments.as_ref()
    }

    /// The command that last set `key` in the open pass.
    #[inline]
    pub(super) fn current(&self, key: Key) -> Option<Op> {
        self.passes.bound.get(key).map(|position| self.plan.ops.get(position))
    }

    pub fn pipeline(&self) -> Option<&RenderPipeline> {
        self.pipeline_id().map(|id| &self.handles.render_pipelines[id as usize])
    }

    #[inline]
    pub(super) fn pipeline_id(&self) -> Option<Id> {
        match self.current(Key::Pipeline)? {
            Op::SetRenderPipeline(id) => Some(id),
            _ => None,
        }
    }

    pub(super) fn vertex_buffer(&self, slot: u32) -> Option<Slice> {
        match self.current(Key::VertexBuffer(slot))? {
            Op::SetVertexBuffer { slice, .. } => slice,
            _ => None,
        }
    }

    pub(super) fn index_buffer(&self) -> Option<(Slice, wgpu::IndexFormat)> {
        match self.current(Key::IndexBuffer)? {
            Op::SetIndexBuffer { slice, format } => Some((slice, format)),
            _ => None,
        }
    }

    /// The open render pass, and its pipeline.
    pub(super) fn draw_state(&self) -> Result<(&Attachments, &RenderPipeline), Error> {
        let attachments = self.attachments().ok_or(Error::PassEnded)?;
        let pipeline = self.pipeline().ok_or(Error::NoPipeline)?;
        pipeline.check_owner(self.context)?;
        Ok((attachments, pipeline))
    }
}
