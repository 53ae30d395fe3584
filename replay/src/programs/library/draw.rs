//! Binds and draws: in the pass, in a bundle, in a query of the caller's, or in a lent pass.

use wgpu_gl_query::{Context, Error, RenderPass, Unsupported};

use super::pipeline::create_pipeline;
use super::{Run, pass};
use crate::programs::buffers::Buffers;
use crate::programs::layout;
use crate::programs::observations::Loan;
use crate::programs::plain::{self, Role};
use crate::programs::program::{Bound, BufferName, Call, Draw, Framebuffer, Step, Wrapping};

/// The count for `MultiIndirectCount` comes first, which also moves the arguments off offset 0.
pub const ARGUMENTS_OFFSET: u64 = 4;

/// Makes a step that sets a pipeline or binding, on a pass or a bundle encoder. They share only their methods' names.
macro_rules! bind {
    ($run:expr, $target:expr, $step:expr) => {
        match *$step {
            Step::SetPipeline(pipeline) => $target.set_pipeline(&$run.pipelines[&pipeline]),
            Step::SetBindGroups { offset, trace } => {
                let layout_of = |group| $run.pipelines[&$run.pipeline].get_bind_group_layout(group);
                let (pipeline, resources) = (&$run.program.pipelines[$run.pipeline], &$run.resources);
                for group in layout::bind_groups(&$run.gpu.device, pipeline, layout_of, resources, offset, trace) {
                    $target.set_bind_group(group.index, group.group.as_ref(), &group.offsets);
                }
            }
            Step::SetImmediates { offset, ref words } => $target.set_immediates(offset, bytemuck::cast_slice(words)),
            Step::SetVertexBuffer { slot, offset } => {
                $target.set_vertex_buffer(slot, $run.resources.buffers.get(BufferName::Vertices).slice(offset..));
            }
            Step::SetIndexBuffer { format, first } => {
                $target.set_index_buffer($run.resources.buffers.index_slice(format, first), format);
            }
            _ => {}
        }
    };
}

/// Makes a draw's own call on a pass, unless it draws a capture. `$buffer` is its [`indirect_buffer`].
macro_rules! call {
    ($pass:expr, $draw:expr, $buffer:expr) => {{
        let (count, first) = ($draw.arguments.len() as u32, $draw.arguments[0].clone());
        match ($draw.call, $draw.is_indexed) {
            (Call::Direct, false) => $pass.draw(first.elements, first.instances),
            (Call::Direct, true) => $pass.draw_indexed(first.elements, first.base_vertex, first.instances),
            (Call::Indirect, false) => $pass.draw_indirect($buffer, ARGUMENTS_OFFSET),
            (Call::Indirect, true) => $pass.draw_indexed_indirect($buffer, ARGUMENTS_OFFSET),
            (Call::MultiIndirect, false) => $pass.multi_draw_indirect($buffer, ARGUMENTS_OFFSET, count),
            (Call::MultiIndirect, true) => $pass.multi_draw_indexed_indirect($buffer, ARGUMENTS_OFFSET, count),
            (Call::MultiIndirectCount(_), false) => {
                $pass.multi_draw_indirect_count($buffer, ARGUMENTS_OFFSET, $buffer, 0, count)
            }
            (Call::MultiIndirectCount(_), true) => {
                $pass.multi_draw_indexed_indirect_count($buffer, ARGUMENTS_OFFSET, $buffer, 0, count)
            }
            (Call::Captured { .. }, _) => unreachable!("only the library's pass can draw a capture"),
        }
    }};
}

pub(crate) use {bind, call};

/// Hands `create` the descriptor of a bundle that draws into `framebuffer`.
pub fn bundle_descriptor<T>(
    framebuffer: &Framebuffer,
    create: impl FnOnce(&wgpu::RenderBundleEncoderDescriptor<'_>) -> T,
) -> T {
    let colors: Vec<_> = framebuffer.colors.iter().map(|color| color.map(|color| color.format)).collect();
    create(&wgpu::RenderBundleEncoderDescriptor {
        color_formats: &colors,
        depth_stencil: framebuffer.depth.map(|depth| wgpu::RenderBundleDepthStencil {
            format: depth.format,
            depth_read_only: false,
            stencil_read_only: !depth.format.has_stencil_aspect(),
        }),
        sample_count: framebuffer.samples,
        ..Default::default()
    })
}

impl Run<'_, '_> {
    pub(super) fn bind(&mut self, gl: &mut Context, step: &Step) -> Result<(), Error> {
        if let Step::SetPipeline(pipeline) = *step {
            if !self.pipelines.contains_key(&pipeline) {
                self.pipelines.insert(pipeline, create_pipeline(self.gpu, gl, &self.program.pipelines[pipeline])?);
            }
            self.pipeline = pipeline;
            // The generator sets the groups and immediates again for each pipeline.
            self.bindings.retain(|step| matches!(step, Step::SetVertexBuffer { .. } | Step::SetIndexBuffer { .. }));
        }
        self.bindings.push(step.clone());
        bind!(self, pass(gl)?, step);
        Ok(())
    }

    pub(super) fn draw(&mut self, gl: &mut Context, draw: &Draw) -> Result<(), Error> {
        match draw.wrapping {
            Wrapping::Bundle => self.draw_in_bundle(gl, draw),
            Wrapping::CallersQuery if !self.program.framebuffers[self.framebuffer].is_empty() => {
                self.draw_in_callers_query(gl, draw)
            }
            _ => self.call(&mut pass(gl)?, draw),
        }
    }

    fn draw_in_bundle(&mut self, gl: &mut Context, draw: &Draw) -> Result<(), Error> {
        let framebuffer = &self.program.framebuffers[self.framebuffer];
        let mut encoder = bundle_descriptor(framebuffer, |descriptor| gl.create_render_bundle_encoder(descriptor));
        for step in &self.bindings {
            bind!(self, encoder, step);
        }
        let (buffer, first) = (&indirect_buffer(&self.resources.buffers, draw), draw.arguments[0].clone());
        match (draw.call, draw.is_indexed) {
            (Call::Direct, false) => encoder.draw(first.elements, first.instances),
            (Call::Direct, true) => encoder.draw_indexed(first.elements, first.base_vertex, first.instances),
            (_, false) => encoder.draw_indirect(buffer, ARGUMENTS_OFFSET),
            (_, true) => encoder.draw_indexed_indirect(buffer, ARGUMENTS_OFFSET),
        }
        let bundle = encoder.finish(&wgpu::RenderBundleDescriptor::default())?;
        let mut pass = pass(gl)?;
        pass.draw_bundles([&bundle])?;
        for step in &self.bindings {
            bind!(self, pass, step);
        }
        Ok(())
    }

    fn draw_in_callers_query(&mut self, gl: &mut Context, draw: &Draw) -> Result<(), Error> {
        let mut pass = pass(gl)?;
        let wrapped = pass.begin_occlusion_query(self.callers_queries).and_then(|()| {
            self.callers_queries += 1;
            self.call(&mut pass, draw).and(pass.end_occlusion_query())
        });
        match wrapped {
            Err(Error::Unsupported(Unsupported::CallersQuery(_))) => self.call(&mut pass, draw),
            outcome => outcome,
        }
    }

    /// Makes the draw's own call.
    fn call(&self, pass: &mut RenderPass<'_>, draw: &Draw) -> Result<(), Error> {
        if let Call::Captured { stream } = draw.call {
            let captured = self.captured.as_ref().expect("the generator ends a capture first");
            return pass.draw_transform_feedback(captured, stream, draw.arguments[0].instances.end);
        }
        let buffer = &indirect_buffer(&self.resources.buffers, draw);
        call!(pass, draw, buffer)
    }

    /// Lends the pass to a borrower that knows only wgpu.
    pub(super) fn lend(&mut self, gl: &mut Context, bound: &Bound, draw: &Draw) -> Result<Loan, Error> {
        let lent = pass(gl)?.lend(|pass| {
            let built = self.plain_pipelines.get(bound.pipeline, Role::Draw);
            plain::bind(pass, &self.gpu.device, &built, bound, &self.resources);
            plain::draw_directly(pass, draw);
            // None of this may outlast the loan.
            pass.set_scissor_rect(0, 0, 1, 1);
            pass.set_viewport(0.0, 0.0, 1.0, 1.0, 0.5, 0.5);
            pass.set_blend_constant(wgpu::Color::GREEN);
            pass.set_stencil_reference(3);
        });
        match lent {
            Ok(Some(())) => Ok(Loan::Drawn),
            Ok(None) => Ok(Loan::Skipped),
            Err(Error::Unsupported(Unsupported::LentPass(_))) => Ok(Loan::Refused),
            Err(error) => Err(error),
        }
    }
}

pub fn indirect_buffer(buffers: &Buffers, draw: &Draw) -> wgpu::Buffer {
    let mut words = vec![if let Call::MultiIndirectCount(count) = draw.call { count } else { 0 }];
    for arguments in &draw.arguments {
        words.extend([arguments.elements.len() as u32, arguments.instances.len() as u32, arguments.elements.start]);
        words.extend(draw.is_indexed.then_some(arguments.base_vertex.cast_unsigned()));
        words.push(arguments.instances.start);
    }
    buffers.indirect(&words)
}
