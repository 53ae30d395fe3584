//! Makes something that wgpu may refuse, where the library can do without it.

use std::pin::Pin;
use std::sync::{Mutex, OnceLock};

use super::device::now;
use super::{Gpu, lock};

/// What an error scope caught.
trait CaughtError: Future<Output = Option<wgpu::Error>> + wgpu::WasmNotSend {}
impl<F: Future<Output = Option<wgpu::Error>> + wgpu::WasmNotSend> CaughtError for F {}

/// A value that was made with wgpu's errors held back, in a browser too.
pub(crate) struct Attempt<T> {
    value: T,
    /// The pending result of the error scope. A browser tells only in a later task whether there was an error.
    caught: Mutex<Pin<Box<dyn CaughtError>>>,
    is_valid: OnceLock<bool>,
}

impl<T> Attempt<T> {
    pub fn new(gpu: &Gpu, create: impl FnOnce() -> T) -> Self {
        let scope = gpu.device.push_error_scope(wgpu::ErrorFilter::Validation);
        let (value, caught) = gpu.catching_errors(create);
        let is_valid = if caught.is_some() { OnceLock::from(false) } else { OnceLock::new() };
        Self { value, caught: Mutex::new(Box::pin(scope.pop())), is_valid }
    }

    /// The value, once it is known to be valid.
    pub fn get(&self) -> Option<&T> {
        if self.is_valid.get().is_none() {
            let mut caught = lock(&self.caught);
            // Another thread may have taken the answer meanwhile.
            if self.is_valid.get().is_none() {
                _ = self.is_valid.set(now(caught.as_mut())?.is_none());
            }
        }
        self.is_valid.get().is_some_and(|&is_valid| is_valid).then_some(&self.value)
    }
}
