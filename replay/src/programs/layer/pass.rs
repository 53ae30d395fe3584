//! The steps that open a pass, set its state, and draw or dispatch.

use super::{Pass, Run};
use crate::programs::layout;
use crate::programs::library::{ARGUMENTS_OFFSET, bind, bundle_descriptor, call, indirect_buffer};
use crate::programs::platform::Platform;
use crate::programs::program::{BufferName, Call, Draw, Grid, Pipeline, Step, Wrapping};
use crate::programs::source::Source;
use crate::programs::textures::PassOperations;

fn create_pipeline(device: &wgpu::Device, pipeline: &Pipeline) -> wgpu::RenderPipeline {
    // In a browser, wgpu's own translation of other languages loses the layout of structs.
    let compile = |source: Source<'_>| {
        device.create_shader_module(
            if Platform::new(device).is_browser { source.wgsl_twin() } else { source }.descriptor(),
        )
    };
    let vertex = compile(Source::vertex(pipeline));
    let fragment = pipeline.fragment.as_ref().map(|fragment| compile(Source::fragment(pipeline, fragment)));
    let layout = pipeline.has_explicit_layout.then(|| layout::pipeline_layout(device, pipeline));
    layout::describe(pipeline, layout.as_ref(), &vertex, fragment.as_ref(), |it| device.create_render_pipeline(it))
}

impl Run<'_> {
    pub(super) fn pass_step(&mut self, step: &Step) {
        self.pass = match (self.pass.take(), step) {
            (None, &Step::OpenPass { framebuffer, ref colors, depth, stencil }) => {
                let operations = PassOperations { colors: colors.clone(), depth, stencil, resolves: true };
                let occlusion_query_set = Some(&self.own_set);
                (self.framebuffer, self.bindings) = (framebuffer, Vec::new());
                Some(Pass::Render(self.resources.textures(framebuffer).describe(&operations, |descriptor| {
                    let descriptor = wgpu::RenderPassDescriptor { occlusion_query_set, ..descriptor };
                    self.encoder.begin_render_pass(&descriptor).forget_lifetime()
                })))
            }
            (None, Step::OpenComputePass) => {
                Some(Pass::Compute(self.encoder.begin_compute_pass(&Default::default()).forget_lifetime(), None))
            }
            (Some(Pass::Compute(mut pass, bound)), &Step::Dispatch { kernel, grid }) => {
                if bound != Some(kernel) {
                    pass.set_pipeline(self.kernels.pipeline(kernel));
                    pass.set_bind_group(0, &self.kernels.bind_group(kernel, &self.resources.buffers), &[]);
                }
                match grid {
                    Grid::Direct([x, y, z]) => pass.dispatch_workgroups(x, y, z),
                    Grid::Indirect(at) => {
                        pass.dispatch_workgroups_indirect(self.resources.buffers.get(BufferName::Grids), at)
                    }
                }
                Some(Pass::Compute(pass, Some(kernel)))
            }
            (Some(Pass::Render(mut pass)), _) => {
                self.render_step(&mut pass, step);
                Some(Pass::Render(pass))
            }
            _ => unreachable!("an adapted program has no {step:?} here"),
        };
    }

    fn render_step(&mut self, pass: &mut wgpu::RenderPass<'_>, step: &Step) {
        match *step {
            Step::SetScissor([x, y, width, height]) => pass.set_scissor_rect(x, y, width, height),
            Step::SetViewport([x, y, width, height, near, far]) => pass.set_viewport(x, y, width, height, near, far),
            Step::SetBlendConstant(color) => pass.set_blend_constant(color),
            Step::SetStencilReference(reference) => pass.set_stencil_reference(reference),
            Step::Draw(ref draw) => self.draw(pass, draw),
            _ => {
                if let Step::SetPipeline(index) = *step {
                    let create = || create_pipeline(&self.gpu.device, &self.program.pipelines[index]);
                    self.pipelines.entry(index).or_insert_with(create);
                    self.pipeline = index;
                    self.bindings.retain(|it| matches!(it, Step::SetVertexBuffer { .. } | Step::SetIndexBuffer { .. }));
                }
                self.bindings.push(step.clone());
                bind!(self, pass, step);
            }
        }
    }

    fn draw(&mut self, pass: &mut wgpu::RenderPass<'_>, draw: &Draw) {
        let buffer = &indirect_buffer(&self.resources.buffers, draw);
        match draw.wrapping {
            Wrapping::Bundle => self.draw_in_bundle(pass, draw, buffer),
            Wrapping::CallersQuery => {
                pass.begin_occlusion_query(self.own_queries);
                self.own_queries += 1;
                call!(pass, draw, buffer);
                pass.end_occlusion_query();
            }
            Wrapping::None => call!(pass, draw, buffer),
        }
    }

    fn draw_in_bundle(&self, pass: &mut wgpu::RenderPass<'_>, draw: &Draw, buffer: &wgpu::Buffer) {
        let framebuffer = &self.program.framebuffers[self.framebuffer];
        let mut encoder = bundle_descriptor(framebuffer, |it| self.gpu.device.create_render_bundle_encoder(it));
        for step in &self.bindings {
            bind!(self, encoder, step);
        }
        let first = draw.arguments[0].clone();
        match (draw.call, draw.is_indexed) {
            (Call::Direct, false) => encoder.draw(first.elements, first.instances),
            (Call::Direct, true) => encoder.draw_indexed(first.elements, first.base_vertex, first.instances),
            (_, false) => encoder.draw_indirect(buffer, ARGUMENTS_OFFSET),
            (_, true) => encoder.draw_indexed_indirect(buffer, ARGUMENTS_OFFSET),
        }
        pass.execute_bundles([&encoder.finish(&Default::default())]);
        for step in &self.bindings {
            bind!(self, pass, step);
        }
    }
}
