//! Holds back wgpu's errors, so that they can be looked at.

use super::Gpu;
use super::device::now;

/// Catches wgpu's errors on this thread for as long as it lives. It catches none in a browser, which reports them too
/// late.
pub(crate) struct HeldErrors<'a> {
    gpu: &'a Gpu,
    /// The error scopes, with the inner scope first, which is the order in which they must be popped.
    scopes: Option<[wgpu::ErrorScopeGuard; 2]>,
    first: Option<wgpu::Error>,
}

impl<'a> HeldErrors<'a> {
    pub fn listen(gpu: &'a Gpu) -> Self {
        let mut held_errors = Self { gpu, scopes: None, first: None };
        held_errors.push_scopes();
        held_errors
    }

    /// Runs code of the caller's without catching its errors, so that wgpu handles them as usual.
    pub fn except<T>(&mut self, work: impl FnOnce() -> T) -> T {
        self.pop_scopes();
        let value = work();
        self.push_scopes();
        value
    }

    pub fn first(mut self) -> Option<wgpu::Error> {
        self.pop_scopes();
        self.first
    }

    fn push_scopes(&mut self) {
        if !self.gpu.is_browser() {
            let outer = self.gpu.device.push_error_scope(wgpu::ErrorFilter::Validation);
            self.scopes = Some([self.gpu.device.push_error_scope(wgpu::ErrorFilter::Internal), outer]);
        }
    }

    fn pop_scopes(&mut self) {
        if let Some(scopes) = self.scopes.take() {
            let [internal, validation] = scopes.map(|scope| now(scope.pop()).flatten());
            self.first = self.first.take().or(internal).or(validation);
        }
    }
}
