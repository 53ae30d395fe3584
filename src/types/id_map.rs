//! A hash map for ids that count upward.

/// The Fx hash spreads consecutive ids evenly. A hash that kept them together would leave tombstones behind as ids come
/// and go, and the table would grow although it held no more items.
pub(crate) type IdMap<K, V> = rustc_hash::FxHashMap<K, V>;

/// Whether a collection with capacity `room` holds so few `items` that its memory is worth freeing.
#[inline]
pub(crate) fn is_mostly_empty(room: usize, items: usize) -> bool {
    room > 1024 + 8 * items
}

/// Gives back the memory of a map that is mostly empty.
pub(crate) fn shrink<K: Eq + std::hash::Hash, V>(map: &mut IdMap<K, V>) {
    if is_mostly_empty(map.capacity(), map.len()) {
        map.shrink_to_fit();
    }
}
