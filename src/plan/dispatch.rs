//! The caller's dispatches, which are counted and obey the condition.

use wgpu::BufferUsages;

use super::pieces::{Admitted, IndirectSources, Needs, Work};
use super::{Grid, Key, Op, Planner, Verdict};
use crate::gpu::records::{DrawFlags, DrawJob};
use crate::gpu::{Cell, SlotKind};
use crate::types::{BufferRole, DISPATCH_STATISTICS, Error, Unsupported, require};

/// How many commands a dispatch counts as, against the limit on unsubmitted ones.
const DISPATCH_COMMANDS: u64 = 32;

impl Planner {
    pub fn dispatch(&mut self, grid: Grid) -> Result<(), Error> {
        validate(grid, self)?;
        let verdict = choose_verdict(grid, self)?;
        if verdict == Verdict::Skip {
            return Ok(());
        }
        let statistics = self.counting.counts_statistics(DISPATCH_STATISTICS).then_some(SlotKind::DispatchStatistics);
        let work = Work { statistics, ..Work::default() };
        let needs = Needs {
            after_piece: verdict.piece(),
            fetches: verdict.is_pending() && matches!(grid, Grid::Indirect(_)),
            ..Needs::new(BufferUsages::all(), Some(work))
        };
        self.recorder.check_admission(&needs)?;
        self.recorder.plan.break_before_dispatch(&needs);
        self.admit(&needs, verdict, DISPATCH_STATISTICS);
        let grid = if verdict.is_pending() { skippable_grid(grid, verdict, self) } else { grid };
        self.recorder.plan.push_work(Op::Dispatch(grid));
        if statistics.is_some() && !matches!(grid, Grid::Direct(_)) {
            subtract_validation(work, self);
        }
        Ok(())
    }
}

fn validate(grid: Grid, Planner { recorder, conditions, .. }: &Planner) -> Result<(), Error> {
    require(recorder.is_in_compute_pass(), || Error::PassEnded)?;
    require(recorder.current(Key::Pipeline).is_some(), || Error::NoPipeline)?;
    recorder.plan.check_room(DISPATCH_COMMANDS)?;
    // wgpu may never see a conditional dispatch as it was made, so it is checked here.
    match grid {
        Grid::Indirect(place) if conditions.is_in_force() => {
            recorder.check_indirect(BufferRole::Indirect, place.slice(12))
        }
        Grid::Direct(size) if conditions.is_in_force() => {
            let limit = recorder.capabilities.limits.max_compute_workgroups_per_dimension.saturating_add(1);
            size.into_iter().try_for_each(|count| Error::check_index("workgroup count", count, limit))
        }
        _ => Ok(()),
    }
}

/// The GPU skips a dispatch by making it indirect. That is not done where the caller could tell.
fn choose_verdict(grid: Grid, planner: &Planner) -> Result<Verdict, Error> {
    let Planner { recorder, .. } = planner;
    match planner.verdict()? {
        verdict if !verdict.is_pending() => Ok(verdict),
        // The shader might read a wrong `num_workgroups`.
        _ if recorder.capabilities.indirect_loses_built_ins && matches!(grid, Grid::Direct(_)) => {
            planner.run_unskipped(Unsupported::NoIndirectValidation("a direct dispatch"))
        }
        // The caller's query would also count the kernel with which wgpu checks an indirect dispatch.
        _ if recorder.callers_queries().is_any_open() => {
            planner.run_unskipped(Unsupported::CallersQuery("a dispatch under a pending condition"))
        }
        pending => Ok(pending),
    }
}

/// Puts the size of a dispatch in the arena, where a kernel zeroes it if the dispatch is to be skipped.
fn skippable_grid(grid: Grid, verdict: Verdict, Planner { recorder, counting, conditions, .. }: &mut Planner) -> Grid {
    let arguments = recorder.plan.push_data(if let Grid::Direct(size) = grid { size } else { [0; 3] });
    let source = if let Grid::Indirect(place) = grid { Some(place.slice(12)) } else { None };
    let job = conditions.job(verdict, recorder, counting);
    let job = DrawJob { arguments, flags: job.flags | DrawFlags::DISPATCH, ..job };
    recorder.plan.push_draw_job(job, IndirectSources { arguments: source, draw_count: None }, None);
    Grid::Arena(arguments)
}

/// wgpu may check an indirect dispatch with a kernel of its own, inside our statistics slot. This measures that kernel
/// with an empty dispatch in another slot, and subtracts it.
fn subtract_validation(work: Work, Planner { recorder, counting, .. }: &mut Planner) {
    let needs = Needs::new(BufferUsages::empty(), Some(work));
    recorder.plan.close_statistics();
    recorder.plan.break_before_dispatch(&needs);
    let statistics = recorder.admit(&needs).statistics.map(|cell| Cell { negative: true, ..cell });
    let nothing = recorder.plan.push_data([0; 3]);
    recorder.plan.push_work(Op::Dispatch(Grid::Arena(nothing)));
    recorder.plan.close_statistics();
    counting.credit(Admitted { statistics, ..Admitted::default() }, DISPATCH_STATISTICS, &recorder.plan);
}
