//! Learns the moment at which the caller submits a command buffer.
//!
//! wgpu has no callback for a submit. Its other callbacks come with a later poll, or in a browser with a later task.
//! That is too late to tell held commands from submitted ones, or to submit the commands that wait for them before the
//! caller submits again.
//!
//! So the hook asks to map a buffer that is mapped already, which a submit refuses at once. `map_buffer_on_submit`
//! calls `BufferSlice::map_async`, which reports the refusal through its callback, although the documentation still
//! speaks of a panic. The test below fails on a wgpu that behaves otherwise.

use crate::gpu::{Gpu, label};

/// A buffer that is always mapped.
#[derive(Debug)]
pub(super) struct SubmitHook(wgpu::Buffer);

impl SubmitHook {
    pub fn new(gpu: &Gpu) -> Self {
        gpu.note_created();
        Self(gpu.mapped_stub(label!("always mapped")))
    }

    /// Calls `callback` before the submit of `commands` returns. If the commands are dropped, so is the callback.
    pub fn call_on_submit(
        &self,
        commands: &wgpu::CommandEncoder,
        callback: impl FnOnce() + wgpu::WasmNotSend + 'static,
    ) {
        commands.map_buffer_on_submit(&self.0, wgpu::MapMode::Write, .., move |_| callback());
    }
}

#[cfg(test)]
#[test]
fn wgpu_calls_the_hook_inside_the_submit_without_a_panic_or_an_error() {
    let (device, queue) = wgpu::Device::noop(&Default::default());
    let hook = SubmitHook::new(&Gpu::new(&device, &queue, &Default::default()).unwrap());
    for _ in 0..2 {
        let (sender, calls) = std::sync::mpsc::channel();
        let commands = device.create_command_encoder(&Default::default());
        hook.call_on_submit(&commands, move || sender.send(()).unwrap());
        let commands = commands.finish();
        assert!(calls.try_recv().is_err());
        queue.submit([commands]);
        assert!(calls.try_recv().is_ok());
    }
}
