//! Every kind of rewritten shader must translate for every backend.

use super::testing::translate;
use super::*;
use crate::rules::Topology;
use crate::types::{Error, FeedbackBufferLayout, FeedbackLayout, GeometryState, Output, Primitive, Unsupported};

fn stage(source: &str) -> Module {
    specialize(&parse_wgsl(source).unwrap_or_else(|error| panic!("{error}")), 0, &[]).unwrap()
}

#[test]
fn fragment_variants_translate() {
    let sources = [
        "@fragment fn main() {}",
        "@fragment fn main(@builtin(sample_index) sample: u32) -> @location(1) u32 { if sample == 2u { discard; } return sample; }",
        "struct In { @builtin(position) at: vec4f, @location(0) uv: vec2f } override cut = 0.5;
        struct Out { @location(0) color: vec4f, @builtin(frag_depth) depth: f32, @builtin(sample_mask) mask: u32 }
        @group(0) @binding(0) var image: texture_2d<f32>; @group(0) @binding(1) var filtering: sampler;
        @fragment fn main(in: In) -> Out { let color = textureSample(image, filtering, in.uv); if color.a < cut { return Out(); } return Out(color, in.at.z, 1u); }",
    ];
    for module in sources.map(|source| Some(stage(source))).into_iter().chain([None]) {
        for keep in [Keep::AllExcept(Some(1)), Keep::Coverage, Keep::Nothing] {
            for (tally, sample_mask) in
                [(Some((1, 1.0)), None), (None, Some(SampleMask { bits: 5, discards: true })), (None, None)]
            {
                let rewritten = FragmentEdit { keep, tally, padded: 1, sample_mask }.apply(module.clone());
                let at_one = outputs(&rewritten, &rewritten.entry_points[0].function)
                    .iter()
                    .filter(|output| output.location() == Some(1))
                    .count();
                assert_eq!(at_one, usize::from(tally.is_some()));
                translate(&rewritten);
            }
        }
    }
}

const VERTEX: &str = "struct In { @location(0) at: vec3f, @builtin(instance_index) instance: u32 }
    struct Out { @builtin(position) @invariant at: vec4f, @location(0) @interpolate(flat, either) id: vec2i }
    struct Parameters { scale: f32 } @group(0) @binding(0) var<uniform> parameters: Parameters;
    const GROUP = 3; var<private> arena: f32;
    fn shade(progress: f32) -> f32 { arena += progress; return modf(arena).fract * parameters.scale; }
    fn emit_vertex(stream: u32, vertex: Out) {}
    fn end_primitive(stream: u32) {}
    fn main(input: array<Out, 3>, id: u32) { emit_vertex(id % 2u, input[GROUP - 1]); end_primitive(0u); }
    @vertex fn vertex(in: In, @location(1) pair: vec2i) -> Out { if in.instance > 9u { return Out(); } return Out(vec4f(in.at, shade(1.0)), pair); }";

#[test]
fn vertex_variants_translate() {
    for source in [VERTEX, "@vertex fn main() -> @builtin(position) vec4f { return vec4f(); }"] {
        let extras = [ExtraInput::Gate { inverted: false }, ExtraInput::Gate { inverted: true }, ExtraInput::Offsets];
        for extra in extras.map(|extra| Some((extra, 2))).into_iter().chain([None]) {
            [false, true].into_iter().for_each(|hidden| translate(&VertexEdit { extra, hidden }.apply(stage(source))));
        }
    }
}

/// The caller's shader uses the same names as the kernels' own items, and the two must not clash.
#[test]
fn feedback_shaders_translate() {
    let layout = VertexLayout {
        stride: 16,
        step_mode: wgpu::VertexStepMode::Vertex,
        attributes: wgpu::vertex_attr_array![0 => Float16x4, 1 => Sint8x2].to_vec(),
    };
    let buffers =
        [FeedbackBufferLayout { stream: 0, outputs: &[Output::Position, Output::Skip(1), Output::Name("id")] }];
    let topology = Topology { primitive: Primitive::Triangles, strip: true, adjacency: false };
    let bindings = Bindings { group: 1, max_sources: 4, are_parameters_uniform: true, are_draws_uniform: true };
    let glue = |module, geometry| {
        let code = LinkedCode::new(module, None, geometry, FeedbackLayout::Buffers(&buffers)).unwrap();
        Glue::new(&code.into(), Vec::new(), (&[(0, &layout)], topology), &[1], bindings).unwrap()
    };

    translate(&glue(stage(VERTEX), None).module(Entry::Capture).unwrap());
    for &output in Primitive::ALL {
        let (module, geometry) =
            with_geometry_function(parse_wgsl(VERTEX).unwrap(), 0, &GeometryState::new("main", output, 4)).unwrap();
        let glue = glue(specialize(&module, 0, &[]).unwrap(), Some(geometry));
        [Entry::GeometryCount, Entry::GeometryCapture, Entry::GeometryDraw]
            .into_iter()
            .for_each(|entry| translate(&glue.module(entry).unwrap()));
    }
}

/// The shadow of a fragment shader that logs to a buffer, discards on the left and ends with `body`.
fn shadow_of(body: &str) -> Result<Module, Error> {
    let module = stage(&format!(
        "struct Log {{ count: atomic<u32>, items: array<u32> }} @group(0) @binding(0) var<storage, read_write> log: Log;
        @group(0) @binding(1) var image: texture_storage_2d<r32uint, read_write>;
        struct Out {{ @location(0) color: vec4f, @builtin(frag_depth) depth: f32 }}
        struct Pair {{ first: u32, second: u32 }} var<private> kept: u32;
        fn append(item: u32) -> u32 {{ let at = atomicAdd(&log.count, 1u); log.items[at] = item; return at; }}
        fn mix_up(value: u32) -> u32 {{ var mixed = value; for (var i = 0u; i < value; i++) {{ mixed *= 3u; }} return mixed; }}
        fn fetch(into: ptr<function, u32>) {{ *into = log.items[0]; }}
        fn peek(texture: texture_storage_2d<r32uint, read_write>) -> u32 {{ return textureLoad(texture, vec2u()).x; }}
        fn keep() {{ kept = append(1u); }}
        fn cut_and_pass(value: u32, other: u32) -> u32 {{ if value == 9u {{ discard; }} return other; }}
        fn cut(value: u32) {{ if value == 7u {{ discard; }} }}
        @fragment fn main(@builtin(position) at: vec4f) -> Out {{
            var out = Out(vec4f(), at.z); cut(mix_up(u32(at.x))); {body} return out; }}"
    ));
    let written = [0, 1].map(|binding| naga::ResourceBinding { group: 0, binding });
    let edit = FragmentEdit { keep: Keep::Nothing, tally: Some((1, 1.0)), padded: 0, sample_mask: None };
    remove_side_effects(edit.apply(Some(module)), &written, |_| true).ok_or(Unsupported::SideEffects.into())
}

#[test]
fn side_effects_are_removed_with_all_that_does_not_decide_coverage() {
    for body in [
        "append(1u);",
        "for (var i = 0; i < 2; i++) { log.items[i] += 1u; }",
        "textureStore(image, vec2u(), vec4u(peek(image)));",
        "loop { if atomicCompareExchangeWeak(&log.count, 0u, 1u).exchanged { break; } }",
        "let place = atomicAdd(&log.count, 1u); if place < 8u { log.items[mix_up(place)] = 1u; }",
        "out.color = vec4f(f32(append(1u)));",
        "out.color.x = f32(cut_and_pass(1u, cut_and_pass(2u, append(1u))));",
        "out = Out(vec4f(), 0.5); return Out(vec4f(f32(cut_and_pass(2u, append(1u)))), 0.5);",
        "var pair = Pair(cut_and_pass(2u, append(1u)), 1u); cut(pair.second);",
        "out = Out(vec4f(f32(append(1u))), 0.5);",
        "var value: u32; fetch(&value); keep(); out.color.x = f32(value + kept);",
        "switch append(1u) { case 0u: { out.color.x = 1; } default: {} }",
    ] {
        let module = shadow_of(body).unwrap_or_else(|error| panic!("{body}: {error}"));
        let text = to_wgsl(module.clone()).unwrap();
        assert!(!text.contains("@group") && text.matches("loop").count() == 1, "{body}\n{text}");
        assert!(text.contains("discard") && text.contains("3u") && text.contains("frag_depth"), "{body}\n{text}");
        translate(&module);
    }
    // Reading the size of a written resource is allowed, because stores do not change it.
    translate(&shadow_of("append(1u); cut(arrayLength(&log.items) + textureDimensions(image).x);").unwrap());
}

#[test]
fn a_shadow_is_refused_if_coverage_depends_on_what_is_written() {
    for body in [
        "if atomicAdd(&log.count, 1u) > 5u { discard; }",
        "append(1u); if log.items[0] == 1u { discard; }",
        "cut(mix_up(append(1u)));",
        "cut(peek(image));",
        "keep(); cut(kept);",
        "var value: u32; fetch(&value); cut(value);",
        "out.depth = f32(append(1u));",
        "if append(1u) == 0u { return out; } discard;",
        "var n = 0u; loop { if append(1u) > 3u { break; } n++; } cut(n);",
        "var n = 0u; for (var i = 0; i < 4; i++) { cut(n); if append(1u) > 3u { continue; } n++; }",
        "var pair = array(0u, 0u); pair[append(1u)] = 7u; cut(pair[0]);",
    ] {
        assert_eq!(shadow_of(body).err(), Some(Unsupported::SideEffects.into()), "{body}");
    }
}

fn glsl(source: &str) -> Module {
    let options = naga::front::glsl::Options::from(naga::ShaderStage::Vertex);
    naga::front::glsl::Frontend::default().parse(&options, &format!("#version 450\n{source}")).unwrap()
}

/// The offset of every number in a type, and of one element past each array's first.
fn offsets(module: &Module, ty: Handle<Type>, start: u32) -> Vec<u32> {
    match module.types[ty].inner {
        TypeInner::Struct { ref members, .. } => {
            members.iter().flat_map(|member| offsets(module, member.ty, start + member.offset)).collect()
        }
        TypeInner::Array { base, stride, .. } => [0, stride].map(|step| offsets(module, base, start + step)).concat(),
        _ => vec![start],
    }
}

fn buffer_offsets(module: &Module) -> Vec<Vec<u32>> {
    let buffers = module.global_variables.iter().filter(|(_, variable)| variable.binding.is_some());
    buffers.map(|(_, variable)| offsets(module, variable.ty, 0)).collect()
}

#[test]
fn wgsl_keeps_the_layout_of_buffers() {
    let aligned = stage(
        "struct Inner { a: f32, @align(32) b: vec2f, @size(20) c: u32 }
        struct Outer { x: f32, @align(64) inner: array<Inner, 2>, @size(12) y: f32, rest: array<Inner> }
        @group(0) @binding(0) var<storage> outer: Outer;
        @vertex fn main() -> @builtin(position) vec4f { return vec4f(outer.inner[1].b, outer.y, modf(outer.rest[3].a).fract); }",
    );
    let std140 = glsl(
        "struct Pair { float first[2]; vec2 second; };
        layout(std140, binding = 0) uniform Block { float gains[3]; Pair pairs[2]; vec2 grid[2][2]; };
        layout(std140, binding = 1) readonly buffer Rest { float rest[]; };
        void main() { Pair pair = pairs[gl_VertexIndex]; gl_PointSize = 1.0;
            gl_Position = vec4(gains[gl_VertexIndex] + pair.first[1], grid[1][gl_InstanceIndex], rest[rest.length() - 1]); }",
    );
    for module in [aligned, std140] {
        let written = parse_wgsl(&to_wgsl(module.clone()).unwrap()).unwrap();
        validate(&written).unwrap();
        assert_eq!(buffer_offsets(&written), buffer_offsets(&module));
    }
}

/// SPIR-V may leave a gap before a block's first member.
#[test]
fn wgsl_keeps_a_gap_at_the_start_of_a_struct() {
    let mut module = stage(
        "struct Block { value: f32 } @group(0) @binding(0) var<uniform> block: Block;
        @vertex fn main() -> @builtin(position) vec4f { var copy = Block(block.value); return vec4f(copy.value); }",
    );
    let handle = module.global_variables.iter().next().unwrap().1.ty;
    let mut ty = module.types[handle].clone();
    let TypeInner::Struct { members, span } = &mut ty.inner else { unreachable!() };
    (members[0].offset, *span) = (24, 32);
    module.types.replace(handle, ty);
    let text = to_wgsl(module).unwrap();
    assert_eq!(buffer_offsets(&stage(&text)), [[0, 24]]);
    assert!(text.contains("block.value") && !text.contains(".padding"), "{text}");
}

#[test]
fn wgsl_is_written_for_what_only_glsl_has() {
    let module = glsl(
        "layout(location = 0) in vec4 corner;
        float pick(int which) { switch (which) { case 0: which += 2; default: which *= 2; case 1: return float(which); } }
        void main() {
            gl_Position = isnan(corner.x) || any(isinf(corner)) ? vec4(pick(1)) : outerProduct(corner, corner.wzyx)[1];
            for (int i = 0; i < 3; i++) { switch (i) { case 0: gl_Position.x *= 0.5; case 1: case 5: continue; default: break; } }
        }",
    );
    translate(&stage(&to_wgsl(module).unwrap()));
}

#[test]
fn wgsl_names_the_results_of_built_in_functions() {
    translate(&stage(
        "@group(0) @binding(0) var<storage, read_write> lock: atomic<u32>;
        @fragment fn main(@builtin(position) at: vec4f) -> @location(0) vec4f {
            var parts = modf(at.xy); var power = frexp(at.z); var swap = atomicCompareExchangeWeak(&lock, 0u, 1u);
            while !swap.exchanged { swap = atomicCompareExchangeWeak(&lock, swap.old_value, 1u); parts = modf(parts.fract); }
            return vec4f(parts.whole, power.fract, f32(atomicAdd(&lock, 1u)));
        }",
    ));
}

#[test]
fn only_the_varyings_that_decide_coverage_are_needed() {
    let module = stage(
        "struct In { @location(0) color: vec4f, @location(3) alpha: f32 }
        @fragment fn main(in: In, @location(5) cut: f32, @location(6) tint: f32) -> @location(0) vec4f {
            if in.alpha < cut { discard; } return in.color * tint; }",
    );
    let edit = FragmentEdit { keep: Keep::Nothing, tally: Some((1, 1.0)), padded: 0, sample_mask: None };
    assert_eq!(needed_locations(&edit.apply(Some(module))), [3, 5]);
}

/// naga would not report a store through a texture argument as a use of the texture, so a shadow would repeat the
/// store.
#[test]
fn a_store_to_a_texture_argument_is_refused() {
    let source = "alias Page = texture_storage_2d<r32uint, read_write>;
        @group(0) @binding(0) var page: Page;
        fn stamp(given: Page) { textureStore(STORED, vec2u(), vec4u()); }
        @fragment fn shade() { stamp(page); }";
    let is_valid = |stored| validate(&parse_wgsl(&source.replace("STORED", stored)).unwrap()).is_ok();
    assert_eq!(["page", "given"].map(is_valid), [true, false]);
}

/// How deep the braces and brackets of what is written for a browser nest. The text must parse.
fn nesting_in_wgsl(body: &str) -> i32 {
    let source = format!("fn f(x: f32) -> f32 {{ {body} }} @compute @workgroup_size(1) fn main() {{ _ = f(1); }}");
    let text = to_wgsl(stage(&source)).unwrap();
    validate(&parse_wgsl(&text).unwrap()).unwrap();
    let steps = text.chars().map(|letter| i32::from("({".contains(letter)) - i32::from(")}".contains(letter)));
    steps.scan(0, |depth, step| Some(std::mem::replace(depth, *depth + step))).max().unwrap()
}

#[test]
fn wgsl_nests_long_chains_and_sums_only_a_little() {
    let chain = |of: &str| (0..60).map(|k| format!("if {of} * x == {k} {{ return {k}; }} else ")).collect::<String>();
    for body in [
        format!("{} {{ return 2; }}", chain("x")),
        format!("if x < 0 {{ return 1; }} else {{ let k = x * 2; {} {{ return 2; }} }}", chain("k")),
        format!("return x{};", " + x".repeat(100)),
    ] {
        assert!(nesting_in_wgsl(&body) < 40, "{body}");
    }
}

#[test]
fn a_let_of_a_constant_is_not_folded_into_an_error() {
    let module = parse_wgsl(
        "override k = 0i; @group(0) @binding(0) var t: texture_2d<f32>; @group(0) @binding(1) var s: sampler;
        @fragment fn main() -> @location(0) vec4f {
            const step = vec2(1, 1);
            var sum = vec2(1f, 2f);
            let zero = 0; let none = k; let large = 1e38;
            return textureSample(t, s, sum, step) * f32(1 / zero + 1 / none) * (large * large);
        }",
    );
    let text = to_wgsl(specialize(&module.unwrap(), 0, &[]).unwrap()).unwrap();
    assert!(text.contains("vec2<i32>(1i, 1i))"), "{text}");
}

#[test]
fn a_global_that_is_computed_from_an_override_is_refused_for_a_browser() {
    let module = parse_wgsl("override o: f32 = 2; override p = o * 2;").unwrap();
    assert!(to_wgsl(module).unwrap_err().to_string().contains("override"));
}
