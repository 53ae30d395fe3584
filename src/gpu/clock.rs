//! Turns the GPU's ticks into nanoseconds that never run backward.

use web_time::{Duration, Instant};

/// How long the best estimate of the gap between the two clocks is trusted, as they drift.
const ANCHOR_LIFE: Duration = Duration::from_secs(10);

/// The GPU's clock, as GL shows it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Clock {
    /// Nanoseconds in a tick, in 32.32 fixed point, so that kernels get the same answers.
    period: u64,
    /// Makes up for every step back that the hardware's counter has taken.
    bias: u64,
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
        Self { period, bias: 0, latest: 0, disjoint: false, anchor: None, latest_estimate: 0 }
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
        self.disjoint |= end < start;
        self.nanoseconds(end.saturating_sub(start))
    }

    /// Takes the next timestamp, in the order in which they were issued.
    pub fn timestamp(&mut self, ticks: u64) -> u64 {
        let time = self.nanoseconds(ticks).saturating_add(self.bias);
        if time < self.latest {
            self.bias += self.latest - time;
            self.disjoint = true;
        }
        self.latest = self.latest.max(time);
        let now = Instant::now();
        // A timestamp is read back some time after it was taken, so the highest estimate is the best.
        let is_fresh = self.anchor.is_some_and(|(_, then)| now.duration_since(then) < ANCHOR_LIFE);
        if !is_fresh || self.estimate(now) < Some(self.latest) {
            self.anchor = Some((self.latest, now));
        }
        self.latest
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
}
