//! Stores the commands of a plan. The few kinds that make up most of a frame have a compact form, under half the size
//! of an `Op`.

use std::ops::Range;

use super::{Call, Direct, Id, Op, Span};

#[derive(Clone, Copy, Debug)]
enum Entry {
    Draw(Direct),
    BindGroup { index: u32, group: Id, offsets: Span },
    BeginOcclusion(u32),
    EndOcclusion,
    Other(u32),
}

/// A list of [`Op`]s.
#[derive(Clone, Debug, Default)]
pub(crate) struct OpList {
    entries: Vec<Entry>,
    others: Vec<Op>,
}

impl OpList {
    #[inline(always)]
    pub fn push(&mut self, op: Op) {
        let entry = match op {
            Op::Draw(Call::Direct(direct)) => Entry::Draw(direct),
            Op::SetBindGroup { index, group: Some(group), offsets } => Entry::BindGroup { index, group, offsets },
            Op::BeginOcclusion(index) => Entry::BeginOcclusion(index),
            Op::EndOcclusion => Entry::EndOcclusion,
            _ => {
                self.others.push(op);
                Entry::Other(self.others.len() as u32 - 1)
            }
        };
        self.entries.push(entry);
    }

    #[inline(always)]
    pub fn get(&self, position: usize) -> Op {
        self.visit(self.entries[position], |op| *op)
    }

    /// Calls `visit` with each command in `positions`. If `visit` is inlined, it is specialised for each compact kind.
    #[inline(always)]
    pub fn for_each(&self, positions: Range<usize>, mut visit: impl FnMut(usize, &Op)) {
        for (position, &entry) in positions.clone().zip(&self.entries[positions]) {
            self.visit(
                entry,
                #[inline(always)]
                |op| visit(position, op),
            );
        }
    }

    #[inline(always)]
    fn visit<T>(&self, entry: Entry, visit: impl FnOnce(&Op) -> T) -> T {
        match entry {
            Entry::Draw(direct) => visit(&Op::Draw(Call::Direct(direct))),
            Entry::BindGroup { index, group, offsets } => {
                visit(&Op::SetBindGroup { index, group: Some(group), offsets })
            }
            Entry::BeginOcclusion(index) => visit(&Op::BeginOcclusion(index)),
            Entry::EndOcclusion => visit(&Op::EndOcclusion),
            Entry::Other(index) => visit(&self.others[index as usize]),
        }
    }

    /// The last command, or `None` if that is stored in compact form.
    pub fn last_mut(&mut self) -> Option<&mut Op> {
        self.others.last_mut().filter(|_| matches!(self.entries.last(), Some(Entry::Other(_))))
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.entries.len()
    }

    /// Removes the commands from position `len` on.
    pub fn truncate(&mut self, len: usize) {
        let others = self.entries.drain(len..).filter(|entry| matches!(entry, Entry::Other(_))).count();
        self.others.truncate(self.others.len() - others);
    }

    pub fn capacity(&self) -> usize {
        self.entries.capacity()
    }

    pub fn clear(&mut self) {
        self.entries.clear();
        self.others.clear();
    }
}
