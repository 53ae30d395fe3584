//! Clears a rectangle of one attachment, by drawing over it.

use std::collections::HashMap;

use wgpu::util::DeviceExt;
use wgpu::{ColorWrites, TextureFormat};

use crate::programs::program::{Clear, Scalar};
use crate::programs::textures::{PassOperations, color_attachment, depth_attachment};

/// What a fill writes.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Writes {
    Color(ColorWrites),
    Depth,
    Stencil(u32),
}

/// Keeps the pipelines that fill.
pub struct Filler {
    device: wgpu::Device,
    module: wgpu::ShaderModule,
    pipelines: HashMap<(TextureFormat, u32, Writes), wgpu::RenderPipeline>,
}

impl Filler {
    pub fn new(device: &wgpu::Device) -> Self {
        let module = device.create_shader_module(wgpu::include_wgsl!("../../../shaders/programs/fill.wgsl"));
        Self { device: device.clone(), module, pipelines: HashMap::new() }
    }

    /// Does `clear` to the part of `view` that is inside `scissor`.
    pub fn fill(
        &mut self,
        encoder: &mut wgpu::CommandEncoder,
        view: &wgpu::TextureView,
        format: TextureFormat,
        clear: Clear,
        scissor: [u32; 4],
    ) {
        let (writes, value, reference) = match clear {
            Clear::Color { color, mask, .. } => {
                (Writes::Color(mask), [color.r, color.g, color.b, color.a].map(|channel| channel as f32), 0)
            }
            Clear::Depth(depth) => (Writes::Depth, [depth; 4], 0),
            Clear::Stencil { value, mask } => (Writes::Stencil(mask), [0.0; 4], value),
        };
        let [x, y, width, height] = scissor.map(|length| length as f32);
        let attributes = self.device.create_buffer_init(&wgpu::util::BufferInitDescriptor {
            label: Some("fill"),
            contents: bytemuck::cast_slice(&[value, [x, y, x + width, y + height]]),
            usage: wgpu::BufferUsages::VERTEX,
        });
        let is_color = format.has_color_aspect();
        let mut pass = encoder.begin_render_pass(&wgpu::RenderPassDescriptor {
            color_attachments: is_color.then(|| color_attachment(view, None, wgpu::LoadOp::Load)).as_slice(),
            depth_stencil_attachment: (!is_color).then(|| depth_attachment(view, &PassOperations::default())),
            ..Default::default()
        });
        let key = (format, view.texture().sample_count(), writes);
        pass.set_pipeline(self.pipelines.entry(key).or_insert_with(|| create(&self.device, &self.module, key)));
        pass.set_vertex_buffer(0, attributes.slice(..));
        pass.set_stencil_reference(reference);
        pass.draw(0..3, 0..1);
    }
}

fn create(
    device: &wgpu::Device,
    module: &wgpu::ShaderModule,
    (format, samples, writes): (TextureFormat, u32, Writes),
) -> wgpu::RenderPipeline {
    let depth_stencil = |depth_write_enabled, stencil| wgpu::DepthStencilState {
        format,
        depth_write_enabled: Some(depth_write_enabled),
        depth_compare: Some(wgpu::CompareFunction::Always),
        stencil,
        bias: Default::default(),
    };
    let (entry_point, target, depth_stencil) = match writes {
        Writes::Color(write_mask) => {
            let entry_point = match Scalar::of_target(format) {
                Scalar::F32 => "float_color",
                Scalar::U32 => "uint_color",
                Scalar::I32 => "sint_color",
            };
            (entry_point, Some(Some(wgpu::ColorTargetState { format, blend: None, write_mask })), None)
        }
        Writes::Depth => ("depth", None, Some(depth_stencil(true, wgpu::StencilState::default()))),
        Writes::Stencil(write_mask) => {
            let face =
                wgpu::StencilFaceState { pass_op: wgpu::StencilOperation::Replace, ..wgpu::StencilFaceState::IGNORE };
            let stencil = wgpu::StencilState { front: face, back: face, read_mask: 0xFF, write_mask };
            ("depth", None, Some(depth_stencil(false, stencil)))
        }
    };
    device.create_render_pipeline(&wgpu::RenderPipelineDescriptor {
        label: Some("fill"),
        layout: None,
        vertex: wgpu::VertexState {
            module,
            entry_point: None,
            compilation_options: Default::default(),
            buffers: &[Some(wgpu::VertexBufferLayout {
                array_stride: 32,
                step_mode: wgpu::VertexStepMode::Instance,
                attributes: &wgpu::vertex_attr_array![0 => Float32x4, 1 => Float32x4],
            })],
        },
        primitive: Default::default(),
        depth_stencil,
        multisample: wgpu::MultisampleState { count: samples, ..Default::default() },
        fragment: Some(wgpu::FragmentState {
            module,
            entry_point: Some(entry_point),
            compilation_options: Default::default(),
            targets: target.as_slice(),
        }),
        multiview_mask: None,
        cache: None,
    })
}
