//! Frames as ported games draw them: a wall, then objects that each have buffers and a bind group of their own.

mod mesh;
#[cfg(target_os = "linux")]
pub mod opengl;
mod ours;

use mesh::Mesh;
use ours::Objects;
use wgpu::Features;
use wgpu_gl_query::{ConditionalMode, SampleCounting, Target};

use crate::common::Result;
use crate::{Field, Gpu};

/// The pixels that are drawn to, whatever the size of the target.
const VIEWPORT: [u32; 2] = [1280, 720];

/// The centre and radius of a box that hides about three objects in four.
const WALL: [f32; 4] = [-0.25, 0.0, 0.1, 1.33];

/// What is done with each object.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Way {
    /// It is drawn inside a query.
    Counted,
    /// Only its box is, which writes nothing.
    Boxes,
    /// It is drawn, with no query.
    Plain,
    /// All boxes are drawn in their queries, and then each object on its condition.
    Batched,
    /// Its box is drawn in a query, and then it is drawn on that condition.
    Interleaved(ConditionalMode),
}

/// One step of a frame, with the index of its object.
#[derive(Clone, Copy, Debug)]
enum Step {
    QueryObject(usize),
    QueryBox(usize),
    Draw(usize, Option<ConditionalMode>),
}

/// What a workload draws.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Frame {
    way: Way,
    objects: u32,
    /// The rings of each sphere.
    rings: u32,
    /// The objects write no depth.
    is_glass: bool,
    is_indirect: bool,
    has_wall: bool,
    /// The objects are large enough to hide each other, and are drawn in no order of depth.
    is_crowded: bool,
    /// The fragment shader is costly.
    is_costly: bool,
    /// There are four colour targets, which leave no room for a tally, and the depth cannot be copied.
    is_deferred: bool,
    target: Target,
    counting: SampleCounting,
    /// The optional features that the device goes without.
    left_out: Features,
    samples: u32,
    size: [u32; 2],
}

/// Spheres of 392 triangles, with an emulated count each.
const MESHES: Frame = Frame {
    way: Way::Counted,
    objects: 200,
    rings: 14,
    is_glass: false,
    is_indirect: false,
    has_wall: true,
    is_crowded: false,
    is_costly: false,
    is_deferred: false,
    target: Target::SamplesPassed,
    counting: SampleCounting::Emulated,
    left_out: Features::empty(),
    samples: 1,
    size: VIEWPORT,
};

/// The same, counted as in a browser: in the tally, and never by an atomic.
const TALLIED: Frame = Frame { left_out: Features::SHADER_EARLY_DEPTH_TEST, ..MESHES };

/// The same with a tally of `f16`.
const HALF: Frame = Frame { left_out: TALLIED.left_out.union(Features::FLOAT32_BLENDABLE), ..MESHES };

/// Spheres of 9800 triangles, which are worth culling.
const BATCHED: Frame = Frame {
    way: Way::Batched,
    rings: 70,
    target: Target::AnySamplesPassed,
    counting: SampleCounting::Native,
    ..MESHES
};

impl Frame {
    pub fn of(workload: &str) -> Option<Self> {
        let [wait, no_wait] = [ConditionalMode::Wait, ConditionalMode::NoWait].map(Way::Interleaved);
        Some(match workload {
            "cull-none" => Self { way: Way::Plain, ..BATCHED },
            "cull-batched" => BATCHED,
            "cull-wait" => Self { way: wait, ..BATCHED },
            "cull-glass" => Self { way: wait, is_glass: true, ..BATCHED },
            "cull-no-wait" => Self { way: no_wait, ..BATCHED },
            "cull-unsorted" => Self { way: no_wait, has_wall: false, is_crowded: true, ..BATCHED },
            "cull-emulated" => Self { way: no_wait, rings: BATCHED.rings, ..MESHES },
            "cull-wait-tally" => Self { way: wait, rings: BATCHED.rings, ..TALLIED },
            "cull-no-wait-tally" => Self { way: no_wait, rings: BATCHED.rings, ..TALLIED },
            "meshes-native" => Self { counting: SampleCounting::Native, ..MESHES },
            "meshes" => MESHES,
            "boxes" => Self { way: Way::Boxes, ..MESHES },
            "meshes-indirect" => Self { is_indirect: true, ..MESHES },
            "meshes-open" => Self { has_wall: false, ..MESHES },
            "meshes-deferred" => Self { is_deferred: true, ..MESHES },
            "boxes-4x" => Self { way: Way::Boxes, samples: 4, ..MESHES },
            "meshes-tally" => TALLIED,
            "boxes-tally" => Self { way: Way::Boxes, ..TALLIED },
            "meshes-indirect-tally" => Self { is_indirect: true, ..TALLIED },
            "meshes-open-tally" => Self { has_wall: false, ..TALLIED },
            "meshes-f16" => HALF,
            "boxes-f16" => Self { way: Way::Boxes, ..HALF },
            "meshes-4x" => Self { samples: 4, ..MESHES },
            "meshes-costly" => Self { is_costly: true, has_wall: false, ..MESHES },
            "meshes-4k" => Self { size: [3840, 2160], ..MESHES },
            "meshes-2000" => Self { objects: 2000, ..MESHES },
            _ => return None,
        })
    }

    /// Whether OpenGL draws it too. The others only vary what emulated counting has to cope with.
    #[cfg(target_os = "linux")]
    pub fn has_opengl(self) -> bool {
        let usual = Self { way: self.way, rings: self.rings, is_glass: self.is_glass, ..MESHES };
        self.is_crowded || self == Self { target: self.target, counting: self.counting, ..usual }
    }

    /// Ours, and ours in another way to compare it with.
    pub fn contenders(self, gpu: &Gpu) -> Result<Field> {
        let gpu = if self.left_out.is_empty() { gpu.clone() } else { gpu.without(self.left_out)? };
        let peer = match self.way {
            _ if self.is_crowded => Some(("unculled", Self { way: Way::Plain, ..self })),
            Way::Plain | Way::Interleaved(_) => Some(("batched", Self { way: Way::Batched, ..self })),
            _ if self.size != VIEWPORT => Some(("720p", MESHES)),
            _ if self.objects != MESHES.objects => Some(("200", MESHES)),
            _ if self.counting == SampleCounting::Native => None,
            _ => Some(("native", Self { counting: SampleCounting::Native, ..self })),
        };
        let mut field = Field::new();
        for (name, frame) in [("ours", self)].into_iter().chain(peer) {
            field.push((name, Box::new(Objects::checked(&gpu, frame)?)));
        }
        Ok(field)
    }

    /// The centre and radius of each object. They are strewn evenly, and unless they are crowded, from near to far.
    fn placements(self) -> impl Iterator<Item = [f32; 4]> {
        (0..self.objects).map(move |object| {
            let [x, y] = [0.754_877_7, 0.569_840_3].map(|step: f32| 1.8 * (object as f32 * step).fract() - 0.9);
            match self.is_crowded {
                true => [0.5 * x, 0.5 * y, 0.2 + 0.5 * (object * 77 % self.objects) as f32 / self.objects as f32, 0.2],
                false => [x, y, 0.2 + 0.5 * object as f32 / self.objects as f32, 0.05],
            }
        })
    }

    fn queries(self) -> u32 {
        if self.way == Way::Plain { 0 } else { self.objects }
    }

    /// What follows the wall. Conditions change no result and no pixel, so a run without them tells what is right.
    fn steps(self, has_conditions: bool) -> Vec<Step> {
        let objects = 0..self.objects as usize;
        let draw_if = |object: usize, mode: ConditionalMode| Step::Draw(object, has_conditions.then_some(mode));
        match self.way {
            Way::Counted => objects.map(Step::QueryObject).collect(),
            Way::Boxes => objects.map(Step::QueryBox).collect(),
            Way::Plain => objects.map(|object| Step::Draw(object, None)).collect(),
            Way::Batched => {
                let draws = objects.clone().map(|object| draw_if(object, ConditionalMode::Wait));
                objects.map(Step::QueryBox).chain(draws).collect()
            }
            Way::Interleaved(mode) => {
                objects.flat_map(|object| [Step::QueryBox(object), draw_if(object, mode)]).collect()
            }
        }
    }

    fn check_results(self, results: &[u64], expected: &[u64]) -> Result {
        let visible = expected.iter().filter(|&&count| count > 0).count() as u32;
        if visible < self.queries() / 8 {
            return Err(format!("only {visible} objects are visible").into());
        }
        match (0..expected.len()).find(|&object| results[object] != expected[object]) {
            Some(object) => {
                Err(format!("object {object} has {} samples, not {}", results[object], expected[object]).into())
            }
            None => Ok(()),
        }
    }

    /// Tells how many objects are hidden and how many were skipped, from the triangles of a whole frame.
    fn describe_culling(self, results: &[u64], triangles: u64) -> String {
        let hidden = results.iter().filter(|&&count| count == 0).count();
        let boxes = (u64::from(self.has_wall) + u64::from(self.objects)) * Mesh::cube().triangles();
        let drawn = triangles.saturating_sub(boxes) / Mesh::sphere(self.rings).triangles();
        match self.way {
            Way::Plain => "skipped 0".to_owned(),
            Way::Counted | Way::Boxes => format!("{hidden} hidden"),
            Way::Batched | Way::Interleaved(_) => {
                format!("skipped {} of {hidden} hidden", u64::from(self.objects).saturating_sub(drawn))
            }
        }
    }
}
