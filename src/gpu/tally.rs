//! The *tally*: the extra attachment in which emulated samples are counted.
//!
//! Each channel of a texel holds a whole number. Its bits are divided into *fields*, one for each query of a piece, and
//! the blend constant tells a draw which field to count in.

use wgpu::{BlendFactor, ColorWrites, TextureFormat};

use super::{Gpu, label};
use crate::shader::shader_files;

/// Target 0 of a shadow pass. Nothing is written to it, but alpha-to-coverage reads its alpha.
pub(crate) const SHADOW_FORMAT: TextureFormat = TextureFormat::Rgba8Unorm;

/// The target of a pass that marks tiles. Nothing is written to it, but a pass must have one.
pub(crate) const MARKING_FORMAT: TextureFormat = TextureFormat::R8Unorm;

/// The fragment shader that marks tiles.
pub(crate) const MARKING_SHADER: &str = shader_files!("tally/tiles", "tally/mark");

/// The side of the squares in which a tally is marked, summed and reset. Twin: `shaders/tally/tiles.wgsl`.
pub(crate) const TILE_SIZE: u32 = 32;

/// What an `f16` channel counts down from. Twin: `shaders/tally/sum.wgsl`.
pub(crate) const HALF_START: f32 = 32768.0;

/// The factor by which a layer of [`Arithmetic::Step`] multiplies a channel: the largest `f16` below 1.
pub(crate) const HALF_STEP: f32 = 1.0 - 1.0 / 2048.0;

/// The texels of a tally.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum TallyFormat {
    Rgba32,
    Rgba16,
    R32,
    R16,
    /// An `rgba16float` whose channels all count alike, so that a resolve can keep four samples apart.
    Spread,
}

impl TallyFormat {
    pub fn texture_format(self) -> TextureFormat {
        match self {
            Self::Rgba32 => TextureFormat::Rgba32Float,
            Self::Rgba16 | Self::Spread => TextureFormat::Rgba16Float,
            Self::R32 => TextureFormat::R32Float,
            Self::R16 => TextureFormat::R16Float,
        }
    }

    /// The channels that can hold different counts.
    pub fn channels(self) -> usize {
        if matches!(self, Self::Rgba32 | Self::Rgba16) { 4 } else { 1 }
    }

    pub fn is_half(self) -> bool {
        !matches!(self, Self::Rgba32 | Self::R32)
    }

    /// The `f16` format with the same channels.
    pub fn half(self) -> Self {
        match self {
            Self::Rgba32 => Self::Rgba16,
            Self::R32 => Self::R16,
            half => half,
        }
    }

    /// The bits of the whole numbers that a channel holds exactly.
    pub fn bits(self) -> u32 {
        if self.is_half() { 11 } else { 24 }
    }

    /// The value of a channel that has counted nothing.
    pub fn start(self) -> f32 {
        if self.is_half() { HALF_START } else { 0.0 }
    }

    /// What [`Arithmetic::Add`] adds for a count of 1. An `f16` counts down, so that adding and stepping share a start
    /// value.
    pub fn unit(self) -> f32 {
        if self.is_half() { -HALF_START / 2048.0 } else { 1.0 }
    }

    /// The colour target of a draw that leaves the tally alone.
    pub fn idle_target(self) -> wgpu::ColorTargetState {
        wgpu::ColorTargetState { format: self.texture_format(), blend: None, write_mask: ColorWrites::empty() }
    }
}

/// How the blender counts one layer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Arithmetic {
    /// It adds a power of two, so a channel can hold many fields.
    Add,
    /// It lowers an `f16` by one unit in the last place, so a channel holds one field.
    ///
    /// Multiplying by [`HALF_STEP`] does just that, whether the blender rounds to nearest or toward
    /// zero, and so counts 13 times further than adding could.
    Step,
}

/// How a pipeline variant counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Encoding {
    pub format: TallyFormat,
    pub arithmetic: Arithmetic,
    /// The variant does not use the blend constant, and so can count only in the lowest field of channel 0.
    pub is_fixed: bool,
    /// What one layer adds to a field: 1, or the number of samples that a resolve will average.
    pub weight: u32,
}

impl Encoding {
    /// The most layers that a field with a channel to itself counts exactly.
    pub fn capacity(self) -> u32 {
        match self.arithmetic {
            Arithmetic::Add => ((1 << self.format.bits()) - 1) / self.weight,
            Arithmetic::Step => STEP_CAPACITY,
        }
    }

    pub fn target(self) -> wgpu::ColorTargetState {
        let (src_factor, dst_factor) = match (self.arithmetic, self.is_fixed) {
            (Arithmetic::Add, false) => (BlendFactor::Constant, BlendFactor::One),
            (Arithmetic::Add, true) => (BlendFactor::One, BlendFactor::One),
            (Arithmetic::Step, false) => (BlendFactor::Zero, BlendFactor::Constant),
            (Arithmetic::Step, true) => (BlendFactor::Zero, BlendFactor::Src),
        };
        let component = wgpu::BlendComponent { src_factor, dst_factor, operation: wgpu::BlendOperation::Add };
        let spares_channels = self.is_fixed && self.format.channels() > 1;
        wgpu::ColorTargetState {
            format: self.format.texture_format(),
            blend: Some(wgpu::BlendState { color: component, alpha: component }),
            write_mask: if spares_channels { ColorWrites::RED } else { ColorWrites::ALL },
        }
    }

    /// What the fragment shader writes to every channel.
    pub fn output(self) -> f32 {
        match (self.arithmetic, self.is_fixed) {
            // Some GPUs clamp the blend constant to 1, so the shader writes the highest bit, and the constant scales it
            // down.
            (Arithmetic::Add, false) => self.format.unit() * self.highest_bit(),
            (Arithmetic::Add, true) => self.format.unit() * self.weight as f32,
            (Arithmetic::Step, _) => HALF_STEP,
        }
    }

    /// The blend constant that counts in the field at bit `shift` of `channel`, and leaves the others alone.
    pub fn blend_constant(self, channel: usize, shift: u32) -> Option<[f32; 4]> {
        let (own, others) = match self.arithmetic {
            Arithmetic::Add => ((self.weight << shift) as f32 / self.highest_bit(), 0.0),
            Arithmetic::Step => (HALF_STEP, 1.0),
        };
        (!self.is_fixed).then(|| std::array::from_fn(|index| if index == channel { own } else { others }))
    }

    fn highest_bit(self) -> f32 {
        (1u32 << (self.format.bits() - 1)) as f32
    }
}

/// The steps from 2^15 down to where a quarter of the value is still a normal number.
/// Twin: `shaders/tally/sum.wgsl`.
pub(crate) const STEP_CAPACITY: u32 = 0x7800 - 0x0C00 - 1;

/// The form of a piece's tally.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct TallyKind {
    pub format: TallyFormat,
    /// The piece is drawn twice: for counting alone, then as the caller recorded it.
    pub shadow: bool,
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

/// The layout of the bind group of [`MARKING_SHADER`].
pub(crate) fn marking_layout(gpu: &Gpu) -> wgpu::BindGroupLayout {
    let entry = |binding: u32, ty: wgpu::BufferBindingType| wgpu::BindGroupLayoutEntry {
        binding,
        visibility: wgpu::ShaderStages::FRAGMENT,
        ty: wgpu::BindingType::Buffer { ty, has_dynamic_offset: false, min_binding_size: None },
        count: None,
    };
    gpu.device.create_bind_group_layout(&wgpu::BindGroupLayoutDescriptor {
        label: label!("mark tiles"),
        entries: &[
            entry(0, wgpu::BufferBindingType::Uniform),
            entry(1, wgpu::BufferBindingType::Storage { read_only: false }),
        ],
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Rounds to an `f16`, for a positive normal value.
    fn to_half(value: f32, toward_zero: bool) -> f32 {
        let bits = value.to_bits();
        f32::from_bits((if toward_zero { bits } else { bits + 0xFFF + (bits >> 13 & 1) }) & !0x1FFF)
    }

    #[test]
    fn a_step_counts_whichever_way_a_blender_rounds() {
        for toward_zero in [false, true] {
            let mut texel = HALF_START;
            for layers in 1..=STEP_CAPACITY + 1 {
                texel = to_half(texel * HALF_STEP, toward_zero);
                assert_eq!((HALF_START.to_bits() - texel.to_bits()) >> 13, layers);
            }
            assert!(texel / 4.0 >= 1.0 / 16384.0);
        }
    }

    #[test]
    fn an_f16_holds_every_count_that_is_added_to_it() {
        let format = TallyFormat::Rgba16;
        for count in 0..1u32 << format.bits() {
            let texel = format.start() + count as f32 * format.unit();
            assert!(texel > 0.0 && to_half(texel, true) == texel, "{count}");
        }
    }
}
