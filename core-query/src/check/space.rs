//! Sets of configurations, as a reduced ordered decision diagram with one level for each setting.
//!
//! ```text
//!              os                 "linux on arm, or mac": a path that ends in ALL is a set of
//!      linux /  | mac \ windows   configurations, and a setting that the path skips can have any value.
//!         cpu  ALL   EMPTY
//!    arm /   \ x86                Equal sets are one node, so comparing sets is comparing numbers.
//!     ALL    EMPTY
//! ```
//!
//! A setting has many values, where the diagram crates have two, and "the fewest settings" must count
//! settings and not bits; hence this small diagram of our own.
//!
//! In the worst case a diagram is exponential in the settings. So operations spend from a budget, and once
//! it is gone they give `EMPTY` and [`Space::spend`] says that the results cannot be trusted.

use cfgraph_config::{Constraint, Label, ProvidersLabel, Setting};
use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};
use smallvec::SmallVec;

use crate::values::{Assignment, Domain};

/// Steps that all operations together may take, which bounds both time and memory.
const TOTAL_BUDGET: usize = 4_000_000;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(super) struct Set(u32);

impl Set {
    pub const EMPTY: Self = Self(0);
    pub const ALL: Self = Self(1);
}

/// A value for each dimension, by position.
pub(super) type Point = Vec<usize>;

/// Values for some dimensions: pairs of positions.
pub(super) type Cube = Vec<(usize, usize)>;

pub(super) struct Dimension {
    pub setting: Setting,
    /// `None` is unset.
    pub values: Vec<Option<ProvidersLabel>>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Operation {
    And,
    Or,
    Minus,
}

type Children = SmallVec<[Set; 4]>;

pub(super) struct Space {
    pub dimensions: Vec<Dimension>,
    positions: FxHashMap<Label, usize>,
    /// The first two stand for `EMPTY` and `ALL`, below every level.
    nodes: IndexSet<(usize, Children), FxBuildHasher>,
    results: FxHashMap<(Operation, Set, Set), Set>,
    budget: usize,
    reserve: usize,
    overflowed: bool,
}

impl Space {
    pub fn new(domains: Vec<Domain>, may_be_unset: impl Fn(&Domain) -> bool) -> Self {
        let dimension = |domain: Domain| Dimension {
            setting: domain.setting,
            values: domain.values.iter().copied().map(Some).chain(may_be_unset(&domain).then_some(None)).collect(),
        };
        Self {
            positions: domains.iter().map(|domain| domain.setting.label).zip(0..).collect(),
            dimensions: domains.into_iter().map(dimension).collect(),
            nodes: [Set::EMPTY, Set::ALL].map(|leaf| (usize::MAX, Children::from_slice(&[leaf]))).into_iter().collect(),
            results: FxHashMap::default(),
            budget: 0,
            reserve: TOTAL_BUDGET,
            overflowed: false,
        }
    }

    /// Runs `work` with about `steps` to spend, and says whether they were enough.
    pub fn spend<T>(&mut self, steps: usize, work: impl FnOnce(&mut Self) -> T) -> (T, bool) {
        self.allow(steps);
        (work(self), self.is_exact())
    }

    /// Starts a new budget. Small pieces of work go on even when the total is spent.
    pub fn allow(&mut self, steps: usize) {
        self.reserve += self.budget;
        self.budget = steps.min(self.reserve.max(200));
        self.reserve = self.reserve.saturating_sub(self.budget);
        self.overflowed = false;
    }

    /// Whether the current budget has been enough.
    pub fn is_exact(&self) -> bool {
        !self.overflowed
    }

    /// How many configurations there are, unless that passes `u128`.
    pub fn size(&self) -> Option<u128> {
        self.dimensions.iter().try_fold(1_u128, |size, dimension| size.checked_mul(dimension.values.len() as u128))
    }

    pub fn varies(&self, setting: Label) -> bool {
        self.positions.contains_key(&setting)
    }

    fn level(&self, set: Set) -> usize {
        self.nodes[set.0 as usize].0
    }

    fn child(&self, set: Set, level: usize, value: usize) -> Set {
        let (own, children) = &self.nodes[set.0 as usize];
        if *own == level { children[value] } else { set }
    }

    fn node(&mut self, level: usize, children: Children) -> Set {
        match children.first() {
            Some(&first) if children.iter().all(|&child| child == first) => first,
            _ => Set(self.nodes.insert_full((level, children)).0 as u32),
        }
    }

    /// Where `constraint` holds; `None` if its setting does not vary.
    pub fn holding(&mut self, constraint: Constraint) -> Option<Set> {
        let level = *self.positions.get(&constraint.setting.label)?;
        let holds = |value: &Option<ProvidersLabel>| {
            if value.or(constraint.setting.default) == Some(constraint.value) { Set::ALL } else { Set::EMPTY }
        };
        Some(self.node(level, self.dimensions[level].values.iter().map(holds).collect()))
    }

    pub fn only(&mut self, point: &Point) -> Set {
        point.iter().enumerate().rev().fold(Set::ALL, |below, (level, &chosen)| {
            let children =
                (0..self.dimensions[level].values.len()).map(|value| if value == chosen { below } else { Set::EMPTY });
            self.node(level, children.collect())
        })
    }

    pub fn and(&mut self, left: Set, right: Set) -> Set {
        self.apply(Operation::And, left, right)
    }

    pub fn or(&mut self, left: Set, right: Set) -> Set {
        self.apply(Operation::Or, left, right)
    }

    pub fn minus(&mut self, left: Set, right: Set) -> Set {
        self.apply(Operation::Minus, left, right)
    }

    /// Adds to `set` what is in both `left` and `right`.
    pub fn add(&mut self, set: &mut Set, left: Set, right: Set) {
        let both = self.and(left, right);
        *set = self.or(*set, both);
    }

    fn apply(&mut self, operation: Operation, left: Set, right: Set) -> Set {
        let (left, right) = if operation != Operation::Minus && right < left { (right, left) } else { (left, right) };
        match (operation, left, right) {
            (Operation::And | Operation::Minus, Set::EMPTY, _) | (Operation::Minus, _, Set::ALL) => return Set::EMPTY,
            (Operation::Or, Set::ALL, _) => return Set::ALL,
            (Operation::And, Set::ALL, other)
            | (Operation::Or, Set::EMPTY, other)
            | (Operation::Minus, other, Set::EMPTY) => return other,
            _ if left == right => return if operation == Operation::Minus { Set::EMPTY } else { left },
            _ => {}
        }
        if let Some(&known) = self.results.get(&(operation, left, right)) {
            return known;
        }
        if self.budget == 0 {
            self.overflowed = true;
            return Set::EMPTY;
        }
        self.budget -= 1;
        let level = self.level(left).min(self.level(right));
        let values = 0..self.dimensions[level].values.len();
        let children = values
            .map(|value| self.apply(operation, self.child(left, level, value), self.child(right, level, value)))
            .collect();
        if self.overflowed {
            return Set::EMPTY;
        }
        let result = self.node(level, children);
        self.results.insert((operation, left, right), result);
        result
    }

    pub fn contains(&self, mut set: Set, point: &Point) -> bool {
        while let Some(&value) = point.get(self.level(set)) {
            set = self.child(set, self.level(set), value);
        }
        set == Set::ALL
    }

    /// The fewest values that put a configuration in `set` whatever its others are, taken from `within` if that is given.
    /// Past the budget the result is still such values, but perhaps not the fewest.
    pub fn smallest_cube(&mut self, set: Set, within: Option<&Point>) -> Option<Cube> {
        self.smallest(set, within, &mut FxHashMap::default())
    }

    fn smallest(&mut self, set: Set, within: Option<&Point>, known: &mut FxHashMap<Set, Option<Cube>>) -> Option<Cube> {
        if set == Set::EMPTY || set == Set::ALL {
            return (set == Set::ALL).then(Cube::new);
        }
        if let Some(cube) = known.get(&set) {
            return cube.clone();
        }
        let (level, children) = self.nodes[set.0 as usize].clone();
        let whatever = children.iter().fold(Set::ALL, |common, &child| self.and(common, child));
        let mut best = self.smallest(whatever, within, known);
        for (value, &child) in
            children.iter().enumerate().filter(|&(value, _)| within.is_none_or(|point| point[level] == value))
        {
            let cube = self.smallest(child, within, known).map(|rest| [vec![(level, value)], rest].concat());
            best = best.into_iter().chain(cube).min_by_key(Vec::len);
        }
        known.insert(set, best.clone());
        best
    }

    pub fn assignments(&self, cube: impl IntoIterator<Item = (usize, usize)>) -> Vec<Assignment> {
        cube.into_iter()
            .map(|(level, value)| (self.dimensions[level].setting.label, self.dimensions[level].values[value]))
            .collect()
    }

    /// The point nearest to `constraints`: a setting that they leave out is unset, else at its default, else at its first value.
    pub fn nearest(&self, constraints: &cfgraph_config::Constraints) -> Point {
        let position = |dimension: &Dimension| {
            let find = |wanted| dimension.values.iter().position(|&value| value == wanted);
            find(constraints.get(dimension.setting.label).map(|set| set.value))
                .or_else(|| find(dimension.setting.default))
                .unwrap_or(0)
        };
        self.dimensions.iter().map(position).collect()
    }

    /// The point with this number, counting through the whole space.
    pub fn point(&self, mut number: usize) -> Point {
        let digit = |dimension: &Dimension| {
            let value = number % dimension.values.len();
            number /= dimension.values.len();
            value
        };
        self.dimensions.iter().map(digit).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn label(name: &str) -> Label {
        format!("c//:{name}").parse().unwrap()
    }

    /// Settings `s0`, `s1`, ... with the values `on` and `off`, and where each is on.
    fn space(count: usize) -> (Space, Vec<Set>) {
        let on = |at| Constraint::new(label(&format!("s{at}")), label(&format!("on{at}")));
        let domain =
            |at| Domain { setting: on(at).setting, values: vec![on(at).value, label(&format!("off{at}")).into()] };
        let mut space = Space::new((0..count).map(domain).collect(), |_| false);
        let sets = (0..count).map(|at| space.holding(on(at)).unwrap()).collect();
        (space, sets)
    }

    #[test]
    fn the_smallest_cube_is_not_just_the_shortest_path() {
        let (mut space, on) = space(3);
        space.allow(1000);
        let mut set = on[2];
        space.add(&mut set, on[0], on[1]);
        assert_eq!(space.smallest_cube(set, None), Some(vec![(2, 0)]));
        assert_eq!(space.smallest_cube(set, Some(&vec![0, 0, 1])), Some(vec![(0, 0), (1, 0)]));
    }

    #[test]
    fn an_explosive_set_is_reported_as_inexact() {
        let (mut space, on) = space(40);
        let pairs = |space: &mut Space| {
            let mut set = Set::EMPTY;
            (0..20).for_each(|at| space.add(&mut set, on[at], on[at + 20]));
        };
        assert!(!space.spend(1000, pairs).1);
    }
}
