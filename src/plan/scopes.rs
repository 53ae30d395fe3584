//! Ends the measurements and conditions whose scopes the caller has left.
//!
//! The guard of a scope does not borrow the context, so its drop can only leave a note. The planner reads the notes
//! before it records anything else, which puts each end just where the guard was dropped.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

use super::{ConditionId, MeasurementId, Planner};
use crate::gpu::lock;
use crate::rules::BindingPoint;

/// What a scope covers.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Scope {
    Measurement(MeasurementId, BindingPoint),
    Condition(ConditionId),
}

/// The scopes that have been left and not yet ended, in that order.
#[derive(Debug, Default)]
pub(super) struct LeftScopes {
    has_any: AtomicBool,
    scopes: Mutex<Vec<Scope>>,
}

/// Ends its scope when it is dropped.
#[derive(Debug)]
pub(crate) struct ScopeGuard {
    scope: Scope,
    left: Arc<LeftScopes>,
}

impl Drop for ScopeGuard {
    fn drop(&mut self) {
        let mut scopes = lock(&self.left.scopes);
        scopes.push(self.scope);
        self.left.has_any.store(true, Ordering::Relaxed);
    }
}

impl Planner {
    /// Makes the guard that ends a measurement or condition which has just begun.
    pub fn guard(&mut self, scope: Scope) -> ScopeGuard {
        self.open_measurements += u32::from(matches!(scope, Scope::Measurement(..)));
        ScopeGuard { scope, left: self.left_scopes.clone() }
    }

    /// Call this before recording a command, and before ending a pass or a plan.
    #[inline(always)]
    pub fn end_left_scopes(&mut self) {
        if self.left_scopes.has_any.load(Ordering::Relaxed) {
            self.end_scopes();
        }
    }

    #[inline(never)]
    fn end_scopes(&mut self) {
        let mut scopes = std::mem::take(&mut self.ending_scopes);
        let mut left = lock(&self.left_scopes.scopes);
        std::mem::swap(&mut *left, &mut scopes);
        self.left_scopes.has_any.store(false, Ordering::Relaxed);
        drop(left);
        for scope in scopes.drain(..) {
            match scope {
                Scope::Measurement(id, point) => {
                    self.open_measurements -= 1;
                    self.end_query(id, point);
                }
                Scope::Condition(id) => self.end_condition(id),
            }
        }
        self.ending_scopes = scopes;
    }

    /// How many measurements have a scope that has not ended.
    pub fn open_measurements(&self) -> u32 {
        self.open_measurements
    }
}
