//! Render passes.

use std::ops::Range;

use wgpu::{Buffer, BufferAddress};

use crate::api::{Captured, Context};
use crate::pipeline::{Changes, RenderPipeline};
use crate::plan::{Call, Clear, Direct, Key, MeshCall, Op};
use crate::types::Error;

/// A [`wgpu::RenderPass`] whose draws are counted, captured and skipped as GL's are.
///
/// It dereferences to its [`Context`], for queries and conditions. Where a query or a condition needs it, the library
/// *breaks* the pass: it ends the wgpu pass and begins another, with the same attachment contents and state.
///
/// ```
/// # use wgpu_gl_query::*;
/// fn draw(gl: &mut Context, targets: &wgpu::RenderPassDescriptor, mesh: &RenderPipeline) -> Result<Measurement, Error> {
///     let mut pass = gl.begin_render_pass(targets);
///     let samples = pass.measure(Target::SamplesPassed, "mesh")?; // This is a method of the context.
///     pass.set_pipeline(mesh);
///     pass.draw(0..3000, 0..1)?;
///     Ok(samples.end()) // The pass ends when it is dropped.
/// }
/// ```
///
/// # Errors of draws
///
/// A refused draw has no effect. The errors are:
///
/// - [`Error::NoPipeline`] if no pipeline is set, and [`Error::PassEnded`] if the pass has ended.
/// - [`Error::WrongProgram`], [`Error::WrongPrimitive`], [`Error::BoundForFeedback`] or [`Error::CallNotInProfile`] if
///   transform feedback does not allow the draw.
/// - [`Error::MissingUsage`] if one of the library's compute shaders must read a buffer that has neither `STORAGE` nor
///   `COPY_SRC`. They read the arguments of indirect draws that are conditional or whose primitives are counted, the
///   indices of counted strips, and everything that a captured draw reads.
/// - [`Error::MissingBuffer`], [`Error::BufferOverrun`] or [`Error::Misaligned`] if the library checks the draw's
///   buffers in place of wgpu, as it does for conditional and captured draws, and finds a mistake.
/// - [`Error::Unsupported`] if the library cannot give GL's exact answer on this device.
/// - [`Error::OutOfMemory`] if one of the [`limits`](crate::limits) is reached.
/// - The error of the condition's query, if its result is lost.
///
/// Other mistakes are wgpu's to report, when the commands are flushed.
#[derive(Debug)]
pub struct RenderPass<'context> {
    context: &'context mut Context,
    ends_on_drop: bool,
}

super::impl_shared_pass_methods!(RenderPass);

/// # State
impl<'context> RenderPass<'context> {
    pub(super) fn new(context: &'context mut Context, ends_on_drop: bool) -> Self {
        Self { context, ends_on_drop }
    }

    /// As [`wgpu::RenderPass::set_pipeline`].
    pub fn set_pipeline(&mut self, pipeline: &RenderPipeline) {
        self.context.planner.recorder.set_render_pipeline(pipeline);
    }

    /// As [`wgpu::RenderPass::set_vertex_buffer`].
    pub fn set_vertex_buffer<'a, B>(&mut self, slot: u32, buffer_slice: B)
    where
        Option<wgpu::BufferSlice<'a>>: From<B>,
    {
        self.context.planner.recorder.set_vertex_buffer(slot, buffer_slice.into());
    }

    /// As [`wgpu::RenderPass::set_index_buffer`].
    pub fn set_index_buffer(&mut self, buffer_slice: wgpu::BufferSlice<'_>, index_format: wgpu::IndexFormat) {
        self.context.planner.recorder.set_index_buffer(buffer_slice, index_format);
    }

    /// As [`wgpu::RenderPass::set_scissor_rect`].
    pub fn set_scissor_rect(&mut self, x: u32, y: u32, width: u32, height: u32) {
        self.context.planner.recorder.set(Op::SetScissor([x, y, width, height]));
    }

    /// As [`wgpu::RenderPass::set_viewport`].
    pub fn set_viewport(&mut self, x: f32, y: f32, w: f32, h: f32, min_depth: f32, max_depth: f32) {
        self.context.planner.recorder.set(Op::SetViewport([x, y, w, h, min_depth, max_depth]));
    }

    /// The arguments of the pass's latest [`set_viewport`](Self::set_viewport), if it has had one.
    pub fn viewport(&self) -> Option<[f32; 6]> {
        let Op::SetViewport(viewport) = self.context.planner.recorder.current(Key::Viewport)? else { return None };
        Some(viewport)
    }

    /// The arguments of the pass's latest [`set_scissor_rect`](Self::set_scissor_rect), if it has had one.
    pub fn scissor_rect(&self) -> Option<[u32; 4]> {
        let Op::SetScissor(rect) = self.context.planner.recorder.current(Key::Scissor)? else { return None };
        Some(rect)
    }

    /// As [`wgpu::RenderPass::set_blend_constant`].
    pub fn set_blend_constant(&mut self, color: wgpu::Color) {
        self.context.planner.recorder.set(Op::SetBlendConstant(color));
    }

    /// As [`wgpu::RenderPass::set_stencil_reference`].
    pub fn set_stencil_reference(&mut self, reference: u32) {
        self.context.planner.recorder.set(Op::SetStencilReference(reference));
    }

    /// Tells the library the size of attachments that are views of mip levels, which wgpu does not reveal.
    ///
    /// Emulated sample counting needs this call if every attachment's texture has several levels, and no view is from
    /// [`Context::create_view`]. A size that no level has is ignored.
    pub fn set_attachment_size(&mut self, width: u32, height: u32) {
        self.context.planner.recorder.set_attachment_size([width, height]);
    }

    /// Tells the library the format of a colour attachment whose view has a different format from its texture.
    ///
    /// In a browser, a masked, scissored or conditional clear needs the view's format. The library learns it from the
    /// pass's pipelines or from [`Context::create_view`], so call this only if neither has told it.
    pub fn set_attachment_format(&mut self, index: u32, format: wgpu::TextureFormat) {
        self.context.planner.recorder.set_attachment_format(index, format);
    }
}

/// # Draws
///
/// Their errors are listed [above](Self#errors-of-draws).
#[expect(clippy::missing_errors_doc, reason = "they are documented once, on the type")]
impl RenderPass<'_> {
    /// As [`wgpu::RenderPass::draw`].
    #[inline]
    pub fn draw(&mut self, vertices: Range<u32>, instances: Range<u32>) -> Result<(), Error> {
        self.context.live_planner()?.draw(Call::Direct(Direct::new(vertices, None, instances)))
    }

    /// As [`wgpu::RenderPass::draw_indexed`].
    #[inline]
    pub fn draw_indexed(&mut self, indices: Range<u32>, base_vertex: i32, instances: Range<u32>) -> Result<(), Error> {
        self.context.live_planner()?.draw(Call::Direct(Direct::new(indices, Some(base_vertex), instances)))
    }

    /// As [`wgpu::RenderPass::draw_indirect`].
    pub fn draw_indirect(&mut self, indirect_buffer: &Buffer, indirect_offset: BufferAddress) -> Result<(), Error> {
        self.indirect(false, (indirect_buffer, indirect_offset), 1, None)
    }

    /// As [`wgpu::RenderPass::draw_indexed_indirect`].
    pub fn draw_indexed_indirect(
        &mut self,
        indirect_buffer: &Buffer,
        indirect_offset: BufferAddress,
    ) -> Result<(), Error> {
        self.indirect(true, (indirect_buffer, indirect_offset), 1, None)
    }

    /// As [`wgpu::RenderPass::multi_draw_indirect`].
    pub fn multi_draw_indirect(
        &mut self,
        indirect_buffer: &Buffer,
        indirect_offset: BufferAddress,
        count: u32,
    ) -> Result<(), Error> {
        self.indirect(false, (indirect_buffer, indirect_offset), count, None)
    }

    /// As [`wgpu::RenderPass::multi_draw_indexed_indirect`].
    pub fn multi_draw_indexed_indirect(
        &mut self,
        indirect_buffer: &Buffer,
        indirect_offset: BufferAddress,
        count: u32,
    ) -> Result<(), Error> {
        self.indirect(true, (indirect_buffer, indirect_offset), count, None)
    }

    /// As [`wgpu::RenderPass::multi_draw_indirect_count`].
    pub fn multi_draw_indirect_count(
        &mut self,
        indirect_buffer: &Buffer,
        indirect_offset: BufferAddress,
        count_buffer: &Buffer,
        count_offset: BufferAddress,
        max_count: u32,
    ) -> Result<(), Error> {
        self.indirect(false, (indirect_buffer, indirect_offset), max_count, Some((count_buffer, count_offset)))
    }

    /// As [`wgpu::RenderPass::multi_draw_indexed_indirect_count`].
    pub fn multi_draw_indexed_indirect_count(
        &mut self,
        indirect_buffer: &Buffer,
        indirect_offset: BufferAddress,
        count_buffer: &Buffer,
        count_offset: BufferAddress,
        max_count: u32,
    ) -> Result<(), Error> {
        self.indirect(true, (indirect_buffer, indirect_offset), max_count, Some((count_buffer, count_offset)))
    }

    fn indirect(
        &mut self,
        indexed: bool,
        source: (&Buffer, BufferAddress),
        count: u32,
        count_source: Option<(&Buffer, BufferAddress)>,
    ) -> Result<(), Error> {
        let planner = &mut self.context.planner;
        let source = planner.recorder.place(source.0, source.1);
        let count_source = count_source.map(|(buffer, offset)| planner.recorder.place(buffer, offset));
        self.context.live_planner()?.draw(Call::Indirect { source, count, count_source, indexed })
    }

    /// Draws as many vertices as `stream` captured, from vertex 0, without reading the count back.
    ///
    /// Bind the buffer that was captured into as a vertex buffer first. Only GL 4.6 has this call.
    #[doc(alias = "glDrawTransformFeedback", alias = "glDrawTransformFeedbackStreamInstanced")]
    pub fn draw_transform_feedback(
        &mut self,
        captured: &Captured,
        stream: u32,
        instance_count: u32,
    ) -> Result<(), Error> {
        self.context.draw_captured(captured, stream, instance_count)
    }

    /// As [`wgpu::RenderPass::execute_bundles`]. The library cannot see the draws in wgpu's bundles, so it refuses some
    /// uses with [`Unsupported::Opaque`](crate::Unsupported::Opaque). The bundles of
    /// [`draw_bundles`](Self::draw_bundles) have no such limit.
    pub fn execute_bundles<'a, I: IntoIterator<Item = &'a wgpu::RenderBundle>>(
        &mut self,
        render_bundles: I,
    ) -> Result<(), Error> {
        self.context.live_planner()?.execute_bundles(render_bundles.into_iter().map(|bundle| (bundle, Changes::all())))
    }

    /// As [`wgpu::RenderPass::draw_mesh_tasks`], with an [imported](Context::import_render_pipeline) pipeline.
    pub fn draw_mesh_tasks(&mut self, group_count_x: u32, group_count_y: u32, group_count_z: u32) -> Result<(), Error> {
        self.context.live_planner()?.draw_mesh_tasks(MeshCall::Direct([group_count_x, group_count_y, group_count_z]))
    }

    /// As [`wgpu::RenderPass::draw_mesh_tasks_indirect`].
    pub fn draw_mesh_tasks_indirect(
        &mut self,
        indirect_buffer: &Buffer,
        indirect_offset: BufferAddress,
    ) -> Result<(), Error> {
        let place = self.context.planner.recorder.place(indirect_buffer, indirect_offset);
        self.context.live_planner()?.draw_mesh_tasks(MeshCall::Indirect(place))
    }

    /// As [`wgpu::RenderPass::multi_draw_mesh_tasks_indirect`].
    pub fn multi_draw_mesh_tasks_indirect(
        &mut self,
        indirect_buffer: &Buffer,
        indirect_offset: BufferAddress,
        count: u32,
    ) -> Result<(), Error> {
        let source = self.context.planner.recorder.place(indirect_buffer, indirect_offset);
        self.context.live_planner()?.draw_mesh_tasks(MeshCall::MultiIndirect { source, count, count_source: None })
    }

    /// As [`wgpu::RenderPass::multi_draw_mesh_tasks_indirect_count`].
    pub fn multi_draw_mesh_tasks_indirect_count(
        &mut self,
        indirect_buffer: &Buffer,
        indirect_offset: BufferAddress,
        count_buffer: &Buffer,
        count_offset: BufferAddress,
        max_count: u32,
    ) -> Result<(), Error> {
        let recorder = &mut self.context.planner.recorder;
        let source = recorder.place(indirect_buffer, indirect_offset);
        let count_source = Some(recorder.place(count_buffer, count_offset));
        self.context.live_planner()?.draw_mesh_tasks(MeshCall::MultiIndirect { source, count: max_count, count_source })
    }
}

/// # Clears
///
/// Unlike a load operation, these clears obey the scissor, rasterizer discard and conditional rendering. No query
/// counts them.
impl RenderPass<'_> {
    /// Clears the channels in `mask` of one colour attachment.
    ///
    /// # Errors
    /// [`Error::NoAttachment`] if the pass has no colour attachment at `index`.
    /// [`Unsupported::NoIndependentBlend`](crate::Unsupported::NoIndependentBlend) if the pass has several, and the
    /// device cannot mask them separately.
    #[doc(alias = "glClear", alias = "glClearBufferfv")]
    pub fn clear_color(&mut self, index: u32, color: wgpu::Color, mask: wgpu::ColorWrites) -> Result<(), Error> {
        self.context.live_planner()?.clear(Clear::Color { index, color, mask })
    }

    /// Clears the depth attachment. `depth` is clamped to the range from 0 to 1.
    ///
    /// # Errors
    /// [`Error::NoAttachment`] if the pass has no depth attachment, or its depth is read-only.
    #[doc(alias = "glClearBufferfi")]
    pub fn clear_depth(&mut self, depth: f32) -> Result<(), Error> {
        self.context.live_planner()?.clear(Clear::Depth(depth))
    }

    /// Clears the bits in `mask` of the stencil.
    ///
    /// # Errors
    /// [`Error::NoAttachment`] if the pass has no stencil attachment, or its stencil is read-only.
    #[doc(alias = "glClearBufferiv")]
    pub fn clear_stencil(&mut self, stencil: u32, mask: u32) -> Result<(), Error> {
        self.context.live_planner()?.clear(Clear::Stencil { value: stencil, mask })
    }
}

impl Drop for RenderPass<'_> {
    fn drop(&mut self) {
        if self.ends_on_drop {
            self.context.end_pass();
        }
    }
}
