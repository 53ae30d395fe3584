//! Wrapped buffers, and their mapped ranges.

use std::cell::Cell;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use wgpu::BufferUsages;
use wgpu::custom::{
    BufferInterface, BufferMapCallback, BufferMappedRangeInterface, DispatchBuffer, DispatchBufferMappedRange,
};

use super::Foreign;
use crate::compat::READS_ANY_MAPPING;
use crate::layer::callbacks;
use crate::layer::play::LateWords;
use crate::layer::shared::Shared;

thread_local! {
    /// The real buffer that the next `create_buffer` is to wrap. That call is the only way to get a `wgpu::Buffer`.
    static EXISTING: Cell<Option<wgpu::Buffer>> = const { Cell::new(None) };
}

pub(in crate::layer) fn wrap_buffer(wrapped_device: &wgpu::Device, real: &wgpu::Buffer) -> wgpu::Buffer {
    EXISTING.set(Some(real.clone()));
    let (size, usage) = (real.size(), real.usage());
    wrapped_device.create_buffer(&wgpu::BufferDescriptor { label: None, size, usage, mapped_at_creation: false })
}

/// The usages that the library needs besides the program's.
fn added_usage(usage: BufferUsages) -> BufferUsages {
    let mut added = BufferUsages::empty();
    // Kernels read the arguments and indices of draws that are counted or skipped.
    if usage.intersects(BufferUsages::INDEX | BufferUsages::INDIRECT) && !usage.contains(BufferUsages::STORAGE) {
        added |= BufferUsages::COPY_SRC;
    }
    // Served queries are resolved by copies.
    if usage.contains(BufferUsages::QUERY_RESOLVE) {
        added |= BufferUsages::COPY_DST;
    }
    added - usage
}

#[derive(Debug)]
pub(in crate::layer) struct Buffer {
    pub real: wgpu::Buffer,
    /// The usages that the program asked for.
    usage: BufferUsages,
    /// Kept only if the real buffer has more usages.
    label: Option<String>,
    is_mapped_for_writing: AtomicBool,
    late: Option<Arc<LateWords>>,
}

/// A place in a buffer that a command writes to.
#[derive(Debug)]
pub(in crate::layer) struct Destination {
    pub real: wgpu::Buffer,
    pub offset: u64,
    pub late: Option<Arc<LateWords>>,
}

impl Destination {
    /// Notes that `size` bytes here are overwritten, with those at `source` if this is a copy.
    pub fn note_write(&self, size: u64, source: Option<&Self>) {
        if let Some(late) = &self.late {
            let source = source.and_then(|source| Some((&**source.late.as_ref()?, source.offset)));
            late.overwrite(self.offset..self.offset.saturating_add(size), source);
        }
    }
}

impl Buffer {
    pub(super) fn new(shared: &Shared, descriptor: &wgpu::BufferDescriptor<'_>) -> Self {
        let usage = descriptor.usage | added_usage(descriptor.usage);
        let create = || shared.device.create_buffer(&wgpu::BufferDescriptor { usage, ..descriptor.clone() });
        Self {
            real: EXISTING.take().unwrap_or_else(create),
            usage: descriptor.usage,
            label: descriptor.label.filter(|_| usage != descriptor.usage).map(str::to_owned),
            is_mapped_for_writing: AtomicBool::new(descriptor.mapped_at_creation),
            late: shared.serving.timestamps_are_late.then(|| LateWords::new(&shared.late_maps)),
        }
    }

    /// The real buffer for a command that needs `usage`. If only the library has added that usage, this is another buffer
    /// that lacks it, so that wgpu gives the error which it would without the layer.
    pub fn for_use(&self, usage: BufferUsages, device: &wgpu::Device) -> wgpu::Buffer {
        if self.usage.contains(usage) || !self.real.usage().contains(usage) {
            return self.real.clone();
        }
        device.create_buffer(&wgpu::BufferDescriptor {
            label: self.label.as_deref(),
            size: self.real.size(),
            usage: self.usage,
            mapped_at_creation: false,
        })
    }

    pub fn transition(
        wgpu::BufferTransition { buffer, state }: wgpu::BufferTransition<&DispatchBuffer>,
    ) -> Result<wgpu::BufferTransition<wgpu::Buffer>, Foreign> {
        Ok(wgpu::BufferTransition { buffer: buffer.as_custom::<Self>().ok_or(Foreign("buffer"))?.real.clone(), state })
    }

    pub fn destination(&self, offset: u64) -> Destination {
        Destination { real: self.real.clone(), offset, late: self.late.clone() }
    }
}

impl BufferInterface for Buffer {
    fn map_async(&self, mode: wgpu::MapMode, range: Range<u64>, callback: BufferMapCallback) {
        self.is_mapped_for_writing.store(mode == wgpu::MapMode::Write, Ordering::Relaxed);
        let (late, mapped) = (self.late.clone(), range.clone());
        self.real.map_async(mode, range, move |outcome| match late {
            Some(late) if outcome.is_ok() && mode == wgpu::MapMode::Read => late.call_when_known(mapped, callback),
            _ => callbacks::call(move || callback(outcome)),
        });
        if let Some(late) = self.late.as_ref().filter(|_| mode == wgpu::MapMode::Write) {
            late.overwrite(0..u64::MAX, None);
        }
    }

    fn get_mapped_range(&self, range: Range<u64>) -> Result<DispatchBufferMappedRange, wgpu::MapRangeError> {
        // wgpu does not say whether the range is wanted for reading or for writing.
        let view = if self.is_mapped_for_writing.load(Ordering::Relaxed) && !READS_ANY_MAPPING {
            MappedView::Written(self.real.get_mapped_range_mut(range.clone())?)
        } else {
            let view = self.real.get_mapped_range(range.clone())?;
            let completed = self.late.as_ref().and_then(|late| late.complete(range.start, &view));
            completed.map_or(MappedView::Read(view), MappedView::Copied)
        };
        Ok(DispatchBufferMappedRange::custom(MappedRange { buffer: self.real.clone(), range, view }))
    }

    fn unmap(&self) {
        self.real.unmap();
        self.late.iter().for_each(LateWords::cancel_map);
    }

    fn destroy(&self) {
        self.real.destroy();
        self.late.iter().for_each(LateWords::cancel_map);
    }

    #[cfg(not(wgpu_30))]
    fn size(&self) -> wgpu::BufferAddress {
        self.real.size()
    }

    #[cfg(not(wgpu_30))]
    fn usage(&self) -> BufferUsages {
        self.usage
    }
}

#[derive(Debug)]
enum MappedView {
    Read(wgpu::BufferView),
    Written(wgpu::BufferViewMut),
    /// The mapped bytes, with late timestamps filled in.
    Copied(Vec<u8>),
}

#[derive(Debug)]
struct MappedRange {
    buffer: wgpu::Buffer,
    range: Range<u64>,
    view: MappedView,
}

impl BufferMappedRangeInterface for MappedRange {
    #[cfg(wgpu_30)]
    fn len(&self) -> usize {
        (self.range.end - self.range.start) as usize
    }

    #[expect(unsafe_code, reason = "wgpu declares the method unsafe, and its body is safe")]
    unsafe fn read_slice(&self) -> &[u8] {
        match &self.view {
            MappedView::Read(view) => view,
            MappedView::Copied(bytes) => bytes,
            MappedView::Written(_) => unreachable!("wgpu gives no view for reading where this is made"),
        }
    }

    #[expect(unsafe_code, reason = "wgpu declares the method unsafe, and its body is safe")]
    unsafe fn write_slice(&mut self) -> wgpu::WriteOnly<'_, [u8]> {
        if !matches!(self.view, MappedView::Written(_)) {
            // The view for reading must be gone before the real buffer gives one for writing.
            self.view = MappedView::Copied(Vec::new());
            let view = self.buffer.get_mapped_range_mut(self.range.clone());
            self.view = MappedView::Written(view.expect("wgpu has checked this range of the wrapped buffer"));
        }
        let MappedView::Written(view) = &mut self.view else { unreachable!("it was set above") };
        view.slice(..)
    }

    #[cfg(all(target_family = "wasm", target_os = "unknown"))]
    fn as_uint8array(&self) -> &js_sys::Uint8Array {
        let MappedView::Read(view) = &self.view else {
            unreachable!("in a browser, views for reading are of this kind")
        };
        view.as_uint8array()
    }
}
