//! The outputs of vertex shaders.

use super::*;
use crate::shaders::glsl;

const AGGREGATES: Both = both!("aggregates.vert");

fn one_point(stage: &Stage, gl: &mut Context, program: &LinkedProgram) -> Vec<i32> {
    let [words, _] = captured((stage, gl), program, POINTS, |pass| pass.draw(0..1, 0..1).unwrap());
    words
}

#[test]
fn gls_names_find_parts_of_arrays_structs_and_blocks() {
    let (stage, mut gl) = open();
    for language in LANGUAGES {
        let module = AGGREGATES.vertex(&gl, language);
        let names = [
            "row",
            "lights[1].tints[0]",
            "gl_SkipComponents1",
            "lights[0].tints",
            "Block.other",
            "high",
            "far",
            "turn",
        ];
        let program = link(&gl, ProgramDescriptor::new(&module), &names).unwrap();
        let expected = [&[1, 2, 3, 8, UNTOUCHED, 5, 6, 11, 12, 15, 16], &floats(&[1.0, 2.0, 3.0, 4.0])[..]].concat();
        assert_eq!(one_point(&stage, &mut gl, &program), expected, "{language:?}");

        let outputs = program.captured_outputs();
        assert!(outputs.iter().map(|output| &output.name).eq(names), "{outputs:?}");
        assert_eq!((outputs[0].size, outputs[7].ty), (3, OutputType::Matrix { columns: 2, rows: 2 }));
    }
}

#[test]
fn names_that_gl_refuses_do_not_link_but_stay_valid_as_outputs() {
    let (_, gl) = open();
    for language in LANGUAGES {
        let module = AGGREGATES.vertex(&gl, language);
        for name in ["lights", "lights[0]", "block.inner", "Block", "low.x"] {
            assert_refused(link(&gl, ProgramDescriptor::new(&module), &[name]), name);
            let buffers = [FeedbackBufferLayout { stream: 0, outputs: &[Output::Name(name)] }];
            gl.create_feedback_pipeline(&points(&module), &FeedbackDescriptor::new(&buffers)).unwrap();
        }
        assert_refused(link(&gl, ProgramDescriptor::new(&module), &["row", "row[1]"]), "twice");
        assert_refused(link(&gl, ProgramDescriptor::new(&module), &["row[3]"]), "row[3]");
    }
}

#[test]
fn components_of_a_shared_location_are_captured() {
    let (stage, mut gl) = open();
    let cases: [(Output<'_>, &[i32]); 3] = [
        (Output::Location(13), &[13, 14, 15]),
        (Output::Components { location: 13, first: 1, count: 2 }, &[14, 15]),
        (Output::Name("low.y"), &[14]),
    ];
    for language in LANGUAGES {
        let module = AGGREGATES.vertex(&gl, language);
        let link = |gl: &Context, output| {
            let buffers = [FeedbackBufferLayout { stream: 0, outputs: &[output] }];
            gl.link_program(&ProgramDescriptor::new(&module).with_feedback(FeedbackLayout::Buffers(&buffers)))
        };
        for (output, expected) in cases {
            let program = link(&gl, output).unwrap();
            assert_eq!(one_point(&stage, &mut gl, &program), expected, "{language:?} {output:?}");
        }
        for (first, count) in [(3, 1), (2, 2), (0, 0), (u32::MAX, 2)] {
            assert!(link(&gl, Output::Components { location: 13, first, count }).is_err(), "{first} {count}");
        }
    }
}

#[test]
fn the_fragment_shader_gets_its_inputs_though_other_outputs_are_past_the_limit() {
    let (stage, mut gl) = open();
    for language in LANGUAGES {
        let module = AGGREGATES.vertex(&gl, language);
        let fragment = both!("aggregates.frag").module(&gl, language, ShaderStage::Fragment);
        let program = link(&gl, ProgramDescriptor::new(&module), &["far"]).unwrap();
        let pipeline =
            gl.create_program_pipeline(&program, &drawn(&program, PrimitiveTopology::TriangleList, &fragment)).unwrap();
        let mut pass = stage.begin(&mut gl);
        pass.set_pipeline(&pipeline);
        assert_eq!(counted_draw(&mut pass, 0..3), u64::from(SIZE * SIZE));
        drop(pass);
        assert_eq!(stage.image(&mut gl).at(5, 5), [15, 2, 3, 255], "{language:?}");
    }
}

fn counted_draw(pass: &mut RenderPass<'_>, vertices: std::ops::Range<u32>) -> u64 {
    let query = measure(pass, Target::SamplesPassed, |pass| pass.draw(vertices, 0..1).unwrap());
    pass.result(query).unwrap()
}

#[test]
fn xfb_layouts_stand_in_for_the_descriptor_and_override_varyings() {
    let (stage, mut gl) = open();
    for language in LANGUAGES {
        let module = both!("laid_out.vert").vertex(&gl, language);
        let program = link(&gl, ProgramDescriptor::new(&module), &["not_captured"]).unwrap();
        let words = captured((&stage, &mut gl), &program, POINTS, |pass| pass.draw(0..2, 0..1).unwrap());
        assert_eq!(
            words,
            [vec![1, UNTOUCHED, 2, UNTOUCHED, 11, UNTOUCHED, 12], vec![3, 4, 5, 13, 14, 15]],
            "{language:?}"
        );

        let pipeline = gl.create_feedback_pipeline(&points(&module), &FeedbackDescriptor::default()).unwrap();
        assert_eq!([0, 1].map(|binding| pipeline.feedback_stride(binding)), [16, 12]);
    }
}

#[test]
fn xfb_layouts_that_do_not_fit_are_refused() {
    let (_, gl) = open();
    for (declarations, cause) in [
        ("layout(xfb_offset = 0) out vec2 a; layout(xfb_offset = 4) out float b;", "lies in another"),
        ("layout(xfb_offset = 2) out float a;", "multiple of 4"),
        ("layout(xfb_offset = 0, xfb_stride = 8) out vec3 a;", "too small"),
        ("layout(xfb_offset = 0, xfb_buffer = 4) out float a;", "xfb_buffer"),
    ] {
        let module = glsl(&gl, &format!("{declarations} void main() {{}}"));
        assert_refused(gl.link_program(&ProgramDescriptor::new(&module)), cause);
    }
}

#[test]
fn a_vertex_shader_samples_level_zero() {
    let (stage, mut gl) = open();
    let module = glsl(
        &gl,
        "layout(binding = 0) uniform texture2D image; layout(binding = 1) uniform sampler nearest; out int red;
        void main() { red = int(round(255.0 * texture(sampler2D(image, nearest), vec2(0.5)).r)); }",
    );
    let buffers = [FeedbackBufferLayout { stream: 0, outputs: &[Output::Name("red")] }];
    let pipeline = gl.create_feedback_pipeline(&points(&module), &FeedbackDescriptor::new(&buffers)).unwrap();
    let descriptor = wgpu::TextureDescriptor {
        mip_level_count: 2,
        ..common::texture_descriptor(wgpu::TextureFormat::R8Unorm, [2, 2], wgpu::TextureUsages::TEXTURE_BINDING)
    };
    let levels = [40, 40, 40, 40, 90];
    let texture = wgpu::util::DeviceExt::create_texture_with_data(
        &stage.device,
        &stage.queue,
        &descriptor,
        Default::default(),
        &levels,
    );
    let (view, sampler) = (texture.create_view(&Default::default()), stage.device.create_sampler(&Default::default()));
    let group = stage.device.create_bind_group(&wgpu::BindGroupDescriptor {
        label: None,
        layout: &pipeline.get_bind_group_layout(0),
        entries: &[
            wgpu::BindGroupEntry { binding: 0, resource: wgpu::BindingResource::TextureView(&view) },
            wgpu::BindGroupEntry { binding: 1, resource: wgpu::BindingResource::Sampler(&sampler) },
        ],
    });
    let buffer = output(&stage, 4);
    crate::feedback::capture(&mut gl, &pipeline, Primitive::Points, &[buffer.slice(..)], |pass| {
        pass.set_bind_group(0, &group, &[]);
        pass.draw(0..1, 0..1).unwrap();
    });
    assert_eq!(written(&stage, &mut gl, &buffer), [40]);
}

#[test]
fn a_small_draw_is_captured_from_a_binding_that_no_kernel_can_read_whole() {
    let limits = wgpu::Limits { max_storage_buffer_binding_size: 1 << 22, ..Default::default() };
    let adapter = pollster::block_on(replay::setup::adapter()).unwrap();
    let (device, queue) = pollster::block_on(
        adapter.request_device(&wgpu::DeviceDescriptor { required_limits: limits, ..Default::default() }),
    )
    .unwrap();
    let (stage, mut gl) = Stage::new(device, queue, &ContextDescriptor::default());
    let module = glsl(&gl, "layout(location = 0) in int given; out int taken; void main() { taken = given; }");
    let program = link(&gl, ProgramDescriptor::new(&module), &["taken"]).unwrap();
    let attributes = &wgpu::vertex_attr_array![0 => Sint32];
    let layouts = [Some(wgpu::VertexBufferLayout { array_stride: 4, step_mode: Default::default(), attributes })];
    let state = wgpu::RenderPipelineDescriptor { vertex: program.vertex_state(&layouts), ..state(&program, POINTS.0) };
    let pipeline = gl.create_program_pipeline(&program, &state).unwrap();
    let (ramp, indices) = ((0..1 << 21).collect::<Vec<i32>>(), stage.buffer(&[9u16, 2], Usage::INDEX | Usage::STORAGE));
    for usage in [Usage::STORAGE, Usage::COPY_SRC] {
        let vertices = stage.buffer(&ramp, Usage::VERTEX | usage);
        let buffer = output(&stage, 8);
        crate::feedback::capture(&mut gl, &pipeline, Primitive::Points, &[buffer.slice(..)], |pass| {
            pass.set_vertex_buffer(0, vertices.slice(4..));
            pass.draw(2_000_000..2_000_002, 0..1).unwrap();
            pass.draw(5..6, 0..1).unwrap();
            pass.set_index_buffer(indices.slice(..), wgpu::IndexFormat::Uint16);
            pass.draw_indexed(0..2, 1_500_000, 0..1).unwrap();
            assert!(matches!(pass.draw(0..2_000_000, 0..1), Err(Error::Unsupported(Unsupported::RangeTooLarge(_)))));
        });
        assert_eq!(written(&stage, &mut gl, &buffer), [2_000_001, 2_000_002, 6, 1_500_010, 1_500_003], "{usage:?}");
    }
}

#[test]
fn glsl_that_naga_misreads_gives_gls_values() {
    let (stage, mut gl) = open();
    let cases: [(&str, &[i32]); 4] = [
        (
            "out int a[2][3];
            void main() { for (int i = 0; i < 2; i++) for (int j = 0; j < 3; j++) if (i < 0) {} else a[i][j] = 10 * i + j; }",
            &[0, 1, 2, 10, 11, 12],
        ),
        (
            "out int[2][3] a; int one = 1, b[2][3];
            void main() { b = int[2][3](int[3](1, 2, 3), int[3](4, 5, 6)); b[one][2] = max(b[0][2], b[1][0]); a = b; }",
            &[1, 2, 3, 4, 5, 4],
        ),
        (
            "int first = int(gl_VertexIndex) + 5, none, second = 2 * first; out int a[2][2]; int last[2] = int[2](second, 3);
            void main() { a[0] = int[2](first, second); a[1] = last; }",
            &[5, 10, 10, 3],
        ),
        ("out int a[2][1]; int pair[2], lone = 8; void main() { a[0][0] = pair.length() + 5; a[1][0] = lone; }", &[7, 8]),
    ];
    for (source, expected) in cases {
        let program = link(&gl, ProgramDescriptor::new(&glsl(&gl, source)), &["a[0]", "a[1]"]).unwrap();
        assert_eq!(one_point(&stage, &mut gl, &program), expected, "{source}");
    }
}

#[test]
fn a_fragment_input_with_no_location_needs_an_output_of_its_name() {
    let (_, gl) = open();
    let pipelines = |outputs: &str, inputs: &str| {
        let vertex = glsl(&gl, &format!("{outputs} void main() {{ color = vec4(1); gl_Position = vec4(0); }}"));
        let source =
            text(&format!("{inputs} out vec4 pixel; void main() {{ pixel = colour; }}"), ShaderStage::Fragment);
        let fragment = gl.create_shader_module(wgpu::ShaderModuleDescriptor { label: None, source }).unwrap();
        let program = gl.link_program(&ProgramDescriptor::new(&vertex)).unwrap();
        let state = drawn(&program, PrimitiveTopology::TriangleList, &fragment);
        [gl.create_program_pipeline(&program, &state).is_ok(), gl.create_render_pipeline(&state).is_ok()]
    };
    assert_eq!(pipelines("out vec4 normal, color;", "in vec4 colour;"), [false, false]);
    // wgpu joins a lone pair of these whatever their names, and so does a pipeline that has no linked program.
    assert_eq!(pipelines("out vec4 color;", "in vec4 colour;"), [false, true]);
    assert_eq!(pipelines("out vec4 unread[19], color, colour;", "in vec4 unread[19], colour;"), [true, true]);
}
