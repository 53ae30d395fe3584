//! Draws that the library cannot see into: wgpu's render bundles, mesh draws, and those in a lent pass.

use super::condition::Verdict;
use super::counting::bits;
use super::handles::push;
use super::pieces::{Needs, Work};
use super::{Grid, Op, Planner};
use crate::pipeline::Changes;
use crate::types::{DRAW_STATISTICS, Error, Target, Unsupported, require};

impl Planner {
    /// Each comes with what it may do to depth and stencil.
    pub fn execute_bundles<'a>(
        &mut self,
        bundles: impl Iterator<Item = (&'a wgpu::RenderBundle, Changes)>,
    ) -> Result<(), Error> {
        let needs = self.route_opaque(Unsupported::Opaque)?;
        for (bundle, changes) in bundles {
            if let Some(needs) = &needs {
                let bundle = push(&mut self.handles.bundles, bundle.clone());
                self.record_opaque(needs, Op::ExecuteBundle { bundle, changes });
            }
            self.passes.note_bundle();
        }
        Ok(())
    }

    pub fn draw_mesh_tasks(&mut self, grid: Grid) -> Result<(), Error> {
        self.draw_state()?;
        if let Some(needs) = self.route_opaque(Unsupported::Opaque)? {
            self.record_opaque(&needs, Op::DrawMeshTasks(grid));
        }
        Ok(())
    }

    /// Marks where the wgpu pass is lent, unless its draws are skipped. The plan must be encoded next.
    pub fn lend(&mut self) -> Result<bool, Error> {
        let Some(mut needs) = self.route_opaque(Unsupported::LentPass)? else { return Ok(false) };
        // The borrower may begin an occlusion query, which must not land in a set of ours.
        needs.work = needs.work.map(|work| Work { callers_set: !work.occlusion, ..work });
        self.check_callers_queries(&needs)?;
        self.record_opaque(&needs, Op::Lend);
        Ok(true)
    }

    /// Refuses such a command where the answer would not be exact. Returns what it needs, or `None` to skip it.
    pub(super) fn route_opaque(&self, refusal: fn(&'static str) -> Unsupported) -> Result<Option<Needs>, Error> {
        let attachments = self.attachments().ok_or(Error::PassEnded)?;
        self.plan.check_room(1)?;
        let input =
            const { bits(&[Target::PrimitivesGenerated, Target::PrimitivesSubmitted, Target::VerticesSubmitted]) };
        require(self.counting.bits() & input == 0, || refusal("a query that counts primitives or vertices"))?;
        require(!self.is_capturing(), || refusal("transform feedback"))?;
        let (work, emulated) = self.hardware_counts(attachments, DRAW_STATISTICS)?;
        let verdict = self.verdict()?;
        if self.rasterizer_discard {
            self.check_unrasterized_draw()?;
        }
        if verdict == Verdict::Skip || self.rasterizer_discard {
            return Ok(None);
        }
        require(emulated.is_none(), || refusal("emulated sample counting"))?;
        // A mode that does not wait may always draw.
        let must_wait = verdict.is_pending() && self.condition_waits();
        require(!must_wait, || refusal("a condition that waits for a pending result"))?;
        attachments.check_any()?;
        let needs = Needs::new(wgpu::BufferUsages::all(), Some(work));
        self.check_callers_queries(&needs)?;
        Ok(Some(needs))
    }

    fn record_opaque(&mut self, needs: &Needs, op: Op) {
        let admitted = self.admit(needs);
        self.credit(admitted, DRAW_STATISTICS);
        self.plan.push_work(op);
    }
}
