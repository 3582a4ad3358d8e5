//! One target's compatibility and selects: where they fail, and where each dep is chosen.

use std::collections::BTreeMap;
use std::hash::BuildHasher;

use cfgraph_config::{Label, Name, ProvidersLabel};
use cfgraph_graph::{Attr, Dep, DepKind, Departure, ErrorKind, Pending, Target};
use cfgraph_select::{Select, Selectable};
use rustc_hash::FxBuildHasher;

use super::Symbolic;
use super::conditions::Context;
use super::item::{Item, Outcomes};
use super::transitions::Outgoing;
use crate::check::diagram::Set;
use crate::check::key::Key;
use crate::check::report::{Obstacle, Opaque};

/// Comparing the parts of a sum that is not of lists or strings is quadratic.
const MOST_COMPARED: usize = 300;

/// A value, and the points at which the selects around it choose it.
#[derive(Clone, Copy)]
pub(super) struct Chosen<T> {
    pub value: T,
    pub set: Set,
}

/// What a target's attributes ask for.
#[derive(Default)]
pub(super) struct ChosenAttributes {
    pub deps: Vec<Chosen<Dep>>,
    pub exec_compatible_with: Vec<Chosen<ProvidersLabel>>,
    pub outgoing: Outgoing,
    pub branch_uses: Vec<BranchUse>,
}

/// One branch of one select, and whether any configuration that suits the target takes it.
pub(in crate::check) struct BranchUse {
    pub target: Label,
    pub attribute: Name,
    /// Equal for selects that are written alike.
    pub select: u64,
    pub key: Option<ProvidersLabel>,
    pub is_taken: bool,
}

/// What a compatibility list says at each point.
#[derive(Default)]
struct CompatibilityList {
    has_entries: Set,
    some_entry_holds: Set,
    some_entry_fails: Set,
}

impl Symbolic<'_> {
    pub(super) fn choose_attributes(
        &mut self,
        outcomes: &mut Outcomes,
        item: Item,
        target: &Target,
    ) -> ChosenAttributes {
        let context = Context::of(target, item.view);
        let is_configured = item.role.is_configured();
        let is_watched = is_configured && !outcomes.undecided.is_empty() && self.watched.contains(&item.label);
        if is_configured {
            self.check_compatibility(outcomes, target, context);
        }
        // As in Buck2, a broken platform or transition is a fault even in a branch that is not taken.
        let possible_deps = target.possible_deps();
        for dep in &possible_deps {
            if let DepKind::Platform(platform) = dep.kind()
                && let Err(error) = self.engine.platform(platform)
            {
                outcomes.fail(self.diagram, Set::ALL, || Key::of(&error, item.label));
            }
        }
        let outgoing = self.apply_outgoing(outcomes, target, item.view, &possible_deps);

        let mut chosen = ChosenAttributes { outgoing, ..ChosenAttributes::default() };
        for (attribute, value) in target.live_attributes() {
            let name = attribute.name;
            let mut walk = Walk::new(self, outcomes, target, context, name);
            // The selects of a compatibility list are there to rule configurations out.
            walk.records_branches = is_watched && !name.ends_with("compatible_with") && target.is_set(&name);
            walk.value(value, Set::ALL);
            chosen.branch_uses.append(&mut walk.branch_uses);
            chosen.deps.append(&mut walk.deps);
            if &*name == "exec_compatible_with" {
                chosen.exec_compatible_with = walk.labels;
            }
        }
        self.check_mixed_sums(outcomes, target, context);
        for dep in &mut chosen.deps {
            dep.set = self.diagram.and(dep.set, outcomes.undecided);
        }
        chosen.deps.retain(|dep| !dep.set.is_empty());
        if !self.diagram.is_exact() {
            chosen.branch_uses.clear();
        }
        chosen
    }

    /// Fails where the parts of a sum fit different members of an `attrs.one_of`, if the project refuses that.
    fn check_mixed_sums(&mut self, outcomes: &mut Outcomes, target: &Target, context: Context) {
        for &(attribute, ref members) in target.mixed_sums() {
            let mut by_member = BTreeMap::<usize, Set>::new();
            let mut pending = vec![Chosen { value: members, set: outcomes.undecided }];
            while let Some(Chosen { value, set }) = pending.pop() {
                match value {
                    &Selectable::Value(Some(member)) => {
                        let known = by_member.entry(member).or_default();
                        *known = self.diagram.or(*known, set);
                    }
                    Selectable::Concat(parts) => pending.extend(parts.iter().map(|value| Chosen { value, set })),
                    Selectable::Select(select) => {
                        for (branch, &taken) in select.branches().iter().zip(&self.decide(select, context).taken) {
                            pending.push(Chosen { value: &branch.value, set: self.diagram.and(set, taken) });
                        }
                    }
                    _ => {}
                }
            }
            let mixed = self.diagram.in_several(by_member.into_values());
            let departure = Departure::SumOfDifferentTypes { target: target.label(), attribute };
            if !mixed.is_empty()
                && let Some(key) = self.refusal(&departure, target)
            {
                outcomes.fail(self.diagram, mixed, || key);
            }
        }
    }

    fn check_compatibility(&mut self, outcomes: &mut Outcomes, target: &Target, context: Context) {
        for &key in &target.rule().spec().target_compatible_with {
            let holds = self.holds(key, context);
            let fails = self.diagram.not(holds);
            outcomes.make_incompatible(self.diagram, fails);
        }
        let all_of = self.compatibility_list(outcomes, target, context, "target_compatible_with");
        let any_of = self.compatibility_list(outcomes, target, context, "compatible_with");
        let has_both = self.diagram.and(all_of.has_entries, any_of.has_entries);
        outcomes.fail(self.diagram, has_both, || Key::error(ErrorKind::BothCompatibilityLists, target.label(), ""));
        outcomes.make_incompatible(self.diagram, all_of.some_entry_fails);
        let none_holds = self.diagram.minus(any_of.has_entries, any_of.some_entry_holds);
        outcomes.make_incompatible(self.diagram, none_holds);
    }

    fn compatibility_list(
        &mut self,
        outcomes: &mut Outcomes,
        target: &Target,
        context: Context,
        attribute: &str,
    ) -> CompatibilityList {
        let mut list = CompatibilityList::default();
        let Some(value) = target.attribute(attribute).filter(|_| target.is_set(attribute)) else { return list };
        let mut walk = Walk::new(self, outcomes, target, context, attribute.into());
        walk.compatibility_of = Some(target);
        walk.value(value, Set::ALL);
        for entry in walk.labels {
            let holds = self.holds(entry.value, context);
            let (holds, fails) = (self.diagram.and(entry.set, holds), self.diagram.minus(entry.set, holds));
            list.has_entries = self.diagram.or(list.has_entries, entry.set);
            list.some_entry_holds = self.diagram.or(list.some_entry_holds, holds);
            list.some_entry_fails = self.diagram.or(list.some_entry_fails, fails);
        }
        list
    }
}

/// A walk over every branch of one attribute.
struct Walk<'w, 'a> {
    symbolic: &'w mut Symbolic<'a>,
    outcomes: &'w mut Outcomes,
    target: Label,
    context: Context,
    attribute: Name,
    /// The target, if the attribute is one of its compatibility lists.
    compatibility_of: Option<&'w Target>,
    records_branches: bool,
    deps: Vec<Chosen<Dep>>,
    labels: Vec<Chosen<ProvidersLabel>>,
    branch_uses: Vec<BranchUse>,
}

impl<'w, 'a> Walk<'w, 'a> {
    fn new(
        symbolic: &'w mut Symbolic<'a>,
        outcomes: &'w mut Outcomes,
        target: &Target,
        context: Context,
        attribute: Name,
    ) -> Self {
        Self {
            symbolic,
            outcomes,
            target: target.label(),
            context,
            attribute,
            compatibility_of: None,
            records_branches: false,
            deps: Vec::new(),
            labels: Vec::new(),
            branch_uses: Vec::new(),
        }
    }

    /// Fails with `kind` at the points that are in both sets.
    fn fail(&mut self, kind: ErrorKind, set: Set, within: Set) {
        let set = self.symbolic.diagram.and(set, within);
        self.outcomes.fail(self.symbolic.diagram, set, || Key::error(kind, self.target, self.attribute));
    }

    fn value(&mut self, value: &Attr, set: Set) {
        value.for_each_leaf(&mut |leaf| match leaf {
            Attr::Link(Pending::Select(selectable)) => _ = self.selectable(selectable, set),
            Attr::Link(Pending::Dep(dep)) => self.deps.push(Chosen { value: *dep, set }),
            Attr::Label(label, _) => self.labels.push(Chosen { value: *label, set }),
            _ => {}
        });
    }

    /// Gives the plain values that can make up the result.
    fn selectable<'t>(&mut self, selectable: &'t Selectable<Attr>, set: Set) -> Vec<Chosen<&'t Attr>> {
        if set.is_empty() {
            return Vec::new();
        }
        match selectable {
            Selectable::Value(Attr::Link(Pending::Select(inner))) => self.selectable(inner, set),
            Selectable::Value(value) => {
                self.value(value, set);
                vec![Chosen { value, set }]
            }
            Selectable::Select(select) => self.select(select, set),
            Selectable::Concat(parts) => {
                let parts: Vec<_> = parts.iter().map(|part| self.selectable(part, set)).collect();
                self.check_sum(&parts);
                parts.concat()
            }
            Selectable::Fail(_) => {
                self.fail(ErrorKind::SelectFail, Set::ALL, set);
                Vec::new()
            }
            Selectable::Incompatible(_) => {
                let departure =
                    Departure::SelectIncompatibleInConditions { target: self.target, attribute: self.attribute };
                match self.compatibility_of.and_then(|target| self.symbolic.refusal(&departure, target)) {
                    Some(key) => self.outcomes.fail(self.symbolic.diagram, set, || key),
                    None => _ = self.outcomes.make_incompatible(self.symbolic.diagram, set),
                }
                Vec::new()
            }
        }
    }

    fn select<'t>(&mut self, select: &'t Select<Selectable<Attr>>, set: Set) -> Vec<Chosen<&'t Attr>> {
        let decision = self.symbolic.decide(select, self.context);
        self.fail(ErrorKind::SelectNoMatch, decision.unmatched, set);
        self.fail(ErrorKind::SelectAmbiguous, decision.ambiguous, set);
        let recorded_outside = self.records_branches;
        // With another buckconfig, any branch of a select on it could be taken.
        let select_hash = (recorded_outside && !decision.reads_buckconfig).then(|| FxBuildHasher.hash_one(select));
        let mut results = Vec::new();
        for (branch, &taken) in select.branches().iter().zip(&decision.taken) {
            let taken = self.symbolic.diagram.and(set, taken);
            self.records_branches = false;
            if let Some(select) = select_hash {
                let where_compatible = self.symbolic.diagram.minus(taken, self.outcomes.incompatible);
                // A branch that is only ever ambiguous has an error of its own.
                let is_taken = !where_compatible.is_empty() || !decision.ambiguous.is_empty();
                let (target, attribute) = (self.target, self.attribute);
                self.branch_uses.push(BranchUse { target, attribute, select, key: branch.key, is_taken });
                // One warning is enough for a dead branch and the selects inside it.
                self.records_branches = is_taken;
            }
            results.extend(self.selectable(&branch.value, taken));
        }
        self.records_branches = recorded_outside;
        results
    }

    /// Fails where two parts of `a + b + ...` take values that cannot be added.
    fn check_sum(&mut self, parts: &[Vec<Chosen<&Attr>>]) {
        let values = parts.concat();
        if values.windows(2).all(|pair| pair[0].value.always_joins(pair[1].value)) {
            return;
        }
        if values.len() > MOST_COMPARED {
            return self.outcomes.obstruct(Some(Obstacle { reason: Opaque::TooLarge, target: self.target }));
        }
        for (at, part) in parts.iter().enumerate() {
            for left in part {
                for right in parts[at + 1..].iter().flatten().filter(|right| !can_add(left.value, right.value)) {
                    self.fail(ErrorKind::SelectInvalid, left.set, right.set);
                }
            }
        }
    }
}

fn can_add(left: &Attr, right: &Attr) -> bool {
    match (left, right) {
        (Attr::Dict(left), Attr::Dict(right)) => {
            left.iter().all(|(key, _)| right.iter().all(|(other, _)| key != other))
        }
        _ => left.always_joins(right),
    }
}
