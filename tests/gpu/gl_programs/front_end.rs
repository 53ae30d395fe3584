//! What every front end would otherwise write for itself.

use raw::Assembly;

use super::*;

const INVALID_ENUM: u32 = 0x500;
const INVALID_VALUE: u32 = 0x501;
const INVALID_OPERATION: u32 = 0x502;
const INTERLEAVED: u32 = 0x8C8C;
const SEPARATE: u32 = 0x8C8D;

fn numbered(gl: &Context) -> LinkedProgram {
    link(gl, ProgramDescriptor::new(&NUMBERED.vertex(gl, Language::Glsl)), &["id"]).unwrap()
}

#[test]
fn varyings_have_gls_errors() {
    let (_, mut gl) = open();
    let cases: [(i32, &[&str], u32, u32); 6] = [
        (1, &["a"], 0, INVALID_ENUM),
        (-1, &[], INTERLEAVED, INVALID_VALUE),
        (5, &["a"; 5], SEPARATE, INVALID_VALUE),
        (1, &["gl_SkipComponents1"], SEPARATE, INVALID_OPERATION),
        (4, &["gl_NextBuffer"; 4], INTERLEAVED, INVALID_OPERATION),
        (4, &["a"; 5], SEPARATE, 0),
    ];
    for (count, names, mode, code) in cases {
        let varyings = raw::transform_feedback_varyings(&mut gl, count, names, mode);
        assert_eq!((varyings.is_some(), raw::get_error(&mut gl)), (code == 0, code), "{names:?}");
    }
}

#[test]
fn success_is_told_apart_from_an_earlier_error() {
    let (_, mut gl) = open();
    raw::provoking_vertex(&mut gl, 0);
    assert!(!raw::succeeded(&gl));
    for (name, limit) in [(0x8C8B, 4), (0x8E70, 4), (0x8C8A, 128), (0x8C80, 128)] {
        assert!(raw::has_integer(&gl, name));
        assert_eq!((raw::get_integer_i64(&mut gl, name), raw::succeeded(&gl)), (Some(limit), true));
    }
    assert!(!raw::has_integer(&gl, 0x0B21));
    assert_eq!(raw::get_error(&mut gl), INVALID_ENUM);
}

#[test]
fn a_program_that_captures_is_neither_changed_nor_linked_again() {
    let (stage, mut gl) = open();
    let (program, other) = (numbered(&gl), numbered(&gl));
    let others = gl.create_program_pipeline(&other, &state(&other, POINTS.0)).unwrap();
    assert_refused(gl.create_program_pipeline(&program, &state(&other, POINTS.0)), "not the program's");
    captured((&stage, &mut gl), &program, POINTS, |pass| {
        assert!(
            !raw::use_linked_program(pass, Some(&other))
                && !raw::may_relink(pass, &program)
                && raw::may_relink(pass, &other)
        );
        pass.set_pipeline(&others);
        assert_eq!(pass.draw(0..1, 0..1), Err(Error::WrongProgram));
    });
    assert!(raw::may_relink(&mut gl, &program));
    assert_eq!(open().1.use_linked_program(Some(&program)), Err(Error::ForeignHandle("program")));
}

#[test]
fn the_provoking_vertex_may_change_during_a_capture() {
    let (stage, mut gl) = open();
    let program = numbered(&gl);
    let [words, _] =
        captured((&stage, &mut gl), &program, (PrimitiveTopology::TriangleStrip, Primitive::Triangles), |pass| {
            pass.draw(0..4, 0..1).unwrap();
            pass.set_provoking_vertex(ProvokingVertex::First);
            pass.draw(0..4, 0..1).unwrap();
        });
    assert_eq!(words, [0, 1, 2, 2, 1, 3, 0, 1, 2, 1, 3, 2]);
}

#[test]
fn draws_that_wgpu_lacks_are_converted_for_either_provoking_vertex() {
    use DrawMode::*;
    const R: u32 = u32::MAX;
    type LastThenFirst<'a> = [&'a [u32]; 2];
    let cases: [(DrawMode, &[u8], LastThenFirst<'_>); 6] = [
        (TriangleFan, &[0, 1, 2, 3], [&[0, 1, 2, 0, 2, 3], &[1, 2, 0, 2, 3, 0]]),
        (Polygon, &[0, 1, 2, 3], [&[1, 2, 0, 2, 3, 0], &[0, 1, 2, 0, 2, 3]]),
        (Quads, &[0, 1, 2, 3, 4], [&[0, 1, 3, 1, 2, 3], &[0, 1, 2, 0, 2, 3]]),
        (QuadStrip, &[0, 1, 2, 3, 4], [&[0, 1, 3, 2, 0, 3], &[0, 1, 3, 0, 3, 2]]),
        (LineLoop, &[0, 1, 2, 255, 3, 4], [&[0, 1, 2, 0, R, 3, 4, 3]; 2]),
        (Triangles, &[0, 1, 255, 2, 3, 4], [&[2, 3, 4]; 2]),
    ];
    for (mode, indices, expected) in cases {
        let convert = |vertex| Assembly::new(mode, vertex, false).convert(indices.iter().copied(), Some(255));
        assert_eq!([ProvokingVertex::Last, ProvokingVertex::First].map(convert), expected, "{mode:?}");
    }
    let strip = Assembly::new(TriangleStrip, ProvokingVertex::Last, false);
    assert_eq!(strip.for_flat_outputs(&[0, 1, 2, 3]), (PrimitiveTopology::TriangleList, vec![2, 0, 1, 3, 2, 1]));
    let is_native = |ty, restart| strip.is_native_with(ty, restart);
    assert!(is_native(IndexType::U16, Some(0xffff)) && is_native(IndexType::U32, None));
    assert!(
        !is_native(IndexType::U16, None) && !is_native(IndexType::U8, Some(255)) && !is_native(IndexType::U32, Some(7))
    );
}

#[test]
fn a_mode_is_checked_against_the_profile_and_the_geometry_shader() {
    let (_, mut gl) = open();
    let error = |gl: &mut Context, mode: DrawMode| (raw::assemble(gl, mode.gl_enum()).is_some(), raw::get_error(gl));
    assert_eq!(error(&mut gl, DrawMode::Quads), (false, INVALID_ENUM));
    let (vertex, geometry) =
        (NUMBERED.vertex(&gl, Language::Glsl), both!("streams.geom").geometry(&gl, Language::Glsl).unwrap());
    let program = gl.link_program(&ProgramDescriptor::new(&vertex).with_geometry(&geometry)).unwrap();
    gl.use_linked_program(Some(&program)).unwrap();
    assert_eq!(error(&mut gl, DrawMode::LinesAdjacency), (false, INVALID_OPERATION));
    assert_eq!(error(&mut gl, DrawMode::LineLoop), (true, 0));
}

#[test]
fn samples_are_suspended_apart_from_primitives() {
    let (stage, mut gl) = open();
    let mut pass = stage.begin(&mut gl);
    let mut primitives = None;
    let samples = measure(&mut pass, Target::SamplesPassed, |pass| {
        primitives = Some(measure(pass, Target::PrimitivesGenerated, |pass| {
            let all = [
                Suspended::empty(),
                Suspended::SAMPLES,
                Suspended::SAMPLES,
                Suspended::PRIMITIVES,
                Suspended::COUNTING,
            ];
            for (row, suspended) in (0..).zip(all) {
                let previous = pass.set_suspended(suspended);
                stage.rect(pass, [0, row, 1 << row, 1], 0.5);
                pass.set_suspended(previous);
            }
        }));
    });
    assert_eq!([samples, primitives.unwrap()].map(|query| pass.result(query)), [Ok(1 + 8), Ok(6)]);
}

#[test]
fn own_draws_escape_discard_conditions_and_capture() {
    let (stage, mut gl) = open();
    let (program, buffer) = (numbered(&gl), output(&stage, 4));
    let mut pass = stage.begin(&mut gl);
    let hidden = stage.outcome(&mut pass, false);
    pass.use_linked_program(Some(&program)).unwrap();
    pass.bind_feedback_buffer(0, Some(buffer.slice(..))).unwrap();
    pass.begin_transform_feedback(Primitive::Points).unwrap();
    pass.set_rasterizer_discard(true);
    when(&mut pass, hidden, |pass| {
        for (row, suspended) in [
            (10, Suspended::OWN_DRAWS),
            (11, Suspended::BLIT),
            (12, Suspended::OWN_DRAWS - Suspended::RASTERIZER_DISCARD),
        ] {
            let previous = pass.set_suspended(suspended);
            stage.rect(pass, [0, row, 1, 1], 0.5);
            assert!(pass.rasterizer_discard());
            pass.set_suspended(previous);
        }
    });
    pass.end_transform_feedback().unwrap();
    drop(pass);
    let image = stage.image(&mut gl);
    assert_eq!([10, 11, 12].map(|row| image.at(0, row)), [WHITE, CLEAR, CLEAR]);
    assert_eq!(written(&stage, &mut gl, &buffer), []);
}

#[test]
fn new_storage_takes_a_buffers_place_wherever_it_is_bound() {
    let (stage, mut gl) = open();
    let [old, new] =
        [(); 2].map(|()| stage.buffer(&[UNTOUCHED; 6], Usage::STORAGE | Usage::COPY_SRC | Usage::COPY_DST));
    let (program, unbound) = (numbered(&gl), raw::create_transform_feedbacks(&mut gl, 1)[0]);
    let pipeline = gl.create_program_pipeline(&program, &state(&program, POINTS.0)).unwrap();
    raw::transform_feedback_buffer_base(&mut gl, unbound, 2, Some(&old));
    raw::bind_query_buffer(&mut gl, Some(&old));
    crate::feedback::capture(&mut gl, &pipeline, Primitive::Points, &[old.slice(4..20)], |pass| {
        pass.draw(1..3, 0..1).unwrap();
        raw::replace_buffer(pass, &old, &stage.buffer(&[0; 6], Usage::COPY_DST));
        assert!(!raw::succeeded(pass) && raw::query_buffer_binding(pass) == Some(&old));
        raw::replace_buffer(pass, &old, &new);
        pass.draw(5..9, 0..1).unwrap();
    });
    assert_eq!(written(&stage, &mut gl, &old), [UNTOUCHED, 1, 2]);
    assert_eq!(written(&stage, &mut gl, &new), [UNTOUCHED, UNTOUCHED, UNTOUCHED, 5, 6]);
    assert_eq!(raw::query_buffer_binding(&gl), Some(&new));

    raw::delete_buffer(&mut gl, &new);
    assert_eq!((raw::feedback_buffer_binding(&mut gl, 0), raw::query_buffer_binding(&gl)), (None, None));
    assert_eq!(raw::transform_feedback_buffer_binding(&mut gl, unbound, 2), Some(new));
}

#[test]
fn a_framebuffer_with_no_attachment_counts_its_samples() {
    let (_, mut gl) = open();
    let vertex = both!("aggregates.vert").vertex(&gl, Language::Glsl);
    let program = gl.link_program(&ProgramDescriptor::new(&vertex)).unwrap();
    let source = text("void main() { if (gl_FragCoord.x > 7.0) { discard; } }", ShaderStage::Fragment);
    let fragment = gl.create_shader_module(wgpu::ShaderModuleDescriptor { label: None, source }).unwrap();
    for samples in [1, 4] {
        let mut state = drawn(&program, PrimitiveTopology::TriangleList, &fragment);
        state.fragment.as_mut().unwrap().targets = &[];
        (state.depth_stencil, state.multisample.count) = (Some(EmptyFramebuffer::depth_stencil_state()), samples);
        let pipeline = gl.create_program_pipeline(&program, &state).unwrap();
        let framebuffer = EmptyFramebuffer::new(&gl, [20, 10], samples).unwrap();
        let mut pass = gl.begin_render_pass(&framebuffer.pass_descriptor());
        pass.set_pipeline(&pipeline);
        let count = measure(&mut pass, Target::SamplesPassed, |pass| pass.draw(0..3, 0..1).unwrap());
        assert_eq!(pass.result(count), Ok(70 * u64::from(samples)));
    }
    assert!(matches!(EmptyFramebuffer::new(&gl, [0, 10], 1), Err(Error::View(_))));
}
