//! The textures of a framebuffer, and the passes that draw to them.

use wgpu::{LoadOp, StoreOp, TextureFormat, TextureUsages, TextureView};

use super::program::{Color, Framebuffer, Operations, Scalar};

/// A format that every backend can blend and resolve, and that counts exactly to 2048.
pub const COUNT_FORMAT: TextureFormat = TextureFormat::Rgba16Float;

/// A target that adds up what is drawn to it.
pub const COUNT_TARGET: wgpu::ColorTargetState = {
    let add = wgpu::BlendComponent { dst_factor: wgpu::BlendFactor::One, ..wgpu::BlendComponent::REPLACE };
    let blend = Some(wgpu::BlendState { color: add, alpha: add });
    wgpu::ColorTargetState { format: COUNT_FORMAT, blend, write_mask: wgpu::ColorWrites::RED }
};

/// Makes attachments of one size.
#[derive(Clone, Copy)]
pub struct Maker<'a> {
    pub device: &'a wgpu::Device,
    pub size: [u32; 2],
    pub samples: u32,
}

impl Maker<'_> {
    /// An attachment that can be copied from.
    pub fn view(self, format: TextureFormat) -> TextureView {
        self.view_with(format, format, TextureUsages::COPY_SRC)
    }

    fn view_with(self, format: TextureFormat, texture_format: TextureFormat, usage: TextureUsages) -> TextureView {
        // With any other usage the GL backend makes a multisampled attachment a texture, and cannot draw to that.
        let is_renderbuffer = self.samples > 1 && self.device.adapter_info().backend == wgpu::Backend::Gl;
        let usage = if is_renderbuffer { usage - TextureUsages::COPY_SRC } else { usage };
        let texture = self.device.create_texture(&wgpu::TextureDescriptor {
            label: None,
            size: wgpu::Extent3d { width: self.size[0], height: self.size[1], depth_or_array_layers: 1 },
            mip_level_count: 1,
            sample_count: self.samples,
            dimension: wgpu::TextureDimension::D2,
            format: texture_format,
            usage: usage | TextureUsages::RENDER_ATTACHMENT,
            view_formats: (format != texture_format).then_some(format).as_slice(),
            #[cfg(not(wgpu_30))]
            texture_binding_view_dimension: None,
        });
        texture.create_view(&wgpu::TextureViewDescriptor { format: Some(format), ..Default::default() })
    }
}

/// One colour attachment.
#[derive(Clone)]
pub struct ColorViews {
    pub view: TextureView,
    pub resolve_target: Option<TextureView>,
}

/// The textures of a framebuffer.
#[derive(Clone)]
pub struct Textures {
    pub framebuffer: Framebuffer,
    pub colors: Vec<Option<ColorViews>>,
    pub depth: Option<TextureView>,
}

/// The operations of one pass. Attachments that it leaves out are loaded and stored.
#[derive(Clone, Default)]
pub struct PassOperations {
    pub colors: Vec<Operations>,
    pub depth: Operations,
    pub stencil: Operations,
    pub resolves: bool,
}

impl PassOperations {
    /// These, with `change` made to those of each attachment.
    pub fn map(&self, change: fn(Operations) -> Operations) -> Self {
        let colors = self.colors.iter().copied().map(change).collect();
        Self { colors, depth: change(self.depth), stencil: change(self.stencil), resolves: self.resolves }
    }
}

impl Textures {
    /// `transient` is the usage that transient attachments get.
    pub fn new(device: &wgpu::Device, framebuffer: Framebuffer, transient: TextureUsages) -> Self {
        let maker = Maker { device, size: framebuffer.size, samples: framebuffer.samples };
        let usage = |is_transient| if is_transient { transient } else { TextureUsages::COPY_SRC };
        let color = |Color { format, is_reinterpreted, is_resolved, is_transient }| {
            let texture_format = if is_reinterpreted { format.remove_srgb_suffix() } else { format };
            let resolve_target = || Maker { samples: 1, ..maker }.view_with(format, texture_format, usage(false));
            ColorViews {
                view: maker.view_with(format, texture_format, usage(is_transient)),
                resolve_target: is_resolved.then(resolve_target),
            }
        };
        let colors = framebuffer.colors.iter().map(|attachment| attachment.map(color)).collect();
        let depth =
            framebuffer.depth.map(|depth| maker.view_with(depth.format, depth.format, usage(depth.is_transient)));
        Self { framebuffer, colors, depth }
    }

    pub fn is_empty(&self) -> bool {
        self.colors.is_empty() && self.depth.is_none()
    }

    /// The textures that can be copied, each with its name.
    pub fn images(&self, with_resolve_targets: bool) -> impl Iterator<Item = (String, &wgpu::Texture)> {
        self.colors.iter().enumerate().filter_map(move |(index, color)| {
            let ColorViews { view, resolve_target } = color.as_ref()?;
            match resolve_target {
                Some(target) if with_resolve_targets => Some((format!("resolve target {index}"), target.texture())),
                _ => (self.framebuffer.samples == 1).then(|| (format!("color {index}"), view.texture())),
            }
        })
    }

    /// Calls `begin` with the descriptor of a pass on these textures.
    pub fn describe<T>(
        &self,
        operations: &PassOperations,
        begin: impl FnOnce(wgpu::RenderPassDescriptor<'_>) -> T,
    ) -> T {
        let color_attachment = |index: usize| {
            let (views, color) = self.colors[index].as_ref().zip(self.framebuffer.colors[index])?;
            let step = if Scalar::of_target(color.format) == Scalar::F32 { 0.2 } else { 10.0 };
            let value = |value| wgpu::Color { r: f64::from(value) * step, g: step, b: 3.0 * step, a: 4.0 * step };
            Some(wgpu::RenderPassColorAttachment {
                view: &views.view,
                depth_slice: None,
                resolve_target: views.resolve_target.as_ref().filter(|_| operations.resolves),
                ops: to_wgpu(operations.colors.get(index).copied().unwrap_or_default(), value),
            })
        };
        let colors: Vec<_> = (0..self.colors.len()).map(color_attachment).collect();
        begin(wgpu::RenderPassDescriptor {
            color_attachments: &colors,
            depth_stencil_attachment: self.depth.as_ref().map(|view| depth_attachment(view, operations)),
            ..Default::default()
        })
    }
}

fn to_wgpu<V>(operations: Operations, value: impl FnOnce(u32) -> V) -> wgpu::Operations<V> {
    wgpu::Operations {
        load: operations.clear.map(value).map_or(LoadOp::Load, LoadOp::Clear),
        store: if operations.discard { StoreOp::Discard } else { StoreOp::Store },
    }
}

pub fn depth_attachment<'a>(
    view: &'a TextureView,
    operations: &PassOperations,
) -> wgpu::RenderPassDepthStencilAttachment<'a> {
    let has_stencil = view.texture().format().has_stencil_aspect();
    wgpu::RenderPassDepthStencilAttachment {
        view,
        depth_ops: Some(to_wgpu(operations.depth, |value| value as f32 / 4.0)),
        stencil_ops: has_stencil.then(|| to_wgpu(operations.stencil, |value| value)),
    }
}

/// An attachment that is stored.
pub fn color_attachment<'a>(
    view: &'a TextureView,
    resolve_target: Option<&'a TextureView>,
    load: LoadOp<wgpu::Color>,
) -> Option<wgpu::RenderPassColorAttachment<'a>> {
    let ops = wgpu::Operations { load, store: StoreOp::Store };
    Some(wgpu::RenderPassColorAttachment { view, depth_slice: None, resolve_target, ops })
}

/// A target in which the blender counts the samples that pass.
pub struct Counter {
    view: TextureView,
    resolve_target: Option<TextureView>,
}

impl Counter {
    pub fn new(maker: Maker<'_>) -> Self {
        let resolve_target = (maker.samples > 1).then(|| Maker { samples: 1, ..maker }.view(COUNT_FORMAT));
        Self { view: maker.view(COUNT_FORMAT), resolve_target }
    }

    /// Begins a pass that counts from zero, and tests against `depth`.
    pub fn begin<'a>(
        &self,
        encoder: &'a mut wgpu::CommandEncoder,
        depth: Option<&TextureView>,
    ) -> wgpu::RenderPass<'a> {
        let zero = LoadOp::Clear(wgpu::Color::TRANSPARENT);
        encoder.begin_render_pass(&wgpu::RenderPassDescriptor {
            color_attachments: &[color_attachment(&self.view, self.resolve_target.as_ref(), zero)],
            depth_stencil_attachment: depth.map(|view| depth_attachment(view, &PassOperations::default())),
            ..Default::default()
        })
    }

    /// The texture whose red channel has each pixel's mean count.
    pub fn texture(&self) -> &wgpu::Texture {
        self.resolve_target.as_ref().unwrap_or(&self.view).texture()
    }
}
