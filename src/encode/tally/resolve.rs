//! Resolves a multisampled tally, for backends on which a kernel cannot read a multisampled texture.

use wgpu::{LoadOp, TextureUsages};

use super::{TallyTarget, attachment};
use crate::encode::{StepEncoder, full_screen};
use crate::gpu::{Arithmetic, Encoding, Gpu, TallyFormat, TextureKey, TextureLease, label};
use crate::shader::shader_files;

const SPREAD: &str = shader_files!("common/full_screen", "tally/spread");

impl StepEncoder<'_> {
    pub(super) fn resolve_tally(&mut self, target: &TallyTarget) -> TextureLease {
        let resolved = TextureKey { samples: 1, usage: TextureUsages::TEXTURE_BINDING, ..target.key };
        let resolved = self.resources.pools.texture(resolved);
        let color = attachment(&target.view, LoadOp::Load);
        let mut pass = self.own_render_pass(wgpu::RenderPassDescriptor {
            label: label!("resolve tally"),
            color_attachments: &[Some(wgpu::RenderPassColorAttachment { resolve_target: Some(&resolved), ..color })],
            ..Default::default()
        });
        if target.tally.kind.format == TallyFormat::Spread {
            pass.set_pipeline(self.resources.pipelines.spread(self.gpu));
            pass.draw(0..4, 0..1);
        }
        resolved
    }
}

/// See `shaders/tally/spread.wgsl`.
pub(in crate::encode) fn spread_pipeline(gpu: &Gpu) -> wgpu::RenderPipeline {
    let module = gpu.wgsl_module(label!("spread tally"), SPREAD);
    let compilation_options = wgpu::PipelineCompilationOptions::default();
    let multiplying = Encoding { format: TallyFormat::Spread, arithmetic: Arithmetic::Step, is_fixed: true, weight: 1 };
    gpu.render_pipeline(&wgpu::RenderPipelineDescriptor {
        label: label!("spread tally"),
        layout: None,
        vertex: wgpu::VertexState {
            module: &module,
            entry_point: None,
            compilation_options: compilation_options.clone(),
            buffers: &[],
        },
        primitive: full_screen(),
        depth_stencil: None,
        multisample: wgpu::MultisampleState { count: 4, ..Default::default() },
        fragment: Some(wgpu::FragmentState {
            module: &module,
            entry_point: None,
            compilation_options,
            targets: &[Some(multiplying.target())],
        }),
        multiview_mask: None,
        cache: None,
    })
}

#[cfg(test)]
#[test]
fn the_spread_shader_translates() {
    use crate::shader::testing::{parse, translate};
    translate(&parse(SPREAD));
}
