//! Makes the shaders of transform feedback and the geometry stage, which run the caller's vertex shader.

mod attributes;
mod callers_code;
mod geometry;
mod glue;
mod layout;
mod leaves;
mod lookup;

#[cfg(test)]
pub(crate) use attributes::Kind as ComponentKind;
pub(crate) use attributes::{VertexLayout, check_vertex_layouts};
pub(crate) use callers_code::LinkedCode;
pub(super) use geometry::{EMIT_VERTEX, END_PRIMITIVE};
pub(crate) use geometry::{with_geometry_function, with_geometry_shader};
pub(crate) use glue::{Bindings, Entry, FIRST_SOURCE_BINDING, Glue};
pub(super) use leaves::block_name;
