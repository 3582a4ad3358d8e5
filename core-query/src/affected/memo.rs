//! Repeated searches for a finding anywhere below a file or a target.

use std::hash::Hash;

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};

/// What a search learns of one item.
pub(super) enum Visit<K, V> {
    Found(V),
    /// It has no finding of its own, and leads to these.
    Next(Vec<K>),
}

/// What earlier searches have shown to lie at or below each item.
pub(super) struct Memo<K, V>(FxHashMap<K, Option<V>>);

impl<K, V> Default for Memo<K, V> {
    fn default() -> Self {
        Self(FxHashMap::default())
    }
}

impl<K: Copy + Eq + Hash, V: Copy> Memo<K, V> {
    /// A finding at or below `start`. The items may form cycles.
    pub fn search(&mut self, start: K, mut visit: impl FnMut(K) -> Visit<K, V>) -> Option<V> {
        if let Some(&known) = self.0.get(&start) {
            return known;
        }
        let mut reached = IndexSet::<K, FxBuildHasher>::from_iter([start]);
        let mut done = 0;
        while let Some(&item) = reached.get_index(done) {
            done += 1;
            let learnt = match self.0.get(&item) {
                Some(&Some(finding)) => Visit::Found(finding),
                Some(None) => continue,
                None => visit(item),
            };
            match learnt {
                Visit::Found(finding) => {
                    self.0.extend([(item, Some(finding)), (start, Some(finding))]);
                    return Some(finding);
                }
                Visit::Next(items) => reached.extend(items),
            }
        }
        self.0.extend(reached.into_iter().map(|item| (item, None)));
        None
    }
}
