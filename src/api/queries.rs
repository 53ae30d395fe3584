//! Query objects: their names, and their begins and ends.

use super::Context;
use crate::plan::MeasurementId;
use crate::rules::BindingPoint;
use crate::types::{Error, Target, TargetParameter, require};

/// A query's name in one [`Context`]. Like GL's, it lives until it is deleted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Query {
    context: u64,
    name: u32,
}

impl Query {
    /// The name as GL shows it. Names are not issued again until all 2^32 have been.
    pub fn name(self) -> u32 {
        self.name
    }
}

/// # Query objects
impl Context {
    /// Reserves a name. It gets its object, and its target, at its first use.
    ///
    /// # Errors
    /// Past [`MAX_QUERY_NAMES`](crate::types::limits::MAX_QUERY_NAMES).
    #[doc(alias = "glGenQueries")]
    pub fn gen_query(&mut self) -> Result<Query, Error> {
        self.check_new_names(None, 1)?;
        Ok(self.new_name(None))
    }

    /// Reserves `count` names, or none.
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
    /// As [`gen_query`](Self::gen_query), and outside GL 4.6.
    #[doc(alias = "glCreateQueries")]
    pub fn create_query(&mut self, target: Target) -> Result<Query, Error> {
        self.check_new_names(Some(target), 1)?;
        Ok(self.new_name(Some(target)))
    }

    /// Makes `count` query objects, or none.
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
        let object = target.map(|target| (target, self.planner.counting.empty_measurement(target)));
        let name = self.queries.generate(object);
        self.query_from_name(name)
    }

    /// The handle for a raw name. Any name is accepted; calls that take it check it as GL does.
    pub fn query_from_name(&self, name: u32) -> Query {
        Query { context: self.gpu.id, name }
    }

    /// The raw name of a handle of this context, while the device lives.
    pub(super) fn name_of(&self, query: Query) -> Result<u32, Error> {
        self.check_alive()?;
        require(query.context == self.gpu.id, || Error::ForeignHandle("query"))?;
        Ok(query.name)
    }

    /// Frees a name. An unknown one is ignored.
    ///
    /// An active query runs on until it is ended, except in WebGL 2. A condition keeps its result.
    ///
    /// # Errors
    /// Only those that every call has.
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

    /// Starts a query, which forgets its last result. It may span passes and submissions.
    ///
    /// # Errors
    /// If the profile lacks `target`, a query is active for it, or `query` is unknown, active,
    /// of another target or the current condition.
    #[doc(alias = "glBeginQuery")]
    pub fn begin_query(&mut self, target: Target, query: Query) -> Result<(), Error> {
        self.begin(target, 0, query)
    }

    /// As [`begin_query`](Self::begin_query), for one vertex stream.
    ///
    /// # Errors
    /// Also if `index` is not 0 and the target has no such stream, and outside GL 4.6.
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
    pub(super) fn check_begin(&self, target: Target) -> Result<(), Error> {
        self.planner.counting.check_begin(target, &self.planner.recorder, || self.submitter.pools().timestamps_in_use())
    }

    /// Gives a name its new measurement, and lets go of its last.
    fn issue(&mut self, name: u32, target: Target, point: Option<BindingPoint>, measurement: MeasurementId) {
        if let Some(last) = self.queries.issue(name, target, point, measurement) {
            self.planner.release(last);
        }
    }

    /// Ends the active query of `target`. Its result becomes pending.
    ///
    /// # Errors
    /// If the profile lacks `target`, or no query of just that target is active.
    #[doc(alias = "glEndQuery")]
    pub fn end_query(&mut self, target: Target) -> Result<(), Error> {
        self.end(target, 0)
    }

    /// As [`end_query`](Self::end_query), for one vertex stream.
    ///
    /// # Errors
    /// Also if `index` is not 0 and the target has no such stream, and outside GL 4.6.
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
        self.queries.end(point);
        self.planner.end_query(point);
    }

    /// Records the GPU's clock, in nanoseconds, once all earlier commands have completed.
    ///
    /// # Errors
    /// If the profile has no timers, `target` is not [`Target::Timestamp`], or `query` is unknown,
    /// active or of another target.
    #[doc(alias = "glQueryCounter")]
    pub fn query_counter(&mut self, query: Query, target: Target) -> Result<(), Error> {
        let name = self.name_of(query)?;
        self.queries.check_counter(name, target)?;
        self.check_begin(target)?;
        let measurement = self.planner.query_counter();
        self.issue(name, target, None, measurement);
        Ok(())
    }

    /// The active query of just this target.
    ///
    /// # Errors
    /// If the profile lacks `target`.
    #[doc(alias = "glGetQueryiv", alias = "GL_CURRENT_QUERY")]
    pub fn current_query(&self, target: Target) -> Result<Option<Query>, Error> {
        self.check_alive()?;
        Ok(self.queries.current(target, 0)?.map(|name| self.query_from_name(name)))
    }

    /// As [`current_query`](Self::current_query), for one vertex stream.
    ///
    /// # Errors
    /// Also if `index` is not 0 and the target has no such stream, and outside GL 4.6.
    #[doc(alias = "glGetQueryIndexediv")]
    pub fn current_query_indexed(&self, target: Target, index: u32) -> Result<Option<Query>, Error> {
        self.check_alive()?;
        self.profile().check_gl46("glGetQueryIndexediv")?;
        Ok(self.queries.current(target, index)?.map(|name| self.query_from_name(name)))
    }

    /// The width of a target's counter. 0 means that the device cannot count it, and results read 0.
    ///
    /// # Errors
    /// If the profile lacks `target`, or is ES or WebGL without the timer extension.
    #[doc(alias = "glGetQueryiv", alias = "GL_QUERY_COUNTER_BITS")]
    pub fn counter_bits(&self, target: Target) -> Result<u32, Error> {
        self.check_alive()?;
        self.queries.version().check_target(target)?;
        self.queries.version().check_target_parameter(TargetParameter::CounterBits)?;
        Ok(self.capabilities().counter_bits(target))
    }

    /// The target of a query's latest use.
    ///
    /// # Errors
    /// If the query has no object, or is active.
    #[doc(alias = "GL_QUERY_TARGET")]
    pub fn query_target(&self, query: Query) -> Result<Target, Error> {
        Ok(self.queries.ended(self.name_of(query)?)?.target)
    }
}
