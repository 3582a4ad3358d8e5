//! Sets of points of a space, as a reduced ordered decision diagram with one level for each dimension.
//!
//! ```text
//!              os                 "linux on arm, or mac": a path that ends in ALL is a set of
//!      linux /  | mac \ windows   configurations, and a setting that the path skips can have any value.
//!         cpu  ALL   EMPTY
//!    arm /   \ x86                Equal sets are one node, so comparing sets is comparing numbers.
//!     ALL    EMPTY
//! ```
//!
//! The diagram crates give a variable two values. A setting has many, and "the fewest settings" must count
//! settings and not bits; hence this small diagram of our own.
//!
//! In the worst case a diagram is exponential in the dimensions. So operations spend steps from a budget. Once it
//! is gone they give `EMPTY`, and [`Diagram::is_exact`] says that the results cannot be trusted.

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::space::{Assignment, Point};

/// Steps that all operations together may take, which bounds both time and memory.
const TOTAL_STEPS: usize = 4_000_000;

/// Steps that a piece of work gets even when the total is spent.
const FEWEST_STEPS: usize = 200;

/// Steps for one question about a finished set, such as its smallest trigger.
pub(super) const QUESTION_STEPS: usize = 50_000;

/// A set of points.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(super) struct Set(u32);

impl Set {
    pub const EMPTY: Self = Self(0);
    pub const ALL: Self = Self(1);

    pub fn all_if(holds: bool) -> Self {
        if holds { Self::ALL } else { Self::EMPTY }
    }

    pub fn is_empty(self) -> bool {
        self == Self::EMPTY
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Operation {
    And,
    Or,
    Minus,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Step {
    operation: Operation,
    left: Set,
    right: Set,
}

type Children = SmallVec<[Set; 4]>;

#[derive(Clone, PartialEq, Eq, Hash)]
struct Node {
    dimension: usize,
    /// One for each choice of the dimension.
    children: Children,
}

/// The dimension of `EMPTY` and `ALL`, which lie below every other node.
const LEAF: usize = usize::MAX;

pub(super) struct Diagram {
    /// How many choices each dimension has.
    sizes: Vec<usize>,
    nodes: IndexSet<Node, FxBuildHasher>,
    results: FxHashMap<Step, Set>,
    /// Steps left for the current piece of work.
    budget: usize,
    /// Steps left for all later ones.
    reserve: usize,
    is_exact: bool,
}

impl Diagram {
    pub fn new(sizes: Vec<usize>) -> Self {
        let leaves = [Set::EMPTY, Set::ALL].map(|leaf| Node { dimension: LEAF, children: [leaf][..].into() });
        Self {
            sizes,
            nodes: leaves.into_iter().collect(),
            results: FxHashMap::default(),
            budget: 0,
            reserve: TOTAL_STEPS,
            is_exact: true,
        }
    }

    /// Starts a piece of work that may take `steps`.
    pub fn start_budget(&mut self, steps: usize) {
        self.reserve += self.budget;
        self.budget = steps.min(self.reserve.max(FEWEST_STEPS));
        self.reserve = self.reserve.saturating_sub(self.budget);
        self.is_exact = true;
    }

    /// Whether the current budget has been enough so far.
    pub fn is_exact(&self) -> bool {
        self.is_exact
    }

    /// The answer of `question`, unless it takes too many steps.
    pub fn ask<T>(&mut self, question: impl FnOnce(&mut Self) -> T) -> Option<T> {
        // The answers are what gets reported, so they do not suffer from what earlier work has spent.
        self.reserve = self.reserve.max(QUESTION_STEPS);
        self.start_budget(QUESTION_STEPS);
        let answer = question(self);
        self.is_exact.then_some(answer)
    }

    fn top_dimension(&self, set: Set) -> usize {
        self.nodes[set.0 as usize].dimension
    }

    fn child(&self, set: Set, dimension: usize, choice: usize) -> Set {
        let node = &self.nodes[set.0 as usize];
        if node.dimension == dimension { node.children[choice] } else { set }
    }

    fn node(&mut self, dimension: usize, children: Children) -> Set {
        match children.first() {
            Some(&first) if children.iter().all(|&child| child == first) => first,
            _ => Set(self.nodes.insert_full(Node { dimension, children }).0 as u32),
        }
    }

    /// The points of `below` whose choice in `dimension` is accepted. `below` may test only later dimensions.
    pub fn restrict(&mut self, dimension: usize, accepts: impl Fn(usize) -> bool, below: Set) -> Set {
        let children = (0..self.sizes[dimension]).map(|choice| if accepts(choice) { below } else { Set::EMPTY });
        self.node(dimension, children.collect())
    }

    /// The points that have all of `assignments`.
    pub fn having(&mut self, assignments: &[Assignment]) -> Set {
        let mut sorted = assignments.to_vec();
        sorted.sort_unstable_by_key(|assignment| assignment.dimension);
        let mut set = Set::ALL;
        for assignment in sorted.into_iter().rev() {
            set = self.restrict(assignment.dimension, |choice| choice == assignment.choice, set);
        }
        set
    }

    /// The set of a truth table over the first `dimensions`, in which the last one changes fastest.
    pub fn of_table(&mut self, dimensions: usize, table: impl Iterator<Item = bool>) -> Set {
        let mut sets: Vec<Set> = table.map(Set::all_if).collect();
        for dimension in (0..dimensions).rev() {
            sets = sets.chunks(self.sizes[dimension]).map(|children| self.node(dimension, children.into())).collect();
        }
        sets.first().copied().unwrap_or_default()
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

    pub fn not(&mut self, set: Set) -> Set {
        self.minus(Set::ALL, set)
    }

    pub fn union(&mut self, sets: impl IntoIterator<Item = Set>) -> Set {
        sets.into_iter().fold(Set::EMPTY, |union, set| self.or(union, set))
    }

    /// The points that are in more than one of `sets`.
    pub fn in_several(&mut self, sets: impl IntoIterator<Item = Set>) -> Set {
        let mut in_one = Set::EMPTY;
        let mut in_several = Set::EMPTY;
        for set in sets {
            let again = self.and(in_one, set);
            in_several = self.or(in_several, again);
            in_one = self.or(in_one, set);
        }
        in_several
    }

    fn apply(&mut self, operation: Operation, left: Set, right: Set) -> Set {
        // `and` and `or` are symmetric, so one order of the operands is enough to remember.
        let step = if operation != Operation::Minus && right < left {
            Step { operation, left: right, right: left }
        } else {
            Step { operation, left, right }
        };
        if let Some(result) = step.trivial_result().or_else(|| self.results.get(&step).copied()) {
            return result;
        }
        if self.budget == 0 {
            self.is_exact = false;
            return Set::EMPTY;
        }
        self.budget -= 1;
        let dimension = self.top_dimension(left).min(self.top_dimension(right));
        let mut children = Children::new();
        for choice in 0..self.sizes[dimension] {
            let (left, right) = (self.child(left, dimension, choice), self.child(right, dimension, choice));
            children.push(self.apply(operation, left, right));
        }
        if !self.is_exact {
            return Set::EMPTY;
        }
        let result = self.node(dimension, children);
        self.results.insert(step, result);
        result
    }

    pub fn contains(&self, mut set: Set, point: &Point) -> bool {
        while let Some(&choice) = point.0.get(self.top_dimension(set)) {
            set = self.child(set, self.top_dimension(set), choice);
        }
        set == Set::ALL
    }

    /// Some assignments that put a point in `set`, whatever its others are. It takes no steps.
    pub fn any_trigger(&self, mut set: Set) -> Option<Vec<Assignment>> {
        let mut trigger = Vec::new();
        while set != Set::ALL {
            let node = &self.nodes[set.0 as usize];
            let choice = node.children.iter().position(|child| !child.is_empty())?;
            trigger.push(Assignment { dimension: node.dimension, choice });
            set = node.children[choice];
        }
        Some(trigger)
    }

    /// The fewest assignments that put a point in `set`, taken from `within` if that is given.
    /// Past its budget the result is still a trigger, but perhaps not the smallest.
    pub fn smallest_trigger(&mut self, set: Set, within: Option<&Point>) -> Option<Vec<Assignment>> {
        self.start_budget(QUESTION_STEPS);
        self.smallest(set, within, &mut FxHashMap::default())
    }

    fn smallest(
        &mut self,
        set: Set,
        within: Option<&Point>,
        known: &mut FxHashMap<Set, Option<Vec<Assignment>>>,
    ) -> Option<Vec<Assignment>> {
        if set == Set::EMPTY || set == Set::ALL {
            return self.any_trigger(set);
        }
        if let Some(trigger) = known.get(&set) {
            return trigger.clone();
        }
        let Node { dimension, children } = self.nodes[set.0 as usize].clone();
        let with_any_choice = children.iter().fold(Set::ALL, |common, &child| self.and(common, child));
        let mut best = self.smallest(with_any_choice, within, known);
        for (choice, &child) in children.iter().enumerate() {
            let assignment = Assignment { dimension, choice };
            if within.is_none_or(|point| point.has(assignment))
                && let Some(mut trigger) = self.smallest(child, within, known)
                && best.as_ref().is_none_or(|best| trigger.len() + 1 < best.len())
            {
                trigger.insert(0, assignment);
                best = Some(trigger);
            }
        }
        known.insert(set, best.clone());
        best
    }

    /// The choices of `dimension` that no point of `set` has.
    pub fn absent_choices(&self, set: Set, dimension: usize) -> Vec<usize> {
        let mut absent: Vec<usize> = (0..self.sizes[dimension]).collect();
        let mut seen = FxHashSet::default();
        let mut pending = vec![set];
        while let Some(set) = pending.pop() {
            if set.is_empty() || !seen.insert(set) {
                continue;
            }
            if self.top_dimension(set) < dimension {
                pending.extend(&self.nodes[set.0 as usize].children);
            } else {
                absent.retain(|&choice| self.child(set, dimension, choice).is_empty());
            }
        }
        absent
    }
}

impl Step {
    /// The result, if it needs no look at the operands' children. For `and` and `or`, `left` is the smaller number.
    fn trivial_result(self) -> Option<Set> {
        let Self { operation, left, right } = self;
        match operation {
            Operation::And if left == Set::EMPTY => Some(Set::EMPTY),
            Operation::And if left == Set::ALL || left == right => Some(right),
            Operation::Or if left == Set::ALL => Some(Set::ALL),
            Operation::Or if left == Set::EMPTY || left == right => Some(right),
            Operation::Minus if left == Set::EMPTY || right == Set::ALL || left == right => Some(Set::EMPTY),
            Operation::Minus if right == Set::EMPTY => Some(left),
            _ => None,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn on(dimension: usize) -> Assignment {
        Assignment { dimension, choice: 0 }
    }

    #[test]
    fn the_smallest_trigger_is_not_just_the_shortest_path() {
        let mut diagram = Diagram::new(vec![2; 3]);
        let sets = [diagram.having(&[on(2)]), diagram.having(&[on(0), on(1)])];
        let set = diagram.ask(|diagram| diagram.union(sets)).unwrap();
        assert_eq!(diagram.smallest_trigger(set, None), Some(vec![on(2)]));
        assert_eq!(diagram.smallest_trigger(set, Some(&Point(vec![0, 0, 1]))), Some(vec![on(0), on(1)]));
    }

    #[test]
    fn an_explosive_set_is_reported_as_inexact() {
        let mut diagram = Diagram::new(vec![2; 40]);
        let pairs: Vec<Set> = (0..20).map(|at| diagram.having(&[on(at), on(at + 20)])).collect();
        assert_eq!(diagram.ask(|diagram| diagram.union(pairs)), None);
    }

    #[test]
    fn a_table_leaves_later_dimensions_free() {
        let mut diagram = Diagram::new(vec![2, 3, 2]);
        let from_table = diagram.of_table(2, (0..6).map(|number| number == 3));
        assert_eq!(from_table, diagram.having(&[Assignment { dimension: 0, choice: 1 }, on(1)]));
    }
}
