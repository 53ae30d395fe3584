//! Captured shaders must compute what the vertex stage does, whatever their language and layout.

use crate::feedback::{capture, output};
use crate::support::*;

const POSITION: &[FeedbackBufferLayout<'static>] = &[FeedbackBufferLayout { stream: 0, outputs: &[Output::Position] }];

pub fn glsl(gl: &Context, text: &str) -> ShaderModule {
    let shader = format!("#version 450\n{text}").into();
    let source = wgpu::ShaderSource::Glsl { shader, stage: naga::ShaderStage::Vertex, defines: &[] };
    gl.create_shader_module(wgpu::ShaderModuleDescriptor { label: None, source }).unwrap()
}

/// The positions of `count` points. Group 0 is a buffer in which each word holds its own index.
fn positions(
    stage: &Stage,
    gl: &mut Context,
    pipeline: &RenderPipeline,
    has_buffer: bool,
    count: u32,
) -> Vec<[f32; 4]> {
    let ramp = stage.buffer(&(0..64u8).map(f32::from).collect::<Vec<_>>(), Usage::UNIFORM | Usage::STORAGE);
    let buffer = output(stage, 4 * count as usize);
    capture(gl, pipeline, Primitive::Points, &[buffer.slice(..)], |pass| {
        if has_buffer {
            let group = common::bind_buffers(&stage.device, &pipeline.get_bind_group_layout(0), &[&ramp]);
            pass.set_bind_group(0, &group, &[]);
        }
        pass.draw(0..count, 0..1).unwrap();
    });
    stage.read(gl, &buffer)
}

fn captured(
    stage: &Stage,
    gl: &mut Context,
    module: &wgpu::ShaderModule,
    has_buffer: bool,
    count: u32,
) -> Vec<[f32; 4]> {
    let pipeline = gl.create_feedback_pipeline(&points(module), &FeedbackDescriptor::new(POSITION)).unwrap();
    positions(stage, gl, &pipeline, has_buffer, count)
}

#[test]
fn members_and_elements_are_read_where_the_shader_puts_them() {
    let (stage, mut gl) = open();
    let std140 = glsl(
        &gl,
        "layout(std140, binding = 0) uniform Block { float first; float gains[3]; vec2 pairs[2]; };
        void main() { gl_Position = vec4(gains[gl_VertexIndex], gains[2], pairs[1]); }",
    );
    assert_eq!(captured(&stage, &mut gl, &std140, true, 2), [[4.0, 12.0, 20.0, 21.0], [8.0, 12.0, 20.0, 21.0]]);

    let aligned = shader(
        &gl,
        &["struct Inner { a: f32, @size(12) b: f32, c: f32 } struct Block { x: f32, @align(32) inner: array<Inner, 2> }
        @group(0) @binding(0) var<storage> block: Block;
        @vertex fn main() -> @builtin(position) vec4f {
            return vec4f(block.inner[0].a, block.inner[0].c, block.inner[1].b, block.inner[1].c);
        }"],
    );
    // wgpu's GL backend drops `@align` and `@size` from every shader, the vertex stage's too.
    let expected = if stage.is_gl() { [1.0, 3.0, 5.0, 6.0] } else { [8.0, 12.0, 14.0, 17.0] };
    assert_eq!(captured(&stage, &mut gl, &aligned, true, 1), [expected]);
}

#[test]
fn what_wgsl_cannot_say_is_captured() {
    let (stage, mut gl) = open();
    let module = glsl(
        &gl,
        "void main() {
            uint bits[3] = uint[](0x7fc00000u, 0xff800000u, 0u);
            float number = uintBitsToFloat(bits[gl_VertexIndex]);
            gl_Position = vec4(isnan(number), isinf(number), 1.0, 0.0);
            gl_PointSize = 1.0;
            switch (gl_VertexIndex) { case 0: gl_Position.z *= 2.0; case 1: gl_Position.z *= 3.0; break; default: break; }
        }",
    );
    assert_eq!(
        captured(&stage, &mut gl, &module, false, 3),
        [[1.0, 0.0, 6.0, 0.0], [0.0, 1.0, 3.0, 0.0], [0.0, 0.0, 1.0, 0.0]]
    );
}

#[test]
fn each_shader_of_a_geometry_stage_starts_with_fresh_private_variables() {
    let (stage, mut gl) = open();
    let module = shader(
        &gl,
        &["struct V { @builtin(position) at: vec4f } var<private> sum = vec2f(10, 20); var<private> calls: f32;
        fn next() -> vec3f { sum += 1; calls += 1; return vec3f(sum, calls); }
        @vertex fn main() -> V { return V(vec4f(next(), 0)); }
        fn emit_vertex(stream: u32, vertex: V) {}
        fn stage(input: array<V, 2>) { for (var i = 0; i < 2; i++) { emit_vertex(0u, V(vec4f(input[i].at.xyz, next().x))); } }"],
    );
    let mut descriptor = points(&module);
    descriptor.primitive.topology = wgpu::PrimitiveTopology::LineList;
    let feedback = FeedbackDescriptor::new(POSITION).with_geometry(GeometryState::new("stage", Primitive::Points, 2));
    let pipeline = gl.create_feedback_pipeline(&descriptor, &feedback).unwrap();
    assert_eq!(
        positions(&stage, &mut gl, &pipeline, false, 4),
        [[11.0, 21.0, 1.0, 11.0], [11.0, 21.0, 1.0, 12.0]].repeat(2)
    );
}

#[test]
fn a_program_is_the_same_however_its_overrides_get_their_values() {
    let (stage, mut gl) = open();
    let module = shader(
        &gl,
        &["override a: f32; override b = 2.0; override unused = 0.0;
        @vertex fn main() -> @builtin(position) vec4f { return vec4f(a, b, 0, 1); }"],
    );
    let with = |gl: &Context, constants: &[(&str, f64)]| {
        let mut descriptor = points(&module);
        descriptor.vertex.compilation_options.constants = constants;
        gl.create_feedback_pipeline(&descriptor, &FeedbackDescriptor::new(POSITION)).unwrap()
    };
    let (first, buffer) = (with(&gl, &[("a", 1.0), ("b", 2.0)]), output(&stage, 12));
    capture(&mut gl, &first, Primitive::Points, &[buffer.slice(..)], |pass| {
        for (constants, expected) in [
            (&[("b", 2.0), ("a", 1.0)][..], Ok(())),
            (&[("a", 1.0), ("unused", 5.0)], Ok(())),
            (&[("a", 2.0), ("b", 1.0)], Err(Error::WrongProgram)),
        ] {
            let pipeline = with(pass, constants);
            pass.set_pipeline(&pipeline);
            assert_eq!(pass.draw(0..1, 0..1), expected);
        }
    });
    assert_eq!(stage.read::<[f32; 4]>(&mut gl, &buffer)[..2], [[1.0, 2.0, 0.0, 1.0]; 2]);
}

#[test]
fn one_buffer_holds_a_draws_uniforms_and_what_it_captures() {
    let (stage, mut gl) = open();
    for space in ["uniform", "storage"] {
        let source = format!(
            "@group(0) @binding(0) var<{space}> base: vec4u;
            struct Out {{ @builtin(position) at: vec4f, @location(0) @interpolate(flat) value: u32 }}
            @vertex fn main(@builtin(vertex_index) index: u32) -> Out {{ return Out(vec4f(), base.y + index); }}"
        );
        let layout = [FeedbackBufferLayout { stream: 0, outputs: &[Output::Skip(1), Output::Location(0)] }];
        let module = shader(&gl, &[&source]);
        let pipeline = gl.create_feedback_pipeline(&points(&module), &FeedbackDescriptor::new(&layout)).unwrap();
        let memory =
            stage.buffer(&(100..116u32).collect::<Vec<_>>(), Usage::UNIFORM | Usage::STORAGE | Usage::COPY_SRC);
        let uniforms = wgpu::BufferBinding { buffer: &memory, offset: 0, size: wgpu::BufferSize::new(16) };
        let group = stage.device.create_bind_group(&wgpu::BindGroupDescriptor {
            label: None,
            layout: &pipeline.get_bind_group_layout(0),
            entries: &[wgpu::BindGroupEntry { binding: 0, resource: wgpu::BindingResource::Buffer(uniforms) }],
        });
        let arguments = stage.buffer(&[9u32, 1, 20, 0], Usage::INDIRECT | Usage::COPY_SRC);
        capture(&mut gl, &pipeline, Primitive::Points, &[memory.slice(20..56)], |pass| {
            pass.set_bind_group(0, &group, &[]);
            pass.draw(10..12, 0..1).unwrap();
            pass.draw_indirect(&arguments, 0).unwrap();
        });
        let expected = [100, 101, 102, 103, 104, 105, 111, 107, 112, 109, 121, 111, 122, 113, 114, 115];
        assert_eq!(stage.read::<u32>(&mut gl, &memory), expected);
    }
}

#[test]
fn vertex_layouts_are_checked_where_wgpu_never_sees_them() {
    let (_, gl) = open();
    let module = shader(&gl, &["@vertex fn main() -> @builtin(position) vec4f { return vec4f(); }"]);
    let at = |offset, shader_location| wgpu::VertexAttribute {
        format: wgpu::VertexFormat::Float32,
        offset,
        shader_location,
    };
    for (array_stride, attributes, cause) in [
        (4, &[at(u64::MAX - 3, 0)][..], "past the stride"),
        (0, &[at(1 << 32, 0)], "past the stride"),
        (u64::MAX - 3, &[at(0, 0)], "max_vertex_buffer_array_stride"),
        (6, &[at(0, 0)], "multiple of 4"),
        (8, &[at(2, 0)], "misaligned"),
        (8, &[at(0, u32::MAX)], "max_vertex_attributes"),
        (8, &[at(0, 1), at(4, 1)], "another attribute"),
    ] {
        let buffers = [Some(wgpu::VertexBufferLayout { array_stride, step_mode: Default::default(), attributes })];
        let mut descriptor = points(&module);
        descriptor.vertex.buffers = &buffers;
        let refusal = gl.create_feedback_pipeline(&descriptor, &FeedbackDescriptor::new(POSITION));
        assert!(matches!(&refusal, Err(Error::Pipeline(text)) if text.contains(cause)), "{cause}: {refusal:?}");
    }
}

#[test]
fn a_refused_shader_names_its_cause() {
    let (_, gl) = open();
    let needs_feature = "var<immediate> tint: vec4f; @fragment fn main() -> @location(0) vec4f { return tint; }";
    let parsed = std::borrow::Cow::Owned(naga::front::wgsl::parse_str(needs_feature).unwrap());
    for (source, cause) in [
        (wgpu::ShaderSource::Wgsl(needs_feature.into()), "IMMEDIATES"),
        (wgpu::ShaderSource::Naga(parsed), "IMMEDIATES"),
        (wgpu::ShaderSource::Wgsl("enable f16; var<private> x: f16;".into()), "f16"),
        (wgpu::ShaderSource::Wgsl("@vertex fn main() -> @location(0) vec4f { return vec4f(); }".into()), "position"),
    ] {
        let text =
            gl.create_shader_module(wgpu::ShaderModuleDescriptor { label: None, source }).unwrap_err().to_string();
        assert!(text.contains(cause) && !text.contains("get_compilation_info"), "{text}");
    }
}

#[test]
fn a_destroyed_feedback_buffer_is_named_by_wgpu() {
    let (stage, mut gl) = open();
    let module = shader(&gl, &["@vertex fn main() -> @builtin(position) vec4f { return vec4f(1); }"]);
    let pipeline = gl.create_feedback_pipeline(&points(&module), &FeedbackDescriptor::new(POSITION)).unwrap();
    let buffer = output(&stage, 4);
    buffer.destroy();
    capture(&mut gl, &pipeline, Primitive::Points, &[buffer.slice(..)], |pass| pass.draw(0..1, 0..1).unwrap());
    let scope = stage.device.push_error_scope(wgpu::ErrorFilter::Validation);
    gl.flush();
    let complaint = pollster::block_on(scope.pop()).unwrap().to_string();
    assert!(complaint.contains("destroyed"), "{complaint}");
    assert_eq!(positions(&stage, &mut gl, &pipeline, false, 1), [[1.0; 4]]);
}

#[test]
fn a_derived_layout_gives_an_integer_gather_a_sampler_that_does_not_filter() {
    let (stage, mut gl) = open();
    let pipeline = pipeline(
        &gl,
        "@group(0) @binding(0) var ids: texture_2d<u32>; @group(0) @binding(1) var nearest: sampler;
        @fragment fn shade() -> @location(0) vec4f { return vec4f(textureGather(0, ids, nearest, vec2f())); }",
    );
    let ids = common::texture_descriptor(wgpu::TextureFormat::R32Uint, [1, 1], wgpu::TextureUsages::TEXTURE_BINDING);
    let view = stage.device.create_texture(&ids).create_view(&Default::default());
    let sampler = stage.device.create_sampler(&Default::default());
    let group = stage.device.create_bind_group(&wgpu::BindGroupDescriptor {
        label: None,
        layout: &pipeline.get_bind_group_layout(0),
        entries: &[
            wgpu::BindGroupEntry { binding: 0, resource: wgpu::BindingResource::TextureView(&view) },
            wgpu::BindGroupEntry { binding: 1, resource: wgpu::BindingResource::Sampler(&sampler) },
        ],
    });
    let mut pass = stage.begin(&mut gl);
    pass.set_pipeline(&pipeline);
    pass.set_bind_group(0, &group, &[]);
    let query = measure(&mut pass, Target::SamplesPassed, |pass| stage.rect(pass, [0, 0, 3, 1], 0.5));
    assert_eq!(pass.result(query), Ok(3));
}

#[test]
fn a_shader_that_sets_its_point_size_draws_and_is_counted() {
    let (stage, mut gl) = open();
    let vertex = glsl(&gl, "void main() { gl_Position = vec4(1.0 / 64.0, 1.0 / 64.0, 0.5, 1.0); gl_PointSize = 1.0; }");
    let fragment = shader(&gl, &[FRAGMENT]);
    let drawing = wgpu::RenderPipelineDescriptor { vertex: points(&vertex).vertex, ..descriptor(&fragment, RGBA) };
    let drawing =
        gl.create_render_pipeline(&wgpu::RenderPipelineDescriptor { primitive: points(&vertex).primitive, ..drawing });
    let mut pass = stage.begin(&mut gl);
    pass.set_pipeline(&drawing.unwrap());
    let samples = measure(&mut pass, Target::SamplesPassed, |pass| pass.draw(0..1, 0..1).unwrap());
    drop(pass);
    assert_eq!((gl.result(samples), stage.image(&mut gl).at(32, 31)), (Ok(1), WHITE));
}

#[test]
fn a_derived_layout_suits_the_stage_that_reads_more_of_a_buffer() {
    let (stage, mut gl) = open();
    let vertex = "@group(0) @binding(0) var<uniform> shift: vec4f;
        @vertex fn place(@location(0) at: vec3f) -> @builtin(position) vec4f { return vec4f(at.x / 32 - 1, 1 - at.y / 32, at.z, 1) + shift; }";
    let fragment = "@group(0) @binding(0) var<uniform> both: array<vec4f, 2>;
        @fragment fn shade() -> @location(0) vec4f { return both[1]; }";
    let pipeline = gl.create_render_pipeline(&descriptor(&shader(&gl, &[vertex, fragment]), RGBA)).unwrap();
    let uniforms = stage.buffer(&[[0f32; 4], [1.0; 4]], Usage::UNIFORM);
    let mut pass = stage.begin(&mut gl);
    pass.set_pipeline(&pipeline);
    pass.set_bind_group(0, &common::bind_buffers(&stage.device, &pipeline.get_bind_group_layout(0), &[&uniforms]), &[]);
    stage.rect(&mut pass, [0, 0, 1, 1], 0.5);
    assert_eq!(stage.image(&mut pass).at(0, 0), WHITE);
}
