//! Conditional rendering.

use super::{Context, Query};
use crate::types::{ConditionalMode, Error};

/// # Conditional rendering
impl Context {
    /// Makes draws, clears and dispatches depend on the result that `query` holds now.
    ///
    /// The CPU never waits: if it does not know the result, the GPU skips the commands by itself.
    /// A pass's load operations, and commands on the [`encoder`](Self::encoder), are not skipped.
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
        self.planner.begin_condition(id, mode)?;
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
        self.planner.end_condition();
        Ok(())
    }
}
