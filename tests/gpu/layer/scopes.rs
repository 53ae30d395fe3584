//! Measurements and conditions on wgpu's own encoders and passes.

use super::*;

#[test]
fn a_device_that_is_not_wrapped_says_so() {
    let (bare, wrapped) = (World::bare(), World::wrapped());
    let mut encoder = bare.encoder();
    assert_eq!(encoder.measure(Target::SamplesPassed, "").unwrap_err(), Error::NotWrapped);
    assert_eq!(bare.begin(&mut encoder).only_if(Condition::all([] as [Condition; 0])).unwrap_err(), Error::NotWrapped);
    assert_eq!(Layer::of(&bare.device).unwrap_err(), Error::NotWrapped);
    assert_eq!(Layer::of(wrapped.device.real()).unwrap_err(), Error::NotWrapped);
    let ended_elsewhere = wrapped.submit(|own| own.measure(Target::SamplesPassed, "").unwrap().end_in(&mut encoder));
    assert_eq!(wait(&ended_elsewhere), Err(Error::NotWrapped));
}

#[test]
fn a_scope_covers_what_is_submitted_inside_it_whenever_that_was_recorded() {
    let world = World::wrapped();
    let (early, outside) = (world.frame(3), world.frame(50));
    let (mut before, mut after) = (world.encoder(), world.encoder());
    let scope = before.measure(Target::SamplesPassed, "all").unwrap();
    let inner = world.counted_row(&mut world.begin(&mut after), 0, 7);
    let all = scope.end_in(&mut after);
    let (after, before, late) = (after.finish(), before.finish(), world.frame(20));
    world.queue.submit([before, early]);
    assert_eq!(all.poll(), Ok(None));
    world.queue.submit([late, after, outside]);
    assert_eq!([&all, &inner].map(wait), [Ok(30), Ok(7)]);
}

#[test]
fn a_scope_that_outlasts_its_encoder_ends_with_its_commands_or_on_the_queue() {
    let world = World::wrapped();
    let mut encoder = world.encoder();
    let [held, submitted] = ["held", "submitted"].map(|label| encoder.measure(Target::SamplesPassed, label).unwrap());
    world.row(&mut world.begin(&mut encoder), 0, 5);
    let commands = encoder.finish();
    let held = held.end();
    world.queue.submit([commands, world.frame(10)]);
    world.queue.submit([world.frame(20)]);
    let submitted = submitted.end();
    assert_eq!(wait(&submitted), Ok(35));
    world.queue.submit([world.frame(40)]);
    assert_eq!([&held, &submitted].map(wait), [Ok(5), Ok(35)]);
}

#[test]
fn a_scope_in_a_dropped_encoder_fails_and_leaves_later_frames_alone() {
    let world = World::wrapped();
    let hidden = world.submit(|encoder| world.counted_row(&mut world.begin(encoder), 0, 0));
    for (drops_begin, finishes) in [(true, false), (true, true), (false, false), (false, true)] {
        let (mut begin, mut end) = (world.encoder(), world.encoder());
        let spanning = begin.measure(Target::SamplesPassed, "spanning").unwrap().end_in(&mut end);
        begin.only_if(&hidden).unwrap().end_in(&mut end);
        let (dropped, kept) = if drops_begin { (begin, end) } else { (end, begin) };
        if drops_begin {
            drop(finishes.then(|| dropped.finish()));
            world.queue.submit([kept.finish()]);
        } else {
            world.queue.submit([kept.finish()]);
            drop(finishes.then(|| dropped.finish()));
        }
        assert_eq!(wait(&spanning), Err(Error::EncoderDropped));
        let passes = world.layer().counters().passes;
        world.queue.submit([world.frame(9)]);
        assert_eq!((world.rows(), world.layer().counters().passes), ([9], passes));
    }
}

#[test]
fn an_end_that_is_submitted_before_its_begin_fails() {
    let world = World::wrapped();
    let (mut begin, mut end) = (world.encoder(), world.encoder());
    let reversed = begin.measure(Target::SamplesPassed, "").unwrap().end_in(&mut end);
    begin.only_if(Condition::any([] as [Condition; 0])).unwrap().end_in(&mut end);
    world.queue.submit([end.finish(), begin.finish(), world.frame(4)]);
    assert_eq!((wait(&reversed), world.rows()), (Err(Error::NotSubmitted), [4]));
    assert_eq!(world.layer().take_errors(), [Error::NotSubmitted]);
}

#[test]
fn a_future_on_another_thread_waits_for_the_submit_or_the_drop() {
    let world = World::wrapped();
    let [mut kept, mut dropped] = [(); 2].map(|()| world.encoder());
    let measurements = [&mut kept, &mut dropped].map(|encoder| world.counted_row(&mut world.begin(encoder), 0, 6));
    assert_eq!(wait(&measurements[0]), Err(Error::NotSubmitted));
    let waiters = measurements.map(|measurement| std::thread::spawn(move || wait(&measurement)));
    std::thread::sleep(std::time::Duration::from_millis(50));
    world.queue.submit([kept.finish()]);
    let [first, second] = waiters;
    assert_eq!(first.join().unwrap(), Ok(6));
    drop(dropped);
    assert_eq!(second.join().unwrap(), Err(Error::EncoderDropped));
}

#[test]
fn bundles_indirect_draws_and_derived_layouts_are_counted_and_skipped() {
    for samples in [SampleCounting::Auto, SampleCounting::Emulated] {
        let world = World::with(&counting(samples), Features::empty());
        let moved =
            world.device.create_render_pipeline(&descriptor(&module(&world.device, &[MOVED_VERTEX, FRAGMENT]), RGBA));
        let (vertices, arguments) = (world.row_buffer(0, 11), world.buffer(&[6u32, 1, 0, 0], Usage::INDIRECT));
        let bundle = |y: f32| {
            let by = world.buffer(&[0.0, y, 0.0, 0.0], Usage::UNIFORM);
            let mut bundle = world
                .device
                .create_render_bundle_encoder(&common::bundle_descriptor(&[Some(COLOR_FORMAT)], DEPTH_FORMAT));
            bundle.set_pipeline(&moved);
            bundle.set_bind_group(
                0,
                &common::bind_buffers(&world.device, &moved.get_bind_group_layout(0), &[&by]),
                &[],
            );
            bundle.set_vertex_buffer(0, vertices.slice(..));
            bundle.draw_indirect(&arguments, 0);
            bundle.finish(&Default::default())
        };
        let results = world.submit(|encoder| {
            let mut pass = world.begin(encoder);
            let [shown, hidden] = [3, 0].map(|width| world.counted_row(&mut pass, 0, width));
            let scopes = [Target::SamplesPassed, Target::PrimitivesGenerated].map(|it| pass.measure(it, "").unwrap());
            for (y, condition) in [(1.0, &hidden), (2.0, &shown)] {
                let _scope = pass.only_if(condition).unwrap();
                pass.execute_bundles([&bundle(y)]);
            }
            scopes.map(layer::MeasurementScope::end)
        });
        assert_eq!((results.each_ref().map(wait), world.rows()), ([Ok(11), Ok(2)], [3, 0, 11]));
        assert_eq!(world.layer().take_errors(), []);
    }
}

#[test]
fn a_result_goes_to_a_buffer_whose_word_decides_a_dispatch() {
    let world = World::wrapped();
    let source = "@group(0) @binding(0) var<storage, read_write> runs: u32; @compute @workgroup_size(1) fn main() { runs += 1; }";
    let kernel = common::kernel(&world.device, &module(&world.device, &[source]));
    let (runs, words) = (
        world.buffer(&[0u32], Usage::STORAGE | Usage::COPY_SRC),
        world.buffer(&[9u32; 2], Usage::COPY_DST | Usage::COPY_SRC),
    );
    world.submit(|encoder| {
        let counts = [0, 5].map(|width| world.counted_row(&mut world.begin(encoder), 0, width));
        for (offset, count) in [0, 4].into_iter().zip(&counts) {
            encoder.write_measurement(count, ResultType::U32, &words, offset).unwrap();
        }
        let mut pass = encoder.begin_compute_pass(&Default::default());
        pass.set_pipeline(&kernel);
        pass.set_bind_group(0, &common::bind_buffers(&world.device, &kernel.get_bind_group_layout(0), &[&runs]), &[]);
        for offset in [0, 4, 0] {
            let _scope = pass.only_if(Condition::word(&words, offset)).unwrap();
            pass.dispatch_workgroups(1, 1, 1);
        }
    });
    // Such a device cannot skip a direct dispatch. The layer then runs it, and says so.
    let cannot_skip = replay::setup::is_dx12_without_validation(&world.device);
    assert_eq!(
        (world.read::<u32>(&words), world.read::<u32>(&runs)),
        (vec![0, 5], vec![if cannot_skip { 3 } else { 1 }])
    );
    assert_eq!(!world.layer().take_errors().is_empty(), cannot_skip);
}

#[test]
fn what_is_wrong_with_a_call_is_told_at_once() {
    let (world, other) = (World::wrapped(), World::wrapped());
    let foreign = other.submit(|encoder| other.counted_row(&mut other.begin(encoder), 0, 1));
    let mut encoder = world.encoder();
    let timer = encoder.measure(Target::TimeElapsed, "").unwrap().end();
    let (uniform, target) = (world.buffer(&[0u32], Usage::UNIFORM), world.buffer(&[0u32], Usage::COPY_DST));
    let mut refusal = |condition: Condition| encoder.only_if(condition).unwrap_err().root_cause().clone();
    assert_eq!(refusal((&foreign).into()), Error::ForeignHandle("measurement"));
    assert_eq!(refusal((&timer).into()), Error::NotAConditionTarget(Target::TimeElapsed));
    assert!(matches!(refusal(Condition::word(&uniform, 0)), Error::MissingUsage { .. }));
    let mut refusal = |measurement: &Measurement, buffer: &wgpu::Buffer, ty: ResultType| {
        encoder.write_measurement(measurement, ty, buffer, 0).unwrap_err().root_cause().clone()
    };
    assert_eq!(refusal(&foreign, &target, ResultType::U32), Error::ForeignHandle("measurement"));
    assert_eq!(refusal(&timer, &target, ResultType::U64), Error::BufferOverrun(BufferRole::Query));
    assert!(matches!(refusal(&timer, &uniform, ResultType::U32), Error::MissingUsage { .. }));
    assert_eq!(refusal(&timer, target.real(), ResultType::U32), Error::ForeignHandle("buffer"));
}

#[test]
fn threads_record_finish_and_submit_at_once() {
    let world = World::wrapped();
    std::thread::scope(|scope| {
        for width in 1..=4 {
            let world = &world;
            scope.spawn(move || {
                for _ in 0..10 {
                    world.queue.submit([world.frame(60)]);
                    let count = world.submit(|encoder| world.counted_row(&mut world.begin(encoder), 0, width));
                    assert_eq!(wait(&count), Ok(width.into()));
                }
            });
        }
    });
}

#[test]
fn a_timer_round_other_encoders_does_not_replay_them() {
    let world = World::wrapped();
    let (mut before, mut after) = (world.encoder(), world.encoder());
    let time = before.measure(Target::TimeElapsed, "").unwrap().end_in(&mut after);
    world.queue.submit([before.finish(), world.frame(8), after.finish()]);
    assert_eq!((wait(&time).is_ok(), world.layer().counters().attachment_bytes, world.rows()), (true, 0, [8]));
}

#[test]
fn a_prepared_pipeline_compiles_nothing_in_the_submit() {
    let world = World::with(&counting(SampleCounting::Emulated), Features::empty());
    world.layer().prepare_pipeline(&world.pipeline, Variants::All).unwrap();
    let compiled = world.layer().counters().pipelines_created;
    world.layer().begin_report();
    assert_eq!(wait(&world.submit(|encoder| world.counted_row(&mut world.begin(encoder), 0, 13))), Ok(13));
    assert_eq!(world.layer().counters().pipelines_created, compiled);
    assert!(world.layer().end_report().to_string().contains("counted"));
    assert_eq!(
        world.layer().prepare_pipeline(world.pipeline.real(), Variants::All),
        Err(Error::ForeignHandle("pipeline"))
    );
}
