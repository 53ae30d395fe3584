//! Samples that are counted by a fragment atomic: which draws are, and that no draw is counted or drawn wrongly.

use wgpu::ColorWrites;

use crate::support::*;

fn open_counting(counting: SampleCounting) -> (Stage, Context) {
    let descriptor = ContextDescriptor::default().with_sample_counting(counting);
    open_device(optional_features(), Features::SHADER_EARLY_DEPTH_TEST, &descriptor)
}

const DISCARDING: &str = "@fragment fn shade(@builtin(position) at: vec4f) -> @location(0) vec4f {
    if u32(at.x) % 2 == 0 { discard; } return vec4f(1); }";

#[test]
fn lavapipe_passes_the_probe_unless_the_switch_is_on() {
    let report = |gl: Context| gl.capabilities().to_string();
    assert!(report(open_counting(SampleCounting::Emulated).1).contains("colored, masked, multisampled, discarding)"));
    let mut descriptor = ContextDescriptor::default().with_sample_counting(SampleCounting::Emulated);
    descriptor.workarounds.count_by_blending = true;
    assert!(!report(open_device(optional_features(), Features::empty(), &descriptor).1).contains("atomic"));
}

#[derive(Clone, Copy, Debug)]
struct Case {
    fragment: &'static str,
    write_mask: ColorWrites,
    writes_depth: bool,
    multisample: wgpu::MultisampleState,
}

impl Case {
    /// The counts of 40 overlapping rectangles, a count of all that is left to draw to, and the pass's breaks.
    fn run(self, counting: SampleCounting) -> (Vec<u64>, u64) {
        let (stage, mut gl) = open_counting(counting);
        let module = shader(&gl, &[VERTEX, self.fragment]);
        let targets = [Some(wgpu::ColorTargetState { write_mask: self.write_mask, ..COLOR_FORMAT.into() })];
        let pipeline = gl.create_render_pipeline(&wgpu::RenderPipelineDescriptor {
            depth_stencil: common::depth_test(CompareFunction::Less, self.writes_depth),
            multisample: self.multisample,
            ..descriptor(&module, &targets)
        });
        let mut pass = Framebuffer::new(&stage.device, [SIZE; 2], self.multisample.count).begin(&mut gl, Color::BLACK);
        pass.set_pipeline(&pipeline.unwrap());
        let areas =
            (0..40).map(|n| ([n, n / 2, 9, 7], 0.1 + (n * 7 % 11) as f32 / 20.0)).chain([([0, 0, SIZE, SIZE], 0.9)]);
        let queries: Vec<_> = areas
            .map(|(area, z)| measure(&mut pass, Target::SamplesPassed, |pass| stage.rect(pass, area, z)))
            .collect();
        drop(pass);
        (queries.into_iter().map(|query| gl.result(query).unwrap()).collect(), gl.counters().pass_breaks)
    }
}

#[test]
fn draws_take_the_atomic_only_where_it_is_exact() {
    let one = wgpu::MultisampleState::default();
    let four = wgpu::MultisampleState { count: 4, ..one };
    let opaque = Case { fragment: FRAGMENT, write_mask: ColorWrites::ALL, writes_depth: true, multisample: one };
    let masked = Case { write_mask: ColorWrites::empty(), ..opaque };
    let writing_depth =
        "@fragment fn shade(@builtin(position) at: vec4f) -> @builtin(frag_depth) f32 { return 1 - at.z; }";
    let writing_mask = "@fragment fn shade() -> @builtin(sample_mask) u32 { return 5; }";
    let translucent = "@fragment fn shade() -> @location(0) vec4f { return vec4f(0.5); }";
    for (case, is_atomic) in [
        (opaque, true),
        (masked, true),
        (Case { multisample: four, ..masked }, true),
        (Case { fragment: DISCARDING, writes_depth: false, ..opaque }, true),
        (Case { fragment: DISCARDING, ..opaque }, false),
        (Case { multisample: four, ..opaque }, false),
        (Case { fragment: DISCARDING, writes_depth: false, multisample: four, ..masked }, false),
        (Case { fragment: writing_depth, ..masked }, false),
        (Case { fragment: writing_mask, multisample: four, ..masked }, false),
        (Case { multisample: wgpu::MultisampleState { mask: 6, ..four }, ..masked }, false),
        (
            Case {
                fragment: translucent,
                multisample: wgpu::MultisampleState { alpha_to_coverage_enabled: true, ..four },
                ..masked
            },
            false,
        ),
    ] {
        let ((native, _), (emulated, breaks)) = (case.run(SampleCounting::Native), case.run(SampleCounting::Emulated));
        assert_eq!((emulated, breaks == 0), (native, is_atomic), "{case:?}");
    }
}

#[test]
fn a_shader_still_makes_its_stores_for_hidden_fragments() {
    let (stage, mut gl) = open_counting(SampleCounting::Emulated);
    let storing = pipeline(
        &gl,
        "@group(0) @binding(0) var<storage, read_write> runs: atomic<u32>;
        @fragment fn shade() -> @location(0) vec4f { atomicAdd(&runs, 1u); return vec4f(1); }",
    );
    let runs = stage.buffer(&[0u32], Usage::STORAGE | Usage::COPY_SRC);
    let mut pass = stage.begin(&mut gl);
    stage.rect(&mut pass, [0, 0, 2, 4], 0.25);
    pass.set_pipeline(&storing);
    pass.set_bind_group(0, &common::bind_buffers(&stage.device, &storing.get_bind_group_layout(0), &[&runs]), &[]);
    let query = measure(&mut pass, Target::SamplesPassed, |pass| stage.rect(pass, [0, 0, 4, 4], 0.5));
    drop(pass);
    assert_eq!((gl.result(query), stage.read::<u32>(&mut gl, &runs)), (Ok(8), vec![16]));
}

#[test]
fn counts_stay_apart_with_dynamic_offsets_and_with_bind_groups_of_their_own() {
    for (uses_offsets, queries, groups) in [(true, 50, 1..5), (false, 50, 50..55), (false, 5000, 5000..5005)] {
        let mut descriptor = ContextDescriptor::default().with_sample_counting(SampleCounting::Emulated);
        descriptor.disabled_workarounds.few_dynamic_offsets = uses_offsets;
        descriptor.workarounds.few_dynamic_offsets = !uses_offsets;
        let (stage, mut gl) = open_device(optional_features(), Features::empty(), &descriptor);
        let mut pass = stage.begin(&mut gl);
        let area = |index: u32| ([0, 0, 1 + index % 7, 1], 0.9 - index as f32 / 1e4);
        let count = |(area, depth)| measure(&mut pass, Target::SamplesPassed, |pass| stage.rect(pass, area, depth));
        let queries: Vec<_> = (0..queries).map(area).map(count).collect();
        drop(pass);
        assert!(queries.iter().zip(0..).all(|(&query, index)| gl.result(query) == Ok(1 + index % 7)));
        assert!(groups.contains(&gl.counters().bind_groups_created), "{}", gl.counters().bind_groups_created);
    }
}

#[test]
fn a_pass_with_no_depth_is_counted_even_if_it_is_covered_later() {
    let (stage, mut gl) = open_counting(SampleCounting::Emulated);
    let module = shader(&gl, &[VERTEX, FRAGMENT]);
    let flat =
        gl.create_render_pipeline(&wgpu::RenderPipelineDescriptor { depth_stencil: None, ..descriptor(&module, RGBA) });
    let color_attachments = &[color_attachment(&stage.framebuffer.color)];
    let mut pass = gl.begin_render_pass(&wgpu::RenderPassDescriptor { color_attachments, ..Default::default() });
    pass.set_pipeline(&flat.unwrap());
    let query = measure(&mut pass, Target::SamplesPassed, |pass| stage.rect(pass, [0, 0, 4, 4], 0.5));
    stage.rect(&mut pass, [0, 0, 200, 200], 0.5);
    assert_eq!(pass.result(query), Ok(16));
}

#[test]
fn one_query_adds_atomic_and_tallied_draws_and_they_share_a_pass() {
    for is_indirect in [false, true] {
        let (stage, mut gl) = open_counting(SampleCounting::Emulated);
        let cutout = gl.create_render_pipeline(&descriptor(&shader(&gl, &[VERTEX, DISCARDING]), RGBA)).unwrap();
        let arguments = stage.buffer(&[6u32, 1, 0, 0], Usage::INDIRECT);
        let mut pass = stage.begin(&mut gl);
        let query = measure(&mut pass, Target::SamplesPassed, |pass| {
            for row in 0..20 {
                pass.set_pipeline([&stage.pipeline, &cutout][row as usize % 2]);
                stage.bind_rect(pass, [0, row, 10, 1], 0.5);
                if is_indirect { pass.draw_indirect(&arguments, 0) } else { pass.draw(0..6, 0..1) }.unwrap();
            }
        });
        drop(pass);
        assert_eq!((gl.result(query), gl.counters().pass_breaks), (Ok(10 * 10 + 10 * 5), 1));
    }
}

#[test]
fn the_draws_of_a_query_share_their_scratch_memory() {
    let (stage, mut gl) = open_counting(SampleCounting::Emulated);
    let mut pass = stage.begin(&mut gl);
    stage.bind_rect(&mut pass, [99, 0, 1, 1], 0.5);
    measure(&mut pass, Target::SamplesPassed, |pass| (0..132_000).for_each(|_| pass.draw(0..3, 0..1).unwrap()));
    drop(pass);
    drop(gl.finish());
    assert_eq!(gl.counters().pass_breaks, 0);
}

#[test]
fn the_callers_bind_group_comes_back_where_the_atomic_count_was() {
    let (stage, mut gl) = open_counting(SampleCounting::Emulated);
    let tinted = pipeline(
        &gl,
        "@group(0) @binding(0) var<uniform> tint: vec4f;
        @fragment fn shade() -> @location(0) vec4f { return tint; }",
    );
    let tint = stage.buffer(&[1f32, 0.0, 0.0, 1.0], Usage::UNIFORM);
    let mut pass = stage.begin(&mut gl);
    let query = measure(&mut pass, Target::SamplesPassed, |pass| {
        stage.rect(pass, [0, 0, 1, 1], 0.5);
        pass.set_bind_group(0, &common::bind_buffers(&stage.device, &tinted.get_bind_group_layout(0), &[&tint]), &[]);
        for (row, pipeline) in (1..).zip([&stage.pipeline, &tinted, &stage.pipeline, &tinted]) {
            pass.set_pipeline(pipeline);
            stage.rect(pass, [0, row, 2, 1], 0.5);
        }
    });
    drop(pass);
    let image = stage.image(&mut gl);
    assert_eq!((gl.result(query), image.at(0, 3), image.at(0, 4)), (Ok(9), WHITE, [255, 0, 0, 255]));
}

#[test]
fn an_indirect_draw_of_any_depth_is_exact_into_targets_that_leave_no_room() {
    let (stage, mut gl) = open_counting(SampleCounting::Emulated);
    let fragment =
        "struct Out { @location(0) a: vec4f, @location(1) b: vec4f, @location(2) c: vec4f, @location(3) d: vec4f }
        @fragment fn shade() -> Out { return Out(); }";
    let (module, targets) = (shader(&gl, &[VERTEX, fragment]), [RGBA; 4].concat());
    let depth_stencil = common::depth_test(CompareFunction::LessEqual, true);
    let pipeline =
        gl.create_render_pipeline(&wgpu::RenderPipelineDescriptor { depth_stencil, ..descriptor(&module, &targets) });
    let [depth, colors @ ..] = [DEPTH_FORMAT, COLOR_FORMAT, COLOR_FORMAT, COLOR_FORMAT, COLOR_FORMAT].map(|format| {
        let descriptor = common::texture_descriptor(format, [SIZE; 2], wgpu::TextureUsages::RENDER_ATTACHMENT);
        stage.device.create_texture(&descriptor).create_view(&Default::default())
    });
    let mut pass = gl.begin_render_pass(&wgpu::RenderPassDescriptor {
        color_attachments: &colors.each_ref().map(color_attachment),
        depth_stencil_attachment: depth_attachment(&depth),
        ..Default::default()
    });
    pass.set_pipeline(&pipeline.unwrap());
    stage.bind_rect(&mut pass, [0, 0, 3, 1], 0.5);
    let arguments = stage.buffer(&[6u32, 30_000, 0, 0], Usage::INDIRECT);
    let query = measure(&mut pass, Target::SamplesPassed, |pass| pass.draw_indirect(&arguments, 0).unwrap());
    drop(pass);
    assert_eq!((gl.result(query), gl.counters().pass_breaks), (Ok(90_000), 0));
}

#[test]
fn a_pipeline_with_no_bind_group_or_no_storage_buffer_to_spare_takes_the_tally() {
    let (stage, mut gl) = open_counting(SampleCounting::Emulated);
    let buffer = stage.buffer(&[0.25f32; 4], Usage::STORAGE);
    let storage_limit = stage.device.limits().max_storage_buffers_per_shader_stage;
    for (groups, bindings) in [(4, 1), (1, storage_limit)] {
        let places = || (0..groups).flat_map(|group| (0..bindings).map(move |binding| (group, binding)));
        let declared: String =
            places().map(|(g, b)| format!("@group({g}) @binding({b}) var<storage> v{g}_{b}: vec4f;")).collect();
        let sum: String = places().map(|(g, b)| format!("+ v{g}_{b}")).collect();
        let full = pipeline(
            &gl,
            &format!("{declared} @fragment fn shade() -> @location(0) vec4f {{ return vec4f() {sum}; }}"),
        );
        let mut pass = stage.begin(&mut gl);
        pass.set_pipeline(&full);
        for index in 0..groups {
            let buffers = vec![&buffer; bindings as usize];
            pass.set_bind_group(
                index,
                &common::bind_buffers(&stage.device, &full.get_bind_group_layout(index), &buffers),
                &[],
            );
        }
        let query = measure(&mut pass, Target::SamplesPassed, |pass| stage.rect(pass, [0, 0, 3, 2], 0.5));
        drop(pass);
        assert_eq!((gl.result(query), stage.image(&mut gl).at(0, 0)), (Ok(6), WHITE));
    }
}

#[test]
fn a_masked_multisampled_draw_takes_the_atomic_despite_dual_source_blending() {
    let counting = ContextDescriptor::default().with_sample_counting(SampleCounting::Emulated);
    let (stage, mut gl) = open_device(optional_features(), Features::DUAL_SOURCE_BLENDING, &counting);
    let fragment = "struct Out { @location(0) @blend_src(0) a: vec4f, @location(0) @blend_src(1) b: vec4f }
        @fragment fn shade() -> Out { return Out(); }";
    let module = shader(&gl, &["enable dual_source_blending;", VERTEX, fragment]);
    let color = wgpu::BlendComponent { src_factor: wgpu::BlendFactor::Src1, ..wgpu::BlendComponent::REPLACE };
    let blend = Some(wgpu::BlendState { color, alpha: color });
    let targets = [Some(wgpu::ColorTargetState { format: COLOR_FORMAT, blend, write_mask: ColorWrites::empty() })];
    let multisample = wgpu::MultisampleState { count: 4, ..Default::default() };
    let pipeline =
        gl.create_render_pipeline(&wgpu::RenderPipelineDescriptor { multisample, ..descriptor(&module, &targets) });
    let mut pass = Framebuffer::new(&stage.device, [SIZE; 2], 4).begin(&mut gl, Color::BLACK);
    pass.set_pipeline(&pipeline.unwrap());
    let query = measure(&mut pass, Target::SamplesPassed, |pass| stage.rect(pass, [0, 0, 2, 2], 0.5));
    drop(pass);
    // The caller's pass and the kernel that collects, with no shadow.
    assert_eq!((gl.result(query), gl.counters().passes), (Ok(16), 2));
}
