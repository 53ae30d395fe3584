//! Serves the program's own queries from measurements.

use std::ops::Range;

use wgpu::{PipelineStatisticsTypes as Statistics, QueryType};

use crate::api::{Context, Measurement, MeasurementScope, RenderPass, write_constant};
use crate::layer::backend::{Destination, QuerySet};
use crate::layer::record::{List, QueryOp};
use crate::layer::shared::Shared;
use crate::types::{Error, NATIVE_STATISTICS, ResultType, Target, Unsupported};

/// wgpu's flags for [`NATIVE_STATISTICS`], in that order.
const STATISTICS: [Statistics; 5] = [
    Statistics::VERTEX_SHADER_INVOCATIONS,
    Statistics::CLIPPER_INVOCATIONS,
    Statistics::CLIPPER_PRIMITIVES_OUT,
    Statistics::FRAGMENT_SHADER_INVOCATIONS,
    Statistics::COMPUTE_SHADER_INVOCATIONS,
];

/// The bytes that one query of this type resolves to.
pub(super) fn query_bytes(ty: QueryType) -> u64 {
    let values = if let QueryType::PipelineStatistics(flags) = ty { flags.bits().count_ones() } else { 1 };
    8 * u64::from(values)
}

/// Begins a measurement for each value of a query.
fn begin(shared: &Shared, context: &mut Context, set: &QuerySet, index: u32) -> Vec<MeasurementScope> {
    let (label, targets) = match set.real.ty() {
        QueryType::Occlusion => ("wgpu's occlusion query", vec![shared.serving.occlusion_target]),
        QueryType::Timestamp => ("wgpu's timestamp", vec![Target::Timestamp]),
        QueryType::PipelineStatistics(flags) => {
            let wanted = STATISTICS.into_iter().zip(NATIVE_STATISTICS).filter(|&(flag, _)| flags.contains(flag));
            ("wgpu's statistics query", wanted.map(|(_, target)| target).collect())
        }
    };
    let values: Vec<Measurement> =
        targets.into_iter().map(|target| shared.issuer.issue(target, label.into())).collect();
    let scopes = values.iter().filter_map(|it| it.begin(context).map_err(|cause| it.fail(cause)).ok()).collect();
    set.note_served(index, values);
    scopes
}

pub(super) fn timestamp(shared: &Shared, context: &mut Context, set: &QuerySet, index: u32) {
    // A measurement of a timestamp reads the clock where it ends.
    drop(begin(shared, context, set, index));
}

/// The scopes of the queries that are open in a pass.
#[derive(Default)]
pub(super) struct OpenQueries {
    occlusion: Vec<MeasurementScope>,
    statistics: Vec<MeasurementScope>,
}

impl OpenQueries {
    pub fn serve(&mut self, shared: &Shared, context: &mut Context, op: QueryOp, list: &List) {
        let set = |id: u32| &*list.query_sets[id as usize];
        match op {
            QueryOp::Timestamp(id, index) => timestamp(shared, context, set(id), index),
            QueryOp::BeginOcclusion(id, index) => self.occlusion = begin(shared, context, set(id), index),
            QueryOp::EndOcclusion => self.occlusion.clear(),
            QueryOp::BeginStatistics(id, index) => self.statistics = begin(shared, context, set(id), index),
            QueryOp::EndStatistics => self.statistics.clear(),
        }
    }
}

/// Makes an occlusion or statistics query in the real set, for a multiview pass, which measurements cannot count. Returns
/// whether it did.
pub(super) fn leave_to_wgpu(shared: &Shared, pass: &mut RenderPass<'_>, op: QueryOp, list: &List) -> bool {
    let set = |id: u32| &*list.query_sets[id as usize];
    match op {
        QueryOp::BeginOcclusion(id, index) if !shared.serving.all_occlusion => {
            pass.begin_occlusion_query(index).map(|()| set(id).note_real(index)).is_ok()
        }
        QueryOp::BeginStatistics(id, index) => {
            pass.begin_pipeline_statistics_query(&set(id).real, index).map(|()| set(id).note_real(index)).is_ok()
        }
        QueryOp::EndOcclusion => pass.end_occlusion_query().is_ok(),
        QueryOp::EndStatistics => pass.end_pipeline_statistics_query().is_ok(),
        QueryOp::BeginOcclusion(..) | QueryOp::Timestamp(..) => false,
    }
}

/// Writes the served queries among `queries` over what the real set has resolved for them.
pub(super) fn resolve(
    shared: &Shared,
    context: &mut Context,
    set: &QuerySet,
    queries: Range<u32>,
    destination: &Destination,
) {
    for (index, values) in set.served(queries.clone()) {
        let first = destination.offset.saturating_add(query_bytes(set.real.ty()) * u64::from(index - queries.start));
        for (position, value) in (0_u64..).zip(&values) {
            let offset = first.saturating_add(8 * position);
            let Err(error) = context.write_measurement(value, ResultType::U64, &destination.real, offset) else {
                continue;
            };
            match (error.root_cause(), &destination.late) {
                (Error::Unsupported(Unsupported::PendingTimer), Some(late)) => late.insert(offset, value),
                // wgpu reports these, for the real resolve.
                (Error::BufferOverrun(_) | Error::Misaligned { .. }, _) => {}
                _ => {
                    // A number that no query gives, and that makes an occlusion query say "visible".
                    let unknown = if value.target().is_timer() { 0 } else { u64::MAX };
                    _ = write_constant(context, unknown, &destination.real, offset);
                    shared.note_error("a query was resolved without its true value", error);
                }
            }
        }
    }
}
