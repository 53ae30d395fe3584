//! Every kernel and every kind of rewritten shader must translate for every backend.

use naga::back;

use super::*;
use crate::encode::{Kernel, clear_source};
use crate::feedback::{Entry, Glue};
use crate::gpu::wgsl;
use crate::pipeline::{VertexLayout, parse_wgsl};
use crate::rules::Topology;
use crate::{FeedbackBufferLayout, FeedbackDescriptor, GeometryState, Output, Primitive, Unsupported};

fn translate(module: &Module) {
    for entry in 0..module.entry_points.len() {
        let module = specialize(module, entry, &[]).unwrap();
        let (info, entry) = (validate(&module).unwrap(), &module.entry_points[0]);
        back::spv::write_vec(&module, &info, &Default::default(), None).unwrap();
        back::hlsl::Writer::new(&mut String::new(), &Default::default(), &Default::default())
            .write(&module, &info, None)
            .unwrap();
        let metal = back::msl::Options { lang_version: (2, 1), ..Default::default() };
        let (_, translated) = back::msl::write_string(&module, &info, &metal, &Default::default()).unwrap();
        assert!(translated.entry_point_names.iter().all(Result::is_ok));
        let options = back::glsl::Options { version: back::glsl::Version::new_gles(320), ..Default::default() };
        let pipeline =
            back::glsl::PipelineOptions { shader_stage: entry.stage, entry_point: entry.name.clone(), multiview: None };
        back::glsl::Writer::new(&mut String::new(), &module, &info, &options, &pipeline, Default::default())
            .unwrap()
            .write()
            .unwrap();
        validate(&parse_wgsl(&to_wgsl(&module).unwrap()).unwrap()).unwrap();
    }
}

fn stage(source: &str) -> Module {
    specialize(&parse_wgsl(source).unwrap_or_else(|error| panic!("{error}")), 0, &[]).unwrap()
}

#[test]
fn kernels_translate() {
    let sources = Kernel::ALL.map(|kernel| kernel.source().1.to_owned());
    for source in sources.into_iter().chain([
        clear_source(0),
        clear_source(7),
        wgsl!("probe").into(),
        wgsl!("full_screen", "tally_spread").into(),
    ]) {
        translate(&parse_wgsl(&source).unwrap_or_else(|error| panic!("{error}")));
    }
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
            for (tally, sample_mask) in [(Some((1, 1.0)), None), (None, Some(5)), (None, None)] {
                let rewritten = FragmentEdit { keep, tally, sample_mask }.apply(module.clone());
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
        for gate in [None, Some(Gate { location: 2, inverted: false }), Some(Gate { location: 2, inverted: true })] {
            [false, true].into_iter().for_each(|hidden| translate(&VertexEdit { gate, hidden }.apply(stage(source))));
        }
    }
}

/// The caller's names are those of the kernels' own items, and must not meet them.
#[test]
fn feedback_shaders_translate() {
    let (device, queue) = wgpu::Device::noop(&Default::default());
    let gl = crate::Context::new(&device, &queue, &Default::default()).unwrap();
    let shaders = crate::pipeline::Shaders::default();
    let module = shaders
        .create(&gl.gpu, wgpu::ShaderModuleDescriptor { label: None, source: wgpu::ShaderSource::Wgsl(VERTEX.into()) })
        .unwrap();
    let vertex = shaders.stage(naga::ShaderStage::Vertex, &module, None, &Default::default()).unwrap();
    let layout = VertexLayout {
        stride: 16,
        step_mode: wgpu::VertexStepMode::Vertex,
        attributes: wgpu::vertex_attr_array![0 => Float16x4, 1 => Sint8x2].to_vec(),
    };
    let buffers =
        [FeedbackBufferLayout { stream: 0, outputs: &[Output::Position, Output::Skip(1), Output::Name("id")] }];
    let topology = Topology { primitive: Primitive::Triangles, strip: true };
    let glue = |module, descriptor| Glue::new(module, &[(0, &layout)], topology, &descriptor, 1, 4).unwrap();

    translate(&glue(vertex.specialize().unwrap(), FeedbackDescriptor::new(&buffers)).module(Entry::Capture).unwrap());
    for &output in Primitive::ALL {
        let geometry = GeometryState::new("main", output, 4);
        let module = crate::feedback::with_geometry(&vertex, &geometry, topology).unwrap().specialize().unwrap();
        let glue = glue(module, FeedbackDescriptor::new(&buffers).with_geometry(geometry));
        [Entry::GeometryCount, Entry::GeometryCapture, Entry::GeometryDraw]
            .into_iter()
            .for_each(|entry| translate(&glue.module(entry).unwrap()));
    }
}

#[test]
fn side_effects_are_removed_unless_coverage_depends_on_them() {
    let with = |body: &str| {
        remove_side_effects(stage(&format!(
            "struct Log {{ count: atomic<u32>, items: array<u32> }} @group(0) @binding(0) var<storage, read_write> log: Log;
            @group(0) @binding(1) var image: texture_storage_2d<r32uint, write>;
            fn append(item: u32) {{ let at = atomicAdd(&log.count, 1u); log.items[at] = item; }}
            @fragment fn main(@builtin(position) at: vec4f) {{ {body} if at.x < 3 {{ discard; }} }}"
        )))
    };
    for body in [
        "append(1u);",
        "for (var i = 0; i < 2; i++) { log.items[i] += 1u; }",
        "textureStore(image, vec2u(), vec4u());",
        "atomicCompareExchangeWeak(&log.count, 0u, 1u);",
    ] {
        let module = with(body).unwrap();
        assert!(module.global_variables.is_empty(), "{body}");
        translate(&module);
    }
    for body in ["if atomicAdd(&log.count, 1u) > 5u { discard; }", "append(1u); if log.items[0] == 1u { discard; }"] {
        assert_eq!(with(body).err(), Some(Unsupported::SideEffects.into()));
    }
}
