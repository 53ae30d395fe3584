//! The program's own query sets on a wrapped device. `replay::own_queries` has the plainest cases.

use wgpu::QueryType;

use replay::own_queries::are_in_order;

use super::*;

const INSIDE: Features = Features::TIMESTAMP_QUERY_INSIDE_ENCODERS.union(Features::TIMESTAMP_QUERY_INSIDE_PASSES);

impl World {
    fn resolve_buffer(&self, values: usize) -> wgpu::Buffer {
        self.buffer(&vec![77u64; values], Usage::QUERY_RESOLVE | Usage::COPY_SRC)
    }

    fn resolve(&self, set: &wgpu::QuerySet, values: usize) -> Vec<u64> {
        let buffer = self.resolve_buffer(values * set.count() as usize);
        self.submit(|encoder| encoder.resolve_query_set(set, 0..set.count(), &buffer, 0));
        self.read(&buffer)
    }

    fn queried_row(&self, pass: &mut wgpu::RenderPass<'_>, index: u32, width: u32) {
        pass.begin_occlusion_query(index);
        self.row(pass, index, width);
        pass.end_occlusion_query();
    }

    /// A device with Metal's timestamps, or `None` on an adapter that has no timestamps at all.
    fn like_metal() -> Option<Self> {
        let mut descriptor = set_up();
        let workarounds = &mut descriptor.context.workarounds;
        (workarounds.late_timestamp_resolve, workarounds.few_timestamp_sets, workarounds.few_command_buffers) =
            (true, true, true);
        let world = Self::with(&descriptor, INSIDE);
        let has_timestamps = world.device.real().features().contains(Features::TIMESTAMP_QUERY);
        assert_eq!(world.device.features().contains(INSIDE), has_timestamps);
        has_timestamps.then_some(world)
    }

    /// Writes three timestamps in a pass, round two draws, and resolves them.
    fn timed_frame(&self, encoder: &mut wgpu::CommandEncoder) -> wgpu::Buffer {
        let (set, resolved) = (self.query_set(QueryType::Timestamp, 3), self.resolve_buffer(3));
        let mut pass = self.begin(encoder);
        for index in 0..3 {
            pass.write_timestamp(&set, index);
            (index < 2).then(|| self.row(&mut pass, index, 9));
        }
        drop(pass);
        encoder.resolve_query_set(&set, 0..3, &resolved, 0);
        resolved
    }
}

#[test]
fn an_occlusion_query_spans_breaks_and_overlaps_measurements() {
    let world = World::with(&set_up().with_exact_occlusion_queries(true), Features::empty());
    let set = world.query_set(QueryType::Occlusion, 3);
    let inner = world.submit(|encoder| {
        let mut pass = world.begin_with(encoder, Some(&set));
        pass.begin_occlusion_query(2);
        let inner = world.counted_row(&mut pass, 0, 5);
        let _scope = pass.only_if(&inner).unwrap();
        world.row(&mut pass, 1, 6);
        pass.end_occlusion_query();
        inner
    });
    assert_eq!((world.resolve(&set, 1), wait(&inner)), (vec![0, 0, 11], Ok(5)));
    assert!(world.layer().counters().pass_breaks > 0);
}

#[test]
fn a_set_gives_the_latest_value_whether_its_query_was_served_or_not() {
    let world = World::wrapped();
    let set = world.query_set(QueryType::Occlusion, 2);
    let frame = |is_measured: bool, index: u32, width: u32| {
        world.submit(|encoder| {
            let _scope = is_measured.then(|| encoder.measure(Target::PrimitivesGenerated, "").unwrap());
            world.queried_row(&mut world.begin_with(encoder, Some(&set)), index, width);
        });
        world.resolve(&set, 1).into_iter().map(|samples| samples > 0).collect::<Vec<_>>()
    };
    assert_eq!(frame(false, 0, 4), [true, false]);
    assert_eq!(frame(true, 1, 4), [true, true]);
    assert_eq!(frame(true, 0, 0), [false, true]);
    assert_eq!(frame(false, 0, 4), [true, true]);

    // Once nothing is measured, the program's queries go straight to wgpu again.
    let (passes, resolved) = (world.layer().counters().passes, world.resolve_buffer(2));
    world.submit(|encoder| {
        world.queried_row(&mut world.begin_with(encoder, Some(&set)), 1, 0);
        encoder.resolve_query_set(&set, 0..2, &resolved, 0);
    });
    assert_eq!((world.read::<u64>(&resolved)[1], world.layer().counters().passes), (0, passes));
}

#[test]
fn an_exact_query_that_cannot_be_counted_says_visible() {
    let world = World::with(&counting(SampleCounting::Emulated).with_exact_occlusion_queries(true), Features::empty());
    let set = world.query_set(QueryType::Occlusion, 2);
    world.submit(|encoder| {
        let mut pass = world.begin_with(encoder, Some(&set));
        world.queried_row(&mut pass, 0, 5);
        pass.set_pipeline(
            &world.device.create_render_pipeline(&descriptor(&module(world.device.real(), &[VERTEX, FRAGMENT]), RGBA)),
        );
        world.queried_row(&mut pass, 1, 6);
    });
    assert_eq!((world.resolve(&set, 1), world.rows()), (vec![5, u64::MAX], [5, 6]));
    assert_eq!(world.layer().take_errors()[0].root_cause(), &Unsupported::UnknownShader.into());
}

#[test]
fn a_statistics_query_gives_the_same_under_an_emulated_count() {
    use wgpu::PipelineStatisticsTypes as Statistics;

    let world = World::with(&counting(SampleCounting::Emulated), Features::empty());
    let wanted = Statistics::VERTEX_SHADER_INVOCATIONS
        | Statistics::CLIPPER_INVOCATIONS
        | Statistics::COMPUTE_SHADER_INVOCATIONS;
    if !world.device.features().contains(Features::PIPELINE_STATISTICS_QUERY) {
        return assert!(world.error_of(|| _ = world.query_set(QueryType::PipelineStatistics(wanted), 1)).is_some());
    }
    let set = world.query_set(QueryType::PipelineStatistics(wanted), 2);
    for index in 0..2 {
        let samples = world.submit(|encoder| {
            let scope = (index == 1).then(|| encoder.measure(Target::SamplesPassed, "").unwrap());
            let mut pass = world.begin(encoder);
            pass.begin_pipeline_statistics_query(&set, index);
            (0..2).for_each(|y| world.row(&mut pass, y, 8));
            pass.end_pipeline_statistics_query();
            scope.map(layer::MeasurementScope::end)
        });
        assert!(samples.is_none_or(|samples| wait(&samples) == Ok(16)));
    }
    assert_eq!(world.resolve(&set, 3), [12, 4, 0, 12, 4, 0]);
}

#[test]
fn timestamps_inside_a_pass_work_with_metals_workarounds() {
    let Some(world) = World::like_metal() else { return };
    let (resolved, staging) = (world.submit(|encoder| world.timed_frame(encoder)), world.staging(32));
    // The copies cut a timestamp in two.
    world.submit(|encoder| {
        encoder.copy_buffer_to_buffer(&resolved, 0, &staging, 8, 12);
        encoder.copy_buffer_to_buffer(&resolved, 12, &staging, 20, None);
    });
    let times: Vec<u64> = world.map(&staging);
    assert!(
        times[0] == 0 && are_in_order(&times[1..], &world.device) && times[3].abs_diff(times[1]) < 60_000_000_000,
        "{times:?}"
    );
    assert_eq!((world.read::<u64>(&resolved), world.rows()), (times[1..].to_vec(), [9, 9]));
    // Only the timestamp between the two draws breaks the pass.
    assert_eq!((world.layer().counters().pass_breaks, world.queue.get_timestamp_period()), (1, 1.0));
    assert_eq!(world.layer().take_errors(), []);
}

#[test]
fn late_timestamps_do_not_show_through_what_overwrites_them() {
    let Some(world) = World::like_metal() else { return };
    let ones = world.buffer(&[1u64], Usage::COPY_SRC);
    let staging = world.staging((4 * SIZE * SIZE).into());
    let fill = |encoder: &mut wgpu::CommandEncoder| {
        let resolved = world.timed_frame(encoder);
        [0, 24].into_iter().for_each(|offset| encoder.copy_buffer_to_buffer(&resolved, 0, &staging, offset, None));
    };
    world.submit(|encoder| {
        fill(encoder);
        encoder.clear_buffer(&staging, 0, Some(8));
    });
    world.queue.write_buffer(&staging, 8, &2u64.to_le_bytes());
    world.submit(|encoder| encoder.copy_buffer_to_buffer(&ones, 0, &staging, 16, None));
    let values: Vec<u64> = world.map(&staging);
    assert!(values[..3] == [0, 2, 1] && values[3] > 2, "{:?}", &values[..4]);

    world.submit(|encoder| {
        fill(encoder);
        world.copy_picture(encoder, &staging);
    });
    assert_eq!(world.map::<[u8; 4]>(&staging)[..12], [&[WHITE; 9][..], &[CLEAR; 3]].concat());
}

#[test]
fn a_map_that_waits_for_timestamps_comes_with_plain_polls_and_can_be_cancelled() {
    let Some(world) = World::like_metal() else { return };
    for is_cancelled in [false, true] {
        let (staging, (sender, outcomes)) = (world.staging(24), std::sync::mpsc::channel());
        world.submit(|encoder| {
            let resolved = world.timed_frame(encoder);
            encoder.copy_buffer_to_buffer(&resolved, 0, &staging, 0, None);
            encoder.map_buffer_on_submit(&staging, wgpu::MapMode::Read, .., move |it| sender.send(it).unwrap());
        });
        // The real buffer is mapped now, but the timestamps have yet to be resolved.
        world.device.real().poll(wgpu::PollType::wait_indefinitely()).unwrap();
        assert!(outcomes.try_recv().is_err());
        if is_cancelled {
            staging.unmap();
            assert_eq!(outcomes.try_recv(), Ok(Err(wgpu::BufferAsyncError)));
            continue;
        }
        while outcomes.try_recv().is_err() {
            world.device.poll(wgpu::PollType::Poll).unwrap();
        }
        assert!(staging.get_mapped_range(16..).unwrap().iter().any(|&byte| byte != 0));
    }
}

#[test]
fn timestamps_round_a_pass_that_breaks_are_in_order() {
    for withheld in [Features::empty(), INSIDE] {
        let world = World::with(&set_up(), withheld);
        if !world.device.features().contains(Features::TIMESTAMP_QUERY) {
            return assert!(!world.device.features().intersects(INSIDE));
        }
        let set = world.query_set(QueryType::Timestamp, 4);
        world.submit(|encoder| {
            let writes = wgpu::RenderPassTimestampWrites {
                query_set: &set,
                beginning_of_pass_write_index: Some(0),
                end_of_pass_write_index: Some(2),
            };
            let mut pass = world.framebuffer.pass(Some(Color::TRANSPARENT), |descriptor| {
                encoder.begin_render_pass(&wgpu::RenderPassDescriptor { timestamp_writes: Some(writes), ..descriptor })
            });
            pass.set_pipeline(&world.pipeline);
            let shown = world.counted_row(&mut pass, 0, 3);
            let _scope = pass.only_if(shown).unwrap();
            pass.write_timestamp(&set, 1);
            world.row(&mut pass, 1, 3);
            drop(pass);
            encoder.write_timestamp(&set, 3);
        });
        let times = world.resolve(&set, 1);
        assert!(are_in_order(&times, &world.device), "{times:?}");
        assert!(world.error_of(|| world.submit(|encoder| encoder.write_timestamp(&set, 4))).is_some());
    }
}

#[test]
fn a_map_that_waits_for_timestamps_comes_with_submits_alone_and_before_the_work_is_done() {
    let Some(world) = World::like_metal() else { return };
    let (staging, (sender, calls)) = (world.staging(24), std::sync::mpsc::channel());
    world.submit(|encoder| {
        let resolved = world.timed_frame(encoder);
        encoder.copy_buffer_to_buffer(&resolved, 0, &staging, 0, None);
    });
    let other = sender.clone();
    staging.map_async(wgpu::MapMode::Read, .., move |_| other.send("mapped").unwrap());
    world.queue.on_submitted_work_done(move || sender.send("done").unwrap());
    let mut order = Vec::new();
    for _ in 0..100 {
        world.device.real().poll(wgpu::PollType::wait_indefinitely()).unwrap();
        world.queue.submit([]);
        order.extend(calls.try_iter());
    }
    assert_eq!(order, ["mapped", "done"]);
}

#[test]
fn late_timestamps_do_not_hide_what_a_shader_wrote() {
    let Some(world) = World::like_metal() else { return };
    let source = "@group(0) @binding(0) var<storage, read_write> words: vec2u;
        @compute @workgroup_size(1) fn main() { words = vec2u(1, 2); }";
    let (kernel, set) =
        (common::kernel(&world.device, &module(&world.device, &[source])), world.query_set(QueryType::Timestamp, 1));
    let words = world.buffer(&[0u32; 2], Usage::QUERY_RESOLVE | Usage::COPY_SRC | Usage::STORAGE);
    world.submit(|encoder| {
        encoder.write_timestamp(&set, 0);
        encoder.resolve_query_set(&set, 0..1, &words, 0);
        let mut pass = encoder.begin_compute_pass(&Default::default());
        pass.set_pipeline(&kernel);
        pass.set_bind_group(0, &common::bind_buffers(&world.device, &kernel.get_bind_group_layout(0), &[&words]), &[]);
        pass.dispatch_workgroups(1, 1, 1);
    });
    assert_eq!(world.read::<u32>(&words), [1, 2]);
}

#[test]
fn a_query_in_a_multiview_pass_is_left_to_wgpu() {
    let adapter = block_on(replay::setup::adapter()).unwrap();
    let descriptor = wgpu::DeviceDescriptor {
        required_features: adapter.features() & Features::MULTIVIEW,
        required_limits: adapter.limits(),
        ..Default::default()
    };
    let (device, queue) = block_on(adapter.request_device(&descriptor)).unwrap();
    let views =
        if device.features().contains(Features::MULTIVIEW) && device.adapter_info().backend == wgpu::Backend::Vulkan {
            2
        } else {
            1
        };
    let world = World::on(layer::wrap_device(&device, &queue, &set_up()).unwrap());
    let mut target = common::texture_descriptor(COLOR_FORMAT, [4, 4], wgpu::TextureUsages::RENDER_ATTACHMENT);
    target.size.depth_or_array_layers = views;
    let (view, mask) = (
        &world.device.create_texture(&target).create_view(&Default::default()),
        std::num::NonZeroU32::new(3).filter(|_| views > 1),
    );
    let shader = module(&world.device, &[VERTEX, FRAGMENT]);
    let pipeline = wgpu::RenderPipelineDescriptor {
        multiview_mask: mask,
        depth_stencil: None,
        ..super::descriptor(&shader, RGBA)
    };
    let set = world.query_set(QueryType::Occlusion, 2);
    world.submit(|encoder| {
        let _scope = encoder.measure(Target::TimeElapsed, "").unwrap();
        let color =
            wgpu::RenderPassColorAttachment { view, depth_slice: None, resolve_target: None, ops: Default::default() };
        let mut pass = encoder.begin_render_pass(&wgpu::RenderPassDescriptor {
            color_attachments: &[Some(color)],
            occlusion_query_set: Some(&set),
            multiview_mask: mask,
            ..Default::default()
        });
        pass.set_pipeline(&world.device.create_render_pipeline(&pipeline));
        world.queried_row(&mut pass, 0, 0);
    });
    assert_eq!((world.resolve(&set, 1)[0], world.layer().take_errors()), (0, vec![]));
}
