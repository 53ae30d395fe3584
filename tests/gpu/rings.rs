//! A measurement that is taken again every frame.

use crate::support::*;

fn frame(stage: &Stage, gl: &mut Context, ring: &mut QueryRing<u32>, width: u32) -> Query {
    ring.begin_tagged(gl, 100 + width).unwrap();
    stage.rect(&mut stage.begin(gl), [0, 0, width, 1], 0.5);
    ring.end(gl).unwrap()
}

fn drain<T>(ring: &mut QueryRing<T>, gl: &mut Context) -> Vec<Result<(u64, T), Error>> {
    std::iter::from_fn(|| ring.poll(gl).transpose()).collect()
}

#[test]
fn every_result_comes_once_and_in_order_with_no_wait_or_flush() {
    let (stage, mut gl) = open();
    let mut ring = QueryRing::tagged(Target::SamplesPassed);
    (1..=20).for_each(|width| _ = frame(&stage, &mut gl, &mut ring, width));
    assert_eq!((ring.poll(&mut gl), ring.latest(&mut gl), ring.pending()), (Ok(None), Ok(None), 20));
    assert_eq!((gl.counters().submissions, gl.counters().cpu_waits), (0, 0));
    gl.wait_idle().unwrap();
    let expected: Vec<_> = (1..=20).map(|width| Ok((u64::from(width), 100 + width))).collect();
    assert_eq!(drain(&mut ring, &mut gl), expected);
    frame(&stage, &mut gl, &mut ring, 33);
    assert_eq!(ring.latest(&mut gl), Ok(Some(20)));
    gl.wait_idle().unwrap();
    assert_eq!(ring.latest(&mut gl), Ok(Some(33)));
}

#[test]
fn queries_are_reused_but_not_the_last_one_nor_the_condition() {
    let (stage, mut gl) = open();
    let mut ring = QueryRing::tagged(Target::SamplesPassed);
    let condition = frame(&stage, &mut gl, &mut ring, 1);
    gl.begin_conditional_render(condition, ConditionalMode::Wait).unwrap();
    let mut used = vec![condition];
    for width in 2..10 {
        gl.wait_idle().unwrap();
        assert_eq!(ring.latest(&mut gl), Ok(Some(u64::from(width) - 1)));
        let query = frame(&stage, &mut gl, &mut ring, width);
        assert_ne!(Some(query), used.last().copied());
        used.push(query);
    }
    used.sort();
    used.dedup();
    assert_eq!(used.len(), 3);
    // One that is deleted is not used again.
    gl.end_conditional_render().unwrap();
    gl.delete_query(condition).unwrap();
    used.push(frame(&stage, &mut gl, &mut ring, 1));
    ring.delete(&mut gl).unwrap();
    assert!(used.iter().all(|&query| !gl.is_query(query)));
}

#[test]
fn a_lost_result_is_reported_once_and_a_refusal_changes_nothing() {
    let (stage, mut gl) = open();
    let mut ring = QueryRing::tagged(Target::SamplesPassed);
    assert!(matches!(ring.end(&mut gl), Err(Error::NoActiveQuery { .. })));
    frame(&stage, &mut gl, &mut ring, 1);
    drop(gl.finish());
    measure(&mut &mut gl, Target::AnySamplesPassed, |gl| {
        assert!(matches!(ring.begin_tagged(gl, 0), Err(Error::TargetBusy { .. })));
    });
    let query = ring.begin_tagged(&mut gl, 7).unwrap();
    assert_eq!(ring.begin_tagged(&mut gl, 0), Err(Error::QueryActive(query.name())));
    gl.end_query(Target::SamplesPassed).unwrap();
    frame(&stage, &mut gl, &mut ring, 2);
    gl.wait_idle().unwrap();
    assert_eq!(drain(&mut ring, &mut gl), [Err(Error::NotSubmitted), Ok((0, 7)), Ok((2, 102))]);
}

#[test]
fn timestamps_have_a_ring_too() {
    let (_, mut gl) = open();
    let mut ring = QueryRing::tagged(Target::Timestamp);
    assert_eq!(ring.begin_tagged(&mut gl, 0), Err(Error::TimestampHasNoSpan));
    (0..3).for_each(|tag| _ = ring.query_counter(&mut gl, tag).unwrap());
    gl.wait_idle().unwrap();
    let (times, tags): (Vec<u64>, Vec<u32>) = drain(&mut ring, &mut gl).into_iter().map(Result::unwrap).unzip();
    assert_eq!((times.is_sorted(), tags), (true, vec![0, 1, 2]));
}
