//! Runs the kernels of one captured or geometry draw.
//!
//! 1. Indexed strips become a list: count each tile, scan, write.
//! 2. `measure` sizes the draw.
//! 3. A geometry stage is counted, and its counts are scanned.
//! 4. `commit` finds what fits, and updates positions and counters.
//! 5. Each feedback buffer is written by a dispatch of its own, so two may be one buffer.

use bytemuck::{Pod, Zeroable};
use smallvec::SmallVec;

use super::StepEncoder;
use super::compute::bind_in_compute_pass;
use super::dispatch::{BufferRange, KernelInput};
use crate::gpu::records::{Advance, DrawFlags, progress};
use crate::gpu::{Address, BufferLease, Kernel, grid};
use crate::pipeline::{BufferUse, Runner};
use crate::plan::{FeedbackJob, Id, Indices, Op, Slice};
use crate::shader::FIRST_SOURCE_BINDING;

/// The indices of a strip that one thread takes. Twin: `shaders/feedback/strips.wgsl`.
const TILE_INDICES: u32 = 32;
/// The entries of a prefix sum that one entry of the next level sums. Twin: `shaders/feedback/table.wgsl`.
const SCAN_RADIX: u32 = 128;
/// The bits of `Advance::phases`. Twin: `shaders/feedback/advance.wgsl`.
const MEASURE: u32 = 1;
const COMMIT: u32 = 2;

/// A draw of unknown size may capture little into a large range, so each thread copies several words.
const MAX_COPY_THREADS: u32 = 1 << 16;

/// The parameters of `shaders/feedback/pull.wgsl`.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
struct Pull {
    starts: [u32; 16],
    limits: [u32; 16],
    table: [u32; 4],
    arguments: Address,
    progress: Address,
    flags: DrawFlags,
    index_origin: u32,
    index_size: u32,
    buffer: u32,
    stream: u32,
    output_start: u32,
    is_copied: u32,
}

/// The parameters of `shaders/feedback/copy_captured.wgsl`.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
struct CopyCaptured {
    progress: Address,
    stream: u32,
    corners: u32,
    vertex_words: u32,
    output_start: u32,
    threads: u32,
    is_to_output: u32,
}

/// A prefix sum's buffer, and the `Table` of `shaders/feedback/table.wgsl` that describes it.
struct Table {
    buffer: BufferLease,
    entries: u32,
    shape: [u32; 4],
}

/// What the shaders that run the caller's code read.
struct Inputs {
    pull: Pull,
    indices: BufferRange,
    vertices: SmallVec<[BufferRange; 4]>,
    table: Option<BufferRange>,
    scratch: Vec<BufferLease>,
}

/// The bind group with which a geometry draw is rasterized.
pub(super) struct GeometryBinding {
    pub index: u32,
    pub group: wgpu::BindGroup,
    /// Kept from other jobs until the draw is encoded.
    _scratch: Vec<BufferLease>,
}

impl StepEncoder<'_> {
    pub fn feedback(&mut self, id: Id) {
        let job = &self.handles.feedback_jobs[id as usize];
        let program = &job.program;
        let mut inputs = self.inputs(job);
        match program.geometry() {
            None => self.advance(job, MEASURE | COMMIT),
            Some(geometry) => {
                self.advance(job, MEASURE);
                let table = self.table(job.advance.max_threads, false);
                inputs.pull.table = table.shape;
                inputs.table = Some(BufferRange::whole(&table.buffer));
                self.run_callers_code(job, &geometry.count, &inputs, None);
                self.scan(&table, job.advance.progress, progress::THREADS);
                self.advance(job, COMMIT);
                inputs.scratch.push(table.buffer);
            }
        }
        if let Some(capture) = program.capture() {
            for &(usage, slice) in &job.outputs {
                self.capture(job, capture, &mut inputs, usage, slice);
            }
        }
        if let Some(layout) =
            program.geometry().and_then(|geometry| geometry.draw_layout.as_ref()).filter(|_| job.is_rasterized)
        {
            inputs.pull.stream = 0;
            let group = self.pull_group(layout, &inputs, None);
            self.geometry.push((id, GeometryBinding { index: program.group(), group, _scratch: inputs.scratch }));
        }
    }

    /// Writes one feedback buffer.
    fn capture(&mut self, job: &FeedbackJob, runner: &Runner, inputs: &mut Inputs, usage: BufferUse, slice: Slice) {
        let (output, start) = self.range(slice);
        let pull = Pull { buffer: usage.binding, stream: usage.stream, ..inputs.pull };
        if !job.program.may_bind(self.handles.buffer(slice.buffer)) {
            inputs.pull = Pull { output_start: start / 4, is_copied: 0, ..pull };
            return self.run_callers_code(job, runner, inputs, Some(&output));
        }
        // One of the caller's bind groups may hold the same buffer, and wgpu does not tell. No dispatch
        // can both read and write it, so the vertices go to scratch memory first.
        let corners = job.advance.output_corners;
        let most = job.max_primitives.map(|primitives| primitives.saturating_mul(usage.stride * u64::from(corners)));
        let bytes = most.unwrap_or(u64::MAX).min(slice.size);
        let scratch = self.scratch(bytes);
        let copy = |encoder: &mut Self, is_to_output: bool| {
            let parameters = CopyCaptured {
                progress: job.advance.progress,
                stream: usage.stream,
                corners,
                vertex_words: (usage.stride / 4) as u32,
                output_start: start / 4,
                threads: ((bytes / 4) as u32).clamp(1, MAX_COPY_THREADS),
                is_to_output: is_to_output.into(),
            };
            let resources = [scratch.as_entire_binding(), output.binding()];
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
        inputs.pull = Pull { output_start: 0, is_copied: 1, ..pull };
        self.run_callers_code(job, runner, inputs, Some(&BufferRange::whole(&scratch)));
        copy(self, true);
    }

    fn inputs(&mut self, job: &FeedbackJob) -> Inputs {
        let Advance { arguments, progress, flags, .. } = job.advance;
        let mut inputs = Inputs {
            pull: Pull { arguments, progress, flags, ..Pull::zeroed() },
            indices: BufferRange::whole(self.arena().buffer()),
            vertices: SmallVec::new(),
            table: None,
            scratch: Vec::new(),
        };
        for slots in job.program.sources() {
            let vertices = || job.vertices.iter().filter(|vertices| slots.contains(&vertices.slot));
            let source =
                self.expose_input(job, &vertices().map(|vertices| vertices.slice).collect::<SmallVec<[Slice; 4]>>());
            for (vertices, &start) in vertices().zip(&source.starts) {
                inputs.pull.starts[vertices.slot as usize] = start;
                inputs.pull.limits[vertices.slot as usize] = vertices.elements;
            }
            inputs.vertices.push(source.range);
            inputs.scratch.extend(source.scratch);
        }
        if let Some(indices) = job.indices {
            let source = self.expose_input(job, &[indices.slice]);
            if !flags.contains(DrawFlags::RESTART) {
                [inputs.pull.index_origin, inputs.pull.index_size] = source.index_format(indices);
                inputs.indices = source.range;
                inputs.scratch.extend(source.scratch);
            } else {
                let list = self.list_strips(job.advance, &source, indices);
                inputs.indices = BufferRange::whole(&list);
                inputs.scratch.push(list);
            }
        }
        inputs
    }

    /// One dispatch cannot both read and write a buffer, so what is also an output is copied.
    fn expose_input(&mut self, job: &FeedbackJob, slices: &[Slice]) -> KernelInput {
        let buffer = |slice: &Slice| self.handles.buffer(slice.buffer);
        let is_output =
            slices.iter().any(|input| job.outputs.iter().any(|(_, output)| buffer(output) == buffer(input)));
        self.expose(slices, !is_output)
    }

    fn list_strips(&mut self, advance: Advance, source: &KernelInput, indices: Indices) -> BufferLease {
        let [origin, size] = source.index_format(indices);
        let count = (indices.slice.size / u64::from(size)) as u32;
        let table = self.table(count.div_ceil(TILE_INDICES), true);
        let list = self.scratch(indices.list_bytes());
        let strips = [advance.arguments, advance.progress, advance.flags.bits(), origin, size];
        let resources = [source.range.binding(), table.buffer.as_entire_binding(), list.as_entire_binding()];
        self.dispatch(Kernel::StripTiles, &strips, &resources[..2], grid(table.entries));
        self.scan(&table, advance.progress, progress::TILES);
        self.dispatch(Kernel::StripList, &[&table.shape[..], &strips].concat(), &resources, grid(table.entries));
        list
    }

    fn table(&self, entries: u32, y_is_max: bool) -> Table {
        let second = entries.div_ceil(SCAN_RADIX);
        let third = second.div_ceil(SCAN_RADIX);
        let levels = 1 + u32::from(second > 1) + u32::from(third > 1);
        Table {
            buffer: self.scratch(16 * u64::from(entries + second + third)),
            entries,
            shape: [entries, entries + second, levels, y_is_max.into()],
        }
    }

    /// Scans as many entries as the progress record holds at `count`.
    fn scan(&mut self, table: &Table, progress: Address, count: u32) {
        let [second, third, levels, y_is_max] = table.shape;
        for level in 0..levels {
            let parameters = [second, third, levels, y_is_max, level, progress + count, progress + progress::TOTAL];
            self.dispatch(
                Kernel::Scan,
                &parameters,
                &[table.buffer.as_entire_binding()],
                grid(table.entries.div_ceil(SCAN_RADIX.pow(level + 1))),
            );
        }
    }

    fn advance(&mut self, job: &FeedbackJob, phases: u32) {
        let unused;
        let positions = match &job.positions {
            Some(positions) => positions.buffer(),
            None => {
                unused = self.scratch(16);
                &unused
            }
        };
        self.dispatch(
            Kernel::Advance,
            bytemuck::cast_slice(&[Advance { phases, ..job.advance }]),
            &[positions.as_entire_binding()],
            [1, 1],
        );
    }

    fn pull_group(
        &mut self,
        layout: &wgpu::BindGroupLayout,
        inputs: &Inputs,
        output: Option<&BufferRange>,
    ) -> wgpu::BindGroup {
        let parameters = self.parameters(bytemuck::cast_slice(&[inputs.pull]));
        let arena = BufferRange::whole(self.arena().buffer());
        let fixed = [Some(&parameters), Some(&arena), Some(&inputs.indices), inputs.table.as_ref(), output];
        let ranges = (0..)
            .zip(fixed)
            .filter_map(|(binding, range)| Some((binding, range?)))
            .chain((FIRST_SOURCE_BINDING..).zip(&inputs.vertices));
        let entries: SmallVec<[_; 8]> =
            ranges.map(|(binding, range)| wgpu::BindGroupEntry { binding, resource: range.binding() }).collect();
        self.bind_group(layout, &entries)
    }

    fn run_callers_code(&mut self, job: &FeedbackJob, runner: &Runner, inputs: &Inputs, output: Option<&BufferRange>) {
        let group = self.pull_group(&runner.layout, inputs, output);
        let (plan, handles, arena) = (self.plan, self.handles, self.arena().buffer());
        let pass = self.kernel_pass();
        pass.set_pipeline(&runner.pipeline);
        for position in job.bound.positions() {
            match plan.ops.get(position as usize) {
                Op::SetBindGroup { index, .. } if !job.program.uses_group(index) => {}
                Op::SetImmediates { offset, bytes } => {
                    if let Some(data) = handles.immediates_within(offset, bytes, runner.immediate_size) {
                        pass.set_immediates(offset, data);
                    }
                }
                op => bind_in_compute_pass(handles, pass, op),
            }
        }
        pass.set_bind_group(job.program.group(), &group, &[]);
        pass.dispatch_workgroups_indirect(arena, 4 * u64::from(job.advance.progress + progress::DISPATCH));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::shader::testing::{constant, fields, parameters, parse};
    use crate::shader::{ComponentKind, shader_files};

    fn pull() -> naga::Module {
        let glue = "const GROUP = 0; alias Shaded = u32; fn shade(a: u32, b: u32) -> u32 { return 0; }
            fn source_word(a: u32, b: u32) -> u32 { return 0; }";
        parse(
            &[
                glue,
                shader_files!(
                    "common/topology",
                    "common/indices",
                    "feedback/progress",
                    "feedback/pull",
                    "feedback/attributes"
                ),
            ]
            .concat(),
        )
    }

    #[test]
    fn parameters_have_the_layouts_that_kernels_read() {
        assert_eq!(
            parameters(&parse(Kernel::Advance.source().1)),
            fields!(Advance: room generated written overflow emitted any_overflow occlusion captured_streams is_first
                arguments progress flags output_corners max_threads max_inputs phases)
        );
        assert_eq!(
            parameters(&parse(Kernel::CopyCaptured.source().1)),
            fields!(CopyCaptured: progress stream corners vertex_words output_start threads is_to_output)
        );
        assert_eq!(
            parameters(&pull()),
            fields!(Pull: starts limits table arguments progress flags index_origin index_size buffer stream
                output_start is_copied)
        );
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
