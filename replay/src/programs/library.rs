//! Runs a program through the library.

use std::collections::HashMap;
use std::pin::Pin;

use wgpu_gl_query::{
    Context, Error, FeedbackBufferLayout, FeedbackDescriptor, GeometryState, Profile, Query, QueryParameter,
    RenderPass, RenderPipeline, Unsupported,
};

use super::buffers::Buffers;
use super::layout;
use super::observations::Observations;
use super::platform::Platform;
use super::program::{BufferName, Call, Clear, Draw, Pipeline, Program, QueryName, Step, Wrapping};
use super::resources::Resources;
use super::reveal::Revealer;
use super::source::Source;
use super::textures::PassOperations;
use crate::setup::Gpu;

/// The count for `MultiIndirectCount` comes first, which also moves the arguments off offset 0.
const ARGUMENTS_OFFSET: u64 = 4;

type ResultFuture = Pin<Box<dyn Future<Output = Result<u64, Error>>>>;

/// What a run through the library gave.
pub struct Outcome {
    pub observations: Observations,
    /// The steps that it refused as its manual says it does. They must have had no effect.
    pub refused: Vec<usize>,
    /// What each query gave when it was last waited for.
    pub results: HashMap<QueryName, u64>,
}

struct Run<'a> {
    gpu: &'a Gpu,
    program: &'a Program,
    gl: Context,
    resources: Resources,
    /// Each is made when it is first set.
    pipelines: HashMap<usize, RenderPipeline>,
    pipeline: usize,
    /// The open pass's framebuffer, and the steps that gave it its pipeline and bindings.
    framebuffer: usize,
    bindings: Vec<Step>,
    callers_set: wgpu::QuerySet,
    callers_queries: u32,
    queries: HashMap<QueryName, Query>,
    results: HashMap<QueryName, u64>,
    /// Each with the step that made it.
    futures: Vec<(usize, ResultFuture)>,
    held: Vec<Vec<wgpu::CommandBuffer>>,
}

pub async fn run(gpu: &Gpu, program: &Program, revealer: &mut Revealer) -> Result<Outcome, String> {
    let mut run = Run {
        gpu,
        program,
        gl: gpu.context(Profile::Gl46).map_err(|error| error.to_string())?,
        resources: Resources::new(gpu, program, transient_usage(gpu)),
        pipelines: HashMap::new(),
        pipeline: 0,
        framebuffer: 0,
        bindings: Vec::new(),
        callers_set: gpu.device.create_query_set(&wgpu::QuerySetDescriptor {
            label: None,
            ty: wgpu::QueryType::Occlusion,
            count: program.steps.len().clamp(1, wgpu::QUERY_SET_MAX_QUERIES as usize) as u32,
        }),
        callers_queries: 0,
        queries: HashMap::new(),
        results: HashMap::new(),
        futures: Vec::new(),
        held: Vec::new(),
    };
    let is_gl = Platform::new(&gpu.device).is_gl;
    let mut refused = Vec::new();
    for (index, step) in program.steps.iter().enumerate() {
        log::trace!("step {index}");
        match run.step(index, step).await {
            Ok(()) => {}
            Err(Error::Unsupported(Unsupported::DepthCopy(_))) if is_gl => refused.push(index),
            Err(error) => return Err(format!("step {index}: {error}")),
        }
    }
    Ok(Outcome {
        observations: run.resources.conclude(program.steps.len(), revealer).await?,
        refused,
        results: run.results,
    })
}

/// Makes a step that sets a pipeline or binding, on a pass or a bundle encoder. They share only their methods' names.
macro_rules! bind {
    ($run:expr, $target:expr, $step:expr) => {
        match *$step {
            Step::SetPipeline(pipeline) => $target.set_pipeline(&$run.pipelines[&pipeline]),
            Step::SetBindGroups { offset } => {
                let layout_of = |group| $run.pipelines[&$run.pipeline].get_bind_group_layout(group);
                let (pipeline, buffers) = (&$run.program.pipelines[$run.pipeline], &$run.resources.buffers);
                for group in layout::bind_groups(&$run.gpu.device, pipeline, layout_of, buffers, offset) {
                    $target.set_bind_group(group.index, group.group.as_ref(), &group.offsets);
                }
            }
            Step::SetImmediates { offset, ref words } => $target.set_immediates(offset, bytemuck::cast_slice(words)),
            Step::SetVertexBuffer { slot, offset } => {
                $target.set_vertex_buffer(slot, $run.resources.buffers.get(BufferName::Vertices).slice(offset..));
            }
            Step::SetIndexBuffer { format, first } => {
                $target.set_index_buffer($run.resources.buffers.index_slice(format, first), format);
            }
            _ => {}
        }
    };
}

impl Run<'_> {
    fn bind(&mut self, step: &Step) -> Result<(), Error> {
        if let Step::SetPipeline(pipeline) = *step {
            if !self.pipelines.contains_key(&pipeline) {
                self.pipelines
                    .insert(pipeline, create_pipeline(self.gpu, &self.gl, &self.program.pipelines[pipeline])?);
            }
            self.pipeline = pipeline;
            // The generator sets the groups and immediates again for each pipeline.
            self.bindings.retain(|step| matches!(step, Step::SetVertexBuffer { .. } | Step::SetIndexBuffer { .. }));
        }
        self.bindings.push(step.clone());
        bind!(self, pass(&mut self.gl)?, step);
        Ok(())
    }

    fn draw_in_bundle(&mut self, draw: &Draw) -> Result<(), Error> {
        let framebuffer = &self.program.framebuffers[self.framebuffer];
        let colors: Vec<_> = framebuffer.colors.iter().map(|color| color.map(|color| color.format)).collect();
        let mut encoder = self.gl.create_render_bundle_encoder(&wgpu::RenderBundleEncoderDescriptor {
            color_formats: &colors,
            depth_stencil: framebuffer.depth.map(|depth| wgpu::RenderBundleDepthStencil {
                format: depth.format,
                depth_read_only: false,
                stencil_read_only: !depth.format.has_stencil_aspect(),
            }),
            sample_count: framebuffer.samples,
            ..Default::default()
        });
        for step in &self.bindings {
            bind!(self, encoder, step);
        }
        let (buffer, first) = (&indirect_buffer(&self.resources.buffers, draw), draw.arguments[0].clone());
        match (draw.call, draw.is_indexed) {
            (Call::Direct, false) => encoder.draw(first.elements, first.instances),
            (Call::Direct, true) => encoder.draw_indexed(first.elements, first.base_vertex, first.instances),
            (_, false) => encoder.draw_indirect(buffer, ARGUMENTS_OFFSET),
            (_, true) => encoder.draw_indexed_indirect(buffer, ARGUMENTS_OFFSET),
        }
        let bundle = encoder.finish(&wgpu::RenderBundleDescriptor::default())?;
        let mut pass = pass(&mut self.gl)?;
        pass.draw_bundles([&bundle])?;
        for step in &self.bindings {
            bind!(self, pass, step);
        }
        Ok(())
    }

    fn draw_in_callers_query(&mut self, call: &Draw) -> Result<(), Error> {
        let mut pass = pass(&mut self.gl)?;
        let wrapped = pass.begin_occlusion_query(self.callers_queries).and_then(|()| {
            self.callers_queries += 1;
            draw(&mut pass, &self.resources.buffers, call).and(pass.end_occlusion_query())
        });
        match wrapped {
            Err(Error::Unsupported(Unsupported::CallersQuery(_))) => draw(&mut pass, &self.resources.buffers, call),
            outcome => outcome,
        }
    }

    async fn step(&mut self, index: usize, step: &Step) -> Result<(), Error> {
        let Self { gl, resources, queries, .. } = self;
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
            | Step::SetIndexBuffer { .. } => self.bind(step)?,
            Step::SetScissor([x, y, width, height]) => pass(gl)?.set_scissor_rect(x, y, width, height),
            Step::SetViewport([x, y, width, height, near, far]) => {
                pass(gl)?.set_viewport(x, y, width, height, near, far)
            }
            Step::SetBlendConstant(color) => pass(gl)?.set_blend_constant(color),
            Step::SetStencilReference(reference) => pass(gl)?.set_stencil_reference(reference),
            Step::SetRasterizerDiscard(discards) => gl.set_rasterizer_discard(discards),
            Step::Draw(ref call) => match call.wrapping {
                Wrapping::Bundle => self.draw_in_bundle(call)?,
                Wrapping::CallersQuery if !self.program.framebuffers[self.framebuffer].is_empty() => {
                    self.draw_in_callers_query(call)?
                }
                _ => draw(&mut pass(gl)?, &resources.buffers, call)?,
            },
            Step::Clear(Clear::Color { index, color, mask }) => pass(gl)?.clear_color(index, color, mask)?,
            Step::Clear(Clear::Depth(depth)) => pass(gl)?.clear_depth(depth)?,
            Step::Clear(Clear::Stencil { value, mask }) => pass(gl)?.clear_stencil(value, mask)?,

            Step::BeginQuery(name) => {
                let query = queries.get(&name).copied().map_or_else(|| gl.gen_query(), Ok)?;
                queries.insert(name, query);
                gl.begin_query(name.target, query)?;
            }
            Step::EndQuery(name) => gl.end_query(name.target)?,
            Step::BeginCondition { query, mode, .. } => gl.begin_conditional_render(queries[&query], mode)?,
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
            Step::EndFeedback => _ = gl.end_transform_feedback()?,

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

fn create_pipeline(gpu: &Gpu, gl: &Context, pipeline: &Pipeline) -> Result<RenderPipeline, Error> {
    let vertex = gl.create_shader_module(Source::vertex(pipeline).descriptor())?;
    let fragment = pipeline.fragment.as_ref().map(|fragment| Source::fragment(pipeline, fragment).descriptor());
    let fragment = fragment.map(|descriptor| gl.create_shader_module(descriptor)).transpose()?;
    let layout = pipeline.has_explicit_layout.then(|| layout::pipeline_layout(&gpu.device, pipeline));

    let outputs = pipeline.feedback.iter().flat_map(|feedback| &feedback.0);
    let buffers: Vec<_> = outputs.map(|outputs| FeedbackBufferLayout { stream: 0, outputs }).collect();
    let mut feedback = FeedbackDescriptor::new(&buffers);
    feedback.geometry = pipeline.geometry.map(|stage| GeometryState::new("geometry", stage.output, stage.max_vertices));

    layout::describe(pipeline, layout.as_ref(), &vertex, fragment.as_deref(), |descriptor| {
        if pipeline.needs_kernel() {
            gl.create_feedback_pipeline(descriptor, &feedback)
        } else {
            gl.create_render_pipeline(descriptor)
        }
    })
}

fn indirect_buffer(buffers: &Buffers, draw: &Draw) -> wgpu::Buffer {
    let mut words = vec![if let Call::MultiIndirectCount(count) = draw.call { count } else { 0 }];
    for arguments in &draw.arguments {
        words.extend([arguments.elements.len() as u32, arguments.instances.len() as u32, arguments.elements.start]);
        words.extend(draw.is_indexed.then_some(arguments.base_vertex.cast_unsigned()));
        words.push(arguments.instances.start);
    }
    buffers.indirect(&words)
}

fn draw(pass: &mut RenderPass<'_>, buffers: &Buffers, draw: &Draw) -> Result<(), Error> {
    let (buffer, count, first) =
        (&indirect_buffer(buffers, draw), draw.arguments.len() as u32, draw.arguments[0].clone());
    match (draw.call, draw.is_indexed) {
        (Call::Direct, false) => pass.draw(first.elements, first.instances),
        (Call::Direct, true) => pass.draw_indexed(first.elements, first.base_vertex, first.instances),
        (Call::Indirect, false) => pass.draw_indirect(buffer, ARGUMENTS_OFFSET),
        (Call::Indirect, true) => pass.draw_indexed_indirect(buffer, ARGUMENTS_OFFSET),
        (Call::MultiIndirect, false) => pass.multi_draw_indirect(buffer, ARGUMENTS_OFFSET, count),
        (Call::MultiIndirect, true) => pass.multi_draw_indexed_indirect(buffer, ARGUMENTS_OFFSET, count),
        (Call::MultiIndirectCount(_), false) => {
            pass.multi_draw_indirect_count(buffer, ARGUMENTS_OFFSET, buffer, 0, count)
        }
        (Call::MultiIndirectCount(_), true) => {
            pass.multi_draw_indexed_indirect_count(buffer, ARGUMENTS_OFFSET, buffer, 0, count)
        }
    }
}

/// Where an attachment cannot be transient, it gets what a shadow needs to copy it.
fn transient_usage(gpu: &Gpu) -> wgpu::TextureUsages {
    if gpu.has_transient_attachments {
        wgpu::TextureUsages::TRANSIENT_ATTACHMENT
    } else {
        wgpu::TextureUsages::COPY_SRC
    }
}
