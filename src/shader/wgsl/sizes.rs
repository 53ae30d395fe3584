//! Adds `@size` attributes to keep the members of structs at their offsets, which naga's WGSL writer leaves out.

use naga::proc::Layouter;
use naga::{AddressSpace, ArraySize, Handle, Module, Type, TypeInner};
use rustc_hash::FxHashSet;

use crate::shader::{shader_error, walk};
use crate::types::{Error, require};

/// Adds `@size` to each member that is followed by a gap. `text` is the WGSL that naga wrote for `module`.
///
/// naga writes the structs first, in the order of their types, and each member on a line of its own.
pub(super) fn with_member_sizes(module: &Module, text: &str) -> Result<String, Error> {
    let (layouts, in_buffers) = (layouts(module)?, types_in_buffers(module));
    let mut lines = text.split_inclusive('\n');
    let mut sized = String::with_capacity(text.len());
    for (handle, ty) in module.types.iter().filter(|&(handle, _)| !is_predeclared(module, handle)) {
        let TypeInner::Struct { members, span } = &ty.inner else { continue };
        for line in lines.by_ref() {
            sized += line;
            if line.starts_with("struct ") {
                break;
            }
        }
        let ends = members.iter().skip(1).map(|next| next.offset).chain([*span]);
        for ((member, end), line) in members.iter().zip(ends).zip(lines.by_ref()) {
            let is_unsized = matches!(module.types[member.ty].inner, TypeInner::Array { size: ArraySize::Dynamic, .. });
            let (room, natural) = (end.saturating_sub(member.offset), layouts[member.ty].size);
            if in_buffers.contains(&handle) && !is_unsized && room != natural {
                let name = ty.name.as_deref().unwrap_or_default();
                require(room > natural, || {
                    Error::Shader(format!("WGSL cannot express the layout of struct {name:?}"))
                })?;
                sized += &format!("    @size({room})");
            }
            sized += line;
        }
    }
    sized.extend(lines);
    Ok(sized)
}

fn is_predeclared(module: &Module, ty: Handle<Type>) -> bool {
    let special = &module.special_types;
    let external = special.external_texture_params.iter().chain(&special.external_texture_transfer_function);
    special.predeclared_types.values().chain(external).any(|&predeclared| predeclared == ty)
}

pub(super) fn layouts(module: &Module) -> Result<Layouter, Error> {
    let mut layouter = Layouter::default();
    layouter.update(module.to_ctx()).map_err(|error| shader_error(&error))?;
    Ok(layouter)
}

/// The types whose layout the caller can observe.
pub(super) fn types_in_buffers(module: &Module) -> FxHashSet<Handle<Type>> {
    let buffers = module.global_variables.iter().filter(|(_, variable)| {
        matches!(variable.space, AddressSpace::Uniform | AddressSpace::Storage { .. } | AddressSpace::Immediate)
    });
    let mut found: FxHashSet<Handle<Type>> = buffers.map(|(_, variable)| variable.ty).collect();
    // A type comes after those that it is made of.
    for (handle, ty) in module.types.iter().rev() {
        if found.contains(&handle) {
            found.extend(walk::inner_types(&mut ty.inner.clone()).into_iter().map(|inner| *inner));
        }
    }
    found
}
