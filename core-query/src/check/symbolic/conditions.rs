//! Where a condition holds, and where a select takes each branch.

use std::hash::Hash;
use std::rc::Rc;

use cfgraph_config::{Cell, Condition, Constraint, Name, ProvidersLabel};
use cfgraph_graph::{ErrorKind, Target};
use cfgraph_select::Select;
use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::Symbolic;
use super::item::Outcomes;
use super::view::View;
use crate::check::diagram::Set;
use crate::check::key::Key;
use crate::check::space::Point;
use crate::check::variable::{Choice, Variable};

/// Where conditions are matched.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Context {
    pub view: View,
    /// The cell whose buckconfig they read.
    pub cell: Cell,
}

impl Context {
    pub fn of(target: &Target, view: View) -> Self {
        Self { view, cell: target.label().cell() }
    }
}

/// What one select does at each point.
pub(super) struct Decision {
    /// For each branch, where it is taken.
    pub taken: Vec<Set>,
    pub unmatched: Set,
    pub ambiguous: Set,
    pub reads_buckconfig: bool,
}

/// All that a decision needs to know of a branch.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct BranchShape {
    key: Option<ProvidersLabel>,
    /// The same for branches with equal values, which may match together.
    value_number: usize,
}

#[derive(Default)]
pub(super) struct ConditionCache {
    /// `None` for a key that is broken.
    conditions: FxHashMap<ProvidersLabel, Option<Condition>>,
    constraints: FxHashMap<(View, Constraint), Set>,
    holding: FxHashMap<(Context, Condition), Set>,
    unbound: FxHashMap<View, Set>,
    decisions: FxHashMap<(Context, Vec<BranchShape>), Rc<Decision>>,
}

/// A branch that has a key.
struct Candidate {
    position: usize,
    condition: Condition,
    holds: Set,
}

impl Symbolic<'_> {
    pub(super) fn condition(&mut self, key: ProvidersLabel) -> Option<Condition> {
        *self.conditions.conditions.entry(key).or_insert_with(|| self.engine.condition(key).ok())
    }

    pub(super) fn unbound(&mut self, view: View) -> Set {
        if let Some(&known) = self.conditions.unbound.get(&view) {
            return known;
        }
        let set = self.where_unbound(view);
        self.conditions.unbound.insert(view, set);
        set
    }

    /// The engine first tests every key of every branch. That fails for a broken key, and for a constraint where
    /// there is no platform.
    pub(super) fn check_conditions(&mut self, outcomes: &mut Outcomes, target: &Target, view: View) {
        let mut tests_constraints = false;
        for &key in target.conditions() {
            match self.condition(key) {
                Some(condition) => tests_constraints |= !condition.constraints().is_empty(),
                None => return self.fail_with_broken_key(outcomes, target, key, Set::ALL),
            }
        }
        if tests_constraints {
            let unbound = self.unbound(view);
            outcomes.fail(self.diagram, unbound, || Key::error(ErrorKind::NoPlatform, target.label(), ""));
        }
    }

    pub(super) fn fail_with_broken_key(
        &mut self,
        outcomes: &mut Outcomes,
        target: &Target,
        key: ProvidersLabel,
        set: Set,
    ) {
        if let Err(error) = self.engine.condition(key) {
            outcomes.fail(self.diagram, set, || Key::of(&error, target.label()));
        }
    }

    /// Where the condition of `key` holds.
    pub(super) fn holds(&mut self, key: ProvidersLabel, context: Context) -> Set {
        let Some(condition) = self.condition(key) else { return Set::EMPTY };
        if let Some(&known) = self.conditions.holding.get(&(context, condition)) {
            return known;
        }
        let mut set = Set::ALL;
        for (&name, &value) in condition.values() {
            let holds = self.buckconfig_holds(name, value, context);
            set = self.diagram.and(set, holds);
        }
        for constraint in condition.constraints().iter() {
            let holds = self.constraint_holds(constraint, context.view);
            set = self.diagram.and(set, holds);
        }
        if self.diagram.is_exact() {
            self.conditions.holding.insert((context, condition), set);
        }
        set
    }

    fn constraint_holds(&mut self, constraint: Constraint, view: View) -> Set {
        if let Some(&known) = self.conditions.constraints.get(&(view, constraint)) {
            return known;
        }
        let set = self.where_constraint_holds(view, constraint);
        self.conditions.constraints.insert((view, constraint), set);
        set
    }

    /// A value in the configuration outranks the buckconfig's.
    fn buckconfig_holds(&mut self, key: Name, value: Name, context: Context) -> Set {
        let space = &self.scope.space;
        let in_buckconfig = match space.position(Variable::Buckconfig(key)) {
            Some(dimension) => {
                let choices = &space.dimensions[dimension].choices;
                self.diagram.restrict(dimension, |at| choices[at] == Choice::Text(value), Set::ALL)
            }
            None => Set::all_if(self.engine.source().buckconfig(context.cell, &key) == Some(value)),
        };
        let overridden = self.where_own_value(context.view, key, |own| own.is_some());
        if overridden.is_empty() {
            return in_buckconfig;
        }
        let in_configuration = self.where_own_value(context.view, key, |own| own == Some(value));
        let elsewhere = self.diagram.minus(in_buckconfig, overridden);
        self.diagram.or(in_configuration, elsewhere)
    }

    /// The buckconfig's value for `key` at one point.
    pub(super) fn buckconfig_at(&self, key: &str, cell: Cell, point: &Point) -> Option<Name> {
        let space = &self.scope.space;
        match space.position(Variable::Buckconfig(key.into())) {
            Some(dimension) => space.dimensions[dimension].choices[point.0[dimension]].text(),
            None => self.engine.source().buckconfig(cell, key),
        }
    }

    pub(super) fn decide<V: Eq + Hash>(&mut self, select: &Select<V>, context: Context) -> Rc<Decision> {
        let mut values = IndexSet::<_, FxBuildHasher>::default();
        let mut shape = Vec::with_capacity(select.branches().len());
        for branch in select.branches() {
            let (value_number, _) = values.insert_full(&branch.value);
            shape.push(BranchShape { key: branch.key, value_number });
        }
        let cache_key = (context, shape);
        if let Some(known) = self.conditions.decisions.get(&cache_key) {
            return known.clone();
        }
        let decision = Rc::new(self.decide_shape(&cache_key.1, context));
        if self.diagram.is_exact() {
            self.conditions.decisions.insert(cache_key, decision.clone());
        }
        decision
    }

    /// A key wins where it holds and no key that refines it does. Where winners have different values the select is
    /// ambiguous, and where there is no winner it takes `DEFAULT`.
    fn decide_shape(&mut self, branches: &[BranchShape], context: Context) -> Decision {
        let mut candidates = Vec::new();
        for (position, branch) in branches.iter().enumerate() {
            if let Some(key) = branch.key
                && let Some(condition) = self.condition(key)
            {
                candidates.push(Candidate { position, condition, holds: self.holds(key, context) });
            }
        }
        let diagram = &mut *self.diagram;
        let mut taken = vec![Set::EMPTY; branches.len()];
        let mut won_by_value = vec![Set::EMPTY; branches.len()];
        for candidate in &candidates {
            let finer = candidates.iter().filter(|other| other.condition.refines(candidate.condition));
            let wins = finer.fold(candidate.holds, |wins, finer| diagram.minus(wins, finer.holds));
            let value_number = branches[candidate.position].value_number;
            won_by_value[value_number] = diagram.or(won_by_value[value_number], wins);
            taken[candidate.position] = wins;
        }
        let matched = diagram.union(won_by_value.iter().copied());
        let ambiguous = diagram.in_several(won_by_value);
        for set in &mut taken {
            *set = diagram.minus(*set, ambiguous);
        }
        let mut unmatched = diagram.not(matched);
        if let Some(default) = branches.iter().position(|branch| branch.key.is_none()) {
            taken[default] = unmatched;
            unmatched = Set::EMPTY;
        }
        let reads_buckconfig = candidates.iter().any(|candidate| !candidate.condition.values().is_empty());
        Decision { taken, unmatched, ambiguous, reads_buckconfig }
    }
}
