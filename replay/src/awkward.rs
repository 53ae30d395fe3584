//! Counts draws whose shaders and layouts a browser accepts, but might refuse once the library has rewritten them.

use wgpu::naga::ShaderStage;
use wgpu_gl_query::{Context, Error, Target};

use crate::setup::Gpu;

const FORMAT: wgpu::TextureFormat = wgpu::TextureFormat::Rgba8Unorm;

/// Each type's awkward values.
const FLOATS: &[&str] = &["0f", "-1f", "2f", "1e-45f", "0x1.fffffep127f", "-0x1.fffffep127f"];
const INTEGERS: &[&str] = &["0i", "-1i", "33i", "2147483647i", "i32(-2147483648)"];
const NATURALS: &[&str] = &["0u", "1u", "31u", "32u", "0x7f800000u", "0xffffffffu"];

/// Operations on `a` and `b`, and on the `f32` `x`, which is known only at run time.
const ON_FLOATS: &[&str] = &[
    "a + b",
    "a - b",
    "a * b",
    "a / b",
    "a % b",
    "pow(a, b)",
    "atan2(a, b)",
    "fma(a, b, a)",
    "mix(a, b, a)",
    "smoothstep(a, b, x)",
    "clamp(x, a, b)",
    "sqrt(a)",
    "inverseSqrt(a)",
    "log(a)",
    "log2(a)",
    "exp(a)",
    "exp2(a)",
    "acos(a)",
    "asin(a)",
    "acosh(a)",
    "atanh(a)",
    "sinh(a)",
    "cosh(a)",
    "degrees(a)",
    "quantizeToF16(a)",
    "ldexp(a, 100 + i32(b))",
    "length(vec2(a, b))",
    "normalize(vec2(a, b)).x",
    "dot(vec2(a), vec2(b))",
    "determinant(mat2x2(a, b, a, a))",
    "(mat2x2(a, b, a, b) * vec2(a)).x",
    "pack2x16float(vec2(a, b))",
    "i32(a)",
    "u32(a)",
];
const ON_WHOLE_NUMBERS: &[&str] = &[
    "a + b",
    "a - b",
    "a * b",
    "a / b",
    "a % b",
    "a << u32(b)",
    "a >> u32(b)",
    "i32(x) / i32(a)",
    "u32(x) % u32(a)",
    "u32(x) << u32(a)",
    "clamp(i32(x), i32(a), i32(b))",
    "extractBits(u32(x), u32(a), u32(b))",
    "insertBits(u32(x), 1u, u32(a), u32(b))",
    "ldexp(x, i32(a))",
    "bitcast<f32>(a)",
    "unpack2x16float(u32(a)).y",
    "dot(vec2(a), vec2(b))",
    "abs(a)",
    "vec4(x)[a + b]",
];

/// One fragment shader to count.
struct Case {
    name: String,
    source: wgpu::ShaderSource<'static>,
    entry_point: &'static str,
}

impl Case {
    /// A shader that returns `x`, after `body` has changed it.
    fn of(name: &str, declarations: &str, body: &str) -> Self {
        let source = format!(
            "{declarations} @fragment fn main(@builtin(position) at: vec4f) -> @location(0) vec4f {{
                var x = at.x; {body} return vec4f(x);
            }}"
        );
        Self { name: name.to_owned(), source: wgpu::ShaderSource::Wgsl(source.into()), entry_point: "main" }
    }
}

/// Each operation on each pair of values, which come from `let`s.
fn operations_on(values: &[&str], operations: &[&str]) -> String {
    let pairs = values.iter().flat_map(|a| values.iter().map(move |b| (a, b)));
    let all: String = operations.iter().map(|operation| format!("x += f32({operation});")).collect();
    pairs.map(|(a, b)| format!("{{ let a = {a}; let b = {b}; {all} }}\n")).collect()
}

fn cases() -> Vec<Case> {
    let written = ["largest_float", "infinity", "sign_bit", "sharp_edge", "past_the_end"].map(|entry_point| {
        let source = wgpu::ShaderSource::Wgsl(include_str!("../shaders/awkward/constants.wgsl").into());
        Case { name: entry_point.to_owned(), source, entry_point }
    });
    let shader = include_str!("../shaders/awkward/infinity.frag").into();
    let source = wgpu::ShaderSource::Glsl { shader, stage: ShaderStage::Fragment, defines: &[] };
    let mut cases = Vec::from(written);
    cases.push(Case { name: "GLSL's infinity".to_owned(), source, entry_point: "main" });

    for (values, operations) in [(FLOATS, ON_FLOATS), (INTEGERS, ON_WHOLE_NUMBERS), (NATURALS, ON_WHOLE_NUMBERS)] {
        for some in operations.chunks(7) {
            let (name, body) = (format!("{some:?} of {values:?}"), operations_on(values, some));
            cases.push(Case::of(&name, "", &body));
            // naga folds constants once more when it gives overrides their values.
            cases.push(Case::of(&format!("{name}, with an override"), "override k = 1f;", &format!("x *= k; {body}")));
        }
    }
    let chain = |link: &str| (0..100).map(|k| format!("if at.y == {k} {{ {link} }} else ")).collect::<String>();
    cases.extend([
        Case::of("an override of 0", "override k = 0i;", "let zero = k; x = f32(i32(x) / zero);"),
        Case::of("a long sum", "", &format!("x = x{};", " + at.y".repeat(200))),
        Case::of("a long chain", "", &format!("{} {{ x = 2; }}", chain("x += 1;"))),
        Case::of(
            "a long chain that returns",
            &format!("fn pick(at: vec4f) -> f32 {{ {} {{ return 2; }} }}", chain("return at.x;")),
            "x = pick(at);",
        ),
    ]);
    cases
}

/// What every case draws with.
struct Scene {
    /// It has as many uniform buffers as a fragment stage may, though no fragment shader uses one.
    full_layout: wgpu::PipelineLayout,
    group: wgpu::BindGroup,
    target: wgpu::TextureView,
}

impl Scene {
    fn new(device: &wgpu::Device) -> Self {
        let bindings = 0..device.limits().max_uniform_buffers_per_shader_stage;
        let ty = wgpu::BindingType::Buffer {
            ty: wgpu::BufferBindingType::Uniform,
            has_dynamic_offset: false,
            min_binding_size: None,
        };
        let visibility = wgpu::ShaderStages::VERTEX_FRAGMENT;
        let entries: Vec<_> = bindings
            .clone()
            .map(|binding| wgpu::BindGroupLayoutEntry { binding, visibility, ty, count: None })
            .collect();
        let layout =
            device.create_bind_group_layout(&wgpu::BindGroupLayoutDescriptor { label: None, entries: &entries });
        let usage = wgpu::BufferUsages::UNIFORM;
        let zeros =
            device.create_buffer(&wgpu::BufferDescriptor { label: None, size: 16, usage, mapped_at_creation: false });
        let entries: Vec<_> =
            bindings.map(|binding| wgpu::BindGroupEntry { binding, resource: zeros.as_entire_binding() }).collect();
        let target = device.create_texture(&wgpu::TextureDescriptor {
            label: None,
            size: wgpu::Extent3d { width: 1024, height: 1024, depth_or_array_layers: 1 },
            mip_level_count: 1,
            sample_count: 1,
            dimension: wgpu::TextureDimension::D2,
            format: FORMAT,
            usage: wgpu::TextureUsages::RENDER_ATTACHMENT,
            view_formats: &[],
            #[cfg(not(wgpu_30))]
            texture_binding_view_dimension: None,
        });
        let bind_group_layouts = &[Some(&layout)];
        Self {
            full_layout: device
                .create_pipeline_layout(&wgpu::PipelineLayoutDescriptor { bind_group_layouts, ..Default::default() }),
            group: device.create_bind_group(&wgpu::BindGroupDescriptor {
                label: None,
                layout: &layout,
                entries: &entries,
            }),
            target: target.create_view(&wgpu::TextureViewDescriptor::default()),
        }
    }

    async fn count(&self, gl: &mut Context, Case { source, entry_point, .. }: Case) -> Result<u64, Error> {
        let corner = gl.create_shader_module(wgpu::include_wgsl!("../shaders/awkward/corner.wgsl"))?;
        let module = gl.create_shader_module(wgpu::ShaderModuleDescriptor { label: None, source })?;
        let options = wgpu::PipelineCompilationOptions::default;
        let pipeline = gl.create_render_pipeline(&wgpu::RenderPipelineDescriptor {
            label: None,
            layout: Some(&self.full_layout),
            vertex: wgpu::VertexState {
                module: &corner,
                entry_point: None,
                compilation_options: options(),
                buffers: &[],
            },
            primitive: wgpu::PrimitiveState { topology: wgpu::PrimitiveTopology::TriangleStrip, ..Default::default() },
            depth_stencil: None,
            multisample: wgpu::MultisampleState::default(),
            fragment: Some(wgpu::FragmentState {
                module: &module,
                entry_point: Some(entry_point),
                compilation_options: options(),
                targets: &[Some(FORMAT.into())],
            }),
            multiview_mask: None,
            cache: None,
        })?;
        // The browser has then said what it thinks of the pipeline's layouts.
        gl.wait_idle_async().await?;
        let query = gl.gen_query()?;
        let (view, ops) = (&self.target, wgpu::Operations::default());
        let color_attachments =
            &[Some(wgpu::RenderPassColorAttachment { view, depth_slice: None, resolve_target: None, ops })];
        let mut pass = gl.begin_render_pass(&wgpu::RenderPassDescriptor { color_attachments, ..Default::default() });
        pass.set_pipeline(&pipeline);
        pass.set_bind_group(0, &self.group, &[]);
        pass.begin_query(Target::SamplesPassed, query)?;
        pass.draw(0..4, 0..1)?;
        pass.end_query(Target::SamplesPassed)?;
        drop(pass);
        gl.result_async(query).await
    }
}

/// Returns what went wrong.
pub async fn run(gpu: &Gpu) -> Result<Vec<String>, Error> {
    let (mut gl, scene, mut problems) = (gpu.context(Default::default())?, Scene::new(&gpu.device), Vec::new());
    for case in cases() {
        let (name, count) = (case.name.clone(), scene.count(&mut gl, case).await);
        if count != Ok(16) {
            problems.push(format!("{name}: expected 16 samples, got {count:?}"));
            // A refused draw has left its query active.
            _ = gl.end_query(Target::SamplesPassed);
        }
        problems.extend(gpu.take_errors().into_iter().map(|error| format!("{name}: {error}")));
    }
    Ok(problems)
}
