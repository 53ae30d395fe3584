//! The pipelines that draw bounding boxes.

use super::CullerDescriptor;
use super::projection::Proxy;
use crate::api::PipelineMaker;
#[cfg(feature = "layer")]
use crate::layer::Layer;
use crate::pipeline::{RenderPipeline, Variants};
use crate::types::Error;

const SHADER: wgpu::ShaderModuleDescriptor<'static> = wgpu::ShaderModuleDescriptor {
    label: Some("wgpu-gl-query culler"),
    source: wgpu::ShaderSource::Wgsl(std::borrow::Cow::Borrowed(include_str!("../../shaders/culling/boxes.wgsl"))),
};

/// The vertices of one box. Twins: `faces` and `edges` in `shaders/culling/boxes.wgsl`.
pub(super) const FACE_VERTICES: u32 = 18;
pub(super) const EDGE_VERTICES: u32 = 24;

/// A pipeline for one of the two kinds of pass.
#[derive(Clone, Debug)]
pub enum Pipeline {
    Context(RenderPipeline),
    #[cfg(feature = "layer")]
    Wrapped(wgpu::RenderPipeline, Layer),
}

/// What makes the pipelines for one of the two kinds of pass.
#[derive(Debug)]
pub(super) enum Maker {
    Context(PipelineMaker),
    #[cfg(feature = "layer")]
    Wrapped(Layer),
}

/// What is drawn of a box.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Style {
    /// Its near faces, which test depth and write nothing.
    Faces,
    /// Its edges, in front of everything, into the first colour attachment.
    Edges,
}

impl Maker {
    pub fn pipeline(&self, style: Style, pass: &CullerDescriptor) -> Result<Pipeline, Error> {
        match self {
            Self::Context(maker) => {
                let module = maker.create_shader_module(SHADER)?;
                let pipeline = describe(style, pass, &module, |descriptor| maker.create_render_pipeline(descriptor))?;
                maker.prepare_pipeline(&pipeline, Variants::Conditions)?;
                Ok(Pipeline::Context(pipeline))
            }
            #[cfg(feature = "layer")]
            Self::Wrapped(layer) => {
                let device = layer.device();
                let scope = device.push_error_scope(wgpu::ErrorFilter::Validation);
                let module = device.create_shader_module(SHADER);
                let pipeline = describe(style, pass, &module, |descriptor| device.create_render_pipeline(descriptor));
                // A browser has no answer yet. It reports the mistake when the pipeline is used.
                let mut context = std::task::Context::from_waker(std::task::Waker::noop());
                if let std::task::Poll::Ready(Some(error)) = std::pin::pin!(scope.pop()).poll(&mut context) {
                    return Err(Error::Pipeline(error.to_string()));
                }
                layer.prepare_pipeline(&pipeline, Variants::Conditions)?;
                Ok(Pipeline::Wrapped(pipeline, layer.clone()))
            }
        }
    }
}

fn describe<T>(
    style: Style,
    pass: &CullerDescriptor,
    module: &wgpu::ShaderModule,
    create: impl FnOnce(&wgpu::RenderPipelineDescriptor<'_>) -> T,
) -> T {
    use wgpu::CompareFunction::{Always, GreaterEqual, LessEqual};
    use wgpu::PrimitiveTopology::{LineList, TriangleList};

    let (label, [vertex, fragment], topology, depth_compare) = match style {
        Style::Faces => {
            let compare = if pass.is_reversed() { GreaterEqual } else { LessEqual };
            ("wgpu-gl-query bounding boxes", ["faces", "nothing"], TriangleList, compare)
        }
        Style::Edges => ("wgpu-gl-query outlines of bounding boxes", ["edges", "paint"], LineList, Always),
    };
    // In a float format the unit of bias depends on the primitive's depth, and may be half as large for the box.
    let constant = if style == Style::Faces { pass.bias_towards_eye().constant.saturating_mul(2) } else { 0 };
    let target = |(index, format): (usize, &Option<wgpu::TextureFormat>)| {
        let is_painted = style == Style::Edges && index == 0;
        let write_mask = if is_painted { wgpu::ColorWrites::ALL } else { wgpu::ColorWrites::empty() };
        format.map(|format| wgpu::ColorTargetState { format, blend: None, write_mask })
    };
    let targets: Vec<_> = pass.color_formats.iter().enumerate().map(target).collect();
    create(&wgpu::RenderPipelineDescriptor {
        label: Some(label),
        layout: None,
        vertex: wgpu::VertexState {
            module,
            entry_point: Some(vertex),
            compilation_options: Default::default(),
            buffers: &[Some(wgpu::VertexBufferLayout {
                array_stride: size_of::<Proxy>() as u64,
                step_mode: wgpu::VertexStepMode::Instance,
                attributes: &wgpu::vertex_attr_array![0 => Float32x4, 1 => Float32x4, 2 => Float32x4, 3 => Float32x4],
            })],
        },
        primitive: wgpu::PrimitiveState { topology, ..Default::default() },
        depth_stencil: Some(wgpu::DepthStencilState {
            format: pass.depth_format,
            depth_write_enabled: Some(false),
            depth_compare: Some(depth_compare),
            stencil: Default::default(),
            bias: wgpu::DepthBiasState { constant, ..Default::default() },
        }),
        multisample: wgpu::MultisampleState { count: pass.sample_count, ..Default::default() },
        fragment: Some(wgpu::FragmentState {
            module,
            entry_point: Some(fragment),
            compilation_options: Default::default(),
            targets: &targets,
        }),
        multiview_mask: None,
        cache: None,
    })
}
