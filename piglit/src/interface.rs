//! What a linked program tells of the outputs that it captures.

use wgpu_gl_query::CapturedOutput;

use crate::gap;
use crate::program::{Program, Programs};

impl Programs {
    /// The answer to a `glGetProgramiv` that is not Mesa's to give.
    pub fn parameter(&self, program: u32, name: u32) -> Option<u32> {
        let program = self.linked.get(&program)?.as_deref();
        let outputs = program.map_or(&[][..], Program::outputs);
        Some(match name {
            gl::LINK_STATUS => program.is_some().into(),
            gl::TRANSFORM_FEEDBACK_VARYINGS => outputs.len() as u32,
            gl::TRANSFORM_FEEDBACK_VARYING_MAX_LENGTH => {
                outputs.iter().map(|it| it.name.len() as u32 + 1).max().unwrap_or(0)
            }
            gl::TRANSFORM_FEEDBACK_BUFFER_MODE => program?.varyings.mode().gl_enum(),
            _ => return None,
        })
    }
}

impl Program {
    pub fn outputs(&self) -> &[CapturedOutput] {
        self.linked.captured_outputs()
    }

    /// The bindings that it writes, which are the resources of the interface `GL_TRANSFORM_FEEDBACK_BUFFER`.
    fn bindings(&self) -> Vec<u32> {
        (0..wgpu_gl_query::MAX_VERTEX_STREAMS).filter(|&binding| self.linked.feedback_stride(binding) > 0).collect()
    }

    fn outputs_at(&self, binding: u32) -> Vec<u32> {
        (0..).zip(self.outputs()).filter(|(_, output)| output.binding == binding).map(|(index, _)| index).collect()
    }

    /// `glGetProgramInterfaceiv`.
    pub fn interface_parameter(&self, interface: u32, name: u32) -> u32 {
        let count = match (interface, name) {
            (gl::TRANSFORM_FEEDBACK_BUFFER, gl::ACTIVE_RESOURCES) => self.bindings().len(),
            (gl::TRANSFORM_FEEDBACK_BUFFER, gl::MAX_NUM_ACTIVE_VARIABLES) => {
                self.bindings().into_iter().map(|binding| self.outputs_at(binding).len()).max().unwrap_or(0)
            }
            (gl::TRANSFORM_FEEDBACK_VARYING, gl::ACTIVE_RESOURCES) => self.outputs().len(),
            _ => gap(format!("parameter {name:#x} of interface {interface:#x}")),
        };
        count as u32
    }

    /// One property of `glGetProgramResourceiv`.
    pub fn resource_property(&self, interface: u32, index: usize, name: u32) -> Vec<u32> {
        let binding = || self.bindings()[index];
        match (interface, name) {
            (gl::TRANSFORM_FEEDBACK_BUFFER, gl::BUFFER_BINDING) => vec![binding()],
            (gl::TRANSFORM_FEEDBACK_BUFFER, gl::NUM_ACTIVE_VARIABLES) => vec![self.outputs_at(binding()).len() as u32],
            (gl::TRANSFORM_FEEDBACK_BUFFER, gl::ACTIVE_VARIABLES) => self.outputs_at(binding()),
            (gl::TRANSFORM_FEEDBACK_BUFFER, gl::TRANSFORM_FEEDBACK_BUFFER_STRIDE) => {
                vec![self.linked.feedback_stride(binding()) as u32]
            }
            (gl::TRANSFORM_FEEDBACK_VARYING, gl::OFFSET) => vec![self.outputs()[index].offset],
            _ => gap(format!("property {name:#x} of interface {interface:#x}")),
        }
    }
}
