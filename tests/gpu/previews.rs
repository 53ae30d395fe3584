//! Queries and conditional draws in turn, as GL programs write them.

use ConditionalMode::{NoWait, NoWaitInverted, Wait, WaitInverted};
use wgpu::{ColorWrites, StencilOperation};

use crate::support::*;

const ANY: Target = Target::AnySamplesPassedConservative;
const PAIRS: u32 = 200;
const STENCIL_FORMAT: wgpu::TextureFormat = wgpu::TextureFormat::Depth24PlusStencil8;

/// Whether a pair's proxy passes a sample.
type Visibility = fn(u32) -> bool;

/// A stage with stencil, whose pipelines add a little red for each draw.
struct Scene {
    stage: Stage,
    /// Draws a wall, whatever the depth.
    wall: RenderPipeline,
}

fn open_scene() -> (Scene, Context) {
    let (mut stage, gl) = open();
    stage.framebuffer.depth = common::attachment(&stage.device, STENCIL_FORMAT, [SIZE; 2], 1);
    let wall = adding(&gl, ColorWrites::empty(), depth(CompareFunction::Always, true));
    (Scene { stage, wall }, gl)
}

fn depth(compare: CompareFunction, writes: bool) -> wgpu::DepthStencilState {
    wgpu::DepthStencilState { format: STENCIL_FORMAT, ..common::depth_test(compare, writes).unwrap() }
}

fn stencil(compare: CompareFunction, pass_op: StencilOperation) -> wgpu::DepthStencilState {
    let face = wgpu::StencilFaceState { compare, pass_op, ..Default::default() };
    let stencil = wgpu::StencilState { front: face, back: face, read_mask: 0xFF, write_mask: 0xFF };
    wgpu::DepthStencilState { stencil, ..depth(CompareFunction::Always, false) }
}

fn adding(gl: &Context, write_mask: ColorWrites, state: wgpu::DepthStencilState) -> RenderPipeline {
    adding_with(gl, write_mask, state, Default::default())
}

fn adding_with(
    gl: &Context,
    write_mask: ColorWrites,
    state: wgpu::DepthStencilState,
    primitive: wgpu::PrimitiveState,
) -> RenderPipeline {
    let fragment = "@fragment fn shade() -> @location(0) vec4f { return vec4f(10.0 / 255, 0, 0, 0); }";
    let add = wgpu::BlendComponent { dst_factor: wgpu::BlendFactor::One, ..wgpu::BlendComponent::REPLACE };
    let blend = Some(wgpu::BlendState { color: add, alpha: add });
    let targets = [Some(wgpu::ColorTargetState { format: COLOR_FORMAT, blend, write_mask })];
    let module = shader(gl, &[VERTEX, fragment]);
    let descriptor =
        wgpu::RenderPipelineDescriptor { depth_stencil: Some(state), primitive, ..descriptor(&module, &targets) };
    gl.create_render_pipeline(&descriptor).unwrap()
}

/// The pixel of a pair's proxy. The wall hides three in four.
fn proxy_at(pair: u32) -> [u32; 4] {
    [pair % 4 * 16 + pair / 4 % 16, pair / 64 % 32, 1, 1]
}

fn is_visible(pair: u32) -> bool {
    pair % 4 == 3
}

/// The pixel of its conditional draw, which nothing hides.
fn object_at(pair: u32) -> [u32; 4] {
    [pair % 64, 32 + pair / 64 % 32, 1, 1]
}

/// How often each of these pixels was drawn to.
fn draws_at(image: &Image, pairs: u32, place: fn(u32) -> [u32; 4]) -> Vec<u8> {
    (0..pairs).map(place).map(|[x, y, ..]| image.at(x, y)[0] / 10).collect()
}

impl Scene {
    /// Begins a pass that is cleared to `far`, with the wall at `1 - far`.
    fn begin<'a>(&self, gl: &'a mut Context, far: f32) -> RenderPass<'a> {
        let mut pass = self.stage.framebuffer.pass(Some(Color::TRANSPARENT), |mut descriptor| {
            let attachment = descriptor.depth_stencil_attachment.as_mut().unwrap();
            attachment.depth_ops = Some(wgpu::Operations { load: wgpu::LoadOp::Clear(far), ..Default::default() });
            attachment.stencil_ops = Some(Default::default());
            gl.begin_render_pass(&descriptor)
        });
        self.draw(&mut pass, &self.wall, [0, 0, 48, 32], 1.0 - far);
        pass
    }

    fn draw(&self, pass: &mut RenderPass<'_>, pipeline: &RenderPipeline, area: [u32; 4], z: f32) {
        pass.set_pipeline(pipeline);
        self.stage.rect(pass, area, z);
    }

    fn pair(
        &self,
        pass: &mut RenderPass<'_>,
        pair: u32,
        [proxy, object]: [&RenderPipeline; 2],
        (target, mode): (Target, ConditionalMode),
    ) -> Query {
        let query = measure(pass, target, |pass| self.draw(pass, proxy, proxy_at(pair), 0.5));
        self.draw_if(pass, query, mode, object, pair);
        query
    }

    fn draw_if(
        &self,
        pass: &mut RenderPass<'_>,
        query: Query,
        mode: ConditionalMode,
        object: &RenderPipeline,
        pair: u32,
    ) {
        pass.begin_conditional_render(query, mode).unwrap();
        self.draw(pass, object, object_at(pair), 0.5);
        pass.end_conditional_render().unwrap();
    }

    fn bundle(&self, gl: &Context, pipeline: &RenderPipeline, area: [u32; 4], z: f32, draws: u32) -> Bundle {
        let mut bundle =
            gl.create_render_bundle_encoder(&common::bundle_descriptor(&[Some(COLOR_FORMAT)], STENCIL_FORMAT));
        bundle.set_pipeline(pipeline);
        bundle.set_vertex_buffer(0, self.stage.buffer(&rect_vertices(area, z), Usage::VERTEX).slice(..));
        (0..draws).for_each(|_| bundle.draw(0..6, 0..1));
        bundle.finish(&Default::default()).unwrap()
    }

    fn objects(&self, gl: &mut Context, pairs: u32) -> Vec<u8> {
        draws_at(&self.stage.image(gl), pairs, object_at)
    }
}

fn expected(pairs: u32, is_drawn: impl Fn(u32) -> bool) -> Vec<u8> {
    (0..pairs).map(|pair| is_drawn(pair).into()).collect()
}

/// A proxy and an object for the usual direction of depth.
fn usual(gl: &Context, writes_depth: bool) -> [RenderPipeline; 2] {
    [
        adding(gl, ColorWrites::empty(), depth(CompareFunction::LessEqual, false)),
        adding(gl, ColorWrites::ALL, depth(CompareFunction::Less, writes_depth)),
    ]
}

#[test]
fn waiting_pairs_that_write_no_depth_cost_two_breaks_and_draw_each_proxy_once() {
    for (mode, mask) in [(Wait, ColorWrites::empty()), (WaitInverted, ColorWrites::empty()), (Wait, ColorWrites::ALL)] {
        let (scene, mut gl) = open_scene();
        let [proxy, flare] =
            [mask, ColorWrites::ALL].map(|mask| adding(&gl, mask, depth(CompareFunction::Less, false)));
        let mut pass = scene.begin(&mut gl, 1.0);
        let queries: Vec<_> =
            (0..PAIRS).map(|pair| scene.pair(&mut pass, pair, [&proxy, &flare], (ANY, mode))).collect();
        drop(pass);
        let image = scene.stage.image(&mut gl);
        assert_eq!(draws_at(&image, PAIRS, object_at), expected(PAIRS, |pair| is_visible(pair) == (mode == Wait)));
        assert_eq!(draws_at(&image, PAIRS, proxy_at), expected(PAIRS, |pair| is_visible(pair) && !mask.is_empty()));
        assert!((0..).zip(queries).all(|(pair, query)| gl.result(query) == Ok(is_visible(pair).into())));
        // There a second query might disagree with the first.
        assert_eq!(gl.counters().pass_breaks, if scene.stage.is_gl() { PAIRS.into() } else { 2 });
    }
}

#[test]
fn a_mode_that_does_not_wait_culls_with_few_breaks_whichever_way_depth_runs() {
    use CompareFunction::{Greater, GreaterEqual, Less, LessEqual};
    for (far, [test, write]) in [(1.0, [LessEqual, Less]), (0.0, [GreaterEqual, Greater])] {
        for (target, proxy_writes) in [(ANY, false), (ANY, true), (Target::SamplesPassed, false)] {
            let (scene, mut gl) = open_scene();
            let proxy = adding(&gl, ColorWrites::empty(), depth(test, proxy_writes));
            let object = adding(&gl, ColorWrites::ALL, depth(write, true));
            let mut pass = scene.begin(&mut gl, far);
            let queries: Vec<_> =
                (0..PAIRS).map(|pair| scene.pair(&mut pass, pair, [&proxy, &object], (target, NoWait))).collect();
            drop(pass);
            assert_eq!(scene.objects(&mut gl, PAIRS), expected(PAIRS, |pair| is_visible(pair) || pair == 0));
            assert!((0..).zip(queries).all(|(pair, query)| gl.result(query) == Ok(is_visible(pair).into())));
            // Each full tally is a break too.
            let is_tallied = target != ANY && gl.capabilities().sample_counting == SampleCounting::Emulated;
            // An `f16` tally holds the queries of 8 quads, and an `f32` one of 24.
            let tallied = if scene.stage.device.features().contains(Features::FLOAT32_BLENDABLE) { 30 } else { 52 };
            assert!(gl.counters().pass_breaks <= if is_tallied { tallied } else { 8 }, "{:?}", gl.counters());
        }
    }
}

#[test]
fn objects_of_earlier_pairs_come_to_hide_later_ones() {
    let (scene, mut gl) = open_scene();
    let [proxy, object] = usual(&gl, true);
    let mut pass = scene.begin(&mut gl, 1.0);
    for pair in 0..PAIRS {
        let query = scene.pair(&mut pass, pair, [&proxy, &object], (ANY, NoWait));
        if pair == 23 {
            pass.begin_conditional_render(query, NoWait).unwrap();
            scene.draw(&mut pass, &object, [48, 0, 16, 32], 0.25);
            pass.end_conditional_render().unwrap();
        }
    }
    drop(pass);
    assert_eq!(scene.objects(&mut gl, PAIRS)[64..], [0; PAIRS as usize - 64]);
}

#[test]
fn a_batch_that_does_not_wait_is_culled_with_one_break() {
    for pairs in [4, PAIRS] {
        let (scene, mut gl) = open_scene();
        let [proxy, object] = usual(&gl, true);
        let mut pass = scene.begin(&mut gl, 1.0);
        let queries: Vec<_> = (0..pairs)
            .map(|pair| measure(&mut pass, ANY, |pass| scene.draw(pass, &proxy, proxy_at(pair), 0.5)))
            .collect();
        (0..).zip(queries).for_each(|(pair, query)| scene.draw_if(&mut pass, query, NoWait, &object, pair));
        drop(pass);
        assert_eq!((scene.objects(&mut gl, pairs), gl.counters().pass_breaks), (expected(pairs, is_visible), 1));
    }
}

/// Runs pairs with `change` among them, after which `is_visible_after` tells the truth. A waiting mode must
/// follow that, and the others must draw at least what it does.
fn check_change(
    name: &str,
    proxy_state: wgpu::DepthStencilState,
    [is_visible_before, is_visible_after]: [Visibility; 2],
    change: impl Fn(&Scene, &mut RenderPass<'_>),
) {
    let (scene, mut gl) = open_scene();
    let ([_, object], proxy) = (usual(&gl, false), adding(&gl, ColorWrites::empty(), proxy_state));
    for mode in [Wait, WaitInverted, NoWait, NoWaitInverted] {
        let mut pass = scene.begin(&mut gl, 1.0);
        for pair in 0..12 {
            if pair == 4 {
                change(&scene, &mut pass);
            }
            scene.pair(&mut pass, pair, [&proxy, &object], (ANY, mode));
        }
        drop(pass);
        let is_visible = |pair| if pair < 4 { is_visible_before(pair) } else { is_visible_after(pair) };
        let (drawn, due) =
            (scene.objects(&mut gl, 12), expected(12, |pair| is_visible(pair) == matches!(mode, Wait | NoWait)));
        let has_all = drawn.iter().zip(&due).all(|(drawn, due)| drawn >= due);
        assert!(
            if matches!(mode, Wait | WaitInverted) { drawn == due } else { has_all },
            "{name}, {mode:?}: {drawn:?}"
        );
    }
}

#[test]
fn no_draw_is_skipped_that_a_change_of_depth_brings_back() {
    use CompareFunction::{Always, Equal, Greater, Less, NotEqual};
    let (all, none): (Visibility, Visibility) = (|_| true, |_| false);
    let cover = |compare, z| {
        move |scene: &Scene, pass: &mut RenderPass<'_>| {
            scene.draw(pass, &adding(pass, ColorWrites::empty(), depth(compare, true)), [0, 0, 64, 32], z)
        }
    };
    check_change("a clear", depth(Less, false), [is_visible, all], |_, pass| pass.clear_depth(1.0).unwrap());
    for compare in [Always, Greater, NotEqual] {
        check_change("a farther draw", depth(Less, false), [is_visible, all], cover(compare, 0.75));
    }
    check_change("a farther bundle", depth(Less, false), [is_visible, all], |scene, pass| {
        pass.draw_bundles([&scene.bundle(pass, &scene.wall, [0, 0, 64, 32], 0.75, 1)]).unwrap();
    });
    check_change("a nearer draw", depth(Less, false), [is_visible, none], cover(Less, 0.25));
    check_change("a reversed proxy", depth(Greater, false), [|pair| !is_visible(pair), all], cover(Less, 0.25));
    check_change("an equal proxy", depth(Equal, false), [none, is_visible], cover(Less, 0.5));
}

#[test]
fn nor_one_that_a_change_of_stencil_does() {
    let (proxy, truth): (_, [Visibility; 2]) =
        (stencil(CompareFunction::NotEqual, StencilOperation::Keep), [|_| false, |_| true]);
    check_change("a clear", proxy.clone(), truth, |_, pass| pass.clear_stencil(1, 0xFF).unwrap());
    check_change("a draw", proxy, truth, |scene, pass| {
        let marking = adding(pass, ColorWrites::empty(), stencil(CompareFunction::Always, StencilOperation::Invert));
        scene.draw(pass, &marking, [0, 0, 64, 32], 0.5);
    });
}

#[test]
fn points_write_stencil_though_front_faces_are_culled() {
    let marking = |gl: &Context| {
        let mut state = stencil(CompareFunction::Always, StencilOperation::Invert);
        state.stencil.back = wgpu::StencilFaceState::IGNORE;
        let (topology, cull_mode) = (wgpu::PrimitiveTopology::PointList, Some(wgpu::Face::Front));
        adding_with(gl, ColorWrites::empty(), state, wgpu::PrimitiveState { topology, cull_mode, ..Default::default() })
    };
    let draw_point = |scene: &Scene, pass: &mut RenderPass<'_>| {
        let [x, y, ..] = proxy_at(4).map(|coordinate| coordinate as f32 + 0.5);
        pass.set_pipeline(&marking(pass));
        pass.set_vertex_buffer(0, scene.stage.buffer(&[x, y, 0.5], Usage::VERTEX).slice(..));
        pass.draw(0..1, 0..1).unwrap();
    };
    let is_marked = stencil(CompareFunction::NotEqual, StencilOperation::Keep);
    check_change("a point", is_marked.clone(), [|_| false, |pair| pair == 4], draw_point);

    // As a proxy, it must not invert the stencil a second time.
    let (scene, mut gl) = open_scene();
    let ([proxy, flare], reader) = (usual(&gl, false), adding(&gl, ColorWrites::empty(), is_marked));
    let mut pass = scene.begin(&mut gl, 1.0);
    scene.pair(&mut pass, 0, [&proxy, &flare], (ANY, Wait));
    let query = measure(&mut pass, ANY, |pass| draw_point(&scene, pass));
    scene.draw_if(&mut pass, query, Wait, &flare, 1);
    let mark = measure(&mut pass, ANY, |pass| scene.draw(pass, &reader, proxy_at(4), 0.5));
    drop(pass);
    assert_eq!(gl.result(mark), Ok(1));
}

#[test]
fn nor_one_that_a_draw_which_the_library_cannot_see_into_does() {
    let plain_wall = |device: &wgpu::Device| {
        let source = wgpu::ShaderSource::Wgsl([VERTEX, FRAGMENT].concat().into());
        let module = device.create_shader_module(wgpu::ShaderModuleDescriptor { label: None, source });
        let targets = [Some(wgpu::ColorTargetState { write_mask: ColorWrites::empty(), ..COLOR_FORMAT.into() })];
        let depth_stencil = Some(depth(CompareFunction::Always, true));
        device
            .create_render_pipeline(&wgpu::RenderPipelineDescriptor { depth_stencil, ..descriptor(&module, &targets) })
    };
    let (proxy, truth): (_, [Visibility; 2]) = (depth(CompareFunction::Less, false), [is_visible, |_| true]);
    check_change("an imported pipeline", proxy.clone(), truth, |scene, pass| {
        scene.draw(pass, &pass.import_render_pipeline(&plain_wall(&scene.stage.device)), [0, 0, 64, 32], 1.0);
    });
    check_change("a bundle", proxy, truth, |Scene { stage, .. }, pass| {
        let (wall, vertices) =
            (plain_wall(&stage.device), stage.buffer(&rect_vertices([0, 0, 64, 32], 1.0), Usage::VERTEX));
        let mut bundle = stage
            .device
            .create_render_bundle_encoder(&common::bundle_descriptor(&[Some(COLOR_FORMAT)], STENCIL_FORMAT));
        bundle.set_pipeline(&wall);
        bundle.set_vertex_buffer(0, vertices.slice(..));
        bundle.draw(0..6, 0..1);
        pass.execute_bundles([&bundle.finish(&Default::default())]).unwrap();
    });
}

#[test]
fn a_proxy_makes_its_stores_once() {
    let (stage, mut gl) = open();
    let storing = pipeline(
        &gl,
        "@group(0) @binding(0) var<storage, read_write> runs: atomic<u32>;
        @fragment fn shade() -> @location(0) vec4f { atomicAdd(&runs, 1u); return vec4f(1); }",
    );
    let runs = stage.buffer(&[0u32], Usage::STORAGE | Usage::COPY_SRC);
    let mut pass = stage.begin(&mut gl);
    pass.set_pipeline(&storing);
    pass.set_bind_group(0, &common::bind_buffers(&stage.device, &storing.get_bind_group_layout(0), &[&runs]), &[]);
    for mode in [[Wait; 10], [NoWait; 10]].concat() {
        let query = stage.outcome(&mut pass, true);
        pass.begin_conditional_render(query, mode).unwrap();
        stage.rect(&mut pass, [0, 0, 1, 1], 0.5);
        pass.end_conditional_render().unwrap();
    }
    drop(pass);
    assert_eq!(stage.read::<u32>(&mut gl, &runs), [40]);
}

#[test]
fn a_draw_that_its_query_does_not_count_decides_nothing() {
    let (scene, mut gl) = open_scene();
    let [proxy, flare] = usual(&gl, false);
    let mut pass = scene.begin(&mut gl, 1.0);
    for pair in 0..8 {
        let query = measure(&mut pass, ANY, |pass| {
            scene.draw(pass, &proxy, proxy_at(pair), 0.5);
            pass.set_counting_suspended(true);
            scene.draw(pass, &proxy, proxy_at(3), 0.5);
            pass.set_counting_suspended(false);
        });
        scene.draw_if(&mut pass, query, Wait, &flare, pair);
    }
    drop(pass);
    assert_eq!(scene.objects(&mut gl, 8), expected(8, is_visible));
}

#[test]
fn a_previewed_condition_outlasts_its_submission_and_makes_its_query_available() {
    let (scene, mut gl) = open_scene();
    let [proxy, flare] = usual(&gl, false);
    let available = scene.stage.buffer(&[7u32; 8], Usage::COPY_DST | Usage::COPY_SRC);
    let mut pass = scene.begin(&mut gl, 1.0);
    for pair in 0..8 {
        let query = measure(&mut pass, ANY, |pass| scene.draw(pass, &proxy, proxy_at(pair), 0.5));
        when(&mut pass, query, |pass| {
            scene.draw(pass, &flare, object_at(pair), 0.5);
            let (parameter, offset) = (QueryParameter::ResultAvailable, 4 * u64::from(pair));
            pass.write_query_buffer(query, parameter, ResultType::U32, &available, offset).unwrap();
            if pair % 2 == 0 {
                pass.flush()
            } else {
                pass.wait_idle().unwrap()
            }
            pass.delete_query(query).unwrap();
            scene.draw(pass, &flare, object_at(pair), 0.5);
        });
    }
    drop(pass);
    assert_eq!(scene.objects(&mut gl, 8), [0, 0, 0, 2, 0, 0, 0, 2]);
    assert_eq!(scene.stage.read::<u32>(&mut gl, &available), [1; 8]);
}

#[test]
fn more_pairs_than_a_query_set_holds() {
    let (scene, mut gl) = open_scene();
    let [proxy, flare] = usual(&gl, false);
    let places: Vec<_> =
        (0..2048).map(|pair| [proxy_at(pair), object_at(pair)].map(|area| rect_vertices(area, 0.5))).collect();
    let mut pass = scene.begin(&mut gl, 1.0);
    pass.set_vertex_buffer(0, scene.stage.buffer(&places, Usage::VERTEX).slice(..));
    for first in (0..3 * 2048).map(|pair| 12 * (pair % 2048)) {
        pass.set_pipeline(&proxy);
        let query = measure(&mut pass, ANY, |pass| pass.draw(first..first + 6, 0..1).unwrap());
        pass.set_pipeline(&flare);
        pass.begin_conditional_render(query, if scene.stage.is_gl() { NoWait } else { Wait }).unwrap();
        pass.draw(first + 6..first + 12, 0..1).unwrap();
        pass.end_conditional_render().unwrap();
    }
    drop(pass);
    let due: Vec<_> = expected(2048, is_visible).into_iter().map(|draws| 3 * draws).collect();
    assert_eq!(scene.objects(&mut gl, 2048)[1..], due[1..]);
    assert!(gl.counters().pass_breaks < 20, "{:?}", gl.counters());
}

#[test]
fn bundles_can_be_proxies_and_stand_between_pairs() {
    let (scene, mut gl) = open_scene();
    let [proxy, flare] = usual(&gl, false);
    let scenery = scene.bundle(&gl, &flare, [0, 63, 1, 1], 0.5, 20);
    let mut pass = scene.begin(&mut gl, 1.0);
    for pair in 0..40 {
        let bundle = scene.bundle(&pass, &proxy, proxy_at(pair), 0.5, 2);
        let query = measure(&mut pass, ANY, |pass| pass.draw_bundles([&bundle]).unwrap());
        scene.draw_if(&mut pass, query, Wait, &flare, pair);
        pass.draw_bundles([&scenery]).unwrap();
    }
    drop(pass);
    assert_eq!(scene.objects(&mut gl, 40), expected(40, is_visible));
    assert_eq!(gl.counters().pass_breaks, if scene.stage.is_gl() { 40 } else { 2 });
}

#[test]
fn a_draw_that_breaks_the_pass_anyway_costs_no_preview() {
    let (scene, mut gl) = open_scene();
    let [proxy, flare] = usual(&gl, false);
    let may_be_read = scene.stage.buffer(&[0u32], Usage::COPY_DST | Usage::VERTEX);
    let mut pass = scene.begin(&mut gl, 1.0);
    for pair in 0..20 {
        let query = measure(&mut pass, ANY, |pass| scene.draw(pass, &proxy, proxy_at(pair), 0.5));
        pass.write_query_buffer(query, QueryParameter::Result, ResultType::U32, &may_be_read, 0).unwrap();
        scene.draw_if(&mut pass, query, Wait, &flare, pair);
    }
    drop(pass);
    assert_eq!((scene.objects(&mut gl, 20), gl.counters().pass_breaks), (expected(20, is_visible), 20));
}

#[test]
fn a_proxy_that_is_too_large_is_drawn_without_waiting_and_costs_no_break() {
    let (scene, mut gl) = open_scene();
    let [proxy, object] = usual(&gl, true);
    let is_large = |pair| pair % 20 == 10;
    let mut pass = scene.begin(&mut gl, 1.0);
    for pair in 0..PAIRS {
        let query = measure(&mut pass, ANY, |pass| {
            scene.draw(pass, &proxy, proxy_at(pair), 0.5);
            pass.draw(0..6, 0..if is_large(pair) { 3000 } else { 1 }).unwrap();
        });
        scene.draw_if(&mut pass, query, NoWait, &object, pair);
    }
    drop(pass);
    assert_eq!(scene.objects(&mut gl, PAIRS), expected(PAIRS, |pair| is_visible(pair) || is_large(pair) || pair == 0));
    assert_eq!(gl.counters().pass_breaks, 8);
}

/// With no pairs before it the condition is ignored, and after three its preview sees what is hidden by now.
#[test]
fn a_block_obeys_a_result_that_comes_before_its_first_draw_and_is_not_cut_short_by_a_later_one() {
    for (earlier_pairs, draws_before_result) in [(0, 0), (0, 1), (3, 0), (3, 1)] {
        let (scene, mut gl) = open_scene();
        let ([proxy, object], [_, flare]) = (usual(&gl, true), usual(&gl, false));
        let mut pass = scene.begin(&mut gl, 1.0);
        (0..earlier_pairs).for_each(|pair| _ = scene.pair(&mut pass, pair, [&proxy, &object], (ANY, NoWait)));
        scene.draw(&mut pass, &object, [48, 0, 16, 32], 0.25);
        let query = measure(&mut pass, ANY, |pass| scene.draw(pass, &proxy, proxy_at(3), 0.5));
        pass.begin_conditional_render(query, NoWait).unwrap();
        (0..draws_before_result).for_each(|_| scene.draw(&mut pass, &flare, object_at(3), 0.5));
        assert_eq!(pass.result(query), Ok(0));
        scene.draw(&mut pass, &flare, object_at(3), 0.5);
        pass.end_conditional_render().unwrap();
        drop(pass);
        assert_eq!(scene.objects(&mut gl, 4)[3], 2 * draws_before_result, "after {earlier_pairs} pairs");
    }
}

/// Runs waiting pairs whose queries `ask` makes. It gets a proxy's pipeline, and its query must find the pair's
/// own visibility.
fn check_queries(ask: impl Fn(&Scene, &mut RenderPass<'_>, &RenderPipeline, u32) -> Query) {
    let (scene, mut gl) = open_scene();
    let [proxy, flare] =
        [ColorWrites::empty(), ColorWrites::ALL].map(|mask| adding(&gl, mask, depth(CompareFunction::Less, false)));
    let mut pass = scene.begin(&mut gl, 1.0);
    for pair in 0..8 {
        let query = ask(&scene, &mut pass, &proxy, pair);
        scene.draw_if(&mut pass, query, Wait, &flare, pair);
    }
    drop(pass);
    assert_eq!(scene.objects(&mut gl, 8), expected(8, is_visible));
}

#[test]
fn a_query_that_begins_while_counting_is_suspended_decides_by_its_later_draws() {
    check_queries(|scene, pass, proxy, pair| {
        pass.set_counting_suspended(true);
        measure(pass, ANY, |pass| {
            scene.draw(pass, proxy, proxy_at(3), 0.5);
            pass.set_counting_suspended(false);
            scene.draw(pass, proxy, proxy_at(pair), 0.5);
        })
    });
}

#[test]
fn a_query_that_spans_a_break_decides_by_its_draws_on_both_sides() {
    check_queries(|scene, pass, proxy, pair| {
        let may_be_read = scene.stage.buffer(&[0u32], Usage::COPY_DST | Usage::VERTEX);
        let empty = measure(pass, ANY, |_| {});
        measure(pass, ANY, |pass| {
            scene.draw(pass, proxy, proxy_at(pair), 0.5);
            pass.write_query_buffer(empty, QueryParameter::Result, ResultType::U32, &may_be_read, 0).unwrap();
            scene.draw(pass, proxy, proxy_at(0), 0.5);
        })
    });
}

#[test]
fn a_query_decides_by_its_conditional_draws_too() {
    check_queries(|scene, pass, proxy, pair| {
        // This query is too large for a preview, so the draw that depends on it takes a gate.
        let large = measure(pass, ANY, |pass| {
            scene.draw(pass, proxy, proxy_at(pair), 0.5);
            pass.draw(0..6, 0..3000).unwrap();
        });
        measure(pass, ANY, |pass| {
            when(pass, large, |pass| scene.draw(pass, proxy, proxy_at(3), 0.5));
            scene.draw(pass, proxy, proxy_at(0), 0.5);
        })
    });
}

#[test]
fn a_query_decides_by_its_large_bundles_too() {
    check_queries(|scene, pass, proxy, pair| {
        measure(pass, ANY, |pass| {
            scene.draw(pass, proxy, proxy_at(0), 0.5);
            pass.draw_bundles([&scene.bundle(pass, proxy, proxy_at(pair), 0.5, 20)]).unwrap();
        })
    });
}

#[test]
fn a_preview_has_the_bindings_and_none_of_the_debug_groups_from_before_a_flush() {
    check_queries(|scene, pass, proxy, pair| {
        pass.set_pipeline(proxy);
        scene.stage.bind_rect(pass, proxy_at(pair), 0.5);
        pass.push_debug_group("proxy");
        pass.flush();
        let query = measure(pass, ANY, |pass| pass.draw(0..6, 0..1).unwrap());
        pass.pop_debug_group();
        query
    });
}

#[test]
fn a_mode_that_does_not_wait_goes_on_culling_after_a_clear_spoils_many_previews() {
    let (scene, mut gl) = open_scene();
    let [proxy, object] = usual(&gl, true);
    let mut pass = scene.begin(&mut gl, 1.0);
    for pair in 0..100 {
        if pair == 90 {
            pass.clear_depth(1.0).unwrap();
            scene.draw(&mut pass, &scene.wall, [0, 0, 48, 32], 0.0);
        }
        scene.pair(&mut pass, pair, [&proxy, &object], (ANY, NoWait));
    }
    drop(pass);
    assert_eq!(scene.objects(&mut gl, 100), expected(100, |pair| is_visible(pair) || pair == 0));
}

#[test]
fn each_pass_of_a_frame_culls_as_the_first_did() {
    let (scene, mut gl) = open_scene();
    let [proxy, object] = usual(&gl, true);
    let [first, second] = [(); 2].map(|()| {
        let before = gl.counters().pass_breaks;
        let mut pass = scene.begin(&mut gl, 1.0);
        (0..20).for_each(|pair| _ = scene.pair(&mut pass, pair, [&proxy, &object], (ANY, NoWait)));
        drop(pass);
        (scene.objects(&mut gl, 20), gl.counters().pass_breaks - before)
    });
    assert_eq!(second, first);
}

#[test]
fn a_proxy_that_writes_depth_is_not_hidden_by_its_own_preview() {
    let (scene, mut gl) = open_scene();
    let ([_, object], proxy) =
        (usual(&gl, false), adding(&gl, ColorWrites::empty(), depth(CompareFunction::Less, true)));
    let mut pass = scene.begin(&mut gl, 1.0);
    let queries: Vec<_> = (0..8).map(|pair| scene.pair(&mut pass, pair, [&proxy, &object], (ANY, NoWait))).collect();
    let results: Vec<_> = queries.into_iter().map(|query| pass.result(query).unwrap() as u8).collect();
    assert_eq!(results, expected(8, is_visible));
}

/// Draws 200 pairs whose queries count in the tally, with `object` under each condition. Returns how many hidden objects
/// were drawn, and the breaks.
fn tallied_pairs(
    mode: ConditionalMode,
    object: impl Fn(&Scene, &mut RenderPass<'_>, &RenderPipeline, u32),
) -> [u64; 2] {
    let (mut stage, mut gl) = open_with(ContextDescriptor::default().with_sample_counting(SampleCounting::Emulated));
    stage.framebuffer.depth = common::attachment(&stage.device, STENCIL_FORMAT, [SIZE; 2], 1);
    let scene = Scene { wall: adding(&gl, ColorWrites::empty(), depth(CompareFunction::Always, true)), stage };
    let proxy = adding(&gl, ColorWrites::empty(), depth(CompareFunction::Less, false));
    let solid = adding(&gl, ColorWrites::ALL, depth(CompareFunction::LessEqual, true));
    let mut pass = scene.begin(&mut gl, 1.0);
    let queries: Vec<Query> = (0..PAIRS)
        .map(|pair| {
            let query = measure(&mut pass, Target::SamplesPassed, |pass| scene.draw(pass, &proxy, proxy_at(pair), 0.5));
            pass.begin_conditional_render(query, mode).unwrap();
            object(&scene, &mut pass, &solid, pair);
            pass.end_conditional_render().map(|()| query).unwrap()
        })
        .collect();
    drop(pass);
    let drawn = scene.objects(&mut gl, PAIRS);
    for (pair, query) in (0..).zip(queries) {
        assert_eq!(gl.result(query), Ok(is_visible(pair).into()));
        assert!(!is_visible(pair) || drawn[pair as usize] > 0, "object {pair} is missing");
    }
    let wasted = (0..PAIRS).filter(|&pair| !is_visible(pair) && drawn[pair as usize] > 0).count();
    [wasted as u64, gl.counters().pass_breaks]
}

#[test]
fn waiting_pairs_in_a_tally_take_one_break_each() {
    let [wasted, breaks] =
        tallied_pairs(Wait, |scene, pass, solid, pair| scene.draw(pass, solid, object_at(pair), 0.5));
    assert!(wasted == 0 && breaks <= u64::from(PAIRS) + 2, "{wasted} wasted, {breaks} breaks");
}

#[test]
fn beside_a_tally_bundles_and_long_objects_are_culled_as_single_draws_are() {
    let draws = |count: u32| {
        tallied_pairs(NoWait, |scene, pass, solid, pair| {
            scene.draw(pass, solid, object_at(pair), 0.5);
            (1..count).for_each(|_| pass.draw(0..6, 0..1).unwrap());
        })
    };
    let single = draws(1);
    assert!(single[0] < 10, "{single:?}");
    let bundles = tallied_pairs(NoWait, |scene, pass, solid, pair| {
        let bundle = scene.bundle(pass, solid, object_at(pair), 0.5, 1);
        pass.draw_bundles([&bundle]).unwrap();
    });
    assert_eq!([draws(17), bundles], [single; 2]);
    // An object this long breaks the pass, and the later ones are culled all the same.
    assert!(draws(260)[0] < 10);
}
