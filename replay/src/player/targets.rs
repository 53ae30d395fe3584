//! The four framebuffers.

use wgpu::{LoadOp, Operations, StoreOp, TextureUsages, TextureView};
use wgpu_gl_query::Context;

use crate::state::{SIZE, samples_of};

pub const COLOR_FORMAT: wgpu::TextureFormat = wgpu::TextureFormat::Rgba8Unorm;
pub const DEPTH_FORMAT: wgpu::TextureFormat = wgpu::TextureFormat::Depth24PlusStencil8;

/// Each framebuffer's colour and depth, and the texture that multisampled colour is resolved to.
pub struct Targets {
    framebuffers: [(TextureView, TextureView); 4],
    resolved: TextureView,
}

fn view(device: &wgpu::Device, format: wgpu::TextureFormat, sample_count: u32) -> TextureView {
    let is_read = sample_count == 1 && format == COLOR_FORMAT;
    let texture = device.create_texture(&wgpu::TextureDescriptor {
        label: Some("framebuffer"),
        size: wgpu::Extent3d { width: SIZE, height: SIZE, depth_or_array_layers: 1 },
        mip_level_count: 1,
        sample_count,
        dimension: wgpu::TextureDimension::D2,
        format,
        usage: TextureUsages::RENDER_ATTACHMENT
            | if is_read { TextureUsages::COPY_SRC } else { TextureUsages::empty() },
        view_formats: &[],
        #[cfg(not(wgpu_30))]
        texture_binding_view_dimension: None,
    });
    texture.create_view(&wgpu::TextureViewDescriptor::default())
}

fn operations<V>(clear: Option<V>) -> Operations<V> {
    Operations { load: clear.map_or(LoadOp::Load, LoadOp::Clear), store: StoreOp::Store }
}

impl Targets {
    pub fn new(device: &wgpu::Device) -> Self {
        let framebuffer = |number: usize| {
            (view(device, COLOR_FORMAT, samples_of(number)), view(device, DEPTH_FORMAT, samples_of(number)))
        };
        Self { framebuffers: std::array::from_fn(framebuffer), resolved: view(device, COLOR_FORMAT, 1) }
    }

    /// Opens a pass on a framebuffer. wgpu lets a pipeline lack a fragment stage only without colour.
    pub fn open(&self, context: &mut Context, number: usize, has_color: bool, clears: bool) {
        let (color, depth) = &self.framebuffers[number];
        let ops = operations(clears.then_some(wgpu::Color::TRANSPARENT));
        let color =
            [Some(wgpu::RenderPassColorAttachment { view: color, depth_slice: None, resolve_target: None, ops })];
        context.open_render_pass(&wgpu::RenderPassDescriptor {
            label: Some("script"),
            color_attachments: &color[..usize::from(has_color)],
            depth_stencil_attachment: Some(wgpu::RenderPassDepthStencilAttachment {
                view: depth,
                depth_ops: Some(operations(clears.then_some(1.0))),
                stencil_ops: Some(operations(clears.then_some(0))),
            }),
            ..Default::default()
        });
    }

    /// Copies one pixel to the start of `buffer`.
    pub fn copy_pixel(
        &self,
        encoder: &mut wgpu::CommandEncoder,
        number: usize,
        [x, y]: [u32; 2],
        buffer: &wgpu::Buffer,
    ) {
        let mut view = &self.framebuffers[number].0;
        if samples_of(number) > 1 {
            let color = wgpu::RenderPassColorAttachment {
                view,
                depth_slice: None,
                resolve_target: Some(&self.resolved),
                ops: operations(None),
            };
            encoder.begin_render_pass(&wgpu::RenderPassDescriptor {
                color_attachments: &[Some(color)],
                ..Default::default()
            });
            view = &self.resolved;
        }
        encoder.copy_texture_to_buffer(
            wgpu::TexelCopyTextureInfo { origin: wgpu::Origin3d { x, y, z: 0 }, ..view.texture().as_image_copy() },
            wgpu::TexelCopyBufferInfo { buffer, layout: wgpu::TexelCopyBufferLayout::default() },
            wgpu::Extent3d::default(),
        );
    }
}
