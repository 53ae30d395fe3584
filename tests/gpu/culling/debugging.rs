//! Frozen decisions, and the outlines of boxes.

use super::*;

#[test]
fn frozen_decisions_hold_while_the_camera_moves_and_new_objects_are_drawn() {
    for (setup, way) in [(PLAIN, Way::Culled), (WRAPPED, Way::MultiDraw)] {
        let mut world = World::new(setup);
        let (ahead, from_behind) = (world.camera(Vec3::ZERO, AHEAD), world.camera(AHEAD * 30.0, -AHEAD));
        // With no decisions to keep, it culls once more. Until that frame has run, it draws everything.
        world.culler.set_frozen(true);
        world.record(way, ahead, &courtyard()).unwrap();
        assert_unchanged(&mut world, way, from_behind, &courtyard());

        let [hidden, wall, beside, behind] = courtyard();
        let new = Cuboid::new(20, vec3(-4.0, 0.0, -20.0), Vec3::ONE);
        let frozen = world.run(way, from_behind, &[new, behind, beside, wall, hidden]);
        let expected = world.run(Way::Unculled, from_behind, &[new, beside, wall]);
        assert!(world.picture(&frozen) == world.picture(&expected));
        assert_eq!((world.culler.is_frozen(), decisions(&mut world)), (true, IN_COURTYARD.to_vec()));

        world.culler.set_frozen(false);
        assert_unchanged(&mut world, way, from_behind, &courtyard());
    }
}

#[test]
fn boxes_have_the_colour_of_their_decision_and_show_through_walls() {
    for setup in [PLAIN, WRAPPED] {
        let mut world = World::new(setup);
        let (ahead, from_above) =
            (world.camera(Vec3::ZERO, AHEAD), world.camera(vec3(0.0, 45.0, 0.0), vec3(0.1, -1.0, 0.0)));
        world.run(Way::Culled, ahead, &courtyard());
        let shot = world.run(Way::Outlined, ahead, &courtyard());
        assert_eq!(shot.primitives.poll(), Ok(Some(24)));
        let image = world.picture(&shot);
        // Each edge of the wall's front is 35 pixels long, and the hidden statue is three pixels wide, in the middle.
        let places = |color: [u8; 4]| {
            (0..96 * 64).filter(|&at| image.pixels[at] == color).map(|at| (at % 96, at / 96)).collect::<Vec<_>>()
        };
        let (green, red) = (places([0, 255, 0, 255]), places([255, 0, 0, 255]));
        assert!([(30, 32), (65, 32), (48, 14), (48, 49)].iter().all(|edge| green.contains(edge)), "{green:?}");
        assert!(!red.is_empty() && red.iter().all(|&(x, y)| x.abs_diff(48) <= 2 && y.abs_diff(32) <= 2), "{red:?}");

        world.culler.set_frozen(true);
        let shot = world.run(Way::Outlined, from_above, &courtyard());
        assert!(
            world.picture(&shot).pixels.iter().any(|pixel| matches!(pixel, [127..=128, 127..=128, 127..=128, 255]))
        );
    }
}
