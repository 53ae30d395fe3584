//! A render pass's descriptor, owned, so that each piece of the pass can be begun from it.

use smallvec::SmallVec;
use wgpu::{LoadOp, Operations, StoreOp, TextureFormat, TextureUsages, TextureView};

use super::Color;
use crate::gpu::PassFormats;
use crate::plan::Piece;
use crate::types::{Error, require};

/// The properties of a view that wgpu does not reveal, and that the caller can describe.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct ViewInfo {
    pub mip_level: u32,
    pub array_layer: u32,
    pub format: TextureFormat,
}

#[derive(Debug)]
struct DepthStencil {
    view: TextureView,
    info: Option<ViewInfo>,
    depth_ops: Option<Operations<f32>>,
    stencil_ops: Option<Operations<u32>>,
}

/// What a render pass draws into.
#[derive(Debug)]
pub(crate) struct Attachments {
    colors: SmallVec<[Option<Color>; 2]>,
    depth_stencil: Option<DepthStencil>,
    multiview_mask: Option<std::num::NonZeroU32>,
    /// The size and the colour formats, as far as they are known. wgpu reveals a view's texture, but not its mip level
    /// or format.
    size: Option<[u32; 2]>,
    color_formats: SmallVec<[Option<TextureFormat>; 8]>,
    /// A bit for each colour view whose format may be the sRGB or the linear counterpart of its entry in
    /// `color_formats`.
    unsure_formats: u32,
}

/// A copy of what [`Attachments`] may learn from a pipeline.
#[derive(Debug)]
pub(super) struct Learnt(Option<[u32; 2]>, SmallVec<[Option<TextureFormat>; 8]>, u32);

/// The caller's operations, as they apply to one piece.
fn piece_ops<V: Copy>(ops: Operations<V>, piece: &Piece) -> Operations<V> {
    Operations {
        load: if piece.first { ops.load } else { LoadOp::Load },
        store: if piece.stores { ops.store } else { StoreOp::Store },
    }
}

/// The sRGB counterpart of a linear format, or the linear counterpart of an sRGB format. A view can have either.
pub(crate) fn srgb_twin(format: TextureFormat) -> Option<TextureFormat> {
    [format.add_srgb_suffix(), format.remove_srgb_suffix()].into_iter().find(|&twin| twin != format)
}

/// The plane of a texture such as NV12 that a view of this format shows.
fn plane_of(texture: TextureFormat, view: TextureFormat) -> Option<u32> {
    let format_of = |plane: u32| texture.aspect_specific_format(wgpu::TextureAspect::from_plane(plane)?);
    (0..texture.planes()?).find(|&plane| format_of(plane) == Some(view))
}

fn level_size(texture: &wgpu::Texture, level: u32) -> [u32; 2] {
    let size = texture.size().mip_level_size(level, texture.dimension());
    [size.width, size.height]
}

impl Attachments {
    /// `info` tells what is known of a view.
    pub fn new(descriptor: &wgpu::RenderPassDescriptor<'_>, info: impl Fn(&TextureView) -> Option<ViewInfo>) -> Self {
        let mut attachments = Self {
            colors: Color::all_of(descriptor).collect(),
            depth_stencil: descriptor.depth_stencil_attachment.as_ref().map(|attachment| DepthStencil {
                view: attachment.view.clone(),
                info: info(attachment.view),
                depth_ops: attachment.depth_ops,
                stencil_ops: attachment.stencil_ops,
            }),
            multiview_mask: descriptor.multiview_mask,
            size: None,
            color_formats: descriptor
                .color_attachments
                .iter()
                .map(|color| color.as_ref().map(|color| color.view.texture().format()))
                .collect(),
            unsure_formats: 0,
        };
        for (format, index) in attachments.color_formats.iter().zip(0..u32::BITS) {
            attachments.unsure_formats |= u32::from(format.and_then(srgb_twin).is_some()) << index;
        }
        let unmipped = attachments.textures().find(|texture| texture.mip_level_count() == 1);
        attachments.size = unmipped.map(|texture| level_size(texture, 0));
        if let Some(DepthStencil { view, info: Some(info), .. }) = &attachments.depth_stencil {
            attachments.learn_size(level_size(view.texture(), info.mip_level));
        }
        for (index, color) in descriptor.color_attachments.iter().enumerate() {
            if let Some((view, info)) = color.as_ref().and_then(|color| Some((color.view, info(color.view)?))) {
                attachments.learn_size(level_size(view.texture(), info.mip_level));
                attachments.learn_format(index, info.format);
            }
        }
        attachments
    }

    pub fn textures(&self) -> impl Iterator<Item = &wgpu::Texture> {
        self.colors.iter().flatten().map(|color| color.view.texture()).chain(self.depth_texture())
    }

    pub fn depth_texture(&self) -> Option<&wgpu::Texture> {
        self.depth_stencil.as_ref().map(|attachment| attachment.view.texture())
    }

    /// The level and layer of the depth texture that the pass draws into, if those are known.
    pub fn depth_source(&self) -> Option<wgpu::TexelCopyTextureInfo<'_>> {
        let attachment = self.depth_stencil.as_ref()?;
        let texture = attachment.view.texture();
        let (mip_level, z) = match attachment.info {
            Some(info) => (info.mip_level, info.array_layer),
            None if texture.depth_or_array_layers() > 1 => return None,
            // No two mip levels have the same size, so the size identifies the level.
            None => ((0..texture.mip_level_count()).find(|&level| Some(level_size(texture, level)) == self.size)?, 0),
        };
        Some(wgpu::TexelCopyTextureInfo {
            mip_level,
            origin: wgpu::Origin3d { x: 0, y: 0, z },
            ..texture.as_image_copy()
        })
    }

    pub fn multiview_mask(&self) -> Option<std::num::NonZeroU32> {
        self.multiview_mask
    }

    /// The size of the attachments. `None` if every attachment has several mip levels, and the caller has not given the
    /// size.
    pub fn size(&self) -> Option<[u32; 2]> {
        self.size
    }

    /// Takes `size` as that of the views, if every attachment's texture has a level of that size.
    pub fn learn_size(&mut self, size: [u32; 2]) {
        let has_level = |texture: &wgpu::Texture| {
            texture.format().is_multi_planar_format()
                || (0..texture.mip_level_count()).any(|level| level_size(texture, level) == size)
        };
        if self.size.is_none() && self.textures().all(has_level) {
            self.size = Some(size);
        }
    }

    pub fn formats(&self) -> PassFormats {
        PassFormats {
            colors: SmallVec::from_slice(&self.color_formats),
            depth_stencil: self.depth_texture().map(wgpu::Texture::format),
            samples: self.samples(),
            multiview_mask: self.multiview_mask(),
        }
    }

    pub fn color_formats(&self) -> &[Option<TextureFormat>] {
        &self.color_formats
    }

    pub fn color_format(&self, index: u32) -> Option<TextureFormat> {
        *self.color_formats.get(index as usize)?
    }

    /// Takes `format` as the format of colour attachment `index`, if a view of its texture can have that format.
    pub fn learn_format(&mut self, index: usize, format: TextureFormat) {
        let Some(Some(known)) = self.color_formats.get_mut(index) else { return };
        if known.remove_srgb_suffix() == format.remove_srgb_suffix() {
            *known = format;
            self.unsure_formats &= !1u32.unbounded_shl(index as u32);
        } else if let Some(plane) = plane_of(*known, format) {
            let (across, down) = known.subsampling_factors(Some(plane));
            *known = format;
            if let Some(texture) = self.colors[index].as_ref().map(|color| color.view.texture())
                && texture.mip_level_count() == 1
            {
                self.size = Some([texture.width() / across, texture.height() / down]);
            }
        }
    }

    pub(super) fn learnt(&self) -> Learnt {
        Learnt(self.size, self.color_formats.clone(), self.unsure_formats)
    }

    pub(super) fn restore(&mut self, learnt: Learnt) {
        Learnt(self.size, self.color_formats, self.unsure_formats) = learnt;
    }

    pub fn learn_formats(&mut self, targets: &[Option<wgpu::ColorTargetState>]) {
        for (index, target) in targets.iter().enumerate() {
            if let Some(target) = target {
                self.learn_format(index, target.format);
            }
        }
    }

    /// The colour attachments whose formats are only a guess, as the pass has had no pipeline.
    pub fn unsure_formats(&self) -> impl Iterator<Item = usize> + use<> {
        let unsure = self.unsure_formats;
        (0..(u32::BITS - unsure.leading_zeros()) as usize).filter(move |index| unsure >> index & 1 == 1)
    }

    pub fn is_empty(&self) -> bool {
        self.textures().next().is_none()
    }

    /// Refuses a pass that has no attachment to rasterize into.
    pub fn check_any(&self) -> Result<(), Error> {
        require(!self.is_empty(), || Error::NoAttachment("color or depth"))
    }

    pub fn samples(&self) -> u32 {
        self.textures().next().map_or(1, wgpu::Texture::sample_count)
    }

    /// The attachments' size if it is known. Otherwise a size that covers them at any mip level.
    pub fn best_size(&self) -> [u32; 2] {
        self.size.or(self.textures().next().map(|texture| [texture.width(), texture.height()])).unwrap_or([1, 1])
    }

    pub fn writes_depth(&self) -> bool {
        self.depth_stencil.as_ref().is_some_and(|attachment| attachment.depth_ops.is_some())
    }

    pub fn writes_stencil(&self) -> bool {
        self.depth_stencil.as_ref().is_some_and(|attachment| attachment.stencil_ops.is_some())
    }

    /// Replaces each transient attachment with a view from `stand_in`.
    ///
    /// The stand-ins are stored, not discarded. wgpu would lose the next clear of a texture that is discarded by
    /// commands which are finished but not yet submitted.
    pub fn replace_transient(&mut self, mut stand_in: impl FnMut(&wgpu::Texture) -> TextureView) {
        let is_transient = |view: &TextureView| view.texture().usage().contains(TextureUsages::TRANSIENT_ATTACHMENT);
        for color in self.colors.iter_mut().flatten().filter(|color| is_transient(&color.view)) {
            color.view = stand_in(color.view.texture());
            color.ops.store = StoreOp::Store;
        }
        if let Some(attachment) = self.depth_stencil.as_mut().filter(|attachment| is_transient(&attachment.view)) {
            attachment.view = stand_in(attachment.view.texture());
            attachment.depth_ops = attachment.depth_ops.map(|ops| Operations { store: StoreOp::Store, ..ops });
            attachment.stencil_ops = attachment.stencil_ops.map(|ops| Operations { store: StoreOp::Store, ..ops });
        }
    }

    pub fn has_resolve_target(&self) -> bool {
        self.colors.iter().flatten().any(|color| color.resolve_target.is_some())
    }

    pub fn colors(&self, piece: &Piece) -> SmallVec<[Option<wgpu::RenderPassColorAttachment<'_>>; 8]> {
        let colors = self.colors.iter().map(|color| {
            color.as_ref().map(|color| wgpu::RenderPassColorAttachment {
                view: &color.view,
                depth_slice: color.depth_slice,
                resolve_target: color.resolve_target.as_ref().filter(|_| piece.resolves),
                ops: piece_ops(color.ops, piece),
            })
        });
        colors.collect()
    }

    pub fn depth_stencil(&self, piece: &Piece) -> Option<wgpu::RenderPassDepthStencilAttachment<'_>> {
        self.depth_stencil.as_ref().map(|attachment| wgpu::RenderPassDepthStencilAttachment {
            view: &attachment.view,
            depth_ops: attachment.depth_ops.map(|ops| piece_ops(ops, piece)),
            stencil_ops: attachment.stencil_ops.map(|ops| piece_ops(ops, piece)),
        })
    }
}
