//! Query objects: their names, and their begins and ends. Measurements begin here too.

use std::borrow::Cow;

use super::{Context, MeasurementScope};
use crate::plan::MeasurementId;
use crate::rules::BindingPoint;
use crate::types::{Error, Target, TargetParameter, require};

/// A query's name in one [`Context`]. Like GL's, it lives until it is deleted.
///
/// ```
/// # use wgpu_gl_query::*;
/// # fn frame(pass: &mut RenderPass) -> Result<(), Error> {
/// let query = pass.gen_query()?;
/// pass.begin_query(Target::AnySamplesPassed, query)?;
/// pass.draw(0..36, 0..1)?;
/// pass.end_query(Target::AnySamplesPassed)?;
///
/// pass.begin_conditional_render(query, ConditionalMode::Wait)?;
/// pass.draw(36..300_000, 0..1)?;
/// pass.end_conditional_render()?;
///
/// // In a later frame:
/// if let Some(result) = pass.poll_result(query)? {
///     println!("visible: {}", result != 0);
///     pass.delete_query(query)?;
/// }
/// # Ok(()) }
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Query {
    context: u64,
    name: u32,
}

impl Query {
    /// The name as GL shows it. A deleted name is not issued again until the 32-bit names wrap round.
    pub fn name(self) -> u32 {
        self.name
    }
}

/// # Query objects
impl Context {
    /// Reserves a name. The name gets its query object and its target when it is first used.
    ///
    /// # Errors
    /// [`Error::OutOfMemory`] if there would be more than [`MAX_QUERY_NAMES`](crate::limits::MAX_QUERY_NAMES) names.
    #[doc(alias = "glGenQueries")]
    pub fn gen_query(&mut self) -> Result<Query, Error> {
        self.check_new_names(None, 1)?;
        Ok(self.new_name(None))
    }

    /// Reserves `count` names. After an error, none is reserved.
    ///
    /// # Errors
    /// As [`gen_query`](Self::gen_query).
    #[doc(alias = "glGenQueries")]
    pub fn gen_queries(&mut self, count: usize) -> Result<Vec<Query>, Error> {
        self.check_new_names(None, count)?;
        Ok((0..count).map(|_| self.new_name(None)).collect())
    }

    /// Makes a query object of `target`, available and with result 0.
    ///
    /// # Errors
    /// [`Error::CallNotInProfile`] outside GL 4.6, and [`Error::OutOfMemory`] as for [`gen_query`](Self::gen_query).
    #[doc(alias = "glCreateQueries")]
    pub fn create_query(&mut self, target: Target) -> Result<Query, Error> {
        self.check_new_names(Some(target), 1)?;
        Ok(self.new_name(Some(target)))
    }

    /// Makes `count` query objects. After an error, none is made.
    ///
    /// # Errors
    /// As [`create_query`](Self::create_query).
    #[doc(alias = "glCreateQueries")]
    pub fn create_queries(&mut self, target: Target, count: usize) -> Result<Vec<Query>, Error> {
        self.check_new_names(Some(target), count)?;
        Ok((0..count).map(|_| self.new_name(Some(target))).collect())
    }

    fn check_new_names(&self, target: Option<Target>, count: usize) -> Result<(), Error> {
        self.check_alive()?;
        target.map_or(Ok(()), |_| self.profile().check_gl46("glCreateQueries"))?;
        self.queries.check_room(count)
    }

    fn new_name(&mut self, target: Option<Target>) -> Query {
        let object = target.map(|target| (target, self.planner.counting.known_measurement(target, 0)));
        let name = self.queries.generate(object);
        self.query_from_name(name)
    }

    /// The handle for a raw name. Any name is accepted; calls that take it check it as GL does.
    pub fn query_from_name(&self, name: u32) -> Query {
        Query { context: self.gpu.id, name }
    }

    /// The raw name of a query. Refused if the device is lost, or the handle belongs to another context.
    pub(super) fn name_of(&self, query: Query) -> Result<u32, Error> {
        self.check_alive()?;
        require(query.context == self.gpu.id, || Error::ForeignHandle("query"))?;
        Ok(query.name)
    }

    /// Deletes a query and frees its name. An unknown name is ignored.
    ///
    /// An active query runs on until it is ended, except in WebGL 2, where deleting it ends it. Conditional rendering
    /// that is in progress goes on using the deleted query's result.
    ///
    /// # Errors
    /// Only the [common errors](Self#common-errors).
    #[doc(alias = "glDeleteQueries")]
    pub fn delete_query(&mut self, query: Query) -> Result<(), Error> {
        let name = self.name_of(query)?;
        if let Some(point) = self.queries.point_ended_by_delete(name) {
            self.end_at(point);
        }
        if let Some(measurement) = self.queries.delete(name) {
            self.planner.release(measurement);
        }
        Ok(())
    }

    /// Whether the name has an object: it was created or begun, and not deleted.
    #[doc(alias = "glIsQuery")]
    pub fn is_query(&self, query: Query) -> bool {
        self.name_of(query).is_ok_and(|name| self.queries.object(name).is_ok())
    }

    /// Begins a query, and discards its previous result. The query may span passes and submissions.
    ///
    /// # Errors
    /// - [`Error::EnumNotInProfile`] if the profile lacks `target`, and [`Error::TimestampHasNoSpan`] for
    ///   [`Target::Timestamp`].
    /// - [`Error::TargetBusy`] if a query is already active for `target`.
    /// - [`Error::UnknownQuery`] if `query` was never generated or has been deleted.
    /// - [`Error::QueryActive`] if `query` is active, and [`Error::QueryIsCondition`] if it is the current condition.
    /// - [`Error::WrongTarget`] if `query` already has another target.
    /// - [`Error::Unsupported`] if the device cannot count `target` exactly, or a query of your own is using the same
    ///   hardware.
    /// - [`Error::OutOfMemory`] if one of the [`limits`](crate::limits) is reached.
    #[doc(alias = "glBeginQuery")]
    pub fn begin_query(&mut self, target: Target, query: Query) -> Result<(), Error> {
        self.begin(target, 0, query)
    }

    /// As [`begin_query`](Self::begin_query), for one vertex stream.
    ///
    /// # Errors
    /// The errors of [`begin_query`](Self::begin_query), [`Error::IndexOutOfRange`] if `target` has no stream `index`,
    /// and [`Error::CallNotInProfile`] outside GL 4.6.
    #[doc(alias = "glBeginQueryIndexed")]
    pub fn begin_query_indexed(&mut self, target: Target, index: u32, query: Query) -> Result<(), Error> {
        self.profile().check_gl46("glBeginQueryIndexed")?;
        self.begin(target, index, query)
    }

    fn begin(&mut self, target: Target, index: u32, query: Query) -> Result<(), Error> {
        let name = self.name_of(query)?;
        let point = self.queries.check_begin(target, index, name)?;
        self.check_begin(target)?;
        let measurement = self.planner.begin_query(target, point);
        self.issue(name, target, Some(point), measurement);
        Ok(())
    }

    /// Checks that the device and the limits allow one more query of `target`.
    pub(super) fn check_begin(&mut self, target: Target) -> Result<(), Error> {
        self.planner.end_left_scopes();
        if target == Target::SamplesPassed {
            self.gpu.probe_counts();
        }
        self.planner.counting.check_begin(target, &self.planner.recorder, || self.submitter.pools().timestamps_in_use())
    }

    /// Gives a name its new measurement, and releases its previous one.
    fn issue(&mut self, name: u32, target: Target, point: Option<BindingPoint>, measurement: MeasurementId) {
        if let Some(last) = self.queries.issue(name, target, point, measurement) {
            self.planner.release(last);
        }
    }

    /// Ends the active query of `target`. Its result becomes pending.
    ///
    /// # Errors
    /// - [`Error::EnumNotInProfile`] if the profile lacks `target`, and [`Error::TimestampHasNoSpan`] for
    ///   [`Target::Timestamp`].
    /// - [`Error::NoActiveQuery`] if no query of exactly this target is active. Another occlusion target does not
    ///   match.
    #[doc(alias = "glEndQuery")]
    pub fn end_query(&mut self, target: Target) -> Result<(), Error> {
        self.end(target, 0)
    }

    /// As [`end_query`](Self::end_query), for one vertex stream.
    ///
    /// # Errors
    /// The errors of [`end_query`](Self::end_query), [`Error::IndexOutOfRange`] if `target` has no stream `index`, and
    /// [`Error::CallNotInProfile`] outside GL 4.6.
    #[doc(alias = "glEndQueryIndexed")]
    pub fn end_query_indexed(&mut self, target: Target, index: u32) -> Result<(), Error> {
        self.profile().check_gl46("glEndQueryIndexed")?;
        self.end(target, index)
    }

    fn end(&mut self, target: Target, index: u32) -> Result<(), Error> {
        self.check_alive()?;
        let point = self.queries.check_end(target, index)?;
        self.end_at(point);
        Ok(())
    }

    fn end_at(&mut self, point: BindingPoint) {
        self.planner.end_left_scopes();
        if let Some(measurement) = self.queries.end(point) {
            self.planner.end_query(measurement, point);
        }
    }

    /// Records the GPU's clock, in nanoseconds, once all earlier commands have completed.
    ///
    /// # Errors
    /// - [`Error::CallNotInProfile`] if the profile has no timers.
    /// - [`Error::NotTimestamp`] if `target` is not [`Target::Timestamp`].
    /// - [`Error::UnknownQuery`], [`Error::QueryActive`] or [`Error::WrongTarget`] if `query` is unknown, is active, or
    ///   has another target.
    /// - [`Error::OutOfMemory`] if one of the [`limits`](crate::limits) is reached.
    #[doc(alias = "glQueryCounter")]
    pub fn query_counter(&mut self, query: Query, target: Target) -> Result<(), Error> {
        let name = self.name_of(query)?;
        self.queries.check_counter(name, target)?;
        self.check_begin(target)?;
        let measurement = self.planner.query_counter();
        self.issue(name, target, None, measurement);
        Ok(())
    }

    /// The active query of exactly this target. A query of another occlusion target does not match.
    ///
    /// # Errors
    /// [`Error::EnumNotInProfile`] if the profile lacks `target`.
    #[doc(alias = "glGetQueryiv", alias = "GL_CURRENT_QUERY")]
    pub fn current_query(&self, target: Target) -> Result<Option<Query>, Error> {
        self.check_alive()?;
        Ok(self.queries.current(target, 0)?.map(|name| self.query_from_name(name)))
    }

    /// As [`current_query`](Self::current_query), for one vertex stream.
    ///
    /// # Errors
    /// The errors of [`current_query`](Self::current_query), [`Error::IndexOutOfRange`] if `target` has no stream
    /// `index`, and [`Error::CallNotInProfile`] outside GL 4.6.
    #[doc(alias = "glGetQueryIndexediv")]
    pub fn current_query_indexed(&self, target: Target, index: u32) -> Result<Option<Query>, Error> {
        self.check_alive()?;
        self.profile().check_gl46("glGetQueryIndexediv")?;
        Ok(self.queries.current(target, index)?.map(|name| self.query_from_name(name)))
    }

    /// The width of a target's counter. 0 means that the device cannot count it, and results read 0.
    ///
    /// # Errors
    /// [`Error::EnumNotInProfile`] if the profile lacks `target`, or is ES or WebGL without the timer extension.
    #[doc(alias = "glGetQueryiv", alias = "GL_QUERY_COUNTER_BITS")]
    pub fn counter_bits(&self, target: Target) -> Result<u32, Error> {
        self.check_alive()?;
        self.queries.version().check_target(target)?;
        self.queries.version().check_target_parameter(TargetParameter::CounterBits)?;
        Ok(self.gpu.capabilities.counter_bits(target))
    }

    /// The target of a query's latest use.
    ///
    /// # Errors
    /// [`Error::UnknownQuery`] if the name is unknown, [`Error::NeverBegun`] if it has no object, and
    /// [`Error::QueryActive`] if the query is active.
    #[doc(alias = "GL_QUERY_TARGET")]
    pub fn query_target(&self, query: Query) -> Result<Target, Error> {
        Ok(self.queries.ended(self.name_of(query)?)?.target)
    }
}

/// # Measurements
impl Context {
    /// Begins to measure `target`, until the returned scope is ended or dropped.
    ///
    /// Measurements count what a GL query of that target would. But they nest and overlap, with each other and with GL's
    /// queries, and no [`Profile`](crate::Profile) restricts them. A scope may span passes and submissions.
    /// [`Target::Timestamp`] reads the GPU's clock where its scope ends.
    ///
    /// A timer whose scope ends while you hold the plain [`encoder`](Self::encoder) also times what you record through
    /// that same borrow.
    ///
    /// # Errors
    /// An [`Error::Measurement`], whose cause is one of these:
    ///
    /// - [`Error::Unsupported`] if the device or [a query of your own](crate::RenderPass#your-own-queries) rules out
    ///   `target`.
    /// - [`Error::OutOfMemory`] if one of the [`limits`](crate::limits) is reached, and [`Error::DeviceLost`].
    pub fn measure(&mut self, target: Target, label: impl Into<Cow<'static, str>>) -> Result<MeasurementScope, Error> {
        self.measure_indexed(target, 0, label)
    }

    /// As [`measure`](Self::measure), for vertex stream `index` of a geometry stage.
    ///
    /// # Errors
    /// The errors of [`measure`](Self::measure). The cause is [`Error::IndexOutOfRange`] if `target` has no such stream.
    pub fn measure_indexed(
        &mut self,
        target: Target,
        index: u32,
        label: impl Into<Cow<'static, str>>,
    ) -> Result<MeasurementScope, Error> {
        MeasurementScope::begin(self, target, index, label.into())
    }
}
