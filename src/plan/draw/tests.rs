//! Which route a draw takes. Pipelines are made on wgpu's noop device, and nothing is encoded.

use std::sync::Arc;

use super::route::Split;
use crate::gpu::{Gpu, Pools, TextureKey};
use crate::pipeline::{RenderPipeline, Role, Shaders};
use crate::plan::{Attachments, Call, Direct, Pass, Planner, VertexGates};
use crate::rules::BindingPoint;
use crate::types::{ConditionalMode, ContextDescriptor, SampleCounting, Target};

const SHADER: &str = "
    @vertex fn vertex(@builtin(instance_index) instance: u32) -> @builtin(position) vec4f { return vec4f(f32(instance)); }
    @fragment fn fragment() -> @location(0) vec4f { return vec4f(1); }";

/// A planner in a render pass with a pipeline, on a device with no optional feature.
fn planner(sample_counting: SampleCounting) -> (Planner, wgpu::Device) {
    let (device, queue) = wgpu::Device::noop(&Default::default());
    let gpu = Arc::new(
        Gpu::new(&device, &queue, &ContextDescriptor::default().with_sample_counting(sample_counting)).unwrap(),
    );
    let shaders = Shaders::default();
    let source = wgpu::ShaderSource::Wgsl(SHADER.into());
    let module = shaders.create(&gpu, wgpu::ShaderModuleDescriptor { label: None, source }).unwrap();
    let format = wgpu::TextureFormat::Rgba8Unorm;
    let descriptor = wgpu::RenderPipelineDescriptor {
        label: None,
        layout: None,
        vertex: wgpu::VertexState {
            module: &module,
            entry_point: None,
            compilation_options: Default::default(),
            buffers: &[],
        },
        primitive: Default::default(),
        depth_stencil: None,
        multisample: Default::default(),
        fragment: Some(wgpu::FragmentState {
            module: &module,
            entry_point: None,
            compilation_options: Default::default(),
            targets: &[Some(format.into())],
        }),
        multiview_mask: None,
        cache: None,
    };
    let pipeline = RenderPipeline::new(&gpu, &shaders, &descriptor, None).unwrap();
    let view =
        Pools::new(&gpu).texture(TextureKey { format, size: [8, 8], samples: 1, usage: wgpu::TextureUsages::empty() });
    let color = wgpu::RenderPassColorAttachment {
        view: &view,
        depth_slice: None,
        resolve_target: None,
        ops: Default::default(),
    };
    let attachments =
        Attachments::new(&wgpu::RenderPassDescriptor { color_attachments: &[Some(color)], ..Default::default() });

    let mut planner = Planner::new(gpu.id, gpu.capabilities.clone());
    planner.begin_pass(Pass { label: None, timestamps: None, attachments: Some(attachments) });
    planner.set_render_pipeline(&pipeline);
    (planner, device)
}

/// Records a draw, and tells its route in a line.
fn draw(planner: &mut Planner, call: Call) -> String {
    let draw = planner.validate_draw(call).unwrap();
    let Some(route) = planner.route_draw(&draw, VertexGates::Allowed).unwrap() else { return "dropped".to_owned() };
    let variants = route.variants().map(|wanted| planner.pipeline().unwrap().variants(wanted).unwrap());
    planner.record_draw(&draw, &route, variants.as_ref());

    let skipping = format!("{:?}", route.skipping);
    let samples = match (&route.raster, route.needs.work) {
        (Some(raster), _) if raster.variants.pass.role.is_some() => match raster.variants.pass.role.unwrap() {
            Role::Count(encoding) => format!("{:?} in {:?}", encoding.arithmetic, encoding.format),
            other => format!("{other:?}"),
        },
        (_, Some(work)) if work.occlusion => "hardware".to_owned(),
        (raster, _) => (if raster.is_some() { "uncounted" } else { "not rasterized" }).to_owned(),
    };
    let parts = if let Split::Ranges(ranges) = route.split { ranges.iter().count() } else { 1 };
    format!(
        "skipped: {}, input: {:?}, samples: {samples}, parts: {parts}",
        skipping.split(' ').next().unwrap(),
        route.input
    )
}

fn triangles(count: u32, instances: std::ops::Range<u32>) -> Call {
    Call::Direct(Direct::new(0..3 * count, None, instances))
}

/// Begins a condition on a query with this many triangles.
fn condition(planner: &mut Planner, count: u32) {
    planner.end_condition();
    let id = planner.begin_query(Target::AnySamplesPassed, BindingPoint::OCCLUSION);
    draw(planner, triangles(count, 0..1));
    planner.end_query(BindingPoint::OCCLUSION);
    planner.begin_condition(id, ConditionalMode::Wait).unwrap();
}

#[test]
fn the_cpu_counts_what_it_knows_and_a_kernel_the_rest() {
    let (mut planner, device) = planner(SampleCounting::Native);
    assert!(planner.is_draw_plain());
    planner.begin_query(Target::PrimitivesGenerated, BindingPoint::of(Target::PrimitivesGenerated, 0));
    planner.begin_query(Target::SamplesPassed, BindingPoint::OCCLUSION);
    assert_eq!(draw(&mut planner, triangles(1, 0..1)), "skipped: Never, input: Cpu, samples: hardware, parts: 1");

    let usage = wgpu::BufferUsages::INDIRECT | wgpu::BufferUsages::COPY_SRC;
    let buffer =
        device.create_buffer(&wgpu::BufferDescriptor { label: None, size: 16, usage, mapped_at_creation: false });
    let call = Call::Indirect { source: planner.place(&buffer, 0), count: 1, count_source: None, indexed: false };
    planner.set_rasterizer_discard(true);
    assert_eq!(draw(&mut planner, call), "skipped: Never, input: Kernel, samples: not rasterized, parts: 1");
}

#[test]
fn a_condition_takes_the_cheapest_route_that_is_exact() {
    let (mut planner, _) = planner(SampleCounting::Native);
    for (proxies, call, skipping) in [
        (1, triangles(1, 0..1), "skipped: Indirect,"),
        // Now queries and conditions alternate.
        (1, triangles(1, 0..1), "skipped: Gate,"),
        (1, triangles(100, 0..1), "skipped: Indirect,"),
        (1, triangles(1, 1..2), "skipped: FromInstanceZero,"),
        (0, triangles(1, 0..1), "dropped"),
    ] {
        condition(&mut planner, proxies);
        let route = draw(&mut planner, call);
        assert!(route.starts_with(skipping), "{call:?} is {route}");
    }
}

#[test]
fn an_emulated_count_takes_the_tally_that_holds_it() {
    let (mut planner, _) = planner(SampleCounting::Emulated);
    for (count, samples) in
        [(12, "Add in Rgba16, parts: 1"), (3000, "Step in Rgba16, parts: 1"), (60_000, "Step in Rgba16, parts: 3")]
    {
        planner.begin_query(Target::SamplesPassed, BindingPoint::OCCLUSION);
        assert_eq!(
            draw(&mut planner, triangles(count, 0..1)),
            format!("skipped: Never, input: Nobody, samples: {samples}")
        );
        planner.end_query(BindingPoint::OCCLUSION);
    }
    assert_eq!(
        draw(&mut planner, triangles(1, 0..1)),
        "skipped: Never, input: Nobody, samples: Idle(Rgba16), parts: 1"
    );
}
