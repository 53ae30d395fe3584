//! Makes the layouts of the shaders that run a program's code, and the render pipelines among them.

use wgpu::ShaderStages;

use super::program::{VertexCapture, storage_buffers};
use super::stage::compile;
use super::{PipelineDescriptor, ProgrammableStage, groups_of};
use crate::gpu::{CAPTURE_PASS_FORMAT, Gpu, label};
use crate::shader::{Bindings, Entry, FIRST_SOURCE_BINDING, Fit, Glue};
use crate::types::{Error, Primitive, Unsupported, require};

/// How many storage buffers the kernel that lists a strip's primitives needs.
const STRIP_STORAGE_BUFFERS: usize = 4;

/// All that a program's layouts and pipelines are made from.
pub(super) struct Linker<'a> {
    pub gpu: &'a Gpu,
    pub glue: &'a Glue,
    pub callers_layout: &'a wgpu::ComputePipeline,
    pub bindings: Bindings,
    pub vertex: &'a ProgrammableStage,
}

impl Linker<'_> {
    /// Makes the layout of the library's bind group, and a pipeline layout with that group beside the caller's groups.
    pub fn layouts(
        &self,
        entry: Entry,
        stages: &[&ProgrammableStage],
    ) -> Result<(wgpu::BindGroupLayout, wgpu::PipelineLayout), Error> {
        let is_kernel = !matches!(entry, Entry::VertexCapture | Entry::GeometryDraw);
        let visibility = if is_kernel { ShaderStages::COMPUTE } else { ShaderStages::VERTEX };
        let storage = |binding: u32, read_only: bool| (binding, wgpu::BufferBindingType::Storage { read_only });
        let (uniform, group) = (wgpu::BufferBindingType::Uniform, self.bindings.group);
        let read =
            |binding: u32, is_uniform: bool| if is_uniform { (binding, uniform) } else { storage(binding, true) };
        let mut bindings =
            vec![read(0, self.bindings.are_parameters_uniform), read(1, self.bindings.are_draws_uniform)];
        let has_table = !matches!(entry, Entry::Capture | Entry::VertexCapture);
        let has_output = !matches!(entry, Entry::GeometryCount | Entry::GeometryDraw);
        bindings.extend(has_table.then(|| storage(2, entry != Entry::GeometryCount)));
        bindings.extend(has_output.then(|| storage(3, false)));
        bindings.extend((FIRST_SOURCE_BINDING..).take(self.glue.sources.len()).map(|binding| storage(binding, true)));
        let own_storage_buffers = bindings.iter().filter(|&&(_, ty)| ty != uniform).count();
        self.check_storage_buffers(own_storage_buffers, visibility)?;
        // The check above missed any entries that the shader does not use, because wgpu does not show a layout's
        // entries. So wgpu may still find a limit exceeded.
        let explain = |caught: String| {
            let added = format!("{own_storage_buffers} storage buffers of the library's are added to the layout");
            Error::Pipeline(format!("for capture or the geometry stage, {added}. {caught}"))
        };
        let entries = bindings.into_iter().map(|(binding, ty)| wgpu::BindGroupLayoutEntry {
            binding,
            visibility,
            ty: wgpu::BindingType::Buffer { ty, has_dynamic_offset: false, min_binding_size: None },
            count: None,
        });
        let device = &self.gpu.device;
        let used = groups_of(stages.iter().copied());
        self.gpu.checked(explain, || {
            let own = device.create_bind_group_layout(&wgpu::BindGroupLayoutDescriptor {
                label: label!("feedback"),
                entries: &entries.collect::<Vec<_>>(),
            });
            let last = used.iter().copied().fold(group, u32::max).min(self.gpu.capabilities.limits.max_bind_groups);
            let callers = |index: u32| used.contains(&index).then(|| self.callers_layout.get_bind_group_layout(index));
            let groups: Vec<_> =
                (0..=last).map(|index| if index == group { Some(own.clone()) } else { callers(index) }).collect();
            let layout = device.create_pipeline_layout(&wgpu::PipelineLayoutDescriptor {
                label: label!("feedback"),
                bind_group_layouts: &groups.iter().map(Option::as_ref).collect::<Vec<_>>(),
                immediate_size: stages.iter().map(|stage| stage.immediate_size()).max().unwrap_or(0),
            });
            (own, layout)
        })
    }

    fn check_storage_buffers(&self, own: usize, stage: ShaderStages) -> Result<(), Error> {
        let limit = crate::compat::storage_buffer_limit(&self.gpu.capabilities.limits, stage);
        let least = if stage == ShaderStages::COMPUTE { STRIP_STORAGE_BUFFERS } else { 0 };
        let needed = least.max(own + storage_buffers(self.vertex)) as u32;
        require(needed <= limit, || Unsupported::TooFewStorageBuffers { needed, limit })
    }

    pub fn vertex_capture(&self) -> Result<VertexCapture, Error> {
        let (layout, pipeline_layout) = self.layouts(Entry::VertexCapture, &[self.vertex])?;
        let module = compile(self.gpu, label!("capture"), self.glue.module(Entry::VertexCapture)?)?;
        let descriptor = wgpu::RenderPipelineDescriptor {
            label: label!("capture"),
            layout: Some(&pipeline_layout),
            vertex: wgpu::VertexState {
                module: &module,
                entry_point: None,
                compilation_options: wgpu::PipelineCompilationOptions::default(),
                buffers: &[],
            },
            primitive: wgpu::PrimitiveState { topology: wgpu::PrimitiveTopology::PointList, ..Default::default() },
            depth_stencil: Some(wgpu::DepthStencilState {
                format: CAPTURE_PASS_FORMAT,
                depth_write_enabled: Some(false),
                depth_compare: Some(wgpu::CompareFunction::Less),
                stencil: wgpu::StencilState::default(),
                bias: wgpu::DepthBiasState::default(),
            }),
            multisample: wgpu::MultisampleState::default(),
            fragment: None,
            multiview_mask: None,
            cache: None,
        };
        let pipeline = self.gpu.checked(Error::Pipeline, || self.gpu.render_pipeline(&descriptor))?;
        Ok(VertexCapture { layout, pipeline })
    }

    /// Changes `descriptor` to draw what the geometry stage emits. Returns the layout of the library's bind group.
    pub fn rasterize(
        &self,
        descriptor: &mut PipelineDescriptor,
        output: Primitive,
        fit: Option<&Fit>,
    ) -> Result<wgpu::BindGroupLayout, Error> {
        let (own, layout) = self.layouts(Entry::GeometryDraw, &descriptor.stages().collect::<Vec<_>>())?;
        let module = self.glue.module(Entry::GeometryDraw)?;
        let outputs = crate::shader::outputs(&module, &module.entry_points[0].function);
        require(
            outputs.iter().all(|output| output.binding.is_some()) && outputs.iter().any(|output| output.is_position()),
            || {
                Error::Shader("to be rasterized, the emitted struct needs a @builtin(position), and a @location for each other member".to_owned())
            },
        )?;
        let module = match fit {
            Some(fit) => fit.apply(module)?,
            None => module,
        };
        descriptor.vertex = ProgrammableStage::generated(self.gpu, descriptor.label.as_deref(), module)?;
        descriptor.layout = Some(layout);
        descriptor.buffers.clear();
        descriptor.primitive.strip_index_format = None;
        descriptor.primitive.topology = match output {
            Primitive::Points => wgpu::PrimitiveTopology::PointList,
            Primitive::Lines => wgpu::PrimitiveTopology::LineList,
            Primitive::Triangles => wgpu::PrimitiveTopology::TriangleList,
        };
        Ok(own)
    }
}
