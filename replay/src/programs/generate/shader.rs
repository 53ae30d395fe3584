//! Chooses what shaders read and do.

use wgpu::Features;

use crate::programs::choices::Choices;
use crate::programs::platform::Platform;
use crate::programs::program::{
    BINDINGS, Block, Fragment, Language, Member, Sampling, Scalar, Shader, Space, Stores, TextureUse, Type,
};

/// What a pipeline leaves open to one of its shaders.
#[derive(Clone, Copy)]
pub struct Room<'a> {
    pub platform: Platform,
    pub groups: &'a [u32],
    pub first_binding: u32,
    pub texture_binding: u32,
    /// Whether it can take derivatives.
    pub has_derivatives: bool,
    pub has_explicit_layout: bool,
    /// Whether it needs what only WGSL text has.
    pub needs_wgsl: bool,
}

pub fn shader(choices: &mut Choices, room: Room<'_>) -> Shader {
    let language = if choices.chance(40) && !room.needs_wgsl { Language::Glsl } else { Language::Wgsl };
    let is_spirv = choices.chance(25) && !room.needs_wgsl;
    // On the GL backend, llvmpipe lets a copy into a storage buffer overtake the fragments that read it.
    let storage = u32::from(!(room.platform.is_gl && room.first_binding == BINDINGS.fragment_blocks));
    let mut bindings = room.first_binding..;
    let mut blocks = choices.list(0..=2, |choices| Block {
        group: choices.pick(room.groups),
        binding: bindings.next().unwrap_or_default(),
        space: choices.weighted(&[
            (3, Space::Uniform),
            (storage, Space::Std430Storage),
            (storage, Space::Std140Storage),
        ]),
        has_dynamic_offset: choices.chance(50) && room.has_explicit_layout,
        members: choices.list(1..=4, |choices| member(choices, language)),
    });
    for block in &mut blocks {
        block.has_dynamic_offset &= block.space == Space::Uniform || !room.platform.hides_dynamic_storage;
    }
    Shader {
        language,
        is_spirv,
        seed: choices.below(100),
        blocks,
        texture: choices.maybe(30, |choices| TextureUse {
            group: choices.pick(room.groups),
            binding: room.texture_binding,
            sampling: choices.weighted(&[
                (1, Sampling::Load),
                (2, Sampling::ExplicitLevel),
                (2 * u32::from(room.has_derivatives), Sampling::ImplicitLevel),
            ]),
        }),
        immediates: choices.chance(25) && room.platform.has(Features::IMMEDIATES),
        overrides: choices.chance(25) && language == Language::Wgsl && !is_spirv,
        private: choices.chance(30),
        tests_nan: choices.chance(30),
        falls_through: choices.chance(30),
    }
}

/// Adds a uniform block in each group that the shader does not use yet.
pub fn use_every_group(choices: &mut Choices, room: Room<'_>, shader: &mut Shader) {
    for &group in room.groups {
        if shader.blocks.iter().all(|block| block.group != group) {
            shader.blocks.push(Block {
                group,
                binding: room.first_binding + shader.blocks.len() as u32,
                space: Space::Uniform,
                has_dynamic_offset: choices.chance(50) && room.has_explicit_layout,
                members: vec![member(choices, shader.language)],
            });
        }
    }
}

fn member(choices: &mut Choices, language: Language) -> Member {
    let is_wgsl = language == Language::Wgsl;
    let scalar = choices.pick(&[Scalar::F32, Scalar::U32, Scalar::I32]);
    let width = choices.pick(&[2, 3, 4]);
    let ty = match choices.below(8) {
        0..4 => Type::Scalar(scalar),
        6 => Type::Matrix { columns: width, rows: choices.pick(&[3, 4]) },
        7 if is_wgsl => Type::Struct,
        _ => Type::Vector(scalar, width),
    };
    // naga forgets that the `@align` inside a struct aligns the struct itself.
    let least_align = (ty == Type::Struct).then_some(16);
    Member {
        ty,
        length: choices.maybe(30, |choices| choices.pick(&[2, 3])),
        align: choices.maybe(30, |choices| choices.pick(&[16, 32, 64])).filter(|_| is_wgsl).or(least_align),
        padding: choices.maybe(30, |choices| choices.pick(&[4, 8, 20])).filter(|_| is_wgsl),
    }
}

/// What a fragment shader may do, given the rest of its pipeline.
#[derive(Clone, Copy)]
pub struct Allowed {
    pub depth: bool,
    pub sample_mask: bool,
    pub dual_source: bool,
    /// What would show whether it runs once a pixel or once a sample.
    pub per_pixel_effects: bool,
}

pub fn fragment(choices: &mut Choices, room: Room<'_>, allowed: Allowed, stores_percent: u32) -> Fragment {
    let dual_source = choices.chance(20) && allowed.dual_source;
    let writes_sample_mask = choices.chance(15) && allowed.sample_mask;
    let stores =
        choices.maybe(stores_percent, |choices| choices.pick(&[Stores::Plain, Stores::Atomic, Stores::Append]));
    let stores = stores.filter(|_| allowed.per_pixel_effects);
    let has_atomics = stores.is_some_and(|stores| stores != Stores::Plain);
    let needs_wgsl = dual_source || writes_sample_mask || has_atomics;
    Fragment {
        shader: choices.part(|choices| shader(choices, Room { needs_wgsl, ..room })),
        discards: choices.chance(35),
        interpolates: choices.chance(30) && allowed.per_pixel_effects,
        writes_depth: choices.chance(20) && allowed.depth,
        writes_sample_mask,
        dual_source,
        stores,
        stores_group: choices.pick(room.groups),
    }
}
