//! Matching the nodes of two snapshots, and collecting how each pair differs.

mod left_over;
mod side;

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::hash::Hash;

use indexmap::IndexMap;
use rustc_hash::FxHashSet;
use serde_json::Value as Json;

use self::side::Side;
use super::attributes::{Comparer, Values};
use super::matching::match_edges;
use super::{Diff, Omission, Place, Reconfigured, Replaced, Rewired, Shared, State, StateChange, differing_keys};
use crate::Snapshot;
use crate::snapshot::{Content, DEP_KINDS_SUFFIX, EdgeRecord, NodeKey, NodeRecord, PLAIN_DEP, RootRecord};

/// Routes through many transitions are cut to their last edges.
const LONGEST_ROUTE: usize = 4;

/// Each change, with the nodes that have it.
struct Groups<T>(IndexMap<T, Vec<Place>>);

impl<T> Default for Groups<T> {
    fn default() -> Self {
        Self(IndexMap::new())
    }
}

impl<T: Eq + Hash> Groups<T> {
    fn add(&mut self, change: T, place: &Place) {
        self.0.entry(change).or_default().push(place.clone());
    }

    fn into_shared(self) -> Vec<Shared<T>> {
        self.0.into_iter().map(|(change, nodes)| Shared { change, nodes }).collect()
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Pair<'a> {
    left: &'a NodeKey,
    right: &'a NodeKey,
}

struct Walk<'a> {
    left: Side<'a>,
    right: Side<'a>,
    queue: VecDeque<(Pair<'a>, Place)>,
    seen: FxHashSet<Pair<'a>>,
    comparer: Comparer<'a>,
    targets: Vec<StateChange>,
    constraints: Groups<Reconfigured>,
    executors: Groups<Replaced<String>>,
    deps: Groups<Rewired>,
    attributes: Groups<Replaced<Json>>,
    dep_kinds: Groups<Replaced<Json>>,
}

fn replaced(left: &BTreeMap<String, String>, right: &BTreeMap<String, String>) -> Vec<Replaced<String>> {
    let change =
        |name: &str| Replaced { name: name.to_owned(), left: left.get(name).cloned(), right: right.get(name).cloned() };
    differing_keys(left, right).into_iter().map(change).collect()
}

fn state(record: Option<&RootRecord>) -> State {
    match record {
        None => State::Absent,
        Some(RootRecord::Node(_)) => State::Compatible,
        Some(RootRecord::Skipped(reason)) => State::Skipped(reason.clone()),
        Some(RootRecord::Broken(reason)) => State::Broken(reason.clone()),
    }
}

/// Format 1 puts the rule's file before a name that two rules have.
fn rule_name(node: &NodeRecord) -> &str {
    node.rule.rsplit(':').next().unwrap_or_default()
}

fn edge_text(edge: &EdgeRecord) -> String {
    if edge.kind == PLAIN_DEP { edge.to.label.clone() } else { format!("{} ({})", edge.to.label, edge.kind) }
}

impl Place {
    fn then(&self, kind: &str, target: &str) -> Self {
        let mut via = self.via.clone();
        if kind != PLAIN_DEP {
            via.push(kind.to_owned());
        }
        via.drain(..via.len().saturating_sub(LONGEST_ROUTE));
        Self { target: target.to_owned(), via, ..self.clone() }
    }
}

impl<'a> Walk<'a> {
    fn has(&self, content: Content) -> bool {
        self.left.snapshot.content == content || self.right.snapshot.content == content
    }

    fn reconfigured(&self, left_id: &str, right_id: &str) -> Option<Reconfigured> {
        let left = self.left.snapshot.configurations.get(left_id)?;
        let right = self.right.snapshot.configurations.get(right_id)?;
        (left != right).then(|| {
            let mut changes = replaced(&left.constraints, &right.constraints);
            changes.extend(replaced(&left.config_values, &right.config_values));
            Reconfigured { left: left.name.clone(), right: right.name.clone(), changes }
        })
    }

    /// Matches the nodes behind `pair`.
    fn reach(&mut self, pair: Pair<'a>, place: impl FnOnce() -> Place) {
        let pair = Pair { left: self.left.actual(pair.left), right: self.right.actual(pair.right) };
        if self.seen.insert(pair) {
            self.left.settled.insert(pair.left);
            self.right.settled.insert(pair.right);
            self.queue.push_back((pair, place()));
        }
    }

    /// As [`reach`](Self::reach), where the nodes do not inherit a configuration that has been compared already.
    /// An incoming transition can make the same of two different ones, and would hide that difference.
    fn reach_anew(&mut self, pair: Pair<'a>, place: impl Fn() -> Place) {
        let actual = Pair { left: self.left.actual(pair.left), right: self.right.actual(pair.right) };
        if actual != pair
            && !self.has(Content::Format1)
            && self.reconfigured(&actual.left.configuration, &actual.right.configuration).is_none()
            && let Some(change) = self.reconfigured(&pair.left.configuration, &pair.right.configuration)
        {
            let place = place();
            self.constraints.add(change, &place.then("the input of its transition", &place.target));
        }
        self.reach(pair, place);
    }

    /// The edges of `node` that the other side would have too, sorted.
    fn edges(&self, node: &'a NodeRecord) -> impl Iterator<Item = &'a EdgeRecord> + use<'a> {
        static NONE: BTreeSet<EdgeRecord> = BTreeSet::new();
        node.edges.union(if self.has(Content::Format1) { &node.plugin_edges.0 } else { &NONE })
    }

    /// Follows the edges that both nodes have. Gives the edges that only the left has, and those that only the right has.
    fn follow(&mut self, left: &'a NodeRecord, right: &'a NodeRecord, place: &Place) -> [Vec<&'a EdgeRecord>; 2] {
        let matched = match_edges(self.edges(left), self.edges(right), |edge| (&edge.kind, &edge.to.label));
        for [edge, twin] in matched.twins {
            let pair = Pair { left: &edge.to, right: &twin.to };
            let next = || place.then(&edge.kind, &edge.to.label);
            if edge.kind == PLAIN_DEP { self.reach(pair, next) } else { self.reach_anew(pair, next) }
        }
        [matched.removed, matched.added]
    }

    fn compare(&mut self, pair: Pair<'a>, place: &Place) {
        let (Some(left), Some(right)) =
            (self.left.snapshot.nodes.get(pair.left), self.right.snapshot.nodes.get(pair.right))
        else {
            return;
        };
        if let Some(change) = self.reconfigured(&pair.left.configuration, &pair.right.configuration) {
            self.constraints.add(change, place);
        }
        for change in replaced(&left.executors, &right.executors) {
            self.executors.add(change, place);
        }
        if let (Some(left_exec), Some(right_exec)) = (&pair.left.exec, &pair.right.exec)
            && left.executors == right.executors
            && let Some(change) = self.reconfigured(left_exec, right_exec)
        {
            self.constraints.add(change, &place.then("its execution platform", &place.target));
        }

        let [removed, added] = self.follow(left, right, place);
        let rewired_labels: BTreeSet<&str> = removed.iter().chain(&added).map(|edge| edge.to.label.as_str()).collect();
        if !rewired_labels.is_empty() {
            let texts = |edges: &[&EdgeRecord]| edges.iter().copied().map(edge_text).collect();
            self.deps.add(Rewired { removed: texts(&removed), added: texts(&added) }, place);
        }

        if rule_name(left) != rule_name(right) {
            let (left, right) = (Some(rule_name(left).into()), Some(rule_name(right).into()));
            self.attributes.add(Replaced { name: "buck.type".into(), left, right }, place);
        }
        let left_values = Values::of(self.left.snapshot, pair.left, left);
        let changes = self.comparer.changes(left_values, Values::of(self.right.snapshot, pair.right, right));
        let names_an_edge = |item: &&Json| item.as_str().is_some_and(|label| rewired_labels.contains(label));
        for change in changes {
            if change.name.ends_with(DEP_KINDS_SUFFIX) {
                self.dep_kinds.add(change, place);
            } else if !change.items().is_some_and(|(removed, added)| removed.iter().chain(&added).all(names_an_edge)) {
                self.attributes.add(change, place);
            }
        }
    }

    fn compare_all(&mut self) {
        while let Some((pair, place)) = self.queue.pop_front() {
            self.compare(pair, &place);
        }
    }

    fn start_at(&mut self, section: &str, target: &str, left: Option<&'a RootRecord>, right: Option<&'a RootRecord>) {
        let place =
            || Place { section: section.to_owned(), target: target.to_owned(), via: Vec::new(), configuration: None };
        match (left, right) {
            (Some(RootRecord::Node(left)), Some(RootRecord::Node(right))) => {
                self.reach_anew(Pair { left, right }, place);
            }
            (Some(RootRecord::Skipped(_)), Some(RootRecord::Skipped(_))) => {}
            _ if left == right => {}
            _ => {
                for (side, record) in [(&mut self.left, left), (&mut self.right, right)] {
                    if let Some(RootRecord::Node(key)) = record {
                        side.settled.insert(side.actual(key));
                    }
                }
                let Place { section, target, .. } = place();
                self.targets.push(StateChange { section, target, left: state(left), right: state(right) });
            }
        }
    }

    fn start_at_the_top(&mut self) {
        static NO_ROOTS: BTreeMap<String, RootRecord> = BTreeMap::new();
        let (left, right) = (&self.left.snapshot.sections, &self.right.snapshot.sections);
        for section in left.keys().chain(right.keys()).collect::<BTreeSet<_>>() {
            let (left, right) = (left.get(section).unwrap_or(&NO_ROOTS), right.get(section).unwrap_or(&NO_ROOTS));
            for target in left.keys().chain(right.keys()).collect::<BTreeSet<_>>() {
                self.start_at(section, target, left.get(target), right.get(target));
            }
        }
    }

    fn omissions(&self) -> Vec<Omission> {
        let mut roots = self.right.snapshot.sections.values().flat_map(BTreeMap::values);
        let mut omissions = Vec::new();
        if self.has(Content::Decisions) {
            omissions.push(Omission::ValuesAndDeps);
        }
        if self.has(Content::Format1) {
            omissions.push(Omission::BeyondFormat1);
        }
        if roots.any(|root| matches!(root, RootRecord::Broken(_))) {
            omissions.push(Omission::BrokenTargets);
        }
        omissions.extend([Omission::SourceFiles, Omission::RuleImplementations]);
        omissions
    }
}

pub(super) fn diff(left: &Snapshot, right: &Snapshot) -> Diff {
    let mut walk = Walk {
        left: Side::new(left),
        right: Side::new(right),
        queue: VecDeque::new(),
        seen: FxHashSet::default(),
        comparer: Comparer::default(),
        targets: Vec::new(),
        constraints: Groups::default(),
        executors: Groups::default(),
        deps: Groups::default(),
        attributes: Groups::default(),
        dep_kinds: Groups::default(),
    };
    walk.start_at_the_top();
    walk.compare_all();
    walk.match_left_over_nodes();

    let is_of_decisions = walk.has(Content::Decisions);
    let mut diff = Diff {
        not_compared: walk.omissions(),
        removed_nodes: walk.left.unmatched(),
        added_nodes: walk.right.unmatched(),
        targets: walk.targets,
        constraints: walk.constraints.into_shared(),
        executors: walk.executors.into_shared(),
        deps: walk.deps.into_shared(),
        attributes: walk.attributes.into_shared(),
        selects: Vec::new(),
    };
    // These are shared by the targets of a rule, so an edit of one shows in all. They are news only on their own.
    if diff.is_empty() {
        diff.attributes = walk.dep_kinds.into_shared();
    }
    if is_of_decisions {
        diff.selects = diff.attributes.extract_if(.., |shared| shared.change.name != "buck.type").collect();
    }
    diff
}
