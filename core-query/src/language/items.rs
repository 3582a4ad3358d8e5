//! The value of a part of a query, and the operators on such values.

use std::cell::{OnceCell, RefCell};
use std::hash::Hash;
use std::rc::Rc;

use cfgraph_graph::Error;
use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::tree::Operator;

/// Distinct targets or files, in order. Clones share them.
#[derive(Clone)]
pub(super) struct Items<T>(Rc<Shared<T>>);

struct Shared<T> {
    list: Vec<T>,
    /// Made on the first look-up, because most values are only passed on.
    positions: OnceCell<FxHashMap<T, usize>>,
}

impl<T: Copy + Eq + Hash> Items<T> {
    /// `list` must have no repeats.
    pub fn distinct(list: Vec<T>) -> Self {
        Self(Rc::new(Shared { list, positions: OnceCell::new() }))
    }

    /// Keeps the first of equal items.
    pub fn unique(items: impl IntoIterator<Item = T>) -> Self {
        Self::distinct(items.into_iter().collect::<IndexSet<T, FxBuildHasher>>().into_iter().collect())
    }

    pub fn as_slice(&self) -> &[T] {
        &self.0.list
    }

    pub fn iter(&self) -> impl Iterator<Item = T> + '_ {
        self.0.list.iter().copied()
    }

    pub fn into_vec(self) -> Vec<T> {
        Rc::try_unwrap(self.0).map_or_else(|shared| shared.list.clone(), |shared| shared.list)
    }

    fn position(&self, item: T) -> Option<usize> {
        self.0.positions.get_or_init(|| self.iter().zip(0..).collect()).get(&item).copied()
    }

    pub fn contains(&self, item: T) -> bool {
        self.position(item).is_some()
    }

    pub fn filter(&self, keep: impl Fn(T) -> bool) -> Self {
        Self::distinct(self.iter().filter(|&item| keep(item)).collect())
    }

    fn union(all: &[Self]) -> Self {
        match all {
            [only] => only.clone(),
            _ => Self::unique(all.iter().flat_map(Self::iter)),
        }
    }

    /// In the order of `self`. It walks the smaller side, because the larger may be used again and again.
    fn intersect(&self, other: &Self) -> Self {
        if self.as_slice().len() <= other.as_slice().len() {
            return self.filter(|item| other.contains(item));
        }
        let mut positions: Vec<usize> = other.iter().filter_map(|item| self.position(item)).collect();
        positions.sort_unstable();
        Self::distinct(positions.into_iter().map(|at| self.0.list[at]).collect())
    }

    /// Applies each operator of `rest` in turn. A run of one operator is applied in one pass.
    pub fn combine<'q, E>(
        mut self,
        rest: &'q [(Operator, E)],
        evaluate: impl Fn(&'q E) -> Result<Self, Error>,
    ) -> Result<Self, Error> {
        for run in rest.chunk_by(|(left, _), (right, _)| left == right) {
            let mut terms = run.iter().map(|(_, term)| evaluate(term)).collect::<Result<Vec<_>, _>>()?;
            self = match run[0].0 {
                Operator::Union => {
                    terms.insert(0, self);
                    Self::union(&terms)
                }
                Operator::Except => {
                    let removed = Self::union(&terms);
                    self.filter(|item| !removed.contains(item))
                }
                Operator::Intersect => terms.iter().fold(self, |kept, term| kept.intersect(term)),
            };
        }
        Ok(self)
    }
}

/// The values of parts that are asked for again: in a filter, or in each of several queries.
/// A value is kept only from its second use on, so that a plain query holds nothing extra.
pub(super) struct Memo<'q, E, T>(RefCell<FxHashMap<&'q E, Option<Items<T>>>>);

impl<'q, E: Eq + Hash, T: Clone> Memo<'q, E, T> {
    pub fn new() -> Self {
        Self(RefCell::default())
    }

    pub fn get(&self, expr: &'q E, evaluate: impl FnOnce() -> Result<Items<T>, Error>) -> Result<Items<T>, Error> {
        let was_used = match self.0.borrow().get(expr) {
            Some(Some(items)) => return Ok(items.clone()),
            Some(None) => true,
            None => false,
        };
        let items = evaluate()?;
        self.0.borrow_mut().insert(expr, was_used.then(|| items.clone()));
        Ok(items)
    }
}
