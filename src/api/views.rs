//! Texture views whose format, level and layer the library knows.

use std::sync::{Arc, Mutex, Weak};

use rustc_hash::FxHashMap;

use crate::gpu::lock;
use crate::plan::ViewInfo;
use crate::types::{Error, require};

/// What is known of each view, and how many times it has been described.
type Registry = Mutex<FxHashMap<wgpu::TextureView, (ViewInfo, usize)>>;

/// A [`wgpu::TextureView`] whose format, mip level and layer its context knows. wgpu does not reveal those.
///
/// Emulated sample counting needs them if the texture has several levels or layers. A clear in a browser needs them if
/// the view's format differs from the texture's.
///
/// A `KnownView` dereferences to wgpu's type, so write `view: &view` in an attachment as usual. The context forgets the
/// view when the last clone is dropped. A pass that has already begun keeps what it knows of the view.
///
/// ```
/// # use wgpu_gl_query::*;
/// fn cube_face(gl: &Context, cube: &wgpu::Texture, face: u32) -> Result<KnownView, Error> {
///     let dimension = Some(wgpu::TextureViewDimension::D2);
///     let one = Some(1);
///     gl.create_view(cube, &wgpu::TextureViewDescriptor {
///         dimension,
///         mip_level_count: one,
///         base_array_layer: face,
///         array_layer_count: one,
///         ..Default::default()
///     })
/// }
/// ```
#[derive(Clone)]
pub struct KnownView(Arc<Registration>);

impl std::fmt::Debug for KnownView {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("KnownView").field("texture_format", &self.texture().format()).finish_non_exhaustive()
    }
}

#[derive(Debug)]
struct Registration {
    raw: wgpu::TextureView,
    registry: Weak<Registry>,
}

impl std::ops::Deref for KnownView {
    type Target = wgpu::TextureView;

    fn deref(&self) -> &wgpu::TextureView {
        &self.0.raw
    }
}

impl Drop for Registration {
    fn drop(&mut self) {
        let Some(registry) = self.registry.upgrade() else { return };
        let mut registry = lock(&registry);
        match registry.get_mut(&self.raw) {
            Some((_, count @ 2..)) => *count -= 1,
            _ => _ = registry.remove(&self.raw),
        }
    }
}

/// One context's described views.
#[derive(Debug, Default)]
pub(super) struct Views(Arc<Registry>);

impl Views {
    pub fn describe(
        &self,
        view: &wgpu::TextureView,
        descriptor: &wgpu::TextureViewDescriptor<'_>,
    ) -> Result<KnownView, Error> {
        let info = checked_info(view.texture(), descriptor)?;
        let mut registry = lock(&self.0);
        let (known, count) = registry.entry(view.clone()).or_insert((info, 0));
        require(*known == info, || Error::View("it has been described with another format, level or layer".into()))?;
        *count += 1;
        Ok(KnownView(Arc::new(Registration { raw: view.clone(), registry: Arc::downgrade(&self.0) })))
    }

    pub fn info(&self, view: &wgpu::TextureView) -> Option<ViewInfo> {
        lock(&self.0).get(view).map(|&(info, _)| info)
    }
}

fn checked_info(texture: &wgpu::Texture, descriptor: &wgpu::TextureViewDescriptor<'_>) -> Result<ViewInfo, Error> {
    let layers = if texture.dimension() == wgpu::TextureDimension::D2 { texture.depth_or_array_layers() } else { 1 };
    Error::check_index("mip level", descriptor.base_mip_level, texture.mip_level_count())?;
    Error::check_index("array layer", descriptor.base_array_layer, layers)?;
    let own = texture.format().aspect_specific_format(descriptor.aspect).unwrap_or(texture.format());
    let format = descriptor.format.unwrap_or(own);
    require(format.remove_srgb_suffix() == own.remove_srgb_suffix(), || {
        Error::View(format!("a texture of format {own:?} has no view of format {format:?}"))
    })?;
    Ok(ViewInfo { mip_level: descriptor.base_mip_level, array_layer: descriptor.base_array_layer, format })
}
