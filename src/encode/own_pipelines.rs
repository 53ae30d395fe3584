//! The library's own pipelines, each compiled at its first use or by `Context::prepare_pipeline`.

use super::clear::{ClearKey, ClearPipeline};
use super::tally::spread_pipeline;
use crate::gpu::{Cache, Gpu, Kernel, PassFormats, TallyFormat};
use crate::pipeline::Prepared;

/// The pipelines compiled so far.
#[derive(Debug, Default)]
pub(crate) struct OwnPipelines {
    kernels: Cache<Kernel, (wgpu::ComputePipeline, Option<wgpu::BindGroupLayout>)>,
    clears: Cache<ClearKey, ClearPipeline>,
    spread: std::sync::OnceLock<wgpu::RenderPipeline>,
}

impl OwnPipelines {
    /// A kernel, and the layout of its one bind group.
    pub(super) fn kernel(&self, gpu: &Gpu, kernel: Kernel) -> (wgpu::ComputePipeline, Option<wgpu::BindGroupLayout>) {
        self.kernels.get(kernel, |kernel| kernel.compile(gpu))
    }

    pub(super) fn clear(&self, gpu: &Gpu, key: ClearKey) -> ClearPipeline {
        self.clears.get(key, |key| ClearPipeline::new(gpu, key))
    }

    pub(super) fn spread(&self, gpu: &Gpu) -> &wgpu::RenderPipeline {
        self.spread.get_or_init(|| spread_pipeline(gpu))
    }

    /// Compiles all that the draws of a prepared pipeline may need.
    pub fn prepare(&self, gpu: &Gpu, Prepared { kernels, formats, tallies, has_shadow }: &Prepared) {
        for &kernel in kernels {
            self.kernel(gpu, kernel);
        }
        let Some(formats) = formats else { return };
        if tallies.contains(&TallyFormat::Spread) {
            self.spread(gpu);
        }
        let (mut keys, mut passes) = (Vec::new(), vec![formats.clone()]);
        for tally in tallies.iter().map(|tally| tally.texture_format()) {
            keys.push(ClearKey::reset(&PassFormats::empty(formats.samples), tally));
            keys.extend((!has_shadow).then(|| ClearKey::reset(formats, tally)));
            let beside = if *has_shadow { formats.shadow() } else { formats.clone() };
            passes.extend([beside.with_tally(Some(tally)), formats.marking()]);
        }
        if gpu.capabilities.workarounds.restore_draw_offsets {
            keys.extend(passes.into_iter().flat_map(ClearKey::idle));
        }
        for key in keys {
            self.clear(gpu, key);
        }
    }
}
