//! Lists the scalars, vectors and matrices of a vertex, each with all the names that it can be captured by.
//!
//! A module that the library read from GLSL or SPIR-V has an [`Interface`] that tells those names. In a module that naga
//! read for the caller, each element and member of an output is a varying of its own, with only the last component of its
//! name. The whole name is found by tracing each varying back to the variable that it is loaded from.

use naga::{ArraySize, Expression, Function, Handle, Module, ScalarKind, Statement, Type, TypeInner};

use super::layout::MAX_STRIDE_WORDS;
use crate::shader::interface::{Declared, Place, gl_name};
use crate::shader::{Interface, Varying};
use crate::types::OutputType;

/// A scalar, vector or matrix in a vertex.
#[derive(Clone, Debug, Default)]
pub(super) struct Leaf {
    /// Its whole name, such as `light.colors[1]`.
    pub name: String,
    /// Its name starting from the name of its variable's type, which is how GL names the members of a block. For a
    /// built-in, this is GL's name for the built-in.
    pub other_name: Option<String>,
    /// Its name starting from the name of its varying, such as `colors[1]`.
    pub short_name: String,
    /// The one name that `glTransformFeedbackVaryings` accepts.
    pub gl_name: String,
    pub is_position: bool,
    /// The stream that the shader declares it in, and its `xfb_buffer` and `xfb_offset`.
    pub stream: Option<u32>,
    pub captured_at: Option<(u32, u32)>,
    /// `None` if it is not made of 32-bit numbers.
    pub ty: Option<OutputType>,
    pub numbers: Vec<Number>,
}

#[derive(Clone, Debug)]
pub(super) struct Number {
    /// The WGSL that reads it from a `vertex`. It has none of the caller's text.
    pub access: String,
    pub place: Option<Place>,
}

/// The variable that an expression points into: the variable's name, its block's name, the path inside the variable,
/// and the type at the end of that path.
struct Origin {
    variable: String,
    block: Option<String>,
    path: String,
    ty: Handle<Type>,
}

/// The name of a block, or of an array of blocks. naga represents a block as a struct, so a struct is taken for a block
/// if only one variable has that type.
pub(in crate::shader) fn block_name(module: &Module, ty: Handle<Type>) -> Option<String> {
    let element = |ty: Handle<Type>| match module.types[ty].inner {
        TypeInner::Array { base, .. } => base,
        _ => ty,
    };
    let variables = module.global_variables.iter().filter(|(_, variable)| element(variable.ty) == element(ty));
    let is_block = matches!(module.types[element(ty)].inner, TypeInner::Struct { .. }) && variables.count() == 1;
    module.types[element(ty)].name.clone().filter(|_| is_block)
}

impl Origin {
    fn of(module: &Module, function: &Function, pointer: Handle<Expression>) -> Option<Self> {
        match function.expressions[pointer] {
            Expression::GlobalVariable(variable) => {
                let naga::GlobalVariable { ref name, ty, .. } = module.global_variables[variable];
                let block = block_name(module, ty);
                Some(Self { variable: name.clone().unwrap_or_default(), block, path: String::new(), ty })
            }
            Expression::AccessIndex { base, index } => {
                let origin = Self::of(module, function, base)?;
                let (step, ty) = match &module.types[origin.ty].inner {
                    TypeInner::Array { base, .. } => (format!("[{index}]"), *base),
                    TypeInner::Struct { members, .. } => {
                        let member = members.get(index as usize)?;
                        (format!(".{}", member.name.as_ref()?), member.ty)
                    }
                    _ => return None,
                };
                Some(Self { path: origin.path + &step, ty, ..origin })
            }
            _ => None,
        }
    }

    /// The origin of one member of what an entry point returns, if naga gathered that from variables.
    fn of_output(module: &Module, function: &Function, member: u32) -> Option<Self> {
        // A struct with a name is the caller's own, as in WGSL, and its members' names are the outputs'.
        if module.types[function.result.as_ref()?.ty].name.is_some() {
            return None;
        }
        let &Statement::Return { value: Some(value) } = function.body.last()? else { return None };
        let Expression::Compose { components, .. } = &function.expressions[value] else { return None };
        let Expression::Load { pointer } = function.expressions[*components.get(member as usize)?] else { return None };
        Self::of(module, function, pointer)
    }

    /// The whole name. A block with no instance name adds nothing to the names of its members.
    fn name(&self) -> String {
        format!("{}{}", self.variable, self.path).trim_start_matches('.').to_owned()
    }
}

/// The leaves of a vertex. `entry` is the entry point that returns it, if one does.
pub(super) fn leaves(
    module: &Module,
    outputs: &[Varying],
    interface: Option<&Interface>,
    entry: Option<&Function>,
) -> Vec<Leaf> {
    let mut leaves = Vec::new();
    match interface {
        Some(interface) => {
            interface.outputs.iter().for_each(|declared| add_declared(module, outputs, declared, &mut leaves))
        }
        None => outputs.iter().for_each(|varying| add_varying(module, varying, entry, &mut leaves)),
    }
    leaves
}

fn access(varying: &Varying) -> String {
    varying.member.map_or_else(|| "vertex".to_owned(), |index| format!("vertex.member_{index}"))
}

fn add_declared(module: &Module, outputs: &[Varying], declared: &Declared, leaves: &mut Vec<Leaf>) {
    let Declared { names, members, place, stream, captured_at, .. } = declared;
    let columns = &outputs[members.start as usize..members.end as usize];
    let leaf = Leaf {
        name: names.own.clone(),
        other_name: names.typed.clone(),
        short_name: names.own.rsplit('.').next().unwrap_or_default().to_owned(),
        gl_name: names.in_gl().to_owned(),
        is_position: columns[0].is_position(),
        stream: Some(*stream),
        captured_at: *captured_at,
        ..Leaf::default()
    };
    if let [only] = columns {
        return add_leaves(module, leaf, (&access(only), only.ty, *place), leaves);
    }
    let mut matrix = leaf;
    for (column, index) in columns.iter().zip(0..) {
        let place = place.map(|place| Place { location: place.location + index, ..place });
        let (ty, numbers) = numbers(&module.types[column.ty].inner, &access(column), place);
        let rows = numbers.len() as u32;
        matrix.ty = ty.map(|_| OutputType::Matrix { columns: columns.len() as u32, rows });
        matrix.numbers.extend(numbers);
    }
    leaves.push(matrix);
}

fn add_varying(module: &Module, varying: &Varying, entry: Option<&Function>, leaves: &mut Vec<Leaf>) {
    let own = varying.name.clone().unwrap_or_default();
    let built_in = varying.built_in().and_then(gl_name).map(str::to_owned);
    let origin = entry.zip(varying.member).and_then(|(entry, member)| Origin::of_output(module, entry, member));
    let mut leaf = Leaf { name: own.clone(), other_name: built_in.clone(), short_name: own.clone(), ..Leaf::default() };
    if let Some(origin) = origin {
        let name = origin.name();
        let last = name.rsplit('.').next().unwrap_or_default();
        // A module that was built as IR may return a variable under any name.
        if last.split('[').next() == Some(&own) {
            let in_block = origin.block.map(|block| block + &origin.path);
            leaf = Leaf { short_name: last.to_owned(), other_name: leaf.other_name.or(in_block), name, ..leaf };
        }
    }
    (leaf.gl_name, leaf.is_position) = (built_in.unwrap_or_else(|| leaf.name.clone()), varying.is_position());
    let place = varying.location().map(|location| Place { location, component: 0 });
    add_leaves(module, leaf, (&access(varying), varying.ty, place), leaves);
}

/// Adds `whole` to `leaves`, or its elements and members if it is an array or a struct.
fn add_leaves(
    module: &Module,
    whole: Leaf,
    (access, ty, place): (&str, Handle<Type>, Option<Place>),
    leaves: &mut Vec<Leaf>,
) {
    let mut add = |name: &str, step: &str, index: u32, ty: Handle<Type>| {
        let part = Leaf {
            name: whole.name.clone() + name,
            other_name: whole.other_name.clone().map(|other| other + name),
            short_name: whole.short_name.clone() + name,
            gl_name: whole.gl_name.clone() + name,
            // Only an array of distances has a declared offset and is not cut up already.
            captured_at: whole.captured_at.map(|(buffer, offset)| (buffer, offset.saturating_add(4 * index))),
            numbers: Vec::new(),
            ..whole
        };
        add_leaves(module, part, (&format!("{access}{step}"), ty, place), leaves);
    };
    match module.types[ty].inner {
        TypeInner::Array { base, size: ArraySize::Constant(size), .. } if size.get() <= MAX_STRIDE_WORDS => {
            (0..size.get()).for_each(|index| add(&format!("[{index}]"), &format!("[{index}]"), index, base));
        }
        TypeInner::Struct { ref members, .. } => {
            for (member, index) in members.iter().zip(0..) {
                add(
                    &format!(".{}", member.name.as_deref().unwrap_or_default()),
                    &format!(".member_{index}"),
                    index,
                    member.ty,
                );
            }
        }
        ref inner => {
            let (ty, numbers) = numbers(inner, access, place);
            leaves.push(Leaf { ty, numbers, ..whole });
        }
    }
}

/// The type and the numbers of a value. One that cannot be captured has no type, and stands as one number.
fn numbers(ty: &TypeInner, access: &str, place: Option<Place>) -> (Option<OutputType>, Vec<Number>) {
    let indexed = |value: &str, count: u32| (0..count).map(|index| format!("{value}[{index}]")).collect::<Vec<_>>();
    let (ty, accesses) = match (ty, ty.vector_size_and_scalar()) {
        (&TypeInner::Matrix { columns, rows, scalar: naga::Scalar::F32 }, _) => {
            let (columns, rows) = (columns as u32, rows as u32);
            let accesses = indexed(access, columns).iter().flat_map(|column| indexed(column, rows)).collect();
            (Some(OutputType::Matrix { columns, rows }), accesses)
        }
        (_, Some((size, naga::Scalar { kind, width: 4 }))) => {
            let accesses = size.map_or_else(|| vec![access.to_owned()], |size| indexed(access, size as u32));
            let ty = match kind {
                ScalarKind::Sint => OutputType::Sint,
                ScalarKind::Uint => OutputType::Uint,
                _ => OutputType::Float,
            };
            (Some(ty(accesses.len() as u32)), accesses)
        }
        _ => (None, vec![access.to_owned()]),
    };
    let number = |(access, index): (String, u32)| Number {
        access,
        place: place.map(|it| Place { component: it.component + index, ..it }),
    };
    (ty, accesses.into_iter().zip(0..).map(number).collect())
}
