//! What a transform feedback object holds.

use super::MAX_VERTEX_STREAMS;

/// A buffer at a feedback binding.
#[derive(Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct FeedbackBinding {
    /// The buffer, which needs the `STORAGE` usage.
    pub buffer: wgpu::Buffer,
    /// The byte at which capture starts, a multiple of 4.
    #[doc(alias = "GL_TRANSFORM_FEEDBACK_BUFFER_START")]
    pub offset: wgpu::BufferAddress,
    /// The size of the range in bytes. With `None`, capture may go on to the end of the buffer, and GL reports a size
    /// of 0.
    #[doc(alias = "GL_TRANSFORM_FEEDBACK_BUFFER_SIZE")]
    pub size: Option<wgpu::BufferAddress>,
}

impl FeedbackBinding {
    /// Binds a whole buffer, of any size.
    #[doc(alias = "glBindBufferBase")]
    pub fn base(buffer: &wgpu::Buffer) -> Self {
        Self { buffer: buffer.clone(), offset: 0, size: None }
    }

    /// Binds a range. `offset` and `size` must be multiples of 4, and `size` must not be 0. As in GL, the range may
    /// reach past the buffer's end, and capture then stops at that end.
    #[doc(alias = "glBindBufferRange")]
    pub fn range(buffer: &wgpu::Buffer, offset: wgpu::BufferAddress, size: wgpu::BufferAddress) -> Self {
        Self { buffer: buffer.clone(), offset, size: Some(size) }
    }

    /// The bytes that can be written.
    pub(crate) fn room(&self) -> u64 {
        self.buffer.size().saturating_sub(self.offset).min(self.size.unwrap_or(u64::MAX)) & !3
    }
}

impl std::fmt::Debug for FeedbackBinding {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter
            .debug_struct("FeedbackBinding")
            .field("buffer_size", &self.buffer.size())
            .field("offset", &self.offset)
            .field("size", &self.size)
            .finish_non_exhaustive()
    }
}

impl From<wgpu::BufferSlice<'_>> for FeedbackBinding {
    /// A slice that covers its whole buffer becomes a [base](Self::base) binding. Any other slice becomes a
    /// [range](Self::range).
    fn from(slice: wgpu::BufferSlice<'_>) -> Self {
        let buffer = slice.buffer();
        if slice.size() == buffer.size() {
            Self::base(buffer)
        } else {
            Self::range(buffer, slice.offset(), slice.size())
        }
    }
}

/// The state of a transform feedback object.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct FeedbackState {
    /// Whether transform feedback has begun and not ended. It stays active while it is paused.
    #[doc(alias = "GL_TRANSFORM_FEEDBACK_ACTIVE")]
    pub is_active: bool,
    /// Whether transform feedback is active and paused.
    #[doc(alias = "GL_TRANSFORM_FEEDBACK_PAUSED")]
    pub is_paused: bool,
    /// What is at each binding.
    #[doc(alias = "GL_TRANSFORM_FEEDBACK_BUFFER_BINDING")]
    pub bindings: [Option<FeedbackBinding>; MAX_VERTEX_STREAMS as usize],
}
