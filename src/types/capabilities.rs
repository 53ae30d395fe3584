//! What a context can do on its device.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};

use wgpu::Features;

use super::{Error, SampleCounting, Target, Unsupported, Workarounds, require};

/// Each optional feature, and what its absence costs.
const COSTS: [(Features, &str); 8] = [
    (Features::TIMESTAMP_QUERY, "timers have 0 counter bits and read 0"),
    (Features::TIMESTAMP_QUERY_INSIDE_ENCODERS, "a timer that borders no pass costs a small compute pass"),
    (Features::TIMESTAMP_QUERY_INSIDE_PASSES, "a timer between two draws breaks the pass"),
    (Features::PIPELINE_STATISTICS_QUERY, "shader invocation and clipping statistics have 0 counter bits and read 0"),
    (
        Features::INDIRECT_FIRST_INSTANCE,
        "a conditional draw with a first instance binds its instance buffers again, and may need a variant",
    ),
    (
        Features::SHADER_EARLY_DEPTH_TEST,
        "emulated sample counting always blends into an extra attachment, which breaks the pass every few queries",
    ),
    (
        Features::FLOAT32_BLENDABLE,
        "sample counting by blending breaks the pass twice as often, and after 27,647 primitives at the latest",
    ),
    (Features::VERTEX_WRITABLE_STORAGE, "each captured draw that binds other resources needs a dispatch and a barrier"),
];

/// The wgpu features that make the library faster, or that timers and shader statistics need. None is required.
///
/// Request `adapter.features() & optional_features()`.
pub fn optional_features() -> Features {
    COSTS.iter().fold(Features::empty(), |all, &(feature, _)| all | feature)
}

/// What a [`Context`](crate::Context) chose for its device. `Display` prints a report.
///
/// ```
/// # use wgpu_gl_query::*;
/// # fn explain(gl: &Context) {
/// println!("{}", gl.capabilities());
/// let has_timers = gl.capabilities().missing_features().all(|(feature, _)| feature != wgpu::Features::TIMESTAMP_QUERY);
/// # }
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Capabilities {
    /// How samples are counted on this device. This is never [`SampleCounting::Auto`].
    pub sample_counting: SampleCounting,
    /// The workarounds in force.
    pub workarounds: Workarounds,
    pub(crate) features: Features,
    pub(crate) limits: wgpu::Limits,
    pub(crate) backend: wgpu::Backend,
    /// What the probes of counting have found so far. Clones share it.
    pub(crate) findings: Arc<Findings>,
    /// [`ContextDescriptor::like_browser`](crate::ContextDescriptor::like_browser) is set.
    pub(crate) is_like_browser: bool,
    /// Whether the colour targets of one pipeline may differ in blend and write mask.
    pub(crate) has_independent_blend: bool,
    /// Whether an indirect draw's vertex and instance indices wrongly start at 0, and an indirect dispatch reads 0 for
    /// `num_workgroups`.
    ///
    /// Both happen on DX12, if the caller has turned off wgpu's validation of indirect calls.
    pub(crate) indirect_loses_built_ins: bool,
}

/// The answers of the probes that test how a device counts samples. Each arrives after the context is made.
#[derive(Debug, Default)]
pub(crate) struct Findings {
    /// Whether the hardware's occlusion query counts exactly. Only [`SampleCounting::Auto`] asks.
    pub has_exact_counts: OnceLock<bool>,
    /// In a browser these may arrive after the first draws have been counted.
    pub blend_flaws: OnceLock<BlendFlaws>,
    /// The kinds of draw whose atomic counts are exact.
    pub atomic_draws: OnceLock<AtomicDraws>,
    /// The device has the fault that [`Workarounds::emulate_occlusion`] is for.
    pub misses_masked_draws: AtomicBool,
}

bitflags::bitflags! {
    /// The ways of counting samples by blending that a GPU gets wrong.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub(crate) struct BlendFlaws: u8 {
        /// Adding to an `f32`.
        const FLOAT32 = 1;
        /// Lowering an `f16` by one unit in the last place.
        const STEP = 1 << 1;
        /// Scaling what is added by the blend constant.
        const CONSTANT = 1 << 2;
        /// Adding to an `f16`, which is the last resort.
        const ADD = 1 << 3;
        /// Adding to an `r16float`.
        const ONE_CHANNEL = 1 << 4;
        /// Adding to a multisampled `f16`.
        const MULTISAMPLED = 1 << 5;
    }
}

bitflags::bitflags! {
    /// Kinds of draw whose samples a fragment shader might count with an atomic. A GPU may get each right or wrong.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub(crate) struct AtomicDraws: u8 {
        /// They write colour, to one sample a pixel.
        const COLORED = 1;
        /// They write no colour, and have one sample a pixel.
        const MASKED = 1 << 1;
        /// They write no colour, and have several samples a pixel.
        const MULTISAMPLED = 1 << 2;
        /// They discard, and write neither depth nor stencil. Such a draw is also `COLORED` or `MASKED`.
        const DISCARDING = 1 << 3;
    }
}

impl Capabilities {
    /// Lists each of the [`optional_features`] that the device lacks, with a sentence on what its absence costs.
    pub fn missing_features(&self) -> impl Iterator<Item = (Features, &'static str)> {
        COSTS.into_iter().filter(|&(feature, _)| !self.has(feature))
    }

    /// Gives up what browsers commonly lack, and takes on the workarounds that change what a browser accepts.
    pub(crate) fn restrict_to_browser(&mut self) {
        self.features.remove(optional_features() - (Features::TIMESTAMP_QUERY | Features::INDIRECT_FIRST_INSTANCE));
        self.limits = self.limits.clone().or_worse_values_from(&wgpu::Limits::defaults());
        self.workarounds.few_timestamp_sets = true;
        if self.sample_counting == SampleCounting::Auto {
            self.sample_counting = SampleCounting::Emulated;
        }
    }

    pub(crate) fn has(&self, feature: Features) -> bool {
        self.features.contains(feature)
    }

    pub(crate) fn counter_bits(&self, target: Target) -> u32 {
        match target {
            _ if target.is_boolean() => 1,
            _ if target.is_timer() && !self.has(Features::TIMESTAMP_QUERY) => 0,
            _ if NATIVE_STATISTICS.contains(&target) && !self.has(Features::PIPELINE_STATISTICS_QUERY) => 0,
            _ => 64,
        }
    }

    /// Checks that a scoped condition can be on a result of `target`. One that always reads 0 would skip everything.
    pub(crate) fn check_condition(&self, target: Target) -> Result<(), Error> {
        require(!target.is_timer(), || Error::NotAConditionTarget(target))?;
        require(self.counter_bits(target) > 0, || Unsupported::NoStatistics(target))
    }

    /// Whether an occlusion target is counted by rewritten fragment shaders.
    pub(crate) fn emulates(&self, target: Target) -> bool {
        match target {
            _ if self.emulates_all() => true,
            Target::SamplesPassed => self.chosen_counting() == SampleCounting::Emulated,
            Target::AnySamplesPassed => self.workarounds.conservative_occlusion,
            _ => false,
        }
    }

    /// `sample_counting`, with the probe's answer in place of `Auto`. The context has that answer before it begins a
    /// query of [`Target::SamplesPassed`].
    pub(crate) fn chosen_counting(&self) -> SampleCounting {
        match self.sample_counting {
            SampleCounting::Auto if self.findings.has_exact_counts.get() == Some(&true) => SampleCounting::Native,
            SampleCounting::Auto => SampleCounting::Emulated,
            chosen => chosen,
        }
    }

    /// The kinds of draw that may be counted with an atomic.
    pub(crate) fn atomic_draws(&self) -> AtomicDraws {
        self.findings.atomic_draws.get().copied().unwrap_or_default()
    }

    /// Whether every occlusion target is emulated, because the hardware's occlusion query cannot be trusted.
    pub(crate) fn emulates_all(&self) -> bool {
        self.workarounds.emulate_occlusion || self.findings.misses_masked_draws.load(Ordering::Relaxed)
    }

    /// Whether at least one occlusion target is emulated.
    pub(crate) fn emulates_any(&self) -> bool {
        self.emulates(Target::SamplesPassed) || self.emulates(Target::AnySamplesPassed)
    }

    /// The flaws that the probe of blending has found so far.
    pub(crate) fn found_blend_flaws(&self) -> BlendFlaws {
        self.findings.blend_flaws.get().copied().unwrap_or_default()
    }

    /// The ways of counting to avoid: those that failed the probe, and those that a workaround rules out.
    pub(crate) fn blend_flaws(&self) -> BlendFlaws {
        let found = self.found_blend_flaws();
        if self.workarounds.plain_count_blending {
            found | BlendFlaws::FLOAT32 | BlendFlaws::STEP | BlendFlaws::CONSTANT
        } else {
            found
        }
    }

    /// Whether a tally with this sample count is resolved before a kernel reads it.
    pub(crate) fn resolves_tally(&self, samples: u32) -> bool {
        samples > 1 && self.workarounds.resolve_multisampled_counts
    }

    pub(crate) fn captures_in_vertex_stage(&self) -> bool {
        self.has(Features::VERTEX_WRITABLE_STORAGE) && !self.workarounds.capture_in_compute
    }

    pub(crate) fn has_boolean_occlusion(&self) -> bool {
        matches!(self.backend, wgpu::Backend::Metal | wgpu::Backend::Dx12 | wgpu::Backend::Gl)
    }

    /// The most bytes of a buffer that a kernel can see, wherever in the buffer they start.
    pub(crate) fn max_readable_bytes(&self) -> u64 {
        let limits = &self.limits;
        let binding = limits.max_storage_buffer_binding_size.min(limits.max_buffer_size).min(1 << 31);
        binding - u64::from(limits.min_storage_buffer_offset_alignment)
    }
}

/// The targets that wgpu's statistics queries count, in the order in which it resolves them.
pub(crate) const NATIVE_STATISTICS: [Target; 5] = [
    Target::VertexShaderInvocations,
    Target::ClippingInputPrimitives,
    Target::ClippingOutputPrimitives,
    Target::FragmentShaderInvocations,
    Target::ComputeShaderInvocations,
];

/// The targets of [`NATIVE_STATISTICS`] that count draws, and the one that counts dispatches.
pub(crate) const DRAW_STATISTICS: &[Target] = NATIVE_STATISTICS.split_at(4).0;
pub(crate) const DISPATCH_STATISTICS: &[Target] = NATIVE_STATISTICS.split_at(4).1;

impl std::fmt::Display for Capabilities {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(formatter, "sample counting: {:?}", self.sample_counting)?;
        if !self.atomic_draws().is_empty() {
            let names: Vec<String> = self.atomic_draws().iter_names().map(|(name, _)| name.to_lowercase()).collect();
            write!(formatter, " (by an atomic in draws that are {})", names.join(", "))?;
        }
        if self.is_like_browser {
            write!(formatter, " (restricted as in a browser)")?;
        }
        if self.emulates_all() {
            write!(formatter, " (every occlusion target is emulated)")?;
        }
        let flaws = self.found_blend_flaws();
        if !flaws.is_empty() {
            let names: Vec<&str> = flaws.iter_names().map(|(name, _)| name).collect();
            write!(formatter, " (blending is inexact in: {})", names.join(", "))?;
        }
        self.missing_features().try_for_each(|(feature, cost)| write!(formatter, "\nwithout {feature}: {cost}"))
    }
}

/// Counts of what a context has done so far. Work is counted when it is encoded, not when it is recorded.
///
/// ```
/// # use wgpu_gl_query::*;
/// # fn draw_frame(_: &mut Context) {}
/// # fn check(gl: &mut Context) {
/// let before = gl.counters();
/// draw_frame(gl);
/// gl.flush();
/// assert!(gl.counters().pass_breaks - before.pass_breaks <= 2);
/// # }
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Counters {
    /// wgpu render and compute passes, the library's own included.
    pub passes: u64,
    /// Times that one of the caller's passes was ended and resumed, which stores and reloads its attachments.
    pub pass_breaks: u64,
    /// Dispatches of the library's own compute shaders.
    pub dispatches: u64,
    /// Batches of commands that were submitted, or handed to you to submit.
    pub submissions: u64,
    /// Times that a call blocked until the GPU had caught up.
    pub cpu_waits: u64,
    /// Buffers, textures, query sets and pipelines made for the library's own use.
    pub resources_created: u64,
    /// Bind groups made for the library's own compute shaders.
    pub bind_groups_created: u64,
    /// Bytes of GPU memory that the library holds now, in use or idle.
    pub pooled_bytes: u64,
    /// Pipelines compiled for the library's own use: its compute shaders, and its variants of your pipelines.
    ///
    /// If this rises during a frame, [`Context::prepare_pipeline`](crate::Context::prepare_pipeline) can move that work
    /// to a better time.
    pub pipelines_created: u64,
    /// Bytes that render passes have loaded from their attachments and stored to them, the library's own passes
    /// included. This is the memory traffic of a tiled GPU that moves whole attachments, uncompressed.
    pub attachment_bytes: u64,
}
