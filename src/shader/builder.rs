//! Builds small functions on naga's IR.

use naga::{
    BinaryOperator, Binding, Expression, Function, FunctionArgument, FunctionResult, GlobalVariable, Handle, Literal,
    Module, Span, Statement, StructMember, Type, TypeInner,
};

use super::{emit, shader_error};
use crate::types::Error;

/// A function, as far as it is built.
#[derive(Default)]
pub(super) struct Builder {
    pub function: Function,
}

impl Builder {
    pub fn named(name: &str) -> Self {
        Self { function: Function { name: Some(name.to_owned()), ..Function::default() } }
    }

    pub fn push(&mut self, statement: Statement) {
        self.function.body.push(statement, Span::UNDEFINED);
    }

    pub fn expression(&mut self, expression: Expression) -> Handle<Expression> {
        let needs_emit = !expression.needs_pre_emit() && !matches!(expression, Expression::CallResult(_));
        let handle = self.function.expressions.append(expression, Span::UNDEFINED);
        if needs_emit {
            self.push(emit(handle));
        }
        handle
    }

    pub fn argument(&mut self, name: &str, ty: Handle<Type>, binding: Option<Binding>) -> Handle<Expression> {
        self.function.arguments.push(FunctionArgument { name: Some(name.to_owned()), ty, binding });
        self.expression(Expression::FunctionArgument(self.function.arguments.len() as u32 - 1))
    }

    pub fn literal(&mut self, literal: Literal) -> Handle<Expression> {
        self.expression(Expression::Literal(literal))
    }

    pub fn binary(
        &mut self,
        left: Handle<Expression>,
        op: BinaryOperator,
        right: Handle<Expression>,
    ) -> Handle<Expression> {
        self.expression(Expression::Binary { op, left, right })
    }

    /// A member of a struct, or the value itself if it is bare.
    pub fn member(&mut self, base: Handle<Expression>, member: Option<u32>) -> Handle<Expression> {
        member.map_or(base, |index| self.expression(Expression::AccessIndex { base, index }))
    }

    /// A pointer to the part of a variable that `path` leads to.
    pub fn pointer(
        &mut self,
        variable: Handle<GlobalVariable>,
        path: impl IntoIterator<Item = u32>,
    ) -> Handle<Expression> {
        let whole = self.expression(Expression::GlobalVariable(variable));
        path.into_iter().fold(whole, |base, index| self.member(base, Some(index)))
    }

    /// Calls a function that returns nothing.
    pub fn call(&mut self, function: Handle<Function>, arguments: Vec<Handle<Expression>>) {
        self.push(Statement::Call { function, arguments, result: None });
    }

    /// Makes the function return a struct, and gives the value of that.
    pub fn result(&mut self, ty: Handle<Type>, components: Vec<Handle<Expression>>) -> Handle<Expression> {
        self.function.result = Some(FunctionResult { ty, binding: None });
        self.expression(Expression::Compose { ty, components })
    }

    pub fn finish(mut self, value: Option<Handle<Expression>>) -> Function {
        self.push(Statement::Return { value });
        self.function
    }
}

/// A member of a struct that [`add_struct`] is to lay out.
pub(super) fn member(name: &str, ty: Handle<Type>, binding: Option<Binding>) -> StructMember {
    StructMember { name: Some(name.to_owned()), ty, binding, offset: 0 }
}

/// Adds a struct, with each member at its natural offset.
pub(super) fn add_struct(
    module: &mut Module,
    name: &str,
    mut members: Vec<StructMember>,
) -> Result<Handle<Type>, Error> {
    let mut layouter = naga::proc::Layouter::default();
    layouter.update(module.to_ctx()).map_err(|error| shader_error(&error))?;
    let (mut end, mut alignment) = (0, naga::proc::Alignment::ONE);
    for member in &mut members {
        let layout = layouter[member.ty];
        member.offset = layout.alignment.round_up(end);
        (end, alignment) = (member.offset + layout.size, alignment.max(layout.alignment));
    }
    let inner = TypeInner::Struct { members, span: alignment.round_up(end) };
    Ok(module.types.insert(Type { name: Some(name.to_owned()), inner }, Span::UNDEFINED))
}
