//! Finds the real objects for the tables of a list.

use std::sync::Arc;

use crate::api::Context;
use crate::layer::backend::{BindGroup, Buffer, Foreign, Pipeline, Wrapped};
use crate::layer::record::{Bundle, List, Place, Slice};
use crate::layer::shared::Shared;
use crate::pipeline::RenderPipeline;
use crate::types::Error;

/// Unwraps each item of a table.
pub(super) fn unwrap_all<'a, T, U>(
    items: &'a [T],
    what: &'static str,
    unwrap: impl Fn(&'a T) -> Option<U>,
) -> Result<Vec<U>, Foreign> {
    let mut unwrapped = Vec::with_capacity(items.len());
    for item in items {
        unwrapped.push(unwrap(item).ok_or(Foreign(what))?);
    }
    Ok(unwrapped)
}

/// A list, with what its ids stand for.
pub(super) struct Objects<'a> {
    pub list: &'a List,
    pub render_pipelines: Vec<&'a Arc<Pipeline>>,
    pub compute_pipelines: Vec<&'a wgpu::ComputePipeline>,
    pub bind_groups: Vec<&'a wgpu::BindGroup>,
    pub bundles: Vec<&'a Bundle>,
    buffers: Vec<&'a wgpu::Buffer>,
    /// The ids of the bind groups that may need their twins.
    twinned_groups: Vec<(usize, &'a BindGroup)>,
    has_unknown_layouts: bool,
}

/// A render pipeline for a replay.
pub(super) struct Replayed {
    pub pipeline: RenderPipeline,
    /// Why it is only imported, if it is.
    pub obstacle: Option<Error>,
}

impl<'a> Objects<'a> {
    pub fn new(list: &'a List) -> Result<Self, Foreign> {
        let (mut bind_groups, mut twinned_groups) = (Vec::with_capacity(list.bind_groups.items.len()), Vec::new());
        let mut has_unknown_layouts = false;
        for (id, group) in list.bind_groups.items.iter().enumerate() {
            let group = group.as_custom::<BindGroup>().ok_or(Foreign("bind group"))?;
            bind_groups.push(&group.real);
            has_unknown_layouts |= group.has_unknown_layout;
            twinned_groups.extend(group.has_twin().then_some((id, group)));
        }
        Ok(Self {
            list,
            render_pipelines: unwrap_all(&list.render_pipelines.items, "render pipeline", |it| {
                it.as_custom::<Wrapped<Arc<Pipeline>>>().map(|it| &it.0)
            })?,
            compute_pipelines: unwrap_all(&list.compute_pipelines.items, "compute pipeline", |it| {
                it.as_custom::<Wrapped<wgpu::ComputePipeline>>().map(|it| &it.0)
            })?,
            bundles: unwrap_all(&list.bundles.items, "render bundle", |it| it.as_custom::<Bundle>())?,
            buffers: unwrap_all(&list.buffers.items, "buffer", |it| it.as_custom::<Buffer>().map(|it| &it.real))?,
            bind_groups,
            twinned_groups,
            has_unknown_layouts,
        })
    }

    /// Gives the render pipelines as the library's, and replaces the bind groups that those need twins of.
    pub fn for_replay(&mut self, shared: &Shared, context: &Context) -> Vec<Replayed> {
        let twins: Vec<_> =
            self.twinned_groups.iter().filter_map(|&(id, group)| Some((id, group.twin(shared)?))).collect();
        // A pipeline takes either twins or real groups. So if one twin is missing, the real pipeline is used.
        let missing: Vec<(&Arc<Pipeline>, &Error)> =
            twins.iter().filter_map(|(_, (owner, twin))| Some((*owner, twin.as_ref().err()?))).collect();
        let missing_for = |pipeline: &Arc<Pipeline>| {
            let error = missing.iter().find(|(owner, _)| Arc::ptr_eq(owner, pipeline)).map(|&(_, error)| error.clone());
            error.or((self.has_unknown_layouts && pipeline.has_derived_layout())
                .then_some(Error::ForeignHandle("bind group layout")))
        };
        for (id, (owner, twin)) in &twins {
            if let (Ok(twin), None) = (twin, missing_for(owner)) {
                self.bind_groups[*id] = twin;
            }
        }
        let replayed = |&pipeline: &&Arc<Pipeline>| match missing_for(pipeline)
            .map_or_else(|| pipeline.rewritable(shared), Err)
        {
            Ok(rewritable) => Replayed { pipeline: rewritable.clone(), obstacle: None },
            Err(error) => Replayed { pipeline: context.import_render_pipeline(&pipeline.real), obstacle: Some(error) },
        };
        self.render_pipelines.iter().map(replayed).collect()
    }

    #[inline]
    pub fn buffer(&self, place: Place) -> &'a wgpu::Buffer {
        self.buffers[place.buffer as usize]
    }

    pub fn slice(&self, Slice { buffer, offset, end }: Slice) -> wgpu::BufferSlice<'a> {
        let buffer = self.buffers[buffer as usize];
        if end == u64::MAX { buffer.slice(offset..) } else { buffer.slice(offset..end) }
    }
}
