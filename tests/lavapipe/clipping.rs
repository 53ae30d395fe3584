//! Clipping and polygon modes let one triangle cover a sample more than once. No count may carry into another's.

use wgpu::PolygonMode;

use crate::support::*;

/// lavapipe cuts this at the near plane into a fan that covers one pixel of a 320 by 300 target twice.
const SLIVER: [[f32; 3]; 3] = [
    [0.114_123_106, -0.015_569_925, 0.324_726_05],
    [-0.553_359_03, 0.820_533_16, -0.042_915_247],
    [-0.553_358, 0.820_534_17, 0.431_697_82],
];

const PLAIN: &str = "@vertex fn place(@location(0) at: vec3f) -> @builtin(position) vec4f { return vec4f(at, 1); }";

/// The four planes cut off the corners of a triangle that lies within one pixel.
const CLIPPED: &str = "enable clip_distances;
    struct Out { @builtin(position) at: vec4f, @builtin(clip_distances) distances: array<f32, 4> }
    @vertex fn place(@location(0) at: vec3f, @builtin(vertex_index) index: u32) -> Out {
        var distances = array(1.0, 1.0, 1.0, 1.0);
        distances[index % 3] = -0.2;
        return Out(vec4f(at, 1), distances);
    }";

/// The counts of a triangle and of a later draw that shows nothing, and whether a draw happens on each.
fn counts(
    descriptor: &ContextDescriptor,
    features: Features,
    (source, polygon_mode, triangle, instances): (&str, PolygonMode, [[f32; 3]; 3], u32),
) -> [Result<u64, Error>; 4] {
    let (stage, mut gl) = open_device(Features::empty(), features, descriptor);
    let module = shader(&gl, &[source, FRAGMENT]);
    let mut descriptor = crate::support::descriptor(&module, RGBA);
    descriptor.primitive.polygon_mode = polygon_mode;
    descriptor.depth_stencil = common::depth_test(CompareFunction::Always, false);
    let pipeline = gl.create_render_pipeline(&descriptor).unwrap();
    let mut pass = Framebuffer::new(&stage.device, [320, 300], 1).begin(&mut gl, Color::TRANSPARENT);
    pass.set_pipeline(&pipeline);
    pass.set_vertex_buffer(0, stage.buffer(&[triangle, [[5.0, 5.0, 0.5]; 3]], Usage::VERTEX).slice(..));
    let first = measure(&mut pass, Target::SamplesPassed, |pass| pass.draw(0..3, 0..instances).unwrap());
    let second = measure(&mut pass, Target::SamplesPassed, |pass| pass.draw(3..6, 0..1).unwrap());
    let [third, fourth] = [first, second].map(|query| {
        measure(&mut pass, Target::PrimitivesGenerated, |pass| when(pass, query, |pass| pass.draw(3..6, 0..1).unwrap()))
    });
    drop(pass);
    [first, second, third, fourth].map(|query| gl.result(query))
}

/// Returns the native count of the triangle.
#[track_caller]
fn check(features: Features, case: (&str, PolygonMode, [[f32; 3]; 3], u32)) -> u64 {
    let counting = |counting| ContextDescriptor::default().with_sample_counting(counting);
    let native = counts(&counting(SampleCounting::Native), features, case);
    assert_eq!(native[1..], [Ok(0), Ok(1), Ok(0)]);
    for float in [Features::FLOAT32_BLENDABLE, Features::empty()] {
        for variant in 0..3 {
            let mut descriptor = counting(SampleCounting::Emulated);
            descriptor.workarounds.sum_every_tile = variant == 1;
            descriptor.workarounds.plain_count_blending = variant == 2;
            assert_eq!(counts(&descriptor, features | float, case), native, "{float:?}, variant {variant}");
        }
    }
    native[0].clone().unwrap()
}

#[test]
fn a_sliver_that_folds_over_itself_keeps_its_samples() {
    assert_eq!(check(Features::empty(), (PLAIN, PolygonMode::Fill, SLIVER, 1)), 2);
    assert_eq!(check(Features::empty(), (PLAIN, PolygonMode::Fill, SLIVER, 1000)), 2000);
}

#[test]
fn slivers_that_overflow_a_whole_channel_are_reported_and_harm_no_other_query() {
    let mut descriptor = ContextDescriptor::default().with_sample_counting(SampleCounting::Emulated);
    descriptor.workarounds.plain_count_blending = true;
    let counts = counts(&descriptor, Features::empty(), (PLAIN, PolygonMode::Fill, SLIVER, 1500));
    assert_eq!(counts, [Err(Error::OverdrawTooDeep), Ok(0), Ok(1), Ok(0)]);
}

#[test]
fn the_points_of_a_clipped_triangle_keep_their_samples() {
    let speck = [[0.001, 0.001, 0.5], [0.004, 0.001, 0.5], [0.001, 0.004, 0.5]];
    let features = Features::CLIP_DISTANCES | Features::POLYGON_MODE_POINT;
    assert!(check(features, (CLIPPED, PolygonMode::Point, speck, 1)) > 3);
}
