//! Visits the handles in naga's IR. naga keeps its own visitors private.

use naga::{
    AtomicFunction, Block, Expression, Function, GatherMode, Handle, ImageQuery, Module, RayQueryFunction, SampleLevel,
    Statement, Type, TypeInner,
};
use smallvec::{SmallVec, smallvec};

use crate::compat::{self, Operands};

fn present<'a, const N: usize>(operands: [Option<&'a mut Handle<Expression>>; N]) -> Operands<'a> {
    operands.into_iter().flatten().collect()
}

pub(super) fn expression_operands(expression: &mut Expression) -> Operands<'_> {
    use Expression as E;
    match expression {
        E::Literal(_)
        | E::Constant(_)
        | E::Override(_)
        | E::ZeroValue(_)
        | E::FunctionArgument(_)
        | E::GlobalVariable(_)
        | E::LocalVariable(_)
        | E::CallResult(_)
        | E::AtomicResult { .. }
        | E::WorkGroupUniformLoadResult { .. }
        | E::RayQueryProceedResult
        | E::SubgroupBallotResult
        | E::SubgroupOperationResult { .. } => smallvec![],
        E::AccessIndex { base: only, .. }
        | E::Splat { value: only, .. }
        | E::Swizzle { vector: only, .. }
        | E::Load { pointer: only }
        | E::Unary { expr: only, .. }
        | E::Derivative { expr: only, .. }
        | E::Relational { argument: only, .. }
        | E::ArrayLength(only)
        | E::RayQueryVertexPositions { query: only, .. }
        | E::RayQueryGetIntersection { query: only, .. }
        | compat::other_expressions!(only) => smallvec![only],
        E::Access { base: left, index: right } | E::Binary { left, right, .. } => smallvec![left, right],
        E::Select { condition: a, accept: b, reject: c } | E::CooperativeMultiplyAdd { a, b, c } => smallvec![a, b, c],
        E::Compose { components, .. } => components.iter_mut().collect(),
        E::Math { arg, arg1, arg2, arg3, .. } => present([Some(arg), arg1.as_mut(), arg2.as_mut(), arg3.as_mut()]),
        E::CooperativeLoad { data, .. } => smallvec![&mut data.pointer, &mut data.stride],
        E::ImageQuery { image, query: ImageQuery::Size { level } } => present([Some(image), level.as_mut()]),
        E::ImageQuery { image, .. } => smallvec![image],
        E::ImageLoad { image, coordinate, array_index, sample, level } => {
            present([Some(image), Some(coordinate), array_index.as_mut(), sample.as_mut(), level.as_mut()])
        }
        E::ImageSample { image, sampler, coordinate, array_index, offset, level, depth_ref, .. } => {
            let mut operands: Operands<'_> = match level {
                SampleLevel::Auto | SampleLevel::Zero => smallvec![],
                SampleLevel::Exact(level) | SampleLevel::Bias(level) => smallvec![level],
                SampleLevel::Gradient { x, y } => smallvec![x, y],
            };
            operands.extend([image, sampler, coordinate]);
            operands.extend(present([array_index.as_mut(), offset.as_mut(), depth_ref.as_mut()]));
            operands
        }
    }
}

/// The expressions that a statement reads or gives a value to. The range of an `Emit` is not among them.
pub(super) fn statement_operands(statement: &mut Statement) -> Operands<'_> {
    use Statement as S;
    match statement {
        S::Emit(_) | S::Block(_) | S::Break | S::Continue | S::Kill | S::ControlBarrier(_) | S::MemoryBarrier(_) => {
            smallvec![]
        }
        S::If { condition: only, .. } | S::Switch { selector: only, .. } => smallvec![only],
        S::Loop { break_if: optional, .. } | S::Return { value: optional } => present([optional.as_mut()]),
        S::Store { pointer: first, value: second }
        | S::WorkGroupUniformLoad { pointer: first, result: second }
        | S::SubgroupCollectiveOperation { argument: first, result: second, .. } => {
            smallvec![first, second]
        }
        S::ImageStore { image, coordinate, array_index, value } => {
            present([Some(image), Some(coordinate), array_index.as_mut(), Some(value)])
        }
        S::ImageAtomic { image, coordinate, array_index, fun, value } => {
            present([Some(image), Some(coordinate), array_index.as_mut(), compared(fun), Some(value)])
        }
        S::Atomic { pointer, fun, value, result } => {
            present([Some(pointer), compared(fun), Some(value), result.as_mut()])
        }
        S::Call { arguments, result, .. } => arguments.iter_mut().chain(result).collect(),
        S::SubgroupBallot { result, predicate } => present([Some(result), predicate.as_mut()]),
        S::SubgroupGather { mode, argument, result } => present([gather_index(mode), Some(argument), Some(result)]),
        S::CooperativeStore { target, data } => smallvec![target, &mut data.pointer, &mut data.stride],
        S::RayQuery { query, fun } => match fun {
            RayQueryFunction::Initialize { acceleration_structure, descriptor } => {
                smallvec![query, acceleration_structure, descriptor]
            }
            RayQueryFunction::Proceed { result: other } | RayQueryFunction::GenerateIntersection { hit_t: other } => {
                smallvec![query, other]
            }
            compat::plain_ray_query_functions!() => {
                smallvec![query]
            }
        },
        other @ compat::other_statements!() => compat::other_operands(other),
    }
}

fn compared(function: &mut AtomicFunction) -> Option<&mut Handle<Expression>> {
    match function {
        AtomicFunction::Exchange { compare } => compare.as_mut(),
        _ => None,
    }
}

fn gather_index(mode: &mut GatherMode) -> Option<&mut Handle<Expression>> {
    match mode {
        GatherMode::BroadcastFirst | GatherMode::QuadSwap(_) => None,
        GatherMode::Broadcast(index)
        | GatherMode::Shuffle(index)
        | GatherMode::ShuffleDown(index)
        | GatherMode::ShuffleUp(index)
        | GatherMode::ShuffleXor(index)
        | GatherMode::QuadBroadcast(index) => Some(index),
    }
}

/// The blocks directly inside a statement.
pub(super) fn blocks(statement: &mut Statement) -> SmallVec<[&mut Block; 2]> {
    match statement {
        Statement::Block(block) => smallvec![block],
        Statement::If { accept: first, reject: second, .. }
        | Statement::Loop { body: first, continuing: second, .. } => smallvec![first, second],
        Statement::Switch { cases, .. } => cases.iter_mut().map(|case| &mut case.body).collect(),
        _ => smallvec![],
    }
}

/// Visits every statement in a block, each after those inside it.
pub(super) fn statements(block: &mut Block, visit: &mut impl FnMut(&mut Statement)) {
    for statement in block.iter_mut() {
        for inner in blocks(statement) {
            statements(inner, visit);
        }
        visit(statement);
    }
}

/// Every function of a module, the entry points last.
pub(super) fn functions(module: &mut Module) -> impl Iterator<Item = &mut Function> {
    let ordinary = module.functions.iter_mut().map(|(_, function)| function);
    ordinary.chain(module.entry_points.iter_mut().map(|entry| &mut entry.function))
}

/// The type that an expression names.
pub(super) fn expression_type(expression: &mut Expression) -> Option<&mut Handle<Type>> {
    match expression {
        Expression::ZeroValue(ty)
        | Expression::Compose { ty, .. }
        | Expression::AtomicResult { ty, .. }
        | Expression::WorkGroupUniformLoadResult { ty }
        | Expression::SubgroupOperationResult { ty } => Some(ty),
        other => compat::bitcast_type(other),
    }
}

/// The types of a function's arguments, result and variables.
pub(super) fn declared_types(function: &mut Function) -> impl Iterator<Item = &mut Handle<Type>> {
    let arguments = function.arguments.iter_mut().map(|argument| &mut argument.ty);
    let variables = function.local_variables.iter_mut().map(|(_, variable)| &mut variable.ty);
    arguments.chain(function.result.as_mut().map(|result| &mut result.ty)).chain(variables)
}

/// The types that a type is made of.
pub(super) fn inner_types(inner: &mut TypeInner) -> SmallVec<[&mut Handle<Type>; 4]> {
    match inner {
        TypeInner::Pointer { base, .. } | TypeInner::Array { base, .. } | TypeInner::BindingArray { base, .. } => {
            smallvec![base]
        }
        TypeInner::Struct { members, .. } => members.iter_mut().map(|member| &mut member.ty).collect(),
        _ => smallvec![],
    }
}

/// The literal that an expression is, or that it names through constants.
pub(super) fn literal(module: &Module, mut expression: Expression) -> Option<naga::Literal> {
    while let Expression::Constant(constant) = expression {
        expression = module.global_expressions[module.constants[constant].init].clone();
    }
    if let Expression::Literal(literal) = expression { Some(literal) } else { None }
}
