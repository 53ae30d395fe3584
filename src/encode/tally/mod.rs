//! The passes of emulated sample counting.
//!
//! A tally is loaded, not cleared, so that the cost follows the pixels that are drawn. After each piece the tally's
//! tiles are marked, summed, and reset to the value at which counting starts. Every submission leaves an `f32` tally as
//! it found it, and clears an `f16` tally before using it. So a submission that fails or is dropped cannot spoil the
//! next.

mod reset;
mod resolve;
mod shadow;
mod sum;

use wgpu::{LoadOp, Operations, StoreOp, TextureUsages};

pub(super) use reset::Summed;
pub(super) use resolve::spread_pipeline;

use super::StepEncoder;
use crate::gpu::records::Tiles;
use crate::gpu::{Pools, TILE_SIZE, TextureKey, TextureLease};
use crate::plan::{Attachments, Bound, Piece, Tally};

fn attachment(view: &wgpu::TextureView, load: LoadOp<wgpu::Color>) -> wgpu::RenderPassColorAttachment<'_> {
    let ops = Operations { load, store: StoreOp::Store };
    wgpu::RenderPassColorAttachment { view, depth_slice: None, resolve_target: None, ops }
}

/// What emulated counting keeps from one plan to the next.
#[derive(Debug, Default)]
pub(super) struct Tallies {
    /// The textures that the submission being encoded has counted in.
    in_use: Vec<(TextureKey, TextureLease)>,
    marking_layout: Option<wgpu::BindGroupLayout>,
}

impl Tallies {
    pub fn end_submission(&mut self) {
        self.in_use.clear();
    }

    /// The tally texture for `key`, and whether this is its first use in the submission.
    fn texture(&mut self, pools: &mut Pools, key: TextureKey) -> (wgpu::TextureView, bool) {
        if let Some((_, lease)) = self.in_use.iter().find(|(other, _)| *other == key) {
            return ((*lease).clone(), false);
        }
        let lease = pools.texture(key);
        let view = lease.clone();
        self.in_use.push((key, lease));
        (view, true)
    }
}

/// The texture that one piece counts in.
#[derive(Clone)]
pub(super) struct TallyTarget {
    tally: Tally,
    key: TextureKey,
    view: wgpu::TextureView,
    needs_clear: bool,
}

impl TallyTarget {
    pub fn is_shadow(&self) -> bool {
        self.tally.kind.shadow
    }

    pub fn attachment(&self) -> wgpu::RenderPassColorAttachment<'_> {
        attachment(&self.view, if self.needs_clear { self.clear() } else { LoadOp::Load })
    }

    fn clear(&self) -> LoadOp<wgpu::Color> {
        let start = f64::from(self.tally.kind.format.start());
        LoadOp::Clear(wgpu::Color { r: start, g: start, b: start, a: start })
    }

    fn tiles(&self) -> Tiles {
        let [columns, rows] = self.key.size.map(|texels| texels.div_ceil(TILE_SIZE));
        Tiles { size: self.key.size, words_per_row: columns.div_ceil(u32::BITS), rows }
    }

    fn mark_words(&self) -> u32 {
        let tiles = self.tiles();
        tiles.words_per_row * tiles.rows
    }
}

/// A piece that has counted in a tally, with all that it takes to draw it again.
pub(super) struct Counted<'a> {
    pub piece: &'a Piece,
    pub attachments: &'a Attachments,
    /// The state that the piece began with.
    pub bound: Bound,
    pub target: TallyTarget,
}

impl StepEncoder<'_> {
    pub(super) fn tally_target(&mut self, tally: Tally, attachments: &Attachments) -> TallyTarget {
        let (format, samples) = (tally.kind.format, attachments.samples());
        let is_resolved = self.gpu.capabilities.resolves_tally(samples);
        let key = TextureKey {
            format: format.texture_format(),
            size: attachments.best_size(),
            samples,
            usage: if is_resolved { TextureUsages::empty() } else { TextureUsages::TEXTURE_BINDING },
        };
        let (view, is_first_use) = self.resources.tallies.texture(&mut self.resources.pools, key);
        // An `f32` tally needs no clear: it starts at 0, as a new texture does, and nothing else in the pool has its
        // key. An `f16` tally is cleared in each submission, as the submission that cleared it before may never have
        // run.
        let mut target = TallyTarget { tally, key, view, needs_clear: is_first_use && format.is_half() };
        self.reset_before(&mut target);
        target
    }
}
