//! Writes a module as WGSL that means the same, for a browser, which takes nothing else.
//!
//! naga's writer leaves out member offsets and array strides, and refuses what GLSL and SPIR-V have
//! and WGSL lacks. So those are first put in terms that it does write. It also writes valid shaders in ways that a
//! browser refuses.

mod constants;
mod expand;
mod nesting;
mod operations;
mod sizes;
mod switches;
mod types;

pub(super) use constants::hide_in_variables;
use naga::Module;

use super::{ignore_point_size, shader_error, validate};
use crate::types::Error;

pub(crate) fn to_wgsl(mut module: Module) -> Result<String, Error> {
    let info = validate(&module)?;
    constants::check_globals(&module)?;
    operations::replace_missing(&mut module, &info);
    switches::remove_fall_through(&mut module);
    ignore_point_size(&mut module);
    types::rebuild(&mut module)?;
    nesting::cut_long_chains(&mut module);
    nesting::name_deep_expressions(&mut module);
    let info = validate(&module)?;
    constants::bind_to_names(&mut module);
    let flags = naga::back::wgsl::WriterFlags::empty();
    let text = naga::back::wgsl::write_string(&module, &info, flags).map_err(|error| shader_error(&error))?;
    let text = constants::with_exact_floats(&text);
    // naga drops the caller's diagnostic filters, and the original has been accepted already.
    Ok(format!("diagnostic(off, derivative_uniformity);\n{}", sizes::with_member_sizes(&module, &text)?))
}
