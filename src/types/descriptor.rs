//! The choices made when a context is created.

use super::Profile;

/// Describes a [`Context`](crate::Context).
///
/// ```
/// # use wgpu_gl_query::{ContextDescriptor, Profile};
/// let descriptor = ContextDescriptor::default().with_profile(Profile::Es30);
/// ```
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ContextDescriptor {
    /// The version of GL to follow.
    pub profile: Profile,
    /// Adds `EXT_disjoint_timer_query` to the ES and WebGL profiles. Desktop GL always has timers.
    pub disjoint_timer_query: bool,
    /// How [`Target::SamplesPassed`](crate::Target::SamplesPassed) is counted.
    pub sample_counting: SampleCounting,
    /// Workarounds to apply besides those that the backend is known to need.
    pub workarounds: Workarounds,
}

impl ContextDescriptor {
    /// Sets [`profile`](Self::profile).
    #[must_use]
    pub fn with_profile(self, profile: Profile) -> Self {
        Self { profile, ..self }
    }

    /// Sets [`disjoint_timer_query`](Self::disjoint_timer_query).
    #[must_use]
    pub fn with_disjoint_timer_query(self, disjoint_timer_query: bool) -> Self {
        Self { disjoint_timer_query, ..self }
    }

    /// Sets [`sample_counting`](Self::sample_counting).
    #[must_use]
    pub fn with_sample_counting(self, sample_counting: SampleCounting) -> Self {
        Self { sample_counting, ..self }
    }

    /// Sets [`workarounds`](Self::workarounds).
    #[must_use]
    pub fn with_workarounds(self, workarounds: Workarounds) -> Self {
        Self { workarounds, ..self }
    }
}

/// How samples are counted. wgpu itself promises only zero or not zero.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum SampleCounting {
    /// `Native` on a Vulkan device that a probe shows to count exactly, else `Emulated`.
    ///
    /// [`Context::new`](crate::Context::new) waits for the probe.
    #[default]
    Auto,
    /// Trust the hardware's occlusion query, without a probe.
    Native,
    /// Count in an extra attachment, with rewritten fragment shaders. Exact on every backend.
    Emulated,
}

/// Ways round the defects of some backends. Each is switched on for the backends known to need it.
///
/// ```
/// # use wgpu_gl_query::Workarounds;
/// let mut workarounds = Workarounds::default();
/// workarounds.fresh_occlusion_sets = true;
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Workarounds {
    /// Never reuse an occlusion query set, whose slots may keep old values. For Metal.
    pub fresh_occlusion_sets: bool,
    /// Resolve timestamps in a later submission, once theirs has completed. For Metal.
    ///
    /// A timer that is still pending can then not be written to a buffer.
    pub late_timestamp_resolve: bool,
    /// Keep to [`MAX_PENDING_TIMESTAMPS`](crate::types::limits::MAX_PENDING_TIMESTAMPS), as few
    /// timestamp sets may be alive. For Metal and browsers.
    pub few_timestamp_sets: bool,
    /// Cut long frames into command buffers of at most
    /// [`MAX_PASSES_PER_PART`](crate::limits::MAX_PASSES_PER_PART) passes, which a flush submits one at a
    /// time. For Metal and browsers. See [`Context::finish_in_parts`](crate::Context::finish_in_parts).
    pub few_command_buffers: bool,
    /// Take strict `ANY_SAMPLES_PASSED` from an emulated count, as the hardware query may call
    /// a hidden draw visible. For wgpu's GL backend.
    pub conservative_occlusion: bool,
    /// Resolve multisampled counts before a kernel reads them. For wgpu's GL backend.
    pub resolve_multisampled_counts: bool,
    /// Apply a pipeline's sample mask in its fragment shader, which then runs, and makes its stores,
    /// once for each sample. For wgpu's GL backend, which ignores `MultisampleState::mask`.
    pub sample_mask_in_shader: bool,
    /// Sum all of an emulated count's attachment, and not only the tiles that a second draw finds covered.
    ///
    /// It is much slower with many queries. It is for a GPU on which one vertex shader can give other
    /// positions when its fragment shader changes, if that cannot be declared `@invariant`.
    pub sum_every_tile: bool,
}

impl Workarounds {
    /// These, and those that `backend` needs.
    pub(crate) fn with_backend(self, backend: wgpu::Backend) -> Self {
        let metal = backend == wgpu::Backend::Metal;
        let gl = backend == wgpu::Backend::Gl;
        let browser = backend == wgpu::Backend::BrowserWebGpu;
        Self {
            fresh_occlusion_sets: self.fresh_occlusion_sets || metal,
            late_timestamp_resolve: self.late_timestamp_resolve || metal,
            few_timestamp_sets: self.few_timestamp_sets || metal || browser,
            few_command_buffers: self.few_command_buffers || metal || browser,
            conservative_occlusion: self.conservative_occlusion || gl,
            resolve_multisampled_counts: self.resolve_multisampled_counts || gl,
            sample_mask_in_shader: self.sample_mask_in_shader || gl,
            sum_every_tile: self.sum_every_tile,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_backend_gets_its_workarounds() {
        let none = Workarounds::default();
        assert_eq!(none.with_backend(wgpu::Backend::Vulkan), none);
        assert_eq!(none.with_backend(wgpu::Backend::Dx12), none);
        let browser = Workarounds { few_timestamp_sets: true, few_command_buffers: true, ..none };
        let metal = Workarounds { fresh_occlusion_sets: true, late_timestamp_resolve: true, ..browser };
        assert_eq!(none.with_backend(wgpu::Backend::Metal), metal);
        assert_eq!(metal.with_backend(wgpu::Backend::Vulkan), metal);
        assert!(none.with_backend(wgpu::Backend::Gl).conservative_occlusion);
        assert_eq!(none.with_backend(wgpu::Backend::BrowserWebGpu), browser);
    }
}
