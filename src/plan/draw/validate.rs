//! Checks a draw against the pass and the caller's buffers.

use wgpu::BufferUsages;

use crate::pipeline::Rewritable;
use crate::plan::counting::bits;
use crate::plan::feedback_job::FeedbackWork;
use crate::plan::pieces::argument_words;
use crate::plan::{Call, Indices, Planner, Slice};
use crate::rules::{BindingPoint, Topology};
use crate::types::{BufferRole, Error, Target, Unsupported, require};

/// The commands that a draw which kernels look at may add, for [`Plan::check_room`](crate::plan::Plan::check_room).
pub(super) const INSPECTED_DRAW_COMMANDS: u64 = 48;

/// The scan of a strip has three levels, which a list of this many bytes stays well within.
const MAX_STRIP_LIST_BYTES: u64 = 12 << 25;

/// The targets that count a draw's primitives and vertices, before any geometry stage.
#[derive(Clone, Copy, Debug)]
pub(super) struct InputTargets {
    pub primitives: &'static [Target],
    pub vertices: &'static [Target],
}

/// The vertices or indices, and the instances, that a draw's buffers hold. `u32::MAX` is no limit.
#[derive(Clone, Copy, Debug)]
pub(super) struct Limits {
    pub elements: u32,
    pub instances: u32,
}

impl Limits {
    const NONE: Self = Self { elements: u32::MAX, instances: u32::MAX };
}

/// A draw that the pass and its buffers allow.
#[derive(Debug)]
pub(crate) struct ValidDraw {
    pub(super) call: Call,
    /// Absent if its pipeline was imported.
    pub(super) topology: Option<Topology>,
    pub(super) has_geometry: bool,
    /// Its pipeline has targets, and rasterizer discard is off.
    pub(super) is_visible: bool,
    /// Present if a query counts its input.
    pub(super) input: Option<InputTargets>,
    pub(super) limits: Limits,
    /// Whether a kernel may read its arguments from the caller's buffer.
    pub(super) fetches_arguments: bool,
    /// Present if a kernel reads its indices.
    pub(super) indices: Option<Indices>,
    /// Present if it is captured, or has a geometry stage.
    pub(super) feedback: Option<FeedbackWork>,
    /// About what it adds to the plan.
    pub(in crate::plan) commands: u64,
}

impl ValidDraw {
    /// Whether it has kernels to itself.
    pub fn needs_kernels(&self) -> bool {
        self.feedback.is_some()
    }

    pub fn is_captured(&self) -> bool {
        self.feedback.as_ref().is_some_and(|feedback| feedback.captures)
    }

    /// Whether an index may restart a strip, so that only the GPU can count its primitives.
    pub(super) fn may_restart(&self) -> bool {
        self.call.is_indexed() && self.topology.is_some_and(|topology| topology.strip)
    }
}

impl Planner {
    pub fn validate_draw(&self, call: Call) -> Result<ValidDraw, Error> {
        let (attachments, pipeline) = self.draw_state()?;
        let (rewritable, has_geometry) = (pipeline.rewritable(), pipeline.has_geometry());
        let is_visible = pipeline.base().is_some() && !self.rasterizer_discard;
        if is_visible {
            attachments.check_any()?;
        }
        self.check_excluded_buffers(rewritable, call)?;
        let feedback = self.validate_feedback(attachments, pipeline, call)?;
        let input = self.input_targets(has_geometry, is_visible);
        require(input.is_none() || rewritable.is_some(), || {
            Unsupported::Opaque("a query that counts primitives or vertices")
        })?;

        // These checks apply under any condition, so that no error depends on whether a result has arrived.
        let is_inspected =
            input.is_some() || feedback.is_some() || self.is_conditional() || matches!(call, Call::Captured { .. });
        let limits = if is_inspected || !is_visible { self.buffer_limits(rewritable, call)? } else { Limits::NONE };
        if is_inspected {
            self.check_arguments(call)?;
        }
        let topology = rewritable.map(Rewritable::topology);
        let is_strip = topology.is_some_and(|topology| topology.strip);
        let reads_indices = call.is_indexed() && (feedback.is_some() || (input.is_some() && is_strip));
        let indices = reads_indices.then(|| self.readable_indices(call, is_strip && feedback.is_some())).transpose()?;
        if let (Some(feedback), Some(indices)) = (&feedback, indices) {
            self.check_shared_indices(feedback, indices, is_strip)?;
        }
        let commands = if is_inspected { INSPECTED_DRAW_COMMANDS * u64::from(call.draws()) } else { 1 };
        self.plan.check_room(commands)?;

        let fetches_arguments = is_inspected && call.direct().is_none();
        Ok(ValidDraw {
            call,
            topology,
            has_geometry,
            is_visible,
            input,
            limits,
            fetches_arguments,
            indices,
            feedback,
            commands,
        })
    }

    fn input_targets(&self, has_geometry: bool, is_visible: bool) -> Option<InputTargets> {
        // Where the hardware does not run the caller's vertex shader, each vertex counts as an invocation.
        let lacks_invocations =
            (has_geometry || !is_visible) && self.counts_statistics(&[Target::VertexShaderInvocations]);
        let targets = InputTargets {
            primitives: if has_geometry {
                &[Target::PrimitivesSubmitted, Target::GeometryShaderInvocations]
            } else if self.lacks_clipping_inputs(is_visible) {
                &[Target::PrimitivesSubmitted, Target::PrimitivesGenerated, Target::ClippingInputPrimitives]
            } else {
                &[Target::PrimitivesSubmitted, Target::PrimitivesGenerated]
            },
            vertices: if lacks_invocations {
                &[Target::VerticesSubmitted, Target::VertexShaderInvocations]
            } else {
                &[Target::VerticesSubmitted]
            },
        };
        let counting = self.counting.bits() & !BindingPoint::OCCLUSION.bit();
        (counting != 0 && counting & (bits(targets.primitives) | bits(targets.vertices)) != 0).then_some(targets)
    }

    /// Whether the library must count the primitives that reach clipping. The hardware never sees those of a pipeline
    /// that only captures.
    pub(in crate::plan) fn lacks_clipping_inputs(&self, is_visible: bool) -> bool {
        !is_visible && !self.rasterizer_discard && self.counts_statistics(&[Target::ClippingInputPrimitives])
    }

    /// The limits that the bound buffers set. wgpu will not see this draw as it was made, so a direct one
    /// is checked against them here.
    pub(super) fn buffer_limits(&self, pipeline: Option<&Rewritable>, call: Call) -> Result<Limits, Error> {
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

    /// Checks that a kernel can read the draw's arguments.
    fn check_arguments(&self, call: Call) -> Result<(), Error> {
        let Call::Indirect { source, count, count_source, indexed } = call else { return Ok(()) };
        let bytes = 4 * u64::from(argument_words(indexed)) * u64::from(count);
        self.check_indirect(BufferRole::Indirect, source.slice(bytes))?;
        count_source.map_or(Ok(()), |source| self.check_indirect(BufferRole::DrawCount, source.slice(4)))
    }

    pub(in crate::plan) fn check_indirect(&self, role: BufferRole, slice: Slice) -> Result<(), Error> {
        let buffer = self.handles.buffer(slice.buffer);
        role.check_usage(buffer, BufferUsages::INDIRECT)?;
        role.check_range(buffer, slice.offset, slice.size)?;
        role.check_readable(buffer)
    }

    /// A slice grown to whole words, if a kernel can read that.
    pub(in crate::plan) fn readable_words(&self, role: BufferRole, slice: Slice) -> Result<Slice, Error> {
        let buffer = self.handles.buffer(slice.buffer);
        role.check_readable(buffer)?;
        let (offset, end) = (slice.offset & !3, slice.end().next_multiple_of(4));
        require(end <= buffer.size(), || Error::Misaligned { buffer: role, value: buffer.size() })?;
        require(end - offset <= self.capabilities.max_readable_bytes(), || Unsupported::RangeTooLarge(role))?;
        Ok(Slice { offset, size: end - offset, ..slice })
    }

    /// The indices that a draw may use, if a kernel can read them, and turn them into a list if it `makes_list`.
    fn readable_indices(&self, call: Call, makes_list: bool) -> Result<Indices, Error> {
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
        let fits = indices.list_bytes() <= self.capabilities.max_readable_bytes().min(MAX_STRIP_LIST_BYTES);
        require(fits || !makes_list, || Unsupported::RangeTooLarge(BufferRole::Index))?;
        Ok(indices)
    }
}
