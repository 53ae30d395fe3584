//! Rewrites a vertex shader to skip its work, to hide its vertices, or to offset its instance and vertex index.

use naga::{
    BinaryOperator, BuiltIn, Expression, Handle, Interpolation, Literal, Module, Scalar, Statement, Type, TypeInner,
};

use super::wrapper::Wrapper;
use super::{Varying, location, outputs};

/// Outside the clip volume, whether or not depth is clipped.
pub(super) const OUT_OF_SIGHT: [f32; 4] = [4.0, 4.0, 0.0, 1.0];

/// What an extra `vec2<u32>` attribute tells the shader.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ExtraInput {
    /// The shader runs only if the attribute is not zero. With `inverted`, it runs only if the attribute is zero.
    Gate { inverted: bool },
    /// The attribute's two words are added to the instance and vertex index, for an indirect draw that leaves those
    /// offsets out.
    Offsets,
}

/// A change to a vertex shader.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct VertexEdit {
    /// The extra attribute, and its location.
    pub extra: Option<(ExtraInput, u32)>,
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
        if let Some((extra, index)) = self.extra {
            let ty = TypeInner::Vector { size: naga::VectorSize::Bi, scalar: Scalar::U32 };
            let words = wrapper.add_input(&mut module, "extra", ty, location(index, Interpolation::Flat));
            let [low, high] = [0, 1].map(|word| wrapper.member(words, Some(word)));
            match extra {
                ExtraInput::Gate { inverted } => {
                    let bits = wrapper.binary(low, BinaryOperator::InclusiveOr, high);
                    let zero = wrapper.literal(Literal::U32(0));
                    let skips = if inverted { BinaryOperator::NotEqual } else { BinaryOperator::Equal };
                    let condition = wrapper.binary(bits, skips, zero);
                    let accept = naga::Block::from_vec(vec![Statement::Return { value: Some(unseen) }]);
                    wrapper.push(Statement::If { condition, accept, reject: naga::Block::new() });
                }
                ExtraInput::Offsets => {
                    for (built_in, offset) in [(BuiltIn::InstanceIndex, low), (BuiltIn::VertexIndex, high)] {
                        wrapper.change_input(&module, built_in, |wrapper, index, _| {
                            wrapper.binary(index, BinaryOperator::Add, offset)
                        });
                    }
                }
            }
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
            let components = OUT_OF_SIGHT.map(|value| wrapper.literal(Literal::F32(value)));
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
