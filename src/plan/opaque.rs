//! Draws that the library cannot see into: wgpu's render bundles, mesh draws, and those in a lent pass.

use super::counting::bits;
use super::pieces::{Needs, Work};
use super::recorder::push;
use super::{MeshCall, Op, Planner, Verdict};
use crate::pipeline::Changes;
use crate::types::{DRAW_STATISTICS, Error, Target, Unsupported, require};

/// How such a draw is carried out. It is never skipped on the GPU.
pub(super) struct OpaqueRoute {
    verdict: Verdict,
    needs: Needs,
}

impl Planner {
    /// Each bundle comes with what it may do to depth and stencil.
    pub fn execute_bundles<'a>(
        &mut self,
        bundles: impl Iterator<Item = (&'a wgpu::RenderBundle, Changes)>,
    ) -> Result<(), Error> {
        let route = route_opaque(Unsupported::Opaque, self)?;
        for (bundle, changes) in bundles {
            if let Some(route) = &route {
                let bundle = push(&mut self.recorder.handles.bundles, bundle.clone());
                route.record(Op::ExecuteBundle { bundle, changes }, self);
            }
            self.recorder.note_bundle();
        }
        Ok(())
    }

    pub fn draw_mesh_tasks(&mut self, call: MeshCall) -> Result<(), Error> {
        self.recorder.draw_state()?;
        if let Some(route) = route_opaque(Unsupported::Opaque, self)? {
            route.record(Op::DrawMeshTasks(call), self);
        }
        Ok(())
    }

    /// Marks where the wgpu pass is lent, and returns true, unless its draws are skipped. The plan must be encoded next.
    pub fn lend(&mut self) -> Result<bool, Error> {
        let Some(mut route) = route_opaque(Unsupported::LentPass, self)? else { return Ok(false) };
        // The borrower may begin an occlusion query, which must not land in a set of ours.
        route.needs.work = route.needs.work.map(|work| Work { callers_set: !work.occlusion, ..work });
        self.recorder.check_admission(&route.needs)?;
        route.record(Op::Lend, self);
        Ok(true)
    }
}

/// Routes such a draw, or gives the `refusal` where an answer would not be exact. `None` if the draw is skipped.
pub(super) fn route_opaque(
    refusal: fn(&'static str) -> Unsupported,
    planner: &Planner,
) -> Result<Option<OpaqueRoute>, Error> {
    let Planner { recorder, counting, .. } = planner;
    let attachments = recorder.attachments().ok_or(Error::PassEnded)?;
    recorder.plan.check_room(1)?;
    let input = const { bits(&[Target::PrimitivesGenerated, Target::PrimitivesSubmitted, Target::VerticesSubmitted]) };
    require(counting.bits() & input == 0, || refusal("a query that counts primitives or vertices"))?;
    require(planner.capture().is_none(), || refusal("transform feedback"))?;
    let (work, emulated) = counting.hardware_counts(attachments, DRAW_STATISTICS)?;
    let mut verdict = planner.verdict()?;
    if recorder.rasterizer_discard {
        recorder.callers_queries().check_unrasterized_draw()?;
    }
    if verdict == Verdict::Skip || recorder.rasterizer_discard {
        return Ok(None);
    }
    require(emulated.is_none(), || refusal("emulated sample counting"))?;
    if verdict.is_pending() {
        verdict = planner.run_unskipped(refusal("a condition that waits for a pending result"))?;
    }
    attachments.check_any()?;
    let needs = Needs::new(wgpu::BufferUsages::all(), Some(work));
    recorder.check_admission(&needs)?;
    Ok(Some(OpaqueRoute { verdict, needs }))
}

impl OpaqueRoute {
    fn record(&self, op: Op, planner: &mut Planner) {
        planner.admit(&self.needs, self.verdict, DRAW_STATISTICS);
        planner.recorder.plan.push_work(op);
        if self.needs.work.is_some_and(|work| work.occlusion) {
            planner.recorder.plan.journal.note(|| super::draw::remarks::BY_HARDWARE);
        }
    }
}
