//! A cache of compiled objects that threads can share.

use std::hash::Hash;
use std::sync::Mutex;

use rustc_hash::FxHashMap;

use super::lock;

/// Keeps each value that has been made, under its key.
#[derive(Debug)]
pub(crate) struct Cache<K, V>(Mutex<FxHashMap<K, V>>);

impl<K, V> Default for Cache<K, V> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<K: Eq + Hash, V: Clone> Cache<K, V> {
    /// The value for `key`. The cache is not locked while `make` runs, so one thread's compiling holds up no other.
    pub fn get(&self, key: K, make: impl FnOnce(&K) -> V) -> V {
        if let Some(value) = lock(&self.0).get(&key) {
            return value.clone();
        }
        let value = make(&key);
        lock(&self.0).entry(key).or_insert(value).clone()
    }
}
