//! Derives a pipeline layout from shaders, by WebGPU's rules for default layouts.
//!
//! wgpu's own default layouts suit only the pipeline that they came from, not its variants.

use std::collections::BTreeMap;

use naga::{AddressSpace, ImageClass, ImageDimension, StorageAccess, TypeInner};
use wgpu::{BindingType, ShaderStages, TextureSampleType, TextureViewDimension};

use super::Stage;
use crate::Error;
use crate::gpu::{Gpu, label};

/// The layout that `stages` imply, each with the stages in which its resources are to be visible.
pub(super) fn derive(gpu: &Gpu, stages: &[(&Stage, ShaderStages)]) -> Result<wgpu::PipelineLayout, Error> {
    let mut entries = BTreeMap::<(u32, u32), wgpu::BindGroupLayoutEntry>::new();
    for &(stage, visibility) in stages {
        for (handle, global, _) in stage.globals() {
            let Some(naga::ResourceBinding { group, binding }) = global.binding else { continue };
            Error::check_index("bind group", group, gpu.capabilities.limits.max_bind_groups)?;
            let is_sampled = stage.info().sampling_set.iter().any(|key| key.image == handle);
            let (ty, count) =
                binding_type(&stage.source.module, global.ty, global.space, is_sampled).ok_or_else(|| {
                    Error::Shader(format!("@group({group}) @binding({binding}) needs an explicit pipeline layout"))
                })?;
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
            immediate_size: stages.iter().map(|(stage, _)| stage.immediate_size()).max().unwrap_or(0),
        })
    })
}

/// What satisfies both stages. If nothing does, wgpu says so when it checks the second.
fn stricter(first: BindingType, second: BindingType) -> BindingType {
    match (first, second) {
        (BindingType::Buffer { min_binding_size: a, .. }, BindingType::Buffer { min_binding_size: b, .. }) if b > a => {
            second
        }
        (_, BindingType::Texture { sample_type: TextureSampleType::Float { filterable: true }, .. }) => second,
        _ => first,
    }
}

fn binding_type(
    module: &naga::Module,
    ty: naga::Handle<naga::Type>,
    space: AddressSpace,
    is_sampled: bool,
) -> Option<(BindingType, Option<std::num::NonZeroU32>)> {
    let inner = &module.types[ty].inner;
    let buffer = |ty: wgpu::BufferBindingType| BindingType::Buffer {
        ty,
        has_dynamic_offset: false,
        min_binding_size: wgpu::BufferSize::new(inner.size(module.to_ctx()).into()),
    };
    let ty = match (inner, space) {
        (&TypeInner::BindingArray { base, size: naga::ArraySize::Constant(count) }, _) => {
            return Some((binding_type(module, base, space, is_sampled)?.0, Some(count)));
        }
        (TypeInner::BindingArray { .. }, _) => return None,
        (_, AddressSpace::Uniform) => buffer(wgpu::BufferBindingType::Uniform),
        (_, AddressSpace::Storage { access }) => {
            buffer(wgpu::BufferBindingType::Storage { read_only: access == StorageAccess::LOAD })
        }
        (TypeInner::Sampler { comparison: true }, _) => BindingType::Sampler(wgpu::SamplerBindingType::Comparison),
        (TypeInner::Sampler { comparison: false }, _) => BindingType::Sampler(wgpu::SamplerBindingType::Filtering),
        (&TypeInner::AccelerationStructure { vertex_return }, _) => {
            BindingType::AccelerationStructure { vertex_return }
        }
        (&TypeInner::Image { dim, arrayed, class }, _) => texture_type(view_dimension(dim, arrayed), class, is_sampled),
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
