//! What a program captures, and where its positions lie.

use super::{BufferMode, Error, FeedbackBufferLayout, MAX_VERTEX_STREAMS, require};

/// Who says which of a program's outputs are captured.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub enum FeedbackLayout<'a> {
    /// The shader does, with `xfb_buffer`, `xfb_offset` and `xfb_stride`. If it has none, nothing is captured.
    #[default]
    FromShader,
    /// GL's names do. As in GL, they are ignored if the shader has an `xfb_offset`.
    Varyings(&'a Varyings),
    /// These do, from binding 0 up, whatever the shader says.
    Buffers(&'a [FeedbackBufferLayout<'a>]),
}

/// The arguments of `glTransformFeedbackVaryings`, for [`FeedbackLayout::Varyings`].
///
/// A name must be just what GL accepts: a scalar, vector or matrix, an array of those, or an element of such an array. A
/// member of a block with an instance name goes by the block's name, as in `"Block.member"`. Interleaved names may also be
/// `gl_NextBuffer`, and `gl_SkipComponents1` to `4`.
///
/// ```
/// # use wgpu_gl_query::{BufferMode, Varyings};
/// let varyings = Varyings::new(["gl_Position", "gl_NextBuffer", "light.colors[1]"], BufferMode::Interleaved)?;
/// # Ok::<(), wgpu_gl_query::Error>(())
/// ```
#[doc(alias = "glTransformFeedbackVaryings")]
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Varyings {
    names: Vec<String>,
    mode: BufferMode,
}

/// What one of [`Varyings`]' names asks for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum VaryingName {
    Output,
    NextBuffer,
    Skip(u32),
}

impl VaryingName {
    pub fn of(name: &str) -> Self {
        match name.strip_prefix("gl_SkipComponents").map(str::as_bytes) {
            Some(&[digit @ b'1'..=b'4']) => Self::Skip((digit - b'0').into()),
            _ if name == "gl_NextBuffer" => Self::NextBuffer,
            _ => Self::Output,
        }
    }
}

impl Default for Varyings {
    /// No names, as a new program of GL's has.
    fn default() -> Self {
        Self { names: Vec::new(), mode: BufferMode::Interleaved }
    }
}

impl Varyings {
    /// Checks what GL checks at `glTransformFeedbackVaryings`. The names are looked up when a program is linked.
    ///
    /// # Errors
    /// - [`Error::IndexOutOfRange`] for more than four separate names.
    /// - [`Error::Varyings`] for `gl_NextBuffer` or `gl_SkipComponents` among separate names, or four `gl_NextBuffer`s.
    pub fn new(names: impl IntoIterator<Item = impl Into<String>>, mode: BufferMode) -> Result<Self, Error> {
        let varyings = Self { names: names.into_iter().map(Into::into).collect(), mode };
        if mode == BufferMode::Separate {
            let last = u32::try_from(varyings.names.len().saturating_sub(1)).unwrap_or(u32::MAX);
            Error::check_index("separate varying", last, MAX_VERTEX_STREAMS)?;
            require(!varyings.has_markers(), || {
                Error::Varyings("gl_NextBuffer and gl_SkipComponents must be interleaved")
            })?;
        }
        let breaks = varyings.names.iter().filter(|name| VaryingName::of(name) == VaryingName::NextBuffer).count();
        require(breaks < MAX_VERTEX_STREAMS as usize, || {
            Error::Varyings("gl_NextBuffer may appear at most three times")
        })?;
        Ok(varyings)
    }

    /// The names, in order.
    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// How the names are shared among buffers.
    #[doc(alias = "GL_TRANSFORM_FEEDBACK_BUFFER_MODE")]
    pub fn mode(&self) -> BufferMode {
        self.mode
    }

    /// Whether a name is `gl_NextBuffer` or a `gl_SkipComponents`.
    pub(crate) fn has_markers(&self) -> bool {
        self.names.iter().any(|name| VaryingName::of(name) != VaryingName::Output)
    }
}

/// The clip space of the positions that a program's shaders write.
///
/// The library converts a position only on its way to the rasterizer. So a geometry shader reads, and transform feedback
/// captures, the very `gl_Position` that the shader wrote.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct ClipSpace {
    /// Depth runs from −w to w, and not from 0 to w.
    pub has_negative_depth: bool,
    /// The picture is turned upside down, so that a texture's first row is at the bottom, as in GL. That reverses the
    /// winding of triangles, so swap the pipeline's `front_face`.
    pub flips_y: bool,
}

impl ClipSpace {
    /// wgpu's own, which is the default.
    pub const WGPU: Self = Self { has_negative_depth: false, flips_y: false };
    /// GL's, for drawing to a surface.
    pub const GL: Self = Self { has_negative_depth: true, flips_y: false };
    /// GL's, for drawing to a texture that is read as GL would read it.
    pub const GL_FLIPPED: Self = Self { has_negative_depth: true, flips_y: true };
}
