//! What the caller tells a culler in each frame.

/// One thing that a [`Culler`](super::Culler) may skip as a whole, such as a mesh or a group of instances.
///
/// ```
/// # use wgpu_gl_query::culling::Object;
/// # let (entity, model_matrix) = (7, [[0.0; 4]; 4]);
/// let window = Object::new([-1.0, 0.0, -0.1], [1.0, 2.0, 0.1]).transformed(model_matrix).with_id(entity).blended();
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
#[must_use]
pub struct Object {
    pub(super) min: [f32; 3],
    pub(super) max: [f32; 3],
    pub(super) id: Option<u64>,
    pub(super) is_blended: bool,
}

impl Object {
    /// An opaque object that lies within this box, in world space.
    ///
    /// An object with an infinite box is always drawn. One with the usual empty box is never drawn: there every part of
    /// `min` is `f32::MAX` or infinity, and every part of `max` is `f32::MIN` or minus infinity.
    pub fn new(min: impl Into<[f32; 3]>, max: impl Into<[f32; 3]>) -> Self {
        Self { min: min.into(), max: max.into(), id: None, is_blended: false }
    }

    /// Takes a box from model space to world space. The matrix is affine, and is given as its four columns.
    pub fn transformed(self, model_matrix: impl Into<[[f32; 4]; 4]>) -> Self {
        // Transforming would make a valid box of an invalid or empty one.
        if !self.is_valid() || self.is_empty() {
            return self;
        }
        let columns: [[f32; 4]; 4] = model_matrix.into();
        let reach = |row: usize, pick: fn(f32, f32) -> f32| {
            let term = |axis: usize| match columns[axis][row] {
                0.0 => 0.0,
                factor => pick(factor * self.min[axis], factor * self.max[axis]),
            };
            term(0) + term(1) + term(2) + columns[3][row]
        };
        Self { min: [0, 1, 2].map(|row| reach(row, f32::min)), max: [0, 1, 2].map(|row| reach(row, f32::max)), ..self }
    }

    /// Names the object from frame to frame. Without this, its id is its index.
    ///
    /// Give ids if you sort your objects, or add and remove them. The picture is right with any ids, but an object
    /// whose id has changed may be drawn needlessly for a few frames.
    pub fn with_id(self, id: u64) -> Self {
        Self { id: Some(id), ..self }
    }

    /// Declares that the order of drawing matters, as it does for an object that blends or writes no depth.
    ///
    /// This object, and every object that you give after it, is drawn after those before it. None of them hides others.
    /// So give blended objects last.
    pub fn blended(self) -> Self {
        Self { is_blended: true, ..self }
    }

    pub(super) fn is_valid(&self) -> bool {
        self.min.iter().zip(&self.max).all(|(min, max)| min <= max) || self.is_empty()
    }

    pub(super) fn is_empty(&self) -> bool {
        self.min.iter().all(|&min| min >= f32::MAX) && self.max.iter().all(|&max| max <= f32::MIN)
    }
}

/// The camera of one frame.
///
/// ```
/// # use wgpu_gl_query::culling::*;
/// # let (projection, view) = (glam::Mat4::IDENTITY, glam::Mat4::IDENTITY);
/// let viewpoint = Viewpoint::new((projection * view).to_cols_array_2d(), [1920, 1080]);
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Viewpoint {
    pub(super) view_projection: [[f32; 4]; 4],
    pub(super) size: [u32; 2],
}

impl Viewpoint {
    /// `view_projection` takes world space to wgpu's clip space, as in your vertex shader. It is given as its four
    /// columns, as glam's `to_cols_array_2d` gives them. It may be perspective or orthographic.
    ///
    /// `size` is the width and height of the viewport in pixels.
    pub fn new(view_projection: impl Into<[[f32; 4]; 4]>, size: [u32; 2]) -> Self {
        Self { view_projection: view_projection.into(), size }
    }
}
