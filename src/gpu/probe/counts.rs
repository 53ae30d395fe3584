//! Finds out whether the device's occlusion queries count exactly.
//!
//! A driver may choose how it counts by the pipeline's state, so several are tried.

use std::ops::Range;
use std::sync::atomic::Ordering;

use wgpu::{ColorWrites, CompareFunction, LoadOp, Operations, StoreOp, TextureFormat, TextureUsages};

use super::Trial;
use crate::gpu::{Attempt, Gpu, QuerySet, TextureKey, label};
use crate::shader::shader_files;

pub(super) const SHADER: &str = shader_files!("probe/counts");

const SIZE: u32 = 64;
const COLOR_FORMAT: TextureFormat = TextureFormat::Rgba8Unorm;
const DEPTH_FORMAT: TextureFormat = TextureFormat::Depth24PlusStencil8;

/// x, y, width, height and depth. The sizes are odd, to show counts that are rounded to tiles or quads.
pub(super) const RECTANGLES: [[f32; 5]; 7] = [
    [3.0, 5.0, 37.0, 23.0, 0.5],
    // These three lie partly behind the first rectangle, wholly behind it, and partly off the target.
    [30.0, 20.0, 21.0, 13.0, 0.75],
    [7.0, 9.0, 11.0, 5.0, 0.75],
    [61.0, 59.0, 9.0, 9.0, 0.25],
    // These overlap in one draw, so their count shows the order in which they were rasterized.
    [5.0, 37.0, 29.0, 19.0, 0.625],
    [11.0, 41.0, 31.0, 21.0, 0.125],
    [1.0, 35.0, 23.0, 17.0, 0.375],
];

/// The rectangles of each query.
pub(super) const DRAWS: [Range<u32>; 5] = [0..1, 1..2, 2..3, 3..4, 4..7];

/// The fragment stage of a state.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Shading {
    None,
    Opaque,
    Blended,
    /// Its colour is masked, as that of a proxy box is.
    Masked,
    /// It discards every third column.
    Discarding,
    /// It writes one minus its depth.
    ReversingDepth,
}

impl Shading {
    pub fn entry_point(self) -> &'static str {
        match self {
            Self::Discarding => "discarding",
            Self::ReversingDepth => "reversing_depth",
            _ => "plain",
        }
    }
}

/// What the samples of a state are tested against.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Test {
    None,
    ReadDepth,
    WrittenDepth,
    /// A stencil that lets each sample pass once.
    Stencil,
}

/// The depth to which an attachment is cleared. It hides the farthest rectangles unless depth is written.
fn cleared_depth(test: Test) -> f32 {
    if test == Test::ReadDepth { 0.7 } else { 1.0 }
}

/// The pipeline states to probe, each with its number of samples.
const STATES: [(Shading, Test, u32); 8] = [
    (Shading::None, Test::WrittenDepth, 1),
    (Shading::None, Test::WrittenDepth, 4),
    (Shading::Opaque, Test::WrittenDepth, 1),
    MASKED,
    (Shading::Blended, Test::None, 1),
    (Shading::Discarding, Test::WrittenDepth, 4),
    (Shading::ReversingDepth, Test::WrittenDepth, 1),
    (Shading::Opaque, Test::Stencil, 1),
];

/// Draws the rectangles in each state, and waits for their counts.
pub(super) fn are_exact(gpu: &Gpu) -> bool {
    let expected = STATES.into_iter().flat_map(expected).flat_map(|samples| [samples, 0]);
    record(gpu, &STATES).wait().is_some_and(|words| expected.eq(words))
}

/// The state of a proxy box, and of a preview.
const MASKED: (Shading, Test, u32) = (Shading::Masked, Test::ReadDepth, 1);

/// Sets `Findings::misses_masked_draws`: now, or in a browser when it is known.
pub(super) fn try_masked_draws(gpu: &Gpu) {
    let findings = gpu.capabilities.findings.clone();
    let judge = move |words: Vec<u32>| findings.misses_masked_draws.store(!tells_visibility(&words), Ordering::Relaxed);
    Attempt::new(gpu, || record(gpu, &[MASKED]).judge(judge));
}

/// Whether the counts of the masked draws are zero just where they should be.
fn tells_visibility(words: &[u32]) -> bool {
    words.chunks(2).map(|count| count == [0, 0]).eq(expected(MASKED).map(|samples| samples == 0))
}

fn record<'a>(gpu: &'a Gpu, states: &[(Shading, Test, u32)]) -> Trial<'a> {
    let count = (states.len() * DRAWS.len()) as u32;
    let descriptor = wgpu::QuerySetDescriptor { label: label!("probe"), ty: wgpu::QueryType::Occlusion, count };
    let set = QuerySet::new(&gpu.device, &descriptor);
    let rectangles = gpu.buffer_with(label!("probe"), bytemuck::cast_slice(&RECTANGLES), wgpu::BufferUsages::VERTEX);
    let module = gpu.wgsl_module(label!("probe"), SHADER);
    let mut trial = Trial::new(gpu, 8 * u64::from(count), wgpu::BufferUsages::QUERY_RESOLVE);
    for (&(shading, test, samples), first_slot) in states.iter().zip((0..).step_by(DRAWS.len())) {
        let mut pass = begin_pass(&mut trial, Some(&set), (shading, test, samples));
        pass.set_pipeline(&pipeline(gpu, &module, (shading, test, samples), None));
        pass.set_vertex_buffer(0, rectangles.slice(..));
        for (instances, slot) in DRAWS.into_iter().zip(first_slot..) {
            pass.begin_occlusion_query(slot);
            pass.draw(0..4, instances);
            pass.end_occlusion_query();
        }
    }
    trial.commands.raw.resolve_query_set(&set.raw, 0..count, &trial.findings, 0);
    trial
}

/// The count of each draw, worked out pixel by pixel.
pub(super) fn expected((shading, test, samples): (Shading, Test, u32)) -> [u32; DRAWS.len()] {
    let mut depths = vec![cleared_depth(test); (SIZE * SIZE) as usize];
    DRAWS.map(|draw| {
        let mut pixels = 0;
        for &[left, top, width, height, depth] in &RECTANGLES[draw.start as usize..draw.end as usize] {
            let depth = if shading == Shading::ReversingDepth { 1.0 - depth } else { depth };
            let span = |start: f32, length: f32| start as u32..SIZE.min((start + length) as u32);
            for (x, y) in span(top, height).flat_map(|y| span(left, width).map(move |x| (x, y))) {
                let stored = &mut depths[(y * SIZE + x) as usize];
                if depth < *stored && !(shading == Shading::Discarding && x % 3 == 0) {
                    pixels += 1;
                    match test {
                        Test::WrittenDepth => *stored = depth,
                        // Nothing passes there again.
                        Test::Stencil => *stored = 0.0,
                        Test::None | Test::ReadDepth => {}
                    }
                }
            }
        }
        pixels * samples
    })
}

pub(super) fn begin_pass(
    trial: &mut Trial<'_>,
    set: Option<&QuerySet>,
    (shading, test, samples): (Shading, Test, u32),
) -> wgpu::RenderPass<'static> {
    let view = |format: TextureFormat| {
        let key = TextureKey { format, size: [SIZE; 2], samples, usage: TextureUsages::empty() };
        key.create(&trial.gpu.device, label!("probe"))
    };
    let color = (shading != Shading::None).then(|| view(COLOR_FORMAT));
    let depth = (test != Test::None).then(|| view(DEPTH_FORMAT));
    let color = color.as_ref().map(|view| wgpu::RenderPassColorAttachment {
        view,
        depth_slice: None,
        resolve_target: None,
        ops: Operations::default(),
    });
    let descriptor = wgpu::RenderPassDescriptor {
        label: label!("probe"),
        color_attachments: if color.is_some() { std::slice::from_ref(&color) } else { &[] },
        depth_stencil_attachment: depth.as_ref().map(|view| wgpu::RenderPassDepthStencilAttachment {
            view,
            depth_ops: Some(Operations { load: LoadOp::Clear(cleared_depth(test)), store: StoreOp::Discard }),
            stencil_ops: Some(Operations { load: LoadOp::Clear(0), store: StoreOp::Discard }),
        }),
        ..Default::default()
    };
    trial.commands.begin_render_pass(descriptor, set)
}

/// The pipeline of a state. `counting` has a fragment shader to use in place of the state's own, and its layout.
pub(super) fn pipeline(
    gpu: &Gpu,
    module: &wgpu::ShaderModule,
    (shading, test, samples): (Shading, Test, u32),
    counting: Option<(&wgpu::ShaderModule, &wgpu::PipelineLayout)>,
) -> wgpu::RenderPipeline {
    let targets = [Some(wgpu::ColorTargetState {
        format: COLOR_FORMAT,
        blend: (shading == Shading::Blended).then_some(wgpu::BlendState::ALPHA_BLENDING),
        write_mask: if shading == Shading::Masked { ColorWrites::empty() } else { ColorWrites::ALL },
    })];
    let attributes = wgpu::vertex_attr_array![0 => Float32x4, 1 => Float32];
    let buffers = [Some(wgpu::VertexBufferLayout {
        array_stride: size_of::<[f32; 5]>() as u64,
        step_mode: wgpu::VertexStepMode::Instance,
        attributes: &attributes,
    })];
    let mut descriptor = super::pipeline(module, shading.entry_point(), &targets);
    descriptor.vertex.buffers = &buffers;
    descriptor.primitive.topology = wgpu::PrimitiveTopology::TriangleStrip;
    descriptor.multisample.count = samples;
    descriptor.fragment.take_if(|_| shading == Shading::None);
    if let Some(((module, layout), fragment)) = counting.zip(descriptor.fragment.as_mut()) {
        (fragment.module, fragment.entry_point, descriptor.layout) = (module, None, Some(layout));
    }
    descriptor.depth_stencil = depth_stencil(test);
    gpu.device.create_render_pipeline(&descriptor)
}

fn depth_stencil(test: Test) -> Option<wgpu::DepthStencilState> {
    let once = wgpu::StencilFaceState {
        compare: CompareFunction::Equal,
        pass_op: wgpu::StencilOperation::IncrementClamp,
        ..wgpu::StencilFaceState::IGNORE
    };
    let stencil = match test {
        Test::None => return None,
        Test::Stencil => wgpu::StencilState { front: once, back: once, read_mask: 0xFF, write_mask: 0xFF },
        Test::ReadDepth | Test::WrittenDepth => wgpu::StencilState::default(),
    };
    Some(wgpu::DepthStencilState {
        format: DEPTH_FORMAT,
        depth_write_enabled: Some(test == Test::WrittenDepth),
        depth_compare: Some(CompareFunction::Less),
        stencil,
        bias: wgpu::DepthBiasState::default(),
    })
}

#[cfg(test)]
#[test]
fn masked_draws_pass_on_a_sound_device_and_fail_if_they_are_all_hidden_or_all_visible() {
    let replay::setup::Gpu { device, queue, .. } =
        pollster::block_on(replay::setup::Gpu::new(Default::default())).unwrap();
    let gpu = Gpu::new(&device, &queue, &Default::default()).unwrap();
    gpu.capabilities.findings.misses_masked_draws.store(true, Ordering::Relaxed);
    try_masked_draws(&gpu);
    assert!(!gpu.capabilities.emulates_all());
    assert!(!tells_visibility(&[0; 2 * DRAWS.len()]) && !tells_visibility(&[1; 2 * DRAWS.len()]));
}
