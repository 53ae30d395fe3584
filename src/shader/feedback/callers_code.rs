//! Makes the caller's vertex shader and geometry function callable from the library's kernels.

use naga::{Expression, Function, Handle, Module, Span, Statement, Type, TypeInner};

use super::outputs::{Leaf, leaves};
use crate::rules::Topology;
use crate::shader::link::Links;
use crate::shader::{self, Varying, find_function};
use crate::types::{Error, GeometryState, Primitive, require};

const EMIT_VERTEX: &str = "emit_vertex";
const END_PRIMITIVE: &str = "end_primitive";

fn is_u32(module: &Module, argument: &naga::FunctionArgument) -> bool {
    module.types[argument.ty].inner == TypeInner::Scalar(naga::Scalar::U32)
}

/// Adds a call of the geometry function to the start of a vertex entry point. The call is never run.
///
/// The call makes the function's resources count as the vertex stage's, and keeps the function alive through
/// compaction.
pub(crate) fn with_geometry(
    mut module: Module,
    entry: usize,
    geometry: &GeometryState<'_>,
    topology: Topology,
) -> Result<Module, Error> {
    let name = geometry.function;
    let function = find_function(&module, name)
        .ok_or_else(|| Error::Shader(format!("the vertex shader's module has no function named {name:?}")))?;
    let shaded = module.entry_points[entry].function.result.as_ref().map(|result| result.ty);
    let signature = &module.functions[function];
    let corners =
        match (signature.arguments.first().map(|input| &module.types[input.ty].inner), signature.arguments.get(1..)) {
            (Some(&TypeInner::Array { base, size: naga::ArraySize::Constant(corners), .. }), Some(rest))
                if Some(base) == shaded
                    && signature.result.is_none()
                    && rest.len() <= 1
                    && rest.iter().all(|id| is_u32(&module, id)) =>
            {
                Primitive::ALL.iter().find(|primitive| primitive.corners() == corners.get())
            }
            _ => None,
        };
    let &expected = corners.ok_or_else(|| {
        Error::Shader(format!("{name:?} must take an array of 1 to 3 of the vertex shader's result, then at most a u32, and return nothing"))
    })?;
    require(expected == topology.primitive, || Error::WrongPrimitive { drawn: topology.primitive, expected })?;

    let types: Vec<Handle<Type>> = signature.arguments.iter().map(|argument| argument.ty).collect();
    let entry = &mut module.entry_points[entry].function;
    let arguments =
        types.into_iter().map(|ty| entry.expressions.append(Expression::ZeroValue(ty), Span::UNDEFINED)).collect();
    entry.body.splice(0..0, naga::Block::from_vec(vec![Statement::Call { function, arguments, result: None }]));
    Ok(module)
}

/// An argument of the vertex shader.
pub(super) struct Argument {
    pub ty: Handle<Type>,
    pub varyings: Vec<Varying>,
}

/// The caller's functions, with what is needed to call them.
pub(super) struct CallersCode {
    pub module: Module,
    /// Links the kernels' stubs, `caller_vertex`, `caller_geometry` and `reset_private_variables`, to these functions.
    pub links: Links,
    pub arguments: Vec<Argument>,
    /// `shaded` is the type of the vertex shader's result. `emitted` is the type that is captured and rasterized.
    pub shaded: Handle<Type>,
    pub emitted: Handle<Type>,
    pub outputs: Vec<Leaf>,
    pub takes_primitive_id: bool,
}

impl CallersCode {
    /// Takes a specialized module, which has been through [`with_geometry`] if `has_geometry`.
    pub fn new(mut module: Module, has_geometry: bool) -> Result<Self, Error> {
        let mut vertex = module.entry_points.remove(0).function;
        let geometry = match vertex.body.first() {
            Some(&Statement::Call { function, .. }) if has_geometry => Some(function),
            _ => None,
        };
        vertex.body.cull(..usize::from(geometry.is_some()));
        let shaded = vertex
            .result
            .as_ref()
            .map(|result| result.ty)
            .ok_or_else(|| Error::Shader("the vertex shader returns nothing".to_owned()))?;
        let (emitted, outputs) = match geometry {
            Some(_) => {
                emitted_type(&module).map(|ty| (ty, leaves(&module, shader::varyings(&module, ty, None), None)))?
            }
            None => (shaded, leaves(&module, shader::outputs(&module, &vertex), Some(&vertex))),
        };
        let arguments = vertex.arguments.iter().map(|argument| Argument {
            ty: argument.ty,
            varyings: shader::varyings(&module, argument.ty, argument.binding.as_ref()),
        });
        let arguments = arguments.collect();

        let mut links = Links::default();
        if let Some(geometry) = geometry {
            let stubs = [EMIT_VERTEX, END_PRIMITIVE].map(|name| Some((name, find_function(&module, name)?)));
            links.to_library.extend(stubs.into_iter().flatten());
            links
                .to_caller
                .extend([("caller_geometry", geometry), ("reset_private_variables", add_reset(&mut module))]);
        }
        links.to_caller.push(("caller_vertex", shader::demote(&mut module, vertex, "vertex_shader")));
        let takes_primitive_id = geometry.is_some_and(|function| module.functions[function].arguments.len() == 2);
        Ok(Self { module, links, arguments, shaded, emitted, outputs, takes_primitive_id })
    }

    /// A kernel that does nothing but name the caller's resources, for wgpu to check a layout against.
    pub fn naming_resources(&self) -> Result<Module, Error> {
        let (mut module, mut function) = (self.module.clone(), Function::default());
        for (variable, _) in module.global_variables.iter().filter(|(_, variable)| variable.binding.is_some()) {
            let expression = function.expressions.append(Expression::GlobalVariable(variable), Span::UNDEFINED);
            function.named_expressions.insert(expression, "phony".to_owned());
        }
        module.entry_points = shader::parse_wgsl(shader::shader_files!("common/empty"))?.entry_points;
        module.entry_points[0].function = function;
        naga::compact::compact(&mut module, naga::compact::KeepUnused::No);
        Ok(module)
    }
}

/// Adds a function that resets each private variable to its initial value.
///
/// A thread of a geometry stage runs several shaders in turn, and each expects variables of its own.
fn add_reset(module: &mut Module) -> Handle<Function> {
    let mut function = Function { name: Some("reset_private_variables".to_owned()), ..Function::default() };
    let private = module.global_variables.iter().filter(|(_, variable)| variable.space == naga::AddressSpace::Private);
    for (handle, &naga::GlobalVariable { ty, init, .. }) in private {
        let first_value = init.map_or(Expression::ZeroValue(ty), |init| {
            Expression::Constant(module.constants.append(naga::Constant { name: None, ty, init }, Span::UNDEFINED))
        });
        let [pointer, value] = [Expression::GlobalVariable(handle), first_value]
            .map(|expression| function.expressions.append(expression, Span::UNDEFINED));
        function.body.push(Statement::Store { pointer, value }, Span::UNDEFINED);
    }
    function.body.push(Statement::Return { value: None }, Span::UNDEFINED);
    module.functions.append(function, Span::UNDEFINED)
}

fn emitted_type(module: &Module) -> Result<Handle<Type>, Error> {
    let signature = |name: &str| find_function(module, name).map(|handle| &module.functions[handle]);
    let takes_stream = |function: &Function, count: usize| {
        function.result.is_none() && function.arguments.len() == count && is_u32(module, &function.arguments[0])
    };
    let emitted =
        signature(EMIT_VERTEX).filter(|function| takes_stream(function, 2)).map(|function| function.arguments[1].ty);
    let is_struct = |ty: &Handle<Type>| matches!(module.types[*ty].inner, TypeInner::Struct { .. });
    emitted
        .filter(is_struct)
        .filter(|_| signature(END_PRIMITIVE).is_none_or(|function| takes_stream(function, 1)))
        .ok_or_else(|| {
            let stubs =
                "`fn emit_vertex(stream: u32, vertex: SomeStruct) {}`, and may call `fn end_primitive(stream: u32) {}`";
            Error::Shader(format!("the geometry function must call {stubs}"))
        })
}
