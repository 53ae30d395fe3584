//! A list whose items are found by an id that is never reused.
//!
//! Items lie next to each other in memory, because a frame visits its queries in order, just after the driver has
//! emptied the CPU's caches. A hash map would scatter the items, and each visit would miss the cache.

use super::{IdMap, id_map};

/// Ids compare in the order in which they were made.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct SlabId {
    serial: u64,
    index: u32,
}

#[derive(Debug)]
pub(crate) struct Slab<T> {
    /// Each item with the serial number of its id.
    places: Vec<Option<(u64, T)>>,
    vacant: Vec<u32>,
    /// The items that were still alive when `places` became mostly empty, by serial number. Moving them here lets the
    /// memory of `places` be freed.
    survivors: IdMap<u64, T>,
    made: u64,
}

impl<T> Default for Slab<T> {
    fn default() -> Self {
        Self { places: Vec::new(), vacant: Vec::new(), survivors: IdMap::default(), made: 0 }
    }
}

impl<T> Slab<T> {
    #[inline]
    pub fn insert(&mut self, item: T) -> SlabId {
        self.made += 1;
        let index = self.vacant.pop().unwrap_or_else(|| {
            self.places.push(None);
            self.places.len() as u32 - 1
        });
        self.places[index as usize] = Some((self.made, item));
        SlabId { serial: self.made, index }
    }

    #[inline]
    pub fn get(&self, id: SlabId) -> Option<&T> {
        match self.places.get(id.index as usize) {
            Some(Some((serial, item))) if *serial == id.serial => Some(item),
            _ => self.survivors.get(&id.serial),
        }
    }

    #[inline]
    pub fn get_mut(&mut self, id: SlabId) -> Option<&mut T> {
        match self.places.get_mut(id.index as usize) {
            Some(Some((serial, item))) if *serial == id.serial => Some(item),
            _ => self.survivors.get_mut(&id.serial),
        }
    }

    #[inline]
    pub fn remove(&mut self, id: SlabId) {
        match self.places.get_mut(id.index as usize) {
            Some(place) if place.as_ref().is_some_and(|(serial, _)| *serial == id.serial) => {
                *place = None;
                self.vacant.push(id.index);
                if id_map::is_mostly_empty(self.places.len(), self.places.len() - self.vacant.len()) {
                    self.give_back_places();
                }
            }
            _ => self.remove_survivor(id),
        }
    }

    #[cold]
    fn give_back_places(&mut self) {
        self.survivors.extend(std::mem::take(&mut self.places).into_iter().flatten());
        self.vacant = Vec::new();
    }

    #[cold]
    fn remove_survivor(&mut self, id: SlabId) {
        self.survivors.remove(&id.serial);
        id_map::shrink(&mut self.survivors);
    }
}

#[cfg(test)]
#[test]
fn an_old_id_finds_nothing_and_a_spike_is_given_back() {
    let mut slab = Slab::default();
    let ids: Vec<_> = (0..50_000).map(|item| slab.insert(item)).collect();
    ids[1..49_999].iter().for_each(|&id| slab.remove(id));
    let new = [-1, -2].map(|item| slab.insert(item));
    slab.remove(ids[1]);
    *slab.get_mut(ids[49_999]).unwrap() = 7;
    assert_eq!(
        [ids[0], ids[1], ids[49_998], ids[49_999], new[0], new[1]].map(|id| slab.get(id).copied()),
        [Some(0), None, None, Some(7), Some(-1), Some(-2)]
    );
    assert!(new[0] > ids[49_999] && slab.places.capacity() + slab.survivors.capacity() < 1100);
}
