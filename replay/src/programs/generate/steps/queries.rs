//! The actions that run queries, and use their results.

use wgpu_gl_query::{ConditionalMode, MAX_VERTEX_STREAMS, ResultType, Target};

use super::Writer;
use crate::programs::choices::Choices;
use crate::programs::program::{BufferName, Obedience, QueryName, Step};

pub const NAMES_PER_TARGET: u32 = 4;

/// Each condition that may be ignored doubles the outcomes that are right.
pub const MOST_OPTIONAL_CONDITIONS: u32 = 2;

fn is_occlusion(target: Target) -> bool {
    matches!(target, Target::SamplesPassed | Target::AnySamplesPassed | Target::AnySamplesPassedConservative)
}

/// Whether a driver may choose the result. Such a query changes how draws are recorded, but is never read.
fn is_up_to_driver(target: Target) -> bool {
    matches!(
        target,
        Target::VertexShaderInvocations | Target::FragmentShaderInvocations | Target::ClippingOutputPrimitives
    )
}

/// A mode that waits, and its twin that does not.
pub fn modes(choices: &mut Choices) -> (ConditionalMode, ConditionalMode) {
    use ConditionalMode::*;

    choices.weighted(&[
        (4, (Wait, NoWait)),
        (3, (WaitInverted, NoWaitInverted)),
        (1, (ByRegionWait, ByRegionNoWait)),
        (1, (ByRegionWaitInverted, ByRegionNoWaitInverted)),
    ])
}

impl Writer<'_> {
    /// A target, and one of its streams.
    fn any_target(&self, choices: &mut Choices) -> (Target, u32) {
        let unread = choices.pick(&[
            Target::FragmentShaderInvocations,
            Target::VertexShaderInvocations,
            Target::ClippingOutputPrimitives,
        ]);
        let target = choices.weighted(&[
            (16, Target::SamplesPassed),
            (6, Target::AnySamplesPassed),
            (1, Target::AnySamplesPassedConservative),
            (2, Target::PrimitivesGenerated),
            (2, Target::TransformFeedbackPrimitivesWritten),
            (2, Target::TransformFeedbackOverflow),
            (1, Target::PrimitivesSubmitted),
            (1, Target::VerticesSubmitted),
            (1, Target::TransformFeedbackStreamOverflow),
            (3, Target::ClippingInputPrimitives),
            (1, Target::GeometryShaderInvocations),
            (1, Target::GeometryShaderPrimitivesEmitted),
            (1, Target::ComputeShaderInvocations),
            (1, unread),
        ]);
        // The GL backend may call a hidden draw visible, as this target allows.
        let is_inexact = target == Target::AnySamplesPassedConservative && self.platform.is_gl;
        let stream = choices.maybe(30, |choices| choices.below(MAX_VERTEX_STREAMS)).filter(|_| target.is_indexed());
        (if is_inexact { Target::AnySamplesPassed } else { target }, stream.unwrap_or(0))
    }

    /// The active GL query that keeps one of `target` from beginning on `stream`.
    pub fn rival(&self, target: Target, stream: u32) -> Option<QueryName> {
        let is_rival = |other: Target| other == target || (is_occlusion(other) && is_occlusion(target));
        self.active
            .iter()
            .copied()
            .find(|query| !query.is_measurement && query.stream == stream && is_rival(query.target))
    }

    pub fn begin_query(&mut self, choices: &mut Choices, target: Target) -> QueryName {
        self.begin_stream_query(choices, target, 0)
    }

    pub fn begin_any_query(&mut self, choices: &mut Choices) -> QueryName {
        let (target, stream) = self.any_target(choices);
        self.begin_stream_query(choices, target, stream)
    }

    pub fn begin_stream_query(&mut self, choices: &mut Choices, target: Target, stream: u32) -> QueryName {
        let is_measurement = choices.chance(40);
        let mut query = QueryName { target, stream, number: choices.below(NAMES_PER_TARGET), is_measurement };
        if self.condition == Some(query) {
            query.number = (query.number + 1) % NAMES_PER_TARGET;
        }
        // A measurement needs only its own name to be free.
        let rival =
            if is_measurement { self.active.contains(&query).then_some(query) } else { self.rival(target, stream) };
        if let Some(rival) = rival {
            self.end_query(rival);
        }
        self.ended.retain(|&other| other != query);
        self.active.push(query);
        self.push(Step::BeginQuery(query));
        query
    }

    pub fn end_query(&mut self, query: QueryName) {
        self.active.retain(|&other| other != query);
        self.ended.extend((!is_up_to_driver(query.target)).then_some(query));
        if let Some(pass) = &mut self.pass {
            pass.ended.push(query);
        }
        self.push(Step::EndQuery(query));
    }

    /// Ends a query, or begins one that stays active through whatever comes next.
    pub fn toggle_query(&mut self, choices: &mut Choices) {
        let (target, stream) = self.any_target(choices);
        self.toggle_query_of(choices, target, stream);
    }

    pub fn toggle_query_of(&mut self, choices: &mut Choices, target: Target, stream: u32) {
        let is_alike = |query: &QueryName| (query.target, query.stream) == (target, stream);
        let oldest_alike = self.active.iter().copied().find(is_alike).filter(|_| choices.chance(60));
        match oldest_alike.or(self.rival(target, stream)) {
            Some(query) => self.end_query(query),
            None => _ = self.begin_stream_query(choices, target, stream),
        }
    }

    pub fn measure_draws(&mut self, choices: &mut Choices) {
        let query = self.begin_any_query(choices);
        choices.list(1..=2, |choices| self.draw(choices));
        self.end_query(query);
    }

    /// A query that has a result and suits `is_wanted`. The later it ended, the likelier.
    pub fn ended_query(&self, choices: &mut Choices, is_wanted: fn(Target) -> bool) -> Option<QueryName> {
        let age = choices.weighted(&[(6, 0), (2, 1), (1, 2), (1, 4)]);
        self.ended.iter().rev().filter(|query| is_wanted(query.target)).take(age + 1).last().copied()
    }

    pub fn begin_condition(&mut self, choices: &mut Choices) {
        self.end_condition();
        let Some(query) = self.ended_query(choices, Target::is_condition) else { return };
        let (waiting, not_waiting) = modes(choices);
        let is_recent = self.pass.as_ref().is_some_and(|pass| pass.ended.contains(&query));
        let waits = !choices.chance(20) || (is_recent && self.optional_conditions == MOST_OPTIONAL_CONDITIONS);
        let is_optional = is_recent && !waits;
        self.optional_conditions += u32::from(is_optional);
        self.condition = Some(query);
        let obedience = if is_optional { Obedience::Optional } else { Obedience::Required };
        self.push(Step::BeginCondition { query, mode: if waits { waiting } else { not_waiting }, obedience });
    }

    pub fn end_condition(&mut self) {
        if self.condition.take().is_some() {
            self.push(Step::EndCondition);
        }
    }

    /// Ends the condition, or begins one that stays through whatever comes next.
    pub fn toggle_condition(&mut self, choices: &mut Choices) {
        match self.condition {
            Some(_) => self.end_condition(),
            None => self.begin_condition(choices),
        }
    }

    pub fn draw_conditionally(&mut self, choices: &mut Choices) {
        choices.part(|choices| self.begin_condition(choices));
        choices.list(1..=3, |choices| if choices.chance(15) { self.clear(choices) } else { self.draw(choices) });
        self.end_condition();
    }

    /// Queries and conditional draws in turn, which take a route of their own.
    pub fn alternate(&mut self, choices: &mut Choices) {
        let target = choices.pick(&[Target::AnySamplesPassed, Target::SamplesPassed]);
        self.end_condition();
        choices.list(1..=4, |choices| {
            let query = self.begin_query(choices, target);
            choices.part(|choices| self.draw(choices));
            self.end_query(query);
            self.draw_conditionally(choices);
        });
    }

    pub fn read_result(&mut self, choices: &mut Choices) {
        let Some(query) = self.ended_query(choices, |_| true) else { return };
        match choices.below(3) {
            0 => self.push(Step::Poll(query)),
            1 => {
                self.has_futures = true;
                self.has_unflushed_future |= self.is_holding || query.is_measurement;
                self.push(Step::MakeFuture(query));
            }
            _ => {
                if query.is_measurement {
                    self.flush();
                }
                self.submit_held();
                self.push(Step::Read(query));
            }
        }
    }

    pub fn await_futures(&mut self) {
        if self.has_unflushed_future {
            self.flush();
        }
        if std::mem::take(&mut self.has_futures) {
            self.submit_held();
            self.push(Step::AwaitFutures);
        }
    }

    pub fn write_query_buffer(&mut self, choices: &mut Choices) {
        let Some(query) = self.ended_query(choices, |_| true) else { return };
        let ty = choices.pick(&[ResultType::U32, ResultType::U64, ResultType::I32]);
        // Blocks start at multiples of 256, so a shader is likely to read what is written just after one.
        let buffer = choices.pick(&[BufferName::Results, BufferName::Blocks]);
        let offset = 256 * choices.below(5) + 4 * choices.below(4);
        self.push(Step::WriteQueryBuffer { query, ty, buffer, offset: offset.into() });
    }
}
