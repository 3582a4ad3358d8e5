//! From the symbolic graph to predictions: for each fault, where the roots reach it, and one way to try that.

use std::collections::BTreeMap;

use cfgraph_config::Label;
use indexmap::IndexMap;
use rustc_hash::{FxHashMap, FxHashSet};

use super::diagram::{Diagram, QUESTION_STEPS, Set};
use super::key::Key;
use super::report::{Obstacle, Opaque, Phase};
use super::scope::Scope;
use super::space::{Assignment, Point};
use super::symbolic::{BranchUse, FailureSource, ItemId, Reported, Symbolic, TopLevel};

/// What is known of one root.
#[derive(Clone, Copy, Default)]
pub(super) struct RootStatus {
    /// Why reasoning does not prove it, if it does not.
    pub obstacle: Option<Obstacle>,
    pub can_fail: bool,
    /// Whether it is known not to be skipped in some configuration.
    pub is_ever_compatible: bool,
}

#[derive(Clone, Copy)]
pub(super) enum Expected {
    Fault(Key),
    /// A cycle through the prediction's owner.
    Cycle,
}

/// A failure that the symbolic graph expects.
pub(super) struct Prediction {
    pub expected: Expected,
    /// The target in whose summary it is.
    pub owner: Label,
    /// Where it happens and is reached.
    pub set: Set,
    /// The fewest assignments that lead there.
    pub trigger: Vec<Assignment>,
    /// The position of a root that reaches it, with the trigger on top of the usual point.
    pub root: usize,
    /// Whether it comes from proven roots. Otherwise it is a guess.
    pub is_exact: bool,
}

pub(super) struct Reasoning {
    /// One for each root.
    pub statuses: Vec<RootStatus>,
    pub predictions: Vec<Prediction>,
    pub branch_uses: Vec<BranchUse>,
}

/// A root, as the symbolic graph has it.
struct Entry {
    root: usize,
    item: ItemId,
    /// Where it gets a configuration.
    set: Set,
}

pub(super) fn reason<'a>(scope: &'a Scope<'a>, diagram: &'a mut Diagram) -> Reasoning {
    // Where only some settings vary, most branches are rightly never taken.
    let watched = scope.roots.iter().map(|root| root.label).filter(|_| scope.options.varies_everything()).collect();
    let mut symbolic = Symbolic::new(scope, diagram, watched);
    let mut statuses = vec![RootStatus::default(); scope.roots.len()];
    let mut predictions = Vec::new();
    let mut entries = Vec::new();
    for group in &scope.starts {
        let top_level = symbolic.top_level(group);
        let started = symbolic.diagram.ask(|diagram| {
            let failed = diagram.union(top_level.failures.values().copied());
            diagram.not(failed)
        });
        let opaque = top_level.opaque.or(started.is_none().then_some(Opaque::TooLarge));
        let first_label = scope.roots[group.roots[0]].label;
        for &root in &group.roots {
            scope.report(Phase::Reasoning, entries.len(), scope.roots.len());
            let label = scope.roots[root].label;
            let Ok(target) = scope.graph.engine.source().target(label) else { continue };
            let Some(item) = symbolic.summarize(target, top_level.view) else { continue };
            let entry = Entry { root, item, set: started.unwrap_or(Set::ALL) };
            let own = own_faults(&mut symbolic, &entry, &top_level, first_label);
            let summary = symbolic.summary(item);
            let opaque = opaque.or(own.is_none().then_some(Opaque::TooLarge));
            let obstacle = opaque.map(|reason| Obstacle { reason, target: label }).or(summary.obstacle);
            let own = own.unwrap_or_default();
            statuses[root] = RootStatus {
                obstacle,
                can_fail: !summary.failed.is_empty() || !own.is_empty(),
                is_ever_compatible: obstacle.is_none() && summary.incompatible != Set::ALL,
            };
            entries.push(entry);
            for (key, set) in own {
                let trigger = symbolic.diagram.smallest_trigger(set, None).unwrap_or_default();
                let (expected, is_exact) = (Expected::Fault(key), obstacle.is_none());
                predictions.push(Prediction { expected, owner: label, set, trigger, root, is_exact });
            }
        }
    }

    // A guess must not widen what is proven, so the two kinds of root are traced apart.
    entries.sort_by_key(|entry| entry.root);
    let (proven, guessed): (Vec<_>, Vec<_>) =
        entries.into_iter().partition(|entry| statuses[entry.root].obstacle.is_none());
    let exact = Trace::run(&mut symbolic, scope, &proven);
    let guesses = Trace::run(&mut symbolic, scope, &guessed);
    withdraw_proofs(scope, &mut statuses, &exact.too_large, Opaque::TooLarge);
    predictions.extend(exact.predictions);
    predictions.extend(guesses.predictions.into_iter().map(|guess| Prediction { is_exact: false, ..guess }));
    Reasoning { statuses, predictions, branch_uses: symbolic.branch_uses }
}

/// The faults that a target has only at the top level; `None` if the diagram is too small for them.
/// `first` is the root of its group that the keys in `top_level` name.
fn own_faults(
    symbolic: &mut Symbolic<'_>,
    entry: &Entry,
    top_level: &TopLevel,
    first: Label,
) -> Option<IndexMap<Key, Set>> {
    let label = symbolic.summaries.get_index(entry.item.0)?.0.label;
    let renamed = |key: Key| if key.target == Some(first) { Key { target: Some(label), ..key } } else { key };
    let mut faults: IndexMap<Key, Set> = top_level.failures.iter().map(|(&key, &set)| (renamed(key), set)).collect();
    symbolic.diagram.start_budget(QUESTION_STEPS);
    for (key, set) in symbolic.dep_only_faults(entry.item) {
        faults.insert(key, symbolic.diagram.and(set, entry.set));
    }
    faults.retain(|_, set| !set.is_empty());
    symbolic.diagram.is_exact().then_some(faults)
}

/// Gives `reason` to each root that can fail and that may depend on one of `targets`.
pub(super) fn withdraw_proofs(scope: &Scope<'_>, statuses: &mut [RootStatus], targets: &[Label], reason: Opaque) {
    if targets.is_empty() {
        return;
    }
    let mut dependents = FxHashMap::<Label, Vec<Label>>::default();
    for target in scope.targets.iter().filter_map(|&label| scope.graph.engine.source().target(label).ok()) {
        for dep in target.possible_deps() {
            dependents.entry(dep.label.target()).or_default().push(target.label());
        }
    }
    let mut above = FxHashMap::<Label, Obstacle>::default();
    for &target in targets {
        let mut pending = vec![target];
        while let Some(label) = pending.pop() {
            if let std::collections::hash_map::Entry::Vacant(entry) = above.entry(label) {
                entry.insert(Obstacle { reason, target });
                pending.extend(dependents.get(&label).into_iter().flatten());
            }
        }
    }
    for (root, status) in scope.roots.iter().zip(statuses).filter(|(_, status)| status.can_fail) {
        status.obstacle = status.obstacle.or(above.get(&root.label).copied());
    }
}

/// A failed item, and how much of it the engine reports.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Visit {
    item: ItemId,
    reported: Reported,
}

/// One way in which the roots lead to a visit.
struct Arrival {
    from: Origin,
    set: Set,
}

#[derive(Clone, Copy)]
enum Origin {
    Root(usize),
    Dependent(Visit),
}

/// Follows failures down from some roots, dependents before their deps.
#[derive(Default)]
struct Trace {
    pending: BTreeMap<Visit, Vec<Arrival>>,
    done: FxHashMap<Visit, Vec<Arrival>>,
    /// Items that a root reaches at every point, so that other ways to them add nothing.
    always_reached: FxHashSet<ItemId>,
    predictions: Vec<Prediction>,
    /// The targets at which the diagram ran out of steps.
    too_large: Vec<Label>,
}

impl Trace {
    fn run(symbolic: &mut Symbolic<'_>, scope: &Scope<'_>, entries: &[Entry]) -> Self {
        let mut trace = Self::default();
        for entry in entries.iter().filter(|entry| !symbolic.summary(entry.item).failed.is_empty()) {
            let visit = Visit { item: entry.item, reported: Reported::All };
            trace.pending.entry(visit).or_default().push(Arrival { from: Origin::Root(entry.root), set: entry.set });
            if entry.set == Set::ALL {
                trace.always_reached.insert(entry.item);
            }
        }
        while let Some((visit, arrivals)) = trace.pending.pop_last() {
            trace.done.insert(visit, arrivals);
            trace.visit(symbolic, scope, visit);
        }
        trace.predictions.reverse();
        trace
    }

    fn visit(&mut self, symbolic: &mut Symbolic<'_>, scope: &Scope<'_>, visit: Visit) {
        let Some((item, summary)) = symbolic.summaries.get_index(visit.item.0) else { return };
        let diagram = &mut *symbolic.diagram;
        diagram.start_budget(QUESTION_STEPS);
        let mut reached = diagram.union(self.done[&visit].iter().map(|arrival| arrival.set));
        let mut found = Vec::new();
        for failure in &summary.failures {
            let set = diagram.and(reached, failure.set);
            if set.is_empty() {
                continue;
            }
            if visit.reported == Reported::OnlyFirst {
                reached = diagram.minus(reached, set);
            }
            match failure.source {
                FailureSource::Own(key) => found.push((Expected::Fault(key), set)),
                FailureSource::Cycle => found.push((Expected::Cycle, set)),
                FailureSource::Dep { item, .. } if self.always_reached.contains(&item) => {}
                FailureSource::Dep { item, reported } => {
                    let dep = Visit { item, reported: reported.max(visit.reported) };
                    self.pending.entry(dep).or_default().push(Arrival { from: Origin::Dependent(visit), set });
                }
            }
        }
        if !diagram.is_exact() {
            self.too_large.push(item.label);
        }
        for (expected, set) in found {
            let Some(trigger) = diagram.smallest_trigger(set, None) else { continue };
            if let Some(root) = self.root_above(diagram, visit, &scope.usual.with(&trigger)) {
                self.predictions.push(Prediction { expected, owner: item.label, set, trigger, root, is_exact: true });
            }
        }
    }

    /// A root that leads to `visit` at `point`.
    fn root_above(&self, diagram: &Diagram, mut visit: Visit, point: &Point) -> Option<usize> {
        loop {
            match self.done.get(&visit)?.iter().find(|arrival| diagram.contains(arrival.set, point))?.from {
                Origin::Root(root) => return Some(root),
                Origin::Dependent(dependent) => visit = dependent,
            }
        }
    }
}
