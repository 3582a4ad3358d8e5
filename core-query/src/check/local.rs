//! One target's selects and compatibility, over all configurations at once. It follows the engine's order,
//! in which the first select that fails, or the first unmet requirement, ends the work on a target.

use std::rc::Rc;

use cfgraph_config::{Cell, Constraints, Name, ProvidersLabel};
use cfgraph_graph::{Attr, Dep, Engine, Pending, Target};
use cfgraph_select::{Select, Selectable};
use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::key::Key;
use super::space::{Set, Space};

/// Comparing the parts of a sum that is not of lists or strings is quadratic.
const MOST_COMPARED: usize = 300;

/// Where a select takes each branch, and where it fails.
struct Decision {
    taken: Vec<Set>,
    unmatched: Set,
    ambiguous: Set,
    reads_buckconfig: bool,
}

/// A select's cell, and each of its keys with a number that is the same for equal values.
type Shape = (Cell, Vec<(Option<ProvidersLabel>, usize)>);

/// Turns conditions and selects into sets.
pub(super) struct Conditions<'a> {
    pub engine: &'a Engine,
    pub space: &'a mut Space,
    /// The values of the settings that do not vary.
    base: &'a Constraints,
    decisions: FxHashMap<Shape, Rc<Decision>>,
}

impl<'a> Conditions<'a> {
    pub fn new(engine: &'a Engine, space: &'a mut Space, base: &'a Constraints) -> Self {
        Self { engine, space, base, decisions: FxHashMap::default() }
    }

    fn holding(&mut self, key: ProvidersLabel, cell: Cell) -> Set {
        let Ok(condition) = self.engine.condition(key) else { return Set::EMPTY };
        let fixed = |holds| if holds { Set::ALL } else { Set::EMPTY };
        let start = fixed(condition.buckconfig_mismatch(|key| self.engine.source().buckconfig(cell, key)).is_none());
        condition.constraints().iter().fold(start, |set, constraint| {
            let holding = self.space.holding(constraint).unwrap_or_else(|| fixed(self.base.satisfy(constraint)));
            self.space.and(set, holding)
        })
    }

    fn decide(&mut self, select: &Select<Selectable<Attr>>, cell: Cell) -> Rc<Decision> {
        let mut values = IndexSet::<_, FxBuildHasher>::default();
        let shape = (
            cell,
            select
                .branches()
                .iter()
                .map(|branch| (branch.key, values.insert_full(&branch.value).0))
                .collect::<Vec<_>>(),
        );
        if let Some(known) = self.decisions.get(&shape) {
            return known.clone();
        }
        let keyed = |&(key, _): &(Option<ProvidersLabel>, usize)| {
            Some((self.engine.condition(key?).ok()?, self.holding(key?, cell)))
        };
        let conditions: Vec<_> = shape.1.iter().map(keyed).collect();
        let space = &mut *self.space;
        let mut by_value = vec![Set::EMPTY; values.len()];
        let mut taken = vec![Set::EMPTY; conditions.len()];
        for (at, &(condition, holding)) in
            conditions.iter().enumerate().filter_map(|(at, entry)| Some((at, entry.as_ref()?)))
        {
            let finer = conditions.iter().flatten().filter(|(other, _)| other.refines(condition));
            taken[at] = finer.fold(holding, |best, &(_, finer)| space.minus(best, finer));
            by_value[shape.1[at].1] = space.or(by_value[shape.1[at].1], taken[at]);
        }
        let (mut matched, mut ambiguous) = (Set::EMPTY, Set::EMPTY);
        for holding in by_value {
            space.add(&mut ambiguous, matched, holding);
            matched = space.or(matched, holding);
        }
        let mut unmatched = space.minus(Set::ALL, matched);
        for (taken, (key, _)) in taken.iter_mut().zip(&shape.1) {
            *taken = if key.is_some() {
                space.minus(*taken, ambiguous)
            } else {
                std::mem::replace(&mut unmatched, Set::EMPTY)
            };
        }
        let reads_buckconfig = conditions.iter().flatten().any(|(condition, _)| !condition.values().is_empty());
        let decision = Rc::new(Decision { taken, unmatched, ambiguous, reads_buckconfig });
        if space.is_exact() {
            self.decisions.insert(shape, decision.clone());
        }
        decision
    }
}

/// One branch of one select, and whether any configuration that suits the target takes it.
pub(super) struct BranchUse {
    pub attribute: Name,
    /// Equal for selects that are written alike.
    pub select: u64,
    pub key: Option<ProvidersLabel>,
    pub is_taken: bool,
}

/// What is known of one target so far.
pub(super) struct Local {
    /// Where nothing has yet ended the work on it.
    pub alive: Set,
    pub incompatible: Set,
    /// Where it fails, with the finding that is expected there if that is known.
    pub faults: Vec<(Set, Option<Key>)>,
    pub deps: Vec<(Dep, Set)>,
    pub exec_compatible_with: Vec<(ProvidersLabel, Set)>,
    pub branches: Vec<BranchUse>,
    /// Set if a sum was too long to examine.
    pub is_partial: bool,
}

impl Local {
    pub fn new() -> Self {
        let (faults, deps, exec_compatible_with, branches) = Default::default();
        Self {
            alive: Set::ALL,
            incompatible: Set::EMPTY,
            faults,
            deps,
            exec_compatible_with,
            branches,
            is_partial: false,
        }
    }

    /// Ends the work in `set`, and gives the part of it where nothing had already.
    pub fn end(&mut self, space: &mut Space, set: Set) -> Set {
        let ended = space.and(self.alive, set);
        self.alive = space.minus(self.alive, ended);
        ended
    }

    pub fn fail(&mut self, space: &mut Space, set: Set, key: impl FnOnce() -> Option<Key>) {
        let ended = self.end(space, set);
        self.faults.extend((ended != Set::EMPTY).then(|| (ended, key())));
    }

    fn reject(&mut self, space: &mut Space, set: Set) {
        let ended = self.end(space, set);
        self.incompatible = space.or(self.incompatible, ended);
    }
}

/// The walk over one attribute.
struct Walk<'w, 'a, 't> {
    conditions: &'w mut Conditions<'a>,
    local: &'w mut Local,
    target: &'t Target,
    attribute: Name,
    /// Whether to note which branches are taken. Below a select on the buckconfig, another `-c` could take any.
    notes_branches: bool,
    leaves: Vec<(&'t Attr, Set)>,
}

impl<'t> Walk<'_, '_, 't> {
    fn fail(&mut self, set: Set, kind: &'static str) {
        let key = || Some(Key { kind, target: Some(self.target.label()), detail: self.attribute.to_string() });
        self.local.fail(self.conditions.space, set, key);
    }

    fn value(&mut self, value: &'t Attr, guard: Set) {
        value.for_each_leaf(&mut |leaf| match leaf {
            Attr::Link(Pending::Select(selectable)) => _ = self.selectable(selectable, guard),
            Attr::Link(_) | Attr::Label(..) => self.leaves.push((leaf, guard)),
            _ => {}
        });
    }

    /// Gives the plain values that can make up the result.
    fn selectable(&mut self, selectable: &'t Selectable<Attr>, guard: Set) -> Vec<(&'t Attr, Set)> {
        let mut results = Vec::new();
        match selectable {
            _ if guard == Set::EMPTY => {}
            Selectable::Value(Attr::Link(Pending::Select(inner))) => results = self.selectable(inner, guard),
            Selectable::Value(value) => {
                self.value(value, guard);
                results.push((value, guard));
            }
            Selectable::Fail(_) => self.fail(guard, "select-fail"),
            Selectable::Incompatible(_) => self.local.reject(self.conditions.space, guard),
            Selectable::Select(select) => results = self.select(select, guard),
            Selectable::Concat(parts) => {
                let parts: Vec<_> = parts.iter().map(|part| self.selectable(part, guard)).collect();
                self.check_sum(&parts);
                results = parts.concat();
            }
        }
        results
    }

    fn select(&mut self, select: &'t Select<Selectable<Attr>>, guard: Set) -> Vec<(&'t Attr, Set)> {
        let decision = self.conditions.decide(select, self.target.label().cell());
        for (set, kind) in [(decision.unmatched, "select-no-match"), (decision.ambiguous, "select-ambiguous")] {
            let set = self.conditions.space.and(guard, set);
            self.fail(set, kind);
        }
        let noted = self.notes_branches;
        self.notes_branches &= !decision.reads_buckconfig;
        let hash = self.notes_branches.then(|| std::hash::BuildHasher::hash_one(&FxBuildHasher, select));
        let mut results = Vec::new();
        for (branch, &taken) in select.branches().iter().zip(&decision.taken) {
            let space = &mut *self.conditions.space;
            let inner = space.and(guard, taken);
            // A branch that is only ever ambiguous has a finding of its own.
            let is_taken =
                space.minus(inner, self.local.incompatible) != Set::EMPTY || decision.ambiguous != Set::EMPTY;
            self.local.branches.extend(hash.map(|select| BranchUse {
                attribute: self.attribute,
                select,
                key: branch.key,
                is_taken,
            }));
            let outer = self.notes_branches;
            self.notes_branches &= is_taken;
            results.extend(self.selectable(&branch.value, inner));
            self.notes_branches = outer;
        }
        self.notes_branches = noted;
        results
    }

    fn check_sum(&mut self, parts: &[Vec<(&Attr, Set)>]) {
        let all: Vec<_> = parts
            .iter()
            .enumerate()
            .flat_map(|(part, values)| values.iter().map(move |&(value, guard)| (part, value, guard)))
            .collect();
        if all.windows(2).all(|pair| pair[0].1.always_joins(pair[1].1)) {
            return;
        }
        if all.len() > MOST_COMPARED {
            self.local.is_partial = true;
            return;
        }
        for (at, &(part, left, left_guard)) in all.iter().enumerate() {
            for &(_, right, right_guard) in all[at..].iter().filter(|other| other.0 != part) {
                let joins = match (left, right) {
                    (Attr::Dict(left), Attr::Dict(right)) => {
                        left.iter().all(|(key, _)| right.iter().all(|(other, _)| key != other))
                    }
                    _ => left.always_joins(right),
                };
                if !joins {
                    let both = self.conditions.space.and(left_guard, right_guard);
                    self.fail(both, "select-invalid");
                }
            }
        }
    }
}

impl Conditions<'_> {
    /// The deps and labels of an attribute, each with where it is chosen.
    fn leaves<'t>(
        &mut self,
        local: &mut Local,
        target: &'t Target,
        attribute: Name,
        value: &'t Attr,
        notes_branches: bool,
    ) -> Vec<(&'t Attr, Set)> {
        let mut walk = Walk { conditions: self, local, target, attribute, notes_branches, leaves: Vec::new() };
        walk.value(value, Set::ALL);
        walk.leaves
    }

    /// Where a compatibility list has an entry, where one of them holds, and where one does not.
    fn compatibility_list(&mut self, local: &mut Local, target: &Target, name: &str) -> [Set; 3] {
        let [mut any, mut held, mut missed] = [Set::EMPTY; 3];
        for (leaf, guard) in target
            .attribute(name)
            .map(|value| self.leaves(local, target, name.into(), value, false))
            .unwrap_or_default()
        {
            let Attr::Label(key, _) = leaf else { continue };
            let holding = self.holding(*key, target.label().cell());
            let failing = self.space.minus(Set::ALL, holding);
            self.space.add(&mut any, guard, Set::ALL);
            self.space.add(&mut held, guard, holding);
            self.space.add(&mut missed, guard, failing);
        }
        [any, held, missed]
    }

    pub fn check_compatibility(&mut self, local: &mut Local, target: &Target) {
        for &key in &target.rule().spec().target_compatible_with {
            let holding = self.holding(key, target.label().cell());
            let failing = self.space.minus(Set::ALL, holding);
            local.reject(self.space, failing);
        }
        let [has_all, _, missed] = self.compatibility_list(local, target, "target_compatible_with");
        let [has_any, held, _] = self.compatibility_list(local, target, "compatible_with");
        let (both, none_held) = (self.space.and(has_all, has_any), self.space.minus(has_any, held));
        local.fail(self.space, both, || {
            Some(Key { kind: "both-compatibility-lists", target: Some(target.label()), detail: String::new() })
        });
        local.reject(self.space, missed);
        local.reject(self.space, none_held);
    }

    pub fn resolve_attributes(&mut self, local: &mut Local, target: &Target, notes_branches: bool) {
        for (attribute, value) in target.live_attributes() {
            // The selects of a compatibility list are there to rule configurations out.
            let noted =
                notes_branches && !attribute.name.ends_with("compatible_with") && target.is_set(&attribute.name);
            for (leaf, guard) in self.leaves(local, target, attribute.name, value, noted) {
                match leaf {
                    Attr::Link(Pending::Dep(dep)) => local.deps.push((*dep, guard)),
                    Attr::Label(key, _) if &*attribute.name == "exec_compatible_with" => {
                        local.exec_compatible_with.push((*key, guard));
                    }
                    _ => {}
                }
            }
        }
    }
}
