//! Where a submit must stay small, a long frame is cut into parts, whose queries succeed or fail together.

use pollster::block_on;
use wgpu_gl_query::limits::MAX_PASSES_PER_PART;

use crate::support::*;

pub fn open_cutting() -> (Stage, Context) {
    let mut workarounds = Workarounds::default();
    workarounds.few_command_buffers = true;
    open_with(ContextDescriptor::default().with_workarounds(workarounds))
}

/// Records passes that only clear.
fn idle(stage: &Stage, gl: &mut Context, passes: u32) {
    (0..passes).for_each(|_| drop(stage.begin(gl)));
}

/// Records enough passes to end a part, in a framebuffer of their own.
pub fn fill_part(stage: &Stage, gl: &mut Context) {
    let other = Framebuffer::new(&stage.device, [1; 2], 1);
    (0..MAX_PASSES_PER_PART).for_each(|_| drop(other.begin(gl, Color::BLACK)));
}

/// A query of 3 samples, one of 4 in the next part, and one of 5 in a third.
fn three_parts(stage: &Stage, gl: &mut Context) -> [Query; 3] {
    [3, 4, 5].map(|width| {
        idle(stage, gl, if width == 3 { 0 } else { MAX_PASSES_PER_PART });
        counted(stage, gl, width)
    })
}

#[test]
fn a_flush_submits_at_most_a_thousand_passes_at_a_time() {
    let (stage, mut gl) = open_cutting();
    for (passes, borrows_encoder, submissions) in [(900, false, 1), (1001, false, 2), (1001, true, 2)] {
        let before = gl.counters().submissions;
        for _ in 0..passes {
            idle(&stage, &mut gl, 1);
            borrows_encoder.then(|| gl.encoder());
        }
        gl.flush();
        assert_eq!(gl.counters().submissions - before, submissions, "{passes} passes");
    }
}

#[test]
fn counts_conditions_timers_and_debug_groups_span_the_parts() {
    let (stage, mut gl) = open_cutting();
    let steady = breaking_pipeline(&gl);
    gl.push_debug_group("frame");
    let mut pass = stage.begin(&mut gl);
    pass.set_pipeline(&steady);
    let (mut counts, mut primitives) = (Vec::new(), None);
    let time = measure(&mut pass, Target::TimeElapsed, |pass| {
        primitives = Some(measure(pass, Target::PrimitivesGenerated, |pass| {
            for index in 0..600 {
                let proxy = [if index % 3 == 0 { 0 } else { 99 }, 63, index % 7 + 1, 1];
                counts.push(measure(pass, Target::SamplesPassed, |pass| stage.rect(pass, proxy, 0.5)));
                when(pass, counts[index as usize], |pass| stage.rect(pass, [index % 60, index / 60, 1, 1], 0.5));
            }
        }));
    });
    drop(pass);
    gl.flush();
    let Counters { passes, submissions, .. } = gl.counters();
    assert!(submissions > 1 && passes <= submissions * u64::from(MAX_PASSES_PER_PART), "{passes} in {submissions}");
    let image = stage.image(&mut gl);
    for (index, query) in (0..).zip(counts) {
        let samples = if index % 3 == 0 { index % 7 + 1 } else { 0 };
        assert_eq!((gl.result(query), image.at(index % 60, index / 60) == WHITE), (Ok(samples.into()), samples > 0));
    }
    assert_eq!(gl.result(primitives.unwrap()), Ok(2 * (600 + 200)));
    assert!(gl.result(time).unwrap() > 0 && !gl.take_disjoint());
}

#[test]
fn a_caller_can_submit_the_parts_one_by_one_or_all_at_once() {
    let (stage, mut gl) = open_cutting();
    let queries = three_parts(&stage, &mut gl);
    let parts = gl.finish_in_parts();
    assert_eq!(parts.len(), 3);
    let future = gl.result_async(queries[2]);
    for part in parts {
        assert_eq!((gl.try_result(queries[0]), gl.result(queries[0])), (Ok(None), Err(Error::NotSubmitted)));
        stage.queue.submit([part]);
    }
    assert_eq!((block_on(future), queries.map(|query| gl.result(query))), (Ok(5), [Ok(3), Ok(4), Ok(5)]));

    let queries = three_parts(&stage, &mut gl);
    stage.queue.submit(gl.finish());
    assert_eq!(queries.map(|query| gl.result(query)), [Ok(3), Ok(4), Ok(5)]);
}

#[test]
fn a_part_that_is_dropped_or_overtaken_fails_the_frame_and_not_the_next() {
    let (stage, mut gl) = open_cutting();
    for order in [&[1, 2][..], &[0, 1], &[1, 0, 2]] {
        let queries = three_parts(&stage, &mut gl);
        let mut parts: Vec<_> = gl.finish_in_parts().map(Some).collect();
        order.iter().for_each(|&index| _ = stage.queue.submit(parts[index].take()));
        drop(parts);
        assert!(queries.iter().all(|&query| gl.result(query) == Err(Error::NotSubmitted)), "{order:?}");
        let next = counted(&stage, &mut gl, 11);
        assert_eq!(gl.result(next), Ok(11));
    }
}

#[test]
fn a_part_that_wgpu_refuses_fails_the_frame_and_not_the_next() {
    let (stage, mut gl) = open_cutting();
    let scope = stage.device.push_error_scope(wgpu::ErrorFilter::Validation);
    stage.begin(&mut gl).set_scissor_rect(0, 0, 999, 999);
    let queries = three_parts(&stage, &mut gl);
    gl.flush();
    assert!(block_on(scope.pop()).is_some());
    assert!(queries.iter().all(|&query| gl.result(query) == Err(Error::CommandsRejected)));
    let next = counted(&stage, &mut gl, 11);
    assert_eq!(gl.result(next), Ok(11));
}

#[test]
fn what_one_part_discards_a_later_one_can_draw() {
    let (stage, mut gl) = open_cutting();
    drop(stage.begin(&mut gl));
    gl.flush();
    let other = Framebuffer::new(&stage.device, [1; 2], 1);
    let submit: [fn(&Stage, &mut Context); 5] = [
        |_, gl| gl.flush(),
        |stage, gl| _ = stage.queue.submit(gl.finish_in_parts()),
        |stage, gl| {
            gl.encoder();
            stage.queue.submit(gl.finish());
        },
        |stage, gl| gl.finish_in_parts().for_each(|part| _ = stage.queue.submit([part])),
        |stage, gl| _ = stage.queue.submit(gl.finish()),
    ];
    for submit in submit {
        let store = wgpu::StoreOp::Discard;
        let ops = wgpu::Operations { load: wgpu::LoadOp::Load, store };
        let color = wgpu::RenderPassColorAttachment { ops, ..color_attachment(&stage.framebuffer.color).unwrap() };
        let depth_stencil_attachment = Some(wgpu::RenderPassDepthStencilAttachment {
            depth_ops: Some(wgpu::Operations { load: wgpu::LoadOp::Load, store }),
            ..depth_attachment(&stage.framebuffer.depth).unwrap()
        });
        drop(gl.begin_render_pass(&wgpu::RenderPassDescriptor {
            color_attachments: &[Some(color)],
            depth_stencil_attachment,
            ..Default::default()
        }));
        (0..MAX_PASSES_PER_PART).for_each(|_| drop(other.begin(&mut gl, Color::BLACK)));
        stage.rect(&mut stage.begin(&mut gl), [0, 0, 1, 1], 0.5);
        submit(&stage, &mut gl);
        assert_eq!(stage.image(&mut gl).at(0, 0), WHITE);

        stage.framebuffer.pass(None, |descriptor| gl.open_render_pass(&descriptor));
        let mut pass = gl.render_pass().unwrap();
        pass.set_pipeline(&stage.pipeline);
        let beside = measure(&mut pass, Target::SamplesPassed, |pass| stage.rect(pass, [0, 0, 3, 1], 0.75));
        assert_eq!(pass.result(beside), Ok(2), "depth is kept too");
    }
}

#[test]
fn a_part_may_discard_a_transient_attachment() {
    let (stage, mut gl) = open_cutting();
    let usage = wgpu::TextureUsages::RENDER_ATTACHMENT | wgpu::TextureUsages::TRANSIENT_ATTACHMENT;
    let texture = stage.device.create_texture(&common::texture_descriptor(COLOR_FORMAT, [SIZE; 2], usage));
    let view = texture.create_view(&Default::default());
    let ops = wgpu::Operations { store: wgpu::StoreOp::Discard, ..Default::default() };
    let color = color_attachment(&view).map(|color| wgpu::RenderPassColorAttachment { ops, ..color });
    drop(gl.begin_render_pass(&wgpu::RenderPassDescriptor { color_attachments: &[color], ..Default::default() }));
    idle(&stage, &mut gl, MAX_PASSES_PER_PART);
    let query = counted(&stage, &mut gl, 3);
    assert_eq!((gl.result(query), gl.counters().submissions), (Ok(3), 2));
}

#[test]
fn a_part_that_is_dropped_leaves_no_count_in_the_tally() {
    let mut descriptor = ContextDescriptor::default().with_sample_counting(SampleCounting::Emulated);
    descriptor.workarounds.few_command_buffers = true;
    let (stage, mut gl) = open_with(descriptor);
    // A part is full 50 passes short of the limit. One of these fills it with the draw, and one with the sum.
    for passes in MAX_PASSES_PER_PART - 52..MAX_PASSES_PER_PART - 49 {
        idle(&stage, &mut gl, passes);
        counted(&stage, &mut gl, 3);
        idle(&stage, &mut gl, 5);
        let mut parts: Vec<_> = gl.finish_in_parts().collect();
        assert_eq!(parts.len(), 2);
        parts.pop();
        stage.queue.submit(parts);
        let next = counted(&stage, &mut gl, 11);
        assert_eq!(gl.result(next), Ok(11), "after {passes} passes");
    }
}

#[test]
fn what_a_pass_discards_after_a_use_of_the_encoder_a_later_part_can_draw() {
    let (stage, mut gl) = open_cutting();
    drop(stage.begin(&mut gl));
    gl.flush();
    let ops = wgpu::Operations { load: wgpu::LoadOp::Load, store: wgpu::StoreOp::Discard };
    let color =
        color_attachment(&stage.framebuffer.color).map(|color| wgpu::RenderPassColorAttachment { ops, ..color });
    gl.begin_render_pass(&wgpu::RenderPassDescriptor { color_attachments: &[color], ..Default::default() }).encoder();
    fill_part(&stage, &mut gl);
    stage.rect(&mut stage.begin(&mut gl), [0, 0, 1, 1], 0.5);
    stage.queue.submit(gl.finish_in_parts().collect::<Vec<_>>());
    assert_eq!(stage.image(&mut gl).at(0, 0), WHITE);
}
