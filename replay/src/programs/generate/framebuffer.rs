//! Chooses attachments, and what passes do to them.

use wgpu::TextureFormat::{self, *};

use crate::programs::choices::Choices;
use crate::programs::platform::Platform;
use crate::programs::program::{Color, Depth, Framebuffer, Operations};

/// The formats that WebGPU can blend and resolve.
pub const BLENDABLE: [TextureFormat; 8] =
    [Rgba8Unorm, Rgba8UnormSrgb, Bgra8Unorm, R8Unorm, Rg8Unorm, Rgba16Float, R16Float, Rgb10a2Unorm];

const UNBLENDABLE: [TextureFormat; 4] = [R32Uint, Rgba8Sint, Rg16Uint, R32Float];

/// WebGPU's default for `max_color_attachment_bytes_per_sample`.
const BYTES_PER_SAMPLE: u32 = 32;

pub fn framebuffer(choices: &mut Choices, platform: Platform, may_be_empty: bool, needs_depth: bool) -> Framebuffer {
    let size = size(choices);
    if choices.chance(15) && may_be_empty {
        return Framebuffer { size, samples: 1, colors: Vec::new(), depth: None };
    }
    let samples = choices.weighted(&[(3, 1), (2, 4)]);
    let depth = choices.part(|choices| {
        (choices.chance(65) || needs_depth).then(|| Depth {
            format: choices.weighted(&[
                (1, Depth32Float),
                (if needs_depth { 4 } else { 2 }, Depth24PlusStencil8),
                (1, Depth16Unorm),
            ]),
            is_transient: choices.chance(15),
        })
    });
    let count = choices.weighted(&[(5, 1), (2, 2), (1, 3), (3, 4), (1, 0)]).max(u32::from(depth.is_none()));
    let mut colors: Vec<_> =
        (0..count).map(|_| Some(choices.part(|choices| color(choices, platform, samples)))).collect();
    while bytes_per_sample(&colors) > BYTES_PER_SAMPLE {
        colors.pop();
    }
    // The GL backend mixes up the attachments after a hole.
    if choices.chance(10) && colors.len() > 1 && !platform.is_gl {
        let hole = choices.index(colors.len() - 1);
        colors[hole] = None;
    }
    if let (true, None, [Some(color @ Color { format: Bgra8Unorm, .. })]) =
        (platform.has_linear_rasterizer, depth, &mut colors[..])
    {
        color.format = Rgba8Unorm;
    }
    Framebuffer { size, samples, colors, depth }
}

/// Most are small, to be quick. Only on a large one does the library mark the tiles that it sums.
pub fn size(choices: &mut Choices) -> [u32; 2] {
    let small = [(); 2].map(|()| choices.pick(&[16, 32, 64, 1, 7, 17, 33, 45, 67]));
    choices.maybe(20, |choices| choices.pick(&[[320, 256], [257, 333], [1061, 97]])).unwrap_or(small)
}

fn color(choices: &mut Choices, platform: Platform, samples: u32) -> Color {
    let is_multisampled = samples > 1;
    let format = match choices.weighted(&[(4, None), (4, Some(&BLENDABLE[..])), (2, Some(&UNBLENDABLE[..]))]) {
        Some(formats) if !is_multisampled => choices.pick(formats),
        Some(_) => choices.pick(&BLENDABLE),
        None => choices.pick(&[Rgba8Unorm, Rgba8UnormSrgb]),
    };
    // The GL backend may not be able to draw to it.
    let format = if format == R32Float && platform.is_gl { R32Uint } else { format };
    // Nor has it views of another format.
    let can_reinterpret = !(platform.is_gl || (is_multisampled && platform.lacks_reinterpreted_resolve));
    let is_reinterpreted = choices.chance(60) && format == Rgba8UnormSrgb && can_reinterpret;
    let is_resolved = choices.chance(70) && is_multisampled;
    // A transient texture can have no view of another format.
    let is_transient = choices.chance(35) && is_resolved && !is_reinterpreted;
    Color { format, is_reinterpreted, is_resolved, is_transient }
}

fn bytes_per_sample(colors: &[Option<Color>]) -> u32 {
    colors.iter().flatten().fold(0, |bytes: u32, Color { format, .. }| {
        let alignment = format.target_component_alignment().unwrap_or(1);
        bytes.next_multiple_of(alignment) + format.target_pixel_byte_cost().unwrap_or(0)
    })
}

/// A depth of 0 hides all that follows, unless depth is reversed. So the first pass should clear.
pub fn operations(choices: &mut Choices, is_transient: bool, is_new: bool) -> Operations {
    let clears = choices.chance(if is_new { 85 } else { 35 }) || is_transient;
    let value = choices.weighted(&[(4, 4), (2, 0), (1, 1), (2, 2), (1, 3)]);
    Operations { clear: clears.then_some(value), discard: choices.chance(10) || is_transient }
}
