//! `isnan`, `isinf` and `outerProduct`, in terms of what WGSL has.

use naga::valid::ModuleInfo;
use naga::{
    BinaryOperator, Expression, Handle, Literal, MathFunction, Module, RelationalFunction, Scalar, Span, Type,
    TypeInner, UniqueArena, VectorSize,
};

use super::expand::{Appender, expand_function};
use crate::compat;
use crate::shader::{function_infos, walk};

pub(super) fn replace_missing(module: &mut Module, info: &ModuleInfo) {
    let infos = function_infos(module, info);
    let mut types = module.types.take();
    for (function, info) in walk::functions(module).zip(infos) {
        expand_function(function, |appender, old, expression| {
            let result = info[old].ty.inner_with(&types).clone();
            match (expression, result) {
                (Expression::Relational { fun: RelationalFunction::IsNan, argument }, result) => {
                    compare_with_infinity(appender, &mut types, BinaryOperator::Greater, argument, &result)
                }
                (Expression::Relational { fun: RelationalFunction::IsInf, argument }, result) => {
                    compare_with_infinity(appender, &mut types, BinaryOperator::Equal, argument, &result)
                }
                (
                    Expression::Math { fun: MathFunction::Outer, arg: left, arg1: Some(row), .. },
                    inner @ TypeInner::Matrix { columns, .. },
                ) => {
                    let components = (0..columns as u32).map(|index| {
                        let right = appender.push(Expression::AccessIndex { base: row, index });
                        appender.push(Expression::Binary { op: BinaryOperator::Multiply, left, right })
                    });
                    let components = components.collect();
                    let ty = types.insert(Type { name: None, inner }, Span::UNDEFINED);
                    appender.push(Expression::Compose { ty, components })
                }
                (expression, _) => appender.push(expression),
            }
        });
    }
    module.types = types;
}

/// Compares the bits of a number, without its sign, with those of infinity. A NaN's are greater.
///
/// `x != x` would not work, because a compiler may assume that no float is a NaN, and fold it.
fn compare_with_infinity(
    appender: &mut Appender,
    types: &mut UniqueArena<Type>,
    op: BinaryOperator,
    number: Handle<Expression>,
    result: &TypeInner,
) -> Handle<Expression> {
    let size: Option<VectorSize> = result.vector_size_and_scalar().and_then(|(size, _)| size);
    let inner = size.map_or(TypeInner::Scalar(Scalar::U32), |size| TypeInner::Vector { size, scalar: Scalar::U32 });
    let ty = types.insert(Type { name: None, inner }, Span::UNDEFINED);
    let [all_but_sign, infinity] = [u32::MAX >> 1, f32::INFINITY.to_bits()].map(|bits| {
        let value = appender.push(Expression::Literal(Literal::U32(bits)));
        size.map_or(value, |size| appender.push(Expression::Splat { size, value }))
    });
    let widened = appender.push(compat::to_f32(number));
    let bits = appender.push(compat::bitcast_to_u32(widened, ty));
    let magnitude = appender.push(Expression::Binary { op: BinaryOperator::And, left: bits, right: all_but_sign });
    appender.push(Expression::Binary { op, left: magnitude, right: infinity })
}
