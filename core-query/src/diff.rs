//! What differs between two configured graphs.
//!
//! The graphs are walked side by side from the same top-level targets, along edges of the same kind to the
//! same label. So nodes are matched by how they were reached, and a changed hash alone is no difference.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use indexmap::{IndexMap, IndexSet};
use serde::Serialize;
use serde_json::Value as Json;

use crate::Snapshot;
use crate::snapshot::{NodeKey, NodeRecord, RootRecord};

/// Routes through many transitions are cut to their last edges.
const LONGEST_ROUTE: usize = 4;

/// A pair of matched nodes.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize)]
#[non_exhaustive]
pub struct Place {
    /// The section of the snapshot, such as a platform, that first reaches it.
    pub section: String,
    /// Its label.
    pub target: String,
    /// The edges on the way to it that are not plain deps.
    pub via: Vec<String>,
}

/// What a top-level target is on one side.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[serde(tag = "status", content = "reason", rename_all = "snake_case")]
#[non_exhaustive]
pub enum State {
    /// It does not exist.
    Absent,
    /// It is in the graph.
    Compatible,
    /// It is incompatible, for this reason.
    Skipped(String),
    /// It fails, in this way.
    Broken(String),
}

/// A top-level target whose state changed.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct StateChange {
    /// The section of the snapshot.
    pub section: String,
    /// The target.
    pub target: String,
    /// Its state on the left.
    pub left: State,
    /// Its state on the right.
    pub right: State,
}

/// Something named that has another value; `None` is unset or empty.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize)]
#[non_exhaustive]
pub struct Replaced<T> {
    /// The setting, execution group or attribute.
    pub name: String,
    /// Its value on the left.
    pub left: Option<T>,
    /// Its value on the right.
    pub right: Option<T>,
}

/// One configuration became another.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize)]
#[non_exhaustive]
pub struct Reconfigured {
    /// The name on the left.
    pub left: String,
    /// The name on the right.
    pub right: String,
    /// The settings that differ. None do if only the name changed.
    pub changes: Vec<Replaced<String>>,
}

/// Edges that only one side has, each as its label or, unless it is a plain dep, `label (kind)`.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize)]
#[non_exhaustive]
pub struct Rewired {
    /// Only on the left.
    pub removed: Vec<String>,
    /// Only on the right.
    pub added: Vec<String>,
}

/// One change, and all the nodes that have it.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Shared<T> {
    /// The change.
    #[serde(flatten)]
    pub change: T,
    /// The nodes, nearest to the top first.
    pub nodes: Vec<Place>,
}

/// All differences, the weightiest kind first.
#[derive(Debug, Clone, Default, Serialize)]
#[non_exhaustive]
pub struct Diff {
    /// Top-level targets that appeared, vanished, or became or stopped being skipped or broken.
    pub targets: Vec<StateChange>,
    /// Changed configurations.
    pub constraints: Vec<Shared<Reconfigured>>,
    /// Changed execution platforms. The default group's name is empty.
    pub executors: Vec<Shared<Replaced<String>>>,
    /// Changed deps.
    pub deps: Vec<Shared<Rewired>>,
    /// Changed attributes, but for those that only spell out a change of deps. A changed rule is `buck.type`.
    pub attributes: Vec<Shared<Replaced<Json>>>,
}

impl Diff {
    /// Whether the graphs are the same.
    pub fn is_empty(&self) -> bool {
        self.targets.is_empty()
            && self.constraints.is_empty()
            && self.executors.is_empty()
            && self.deps.is_empty()
            && self.attributes.is_empty()
    }
}

impl Replaced<Json> {
    /// For a list whose order did not just change: the items that only the left has, and those that only the right has.
    pub fn items(&self) -> Option<(Vec<&Json>, Vec<&Json>)> {
        let [left, right] = [&self.left, &self.right]
            .map(|side| side.as_ref().map_or(Some(IndexSet::new()), |value| Some(value.as_array()?.iter().collect())));
        let (left, right) = (left?, right?);
        let only = (
            left.difference(&right).copied().collect::<Vec<_>>(),
            right.difference(&left).copied().collect::<Vec<_>>(),
        );
        (!only.0.is_empty() || !only.1.is_empty()).then_some(only)
    }
}

fn replaced<'a, T: Clone + PartialEq + 'a>(
    names: impl Iterator<Item = &'a String>,
    value: impl Fn(&str) -> [Option<&'a T>; 2],
) -> Vec<Replaced<T>> {
    let differing = names
        .collect::<BTreeSet<_>>()
        .into_iter()
        .map(|name| (name, value(name)))
        .filter(|(_, [left, right])| left != right);
    differing
        .map(|(name, [left, right])| Replaced { name: name.clone(), left: left.cloned(), right: right.cloned() })
        .collect()
}

fn between<T: Clone + PartialEq>(left: &BTreeMap<String, T>, right: &BTreeMap<String, T>) -> Vec<Replaced<T>> {
    replaced(left.keys().chain(right.keys()), |name| [left.get(name), right.get(name)])
}

fn state(record: Option<&RootRecord>) -> State {
    match record {
        None => State::Absent,
        Some(RootRecord::Node(_)) => State::Compatible,
        Some(RootRecord::Skipped(reason)) => State::Skipped(reason.clone()),
        Some(RootRecord::Broken(reason)) => State::Broken(reason.clone()),
    }
}

type Groups<T> = IndexMap<T, Vec<Place>>;

fn shared<T>(groups: Groups<T>) -> Vec<Shared<T>> {
    groups.into_iter().map(|(change, nodes)| Shared { change, nodes }).collect()
}

struct Walk<'a> {
    sides: [&'a Snapshot; 2],
    queue: VecDeque<([&'a NodeKey; 2], Place)>,
    seen: rustc_hash::FxHashSet<[&'a NodeKey; 2]>,
    constraints: Groups<Reconfigured>,
    executors: Groups<Replaced<String>>,
    deps: Groups<Rewired>,
    attributes: Groups<Replaced<Json>>,
}

impl<'a> Walk<'a> {
    fn reach(&mut self, keys: [&'a NodeKey; 2], place: impl FnOnce() -> Place) {
        if self.seen.insert(keys) {
            self.queue.push_back((keys, place()));
        }
    }

    fn reconfigured(&self, keys: [&NodeKey; 2]) -> Option<Reconfigured> {
        let [left, right] = [0, 1].map(|side| self.sides[side].configurations.get_key_value(&keys[side].configuration));
        let ((left_id, left), (right_id, right)) = (left?, right?);
        let names = [left.name.as_ref().unwrap_or(left_id), right.name.as_ref().unwrap_or(right_id)];
        (names[0] != names[1] || left.constraints != right.constraints).then(|| Reconfigured {
            left: names[0].clone(),
            right: names[1].clone(),
            changes: between(&left.constraints, &right.constraints),
        })
    }

    /// Follows the edges that both nodes have, and gives the others.
    fn follow(&mut self, nodes: [&'a NodeRecord; 2], place: &Place) -> Rewired {
        let [left, right] =
            nodes.map(|node| node.deps.iter().map(|(kind, dep)| ((kind, &dep.label), dep)).collect::<BTreeMap<_, _>>());
        for (&(kind, label), &dep) in &left {
            let Some(&twin) = right.get(&(kind, label)) else { continue };
            self.reach([dep, twin], || {
                let mut via = place.via.clone();
                via.extend((kind != "dep").then(|| kind.clone()));
                via.drain(..via.len().saturating_sub(LONGEST_ROUTE));
                Place { section: place.section.clone(), target: label.clone(), via }
            });
        }
        let only = |own: &BTreeMap<(&String, &String), _>, other: &BTreeMap<_, _>| {
            let edges = own.keys().filter(|edge| !other.contains_key(*edge));
            edges
                .map(|&(kind, label)| if kind == "dep" { label.clone() } else { format!("{label} ({kind})") })
                .collect()
        };
        Rewired { removed: only(&left, &right), added: only(&right, &left) }
    }

    fn compare(&mut self, keys: [&'a NodeKey; 2], place: &Place) {
        let [Some(left), Some(right)] = [0, 1].map(|side| self.sides[side].nodes.get(keys[side])) else { return };
        if let Some(change) = self.reconfigured(keys) {
            self.constraints.entry(change).or_default().push(place.clone());
        }
        for change in between(&left.executors, &right.executors) {
            self.executors.entry(change).or_default().push(place.clone());
        }
        let rewired = self.follow([left, right], place);
        let sides = [(left, self.sides[0].rules.get(&left.rule)), (right, self.sides[1].rules.get(&right.rule))];
        let names = sides.iter().flat_map(|(node, defaults)| {
            node.attributes.keys().chain(defaults.iter().flat_map(|defaults| defaults.keys()))
        });
        let mut changes = replaced(names, |name| {
            sides.map(|(node, defaults)| node.attributes.get(name).or_else(|| defaults?.get(name)))
        });
        let labels: BTreeSet<&str> =
            rewired.removed.iter().chain(&rewired.added).filter_map(|edge| edge.split(' ').next()).collect();
        let names_an_edge = |item: &&Json| item.as_str().is_some_and(|label| labels.contains(label));
        changes.retain(|change| {
            !change.items().is_some_and(|(removed, added)| removed.iter().chain(&added).all(names_an_edge))
        });
        if left.rule != right.rule {
            changes.insert(
                0,
                Replaced {
                    name: "buck.type".into(),
                    left: Some(left.rule.clone().into()),
                    right: Some(right.rule.clone().into()),
                },
            );
        }
        for change in changes {
            self.attributes.entry(change).or_default().push(place.clone());
        }
        if !labels.is_empty() {
            self.deps.entry(rewired).or_default().push(place.clone());
        }
    }
}

impl Snapshot {
    /// What is different in `right`. A target that is skipped on both sides has not changed, whatever the reasons.
    pub fn diff(&self, right: &Self) -> Diff {
        let mut walk = Walk {
            sides: [self, right],
            queue: VecDeque::new(),
            seen: rustc_hash::FxHashSet::default(),
            constraints: Groups::new(),
            executors: Groups::new(),
            deps: Groups::new(),
            attributes: Groups::new(),
        };
        let mut targets = Vec::new();
        for section in self.sections.keys().chain(right.sections.keys()).collect::<BTreeSet<_>>() {
            let roots = [self, right].map(|side| side.sections.get(section));
            for target in roots.iter().flatten().flat_map(|roots| roots.keys()).collect::<BTreeSet<_>>() {
                match roots.map(|roots| roots?.get(target)) {
                    [Some(RootRecord::Node(left)), Some(RootRecord::Node(right))] => {
                        walk.reach([left, right], || Place {
                            section: section.clone(),
                            target: target.clone(),
                            via: Vec::new(),
                        });
                    }
                    [Some(RootRecord::Skipped(_)), Some(RootRecord::Skipped(_))] => {}
                    [left, right] if left == right => {}
                    [left, right] => targets.push(StateChange {
                        section: section.clone(),
                        target: target.clone(),
                        left: state(left),
                        right: state(right),
                    }),
                }
            }
        }
        while let Some((keys, place)) = walk.queue.pop_front() {
            walk.compare(keys, &place);
        }
        let Walk { constraints, executors, deps, attributes, .. } = walk;
        Diff {
            targets,
            constraints: shared(constraints),
            executors: shared(executors),
            deps: shared(deps),
            attributes: shared(attributes),
        }
    }
}
