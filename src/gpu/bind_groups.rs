//! Reuses the bind groups of kernels. A steady frame binds the same pooled objects again and again.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;
use wgpu::BindingResource;

use super::{Gpu, label};
use crate::types::Counters;

/// How many submissions a bind group may go unused before it is dropped. The number is small, because a bind group
/// keeps the caller's buffers alive.
const IDLE_SUBMISSIONS: u64 = 16;

/// An owned handle to a resource that a kernel can bind.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
enum Resource {
    Buffer(wgpu::Buffer, u64, Option<wgpu::BufferSize>),
    Texture(wgpu::TextureView),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct Key {
    layout: wgpu::BindGroupLayout,
    entries: SmallVec<[(u32, Resource); 6]>,
}

impl Key {
    fn create(&self, gpu: &Gpu) -> wgpu::BindGroup {
        let entries = self.entries.iter().map(|&(binding, ref resource)| {
            let resource = match *resource {
                Resource::Buffer(ref buffer, offset, size) => {
                    BindingResource::Buffer(wgpu::BufferBinding { buffer, offset, size })
                }
                Resource::Texture(ref view) => BindingResource::TextureView(view),
            };
            wgpu::BindGroupEntry { binding, resource }
        });
        let entries: SmallVec<[_; 8]> = entries.collect();
        let descriptor = wgpu::BindGroupDescriptor { label: label!("kernel"), layout: &self.layout, entries: &entries };
        gpu.device.create_bind_group(&descriptor)
    }
}

/// The bind groups made so far, each with the submission that used it last.
#[derive(Debug, Default)]
pub(crate) struct KernelBindGroups {
    groups: FxHashMap<Key, (wgpu::BindGroup, u64)>,
    now: u64,
}

impl KernelBindGroups {
    pub fn get(
        &mut self,
        gpu: &Gpu,
        layout: &wgpu::BindGroupLayout,
        entries: &[wgpu::BindGroupEntry<'_>],
        counters: &mut Counters,
    ) -> wgpu::BindGroup {
        let entries = entries.iter().map(|entry| match entry.resource {
            BindingResource::Buffer(ref range) => {
                (entry.binding, Resource::Buffer(range.buffer.clone(), range.offset, range.size))
            }
            BindingResource::TextureView(view) => (entry.binding, Resource::Texture(view.clone())),
            _ => unreachable!("kernels bind only buffers and textures"),
        });
        let key = Key { layout: layout.clone(), entries: entries.collect() };
        let (group, used) = self.groups.entry(key).or_insert_with_key(|key| {
            counters.bind_groups_created += 1;
            (key.create(gpu), 0)
        });
        *used = self.now;
        group.clone()
    }

    pub fn count(&self) -> usize {
        self.groups.len()
    }

    /// Forgets what has gone unused. Call it once for each submission.
    pub fn age(&mut self) {
        self.now += 1;
        if self.now.is_multiple_of(IDLE_SUBMISSIONS / 4) {
            self.groups.retain(|_, (_, used)| self.now - *used < IDLE_SUBMISSIONS);
            if 4 * self.groups.len() < self.groups.capacity() {
                self.groups.shrink_to_fit();
            }
        }
    }

    /// Drops the bind groups that hold any of `views`, which the texture pool has evicted.
    pub fn forget_textures(&mut self, views: &[wgpu::TextureView]) {
        let is_gone =
            |(_, resource): &(u32, Resource)| matches!(resource, Resource::Texture(view) if views.contains(view));
        if !views.is_empty() {
            self.groups.retain(|key, _| !key.entries.iter().any(is_gone));
        }
    }

    /// Creates this submission's bind groups again, so that wgpu repeats an error that was held back. Then empties the
    /// cache.
    ///
    /// The caller then hears which buffer was at fault, and not only that a group of ours is invalid.
    pub fn repeat_errors(&mut self, gpu: &Gpu) {
        for (key, _) in self.groups.drain().filter(|(_, (_, used))| *used == self.now) {
            key.create(gpu);
        }
    }
}
