//! Work that is done twice: targets that are configured more than once with the same result.
//!
//! Two nodes of one target have the same result if their attributes resolve alike, they run on the same
//! platforms, and their deps have the same results. A rule that reads its own configuration while it is
//! analysed could still tell them apart; nothing here sees that.

mod causes;

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use cfgraph_config::{Configuration, Constraints, Label, Name};
use cfgraph_exec::Executor;
use cfgraph_graph::{Dep, EdgeKind, Node, Value};
use indexmap::{IndexMap, IndexSet};
use rustc_hash::{FxBuildHasher, FxHashMap};
use serde::Serialize;

use self::causes::Causes;
pub use self::causes::{Cause, Reason};
use crate::paths::Paths;
use crate::values::changed_values;
use crate::{Selection, closure};

/// One target with one result in several configurations.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Repeated {
    /// The target.
    pub target: Label,
    /// The configurations, the most directly reached first.
    pub configurations: Vec<Configuration>,
    /// The settings that it and its deps read.
    pub reads: Vec<Label>,
    /// The settings in which the configurations differ, to no effect. None do if only their names differ.
    pub irrelevant: Vec<Label>,
    /// The same for the buckconfig values that the configurations hold.
    #[serde(skip_serializing_if = "BTreeSet::is_empty")]
    pub irrelevant_values: BTreeSet<Name>,
}

/// Configurations that differ only in name.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Synonyms {
    /// The configurations.
    pub configurations: Vec<Configuration>,
    /// What they all hold.
    pub constraints: &'static Constraints,
}

/// A transition or a tool that leads to repeats.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Culprit {
    /// The kind of edge; `None` for top-level targets that get different configurations.
    pub edge: Option<EdgeKind>,
    /// The nearest such edge: the user, unless it is the top level, and the dep.
    pub example: (Option<Label>, Label),
    /// The nodes below such edges that repeat another.
    pub repeats: usize,
    /// The settings in which those differ from the nodes that they repeat.
    pub irrelevant: BTreeSet<Label>,
    /// The same for the buckconfig values that the configurations hold.
    #[serde(skip_serializing_if = "BTreeSet::is_empty")]
    pub irrelevant_values: BTreeSet<Name>,
}

/// The repeated work in a graph, the worst first in each list.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Duplicates {
    /// The nodes of the graph, as `cquery 'deps(...)'` counts them.
    pub configured_nodes: usize,
    /// How many would be left if those with the same result were one.
    pub distinct_nodes: usize,
    /// The repeated targets.
    pub targets: Vec<Repeated>,
    /// Configurations that have equal constraints.
    pub equal_configurations: Vec<Synonyms>,
    /// Why there are repeats, the project's own causes first. Each repeat is counted under one cause.
    pub causes: Vec<Cause>,
    /// The last edges that change the configuration above repeated targets.
    pub edges: Vec<Culprit>,
}

/// All that a node's result is made of.
#[derive(PartialEq, Eq, Hash)]
struct Shape {
    label: Label,
    is_forward: bool,
    selected: Vec<Value<Dep>>,
    executors: Vec<Option<Executor>>,
    deps: Vec<(EdgeKind, usize)>,
}

/// A node's result, as a number, and the settings that it and its deps read.
#[derive(Clone)]
struct Class {
    shape: usize,
    reads: Rc<BTreeSet<Label>>,
}

/// The settings in the selects that were decided, and in the compatibility lists.
fn own_reads(node: Node<'_>) -> impl Iterator<Item = Label> {
    let (target, matches) = (node.target(), node.matches());
    let mut keys = target.rule().spec().target_compatible_with.clone();
    for (attribute, value) in target.live_attributes().filter(|_| node.forwards_to().is_none()) {
        value.for_each_decided(matches, &mut |select| keys.extend(select.keys()));
        if matches!(&*attribute.name, "target_compatible_with" | "compatible_with") {
            keys.extend(value.resolve(matches).iter().flat_map(Value::labels));
        }
    }
    keys.into_iter()
        .filter_map(|key| matches.condition(key).ok())
        .flat_map(|condition| condition.constraints().iter())
        .map(|constraint| constraint.setting.label)
}

fn classify<'e>(nodes: &[Node<'e>]) -> (FxHashMap<Node<'e>, Class>, usize) {
    let mut shapes = IndexSet::<Shape, FxBuildHasher>::default();
    let mut classes = FxHashMap::<Node<'e>, Class>::default();
    for &node in nodes {
        let is_forward = node.forwards_to().is_some();
        let selectable = node.target().live_attributes().filter(|(_, value)| !is_forward && value.is_selectable());
        let shape = Shape {
            label: node.label().label,
            is_forward,
            selected: selectable.filter_map(|(_, value)| value.resolve(node.matches()).ok()).collect(),
            executors: node.exec_choices().map(|(_, choice)| choice.executor).collect(),
            deps: node.deps().map(|(kind, dep)| (kind, classes[&dep.actual()].shape)).collect(),
        };
        // A dep with a platform of its own reads that one's constraints, not this node's.
        let inherits = |kind| {
            !matches!(kind, EdgeKind::Platform(_))
                && (!matches!(kind, EdgeKind::Exec(_)) || node.executor() == Executor::Legacy)
        };
        let below: Vec<&Rc<_>> =
            node.deps().filter(|&(kind, _)| inherits(kind)).map(|(_, dep)| &classes[&dep].reads).collect();
        let mut reads = below.iter().max_by_key(|set| set.len()).map_or_else(Rc::default, |&largest| largest.clone());
        let others = below.iter().filter(|set| !Rc::ptr_eq(set, &reads)).flat_map(|set| set.iter().copied());
        for setting in others.chain(own_reads(node)).filter(|setting| !reads.contains(setting)).collect::<Vec<_>>() {
            Rc::make_mut(&mut reads).insert(setting);
        }
        classes.insert(node, Class { shape: shapes.insert_full(shape).0, reads });
    }
    (classes, shapes.len())
}

fn differing_settings(left: Node<'_>, right: Node<'_>) -> impl Iterator<Item = Label> {
    let constraints = |node: Node<'_>| node.label().configuration.constraints_or_none();
    constraints(left).changes_to(constraints(right)).into_iter().map(|change| change.setting)
}

fn differing_values(left: Node<'_>, right: Node<'_>) -> impl Iterator<Item = Name> {
    changed_values(left.label().configuration, right.label().configuration).into_keys()
}

fn synonyms(nodes: &[Node<'_>]) -> Vec<Synonyms> {
    let used: rustc_hash::FxHashSet<Configuration> = nodes.iter().map(|node| node.label().configuration).collect();
    let mut groups = BTreeMap::<_, BTreeSet<Configuration>>::new();
    for configuration in used {
        if let Ok(constraints) = configuration.constraints() {
            groups.entry((constraints, configuration.values())).or_default().insert(configuration);
        }
    }
    let groups = groups.into_iter().filter(|(_, names)| names.len() > 1);
    groups
        .map(|((constraints, _), names)| Synonyms { configurations: names.into_iter().collect(), constraints })
        .collect()
}

/// Where a node got its configuration, on a shortest path to it.
#[derive(Clone, Copy)]
struct Origin<'e> {
    /// How often the configuration changed on the way.
    changes: usize,
    /// The node at which it last did, or the top-level one.
    node: Node<'e>,
}

fn origins<'e>(paths: &Paths<'e>) -> FxHashMap<Node<'e>, Origin<'e>> {
    let mut origins = FxHashMap::<Node<'e>, Origin<'e>>::default();
    for node in paths.nodes() {
        let origin = match paths.parent(node) {
            None => Origin { changes: 0, node },
            Some((parent, _)) if parent.label().configuration == node.label().configuration => origins[&parent],
            Some((parent, _)) => Origin { changes: origins[&parent].changes + 1, node },
        };
        origins.insert(node, origin);
    }
    origins
}

impl Repeated {
    /// `group` holds nodes with one result, of which `original` is the first.
    fn of<'e>(original: Node<'e>, group: &[Node<'e>], classes: &FxHashMap<Node<'e>, Class>) -> Self {
        let reads: BTreeSet<Label> = group.iter().flat_map(|node| classes[node].reads.iter().copied()).collect();
        let irrelevant: BTreeSet<Label> = group.iter().flat_map(|&node| differing_settings(original, node)).collect();
        Self {
            target: original.label().label,
            configurations: group.iter().map(|node| node.label().configuration).collect(),
            reads: reads.into_iter().collect(),
            irrelevant: irrelevant.into_iter().collect(),
            irrelevant_values: group.iter().flat_map(|&node| differing_values(original, node)).collect(),
        }
    }
}

impl Selection<'_> {
    /// Finds the repeated work below the compatible targets.
    pub fn duplicates(&self) -> Duplicates {
        let nodes = closure(self.nodes());
        let (classes, distinct_nodes) = classify(&nodes);
        let paths = Paths::from(self.nodes());
        let origins = origins(&paths);
        let mut groups = IndexMap::<usize, Vec<Node<'_>>, FxBuildHasher>::default();
        for node in paths.nodes() {
            groups.entry(classes[&node].shape).or_default().push(node);
        }
        let mut targets = Vec::new();
        let mut causes = Causes::new(self.graph, &paths, &origins);
        let mut culprits = IndexMap::<_, Culprit>::new();
        for mut group in groups.into_values().filter(|group| group.len() > 1) {
            group.sort_by_key(|node| origins[node].changes);
            let original = group[0];
            causes.add(&group);
            if original.forwards_to().is_some() {
                continue;
            }
            for &repeat in &group[1..] {
                let origin = origins[&repeat].node;
                let (dependent, edge) = paths.parent(origin).map(|(parent, kind)| (parent.label().label, kind)).unzip();
                // Each execution dep is a culprit of its own, whereas a transition is one wherever it is used.
                let exec_dep = matches!(edge, Some(EdgeKind::Exec(_))).then_some(origin.label().label);
                let culprit = culprits.entry((edge, exec_dep)).or_insert_with(|| Culprit {
                    edge,
                    example: (dependent, origin.label().label),
                    repeats: 0,
                    irrelevant: BTreeSet::new(),
                    irrelevant_values: BTreeSet::new(),
                });
                culprit.repeats += 1;
                culprit.irrelevant.extend(differing_settings(original, repeat));
                culprit.irrelevant_values.extend(differing_values(original, repeat));
            }
            targets.push(Repeated::of(original, &group, &classes));
        }
        targets.sort_by_key(|repeated| (Reverse(repeated.configurations.len()), repeated.target));
        let mut edges: Vec<Culprit> = culprits.into_values().collect();
        edges.sort_by_key(|culprit| Reverse(culprit.repeats));
        Duplicates {
            configured_nodes: nodes.len(),
            distinct_nodes,
            targets,
            equal_configurations: synonyms(&nodes),
            causes: causes.finish(),
            edges,
        }
    }
}
