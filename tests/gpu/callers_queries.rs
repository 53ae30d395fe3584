//! Occlusion queries in the caller's own query set.

use crate::lending::foreign_rect;
use crate::support::*;

fn set(stage: &Stage, count: u32) -> wgpu::QuerySet {
    stage.device.create_query_set(&wgpu::QuerySetDescriptor { label: None, ty: wgpu::QueryType::Occlusion, count })
}

fn begin<'a>(stage: &Stage, gl: &'a mut Context, set: &wgpu::QuerySet) -> RenderPass<'a> {
    let mut pass = stage.framebuffer.pass(Some(Color::TRANSPARENT), |descriptor| {
        gl.begin_render_pass(&wgpu::RenderPassDescriptor { occlusion_query_set: Some(set), ..descriptor })
    });
    pass.set_pipeline(&stage.pipeline);
    pass
}

/// Some backends tell no more than this.
fn seen(stage: &Stage, gl: &mut Context, set: &wgpu::QuerySet) -> Vec<bool> {
    stage.resolve(gl, set, 1).into_iter().map(|samples| samples != 0).collect()
}

fn inside(pass: &mut RenderPass<'_>, index: u32, record: impl FnOnce(&mut RenderPass<'_>)) {
    pass.begin_occlusion_query(index).unwrap();
    record(pass);
    pass.end_occlusion_query().unwrap();
}

fn refusal(cause: &'static str) -> Result<(), Error> {
    Err(Unsupported::CallersQuery(cause).into())
}

#[test]
fn they_take_turns_with_ours_in_one_pass() {
    let (stage, mut gl) = open();
    let set = set(&stage, 7);
    let mut pass = begin(&stage, &mut gl, &set);
    inside(&mut pass, 0, |pass| stage.rect(pass, [0, 0, 4, 1], 0.5));
    let ours = measure(&mut pass, Target::SamplesPassed, |pass| stage.rect(pass, [0, 0, 7, 1], 0.5));
    // More draws than a tally outlasts, all hidden but the last.
    inside(&mut pass, 1, |pass| (0..40).for_each(|draw| stage.rect(pass, [0, draw / 39, 4, 1], 0.5)));
    let hidden = stage.outcome(&mut pass, false);
    inside(&mut pass, 2, |pass| when(pass, hidden, |pass| stage.rect(pass, [0, 2, 4, 1], 0.5)));
    let visible = stage.outcome(&mut pass, true);
    inside(&mut pass, 3, |_| {});
    inside(&mut pass, 4, |pass| when(pass, visible, |pass| stage.rect(pass, [0, 3, 4, 1], 0.5)));
    let last = stage.outcome(&mut pass, false);
    let lent = pass.lend(|pass| {
        pass.begin_occlusion_query(5);
        foreign_rect(&stage, [0, 4, 4, 1])(pass);
        pass.end_occlusion_query();
    });
    lent.unwrap();
    // This one ends with the pass.
    pass.begin_occlusion_query(6).unwrap();
    stage.rect(&mut pass, [0, 5, 4, 1], 0.5);
    drop(pass);
    assert_eq!(seen(&stage, &mut gl, &set), [true, true, false, false, true, true, true]);
    assert_eq!([ours, hidden, visible, last].map(|query| gl.result(query)), [Ok(3), Ok(0), Ok(1), Ok(0)]);
}

#[test]
fn a_draw_that_one_could_not_count_is_refused() {
    let (stage, mut gl) = open();
    let set = set(&stage, 2);
    let mut pass = begin(&stage, &mut gl, &set);
    let query = pass.gen_query().unwrap();
    let clash = refusal("what an occlusion query of the context counts");
    inside(&mut pass, 0, |pass| {
        // A break before the first draw does no harm.
        pass.flush();
        stage.rect(pass, [99, 0, 1, 1], 0.5);
        assert_eq!(pass.clear_depth(0.0), refusal("a clear"));
        assert_eq!(pass.begin_query(Target::AnySamplesPassed, query), clash);
        pass.flush();
        stage.bind_rect(pass, [0, 0, 4, 1], 0.5);
        assert_eq!(pass.draw(0..6, 0..1), refusal("commands on both sides of a pass break"));
    });
    let ours = measure(&mut pass, Target::SamplesPassed, |pass| {
        assert_eq!(pass.begin_occlusion_query(1), clash);
        pass.set_counting_suspended(true);
        inside(pass, 1, |pass| {
            stage.rect(pass, [0, 1, 4, 1], 0.5);
            pass.set_counting_suspended(false);
            assert!(matches!(pass.draw(0..6, 0..1), Err(Error::Unsupported(Unsupported::CallersQuery(_)))));
        });
        stage.rect(pass, [0, 1, 6, 1], 0.5);
    });
    drop(pass);
    assert_eq!((seen(&stage, &mut gl, &set), gl.result(ours)), (vec![false, true], Ok(2)));
    assert_eq!(stage.image(&mut gl).at(0, 0), CLEAR);
}

#[test]
fn mistakes_are_named() {
    let (stage, mut gl) = open();
    assert_eq!(stage.begin(&mut gl).begin_occlusion_query(0), Err(Error::NoQuerySet("occlusion")));
    let set = set(&stage, 2);
    let mut pass = begin(&stage, &mut gl, &set);
    assert_eq!(pass.end_occlusion_query(), Err(Error::NoCallersQuery("occlusion")));
    assert_eq!(pass.begin_occlusion_query(2), Err(Error::IndexOutOfRange { what: "query", index: 2, count: 2 }));
    assert_eq!(pass.begin_pipeline_statistics_query(&set, 0), Err(Error::NoQuerySet("statistics")));
    inside(&mut pass, 0, |pass| assert_eq!(pass.begin_occlusion_query(1), Err(Error::CallersQueryOpen("occlusion"))));
}

#[test]
fn one_with_no_draw_replaces_its_old_result() {
    let (stage, mut gl) = open();
    let set = set(&stage, 1);
    inside(&mut begin(&stage, &mut gl, &set), 0, |pass| stage.rect(pass, [0, 0, 4, 1], 0.5));
    assert_eq!(seen(&stage, &mut gl, &set), [true]);
    inside(&mut begin(&stage, &mut gl, &set), 0, |_| {});
    assert_eq!(seen(&stage, &mut gl, &set), [false]);
}

#[test]
fn one_does_not_begin_at_a_draw_that_is_not_rasterized() {
    let (stage, mut gl) = open();
    let (set, arguments) = (set(&stage, 1), stage.buffer(&[6u32, 1, 0, 0], Usage::INDIRECT | Usage::COPY_SRC));
    let mut pass = begin(&stage, &mut gl, &set);
    stage.bind_rect(&mut pass, [0, 0, 4, 1], 0.5);
    inside(&mut pass, 0, |pass| {
        pass.set_rasterizer_discard(true);
        measure(pass, Target::PrimitivesGenerated, |pass| pass.draw_indirect(&arguments, 0).unwrap());
        pass.set_rasterizer_discard(false);
        pass.flush();
        pass.draw(0..6, 0..1).unwrap();
    });
    drop(pass);
    assert_eq!(seen(&stage, &mut gl, &set), [true]);
}
