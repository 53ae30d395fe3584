//! The active queries, and how what is counted is credited to them.

use wgpu::Features;

use super::pieces::{Admitted, Work};
use super::{Attachments, Measurement, MeasurementId, Planner};
use crate::gpu::records::NO_COUNTER;
use crate::gpu::{Cell, PAGE_SLOTS, SlotKind};
use crate::rules::BindingPoint;
use crate::types::limits::MAX_PENDING_TIMESTAMPS;
use crate::types::{DISPATCH_STATISTICS, DRAW_STATISTICS, Error, NATIVE_STATISTICS, Target, Unsupported, require};

/// The [`BindingPoint::bit`]s of some targets, on stream 0.
pub(super) const fn bits(targets: &[Target]) -> u32 {
    match targets {
        [] => 0,
        [first, rest @ ..] => BindingPoint::of(*first, 0).bit() | bits(rest),
    }
}

/// The hardware statistics of a draw, without the vertex shader's.
pub(super) const RASTER_STATISTICS: &[Target] = DRAW_STATISTICS.split_at(1).1;

/// The active queries.
#[derive(Debug, Default)]
pub(super) struct Counting {
    active: [Option<(Target, MeasurementId)>; BindingPoint::COUNT],
    /// The latest counter that each was given.
    counters: [Option<Cell>; BindingPoint::COUNT],
    /// The [`BindingPoint::bit`] of each but the timer, which no command adds to.
    bits: u32,
    is_suspended: bool,
    /// The layers that the active occlusion query has put in tallies.
    pub occlusion_layers: u64,
}

impl Counting {
    /// The [`BindingPoint::bit`]s of the queries that count the next command.
    #[inline]
    pub fn bits(&self) -> u32 {
        if self.is_suspended { 0 } else { self.bits }
    }

    #[inline]
    pub fn is_suspended(&self) -> bool {
        self.is_suspended
    }

    /// The query at a binding point, if it counts the next command.
    pub fn at(&self, point: BindingPoint) -> Option<(Target, MeasurementId)> {
        self.active[point.index()].filter(|_| !self.is_suspended)
    }

    /// Adds to `occlusion_layers`. `None` is a number that is not known.
    pub fn note_layers(&mut self, layers: Option<u64>) {
        self.occlusion_layers = self.occlusion_layers.saturating_add(layers.unwrap_or(u64::MAX));
    }

    pub fn active_measurements(&self) -> impl Iterator<Item = MeasurementId> {
        self.active.iter().flatten().map(|&(_, id)| id)
    }
}

/// # Queries
impl Planner {
    pub fn measurement(&self, id: MeasurementId) -> &Measurement {
        &self.measurements[id]
    }

    /// The measurement of a query that was created and never begun.
    pub fn empty_measurement(&mut self, target: Target) -> MeasurementId {
        self.measurements.insert_empty(target)
    }

    /// Forgets a measurement that no query holds any more. The condition keeps its own until it ends.
    pub fn release(&mut self, id: MeasurementId) {
        if !self.condition.as_mut().is_some_and(|condition| condition.adopts(id)) {
            self.measurements.remove(id);
        }
    }

    /// Checks that a query can begin. An end is never refused, so there must be room for the end too.
    ///
    /// `pending_timestamps` tells how many slots the earlier plans hold.
    pub fn check_begin(&self, target: Target, pending_timestamps: impl FnOnce() -> u32) -> Result<(), Error> {
        let capabilities = &self.capabilities;
        let needs_exact_count = target == Target::SamplesPassed && !capabilities.emulates(target);
        require(!(needs_exact_count && capabilities.has_boolean_occlusion()), || Unsupported::BooleanOcclusion)?;
        self.check_beside_callers_queries(target)?;
        self.plan.check_room(2)?;
        if target.is_timer() && capabilities.workarounds.few_timestamp_sets {
            // An end may open a page of its own, in this plan or the next.
            let pending = pending_timestamps() + self.plan.slots[SlotKind::Timestamp] + 2 * PAGE_SLOTS;
            Error::check_limit("timestamps that are not read back yet", pending.into(), MAX_PENDING_TIMESTAMPS.into())?;
        }
        Ok(())
    }

    pub fn begin_query(&mut self, target: Target, point: BindingPoint) -> MeasurementId {
        let id = self.measurements.insert(Measurement::new(target, self.submission));
        self.counting.active[point.index()] = Some((target, id));
        self.counting.counters[point.index()] = None;
        match target {
            _ if point == BindingPoint::OCCLUSION => {
                self.counting.occlusion_layers = 0;
                self.note_occlusion_begin(id);
            }
            Target::TimeElapsed => self.read_clock(id, true),
            _ if NATIVE_STATISTICS.contains(&target) => self.plan.close_statistics(),
            _ => {}
        }
        if target != Target::TimeElapsed {
            self.counting.bits |= point.bit();
        }
        id
    }

    pub fn end_query(&mut self, point: BindingPoint) {
        let Some((target, id)) = self.counting.active[point.index()].take() else { return };
        self.counting.bits &= !point.bit();
        match target {
            _ if point == BindingPoint::OCCLUSION => {
                self.plan.close_occlusion();
                let last_piece = self.measurements.get_mut(id).map(|measurement| measurement.piece);
                self.note_occlusion_end(last_piece == Some(self.plan.piece_number()));
            }
            Target::TimeElapsed => self.read_clock(id, false),
            _ if NATIVE_STATISTICS.contains(&target) => self.plan.close_statistics(),
            _ => {}
        }
        self.end_measurement(id);
    }

    /// Reads the GPU's clock once all earlier commands have completed.
    pub fn query_counter(&mut self) -> MeasurementId {
        let id = self.measurements.insert(Measurement::new(Target::Timestamp, self.submission));
        self.read_clock(id, false);
        self.end_measurement(id);
        id
    }

    /// Returns the setting that it replaces.
    pub fn set_counting_suspended(&mut self, suspended: bool) -> bool {
        if suspended {
            self.previews.note_uncounted();
        }
        std::mem::replace(&mut self.counting.is_suspended, suspended)
    }

    /// A measurement of one cell that is written before the open piece.
    pub(super) fn measurement_of(&mut self, cell: Cell) -> MeasurementId {
        let mut measurement = Measurement::new(Target::AnySamplesPassed, self.submission);
        measurement.sum.cells.push(cell);
        let id = self.measurements.insert(measurement);
        self.end_measurement(id);
        id
    }

    fn end_measurement(&mut self, id: MeasurementId) {
        let piece = if self.plan.is_busy() { self.plan.piece_number() } else { 0 };
        if self.measurements.end(id, self.submission, piece) {
            self.dependents.measurements.push(id);
        }
    }

    fn read_clock(&mut self, id: MeasurementId, is_start: bool) {
        if self.capabilities.has(Features::TIMESTAMP_QUERY) && self.measurements.get_mut(id).is_some() {
            // In a multiview pass, Vulkan would write one slot for each view.
            let is_multiview = self.attachments().is_some_and(|attachments| attachments.multiview_mask().is_some());
            let may_be_tiled = self.attachments().is_some() && self.capabilities.workarounds.timers_between_passes;
            let in_pass =
                self.capabilities.has(Features::TIMESTAMP_QUERY_INSIDE_PASSES) && !is_multiview && !may_be_tiled;
            let cell = self.plan.timestamp(is_start, in_pass);
            self.add_cell(id, Cell { negative: is_start, ..cell });
        }
    }
}

/// # Crediting
impl Planner {
    /// Whether one of these hardware statistics is being counted.
    pub(super) fn counts_statistics(&self, targets: &[Target]) -> bool {
        let counting = self.counting.bits();
        counting & const { bits(&NATIVE_STATISTICS) } != 0
            && counting & bits(targets) != 0
            && self.capabilities.has(Features::PIPELINE_STATISTICS_QUERY)
    }

    /// The hardware queries that count a rasterized command, and the occlusion target if that is emulated.
    pub(super) fn hardware_counts(
        &self,
        attachments: &Attachments,
        statistics: &[Target],
    ) -> Result<(Work, Option<Target>), Error> {
        let occlusion = self.counting.at(BindingPoint::OCCLUSION).map(|(target, _)| target);
        let emulated = occlusion.filter(|&target| self.capabilities.emulates(target));
        let work = Work {
            occlusion: occlusion.is_some() && emulated.is_none(),
            statistics: self.counts_statistics(statistics).then_some(SlotKind::DrawStatistics),
            ..Work::default()
        };
        let is_counted = occlusion.is_some() || work.statistics.is_some();
        require(!is_counted || attachments.multiview_mask().is_none(), || Unsupported::Multiview)?;
        Ok((work, emulated))
    }

    #[inline]
    pub(super) fn add_cell(&mut self, id: MeasurementId, cell: Cell) {
        if let Some(measurement) = self.measurements.get_mut(id) {
            measurement.sum.cells.push(cell);
            measurement.piece = self.plan.piece_number();
        }
    }

    /// Adds an amount that the CPU has worked out.
    pub(super) fn add_amount(&mut self, point: BindingPoint, amount: u64) {
        if let Some(measurement) = self.counting.at(point).and_then(|(_, id)| self.measurements.get_mut(id)) {
            measurement.add(amount);
        }
    }

    /// The counter to which this piece's kernels add for a query. It has one in each plan.
    pub(super) fn counter(&mut self, point: BindingPoint) -> u32 {
        let Some(measurement) = self.counting.at(point).and_then(|(_, id)| self.measurements.get_mut(id)) else {
            return NO_COUNTER;
        };
        measurement.piece = self.plan.piece_number();
        let latest = &mut self.counting.counters[point.index()];
        if let Some(counter) = latest.filter(|counter| counter.plan == self.plan.id) {
            return counter.slot();
        }
        let counter = *latest.insert(self.plan.take_slot(SlotKind::Counter));
        measurement.sum.cells.push(counter);
        counter.slot()
    }

    /// Notes that the occlusion query counts in a tally, which in a browser may yet turn out to be inexact.
    pub(super) fn note_tallied(&mut self) {
        if self.capabilities.tried_blending.get().is_none()
            && let Some((_, id)) = self.counting.at(BindingPoint::OCCLUSION)
            && let Some(measurement) = self.measurements.get_mut(id)
        {
            measurement.is_untried = true;
        }
    }

    /// Adds newly opened slots to the occlusion query, and to the queries of `statistics`.
    pub(super) fn credit(&mut self, admitted: Admitted, statistics: &[Target]) {
        if let (Some(cell), Some((_, id))) = (admitted.occlusion, self.counting.at(BindingPoint::OCCLUSION)) {
            self.add_cell(id, cell);
        }
        let Some(first) = admitted.statistics else { return };
        let in_slot = if first.kind == SlotKind::DispatchStatistics { DISPATCH_STATISTICS } else { DRAW_STATISTICS };
        for (&target, offset) in in_slot.iter().zip(0..) {
            if let (true, Some((_, id))) = (statistics.contains(&target), self.counting.at(BindingPoint::of(target, 0)))
            {
                self.add_cell(id, Cell { index: first.index + offset, ..first });
            }
        }
    }
}
