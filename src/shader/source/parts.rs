//! Cuts inputs and outputs into scalars, vectors and matrices, and gives each its name, location and `xfb_offset`.

use naga::{ArraySize, Binding, Expression, GlobalVariable, Handle, Interpolation, Module, Sampling, Type, TypeInner};
use rustc_hash::FxHashSet;

use super::declarations::{Body, BuiltIn, Declaration, Declarations, Qualifiers};
use crate::shader::interface::{Names, Place, column_name};
use crate::shader::{Slot, add_type, walk};
use crate::types::{Error, MAX_VERTEX_STREAMS, require};

/// The most parts that a stage may have, and the first location that it may not use.
const MAX_PARTS: u32 = 1 << 12;

/// A scalar, vector or matrix in a variable. A built-in array is one part too.
#[derive(Clone, Debug)]
pub(super) struct Part {
    pub names: Names,
    pub variable: Handle<GlobalVariable>,
    /// The indices that lead to it. For a geometry shader's input they follow the index of the vertex.
    pub path: Vec<u32>,
    pub ty: Handle<Type>,
    /// Its own location and offset, and what it inherits.
    pub qualifiers: Qualifiers,
    /// Its location was chosen here.
    pub is_unlocated: bool,
    /// Whether any function reads or writes it, or something that holds it.
    pub is_used: bool,
}

impl Part {
    pub fn place(&self) -> Option<Place> {
        Some(Place { location: self.qualifiers.location?, component: self.qualifiers.component.unwrap_or(0) })
    }

    /// The scalars or vectors in it, each with its index unless that is the whole part.
    pub fn columns(&self, module: &mut Module) -> Vec<(Option<u32>, Handle<Type>)> {
        let (count, ty) = match module.types[self.ty].inner {
            TypeInner::Matrix { columns, rows, scalar } => {
                (columns as u32, add_type(module, TypeInner::Vector { size: rows, scalar }))
            }
            TypeInner::Array { base, size: ArraySize::Constant(size), .. } => (size.get(), base),
            _ => return vec![(None, self.ty)],
        };
        (0..count).map(|index| (Some(index), ty)).collect()
    }

    /// The slot of one of its [columns](Self::columns), as an input.
    pub fn slot(&self, module: &Module, (column, ty): (Option<u32>, Handle<Type>)) -> Result<Slot, Error> {
        let name = column_name(self.names.across_stages(), column.unwrap_or(0), column.is_some());
        let place = self.place().map(|place| Place { location: place.location + column.unwrap_or(0), ..place });
        let slot = Slot::new(name, place, &module.types[ty].inner)
            .ok_or_else(|| self.problem("cannot pass between stages"))?;
        Ok(Slot { goes_by_name: self.is_unlocated || place.is_none(), ..slot })
    }

    /// The binding of a scalar or vector of this part at `location`.
    pub fn binding(&self, location: u32, ty: &TypeInner) -> Binding {
        let Qualifiers { interpolation, sampling, .. } = self.qualifiers;
        let (interpolation, sampling) = match interpolation {
            _ if ty.scalar_kind() != Some(naga::ScalarKind::Float) => (Interpolation::Flat, None),
            Some(Interpolation::Flat) => (Interpolation::Flat, None),
            Some(interpolation) => (interpolation, sampling),
            None => (Interpolation::Perspective, sampling.or(Some(Sampling::Center))),
        };
        Binding::Location {
            location,
            interpolation: Some(interpolation),
            sampling,
            blend_src: None,
            per_primitive: false,
        }
    }

    pub fn problem(&self, problem: &str) -> Error {
        Error::Shader(format!("the input or output {:?} {problem}", self.names.own))
    }

    fn inner(&self, step: &str, index: u32, ty: Handle<Type>) -> Self {
        let own = format!("{}{step}", self.names.own).trim_start_matches('.').to_owned();
        let names = Names { own, typed: self.names.typed.as_ref().map(|typed| format!("{typed}{step}")), ..self.names };
        Self { names, path: [&self.path[..], &[index]].concat(), ty, ..*self }
    }

    fn locations(&self, module: &Module) -> u32 {
        if let TypeInner::Matrix { columns, .. } = module.types[self.ty].inner { columns as u32 } else { 1 }
    }
}

/// The variables that functions use, each with the first index if that is a constant.
type Uses = FxHashSet<(Handle<GlobalVariable>, Option<u32>)>;

fn uses(module: &mut Module) -> Uses {
    let mut uses = Uses::default();
    for function in walk::functions(module) {
        let mut operands = Vec::new();
        for (_, expression) in function.expressions.iter_mut() {
            let index = if let Expression::AccessIndex { index, .. } = *expression { Some(index) } else { None };
            operands.extend(walk::expression_operands(expression).into_iter().map(|operand| (*operand, index)));
        }
        walk::statements(&mut function.body, &mut |statement| {
            operands.extend(walk::statement_operands(statement).into_iter().map(|operand| (*operand, None)));
        });
        uses.extend(operands.into_iter().filter_map(|(operand, index)| match function.expressions[operand] {
            Expression::GlobalVariable(variable) => Some((variable, index)),
            _ => None,
        }));
    }
    uses
}

/// Collects the parts of the inputs, or of the outputs.
struct Cutter<'a> {
    module: &'a Module,
    uses: &'a Uses,
    /// If these are a geometry shader's inputs: the vertices that each has.
    corners: Option<u32>,
    parts: Vec<Part>,
    /// What the next part gets, if its declaration has them.
    location: Option<u32>,
    offset: Option<u32>,
    strides: &'a mut Vec<(u32, u32)>,
}

impl Cutter<'_> {
    fn declaration(&mut self, Declaration { qualifiers, body, .. }: &Declaration) -> Result<(), Error> {
        (self.location, self.offset) = (qualifiers.location, qualifiers.xfb_offset);
        match body {
            &Body::Variable(variable) => {
                self.note_stride(qualifiers);
                self.cut(self.whole(variable, *qualifiers, None)?)
            }
            Body::Block { name, variable, members } => {
                self.block(self.whole(*variable, *qualifiers, Some(name))?, members, &mut 0)
            }
            Body::LooseBlock { name, members } => {
                self.note_stride(qualifiers);
                members.iter().try_for_each(|&(variable, own)| {
                    let mut part = self.whole(variable, own.within(*qualifiers), None)?;
                    part.names =
                        Names { typed: Some(format!("{name}.{}", part.names.own)), is_in_block: true, ..part.names };
                    self.member(part, qualifiers)
                })
            }
        }
    }

    /// A variable as one part.
    fn whole(
        &self,
        variable: Handle<GlobalVariable>,
        qualifiers: Qualifiers,
        block: Option<&str>,
    ) -> Result<Part, Error> {
        let GlobalVariable { ref name, ty, .. } = self.module.global_variables[variable];
        let own = name.clone().unwrap_or_default();
        let typed = block.map(str::to_owned).or_else(|| crate::shader::feedback::block_name(self.module, ty));
        let names =
            Names { has_instance: block.is_some() && !own.is_empty(), own, typed, is_in_block: block.is_some() };
        let is_used = self.uses.iter().any(|&(used, _)| used == variable);
        let part = Part { names, variable, path: Vec::new(), ty, qualifiers, is_unlocated: false, is_used };
        let is_of_primitive = matches!(qualifiers.built_in, Some(BuiltIn::PrimitiveIdIn | BuiltIn::InvocationId));
        match (self.corners.filter(|_| !is_of_primitive), &self.module.types[ty].inner) {
            (None, _) => Ok(part),
            (Some(corners), &TypeInner::Array { base, size: ArraySize::Constant(size), .. })
                if size.get() == corners =>
            {
                Ok(Part { ty: base, ..part })
            }
            (Some(corners), _) => {
                Err(part.problem(&format!("must be an array of {corners}, as the input primitive has")))
            }
        }
    }

    /// Each element of an array of blocks is captured into the next buffer. `number` counts them.
    fn block(&mut self, block: Part, members: &[Qualifiers], number: &mut u32) -> Result<(), Error> {
        match self.module.types[block.ty].inner {
            TypeInner::Array { base, size: ArraySize::Constant(size), .. } => (0..size.get())
                .try_for_each(|index| self.block(block.inner(&format!("[{index}]"), index, base), members, number)),
            TypeInner::Struct { members: ref types, .. } => {
                let in_own_buffer = |qualifiers: Qualifiers| Qualifiers {
                    xfb_buffer: Some(qualifiers.xfb_buffer.unwrap_or(0).saturating_add(*number)),
                    ..qualifiers
                };
                self.offset = block.qualifiers.xfb_offset;
                self.note_stride(&in_own_buffer(block.qualifiers));
                for ((member, own), index) in types.iter().zip(members).zip(0..) {
                    let part =
                        block.inner(&format!(".{}", member.name.as_deref().unwrap_or_default()), index, member.ty);
                    // SPIR-V declares all of `gl_PerVertex`, whether or not the shader writes it.
                    let is_used = match (self.corners, &part.path[..]) {
                        (None, &[index]) => {
                            [None, Some(index)].iter().any(|&it| self.uses.contains(&(part.variable, it)))
                        }
                        _ => part.is_used,
                    };
                    let qualifiers = in_own_buffer(own.within(block.qualifiers));
                    self.member(Part { qualifiers, is_used, ..part }, &block.qualifiers)?;
                }
                *number += 1;
                Ok(())
            }
            _ => Err(block.problem("is not a block")),
        }
    }

    fn member(&mut self, member: Part, block: &Qualifiers) -> Result<(), Error> {
        self.location = member.qualifiers.location.or(self.location);
        self.offset = member.qualifiers.xfb_offset.or(self.offset.filter(|_| block.xfb_offset.is_some()));
        self.note_stride(&member.qualifiers);
        self.cut(member)
    }

    fn note_stride(&mut self, qualifiers: &Qualifiers) {
        self.strides.extend(qualifiers.xfb_stride.map(|stride| (qualifiers.xfb_buffer.unwrap_or(0), stride)));
    }

    fn cut(&mut self, mut part: Part) -> Result<(), Error> {
        let inner = &self.module.types[part.ty].inner;
        let numbers = match (inner, part.qualifiers.built_in) {
            (&TypeInner::Array { size: ArraySize::Constant(size), .. }, Some(_)) if size.get() < MAX_PARTS => {
                size.get()
            }
            (&TypeInner::Array { base, size: ArraySize::Constant(size), .. }, None) => {
                return (0..size.get()).try_for_each(|index| self.cut(part.inner(&format!("[{index}]"), index, base)));
            }
            (TypeInner::Struct { members, .. }, None) => {
                return members.iter().zip(0..).try_for_each(|(member, index)| {
                    self.cut(part.inner(&format!(".{}", member.name.as_deref().unwrap_or_default()), index, member.ty))
                });
            }
            (&TypeInner::Matrix { columns, rows, .. }, _) => columns as u32 * rows as u32,
            (&TypeInner::Vector { size, .. }, _) => size as u32,
            (TypeInner::Scalar(_), _) => 1,
            _ => return Err(part.problem("has a type that cannot pass between stages, or an array of no known size")),
        };
        let end = part.qualifiers.component.map(|first| first.saturating_add(numbers));
        require(end.is_none_or(|end| end <= 4 && part.locations(self.module) == 1), || {
            part.problem("does not fit its component")
        })?;
        Error::check_index("parts of inputs or outputs", self.parts.len() as u32, MAX_PARTS)?;

        (part.qualifiers.location, part.qualifiers.xfb_offset) = (self.location, self.offset);
        self.offset =
            self.offset.map(|offset| offset.saturating_add(u32::from(inner.scalar_width().unwrap_or(4)) * numbers));
        if let Some(built_in) = part.qualifiers.built_in {
            (part.names, part.qualifiers.location) =
                (Names { own: built_in.name().to_owned(), ..Names::default() }, None);
        } else if let Some(location) = &mut self.location {
            Error::check_index("location", *location, MAX_PARTS)?;
            *location += part.locations(self.module);
        }
        self.parts.push(part);
        Ok(())
    }

    /// Gives the parts that have no location the lowest ones that are free, in order.
    fn finish(mut self) -> Vec<Part> {
        let range = |part: &Part, first: u32| first..first + part.locations(self.module);
        let mut taken: FxHashSet<u32> =
            self.parts.iter().filter_map(|it| Some(range(it, it.qualifiers.location?))).flatten().collect();
        let mut next = 0;
        for part in
            self.parts.iter_mut().filter(|it| it.qualifiers.location.is_none() && it.qualifiers.built_in.is_none())
        {
            while range(part, next).any(|location| taken.contains(&location)) {
                next += 1;
            }
            taken.extend(range(part, next));
            (part.qualifiers.location, part.is_unlocated) = (Some(next), true);
        }
        self.parts
    }
}

/// The parts of one stage.
pub(super) struct Parts {
    pub inputs: Vec<Part>,
    pub outputs: Vec<Part>,
    pub strides: [Option<u32>; MAX_VERTEX_STREAMS as usize],
}

impl Parts {
    /// For a geometry shader, `corners` is the number of vertices in its input primitive.
    pub fn new(module: &mut Module, declarations: &Declarations, corners: Option<u32>) -> Result<Self, Error> {
        let (uses, mut declared_strides) = (uses(module), declarations.strides.clone());
        let is_fragment = module.entry_points[declarations.entry].stage == naga::ShaderStage::Fragment;
        let mut cut = |is_output: bool| {
            let (corners, strides) = (corners.filter(|_| !is_output), &mut declared_strides);
            let mut cutter =
                Cutter { module, uses: &uses, corners, parts: Vec::new(), location: None, offset: None, strides };
            declarations
                .list
                .iter()
                .filter(|it| it.is_output == is_output)
                .try_for_each(|it| cutter.declaration(it))?;
            // An input that a fragment shader never reads needs no output, and takes no location.
            cutter.parts.retain(|part| part.is_used || !is_fragment);
            Ok::<_, Error>(cutter.finish())
        };
        let (inputs, mut outputs) = (cut(false)?, cut(true)?);
        outputs
            .retain(|part| part.qualifiers.built_in.is_none() || part.is_used || part.qualifiers.xfb_offset.is_some());

        let mut strides = [None; MAX_VERTEX_STREAMS as usize];
        for (buffer, stride) in declared_strides {
            Error::check_index("xfb_buffer", buffer, MAX_VERTEX_STREAMS)?;
            let is_consistent = *strides[buffer as usize].get_or_insert(stride) == stride;
            require(is_consistent, || Error::Shader(format!("xfb_buffer {buffer} has two different strides")))?;
        }
        Ok(Self { inputs, outputs, strides })
    }
}
