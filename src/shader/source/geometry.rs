//! Gives a geometry shader the form of a geometry function, less what depends on the vertex shader.

use naga::{Expression, FunctionResult, Literal, Module, Scalar, Span, Statement, TypeInner};

use super::declarations::{BuiltIn, Declarations, EMIT_STREAM_VERTEX, END_STREAM_PRIMITIVE};
use super::entry::Outputs;
use super::parts::Parts;
use crate::compat::bitcast_to_u32;
use crate::rules::{GeometryLayout, check_stream};
use crate::shader::builder::{Builder, add_struct, member};
use crate::shader::feedback::{EMIT_VERTEX, END_PRIMITIVE};
use crate::shader::walk;
use crate::shader::{Interface, add_type, demote, find_function, link, rename_functions};
use crate::types::{Error, Primitive, require};

/// The function that runs a geometry shader. Its one argument is a struct: `gl_PrimitiveIDIn`, `gl_InvocationID`, and then
/// the interface's inputs for each vertex in turn.
pub(in crate::shader) const GEOMETRY_SHADER: &str = "geometry_shader";

/// Adds [`GEOMETRY_SHADER`], and has the shader call `emit_vertex` and `end_primitive` as a geometry function does.
///
/// The module's one entry point only keeps those functions alive. It returns the struct that is emitted.
pub(super) fn build(
    module: &mut Module,
    declarations: &Declarations,
    layout: GeometryLayout,
) -> Result<Interface, Error> {
    check_streams(module, layout)?;
    let corners = layout.corners();
    let Parts { inputs, outputs, strides } = Parts::new(module, declarations, Some(corners))?;
    let outputs = Outputs::new(module, &outputs)?;
    let [int, uint] = [Scalar::I32, Scalar::U32].map(|scalar| add_type(module, TypeInner::Scalar(scalar)));

    rename_functions(module, &[EMIT_VERTEX, END_PRIMITIVE, GEOMETRY_SHADER]);
    let stubs = [(EMIT_VERTEX, &[uint, outputs.ty][..]), (END_PRIMITIVE, &[uint])].map(|(name, arguments)| {
        let mut stub = Builder::named(name);
        arguments.iter().for_each(|&ty| _ = stub.argument("unused", ty, None));
        stub.finish(None)
    });
    let [emit_vertex, end_primitive] = link::prepend(module, stubs);
    for (name, stub) in [(EMIT_STREAM_VERTEX, emit_vertex), (END_STREAM_PRIMITIVE, end_primitive)] {
        let Some(function) = find_function(module, name) else { continue };
        let mut builder = Builder::named(name);
        let stream = builder.argument("stream", int, None);
        let mut arguments = vec![builder.expression(bitcast_to_u32(stream, uint))];
        if stub == emit_vertex {
            let components = outputs.load(&mut builder);
            arguments.push(builder.expression(Expression::Compose { ty: outputs.ty, components }));
        }
        builder.call(stub, arguments);
        module.functions[function] = builder.finish(None);
    }

    let (mut slots, mut stores) = (Vec::new(), Vec::new());
    let mut members = vec![member("primitive", int, None), member("invocation", int, None)];
    for corner in 0..corners {
        for input in inputs.iter().filter(|input| input.is_used) {
            let of_primitive = [BuiltIn::PrimitiveIdIn, BuiltIn::InvocationId].map(Some);
            if let Some(index) = of_primitive.iter().position(|&it| it == input.qualifiers.built_in) {
                stores.extend((corner == 0).then(|| (index as u32, input.variable, Vec::new(), input.ty != int)));
                continue;
            }
            for column in input.columns(module) {
                let path = [corner].into_iter().chain(input.path.iter().copied()).chain(column.0).collect();
                stores.push((members.len() as u32, input.variable, path, false));
                members.push(member("input", column.1, None));
                slots.extend((corner == 0).then(|| input.slot(module, column)).transpose()?);
            }
        }
    }
    let given = add_struct(module, "GeometryInputs", members)?;
    let main = std::mem::take(&mut module.entry_points[0].function);
    require(main.arguments.is_empty(), || {
        Error::Shader("the geometry shader reads a built-in of another stage".to_owned())
    })?;
    let mut builder = Builder::named(GEOMETRY_SHADER);
    let argument = builder.argument("inputs", given, None);
    for (index, variable, path, is_unsigned) in stores {
        let value = builder.member(argument, Some(index));
        let value = if is_unsigned { builder.expression(bitcast_to_u32(value, uint)) } else { value };
        let pointer = builder.pointer(variable, path);
        builder.push(Statement::Store { pointer, value });
    }
    builder.call(demote(module, main, "original"), Vec::new());
    let shader = module.functions.append(builder.finish(None), Span::UNDEFINED);

    let mut entry = Builder::default();
    entry.function.result = Some(FunctionResult { ty: outputs.ty, binding: None });
    let [given, stream, vertex] = [given, uint, outputs.ty].map(|ty| entry.expression(Expression::ZeroValue(ty)));
    entry.call(shader, vec![given]);
    entry.call(emit_vertex, vec![stream, vertex]);
    module.entry_points[0].function = entry.finish(Some(vertex));
    Ok(Interface { inputs: slots, outputs: outputs.declared, strides })
}

/// Checks the stream of each `EmitStreamVertex` and `EndStreamPrimitive`.
fn check_streams(module: &mut Module, layout: GeometryLayout) -> Result<(), Error> {
    let stubs = [EMIT_STREAM_VERTEX, END_STREAM_PRIMITIVE].map(|name| find_function(module, name));
    let mut streams = Vec::new();
    for caller in walk::functions(module) {
        walk::statements(&mut caller.body, &mut |statement| {
            if let Statement::Call { function, arguments, .. } = statement
                && stubs.contains(&Some(*function))
            {
                streams.extend(arguments.iter().map(|&stream| caller.expressions[stream].clone()));
            }
        });
    }
    for stream in streams {
        let Some(Literal::I32(stream)) = walk::literal(module, stream) else {
            return Err(Error::Shader("a geometry shader's stream must be a constant".to_owned()));
        };
        check_stream(stream as u32)?;
        require(stream == 0 || layout.output == Primitive::Points, || {
            Error::Shader("a geometry shader that emits to a stream other than 0 must emit points".to_owned())
        })?;
    }
    Ok(())
}
