//! Wrapped shaders and pipelines.
//!
//! wgpu makes the real ones at once, with no lock. The layer keeps what they were made from, and the library reads that
//! when they are first replayed.

use std::pin::Pin;
use std::sync::{Arc, OnceLock, Weak};

use wgpu::custom::{
    ComputePipelineInterface, DispatchBindGroupLayout, DispatchRenderPipeline, DispatchShaderModule,
    PipelineCacheInterface, RenderPipelineInterface, ShaderCompilationInfoFuture, ShaderModuleInterface,
};

use super::bindings::Layout;
use super::{Real, Wrapped};
use crate::layer::shared::Shared;
use crate::pipeline::{RenderPipeline, ShaderModule};
use crate::shader::{VertexLayout, parse};
use crate::types::{Error, Unsupported, require};

/// An owned copy of a shader's source. WGSL is parsed only if it is needed.
pub(super) fn keep(source: &wgpu::ShaderSource<'_>) -> Result<wgpu::ShaderSource<'static>, Error> {
    Ok(match source {
        wgpu::ShaderSource::Wgsl(text) => wgpu::ShaderSource::Wgsl(text.to_string().into()),
        other => wgpu::ShaderSource::Naga(std::borrow::Cow::Owned(parse(other)?)),
    })
}

pub(super) fn passthrough_error() -> Error {
    Error::Shader("a passthrough shader cannot be read or rewritten".into())
}

fn check_owner(owner: &Weak<Shared>, shared: &Shared, what: &'static str) -> Result<(), Error> {
    require(std::ptr::eq(owner.as_ptr(), shared), || Error::ForeignHandle(what))
}

pub(super) struct Shader {
    pub real: wgpu::ShaderModule,
    owner: Weak<Shared>,
    source: Result<wgpu::ShaderSource<'static>, Error>,
    known: OnceLock<Result<ShaderModule, Error>>,
}

impl std::fmt::Debug for Shader {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Shader").field("real", &self.real).finish_non_exhaustive()
    }
}

impl Shader {
    pub fn wrap(
        real: wgpu::ShaderModule,
        source: Result<wgpu::ShaderSource<'static>, Error>,
        shared: &Arc<Shared>,
    ) -> DispatchShaderModule {
        let shader = Self { real, owner: Arc::downgrade(shared), source, known: OnceLock::new() };
        DispatchShaderModule::custom(Wrapped(Arc::new(shader)))
    }

    /// The real module, once the library knows its source.
    fn known(&self, shared: &Shared) -> Result<&wgpu::ShaderModule, Error> {
        check_owner(&self.owner, shared, "shader")?;
        let adopt = || shared.maker.adopt_shader_module(&self.real, self.source.as_ref().map_err(Clone::clone)?);
        self.known.get_or_init(adopt).as_deref().map_err(Clone::clone)
    }
}

impl ShaderModuleInterface for Wrapped<Arc<Shader>> {
    fn get_compilation_info(&self) -> Pin<Box<dyn ShaderCompilationInfoFuture>> {
        let module = self.0.real.clone();
        Box::pin(async move { module.get_compilation_info().await })
    }
}

/// An owned copy of one stage in a pipeline's descriptor.
#[derive(Debug)]
struct Stage {
    shader: Arc<Shader>,
    entry_point: Option<String>,
    constants: Vec<(String, f64)>,
}

impl Stage {
    fn new(
        module: &wgpu::ShaderModule,
        entry_point: Option<&str>,
        options: &wgpu::PipelineCompilationOptions<'_>,
    ) -> Result<Self, Error> {
        let Wrapped(shader) = module.as_custom::<Wrapped<Arc<Shader>>>().ok_or(Unsupported::UnknownShader)?;
        let constants = options.constants.iter().map(|&(name, value)| (name.to_owned(), value)).collect();
        Ok(Self { shader: shader.clone(), entry_point: entry_point.map(str::to_owned), constants })
    }

    fn constants(&self) -> Vec<(&str, f64)> {
        self.constants.iter().map(|(name, value)| (name.as_str(), *value)).collect()
    }
}

/// An owned copy of a render pipeline's descriptor.
#[derive(Debug)]
struct Recipe {
    label: Option<String>,
    layout: Option<wgpu::PipelineLayout>,
    vertex: Stage,
    buffers: Vec<Option<VertexLayout>>,
    primitive: wgpu::PrimitiveState,
    depth_stencil: Option<wgpu::DepthStencilState>,
    multisample: wgpu::MultisampleState,
    fragment: Option<(Stage, Vec<Option<wgpu::ColorTargetState>>)>,
    multiview_mask: Option<std::num::NonZeroU32>,
    cache: Option<wgpu::PipelineCache>,
}

impl Recipe {
    fn new(descriptor: &wgpu::RenderPipelineDescriptor<'_>) -> Result<Self, Error> {
        let wgpu::RenderPipelineDescriptor { vertex, fragment, .. } = descriptor;
        let fragment = fragment.as_ref().map(|state| {
            Stage::new(state.module, state.entry_point, &state.compilation_options)
                .map(|it| (it, state.targets.to_vec()))
        });
        Ok(Self {
            label: descriptor.label.map(str::to_owned),
            layout: descriptor.layout.map(Real::real).cloned(),
            vertex: Stage::new(vertex.module, vertex.entry_point, &vertex.compilation_options)?,
            buffers: vertex.buffers.iter().map(|layout| layout.as_ref().map(VertexLayout::new)).collect(),
            primitive: descriptor.primitive,
            depth_stencil: descriptor.depth_stencil.clone(),
            multisample: descriptor.multisample,
            fragment: fragment.transpose()?,
            multiview_mask: descriptor.multiview_mask,
            cache: descriptor.cache.map(Real::real).cloned(),
        })
    }

    fn adopt(&self, real: &wgpu::RenderPipeline, shared: &Shared) -> Result<RenderPipeline, Error> {
        let buffers: Vec<_> = self.buffers.iter().map(|layout| layout.as_ref().map(VertexLayout::for_wgpu)).collect();
        let vertex_constants = self.vertex.constants();
        let fragment_constants = self.fragment.as_ref().map(|(stage, _)| stage.constants()).unwrap_or_default();
        let options = |constants| wgpu::PipelineCompilationOptions { constants, ..Default::default() };
        let fragment = self.fragment.as_ref().map(|(stage, targets)| {
            stage.shader.known(shared).map(|module| wgpu::FragmentState {
                module,
                entry_point: stage.entry_point.as_deref(),
                compilation_options: options(&fragment_constants),
                targets,
            })
        });
        let descriptor = wgpu::RenderPipelineDescriptor {
            label: self.label.as_deref(),
            layout: self.layout.as_ref(),
            vertex: wgpu::VertexState {
                module: self.vertex.shader.known(shared)?,
                entry_point: self.vertex.entry_point.as_deref(),
                compilation_options: options(&vertex_constants),
                buffers: &buffers,
            },
            primitive: self.primitive,
            depth_stencil: self.depth_stencil.clone(),
            multisample: self.multisample,
            fragment: fragment.transpose()?,
            multiview_mask: self.multiview_mask,
            cache: self.cache.as_ref(),
        };
        shared.maker.adopt_render_pipeline(real, &descriptor)
    }
}

#[derive(Debug)]
pub(in crate::layer) struct Pipeline {
    pub real: wgpu::RenderPipeline,
    owner: Weak<Shared>,
    recipe: Result<Recipe, Error>,
    rewritable: OnceLock<Result<RenderPipeline, Error>>,
}

impl Pipeline {
    pub(super) fn create(
        shared: &Arc<Shared>,
        descriptor: &wgpu::RenderPipelineDescriptor<'_>,
    ) -> DispatchRenderPipeline {
        let real = shared.device.create_render_pipeline(&wgpu::RenderPipelineDescriptor {
            layout: descriptor.layout.map(Real::real),
            vertex: wgpu::VertexState { module: descriptor.vertex.module.real(), ..descriptor.vertex.clone() },
            fragment: descriptor.fragment.as_ref().map(real_fragment),
            cache: descriptor.cache.map(Real::real),
            ..descriptor.clone()
        });
        Self::wrap(real, Recipe::new(descriptor), shared)
    }

    pub(super) fn create_mesh(
        shared: &Arc<Shared>,
        descriptor: &wgpu::MeshPipelineDescriptor<'_>,
    ) -> DispatchRenderPipeline {
        let real = shared.device.create_mesh_pipeline(&wgpu::MeshPipelineDescriptor {
            layout: descriptor.layout.map(Real::real),
            task: descriptor.task.as_ref().map(|task| wgpu::TaskState { module: task.module.real(), ..task.clone() }),
            mesh: wgpu::MeshState { module: descriptor.mesh.module.real(), ..descriptor.mesh.clone() },
            fragment: descriptor.fragment.as_ref().map(real_fragment),
            cache: descriptor.cache.map(Real::real),
            ..descriptor.clone()
        });
        Self::wrap(real, Err(Unsupported::Opaque("anything that needs their shaders or primitives").into()), shared)
    }

    fn wrap(real: wgpu::RenderPipeline, recipe: Result<Recipe, Error>, shared: &Arc<Shared>) -> DispatchRenderPipeline {
        let pipeline = Self { real, owner: Arc::downgrade(shared), recipe, rewritable: OnceLock::new() };
        DispatchRenderPipeline::custom(Wrapped(Arc::new(pipeline)))
    }

    pub fn of(pipeline: &wgpu::RenderPipeline) -> Option<&Arc<Self>> {
        pipeline.as_custom::<Wrapped<Arc<Self>>>().map(|pipeline| &pipeline.0)
    }

    pub fn has_derived_layout(&self) -> bool {
        self.recipe.as_ref().is_ok_and(|recipe| recipe.layout.is_none())
    }

    /// The pipeline as one that the library can make variants of, or why it cannot be that.
    pub fn rewritable(&self, shared: &Shared) -> Result<&RenderPipeline, Error> {
        check_owner(&self.owner, shared, "pipeline")?;
        let adopt = || self.recipe.as_ref().map_err(Clone::clone)?.adopt(&self.real, shared);
        self.rewritable.get_or_init(adopt).as_ref().map_err(Clone::clone)
    }
}

fn real_fragment<'a>(state: &wgpu::FragmentState<'a>) -> wgpu::FragmentState<'a> {
    wgpu::FragmentState { module: state.module.real(), ..state.clone() }
}

impl RenderPipelineInterface for Wrapped<Arc<Pipeline>> {
    fn get_bind_group_layout(&self, index: u32) -> DispatchBindGroupLayout {
        Layout::wrap(
            self.0.real.get_bind_group_layout(index),
            self.0.has_derived_layout().then(|| (self.0.clone(), index)),
        )
    }
}

impl ComputePipelineInterface for Wrapped<wgpu::ComputePipeline> {
    fn get_bind_group_layout(&self, index: u32) -> DispatchBindGroupLayout {
        Layout::wrap(self.0.get_bind_group_layout(index), None)
    }

    #[cfg(not(wgpu_30))]
    fn get_subgroup_size(&self) -> Option<u32> {
        self.0.get_subgroup_size()
    }
}

impl PipelineCacheInterface for Wrapped<wgpu::PipelineCache> {
    fn get_data(&self) -> Option<Vec<u8>> {
        self.0.get_data()
    }
}
