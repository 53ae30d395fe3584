//! The bind groups of a plan. A group that is set again is looked up by its hash, which is cheaper than cloning its
//! handle again.

use std::hash::BuildHasher;

use rustc_hash::FxBuildHasher;

use crate::plan::Id;

const HINTS: usize = 4096;

/// A plan with more bind groups than this seldom sets one twice, so the look-up costs more than it saves.
const MANY_GROUPS: usize = 1024;

/// A list of bind groups, indexed by id.
#[derive(Debug, Default)]
pub(crate) struct BindGroups {
    groups: Vec<wgpu::BindGroup>,
    /// For each hash, the id of the latest group that had it. A hint may be stale.
    hints: Vec<Id>,
}

impl BindGroups {
    #[inline]
    pub fn intern(&mut self, group: &wgpu::BindGroup) -> Id {
        if self.groups.len() >= MANY_GROUPS {
            return super::handles::push(&mut self.groups, group.clone());
        }
        let hash = FxBuildHasher.hash_one(group) as usize % HINTS;
        match self.hints.get(hash) {
            Some(&id) if self.groups.get(id as usize) == Some(group) => id,
            _ => self.add(group, hash),
        }
    }

    fn add(&mut self, group: &wgpu::BindGroup, hash: usize) -> Id {
        self.hints.resize(HINTS, 0);
        self.hints[hash] = super::handles::push(&mut self.groups, group.clone());
        self.hints[hash]
    }

    pub fn clear(&mut self) {
        self.groups.clear();
    }
}

impl std::ops::Index<usize> for BindGroups {
    type Output = wgpu::BindGroup;

    #[inline]
    fn index(&self, id: usize) -> &wgpu::BindGroup {
        &self.groups[id]
    }
}
