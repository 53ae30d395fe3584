//! Transform feedback of real vertex shaders.

use glam::{Mat4, Vec3, Vec4, vec3};
use wgpu::{PrimitiveTopology, VertexFormat, VertexStepMode};

use crate::support::*;

/// A pipeline that only captures.
pub fn capturing(
    gl: &Context,
    source: &str,
    topology: PrimitiveTopology,
    buffers: &[Option<wgpu::VertexBufferLayout<'_>>],
    feedback: &FeedbackDescriptor<'_>,
) -> Result<RenderPipeline, Error> {
    let primitive = wgpu::PrimitiveState {
        topology,
        strip_index_format: topology.is_strip().then_some(wgpu::IndexFormat::Uint32),
        ..Default::default()
    };
    let module = shader(gl, &[source]);
    let descriptor = wgpu::RenderPipelineDescriptor {
        primitive,
        depth_stencil: None,
        fragment: None,
        ..common::pipeline(&module, ["place", ""], buffers, &[])
    };
    gl.create_feedback_pipeline(&descriptor, feedback)
}

pub fn capture(
    gl: &mut Context,
    pipeline: &RenderPipeline,
    mode: Primitive,
    outputs: &[wgpu::BufferSlice<'_>],
    draw: impl FnOnce(&mut RenderPass<'_>),
) -> Captured {
    gl.use_program(Some(pipeline)).unwrap();
    (0..).zip(outputs).for_each(|(index, &output)| gl.bind_feedback_buffer(index, Some(output)).unwrap());
    gl.begin_transform_feedback(mode).unwrap();
    let mut pass = gl.begin_render_pass(&Default::default());
    pass.set_pipeline(pipeline);
    draw(&mut pass);
    pass.end_transform_feedback().unwrap()
}

pub fn output(stage: &Stage, words: usize) -> wgpu::Buffer {
    stage.buffer(&vec![7777u32; words], Usage::STORAGE | Usage::COPY_SRC | Usage::VERTEX)
}

pub const fn one_buffer<'a>(outputs: &'a [Output<'a>]) -> FeedbackBufferLayout<'a> {
    FeedbackBufferLayout { stream: 0, outputs }
}

pub const INDEX_ONLY: &str = "struct Out { @builtin(position) at: vec4f, @location(0) @interpolate(flat) index: u32 }
    @vertex fn place(@builtin(vertex_index) index: u32) -> Out { return Out(vec4f(), index); }";
pub const INDEX_OUTPUT: &[FeedbackBufferLayout<'static>] = &[one_buffer(&[Output::Location(0)])];

#[test]
fn a_transformed_mesh_matches_the_cpu() {
    let (stage, mut gl) = open();
    let source = "
        struct Vertex { @location(0) position: vec3f, @location(1) color: vec4f, @builtin(vertex_index) index: u32 }
        struct Out { @builtin(position) clip: vec4f, @location(0) color: vec3f, @location(1) @interpolate(flat) ids: vec2i }
        @group(0) @binding(0) var<uniform> matrix: mat4x4f;
        @group(0) @binding(1) var<storage> weights: array<f32>;
        @group(2) @binding(0) var heights: texture_2d<f32>;
        override scale: f32 = 2.0;
        fn progress(index: u32) -> f32 { return textureLoad(heights, vec2u(index % 4u, 0u), 0).r; }
        @vertex fn place(vertex: Vertex, @location(2) offset: vec2i, @builtin(instance_index) instance: u32) -> Out {
            let world = vertex.position * scale * weights[instance] + vec3f(vec2f(offset), progress(vertex.index));
            return Out(matrix * vec4f(world, 1), vertex.color.rgb, vec2i(i32(vertex.index), -i32(instance)));
        }";
    let layouts = [
        Some(wgpu::VertexBufferLayout {
            array_stride: 16,
            step_mode: VertexStepMode::Vertex,
            attributes: &wgpu::vertex_attr_array![0 => Float32x3, 1 => Unorm8x4],
        }),
        None,
        Some(wgpu::VertexBufferLayout {
            array_stride: 4,
            step_mode: VertexStepMode::Instance,
            attributes: &wgpu::vertex_attr_array![2 => Sint16x2],
        }),
    ];
    let buffers =
        [one_buffer(&[Output::Position, Output::Skip(1), Output::Name("color")]), one_buffer(&[Output::Location(1)])];
    let pipeline =
        capturing(&gl, source, PrimitiveTopology::TriangleList, &layouts, &FeedbackDescriptor::new(&buffers)).unwrap();

    let vertices: Vec<(Vec3, [u8; 4])> = (0..200u8)
        .map(|n| (vec3(f32::from(n).sin(), f32::from(n).cos(), f32::from(n) / 50.0), [n, 255 - n, 51, 0]))
        .collect();
    let bytes: Vec<u8> =
        vertices.iter().flat_map(|(position, color)| [bytemuck::bytes_of(position), color].concat()).collect();
    let indices: Vec<u16> = (0..310).map(|at| at * 37 % 190).collect();
    let (offsets, weights, heights) = ([[0i16, 0], [-3, 4], [500, -600]], [9.0f32, 0.5, 1.5], [0u8, 51, 102, 255]);
    let matrix = Mat4::perspective_rh(1.0, 1.5, 0.1, 99.0) * Mat4::from_rotation_y(0.7);
    let descriptor =
        common::texture_descriptor(wgpu::TextureFormat::R8Unorm, [4, 1], wgpu::TextureUsages::TEXTURE_BINDING);
    let texture = wgpu::util::DeviceExt::create_texture_with_data(
        &stage.device,
        &stage.queue,
        &descriptor,
        Default::default(),
        &heights,
    );
    let entries = [wgpu::BindGroupEntry {
        binding: 0,
        resource: wgpu::BindingResource::TextureView(&texture.create_view(&Default::default())),
    }];
    let texture_group = stage.device.create_bind_group(&wgpu::BindGroupDescriptor {
        label: None,
        layout: &pipeline.get_bind_group_layout(2),
        entries: &entries,
    });
    let uniforms = [&stage.buffer(&[matrix], Usage::UNIFORM), &stage.buffer(&weights, Usage::STORAGE)];

    // Both ranges lie in one buffer, at offsets that no binding could start at.
    let both = output(&stage, 1 + 600 * 8 + 600 * 2 + 1);
    capture(
        &mut gl,
        &pipeline,
        Primitive::Triangles,
        &[both.slice(4..4 + 600 * 32), both.slice(4 + 600 * 32..)],
        |pass| {
            pass.set_bind_group(
                0,
                &common::bind_buffers(&stage.device, &pipeline.get_bind_group_layout(0), &uniforms),
                &[],
            );
            pass.set_bind_group(2, &texture_group, &[]);
            pass.set_vertex_buffer(0, stage.buffer(&bytes, Usage::VERTEX | Usage::STORAGE).slice(32..));
            pass.set_vertex_buffer(2, stage.buffer(&offsets, Usage::VERTEX | Usage::COPY_SRC).slice(..));
            pass.set_index_buffer(
                stage.buffer(&indices, Usage::INDEX | Usage::STORAGE).slice(..),
                wgpu::IndexFormat::Uint16,
            );
            pass.draw_indexed(7..309, 5, 1..3).unwrap();
        },
    );
    let words = stage.read::<u32>(&mut gl, &both);
    assert_eq!((words[0], words[6001]), (7777, 7777));
    for (at, (instance, &index)) in
        (1..3).flat_map(|instance| std::iter::repeat(instance).zip(&indices[7..307])).enumerate()
    {
        let index = index as usize + 5;
        let (position, color) = vertices[index + 2];
        let offset =
            vec3(offsets[instance][0].into(), offsets[instance][1].into(), f32::from(heights[index % 4]) / 255.0);
        let found: &[f32] = bytemuck::cast_slice(&words[1 + 8 * at..][..8]);
        assert!(
            Vec4::from_slice(found)
                .abs_diff_eq(matrix * (position * 2.0 * weights[instance] + offset).extend(1.0), 1e-3),
            "vertex {at}"
        );
        assert!(Vec3::from_slice(&found[5..]).abs_diff_eq(Vec4::from(color.map(f32::from)).truncate() / 255.0, 1e-6));
        assert_eq!(
            [found[4].to_bits(), words[4801 + 2 * at], words[4802 + 2 * at]],
            [7777, index as u32, (instance as u32).wrapping_neg()]
        );
    }
}

#[test]
fn vertex_formats_decode_as_specified_from_more_buffers_than_a_kernel_can_bind() {
    let (stage, mut gl) = open();
    // The attribute starts at byte 4 of 01 02 03 04, FF 80 00 3C, 00 C0 FF 7F, unless it says otherwise.
    let cases: [(VertexFormat, u64, &str, [f64; 4]); 16] = [
        (VertexFormat::Uint8, 5, "u", [128.0, 0.0, 0.0, 1.0]),
        (VertexFormat::Uint8x4, 4, "u", [255.0, 128.0, 0.0, 60.0]),
        (VertexFormat::Sint8x2, 4, "i", [-1.0, -128.0, 0.0, 1.0]),
        (VertexFormat::Unorm8x2, 6, "f", [0.0, 60.0 / 255.0, 0.0, 1.0]),
        (VertexFormat::Snorm8x4, 4, "f", [-1.0 / 127.0, -1.0, 0.0, 60.0 / 127.0]),
        (VertexFormat::Unorm8x4Bgra, 4, "f", [0.0, 128.0 / 255.0, 1.0, 60.0 / 255.0]),
        (VertexFormat::Uint16x4, 4, "u", [33023.0, 15360.0, 49152.0, 32767.0]),
        (VertexFormat::Sint16, 10, "i", [32767.0, 0.0, 0.0, 1.0]),
        (VertexFormat::Unorm16x2, 4, "f", [33023.0 / 65535.0, 15360.0 / 65535.0, 0.0, 1.0]),
        (VertexFormat::Snorm16x2, 8, "f", [-16384.0 / 32767.0, 1.0, 0.0, 1.0]),
        (VertexFormat::Float16, 6, "f", [1.0, 0.0, 0.0, 1.0]),
        (VertexFormat::Float16, 8, "f", [-2.0, 0.0, 0.0, 1.0]),
        (VertexFormat::Uint32x2, 0, "u", [67_305_985.0, 1_006_665_983.0, 0.0, 1.0]),
        (VertexFormat::Sint32, 8, "i", [2_147_467_264.0, 0.0, 0.0, 1.0]),
        (VertexFormat::Unorm10_10_10_2, 8, "f", [0.0, 1008.0 / 1023.0, 1.0, 1.0 / 3.0]),
        #[cfg(not(wgpu_30))]
        (VertexFormat::Snorm10_10_10_2, 8, "f", [0.0, -16.0 / 511.0, -1.0 / 511.0, 1.0]),
        #[cfg(wgpu_30)]
        (VertexFormat::Uint16, 8, "u", [49152.0, 0.0, 0.0, 1.0]),
    ];
    for cases in cases.chunks(8) {
        let list = |item: &dyn Fn(usize, &str) -> String| {
            cases.iter().enumerate().map(|(at, case)| item(at, case.2)).collect::<Vec<_>>().join(", ")
        };
        let source = format!(
            "struct Out {{ @builtin(position) at: vec4f, {} }} @vertex fn place({}) -> Out {{ return Out(vec4f(), {}); }}",
            list(&|at, letter| format!("@location({at}) @interpolate(flat) v{at}: vec4{letter}")),
            list(&|at, letter| format!("@location({at}) v{at}: vec4{letter}")),
            list(&|at, _| format!("v{at}")),
        );
        let attributes: Vec<_> = (0..)
            .zip(cases)
            .map(|(shader_location, &(format, offset, ..))| [wgpu::VertexAttribute { format, offset, shader_location }])
            .collect();
        let layouts: Vec<_> = attributes
            .iter()
            .map(|attributes| {
                Some(wgpu::VertexBufferLayout { array_stride: 12, step_mode: VertexStepMode::Vertex, attributes })
            })
            .collect();
        let outputs: Vec<_> = (0..8).map(Output::Location).collect();
        let pipeline = capturing(
            &gl,
            &source,
            PrimitiveTopology::PointList,
            &layouts,
            &FeedbackDescriptor::new(&[one_buffer(&outputs)]),
        )
        .unwrap();
        let captured = output(&stage, 32);
        capture(&mut gl, &pipeline, Primitive::Points, &[captured.slice(..)], |pass| {
            let bytes = [[0u8; 12], [1, 2, 3, 4, 0xFF, 0x80, 0, 0x3C, 0, 0xC0, 0xFF, 0x7F]];
            (0..8).for_each(|slot| {
                pass.set_vertex_buffer(
                    slot,
                    stage
                        .buffer(&bytes, Usage::VERTEX | [Usage::STORAGE, Usage::COPY_SRC][slot as usize % 2])
                        .slice(..),
                )
            });
            pass.draw(1..2, 0..1).unwrap();
        });
        for (&(format, _, letter, expected), bits) in cases.iter().zip(stage.read::<[u32; 4]>(&mut gl, &captured)) {
            let found = bits.map(|bits| match letter {
                "u" => f64::from(bits),
                "i" => f64::from(bits.cast_signed()),
                _ => f64::from(f32::from_bits(bits)),
            });
            assert!(
                found.iter().zip(expected).all(|(found, expected)| (found - expected).abs() < 1e-6),
                "{format:?}: {found:?}"
            );
        }
    }
}

#[test]
fn a_million_primitives_of_restarted_strips_keep_their_order() {
    let (stage, mut gl) = open();
    let pipeline =
        capturing(&gl, INDEX_ONLY, PrimitiveTopology::TriangleStrip, &[], &FeedbackDescriptor::new(INDEX_OUTPUT))
            .unwrap();
    let indices: Vec<u32> = (0..1_100_000u32)
        .map(|at| if at < 600_000 && at.wrapping_mul(2_654_435_761) >> 27 == 0 { u32::MAX } else { at })
        .collect();
    let triangles = indices.split(|&index| index == u32::MAX).flat_map(|run| run.windows(3).enumerate());
    let expected: Vec<u32> =
        triangles.flat_map(|(number, corners)| [corners[number % 2], corners[1 - number % 2], corners[2]]).collect();
    assert!(expected.len() > 3_000_000);
    let captured = output(&stage, expected.len());
    capture(&mut gl, &pipeline, Primitive::Triangles, &[captured.slice(..)], |pass| {
        pass.set_index_buffer(
            stage.buffer(&indices, Usage::INDEX | Usage::STORAGE).slice(..),
            wgpu::IndexFormat::Uint32,
        );
        pass.draw_indexed_indirect(
            &stage.buffer(&[indices.len() as u32, 1, 0, 0, 0], Usage::INDIRECT | Usage::COPY_SRC),
            0,
        )
        .unwrap();
    });
    assert!(stage.read::<u32>(&mut gl, &captured) == expected);
}

#[test]
fn hostile_arguments_fill_the_range_and_nothing_else() {
    let (stage, mut gl) = open();
    let pipeline =
        capturing(&gl, INDEX_ONLY, PrimitiveTopology::LineList, &[], &FeedbackDescriptor::new(INDEX_OUTPUT)).unwrap();
    let (captured, overflow) = (output(&stage, 8), gl.gen_query().unwrap());
    gl.begin_query(Target::TransformFeedbackOverflow, overflow).unwrap();
    capture(&mut gl, &pipeline, Primitive::Lines, &[captured.slice(4..24)], |pass| {
        pass.draw_indirect(&stage.buffer(&[u32::MAX, u32::MAX, 0, 0], Usage::INDIRECT | Usage::STORAGE), 0).unwrap();
    });
    gl.end_query(Target::TransformFeedbackOverflow).unwrap();
    assert_eq!(
        (stage.read::<u32>(&mut gl, &captured), gl.result(overflow)),
        (vec![7777, 0, 1, 2, 3, 7777, 7777, 7777], Ok(1))
    );
}

#[test]
fn what_was_captured_is_drawn_in_the_same_pass_without_a_read_back() {
    let (stage, mut gl) = open();
    let source = "struct Out { @builtin(position) at: vec4f, @location(0) moved: vec3f }
        @vertex fn place(@location(0) at: vec3f) -> Out { return Out(vec4f(at.x / 32 - 1, 1 - at.y / 32, at.z, 1), at + vec3f(10, 0, 0)); }";
    let layout = [one_buffer(&[Output::Name("moved")])];
    let mover = gl
        .create_feedback_pipeline(
            &descriptor(&shader(&gl, &[source, FRAGMENT]), RGBA),
            &FeedbackDescriptor::new(&layout),
        )
        .unwrap();
    // It starts with a rectangle of its own, which a draw before the capture must still find.
    let buffer = stage.buffer(&[rect_vertices([0, 20, 2, 2], 0.5); 3], Usage::STORAGE | Usage::VERTEX);
    let mut pass = stage.begin(&mut gl);
    pass.set_vertex_buffer(0, buffer.slice(..));
    pass.draw(0..6, 0..1).unwrap();
    pass.set_pipeline(&mover);
    pass.use_program(Some(&mover)).unwrap();
    pass.bind_feedback_buffer(0, Some(buffer.slice(..))).unwrap();
    pass.begin_transform_feedback(Primitive::Triangles).unwrap();
    let nothing = pass.end_transform_feedback().unwrap();
    pass.begin_transform_feedback(Primitive::Triangles).unwrap();
    stage.rect(&mut pass, [0, 0, 2, 2], 0.5);
    let captured = pass.end_transform_feedback().unwrap();
    pass.set_vertex_buffer(0, buffer.slice(..));
    let primitives = measure(&mut pass, Target::PrimitivesGenerated, |pass| {
        pass.draw_transform_feedback(&captured, 0, 3).unwrap();
        pass.draw_transform_feedback(&captured, 1, 1).unwrap();
        pass.draw_transform_feedback(&nothing, 0, 1).unwrap();
    });
    drop((pass, captured));
    gl.flush();
    assert_eq!(gl.counters().cpu_waits, 0);
    let image = stage.image(&mut gl);
    assert_eq!(([image.at(1, 21), image.at(1, 1), image.at(11, 1)], gl.result(primitives)), ([WHITE; 3], Ok(6)));
}

#[test]
fn what_capture_needs_is_named_when_it_is_missing() {
    let (stage, mut gl) = open();
    let link = |source: &str, outputs: &[Output<'_>]| {
        capturing(
            &gl,
            source,
            PrimitiveTopology::PointList,
            POSITIONS,
            &FeedbackDescriptor::new(&[one_buffer(outputs)]),
        )
    };
    let hostile = "x); }\n@compute fn evil() {";
    assert!(
        matches!(link(VERTEX, &[Output::Name(hostile)]), Err(Error::Shader(message)) if message.starts_with("the shader has no output"))
    );
    assert!(matches!(link(VERTEX, &[Output::Position, Output::Skip(u32::MAX)]), Err(Error::IndexOutOfRange { .. })));
    let groups: String =
        (0..4).map(|group| format!("@group({group}) @binding(0) var<uniform> u{group}: vec4f;")).collect();
    let crowded = groups.clone() + "@vertex fn place() -> @builtin(position) vec4f { return u0 + u1 + u2 + u3; }";
    assert_eq!(link(&crowded, &[Output::Position]), Err(Unsupported::NoFreeBindGroup.into()));
    let pipeline = link(VERTEX, &[Output::Position]).unwrap();

    let ty = wgpu::BindingType::Buffer {
        ty: wgpu::BufferBindingType::Uniform,
        has_dynamic_offset: false,
        min_binding_size: None,
    };
    let entries = [wgpu::BindGroupLayoutEntry { binding: 0, visibility: wgpu::ShaderStages::VERTEX, ty, count: None }];
    let group =
        stage.device.create_bind_group_layout(&wgpu::BindGroupLayoutDescriptor { label: None, entries: &entries });
    let layout = stage.device.create_pipeline_layout(&wgpu::PipelineLayoutDescriptor {
        bind_group_layouts: &[Some(&group)],
        ..Default::default()
    });
    let module = shader(&gl, &[&groups, "@vertex fn place() -> @builtin(position) vec4f { return u0; }", FRAGMENT]);
    let unseen = gl.create_feedback_pipeline(
        &wgpu::RenderPipelineDescriptor { layout: Some(&layout), ..descriptor(&module, RGBA) },
        &FeedbackDescriptor::new(&[one_buffer(&[Output::Position])]),
    );
    assert!(matches!(unseen, Err(Error::Pipeline(message)) if message.contains("COMPUTE visibility")));

    let plain = stage.buffer(&[0f32; 6], Usage::VERTEX);
    assert_eq!(
        gl.bind_feedback_buffer(0, Some(plain.slice(..))),
        Err(Error::MissingUsage { buffer: BufferRole::Feedback(0), any_of: Usage::STORAGE })
    );
    capture(&mut gl, &pipeline, Primitive::Points, &[output(&stage, 4).slice(..)], |pass| {
        pass.set_vertex_buffer(0, plain.slice(..));
        assert_eq!(
            pass.draw(0..1, 0..1),
            Err(Error::MissingUsage { buffer: BufferRole::Vertex(0), any_of: Usage::STORAGE | Usage::COPY_SRC })
        );
        pass.set_pipeline(&stage.pipeline);
        pass.set_rasterizer_discard(true);
        assert_eq!(pass.draw(0..1, 0..1), Err(Error::WrongProgram));
    });
}
