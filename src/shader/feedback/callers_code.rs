//! Makes the caller's vertex shader and geometry function callable from the library's kernels.

use naga::{Expression, Function, Handle, Module, Span, Statement, Type};

use super::geometry::{EMIT_VERTEX, END_PRIMITIVE, detach, emitted_type};
use super::layout::{Layout, lay_out};
use super::leaves::leaves;
use crate::rules::GeometryLayout;
use crate::shader::link::Links;
use crate::shader::{self, Interface, Slot, Varying, find_function};
use crate::types::{Error, FeedbackLayout};

/// An argument of the vertex shader.
pub(super) struct Argument {
    pub ty: Handle<Type>,
    pub varyings: Vec<Varying>,
}

/// The caller's stages before the rasterizer, with what is needed to call them and to capture their outputs.
pub(crate) struct LinkedCode {
    pub(super) module: Module,
    /// Links the kernels' stubs, `caller_vertex`, `caller_geometry` and `reset_private_variables`, to these functions.
    pub(super) links: Links,
    pub(super) arguments: Vec<Argument>,
    /// `shaded` is the type of the vertex shader's result. `emitted` is the type that is captured and rasterized.
    pub(super) shaded: Handle<Type>,
    pub(super) emitted: Handle<Type>,
    /// How many numbers the geometry function takes after the vertices.
    pub(super) geometry_ids: usize,
    pub geometry: Option<GeometryLayout>,
    /// The outputs of the last stage, for a fragment shader to read.
    pub slots: Vec<Slot>,
    pub layout: Layout,
}

impl std::fmt::Debug for LinkedCode {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("LinkedCode").field("outputs", &self.layout.outputs).finish_non_exhaustive()
    }
}

impl LinkedCode {
    /// Takes a specialized module, to which any `geometry` stage is attached. `interface` is that of the last stage.
    pub fn new(
        mut module: Module,
        interface: Option<&Interface>,
        geometry: Option<GeometryLayout>,
        feedback: FeedbackLayout<'_>,
    ) -> Result<Self, Error> {
        let mut vertex = module.entry_points.remove(0).function;
        let function = geometry.and_then(|_| detach(&mut vertex));
        let shaded = vertex
            .result
            .as_ref()
            .map(|result| result.ty)
            .ok_or_else(|| Error::Shader("the vertex shader returns nothing".to_owned()))?;
        let (emitted, outputs) = match function {
            Some(_) => emitted_type(&module).map(|ty| (ty, shader::varyings(&module, ty, None)))?,
            None => (shaded, shader::outputs(&module, &vertex)),
        };
        let slots = Slot::of_outputs(&module, &outputs, interface);
        let leaves = leaves(&module, &outputs, interface, function.is_none().then_some(&vertex));
        let layout = lay_out(&leaves, interface, feedback)?;
        let arguments = vertex.arguments.iter().map(|argument| Argument {
            ty: argument.ty,
            varyings: shader::varyings(&module, argument.ty, argument.binding.as_ref()),
        });
        let arguments = arguments.collect();

        let mut links = Links::default();
        if let Some(function) = function {
            let stubs = [EMIT_VERTEX, END_PRIMITIVE].map(|name| Some((name, find_function(&module, name)?)));
            links.to_library.extend(stubs.into_iter().flatten());
            links
                .to_caller
                .extend([("caller_geometry", function), ("reset_private_variables", add_reset(&mut module))]);
        }
        links.to_caller.push(("caller_vertex", shader::demote(&mut module, vertex, "vertex_shader")));
        let geometry_ids = function.map_or(0, |function| module.functions[function].arguments.len() - 1);
        Ok(Self { module, links, arguments, shaded, emitted, geometry_ids, geometry, slots, layout })
    }

    pub fn reads_vertex_index(&self) -> bool {
        let mut inputs = self.arguments.iter().flat_map(|argument| &argument.varyings);
        inputs.any(|input| input.built_in() == Some(naga::BuiltIn::VertexIndex))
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
