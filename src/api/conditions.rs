//! Conditional rendering, by GL's calls or for a scope.

use super::{Condition, ConditionScope, Context, Query};
use crate::types::{Branches, ConditionalMode, Error};

/// # Conditional rendering
impl Context {
    /// Makes draws, clears and dispatches depend on the result that `query` holds now.
    ///
    /// The CPU never waits: if it does not know the result, the GPU skips the commands by itself.
    /// A pass's load operations, and commands on the [`encoder`](Self::encoder), are not skipped.
    ///
    /// The condition stays on until you end it, even after an early return. [`only_if`](Self::only_if) ends with its scope.
    ///
    /// # Errors
    /// - [`Error::CallNotInProfile`] in ES and WebGL, and [`Error::EnumNotInProfile`] for an inverted mode in GL 3.3.
    /// - [`Error::ConditionInProgress`] if conditional rendering has already begun.
    /// - [`Error::ConditionHasNoObject`] if `query` is unknown or was never begun.
    /// - [`Error::NotAConditionTarget`] if `query` is neither an occlusion query nor an overflow query.
    /// - [`Error::QueryActive`] if `query` is active.
    /// - The error that [`try_result`](Self::try_result) would give, if the query's result is known to be lost.
    #[doc(alias = "glBeginConditionalRender")]
    pub fn begin_conditional_render(&mut self, query: Query, mode: ConditionalMode) -> Result<(), Error> {
        let name = self.name_of(query)?;
        let id = self.queries.check_begin_condition(name, mode)?;
        if self.planner.counting.measurement(id).result().is_none() {
            self.submitter.retire(&mut self.planner);
            self.check_alive()?;
        }
        self.planner.end_left_scopes();
        self.planner.counting.measurement(id).check(true)?;
        self.gl_condition = Some(self.planner.begin_condition(&Branches::of((id, mode))));
        self.queries.set_condition(Some(name));
        Ok(())
    }

    /// Ends conditional rendering.
    ///
    /// # Errors
    /// [`Error::NoCondition`] if conditional rendering is not in progress, and [`Error::CallNotInProfile`] in ES and
    /// WebGL.
    #[doc(alias = "glEndConditionalRender")]
    pub fn end_conditional_render(&mut self) -> Result<(), Error> {
        self.check_alive()?;
        self.queries.check_end_condition()?;
        self.queries.set_condition(None);
        if let Some(condition) = self.gl_condition.take() {
            self.planner.end_condition(condition);
        }
        Ok(())
    }
}

/// # Scoped conditions
impl Context {
    /// Runs draws, clears and dispatches only if `condition` is met, until the returned scope is ended or dropped.
    ///
    /// The CPU never waits: if it does not know the results, the GPU skips the commands by itself. A pass's load
    /// operations, and commands on the [`encoder`](Self::encoder), are not skipped.
    ///
    /// A scope may span passes and submissions. Scopes nest and overlap, with each other and with GL's conditional
    /// rendering, and a command runs only if all of their conditions are met. No [`Profile`](crate::Profile) restricts
    /// them, and any target but a timer can be a condition.
    ///
    /// # Errors
    /// An error about a measurement is an [`Error::Measurement`], with one of these as its cause.
    ///
    /// - [`Error::ScopeOpen`] or [`Error::QueryActive`] if a measurement or query has not ended.
    /// - [`Error::UnknownQuery`] or [`Error::NeverBegun`] if a query has no result.
    /// - [`Error::NotAConditionTarget`] for a timer, and [`Unsupported::NoStatistics`](crate::Unsupported::NoStatistics)
    ///   for a statistic that the device does not count.
    /// - The error of a result that is known to be lost.
    /// - [`Error::MissingUsage`], [`Error::BufferOverrun`] or [`Error::Misaligned`] for a [word](Condition::word).
    /// - [`Error::OutOfMemory`] if one of the [`limits`](crate::limits) is reached.
    pub fn only_if(&mut self, condition: impl Into<Condition>) -> Result<ConditionScope, Error> {
        ConditionScope::begin(self, &condition.into())
    }
}
