//! Replays a piece of a render pass.

use std::borrow::Cow;
use std::ops::Range;

use super::clear::ClearKey;
use super::draw_offsets::DrawOffsets;
use super::tally::Counted;
use super::{PassTimestamps, StepEncoder, traffic, view_formats};
use crate::compat::IMMEDIATES_NEED_PIPELINE;
use crate::gpu::{PassFormats, QuerySet, SlotKind, insert_tally};
use crate::pipeline::{RenderPipeline, Rewritable};
use crate::plan::{
    ArenaIndices, AtomicBinding, Attachments, Bound, Call, ClearAspect, ExtraSource, Id, Key, Keys, Marking, MeshCall,
    OcclusionSet, Op, Piece, Shading, Slice, SpecialDraw, Tally,
};

/// A wgpu pass that a piece is being replayed into.
pub(super) struct Replay<'a> {
    pub pass: wgpu::RenderPass<'static>,
    pub piece: &'a Piece,
    pub attachments: &'a Attachments,
    pub drawing: Drawing,
    /// The pipeline that the wgpu pass has now. A pipeline is set only at its first draw, because the caller's pipeline
    /// may not suit the piece's attachments.
    pub pipeline: Pipeline,
    /// The bindings from an earlier plan that are not set yet. Each is set at the first draw that needs it. The caller
    /// may have destroyed the resources of an unneeded binding, and wgpu would then refuse the whole submission.
    pub deferred: Keys,
    /// The piece's clears have become its load operations.
    pub has_cleared: bool,
    /// Present if indirect draws can make direct ones lose their offsets.
    pub offsets: Option<DrawOffsets>,
    /// The atomic count that the pass has bound, if no other bind group may have replaced it.
    pub atomic: Option<AtomicBinding>,
}

impl<'a> Replay<'a> {
    pub fn new(pass: wgpu::RenderPass<'static>, piece: &'a Piece, attachments: &'a Attachments) -> Self {
        Self {
            pass,
            piece,
            attachments,
            drawing: Drawing::Picture,
            pipeline: Pipeline::Other,
            deferred: Keys::NONE,
            has_cleared: false,
            offsets: None,
            atomic: None,
        }
    }

    /// The formats of the wgpu pass.
    pub fn formats(&self) -> PassFormats {
        let (callers, kind) = (self.attachments.formats(), self.piece.tally.map(|tally| tally.kind));
        let tally = kind.map(|kind| kind.format.texture_format());
        match self.drawing {
            Drawing::Picture if kind.is_some_and(|kind| kind.shadow) => callers,
            Drawing::Picture => callers.with_tally(tally),
            Drawing::Shadow => callers.shadow().with_tally(tally),
            Drawing::Marks => callers.marking(),
        }
    }
}

/// What a replay is for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Drawing {
    Picture,
    /// The replay only counts samples, ahead of the real pass.
    Shadow,
    /// The replay only marks the tiles of the counted draws.
    Marks,
}

/// The pipeline that the wgpu pass has.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Pipeline {
    Callers,
    Variant(Id),
    Other,
}

impl<'a> StepEncoder<'a> {
    pub(super) fn render_piece(
        &mut self,
        piece: &'a Piece,
        label: wgpu::Label<'_>,
        attachments: &'a Attachments,
        timestamps: PassTimestamps<'_>,
    ) {
        self.kernel_pass = None;
        if let Some(counters) = piece.atomic_counters {
            self.begin_atomic_counts(counters);
        }
        let tally = piece.tally.map(|tally| self.tally_target(tally, attachments));
        let (mut colors, mut depth_stencil_attachment) = (attachments.colors(piece), attachments.depth_stencil(piece));
        let has_cleared =
            view_formats::are_unsure(self.gpu, attachments) && view_formats::only_clears(self.plan, piece);
        if has_cleared {
            view_formats::clear_by_loading(self.plan, piece, &mut colors, &mut depth_stencil_attachment);
        }
        match &tally {
            Some(tally) if tally.is_shadow() => self.shadow_pass(piece, attachments, tally),
            Some(tally) => _ = insert_tally(&mut colors, tally.attachment()),
            None => {}
        }
        self.count_piece(piece);
        let descriptor = wgpu::RenderPassDescriptor {
            label,
            color_attachments: &colors,
            depth_stencil_attachment,
            timestamp_writes: timestamps.map(|(query_set, begin, end)| wgpu::RenderPassTimestampWrites {
                query_set,
                beginning_of_pass_write_index: begin,
                end_of_pass_write_index: end,
            }),
            occlusion_query_set: None,
            multiview_mask: attachments.multiview_mask(),
        };
        self.counters.attachment_bytes += traffic::attachment_bytes(&descriptor, Some(attachments.best_size()));
        self.commands.note_pass(self.gpu, &descriptor);
        let set = self.occlusion_set(piece);
        let mut pass = self.commands.current(self.gpu).begin_render_pass(descriptor, set.as_deref());
        if tally.is_some() {
            self.reset_tiles_in(&mut pass, Some(attachments));
        }
        let counted = tally
            .as_ref()
            .filter(|_| piece.tally.is_some_and(|tally| tally.has_counts()))
            .map(|target| Counted { piece, attachments, bound: self.bound.clone(), target: target.clone() });
        self.replay(Replay { has_cleared, ..Replay::new(pass, piece, attachments) });
        self.counted = counted;
        self.collect_atomic_counts();
    }

    fn occlusion_set(&self, piece: &Piece) -> Option<Cow<'a, QuerySet>> {
        Some(match piece.occlusion_set? {
            OcclusionSet::Arena(index) => Cow::Borrowed(self.arena().occlusion_set(index)),
            OcclusionSet::Callers => {
                Cow::Owned(QuerySet::of(&self.gpu.device, self.passes[piece.pass as usize].occlusion_set.as_ref()?))
            }
        })
    }

    /// Replays a piece one more time, from the state in `bound`, with no effect on what follows.
    pub(super) fn replay_again(&mut self, bound: Bound, replay: Replay<'_>) {
        let current = std::mem::replace(&mut self.bound, bound);
        self.replay(replay);
        self.bound = current;
    }

    /// Restores the state that the previous piece ended with, and replays the piece of `replay`.
    fn replay(&mut self, mut replay: Replay<'_>) {
        let ops = &self.plan.ops;
        replay.offsets = self.gpu.capabilities.workarounds.restore_draw_offsets.then(DrawOffsets::default);
        for position in self.bound.positions() {
            self.repeat(&mut replay, position as usize);
        }
        let Range { start, end } = replay.piece.ops;
        let first_new = self.plan.carried_ops.clamp(start, end);
        for position in start..first_new {
            self.bound.note(position, &ops.get(position));
            self.repeat(&mut replay, position);
        }
        ops.for_each(
            first_new..end,
            #[inline(always)]
            |position, op| {
                if let (Op::ExecuteBundle { .. }, Drawing::Picture) = (op, replay.drawing) {
                    self.keep_draw_offsets(&mut replay, None);
                    // Set the pipeline first, because wgpu gives the driver the stencil reference only through a
                    // pipeline that uses it. This cannot wait: `bound` forgets the pipeline when it notes the bundle.
                    self.use_callers_pipeline(&mut replay);
                }
                self.bound.note(position, op);
                self.render_op(&mut replay, op);
            },
        );
        // wgpu's GL backend resolves only what lies inside the last scissor.
        if self.is_gl() && replay.piece.resolves && replay.attachments.has_resolve_target() {
            let [width, height] = replay.attachments.best_size();
            replay.pass.set_scissor_rect(0, 0, width, height);
        }
        if !replay.piece.last {
            (0..self.bound.open_debug_groups()).for_each(|_| replay.pass.pop_debug_group());
        }
    }

    /// Repeats a command that sets state, unless it can be deferred.
    pub(super) fn repeat(&mut self, replay: &mut Replay<'_>, position: usize) {
        let op = self.plan.ops.get(position);
        match Key::bound_by(&op) {
            Some(key) if position < self.plan.carried_ops => replay.deferred.insert(key),
            _ => self.render_op(replay, &op),
        }
    }

    /// Sets the deferred bindings that a draw with the caller's pipeline needs.
    #[cold]
    fn bind_deferred(&mut self, replay: &mut Replay<'_>, is_indexed: bool) {
        let Some(pipeline) = self.callers_pipeline() else { return };
        let gpu = self.gpu;
        let groups = replay.deferred.bind_groups().filter(|&index| pipeline.needs_bind_group(gpu, index));
        let buffers = replay.deferred.vertex_buffers().filter(|&slot| pipeline.needs_vertex_buffer(slot));
        let needed = groups.map(Key::BindGroup).chain(buffers.map(Key::VertexBuffer));
        for key in needed.chain(is_indexed.then_some(Key::IndexBuffer)) {
            if let (true, Some(op)) = (replay.deferred.remove(key), self.current(key)) {
                self.render_op(replay, &op);
            }
        }
    }

    /// Sets any deferred bindings that a draw of the caller's needs. Does not set the pipeline.
    #[inline(always)]
    pub(super) fn use_callers_bindings(&mut self, replay: &mut Replay<'_>, is_indexed: bool) {
        if replay.deferred != Keys::NONE {
            self.bind_deferred(replay, is_indexed);
        }
    }

    #[inline(always)]
    fn render_op(&mut self, replay: &mut Replay<'_>, op: &Op) {
        let (handles, pass) = (self.handles, &mut replay.pass);
        match *op {
            Op::SetRenderPipeline(_) => replay.pipeline = Pipeline::Other,
            Op::SetBindGroup { .. } if replay.drawing == Drawing::Marks => {}
            Op::SetBindGroup { index, group, offsets } => {
                replay.deferred.remove(Key::BindGroup(index));
                replay.atomic.take_if(|atomic| atomic.group == index);
                pass.set_bind_group(
                    index,
                    group.map(|id| &handles.bind_groups[id as usize]),
                    &handles.offsets[offsets.range()],
                );
            }
            Op::Draw(call) if replay.drawing == Drawing::Picture => {
                self.keep_draw_offsets(replay, Some(call));
                self.use_callers_pipeline(replay);
                self.use_callers_bindings(replay, call.is_indexed());
                self.draw(&mut replay.pass, call);
            }
            Op::BeginOcclusion(index) if replay.drawing == Drawing::Picture => pass.begin_occlusion_query(index),
            Op::EndOcclusion if replay.drawing == Drawing::Picture => pass.end_occlusion_query(),
            _ => self.rarer_op(replay, op),
        }
    }

    fn rarer_op(&mut self, replay: &mut Replay<'_>, op: &Op) {
        if let Some(key) = Key::bound_by(op) {
            replay.deferred.remove(key);
        }
        let (handles, pass) = (self.handles, &mut replay.pass);
        match *op {
            Op::SetVertexBuffer { slot, slice } => {
                pass.set_vertex_buffer(slot, slice.map(|slice| handles.buffer_slice(slice)))
            }
            Op::SetIndexBuffer { slice, format } => pass.set_index_buffer(handles.buffer_slice(slice), format),
            // The immediates will be set together with the next draw's pipeline.
            Op::SetImmediates { .. } if IMMEDIATES_NEED_PIPELINE && replay.pipeline != Pipeline::Callers => {
                replay.pipeline = Pipeline::Other;
            }
            Op::SetImmediates { offset, bytes } => pass.set_immediates(offset, &handles.bytes[bytes.range()]),
            Op::SetScissor([x, y, width, height]) => pass.set_scissor_rect(x, y, width, height),
            Op::SetViewport([x, y, width, height, near, far]) => pass.set_viewport(x, y, width, height, near, far),
            Op::SetBlendConstant(color) => pass.set_blend_constant(color),
            Op::SetStencilReference(reference) => pass.set_stencil_reference(reference),
            Op::PushDebugGroup(label) => pass.push_debug_group(&handles.text[label.range()]),
            Op::PopDebugGroup => pass.pop_debug_group(),
            Op::InsertDebugMarker(label) => pass.insert_debug_marker(&handles.text[label.range()]),
            Op::Special(index) => self.special_draw(replay, self.plan.draws[index as usize]),
            _ if replay.drawing != Drawing::Picture => {}

            Op::WriteTimestamp { set, index } => pass.write_timestamp(&handles.query_sets[set as usize], index),
            Op::DrawMeshTasks(call) => {
                self.use_callers_pipeline(replay);
                self.use_callers_bindings(replay, false);
                self.draw_mesh_tasks(&mut replay.pass, call);
            }
            Op::ExecuteBundle { bundle, .. } => {
                pass.execute_bundles([&handles.bundles[bundle as usize]]);
                (replay.pipeline, replay.deferred, replay.atomic) = (Pipeline::Other, Keys::NONE, None);
            }
            Op::Lend => {
                self.keep_draw_offsets(replay, None);
                (self.borrower)(&mut replay.pass);
            }
            Op::BeginCallersStatistics { set, index } => {
                pass.begin_pipeline_statistics_query(&handles.query_sets[set as usize], index)
            }
            Op::BeginStatistics(slot) => {
                let (set, index) = self.arena().locate(SlotKind::DrawStatistics, slot);
                pass.begin_pipeline_statistics_query(set, index);
            }
            Op::EndStatistics => pass.end_pipeline_statistics_query(),
            Op::Timestamp(slot) => {
                let (set, index) = self.arena().locate(SlotKind::Timestamp, slot);
                pass.write_timestamp(set, index);
            }
            _ => {}
        }
    }

    pub(super) fn is_gl(&self) -> bool {
        self.gpu.capabilities.backend == wgpu::Backend::Gl
    }

    pub(super) fn callers_pipeline(&self) -> Option<&'a RenderPipeline> {
        match self.current(Key::Pipeline)? {
            Op::SetRenderPipeline(id) => Some(&self.handles.render_pipelines[id as usize]),
            _ => None,
        }
    }

    #[inline(always)]
    fn use_callers_pipeline(&self, replay: &mut Replay<'_>) {
        if replay.pipeline != Pipeline::Callers
            && let Some(pipeline) = self.callers_pipeline().and_then(RenderPipeline::base)
        {
            self.set_pipeline(replay, pipeline);
            replay.pipeline = Pipeline::Callers;
        }
    }

    pub(super) fn use_variant(&self, replay: &mut Replay<'_>, id: Id) {
        if std::mem::replace(&mut replay.pipeline, Pipeline::Variant(id)) != Pipeline::Variant(id) {
            self.set_pipeline(replay, &self.handles.variants[id as usize]);
        }
    }

    #[inline(always)]
    pub(super) fn draw(&self, pass: &mut wgpu::RenderPass<'_>, call: Call) {
        match call {
            Call::Direct(draw) => match draw.base_vertex {
                Some(base_vertex) => pass.draw_indexed(draw.element_range(), base_vertex, draw.instance_range()),
                None => pass.draw(draw.element_range(), draw.instance_range()),
            },
            Call::Indirect { source, count, count_source: None, indexed } => {
                draw_indirect(pass, self.handles.buffer(source.buffer), source.offset, count, indexed);
            }
            Call::Indirect { source, count, count_source: Some(counts), indexed } => {
                let (buffer, count_buffer) = (self.handles.buffer(source.buffer), self.handles.buffer(counts.buffer));
                if indexed {
                    pass.multi_draw_indexed_indirect_count(buffer, source.offset, count_buffer, counts.offset, count);
                } else {
                    pass.multi_draw_indirect_count(buffer, source.offset, count_buffer, counts.offset, count);
                }
                if self.gpu.capabilities.workarounds.reset_draw_count {
                    pass.multi_draw_indirect_count(self.gpu.empty_draw(), 4, self.gpu.empty_draw(), 0, 1);
                }
            }
            Call::Arena { address, count, indices } => {
                let bound = self.current(Key::IndexBuffer).filter(|_| indices == ArenaIndices::FromBufferStart);
                if let Some(Op::SetIndexBuffer { slice, format }) = bound {
                    pass.set_index_buffer(self.handles.buffer(slice.buffer).slice(..slice.end()), format);
                }
                let (buffer, offset) = self.arena().word(address);
                draw_indirect(pass, buffer, offset, count, call.is_indexed());
                if let Some(Op::SetIndexBuffer { slice, format }) = bound {
                    pass.set_index_buffer(self.handles.buffer_slice(slice), format);
                }
            }
            Call::Captured { .. } => unreachable!("the count of a captured draw is fetched into the arena"),
        }
    }

    fn draw_mesh_tasks(&self, pass: &mut wgpu::RenderPass<'_>, call: MeshCall) {
        let buffer = |id: Id| self.handles.buffer(id);
        match call {
            MeshCall::Direct([x, y, z]) => pass.draw_mesh_tasks(x, y, z),
            MeshCall::Indirect(source) => pass.draw_mesh_tasks_indirect(buffer(source.buffer), source.offset),
            MeshCall::MultiIndirect { source, count, count_source: None } => {
                pass.multi_draw_mesh_tasks_indirect(buffer(source.buffer), source.offset, count);
            }
            MeshCall::MultiIndirect { source, count, count_source: Some(counts) } => {
                let (arguments, count_buffer) = (buffer(source.buffer), buffer(counts.buffer));
                pass.multi_draw_mesh_tasks_indirect_count(arguments, source.offset, count_buffer, counts.offset, count);
            }
        }
    }

    /// Draws with some of the pass's state replaced, and then restores the caller's state.
    fn special_draw(&mut self, replay: &mut Replay<'_>, mut draw: SpecialDraw) {
        let mut replaced = smallvec::SmallVec::<[Key; 4]>::new();
        match draw.shading {
            Shading::Variant { pipeline, shadow, marking, geometry_job, atomic } => {
                let chosen = match replay.drawing {
                    Drawing::Picture => Some((pipeline, None)),
                    Drawing::Shadow => shadow.map(|shadow| (shadow, None)),
                    Drawing::Marks => marking.map(|Marking { pipeline, gate }| (pipeline, gate)),
                };
                let Some((id, gate)) = chosen else { return };
                draw.extra = draw.extra.or(gate);
                self.keep_draw_offsets(replay, Some(draw.call));
                self.use_variant(replay, id);
                if replay.drawing == Drawing::Marks {
                    self.bind_groups_for_marking(&mut replay.pass);
                }
                self.use_callers_bindings(replay, draw.call.is_indexed());
                if let Some(geometry) = geometry_job.and_then(|job| self.geometry.binding(job)) {
                    replay.pass.set_bind_group(geometry.index, &geometry.group, &[]);
                    replaced.push(Key::BindGroup(geometry.index));
                    replay.atomic = None;
                }
                if let Some(atomic) = atomic {
                    self.bind_atomic_count(replay, atomic);
                    // The atomic count stays bound for the next draw, unless the caller has a group in its place.
                    let key = Key::BindGroup(atomic.group);
                    replaced.extend(self.bound.get(key).map(|_| key));
                }
            }
            Shading::Clear { .. } if replay.has_cleared || replay.drawing != Drawing::Picture => return,
            Shading::Clear { aspect, value, stencil, .. } => {
                self.keep_draw_offsets(replay, Some(draw.call));
                let key = ClearKey::new(aspect, replay.formats());
                replay.pass.set_pipeline(&self.resources.pipelines.clear(self.gpu, key).raw);
                replay.pipeline = Pipeline::Other;
                replay.pass.set_vertex_buffer(0, self.arena().range().slice(4 * u64::from(value), 16));
                replaced.push(Key::VertexBuffer(0));
                if let Some(area) = self.clear_viewport(replay.attachments) {
                    set_viewport(&mut replay.pass, area);
                    replaced.push(Key::Viewport);
                }
                if matches!(aspect, ClearAspect::Stencil { .. }) {
                    replay.pass.set_stencil_reference(stencil);
                    replaced.push(Key::StencilReference);
                }
            }
        }
        if let Some(extra) = draw.extra {
            let offset = match extra.source {
                ExtraSource::Data(address) => 4 * u64::from(address),
                ExtraSource::Cell(cell) => 8 * u64::from(self.arena().layout().cell(cell.kind, cell.index)),
            };
            replay.pass.set_vertex_buffer(extra.slot, self.arena().range().slice(offset, 8));
            replaced.push(Key::VertexBuffer(extra.slot));
        }
        if draw.first_instance != 0 {
            for (slot, slice) in self.instance_buffers_from(draw.first_instance) {
                replay.pass.set_vertex_buffer(slot, self.handles.buffer_slice(slice));
                replaced.push(Key::VertexBuffer(slot));
            }
        }
        // The real pass that follows a shadow has no tally, and may blend with the caller's constant.
        let counting = |tally: Tally| if tally.kind.shadow { Drawing::Shadow } else { Drawing::Picture };
        let has_tally = replay.piece.tally.map(counting) == Some(replay.drawing);
        if let Some(blend_constant) = draw.blend_constant.filter(|_| has_tally) {
            let [r, g, b, a] = blend_constant.map(f64::from);
            replay.pass.set_blend_constant(wgpu::Color { r, g, b, a });
            replaced.push(Key::BlendConstant);
        }
        self.draw(&mut replay.pass, draw.call);
        for key in replaced {
            self.restore(replay, key);
        }
    }

    /// Binds the groups of the caller's vertex shader where the marking variant expects them: after the library's
    /// group.
    fn bind_groups_for_marking(&self, pass: &mut wgpu::RenderPass<'_>) {
        let groups = self.callers_pipeline().and_then(RenderPipeline::marking_groups).unwrap_or_default();
        for (&callers_index, index) in groups.iter().zip(1..) {
            if let Some(Op::SetBindGroup { group, offsets, .. }) = self.current(Key::BindGroup(callers_index)) {
                let group = group.map(|id| &self.handles.bind_groups[id as usize]);
                pass.set_bind_group(index, group, &self.handles.offsets[offsets.range()]);
            }
        }
    }

    /// Restores one item of the pass's state to what the caller set, or to its default.
    fn restore(&mut self, replay: &mut Replay<'_>, key: Key) {
        if let Some(position) = self.bound.get(key) {
            return self.repeat(replay, position);
        }
        let pass = &mut replay.pass;
        match key {
            Key::StencilReference => pass.set_stencil_reference(0),
            Key::BlendConstant => pass.set_blend_constant(wgpu::Color::TRANSPARENT),
            Key::Viewport => {
                let [width, height] = replay.attachments.best_size();
                set_viewport(pass, [0, 0, width, height]);
            }
            // Unbind the library's buffer, so that wgpu refuses a later draw for which the caller has bound none.
            Key::VertexBuffer(slot) => pass.set_vertex_buffer(slot, None),
            Key::BindGroup(index) => pass.set_bind_group(index, None, &[]),
            Key::Scissor | Key::Pipeline | Key::IndexBuffer => {}
        }
    }

    /// The caller's buffers that step by instance, without their first `instances` elements.
    fn instance_buffers_from(&self, instances: u32) -> impl Iterator<Item = (u32, Slice)> {
        let layouts = self.callers_pipeline().and_then(RenderPipeline::rewritable).into_iter();
        let stepping = layouts
            .flat_map(Rewritable::vertex_layouts)
            .filter(|(_, layout)| layout.step_mode == wgpu::VertexStepMode::Instance && !layout.attributes.is_empty());
        stepping.filter_map(move |&(slot, ref layout)| match self.current(Key::VertexBuffer(slot))? {
            Op::SetVertexBuffer { slice: Some(slice), .. } => {
                let passed = layout.stride * u64::from(instances);
                Some((slot, Slice { offset: slice.offset + passed, size: slice.size.checked_sub(passed)?, ..slice }))
            }
            _ => None,
        })
    }

    /// The viewport for a clear, which ignores the caller's. `None` if the default one serves.
    fn clear_viewport(&self, attachments: &Attachments) -> Option<[u32; 4]> {
        let has_viewport = self.bound.get(Key::Viewport).is_some();
        let [width, height] = attachments.best_size();
        match self.current(Key::Scissor) {
            // Fit the viewport to the scissor, because lavapipe lets samples leak past a scissor edge that cuts a
            // primitive.
            Some(Op::SetScissor(area))
                if area[2] > 0 && area[3] > 0 && (has_viewport || attachments.size().is_some()) =>
            {
                Some(area)
            }
            _ => has_viewport.then_some([0, 0, width, height]),
        }
    }
}

fn set_viewport(pass: &mut wgpu::RenderPass<'_>, area: [u32; 4]) {
    let [x, y, width, height] = area.map(|value| value as f32);
    pass.set_viewport(x, y, width, height, 0.0, 1.0);
}

fn draw_indirect(pass: &mut wgpu::RenderPass<'_>, buffer: &wgpu::Buffer, offset: u64, count: u32, indexed: bool) {
    match (count, indexed) {
        (1, false) => pass.draw_indirect(buffer, offset),
        (1, true) => pass.draw_indexed_indirect(buffer, offset),
        (_, false) => pass.multi_draw_indirect(buffer, offset, count),
        (_, true) => pass.multi_draw_indexed_indirect(buffer, offset, count),
    }
}
