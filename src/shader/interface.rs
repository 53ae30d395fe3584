//! What passes from one shader stage to the next, and how a stage's inputs find the outputs that feed them.

use std::ops::Range;

use naga::{ArraySize, Binding, BuiltIn, Expression, Handle, Literal, Module, Scalar, Type, TypeInner, VectorSize};

use super::builder::Builder;
use super::{Varying, add_type};
use crate::types::{Error, MAX_VERTEX_STREAMS, require};

/// A location, and a component of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Place {
    pub location: u32,
    pub component: u32,
}

/// The ways to name a part of an input or output of GLSL or SPIR-V.
#[derive(Clone, Debug, Default)]
pub(crate) struct Names {
    /// As the shader spells it, such as `instance.colors[1]`.
    pub own: String,
    /// From the name of its block or struct, such as `Block.colors[1]`.
    pub typed: Option<String>,
    pub is_in_block: bool,
    pub has_instance: bool,
}

impl Names {
    /// The one name by which `glTransformFeedbackVaryings` knows it.
    pub fn in_gl(&self) -> &str {
        self.typed.as_deref().filter(|_| self.is_in_block && self.has_instance).unwrap_or(&self.own)
    }

    /// The name that is the same in the next stage, whether or not either has an instance name.
    pub fn across_stages(&self) -> &str {
        self.typed.as_deref().filter(|_| self.is_in_block).unwrap_or(&self.own)
    }
}

/// A scalar, vector, matrix or built-in that a stage of GLSL or SPIR-V puts out.
#[derive(Clone, Debug)]
pub(crate) struct Declared {
    pub names: Names,
    /// The members of the stage's result that hold it: one, or a matrix's columns.
    pub members: Range<u32>,
    /// `None` for a built-in. The members' own locations differ from this if outputs share a location.
    pub place: Option<Place>,
    /// The shader gives it no location, so its place was chosen for it.
    pub is_unlocated: bool,
    pub stream: u32,
    /// Its `xfb_buffer` and `xfb_offset`.
    pub captured_at: Option<(u32, u32)>,
}

/// What GLSL or SPIR-V says of an entry point's inputs and outputs, and naga's IR cannot.
#[derive(Clone, Debug, Default)]
pub(crate) struct Interface {
    pub inputs: Vec<Slot>,
    pub outputs: Vec<Declared>,
    /// The `xfb_stride` of each feedback buffer.
    pub strides: [Option<u32>; MAX_VERTEX_STREAMS as usize],
}

/// A scalar or vector that passes between two stages.
#[derive(Clone, Debug)]
pub(crate) struct Slot {
    pub name: String,
    /// `None` for a built-in.
    pub place: Option<Place>,
    /// The shader gives it no location. Such an input finds its output by name.
    pub goes_by_name: bool,
    pub scalar: Scalar,
    pub size: u32,
    /// For an input: a bit for each component that the shader declares.
    pub needed: u8,
    /// Its binding in naga's IR.
    pub binding: Option<Binding>,
    /// For an output: the member of the result that holds it, and the element of that if it is an array.
    pub path: [Option<u32>; 2],
}

/// GL's name of a built-in output.
pub(super) fn gl_name(built_in: BuiltIn) -> Option<&'static str> {
    match built_in {
        BuiltIn::Position { .. } => Some("gl_Position"),
        BuiltIn::PointSize => Some("gl_PointSize"),
        BuiltIn::ClipDistances => Some("gl_ClipDistance"),
        BuiltIn::CullDistance => Some("gl_CullDistance"),
        _ => None,
    }
}

impl Slot {
    /// `None` if `ty` is not a scalar or vector.
    pub(super) fn new(name: String, place: Option<Place>, ty: &TypeInner) -> Option<Self> {
        let (size, scalar) = ty.vector_size_and_scalar()?;
        let size = size.map_or(1, |size| size as u32);
        Some(Self {
            name,
            place,
            goes_by_name: false,
            scalar,
            size,
            needed: (1 << size) - 1,
            binding: None,
            path: [None; 2],
        })
    }

    /// The slots of the outputs of a stage, or of what a geometry stage emits.
    pub fn of_outputs(module: &Module, outputs: &[Varying], interface: Option<&Interface>) -> Vec<Self> {
        let mut slots = Vec::new();
        for output in outputs {
            let mut name =
                output.built_in().and_then(gl_name).or(output.name.as_deref()).unwrap_or_default().to_owned();
            let mut place = output.location().map(|location| Place { location, component: 0 });
            let (member, mut goes_by_name) = (output.member.unwrap_or_default(), false);
            if let Some(declared) = interface.and_then(|it| it.outputs.iter().find(|it| it.members.contains(&member))) {
                let column = member - declared.members.start;
                goes_by_name = declared.is_unlocated;
                name = column_name(declared.names.across_stages(), column, declared.members.len() > 1);
                place = declared.place.map(|place| Place { location: place.location + column, ..place });
            }
            let mut add = |name: String, ty: Handle<Type>, element: Option<u32>| {
                let slot = Self::new(name, place, &module.types[ty].inner);
                slots.extend(slot.map(|slot| Self {
                    binding: output.binding.clone(),
                    path: [output.member, element],
                    goes_by_name,
                    ..slot
                }));
            };
            match module.types[output.ty].inner {
                TypeInner::Array { base, size: ArraySize::Constant(size), .. } if place.is_none() => {
                    (0..size.get()).for_each(|element| add(format!("{name}[{element}]"), base, Some(element)));
                }
                _ => add(name, output.ty, None),
            }
        }
        slots
    }

    /// The slots of a fragment stage's inputs that have a location. `None` if one is not a scalar or vector.
    pub fn of_inputs(module: &Module, inputs: &[Varying], interface: Option<&Interface>) -> Option<Vec<Self>> {
        let located = inputs.iter().filter_map(|input| Some((input, input.location()?)));
        let slots = located.map(|(input, location)| {
            let declared = interface.and_then(|it| it.inputs.iter().find(|slot| slot.binding == input.binding));
            declared.cloned().or_else(|| {
                let (name, place) = (input.name.clone().unwrap_or_default(), Place { location, component: 0 });
                let slot = Self::new(name, Some(place), &module.types[input.ty].inner)?;
                Some(Self { binding: input.binding.clone(), ..slot })
            })
        });
        slots.collect()
    }

    pub(super) fn ty(&self, module: &mut Module) -> Handle<Type> {
        let size =
            [VectorSize::Bi, VectorSize::Tri, VectorSize::Quad].into_iter().find(|&size| size as u32 == self.size);
        add_type(
            module,
            size.map_or(TypeInner::Scalar(self.scalar), |size| TypeInner::Vector { size, scalar: self.scalar }),
        )
    }

    /// Finds the outputs of the stage before that feed this input. `None` if none does.
    pub(super) fn connect(&self, outputs: &[Self]) -> Result<Option<Wiring>, Error> {
        let mismatch =
            || Error::Shader(format!("the input {:?} has another type than the output that feeds it", self.name));
        if self.goes_by_name {
            let output = outputs.iter().find(|output| output.name == self.name && !self.name.is_empty());
            let Some(output) = output else { return Ok(None) };
            require((output.scalar, output.size) == (self.scalar, self.size), mismatch)?;
            return Ok(Some(Wiring((0..self.size).map(|component| Some((output.clone(), component))).collect())));
        }
        let Some(Place { location, component: first }) = self.place else { return Ok(None) };
        let source = |component: u32| {
            outputs.iter().find_map(|output| {
                let place = output.place.filter(|place| place.location == location)?;
                component
                    .checked_sub(place.component)
                    .filter(|&index| index < output.size)
                    .map(|index| (output.clone(), index))
            })
        };
        let sources: Vec<_> =
            (0..self.size).map(|index| source(first + index).filter(|_| self.needed >> index & 1 == 1)).collect();
        let found = sources.iter().flatten().filter(|(output, _)| output.scalar == self.scalar).count() as u32;
        if sources.iter().all(Option::is_none) {
            return Ok(None);
        }
        require(found == self.needed.count_ones(), mismatch)?;
        Ok(Some(Wiring(sources)))
    }
}

pub(super) fn column_name(name: &str, column: u32, is_matrix: bool) -> String {
    if is_matrix { format!("{name}[{column}]") } else { name.to_owned() }
}

/// For each component of an input: the output that feeds it, and the component of that.
#[derive(Debug)]
pub(super) struct Wiring(Vec<Option<(Slot, u32)>>);

impl Wiring {
    pub fn outputs(&self) -> impl Iterator<Item = &Slot> {
        self.0.iter().flatten().map(|(output, _)| output)
    }

    /// The output that feeds the input, if it is one whole output.
    pub fn whole(&self) -> Option<&Slot> {
        let first = self.outputs().next()?;
        let is_in_order = |(source, index): (&Option<(Slot, u32)>, u32)| {
            source.as_ref().is_some_and(|(output, component)| output.path == first.path && *component == index)
        };
        (first.size as usize == self.0.len() && self.0.iter().zip(0..).all(is_in_order)).then_some(first)
    }

    /// The value of `input`, taken from the `result` of the stage before.
    pub fn value(
        &self,
        input: &Slot,
        result: Handle<Expression>,
        builder: &mut Builder,
        module: &mut Module,
    ) -> Handle<Expression> {
        let read = |builder: &mut Builder, output: &Slot| {
            output.path.iter().fold(result, |base, &step| builder.member(base, step))
        };
        if let Some(output) = self.whole() {
            return read(builder, output);
        }
        let components = self.0.iter().map(|source| match source {
            Some((output, component)) => {
                let whole = read(builder, output);
                builder.member(whole, (output.size > 1).then_some(*component))
            }
            None => builder.literal(Literal::zero(input.scalar).unwrap_or(Literal::U32(0))),
        });
        match components.collect::<Vec<_>>() {
            components if components.len() == 1 => components[0],
            components => builder.expression(Expression::Compose { ty: input.ty(module), components }),
        }
    }
}
