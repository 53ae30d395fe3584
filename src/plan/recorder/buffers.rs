//! Checks the caller's buffers for a draw that wgpu will not see as it was made, or that a kernel reads.

use wgpu::BufferUsages;

use super::Recorder;
use crate::pipeline::Rewritable;
use crate::plan::pieces::argument_words;
use crate::plan::{Call, Indices, Slice};
use crate::rules::Topology;
use crate::types::{BufferRole, Error, Unsupported, require};

/// The prefix sum over a strip has three levels, which is ample for a list of this many bytes.
const MAX_STRIP_LIST_BYTES: u64 = 12 << 25;

/// How many vertices or indices, and how many instances, a draw's buffers hold. `u32::MAX` is no limit.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Limits {
    pub elements: u32,
    pub instances: u32,
}

impl Limits {
    pub const NONE: Self = Self { elements: u32::MAX, instances: u32::MAX };
}

impl Recorder {
    /// The limits that the bound buffers set. A direct draw that passes them is refused.
    pub fn buffer_limits(&self, pipeline: Option<&Rewritable>, call: Call) -> Result<Limits, Error> {
        let mut limits = Limits::NONE;
        let element_end = call.direct().map_or(0, |direct| direct.first + direct.count);
        let instance_end = call.direct().map_or(0, |direct| direct.first_instance + direct.instances);
        let restrict = |limit: &mut u32, held: u32, end: u32, role: BufferRole| {
            *limit = held.min(*limit);
            require(end <= held, || Error::BufferOverrun(role))
        };
        for &(slot, ref layout) in pipeline.into_iter().flat_map(Rewritable::vertex_layouts) {
            let role = BufferRole::Vertex(slot);
            let held = layout.elements_in(self.vertex_buffer(slot).ok_or(Error::MissingBuffer(role))?.size);
            match layout.step_mode {
                wgpu::VertexStepMode::Instance => restrict(&mut limits.instances, held, instance_end, role)?,
                wgpu::VertexStepMode::Vertex if call.is_indexed() => {}
                wgpu::VertexStepMode::Vertex => restrict(&mut limits.elements, held, element_end, role)?,
            }
        }
        if call.is_indexed() {
            let (slice, format) = self.index_buffer().ok_or(Error::MissingBuffer(BufferRole::Index))?;
            let held = (slice.size / u64::from(format.byte_size())).min((u32::MAX - 1).into()) as u32;
            restrict(&mut limits.elements, held, element_end, BufferRole::Index)?;
        }
        Ok(limits)
    }

    /// How many indices the index buffer has before its bound range. 0 if that is misaligned, which wgpu refuses.
    pub fn indices_before_binding(&self) -> u32 {
        let Some((slice, format)) = self.index_buffer() else { return 0 };
        let size = u64::from(format.byte_size());
        if slice.offset.is_multiple_of(size) { u32::try_from(slice.offset / size).unwrap_or(0) } else { 0 }
    }

    /// Checks that a kernel can read the draw's arguments.
    pub fn check_arguments(&self, call: Call) -> Result<(), Error> {
        let Call::Indirect { source, count, count_source, indexed } = call else { return Ok(()) };
        let bytes = 4 * u64::from(argument_words(indexed)) * u64::from(count);
        self.check_indirect(BufferRole::Indirect, source.slice(bytes))?;
        count_source.map_or(Ok(()), |source| self.check_indirect(BufferRole::DrawCount, source.slice(4)))
    }

    /// Checks a range that wgpu reads as indirect arguments, and that a kernel reads too.
    pub fn check_indirect(&self, role: BufferRole, slice: Slice) -> Result<(), Error> {
        let buffer = self.handles.buffer(slice.buffer);
        role.check_usage(buffer, BufferUsages::INDIRECT)?;
        role.check_range(buffer, slice.offset, slice.size)?;
        role.check_readable(buffer)
    }

    /// Grows a slice to whole words. Refused if a kernel cannot read those.
    pub fn readable_words(&self, role: BufferRole, slice: Slice) -> Result<Slice, Error> {
        let buffer = self.handles.buffer(slice.buffer);
        role.check_readable(buffer)?;
        let (offset, end) = (slice.offset & !3, slice.end().next_multiple_of(4));
        require(end <= buffer.size(), || Error::Misaligned { buffer: role, value: buffer.size() })?;
        require(end - offset <= self.capabilities.max_readable_bytes(), || Unsupported::RangeTooLarge(role))?;
        Ok(Slice { offset, size: end - offset, ..slice })
    }

    /// The indices that a draw may use. Refused if a kernel cannot read them, or if they are strips that are `listed`
    /// and the list is too large.
    pub fn readable_indices(&self, call: Call, listed: Option<Topology>) -> Result<Indices, Error> {
        let (bound, format) = self.index_buffer().ok_or(Error::MissingBuffer(BufferRole::Index))?;
        let size = u64::from(format.byte_size());
        require(bound.offset.is_multiple_of(size), || Error::Misaligned {
            buffer: BufferRole::Index,
            value: bound.offset,
        })?;
        let used = call.direct().map_or(bound, |direct| Slice {
            offset: bound.offset + size * u64::from(direct.first),
            size: size * u64::from(direct.count),
            ..bound
        });
        let indices =
            Indices { slice: self.readable_words(BufferRole::Index, used)?, origin: bound.offset, wide: size == 4 };
        let bytes = listed.map_or(0, |topology| indices.list_bytes(topology));
        require(bytes <= self.capabilities.max_readable_bytes().min(MAX_STRIP_LIST_BYTES), || {
            Unsupported::RangeTooLarge(BufferRole::Index)
        })?;
        Ok(indices)
    }
}
