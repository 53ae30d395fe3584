//! The actions that capture vertices, and draw as many as were captured.

use wgpu_gl_query::{MAX_VERTEX_STREAMS, Target};

use super::{Capture, Writer};
use crate::programs::choices::Choices;
use crate::programs::generate::draw;
use crate::programs::program::Step;

impl Writer<'_> {
    /// Ends transform feedback, or begins it and draws.
    pub fn toggle_capture(&mut self, choices: &mut Choices) {
        if self.capture.is_some() {
            return self.end_capture();
        }
        let pipeline = self.need_pipeline(choices);
        if self.pipelines[pipeline].feedback.is_some() {
            self.begin_capture(choices, pipeline);
            choices.part(|choices| self.draw(choices));
        }
    }

    fn begin_capture(&mut self, choices: &mut Choices, pipeline: usize) {
        let ranges = self.pipelines[pipeline].feedback.iter().flat_map(|feedback| &feedback.0).map(|_| {
            let start = choices.pick(&[0, 4, 260]);
            start..start + choices.pick(&[1536, 1536, 400, 100, 12])
        });
        self.push(Step::BeginFeedback { pipeline, ranges: ranges.collect() });
        self.capture = Some(Capture { pipeline, is_paused: false });
    }

    pub fn set_paused(&mut self, is_paused: bool) {
        if let Some(capture) = self.capture.as_mut().filter(|capture| capture.is_paused != is_paused) {
            capture.is_paused = is_paused;
            self.push(if is_paused { Step::PauseFeedback } else { Step::ResumeFeedback });
        }
    }

    pub fn end_capture(&mut self) {
        if let Some(capture) = self.capture.take() {
            self.captured = Some(capture.pipeline);
            self.push(Step::EndFeedback);
        }
    }

    /// Most often a stream that `pipeline` captures, and otherwise any.
    fn stream_of(&self, choices: &mut Choices, pipeline: usize) -> u32 {
        let buffers = self.pipelines[pipeline].feedback.iter().flat_map(|feedback| &feedback.0);
        let streams: Vec<_> =
            buffers.map(|buffer| (8, buffer.stream)).chain((0..MAX_VERTEX_STREAMS).map(|stream| (1, stream))).collect();
        choices.weighted(&streams)
    }

    /// A whole capture, inside queries of its streams and of the geometry stage.
    pub fn measure_capture(&mut self, choices: &mut Choices) {
        let capturing: Vec<_> =
            (0..self.pipelines.len()).filter(|&index| self.pipelines[index].feedback.is_some()).collect();
        if capturing.is_empty() {
            return;
        }
        let pipeline = choices.pick(&capturing);
        let framebuffer = self.pipelines[pipeline].framebuffer;
        self.end_capture();
        choices.part(|choices| {
            if self.pass.as_ref().is_none_or(|pass| pass.framebuffer != framebuffer) {
                self.open_pass(choices, framebuffer);
            }
        });
        let geometry_weight = if self.pipelines[pipeline].geometry.is_some() { 4 } else { 1 };
        let queries = choices.list(0..=4, |choices| {
            let target = choices.weighted(&[
                (3, Target::PrimitivesGenerated),
                (3, Target::TransformFeedbackPrimitivesWritten),
                (3, Target::TransformFeedbackStreamOverflow),
                (1, Target::TransformFeedbackOverflow),
                (geometry_weight, Target::GeometryShaderInvocations),
                (geometry_weight, Target::GeometryShaderPrimitivesEmitted),
            ]);
            let stream = if target.is_indexed() { self.stream_of(choices, pipeline) } else { 0 };
            self.begin_stream_query(choices, target, stream)
        });
        self.use_pipeline(choices, pipeline);
        self.begin_capture(choices, pipeline);
        choices.list(1..=2, |choices| self.draw_with(choices, pipeline));
        self.end_capture();
        for query in queries {
            // A later query of the same target and stream has ended an earlier one.
            if self.active.contains(&query) {
                self.end_query(query);
            }
        }
    }

    /// Draws the capture that ended last, with any pipeline, and often in a query.
    pub fn draw_captured(&mut self, choices: &mut Choices) {
        choices.part(|choices| {
            if choices.chance(30) || self.captured.is_none() {
                self.measure_capture(choices);
            }
        });
        let Some(source) = self.captured else { return };
        let (stream, pipeline) = (self.stream_of(choices, source), self.need_pipeline(choices));
        let draw = choices.part(|choices| draw::captured(choices, stream));
        let query = choices.maybe(50, |choices| self.begin_any_query(choices));
        self.add_draw(choices, pipeline, draw);
        query.into_iter().for_each(|query| self.end_query(query));
    }
}
