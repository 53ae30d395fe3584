//! Shortcuts for the draws that make up most frames: plain ones, proxies, and the draws that depend on proxies.
//!
//! A shortcut records what the four steps would, in a fraction of their time, and a test keeps it so. The one difference
//! is that a plain draw of nothing is still handed to wgpu. A draw that is unusual in any way, or must be refused, is
//! left to the four steps.

use super::validate::INSPECTED_DRAW_COMMANDS;
use crate::pipeline::RenderPipeline;
use crate::plan::{Call, Direct, Op, Planner};
use crate::rules::BindingPoint;
use crate::types::Error;

/// Whether nothing counts, skips or captures the next draw.
#[inline(always)]
pub(super) fn is_plain(planner: &Planner) -> bool {
    planner.counting.bits() == 0 && !planner.conditions.is_in_force() && is_ordinary(planner)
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
    if !(is_ordinary(planner) && planner.recorder.plan.check_room(INSPECTED_DRAW_COMMANDS).is_ok()) {
        return false;
    }
    match (planner.counting.bits(), planner.conditions.is_in_force()) {
        (bits, false) if bits == BindingPoint::OCCLUSION.bit() => try_record_proxy(planner, direct),
        (0, true) => try_record_conditional(planner, direct),
        _ => false,
    }
}

/// Whether only the context's queries and its condition have a say in the next draw, and it needs no admission.
#[inline(always)]
fn is_ordinary(planner: &Planner) -> bool {
    planner.recorder.is_draw_ordinary()
        && planner.capture().is_none()
        && !planner.feedback.excludes_any()
        && planner.recorder.plan.is_quiet()
}

/// Records a draw that needs only an occlusion slot in the open piece.
#[inline]
fn try_record_proxy(Planner { recorder, counting, .. }: &mut Planner, direct: Direct) -> bool {
    let Some(target) = counting.occlusion_target() else { return false };
    let fits = !recorder.capabilities.emulates(target)
        && recorder.attachments().is_some_and(|attachments| attachments.multiview_mask().is_none())
        && recorder.plan.has_occlusion_slot();
    if fits {
        let cell = recorder.plan.open_occlusion();
        counting.add_cell(BindingPoint::OCCLUSION, cell, &recorder.plan);
        recorder.plan.journal.note(|| super::remarks::BY_HARDWARE);
        recorder.plan.push_work(Op::Draw(Call::Direct(direct)));
    }
    fits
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
