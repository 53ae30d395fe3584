//! What happens where a binding, a pipeline, a tally or a submission runs out of room.

use wgpu::{IndexFormat, PolygonMode, PrimitiveState, PrimitiveTopology};

use crate::refusals::{MIB, begin_capture, emitting, noop, plain_noop, sized};
use crate::support::*;

#[test]
fn draws_whose_indices_share_a_binding_with_vertices_are_not_joined_past_its_size() {
    let (stage, mut gl) = plain_noop();
    let mut pass = stage.begin(&mut gl);
    // These take all the bindings that the output leaves.
    begin_capture(&stage, &mut pass, PrimitiveTopology::PointList, 7);
    (0..7).for_each(|slot| pass.set_vertex_buffer(slot, sized(&stage, 3 * MIB / 4).slice(..)));
    pass.set_index_buffer(sized(&stage, MIB).slice(..), IndexFormat::Uint32);
    let written = measure(&mut pass, Target::TransformFeedbackPrimitivesWritten, |pass| {
        for first in [0, MIB as u32 / 8] {
            pass.draw_indexed(first..first + 1, 0, 0..1).unwrap();
        }
    });
    assert_eq!((pass.wait_idle(), pass.result(written)), (Ok(()), Ok(2)));
}

#[test]
fn a_draw_with_no_room_for_a_gate_is_skipped_by_a_kernel() {
    let dispatches = |max_bind_groups_plus_vertex_buffers| {
        let required_limits = wgpu::Limits { max_bind_groups_plus_vertex_buffers, ..Default::default() };
        let (device, queue) = wgpu::Device::noop(&wgpu::DeviceDescriptor { required_limits, ..Default::default() });
        let (stage, mut gl) = Stage::new(device, queue, &ContextDescriptor::default());
        let mut pass = stage.begin(&mut gl);
        pass.set_pipeline(&breaking_pipeline(&pass));
        for _ in 0..4 {
            let query = stage.outcome(&mut pass, true);
            when(&mut pass, query, |pass| stage.rect(pass, [0, 0, 1, 1], 0.5));
        }
        drop(pass);
        gl.flush();
        gl.counters().dispatches
    };
    assert!(dispatches(1) > dispatches(2));
}

#[test]
fn queries_between_uses_of_the_encoder_count_as_more_passes() {
    let (stage, mut gl) = plain_noop();
    let most = limits::MAX_UNSUBMITTED_PASSES;
    let mut pass = stage.begin(&mut gl);
    stage.bind_rect(&mut pass, [0, 0, 1, 1], 0.5);
    pass.set_rasterizer_discard(true);
    let query = pass.gen_query().unwrap();
    pass.begin_query(Target::PrimitivesGenerated, query).unwrap();
    let arguments = stage.buffer(&[6u32, 1, 0, 0], Usage::INDIRECT | Usage::COPY_SRC);
    let refusal = (0..most / 6).find_map(|_| {
        pass.encoder();
        pass.draw_indirect(&arguments, 0).err()
    });
    assert_eq!(
        refusal,
        Some(Error::OutOfMemory { what: "passes and kernels since the last flush", limit: most.into() })
    );
}

/// The pass breaks that it takes to emulate so many queries, each of so many triangles.
fn tally_breaks(vertex: &str, primitive: PrimitiveState, queries: u32, triangles: u32) -> u64 {
    let features = Features::CLIP_DISTANCES | Features::POLYGON_MODE_POINT | Features::CONSERVATIVE_RASTERIZATION;
    let (stage, mut gl) = noop(features, &ContextDescriptor::default().with_sample_counting(SampleCounting::Emulated));
    let module = shader(&gl, &[vertex, FRAGMENT]);
    let pipeline =
        gl.create_render_pipeline(&wgpu::RenderPipelineDescriptor { primitive, ..descriptor(&module, RGBA) });
    let mut pass = stage.begin(&mut gl);
    pass.set_pipeline(&pipeline.unwrap());
    stage.bind_rect(&mut pass, [0, 0, 1, 1], 0.5);
    for _ in 0..queries {
        measure(&mut pass, Target::SamplesPassed, |pass| pass.draw(0..3, 0..triangles).unwrap());
    }
    drop(pass);
    gl.flush();
    gl.counters().pass_breaks
}

#[test]
fn triangles_that_can_cover_a_sample_more_often_fill_a_tally_sooner() {
    let clipped = "enable clip_distances;
        struct Out { @builtin(position) at: vec4f, @builtin(clip_distances) distances: array<f32, 1> }
        @vertex fn place(@location(0) at: vec3f) -> Out { return Out(vec4f(at, 1), array(at.x)); }";
    let plain = PrimitiveState::default();
    let points = PrimitiveState { polygon_mode: PolygonMode::Point, ..plain };
    let breaks = [(VERTEX, plain), (clipped, plain), (VERTEX, points)]
        .map(|(vertex, primitive)| tally_breaks(vertex, primitive, 12, 1));
    assert_eq!(breaks, [0, 1, 1]);
    let conservative = PrimitiveState { conservative: true, ..plain };
    assert_eq!([plain, conservative].map(|primitive| tally_breaks(VERTEX, primitive, 4, 5000) > 0), [false, true]);
}

#[test]
fn the_indices_that_geometry_draws_copy_do_not_pile_up_in_one_pass() {
    let (device, queue) = wgpu::Device::noop(&Default::default());
    let (stage, mut gl) = Stage::new(device, queue, &ContextDescriptor::default());
    let pipeline = emitting(&gl, "@builtin(position) at: vec4f").unwrap();
    let indices = stage.buffer(&vec![0u8; 16 * MIB as usize], Usage::INDEX | Usage::COPY_SRC);
    let arguments = stage.buffer(&[3u32, 1, 0, 0, 0], Usage::INDIRECT | Usage::COPY_SRC);
    let mut pass = stage.begin(&mut gl);
    pass.set_pipeline(&pipeline);
    pass.set_index_buffer(indices.slice(..), IndexFormat::Uint32);
    (0..3).for_each(|_| pass.draw_indexed_indirect(&arguments, 0).unwrap());
    drop(pass);
    gl.flush();
    assert_eq!(gl.counters().pass_breaks, 2);
}

#[test]
fn deep_nesting_counts_against_the_limit_on_commands() {
    let (device, queue) = wgpu::Device::noop(&Default::default());
    let mut gl = Context::new(&device, &queue, &Default::default()).unwrap();
    let measure = |gl: &mut Context| gl.measure(Target::PrimitivesGenerated, "nested");
    let _outer: Vec<_> = (0..255).map(|_| measure(&mut gl).unwrap()).collect();
    let refusal = (0..20_000).find_map(|_| measure(&mut gl).err()).unwrap();
    assert!(refusal.to_string().contains("commands since the last flush"), "{refusal}");
    gl.flush();
    assert!(measure(&mut gl).is_ok());
}
