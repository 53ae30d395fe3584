//! One draw, from its indices to its primitives.

use std::collections::{BTreeMap, BTreeSet};

use wgpu::util::DeviceExt;
use wgpu_gl_query::Target;

use super::Run;
use super::pipelines::{PROBE_FORMAT, Role};
use super::primitives::{Assembled, PerStream, Vertex, assemble, emit};
use super::samples::Vertices;
use super::state::bind;
use crate::programs::buffers;
use crate::programs::program::{Arguments, BufferName, Call, Draw, Pipeline, corners};
use crate::programs::readback::Readback;
use crate::programs::textures::{Maker, color_attachment};

const PROBE_WIDTH: u32 = 64;

/// One run of the vertex shader.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Invocation {
    vertex: u32,
    instance: u32,
}

/// An input primitive, with its number within its instance.
type Input = (u32, Assembled<Invocation>);

/// The primitives that leave the last stage before the rasterizer.
type Outputs = PerStream<Vec<Assembled<Vertex>>>;

impl Run<'_, '_> {
    pub(super) async fn draw(&mut self, draw: &Draw) -> Result<(), String> {
        let pipeline = &self.program.pipelines[self.pass().bound.pipeline];
        let draw = &self.with_captured_count(pipeline, draw.clone());
        let mut inputs = Vec::new();
        for arguments in draw.drawn() {
            inputs.extend(self.submit_primitives(pipeline, draw.is_indexed, arguments));
        }
        let outputs = match pipeline.geometry {
            None if !self.is_capturing() => Outputs::default(),
            _ => self.shade(pipeline, &inputs).await?,
        };
        let mut generated = outputs.each_ref().map(|primitives| primitives.len() as u64);
        if pipeline.geometry.is_some() {
            self.credit(&[Target::GeometryShaderInvocations], inputs.len() as u64);
            self.credit(&[Target::GeometryShaderPrimitivesEmitted], generated.iter().sum());
        } else {
            generated[0] = inputs.len() as u64;
        }
        for (stream, primitives) in (0..).zip(&outputs) {
            self.credit_stream(&[Target::PrimitivesGenerated], stream, generated[stream as usize]);
            self.capture_stream(pipeline, stream, primitives);
        }

        if self.discards {
            return Ok(());
        }
        self.credit(&[Target::ClippingInputPrimitives], generated[0]);
        if self.textures().is_empty() || generated[0] == 0 {
            return Ok(());
        }
        if pipeline.geometry.is_none() {
            return self.rasterize(&Vertices::Drawn(draw)).await;
        }
        let vertices: Vec<_> = outputs[0].iter().flat_map(Assembled::in_wgpu_order).collect();
        let buffer = self.gpu.device.create_buffer_init(&wgpu::util::BufferInitDescriptor {
            label: Some("emitted"),
            contents: bytemuck::cast_slice(&vertices),
            usage: wgpu::BufferUsages::VERTEX,
        });
        self.rasterize(&Vertices::Emitted(&buffer, vertices.len() as u32)).await
    }

    /// Gives a draw of a capture its vertices. If it would reach past a vertex buffer, it gets none.
    fn with_captured_count(&self, pipeline: &Pipeline, mut draw: Draw) -> Draw {
        let Call::Captured { stream } = draw.call else { return draw };
        let (count, size) = (self.captured[stream as usize], self.resources.buffers.get(BufferName::Vertices).size());
        let fits = pipeline.vertex_layouts().all(|(slot, layout)| {
            let bytes = size - self.pass().bound.vertex_offsets[&slot];
            layout.step_mode == wgpu::VertexStepMode::Instance || layout.fits(count, bytes)
        });
        draw.arguments[0].elements = 0..if fits { count } else { 0 };
        draw
    }

    /// Writes as many of a stream's primitives as fit. A stream with no buffer writes none, and cannot overflow.
    fn capture_stream(&mut self, pipeline: &Pipeline, stream: u32, primitives: &[Assembled<Vertex>]) {
        let (Some(capture), Some(feedback)) = (&mut self.capture, &pipeline.feedback) else { return };
        if capture.is_paused || feedback.0.iter().all(|buffer| buffer.stream != stream) {
            return;
        }
        let write = |primitive: &&Assembled<Vertex>| {
            capture.write(&self.gpu.queue, &self.resources.buffers, feedback, stream, &primitive.in_gl_order())
        };
        let written = primitives.iter().take_while(write).count();
        let lost = (primitives.len() - written) as u64;
        self.credit_stream(&[Target::TransformFeedbackPrimitivesWritten], stream, written as u64);
        self.credit_stream(&[Target::TransformFeedbackStreamOverflow], stream, lost);
        self.credit(&[Target::TransformFeedbackOverflow], lost);
    }

    /// Assembles the primitives of one set of arguments, and counts them as submitted.
    fn submit_primitives(&mut self, pipeline: &Pipeline, is_indexed: bool, arguments: &Arguments) -> Vec<Input> {
        let seed = self.seeds.get(&BufferName::Indices(pipeline.index_format)).copied().unwrap_or(0);
        let indices = &buffers::indices(seed)[self.pass().bound.first_index as usize..];
        let vertex = |element: u32| match is_indexed {
            true => indices[element as usize].map(|index| index.wrapping_add_signed(arguments.base_vertex)),
            false => Some(element),
        };
        let stream: Vec<_> = arguments.elements.clone().map(vertex).collect();
        let primitives = assemble(&stream, corners(pipeline.input()), pipeline.primitive.topology.is_strip());

        let instances = arguments.instances.len();
        self.credit(&[Target::VerticesSubmitted], (stream.iter().flatten().count() * instances) as u64);
        self.credit(&[Target::PrimitivesSubmitted], (primitives.len() * instances) as u64);
        let of_instance = |instance| {
            (0..).zip(primitives.iter().map(move |primitive| primitive.map(|vertex| Invocation { vertex, instance })))
        };
        arguments.instances.clone().flat_map(of_instance).collect()
    }

    /// The primitives that leave the vertex stage, or the geometry stage if there is one.
    async fn shade(&mut self, pipeline: &Pipeline, inputs: &[Input]) -> Result<Outputs, String> {
        let vertices = self.probe(inputs.iter().flat_map(|(_, primitive)| primitive.in_gl_order()).collect()).await?;
        let mut outputs = Outputs::default();
        for (id, primitive) in inputs {
            let primitive = primitive.map(|invocation| vertices[&invocation]);
            match pipeline.geometry {
                Some(geometry) => {
                    let emitted = emit(geometry, &primitive.in_gl_order(), *id);
                    outputs.iter_mut().zip(emitted).for_each(|(stream, primitives)| stream.extend(primitives));
                }
                None => outputs[0].push(primitive),
            }
        }
        Ok(outputs)
    }

    /// Asks the real vertex stage for its outputs, by drawing each vertex as a point in a pixel of its own.
    async fn probe(&mut self, invocations: BTreeSet<Invocation>) -> Result<BTreeMap<Invocation, Vertex>, String> {
        if invocations.is_empty() {
            return Ok(BTreeMap::new());
        }
        let (device, built) = (&self.gpu.device, self.pipelines.get(self.pass().bound.pipeline, Role::Probe));
        let size = [PROBE_WIDTH, (invocations.len() as u32).div_ceil(PROBE_WIDTH)];
        let views = [PROBE_FORMAT; 2].map(|format| Maker { device, size, samples: 1 }.view(format));
        let [positions, varyings] = self.gpu.submit(|encoder| {
            let mut pass = encoder.begin_render_pass(&wgpu::RenderPassDescriptor {
                color_attachments: &views.each_ref().map(|view| color_attachment(view, None, wgpu::LoadOp::Load)),
                ..Default::default()
            });
            bind(&mut pass, device, &built, &self.pass().bound, &self.resources);
            for (pixel, &Invocation { vertex, instance }) in (0..).zip(&invocations) {
                pass.set_viewport((pixel % PROBE_WIDTH) as f32, (pixel / PROBE_WIDTH) as f32, 1.0, 1.0, 0.0, 1.0);
                pass.draw(vertex..vertex + 1, instance..instance + 1);
            }
            drop(pass);
            views.each_ref().map(|view| Readback::texture(device, encoder, view.texture()))
        });
        let (positions, varyings) = (positions.read(device), varyings.read(device));
        let (positions, varyings) = (positions.await?, varyings.await?);
        let texels = positions.chunks(16).zip(varyings.chunks(16));
        let vertices = texels.map(|(position, varyings)| bytemuck::pod_read_unaligned(&[position, varyings].concat()));
        Ok(invocations.into_iter().zip(vertices).collect())
    }
}
