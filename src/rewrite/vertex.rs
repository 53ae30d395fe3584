//! Makes a vertex shader put its vertices out of sight.

use naga::{Expression, Handle, Interpolation, Module, Scalar, Statement, Type, TypeInner};

use super::{Varying, Wrapper, add_type, location, outputs};

/// Outside the clip volume, whether or not depth is clipped.
const OUT_OF_SIGHT: [f32; 4] = [4.0, 4.0, 0.0, 1.0];

/// An extra `vec2<u32>` attribute. The shader runs only if it is not zero, or zero if `inverted`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Gate {
    pub location: u32,
    pub inverted: bool,
}

/// A change to a vertex shader.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct VertexEdit {
    pub gate: Option<Gate>,
    /// The shader runs for its side effects, and nothing is rasterized.
    pub hidden: bool,
}

impl VertexEdit {
    pub fn apply(self, mut module: Module) -> Module {
        let function = &module.entry_points[0].function;
        let (Some(ty), varyings) = (function.result.as_ref().map(|result| result.ty), outputs(&module, function))
        else {
            return module;
        };
        let mut wrapper = Wrapper::new(&mut module);
        let unseen = unseen_vertex(&mut wrapper, ty, &varyings);
        if let Some(gate) = self.gate {
            let words = add_type(&mut module, TypeInner::Vector { size: naga::VectorSize::Bi, scalar: Scalar::U32 });
            let binding = Some(location(gate.location, Interpolation::Flat));
            wrapper.function.arguments.push(naga::FunctionArgument {
                name: Some("gate".to_owned()),
                ty: words,
                binding,
            });
            let left = wrapper.expression(Expression::FunctionArgument(wrapper.arguments));
            let right = wrapper.expression(Expression::ZeroValue(words));
            let argument = wrapper.expression(Expression::Binary { op: naga::BinaryOperator::NotEqual, left, right });
            let condition = wrapper.expression(Expression::Relational { fun: naga::RelationalFunction::Any, argument });
            let (leave, stay) =
                (naga::Block::from_vec(vec![Statement::Return { value: Some(unseen) }]), naga::Block::new());
            let (accept, reject) = if gate.inverted { (leave, stay) } else { (stay, leave) };
            wrapper.push(Statement::If { condition, accept, reject });
        }
        let result = wrapper.call_inner(&module);
        wrapper.finish(&mut module, if self.hidden { Some(unseen) } else { result });
        module
    }
}

fn unseen_vertex(wrapper: &mut Wrapper, ty: Handle<Type>, varyings: &[Varying]) -> Handle<Expression> {
    let mut components = Vec::new();
    for varying in varyings {
        let expression = if varying.is_position() {
            let components =
                OUT_OF_SIGHT.map(|value| wrapper.expression(Expression::Literal(naga::Literal::F32(value))));
            Expression::Compose { ty: varying.ty, components: components.to_vec() }
        } else {
            Expression::ZeroValue(varying.ty)
        };
        let value = wrapper.expression(expression);
        if varying.member.is_none() {
            return value;
        }
        components.push(value);
    }
    wrapper.expression(Expression::Compose { ty, components })
}
