//! Carries the results of one command buffer to the CPU.

use std::sync::{Arc, OnceLock};

use futures_intrusive::sync::ManualResetEvent;

use crate::gpu::{Arena, Gpu, Pools, StagingLease, label};
use crate::plan::Fault;

/// Tells that a read-back buffer is mapped, or never will be.
#[derive(Debug)]
pub(super) struct Signal {
    outcome: OnceLock<Result<(), Fault>>,
    event: ManualResetEvent,
    #[cfg(not(target_family = "wasm"))]
    pub(super) driver: std::sync::Mutex<std::sync::Weak<super::driver::Driver>>,
}

impl Signal {
    pub fn set(&self, outcome: Result<(), Fault>) {
        self.outcome.get_or_init(|| outcome);
        self.event.set();
    }

    pub fn get(&self) -> Option<Result<(), Fault>> {
        self.outcome.get().copied()
    }

    pub async fn wait(&self) {
        self.event.wait().await;
    }
}

/// Signals `NotSubmitted` when it is dropped. It lives in the map callback, which wgpu drops without calling it if the
/// command buffer is dropped.
struct SignalOnDrop(Arc<Signal>);

impl Drop for SignalOnDrop {
    fn drop(&mut self) {
        self.0.set(Err(Fault::NotSubmitted));
    }
}

/// A buffer that holds the 64-bit numbers 1 and 2.
///
/// wgpu maps a read-back buffer even if it refused the commands that should have filled it. To prove that its commands
/// ran, each read-back also copies the *stamp* that the read-back buffer did not hold before.
#[derive(Debug)]
pub(super) struct Stamps(wgpu::Buffer);

impl Stamps {
    pub fn new(gpu: &Gpu) -> Self {
        gpu.note_created();
        let usage = wgpu::BufferUsages::COPY_SRC | wgpu::BufferUsages::COPY_DST;
        let buffer = gpu.device.create_buffer(&wgpu::BufferDescriptor {
            label: label!("stamps"),
            size: 16,
            usage,
            mapped_at_creation: false,
        });
        gpu.queue.write_buffer(&buffer, 0, bytemuck::cast_slice(&[1u64, 2]));
        Self(buffer)
    }
}

/// A pending copy of some arenas' results to a buffer that the CPU will map.
#[derive(Debug)]
pub(super) struct Readback {
    staging: StagingLease,
    bytes: u64,
    pub signal: Arc<Signal>,
    was_read: bool,
}

impl Readback {
    /// Adds the copy to the end of `commands`, and asks wgpu to map the buffer once they are submitted.
    pub fn new(pools: &Pools, stamps: &Stamps, commands: &mut wgpu::CommandEncoder, arenas: &[Arc<Arena>]) -> Self {
        let bytes = 8 + arenas.iter().map(|arena| 8 * u64::from(arena.result_cells())).sum::<u64>();
        let mut staging = pools.staging(bytes);
        staging.stamp = staging.stamp % 2 + 1;
        commands.copy_buffer_to_buffer(&stamps.0, 8 * (staging.stamp - 1), &staging.buffer, 0, 8);
        let mut offset = 8;
        for arena in arenas {
            arena.copy_results(commands, &staging.buffer, offset);
            offset += 8 * u64::from(arena.result_cells());
        }
        let signal = Arc::new(Signal {
            outcome: OnceLock::new(),
            event: ManualResetEvent::new(false),
            #[cfg(not(target_family = "wasm"))]
            driver: Default::default(),
        });
        let guard = SignalOnDrop(signal.clone());
        // A map fails if the device is lost, or had no memory for the buffer. Only a native device can be asked which.
        let fault = if cfg!(target_family = "wasm") { Fault::DeviceLost } else { Fault::CommandsRejected };
        commands.map_buffer_on_submit(&staging.buffer, wgpu::MapMode::Read, ..bytes, move |mapped| {
            guard.0.set(mapped.map_err(|_| fault))
        });
        Self { staging, bytes, signal, was_read: false }
    }

    /// The cells of all arenas, one after the other, once the buffer is mapped.
    pub fn read(&mut self, is_submitted: bool) -> Option<Result<Vec<u64>, Fault>> {
        let signalled = self.signal.get()?;
        // wgpu also drops our callback if a callback of the caller's panics before it. The buffer is mapped by then.
        let is_mapped = signalled.is_ok() || (is_submitted && signalled == Err(Fault::NotSubmitted));
        Some(if is_mapped { Ok(()) } else { signalled }.and_then(|()| {
            let fault = signalled.err().unwrap_or(Fault::DeviceLost);
            let view = self.staging.buffer.get_mapped_range(..self.bytes).map_err(|_| fault)?;
            let mut cells = view.chunks_exact(8).map(bytemuck::pod_read_unaligned::<u64>);
            if cells.next() != Some(self.staging.stamp) {
                return Err(Fault::CommandsRejected);
            }
            let cells = cells.collect();
            drop(view);
            self.staging.buffer.unmap();
            self.was_read = true;
            Ok(cells)
        }))
    }
}

impl Drop for Readback {
    fn drop(&mut self) {
        match self.signal.get() {
            _ if self.was_read => {}
            None | Some(Err(Fault::DeviceLost)) => self.staging.leave_to_wgpu(),
            Some(_) => self.staging.spoil(),
        }
    }
}
