//! Fits the outputs of the last stage before the rasterizer to the fragment shader, and to wgpu's clip space.
//!
//! GL lets outputs share a location, finds them by name, lets the fragment shader choose their interpolation, and drops
//! those that nothing reads. wgpu does none of that.

use naga::{BinaryOperator, Binding, Expression, Handle, Interpolation, Literal, Module, Type, UnaryOperator};

use super::builder::{Builder, add_struct, member};
use super::interface::Wiring;
use super::wrapper::Wrapper;
use super::{Slot, outputs};
use crate::types::{ClipSpace, Error};

/// The locations that a point's size and eight clip distances may take away from the limit.
const RESERVED_LOCATIONS: u32 = 3;

/// How one pipeline's stages are joined.
#[derive(Debug)]
pub(crate) struct Fit {
    /// The fragment shader's inputs. One that no output feeds is left out, for wgpu to report.
    inputs: Vec<(Slot, Wiring)>,
    clip_space: ClipSpace,
    /// The stages fit as they are.
    is_needless: bool,
}

impl Fit {
    /// `program` has the clip space of a linked program, if the pipeline is one's. `max_locations` is the device's limit on
    /// inter-stage variables.
    pub fn new(
        outputs: &[Slot],
        inputs: Vec<Slot>,
        program: Option<ClipSpace>,
        max_locations: u32,
    ) -> Result<Self, Error> {
        // wgpu lets a stage have one variable with no location, and puts that at location 0 whatever its name.
        let count_unlocated = |slots: &[Slot]| slots.iter().filter(|slot| slot.goes_by_name).count();
        let is_as_in_wgpu = program.is_none() && count_unlocated(outputs) <= 1 && count_unlocated(&inputs) <= 1;
        let (clip_space, mut wired) = (program.unwrap_or_default(), Vec::new());
        for input in inputs {
            let mut wiring = input.connect(outputs)?;
            if wiring.is_none() && is_as_in_wgpu && input.place.is_some_and(|place| place.location == 0) {
                wiring = Slot { goes_by_name: false, ..input.clone() }.connect(outputs)?;
            }
            match wiring {
                Some(wiring) => wired.push((input, wiring)),
                // Another output may be at the location that this input was given.
                None if input.goes_by_name => {
                    return Err(Error::Shader(format!("no output feeds the fragment shader's input {:?}", input.name)));
                }
                None => {}
            }
        }
        let is_direct =
            |(input, wiring): &(Slot, Wiring)| wiring.whole().is_some_and(|output| output.binding == input.binding);
        let is_plain = |output: &Slot| match (&output.binding, output.place) {
            (&Some(Binding::Location { location, .. }), Some(place)) => {
                place.location == location
                    && place.component == 0
                    && location < max_locations.saturating_sub(RESERVED_LOCATIONS)
            }
            _ => true,
        };
        let is_needless = clip_space == ClipSpace::WGPU && wired.iter().all(is_direct) && outputs.iter().all(is_plain);
        Ok(Self { inputs: wired, clip_space, is_needless })
    }

    pub fn is_needless(&self) -> bool {
        self.is_needless
    }

    /// The members of the stage's result that the fragment shader takes from one vertex of each primitive.
    pub fn flat_members(&self) -> Vec<u32> {
        let is_flat = |input: &Slot| {
            matches!(input.binding, Some(Binding::Location { interpolation: Some(Interpolation::Flat), .. }))
        };
        let flat = self.inputs.iter().filter(|(input, _)| is_flat(input)).flat_map(|(_, wiring)| wiring.outputs());
        let mut members: Vec<u32> = flat.filter_map(|output| output.path[0]).collect();
        members.dedup();
        members
    }

    /// Rewrites a module with one vertex entry point.
    pub fn apply(&self, mut module: Module) -> Result<Module, Error> {
        if self.is_needless {
            return Ok(module);
        }
        let built_ins =
            outputs(&module, &module.entry_points[0].function).into_iter().filter(|it| it.built_in().is_some());
        let mut wrapper = Wrapper::new(&mut module);
        let result =
            wrapper.call_inner(&module).ok_or_else(|| Error::Shader("the vertex shader returns nothing".to_owned()))?;
        let (mut members, mut values) = (Vec::new(), Vec::new());
        for output in built_ins {
            let value = wrapper.member(result, output.member);
            values.push(if output.is_position() { self.position(value, output.ty, &mut wrapper) } else { value });
            members.push(member("built_in", output.ty, output.binding));
        }
        for (input, wiring) in &self.inputs {
            values.push(wiring.value(input, result, &mut wrapper, &mut module));
            members.push(member("varying", input.ty(&mut module), input.binding.clone()));
        }
        let value = wrapper.result(add_struct(&mut module, "Rasterized", members)?, values);
        wrapper.finish(&mut module, Some(value));
        naga::compact::compact(&mut module, naga::compact::KeepUnused::No);
        Ok(module)
    }

    fn position(&self, position: Handle<Expression>, ty: Handle<Type>, builder: &mut Builder) -> Handle<Expression> {
        if self.clip_space == ClipSpace::WGPU {
            return position;
        }
        let [x, mut y, mut z, w] = [0, 1, 2, 3].map(|component| builder.member(position, Some(component)));
        if self.clip_space.flips_y {
            y = builder.expression(Expression::Unary { op: UnaryOperator::Negate, expr: y });
        }
        if self.clip_space.has_negative_depth {
            let (sum, half) = (builder.binary(z, BinaryOperator::Add, w), builder.literal(Literal::F32(0.5)));
            z = builder.binary(sum, BinaryOperator::Multiply, half);
        }
        builder.expression(Expression::Compose { ty, components: vec![x, y, z, w] })
    }
}
