//! Replaces the types that WGSL cannot spell.
//!
//! `@size` can place every member of a struct except the first. So a struct that starts with a gap gets a padding
//! member there, and each element of an array with gaps is wrapped in a struct. The structs that built-in functions
//! return have no names in WGSL, so those results are copied into named structs.

use naga::{Expression, Handle, MathFunction, Module, Scalar, Span, StructMember, Type, TypeInner, UniqueArena};
use rustc_hash::FxHashMap;

use super::expand::{Appender, expand_arena, expand_function};
use super::sizes::{layouts, types_in_buffers};
use crate::shader::{function_infos, validate, walk};
use crate::types::Error;

/// What was done to a type.
#[derive(Clone, Copy, Debug)]
enum Change {
    /// Each element is wrapped in this struct.
    Elements(Handle<Type>),
    /// A new first member has this type.
    Front(Handle<Type>),
    /// The type became a named copy of this struct, which a built-in function returns.
    Named(Handle<Type>),
}

/// The new types of a module, by their old handles.
#[derive(Debug, Default)]
struct NewTypes {
    places: Vec<Handle<Type>>,
    changes: FxHashMap<Handle<Type>, Change>,
}

pub(super) fn rebuild(module: &mut Module) -> Result<(), Error> {
    let (types, new) = new_types(module)?;
    if new.changes.is_empty() {
        return Ok(());
    }
    let info = validate(module)?;
    let infos = function_infos(module, &info);
    let old_types = std::mem::replace(&mut module.types, types);
    for (function, info) in walk::functions(module).zip(infos) {
        let subjects: Vec<Option<Handle<Type>>> = function
            .expressions
            .iter()
            .map(|(handle, expression)| match *expression {
                Expression::Access { base, .. } | Expression::AccessIndex { base, .. } => {
                    match *info[base].ty.inner_with(&old_types) {
                        TypeInner::Pointer { base, .. } => Some(base),
                        _ => info[base].ty.handle(),
                    }
                }
                Expression::Math { fun: MathFunction::Modf | MathFunction::Frexp, .. }
                | Expression::AtomicResult { .. } => info[handle].ty.handle(),
                _ => None,
            })
            .collect();
        expand_function(function, |appender, old, expression| new.adapt(appender, expression, subjects[old.index()]));
        walk::declared_types(function).for_each(|ty| new.update(ty));
    }
    new.update_module_scope(module);
    Ok(())
}

fn new_types(module: &Module) -> Result<(UniqueArena<Type>, NewTypes), Error> {
    let (layouts, in_buffers) = (layouts(module)?, types_in_buffers(module));
    let (mut types, mut new) = (UniqueArena::new(), NewTypes::default());
    let member =
        |name: &str, ty: Handle<Type>| StructMember { name: Some(name.to_owned()), ty, binding: None, offset: 0 };
    for (handle, old) in module.types.iter() {
        let mut ty = old.clone();
        walk::inner_types(&mut ty.inner).into_iter().for_each(|inner| new.update(inner));
        match (&old.inner, &mut ty.inner) {
            _ if module.special_types.predeclared_types.values().any(|&result| result == handle) => {
                new.changes.insert(handle, Change::Named(types.insert(ty.clone(), Span::UNDEFINED)));
                ty.name = Some(format!("Result{}", handle.index()));
            }
            _ if !in_buffers.contains(&handle) => {}
            (&TypeInner::Array { base: element, stride, .. }, TypeInner::Array { base, .. })
                if stride != layouts[element].to_stride() =>
            {
                let inner = TypeInner::Struct { members: vec![member("element", *base)], span: stride };
                *base = types.insert(Type { name: Some("Padded".to_owned()), inner }, Span::UNDEFINED);
                new.changes.insert(handle, Change::Elements(*base));
            }
            (_, TypeInner::Struct { members, .. }) if members.first().is_some_and(|first| first.offset != 0) => {
                let word = types.insert(Type { name: None, inner: TypeInner::Scalar(Scalar::U32) }, Span::UNDEFINED);
                members.insert(0, member("padding", word));
                new.changes.insert(handle, Change::Front(word));
            }
            _ => {}
        }
        new.places.push(types.insert(ty, Span::UNDEFINED));
    }
    Ok((types, new))
}

impl NewTypes {
    fn update(&self, ty: &mut Handle<Type>) {
        *ty = self.places[ty.index()];
    }

    /// Makes an expression suit the new types. `subject` is the type that an access is into, or that a
    /// built-in function returns.
    fn adapt(
        &self,
        appender: &mut Appender,
        mut expression: Expression,
        subject: Option<Handle<Type>>,
    ) -> Handle<Expression> {
        let composed = if let Expression::Compose { ty, .. } = expression { Some(ty) } else { None };
        let change = subject.or(composed).and_then(|ty| self.changes.get(&ty));
        if let Some(ty) = walk::expression_type(&mut expression) {
            self.update(ty);
        }
        match (change, &mut expression) {
            (Some(&Change::Elements(ty)), Expression::Compose { components, .. }) => {
                for component in components {
                    *component = appender.push(Expression::Compose { ty, components: vec![*component] });
                }
            }
            (Some(Change::Elements(_)), _) => {
                expression = Expression::AccessIndex { base: appender.push(expression), index: 0 };
            }
            (Some(&Change::Front(ty)), Expression::Compose { components, .. }) => {
                components.insert(0, appender.push(Expression::ZeroValue(ty)));
            }
            (Some(Change::Front(_)), Expression::AccessIndex { index, .. }) => *index += 1,
            (Some(&Change::Named(unnamed)), Expression::Math { .. } | Expression::AtomicResult { .. }) => {
                if let Some(ty) = walk::expression_type(&mut expression) {
                    *ty = unnamed;
                }
                let base = appender.push(expression);
                let components = [0, 1].map(|index| appender.push(Expression::AccessIndex { base, index })).to_vec();
                let named = subject.map_or(unnamed, |old| self.places[old.index()]);
                expression = Expression::Compose { ty: named, components };
            }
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
        optional.into_iter().flatten().for_each(|ty| self.update(ty));
        for ty in special.predeclared_types.values_mut() {
            if let Some(&Change::Named(unnamed)) = self.changes.get(ty) {
                *ty = unnamed;
            }
        }
        module.doc_comments = None;
    }
}
