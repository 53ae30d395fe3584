//! Keeps the layout of what lies in buffers, which naga's WGSL writer drops.
//!
//! `@size` can say where every member of a struct lies but the first. So a struct that starts with a
//! gap gets a member there, and the elements of an array with gaps each get a struct round them.

use naga::proc::Layouter;
use naga::{
    AddressSpace, ArraySize, Expression, Handle, Module, Scalar, Span, StructMember, Type, TypeInner, UniqueArena,
};
use rustc_hash::{FxHashMap, FxHashSet};

use super::expand::{Appender, expand_arena, expand_function};
use crate::shader::{function_infos, shader_error, validate, walk};
use crate::types::{Error, require};

/// What was added to a type.
#[derive(Clone, Copy, Debug)]
enum Padding {
    /// Each element is wrapped in this struct.
    Elements(Handle<Type>),
    /// A new first member has this type.
    Front(Handle<Type>),
}

/// The new types of a module, by their old handles.
#[derive(Debug, Default)]
struct Padded {
    places: Vec<Handle<Type>>,
    padding: FxHashMap<Handle<Type>, Padding>,
}

/// Adds the members and structs that [`with_member_sizes`] needs.
pub(super) fn pad_types(module: &mut Module) -> Result<(), Error> {
    let (types, padded) = padded_types(module)?;
    if padded.padding.is_empty() {
        return Ok(());
    }
    let info = validate(module)?;
    let infos = function_infos(module, &info);
    let old_types = std::mem::replace(&mut module.types, types);
    for (function, info) in walk::functions(module).zip(infos) {
        let indexed: Vec<Option<Handle<Type>>> = function
            .expressions
            .iter()
            .map(|(_, expression)| match *expression {
                Expression::Access { base, .. } | Expression::AccessIndex { base, .. } => {
                    match *info[base].ty.inner_with(&old_types) {
                        TypeInner::Pointer { base, .. } => Some(base),
                        _ => info[base].ty.handle(),
                    }
                }
                _ => None,
            })
            .collect();
        expand_function(function, |appender, old, expression| padded.adapt(appender, expression, indexed[old.index()]));
        walk::declared_types(function).for_each(|ty| padded.update(ty));
    }
    padded.update_module_scope(module);
    Ok(())
}

fn padded_types(module: &Module) -> Result<(UniqueArena<Type>, Padded), Error> {
    let (layouts, in_buffers) = (layouts(module)?, types_in_buffers(module));
    let (mut types, mut padded) = (UniqueArena::new(), Padded::default());
    let member =
        |name: &str, ty: Handle<Type>| StructMember { name: Some(name.to_owned()), ty, binding: None, offset: 0 };
    for (handle, old) in module.types.iter() {
        let mut ty = old.clone();
        walk::inner_types(&mut ty.inner).into_iter().for_each(|inner| padded.update(inner));
        match (&old.inner, &mut ty.inner) {
            _ if !in_buffers.contains(&handle) => {}
            (&TypeInner::Array { base: element, stride, .. }, TypeInner::Array { base, .. })
                if stride != layouts[element].to_stride() =>
            {
                let inner = TypeInner::Struct { members: vec![member("element", *base)], span: stride };
                *base = types.insert(Type { name: Some("Padded".to_owned()), inner }, Span::UNDEFINED);
                padded.padding.insert(handle, Padding::Elements(*base));
            }
            (_, TypeInner::Struct { members, .. }) if members.first().is_some_and(|first| first.offset != 0) => {
                let word = types.insert(Type { name: None, inner: TypeInner::Scalar(Scalar::U32) }, Span::UNDEFINED);
                members.insert(0, member("padding", word));
                padded.padding.insert(handle, Padding::Front(word));
            }
            _ => {}
        }
        padded.places.push(types.insert(ty, Span::UNDEFINED));
    }
    Ok((types, padded))
}

impl Padded {
    fn update(&self, ty: &mut Handle<Type>) {
        *ty = self.places[ty.index()];
    }

    /// Makes an expression suit the new types. If it is an access, `indexed` is the type that it is into.
    fn adapt(
        &self,
        appender: &mut Appender,
        mut expression: Expression,
        indexed: Option<Handle<Type>>,
    ) -> Handle<Expression> {
        let composed = if let Expression::Compose { ty, .. } = expression { Some(ty) } else { None };
        let padding = indexed.or(composed).and_then(|ty| self.padding.get(&ty));
        if let Some(ty) = walk::expression_type(&mut expression) {
            self.update(ty);
        }
        match (padding, &mut expression) {
            (Some(&Padding::Elements(ty)), Expression::Compose { components, .. }) => {
                for component in components {
                    *component = appender.push(Expression::Compose { ty, components: vec![*component] });
                }
            }
            (Some(Padding::Elements(_)), _) => {
                expression = Expression::AccessIndex { base: appender.push(expression), index: 0 };
            }
            (Some(&Padding::Front(ty)), Expression::Compose { components, .. }) => {
                components.insert(0, appender.push(Expression::ZeroValue(ty)));
            }
            (Some(Padding::Front(_)), Expression::AccessIndex { index, .. }) => *index += 1,
            _ => {}
        }
        appender.push(expression)
    }

    fn update_module_scope(&self, module: &mut Module) {
        let replacements = expand_arena(&mut module.global_expressions, |appender, _, expression| {
            self.adapt(appender, expression, None)
        });
        let new = |old: Handle<Expression>| replacements[old.index()].value;
        for (_, constant) in module.constants.iter_mut() {
            self.update(&mut constant.ty);
            constant.init = new(constant.init);
        }
        for (_, constant) in module.overrides.iter_mut() {
            self.update(&mut constant.ty);
            constant.init = constant.init.map(new);
        }
        for (_, variable) in module.global_variables.iter_mut() {
            self.update(&mut variable.ty);
            variable.init = variable.init.map(new);
        }
        for sizes in module.entry_points.iter_mut().filter_map(|entry| entry.workgroup_size_overrides.as_mut()) {
            *sizes = sizes.map(|size| size.map(new));
        }
        let special = &mut module.special_types;
        let optional = [
            &mut special.ray_desc,
            &mut special.ray_intersection,
            &mut special.ray_vertex_return,
            &mut special.external_texture_params,
            &mut special.external_texture_transfer_function,
        ];
        optional.into_iter().flatten().chain(special.predeclared_types.values_mut()).for_each(|ty| self.update(ty));
        module.doc_comments = None;
    }
}

/// Adds `@size` to the members that a gap follows, in what naga wrote for `module`.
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
                require(room > natural, || Error::Shader(format!("WGSL cannot express the layout of {:?}", ty.name)))?;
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

fn layouts(module: &Module) -> Result<Layouter, Error> {
    let mut layouter = Layouter::default();
    layouter.update(module.to_ctx()).map_err(|error| shader_error(&error))?;
    Ok(layouter)
}

/// The types whose layout the caller can observe.
fn types_in_buffers(module: &Module) -> FxHashSet<Handle<Type>> {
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
