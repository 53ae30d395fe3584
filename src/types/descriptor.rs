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
    /// Workarounds to leave off although the backend is thought to need them. A workaround that is also set in
    /// [`workarounds`](Self::workarounds) stays on.
    ///
    /// Most of the defaults were chosen from other projects' reports, and your driver may not need them.
    pub disabled_workarounds: Workarounds,
    /// Makes the library work as it would in a browser, so that you can find on any device what would be
    /// refused or slow there.
    ///
    /// The library then keeps to WebGPU's default limits, emulates sample counts by blending, and uses no optional
    /// feature but `TIMESTAMP_QUERY` and `INDIRECT_FIRST_INSTANCE`. To try a browser without those two, do not ask your
    /// device for them. Calls are refused as they would be in a browser, and
    /// a [`Report`](crate::Report) shows the breaks that a frame would have. Calls that block still work, and the
    /// report lists them. This does not check your own use of wgpu's native features.
    pub like_browser: bool,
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

    /// Sets [`disabled_workarounds`](Self::disabled_workarounds).
    #[must_use]
    pub fn with_disabled_workarounds(self, disabled_workarounds: Workarounds) -> Self {
        Self { disabled_workarounds, ..self }
    }

    /// Sets [`like_browser`](Self::like_browser).
    #[must_use]
    pub fn with_like_browser(self, like_browser: bool) -> Self {
        Self { like_browser, ..self }
    }
}

/// How samples are counted. wgpu's own occlusion queries promise only to tell zero from not zero.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum SampleCounting {
    /// Chooses `Native` on a Vulkan device that a probe shows to count exactly, unless the GPU is of AMD's design.
    /// Chooses `Emulated` everywhere else.
    ///
    /// [`Context::new`](crate::Context::new) says when the probe runs.
    #[default]
    Auto,
    /// Trust the hardware's occlusion query, without a probe.
    Native,
    /// Count with rewritten fragment shaders, which is exact on every backend.
    ///
    /// They add to an atomic where the device has `SHADER_EARLY_DEPTH_TEST` and that is exact for the draw. Otherwise
    /// they blend into an extra attachment.
    Emulated,
}

/// Ways round the defects of some backends. Each is switched on for the backends known to need it.
///
/// A [`ContextDescriptor`] can switch any of them on or off.
///
/// ```
/// # use wgpu_gl_query::Workarounds;
/// let mut workarounds = Workarounds::default();
/// workarounds.fresh_occlusion_sets = true;
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Workarounds {
    /// Never reuse an occlusion query set, whose slots may keep old values. For Metal and browsers.
    pub fresh_occlusion_sets: bool,
    /// Resolve timestamps in a later submission, once the submission that wrote them has completed. For Metal.
    ///
    /// With this on, a timer's result cannot be written to a buffer while it is pending.
    pub late_timestamp_resolve: bool,
    /// Enforce [`MAX_PENDING_TIMESTAMPS`](crate::limits::MAX_PENDING_TIMESTAMPS), because the backend allows few
    /// timestamp query sets at once. For Metal and browsers.
    pub few_timestamp_sets: bool,
    /// Cut long frames into command buffers of at most
    /// [`MAX_PASSES_PER_PART`](crate::limits::MAX_PASSES_PER_PART) passes, which a flush submits one at a
    /// time. For Metal and browsers. See [`Context::finish_in_parts`](crate::Context::finish_in_parts).
    pub few_command_buffers: bool,
    /// Take strict `ANY_SAMPLES_PASSED` from an emulated count, as the hardware query may call
    /// a hidden draw visible. For wgpu's GL backend.
    pub conservative_occlusion: bool,
    /// Resolve the multisampled attachment of an emulated count before a compute shader sums it. For wgpu's GL backend.
    pub resolve_multisampled_counts: bool,
    /// Apply a pipeline's sample mask in its fragment shader. For Metal and GL, where wgpu ignores that mask.
    ///
    /// On GL, or with alpha-to-coverage, the shader then runs, and makes its stores, once for each sample.
    pub sample_mask_in_shader: bool,
    /// Sum the whole attachment of an emulated count. By default the library repeats the counted draws to find the
    /// tiles that they cover, and sums only those tiles.
    ///
    /// This is much slower with many queries. It is for a GPU on which a vertex shader can give different positions
    /// when it is paired with another fragment shader, where the position cannot be declared `@invariant`.
    pub sum_every_tile: bool,
    /// Break a render pass to write a timestamp between two draws, although the device could write it inside the pass.
    ///
    /// A tiled GPU runs the pass once for each tile, so a timer inside the pass would measure only the last tile. For
    /// all but NVIDIA's, AMD's and Intel's GPUs and software drivers.
    pub timers_between_passes: bool,
    /// Emulate counts only by adding a fixed number to an `f16`, which is the simplest use of blending.
    ///
    /// Each emulated query then breaks the pass. A context probes the faster ways of counting on its GPU, and avoids
    /// those that fail without being told. This workaround is for a fault that the probe misses.
    pub plain_count_blending: bool,
    /// Pass the library's parameters to the compute shaders that capture vertices in storage buffers, not uniform
    /// buffers, if your shader has several uniform buffers.
    ///
    /// For lavapipe of Mesa 22, which corrupts its heap when it compiles a compute shader that branches on a fourth
    /// uniform buffer.
    pub few_uniform_buffers: bool,
    /// Follow each multi-draw that has a count buffer with an empty multi-draw that has the largest possible count.
    ///
    /// For lavapipe, which keeps applying the last count to later indirect draws of the pass. Conditional draws suffer
    /// too, because the library makes them indirect.
    pub reset_draw_count: bool,
    /// Change the root signature before a direct draw that follows an indirect one, if its first vertex and first
    /// instance are those of the last direct draw.
    ///
    /// For DX12, where an indirect draw zeroes those two values, and wgpu believes that they are still set.
    pub restore_draw_offsets: bool,
    /// Clear the range that queries are resolved into, as a resolve that overlaps an earlier one may write nothing.
    ///
    /// For Intel's GPUs on Vulkan and DX12.
    pub clear_before_resolve: bool,
    /// Count all three occlusion targets by emulation. Also never draw a query a second time, ahead of its pass, to
    /// decide a condition early.
    ///
    /// For a GPU whose occlusion queries go wrong in a draw that writes no colour, as is reported of Intel's on
    /// Windows. On Intel's GPUs and in browsers, a probe switches this on if it finds the fault. In a browser the probe
    /// finishes later, so the first frame may run without the workaround. There it shows in the printed report of
    /// [`Capabilities`](crate::Capabilities), but not in this field.
    pub emulate_occlusion: bool,
    /// Emulate every count by blending into an extra attachment, as browsers must, and none with a fragment atomic.
    ///
    /// A context uses the atomic only for the kinds of draw that a probe has shown it to count exactly. This switch is
    /// for a fault that the probe misses.
    pub count_by_blending: bool,
    /// Capture every draw in a compute shader, as browsers must, although the device has `VERTEX_WRITABLE_STORAGE`.
    ///
    /// With that feature, runs of small draws are captured by stores in the vertex stage. This switch is for a GPU that
    /// drops the stores of vertices which are out of sight, or whose two stages round differently.
    pub capture_in_compute: bool,
    /// Give each query that is counted by an atomic a bind group of its own, which is reused in later frames, and not a
    /// dynamic offset. lavapipe maps memory for a copy of a group each time that it is bound with such an offset.
    pub few_dynamic_offsets: bool,
}

/// PCI vendor ids.
pub(crate) mod vendor {
    pub const AMD: u32 = 0x1002;
    pub const INTEL: u32 = 0x8086;
    pub const NVIDIA: u32 = 0x10DE;
    /// Samsung's GPUs are AMD's design.
    pub const SAMSUNG: u32 = 0x144D;
}

impl ContextDescriptor {
    /// The workarounds that were asked for, and those that the adapter needs unless they are disabled.
    pub(crate) fn workarounds_for(&self, info: &wgpu::AdapterInfo) -> Workarounds {
        use wgpu::Backend::{BrowserWebGpu, Dx12, Gl, Metal, Vulkan};

        let on = |backends: &[wgpu::Backend]| backends.contains(&info.backend);
        let draws_in_order = info.device_type == wgpu::DeviceType::Cpu
            || [vendor::AMD, vendor::INTEL, vendor::NVIDIA].contains(&info.vendor);
        let (is_lavapipe, is_mesa_22) = (info.driver == "llvmpipe", info.driver_info.starts_with("Mesa 22."));
        macro_rules! needed {
            ($($name:ident: $is_needed:expr,)*) => {
                Workarounds { $($name: self.workarounds.$name || ($is_needed && !self.disabled_workarounds.$name)),* }
            };
        }
        needed! {
            fresh_occlusion_sets: on(&[Metal, BrowserWebGpu]),
            late_timestamp_resolve: on(&[Metal]),
            few_timestamp_sets: on(&[Metal, BrowserWebGpu]),
            few_command_buffers: on(&[Metal, BrowserWebGpu]),
            conservative_occlusion: on(&[Gl]),
            resolve_multisampled_counts: on(&[Gl]),
            sample_mask_in_shader: on(&[Gl, Metal]),
            sum_every_tile: false,
            timers_between_passes: !draws_in_order,
            plain_count_blending: false,
            few_uniform_buffers: is_lavapipe && is_mesa_22,
            // Under Wine, only the adapter's name identifies the driver.
            reset_draw_count: info.name.starts_with("llvmpipe"),
            restore_draw_offsets: on(&[Dx12]),
            clear_before_resolve: on(&[Vulkan, Dx12]) && info.vendor == vendor::INTEL,
            emulate_occlusion: false,
            count_by_blending: false,
            capture_in_compute: false,
            few_dynamic_offsets: is_lavapipe && !is_mesa_22,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn info(backend: wgpu::Backend, vendor: u32) -> wgpu::AdapterInfo {
        wgpu::AdapterInfo { vendor, ..wgpu::AdapterInfo::new(wgpu::DeviceType::DiscreteGpu, backend) }
    }

    #[test]
    fn each_backend_gets_its_workarounds() {
        use wgpu::Backend::{BrowserWebGpu, Dx12, Gl, Metal, Vulkan};

        let of = |backend, vendor| ContextDescriptor::default().workarounds_for(&info(backend, vendor));
        let none = Workarounds::default();
        assert_eq!(of(Vulkan, vendor::AMD), none);
        assert_eq!(of(Dx12, vendor::AMD), Workarounds { restore_draw_offsets: true, ..none });
        assert_eq!(of(Vulkan, vendor::INTEL), Workarounds { clear_before_resolve: true, ..none });
        assert!(of(Dx12, vendor::INTEL).clear_before_resolve);
        let browser =
            Workarounds { few_timestamp_sets: true, few_command_buffers: true, fresh_occlusion_sets: true, ..none };
        assert_eq!(of(BrowserWebGpu, vendor::AMD), browser);
        let metal = Workarounds { late_timestamp_resolve: true, sample_mask_in_shader: true, ..browser };
        assert_eq!(of(Metal, vendor::INTEL), metal);
        assert!(of(Gl, vendor::AMD).conservative_occlusion);
    }

    #[test]
    fn a_disabled_workaround_stays_off_unless_it_is_asked_for() {
        let metal = info(wgpu::Backend::Metal, vendor::AMD);
        let all = ContextDescriptor::default().workarounds_for(&metal);
        let without = ContextDescriptor::default().with_disabled_workarounds(all);
        assert_eq!(without.workarounds_for(&metal), Workarounds::default());
        let one = Workarounds { late_timestamp_resolve: true, ..Workarounds::default() };
        assert_eq!(without.with_workarounds(one).workarounds_for(&metal), one);
    }

    #[test]
    fn only_a_gpu_that_is_known_not_to_be_tiled_takes_timers_in_a_pass() {
        let breaks = |device_type, vendor| {
            let info = wgpu::AdapterInfo { vendor, ..wgpu::AdapterInfo::new(device_type, wgpu::Backend::Vulkan) };
            ContextDescriptor::default().workarounds_for(&info).timers_between_passes
        };
        let (qualcomm, arm, mesa) = (0x5143, 0x13B5, 0x10005);
        assert!([qualcomm, arm, 0].into_iter().all(|vendor| breaks(wgpu::DeviceType::IntegratedGpu, vendor)));
        assert!(!breaks(wgpu::DeviceType::DiscreteGpu, vendor::NVIDIA) && !breaks(wgpu::DeviceType::Cpu, mesa));
    }
}
