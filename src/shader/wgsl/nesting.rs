//! Keeps what naga writes within a browser's limits on nesting, which for Tint are 127 levels.
//!
//! naga puts brackets round each operation of `a + b + c`, and braces round each `else if`. So it can nest much
//! deeper than the caller's text did.

use naga::{
    Block, Expression, Function, Handle, Literal, LocalVariable, Module, Scalar, Span, Statement, Type, TypeInner,
};

use crate::shader::{add_type, emit, validate, walk};

/// How deep an expression, or a chain of `else if`, may grow before it is cut.
const MAX_DEPTH: u32 = 24;

/// Gives a `let` to each part of an expression that would otherwise be written too deep.
pub(super) fn name_deep_expressions(module: &mut Module) {
    for function in walk::functions(module) {
        let mut depths: Vec<u32> = Vec::with_capacity(function.expressions.len());
        for (handle, expression) in function.expressions.iter_mut() {
            // An access may be a pointer or a texture, which not every `let` can hold.
            let is_value = !matches!(expression, Expression::Access { .. } | Expression::AccessIndex { .. });
            let depth = walk::expression_operands(expression).iter().map(|operand| depths[operand.index()] + 1).max();
            if is_value && depth >= Some(MAX_DEPTH) {
                function.named_expressions.entry(handle).or_insert_with(|| "part".to_owned());
            }
            depths.push(depth.filter(|_| !function.named_expressions.contains_key(&handle)).unwrap_or(0));
        }
    }
}

/// Cuts long chains of `else if` into short ones. A module whose later links use values of earlier ones stays as it is.
pub(super) fn cut_long_chains(module: &mut Module) {
    let mut cut = module.clone();
    let flag = add_type(&mut cut, TypeInner::Scalar(Scalar::BOOL));
    let has_changed = walk::functions(&mut cut).fold(false, |any, function| any | cut_chains_in(function, flag));
    if has_changed && validate(&cut).is_ok() {
        *module = cut;
    }
}

fn cut_chains_in(function: &mut Function, flag: Handle<Type>) -> bool {
    let (mut body, variables) = (std::mem::take(&mut function.body), function.local_variables.len());
    cut_chains_of(&mut body, function, flag);
    let has_changed = function.local_variables.len() > variables;
    if let (true, Some(result)) = (has_changed, &function.result) {
        // WGSL no longer sees that every way through a chain returns.
        let value = function.expressions.append(Expression::ZeroValue(result.ty), Span::UNDEFINED);
        if !matches!(body.last(), Some(Statement::Return { .. })) {
            body.push(Statement::Return { value: Some(value) }, Span::UNDEFINED);
        }
    }
    function.body = body;
    has_changed
}

/// The last `else` of a short chain only sets a flag, and the rest of the chain follows under that flag.
fn cut_chains_of(block: &mut Block, function: &mut Function, flag: Handle<Type>) {
    for statement in block.iter_mut() {
        if let Some(rest) = else_block(statement, MAX_DEPTH) {
            let variable = LocalVariable { name: Some("goes_on".to_owned()), ty: flag, init: None };
            let variable = function.local_variables.append(variable, Span::UNDEFINED);
            let mut append = |expression: Expression| function.expressions.append(expression, Span::UNDEFINED);
            let pointer = append(Expression::LocalVariable(variable));
            let [clear, set] = [false, true]
                .map(|value| Statement::Store { pointer, value: append(Expression::Literal(Literal::Bool(value))) });
            let condition = append(Expression::Load { pointer });
            let accept = std::mem::replace(rest, Block::from_vec(vec![set]));
            let (first, rest) = (statement.clone(), Statement::If { condition, accept, reject: Block::new() });
            *statement = Statement::Block(Block::from_vec(vec![clear, first, emit(condition), rest]));
        }
        walk::blocks(statement).into_iter().for_each(|inner| cut_chains_of(inner, function, flag));
    }
}

/// The `else` of the link of a chain at this depth, if the chain goes on in that.
fn else_block(statement: &mut Statement, depth: u32) -> Option<&mut Block> {
    let Statement::If { reject, .. } = statement else { return None };
    match depth {
        1 => matches!(reject.last(), Some(Statement::If { .. })).then_some(reject),
        _ => else_block(reject.last_mut()?, depth - 1),
    }
}
