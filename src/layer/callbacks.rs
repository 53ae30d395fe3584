//! Keeps the program's callbacks from running while the layer is locked. A callback may submit, which takes the lock.

use std::cell::RefCell;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

type Callback = Box<dyn FnOnce()>;

thread_local! {
    /// The callbacks that are due. `None` unless this thread is inside [`hold_back`].
    static HELD: RefCell<Option<Vec<Callback>>> = const { RefCell::new(None) };
}

/// Runs a callback of the program's: now, or at the end of [`hold_back`] if this thread is inside that.
pub(super) fn call(callback: impl FnOnce() + 'static) {
    // A callback may come while the thread ends, and its locals are gone.
    if HELD.try_with(|held| held.borrow().is_some()) == Ok(true) {
        HELD.with_borrow_mut(|held| held.get_or_insert_default().push(Box::new(callback)));
    } else {
        callback();
    }
}

/// Runs `work`, and then the callbacks that came due on this thread meanwhile.
pub(super) fn hold_back<T>(work: impl FnOnce() -> T) -> T {
    let Ok(outer) = HELD.try_with(|held| held.replace(Some(Vec::new()))) else { return work() };
    // wgpu's default error handler panics, and the callbacks must not be lost then.
    let outcome = catch_unwind(AssertUnwindSafe(work));
    HELD.replace(outer).into_iter().flatten().for_each(call);
    outcome.unwrap_or_else(|panic| resume_unwind(panic))
}
