//! Reads Mesa's state at a draw, and draws through the library.

use std::ops::Range;

use wgpu::IndexFormat;
use wgpu_gl_query::{EmptyFramebuffer, IndexType, Suspended, raw};

use crate::attributes::Layout;
use crate::enums::PARAMETER_BUFFER;
use crate::framebuffer::{COLOR_FORMAT, Canvas, color_mask, depth_state};
use crate::program::Program;
use crate::{Front, gap, is_broken, mesa};

/// Which vertices a draw takes.
pub enum Vertices {
    Arrays(Range<u32>),
    Elements {
        count: u32,
        ty: IndexType,
        pointer: usize,
    },
    /// `ty` is that of the indices. `count` has the offset of the count in the parameter buffer, and its limit.
    Indirect {
        offset: u64,
        ty: Option<IndexType>,
        count: Option<(u64, u32)>,
    },
    Captured {
        id: u32,
        stream: u32,
    },
    /// Indices that have been converted.
    Listed(Vec<u32>),
}

/// The state that wgpu bakes into a pipeline.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct DrawState {
    pub attributes: Vec<Layout>,
    pub primitive: wgpu::PrimitiveState,
    pub depth: Option<wgpu::DepthStencilState>,
    pub samples: u32,
    pub targets: Vec<Option<wgpu::ColorTargetState>>,
}

fn blend() -> wgpu::BlendState {
    let operation = match [gl::BLEND_EQUATION_RGB, gl::BLEND_SRC_RGB, gl::BLEND_DST_RGB].map(mesa::integer) {
        [gl::FUNC_ADD, gl::ONE, gl::ONE] => wgpu::BlendOperation::Add,
        [gl::MAX, ..] => wgpu::BlendOperation::Max,
        _ => gap("such blending"),
    };
    let (src_factor, dst_factor) = (wgpu::BlendFactor::One, wgpu::BlendFactor::One);
    let component = wgpu::BlendComponent { src_factor, dst_factor, operation };
    wgpu::BlendState { color: component, alpha: component }
}

fn depth_test() -> wgpu::DepthStencilState {
    use wgpu::CompareFunction::*;
    if mesa::is_enabled(gl::STENCIL_TEST) {
        gap("the stencil test");
    } else if !mesa::is_enabled(gl::DEPTH_TEST) {
        return depth_state(Always, false);
    }
    let functions = [Never, Less, Equal, LessEqual, Greater, NotEqual, GreaterEqual, Always];
    depth_state(
        functions[(mesa::integer(gl::DEPTH_FUNC) - gl::NEVER) as usize],
        mesa::integer(gl::DEPTH_WRITEMASK) != 0,
    )
}

impl Front {
    pub fn draw(&mut self, mode: u32, vertices: Vertices, instances: u32) {
        let Some(assembly) = raw::assemble(&mut self.gl, mode) else { return };
        let (program, topology) = (self.current_program(), assembly.topology());
        let (is_native, restart) = match vertices {
            Vertices::Elements { ty, .. } => {
                let (restart, is_in_buffer) =
                    (self.restart_index(ty), mesa::integer(gl::ELEMENT_ARRAY_BUFFER_BINDING) != 0);
                (is_in_buffer && assembly.is_native_with(ty, restart), restart)
            }
            _ => (assembly.is_native(), None),
        };
        let draws_twice = program.has_flat_inputs && assembly.misplaces_flat_outputs() && !self.gl.rasterizer_discard();
        if is_native && !draws_twice {
            return self.submit(&program, topology, vertices, instances);
        }
        let converted = assembly.convert(self.indices(&vertices), restart);
        if !draws_twice {
            return self.submit(&program, topology, Vertices::Listed(converted), instances);
        }

        // No one draw both captures in GL's order and takes flat outputs from the last vertex.
        let (list, rotated) = assembly.for_flat_outputs(&converted);
        self.gl.set_rasterizer_discard(true);
        self.submit(&program, topology, Vertices::Listed(converted), instances);
        self.gl.set_rasterizer_discard(false);
        if raw::succeeded(&self.gl) {
            let previous = self.gl.set_suspended(Suspended::PRIMITIVES | Suspended::CAPTURE);
            self.submit(&program, list, Vertices::Listed(rotated), instances);
            self.gl.set_suspended(previous);
        }
    }

    fn restart_index(&self, ty: IndexType) -> Option<u32> {
        if mesa::is_enabled(gl::PRIMITIVE_RESTART_FIXED_INDEX) {
            return Some(ty.largest());
        }
        (!self.is_es() && mesa::is_enabled(gl::PRIMITIVE_RESTART)).then(|| mesa::integer(gl::PRIMITIVE_RESTART_INDEX))
    }

    /// The indices of a draw, on the CPU.
    fn indices(&mut self, vertices: &Vertices) -> Vec<u32> {
        match *vertices {
            Vertices::Arrays(ref range) => range.clone().collect(),
            Vertices::Listed(ref indices) => indices.clone(),
            Vertices::Elements { count, ty, pointer } => {
                let length = (ty.size() * count) as usize;
                let bytes = match mesa::integer(gl::ELEMENT_ARRAY_BUFFER_BINDING) {
                    0 => unsafe { std::slice::from_raw_parts(pointer as *const u8, length) }.to_vec(),
                    _ => self.read_bound_buffer(gl::ELEMENT_ARRAY_BUFFER)[pointer..][..length].to_vec(),
                };
                let index = |bytes: &[u8]| bytes.iter().rev().fold(0, |index, &byte| index << 8 | u32::from(byte));
                bytes.chunks(ty.size() as usize).map(index).collect()
            }
            _ => gap("the conversion of a draw whose count only the GPU knows"),
        }
    }

    fn draw_state(
        &mut self,
        attributes: Vec<Layout>,
        topology: wgpu::PrimitiveTopology,
        indices: Option<IndexFormat>,
    ) -> DrawState {
        let face = if mesa::integer(gl::CULL_FACE_MODE) == gl::FRONT { wgpu::Face::Front } else { wgpu::Face::Back };
        let is_wireframe = !self.is_es() && mesa::integer(gl::POLYGON_MODE) == gl::LINE;
        let primitive = wgpu::PrimitiveState {
            topology,
            strip_index_format: indices.filter(|_| topology.is_strip()),
            // The picture is upside down, so that its first row is GL's.
            front_face: if mesa::integer(gl::FRONT_FACE) == gl::CW {
                wgpu::FrontFace::Ccw
            } else {
                wgpu::FrontFace::Cw
            },
            cull_mode: mesa::is_enabled(gl::CULL_FACE).then_some(face),
            polygon_mode: if is_wireframe { wgpu::PolygonMode::Line } else { wgpu::PolygonMode::Fill },
            ..Default::default()
        };
        if let Canvas::Empty(_, samples) = Canvas::bound(gl::DRAW_FRAMEBUFFER) {
            return DrawState {
                attributes,
                primitive,
                depth: Some(EmptyFramebuffer::depth_stencil_state()),
                samples,
                targets: Vec::new(),
            };
        }
        let blend = mesa::is_enabled(gl::BLEND).then(blend);
        let targets = vec![Some(wgpu::ColorTargetState { format: COLOR_FORMAT, blend, write_mask: color_mask() })];
        DrawState { attributes, primitive, depth: self.window().depth.is_some().then(depth_test), samples: 1, targets }
    }

    fn index_buffer(&mut self, vertices: &Vertices) -> Option<(wgpu::Buffer, IndexFormat)> {
        match vertices {
            // wgpu has no empty slices, so there is one more index.
            Vertices::Listed(indices) => {
                Some((self.upload(bytemuck::cast_slice(&[&indices[..], &[0]].concat())), IndexFormat::Uint32))
            }
            Vertices::Elements { ty, .. } | Vertices::Indirect { ty: Some(ty), .. } => {
                let format = ty.format().unwrap_or_else(|| gap("byte indices in an indirect draw"));
                Some((self.bound_buffer(gl::ELEMENT_ARRAY_BUFFER), format))
            }
            _ => None,
        }
    }

    fn submit(&mut self, program: &Program, topology: wgpu::PrimitiveTopology, vertices: Vertices, instances: u32) {
        let end = |front: &mut Self| {
            front.indices(&vertices).into_iter().filter_map(|index| index.checked_add(1)).max().unwrap_or(0)
        };
        let sources: Vec<_> =
            program.attributes.iter().map(|attribute| self.source(program.name, attribute, &end)).collect();
        let indices = self.index_buffer(&vertices);
        let layouts = sources.iter().map(|source| source.layout).collect();
        let state = self.draw_state(layouts, topology, indices.as_ref().map(|&(_, format)| format));
        let pipeline = self.pipeline(program, state);
        let Some(pipeline) = raw::record(&mut self.gl, pipeline) else { return };
        let group = self.bind_group(program.name, &program.resources);
        let indirect =
            matches!(vertices, Vertices::Indirect { .. }).then(|| self.bound_buffer(gl::DRAW_INDIRECT_BUFFER));
        let counts =
            matches!(vertices, Vertices::Indirect { count: Some(_), .. }).then(|| self.bound_buffer(PARAMETER_BUFFER));

        let mut pass = self.pass();
        if is_broken() {
            pass.set_suspended(Suspended::CAPTURE | Suspended::RASTERIZER_DISCARD);
        }
        let ([x, y, width, height], [near, far]) = (mesa::floats(gl::VIEWPORT), mesa::floats(gl::DEPTH_RANGE));
        pass.set_viewport(x, y, width, height, near, far);
        pass.set_pipeline(&pipeline);
        pass.set_bind_group(0, &group, &[]);
        (0..)
            .zip(&sources)
            .for_each(|(slot, source)| pass.set_vertex_buffer(slot, source.buffer.slice(source.offset..)));
        if let Some((buffer, format)) = &indices {
            pass.set_index_buffer(buffer.slice(..), *format);
        }
        let result = match vertices {
            Vertices::Arrays(range) => pass.draw(range, 0..instances),
            Vertices::Listed(indices) => pass.draw_indexed(0..indices.len() as u32, 0, 0..instances),
            Vertices::Elements { count, ty, pointer } => {
                let first = pointer as u32 / ty.size();
                pass.draw_indexed(first..first + count, 0, 0..instances)
            }
            Vertices::Indirect { offset, ty, count } => {
                let buffer = &indirect.expect("an indirect buffer");
                match (ty, counts.as_ref().zip(count)) {
                    (None, None) => pass.draw_indirect(buffer, offset),
                    (Some(_), None) => pass.draw_indexed_indirect(buffer, offset),
                    (None, Some((counts, (at, most)))) => {
                        pass.multi_draw_indirect_count(buffer, offset, counts, at, most)
                    }
                    (Some(_), Some((counts, (at, most)))) => {
                        pass.multi_draw_indexed_indirect_count(buffer, offset, counts, at, most)
                    }
                }
            }
            Vertices::Captured { id, stream } => {
                return raw::draw_transform_feedback(&mut pass, id, stream, instances as i32);
            }
        };
        raw::record(&mut pass, result);
    }
}
