//! Which route a draw takes. Pipelines are made on wgpu's noop device, and nothing is encoded.

use std::sync::Arc;

use super::route::{Skipping, Split};
use crate::gpu::{Arithmetic, Clock, Gpu, Pools, TallyFormat, TextureKey};
use crate::pipeline::{RenderPipeline, Role, Shaders};
use crate::plan::{Arrival, Attachments, Call, Direct, Fault, Pass, Planner, SkipWith};
use crate::rules::BindingPoint;
use crate::types::{BlendFlaws, Capabilities, ConditionalMode, ContextDescriptor, SampleCounting, Target, Unsupported};

const SHADER: &str = "
    @vertex fn vertex(@builtin(instance_index) instance: u32) -> @builtin(position) vec4f { return vec4f(f32(instance)); }
    @fragment fn fragment() -> @location(0) vec4f { return vec4f(1); }";

/// A planner in a render pass with a pipeline, on a device with no optional feature.
fn planner(sample_counting: SampleCounting) -> (Planner, Arc<Gpu>) {
    planner_with(sample_counting, |_| {})
}

fn planner_with(sample_counting: SampleCounting, change: impl FnOnce(&mut Capabilities)) -> (Planner, Arc<Gpu>) {
    multisampled_planner(sample_counting, 1, change)
}

fn multisampled_planner(
    sample_counting: SampleCounting,
    samples: u32,
    change: impl FnOnce(&mut Capabilities),
) -> (Planner, Arc<Gpu>) {
    let (device, queue) = wgpu::Device::noop(&Default::default());
    let mut gpu =
        Gpu::new(&device, &queue, &ContextDescriptor::default().with_sample_counting(sample_counting)).unwrap();
    change(&mut gpu.capabilities);
    let gpu = Arc::new(gpu);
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
        multisample: wgpu::MultisampleState { count: samples, ..Default::default() },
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
        Pools::new(&gpu).texture(TextureKey { format, size: [8, 8], samples, usage: wgpu::TextureUsages::empty() });
    let color = wgpu::RenderPassColorAttachment {
        view: &view,
        depth_slice: None,
        resolve_target: None,
        ops: Default::default(),
    };
    let attachments = Attachments::new(
        &wgpu::RenderPassDescriptor { color_attachments: &[Some(color)], ..Default::default() },
        |_| None,
    );

    let mut planner = Planner::new(gpu.id, gpu.capabilities.clone(), Default::default());
    planner.begin_pass(Pass { label: None, timestamps: None, occlusion_set: None, attachments: Some(attachments) });
    planner.set_render_pipeline(&pipeline);
    (planner, gpu)
}

/// Records a draw, and tells its route in a line.
fn draw(planner: &mut Planner, call: Call) -> String {
    let draw = planner.validate_draw(call).unwrap();
    let Some(route) = planner.route_draw(&draw, SkipWith::Anything).unwrap() else { return "dropped".to_owned() };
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
    let (mut planner, gpu) = planner(SampleCounting::Native);
    assert!(planner.is_draw_plain());
    planner.begin_query(Target::PrimitivesGenerated, BindingPoint::of(Target::PrimitivesGenerated, 0));
    planner.begin_query(Target::SamplesPassed, BindingPoint::OCCLUSION);
    assert_eq!(draw(&mut planner, triangles(1, 0..1)), "skipped: Never, input: Cpu, samples: hardware, parts: 1");

    let usage = wgpu::BufferUsages::INDIRECT | wgpu::BufferUsages::COPY_SRC;
    let buffer =
        gpu.device.create_buffer(&wgpu::BufferDescriptor { label: None, size: 16, usage, mapped_at_creation: false });
    let call = Call::Indirect { source: planner.place(&buffer, 0), count: 1, count_source: None, indexed: false };
    planner.set_rasterizer_discard(true);
    assert_eq!(draw(&mut planner, call), "skipped: Never, input: Kernel, samples: not rasterized, parts: 1");
}

#[test]
fn a_condition_takes_the_cheapest_route_that_is_exact() {
    let (mut planner, _) = planner(SampleCounting::Native);
    // Proxies this large get no preview.
    let large = 6000;
    for (proxies, call, skipping) in [
        (large, triangles(1, 0..1), "skipped: Indirect,"),
        // Now queries and conditions alternate.
        (large, triangles(1, 0..1), "skipped: Gate,"),
        (1, triangles(1, 0..1), "skipped: Indirect,"),
        (large, triangles(100, 0..1), "skipped: Indirect,"),
        (large, triangles(1, 1..2), "skipped: FromInstanceZero,"),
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

#[test]
fn a_flawed_blender_counts_in_the_best_way_that_is_left() {
    for (flaws, count, expected) in [
        (BlendFlaws::FLOAT32, 3000, Ok((TallyFormat::Rgba16, Arithmetic::Step, false))),
        (BlendFlaws::STEP, 3000, Ok((TallyFormat::Rgba32, Arithmetic::Add, false))),
        (BlendFlaws::FLOAT32 | BlendFlaws::STEP, 3000, Ok((TallyFormat::Rgba16, Arithmetic::Add, false))),
        (BlendFlaws::ADD.complement(), 1, Ok((TallyFormat::Rgba16, Arithmetic::Add, true))),
        (BlendFlaws::all(), 1, Err(Unsupported::InexactBlending.into())),
    ] {
        let (mut planner, _) = planner_with(SampleCounting::Emulated, |capabilities| {
            capabilities.features |= wgpu::Features::FLOAT32_BLENDABLE;
            capabilities.tried_blending = Arc::new(flaws.into());
        });
        planner.begin_query(Target::SamplesPassed, BindingPoint::OCCLUSION);
        let route = planner.route_draw(&planner.validate_draw(triangles(count, 0..1)).unwrap(), SkipWith::Anything);
        let encoding = route.map(|route| route.unwrap().tallied().unwrap().draw.encoding);
        assert_eq!(encoding.map(|it| (it.format, it.arithmetic, it.is_fixed)), expected, "{flaws:?}");
    }
}

#[test]
fn a_flaw_of_one_channel_or_of_samples_refuses_only_the_pipelines_that_meet_it() {
    // These bytes leave a tally one channel beside the caller's target.
    let narrow = 10;
    for (flaws, bytes, samples, is_refused) in [
        (BlendFlaws::ONE_CHANNEL, narrow, 1, true),
        (BlendFlaws::ONE_CHANNEL, 32, 4, false),
        (BlendFlaws::MULTISAMPLED, 32, 4, true),
        (BlendFlaws::MULTISAMPLED, narrow, 1, false),
    ] {
        let (mut planner, _) = multisampled_planner(SampleCounting::Emulated, samples, |capabilities| {
            capabilities.limits.max_color_attachment_bytes_per_sample = bytes;
            capabilities.tried_blending = Arc::new(flaws.into());
        });
        planner.begin_query(Target::SamplesPassed, BindingPoint::OCCLUSION);
        let route = planner.route_draw(&planner.validate_draw(triangles(1, 0..1)).unwrap(), SkipWith::Anything);
        assert_eq!(
            route.err(),
            is_refused.then(|| Unsupported::InexactBlending.into()),
            "{flaws:?}, {samples} samples"
        );
    }
}

#[test]
fn a_count_that_was_made_before_its_trial_failed_is_an_error() {
    let (mut planner, _) =
        planner_with(SampleCounting::Emulated, |capabilities| capabilities.tried_blending = Arc::default());
    let ids = [(); 2].map(|()| {
        let id = planner.begin_query(Target::SamplesPassed, BindingPoint::OCCLUSION);
        draw(&mut planner, triangles(1, 0..1));
        planner.end_query(BindingPoint::OCCLUSION);
        planner.capabilities.tried_blending.get_or_init(|| BlendFlaws::STEP);
        id
    });
    let dependents = planner.next_submission();
    let arrival = Arrival {
        submission: 1,
        plan_end: u64::MAX,
        values: Ok(&[7, 0]),
        has_blend_flaws: true,
        index_of: &|_| Some(0),
    };
    planner.absorb(&dependents, &arrival, &mut Clock::new(1.0));
    assert_eq!(ids.map(|id| planner.measurement(id).result()), [Some(Err(Fault::InexactBlending)), Some(Ok(7))]);
}

#[test]
fn without_independent_blend_a_tally_is_refused_by_name() {
    let (mut planner, _) =
        planner_with(SampleCounting::Emulated, |capabilities| capabilities.has_independent_blend = false);
    planner.begin_query(Target::SamplesPassed, BindingPoint::OCCLUSION);
    let route = planner.route_draw(&planner.validate_draw(triangles(1, 0..1)).unwrap(), SkipWith::Anything);
    assert!(route.unwrap_err().to_string().contains("INDEPENDENT_BLEND"));
}

#[test]
fn without_indirect_validation_an_imported_draw_with_offsets_is_refused_only_if_it_must_wait() {
    let (mut planner, gpu) =
        planner_with(SampleCounting::Native, |capabilities| capabilities.indirect_loses_built_ins = true);
    let id = planner.begin_query(Target::AnySamplesPassed, BindingPoint::OCCLUSION);
    draw(&mut planner, triangles(1, 0..1));
    planner.end_query(BindingPoint::OCCLUSION);
    planner.finish_plan();
    planner.next_plan();
    planner.set_render_pipeline(&RenderPipeline::import(&gpu, planner.pipeline().unwrap().base().unwrap()));
    let offset = Call::Direct(Direct::new(6..9, None, 0..1));

    planner.begin_condition(id, ConditionalMode::Wait).unwrap();
    let refusal = planner.route_draw(&planner.validate_draw(offset).unwrap(), SkipWith::Anything).unwrap_err();
    assert!(refusal.to_string().contains("VALIDATION_INDIRECT_CALL"), "{refusal}");
    assert!(draw(&mut planner, triangles(1, 0..1)).starts_with("skipped: Indirect,"));
    assert_eq!(planner.lesser_means(SkipWith::NoGate), None);
    planner.end_condition();
    planner.begin_condition(id, ConditionalMode::NoWait).unwrap();
    let means = planner.lesser_means(SkipWith::NoGate).unwrap();
    let route = planner.route_draw(&planner.validate_draw(offset).unwrap(), means).unwrap();
    assert_eq!(route.unwrap().skipping, Skipping::Never);
}

#[test]
fn without_indirect_validation_a_draw_with_offsets_gets_them_from_a_variant() {
    let (mut planner, _) = planner_with(SampleCounting::Native, |capabilities| {
        capabilities.features |= wgpu::Features::INDIRECT_FIRST_INSTANCE;
        capabilities.indirect_loses_built_ins = true;
    });
    condition(&mut planner, 1);
    let route = draw(&mut planner, triangles(1, 1..2));
    assert!(route.starts_with("skipped: WithOffsets,"), "{route}");
    assert!(!planner.try_shortcut(Call::Direct(Direct::new(6..9, None, 0..1))));
}
