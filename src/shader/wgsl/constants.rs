//! Keeps a browser from refusing constants that it accepted in the caller's shader.

use naga::{Block, Expression, Function, GatherMode, Handle, Module, Span, Statement};
use rustc_hash::FxHashSet;

use crate::shader::{emit, walk};

/// Gives each constant of a function a `let`, so that no operation on it is a constant expression.
///
/// naga drops the `let` of a literal. WGSL refuses a constant expression that overflows, divides by zero or breaks
/// a function's preconditions, and allows all of that at run time. The module is then fit only to be written, as
/// naga's validator allows no `Emit` of a constant.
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

/// The arguments that WGSL requires to be constant, and that naga writes as it does any other.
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
