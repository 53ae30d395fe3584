//! Finds the buffer and layout of each vertex attribute, from Mesa's vertex arrays.

use wgpu::naga::{Binding, Module, ScalarKind};
use wgpu::{VertexFormat, VertexStepMode};

use crate::enums::{COLORS, CURRENT_COLOR, CURRENT_TEXTURE_COORDS, FixedArray, POSITIONS, TEXTURE_COORDINATES};
use crate::{Front, gap, mesa};

/// An input of a vertex shader. Each has a vertex buffer slot of its own.
pub struct Attribute {
    name: String,
    location: u32,
    kind: Option<ScalarKind>,
}

impl Attribute {
    pub fn all_of(module: &Module) -> Vec<Self> {
        let attributes = module.entry_points[0].function.arguments.iter().filter_map(|argument| {
            let Binding::Location { location, .. } = *argument.binding.as_ref()? else { return None };
            Some(Self { name: argument.name.clone()?, location, kind: module.types[argument.ty].inner.scalar_kind() })
        });
        attributes.collect()
    }

    /// Its generic attribute index, if it has one.
    fn index(&self, program: u32) -> Option<u32> {
        if self.name.starts_with("gl_") {
            return (self.name == "gl_Vertex").then_some(0);
        }
        let (name, column) =
            self.name.strip_suffix(']').and_then(|name| name.rsplit_once('[')).unwrap_or((&self.name, "0"));
        let first = unsafe { gl::GetAttribLocation(program, mesa::c_string(name).as_ptr()) };
        Some(u32::try_from(first).ok()? + column.parse::<u32>().ok()?)
    }
}

/// A position, a colour and a texture coordinate.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub struct ImmediateVertex([[f32; 4]; 3]);

/// An enabled vertex array.
struct Array {
    size: u32,
    ty: u32,
    stride: u32,
    pointer: usize,
    buffer: u32,
    divisor: u32,
}

fn generic_array(index: u32) -> Option<Array> {
    let get = |name: u32| mesa::parameter(gl::GetVertexAttribiv, index, name);
    let pointer =
        |out: *mut usize| unsafe { gl::GetVertexAttribPointerv(index, gl::VERTEX_ATTRIB_ARRAY_POINTER, out.cast()) };
    (get(gl::VERTEX_ATTRIB_ARRAY_ENABLED) != 0).then(|| Array {
        size: get(gl::VERTEX_ATTRIB_ARRAY_SIZE),
        ty: get(gl::VERTEX_ATTRIB_ARRAY_TYPE),
        stride: get(gl::VERTEX_ATTRIB_ARRAY_STRIDE),
        pointer: mesa::stored::<usize, 1>(pointer)[0],
        buffer: get(gl::VERTEX_ATTRIB_ARRAY_BUFFER_BINDING),
        divisor: get(gl::VERTEX_ATTRIB_ARRAY_DIVISOR),
    })
}

fn fixed_array(names: &FixedArray) -> Option<Array> {
    mesa::is_enabled(names.enabled).then(|| Array {
        size: mesa::integer(names.size),
        ty: mesa::integer(names.ty),
        stride: mesa::integer(names.stride),
        pointer: mesa::stored::<usize, 1>(|out| unsafe { gl::GetPointerv(names.pointer, out.cast()) })[0],
        buffer: mesa::integer(names.buffer),
        divisor: 0,
    })
}

fn vertex_format(ty: u32, size: u32) -> VertexFormat {
    use VertexFormat::*;
    let formats = match ty {
        gl::FLOAT => [Float32, Float32x2, Float32x3, Float32x4],
        gl::INT => [Sint32, Sint32x2, Sint32x3, Sint32x4],
        gl::UNSIGNED_INT => [Uint32, Uint32x2, Uint32x3, Uint32x4],
        _ => gap(format!("attributes of type {ty:#x}")),
    };
    formats[size as usize - 1]
}

/// The layout of one attribute's slot.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Layout {
    pub attribute: wgpu::VertexAttribute,
    pub stride: u64,
    pub step_mode: VertexStepMode,
}

/// Where one attribute comes from.
pub struct Source {
    pub buffer: wgpu::Buffer,
    pub offset: u64,
    pub layout: Layout,
}

impl Front {
    /// `glVertex`.
    pub fn add_vertex(&mut self, position: [f32; 4]) {
        let vertex = ImmediateVertex([position, mesa::floats(CURRENT_COLOR), mesa::floats(CURRENT_TEXTURE_COORDS)]);
        self.immediate.iter_mut().for_each(|(_, vertices)| vertices.push(vertex));
    }

    /// `end` gives the end of the vertices that the draw uses, which only an array in the client's memory needs.
    pub fn source(&mut self, program: u32, attribute: &Attribute, end: &dyn Fn(&mut Self) -> u32) -> Source {
        let layout = |format: VertexFormat, stride: u64| Layout {
            attribute: wgpu::VertexAttribute { format, offset: 0, shader_location: attribute.location },
            stride,
            step_mode: VertexStepMode::Vertex,
        };
        let index = attribute.index(program);
        // Its part of an immediate vertex, its array and its current value. Attribute 0 is the position.
        let fixed = match (attribute.name.as_str(), index) {
            _ if !self.is_compatibility() => None,
            ("gl_Color", _) => Some((1, COLORS, Some(CURRENT_COLOR))),
            ("gl_MultiTexCoord0", _) => Some((2, TEXTURE_COORDINATES, Some(CURRENT_TEXTURE_COORDS))),
            (_, Some(0)) => Some((0, POSITIONS, None)),
            _ => None,
        };
        if let (Some((part, ..)), Some((_, vertices))) = (&fixed, &self.immediate) {
            let layout = layout(VertexFormat::Float32x4, size_of::<ImmediateVertex>() as u64);
            return Source { buffer: self.upload(bytemuck::cast_slice(vertices)), offset: 16 * part, layout };
        }
        let Some(array) = index.and_then(generic_array).or_else(|| fixed_array(&fixed.as_ref()?.1)) else {
            let value: [f32; 4] = match (fixed.and_then(|(_, _, current)| current), index) {
                (Some(current), _) => mesa::floats(current),
                (None, Some(index @ 1..)) => {
                    mesa::stored(|out| unsafe { gl::GetVertexAttribfv(index, gl::CURRENT_VERTEX_ATTRIB, out) })
                }
                (None, _) => [0.0, 0.0, 0.0, 1.0],
            };
            let format = match attribute.kind {
                Some(ScalarKind::Sint) => VertexFormat::Sint32x4,
                Some(ScalarKind::Uint) => VertexFormat::Uint32x4,
                _ => VertexFormat::Float32x4,
            };
            return Source { buffer: self.upload(bytemuck::bytes_of(&value)), offset: 0, layout: layout(format, 0) };
        };
        let format = vertex_format(array.ty, array.size);
        let stride = if array.stride == 0 { format.size() } else { array.stride.into() };
        let step_mode = match (array.divisor, array.buffer) {
            (0, _) => VertexStepMode::Vertex,
            (1, 1..) => VertexStepMode::Instance,
            _ => gap("such an instanced array"),
        };
        let (buffer, offset) =
            self.buffer(array.buffer).map(|buffer| (buffer, array.pointer as u64)).unwrap_or_else(|| {
                let size = u64::from(end(self).max(1) - 1) * stride + format.size();
                (self.upload(unsafe { std::slice::from_raw_parts(array.pointer as *const u8, size as usize) }), 0)
            });
        Source { buffer, offset, layout: Layout { step_mode, ..layout(format, stride) } }
    }
}
