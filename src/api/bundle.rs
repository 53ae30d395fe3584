//! Render bundles that the library can see into, and their encoder.

use std::ops::Range;
use std::sync::Arc;

use wgpu::{Buffer, BufferAddress};

use crate::compat::try_bundle;
use crate::encode::encode_bundle;
use crate::gpu::Gpu;
use crate::pipeline::RenderPipeline;
use crate::plan::{BundleCommands, BundleContents, Call, Direct, Op, intern};
use crate::types::{Error, require};

/// A [`wgpu::RenderBundle`] whose draws are counted, captured and skipped just like draws made on the pass.
///
/// Run it with [`RenderPass::draw_bundles`](crate::RenderPass::draw_bundles). Clones are cheap.
///
/// ```
/// # use wgpu_gl_query::*;
/// # fn draw(pass: &mut RenderPass, targets: &wgpu::RenderBundleEncoderDescriptor, pipeline: &RenderPipeline)
/// #     -> Result<(), Error> {
/// let mut encoder = pass.create_render_bundle_encoder(targets);
/// encoder.set_pipeline(pipeline);
/// encoder.draw(0..3000, 0..1);
/// let scenery = encoder.finish(&Default::default())?;
///
/// // In each frame:
/// pass.draw_bundles([&scenery])?;
/// # Ok(()) }
/// ```
#[derive(Clone)]
pub struct Bundle(pub(super) Arc<BundleContents>);

impl std::fmt::Debug for Bundle {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Bundle").field("commands", &self.0.commands.ops.len()).finish_non_exhaustive()
    }
}

/// A [`wgpu::RenderBundleEncoder`] for a [`Bundle`].
///
/// [`Context::create_render_bundle_encoder`](crate::Context::create_render_bundle_encoder) makes one. It does not
/// borrow the context, and outside a browser it can be sent to another thread.
pub struct BundleEncoder {
    gpu: Arc<Gpu>,
    label: Option<String>,
    color_formats: Vec<Option<wgpu::TextureFormat>>,
    /// The rest of the descriptor.
    descriptor: wgpu::RenderBundleEncoderDescriptor<'static>,
    commands: BundleCommands,
}

impl std::fmt::Debug for BundleEncoder {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter
            .debug_struct("BundleEncoder")
            .field("label", &self.label)
            .field("commands", &self.commands.ops.len())
            .finish_non_exhaustive()
    }
}

impl BundleEncoder {
    pub(super) fn new(gpu: &Arc<Gpu>, descriptor: &wgpu::RenderBundleEncoderDescriptor<'_>) -> Self {
        let &wgpu::RenderBundleEncoderDescriptor { label, color_formats, depth_stencil, sample_count, multiview } =
            descriptor;
        Self {
            gpu: gpu.clone(),
            label: label.map(str::to_owned),
            color_formats: color_formats.to_vec(),
            descriptor: wgpu::RenderBundleEncoderDescriptor {
                depth_stencil,
                sample_count,
                multiview,
                ..Default::default()
            },
            commands: BundleCommands::default(),
        }
    }

    /// As [`wgpu::RenderBundleEncoder::set_pipeline`].
    pub fn set_pipeline(&mut self, pipeline: &RenderPipeline) {
        let id = intern(&mut self.commands.handles.render_pipelines, pipeline);
        self.commands.ops.push(Op::SetRenderPipeline(id));
    }

    /// As [`wgpu::RenderBundleEncoder::set_bind_group`].
    pub fn set_bind_group<'a, BG>(&mut self, index: u32, bind_group: BG, offsets: &[wgpu::DynamicOffset])
    where
        Option<&'a wgpu::BindGroup>: From<BG>,
    {
        let op = self.commands.handles.set_bind_group(index, bind_group.into(), offsets);
        self.commands.ops.push(op);
    }

    /// As [`wgpu::RenderBundleEncoder::set_vertex_buffer`].
    pub fn set_vertex_buffer<'a, B>(&mut self, slot: u32, buffer_slice: B)
    where
        Option<wgpu::BufferSlice<'a>>: From<B>,
    {
        let slice = Option::from(buffer_slice).map(|slice| self.commands.handles.slice(slice));
        self.commands.ops.push(Op::SetVertexBuffer { slot, slice });
    }

    /// As [`wgpu::RenderBundleEncoder::set_index_buffer`].
    pub fn set_index_buffer(&mut self, buffer_slice: wgpu::BufferSlice<'_>, index_format: wgpu::IndexFormat) {
        let slice = self.commands.handles.slice(buffer_slice);
        self.commands.ops.push(Op::SetIndexBuffer { slice, format: index_format });
    }

    /// As [`wgpu::RenderBundleEncoder::set_immediates`].
    pub fn set_immediates(&mut self, offset: u32, data: &[u8]) {
        let op = self.commands.handles.set_immediates(offset, data);
        self.commands.ops.push(op);
    }

    /// Opens a debug group, which must be closed in this bundle.
    pub fn push_debug_group(&mut self, label: &str) {
        let label = self.commands.handles.label(label);
        self.commands.ops.push(Op::PushDebugGroup(label));
    }

    /// Closes the latest debug group.
    pub fn pop_debug_group(&mut self) {
        self.commands.ops.push(Op::PopDebugGroup);
    }

    /// Inserts a debug marker.
    pub fn insert_debug_marker(&mut self, label: &str) {
        let label = self.commands.handles.label(label);
        self.commands.ops.push(Op::InsertDebugMarker(label));
    }

    /// As [`wgpu::RenderBundleEncoder::draw`].
    pub fn draw(&mut self, vertices: Range<u32>, instances: Range<u32>) {
        self.commands.ops.push(Op::Draw(Call::Direct(Direct::new(vertices, None, instances))));
    }

    /// As [`wgpu::RenderBundleEncoder::draw_indexed`].
    pub fn draw_indexed(&mut self, indices: Range<u32>, base_vertex: i32, instances: Range<u32>) {
        self.commands.ops.push(Op::Draw(Call::Direct(Direct::new(indices, Some(base_vertex), instances))));
    }

    /// As [`wgpu::RenderBundleEncoder::draw_indirect`].
    pub fn draw_indirect(&mut self, indirect_buffer: &Buffer, indirect_offset: BufferAddress) {
        self.indirect(indirect_buffer, indirect_offset, false);
    }

    /// As [`wgpu::RenderBundleEncoder::draw_indexed_indirect`].
    pub fn draw_indexed_indirect(&mut self, indirect_buffer: &Buffer, indirect_offset: BufferAddress) {
        self.indirect(indirect_buffer, indirect_offset, true);
    }

    fn indirect(&mut self, buffer: &Buffer, offset: BufferAddress, indexed: bool) {
        let source = self.commands.handles.place(buffer, offset);
        self.commands.ops.push(Op::Draw(Call::Indirect { source, count: 1, count_source: None, indexed }));
    }

    /// As [`wgpu::RenderBundleEncoder::finish`].
    ///
    /// # Errors
    /// - [`Error::NoPipeline`] if a draw has no pipeline.
    /// - [`Error::ForeignHandle`] if a pipeline belongs to another context.
    /// - [`Error::NoDebugGroup`] if a debug group was closed when none was open.
    /// - [`Error::Bundle`] if a debug group is still open, or wgpu refuses the commands. wgpu 30 refuses them with a
    ///   panic, which is printed and then caught. In a browser, wgpu reports a refusal in its own way.
    /// - [`Error::DeviceLost`] if wgpu refuses the commands and the device is lost.
    ///
    /// If the bundle has a pipeline with a geometry stage, or one that only captures, wgpu does not check the commands
    /// here. It checks them when they are flushed.
    pub fn finish(self, descriptor: &wgpu::RenderBundleDescriptor<'_>) -> Result<Bundle, Error> {
        let context = self.gpu.id;
        let pipelines = &self.commands.handles.render_pipelines;
        pipelines.iter().try_for_each(|pipeline| pipeline.check_owner(context))?;
        self.check_debug_groups()?;
        let (mut has_indirect_draws, mut may_rasterize) = (false, false);
        for (call, pipeline) in self.commands.draws() {
            let rewritable = pipeline.ok_or(Error::NoPipeline)?.rewritable();
            has_indirect_draws |= call.direct().is_none();
            may_rasterize |= !call.is_empty()
                && call
                    .direct()
                    .zip(rewritable)
                    .is_none_or(|(draw, pipeline)| draw.primitives(pipeline.topology()) > 0);
        }
        let is_plain = pipelines.iter().all(|pipeline| pipeline.is_plain(context));
        let raw = is_plain.then(|| self.checked_raw(descriptor)).transpose()?;
        // Some drivers leave an old value in a query slot in which nothing was drawn.
        let raw = raw.filter(|_| may_rasterize);
        let may_use_stencil_reference = pipelines
            .iter()
            .any(|pipeline| pipeline.rewritable().is_none_or(|pipeline| pipeline.routing().uses_stencil_reference));
        Ok(Bundle(Arc::new(BundleContents {
            context,
            changes: pipelines.iter().map(RenderPipeline::changes).collect(),
            commands: self.commands,
            raw,
            has_indirect_draws,
            may_use_stencil_reference,
        })))
    }

    /// Checks that the debug groups pair up. A group that the bundle left open would stay open in the pass.
    fn check_debug_groups(&self) -> Result<(), Error> {
        let open = self.commands.ops.iter().try_fold(0_usize, |open, op| match op {
            Op::PushDebugGroup(_) => Some(open + 1),
            Op::PopDebugGroup => open.checked_sub(1),
            _ => Some(open),
        });
        require(open.ok_or(Error::NoDebugGroup)? == 0, || Error::Bundle("a debug group is not closed".into()))
    }

    fn checked_raw(&self, descriptor: &wgpu::RenderBundleDescriptor<'_>) -> Result<wgpu::RenderBundle, Error> {
        let raw = self.gpu.checked(Error::Bundle, || try_bundle(|| self.raw(descriptor)));
        let raw = raw.and_then(|raw| raw.map_err(Error::Bundle));
        raw.map_err(|error| if self.gpu.is_lost() { Error::DeviceLost } else { error })
    }

    fn raw(&self, descriptor: &wgpu::RenderBundleDescriptor<'_>) -> wgpu::RenderBundle {
        let mut encoder = self.gpu.device.create_render_bundle_encoder(&wgpu::RenderBundleEncoderDescriptor {
            label: self.label.as_deref(),
            color_formats: &self.color_formats,
            ..self.descriptor
        });
        encode_bundle(&mut encoder, &self.commands);
        encoder.finish(descriptor)
    }
}
