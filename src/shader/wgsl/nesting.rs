//! Keeps what naga writes within a browser's limits on nesting, which for Tint are 127 levels.
//!
//! naga puts brackets round each operation of `a + b + c`, and braces round each `else if`. So it can nest much
//! deeper than the caller's text did.

use naga::{
    Block, Expression, Function, Handle, Literal, LocalVariable, Module, Scalar, Span, Statement, Type, TypeInner,
};

use rustc_hash::FxHashSet;

use crate::shader::{add_type, emit, walk};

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

/// Cuts long chains of `else if` into short ones.
pub(super) fn cut_long_chains(module: &mut Module) {
    let flag = add_type(module, TypeInner::Scalar(Scalar::BOOL));
    walk::functions(module).for_each(|function| cut_chains_in(function, flag));
}

fn cut_chains_in(function: &mut Function, flag: Handle<Type>) {
    let (mut body, variables) = (std::mem::take(&mut function.body), function.local_variables.len());
    cut_chains_of(&mut body, function, flag);
    let has_changed = function.local_variables.len() > variables;
    if let (true, Some(result)) = (has_changed, &function.result) {
        // After a cut, WGSL no longer sees that every path through the chain returns, so add a final return.
        let value = function.expressions.append(Expression::ZeroValue(result.ty), Span::UNDEFINED);
        if !matches!(body.last(), Some(Statement::Return { .. })) {
            body.push(Statement::Return { value: Some(value) }, Span::UNDEFINED);
        }
    }
    function.body = body;
}

/// Cuts the chains in a block. The last `else` of each shortened chain only sets a flag, and the rest of the chain
/// follows in an `if` on that flag.
fn cut_chains_of(block: &mut Block, function: &mut Function, flag: Handle<Type>) {
    for statement in block.iter_mut() {
        let mut declared = FxHashSet::default();
        // The rest of the chain cannot move out of the scope of a value that it uses. In that case the cut is tried
        // again from a later link.
        if let Some(rest) = else_block(statement, MAX_DEPTH, &mut declared)
            && !uses_any(rest, &declared, function)
        {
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

/// The `else` block of the link at `depth` in an `else if` chain, if the chain continues in that block.
///
/// Adds to `declared` the values that the `else` blocks on the way there compute.
fn else_block<'a>(
    statement: &'a mut Statement,
    depth: u32,
    declared: &mut FxHashSet<Handle<Expression>>,
) -> Option<&'a mut Block> {
    let Statement::If { reject, .. } = statement else { return None };
    if depth == 1 {
        return matches!(reject.last(), Some(Statement::If { .. })).then_some(reject);
    }
    let (next, before) = reject.split_last_mut()?;
    for statement in before {
        match statement {
            Statement::Emit(range) => declared.extend(range.clone()),
            Statement::Call { result, .. } => declared.extend(*result),
            Statement::Store { .. } | Statement::If { .. } => {}
            // Any other statement may have a result among its operands.
            other => declared.extend(walk::statement_operands(other).into_iter().map(|operand| *operand)),
        }
    }
    else_block(next, depth - 1, declared)
}

fn uses_any(block: &mut Block, values: &FxHashSet<Handle<Expression>>, function: &mut Function) -> bool {
    let mut is_used = false;
    walk::statements(block, &mut |statement| {
        if let Statement::Emit(range) = statement {
            for handle in range.clone() {
                let operands = walk::expression_operands(&mut function.expressions[handle]);
                is_used |= operands.iter().any(|operand| values.contains(operand));
            }
        }
        is_used |= walk::statement_operands(statement).iter().any(|operand| values.contains(operand));
    });
    is_used
}
