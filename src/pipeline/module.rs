//! Shader modules whose source the library can read.

use std::sync::{Arc, Mutex, Weak};

use rustc_hash::FxHashMap;

use super::ProgrammableStage;
use super::stage::{ValidModule, compile};
use crate::gpu::{Gpu, lock};
use crate::shader::{despite_constants, has_point_size, parse};
use crate::types::{Error, Unsupported};

type Registry = Mutex<FxHashMap<wgpu::ShaderModule, Arc<ValidModule>>>;

/// A [`wgpu::ShaderModule`] whose source the context keeps, so that the library can rewrite the shader.
///
/// It dereferences to wgpu's type: write `module: &shader` in a pipeline descriptor as usual.
/// It may be dropped once its pipelines are made.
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
    sources: Weak<Registry>,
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
        let module = parse(&descriptor.source)?;
        let is_translated = is_translated(gpu, &descriptor.source);
        // Let wgpu check the module before we validate it, because wgpu's errors quote the source. In a browser wgpu would
        // write the WGSL itself, and lose the layout or panic.
        let raw = if is_translated || (gpu.capabilities.backend == wgpu::Backend::Dx12 && has_point_size(&module)) {
            compile(gpu, descriptor.label, module.clone())?
        } else {
            gpu.shader_module(descriptor)?
        };
        self.register(raw, module, is_translated)
    }

    /// Learns the source of a module that wgpu has made already.
    pub fn adopt(
        &self,
        gpu: &Gpu,
        raw: &wgpu::ShaderModule,
        source: &wgpu::ShaderSource<'_>,
    ) -> Result<ShaderModule, Error> {
        self.register(raw.clone(), parse(source)?, is_translated(gpu, source))
    }

    fn register(
        &self,
        raw: wgpu::ShaderModule,
        module: naga::Module,
        is_translated: bool,
    ) -> Result<ShaderModule, Error> {
        let source = if is_translated {
            ValidModule::renamed(module)?
        } else {
            despite_constants(module, |module| ValidModule::new(module.clone()))?
        };
        lock(&self.0).insert(raw.clone(), source);
        Ok(ShaderModule(Arc::new(Registration { raw, sources: Arc::downgrade(&self.0) })))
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
