//! Chooses draws and clears, which stay inside their buffers.

use wgpu::Features;

use super::pipeline::write_mask;
use crate::programs::buffers::FIRST_RESTART;
use crate::programs::choices::Choices;
use crate::programs::platform::Platform;
use crate::programs::program::{Arguments, Call, Clear, Draw, Framebuffer, Pipeline, Scalar, Wrapping};

pub fn draw(choices: &mut Choices, platform: Platform, pipeline: &Pipeline, [width, height]: [u32; 2]) -> Draw {
    let is_indexed = choices.chance(35);
    let call = match choices.weighted(&[(12, 0), (3, 1), (3, 2), (1, 3)]) {
        0 => Call::Direct,
        1 => Call::Indirect,
        3 if platform.has(Features::MULTI_DRAW_INDIRECT_COUNT) => Call::MultiIndirectCount(choices.below(12)),
        _ => Call::MultiIndirect,
    };
    let is_single = matches!(call, Call::Direct | Call::Indirect);
    // The GL backend rasterizes a restart as an index.
    let ignores_restart =
        platform.is_gl || (platform.mishandles_draw_count && matches!(call, Call::MultiIndirectCount(_)));
    let may_restart = is_indexed && pipeline.primitive.topology.is_strip() && !ignores_restart;
    let has_offsets = call == Call::Direct || !platform.loses_indirect_offsets;
    let has_first_instance = call == Call::Direct || (has_offsets && platform.has(Features::INDIRECT_FIRST_INSTANCE));
    // Enough to outgrow each encoding of a tally. Only lavapipe's queries can tell what so many should count.
    let may_be_deep = platform.counts_samples
        && width * height <= 33 * 33
        && pipeline.feedback.is_none()
        && pipeline.geometry.is_none()
        && pipeline.fragment.as_ref().is_none_or(|fragment| fragment.stores.is_none());
    let most_instances = match (is_single && !pipeline.steps_by_instance(), may_be_deep) {
        (false, _) => 3,
        (true, false) => 120,
        (true, true) => choices.pick(&[120, 700, 10_000]),
    };

    let arguments = choices.list(if is_single { 1..=1 } else { 1..=10 }, |choices| {
        let count = choices.pick(&[3, 6, 6, 9, 12, 4, 7, 2, 1, 0]);
        let first = choices.below(8) + if choices.chance(60) && may_restart { FIRST_RESTART } else { 0 };
        let first = if is_indexed || has_offsets { first } else { 0 };
        let instances = choices.weighted(&[(12, 1), (3, 2), (2, 3), (1, 0), (1, most_instances)]);
        let first_instance = choices.weighted(&[(4, 0), (1, 1), (1, 5)]) * u32::from(has_first_instance);
        Arguments {
            elements: first..first + count,
            base_vertex: choices.pick(&[0, 0, 5, -2]) * i32::from(is_indexed && has_offsets),
            instances: first_instance..first_instance + instances,
        }
    });
    let bundle = if matches!(call, Call::Direct | Call::Indirect) { Wrapping::Bundle } else { Wrapping::None };
    let wrapping = choices.weighted(&[(7, Wrapping::None), (2, bundle), (1, Wrapping::CallersQuery)]);
    Draw { call, is_indexed, arguments, wrapping }
}

/// A draw of the vertices that `stream` captured.
pub fn captured(choices: &mut Choices, stream: u32) -> Draw {
    let instances = choices.weighted(&[(5, 1), (3, 2), (1, 3), (1, 0)]);
    Draw {
        call: Call::Captured { stream },
        is_indexed: false,
        arguments: vec![Arguments { elements: 0..0, base_vertex: 0, instances: 0..instances }],
        wrapping: choices.weighted(&[(7, Wrapping::None), (1, Wrapping::CallersQuery)]),
    }
}

/// A direct draw of twelve vertices, which is likely to pass samples if depth and stencil let it.
pub fn large(choices: &mut Choices, pipeline: &Pipeline, instances: u32) -> Draw {
    let (first, is_indexed) = (choices.below(8), choices.chance(30));
    let instances = if pipeline.steps_by_instance() { instances.min(3) } else { instances };
    let arguments = vec![Arguments { elements: first..first + 12, base_vertex: 0, instances: 0..instances }];
    Draw { call: Call::Direct, is_indexed, arguments, wrapping: Wrapping::None }
}

/// A clear of one of the framebuffer's attachments, if it has any.
pub fn clear(choices: &mut Choices, framebuffer: &Framebuffer) -> Option<Clear> {
    let (fraction, mask) = (color(choices), write_mask(choices));
    let whole = wgpu::Color { r: fraction.r * 80.0, g: fraction.g * 80.0, b: fraction.b * 80.0, a: 1.0 };
    let colors = (0..).zip(&framebuffer.colors).filter_map(|(index, attachment)| {
        let is_float = Scalar::of_target(attachment.as_ref()?.format) == Scalar::F32;
        Some(Clear::Color { index, color: if is_float { fraction } else { whole }, mask })
    });
    let depth = Clear::Depth(choices.pick(&[1.0, 0.0, 0.5]));
    let stencil = Clear::Stencil { value: choices.pick(&[1, 0, 6]), mask: choices.pick(&[0xFF, 0x03]) };
    let has_stencil = framebuffer.depth.is_some_and(|depth| depth.format.has_stencil_aspect());
    let clears: Vec<_> = colors.chain(framebuffer.depth.map(|_| depth)).chain(has_stencil.then_some(stencil)).collect();
    (!clears.is_empty()).then(|| choices.pick(&clears))
}

pub fn color(choices: &mut Choices) -> wgpu::Color {
    let [r, g, b, a] = [(); 4].map(|()| choices.pick(&[0.25, 0.0, 1.0, 0.625, 0.875]));
    wgpu::Color { r, g, b, a }
}

/// A rectangle inside `size`, which may be empty: x, y, width and height.
pub fn rectangle(choices: &mut Choices, size: [u32; 2]) -> [u32; 4] {
    let [(x, width), (y, height)] = size.map(|length| {
        let start = choices.below(length / 2 + 1);
        (start, length - start - choices.below((length - start) / 2 + 2).min(length - start))
    });
    [x, y, width, height]
}
