//! A hash index that only grows, and that threads read without writing to shared memory.
//!
//! Even a read lock makes cores fight over a cache line, and every label of every file is looked up in an index.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicU8, AtomicU64, Ordering};

use parking_lot::Mutex;

/// A power of two. Most packages have fewer targets than fill it.
const FIRST_SIZE: usize = 64;

/// Enough for every 32-bit position.
const MOST_GROWTHS: usize = 27;

/// Slots with linear probing. Each is zero, or has a hash in its upper half and a position plus one in its lower.
struct Slots(Box<[AtomicU64]>);

impl Slots {
    fn new(size: usize) -> Self {
        Self((0..size).map(|_| AtomicU64::new(0)).collect())
    }

    #[inline]
    fn at(&self, at: usize) -> &AtomicU64 {
        &self.0[at & (self.0.len() - 1)]
    }

    /// The position that `is_key` accepts, or else the empty slot at which the search ends.
    #[inline]
    fn search(&self, hash: u32, is_key: impl Fn(u32) -> bool) -> Result<u32, &AtomicU64> {
        let mut at = hash as usize;
        loop {
            let slot = self.at(at);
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

    fn doubled(&self) -> Self {
        let larger = Self::new(self.0.len() * 2);
        let entries = self.0.iter().map(|slot| slot.load(Ordering::Relaxed));
        entries.filter(|&entry| entry != 0).for_each(|entry| larger.insert(entry));
        larger
    }
}

/// Finds positions by hash. The keys themselves lie wherever the positions lead.
///
/// Slots that have filled are copied to larger ones and kept, since a reader may still be in them.
pub(crate) struct Index {
    first: OnceLock<Slots>,
    larger: OnceLock<Box<[OnceLock<Slots>; MOST_GROWTHS]>>,
    /// How many of `larger` are ready.
    growths: AtomicU8,
    /// How many positions it has, and the last that was added. Only writers lock it.
    added: Mutex<(u32, u32)>,
}

impl Index {
    pub const fn new() -> Self {
        Self { first: OnceLock::new(), larger: OnceLock::new(), growths: AtomicU8::new(0), added: Mutex::new((0, 0)) }
    }

    #[inline]
    fn slots(&self) -> Option<&Slots> {
        match self.growths.load(Ordering::Acquire).checked_sub(1) {
            None => self.first.get(),
            Some(last) => self.larger.get()?[usize::from(last)].get(),
        }
    }

    #[inline]
    pub fn find(&self, hash: u32, is_key: impl Fn(u32) -> bool) -> Option<u32> {
        self.slots()?.search(hash, is_key).ok()
    }

    /// Brings into the processor's cache what a search for `hash` reads first.
    #[inline]
    pub fn touch(&self, hash: u32) {
        std::hint::black_box(self.slots().map(|slots| slots.at(hash as usize).load(Ordering::Relaxed)));
    }

    /// Slots that stay at most three quarters full with `count` positions. Only for the holder of the lock.
    fn slots_for(&self, count: u32) -> &Slots {
        let slots = self.slots().unwrap_or_else(|| self.first.get_or_init(|| Slots::new(FIRST_SIZE)));
        if count as usize <= slots.0.len() / 4 * 3 {
            return slots;
        }
        let growths = self.growths.load(Ordering::Relaxed);
        let larger = self.larger.get_or_init(Box::default)[usize::from(growths)].get_or_init(|| slots.doubled());
        self.growths.store(growths + 1, Ordering::Release);
        larger
    }

    /// The position of `key`, or else the one that `store` gives it. `store` is told the position that was added before.
    #[inline]
    pub fn find_or_add<K>(
        &self,
        hash: u32,
        key: K,
        is_key: impl Fn(&K, u32) -> bool,
        store: impl FnOnce(K, Option<u32>) -> u32,
    ) -> u32 {
        self.find(hash, |position| is_key(&key, position)).unwrap_or_else(|| self.add(hash, key, is_key, store))
    }

    /// Looks again under the lock, since another thread may have just added `key`.
    fn add<K>(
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
        let (count, last) = *added;
        let position = store(key, (count > 0).then_some(last));
        self.slots_for(count + 1).insert(u64::from(hash) << 32 | u64::from(position + 1));
        *added = (count + 1, position);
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
            index.find_or_add(hash, key, is_key, |key, _| keys.push(key) as u32)
        };
        let positions = std::thread::scope(|scope| {
            [(); 4].map(|()| scope.spawn(|| Vec::from_iter((0..20_000).map(add)))).map(|thread| thread.join().unwrap())
        });
        assert_eq!(keys.count(), 20_000);
        assert!(positions.iter().all(|other| *other == positions[0]));
    }
}
