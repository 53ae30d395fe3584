//! Replaces one expression with several. naga wants each expression to come after its operands, so the whole arena of
//! expressions is rebuilt.

use naga::{Arena, Block, Expression, Function, Handle, Range, Span, Statement};

use crate::shader::{emit, walk};

/// Appends expressions to the new arena.
pub(super) struct Appender(Arena<Expression>);

impl Appender {
    pub fn push(&mut self, expression: Expression) -> Handle<Expression> {
        self.0.append(expression, Span::UNDEFINED)
    }
}

/// What took the place of one expression.
pub(super) struct Replacement {
    /// All expressions that were appended in its place.
    appended: Range<Expression>,
    pub value: Handle<Expression>,
}

/// Rebuilds an arena. Returns what became of each expression, by its old index.
///
/// `replace` gets an expression's old handle, and the expression with its operands' new handles.
pub(super) fn expand_arena(
    arena: &mut Arena<Expression>,
    mut replace: impl FnMut(&mut Appender, Handle<Expression>, Expression) -> Handle<Expression>,
) -> Vec<Replacement> {
    let mut appender = Appender(Arena::new());
    let mut replacements: Vec<Replacement> = Vec::new();
    for (handle, mut expression, _) in arena.drain() {
        for operand in walk::expression_operands(&mut expression) {
            *operand = replacements[operand.index()].value;
        }
        let start = appender.0.len();
        let value = replace(&mut appender, handle, expression);
        replacements.push(Replacement { appended: appender.0.range_from(start), value });
    }
    *arena = appender.0;
    replacements
}

/// Runs [`expand_arena`] on a function's expressions, and updates everything in the function that refers to them.
pub(super) fn expand_function(
    function: &mut Function,
    replace: impl FnMut(&mut Appender, Handle<Expression>, Expression) -> Handle<Expression>,
) {
    let replacements = expand_arena(&mut function.expressions, replace);
    let new = |old: Handle<Expression>| replacements[old.index()].value;
    function.named_expressions = function.named_expressions.drain(..).map(|(old, name)| (new(old), name)).collect();
    for (_, variable) in function.local_variables.iter_mut() {
        variable.init = variable.init.map(new);
    }
    renumber(&mut function.body, &function.expressions, &replacements);
}

fn renumber(block: &mut Block, expressions: &Arena<Expression>, replacements: &[Replacement]) {
    for (mut statement, span) in std::mem::take(block).span_into_iter() {
        if let Statement::Emit(range) = statement {
            emit_all(block, expressions, range.flat_map(|old| replacements[old.index()].appended.clone()));
            continue;
        }
        let atomic_result = if let Statement::Atomic { result, .. } = statement { result } else { None };
        for operand in walk::statement_operands(&mut statement) {
            *operand = replacements[operand.index()].value;
        }
        for inner in walk::blocks(&mut statement) {
            renumber(inner, expressions, replacements);
        }
        // An atomic statement defines the first expression that replaces its result. The others are emitted after it.
        let mut following = atomic_result.into_iter().flat_map(|old| replacements[old.index()].appended.clone());
        if let Statement::Atomic { result, .. } = &mut statement {
            *result = following.next();
        }
        block.push(statement, span);
        emit_all(block, expressions, following);
    }
}

fn emit_all(block: &mut Block, expressions: &Arena<Expression>, handles: impl Iterator<Item = Handle<Expression>>) {
    for handle in handles.filter(|&handle| !expressions[handle].needs_pre_emit()) {
        block.push(emit(handle), Span::UNDEFINED);
    }
}
