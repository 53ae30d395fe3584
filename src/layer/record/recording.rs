//! The commands of one encoder, from when it is made until they are submitted or dropped.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

use super::span::Edge;
use super::{Mark, Pass, Span};
use crate::gpu::lock;
use crate::layer::backend::{Destination, Foreign, QuerySet};
use crate::layer::shared::Shared;

/// Encodes one command that the library need not understand.
pub(in crate::layer) trait Encode: Fn(&mut wgpu::CommandEncoder) + wgpu::WasmNotSendSync {}
impl<F: Fn(&mut wgpu::CommandEncoder) + wgpu::WasmNotSendSync> Encode for F {}

impl std::fmt::Debug for dyn Encode {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str("Encode")
    }
}

/// The bytes of a buffer that a copy or a clear overwrites.
#[derive(Debug)]
pub(in crate::layer) struct BufferWrite {
    pub destination: Destination,
    pub size: u64,
    pub source: Option<Destination>,
}

#[derive(Debug)]
pub(in crate::layer) enum Command {
    Plain(Box<dyn Encode>),
    /// What the command before it writes. It is recorded only where timestamps are late.
    Written(BufferWrite),
    Pass(Box<Pass>),
    PushDebugGroup(String),
    PopDebugGroup,
    Timestamp(Arc<QuerySet>, u32),
    Resolve {
        set: Arc<QuerySet>,
        queries: Range<u32>,
        destination: Destination,
    },
    Mark(Mark),
}

/// Why wgpu would refuse an encoder's commands, where a replay would not show it that.
///
/// Such commands are never replayed. They are encoded as they are, so that wgpu gives its own error.
#[derive(Clone, Copy, Debug)]
pub(in crate::layer) enum Misuse {
    /// The commands themselves show it.
    Invalid,
    /// The encoder was used while one of its passes was open.
    Locked,
    Foreign(Foreign),
}

#[derive(Debug, Default)]
pub(in crate::layer) struct Commands {
    pub label: Option<String>,
    pub list: Vec<Command>,
    /// They have calls of the layer's, or queries that are always served.
    pub needs_replay: bool,
    pub misuse: Option<Misuse>,
}

impl Commands {
    pub fn passes(&self) -> impl Iterator<Item = &Pass> {
        self.list.iter().filter_map(|command| if let Command::Pass(pass) = command { Some(&**pass) } else { None })
    }

    /// The measurements and conditions that begin or end in them.
    pub fn spans(&self) -> impl Iterator<Item = &Span> {
        let own =
            self.list.iter().filter_map(|command| if let Command::Mark(mark) = command { Some(mark) } else { None });
        let marks = own.chain(self.passes().flat_map(|pass| &pass.list.marks));
        marks.filter_map(|mark| if let Mark::Edge(edge) = mark { Some(&*edge.span) } else { None })
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum Stage {
    #[default]
    Open,
    Finished,
    Submitted,
    Dropped,
}

#[derive(Debug, Default)]
struct State {
    stage: Stage,
    commands: Commands,
    open_passes: u32,
    /// The marks that the open pass has yet to take.
    pass_marks: Vec<Mark>,
    /// The spans that have begun here, and not ended here.
    open_spans: Vec<Arc<Span>>,
    debug_groups: u32,
    /// A real pass that stands for one which outlived the encoder, so that wgpu complains of both as it would.
    outliving_pass: Option<wgpu::ComputePass<'static>>,
}

impl State {
    fn note_misuse(&mut self, misuse: Option<Misuse>) {
        self.commands.misuse = self.commands.misuse.or(misuse);
    }
}

/// What an encoder, its passes, its command buffer and the scopes that began in it share.
#[derive(Debug)]
pub(in crate::layer) struct Recording {
    pub shared: Arc<Shared>,
    /// Spares a pass the lock at each draw.
    has_pass_marks: AtomicBool,
    state: Mutex<State>,
}

/// # For the encoder and its passes
impl Recording {
    pub(super) fn new(shared: &Arc<Shared>, label: wgpu::Label<'_>) -> Arc<Self> {
        let commands = Commands { label: label.map(str::to_owned), ..Commands::default() };
        let state = Mutex::new(State { commands, ..State::default() });
        Arc::new(Self { shared: shared.clone(), has_pass_marks: AtomicBool::new(false), state })
    }

    pub(super) fn push(&self, command: Result<Command, Foreign>) {
        let (state, serving) = (&mut *lock(&self.state), self.shared.serving);
        state.note_misuse((state.open_passes > 0).then_some(Misuse::Locked));
        let command = match command {
            Ok(command) => command,
            Err(foreign) => return state.note_misuse(Some(Misuse::Foreign(foreign))),
        };
        let mut is_valid = true;
        match &command {
            Command::PushDebugGroup(_) => state.debug_groups += 1,
            Command::PopDebugGroup if state.debug_groups == 0 => is_valid = false,
            Command::PopDebugGroup => state.debug_groups -= 1,
            Command::Timestamp(set, index) => {
                is_valid = super::own_queries::is_valid_timestamp(set, *index);
                state.commands.needs_replay |= serving.timestamps;
            }
            Command::Resolve { set, .. } => state.commands.needs_replay |= serving.always_serves(set.real.ty()),
            _ => {}
        }
        state.note_misuse((!is_valid).then_some(Misuse::Invalid));
        state.commands.list.push(command);
    }

    pub(super) fn begin_pass(&self) {
        let state = &mut *lock(&self.state);
        state.note_misuse((state.open_passes > 0).then_some(Misuse::Locked));
        state.open_passes += 1;
    }

    #[inline(always)]
    pub(super) fn has_pass_marks(&self) -> bool {
        self.has_pass_marks.load(Ordering::Relaxed)
    }

    pub(super) fn take_pass_marks(&self, take: impl FnMut(Mark)) {
        let state = &mut *lock(&self.state);
        state.pass_marks.drain(..).for_each(take);
        self.has_pass_marks.store(false, Ordering::Relaxed);
    }

    pub(super) fn end_pass(&self, pass: Pass, misuse: Option<Misuse>) {
        let mut state = lock(&self.state);
        state.open_passes -= 1;
        if state.stage != Stage::Open {
            let real = state.outliving_pass.take();
            // Dropping that calls the program's error handler.
            drop(state);
            return drop(real);
        }
        state.note_misuse(misuse);
        let State { commands, pass_marks, .. } = &mut *state;
        commands.needs_replay |= pass.needs_replay(self.shared.serving);
        commands.list.push(Command::Pass(Box::new(pass)));
        // Another thread may have ended a scope since the pass last looked.
        commands.list.extend(pass_marks.drain(..).map(Command::Mark));
    }

    /// Ends the recording, and encodes it for the real device unless it is likely to be replayed.
    pub(super) fn finish(&self) -> Option<wgpu::CommandBuffer> {
        let mut state = lock(&self.state);
        state.stage = Stage::Finished;
        let is_unbalanced = state.debug_groups > 0;
        state.note_misuse(is_unbalanced.then_some(Misuse::Invalid));
        let is_pass_open = state.open_passes > 0;
        state.note_misuse(is_pass_open.then_some(Misuse::Invalid));
        let State { commands, open_spans, pass_marks, .. } = &mut *state;
        commands.list.extend(pass_marks.drain(..).map(Command::Mark));
        open_spans.drain(..).for_each(|span| span.note_spanning(&self.shared));
        let is_watched = self.shared.expects_replay() && commands.passes().next().is_some();
        if commands.misuse.is_none() && (commands.needs_replay || is_watched) {
            return None;
        }
        let mut encoder = crate::layer::play::encode(&self.shared.device, commands);
        state.outliving_pass = is_pass_open.then(|| encoder.begin_compute_pass(&Default::default()).forget_lifetime());
        // Finishing may call the program's error handler, which may end a scope.
        drop(state);
        Some(encoder.finish())
    }

    /// Drops the commands, unless they have been submitted.
    pub(super) fn discard(&self) {
        let mut state = lock(&self.state);
        if state.stage != Stage::Submitted {
            state.stage = Stage::Dropped;
        }
        let dropped = (std::mem::take(&mut state.commands), std::mem::take(&mut state.pass_marks));
        drop(state);
        drop(dropped);
    }
}

/// # For scopes and the queue
impl Recording {
    /// Adds a mark after the latest command. Gives it back if the commands have been submitted.
    pub fn push_mark(&self, mark: Mark) -> Result<(), Mark> {
        let mut state = lock(&self.state);
        match (state.stage, &mark) {
            (Stage::Submitted, _) => return Err(mark),
            (Stage::Dropped, _) => return Ok(()),
            (Stage::Open, Mark::Edge(Edge { span, is_begin: true })) => state.open_spans.push(span.clone()),
            (Stage::Open, Mark::Edge(Edge { span, is_begin: false })) => {
                if let Some(position) = state.open_spans.iter().rposition(|open| Arc::ptr_eq(open, span)) {
                    state.open_spans.remove(position);
                }
            }
            _ => {}
        }
        state.commands.needs_replay = true;
        if state.stage == Stage::Open && state.open_passes > 0 {
            state.pass_marks.push(mark);
            self.has_pass_marks.store(true, Ordering::Relaxed);
        } else {
            state.commands.list.push(Command::Mark(mark));
        }
        Ok(())
    }

    /// Takes the commands to submit them. The context must be locked, so that a scope which ends later waits for them.
    pub fn take(&self) -> Commands {
        let mut state = lock(&self.state);
        state.stage = Stage::Submitted;
        std::mem::take(&mut state.commands)
    }
}
