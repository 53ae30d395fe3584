//! The commands besides draws that conditions skip: dispatches, clears, bundles and mesh draws.

use wgpu::BufferUsages;

use super::conditions::Verdict;
use super::counting::{DRAW_STATISTICS, seats};
use crate::error::require;
use crate::plan::records::{DrawJob, draw_flags};
use crate::plan::{
    Admitted, Call, ClearAspect, Direct, Grid, Needs, Op, Shading, Sources, SpecialDraw, TallyUse, Term, Work,
};
use crate::record::Key;
use crate::{BufferRole, Context, Error, Target, Unsupported};

const DISPATCH_STATISTICS: &[Target] = &[Target::ComputeShaderInvocations];

impl Context {
    pub(crate) fn dispatch(&mut self, mut grid: Grid) -> Result<(), Error> {
        self.check_alive()?;
        require(self.recording.open_pass().is_some_and(|pass| pass.attachments.is_none()), || Error::PassEnded)?;
        require(self.recording.current(Key::Pipeline).is_some(), || Error::NoPipeline)?;
        self.recording.plan.check_room(32)?;
        match grid {
            Grid::Indirect(place) if self.is_conditional() => {
                self.check_indirect(BufferRole::Indirect, place.slice(12))?
            }
            Grid::Direct(size) if self.is_conditional() => {
                let limit = self.capabilities().limits.max_compute_workgroups_per_dimension.saturating_add(1);
                size.into_iter().try_for_each(|count| Error::check_index("workgroup count", count, limit))?;
            }
            _ => {}
        }
        let verdict = self.verdict()?;
        if verdict == Verdict::Skip {
            return Ok(());
        }
        let work = Work { statistics: self.counts_statistics(DISPATCH_STATISTICS), ..Work::default() };
        let fetches = verdict.is_pending() && matches!(grid, Grid::Indirect(_));
        let admitted = self.recording.plan.admit_dispatch(Needs {
            after_stage: verdict.stage(),
            fetches,
            ..Needs::new(BufferUsages::all(), Some(work))
        });
        self.credit(admitted, DISPATCH_STATISTICS);
        if verdict.is_pending() {
            let address = self.recording.plan.push_data(if let Grid::Direct(size) = grid { size } else { [0; 3] });
            let arguments = if let Grid::Indirect(place) = grid { Some(place.slice(12)) } else { None };
            let job = self.gate_job(address, verdict);
            self.recording.plan.push_draw_job(
                DrawJob { flags: job.flags | draw_flags::DISPATCH, ..job },
                Sources { arguments, draw_count: None },
                None,
            );
            grid = Grid::Arena(address);
        }
        self.recording.plan.push_work(Op::Dispatch(grid));
        if work.statistics && !matches!(grid, Grid::Direct(_)) {
            self.subtract_validation(work);
        }
        Ok(())
    }

    /// wgpu may check an indirect dispatch with a kernel of its own, inside our statistics slot.
    /// An empty dispatch in another slot measures that, to be subtracted.
    fn subtract_validation(&mut self, work: Work) {
        let plan = &mut self.recording.plan;
        plan.close_statistics();
        let slot = plan.admit_dispatch(Needs::new(BufferUsages::empty(), Some(work))).statistics;
        let nothing = plan.push_data([0; 3]);
        plan.push_work(Op::Dispatch(Grid::Arena(nothing)));
        plan.close_statistics();
        self.credit(
            Admitted { statistics: slot.map(|term| Term { negative: true, ..term }), ..Admitted::default() },
            DISPATCH_STATISTICS,
        );
    }

    /// Clears to the bits in `value`, or to `stencil`.
    pub(crate) fn clear(&mut self, aspect: ClearAspect, value: [u32; 4], stencil: u32) -> Result<(), Error> {
        self.check_alive()?;
        let attachments = self.recording.attachments().ok_or(Error::PassEnded)?;
        match aspect {
            ClearAspect::Color { index, .. } => {
                require(attachments.color_format(index).is_some(), || Error::NoAttachment("color"))?
            }
            ClearAspect::Depth => require(attachments.writes_depth(), || Error::NoAttachment("depth"))?,
            ClearAspect::Stencil { .. } => require(attachments.writes_stencil(), || Error::NoAttachment("stencil"))?,
        }
        self.recording.plan.check_room(32)?;
        let verdict = self.verdict()?;
        if verdict == Verdict::Skip || self.switches.rasterizer_discard {
            return Ok(());
        }
        let is_unmasked = match aspect {
            ClearAspect::Color { mask, .. } => mask == wgpu::ColorWrites::ALL,
            ClearAspect::Depth => true,
            ClearAspect::Stencil { mask } => mask == 0xFF,
        };
        let is_unscissored = match self.recording.current(Key::Scissor) {
            Some(Op::SetScissor([x, y, width, height])) => {
                [x, y] == [0, 0] && attachments.size == Some([width, height])
            }
            _ => true,
        };
        let is_whole = is_unmasked && is_unscissored && !verdict.is_pending();
        let plan = &mut self.recording.plan;
        let mut needs =
            Needs { after_stage: verdict.stage(), ..Needs::new(BufferUsages::empty(), Some(Work::default())) };
        if plan.idle_tally(&needs).is_some() {
            needs.work = Some(Work { tally: TallyUse::Idle, ..Work::default() });
        }
        plan.admit(&needs);
        let shading = Shading::Clear { aspect, value: plan.push_data(value), stencil, is_whole };
        let quad = Direct::new(0..4, None, 0..1);
        let call = if verdict.is_pending() { self.gated_call(quad, verdict) } else { Call::Direct(quad) };
        self.recording.plan.push_special(SpecialDraw { call, shading, extra: None, first_instance: 0, weight: None });
        Ok(())
    }

    /// Checks a command whose draws cannot be seen into. Returns what counts it, or `None` to skip it.
    pub(crate) fn check_opaque(&self, commands: u64) -> Result<Option<Work>, Error> {
        self.check_alive()?;
        let attachments = self.recording.attachments().ok_or(Error::PassEnded)?;
        self.recording.plan.check_room(commands)?;
        let input =
            const { seats(&[Target::PrimitivesGenerated, Target::PrimitivesSubmitted, Target::VerticesSubmitted]) };
        require(self.counting_seats() & input == 0, || {
            Unsupported::Opaque("a query that counts primitives or vertices")
        })?;
        require(!self.is_capturing(), || Unsupported::Opaque("transform feedback"))?;
        let (work, emulated) = self.check_hardware_counts(attachments, DRAW_STATISTICS)?;
        let verdict = self.verdict()?;
        if verdict == Verdict::Skip || self.switches.rasterizer_discard {
            return Ok(None);
        }
        require(emulated.is_none(), || Unsupported::Opaque("emulated sample counting"))?;
        // A mode that does not wait may always draw.
        require(!(verdict.is_pending() && self.condition_waits()), || {
            Unsupported::Opaque("a condition that waits for a pending result")
        })?;
        require(!attachments.is_empty(), || Error::NoAttachment("color or depth"))?;
        Ok(Some(work))
    }

    pub(crate) fn plan_opaque(&mut self, work: Work, op: Op) {
        let admitted = self.recording.plan.admit(&Needs::new(BufferUsages::all(), Some(work)));
        self.credit(admitted, DRAW_STATISTICS);
        self.recording.plan.push_work(op);
    }

    pub(crate) fn draw_mesh_tasks(&mut self, grid: Grid) -> Result<(), Error> {
        self.draw_state()?;
        if let Some(work) = self.check_opaque(1)? {
            self.plan_opaque(work, Op::DrawMeshTasks(grid));
        }
        Ok(())
    }
}
