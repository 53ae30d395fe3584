//! The debug groups that are opened on the context. They can span passes and flushes, and never break a pass.

use crate::plan::Planner;
use crate::submit::Submitter;
use crate::types::{Error, require};

/// The changes to the context's debug groups that were made during the open pass.
///
/// A wgpu pass can hold only whole groups, and only its encoder can hold a group that outlasts it. So these changes
/// reach the encoder when the pass ends.
#[derive(Debug, Default)]
pub(super) struct DebugGroups {
    /// The groups that were opened during the pass and are still open. Until the pass ends, they are recorded as its
    /// own groups.
    opened: Vec<String>,
    /// How many groups from before the pass have been closed during it.
    closed: usize,
}

impl DebugGroups {
    pub fn push(&mut self, label: &str, planner: &mut Planner, submitter: &mut Submitter) {
        if planner.recorder.is_in_pass() {
            planner.recorder.push_debug_group(label);
            self.opened.push(label.to_owned());
        } else {
            submitter.encoder(planner).push_debug_group(label);
        }
    }

    pub fn pop(&mut self, planner: &mut Planner, submitter: &mut Submitter) -> Result<(), Error> {
        if self.opened.pop().is_some() {
            planner.recorder.pop_debug_group();
            return Ok(());
        }
        require(submitter.debug_groups() > self.closed, || Error::NoDebugGroup)?;
        if planner.recorder.is_in_pass() {
            self.closed += 1;
        } else {
            submitter.encoder(planner).pop_debug_group();
        }
        Ok(())
    }

    /// Notes that the pass's own method has closed a group, which may be one that was opened on the context.
    pub fn note_pop_in_pass(&mut self, planner: &Planner) {
        self.opened.truncate(planner.recorder.bound().open_debug_groups());
    }

    /// Ends the open pass, and carries the groups that are still open over to the encoder.
    pub fn end_pass(&mut self, planner: &mut Planner, submitter: &mut Submitter) {
        self.opened.iter().for_each(|_| planner.recorder.pop_debug_group());
        planner.recorder.end_pass();
        (0..std::mem::take(&mut self.closed)).for_each(|_| submitter.encoder(planner).pop_debug_group());
        self.opened.drain(..).for_each(|label| submitter.encoder(planner).push_debug_group(&label));
    }
}
