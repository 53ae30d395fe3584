//! The actions that open passes, set their state, and draw.

use super::{Pass, Writer};
use crate::programs::choices::Choices;
use crate::programs::generate::{draw, framebuffer};
use crate::programs::program::{Bound, BufferName, Call, Draw, Framebuffer, Pipeline, Step};

const BLOCK_OFFSETS: [u32; 4] = [0, 256, 512, 1024];
const VERTEX_OFFSETS: [u64; 4] = [0, 4, 64, 260];
const FIRST_INDICES: [u32; 3] = [0, 1, 4];

impl Writer<'_> {
    pub fn open_pass(&mut self, choices: &mut Choices, index: usize) {
        self.prepare_resolve();
        let is_new = !self.used_framebuffers.contains(&index);
        let attachments = &self.framebuffers[index];
        let mut operations = |is_transient| framebuffer::operations(choices, is_transient, is_new);
        let is_depth_transient = attachments.depth.is_some_and(|depth| depth.is_transient);
        let [depth, mut stencil] = [is_depth_transient; 2].map(&mut operations);
        // wgpu 30 forgets that depth and stencil were both discarded, if only one of them was cleared.
        stencil.discard &= !(cfg!(wgpu_30) && depth.discard && depth.clear.is_some() != stencil.clear.is_some());
        let colors = attachments.colors.iter().map(|color| operations(color.is_some_and(|color| color.is_transient)));
        let colors: Vec<_> = colors.collect();
        let has_discard = colors.iter().chain([&depth, &stencil]).any(|operations| operations.discard);
        self.has_unflushed_discard |= has_discard;
        self.push(Step::OpenPass { framebuffer: index, colors, depth, stencil });
        self.used_framebuffers.push(index);
        self.pass = Some(Pass { framebuffer: index, has_discard, ..Pass::default() });
    }

    pub fn open_any_pass(&mut self, choices: &mut Choices) {
        let index = choices.weighted(&[(2, 0), (1, 1)]);
        self.open_pass(choices, index);
    }

    /// The GL backend resolves only what is inside the last scissor.
    pub fn prepare_resolve(&mut self) {
        let Some(pass) = self.pass.as_mut().filter(|pass| pass.has_scissor && self.platform.is_gl) else { return };
        let Framebuffer { size: [width, height], ref colors, .. } = self.framebuffers[pass.framebuffer];
        if colors.iter().flatten().any(|color| color.is_resolved) {
            pass.has_scissor = false;
            self.push(Step::SetScissor([0, 0, width, height]));
        }
    }

    pub fn end_pass(&mut self) {
        self.prepare_resolve();
        if self.pass.take().is_some() {
            self.push(Step::EndPass);
        }
    }

    /// Opens a pass if none is open, and returns its framebuffer.
    fn need_pass(&mut self, choices: &mut Choices) -> usize {
        choices.part(|choices| {
            if self.pass.is_none() {
                self.open_any_pass(choices);
            }
        });
        self.pass().framebuffer
    }

    fn pass(&mut self) -> &mut Pass {
        self.pass.as_mut().expect("the action has opened a pass")
    }

    pub fn resize(&mut self, choices: &mut Choices) {
        let Some(&framebuffer) = self.used_framebuffers.last() else { return };
        let size = framebuffer::size(choices);
        self.end_pass();
        self.push(Step::Resize { framebuffer, size });
        self.framebuffers[framebuffer].size = size;
        self.used_framebuffers.retain(|&other| other != framebuffer);
    }

    /// Keeps the pass's pipeline or sets another, and returns it.
    pub fn need_pipeline(&mut self, choices: &mut Choices) -> usize {
        let framebuffer = self.need_pass(choices);
        let suitable: Vec<_> =
            (0..self.pipelines.len()).filter(|&index| self.pipelines[index].framebuffer == framebuffer).collect();
        let (switches, other) = (choices.chance(30), choices.pick(&suitable));
        let index = self.pass().pipeline.filter(|_| !switches).unwrap_or(other);
        self.use_pipeline(choices, index);
        index
    }

    pub fn use_pipeline(&mut self, choices: &mut Choices, index: usize) {
        choices.part(|choices| {
            if self.pass().pipeline.replace(index) != Some(index) {
                self.set_pipeline(choices, index);
            }
        });
    }

    /// Vertex buffers stay as they are where they can, so that a draw depends on steps long past.
    fn set_pipeline(&mut self, choices: &mut Choices, index: usize) {
        let pipeline = &self.pipelines[index];
        self.push(Step::SetPipeline(index));
        if pipeline.has_bindings() || self.pass().block_offset.is_some() {
            self.set_bind_groups(choices.pick(&BLOCK_OFFSETS));
        }
        if pipeline.has_immediates() {
            self.push(Step::SetImmediates { offset: 0, words: (0..4).map(|_| choices.below(100)).collect() });
        }
        for (slot, _) in pipeline.vertex_layouts() {
            if !self.pass().vertex_offsets.contains_key(&slot) {
                self.set_vertex_buffer(slot, choices.pick(&VERTEX_OFFSETS));
            }
        }
        self.need_blend_constant(choices, pipeline);
    }

    fn need_blend_constant(&mut self, choices: &mut Choices, pipeline: &Pipeline) {
        let mut blends = pipeline.targets.iter().flatten().filter_map(|target| target.blend);
        let uses_constant = blends.any(|blend| blend.color.uses_constant() || blend.alpha.uses_constant());
        if uses_constant && !self.pass().has_blend_constant {
            self.set_blend_constant(choices);
        }
    }

    fn set_bind_groups(&mut self, offset: u32) {
        self.pass().block_offset = Some(offset);
        self.push(Step::SetBindGroups { offset, trace: None });
    }

    /// Sets the groups again, with the stores going to a slot of the trace buffer, or back to their usual buffer.
    pub fn set_trace(&mut self, trace: Option<u32>) {
        let offset = self.pass().block_offset.expect("a pipeline that stores has its groups set");
        self.push(Step::SetBindGroups { offset, trace });
    }

    fn set_vertex_buffer(&mut self, slot: u32, offset: u64) {
        self.pass().vertex_offsets.insert(slot, offset);
        self.push(Step::SetVertexBuffer { slot, offset });
    }

    fn set_index_buffer(&mut self, format: wgpu::IndexFormat, first: u32) {
        self.pass().indices = Some((format, first));
        self.push(Step::SetIndexBuffer { format, first });
    }

    fn set_blend_constant(&mut self, choices: &mut Choices) {
        self.pass().has_blend_constant = true;
        self.push(Step::SetBlendConstant(draw::color(choices)));
    }

    /// Changes one of the things that the pipeline reads.
    pub fn rebind(&mut self, choices: &mut Choices) {
        let pipeline = &self.pipelines[self.need_pipeline(choices)];
        match choices.below(4) {
            0 => self.set_vertex_buffer(choices.below(3), choices.pick(&VERTEX_OFFSETS)),
            1 => self.set_index_buffer(pipeline.index_format, choices.pick(&FIRST_INDICES)),
            2 if pipeline.has_immediates() => {
                self.push(Step::SetImmediates { offset: 4 * choices.below(4), words: vec![choices.below(100)] });
            }
            _ => self.set_bind_groups(choices.pick(&BLOCK_OFFSETS)),
        }
    }

    /// Binds a buffer that was replaced, wherever the open pass has the old one.
    pub fn bind_again(&mut self, buffer: BufferName) {
        let Some(pass) = &self.pass else { return };
        let steps: Vec<_> = match buffer {
            BufferName::Vertices => {
                pass.vertex_offsets.iter().map(|(&slot, &offset)| Step::SetVertexBuffer { slot, offset }).collect()
            }
            BufferName::Indices(_) => {
                pass.indices.iter().map(|&(format, first)| Step::SetIndexBuffer { format, first }).collect()
            }
            _ => pass.block_offset.iter().map(|&offset| Step::SetBindGroups { offset, trace: None }).collect(),
        };
        self.steps.extend(steps);
    }

    pub fn set_state(&mut self, choices: &mut Choices) {
        let framebuffer = self.need_pass(choices);
        let size = self.framebuffers[framebuffer].size;
        match choices.below(6) {
            0 => self.set_blend_constant(choices),
            1 => self.push(Step::SetStencilReference(choices.pick(&[1, 2, 4, 0]))),
            2 => self.push(Step::SetScissor([0, 0, size[0], size[1]])),
            3 => {
                let [x, y, width, height] = draw::rectangle(choices, size).map(|length| length as f32);
                let [near, far] = choices.pick(&[[0.0, 1.0], [0.0, 1.0], [0.25, 0.75]]);
                self.push(Step::SetViewport([x, y, width.max(1.0), height.max(1.0), near, far]));
            }
            _ => {
                self.pass().has_scissor = true;
                self.push(Step::SetScissor(draw::rectangle(choices, size)));
            }
        }
    }

    pub fn toggle_discard(&mut self, _: &mut Choices) {
        self.discards = !self.discards;
        self.push(Step::SetRasterizerDiscard(self.discards));
    }

    pub fn draw(&mut self, choices: &mut Choices) {
        let index = self.need_pipeline(choices);
        self.draw_with(choices, index);
    }

    /// Draws with a pipeline that suits the open pass.
    pub fn draw_with(&mut self, choices: &mut Choices, index: usize) {
        self.use_pipeline(choices, index);
        let pipeline = &self.pipelines[index];
        let size = self.framebuffers[pipeline.framebuffer].size;
        let draw = choices.part(|choices| draw::draw(choices, self.platform, pipeline, size));
        self.add_draw(choices, index, draw);
    }

    /// Adds a draw with the pipeline that is set, after all else that it needs.
    pub fn add_draw(&mut self, choices: &mut Choices, index: usize, draw: Draw) {
        let pipeline = &self.pipelines[index];
        let ignores_offset = draw.call != Call::Direct && self.platform.ignores_indirect_index_offset;
        let firsts = if ignores_offset { &[0] } else { &FIRST_INDICES[..] };
        let is_suitable = |(format, first)| format == pipeline.index_format && firsts.contains(&first);
        if draw.is_indexed && !self.pass().indices.is_some_and(is_suitable) {
            self.set_index_buffer(pipeline.index_format, choices.pick(firsts));
        }
        // Only the program that began transform feedback may draw while it is not paused.
        if let Some(capture) = self.capture {
            self.set_paused(capture.pipeline != index || choices.chance(15));
        }
        self.push(Step::Draw(draw));
        // Left on, it would hide most of the program.
        if self.discards && choices.chance(40) {
            self.toggle_discard(choices);
        }
    }

    pub fn clear(&mut self, choices: &mut Choices) {
        let framebuffer = self.need_pass(choices);
        self.steps.extend(draw::clear(choices, &self.framebuffers[framebuffer]).map(Step::Clear));
    }

    /// Lends the pass to a borrower that draws with one of the program's pipelines, often under a query or condition.
    pub fn lend(&mut self, choices: &mut Choices) {
        let framebuffer = self.need_pass(choices);
        let is_suitable = |pipeline: &Pipeline| pipeline.framebuffer == framebuffer && pipeline.geometry.is_none();
        let suitable: Vec<_> = (0..self.pipelines.len()).filter(|&index| is_suitable(&self.pipelines[index])).collect();
        // The plain run knows what may come of a loan only under GL's one condition.
        if suitable.is_empty() || self.framebuffers[framebuffer].is_empty() || !self.scopes.is_empty() {
            return;
        }
        let index = choices.pick(&suitable);
        let pipeline = &self.pipelines[index];
        let bound = Bound {
            pipeline: index,
            block_offset: choices.pick(&BLOCK_OFFSETS),
            trace: None,
            immediates: [choices.below(100); 4],
            vertex_offsets: pipeline.vertex_layouts().map(|(slot, _)| (slot, choices.pick(&VERTEX_OFFSETS))).collect(),
            first_index: choices.pick(&FIRST_INDICES),
        };
        let draw = choices.part(|choices| draw::large(choices, pipeline, 2));
        choices.part(|choices| self.need_blend_constant(choices, pipeline));
        let is_conditional = choices.maybe(45, |choices| self.begin_condition(choices)).is_some();
        let query = choices.maybe(50, |choices| self.begin_any_query(choices));
        self.push(Step::Lend { bound, draw });
        query.into_iter().for_each(|query| self.end_query(query));
        if is_conditional {
            self.end_condition();
        }
    }
}
