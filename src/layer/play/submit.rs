//! A submit on the wrapped queue. It decides which command buffers are replayed, and keeps them all in order.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use rustc_hash::FxHashSet;
use wgpu::custom::DispatchCommandBuffer;

use super::direct::encode;
use super::replay::Replay;
use crate::api::{Context, fail_counting, sees_commands, take_results};
use crate::gpu::lock;
use crate::layer::backend::Foreign;
use crate::layer::record::{Command, CommandBuffer, Commands};
use crate::layer::shared::Shared;
use crate::types::Error;
use crate::types::limits::MAX_PASSES_PER_PART;

/// The context frees pooled objects that some number of its flushes have not used. A program may submit many times in a
/// frame, so only one in this many submits that have no use for the context is such a flush.
const IDLE_SUBMITS_PER_FLUSH: u32 = 16;

pub(in crate::layer) fn submit(
    shared: &Arc<Shared>,
    buffers: Vec<DispatchCommandBuffer>,
) -> Option<wgpu::SubmissionIndex> {
    let index = shared.with_context(move |shared, context| {
        // A panic may have cut the last replay short.
        context.end_pass();
        let first_pass = context.counters().passes;
        let mut batch = Batch { shared, ready: Vec::new(), first_pass, has_replayed: false, has_polled: false };
        for buffer in &buffers {
            match buffer.as_custom::<CommandBuffer>().filter(|it| std::ptr::eq(&*it.recording.shared, shared)) {
                Some(buffer) => batch.add(context, buffer),
                None => batch.refuse(Foreign("command buffer")),
            }
        }
        if batch.has_replayed
            || shared.idle_submits.fetch_add(1, Ordering::Relaxed).is_multiple_of(IDLE_SUBMITS_PER_FLUSH)
        {
            batch.take_replayed(context);
        }
        crate::compat::submit(&shared.queue, batch.ready)
    });
    // A submit runs the callbacks that are due, and many programs never poll.
    _ = shared.late_maps.poll(&shared.device, &wgpu::PollType::Poll);
    index.flatten()
}

/// The real command buffers of one submit.
pub(super) struct Batch<'a> {
    pub shared: &'a Shared,
    ready: Vec<wgpu::CommandBuffer>,
    /// The context's count of passes when `ready` was last empty.
    first_pass: u64,
    /// The context has commands that are not in `ready`.
    has_replayed: bool,
    has_polled: bool,
}

impl Batch<'_> {
    fn add(&mut self, context: &mut Context, buffer: &CommandBuffer) {
        let (commands, real) = (buffer.recording.take(), lock(&buffer.real).take());
        if is_replayed(&commands, context) {
            // wgpu keeps the commands' objects alive for as long as it has them.
            drop(real);
            Replay::new(self).commands(context, &commands);
            self.has_replayed = true;
            return;
        }
        if commands.misuse.is_some() {
            commands.spans().for_each(|span| span.fail(Error::CommandsRejected));
            fail_counting(context, &Error::CommandsRejected);
        }
        if self.has_replayed {
            self.take_replayed(context);
        }
        commands.passes().flat_map(|pass| pass.queries()).for_each(|(set, index)| set.note_real(index));
        commands.list.iter().for_each(note_overwritten);
        self.ready.push(real.unwrap_or_else(|| encode(&self.shared.device, &commands).finish()));
    }

    /// Takes in the results that have arrived. Only so does the context learn that wgpu refused an earlier submit.
    pub fn poll_once(&mut self, context: &mut Context) {
        if !std::mem::replace(&mut self.has_polled, true) {
            take_results(context);
        }
    }

    /// Makes wgpu refuse the whole submit.
    fn refuse(&mut self, foreign: Foreign) {
        let mut encoder = self.shared.device.create_command_encoder(&Default::default());
        foreign.refuse(&self.shared.device, &mut encoder);
        self.ready.push(encoder.finish());
    }

    /// Takes the context's commands.
    ///
    /// All command buffers go in one real submit, so that wgpu runs all or none as it would without the layer. The
    /// exception is a frame that is too long for Metal.
    pub fn take_replayed(&mut self, context: &mut Context) {
        self.has_replayed = false;
        let mut parts = context.finish_in_parts();
        let passes = context.counters().passes;
        let is_long = self.shared.capabilities.workarounds.few_command_buffers
            && passes - self.first_pass > u64::from(MAX_PASSES_PER_PART / 4);
        while let Some(part) = parts.next() {
            self.ready.push(part);
            if is_long || parts.len() > 0 {
                self.shared.queue.submit(self.ready.drain(..));
                self.first_pass = passes;
            }
        }
    }
}

/// Decides whether commands go through the context, or straight to the real queue.
fn is_replayed(commands: &Commands, context: &mut Context) -> bool {
    let is_watched = commands.passes().next().is_some() && sees_commands(context);
    commands.misuse.is_none() && (commands.needs_replay || is_watched || resolves_served_queries(commands))
}

/// Whether the commands resolve a query that an earlier replay served, and that they have not made again.
fn resolves_served_queries(commands: &Commands) -> bool {
    commands.list.iter().enumerate().any(|(position, command)| {
        let Command::Resolve { set, queries, .. } = command else { return false };
        let mut served: FxHashSet<u32> = set.served(queries.clone()).into_iter().map(|(index, _)| index).collect();
        for command in commands.list[..position].iter().take(if served.is_empty() { 0 } else { position }) {
            if let Command::Pass(pass) = command {
                pass.queries()
                    .filter(|(other, _)| Arc::ptr_eq(other, set))
                    .for_each(|(_, index)| _ = served.remove(&index));
            }
        }
        !served.is_empty()
    })
}

/// Keeps track of the late timestamps in the buffer that a command writes to.
pub(super) fn note_overwritten(command: &Command) {
    match command {
        Command::Written(write) => write.destination.note_write(write.size, write.source.as_ref()),
        Command::Resolve { set, queries, destination } => {
            destination.note_write(super::served::query_bytes(set.real.ty()) * queries.len() as u64, None);
        }
        _ => {}
    }
}
