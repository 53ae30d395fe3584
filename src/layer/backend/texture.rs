//! Wrapped textures, views and samplers.

use std::cell::Cell;
use std::sync::OnceLock;

use wgpu::TextureUsages;
use wgpu::custom::{
    DispatchTextureView, ExternalTextureInterface, SamplerInterface, TextureInterface, TextureViewInterface,
};

use super::Wrapped;
use crate::api::{Context, KnownView};
use crate::compat::PLAIN_TEXTURE;
use crate::layer::shared::Shared;

thread_local! {
    /// The real texture that the next `create_texture` is to wrap.
    static EXISTING: Cell<Option<wgpu::Texture>> = const { Cell::new(None) };
}

pub(in crate::layer) fn wrap_texture(wrapped_device: &wgpu::Device, real: &wgpu::Texture) -> wgpu::Texture {
    EXISTING.set(Some(real.clone()));
    wrapped_device.create_texture(&descriptor_of(real))
}

fn descriptor_of(texture: &wgpu::Texture) -> wgpu::TextureDescriptor<'static> {
    wgpu::TextureDescriptor {
        size: texture.size(),
        mip_level_count: texture.mip_level_count(),
        sample_count: texture.sample_count(),
        dimension: texture.dimension(),
        format: texture.format(),
        usage: texture.usage(),
        ..PLAIN_TEXTURE
    }
}

#[derive(Debug)]
pub(in crate::layer) struct Texture {
    pub real: wgpu::Texture,
    /// The usages that the program asked for.
    usage: TextureUsages,
    /// Kept only if the real texture has more usages.
    label: Option<String>,
}

impl Texture {
    pub(super) fn wrap(real: wgpu::Texture) -> Self {
        Self { usage: real.usage(), real, label: None }
    }

    pub(super) fn new(shared: &Shared, descriptor: &wgpu::TextureDescriptor<'_>) -> Self {
        if let Some(real) = EXISTING.take() {
            return Self::wrap(real);
        }
        // A shadow counts against a copy of depth and stencil. wgpu's GL backend cannot make that copy.
        let may_be_copied = descriptor.format.is_depth_stencil_format()
            && descriptor.usage.contains(TextureUsages::RENDER_ATTACHMENT)
            && !descriptor.usage.contains(TextureUsages::TRANSIENT_ATTACHMENT)
            && shared.capabilities.emulates_any()
            && shared.capabilities.backend != wgpu::Backend::Gl;
        let usage = if may_be_copied { descriptor.usage | TextureUsages::COPY_SRC } else { descriptor.usage };
        Self {
            real: shared.device.create_texture(&wgpu::TextureDescriptor { usage, ..descriptor.clone() }),
            usage: descriptor.usage,
            label: descriptor.label.filter(|_| usage != descriptor.usage).map(str::to_owned),
        }
    }

    /// As [`Buffer::for_use`](super::Buffer::for_use).
    fn for_use(&self, usage: TextureUsages, device: &wgpu::Device) -> wgpu::Texture {
        if self.usage.contains(usage) || !self.real.usage().contains(usage) {
            return self.real.clone();
        }
        let (label, usage) = (self.label.as_deref(), self.usage);
        device.create_texture(&wgpu::TextureDescriptor { label, usage, ..descriptor_of(&self.real) })
    }
}

impl TextureInterface for Texture {
    fn create_view(&self, descriptor: &wgpu::TextureViewDescriptor<'_>) -> DispatchTextureView {
        let (real, descriptor) = (self.real.create_view(descriptor), descriptor.map_label(|_| None));
        DispatchTextureView::custom(View { real, descriptor, known: OnceLock::new() })
    }

    fn destroy(&self) {
        self.real.destroy();
    }

    #[cfg(not(wgpu_30))]
    fn size(&self) -> wgpu::Extent3d {
        self.real.size()
    }

    #[cfg(not(wgpu_30))]
    fn mip_level_count(&self) -> u32 {
        self.real.mip_level_count()
    }

    #[cfg(not(wgpu_30))]
    fn sample_count(&self) -> u32 {
        self.real.sample_count()
    }

    #[cfg(not(wgpu_30))]
    fn dimension(&self) -> wgpu::TextureDimension {
        self.real.dimension()
    }

    #[cfg(not(wgpu_30))]
    fn format(&self) -> wgpu::TextureFormat {
        self.real.format()
    }

    #[cfg(not(wgpu_30))]
    fn usage(&self) -> TextureUsages {
        self.usage
    }

    #[cfg(not(wgpu_30))]
    fn texture_binding_view_dimension(&self) -> Option<wgpu::TextureViewDimension> {
        self.real.texture_binding_view_dimension()
    }

    #[cfg(not(wgpu_30))]
    #[expect(unsafe_code, reason = "wgpu's method is unsafe")]
    unsafe fn mark_externally_initialized(&self) {
        // SAFETY: our caller makes the same promises.
        unsafe { self.real.mark_externally_initialized() }
    }
}

/// One side of a copy, with the real texture.
#[derive(Debug)]
pub(in crate::layer) struct TextureCopy(wgpu::TexelCopyTextureInfoBase<wgpu::Texture>);

impl TextureCopy {
    /// `usage` is what the copy needs of the texture.
    pub fn new(info: wgpu::TexelCopyTextureInfo<'_>, usage: TextureUsages, device: &wgpu::Device) -> Self {
        let wgpu::TexelCopyTextureInfo { texture, mip_level, origin, aspect } = info;
        let texture = texture.as_custom::<Texture>().map_or_else(|| texture.clone(), |it| it.for_use(usage, device));
        Self(wgpu::TexelCopyTextureInfoBase { texture, mip_level, origin, aspect })
    }

    pub fn info(&self) -> wgpu::TexelCopyTextureInfo<'_> {
        let wgpu::TexelCopyTextureInfoBase { ref texture, mip_level, origin, aspect } = self.0;
        wgpu::TexelCopyTextureInfo { texture, mip_level, origin, aspect }
    }
}

#[derive(Debug)]
pub(in crate::layer) struct View {
    pub real: wgpu::TextureView,
    descriptor: wgpu::TextureViewDescriptor<'static>,
    known: OnceLock<Option<KnownView>>,
}

impl View {
    /// Tells the context the format, level and layer of the real view. That fails only if wgpu has refused the view.
    pub fn describe(&self, context: &Context) {
        self.known.get_or_init(|| context.describe_view(&self.real, &self.descriptor).ok());
    }
}

impl TextureViewInterface for View {}

impl SamplerInterface for Wrapped<wgpu::Sampler> {}

impl ExternalTextureInterface for Wrapped<wgpu::ExternalTexture> {
    fn destroy(&self) {
        self.0.destroy();
    }
}
