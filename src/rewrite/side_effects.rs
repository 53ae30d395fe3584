//! Removes a shader's stores, for a run that only counts.

use naga::valid::{FunctionInfo, GlobalUse};
use naga::{AddressSpace, Arena, Block, Expression, Function, Module, ResourceBinding, Statement, Type, UniqueArena};

use super::validate;
use crate::error::require;
use crate::{Error, Unsupported};

/// The module without its stores to buffers and textures.
///
/// An error if what is left reads a resource that was written: it would then behave otherwise.
pub(crate) fn remove_side_effects(mut module: Module) -> Result<Module, Error> {
    let info = validate(&module)?;
    let written = resources(&module, info.get_entry_point(0), GlobalUse::WRITE | GlobalUse::ATOMIC);
    if written.is_empty() {
        return Ok(module);
    }
    for (handle, function) in module.functions.iter_mut() {
        strip_function(function, &info[handle], &module.types)?;
    }
    strip_function(&mut module.entry_points[0].function, info.get_entry_point(0), &module.types)?;
    naga::compact::compact(&mut module, naga::compact::KeepUnused::No);
    let read = resources(&module, validate(&module)?.get_entry_point(0), GlobalUse::READ);
    require(!read.iter().any(|resource| written.contains(resource)), || Unsupported::SideEffects)?;
    Ok(module)
}

fn resources(module: &Module, info: &FunctionInfo, uses: GlobalUse) -> Vec<ResourceBinding> {
    let used = module.global_variables.iter().filter(|&(handle, _)| info[handle].intersects(uses));
    used.filter_map(|(_, global)| global.binding).collect()
}

fn strip_function(function: &mut Function, info: &FunctionInfo, types: &UniqueArena<Type>) -> Result<(), Error> {
    // A name would keep alive the loads that only fed a store.
    function.named_expressions.clear();
    strip_block(&mut function.body, &mut function.expressions, info, types)
}

fn strip_block(
    block: &mut Block,
    expressions: &mut Arena<Expression>,
    info: &FunctionInfo,
    types: &UniqueArena<Type>,
) -> Result<(), Error> {
    let nothing = || Statement::Block(Block::new());
    for statement in block.iter_mut() {
        let mut strip = |block: &mut Block| strip_block(block, expressions, info, types);
        match *statement {
            Statement::Block(ref mut block) => strip(block)?,
            Statement::If { accept: ref mut first, reject: ref mut second, .. }
            | Statement::Loop { body: ref mut first, continuing: ref mut second, .. } => {
                strip(first)?;
                strip(second)?;
            }
            Statement::Switch { ref mut cases, .. } => cases.iter_mut().try_for_each(|case| strip(&mut case.body))?,
            Statement::Store { pointer, .. }
                if matches!(info[pointer].ty.inner_with(types).pointer_space(), Some(AddressSpace::Storage { .. })) =>
            {
                *statement = nothing();
            }
            Statement::ImageStore { .. } | Statement::ImageAtomic { .. } | Statement::Atomic { result: None, .. } => {
                *statement = nothing()
            }
            Statement::Atomic { pointer, result: Some(result), .. } => {
                if let Expression::AtomicResult { ty, comparison: true } = expressions[result] {
                    require(info[result].ref_count == 0, || Unsupported::SideEffects)?;
                    expressions[result] = Expression::ZeroValue(ty);
                    *statement = nothing();
                } else {
                    // The load goes too, unless something that is left depends on it.
                    expressions[result] = Expression::Load { pointer };
                    *statement = Statement::Emit(naga::Range::new_from_bounds(result, result));
                }
            }
            _ => {}
        }
    }
    Ok(())
}
