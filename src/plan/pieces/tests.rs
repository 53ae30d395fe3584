use super::*;
use crate::gpu::{Cell, Layout, SET_SIZE, SlotCounts, SlotKind};
use crate::plan::{Call, Direct, Op, Piece, Plan, Slice, Step};
use crate::rules::Topology;
use crate::types::Primitive;

const DRAW: Op =
    Op::Draw(Call::Direct(Direct { count: 3, instances: 1, first: 0, base_vertex: None, first_instance: 0 }));

fn in_pass() -> Plan {
    let mut plan = Plan::new();
    plan.begin_pass(0);
    plan
}

fn draw(plan: &mut Plan, work: Work, change: impl FnOnce(&mut Needs)) -> Admitted {
    let mut needs = Needs::new(wgpu::BufferUsages::VERTEX, Some(work));
    change(&mut needs);
    let admitted = plan.admit(&needs);
    plan.push_work(DRAW);
    admitted
}

fn plain(plan: &mut Plan) {
    draw(plan, Work::default(), |_| {});
}

fn queried(plan: &mut Plan) -> Cell {
    let cell = draw(plan, Work { occlusion: true, ..Work::default() }, |_| {}).occlusion.unwrap();
    plan.close_occlusion();
    cell
}

fn finished(mut plan: Plan, resolve_timestamps: bool) -> Vec<Step> {
    plan.end_pass();
    plan.finish(resolve_timestamps);
    plan.steps
}

/// One word for each step.
fn outline(plan: Plan) -> String {
    let name = |step: &Step| format!("{step:?}").split(['(', ' ']).next().unwrap().to_owned();
    finished(plan, true).iter().map(name).collect::<Vec<_>>().join(" ")
}

fn pieces(plan: Plan) -> Vec<Piece> {
    finished(plan, true)
        .into_iter()
        .filter_map(|step| if let Step::Piece(piece) = step { Some(piece) } else { None })
        .collect()
}

#[test]
fn a_slot_opens_only_at_a_draw_and_only_written_slots_are_resolved() {
    let mut plan = in_pass();
    plan.close_occlusion();
    plain(&mut plan);
    assert!(plan.is_quiet() && !plan.is_occlusion_open() && plan.slots == SlotCounts::default());
    queried(&mut plan);
    assert_eq!(
        [0, 1, 2, 3].map(|position| plan.ops.get(position)),
        [DRAW, Op::BeginOcclusion(0), DRAW, Op::EndOcclusion]
    );
    assert_eq!(finished(plan, true)[1..], [Step::Resolve { kind: SlotKind::Occlusion, slots: 0..1 }]);
}

#[test]
fn one_break_serves_every_query_that_has_ended() {
    let mut plan = in_pass();
    let (piece, cells): (_, Vec<_>) = (plan.piece_number(), (0..100).map(|_| queried(&mut plan)).collect());
    for cell in cells {
        draw(&mut plan, Work::default(), |needs| needs.after_piece = piece);
        let condition = plan.push_value(0, 0, &[cell], Reader::BeforePiece);
        plan.push_draw_job(DrawJob { condition, ..DrawJob::default() }, IndirectSources::default(), None);
    }
    assert_eq!(outline(plan), "Piece Resolve CheckDraws Piece");
}

#[test]
fn a_full_query_set_breaks_the_pass() {
    let mut plan = in_pass();
    (0..=SET_SIZE).for_each(|_| _ = queried(&mut plan));
    let pieces = pieces(plan);
    assert_eq!(
        pieces.iter().map(|piece| (piece.first, piece.last, piece.occlusion_set)).collect::<Vec<_>>(),
        [(true, false, Some(OcclusionSet::Arena(0))), (false, true, Some(OcclusionSet::Arena(1)))]
    );
}

#[test]
fn every_resolve_is_aligned() {
    let mut plan = in_pass();
    for _ in 0..70 {
        let (cell, piece) = (queried(&mut plan), plan.piece_number());
        draw(&mut plan, Work::default(), |needs| needs.after_piece = piece);
        plan.read(cell, Reader::BeforePiece);
        plan.push_data([0]);
        plan.take_slot(SlotKind::Counter);
    }
    let layout = Layout::new(plan.data.len() as u32, plan.slots);
    let starts: Vec<_> = finished(plan, true)
        .into_iter()
        .filter_map(
            |step| if let Step::Resolve { kind, slots } = step { Some(layout.cell(kind, slots.start)) } else { None },
        )
        .collect();
    assert!(
        starts.len() == 70
            && starts.iter().all(|cell| (8 * u64::from(*cell)).is_multiple_of(wgpu::QUERY_RESOLVE_BUFFER_ALIGNMENT))
    );
}

#[test]
fn at_pass_boundaries_a_timer_is_read_by_the_piece_that_it_measures() {
    let mut plan = in_pass();
    plain(&mut plan);
    plan.timestamp(true, false);
    plain(&mut plan);
    plan.timestamp(false, false);
    assert_eq!(
        pieces(plan).iter().map(|piece| (piece.begin_timestamp, piece.end_timestamp)).collect::<Vec<_>>(),
        [(None, None), (Some(0), Some(1))]
    );
}

#[test]
fn an_empty_pass_carries_no_timestamp() {
    let mut plan = Plan::new();
    plan.timestamp(true, false);
    plan.begin_pass(0);
    plan.end_pass();
    plan.timestamp(false, false);
    assert_eq!(outline(plan), "Timestamp Piece Timestamp Resolve");
}

#[test]
fn late_timestamps_are_not_resolved_in_their_own_submission() {
    let mut plan = in_pass();
    queried(&mut plan);
    plan.timestamp(false, true);
    assert!(matches!(finished(plan, false)[..], [Step::Piece(_), Step::Resolve { kind: SlotKind::Occlusion, .. }]));
}

#[test]
fn a_buffer_write_breaks_the_pass_only_for_a_draw_that_could_read_it() {
    for (usages, expected) in
        [(wgpu::BufferUsages::UNIFORM, "Piece Store"), (wgpu::BufferUsages::VERTEX, "Piece Store Piece")]
    {
        let mut plan = in_pass();
        plain(&mut plan);
        (0..3).for_each(|word| plan.store(&[1], None, Place { buffer: 0, offset: 4 * word }, usages));
        plain(&mut plan);
        assert_eq!(outline(plan), expected);
    }
}

#[test]
fn arguments_that_lie_close_together_are_fetched_in_one_copy() {
    let mut plan = in_pass();
    plain(&mut plan);
    for (buffer, offset) in [(0, 64), (1, 0), (0, 0), (0, 300), (0, 9000)] {
        let sources = IndirectSources { arguments: Some(Slice { buffer, offset, size: 16 }), draw_count: None };
        plan.push_draw_job(DrawJob::default(), sources, None);
    }
    assert_eq!(outline(plan), "Fetch Fetch Fetch CheckDraws Piece");
}

#[test]
fn conditional_draws_in_a_row_merge_but_not_across_state_or_a_break() {
    let mut plan = in_pass();
    for number in 0..1000 {
        let piece = plan.piece_number();
        plan.admit(&Needs {
            after_piece: if number == 900 { piece } else { 0 },
            ..Needs::new(wgpu::BufferUsages::empty(), Some(Work::default()))
        });
        if number == 800 {
            plan.ops.push(Op::SetStencilReference(1));
        }
        let address = plan.push_arguments(Direct::new(0..3, None, 0..1));
        plan.push_value(0, 0, &[], Reader::BeforePiece);
        plan.note_conditional_draw();
        plan.push_merged_draw(Call::Arena { address, count: 1, indices: ArenaIndices::None });
    }
    let counts = (0..plan.ops.len())
        .filter_map(|position| if let Op::Draw(call) = plan.ops.get(position) { Some(call.draws()) } else { None });
    let ends: Vec<u32> = counts
        .scan(0, |sum, count| {
            *sum += count;
            Some(*sum)
        })
        .collect();
    assert!(ends.len() < 20 && [800, 900, 1000].iter().all(|end| ends.contains(end)), "{ends:?}");
}

#[test]
fn a_capture_does_not_overtake_a_draw_that_would_notice() {
    for (needs_break, expected) in [(true, "Piece Feedback Feedback Piece"), (false, "Feedback Feedback Piece")] {
        let mut plan = in_pass();
        plain(&mut plan);
        plan.fence_captures(needs_break);
        for job in 0..2 {
            draw(&mut plan, Work::default(), |needs| needs.captures = true);
            plan.push_feedback_job(job);
        }
        assert_eq!(outline(plan), expected);
    }
}

#[test]
fn arguments_are_fetched_after_the_capture_that_may_write_them_without_a_break() {
    let mut plan = in_pass();
    for job in 0..2 {
        plan.push_feedback_job(job);
        plan.fence_captures(false);
        draw(&mut plan, Work::default(), |needs| needs.fetches = true);
        let sources = IndirectSources { arguments: Some(Slice { buffer: 0, offset: 0, size: 16 }), draw_count: None };
        plan.push_draw_job(DrawJob::default(), sources, None);
    }
    assert_eq!(outline(plan), "Feedback Fetch CheckDraws Feedback Fetch CheckDraws Piece");
}

#[test]
fn parts_hold_each_primitive_once_and_in_order() {
    for (primitive, strip) in [
        (Primitive::Points, false),
        (Primitive::Lines, true),
        (Primitive::Triangles, false),
        (Primitive::Triangles, true),
    ] {
        let topology = Topology { primitive, strip, adjacency: false };
        let list = |draw: Direct| {
            let starts = move |instance| {
                (0..topology.primitives_in(draw.count))
                    .map(move |number| (instance, draw.first + number * topology.step(), strip && number % 2 == 1))
            };
            (draw.first_instance..draw.first_instance + draw.instances).flat_map(starts).collect::<Vec<_>>()
        };
        for whole in [Direct::new(5..12, None, 2..40), Direct::new(5..106, Some(-1), 2..5)] {
            let parts: Vec<_> = DrawRanges::new(whole, topology, 11, true).unwrap().iter().map(list).collect();
            assert!(parts.iter().all(|part| part.len() <= 11));
            assert_eq!(parts.concat(), list(whole));
        }
    }
}

#[test]
fn the_callers_timer_of_a_pass_begins_before_work_that_runs_ahead_of_it() {
    for runs_ahead in [false, true] {
        let mut plan = Plan::new();
        plan.begin_pass(0);
        plan.time_pass();
        plan.admit(&Needs { runs_ahead, ..Needs::new(wgpu::BufferUsages::empty(), Some(Work::default())) });
        plan.end_pass();
        let begins_in_pass = matches!(plan.steps.last(), Some(Step::Piece(Piece { begins_timer: true, .. })));
        assert_eq!((plan.steps[0] == Step::BeginTimestamp { pass: 0 }, begins_in_pass), (runs_ahead, !runs_ahead));
    }
}
