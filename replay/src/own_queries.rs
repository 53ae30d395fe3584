//! Checks what the layer mends in wgpu's own queries, with no call of the layer's. It runs in browsers too.

use std::sync::Arc;

use futures_intrusive::sync::ManualResetEvent;
use wgpu_gl_query::layer::{LayerDescriptor, wrap_device};

use crate::programs::{Maker, Readback};
use crate::setup::Gpu;

/// The samples that each occlusion query covers.
const SAMPLES: [u32; 3] = [7, 0, 40];

/// For a lone 8-bit target lavapipe has a second rasterizer, which can miss a query between timestamps.
const FORMAT: wgpu::TextureFormat = wgpu::TextureFormat::Rgba16Float;

/// A timestamp in the encoder, one before each query and after the last, and another in the encoder.
const TIMESTAMPS: u32 = SAMPLES.len() as u32 + 3;

/// Whether the timestamps of a program's own set are all written, and in order if the driver keeps one. llvmpipe's OpenGL
/// does not: it takes some on the calling thread, while its rasterizer still has to take earlier ones.
pub fn are_in_order(times: &[u64], device: &wgpu::Device) -> bool {
    !times.contains(&0) && (times.is_sorted() || device.adapter_info().backend == wgpu::Backend::Gl)
}

/// Returns the problems.
pub async fn run(gpu: &Gpu) -> Result<Vec<String>, String> {
    let mut problems = Vec::new();
    for is_exact in [false, true] {
        let descriptor = LayerDescriptor::default().with_exact_occlusion_queries(is_exact);
        let (device, queue) = wrap_device(&gpu.device, &gpu.queue, &descriptor).map_err(|error| error.to_string())?;
        let (samples, times) = frame(&device, &queue).await?;
        let is_right = |(&got, expected): (&u64, u32)| {
            if is_exact { got == u64::from(expected) } else { (got == 0) == (expected == 0) }
        };
        if !samples.iter().zip(SAMPLES).all(is_right) {
            problems.push(format!("occlusion queries of {SAMPLES:?} samples gave {samples:?}"));
        }
        if !are_in_order(&times, &device) {
            problems.push(format!("the timestamps are {times:?}"));
        }
    }
    gpu.device.push_error_scope(wgpu::ErrorFilter::Validation).pop().await;
    Ok([problems, gpu.take_errors()].concat())
}

/// Returns the results of the occlusion queries, and the timestamps if the device has them.
async fn frame(device: &wgpu::Device, queue: &wgpu::Queue) -> Result<(Vec<u64>, Vec<u64>), String> {
    let set =
        |ty: wgpu::QueryType, count: u32| device.create_query_set(&wgpu::QuerySetDescriptor { label: None, ty, count });
    let occlusion = set(wgpu::QueryType::Occlusion, SAMPLES.len() as u32);
    let has_timestamps = device.features().contains(wgpu::Features::TIMESTAMP_QUERY);
    let timestamps = has_timestamps.then(|| set(wgpu::QueryType::Timestamp, TIMESTAMPS));
    let view = Maker { device, size: [64; 2], samples: 1 }.view(FORMAT);

    let mut encoder = device.create_command_encoder(&Default::default());
    timestamps.iter().for_each(|set| encoder.write_timestamp(set, 0));
    let mut pass = encoder.begin_render_pass(&wgpu::RenderPassDescriptor {
        color_attachments: &[crate::programs::color_attachment(&view, None, wgpu::LoadOp::Load)],
        occlusion_query_set: Some(&occlusion),
        ..Default::default()
    });
    pass.set_pipeline(&pipeline(device));
    for (index, samples) in (0..).zip(SAMPLES) {
        timestamps.iter().for_each(|set| pass.write_timestamp(set, 1 + index));
        pass.begin_occlusion_query(index);
        pass.draw(0..4, samples.saturating_sub(1)..samples);
        pass.end_occlusion_query();
    }
    timestamps.iter().for_each(|set| pass.write_timestamp(set, TIMESTAMPS - 2));
    drop(pass);
    timestamps.iter().for_each(|set| encoder.write_timestamp(set, TIMESTAMPS - 1));

    let mut resolve = |set: &wgpu::QuerySet| {
        let buffer = device.create_buffer(&wgpu::BufferDescriptor {
            label: None,
            size: 8 * u64::from(set.count()),
            usage: wgpu::BufferUsages::QUERY_RESOLVE | wgpu::BufferUsages::COPY_SRC,
            mapped_at_creation: false,
        });
        encoder.resolve_query_set(set, 0..set.count(), &buffer, 0);
        Readback::buffer(device, &mut encoder, &buffer)
    };
    let (samples, times) = (resolve(&occlusion), timestamps.as_ref().map(resolve));
    // In a browser, this callback takes a path of its own through the layer.
    let is_done = Arc::new(ManualResetEvent::new(false));
    let done = is_done.clone();
    encoder.on_submitted_work_done(move || done.set());
    queue.submit([encoder.finish()]);

    let values = |bytes: Vec<u8>| bytes.chunks_exact(8).map(bytemuck::pod_read_unaligned).collect::<Vec<u64>>();
    let samples = values(samples.read(device).await?);
    is_done.wait().await;
    Ok((samples, if let Some(times) = times { values(times.read(device).await?) } else { Vec::new() }))
}

fn pipeline(device: &wgpu::Device) -> wgpu::RenderPipeline {
    let module = &device.create_shader_module(wgpu::include_wgsl!("../shaders/rows.wgsl"));
    device.create_render_pipeline(&wgpu::RenderPipelineDescriptor {
        label: None,
        layout: None,
        vertex: wgpu::VertexState { module, entry_point: None, compilation_options: Default::default(), buffers: &[] },
        primitive: wgpu::PrimitiveState { topology: wgpu::PrimitiveTopology::TriangleStrip, ..Default::default() },
        depth_stencil: None,
        multisample: Default::default(),
        fragment: Some(wgpu::FragmentState {
            module,
            entry_point: None,
            compilation_options: Default::default(),
            targets: &[Some(FORMAT.into())],
        }),
        multiview_mask: None,
        cache: None,
    })
}
