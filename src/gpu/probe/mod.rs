//! Small probes that find out what wgpu does not tell about a device.
//!
//! The probes of counting compile many pipelines, so they are put off until a program could need their answers.

mod atomic;
mod blending;
mod counts;
mod indirect;
mod passed;

use std::sync::mpsc;

use passed::{Probe, unless_passed};

use super::{CommandEncoder, Gpu, label};
use crate::shader::shader_files;
use crate::types::{AtomicDraws, Capabilities, ContextDescriptor, SampleCounting, vendor};

/// # Probes
///
/// Each function waits for its probes, except in a browser. wgpu's errors are caught, because on a lost device every
/// step of a probe fails, through no fault of the caller's.
impl Gpu {
    /// Runs the probes whose answers even a program with no pipeline needs. Each compiles one pipeline.
    pub(super) fn probe_basics(&mut self, descriptor: &ContextDescriptor, info: &wgpu::AdapterInfo) {
        let is_auto = descriptor.sample_counting == SampleCounting::Auto;
        if is_auto && !may_count_exactly(info) {
            self.capabilities.sample_counting = SampleCounting::Emulated;
        }
        if is_auto && may_miss_masked_draws(info) && !descriptor.disabled_workarounds.emulate_occlusion {
            counts::try_masked_draws(self);
            self.capabilities.workarounds.emulate_occlusion = self.capabilities.emulates_all();
        }
        if matches!(info.backend, wgpu::Backend::Vulkan | wgpu::Backend::Gl) {
            self.capabilities.has_independent_blend = has_independent_blend(self);
        }
        if info.backend == wgpu::Backend::Dx12 {
            self.capabilities.indirect_loses_built_ins = self.catching_errors(|| indirect::loses_built_ins(self)).0;
        }
        // A browser compiles in the background, and the sooner it starts the sooner its answers arrive.
        if self.is_browser() {
            self.probe_all();
        }
    }

    /// Finds out whether the hardware counts samples exactly, if `SampleCounting::Auto` has left that open.
    pub fn probe_counts(&self) {
        if self.capabilities.sample_counting == SampleCounting::Auto {
            let probe = || self.catching_errors(|| counts::are_exact(self)).0;
            self.capabilities.findings.has_exact_counts.get_or_init(|| unless_passed(self, Probe::Counts, true, probe));
        }
    }

    /// Runs all the probes that have not run yet, and returns the capabilities with their answers.
    pub fn probe_all(&self) -> &Capabilities {
        self.probed.get_or_init(|| {
            let capabilities = &self.capabilities;
            self.probe_counts();
            // The noop backend draws nothing.
            if capabilities.emulates_any() && capabilities.backend != wgpu::Backend::Noop {
                self.probe_emulation();
            } else {
                capabilities.findings.blend_flaws.get_or_init(Default::default);
            }
            Capabilities { sample_counting: capabilities.chosen_counting(), ..capabilities.clone() }
        })
    }

    fn probe_emulation(&self) {
        let Capabilities { findings, workarounds, .. } = &self.capabilities;
        let blend_flaws = unless_passed(self, Probe::Blending, Some(Default::default()), || {
            blending::try_out(self);
            findings.blend_flaws.get().copied()
        });
        if let Some(flaws) = blend_flaws {
            findings.blend_flaws.get_or_init(|| flaws);
        }
        if self.capabilities.has(wgpu::Features::SHADER_EARLY_DEPTH_TEST) && !workarounds.count_by_blending {
            let probe = || atomic::exact_draws(self);
            findings.atomic_draws.get_or_init(|| unless_passed(self, Probe::Atomic, AtomicDraws::all(), probe));
        }
    }
}

/// Whether a probe can show that the device counts samples exactly. wgpu never asks Vulkan for precise counts. AMD's
/// drivers then decide for each pipeline how exact the counts are, so no probe can vouch for the caller's pipelines.
fn may_count_exactly(info: &wgpu::AdapterInfo) -> bool {
    info.backend == wgpu::Backend::Vulkan && ![vendor::AMD, vendor::SAMSUNG].contains(&info.vendor)
}

/// Whether occlusion queries may miss draws whose colour writes are masked. Chromium's tests find this defect on
/// Intel's GPUs under Windows. Every browser is suspect, as it need not tell what it runs on.
fn may_miss_masked_draws(info: &wgpu::AdapterInfo) -> bool {
    match info.backend {
        wgpu::Backend::BrowserWebGpu => true,
        wgpu::Backend::Vulkan | wgpu::Backend::Dx12 => info.vendor == vendor::INTEL,
        _ => false,
    }
}

/// Whether targets may differ in their blend state. Only an adapter tells its downlevel flags, so this checks whether
/// the device accepts a pipeline that needs the flag.
fn has_independent_blend(gpu: &Gpu) -> bool {
    let module = gpu.wgsl_module(label!("probe"), BLENDING_SHADER);
    let target = |write_mask: wgpu::ColorWrites| {
        Some(wgpu::ColorTargetState { format: wgpu::TextureFormat::Rgba8Unorm, blend: None, write_mask })
    };
    let targets = [target(wgpu::ColorWrites::ALL), target(wgpu::ColorWrites::empty())];
    let create = || gpu.device.create_render_pipeline(&pipeline(&module, "shade", &targets));
    gpu.catching_errors(create).1.is_none()
}

const BLENDING_SHADER: &str = shader_files!("probe/blending");

/// A pipeline of triangles, with the one vertex shader of `module` and no vertex buffer.
fn pipeline<'a>(
    module: &'a wgpu::ShaderModule,
    fragment: &'a str,
    targets: &'a [Option<wgpu::ColorTargetState>],
) -> wgpu::RenderPipelineDescriptor<'a> {
    wgpu::RenderPipelineDescriptor {
        label: label!("probe"),
        layout: None,
        vertex: wgpu::VertexState { module, entry_point: None, compilation_options: Default::default(), buffers: &[] },
        primitive: wgpu::PrimitiveState::default(),
        depth_stencil: None,
        multisample: wgpu::MultisampleState::default(),
        fragment: Some(wgpu::FragmentState {
            module,
            entry_point: Some(fragment),
            compilation_options: Default::default(),
            targets,
        }),
        multiview_mask: None,
        cache: None,
    }
}

fn kernel(gpu: &Gpu, source: &str) -> wgpu::ComputePipeline {
    gpu.device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
        label: label!("probe"),
        layout: None,
        module: &gpu.wgsl_module(label!("probe"), source),
        entry_point: None,
        compilation_options: Default::default(),
        cache: None,
    })
}

/// The commands of one probe, and the buffer in which they leave their findings.
struct Trial<'a> {
    gpu: &'a Gpu,
    commands: CommandEncoder,
    findings: wgpu::Buffer,
}

impl<'a> Trial<'a> {
    fn new(gpu: &'a Gpu, bytes: u64, usage: wgpu::BufferUsages) -> Self {
        let commands = CommandEncoder::new(&gpu.device);
        Self { gpu, commands, findings: buffer(gpu, bytes, usage | wgpu::BufferUsages::COPY_SRC) }
    }

    /// Submits the commands so far. If wgpu refuses them, the later ones still run.
    fn flush(&mut self) {
        let commands = std::mem::replace(&mut self.commands, CommandEncoder::new(&self.gpu.device));
        self.gpu.queue.submit([commands.raw.finish()]);
    }

    /// Calls `take` with the findings: at once, or in a browser when they arrive.
    fn judge(self, take: impl FnOnce(Vec<u32>) + wgpu::WasmNotSend + 'static) {
        if self.gpu.is_browser() {
            self.submit(take);
        } else if let Some(words) = self.wait() {
            take(words);
        }
    }

    /// Calls `take` with the findings once they arrive. It is not called if the device is lost.
    fn submit(mut self, take: impl FnOnce(Vec<u32>) + wgpu::WasmNotSend + 'static) -> Option<wgpu::SubmissionIndex> {
        let size = self.findings.size();
        let staging = buffer(self.gpu, size, wgpu::BufferUsages::MAP_READ | wgpu::BufferUsages::COPY_DST);
        self.commands.raw.copy_buffer_to_buffer(&self.findings, 0, &staging, 0, size);
        self.commands.raw.map_buffer_on_submit(&staging.clone(), wgpu::MapMode::Read, .., move |mapped| {
            if let Some(bytes) = mapped.ok().and_then(|()| staging.get_mapped_range(..).ok()) {
                take(bytes.chunks_exact(4).map(bytemuck::pod_read_unaligned).collect());
            }
            staging.destroy();
        });
        let index = crate::compat::submit(&self.gpu.queue, [self.commands.raw.finish()]);
        self.findings.destroy();
        index
    }

    /// Submits the commands, and waits for the findings. Not for a browser, which cannot wait.
    fn wait(self) -> Option<Vec<u32>> {
        let (gpu, (sender, receiver)) = (self.gpu, mpsc::channel());
        let submission_index = self.submit(move |words| sender.send(words).unwrap_or(()));
        loop {
            // wgpu's GL backend locks other threads out while one waits, so no wait is long.
            let timeout = Some(std::time::Duration::from_millis(5));
            let is_alive = gpu.poll(wgpu::PollType::Wait { submission_index: submission_index.clone(), timeout });
            match receiver.try_recv() {
                // Another thread's poll may have taken the callback, and not run it yet.
                Err(mpsc::TryRecvError::Empty) if is_alive => std::thread::yield_now(),
                outcome => return outcome.ok(),
            }
        }
    }
}

fn buffer(gpu: &Gpu, size: u64, usage: wgpu::BufferUsages) -> wgpu::Buffer {
    gpu.device.create_buffer(&wgpu::BufferDescriptor { label: label!("probe"), size, usage, mapped_at_creation: false })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::shader::testing::{parse, translate};

    #[test]
    fn the_shaders_translate() {
        [BLENDING_SHADER, counts::SHADER, indirect::SHADER]
            .into_iter()
            .chain(blending::READING_SHADERS)
            .for_each(|source| translate(&parse(source)));
    }

    #[test]
    fn masked_draws_are_tried_on_intel_and_in_browsers() {
        let is_probed = |backend, vendor| {
            let info = wgpu::AdapterInfo { vendor, ..wgpu::AdapterInfo::new(wgpu::DeviceType::Other, backend) };
            may_miss_masked_draws(&info)
        };
        assert!(is_probed(wgpu::Backend::Dx12, vendor::INTEL) && is_probed(wgpu::Backend::BrowserWebGpu, 0));
        assert!(!is_probed(wgpu::Backend::Dx12, vendor::NVIDIA));
    }

    #[test]
    fn amds_counts_are_never_trusted() {
        let is_probed = |backend, vendor| {
            may_count_exactly(&wgpu::AdapterInfo { vendor, ..wgpu::AdapterInfo::new(wgpu::DeviceType::Other, backend) })
        };
        assert!(is_probed(wgpu::Backend::Vulkan, vendor::NVIDIA));
        assert!(!is_probed(wgpu::Backend::Vulkan, 0x1002) && !is_probed(wgpu::Backend::Dx12, vendor::NVIDIA));
    }

    #[test]
    fn a_device_that_miscounts_gets_emulation() {
        // The noop device draws nothing, so each of its counts is wrong. It is probed as if it were Vulkan's.
        let (device, queue) = wgpu::Device::noop(&Default::default());
        let mut gpu = Gpu::new(&device, &queue, &Default::default()).unwrap();
        gpu.capabilities.sample_counting = SampleCounting::Auto;
        assert_eq!(gpu.probe_all().sample_counting, SampleCounting::Emulated);
        assert_eq!(gpu.capabilities.findings.has_exact_counts.get(), Some(&false));
    }
}
