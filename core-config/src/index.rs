//! A hash index that only grows, and that threads read without writing to shared memory.
//!
//! Even a read lock makes cores fight over a cache line, and every label of every file is looked up in an index.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering};

use parking_lot::Mutex;

/// Slots with linear probing. Each is zero, or has a hash in its upper half and a position plus one in its lower.
struct Level {
    slots: Box<[AtomicU64]>,
    /// What replaced it when it filled. It is kept, since a reader may still be in it.
    larger: OnceLock<Box<Level>>,
}

impl Level {
    fn new(size: usize) -> Self {
        Self { slots: (0..size).map(|_| AtomicU64::new(0)).collect(), larger: OnceLock::new() }
    }

    #[inline]
    fn largest(&self) -> &Self {
        let mut level = self;
        while let Some(larger) = level.larger.get() {
            level = larger;
        }
        level
    }

    /// The position that `is_key` accepts, or else the empty slot at which the search ends.
    #[inline]
    fn search(&self, hash: u32, is_key: impl Fn(u32) -> bool) -> Result<u32, &AtomicU64> {
        let mut at = hash as usize;
        loop {
            let slot = &self.slots[at & (self.slots.len() - 1)];
            let entry = slot.load(Ordering::Acquire);
            let position = (entry as u32).checked_sub(1).ok_or(slot)?;
            if (entry >> 32) as u32 == hash && is_key(position) {
                return Ok(position);
            }
            at = at.wrapping_add(1);
        }
    }

    fn insert(&self, entry: u64) {
        if let Err(empty) = self.search((entry >> 32) as u32, |_| false) {
            empty.store(entry, Ordering::Release);
        }
    }

    fn grow(&self) -> &Self {
        self.larger.get_or_init(|| {
            let larger = Self::new(self.slots.len() * 2);
            let entries = self.slots.iter().map(|slot| slot.load(Ordering::Relaxed));
            entries.filter(|&entry| entry != 0).for_each(|entry| larger.insert(entry));
            Box::new(larger)
        })
    }
}

/// Finds positions by hash. The keys themselves lie wherever the positions lead.
pub(crate) struct Index {
    smallest: OnceLock<Level>,
    /// How many positions it has, and the last that was added. Only writers lock it.
    added: Mutex<(u32, Option<u32>)>,
}

impl Index {
    /// A power of two. Most packages have fewer targets than fill it.
    const FIRST_SIZE: usize = 64;

    pub const fn new() -> Self {
        Self { smallest: OnceLock::new(), added: Mutex::new((0, None)) }
    }

    #[inline]
    pub fn find(&self, hash: u32, is_key: impl Fn(u32) -> bool) -> Option<u32> {
        self.smallest.get()?.largest().search(hash, is_key).ok()
    }

    /// Adds the position that `store` gives, unless another thread has just added `key`.
    /// `store` is told the position that was added before.
    pub fn add<K>(
        &self,
        hash: u32,
        key: K,
        is_key: impl Fn(&K, u32) -> bool,
        store: impl FnOnce(K, Option<u32>) -> u32,
    ) -> u32 {
        let mut added = self.added.lock();
        if let Some(position) = self.find(hash, |position| is_key(&key, position)) {
            return position;
        }
        let (count, position) = (added.0 + 1, store(key, added.1));
        let level = self.smallest.get_or_init(|| Level::new(Self::FIRST_SIZE)).largest();
        let level = if count as usize > level.slots.len() / 4 * 3 { level.grow() } else { level };
        level.insert(u64::from(hash) << 32 | u64::from(position + 1));
        *added = (count, Some(position));
        position
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keys_with_one_hash_stay_apart_as_it_grows() {
        let index = Index::new();
        for key in 0..300 {
            assert_eq!(index.find(u32::MAX, |at| at == key), None);
            index.add(u32::MAX, key, |&key, at| at == key, |_, before| before.map_or(0, |before| before + 1));
        }
        assert!((0..300).all(|key| index.find(u32::MAX, |at| at == key) == Some(key)));
    }

    #[test]
    fn racing_threads_store_each_key_once() {
        let (index, keys) = (Index::new(), boxcar::Vec::new());
        let add = |key: u32| {
            let hash = key.wrapping_mul(0x9E37_79B9);
            let is_key = |&key: &u32, at: u32| keys[at as usize] == key;
            let found = index.find(hash, |at| is_key(&key, at));
            found.unwrap_or_else(|| index.add(hash, key, is_key, |key, _| keys.push(key) as u32))
        };
        let positions = std::thread::scope(|scope| {
            [(); 4].map(|()| scope.spawn(|| Vec::from_iter((0..20_000).map(add)))).map(|thread| thread.join().unwrap())
        });
        assert_eq!(keys.count(), 20_000);
        assert!(positions.iter().all(|other| *other == positions[0]));
    }
}
