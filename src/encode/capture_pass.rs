//! Captures small draws in the vertex stage, in a render pass that rasterizes nothing.

use smallvec::SmallVec;
use wgpu::{BufferUsages, LoadOp, Operations, StoreOp};

use super::StepEncoder;
use super::feedback::set_callers_bindings;
use crate::gpu::records::{CapturedDraw, progress};
use crate::gpu::{Block, CAPTURE_PASS_FORMAT, Kernel, TextureKey, grid, label};
use crate::plan::{FeedbackJob, FeedbackOutput, Slice, VertexInput, Write};
use crate::types::MAX_VERTEX_STREAMS;

/// The scratch memory of a capture pass, and where its contents go afterwards.
struct Staged {
    block: Option<Block>,
    /// The destinations of the block's bytes, in order.
    destinations: Vec<Slice>,
    bytes: u64,
}

impl StepEncoder<'_> {
    pub(super) fn capture_pass(&mut self, jobs: &[FeedbackJob]) {
        let bytes: u64 = jobs.iter().map(FeedbackJob::scratch_bytes).sum();
        let mut staged = Staged { block: (bytes > 0).then(|| self.scratch(bytes)), destinations: Vec::new(), bytes: 0 };
        let mut pass = self.begin_capture_pass();
        // Each output has its turn over all jobs, so that what goes to one buffer lies together in scratch memory.
        for output in 0..MAX_VERTEX_STREAMS as usize {
            let mut rest = jobs;
            while let Some(first) = rest.first() {
                let batch;
                (batch, rest) = rest.split_at(batch_len(rest));
                if let Some(output) = first.outputs.get(output) {
                    self.capture_batch(&mut pass, batch, output, &mut staged);
                }
            }
        }
        drop(pass);
        if let Some(block) = &staged.block {
            let mut offset = 0;
            for destination in staged.destinations {
                self.deliver(block, offset, destination);
                offset += destination.size;
            }
        }
    }

    fn begin_capture_pass(&mut self) -> wgpu::RenderPass<'static> {
        let key =
            TextureKey { format: CAPTURE_PASS_FORMAT, size: [1, 1], samples: 1, usage: wgpu::TextureUsages::empty() };
        let view = self.resources.pools.texture(key);
        self.own_render_pass(wgpu::RenderPassDescriptor {
            label: label!("capture"),
            depth_stencil_attachment: Some(wgpu::RenderPassDepthStencilAttachment {
                view: &view,
                depth_ops: Some(Operations { load: LoadOp::Clear(1.0), store: StoreOp::Store }),
                stencil_ops: None,
            }),
            ..Default::default()
        })
    }

    /// Writes one output of the jobs of a batch, which share the library's bind group.
    fn capture_batch(
        &mut self,
        pass: &mut wgpu::RenderPass<'_>,
        batch: &[FeedbackJob],
        output: &FeedbackOutput,
        staged: &mut Staged,
    ) {
        let (first, program) = (&batch[0], &batch[0].program);
        let capture = program.vertex_capture().expect("a draw is recorded only once its pipelines are compiled");
        let draws: SmallVec<[CapturedDraw; 8]> = batch.iter().flat_map(FeedbackJob::known_draws).copied().collect();
        let draws = self.uniforms(bytemuck::cast_slice(&draws), 4 * progress::BOUND_WORDS);
        let mut inputs = self.inputs(first, draws);
        let (range, start) = match staged.block.as_ref().filter(|_| output.write != Write::Direct) {
            Some(block) => ((**block).clone(), staged.bytes as u32),
            None => self.range(output.slice),
        };
        inputs.aim_at(output, start);
        if output.write != Write::Direct {
            batch.iter().for_each(|job| self.stage(job.written(output), staged));
        }
        pass.set_pipeline(&capture.pipeline);
        pass.set_bind_group(program.group(), &self.pull_group(&capture.layout, &inputs, Some(&range)), &[]);
        let mut instance = 0;
        for job in batch {
            set_callers_bindings(job, (self.plan, self.handles), pass);
            for draw in job.known_draws() {
                pass.draw(0..draw.written[0] * job.corners(), instance..instance + 1);
                instance += 1;
            }
        }
    }

    /// Notes where the next bytes of scratch memory go.
    fn stage(&self, destination: Slice, staged: &mut Staged) {
        let buffer = |slice: &Slice| self.handles.buffer(slice.buffer);
        match staged.destinations.last_mut() {
            Some(last) if last.end() == destination.offset && buffer(last) == buffer(&destination) => {
                last.size += destination.size;
            }
            _ => staged.destinations.push(destination),
        }
        staged.bytes += destination.size;
    }

    /// Copies from `offset` in scratch memory to a feedback buffer.
    fn deliver(&mut self, source: &Block, offset: u64, destination: Slice) {
        let buffer = self.handles.buffer(destination.buffer);
        if buffer.usage().contains(BufferUsages::COPY_DST) {
            let Slice { offset: start, size, .. } = destination;
            return self.commands().copy_buffer_to_buffer(&source.buffer, source.offset + offset, buffer, start, size);
        }
        let ((range, start), words) = (self.range(destination), (destination.size / 4) as u32);
        self.dispatch_on(
            &range,
            Kernel::Copy,
            &[(offset / 4) as u32, start / 4, words],
            &[source.binding()],
            grid(words),
        );
    }
}

/// How many of the first `jobs` are a *batch*: they differ only in the caller's bind groups and immediates, and each
/// writes on where the last one stopped.
fn batch_len(jobs: &[FeedbackJob]) -> usize {
    let binding = |input: &VertexInput| (input.slice, input.elements);
    let follows = |job: &FeedbackJob, next: &FeedbackJob| {
        let continues = |(output, other): (&FeedbackOutput, &FeedbackOutput)| {
            output.slice == other.slice && job.written(output).end() == next.written(other).offset
        };
        std::sync::Arc::ptr_eq(&job.program, &next.program)
            && job.indices == next.indices
            && job.vertices.iter().map(binding).eq(next.vertices.iter().map(binding))
            && job.outputs.iter().zip(&next.outputs).all(continues)
    };
    let mut draws = jobs[0].known_draws().len();
    let fits = |pair: &&[FeedbackJob]| {
        draws += pair[1].known_draws().len();
        draws <= progress::BOUND_DRAWS && follows(&pair[0], &pair[1])
    };
    1 + jobs.windows(2).take_while(fits).count()
}
