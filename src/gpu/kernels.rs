//! The library's compute kernels.

use super::{Gpu, label};
use crate::shader::shader_files;

/// Threads in a workgroup of the kernels that are dispatched on a [`grid`].
pub(crate) const WORKGROUP_SIZE: u32 = 64;

/// Workgroups in a row of a grid. Twin: `shaders/common/grid.wgsl`.
pub(super) const GRID_WIDTH: u32 = 32768;

/// A grid of at least this many threads, within WebGPU's limit on each dimension.
pub(crate) fn grid(threads: u32) -> [u32; 2] {
    let groups = threads.div_ceil(WORKGROUP_SIZE).max(1);
    [groups.min(GRID_WIDTH), groups.div_ceil(GRID_WIDTH)]
}

/// One kernel. Binding 0 is its parameters, and binding 1 the arena unless it says otherwise.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Kernel {
    /// Has no bindings.
    Empty,
    /// Binding 1 is the destination.
    Copy,
    CheckDraws,
    CountStrips,
    Sum,
    Evaluate,
    TallySum {
        multisampled: bool,
    },
    CollectAtomics,
    Scan,
    StripTiles,
    StripList,
    Advance,
    CopyCaptured,
    /// Binding 1 is the source.
    Gather,
}

impl Kernel {
    #[cfg(test)]
    pub const ALL: [Self; 15] = [
        Self::Empty,
        Self::Copy,
        Self::CheckDraws,
        Self::CountStrips,
        Self::Sum,
        Self::Evaluate,
        Self::TallySum { multisampled: false },
        Self::TallySum { multisampled: true },
        Self::CollectAtomics,
        Self::Scan,
        Self::StripTiles,
        Self::StripList,
        Self::Advance,
        Self::CopyCaptured,
        Self::Gather,
    ];

    pub fn source(self) -> (wgpu::Label<'static>, &'static str) {
        match self {
            Self::Empty => (label!("empty"), shader_files!("common/empty")),
            Self::Copy => (label!("copy"), shader_files!("common/grid", "common/copy")),
            Self::CheckDraws => (
                label!("check draws"),
                shader_files!(
                    "common/grid",
                    "common/wide",
                    "common/arena",
                    "common/topology",
                    "common/value",
                    "draws/draw_job",
                    "draws/check_draws"
                ),
            ),
            Self::CountStrips => (
                label!("count strips"),
                shader_files!(
                    "common/wide",
                    "common/arena",
                    "common/topology",
                    "common/indices",
                    "draws/draw_job",
                    "draws/count_strips"
                ),
            ),
            Self::Sum => (
                label!("sum"),
                shader_files!("common/grid", "common/wide", "common/arena", "common/value", "results/sum"),
            ),
            Self::Evaluate => (
                label!("evaluate"),
                shader_files!("common/grid", "common/wide", "common/arena", "common/value", "results/evaluate"),
            ),
            Self::TallySum { multisampled: false } => (
                label!("sum tally"),
                shader_files!("common/wide", "common/arena", "tally/tiles", "tally/texture", "tally/sum"),
            ),
            Self::TallySum { multisampled: true } => (
                label!("sum tally"),
                shader_files!("common/wide", "common/arena", "tally/tiles", "tally/multisampled", "tally/sum"),
            ),
            Self::CollectAtomics => (
                label!("collect atomic counts"),
                shader_files!("common/grid", "common/wide", "common/arena", "atomic/collect"),
            ),
            Self::Scan => (
                label!("scan"),
                shader_files!("common/grid", "common/wide", "common/arena", "feedback/table", "feedback/scan"),
            ),
            Self::StripTiles => (
                label!("strip tiles"),
                shader_files!(
                    "common/grid",
                    "common/wide",
                    "common/arena",
                    "common/topology",
                    "common/indices",
                    "feedback/progress",
                    "feedback/strips",
                    "feedback/strip_tiles"
                ),
            ),
            Self::StripList => (
                label!("strip list"),
                shader_files!(
                    "common/grid",
                    "common/wide",
                    "common/arena",
                    "common/topology",
                    "common/indices",
                    "feedback/progress",
                    "feedback/strips",
                    "feedback/table",
                    "feedback/strip_list"
                ),
            ),
            Self::CopyCaptured => (
                label!("copy captured"),
                shader_files!("common/grid", "common/arena", "feedback/progress", "feedback/copy_captured"),
            ),
            Self::Gather => (label!("gather"), shader_files!("common/grid", "common/indices", "feedback/gather")),
            Self::Advance => (
                label!("advance"),
                shader_files!(
                    "common/grid",
                    "common/wide",
                    "common/arena",
                    "common/topology",
                    "feedback/progress",
                    "feedback/advance"
                ),
            ),
        }
    }

    /// Compiles the kernel. Also returns the layout of its one bind group, if it has any bindings.
    pub fn compile(self, gpu: &Gpu) -> (wgpu::ComputePipeline, Option<wgpu::BindGroupLayout>) {
        let (label, source) = self.source();
        let pipeline = gpu.compute_pipeline(label, &gpu.wgsl_module(label, source), None);
        let layout = (self != Self::Empty).then(|| pipeline.get_bind_group_layout(0));
        (pipeline, layout)
    }
}
