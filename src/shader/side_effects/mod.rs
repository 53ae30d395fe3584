//! Removes a shader's stores, for a shadow, which only counts.
//!
//! All that goes with them which has no say in the shader's outputs or in a discard. A loop that
//! waits for its own store would otherwise never end.

mod needs;

use naga::{Arena, Block, Expression, Function, Handle, Module, ResourceBinding, Span, Statement, Type, TypeInner};

use super::{Varying, emit, outputs, varyings, walk};
use crate::types::{Error, Unsupported, require};
use needs::{FunctionNeeds, Members, Needs};

/// The module with only what decides a discard, and the outputs for which `is_needed` holds.
///
/// An error if that reads one of the `written` resources: it would behave otherwise without the stores.
pub(crate) fn remove_side_effects(
    mut module: Module,
    written: &[ResourceBinding],
    is_needed: impl Fn(&Varying) -> bool,
) -> Result<Module, Error> {
    if written.is_empty() {
        return Ok(module);
    }
    let outputs = outputs(&module, &module.entry_points[0].function);
    let wanted = outputs.iter().filter(|output| is_needed(output)).map(|output| Members::at(output.member));
    let needs = Needs::find(&module, wanted.fold(Members::NONE, Members::union));
    let mut read = needs.globals().filter_map(|global| module.global_variables[global].binding);
    require(!read.any(|resource| written.contains(&resource)), || Unsupported::SideEffects)?;

    let signatures = module.functions.iter().map(|(_, function)| function.arguments.iter().map(|argument| argument.ty));
    let parameters: Vec<Vec<Handle<Type>>> = signatures.map(Iterator::collect).collect();
    let types = module.types.take();
    for (function, needs) in walk::functions(&mut module).zip(&needs.functions) {
        Pruner { needs, types: &types, parameters: &parameters }.function(function);
    }
    module.types = types;
    naga::compact::compact(&mut module, naga::compact::KeepUnused::No);
    Ok(module)
}

/// The locations of the inputs that a fragment shader's discards and outputs depend on.
pub(crate) fn needed_locations(module: &Module) -> Vec<u32> {
    let needs = Needs::find(module, Members::at(None));
    let arguments = module.entry_points[0].function.arguments.iter().zip(0..);
    let inputs = arguments.flat_map(|(argument, index)| {
        let needed = needs.of_input(index);
        let varyings = varyings(module, argument.ty, argument.binding.as_ref());
        varyings.into_iter().filter(move |input| needed.within(input.member).any())
    });
    inputs.filter_map(|input| input.location()).collect()
}

/// Cuts one function down to what is needed.
struct Pruner<'a> {
    needs: &'a FunctionNeeds,
    types: &'a naga::UniqueArena<Type>,
    /// The types that each function takes.
    parameters: &'a [Vec<Handle<Type>>],
}

impl Pruner<'_> {
    fn function(&self, function: &mut Function) {
        // A name would keep its expression alive.
        function.named_expressions.clear();
        for (_, variable) in function.local_variables.iter_mut() {
            variable.init = variable.init.filter(|&init| self.needs.has_expression(init));
        }
        // A call that is kept for its effect must have a result, but that of one whose result is not needed
        // may still be an operand, and is about to become a zero.
        let expressions = &mut function.expressions;
        walk::statements(&mut function.body, &mut |statement| {
            if let Statement::Call { function, result: Some(result), .. } = statement
                && !self.needs.has_expression(*result)
            {
                *result = expressions.append(Expression::CallResult(*function), Span::UNDEFINED);
            }
        });
        let mut parts = Vec::new();
        for (_, expression) in function.expressions.iter().filter(|&(handle, _)| self.needs.has_expression(handle)) {
            if let Expression::Compose { ty, components } = expression
                && let TypeInner::Struct { members, .. } = &self.types[*ty].inner
            {
                parts.extend(components.iter().zip(members).map(|(&component, member)| (component, member.ty)));
            }
        }
        for (component, ty) in parts {
            self.zero_unless_needed(&mut function.expressions, component, ty);
        }

        let result = function.result.as_ref().map(|result| result.ty);
        let unused_result = result
            .filter(|_| !self.needs.has_result())
            .map(|ty| function.expressions.append(Expression::ZeroValue(ty), Span::UNDEFINED));
        self.block(&mut function.body, &mut function.expressions, unused_result);
        if unused_result.is_some() {
            function.body.push(Statement::Return { value: unused_result }, Span::UNDEFINED);
        }
    }

    /// `unused_result` is what the function returns, if nothing needs its real result.
    fn block(&self, block: &mut Block, expressions: &mut Arena<Expression>, unused_result: Option<Handle<Expression>>) {
        let mut kept = Block::new();
        for statement in block.iter_mut() {
            if let Statement::Emit(range) = statement {
                for handle in range.clone().filter(|&handle| self.needs.has_expression(handle)) {
                    kept.push(emit(handle), Span::UNDEFINED);
                }
            }
            if !self.needs.has_statement(statement) {
                continue;
            }
            for inner in walk::blocks(statement) {
                self.block(inner, expressions, unused_result);
            }
            match statement {
                Statement::Return { value } => *value = unused_result.or(*value),
                Statement::Call { function, arguments, .. } => {
                    for (&argument, &ty) in arguments.iter().zip(&self.parameters[function.index()]) {
                        self.zero_unless_needed(expressions, argument, ty);
                    }
                }
                _ => {}
            }
            kept.push(std::mem::replace(statement, Statement::Kill), Span::UNDEFINED);
        }
        *block = kept;
    }

    /// Gives a value to an operand that must be there, though nothing uses it.
    fn zero_unless_needed(&self, expressions: &mut Arena<Expression>, operand: Handle<Expression>, ty: Handle<Type>) {
        if !self.needs.has_expression(operand) {
            expressions[operand] = Expression::ZeroValue(ty);
        }
    }
}
