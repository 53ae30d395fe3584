//! A pipeline's descriptor, layout and bind groups, which both runs make in the same way.

use wgpu::{BindingResource, BindingType, BufferBindingType, ShaderStages};

use super::buffers::TRACE_BYTES;
use super::program::{BINDINGS, Block, BufferName, Pipeline, Sampling, Shader, Space, TextureUse};
use super::resources::Resources;

const GROUPS: u32 = 4;
const IMMEDIATE_SIZE: u32 = 16;
/// More than the largest block that is generated.
const BLOCK_SIZE: u32 = 2048;

/// The layout entries of one group, by rising binding.
fn entries(pipeline: &Pipeline, group: u32) -> Vec<wgpu::BindGroupLayoutEntry> {
    let entry = |binding, visibility, ty| wgpu::BindGroupLayoutEntry { binding, visibility, ty, count: None };
    let buffer = |ty, has_dynamic_offset| BindingType::Buffer { ty, has_dynamic_offset, min_binding_size: None };
    let visibility = |is_vertex: bool| match is_vertex {
        true if pipeline.needs_kernel() => ShaderStages::VERTEX | ShaderStages::COMPUTE,
        true => ShaderStages::VERTEX,
        false => ShaderStages::FRAGMENT,
    };
    let block_entry = |block: &Block| {
        let ty = match block.space {
            Space::Uniform => BufferBindingType::Uniform,
            Space::Std430Storage | Space::Std140Storage => BufferBindingType::Storage { read_only: true },
        };
        entry(block.binding, visibility(block.binding < BINDINGS.fragment_blocks), buffer(ty, block.has_dynamic_offset))
    };
    let texture_entries = |TextureUse { binding, sampling, .. }| {
        let visibility = visibility(binding == BINDINGS.vertex_texture);
        let texture = BindingType::Texture {
            sample_type: wgpu::TextureSampleType::Float { filterable: true },
            view_dimension: wgpu::TextureViewDimension::D2,
            multisampled: false,
        };
        let sampler = entry(binding + 1, visibility, BindingType::Sampler(wgpu::SamplerBindingType::Filtering));
        [entry(binding, visibility, texture)].into_iter().chain((sampling != Sampling::Load).then_some(sampler))
    };
    let writable = buffer(BufferBindingType::Storage { read_only: false }, false);
    let stores =
        (pipeline.stores_group() == Some(group)).then(|| entry(BINDINGS.stores, ShaderStages::FRAGMENT, writable));
    let blocks = pipeline.blocks().filter(|block| block.group == group).map(block_entry);
    let textures = pipeline.textures().filter(|texture| texture.group == group).flat_map(texture_entries);
    blocks.chain(stores).chain(textures).collect()
}

/// The explicit layout.
pub fn pipeline_layout(device: &wgpu::Device, pipeline: &Pipeline) -> wgpu::PipelineLayout {
    let group_layout = |group| {
        let entries = entries(pipeline, group);
        let descriptor = wgpu::BindGroupLayoutDescriptor { label: None, entries: &entries };
        (!entries.is_empty()).then(|| device.create_bind_group_layout(&descriptor))
    };
    let layouts: Vec<_> = (0..GROUPS).map(group_layout).collect();
    let used = layouts.iter().rposition(Option::is_some).map_or(0, |last| last + 1);
    device.create_pipeline_layout(&wgpu::PipelineLayoutDescriptor {
        label: None,
        bind_group_layouts: &layouts[..used].iter().map(Option::as_ref).collect::<Vec<_>>(),
        immediate_size: if pipeline.has_immediates() { IMMEDIATE_SIZE } else { 0 },
    })
}

/// The arguments of one `set_bind_group`.
pub struct Group {
    pub index: u32,
    pub group: Option<wgpu::BindGroup>,
    pub offsets: Vec<u32>,
}

/// All four groups, with the blocks at `offset`. The stores go to the slot `trace`, if there is one.
pub fn bind_groups(
    device: &wgpu::Device,
    pipeline: &Pipeline,
    layout_of: impl Fn(u32) -> wgpu::BindGroupLayout,
    resources: &Resources,
    offset: u32,
    trace: Option<u32>,
) -> Vec<Group> {
    let range = |name, start: u32, size: u32| {
        let (buffer, size) = (resources.buffers.get(name), wgpu::BufferSize::new(size.into()));
        BindingResource::Buffer(wgpu::BufferBinding { buffer, offset: start.into(), size })
    };
    let group = |index| {
        let mut offsets = Vec::new();
        let bind = |entry: wgpu::BindGroupLayoutEntry| {
            // Each block starts at a place of its own, so that two which are mixed up read other bytes.
            let start = 256 * entry.binding;
            let resource = match entry.ty {
                BindingType::Texture { .. } => BindingResource::TextureView(&resources.sampled.view),
                BindingType::Sampler(_) => BindingResource::Sampler(&resources.sampled.sampler),
                _ if entry.binding == BINDINGS.stores => match trace {
                    Some(slot) => range(BufferName::Traces, slot * TRACE_BYTES, TRACE_BYTES),
                    None => range(BufferName::Stores, 0, BLOCK_SIZE),
                },
                BindingType::Buffer { has_dynamic_offset: true, .. } => {
                    offsets.push(offset);
                    range(BufferName::Blocks, start, BLOCK_SIZE)
                }
                _ => range(BufferName::Blocks, start + offset, BLOCK_SIZE),
            };
            wgpu::BindGroupEntry { binding: entry.binding, resource }
        };
        let entries: Vec<_> = entries(pipeline, index).into_iter().map(bind).collect();
        let group = (!entries.is_empty()).then(|| {
            device.create_bind_group(&wgpu::BindGroupDescriptor {
                label: None,
                layout: &layout_of(index),
                entries: &entries,
            })
        });
        Group { index, group, offsets }
    };
    (0..GROUPS).map(group).collect()
}

fn compilation_options(shader: &Shader) -> wgpu::PipelineCompilationOptions<'static> {
    let constants: &[_] = if shader.overrides { &[("salt", 77.0)] } else { &[] };
    wgpu::PipelineCompilationOptions { constants, ..Default::default() }
}

/// Calls `create` with the pipeline's descriptor.
pub fn describe<T>(
    pipeline: &Pipeline,
    layout: Option<&wgpu::PipelineLayout>,
    vertex: &wgpu::ShaderModule,
    fragment: Option<&wgpu::ShaderModule>,
    create: impl FnOnce(&wgpu::RenderPipelineDescriptor<'_>) -> T,
) -> T {
    let buffers = pipeline.buffers.iter().map(|layout| {
        layout.as_ref().map(|layout| wgpu::VertexBufferLayout {
            array_stride: layout.stride,
            step_mode: layout.step_mode,
            attributes: &layout.attributes,
        })
    });
    create(&wgpu::RenderPipelineDescriptor {
        label: None,
        layout,
        vertex: wgpu::VertexState {
            module: vertex,
            entry_point: None,
            compilation_options: compilation_options(&pipeline.vertex),
            buffers: &buffers.collect::<Vec<_>>(),
        },
        primitive: pipeline.primitive,
        depth_stencil: pipeline.depth_stencil.clone(),
        multisample: pipeline.multisample,
        fragment: fragment.zip(pipeline.fragment.as_ref()).map(|(module, fragment)| wgpu::FragmentState {
            module,
            entry_point: None,
            compilation_options: compilation_options(&fragment.shader),
            targets: &pipeline.targets,
        }),
        multiview_mask: None,
        cache: None,
    })
}
