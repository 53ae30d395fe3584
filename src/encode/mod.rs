//! Turns a plan into wgpu commands, with pooled objects and the library's kernels.

mod atomic;
mod bundle;
mod capture_pass;
mod clear;
mod commands;
mod compute;
mod discard;
mod dispatch;
mod draw_offsets;
mod feedback;
mod immediates;
mod imports;
mod own_pipelines;
mod piece;
mod previews;
mod render;
mod stand_ins;
mod tally;
mod traffic;
mod view_formats;

use std::sync::Arc;

pub(crate) use bundle::encode_bundle;
use commands::Commands;
pub(crate) use commands::Cutting;
use dispatch::Parameters;
use feedback::GeometryDraws;
use imports::Imports;
pub(crate) use own_pipelines::OwnPipelines;
use piece::PassTimestamps;
use stand_ins::StandIns;

use crate::gpu::records::CellFlags;
use crate::gpu::{Arena, Block, Gpu, Kernel, KernelBindGroups, Pools, SlotCounts, SlotKind, TextureLease, grid};
use crate::plan::{Bound, Handles, Key, Op, Pass, Plan, Recorded, Step};
use crate::types::Counters;

/// How the four vertices of `shaders/common/full_screen.wgsl` are drawn.
fn full_screen() -> wgpu::PrimitiveState {
    wgpu::PrimitiveState { topology: wgpu::PrimitiveTopology::TriangleStrip, ..wgpu::PrimitiveState::default() }
}

/// The caller's code that draws into a lent pass.
pub(crate) type Borrower<'a> = &'a mut dyn FnMut(&mut wgpu::RenderPass<'static>);

/// The objects that encoding keeps from one plan to the next.
#[derive(Debug)]
struct Resources {
    pools: Pools,
    pipelines: Arc<OwnPipelines>,
    bind_groups: KernelBindGroups,
    tallies: tally::Tallies,
    atomic_layout: Option<wgpu::BindGroupLayout>,
}

/// Encodes plans, one after the other, into the commands of the next submission.
#[derive(Debug)]
pub(crate) struct Encoder {
    gpu: Arc<Gpu>,
    resources: Resources,
    counters: Counters,
    commands: Commands,
    stand_ins: StandIns,
}

impl Encoder {
    pub fn new(gpu: &Arc<Gpu>) -> Self {
        let resources = Resources {
            pools: Pools::new(gpu),
            pipelines: Arc::default(),
            bind_groups: KernelBindGroups::default(),
            tallies: tally::Tallies::default(),
            atomic_layout: None,
        };
        Self {
            gpu: gpu.clone(),
            resources,
            counters: Counters::default(),
            commands: Commands::default(),
            stand_ins: StandIns::default(),
        }
    }

    /// The passes, breaks, dispatches and bind groups so far.
    pub fn counters(&self) -> Counters {
        self.counters
    }

    pub fn own_pipelines(&self) -> &Arc<OwnPipelines> {
        &self.resources.pipelines
    }

    pub fn pools(&self) -> &Pools {
        &self.resources.pools
    }

    pub fn pools_mut(&mut self) -> &mut Pools {
        &mut self.resources.pools
    }

    pub fn commands(&mut self) -> &mut wgpu::CommandEncoder {
        &mut self.commands.current(&self.gpu).raw
    }

    /// Takes all that has been encoded: nothing, one encoder, or parts that are to be submitted one at a time.
    pub fn take_commands(&mut self) -> Vec<wgpu::CommandEncoder> {
        self.commands.take(self.counters.passes)
    }

    pub fn push_debug_group(&mut self, label: &str) {
        self.commands.push_debug_group(label);
    }

    pub fn debug_groups(&self) -> usize {
        self.commands.debug_groups()
    }

    pub fn pop_debug_group(&mut self) {
        self.commands.pop_debug_group();
    }

    /// Frees the pooled objects that have gone unused. Call it once for each submission. `may_submit` tells whether all
    /// earlier submissions have reached the queue.
    pub fn age(&mut self, may_submit: bool) {
        self.resources.tallies.end_submission();
        let evicted = self.resources.pools.age(may_submit);
        self.resources.bind_groups.forget_textures(&evicted);
        self.resources.bind_groups.age();
    }

    /// Takes the textures that stand in for transient attachments. Call it once for each submission.
    pub fn take_stand_ins(&mut self) -> Vec<Arc<TextureLease>> {
        self.stand_ins.end_submission()
    }

    /// Stops reusing every buffer, texture and query set made so far, as one of them may be invalid.
    pub fn forget_objects(&mut self) {
        self.resources.pools.forget();
        self.resources.bind_groups = KernelBindGroups::default();
    }

    /// Makes wgpu report its errors about the buffers in the kernels' bind groups again.
    pub fn repeat_errors(&mut self) {
        self.resources.bind_groups.repeat_errors(&self.gpu);
    }

    /// Encodes a plan. Returns its arena, if it needs one.
    ///
    /// `earlier` gives the arena of an earlier plan whose cells this one reads. `may_submit` tells whether
    /// a discard could be submitted at once, without overtaking earlier submissions.
    pub fn encode<'a>(
        &mut self,
        recorded: Recorded<'_>,
        earlier: impl Fn(u64) -> Option<&'a Arena>,
        may_submit: bool,
        cutting: Cutting,
        borrower: Borrower<'_>,
    ) -> Option<Arena> {
        let Recorded { plan, handles, passes, is_pass_open } = recorded;
        let needs_arena =
            plan.data.len() > 1 || plan.slots != SlotCounts::default() || !handles.feedback_jobs.is_empty();
        if plan.steps.is_empty() && !needs_arena {
            return None;
        }
        self.prepare_attachments(plan, passes);
        let is_next_in_queue = may_submit && self.commands.is_empty();
        let commands = self.commands.current(&self.gpu);
        let mut arena = needs_arena.then(|| {
            let imports = Imports::new(plan, earlier);
            let arena =
                Arena::new(&mut self.resources.pools, plan.id, plan.data.len() as u32, plan.slots, imports.cells());
            imports.copy(&mut commands.raw, &self.resources.pools, &arena);
            upload(&self.gpu, plan, &arena, &imports);
            arena
        });
        let encoder = StepEncoder {
            gpu: &self.gpu,
            resources: &mut self.resources,
            counters: &mut self.counters,
            commands: &mut self.commands,
            cuts_parts: cutting == Cutting::Allowed && self.gpu.capabilities.workarounds.few_command_buffers,
            plan,
            handles,
            passes,
            arena: arena.as_ref(),
            parameters: Parameters::default(),
            kernel_pass: None,
            bound: Bound::default(),
            kept: Vec::new(),
            geometry: GeometryDraws::default(),
            atomic_counts: None,
            counted: None,
            summed: None,
            is_next_in_queue,
            has_stored: false,
            borrower,
        };
        let kept = encoder.run();
        if let Some(arena) = &mut arena {
            arena.keep(kept);
        }
        self.stand_ins.end_plan(passes.last().filter(|_| is_pass_open).and_then(|pass| pass.attachments.as_ref()));
        arena
    }

    /// Replaces the transient attachments that must outlast one wgpu pass, and learns the view formats that the
    /// library's own pipelines need.
    fn prepare_attachments(&mut self, plan: &Plan, passes: &mut [Pass]) {
        for step in &plan.steps {
            let Step::Piece(piece) = step else { continue };
            let Some(attachments) = &mut passes[piece.pass as usize].attachments else { continue };
            if piece.first && (!piece.stores || piece.tally.is_some_and(|tally| tally.kind.shadow)) {
                self.stand_ins.replace(&self.gpu, &mut self.resources.pools, attachments);
            }
            let sets_own_pipeline = || {
                let draws_clears =
                    view_formats::clears(plan, piece).next().is_some() && !view_formats::only_clears(plan, piece);
                draws_clears || draw_offsets::may_change_root_signature(&self.gpu, plan, piece)
            };
            if view_formats::are_unsure(&self.gpu, attachments) && sets_own_pipeline() {
                view_formats::learn_by_probing(&self.gpu, attachments);
            }
        }
    }
}

/// Fills an arena with the plan's data, now that the addresses of cells are known, and with zeroed counters.
fn upload(gpu: &Gpu, plan: &mut Plan, arena: &Arena, imports: &Imports<'_>) {
    let layout = arena.layout();
    for &(link, cell) in &plan.links {
        let place =
            if cell.plan == plan.id { Some(layout.cell(cell.kind, cell.index)) } else { imports.place(cell, arena) };
        if let Some(place) = place {
            plan.data[link as usize] = (2 * place) | CellFlags::of(cell).bits();
        }
    }
    let (words, counters) = (plan.data.len(), plan.slots[SlotKind::Counter]);
    if words > 1 || counters > 0 {
        let counters_end = layout.cell(SlotKind::Counter, counters * SlotKind::Counter.cells_per_slot());
        plan.data[0] = 2 * layout.cell(SlotKind::Counter, 0);
        plan.data.resize(2 * counters_end as usize, 0);
        let (buffer, start) = arena.word(0);
        gpu.queue.write_buffer(buffer, start, bytemuck::cast_slice(&plan.data));
        plan.data.truncate(words);
    }
}

/// Encodes the steps of one plan.
struct StepEncoder<'a> {
    gpu: &'a Gpu,
    plan: &'a Plan,
    handles: &'a Handles,
    geometry: GeometryDraws,
    atomic_counts: Option<atomic::AtomicCounts>,
    /// The last piece that counted in a tally, until that tally is emptied.
    counted: Option<tally::Counted<'a>>,
    /// The tally that was summed last, until it is reset.
    summed: Option<tally::Summed>,
    resources: &'a mut Resources,
    counters: &'a mut Counters,
    commands: &'a mut Commands,
    cuts_parts: bool,
    passes: &'a [Pass],
    arena: Option<&'a Arena>,
    parameters: Parameters,
    /// What the arena is to [keep](Arena::keep).
    kept: Vec<Block>,
    kernel_pass: Option<wgpu::ComputePass<'static>>,
    /// The state that the caller's pass had at the end of its last piece.
    bound: Bound,
    /// Whether a piece of the caller's current pass has used the caller's store operations.
    has_stored: bool,
    /// Whether all that was recorded before this plan has been submitted.
    is_next_in_queue: bool,
    borrower: Borrower<'a>,
}

impl<'a> StepEncoder<'a> {
    fn arena(&self) -> &'a Arena {
        self.arena.expect("a plan with data, slots or kernels has an arena")
    }

    /// The command that last set `key`.
    fn current(&self, key: Key) -> Option<Op> {
        self.bound.get(key).map(|position| self.plan.ops.get(position))
    }

    /// The encoder, with no pass open on it.
    fn commands(&mut self) -> &mut wgpu::CommandEncoder {
        self.kernel_pass = None;
        &mut self.commands.current(self.gpu).raw
    }

    /// Begins a render pass of the library's own, which is not a piece of the caller's pass.
    fn own_render_pass(&mut self, descriptor: wgpu::RenderPassDescriptor<'_>) -> wgpu::RenderPass<'static> {
        self.kernel_pass = None;
        self.counters.passes += 1;
        self.counters.attachment_bytes += traffic::attachment_bytes(&descriptor, None);
        self.commands.current(self.gpu).begin_render_pass(descriptor, None)
    }

    /// Ends the current part if it is full. The tally is reset first, because the next part may never run.
    fn end_full_part(&mut self) {
        if self.cuts_parts && self.counted.is_none() && self.commands.is_part_full(self.counters.passes) {
            self.reset_tally();
            self.kernel_pass = None;
            self.commands.cut(&mut self.counters.passes);
        }
    }

    fn run(mut self) -> Vec<Block> {
        for step in &self.plan.steps {
            self.end_full_part();
            match *step {
                Step::Piece(ref piece) => self.piece(piece),
                Step::Previews { pass, start, ref draws } => self.previews(pass, start, draws),
                Step::Timestamp { slot, .. } => self.timestamp(slot),
                Step::BeginTimestamp { pass } => self.begin_timestamp(pass),
                Step::Resolve { kind, ref slots } => self.arena().resolve(self.commands(), kind, slots.clone()),
                Step::Fetch { source, address } => self.fetch(source, address),
                Step::Store { address, destination } => {
                    let ((arena, start), buffer) =
                        (self.arena().word(address), self.handles.buffer(destination.buffer));
                    self.commands().copy_buffer_to_buffer(arena, start, buffer, destination.offset, destination.size);
                }
                Step::Sum(jobs) => self.dispatch(Kernel::Sum, &[jobs.address, jobs.count], &[], grid(jobs.count)),
                Step::CheckDraws(jobs) => {
                    self.dispatch(Kernel::CheckDraws, &[jobs.address, jobs.count], &[], grid(jobs.count))
                }
                Step::CountStrips { jobs, indices } => self.count_strips(jobs, indices),
                Step::Evaluate(jobs) => {
                    self.dispatch(Kernel::Evaluate, &[jobs.address, jobs.count], &[], grid(jobs.count))
                }
                Step::EmptyTally => self.empty_tally(),
                Step::Feedback(job) => self.feedback(job),
                Step::CapturePass(ref jobs) => {
                    self.capture_pass(&self.handles.feedback_jobs[jobs.start as usize..jobs.end as usize]);
                }
            }
        }
        self.reset_tally();
        self.kernel_pass = None;
        self.parameters.upload(&self.gpu.queue);
        self.kept
    }
}
