//! Shares a few timestamp sets among all plans, a page at a time: Metal allows only 32 sets.

use std::sync::{Arc, Mutex};

use super::device::CountedBytes;
use super::pool::IDLE_SUBMISSIONS;
use super::{Gpu, RESOLVE_STEP, SET_SIZE, label, lock};

/// Slots in a page: what one aligned resolve can start at.
pub(crate) const PAGE_SLOTS: u32 = RESOLVE_STEP;

const _: () = assert!(SET_SIZE / PAGE_SLOTS == u128::BITS);

/// The pages of a context's first set. Most programs need no more, and a browser's tabs share the slots.
const FIRST_SET_PAGES: u32 = 8;

#[derive(Debug)]
struct Set {
    set: wgpu::QuerySet,
    pages: u32,
    /// One bit for each page in use.
    taken: Mutex<u128>,
    _bytes: CountedBytes,
}

impl Set {
    fn new(gpu: &Arc<Gpu>, pages: u32) -> Self {
        let count = pages * PAGE_SLOTS;
        let descriptor =
            wgpu::QuerySetDescriptor { label: label!("timestamps"), ty: wgpu::QueryType::Timestamp, count };
        Self {
            set: gpu.device.create_query_set(&descriptor),
            pages,
            taken: Mutex::new(0),
            _bytes: CountedBytes::new(gpu, u64::from(8 * count)),
        }
    }

    fn has_room(&self) -> bool {
        lock(&self.taken).trailing_ones() < self.pages
    }
}

impl Drop for Set {
    /// Commands that are not submitted hold their arenas, and so their pages and this.
    fn drop(&mut self) {
        self.set.destroy();
    }
}

/// The use of one page.
#[derive(Debug)]
pub(super) struct Page {
    set: Arc<Set>,
    index: u32,
}

impl Page {
    /// The set and index of a plan's timestamp slot, which must be on this page.
    pub fn locate(&self, slot: u32) -> (&wgpu::QuerySet, u32) {
        (&self.set.set, self.index * PAGE_SLOTS + slot % PAGE_SLOTS)
    }
}

impl Drop for Page {
    fn drop(&mut self) {
        *lock(&self.set.taken) &= !(1 << self.index);
    }
}

/// The sets, each with the number of submissions for which it has gone unused.
#[derive(Debug, Default)]
pub(crate) struct TimestampPages(Vec<(Arc<Set>, u64)>);

impl TimestampPages {
    pub(super) fn take(&mut self, gpu: &Arc<Gpu>) -> Page {
        let with_room = self.0.iter().position(|(set, _)| set.has_room());
        let position = with_room.unwrap_or_else(|| {
            let pages = if self.0.is_empty() { FIRST_SET_PAGES } else { SET_SIZE / PAGE_SLOTS };
            self.0.push((Arc::new(Set::new(gpu, pages)), 0));
            self.0.len() - 1
        });
        let (set, idle) = &mut self.0[position];
        *idle = 0;
        let mut taken = lock(&set.taken);
        let index = taken.trailing_ones();
        *taken |= 1 << index;
        Page { set: set.clone(), index }
    }

    pub fn slots_in_use(&self) -> u32 {
        self.0.iter().map(|(set, _)| lock(&set.taken).count_ones() * PAGE_SLOTS).sum()
    }

    pub(super) fn age(&mut self) {
        self.0.retain_mut(|(set, idle)| {
            *idle += 1;
            *idle < IDLE_SUBMISSIONS || *lock(&set.taken) != 0
        });
    }
}
