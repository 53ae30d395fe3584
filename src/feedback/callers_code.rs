//! Turns the caller's vertex shader and geometry function into WGSL that kernels can call.
//!
//! Every name that the kernels could meet is replaced first, so none of the caller's text is
//! ever spliced into a shader.

use naga::{Expression, Function, Handle, Module, Span, Statement, Type, TypeInner};

use crate::error::require;
use crate::pipeline::{Source, Stage};
use crate::rewrite::{self, Varying};
use crate::rules::Topology;
use crate::{Error, GeometryState, Primitive};

const EMIT_VERTEX: &str = "emit_vertex";
const END_PRIMITIVE: &str = "end_primitive";

fn find_function(module: &Module, name: &str) -> Option<Handle<Function>> {
    module.functions.iter().find(|(_, function)| function.name.as_deref() == Some(name)).map(|(handle, _)| handle)
}

fn is_u32(module: &Module, argument: &naga::FunctionArgument) -> bool {
    module.types[argument.ty].inner == TypeInner::Scalar(naga::Scalar::U32)
}

/// The vertex stage with a call of the geometry function in front, which is never run.
///
/// It makes the function's resources the stage's own, and keeps it alive through compaction.
pub(crate) fn with_geometry(vertex: &Stage, geometry: &GeometryState<'_>, topology: Topology) -> Result<Stage, Error> {
    let mut module = vertex.source.module.clone();
    let name = geometry.function;
    let function = find_function(&module, name)
        .ok_or_else(|| Error::Shader(format!("the vertex shader's module has no function named {name:?}")))?;
    let shaded = vertex.entry().function.result.as_ref().map(|result| result.ty);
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
    let entry = &mut module.entry_points[vertex.entry].function;
    let arguments =
        types.into_iter().map(|ty| entry.expressions.append(Expression::ZeroValue(ty), Span::UNDEFINED)).collect();
    entry.body.splice(0..0, naga::Block::from_vec(vec![Statement::Call { function, arguments, result: None }]));
    Ok(Stage { source: Source::new(module)?, ..vertex.clone() })
}

/// An argument of the vertex shader.
pub(super) struct Argument {
    pub ty: Handle<Type>,
    pub varyings: Vec<Varying>,
}

/// The caller's functions as WGSL, with what is needed to call them.
///
/// The vertex shader is `caller_vertex`, and the geometry function `caller_geometry`.
pub(super) struct CallersCode {
    pub text: String,
    pub module: Module,
    pub arguments: Vec<Argument>,
    /// The vertex shader's result, and the vertex that is captured and rasterized.
    pub shaded: Handle<Type>,
    pub emitted: Handle<Type>,
    pub outputs: Vec<Varying>,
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
            Some(_) => emitted_type(&module).map(|ty| (ty, rewrite::varyings(&module, ty, None)))?,
            None => (shaded, rewrite::outputs(&module, &vertex)),
        };
        let arguments = vertex.arguments.iter().map(|argument| Argument {
            ty: argument.ty,
            varyings: rewrite::varyings(&module, argument.ty, argument.binding.as_ref()),
        });
        let arguments = arguments.collect();

        rename(&mut module, geometry, geometry.map(|_| emitted));
        rewrite::demote(&mut module, vertex, "caller_vertex");
        let mut text = rewrite::to_wgsl(&module)?;
        for stub in [EMIT_VERTEX, END_PRIMITIVE] {
            text = text.replacen(&format!("\nfn {stub}("), &format!("\nfn caller_{stub}("), 1);
        }
        let takes_primitive_id = geometry.is_some_and(|function| module.functions[function].arguments.len() == 2);
        Ok(Self { text, module, arguments, shaded, emitted, outputs, takes_primitive_id })
    }

    /// How WGSL spells a struct, scalar or vector type.
    pub fn type_name(&self, ty: Handle<Type>) -> String {
        let scalar_name = |scalar: naga::Scalar| format!("{}{}", kind_letter(scalar.kind), 8 * scalar.width);
        match self.module.types[ty].inner {
            TypeInner::Scalar(scalar) => scalar_name(scalar),
            TypeInner::Vector { size, scalar } => format!("vec{}<{}>", size as u8, scalar_name(scalar)),
            _ => struct_name(ty),
        }
    }
}

pub(super) fn kind_letter(kind: naga::ScalarKind) -> char {
    match kind {
        naga::ScalarKind::Sint => 'i',
        naga::ScalarKind::Uint => 'u',
        _ => 'f',
    }
}

// These end in a letter, as naga adds an underscore to a name that ends in a digit.
fn struct_name(ty: Handle<Type>) -> String {
    format!("Caller{}Struct", ty.index())
}

pub(super) fn member_name(index: u32) -> String {
    format!("m{index}th")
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

/// Names everything at module scope anew. Only the struct that is `rasterized` keeps its bindings.
fn rename(module: &mut Module, geometry: Option<Handle<Function>>, rasterized: Option<Handle<Type>>) {
    let item = || Some("caller_item".to_owned());
    module.constants.iter_mut().for_each(|(_, constant)| constant.name = constant.name.as_ref().and_then(|_| item()));
    module.global_variables.iter_mut().for_each(|(_, global)| global.name = item());
    for (handle, function) in module.functions.iter_mut() {
        if Some(handle) == geometry {
            function.name = Some("caller_geometry".to_owned());
        } else if geometry.is_none() || !matches!(function.name.as_deref(), Some(EMIT_VERTEX | END_PRIMITIVE)) {
            function.name = item();
        }
    }
    let special = &module.special_types;
    let is_built_in = |handle: Handle<Type>| {
        special
            .predeclared_types
            .values()
            .chain(&special.ray_desc)
            .chain(&special.ray_intersection)
            .any(|&built_in| built_in == handle)
    };
    let types: Vec<(Handle<Type>, Type)> = module
        .types
        .iter()
        .filter(|&(handle, _)| !is_built_in(handle))
        .map(|(handle, ty)| (handle, ty.clone()))
        .collect();
    for (handle, mut ty) in types {
        if let TypeInner::Struct { members, .. } = &mut ty.inner {
            for (member, index) in members.iter_mut().zip(0..) {
                member.name = Some(member_name(index));
                member.binding = member.binding.take().filter(|_| Some(handle) == rasterized);
            }
            ty.name = Some(struct_name(handle));
            if module.types.get(&ty).is_none() {
                module.types.replace(handle, ty);
            }
        }
    }
}
