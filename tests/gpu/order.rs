//! Commands reach the queue in the order in which they were recorded, whoever holds or awaits them.

use std::sync::mpsc;

use pollster::block_on;

use crate::support::*;

/// Hands out a wall with no query round it, and records a query that the wall hides.
fn hidden_behind_held_wall(stage: &Stage, gl: &mut Context) -> (Vec<wgpu::CommandBuffer>, Query) {
    drop(stage.begin(gl));
    gl.flush();
    stage.framebuffer.pass(None, |descriptor| gl.open_render_pass(&descriptor));
    let mut pass = gl.render_pass().unwrap();
    pass.set_pipeline(&stage.pipeline);
    stage.rect(&mut pass, [0, 0, 4, 1], 0.25);
    let held = pass.finish();
    (held, measure(&mut pass, Target::SamplesPassed, |pass| stage.rect(pass, [0, 0, 9, 1], 0.5)))
}

#[test]
fn no_poll_overtakes_held_commands_that_have_no_query() {
    let (stage, mut gl) = open();
    let (held, query) = hidden_behind_held_wall(&stage, &mut gl);
    gl.end_task();
    assert_eq!(gl.try_result(query), Ok(None));
    assert_eq!((gl.result(query), gl.wait_idle()), (Err(Error::NotSubmitted), Err(Error::NotSubmitted)));
    stage.queue.submit(held);
    assert_eq!(gl.result(query), Ok(5));
}

#[test]
fn commands_that_were_dropped_hold_nothing_up() {
    let (stage, mut gl) = open();
    let (held, query) = hidden_behind_held_wall(&stage, &mut gl);
    drop(held);
    assert_eq!(gl.result(query), Ok(9));
}

#[test]
fn a_future_made_while_commands_are_held_waits_its_turn() {
    let (stage, mut gl) = open();
    let carry_on: [fn(&Stage, &mut Context, Vec<wgpu::CommandBuffer>); 4] = [
        |stage, _, held| _ = stage.queue.submit(held),
        |stage, gl, held| _ = (stage.queue.submit(held), gl.flush()),
        |stage, gl, held| _ = (stage.queue.submit(held), stage.queue.submit(gl.finish())),
        |stage, gl, held| _ = stage.queue.submit(held.into_iter().chain(gl.finish()).collect::<Vec<_>>()),
    ];
    for carry_on in carry_on {
        let (held, query) = hidden_behind_held_wall(&stage, &mut gl);
        let (result, idle) = (gl.result_async(query), gl.wait_idle_async());
        let later = counted(&stage, &mut gl, 7);
        carry_on(&stage, &mut gl, held);
        assert_eq!((block_on(result), block_on(idle), gl.result(later)), (Ok(5), Ok(()), Ok(7)));
    }
}

#[test]
fn held_commands_that_discard_a_target_do_not_lose_what_a_future_draws_there() {
    let (stage, mut gl) = open();
    drop(stage.begin(&mut gl));
    gl.flush();
    let with_store = |store| {
        let ops = wgpu::Operations { load: wgpu::LoadOp::Load, store };
        [Some(wgpu::RenderPassColorAttachment { ops, ..color_attachment(&stage.framebuffer.color).unwrap() })]
    };
    let (discarded, stored) = (with_store(wgpu::StoreOp::Discard), with_store(wgpu::StoreOp::Store));
    drop(gl.begin_render_pass(&wgpu::RenderPassDescriptor { color_attachments: &discarded, ..Default::default() }));
    let held = gl.finish();

    let flat = gl.create_render_pipeline(&wgpu::RenderPipelineDescriptor {
        depth_stencil: None,
        ..descriptor(&shader(&gl, &[VERTEX, FRAGMENT]), RGBA)
    });
    let mut pass =
        gl.begin_render_pass(&wgpu::RenderPassDescriptor { color_attachments: &stored, ..Default::default() });
    pass.set_pipeline(&flat.unwrap());
    let query = measure(&mut pass, Target::SamplesPassed, |pass| stage.rect(pass, [0, 0, 3, 1], 0.5));
    drop(pass);
    let result = gl.result_async(query);
    stage.queue.submit(held);
    assert_eq!(block_on(result), Ok(3));
    assert_eq!(stage.image(&mut gl).at(2, 0), WHITE);
}

#[test]
fn a_future_outlives_a_callback_that_panics() {
    let (stage, mut gl) = open();
    let (sender, threads) = mpsc::channel();
    // The callback must run in the future's poll and not in a submit, which a slow draw makes likely.
    for instances in (6..16).map(|power| 1 << power) {
        let mut pass = stage.begin(&mut gl);
        stage.bind_rect(&mut pass, [0, 0, SIZE, SIZE], 0.5);
        let query = measure(&mut pass, Target::PrimitivesGenerated, |pass| pass.draw(0..6, 0..instances).unwrap());
        let sender = sender.clone();
        let buffer = stage.buffer(&[0u32], Usage::MAP_READ | Usage::COPY_DST);
        pass.encoder().clear_buffer(&buffer, 0, None);
        pass.encoder().map_buffer_on_submit(&buffer, wgpu::MapMode::Read, .., move |_| {
            let is_polling_thread = std::thread::current().name() == Some("wgpu-gl-query poll");
            sender.send(is_polling_thread).unwrap();
            assert!(!is_polling_thread, "this callback panics on purpose");
        });
        let future = pass.result_async(query);
        let (answer, answers) = mpsc::channel();
        std::thread::spawn(move || answer.send(block_on(future)));
        assert_eq!(answers.recv_timeout(std::time::Duration::from_secs(120)), Ok(Ok(2 * u64::from(instances))));
        assert_eq!(pass.result(query), Ok(2 * u64::from(instances)));
        if threads.recv().unwrap() {
            return;
        }
    }
    panic!("no callback ran on the polling thread");
}

#[test]
fn a_debug_group_spans_polls_and_flushes() {
    let (stage, mut gl) = open();
    gl.push_debug_group("frame");
    gl.push_debug_group("scene");
    let first = counted(&stage, &mut gl, 3);
    gl.try_result(first).unwrap();
    gl.pop_debug_group().unwrap();
    let second = counted(&stage, &mut gl, 4);
    stage.queue.submit(gl.finish());
    let third = counted(&stage, &mut gl, 5);
    gl.pop_debug_group().unwrap();
    assert_eq!(gl.pop_debug_group(), Err(Error::NoDebugGroup));
    assert_eq!([first, second, third].map(|query| gl.result(query)), [Ok(3), Ok(4), Ok(5)]);
}

#[test]
fn a_texture_that_held_commands_use_is_not_destroyed() {
    let (stage, mut gl) = open_with(ContextDescriptor::default().with_sample_counting(SampleCounting::Emulated));
    let (mut held, mut queries) = (Vec::new(), Vec::new());
    for size in 8..16 {
        let framebuffer = Framebuffer::new(&stage.device, [size; 2], 1);
        let mut pass = framebuffer.begin(&mut gl, Color::BLACK);
        pass.set_pipeline(&stage.pipeline);
        queries
            .push((measure(&mut pass, Target::SamplesPassed, |pass| stage.rect(pass, [0, 0, SIZE, SIZE], 0.5)), size));
        held.extend(pass.finish());
    }
    stage.queue.submit(held);
    queries.into_iter().for_each(|(query, size)| assert_eq!(gl.result(query), Ok(u64::from(size * size))));
}

#[test]
fn a_callback_may_poll_while_a_futures_commands_are_submitted() {
    let (stage, mut gl) = open();
    let (held, query) = hidden_behind_held_wall(&stage, &mut gl);
    let future = gl.result_async(query);
    let gl = std::sync::Arc::new(std::sync::Mutex::new(gl));
    let (answer, answers) = mpsc::channel();
    std::thread::spawn(move || {
        for _ in 0..2 {
            let gl = gl.clone();
            stage.queue.on_submitted_work_done(move || _ = gl.lock().unwrap().try_result(query));
            stage.queue.submit([]);
        }
        stage.queue.submit(held);
        stage.queue.on_submitted_work_done(move || _ = gl.lock().unwrap().try_result(query));
        answer.send(block_on(future))
    });
    assert_eq!(answers.recv_timeout(std::time::Duration::from_secs(120)), Ok(Ok(5)));
}

#[test]
fn a_future_needs_neither_its_context_nor_the_commands_that_were_held() {
    for is_dropped in [false, true] {
        let (stage, mut gl) = open();
        let (held, query) = hidden_behind_held_wall(&stage, &mut gl);
        let future = gl.result_async(query);
        drop(gl);
        if is_dropped {
            drop(held)
        } else {
            _ = stage.queue.submit(held)
        }
        assert_eq!(block_on(future), Ok(if is_dropped { 9 } else { 5 }));
    }
}

#[test]
fn the_contexts_debug_groups_never_break_a_pass() {
    let (stage, mut gl) = open();
    let between_draws = |gl: &mut Context, calls: &[fn(&mut RenderPass<'_>)]| {
        let mut pass = stage.begin(gl);
        for call in calls {
            stage.rect(&mut pass, [0, 0, 1, 1], 0.5);
            call(&mut pass);
        }
        stage.rect(&mut pass, [0, 0, 1, 1], 0.5);
        drop(pass);
        gl.flush();
    };
    gl.push_debug_group("before the pass");
    between_draws(
        &mut gl,
        &[
            |pass| Context::push_debug_group(pass, "within the pass"),
            |pass| Context::pop_debug_group(pass).unwrap(),
            |pass| Context::pop_debug_group(pass).unwrap(),
            |pass| assert_eq!(Context::pop_debug_group(pass), Err(Error::NoDebugGroup)),
        ],
    );
    between_draws(
        &mut gl,
        &[
            |pass| Context::push_debug_group(pass, "outlasts the pass"),
            |pass| Context::push_debug_group(pass, "closed by the pass"),
            |pass| pass.pop_debug_group(),
        ],
    );
    assert_eq!([gl.pop_debug_group(), gl.pop_debug_group()], [Ok(()), Err(Error::NoDebugGroup)]);
    assert_eq!((stage.image(&mut gl).at(0, 0), gl.counters().pass_breaks), (WHITE, 0));
}
