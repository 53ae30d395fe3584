//! Builds an entry point that calls the caller's.

use naga::{
    BinaryOperator, Binding, BuiltIn, Expression, Function, FunctionArgument, Handle, Literal, Module, Span, Statement,
    Type, TypeInner,
};

use super::{Varying, add_type, demote, emit, varyings};

/// The new entry point, as far as it is built.
pub(super) struct Wrapper {
    pub function: Function,
    /// The caller's entry point, and the values that it will be called with.
    inner: Handle<Function>,
    arguments: Vec<Handle<Expression>>,
}

impl Wrapper {
    /// Starts an entry point with the arguments and result of the module's own.
    pub fn new(module: &mut Module) -> Self {
        let original = std::mem::take(&mut module.entry_points[0].function);
        let mut function =
            Function { arguments: original.arguments.clone(), result: original.result.clone(), ..Function::default() };
        let arguments = (0..original.arguments.len() as u32)
            .map(|index| function.expressions.append(Expression::FunctionArgument(index), Span::UNDEFINED))
            .collect();
        Self { function, inner: demote(module, original, "original"), arguments }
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

    /// Adds an input that the caller's entry point does not see.
    pub fn add_input(
        &mut self,
        module: &mut Module,
        name: &str,
        ty: TypeInner,
        binding: Binding,
    ) -> Handle<Expression> {
        let argument =
            FunctionArgument { name: Some(name.to_owned()), ty: add_type(module, ty), binding: Some(binding) };
        self.function.arguments.push(argument);
        self.expression(Expression::FunctionArgument(self.function.arguments.len() as u32 - 1))
    }

    /// The argument that holds a built-in input of the caller's, and the input.
    fn find(&self, module: &Module, built_in: BuiltIn) -> Option<(usize, Varying)> {
        let is_wanted = |input: &Varying| {
            input.built_in().is_some_and(|other| std::mem::discriminant(&other) == std::mem::discriminant(&built_in))
        };
        let mut arguments = self.function.arguments.iter().take(self.arguments.len()).enumerate();
        arguments.find_map(|(index, argument)| {
            Some((index, varyings(module, argument.ty, argument.binding.as_ref()).into_iter().find(is_wanted)?))
        })
    }

    /// The value of a built-in input, if the caller's entry point takes it.
    pub fn input(&mut self, module: &Module, built_in: BuiltIn) -> Option<Handle<Expression>> {
        let (argument, input) = self.find(module, built_in)?;
        Some(self.member(self.arguments[argument], input.member))
    }

    /// Changes the value that the caller's entry point gets for a built-in input, if it takes it.
    pub fn change_input(
        &mut self,
        module: &Module,
        built_in: BuiltIn,
        change: impl FnOnce(&mut Self, Handle<Expression>, Handle<Type>) -> Handle<Expression>,
    ) {
        let Some((argument, input)) = self.find(module, built_in) else { return };
        let (whole, ty) = (self.arguments[argument], self.function.arguments[argument].ty);
        let original = self.member(whole, input.member);
        let changed = change(self, original, input.ty);
        self.arguments[argument] = if input.member.is_none() {
            changed
        } else {
            let members = varyings(module, ty, None).into_iter().map(|other| other.member);
            let components = members
                .map(|member| if member == input.member { changed } else { self.member(whole, member) })
                .collect();
            self.expression(Expression::Compose { ty, components })
        };
    }

    pub fn call_inner(&mut self, module: &Module) -> Option<Handle<Expression>> {
        let result =
            module.functions[self.inner].result.as_ref().map(|_| self.expression(Expression::CallResult(self.inner)));
        self.push(Statement::Call { function: self.inner, arguments: self.arguments.clone(), result });
        result
    }

    pub fn finish(mut self, module: &mut Module, value: Option<Handle<Expression>>) {
        self.push(Statement::Return { value });
        module.entry_points[0].name = "rewritten".to_owned();
        module.entry_points[0].function = self.function;
    }
}
