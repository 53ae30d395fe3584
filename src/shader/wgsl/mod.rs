//! Writes a module as WGSL that means the same, for a browser, which takes nothing else.
//!
//! naga's writer leaves out member offsets and array strides, and refuses what GLSL and SPIR-V have
//! and WGSL lacks. So those are first put in terms that it does write.

mod expand;
mod operations;
mod sizes;
mod switches;
mod types;

use naga::{Binding, BuiltIn, Module, TypeInner};

use super::{shader_error, validate};
use crate::types::Error;

pub(crate) fn to_wgsl(mut module: Module) -> Result<String, Error> {
    let info = validate(&module)?;
    operations::replace_missing(&mut module, &info);
    switches::remove_fall_through(&mut module);
    ignore_point_size(&mut module);
    types::rebuild(&mut module)?;
    let flags = naga::back::wgsl::WriterFlags::empty();
    let text =
        naga::back::wgsl::write_string(&module, &validate(&module)?, flags).map_err(|error| shader_error(&error))?;
    // naga drops the caller's diagnostic filters, and the original has been accepted already.
    Ok(format!("diagnostic(off, derivative_uniformity);\n{}", sizes::with_member_sizes(&module, &text)?))
}

/// WebGPU's points are one pixel wide, so `gl_PointSize` becomes a varying that nothing reads.
fn ignore_point_size(module: &mut Module) {
    let types: Vec<_> = module.types.iter().map(|(handle, ty)| (handle, ty.clone())).collect();
    for (handle, mut ty) in types {
        let TypeInner::Struct { members, .. } = &mut ty.inner else { continue };
        let taken: Vec<u32> =
            super::varyings(module, handle, None).iter().filter_map(super::Varying::location).collect();
        let free = (0..).find(|location| !taken.contains(location)).unwrap_or_default();
        let point_size = members.iter_mut().find(|member| member.binding == Some(Binding::BuiltIn(BuiltIn::PointSize)));
        if let Some(member) = point_size {
            member.binding = Some(super::location(free, naga::Interpolation::Perspective));
            // naga does not allow two types that are alike.
            ty.name = Some(format!("Outputs{}", handle.index()));
            if module.types.get(&ty).is_none() {
                module.types.replace(handle, ty);
            }
        }
    }
}
