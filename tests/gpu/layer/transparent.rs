//! With nothing active, a wrapped device does what a bare one does.

use super::*;

#[test]
fn an_idle_frame_goes_straight_to_wgpu() {
    let world = World::wrapped();
    let before = world.layer().counters();
    let index = world.queue.submit([world.frame(17)]);
    #[cfg(wgpu_30)]
    let index = Some(index);
    (0..1100).for_each(|_| _ = world.queue.submit([]));
    world.device.poll(wgpu::PollType::Wait { submission_index: index, timeout: None }).unwrap();
    assert_eq!((world.rows(), world.layer().counters()), ([17], before));
}

#[test]
fn mistakes_give_the_errors_of_a_bare_device_at_the_same_call() {
    fn begin_with_set<'a>(world: &World, encoder: &'a mut wgpu::CommandEncoder) -> wgpu::RenderPass<'a> {
        world.begin_with(encoder, Some(&world.query_set(wgpu::QueryType::Occlusion, 2)))
    }
    type Mistake = fn(&World, &mut wgpu::CommandEncoder);
    let mistakes: [Mistake; 15] = [
        |world, encoder| world.begin(encoder).draw(0..6, 0..1),
        |_, encoder| encoder.pop_debug_group(),
        // The layer adds these usages to the real objects.
        |world, it| it.copy_buffer_to_buffer(&world.buffer(&[0], Usage::INDEX), 0, &world.staging(4), 0, 4),
        |world, encoder| encoder.clear_buffer(&world.buffer(&[0u64], Usage::QUERY_RESOLVE), 0, None),
        |world, _| world.queue.write_buffer(&world.buffer(&[0u64], Usage::QUERY_RESOLVE), 0, &[0; 4]),
        |world, encoder| {
            let descriptor = common::texture_descriptor(DEPTH_FORMAT, [1, 1], wgpu::TextureUsages::RENDER_ATTACHMENT);
            let destination = wgpu::TexelCopyBufferInfo { buffer: &world.staging(4), layout: Default::default() };
            encoder.copy_texture_to_buffer(
                world.device.create_texture(&descriptor).as_image_copy(),
                destination,
                descriptor.size,
            );
        },
        // The library's own layouts would accept this.
        |world, encoder| {
            let shader = module(&world.device, &[MOVED_VERTEX, FRAGMENT]);
            let [first, second] = [(); 2].map(|()| world.device.create_render_pipeline(&descriptor(&shader, RGBA)));
            let by = world.buffer(&[0.0f32; 4], Usage::UNIFORM);
            let mut pass = world.begin(encoder);
            // The pass keeps both alive, so that the error can name both.
            pass.set_pipeline(&second);
            pass.set_pipeline(&first);
            pass.set_bind_group(0, &common::bind_buffers(&world.device, &second.get_bind_group_layout(0), &[&by]), &[]);
            world.row(&mut pass, 0, 1);
        },
        |world, encoder| {
            let _open = world.begin(encoder).forget_lifetime();
            encoder.insert_debug_marker("");
        },
        // wgpu does not see these queries when they are served.
        |world, encoder| world.begin(encoder).begin_occlusion_query(0),
        |world, encoder| begin_with_set(world, encoder).end_occlusion_query(),
        |world, encoder| begin_with_set(world, encoder).begin_occlusion_query(0),
        |world, encoder| {
            let mut pass = begin_with_set(world, encoder);
            pass.begin_occlusion_query(2);
            pass.end_occlusion_query();
        },
        |world, encoder| {
            let mut pass = begin_with_set(world, encoder);
            for _ in 0..2 {
                pass.begin_occlusion_query(1);
                pass.end_occlusion_query();
            }
        },
        |world, encoder| {
            let mut pass = begin_with_set(world, encoder);
            [0, 1].into_iter().for_each(|index| pass.begin_occlusion_query(index));
            pass.end_occlusion_query();
        },
        |world, _| {
            assert!(world.queue.write_buffer_with(&world.staging(4), 4, wgpu::BufferSize::new(4).unwrap()).is_none())
        },
    ];
    let wrapped =
        World::with(&counting(SampleCounting::Emulated).with_exact_occlusion_queries(true), Features::empty());
    let bare = World::bare();
    for (number, mistake) in mistakes.into_iter().enumerate() {
        let [expected, got] = [&bare, &wrapped].map(|world| {
            let (mut encoder, mut commands) = (world.encoder(), None);
            let recorded = world.error_of(|| mistake(world, &mut encoder));
            let finished = world.error_of(|| commands = Some(encoder.finish()));
            [recorded, finished, world.error_of(|| _ = world.queue.submit(commands))]
        });
        assert!(expected.iter().any(Option::is_some), "mistake {number} is none");
        assert_eq!(got, expected, "mistake {number}");
    }
}

#[test]
fn a_pass_that_outlives_its_encoder_is_an_error() {
    for world in [World::bare(), World::wrapped()] {
        let mut encoder = world.encoder();
        let pass = world.begin(&mut encoder).forget_lifetime();
        assert!(world.error_of(|| _ = encoder.finish()).is_some());
        assert!(world.error_of(|| drop(pass)).is_some());
    }
}

#[test]
fn buffers_are_written_and_mapped_and_keep_their_usage() {
    let world = World::wrapped();
    let usage = Usage::MAP_WRITE | Usage::COPY_SRC;
    let upload =
        world.device.create_buffer(&wgpu::BufferDescriptor { label: None, size: 16, usage, mapped_at_creation: true });
    upload.get_mapped_range_mut(..8).unwrap().copy_from_slice(&[1; 8]);
    upload.unmap();
    upload.map_async(wgpu::MapMode::Write, 8.., Result::unwrap);
    world.device.poll(wgpu::PollType::wait_indefinitely()).unwrap();
    upload.get_mapped_range_mut(8..).unwrap().copy_from_slice(&[2; 8]);
    assert!(upload.get_mapped_range_mut(..8).is_err());
    upload.unmap();
    assert_eq!(world.read::<[u8; 8]>(&upload), [[1; 8], [2; 8]]);

    let target = world.buffer(&[0u32; 3], Usage::COPY_DST | Usage::COPY_SRC);
    let [mut first, mut second] =
        [0, 8].map(|at| world.queue.write_buffer_with(&target, at, wgpu::BufferSize::new(4).unwrap()).unwrap());
    first.copy_from_slice(&3u32.to_le_bytes());
    second.copy_from_slice(&4u32.to_le_bytes());
    drop((second, first));
    assert_eq!(world.read::<u32>(&target), [3, 0, 4]);
    assert_eq!(world.buffer(&[0u32], Usage::INDEX).usage(), Usage::INDEX);
}

#[test]
fn error_scopes_belong_to_their_thread_and_device() {
    let (first, second) = (World::wrapped(), World::wrapped());
    let mistake = |world: &World| world.queue.write_buffer(&world.staging(4), 4, &[0; 4]);
    let [outer, inner] = [&first, &second].map(|world| world.device.push_error_scope(wgpu::ErrorFilter::Validation));
    std::thread::scope(|scope| assert!(scope.spawn(|| first.error_of(|| mistake(&first))).join().unwrap().is_some()));
    mistake(&second);
    assert_eq!([outer, inner].map(|scope| block_on(scope.pop()).is_some()), [false, true]);
}

#[test]
fn an_object_of_the_real_device_is_named_in_an_error_or_can_be_wrapped() {
    let world = World::wrapped();
    let real = World::on((world.device.real().clone(), world.queue.real().clone()));
    let vertices = real.row_buffer(0, 12);
    let draw = |pipeline: &wgpu::RenderPipeline, vertices: &wgpu::Buffer, is_measured: bool| {
        world.submit(|encoder| {
            let _scope = is_measured.then(|| encoder.measure(Target::SamplesPassed, "").unwrap());
            let mut pass = world.begin(encoder);
            pass.set_pipeline(pipeline);
            pass.set_vertex_buffer(0, vertices.slice(..));
            pass.draw(0..6, 0..1);
        });
    };
    for is_measured in [false, true] {
        let error = world.error_of(|| draw(&real.pipeline, &world.row_buffer(0, 1), is_measured)).unwrap();
        assert!(error.contains("was given a render pipeline that it did not make"), "{error}");
        let error = world.error_of(|| draw(&world.pipeline, &vertices, is_measured)).unwrap();
        assert!(error.contains("was given a buffer that it did not make"), "{error}");
    }
    let error = world.error_of(|| _ = world.queue.submit([real.frame(1)])).unwrap();
    assert!(error.contains("a command buffer that it did not make"), "{error}");
    assert!(
        world
            .error_of(|| world.queue.write_buffer(&vertices, 0, &[0; 4]))
            .unwrap()
            .contains("a buffer that it did not")
    );

    let color = world.layer().wrap_texture(real.framebuffer.color.texture()).create_view(&Default::default());
    let vertices = world.layer().wrap_buffer(&vertices);
    let count = world.submit(|encoder| {
        let framebuffer = Framebuffer { color, depth: real.framebuffer.depth.clone() };
        let mut pass = framebuffer.pass(Some(Color::TRANSPARENT), |it| encoder.begin_render_pass(&it));
        pass.set_pipeline(&world.pipeline);
        pass.set_vertex_buffer(0, vertices.slice(..));
        let scope = pass.measure(Target::SamplesPassed, "").unwrap();
        pass.draw(0..6, 0..1);
        scope.end()
    });
    assert_eq!((wait(&count), real.rows()), (Ok(12), [12]));
}

#[test]
fn a_wrapped_instance_gives_wrapped_devices() {
    let real = block_on(replay::setup::adapter()).unwrap().get_info();
    let instance = wgpu::Instance::new(wgpu::InstanceDescriptor::new_without_display_handle_from_env());
    let instance = layer::wrap_instance(&instance, &set_up());
    let adapters = block_on(instance.enumerate_adapters(wgpu::Backends::all()));
    let adapter = adapters.into_iter().find(|adapter| adapter.get_info() == real).unwrap();
    let timestamps =
        Features::TIMESTAMP_QUERY | Features::TIMESTAMP_QUERY_INSIDE_PASSES | Features::TIMESTAMP_QUERY_INSIDE_ENCODERS;
    let required_features = adapter.features() & timestamps;
    let world = World::on(
        block_on(adapter.request_device(&wgpu::DeviceDescriptor { required_features, ..Default::default() })).unwrap(),
    );
    assert_eq!(world.device.features() & timestamps, required_features);
    let count = world.submit(|encoder| world.counted_row(&mut world.begin(encoder), 0, 21));
    assert!(instance.poll_all(true));
    assert_eq!(count.poll(), Ok(Some(21)));
    assert_eq!(layer::wrap_device(&world.device, &world.queue, &set_up()).unwrap().0, world.device);
}

#[test]
fn a_context_works_on_a_wrapped_device() {
    let World { device, queue, .. } = World::wrapped();
    let (stage, mut gl) = Stage::new(device, queue, &ContextDescriptor::default());
    let query = counted(&stage, &mut gl, 19);
    assert_eq!(gl.result(query), Ok(19));
}
