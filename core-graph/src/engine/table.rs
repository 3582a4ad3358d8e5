//! The memo tables that threads share.

use std::hash::Hash;

use dashmap::DashMap;
use rustc_hash::FxBuildHasher;

/// A map that only grows, so references into it last as long as it does.
pub(super) struct Table<K, V> {
    index: DashMap<K, u32, FxBuildHasher>,
    values: boxcar::Vec<V>,
}

impl<K: Hash + Eq, V> Default for Table<K, V> {
    fn default() -> Self {
        Self { index: DashMap::with_hasher_and_shard_amount(FxBuildHasher, 256), values: boxcar::Vec::new() }
    }
}

impl<K: Hash + Eq, V> Table<K, V> {
    pub fn position(&self, key: &K) -> Option<u32> {
        self.index.get(key).map(|position| *position)
    }

    pub fn at(&self, position: u32) -> &V {
        &self.values[position as usize]
    }

    pub fn try_at(&self, position: u32) -> Option<&V> {
        self.values.get(position as usize)
    }

    pub fn get(&self, key: &K) -> Option<&V> {
        self.position(key).map(|position| self.at(position))
    }

    /// Stores `value` unless another thread was first; both computed the same.
    pub fn insert(&self, key: K, value: V) -> &V {
        let position = *self.index.entry(key).or_insert_with(|| self.values.push(value) as u32);
        self.at(position)
    }

    pub fn len(&self) -> usize {
        self.values.count()
    }

    pub fn values(&self) -> impl Iterator<Item = &V> {
        self.values.iter().map(|(_, value)| value)
    }
}
