//! A pipeline's descriptor, layout and bind groups, which both runs make in the same way.

use wgpu::{BufferBindingType, ShaderStages};

use super::buffers::Buffers;
use super::program::{BINDINGS, Block, BufferName, Pipeline, Shader, Space};

const GROUPS: u32 = 4;
const IMMEDIATE_SIZE: u32 = 16;
/// More than the largest block that is generated.
const BLOCK_SIZE: u64 = 2048;

/// The layout entries of one group, by rising binding.
fn entries(pipeline: &Pipeline, group: u32) -> Vec<wgpu::BindGroupLayoutEntry> {
    let entry = |binding, visibility, ty, has_dynamic_offset| wgpu::BindGroupLayoutEntry {
        binding,
        visibility,
        ty: wgpu::BindingType::Buffer { ty, has_dynamic_offset, min_binding_size: None },
        count: None,
    };
    let block_entry = |block: &Block| {
        let visibility = match block.binding < BINDINGS.fragment_blocks {
            true if pipeline.needs_kernel() => ShaderStages::VERTEX | ShaderStages::COMPUTE,
            true => ShaderStages::VERTEX,
            false => ShaderStages::FRAGMENT,
        };
        let ty = match block.space {
            Space::Uniform => BufferBindingType::Uniform,
            Space::Std430Storage | Space::Std140Storage => BufferBindingType::Storage { read_only: true },
        };
        entry(block.binding, visibility, ty, block.has_dynamic_offset)
    };
    let stores = entry(BINDINGS.stores, ShaderStages::FRAGMENT, BufferBindingType::Storage { read_only: false }, false);
    let blocks = pipeline.blocks().filter(|block| block.group == group).map(block_entry);
    blocks.chain((pipeline.stores_group() == Some(group)).then_some(stores)).collect()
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

/// All four groups, with the blocks at `offset`.
pub fn bind_groups(
    device: &wgpu::Device,
    pipeline: &Pipeline,
    layout_of: impl Fn(u32) -> wgpu::BindGroupLayout,
    buffers: &Buffers,
    offset: u32,
) -> Vec<Group> {
    let group = |index| {
        let mut offsets = Vec::new();
        let bind = |entry: wgpu::BindGroupLayoutEntry| {
            // Each block starts at a place of its own, so that two which are mixed up read other bytes.
            let (name, start) = match entry.ty {
                _ if entry.binding == BINDINGS.stores => (BufferName::Stores, 0),
                wgpu::BindingType::Buffer { has_dynamic_offset: true, .. } => {
                    offsets.push(offset);
                    (BufferName::Blocks, 256 * entry.binding)
                }
                _ => (BufferName::Blocks, 256 * entry.binding + offset),
            };
            let size = wgpu::BufferSize::new(BLOCK_SIZE);
            let binding = wgpu::BufferBinding { buffer: buffers.get(name), offset: start.into(), size };
            wgpu::BindGroupEntry { binding: entry.binding, resource: wgpu::BindingResource::Buffer(binding) }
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
