//! The formats of a render pass, and of the passes that emulated counting makes from it.

use smallvec::{SmallVec, smallvec};
use wgpu::TextureFormat;

use super::{MARKING_FORMAT, SHADOW_FORMAT, insert_tally};

/// What a pipeline must have in common with the pass that it draws in.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct PassFormats {
    pub colors: SmallVec<[Option<TextureFormat>; 8]>,
    pub depth_stencil: Option<TextureFormat>,
    pub samples: u32,
    pub multiview_mask: Option<std::num::NonZeroU32>,
}

impl PassFormats {
    /// A pass that has no attachment yet.
    pub fn empty(samples: u32) -> Self {
        Self { colors: SmallVec::new(), depth_stencil: None, samples, multiview_mask: None }
    }

    /// This pass, with `tally` attached if there is one.
    pub fn with_tally(&self, tally: Option<TextureFormat>) -> Self {
        let mut formats = self.clone();
        if let Some(tally) = tally {
            insert_tally(&mut formats.colors, tally);
        }
        formats
    }

    /// The shadow of this pass, before its tally is attached.
    pub fn shadow(&self) -> Self {
        Self { colors: smallvec![Some(SHADOW_FORMAT)], ..self.clone() }
    }

    /// The pass that marks the tiles of this one.
    pub fn marking(&self) -> Self {
        Self { colors: smallvec![Some(MARKING_FORMAT)], depth_stencil: None, ..self.clone() }
    }
}
