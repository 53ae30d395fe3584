//! Isolates some commands of a render pass, so that the queries and draws around them do not notice them.

use super::Planner;
use super::recorder::KeptBindings;
use crate::types::Suspended;

/// What is put back when an isolation ends, besides the measurements that are set aside.
#[derive(Debug)]
pub(super) struct Isolation {
    suspended: Suspended,
    bindings: KeptBindings,
}

impl Planner {
    pub fn begin_isolation(&mut self) {
        // The caller has suspended counting for the queries that are set aside, and not for those that begin now.
        let suspended = self.set_suspended((self.suspended - Suspended::COUNTING) | Suspended::CAPTURE);
        self.set_aside(|_| true);
        self.isolations.push(Isolation { suspended, bindings: self.recorder.keep_bindings() });
    }

    /// Ends the innermost isolation. Returns whether there was one.
    pub fn end_isolation(&mut self) -> bool {
        let Some(Isolation { suspended, bindings }) = self.isolations.pop() else { return false };
        self.set_suspended(suspended);
        self.take_back();
        self.recorder.put_back(bindings);
        true
    }
}
