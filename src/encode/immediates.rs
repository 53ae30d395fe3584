//! Sets immediates where they belong to a pipeline: on wgpu 30, and on wgpu's GL backend.
//!
//! A pipeline is set only at its first draw, and may be one of the library's. So the immediates are set again after
//! each change of pipeline.

use super::StepEncoder;
use super::render::{Drawing, Replay};
use crate::compat::IMMEDIATES_NEED_PIPELINE;
use crate::pipeline::{RenderPipeline, Rewritable};
use crate::plan::Op;

impl StepEncoder<'_> {
    /// Sets the caller's pipeline or a variant of it.
    pub(super) fn set_pipeline(&self, replay: &mut Replay<'_>, pipeline: &wgpu::RenderPipeline) {
        replay.pass.set_pipeline(pipeline);
        if !(self.bound.has_immediates() && (IMMEDIATES_NEED_PIPELINE || self.is_gl())) {
            return;
        }
        let routing = self.callers_pipeline().and_then(RenderPipeline::rewritable).map(Rewritable::routing);
        let size = match routing {
            Some(routing) if replay.drawing == Drawing::Marks => routing.vertex_immediate_size,
            Some(routing) => routing.immediate_size,
            None => u32::MAX,
        };
        // The size of an imported pipeline's immediates is unknown. So each write of immediates is repeated under the
        // pipeline that was current when the caller made it.
        let repeats_pipelines = IMMEDIATES_NEED_PIPELINE && routing.is_none();
        let mut has_owner = true;
        for position in self.bound.positions() {
            match self.plan.ops.get(position as usize) {
                Op::SetRenderPipeline(id) if repeats_pipelines => {
                    let owner = self.handles.render_pipelines[id as usize].base();
                    has_owner = owner.is_some();
                    replay.pass.set_pipeline(owner.unwrap_or(pipeline));
                }
                Op::SetImmediates { offset, bytes } if has_owner => {
                    if let Some(data) = self.handles.immediates_within(offset, bytes, size) {
                        replay.pass.set_immediates(offset, data);
                    }
                }
                _ => {}
            }
        }
    }
}
