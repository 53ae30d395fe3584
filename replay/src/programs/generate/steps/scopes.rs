//! The actions that nest measurements, and combine conditions.

use wgpu_gl_query::{ResultType, Target};

use super::Writer;
use super::queries::MOST_OPTIONAL_CONDITIONS;
use crate::programs::choices::Choices;
use crate::programs::program::{BufferName, Formula, Obedience, QueryName, Step};

impl Writer<'_> {
    /// Draws among several measurements of one target, which end in any order.
    pub fn nest_measurements(&mut self, choices: &mut Choices) {
        let occlusion = [Target::SamplesPassed, Target::AnySamplesPassed];
        let first = self.begin_any_query(choices);
        let mut begun = vec![first];
        choices.list(1..=5, |choices| {
            choices.part(|choices| self.draw(choices));
            if choices.chance(60) {
                let target = if occlusion.contains(&first.target) { choices.pick(&occlusion) } else { first.target };
                begun.push(self.begin_stream_query(choices, target, first.stream));
            } else if let Some(query) = Some(choices.pick(&begun)).filter(|query| self.active.contains(query)) {
                self.end_query(query);
            }
        });
        choices.part(|choices| self.draw(choices));
        for query in begun {
            if self.active.contains(&query) {
                self.end_query(query);
            }
        }
    }

    fn formula(&mut self, choices: &mut Choices, depth: u32) -> Formula {
        let nests = u32::from(depth > 0);
        match choices.weighted(&[(8, 0), (2, 1), (3 * nests, 2), (4 * nests, 3), (4 * nests, 4)]) {
            0 => {
                // A statistic that the device does not count is refused as a condition.
                let is_counted = |query: &QueryName| {
                    self.platform.has(wgpu::Features::PIPELINE_STATISTICS_QUERY)
                        || ![Target::ClippingInputPrimitives, Target::ComputeShaderInvocations].contains(&query.target)
                };
                self.ended_query(choices, |_| true).filter(is_counted).map_or(Formula::All(Vec::new()), Formula::Result)
            }
            1 => self.word(choices),
            2 => Formula::Not(Box::new(self.formula(choices, depth - 1))),
            kind => {
                let mut parts = Vec::new();
                choices.list(0..=3, |choices| parts.push(self.formula(choices, depth - 1)));
                if kind == 3 { Formula::Any(parts) } else { Formula::All(parts) }
            }
        }
    }

    /// A word that a query, a dispatch or a capture may have written.
    fn word(&mut self, choices: &mut Choices) -> Formula {
        let buffer = choices.pick(&[BufferName::Results, BufferName::Grids, BufferName::Feedback(0)]);
        let offset = 4 * u64::from(choices.below(4));
        if let Some(query) = self.ended_query(choices, |_| true).filter(|_| buffer == BufferName::Results) {
            self.push(Step::WriteQueryBuffer { query, ty: ResultType::U32, buffer, offset });
        }
        Formula::Word(buffer, offset)
    }

    pub fn begin_scope(&mut self, choices: &mut Choices) {
        let formula = self.formula(choices, 2);
        let waits = !choices.chance(20) || self.optional_conditions == MOST_OPTIONAL_CONDITIONS;
        self.optional_conditions += u32::from(!waits);
        let (number, obedience) =
            (self.steps.len() as u32, if waits { Obedience::Required } else { Obedience::Optional });
        self.scopes.push(number);
        self.push(Step::BeginScope { number, formula, waits, obedience });
    }

    /// Ends the scopes that have begun since there were `count`.
    pub fn end_scopes_from(&mut self, count: usize) {
        let ended = self.scopes.split_off(count.min(self.scopes.len()));
        self.steps.extend(ended.into_iter().map(Step::EndScope));
    }

    /// Ends the oldest scope, or begins one that stays through whatever comes next.
    pub fn toggle_scope(&mut self, choices: &mut Choices) {
        if self.scopes.is_empty() || choices.chance(15) {
            self.begin_scope(choices);
        } else {
            let number = self.scopes.remove(0);
            self.push(Step::EndScope(number));
        }
    }

    /// Draws under more and more conditions, some of them on queries that have only just ended.
    pub fn draw_in_scopes(&mut self, choices: &mut Choices) {
        let count = self.scopes.len();
        choices.list(1..=2, |choices| {
            choices.list(0..=2, |choices| self.measure_draws(choices));
            choices.part(|choices| self.begin_scope(choices));
            choices.list(1..=2, |choices| if choices.chance(15) { self.clear(choices) } else { self.draw(choices) });
        });
        self.end_scopes_from(count);
    }
}
