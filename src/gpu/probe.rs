//! Finds out whether the device's occlusion queries count exactly.

use std::sync::mpsc;

use wgpu::util::DeviceExt;

use super::{Gpu, label};
use crate::shader::shader_files;

const SIZE: u32 = 64;

/// x, y, width, height and depth of rectangles, and how many pixels of each are visible.
///
/// The sizes are odd, to show counts that are rounded to tiles or quads.
const CASES: [([f32; 5], u64); 4] = [
    ([3.0, 5.0, 37.0, 23.0, 0.5], 37 * 23),
    // Partly behind the first, wholly behind it, and partly off the target.
    ([30.0, 20.0, 21.0, 13.0, 0.75], 21 * 13 - 10 * 8),
    ([7.0, 9.0, 11.0, 5.0, 0.75], 0),
    ([61.0, 59.0, 9.0, 9.0, 0.25], 3 * 5),
];
const SAMPLE_COUNTS: [u32; 2] = [1, 4];
const SLOTS: u32 = (CASES.len() * SAMPLE_COUNTS.len()) as u32;

/// Draws the cases and waits for their counts. Only for native backends.
pub(crate) fn counts_exactly(gpu: &Gpu) -> bool {
    let device = &gpu.device;
    let set = device.create_query_set(&wgpu::QuerySetDescriptor {
        label: label!("probe"),
        ty: wgpu::QueryType::Occlusion,
        count: SLOTS,
    });
    let mut commands = device.create_command_encoder(&wgpu::CommandEncoderDescriptor { label: label!("probe") });
    for (samples, first_slot) in SAMPLE_COUNTS.into_iter().zip((0..).step_by(CASES.len())) {
        draw_cases(gpu, &mut commands, &set, samples, first_slot);
    }
    let size = 8 * u64::from(SLOTS);
    let buffer = |usage: wgpu::BufferUsages| {
        device.create_buffer(&wgpu::BufferDescriptor { label: label!("probe"), size, usage, mapped_at_creation: false })
    };
    let resolved = buffer(wgpu::BufferUsages::QUERY_RESOLVE | wgpu::BufferUsages::COPY_SRC);
    let staging = buffer(wgpu::BufferUsages::MAP_READ | wgpu::BufferUsages::COPY_DST);
    commands.resolve_query_set(&set, 0..SLOTS, &resolved, 0);
    commands.copy_buffer_to_buffer(&resolved, 0, &staging, 0, size);
    let (sender, receiver) = mpsc::channel();
    commands.map_buffer_on_submit(&staging, wgpu::MapMode::Read, .., move |mapped| {
        sender.send(mapped.is_ok()).unwrap_or(())
    });
    let submission_index = gpu.queue.submit([commands.finish()]);
    let finished = gpu.poll(wgpu::PollType::Wait { submission_index, timeout: None }) && receiver.recv() == Ok(true);

    let expected = SAMPLE_COUNTS.into_iter().flat_map(|samples| CASES.map(|(_, pixels)| pixels * u64::from(samples)));
    finished
        && staging
            .get_mapped_range(..)
            .is_ok_and(|bytes| bytes.chunks_exact(8).map(bytemuck::pod_read_unaligned::<u64>).eq(expected))
}

fn draw_cases(gpu: &Gpu, commands: &mut wgpu::CommandEncoder, set: &wgpu::QuerySet, samples: u32, first_slot: u32) {
    let device = &gpu.device;
    let format = wgpu::TextureFormat::Depth16Unorm;
    let depth = device.create_texture(&wgpu::TextureDescriptor {
        label: label!("probe"),
        size: wgpu::Extent3d { width: SIZE, height: SIZE, depth_or_array_layers: 1 },
        mip_level_count: 1,
        sample_count: samples,
        dimension: wgpu::TextureDimension::D2,
        format,
        usage: wgpu::TextureUsages::RENDER_ATTACHMENT,
        view_formats: &[],
        texture_binding_view_dimension: None,
    });
    let pipeline = device.create_render_pipeline(&wgpu::RenderPipelineDescriptor {
        label: label!("probe"),
        layout: None,
        vertex: wgpu::VertexState {
            module: &gpu.wgsl_module(label!("probe"), shader_files!("tally/probe")),
            entry_point: None,
            compilation_options: wgpu::PipelineCompilationOptions::default(),
            buffers: &[Some(wgpu::VertexBufferLayout {
                array_stride: size_of::<[f32; 5]>() as u64,
                step_mode: wgpu::VertexStepMode::Instance,
                attributes: &wgpu::vertex_attr_array![0 => Float32x4, 1 => Float32],
            })],
        },
        primitive: wgpu::PrimitiveState { topology: wgpu::PrimitiveTopology::TriangleStrip, ..Default::default() },
        depth_stencil: Some(wgpu::DepthStencilState {
            format,
            depth_write_enabled: Some(true),
            depth_compare: Some(wgpu::CompareFunction::Less),
            stencil: wgpu::StencilState::default(),
            bias: wgpu::DepthBiasState::default(),
        }),
        multisample: wgpu::MultisampleState { count: samples, ..Default::default() },
        fragment: None,
        multiview_mask: None,
        cache: None,
    });
    let rectangles = device.create_buffer_init(&wgpu::util::BufferInitDescriptor {
        label: label!("probe"),
        contents: bytemuck::cast_slice(&CASES.map(|(rectangle, _)| rectangle)),
        usage: wgpu::BufferUsages::VERTEX,
    });
    let mut pass = commands.begin_render_pass(&wgpu::RenderPassDescriptor {
        label: label!("probe"),
        depth_stencil_attachment: Some(wgpu::RenderPassDepthStencilAttachment {
            view: &depth.create_view(&wgpu::TextureViewDescriptor::default()),
            depth_ops: Some(wgpu::Operations { load: wgpu::LoadOp::Clear(1.0), store: wgpu::StoreOp::Discard }),
            stencil_ops: None,
        }),
        occlusion_query_set: Some(set),
        ..Default::default()
    });
    pass.set_pipeline(&pipeline);
    pass.set_vertex_buffer(0, rectangles.slice(..));
    for case in 0..CASES.len() as u32 {
        pass.begin_occlusion_query(first_slot + case);
        pass.draw(0..4, case..case + 1);
        pass.end_occlusion_query();
    }
}
