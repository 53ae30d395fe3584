//! Which route a draw takes. Pipelines are made on wgpu's noop device, and nothing is encoded.

use std::sync::Arc;

use super::route::Split;
use super::{Means, Route, ValidDraw, record};
use crate::gpu::{Arithmetic, Clock, Gpu, Pools, TallyFormat, TextureKey};
use crate::pipeline::{RenderPipeline, Role, Shaders};
use crate::plan::{Arrival, Attachments, Call, Direct, Fault, Pass, Planner};
use crate::rules::BindingPoint;
use crate::types::{
    BlendFlaws, Capabilities, ConditionalMode, ContextDescriptor, Error, SampleCounting, Target, Unsupported,
};

const SHADER: &str = "
    @vertex fn vertex(@builtin(instance_index) instance: u32) -> @builtin(position) vec4f { return vec4f(f32(instance)); }
    @fragment fn fragment() -> @location(0) vec4f { return vec4f(1); }";

/// A planner in a render pass with a pipeline, on a device with no optional feature but early depth tests.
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
    let (device, queue) = wgpu::Device::noop(&wgpu::DeviceDescriptor {
        required_features: wgpu::Features::SHADER_EARLY_DEPTH_TEST,
        ..Default::default()
    });
    let mut gpu =
        Gpu::new(&device, &queue, &ContextDescriptor::default().with_sample_counting(sample_counting)).unwrap();
    gpu.probe_all();
    gpu.capabilities.findings = Arc::default();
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
        depth_stencil: Some(wgpu::DepthStencilState {
            format: wgpu::TextureFormat::Depth32Float,
            depth_write_enabled: Some(false),
            depth_compare: Some(wgpu::CompareFunction::Always),
            stencil: Default::default(),
            bias: Default::default(),
        }),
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
    planner.recorder.set_render_pipeline(&pipeline);
    (planner, gpu)
}

fn route(planner: &Planner, call: Call) -> Result<Option<Route>, Error> {
    Route::new(&ValidDraw::new(call, planner).unwrap(), Means::ALL, planner)
}

/// Records a draw without a shortcut, and tells its route in a line.
fn draw(planner: &mut Planner, call: Call) -> String {
    let mut line = "dropped".to_owned();
    let last_step = |planner: &mut Planner, routed: super::Routed<'_>| {
        line = describe(routed.route);
        record::record(planner, routed);
    };
    planner.with_route(call, last_step).unwrap();
    line
}

fn describe(route: &Route) -> String {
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

fn end_conditions(planner: &mut Planner) {
    for id in planner.conditions.ids() {
        planner.end_condition(id);
    }
}

fn set_condition(planner: &mut Planner, query: crate::plan::MeasurementId, mode: ConditionalMode) {
    end_conditions(planner);
    planner.begin_condition(&crate::types::Branches::of((query, mode)));
}

/// Begins a condition on a query with this many triangles.
fn condition(planner: &mut Planner, count: u32) {
    end_conditions(planner);
    let id = planner.begin_query(Target::AnySamplesPassed, BindingPoint::OCCLUSION);
    draw(planner, triangles(count, 0..1));
    planner.end_query(id, BindingPoint::OCCLUSION);
    set_condition(planner, id, ConditionalMode::Wait);
}

#[test]
fn the_cpu_counts_what_it_knows_and_a_kernel_the_rest() {
    let (mut planner, gpu) = planner(SampleCounting::Native);
    assert!(super::shortcuts::is_plain(&planner));
    planner.begin_query(Target::PrimitivesGenerated, BindingPoint::of(Target::PrimitivesGenerated, 0));
    planner.begin_query(Target::SamplesPassed, BindingPoint::OCCLUSION);
    assert_eq!(draw(&mut planner, triangles(1, 0..1)), "skipped: Never, input: Cpu, samples: hardware, parts: 1");

    let usage = wgpu::BufferUsages::INDIRECT | wgpu::BufferUsages::COPY_SRC;
    let buffer =
        gpu.device.create_buffer(&wgpu::BufferDescriptor { label: None, size: 16, usage, mapped_at_creation: false });
    let call =
        Call::Indirect { source: planner.recorder.place(&buffer, 0), count: 1, count_source: None, indexed: false };
    planner.recorder.rasterizer_discard = true;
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
        let id = planner.begin_query(Target::SamplesPassed, BindingPoint::OCCLUSION);
        assert_eq!(
            draw(&mut planner, triangles(count, 0..1)),
            format!("skipped: Never, input: Nobody, samples: {samples}")
        );
        planner.end_query(id, BindingPoint::OCCLUSION);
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
            capabilities.findings.blend_flaws.set(flaws).unwrap();
        });
        planner.begin_query(Target::SamplesPassed, BindingPoint::OCCLUSION);
        let routed = route(&planner, triangles(count, 0..1));
        let encoding = routed.map(|route| route.unwrap().tallied().unwrap().draw.encoding);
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
            capabilities.findings.blend_flaws.set(flaws).unwrap();
        });
        planner.begin_query(Target::SamplesPassed, BindingPoint::OCCLUSION);
        let routed = route(&planner, triangles(1, 0..1));
        assert_eq!(
            routed.err(),
            is_refused.then(|| Unsupported::InexactBlending.into()),
            "{flaws:?}, {samples} samples"
        );
    }
}

#[test]
fn a_count_that_was_made_before_its_trial_failed_is_an_error() {
    let (mut planner, _) = planner_with(SampleCounting::Emulated, |_| {});
    let ids = [(); 2].map(|()| {
        let id = planner.begin_query(Target::SamplesPassed, BindingPoint::OCCLUSION);
        draw(&mut planner, triangles(1, 0..1));
        planner.end_query(id, BindingPoint::OCCLUSION);
        planner.recorder.capabilities.findings.blend_flaws.get_or_init(|| BlendFlaws::STEP);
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
    assert_eq!(
        ids.map(|id| planner.counting.measurement(id).result()),
        [Some(Err(Fault::InexactBlending)), Some(Ok(7))]
    );
}

#[test]
fn without_independent_blend_a_tally_is_refused_by_name() {
    let (mut planner, _) =
        planner_with(SampleCounting::Emulated, |capabilities| capabilities.has_independent_blend = false);
    planner.begin_query(Target::SamplesPassed, BindingPoint::OCCLUSION);
    let routed = route(&planner, triangles(1, 0..1));
    assert!(routed.unwrap_err().to_string().contains("INDEPENDENT_BLEND"));
}

#[test]
fn without_indirect_validation_an_imported_draw_with_offsets_is_refused_only_if_it_must_wait() {
    let (mut planner, gpu) =
        planner_with(SampleCounting::Native, |capabilities| capabilities.indirect_loses_built_ins = true);
    let id = planner.begin_query(Target::AnySamplesPassed, BindingPoint::OCCLUSION);
    draw(&mut planner, triangles(1, 0..1));
    planner.end_query(id, BindingPoint::OCCLUSION);
    planner.recorder.finish_plan();
    planner.next_plan();
    planner
        .recorder
        .set_render_pipeline(&RenderPipeline::import(&gpu, planner.recorder.pipeline().unwrap().base().unwrap()));
    let offset = Call::Direct(Direct::new(6..9, None, 0..1));

    set_condition(&mut planner, id, ConditionalMode::Wait);
    let refusal = route(&planner, offset).unwrap_err();
    assert!(refusal.to_string().contains("VALIDATION_INDIRECT_CALL"), "{refusal}");
    assert!(draw(&mut planner, triangles(1, 0..1)).starts_with("skipped: Indirect,"));
    assert_eq!(planner.draw(offset), Err(refusal));
    set_condition(&mut planner, id, ConditionalMode::NoWait);
    assert!(draw(&mut planner, offset).starts_with("skipped: Never,"));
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
    assert!(!super::shortcuts::try_record(&mut planner, Call::Direct(Direct::new(6..9, None, 0..1))));
}

#[test]
fn a_route_says_who_decides_a_condition() {
    let (mut planner, _) = planner(SampleCounting::Native);
    let mut verdict = |mode, is_timed: bool| {
        end_conditions(&mut planner);
        let id = planner.begin_query(Target::AnySamplesPassed, BindingPoint::OCCLUSION);
        draw(&mut planner, triangles(1, 0..1));
        planner.end_query(id, BindingPoint::OCCLUSION);
        set_condition(&mut planner, id, mode);
        if is_timed {
            planner.recorder.plan.timestamp(false, false);
        }
        let verdict = route(&planner, triangles(1, 0..1)).unwrap().unwrap().verdict;
        draw(&mut planner, triangles(1, 0..1));
        format!("{verdict:?}").split(' ').next().unwrap().to_owned()
    };
    assert_eq!(verdict(ConditionalMode::NoWait, false), "Ignore");
    // The first piece of a pass has no previews.
    assert_eq!(verdict(ConditionalMode::Wait, false), "ByQuery");
    assert_eq!(verdict(ConditionalMode::Wait, false), "ByPreview");
    // The timestamp breaks the pass anyway.
    assert_eq!(verdict(ConditionalMode::Wait, true), "ByQuery");
}

/// Gives a planner a seeded series of calls, and returns all that it has recorded, and how many draws had a shortcut.
fn random_plan(seed: u64, takes_shortcuts: bool) -> (String, usize) {
    let counting = if seed.is_multiple_of(4) { SampleCounting::Emulated } else { SampleCounting::Native };
    let (mut planner, _) = planner(counting);
    let (mut state, mut ended, mut active, mut shortcuts) = (seed, Vec::new(), None, 0);
    let (mut input, mut counts) = (None, Vec::new());
    let mut below = |count: usize| {
        state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (state >> 33) as usize % count
    };
    for _ in 0..400 {
        match (below(20), active) {
            (0..4, None) => {
                let target = [Target::AnySamplesPassed, Target::SamplesPassed][below(2)];
                active = Some(planner.begin_query(target, BindingPoint::OCCLUSION));
            }
            (0..6, Some(id)) => {
                planner.end_query(id, BindingPoint::OCCLUSION);
                ended.push(id);
                active = None;
            }
            (6..9, _) if !ended.is_empty() => {
                let (query, mode) =
                    (ended[ended.len() - 1 - below(ended.len().min(2))], ConditionalMode::ALL[below(8)]);
                set_condition(&mut planner, query, mode);
            }
            (9..12, _) => end_conditions(&mut planner),
            (13, _) => match input.take() {
                Some((id, point)) => {
                    planner.end_query(id, point);
                    counts.push(id);
                }
                None => {
                    let target =
                        [Target::PrimitivesGenerated, Target::PrimitivesSubmitted, Target::VerticesSubmitted][below(3)];
                    let point = BindingPoint::of(target, 0);
                    input = Some((planner.begin_query(target, point), point));
                }
            },
            (12, _) if below(4) == 0 => _ = planner.recorder.plan.timestamp(false, below(2) == 0),
            _ => {
                let call = triangles([0, 1, 1, 1, 100, 6000][below(6)], [0..1, 0..1, 0..2, 1..2][below(4)].clone());
                if !takes_shortcuts {
                    planner.with_route(call, record::record).unwrap();
                } else if super::shortcuts::is_plain(&planner) && !call.is_empty() {
                    super::shortcuts::record_plain(&mut planner, call).unwrap();
                    shortcuts += 1;
                } else if super::shortcuts::try_record(&mut planner, call) {
                    shortcuts += 1;
                } else {
                    planner.with_route(call, record::record).unwrap();
                }
            }
        }
    }
    let measurements: Vec<_> = ended.iter().chain(&counts).map(|&id| planner.counting.measurement(id)).collect();
    (format!("{:?} {measurements:?} {:?}", planner.recorder.plan, planner.conditions), shortcuts)
}

#[test]
fn shortcuts_record_what_the_four_steps_would() {
    for seed in 0..40 {
        let ((quick, shortcuts), (full, _)) = (random_plan(seed, true), random_plan(seed, false));
        assert!(shortcuts > 0, "seed {seed} took no shortcut");
        assert!(quick == full, "seed {seed} records something else with shortcuts");
    }
}

#[test]
fn a_draw_that_cannot_be_skipped_keeps_its_atomic() {
    let (mut planner, _) = planner_with(SampleCounting::Emulated, |capabilities| {
        capabilities.findings.atomic_draws.set(crate::types::AtomicDraws::all()).unwrap();
        // No variant can have the attribute that tells a conditional draw its first instance.
        capabilities.limits.max_vertex_attributes = 0;
    });
    let id = planner.begin_query(Target::AnySamplesPassed, BindingPoint::OCCLUSION);
    draw(&mut planner, triangles(1, 0..1));
    planner.end_query(id, BindingPoint::OCCLUSION);
    planner.recorder.plan.break_pass(crate::plan::BreakCause::PlanEnded);
    planner.begin_query(Target::SamplesPassed, BindingPoint::OCCLUSION);
    set_condition(&mut planner, id, ConditionalMode::NoWait);
    assert!(draw(&mut planner, triangles(1, 1..2)).starts_with("skipped: Never, input: Nobody, samples: Atomic"));
}
