//! The action that culls as GL programs do: a proxy in a query, then its object on that condition, many times.

use wgpu_gl_query::{ConditionalMode, Target};

use super::queries::{NAMES_PER_TARGET, modes};
use super::{Action, Writer};
use crate::programs::choices::Choices;
use crate::programs::generate::{INTRUDER, OBJECT, PROXY};
use crate::programs::program::{Obedience, QueryName, Step};

impl<'a> Writer<'a> {
    pub fn cull(&mut self, choices: &mut Choices) {
        let target = choices.pick(&[Target::AnySamplesPassed, Target::SamplesPassed]);
        let (waits, (waiting, not_waiting)) = (choices.chance(40), modes(choices));
        self.end_condition();
        choices.part(|choices| {
            if choices.chance(60) || self.pass.as_ref().is_none_or(|pass| pass.framebuffer != 0) {
                self.open_pass(choices, 0);
            }
        });
        choices.list(1..=8, |choices| {
            choices.maybe(35, |choices| self.intrude(choices));
            let query = self.begin_query(choices, target);
            choices.list(1..=2, |choices| self.draw_with(choices, PROXY));
            self.end_query(query);
            if waits != choices.chance(10) {
                self.draw_object(choices, query, waiting, Obedience::Required);
            } else {
                self.draw_witnessed_object(choices, query, not_waiting);
            }
        });
    }

    /// Does something between two pairs that may change what the next proxy finds.
    fn intrude(&mut self, choices: &mut Choices) {
        let actions: &[(u32, Action<'a>)] = &[
            (6, |writer, choices| writer.draw_with(choices, INTRUDER)),
            (3, |writer, choices| writer.draw_with(choices, OBJECT)),
            (6, Writer::clear),
            (3, Writer::set_state),
            (2, Writer::rebind),
            (1, Writer::draw_conditionally),
            (1, Writer::write_query_buffer),
            (1, Writer::toggle_capture),
            (1, Writer::upload),
        ];
        choices.weighted(actions)(self, choices);
    }

    fn draw_object(&mut self, choices: &mut Choices, query: QueryName, mode: ConditionalMode, obedience: Obedience) {
        self.push(Step::BeginCondition { query, mode, obedience });
        choices.part(|choices| self.draw_with(choices, OBJECT));
        self.push(Step::EndCondition);
    }

    /// A query round the condition tells what the library chose. So any number of these can be checked.
    fn draw_witnessed_object(&mut self, choices: &mut Choices, query: QueryName, mode: ConditionalMode) {
        let witness =
            QueryName { target: Target::VerticesSubmitted, number: NAMES_PER_TARGET + self.witnesses.len() as u32 };
        if let Some(rival) = self.rival(witness.target) {
            self.end_query(rival);
        }
        self.witnesses.push(witness);
        self.push(Step::BeginQuery(witness));
        self.draw_object(choices, query, mode, Obedience::Witnessed(witness));
        self.push(Step::EndQuery(witness));
    }
}
