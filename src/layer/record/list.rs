//! The commands of one pass or bundle, as plain data beside tables of the objects that they name.

use std::hash::{BuildHasher, Hash};
use std::ops::Range;
use std::sync::Arc;

use rustc_hash::FxBuildHasher;
use wgpu::custom::{
    DispatchBindGroup, DispatchBuffer, DispatchComputePipeline, DispatchRenderBundle, DispatchRenderPipeline,
};

use super::Mark;
use crate::layer::backend::QuerySet;
use crate::plan::Transitions;

/// An index into one of a [`List`]'s tables.
pub(in crate::layer) type Id = u32;

/// A range of one of a [`List`]'s `offsets`, `bytes` and `text`.
#[derive(Clone, Copy, Debug)]
pub(in crate::layer) struct Extent {
    start: u32,
    end: u32,
}

impl Extent {
    #[inline]
    pub fn range(self) -> Range<usize> {
        self.start as usize..self.end as usize
    }
}

#[derive(Clone, Copy, Debug)]
pub(in crate::layer) struct Place {
    pub buffer: Id,
    pub offset: u64,
}

/// A range of a buffer. An `end` of `u64::MAX` is the buffer's end.
#[derive(Clone, Copy, Debug)]
pub(in crate::layer) struct Slice {
    pub buffer: Id,
    pub offset: u64,
    pub end: u64,
}

/// What shaders see, in any kind of pass or bundle.
#[derive(Clone, Copy, Debug)]
pub(in crate::layer) enum Binding {
    Group { index: u32, group: Option<Id>, offsets: Extent },
    Immediates { offset: u32, bytes: Extent },
}

#[derive(Clone, Copy, Debug)]
pub(in crate::layer) enum Debug {
    PushGroup(Extent),
    PopGroup,
    Marker(Extent),
}

/// What a draw reads, in a render pass or a bundle.
#[derive(Clone, Copy, Debug)]
pub(in crate::layer) enum Input {
    Vertices(u32, Slice),
    NoVertices(u32),
    Indices(wgpu::IndexFormat, Slice),
}

/// The state that only a render pass has.
#[derive(Clone, Copy, Debug)]
pub(in crate::layer) enum Raster {
    /// An index into `colors`.
    BlendConstant(Id),
    Scissor([u32; 4]),
    Viewport([f32; 6]),
    StencilReference(u32),
}

/// The draws that a bundle can have too.
#[derive(Clone, Copy, Debug)]
pub(in crate::layer) enum Draw {
    Direct { vertices: [u32; 2], instances: [u32; 2] },
    Indexed { indices: [u32; 2], base_vertex: i32, instances: [u32; 2] },
    Indirect(Place),
    IndexedIndirect(Place),
}

/// What a multi-draw makes its primitives from.
#[derive(Clone, Copy, Debug)]
pub(in crate::layer) enum Primitives {
    Vertices,
    Indices,
    MeshTasks,
}

/// The draws that only a render pass has.
#[derive(Clone, Copy, Debug)]
pub(in crate::layer) enum MultiDraw {
    MeshTasks([u32; 3]),
    MeshTasksIndirect(Place),
    Indirect { of: Primitives, source: Place, count: u32, count_source: Option<Place> },
}

/// A command on one of the program's own query sets. An [`Id`] is an index into `query_sets`.
#[derive(Clone, Copy, Debug)]
pub(in crate::layer) enum QueryOp {
    Timestamp(Id, u32),
    BeginOcclusion(Id, u32),
    EndOcclusion,
    BeginStatistics(Id, u32),
    EndStatistics,
}

/// One command. wgpu's types see to it that a list has only the commands of its own kind of pass or bundle.
#[derive(Clone, Copy, Debug)]
pub(in crate::layer) enum Op {
    /// An index into the table of this kind of pass's pipelines.
    Pipeline(Id),
    Binding(Binding),
    Debug(Debug),
    Input(Input),
    Raster(Raster),
    Draw(Draw),
    MultiDraw(Id),
    Bundle(Id),
    /// A dispatch, or in a ray tracing pass a `trace_rays`.
    Dispatch([u32; 3]),
    DispatchIndirect(Place),
    Transition(Id),
    Query(QueryOp),
    Mark(Id),
}

/// A list of objects in which one that is added again is mostly found. That is cheaper than cloning its handle again.
#[derive(Debug)]
pub(in crate::layer) struct Table<T> {
    pub items: Vec<T>,
    /// For each hash, the id of the latest item that had it. Empty while the list is short.
    hints: Vec<u16>,
}

impl<T> Default for Table<T> {
    fn default() -> Self {
        Self { items: Vec::new(), hints: Vec::new() }
    }
}

impl<T: Clone + Eq + Hash> Table<T> {
    const FEW: usize = 8;
    /// A list with more items than this seldom gets one twice, so the look-up costs more than it saves.
    const MANY: usize = 1024;
    const HINTS: usize = 4096;

    #[inline]
    pub fn intern(&mut self, item: &T) -> Id {
        if self.items.len() < Self::FEW {
            let known = self.items.iter().position(|other| other == item);
            return known.map_or_else(|| push(&mut self.items, item.clone()), |id| id as Id);
        }
        if self.items.len() >= Self::MANY {
            return push(&mut self.items, item.clone());
        }
        let hash = FxBuildHasher.hash_one(item) as usize % Self::HINTS;
        match self.hints.get(hash) {
            Some(&id) if self.items[usize::from(id)] == *item => id.into(),
            _ => self.add(item, hash),
        }
    }

    fn add(&mut self, item: &T, hash: usize) -> Id {
        self.hints.resize(Self::HINTS, 0);
        self.hints[hash] = self.items.len() as u16;
        push(&mut self.items, item.clone())
    }
}

/// Appends `item`, and returns its id.
#[inline]
pub(super) fn push<T>(list: &mut Vec<T>, item: T) -> Id {
    list.push(item);
    (list.len() - 1) as Id
}

#[inline]
fn append<T: Copy>(list: &mut Vec<T>, items: &[T]) -> Extent {
    let start = list.len() as u32;
    if !items.is_empty() {
        list.extend_from_slice(items);
    }
    Extent { start, end: list.len() as u32 }
}

/// The commands of a pass or bundle. The tables hold the objects as the program gave them: see `play/objects.rs`.
#[derive(Debug, Default)]
pub(in crate::layer) struct List {
    pub ops: Vec<Op>,
    pub render_pipelines: Table<DispatchRenderPipeline>,
    pub compute_pipelines: Table<DispatchComputePipeline>,
    #[cfg(not(wgpu_30))]
    pub ray_tracing_pipelines: Table<wgpu::custom::DispatchRayTracingPipeline>,
    pub bind_groups: Table<DispatchBindGroup>,
    pub buffers: Table<DispatchBuffer>,
    pub bundles: Table<DispatchRenderBundle>,
    pub query_sets: Vec<Arc<QuerySet>>,
    pub multi_draws: Vec<MultiDraw>,
    pub colors: Vec<wgpu::Color>,
    pub transitions: Vec<Transitions>,
    pub marks: Vec<Mark>,
    pub offsets: Vec<wgpu::DynamicOffset>,
    pub bytes: Vec<u8>,
    pub text: String,
}

impl List {
    #[inline]
    pub(super) fn set_bind_group(&mut self, index: u32, group: Option<&DispatchBindGroup>, offsets: &[u32]) {
        let group = group.map(|group| self.bind_groups.intern(group));
        self.ops.push(Op::Binding(Binding::Group { index, group, offsets: append(&mut self.offsets, offsets) }));
    }

    pub(super) fn set_immediates(&mut self, offset: u32, data: &[u8]) {
        self.ops.push(Op::Binding(Binding::Immediates { offset, bytes: append(&mut self.bytes, data) }));
    }

    pub(super) fn set_render_pipeline(&mut self, pipeline: &DispatchRenderPipeline) {
        self.ops.push(Op::Pipeline(self.render_pipelines.intern(pipeline)));
    }

    pub(super) fn set_vertex_buffer(
        &mut self,
        slot: u32,
        buffer: Option<&DispatchBuffer>,
        offset: u64,
        size: Option<u64>,
    ) {
        let slice = buffer.map(|buffer| self.slice(buffer, offset, size));
        self.ops.push(Op::Input(slice.map_or(Input::NoVertices(slot), |slice| Input::Vertices(slot, slice))));
    }

    pub(super) fn set_index_buffer(
        &mut self,
        buffer: &DispatchBuffer,
        format: wgpu::IndexFormat,
        offset: u64,
        size: Option<u64>,
    ) {
        let slice = self.slice(buffer, offset, size);
        self.ops.push(Op::Input(Input::Indices(format, slice)));
    }

    fn slice(&mut self, buffer: &DispatchBuffer, offset: u64, size: Option<u64>) -> Slice {
        Slice { buffer: self.buffers.intern(buffer), offset, end: offset.saturating_add(size.unwrap_or(u64::MAX)) }
    }

    pub(super) fn place(&mut self, buffer: &DispatchBuffer, offset: u64) -> Place {
        Place { buffer: self.buffers.intern(buffer), offset }
    }

    /// Records the debug command that `make` makes of `label`.
    pub(super) fn debug(&mut self, make: fn(Extent) -> Debug, label: &str) {
        let start = self.text.len() as u32;
        self.text.push_str(label);
        self.ops.push(Op::Debug(make(Extent { start, end: self.text.len() as u32 })));
    }
}

/// The methods that render passes and bundle encoders have in common, for a type with a `list`, and the methods
/// `ordered_list` and `work`.
macro_rules! impl_drawing {
    () => {
        fn set_bind_group(&mut self, index: u32, group: Option<&wgpu::custom::DispatchBindGroup>, offsets: &[u32]) {
            self.ordered_list().set_bind_group(index, group, offsets);
        }

        fn set_immediates(&mut self, offset: u32, data: &[u8]) {
            self.ordered_list().set_immediates(offset, data);
        }

        fn set_vertex_buffer(
            &mut self,
            slot: u32,
            buffer: Option<&wgpu::custom::DispatchBuffer>,
            offset: u64,
            size: Option<crate::compat::BindingSize>,
        ) {
            self.ordered_list().set_vertex_buffer(slot, buffer, offset, size.map(Into::into));
        }

        fn set_index_buffer(
            &mut self,
            buffer: &wgpu::custom::DispatchBuffer,
            format: wgpu::IndexFormat,
            offset: u64,
            size: Option<crate::compat::BindingSize>,
        ) {
            self.ordered_list().set_index_buffer(buffer, format, offset, size.map(Into::into));
        }

        fn draw(&mut self, vertices: std::ops::Range<u32>, instances: std::ops::Range<u32>) {
            let (vertices, instances) = ([vertices.start, vertices.end], [instances.start, instances.end]);
            self.work(Op::Draw(Draw::Direct { vertices, instances }));
        }

        fn draw_indexed(&mut self, indices: std::ops::Range<u32>, base_vertex: i32, instances: std::ops::Range<u32>) {
            let (indices, instances) = ([indices.start, indices.end], [instances.start, instances.end]);
            self.work(Op::Draw(Draw::Indexed { indices, base_vertex, instances }));
        }

        fn draw_indirect(&mut self, buffer: &wgpu::custom::DispatchBuffer, offset: u64) {
            let place = self.list.place(buffer, offset);
            self.work(Op::Draw(Draw::Indirect(place)));
        }

        fn draw_indexed_indirect(&mut self, buffer: &wgpu::custom::DispatchBuffer, offset: u64) {
            let place = self.list.place(buffer, offset);
            self.work(Op::Draw(Draw::IndexedIndirect(place)));
        }
    };
}

/// The debug commands, for a type with a `list`.
macro_rules! impl_debugging {
    () => {
        fn push_debug_group(&mut self, label: &str) {
            self.list.debug(super::Debug::PushGroup, label);
        }

        fn pop_debug_group(&mut self) {
            self.list.ops.push(Op::Debug(super::Debug::PopGroup));
        }

        fn insert_debug_marker(&mut self, label: &str) {
            self.list.debug(super::Debug::Marker, label);
        }
    };
}

pub(super) use {impl_debugging, impl_drawing};
