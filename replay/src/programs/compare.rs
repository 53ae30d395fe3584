//! Runs a program both ways, and says what is wrong.

use std::panic::AssertUnwindSafe;

use futures_lite::FutureExt;

use super::buffers::TRACE_BYTES;
use super::kernels::Kernels;
use super::layer;
use super::library::{self, Outcome};
use super::plain::{self, Filler, Latitude, Pipelines};
use super::program::{BufferName, Obedience, Program, Step};
use super::reveal::Revealer;
use crate::setup::Gpu;

/// Why a program failed.
#[derive(Debug)]
pub enum Fault {
    /// The library gave an error or a wrong value.
    Library(Vec<String>),
    /// Plain wgpu does not take the program, which the generator should not have made.
    Generator(Vec<String>),
}

/// Compares runs on one device. It keeps only pipelines of its own, so no program can affect the next.
pub struct Comparer<'a> {
    gpu: &'a Gpu,
    kernels: Kernels,
    filler: Filler,
    revealer: Revealer,
    /// Present if programs run through the layer, in place of a context.
    wrapped: Option<Wrapped>,
}

/// A wrapped device, and the pipelines that runs on it share.
struct Wrapped {
    gpu: Gpu,
    kernels: Kernels,
    revealer: Revealer,
}

impl<'a> Comparer<'a> {
    pub fn new(gpu: &'a Gpu) -> Self {
        Self {
            gpu,
            kernels: Kernels::new(&gpu.device),
            filler: Filler::new(&gpu.device),
            revealer: Revealer::new(&gpu.device),
            wrapped: None,
        }
    }

    pub fn with_layer(self) -> Result<Self, String> {
        let gpu = self.gpu.wrapped().map_err(|error| error.to_string())?;
        let (kernels, revealer) = (Kernels::new(&gpu.device), Revealer::new(&gpu.device));
        Ok(Self { wrapped: Some(Wrapped { gpu, kernels, revealer }), ..self })
    }

    pub fn has_layer(&self) -> bool {
        self.wrapped.is_some()
    }

    pub async fn check(&mut self, program: &Program) -> Result<(), Fault> {
        let Self { gpu, kernels, filler, revealer, wrapped } = self;
        // Lent passes and every plain run draw with these.
        let mut pipelines = Pipelines::new(&gpu.device, &program.pipelines);
        let outcome = match wrapped {
            None => guarded(gpu, library::run(gpu, program, &mut pipelines, kernels, revealer)).await,
            Some(Wrapped { gpu, kernels, revealer }) => {
                let outcome = guarded(gpu, layer::run(gpu, program, kernels, revealer)).await;
                let Some(outcome) = outcome.transpose() else { return Ok(()) };
                outcome
            }
        };
        let latitude = outcome.as_ref().map_or_else(|_| Latitude::default(), |outcome| latitude(program, outcome));
        let mut attempts = Vec::new();
        for optional in subsets_of_optional_conditions(program) {
            let latitude = Latitude { ignored: [&optional[..], &latitude.ignored].concat(), ..latitude.clone() };
            let plain = plain::run(gpu, program, &latitude, &mut pipelines, kernels, filler, revealer);
            let expected = guarded(gpu, plain).await.map_err(Fault::Generator)?;
            let outcome = outcome.as_ref().map_err(|problems| Fault::Library(problems.clone()))?;
            let differences = outcome.observations.differences(&expected);
            if differences.is_empty() {
                return Ok(());
            }
            attempts.push(differences);
        }
        Err(Fault::Library(attempts.into_iter().min_by_key(Vec::len).unwrap_or_default()))
    }
}

/// The choices that the library is seen to have made.
fn latitude(program: &Program, outcome: &Outcome) -> Latitude {
    let traces = outcome.observations.buffer(program.steps.len(), BufferName::Traces).unwrap_or_default();
    let is_marked: Vec<_> =
        traces.chunks(TRACE_BYTES as usize).map(|slot| slot.iter().any(|&byte| byte != 0)).collect();
    let has_run = |step: &Step| match *step {
        Step::BeginCondition { obedience: Obedience::Witnessed(witness), .. } => outcome.results[&witness] > 0,
        Step::BeginCondition { obedience: Obedience::Traced(slot), .. } => is_marked[slot as usize],
        _ => false,
    };
    Latitude {
        refused: outcome.refused.clone(),
        ignored: (0..program.steps.len()).filter(|&index| has_run(&program.steps[index])).collect(),
        loans: outcome.loans.clone(),
        emulated: outcome.emulated.clone(),
    }
}

/// Each set of conditions that the library may ignore, the likeliest first.
fn subsets_of_optional_conditions(program: &Program) -> Vec<Vec<usize>> {
    let mut subsets = vec![Vec::new()];
    for (index, step) in program.steps.iter().enumerate() {
        if let Step::BeginCondition { obedience: Obedience::Optional, .. }
        | Step::BeginScope { obedience: Obedience::Optional, .. } = step
        {
            let with_it = subsets.iter().map(|subset| [&subset[..], &[index]].concat());
            subsets = with_it.chain(subsets.iter().cloned()).collect();
        }
    }
    subsets
}

/// Turns wgpu's errors and a panic into problems, so that they shrink as a wrong value does.
async fn guarded<T>(gpu: &Gpu, run: impl Future<Output = Result<T, String>>) -> Result<T, Vec<String>> {
    let outcome = AssertUnwindSafe(run).catch_unwind().await.unwrap_or_else(|payload| {
        let message = payload.downcast_ref::<String>().map(String::as_str).or(payload.downcast_ref().copied());
        Err(format!("a panic: {}", message.unwrap_or("with no message")))
    });
    // A browser may report an error after the work that follows it, but not after a later scope.
    gpu.device.push_error_scope(wgpu::ErrorFilter::Validation).pop().await;
    // The errors after the first mostly follow from it.
    let first_error = gpu.take_errors().into_iter().next();
    let error = first_error.map(|error| format!("wgpu: {}", error.split_whitespace().collect::<Vec<_>>().join(" ")));
    match (error, outcome) {
        (None, Ok(value)) => Ok(value),
        (error, outcome) => Err(error.into_iter().chain(outcome.err()).collect()),
    }
}
