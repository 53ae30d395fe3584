//! The pipelines that clear by drawing, so that scissor, masks and the condition apply.

use wgpu::{ColorWrites, TextureFormat, TextureSampleType};

use crate::gpu::{Gpu, PassFormats, insert_tally, label};
use crate::plan::ClearAspect;
use crate::shader::shader_files;

/// Everything that a clear's pipeline depends on.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct ClearKey {
    aspect: ClearAspect,
    /// The pipeline resets the marked tiles of a tally, instead of clearing the viewport.
    is_reset: bool,
    formats: PassFormats,
}

impl ClearKey {
    pub fn new(aspect: ClearAspect, formats: PassFormats) -> Self {
        Self { aspect, is_reset: false, formats }
    }

    /// The keys of two pipelines that write nothing. Only the first has a bind group.
    pub fn idle(formats: PassFormats) -> [Self; 2] {
        let key = Self::new(ClearAspect::Stencil { mask: 0 }, formats);
        [Self { is_reset: true, ..key.clone() }, key]
    }

    /// The key of the pipeline that resets a `tally`, which is attached to a pass of these `formats`.
    pub fn reset(formats: &PassFormats, tally: TextureFormat) -> Self {
        let mut formats = formats.clone();
        let index = insert_tally(&mut formats.colors, tally);
        Self { aspect: ClearAspect::Color { index, mask: ColorWrites::ALL }, is_reset: true, formats }
    }
}

/// The clear shader for these colour targets.
///
/// The shader has an output for every target, because lavapipe crashes on some targets that have none. Write masks
/// protect the targets that are not cleared.
fn clear_source(formats: &[Option<TextureFormat>]) -> String {
    let (mut members, mut values) = (String::new(), String::new());
    // A pass with no colour target still needs a `Colors` for the shader to compile.
    let formats = if formats.iter().any(Option::is_some) { formats } else { &[Some(TextureFormat::Rgba8Unorm)] };
    for (location, format) in formats.iter().enumerate() {
        let ty = match format.map(|format| format.sample_type(None, None)) {
            None => continue,
            Some(Some(TextureSampleType::Uint)) => "vec4u",
            Some(Some(TextureSampleType::Sint)) => "vec4i",
            Some(_) => "vec4f",
        };
        members += &format!("@location({location}) color_{location}: {ty}, ");
        values += &format!("bitcast<{ty}>(bits), ");
    }
    let colors =
        format!("struct Colors {{ {members} }}\nfn as_colors(bits: vec4u) -> Colors {{ return Colors({values}); }}\n");
    colors + shader_files!("common/full_screen", "draws/clear", "tally/tiles", "tally/reset")
}

#[derive(Clone, Debug)]
pub(super) struct ClearPipeline {
    pub raw: wgpu::RenderPipeline,
    /// The layout of the pipeline's bind group. Only a pipeline that resets a tally has one.
    pub layout: Option<wgpu::BindGroupLayout>,
}

impl ClearPipeline {
    pub fn new(gpu: &Gpu, key: &ClearKey) -> Self {
        let raw = create(gpu, key);
        Self { layout: key.is_reset.then(|| raw.get_bind_group_layout(0)), raw }
    }
}

fn create(gpu: &Gpu, key: &ClearKey) -> wgpu::RenderPipeline {
    let mut targets: Vec<_> = key
        .formats
        .colors
        .iter()
        .map(|format| {
            format.map(|format| wgpu::ColorTargetState { format, blend: None, write_mask: ColorWrites::empty() })
        })
        .collect();
    let mut stencil = wgpu::StencilState::default();
    let mut entry_point = "no_output";
    match key.aspect {
        ClearAspect::Color { index, mask } => {
            if let Some(Some(target)) = targets.get_mut(index as usize) {
                target.write_mask = mask;
            }
            entry_point = "color";
        }
        ClearAspect::Depth => entry_point = "depth",
        ClearAspect::Stencil { mask } => {
            let face =
                wgpu::StencilFaceState { pass_op: wgpu::StencilOperation::Replace, ..wgpu::StencilFaceState::IGNORE };
            stencil = wgpu::StencilState { front: face, back: face, read_mask: 0, write_mask: mask };
        }
    }
    let (vertex_entry_point, format) = match key.is_reset {
        true => ("cover_marked_tiles", wgpu::VertexFormat::Uint32),
        false => ("cover", wgpu::VertexFormat::Uint32x4),
    };
    let module = gpu.wgsl_module(label!("clear"), &clear_source(&key.formats.colors));
    gpu.render_pipeline(&wgpu::RenderPipelineDescriptor {
        label: label!("clear"),
        layout: None,
        vertex: wgpu::VertexState {
            module: &module,
            entry_point: Some(vertex_entry_point),
            compilation_options: wgpu::PipelineCompilationOptions::default(),
            buffers: &[Some(wgpu::VertexBufferLayout {
                array_stride: format.size(),
                step_mode: wgpu::VertexStepMode::Instance,
                attributes: &[wgpu::VertexAttribute { format, offset: 0, shader_location: 0 }],
            })],
        },
        primitive: super::full_screen(),
        depth_stencil: key.formats.depth_stencil.map(|format| wgpu::DepthStencilState {
            format,
            depth_write_enabled: format.has_depth_aspect().then_some(key.aspect == ClearAspect::Depth),
            depth_compare: format.has_depth_aspect().then_some(wgpu::CompareFunction::Always),
            stencil,
            bias: wgpu::DepthBiasState::default(),
        }),
        multisample: wgpu::MultisampleState { count: key.formats.samples, ..Default::default() },
        fragment: Some(wgpu::FragmentState {
            module: &module,
            entry_point: Some(entry_point),
            compilation_options: wgpu::PipelineCompilationOptions::default(),
            targets: &targets,
        }),
        multiview_mask: key.formats.multiview_mask,
        cache: None,
    })
}

#[cfg(test)]
#[test]
fn the_clear_shaders_translate() {
    use crate::shader::testing::{parse, translate};
    translate(&parse(&clear_source(&[])));
    translate(&parse(&clear_source(&[
        Some(TextureFormat::R8Sint),
        None,
        Some(TextureFormat::R8Uint),
        Some(TextureFormat::R8Unorm),
    ])));
}

#[cfg(test)]
#[test]
fn a_reset_has_the_layout_that_its_shader_reads() {
    use crate::gpu::records::TallyReset;
    use crate::shader::testing::{fields, parameters, parse};
    assert_eq!(parameters(&parse(&clear_source(&[]))), fields!(TallyReset: tiles start));
}
