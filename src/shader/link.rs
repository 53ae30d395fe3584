//! Links one of the library's shaders with the caller's functions, on naga's IR.
//!
//! Each side declares a *stub* for what it calls on the other: a function with the right signature,
//! whose body is ignored. The caller's types, and so their memory layouts, are never written out
//! or parsed again.

use naga::{Constant, Expression, Function, GlobalVariable, Handle, Module, Span, Statement, Type, TypeInner};
use rustc_hash::FxHashMap;

use super::walk;
use crate::types::{Error, require};

type Functions = FxHashMap<Handle<Function>, Handle<Function>>;

/// Pairs the caller's functions with the library's, which are found by name.
#[derive(Clone, Debug, Default)]
pub(crate) struct Links {
    /// The library's stubs, and the caller's functions that they stand for.
    pub to_caller: Vec<(&'static str, Handle<Function>)>,
    /// The library's functions, and the caller's stubs that stand for them.
    pub to_library: Vec<(&'static str, Handle<Function>)>,
}

/// Adds the library's entry point to the caller's module, and keeps only what that entry point uses from both modules.
///
/// Where a linked function of the library has a struct or array in its signature, that type is replaced throughout the
/// library's shader by the type at the same place in the caller's function.
pub(crate) fn link(mut caller: Module, library: &Module, links: &Links) -> Result<Module, Error> {
    let resolve = |pairs: &[(&str, Handle<Function>)]| {
        let resolved = pairs.iter().map(|&(name, callers)| {
            let own = super::find_function(library, name);
            Ok((own.ok_or_else(|| Error::Shader(format!("the library's shader has no function {name:?}")))?, callers))
        });
        resolved.collect::<Result<Functions, Error>>()
    };
    let (to_caller, to_library) = (resolve(&links.to_caller)?, resolve(&links.to_library)?);

    let mut stand_ins = FxHashMap::default();
    for (&own, &callers) in to_caller.iter().chain(&to_library) {
        let types = signature(&library.functions[own]).zip(signature(&caller.functions[callers]));
        stand_ins.extend(types.filter(|&(own, _)| {
            matches!(library.types[own].inner, TypeInner::Struct { .. } | TypeInner::Array { .. })
        }));
    }
    let mut import = Import::new(&mut caller, library, &stand_ins);

    // naga wants each function to come after the functions that it calls. So the order is: the library's functions that
    // never call the caller's, then the caller's functions, then the rest of the library's.
    let mut callers_functions = caller.functions.take();
    let (mut own_places, mut callers_places) = (Functions::default(), Functions::default());
    let mut waiting = Vec::new();
    for (handle, function) in library.functions.iter() {
        let mut function = import.function(&mut caller, function);
        if to_caller.contains_key(&handle) || callees(&mut function).any(|callee| !own_places.contains_key(&callee)) {
            waiting.push((handle, function));
        } else {
            own_places.insert(handle, append(&mut caller, function, &own_places));
        }
    }
    for (handle, function, _) in callers_functions.drain() {
        let place = match to_library.iter().find(|&(_, &stub)| stub == handle) {
            Some((own, _)) => own_places[own],
            None => append(&mut caller, function, &callers_places),
        };
        callers_places.insert(handle, place);
    }
    for (handle, function) in waiting {
        let place = match to_caller.get(&handle) {
            Some(callers) => callers_places[callers],
            None => append(&mut caller, function, &own_places),
        };
        own_places.insert(handle, place);
    }

    caller.entry_points.clear();
    for entry in &library.entry_points {
        let mut function = import.function(&mut caller, &entry.function);
        redirect_calls(&mut function, &own_places);
        caller.entry_points.push(naga::EntryPoint { function, ..entry.clone() });
    }
    naga::compact::compact(&mut caller, naga::compact::KeepUnused::No);
    Ok(caller)
}

/// Copies a function of the library's, which calls no other, into the caller's module with the variables that it uses.
pub(super) fn import_function(caller: &mut Module, library: &Module, function: Handle<Function>) -> Handle<Function> {
    let function = Import::new(caller, library, &FxHashMap::default()).function(caller, &library.functions[function]);
    caller.functions.append(function, Span::UNDEFINED)
}

/// Puts functions that call no other in front of a module's own, so that those can call them.
pub(super) fn prepend<const N: usize>(module: &mut Module, functions: [Function; N]) -> [Handle<Function>; N] {
    let mut own = module.functions.take();
    let first = functions.map(|function| module.functions.append(function, Span::UNDEFINED));
    let moved = own.drain().map(|(handle, function, span)| (handle, module.functions.append(function, span)));
    let places: Functions = moved.collect();
    walk::functions(module).for_each(|function| redirect_calls(function, &places));
    first
}

/// Copies the functions of another stage into `module`, with all that they use. Neither module may have overrides.
///
/// A resource that both stages declare becomes one variable.
pub(super) fn merge(module: &mut Module, other: &Module) -> Result<(), Error> {
    let (mut stand_ins, mut shared) = (FxHashMap::default(), Vec::new());
    for (handle, theirs) in other.global_variables.iter() {
        let is_immediate = |variable: &GlobalVariable| variable.space == naga::AddressSpace::Immediate;
        let is_same = |own: &GlobalVariable| {
            own.binding == theirs.binding && (own.binding.is_some() || is_immediate(own) && is_immediate(theirs))
        };
        let Some(own) = module.global_variables.fetch_if(is_same) else { continue };
        let GlobalVariable { ty, space, .. } = module.global_variables[own];
        module.global_variables[own].space = match (space, theirs.space) {
            (naga::AddressSpace::Storage { access }, naga::AddressSpace::Storage { access: more }) => {
                naga::AddressSpace::Storage { access: access | more }
            }
            _ => space,
        };
        let is_alike = std::mem::discriminant(&space) == std::mem::discriminant(&theirs.space)
            && pair_types((module, ty), (other, theirs.ty), &mut stand_ins);
        require(is_alike, || {
            let place = theirs
                .binding
                .map_or("the push constants".to_owned(), |it| format!("set {}, binding {}", it.group, it.binding));
            Error::Shader(format!("the vertex and geometry shaders declare {place} with different types"))
        })?;
        shared.push((handle, own));
    }
    let mut import = Import::new(module, other, &stand_ins);
    shared.into_iter().for_each(|(theirs, own)| import.variables[theirs.index()] = own);
    let predeclared = other.special_types.predeclared_types.iter();
    module
        .special_types
        .predeclared_types
        .extend(predeclared.map(|(kind, ty)| (kind.clone(), import.types[ty.index()])));
    let mut places = Functions::default();
    for (handle, function) in other.functions.iter() {
        let function = import.function(module, function);
        places.insert(handle, append(module, function, &places));
    }
    Ok(())
}

/// Whether two types have one layout, whatever their names. If so, each part of `own` stands in for that of `theirs`.
fn pair_types(
    (module, own): (&Module, Handle<Type>),
    (other, theirs): (&Module, Handle<Type>),
    stand_ins: &mut FxHashMap<Handle<Type>, Handle<Type>>,
) -> bool {
    let (mut first, mut second) = (module.types[own].inner.clone(), other.types[theirs].inner.clone());
    let parts = walk::inner_types(&mut first).into_iter().zip(walk::inner_types(&mut second));
    let are_parts_alike = parts
        .into_iter()
        .all(|(own, theirs)| pair_types((module, *own), (other, std::mem::replace(theirs, *own)), stand_ins));
    for inner in [&mut first, &mut second] {
        if let TypeInner::Struct { members, .. } = inner {
            members.iter_mut().for_each(|member| member.name = None);
        }
    }
    stand_ins.insert(theirs, own);
    are_parts_alike && first == second
}

fn signature(function: &Function) -> impl Iterator<Item = Handle<Type>> {
    function.arguments.iter().map(|argument| argument.ty).chain(function.result.as_ref().map(|result| result.ty))
}

fn callees(function: &mut Function) -> impl Iterator<Item = Handle<Function>> {
    let mut callees = Vec::new();
    walk::statements(&mut function.body, &mut |statement| {
        if let Statement::Call { function, .. } = *statement {
            callees.push(function);
        }
    });
    callees.into_iter()
}

fn append(module: &mut Module, mut function: Function, places: &Functions) -> Handle<Function> {
    redirect_calls(&mut function, places);
    module.functions.append(function, Span::UNDEFINED)
}

fn redirect_calls(function: &mut Function, places: &Functions) {
    walk::statements(&mut function.body, &mut |statement| {
        if let Statement::Call { function, .. } = statement {
            *function = places[function];
        }
    });
    for (_, expression) in function.expressions.iter_mut() {
        if let Expression::CallResult(function) = expression {
            *function = places[function];
        }
    }
}

/// Where the library's types, constants and variables went in the caller's module, by their old index.
struct Import<'a> {
    library: &'a Module,
    types: Vec<Handle<Type>>,
    global_expressions: Vec<Handle<Expression>>,
    constants: FxHashMap<Handle<Constant>, Handle<Constant>>,
    variables: Vec<Handle<GlobalVariable>>,
}

impl<'a> Import<'a> {
    fn new(module: &mut Module, library: &'a Module, stand_ins: &FxHashMap<Handle<Type>, Handle<Type>>) -> Self {
        let mut import = Self {
            library,
            types: Vec::new(),
            global_expressions: Vec::new(),
            constants: FxHashMap::default(),
            variables: Vec::new(),
        };
        for (handle, ty) in library.types.iter() {
            let mut ty = ty.clone();
            for inner in walk::inner_types(&mut ty.inner) {
                *inner = import.types[inner.index()];
            }
            let place = stand_ins.get(&handle).copied();
            import.types.push(place.unwrap_or_else(|| module.types.insert(ty, Span::UNDEFINED)));
        }
        for (_, expression) in library.global_expressions.iter() {
            let mut expression = expression.clone();
            for operand in walk::expression_operands(&mut expression) {
                *operand = import.global_expressions[operand.index()];
            }
            import.expression(module, &mut expression);
            import.global_expressions.push(module.global_expressions.append(expression, Span::UNDEFINED));
        }
        for (_, variable) in library.global_variables.iter() {
            let variable = GlobalVariable {
                ty: import.types[variable.ty.index()],
                init: variable.init.map(|init| import.global_expressions[init.index()]),
                ..variable.clone()
            };
            import.variables.push(module.global_variables.append(variable, Span::UNDEFINED));
        }
        import
    }

    /// Makes an expression refer to the module's copies of what it names.
    fn expression(&mut self, module: &mut Module, expression: &mut Expression) {
        if let Some(ty) = walk::expression_type(expression) {
            *ty = self.types[ty.index()];
        }
        match expression {
            Expression::GlobalVariable(variable) => *variable = self.variables[variable.index()],
            Expression::Constant(handle) => {
                let Constant { ref name, ty, init } = self.library.constants[*handle];
                *handle = *self.constants.entry(*handle).or_insert_with(|| {
                    let (ty, init) = (self.types[ty.index()], self.global_expressions[init.index()]);
                    module.constants.append(Constant { name: name.clone(), ty, init }, Span::UNDEFINED)
                });
            }
            _ => {}
        }
    }

    /// Copies one of the library's functions. The calls in the copy still use the library's function handles.
    fn function(&mut self, module: &mut Module, function: &Function) -> Function {
        let mut function = function.clone();
        for ty in walk::declared_types(&mut function) {
            *ty = self.types[ty.index()];
        }
        for (_, expression) in function.expressions.iter_mut() {
            self.expression(module, expression);
        }
        function
    }
}
