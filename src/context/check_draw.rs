//! Works out what a draw needs, and refuses it if that cannot be had. Nothing here changes state.

use wgpu::{BufferUsages, Features};

use super::conditions::Verdict;
use super::counting::{DRAW_STATISTICS, RASTER_STATISTICS, seats};
use crate::error::require;
use crate::feedback::FeedbackWork;
use crate::pipeline::{Details, Role, Variant};
use crate::plan::{Call, Indices, Needs, Op, Parts, Slice, TallyKind, TallyUse, Term, Work, argument_words, is_small};
use crate::record::Attachments;
use crate::rewrite::ExtraInput;
use crate::rules::Seat;
use crate::{BufferRole, Context, Error, RenderPipeline, Target, Unsupported};

/// A skipped draw of at most this many vertices is cheaper to run through a gate than to dispatch for.
const GATED_VERTICES: u64 = 256;

/// The targets that count a draw's primitives and vertices, before any geometry stage.
#[derive(Clone, Copy, Debug)]
pub(super) struct InputTargets {
    pub primitives: [Target; 2],
    pub vertices: &'static [Target],
}

/// How a draw whose condition is pending is skipped.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Skipping {
    /// It becomes an indirect draw, whose arguments a kernel zeroes.
    #[default]
    Indirect,
    /// The same, where an indirect draw must start at instance 0. Its instance buffers are bound further
    /// on, and a shader that reads its instance index gets the first from the vertex buffer in `slot`.
    FromInstanceZero { slot: Option<u32> },
    /// It stays direct. A vertex gate reads the condition's occlusion slot, so no kernel runs at all.
    VertexGate { slot: u32, term: Term },
}

/// How a draw's samples are counted in a tally.
#[derive(Clone, Copy, Debug)]
pub(super) struct Counted {
    pub kind: TallyKind,
    /// What one primitive adds to a texel, and what the whole draw can.
    pub per_primitive: u64,
    pub layers: Option<u64>,
    pub parts: Option<Parts>,
    pub writes_depth_stencil: bool,
}

/// How a draw runs in the pass.
#[derive(Debug, Default)]
pub(super) struct Raster {
    pub counted: Option<Counted>,
    pub skipping: Skipping,
    /// The variants for the pass and its shadow. Absent if the caller's own pipeline serves.
    pub pipelines: Option<(wgpu::RenderPipeline, Option<wgpu::RenderPipeline>)>,
    pub statistics: &'static [Target],
}

/// A draw that has passed every check.
#[derive(Debug)]
pub(super) struct CheckedDraw {
    pub call: Call,
    pub topology: Option<crate::rules::Topology>,
    pub verdict: Verdict,
    /// Present if a query counts its input.
    pub input: Option<InputTargets>,
    /// The vertices or indices, and the instances, that its buffers hold.
    pub limits: [u32; 2],
    pub indices: Option<Indices>,
    pub feedback: Option<FeedbackWork>,
    pub has_geometry: bool,
    pub needs: Needs,
    pub raster: Raster,
}

impl Context {
    #[inline(always)]
    pub(crate) fn draw(&mut self, call: Call) -> Result<(), Error> {
        let is_unwatched = self.has_plain_pipeline
            && self.counting_seats() == 0
            && !(self.is_conditional() || self.is_capturing() || self.switches.rasterizer_discard || self.is_lost())
            && self.recording.plan.is_quiet();
        if !is_unwatched {
            return self.watched_draw(call);
        }
        self.recording.plan.check_room(1)?;
        self.recording.plan.push_work(Op::Draw(call));
        Ok(())
    }

    pub(crate) fn watched_draw(&mut self, call: Call) -> Result<(), Error> {
        if let Some(draw) = self.check_draw(call)? {
            self.plan_draw(draw);
        }
        Ok(())
    }

    /// The open render pass, and its pipeline.
    pub(super) fn draw_state(&self) -> Result<(&Attachments, &RenderPipeline), Error> {
        self.check_alive()?;
        let attachments = self.recording.attachments().ok_or(Error::PassEnded)?;
        let pipeline = self.recording.pipeline().ok_or(Error::NoPipeline)?;
        pipeline.check_owner(&self.gpu)?;
        Ok((attachments, pipeline))
    }

    /// `None` if the draw is in order but has no effect.
    fn check_draw(&self, call: Call) -> Result<Option<CheckedDraw>, Error> {
        let (attachments, pipeline) = self.draw_state()?;
        let details = pipeline.details();
        let has_geometry = pipeline.has_geometry();
        let is_visible = pipeline.base().is_some() && !self.switches.rasterizer_discard;
        require(!is_visible || !attachments.is_empty(), || Error::NoAttachment("color or depth"))?;

        let feedback = self.check_feedback(pipeline, call)?;
        let input = self.input_targets(has_geometry, is_visible);
        require(input.is_none() || details.is_some(), || {
            Unsupported::Opaque("a query that counts primitives or vertices")
        })?;
        // What the GPU may do to a draw must not depend on whether a result happens to have arrived.
        let is_inspected =
            input.is_some() || feedback.is_some() || self.is_conditional() || matches!(call, Call::Captured { .. });
        let limits = if is_inspected || !is_visible { self.check_ranges(details, call)? } else { [u32::MAX; 2] };
        let fetches = is_inspected && self.check_arguments(call)?;
        let is_strip = details.is_some_and(|details| details.topology.strip);
        let reads_indices = call.is_indexed() && (feedback.is_some() || (input.is_some() && is_strip));
        let indices = reads_indices.then(|| self.check_indices(call, is_strip && feedback.is_some())).transpose()?;
        self.recording.plan.check_room(if is_inspected { 48 * u64::from(call.draws()) } else { 1 })?;

        let verdict = self.verdict()?;
        let is_empty = match call {
            Call::Direct(draw) => draw.count == 0 || draw.instances == 0,
            Call::Captured { instances, .. } => instances == 0,
            _ => call.draws() == 0,
        };
        if verdict == Verdict::Skip || is_empty {
            return Ok(None);
        }
        let mut reads = details.map_or(BufferUsages::all(), |details| details.traits.reads);
        reads.set(BufferUsages::INDEX, call.is_indexed());
        reads.set(BufferUsages::INDIRECT, call.direct().is_none());
        let needs = Needs {
            after_stage: verdict.stage(),
            fetches: fetches || indices.is_some() || feedback.is_some(),
            captures: feedback.as_ref().is_some_and(FeedbackWork::captures),
            scratch_bytes: feedback.as_ref().filter(|_| is_visible).map_or(0, FeedbackWork::scratch_bytes),
            ..Needs::new(if has_geometry { reads | BufferUsages::VERTEX } else { reads }, None)
        };
        let topology = details.map(|details| details.topology);
        let mut draw = CheckedDraw {
            call,
            topology,
            verdict,
            input,
            limits,
            indices,
            feedback,
            has_geometry,
            needs,
            raster: Raster::default(),
        };
        // A kernel that runs the vertex shader has its side effects already.
        let is_hidden = !is_visible
            && draw.feedback.is_none()
            && pipeline.base().is_some()
            && details.is_some_and(|details| details.traits.has_vertex_side_effects);
        if is_visible || is_hidden {
            require(!attachments.is_empty(), || Error::NoAttachment("color or depth"))?;
            self.check_raster(&mut draw, attachments, pipeline, is_hidden)?;
        }
        Ok((draw.needs.work.is_some() || input.is_some() || draw.feedback.is_some()).then_some(draw))
    }

    fn input_targets(&self, has_geometry: bool, is_visible: bool) -> Option<InputTargets> {
        // Where the hardware does not run the caller's vertex shader, each vertex counts as a run.
        let lacks_invocations =
            (has_geometry || !is_visible) && self.counts_statistics(&[Target::VertexShaderInvocations]);
        let targets = InputTargets {
            primitives: [
                Target::PrimitivesSubmitted,
                if has_geometry { Target::GeometryShaderInvocations } else { Target::PrimitivesGenerated },
            ],
            vertices: if lacks_invocations {
                &[Target::VerticesSubmitted, Target::VertexShaderInvocations]
            } else {
                &[Target::VerticesSubmitted]
            },
        };
        let counting = self.counting_seats() & !Seat::OCCLUSION.bit();
        (counting != 0 && counting & (seats(&targets.primitives) | seats(targets.vertices)) != 0).then_some(targets)
    }

    /// Returns the limits that the bound buffers set. wgpu will not see this draw as it was made,
    /// so a direct one is checked against them here.
    fn check_ranges(&self, details: Option<&Details>, call: Call) -> Result<[u32; 2], Error> {
        let mut limits = [u32::MAX; 2];
        let mut restrict = |axis: usize, limit: u32, role: BufferRole| {
            limits[axis] = limits[axis].min(limit);
            let end =
                call.direct().map_or(0, |draw| [draw.first + draw.count, draw.first_instance + draw.instances][axis]);
            require(end <= limit, || Error::BufferOverrun(role))
        };
        for (slot, layout) in details.iter().flat_map(|details| &details.vertex_layouts) {
            let role = BufferRole::Vertex(*slot);
            let elements =
                layout.elements_in(self.recording.vertex_buffer(*slot).ok_or(Error::MissingBuffer(role))?.size);
            match layout.step_mode {
                wgpu::VertexStepMode::Instance => restrict(1, elements, role)?,
                wgpu::VertexStepMode::Vertex if !call.is_indexed() => restrict(0, elements, role)?,
                wgpu::VertexStepMode::Vertex => {}
            }
        }
        if call.is_indexed() {
            let (slice, format) = self.recording.index_buffer().ok_or(Error::MissingBuffer(BufferRole::Index))?;
            restrict(
                0,
                (slice.size / u64::from(format.byte_size())).min((u32::MAX - 1).into()) as u32,
                BufferRole::Index,
            )?;
        }
        Ok(limits)
    }

    /// Checks that a kernel can read the draw's arguments. Returns whether they lie in a buffer.
    fn check_arguments(&self, call: Call) -> Result<bool, Error> {
        if let Call::Indirect { source, count, count_source, indexed } = call {
            self.check_indirect(
                BufferRole::Indirect,
                source.slice(4 * u64::from(argument_words(indexed)) * u64::from(count)),
            )?;
            count_source.map_or(Ok(()), |source| self.check_indirect(BufferRole::DrawCount, source.slice(4)))?;
        }
        Ok(call.direct().is_none())
    }

    pub(super) fn check_indirect(&self, role: BufferRole, slice: Slice) -> Result<(), Error> {
        let buffer = self.recording.handles.buffer(slice.buffer);
        role.check_usage(buffer, BufferUsages::INDIRECT)?;
        role.check_range(buffer, slice.offset, slice.size)?;
        role.check_readable(buffer)
    }

    /// Checks that a kernel can read a slice. Returns it grown to whole words.
    pub(crate) fn check_kernel_reads(&self, role: BufferRole, slice: Slice) -> Result<Slice, Error> {
        let buffer = self.recording.handles.buffer(slice.buffer);
        role.check_readable(buffer)?;
        let (offset, end) = (slice.offset & !3, slice.end().next_multiple_of(4));
        require(end <= buffer.size(), || Error::Misaligned { buffer: role, value: buffer.size() })?;
        require(end - offset <= self.capabilities().max_readable_bytes(), || Unsupported::RangeTooLarge(role))?;
        Ok(Slice { offset, size: end - offset, ..slice })
    }

    fn check_indices(&self, call: Call, makes_list: bool) -> Result<Indices, Error> {
        let (bound, format) = self.recording.index_buffer().ok_or(Error::MissingBuffer(BufferRole::Index))?;
        let size = u64::from(format.byte_size());
        require(bound.offset.is_multiple_of(size), || Error::Misaligned {
            buffer: BufferRole::Index,
            value: bound.offset,
        })?;
        let used = call.direct().map_or(bound, |draw| Slice {
            offset: bound.offset + size * u64::from(draw.first),
            size: size * u64::from(draw.count),
            ..bound
        });
        let indices =
            Indices { slice: self.check_kernel_reads(BufferRole::Index, used)?, origin: bound.offset, wide: size == 4 };
        // The scan of a strip has three levels, which 2^25 indices stay well within.
        let fits = indices.list_bytes() <= self.capabilities().max_readable_bytes().min(12 << 25);
        require(fits || !makes_list, || Unsupported::RangeTooLarge(BufferRole::Index))?;
        Ok(indices)
    }

    /// What counts a command that the rasterizer sees, unless that is a tally.
    pub(super) fn check_hardware_counts(
        &self,
        attachments: &Attachments,
        statistics: &[Target],
    ) -> Result<(Work, Option<Target>), Error> {
        let occlusion = self
            .queries
            .active(Seat::OCCLUSION)
            .filter(|_| !self.switches.counting_suspended)
            .map(|active| active.target);
        let emulated = occlusion.filter(|&target| self.capabilities().emulates(target));
        let work = Work {
            tally: TallyUse::None,
            occlusion: occlusion != emulated,
            statistics: self.counts_statistics(statistics),
        };
        require(attachments.multiview_mask.is_none() || !(occlusion.is_some() || work.statistics), || {
            Unsupported::Multiview
        })?;
        Ok((work, emulated))
    }

    fn check_raster(
        &self,
        draw: &mut CheckedDraw,
        attachments: &Attachments,
        pipeline: &RenderPipeline,
        is_hidden: bool,
    ) -> Result<(), Error> {
        let primitives = match (&draw.feedback, draw.call.direct(), draw.topology) {
            (Some(feedback), ..) if draw.has_geometry => feedback.max_emitted(),
            (_, Some(direct), Some(topology)) => {
                Some(u64::from(topology.primitives_in(direct.count)) * u64::from(direct.instances))
            }
            _ => None,
        };
        draw.raster.statistics = if draw.has_geometry { RASTER_STATISTICS } else { DRAW_STATISTICS };
        let (mut work, emulated) = if is_hidden {
            (Work::default(), None)
        } else {
            self.check_hardware_counts(attachments, draw.raster.statistics)?
        };
        // Some drivers leave an old value in a slot in which nothing was drawn.
        work.occlusion &= primitives != Some(0);
        draw.needs.work = Some(work);
        if let Some(target) = emulated.filter(|_| primitives != Some(0)) {
            let details = pipeline.details().ok_or(Unsupported::Opaque("emulated sample counting"))?;
            draw.raster.counted = Some(self.check_tally(draw, attachments, details, target, primitives)?);
        }
        let mut variant = Variant { hidden: is_hidden, ..Variant::default() };
        if draw.verdict.is_pending() && !draw.has_geometry {
            (draw.raster.skipping, variant.extra) = self.check_skipping(draw, pipeline, work, variant)?;
        }

        let (mut variant, shadow) =
            draw.raster.counted.map_or((variant, None), |counted| variant.counting(counted.kind));
        // Each draw of a multi-draw with a geometry stage is admitted by itself, and may come after a break.
        let is_one_part = !draw.has_geometry || draw.call.draws() == 1;
        if draw.raster.counted.is_none()
            && is_one_part
            && let Some(kind) = self.recording.plan.idle_tally(&draw.needs)
            && pipeline.details().is_some_and(|details| details.traits.attachable().contains(&kind.encoding))
        {
            variant.tally = Some((kind.encoding, Role::Idle));
            draw.needs.work = Some(Work { tally: TallyUse::Idle, ..work });
        }
        let is_special = shadow.is_some() || draw.has_geometry || draw.raster.skipping != Skipping::Indirect;
        if is_special || variant != Variant::default() {
            draw.raster.pipelines =
                Some((pipeline.variant(variant)?, shadow.map(|shadow| pipeline.variant(shadow)).transpose()?));
        }
        Ok(())
    }

    fn check_tally(
        &self,
        draw: &CheckedDraw,
        attachments: &Attachments,
        details: &Details,
        target: Target,
        primitives: Option<u64>,
    ) -> Result<Counted, Error> {
        let traits = &details.traits;
        require(attachments.size.is_some(), || Unsupported::UnknownAttachmentSize)?;
        let in_lane =
            primitives.map(|primitives| primitives.saturating_mul(traits.layers_per_primitive * traits.lane_scale()));
        let kind = traits.tally(is_small(in_lane, self.occlusion_layers))?;
        if kind.shadow && traits.writes_depth_stencil {
            self.check_depth_copy(attachments)?;
        }
        let is_packed = kind.encoding == crate::plan::Encoding::Packed;
        let per_primitive = traits.layers_per_primitive * if is_packed { traits.lane_scale() } else { 1 };
        let capacity = kind.encoding.capacity();
        // A boolean needs no more than a count that is not zero.
        let layers = primitives
            .map(|primitives| primitives.saturating_mul(per_primitive))
            .filter(|_| is_packed || !target.is_boolean());
        let mut counted =
            Counted { kind, per_primitive, layers, parts: None, writes_depth_stencil: traits.writes_depth_stencil };
        if layers > Some(capacity) {
            // Where a strip restarts is known only to the GPU, and decides the winding after a cut.
            let within_instance = !(traits.reads_primitive_index || (details.topology.strip && draw.call.is_indexed()));
            let direct = draw.call.direct().filter(|_| !draw.has_geometry);
            counted.parts = direct.and_then(|direct| {
                Parts::new(direct, details.topology, (capacity / per_primitive) as u32, within_instance)
            });
            counted.layers = None;
        }
        Ok(counted)
    }

    fn check_depth_copy(&self, attachments: &Attachments) -> Result<(), Error> {
        let Some(texture) = attachments.depth_texture() else { return Ok(()) };
        let is_copyable =
            texture.usage().intersects(wgpu::TextureUsages::COPY_SRC | wgpu::TextureUsages::TRANSIENT_ATTACHMENT);
        let is_whole = texture.mip_level_count() == 1 && texture.depth_or_array_layers() == 1;
        require(self.capabilities().backend != wgpu::Backend::Gl, || {
            Unsupported::DepthCopy("wgpu's GL backend cannot copy them")
        })?;
        require(is_copyable, || Unsupported::DepthCopy("their texture lacks COPY_SRC"))?;
        require(is_whole, || Unsupported::DepthCopy("their texture has several layers or mip levels"))
    }

    /// Decides how a pending draw is skipped, and what its vertex shader must read for that.
    fn check_skipping(
        &self,
        draw: &CheckedDraw,
        pipeline: &RenderPipeline,
        work: Work,
        variant: Variant,
    ) -> Result<(Skipping, Option<ExtraInput>), Error> {
        let Some(direct) = draw.call.direct() else { return Ok((Skipping::Indirect, None)) };
        let room = pipeline.details().and_then(|details| details.traits.gate);
        let is_cut = draw.raster.counted.is_some_and(|counted| counted.parts.is_some());
        if (direct.first_instance != 0 || (is_cut && direct.instances > 1))
            && !self.capabilities().has(Features::INDIRECT_FIRST_INSTANCE)
        {
            if !pipeline.details().ok_or(Unsupported::FirstInstance)?.traits.reads_instance_index {
                return Ok((Skipping::FromInstanceZero { slot: None }, None));
            }
            let slot = Some(room.ok_or(Unsupported::FirstInstance)?.slot);
            return Ok((Skipping::FromInstanceZero { slot }, Some(ExtraInput::FirstInstance)));
        }
        let is_simple = draw.input.is_none()
            && draw.feedback.is_none()
            && draw.raster.counted.is_none()
            && !work.statistics
            && !variant.hidden;
        if let Some(room) = room.filter(|room| room.is_invariant && is_simple)
            && u64::from(direct.count) * u64::from(direct.instances) <= GATED_VERTICES
            && self.recording.plan.is_alternating(draw.verdict.stage())
            && let Some((term, inverted)) = self.sole_condition_term()
            && let extra = Some(ExtraInput::Gate { inverted })
            && pipeline.variant(Variant { extra, ..variant }).is_ok()
        {
            return Ok((Skipping::VertexGate { slot: room.slot, term }, extra));
        }
        Ok((Skipping::Indirect, None))
    }
}
