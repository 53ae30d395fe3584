//! Queries and conditions, on the CPU.

use wgpu::Features;
use wgpu_gl_query::{ConditionalMode, Target};

use super::Run;
use crate::programs::program::{Formula, QueryName};
use crate::programs::readback::Readback;

/// The condition in progress.
#[derive(Clone, Copy)]
pub struct Condition {
    pub query: QueryName,
    pub waits: bool,
    pub is_inverted: bool,
}

impl Condition {
    pub fn new(query: QueryName, mode: ConditionalMode) -> Self {
        use ConditionalMode::*;

        Self {
            query,
            waits: matches!(mode, Wait | WaitInverted | ByRegionWait | ByRegionWaitInverted),
            is_inverted: matches!(mode, WaitInverted | NoWaitInverted | ByRegionWaitInverted | ByRegionNoWaitInverted),
        }
    }
}

impl Run<'_, '_> {
    /// Adds `amount` to the active queries of `targets` on stream 0.
    pub(super) fn credit(&mut self, targets: &[Target], amount: u64) {
        self.credit_stream(targets, 0, amount);
    }

    pub(super) fn credit_stream(&mut self, targets: &[Target], stream: u32, amount: u64) {
        for query in self.active.iter().filter(|query| query.stream == stream && targets.contains(&query.target)) {
            *self.sums.entry(*query).or_default() += amount;
        }
    }

    pub(super) fn result(&self, query: QueryName) -> u64 {
        let has_statistics = self.platform.has(Features::PIPELINE_STATISTICS_QUERY);
        match query.target {
            Target::AnySamplesPassed
            | Target::AnySamplesPassedConservative
            | Target::TransformFeedbackOverflow
            | Target::TransformFeedbackStreamOverflow => self.sums[&query].min(1),
            Target::ClippingInputPrimitives | Target::ComputeShaderInvocations if !has_statistics => 0,
            _ => self.sums[&query],
        }
    }

    /// Whether a condition skips commands.
    pub(super) fn skips(&self) -> bool {
        self.condition.is_some_and(|condition| (self.result(condition.query) != 0) == condition.is_inverted)
            || self.scopes.values().any(|is_met| !is_met)
    }

    pub(super) async fn is_met(&self, formula: &Formula) -> Result<bool, String> {
        Ok(match *formula {
            Formula::Result(query) => self.result(query) != 0,
            Formula::Word(buffer, offset) => {
                let (device, buffer) = (&self.gpu.device, self.resources.buffers.get(buffer));
                let bytes = self.gpu.submit(|encoder| Readback::buffer(device, encoder, buffer)).read(device).await?;
                bytes[offset as usize..][..4] != [0; 4]
            }
            Formula::Not(ref inner) => !Box::pin(self.is_met(inner)).await?,
            Formula::Any(ref parts) | Formula::All(ref parts) => {
                let mut met = 0;
                for part in parts {
                    met += usize::from(Box::pin(self.is_met(part)).await?);
                }
                if matches!(formula, Formula::Any(_)) { met > 0 } else { met == parts.len() }
            }
        })
    }
}
