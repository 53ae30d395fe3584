//! What a culler must know of the pass that it draws in.

use wgpu::{CompareFunction, TextureFormat};

use crate::types::Error;

/// Describes the render pass in which a [`Culler`](super::Culler) draws, and how your objects test depth there.
///
/// ```
/// # use wgpu_gl_query::culling::CullerDescriptor;
/// use wgpu::{CompareFunction, TextureFormat};
///
/// // Reversed depth, and four samples.
/// let colors = [Some(TextureFormat::Rgba16Float)];
/// let descriptor =
///     CullerDescriptor::new(&colors, TextureFormat::Depth32Float, CompareFunction::Greater).with_sample_count(4);
/// ```
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct CullerDescriptor {
    /// The formats of the pass's colour attachments. A pass with only depth has none.
    pub color_formats: Vec<Option<TextureFormat>>,
    /// The format of the pass's depth attachment.
    pub depth_format: TextureFormat,
    /// The depth test of your objects: `Less` or `LessEqual`, or for reversed depth `Greater` or `GreaterEqual`.
    pub depth_compare: CompareFunction,
    /// The number of samples of the pass's attachments.
    pub sample_count: u32,
    /// Whether your pipelines have [`wgpu::PrimitiveState::unclipped_depth`], and so draw outside the depth range.
    pub unclipped_depth: bool,
    /// How far an object may reach beyond its bounding box, in world units. Use it for vertices that a shader moves, or for
    /// a depth bias towards the eye.
    ///
    /// The culler always adds a pixel to this, and enough for rounding errors.
    pub padding: f32,
}

impl CullerDescriptor {
    /// Describes a pass with one sample.
    pub fn new(
        color_formats: &[Option<TextureFormat>],
        depth_format: TextureFormat,
        depth_compare: CompareFunction,
    ) -> Self {
        let color_formats = color_formats.to_vec();
        Self { color_formats, depth_format, depth_compare, sample_count: 1, unclipped_depth: false, padding: 0.0 }
    }

    /// Takes everything but the padding from a pipeline that you draw objects with.
    ///
    /// # Errors
    /// [`Error::Culling`] if the pipeline has no depth test, or is for multiview.
    pub fn of_pipeline(pipeline: &wgpu::RenderPipelineDescriptor<'_>) -> Result<Self, Error> {
        if pipeline.multiview_mask.is_some() {
            return Err(Error::Culling("the pipeline is for multiview, where occlusion cannot be queried"));
        }
        let depth = pipeline.depth_stencil.as_ref().and_then(|state| Some((state.format, state.depth_compare?)));
        let (depth_format, depth_compare) = depth.ok_or(Error::Culling("the pipeline has no depth test"))?;
        let targets = pipeline.fragment.iter().flat_map(|fragment| fragment.targets);
        let color_formats: Vec<_> = targets.map(|target| target.as_ref().map(|target| target.format)).collect();
        Ok(Self::new(&color_formats, depth_format, depth_compare)
            .with_sample_count(pipeline.multisample.count)
            .with_unclipped_depth(pipeline.primitive.unclipped_depth))
    }

    /// Sets [`sample_count`](Self::sample_count).
    #[must_use]
    pub fn with_sample_count(self, sample_count: u32) -> Self {
        Self { sample_count, ..self }
    }

    /// Sets [`unclipped_depth`](Self::unclipped_depth).
    #[must_use]
    pub fn with_unclipped_depth(self, unclipped_depth: bool) -> Self {
        Self { unclipped_depth, ..self }
    }

    /// Sets [`padding`](Self::padding).
    #[must_use]
    pub fn with_padding(self, padding: f32) -> Self {
        Self { padding, ..self }
    }

    pub(super) fn is_reversed(&self) -> bool {
        matches!(self.depth_compare, CompareFunction::Greater | CompareFunction::GreaterEqual)
    }

    pub(super) fn check(&self) -> Result<(), Error> {
        if !(self.is_reversed() || matches!(self.depth_compare, CompareFunction::Less | CompareFunction::LessEqual)) {
            Err(Error::Culling("depth_compare must be Less, LessEqual, Greater or GreaterEqual"))
        } else if !self.depth_format.has_depth_aspect() {
            Err(Error::Culling("depth_format has no depth"))
        } else if !(0.0..f32::INFINITY).contains(&self.padding) {
            Err(Error::Culling("padding must be finite, and not negative"))
        } else {
            Ok(())
        }
    }
}
