//! A concurrent table that only grows. Interning and the engine's memos both rest on it.

use std::hash::{BuildHasher, Hash};

use rustc_hash::FxBuildHasher;

use super::index::Index;

/// Aligned so that threads on neighbouring shards do not share a cache line.
#[repr(align(64))]
struct Shard(Index);

/// Entries that are found by a key and never move, so references to them last as long as the table.
///
/// Finding takes no lock. Adding locks one of the shards.
pub struct Table<T> {
    entries: boxcar::Vec<T>,
    shards: [Shard; 16],
}

impl<T> Default for Table<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T> Table<T> {
    /// An empty table.
    pub const fn new() -> Self {
        Self { entries: boxcar::Vec::new(), shards: [const { Shard(Index::new()) }; _] }
    }

    /// The entry at a position that this table gave.
    pub fn at(&self, position: u32) -> &T {
        &self.entries[position as usize]
    }

    /// Its entries, in the order in which threads happened to add them.
    pub fn iter(&self) -> impl Iterator<Item = &T> {
        self.entries.iter().map(|(_, entry)| entry)
    }

    /// How many entries it has.
    pub fn count(&self) -> usize {
        self.entries.count()
    }

    /// The index that would have `key`, and the key's hash there.
    pub(super) fn shard(&self, key: &impl Hash) -> (&Index, u32) {
        let hash = FxBuildHasher.hash_one(key);
        (&self.shards[(hash >> 40) as usize % self.shards.len()].0, hash as u32)
    }

    /// The position of the entry that was added by `key` and that `wanted` accepts.
    pub(super) fn find(&self, key: &impl Hash, wanted: impl Fn(&T) -> bool) -> Option<u32> {
        let (index, hash) = self.shard(key);
        index.find(hash, |position| wanted(self.at(position)))
    }

    /// The position of the entry that is the `same` as `key`, which `build` makes if there is none.
    /// One table must always be given the same kind of key.
    pub fn find_or_add<K: Hash>(&self, key: K, same: impl Fn(&K, &T) -> bool, build: impl FnOnce(K) -> T) -> u32 {
        let (index, hash) = self.shard(&key);
        let is_key = |key: &K, position| same(key, self.at(position));
        // Memory runs out long before four billion entries do.
        let store = |key, _| self.entries.push(build(key)) as u32;
        index.find_or_add(hash, key, is_key, store)
    }
}

impl<K: Hash + Eq, V> Table<(K, V)> {
    /// The value of `key`.
    pub fn get(&self, key: &K) -> Option<&V> {
        self.find(key, |(known, _)| known == key).map(|position| &self.at(position).1)
    }

    /// The value of `key`, which `value` makes if no thread has.
    pub fn get_or_add(&self, key: K, value: impl FnOnce() -> V) -> &V {
        &self.at(self.find_or_add(key, |key, (known, _)| key == known, |key| (key, value()))).1
    }
}
