//! Conditional rendering, and what it costs.

use crate::support::*;

#[test]
fn a_thousand_queries_then_a_thousand_conditions_cost_one_break_and_no_wait() {
    let (stage, mut gl) = open();
    let cells =
        |z: f32| (0..1000).map(|cell| rect_vertices([cell % 32 * 2, cell / 32 * 2, 2, 2], z)).collect::<Vec<_>>();
    let [behind, in_front] = [0.5, 0.125].map(|z| stage.buffer(&cells(z), Usage::VERTEX));
    let green = pipeline(&gl, "@fragment fn shade() -> @location(0) vec4f { return vec4f(0, 1, 0, 1); }");
    let mut pass = stage.begin(&mut gl);
    stage.rect(&mut pass, [0, 0, 32, 64], 0.25);
    pass.set_vertex_buffer(0, behind.slice(..));
    let draw = |pass: &mut RenderPass<'_>, cell: u32| pass.draw(6 * cell..6 * cell + 6, 0..1).unwrap();
    let queries: Vec<_> = (0..1000)
        .map(|cell| measure(&mut pass, Target::AnySamplesPassedConservative, |pass| draw(pass, cell)))
        .collect();
    pass.set_pipeline(&green);
    pass.set_vertex_buffer(0, in_front.slice(..));
    (0..).zip(queries).for_each(|(cell, query)| when(&mut pass, query, |pass| draw(pass, cell)));
    drop(pass);
    gl.flush();
    let Counters { pass_breaks, dispatches, submissions, cpu_waits, .. } = gl.counters();
    assert_eq!([pass_breaks, dispatches, submissions, cpu_waits], [1, 1, 1, 0]);
    let image = stage.image(&mut gl);
    assert!((0..1000).all(|cell| (image.at(cell % 32 * 2, cell / 32 * 2) == WHITE) == (cell % 32 < 16)));
}

#[test]
fn only_a_waiting_mode_on_a_query_of_the_same_pass_breaks() {
    let (stage, mut gl) = open();
    let earlier = stage.outcome(&mut stage.begin(&mut gl), false);
    let mut pass = stage.begin(&mut gl);
    let pending = stage.outcome(&mut pass, false);
    let drawless = measure(&mut pass, Target::SamplesPassed, |_| {});
    let cases = [
        (earlier, ConditionalMode::NoWait),
        (earlier, ConditionalMode::Wait),
        (drawless, ConditionalMode::Wait),
        (pending, ConditionalMode::NoWait),
    ];
    for (x, (query, mode)) in (0..).zip(cases) {
        pass.begin_conditional_render(query, mode).unwrap();
        stage.rect(&mut pass, [x, 0, 1, 1], 0.5);
        pass.end_conditional_render().unwrap();
    }
    drop(pass);
    let image = stage.image(&mut gl);
    assert_eq!([0, 1, 2, 3].map(|x| image.at(x, 0)), [CLEAR, CLEAR, CLEAR, WHITE]);
    assert_eq!((gl.counters().pass_breaks, gl.counters().dispatches), (0, 1));

    // Now the CPU knows the result, and no kernel is needed.
    when(&mut stage.begin(&mut gl), pending, |pass| stage.rect(pass, [0, 0, 1, 1], 0.5));
    assert_eq!((stage.image(&mut gl).at(0, 0), gl.counters().dispatches), (CLEAR, 1));
}

#[test]
fn alternating_conditions_need_no_kernel_after_the_first() {
    let (stage, mut gl) = open();
    let steady = breaking_pipeline(&gl);
    gl.prepare_pipeline(&steady, Variants::Conditions).unwrap();
    let mut pass = stage.begin(&mut gl);
    pass.set_pipeline(&steady);
    for x in 0..40 {
        let query = stage.outcome(&mut pass, x % 3 == 0);
        when(&mut pass, query, |pass| stage.rect(pass, [x, 0, 1, 1], 0.5));
    }
    drop(pass);
    let image = stage.image(&mut gl);
    assert!((0..40).all(|x| (image.at(x, 0) == WHITE) == (x % 3 == 0)));
    assert_eq!((gl.counters().pass_breaks, gl.counters().dispatches), (40, 1));
}

#[test]
fn a_first_instance_survives_a_condition() {
    let (stage, mut gl) = open();
    let vertex =
        "@vertex fn place(@location(0) at: vec3f, @builtin(instance_index) instance: u32) -> @builtin(position) vec4f {
        return vec4f((at.x + f32(instance)) / 32 - 1, 1 - at.y / 32, at.z, 1); }";
    let shifted = gl.create_render_pipeline(&descriptor(&shader(&gl, &[vertex, FRAGMENT]), RGBA)).unwrap();
    let mut pass = stage.begin(&mut gl);
    let outcomes = [true, false].map(|is_visible| stage.outcome(&mut pass, is_visible));
    pass.set_pipeline(&shifted);
    let primitives = measure(&mut pass, Target::PrimitivesGenerated, |pass| {
        for (y, query) in (0..).zip(outcomes) {
            stage.bind_rect(pass, [0, y, 1, 1], 0.5);
            when(pass, query, |pass| pass.draw(0..6, 5..7).unwrap());
        }
    });
    drop(pass);
    let image = stage.image(&mut gl);
    assert_eq!([(0, 0), (5, 0), (6, 0), (5, 1)].map(|(x, y)| image.at(x, y)), [CLEAR, WHITE, WHITE, CLEAR]);
    assert_eq!(gl.result(primitives), Ok(4));
}

#[test]
fn dispatches_obey_the_condition() {
    let (stage, mut gl) = open();
    let count = stage.kernel("@group(0) @binding(0) var<storage, read_write> runs: atomic<u32>; @compute @workgroup_size(1) fn main() { atomicAdd(&runs, 1u); }");
    let runs = stage.buffer(&[0u32], Usage::STORAGE | Usage::COPY_SRC);
    let size = stage.buffer(&[0u32, 10, 1], Usage::STORAGE | Usage::INDIRECT);
    let [into_runs, into_size] =
        [&runs, &size].map(|buffer| common::bind_buffers(&stage.device, &count.get_bind_group_layout(0), &[buffer]));
    let [yes, no] = [true, false].map(|is_visible| stage.outcome(&mut stage.begin(&mut gl), is_visible));

    let mut pass = gl.begin_compute_pass(&Default::default());
    assert_eq!(pass.dispatch_workgroups(1, 1, 1), Err(Error::NoPipeline));
    pass.set_pipeline(&count);
    // The indirect size is written in this very pass: 3 by 10.
    pass.set_bind_group(0, &into_size, &[]);
    pass.dispatch_workgroups(3, 1, 1).unwrap();
    pass.set_bind_group(0, &into_runs, &[]);
    for (query, direct) in [(yes, 100), (no, 1000)] {
        when(&mut pass, query, |pass| {
            // There a direct one is refused, as `platforms.rs` tests.
            if stage.is_dx12_without_validation() {
                pass.dispatch_workgroups_indirect(&stage.buffer(&[direct, 1, 1], size.usage()), 0).unwrap();
            } else {
                pass.dispatch_workgroups(direct, 1, 1).unwrap();
            }
            pass.dispatch_workgroups_indirect(&size, 0).unwrap();
        });
    }
    drop(pass);
    assert_eq!(stage.read::<u32>(&mut gl, &runs), [130]);
}

#[test]
fn the_switches_suspend_counting_and_the_condition() {
    let (stage, mut gl) = open();
    let mut pass = stage.begin(&mut gl);
    let hidden = stage.outcome(&mut pass, false);
    let mut primitives = None;
    let samples = measure(&mut pass, Target::SamplesPassed, |pass| {
        primitives = Some(measure(pass, Target::PrimitivesGenerated, |pass| {
            stage.rect(pass, [0, 0, 2, 2], 0.5);
            when(pass, hidden, |pass| {
                assert!(!pass.set_counting_suspended(true) && !pass.set_condition_suspended(true));
                stage.rect(pass, [10, 0, 8, 8], 0.5);
                assert!(pass.set_counting_suspended(false) && pass.set_condition_suspended(false));
                stage.rect(pass, [20, 0, 8, 8], 0.5);
            });
            stage.rect(pass, [30, 0, 3, 1], 0.5);
        }));
    });
    drop(pass);
    let image = stage.image(&mut gl);
    assert_eq!(
        (gl.result(samples), gl.result(primitives.unwrap()), image.at(11, 1), image.at(21, 1)),
        (Ok(7), Ok(4), WHITE, CLEAR)
    );
}

#[test]
fn a_bundle_is_drawn_under_a_pending_condition_that_does_not_wait() {
    let (stage, mut gl) = open();
    let module = stage.device.create_shader_module(wgpu::ShaderModuleDescriptor {
        label: None,
        source: wgpu::ShaderSource::Wgsl([VERTEX, FRAGMENT].concat().into()),
    });
    let pipeline = stage.device.create_render_pipeline(&descriptor(&module, RGBA));
    let vertices = stage.buffer(&rect_vertices([0, 0, 1, 1], 0.5), Usage::VERTEX);
    let mut bundle =
        stage.device.create_render_bundle_encoder(&common::bundle_descriptor(&[Some(COLOR_FORMAT)], DEPTH_FORMAT));
    bundle.set_pipeline(&pipeline);
    bundle.set_vertex_buffer(0, vertices.slice(..));
    bundle.draw(0..6, 0..1);
    let bundle = bundle.finish(&Default::default());

    let visible = stage.outcome(&mut stage.begin(&mut gl), true);
    let mut pass = stage.begin(&mut gl);
    when(&mut pass, visible, |pass| assert!(matches!(pass.execute_bundles([&bundle]), Err(Error::Unsupported(_)))));
    pass.begin_conditional_render(visible, ConditionalMode::NoWait).unwrap();
    pass.execute_bundles([&bundle]).unwrap();
    drop(pass);
    assert_eq!(stage.image(&mut gl).at(0, 0), WHITE);
}

#[test]
fn a_query_of_many_slots_has_its_value_on_the_gpu_too() {
    let (stage, mut gl) = open();
    let buffer = stage.buffer(&[0u64; 3], Usage::COPY_DST | Usage::COPY_SRC);
    let mut pass = stage.begin(&mut gl);
    pass.set_pipeline(&pipeline(&pass, FRAGMENT));
    stage.bind_rect(&mut pass, [0, 0, 1, 1], 0.5);
    let query = measure(&mut pass, Target::SamplesPassed, |pass| {
        for slot in 0..600 {
            pass.draw(0..6, 0..1).unwrap();
            // A draw with no whole primitive ends the slot, and the encoder ends the plan.
            pass.draw(0..1, 0..1).unwrap();
            (slot % 20 == 0).then(|| pass.encoder());
        }
    });
    let mut dependents = Vec::new();
    for offset in [0, 8, 16] {
        pass.write_query_buffer(query, QueryParameter::Result, ResultType::U64, &buffer, offset).unwrap();
        dependents.push(measure(&mut pass, Target::SamplesPassed, |pass| {
            when(pass, query, |pass| pass.draw(0..6, 0..1).unwrap())
        }));
        if offset == 0 { _ = pass.encoder() } else { pass.flush() }
    }
    assert_eq!(stage.read::<u64>(&mut pass, &buffer), [600; 3]);
    dependents.into_iter().for_each(|dependent| assert_eq!(pass.result(dependent), Ok(1)));
}

#[test]
fn a_conditional_draw_starts_at_its_index_buffers_offset() {
    let (stage, mut gl) = open();
    let indices = stage.buffer(&[0u16, 0, 0, 0, 0, 0, 0, 1, 2, 3, 4, 5], Usage::INDEX);
    let visible = stage.outcome(&mut stage.begin(&mut gl), true);
    let mut pass = stage.begin(&mut gl);
    pass.set_pipeline(&pipeline(&pass, FRAGMENT));
    stage.bind_rect(&mut pass, [0, 0, 4, 3], 0.5);
    pass.set_index_buffer(indices.slice(10..), wgpu::IndexFormat::Uint16);
    let query = measure(&mut pass, Target::SamplesPassed, |pass| {
        when(pass, visible, |pass| pass.draw_indexed(1..7, 0, 0..1).unwrap());
        pass.draw_indexed(1..7, 0, 0..1).unwrap();
    });
    assert_eq!(pass.result(query), Ok(2 * 12));
}

#[test]
fn a_dispatch_is_dropped_once_the_cpu_knows_that_its_condition_fails() {
    let (stage, mut gl) = open();
    let kernel = stage.kernel(
        "@group(0) @binding(0) var<storage, read_write> ran: u32; @compute @workgroup_size(1) fn main() { ran = 1u; }",
    );
    let ran = stage.buffer(&[0u32], Usage::STORAGE | Usage::COPY_SRC);
    let hidden = stage.outcome(&mut stage.begin(&mut gl), false);
    assert_eq!(gl.result(hidden), Ok(0));
    let mut pass = gl.begin_compute_pass(&Default::default());
    pass.set_pipeline(&kernel);
    pass.set_bind_group(0, &common::bind_buffers(&stage.device, &kernel.get_bind_group_layout(0), &[&ran]), &[]);
    when(&mut pass, hidden, |pass| pass.dispatch_workgroups(1, 1, 1).unwrap());
    assert_eq!(stage.read::<u32>(&mut pass, &ran), [0]);
}

#[test]
fn queries_that_were_encoded_at_different_times_each_decide_their_own_draw() {
    let (stage, mut gl) = open();
    let mut pass = stage.begin(&mut gl);
    let outcomes = [true, false].map(|is_visible| {
        let query = stage.outcome(&mut pass, is_visible);
        pass.encoder();
        query
    });
    (0..)
        .zip(outcomes.repeat(2))
        .for_each(|(x, query)| when(&mut pass, query, |pass| stage.rect(pass, [x, 0, 1, 1], 0.5)));
    let image = stage.image(&mut pass);
    assert_eq!([0, 1, 2, 3].map(|x| image.at(x, 0)), [WHITE, CLEAR, WHITE, CLEAR]);
}

#[test]
fn indexed_and_plain_conditional_draws_in_a_row_keep_their_kinds() {
    let (stage, mut gl) = open();
    let visible = stage.outcome(&mut stage.begin(&mut gl), true);
    let mut pass = stage.begin(&mut gl);
    let rects = [0, 1, 2, 3].map(|x| rect_vertices([x, 0, 1, 1], 0.5));
    pass.set_vertex_buffer(0, stage.buffer(&rects, Usage::VERTEX).slice(..));
    pass.set_index_buffer(stage.buffer(&[0u32, 1, 2, 3, 4, 5], Usage::INDEX).slice(..), wgpu::IndexFormat::Uint32);
    when(&mut pass, visible, |pass| {
        for first in [0, 12] {
            pass.draw(first..first + 6, 0..1).unwrap();
            pass.draw_indexed(0..6, first as i32 + 6, 0..1).unwrap();
        }
    });
    let image = stage.image(&mut pass);
    assert_eq!([0, 1, 2, 3].map(|x| image.at(x, 0)), [WHITE; 4]);
}

#[test]
fn an_empty_draw_does_not_wait_for_its_condition() {
    let (stage, mut gl) = open();
    let mut pass = stage.begin(&mut gl);
    let pending = stage.outcome(&mut pass, true);
    when(&mut pass, pending, |pass| pass.draw(0..6, 0..0).unwrap());
    drop(pass);
    assert_eq!((gl.result(pending), gl.counters().pass_breaks), (Ok(1), 0));
}
