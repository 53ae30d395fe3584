//! Wrapped bind groups and their layouts.
//!
//! A layout that wgpu derives from shaders suits only its own pipeline, and not the library's variants of that. So a bind
//! group with such a layout keeps its entries, and gets a *twin* with the library's layout when it is first replayed.

use std::sync::{Arc, OnceLock};

use wgpu::BindingResource;
use wgpu::custom::{BindGroupInterface, BindGroupLayoutInterface, DispatchBindGroupLayout, PipelineLayoutInterface};

use super::{Pipeline, Real, Wrapped, ray_tracing};
use crate::layer::shared::Shared;
use crate::types::Error;

/// The render pipeline that a layout was derived for, and the layout's index there.
type Derived = (Arc<Pipeline>, u32);

#[derive(Debug)]
pub(super) struct Layout {
    pub real: wgpu::BindGroupLayout,
    derived: Option<Derived>,
}

impl Layout {
    pub fn wrap(real: wgpu::BindGroupLayout, derived: Option<Derived>) -> DispatchBindGroupLayout {
        DispatchBindGroupLayout::custom(Self { real, derived })
    }
}

impl BindGroupLayoutInterface for Layout {}

impl PipelineLayoutInterface for Wrapped<wgpu::PipelineLayout> {}

/// An owned copy of one resource of a bind group, with real objects.
#[derive(Debug)]
enum Resource {
    Buffer(wgpu::Buffer, u64, Option<wgpu::BufferSize>),
    Sampler(wgpu::Sampler),
    View(wgpu::TextureView),
    Tlas(Arc<ray_tracing::Tlas>),
    ExternalTexture(wgpu::ExternalTexture),
    Buffers(Vec<(wgpu::Buffer, u64, Option<wgpu::BufferSize>)>),
    Samplers(Vec<wgpu::Sampler>),
    Views(Vec<wgpu::TextureView>),
    Tlases(Vec<Arc<ray_tracing::Tlas>>),
}

/// The lists of references that an array of resources is passed as. At most one has items.
#[derive(Default)]
struct References<'a> {
    buffers: Vec<wgpu::BufferBinding<'a>>,
    samplers: Vec<&'a wgpu::Sampler>,
    views: Vec<&'a wgpu::TextureView>,
    tlases: Vec<&'a wgpu::Tlas>,
}

impl Resource {
    /// `None` for a kind of resource that wgpu has added since, which wgpu then reports as missing.
    fn new(resource: &BindingResource<'_>) -> Option<Self> {
        fn all<T: Real + Clone>(items: &[&T]) -> Vec<T> {
            items.iter().map(|item| item.real().clone()).collect()
        }
        let range = |binding: &wgpu::BufferBinding<'_>| (binding.buffer.real().clone(), binding.offset, binding.size);
        Some(match *resource {
            BindingResource::Buffer(ref it) => Self::Buffer(it.buffer.real().clone(), it.offset, it.size),
            BindingResource::Sampler(sampler) => Self::Sampler(sampler.real().clone()),
            BindingResource::TextureView(view) => Self::View(view.real().clone()),
            BindingResource::AccelerationStructure(tlas) => Self::Tlas(ray_tracing::Tlas::of(tlas)),
            BindingResource::ExternalTexture(texture) => Self::ExternalTexture(texture.real().clone()),
            BindingResource::BufferArray(bindings) => Self::Buffers(bindings.iter().map(range).collect()),
            BindingResource::SamplerArray(samplers) => Self::Samplers(all(samplers)),
            BindingResource::TextureViewArray(views) => Self::Views(all(views)),
            BindingResource::AccelerationStructureArray(tlases) => {
                Self::Tlases(tlases.iter().map(|tlas| ray_tracing::Tlas::of(tlas)).collect())
            }
            _ => return None,
        })
    }

    fn borrow<'a>(&'a self, references: &'a mut References<'a>) -> BindingResource<'a> {
        match *self {
            Self::Buffer(ref buffer, offset, size) => {
                BindingResource::Buffer(wgpu::BufferBinding { buffer, offset, size })
            }
            Self::Sampler(ref sampler) => BindingResource::Sampler(sampler),
            Self::View(ref view) => BindingResource::TextureView(view),
            Self::Tlas(ref tlas) => BindingResource::AccelerationStructure(&tlas.real),
            Self::ExternalTexture(ref texture) => BindingResource::ExternalTexture(texture),
            Self::Buffers(ref ranges) => {
                let bindings =
                    ranges.iter().map(|&(ref buffer, offset, size)| wgpu::BufferBinding { buffer, offset, size });
                references.buffers.extend(bindings);
                BindingResource::BufferArray(&references.buffers)
            }
            Self::Samplers(ref samplers) => {
                references.samplers.extend(samplers);
                BindingResource::SamplerArray(&references.samplers)
            }
            Self::Views(ref views) => {
                references.views.extend(views);
                BindingResource::TextureViewArray(&references.views)
            }
            Self::Tlases(ref tlases) => {
                references.tlases.extend(tlases.iter().map(|tlas| &tlas.real));
                BindingResource::AccelerationStructureArray(&references.tlases)
            }
        }
    }
}

fn create(
    device: &wgpu::Device,
    label: wgpu::Label<'_>,
    layout: &wgpu::BindGroupLayout,
    entries: &[(u32, Resource)],
) -> wgpu::BindGroup {
    let mut references: Vec<References<'_>> = entries.iter().map(|_| References::default()).collect();
    let entries = entries.iter().zip(&mut references).map(|(&(binding, ref resource), references)| {
        wgpu::BindGroupEntry { binding, resource: resource.borrow(references) }
    });
    device.create_bind_group(&wgpu::BindGroupDescriptor { label, layout, entries: &entries.collect::<Vec<_>>() })
}

#[derive(Debug)]
struct Twin {
    derived: Derived,
    label: Option<String>,
    entries: Vec<(u32, Resource)>,
    group: OnceLock<Result<wgpu::BindGroup, Error>>,
}

#[derive(Debug)]
pub(in crate::layer) struct BindGroup {
    pub real: wgpu::BindGroup,
    twin: Option<Box<Twin>>,
    /// Its layout is the real device's, so wgpu may have derived it for some pipeline.
    pub has_unknown_layout: bool,
}

impl BindGroup {
    pub(super) fn new(device: &wgpu::Device, descriptor: &wgpu::BindGroupDescriptor<'_>) -> Self {
        let entries: Vec<(u32, Resource)> = descriptor
            .entries
            .iter()
            .filter_map(|entry| Some((entry.binding, Resource::new(&entry.resource)?)))
            .collect();
        let real = create(device, descriptor.label, descriptor.layout.real(), &entries);
        let derived = descriptor.layout.as_custom::<Layout>().and_then(|layout| layout.derived.clone());
        let twin = derived.filter(|_| !entries.is_empty()).map(|derived| {
            Box::new(Twin { derived, label: descriptor.label.map(str::to_owned), entries, group: OnceLock::new() })
        });
        Self { real, twin, has_unknown_layout: descriptor.layout.as_custom::<Layout>().is_none() }
    }

    #[inline]
    pub fn has_twin(&self) -> bool {
        self.twin.is_some()
    }

    /// If wgpu derived this group's layout: the pipeline that it was derived for, and the group's twin.
    pub fn twin(&self, shared: &Shared) -> Option<(&Arc<Pipeline>, Result<&wgpu::BindGroup, Error>)> {
        let Twin { derived: (pipeline, index), label, entries, group } = &**self.twin.as_ref()?;
        let twin = pipeline.rewritable(shared).and_then(|rewritable| {
            let create =
                || create(&shared.device, label.as_deref(), &rewritable.get_bind_group_layout(*index), entries);
            group.get_or_init(|| shared.maker.checked(create)).as_ref().map_err(Clone::clone)
        });
        Some((pipeline, twin))
    }
}

impl BindGroupInterface for BindGroup {}
