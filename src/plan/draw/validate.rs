//! Checks a draw against GL's rules, the pass and the caller's buffers.

use crate::pipeline::Rewritable;
use crate::plan::counting::bits;
use crate::plan::feedback::FeedbackWork;
use crate::plan::recorder::Limits;
use crate::plan::{Call, Indices, Planner};
use crate::rules::{BindingPoint, Topology};
use crate::types::{Error, Target, Unsupported, require};

/// How many commands a draw counts as, against the limit on unsubmitted ones, if a kernel may look at it.
pub(super) const INSPECTED_DRAW_COMMANDS: u64 = 48;

/// The targets that count a draw's primitives and vertices, before any geometry stage.
#[derive(Clone, Copy, Debug)]
pub(super) struct InputTargets {
    pub primitives: &'static [Target],
    pub vertices: &'static [Target],
}

/// A draw that GL's rules, the pass and its buffers allow.
#[derive(Debug)]
pub(crate) struct ValidDraw {
    pub(super) call: Call,
    /// `None` if its pipeline was imported.
    pub(super) topology: Option<Topology>,
    pub(super) has_geometry: bool,
    /// Its pipeline has targets, and rasterizer discard is off.
    pub(super) is_visible: bool,
    /// Present if a query counts its primitives or vertices.
    pub(super) input: Option<InputTargets>,
    pub(super) limits: Limits,
    /// Whether a kernel may read its arguments from the caller's buffer.
    pub(super) fetches_arguments: bool,
    /// Present if a kernel reads its indices.
    pub(super) indices: Option<Indices>,
    /// Present if it is captured, or has a geometry stage.
    pub(super) feedback: Option<FeedbackWork>,
    /// About how many commands it adds to the plan.
    pub commands: u64,
}

impl ValidDraw {
    pub(super) fn new(call: Call, planner: &Planner) -> Result<Self, Error> {
        let (Planner { recorder, conditions, .. }, capture) = (planner, planner.capture());
        let state @ (attachments, pipeline) = recorder.draw_state()?;
        if let Some(capture) = capture {
            planner.feedback.check_draw(capture, pipeline, call)?;
        }
        let (rewritable, has_geometry) = (pipeline.rewritable(), pipeline.has_geometry());
        let is_visible = pipeline.base().is_some() && !recorder.rasterizer_discard;
        if is_visible {
            attachments.check_any()?;
        }
        planner.feedback.check_excluded_buffers(rewritable, call, recorder)?;
        let feedback = FeedbackWork::new(call, state, (capture, planner.feedback.provoking_vertex), recorder, || {
            counts_clipping(is_visible, planner)
        })?;
        let input = input_targets(has_geometry, is_visible, planner);
        require(input.is_none() || rewritable.is_some(), || {
            Unsupported::Opaque("a query that counts primitives or vertices")
        })?;

        // These checks apply under any condition, so that no error depends on whether a result has arrived.
        let is_inspected =
            input.is_some() || feedback.is_some() || conditions.is_in_force() || matches!(call, Call::Captured { .. });
        let limits = if is_inspected || !is_visible { recorder.buffer_limits(rewritable, call)? } else { Limits::NONE };
        if is_inspected {
            recorder.check_arguments(call)?;
        }
        let topology = rewritable.map(Rewritable::topology);
        let is_strip = topology.is_some_and(|topology| topology.strip);
        let reads_indices = call.is_indexed() && (feedback.is_some() || (input.is_some() && is_strip));
        let listed = topology.filter(|_| is_strip && feedback.is_some());
        let indices = reads_indices.then(|| recorder.readable_indices(call, listed)).transpose()?;
        if let (Some(feedback), Some(indices)) = (&feedback, indices) {
            feedback.check_indices(indices, recorder.capabilities.max_readable_bytes())?;
        }
        let commands = if is_inspected { INSPECTED_DRAW_COMMANDS * u64::from(call.draws()) } else { 1 };
        recorder.plan.check_room(commands)?;

        let fetches_arguments = is_inspected && call.direct().is_none();
        Ok(Self {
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

    /// Whether an index may restart a strip, so that only the GPU can count the draw's primitives.
    pub(super) fn may_restart(&self) -> bool {
        self.call.is_indexed() && self.topology.is_some_and(|topology| topology.strip)
    }

    /// The most primitives that it can send to the rasterizer, if the CPU knows.
    pub(super) fn max_primitives(&self) -> Option<u64> {
        match &self.feedback {
            Some(feedback) => feedback.max_primitives(),
            None => Some(self.call.direct()?.primitives(self.topology?)),
        }
    }
}

/// `None` if no active query counts the draw's input.
fn input_targets(has_geometry: bool, is_visible: bool, planner: &Planner) -> Option<InputTargets> {
    // Where the hardware does not run the caller's vertex shader, each vertex counts as one invocation.
    let counts_invocations =
        (has_geometry || !is_visible) && planner.counting.counts_statistics(&[Target::VertexShaderInvocations]);
    let targets = InputTargets {
        // The kernels of a geometry stage count its primitives.
        primitives: if has_geometry {
            &[]
        } else if counts_clipping(is_visible, planner) {
            &[Target::PrimitivesSubmitted, Target::PrimitivesGenerated, Target::ClippingInputPrimitives]
        } else {
            &[Target::PrimitivesSubmitted, Target::PrimitivesGenerated]
        },
        vertices: if counts_invocations {
            &[Target::VerticesSubmitted, Target::VertexShaderInvocations]
        } else {
            &[Target::VerticesSubmitted]
        },
    };
    let counting = planner.counting.bits() & !BindingPoint::OCCLUSION.bit();
    (counting != 0 && counting & (bits(targets.primitives) | bits(targets.vertices)) != 0).then_some(targets)
}

/// Whether the library must count the primitives that reach clipping. It must for a pipeline that only captures,
/// whose draws the hardware never sees.
fn counts_clipping(is_visible: bool, Planner { recorder, counting, .. }: &Planner) -> bool {
    !is_visible && !recorder.rasterizer_discard && counting.counts_statistics(&[Target::ClippingInputPrimitives])
}
