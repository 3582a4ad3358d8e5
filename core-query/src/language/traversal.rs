//! Walks over any graph. `next` gives the successors of an item, and the graph may have cycles.

use std::collections::VecDeque;
use std::hash::Hash;

use cfgraph_graph::Error;
use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

type Found<T> = Result<Vec<T>, Error>;

/// `roots` and what lies within `depth` steps of them, nearest first.
pub(super) fn breadth_first<T: Copy + Eq + Hash>(
    roots: impl IntoIterator<Item = T>,
    depth: Option<usize>,
    next: impl Fn(T) -> Found<T>,
) -> Found<T> {
    let mut found: IndexSet<T, FxBuildHasher> = roots.into_iter().collect();
    let mut level = 0..found.len();
    for _ in 0..depth.unwrap_or(usize::MAX) {
        for at in level.clone() {
            let items = next(found[at])?;
            found.extend(items);
        }
        level = level.end..found.len();
        if level.is_empty() {
            break;
        }
    }
    Ok(found.into_iter().collect())
}

/// `roots` and all below them, each after its successors. As in Buck2, the last of several is visited first.
pub(super) fn postorder<T: Copy + Eq + Hash>(roots: &[T], next: impl Fn(T) -> Found<T>) -> Found<T> {
    enum Step<T> {
        Enter(T),
        Leave(T),
    }
    let mut steps: Vec<Step<T>> = roots.iter().copied().map(Step::Enter).collect();
    let (mut entered, mut order) = (FxHashSet::default(), Vec::new());
    while let Some(step) = steps.pop() {
        match step {
            Step::Enter(item) if entered.insert(item) => {
                steps.push(Step::Leave(item));
                steps.extend(next(item)?.into_iter().map(Step::Enter));
            }
            Step::Enter(_) => {}
            Step::Leave(item) => order.push(item),
        }
    }
    Ok(order)
}

/// A shortest path from one of `from` to a goal. Empty if there is none.
pub(super) fn shortest_path<T: Copy + Eq + Hash>(
    from: &[T],
    is_goal: impl Fn(T) -> bool,
    next: impl Fn(T) -> Found<T>,
) -> Found<T> {
    let mut queue: VecDeque<T> = from.iter().copied().collect();
    let mut parents: FxHashMap<T, Option<T>> = from.iter().map(|&item| (item, None)).collect();
    while let Some(item) = queue.pop_front() {
        if is_goal(item) {
            let mut path: Vec<T> = std::iter::successors(Some(item), |step| parents[step]).collect();
            path.reverse();
            return Ok(path);
        }
        for successor in next(item)? {
            parents.entry(successor).or_insert_with(|| {
                queue.push_back(successor);
                Some(item)
            });
        }
    }
    Ok(Vec::new())
}

/// A graph with its edges turned around.
pub(super) struct Reversed<T>(FxHashMap<T, Vec<T>>);

impl<T: Copy + Eq + Hash> Reversed<T> {
    /// `universe` holds the successors of each of its items.
    pub fn new(universe: &[T], next: impl Fn(T) -> Found<T>) -> Result<Self, Error> {
        let mut predecessors: FxHashMap<T, Vec<T>> = universe.iter().map(|&item| (item, Vec::new())).collect();
        for &item in universe {
            for successor in next(item)? {
                predecessors.entry(successor).or_default().push(item);
            }
        }
        Ok(Self(predecessors))
    }

    /// Those of the universe that lead to one of `goals` within `depth` steps, nearest first.
    pub fn leading_to(&self, goals: &[T], depth: Option<usize>) -> Found<T> {
        let goals = goals.iter().copied().filter(|goal| self.0.contains_key(goal));
        breadth_first(goals, depth, |item| Ok(self.0.get(&item).cloned().unwrap_or_default()))
    }
}
