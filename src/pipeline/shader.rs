//! Shader modules whose source the library can read.

use std::sync::{Arc, Mutex, Weak};

use naga::valid::{FunctionInfo, GlobalUse, ModuleInfo};
use rustc_hash::FxHashMap;

use crate::gpu::{Gpu, lock};
use crate::rewrite::{self, Varying};
use crate::{Error, Unsupported};

type Sources = Mutex<FxHashMap<wgpu::ShaderModule, Arc<Source>>>;

/// A [`wgpu::ShaderModule`] whose source its context has kept, so that it can be rewritten.
///
/// It dereferences to wgpu's type: write `module: &shader` in a pipeline descriptor as usual.
/// It may be dropped once its pipelines are made.
#[derive(Clone, Debug)]
pub struct ShaderModule(Arc<Registration>);

#[derive(Debug)]
struct Registration {
    raw: wgpu::ShaderModule,
    sources: Weak<Sources>,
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

/// A valid module.
#[derive(Debug)]
pub(crate) struct Source {
    pub module: naga::Module,
    info: ModuleInfo,
}

impl Source {
    pub fn new(module: naga::Module) -> Result<Arc<Self>, Error> {
        Ok(Arc::new(Self { info: rewrite::validate(&module)?, module }))
    }
}

pub(crate) fn parse_wgsl(text: &str) -> Result<naga::Module, Error> {
    naga::front::wgsl::parse_str(text).map_err(|error| Error::Shader(error.emit_to_string(text)))
}

fn parse(source: &wgpu::ShaderSource<'_>) -> Result<naga::Module, Error> {
    match source {
        wgpu::ShaderSource::Wgsl(text) => parse_wgsl(text),
        wgpu::ShaderSource::Naga(module) => Ok(module.as_ref().clone()),
        #[cfg(feature = "glsl")]
        wgpu::ShaderSource::Glsl { shader, stage, defines } => {
            let defines = defines.iter().map(|&(name, value)| (name.to_owned(), value.to_owned())).collect();
            let options = naga::front::glsl::Options { stage: *stage, defines };
            naga::front::glsl::Frontend::default()
                .parse(&options, shader)
                .map_err(|error| Error::Shader(error.emit_to_string(shader)))
        }
        #[cfg(feature = "spirv")]
        wgpu::ShaderSource::SpirV(words) => {
            let options = naga::front::spv::Options { adjust_coordinate_space: false, ..Default::default() };
            naga::front::spv::Frontend::new(words.iter().copied(), &options)
                .parse()
                .map_err(|error| rewrite::shader_error(&error))
        }
        _ => Err(Error::Shader("GLSL and SPIR-V sources need this crate's `glsl` or `spirv` feature".to_owned())),
    }
}

/// Hands a rewritten module to wgpu.
pub(crate) fn compile(gpu: &Gpu, label: wgpu::Label<'_>, module: naga::Module) -> Result<wgpu::ShaderModule, Error> {
    let source = if gpu.is_browser() {
        wgpu::ShaderSource::Wgsl(rewrite::to_wgsl(module)?.into())
    } else {
        wgpu::ShaderSource::Naga(std::borrow::Cow::Owned(module))
    };
    gpu.shader_module(wgpu::ShaderModuleDescriptor { label, source })
}

/// The sources of one context's live shader modules.
#[derive(Debug, Default)]
pub(crate) struct Shaders(Arc<Sources>);

impl Shaders {
    pub fn create(&self, gpu: &Gpu, descriptor: wgpu::ShaderModuleDescriptor<'_>) -> Result<ShaderModule, Error> {
        let module = parse(&descriptor.source)?;
        // In a browser wgpu would write the WGSL itself, and lose the layout or panic.
        let is_translated = gpu.is_browser() && !matches!(descriptor.source, wgpu::ShaderSource::Wgsl(_));
        // wgpu goes before our own validation, as its complaints quote the source.
        let raw = if is_translated {
            compile(gpu, descriptor.label, module.clone())?
        } else {
            gpu.shader_module(descriptor)?
        };
        let source = Source::new(module)?;
        lock(&self.0).insert(raw.clone(), source);
        Ok(ShaderModule(Arc::new(Registration { raw, sources: Arc::downgrade(&self.0) })))
    }

    pub fn stage(
        &self,
        kind: naga::ShaderStage,
        raw: &wgpu::ShaderModule,
        entry_point: Option<&str>,
        options: &wgpu::PipelineCompilationOptions<'_>,
    ) -> Result<Stage, Error> {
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
        Ok(Stage { raw: raw.clone(), entry_point: entry_point.map(str::to_owned), source, entry, constants })
    }
}

/// One stage of a pipeline.
#[derive(Clone, Debug)]
pub(crate) struct Stage {
    pub raw: wgpu::ShaderModule,
    pub entry_point: Option<String>,
    pub source: Arc<Source>,
    pub entry: usize,
    pub constants: Vec<(String, f64)>,
}

impl Stage {
    /// The stage of a module that the library made, which has one entry point and no overrides.
    pub fn generated(gpu: &Gpu, label: wgpu::Label<'_>, module: naga::Module) -> Result<Self, Error> {
        let source = Source::new(module.clone())?;
        Ok(Self { raw: compile(gpu, label, module)?, entry_point: None, source, entry: 0, constants: Vec::new() })
    }

    pub fn entry(&self) -> &naga::EntryPoint {
        &self.source.module.entry_points[self.entry]
    }

    pub fn info(&self) -> &FunctionInfo {
        self.source.info.get_entry_point(self.entry)
    }

    pub fn inputs(&self) -> Vec<Varying> {
        rewrite::inputs(&self.source.module, &self.entry().function)
    }

    pub fn outputs(&self) -> Vec<Varying> {
        rewrite::outputs(&self.source.module, &self.entry().function)
    }

    /// The global variables that the stage uses, and how.
    pub fn globals(
        &self,
    ) -> impl Iterator<Item = (naga::Handle<naga::GlobalVariable>, &naga::GlobalVariable, GlobalUse)> {
        let globals =
            self.source.module.global_variables.iter().map(|(handle, global)| (handle, global, self.info()[handle]));
        globals.filter(|(_, _, uses)| !uses.is_empty())
    }

    /// The buffers and textures that the stage may write.
    pub fn written(&self) -> impl Iterator<Item = naga::ResourceBinding> {
        let module = &self.source.module;
        let is_writable_texture = |ty: naga::Handle<naga::Type>| {
            matches!(module.types[ty].inner, naga::TypeInner::Image { class: naga::ImageClass::Storage { access, .. }, .. }
                if access != naga::StorageAccess::LOAD)
        };
        // naga does not see a store to a texture that a function was given as an argument.
        let mut arguments = module.functions.iter().flat_map(|(_, function)| &function.arguments);
        let passes_textures = arguments.any(|argument| is_writable_texture(argument.ty));
        let written = self.globals().filter(move |(_, global, uses)| {
            uses.intersects(GlobalUse::WRITE | GlobalUse::ATOMIC) || (passes_textures && is_writable_texture(global.ty))
        });
        written.filter_map(|(_, global, _)| global.binding)
    }

    pub fn reads(&self, built_in: naga::BuiltIn) -> bool {
        self.inputs().iter().any(|input| input.built_in() == Some(built_in))
    }

    pub fn immediate_size(&self) -> u32 {
        let immediates = self.globals().filter(|(_, global, _)| global.space == naga::AddressSpace::Immediate);
        let sizes = immediates
            .map(|(_, global, _)| self.source.module.types[global.ty].inner.size(self.source.module.to_ctx()));
        sizes.max().unwrap_or(0).next_multiple_of(wgpu::IMMEDIATE_DATA_ALIGNMENT)
    }

    pub fn specialize(&self) -> Result<naga::Module, Error> {
        rewrite::specialize(&self.source.module, self.entry, &self.constants)
    }
}

/// The bind groups that some stages use, in order.
pub(crate) fn groups_of<'a>(stages: impl IntoIterator<Item = &'a Stage>) -> Vec<u32> {
    let mut groups: Vec<u32> =
        stages.into_iter().flat_map(Stage::globals).filter_map(|(_, global, _)| Some(global.binding?.group)).collect();
    groups.sort_unstable();
    groups.dedup();
    groups
}
