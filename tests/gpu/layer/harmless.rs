//! What the layer does with a draw that it cannot count or skip.

use super::*;

/// A pipeline whose shader the layer has not seen.
fn unreadable(world: &World) -> wgpu::RenderPipeline {
    world.device.create_render_pipeline(&descriptor(&module(world.device.real(), &[VERTEX, FRAGMENT]), RGBA))
}

#[test]
fn a_draw_that_cannot_be_counted_is_drawn_and_fails_only_the_measurements_that_miss_it() {
    let world = World::with(&counting(SampleCounting::Emulated), Features::empty());
    let targets =
        [Target::SamplesPassed, Target::PrimitivesGenerated, Target::AnySamplesPassedConservative, Target::TimeElapsed];
    let (around, later) = world.submit(|encoder| {
        let mut pass = world.begin(encoder);
        let scopes = targets.map(|target| pass.measure(target, "around").unwrap());
        world.row(&mut pass, 0, 0);
        pass.set_pipeline(&unreadable(&world));
        world.row(&mut pass, 1, 5);
        pass.set_pipeline(&world.pipeline);
        let later = world.counted_row(&mut pass, 2, 7);
        (scopes.map(layer::MeasurementScope::end), later)
    });
    let [samples, primitives, any, time] = around.each_ref().map(wait);
    let cause = Err(Unsupported::UnknownShader.into());
    assert_eq!((samples, primitives, any, time.is_ok()), (cause.clone(), cause, Ok(1), true));
    assert_eq!((wait(&later), world.rows()), (Ok(7), [0, 5, 7]));
    assert!(around[0].poll().unwrap_err().to_string().contains("around"));
}

#[test]
fn a_draw_that_cannot_be_counted_is_still_skipped() {
    let world = World::wrapped();
    let primitives = world.submit(|encoder| {
        let mut pass = world.begin(encoder);
        let hidden = world.counted_row(&mut pass, 0, 0);
        let scope = pass.measure(Target::PrimitivesGenerated, "").unwrap();
        let _condition = pass.only_if(&hidden).unwrap();
        pass.set_pipeline(&unreadable(&world));
        world.row(&mut pass, 1, 5);
        scope.end()
    });
    assert_eq!((wait(&primitives), world.rows()), (Err(Unsupported::UnknownShader.into()), [0, 0]));
}

#[test]
fn a_draw_that_cannot_be_skipped_runs_and_is_counted() {
    let world = World::wrapped();
    // The layer adds no usage to a buffer that it did not make, so no kernel can read this one.
    let arguments = world.layer().wrap_buffer(&common::buffer(world.device.real(), &[6u32, 1, 0, 0], Usage::INDIRECT));
    let samples = world.submit(|encoder| {
        let mut pass = world.begin(encoder);
        let hidden = world.counted_row(&mut pass, 0, 0);
        let scope = pass.measure(Target::SamplesPassed, "").unwrap();
        let _condition = pass.only_if(&hidden).unwrap();
        pass.set_vertex_buffer(0, world.row_buffer(1, 5).slice(..));
        pass.draw_indirect(&arguments, 0);
        world.row(&mut pass, 2, 7);
        scope.end()
    });
    assert_eq!((wait(&samples), world.rows()), (Ok(5), [0, 5, 0]));
    assert!(matches!(world.layer().take_errors()[..], [Error::MissingUsage { buffer: BufferRole::Indirect, .. }]));
    assert_eq!(world.layer().take_errors(), []);
}

#[test]
fn a_condition_on_a_measurement_with_no_result_lets_its_draws_run() {
    let world = World::with(&counting(SampleCounting::Emulated), Features::empty());
    let (mut held, word) = (world.encoder(), world.buffer(&[77u32], Usage::COPY_DST | Usage::COPY_SRC));
    let unsubmitted = world.counted_row(&mut world.begin(&mut held), 0, 0);
    world.submit(|encoder| {
        let mut pass = world.begin(encoder);
        pass.set_pipeline(&unreadable(&world));
        let failed = world.counted_row(&mut pass, 0, 0);
        pass.set_pipeline(&world.pipeline);
        let open = pass.measure(Target::SamplesPassed, "row").unwrap();
        for (y, condition) in (1..).zip([open.measurement(), &failed, &unsubmitted]) {
            let _scope = pass.only_if(condition).unwrap();
            world.row(&mut pass, y, 4);
        }
        pass.write_measurement(&failed, ResultType::U32, &word, 0).unwrap();
    });
    assert_eq!((world.rows(), world.read::<u32>(&word)), ([0, 4, 4, 4], vec![77]));
    let causes: Vec<Error> = world.layer().take_errors().iter().map(|error| error.root_cause().clone()).collect();
    assert_eq!(causes, [Error::ScopeOpen, Unsupported::UnknownShader.into(), Error::NotSubmitted]);
}

#[test]
fn more_open_measurements_than_the_limit_fail_only_the_excess() {
    let world = World::wrapped();
    let measurements: Vec<Measurement> = world.submit(|encoder| {
        let scopes: Vec<_> =
            (0..=limits::MAX_OPEN_MEASUREMENTS).map(|_| encoder.measure(Target::SamplesPassed, "").unwrap()).collect();
        world.row(&mut world.begin(encoder), 0, 3);
        scopes.into_iter().map(layer::MeasurementScope::end).collect()
    });
    let (last, rest) = measurements.split_last().unwrap();
    assert!(rest.iter().all(|it| wait(it) == Ok(3)) && matches!(wait(last), Err(Error::OutOfMemory { .. })));
}

#[test]
fn a_mistake_under_a_measurement_is_wgpus_error_and_spoils_no_later_frame() {
    let world = World::wrapped();
    let mistakes: [fn(&World, &mut wgpu::CommandEncoder); 4] = [
        |world, encoder| world.begin(encoder).draw(0..6, 0..1),
        |world, encoder| world.framebuffer.pass(None, |it| encoder.begin_render_pass(&it)).draw(0..3, 0..1),
        |_, encoder| drop(encoder.begin_render_pass(&Default::default())),
        |_, encoder| encoder.push_debug_group("never closed"),
    ];
    for (mistake, is_inside) in mistakes.into_iter().flat_map(|mistake| [(mistake, true), (mistake, false)]) {
        let [mut before, mut middle, mut after] = [(); 3].map(|()| world.encoder());
        let scope = if is_inside { &mut middle } else { &mut before }.measure(Target::PrimitivesGenerated, "").unwrap();
        mistake(&world, &mut middle);
        let spoilt = scope.end_in(&mut after);
        assert!(world.error_of(|| _ = world.queue.submit([before, middle, after].map(|it| it.finish()))).is_some());
        assert!(wait(&spoilt).is_err());
        assert_eq!(wait(&world.submit(|encoder| world.counted_row(&mut world.begin(encoder), 0, 2))), Ok(2));
    }
}

#[test]
fn callbacks_and_the_error_handler_may_submit() {
    let world = std::sync::Arc::new(World::wrapped());
    let (sender, counts) = std::sync::mpsc::channel();
    let submit = {
        let world = std::sync::Arc::downgrade(&world);
        move || {
            let world = world.upgrade().unwrap();
            sender.send(world.submit(|encoder| world.counted_row(&mut world.begin(encoder), 0, 6))).unwrap();
        }
    };
    let staging = world.staging(4);
    let (on_map, on_done) = (submit.clone(), submit.clone());
    staging.map_async(wgpu::MapMode::Read, .., move |_| on_map());
    world.queue.on_submitted_work_done(on_done);
    // Both are due, and come while this submit holds the layer's lock.
    let mut all = Vec::new();
    while all.len() < 2 {
        world.queue.submit([]);
        all.extend(counts.try_iter());
    }
    let is_first = std::sync::Once::new();
    world.device.on_uncaptured_error(std::sync::Arc::new(move |_| is_first.call_once(&submit)));
    world.submit(|encoder| {
        let _scope = encoder.measure(Target::TimeElapsed, "").unwrap();
        world.begin(encoder).set_scissor_rect(0, 0, 999, 999);
    });
    all.extend(counts.try_iter());
    assert_eq!(all.iter().map(wait).collect::<Vec<_>>(), [Ok(6), Ok(6), Ok(6)]);
}

#[test]
fn a_destroyed_device_ends_every_wait() {
    let world = World::wrapped();
    let mut encoder = world.encoder();
    let count = world.counted_row(&mut world.begin(&mut encoder), 0, 2);
    world.device.destroy();
    world.error_of(|| _ = world.queue.submit([encoder.finish()]));
    assert_eq!(wait(&count), Err(Error::DeviceLost));
}

#[test]
fn callbacks_of_the_real_device_may_use_the_layer() {
    let world = std::sync::Arc::new(World::wrapped());
    let (weak, (sender, counts), is_first) =
        (std::sync::Arc::downgrade(&world), std::sync::mpsc::channel(), std::sync::Once::new());
    world.device.real().on_uncaptured_error(std::sync::Arc::new(move |_| {
        is_first.call_once(|| {
            let world = weak.upgrade().unwrap();
            world.layer().counters();
            sender.send(world.submit(|encoder| world.counted_row(&mut world.begin(encoder), 0, 6))).unwrap();
        });
    }));
    world.submit(|encoder| {
        let _scope = encoder.measure(Target::TimeElapsed, "").unwrap();
        world.begin(encoder).set_scissor_rect(0, 0, 999, 999);
    });
    assert_eq!(wait(&counts.try_recv().unwrap()), Ok(6));
}

#[test]
fn a_condition_on_a_measurement_that_wgpu_refused_lets_its_draws_run() {
    let world = World::wrapped();
    let mut refused = None;
    let error = world.error_of(|| {
        world.submit(|encoder| {
            let mut pass = world.begin(encoder);
            refused = Some(world.counted_row(&mut pass, 0, 5));
            pass.set_scissor_rect(0, 0, 999, 999);
        });
    });
    world.submit(|encoder| {
        let _scope = encoder.only_if(refused.unwrap()).unwrap();
        world.row(&mut world.begin(encoder), 0, 4);
    });
    assert_eq!((error.is_some(), world.rows()), (true, [4]));
    assert_eq!(world.layer().take_errors()[0].root_cause(), &Error::CommandsRejected);
}

#[test]
fn a_bind_group_with_a_real_derived_layout_still_draws() {
    let world = World::wrapped();
    let moved =
        world.device.create_render_pipeline(&descriptor(&module(&world.device, &[MOVED_VERTEX, FRAGMENT]), RGBA));
    let by = world.buffer(&[0.0f32, 1.0, 0.0, 0.0], Usage::UNIFORM);
    let primitives = world.submit(|encoder| {
        let scope = encoder.measure(Target::PrimitivesGenerated, "").unwrap();
        let mut pass = world.begin(encoder);
        pass.set_pipeline(&moved);
        pass.set_bind_group(
            0,
            &common::bind_buffers(&world.device, moved.get_bind_group_layout(0).real(), &[&by]),
            &[],
        );
        world.row(&mut pass, 0, 5);
        scope.end()
    });
    assert_eq!((world.rows(), wait(&primitives)), ([0, 5], Err(Error::ForeignHandle("bind group layout"))));
}
