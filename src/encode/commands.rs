//! The command encoders of the next submission: one, or several *parts* where a submit must stay small.

use super::discard::Discarded;
use crate::gpu::{CommandEncoder, Gpu};
use crate::types::limits::MAX_PASSES_PER_PART;

/// An upper bound on the passes between two places at which a part can end.
const PASSES_BETWEEN_CUTS: u32 = 50;

/// Whether a plan's commands may be cut into parts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Cutting {
    Allowed,
    /// The caller will submit all parts at once, so cutting would gain nothing.
    Useless,
}

/// What has been encoded since the last submission.
#[derive(Debug, Default)]
pub(super) struct Commands {
    /// The parts that are full. Their encoders are not finished yet, because finishing is what takes Metal's command
    /// buffers.
    full: Vec<wgpu::CommandEncoder>,
    current: Option<CommandEncoder>,
    /// The context's count of passes when the current part began.
    first_pass: u64,
    discarded: Discarded,
    /// The caller's debug groups, which are closed at the end of a part and go on in the next.
    debug_groups: Vec<String>,
}

impl Commands {
    pub fn is_empty(&self) -> bool {
        self.full.is_empty() && self.current.is_none()
    }

    pub fn current(&mut self, gpu: &Gpu) -> &mut CommandEncoder {
        self.current.get_or_insert_with(|| {
            let mut commands = CommandEncoder::new(&gpu.device);
            self.debug_groups.iter().for_each(|label| commands.raw.push_debug_group(label));
            commands
        })
    }

    /// Whether the current part must end. `passes` is the context's count of encoded passes.
    pub fn is_part_full(&self, passes: u64) -> bool {
        passes - self.first_pass + self.discarded.passes() > u64::from(MAX_PASSES_PER_PART - PASSES_BETWEEN_CUTS)
    }

    /// Notes what one of the caller's passes discards, if the part may be cut after it.
    pub fn note_pass(&mut self, gpu: &Gpu, descriptor: &wgpu::RenderPassDescriptor<'_>) {
        if gpu.capabilities.workarounds.few_command_buffers {
            self.discarded.note(descriptor);
        }
    }

    /// Ends the current part so that another can follow. Discarded attachments are loaded again first, and the passes
    /// which do that are added to `passes`.
    pub fn cut(&mut self, passes: &mut u64) {
        if let Some(commands) = &mut self.current {
            self.discarded.load_again(&mut commands.raw);
            *passes += self.discarded.passes();
        }
        self.end_part(*passes);
    }

    fn end_part(&mut self, passes: u64) {
        self.discarded = Discarded::default();
        self.first_pass = passes;
        if let Some(CommandEncoder { mut raw, .. }) = self.current.take() {
            self.debug_groups.iter().for_each(|_| raw.pop_debug_group());
            self.full.push(raw);
        }
    }

    /// Takes all parts, in order.
    pub fn take(&mut self, passes: u64) -> Vec<wgpu::CommandEncoder> {
        self.end_part(passes);
        std::mem::take(&mut self.full)
    }

    pub fn push_debug_group(&mut self, label: &str) {
        if let Some(commands) = &mut self.current {
            commands.raw.push_debug_group(label);
        }
        self.debug_groups.push(label.to_owned());
    }

    pub fn debug_groups(&self) -> usize {
        self.debug_groups.len()
    }

    pub fn pop_debug_group(&mut self) {
        if let (Some(_), Some(commands)) = (self.debug_groups.pop(), &mut self.current) {
            commands.raw.pop_debug_group();
        }
    }
}
