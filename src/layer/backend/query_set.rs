//! Wrapped query sets.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::{Arc, Mutex};

use wgpu::custom::{DispatchQuerySet, QuerySetInterface};

use super::{Foreign, Wrapped};
use crate::api::Measurement;
use crate::gpu::lock;

/// One of the program's query sets. The latest value of each query is either in the real set, or in measurements.
#[derive(Debug)]
pub(in crate::layer) struct QuerySet {
    pub real: wgpu::QuerySet,
    /// The queries that were last served, as of the latest submit. Each has a measurement for each of its values.
    served: Mutex<BTreeMap<u32, Vec<Measurement>>>,
}

impl QuerySet {
    pub(super) fn wrap(real: wgpu::QuerySet) -> DispatchQuerySet {
        DispatchQuerySet::custom(Wrapped(Arc::new(Self { real, served: Mutex::default() })))
    }

    pub fn of(set: &wgpu::QuerySet) -> Result<Arc<Self>, Foreign> {
        Self::unwrap(set.as_custom())
    }

    pub fn of_dispatch(set: &DispatchQuerySet) -> Result<Arc<Self>, Foreign> {
        Self::unwrap(set.as_custom())
    }

    fn unwrap(set: Option<&Wrapped<Arc<Self>>>) -> Result<Arc<Self>, Foreign> {
        set.map(|set| set.0.clone()).ok_or(Foreign("query set"))
    }

    pub fn note_served(&self, index: u32, values: Vec<Measurement>) {
        lock(&self.served).insert(index, values);
    }

    pub fn note_real(&self, index: u32) {
        lock(&self.served).remove(&index);
    }

    /// The queries in `range` that were last served.
    pub fn served(&self, range: Range<u32>) -> Vec<(u32, Vec<Measurement>)> {
        lock(&self.served).range(range).map(|(&index, values)| (index, values.clone())).collect()
    }
}

impl QuerySetInterface for Wrapped<Arc<QuerySet>> {
    fn destroy(&self) {
        self.0.real.destroy();
    }

    #[cfg(not(wgpu_30))]
    fn ty(&self) -> wgpu::QueryType {
        self.0.real.ty()
    }

    #[cfg(not(wgpu_30))]
    fn count(&self) -> u32 {
        self.0.real.count()
    }
}
