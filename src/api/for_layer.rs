//! What the layer needs of a context besides its public calls. The layer's calls are recorded before they reach the
//! context, and its draws cannot return an error.

use std::borrow::Cow;
use std::ops::DerefMut;
use std::sync::Arc;

use super::measurement::Value;
use super::{Condition, Context, Measurement, Written};
use crate::gpu::Gpu;
use crate::plan::MeasurementId;
use crate::rules::BindingPoint;
use crate::submit::TicketMaker;
use crate::types::limits::MAX_UNSUBMITTED_MEASUREMENTS;
use crate::types::{Capabilities, Error, NATIVE_STATISTICS, ResultType, Target, require};

/// Makes measurements and checks conditions without borrowing their context.
#[derive(Debug)]
pub(crate) struct Issuer {
    gpu: Arc<Gpu>,
    tickets: TicketMaker,
}

impl Issuer {
    pub fn new(gl: &Context) -> Self {
        Self { gpu: gl.gpu.clone(), tickets: gl.submitter.deliveries.maker.clone() }
    }

    /// The id of the context.
    pub fn context(&self) -> u64 {
        self.gpu.id
    }

    /// Makes a measurement that has yet to [begin](Measurement::begin).
    pub fn issue(&self, target: Target, label: Cow<'static, str>) -> Measurement {
        Measurement(self.tickets.recorded(label, target))
    }

    pub fn check_owner(&self, measurement: &Measurement) -> Result<(), Error> {
        let error = || Error::ForeignHandle("measurement").of_measurement(measurement.label());
        require(measurement.0.context == self.context(), error)
    }

    /// Checks a condition as far as that can be done before it is submitted. `real` unwraps a buffer.
    pub fn check_condition(
        &self,
        condition: Condition,
        real: fn(&wgpu::Buffer) -> &wgpu::Buffer,
    ) -> Result<Condition, Error> {
        condition.for_layer(|measurement| self.check_testable(measurement), real)
    }

    /// Checks that the GPU can test whether a measurement is zero.
    pub fn check_testable(&self, measurement: &Measurement) -> Result<(), Error> {
        self.check_owner(measurement)?;
        let checked = self.gpu.capabilities.check_condition(measurement.target());
        checked.map_err(|cause| cause.of_measurement(measurement.label()))
    }
}

/// Whether something counts or may skip the next draw or dispatch.
pub(crate) fn sees_commands(gl: &mut Context) -> bool {
    gl.planner.end_left_scopes();
    gl.planner.sees_commands()
}

/// Takes in the results that have arrived, without waiting.
pub(crate) fn take_results(gl: &mut Context) {
    gl.submitter.poll(&mut gl.planner);
}

/// Whether a call might soon be refused for the limits on unsubmitted work.
pub(crate) fn is_nearly_full(gl: &Context) -> bool {
    gl.planner.is_nearly_full() || gl.submitter.deliveries.unflushed() >= MAX_UNSUBMITTED_MEASUREMENTS as usize / 2
}

/// Writes 64 bits to a buffer, in command order.
pub(crate) fn write_constant(gl: &mut Context, value: u64, buffer: &wgpu::Buffer, offset: u64) -> Result<(), Error> {
    Value::Known(value).write(gl, Target::SamplesPassed, &Written::Result(ResultType::U64), (buffer, offset))
}

/// Begins what [`RenderPass::isolate`](super::RenderPass::isolate) does round its closure.
pub(crate) fn begin_isolation(gl: &mut Context) {
    gl.planner.begin_isolation();
}

/// Ends the innermost isolation. Returns whether there was one.
pub(crate) fn end_isolation(gl: &mut Context) -> bool {
    gl.planner.end_isolation()
}

/// Ends every measurement that counts commands, with `cause` as its result.
pub(crate) fn fail_counting(gl: &mut Context, cause: &Error) {
    gl.planner.end_left_scopes();
    let counting = gl.planner.counting.active().filter(|(target, _)| !target.is_timer()).collect();
    fail(gl, counting, cause);
}

fn fail(gl: &mut Context, measurements: Vec<(Target, MeasurementId)>, cause: &Error) {
    for (target, id) in measurements {
        gl.submitter.deliveries.fail(id, cause);
        gl.planner.end_query(id, BindingPoint::of(target, 0));
    }
}

bitflags::bitflags! {
    /// What can be left out so that a command is accepted. The measurements of one kind are refused together.
    #[derive(Clone, Copy, Debug, PartialEq, Eq)]
    struct LeftOut: u8 {
        /// Measurements of primitives and vertices.
        const INPUT = 1;
        /// Occlusion measurements that are emulated.
        const EMULATED = 1 << 1;
        /// The other occlusion measurements, and wgpu's statistics.
        const HARDWARE = 1 << 2;
        const CONDITIONS = 1 << 3;
    }
}

impl LeftOut {
    fn of(target: Target, capabilities: &Capabilities) -> Self {
        match BindingPoint::of(target, 0) {
            _ if target.is_timer() => Self::empty(),
            BindingPoint::OCCLUSION if capabilities.emulates(target) => Self::EMULATED,
            BindingPoint::OCCLUSION => Self::HARDWARE,
            _ if NATIVE_STATISTICS.contains(&target) => Self::HARDWARE,
            _ => Self::INPUT,
        }
    }
}

/// Records a command that has been refused for `cause`, and leaves out as little as it must for that.
///
/// The measurements that miss the command end with `cause` as their result. Returns whether the conditions were ignored,
/// which is the last resort because it shows in the picture.
pub(crate) fn record_regardless<P: DerefMut<Target = Context>>(
    pass: &mut P,
    cause: &Error,
    record: &dyn Fn(&mut P) -> Result<(), Error>,
) -> Result<bool, Error> {
    let gpu = pass.gpu.clone();
    let kind = |target: Target| LeftOut::of(target, &gpu.capabilities);
    let active =
        pass.planner.counting.active().map(|(target, _)| kind(target)).collect::<LeftOut>() | LeftOut::CONDITIONS;
    // Each set comes after its subsets, and those with the conditions come last.
    let sets = (1..=LeftOut::all().bits()).map(LeftOut::from_bits_retain).filter(|&set| active.contains(set));
    let mut refusal = cause.clone();
    for left_out in sets {
        let is_left_out = |target: Target| left_out.intersects(kind(target));
        let aside: Vec<_> = pass.planner.counting.active().filter(|&(target, _)| is_left_out(target)).collect();
        pass.planner.set_aside(is_left_out);
        pass.set_condition_suspended(left_out.contains(LeftOut::CONDITIONS));
        let outcome = record(pass);
        pass.set_condition_suspended(false);
        pass.planner.take_back();
        match outcome {
            Ok(()) => {
                fail(pass, aside, cause);
                return Ok(left_out.contains(LeftOut::CONDITIONS));
            }
            Err(error) => refusal = error,
        }
    }
    Err(refusal)
}
