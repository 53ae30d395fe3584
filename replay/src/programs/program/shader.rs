//! What a generated shader does. `source` turns it into text.

use serde::Serialize;

/// The language that a shader is written in.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
pub enum Language {
    #[default]
    Wgsl,
    Glsl,
}

/// What either stage reads. All of it goes into one hash, which decides every output.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Shader {
    pub language: Language,
    /// Whether the text is compiled to SPIR-V first.
    pub is_spirv: bool,
    pub seed: u32,
    #[serde(skip)]
    pub blocks: Vec<Block>,
    pub texture: Option<TextureUse>,
    pub immediates: bool,
    /// Whether it has an override, which the pipeline sets.
    pub overrides: bool,
    /// Whether it changes a private variable.
    pub private: bool,
    pub tests_nan: bool,
    /// Whether it has a switch with a case that falls into the next.
    pub falls_through: bool,
}

/// Where a shader binds the program's sampled texture, and how it reads that texture.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct TextureUse {
    pub group: u32,
    pub binding: u32,
    pub sampling: Sampling,
}

/// How a texel is read.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub enum Sampling {
    /// With no sampler.
    Load,
    ExplicitLevel,
    /// Derivatives choose the level, so only a fragment shader can do it.
    ImplicitLevel,
}

/// A fragment shader.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Fragment {
    pub shader: Shader,
    pub discards: bool,
    /// Whether colours come from a smooth varying.
    pub interpolates: bool,
    pub writes_depth: bool,
    pub writes_sample_mask: bool,
    pub dual_source: bool,
    pub stores: Option<Stores>,
    pub stores_group: u32,
}

/// How a fragment shader writes to storage.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub enum Stores {
    Plain,
    Atomic,
    /// The result of an atomic decides where a store goes.
    Append,
}

/// A struct in a buffer.
#[derive(Clone, Debug)]
pub struct Block {
    pub group: u32,
    pub binding: u32,
    pub space: Space,
    pub has_dynamic_offset: bool,
    pub members: Vec<Member>,
}

/// Where a block lives, and by which rules it is packed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Space {
    Uniform,
    Std430Storage,
    Std140Storage,
}

/// A member of a block.
#[derive(Clone, Copy, Debug)]
pub struct Member {
    pub ty: Type,
    /// Present for an array.
    pub length: Option<u32>,
    /// Its `@align`.
    pub align: Option<u32>,
    /// The bytes that its `@size` adds.
    pub padding: Option<u32>,
}

/// The type of a member, or of its elements.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Type {
    Scalar(Scalar),
    Vector(Scalar, u32),
    Matrix {
        columns: u32,
        rows: u32,
    },
    /// A struct that has `@align` and `@size` itself.
    Struct,
}

/// A 32-bit scalar, which serializes as its name in WGSL.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Scalar {
    F32,
    U32,
    I32,
}

impl Scalar {
    /// What a fragment shader writes to a target of `format`.
    pub fn of_target(format: wgpu::TextureFormat) -> Self {
        match format.sample_type(None, None) {
            Some(wgpu::TextureSampleType::Uint) => Self::U32,
            Some(wgpu::TextureSampleType::Sint) => Self::I32,
            _ => Self::F32,
        }
    }
}
