//! An owned copy of a pass's descriptor.

use std::sync::Arc;

use smallvec::SmallVec;

use crate::layer::backend::{Foreign, QuerySet, Real};
use crate::plan::Color;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::layer) enum PassKind {
    Render,
    Compute,
    #[cfg(not(wgpu_30))]
    RayTracing,
}

#[derive(Debug)]
struct DepthStencil {
    view: wgpu::TextureView,
    depth_ops: Option<wgpu::Operations<f32>>,
    stencil_ops: Option<wgpu::Operations<u32>>,
}

/// The timestamps at the beginning and the end of a pass.
#[derive(Debug)]
pub(in crate::layer) struct Timestamps {
    pub set: Arc<QuerySet>,
    pub begin: Option<u32>,
    pub end: Option<u32>,
}

/// The descriptor of any kind of pass. Its views are the program's, which are mostly wrapped.
#[derive(Debug)]
pub(in crate::layer) struct PassDescriptor {
    pub kind: PassKind,
    pub label: Option<String>,
    pub timestamps: Option<Timestamps>,
    pub occlusion_set: Option<Arc<QuerySet>>,
    colors: SmallVec<[Option<Color>; 1]>,
    depth_stencil: Option<DepthStencil>,
    pub multiview_mask: Option<std::num::NonZeroU32>,
}

impl PassDescriptor {
    pub(super) fn new(kind: PassKind, label: wgpu::Label<'_>) -> Self {
        Self {
            kind,
            label: label.map(str::to_owned),
            timestamps: None,
            occlusion_set: None,
            colors: SmallVec::new(),
            depth_stencil: None,
            multiview_mask: None,
        }
    }

    pub(super) fn of_compute(descriptor: &wgpu::ComputePassDescriptor<'_>) -> Result<Self, Foreign> {
        let timestamps = descriptor.timestamp_writes.as_ref().map(|writes| {
            let (begin, end) = (writes.beginning_of_pass_write_index, writes.end_of_pass_write_index);
            QuerySet::of(writes.query_set).map(|set| Timestamps { set, begin, end })
        });
        Ok(Self { timestamps: timestamps.transpose()?, ..Self::new(PassKind::Compute, descriptor.label) })
    }

    pub(super) fn of_render(descriptor: &wgpu::RenderPassDescriptor<'_>) -> Result<Self, Foreign> {
        let timestamps = descriptor.timestamp_writes.as_ref().map(|writes| {
            let (begin, end) = (writes.beginning_of_pass_write_index, writes.end_of_pass_write_index);
            QuerySet::of(writes.query_set).map(|set| Timestamps { set, begin, end })
        });
        Ok(Self {
            timestamps: timestamps.transpose()?,
            occlusion_set: descriptor.occlusion_query_set.map(QuerySet::of).transpose()?,
            colors: Color::all_of(descriptor).collect(),
            depth_stencil: descriptor.depth_stencil_attachment.as_ref().map(|attachment| DepthStencil {
                view: attachment.view.clone(),
                depth_ops: attachment.depth_ops,
                stencil_ops: attachment.stencil_ops,
            }),
            multiview_mask: descriptor.multiview_mask,
            ..Self::new(PassKind::Render, descriptor.label)
        })
    }

    /// The views that the pass draws into.
    pub fn views(&self) -> impl Iterator<Item = &wgpu::TextureView> {
        let colors = self.colors.iter().flatten().map(|color| &color.view);
        colors.chain(self.depth_stencil.as_ref().map(|attachment| &attachment.view))
    }

    /// The descriptor of a compute pass, with the real query set.
    pub fn compute(&self) -> wgpu::ComputePassDescriptor<'_> {
        let timestamp_writes = self.timestamps.as_ref().map(|it| wgpu::ComputePassTimestampWrites {
            query_set: &it.set.real,
            beginning_of_pass_write_index: it.begin,
            end_of_pass_write_index: it.end,
        });
        wgpu::ComputePassDescriptor { label: self.label.as_deref(), timestamp_writes }
    }

    /// Calls `begin` with the descriptor of a render pass, with real objects.
    pub fn with_render<T>(&self, begin: impl FnOnce(wgpu::RenderPassDescriptor<'_>) -> T) -> T {
        let colors = self.colors.iter().map(|color| {
            color.as_ref().map(|color| wgpu::RenderPassColorAttachment {
                view: color.view.real(),
                depth_slice: color.depth_slice,
                resolve_target: color.resolve_target.as_ref().map(Real::real),
                ops: color.ops,
            })
        });
        begin(wgpu::RenderPassDescriptor {
            label: self.label.as_deref(),
            color_attachments: &colors.collect::<SmallVec<[_; 8]>>(),
            depth_stencil_attachment: self.depth_stencil.as_ref().map(|it| wgpu::RenderPassDepthStencilAttachment {
                view: it.view.real(),
                depth_ops: it.depth_ops,
                stencil_ops: it.stencil_ops,
            }),
            timestamp_writes: self.timestamps.as_ref().map(|it| wgpu::RenderPassTimestampWrites {
                query_set: &it.set.real,
                beginning_of_pass_write_index: it.begin,
                end_of_pass_write_index: it.end,
            }),
            occlusion_query_set: self.occlusion_set.as_ref().map(|set| &set.real),
            multiview_mask: self.multiview_mask,
        })
    }
}
