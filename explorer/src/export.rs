//! From a configured graph to the page's data.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use cfgraph_config::{Configuration, Label, Name};
use cfgraph_graph::{EdgeKind, Hop, Node, Outcome, Target};
use cfgraph_query::explain::survey::{Arrival, Story, Survey};
use cfgraph_query::{Entry, Graph, Selection};
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use crate::data::{self, Data, EdgeClass, Status};
use crate::table::Table;
use crate::{overview, stories};

/// Stories are worked out on all threads, but only this many are held at a time.
const BATCH: usize = 4096;

/// The position of [`EdgeKind::Target`], which the page assumes where a node has no `kinds`.
const PLAIN_EDGE: usize = 0;

/// Tells one skipped or broken target from another, since several requests can lead to the same.
#[derive(PartialEq, Eq, Hash)]
struct Stopped {
    target: Label,
    configuration: Option<Configuration>,
    status: Status,
}

struct Export<'e> {
    graph: Graph<'e>,
    survey: Survey<'e>,
    data: Data,
    nodes: Table<Node<'e>>,
    stopped: FxHashMap<Stopped, usize>,
    targets: Table<Label>,
    configurations: Table<Configuration>,
    edge_kinds: Table<EdgeKind>,
}

pub(crate) fn export<'e>(graph: Graph<'e>, selections: &[Selection<'e>], title: &str) -> Data {
    let survey = Survey::new(graph, selections);
    let nodes: Vec<Node<'e>> = survey.nodes().collect();
    let mut export = Export {
        graph,
        survey,
        data: Data::default(),
        nodes: nodes.iter().copied().collect(),
        stopped: FxHashMap::default(),
        targets: Table::default(),
        configurations: commonest_first(&nodes),
        edge_kinds: Table::from_iter([EdgeKind::Target]),
    };
    for batch in nodes.chunks(BATCH) {
        let stories: Vec<_> = batch.par_iter().map(|&node| export.survey.of_node(node)).collect();
        for (&node, story) in batch.iter().zip(&stories) {
            export.add_node(node, story);
        }
    }
    for entry in selections.iter().flat_map(|selection| &selection.entries) {
        export.add_root(entry);
    }
    Data {
        title: title.to_owned(),
        configurations: overview::configurations(&export.configurations, &export.data.nodes),
        edge_kinds: export.edge_kinds.iter().map(|&kind| edge_kind(&export.survey, kind)).collect(),
        transitions: overview::transitions(&export.data.nodes),
        duplicates: selections.iter().map(overview::duplicates).collect(),
        faults: overview::faults(selections),
        ..export.data
    }
}

/// A configuration's position chooses its colour, and the first colours are the easiest to tell apart.
fn commonest_first(nodes: &[Node<'_>]) -> Table<Configuration> {
    let mut counts = BTreeMap::<Configuration, usize>::new();
    for node in nodes {
        *counts.entry(node.label().configuration).or_default() += 1;
    }
    let mut configurations: Vec<_> = counts.keys().copied().collect();
    configurations.sort_by_key(|configuration| Reverse(counts[configuration]));
    configurations.into_iter().collect()
}

fn edge_kind(survey: &Survey<'_>, kind: EdgeKind) -> data::EdgeKind {
    let class = match kind {
        EdgeKind::Target => EdgeClass::Dep,
        EdgeKind::Exec(_) => EdgeClass::Exec,
        EdgeKind::Toolchain(_) => EdgeClass::Toolchain,
        EdgeKind::Split(..) => EdgeClass::Split,
        EdgeKind::Forward(_) => EdgeClass::Incoming,
        EdgeKind::Platform(_) => EdgeClass::Platform,
        _ => EdgeClass::Transition,
    };
    data::EdgeKind { class, text: kind.to_string(), location: survey.definition(kind) }
}

impl<'e> Export<'e> {
    /// What configured and stopped nodes have in common.
    fn row(&mut self, target: &Target, story: &Story<'_>) -> data::Node {
        data::Node {
            target: self.target(target),
            configuration: story.configuration.map(|configuration| self.configurations.add(configuration)),
            ..stories::add(&mut self.data, target, story)
        }
    }

    fn target(&mut self, target: &Target) -> usize {
        let position = self.targets.add(target.label());
        if position == self.data.targets.len() {
            self.data.targets.push(data::Target {
                label: target.label(),
                rule: self.data.rules.add(target.rule().name()),
                file: self.data.files.add(target.location().file),
                line: target.location().line,
                folded: self.survey.is_infrastructure(target),
            });
        }
        position
    }

    fn add_node(&mut self, node: Node<'e>, story: &Story<'_>) {
        let mut row = self.row(node.target(), story);
        row.exec = node.label().exec.map(|exec| self.configurations.add(exec));
        row.arrival = self.survey.arrival(node).map(|arrival| self.arrival(&arrival));
        for (kind, dep) in node.deps() {
            row.deps.push(self.nodes.add(dep));
            row.kinds.push(self.edge_kinds.add(kind));
        }
        if row.kinds.iter().all(|&kind| kind == PLAIN_EDGE) {
            row.kinds.clear();
        }
        self.data.nodes.push(row);
    }

    fn arrival(&mut self, arrival: &Arrival<'e>) -> data::Arrival {
        let sets = arrival.settings.iter().map(Label::to_string).chain(arrival.values.iter().map(Name::to_string));
        data::Arrival {
            from: self.nodes.add(arrival.dependent),
            kind: self.edge_kinds.add(arrival.edge),
            sets: self.data.setting_lists.add(sets.collect()),
        }
    }

    fn add_root(&mut self, entry: &Entry<'e>) {
        let node = match &entry.outcome {
            Outcome::Configured(node) => self.nodes.position(node),
            Outcome::Incompatible(incompatible) => {
                let stop = self.stop(Status::Skipped, incompatible.unmet().to_string(), incompatible.chain());
                self.add_stopped(entry, stop)
            }
            Outcome::Failed(error) => {
                let stop = self.stop(Status::Broken, error.to_string(), error.chain());
                self.add_stopped(entry, stop)
            }
        };
        if let Some(node) = node {
            let platform = self.survey.platform(&entry.root).map(|platform| self.data.platforms.add(platform));
            self.data.roots.add(data::Root { node, platform });
        }
    }

    fn stop(&mut self, status: Status, reason: String, chain: impl Iterator<Item = Hop>) -> data::Stop {
        let hops = chain.map(|hop| data::Hop {
            label: hop.target,
            configuration: hop.configuration.map(|configuration| configuration.to_string()),
            location: hop.location,
        });
        let chain = hops.map(|hop| self.data.hops.add(hop)).collect();
        data::Stop { status, reason: self.data.reasons.add(reason), chain }
    }

    /// A target that does not even load gets no node. It is among the faults.
    fn add_stopped(&mut self, entry: &Entry<'e>, stop: data::Stop) -> Option<usize> {
        let target = self.graph.engine().source().target(entry.root.label).ok()?;
        let story = self.survey.of_stopped(&target, entry);
        let key = Stopped { target: target.label(), configuration: story.configuration, status: stop.status };
        let position = *self.stopped.entry(key).or_insert(self.data.nodes.len());
        if position == self.data.nodes.len() {
            let row = data::Node { stop: Some(stop), ..self.row(&target, &story) };
            self.data.nodes.push(row);
        }
        Some(position)
    }
}
