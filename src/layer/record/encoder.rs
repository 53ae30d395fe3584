//! The wrapped command encoder, and its command buffer.

use std::sync::{Arc, Mutex};

use wgpu::custom::{
    CommandBufferInterface, CommandEncoderInterface, DispatchBuffer, DispatchCommandBuffer, DispatchComputePass,
    DispatchQuerySet, DispatchRenderPass, DispatchTexture,
};
use wgpu::{BufferUsages, TextureUsages};

use super::recording::Encode;
use super::{BufferWrite, Command, PassDescriptor, PassKind, PassRecorder, Recording};
use crate::layer::backend::{Buffer, Build, Built, Foreign, QuerySet, Texture, TextureCopy};
use crate::layer::shared::Shared;
use crate::plan::{lend_buffers, lend_textures};

#[derive(Debug)]
pub(in crate::layer) struct CommandBuffer {
    pub recording: Arc<Recording>,
    /// The same commands for the real device, if they were encoded when they were finished.
    pub real: Mutex<Option<wgpu::CommandBuffer>>,
}

impl CommandBufferInterface for CommandBuffer {}

impl Drop for CommandBuffer {
    fn drop(&mut self) {
        self.recording.discard();
    }
}

#[derive(Debug)]
pub(in crate::layer) struct Encoder {
    recording: Arc<Recording>,
    is_finished: bool,
}

impl Drop for Encoder {
    fn drop(&mut self) {
        if !self.is_finished {
            self.recording.discard();
        }
    }
}

impl Encoder {
    pub fn new(shared: &Arc<Shared>, descriptor: &wgpu::CommandEncoderDescriptor<'_>) -> Self {
        Self { recording: Recording::new(shared, descriptor.label), is_finished: false }
    }

    pub fn recording(&self) -> &Arc<Recording> {
        &self.recording
    }

    fn device(&self) -> &wgpu::Device {
        &self.recording.shared.device
    }

    fn plain(&self, encode: Result<impl Encode + 'static, Foreign>) {
        self.recording.push(encode.map(|encode| Command::Plain(Box::new(encode))));
    }

    /// The real buffer for a command that needs `usage`.
    fn buffer(&self, buffer: Option<&Buffer>, usage: BufferUsages) -> Result<wgpu::Buffer, Foreign> {
        Ok(buffer.ok_or(Foreign("buffer"))?.for_use(usage, self.device()))
    }

    /// Notes that the last command writes `size` bytes to a buffer, if timestamps are late.
    fn note_write(&self, (buffer, offset): (Option<&Buffer>, u64), size: Option<u64>, source: Option<(&Buffer, u64)>) {
        if let Some(buffer) = buffer.filter(|_| self.recording.shared.serving.timestamps_are_late) {
            let rest_of_source = source.map(|(source, offset)| source.real.size().saturating_sub(offset));
            self.recording.push(Ok(Command::Written(BufferWrite {
                destination: buffer.destination(offset),
                size: size.or(rest_of_source).unwrap_or(u64::MAX),
                source: source.map(|(source, offset)| source.destination(offset)),
            })));
        }
    }
}

/// The bytes from the first that a copy of `size` texels writes to the last. `None` if wgpu will refuse the copy.
fn copied_bytes(
    source: &wgpu::TexelCopyTextureInfo<'_>,
    layout: wgpu::TexelCopyBufferLayout,
    size: wgpu::Extent3d,
) -> Option<u64> {
    let format = source.texture.format();
    format.block_copy_size(Some(source.aspect))?;
    Some(layout.get_buffer_texture_copy_info(format, source.aspect, &size).ok()?.bytes_in_copy)
}

impl CommandEncoderInterface for Encoder {
    fn copy_buffer_to_buffer(
        &self,
        source: &DispatchBuffer,
        source_offset: u64,
        destination: &DispatchBuffer,
        destination_offset: u64,
        size: Option<u64>,
    ) {
        let (source, destination) = (source.as_custom(), destination.as_custom());
        let from = self.buffer(source, BufferUsages::COPY_SRC);
        self.plain(from.and_then(|from| Ok((from, self.buffer(destination, BufferUsages::COPY_DST)?))).map(
            |(from, to)| {
                move |encoder: &mut wgpu::CommandEncoder| {
                    encoder.copy_buffer_to_buffer(&from, source_offset, &to, destination_offset, size);
                }
            },
        ));
        self.note_write((destination, destination_offset), size, source.map(|source| (source, source_offset)));
    }

    fn copy_buffer_to_texture(
        &self,
        wgpu::TexelCopyBufferInfo { buffer, layout }: wgpu::TexelCopyBufferInfo<'_>,
        destination: wgpu::TexelCopyTextureInfo<'_>,
        size: wgpu::Extent3d,
    ) {
        let buffer = self.buffer(buffer.as_custom(), BufferUsages::COPY_SRC).unwrap_or_else(|_| buffer.clone());
        let to = TextureCopy::new(destination, TextureUsages::COPY_DST, self.device());
        self.plain(Ok(move |encoder: &mut wgpu::CommandEncoder| {
            encoder.copy_buffer_to_texture(wgpu::TexelCopyBufferInfo { buffer: &buffer, layout }, to.info(), size);
        }));
    }

    fn copy_texture_to_buffer(
        &self,
        source: wgpu::TexelCopyTextureInfo<'_>,
        wgpu::TexelCopyBufferInfo { buffer, layout }: wgpu::TexelCopyBufferInfo<'_>,
        size: wgpu::Extent3d,
    ) {
        let to = self.buffer(buffer.as_custom(), BufferUsages::COPY_DST).unwrap_or_else(|_| buffer.clone());
        let from = TextureCopy::new(source, TextureUsages::COPY_SRC, self.device());
        self.plain(Ok(move |encoder: &mut wgpu::CommandEncoder| {
            encoder.copy_texture_to_buffer(from.info(), wgpu::TexelCopyBufferInfo { buffer: &to, layout }, size);
        }));
        self.note_write((buffer.as_custom(), layout.offset), copied_bytes(&source, layout, size).or(Some(0)), None);
    }

    fn copy_texture_to_texture(
        &self,
        source: wgpu::TexelCopyTextureInfo<'_>,
        destination: wgpu::TexelCopyTextureInfo<'_>,
        size: wgpu::Extent3d,
    ) {
        let from = TextureCopy::new(source, TextureUsages::COPY_SRC, self.device());
        let to = TextureCopy::new(destination, TextureUsages::COPY_DST, self.device());
        self.plain(Ok(move |encoder: &mut wgpu::CommandEncoder| {
            encoder.copy_texture_to_texture(from.info(), to.info(), size);
        }));
    }

    fn clear_texture(&self, texture: &DispatchTexture, range: &wgpu::ImageSubresourceRange) {
        let (texture, range) = (real_texture(texture), *range);
        self.plain(texture.map(|it| move |encoder: &mut wgpu::CommandEncoder| encoder.clear_texture(&it, &range)));
    }

    fn clear_buffer(&self, buffer: &DispatchBuffer, offset: u64, size: Option<u64>) {
        let real = self.buffer(buffer.as_custom(), BufferUsages::COPY_DST);
        self.plain(real.map(|it| move |encoder: &mut wgpu::CommandEncoder| encoder.clear_buffer(&it, offset, size)));
        self.note_write((buffer.as_custom(), offset), size, None);
    }

    fn begin_render_pass(&self, descriptor: &wgpu::RenderPassDescriptor<'_>) -> DispatchRenderPass {
        let descriptor = PassDescriptor::of_render(descriptor);
        DispatchRenderPass::custom(PassRecorder::new(&self.recording, PassKind::Render, descriptor))
    }

    fn begin_compute_pass(&self, descriptor: &wgpu::ComputePassDescriptor<'_>) -> DispatchComputePass {
        let descriptor = PassDescriptor::of_compute(descriptor);
        DispatchComputePass::custom(PassRecorder::new(&self.recording, PassKind::Compute, descriptor))
    }

    #[cfg(not(wgpu_30))]
    fn begin_ray_tracing_pass(
        &self,
        descriptor: &wgpu::RayTracingPassDescriptor<'_>,
    ) -> wgpu::custom::DispatchRayTracingPass {
        let descriptor = Ok(PassDescriptor::new(PassKind::RayTracing, descriptor.label));
        wgpu::custom::DispatchRayTracingPass::custom(PassRecorder::new(
            &self.recording,
            PassKind::RayTracing,
            descriptor,
        ))
    }

    fn insert_debug_marker(&self, label: &str) {
        let label = label.to_owned();
        self.plain(Ok(move |encoder: &mut wgpu::CommandEncoder| encoder.insert_debug_marker(&label)));
    }

    fn push_debug_group(&self, label: &str) {
        self.recording.push(Ok(Command::PushDebugGroup(label.to_owned())));
    }

    fn pop_debug_group(&self) {
        self.recording.push(Ok(Command::PopDebugGroup));
    }

    fn write_timestamp(&self, set: &DispatchQuerySet, index: u32) {
        self.recording.push(QuerySet::of_dispatch(set).map(|set| Command::Timestamp(set, index)));
    }

    fn resolve_query_set(&self, set: &DispatchQuerySet, first: u32, count: u32, buffer: &DispatchBuffer, offset: u64) {
        self.recording.push(QuerySet::of_dispatch(set).and_then(|set| {
            let destination = buffer.as_custom::<Buffer>().ok_or(Foreign("buffer"))?.destination(offset);
            Ok(Command::Resolve { set, queries: first..first.saturating_add(count), destination })
        }));
    }

    fn mark_acceleration_structures_built<'a>(
        &self,
        blases: &mut dyn Iterator<Item = &'a wgpu::Blas>,
        tlases: &mut dyn Iterator<Item = &'a wgpu::Tlas>,
    ) {
        let built = Built::new(blases, tlases);
        self.plain(Ok(move |encoder: &mut wgpu::CommandEncoder| built.encode(encoder)));
    }

    fn build_acceleration_structures<'a>(
        &self,
        blases: &mut dyn Iterator<Item = &'a wgpu::BlasBuildEntry<'a>>,
        tlases: &mut dyn Iterator<Item = &'a wgpu::Tlas>,
    ) {
        let build = Build::new(blases, tlases);
        self.plain(Ok(move |encoder: &mut wgpu::CommandEncoder| build.encode(encoder)));
    }

    fn transition_resources<'a>(
        &mut self,
        buffers: &mut dyn Iterator<Item = wgpu::BufferTransition<&'a DispatchBuffer>>,
        textures: &mut dyn Iterator<Item = wgpu::TextureTransition<&'a DispatchTexture>>,
    ) {
        let buffers = buffers.map(Buffer::transition).collect::<Result<Vec<_>, _>>();
        let textures = textures.map(|wgpu::TextureTransition { texture, selector, state }| {
            Ok(wgpu::TextureTransition { texture: real_texture(texture)?, selector, state })
        });
        self.plain(buffers.and_then(|buffers| {
            let textures = textures.collect::<Result<Vec<_>, _>>()?;
            Ok(move |encoder: &mut wgpu::CommandEncoder| {
                encoder.transition_resources(lend_buffers(&buffers), lend_textures(&textures));
            })
        }));
    }

    fn finish(&mut self) -> DispatchCommandBuffer {
        let real = Mutex::new(self.recording.finish());
        self.is_finished = true;
        DispatchCommandBuffer::custom(CommandBuffer { recording: self.recording.clone(), real })
    }
}

fn real_texture(texture: &DispatchTexture) -> Result<wgpu::Texture, Foreign> {
    Ok(texture.as_custom::<Texture>().ok_or(Foreign("texture"))?.real.clone())
}
