//! Changes what a fragment shader outputs.

use naga::{
    BinaryOperator, Binding, Block, BuiltIn, DerivativeAxis, DerivativeControl, Expression, Handle, Interpolation,
    Literal, MathFunction, Module, Scalar, Span, Statement, StructMember, Type, TypeInner,
};

use super::wrapper::Wrapper;
use super::{Varying, add_type, inputs, location, outputs};

/// Which of the shader's colour outputs stay. Depth and sample mask always do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Keep {
    /// All outputs, except an output at this location, which the tally takes.
    AllExcept(Option<u32>),
    /// Only the output that alpha-to-coverage reads.
    Coverage,
    Nothing,
}

/// A change to a fragment shader.
#[derive(Clone, Copy, Debug)]
pub(crate) struct FragmentEdit {
    pub keep: Keep,
    /// A location, and a value to output there in every channel.
    pub tally: Option<(u32, f32)>,
    /// A bit for each location that gets zeros, unless the shader has an output there.
    pub padded: u8,
    pub sample_mask: Option<SampleMask>,
}

/// The samples that a shader is to keep.
#[derive(Clone, Copy, Debug)]
pub(crate) struct SampleMask {
    pub bits: u32,
    /// Instead of outputting a mask, the shader runs for each sample and discards the samples that are not in `bits`.
    pub discards: bool,
}

type Output = (Binding, Handle<Type>, Handle<Expression>);

impl FragmentEdit {
    /// Edits `module`. With `None`, it edits a fragment shader that does nothing.
    pub fn apply(self, module: Option<Module>) -> Module {
        let mut module = module.unwrap_or_else(empty_shader);
        let originals = outputs(&module, &module.entry_points[0].function);
        let was_per_sample = inputs(&module, &module.entry_points[0].function).iter().any(is_per_sample);
        let mut wrapper = Wrapper::new(&mut module);
        if let Some(mask) = self.sample_mask.filter(|mask| mask.discards) {
            if !was_per_sample {
                centre_position(&module, &mut wrapper);
            }
            discard_masked_samples(&mut module, &mut wrapper, mask.bits);
        }
        let result = wrapper.call_inner(&module);

        let mut outputs: Vec<Output> = Vec::new();
        for varying in originals {
            if let (Some(binding), Some(base)) = (self.kept_binding(&varying), result) {
                outputs.push((binding, varying.ty, wrapper.member(base, varying.member)));
            }
        }
        if let Some(mask) = self.sample_mask.filter(|mask| !mask.discards) {
            output_mask(&mut module, &mut wrapper, &mut outputs, mask.bits);
        }
        let is_written = |index: u32| {
            outputs
                .iter()
                .any(|(binding, ..)| matches!(*binding, Binding::Location { location, .. } if location == index))
        };
        let zeros: Vec<(u32, f32)> = (0..u8::BITS)
            .filter(|&index| self.padded >> index & 1 == 1 && !is_written(index))
            .map(|index| (index, 0.0))
            .collect();
        for (index, value) in zeros.into_iter().chain(self.tally) {
            let ty = add_type(&mut module, TypeInner::Vector { size: naga::VectorSize::Quad, scalar: Scalar::F32 });
            let value = wrapper.literal(Literal::F32(value));
            let value = wrapper.expression(Expression::Splat { size: naga::VectorSize::Quad, value });
            outputs.push((location(index, Interpolation::Perspective), ty, value));
        }

        let ty = (!outputs.is_empty()).then(|| output_struct(&mut module, &outputs));
        wrapper.function.result = ty.map(|ty| naga::FunctionResult { ty, binding: None });
        let value = ty.map(|ty| {
            wrapper.expression(Expression::Compose {
                ty,
                components: outputs.iter().map(|&(_, _, value)| value).collect(),
            })
        });
        wrapper.finish(&mut module, value);
        module
    }

    fn kept_binding(self, varying: &Varying) -> Option<Binding> {
        match (varying.binding.clone()?, self.keep) {
            (binding @ Binding::BuiltIn(_), _) => Some(binding),
            (binding, Keep::AllExcept(taken)) if varying.location() != taken => Some(binding),
            (Binding::Location { location: 0, blend_src: None | Some(0), .. }, Keep::Coverage) => {
                Some(location(0, Interpolation::Perspective))
            }
            _ => None,
        }
    }
}

/// Outputs `mask` as the sample mask, ANDed with the shader's own sample mask if it has one.
fn output_mask(module: &mut Module, wrapper: &mut Wrapper, outputs: &mut Vec<Output>, mask: u32) {
    let (binding, mask) = (Binding::BuiltIn(BuiltIn::SampleMask), wrapper.literal(Literal::U32(mask)));
    match outputs.iter_mut().find(|(other, ..)| *other == binding) {
        Some((_, _, value)) => *value = wrapper.binary(*value, BinaryOperator::And, mask),
        None => outputs.push((binding, add_type(module, TypeInner::Scalar(Scalar::U32)), mask)),
    }
}

/// Shades each sample, and discards those outside `mask`.
fn discard_masked_samples(module: &mut Module, wrapper: &mut Wrapper, mask: u32) {
    let sample = wrapper.input(module, BuiltIn::SampleIndex).unwrap_or_else(|| {
        wrapper.add_input(module, "sample", TypeInner::Scalar(Scalar::U32), Binding::BuiltIn(BuiltIn::SampleIndex))
    });
    let [mask, one] = [mask, 1].map(|value| wrapper.literal(Literal::U32(value)));
    let shifted = wrapper.binary(mask, BinaryOperator::ShiftRight, sample);
    let bit = wrapper.binary(shifted, BinaryOperator::And, one);
    let condition = wrapper.binary(bit, BinaryOperator::NotEqual, one);
    wrapper.push(Statement::If { condition, accept: Block::from_vec(vec![Statement::Kill]), reject: Block::new() });
}

fn is_per_sample(input: &Varying) -> bool {
    matches!(
        input.binding,
        Some(Binding::BuiltIn(BuiltIn::SampleIndex) | Binding::Location { sampling: Some(naga::Sampling::Sample), .. })
    )
}

/// Gives every sample the position of its pixel's centre, which is what a shader that runs once for each pixel gets.
fn centre_position(module: &Module, wrapper: &mut Wrapper) {
    wrapper.change_input(module, BuiltIn::Position { invariant: false }, |wrapper, position, ty| {
        let half = wrapper.literal(Literal::F32(0.5));
        let mut moved = position;
        let [x, y] = [(0, DerivativeAxis::X), (1, DerivativeAxis::Y)].map(|(index, axis)| {
            let own = wrapper.member(position, Some(index));
            let floor = Expression::Math { fun: MathFunction::Floor, arg: own, arg1: None, arg2: None, arg3: None };
            let corner = wrapper.expression(floor);
            let centre = wrapper.binary(corner, BinaryOperator::Add, half);
            // Depth and 1/w are linear on the screen, so their slopes lead to their values at the centre.
            let slope =
                wrapper.expression(Expression::Derivative { axis, ctrl: DerivativeControl::None, expr: position });
            let direction = wrapper.member(slope, Some(index));
            let distance = wrapper.binary(centre, BinaryOperator::Subtract, own);
            let pixels = wrapper.binary(distance, BinaryOperator::Multiply, direction);
            let step = wrapper.binary(slope, BinaryOperator::Multiply, pixels);
            moved = wrapper.binary(moved, BinaryOperator::Add, step);
            centre
        });
        let components = [x, y, wrapper.member(moved, Some(2)), wrapper.member(moved, Some(3))];
        wrapper.expression(Expression::Compose { ty, components: components.to_vec() })
    });
}

fn output_struct(module: &mut Module, outputs: &[Output]) -> Handle<Type> {
    // Every output fits 16 bytes, and needs no more alignment than that.
    let members = outputs.iter().zip(0..).map(|((binding, ty, _), index): (&Output, u32)| StructMember {
        name: Some(format!("output_{index}")),
        ty: *ty,
        binding: Some(binding.clone()),
        offset: 16 * index,
    });
    let inner = TypeInner::Struct { members: members.collect(), span: 16 * outputs.len() as u32 };
    module.types.insert(Type { name: Some("RewrittenOutput".to_owned()), inner }, Span::UNDEFINED)
}

pub(super) fn empty_shader() -> Module {
    let entry_point = naga::EntryPoint {
        name: String::new(),
        stage: naga::ShaderStage::Fragment,
        early_depth_test: None,
        workgroup_size: [0; 3],
        workgroup_size_overrides: None,
        function: naga::Function::default(),
        mesh_info: None,
        task_payload: None,
        incoming_ray_payload: None,
    };
    Module { entry_points: vec![entry_point], ..Module::default() }
}
