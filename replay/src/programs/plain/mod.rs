//! Runs a program on plain wgpu, with its queries and conditions on the CPU.
//!
//! It is slow and simple: each draw has a pass and a submission of its own, and what it counts is
//! read back at once. It takes only enums from the library.

mod capture;
mod dispatch;
mod draw;
mod fill;
mod lend;
mod pipelines;
mod primitives;
mod queries;
mod samples;
mod state;

use std::collections::{HashMap, HashSet};

pub use fill::Filler;
pub use pipelines::{Pipelines, Role};
pub use queries::Condition;
pub use samples::draw_directly;
pub use state::bind;
use wgpu_gl_query::Target;

use self::capture::Capture;
use self::primitives::PerStream;
use self::state::Pass;
use super::kernels::Kernels;
use super::observations::{Loan, Observations};
use super::platform::Platform;
use super::program::{BufferName, Clear, Operations, Program, QueryName, Step};
use super::resources::Resources;
use super::reveal::Revealer;
use super::textures::{Maker, PassOperations, Textures};
use crate::setup::Gpu;

/// What the library chose where its manual leaves it a choice.
#[derive(Clone, Default)]
pub struct Latitude {
    /// The steps of draws that were refused.
    pub refused: Vec<usize>,
    /// The steps of conditions that were not waited for.
    pub ignored: Vec<usize>,
    /// What came of each step that lends the pass.
    pub loans: HashMap<usize, Loan>,
    /// The occlusion targets that it counts by emulation.
    pub emulated: Vec<Target>,
}

struct Run<'a, 'program> {
    gpu: &'a Gpu,
    platform: Platform,
    program: &'a Program,
    resources: Resources,
    latitude: &'a Latitude,
    pipelines: &'a mut Pipelines<'program>,
    kernels: &'a Kernels,
    filler: &'a mut Filler,
    pass: Option<Pass>,
    /// A second depth and stencil for each framebuffer, which gets the same commands. See `samples`.
    mirrors: HashMap<usize, wgpu::TextureView>,
    /// The seed of what each buffer holds, where that is not 0.
    seeds: HashMap<BufferName, u32>,
    discards: bool,
    condition: Option<Condition>,
    /// Whether the condition of each open scope is met.
    scopes: HashMap<u32, bool>,
    active: Vec<QueryName>,
    sums: HashMap<QueryName, u64>,
    /// The queries whose latest results the program has waited for.
    read: HashSet<QueryName>,
    capture: Option<Capture>,
    /// The vertices of the capture that ended last.
    captured: PerStream<u32>,
}

pub async fn run(
    gpu: &Gpu,
    program: &Program,
    latitude: &Latitude,
    pipelines: &mut Pipelines<'_>,
    kernels: &Kernels,
    filler: &mut Filler,
    revealer: &mut Revealer,
) -> Result<Observations, String> {
    let platform = Platform::new(&gpu.device);
    let mut run = Run {
        gpu,
        platform,
        program,
        // An attachment must last from one draw's pass to the next, so none is transient.
        resources: Resources::new(gpu, program, wgpu::TextureUsages::COPY_SRC),
        latitude,
        pipelines,
        kernels,
        filler,
        pass: None,
        mirrors: HashMap::new(),
        seeds: HashMap::new(),
        discards: false,
        condition: None,
        scopes: HashMap::new(),
        active: Vec::new(),
        sums: HashMap::new(),
        read: HashSet::new(),
        capture: None,
        captured: PerStream::default(),
    };
    for (index, step) in program.steps.iter().enumerate() {
        if !latitude.refused.contains(&index) && !latitude.ignored.contains(&index) {
            log::trace!("step {index}");
            run.step(index, step).await?;
        }
    }
    run.resources.conclude(program.steps.len(), revealer).await
}

impl Run<'_, '_> {
    async fn step(&mut self, index: usize, step: &Step) -> Result<(), String> {
        let gpu = self.gpu;
        match *step {
            Step::OpenPass { framebuffer, ref colors, depth, stencil } => {
                self.open_pass(framebuffer, PassOperations { colors: colors.clone(), depth, stencil, resolves: true });
            }
            Step::OpenComputePass | Step::EndPass => self.end_pass(),
            Step::SetPipeline(pipeline) => self.pass_mut().bound.pipeline = pipeline,
            Step::SetBindGroups { offset, trace } => {
                let bound = &mut self.pass_mut().bound;
                (bound.block_offset, bound.trace) = (offset, trace);
            }
            Step::SetImmediates { offset, ref words } => {
                self.pass_mut().bound.immediates[offset as usize / 4..][..words.len()].copy_from_slice(words);
            }
            Step::SetVertexBuffer { slot, offset } => _ = self.pass_mut().bound.vertex_offsets.insert(slot, offset),
            Step::SetIndexBuffer { first, .. } => self.pass_mut().bound.first_index = first,
            Step::SetScissor(scissor) => self.pass_mut().scissor = scissor,
            Step::SetViewport(viewport) => self.pass_mut().viewport = viewport,
            Step::SetBlendConstant(color) => self.pass_mut().blend_constant = color,
            Step::SetStencilReference(reference) => self.pass_mut().stencil_reference = reference,
            Step::SetRasterizerDiscard(discards) => self.discards = discards,
            Step::Draw(_) | Step::Clear(_) | Step::Dispatch { .. } if self.skips() => {}
            Step::Draw(ref draw) => self.draw(draw).await?,
            Step::Clear(_) if self.discards => {}
            Step::Clear(clear) => self.clear(clear),
            Step::Lend { ref bound, ref draw } => self.lend(index, bound, draw).await?,
            Step::Dispatch { kernel, grid } => self.dispatch(kernel, grid).await?,

            Step::BeginQuery(query) => {
                self.active.push(query);
                self.sums.insert(query, 0);
                self.read.remove(&query);
            }
            Step::EndQuery(query) => self.active.retain(|&other| other != query),
            Step::BeginCondition { query, mode, .. } => self.condition = Some(Condition::new(query, mode)),
            Step::BeginScope { number, ref formula, .. } => {
                let is_met = self.is_met(formula).await?;
                self.scopes.insert(number, is_met);
            }
            Step::EndScope(number) => _ = self.scopes.remove(&number),
            Step::EndCondition => self.condition = None,
            Step::BeginFeedback { ref ranges, .. } => self.capture = Some(Capture::new(ranges)),
            Step::PauseFeedback => self.capture.iter_mut().for_each(|capture| capture.is_paused = true),
            Step::ResumeFeedback => self.capture.iter_mut().for_each(|capture| capture.is_paused = false),
            Step::EndFeedback => self.captured = self.capture.take().map_or(self.captured, |capture| capture.vertices),

            Step::Poll(query) | Step::Read(query) | Step::MakeFuture(query) => {
                let result = self.result(query);
                self.resources.observations.add_result(index, Some(result));
                self.read.extend(matches!(step, Step::Read(_)).then_some(query));
            }
            Step::WriteQueryBuffer { query, ty, buffer, offset } => {
                let bytes = self.result(query).to_le_bytes();
                gpu.queue.write_buffer(self.resources.buffers.get(buffer), offset, &bytes[..ty.size() as usize]);
            }

            Step::Upload { buffer, seed } => {
                gpu.submit(|encoder| self.resources.buffers.upload(encoder, buffer, seed));
                self.seeds.insert(buffer, seed);
            }
            Step::UploadTexture { seed } => gpu.submit(|encoder| self.resources.sampled.upload(encoder, seed)),
            Step::ReplaceBuffer { buffer, seed } => {
                self.resources.buffers.replace(buffer, seed);
                self.seeds.insert(buffer, seed);
            }
            Step::CopyBuffer(buffer) => gpu.submit(|encoder| self.resources.copy_buffer(encoder, index, buffer)),
            Step::CopyImages { framebuffer, with_resolve_targets } => {
                gpu.submit(|encoder| self.resources.copy_images(encoder, index, framebuffer, with_resolve_targets));
            }
            Step::Present { framebuffer } => {
                if self.pass.is_some() {
                    self.apply(&PassOperations { resolves: true, ..Default::default() });
                }
                gpu.submit(|encoder| self.resources.copy_images(encoder, index, framebuffer, true));
            }
            Step::Resize { framebuffer, size } => {
                self.resources.resize(framebuffer, size);
                self.mirrors.remove(&framebuffer);
            }
            Step::Flush | Step::Finish | Step::SubmitHeld | Step::AwaitFutures | Step::DestroyReplacedBuffers => {}
        }
        Ok(())
    }

    fn pass(&self) -> &Pass {
        self.pass.as_ref().expect("the generator opens a pass first")
    }

    fn pass_mut(&mut self) -> &mut Pass {
        self.pass.as_mut().expect("the generator opens a pass first")
    }

    fn textures(&self) -> &Textures {
        self.resources.textures(self.pass().framebuffer)
    }

    fn maker(&self) -> Maker<'_> {
        let framebuffer = &self.textures().framebuffer;
        Maker { device: &self.gpu.device, size: framebuffer.size, samples: framebuffer.samples }
    }

    fn mirror(&self) -> Option<&wgpu::TextureView> {
        self.mirrors.get(&self.pass().framebuffer)
    }

    fn open_pass(&mut self, framebuffer: usize, operations: PassOperations) {
        self.end_pass();
        let attachments = self.resources.textures(framebuffer).framebuffer.clone();
        let loads = operations.map(|operations| Operations { discard: false, ..operations });
        self.pass = Some(Pass::new(framebuffer, attachments.size, operations));
        if let Some(depth) = attachments.depth.filter(|_| !self.platform.counts_samples && self.mirror().is_none()) {
            self.mirrors.insert(framebuffer, self.maker().view(depth.format));
        }
        self.apply(&PassOperations { resolves: false, ..loads });
    }

    fn end_pass(&mut self) {
        if let Some(pass) = &self.pass {
            self.apply(&pass.operations.map(|operations| Operations { clear: None, ..operations }));
        }
        self.pass = None;
    }

    /// Runs a pass with no draw, for its operations alone.
    fn apply(&self, operations: &PassOperations) {
        let textures = self.textures();
        let mirror = Textures { colors: Vec::new(), depth: self.mirror().cloned(), ..textures.clone() };
        self.gpu.submit(|encoder| {
            for textures in [textures, &mirror].into_iter().filter(|textures| !textures.is_empty()) {
                textures.describe(operations, |descriptor| _ = encoder.begin_render_pass(&descriptor));
            }
        });
    }

    fn clear(&mut self, clear: Clear) {
        let (textures, scissor) = (self.textures().clone(), self.pass().scissor);
        let targets: Vec<_> = match clear {
            Clear::Color { index, .. } => {
                let attachment =
                    textures.colors[index as usize].clone().zip(textures.framebuffer.colors[index as usize]);
                attachment.map(|(views, color)| (views.view, color.format)).into_iter().collect()
            }
            Clear::Depth(_) | Clear::Stencil { .. } => {
                textures.depth.iter().chain(self.mirror()).map(|view| (view.clone(), view.texture().format())).collect()
            }
        };
        for (view, format) in targets {
            self.gpu.submit(|encoder| self.filler.fill(encoder, &view, format, clear, scissor));
        }
    }

    fn is_capturing(&self) -> bool {
        self.capture.as_ref().is_some_and(|capture| !capture.is_paused)
    }
}
