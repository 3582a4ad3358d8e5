//! Values that are computed once each.

use std::hash::Hash;
use std::sync::OnceLock;

use cfgraph_config::shared::Table;
use cfgraph_graph::Error;
use parking_lot::Mutex;

use super::Loader;

struct Slot<V> {
    value: OnceLock<Result<V, Error>>,
    /// Held by the thread that computes it, since a `OnceLock` does not tell whether it would wait.
    turn: Mutex<()>,
}

pub(crate) struct OnceMap<K, V>(Table<(K, Slot<V>)>);

impl<K: Hash + Eq + Copy, V> OnceMap<K, V> {
    pub(super) fn new() -> Self {
        Self(Table::new())
    }

    fn slot(&self, key: K) -> &Slot<V> {
        self.0.get_or_add(key, || Slot { value: OnceLock::new(), turn: Mutex::new(()) })
    }

    /// A thread that wants a value under way waits for it.
    pub(super) fn get(&self, key: K, compute: impl FnOnce() -> Result<V, Error>) -> Result<&V, Error> {
        self.slot(key).value.get_or_init(compute).as_ref().map_err(Clone::clone)
    }

    /// As [`get`](Self::get), but instead of waiting it helps `loader` with files, which the value may need.
    pub(super) fn get_helping(
        &self,
        loader: &Loader,
        key: K,
        compute: impl FnOnce() -> Result<V, Error>,
    ) -> Result<&V, Error> {
        let Slot { value, turn } = self.slot(key);
        let result = value.get().unwrap_or_else(|| {
            let Some(_turn) = turn.try_lock() else {
                loader.help_until(|| value.get().is_some() || !turn.is_locked());
                return value.get_or_init(compute);
            };
            let result = value.get_or_init(compute);
            loader.wake_helpers();
            result
        });
        result.as_ref().map_err(Clone::clone)
    }

    /// Those that were computed without error, in no particular order.
    pub fn values(&self) -> impl Iterator<Item = &V> {
        self.0.iter().filter_map(|(_, slot)| slot.value.get()?.as_ref().ok())
    }

    /// The errors of the others.
    pub fn errors(&self) -> impl Iterator<Item = &Error> {
        self.0.iter().filter_map(|(_, slot)| slot.value.get()?.as_ref().err())
    }
}
