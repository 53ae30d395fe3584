//! Points are one pixel wide in WebGPU and Direct3D, whose languages have no `gl_PointSize`.

use naga::{Binding, BuiltIn, Module, TypeInner};

pub(crate) fn has_point_size(module: &Module) -> bool {
    let mut varyings = module.types.iter().flat_map(|(handle, _)| super::varyings(module, handle, None));
    varyings.any(|varying| varying.built_in() == Some(BuiltIn::PointSize))
}

/// Makes `gl_PointSize` a varying that nothing reads.
pub(crate) fn ignore_point_size(module: &mut Module) {
    let types: Vec<_> = module.types.iter().map(|(handle, ty)| (handle, ty.clone())).collect();
    for (handle, mut ty) in types {
        let TypeInner::Struct { members, .. } = &mut ty.inner else { continue };
        let taken: Vec<u32> =
            super::varyings(module, handle, None).iter().filter_map(super::Varying::location).collect();
        let free = (0..).find(|location| !taken.contains(location)).unwrap_or_default();
        let point_size = members.iter_mut().find(|member| member.binding == Some(Binding::BuiltIn(BuiltIn::PointSize)));
        if let Some(member) = point_size {
            member.binding = Some(super::location(free, naga::Interpolation::Perspective));
            // Rename the type, because naga does not allow two identical types.
            ty.name = Some(format!("Outputs{}", handle.index()));
            if module.types.get(&ty).is_none() {
                module.types.replace(handle, ty);
            }
        }
    }
}
