//! Clears in a pass whose views may be sRGB where their textures are not, or the other way round.
//!
//! A clear's pipeline needs the formats of the views, which wgpu does not tell. They are usually learnt from the first
//! pipeline that the caller sets. This module handles the clears for which they are still unknown.

use wgpu::{LoadOp, Operations, StoreOp, TextureSampleType};

use crate::gpu::{Gpu, label};
use crate::plan::srgb_twin;
use crate::plan::{Attachments, ClearAspect, Op, Piece, Plan, Shading};

/// Whether the format of a view is in doubt. wgpu's GL backend has no views in other formats.
pub(super) fn are_unsure(gpu: &Gpu, attachments: &Attachments) -> bool {
    gpu.capabilities.backend != wgpu::Backend::Gl && attachments.unsure_formats().next().is_some()
}

/// Whether a piece does nothing but clear whole attachments, so that it needs no pipeline.
pub(super) fn only_clears(plan: &Plan, piece: &Piece) -> bool {
    piece.ops.clone().all(|position| match plan.ops.get(position) {
        Op::Special(index) => matches!(plan.draws[index as usize].shading, Shading::Clear { is_whole: true, .. }),
        Op::Draw(_) | Op::DrawMeshTasks(_) | Op::ExecuteBundle { .. } | Op::Lend => false,
        _ => true,
    })
}

/// The aspect, the bits and the stencil value of each clear in a piece.
pub(super) fn clears(plan: &Plan, piece: &Piece) -> impl Iterator<Item = (ClearAspect, [u32; 4], u32)> {
    piece.ops.clone().filter_map(|position| {
        let Op::Special(index) = plan.ops.get(position) else { return None };
        let Shading::Clear { aspect, value, stencil, .. } = plan.draws[index as usize].shading else { return None };
        Some((aspect, std::array::from_fn(|word| plan.data[value as usize + word]), stencil))
    })
}

/// Turns the clears of a piece into the load operations of its attachments.
pub(super) fn clear_by_loading(
    plan: &Plan,
    piece: &Piece,
    colors: &mut [Option<wgpu::RenderPassColorAttachment<'_>>],
    depth_stencil: &mut Option<wgpu::RenderPassDepthStencilAttachment<'_>>,
) {
    for (aspect, bits, stencil) in clears(plan, piece) {
        match (aspect, &mut *depth_stencil) {
            (ClearAspect::Color { index, .. }, _) => {
                let Some(color) = &mut colors[index as usize] else { continue };
                let [r, g, b, a] = bits.map(|bits| match color.view.texture().format().sample_type(None, None) {
                    Some(TextureSampleType::Uint) => f64::from(bits),
                    Some(TextureSampleType::Sint) => f64::from(bits.cast_signed()),
                    _ => f64::from(f32::from_bits(bits)),
                });
                color.ops.load = LoadOp::Clear(wgpu::Color { r, g, b, a });
            }
            (ClearAspect::Depth, Some(wgpu::RenderPassDepthStencilAttachment { depth_ops: Some(ops), .. })) => {
                ops.load = LoadOp::Clear(f32::from_bits(bits[0]));
            }
            (
                ClearAspect::Stencil { .. },
                Some(wgpu::RenderPassDepthStencilAttachment { stencil_ops: Some(ops), .. }),
            ) => {
                ops.load = LoadOp::Clear(stencil);
            }
            _ => {}
        }
    }
}

/// Finds out the formats of the views by trying each candidate: wgpu refuses a render bundle whose format differs from
/// that of its pass.
///
/// A browser reports the refusal too late, so there the textures' formats remain the best guess.
pub(super) fn learn_by_probing(gpu: &Gpu, attachments: &mut Attachments) {
    if gpu.is_browser() {
        return;
    }
    for index in attachments.unsure_formats() {
        let guess = attachments.color_formats()[index];
        let mut candidates = guess.into_iter().chain(guess.and_then(srgb_twin));
        if let Some(format) = candidates.find(|&format| has_format(gpu, attachments, index, format)) {
            attachments.learn_format(index, format);
        }
    }
}

fn has_format(gpu: &Gpu, attachments: &Attachments, index: usize, format: wgpu::TextureFormat) -> bool {
    // Every attachment allows these operations. They never run, as the commands are not submitted.
    let ops = Operations { load: LoadOp::Clear(wgpu::Color::TRANSPARENT), store: StoreOp::Discard };
    let color = attachments.colors(&Piece::default()).swap_remove(index);
    let color = color.map(|color| wgpu::RenderPassColorAttachment { ops, ..color });
    let (_, caught) = gpu.catching_errors(|| {
        let bundle = gpu.device.create_render_bundle_encoder(&wgpu::RenderBundleEncoderDescriptor {
            label: label!("view format"),
            color_formats: &[Some(format)],
            sample_count: attachments.samples(),
            multiview: attachments.multiview_mask(),
            ..Default::default()
        });
        let mut commands = gpu.device.create_command_encoder(&wgpu::CommandEncoderDescriptor::default());
        let descriptor = wgpu::RenderPassDescriptor {
            color_attachments: &[color],
            multiview_mask: attachments.multiview_mask(),
            ..Default::default()
        };
        commands.begin_render_pass(&descriptor).execute_bundles([&bundle.finish(&Default::default())]);
        commands.finish()
    });
    caught.is_none()
}
