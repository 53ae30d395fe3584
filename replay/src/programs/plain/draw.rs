//! One draw, from its indices to its primitives.

use std::collections::{BTreeMap, BTreeSet};

use wgpu::util::DeviceExt;
use wgpu_gl_query::Target;

use super::Run;
use super::pipelines::{PROBE_FORMAT, Role};
use super::primitives::{Assembled, Vertex, assemble, emit};
use super::samples::Vertices;
use crate::programs::buffers;
use crate::programs::program::{Arguments, BufferName, Draw, Pipeline, corners};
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

impl Run<'_> {
    pub(super) async fn draw(&mut self, draw: &Draw) -> Result<(), String> {
        let pipeline = &self.program.pipelines[self.pass().pipeline];
        let mut inputs = Vec::new();
        for arguments in draw.drawn() {
            inputs.extend(self.submit_primitives(pipeline, draw.is_indexed, arguments));
        }
        let captures = self.capture.as_ref().is_some_and(|capture| !capture.is_paused);
        let outputs = match pipeline.geometry {
            None if !captures => Vec::new(),
            _ => self.shade(pipeline, &inputs).await?,
        };
        let generated = if pipeline.geometry.is_some() { outputs.len() } else { inputs.len() };
        self.credit(&[Target::PrimitivesGenerated], generated as u64);

        if let (true, Some(capture), Some(feedback)) = (captures, &mut self.capture, &pipeline.feedback) {
            let write = |primitive: &&Assembled<Vertex>| {
                capture.write(&self.gpu.queue, &self.resources.buffers, feedback, &primitive.in_gl_order())
            };
            let written = outputs.iter().take_while(write).count();
            self.credit(&[Target::TransformFeedbackPrimitivesWritten], written as u64);
            self.credit(&[Target::TransformFeedbackOverflow], (generated - written) as u64);
        }

        if self.discards || self.textures().is_empty() || generated == 0 {
            return Ok(());
        }
        if pipeline.geometry.is_none() {
            return self.rasterize(&Vertices::Drawn(draw)).await;
        }
        let vertices: Vec<_> = outputs.iter().flat_map(Assembled::in_wgpu_order).collect();
        let buffer = self.gpu.device.create_buffer_init(&wgpu::util::BufferInitDescriptor {
            label: Some("emitted"),
            contents: bytemuck::cast_slice(&vertices),
            usage: wgpu::BufferUsages::VERTEX,
        });
        self.rasterize(&Vertices::Emitted(&buffer, vertices.len() as u32)).await
    }

    /// Assembles the primitives of one set of arguments, and counts them as submitted.
    fn submit_primitives(&mut self, pipeline: &Pipeline, is_indexed: bool, arguments: &Arguments) -> Vec<Input> {
        let seed = self.seeds.get(&BufferName::Indices(pipeline.index_format)).copied().unwrap_or(0);
        let indices = &buffers::indices(seed)[self.pass().first_index as usize..];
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
    async fn shade(&mut self, pipeline: &Pipeline, inputs: &[Input]) -> Result<Vec<Assembled<Vertex>>, String> {
        let vertices = self.probe(inputs.iter().flat_map(|(_, primitive)| primitive.in_gl_order()).collect()).await?;
        let shade = |(id, primitive): &Input| {
            let primitive = primitive.map(|invocation| vertices[&invocation]);
            match pipeline.geometry {
                Some(geometry) => emit(geometry, &primitive.in_gl_order(), *id),
                None => vec![primitive],
            }
        };
        Ok(inputs.iter().flat_map(shade).collect())
    }

    /// Asks the real vertex stage for its outputs, by drawing each vertex as a point in a pixel of its own.
    async fn probe(&mut self, invocations: BTreeSet<Invocation>) -> Result<BTreeMap<Invocation, Vertex>, String> {
        if invocations.is_empty() {
            return Ok(BTreeMap::new());
        }
        let (device, built) = (&self.gpu.device, self.pipelines.get(self.pass().pipeline, Role::Probe));
        let size = [PROBE_WIDTH, (invocations.len() as u32).div_ceil(PROBE_WIDTH)];
        let views = [PROBE_FORMAT; 2].map(|format| Maker { device, size, samples: 1 }.view(format));
        let [positions, varyings] = self.gpu.submit(|encoder| {
            let mut pass = encoder.begin_render_pass(&wgpu::RenderPassDescriptor {
                color_attachments: &views.each_ref().map(|view| color_attachment(view, None, wgpu::LoadOp::Load)),
                ..Default::default()
            });
            self.pass().bind(&mut pass, device, &built, &self.resources.buffers);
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
