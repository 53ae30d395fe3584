//! A wrapped pass of any kind.

use std::sync::Arc;

use wgpu::custom::{
    ComputePassInterface, DispatchBindGroup, DispatchBuffer, DispatchComputePipeline, DispatchQuerySet,
    DispatchRenderBundle, DispatchRenderPipeline, DispatchTextureView, RenderPassInterface,
};

use super::list::{Id, impl_debugging, impl_drawing, push};
use super::{Draw, List, Misuse, MultiDraw, Op, PassDescriptor, PassKind, Primitives, QueryOp, Raster, Recording};
use crate::layer::backend::{Buffer, Foreign, QuerySet, View};
use crate::layer::shared::Serving;
use crate::plan::Transitions;

/// A pass that has ended.
#[derive(Debug)]
pub(in crate::layer) struct Pass {
    pub descriptor: PassDescriptor,
    pub list: List,
}

impl Pass {
    /// Whether the real device cannot run the pass as it is.
    pub(super) fn needs_replay(&self, serving: Serving) -> bool {
        let is_served = |set: &Arc<QuerySet>| serving.always_serves(set.real.ty());
        !self.list.marks.is_empty()
            || self.list.query_sets.iter().any(is_served)
            || self.descriptor.timestamps.as_ref().is_some_and(|writes| is_served(&writes.set))
    }

    /// The occlusion and statistics queries that it makes.
    pub fn queries(&self) -> impl Iterator<Item = (&Arc<QuerySet>, u32)> {
        let ops = if self.list.query_sets.is_empty() { &[][..] } else { &self.list.ops };
        ops.iter().filter_map(|op| match *op {
            Op::Query(QueryOp::BeginOcclusion(set, index) | QueryOp::BeginStatistics(set, index)) => {
                Some((&self.list.query_sets[set as usize], index))
            }
            _ => None,
        })
    }
}

#[derive(Debug)]
pub(in crate::layer) struct PassRecorder {
    recording: Arc<Recording>,
    descriptor: PassDescriptor,
    list: List,
    has_pipeline: bool,
    pub viewport: Option<[f32; 6]>,
    pub scissor: Option<[u32; 4]>,
    misuse: Option<Misuse>,
}

impl PassRecorder {
    pub(super) fn new(recording: &Arc<Recording>, kind: PassKind, descriptor: Result<PassDescriptor, Foreign>) -> Self {
        recording.begin_pass();
        let misuse = match &descriptor {
            Ok(descriptor) => {
                (kind == PassKind::Render && descriptor.views().next().is_none()).then_some(Misuse::Invalid)
            }
            Err(foreign) => Some(Misuse::Foreign(*foreign)),
        };
        let descriptor = descriptor.unwrap_or_else(|_| PassDescriptor::new(kind, None));
        Self {
            recording: recording.clone(),
            descriptor,
            list: List::default(),
            has_pipeline: false,
            viewport: None,
            scissor: None,
            misuse,
        }
    }

    pub fn recording(&self) -> &Arc<Recording> {
        &self.recording
    }

    /// The list, for a command whose order among the marks matters. That includes the state which an isolation puts
    /// back.
    #[inline(always)]
    fn ordered_list(&mut self) -> &mut List {
        if self.recording.has_pass_marks() {
            self.take_marks();
        }
        &mut self.list
    }

    #[inline(always)]
    fn in_order(&mut self, op: Op) {
        self.ordered_list().ops.push(op);
    }

    #[cold]
    fn take_marks(&mut self) {
        let List { ops, marks, .. } = &mut self.list;
        self.recording.take_pass_marks(|mark| ops.push(Op::Mark(push(marks, mark))));
    }

    /// Records a draw or a dispatch.
    #[inline(always)]
    fn work(&mut self, op: Op) {
        if !self.has_pipeline {
            self.misuse.get_or_insert(Misuse::Invalid);
        }
        self.in_order(op);
    }

    fn multi_draw(
        &mut self,
        of: Primitives,
        source: (&DispatchBuffer, u64),
        count: u32,
        count_source: Option<(&DispatchBuffer, u64)>,
    ) {
        let source = self.list.place(source.0, source.1);
        let count_source = count_source.map(|(buffer, offset)| self.list.place(buffer, offset));
        self.rare_draw(MultiDraw::Indirect { of, source, count, count_source });
    }

    fn rare_draw(&mut self, draw: MultiDraw) {
        let id = push(&mut self.list.multi_draws, draw);
        self.work(Op::MultiDraw(id));
    }

    fn query(&mut self, make: fn(Id, u32) -> QueryOp, set: Result<Arc<QuerySet>, Foreign>, index: u32) {
        let sets = &mut self.list.query_sets;
        match set
            .map(|set| sets.iter().rposition(|it| Arc::ptr_eq(it, &set)).map_or_else(|| push(sets, set), |id| id as Id))
        {
            Ok(id) => self.in_order(Op::Query(make(id, index))),
            Err(foreign) => self.misuse = Some(Misuse::Foreign(foreign)),
        }
    }

    fn end_query(&mut self, op: QueryOp) {
        if self.list.query_sets.is_empty() {
            self.misuse.get_or_insert(Misuse::Invalid);
        }
        self.in_order(Op::Query(op));
    }
}

impl Drop for PassRecorder {
    fn drop(&mut self) {
        self.take_marks();
        let empty = PassDescriptor::new(self.descriptor.kind, None);
        let (descriptor, list) = (std::mem::replace(&mut self.descriptor, empty), std::mem::take(&mut self.list));
        let misuse =
            self.misuse.or_else(|| (!super::own_queries::are_valid(&descriptor, &list)).then_some(Misuse::Invalid));
        self.recording.end_pass(Pass { descriptor, list }, misuse);
    }
}

/// The commands on query sets that render and compute passes have in common.
macro_rules! impl_queries {
    () => {
        fn write_timestamp(&mut self, set: &DispatchQuerySet, index: u32) {
            self.query(QueryOp::Timestamp, QuerySet::of_dispatch(set), index);
        }

        fn begin_pipeline_statistics_query(&mut self, set: &DispatchQuerySet, index: u32) {
            self.query(QueryOp::BeginStatistics, QuerySet::of_dispatch(set), index);
        }

        fn end_pipeline_statistics_query(&mut self) {
            self.end_query(QueryOp::EndStatistics);
        }
    };
}

impl RenderPassInterface for PassRecorder {
    impl_drawing!();
    impl_debugging!();
    impl_queries!();

    fn set_pipeline(&mut self, pipeline: &DispatchRenderPipeline) {
        self.has_pipeline = true;
        self.ordered_list().set_render_pipeline(pipeline);
    }

    fn set_blend_constant(&mut self, color: wgpu::Color) {
        self.list.ops.push(Op::Raster(Raster::BlendConstant(push(&mut self.list.colors, color))));
    }

    fn set_scissor_rect(&mut self, x: u32, y: u32, width: u32, height: u32) {
        self.list.ops.push(Op::Raster(Raster::Scissor(*self.scissor.insert([x, y, width, height]))));
    }

    fn set_viewport(&mut self, x: f32, y: f32, width: f32, height: f32, min_depth: f32, max_depth: f32) {
        let viewport = *self.viewport.insert([x, y, width, height, min_depth, max_depth]);
        self.list.ops.push(Op::Raster(Raster::Viewport(viewport)));
    }

    fn set_stencil_reference(&mut self, reference: u32) {
        self.list.ops.push(Op::Raster(Raster::StencilReference(reference)));
    }

    fn draw_mesh_tasks(&mut self, x: u32, y: u32, z: u32) {
        self.rare_draw(MultiDraw::MeshTasks([x, y, z]));
    }

    fn draw_mesh_tasks_indirect(&mut self, buffer: &DispatchBuffer, offset: u64) {
        let place = self.list.place(buffer, offset);
        self.rare_draw(MultiDraw::MeshTasksIndirect(place));
    }

    fn multi_draw_indirect(&mut self, buffer: &DispatchBuffer, offset: u64, count: u32) {
        self.multi_draw(Primitives::Vertices, (buffer, offset), count, None);
    }

    fn multi_draw_indexed_indirect(&mut self, buffer: &DispatchBuffer, offset: u64, count: u32) {
        self.multi_draw(Primitives::Indices, (buffer, offset), count, None);
    }

    fn multi_draw_mesh_tasks_indirect(&mut self, buffer: &DispatchBuffer, offset: u64, count: u32) {
        self.multi_draw(Primitives::MeshTasks, (buffer, offset), count, None);
    }

    fn multi_draw_indirect_count(
        &mut self,
        buffer: &DispatchBuffer,
        offset: u64,
        counts: &DispatchBuffer,
        at: u64,
        most: u32,
    ) {
        self.multi_draw(Primitives::Vertices, (buffer, offset), most, Some((counts, at)));
    }

    fn multi_draw_indexed_indirect_count(
        &mut self,
        buffer: &DispatchBuffer,
        offset: u64,
        counts: &DispatchBuffer,
        at: u64,
        most: u32,
    ) {
        self.multi_draw(Primitives::Indices, (buffer, offset), most, Some((counts, at)));
    }

    fn multi_draw_mesh_tasks_indirect_count(
        &mut self,
        buffer: &DispatchBuffer,
        offset: u64,
        counts: &DispatchBuffer,
        at: u64,
        most: u32,
    ) {
        self.multi_draw(Primitives::MeshTasks, (buffer, offset), most, Some((counts, at)));
    }

    fn begin_occlusion_query(&mut self, index: u32) {
        match self.descriptor.occlusion_set.clone() {
            Some(set) => self.query(QueryOp::BeginOcclusion, Ok(set), index),
            None => {
                // An invalid list is only ever encoded for wgpu, which does not look at the set's id.
                self.misuse.get_or_insert(Misuse::Invalid);
                self.list.ops.push(Op::Query(QueryOp::BeginOcclusion(0, index)));
            }
        }
    }

    fn end_occlusion_query(&mut self) {
        self.end_query(QueryOp::EndOcclusion);
    }

    fn execute_bundles(&mut self, bundles: &mut dyn Iterator<Item = &DispatchRenderBundle>) {
        for bundle in bundles {
            let id = self.list.bundles.intern(bundle);
            self.in_order(Op::Bundle(id));
            self.has_pipeline = false;
        }
    }
}

impl ComputePassInterface for PassRecorder {
    impl_debugging!();
    impl_queries!();

    fn set_pipeline(&mut self, pipeline: &DispatchComputePipeline) {
        self.has_pipeline = true;
        self.list.ops.push(Op::Pipeline(self.list.compute_pipelines.intern(pipeline)));
    }

    fn set_bind_group(&mut self, index: u32, group: Option<&DispatchBindGroup>, offsets: &[u32]) {
        self.list.set_bind_group(index, group, offsets);
    }

    fn set_immediates(&mut self, offset: u32, data: &[u8]) {
        self.list.set_immediates(offset, data);
    }

    fn dispatch_workgroups(&mut self, x: u32, y: u32, z: u32) {
        self.work(Op::Dispatch([x, y, z]));
    }

    fn dispatch_workgroups_indirect(&mut self, buffer: &DispatchBuffer, offset: u64) {
        let place = self.list.place(buffer, offset);
        self.work(Op::DispatchIndirect(place));
    }

    fn transition_resources<'a>(
        &mut self,
        buffers: &mut dyn Iterator<Item = wgpu::BufferTransition<&'a DispatchBuffer>>,
        textures: &mut dyn Iterator<Item = wgpu::TextureTransition<&'a DispatchTextureView>>,
    ) {
        let buffers = buffers.map(Buffer::transition).collect::<Result<_, _>>();
        let textures = textures.map(|wgpu::TextureTransition { texture, selector, state }| {
            let view = texture.as_custom::<View>().ok_or(Foreign("texture view"))?;
            Ok(wgpu::TextureTransition { texture: view.real.clone(), selector, state })
        });
        match buffers.and_then(|buffers| Ok(Transitions { buffers, textures: textures.collect::<Result<_, _>>()? })) {
            Ok(transitions) => self.list.ops.push(Op::Transition(push(&mut self.list.transitions, transitions))),
            Err(foreign) => self.misuse = Some(Misuse::Foreign(foreign)),
        }
    }
}

#[cfg(not(wgpu_30))]
impl wgpu::custom::RayTracingPassInterface for PassRecorder {
    impl_debugging!();

    fn set_pipeline(&mut self, pipeline: &wgpu::custom::DispatchRayTracingPipeline) {
        self.list.ops.push(Op::Pipeline(self.list.ray_tracing_pipelines.intern(pipeline)));
    }

    fn set_bind_group(&mut self, index: u32, group: Option<&DispatchBindGroup>, offsets: &[u32]) {
        self.list.set_bind_group(index, group, offsets);
    }

    fn set_immediates(&mut self, offset: u32, data: &[u8]) {
        self.list.set_immediates(offset, data);
    }

    fn trace_rays(&mut self, x: u32, y: u32, z: u32) {
        self.list.ops.push(Op::Dispatch([x, y, z]));
    }

    fn trace_rays_indirect(&mut self, buffer: &DispatchBuffer, offset: u64) {
        let place = self.list.place(buffer, offset);
        self.list.ops.push(Op::DispatchIndirect(place));
    }
}
