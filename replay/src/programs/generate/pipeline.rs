//! Chooses a pipeline's state.

use wgpu::{BlendFactor, BlendOperation, ColorWrites, CompareFunction, Features, PrimitiveTopology, StencilOperation};
use wgpu_gl_query::{Output, Primitive};

use super::Purpose;
use super::framebuffer::BLENDABLE;
use super::shader::{self, Allowed, Room};
use crate::programs::choices::Choices;
use crate::programs::platform::Platform;
use crate::programs::program::{
    BINDINGS, Feedback, FeedbackBuffer, Fragment, Framebuffer, Geometry, Language, Pipeline, Projection, VertexLayout,
};

/// Twin: `attribute` in `source/declarations.rs`, which must know each integer or normalized format here.
const VERTEX_FORMATS: [wgpu::VertexFormat; 22] = {
    use wgpu::VertexFormat::*;
    [
        Float32,
        Float32x2,
        Float32x3,
        Float32x4,
        Float16x2,
        Float16x4,
        Uint8,
        Uint8x4,
        Uint16x2,
        Uint32,
        Uint32x3,
        Sint8x2,
        Sint16,
        Sint16x4,
        Sint32x2,
        Unorm8x2,
        Unorm8x4,
        Unorm8x4Bgra,
        Snorm8x4,
        Unorm16x2,
        Snorm16x4,
        Unorm10_10_10_2,
    ]
};

pub(super) fn pipeline(
    choices: &mut Choices,
    platform: Platform,
    purpose: Purpose,
    index: usize,
    framebuffer: &Framebuffer,
) -> Pipeline {
    let has_explicit_layout = choices.chance(50);
    let rarity = if purpose == Purpose::Any { 1 } else { 4 };
    let geometry = choices.maybe(28 / rarity, |choices| Geometry {
        output: choices.pick(&[Primitive::Points, Primitive::Triangles, Primitive::Triangles, Primitive::Lines]),
        max_vertices: choices.pick(&[6, 4, 9, 12]),
        streams: choices.pick(&[1, 2, 2, 4]),
    });
    let captures = choices.chance(if geometry.is_some() { 70 } else { 35 / rarity }) || framebuffer.is_empty();

    // A kernel needs one bind group to itself. Other pipelines may use all four.
    let mut groups = vec![0, 1, 2, 3];
    let free_group = 3 - choices.index(4);
    if captures || geometry.is_some() {
        groups.remove(free_group);
    }
    let room = Room {
        platform,
        groups: &groups,
        first_binding: BINDINGS.vertex_blocks,
        texture_binding: BINDINGS.vertex_texture,
        has_derivatives: false,
        has_explicit_layout,
        needs_wgsl: geometry.is_some(),
    };
    let mut vertex = choices.part(|choices| shader::shader(choices, room));
    if choices.chance(15) {
        choices.part(|choices| shader::use_every_group(choices, room, &mut vertex));
    }
    let has_names = vertex.language == Language::Wgsl && !vertex.is_spirv;
    let streams = geometry.map_or(1, |geometry| geometry.streams);
    let feedback = choices.part(|choices| captures.then(|| feedback(choices, has_names, streams)));

    let lacks_fragment = (choices.chance(50) || framebuffer.is_empty()) && framebuffer.colors.is_empty();
    let multisample = choices.part(|choices| multisample(choices, platform, framebuffer, lacks_fragment));
    let has_one_blendable_target = matches!(framebuffer.colors[..], [Some(color)] if BLENDABLE.contains(&color.format));
    let allowed = Allowed {
        depth: framebuffer.depth.is_some(),
        // naga's GLSL for this output does not compile.
        sample_mask: multisample.count > 1 && !multisample.alpha_to_coverage_enabled && !platform.is_gl,
        // After such a draw the GL backend drops later ones that have several targets and no blending.
        dual_source: has_one_blendable_target && platform.has(Features::DUAL_SOURCE_BLENDING) && !platform.is_gl,
        // The GL backend ignores the mask, so there a shader applies it and runs once for each sample.
        per_pixel_effects: !platform.is_gl || multisample.mask == !0,
    };
    let room = Room {
        first_binding: BINDINGS.fragment_blocks,
        texture_binding: BINDINGS.fragment_texture,
        // A shader that applies the sample mask discards first, which leaves derivatives undefined.
        has_derivatives: allowed.per_pixel_effects,
        ..room
    };
    let (stores_percent, invariant_percent) = match purpose {
        // A proxy that stores can never be previewed, so few do.
        Purpose::Proxy(_) => (10, 30),
        // An object's stores show whether it was drawn. If it writes depth, a gate needs its position to be invariant.
        Purpose::Object(_) => (65, 70),
        Purpose::Any => (30, 30),
    };
    let fragment =
        choices.part(|choices| (!lacks_fragment).then(|| shader::fragment(choices, room, allowed, stores_percent)));
    let is_lone_target = framebuffer.depth.is_none() && framebuffer.colors.len() == 1 && framebuffer.samples == 1;
    let keeps_stores = !(platform.drops_covered_stores && is_lone_target);
    let fragment = fragment.map(|fragment| Fragment { stores: fragment.stores.filter(|_| keeps_stores), ..fragment });
    let dual_source = fragment.as_ref().is_some_and(|fragment| fragment.dual_source);
    let targets = (framebuffer.colors.iter())
        .map(|color| choices.part(|choices| color.map(|color| target(choices, color.format, dual_source))))
        .collect();

    let index_format = choices.pick(&[wgpu::IndexFormat::Uint16, wgpu::IndexFormat::Uint32]);
    Pipeline {
        framebuffer: index,
        has_explicit_layout,
        projection: choices.part(|choices| projection(choices, purpose)),
        is_invariant: choices.chance(invariant_percent),
        buffers: vertex_buffers(choices, platform),
        primitive: choices.part(|choices| primitive(choices, index_format)),
        depth_stencil: choices
            .part(|choices| framebuffer.depth.map(|depth| depth_stencil(choices, purpose, depth.format))),
        vertex,
        index_format,
        geometry,
        feedback,
        multisample,
        fragment,
        targets,
    }
}

fn projection(choices: &mut Choices, purpose: Purpose) -> Projection {
    let slivers = Projection::Slivers { thinness: choices.pick(&[16, 128, 1024]) };
    // Slivers pass few samples, so a program that culls with them would hide nearly every object.
    let sliver_weight = if purpose == Purpose::Any { 4 } else { 1 };
    choices.weighted(&[(10, Projection::Flat), (6, Projection::Perspective), (sliver_weight, slivers)])
}

fn feedback(choices: &mut Choices, has_names: bool, streams: u32) -> Feedback {
    let word = if choices.chance(50) && has_names { Output::Name("word") } else { Output::Location(1) };
    // GL captures an output only once.
    let mut outputs = vec![word, Output::Position, Output::Location(0)];
    outputs.rotate_left(choices.index(3));
    outputs.truncate(1 + choices.index(3));
    let second = outputs.split_off(outputs.len() - choices.index(outputs.len()));
    if choices.chance(25) {
        outputs.insert(choices.index(outputs.len() + 1), Output::Skip(1 + choices.below(3)));
    }
    let buffers = [outputs, second].into_iter().filter(|outputs| !outputs.is_empty());
    Feedback(buffers.map(|outputs| FeedbackBuffer { stream: choices.below(streams), outputs }).collect())
}

fn vertex_buffers(choices: &mut Choices, platform: Platform) -> Vec<Option<VertexLayout>> {
    let mut location = 0;
    let mut buffers = choices.list(0..=3, |choices| {
        let mut end: u64 = 0;
        let attributes = choices.list(1..=2, |choices| {
            let format = choices.pick(&VERTEX_FORMATS);
            let alignment = format.size().min(4);
            let offset = end.next_multiple_of(alignment) + alignment * u64::from(choices.below(3));
            let shader_location = location + choices.below(2);
            (end, location) = (offset + format.size(), shader_location + 1);
            wgpu::VertexAttribute { format, offset, shader_location }
        });
        let stride = end.next_multiple_of(4) + choices.pick(&[0, 4, 12]);
        // To GL a stride of 0 means tightly packed.
        let stride = if choices.chance(8) && !platform.is_gl { 0 } else { stride };
        let step_mode = choices.weighted(&[(2, wgpu::VertexStepMode::Vertex), (1, wgpu::VertexStepMode::Instance)]);
        (!choices.chance(10)).then_some(VertexLayout { stride, step_mode, attributes })
    });
    while matches!(buffers.last(), Some(None)) {
        buffers.pop();
    }
    buffers
}

fn primitive(choices: &mut Choices, index_format: wgpu::IndexFormat) -> wgpu::PrimitiveState {
    let topology = choices.weighted(&[
        (8, PrimitiveTopology::TriangleList),
        (4, PrimitiveTopology::TriangleStrip),
        (2, PrimitiveTopology::PointList),
        (1, PrimitiveTopology::LineList),
        (1, PrimitiveTopology::LineStrip),
    ]);
    wgpu::PrimitiveState {
        topology,
        strip_index_format: topology.is_strip().then_some(index_format),
        front_face: choices.pick(&[wgpu::FrontFace::Ccw, wgpu::FrontFace::Cw]),
        cull_mode: choices.weighted(&[(4, None), (1, Some(wgpu::Face::Back)), (1, Some(wgpu::Face::Front))]),
        ..Default::default()
    }
}

fn depth_stencil(choices: &mut Choices, purpose: Purpose, format: wgpu::TextureFormat) -> wgpu::DepthStencilState {
    use CompareFunction::*;

    let face = |choices: &mut Choices| {
        let operations = [
            StencilOperation::Keep,
            StencilOperation::Replace,
            StencilOperation::IncrementClamp,
            StencilOperation::DecrementWrap,
            StencilOperation::Invert,
        ];
        wgpu::StencilFaceState {
            compare: choices.pick(&[Always, Always, NotEqual, LessEqual, GreaterEqual, Equal]),
            fail_op: choices.pick(&operations),
            depth_fail_op: choices.pick(&operations),
            pass_op: choices.pick(&operations),
        }
    };
    let any_test: &[CompareFunction] = &[Always, Less, Less, LessEqual, Greater, GreaterEqual, NotEqual];
    let tests = match purpose {
        Purpose::Proxy(false) | Purpose::Object(false) => &[Less, Less, Less, LessEqual, LessEqual, Equal, Greater],
        Purpose::Proxy(true) | Purpose::Object(true) => {
            &[Greater, Greater, GreaterEqual, GreaterEqual, NotEqual, Less][..]
        }
        Purpose::Any => any_test,
    };
    let (stencil_percent, write_percent) = match purpose {
        Purpose::Proxy(_) => (50, 15),
        Purpose::Object(_) => (35, 50),
        Purpose::Any => (70, 65),
    };
    let stencil = choices.maybe(stencil_percent, |choices| {
        let front = face(choices);
        wgpu::StencilState {
            front,
            back: if choices.chance(50) { face(choices) } else { front },
            read_mask: choices.pick(&[0xFF, 0x03]),
            write_mask: choices.weighted(&[(1, 0xFF), (1, 0x05), (if purpose == Purpose::Any { 1 } else { 6 }, 0)]),
        }
    });
    wgpu::DepthStencilState {
        format,
        depth_write_enabled: Some(choices.chance(write_percent)),
        depth_compare: Some(choices.pick(tests)),
        stencil: stencil.filter(|_| format.has_stencil_aspect()).unwrap_or_default(),
        bias: wgpu::DepthBiasState::default(),
    }
}

fn multisample(
    choices: &mut Choices,
    platform: Platform,
    framebuffer: &Framebuffer,
    lacks_fragment: bool,
) -> wgpu::MultisampleState {
    let is_multisampled = framebuffer.samples > 1;
    // On the GL backend it takes a fragment shader to apply a mask.
    let can_mask = is_multisampled && !(platform.is_gl && lacks_fragment);
    let has_alpha = matches!(framebuffer.colors.first(), Some(Some(color)) if color.format.components() == 4);
    wgpu::MultisampleState {
        count: framebuffer.samples,
        mask: choices.maybe(30, |choices| choices.pick(&[0b0110, 0b0001, 0b1101])).filter(|_| can_mask).unwrap_or(!0),
        alpha_to_coverage_enabled: choices.chance(15) && is_multisampled && has_alpha,
    }
}

fn target(choices: &mut Choices, format: wgpu::TextureFormat, dual_source: bool) -> wgpu::ColorTargetState {
    use BlendFactor::*;

    let component = |choices: &mut Choices| {
        let factors = [One, Constant, OneMinusConstant, SrcAlpha, OneMinusSrcAlpha, Dst, Zero];
        let operation = choices.weighted(&[
            (6, BlendOperation::Add),
            (1, BlendOperation::ReverseSubtract),
            (1, BlendOperation::Max),
        ]);
        let [src_factor, dst_factor] = [(); 2].map(|()| choices.pick(&factors));
        match operation {
            _ if dual_source => wgpu::BlendComponent { src_factor, dst_factor: Src1, operation: BlendOperation::Add },
            BlendOperation::Max => wgpu::BlendComponent { src_factor: One, dst_factor: One, operation },
            _ => wgpu::BlendComponent { src_factor, dst_factor, operation },
        }
    };
    let write_mask = write_mask(choices);
    let blends = (choices.chance(50) || dual_source) && BLENDABLE.contains(&format);
    let blend = blends.then(|| wgpu::BlendState { color: component(choices), alpha: component(choices) });
    wgpu::ColorTargetState { format, blend, write_mask }
}

pub fn write_mask(choices: &mut Choices) -> ColorWrites {
    choices.weighted(&[(8, ColorWrites::ALL), (1, ColorWrites::RED | ColorWrites::ALPHA), (1, ColorWrites::empty())])
}
