//! Removes a shader's stores, so that it can run a second time: in a shadow, or to capture or rasterize the output of a
//! geometry stage.
//!
//! All code that affects neither the shader's outputs nor a discard is removed too. Otherwise a loop that waits for its
//! own store would never end.

mod graph;
mod needs;

use naga::{
    AddressSpace, Arena, Block, Expression, Function, Handle, Module, ResourceBinding, Span, Statement, StorageAccess,
    Type, TypeInner,
};

use super::{Varying, emit, outputs, varyings, walk};
use graph::Members;
use needs::Needs;

/// The module without its stores to the `written` resources. It keeps only what decides a discard, the outputs for
/// which `is_needed` holds, and its stores to other buffers.
///
/// `None` if any of the kept code depends on a `written` resource, as it would then behave differently without the
/// stores.
pub(crate) fn remove_side_effects(
    mut module: Module,
    written: &[ResourceBinding],
    is_needed: impl Fn(&Varying) -> bool,
) -> Option<Module> {
    if written.is_empty() {
        return Some(module);
    }
    let outputs = outputs(&module, &module.entry_points[0].function);
    let wanted = outputs.iter().filter(|output| is_needed(output)).map(|output| Members::at(output.member));
    let (mut removed, mut kept) = (Vec::new(), Vec::new());
    for (handle, global) in module.global_variables.iter() {
        match (global.binding, global.space) {
            (Some(binding), _) if written.contains(&binding) => removed.push(handle),
            (_, AddressSpace::Storage { access }) if access.contains(StorageAccess::STORE) => kept.push(handle),
            _ => {}
        }
    }
    let needs = Needs::find(&module, wanted.fold(Members::NONE, Members::union), &kept);
    if removed.into_iter().any(|global| needs.has_global(global)) {
        return None;
    }

    let signatures = module.functions.iter().map(|(_, function)| function.arguments.iter().map(|argument| argument.ty));
    let parameters: Vec<Vec<Handle<Type>>> = signatures.map(Iterator::collect).collect();
    let types = module.types.take();
    for (index, function) in walk::functions(&mut module).enumerate() {
        Pruner { needs: &needs, index, types: &types, parameters: &parameters }.function(function);
    }
    module.types = types;
    naga::compact::compact(&mut module, naga::compact::KeepUnused::No);
    Some(module)
}

/// The locations of the inputs that a fragment shader's discards and outputs depend on.
pub(crate) fn needed_locations(module: &Module) -> Vec<u32> {
    let needs = Needs::find(module, Members::ALL, &[]);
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
    needs: &'a Needs,
    /// The function's place among [`walk::functions`].
    index: usize,
    types: &'a naga::UniqueArena<Type>,
    /// The types that each function takes.
    parameters: &'a [Vec<Handle<Type>>],
}

impl Pruner<'_> {
    fn is_needed(&self, expression: Handle<Expression>) -> bool {
        self.needs.has_expression(self.index, expression)
    }

    fn function(&self, function: &mut Function) {
        // A name would keep its expression alive.
        function.named_expressions.clear();
        for (_, variable) in function.local_variables.iter_mut() {
            variable.init = variable.init.filter(|&init| self.is_needed(init));
        }
        // A call that is kept for its effect must still have a result expression. If the result is not needed, its old
        // expression may still be an operand, and is about to become a zero. So the call gets a new expression.
        let expressions = &mut function.expressions;
        walk::statements(&mut function.body, &mut |statement| {
            if let Statement::Call { function, result: Some(result), .. } = statement
                && !self.is_needed(*result)
            {
                *result = expressions.append(Expression::CallResult(*function), Span::UNDEFINED);
            }
        });
        let mut parts = Vec::new();
        for (_, expression) in function.expressions.iter().filter(|&(handle, _)| self.is_needed(handle)) {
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
            .filter(|_| !self.needs.has_result(self.index))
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
                for handle in range.clone().filter(|&handle| self.is_needed(handle)) {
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

    /// Replaces an unneeded operand with zero. The operand must be present, although nothing uses its value.
    fn zero_unless_needed(&self, expressions: &mut Arena<Expression>, operand: Handle<Expression>, ty: Handle<Type>) {
        if !self.is_needed(operand) {
            expressions[operand] = Expression::ZeroValue(ty);
        }
    }
}
