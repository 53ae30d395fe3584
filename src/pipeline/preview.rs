//! Whether a pipeline's draws can be previewed, and what they do to the previews of later draws.

use wgpu::{ColorWrites, CompareFunction, StencilOperation};

use super::tally::drops_after_early_tests;
use super::{PipelineDescriptor, ProgrammableStage};

bitflags::bitflags! {
    /// What commands may have done to a pass's depth and stencil.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub(crate) struct Changes: u8 {
        const DEPTH_LOWERED = 1;
        const DEPTH_RAISED = 1 << 1;
        const STENCIL = 1 << 2;
        const DEPTH = Self::DEPTH_LOWERED.bits() | Self::DEPTH_RAISED.bits();
    }
}

/// What the planner needs to know to preview a pipeline's draws.
#[derive(Clone, Copy, Debug)]
pub(crate) struct PreviewInfo {
    /// Whether a repeated draw passes the same samples as the first, given the same depth and stencil.
    pub is_repeatable: bool,
    /// Whether the pipeline writes no attachment, so that its previews need no variant.
    pub writes_nothing: bool,
    /// The changes that the pipeline's draws may make.
    pub makes: Changes,
    /// The changes that can make a hidden sample pass its tests.
    pub revealed_by: Changes,
}

impl PreviewInfo {
    pub fn new(descriptor: &PipelineDescriptor) -> Self {
        use CompareFunction::{Always, Equal, Greater, GreaterEqual, Less, LessEqual, Never, NotEqual};

        let state = descriptor.depth_stencil.as_ref();
        let compare = state.and_then(|state| state.depth_compare).unwrap_or(Always);
        // The depth that is written is the one that passed the test, wherever it came from.
        let (depth_writes, revealing_depth) = match compare {
            Less | LessEqual => (Changes::DEPTH_LOWERED, Changes::DEPTH_RAISED),
            Greater | GreaterEqual => (Changes::DEPTH_RAISED, Changes::DEPTH_LOWERED),
            Equal => (Changes::empty(), Changes::DEPTH),
            NotEqual => (Changes::DEPTH, Changes::DEPTH),
            Always => (Changes::DEPTH, Changes::empty()),
            Never => (Changes::empty(), Changes::empty()),
        };
        let (writes_depth, writes_stencil) = (descriptor.writes_depth(), descriptor.writes_stencil());
        let tests_stencil =
            state.is_some_and(|state| [state.stencil.front.compare, state.stencil.back.compare] != [Always; 2]);
        let writes_color = descriptor.targets.iter().flatten().any(|target| !target.write_mask.is_empty());
        let only_if = |condition: bool, changes: Changes| if condition { changes } else { Changes::empty() };
        Self {
            // Hardware differs in whether it counts what a shader drops after early tests.
            is_repeatable: !(descriptor.stages().any(ProgrammableStage::binds_writable)
                || drops_after_early_tests(descriptor)),
            writes_nothing: !(writes_color || writes_depth || writes_stencil),
            makes: only_if(writes_depth, depth_writes) | only_if(writes_stencil, Changes::STENCIL),
            revealed_by: revealing_depth | only_if(tests_stencil, Changes::STENCIL),
        }
    }

    /// The changes that can reveal or hide a sample. If depth reveals samples by moving one way, it hides them by
    /// moving the other way.
    pub fn depends_on(self) -> Changes {
        if self.revealed_by.intersects(Changes::DEPTH) { self.revealed_by | Changes::DEPTH } else { self.revealed_by }
    }
}

/// Turns off every write to an attachment. The shaders stay the same, and GL and Vulkan both promise that write masks
/// do not change which samples are covered.
pub(super) fn mask_writes(descriptor: &mut PipelineDescriptor) {
    for target in descriptor.targets.iter_mut().flatten() {
        target.write_mask = ColorWrites::empty();
    }
    if let Some(state) = &mut descriptor.depth_stencil {
        state.depth_write_enabled = state.depth_write_enabled.and(Some(false));
        // Keep the stencil by its operations, because a write mask of 0 could turn off the stencil test too.
        for face in [&mut state.stencil.front, &mut state.stencil.back] {
            [face.fail_op, face.depth_fail_op, face.pass_op] = [StencilOperation::Keep; 3];
        }
    }
}
