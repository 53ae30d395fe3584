//! A hash map for ids that count upward.

/// This hash spreads consecutive ids evenly. One that kept them together would leave tombstones
/// behind as ids come and go, and the table would grow though it held no more.
pub(crate) type IdMap<K, V> = rustc_hash::FxHashMap<K, V>;

/// Gives back the memory of a map that a spike has left mostly empty.
pub(crate) fn shrink<K: Eq + std::hash::Hash, V>(map: &mut IdMap<K, V>) {
    if map.capacity() > 1024 + 8 * map.len() {
        map.shrink_to_fit();
    }
}
