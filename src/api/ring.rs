//! One measurement that is taken again every frame.

use std::borrow::Cow;
use std::collections::VecDeque;

use super::{Context, Measurement, MeasurementScope, Query};
use crate::types::{Error, Target, require};

/// Takes a measurement again and again, and gives the results as they arrive.
///
/// A result takes some frames to arrive, so the ring keeps each one that is still on its way. It never waits, never
/// flushes, and loses no result. `T` is a tag of your choice that comes back with each result.
///
/// [`measure`](Self::measure) takes a [`Measurement`], so rings of one target nest. [`begin`](Self::begin) and
/// [`end`](Self::end) use GL's queries instead, of which only one can be active for a target.
///
/// ```
/// # use wgpu_gl_query::*;
/// # fn frames(gl: &mut Context) -> Result<(), Error> {
/// let mut time = QueryRing::new(Target::TimeElapsed).with_label("frame");
/// loop {
///     let frame = time.measure(gl)?;
///     // Draw the frame.
///     frame.end();
///     gl.flush();
///     if let Some(nanoseconds) = time.latest(gl)? {
///         println!("{nanoseconds} ns");
///     }
/// }
/// # }
/// ```
#[derive(Debug)]
pub struct QueryRing<T = ()> {
    target: Target,
    index: u32,
    label: Cow<'static, str>,
    active: Option<(Query, T)>,
    /// The results that are not yet read, oldest first.
    pending: VecDeque<(Pending, T)>,
    /// The queries that have been read and can be begun again, oldest first.
    idle: VecDeque<Query>,
    last_ended: Option<Query>,
    latest: Option<u64>,
}

#[derive(Debug)]
enum Pending {
    /// A query that has ended.
    Query(Query),
    /// A measurement that has begun.
    Measurement(Measurement),
}

impl QueryRing {
    /// Makes a ring for `target`. The ring generates queries as it needs them.
    pub fn new(target: Target) -> Self {
        Self::tagged(target)
    }

    /// Begins the next measurement, and returns its query.
    ///
    /// # Errors
    /// As [`Context::begin_query`].
    pub fn begin(&mut self, gl: &mut Context) -> Result<Query, Error> {
        self.begin_tagged(gl, ())
    }

    /// Takes the next measurement, until the returned scope is ended or dropped.
    ///
    /// # Errors
    /// As [`Context::measure`].
    pub fn measure(&mut self, gl: &mut Context) -> Result<MeasurementScope, Error> {
        self.measure_tagged(gl, ())
    }
}

impl<T> QueryRing<T> {
    /// A ring whose measurements each have a tag, such as the number of their frame.
    pub fn tagged(target: Target) -> Self {
        let (pending, idle) = (VecDeque::new(), VecDeque::new());
        Self { target, index: 0, label: "ring".into(), active: None, pending, idle, last_ended: None, latest: None }
    }

    /// Makes the ring count vertex stream `index`, as [`Context::begin_query_indexed`] does.
    #[must_use]
    pub fn with_index(self, index: u32) -> Self {
        Self { index, ..self }
    }

    /// Sets the label of the ring's [measurements](Self::measure), which their errors show.
    #[must_use]
    pub fn with_label(self, label: impl Into<Cow<'static, str>>) -> Self {
        Self { label: label.into(), ..self }
    }

    /// Takes the next measurement, until the returned scope is ended or dropped. Results come back in the order in which
    /// their scopes began.
    ///
    /// # Errors
    /// As [`Context::measure`].
    pub fn measure_tagged(&mut self, gl: &mut Context, tag: T) -> Result<MeasurementScope, Error> {
        let scope = gl.measure_indexed(self.target, self.index, self.label.clone())?;
        self.pending.push_back((Pending::Measurement(scope.measurement().clone()), tag));
        Ok(scope)
    }

    /// Begins the next measurement, and returns its query.
    ///
    /// # Errors
    /// As [`Context::begin_query`].
    pub fn begin_tagged(&mut self, gl: &mut Context, tag: T) -> Result<Query, Error> {
        if let Some((query, _)) = self.active {
            require(!is_active(gl, query)?, || Error::QueryActive(query.name()))?;
        }
        let (target, index) = (self.target, self.index);
        let query = self.issue(gl, |gl, query| match index {
            0 => gl.begin_query(target, query),
            _ => gl.begin_query_indexed(target, index, query),
        })?;
        // The caller may have ended the previous query through the context, not through the ring.
        if let Some(ended) = self.active.replace((query, tag)) {
            self.note_ended(ended);
        }
        Ok(query)
    }

    /// Takes the next measurement of a ring of [`Target::Timestamp`], which has no begin and end.
    ///
    /// # Errors
    /// As [`Context::query_counter`].
    pub fn query_counter(&mut self, gl: &mut Context, tag: T) -> Result<Query, Error> {
        require(self.target == Target::Timestamp, || Error::NotTimestamp(self.target))?;
        let query = self.issue(gl, |gl, query| gl.query_counter(query, Target::Timestamp))?;
        self.note_ended((query, tag));
        Ok(query)
    }

    /// Calls `issue` with an idle query, or with a new query if none is free.
    fn issue(
        &mut self,
        gl: &mut Context,
        issue: impl FnOnce(&mut Context, Query) -> Result<(), Error>,
    ) -> Result<Query, Error> {
        // At most two idle queries are passed over: the one that ended last, and the current condition.
        let mut position = 0;
        while let Some(&query) = self.idle.get(position) {
            if gl.name_of(query).is_ok() && !gl.is_query(query) {
                // The caller has deleted this query.
                self.idle.remove(position);
            } else if Some(query) == self.last_ended || gl.queries.is_condition(query.name()) {
                position += 1;
            } else {
                issue(gl, query)?;
                self.idle.remove(position);
                return Ok(query);
            }
        }
        let query = gl.gen_query()?;
        issue(gl, query).map(|()| query).inspect_err(|_| _ = gl.delete_query(query))
    }

    fn note_ended(&mut self, (query, tag): (Query, T)) {
        self.last_ended = Some(query);
        self.pending.push_back((Pending::Query(query), tag));
    }

    /// Ends the measurement, and returns its query.
    ///
    /// Until the next measurement ends, you can use that query as a condition or write its result to a buffer.
    ///
    /// # Errors
    /// [`Error::NoActiveQuery`] if no measurement has begun.
    pub fn end(&mut self, gl: &mut Context) -> Result<Query, Error> {
        let (query, _) =
            *self.active.as_ref().ok_or(Error::NoActiveQuery { target: self.target, index: self.index })?;
        // The caller may have ended this query through the context, and begun another query in its place.
        if is_active(gl, query)? {
            match self.index {
                0 => gl.end_query(self.target)?,
                index => gl.end_query_indexed(self.target, index)?,
            }
        }
        if let Some(ended) = self.active.take() {
            self.note_ended(ended);
        }
        Ok(query)
    }

    /// Returns the oldest unread result with its tag, if that result has arrived. Each result is returned once.
    ///
    /// # Errors
    /// As [`Context::poll_result`] or [`Measurement::poll`]. A lost result is reported once, and the next call moves on
    /// to the next result.
    pub fn poll(&mut self, gl: &mut Context) -> Result<Option<(u64, T)>, Error> {
        let outcome = match self.pending.front() {
            None => Ok(None),
            Some(&(Pending::Query(query), _)) => {
                gl.name_of(query)?;
                gl.poll_result(query)
            }
            Some((Pending::Measurement(measurement), _)) => measurement.poll(),
        };
        let Some(outcome) = outcome.transpose() else { return Ok(None) };
        let (read, tag) = self.pending.pop_front().unzip();
        if let Some(Pending::Query(query)) = read
            && gl.is_query(query)
        {
            self.idle.push_back(query);
        }
        let result = outcome?;
        self.latest = Some(result);
        Ok(tag.map(|tag| (result, tag)))
    }

    /// Reads all results that have arrived, and returns the newest so far. Returns `None` only until the first result
    /// arrives.
    ///
    /// # Errors
    /// As [`poll`](Self::poll).
    pub fn latest(&mut self, gl: &mut Context) -> Result<Option<u64>, Error> {
        while self.poll(gl)?.is_some() {}
        Ok(self.latest)
    }

    /// How many results have not been read. A query counts once it has ended, and a scope once it has begun.
    pub fn pending(&self) -> usize {
        self.pending.len()
    }

    /// Deletes the ring's queries. If you only drop the ring, its queries last as long as the context.
    ///
    /// # Errors
    /// As [`Context::delete_query`].
    pub fn delete(self, gl: &mut Context) -> Result<(), Error> {
        let pending = self.pending.into_iter().filter_map(|(pending, _)| match pending {
            Pending::Query(query) => Some(query),
            Pending::Measurement(_) => None,
        });
        self.active
            .map(|(query, _)| query)
            .into_iter()
            .chain(pending)
            .chain(self.idle)
            .try_for_each(|query| gl.delete_query(query))
    }
}

fn is_active(gl: &Context, query: Query) -> Result<bool, Error> {
    Ok(matches!(gl.queries.ended(gl.name_of(query)?), Err(Error::QueryActive(_))))
}
