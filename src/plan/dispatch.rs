//! The caller's dispatches, which are counted and obey the condition.

use wgpu::BufferUsages;

use super::condition::Verdict;
use super::pieces::{Admitted, IndirectSources, Needs, Work};
use super::{Grid, Key, Op, Planner};
use crate::gpu::records::{DrawFlags, DrawJob};
use crate::gpu::{Cell, SlotKind};
use crate::types::{BufferRole, DISPATCH_STATISTICS, Error, Unsupported, require};

impl Planner {
    pub fn dispatch(&mut self, grid: Grid) -> Result<(), Error> {
        self.validate_dispatch(grid)?;
        let verdict = self.dispatch_verdict(grid)?;
        if verdict == Verdict::Skip {
            return Ok(());
        }
        let statistics = self.counts_statistics(DISPATCH_STATISTICS).then_some(SlotKind::DispatchStatistics);
        let work = Work { statistics, ..Work::default() };
        let needs = Needs {
            after_piece: verdict.piece(),
            fetches: verdict.is_pending() && matches!(grid, Grid::Indirect(_)),
            ..Needs::new(BufferUsages::all(), Some(work))
        };
        self.check_callers_queries(&needs)?;
        let admitted = self.admit_dispatch(&needs);
        self.credit(admitted, DISPATCH_STATISTICS);
        let grid = if verdict.is_pending() { self.conditional_grid(grid, verdict) } else { grid };
        self.plan.push_work(Op::Dispatch(grid));
        if statistics.is_some() && !matches!(grid, Grid::Direct(_)) {
            self.subtract_validation(work);
        }
        Ok(())
    }

    fn admit_dispatch(&mut self, needs: &Needs) -> Admitted {
        self.plan.break_before_dispatch(needs);
        self.admit(needs)
    }

    /// A pending verdict makes a dispatch indirect, unless that could show.
    fn dispatch_verdict(&self, grid: Grid) -> Result<Verdict, Error> {
        let refusal = match self.verdict()? {
            verdict @ (Verdict::Run | Verdict::Skip) => return Ok(verdict),
            // Its shader might read a wrong `num_workgroups`.
            _ if self.capabilities.indirect_loses_built_ins && matches!(grid, Grid::Direct(_)) => {
                Unsupported::NoIndirectValidation("a direct dispatch")
            }
            // The kernel with which wgpu checks it would be counted too.
            _ if self.passes.queries.is_any_open() => Unsupported::CallersQuery("a dispatch under a pending condition"),
            pending => return Ok(pending),
        };
        // A mode that does not wait may always run it.
        require(!self.condition_waits(), || refusal).map(|()| Verdict::Run)
    }

    fn validate_dispatch(&self, grid: Grid) -> Result<(), Error> {
        require(self.is_in_compute_pass(), || Error::PassEnded)?;
        require(self.current(Key::Pipeline).is_some(), || Error::NoPipeline)?;
        self.plan.check_room(32)?;
        // wgpu may never see a conditional dispatch as it was made, so it is checked here.
        match grid {
            Grid::Indirect(place) if self.is_conditional() => {
                self.check_indirect(BufferRole::Indirect, place.slice(12))
            }
            Grid::Direct(size) if self.is_conditional() => {
                let limit = self.capabilities.limits.max_compute_workgroups_per_dimension.saturating_add(1);
                size.into_iter().try_for_each(|count| Error::check_index("workgroup count", count, limit))
            }
            _ => Ok(()),
        }
    }

    /// The same size in the arena, where a kernel zeroes it if the condition says so.
    fn conditional_grid(&mut self, grid: Grid, verdict: Verdict) -> Grid {
        let arguments = self.plan.push_data(if let Grid::Direct(size) = grid { size } else { [0; 3] });
        let source = if let Grid::Indirect(place) = grid { Some(place.slice(12)) } else { None };
        let job = self.conditional_job(verdict);
        let job = DrawJob { arguments, flags: job.flags | DrawFlags::DISPATCH, ..job };
        self.plan.push_draw_job(job, IndirectSources { arguments: source, draw_count: None }, None);
        Grid::Arena(arguments)
    }

    /// wgpu may check an indirect dispatch with a kernel of its own, inside our statistics slot.
    /// An empty dispatch in another slot measures that, to be subtracted.
    fn subtract_validation(&mut self, work: Work) {
        self.plan.close_statistics();
        let slot = self.admit_dispatch(&Needs::new(BufferUsages::empty(), Some(work))).statistics;
        let nothing = self.plan.push_data([0; 3]);
        self.plan.push_work(Op::Dispatch(Grid::Arena(nothing)));
        self.plan.close_statistics();
        let statistics = slot.map(|cell| Cell { negative: true, ..cell });
        self.credit(Admitted { statistics, ..Admitted::default() }, DISPATCH_STATISTICS);
    }
}
