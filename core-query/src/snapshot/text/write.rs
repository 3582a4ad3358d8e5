//! Writing format 2: one record for each target, in which a line that not all its nodes share names those that have it.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use super::merge::{self, Item};
use super::plain_dep;
use super::words::{Word, spaced};
use crate::snapshot::{Content, EdgeRecord, NodeKey, NodeRecord, PLAIN_DEP, RootRecord, Snapshot, StoredValue, names};

/// What a node is called within the record of its target.
fn node_id(key: &NodeKey) -> String {
    match &key.exec {
        Some(exec) => format!("{}+{exec}", key.configuration),
        None => key.configuration.clone(),
    }
}

/// The ID of the end of `edge` after a space. An inherited configuration is left out, so that most edges are the same
/// line in every configuration.
fn relative_id(from: &NodeKey, edge: &EdgeRecord) -> String {
    let is_inherited = edge.to.configuration == from.configuration;
    match &edge.to.exec {
        Some(exec) if is_inherited => format!(" +{exec}"),
        None if is_inherited && edge.kind == PLAIN_DEP => String::new(),
        _ => format!(" {}", node_id(&edge.to)),
    }
}

/// The edges that the items of `value` stand for, if it is a list that names only plain deps of `node`.
fn listed_deps<'a>(key: &NodeKey, node: &'a NodeRecord, value: &StoredValue) -> Option<Vec<&'a EdgeRecord>> {
    let StoredValue::List(items) = value else { return None };
    items.iter().map(|item| node.edges.get(&plain_dep(key, item)?)).collect()
}

/// The parts of a record, in their order.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Topic<'a> {
    Executor,
    Edge,
    Attribute(&'a str),
}

/// One line of a record, and the items below it.
#[derive(Default)]
struct Fact<'a> {
    /// Positions in [`Body::ids`].
    owners: Vec<usize>,
    items: Vec<Item<'a>>,
}

/// The lines of several nodes, or of a rule's defaults in several configurations.
#[derive(Default)]
struct Body<'a> {
    ids: Vec<String>,
    /// By topic and text.
    facts: BTreeMap<(Topic<'a>, String), Fact<'a>>,
}

impl<'a> Body<'a> {
    /// Adds a line to the latest of `ids`.
    fn add(&mut self, topic: Topic<'a>, text: String, items: &'a [String]) {
        let owner = self.ids.len() - 1;
        let fact = self.facts.entry((topic, text)).or_default();
        fact.owners.push(owner);
        if !items.is_empty() {
            merge::add(&mut fact.items, owner, items);
        }
    }

    fn add_attribute(&mut self, name: &'a str, value: &'a StoredValue, content: Content) {
        let (topic, name) = (Topic::Attribute(name), Word(name));
        match value {
            _ if content == Content::Decisions => {
                let keys = value.to_json();
                let keys = keys.as_array().into_iter().flatten().filter_map(serde_json::Value::as_str);
                self.add(topic, format!("chose {name}{}", spaced(keys)), &[]);
            }
            StoredValue::List(items) if !items.is_empty() => self.add(topic, format!("list {name}"), items),
            StoredValue::Dict(entries) if !entries.is_empty() => self.add(topic, format!("dict {name}"), entries),
            _ => self.add(topic, format!("attr {name} {}", value.text()), &[]),
        }
    }

    /// What starts a line that `owners` have, out of `possible` ones.
    fn condition(&self, owners: &[usize], possible: usize) -> String {
        if owners.len() == possible {
            return String::new();
        }
        let ids: Vec<&str> = owners.iter().map(|&owner| self.ids[owner].as_str()).collect();
        format!("@{} ", ids.join(","))
    }

    fn write(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (shared, others): (Vec<_>, Vec<_>) =
            self.facts.iter().partition(|(_, fact)| fact.owners.len() == self.ids.len());
        for ((_, text), fact) in shared.into_iter().chain(others) {
            writeln!(f, "  {}{text}", self.condition(&fact.owners, self.ids.len()))?;
            for item in &fact.items {
                writeln!(f, "    {}{}", self.condition(&item.owners, fact.owners.len()), item.text)?;
            }
        }
        Ok(())
    }
}

/// All that the file says under one label.
#[derive(Default)]
struct TargetRecord<'a> {
    nodes: Vec<(&'a NodeKey, &'a NodeRecord)>,
    /// The words of the `top` line.
    top: Vec<String>,
    requests: Vec<String>,
    top_level_nodes: BTreeSet<&'a NodeKey>,
    /// The sections of each `skipped` or `broken` line.
    exclusions: BTreeMap<String, Vec<&'a str>>,
}

struct Writer<'a> {
    snapshot: &'a Snapshot,
    section_ids: BTreeMap<&'a str, String>,
    /// For each configuration, where most of its nodes run.
    usual_executors: BTreeMap<&'a str, &'a String>,
}

fn usual_executors(snapshot: &Snapshot) -> BTreeMap<&str, &String> {
    let mut counts = BTreeMap::<&str, BTreeMap<Option<&String>, usize>>::new();
    for (key, node) in snapshot.nodes.iter().filter(|(_, node)| node.forward.is_none()) {
        *counts.entry(&key.configuration).or_default().entry(node.executors.get("")).or_default() += 1;
    }
    let mut usual = BTreeMap::new();
    for (configuration, counts) in counts {
        if let Some((Some(executor), _)) = counts.into_iter().max_by_key(|&(_, count)| count) {
            usual.insert(configuration, executor);
        }
    }
    usual
}

impl Writer<'_> {
    fn configurations(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (id, record) in &self.snapshot.configurations {
            writeln!(f, "\nconfiguration {id} {}", Word(&record.name))?;
            for (setting, value) in &record.constraints {
                writeln!(f, "  set {} {}", Word(setting), Word(value))?;
            }
            for (key, value) in &record.config_values {
                writeln!(f, "  buckconfig {} {}", Word(key), Word(value))?;
            }
            if let Some(executor) = self.usual_executors.get(id.as_str()) {
                writeln!(f, "  executor {}", Word(executor))?;
            }
        }
        Ok(())
    }

    fn defaults(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let all: Vec<_> = self.snapshot.defaults.iter().collect();
        for of_rule in all.chunk_by(|(one, _), (next, _)| one.rule == next.rule && one.cell == next.cell) {
            let mut body = Body::default();
            for (key, attributes) in of_rule {
                body.ids.push(key.configuration.clone());
                for (name, value) in *attributes {
                    body.add_attribute(name, value, self.snapshot.content);
                }
            }
            let (key, _) = of_rule[0];
            writeln!(f, "\ndefaults {} {}\n  in{}", Word(&key.rule), Word(&key.cell), spaced(&body.ids))?;
            body.write(f)?;
        }
        Ok(())
    }

    fn target_records(&self) -> BTreeMap<&str, TargetRecord<'_>> {
        let mut records = BTreeMap::<&str, TargetRecord<'_>>::new();
        for (key, node) in &self.snapshot.nodes {
            records.entry(&key.label).or_default().nodes.push((key, node));
        }
        for (name, roots) in &self.snapshot.sections {
            let section = self.section_ids[name.as_str()].as_str();
            for (root, outcome) in roots {
                let (keyword, reason) = match outcome {
                    RootRecord::Skipped(reason) => ("skipped", reason),
                    RootRecord::Broken(reason) => ("broken", reason),
                    RootRecord::Node(key) => {
                        self.add_top_level(records.entry(&key.label).or_default(), section, root, key);
                        continue;
                    }
                };
                let line = format!("{keyword} {} {}", Word(root), Word(reason));
                records.entry(root).or_default().exclusions.entry(line).or_default().push(section);
            }
        }
        records
    }

    fn add_top_level<'a>(&self, record: &mut TargetRecord<'a>, section: &str, root: &str, key: &'a NodeKey) {
        let id = node_id(key);
        let word = if id == section || self.section_ids.len() == 1 { id } else { format!("{section}={id}") };
        if root == key.label {
            record.top.push(word);
        } else {
            record.requests.push(format!("request {} {word}", Word(root)));
        }
        record.top_level_nodes.insert(key);
    }

    fn add_node<'a>(&self, body: &mut Body<'a>, key: &NodeKey, node: &'a NodeRecord) {
        body.ids.push(node_id(key));
        match node.executors.get("") {
            executor if executor == self.usual_executors.get(key.configuration.as_str()).copied() => {}
            Some(executor) => body.add(Topic::Executor, format!("executor {}", Word(executor)), &[]),
            None => body.add(Topic::Executor, "no-executor".to_owned(), &[]),
        }
        for (group, executor) in node.executors.iter().filter(|(group, _)| !group.is_empty()) {
            body.add(Topic::Executor, format!("executor {} {}", Word(executor), Word(group)), &[]);
        }
        let content = self.snapshot.content;
        let mut listed = BTreeSet::new();
        for (name, value) in &node.attributes {
            match (value, listed_deps(key, node, value)) {
                (StoredValue::List(items), Some(edges)) if !edges.is_empty() && content != Content::Decisions => {
                    listed.extend(edges);
                    body.add(Topic::Attribute(name), format!("dep-list {}", Word(name)), items);
                }
                _ => body.add_attribute(name, value, content),
            }
        }
        for edge in node.edges.iter().filter(|edge| !listed.contains(edge)) {
            let kind = if edge.kind == PLAIN_DEP { "dep".to_owned() } else { format!("edge {}", Word(&edge.kind)) };
            body.add(Topic::Edge, format!("{kind} {}{}", Word(&edge.to.label), relative_id(key, edge)), &[]);
        }
    }

    fn target(&self, f: &mut fmt::Formatter<'_>, label: &str, record: &TargetRecord<'_>) -> fmt::Result {
        writeln!(f)?;
        if let Some((_, node)) = record.nodes.first() {
            writeln!(f, "target {} {}", Word(label), Word(&node.rule))?;
        }
        if !record.top.is_empty() {
            writeln!(f, "  top{}", spaced(&record.top))?;
        }
        for request in &record.requests {
            writeln!(f, "  {request}")?;
        }
        let below = record.nodes.iter().filter(|(key, _)| !record.top_level_nodes.contains(key));
        let below = spaced(below.map(|(key, _)| node_id(key)));
        if !below.is_empty() {
            writeln!(f, "  in{below}")?;
        }
        let mut body = Body::default();
        for &(key, node) in &record.nodes {
            match &node.forward {
                Some(forward) => {
                    writeln!(f, "  forward {} {} {}", node_id(key), node_id(&forward.to), Word(&forward.transition))?;
                }
                None => self.add_node(&mut body, key, node),
            }
        }
        body.write(f)?;
        for (line, sections) in &record.exclusions {
            writeln!(f, "{line}{}", spaced(sections))?;
        }
        Ok(())
    }
}

pub(super) fn write(snapshot: &Snapshot, f: &mut fmt::Formatter<'_>) -> fmt::Result {
    let section_ids = names::section_ids(snapshot.sections.keys());
    let writer = Writer { snapshot, section_ids, usual_executors: usual_executors(snapshot) };
    if snapshot.content == Content::Decisions {
        writeln!(f, "decisions")?;
    }
    writeln!(f)?;
    for (name, id) in &writer.section_ids {
        writeln!(f, "section {id} {}", Word(name))?;
    }
    writer.configurations(f)?;
    writer.defaults(f)?;
    for (label, record) in writer.target_records() {
        writer.target(f, label, &record)?;
    }
    Ok(())
}
