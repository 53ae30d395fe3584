//! Whether a pipeline's fragment shader can count its samples with an atomic.
//!
//! With early tests forced, a fragment shader runs only for what passes the depth and stencil tests. Its runs are then
//! GL's count, unless forcing the tests changes what the draw does.

use naga::BuiltIn;

use super::tally::{drops_after_early_tests, tests_early};
use super::{PipelineDescriptor, groups_of};
use crate::types::{AtomicDraws, Capabilities};

/// The index of the bind group for the atomic count, if such a count is exact for this pipeline on this device.
pub(super) fn atomic_group(capabilities: &Capabilities, descriptor: &PipelineDescriptor) -> Option<u32> {
    if !capabilities.atomic_draws().contains(kind(descriptor)?) {
        return None;
    }
    // wgpu binds every group again that follows one whose layout has changed, so the last place is the cheapest.
    let used = groups_of(descriptor.stages());
    let after_all = used.last().map_or(0, |last| last + 1);
    (after_all..capabilities.limits.max_bind_groups).chain(0..after_all).find(|index| !used.contains(index))
}

/// What the probe must have found exact for this pipeline. `None` if an atomic would be wrong on any device.
fn kind(descriptor: &PipelineDescriptor) -> Option<AtomicDraws> {
    let wgpu::MultisampleState { count: samples, mask, alpha_to_coverage_enabled } = descriptor.multisample;
    let fragment = descriptor.fragment.as_ref();
    let discards = fragment.is_some_and(|stage| stage.info().may_kill);
    let changes_with_early_tests = fragment.is_some_and(|stage| {
        let is_late = |built_in: BuiltIn| matches!(built_in, BuiltIn::FragDepth | BuiltIn::SampleMask);
        stage.outputs().iter().any(|output| output.built_in().is_some_and(is_late))
            // Without early tests, the shader makes its stores for hidden fragments too.
            || (stage.written().next().is_some() && (samples > 1 || !tests_early(stage)))
    });
    if changes_with_early_tests
        || (discards && (descriptor.writes_depth() || descriptor.writes_stencil()))
        || drops_after_early_tests(descriptor)
        || alpha_to_coverage_enabled
        || mask.trailing_ones() < samples
        // With no depth or stencil attachment, lavapipe forgets the fragments that an opaque draw later covers.
        || descriptor.depth_stencil.is_none()
    {
        return None;
    }
    let writes_color = descriptor.targets.iter().flatten().any(|target| !target.write_mask.is_empty());
    let kind = match (writes_color, samples) {
        (true, 1) => AtomicDraws::COLORED,
        (false, 1) => AtomicDraws::MASKED,
        // Counting each sample takes a run for each, which would change a colour or a discard.
        (false, _) if !discards => AtomicDraws::MULTISAMPLED,
        _ => return None,
    };
    Some(if discards { kind | AtomicDraws::DISCARDING } else { kind })
}
