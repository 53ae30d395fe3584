//! The wgpu handles, offsets and labels that the commands of a plan name.

use std::sync::Arc;

use super::bind_groups::BindGroups;
use crate::pipeline::RenderPipeline;
use crate::plan::pieces::{Place, Span};
use crate::plan::{Call, FeedbackJob, Id, Op, Positions, Slice};

/// What the ids and spans in the plan stand for.
#[derive(Debug, Default)]
pub(crate) struct Handles {
    pub render_pipelines: Vec<RenderPipeline>,
    pub variants: Vec<wgpu::RenderPipeline>,
    pub compute_pipelines: Vec<wgpu::ComputePipeline>,
    pub bind_groups: BindGroups,
    pub buffers: Vec<wgpu::Buffer>,
    pub bundles: Vec<wgpu::RenderBundle>,
    pub transitions: Vec<Transitions>,
    pub query_sets: Vec<wgpu::QuerySet>,
    pub offsets: Vec<wgpu::DynamicOffset>,
    pub bytes: Vec<u8>,
    pub text: String,
    pub feedback_jobs: Vec<FeedbackJob>,
    /// Transform feedback positions, held so that their memory is not reused until the draws that read them are
    /// encoded.
    pub positions: Vec<Arc<Positions>>,
}

/// The arguments of one `transition_resources`.
#[derive(Debug)]
pub(crate) struct Transitions {
    pub buffers: Vec<wgpu::BufferTransition<wgpu::Buffer>>,
    pub textures: Vec<wgpu::TextureTransition<wgpu::TextureView>>,
}

/// Borrows owned transitions, as wgpu takes them.
pub(crate) fn lend_buffers<T>(owned: &[wgpu::BufferTransition<T>]) -> impl Iterator<Item = wgpu::BufferTransition<&T>> {
    owned.iter().map(|it| wgpu::BufferTransition { buffer: &it.buffer, state: it.state })
}

pub(crate) fn lend_textures<T>(
    owned: &[wgpu::TextureTransition<T>],
) -> impl Iterator<Item = wgpu::TextureTransition<&T>> {
    owned.iter().map(|it| wgpu::TextureTransition {
        texture: &it.texture,
        selector: it.selector.clone(),
        state: it.state,
    })
}

/// Appends `item`, and returns its id.
#[inline]
pub(crate) fn push<T>(list: &mut Vec<T>, item: T) -> Id {
    list.push(item);
    (list.len() - 1) as Id
}

/// Returns the id of `item` if it is among the last few in `list`. Otherwise appends it, and returns the new id.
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

    /// The bytes of immediates that are set at `offset`, as far as they lie within the first `size`.
    pub fn immediates_within(&self, offset: u32, bytes: Span, size: u32) -> Option<&[u8]> {
        let (data, room) = (&self.bytes[bytes.range()], size.saturating_sub(offset) as usize);
        (room > 0).then(|| &data[..data.len().min(room)])
    }

    pub fn label(&mut self, label: &str) -> Span {
        self.text.push_str(label);
        Span::new(self.text.len() - label.len(), label.len())
    }

    /// Copies the handles that `op` names from `from` into these lists, and returns `op` with the new ids. `op` is a
    /// command of a bundle, or a state command of another plan.
    pub fn adopt(&mut self, op: Op, from: &Self) -> Op {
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
            Op::InsertDebugMarker(label) => Op::InsertDebugMarker(self.label(&from.text[label.range()])),
            Op::Draw(Call::Indirect { source, count, count_source: None, indexed }) => {
                let source = self.place(from.buffer(source.buffer), source.offset);
                Op::Draw(Call::Indirect { source, count, count_source: None, indexed })
            }
            plain => plain,
        }
    }

    pub(super) fn clear(&mut self) {
        self.render_pipelines.clear();
        self.variants.clear();
        self.compute_pipelines.clear();
        self.bind_groups.clear();
        self.buffers.clear();
        self.bundles.clear();
        self.transitions.clear();
        self.query_sets.clear();
        self.offsets.clear();
        self.bytes.clear();
        self.text.clear();
        self.feedback_jobs.clear();
        self.positions.clear();
    }
}
