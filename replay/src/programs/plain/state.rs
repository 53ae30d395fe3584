//! The state of the program's pass, which is set anew in each draw's own pass.

use std::collections::HashMap;

use super::pipelines::Built;
use crate::programs::buffers::Buffers;
use crate::programs::layout;
use crate::programs::program::BufferName;
use crate::programs::textures::PassOperations;

/// The pass that the program has open.
pub struct Pass {
    pub framebuffer: usize,
    pub operations: PassOperations,
    pub pipeline: usize,
    pub block_offset: u32,
    pub immediates: [u32; 4],
    pub vertex_offsets: HashMap<u32, u64>,
    pub first_index: u32,
    pub scissor: [u32; 4],
    pub viewport: [f32; 6],
    pub blend_constant: wgpu::Color,
    pub stencil_reference: u32,
}

impl Pass {
    pub fn new(framebuffer: usize, [width, height]: [u32; 2], operations: PassOperations) -> Self {
        Self {
            framebuffer,
            operations,
            pipeline: 0,
            block_offset: 0,
            immediates: [0; 4],
            vertex_offsets: HashMap::new(),
            first_index: 0,
            scissor: [0, 0, width, height],
            viewport: [0.0, 0.0, width as f32, height as f32, 0.0, 1.0],
            blend_constant: wgpu::Color::TRANSPARENT,
            stencil_reference: 0,
        }
    }

    /// Sets the pipeline, and all that its shaders read.
    pub fn bind(&self, pass: &mut wgpu::RenderPass<'_>, device: &wgpu::Device, built: &Built, buffers: &Buffers) {
        let Built { pipeline, raw } = built;
        pass.set_pipeline(raw);
        let layout_of = |group| raw.get_bind_group_layout(group);
        for group in layout::bind_groups(device, pipeline, layout_of, buffers, self.block_offset) {
            pass.set_bind_group(group.index, group.group.as_ref(), &group.offsets);
        }
        if pipeline.has_immediates() {
            pass.set_immediates(0, bytemuck::cast_slice(&self.immediates));
        }
        for (&slot, &offset) in &self.vertex_offsets {
            pass.set_vertex_buffer(slot, buffers.get(BufferName::Vertices).slice(offset..));
        }
        pass.set_index_buffer(buffers.index_slice(pipeline.index_format, self.first_index), pipeline.index_format);
    }

    /// Sets what the fixed stages after the vertex shader read.
    pub fn set_raster_state(&self, pass: &mut wgpu::RenderPass<'_>) {
        let [x, y, width, height] = self.scissor;
        pass.set_scissor_rect(x, y, width, height);
        let [x, y, width, height, near, far] = self.viewport;
        pass.set_viewport(x, y, width, height, near, far);
        pass.set_blend_constant(self.blend_constant);
        pass.set_stencil_reference(self.stencil_reference);
    }
}
