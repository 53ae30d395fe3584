//! Writes a module as equivalent WGSL for a browser, which accepts no other language.
//!
//! naga's writer leaves out member offsets and array strides, and refuses the features of GLSL and SPIR-V that WGSL
//! lacks. So this module first expresses those in terms that naga does write. It also works around the cases in which
//! naga writes a valid shader in a way that a browser refuses.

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
    // Turn the uniformity check off, because naga drops the caller's diagnostic filters. The original shader has been
    // accepted already.
    Ok(format!("diagnostic(off, derivative_uniformity);\n{}", sizes::with_member_sizes(&module, &text)?))
}
