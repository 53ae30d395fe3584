//! Remembers which probes an adapter has passed, so that a process's later contexts need not run them again.

use std::sync::Mutex;

use crate::gpu::{Gpu, lock};

/// A probe that is worth remembering.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Probe {
    Counts,
    Blending,
    Atomic,
}

/// All that the outcome of a probe depends on.
#[derive(PartialEq)]
struct Key {
    probe: Probe,
    adapter: wgpu::AdapterInfo,
    features: wgpu::Features,
    limits: wgpu::Limits,
    resolves_tally: bool,
}

static PASSED: Mutex<Vec<Key>> = Mutex::new(Vec::new());

/// Returns what `run` finds, or `flawless` at once if it has found that on such a device before.
///
/// Any other outcome is not remembered, as a lost device or a lack of memory may have caused it.
pub(super) fn unless_passed<T: PartialEq>(gpu: &Gpu, probe: Probe, flawless: T, run: impl FnOnce() -> T) -> T {
    let capabilities = &gpu.capabilities;
    let key = Key {
        probe,
        adapter: gpu.device.adapter_info(),
        features: capabilities.features,
        limits: capabilities.limits.clone(),
        resolves_tally: capabilities.resolves_tally(4),
    };
    if lock(&PASSED).contains(&key) {
        return flawless;
    }
    let found = run();
    if found == flawless {
        lock(&PASSED).push(key);
    }
    found
}

#[cfg(test)]
#[test]
fn a_pass_is_remembered_for_devices_of_its_kind_alone_and_a_failure_is_not() {
    // No other test has these limits.
    let gpu_with = |max_bind_groups| {
        let required_limits = wgpu::Limits { max_bind_groups, max_vertex_attributes: 13, ..Default::default() };
        let (device, queue) = wgpu::Device::noop(&wgpu::DeviceDescriptor { required_limits, ..Default::default() });
        Gpu::new(&device, &queue, &Default::default()).unwrap()
    };
    let passes = |groups, probe, outcome| unless_passed(&gpu_with(groups), probe, true, || outcome);
    assert!(!passes(4, Probe::Counts, false) && passes(4, Probe::Counts, true) && passes(4, Probe::Counts, false));
    assert!(!passes(4, Probe::Atomic, false) && !passes(3, Probe::Counts, false));
}
