//! Attaches a geometry stage to a vertex entry point.
//!
//! The entry point then starts with a block that calls the stage's function. The block is never run. It makes the function's
//! resources count as the vertex stage's, and keeps the function alive through compaction.

use naga::{ArraySize, Expression, Function, Handle, Module, Scalar, Span, Statement, Type, TypeInner};

use crate::rules::{GeometryLayout, Topology};
use crate::shader::builder::Builder;
use crate::shader::source::GEOMETRY_SHADER;
use crate::shader::{Slot, add_type, find_function, link, rename_functions, shader_error};
use crate::types::{DrawMode, Error, GeometryState, require};

pub(in crate::shader) const EMIT_VERTEX: &str = "emit_vertex";
pub(in crate::shader) const END_PRIMITIVE: &str = "end_primitive";

const INPUTS: [DrawMode; 5] =
    [DrawMode::Points, DrawMode::Lines, DrawMode::Triangles, DrawMode::LinesAdjacency, DrawMode::TrianglesAdjacency];

fn is_u32(module: &Module, argument: &naga::FunctionArgument) -> bool {
    module.types[argument.ty].inner == TypeInner::Scalar(Scalar::U32)
}

/// Attaches a function of the vertex shader's own module.
pub(crate) fn with_geometry_function(
    mut module: Module,
    entry: usize,
    &GeometryState { function: name, output, max_vertices }: &GeometryState<'_>,
) -> Result<(Module, GeometryLayout), Error> {
    let function = find_function(&module, name)
        .ok_or_else(|| Error::Shader(format!("the vertex shader's module has no function named {name:?}")))?;
    let shaded = module.entry_points[entry].function.result.as_ref().map(|result| result.ty);
    let signature = &module.functions[function];
    let input =
        match (signature.arguments.first().map(|input| &module.types[input.ty].inner), signature.arguments.get(1..)) {
            (Some(&TypeInner::Array { base, size: ArraySize::Constant(corners), .. }), Some(rest))
                if Some(base) == shaded
                    && signature.result.is_none()
                    && rest.len() <= 1
                    && rest.iter().all(|id| is_u32(&module, id)) =>
            {
                INPUTS.into_iter().find(|&mode| Topology::of_geometry_input(mode).corners() == corners.get())
            }
            _ => None,
        };
    let input = input.ok_or_else(|| {
        let takes = "an array of 1, 2, 3, 4 or 6 of the vertex shader's result, then at most a u32";
        Error::Shader(format!("{name:?} must take {takes}, and return nothing"))
    })?;
    let layout = GeometryLayout { input, output, max_vertices, invocations: 1 };
    layout.check()?;
    attach(&mut module, entry, function);
    Ok((module, layout))
}

/// Merges a geometry shader into a vertex shader's module, and attaches it. Both modules are specialized.
///
/// The function that is attached takes the vertices, `gl_PrimitiveIDIn` and `gl_InvocationID`.
pub(crate) fn with_geometry_shader(
    (mut module, outputs): (Module, &[Slot]),
    (geometry, inputs): (&Module, &[Slot]),
    corners: u32,
) -> Result<Module, Error> {
    rename_functions(&mut module, &[EMIT_VERTEX, END_PRIMITIVE, GEOMETRY_SHADER]);
    link::merge(&mut module, geometry)?;
    let shaded = module.entry_points[0].function.result.as_ref().map(|result| result.ty);
    let (Some(shaded), Some(shader), Some(size)) =
        (shaded, find_function(&module, GEOMETRY_SHADER), corners.try_into().ok())
    else {
        return Err(Error::Shader("the vertex shader returns nothing".to_owned()));
    };
    let mut layouter = naga::proc::Layouter::default();
    layouter.update(module.to_ctx()).map_err(|error| shader_error(&error))?;
    let array =
        TypeInner::Array { base: shaded, size: ArraySize::Constant(size), stride: layouter[shaded].to_stride() };
    let [array, int] = [array, TypeInner::Scalar(Scalar::I32)].map(|ty| add_type(&mut module, ty));

    let mut builder = Builder::named("geometry");
    let vertices = builder.argument("vertices", array, None);
    let mut components = ["primitive", "invocation"].map(|name| builder.argument(name, int, None)).to_vec();
    for corner in 0..corners {
        let vertex = builder.member(vertices, Some(corner));
        for input in inputs {
            components.push(match input.connect(outputs)? {
                Some(wiring) => wiring.value(input, vertex, &mut builder, &mut module),
                None => {
                    // GL leaves a built-in undefined if the vertex shader does not write it.
                    let unfed =
                        || Error::Shader(format!("no output feeds the geometry shader's input {:?}", input.name));
                    require(input.place.is_none(), unfed)?;
                    builder.expression(Expression::ZeroValue(input.ty(&mut module)))
                }
            });
        }
    }
    let given = builder.expression(Expression::Compose { ty: module.functions[shader].arguments[0].ty, components });
    builder.call(shader, vec![given]);
    let function = module.functions.append(builder.finish(None), Span::UNDEFINED);
    attach(&mut module, 0, function);
    naga::compact::compact(&mut module, naga::compact::KeepUnused::No);
    Ok(module)
}

/// The block calls `emit_vertex` too. That tells what the stage emits, even if it never does.
fn attach(module: &mut Module, entry: usize, geometry: Handle<Function>) {
    let is_callable = |&function: &Handle<Function>| module.functions[function].result.is_none();
    let emit_vertex = find_function(module, EMIT_VERTEX).filter(is_callable);
    let entry = &mut module.entry_points[entry].function;
    let calls = [geometry].into_iter().chain(emit_vertex).map(|function| {
        let zeroes = module.functions[function].arguments.iter().map(|argument| Expression::ZeroValue(argument.ty));
        let arguments = zeroes.map(|zero| entry.expressions.append(zero, Span::UNDEFINED)).collect();
        Statement::Call { function, arguments, result: None }
    });
    let block = Statement::Block(naga::Block::from_vec(calls.collect()));
    entry.body.splice(0..0, naga::Block::from_vec(vec![block]));
}

/// Takes the block out of an entry point that has a geometry stage attached, and returns the stage's function.
pub(super) fn detach(entry: &mut Function) -> Option<Handle<Function>> {
    let Statement::Block(block) = entry.body.first()? else { return None };
    let &Statement::Call { function, .. } = block.first()? else { return None };
    entry.body.cull(..1);
    Some(function)
}

pub(super) fn emitted_type(module: &Module) -> Result<Handle<Type>, Error> {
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
                "`fn emit_vertex(stream: u32, vertex: SomeStruct) {}`, and may have `fn end_primitive(stream: u32) {}`";
            Error::Shader(format!("the geometry function's module must have {stubs}"))
        })
}
