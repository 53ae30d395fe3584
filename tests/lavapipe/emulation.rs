//! Emulated counts must equal native ones, and leave the image as it is.

use wgpu::TextureFormat;

use crate::support::common::city::{Camera, SKY};
use crate::support::common::culled_city::CulledCity;
use crate::support::*;

/// Native counting, then emulation by atomics where they are exact, then in an `f32`, then in an `f16`.
fn setups(required: Features) -> [(Stage, Context); 4] {
    [
        (SampleCounting::Native, Features::empty()),
        (SampleCounting::Emulated, Features::SHADER_EARLY_DEPTH_TEST),
        (SampleCounting::Emulated, Features::FLOAT32_BLENDABLE),
        (SampleCounting::Emulated, Features::empty()),
    ]
    .map(|(counting, float)| {
        open_device(Features::empty(), required | float, &ContextDescriptor::default().with_sample_counting(counting))
    })
}

fn resolved(stage: &Stage, gl: &mut Context, view: &wgpu::TextureView) -> Image {
    let texture = view.texture();
    if texture.sample_count() == 1 {
        return Image::read(gl, &stage.device, view).unwrap();
    }
    let target = common::attachment(&stage.device, texture.format(), [texture.width(), texture.height()], 1);
    let ops = wgpu::Operations { load: wgpu::LoadOp::Load, store: wgpu::StoreOp::Store };
    let color_attachments =
        &[Some(wgpu::RenderPassColorAttachment { view, depth_slice: None, resolve_target: Some(&target), ops })];
    gl.begin_render_pass(&wgpu::RenderPassDescriptor { color_attachments, ..Default::default() });
    Image::read(gl, &stage.device, &target).unwrap()
}

#[test]
fn the_city_counts_the_same() {
    for samples in [1, 4] {
        let [native, others @ ..] = setups(Features::empty()).map(|(stage, mut gl)| {
            let (mut scene, size) = (CulledCity::new(&gl, COLOR_FORMAT, samples).unwrap(), [333, 187]);
            let viewpoint = scene.city.look(&stage.queue, Camera::at(3.0), size);
            let framebuffer = Framebuffer::new(&stage.device, size, samples);
            scene.draw(&mut framebuffer.begin(&mut gl, SKY), viewpoint).unwrap();
            let image = resolved(&stage, &mut gl, &framebuffer.color);
            let report = scene.next_report().unwrap().unwrap();
            (report.samples, report.primitives, image)
        });
        assert!(native.0 > 333 * 187 / 2 * u64::from(samples));
        others.iter().for_each(|other| assert!(*other == native, "{} samples, not {}", other.0, native.0));
    }
}

/// Intersecting triangles in perspective, and a varying that is not linear on the screen.
const SOUP: &str = "struct In { @builtin(position) at: vec4f, @location(0) uv: vec2f }
    @vertex fn place(@location(0) at: vec3f) -> In { return In(vec4f(at.xy, at.z * at.z, at.z + 0.3), at.xy); }";

#[derive(Clone, Default)]
struct Case {
    fragment: Option<wgpu::ShaderSource<'static>>,
    entry_point: Option<&'static str>,
    constants: &'static [(&'static str, f64)],
    targets: Vec<Option<wgpu::ColorTargetState>>,
    multisample: wgpu::MultisampleState,
    features: Features,
}

fn wgsl(text: &str) -> Case {
    let (directives, body) = text.split_at(if text.starts_with("enable") { text.find(';').unwrap() + 1 } else { 0 });
    Case {
        fragment: Some(wgpu::ShaderSource::Wgsl([directives, SOUP, body].concat().into())),
        targets: RGBA.to_vec(),
        ..Case::default()
    }
}

impl Case {
    fn multisampled(self, alpha_to_coverage_enabled: bool) -> Self {
        Self { multisample: wgpu::MultisampleState { count: 4, mask: 0b1101, alpha_to_coverage_enabled }, ..self }
    }

    /// The counts of a small draw and a large one, with an uncounted draw between, and the images.
    fn run(&self, stage: &Stage, gl: &mut Context) -> ([u64; 2], Vec<Image>) {
        let vertex = shader(gl, &[SOUP]);
        let fragment = self
            .fragment
            .clone()
            .map(|source| gl.create_shader_module(wgpu::ShaderModuleDescriptor { label: None, source }).unwrap());
        let compilation_options = wgpu::PipelineCompilationOptions { constants: self.constants, ..Default::default() };
        let fragment = fragment.as_ref().map(|module| wgpu::FragmentState {
            module,
            entry_point: self.entry_point,
            compilation_options,
            targets: &self.targets,
        });
        let pipeline = gl
            .create_render_pipeline(&wgpu::RenderPipelineDescriptor {
                fragment,
                multisample: self.multisample,
                ..descriptor(&vertex, &[])
            })
            .unwrap();
        let attachment = |format| common::attachment(&stage.device, format, [61, 47], self.multisample.count);
        let views: Vec<_> =
            self.targets.iter().map(|target| target.as_ref().map(|target| attachment(target.format))).collect();
        let random = |seed: u32| {
            (seed.wrapping_mul(2_654_435_761).rotate_left(13).wrapping_mul(0x85EB_CA6B) >> 8) as f32 / 16_777_216.0
        };
        let vertices: Vec<_> = (0..900)
            .map(|n| {
                [
                    2.0 * random(3 * n) - 1.0,
                    2.0 * random(3 * n + 1) - 1.0,
                    0.9 - 0.0007 * n as f32 + 0.2 * random(3 * n + 2),
                ]
            })
            .collect();

        let mut pass = gl.begin_render_pass(&wgpu::RenderPassDescriptor {
            color_attachments: &views.iter().map(|view| color_attachment(view.as_ref()?)).collect::<Vec<_>>(),
            depth_stencil_attachment: depth_attachment(&attachment(DEPTH_FORMAT)),
            ..Default::default()
        });
        pass.set_pipeline(&pipeline);
        pass.set_vertex_buffer(0, stage.buffer(&vertices, Usage::VERTEX).slice(..));
        let small = measure(&mut pass, Target::SamplesPassed, |pass| pass.draw(0..30, 0..1).unwrap());
        pass.draw(30..60, 0..1).unwrap();
        let large = measure(&mut pass, Target::SamplesPassed, |pass| pass.draw(60..900, 0..1).unwrap());
        drop(pass);
        (
            [small, large].map(|query| gl.result(query).unwrap()),
            views.iter().flatten().map(|view| resolved(stage, gl, view)).collect(),
        )
    }

    #[track_caller]
    fn check(self) {
        let [native, others @ ..] = setups(self.features).map(|(stage, mut gl)| self.run(&stage, &mut gl));
        assert!(native.0.iter().all(|&count| count > 100), "{:?}", native.0);
        for other in others {
            assert_eq!(other.0, native.0);
            assert!(other.1 == native.1, "the image differs");
        }
    }
}

const HOLES: &str = "fn is_hole(uv: vec2f) -> bool { return fract(uv.x * 5) < 0.3; }
    fn punch(uv: vec2f) { if is_hole(uv) { discard; } }
    @fragment fn shade(in: In) -> @location(0) vec4f { if in.uv.y > 0.5 { return vec4f(1); } punch(in.uv); return vec4f(abs(in.uv), dpdx(in.uv.x), 1); }";
const ALPHA: &str = "@fragment fn shade(in: In) -> @location(0) vec4f { return vec4f(1, 0, 1, abs(in.uv.x) + 0.2); }";

#[test]
fn discard_in_a_helper_and_early_returns() {
    wgsl(HOLES).check();
    wgsl(HOLES).multisampled(false).check();
}

#[test]
fn written_depth_and_sample_mask() {
    let case = wgsl(
        "struct Out { @builtin(sample_mask) mask: u32, @location(0) color: vec4f, @builtin(frag_depth) depth: f32 }
        @fragment fn shade(in: In) -> Out { return Out(u32(in.at.x) % 16u, vec4f(in.uv, 0, 1), in.at.z * (1 - 0.1 * in.uv.x)); }",
    );
    case.multisampled(false).check();
}

#[test]
fn alpha_to_coverage() {
    wgsl(ALPHA).multisampled(true).check();
}

#[test]
fn alpha_to_coverage_with_no_first_target() {
    Case { targets: Vec::new(), ..wgsl(ALPHA) }.multisampled(true).check();
}

#[test]
fn no_fragment_stage_and_no_output() {
    Case::default().check();
    Case::default().multisampled(false).check();
    Case { targets: Vec::new(), ..wgsl("@fragment fn shade(in: In) { if in.uv.x > 0.2 { discard; } }") }.check();
    Case {
        targets: Vec::new(),
        ..wgsl("@fragment fn shade(in: In) -> @builtin(frag_depth) f32 { return 1 - in.at.z; }")
    }
    .check();
    // An output with no target lies where the tally goes.
    Case { targets: Vec::new(), ..wgsl(HOLES) }.check();
}

#[test]
fn gaps_integer_targets_and_masks() {
    let masked = wgpu::ColorTargetState { write_mask: wgpu::ColorWrites::empty(), ..COLOR_FORMAT.into() };
    let case = wgsl(
        "struct Out { @location(1) id: u32, @location(3) pair: vec2i } @fragment fn shade(in: In) -> Out { return Out(u32(in.at.x), vec2i(in.uv * 99)); }",
    );
    Case {
        targets: vec![Some(masked), Some(TextureFormat::R32Uint.into()), None, Some(TextureFormat::Rg16Sint.into())],
        ..case
    }
    .check();
}

#[test]
fn several_entry_points_and_overrides() {
    let case = wgsl(
        "@id(7) override cut: f32; override twice = 2 * cut; override unused: u32;
        @fragment fn other() -> @location(0) vec4f { return vec4f(f32(unused)); }
        @fragment fn rewritten(in: In) -> @location(0) vec4f { if in.uv.x > twice { discard; } return vec4f(cut); }",
    );
    Case { entry_point: Some("rewritten"), constants: &[("7", 0.2)], ..case }.check();
}

#[test]
fn enable_directives() {
    let case = wgsl(
        "enable f16; @fragment fn shade(in: In) -> @location(0) vec4f { if f16(in.uv.x) > 0.3h { discard; } return vec4f(1); }",
    );
    Case { features: Features::SHADER_F16, ..case }.check();
}

#[test]
fn modules_from_glsl_and_spirv() {
    let text = "#version 450
        layout(location = 0) in vec2 uv; layout(location = 0) out vec4 color;
        void main() { color = vec4(uv, 0, 1); if (uv.y > 0.4) return; if (uv.x > 0.1) discard; }";
    let module = naga::front::glsl::Frontend::default().parse(&naga::ShaderStage::Fragment.into(), text).unwrap();
    let info = naga::valid::Validator::new(Default::default(), Default::default()).validate(&module).unwrap();
    let words = naga::back::spv::write_vec(&module, &info, &Default::default(), None).unwrap();
    let sources = [
        wgpu::ShaderSource::Naga(std::borrow::Cow::Owned(
            naga::front::spv::parse_u8_slice(bytemuck::cast_slice(&words), &Default::default()).unwrap(),
        )),
        wgpu::ShaderSource::Naga(std::borrow::Cow::Owned(module)),
        #[cfg(feature = "spirv")]
        wgpu::ShaderSource::SpirV(words.into()),
        #[cfg(feature = "glsl")]
        wgpu::ShaderSource::Glsl { shader: text.into(), stage: naga::ShaderStage::Fragment, defines: &[] },
    ];
    sources
        .into_iter()
        .for_each(|source| Case { fragment: Some(source), targets: RGBA.to_vec(), ..Case::default() }.check());
}

#[test]
fn dual_source_blending() {
    let case = wgsl(
        "enable dual_source_blending; struct Out { @location(0) @blend_src(0) color: vec4f, @location(0) @blend_src(1) weight: vec4f }
        @fragment fn shade(in: In) -> Out { if in.uv.x > 0.6 { discard; } return Out(vec4f(0.5, 0, 0, abs(in.uv.y) + 0.3), vec4f(0.5)); }",
    );
    let mix = wgpu::BlendComponent { dst_factor: wgpu::BlendFactor::Src1, ..wgpu::BlendComponent::REPLACE };
    let targets = vec![Some(wgpu::ColorTargetState {
        blend: Some(wgpu::BlendState { color: mix, alpha: mix }),
        ..COLOR_FORMAT.into()
    })];
    let case = Case { targets, features: Features::DUAL_SOURCE_BLENDING, ..case };
    case.clone().check();
    case.multisampled(true).check();
}

#[test]
fn no_attachment_to_spare() {
    let masked = |format: TextureFormat| {
        Some(wgpu::ColorTargetState { write_mask: wgpu::ColorWrites::empty(), ..format.into() })
    };
    let with = |case: Case, extra: Vec<_>| Case { targets: [RGBA, &extra].concat(), ..case };
    let four_bytes = vec![masked(TextureFormat::Rg16Float); 6];
    with(wgsl(HOLES), four_bytes).check();
    with(wgsl(ALPHA), vec![masked(COLOR_FORMAT); 3]).multisampled(true).check();
    // There is room for a tally of one channel, and none for a packed one.
    with(wgsl(HOLES), vec![masked(TextureFormat::Rg16Float); 5]).check();
}

#[test]
fn the_blend_constant_stays_the_callers() {
    let scale = wgpu::BlendComponent { src_factor: wgpu::BlendFactor::Constant, ..wgpu::BlendComponent::REPLACE };
    let targets = [Some(wgpu::ColorTargetState {
        blend: Some(wgpu::BlendState { color: scale, alpha: scale }),
        ..COLOR_FORMAT.into()
    })];
    for (stage, mut gl) in setups(Features::empty()) {
        let scaled = gl.create_render_pipeline(&descriptor(&shader(&gl, &[VERTEX, FRAGMENT]), &targets)).unwrap();
        let mut pass = stage.begin(&mut gl);
        pass.set_blend_constant(Color::RED);
        let query = measure(&mut pass, Target::SamplesPassed, |pass| stage.rect(pass, [0, 0, 2, 2], 0.5));
        pass.set_pipeline(&scaled);
        stage.rect(&mut pass, [4, 0, 2, 2], 0.5);
        let second = measure(&mut pass, Target::SamplesPassed, |pass| stage.rect(pass, [8, 0, 3, 2], 0.5));
        drop(pass);
        let image = stage.image(&mut gl);
        assert_eq!(
            (gl.result(query), gl.result(second), [image.at(5, 1), image.at(9, 1)]),
            (Ok(4), Ok(6), [[255, 0, 0, 255]; 2])
        );
    }
}

#[test]
fn the_edges_of_a_wireframe_triangle_each_count_where_they_overlap() {
    // The two long edges of this sliver cover the same ten pixels.
    let sliver = [[0.25, 0.4, 0.5], [10.25, 0.5, 0.5], [0.25, 0.6, 0.5f32]];
    let counts = setups(Features::POLYGON_MODE_LINE).map(|(stage, mut gl)| {
        let module = shader(&gl, &[VERTEX, FRAGMENT]);
        let mut wireframe = descriptor(&module, RGBA);
        wireframe.primitive.polygon_mode = wgpu::PolygonMode::Line;
        wireframe.depth_stencil = common::depth_test(CompareFunction::Less, false);
        let mut pass = stage.begin(&mut gl);
        pass.set_pipeline(&pass.create_render_pipeline(&wireframe).unwrap());
        pass.set_vertex_buffer(0, stage.buffer(&sliver, Usage::VERTEX).slice(..));
        let queries =
            [(); 3].map(|()| measure(&mut pass, Target::SamplesPassed, |pass| pass.draw(0..3, 0..1).unwrap()));
        queries.map(|query| pass.result(query).unwrap())
    });
    let native = counts[0][0];
    assert!(native > 11 && counts == [[native; 3]; 4], "{counts:?}");
}

#[test]
fn draws_that_need_a_shadow_take_turns_with_draws_that_do_not() {
    let fragment = "struct Two { @location(0) @blend_src(0) color: vec4f, @location(0) @blend_src(1) weight: vec4f }
        @fragment fn shade() -> Two { return Two(vec4f(1), vec4f(0.5)); }";
    let mix = wgpu::BlendComponent { dst_factor: wgpu::BlendFactor::Src1, ..wgpu::BlendComponent::REPLACE };
    let blend = Some(wgpu::BlendState { color: mix, alpha: mix });
    let targets = [Some(wgpu::ColorTargetState { blend, ..COLOR_FORMAT.into() })];
    for (stage, mut gl) in setups(Features::DUAL_SOURCE_BLENDING) {
        let module = shader(&gl, &["enable dual_source_blending;", VERTEX, fragment]);
        let (plain, dual) = (&stage.pipeline, &gl.create_render_pipeline(&descriptor(&module, &targets)).unwrap());
        // The target is so large that tiles are marked. Each draw is nearer than the last.
        let mut pass = Framebuffer::new(&stage.device, [4 * SIZE; 2], 1).begin(&mut gl, Color::TRANSPARENT);
        let mut z = 1.0;
        let mut draw = |pass: &mut RenderPass<'_>, pipeline| {
            z -= 0.1;
            pass.set_pipeline(pipeline);
            stage.rect(pass, [0, 0, 1, 1], z);
        };
        let turns = [(plain, None), (dual, None), (plain, Some(dual)), (dual, Some(plain))];
        let queries = turns.map(|(counted, uncounted)| {
            let query = measure(&mut pass, Target::SamplesPassed, |pass| draw(pass, counted));
            uncounted.into_iter().for_each(|pipeline| draw(&mut pass, pipeline));
            query
        });
        assert_eq!(queries.map(|query| pass.result(query).unwrap()), [16; 4]);
    }
}
