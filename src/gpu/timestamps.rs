//! Shares a few timestamp sets among all plans, a page at a time: Metal allows only 32 sets.

use std::sync::{Arc, Mutex};

use super::device::CountedBytes;
use super::pool::IDLE_SUBMISSIONS;
use super::{Gpu, RESOLVE_STEP, SET_SIZE, label, lock};

/// Slots in a page. A page starts where an aligned resolve can start.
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
    /// Destroying the set is safe: unsubmitted commands hold their arenas, which hold their pages, which hold the set.
    fn drop(&mut self) {
        self.set.destroy();
    }
}

/// The use of one page.
#[derive(Debug)]
struct Page {
    set: Arc<Set>,
    index: u32,
}

impl Drop for Page {
    fn drop(&mut self) {
        *lock(&self.set.taken) &= !(1 << self.index);
    }
}

/// The timestamp slots of one plan. Either they begin at the start of a page, or they all lie on one page.
#[derive(Debug, Default)]
pub(super) struct TimestampSlots {
    pages: Vec<Arc<Page>>,
    first: u32,
    pub count: u32,
}

impl TimestampSlots {
    /// The set and index of a slot.
    pub fn locate(&self, slot: u32) -> (&wgpu::QuerySet, u32) {
        let page = &self.pages[(slot / PAGE_SLOTS) as usize];
        (&page.set.set, page.index * PAGE_SLOTS + self.first + slot % PAGE_SLOTS)
    }
}

/// A context's timestamp sets.
#[derive(Debug, Default)]
pub(crate) struct TimestampPages {
    /// Each with the number of submissions for which it has gone unused.
    sets: Vec<(Arc<Set>, u64)>,
    /// This submission's latest page, and how many of its slots are taken.
    latest: Option<(Arc<Page>, u32)>,
}

impl TimestampPages {
    pub(super) fn take(&mut self, gpu: &Arc<Gpu>, count: u32) -> TimestampSlots {
        match &mut self.latest {
            _ if count == 0 => TimestampSlots::default(),
            Some((page, taken)) if *taken + count <= PAGE_SLOTS => {
                TimestampSlots { pages: vec![page.clone()], first: std::mem::replace(taken, *taken + count), count }
            }
            _ => {
                let pages: Vec<Arc<Page>> = (0..count.div_ceil(PAGE_SLOTS)).map(|_| self.page(gpu).into()).collect();
                self.latest = pages.last().map(|page| (page.clone(), (count - 1) % PAGE_SLOTS + 1));
                TimestampSlots { pages, first: 0, count }
            }
        }
    }

    fn page(&mut self, gpu: &Arc<Gpu>) -> Page {
        let with_room = self.sets.iter().position(|(set, _)| set.has_room());
        let position = with_room.unwrap_or_else(|| {
            let pages = if self.sets.is_empty() { FIRST_SET_PAGES } else { SET_SIZE / PAGE_SLOTS };
            self.sets.push((Arc::new(Set::new(gpu, pages)), 0));
            self.sets.len() - 1
        });
        let (set, idle) = &mut self.sets[position];
        *idle = 0;
        let mut taken = lock(&set.taken);
        let index = taken.trailing_ones();
        *taken |= 1 << index;
        Page { set: set.clone(), index }
    }

    pub fn slots_in_use(&self) -> u32 {
        self.sets.iter().map(|(set, _)| lock(&set.taken).count_ones() * PAGE_SLOTS).sum()
    }

    /// Starts the next submission.
    pub(super) fn age(&mut self) {
        self.latest = None;
        self.sets.retain_mut(|(set, idle)| {
            *idle += 1;
            *idle < IDLE_SUBMISSIONS || *lock(&set.taken) != 0
        });
    }

    pub(super) fn forget(&mut self) {
        *self = Self::default();
    }
}
