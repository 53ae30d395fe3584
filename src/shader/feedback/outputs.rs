//! Finds the outputs that a [`FeedbackDescriptor`] names, by GL's rules, and lays them out in their buffers.
//!
//! naga makes each element and member of a GLSL or SPIR-V output a varying of its own, and keeps only the last
//! component of its name. The whole name is found by tracing each varying back to the variable that it is loaded from.

use naga::{ArraySize, BuiltIn, Expression, Function, Handle, Module, ScalarKind, Statement, Type, TypeInner};
use rustc_hash::FxHashSet;

use crate::shader::Varying;
use crate::types::{CapturedOutput, Error, FeedbackDescriptor, Output, OutputType, require};

/// The most words that one vertex may take in a feedback buffer.
const MAX_STRIDE_WORDS: u32 = 1 << 16;

/// A scalar, vector or matrix in a vertex.
#[derive(Clone, Debug)]
pub(super) struct Leaf {
    /// Its whole name, such as `light.colors[1]`.
    name: String,
    /// Its name starting from the name of its variable's type, which is how GL names the members of a block. For a
    /// built-in, this is GL's name for the built-in.
    other_name: Option<String>,
    /// Its name starting from the name of its varying, such as `colors[1]`.
    short_name: String,
    varying: Varying,
    ty: Handle<Type>,
    /// The WGSL that reads it from a `vertex`. It has none of the caller's text.
    access: String,
}

/// Where each captured number goes.
#[derive(Debug, Default)]
pub(super) struct Layout {
    /// For each buffer: the stride in words, and the offset and WGSL expression of each word that is written.
    pub buffers: Vec<(u32, Vec<(u32, String)>)>,
    pub outputs: Vec<CapturedOutput>,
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
fn block_name(module: &Module, ty: Handle<Type>) -> Option<String> {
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
pub(super) fn leaves(module: &Module, outputs: Vec<Varying>, entry: Option<&Function>) -> Vec<Leaf> {
    let mut leaves = Vec::new();
    for varying in outputs {
        let own = varying.name.clone().unwrap_or_default();
        let access = varying.member.map_or_else(|| "vertex".to_owned(), |index| format!("vertex.member_{index}"));
        let other_name = match varying.built_in() {
            Some(BuiltIn::Position { .. }) => Some("gl_Position".to_owned()),
            Some(BuiltIn::PointSize) => Some("gl_PointSize".to_owned()),
            Some(BuiltIn::ClipDistances) => Some("gl_ClipDistance".to_owned()),
            _ => None,
        };
        let origin = entry.zip(varying.member).and_then(|(entry, member)| Origin::of_output(module, entry, member));
        let mut leaf = Leaf { name: own.clone(), other_name, short_name: own.clone(), ty: varying.ty, varying, access };
        if let Some(origin) = origin {
            let name = origin.name();
            let last = name.rsplit('.').next().unwrap_or_default();
            // A module that was built as IR may return a variable under any name.
            if last.split('[').next() == Some(&own) {
                let in_block = origin.block.map(|block| block + &origin.path);
                leaf = Leaf { short_name: last.to_owned(), other_name: leaf.other_name.or(in_block), name, ..leaf };
            }
        }
        add_leaves(module, leaf, &mut leaves);
    }
    leaves
}

/// Adds `whole` to `leaves`, or its elements and members if it is an array or a struct.
fn add_leaves(module: &Module, whole: Leaf, leaves: &mut Vec<Leaf>) {
    let mut add = |name: &str, access: &str, ty: Handle<Type>| {
        let part = Leaf {
            name: whole.name.clone() + name,
            other_name: whole.other_name.clone().map(|other| other + name),
            short_name: whole.short_name.clone() + name,
            varying: whole.varying.clone(),
            ty,
            access: whole.access.clone() + access,
        };
        add_leaves(module, part, leaves);
    };
    match module.types[whole.ty].inner {
        TypeInner::Array { base, size: ArraySize::Constant(size), .. } if size.get() <= MAX_STRIDE_WORDS => {
            (0..size.get()).map(|index| format!("[{index}]")).for_each(|step| add(&step, &step, base));
        }
        TypeInner::Struct { ref members, .. } => {
            for (index, member) in members.iter().enumerate() {
                add(
                    &format!(".{}", member.name.as_deref().unwrap_or_default()),
                    &format!(".member_{index}"),
                    member.ty,
                );
            }
        }
        _ => leaves.push(whole),
    }
}

/// The leaves whose `spelling` is `name`. If there are none, the leaves inside the array or struct called `name`.
fn spelt<'a>(leaves: &'a [Leaf], name: &str, spelling: fn(&Leaf) -> Option<&str>) -> Option<Vec<&'a Leaf>> {
    let with_rest = |is_rest: fn(&str) -> bool| {
        let is_named = |leaf: &&Leaf| spelling(leaf).and_then(|spelt| spelt.strip_prefix(name)).is_some_and(is_rest);
        Some(leaves.iter().filter(is_named).collect::<Vec<_>>()).filter(|found| !found.is_empty() && !name.is_empty())
    };
    with_rest(str::is_empty).or_else(|| with_rest(|rest| rest.starts_with(['.', '['])))
}

fn named<'a>(leaves: &'a [Leaf], name: &str) -> Vec<&'a Leaf> {
    let whole = spelt(leaves, name, |leaf| Some(&leaf.name));
    whole.or_else(|| spelt(leaves, name, |leaf| leaf.other_name.as_deref())).unwrap_or_else(|| {
        // Several structs may have a member of this name. The name then means the member of the first such struct.
        let found = spelt(leaves, name, |leaf| Some(&leaf.short_name)).unwrap_or_default();
        let holder = |leaf: &'a Leaf| leaf.name.strip_suffix(&leaf.short_name);
        found.iter().copied().filter(|leaf| holder(leaf) == holder(found[0])).collect()
    })
}

fn find<'a>(leaves: &'a [Leaf], output: Output<'_>) -> Result<Vec<&'a Leaf>, Error> {
    let bound = |is_it: &dyn Fn(&Varying) -> bool| leaves.iter().filter(|leaf| is_it(&leaf.varying)).collect();
    let found: Vec<&Leaf> = match output {
        Output::Name(name) => named(leaves, name),
        Output::Location(location) => bound(&|varying| varying.location() == Some(location)),
        Output::Position => bound(&Varying::is_position),
        Output::ClipDistances => named(leaves, "gl_ClipDistance"),
        Output::Skip(_) => return Ok(Vec::new()),
    };
    require(!found.is_empty(), || Error::Shader(format!("the shader has no output {output:?} to capture")))?;
    Ok(found)
}

impl Leaf {
    /// Its type, and the WGSL of each of its numbers.
    fn numbers(&self, module: &Module) -> Option<(OutputType, Vec<String>)> {
        let indexed = |value: &str, count: u32| (0..count).map(|index| format!("{value}[{index}]")).collect::<Vec<_>>();
        let inner = &module.types[self.ty].inner;
        if let TypeInner::Matrix { columns, rows, scalar: naga::Scalar::F32 } = *inner {
            let (columns, rows) = (columns as u32, rows as u32);
            let numbers = indexed(&self.access, columns).iter().flat_map(|column| indexed(column, rows)).collect();
            return Some((OutputType::Matrix { columns, rows }, numbers));
        }
        let (size, scalar) = inner.vector_size_and_scalar().filter(|(_, scalar)| scalar.width == 4)?;
        let numbers = size.map_or_else(|| vec![self.access.clone()], |size| indexed(&self.access, size as u32));
        let ty = match scalar.kind {
            ScalarKind::Sint => OutputType::Sint,
            ScalarKind::Uint => OutputType::Uint,
            _ => OutputType::Float,
        };
        Some((ty(numbers.len() as u32), numbers))
    }

    /// The name of the array that this leaf is an element of, if any.
    fn array(&self) -> Option<&str> {
        Some(self.name.strip_suffix(']')?.rsplit_once('[')?.0)
    }

    /// The leaf's own name, or GL's name if the leaf is a built-in that has none.
    fn reported_name(&self) -> &str {
        self.other_name.as_deref().filter(|_| self.name.is_empty()).unwrap_or(&self.name)
    }
}

pub(super) fn lay_out(module: &Module, leaves: &[Leaf], descriptor: &FeedbackDescriptor<'_>) -> Result<Layout, Error> {
    let (mut layout, mut taken) = (Layout::default(), FxHashSet::default());
    for (buffer, binding) in descriptor.buffers.iter().zip(0..) {
        let (mut stride, mut words) = (0_u32, Vec::new());
        for &output in buffer.outputs {
            if let Output::Skip(size) = output {
                let name = format!("gl_SkipComponents{size}");
                layout.outputs.push(CapturedOutput {
                    name,
                    ty: OutputType::Skipped,
                    size,
                    binding,
                    offset: 4 * stride,
                });
                stride = stride.saturating_add(size);
            }
            let found = find(leaves, output)?;
            let is_one_element = matches!((output, &found[..]), (Output::Name(name), [_]) if name.ends_with(']'))
                || matches!(output, Output::Location(_));
            for run in found.chunk_by(|first, second| first.array().is_some() && first.array() == second.array()) {
                let name = run[0].array().filter(|_| !is_one_element).unwrap_or(run[0].reported_name()).to_owned();
                let (size, offset) = (run.len() as u32, 4 * stride);
                let mut ty = OutputType::Skipped;
                for leaf in run {
                    // All streams of a geometry stage emit the same struct, but GL treats each stream's outputs as
                    // distinct.
                    require(taken.insert((buffer.stream, &leaf.access)), || {
                        Error::Shader(format!("output {output:?} is captured twice, as a whole or in part"))
                    })?;
                    let numbers;
                    (ty, numbers) = leaf
                        .numbers(module)
                        .ok_or_else(|| Error::Shader(format!("output {output:?} is not made of 32-bit numbers")))?;
                    words.extend((stride..).zip(&numbers).map(|(word, number)| (word, number.clone())));
                    stride += numbers.len() as u32;
                    Error::check_index("words in a captured vertex", stride, MAX_STRIDE_WORDS)?;
                }
                layout.outputs.push(CapturedOutput { name, ty, size, binding, offset });
            }
            Error::check_index("words in a captured vertex", stride, MAX_STRIDE_WORDS)?;
        }
        layout.buffers.push((stride, words));
    }
    Ok(layout)
}
