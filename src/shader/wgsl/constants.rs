//! Keeps a browser from refusing constants that it accepted in the caller's shader.

use naga::{Block, Expression, Function, GatherMode, Handle, LocalVariable, Module, Span, Statement, Type, TypeInner};
use rustc_hash::FxHashSet;

use super::expand::expand_function;
use crate::shader::{emit, walk};
use crate::types::{Error, require};

/// Refuses a global whose value is computed from an override. naga's writer would panic.
pub(super) fn check_globals(module: &Module) -> Result<(), Error> {
    use Expression::{Compose, Constant, Literal, Override, Splat, ZeroValue};

    let is_written = |(_, expression): (_, &Expression)| {
        matches!(expression, Literal(_) | Constant(_) | Override(_) | ZeroValue(_) | Compose { .. } | Splat { .. })
    };
    require(module.global_expressions.iter().all(is_written), || {
        Error::Shader("in a browser, only WGSL source may compute a global value from an override".into())
    })
}

/// Gives each constant of a function a `let`, so that no operation on it is a constant expression.
///
/// naga drops the `let` of a literal. That matters because WGSL refuses a constant expression that overflows, divides
/// by zero or breaks a function's preconditions, but allows all of that at run time. Afterwards the module can be
/// written but not validated, as naga's validator allows no `Emit` of a constant.
pub(super) fn bind_to_names(module: &mut Module) {
    for function in walk::functions(module) {
        let required = required_constants(function);
        let mut body = Block::new();
        for (handle, expression) in function.expressions.iter().filter(|(handle, _)| !required.contains(handle)) {
            if let Expression::Literal(_)
            | Expression::Constant(_)
            | Expression::Override(_)
            | Expression::ZeroValue(_) = expression
            {
                function.named_expressions.insert(handle, "constant".to_owned());
                body.push(emit(handle), Span::UNDEFINED);
            }
        }
        body.append(&mut function.body);
        function.body = body;
    }
}

/// Makes each function load its constants from variables, so that naga can neither fold nor check them.
///
/// naga treats a `let` that holds a constant as a constant. So it refuses `let zero = 0; x / zero`, and also an
/// overflow that it finds when it gives overrides their values. A browser accepts both.
pub(crate) fn hide_in_variables(module: &mut Module) {
    let mut types = module.types.take();
    let constants: Vec<Handle<Type>> = module.constants.iter().map(|(_, constant)| constant.ty).collect();
    let overrides: Vec<Handle<Type>> = module.overrides.iter().map(|(_, constant)| constant.ty).collect();
    for function in walk::functions(module) {
        let (kept, mut hidden) = (constants_of_naga(function), Vec::new());
        let mut variables = function.local_variables.clone();
        expand_function(function, |appender, old, expression| {
            let ty = match expression {
                _ if kept.contains(&old) => None,
                Expression::Literal(literal) => {
                    Some(types.insert(Type { name: None, inner: TypeInner::Scalar(literal.scalar()) }, Span::UNDEFINED))
                }
                Expression::Constant(constant) => Some(constants[constant.index()]),
                Expression::Override(constant) => Some(overrides[constant.index()]),
                Expression::ZeroValue(ty) => Some(ty),
                _ => None,
            };
            let value = appender.push(expression);
            let Some(ty) = ty else { return value };
            let variable = LocalVariable { name: None, ty, init: Some(value) };
            let pointer = appender.push(Expression::LocalVariable(variables.append(variable.clone(), Span::UNDEFINED)));
            let load = appender.push(Expression::Load { pointer });
            hidden.push((variable, load));
            load
        });
        let mut body = Block::new();
        for (variable, load) in hidden {
            function.local_variables.append(variable, Span::UNDEFINED);
            body.push(emit(load), Span::UNDEFINED);
        }
        body.append(&mut function.body);
        function.body = body;
    }
    module.types = types;
}

/// The expressions that naga requires to be constant, with all that they are made of.
fn constants_of_naga(function: &mut Function) -> FxHashSet<Handle<Expression>> {
    let mut required = required_constants(function);
    required.extend(function.local_variables.iter().filter_map(|(_, variable)| variable.init));
    // An expression comes after its operands.
    for (handle, expression) in function.expressions.iter_mut().rev() {
        if let Expression::ImageSample { offset: Some(offset), .. } = *expression {
            required.insert(offset);
        } else if required.contains(&handle) {
            required.extend(walk::expression_operands(expression).into_iter().map(|operand| *operand));
        }
    }
    required
}

/// The arguments that WGSL requires to be constant, but that naga writes like any other argument.
fn required_constants(function: &mut Function) -> FxHashSet<Handle<Expression>> {
    let mut required = FxHashSet::default();
    walk::statements(&mut function.body, &mut |statement| {
        if let Statement::SubgroupGather { mode: GatherMode::Broadcast(id) | GatherMode::QuadBroadcast(id), .. } =
            statement
        {
            required.insert(*id);
        }
    });
    required
}

/// Writes out in full each `f32` literal that a browser would misread.
///
/// naga writes the shortest decimal that rounds to the value, and Tint reads that as an `f64` first. The decimal of
/// the largest `f32` is then too large, and a few others round to a neighbour.
pub(super) fn with_exact_floats(text: &str) -> String {
    let is_in_token = |character: char| character.is_alphanumeric() || matches!(character, '_' | '.');
    let mut exact = String::with_capacity(text.len());
    for piece in text.split_inclusive(|character| !is_in_token(character)) {
        let token = piece.trim_end_matches(|character| !is_in_token(character));
        match misread_value(token) {
            Some(value) => exact += &format!("{:e}f{}", f64::from(value), &piece[token.len()..]),
            None => exact += piece,
        }
    }
    exact
}

fn misread_value(token: &str) -> Option<f32> {
    let digits = token.strip_suffix('f').filter(|digits| digits.starts_with(|first: char| first.is_ascii_digit()))?;
    let (value, wide) = (digits.parse::<f32>().ok()?, digits.parse::<f64>().ok()?);
    (wide > f32::MAX.into() || wide as f32 != value).then_some(value)
}

#[cfg(test)]
#[test]
fn only_literals_that_would_be_misread_are_written_in_full() {
    let text = format!("f(-{0}f, x{0}f, 0.1f, {1}f);", f32::MAX, 7.038_531e-26_f32);
    let expected = format!("f(-3.4028234663852886e38f, x{}f, 0.1f, 7.038530691851209e-26f);", f32::MAX);
    assert_eq!(with_exact_floats(&text), expected);
}
