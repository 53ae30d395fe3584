//! One shader stage of a pipeline, and what can be read off its module.

use std::sync::Arc;

use naga::valid::{FunctionInfo, GlobalUse, ModuleInfo};

use crate::gpu::Gpu;
use crate::shader::{self, Interface, Slot, Varying};
use crate::types::Error;

/// A module that naga has validated, with the results of naga's analysis.
#[derive(Debug)]
pub(crate) struct ValidModule {
    pub module: naga::Module,
    info: ModuleInfo,
    /// wgpu got the module as WGSL that naga wrote, in which entry points and overrides may have other names.
    is_renamed: bool,
    /// By entry point, for a module that was read from GLSL or SPIR-V.
    interfaces: Vec<Option<Interface>>,
}

impl ValidModule {
    pub fn new(module: naga::Module) -> Result<Self, Error> {
        Ok(Self { info: shader::validate(&module)?, module, is_renamed: false, interfaces: Vec::new() })
    }

    pub fn renamed(self) -> Self {
        Self { is_renamed: true, ..self }
    }

    pub fn with_interfaces(self, interfaces: Vec<Option<Interface>>) -> Self {
        Self { interfaces, ..self }
    }

    pub fn interface(&self, entry: usize) -> Option<&Interface> {
        self.interfaces.get(entry)?.as_ref()
    }
}

/// Hands a rewritten module to wgpu.
pub(crate) fn compile(
    gpu: &Gpu,
    label: wgpu::Label<'_>,
    mut module: naga::Module,
) -> Result<wgpu::ShaderModule, Error> {
    if gpu.capabilities.backend == wgpu::Backend::Dx12 {
        shader::ignore_point_size(&mut module);
    }
    let source = if gpu.is_browser() {
        wgpu::ShaderSource::Wgsl(shader::to_wgsl(module)?.into())
    } else {
        wgpu::ShaderSource::Naga(std::borrow::Cow::Owned(module))
    };
    gpu.shader_module(wgpu::ShaderModuleDescriptor { label, source })
}

/// One stage of a pipeline.
#[derive(Clone, Debug)]
pub(crate) struct ProgrammableStage {
    pub raw: wgpu::ShaderModule,
    pub entry_point: Option<String>,
    pub source: Arc<ValidModule>,
    pub entry: usize,
    pub constants: Vec<(String, f64)>,
}

impl ProgrammableStage {
    /// The stage of a module that the library made, which has one entry point and no overrides.
    pub fn generated(gpu: &Gpu, label: wgpu::Label<'_>, module: naga::Module) -> Result<Self, Error> {
        let source = Arc::new(ValidModule::new(module.clone())?);
        Ok(Self { raw: compile(gpu, label, module)?, entry_point: None, source, entry: 0, constants: Vec::new() })
    }

    /// The stage to give to wgpu. It is compiled again if it refers by name to something that naga may have renamed.
    pub fn for_wgpu(&self, gpu: &Gpu, label: wgpu::Label<'_>) -> Result<Self, Error> {
        let uses_names = self.entry_point.is_some() || !self.constants.is_empty();
        if self.source.is_renamed && uses_names {
            Self::generated(gpu, label, self.specialize()?)
        } else {
            Ok(self.clone())
        }
    }

    pub fn entry(&self) -> &naga::EntryPoint {
        &self.source.module.entry_points[self.entry]
    }

    pub fn info(&self) -> &FunctionInfo {
        self.source.info.get_entry_point(self.entry)
    }

    pub fn inputs(&self) -> Vec<Varying> {
        shader::inputs(&self.source.module, &self.entry().function)
    }

    pub fn outputs(&self) -> Vec<Varying> {
        shader::outputs(&self.source.module, &self.entry().function)
    }

    pub fn interface(&self) -> Option<&Interface> {
        self.source.interface(self.entry)
    }

    pub fn input_slots(&self) -> Option<Vec<Slot>> {
        Slot::of_inputs(&self.source.module, &self.inputs(), self.interface())
    }

    pub fn output_slots(&self) -> Vec<Slot> {
        Slot::of_outputs(&self.source.module, &self.outputs(), self.interface())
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
        let written = self.globals().filter(|(_, _, uses)| uses.intersects(GlobalUse::WRITE | GlobalUse::ATOMIC));
        written.filter_map(|(_, global, _)| global.binding)
    }

    /// Whether the stage declares as writable any buffer or texture that it uses. wgpu lets no draw of the same pass
    /// write the stage's other resources.
    pub fn binds_writable(&self) -> bool {
        let types = &self.source.module.types;
        self.globals().any(|(_, global, _)| {
            let element = match types[global.ty].inner {
                naga::TypeInner::BindingArray { base, .. } => base,
                _ => global.ty,
            };
            match (global.space, &types[element].inner) {
                (naga::AddressSpace::Storage { access }, _)
                | (_, &naga::TypeInner::Image { class: naga::ImageClass::Storage { access, .. }, .. }) => {
                    access != naga::StorageAccess::LOAD
                }
                _ => false,
            }
        })
    }

    pub fn reads(&self, built_in: naga::BuiltIn) -> bool {
        self.inputs().iter().any(|input| input.built_in() == Some(built_in))
    }

    /// How many clip distances the stage outputs.
    pub fn clip_distances(&self) -> u32 {
        let output = self.outputs().into_iter().find(|output| output.built_in() == Some(naga::BuiltIn::ClipDistances));
        match output.map(|output| &self.source.module.types[output.ty].inner) {
            Some(&naga::TypeInner::Array { size: naga::ArraySize::Constant(count), .. }) => count.get(),
            // An override sets the length, and no device has more than eight.
            Some(_) => 8,
            None => 0,
        }
    }

    pub fn immediate_size(&self) -> u32 {
        let immediates = self.globals().filter(|(_, global, _)| global.space == naga::AddressSpace::Immediate);
        let sizes = immediates
            .map(|(_, global, _)| self.source.module.types[global.ty].inner.size(self.source.module.to_ctx()));
        sizes.max().unwrap_or(0).next_multiple_of(wgpu::IMMEDIATE_DATA_ALIGNMENT)
    }

    pub fn specialize(&self) -> Result<naga::Module, Error> {
        shader::specialize(&self.source.module, self.entry, &self.constants)
    }
}

/// The bind groups that some stages use, in order.
pub(crate) fn groups_of<'a>(stages: impl IntoIterator<Item = &'a ProgrammableStage>) -> Vec<u32> {
    let mut groups: Vec<u32> = stages
        .into_iter()
        .flat_map(ProgrammableStage::globals)
        .filter_map(|(_, global, _)| Some(global.binding?.group))
        .collect();
    groups.sort_unstable();
    groups.dedup();
    groups
}
