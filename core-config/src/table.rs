//! A concurrent table that only grows. Interning and the engine's memos both rest on it.

use std::hash::{BuildHasher, Hash};
use std::sync::atomic::{AtomicU64, Ordering};

use hashbrown::HashTable;
use parking_lot::RwLock;
use rustc_hash::FxBuildHasher;

/// Hashes and positions. Aligned so that threads on neighbouring shards do not share a cache line.
#[repr(align(64))]
struct Shard(RwLock<HashTable<(u32, u32)>>);

/// Entries that are found by a key and never move, so references to them last as long as the table.
///
/// Even a read lock makes cores fight over a cache line when all want the same few entries. So `RECENT`
/// slots, which are only read on a hit, stand in front of the `SHARDS` locked maps.
pub struct Table<T, const SHARDS: usize = 16, const RECENT: usize = 512> {
    entries: boxcar::Vec<T>,
    /// A hash in the upper half, and a position plus one in the lower.
    recent: [AtomicU64; RECENT],
    shards: [Shard; SHARDS],
}

impl<T, const SHARDS: usize, const RECENT: usize> Default for Table<T, SHARDS, RECENT> {
    fn default() -> Self {
        Self::new()
    }
}

/// Spreads a stored hash over the bits that the map uses.
fn spread(short: u32) -> u64 {
    u64::from(short) << 32 | u64::from(short)
}

impl<T, const SHARDS: usize, const RECENT: usize> Table<T, SHARDS, RECENT> {
    /// An empty table.
    pub const fn new() -> Self {
        Self {
            entries: boxcar::Vec::new(),
            recent: [const { AtomicU64::new(0) }; RECENT],
            shards: [const { Shard(RwLock::new(HashTable::new())) }; SHARDS],
        }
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

    fn find_hashed(&self, hash: u64, is_key: impl Fn(&T) -> bool) -> Option<u32> {
        let short = hash as u32;
        let slot = &self.recent[(hash >> 16) as usize % RECENT];
        let recent = slot.load(Ordering::Acquire);
        if let Some(position) =
            (recent as u32).checked_sub(1).filter(|&at| (recent >> 32) as u32 == short && is_key(self.at(at)))
        {
            return Some(position);
        }
        let shard = self.shards[(hash >> 40) as usize % SHARDS].0.read();
        let &(_, position) = shard.find(spread(short), |&(known, at)| known == short && is_key(self.at(at)))?;
        slot.store(u64::from(short) << 32 | u64::from(position + 1), Ordering::Release);
        Some(position)
    }

    /// The position of the entry that is the `same` as `key`. One table must always be given the same kind of key.
    pub fn find<K: Hash>(&self, key: &K, same: impl Fn(&K, &T) -> bool) -> Option<u32> {
        self.find_hashed(FxBuildHasher.hash_one(key), |entry| same(key, entry))
    }

    /// As [`find`](Self::find), but adds the entry that `build` makes if there is none.
    pub fn find_or_add<K: Hash>(&self, key: K, same: impl Fn(&K, &T) -> bool, build: impl FnOnce(K) -> T) -> u32 {
        let hash = FxBuildHasher.hash_one(&key);
        if let Some(position) = self.find_hashed(hash, |entry| same(&key, entry)) {
            return position;
        }
        let (short, mut shard) = (hash as u32, self.shards[(hash >> 40) as usize % SHARDS].0.write());
        if let Some(&(_, position)) =
            shard.find(spread(short), |&(known, at)| known == short && same(&key, self.at(at)))
        {
            return position;
        }
        // Memory runs out long before four billion entries do.
        let position = self.entries.push(build(key)) as u32;
        shard.insert_unique(spread(short), (short, position), |&(known, _)| spread(known));
        position
    }
}

impl<K: Hash + Eq, V, const SHARDS: usize, const RECENT: usize> Table<(K, V), SHARDS, RECENT> {
    /// The value of `key`.
    pub fn get(&self, key: &K) -> Option<&V> {
        self.find(key, |key, (known, _)| key == known).map(|position| &self.at(position).1)
    }

    /// The value of `key`, which `value` makes if no thread has.
    pub fn get_or_add(&self, key: K, value: impl FnOnce() -> V) -> &V {
        &self.at(self.find_or_add(key, |key, (known, _)| key == known, |key| (key, value()))).1
    }
}
