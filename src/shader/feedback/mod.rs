//! Makes the shaders of transform feedback and the geometry stage, which run the caller's vertex shader.

mod attributes;
mod callers_code;
mod glue;
mod outputs;

#[cfg(test)]
pub(crate) use attributes::Kind as ComponentKind;
pub(crate) use attributes::{VertexLayout, check_vertex_layouts};
pub(crate) use callers_code::with_geometry;
pub(crate) use glue::{Bindings, Entry, FIRST_SOURCE_BINDING, Glue};
