//! Writes the entry point that fills a shader's input variables, runs it, and returns its output variables.

use std::collections::BTreeMap;

use naga::{Binding, Expression, Handle, Literal, Module, Statement, Type, TypeInner};
use rustc_hash::FxHashSet;

use super::declarations::{BuiltIn, Declarations};
use super::parts::{Part, Parts};
use crate::shader::builder::{Builder, add_struct, member};
use crate::shader::interface::{Declared, Place};
use crate::shader::vertex::OUT_OF_SIGHT;
use crate::shader::wrapper::Wrapper;
use crate::shader::{Interface, Slot, add_type};
use crate::types::{Error, MAX_VERTEX_STREAMS, require};

/// Rewrites a vertex or fragment entry point.
pub(super) fn build(module: &mut Module, declarations: &Declarations) -> Result<Interface, Error> {
    let Parts { inputs, outputs, strides } = Parts::new(module, declarations, None)?;
    let is_vertex = module.entry_points[declarations.entry].stage == naga::ShaderStage::Vertex;

    let mut wrapper = Wrapper::of(module, declarations.entry);
    let mut interface = Interface { inputs: take_inputs(module, &inputs, &mut wrapper)?, outputs: Vec::new(), strides };
    let mut result = wrapper.call_inner(module);
    if is_vertex {
        let gathered = Outputs::new(module, &outputs)?;
        let values = gathered.load(&mut wrapper);
        (result, interface.outputs) = (Some(wrapper.result(gathered.ty, values)), gathered.declared);
    }
    module.entry_points[declarations.entry].function = wrapper.into_function(result);
    Ok(interface)
}

/// Adds an argument for each location, and stores it in the variables. Inputs that share a location share a `vec4`.
fn take_inputs(module: &mut Module, inputs: &[Part], builder: &mut Builder) -> Result<Vec<Slot>, Error> {
    let mut by_location = BTreeMap::<u32, Vec<(&Part, Option<u32>, Slot)>>::new();
    for input in inputs {
        for column in input.columns(module) {
            let slot = input.slot(module, column)?;
            by_location.entry(slot.place.map_or(0, |place| place.location)).or_default().push((input, column.0, slot));
        }
    }
    let first_component = |slot: &Slot| slot.place.map_or(0, |place| place.component);
    let mut arguments = Vec::new();
    for (location, sharers) in by_location {
        let (first, mut argument) = (sharers[0].0, sharers[0].2.clone());
        let is_shared = sharers.len() > 1 || first_component(&argument) != 0;
        if is_shared {
            let needed = sharers.iter().fold(0, |all, (_, _, slot)| all | slot.needed << first_component(slot));
            let are_alike = sharers.iter().all(|(_, _, slot)| slot.scalar == argument.scalar);
            require(are_alike, || first.problem("shares its location with another type of number"))?;
            argument = Slot { place: Some(Place { location, component: 0 }), size: 4, needed, ..argument };
        }
        let ty = argument.ty(module);
        argument.binding = Some(first.binding(location, &module.types[ty].inner));
        let whole = builder.argument(&argument.name, ty, argument.binding.clone());
        for (part, column, slot) in &sharers {
            let components = (0..slot.size)
                .filter(|_| is_shared)
                .map(|index| builder.member(whole, Some(first_component(slot) + index)));
            let value = match components.collect::<Vec<_>>() {
                components if components.len() > 1 => {
                    builder.expression(Expression::Compose { ty: slot.ty(module), components })
                }
                components => components.first().copied().unwrap_or(whole),
            };
            let pointer = builder.pointer(part.variable, part.path.iter().copied().chain(*column));
            builder.push(Statement::Store { pointer, value });
        }
        arguments.push(argument);
    }
    Ok(arguments)
}

/// A stage's outputs as one struct, which is fit to be the result of a vertex entry point.
pub(super) struct Outputs<'a> {
    pub ty: Handle<Type>,
    pub declared: Vec<Declared>,
    /// For each member: its part, and its column of that.
    sources: Vec<(&'a Part, Option<u32>)>,
    /// The type of a last member, which stands in for a position that the shader does not write.
    absent_position: Option<Handle<Type>>,
}

impl<'a> Outputs<'a> {
    pub fn new(module: &mut Module, outputs: &'a [Part]) -> Result<Self, Error> {
        let (mut members, mut declared, mut sources) = (Vec::new(), Vec::new(), Vec::new());
        // naga allows one member at a location. Each further one gets a spare location, past all that are declared.
        let mut spare =
            outputs.iter().filter_map(|output| output.qualifiers.location).max().map_or(0, |last| last + 4)..;
        let (mut locations, mut components) = (FxHashSet::default(), FxHashSet::default());
        for output in outputs {
            let (qualifiers, first) = (output.qualifiers, members.len() as u32);
            let name = output.names.own.rsplit('.').next().unwrap_or_default();
            if let Some(built_in) = qualifiers.built_in.and_then(|it| it.in_naga(qualifiers.invariant)) {
                members.push(member(name, output.ty, Some(Binding::BuiltIn(built_in))));
                sources.push((output, None));
            } else {
                for column in output.columns(module) {
                    let Slot { place, size, .. } = output.slot(module, column)?;
                    let is_free =
                        |it: Place| (0..size).all(|index| components.insert((it.location, it.component + index)));
                    require(place.is_none_or(is_free), || output.problem("has the location and component of another"))?;
                    let location =
                        place.map(|place| place.location).filter(|&it| locations.insert(it)).or_else(|| spare.next());
                    let binding = location.map(|location| output.binding(location, &module.types[column.1].inner));
                    members.push(member(name, column.1, binding));
                    sources.push((output, column.0));
                }
            }
            let (stream, buffer) = (qualifiers.stream.unwrap_or(0), qualifiers.xfb_buffer.unwrap_or(0));
            Error::check_index("stream index", stream, MAX_VERTEX_STREAMS)?;
            declared.push(Declared {
                names: output.names.clone(),
                members: first..members.len() as u32,
                place: output.place(),
                is_unlocated: output.is_unlocated,
                stream,
                captured_at: qualifiers.xfb_offset.map(|offset| (buffer, offset)),
            });
        }
        let has_position = outputs.iter().any(|output| output.qualifiers.built_in == Some(BuiltIn::Position));
        let vec4 = TypeInner::Vector { size: naga::VectorSize::Quad, scalar: naga::Scalar::F32 };
        let absent_position = (!has_position).then(|| add_type(module, vec4));
        let binding = Binding::BuiltIn(naga::BuiltIn::Position { invariant: false });
        members.extend(absent_position.map(|ty| member("unwritten_position", ty, Some(binding))));
        Ok(Self { ty: add_struct(module, "Outputs", members)?, declared, sources, absent_position })
    }

    /// The values of the members, as the variables hold them now.
    pub fn load(&self, builder: &mut Builder) -> Vec<Handle<Expression>> {
        let mut values = Vec::new();
        for &(part, column) in &self.sources {
            let pointer = builder.pointer(part.variable, part.path.iter().copied().chain(column));
            values.push(builder.expression(Expression::Load { pointer }));
        }
        values.extend(self.absent_position.map(|ty| {
            let components = OUT_OF_SIGHT.map(|value| builder.literal(Literal::F32(value))).to_vec();
            builder.expression(Expression::Compose { ty, components })
        }));
        values
    }
}
