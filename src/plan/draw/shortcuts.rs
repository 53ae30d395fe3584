//! Shortcuts for the draws that make up most frames: plain ones, simply counted ones, and conditional ones.
//!
//! A shortcut records what the four steps would, in a fraction of their time, and a test keeps it so. The one difference
//! is that a plain draw of nothing is still handed to wgpu. A draw that is unusual in any way, or must be refused, is
//! left to the four steps.

use super::validate::INSPECTED_DRAW_COMMANDS;
use crate::pipeline::RenderPipeline;
use crate::plan::counting::bits;
use crate::plan::{Call, Direct, Op, Planner};
use crate::rules::BindingPoint;
use crate::types::{Error, Target};

const OCCLUSION: u32 = BindingPoint::OCCLUSION.bit();
/// The targets whose counts the CPU can work out from a direct draw's arguments.
const INPUT: u32 = bits(&[Target::PrimitivesSubmitted, Target::PrimitivesGenerated, Target::VerticesSubmitted]);

/// Whether nothing counts, skips or captures the next draw.
#[inline(always)]
pub(super) fn is_plain(planner: &Planner) -> bool {
    planner.counting.bits() == 0 && !planner.conditions.is_in_force() && is_ordinary(planner, false)
}

#[inline(always)]
pub(super) fn record_plain(planner: &mut Planner, call: Call) -> Result<(), Error> {
    planner.recorder.plan.check_room(1)?;
    planner.recorder.plan.push_work(Op::Draw(call));
    Ok(())
}

/// Records a draw that is not plain, if there is a shortcut for it. Returns whether there was.
#[inline]
pub(super) fn try_record(planner: &mut Planner, call: Call) -> bool {
    // Three vertices are a whole primitive in any topology.
    let Call::Direct(direct @ Direct { count: 3.., instances: 1.., .. }) = call else { return false };
    let counted = planner.counting.bits();
    let has_room = planner.recorder.plan.check_room(INSPECTED_DRAW_COMMANDS).is_ok();
    if !(is_ordinary(planner, counted & OCCLUSION != 0) && has_room) {
        return false;
    }
    match planner.conditions.is_in_force() {
        false => counted & !(OCCLUSION | INPUT) == 0 && try_record_counted(planner, direct),
        true => counted == 0 && try_record_conditional(planner, direct),
    }
}

/// Whether only the context's queries and its condition have a say in the next draw, and it needs no admission.
#[inline(always)]
fn is_ordinary(planner: &Planner, counts_samples: bool) -> bool {
    planner.recorder.is_draw_ordinary()
        && planner.capture().is_none()
        && !planner.feedback.excludes_any()
        && planner.recorder.plan.is_quiet()
        && (counts_samples || !planner.recorder.plan.is_occlusion_open())
}

/// Records a draw whose samples the hardware counts, or whose primitives and vertices the CPU counts, or both.
#[inline]
fn try_record_counted(Planner { recorder, counting, .. }: &mut Planner, direct: Direct) -> bool {
    let (call, occlusion) = (Call::Direct(direct), counting.occlusion_target());
    let has_slot = |target: Target| {
        !recorder.capabilities.emulates(target)
            && recorder.attachments().is_some_and(|attachments| attachments.multiview_mask().is_none())
            && (recorder.plan.is_occlusion_open() || recorder.plan.has_occlusion_slot())
    };
    if !occlusion.is_none_or(has_slot) {
        return false;
    }
    if counting.bits() & INPUT != 0 {
        let Some(pipeline) = recorder.pipeline().and_then(RenderPipeline::rewritable) else { return false };
        let topology = pipeline.topology();
        if (topology.strip && call.is_indexed()) || recorder.buffer_limits(Some(pipeline), call).is_err() {
            return false;
        }
        let primitives = direct.primitives(topology);
        counting.add_amount(BindingPoint::of(Target::PrimitivesSubmitted, 0), primitives);
        counting.add_amount(BindingPoint::of(Target::PrimitivesGenerated, 0), primitives);
        counting.add_amount(BindingPoint::of(Target::VerticesSubmitted, 0), direct.vertices());
    }
    if occlusion.is_some() {
        if !recorder.plan.is_occlusion_open() {
            let cell = recorder.plan.open_occlusion();
            counting.add_cell(BindingPoint::OCCLUSION, cell, &recorder.plan);
        }
        recorder.plan.journal.note(|| super::remarks::BY_HARDWARE);
    }
    recorder.plan.push_work(Op::Draw(call));
    true
}

/// Records a conditional draw that becomes an indirect one, and needs no break.
#[inline]
fn try_record_conditional(planner: &mut Planner, direct: Direct) -> bool {
    let Some(verdict) = planner.verdict().ok().filter(|verdict| verdict.is_pending()) else { return false };
    let Planner { recorder, counting, conditions, .. } = planner;
    let pipeline = recorder.pipeline().and_then(RenderPipeline::rewritable);
    let fits = verdict.piece() != recorder.plan.piece_number()
        && !recorder.plan.is_alternating(verdict.piece())
        && !recorder.plan.expects_tally()
        && direct.first_instance == 0
        && !recorder.capabilities.indirect_loses_built_ins
        && recorder.buffer_limits(pipeline, Call::Direct(direct)).is_ok();
    if fits {
        let call = conditions.skippable_call(direct, verdict, recorder, counting);
        recorder.push_draw(call);
    }
    fits
}
