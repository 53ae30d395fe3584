//! Derives a pipeline layout from shaders, by WebGPU's rules for default layouts.
//!
//! wgpu's own default layouts suit only the pipeline that they came from, not its variants.

use std::collections::BTreeMap;

use naga::{AddressSpace, ImageClass, ImageDimension, StorageAccess, TypeInner};
use wgpu::{BindingType, ShaderStages, TextureSampleType, TextureViewDimension};

use super::ProgrammableStage;
use crate::gpu::{Gpu, label};
use crate::types::Error;

/// Entries by group and binding.
type Entries = BTreeMap<(u32, u32), wgpu::BindGroupLayoutEntry>;

/// Derives the layout that `stages` imply. Each stage comes with the visibility that its resources are to have.
///
/// No vertex stage sees the bindings in `kernels_write`, so they do not need `VERTEX_WRITABLE_STORAGE`.
pub(super) fn derive(
    gpu: &Gpu,
    stages: &[(&ProgrammableStage, ShaderStages)],
    kernels_write: &[naga::ResourceBinding],
) -> Result<wgpu::PipelineLayout, Error> {
    let mut entries = Entries::new();
    for &(stage, visibility) in stages {
        for (handle, global, _) in stage.globals() {
            let Some(place @ naga::ResourceBinding { group, binding }) = global.binding else { continue };
            let visibility =
                if kernels_write.contains(&place) { visibility - ShaderStages::VERTEX } else { visibility };
            Error::check_index("bind group", group, gpu.capabilities.limits.max_bind_groups)?;
            let Some((ty, count)) = binding_type(&stage.source.module, global.ty, global.space, filters(stage, handle))
            else {
                return Err(Error::Shader(format!(
                    "@group({group}) @binding({binding}) needs an explicit pipeline layout"
                )));
            };
            let entry = entries.entry((group, binding)).or_insert(wgpu::BindGroupLayoutEntry {
                binding,
                visibility,
                ty,
                count,
            });
            entry.visibility |= visibility;
            entry.ty = stricter(entry.ty, ty);
        }
    }
    let immediate_size = stages.iter().map(|(stage, _)| stage.immediate_size()).max().unwrap_or(0);
    create(gpu, &entries, immediate_size).or_else(|_| {
        // Try again with each binding array as a single binding, as in wgpu's own default layouts. A single binding is
        // allowed where an array is not: beside a uniform buffer, or past the device's limits.
        entries.values_mut().for_each(|entry| entry.count = None);
        create(gpu, &entries, immediate_size)
    })
}

fn create(gpu: &Gpu, entries: &Entries, immediate_size: u32) -> Result<wgpu::PipelineLayout, Error> {
    let groups = entries.keys().map(|&(group, _)| group + 1).max().unwrap_or(0);
    gpu.checked(Error::Pipeline, || {
        let layouts: Vec<Option<wgpu::BindGroupLayout>> = (0..groups)
            .map(|group| {
                let entries: Vec<_> = entries.range((group, 0)..(group + 1, 0)).map(|(_, &entry)| entry).collect();
                let descriptor = wgpu::BindGroupLayoutDescriptor { label: label!("derived"), entries: &entries };
                (!entries.is_empty()).then(|| gpu.device.create_bind_group_layout(&descriptor))
            })
            .collect();
        gpu.device.create_pipeline_layout(&wgpu::PipelineLayoutDescriptor {
            label: label!("derived"),
            bind_group_layouts: &layouts.iter().map(Option::as_ref).collect::<Vec<_>>(),
            immediate_size,
        })
    })
}

/// Whether a texture or sampler may filter. `None` if it is not used for sampling at all.
fn filters(stage: &ProgrammableStage, global: naga::Handle<naga::GlobalVariable>) -> Option<bool> {
    let module = &stage.source.module;
    let is_filterable = |image: naga::Handle<naga::GlobalVariable>| {
        let ty = match module.types[module.global_variables[image].ty].inner {
            TypeInner::BindingArray { base, .. } => base,
            _ => module.global_variables[image].ty,
        };
        !matches!(module.types[ty].inner, TypeInner::Image { class: ImageClass::Sampled { kind, .. }, .. }
            if kind != naga::ScalarKind::Float)
    };
    let pairs = stage.info().sampling_set.iter().filter(|pair| pair.image == global || pair.sampler == global);
    pairs.map(|pair| is_filterable(pair.image)).min()
}

/// The binding type that satisfies both stages. If no type does, wgpu reports an error when it checks the shaders.
fn stricter(first: BindingType, second: BindingType) -> BindingType {
    match (first, second) {
        (BindingType::Buffer { min_binding_size: a, .. }, BindingType::Buffer { min_binding_size: b, .. }) if b > a => {
            second
        }
        (_, BindingType::Texture { sample_type: TextureSampleType::Float { filterable: true }, .. })
        | (_, BindingType::Sampler(wgpu::SamplerBindingType::NonFiltering)) => second,
        _ => first,
    }
}

fn binding_type(
    module: &naga::Module,
    ty: naga::Handle<naga::Type>,
    space: AddressSpace,
    filters: Option<bool>,
) -> Option<(BindingType, Option<std::num::NonZeroU32>)> {
    let inner = &module.types[ty].inner;
    let buffer = |ty: wgpu::BufferBindingType| BindingType::Buffer {
        ty,
        has_dynamic_offset: false,
        min_binding_size: wgpu::BufferSize::new(inner.size(module.to_ctx()).into()),
    };
    let ty = match (inner, space) {
        (&TypeInner::BindingArray { base, size }, _) => {
            let count = if let naga::ArraySize::Constant(count) = size { Some(count) } else { None };
            return Some((binding_type(module, base, space, filters)?.0, count));
        }
        (_, AddressSpace::Uniform) => buffer(wgpu::BufferBindingType::Uniform),
        (_, AddressSpace::Storage { access }) => {
            buffer(wgpu::BufferBindingType::Storage { read_only: access == StorageAccess::LOAD })
        }
        (TypeInner::Sampler { comparison: true }, _) => BindingType::Sampler(wgpu::SamplerBindingType::Comparison),
        (TypeInner::Sampler { .. }, _) if filters == Some(false) => {
            BindingType::Sampler(wgpu::SamplerBindingType::NonFiltering)
        }
        (TypeInner::Sampler { .. }, _) => BindingType::Sampler(wgpu::SamplerBindingType::Filtering),
        (&TypeInner::AccelerationStructure { vertex_return }, _) => {
            BindingType::AccelerationStructure { vertex_return }
        }
        (&TypeInner::Image { dim, arrayed, class }, _) => {
            texture_type(view_dimension(dim, arrayed), class, filters.is_some())
        }
        _ => return None,
    };
    Some((ty, None))
}

fn view_dimension(dimension: ImageDimension, arrayed: bool) -> TextureViewDimension {
    match (dimension, arrayed) {
        (ImageDimension::D1, _) => TextureViewDimension::D1,
        (ImageDimension::D2, false) => TextureViewDimension::D2,
        (ImageDimension::D2, true) => TextureViewDimension::D2Array,
        (ImageDimension::D3, _) => TextureViewDimension::D3,
        (ImageDimension::Cube, false) => TextureViewDimension::Cube,
        (ImageDimension::Cube, true) => TextureViewDimension::CubeArray,
    }
}

fn texture_type(view_dimension: TextureViewDimension, class: ImageClass, is_sampled: bool) -> BindingType {
    let (sample_type, multisampled) = match class {
        ImageClass::Sampled { kind: naga::ScalarKind::Sint, multi } => (TextureSampleType::Sint, multi),
        ImageClass::Sampled { kind: naga::ScalarKind::Uint, multi } => (TextureSampleType::Uint, multi),
        ImageClass::Sampled { multi, .. } => (TextureSampleType::Float { filterable: is_sampled }, multi),
        ImageClass::Depth { multi } => (TextureSampleType::Depth, multi),
        ImageClass::External => return BindingType::ExternalTexture,
        ImageClass::Storage { format, access } => {
            let access = match access {
                _ if access.contains(StorageAccess::ATOMIC) => wgpu::StorageTextureAccess::Atomic,
                StorageAccess::LOAD => wgpu::StorageTextureAccess::ReadOnly,
                StorageAccess::STORE => wgpu::StorageTextureAccess::WriteOnly,
                _ => wgpu::StorageTextureAccess::ReadWrite,
            };
            return BindingType::StorageTexture {
                access,
                format: wgpu_naga_bridge::map_storage_format_from_naga(format),
                view_dimension,
            };
        }
    };
    BindingType::Texture { sample_type, view_dimension, multisampled }
}
