//! An owned copy of a render pipeline's descriptor, from which the pipeline and its variants are made.

use super::Link;
use super::{ProgrammableStage, Shaders};
use crate::gpu::{Gpu, PassFormats};
use crate::shader::{Fit, Slot, VertexLayout};
use crate::types::{ClipSpace, Error, require};

/// Everything that a render pipeline is made from.
#[derive(Clone, Debug)]
pub(crate) struct PipelineDescriptor {
    pub label: Option<String>,
    pub layout: Option<wgpu::PipelineLayout>,
    pub vertex: ProgrammableStage,
    pub buffers: Vec<Option<VertexLayout>>,
    pub primitive: wgpu::PrimitiveState,
    pub depth_stencil: Option<wgpu::DepthStencilState>,
    pub multisample: wgpu::MultisampleState,
    pub fragment: Option<ProgrammableStage>,
    pub targets: Vec<Option<wgpu::ColorTargetState>>,
    pub multiview_mask: Option<std::num::NonZeroU32>,
    cache: Option<wgpu::PipelineCache>,
}

impl PipelineDescriptor {
    /// `vertex` takes the place of the descriptor's vertex shader.
    pub fn new(
        shaders: &Shaders,
        descriptor: &wgpu::RenderPipelineDescriptor<'_>,
        vertex: ProgrammableStage,
    ) -> Result<Self, Error> {
        let fragment = descriptor.fragment.as_ref();
        let buffers = descriptor.vertex.buffers.iter().map(|layout| layout.as_ref().map(VertexLayout::new));
        Ok(Self {
            label: descriptor.label.map(str::to_owned),
            layout: descriptor.layout.cloned(),
            vertex,
            buffers: buffers.collect(),
            primitive: descriptor.primitive,
            depth_stencil: descriptor.depth_stencil.clone(),
            multisample: descriptor.multisample,
            fragment: fragment
                .map(|state| {
                    shaders.stage(
                        naga::ShaderStage::Fragment,
                        state.module,
                        state.entry_point,
                        &state.compilation_options,
                    )
                })
                .transpose()?,
            targets: fragment.map_or_else(Vec::new, |state| state.targets.to_vec()),
            multiview_mask: descriptor.multiview_mask,
            cache: descriptor.cache.cloned(),
        })
    }

    /// How the last stage before the rasterizer, which has these `outputs`, is to be joined to the fragment shader.
    pub fn fit(&self, gpu: &Gpu, outputs: &[Slot], link: Option<&Link>) -> Result<Option<Fit>, Error> {
        let program = link.filter(|link| link.of_pipeline.is_none()).map(|link| link.clip_space);
        let Some(inputs) = self.fragment.as_ref().map_or(Some(Vec::new()), ProgrammableStage::input_slots) else {
            let refusal = "a fragment shader with per-vertex inputs needs wgpu's clip space";
            return require(program.unwrap_or_default() == ClipSpace::WGPU, || Error::Shader(refusal.to_owned()))
                .map(|()| None);
        };
        Fit::new(outputs, inputs, program, gpu.capabilities.limits.max_inter_stage_shader_variables).map(Some)
    }

    /// The formats of the passes that the pipeline can draw in.
    pub fn formats(&self) -> PassFormats {
        PassFormats {
            colors: self.targets.iter().map(|target| Some(target.as_ref()?.format)).collect(),
            depth_stencil: self.depth_stencil.as_ref().map(|state| state.format),
            samples: self.multisample.count,
            multiview_mask: self.multiview_mask,
        }
    }

    pub fn stages(&self) -> impl Iterator<Item = &ProgrammableStage> {
        std::iter::once(&self.vertex).chain(&self.fragment)
    }

    /// Each vertex buffer slot that has a layout.
    pub fn vertex_layouts(&self) -> impl Iterator<Item = (u32, &VertexLayout)> {
        (0..).zip(&self.buffers).filter_map(|(slot, layout)| Some((slot, layout.as_ref()?)))
    }

    pub fn writes_depth(&self) -> bool {
        self.depth_stencil.as_ref().is_some_and(|state| !state.is_depth_read_only())
    }

    pub fn writes_stencil(&self) -> bool {
        // wgpu ignores the stencil state of a culled face, but points and lines are never culled.
        let cull_mode = self.primitive.cull_mode.filter(|_| self.primitive.topology.is_triangles());
        self.depth_stencil.as_ref().is_some_and(|state| !state.is_stencil_read_only(cull_mode))
    }

    pub fn has_targets(&self) -> bool {
        self.depth_stencil.is_some() || self.targets.iter().any(Option::is_some)
    }

    pub fn create(&self, gpu: &Gpu) -> Result<wgpu::RenderPipeline, Error> {
        let buffers = self.buffers.iter().map(|layout| layout.as_ref().map(VertexLayout::for_wgpu));
        let label = self.label.as_deref();
        let vertex = self.vertex.for_wgpu(gpu, label)?;
        let fragment = self.fragment.as_ref().map(|stage| stage.for_wgpu(gpu, label)).transpose()?;
        let constants: Vec<Vec<(&str, f64)>> = std::iter::once(&vertex)
            .chain(&fragment)
            .map(|stage| stage.constants.iter().map(|(name, value)| (name.as_str(), *value)).collect())
            .collect();
        let options =
            |stage: usize| wgpu::PipelineCompilationOptions { constants: &constants[stage], ..Default::default() };
        let descriptor = wgpu::RenderPipelineDescriptor {
            label,
            layout: self.layout.as_ref(),
            vertex: wgpu::VertexState {
                module: &vertex.raw,
                entry_point: vertex.entry_point.as_deref(),
                compilation_options: options(0),
                buffers: &buffers.collect::<Vec<_>>(),
            },
            primitive: self.primitive,
            depth_stencil: self.depth_stencil.clone(),
            multisample: self.multisample,
            fragment: fragment.as_ref().map(|stage| wgpu::FragmentState {
                module: &stage.raw,
                entry_point: stage.entry_point.as_deref(),
                compilation_options: options(1),
                targets: &self.targets,
            }),
            multiview_mask: self.multiview_mask,
            cache: self.cache.as_ref(),
        };
        gpu.checked(Error::Pipeline, || gpu.device.create_render_pipeline(&descriptor))
    }
}
