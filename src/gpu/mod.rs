//! The device, and the library's own objects on it: pools, arenas, kernels and tally formats.

mod arena;
mod atomic;
mod attempt;
mod bind_groups;
mod blocks;
mod cache;
mod clock;
mod compilations;
mod device;
mod held_errors;
mod kernels;
mod occlusion;
mod pass_formats;
mod pool;
mod probe;
mod sizes;
mod tally;
#[cfg(test)]
mod tests;
mod timestamps;

#[cfg(test)]
pub(crate) use arena::Layout;
pub(crate) use arena::{Address, Arena, Cell, RESOLVE_STEP, SET_SIZE, SlotCounts, SlotKind, records};
pub(crate) use atomic::{ATOMIC_BYTES, ATOMIC_STRIDE, atomic_layout};
pub(crate) use attempt::Attempt;
pub(crate) use bind_groups::KernelBindGroups;
pub(crate) use blocks::{Block, Blocks, BufferRange};
pub(crate) use cache::Cache;
pub(crate) use clock::Clock;
pub(crate) use device::{Gpu, label, lock};
pub(crate) use held_errors::HeldErrors;
pub(crate) use kernels::{Kernel, grid};
pub(crate) use occlusion::{CommandEncoder, QuerySet};
pub(crate) use pass_formats::PassFormats;
pub(crate) use pool::{BufferLease, Pools, Purpose, StagingLease, TextureKey, TextureLease};
pub(crate) use tally::{
    Arithmetic, Encoding, MARKING_FORMAT, MARKING_SHADER, SHADOW_FORMAT, TILE_SIZE, TallyFormat, TallyKind,
    insert_tally, marking_layout,
};
pub(crate) use timestamps::PAGE_SLOTS;

/// The one texel of depth that a capture pass has. Nothing is drawn to it, but a pass must have an attachment.
pub(crate) const CAPTURE_PASS_FORMAT: wgpu::TextureFormat = wgpu::TextureFormat::Depth16Unorm;
