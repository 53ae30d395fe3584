//! Geometry shaders that are modules of their own.

use PrimitiveTopology::{LineList, LineStrip, PointList, TriangleList, TriangleStrip};

use super::*;

const RESTART: u32 = u32::MAX;

fn with(gl: &Context, language: Language, geometry: &GeometryShader, names: &[&str]) -> Result<LinkedProgram, Error> {
    link(gl, ProgramDescriptor::new(&NUMBERED.vertex(gl, language)).with_geometry(geometry), names)
}

#[test]
fn each_invocation_emits_to_its_streams_in_order() {
    let (stage, mut gl) = open();
    for language in LANGUAGES {
        let geometry = both!("streams.geom").geometry(&gl, language).unwrap();
        assert_eq!((geometry.input(), geometry.output()), (DrawMode::Lines, Primitive::Points));
        assert_eq!((geometry.max_vertices(), geometry.invocations()), (2, 2));
        assert_refused(with(&gl, language, &geometry, &["ends", "run"]), "another stream");

        let program = with(&gl, language, &geometry, &["ends", "gl_NextBuffer", "run"]).unwrap();
        let targets = [Target::PrimitivesSubmitted, Target::GeometryShaderInvocations, Target::PrimitivesGenerated];
        let queries = targets.map(|target| {
            let query = gl.gen_query().unwrap();
            gl.begin_query(target, query).unwrap();
            query
        });
        let words = captured((&stage, &mut gl), &program, (LineStrip, Primitive::Points), |pass| {
            pass.draw(4..7, 0..1).unwrap()
        });
        targets.into_iter().for_each(|target| gl.end_query(target).unwrap());
        assert_eq!(words, [vec![4, 5, 0, 4, 5, 1, 5, 6, 0, 5, 6, 1], vec![100, 101]], "{language:?}");
        assert_eq!(queries.map(|query| gl.result(query).unwrap()), [2, 4, 4]);
    }
}

/// The vertices of each primitive that a geometry shader gets, for indices and then for the same draw with none.
fn assert_inputs(geometry: impl Fn(&Context) -> GeometryShader, cases: &[(PrimitiveTopology, &[u32], &[i32])]) {
    let (stage, mut gl) = open();
    let program = with(&gl, Language::Glsl, &geometry(&gl), &["corner"]).unwrap();
    for &(topology, indices, expected) in cases {
        let (buffer, count) = (stage.buffer(indices, Usage::INDEX | Usage::STORAGE), indices.len() as u32);
        let [indexed, _] = captured((&stage, &mut gl), &program, (topology, Primitive::Points), |pass| {
            pass.set_index_buffer(buffer.slice(..), wgpu::IndexFormat::Uint32);
            pass.draw_indexed(0..count, 0, 0..1).unwrap();
        });
        assert_eq!(indexed, expected, "{topology:?} {indices:?}");
        if indices.iter().copied().eq(0..count) {
            let [direct, _] = captured((&stage, &mut gl), &program, (topology, Primitive::Points), |pass| {
                pass.draw(0..count, 0..1).unwrap()
            });
            assert_eq!(direct, expected, "{topology:?} of {count}");
        }
    }
}

#[test]
fn lines_get_their_neighbours() {
    let source = "layout(lines_adjacency) in; layout(points, max_vertices = 4) out; in int id[]; out int corner;
        void main() { for (int i = 0; i < id.length(); i++) { corner = id[i]; EmitVertex(); } }";
    assert_inputs(
        |gl| gl.create_geometry_shader(text(source, ShaderStage::Vertex)).unwrap(),
        &[
            (LineList, &[0, 1, 2, 3, 4, 5, 6, 7, 8], &[0, 1, 2, 3, 4, 5, 6, 7]),
            (LineStrip, &[0, 1, 2, 3, 4], &[0, 1, 2, 3, 1, 2, 3, 4]),
            (LineStrip, &[1, 2, 3, RESTART, 9, 8, 7, 6, RESTART], &[9, 8, 7, 6]),
        ],
    );
}

/// The expected values are table 10.1 of GL 4.6, counted from 0.
#[test]
fn triangles_get_their_neighbours() {
    for language in LANGUAGES {
        assert_inputs(
            |gl| both!("neighbours.geom").geometry(gl, language).unwrap(),
            &[
                (TriangleList, &[0, 1, 2, 3, 4, 5, 6], &[0, 1, 2, 3, 4, 5]),
                (TriangleStrip, &[0, 1, 2, 3, 4, 5, 6], &[0, 1, 2, 5, 4, 3]),
                (
                    TriangleStrip,
                    &[0, 1, 2, 3, 4, 5, 6, 7, 8, 9],
                    &[0, 1, 2, 6, 4, 3, 4, 0, 2, 5, 6, 8, 4, 2, 6, 9, 8, 7],
                ),
                (
                    TriangleStrip,
                    &[20, 21, 22, 23, 24, 25, 26, RESTART, 0, 1, 2, 3, 4, 5, 6, 7],
                    &[20, 21, 22, 25, 24, 23, 0, 1, 2, 6, 4, 3, 4, 0, 2, 5, 6, 7],
                ),
            ],
        );
    }
}

#[test]
fn what_is_emitted_is_drawn_in_gls_clip_space_and_captured_as_written() {
    let (stage, mut gl) = open();
    let source = text(
        "flat in int shade; out vec4 color; void main() { color = vec4(shade, 0, 0, 255) / 255.0; }",
        ShaderStage::Fragment,
    );
    let fragment = gl.create_shader_module(wgpu::ShaderModuleDescriptor { label: None, source }).unwrap();
    for (language, clip_space, provoking_vertex, row, shade) in [
        (Language::Glsl, ClipSpace::GL, ProvokingVertex::Last, 31, 12),
        (Language::SpirV, ClipSpace::GL_FLIPPED, ProvokingVertex::First, 32, 10),
    ] {
        let (vertex, geometry) =
            (NUMBERED.vertex(&gl, language), both!("sprite.geom").geometry(&gl, language).unwrap());
        let descriptor = ProgramDescriptor::new(&vertex).with_geometry(&geometry).with_clip_space(clip_space);
        let program = link(&gl, descriptor, &["gl_Position"]).unwrap();
        let pipeline = gl.create_program_pipeline(&program, &drawn(&program, PointList, &fragment)).unwrap();
        let buffer = output(&stage, 12);
        let mut pass = stage.begin(&mut gl);
        pass.set_provoking_vertex(provoking_vertex);
        pass.use_linked_program(Some(&program)).unwrap();
        pass.bind_feedback_buffer(0, Some(buffer.slice(..))).unwrap();
        pass.begin_transform_feedback(Primitive::Triangles).unwrap();
        pass.set_pipeline(&pipeline);
        let samples = measure(&mut pass, Target::SamplesPassed, |pass| pass.draw(8..9, 0..1).unwrap());
        pass.end_transform_feedback().unwrap();
        drop(pass);
        assert_eq!(gl.result(samples), Ok(16));
        assert_eq!(stage.image(&mut gl).at(32, row), [shade, 0, 0, 255], "{language:?}");
        let corners = [0.0, 0.0, -0.5, 1.0, 0.25, 0.0, -0.5, 1.0, 0.0, 0.0625, -0.5, 1.0];
        assert_eq!(written(&stage, &mut gl, &buffer), floats(&corners));
    }
}

#[test]
fn a_shader_may_emit_nothing() {
    let (stage, mut gl) = open();
    for max_vertices in [0, 3] {
        let source = format!(
            "layout(points) in; layout(points, max_vertices = {max_vertices}) out; out int x; void main() {{}}"
        );
        let geometry = gl.create_geometry_shader(text(&source, ShaderStage::Vertex)).unwrap();
        let program = with(&gl, Language::Glsl, &geometry, &["x"]).unwrap();
        let mut counts = Vec::new();
        let words = captured((&stage, &mut gl), &program, POINTS, |pass| {
            for target in [Target::GeometryShaderInvocations, Target::PrimitivesGenerated] {
                counts.push(measure(pass, target, |pass| pass.draw(0..5, 0..1).unwrap()));
            }
        });
        assert_eq!((words[0].len(), gl.result(counts[0]), gl.result(counts[1])), (0, Ok(5), Ok(0)));
    }
}

#[test]
fn what_cannot_run_is_refused_by_name() {
    let (_, gl) = open();
    for language in LANGUAGES {
        assert_refused(both!("layered.geom").geometry(&gl, language), "gl_Layer");
    }
    for (layout, cause) in [
        ("layout(points, max_vertices = 1) out;", "input primitive"),
        ("layout(points) in; layout(points) out;", "max_vertices"),
        ("layout(points) in; layout(lines) in; layout(points, max_vertices = 1) out;", "contradicts"),
        ("layout(points) in; layout(points, max_vertices = 1) out; void f() { EmitStreamVertex(7); }", "7"),
        (
            "layout(points) in; layout(points, max_vertices = 1) out; void f(int s) { EndStreamPrimitive(s); }",
            "constant",
        ),
        (
            "layout(points) in; layout(line_strip, max_vertices = 1) out; void f() { EmitStreamVertex(1); }",
            "must emit points",
        ),
        ("layout(points) in; layout(points, max_vertices = 257) out;", "257"),
        ("layout(points, invocations = 33) in; layout(points, max_vertices = 1) out;", "33"),
        ("layout(lines) in; layout(points, max_vertices = 1) out; in int id[3];", "array of 2"),
    ] {
        assert_refused(
            gl.create_geometry_shader(text(&format!("{layout} void main() {{}}"), ShaderStage::Vertex)),
            cause,
        );
    }
    assert_refused(gl.create_geometry_shader(wgpu::ShaderSource::Wgsl(VERTEX.into())), "GLSL");

    for (input, cause) in [
        ("in int other[]; void main() { x = other[0]; }", "no output feeds"),
        ("in float id[]; void main() { x = int(id[0]); }", "another type"),
    ] {
        let source = format!("layout(points) in; layout(points, max_vertices = 1) out; out int x; {input}");
        let geometry = gl.create_geometry_shader(text(&source, ShaderStage::Vertex)).unwrap();
        assert_refused(with(&gl, Language::Glsl, &geometry, &[]), cause);
    }
    let program =
        with(&gl, Language::Glsl, &both!("streams.geom").geometry(&gl, Language::Glsl).unwrap(), &[]).unwrap();
    assert!(matches!(
        gl.create_program_pipeline(&program, &state(&program, TriangleList)),
        Err(Error::WrongPrimitive { .. })
    ));
}

#[test]
fn inputs_may_be_arrays_and_clip_distances_get_their_size_from_the_outputs_indices() {
    let (stage, mut gl) = open();
    let vertex =
        crate::shaders::glsl(&gl, "out int pair[2]; void main() { pair = int[2](10 * int(gl_VertexIndex), 1); }");
    let link_with = |gl: &Context, body: &str, name: &str| {
        let source = format!("layout(triangles) in; layout(points, max_vertices = 1) out; const int K = 1; {body}");
        let geometry = gl.create_geometry_shader(text(&source, ShaderStage::Vertex)).unwrap();
        link(gl, ProgramDescriptor::new(&vertex).with_geometry(&geometry), &[name]).unwrap()
    };
    let program = link_with(
        &gl,
        "in int pair[][2]; out int x; void main() { x = pair[2][0] + pair[0][K]; EmitStreamVertex(K - 1); }",
        "x",
    );
    let [words, _] =
        captured((&stage, &mut gl), &program, (TriangleList, Primitive::Points), |pass| pass.draw(0..3, 0..1).unwrap());
    assert_eq!(words, [21]);
    let body = "void main() { gl_ClipDistance[K] = gl_in[0].gl_ClipDistance[5] + gl_in[0].gl_CullDistance[6]; }";
    assert_eq!(link_with(&gl, body, "gl_ClipDistance").feedback_stride(0), 8);
}
