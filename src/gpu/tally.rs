//! The forms of the *tally*: the extra attachment in which emulated samples are counted.

use wgpu::{BlendFactor, ColorWrites, TextureFormat};

use crate::types::Capabilities;

/// Target 0 of a shadow pass. Nothing is written to it, but alpha-to-coverage reads its alpha.
pub(crate) const SHADOW_FORMAT: TextureFormat = TextureFormat::Rgba8Unorm;

/// Whole numbers below 2^11 are exact in an `f16`.
pub(crate) const PACKED_BITS: u32 = 11;

/// Where a texel of [`Encoding::Ulp`] starts. Twin: `shaders/tally/single.wgsl`.
pub(crate) const ULP_START: f32 = 32768.0;

/// What each layer multiplies it by: the largest `f16` below 1.
pub(crate) const ULP_STEP: f32 = 1.0 - 1.0 / 2048.0;

/// How a texel holds its count.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Encoding {
    /// Many small queries: each adds to its own bit field of an `rgba16float`.
    Packed,
    /// One query, which adds 1 to an `r32float`.
    Float,
    /// One query, which steps an `f16` down by one unit in the last place.
    ///
    /// Multiplying by 1 - 2^-11 does just that, whether the blender rounds to nearest or toward
    /// zero, and so counts 13 times further than adding 1 could.
    Ulp,
}

impl Encoding {
    /// The most layers that a texel of a single query counts exactly.
    pub fn capacity(self) -> u64 {
        match self {
            Self::Packed => (1 << PACKED_BITS) - 1,
            Self::Float => (1 << 24) - 1,
            // From 2^15 down to where a quarter of the value is still a normal number.
            Self::Ulp => 0x7800 - 0x0C00 - 1,
        }
    }
}

/// The form of a tally.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct TallyKind {
    pub encoding: Encoding,
    /// The piece is drawn twice: for counting alone, then as the caller recorded it.
    pub shadow: bool,
}

/// Whether a multisampled tally is resolved before a kernel reads it.
pub(crate) fn is_resolved(capabilities: &Capabilities, samples: u32) -> bool {
    samples > 1 && capabilities.workarounds.resolve_multisampled_counts
}

/// The colour target that counts in this encoding.
pub(crate) fn tally_target(capabilities: &Capabilities, encoding: Encoding, samples: u32) -> wgpu::ColorTargetState {
    let (format, src_factor, dst_factor) = match encoding {
        Encoding::Packed => (TextureFormat::Rgba16Float, BlendFactor::Constant, BlendFactor::One),
        Encoding::Float => (TextureFormat::R32Float, BlendFactor::One, BlendFactor::One),
        Encoding::Ulp if is_resolved(capabilities, samples) => {
            (TextureFormat::Rgba16Float, BlendFactor::Zero, BlendFactor::Src)
        }
        Encoding::Ulp => (TextureFormat::R16Float, BlendFactor::Zero, BlendFactor::Src),
    };
    let component = wgpu::BlendComponent { src_factor, dst_factor, operation: wgpu::BlendOperation::Add };
    wgpu::ColorTargetState {
        format,
        blend: Some(wgpu::BlendState { color: component, alpha: component }),
        write_mask: ColorWrites::ALL,
    }
}

/// Puts the tally in the first gap among colour targets, or after them. Returns its location.
pub(crate) fn insert_tally<T, L: Extend<Option<T>> + std::ops::DerefMut<Target = [Option<T>]>>(
    targets: &mut L,
    tally: T,
) -> u32 {
    let location = targets.iter().position(Option::is_none).unwrap_or(targets.len());
    match targets.get_mut(location) {
        Some(gap) => *gap = Some(tally),
        None => targets.extend([Some(tally)]),
    }
    location as u32
}
