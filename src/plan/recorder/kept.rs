//! Keeps a pass's pipeline and bindings, and sets them again after other commands have replaced them.

use super::{Handles, Key, Recorder};
use crate::plan::Op;

/// The commands that had set a pass's pipeline, buffers, bind groups and immediates.
#[derive(Debug)]
pub(crate) struct KeptBindings {
    pass: u64,
    plan: u64,
    /// Each with its position in that plan.
    ops: Vec<(usize, Op)>,
    /// What `ops` name. The plan's own handles are gone if the plan ends meanwhile.
    handles: Handles,
    has_plain_pipeline: bool,
}

impl Recorder {
    pub fn keep_bindings(&self) -> KeptBindings {
        let is_binding =
            |op: &Op| Key::bound_by(op).is_some() || matches!(op, Op::SetRenderPipeline(_) | Op::SetImmediates { .. });
        let mut handles = Handles::default();
        let state = self.bound.positions().into_iter().map(|at| (at as usize, self.plan.ops.get(at as usize)));
        let ops =
            state.filter(|(_, op)| is_binding(op)).map(|(at, op)| (at, handles.adopt(op, &self.handles))).collect();
        let has_plain_pipeline = self.has_plain_pipeline;
        KeptBindings { pass: self.passes_begun, plan: self.plan.id, ops, handles, has_plain_pipeline }
    }

    /// Sets what was kept again, unless its pass has ended.
    pub fn put_back(&mut self, kept: KeptBindings) {
        if !self.is_pass_open || kept.pass != self.passes_begun {
            return;
        }
        // A draw that lacks a pipeline or a binding must be refused, and not use one that was set meanwhile.
        self.unbind(|key| kept.ops.iter().all(|(_, op)| Key::bound_by(op) != Some(key)));
        self.bound.forget_pipeline();
        self.has_plain_pipeline = kept.has_plain_pipeline;
        for (position, op) in kept.ops {
            // The caller may have destroyed what is bound and no longer used, so it is not set again without need.
            let current = Key::bound_by(&op).and_then(|key| self.bound.get(key));
            if kept.plan != self.plan.id || current != Some(position) {
                let op = self.handles.adopt(op, &kept.handles);
                self.set(op);
            }
        }
    }
}
