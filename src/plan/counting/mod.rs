//! The active queries, and how what is counted is credited to them.

mod measurement;
mod values;

use std::collections::BTreeSet;
use std::ops::Range;

use measurement::Measurements;
pub(crate) use measurement::{Arrival, Fault, Measurement, MeasurementId};
use smallvec::SmallVec;
use wgpu::Features;

use super::pieces::{Admitted, Work};
use super::{Attachments, CallersQuery, Plan, Recorder};
use crate::gpu::records::NO_COUNTER;
use crate::gpu::{Cell, Clock, PAGE_SLOTS, SlotKind};
use crate::rules::BindingPoint;
use crate::types::limits::MAX_PENDING_TIMESTAMPS;
use crate::types::{
    Capabilities, DISPATCH_STATISTICS, DRAW_STATISTICS, Error, NATIVE_STATISTICS, Suspended, Target, Unsupported,
    require,
};

/// The [`BindingPoint::bit`]s of some targets, on stream 0.
pub(super) const fn bits(targets: &[Target]) -> u32 {
    match targets {
        [] => 0,
        [first, rest @ ..] => BindingPoint::of(*first, 0).bit() | bits(rest),
    }
}

/// The points that [`Suspended::SAMPLES`] stands for.
const SAMPLE_BITS: u32 = bits(&[
    Target::SamplesPassed,
    Target::ClippingInputPrimitives,
    Target::ClippingOutputPrimitives,
    Target::FragmentShaderInvocations,
]);

/// The active queries, and the measurements of all queries whose results can still be read.
#[derive(Debug)]
pub(crate) struct Counting {
    capabilities: Capabilities,
    measurements: Measurements,
    /// For each binding point, GL's query and the measurements that are open. They all share the cells that count a
    /// command, so a cell is closed whenever one of them begins or ends.
    active: [SmallVec<[(Target, MeasurementId); 1]>; BindingPoint::COUNT],
    /// The groups of measurements that are open but [count nothing for now](Self::set_aside), the latest last.
    aside: Vec<Vec<(BindingPoint, Target, MeasurementId)>>,
    /// The most demanding target among the active ones at the occlusion point.
    occlusion_target: Option<Target>,
    /// The counter that the active queries of each point share, if they have one.
    counters: [Option<Cell>; BindingPoint::COUNT],
    /// The [`BindingPoint::bit`] of each active query except the timer, which no command adds to.
    bits: u32,
    /// The bits of the points that count nothing for now.
    suspended: u32,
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
            aside: Vec::new(),
            occlusion_target: None,
            counters: Default::default(),
            bits: 0,
            suspended: 0,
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
            _ if self.is_suspended(BindingPoint::of(target, 0)) => {}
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
            // The end of each timer may open a page of its own, in this plan or the next.
            let ends = self.active[BindingPoint::of(target, 0).index()].len().max(1) as u32;
            let pending = pending_timestamps() + recorder.plan.slots[SlotKind::Timestamp] + (1 + ends) * PAGE_SLOTS;
            Error::check_limit("timestamps that are not read back yet", pending.into(), MAX_PENDING_TIMESTAMPS.into())?;
        }
        Ok(())
    }

    #[inline]
    pub(super) fn begin(&mut self, target: Target, point: BindingPoint, recorder: &mut Recorder) -> MeasurementId {
        let id = self.measurements.insert(Measurement::new(target, recorder.plan.submission));
        self.active[point.index()].push((target, id));
        self.note_change(target, point, &mut recorder.plan);
        if target == Target::TimeElapsed {
            self.read_clock(id, true, recorder);
        }
        id
    }

    /// Ends a measurement that is active at `point`. One of [`Target::Timestamp`] reads the clock now.
    #[inline]
    pub(super) fn end(&mut self, id: MeasurementId, point: BindingPoint, recorder: &mut Recorder) {
        let active = &mut self.active[point.index()];
        let Some(position) = active.iter().rposition(|&(_, other)| other == id) else {
            return self.end_aside(id, &recorder.plan);
        };
        let (target, _) = active.remove(position);
        self.note_change(target, point, &mut recorder.plan);
        if target.is_timer() {
            self.read_clock(id, false, recorder);
        }
        self.end_measurement(id, &recorder.plan);
    }

    pub fn active(&self) -> impl Iterator<Item = (Target, MeasurementId)> {
        self.active.iter().flatten().copied()
    }

    /// Stops crediting the active measurements whose target `is_chosen`, until [`take_back`](Self::take_back). Timers
    /// go on.
    pub(super) fn set_aside(&mut self, is_chosen: impl Fn(Target) -> bool, plan: &mut Plan) {
        let mut group = Vec::new();
        for (index, active) in self.active.iter_mut().enumerate() {
            active.retain(|&mut (target, id)| {
                let stays = target.is_timer() || !is_chosen(target);
                group.extend((!stays).then_some((BindingPoint::at(index), target, id)));
                stays
            });
        }
        group.iter().for_each(|&(point, target, _)| self.note_change(target, point, plan));
        self.aside.push(group);
    }

    /// Credits the measurements again that were set aside last.
    pub(super) fn take_back(&mut self, plan: &mut Plan) {
        for (point, target, id) in self.aside.pop().unwrap_or_default() {
            self.active[point.index()].push((target, id));
            self.note_change(target, point, plan);
        }
    }

    /// Ends a measurement if it has been set aside.
    #[cold]
    fn end_aside(&mut self, id: MeasurementId, plan: &Plan) {
        if self.aside.iter_mut().any(|group| group.extract_if(.., |&mut (.., other)| other == id).count() > 0) {
            self.end_measurement(id, plan);
        }
    }

    /// Closes the cells that count for `point`, where a measurement of `target` has just begun or ended.
    #[inline]
    fn note_change(&mut self, target: Target, point: BindingPoint, plan: &mut Plan) {
        let active = &self.active[point.index()];
        plan.use_room(active.len().saturating_sub(1));
        self.counters[point.index()] = None;
        self.bits &= !point.bit();
        if !(active.is_empty() || target.is_timer()) {
            self.bits |= point.bit();
        }
        if point == BindingPoint::OCCLUSION {
            let demand = |target: &Target| (*target == Target::SamplesPassed, *target == Target::AnySamplesPassed);
            self.occlusion_target = active.iter().map(|&(target, _)| target).max_by_key(demand);
            self.occlusion_layers = 0;
            plan.close_occlusion();
        } else if NATIVE_STATISTICS.contains(&target) {
            plan.close_statistics();
        }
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
        if let Some(measurement) = self.measurements.get_mut(id)
            && self.capabilities.has(Features::TIMESTAMP_QUERY)
        {
            // In a multiview pass, Vulkan would write one slot for each view.
            let is_multiview = recorder.attachments().is_some_and(|attachments| attachments.multiview_mask().is_some());
            let may_be_tiled = recorder.is_in_render_pass() && self.capabilities.workarounds.timers_between_passes;
            let in_pass =
                self.capabilities.has(Features::TIMESTAMP_QUERY_INSIDE_PASSES) && !is_multiview && !may_be_tiled;
            let cell = recorder.plan.timestamp(is_start, in_pass);
            measurement.add_cell(Cell { negative: is_start, ..cell }, recorder.plan.piece_number());
        }
    }

    pub(super) fn set_suspended(&mut self, suspended: Suspended, plan: &mut Plan) {
        let of = |flag: Suspended, bits: u32| if suspended.contains(flag) { bits } else { 0 };
        let suspended = of(Suspended::SAMPLES, SAMPLE_BITS) | of(Suspended::PRIMITIVES, !SAMPLE_BITS);
        if (std::mem::replace(&mut self.suspended, suspended) ^ suspended) & self.bits & bits(&NATIVE_STATISTICS) != 0 {
            // One slot counts several statistics, and the next may be for fewer or more of them.
            plan.close_statistics();
        }
    }
}

/// # What counts the next command
impl Counting {
    /// The [`BindingPoint::bit`]s of the queries that count it.
    #[inline]
    pub(super) fn bits(&self) -> u32 {
        self.bits & !self.suspended
    }

    #[inline]
    pub(super) fn is_suspended(&self, point: BindingPoint) -> bool {
        self.suspended & point.bit() != 0
    }

    /// The occlusion target that decides how samples are counted, unless counting is suspended.
    #[inline]
    pub(super) fn occlusion_target(&self) -> Option<Target> {
        self.occlusion_target.filter(|_| !self.is_suspended(BindingPoint::OCCLUSION))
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
            CallersQuery::Occlusion => self.occlusion_target().is_some(),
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
        let occlusion = self.occlusion_target();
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
    /// Calls `credit` with each measurement that counts the next command at `point`.
    #[inline]
    fn for_each_at(&mut self, point: BindingPoint, mut credit: impl FnMut(&mut Measurement)) {
        for &(_, id) in self.active[point.index()].iter().filter(|_| self.suspended & point.bit() == 0) {
            self.measurements.get_mut(id).map(&mut credit);
        }
    }

    /// Adds a cell that the open piece writes to the measurements at `point`.
    #[inline]
    pub(super) fn add_cell(&mut self, point: BindingPoint, cell: Cell, plan: &Plan) {
        self.for_each_at(point, |measurement| measurement.add_cell(cell, plan.piece_number()));
    }

    /// Adds an amount that the CPU has worked out to the measurements at `point`.
    pub(super) fn add_amount(&mut self, point: BindingPoint, amount: u64) {
        self.for_each_at(point, |measurement| measurement.add(amount));
    }

    /// What [`counter`](Self::counter) would return now.
    pub(super) fn next_counter(&self, point: BindingPoint, plan: &Plan) -> u32 {
        if self.is_suspended(point)
            || self.active[point.index()].iter().all(|&(_, id)| self.measurements.get(id).is_none())
        {
            return NO_COUNTER;
        }
        let latest = self.counters[point.index()].filter(|counter| counter.plan == plan.id);
        latest.map_or(plan.slots[SlotKind::Counter], Cell::slot)
    }

    /// The counter to which the open piece's kernels add for the measurements at `point`. It lasts until the plan ends,
    /// or a measurement begins or ends there.
    pub(super) fn counter(&mut self, point: BindingPoint, plan: &mut Plan) -> u32 {
        let counter = self.next_counter(point, plan);
        if counter == plan.slots[SlotKind::Counter] {
            let cell = *self.counters[point.index()].insert(plan.take_slot(SlotKind::Counter));
            self.add_cell(point, cell, plan);
        } else {
            self.for_each_at(point, |measurement| measurement.piece = plan.piece_number());
        }
        counter
    }

    /// Adds to `occlusion_layers`. `None` stands for a number that the CPU does not know.
    pub(super) fn note_layers(&mut self, layers: Option<u64>) {
        self.occlusion_layers = self.occlusion_layers.saturating_add(layers.unwrap_or(u64::MAX));
    }

    /// Notes that the occlusion measurements count by emulation in the open piece.
    pub(super) fn note_emulated(&mut self, plan: &Plan) {
        // In a browser, the probe of blending may yet find that this count was inexact.
        let is_untried = self.capabilities.findings.blend_flaws.get().is_none();
        self.for_each_at(BindingPoint::OCCLUSION, |measurement| {
            measurement.piece = plan.piece_number();
            measurement.is_untried |= is_untried;
        });
    }

    /// Adds newly opened slots to the occlusion query, and to the active queries among `statistics`.
    #[inline]
    pub(super) fn credit(&mut self, admitted: Admitted, statistics: &[Target], plan: &Plan) {
        if let Some(cell) = admitted.occlusion {
            self.add_cell(BindingPoint::OCCLUSION, cell, plan);
        }
        let Some(first) = admitted.statistics else { return };
        let in_slot = if first.kind == SlotKind::DispatchStatistics { DISPATCH_STATISTICS } else { DRAW_STATISTICS };
        for (&target, offset) in in_slot.iter().zip(0..) {
            if statistics.contains(&target) {
                self.add_cell(BindingPoint::of(target, 0), Cell { index: first.index + offset, ..first }, plan);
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

    /// Makes a measurement that has its result already.
    pub fn known_measurement(&mut self, target: Target, result: u64) -> MeasurementId {
        self.measurements.insert_known(target, result)
    }

    /// Makes the measurement of a preview or of a buffer's word, whose one cell is written before the open piece.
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
        self.ended.extend(self.aside.iter().flatten().map(|&(.., id)| id));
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
