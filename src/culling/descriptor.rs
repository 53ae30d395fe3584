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
    /// Of your pipelines' depth biases, the one that pulls most towards the eye. A bias away from the eye does not
    /// matter.
    pub depth_bias: wgpu::DepthBiasState,
    /// How far an object may reach beyond its bounding box, in world units. Use it for vertices that a shader moves.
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
        Self {
            color_formats,
            depth_format,
            depth_compare,
            sample_count: 1,
            unclipped_depth: false,
            depth_bias: Default::default(),
            padding: 0.0,
        }
    }

    /// Takes everything but the padding from a pipeline that you draw objects with.
    ///
    /// # Errors
    /// [`Error::Culling`] if the pipeline has no depth test, or is for multiview.
    pub fn of_pipeline(pipeline: &wgpu::RenderPipelineDescriptor<'_>) -> Result<Self, Error> {
        if pipeline.multiview_mask.is_some() {
            return Err(Error::Culling("the pipeline is for multiview, where occlusion cannot be queried"));
        }
        let depth = pipeline.depth_stencil.as_ref().and_then(|state| Some((state, state.depth_compare?)));
        let (depth, depth_compare) = depth.ok_or(Error::Culling("the pipeline has no depth test"))?;
        let targets = pipeline.fragment.iter().flat_map(|fragment| fragment.targets);
        let color_formats: Vec<_> = targets.map(|target| target.as_ref().map(|target| target.format)).collect();
        Ok(Self::new(&color_formats, depth.format, depth_compare)
            .with_depth_bias(depth.bias)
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

    /// Sets [`depth_bias`](Self::depth_bias).
    #[must_use]
    pub fn with_depth_bias(self, depth_bias: wgpu::DepthBiasState) -> Self {
        Self { depth_bias, ..self }
    }

    /// Sets [`padding`](Self::padding).
    #[must_use]
    pub fn with_padding(self, padding: f32) -> Self {
        Self { padding, ..self }
    }

    pub(super) fn is_reversed(&self) -> bool {
        matches!(self.depth_compare, CompareFunction::Greater | CompareFunction::GreaterEqual)
    }

    /// The depth bias, with 0 for a part that pushes away from the eye.
    pub(super) fn bias_towards_eye(&self) -> wgpu::DepthBiasState {
        let wgpu::DepthBiasState { constant, slope_scale, clamp } = self.depth_bias;
        match self.is_reversed() {
            true => wgpu::DepthBiasState { constant: constant.max(0), slope_scale: slope_scale.max(0.0), clamp },
            false => wgpu::DepthBiasState { constant: constant.min(0), slope_scale: slope_scale.min(0.0), clamp },
        }
    }

    pub(super) fn check(&self) -> Result<(), Error> {
        if !(self.is_reversed() || matches!(self.depth_compare, CompareFunction::Less | CompareFunction::LessEqual)) {
            Err(Error::Culling("depth_compare must be Less, LessEqual, Greater or GreaterEqual"))
        } else if !self.depth_format.has_depth_aspect() {
            Err(Error::Culling("depth_format has no depth"))
        } else if !(0.0..f32::INFINITY).contains(&self.padding) {
            Err(Error::Culling("padding must be finite, and not negative"))
        } else if !self.depth_bias.slope_scale.is_finite() {
            Err(Error::Culling("the slope_scale of depth_bias must be finite"))
        } else {
            Ok(())
        }
    }
}
