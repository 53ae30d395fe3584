//! Dispatches kernels, and binds or copies the caller's buffers for them.

use smallvec::SmallVec;
use wgpu::{BindingResource, BufferUsages};

use super::StepEncoder;
use crate::gpu::{Address, Block, BufferRange, Kernel, Purpose, grid, label};
use crate::plan::{Indices, Jobs, Slice};

/// Bytes for the parameters of one dispatch: the largest alignment that a device may ask for.
const PARAMETER_BYTES: usize = 256;
/// The sizes of the smallest and largest page of parameters. Pages start small, as many plans have only a dispatch or
/// two, and each is twice the size of the last.
const PAGE_BYTES: std::ops::RangeInclusive<usize> = 2 * PARAMETER_BYTES..=256 * PARAMETER_BYTES;

/// `shaders/draws/count_strips.wgsl` is given one thread for this many indices, up to a limit.
const INDICES_PER_THREAD: u64 = 64;

/// The parameters of a plan's dispatches.
#[derive(Debug, Default)]
pub(super) struct Parameters {
    page: Option<Block>,
    /// The bytes that will be uploaded to `page`.
    bytes: Vec<u8>,
}

impl Parameters {
    /// Uploads the current page. Earlier pages were uploaded when they became full.
    pub fn upload(&mut self, queue: &wgpu::Queue) {
        if let Some(page) = &self.page {
            queue.write_buffer(&page.buffer, page.offset, &self.bytes);
        }
        self.bytes.clear();
    }
}

/// Slices of the caller's buffers, as a kernel sees them.
#[derive(Debug)]
pub(super) struct KernelInput {
    pub range: BufferRange,
    /// The byte in the range at which each slice starts.
    pub starts: SmallVec<[u32; 4]>,
    /// Holds the copy, if one was needed.
    pub scratch: Option<Block>,
}

impl KernelInput {
    /// The parameters that `shaders/common/indices.wgsl` takes: where index 0 would be, and its size.
    /// The indices are the last slice.
    pub fn index_format(&self, indices: Indices) -> [u32; 2] {
        let origin =
            self.starts[self.starts.len() - 1].wrapping_add(indices.origin.wrapping_sub(indices.slice.offset) as u32);
        [origin, if indices.wide { 4 } else { 2 }]
    }
}

impl StepEncoder<'_> {
    pub fn parameters(&mut self, words: &[u32]) -> BufferRange {
        self.uniforms(words, PARAMETER_BYTES)
    }

    /// A binding of `size` bytes that starts with `words`. The shader must not read beyond `words`.
    pub fn uniforms(&mut self, words: &[u32], size: usize) -> BufferRange {
        let parameters = &mut self.parameters;
        let page_bytes = parameters.page.as_ref().map_or(0, |page| page.size as usize);
        if parameters.bytes.len() + size > page_bytes {
            parameters.upload(&self.gpu.queue);
            let bytes = (2 * page_bytes.max(size)).clamp(*PAGE_BYTES.start(), *PAGE_BYTES.end());
            parameters.page = Some(self.resources.pools.block(Purpose::Parameters, bytes as u64));
            self.kept.extend(parameters.page.clone());
        }
        let start = parameters.bytes.len();
        parameters.bytes.extend_from_slice(bytemuck::cast_slice(words));
        parameters.bytes.resize(start + size_of_val(words).max(1).next_multiple_of(PARAMETER_BYTES), 0);
        parameters.page.as_ref().expect("a page was opened if there was none").part(start as u64, size as u64)
    }

    pub fn bind_group(
        &mut self,
        layout: &wgpu::BindGroupLayout,
        entries: &[wgpu::BindGroupEntry<'_>],
    ) -> wgpu::BindGroup {
        self.resources.bind_groups.get(self.gpu, layout, entries, self.counters)
    }

    /// A bind group with `resources` at bindings 0 and up.
    pub fn bind_in_order<'r>(
        &mut self,
        layout: &wgpu::BindGroupLayout,
        resources: impl IntoIterator<Item = BindingResource<'r>>,
    ) -> wgpu::BindGroup {
        let entries =
            resources.into_iter().zip(0..).map(|(resource, binding)| wgpu::BindGroupEntry { binding, resource });
        self.bind_group(layout, &entries.collect::<SmallVec<[_; 6]>>())
    }

    pub fn scratch(&self, bytes: u64) -> Block {
        self.resources.pools.buffer(Purpose::Scratch, bytes).into()
    }

    /// The compute pass that consecutive kernels share. Counts one dispatch.
    pub fn kernel_pass(&mut self) -> &mut wgpu::ComputePass<'static> {
        self.counters.dispatches += 1;
        self.kernel_pass.get_or_insert_with(|| {
            self.counters.passes += 1;
            let descriptor = wgpu::ComputePassDescriptor { label: label!("kernels"), timestamp_writes: None };
            self.commands.current(self.gpu).raw.begin_compute_pass(&descriptor).forget_lifetime()
        })
    }

    /// Runs a kernel on the arena, with `resources` at bindings 2 and up.
    pub fn dispatch(&mut self, kernel: Kernel, parameters: &[u32], resources: &[BindingResource<'_>], size: [u32; 2]) {
        self.dispatch_on(self.arena().range(), kernel, parameters, resources, size);
    }

    pub fn dispatch_on(
        &mut self,
        target: &BufferRange,
        kernel: Kernel,
        parameters: &[u32],
        resources: &[BindingResource<'_>],
        size: [u32; 2],
    ) {
        let parameters = self.parameters(parameters);
        let resources = [parameters.binding(), target.binding()].into_iter().chain(resources.iter().cloned());
        let (pipeline, layout) = self.resources.pipelines.kernel(self.gpu, kernel);
        let group = layout.map(|layout| self.bind_in_order(&layout, resources));
        let pass = self.kernel_pass();
        pass.set_pipeline(&pipeline);
        pass.set_bind_group(0, group.as_ref(), &[]);
        pass.dispatch_workgroups(size[0], size[1], 1);
    }

    /// Binds a slice in place. Returns the byte of the range at which it starts.
    pub fn range(&self, slice: Slice) -> (BufferRange, u32) {
        let slack = slice.offset % u64::from(self.gpu.capabilities.limits.min_storage_buffer_offset_alignment);
        (
            BufferRange {
                buffer: self.handles.buffer(slice.buffer).clone(),
                offset: slice.offset - slack,
                size: slice.size + slack,
            },
            slack as u32,
        )
    }

    /// Copies whole words from a buffer that has `COPY_SRC` or `STORAGE`.
    fn copy(&mut self, source: Slice, destination: &BufferRange, offset: u64) {
        let buffer = self.handles.buffer(source.buffer);
        if source.size == 0 {
            return;
        }
        if buffer.usage().contains(BufferUsages::COPY_SRC) {
            let (target, start) = (&destination.buffer, destination.offset + offset);
            return self.commands().copy_buffer_to_buffer(buffer, source.offset, target, start, source.size);
        }
        let (range, start) = self.range(source);
        let words = (source.size / 4) as u32;
        self.dispatch_on(
            destination,
            Kernel::Copy,
            &[start / 4, (offset / 4) as u32, words],
            &[range.binding()],
            grid(words),
        );
    }

    pub(super) fn fetch(&mut self, source: Slice, address: Address) {
        self.copy(source, self.arena().range(), 4 * u64::from(address));
    }

    /// Makes a slice of whole words readable by a kernel: in place if its buffer can be bound, and otherwise as a copy.
    pub fn expose(&mut self, slice: Slice) -> KernelInput {
        let can_bind = slice.size > 0 && self.handles.buffer(slice.buffer).usage().contains(BufferUsages::STORAGE);
        if can_bind { self.in_place(slice) } else { self.concatenate(&[slice], self.scratch(slice.size)) }
    }

    pub fn in_place(&self, slice: Slice) -> KernelInput {
        let (range, start) = self.range(slice);
        KernelInput { range, starts: smallvec::smallvec![start], scratch: None }
    }

    /// Copies slices of whole words to the start of `scratch`, one after the other.
    pub fn concatenate(&mut self, slices: &[Slice], scratch: Block) -> KernelInput {
        let mut starts = SmallVec::new();
        let mut end = 0;
        for &slice in slices {
            self.copy(slice, &scratch, end);
            starts.push(end as u32);
            end += slice.size;
        }
        KernelInput { range: BufferRange::clone(&scratch), starts, scratch: Some(scratch) }
    }

    pub(super) fn count_strips(&mut self, jobs: Jobs, indices: Indices) {
        let source = self.expose(indices.slice);
        let [origin, size] = source.index_format(indices);
        // Many draws share the work between them, so each needs fewer threads.
        let threads = (indices.slice.size / u64::from(size)).div_ceil(INDICES_PER_THREAD) as u32;
        let width = grid(threads)[0].min((4096 / jobs.count).max(32));
        let rows = self.gpu.capabilities.limits.max_compute_workgroups_per_dimension;
        for first in (0..jobs.count).step_by(rows as usize) {
            let parameters = [origin, size, jobs.address, first, width];
            self.dispatch(
                Kernel::CountStrips,
                &parameters,
                &[source.range.binding()],
                [width, rows.min(jobs.count - first)],
            );
        }
    }
}
