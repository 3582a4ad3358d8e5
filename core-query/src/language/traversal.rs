//! Walks over any graph. `next` gives the successors of an item, and the graph may have cycles.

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
/// `before_level` is called each time that the search moves one step further out.
pub(super) fn shortest_path<T: Copy + Eq + Hash>(
    from: &[T],
    is_goal: impl Fn(T) -> bool,
    mut before_level: impl FnMut(),
    next: impl Fn(T) -> Found<T>,
) -> Found<T> {
    let mut parents: FxHashMap<T, Option<T>> = from.iter().map(|&item| (item, None)).collect();
    let mut level = from.to_vec();
    while !level.is_empty() {
        if let Some(&goal) = level.iter().find(|&&item| is_goal(item)) {
            let mut path: Vec<T> = std::iter::successors(Some(goal), |step| parents[step]).collect();
            path.reverse();
            return Ok(path);
        }
        before_level();
        for item in std::mem::take(&mut level) {
            for successor in next(item)? {
                parents.entry(successor).or_insert_with(|| {
                    level.push(successor);
                    Some(item)
                });
            }
        }
    }
    Ok(Vec::new())
}

/// A graph with its edges turned around.
pub(super) struct Reversed<T>(FxHashMap<T, Vec<T>>);

impl<T: Copy + Eq + Hash> Reversed<T> {
    /// The graph below `roots`. As in Buck2, an item's predecessors are in depth-first order.
    pub fn new(roots: &[T], next: impl Fn(T) -> Found<T>) -> Result<Self, Error> {
        let mut predecessors = FxHashMap::<T, Vec<T>>::default();
        let mut entered = FxHashSet::default();
        let mut to_enter: Vec<T> = roots.iter().rev().copied().collect();
        while let Some(item) = to_enter.pop() {
            if entered.insert(item) {
                predecessors.entry(item).or_default();
                for successor in next(item)?.into_iter().rev() {
                    predecessors.entry(successor).or_default().push(item);
                    to_enter.push(successor);
                }
            }
        }
        Ok(Self(predecessors))
    }

    /// The items that lead to one of `goals` within `depth` steps, each after those that lead to it.
    pub fn leading_to(&self, goals: &[T], depth: Option<usize>) -> Found<T> {
        let goals: Vec<T> = goals.iter().copied().filter(|goal| self.0.contains_key(goal)).collect();
        let predecessors = |item| self.0.get(&item).into_iter().flatten().copied();
        if depth.is_none() {
            return postorder(&goals, |item| Ok(predecessors(item).collect()));
        }
        let near = breadth_first(goals.iter().copied(), depth, |item| Ok(predecessors(item).collect()))?;
        let near: FxHashSet<T> = near.into_iter().collect();
        postorder(&goals, |item| Ok(predecessors(item).filter(|other| near.contains(other)).collect()))
    }
}
