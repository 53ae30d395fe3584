//! wgpu's rules for the program's own queries. wgpu does not see the queries that are served, so the layer checks them.

use rustc_hash::FxHashSet;
use wgpu::QueryType;

use super::{List, Op, PassDescriptor, QueryOp};
use crate::layer::backend::QuerySet;

pub(super) fn is_valid_timestamp(set: &QuerySet, index: u32) -> bool {
    matches!(set.real.ty(), QueryType::Timestamp) && index < set.real.count()
}

/// Whether wgpu would accept what a pass does with query sets.
pub(super) fn are_valid(descriptor: &PassDescriptor, list: &List) -> bool {
    let has_valid_timestamps = descriptor.timestamps.as_ref().is_none_or(|writes| {
        let mut indices = writes.begin.into_iter().chain(writes.end);
        writes.begin != writes.end && indices.all(|index| is_valid_timestamp(&writes.set, index))
    });
    let has_valid_set =
        descriptor.occlusion_set.as_ref().is_none_or(|set| matches!(set.real.ty(), QueryType::Occlusion));
    has_valid_timestamps && has_valid_set && (list.query_sets.is_empty() || are_ops_valid(descriptor, list))
}

fn are_ops_valid(descriptor: &PassDescriptor, list: &List) -> bool {
    let (mut is_occlusion_open, mut is_statistics_open) = (false, false);
    let mut used = FxHashSet::default();
    // Only a render pass must not use a query twice.
    let mut is_free = |set: &QuerySet, index: u32| {
        index < set.real.count()
            && (descriptor.kind != super::PassKind::Render || used.insert((std::ptr::from_ref(set), index)))
    };
    let set = |id: u32| &*list.query_sets[id as usize];
    let are_all_valid = list.ops.iter().all(|op| match *op {
        Op::Query(QueryOp::Timestamp(id, index)) => is_valid_timestamp(set(id), index) && is_free(set(id), index),
        Op::Query(QueryOp::BeginOcclusion(id, index)) => {
            !std::mem::replace(&mut is_occlusion_open, true) && is_free(set(id), index)
        }
        Op::Query(QueryOp::BeginStatistics(id, index)) => {
            let is_of_statistics = matches!(set(id).real.ty(), QueryType::PipelineStatistics(_));
            is_of_statistics && !std::mem::replace(&mut is_statistics_open, true) && is_free(set(id), index)
        }
        Op::Query(QueryOp::EndOcclusion) => std::mem::take(&mut is_occlusion_open),
        Op::Query(QueryOp::EndStatistics) => std::mem::take(&mut is_statistics_open),
        _ => true,
    });
    are_all_valid && !is_occlusion_open && !is_statistics_open
}
