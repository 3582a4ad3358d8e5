//! Where being incompatible is an error, and whose requirement the engine then blames.

use std::collections::BTreeSet;

use cfgraph_config::Label;
use cfgraph_graph::ErrorKind;
use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;

use super::item::{Failure, FailureSource, IncompatibleDep, ItemId, Outcomes};
use super::{Symbolic, is_toolchain};
use crate::check::diagram::Set;
use crate::check::key::Key;

/// The targets whose own requirements make an item incompatible, each with where it is the first to do so.
pub(super) type Culprits = IndexMap<Label, Set, FxBuildHasher>;

impl Symbolic<'_> {
    /// Makes a fault of all that is incompatible so far in the item of `label`.
    pub(super) fn fail_where_incompatible(&mut self, outcomes: &mut Outcomes, label: Label) {
        let mut own = std::mem::take(&mut outcomes.incompatible);
        let mut fail = |key, set| outcomes.failures.push(Failure { set, source: FailureSource::Own(key) });
        for dep in std::mem::take(&mut outcomes.incompatible_deps) {
            own = self.diagram.minus(own, dep.set);
            let dep_label = self.summary(dep.item).target.label();
            for (culprit, set) in self.culprits_through(dep) {
                fail(Key::error(ErrorKind::Incompatible, culprit, dep_label), set);
            }
        }
        if !own.is_empty() {
            fail(Key::error(ErrorKind::Incompatible, label, label), own);
        }
    }

    /// The faults of a top-level target that is incompatible only through a dep, if the project makes that an error.
    pub fn dep_only_faults(&mut self, root: ItemId) -> IndexMap<Key, Set, FxBuildHasher> {
        let summary = self.summary(root);
        let label = summary.target.label();
        let mut faults = IndexMap::default();
        if summary.incompatible_deps.is_empty() || !self.engine.dep_only_incompatible_is_error(label) {
            return faults;
        }
        // A toolchain that is incompatible while it chooses its own execution platform is always skipped.
        let mut deps = summary.incompatible_deps.clone();
        deps.retain(|dep| !is_toolchain(&summary.target) || self.summary(dep.item).target.label() == label);
        for dep in deps {
            for (culprit, set) in self.culprits_through(dep).into_iter().filter(|&(culprit, _)| culprit != label) {
                let known = faults.entry(Key::error(ErrorKind::Incompatible, culprit, label)).or_default();
                *known = self.diagram.or(*known, set);
            }
        }
        faults
    }

    fn culprits_through(&mut self, dep: IncompatibleDep) -> Culprits {
        self.find_culprits(dep.item);
        let mut culprits = self.culprits[&dep.item].clone();
        culprits.retain(|_, set| {
            *set = self.diagram.and(*set, dep.set);
            !set.is_empty()
        });
        // What was worked out past the budget must not serve later items.
        if !self.diagram.is_exact() {
            self.culprits.clear();
        }
        culprits
    }

    /// Works out the culprits of `item` and of all the incompatible items below it, deps first.
    fn find_culprits(&mut self, item: ItemId) {
        let mut missing = BTreeSet::new();
        let mut pending = vec![item];
        while let Some(item) = pending.pop() {
            if !self.culprits.contains_key(&item) && missing.insert(item) {
                pending.extend(self.summary(item).incompatible_deps.iter().map(|dep| dep.item));
            }
        }
        for item in missing {
            let (summary, diagram) = (&self.summaries[item.0], &mut *self.diagram);
            let mut culprits = Culprits::default();
            let mut own = summary.incompatible;
            for dep in &summary.incompatible_deps {
                own = diagram.minus(own, dep.set);
                for (&culprit, &set) in &self.culprits[&dep.item] {
                    let through_dep = diagram.and(set, dep.set);
                    let known = culprits.entry(culprit).or_default();
                    *known = diagram.or(*known, through_dep);
                }
            }
            let known = culprits.entry(summary.target.label()).or_default();
            *known = diagram.or(*known, own);
            culprits.retain(|_, set| !set.is_empty());
            self.culprits.insert(item, culprits);
        }
    }
}
