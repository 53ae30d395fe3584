//! Runs the kernels of one captured or geometry draw.
//!
//! 1. Indexed strips become a list: count each tile, scan, write.
//! 2. `measure` sizes the draw.
//! 3. A geometry stage is counted, and its counts are scanned.
//! 4. `commit` finds what fits, and updates positions and counters.
//! 5. Each feedback buffer is written by a dispatch of its own, so two may be one buffer.
//!
//! Where the CPU has sized the draws, only step 5 is needed. A large indexed mesh may then have each vertex shaded once
//! and copied by index.

use bytemuck::{Pod, Zeroable};
use smallvec::SmallVec;

use super::StepEncoder;
use super::dispatch::KernelInput;
use crate::gpu::records::{Advance, CapturedDraw, DrawFlags, progress};
use crate::gpu::{Address, Block, Blocks, BufferRange, Kernel, Purpose, grid};
use crate::pipeline::Runner;
use crate::plan::{
    FeedbackJob, FeedbackOutput, Handles, Id, Indices, Op, Plan, Positions, Sizing, Slice, VertexInput, Write,
};
use crate::rules::Topology;
use crate::shader::FIRST_SOURCE_BINDING;

/// The indices of a strip that one thread takes. Twin: `shaders/feedback/strips.wgsl`.
const TILE_INDICES: u32 = 32;
/// How many entries of a prefix sum add up to one entry of the next level. Twin: `shaders/feedback/table.wgsl`.
const SCAN_RADIX: u32 = 128;
/// The bits of `Advance::phases`. Twin: `shaders/feedback/advance.wgsl`.
const MEASURE: u32 = 1;
const COMMIT: u32 = 2;

/// The most threads that copy captured vertices. A draw of unknown size may capture little into a large range, so
/// beyond this limit each thread copies several words.
const MAX_COPY_THREADS: u32 = 1 << 16;

/// The parameters of `shaders/feedback/pull.wgsl`.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
struct Pull {
    starts: [u32; 16],
    limits: [u32; 16],
    table: [u32; 4],
    index_origin: u32,
    index_size: u32,
    buffer: u32,
    stream: u32,
    output_start: u32,
    is_copied: u32,
    keeps_first: u32,
}

/// The parameters of `shaders/feedback/copy_captured.wgsl`.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
struct CopyCaptured {
    first_vertex: u32,
    primitives: u32,
    progress: Address,
    stream: u32,
    corners: u32,
    vertex_words: u32,
    output_start: u32,
    threads: u32,
    is_to_output: u32,
}

/// The parameters of `shaders/feedback/gather.wgsl`.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
struct Gather {
    index_origin: u32,
    index_size: u32,
    first: u32,
    count: u32,
    base_vertex: i32,
    last_vertex: u32,
    vertex_words: u32,
    output_start: u32,
}

/// A prefix sum's buffer, and the `Table` of `shaders/feedback/table.wgsl` that describes it.
struct Table {
    block: Block,
    entries: u32,
    shape: [u32; 4],
}

/// The inputs of the shaders that run the caller's code.
pub(super) struct Inputs {
    pull: Pull,
    draws: BufferRange,
    sources: SmallVec<[BufferRange; 4]>,
    table: Option<BufferRange>,
    scratch: Vec<Block>,
}

impl Inputs {
    /// Makes the shader write `output`, from byte `start` of the binding that it gets for that.
    pub fn aim_at(&mut self, FeedbackOutput { usage, write, .. }: &FeedbackOutput, start: u32) {
        let is_copied = matches!(write, Write::ThroughScratch { .. }).into();
        self.pull =
            Pull { buffer: usage.binding, stream: usage.stream, output_start: start / 4, is_copied, ..self.pull };
    }
}

/// What render and compute passes have in common.
pub(super) trait AnyPass {
    fn set_bind_group(&mut self, index: u32, group: Option<&wgpu::BindGroup>, offsets: &[wgpu::DynamicOffset]);
    fn set_immediates(&mut self, offset: u32, data: &[u8]);
}

macro_rules! any_pass {
    ($pass:ty) => {
        impl AnyPass for $pass {
            fn set_bind_group(&mut self, index: u32, group: Option<&wgpu::BindGroup>, offsets: &[wgpu::DynamicOffset]) {
                Self::set_bind_group(self, index, group, offsets);
            }

            fn set_immediates(&mut self, offset: u32, data: &[u8]) {
                Self::set_immediates(self, offset, data);
            }
        }
    };
}
any_pass!(wgpu::ComputePass<'_>);
any_pass!(wgpu::RenderPass<'_>);

/// Sets the bind groups and immediates that the caller's code reads, as they were at the job's draw.
pub(super) fn set_callers_bindings(job: &FeedbackJob, (plan, handles): (&Plan, &Handles), pass: &mut impl AnyPass) {
    for position in job.bound.positions() {
        match plan.ops.get(position as usize) {
            Op::SetBindGroup { index, group, offsets } if job.program.callers_groups().contains(&index) => {
                let group = group.map(|id| &handles.bind_groups[id as usize]);
                pass.set_bind_group(index, group, &handles.offsets[offsets.range()]);
            }
            Op::SetImmediates { offset, bytes } => {
                if let Some(data) = handles.immediates_within(offset, bytes, job.program.immediate_size()) {
                    pass.set_immediates(offset, data);
                }
            }
            _ => {}
        }
    }
}

/// The bind group with which a geometry draw is rasterized.
pub(super) struct GeometryBinding {
    pub index: u32,
    pub group: wgpu::BindGroup,
    /// Held so that no other job reuses these blocks before the draw is encoded.
    _scratch: Vec<Block>,
}

/// What the geometry draws of the next piece read.
pub(super) struct GeometryDraws {
    /// In the order of their jobs' ids.
    bindings: Vec<(Id, GeometryBinding)>,
    /// A dispatch writes a table while it reads copied inputs, so tables and copies cannot share a buffer.
    tables: Blocks,
    copies: Blocks,
}

impl Default for GeometryDraws {
    fn default() -> Self {
        Self { bindings: Vec::new(), tables: Blocks::new(Purpose::Scratch), copies: Blocks::new(Purpose::Scratch) }
    }
}

impl GeometryDraws {
    pub fn binding(&self, job: Id) -> Option<&GeometryBinding> {
        self.bindings.binary_search_by_key(&job, |&(id, _)| id).ok().map(|index| &self.bindings[index].1)
    }

    pub fn clear(&mut self) {
        self.bindings.clear();
        self.tables.restart();
        self.copies.restart();
    }
}

impl StepEncoder<'_> {
    pub fn feedback(&mut self, id: Id) {
        let job = &self.handles.feedback_jobs[id as usize];
        let program = &job.program;
        let bytes = 4 * progress::BOUND_WORDS;
        let draws = match &job.sizing {
            Sizing::Known(draws) => self.uniforms(bytemuck::cast_slice(draws), bytes),
            Sizing::Kernel { advance, .. } => self.arena().range().part(4 * u64::from(advance.progress), bytes as u64),
        };
        let mut inputs = self.inputs(job, draws);
        if let Sizing::Kernel { advance, positions } = &job.sizing {
            let positions = positions.as_deref();
            self.kept.extend(positions.map(|positions| positions.block().clone()));
            match program.geometry() {
                None => self.advance(advance, positions, MEASURE | COMMIT),
                Some(geometry) => {
                    self.advance(advance, positions, MEASURE);
                    let table = self.table(advance.max_threads, false, job.is_rasterized);
                    inputs.pull.table = table.shape;
                    inputs.table = Some(BufferRange::clone(&table.block));
                    self.run_callers_code(job, &geometry.count, &inputs, None);
                    self.scan(&table, advance.progress, progress::THREADS);
                    self.advance(advance, positions, COMMIT);
                    inputs.scratch.push(table.block);
                }
            }
        }
        if let Some(capture) = program.capture() {
            for &output in &job.outputs {
                inputs.aim_at(&output, 0);
                match output.write {
                    Write::Direct => self.capture_directly(job, capture, &mut inputs, output),
                    Write::ThroughScratch { by_copy_command } => {
                        self.capture_through_scratch(job, capture, &inputs, output, by_copy_command);
                    }
                    Write::ByIndex { last_vertex } => self.capture_by_index(job, capture, &inputs, output, last_vertex),
                }
            }
        }
        if let Some(layout) =
            program.geometry().and_then(|geometry| geometry.draw_layout.as_ref()).filter(|_| job.is_rasterized)
        {
            inputs.pull.stream = 0;
            let group = self.pull_group(layout, &inputs, None);
            self.geometry
                .bindings
                .push((id, GeometryBinding { index: program.group(), group, _scratch: inputs.scratch }));
        }
    }

    fn capture_directly(&mut self, job: &FeedbackJob, runner: &Runner, inputs: &mut Inputs, output: FeedbackOutput) {
        let (range, start) = self.range(output.slice);
        inputs.aim_at(&output, start);
        self.run_callers_code(job, runner, inputs, Some(&range));
    }

    fn capture_through_scratch(
        &mut self,
        job: &FeedbackJob,
        runner: &Runner,
        inputs: &Inputs,
        FeedbackOutput { usage, slice, .. }: FeedbackOutput,
        by_copy_command: bool,
    ) {
        let (output, start) = self.range(slice);
        let corners = job.corners();
        let most = job.max_primitives.map(|primitives| primitives.saturating_mul(usage.stride * u64::from(corners)));
        let bytes = most.unwrap_or(u64::MAX).min(slice.size);
        let scratch = self.scratch(bytes);
        let (first_vertex, progress) = match &job.sizing {
            Sizing::Known(draws) => (draws[0].first_vertex[0], 0),
            Sizing::Kernel { advance, .. } => (progress::UNKNOWN, advance.progress),
        };
        let copy = |encoder: &mut Self, is_to_output: bool| {
            let parameters = CopyCaptured {
                first_vertex,
                primitives: job.max_primitives.unwrap_or(0) as u32,
                progress,
                stream: usage.stream,
                corners,
                vertex_words: (usage.stride / 4) as u32,
                output_start: start / 4,
                threads: ((bytes / 4) as u32).clamp(1, MAX_COPY_THREADS),
                is_to_output: is_to_output.into(),
            };
            let resources = [scratch.binding(), output.binding()];
            encoder.dispatch(
                Kernel::CopyCaptured,
                bytemuck::cast_slice(&[parameters]),
                &resources,
                grid(parameters.threads),
            );
        };
        if usage.has_gaps {
            copy(self, false);
        }
        self.run_callers_code(job, runner, inputs, Some(&scratch));
        if by_copy_command {
            let (buffer, offset) =
                (self.handles.buffer(slice.buffer), slice.offset + u64::from(first_vertex) * usage.stride);
            self.commands().copy_buffer_to_buffer(&scratch.buffer, scratch.offset, buffer, offset, bytes);
        } else {
            copy(self, true);
        }
    }

    /// Writes one feedback buffer by shading the vertices up to `last_vertex` in order, and copying them by index.
    fn capture_by_index(
        &mut self,
        job: &FeedbackJob,
        runner: &Runner,
        inputs: &Inputs,
        FeedbackOutput { usage, slice, .. }: FeedbackOutput,
        last_vertex: u32,
    ) {
        let Sizing::Known(draws) = &job.sizing else {
            unreachable!("only a draw that the CPU has sized goes by index")
        };
        let draw = draws[0];
        let primitives = (last_vertex + 1).div_ceil(job.corners());
        let in_order = CapturedDraw {
            first_instance: draw.first_instance,
            per_instance: primitives,
            written: [primitives, 0, 0, 0],
            ..CapturedDraw::zeroed()
        };
        let shaded = self.scratch(u64::from(primitives * job.corners()) * usage.stride);
        let unindexed = Inputs {
            pull: Pull { index_size: 0, ..inputs.pull },
            draws: self.uniforms(bytemuck::cast_slice(&[in_order]), 4 * progress::BOUND_WORDS),
            sources: inputs.sources.clone(),
            table: None,
            scratch: Vec::new(),
        };
        let [x, y] = grid(primitives * job.corners());
        self.bind_callers_code(job, runner, &unindexed, Some(&shaded)).dispatch_workgroups(x, y, 1);

        let ((output, start), vertex_words) = (self.range(slice), (usage.stride / 4) as u32);
        let gather = Gather {
            index_origin: inputs.pull.index_origin,
            index_size: inputs.pull.index_size,
            first: draw.first,
            count: draw.written[0] * job.corners(),
            base_vertex: draw.base_vertex,
            last_vertex,
            vertex_words,
            output_start: start / 4 + draw.first_vertex[0] * vertex_words,
        };
        let resources = [inputs.sources[inputs.sources.len() - 1].binding(), output.binding()];
        self.dispatch_on(&shaded, Kernel::Gather, bytemuck::cast_slice(&[gather]), &resources, grid(gather.count));
    }

    pub(super) fn inputs(&mut self, job: &FeedbackJob, draws: BufferRange) -> Inputs {
        let pull = Pull { keeps_first: job.keeps_first_vertex.into(), ..Pull::zeroed() };
        let mut inputs = Inputs { pull, draws, sources: SmallVec::new(), table: None, scratch: Vec::new() };
        let sources = job.program.sources();
        for (index, slots) in sources.iter().enumerate() {
            let vertices = || job.vertices.iter().filter(|vertices| slots.contains(&vertices.slot));
            let indices = job.indices.filter(|_| index + 1 == sources.len());
            let (these, is_copied): (SmallVec<[_; 4]>, _) =
                (vertices().copied().collect(), job.copied_sources >> index & 1 == 1);
            let source = self.source(job, (&these, indices), is_copied, &mut inputs.pull);
            for (vertices, &start) in vertices().zip(&source.starts) {
                let left_out = if is_copied { vertices.read.offset } else { vertices.slice.offset } - vertices.origin;
                inputs.pull.starts[vertices.slot as usize] = start.wrapping_sub(left_out as u32);
                inputs.pull.limits[vertices.slot as usize] = vertices.elements;
            }
            inputs.sources.push(source.range);
            inputs.scratch.extend(source.scratch);
        }
        inputs
    }

    /// Puts some vertex buffers, followed by the indices, into one binding for a kernel. The indices of a strip with
    /// primitive restart are first turned into a list.
    fn source(
        &mut self,
        job: &FeedbackJob,
        (vertices, indices): (&[VertexInput], Option<Indices>),
        is_copied: bool,
        pull: &mut Pull,
    ) -> KernelInput {
        let mut copied: SmallVec<[Slice; 4]> = vertices.iter().map(|vertices| vertices.read).collect();
        if let (Some(indices), Sizing::Kernel { advance, .. }) = (indices, &job.sizing)
            && advance.flags.contains(DrawFlags::RESTART)
        {
            let source = self.copy_inputs(job, &copied, indices.list_bytes(job.program.topology()));
            let start = copied.iter().map(|slice| slice.size as u32).sum();
            let strips = self.expose(indices.slice);
            self.list_strips((advance, job.program.topology()), &strips, indices, (&source.range, start / 4));
            [pull.index_origin, pull.index_size] = [start, 4];
            return source;
        }
        copied.extend(indices.map(|indices| indices.slice));
        // A source that is not copied has only one slice.
        let source = match vertices.first().map(|vertices| vertices.slice).or(indices.map(|indices| indices.slice)) {
            Some(slice) if !is_copied => self.in_place(slice),
            _ => self.copy_inputs(job, &copied, 0),
        };
        if let Some(indices) = indices {
            [pull.index_origin, pull.index_size] = source.index_format(indices);
        }
        source
    }

    /// Copies slices into one block, with `spare` bytes after them. If the job is rasterized, the block lasts until its
    /// draw is encoded.
    fn copy_inputs(&mut self, job: &FeedbackJob, slices: &[Slice], spare: u64) -> KernelInput {
        let bytes = slices.iter().map(|slice| slice.size).sum::<u64>() + spare;
        let block = if job.is_rasterized {
            self.geometry.copies.take(&self.resources.pools, bytes)
        } else {
            self.scratch(bytes)
        };
        self.concatenate(slices, block)
    }

    /// Turns the indices of strips into a list of primitives, which it writes to `list` from word `start` on.
    fn list_strips(
        &mut self,
        (advance, topology): (&Advance, Topology),
        source: &KernelInput,
        indices: Indices,
        (list, start): (&BufferRange, u32),
    ) {
        let [origin, size] = source.index_format(indices);
        let tiles = ((indices.slice.size / u64::from(size)) as u32).div_ceil(TILE_INDICES);
        let strips = [advance.arguments, advance.progress, advance.flags.bits(), origin, size];
        let list_strips = |encoder: &mut Self, table: &Table, output: &BufferRange, start: [u32; 4]| {
            let resources = [source.range.binding(), table.block.binding(), output.binding()];
            encoder.dispatch(Kernel::StripList, &[&table.shape[..], &start, &strips].concat(), &resources, grid(tiles));
        };
        let mut table = self.table(tiles, true, false);
        self.dispatch(Kernel::StripTiles, &strips, &[source.range.binding(), table.block.binding()], grid(tiles));
        self.scan(&table, advance.progress, progress::TILES);
        if topology.step() > 1 {
            let counted = self.table(tiles, true, false);
            list_strips(self, &table, &counted.block, [0, 1, 0, 0]);
            self.scan(&counted, advance.progress, progress::TILES);
            table = counted;
        }
        list_strips(self, &table, list, [start, 0, 0, 0]);
    }

    /// Allocates the table of a prefix sum. If `is_rasterized` is set, the table lasts until the piece has been drawn.
    fn table(&mut self, entries: u32, y_is_max: bool, is_rasterized: bool) -> Table {
        let second = entries.div_ceil(SCAN_RADIX);
        let third = second.div_ceil(SCAN_RADIX);
        let levels = 1 + u32::from(second > 1) + u32::from(third > 1);
        let bytes = 16 * u64::from(entries + second + third);
        Table {
            block: if is_rasterized {
                self.geometry.tables.take(&self.resources.pools, bytes)
            } else {
                self.scratch(bytes)
            },
            entries,
            shape: [entries, entries + second, levels, y_is_max.into()],
        }
    }

    /// Runs the prefix sum over `table`. The number of entries is in word `count` of the progress record.
    fn scan(&mut self, table: &Table, progress: Address, count: u32) {
        let [second, third, levels, y_is_max] = table.shape;
        for level in 0..levels {
            let parameters = [second, third, levels, y_is_max, level, progress + count, progress + progress::TOTAL];
            self.dispatch(
                Kernel::Scan,
                &parameters,
                &[table.block.binding()],
                grid(table.entries.div_ceil(SCAN_RADIX.pow(level + 1))),
            );
        }
    }

    fn advance(&mut self, advance: &Advance, positions: Option<&Positions>, phases: u32) {
        let positions = positions.map_or_else(|| self.scratch(Positions::BYTES), |positions| positions.block().clone());
        self.dispatch(
            Kernel::Advance,
            bytemuck::cast_slice(&[Advance { phases, ..*advance }]),
            &[positions.binding()],
            [1, 1],
        );
    }

    pub(super) fn pull_group(
        &mut self,
        layout: &wgpu::BindGroupLayout,
        inputs: &Inputs,
        output: Option<&BufferRange>,
    ) -> wgpu::BindGroup {
        let parameters = self.parameters(bytemuck::cast_slice(&[inputs.pull]));
        let fixed = [Some(&parameters), Some(&inputs.draws), inputs.table.as_ref(), output];
        let ranges = (0..)
            .zip(fixed)
            .filter_map(|(binding, range)| Some((binding, range?)))
            .chain((FIRST_SOURCE_BINDING..).zip(&inputs.sources));
        let entries: SmallVec<[_; 8]> =
            ranges.map(|(binding, range)| wgpu::BindGroupEntry { binding, resource: range.binding() }).collect();
        self.bind_group(layout, &entries)
    }

    fn bind_callers_code(
        &mut self,
        job: &FeedbackJob,
        runner: &Runner,
        inputs: &Inputs,
        output: Option<&BufferRange>,
    ) -> &mut wgpu::ComputePass<'static> {
        let group = self.pull_group(&runner.layout, inputs, output);
        let (plan, handles) = (self.plan, self.handles);
        let pass = self.kernel_pass();
        pass.set_pipeline(runner.pipeline().expect("a draw is recorded only once its kernels are compiled"));
        set_callers_bindings(job, (plan, handles), pass);
        pass.set_bind_group(job.program.group(), &group, &[]);
        pass
    }

    fn run_callers_code(&mut self, job: &FeedbackJob, runner: &Runner, inputs: &Inputs, output: Option<&BufferRange>) {
        let arena = self.arena();
        let pass = self.bind_callers_code(job, runner, inputs, output);
        match &job.sizing {
            Sizing::Kernel { advance, .. } => {
                let (buffer, offset) = arena.word(advance.progress + progress::DISPATCH);
                pass.dispatch_workgroups_indirect(buffer, offset);
            }
            Sizing::Known(draws) => {
                let [x, y] = grid(draws.iter().map(|draw| draw.written[0] * job.corners()).max().unwrap_or(0));
                pass.dispatch_workgroups(x, y, draws.len() as u32);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::shader::testing::{constant, fields, parameters, parse};
    use crate::shader::{ComponentKind, shader_files};

    fn pull() -> naga::Module {
        let glue = "const GROUP = 0; alias Shaded = u32; fn shade(a: u32, b: u32, c: u32) -> u32 { return 0; }
            const INPUT_CORNERS = 1u; const IS_STRIP = false;
            @group(0) @binding(0) var<uniform> parameters: Parameters;
            fn index_word(a: u32) -> u32 { return 0; }
            fn source_word(a: u32, b: u32) -> u32 { return 0; }";
        parse(
            &[glue, shader_files!("common/topology", "common/indices", "feedback/pull", "feedback/attributes")]
                .concat(),
        )
    }

    #[test]
    fn parameters_have_the_layouts_that_kernels_read() {
        assert_eq!(
            parameters(&parse(Kernel::Advance.source().1)),
            fields!(Advance: room generated written overflow submitted invoked emitted clipped any_overflow occlusion captured_streams
                known_position arguments draw_index progress flags output_corners max_threads max_inputs invocations phases)
        );
        assert_eq!(
            parameters(&parse(Kernel::CopyCaptured.source().1)),
            fields!(CopyCaptured: first_vertex primitives progress stream corners vertex_words output_start threads is_to_output)
        );
        assert_eq!(
            parameters(&parse(Kernel::Gather.source().1)),
            fields!(Gather: index_origin index_size first count base_vertex last_vertex vertex_words output_start)
        );
        assert_eq!(
            parameters(&pull()),
            fields!(Pull: starts limits table index_origin index_size buffer stream output_start is_copied keeps_first)
        );
    }

    #[test]
    fn a_draw_has_one_layout_on_the_cpu_and_in_both_kernels() {
        let (pull, advance) = (pull(), parse(Kernel::Advance.source().1));
        let draw = pull.types.iter().find(|(_, ty)| ty.name.as_deref() == Some("Draw")).unwrap().1;
        let naga::TypeInner::Struct { members, .. } = &draw.inner else { panic!("Draw is a struct") };
        let on_cpu = fields!(CapturedDraw: first base_vertex first_instance index per_instance inputs per_thread threads
            first_vertex written);
        assert_eq!(members.len(), on_cpu.len());
        for (member, (name, offset)) in members.iter().zip(on_cpu) {
            assert_eq!((member.name.as_deref(), member.offset as usize), (Some(&*name), offset));
            assert_eq!(4 * constant(&advance, &format!("PROGRESS_{}", name.to_uppercase())), member.offset);
        }
    }

    #[test]
    fn constants_have_the_values_that_kernels_use() {
        let [advance, list] = [Kernel::Advance, Kernel::StripList].map(|kernel| parse(kernel.source().1));
        let pull = pull();
        for (module, name, value) in [
            (&advance, "MEASURE", MEASURE),
            (&advance, "COMMIT", COMMIT),
            (&advance, "PROGRESS_DISPATCH", progress::DISPATCH),
            (&advance, "PROGRESS_THREADS", progress::THREADS),
            (&advance, "PROGRESS_TILES", progress::TILES),
            (&advance, "PROGRESS_DRAW", progress::DRAW),
            (&advance, "PROGRESS_TOTAL", progress::TOTAL),
            (&advance, "PROGRESS_TOTAL", progress::WORDS as u32 - 4),
            (&advance, "UNKNOWN", progress::UNKNOWN),
            (&advance, "KEEPS_FIRST", DrawFlags::KEEPS_FIRST.bits()),
            (&pull, "BOUND_DRAWS", progress::BOUND_DRAWS as u32),
            (&list, "TILE_INDICES", TILE_INDICES),
            (&list, "SCAN_RADIX", SCAN_RADIX),
            (&pull, "UINT", ComponentKind::Uint as u32),
            (&pull, "SINT", ComponentKind::Sint as u32),
            (&pull, "UNORM", ComponentKind::Unorm as u32),
            (&pull, "SNORM", ComponentKind::Snorm as u32),
            (&pull, "FLOAT", ComponentKind::Float as u32),
        ] {
            assert_eq!(constant(module, name), value, "{name}");
        }
    }
}
