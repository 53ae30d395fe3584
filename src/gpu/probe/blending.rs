//! Probes each way of counting in a tally on the device's own blender, over its whole range.
//!
//! No API promises exact blending. Direct3D, for example, allows an `f16` to be off by 0.6 of its last place.

use std::cell::LazyCell;

use wgpu::{BindingResource, LoadOp, Operations, StoreOp, TextureUsages};

use super::{BLENDING_SHADER, Trial};
use crate::gpu::tally::HALF_START;
use crate::gpu::{Arithmetic, Attempt, Encoding, Gpu, TallyFormat, TextureKey, label};
use crate::shader::shader_files;
use crate::types::BlendFlaws;

/// The kernels that read a target with one sample, and a target with four.
pub(super) const READING_SHADERS: [&str; 2] = [shader_files!("probe/read_texels"), shader_files!("probe/read_samples")];

/// The texels that each case has in the findings: more than it has runs, and a whole number of 256 bytes.
const ROW: usize = 128;

/// The layers of a run that counts in the lowest field.
const LAYERS_PER_RUN: u32 = 1024;

/// Layers that are drawn with one blend constant. Run `n` covers the texels from `n` on, so each
/// texel keeps the count that its run left.
#[derive(Clone, Copy, Debug)]
struct Run {
    channel: usize,
    shift: u32,
    layers: u32,
}

/// One encoding, and what is drawn with it.
#[derive(Clone, Debug)]
struct Case {
    encoding: Encoding,
    samples: u32,
    /// What every channel has counted at the start.
    start: u32,
    runs: Vec<Run>,
}

impl Case {
    fn new(format: TallyFormat, arithmetic: Arithmetic, is_fixed: bool) -> Self {
        let encoding = Encoding { format, arithmetic, is_fixed, weight: 1 };
        if arithmetic == Arithmetic::Add && !is_fixed {
            // Count in every bit of every channel. The lowest bit comes last, when adding it needs the full precision.
            let bits = (0..format.bits()).rev();
            let runs = bits.flat_map(|shift| (0..4).map(move |channel| Run { channel, shift, layers: 1 }));
            return Self { encoding, samples: 1, start: 0, runs: runs.collect() };
        }
        // An `f32` holds too many layers to draw them all, so its case starts near the end of its range.
        let layers = if format.is_half() { encoding.capacity() } else { LAYERS_PER_RUN };
        let channel = if is_fixed { 0 } else { 3 };
        let firsts = (0..layers).step_by(LAYERS_PER_RUN as usize);
        let runs = firsts.map(|first| Run { channel, shift: 0, layers: LAYERS_PER_RUN.min(layers - first) });
        Self { encoding, samples: 1, start: encoding.capacity() - layers, runs: runs.collect() }
    }

    /// One run near the end of the range, for a target that is used less often.
    fn brief(format: TallyFormat, samples: u32, arithmetic: Arithmetic, is_fixed: bool) -> Self {
        let encoding = Encoding { format, arithmetic, is_fixed, weight: 1 };
        let runs = vec![Run { channel: 0, shift: 0, layers: LAYERS_PER_RUN }];
        Self { encoding, samples, start: encoding.capacity() - LAYERS_PER_RUN, runs }
    }

    /// The value of a channel whose count is `count`. Twin: `counts_in` in `shaders/tally/sum.wgsl`.
    fn value(&self, count: u32) -> f32 {
        let format = self.encoding.format;
        match self.encoding.arithmetic {
            Arithmetic::Add => format.start() + count as f32 * format.unit(),
            // An `f32` has 13 more bits of mantissa than an `f16`.
            Arithmetic::Step => f32::from_bits(HALF_START.to_bits() - (count << 13)),
        }
    }

    fn is_exact(&self, texels: &[[f32; 4]]) -> bool {
        let mut counts = [self.start; 4];
        self.runs.iter().zip(texels).all(|(run, &texel)| {
            counts[run.channel] += run.layers << run.shift;
            let channels = ..self.encoding.format.channels();
            texel[channels] == counts.map(|count| self.value(count))[channels]
        })
    }

    /// The flaw that the device has if this case fails.
    fn flaw(&self) -> BlendFlaws {
        match self.encoding {
            Encoding { format, .. } if !format.is_half() => BlendFlaws::FLOAT32,
            Encoding { arithmetic: Arithmetic::Step, .. } => BlendFlaws::STEP,
            Encoding { is_fixed: false, .. } => BlendFlaws::CONSTANT,
            Encoding { format: TallyFormat::R16, .. } => BlendFlaws::ONE_CHANNEL,
            _ if self.samples > 1 => BlendFlaws::MULTISAMPLED,
            _ => BlendFlaws::ADD,
        }
    }

    /// Draws the runs into a new row of texels.
    fn draw(&self, trial: &mut Trial<'_>, module: &wgpu::ShaderModule) -> wgpu::TextureView {
        let (gpu, encoding, width) = (trial.gpu, self.encoding, self.runs.len() as u32);
        let (targets, constants) = ([Some(encoding.target())], [("output", f64::from(encoding.output()))]);
        let mut descriptor = super::pipeline(module, "shade", &targets);
        descriptor.multisample.count = self.samples;
        if let Some(fragment) = &mut descriptor.fragment {
            fragment.compilation_options.constants = &constants;
        }
        let format = encoding.format.texture_format();
        let key = TextureKey { format, size: [width, 1], samples: self.samples, usage: TextureUsages::TEXTURE_BINDING };
        let view = key.create(&gpu.device, label!("probe"));
        let ops = Operations { load: LoadOp::Clear(color([self.value(self.start); 4])), store: StoreOp::Store };
        let target = wgpu::RenderPassColorAttachment { view: &view, depth_slice: None, resolve_target: None, ops };
        let mut pass = trial.commands.raw.begin_render_pass(&wgpu::RenderPassDescriptor {
            label: label!("probe"),
            color_attachments: &[Some(target)],
            ..Default::default()
        });
        pass.set_pipeline(&gpu.device.create_render_pipeline(&descriptor));
        for (run, left) in self.runs.iter().zip(0..) {
            if let Some(constant) = encoding.blend_constant(run.channel, run.shift) {
                pass.set_blend_constant(color(constant));
            }
            pass.set_scissor_rect(left, 0, width - left, 1);
            pass.draw(0..3 * run.layers, 0..1);
        }
        drop(pass);
        view
    }
}

fn color(channels: [f32; 4]) -> wgpu::Color {
    let [r, g, b, a] = channels.map(f64::from);
    wgpu::Color { r, g, b, a }
}

fn cases(has_float32: bool, reads_samples: bool) -> Vec<Case> {
    use Arithmetic::{Add, Step};
    use TallyFormat::{R16, R32, Rgba16, Rgba32};

    let whole = [(Rgba16, Add), (Rgba16, Step), (Rgba32, Add)].into_iter();
    let whole =
        whole.flat_map(|(format, arithmetic)| [false, true].map(|is_fixed| Case::new(format, arithmetic, is_fixed)));
    let brief = [
        Case::brief(R16, 1, Add, true),
        Case::brief(R16, 1, Step, false),
        Case::brief(Rgba16, 4, Add, true),
        Case::brief(Rgba16, 4, Step, false),
        Case::brief(R32, 1, Add, false),
        Case::brief(R32, 4, Add, false),
    ];
    let is_used = |case: &Case| (has_float32 || case.encoding.format.is_half()) && (reads_samples || case.samples == 1);
    whole.chain(brief).filter(is_used).collect()
}

/// The flaws of the cases that failed. `texels` has a row for each case.
fn flaws_in(cases: &[Case], texels: &[[f32; 4]]) -> BlendFlaws {
    cases
        .iter()
        .zip(texels.chunks(ROW))
        .filter(|(case, row)| !case.is_exact(row))
        .map(|(case, _)| case.flaw())
        .collect()
}

/// Sets `Findings::blend_flaws`: now, or in a browser when it is known.
pub(super) fn try_out(gpu: &Gpu) {
    let capabilities = &gpu.capabilities;
    let cases = cases(capabilities.has(wgpu::Features::FLOAT32_BLENDABLE), !capabilities.resolves_tally(4));
    let findings = capabilities.findings.clone();
    Attempt::new(gpu, || {
        let trial = record(gpu, &cases);
        trial.judge(move |words| _ = findings.blend_flaws.set(flaws_in(&cases, bytemuck::cast_slice(&words))));
    });
}

/// Records the cases, and submits each by itself. If wgpu refuses a case, for example because it cannot blend the
/// format, the row of that case stays zero and the case fails.
fn record<'a>(gpu: &'a Gpu, cases: &[Case]) -> Trial<'a> {
    let row_bytes = size_of::<[[f32; 4]; ROW]>() as u64;
    let mut trial = Trial::new(gpu, row_bytes * cases.len() as u64, wgpu::BufferUsages::STORAGE);
    let module = gpu.wgsl_module(label!("probe"), BLENDING_SHADER);
    let kernels = READING_SHADERS.map(|source| LazyCell::new(move || super::kernel(gpu, source)));
    for (case, row) in cases.iter().zip(0..) {
        let (view, reading) = (case.draw(&mut trial, &module), &kernels[usize::from(case.samples > 1)]);
        let texels = wgpu::BufferBinding {
            buffer: &trial.findings,
            offset: row * row_bytes,
            size: wgpu::BufferSize::new(row_bytes),
        };
        let group = gpu.device.create_bind_group(&wgpu::BindGroupDescriptor {
            label: label!("probe"),
            layout: &reading.get_bind_group_layout(0),
            entries: &[
                wgpu::BindGroupEntry { binding: 0, resource: BindingResource::TextureView(&view) },
                wgpu::BindGroupEntry { binding: 1, resource: BindingResource::Buffer(texels) },
            ],
        });
        let mut pass = trial.commands.raw.begin_compute_pass(&wgpu::ComputePassDescriptor::default());
        pass.set_pipeline(reading);
        pass.set_bind_group(0, &group, &[]);
        pass.dispatch_workgroups(case.runs.len() as u32, 1, 1);
        drop(pass);
        trial.flush();
    }
    trial
}

#[cfg(test)]
mod tests {
    use wgpu::BlendFactor;

    use super::*;

    /// A model of a blender: what it does to the blend constant, and how it rounds a result.
    struct Blender {
        constant: fn(f64) -> f64,
        round: fn(f64) -> f64,
        float32_bits: i32,
    }

    const EXACT: Blender = Blender { constant: |constant| constant, round: f64::round_ties_even, float32_bits: 24 };

    impl Blender {
        fn blend(&self, encoding: Encoding, constant: f32, stored: f32) -> f32 {
            let (output, stored) = (f64::from(encoding.output()), f64::from(stored));
            let factor = |factor| match factor {
                BlendFactor::Constant => (self.constant)(constant.into()),
                BlendFactor::Src => output,
                factor => f64::from(factor == BlendFactor::One),
            };
            let blend = encoding.target().blend.unwrap().color;
            let exact = output * factor(blend.src_factor) + stored * factor(blend.dst_factor);
            let bits = if encoding.format.is_half() { 11 } else { self.float32_bits };
            let last_place = 2f64.powi(exact.abs().max(1e-9).log2().floor() as i32 + 1 - bits);
            ((self.round)(exact / last_place) * last_place) as f32
        }

        fn flaws(&self) -> BlendFlaws {
            let (cases, mut texels) = (cases(true, true), Vec::new());
            for case in &cases {
                let mut texel = [case.value(case.start); 4];
                for run in &case.runs {
                    let constant = case.encoding.blend_constant(run.channel, run.shift);
                    for channel in (0..if constant.is_some() { 4 } else { 1 }).flat_map(|it| vec![it; run.layers as _])
                    {
                        texel[channel] =
                            self.blend(case.encoding, constant.unwrap_or_default()[channel], texel[channel]);
                    }
                    texels.push(texel);
                }
                texels.resize(texels.len().next_multiple_of(ROW), [0.0; 4]);
            }
            flaws_in(&cases, &texels)
        }
    }

    #[test]
    fn a_blender_that_rounds_to_nearest_or_toward_zero_passes() {
        assert_eq!(EXACT.flaws(), BlendFlaws::empty());
        assert_eq!(Blender { round: f64::trunc, ..EXACT }.flaws(), BlendFlaws::empty());
    }

    #[test]
    fn each_fault_costs_the_ways_of_counting_that_it_spoils() {
        let as_direct3d_allows = Blender { round: |value| (value + 0.6).floor(), ..EXACT };
        assert_eq!(as_direct3d_allows.flaws(), BlendFlaws::STEP);
        assert_eq!(Blender { float32_bits: 22, ..EXACT }.flaws(), BlendFlaws::FLOAT32);
        let constant_of_8_bits = Blender { constant: |constant| (constant * 255.0).round() / 255.0, ..EXACT };
        assert_eq!(constant_of_8_bits.flaws(), BlendFlaws::FLOAT32 | BlendFlaws::STEP | BlendFlaws::CONSTANT);
        assert_eq!(flaws_in(&cases(true, true), &[[0.0; 4]; 12 * ROW]), BlendFlaws::all());
    }

    #[test]
    fn a_format_that_wgpu_refuses_to_blend_costs_no_other() {
        let options = replay::setup::Options { baseline: true, ..Default::default() };
        let replay::setup::Gpu { device, queue, .. } = pollster::block_on(replay::setup::Gpu::new(options)).unwrap();
        let mut gpu = Gpu::new(&device, &queue, &Default::default()).unwrap();
        gpu.capabilities.features |= wgpu::Features::FLOAT32_BLENDABLE;
        try_out(&gpu);
        assert_eq!(gpu.capabilities.found_blend_flaws(), BlendFlaws::FLOAT32);
    }
}
