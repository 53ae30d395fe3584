//! Times contenders against each other, until their ratios are known well enough.

use std::time::{Duration, Instant};

use crate::common::Result;
use crate::{Contender, Field};

const WARM_UP_RUNS: usize = 3;
const LEAST_ROUNDS: usize = 20;
const LEAST_TIME: Duration = Duration::from_secs(5);
const MOST_TIME: Duration = Duration::from_secs(60);

/// In each round, a contender runs again and again for this long.
const TURN_MILLISECONDS: f64 = 20.0;

/// Rounds go on until each ratio is known to within this, or to within this share of itself if it is above 1.
const MARGIN: f64 = 0.03;

/// A median, and how far from it the true one may be, with 95% confidence.
#[derive(Clone, Copy, Debug)]
pub struct Estimate {
    pub median: f64,
    pub margin: f64,
}

impl Estimate {
    /// The number of values below the true median is binomial, whatever their distribution.
    pub fn of(mut values: Vec<f64>) -> Self {
        values.sort_by(f64::total_cmp);
        let (count, median) = (values.len(), values[values.len() / 2]);
        let outside = ((count as f64 - 1.96 * (count as f64).sqrt()) / 2.0) as usize;
        Self { median, margin: (median - values[outside]).max(values[count - 1 - outside] - median) }
    }
}

/// How one contender did.
pub struct Standing {
    pub name: &'static str,
    /// Its milliseconds, and those of the first contender over them. Absent if it could not run.
    pub timing: Option<(f64, Estimate)>,
    /// What its check had to tell, or why it failed.
    pub verdict: std::result::Result<String, String>,
}

struct Entry {
    name: &'static str,
    contender: Box<dyn Contender>,
    /// One for each round. Empty once a run has failed.
    times: Vec<f64>,
    has_stopped: bool,
    verdict: std::result::Result<String, String>,
}

impl Entry {
    fn check(&mut self) {
        if self.verdict.is_ok() {
            self.verdict = self.contender.check().map_err(|error| error.to_string());
        }
    }

    /// One run, unless that or an earlier one fails.
    fn time(&mut self) -> Option<f64> {
        match (!self.has_stopped).then(|| self.contender.time())? {
            Ok(time) => return Some(time),
            Err(error) => self.verdict = Err(error.to_string()),
        }
        self.has_stopped = true;
        self.times.clear();
        None
    }

    fn take_turn(&mut self) {
        let mut times = Vec::new();
        let milliseconds = if self.contender.has_one_run_a_turn() { 0.0 } else { TURN_MILLISECONDS };
        while times.is_empty() || times.iter().sum::<f64>() < milliseconds {
            let Some(time) = self.time() else { return };
            times.push(time);
        }
        self.times.push(Estimate::of(times).median);
    }

    /// Each round gives one ratio, so that a machine whose speed drifts moves both sides alike.
    fn ratio_from(&self, first: &Self) -> Option<Estimate> {
        let ratios: Vec<f64> = first.times.iter().zip(&self.times).map(|(first, time)| first / time).collect();
        (!ratios.is_empty()).then(|| Estimate::of(ratios))
    }
}

/// Times the contenders in turn, and checks each before and after. Only a failure of ours is an error.
pub fn race(field: Field) -> Result<Vec<Standing>> {
    let entry = |(name, contender): (&'static str, Box<dyn Contender>)| Entry {
        name,
        contender,
        times: Vec::new(),
        has_stopped: false,
        verdict: Ok(String::new()),
    };
    let mut entries: Vec<Entry> = field.into_iter().map(entry).collect();
    for entry in &mut entries {
        (0..WARM_UP_RUNS).for_each(|_| _ = entry.time());
        entry.check();
    }
    let start = Instant::now();
    for round in 0.. {
        let is_known = |ratio: Estimate| ratio.margin <= MARGIN * ratio.median.max(1.0);
        let are_known = entries.iter().filter_map(|entry| entry.ratio_from(&entries[0])).all(is_known);
        if round >= LEAST_ROUNDS && start.elapsed() > if are_known { LEAST_TIME } else { MOST_TIME } {
            break;
        }
        // Whoever follows another process finds cold caches, so the first two swap places each round.
        for turn in 0..entries.len() {
            let index = if turn < 2 && entries.len() > 1 { turn ^ (round % 2) } else { turn };
            entries[index].take_turn();
        }
    }
    entries.iter_mut().for_each(Entry::check);
    if let Some(Entry { verdict: Err(error), .. }) = entries.iter().find(|entry| entry.name == "ours") {
        return Err(format!("ours: {error}").into());
    }
    let standing = |entry: &Entry| Standing {
        name: entry.name,
        timing: entry.ratio_from(&entries[0]).map(|ratio| (Estimate::of(entry.times.clone()).median, ratio)),
        verdict: entry.verdict.clone(),
    };
    Ok(entries.iter().map(standing).collect())
}
