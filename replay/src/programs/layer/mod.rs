//! Runs a program on a wrapped device, with wgpu's own calls and the layer's scopes.

mod adapt;
mod pass;

use std::collections::HashMap;
use std::pin::Pin;

pub use adapt::adapt;
use wgpu_gl_query::layer::{ConditionScope, Layer, Measure, MeasurementScope};
use wgpu_gl_query::{Condition, Error, Measurement, Target, Unsupported};

use super::kernels::Kernels;
use super::library::{Outcome, transient_usage};
use super::plain;
use super::platform::Platform;
use super::program::{Formula, Kernel, Program, QueryName, Step};
use super::resources::Resources;
use super::reveal::Revealer;
use crate::setup::Gpu;

type ResultFuture = Pin<Box<dyn Future<Output = Result<u64, Error>>>>;

#[allow(clippy::large_enum_variant, reason = "a run has only one")]
enum Pass {
    Render(wgpu::RenderPass<'static>),
    /// With the kernel that is bound.
    Compute(wgpu::ComputePass<'static>, Option<Kernel>),
}

/// Evaluates `$call` with the open pass as `$target`, or else with the encoder.
macro_rules! on_recorder {
    ($run:expr, |$target:ident| $call:expr) => {
        match (&mut $run.pass, &mut $run.encoder) {
            (Some(Pass::Render($target)), _) => $call,
            (Some(Pass::Compute($target, _)), _) => $call,
            (None, $target) => $call,
        }
    };
}

struct Run<'a> {
    gpu: &'a Gpu,
    program: &'a Program,
    kernels: &'a Kernels,
    resources: Resources,
    pipelines: HashMap<usize, wgpu::RenderPipeline>,
    pipeline: usize,
    /// The open pass's framebuffer, and the steps that gave it its pipeline and bindings.
    framebuffer: usize,
    bindings: Vec<Step>,
    own_set: wgpu::QuerySet,
    own_queries: u32,
    pass: Option<Pass>,
    encoder: wgpu::CommandEncoder,
    held: Vec<wgpu::CommandBuffer>,
    /// How many encoders have been finished. Each scope is kept with this number from when it began.
    finished: usize,
    measuring: HashMap<QueryName, (MeasurementScope, usize)>,
    /// `None` stands for GL's conditional rendering.
    conditions: HashMap<Option<u32>, (ConditionScope, usize)>,
    latest: HashMap<QueryName, Measurement>,
    all: Vec<Measurement>,
    results: HashMap<QueryName, u64>,
    /// Each with the step that made it.
    futures: Vec<(usize, ResultFuture)>,
}

/// Runs a program that has been [adapted](adapt). `None` if it has a draw that the manual says cannot be counted here.
pub async fn run(
    gpu: &Gpu,
    program: &Program,
    kernels: &Kernels,
    revealer: &mut Revealer,
) -> Result<Option<Outcome>, String> {
    let mut run = Run {
        gpu,
        program,
        kernels,
        resources: Resources::new(gpu, program, transient_usage(gpu)),
        pipelines: HashMap::new(),
        pipeline: 0,
        framebuffer: 0,
        bindings: Vec::new(),
        own_set: super::resources::occlusion_set(gpu, program),
        own_queries: 0,
        pass: None,
        encoder: gpu.device.create_command_encoder(&Default::default()),
        held: Vec::new(),
        finished: 0,
        measuring: HashMap::new(),
        conditions: HashMap::new(),
        latest: HashMap::new(),
        all: Vec::new(),
        results: HashMap::new(),
        futures: Vec::new(),
    };
    let mut outcome = Ok(());
    for (index, step) in program.steps.iter().enumerate() {
        log::trace!("step {index}");
        outcome = outcome.and(run.step(index, step).await.map_err(|error| (index, error)));
    }
    // A measurement that has failed changes the commands under its conditions, even if the program never reads it.
    for measurement in &run.all {
        outcome = outcome.and(measurement.result().await.map(drop).map_err(|error| (program.steps.len(), error)));
    }
    let kept = Layer::of(&gpu.device).map_err(|error| error.to_string())?.take_errors();
    if let Err((index, error)) =
        outcome.and(kept.into_iter().next().map_or(Ok(()), |error| Err((program.steps.len(), error))))
    {
        let is_known = matches!(error.root_cause(), Error::Unsupported(Unsupported::DepthCopy(_)));
        return if is_known && Platform::new(&gpu.device).is_gl {
            Ok(None)
        } else {
            Err(format!("step {index}: {error}"))
        };
    }
    Ok(Some(Outcome {
        observations: run.resources.conclude(program.steps.len(), revealer).await?,
        refused: Vec::new(),
        results: run.results,
        loans: HashMap::new(),
        emulated: Vec::new(),
    }))
}

impl Run<'_> {
    async fn step(&mut self, index: usize, step: &Step) -> Result<(), Error> {
        match *step {
            Step::BeginQuery(name) => {
                // With no geometry stage, nothing is counted on the higher streams. Nor is anything captured.
                let target = if name.stream == 0 { name.target } else { Target::TransformFeedbackPrimitivesWritten };
                let scope = on_recorder!(self, |it| it.measure(target, format!("{name:?}")))?;
                self.all.push(scope.measurement().clone());
                self.measuring.insert(name, (scope, self.finished));
            }
            Step::EndQuery(name) => {
                let (scope, begun) = self.measuring.remove(&name).expect("the generator begins a query first");
                let ended =
                    if begun == self.finished { scope.end() } else { on_recorder!(self, |it| scope.end_in(it)) };
                self.latest.insert(name, ended);
            }
            Step::BeginCondition { query, mode, .. } => {
                let (meaning, condition) = (plain::Condition::new(query, mode), Condition::from(&self.latest[&query]));
                self.only_if(None, if meaning.is_inverted { !condition } else { condition }, meaning.waits)?;
            }
            Step::BeginScope { number, ref formula, waits, .. } => {
                self.only_if(Some(number), self.condition(formula), waits)?
            }
            Step::EndCondition => self.end_condition(None),
            Step::EndScope(number) => self.end_condition(Some(number)),

            Step::Poll(name) => self.resources.observations.add_result(index, self.latest[&name].poll()?),
            Step::Read(name) => {
                self.submit();
                let result = self.latest[&name].result().await?;
                self.resources.observations.add_result(index, Some(result));
                self.results.insert(name, result);
            }
            Step::MakeFuture(name) => self.futures.push((index, Box::pin(self.latest[&name].result()))),
            Step::AwaitFutures => {
                self.submit();
                for (index, future) in std::mem::take(&mut self.futures).into_iter().rev() {
                    self.resources.observations.add_result(index, Some(future.await?));
                }
            }
            Step::WriteQueryBuffer { query, ty, buffer, offset } => {
                let (measurement, buffer) = (&self.latest[&query], self.resources.buffers.get(buffer));
                on_recorder!(self, |it| it.write_measurement(measurement, ty, buffer, offset))?;
            }

            Step::Upload { buffer, seed } => self.resources.buffers.upload(&mut self.encoder, buffer, seed),
            Step::UploadTexture { seed } => self.resources.sampled.upload(&mut self.encoder, seed),
            Step::CopyBuffer(buffer) => self.resources.copy_buffer(&mut self.encoder, index, buffer),
            Step::CopyImages { framebuffer, with_resolve_targets } => {
                self.resources.copy_images(&mut self.encoder, index, framebuffer, with_resolve_targets);
            }
            Step::Present { framebuffer } => {
                self.submit();
                self.gpu.submit(|encoder| self.resources.copy_images(encoder, index, framebuffer, true));
            }
            Step::Flush => self.submit(),
            Step::Finish => self.finish(),
            Step::SubmitHeld => _ = self.gpu.queue.submit(self.held.drain(..)),
            Step::ReplaceBuffer { buffer, seed } => self.resources.buffers.replace(buffer, seed),
            Step::DestroyReplacedBuffers => self.resources.buffers.destroy_replaced(),
            Step::Resize { framebuffer, size } => self.resources.resize(framebuffer, size),
            Step::EndPass => self.end_pass(index),
            _ => self.pass_step(step),
        }
        Ok(())
    }

    /// Most passes get an encoder of their own, as they do in an engine.
    fn end_pass(&mut self, index: usize) {
        self.pass = None;
        if !index.is_multiple_of(3) {
            self.finish();
        }
    }

    fn finish(&mut self) {
        let next = self.gpu.device.create_command_encoder(&Default::default());
        self.held.push(std::mem::replace(&mut self.encoder, next).finish());
        self.finished += 1;
        // wgpu loses what is drawn into a texture by commands that are finished before its discard is submitted.
        let discards = |step: &Step| matches!(step, Step::OpenPass { colors, depth, stencil, .. } if colors.iter().chain([depth, stencil]).any(|it| it.discard));
        if self.program.steps.iter().any(discards) {
            self.gpu.queue.submit(self.held.drain(..));
        }
    }

    fn submit(&mut self) {
        self.finish();
        self.gpu.queue.submit(self.held.drain(..));
    }

    fn only_if(&mut self, key: Option<u32>, condition: Condition, waits: bool) -> Result<(), Error> {
        let condition = if waits { condition } else { condition.no_wait() };
        let scope = on_recorder!(self, |it| it.only_if(condition))?;
        self.conditions.insert(key, (scope, self.finished));
        Ok(())
    }

    fn end_condition(&mut self, key: Option<u32>) {
        if let Some((scope, _)) = self.conditions.remove(&key).filter(|&(_, begun)| begun != self.finished) {
            on_recorder!(self, |it| scope.end_in(it));
        }
    }

    fn condition(&self, formula: &Formula) -> Condition {
        match formula {
            Formula::Result(name) => (&self.latest[name]).into(),
            &Formula::Word(buffer, offset) => Condition::word(self.resources.buffers.get(buffer), offset),
            Formula::Not(inner) => !self.condition(inner),
            Formula::Any(parts) => Condition::any(parts.iter().map(|part| self.condition(part))),
            Formula::All(parts) => Condition::all(parts.iter().map(|part| self.condition(part))),
        }
    }
}
