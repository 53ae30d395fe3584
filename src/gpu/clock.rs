//! Turns the GPU's ticks into nanoseconds that never run backward.

use web_time::{Duration, Instant};

/// How long the best estimate of the gap between the GPU's and the CPU's clocks is trusted. The two clocks drift apart.
const ANCHOR_LIFE: Duration = Duration::from_secs(10);

/// The largest step back, in nanoseconds, that is put down to passes which overlap on the GPU.
const MAX_INVERSION: u64 = 1_000_000_000;

/// Whether a timestamp succeeded. Metal resolves a failed timestamp as 0 or as all ones. Twin: `is_valid` in
/// `shaders/results/evaluate.wgsl`.
fn is_valid(ticks: u64) -> bool {
    ticks != 0 && ticks >> 63 == 0
}

/// The bias and the time before what looked like a restart of the counter.
#[derive(Clone, Copy, Debug)]
struct Restart {
    bias: u64,
    time: u64,
}

/// The GPU's clock, as GL shows it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Clock {
    /// Nanoseconds in a tick, in 32.32 fixed point, so that kernels get the same answers.
    period: u64,
    /// The nanoseconds that are added to timestamps to make up for restarts of the hardware's counter.
    bias: u64,
    /// A recent restart, which may turn out to have been a stale timestamp.
    restart: Option<Restart>,
    /// The latest timestamp that was read back.
    latest: u64,
    disjoint: bool,
    /// A timestamp, and the CPU's time when it had arrived.
    anchor: Option<(u64, Instant)>,
    latest_estimate: u64,
}

impl Clock {
    pub fn new(period: f32) -> Self {
        let period = (f64::from(period) * (1u64 << 32) as f64) as u64;
        Self { period, bias: 0, restart: None, latest: 0, disjoint: false, anchor: None, latest_estimate: 0 }
    }

    pub fn period(&self) -> u64 {
        self.period
    }

    pub fn bias(&self) -> u64 {
        self.bias
    }

    pub fn latest(&self) -> u64 {
        self.latest
    }

    /// Twin: `scaled` in `shaders/results/evaluate.wgsl`.
    fn nanoseconds(&self, ticks: u64) -> u64 {
        u64::try_from((u128::from(ticks) * u128::from(self.period)) >> 32).unwrap_or(u64::MAX)
    }

    pub fn elapsed(&mut self, start: u64, end: u64) -> u64 {
        let is_sound = is_valid(start) && is_valid(end) && start <= end;
        self.disjoint |= !is_sound;
        if is_sound { self.nanoseconds(end - start) } else { 0 }
    }

    /// Converts the next timestamp to nanoseconds. Timestamps must be passed in the order in which they were issued.
    pub fn timestamp(&mut self, ticks: u64) -> u64 {
        if !is_valid(ticks) {
            self.disjoint = true;
            self.anchor.get_or_insert_with(|| (self.latest, Instant::now()));
            return self.latest;
        }
        let counter = self.nanoseconds(ticks);
        self.follow_restarts(counter);
        let time = counter.saturating_add(self.bias);
        self.disjoint |= time < self.latest;
        self.latest = self.latest.max(time);
        let now = Instant::now();
        // A timestamp is read back some time after it was taken, so the highest estimate is the best.
        let is_fresh = self.anchor.is_some_and(|(_, then)| now.duration_since(then) < ANCHOR_LIFE);
        if !is_fresh || self.estimate(now) < Some(self.latest) {
            self.anchor = Some((self.latest, now));
        }
        self.latest
    }

    /// Moves the bias if the counter has restarted, or has come back from what looked like a restart.
    ///
    /// A small step back leaves the bias alone. Otherwise the small steps of each frame would add up to a drift.
    fn follow_restarts(&mut self, counter: u64) {
        // Once the counter has run on for a while from its new value, the restart is taken to be real.
        self.restart = self.restart.filter(|restart| self.latest - restart.time <= MAX_INVERSION);
        let distance = |bias: u64| counter.saturating_add(bias).abs_diff(self.latest);
        if let Some(restart) = self.restart.filter(|restart| distance(restart.bias) < distance(self.bias)) {
            (self.bias, self.restart, self.disjoint) = (restart.bias, None, true);
        }
        let step_back = self.latest.saturating_sub(counter.saturating_add(self.bias));
        // A counter that has lost over half of its value has restarted, even if the step back is small.
        if step_back > MAX_INVERSION || step_back > counter {
            self.restart.get_or_insert(Restart { bias: self.bias, time: self.latest });
            self.disjoint = true;
            self.bias += step_back;
        }
    }

    fn estimate(&self, now: Instant) -> Option<u64> {
        self.anchor.map(|(time, then)| time.saturating_add(now.duration_since(then).as_nanos() as u64))
    }

    /// What the GPU's clock reads now. `None` until a timestamp has been read back.
    pub fn now(&mut self) -> Option<u64> {
        self.latest_estimate = self.latest_estimate.max(self.estimate(Instant::now())?);
        Some(self.latest_estimate)
    }

    pub fn take_disjoint(&mut self) -> bool {
        std::mem::take(&mut self.disjoint)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ticks_are_subtracted_before_they_are_scaled() {
        let mut clock = Clock::new(83.333);
        assert_eq!(clock.elapsed(1 << 60, (1 << 60) + 1000), 83_333);
        assert!(!clock.take_disjoint());
    }

    #[test]
    fn a_span_that_runs_backward_is_zero_and_disjoint() {
        let mut clock = Clock::new(1.0);
        assert_eq!(clock.elapsed(500, 20), 0);
        assert!(clock.take_disjoint());
        assert!(!clock.take_disjoint());
    }

    #[test]
    fn timestamps_go_on_from_where_they_were_when_the_counter_restarts() {
        let mut clock = Clock::new(2.0);
        assert_eq!([1000, 3, 13].map(|ticks| clock.timestamp(ticks)), [2000, 2000, 2020]);
        assert!(clock.take_disjoint());
        assert!(clock.now().unwrap() >= 2020);
    }

    const HOUR: u64 = 3_600_000_000_000;

    #[test]
    fn an_invalid_or_stale_timestamp_spoils_only_its_own_query() {
        for bad in [0, u64::MAX, 1, HOUR - 5 * MAX_INVERSION] {
            let mut clock = Clock::new(1.0);
            assert_eq!([HOUR, bad, bad].map(|ticks| clock.timestamp(ticks)), [HOUR; 3], "{bad}");
            assert!(clock.take_disjoint());
            assert_eq!(clock.timestamp(HOUR + 70), HOUR + 70, "{bad}");
            clock.take_disjoint();
            assert_eq!((clock.timestamp(HOUR + 90), clock.take_disjoint()), (HOUR + 90, false));
        }
    }

    #[test]
    fn stale_timestamps_of_different_ages_shift_nothing() {
        for ages in [[5, 100], [100, 5]] {
            let mut clock = Clock::new(1.0);
            clock.timestamp(HOUR);
            assert_eq!(ages.map(|seconds| clock.timestamp(HOUR - seconds * 1_000_000_000)), [HOUR; 2]);
            assert_eq!(clock.timestamp(HOUR + 70), HOUR + 70);
        }
    }

    #[test]
    fn a_span_with_an_invalid_end_is_zero_and_disjoint() {
        for (start, end) in [(0, HOUR), (HOUR, u64::MAX), (0, 0), (u64::MAX, u64::MAX)] {
            let mut clock = Clock::new(1.0);
            assert_eq!((clock.elapsed(start, end), clock.take_disjoint()), (0, true));
        }
    }

    #[test]
    fn a_first_timestamp_that_is_invalid_still_starts_the_clock() {
        let mut clock = Clock::new(1.0);
        assert_eq!(clock.timestamp(u64::MAX), 0);
        assert!(clock.now().unwrap() < HOUR);
        assert_eq!(clock.timestamp(HOUR), HOUR);
        assert!(clock.now().unwrap() >= HOUR);
    }

    #[test]
    fn an_inversion_in_every_frame_causes_no_drift() {
        let mut clock = Clock::new(1.0);
        for start in (0..3600).map(|frame| HOUR + frame * 16_000_000) {
            assert_eq!([start, start - 2_000_000].map(|ticks| clock.timestamp(ticks)), [start; 2]);
        }
    }

    #[test]
    fn a_restarted_counter_may_pass_its_old_value() {
        let mut clock = Clock::new(1.0);
        clock.timestamp(HOUR);
        for ticks in [0, 1, 50, 200].map(|minutes| 1 + minutes * HOUR / 60) {
            assert_eq!(clock.timestamp(ticks), HOUR + ticks - 1);
        }
    }
}
