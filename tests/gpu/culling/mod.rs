//! The culler: no frame differs from the frame with no culling, and what is hidden is skipped.

mod debugging;
mod refusals;
mod world;

use glam::{Mat4, Vec3, vec3};
use wgpu_gl_query::culling::{Culler, CullerDescriptor, Decision, Object, Viewpoint};
use wgpu_gl_query::layer::Layer;
use world::{Cuboid, PLAIN, Setup, Way, World};

use crate::support::*;

const WRAPPED: Setup = Setup { is_wrapped: true, ..PLAIN };
const AHEAD: Vec3 = Vec3::NEG_Z;

/// From the origin: a statue behind a wall, the wall, a statue beside it, and one behind the camera.
fn courtyard() -> [Cuboid; 4] {
    let statue = |id, x, z| Cuboid::new(id, vec3(x, 0.0, z), Vec3::splat(0.5));
    let wall = Cuboid::new(12, vec3(0.0, 0.0, -10.0), vec3(3.0, 3.0, 0.1));
    [statue(10, 0.0, -20.0), wall, statue(14, 10.0, -20.0), statue(16, 0.0, 20.0)]
}

const IN_COURTYARD: [Decision; 4] = [Decision::Hidden, Decision::Drawn, Decision::Drawn, Decision::OutOfView];

fn decisions(world: &mut World) -> Vec<Decision> {
    world.culler.latest().unwrap().decisions().to_vec()
}

fn assert_unchanged(world: &mut World, way: Way, camera: Mat4, cuboids: &[Cuboid]) {
    let [culled, plain] = [way, Way::Unculled].map(|way| world.run(way, camera, cuboids));
    assert!(world.picture(&culled) == world.picture(&plain), "{way:?} changed the picture with {:?}", world.setup);
}

/// Cuboids in the cells of a grid, so that no two have a depth in common. They come, go, move and change places in the
/// list, while the camera walks through them and jumps. Returns how many were found hidden.
fn fly(setup: Setup, way: Way, seed: u64) -> usize {
    let (mut world, mut random) = (World::new(setup), fastrand::Rng::with_seed(seed));
    let origin = Vec3::splat(if seed % 4 == 3 { 2000.0 } else { 0.0 });
    let vector = |random: &mut fastrand::Rng| vec3(random.f32(), random.f32(), random.f32());
    let place = |random: &mut fastrand::Rng, id: u32| {
        let cell = vec3((id % 6) as f32 - 2.5, (id / 6 % 3) as f32 - 1.0, (id / 18) as f32 - 2.5) * 4.0;
        let half = if random.bool() { Vec3::splat(1.8) } else { vector(random).powf(2.0) * 1.7 + 0.02 };
        let center = origin + cell + (vector(random) * 2.0 - 1.0) * (1.8 - half);
        Cuboid { is_glass: id % 9 == 4, ..Cuboid::new(id, center, half) }
    };
    let mut all: Vec<Cuboid> = (0..108).map(|id| place(&mut random, id)).collect();
    let (mut eye, mut forward, mut shots, mut hidden) = (Vec3::ZERO, AHEAD, Vec::new(), 0);
    for frame in 0..16 {
        if frame == 0 || random.u8(..4) == 0 {
            eye = (vector(&mut random) * 2.0 - 1.0) * vec3(20.0, 6.0, 20.0);
            forward = (vector(&mut random) * 8.0 - 4.0 - eye).normalize();
        }
        eye += forward + vector(&mut random) - 0.5;
        for _ in 0..10 {
            let index = random.usize(..all.len());
            all[index] = place(&mut random, all[index].id);
        }
        random.shuffle(&mut all);
        let mut cuboids: Vec<Cuboid> = all.iter().copied().filter(|_| random.u8(..8) != 0).collect();
        if frame % 8 != 7 {
            cuboids.sort_by_key(|cuboid| cuboid.is_glass);
        }
        let mut camera = world.camera(origin + eye, forward);
        if seed % 4 == 2 {
            let [near, far] = if setup.is_reversed { [25.0, 0.0] } else { [0.0, 25.0] };
            camera = Mat4::orthographic_rh(-12.0, 12.0, -8.0, 8.0, near, far) * Mat4::look_to_rh(eye, forward, Vec3::Y);
        }
        shots.push([way, Way::Unculled].map(|way| world.record(way, camera, &cuboids).unwrap()));
        // Results come at once, late, or after several frames that were submitted together.
        match random.u8(..3) {
            0 => {}
            1 => world.submit(),
            _ => {
                world.wait();
                let outcome = world.culler.latest().unwrap();
                let drawn = cuboids.iter().zip(outcome.decisions()).filter(|(_, it)| **it == Decision::Drawn);
                let primitives = drawn.map(|(cuboid, _)| 12 * u64::from(cuboid.instances())).sum();
                assert_eq!(
                    (outcome.frame(), shots[frame as usize][0].primitives.poll()),
                    (frame, Ok(Some(primitives)))
                );
                hidden += outcome.count(Decision::Hidden);
            }
        }
    }
    world.submit();
    assert_eq!(world.counters().cpu_waits, 0);
    assert!(world.counters().pass_breaks <= 16, "{:?}", world.counters());
    for (frame, [culled, plain]) in shots.iter().enumerate() {
        assert!(world.picture(culled) == world.picture(plain), "frame {frame} of seed {seed}: {way:?}, {setup:?}");
    }
    assert_eq!(Layer::of(&world.device).map_or(Vec::new(), |layer| layer.take_errors()), []);
    hidden
}

#[test]
fn random_scenes_look_the_same_with_and_without_culling() {
    let seeds = std::env::var("CULLING_SEEDS").map_or(8, |seeds| seeds.parse().unwrap());
    let mut hidden = 0;
    for seed in 0..seeds {
        let setup = Setup {
            is_wrapped: seed % 3 == 1,
            is_reversed: seed % 8 >= 4,
            samples: if seed % 5 == 1 { 4 } else { 1 },
            ..PLAIN
        };
        hidden += fly(setup, if seed % 7 % 3 == 0 { Way::MultiDraw } else { Way::Culled }, seed);
    }
    assert!(hidden as u64 > 30 * seeds, "only {hidden} were hidden");
}

#[test]
fn the_first_frame_culls_and_a_statue_is_there_in_the_frame_in_which_the_wall_goes() {
    for (setup, way) in
        [(PLAIN, Way::Culled), (WRAPPED, Way::Culled), (PLAIN, Way::MultiDraw), (WRAPPED, Way::MultiDraw)]
    {
        let mut world = World::new(setup);
        let camera = world.camera(Vec3::ZERO, AHEAD);
        let shot = world.run(way, camera, &courtyard());
        assert_eq!((decisions(&mut world), shot.primitives.poll()), (IN_COURTYARD.to_vec(), Ok(Some(24))));
        let outcome = world.culler.latest().unwrap();
        assert_eq!((outcome.ids(), outcome.skipped()), (&[10, 12, 14, 16][..], 2));
        assert_eq!(outcome.to_string(), "4 objects: 2 drawn, 1 hidden, 1 out of view");

        assert_unchanged(&mut world, way, camera, &courtyard()[..1]);
        assert_eq!(decisions(&mut world), [Decision::Drawn]);
        assert_unchanged(&mut world, way, camera, &[]);
    }
}

#[test]
fn small_objects_become_occluders_once_they_were_seen() {
    let mut world = World::new(PLAIN);
    let tile = |id: u32| Cuboid::new(id, vec3((id % 7) as f32 - 3.0, (id / 7) as f32 - 3.0, -30.0), Vec3::splat(0.5));
    let cuboids: Vec<Cuboid> =
        [Cuboid::new(99, AHEAD * 40.0, Vec3::ONE)].into_iter().chain((0..49).map(tile)).collect();
    let camera = world.camera(Vec3::ZERO, AHEAD);
    let first_decisions = [(); 4].map(|()| {
        world.run(Way::Culled, camera, &cuboids);
        decisions(&mut world)[0]
    });
    assert_eq!(first_decisions, [Decision::Drawn, Decision::Drawn, Decision::Hidden, Decision::Hidden]);
}

#[test]
fn a_room_is_drawn_when_the_eye_or_the_near_plane_enters_it_from_where_it_was_hidden() {
    for is_reversed in [false, true] {
        let mut world = World::new(Setup { is_reversed, ..PLAIN });
        let cuboids = [courtyard()[1], Cuboid::new(1, AHEAD * 20.0, Vec3::splat(2.0))];
        for eye in [AHEAD * 20.0, AHEAD * 17.7, AHEAD * 17.5] {
            let outside = world.camera(Vec3::ZERO, AHEAD);
            (0..2).for_each(|_| _ = world.run(Way::Culled, outside, &cuboids));
            assert_eq!(decisions(&mut world)[1], Decision::Hidden);
            let camera = world.camera(eye, AHEAD);
            assert_unchanged(&mut world, Way::Culled, camera, &cuboids);
        }
    }
}

#[test]
fn a_decal_in_the_plane_of_its_wall_is_drawn_far_from_the_eye_and_from_the_origin() {
    for (is_reversed, origin) in [(false, 0.0), (false, 30_000.0), (true, 30_000.0)] {
        // The pixels are small, so that their padding alone is not enough.
        let mut world = World::new(Setup { is_reversed, size: [64; 2], ..PLAIN });
        let eye = Vec3::splat(origin);
        let wall = Cuboid::new(0, eye + AHEAD * 3001.0, vec3(9.0, 9.0, 1.0));
        let at = |id: u32| eye + vec3((id % 8) as f32 - 3.5, (id / 8) as f32 - 3.5, -3000.0);
        let decal = |id: u32| Cuboid { is_glass: true, ..Cuboid::new(id + 1, at(id), vec3(0.4, 0.4, 0.0)) };
        let cuboids: Vec<Cuboid> = [wall].into_iter().chain((0..64).map(decal)).collect();
        let [near, far] = if is_reversed { [4000.0, 0.5] } else { [0.5, 4000.0] };
        for step in 0..4 {
            let view = Mat4::look_at_rh(eye + vec3(70.0, 30.0, 0.0) * step as f32, eye + AHEAD * 3000.0, Vec3::Y);
            assert_unchanged(&mut world, Way::Culled, Mat4::perspective_rh(0.003, 1.0, near, far) * view, &cuboids);
        }
    }
}

#[test]
fn points_and_lines_that_reach_beyond_their_boxes_are_drawn() {
    for topology in [wgpu::PrimitiveTopology::PointList, wgpu::PrimitiveTopology::LineList] {
        let mut world = World::new(Setup { topology, ..PLAIN });
        let at = |id: u32| vec3((id % 8) as f32 * 1.37 - 5.0, (id / 8) as f32 * 1.13 - 4.0, -20.0);
        let cuboids: Vec<Cuboid> = (0..64).map(|id| Cuboid::new(id, at(id), vec3(0.4, 0.0, 0.0))).collect();
        let camera = world.camera(Vec3::ZERO, AHEAD);
        assert_unchanged(&mut world, Way::Culled, camera, &cuboids);
    }
}

#[test]
fn more_objects_than_a_query_set_holds_take_two_breaks_and_settle_on_what_is_hidden() {
    for way in [Way::Culled, Way::MultiDraw] {
        let mut world = World::new(PLAIN);
        // 4000 lie behind the wall, and 2400 beside it.
        let x = |id: u32| if id % 8 < 5 { 0.0 } else { 14.0 } + (id / 8 % 40) as f32 * 0.1 - 2.0;
        let speck = |id: u32| Cuboid::new(id + 20, vec3(x(id), (id / 320) as f32 * 0.1, -30.0), Vec3::splat(0.04));
        let mut cuboids: Vec<Cuboid> = (0..6400).map(speck).collect();
        let camera = world.camera(Vec3::ZERO, AHEAD);
        world.run(way, camera, &cuboids);
        cuboids.push(courtyard()[1]);
        for frame in 0..4 {
            // A query of the caller's moves the end of the set to the middle of the culler's.
            world.stage.outcome(&mut world.stage.begin(&mut world.gl), true);
            let before = world.counters().pass_breaks;
            world.run(way, camera, &cuboids);
            assert!(world.counters().pass_breaks - before <= 2, "frame {frame}");
        }
        let hidden = decisions(&mut world).into_iter().map(|decision| decision == Decision::Hidden);
        assert!(hidden.eq((0..6401).map(|id| id < 6400 && id % 8 < 5)));
        let moved = world.camera(Vec3::X * -4.5, AHEAD);
        assert_unchanged(&mut world, way, moved, &cuboids);
    }
}

#[test]
fn a_later_pass_draws_the_same_objects_with_no_break() {
    for setup in [PLAIN, WRAPPED] {
        let mut world = World::new(setup);
        let camera = world.camera(Vec3::ZERO, AHEAD);
        let shots = [Way::Culled, Way::Again].map(|way| world.record(way, camera, &courtyard()).unwrap());
        world.wait();
        assert_eq!((shots[1].primitives.poll(), world.counters().pass_breaks), (Ok(Some(24)), 1));
        assert!(world.picture(&shots[0]) == world.picture(&shots[1]));
    }
}

#[test]
fn frames_that_are_dropped_do_not_stop_later_ones() {
    for setup in [PLAIN, WRAPPED] {
        let mut world = World::new(setup);
        let camera = world.camera(Vec3::ZERO, AHEAD);
        world.record(Way::Culled, camera, &courtyard()).unwrap();
        world.drop_frames();
        assert_eq!(world.culler.latest(), None);
        assert_unchanged(&mut world, Way::Culled, camera, &courtyard());
        assert_eq!((world.culler.latest().unwrap().frame(), decisions(&mut world)), (1, IN_COURTYARD.to_vec()));
    }
}

/// The camera of [`VERTEX`], and a culler for a [`Stage`].
fn in_pixels(gl: &Context) -> (Culler, Viewpoint) {
    let descriptor = CullerDescriptor::new(&[Some(COLOR_FORMAT)], DEPTH_FORMAT, CompareFunction::Less);
    let camera = Mat4::orthographic_lh(0.0, 64.0, 64.0, 0.0, 0.0, 1.0);
    (Culler::new(gl, &descriptor).unwrap(), Viewpoint::new(camera.to_cols_array_2d(), [SIZE; 2]))
}

/// Two squares of four pixels, of which a wall at depth 0.2 hides the first.
const SQUARES: [[u32; 4]; 2] = [[4, 4, 2, 2], [40, 4, 2, 2]];

fn squares() -> [Object; 2] {
    SQUARES.map(|[x, y, ..]| Object::new([x as f32, y as f32, 0.5], [x as f32 + 2.0, y as f32 + 2.0, 0.5]))
}

#[test]
fn the_callers_queries_count_no_box_and_suspended_counting_hides_nothing() {
    for is_suspended in [false, true] {
        let (stage, mut gl) = open();
        let (mut culler, viewpoint) = in_pixels(&gl);
        let mut pass = stage.begin(&mut gl);
        stage.rect(&mut pass, [0, 0, 16, 16], 0.2);
        pass.set_counting_suspended(is_suspended);
        let samples = measure(&mut pass, Target::SamplesPassed, |pass| {
            let draw = |pass: &mut RenderPass<'_>, index: usize| {
                stage.bind_rect(pass, SQUARES[index], 0.5);
                pass.draw(0..6, 0..1)
            };
            culler.draw(pass, viewpoint, squares(), draw).unwrap();
        });
        assert_eq!(
            (pass.result(samples), stage.image(&mut pass).at(40, 4)),
            (Ok(if is_suspended { 0 } else { 4 }), WHITE)
        );
        assert_eq!(culler.latest().unwrap().decisions(), [Decision::Hidden, Decision::Drawn]);
    }
}

#[test]
fn a_draw_that_the_gpu_cannot_skip_is_made_anyway() {
    let (stage, mut gl) = open();
    let (mut culler, viewpoint) = in_pixels(&gl);
    let pipeline = stage.device.create_render_pipeline(&descriptor(&shader(&gl, &[VERTEX, FRAGMENT]), RGBA));
    let bundles = SQUARES.map(|area| {
        let mut bundle =
            stage.device.create_render_bundle_encoder(&common::bundle_descriptor(&[Some(COLOR_FORMAT)], DEPTH_FORMAT));
        let vertices = stage.buffer(&rect_vertices(area, 0.5), Usage::VERTEX);
        bundle.set_pipeline(&pipeline);
        bundle.set_vertex_buffer(0, vertices.slice(..));
        bundle.draw(0..6, 0..1);
        bundle.finish(&Default::default())
    });
    culler
        .draw(&mut stage.begin(&mut gl), viewpoint, squares(), |pass, index| pass.execute_bundles([&bundles[index]]))
        .unwrap();
    let image = stage.image(&mut gl);
    assert_eq!([image.at(4, 4), image.at(40, 4)], [WHITE; 2]);
}

#[test]
fn padding_and_unclipped_depth_keep_objects_that_would_be_skipped() {
    let (stage, mut gl) = open();
    let viewpoint = in_pixels(&gl).1;
    let at_depth = |z: f32| Object::new([4.0, 4.0, z], [6.0, 6.0, z]);
    let plain = CullerDescriptor::new(&[Some(COLOR_FORMAT)], DEPTH_FORMAT, CompareFunction::Less);
    let outcomes =
        [plain.clone(), plain.clone().with_padding(0.1), plain.with_unclipped_depth(true)].map(|descriptor| {
            let mut culler = Culler::new(&gl, &descriptor).unwrap();
            let mut pass = stage.begin(&mut gl);
            stage.rect(&mut pass, [0, 0, 64, 64], 0.2);
            let everywhere = Object::new([f32::NEG_INFINITY; 3], [f32::INFINITY; 3]);
            let objects = [at_depth(-0.5), at_depth(0.28), at_depth(1.5), everywhere].map(Object::blended);
            culler.draw(&mut pass, viewpoint, objects, |_, _| Ok(())).unwrap();
            pass.wait_idle().unwrap();
            culler.latest().unwrap().decisions().to_vec()
        });
    use Decision::{Drawn, Hidden, OutOfView};
    let expected =
        [[OutOfView, Hidden, OutOfView, Drawn], [OutOfView, Drawn, OutOfView, Drawn], [Drawn, Hidden, Drawn, Drawn]];
    assert_eq!(outcomes, expected);
}

#[test]
fn a_transformed_box_holds_the_transformed_corners() {
    let turned = Mat4::from_translation(Vec3::X * 10.0)
        * Mat4::from_cols_array_2d(&[
            [0.0, 2.0, 0.0, 0.0],
            [-1.0, 1.0, 0.0, 0.0],
            [0.0, 0.0, -1.0, 0.0],
            [0.0, 0.0, 0.0, 1.0],
        ]);
    let object = Object::new([1.0, 2.0, 3.0], [2.0, 4.0, f32::INFINITY]).transformed(turned.to_cols_array_2d());
    assert_eq!(object, Object::new([6.0, 4.0, f32::NEG_INFINITY], [8.0, 8.0, -3.0]));
}

#[test]
fn an_empty_box_is_never_drawn() {
    let (stage, mut gl) = open();
    let (mut culler, viewpoint) = in_pixels(&gl);
    let empty = [f32::MAX, f32::INFINITY].map(|far| Object::new([far; 3], [-far; 3]));
    let objects = [empty[0], empty[1], empty[1].transformed(Mat4::IDENTITY.to_cols_array_2d())];
    culler.draw(&mut stage.begin(&mut gl), viewpoint, objects, |_, index| panic!("object {index} was drawn")).unwrap();
}

#[test]
fn a_depth_bias_towards_the_eye_keeps_an_object_that_it_brings_in_front() {
    let (stage, mut gl) = open();
    let (viewpoint, module) = (in_pixels(&gl).1, shader(&gl, &[VERTEX, FRAGMENT]));
    // The square lies a little behind a wall that slopes from depth 0.25 to 0.89.
    let sloped = |area, behind: f32| rect_vertices(area, 0.0).map(|[x, y, _]| [x, y, 0.25 + x / 100.0 + behind]);
    for (constant, slope_scale, behind) in [(-3_000_000, 0.0, 0.04), (0, -8.0, 0.06)] {
        let mut biased = descriptor(&module, RGBA);
        biased.depth_stencil.as_mut().unwrap().bias = wgpu::DepthBiasState { constant, slope_scale, clamp: 0.0 };
        let pipeline = gl.create_render_pipeline(&biased).unwrap();
        let mut culler = Culler::new(&gl, &CullerDescriptor::of_pipeline(&biased).unwrap()).unwrap();
        let mut pass = stage.begin(&mut gl);
        pass.set_vertex_buffer(0, stage.buffer(&sloped([0, 0, 64, 64], 0.0), Usage::VERTEX).slice(..));
        pass.draw(0..6, 0..1).unwrap();
        let square = sloped([4, 4, 2, 2], behind);
        pass.set_pipeline(&pipeline);
        pass.set_vertex_buffer(0, stage.buffer(&square, Usage::VERTEX).slice(..));
        let samples = measure(&mut pass, Target::SamplesPassed, |pass| {
            culler.draw(pass, viewpoint, [Object::new(square[0], square[5])], |pass, _| pass.draw(0..6, 0..1)).unwrap();
        });
        assert_eq!(pass.result(samples), Ok(4), "{constant}, {slope_scale}");
    }
}

#[test]
fn a_condition_around_the_culler_does_not_hide_its_boxes() {
    let (stage, mut gl) = open();
    let (mut culler, viewpoint) = in_pixels(&gl);
    let mut pass = stage.begin(&mut gl);
    stage.rect(&mut pass, [0, 0, 16, 16], 0.2);
    let never = stage.outcome(&mut pass, false);
    when(&mut pass, never, |pass| {
        let draw = |pass: &mut RenderPass<'_>, index: usize| {
            stage.rect(pass, SQUARES[index], 0.5);
            Ok(())
        };
        culler.draw(pass, viewpoint, squares(), draw).unwrap();
    });
    assert_eq!(stage.image(&mut pass).at(40, 4), CLEAR);
    assert_eq!(culler.latest().unwrap().decisions(), [Decision::Hidden, Decision::Drawn]);
}

#[test]
fn a_count_by_blending_around_the_culler_adds_no_break() {
    let (stage, mut gl) = open_with(ContextDescriptor::default().with_like_browser(true));
    let (mut culler, viewpoint) = in_pixels(&gl);
    let area = |index: usize| [index as u32 % 64, index as u32 / 64, 1, 1];
    let objects = (0..128).map(|index| rect_vertices(area(index), 0.5)).map(|it| Object::new(it[0], it[5]));
    let mut pass = stage.begin(&mut gl);
    let samples = measure(&mut pass, Target::SamplesPassed, |pass| {
        stage.rect(pass, [0, 0, 32, 8], 0.2);
        let draw = |pass: &mut RenderPass<'_>, index: usize| {
            stage.rect(pass, area(index), 0.5);
            Ok(())
        };
        culler.draw(pass, viewpoint, objects, draw).unwrap();
    });
    drop(pass);
    assert_eq!((gl.result(samples), gl.counters().pass_breaks), (Ok(32 * 8 + 64), 1));
}

#[test]
fn a_second_culler_in_a_pass_skips_what_the_latest_draws_hide() {
    let (stage, mut gl) = open();
    let [(first, viewpoint), (second, _)] = [(); 2].map(|()| in_pixels(&gl));
    let mut pass = stage.begin(&mut gl);
    let primitives = [(first, [0, 0, 16, 16]), (second, [32, 0, 16, 16])].map(|(mut culler, wall)| {
        stage.rect(&mut pass, wall, 0.2);
        let draw = |pass: &mut RenderPass<'_>, _| pass.draw(0..3, 0..1);
        measure(&mut pass, Target::PrimitivesGenerated, |pass| culler.draw(pass, viewpoint, squares(), draw).unwrap())
    });
    drop(pass);
    assert_eq!((primitives.map(|query| gl.result(query)), gl.counters().pass_breaks), ([Ok(1), Ok(0)], 2));
}
