//! wgpu's render bundles and mesh draws, which the library cannot see into.

use super::condition::Verdict;
use super::counting::{DRAW_STATISTICS, bits};
use super::handles::push;
use super::pieces::{Needs, Work};
use super::{Grid, Op, Planner};
use crate::types::{Error, Target, Unsupported, require};

impl Planner {
    pub fn execute_bundles<'a>(&mut self, bundles: impl Iterator<Item = &'a wgpu::RenderBundle>) -> Result<(), Error> {
        let work = self.route_opaque()?;
        for bundle in bundles {
            if let Some(work) = work {
                let id = push(&mut self.handles.bundles, bundle.clone());
                self.record_opaque(work, Op::ExecuteBundle(id));
            }
            self.passes.note_bundle();
        }
        Ok(())
    }

    pub fn draw_mesh_tasks(&mut self, grid: Grid) -> Result<(), Error> {
        self.draw_state()?;
        if let Some(work) = self.route_opaque()? {
            self.record_opaque(work, Op::DrawMeshTasks(grid));
        }
        Ok(())
    }

    /// Refuses such a command where the answer would not be exact. Returns what counts it, or `None` to skip it.
    fn route_opaque(&self) -> Result<Option<Work>, Error> {
        let attachments = self.attachments().ok_or(Error::PassEnded)?;
        self.plan.check_room(1)?;
        let input =
            const { bits(&[Target::PrimitivesGenerated, Target::PrimitivesSubmitted, Target::VerticesSubmitted]) };
        require(self.counting.bits() & input == 0, || {
            Unsupported::Opaque("a query that counts primitives or vertices")
        })?;
        require(!self.is_capturing(), || Unsupported::Opaque("transform feedback"))?;
        let (work, emulated) = self.hardware_counts(attachments, DRAW_STATISTICS)?;
        let verdict = self.verdict()?;
        if verdict == Verdict::Skip || self.rasterizer_discard {
            return Ok(None);
        }
        require(emulated.is_none(), || Unsupported::Opaque("emulated sample counting"))?;
        // A mode that does not wait may always draw.
        let must_wait = verdict.is_pending() && self.condition_waits();
        require(!must_wait, || Unsupported::Opaque("a condition that waits for a pending result"))?;
        attachments.check_any()?;
        Ok(Some(work))
    }

    fn record_opaque(&mut self, work: Work, op: Op) {
        let admitted = self.plan.admit(&Needs::new(wgpu::BufferUsages::all(), Some(work)));
        self.credit(admitted, DRAW_STATISTICS);
        self.plan.push_work(op);
    }
}
