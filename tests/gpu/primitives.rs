//! Primitive counts from the caller's own buffers.

use crate::support::*;

const NOWHERE: &str = "@vertex fn place() -> @builtin(position) vec4f { return vec4f(9, 9, 0, 1); }";

fn strips(gl: &Context, format: wgpu::IndexFormat) -> RenderPipeline {
    let primitive = wgpu::PrimitiveState {
        topology: wgpu::PrimitiveTopology::TriangleStrip,
        strip_index_format: Some(format),
        ..Default::default()
    };
    let module = shader(gl, &[NOWHERE, FRAGMENT]);
    gl.create_render_pipeline(&wgpu::RenderPipelineDescriptor {
        primitive,
        ..common::pipeline(&module, ["place", "shade"], &[], RGBA)
    })
    .unwrap()
}

#[test]
fn a_multi_draw_of_strips_in_the_middle_of_a_buffer_matches_the_cpu() {
    let (stage, mut gl) = open();
    let pipeline = strips(&gl, wgpu::IndexFormat::Uint16);
    let indices: Vec<u16> =
        (0..40_000u32).map(|at| if at.wrapping_mul(2_654_435_761) >> 29 == 0 { u16::MAX } else { 5 }).collect();
    let draws = [[9001u32, 2, 0, 0, 0], [2, 7, 5, 0, 0], [30_000, 1, 777, 0, 0], [64, 3, 63, 0, 0]];
    let expected = draws.map(|[count, instances, first, ..]| {
        let runs = indices[301 + first as usize..][..count as usize].split(|&index| index == u16::MAX);
        runs.map(|run| run.len().saturating_sub(2) as u64 * u64::from(instances)).sum::<u64>()
    });
    for usage in [Usage::STORAGE, Usage::COPY_SRC] {
        let arguments = stage.buffer(&[&[0; 70][..], draws.as_flattened()].concat(), Usage::INDIRECT | usage);
        let mut pass = stage.begin(&mut gl);
        pass.set_pipeline(&pipeline);
        pass.set_index_buffer(stage.buffer(&indices, Usage::INDEX | usage).slice(602..), wgpu::IndexFormat::Uint16);
        let multi = measure(&mut pass, Target::PrimitivesGenerated, |pass| {
            pass.multi_draw_indexed_indirect(&arguments, 280, 4).unwrap()
        });
        let direct =
            measure(&mut pass, Target::PrimitivesGenerated, |pass| pass.draw_indexed(777..30_777, 0, 0..1).unwrap());
        drop(pass);
        assert_eq!((gl.result(multi), gl.result(direct)), (Ok(expected.iter().sum()), Ok(expected[2])));
    }
}

#[test]
fn hostile_arguments_count_for_nothing() {
    let (stage, mut gl) = open();
    let pipeline = strips(&gl, wgpu::IndexFormat::Uint32);
    let most = u32::MAX;
    let indexed = stage.buffer(
        &[[most, most, 0, 0, 0], [3, 1, most, 0, 0], [3, 1, 6, 0, 0], [most, 1, 2, 0, 0], [4, 1, 4, 0, 0]],
        Usage::INDIRECT | Usage::STORAGE,
    );
    let plain = stage.buffer(
        &[[most, most, 0, 0], [6, 1, 1, 0], [3, 1, most - 1, 0], [6, 1, 0, 0]],
        Usage::INDIRECT | Usage::STORAGE,
    );
    let mut pass = stage.begin(&mut gl);
    let query = measure(&mut pass, Target::PrimitivesGenerated, |pass| {
        stage.bind_rect(pass, [0, 0, 1, 1], 0.5);
        pass.multi_draw_indirect(&plain, 0, 4).unwrap();
        pass.set_pipeline(&pipeline);
        pass.set_index_buffer(
            stage.buffer(&[0u32; 8], Usage::INDEX | Usage::STORAGE).slice(..),
            wgpu::IndexFormat::Uint32,
        );
        pass.multi_draw_indexed_indirect(&indexed, 0, 5).unwrap();
    });
    drop(pass);
    assert_eq!(gl.result(query), Ok(2 + 2));
}

#[test]
fn a_refused_draw_names_its_buffer_and_counts_for_nothing() {
    let (stage, mut gl) = open();
    let pipeline = strips(&gl, wgpu::IndexFormat::Uint16);
    let any_of = Usage::STORAGE | Usage::COPY_SRC;
    let [bare, readable] =
        [Usage::INDIRECT, Usage::INDIRECT | Usage::STORAGE].map(|usage| stage.buffer(&[3u32, 1, 0, 0, 0], usage));
    let mut pass = stage.begin(&mut gl);
    let query = measure(&mut pass, Target::PrimitivesGenerated, |pass| {
        assert_eq!(pass.draw(0..3, 0..1), Err(Error::MissingBuffer(BufferRole::Vertex(0))));
        stage.bind_rect(pass, [0, 0, 1, 1], 0.5);
        assert_eq!(pass.draw(0..9, 0..1), Err(Error::BufferOverrun(BufferRole::Vertex(0))));
        let error = pass.draw_indirect(&bare, 0).unwrap_err();
        assert_eq!(error, Error::MissingUsage { buffer: BufferRole::Indirect, any_of });
        assert!(["indirect", "STORAGE", "COPY_SRC"].iter().all(|word| error.to_string().contains(word)), "{error}");
        assert_eq!(pass.draw_indirect(&readable, 8), Err(Error::BufferOverrun(BufferRole::Indirect)));
        assert_eq!(pass.draw_indirect(&readable, 2), Err(Error::Misaligned { buffer: BufferRole::Indirect, value: 2 }));
        assert_eq!(pass.multi_draw_indirect(&readable, 0, u32::MAX), Err(Error::BufferOverrun(BufferRole::Indirect)));
        pass.draw_indirect(&readable, 4).unwrap();
        pass.draw_indirect(&readable, 0).unwrap();
        pass.set_pipeline(&pipeline);
        pass.set_index_buffer(stage.buffer(&[0u16; 4], Usage::INDEX).slice(..), wgpu::IndexFormat::Uint16);
        assert_eq!(pass.draw_indexed(0..4, 0, 0..1), Err(Error::MissingUsage { buffer: BufferRole::Index, any_of }));
        assert_eq!(pass.draw_indexed(0..5, 0, 0..1), Err(Error::BufferOverrun(BufferRole::Index)));
    });
    drop(pass);
    assert_eq!(gl.result(query), Ok(1));
}

#[test]
fn an_indirect_draw_with_a_first_instance_counts_only_if_the_device_can_draw_it() {
    let (stage, mut gl) = open_device(Features::empty(), Features::empty(), &ContextDescriptor::default());
    let arguments = stage.buffer(&[[6u32, 1, 0, 0], [6, 5, 0, 1]], Usage::INDIRECT | Usage::STORAGE);
    let mut pass = stage.begin(&mut gl);
    stage.bind_rect(&mut pass, [0, 0, 1, 1], 0.5);
    let query =
        measure(&mut pass, Target::PrimitivesGenerated, |pass| pass.multi_draw_indirect(&arguments, 0, 2).unwrap());
    assert_eq!(pass.result(query), Ok(2));
}
