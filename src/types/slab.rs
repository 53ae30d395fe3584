//! A list whose items are found by an id that is never reused.
//!
//! A frame goes through its queries in order, with caches that the driver has just emptied. A hash map would
//! scatter them, which was a third of what the library adds to a query.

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
    made: u64,
}

impl<T> Default for Slab<T> {
    fn default() -> Self {
        Self { places: Vec::new(), vacant: Vec::new(), made: 0 }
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
        self.places.get(id.index as usize)?.as_ref().filter(|(serial, _)| *serial == id.serial).map(|(_, item)| item)
    }

    #[inline]
    pub fn get_mut(&mut self, id: SlabId) -> Option<&mut T> {
        self.places
            .get_mut(id.index as usize)?
            .as_mut()
            .filter(|(serial, _)| *serial == id.serial)
            .map(|(_, item)| item)
    }

    #[inline]
    pub fn remove(&mut self, id: SlabId) {
        if self.get(id).is_some() {
            self.places[id.index as usize] = None;
            self.vacant.push(id.index);
        }
    }

    /// Gives back the memory of a spike, as far as it lies past the last item. New items then fill the first places.
    pub fn shrink(&mut self) {
        let items = self.places.len() - self.vacant.len();
        if self.places.len() > 1024 + 8 * items {
            let end = self.places.iter().rposition(Option::is_some).map_or(0, |last| last + 1);
            self.places.truncate(end);
            self.places.shrink_to_fit();
            self.vacant = (0..end as u32).rev().filter(|&index| self.places[index as usize].is_none()).collect();
        }
    }
}

#[cfg(test)]
#[test]
fn an_old_id_finds_nothing_and_a_spike_is_given_back() {
    let mut slab = Slab::default();
    let ids: Vec<_> = (0..5000).map(|item| slab.insert(item)).collect();
    ids[1..].iter().filter(|&&id| id != ids[9]).for_each(|&id| slab.remove(id));
    slab.shrink();
    let new = slab.insert(-1);
    slab.remove(ids[1]);
    assert_eq!(
        [ids[0], ids[1], ids[9], ids[4999], new].map(|id| slab.get(id)),
        [Some(&0), None, Some(&9), None, Some(&-1)]
    );
    assert!(new.index == 1 && new > ids[4999] && slab.places.capacity() < 20);
}
