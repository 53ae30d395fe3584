//! Which commands set the state that a pass has now, so that a break can repeat them.

use smallvec::SmallVec;

use crate::compat::IMMEDIATES_NEED_PIPELINE;
use crate::plan::Op;

// These are the highest limits that any wgpu device has.
const BIND_GROUPS: u32 = 8;
const VERTEX_BUFFERS: u32 = 16;
const IMMEDIATE_WORDS: usize = 64;

const KEYS: usize = (6 + BIND_GROUPS + VERTEX_BUFFERS) as usize;
const OWNED_WORDS: usize = if IMMEDIATES_NEED_PIPELINE { IMMEDIATE_WORDS } else { 0 };
const UNSET: u32 = u32::MAX;

/// One part of a pass's state.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Key {
    Scissor,
    Viewport,
    BlendConstant,
    StencilReference,
    Pipeline,
    IndexBuffer,
    BindGroup(u32),
    VertexBuffer(u32),
}

impl Key {
    /// `None` for an index that wgpu will refuse.
    #[inline]
    fn index(self) -> Option<usize> {
        let index = match self {
            Self::Scissor => 0,
            Self::Viewport => 1,
            Self::BlendConstant => 2,
            Self::StencilReference => 3,
            Self::Pipeline => 4,
            Self::IndexBuffer => 5,
            Self::BindGroup(index) => (index < BIND_GROUPS).then(|| 6 + index)?,
            Self::VertexBuffer(slot) => (slot < VERTEX_BUFFERS).then(|| 6 + BIND_GROUPS + slot)?,
        };
        Some(index as usize)
    }

    /// What a command binds, if that is a buffer or a bind group.
    #[inline]
    pub fn bound_by(op: &Op) -> Option<Self> {
        match *op {
            Op::SetBindGroup { index, .. } => Some(Self::BindGroup(index)),
            Op::SetVertexBuffer { slot, .. } => Some(Self::VertexBuffer(slot)),
            Op::SetIndexBuffer { .. } => Some(Self::IndexBuffer),
            _ => None,
        }
    }
}

/// A set of [`Key`]s.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Keys(u32);

impl Keys {
    pub const NONE: Self = Self(0);

    #[inline]
    fn bit(key: Key) -> u32 {
        key.index().map_or(0, |index| 1 << index)
    }

    pub fn insert(&mut self, key: Key) {
        self.0 |= Self::bit(key);
    }

    /// Removes `key`, and returns whether it was in the set.
    #[inline]
    pub fn remove(&mut self, key: Key) -> bool {
        let before = self.0;
        self.0 &= !Self::bit(key);
        self.0 != before
    }

    pub fn bind_groups(self) -> impl Iterator<Item = u32> {
        (0..BIND_GROUPS).filter(move |&index| self.0 & Self::bit(Key::BindGroup(index)) != 0)
    }

    pub fn vertex_buffers(self) -> impl Iterator<Item = u32> {
        (0..VERTEX_BUFFERS).filter(move |&slot| self.0 & Self::bit(Key::VertexBuffer(slot)) != 0)
    }
}

/// For each part of the state, the position of the command that set it last.
#[derive(Clone, Debug)]
pub(crate) struct Bound {
    keys: [u32; KEYS],
    immediates: [u32; IMMEDIATE_WORDS],
    /// For each word of immediates, the command that set the pipeline at the time. Empty unless wgpu needs that
    /// pipeline to set the word again.
    owners: [u32; OWNED_WORDS],
    has_immediates: bool,
    debug_groups: SmallVec<[u32; 4]>,
}

impl Default for Bound {
    fn default() -> Self {
        Self {
            keys: [UNSET; KEYS],
            immediates: [UNSET; IMMEDIATE_WORDS],
            owners: [UNSET; OWNED_WORDS],
            has_immediates: false,
            debug_groups: SmallVec::new(),
        }
    }
}

impl Bound {
    pub fn reset(&mut self) {
        *self = Self::default();
    }

    #[inline(always)]
    pub fn note(&mut self, position: usize, op: &Op) {
        let position = position as u32;
        let key = match *op {
            Op::SetRenderPipeline(_) | Op::SetComputePipeline(_) => Key::Pipeline,
            Op::SetBindGroup { index, .. } => Key::BindGroup(index),
            Op::SetVertexBuffer { slot, .. } => Key::VertexBuffer(slot),
            Op::SetIndexBuffer { .. } => Key::IndexBuffer,
            Op::SetScissor(_) => Key::Scissor,
            Op::SetViewport(_) => Key::Viewport,
            Op::SetBlendConstant(_) => Key::BlendConstant,
            Op::SetStencilReference(_) => Key::StencilReference,
            Op::SetImmediates { offset, bytes } => {
                let (first, count) = (offset as usize / 4, bytes.range().len() / 4);
                let pipeline = self.get(Key::Pipeline).map_or(UNSET, |position| position as u32);
                self.immediates.iter_mut().skip(first).take(count).for_each(|word| *word = position);
                self.owners.iter_mut().skip(first).take(count).for_each(|owner| *owner = pipeline);
                self.has_immediates = true;
                return;
            }
            Op::PushDebugGroup(_) => return self.debug_groups.push(position),
            Op::PopDebugGroup => return self.debug_groups.truncate(self.debug_groups.len().saturating_sub(1)),
            Op::ExecuteBundle { .. } => return self.forget_bindings(),
            _ => return,
        };
        if let Some(index) = key.index() {
            self.keys[index] = position;
        }
    }

    /// Forgets the state that executing a bundle resets. Only the scissor, viewport, blend constant and stencil
    /// reference remain, and their keys are the first four.
    pub fn forget_bindings(&mut self) {
        self.keys[4..].fill(UNSET);
        self.immediates.fill(UNSET);
        self.owners.fill(UNSET);
        self.has_immediates = false;
    }

    pub fn forget_pipeline(&mut self) {
        Key::Pipeline.index().into_iter().for_each(|index| self.keys[index] = UNSET);
    }

    #[inline]
    pub fn has_immediates(&self) -> bool {
        self.has_immediates
    }

    #[inline]
    pub fn get(&self, key: Key) -> Option<usize> {
        let position = self.keys[key.index()?];
        (position != UNSET).then_some(position as usize)
    }

    /// Whether the very same commands set the bind groups and immediates here and in `other`, so that shaders see the
    /// same resources.
    pub fn has_resources_of(&self, other: &Self) -> bool {
        (0..BIND_GROUPS).all(|index| self.get(Key::BindGroup(index)) == other.get(Key::BindGroup(index)))
            && self.immediates == other.immediates
    }

    pub fn open_debug_groups(&self) -> usize {
        self.debug_groups.len()
    }

    /// The commands that give this state when they are repeated in this order.
    pub fn positions(&self) -> SmallVec<[u32; 16]> {
        let all = self.keys.iter().chain(&self.immediates).chain(&self.owners).chain(&self.debug_groups);
        let mut positions: SmallVec<[u32; 16]> = all.copied().filter(|&position| position != UNSET).collect();
        positions.sort_unstable();
        positions.dedup();
        positions
    }
}
