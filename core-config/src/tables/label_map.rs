//! A map from labels that threads read and fill without locks.

use std::sync::OnceLock;

use super::labels::LabelNumber;

type Level<T> = [OnceLock<Box<T>>; 256];

fn level<T>() -> Level<T> {
    std::array::from_fn(|_| OnceLock::new())
}

/// A `T` for every label, made by `Default` when a neighbour is first touched. `T` is a cell, such as an atomic.
///
/// It is a radix tree over the label's handle, whose upper levels stay in the processor's cache.
pub struct LabelMap<T>(Box<Level<Level<Level<[T; 256]>>>>);

impl<T> Default for LabelMap<T> {
    fn default() -> Self {
        Self(Box::new(level()))
    }
}

impl<T: Default> LabelMap<T> {
    /// The cell of `label`.
    pub fn slot(&self, label: impl Into<LabelNumber>) -> &T {
        let [first, second, third, last] = label.into().0.to_be_bytes().map(usize::from);
        let upper = self.0[first].get_or_init(|| Box::new(level()));
        let lower = upper[second].get_or_init(|| Box::new(level()));
        &lower[third].get_or_init(|| Box::new(std::array::from_fn(|_| T::default())))[last]
    }
}
