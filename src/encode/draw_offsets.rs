//! Keeps the first vertex and instance of direct draws, under [`Workarounds::restore_draw_offsets`].
//!
//! On DX12 these offsets are root constants. An indirect draw zeroes them, but wgpu keeps its cached copy, and so does
//! not set them again for a direct draw with the same offsets. wgpu does set them after a change of root signature.
//!
//! [`Workarounds::restore_draw_offsets`]: crate::Workarounds::restore_draw_offsets

use super::StepEncoder;
use super::clear::ClearKey;
use super::render::{Pipeline, Replay};
use crate::gpu::Gpu;
use crate::plan::{Call, Op, Piece, Plan};

/// What wgpu believes the root constants of a pass to be.
#[derive(Clone, Copy, Debug)]
pub(super) struct DrawOffsets {
    /// `None` after draws that the library cannot see.
    believed: Option<[u32; 2]>,
    are_zeroed: bool,
}

impl Default for DrawOffsets {
    fn default() -> Self {
        Self { believed: Some([0, 0]), are_zeroed: false }
    }
}

impl DrawOffsets {
    /// Notes the next draw, and returns whether it could lose its offsets. `None` stands for any number of draws that
    /// the library cannot see.
    fn would_be_lost(&mut self, call: Option<Call>) -> bool {
        let offsets = match call {
            // wgpu leaves an empty draw out.
            Some(call) if call.is_empty() => return false,
            Some(Call::Direct(draw)) => Some([draw.vertex_offset(), draw.first_instance]),
            Some(_) => {
                self.are_zeroed = true;
                return false;
            }
            None => None,
        };
        let may_match = self.believed.zip(offsets).is_none_or(|(believed, offsets)| believed == offsets);
        let is_lost = self.are_zeroed && may_match && ![self.believed, offsets].contains(&Some([0, 0]));
        *self = Self { believed: offsets, are_zeroed: false };
        is_lost
    }
}

/// Whether a piece has a draw that could make a later one lose its offsets.
pub(super) fn may_change_root_signature(gpu: &Gpu, plan: &Plan, piece: &Piece) -> bool {
    let may_be_indirect = |op: Op| matches!(op, Op::Special(_) | Op::Draw(Call::Indirect { .. } | Call::Arena { .. }));
    gpu.capabilities.workarounds.restore_draw_offsets
        && piece.ops.clone().any(|position| may_be_indirect(plan.ops.get(position)))
}

impl StepEncoder<'_> {
    /// Makes sure that a draw gets its offsets. Call this before setting the pipeline for `call`. Pass `None` for a
    /// bundle or a lent pass.
    #[inline(always)]
    pub(super) fn keep_draw_offsets(&mut self, replay: &mut Replay<'_>, call: Option<Call>) {
        if replay.offsets.as_mut().is_some_and(|offsets| offsets.would_be_lost(call)) {
            self.change_root_signature(replay);
        }
    }

    /// Forces a change of root signature by setting two pipelines with different layouts. The next draw's pipeline can
    /// share a root signature with at most one of them.
    #[cold]
    fn change_root_signature(&mut self, replay: &mut Replay<'_>) {
        for key in ClearKey::idle(replay.formats()) {
            replay.pass.set_pipeline(&self.resources.pipelines.clear(self.gpu, key).raw);
        }
        replay.pipeline = Pipeline::Other;
    }
}

#[cfg(test)]
#[test]
fn only_offsets_that_wgpu_would_not_set_again_are_lost() {
    use crate::plan::{ArenaIndices, Direct};

    let direct = |first, first_instance| {
        Some(Call::Direct(Direct { first, count: 3, base_vertex: None, first_instance, instances: 1 }))
    };
    let (indirect, unseen) = (Some(Call::Arena { address: 0, count: 1, indices: ArenaIndices::None }), None);
    let last_is_lost = |calls: &[Option<Call>]| {
        let mut offsets = DrawOffsets::default();
        calls.iter().fold(false, |_, &call| offsets.would_be_lost(call))
    };
    assert!(last_is_lost(&[direct(3, 0), indirect, direct(3, 0)]));
    assert!(last_is_lost(&[direct(0, 2), indirect, indirect, direct(0, 2)]));
    assert!(last_is_lost(&[direct(3, 0), indirect, unseen]) && last_is_lost(&[unseen, indirect, direct(3, 0)]));
    assert!(!last_is_lost(&[direct(3, 0), direct(3, 0)]) && !last_is_lost(&[direct(3, 0), indirect, direct(6, 0)]));
    assert!(!last_is_lost(&[direct(0, 0), indirect, direct(0, 0)]) && !last_is_lost(&[indirect, unseen]));
    assert!(!last_is_lost(&[direct(3, 0), indirect, direct(3, 0), direct(3, 0)]));
}
