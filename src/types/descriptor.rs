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
    /// `Native` on a Vulkan device that a probe shows to count exactly, unless it is AMD's. Else `Emulated`.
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
    /// Break a render pass for a timer between two draws, although the device could take it in the pass.
    ///
    /// A tiled GPU runs the pass once for each tile, so there that timer would measure the last tile alone.
    /// For all but NVIDIA's, AMD's and Intel's GPUs and software drivers.
    pub timers_between_passes: bool,
    /// Emulate counts only by adding a fixed number to an `f16`, which asks least of a blender.
    ///
    /// Each query then breaks the pass. A context tries the quicker ways on its GPU, and by itself does without
    /// those that fail. This is for a fault that its trial misses.
    pub plain_count_blending: bool,
    /// Give feedback kernels their parameters in storage buffers if the caller's shader has several uniform buffers.
    ///
    /// For lavapipe of Mesa 22, which corrupts its heap when it compiles a kernel that branches on a fourth one.
    pub few_uniform_buffers: bool,
    /// Follow each draw that has a count buffer with an empty one whose count is the largest.
    ///
    /// For lavapipe, which applies that count to the later indirect draws of the pass, and so to conditional ones.
    pub reset_draw_count: bool,
}

/// PCI vendor ids.
pub(crate) mod vendor {
    pub const AMD: u32 = 0x1002;
    pub const INTEL: u32 = 0x8086;
    pub const NVIDIA: u32 = 0x10DE;
    /// Its GPUs are AMD's design.
    pub const SAMSUNG: u32 = 0x144D;
}

impl Workarounds {
    /// These, and those that the adapter needs.
    pub(crate) fn with_adapter(self, info: &wgpu::AdapterInfo) -> Self {
        let draws_in_order = info.device_type == wgpu::DeviceType::Cpu
            || [vendor::AMD, vendor::INTEL, vendor::NVIDIA].contains(&info.vendor);
        let is_lavapipe_22 = info.driver == "llvmpipe" && info.driver_info.starts_with("Mesa 22.");
        Self {
            timers_between_passes: self.timers_between_passes || !draws_in_order,
            few_uniform_buffers: self.few_uniform_buffers || is_lavapipe_22,
            // Under Wine, only the name tells the driver.
            reset_draw_count: self.reset_draw_count || info.name.starts_with("llvmpipe"),
            ..self.with_backend(info.backend)
        }
    }

    /// These, and those that `backend` needs.
    fn with_backend(self, backend: wgpu::Backend) -> Self {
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
            ..self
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

    #[test]
    fn only_a_gpu_that_is_known_not_to_be_tiled_takes_timers_in_a_pass() {
        let breaks = |device_type, vendor| {
            let info = wgpu::AdapterInfo { vendor, ..wgpu::AdapterInfo::new(device_type, wgpu::Backend::Vulkan) };
            Workarounds::default().with_adapter(&info).timers_between_passes
        };
        let (qualcomm, arm, mesa) = (0x5143, 0x13B5, 0x10005);
        assert!([qualcomm, arm, 0].into_iter().all(|vendor| breaks(wgpu::DeviceType::IntegratedGpu, vendor)));
        assert!(!breaks(wgpu::DeviceType::DiscreteGpu, vendor::NVIDIA) && !breaks(wgpu::DeviceType::Cpu, mesa));
    }
}
