//! The calls that the layer adds to wgpu's encoders and passes.

use std::borrow::Cow;
use std::sync::Arc;

use super::backend::{Buffer, Real};
use super::record::{Encoder, Mark, PassRecorder, Recording, Span, Subject};
use crate::api::{Condition, Measurement, Written};
use crate::types::{BufferRole, Error, ResultType, Target, require};

/// Measurements and conditions on the encoders and passes of a [wrapped](super::wrap_device) device.
///
/// They mean what they do on a [`Context`](crate::Context), and their order is the order of submission. A scope covers
/// every command that is submitted between its begin and its end, whichever encoder or crate recorded it.
///
/// ```
/// # use wgpu_gl_query::{Error, Measurement, Target, layer::Measure};
/// # fn frame(device: &wgpu::Device, queue: &wgpu::Queue, scene: wgpu::CommandBuffer) -> Result<Measurement, Error> {
/// let [mut before, mut after] = [(); 2].map(|()| device.create_command_encoder(&Default::default()));
/// let nanoseconds = before.measure(Target::TimeElapsed, "scene")?.end_in(&mut after);
/// queue.submit([before.finish(), scene, after.finish()]);
/// # Ok(nanoseconds) }
/// ```
pub trait Measure: sealed::Recorder {
    /// Begins to measure `target`, until the returned scope is ended or dropped.
    ///
    /// # Errors
    /// [`Error::NotWrapped`] if the device is not wrapped. The measurement's result gives any other error: those of
    /// [`Context::measure`](crate::Context::measure), the cause if a draw cannot be counted, and
    /// [`Error::EncoderDropped`].
    fn measure(&mut self, target: Target, label: impl Into<Cow<'static, str>>) -> Result<MeasurementScope, Error> {
        let recording = self.recording().get()?;
        let measurement = recording.shared.issuer.issue(target, label.into());
        Ok(MeasurementScope { scope: Scope::begin(recording, Subject::Measurement(measurement.clone())), measurement })
    }

    /// Has the GPU skip draws and dispatches unless `condition` is met, until the returned scope is ended or dropped.
    /// Copies, load operations and ray tracing are never skipped.
    ///
    /// The measurements in the condition must be submitted before it, or earlier in the same command buffer. If one is
    /// not, or has failed, the commands run, and [`Layer::take_errors`](super::Layer::take_errors) tells why.
    ///
    /// # Errors
    /// - [`Error::NotWrapped`] if the device is not wrapped.
    /// - [`Error::ForeignHandle`] for a [`Query`](crate::Query), or a measurement of another device or of a context.
    /// - [`Error::NotAConditionTarget`] for a timer, and
    ///   [`Unsupported::NoStatistics`](crate::Unsupported::NoStatistics) for a statistic that the device lacks.
    /// - [`Error::MissingUsage`], [`Error::BufferOverrun`] or [`Error::Misaligned`] for a [word](Condition::word).
    fn only_if(&mut self, condition: impl Into<Condition>) -> Result<ConditionScope, Error> {
        let recording = self.recording().get()?;
        let condition = recording.shared.issuer.check_condition(condition.into(), Real::real)?;
        Ok(ConditionScope(Scope::begin(recording, Subject::Condition(condition))))
    }

    /// As [`Context::write_measurement`](crate::Context::write_measurement).
    ///
    /// If the measurement has no result to write when this is submitted, the buffer is left as it is, and
    /// [`Layer::take_errors`](super::Layer::take_errors) tells why.
    ///
    /// # Errors
    /// - [`Error::NotWrapped`] if the device is not wrapped.
    /// - [`Error::ForeignHandle`] if the measurement or the buffer is not of this device.
    /// - [`Error::MissingUsage`] if the buffer lacks `COPY_DST`, and [`Error::BufferOverrun`] or [`Error::Misaligned`] for
    ///   a bad offset.
    fn write_measurement(
        &mut self,
        measurement: &Measurement,
        ty: ResultType,
        buffer: &wgpu::Buffer,
        offset: wgpu::BufferAddress,
    ) -> Result<(), Error> {
        let recording = self.recording().get()?;
        recording.shared.issuer.check_owner(measurement)?;
        push_write(recording, measurement, Written::Result(ty), (buffer, offset))
    }

    /// As [`Context::write_if`](crate::Context::write_if). A measurement with no result leaves the buffer as it is, as
    /// in [`write_measurement`](Self::write_measurement).
    ///
    /// # Errors
    /// The errors of `write_measurement`, and those that [`only_if`](Self::only_if) gives for a measurement.
    fn write_if(
        &mut self,
        measurement: &Measurement,
        data: &[u8],
        buffer: &wgpu::Buffer,
        offset: wgpu::BufferAddress,
    ) -> Result<(), Error> {
        let recording = self.recording().get()?;
        recording.shared.issuer.check_testable(measurement)?;
        push_write(recording, measurement, Written::IfNotZero(data.to_vec().into()), (buffer, offset))
    }
}

fn push_write(
    recording: &Recording,
    measurement: &Measurement,
    written: Written<'static>,
    (buffer, offset): (&wgpu::Buffer, u64),
) -> Result<(), Error> {
    BufferRole::Query.check_write(buffer, offset, written.size())?;
    let destination = buffer.as_custom::<Buffer>().ok_or(Error::ForeignHandle("buffer"))?.destination(offset);
    let mark = Mark::Write { measurement: measurement.clone(), written, destination };
    require(recording.push_mark(mark).is_ok(), || Error::PassEnded)
}

impl Measure for wgpu::CommandEncoder {}
impl Measure for wgpu::RenderPass<'_> {}
impl Measure for wgpu::ComputePass<'_> {}

pub(super) mod sealed {
    use super::{Arc, Encoder, Error, PassRecorder, Recording};

    /// The recording that an encoder or a pass adds to, if its device is wrapped.
    pub struct MaybeRecording<'a>(Option<&'a Arc<Recording>>);

    impl<'a> MaybeRecording<'a> {
        pub(in crate::layer) fn get(self) -> Result<&'a Arc<Recording>, Error> {
            self.0.ok_or(Error::NotWrapped)
        }
    }

    pub trait Recorder {
        fn recording(&self) -> MaybeRecording<'_>;
    }

    impl Recorder for wgpu::CommandEncoder {
        fn recording(&self) -> MaybeRecording<'_> {
            MaybeRecording(self.as_custom::<Encoder>().map(Encoder::recording))
        }
    }

    impl Recorder for wgpu::RenderPass<'_> {
        fn recording(&self) -> MaybeRecording<'_> {
            MaybeRecording(self.as_custom::<PassRecorder>().map(PassRecorder::recording))
        }
    }

    impl Recorder for wgpu::ComputePass<'_> {
        fn recording(&self) -> MaybeRecording<'_> {
            MaybeRecording(self.as_custom::<PassRecorder>().map(PassRecorder::recording))
        }
    }
}

/// A span that has begun, and the recording in which dropping this ends it.
struct Scope {
    span: Arc<Span>,
    recording: Arc<Recording>,
}

impl Scope {
    fn begin(recording: &Arc<Recording>, subject: Subject) -> Self {
        let span = Span::new(subject);
        // If a pass has outlived its encoder, the mark is dropped, and that fails the span.
        drop(recording.push_mark(Mark::begin(&span)));
        Self { span, recording: recording.clone() }
    }

    fn end_in(mut self, recorder: &(impl Measure + ?Sized)) {
        match recorder.recording().get() {
            Ok(recording) if Arc::ptr_eq(recording, &self.recording) => {}
            Ok(recording) if Arc::ptr_eq(&recording.shared, &self.recording.shared) => {
                self.span.note_spanning(&recording.shared);
                self.recording = recording.clone();
            }
            Ok(_) => self.span.fail(Error::ForeignHandle("encoder")),
            Err(error) => self.span.fail(error),
        }
    }
}

impl Drop for Scope {
    fn drop(&mut self) {
        if let Err(_unrecorded) = self.recording.push_mark(Mark::end(&self.span)) {
            let span = self.span.clone();
            self.recording.shared.with_context(move |_, context| {
                span.end();
                context.flush();
            });
        }
    }
}

/// Keeps a measurement on a wrapped device open. The measurement ends when this is dropped, as it is by `?` or a panic.
///
/// It does not borrow the encoder, so you can keep it across passes, and send it to the thread that is to end it.
#[must_use = "the measurement ends as soon as its scope is dropped"]
pub struct MeasurementScope {
    measurement: Measurement,
    scope: Scope,
}

impl MeasurementScope {
    /// Ends the measurement after the latest command of the encoder in which it began, and returns it.
    ///
    /// If that encoder's commands have been submitted, it ends after all that has been submitted so far.
    pub fn end(self) -> Measurement {
        self.measurement.note_thread();
        self.measurement
    }

    /// Ends the measurement after the latest command of another encoder or pass, and returns it.
    ///
    /// Submit that encoder's commands after those in which the measurement began. Otherwise its result is
    /// [`Error::NotSubmitted`].
    pub fn end_in(self, encoder_or_pass: &mut (impl Measure + ?Sized)) -> Measurement {
        self.scope.end_in(encoder_or_pass);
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

/// Keeps a condition on a wrapped device in force. The condition ends when this is dropped, as it is by `?` or a panic.
///
/// Bind it to a name such as `_scope`. With `let _ =` it is dropped at once.
#[must_use = "the condition ends as soon as its scope is dropped"]
pub struct ConditionScope(Scope);

impl ConditionScope {
    /// Ends the condition, where [`MeasurementScope::end`] would end a measurement.
    pub fn end(self) {}

    /// Ends the condition after the latest command of another encoder or pass. If that encoder is dropped, the condition
    /// ends at once.
    pub fn end_in(self, encoder_or_pass: &mut (impl Measure + ?Sized)) {
        self.0.end_in(encoder_or_pass);
    }
}

impl std::fmt::Debug for ConditionScope {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("ConditionScope").finish_non_exhaustive()
    }
}
