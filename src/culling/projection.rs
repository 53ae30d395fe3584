//! Pads a bounding box, finds where it lies in the view, and takes it to clip space. All of this runs on the CPU.

use bytemuck::{Pod, Zeroable};

use super::{CullerDescriptor, Object, Viewpoint};
use crate::types::Error;

/// The most that a shader's rounding is taken to change a sum, as a share of its terms: sixteen roundings of an `f32`.
const ROUNDING: f64 = 1.0 / (1 << 20) as f64;

/// A camera whose field of view is narrower than about this many radians is taken to be orthographic.
const LEAST_PERSPECTIVE: f64 = 1e-4;

/// A box in clip space. Each axis leads from the centre to the face that is nearer to the eye.
/// Twin: `shaders/culling/boxes.wgsl`.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Proxy {
    center: [f32; 4],
    axes: [[f32; 4]; 3],
}

impl Proxy {
    /// Where its centre is on the screen, from -1 to 1.
    pub fn screen_position(&self) -> [f32; 2] {
        [0, 1].map(|axis| self.center[axis] / self.center[3])
    }

    /// Roughly the share of the screen that it covers.
    pub fn screen_share(&self) -> f32 {
        let half_extent = |axis: usize| self.axes.iter().map(|it| it[axis].abs()).sum::<f32>() / self.center[3];
        half_extent(0) * half_extent(1)
    }

    fn is_finite(&self) -> bool {
        self.axes.iter().chain([&self.center]).flatten().all(|value| value.is_finite())
    }
}

/// Where a box lies.
#[derive(Clone, Copy, Debug)]
pub(super) enum Place {
    OutOfView,
    /// Its faces might be clipped where the object is not, as when the eye is inside it. So no query can rule it out.
    Untestable,
    Testable(Proxy),
}

type Vector = [f64; 3];

/// A linear function of a point in world space, such as one row of the camera's matrix.
#[derive(Clone, Copy, Debug)]
struct Row {
    normal: Vector,
    offset: f64,
}

fn dot(a: Vector, b: Vector) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

fn cross(a: Vector, b: Vector) -> Vector {
    [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]
}

fn length(vector: Vector) -> f64 {
    dot(vector, vector).sqrt()
}

impl Row {
    fn plus(self, factor: f64, other: Self) -> Self {
        let normal = [0, 1, 2].map(|axis| self.normal[axis] + factor * other.normal[axis]);
        Self { normal, offset: self.offset + factor * other.offset }
    }

    fn abs(self) -> Self {
        Self { normal: self.normal.map(f64::abs), offset: self.offset.abs() }
    }

    fn at(self, point: Vector) -> f64 {
        dot(self.normal, point) + self.offset
    }

    /// The least and the most that it is in a box.
    fn range(self, Bounds { center, half }: Bounds) -> (f64, f64) {
        let (middle, reach) = (self.at(center), dot(self.abs().normal, half));
        (middle - reach, middle + reach)
    }
}

#[derive(Clone, Copy, Debug)]
struct Bounds {
    center: Vector,
    half: Vector,
}

impl Bounds {
    fn of(Object { min, max, .. }: &Object) -> Self {
        let half_sum = |sign: f64| [0, 1, 2].map(|axis| (f64::from(max[axis]) + sign * f64::from(min[axis])) / 2.0);
        Self { center: half_sum(1.0), half: half_sum(-1.0) }
    }
}

/// A viewpoint that has been checked, with what follows from it.
#[derive(Clone, Debug)]
pub(super) struct Projection {
    /// The x, y, z and w of clip space.
    rows: [Row; 4],
    /// These six are positive inside the view.
    sides: [Row; 4],
    near: Row,
    far: Row,
    /// The eye is at `eye / eye_weight`. An orthographic camera has a weight of 0, and `eye` then points to it.
    eye: Vector,
    eye_weight: f64,
    /// How far a box must grow along each axis to reach a pixel further on the screen, where its w is 1.
    pixel: Vector,
    /// The sign of a step in z towards the eye.
    nearer: f64,
    padding: f64,
    clips_depth: bool,
    /// The size of the terms that a shader adds up to get a depth.
    depth_terms: Row,
}

impl Projection {
    pub fn new(
        Viewpoint { view_projection: columns, size }: Viewpoint,
        pass: &CullerDescriptor,
        backend: wgpu::Backend,
    ) -> Result<Self, Error> {
        if size.contains(&0) {
            return Err(Error::Culling("the viewpoint's width or height is 0"));
        } else if !columns.as_flattened().iter().all(|value| value.is_finite()) {
            return Err(Error::Culling("the viewpoint's matrix has a NaN or an infinity"));
        }
        let rows @ [x, y, z, w] = [0, 1, 2, 3].map(|row| Row {
            normal: [0, 1, 2].map(|column| columns[column][row].into()),
            offset: columns[3][row].into(),
        });
        let (nearer, near, far) =
            if pass.is_reversed() { (1.0, w.plus(-1.0, z), z) } else { (-1.0, z, w.plus(-1.0, z)) };

        // The eye is where x, y and w are all 0. Cramer's rule gives it up to a factor, whose sign its z decides.
        let (yw, wx, xy) = (cross(y.normal, w.normal), cross(w.normal, x.normal), cross(x.normal, y.normal));
        let eye = [0, 1, 2].map(|axis| -(x.offset * yw[axis] + y.offset * wx[axis] + w.offset * xy[axis]));
        let eye_weight = dot(x.normal, yw);
        let side = nearer * (dot(z.normal, eye) + z.offset * eye_weight);
        let (eye, eye_weight) = (eye.map(|value| side.signum() * value), side.signum() * eye_weight);

        let is_perspective = length(w.normal) > LEAST_PERSPECTIVE * length(x.normal);
        let forward = if is_perspective { w.normal } else { xy };
        let pixel_along = |moved: Row, fixed: Row, pixels: u32| {
            let direction = cross(fixed.normal, forward);
            direction.map(|part| (part / dot(moved.normal, direction)).abs() * 2.0 / f64::from(pixels))
        };
        let (across, down) = (pixel_along(x, y, size[0]), pixel_along(y, x, size[1]));
        // In perspective, as much again towards the eye leaves room for a GPU that interpolates depth coarsely.
        let inwards =
            w.abs().normal.map(|part| if is_perspective { part / length(w.normal) * length(across) } else { 0.0 });
        // A bias that grows with the slope gives a fragment the depth of the fragment so many pixels away.
        let pixels = 1.0 + f64::from(pass.bias_towards_eye().slope_scale.abs());
        let pixel = [0, 1, 2].map(|axis| pixels * (across[axis] + down[axis] + inwards[axis]));
        if side == 0.0 || !length(pixel).is_finite() {
            return Err(Error::Culling("the viewpoint's matrix cannot be inverted"));
        } else if is_perspective && eye_weight < 0.0 {
            return Err(Error::Culling(match pass.is_reversed() {
                true => "depth_compare is for reversed depth, but the viewpoint's depth grows with distance",
                false => "the viewpoint has reversed depth, but depth_compare is Less or LessEqual",
            }));
        }
        let sides = [w.plus(1.0, x), w.plus(-1.0, x), w.plus(1.0, y), w.plus(-1.0, y)];
        let (padding, clips_depth) = (pass.padding.into(), !pass.unclipped_depth);
        // wgpu's GL backend subtracts w from z, which loses the precision of reversed depth.
        let depth_terms = z.abs().plus((backend == wgpu::Backend::Gl && pass.is_reversed()).into(), w.abs());
        Ok(Self { rows, sides, near, far, eye, eye_weight, pixel, nearer, padding, clips_depth, depth_terms })
    }

    pub fn place(&self, object: &Object) -> Place {
        if object.is_empty() {
            return Place::OutOfView;
        }
        let [.., w] = self.rows;
        let tight = Bounds::of(object);
        let reach = [0, 1, 2].map(|axis| tight.center[axis].abs() + tight.half[axis] + self.padding);
        // A pixel covers the snapping of vertices, the width of points and lines, and the jitter of temporal
        // anti-aliasing.
        let farthest = w.range(tight).1 + self.padding * length(w.normal);
        let padding = self.pixel.map(|pixel| self.padding + pixel * farthest.max(0.0) + ROUNDING * length(reach));
        let bounds = Bounds { half: [0, 1, 2].map(|axis| tight.half[axis] + padding[axis]), ..tight };
        // That padding is too little for depth to resolve if the box is far away, or faces an orthographic camera.
        let bias = ROUNDING * self.depth_terms.at(reach);

        // An infinite box gives NaNs. They fail each of these comparisons, which leaves the box untestable.
        let ((near_least, near_most), (far_least, far_most)) = (self.near.range(bounds), self.far.range(bounds));
        let is_out_of_range = self.clips_depth && (near_most < -bias || far_most < -bias);
        if is_out_of_range || self.sides.iter().any(|side| side.range(bounds).1 < 0.0) {
            return Place::OutOfView;
        }
        let is_whole = near_least > 2.0 * bias && w.range(bounds).0 > 0.0 && (self.clips_depth || far_least > 0.0);
        is_whole.then(|| self.proxy(bounds, bias)).flatten().map_or(Place::Untestable, Place::Testable)
    }

    /// The box as it was given, unless it is empty or infinite.
    pub fn outline(&self, object: &Object) -> Option<Proxy> {
        self.proxy(Bounds::of(object), 0.0).filter(|_| !object.is_empty())
    }

    fn proxy(&self, Bounds { center, half }: Bounds, bias: f64) -> Option<Proxy> {
        let axes = [0, 1, 2].map(|axis| {
            let to_near_face = half[axis].copysign(self.eye[axis] - center[axis] * self.eye_weight);
            self.rows.map(|row| (row.normal[axis] * to_near_face) as f32)
        });
        let mut center = self.rows.map(|row| row.at(center));
        center[2] += self.nearer * bias;
        Some(Proxy { center: center.map(|value| value as f32), axes }).filter(Proxy::is_finite)
    }
}
