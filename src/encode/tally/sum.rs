//! Empties a tally into the counters of its queries: marks its tiles, and sums them.

use wgpu::{BindingResource, LoadOp, TextureUsages};

use super::{Counted, Summed, TallyTarget, attachment};
use crate::encode::StepEncoder;
use crate::encode::render::{Drawing, Replay};
use crate::gpu::records::TallySum;
use crate::gpu::{BufferRange, Kernel, MARKING_FORMAT, TILE_SIZE, TallyFormat, TextureKey, label, marking_layout};
use crate::plan::Piece;

/// The tiles of a row that one workgroup sums. Twin: `shaders/tally/sum.wgsl`.
const TILES_PER_GROUP: u32 = 8;

impl StepEncoder<'_> {
    pub(in crate::encode) fn empty_tally(&mut self) {
        let Some(counted) = self.counted.take() else { return };
        let target = &counted.target;
        let is_resolved = self.gpu.capabilities.resolves_tally(target.key.samples);
        let marks = self.scratch(4 * u64::from(target.mark_words()));
        if target.tally.is_marked {
            self.mark_tiles(&counted, &marks);
        }
        let resolved = is_resolved.then(|| self.resolve_tally(target));
        self.sum_tiles(target, resolved.as_deref(), &marks);
        self.summed = Some(Summed { target: counted.target, marks });
    }

    /// Draws the counted draws again, with a fragment shader that marks their tiles.
    ///
    /// Marking in the real draw would cost the caller's fragment shader its early depth test.
    fn mark_tiles(&mut self, Counted { piece, attachments, bound, target }: &Counted<'_>, marks: &BufferRange) {
        self.commands().clear_buffer(&marks.buffer, marks.offset, Some(4 * u64::from(target.mark_words())));
        let parameters = self.parameters(bytemuck::cast_slice(&[target.tiles()]));
        let layout = self.resources.tallies.marking_layout.get_or_insert_with(|| marking_layout(self.gpu)).clone();
        let group = self.bind_in_order(&layout, [parameters.binding(), marks.binding()]);

        let unwritten = TextureKey { format: MARKING_FORMAT, usage: TextureUsages::empty(), ..target.key };
        let unwritten = self.resources.pools.texture(unwritten);
        let mut pass = self.own_render_pass(wgpu::RenderPassDescriptor {
            label: label!("mark tiles"),
            color_attachments: &[Some(attachment(&unwritten, LoadOp::Load))],
            ..Default::default()
        });
        pass.set_bind_group(0, &group, &[]);
        let unfinished = Piece { last: false, resolves: false, ..Piece::clone(piece) };
        self.replay_again(
            bound.clone(),
            Replay { drawing: Drawing::Marks, ..Replay::new(pass, &unfinished, attachments) },
        );
    }

    fn sum_tiles(&mut self, target: &TallyTarget, resolved: Option<&wgpu::TextureView>, marks: &BufferRange) {
        let format = target.tally.kind.format;
        // The resolve of a spread tally has a sample in each channel, averaged with three zeros.
        let (channels, scale) = match format {
            TallyFormat::Spread => ([target.tally.channels[0]; 4], 4.0),
            _ => (target.tally.channels, 1.0),
        };
        let sum = TallySum {
            tiles: target.tiles(),
            fields: channels.map(|channel| channel.shifts),
            counters: channels.map(|channel| channel.counters),
            steps: channels.map(|channel| channel.steps.into()),
            start: format.start(),
            per_unit: format.unit().recip(),
            most: (1 << format.bits()) - 1,
            scale,
            samples: if resolved.is_some() { 1 } else { target.key.samples },
            always_marked: if target.tally.is_marked { 0 } else { u32::MAX },
        };
        let resources = [BindingResource::TextureView(resolved.unwrap_or(&target.view)), marks.binding()];
        let kernel = Kernel::TallySum { multisampled: sum.samples > 1 };
        let groups = [sum.tiles.size[0].div_ceil(TILE_SIZE * TILES_PER_GROUP), sum.tiles.rows * sum.samples];
        self.dispatch(kernel, bytemuck::cast_slice(&[sum]), &resources, groups);
    }
}
