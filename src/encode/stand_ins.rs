//! Pooled textures that stand in for transient attachments, which cannot outlast a pass break.
//!
//! Passes can share stand-ins without the caller noticing, because a transient attachment is always cleared at the
//! start of its pass and discarded at the end.

use std::sync::Arc;

use crate::gpu::{Gpu, Pools, TextureKey, TextureLease};
use crate::plan::Attachments;

/// The stand-ins of the submission that is being encoded.
#[derive(Debug, Default)]
pub(super) struct StandIns {
    /// The stand-ins of the passes that began in this submission.
    shared: Vec<(TextureKey, Arc<TextureLease>)>,
    /// The stand-ins of a pass that began in an earlier submission. No other pass gets them, because that submission
    /// may still reach the queue late.
    carried: Vec<Arc<TextureLease>>,
    /// The stand-ins of the latest pass, while it is open.
    open: Vec<Arc<TextureLease>>,
}

impl StandIns {
    /// Replaces the transient attachments of a pass that begins.
    pub fn replace(&mut self, gpu: &Gpu, pools: &mut Pools, attachments: &mut Attachments) {
        self.open.clear();
        attachments.replace_transient(|texture| {
            // A shadow copies the depth attachment, so that needs `COPY_SRC`. The exception is wgpu's GL backend, which
            // cannot copy depth, and where a multisampled texture with that usage stays black.
            let is_copied = texture.format().is_depth_stencil_format() && gpu.capabilities.backend != wgpu::Backend::Gl;
            let usage = if is_copied { wgpu::TextureUsages::COPY_SRC } else { wgpu::TextureUsages::empty() };
            self.take(pools, TextureKey::like(texture, usage))
        });
    }

    fn take(&mut self, pools: &mut Pools, key: TextureKey) -> wgpu::TextureView {
        let is_free = |(other, lease): &(TextureKey, Arc<TextureLease>)| {
            *other == key && !self.open.iter().any(|taken| Arc::ptr_eq(taken, lease))
        };
        let index = self.shared.iter().position(is_free).unwrap_or_else(|| {
            self.shared.push((key, Arc::new(pools.texture(key))));
            self.shared.len() - 1
        });
        let (_, lease) = &self.shared[index];
        self.open.push(lease.clone());
        wgpu::TextureView::clone(lease)
    }

    /// Keeps open only the stand-ins among `open`, the attachments of the pass that goes on in the next plan, if any.
    pub fn end_plan(&mut self, open: Option<&Attachments>) {
        self.open.retain(|lease| open.is_some_and(|open| open.textures().any(|texture| texture == lease.texture())));
    }

    /// Ends the submission, and returns all stand-ins that it may draw to.
    pub fn end_submission(&mut self) -> Vec<Arc<TextureLease>> {
        let mut used = std::mem::replace(&mut self.carried, self.open.clone());
        used.extend(self.shared.drain(..).map(|(_, lease)| lease));
        used
    }
}
