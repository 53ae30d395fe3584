//! Builds an entry point that calls the caller's.

use naga::{Binding, BuiltIn, Expression, Function, Handle, Module, Statement, Type, TypeInner};

use super::builder::Builder;
use super::{Varying, add_type, demote, varyings};

/// The new entry point, as far as it is built.
pub(super) struct Wrapper {
    builder: Builder,
    /// The caller's entry point, and the values that it will be called with.
    inner: Handle<Function>,
    arguments: Vec<Handle<Expression>>,
}

impl std::ops::Deref for Wrapper {
    type Target = Builder;

    fn deref(&self) -> &Builder {
        &self.builder
    }
}

impl std::ops::DerefMut for Wrapper {
    fn deref_mut(&mut self) -> &mut Builder {
        &mut self.builder
    }
}

impl Wrapper {
    /// Starts an entry point with the arguments and result of the module's only one.
    pub fn new(module: &mut Module) -> Self {
        Self::of(module, 0)
    }

    /// The same for any of a module's entry points.
    pub fn of(module: &mut Module, entry: usize) -> Self {
        let original = std::mem::take(&mut module.entry_points[entry].function);
        let function =
            Function { arguments: original.arguments.clone(), result: original.result.clone(), ..Function::default() };
        let mut builder = Builder { function };
        let arguments = (0..original.arguments.len() as u32)
            .map(|index| builder.expression(Expression::FunctionArgument(index)))
            .collect();
        Self { builder, inner: demote(module, original, "original"), arguments }
    }

    /// Adds an input that the caller's entry point does not see.
    pub fn add_input(
        &mut self,
        module: &mut Module,
        name: &str,
        ty: TypeInner,
        binding: Binding,
    ) -> Handle<Expression> {
        self.argument(name, add_type(module, ty), Some(binding))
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
        let whole = self.arguments[argument];
        Some(self.member(whole, input.member))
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
        let (function, arguments) = (self.inner, self.arguments.clone());
        let result =
            module.functions[function].result.as_ref().map(|_| self.expression(Expression::CallResult(function)));
        self.push(Statement::Call { function, arguments, result });
        result
    }

    pub fn into_function(self, value: Option<Handle<Expression>>) -> Function {
        self.builder.finish(value)
    }

    /// Makes this the module's only entry point.
    pub fn finish(self, module: &mut Module, value: Option<Handle<Expression>>) {
        module.entry_points[0].name = "rewritten".to_owned();
        module.entry_points[0].function = self.into_function(value);
    }
}
