//! Measurements, which cover a scope and nest.

use std::borrow::Cow;
use std::sync::Arc;

use super::Context;
use crate::plan::{Fault, MeasurementId, Planner, Scope, ScopeGuard};
use crate::rules::BindingPoint;
use crate::submit::Ticket;
use crate::types::limits::{MAX_OPEN_MEASUREMENTS, MAX_UNSUBMITTED_MEASUREMENTS};
use crate::types::{Error, QueryParameter, ResultType, Target, require};

/// The result of one [`Context::measure`], which arrives once its commands have run.
///
/// Clones are cheap, and can go to other threads. A measurement does not borrow its context, needs no deleting, and can
/// be a [condition](Context::only_if).
///
/// ```
/// # use wgpu_gl_query::*;
/// # fn frame(gl: &mut Context, targets: &wgpu::RenderPassDescriptor) -> Result<(), Error> {
/// let frame = gl.measure(Target::TimeElapsed, "frame")?;
/// let mut pass = gl.begin_render_pass(targets);
/// let statue = pass.measure(Target::SamplesPassed, "statue")?;
/// pass.draw(0..3000, 0..1)?; // If this fails, both scopes end here.
/// let samples = statue.end();
/// drop(pass);
/// let nanoseconds = frame.end();
/// gl.flush();
///
/// // In a later frame:
/// if let (Some(samples), Some(nanoseconds)) = (samples.poll()?, nanoseconds.poll()?) {
///     println!("{samples} samples in {nanoseconds} ns");
/// }
/// # Ok(()) }
/// ```
#[derive(Clone)]
pub struct Measurement(pub(super) Arc<Ticket>);

impl Measurement {
    /// The label that it was begun with.
    pub fn label(&self) -> &str {
        &self.0.label
    }

    /// What it measures.
    pub fn target(&self) -> Target {
        self.0.target
    }

    /// The result, if it has arrived. This never blocks, and never submits your commands.
    ///
    /// Outside a browser it polls the device, so wgpu may run your callbacks.
    ///
    /// # Errors
    /// An [`Error::Measurement`], whose cause is one of these:
    ///
    /// - [`Error::NotFlushed`] if the context was dropped before it flushed the measurement.
    /// - [`Error::NotSubmitted`] if command buffers that the result needs were dropped, or submitted out of order.
    /// - [`Error::CommandsRejected`] if wgpu refused them, and [`Error::DeviceLost`].
    /// - [`Error::OverdrawTooDeep`], [`Error::DrawTooLarge`] or
    ///   [`Unsupported::InexactBlending`](crate::Unsupported::InexactBlending) if a draw could not be counted.
    pub fn poll(&self) -> Result<Option<u64>, Error> {
        self.0.poll().map_err(|cause| cause.of_measurement(self.label()))
    }

    /// The result, as a future that borrows nothing and never submits your commands.
    ///
    /// Outside a browser, a helper thread polls the device while the future is awaited, so any executor will do.
    ///
    /// # Errors
    /// The errors of [`poll`](Self::poll).
    ///
    /// On the thread that recorded the measurement, submit its commands before the future is first polled. Otherwise
    /// `block_on` would wait for ever, so the future ends at once with [`Error::NotFlushed`] or [`Error::NotSubmitted`] as
    /// its cause, and you can ask again later. On any other thread it waits for the submission. That thread is the one
    /// that called [`MeasurementScope::end`], or else the one that began the scope.
    pub fn result(&self) -> impl Future<Output = Result<u64, Error>> + use<> {
        let ticket = self.0.clone();
        async move { ticket.result().await.map_err(|cause| cause.of_measurement(&ticket.label)) }
    }
}

impl std::fmt::Debug for Measurement {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let mut fields = formatter.debug_struct("Measurement");
        fields.field("label", &self.label()).field("target", &self.target()).finish_non_exhaustive()
    }
}

/// Keeps a measurement open. The measurement ends when this is dropped, as it is by `?` or a panic.
///
/// It does not borrow the context, so you can keep it across passes and frames, and end scopes in any order.
///
/// ```
/// # use wgpu_gl_query::*;
/// # fn frame(gl: &mut Context, shadows: &wgpu::RenderPassDescriptor, scene: &wgpu::RenderPassDescriptor) -> Result<(), Error> {
/// let scope = gl.measure(Target::TimeElapsed, "both passes")?;
/// gl.begin_render_pass(shadows).draw(0..3000, 0..1)?;
/// gl.begin_render_pass(scene).draw(0..3000, 0..1)?;
/// let nanoseconds: Measurement = scope.end();
/// # Ok(()) }
/// ```
#[must_use = "the measurement ends as soon as its scope is dropped"]
pub struct MeasurementScope {
    measurement: Measurement,
    _guard: ScopeGuard,
}

impl MeasurementScope {
    pub(super) fn begin(gl: &mut Context, target: Target, index: u32, label: Cow<'static, str>) -> Result<Self, Error> {
        check_begin(gl, target, index).map_err(|cause| cause.of_measurement(&label))?;
        let point = BindingPoint::of(target, index);
        let id = gl.planner.begin_query(target, point);
        let measurement = Measurement(gl.submitter.deliveries.issue(label, target, id));
        Ok(Self { measurement, _guard: gl.planner.guard(Scope::Measurement(id, point)) })
    }

    /// Ends the measurement, and returns it.
    pub fn end(self) -> Measurement {
        self.measurement.note_thread();
        self.measurement
    }

    /// The measurement, which has no result until this scope has ended.
    pub fn measurement(&self) -> &Measurement {
        &self.measurement
    }
}

impl std::fmt::Debug for MeasurementScope {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_tuple("MeasurementScope").field(&self.measurement).finish()
    }
}

/// Where the value of a measurement that has ended is.
#[derive(Clone, Copy, Debug)]
pub(super) enum Value {
    InPlanner(MeasurementId),
    /// It has been read back, so the planner may have forgotten it.
    Known(u64),
}

/// What a measurement writes to a buffer.
#[derive(Clone, Debug)]
pub(crate) enum Written<'a> {
    Result(ResultType),
    /// These bytes if the result is not zero, and otherwise as many zeros.
    IfNotZero(Cow<'a, [u8]>),
}

impl Written<'_> {
    pub fn size(&self) -> u64 {
        match self {
            Self::Result(ty) => ty.size(),
            Self::IfNotZero(data) => data.len() as u64,
        }
    }
}

impl Measurement {
    /// Finds the value of the measurement, which must be of `gl` and have ended. With `as_boolean`, only zero or not matters.
    pub(super) fn value(&self, gl: &Context, as_boolean: bool) -> Result<Value, Error> {
        let ticket = &self.0;
        let find = || {
            gl.check_alive()?;
            require(ticket.context == gl.gpu.id, || Error::ForeignHandle("measurement"))?;
            if as_boolean {
                gl.gpu.capabilities.check_condition(ticket.target)?;
            }
            let delivered = ticket.delivered();
            ticket.failure().cloned().map_or(Ok(()), Err)?;
            match delivered {
                Some(Err(Fault::OverdrawTooDeep)) if as_boolean => Ok(Value::Known(1)),
                Some(result) => Ok(Value::Known(result?)),
                None => {
                    let id = ticket.id().ok_or(Error::NotSubmitted)?;
                    let measurement = gl.planner.counting.measurement(id);
                    require(measurement.last_submission().is_some(), || Error::ScopeOpen)?;
                    measurement.check(as_boolean || ticket.target.is_boolean())?;
                    Ok(Value::InPlanner(id))
                }
            }
        };
        find().map_err(|cause: Error| cause.of_measurement(&ticket.label))
    }

    pub(crate) fn write(&self, gl: &mut Context, written: &Written<'_>, to: (&wgpu::Buffer, u64)) -> Result<(), Error> {
        gl.submitter.retire(&mut gl.planner);
        gl.planner.end_left_scopes();
        let value = self.value(gl, matches!(written, Written::IfNotZero(_)))?;
        value.write(gl, self.target(), written, to).map_err(|cause| cause.of_measurement(self.label()))
    }

    /// Notes that this thread records the measurement's commands.
    pub(crate) fn note_thread(&self) {
        self.0.note_thread();
    }

    /// Begins a measurement that the layer has recorded.
    pub(crate) fn begin(&self, gl: &mut Context) -> Result<MeasurementScope, Error> {
        check_begin(gl, self.target(), 0)?;
        let point = BindingPoint::of(self.target(), 0);
        let id = gl.planner.begin_query(self.target(), point);
        gl.submitter.deliveries.bind(&self.0, id);
        Ok(MeasurementScope { measurement: self.clone(), _guard: gl.planner.guard(Scope::Measurement(id, point)) })
    }

    /// Makes `cause` the result of a measurement that the layer has recorded, and that has not ended.
    pub(crate) fn fail(&self, cause: Error) {
        self.0.fail(cause);
    }

    /// The result, if a poll would give it without asking the device.
    pub(crate) fn outcome(&self) -> Option<Result<u64, Error>> {
        self.0.outcome()
    }
}

impl Value {
    pub(super) fn write(
        self,
        gl: &mut Context,
        target: Target,
        written: &Written<'_>,
        destination: (&wgpu::Buffer, u64),
    ) -> Result<(), Error> {
        let Planner { counting, recorder, .. } = &mut gl.planner;
        let id = match self {
            Self::InPlanner(id) => id,
            Self::Known(result) => counting.known_measurement(target, result),
        };
        let outcome = match written {
            Written::Result(ty) => counting.write_query_buffer(
                id,
                QueryParameter::Result,
                *ty,
                destination,
                gl.submitter.clock(),
                recorder,
            ),
            Written::IfNotZero(data) => counting.write_if(id, data, destination, recorder),
        };
        if let Self::Known(_) = self {
            gl.planner.release(id);
        }
        outcome
    }
}

fn check_begin(gl: &mut Context, target: Target, index: u32) -> Result<(), Error> {
    gl.check_alive()?;
    gl.queries.version().check_stream(target, index)?;
    gl.check_begin(target)?;
    let (open, unflushed) = (gl.planner.open_measurements(), gl.submitter.deliveries.unflushed());
    Error::check_limit("measurements open at once", u64::from(open) + 1, MAX_OPEN_MEASUREMENTS.into())?;
    Error::check_limit("measurements since the last flush", unflushed as u64 + 1, MAX_UNSUBMITTED_MEASUREMENTS.into())
}
