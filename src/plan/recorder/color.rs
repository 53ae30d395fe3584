//! A colour attachment that outlives its descriptor.

/// An owned [`wgpu::RenderPassColorAttachment`].
#[derive(Debug)]
pub(crate) struct Color {
    pub view: wgpu::TextureView,
    pub depth_slice: Option<u32>,
    pub resolve_target: Option<wgpu::TextureView>,
    pub ops: wgpu::Operations<wgpu::Color>,
}

impl Color {
    pub fn all_of<'a>(descriptor: &'a wgpu::RenderPassDescriptor<'_>) -> impl Iterator<Item = Option<Self>> + 'a {
        descriptor.color_attachments.iter().map(|color| {
            color.as_ref().map(|color| Self {
                view: color.view.clone(),
                depth_slice: color.depth_slice,
                resolve_target: color.resolve_target.cloned(),
                ops: color.ops,
            })
        })
    }
}
