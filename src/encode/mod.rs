//! Turns a plan into wgpu commands, with pooled objects and the library's kernels.

mod bind_groups;
mod clear;
mod compute;
mod discard;
mod dispatch;
mod imports;
mod kernels;
mod occlusion;
mod pool;
mod render;
mod sheet;
mod tally;
#[cfg(test)]
mod tests;
mod timestamps;
mod view_formats;

use std::sync::Arc;

#[cfg(test)]
pub(crate) use clear::clear_source;
pub(crate) use dispatch::{Source, Window};
pub(crate) use kernels::{Kernel, grid};
pub(crate) use pool::{BufferLease, Lease, Pools, Purpose, Staging, Target, TargetKey};
pub(crate) use sheet::Sheet;
pub(crate) use tally::{SHADOW_FORMAT, tally_target};
pub(crate) use timestamps::PAGE_SLOTS;

use crate::Counters;
use crate::feedback::GeometryBinding;
use crate::gpu::{Gpu, label};
use crate::plan::{Bank, Id, Op, Piece, Plan, Step};
use crate::record::{Attachments, Bound, Handles, Pass, Recording, TimestampWrites};
use imports::Imports;
use occlusion::CommandEncoder;

/// How the four vertices of `shaders/common/full_screen.wgsl` are drawn.
const FULL_SCREEN: wgpu::PrimitiveState =
    wgpu::PrimitiveState { topology: wgpu::PrimitiveTopology::TriangleStrip, ..wgpu::PrimitiveState::default() };

/// The objects that encoding keeps from one sheet to the next.
#[derive(Debug)]
pub(crate) struct Tools {
    pub pools: Pools,
    kernels: kernels::Kernels,
    bind_groups: bind_groups::BindGroups,
    clears: clear::ClearPipelines,
    spread: Option<wgpu::RenderPipeline>,
}

/// Encodes sheets, one after the other, into the commands of the next submission.
#[derive(Debug)]
pub(crate) struct Encoder {
    gpu: Arc<Gpu>,
    pub tools: Tools,
    pub counters: Counters,
    commands: Option<CommandEncoder>,
    /// The caller's debug groups, which are closed at the end of `commands` and go on in the next.
    debug_groups: Vec<String>,
    /// The sheets in `commands` that have an arena.
    pub sheets: Vec<Arc<Sheet>>,
}

impl Encoder {
    pub fn new(gpu: &Arc<Gpu>) -> Self {
        let tools = Tools {
            pools: Pools::new(gpu),
            kernels: Default::default(),
            bind_groups: Default::default(),
            clears: Default::default(),
            spread: None,
        };
        Self {
            gpu: gpu.clone(),
            tools,
            counters: Counters::default(),
            commands: None,
            debug_groups: Vec::new(),
            sheets: Vec::new(),
        }
    }

    pub fn commands(&mut self) -> &mut wgpu::CommandEncoder {
        &mut self.commands.get_or_insert_with(|| begin_commands(&self.gpu, &self.debug_groups)).raw
    }

    pub fn take_commands(&mut self) -> Option<wgpu::CommandEncoder> {
        let mut commands = self.commands.take()?.raw;
        self.debug_groups.iter().for_each(|_| commands.pop_debug_group());
        Some(commands)
    }

    pub fn push_debug_group(&mut self, label: &str) {
        if let Some(commands) = &mut self.commands {
            commands.raw.push_debug_group(label);
        }
        self.debug_groups.push(label.to_owned());
    }

    pub fn has_debug_group(&self) -> bool {
        !self.debug_groups.is_empty()
    }

    pub fn pop_debug_group(&mut self) {
        if let (Some(_), Some(commands)) = (self.debug_groups.pop(), &mut self.commands) {
            commands.raw.pop_debug_group();
        }
    }

    /// Frees what has gone unused. Call it once for each submission, and say if all earlier ones are submitted.
    pub fn age(&mut self, all_submitted: bool) {
        let evicted = self.tools.pools.age(all_submitted);
        self.tools.bind_groups.forget_textures(&evicted);
        self.tools.bind_groups.age();
    }

    /// Has wgpu report again what it finds wrong with the buffers that kernels were given.
    pub fn repeat_complaints(&mut self) {
        self.tools.bind_groups.repeat_complaints(&self.gpu);
    }

    /// Encodes what has been recorded, and empties the recording.
    ///
    /// `all_submitted` tells whether the commands of all earlier submissions are with the queue.
    pub fn encode(&mut self, recording: &mut Recording, all_submitted: bool) {
        recording.plan.finish(!self.gpu.capabilities.workarounds.late_timestamp_resolve);
        let Recording { plan, handles, passes, .. } = recording;
        let imports = Imports::new(plan, &handles.imports);
        let sheet = Sheet::new(&self.gpu, &mut self.tools.pools, plan, &imports);
        if !plan.steps.is_empty() || sheet.is_some() {
            prepare_attachments(&self.gpu, plan, passes, &mut self.tools.pools);
            let is_next_in_queue = all_submitted && self.commands.is_none();
            let commands = self.commands.get_or_insert_with(|| begin_commands(&self.gpu, &self.debug_groups));
            if let Some(sheet) = &sheet {
                sheet.upload(&self.gpu, &mut commands.raw, plan, &imports);
            }
            let encoder = SheetEncoder {
                gpu: &self.gpu,
                tools: &mut self.tools,
                counters: &mut self.counters,
                commands,
                plan,
                handles,
                passes,
                sheet: sheet.as_ref(),
                parameters: Default::default(),
                kernel_pass: None,
                bound: Bound::default(),
                geometry: Vec::new(),
                is_next_in_queue,
                has_stored: false,
            };
            let parameter_pages = encoder.run();
            self.sheets.extend(sheet.map(|mut sheet| {
                sheet.parameter_pages = parameter_pages;
                Arc::new(sheet)
            }));
        }
        recording.next_sheet();
    }
}

fn begin_commands(gpu: &Gpu, debug_groups: &[String]) -> CommandEncoder {
    let mut commands = CommandEncoder::new(&gpu.device);
    debug_groups.iter().for_each(|label| commands.raw.push_debug_group(label));
    commands
}

/// Replaces the transient attachments that must last, and learns the formats that clears need.
fn prepare_attachments(gpu: &Gpu, plan: &Plan, passes: &mut [Pass], pools: &mut Pools) {
    for step in &plan.steps {
        let Step::Piece(piece) = step else { continue };
        let Some(attachments) = &mut passes[piece.pass as usize].attachments else { continue };
        if piece.first && (!piece.stores || piece.tally.is_some_and(|tally| tally.kind.shadow)) {
            attachments.make_durable(pools, gpu.capabilities.backend);
        }
        if attachments.unsure_formats().next().is_some()
            && view_formats::clears(plan, piece).next().is_some()
            && !view_formats::only_clears(plan, piece)
        {
            view_formats::learn_by_trial(gpu, attachments);
        }
    }
}

/// Encodes the steps of one plan.
pub(crate) struct SheetEncoder<'a> {
    pub gpu: &'a Gpu,
    pub plan: &'a Plan,
    pub handles: &'a Handles,
    /// What the geometry draws of the next piece read, by the id of their job.
    pub geometry: Vec<(Id, GeometryBinding)>,
    tools: &'a mut Tools,
    counters: &'a mut Counters,
    commands: &'a mut CommandEncoder,
    passes: &'a [Pass],
    sheet: Option<&'a Sheet>,
    parameters: dispatch::Parameters,
    kernel_pass: Option<wgpu::ComputePass<'static>>,
    /// The state that the caller's pass had at the end of its last piece.
    bound: Bound,
    /// Whether a piece of that pass has had the caller's store operations.
    has_stored: bool,
    /// Whether all that was recorded before this sheet has been submitted.
    is_next_in_queue: bool,
}

/// The timestamps that one wgpu pass writes: the set, then the indices at its begin and end.
type PassTimestamps<'a> = Option<(&'a wgpu::QuerySet, Option<u32>, Option<u32>)>;

impl<'a> SheetEncoder<'a> {
    pub fn sheet(&self) -> &'a Sheet {
        self.sheet.expect("a plan with data or slots has a sheet")
    }

    /// The encoder, with no pass open on it.
    fn commands(&mut self) -> &mut wgpu::CommandEncoder {
        self.kernel_pass = None;
        &mut self.commands.raw
    }

    fn run(mut self) -> Vec<BufferLease> {
        for step in &self.plan.steps {
            match *step {
                Step::Piece(ref piece) => self.piece(piece),
                Step::Timestamp { slot, .. } => self.timestamp(slot),
                Step::Resolve { bank, ref slots } => self.sheet().resolve(self.commands(), bank, slots.clone()),
                Step::Fetch { source, address } => self.fetch(source, address),
                Step::Store { address, destination } => {
                    let (arena, buffer) = (&self.sheet().arena, self.handles.buffer(destination.buffer));
                    self.commands().copy_buffer_to_buffer(
                        arena,
                        4 * u64::from(address),
                        buffer,
                        destination.offset,
                        destination.size,
                    );
                }
                Step::Sum(jobs) => self.dispatch(Kernel::Sum, &[jobs.address, jobs.count], &[], grid(jobs.count)),
                Step::Gate(jobs) => self.dispatch(Kernel::Gate, &[jobs.address, jobs.count], &[], grid(jobs.count)),
                Step::CountStrips { jobs, indices } => self.count_strips(jobs, indices),
                Step::Evaluate(jobs) => {
                    self.dispatch(Kernel::Evaluate, &[jobs.address, jobs.count], &[], grid(jobs.count))
                }
                Step::Feedback(job) => self.feedback(job),
            }
        }
        self.kernel_pass = None;
        self.parameters.upload(&self.gpu.queue);
        self.parameters.pages
    }

    fn piece(&mut self, piece: &Piece) {
        let pass = &self.passes[piece.pass as usize];
        let own = pass.timestamps.as_ref().and_then(|&TimestampWrites { ref set, begin, end }| {
            let (begin, end) = (begin.filter(|_| piece.first), end.filter(|_| piece.last));
            begin.or(end).map(|_| (set, begin, end))
        });
        // A wgpu pass writes to one set. A timestamp that it cannot take is written beside it.
        let mut timestamps: PassTimestamps<'a> = own;
        if let Some(slot) = piece.begin_timestamp {
            let (set, index) = self.sheet().locate(Bank::Timestamp, slot);
            match own {
                None => timestamps = Some((set, Some(index), None)),
                Some(_) => self.timestamp(slot),
            }
        }
        let trailing = piece.end_timestamp.filter(|&slot| {
            let (set, index) = self.sheet().locate(Bank::Timestamp, slot);
            let (pass_set, _, end) = timestamps.get_or_insert((set, None, None));
            let fits = *pass_set == set;
            *end = if fits { Some(index) } else { *end };
            !fits
        });

        match &pass.attachments {
            Some(attachments) if piece.is_drawn() && !attachments.is_empty() => {
                self.render_piece(piece, pass.label.as_deref(), attachments, timestamps);
            }
            None if piece.is_drawn() => self.compute_piece(piece, pass.label.as_deref(), timestamps),
            _ => self.timestamps_of(piece, timestamps),
        }
        self.has_stored |= piece.stores;
        if piece.last {
            if let (Some(attachments), false) = (&pass.attachments, self.has_stored) {
                self.discard(attachments);
            }
            self.has_stored = false;
            self.bound.reset();
        }
        self.geometry.clear();
        if let Some(slot) = trailing {
            self.timestamp(slot);
        }
    }

    /// Writes the timestamps of a piece that becomes no wgpu pass.
    fn timestamps_of(&mut self, piece: &Piece, timestamps: PassTimestamps<'_>) {
        if let Some((set, Some(begin), _)) = timestamps {
            self.write_timestamp(set, begin);
        }
        for position in piece.ops.clone() {
            match self.plan.ops.get(position) {
                Op::Timestamp(slot) => self.timestamp(slot),
                Op::WriteTimestamp { set, index } => {
                    self.write_timestamp(&self.handles.query_sets[set as usize], index)
                }
                _ => {}
            }
        }
        if let Some((set, _, Some(end))) = timestamps {
            self.write_timestamp(set, end);
        }
    }

    fn discard(&mut self, attachments: &Attachments) {
        let has_pass = if self.gpu.is_browser() && self.is_next_in_queue {
            discard::discard_at_once(self.gpu, attachments)
        } else {
            discard::discard(self.gpu, attachments, || self.commands())
        };
        self.counters.passes += u64::from(has_pass);
    }

    fn count_piece(&mut self, piece: &Piece) {
        self.counters.passes += 1;
        self.counters.pass_breaks += u64::from(!piece.first);
    }

    fn timestamp(&mut self, slot: u32) {
        let (query_set, index) = self.sheet().locate(Bank::Timestamp, slot);
        self.write_timestamp(query_set, index);
    }

    /// Writes a timestamp between passes.
    fn write_timestamp(&mut self, query_set: &wgpu::QuerySet, index: u32) {
        if self.gpu.capabilities.has(wgpu::Features::TIMESTAMP_QUERY_INSIDE_ENCODERS) {
            return self.commands().write_timestamp(query_set, index);
        }
        self.counters.passes += 1;
        self.counters.dispatches += 1;
        let (kernel, _) = self.tools.kernels.get(self.gpu, Kernel::Empty).clone();
        let writes = wgpu::ComputePassTimestampWrites {
            query_set,
            beginning_of_pass_write_index: None,
            end_of_pass_write_index: Some(index),
        };
        let mut pass = self.commands().begin_compute_pass(&wgpu::ComputePassDescriptor {
            label: label!("timestamp"),
            timestamp_writes: Some(writes),
        });
        // Metal gives an empty pass no timestamp.
        pass.set_pipeline(&kernel);
        pass.dispatch_workgroups(1, 1, 1);
    }
}
