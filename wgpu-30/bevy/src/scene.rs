//! A floor, a wall, some boxes and four balls, with a light that casts shadows.

use bevy::camera::RenderTarget;
use bevy::core_pipeline::prepass::DepthPrepass;
use bevy::core_pipeline::tonemapping::Tonemapping;
use bevy::light::{DirectionalLightShadowMap, NotShadowCaster};
use bevy::prelude::*;

use crate::plugin::{DrawnIfVisible, Samples};

pub const SIZE: u32 = 384;

/// Each is unlit, so that its pixels can be told by their colour.
pub const RED: [u8; 3] = [255, 0, 0];
pub const BLUE: [u8; 3] = [0, 0, 255];
pub const GREEN: [u8; 3] = [0, 255, 0];
pub const YELLOW: [u8; 3] = [255, 255, 0];

/// The balls that are measured.
pub struct Balls {
    /// It is partly behind the wall.
    pub red: Entity,
    /// It is wholly behind the wall.
    pub blue: Entity,
}

fn put(
    world: &mut World,
    mesh: impl Into<Mesh>,
    material: impl Into<StandardMaterial>,
    at: [f32; 3],
) -> EntityWorldMut<'_> {
    let mesh = world.resource_mut::<Assets<Mesh>>().add(mesh);
    let material = world.resource_mut::<Assets<StandardMaterial>>().add(material);
    world.spawn((Mesh3d(mesh), MeshMaterial3d(material), Transform::from_translation(at.into())))
}

fn ball(world: &mut World, [red, green, blue]: [u8; 3], alpha_mode: AlphaMode, at: [f32; 3]) -> EntityWorldMut<'_> {
    let material =
        StandardMaterial { base_color: Color::srgb_u8(red, green, blue), unlit: true, alpha_mode, ..default() };
    put(world, Sphere::new(0.6), material, at)
}

/// The yellow ball is to be drawn only if the blue one is visible. So plain Bevy gives the right picture without it.
pub fn spawn(world: &mut World, target: Handle<Image>, has_yellow_ball: bool) -> Balls {
    put(world, Cuboid::new(12.0, 0.1, 12.0), Color::srgb(0.4, 0.4, 0.4), [0.0, -1.0, 0.0]);
    put(world, Cuboid::new(2.5, 3.0, 0.2), Color::srgb(0.5, 0.4, 0.3), [-1.0, 0.5, 1.0]);
    for index in 0..20_u8 {
        put(world, Cuboid::from_length(0.3), Color::srgb(0.3, 0.3, 0.7), [f32::from(index) * 0.4 - 4.0, -0.8, 2.0]);
    }
    let red = ball(world, RED, AlphaMode::Opaque, [0.6, 0.5, -1.0]).insert(Samples::default()).id();
    let blue = ball(world, BLUE, AlphaMode::Opaque, [-1.2, 0.5, -1.0]).insert(Samples::default()).id();
    // These two blend, so Bevy draws them after the others.
    ball(world, GREEN, AlphaMode::Blend, [2.2, 2.0, 0.0]).insert((DrawnIfVisible(red), NotShadowCaster));
    if has_yellow_ball {
        ball(world, YELLOW, AlphaMode::Blend, [2.2, 0.5, 0.0]).insert((DrawnIfVisible(blue), NotShadowCaster));
    }

    let light = DirectionalLight { shadow_maps_enabled: true, illuminance: 2000.0, ..default() };
    world.spawn((light, Transform::from_xyz(3.0, 6.0, 4.0).looking_at(Vec3::ZERO, Vec3::Y)));
    world.insert_resource(DirectionalLightShadowMap { size: 512 });
    // After a depth prepass, the samples that pass in the main pass are just those that show.
    world.spawn((
        Camera3d::default(),
        DepthPrepass,
        RenderTarget::Image(target.into()),
        Tonemapping::None,
        Msaa::Off,
        Transform::from_xyz(0.0, 1.0, 8.0).looking_at(Vec3::Y * 0.5, Vec3::Y),
    ));
    Balls { red, blue }
}
