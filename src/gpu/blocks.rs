//! Carves many small *blocks* out of a few pooled buffers.
//!
//! wgpu looks through all live buffers whenever one is dropped, so a buffer for each plan or draw costs quadratic time.

use std::sync::Arc;

use super::{BufferLease, Pools, Purpose};

/// Each shared buffer is twice as large as the last, up to this. A larger block has a buffer to itself.
const MAX_SHARED_BYTES: u64 = 1 << 20;

/// A range of a buffer that a kernel can bind.
#[derive(Clone, Debug)]
pub(crate) struct BufferRange {
    pub buffer: wgpu::Buffer,
    pub offset: u64,
    pub size: u64,
}

impl BufferRange {
    /// The `size` bytes from `offset` in this range.
    pub fn part(&self, offset: u64, size: u64) -> Self {
        Self { buffer: self.buffer.clone(), offset: self.offset + offset, size }
    }

    pub fn slice(&self, offset: u64, size: u64) -> wgpu::BufferSlice<'_> {
        self.buffer.slice(self.offset + offset..self.offset + offset + size)
    }

    pub fn binding(&self) -> wgpu::BindingResource<'_> {
        let Self { ref buffer, offset, size } = *self;
        wgpu::BindingResource::Buffer(wgpu::BufferBinding { buffer, offset, size: wgpu::BufferSize::new(size) })
    }
}

/// A range of a pooled buffer. The buffer returns to its pool when its last block is dropped.
#[derive(Clone, Debug)]
pub(crate) struct Block {
    range: BufferRange,
    _lease: Arc<BufferLease>,
}

impl From<BufferLease> for Block {
    fn from(lease: BufferLease) -> Self {
        Self { range: BufferRange { buffer: lease.clone(), offset: 0, size: lease.size() }, _lease: Arc::new(lease) }
    }
}

impl std::ops::Deref for Block {
    type Target = BufferRange;

    fn deref(&self) -> &BufferRange {
        &self.range
    }
}

/// Hands out blocks that have the same purpose, and that go out of use at about the same time.
#[derive(Debug)]
pub(crate) struct Blocks {
    purpose: Purpose,
    /// What is left of the latest buffer.
    rest: Option<Block>,
}

impl Blocks {
    pub fn new(purpose: Purpose) -> Self {
        Self { purpose, rest: None }
    }

    /// A block of at least `bytes`, aligned for any use. Its size is rounded up, so that bind groups can be reused.
    pub fn take(&mut self, pools: &Pools, bytes: u64) -> Block {
        let size = pools.size_class(bytes);
        if size > MAX_SHARED_BYTES {
            return pools.buffer(self.purpose, size).into();
        }
        let last_size = self.rest.as_ref().map_or(0, |rest| rest.buffer.size());
        self.rest.take_if(|rest| rest.size < size);
        let next_size = (2 * last_size).clamp(size, MAX_SHARED_BYTES);
        let rest = self.rest.get_or_insert_with(|| pools.buffer(self.purpose, next_size).into());
        let block = Block { range: rest.part(0, size), ..rest.clone() };
        rest.range = rest.part(size, rest.size - size);
        block
    }

    /// Starts a new buffer, so that later blocks share no buffer with earlier ones.
    pub fn restart(&mut self) {
        self.rest = None;
    }
}
