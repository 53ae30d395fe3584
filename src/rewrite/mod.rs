//! Rewrites of the caller's shaders, on naga's IR. Nothing here makes a wgpu call.
//!
//! Each takes a module with one entry point. That entry point becomes an ordinary function, so its
//! early returns and helpers need no care, and a new entry point calls it.

mod fragment;
mod side_effects;
#[cfg(test)]
mod tests;
mod vertex;

pub(crate) use fragment::{FragmentEdit, Keep};
use naga::valid::{Capabilities, ModuleInfo, ValidationFlags, Validator};
use naga::{Binding, Expression, Function, Handle, Module, Span, Statement, Type, TypeInner};
pub(crate) use side_effects::remove_side_effects;
pub(crate) use vertex::{Gate, VertexEdit};

use crate::Error;

/// Checks a module for itself. wgpu checks it against the device.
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
    let mut module = module.clone();
    module.entry_points = vec![module.entry_points.swap_remove(entry)];
    let constants = constants.iter().cloned().collect();
    let info = validate(&module)?;
    let (module, _) = naga::back::pipeline_constants::process_overrides(&module, &info, None, &constants)
        .map_err(|error| shader_error(&error))?;
    let mut module = module.into_owned();
    naga::compact::compact(&mut module, naga::compact::KeepUnused::No);
    Ok(module)
}

/// A module as WGSL.
pub(crate) fn to_wgsl(module: &Module) -> Result<String, Error> {
    let flags = naga::back::wgsl::WriterFlags::empty();
    let text =
        naga::back::wgsl::write_string(module, &validate(module)?, flags).map_err(|error| shader_error(&error))?;
    // naga drops the caller's diagnostic filters, and the original has been accepted already.
    Ok(format!("diagnostic(off, derivative_uniformity);\n{text}"))
}

/// One input or output of an entry point.
#[derive(Clone, Debug)]
pub(crate) struct Varying {
    pub name: Option<String>,
    pub binding: Option<Binding>,
    pub ty: Handle<Type>,
    /// Its index in its struct, unless it is bare.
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

/// The varyings in an argument or result: itself, or the members of its struct.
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
    function.arguments.iter_mut().for_each(|argument| argument.binding = None);
    function.result.iter_mut().for_each(|result| result.binding = None);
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

/// Builds the new entry point.
struct Wrapper {
    function: Function,
    /// The caller's entry point, and how many arguments it takes.
    inner: Handle<Function>,
    arguments: u32,
}

impl Wrapper {
    /// Starts an entry point with the arguments and result of the module's own.
    fn new(module: &mut Module) -> Self {
        let original = std::mem::take(&mut module.entry_points[0].function);
        let function =
            Function { arguments: original.arguments.clone(), result: original.result.clone(), ..Function::default() };
        let arguments = original.arguments.len() as u32;
        Self { function, inner: demote(module, original, "original"), arguments }
    }

    fn push(&mut self, statement: Statement) {
        self.function.body.push(statement, Span::UNDEFINED);
    }

    fn expression(&mut self, expression: Expression) -> Handle<Expression> {
        let needs_emit = !expression.needs_pre_emit() && !matches!(expression, Expression::CallResult(_));
        let handle = self.function.expressions.append(expression, Span::UNDEFINED);
        if needs_emit {
            self.push(Statement::Emit(naga::Range::new_from_bounds(handle, handle)));
        }
        handle
    }

    fn splat(&mut self, value: f32) -> Handle<Expression> {
        let value = self.expression(Expression::Literal(naga::Literal::F32(value)));
        self.expression(Expression::Splat { size: naga::VectorSize::Quad, value })
    }

    fn call_inner(&mut self, module: &Module) -> Option<Handle<Expression>> {
        let arguments = (0..self.arguments).map(|index| self.expression(Expression::FunctionArgument(index))).collect();
        let result =
            module.functions[self.inner].result.as_ref().map(|_| self.expression(Expression::CallResult(self.inner)));
        self.push(Statement::Call { function: self.inner, arguments, result });
        result
    }

    fn finish(mut self, module: &mut Module, value: Option<Handle<Expression>>) {
        self.push(Statement::Return { value });
        module.entry_points[0].name = "rewritten".to_owned();
        module.entry_points[0].function = self.function;
    }
}
