//! Chooses a program's steps.
//!
//! An *action* adds a few steps, after whatever they need first: a draw opens a pass and binds its
//! buffers. So shrinking can drop any action, and the rest stay valid.

mod compute;
mod culling;
mod feedback;
mod passes;
mod queries;
mod scopes;
mod submission;

use std::collections::BTreeMap;

use crate::programs::choices::Choices;
use crate::programs::platform::Platform;
use crate::programs::program::{Framebuffer, Pipeline, QueryName, Step};

type Action<'a> = fn(&mut Writer<'a>, &mut Choices);

/// The steps so far, and the state that they leave.
struct Writer<'a> {
    platform: Platform,
    /// With their present sizes.
    framebuffers: Vec<Framebuffer>,
    pipelines: &'a [Pipeline],
    has_storage_usage: bool,
    steps: Vec<Step>,
    pass: Option<Pass>,
    /// The framebuffers that a pass has used since their textures were made.
    used_framebuffers: Vec<usize>,
    discards: bool,
    active: Vec<QueryName>,
    /// The queries that have a result, the latest last.
    ended: Vec<QueryName>,
    condition: Option<QueryName>,
    /// The numbers of the open scopes of `only_if`.
    scopes: Vec<u32>,
    optional_conditions: u32,
    /// The queries that tell whether conditions let their draws run.
    witnesses: Vec<QueryName>,
    /// The slots of the trace buffer that conditions have taken.
    traces: u32,
    capture: Option<Capture>,
    /// The pipeline of the capture that ended last.
    captured: Option<usize>,
    /// Whether command buffers from `finish` are held.
    is_holding: bool,
    /// Whether a pass since the last flush has `StoreOp::Discard`.
    has_unflushed_discard: bool,
    /// Whether a future was made while commands were held, so that it could not flush.
    has_unflushed_future: bool,
    has_futures: bool,
}

/// The open pass.
#[derive(Default)]
struct Pass {
    framebuffer: usize,
    pipeline: Option<usize>,
    /// Where the groups' blocks start, if the pipeline's groups are set.
    block_offset: Option<u32>,
    vertex_offsets: BTreeMap<u32, u64>,
    indices: Option<(wgpu::IndexFormat, u32)>,
    has_blend_constant: bool,
    has_scissor: bool,
    has_discard: bool,
    /// The queries that ended in this pass.
    ended: Vec<QueryName>,
}

/// Transform feedback in progress.
#[derive(Clone, Copy)]
struct Capture {
    pipeline: usize,
    is_paused: bool,
}

pub fn steps(
    choices: &mut Choices,
    platform: Platform,
    framebuffers: &[Framebuffer],
    pipelines: &[Pipeline],
    has_storage_usage: bool,
    culls: bool,
) -> Vec<Step> {
    let actions: &[(u32, Action<'_>)] = &[
        (20, Writer::draw),
        (12, Writer::measure_draws),
        (10, Writer::draw_conditionally),
        (4, Writer::alternate),
        (4, Writer::nest_measurements),
        (6, Writer::draw_in_scopes),
        (if culls { 0 } else { 1 }, Writer::toggle_scope),
        (if culls { 150 } else { 0 }, Writer::cull),
        (6, Writer::toggle_query),
        (4, Writer::toggle_condition),
        (6, Writer::toggle_capture),
        (4, Writer::measure_capture),
        (8, Writer::draw_captured),
        (5, Writer::compute),
        (4, Writer::lend),
        (5, Writer::clear),
        (9, Writer::set_state),
        (4, Writer::rebind),
        (1, Writer::toggle_discard),
        (4, Writer::open_any_pass),
        (1, |writer, _| writer.end_pass()),
        (1, Writer::resize),
        (7, Writer::read_result),
        (3, Writer::write_query_buffer),
        (3, Writer::upload),
        (1, Writer::upload_texture),
        (3, Writer::copy_out),
        (2, Writer::present),
        (2, |writer, _| writer.flush()),
        (3, Writer::finish),
        (1, |writer, _| writer.submit_held()),
        (1, |writer, _| writer.await_futures()),
        (2, Writer::destroy_buffer),
    ];
    let mut writer = Writer {
        platform,
        framebuffers: framebuffers.to_vec(),
        pipelines,
        has_storage_usage,
        steps: Vec::new(),
        pass: None,
        used_framebuffers: Vec::new(),
        discards: false,
        active: Vec::new(),
        ended: Vec::new(),
        condition: None,
        scopes: Vec::new(),
        optional_conditions: 0,
        witnesses: Vec::new(),
        traces: 0,
        capture: None,
        captured: None,
        is_holding: false,
        has_unflushed_discard: false,
        has_unflushed_future: false,
        has_futures: false,
    };
    choices.list(if culls { 0..=24 } else { 0..=68 }, |choices| choices.weighted(actions)(&mut writer, choices));
    writer.conclude()
}

impl Writer<'_> {
    fn push(&mut self, step: Step) {
        self.steps.push(step);
    }

    /// Ends all that is in progress, and reads every result.
    fn conclude(mut self) -> Vec<Step> {
        self.end_condition();
        self.end_scopes_from(0);
        self.end_capture();
        while let Some(&query) = self.active.last() {
            self.end_query(query);
        }
        self.end_pass();
        self.flush();
        self.await_futures();
        self.steps.extend(self.ended.into_iter().chain(self.witnesses).map(Step::Read));
        self.steps
    }
}
