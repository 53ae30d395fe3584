//! The ways by which a captured draw reaches its buffer: sized by the CPU or a kernel, alone or with others.

use wgpu::{IndexFormat, PrimitiveTopology};

use crate::feedback::{INDEX_ONLY, INDEX_OUTPUT, capture, capturing, one_buffer, output};
use crate::support::*;

fn indices_of(gl: &Context, topology: PrimitiveTopology) -> RenderPipeline {
    capturing(gl, INDEX_ONLY, topology, &[], &FeedbackDescriptor::new(INDEX_OUTPUT)).unwrap()
}

#[test]
fn small_draws_share_dispatches_and_keep_their_order_round_an_indirect_one() {
    let (stage, mut gl) = open();
    let pipeline = indices_of(&gl, PrimitiveTopology::LineList);
    let ranges = || (0..150).map(|draw| 10 * draw..10 * draw + draw % 7);
    let whole_lines = ranges().flat_map(|range| range.clone().take(range.len() & !1));
    let expected: Vec<u32> = whole_lines.clone().chain([5, 6]).chain(whole_lines.take(100)).chain([7777]).collect();
    let buffer = output(&stage, expected.len());
    let written = measure(&mut &mut gl, Target::TransformFeedbackPrimitivesWritten, |gl| {
        capture(gl, &pipeline, Primitive::Lines, &[buffer.slice(..)], |pass| {
            ranges().for_each(|range| pass.draw(range, 0..1).unwrap());
            pass.flush();
            assert!(pass.counters().dispatches < 10, "{:?}", pass.counters());
            pass.draw_indirect(&stage.buffer(&[2u32, 1, 5, 0], Usage::INDIRECT | Usage::STORAGE), 0).unwrap();
            ranges().for_each(|range| pass.draw(range, 0..1).unwrap());
        });
    });
    assert_eq!(gl.result(written), Ok(expected.len() as u64 / 2));
    assert_eq!(stage.read::<u32>(&mut gl, &buffer), expected);
}

#[test]
fn small_draws_each_see_their_own_uniforms() {
    let (stage, mut gl) = open();
    let source =
        "@group(0) @binding(0) var<uniform> at: vec4f; @vertex fn place() -> @builtin(position) vec4f { return at; }";
    let buffers = [one_buffer(&[Output::Position])];
    let pipeline =
        capturing(&gl, source, PrimitiveTopology::PointList, &[], &FeedbackDescriptor::new(&buffers)).unwrap();
    let groups = [1f32, 2.0].map(|value| {
        common::bind_buffers(
            &stage.device,
            &pipeline.get_bind_group_layout(0),
            &[&stage.buffer(&[value; 4], Usage::UNIFORM)],
        )
    });
    let buffer = output(&stage, 16);
    capture(&mut gl, &pipeline, Primitive::Points, &[buffer.slice(..)], |pass| {
        for group in [0, 1, 1, 0] {
            pass.set_bind_group(0, &groups[group], &[]);
            pass.draw(0..1, 0..1).unwrap();
        }
    });
    assert_eq!(stage.read::<[f32; 4]>(&mut gl, &buffer), [1.0, 2.0, 2.0, 1.0].map(|value| [value; 4]));
}

#[test]
fn a_large_capture_into_the_buffer_that_the_shader_reads_leaves_the_rest_alone() {
    const COUNT: u32 = 20_000;
    let (stage, mut gl) = open();
    let source = "@group(0) @binding(0) var<storage> words: array<u32>;
        struct Out { @builtin(position) at: vec4f, @location(0) @interpolate(flat) word: u32 }
        @vertex fn place(@builtin(vertex_index) index: u32) -> Out { return Out(vec4f(), words[index] + index); }";
    let buffers = [one_buffer(&[Output::Location(0), Output::Skip(1)])];
    let pipeline =
        capturing(&gl, source, PrimitiveTopology::PointList, &[], &FeedbackDescriptor::new(&buffers)).unwrap();
    let mut expected = vec![5u32; COUNT as usize];
    expected.extend([9].into_iter().chain(0..COUNT).flat_map(|index| [5 + index, 5]).chain([5; 3]));
    let buffer = stage.buffer(&vec![5u32; expected.len()], Usage::STORAGE | Usage::COPY_SRC | Usage::COPY_DST);
    capture(&mut gl, &pipeline, Primitive::Points, &[buffer.slice(4 * u64::from(COUNT)..)], |pass| {
        pass.set_bind_group(
            0,
            &common::bind_buffers(&stage.device, &pipeline.get_bind_group_layout(0), &[&buffer]),
            &[],
        );
        pass.draw(9..10, 0..1).unwrap();
        pass.draw(0..COUNT, 0..1).unwrap();
    });
    assert!(stage.read::<u32>(&mut gl, &buffer) == expected);
}

#[test]
fn the_provoking_vertex_orders_strips_of_every_kind() {
    let (stage, mut gl) = open();
    let pass_on = "fn emit_vertex(stream: u32, vertex: Out) {}
        fn stage(input: array<Out, 3>) { for (var corner = 0; corner < 3; corner++) { emit_vertex(0u, input[corner]); } }";
    let indices = stage.buffer(&[9, u32::MAX, 0, 1, 2, 3], Usage::INDEX | Usage::STORAGE);
    for (convention, expected) in
        [(ProvokingVertex::Last, [0, 1, 2, 2, 1, 3]), (ProvokingVertex::First, [0, 1, 2, 1, 3, 2])]
    {
        let plain = FeedbackDescriptor::new(INDEX_OUTPUT).with_provoking_vertex(convention);
        for feedback in [plain.clone().with_geometry(GeometryState::new("stage", Primitive::Triangles, 3)), plain] {
            let source = [INDEX_ONLY, pass_on].concat();
            let pipeline = capturing(&gl, &source, PrimitiveTopology::TriangleStrip, &[], &feedback).unwrap();
            let buffer = output(&stage, 12);
            capture(&mut gl, &pipeline, Primitive::Triangles, &[buffer.slice(..)], |pass| {
                pass.draw(0..4, 0..1).unwrap();
                pass.set_index_buffer(indices.slice(..), IndexFormat::Uint32);
                pass.draw_indexed(0..6, 0, 0..1).unwrap();
            });
            assert_eq!(stage.read::<[u32; 6]>(&mut gl, &buffer), [expected; 2], "{feedback:?}");
        }
    }
}

#[test]
fn with_the_first_vertex_provoking_a_captured_strip_draws_as_the_strip_did() {
    let (stage, mut gl) = open();
    let source = "struct Out { @builtin(position) at: vec4f, @location(0) @interpolate(flat) tint: vec4f }
        @vertex fn place(@builtin(vertex_index) n: u32) -> Out {
            return Out(vec4f(f32(n / 2u) - 1, f32(n % 2u) * 2 - 1, 0.5, 1), vec4f(f32(n) / 5));
        }
        @vertex fn again(@location(0) at: vec4f, @location(1) tint: vec4f) -> Out { return Out(at, tint); }
        @fragment fn shade(in: Out) -> @location(0) vec4f { return in.tint; }";
    let module = shader(&gl, &[source]);
    let mut strip = common::pipeline(&module, ["place", "shade"], &[], RGBA);
    strip.primitive.topology = PrimitiveTopology::TriangleStrip;
    let buffers = [one_buffer(&[Output::Position, Output::Name("tint")])];
    let feedback = FeedbackDescriptor::new(&buffers).with_provoking_vertex(ProvokingVertex::First);
    let strip = gl.create_feedback_pipeline(&strip, &feedback).unwrap();
    let layout = [Some(wgpu::VertexBufferLayout {
        array_stride: strip.feedback_stride(0),
        step_mode: wgpu::VertexStepMode::Vertex,
        attributes: &wgpu::vertex_attr_array![0 => Float32x4, 1 => Float32x4],
    })];
    let list = gl.create_render_pipeline(&common::pipeline(&module, ["again", "shade"], &layout, RGBA)).unwrap();
    let buffer = output(&stage, 12 * 8);

    let mut pass = stage.begin(&mut gl);
    pass.set_pipeline(&strip);
    pass.use_program(Some(&strip)).unwrap();
    pass.bind_feedback_buffer(0, Some(buffer.slice(..))).unwrap();
    pass.begin_transform_feedback(Primitive::Triangles).unwrap();
    pass.draw(0..6, 0..1).unwrap();
    let captured = pass.end_transform_feedback().unwrap();
    drop(pass);
    let row = |image: Image| [4, 28, 36, 60].map(|x| image.at(x, 32)[0]);
    let drawn = row(stage.image(&mut gl));
    let mut pass = stage.begin(&mut gl);
    pass.set_pipeline(&list);
    pass.set_vertex_buffer(0, buffer.slice(..));
    pass.draw_transform_feedback(&captured, 0, 1).unwrap();
    drop(pass);
    // wgpu's GL backend leaves the last vertex provoking, against WebGPU.
    if !stage.is_gl() {
        assert_eq!([drawn, row(stage.image(&mut gl))], [[0, 51, 102, 153]; 2]);
    }
    assert_eq!(stage.read::<[f32; 8]>(&mut gl, &buffer)[3][4], 0.2);
}

/// Captures a shader that sums `count` buffers, through an indexed strip with two vertex buffers.
fn sum_of_buffers(space: &str, count: u32, has_geometry: bool) -> Result<Vec<f32>, Error> {
    let (stage, mut gl) = open();
    let declared: String = (0..count).map(|n| format!("@group(0) @binding({n}) var<{space}> b{n}: vec4f;")).collect();
    let sum: String = (0..count).map(|n| format!(" + b{n}.x")).collect();
    let source = format!(
        "{declared} struct Out {{ @builtin(position) at: vec4f, @location(0) sum: f32 }}
        @vertex fn place(@location(0) a: f32, @location(1) b: f32) -> Out {{ return Out(vec4f(), a + b{sum}); }}
        fn emit_vertex(stream: u32, vertex: Out) {{}}
        fn stage(input: array<Out, 2>) {{ emit_vertex(0u, input[0]); emit_vertex(0u, input[1]); }}"
    );
    let attributes = wgpu::vertex_attr_array![0 => Float32, 1 => Float32]
        .map(|attribute| [wgpu::VertexAttribute { offset: 0, ..attribute }]);
    let layouts = attributes.each_ref().map(|attributes| {
        Some(wgpu::VertexBufferLayout { array_stride: 4, step_mode: wgpu::VertexStepMode::Vertex, attributes })
    });
    let mut feedback = FeedbackDescriptor::new(INDEX_OUTPUT);
    feedback.geometry = has_geometry.then(|| GeometryState::new("stage", Primitive::Lines, 2));
    let pipeline = capturing(&gl, &source, PrimitiveTopology::LineStrip, &layouts, &feedback)?;
    let ones: Vec<_> = (0..count).map(|_| stage.buffer(&[1f32; 4], Usage::STORAGE | Usage::UNIFORM)).collect();
    let group =
        common::bind_buffers(&stage.device, &pipeline.get_bind_group_layout(0), &ones.iter().collect::<Vec<_>>());
    let buffer = output(&stage, 4);
    capture(&mut gl, &pipeline, Primitive::Lines, &[buffer.slice(..)], |pass| {
        pass.set_bind_group(0, &group, &[]);
        for (slot, values) in [(0, [100f32, 200.0, 300.0]), (1, [1000.0, 2000.0, 3000.0])] {
            pass.set_vertex_buffer(slot, stage.buffer(&values, Usage::VERTEX | Usage::STORAGE).slice(..));
        }
        let indices = stage.buffer(&[2, 0, u32::MAX, 1, 2], Usage::INDEX | Usage::STORAGE);
        pass.set_index_buffer(indices.slice(..), IndexFormat::Uint32);
        pass.draw_indexed(0..5, 0, 0..1).unwrap();
    });
    Ok(stage.read(&mut gl, &buffer))
}

#[test]
fn default_limits_leave_the_caller_five_storage_buffers_or_eleven_uniforms() {
    let sums = |count: f32| Ok([3300.0, 1100.0, 2200.0, 3300.0].map(|sum| sum + count).to_vec());
    for has_geometry in [false, true] {
        assert_eq!(sum_of_buffers("storage", 5, has_geometry), sums(5.0));
        for count in [2u8, 3, 11] {
            assert_eq!(sum_of_buffers("uniform", count.into(), has_geometry), sums(count.into()));
        }
    }
    let too_few = Unsupported::TooFewStorageBuffers { needed: 10, limit: 8 };
    assert_eq!(sum_of_buffers("storage", 8, false), Err(too_few.into()));
}

#[test]
fn a_mesh_that_uses_its_vertices_many_times_is_captured_by_index() {
    let (stage, mut gl) = open();
    let layouts = [Some(wgpu::VertexBufferLayout {
        array_stride: 4,
        step_mode: wgpu::VertexStepMode::Vertex,
        attributes: &wgpu::vertex_attr_array![0 => Uint32],
    })];
    let values: Vec<u32> = (0..101).map(|vertex| 500 + vertex).collect();
    let vertices = stage.buffer(&values, Usage::VERTEX | Usage::STORAGE);
    // A few lie past the vertex buffer.
    let indices: Vec<u16> = (0..1300).map(|at| at * 7 % 104).collect();
    let index_buffer = stage.buffer(&indices, Usage::INDEX | Usage::STORAGE);
    for reads_index in [false, true] {
        let (input, index) = if reads_index { (", @builtin(vertex_index) index: u32", "index") } else { ("", "0u") };
        let source = format!(
            "struct Out {{ @builtin(position) at: vec4f, @location(0) @interpolate(flat) words: vec3u }}
            @vertex fn place(@location(0) value: u32, @builtin(instance_index) instance: u32 {input}) -> Out {{
                return Out(vec4f(), vec3u(value, instance, {index}));
            }}"
        );
        let pipeline =
            capturing(&gl, &source, PrimitiveTopology::TriangleList, &layouts, &FeedbackDescriptor::new(INDEX_OUTPUT))
                .unwrap();
        let draws = [(0..3, 0..1), (5..1300, 4..5), (0..1200, 1..3)];
        let mut expected = vec![7777];
        for (range, instances) in draws.clone() {
            for instance in instances {
                let drawn =
                    indices[range.start as usize..][..range.len() / 3 * 3].iter().map(|&index| u32::from(index) + 2);
                let value = |vertex: u32| values.get(vertex as usize).copied().unwrap_or(0);
                expected.extend(drawn.flat_map(|vertex| [value(vertex), instance, vertex * u32::from(reads_index)]));
            }
        }
        expected.push(7777);
        let buffer = output(&stage, expected.len());
        capture(&mut gl, &pipeline, Primitive::Triangles, &[buffer.slice(4..)], |pass| {
            pass.set_vertex_buffer(0, vertices.slice(..));
            pass.set_index_buffer(index_buffer.slice(..), IndexFormat::Uint16);
            draws.into_iter().for_each(|(range, instances)| pass.draw_indexed(range, 2, instances).unwrap());
        });
        assert!(stage.read::<u32>(&mut gl, &buffer) == expected, "{reads_index}");
    }
}

#[test]
fn another_object_and_program_capture_while_the_first_is_paused() {
    let (stage, mut gl) = open();
    let [points, lines] =
        [PrimitiveTopology::PointList, PrimitiveTopology::LineList].map(|topology| indices_of(&gl, topology));
    let (outer, inner, object) = (output(&stage, 3), output(&stage, 3), gl.gen_transform_feedbacks(1).unwrap()[0]);
    capture(&mut gl, &points, Primitive::Points, &[outer.slice(..)], |pass| {
        pass.draw(1..2, 0..1).unwrap();
        pass.pause_transform_feedback().unwrap();
        pass.bind_transform_feedback(Some(object)).unwrap();
        pass.use_program(Some(&lines)).unwrap();
        pass.bind_feedback_buffer(0, Some(inner.slice(..))).unwrap();
        pass.begin_transform_feedback(Primitive::Lines).unwrap();
        pass.set_pipeline(&lines);
        pass.draw(5..7, 0..1).unwrap();
        pass.end_transform_feedback().unwrap();
        pass.bind_transform_feedback(None).unwrap();
        assert_eq!(pass.resume_transform_feedback(), Err(Error::WrongProgram));
        pass.use_program(Some(&points)).unwrap();
        pass.resume_transform_feedback().unwrap();
        pass.set_pipeline(&points);
        pass.draw(3..4, 0..1).unwrap();
    });
    assert_eq!([outer, inner].map(|buffer| stage.read::<u32>(&mut gl, &buffer)), [[1, 3, 7777], [5, 6, 7777]]);
}

/// Gives out the word that each vertex has, and never reads its index.
const COPY_WORD: &str = "struct Out { @builtin(position) at: vec4f, @location(0) @interpolate(flat) word: u32 }
    @vertex fn place(@location(0) word: u32) -> Out { return Out(vec4f(), word); }";

const WORDS: &[Option<wgpu::VertexBufferLayout<'static>>] = &[Some(wgpu::VertexBufferLayout {
    array_stride: 4,
    step_mode: wgpu::VertexStepMode::Vertex,
    attributes: &wgpu::vertex_attr_array![0 => Uint32],
})];

#[test]
fn a_mesh_that_uses_its_vertices_many_times_leaves_skipped_words_alone() {
    let (stage, mut gl) = open();
    let buffers = [one_buffer(&[Output::Location(0), Output::Skip(1)])];
    let pipeline =
        capturing(&gl, COPY_WORD, PrimitiveTopology::PointList, WORDS, &FeedbackDescriptor::new(&buffers)).unwrap();
    let (indices, buffer) = (stage.buffer(&[[0u16, 1]; 600], Usage::INDEX | Usage::STORAGE), output(&stage, 2400));
    capture(&mut gl, &pipeline, Primitive::Points, &[buffer.slice(..)], |pass| {
        pass.set_vertex_buffer(0, stage.buffer(&[5u32, 6], Usage::VERTEX | Usage::STORAGE).slice(..));
        pass.set_index_buffer(indices.slice(..), IndexFormat::Uint16);
        pass.draw_indexed(0..1200, 0, 0..1).unwrap();
    });
    assert!(stage.read::<[u32; 4]>(&mut gl, &buffer) == [[5, 7777, 6, 7777]; 600]);
}

#[test]
fn one_buffer_holds_a_draws_vertices_and_what_it_captures() {
    let (stage, mut gl) = open();
    let pipeline =
        capturing(&gl, COPY_WORD, PrimitiveTopology::PointList, WORDS, &FeedbackDescriptor::new(INDEX_OUTPUT)).unwrap();
    let buffer = stage.buffer(&[5u32, 6, 0, 0], Usage::VERTEX | Usage::STORAGE | Usage::COPY_SRC);
    capture(&mut gl, &pipeline, Primitive::Points, &[buffer.slice(8..)], |pass| {
        pass.set_vertex_buffer(0, buffer.slice(..8));
        pass.draw(0..2, 0..1).unwrap();
    });
    assert_eq!(stage.read::<u32>(&mut gl, &buffer), [5, 6, 5, 6]);
}

#[test]
fn small_draws_each_see_their_own_index_buffer() {
    let (stage, mut gl) = open();
    let (pipeline, buffer) = (indices_of(&gl, PrimitiveTopology::PointList), output(&stage, 2));
    capture(&mut gl, &pipeline, Primitive::Points, &[buffer.slice(..)], |pass| {
        for index in [5u32, 6] {
            pass.set_index_buffer(stage.buffer(&[index], Usage::INDEX | Usage::STORAGE).slice(..), IndexFormat::Uint32);
            pass.draw_indexed(0..1, 0, 0..1).unwrap();
        }
    });
    assert_eq!(stage.read::<u32>(&mut gl, &buffer), [5, 6]);
}

#[test]
fn small_draws_of_one_program_each_keep_their_own_topology() {
    let (stage, mut gl) = open();
    let module = shader(&gl, &[INDEX_ONLY]);
    let [list, strip] = [PrimitiveTopology::LineList, PrimitiveTopology::LineStrip].map(|topology| {
        let mut descriptor = points(&module);
        descriptor.primitive.topology = topology;
        gl.create_feedback_pipeline(&descriptor, &FeedbackDescriptor::new(INDEX_OUTPUT)).unwrap()
    });
    let buffer = output(&stage, 8);
    capture(&mut gl, &list, Primitive::Lines, &[buffer.slice(..)], |pass| {
        pass.draw(0..4, 0..1).unwrap();
        pass.set_pipeline(&strip);
        pass.draw(0..3, 0..1).unwrap();
    });
    assert_eq!(stage.read::<u32>(&mut gl, &buffer), [0, 1, 2, 3, 0, 1, 1, 2]);
}

#[test]
fn a_draw_is_not_captured_while_counting_is_suspended() {
    let (stage, mut gl) = open();
    let (pipeline, buffer) = (indices_of(&gl, PrimitiveTopology::PointList), output(&stage, 2));
    capture(&mut gl, &pipeline, Primitive::Points, &[buffer.slice(..)], |pass| {
        pass.set_counting_suspended(true);
        pass.draw(1..2, 0..1).unwrap();
        pass.set_counting_suspended(false);
        pass.draw(2..3, 0..1).unwrap();
    });
    assert_eq!(stage.read::<u32>(&mut gl, &buffer), [2, 7777]);
}

#[test]
fn a_pipeline_that_only_captures_draws_nothing_outside_transform_feedback() {
    let (stage, mut gl) = open();
    let mut pass = stage.begin(&mut gl);
    stage.rect(&mut pass, [0, 0, 1, 1], 0.5);
    pass.set_pipeline(&indices_of(&pass, PrimitiveTopology::TriangleList));
    stage.rect(&mut pass, [1, 0, 1, 1], 0.5);
    let image = stage.image(&mut pass);
    assert_eq!([image.at(0, 0), image.at(1, 0)], [WHITE, CLEAR]);
}

#[test]
fn a_large_capture_reaches_a_buffer_that_only_the_layout_binds() {
    const COUNT: u32 = 20_000;
    let (stage, mut gl) = open();
    let entry = |binding, ty| wgpu::BindGroupLayoutEntry {
        binding,
        visibility: wgpu::ShaderStages::VERTEX | wgpu::ShaderStages::COMPUTE,
        ty: wgpu::BindingType::Buffer { ty, has_dynamic_offset: false, min_binding_size: None },
        count: None,
    };
    let entries =
        &[entry(0, wgpu::BufferBindingType::Uniform), entry(1, wgpu::BufferBindingType::Storage { read_only: true })];
    let group = stage.device.create_bind_group_layout(&wgpu::BindGroupLayoutDescriptor { label: None, entries });
    let layout = wgpu::PipelineLayoutDescriptor { bind_group_layouts: &[Some(&group)], ..Default::default() };
    let layout = stage.device.create_pipeline_layout(&layout);
    let source = "@group(0) @binding(0) var<uniform> start: vec4u;
        struct Out { @builtin(position) at: vec4f, @location(0) @interpolate(flat) word: u32 }
        @vertex fn place(@builtin(vertex_index) index: u32) -> Out { return Out(vec4f(), start.x + index); }";
    let module = shader(&gl, &[source]);
    let descriptor = wgpu::RenderPipelineDescriptor { layout: Some(&layout), ..points(&module) };
    let pipeline = gl.create_feedback_pipeline(&descriptor, &FeedbackDescriptor::new(INDEX_OUTPUT)).unwrap();
    let start = stage.buffer(&[5u32; 4], Usage::UNIFORM);
    let arguments = stage.buffer(&[COUNT, 1, 0, 0], Usage::INDIRECT | Usage::STORAGE);
    // A block copy needs both a place that the CPU knows, and `COPY_DST`. Each case lacks one of them.
    for (is_indirect, usage) in [(true, Usage::COPY_DST), (false, Usage::empty())] {
        let buffer = stage.buffer(&vec![0u32; COUNT as usize], Usage::STORAGE | Usage::COPY_SRC | usage);
        capture(&mut gl, &pipeline, Primitive::Points, &[buffer.slice(..)], |pass| {
            pass.set_bind_group(0, &common::bind_buffers(&stage.device, &group, &[&start, &buffer]), &[]);
            if is_indirect { pass.draw_indirect(&arguments, 0) } else { pass.draw(0..COUNT, 0..1) }.unwrap();
        });
        assert!(stage.read::<u32>(&mut gl, &buffer).into_iter().eq(5..5 + COUNT), "indirect: {is_indirect}");
    }
}

#[test]
fn an_indirect_draw_overflows_a_buffer_of_less_than_a_word() {
    let (stage, mut gl) = open();
    let tiny = wgpu::BufferDescriptor { label: None, size: 2, usage: Usage::STORAGE, mapped_at_creation: false };
    raw::bind_feedback_buffer_base(&mut gl, 0, Some(&stage.device.create_buffer(&tiny)));
    let pipeline = indices_of(&gl, PrimitiveTopology::PointList);
    let overflow = measure(&mut &mut gl, Target::TransformFeedbackOverflow, |gl| {
        capture(gl, &pipeline, Primitive::Points, &[], |pass| {
            pass.draw_indirect(&stage.buffer(&[1u32, 1, 0, 0], Usage::INDIRECT | Usage::STORAGE), 0).unwrap();
        });
    });
    assert_eq!(gl.result(overflow), Ok(1));
}
