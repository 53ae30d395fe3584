//! The state of the program's pass, which is set anew in each draw's own pass.

use super::pipelines::Built;
use crate::programs::layout;
use crate::programs::program::{Bound, BufferName};
use crate::programs::resources::Resources;
use crate::programs::textures::PassOperations;

/// Sets a pipeline, and all that its shaders read.
pub fn bind(
    pass: &mut wgpu::RenderPass<'_>,
    device: &wgpu::Device,
    built: &Built,
    bound: &Bound,
    resources: &Resources,
) {
    let (Built { pipeline, raw }, buffers) = (built, &resources.buffers);
    pass.set_pipeline(raw);
    let layout_of = |group| raw.get_bind_group_layout(group);
    for group in layout::bind_groups(device, pipeline, layout_of, resources, bound.block_offset, bound.trace) {
        pass.set_bind_group(group.index, group.group.as_ref(), &group.offsets);
    }
    if pipeline.has_immediates() {
        pass.set_immediates(0, bytemuck::cast_slice(&bound.immediates));
    }
    for (&slot, &offset) in &bound.vertex_offsets {
        pass.set_vertex_buffer(slot, buffers.get(BufferName::Vertices).slice(offset..));
    }
    pass.set_index_buffer(buffers.index_slice(pipeline.index_format, bound.first_index), pipeline.index_format);
}

/// The pass that the program has open.
pub struct Pass {
    pub framebuffer: usize,
    pub operations: PassOperations,
    pub bound: Bound,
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
            bound: Bound::default(),
            scissor: [0, 0, width, height],
            viewport: [0.0, 0.0, width as f32, height as f32, 0.0, 1.0],
            blend_constant: wgpu::Color::TRANSPARENT,
            stencil_reference: 0,
        }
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
