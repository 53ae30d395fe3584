//! The active queries, and how what is counted is credited to them.

mod measurement;
mod values;

use std::collections::BTreeSet;
use std::ops::Range;

use measurement::Measurements;
pub(crate) use measurement::{Arrival, Fault, Measurement, MeasurementId};
use wgpu::Features;

use super::pieces::{Admitted, Work};
use super::{Attachments, CallersQuery, Plan, Recorder};
use crate::gpu::records::NO_COUNTER;
use crate::gpu::{Cell, Clock, PAGE_SLOTS, SlotKind};
use crate::rules::BindingPoint;
use crate::types::limits::MAX_PENDING_TIMESTAMPS;
use crate::types::{
    Capabilities, DISPATCH_STATISTICS, DRAW_STATISTICS, Error, NATIVE_STATISTICS, Target, Unsupported, require,
};

/// The [`BindingPoint::bit`]s of some targets, on stream 0.
pub(super) const fn bits(targets: &[Target]) -> u32 {
    match targets {
        [] => 0,
        [first, rest @ ..] => BindingPoint::of(*first, 0).bit() | bits(rest),
    }
}

/// The active queries, and the measurements of all queries whose results can still be read.
#[derive(Debug)]
pub(crate) struct Counting {
    capabilities: Capabilities,
    measurements: Measurements,
    active: [Option<(Target, MeasurementId)>; BindingPoint::COUNT],
    /// The latest counter that each active query was given.
    counters: [Option<Cell>; BindingPoint::COUNT],
    /// The [`BindingPoint::bit`] of each active query except the timer, which no command adds to.
    bits: u32,
    is_suspended: bool,
    /// The most layers that the active occlusion query has put on one sample of its tallies.
    pub(super) occlusion_layers: u64,
    /// The measurements that have ended in this submission.
    ended: Vec<MeasurementId>,
    /// The earlier plans whose cells this plan's kernels read.
    imported_plans: BTreeSet<u64>,
}

/// # Beginning and ending
impl Counting {
    pub fn new(capabilities: Capabilities) -> Self {
        Self {
            capabilities,
            measurements: Measurements::default(),
            active: Default::default(),
            counters: Default::default(),
            bits: 0,
            is_suspended: false,
            occlusion_layers: 0,
            ended: Vec::new(),
            imported_plans: BTreeSet::new(),
        }
    }

    /// Checks that a query can begin. An end is never refused, so there must be room for the end too.
    ///
    /// `pending_timestamps` tells how many timestamp slots the earlier plans hold.
    pub fn check_begin(
        &self,
        target: Target,
        recorder: &Recorder,
        pending_timestamps: impl FnOnce() -> u32,
    ) -> Result<(), Error> {
        let capabilities = &self.capabilities;
        let needs_exact_count = target == Target::SamplesPassed && !capabilities.emulates(target);
        require(!(needs_exact_count && capabilities.has_boolean_occlusion()), || Unsupported::BooleanOcclusion)?;
        match target {
            _ if self.is_suspended => {}
            _ if BindingPoint::of(target, 0) == BindingPoint::OCCLUSION => {
                recorder.callers_queries().check_free(CallersQuery::Occlusion)?;
            }
            _ if NATIVE_STATISTICS.contains(&target) => {
                recorder.callers_queries().check_free(CallersQuery::Statistics)?
            }
            _ => {}
        }
        recorder.plan.check_room(2)?;
        if target.is_timer() && capabilities.workarounds.few_timestamp_sets {
            // The end of a timer may open a page of its own, in this plan or the next.
            let pending = pending_timestamps() + recorder.plan.slots[SlotKind::Timestamp] + 2 * PAGE_SLOTS;
            Error::check_limit("timestamps that are not read back yet", pending.into(), MAX_PENDING_TIMESTAMPS.into())?;
        }
        Ok(())
    }

    #[inline]
    pub(super) fn begin(&mut self, target: Target, point: BindingPoint, recorder: &mut Recorder) -> MeasurementId {
        let id = self.measurements.insert(Measurement::new(target, recorder.plan.submission));
        self.active[point.index()] = Some((target, id));
        self.counters[point.index()] = None;
        match target {
            _ if point == BindingPoint::OCCLUSION => self.occlusion_layers = 0,
            Target::TimeElapsed => self.read_clock(id, true, recorder),
            _ if NATIVE_STATISTICS.contains(&target) => recorder.plan.close_statistics(),
            _ => {}
        }
        if target != Target::TimeElapsed {
            self.bits |= point.bit();
        }
        id
    }

    /// Returns the measurement that was active at the point.
    #[inline]
    pub(super) fn end(&mut self, point: BindingPoint, recorder: &mut Recorder) -> Option<MeasurementId> {
        let (target, id) = self.active[point.index()].take()?;
        self.bits &= !point.bit();
        match target {
            _ if point == BindingPoint::OCCLUSION => recorder.plan.close_occlusion(),
            Target::TimeElapsed => self.read_clock(id, false, recorder),
            _ if NATIVE_STATISTICS.contains(&target) => recorder.plan.close_statistics(),
            _ => {}
        }
        self.end_measurement(id, &recorder.plan);
        Some(id)
    }

    pub(super) fn query_counter(&mut self, recorder: &mut Recorder) -> MeasurementId {
        let id = self.measurements.insert(Measurement::new(Target::Timestamp, recorder.plan.submission));
        self.read_clock(id, false, recorder);
        self.end_measurement(id, &recorder.plan);
        id
    }

    fn end_measurement(&mut self, id: MeasurementId, plan: &Plan) {
        let piece = if plan.is_busy() { plan.piece_number() } else { 0 };
        if self.measurements.end(id, plan.submission, piece) {
            self.ended.push(id);
        }
    }

    fn read_clock(&mut self, id: MeasurementId, is_start: bool, recorder: &mut Recorder) {
        if self.capabilities.has(Features::TIMESTAMP_QUERY) && self.measurements.get(id).is_some() {
            // In a multiview pass, Vulkan would write one slot for each view.
            let is_multiview = recorder.attachments().is_some_and(|attachments| attachments.multiview_mask().is_some());
            let may_be_tiled = recorder.is_in_render_pass() && self.capabilities.workarounds.timers_between_passes;
            let in_pass =
                self.capabilities.has(Features::TIMESTAMP_QUERY_INSIDE_PASSES) && !is_multiview && !may_be_tiled;
            let cell = recorder.plan.timestamp(is_start, in_pass);
            self.add_cell(id, Cell { negative: is_start, ..cell }, &recorder.plan);
        }
    }

    /// Returns the setting that it replaces.
    pub(super) fn set_suspended(&mut self, suspended: bool) -> bool {
        std::mem::replace(&mut self.is_suspended, suspended)
    }
}

/// # What counts the next command
impl Counting {
    /// The [`BindingPoint::bit`]s of the queries that count it.
    #[inline]
    pub(super) fn bits(&self) -> u32 {
        if self.is_suspended { 0 } else { self.bits }
    }

    #[inline]
    pub(super) fn is_suspended(&self) -> bool {
        self.is_suspended
    }

    /// The query at a binding point, unless counting is suspended.
    #[inline]
    pub(super) fn at(&self, point: BindingPoint) -> Option<(Target, MeasurementId)> {
        self.active[point.index()].filter(|_| !self.is_suspended)
    }

    /// Whether the hardware counts one of these statistics.
    pub(super) fn counts_statistics(&self, targets: &[Target]) -> bool {
        self.bits() & const { bits(&NATIVE_STATISTICS) } != 0
            && self.bits() & bits(targets) != 0
            && self.capabilities.has(Features::PIPELINE_STATISTICS_QUERY)
    }

    /// Whether a query needs the hardware that one of the caller's of this kind would.
    pub(super) fn uses_hardware_of(&self, kind: CallersQuery) -> bool {
        match kind {
            CallersQuery::Occlusion => self.at(BindingPoint::OCCLUSION).is_some(),
            CallersQuery::Statistics => self.counts_statistics(&NATIVE_STATISTICS),
        }
    }

    /// Decides between the hardware and emulation for a rasterized command.
    ///
    /// Returns the hardware queries that count it, and the occlusion target if that must be emulated.
    pub(super) fn hardware_counts(
        &self,
        attachments: &Attachments,
        statistics: &[Target],
    ) -> Result<(Work, Option<Target>), Error> {
        let occlusion = self.at(BindingPoint::OCCLUSION).map(|(target, _)| target);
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
}

/// # Crediting
impl Counting {
    /// Adds a cell that the open piece writes to a measurement.
    #[inline]
    pub(super) fn add_cell(&mut self, id: MeasurementId, cell: Cell, plan: &Plan) {
        if let Some(measurement) = self.measurements.get_mut(id) {
            measurement.sum.cells.push(cell);
            measurement.piece = plan.piece_number();
        }
    }

    /// Adds an amount that the CPU has worked out to the query at `point`.
    pub(super) fn add_amount(&mut self, point: BindingPoint, amount: u64) {
        if let Some(measurement) = self.at(point).and_then(|(_, id)| self.measurements.get_mut(id)) {
            measurement.add(amount);
        }
    }

    /// What [`counter`](Self::counter) would return now.
    pub(super) fn next_counter(&self, point: BindingPoint, plan: &Plan) -> u32 {
        if self.at(point).is_none_or(|(_, id)| self.measurements.get(id).is_none()) {
            return NO_COUNTER;
        }
        let latest = self.counters[point.index()].filter(|counter| counter.plan == plan.id);
        latest.map_or(plan.slots[SlotKind::Counter], Cell::slot)
    }

    /// The counter to which the open piece's kernels add for the query at `point`. A query has one in each plan.
    pub(super) fn counter(&mut self, point: BindingPoint, plan: &mut Plan) -> u32 {
        let Some(measurement) = self.at(point).and_then(|(_, id)| self.measurements.get_mut(id)) else {
            return NO_COUNTER;
        };
        measurement.piece = plan.piece_number();
        let latest = &mut self.counters[point.index()];
        if let Some(counter) = latest.filter(|counter| counter.plan == plan.id) {
            return counter.slot();
        }
        let counter = *latest.insert(plan.take_slot(SlotKind::Counter));
        measurement.sum.cells.push(counter);
        counter.slot()
    }

    /// Adds to `occlusion_layers`. `None` stands for a number that the CPU does not know.
    pub(super) fn note_layers(&mut self, layers: Option<u64>) {
        self.occlusion_layers = self.occlusion_layers.saturating_add(layers.unwrap_or(u64::MAX));
    }

    /// Notes that the occlusion query counts by emulation in the open piece.
    pub(super) fn note_emulated(&mut self, plan: &Plan) {
        if let Some(measurement) = self.at(BindingPoint::OCCLUSION).and_then(|(_, id)| self.measurements.get_mut(id)) {
            measurement.piece = plan.piece_number();
            // In a browser, the probe of blending may yet find that this count was inexact.
            measurement.is_untried |= self.capabilities.findings.blend_flaws.get().is_none();
        }
    }

    /// Adds newly opened slots to the occlusion query, and to the active queries among `statistics`.
    #[inline]
    pub(super) fn credit(&mut self, admitted: Admitted, statistics: &[Target], plan: &Plan) {
        if let (Some(cell), Some((_, id))) = (admitted.occlusion, self.at(BindingPoint::OCCLUSION)) {
            self.add_cell(id, cell, plan);
        }
        let Some(first) = admitted.statistics else { return };
        let in_slot = if first.kind == SlotKind::DispatchStatistics { DISPATCH_STATISTICS } else { DRAW_STATISTICS };
        for (&target, offset) in in_slot.iter().zip(0..) {
            if let (true, Some((_, id))) = (statistics.contains(&target), self.at(BindingPoint::of(target, 0))) {
                self.add_cell(id, Cell { index: first.index + offset, ..first }, plan);
            }
        }
    }
}

/// # Measurements
impl Counting {
    #[inline]
    pub fn measurement(&self, id: MeasurementId) -> &Measurement {
        &self.measurements[id]
    }

    /// Makes the measurement of a query that was created and never begun.
    pub fn empty_measurement(&mut self, target: Target) -> MeasurementId {
        self.measurements.insert_empty(target)
    }

    /// Makes the measurement of a preview, whose one cell is written before the open piece.
    pub(super) fn measurement_of(&mut self, cell: Cell, plan: &Plan) -> MeasurementId {
        let mut measurement = Measurement::new(Target::AnySamplesPassed, plan.submission);
        measurement.sum.cells.push(cell);
        let id = self.measurements.insert(measurement);
        self.end_measurement(id, plan);
        id
    }

    pub(super) fn remove(&mut self, id: MeasurementId) {
        self.measurements.remove(id);
    }

    /// Whether the open piece adds to a measurement, so that only a break can bring its result.
    #[inline]
    pub(super) fn is_in_open_piece(&self, id: MeasurementId, plan: &Plan) -> bool {
        self.measurements.get(id).is_some_and(|measurement| measurement.piece == plan.piece_number())
    }

    /// Notes that later commands wait for a result on the GPU, which makes it available to query buffers.
    pub(super) fn note_awaited(&mut self, id: MeasurementId) {
        self.measurements.note_awaited(id);
    }

    /// Whether a query has ended whose result this submission must bring.
    pub fn has_ended_queries(&self) -> bool {
        !self.ended.is_empty()
    }

    /// Whether the plan's kernels read a cell of one of these earlier plans.
    pub(super) fn reads_from(&self, plans: Range<u64>) -> bool {
        self.imported_plans.range(plans).next().is_some()
    }

    pub(super) fn next_plan(&mut self) {
        self.imported_plans.clear();
    }

    /// Returns the measurements that the submission which ends here may add to.
    pub(super) fn next_submission(&mut self) -> Vec<MeasurementId> {
        self.measurements.forget_sums();
        self.ended.extend(self.active.iter().flatten().map(|&(_, id)| id));
        let next = Vec::with_capacity(self.ended.len());
        std::mem::replace(&mut self.ended, next)
    }

    /// Gives the measurements of a submission what came back from it.
    pub(super) fn absorb(&mut self, ids: &[MeasurementId], arrival: &Arrival<'_>, clock: &mut Clock) {
        for &id in ids {
            if let Some(measurement) = self.measurements.get_mut(id) {
                measurement.absorb(arrival, clock);
            }
        }
    }
}
