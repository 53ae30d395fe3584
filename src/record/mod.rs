//! The commands recorded since the last encode, and the wgpu handles that they name.

mod attachments;
mod bind_groups;
mod bound;

use std::sync::Arc;

pub(crate) use attachments::{Attachments, TimestampWrites, srgb_twin};
pub(crate) use bound::{Bound, Key, Keys};

use bind_groups::BindGroups;
use rustc_hash::FxHashMap;

use crate::RenderPipeline;
use crate::encode::Sheet;
use crate::feedback::{FeedbackJob, Positions};
use crate::plan::{Id, Op, Place, Plan, Slice, Span};

/// Sheets in a row that must be small before the memory of a spike is given back.
const SMALL_SHEETS_BEFORE_SHRINK: u32 = 64;

/// One of the caller's passes, as it was described.
#[derive(Debug)]
pub(crate) struct Pass {
    pub label: Option<String>,
    pub timestamps: Option<TimestampWrites>,
    /// Absent for a compute pass.
    pub attachments: Option<Attachments>,
}

/// What the ids and spans in the plan stand for.
#[derive(Debug, Default)]
pub(crate) struct Handles {
    pub render_pipelines: Vec<RenderPipeline>,
    pub variants: Vec<wgpu::RenderPipeline>,
    pub compute_pipelines: Vec<wgpu::ComputePipeline>,
    pub bind_groups: BindGroups,
    pub buffers: Vec<wgpu::Buffer>,
    pub bundles: Vec<wgpu::RenderBundle>,
    pub query_sets: Vec<wgpu::QuerySet>,
    pub offsets: Vec<wgpu::DynamicOffset>,
    pub bytes: Vec<u8>,
    pub text: String,
    pub feedback_jobs: Vec<FeedbackJob>,
    /// Kept from their pool until the draws that read them are encoded.
    pub positions: Vec<Arc<Positions>>,
    /// Earlier sheets whose results this one reads, by id.
    pub imports: FxHashMap<u64, Arc<Sheet>>,
}

/// Appends `item`, and returns its id.
#[inline]
pub(crate) fn push<T>(list: &mut Vec<T>, item: T) -> Id {
    list.push(item);
    (list.len() - 1) as Id
}

/// The id of `item`, which is appended unless it is among the latest few.
pub(crate) fn intern<T: Clone + PartialEq>(list: &mut Vec<T>, item: &T) -> Id {
    match list.iter().rev().take(8).position(|other| other == item) {
        Some(back) => (list.len() - 1 - back) as Id,
        None => push(list, item.clone()),
    }
}

#[inline]
fn append<T: Copy>(list: &mut Vec<T>, items: &[T]) -> Span {
    let start = list.len();
    if !items.is_empty() {
        list.extend_from_slice(items);
    }
    Span::new(start, items.len())
}

impl Handles {
    pub fn buffer(&self, id: Id) -> &wgpu::Buffer {
        &self.buffers[id as usize]
    }

    pub fn place(&mut self, buffer: &wgpu::Buffer, offset: u64) -> Place {
        Place { buffer: intern(&mut self.buffers, buffer), offset }
    }

    pub fn slice(&mut self, slice: wgpu::BufferSlice<'_>) -> Slice {
        self.place(slice.buffer(), slice.offset()).slice(slice.size())
    }

    pub fn buffer_slice(&self, slice: Slice) -> wgpu::BufferSlice<'_> {
        self.buffer(slice.buffer).slice(slice.offset..slice.end())
    }

    #[inline]
    pub fn set_bind_group(
        &mut self,
        index: u32,
        group: Option<&wgpu::BindGroup>,
        offsets: &[wgpu::DynamicOffset],
    ) -> Op {
        let group = group.map(|group| self.bind_groups.intern(group));
        Op::SetBindGroup { index, group, offsets: append(&mut self.offsets, offsets) }
    }

    pub fn set_immediates(&mut self, offset: u32, data: &[u8]) -> Op {
        Op::SetImmediates { offset, bytes: append(&mut self.bytes, data) }
    }

    pub fn label(&mut self, label: &str) -> Span {
        self.text.push_str(label);
        Span::new(self.text.len() - label.len(), label.len())
    }

    /// Copies a state command here from another sheet's handles.
    fn adopt(&mut self, op: Op, from: &Self) -> Op {
        match op {
            Op::SetRenderPipeline(id) => {
                Op::SetRenderPipeline(push(&mut self.render_pipelines, from.render_pipelines[id as usize].clone()))
            }
            Op::SetComputePipeline(id) => {
                Op::SetComputePipeline(push(&mut self.compute_pipelines, from.compute_pipelines[id as usize].clone()))
            }
            Op::SetBindGroup { index, group, offsets } => self.set_bind_group(
                index,
                group.map(|id| &from.bind_groups[id as usize]),
                &from.offsets[offsets.range()],
            ),
            Op::SetVertexBuffer { slot, slice } => {
                Op::SetVertexBuffer { slot, slice: slice.map(|slice| self.slice(from.buffer_slice(slice))) }
            }
            Op::SetIndexBuffer { slice, format } => {
                Op::SetIndexBuffer { slice: self.slice(from.buffer_slice(slice)), format }
            }
            Op::SetImmediates { offset, bytes } => self.set_immediates(offset, &from.bytes[bytes.range()]),
            Op::PushDebugGroup(label) => Op::PushDebugGroup(self.label(&from.text[label.range()])),
            plain => plain,
        }
    }

    fn clear(&mut self) {
        self.render_pipelines.clear();
        self.variants.clear();
        self.compute_pipelines.clear();
        self.bind_groups.clear();
        self.buffers.clear();
        self.bundles.clear();
        self.query_sets.clear();
        self.offsets.clear();
        self.bytes.clear();
        self.text.clear();
        self.feedback_jobs.clear();
        self.positions.clear();
        self.imports.clear();
    }
}

/// Everything recorded since the last encode.
#[derive(Debug)]
pub(crate) struct Recording {
    pub plan: Plan,
    pub handles: Handles,
    pub passes: Vec<Pass>,
    /// The state of the open pass, which is the last of `passes`.
    pub bound: Bound,
    is_pass_open: bool,
    small_sheets: u32,
}

impl Recording {
    pub fn new() -> Self {
        Self {
            plan: Plan::new(),
            handles: Handles::default(),
            passes: Vec::new(),
            bound: Bound::default(),
            is_pass_open: false,
            small_sheets: 0,
        }
    }

    pub fn begin_pass(&mut self, pass: Pass) {
        self.end_pass();
        self.plan.begin_pass(push(&mut self.passes, pass));
        self.is_pass_open = true;
    }

    pub fn end_pass(&mut self) {
        self.plan.end_pass();
        self.bound.reset();
        self.is_pass_open = false;
    }

    #[inline]
    pub fn open_pass(&self) -> Option<&Pass> {
        self.passes.last().filter(|_| self.is_pass_open)
    }

    #[inline]
    pub fn attachments(&self) -> Option<&Attachments> {
        self.open_pass()?.attachments.as_ref()
    }

    pub fn attachments_mut(&mut self) -> Option<&mut Attachments> {
        self.passes.last_mut().filter(|_| self.is_pass_open)?.attachments.as_mut()
    }

    /// Records a command that sets state.
    #[inline(always)]
    pub fn set(&mut self, op: Op) {
        if self.is_pass_open {
            self.bound.note(self.plan.ops.len(), &op);
            self.plan.ops.push(op);
        }
    }

    /// The command that last set `key` in the open pass.
    #[inline]
    pub fn current(&self, key: Key) -> Option<Op> {
        self.bound.get(key).map(|position| self.plan.ops.get(position))
    }

    pub fn pipeline(&self) -> Option<&RenderPipeline> {
        match self.current(Key::Pipeline)? {
            Op::SetRenderPipeline(id) => Some(&self.handles.render_pipelines[id as usize]),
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

    /// Forgets what has been encoded. An open pass goes on, with its state.
    pub fn next_sheet(&mut self) {
        let mut kept = Handles::default();
        let state: Vec<Op> = self
            .bound
            .positions()
            .iter()
            .map(|&position| kept.adopt(self.plan.ops.get(position as usize), &self.handles))
            .collect();
        let is_small =
            4 * self.plan.ops.len() < self.plan.ops.capacity() || 4 * self.plan.data.len() < self.plan.data.capacity();
        self.small_sheets = if is_small { self.small_sheets + 1 } else { 0 };

        self.passes.drain(..self.passes.len() - usize::from(self.is_pass_open));
        self.handles.clear();
        self.plan.next_sheet();
        if self.small_sheets == SMALL_SHEETS_BEFORE_SHRINK {
            self.small_sheets = 0;
            self.handles = Handles::default();
            self.passes.shrink_to_fit();
            self.plan.shrink();
        }
        self.bound.reset();
        for op in state {
            let op = self.handles.adopt(op, &kept);
            self.set(op);
        }
        self.plan.carried_ops = self.plan.ops.len();
    }
}
