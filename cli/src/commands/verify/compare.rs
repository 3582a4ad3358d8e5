//! The differences between two graphs, grouped by first cause.
//!
//! One wrong select gives a node other deps, and every node below those then exists on one side only. So a node that
//! one side lacks is put down to the nearest node above it that both have, or else to the top level.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use cfgraph_query::Fields;
use serde::Serialize;
use serde_json::Value as Json;

/// Each node's attributes, by the name that `cquery` gives it.
pub(super) type Nodes = BTreeMap<String, Fields>;

const DEPS: &str = "buck.deps";

/// What two sides say about one thing. `None` for a side that lacks it.
#[derive(Serialize)]
pub(super) struct Example {
    pub node: String,
    pub buck2: Option<Json>,
    pub cfgraph: Option<Json>,
}

#[derive(Serialize)]
pub(super) struct Group {
    pub cause: String,
    /// The nodes that differ for this cause, with those below them that one side lacks.
    pub nodes: usize,
    /// Where the cause itself shows.
    pub examples: Vec<Example>,
}

pub(super) struct Comparison {
    pub nodes: usize,
    pub agreeing: usize,
    /// The largest first.
    pub groups: Vec<Group>,
}

#[derive(Default)]
struct Blame<'a> {
    /// The cause of each node that differs.
    causes: BTreeMap<&'a str, String>,
    examples: BTreeMap<String, Vec<Example>>,
}

impl<'a> Blame<'a> {
    fn add(&mut self, node: &'a str, cause: String, buck2: Option<Json>, cfgraph: Option<Json>) {
        self.examples.entry(cause.clone()).or_default().push(Example { node: node.to_owned(), buck2, cfgraph });
        self.causes.insert(node, cause);
    }

    /// Hands each cause down to the nodes of `side` that `other` lacks.
    fn spread(&mut self, side: &'a Nodes, other: &Nodes) {
        let mut queue: VecDeque<&str> = self.causes.keys().copied().collect();
        while let Some(node) = queue.pop_front() {
            let cause = self.causes[node].clone();
            for dep in deps(side, node) {
                if !other.contains_key(dep) && !self.causes.contains_key(dep) {
                    self.causes.insert(dep, cause.clone());
                    queue.push_back(dep);
                }
            }
        }
    }

    /// The nodes that only `side` has, that have no cause yet, and that no other such node depends on.
    fn unexplained_tops(&self, side: &'a Nodes, other: &Nodes) -> Vec<&'a str> {
        let is_open = |node: &&str| !other.contains_key(*node) && !self.causes.contains_key(node);
        let open: Vec<&str> = side.keys().map(String::as_str).filter(is_open).collect();
        let below: BTreeSet<&str> = open.iter().flat_map(|node| deps(side, node)).collect();
        let tops: Vec<&str> = open.iter().copied().filter(|node| !below.contains(node)).collect();
        if tops.is_empty() { open } else { tops }
    }
}

pub(super) fn compare(theirs: &Nodes, ours: &Nodes) -> Comparison {
    let mut blame = Blame::default();
    for (node, their_fields) in theirs {
        let Some(our_fields) = ours.get(node) else { continue };
        if let Some(name) = first_difference(their_fields, our_fields) {
            let rule = their_fields.get("buck.type").and_then(Json::as_str).unwrap_or("?");
            let cause = format!("`{name}` differs on the rule `{rule}`");
            blame.add(node, cause, their_fields.get(name).cloned(), our_fields.get(name).cloned());
        }
    }
    loop {
        blame.spread(theirs, ours);
        blame.spread(ours, theirs);
        let mut tops = blame.unexplained_tops(theirs, ours);
        tops.extend(blame.unexplained_tops(ours, theirs));
        if tops.is_empty() {
            break;
        }
        for node in tops {
            blame_top(&mut blame, node, theirs, ours);
        }
    }
    let nodes = theirs.len() + ours.keys().filter(|node| !theirs.contains_key(*node)).count();
    let mut sizes = BTreeMap::<&String, usize>::new();
    for cause in blame.causes.values() {
        *sizes.entry(cause).or_default() += 1;
    }
    let group = |(cause, examples): (String, _)| Group { nodes: sizes[&cause], cause, examples };
    let mut groups: Vec<Group> = blame.examples.into_iter().map(group).collect();
    groups.sort_by_key(|group| std::cmp::Reverse(group.nodes));
    Comparison { nodes, agreeing: nodes - blame.causes.len(), groups }
}

fn blame_top<'a>(blame: &mut Blame<'a>, node: &'a str, theirs: &Nodes, ours: &Nodes) {
    let target = node.split_once(" (").map_or(node, |(target, _)| target);
    let instances = |side: &Nodes| {
        let names: Vec<Json> = starting_with(side, &format!("{target} (")).map(Json::from).collect();
        (!names.is_empty()).then_some(Json::Array(names))
    };
    let (buck2, cfgraph) = (instances(theirs), instances(ours));
    let cause = match (&buck2, &cfgraph) {
        (_, None) => "only Buck2 has the target, or finds it compatible",
        (None, _) => "only cfgraph has the target, or finds it compatible",
        _ => "the target gets another configuration",
    };
    blame.add(node, cause.to_owned(), buck2, cfgraph);
}

fn starting_with<'a>(side: &'a Nodes, start: &str) -> impl Iterator<Item = &'a str> {
    side.range(start.to_owned()..).map(|(node, _)| node.as_str()).take_while(move |node| node.starts_with(start))
}

/// `buck.deps` leaves off a toolchain's execution configuration, so one entry can stand for several nodes.
fn deps<'a>(side: &'a Nodes, node: &str) -> Vec<&'a str> {
    let listed = side.get(node).and_then(|fields| fields.get(DEPS)?.as_array()).into_iter().flatten();
    listed.filter_map(Json::as_str).flat_map(|dep| starting_with(side, dep)).collect()
}

/// The attribute that is most likely the cause of the others' differences.
fn first_difference<'a>(theirs: &'a Fields, ours: &'a Fields) -> Option<&'a str> {
    let differs = |name: &&String| match (theirs.get(*name), ours.get(*name)) {
        (Some(Json::Array(left)), Some(Json::Array(right))) if *name == DEPS => as_set(left) != as_set(right),
        (left, right) => left != right,
    };
    let rank = |name: &&String| match name.as_str() {
        "buck.type" => 0,
        "buck.execution_platform" => 2,
        DEPS => 4,
        _ if without_configurations(theirs.get(*name)) != without_configurations(ours.get(*name)) => 1,
        _ => 3,
    };
    theirs.keys().chain(ours.keys()).filter(differs).min_by_key(rank).map(String::as_str)
}

fn as_set(items: &[Json]) -> BTreeSet<Option<&str>> {
    items.iter().map(Json::as_str).collect()
}

/// The text of a value without each ` (configuration)`. It only ranks differences, so it need not be exact.
fn without_configurations(value: Option<&Json>) -> Option<String> {
    let text = value?.to_string();
    let mut parts = text.split(" (");
    let first = parts.next().unwrap_or_default();
    Some(std::iter::once(first).chain(parts.map(|part| part.split_once(')').map_or(part, |(_, rest)| rest))).collect())
}
