//! Isolates some commands of a render pass from the queries, conditions and draws around them.

use super::Planner;
use super::recorder::KeptBindings;
use crate::gpu::TallyKind;
use crate::types::Suspended;

/// What is put back when an isolation ends, besides the measurements and conditions that are set aside.
#[derive(Debug)]
pub(super) struct Isolation {
    suspended: Suspended,
    bindings: KeptBindings,
    /// The tally of a measurement that is set aside. To remove it and attach it again would take two breaks.
    tally: Option<TallyKind>,
}

impl Planner {
    pub fn begin_isolation(&mut self) {
        self.end_left_scopes();
        let is_emulated = self.counting.occlusion_target().is_some_and(|it| self.recorder.capabilities.emulates(it));
        let tally = self.recorder.plan.attached_tally().filter(|_| is_emulated);
        // What the caller has suspended is set aside, and what begins from now on must work.
        let suspended = self.set_suspended((self.suspended & Suspended::RASTERIZER_DISCARD) | Suspended::CAPTURE);
        self.set_aside(|_| true);
        self.conditions.set_aside();
        self.isolations.push(Isolation { suspended, bindings: self.recorder.keep_bindings(), tally });
    }

    /// Ends the innermost isolation. Returns whether there was one.
    pub fn end_isolation(&mut self) -> bool {
        let Some(Isolation { suspended, bindings, .. }) = self.isolations.pop() else { return false };
        self.set_suspended(suspended);
        self.take_back();
        self.conditions.take_back();
        self.recorder.put_back(bindings);
        true
    }

    /// The kind of tally that isolated draws should leave attached.
    pub(super) fn isolated_tally(&self) -> Option<TallyKind> {
        let attached = self.recorder.plan.attached_tally();
        self.isolations.last()?.tally.filter(|&kind| attached == Some(kind))
    }
}
