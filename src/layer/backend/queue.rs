//! The wrapped queue.

use std::cell::Cell;
use std::collections::VecDeque;
use std::sync::{Arc, Mutex};

use wgpu::BufferUsages;
use wgpu::custom::{
    BoxSubmittedWorkDoneCallback, DispatchBlas, DispatchBuffer, DispatchCommandBuffer, DispatchQueueWriteBuffer,
    DispatchSurfaceOutputDetail, QueueInterface, QueueWriteBufferInterface,
};

use super::{Buffer, Foreign, Real, Wrapped, ray_tracing, surface};
use crate::gpu::lock;
use crate::layer::play;
use crate::layer::shared::Shared;

/// How many of the real queue's latest submission indices are kept.
const KEPT_INDICES: usize = 1024;

thread_local! {
    /// The real view for `write_buffer_with`. wgpu names the buffer in one call, and asks for the view in the next.
    static STAGING: Cell<Option<wgpu::QueueWriteBufferView>> = const { Cell::new(None) };
}

/// Numbers the real queue's submission indices, which wgpu gives no way to open or to make.
#[derive(Debug, Default)]
pub(super) struct Indices(Mutex<(u64, VecDeque<wgpu::SubmissionIndex>)>);

impl Indices {
    fn add(&self, real: wgpu::SubmissionIndex) -> u64 {
        let (forgotten, kept) = &mut *lock(&self.0);
        if kept.len() == KEPT_INDICES {
            kept.pop_front();
            *forgotten += 1;
        }
        kept.push_back(real);
        *forgotten + kept.len() as u64
    }

    /// The real index. For one that is forgotten, it is that of the oldest submission that is not.
    pub fn real(&self, number: u64) -> Option<wgpu::SubmissionIndex> {
        let (forgotten, kept) = &*lock(&self.0);
        kept.get(usize::try_from(number.saturating_sub(forgotten + 1)).ok()?).cloned()
    }
}

#[derive(Debug)]
pub(super) struct Queue {
    pub shared: Arc<Shared>,
    pub indices: Arc<Indices>,
}

impl Queue {
    /// The real buffer for a write of `size` bytes, or one for which wgpu gives the error that is due.
    fn written(&self, buffer: &DispatchBuffer, offset: u64, size: u64) -> wgpu::Buffer {
        let Some(buffer) = buffer.as_custom::<Buffer>() else { return Foreign("buffer").culprit(&self.shared.device) };
        buffer.destination(offset).note_write(size, None);
        buffer.for_use(BufferUsages::COPY_DST, &self.shared.device)
    }
}

impl QueueInterface for Queue {
    fn write_buffer(&self, buffer: &DispatchBuffer, offset: wgpu::BufferAddress, data: &[u8]) {
        self.shared.queue.write_buffer(&self.written(buffer, offset, data.len() as u64), offset, data);
    }

    fn validate_write_buffer(&self, buffer: &DispatchBuffer, offset: u64, size: wgpu::BufferSize) -> Option<()> {
        let view = self.shared.queue.write_buffer_with(&self.written(buffer, offset, size.get()), offset, size)?;
        STAGING.set(Some(view));
        Some(())
    }

    fn create_staging_buffer(&self, _size: wgpu::BufferSize) -> Option<DispatchQueueWriteBuffer> {
        STAGING.take().map(|view| DispatchQueueWriteBuffer::custom(Wrapped(view)))
    }

    /// The real view writes itself when it is dropped, which is here or just after.
    fn write_staging_buffer(
        &self,
        _buffer: &DispatchBuffer,
        _offset: wgpu::BufferAddress,
        #[cfg(wgpu_30)] _staging: &DispatchQueueWriteBuffer,
        #[cfg(not(wgpu_30))] _staging: DispatchQueueWriteBuffer,
    ) {
    }

    fn write_texture(
        &self,
        destination: wgpu::TexelCopyTextureInfo<'_>,
        data: &[u8],
        layout: wgpu::TexelCopyBufferLayout,
        size: wgpu::Extent3d,
    ) {
        let destination = wgpu::TexelCopyTextureInfo { texture: destination.texture.real(), ..destination };
        self.shared.queue.write_texture(destination, data, layout, size);
    }

    #[cfg(all(target_family = "wasm", target_os = "unknown"))]
    fn copy_external_image_to_texture(
        &self,
        source: &wgpu::CopyExternalImageSourceInfo,
        destination: wgpu::CopyExternalImageDestInfo<&wgpu::Texture>,
        size: wgpu::Extent3d,
    ) {
        let destination = wgpu::CopyExternalImageDestInfo { texture: destination.texture.real(), ..destination };
        self.shared.queue.copy_external_image_to_texture(source, destination, size);
    }

    fn submit(&self, buffers: &mut dyn Iterator<Item = DispatchCommandBuffer>) -> crate::compat::SubmissionNumber {
        // The iterator is the program's code, so it runs before the layer is locked.
        let index = play::submit(&self.shared, buffers.collect());
        crate::compat::submission_number(index.map(|index| self.indices.add(index)))
    }

    fn get_timestamp_period(&self) -> f32 {
        if self.shared.serving.timestamps { 1.0 } else { self.shared.queue.get_timestamp_period() }
    }

    fn on_submitted_work_done(&self, callback: BoxSubmittedWorkDoneCallback) {
        // The program gave wgpu a callback that is `Send`, but in a browser its box no longer says so.
        #[cfg(target_family = "wasm")]
        let callback = send_wrapper::SendWrapper::new(callback);
        #[cfg(target_family = "wasm")]
        self.shared.queue.on_submitted_work_done(move || crate::layer::callbacks::call(callback.take()));
        #[cfg(not(target_family = "wasm"))]
        {
            let late_maps = self.shared.late_maps.clone();
            self.shared.queue.on_submitted_work_done(move || late_maps.call_after(callback));
        }
    }

    fn compact_blas(&self, blas: &DispatchBlas) -> (Option<u64>, DispatchBlas) {
        let Some(Wrapped(real)) = blas.as_custom::<Wrapped<wgpu::Blas>>() else {
            self.shared.queue.write_buffer(&Foreign("BLAS").culprit(&self.shared.device), 0, &[0; 4]);
            return (None, blas.clone());
        };
        ray_tracing::wrap_blas(self.shared.queue.compact_blas(real))
    }

    fn present(&self, detail: &DispatchSurfaceOutputDetail) {
        if let Some(frame) = surface::take_frame(detail) {
            self.shared.queue.present(frame);
        }
    }

    #[cfg(not(wgpu_30))]
    fn present_with_damage(&self, detail: &DispatchSurfaceOutputDetail, damage: &[wgpu::wgt::Rect<u32>]) {
        if let Some(frame) = surface::take_frame(detail) {
            self.shared.queue.present_with_damage(frame, damage);
        }
    }
}

impl QueueWriteBufferInterface for Wrapped<wgpu::QueueWriteBufferView> {
    fn len(&self) -> usize {
        self.0.len()
    }

    #[expect(unsafe_code, reason = "wgpu declares the method unsafe, and its body is safe")]
    unsafe fn write_slice(&mut self) -> wgpu::WriteOnly<'_, [u8]> {
        self.0.slice(..)
    }
}
