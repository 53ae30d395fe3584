//! Pooled textures that stand in for transient attachments, which cannot outlast a pass break.
//!
//! No caller can tell: a transient attachment is always cleared first and discarded last. So passes can share them.

use std::sync::Arc;

use crate::gpu::{Gpu, Pools, TextureKey, TextureLease};
use crate::plan::Attachments;

/// The stand-ins of the submission that is being encoded.
#[derive(Debug, Default)]
pub(super) struct StandIns {
    /// Those of the passes that began in this submission.
    shared: Vec<(TextureKey, Arc<TextureLease>)>,
    /// Those of a pass that began in an earlier one. No other pass gets them, as that may yet be submitted late.
    carried: Vec<Arc<TextureLease>>,
    /// Those of the latest pass, while it is open.
    open: Vec<Arc<TextureLease>>,
}

impl StandIns {
    /// Replaces the transient attachments of a pass that begins.
    pub fn replace(&mut self, gpu: &Gpu, pools: &mut Pools, attachments: &mut Attachments) {
        self.open.clear();
        attachments.replace_transient(|texture| {
            // A shadow copies depth. wgpu's GL backend cannot, and there a multisampled texture that could be
            // copied stays black.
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

    /// `open` has the attachments of the pass that goes on in the next plan, if one does.
    pub fn end_plan(&mut self, open: Option<&Attachments>) {
        self.open.retain(|lease| open.is_some_and(|open| open.textures().any(|texture| texture == lease.texture())));
    }

    /// Returns all that the submission may draw to.
    pub fn end_submission(&mut self) -> Vec<Arc<TextureLease>> {
        let mut used = std::mem::replace(&mut self.carried, self.open.clone());
        used.extend(self.shared.drain(..).map(|(_, lease)| lease));
        used
    }
}
