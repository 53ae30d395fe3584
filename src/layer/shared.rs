//! What all objects of one wrapped device share.

use std::sync::atomic::AtomicU32;
use std::sync::{Arc, Mutex};

use wgpu::Features;

use super::play::LateMaps;
use super::{LayerDescriptor, callbacks};
use crate::api::{Context, Issuer, PipelineMaker};
use crate::gpu::lock;
use crate::types::{Capabilities, Counters, Error, SampleCounting, Target};

/// The features that the layer adds to `TIMESTAMP_QUERY`.
pub(super) const TIMESTAMPS_INSIDE: Features =
    Features::TIMESTAMP_QUERY_INSIDE_ENCODERS.union(Features::TIMESTAMP_QUERY_INSIDE_PASSES);

/// How many different errors are kept for [`Layer::take_errors`](super::Layer::take_errors).
const MAX_ERRORS: usize = 64;

/// The features of a wrapped adapter or device, given those of the real one.
pub(super) fn wrapped_features(real: Features) -> Features {
    if real.contains(Features::TIMESTAMP_QUERY) { real | TIMESTAMPS_INSIDE } else { real }
}

/// When measurements *serve* the program's own queries, in place of the real query sets.
///
/// Occlusion and statistics queries are also served in any command buffer that is replayed for another reason. That lets
/// them span breaks, and overlap the program's measurements.
#[derive(Clone, Copy, Debug)]
pub(super) struct Serving {
    /// What an occlusion query measures when it is served.
    pub occlusion_target: Target,
    pub all_occlusion: bool,
    /// Timestamps are served either all or never, because served ones are in nanoseconds and real ones in ticks.
    pub timestamps: bool,
    /// Served timestamps are not known on the GPU. See `play/late.rs`.
    pub timestamps_are_late: bool,
}

impl Serving {
    fn new(capabilities: &Capabilities, exact_occlusion_queries: bool) -> Self {
        let is_late = capabilities.workarounds.late_timestamp_resolve;
        // Where the hardware counts exactly, a served query gives the same number as a real one.
        let counts = exact_occlusion_queries
            || (capabilities.sample_counting == SampleCounting::Native
                && !capabilities.has_boolean_occlusion()
                && !capabilities.emulates_all());
        let timestamps =
            capabilities.has(Features::TIMESTAMP_QUERY) && (is_late || !capabilities.has(TIMESTAMPS_INSIDE));
        Self {
            occlusion_target: if counts { Target::SamplesPassed } else { Target::AnySamplesPassedConservative },
            all_occlusion: exact_occlusion_queries || capabilities.backend == wgpu::Backend::BrowserWebGpu,
            timestamps,
            timestamps_are_late: timestamps && is_late,
        }
    }

    /// Whether the queries in a set of this type are never left to wgpu.
    pub fn always_serves(self, ty: wgpu::QueryType) -> bool {
        match ty {
            wgpu::QueryType::Occlusion => self.all_occlusion,
            wgpu::QueryType::Timestamp => self.timestamps,
            wgpu::QueryType::PipelineStatistics(_) => false,
        }
    }
}

/// The real device, and the context that command buffers are replayed into.
pub(super) struct Shared {
    pub device: wgpu::Device,
    pub queue: wgpu::Queue,
    pub capabilities: Capabilities,
    pub serving: Serving,
    pub maker: PipelineMaker,
    pub issuer: Issuer,
    /// Each scope that reaches beyond its encoder, and needs to see draws, holds a clone.
    pub spanning_scopes: Arc<()>,
    pub late_maps: Arc<LateMaps>,
    /// How many submits have had no use for the context.
    pub idle_submits: AtomicU32,
    /// Only a submit holds this for long. Recording and finishing never take it.
    context: Mutex<Context>,
    /// The thread that has the context.
    owner: Mutex<Option<std::thread::ThreadId>>,
    counters: Mutex<Counters>,
    errors: Mutex<Vec<Error>>,
}

impl std::fmt::Debug for Shared {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Shared").finish_non_exhaustive()
    }
}

impl Shared {
    pub fn new(device: &wgpu::Device, queue: &wgpu::Queue, descriptor: &LayerDescriptor) -> Result<Arc<Self>, Error> {
        let mut context = descriptor.context.clone();
        // This workaround changes the picture, which must not depend on whether a command buffer is replayed.
        context.workarounds.sample_mask_in_shader = false;
        context.disabled_workarounds.sample_mask_in_shader = true;
        // Late timestamps are fetched when the program polls, and a browser has no polls.
        context.workarounds.late_timestamp_resolve &= device.adapter_info().backend != wgpu::Backend::BrowserWebGpu;
        let context = Context::new(device, queue, &context)?;
        // The probes run now. Later they would wait for the GPU under the lock, and a callback might wait for the lock.
        let capabilities = context.capabilities().clone();
        Ok(Arc::new(Self {
            device: device.clone(),
            queue: queue.clone(),
            serving: Serving::new(&capabilities, descriptor.exact_occlusion_queries),
            capabilities,
            maker: context.pipeline_maker(),
            issuer: Issuer::new(&context),
            spanning_scopes: Arc::default(),
            late_maps: Arc::default(),
            idle_submits: AtomicU32::new(0),
            counters: Mutex::new(context.counters()),
            context: Mutex::new(context),
            owner: Mutex::default(),
            errors: Mutex::default(),
        }))
    }

    /// Runs `work` on the context. This is what puts commands in order.
    ///
    /// The layer cannot hold back a callback that the real device was given. If such a callback calls this while its
    /// thread has the context, `work` runs as soon as the context is free, and the result is `None`.
    pub fn with_context<T>(self: &Arc<Self>, work: impl FnOnce(&Self, &mut Context) -> T + 'static) -> Option<T> {
        let thread = std::thread::current().id();
        if *lock(&self.owner) == Some(thread) {
            let shared = self.clone();
            callbacks::call(move || _ = shared.with_context(work));
            return None;
        }
        Some(callbacks::hold_back(|| {
            let context = &mut *lock(&self.context);
            *lock(&self.owner) = Some(thread);
            let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| work(self, context)));
            (*lock(&self.owner), *lock(&self.counters)) = (None, context.counters());
            outcome.unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        }))
    }

    /// The context's counters, as of the last time that it was used.
    pub fn counters(&self) -> Counters {
        *lock(&self.counters)
    }

    /// Whether a command buffer that is finished now will probably be submitted inside a scope that needs to see its draws.
    pub fn expects_replay(&self) -> bool {
        Arc::strong_count(&self.spanning_scopes) > 1
    }

    /// Keeps an error that no call or measurement can return. `consequence` is what the log says of it.
    pub fn note_error(&self, consequence: &str, error: Error) {
        let mut errors = lock(&self.errors);
        if errors.len() < MAX_ERRORS && !errors.contains(&error) {
            log::warn!(target: "wgpu_gl_query", "{consequence}: {error}");
            errors.push(error);
        }
    }

    pub fn take_errors(&self) -> Vec<Error> {
        std::mem::take(&mut lock(&self.errors))
    }
}
