//! Random programs, which must give the same through the library as on plain wgpu.
//!
//! `generate` makes a `program` from a seed. `library` runs it through the typed API, and `plain`
//! runs it with its queries and conditions on the CPU. Every image, buffer and result must be equal.
//! `layer` can take the place of `library`, and runs the program on a wrapped device.
//!
//! To cover another call, add a `Step`, an action in `generate/steps`, and its meaning in both runs.

mod buffers;
mod choices;
mod compare;
mod generate;
mod kernels;
mod layer;
mod layout;
mod library;
mod observations;
mod plain;
mod platform;
mod program;
mod readback;
mod resources;
mod reveal;
mod sampled;
mod source;
mod textures;

use std::collections::HashSet;
use std::fmt;
use std::time::Duration;

use web_time::Instant;

use self::choices::{Choices, Tape};
use self::compare::{Comparer, Fault};
use self::platform::Platform;
use self::program::Program;
pub(crate) use self::readback::Readback;
pub(crate) use self::textures::{Maker, color_attachment};
use crate::setup::Gpu;

/// Shrinking stops after this long, with the smallest program so far.
const SHRINK_TIME: Duration = Duration::from_secs(90);

/// A program that fails. `Display` prints its seed, its problems and its listing.
#[derive(Debug)]
pub struct Failure {
    seed: u64,
    tape: Tape,
    program: Program,
    fault: Fault,
}

impl Failure {
    /// One line, with the seed and the first problem.
    pub fn summary(&self) -> String {
        let (blame, problems) = match &self.fault {
            Fault::Library(problems) => ("", problems),
            Fault::Generator(problems) => ("plain wgpu cannot run it: ", problems),
        };
        format!("seed {}: {blame}{}", self.seed, problems.first().map_or("", String::as_str))
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (Fault::Library(problems) | Fault::Generator(problems)) = &self.fault;
        write!(formatter, "{}{:3}  the end\n{}", self.program, self.program.steps.len(), self.summary())?;
        problems.iter().skip(1).try_for_each(|problem| write!(formatter, "\n    {problem}"))
    }
}

/// Generates, checks and shrinks programs on one device.
pub struct Tester<'a> {
    platform: Platform,
    comparer: Comparer<'a>,
}

impl<'a> Tester<'a> {
    /// A tester for `gpu`, whose features decide which program a seed stands for.
    pub fn new(gpu: &'a Gpu) -> Self {
        Self { platform: Platform::new(&gpu.device), comparer: Comparer::new(gpu) }
    }

    /// Makes the programs run through the layer, in place of a context.
    pub fn with_layer(self) -> Result<Self, String> {
        Ok(Self { comparer: self.comparer.with_layer()?, ..self })
    }

    /// Checks the programs of `count` seeds, from `seed` on, and shrinks the first that fails.
    pub async fn run(&mut self, seed: u64, count: u32) -> Option<Failure> {
        for offset in 0..count {
            if let Some(failure) = self.check(seed.wrapping_add(offset.into())).await {
                return Some(self.shrink(failure).await);
            }
        }
        None
    }

    fn generate(&self, mut choices: Choices) -> (Program, Tape) {
        let program = generate::program(&mut choices, self.platform);
        (if self.comparer.has_layer() { layer::adapt(program, self.platform) } else { program }, choices.into_tape())
    }

    /// Checks the program of one seed. Returns its failure, if it fails.
    pub async fn check(&mut self, seed: u64) -> Option<Failure> {
        let (program, tape) = self.generate(Choices::from_seed(seed));
        log::debug!("seed {seed}:\n{program}");
        let fault = self.comparer.check(&program).await.err()?;
        Some(Failure { seed, tape, program, fault })
    }

    /// Makes a failing program as small as it can.
    pub async fn shrink(&mut self, mut failure: Failure) -> Failure {
        let start = Instant::now();
        let mut passed = HashSet::new();
        loop {
            let weight = failure.tape.weight();
            let (mut candidates, mut index) = (failure.tape.simpler(), 0);
            while index < candidates.len() && start.elapsed() < SHRINK_TIME {
                let (program, tape) = self.generate(Choices::from_tape(candidates[index].clone()));
                let is_simpler = tape.weight() < failure.tape.weight();
                if is_simpler && self.still_fails(&program, &mut failure, &mut passed).await {
                    // The edit that now has this index is the next that has not been tried.
                    candidates = tape.simpler();
                    failure = Failure { tape, program, ..failure };
                } else {
                    index += 1;
                }
            }
            if failure.tape.weight() == weight {
                return failure;
            }
        }
    }

    /// Whether `program` fails with the same side to blame. If so, `failure` gets its fault.
    async fn still_fails(&mut self, program: &Program, failure: &mut Failure, passed: &mut HashSet<String>) -> bool {
        // Many edits change only what the program does not use, and need no run.
        let listing = program.to_string();
        if listing == failure.program.to_string() {
            return true;
        }
        if passed.contains(&listing) {
            return false;
        }
        match self.comparer.check(program).await {
            Err(fault) if std::mem::discriminant(&fault) == std::mem::discriminant(&failure.fault) => {
                failure.fault = fault;
                true
            }
            _ => {
                passed.insert(listing);
                false
            }
        }
    }
}

/// As [`Tester::run`].
pub async fn run(gpu: &Gpu, seed: u64, count: u32) -> Option<Failure> {
    Tester::new(gpu).run(seed, count).await
}
