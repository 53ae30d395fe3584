//! The action that culls as GL programs do: a proxy in a query, then its object on that condition, many times.

use wgpu_gl_query::{ConditionalMode, Target};

use super::queries::{NAMES_PER_TARGET, modes};
use super::{Action, Writer};
use crate::programs::buffers::TRACES;
use crate::programs::choices::Choices;
use crate::programs::generate::{INTRUDER, OBJECT, PROXY, draw};
use crate::programs::program::{Clear, Obedience, QueryName, Step};

/// So many instances cover most of a target.
const COVERING_INSTANCES: u32 = 100;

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
        choices.maybe(70, |choices| self.clear_depth(choices));
        // Most intrusions of a run are of one kind, as any other would stop its previews first.
        let usual = Self::intrusion(choices);
        choices.list(1..=14, |choices| {
            choices.maybe(30, |choices| usual(self, choices));
            choices.maybe(8, |choices| Self::intrusion(choices)(self, choices));
            let query = self.begin_query(choices, target);
            choices.part(|choices| self.draw_large(choices, PROXY, 1));
            choices.maybe(20, |choices| self.draw_with(choices, PROXY));
            self.end_query(query);
            if waits != choices.chance(10) {
                self.draw_object(choices, query, waiting, Obedience::Required);
            } else if self.can_trace_object() {
                self.draw_traced_object(choices, query, not_waiting);
            } else {
                self.draw_witnessed_object(choices, query, not_waiting);
            }
        });
    }

    /// Something to do between two pairs that may change what the next proxy finds.
    fn intrusion(choices: &mut Choices) -> Action<'a> {
        let actions: &[(u32, Action<'a>)] = &[
            (8, |writer, choices| writer.draw_large(choices, INTRUDER, COVERING_INSTANCES)),
            (10, |writer, choices| writer.draw_large(choices, OBJECT, COVERING_INSTANCES)),
            (5, Writer::clear_depth),
            (7, Writer::clear_stencil),
            (1, Writer::clear),
            (2, Writer::set_state),
            (2, Writer::rebind),
            (1, Writer::draw_conditionally),
            (3, Writer::draw_in_scopes),
            (1, Writer::write_query_buffer),
            (1, Writer::toggle_capture),
            (1, Writer::upload),
            (1, Writer::upload_texture),
            (1, Writer::lend),
        ];
        choices.weighted(actions)
    }

    /// Either end of the range hides every proxy, or none.
    fn clear_depth(&mut self, choices: &mut Choices) {
        self.push(Step::Clear(Clear::Depth(choices.pick(&[1.0, 0.0, 1.0, 0.0, 0.5]))));
    }

    fn clear_stencil(&mut self, choices: &mut Choices) {
        if self.framebuffers[0].depth.is_some_and(|depth| depth.format.has_stencil_aspect()) {
            self.push(Step::Clear(Clear::Stencil { value: choices.pick(&[1, 0, 0xFF]), mask: 0xFF }));
        }
    }

    /// Most often a [large](draw::large) draw, and otherwise any.
    fn draw_large(&mut self, choices: &mut Choices, pipeline: usize, instances: u32) {
        if choices.chance(20) {
            return self.draw_with(choices, pipeline);
        }
        let draw = draw::large(choices, &self.pipelines[pipeline], instances);
        self.use_pipeline(choices, pipeline);
        self.add_draw(choices, pipeline, draw);
    }

    fn draw_object(&mut self, choices: &mut Choices, query: QueryName, mode: ConditionalMode, obedience: Obedience) {
        self.push(Step::BeginCondition { query, mode, obedience });
        choices.part(|choices| self.draw_large(choices, OBJECT, 1));
        self.push(Step::EndCondition);
    }

    /// Whether the object has no effect unless its fragment shader stores something. A query or a capture would
    /// also see the primitives that cover no sample.
    fn can_trace_object(&self) -> bool {
        let is_captured = self.capture.is_some_and(|capture| capture.pipeline == OBJECT);
        self.pipelines[OBJECT].stores_group().is_some()
            && self.active.is_empty()
            && !is_captured
            && self.traces < TRACES
    }

    /// The object's stores tell what the library chose. No query counts the draw, so it can take a shortcut or a gate.
    fn draw_traced_object(&mut self, choices: &mut Choices, query: QueryName, mode: ConditionalMode) {
        let slot = self.traces;
        self.traces += 1;
        self.use_pipeline(choices, OBJECT);
        self.set_trace(Some(slot));
        self.draw_object(choices, query, mode, Obedience::Traced(slot));
        self.set_trace(None);
    }

    /// A query round the condition tells what the library chose. It keeps the draw from the shortcuts and from gates.
    fn draw_witnessed_object(&mut self, choices: &mut Choices, query: QueryName, mode: ConditionalMode) {
        let witness = QueryName {
            target: Target::VerticesSubmitted,
            stream: 0,
            number: NAMES_PER_TARGET + self.witnesses.len() as u32,
            is_measurement: false,
        };
        if let Some(rival) = self.rival(witness.target, witness.stream) {
            self.end_query(rival);
        }
        self.witnesses.push(witness);
        self.push(Step::BeginQuery(witness));
        self.draw_object(choices, query, mode, Obedience::Witnessed(witness));
        self.push(Step::EndQuery(witness));
    }
}
