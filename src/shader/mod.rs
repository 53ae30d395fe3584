//! Reads, rewrites and links shaders, on naga's IR. Nothing here makes a wgpu call.
//!
//! A variant's rewrite takes a module with one entry point. That entry point becomes an ordinary
//! function, so its early returns and helpers need no care, and a new entry point calls it.

mod atomic;
mod builder;
mod feedback;
mod fit;
mod fragment;
mod interface;
mod link;
mod parse;
mod point_size;
mod side_effects;
mod source;
#[cfg(test)]
pub(crate) mod testing;
#[cfg(test)]
mod tests;
mod vertex;
mod walk;
mod wgsl;
mod wrapper;

pub(crate) use atomic::with_atomic_count;
#[cfg(test)]
pub(crate) use feedback::ComponentKind;
pub(crate) use feedback::{
    Bindings, Entry, FIRST_SOURCE_BINDING, Glue, LinkedCode, VertexLayout, check_vertex_layouts,
    with_geometry_function, with_geometry_shader,
};
pub(crate) use fit::Fit;
pub(crate) use fragment::{FragmentEdit, Keep, SampleMask};
pub(crate) use interface::{Interface, Slot};
use naga::valid::{Capabilities, FunctionInfo, ModuleInfo, ValidationFlags, Validator};
use naga::{Binding, Expression, Function, Handle, Module, Span, Statement, Type, TypeInner};
pub(crate) use parse::{parse, parse_wgsl};
pub(crate) use point_size::{has_point_size, ignore_point_size};
pub(crate) use side_effects::{needed_locations, remove_side_effects};
pub(crate) use source::{Source, read, read_geometry};
pub(crate) use vertex::{ExtraInput, VertexEdit};
pub(crate) use wgsl::to_wgsl;

use crate::types::Error;

/// The text of files in `shaders/`, one after the other.
macro_rules! shader_files {
    ($($file:literal),+) => {
        concat!($(include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/shaders/", $file, ".wgsl")), "\n"),+)
    };
}
pub(crate) use shader_files;

/// Validates a module with all capabilities allowed. wgpu checks it against the device later.
pub(crate) fn validate(module: &Module) -> Result<ModuleInfo, Error> {
    Validator::new(ValidationFlags::all(), Capabilities::all())
        .validate(module)
        .map_err(|error| shader_error(error.as_inner()))
}

/// An error with all of its causes.
pub(crate) fn shader_error(error: &dyn std::error::Error) -> Error {
    let causes: Vec<String> =
        std::iter::successors(Some(error), |error| error.source()).map(ToString::to_string).collect();
    Error::Shader(causes.join(": "))
}

/// The module with only one entry point and what it uses, and with its overrides fixed.
pub(crate) fn specialize(module: &Module, entry: usize, constants: &[(String, f64)]) -> Result<Module, Error> {
    let mut module = with_overrides(module, entry, constants)?;
    naga::compact::compact(&mut module, naga::compact::KeepUnused::No);
    Ok(module)
}

/// The value of each override that an entry point uses, however it was given or left at its default.
pub(crate) fn override_values(
    module: &Module,
    entry: usize,
    constants: &[(String, f64)],
) -> Result<Vec<String>, Error> {
    if module.overrides.is_empty() {
        return Ok(Vec::new());
    }
    let module = with_overrides(module, entry, constants)?;
    let values = module.overrides.iter().filter_map(|(_, constant)| constant.init).map(|mut value| {
        while let Expression::Constant(constant) = module.global_expressions[value] {
            value = module.constants[constant].init;
        }
        format!("{:?}", module.global_expressions[value])
    });
    Ok(values.collect())
}

fn with_overrides(module: &Module, entry: usize, constants: &[(String, f64)]) -> Result<Module, Error> {
    let mut module = module.clone();
    module.entry_points = vec![module.entry_points.swap_remove(entry)];
    let constants = constants.iter().cloned().collect();
    despite_constants(module, |module| {
        let info = validate(module)?;
        let (fixed, _) = naga::back::pipeline_constants::process_overrides(module, &info, None, &constants)
            .map_err(|error| shader_error(&error))?;
        Ok(fixed.into_owned())
    })
}

/// Runs `work` on a module. If naga refuses it, tries again with the module's constants hidden from naga.
pub(crate) fn despite_constants<T>(mut module: Module, work: impl Fn(&Module) -> Result<T, Error>) -> Result<T, Error> {
    work(&module).or_else(|refusal| {
        wgsl::hide_in_variables(&mut module);
        work(&module).map_err(|_| refusal)
    })
}

pub(crate) fn find_function(module: &Module, name: &str) -> Option<Handle<Function>> {
    module.functions.iter().find(|(_, function)| function.name.as_deref() == Some(name)).map(|(handle, _)| handle)
}

/// Renames the caller's functions that have one of these names, which the library is about to use.
fn rename_functions(module: &mut Module, names: &[&str]) {
    let all = module.functions.iter_mut().filter_map(|(_, function)| function.name.as_mut());
    all.filter(|name| names.contains(&name.as_str())).for_each(|name| name.insert_str(0, "callers_"));
}

/// What validation found out about each function, in the order of [`walk::functions`].
fn function_infos<'a>(module: &Module, info: &'a ModuleInfo) -> Vec<&'a FunctionInfo> {
    let ordinary = module.functions.iter().map(|(handle, _)| &info[handle]);
    ordinary.chain((0..module.entry_points.len()).map(|entry| info.get_entry_point(entry))).collect()
}

/// One input or output of an entry point.
#[derive(Clone, Debug)]
pub(crate) struct Varying {
    pub name: Option<String>,
    pub binding: Option<Binding>,
    pub ty: Handle<Type>,
    /// Its index in its struct. `None` if it is not a member of a struct.
    pub member: Option<u32>,
}

impl Varying {
    pub fn location(&self) -> Option<u32> {
        match self.binding {
            Some(Binding::Location { location, .. }) => Some(location),
            _ => None,
        }
    }

    pub fn built_in(&self) -> Option<naga::BuiltIn> {
        self.binding.as_ref().and_then(Binding::to_built_in)
    }

    pub fn is_position(&self) -> bool {
        matches!(self.built_in(), Some(naga::BuiltIn::Position { .. }))
    }
}

/// The varyings in an argument or result: the members if it is a struct, and otherwise the value itself.
pub(crate) fn varyings(module: &Module, ty: Handle<Type>, binding: Option<&Binding>) -> Vec<Varying> {
    match &module.types[ty].inner {
        TypeInner::Struct { members, .. } => {
            let members = members.iter().zip(0..);
            members
                .map(|(member, index)| Varying {
                    name: member.name.clone(),
                    binding: member.binding.clone(),
                    ty: member.ty,
                    member: Some(index),
                })
                .collect()
        }
        _ => vec![Varying { name: None, binding: binding.cloned(), ty, member: None }],
    }
}

pub(crate) fn inputs(module: &Module, function: &Function) -> Vec<Varying> {
    function.arguments.iter().flat_map(|argument| varyings(module, argument.ty, argument.binding.as_ref())).collect()
}

pub(crate) fn outputs(module: &Module, function: &Function) -> Vec<Varying> {
    function.result.iter().flat_map(|result| varyings(module, result.ty, result.binding.as_ref())).collect()
}

/// Makes an entry point's function an ordinary one.
pub(crate) fn demote(module: &mut Module, mut function: Function, name: &str) -> Handle<Function> {
    function.name = Some(name.to_owned());
    for argument in &mut function.arguments {
        argument.binding = None;
    }
    if let Some(result) = &mut function.result {
        result.binding = None;
    }
    module.functions.append(function, Span::UNDEFINED)
}

fn add_type(module: &mut Module, inner: TypeInner) -> Handle<Type> {
    module.types.insert(Type { name: None, inner }, Span::UNDEFINED)
}

fn location(location: u32, interpolation: naga::Interpolation) -> Binding {
    Binding::Location {
        location,
        interpolation: Some(interpolation),
        sampling: None,
        blend_src: None,
        per_primitive: false,
    }
}

fn emit(expression: Handle<Expression>) -> Statement {
    Statement::Emit(naga::Range::new_from_bounds(expression, expression))
}
