//! A hash map for ids that count upward.

use std::collections::HashMap;
use std::hash::{BuildHasherDefault, Hasher};

/// Queries are mostly used in the order of their ids, so this keeps neighbours together in memory.
pub(crate) type IdMap<K, V> = HashMap<K, V, BuildHasherDefault<IdHasher>>;

/// Scatters blocks of 16 ids, and keeps the order within each.
#[derive(Debug, Default)]
pub(crate) struct IdHasher(u64);

impl Hasher for IdHasher {
    fn finish(&self) -> u64 {
        let block = (self.0 >> 4).wrapping_mul(0x9E37_79B9_7F4A_7C15).rotate_left(26);
        // The table finds a place by the low bits, and tells its neighbours apart by the high ones.
        (block << 4 | self.0 & 15) ^ self.0 << 60
    }

    fn write(&mut self, bytes: &[u8]) {
        self.0 = bytes.iter().fold(self.0, |id, &byte| id << 8 | u64::from(byte));
    }

    fn write_u32(&mut self, id: u32) {
        self.0 = id.into();
    }

    fn write_u64(&mut self, id: u64) {
        self.0 = id;
    }
}

/// Gives back the memory of a map that a spike has left mostly empty.
pub(crate) fn shrink<K: Eq + std::hash::Hash, V>(map: &mut IdMap<K, V>) {
    if map.capacity() > 1024 + 8 * map.len() {
        map.shrink_to_fit();
    }
}
