//! The uniforms, blocks, atomic counters and the one texture of a program, all in bind group 0.

use wgpu::naga::{AddressSpace, ArraySize, GlobalVariable, Handle, Module, ScalarKind, Type, TypeInner};

use crate::enums::{MODELVIEW_MATRIX, PROJECTION_MATRIX};
use crate::{Front, gap, mesa, shaders};

/// A scalar, vector or matrix in a uniform block, with std140's layout.
struct Uniform {
    name: String,
    offset: usize,
    kind: ScalarKind,
    columns: usize,
    rows: usize,
}

enum Resource {
    /// The uniforms outside any block.
    Uniforms {
        size: usize,
        members: Vec<Uniform>,
    },
    Block {
        name: String,
        size: usize,
        members: Vec<Uniform>,
    },
    AtomicCounters(u32),
    Texture,
    Sampler,
}

pub struct Resources {
    /// Each with its binding.
    list: Vec<(u32, Resource)>,
    group_layout: wgpu::BindGroupLayout,
    pub layout: wgpu::PipelineLayout,
}

fn uniforms(module: &Module, ty: Handle<Type>, name: &str, offset: u32) -> Vec<Uniform> {
    let (kind, columns, rows) = match module.types[ty].inner {
        TypeInner::Scalar(scalar) => (scalar.kind, 1, 1),
        TypeInner::Vector { size, scalar } => (scalar.kind, 1, size as usize),
        TypeInner::Matrix { columns, rows, scalar } => (scalar.kind, columns as usize, rows as usize),
        TypeInner::Array { base, size: ArraySize::Constant(size), stride } => {
            let element = |index: u32| uniforms(module, base, &format!("{name}[{index}]"), offset + index * stride);
            return (0..size.get()).flat_map(element).collect();
        }
        TypeInner::Struct { ref members, .. } => {
            let all = members.iter().flat_map(|member| {
                let name = format!("{name}.{}", member.name.as_deref().unwrap_or_default());
                uniforms(module, member.ty, name.trim_start_matches('.'), offset + member.offset)
            });
            return all.collect();
        }
        _ => gap(format!("the type of the uniform {name}")),
    };
    vec![Uniform { name: name.to_owned(), offset: offset as usize, kind, columns, rows }]
}

fn resource(module: &Module, variable: &GlobalVariable) -> (Resource, wgpu::BindingType) {
    let buffer = |ty: wgpu::BufferBindingType| wgpu::BindingType::Buffer {
        ty,
        has_dynamic_offset: false,
        min_binding_size: None,
    };
    let ty = &module.types[variable.ty];
    let name = ty.name.clone().unwrap_or_default();
    match (variable.space, &ty.inner) {
        (AddressSpace::Uniform, &TypeInner::Struct { span, .. }) => {
            let (size, members) = (span.next_multiple_of(16) as usize, uniforms(module, variable.ty, "", 0));
            let is_default = name == "gl_DefaultUniformBlock";
            let resource =
                if is_default { Resource::Uniforms { size, members } } else { Resource::Block { name, size, members } };
            (resource, buffer(wgpu::BufferBindingType::Uniform))
        }
        (AddressSpace::Storage { .. }, _) => {
            let index = name.strip_prefix("gl_AtomicCounterBlock_").and_then(|index| index.parse().ok());
            let counters = Resource::AtomicCounters(index.unwrap_or_else(|| gap("storage blocks")));
            (counters, buffer(wgpu::BufferBindingType::Storage { read_only: false }))
        }
        (_, TypeInner::Sampler { .. }) => {
            (Resource::Sampler, wgpu::BindingType::Sampler(wgpu::SamplerBindingType::Filtering))
        }
        _ => {
            let (sample_type, view_dimension) = Default::default();
            (Resource::Texture, wgpu::BindingType::Texture { sample_type, view_dimension, multisampled: false })
        }
    }
}

impl Resources {
    pub fn new(device: &wgpu::Device, modules: &[(&Module, wgpu::ShaderStages)]) -> Self {
        let (mut list, mut entries) = (Vec::new(), Vec::new());
        for &(module, visibility) in modules {
            for (_, variable) in module.global_variables.iter() {
                let Some(binding) = variable.binding.map(|it| it.binding) else { continue };
                let (resource, ty) = resource(module, variable);
                list.push((binding, resource));
                entries.push(wgpu::BindGroupLayoutEntry { binding, visibility, ty, count: None });
            }
        }
        let group_layout =
            device.create_bind_group_layout(&wgpu::BindGroupLayoutDescriptor { label: None, entries: &entries });
        let layout = device.create_pipeline_layout(&wgpu::PipelineLayoutDescriptor {
            bind_group_layouts: &[Some(&group_layout)],
            ..Default::default()
        });
        Self { list, group_layout, layout }
    }
}

fn model_view_projection() -> [f32; 16] {
    let (left, right) = (mesa::floats::<16>(PROJECTION_MATRIX), mesa::floats::<16>(MODELVIEW_MATRIX));
    std::array::from_fn(|at| (0..4).map(|step| left[step * 4 + at % 4] * right[at / 4 * 4 + step]).sum())
}

/// The offset that Mesa gives a member of a block, if that is active.
fn offset_in_mesa(program: u32, member: &Uniform) -> Option<u64> {
    let name = mesa::c_string(&member.name);
    let [index] = mesa::stored(|out| unsafe { gl::GetUniformIndices(program, 1, &name.as_ptr(), out) });
    let offset = |out: *mut i32| unsafe { gl::GetActiveUniformsiv(program, 1, &index, gl::UNIFORM_OFFSET, out) };
    (index != gl::INVALID_INDEX).then(|| mesa::stored_integer(offset).into())
}

enum Bound {
    Buffer(wgpu::Buffer, u64),
    View(wgpu::TextureView),
    Sampler(wgpu::Sampler),
}

impl Front {
    fn uniform_words(&self, program: u32, uniform: &Uniform) -> [u32; 16] {
        let scalar = |value: f32| [value.to_bits(); 16];
        let location = || unsafe { gl::GetUniformLocation(program, mesa::c_string(&uniform.name).as_ptr()) };
        match uniform.name.as_str() {
            shaders::POINT_SIZE => scalar(if self.is_es() { 1.0 } else { mesa::floats::<1>(gl::POINT_SIZE)[0] }),
            "front_replaces" => scalar((mesa::texture_env_mode() == gl::REPLACE).into()),
            "gl_ModelViewProjectionMatrix" if self.is_compatibility() => model_view_projection().map(f32::to_bits),
            _ if program == 0 || location() < 0 => [0; 16],
            _ => mesa::stored(|out: *mut u32| unsafe {
                match uniform.kind {
                    ScalarKind::Float => gl::GetUniformfv(program, location(), out.cast()),
                    ScalarKind::Sint => gl::GetUniformiv(program, location(), out.cast()),
                    _ => gl::GetUniformuiv(program, location(), out),
                }
            }),
        }
    }

    fn indexed_buffer(&mut self, [binding, start]: [u32; 2], index: u32) -> (wgpu::Buffer, u64) {
        let get = |name: u32| mesa::parameter(gl::GetIntegeri_v, name, index);
        (self.buffer(get(binding)).unwrap_or_else(|| gap("blocks with no buffer")), get(start).into())
    }

    fn bound(&mut self, program: u32, resource: &Resource) -> Bound {
        match resource {
            Resource::Uniforms { size, members } => {
                let mut block = vec![0_u32; size / 4];
                for member in members {
                    let words = self.uniform_words(program, member);
                    for (column, words) in words.chunks(member.rows).take(member.columns).enumerate() {
                        block[member.offset / 4 + 4 * column..][..member.rows].copy_from_slice(words);
                    }
                }
                Bound::Buffer(self.upload(bytemuck::cast_slice(&block)), 0)
            }
            // The test has filled the block as Mesa packs it, so each member is copied to where std140 has it.
            Resource::Block { name, size, members } => {
                let index = mesa::stored_integer(|out| unsafe {
                    let block = gl::GetUniformBlockIndex(program, mesa::c_string(name).as_ptr());
                    gl::GetActiveUniformBlockiv(program, block, gl::UNIFORM_BLOCK_BINDING, out);
                });
                let (given, start) = self.indexed_buffer([gl::UNIFORM_BUFFER_BINDING, gl::UNIFORM_BUFFER_START], index);
                let block = self.upload(&vec![0; *size]);
                for member in members {
                    let from = start + offset_in_mesa(program, member).unwrap_or(member.offset as u64);
                    let bytes = 16 * (member.columns - 1) + 4 * member.rows;
                    self.gl.encoder().copy_buffer_to_buffer(&given, from, &block, member.offset as u64, bytes as u64);
                }
                Bound::Buffer(block, 0)
            }
            &Resource::AtomicCounters(index) => {
                let (buffer, start) =
                    self.indexed_buffer([gl::ATOMIC_COUNTER_BUFFER_BINDING, gl::ATOMIC_COUNTER_BUFFER_START], index);
                Bound::Buffer(buffer, start)
            }
            Resource::Texture => Bound::View(self.bound_texture().create_view(&Default::default())),
            Resource::Sampler => Bound::Sampler(self.device.create_sampler(&Default::default())),
        }
    }

    /// The resources as they are now.
    pub fn bind_group(&mut self, program: u32, resources: &Resources) -> wgpu::BindGroup {
        let bound: Vec<_> =
            resources.list.iter().map(|(binding, resource)| (*binding, self.bound(program, resource))).collect();
        let entries = bound.iter().map(|&(binding, ref bound)| {
            let resource = match bound {
                &Bound::Buffer(ref buffer, offset) => {
                    wgpu::BindingResource::Buffer(wgpu::BufferBinding { buffer, offset, size: None })
                }
                Bound::View(view) => wgpu::BindingResource::TextureView(view),
                Bound::Sampler(sampler) => wgpu::BindingResource::Sampler(sampler),
            };
            wgpu::BindGroupEntry { binding, resource }
        });
        self.device.create_bind_group(&wgpu::BindGroupDescriptor {
            label: None,
            layout: &resources.group_layout,
            entries: &entries.collect::<Vec<_>>(),
        })
    }
}
