//! Runs a program through the library.

mod compute;
mod draw;
mod pipeline;
mod scopes;

use std::collections::HashMap;
use std::pin::Pin;

pub use draw::{ARGUMENTS_OFFSET, bundle_descriptor, indirect_buffer};
pub(crate) use draw::{bind, call};
use wgpu_gl_query::{
    Capabilities, Captured, Context, Error, Profile, Query, QueryParameter, RenderPass, RenderPipeline, SampleCounting,
    Target, Unsupported, Variants,
};

use super::kernels::Kernels;
use super::observations::{Loan, Observations};
use super::plain::Pipelines;
use super::platform::Platform;
use super::program::{BufferName, Clear, Program, QueryName, Step};
use super::resources::Resources;
use super::reveal::Revealer;
use super::textures::PassOperations;
use crate::setup::Gpu;

type ResultFuture = Pin<Box<dyn Future<Output = Result<u64, Error>>>>;

/// What a run through the library gave.
pub struct Outcome {
    pub observations: Observations,
    /// The steps that it refused as its manual says it does. They must have had no effect.
    pub refused: Vec<usize>,
    /// What each query gave when it was last waited for.
    pub results: HashMap<QueryName, u64>,
    /// What came of each step that lends the pass.
    pub loans: HashMap<usize, Loan>,
    /// The occlusion targets that it counts by emulation.
    pub emulated: Vec<Target>,
}

struct Run<'a, 'program> {
    gpu: &'a Gpu,
    program: &'a Program,
    /// What the borrower of a pass draws with.
    plain_pipelines: &'a mut Pipelines<'program>,
    kernels: &'a Kernels,
    resources: Resources,
    /// Each is made when it is first set, unless the run prepares them all.
    pipelines: HashMap<usize, RenderPipeline>,
    pipeline: usize,
    /// The open pass's framebuffer, and the steps that gave it its pipeline and bindings.
    framebuffer: usize,
    bindings: Vec<Step>,
    callers_set: wgpu::QuerySet,
    callers_queries: u32,
    queries: HashMap<QueryName, Query>,
    scopes: scopes::Scopes,
    results: HashMap<QueryName, u64>,
    /// Each with the step that made it.
    futures: Vec<(usize, ResultFuture)>,
    held: Vec<Vec<wgpu::CommandBuffer>>,
    /// The capture that ended last.
    captured: Option<Captured>,
    refused: Vec<usize>,
    loans: HashMap<usize, Loan>,
}

pub async fn run(
    gpu: &Gpu,
    program: &Program,
    plain_pipelines: &mut Pipelines<'_>,
    kernels: &Kernels,
    revealer: &mut Revealer,
) -> Result<Outcome, String> {
    let mut gl = gpu.context(Profile::Gl46).map_err(|error| error.to_string())?;
    let mut run = Run {
        gpu,
        program,
        plain_pipelines,
        kernels,
        resources: Resources::new(gpu, program, transient_usage(gpu)),
        pipelines: HashMap::new(),
        pipeline: 0,
        framebuffer: 0,
        bindings: Vec::new(),
        callers_set: super::resources::occlusion_set(gpu, program),
        callers_queries: 0,
        queries: HashMap::new(),
        scopes: Default::default(),
        results: HashMap::new(),
        futures: Vec::new(),
        held: Vec::new(),
        captured: None,
        refused: Vec::new(),
        loans: HashMap::new(),
    };
    let prepared = run.prepare(&gl).map_err(|error| format!("preparing the pipelines: {error}"))?;
    let mut steps = program.steps.iter().enumerate().inspect(|(index, _)| log::trace!("step {index}"));
    while let Some((index, step)) = steps.next() {
        if matches!(step, Step::OpenComputePass) {
            run.compute_pass(&mut gl, &mut steps).await?;
        } else {
            let outcome = run.step(&mut gl, index, step).await;
            run.judge(index, outcome)?;
        }
    }
    let late = prepared.map_or(0, |prepared| gl.counters().pipelines_created - prepared);
    if late != 0 {
        return Err(format!("{late} pipelines were compiled after all had been prepared"));
    }
    Ok(Outcome {
        observations: run.resources.conclude(program.steps.len(), revealer).await?,
        refused: run.refused,
        results: run.results,
        loans: run.loans,
        emulated: emulated_targets(gl.capabilities()),
    })
}

impl Run<'_, '_> {
    /// Makes and prepares every pipeline, if the program should then compile nothing. Returns how many were compiled.
    ///
    /// A clear compiles a pipeline of its own, and a browser tells too late which variants a pipeline can have.
    fn prepare(&mut self, gl: &Context) -> Result<Option<u64>, Error> {
        let has_clear = self.program.steps.iter().any(|step| matches!(step, Step::Clear(_)));
        if has_clear || self.program.pipelines.is_empty() || cfg!(target_family = "wasm") {
            return Ok(None);
        }
        for (index, pipeline) in self.program.pipelines.iter().enumerate() {
            let pipeline = pipeline::create_pipeline(self.gpu, gl, pipeline)?;
            gl.prepare_pipeline(&pipeline, Variants::All)?;
            self.pipelines.insert(index, pipeline);
        }
        Ok(Some(gl.counters().pipelines_created))
    }

    /// Notes a refusal that the manual names for this device. Any other error of a step ends the run.
    fn judge(&mut self, index: usize, outcome: Result<(), Error>) -> Result<(), String> {
        match outcome {
            Err(Error::Unsupported(Unsupported::DepthCopy(_))) if Platform::new(&self.gpu.device).is_gl => {
                self.refused.push(index);
                Ok(())
            }
            outcome => outcome.map_err(|error| format!("step {index}: {error}")),
        }
    }

    async fn step(&mut self, gl: &mut Context, index: usize, step: &Step) -> Result<(), Error> {
        if self.scope_step(gl, index, step).await? {
            return Ok(());
        }
        let Self { resources, queries, .. } = self;
        match *step {
            Step::OpenPass { framebuffer, ref colors, depth, stencil } => {
                let operations = PassOperations { colors: colors.clone(), depth, stencil, resolves: true };
                let textures = resources.textures(framebuffer);
                let occlusion_query_set = Some(&self.callers_set);
                textures.describe(&operations, |descriptor| {
                    gl.open_render_pass(&wgpu::RenderPassDescriptor { occlusion_query_set, ..descriptor })
                });
                self.framebuffer = framebuffer;
                self.bindings.clear();
                // wgpu does not reveal the format of a view, so the library must be told.
                for (index, color) in (0..).zip(&textures.framebuffer.colors) {
                    if let Some(color) = color.filter(|color| color.is_reinterpreted) {
                        pass(gl)?.set_attachment_format(index, color.format);
                    }
                }
            }
            Step::EndPass => gl.end_pass(),
            Step::SetPipeline(_)
            | Step::SetBindGroups { .. }
            | Step::SetImmediates { .. }
            | Step::SetVertexBuffer { .. }
            | Step::SetIndexBuffer { .. } => self.bind(gl, step)?,
            Step::SetScissor([x, y, width, height]) => pass(gl)?.set_scissor_rect(x, y, width, height),
            Step::SetViewport([x, y, width, height, near, far]) => {
                pass(gl)?.set_viewport(x, y, width, height, near, far)
            }
            Step::SetBlendConstant(color) => pass(gl)?.set_blend_constant(color),
            Step::SetStencilReference(reference) => pass(gl)?.set_stencil_reference(reference),
            Step::SetRasterizerDiscard(discards) => gl.set_rasterizer_discard(discards),
            Step::Draw(ref draw) => self.draw(gl, draw)?,
            Step::Lend { ref bound, ref draw } => {
                let loan = self.lend(gl, bound, draw)?;
                self.loans.insert(index, loan);
                self.resources.observations.add_loan(index, loan);
            }
            Step::OpenComputePass | Step::Dispatch { .. } => unreachable!("`compute_pass` takes these steps"),
            Step::Clear(Clear::Color { index, color, mask }) => pass(gl)?.clear_color(index, color, mask)?,
            Step::Clear(Clear::Depth(depth)) => pass(gl)?.clear_depth(depth)?,
            Step::Clear(Clear::Stencil { value, mask }) => pass(gl)?.clear_stencil(value, mask)?,

            Step::BeginQuery(name) => {
                let query = queries.get(&name).copied().map_or_else(|| gl.gen_query(), Ok)?;
                queries.insert(name, query);
                match name.stream {
                    0 => gl.begin_query(name.target, query)?,
                    stream => gl.begin_query_indexed(name.target, stream, query)?,
                }
            }
            Step::EndQuery(QueryName { target, stream: 0, .. }) => gl.end_query(target)?,
            Step::EndQuery(QueryName { target, stream, .. }) => gl.end_query_indexed(target, stream)?,
            Step::BeginCondition { query, mode, .. } => gl.begin_conditional_render(queries[&query], mode)?,
            Step::BeginScope { .. } | Step::EndScope(_) => unreachable!("`scope_step` takes these steps"),
            Step::EndCondition => gl.end_conditional_render()?,
            Step::BeginFeedback { pipeline, ref ranges } => {
                for (binding, range) in (0..).zip(ranges) {
                    let buffer = resources.buffers.get(BufferName::Feedback(binding));
                    gl.bind_feedback_buffer(binding, Some(buffer.slice(range.clone())))?;
                }
                gl.use_program(Some(&self.pipelines[&pipeline]))?;
                gl.begin_transform_feedback(self.program.pipelines[pipeline].output())?;
            }
            Step::PauseFeedback => gl.pause_transform_feedback()?,
            Step::ResumeFeedback => gl.resume_transform_feedback()?,
            Step::EndFeedback => self.captured = Some(gl.end_transform_feedback()?),

            Step::Poll(name) => resources.observations.add_result(index, gl.try_result(queries[&name])?),
            Step::Read(name) => {
                #[cfg(not(target_family = "wasm"))]
                let result = gl.result(queries[&name])?;
                #[cfg(target_family = "wasm")]
                let result = gl.result_async(queries[&name]).await?;
                resources.observations.add_result(index, Some(result));
                self.results.insert(name, result);
            }
            Step::MakeFuture(name) => self.futures.push((index, Box::pin(gl.result_async(queries[&name])))),
            Step::AwaitFutures => {
                for (index, future) in self.futures.drain(..).rev() {
                    resources.observations.add_result(index, Some(future.await?));
                }
            }
            Step::WriteQueryBuffer { query, ty, buffer, offset } => {
                let buffer = resources.buffers.get(buffer);
                gl.write_query_buffer(queries[&query], QueryParameter::Result, ty, buffer, offset)?;
            }

            Step::Upload { buffer, seed } => resources.buffers.upload(gl.encoder(), buffer, seed),
            Step::UploadTexture { seed } => resources.sampled.upload(gl.encoder(), seed),
            Step::CopyBuffer(buffer) => resources.copy_buffer(gl.encoder(), index, buffer),
            Step::CopyImages { framebuffer, with_resolve_targets } => {
                resources.copy_images(gl.encoder(), index, framebuffer, with_resolve_targets);
            }
            Step::Present { framebuffer } => {
                self.gpu.submit(|encoder| resources.copy_images(encoder, index, framebuffer, true));
            }
            Step::Flush => gl.flush(),
            Step::Finish => self.held.push(gl.finish()),
            Step::SubmitHeld => self.held.drain(..).for_each(|commands| _ = self.gpu.queue.submit(commands)),
            Step::ReplaceBuffer { buffer, seed } => resources.buffers.replace(buffer, seed),
            Step::DestroyReplacedBuffers => resources.buffers.destroy_replaced(),
            Step::Resize { framebuffer, size } => resources.resize(framebuffer, size),
        }
        Ok(())
    }
}

fn pass(gl: &mut Context) -> Result<RenderPass<'_>, Error> {
    gl.render_pass().ok_or(Error::PassEnded)
}

fn emulated_targets(capabilities: &Capabilities) -> Vec<Target> {
    let counts = (capabilities.sample_counting == SampleCounting::Emulated).then_some(Target::SamplesPassed);
    let tests = capabilities.workarounds.conservative_occlusion.then_some(Target::AnySamplesPassed);
    counts.into_iter().chain(tests).collect()
}

/// Where an attachment cannot be transient, it gets what a shadow needs to copy it.
pub fn transient_usage(gpu: &Gpu) -> wgpu::TextureUsages {
    if gpu.has_transient_attachments {
        wgpu::TextureUsages::TRANSIENT_ATTACHMENT
    } else {
        wgpu::TextureUsages::COPY_SRC
    }
}
