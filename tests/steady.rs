//! What a steady frame creates and allocates. It is counted on wgpu's noop device, which is quick.
#![expect(unsafe_code, reason = "allocations can only be counted by a global allocator")]

mod support;

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

use support::*;

thread_local! {
    /// This thread's allocations, and the bytes that it holds.
    static HEAP: Cell<(u64, i64)> = const { Cell::new((0, 0)) };
}

struct Counting;

// SAFETY: each call goes to the system's allocator as it came.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        HEAP.set((HEAP.get().0 + 1, HEAP.get().1 + layout.size() as i64));
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        HEAP.set((HEAP.get().0, HEAP.get().1 - layout.size() as i64));
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

struct Scene {
    stage: Stage,
    gl: Context,
    vertices: wgpu::Buffer,
    arguments: wgpu::Buffer,
    results: wgpu::Buffer,
    capturing: RenderPipeline,
    queries: Vec<Query>,
}

impl Scene {
    fn new() -> Self {
        let (device, queue) = wgpu::Device::noop(&wgpu::DeviceDescriptor {
            required_features: optional_features(),
            ..Default::default()
        });
        let (stage, mut gl) = Stage::new(device, queue, &ContextDescriptor::default());
        let layout = [FeedbackBufferLayout { stream: 0, outputs: &[Output::Position] }];
        let capturing = gl
            .create_feedback_pipeline(
                &descriptor(&shader(&gl, &[VERTEX, FRAGMENT]), RGBA),
                &FeedbackDescriptor::new(&layout),
            )
            .unwrap();
        gl.use_program(Some(&capturing)).unwrap();
        gl.bind_feedback_buffer(0, Some(stage.buffer(&[0u32; 64], Usage::STORAGE).slice(..))).unwrap();
        Self {
            vertices: stage.buffer(&rect_vertices([0, 0, 1, 1], 0.5), Usage::VERTEX | Usage::STORAGE),
            arguments: stage.buffer(&[6u32, 1, 0, 0], Usage::INDIRECT | Usage::COPY_SRC),
            results: stage.buffer(&[0u32], Usage::COPY_DST),
            queries: gl.gen_queries(20_004).unwrap(),
            capturing,
            stage,
            gl,
        }
    }

    /// Records a frame in which each object has a query, and a conditional draw that is counted.
    fn record(&mut self, objects: usize) {
        let (&[time, primitives, samples, _], visible) = self.queries.split_first_chunk().unwrap();
        let mut pass = self.stage.begin(&mut self.gl);
        pass.set_vertex_buffer(0, self.vertices.slice(..));
        pass.begin_query(Target::TimeElapsed, time).unwrap();
        for &query in &visible[..objects] {
            pass.draw(0..6, 0..1).unwrap();
            pass.begin_query(Target::AnySamplesPassed, query).unwrap();
            pass.draw(0..6, 0..1).unwrap();
            pass.end_query(Target::AnySamplesPassed).unwrap();
        }
        pass.begin_query(Target::PrimitivesGenerated, primitives).unwrap();
        pass.begin_query(Target::SamplesPassed, samples).unwrap();
        visible[..objects]
            .iter()
            .for_each(|&query| when(&mut pass, query, |pass| pass.draw_indirect(&self.arguments, 0).unwrap()));
        [Target::SamplesPassed, Target::PrimitivesGenerated, Target::TimeElapsed]
            .into_iter()
            .for_each(|target| pass.end_query(target).unwrap());
        pass.write_query_buffer(samples, QueryParameter::Result, ResultType::U32, &self.results, 0).unwrap();
    }

    fn frame(&mut self, objects: usize) {
        self.record(objects);
        self.gl.flush();
    }
}

#[test]
fn a_steady_frame_creates_nothing() {
    let mut scene = Scene::new();
    let mut frame = || {
        scene.record(100);
        let mut pass = scene.stage.begin(&mut scene.gl);
        pass.clear_depth(0.5).unwrap();
        pass.set_pipeline(&scene.capturing);
        pass.set_vertex_buffer(0, scene.vertices.slice(..));
        pass.begin_transform_feedback(Primitive::Triangles).unwrap();
        pass.draw(0..6, 0..1).unwrap();
        pass.end_transform_feedback().unwrap();
        drop(pass);
        scene.stage.queue.submit(scene.gl.finish());
        let counters = scene.gl.counters();
        [counters.resources_created, counters.bind_groups_created]
    };
    let warm = (0..3).map(|_| frame()).last().unwrap();
    assert!(!warm.contains(&0));
    (0..200).for_each(|_| assert_eq!(frame(), warm));
}

#[test]
fn no_allocation_is_made_for_each_draw() {
    let [few, many] = [1000, 4000].map(|objects| {
        let mut scene = Scene::new();
        (0..4).for_each(|_| scene.frame(objects));
        let start = HEAP.get().0;
        scene.record(objects);
        let recorded = HEAP.get().0;
        scene.gl.flush();
        (recorded - start, HEAP.get().0 - recorded)
    });
    assert!(few.0 <= 2 && many.0 == few.0, "recording allocated {} and {} times", few.0, many.0);
    // wgpu's own lists double a few more times for 9000 more draws.
    assert!(many.1 < few.1 + 100, "flushing allocated {} and {} times", few.1, many.1);
}

#[test]
fn memory_is_flat_over_ten_thousand_frames_whose_results_are_never_read() {
    let Scene { stage, mut gl, queries, vertices, .. } = Scene::new();
    let spanning = queries[1];
    gl.begin_query(Target::TimeElapsed, spanning).unwrap();
    let mut run = |frames: u32| {
        for _ in 0..frames {
            let fresh = gl.gen_query().unwrap();
            [queries[0], fresh].into_iter().for_each(|query| gl.query_counter(query, Target::Timestamp).unwrap());
            gl.delete_query(fresh).unwrap();
            let mut pass = stage.begin(&mut gl);
            pass.set_vertex_buffer(0, vertices.slice(..));
            let counted = measure(&mut pass, Target::SamplesPassed, |pass| pass.draw(0..6, 0..1).unwrap());
            when(&mut pass, counted, |pass| pass.draw(0..6, 0..1).unwrap());
            pass.delete_query(counted).unwrap();
            drop(pass);
            gl.flush();
        }
        (gl.counters().pooled_bytes, HEAP.get().1)
    };
    let (early, late) = (run(1000), run(9000));
    assert_eq!(early.0, late.0);
    assert!(late.1 - early.1 < 4096, "the heap grew by {} bytes", late.1 - early.1);
}

#[test]
fn pools_are_proportional_to_the_queries_and_shrink_after_a_spike() {
    let mut scene = Scene::new();
    let mut settle = |objects: usize, frames: u32| {
        (0..frames).for_each(|_| scene.frame(objects));
        (scene.gl.counters().pooled_bytes, HEAP.get().1)
    };
    let (before, spike, after) = (settle(10, 10), settle(20_000, 1), settle(10, 200));
    assert!(spike.0 > 10 * before.0 && spike.0 - before.0 < 256 * 20_000, "{before:?} {spike:?}");
    assert_eq!(after.0, before.0);
    // The results of the spike's queries stay, as their names do.
    assert!(after.1 - before.1 < 400 * 20_000 && after.1 < spike.1 / 2, "{before:?} {spike:?} {after:?}");
}

#[test]
fn the_last_query_of_a_spike_does_not_keep_the_memory_of_the_others() {
    let Scene { mut gl, .. } = Scene::new();
    let before = HEAP.get().1;
    let spike: Vec<_> = (0..100_000).map(|_| gl.create_query(Target::AnySamplesPassed).unwrap()).collect();
    let peak = HEAP.get().1;
    let (&last, others) = spike.split_last().unwrap();
    others.iter().for_each(|&query| gl.delete_query(query).unwrap());
    let after = HEAP.get().1;
    assert!(after - before < (peak - before) / 10, "{before} {peak} {after}");
    assert_eq!(gl.result(last), Ok(0));
}

/// Counts one draw into a new target of this size, and flushes.
fn count_at(scene: &mut Scene, size: u32) -> Counters {
    let framebuffer = Framebuffer::new(&scene.stage.device, [size; 2], 1);
    let mut pass = framebuffer.begin(&mut scene.gl, Color::BLACK);
    pass.set_pipeline(&scene.stage.pipeline);
    pass.set_vertex_buffer(0, scene.vertices.slice(..));
    measure(&mut pass, Target::SamplesPassed, |pass| pass.draw(0..6, 0..1).unwrap());
    pass.flush();
    pass.counters()
}

#[test]
fn a_window_that_is_resized_holds_two_tallies_at_most() {
    let mut scene = Scene::new();
    let one = count_at(&mut scene, 1000).pooled_bytes;
    // It is dragged out and back, again and again.
    for size in (0..4).flat_map(|_| (1001..1015).chain((1000..1014).rev())) {
        assert!(count_at(&mut scene, size).pooled_bytes < 2 * one + one / 4, "at {size}");
    }
    let small = (0..3).map(|_| count_at(&mut scene, 100)).last().unwrap();
    assert!(small.pooled_bytes < one / 50, "{small:?}");
}

#[test]
fn targets_of_several_sizes_keep_their_tallies() {
    for sizes in [vec![100, 200, 300, 400, 500], (20..60).collect()] {
        let mut scene = Scene::new();
        let mut frame = || sizes.iter().map(|&size| count_at(&mut scene, size).resources_created).max();
        let warm = (0..3).map(|_| frame()).last().unwrap();
        (0..20).for_each(|_| assert_eq!(frame(), warm));
    }
}

#[test]
fn conditions_between_copies_take_linear_memory() {
    let [few, many] = [500, 2000].map(|count| {
        let Scene { stage, mut gl, vertices, .. } = Scene::new();
        let mut pass = stage.begin(&mut gl);
        pass.set_vertex_buffer(0, vertices.slice(..));
        let draw = |pass: &mut RenderPass<'_>| pass.draw(0..6, 0..1).unwrap();
        for query in (0..count).map(|_| measure(&mut pass, Target::AnySamplesPassed, draw)).collect::<Vec<_>>() {
            pass.encoder();
            when(&mut pass, query, draw);
        }
        pass.counters().pooled_bytes
    });
    assert!(many < 2000 * 2048 && many < 5 * few, "{few} {many}");
}
