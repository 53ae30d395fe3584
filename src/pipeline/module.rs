//! Shader modules whose source the library can read.

use std::sync::{Arc, Mutex, Weak};

use rustc_hash::FxHashMap;

use super::ProgrammableStage;
use super::stage::{ValidModule, compile};
use crate::gpu::{Gpu, lock};
use crate::rules::GeometryLayout;
use crate::shader::{Source, despite_constants, has_point_size, parse, read, read_geometry};
use crate::types::{DrawMode, Error, Primitive, Unsupported};

type Registry = Mutex<FxHashMap<wgpu::ShaderModule, Arc<ValidModule>>>;

/// A [`wgpu::ShaderModule`] whose source the context keeps, so that the library can rewrite the shader.
///
/// It dereferences to wgpu's type: write `module: &shader` in a pipeline descriptor as usual.
/// It may be dropped once its pipelines are made.
///
/// ```
/// # use wgpu_gl_query::*;
/// # fn load(gl: &Context, source: wgpu::ShaderModuleDescriptor) -> Result<(), Error> {
/// let shader = gl.create_shader_module(source)?;
/// let vertex =
///     wgpu::VertexState { module: &shader, entry_point: None, compilation_options: Default::default(), buffers: &[] };
/// # Ok(()) }
/// ```
#[derive(Clone)]
pub struct ShaderModule(Arc<Registration>);

impl std::fmt::Debug for ShaderModule {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("ShaderModule").finish_non_exhaustive()
    }
}

#[derive(Debug)]
struct Registration {
    raw: wgpu::ShaderModule,
    source: Arc<ValidModule>,
    sources: Weak<Registry>,
}

impl ShaderModule {
    /// The shader as the library has read it, for finding its resources and the locations of its attributes.
    ///
    /// For GLSL and SPIR-V, each attribute is an argument of the entry point, and has GL's name. A matrix or an array has
    /// one argument for each column or element, such as `model[0]`.
    pub fn naga_module(&self) -> &naga::Module {
        &self.0.source.module
    }
}

/// A geometry shader of GLSL or SPIR-V, for [`GeometryStage::Shader`](crate::GeometryStage::Shader). Clones are cheap.
///
/// wgpu has no such stage, so this is no [`wgpu::ShaderModule`]. The library runs it inside shaders of its own.
#[derive(Clone)]
pub struct GeometryShader {
    pub(super) source: Arc<ValidModule>,
    pub(super) layout: GeometryLayout,
}

impl std::fmt::Debug for GeometryShader {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_tuple("GeometryShader").field(&self.layout).finish()
    }
}

impl GeometryShader {
    pub(crate) fn new(gpu: &Gpu, source: &wgpu::ShaderSource<'_>) -> Result<Self, Error> {
        let (Source { module, interfaces }, layout) = read_geometry(source, can_clip(gpu))?;
        Ok(Self { source: Arc::new(ValidModule::new(module)?.with_interfaces(interfaces)), layout })
    }

    /// What it takes: points, or lines or triangles with or without adjacency.
    #[doc(alias = "GL_GEOMETRY_INPUT_TYPE")]
    pub fn input(&self) -> DrawMode {
        self.layout.input
    }

    /// What it emits: points, line strips or triangle strips.
    #[doc(alias = "GL_GEOMETRY_OUTPUT_TYPE")]
    pub fn output(&self) -> Primitive {
        self.layout.output
    }

    /// The most vertices that one invocation emits.
    #[doc(alias = "GL_GEOMETRY_VERTICES_OUT")]
    pub fn max_vertices(&self) -> u32 {
        self.layout.max_vertices
    }

    /// How many times it runs for each primitive.
    #[doc(alias = "GL_GEOMETRY_SHADER_INVOCATIONS")]
    pub fn invocations(&self) -> u32 {
        self.layout.invocations
    }

    /// The shader as the library has read it, for finding its resources. Its entry point is the library's.
    pub fn naga_module(&self) -> &naga::Module {
        &self.source.module
    }
}

fn can_clip(gpu: &Gpu) -> bool {
    gpu.device.features().contains(wgpu::Features::CLIP_DISTANCES)
}

impl std::ops::Deref for ShaderModule {
    type Target = wgpu::ShaderModule;

    fn deref(&self) -> &wgpu::ShaderModule {
        &self.0.raw
    }
}

impl Drop for Registration {
    fn drop(&mut self) {
        if let Some(sources) = self.sources.upgrade() {
            lock(&sources).remove(&self.raw);
        }
    }
}

/// Whether the driver gets this source as WGSL that naga wrote.
fn is_translated(gpu: &Gpu, source: &wgpu::ShaderSource<'_>) -> bool {
    gpu.is_browser() && !matches!(source, wgpu::ShaderSource::Wgsl(_))
}

/// The sources of one context's live shader modules.
#[derive(Clone, Debug, Default)]
pub(crate) struct Shaders(Arc<Registry>);

impl Shaders {
    pub fn create(&self, gpu: &Gpu, descriptor: wgpu::ShaderModuleDescriptor<'_>) -> Result<ShaderModule, Error> {
        let source = read(&descriptor.source, can_clip(gpu))?;
        let is_translated = is_translated(gpu, &descriptor.source);
        // Let wgpu check the module before we validate it, because wgpu's errors quote the source. In a browser wgpu would
        // write the WGSL itself, and lose the layout or panic.
        let is_rewritten = is_translated
            || !source.interfaces.is_empty()
            || (gpu.capabilities.backend == wgpu::Backend::Dx12 && has_point_size(&source.module));
        let raw = if is_rewritten {
            compile(gpu, descriptor.label, source.module.clone())?
        } else {
            gpu.shader_module(descriptor)?
        };
        self.register(raw, source, is_translated)
    }

    /// Learns the source of a module that wgpu has made already.
    pub fn adopt(
        &self,
        gpu: &Gpu,
        raw: &wgpu::ShaderModule,
        source: &wgpu::ShaderSource<'_>,
    ) -> Result<ShaderModule, Error> {
        self.register(
            raw.clone(),
            Source { module: parse(source)?, interfaces: Vec::new() },
            is_translated(gpu, source),
        )
    }

    fn register(
        &self,
        raw: wgpu::ShaderModule,
        Source { module, interfaces }: Source,
        is_translated: bool,
    ) -> Result<ShaderModule, Error> {
        let valid = if is_translated {
            ValidModule::new(module)?.renamed()
        } else {
            despite_constants(module, |module| ValidModule::new(module.clone()))?
        };
        let source = Arc::new(valid.with_interfaces(interfaces));
        lock(&self.0).insert(raw.clone(), source.clone());
        Ok(ShaderModule(Arc::new(Registration { raw, source, sources: Arc::downgrade(&self.0) })))
    }

    pub fn stage(
        &self,
        kind: naga::ShaderStage,
        raw: &wgpu::ShaderModule,
        entry_point: Option<&str>,
        options: &wgpu::PipelineCompilationOptions<'_>,
    ) -> Result<ProgrammableStage, Error> {
        let source = lock(&self.0).get(raw).cloned().ok_or(Unsupported::UnknownShader)?;
        let entries = source.module.entry_points.iter().enumerate();
        let mut matches =
            entries.filter(|(_, entry)| entry.stage == kind && entry_point.is_none_or(|name| name == entry.name));
        let entry = match (matches.next(), matches.next(), entry_point) {
            (Some((index, _)), None, _) => index,
            (_, _, Some(name)) => {
                return Err(Error::Shader(format!("the module has no {kind:?} entry point named {name:?}")));
            }
            _ => {
                return Err(Error::Shader(format!(
                    "name the entry point: the module has none or several for the {kind:?} stage"
                )));
            }
        };
        let constants = options.constants.iter().map(|&(name, value)| (name.to_owned(), value)).collect();
        Ok(ProgrammableStage {
            raw: raw.clone(),
            entry_point: entry_point.map(str::to_owned),
            source,
            entry,
            constants,
        })
    }
}
