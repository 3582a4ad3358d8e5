//! From an engine's nodes to a snapshot's records.

use std::collections::BTreeMap;

use cfgraph_config::{Configuration, Label};
use cfgraph_graph::{Attr, EdgeKind, Node, Outcome};
use rayon::prelude::*;
use rustc_hash::FxHashMap;
use serde_json::{Value as Json, json};

use super::dep_kinds::{dep_kinds, used_plugins};
use super::value::quoted;
use super::{
    Attributes, ConfigurationRecord, Content, DefaultsKey, EdgeRecord, Forward, NodeKey, NodeRecord, RootRecord,
    Snapshot, StoredValue, names,
};
use crate::{Selection, closure};

/// The nodes of one [`DefaultsKey`], sorted.
struct Group<'e> {
    nodes: Vec<Node<'e>>,
    defaults: Attributes,
    /// For each attribute of the first node's rule, whether it is among the defaults.
    has_default: Vec<bool>,
}

struct Recorder {
    content: Content,
    ids: FxHashMap<Configuration, String>,
}

impl Recorder {
    fn key(&self, node: Node<'_>) -> NodeKey {
        let label = node.label();
        let id = |configuration| self.ids[&configuration].clone();
        NodeKey { label: label.label.to_string(), configuration: id(label.configuration), exec: label.exec.map(id) }
    }

    /// What is recorded of `value`, an attribute of `node`.
    fn value(&self, node: Node<'_>, value: &Attr) -> Option<StoredValue> {
        if self.content != Content::Decisions {
            return Some(StoredValue::of(&value.resolve(node.matches()).ok()?));
        }
        let mut keys = Vec::new();
        value.for_each_decided(node.matches(), &mut |select| {
            if let Ok(branch) = select.choose(node.matches()) {
                keys.push(quoted(&branch.key.map_or("DEFAULT".to_owned(), |key| key.to_string())));
            }
        });
        Some(StoredValue::List(keys))
    }

    /// The defaults of the first node's rule. Two rules can have one name, so what another node's rule lacks is left out.
    fn defaults(&self, nodes: &[Node<'_>]) -> Attributes {
        let rule = nodes[0].target().rule();
        let (alike, unlike): (Vec<Node<'_>>, Vec<Node<'_>>) =
            nodes.iter().partition(|node| std::ptr::eq(node.target().rule(), rule));
        let mut defaults = Attributes::new();
        for attribute in rule.spec().attributes.iter().filter(|attribute| !attribute.is_extension) {
            let Some(default) = &attribute.default else { continue };
            // Only a node that uses a default knows whether the conditions in it hold.
            let user = alike.iter().find(|node| !default.is_selectable() || !node.target().is_set(&attribute.name));
            let Some(value) = user.and_then(|&node| self.value(node, default)) else { continue };
            let is_common = unlike.iter().all(|node| node.target().rule().position(&attribute.name).is_some());
            if is_common && !(self.content == Content::Decisions && value.is_empty()) {
                defaults.insert(attribute.name.to_string(), value);
            }
        }
        if self.content != Content::Decisions {
            defaults.extend(dep_kinds(nodes));
        }
        defaults
    }

    fn attributes(&self, node: Node<'_>, group: &Group<'_>) -> Attributes {
        let target = node.target();
        let has_first_rule = std::ptr::eq(target.rule(), group.nodes[0].target().rule());
        let mut attributes = Attributes::new();
        for (position, attribute) in target.rule().spec().attributes.iter().enumerate() {
            let is_implied = attribute.is_extension || (has_first_rule && group.has_default[position]);
            if is_implied && target.explicit_value(position).is_none() {
                continue;
            }
            let name = attribute.name.as_str();
            let Some(value) = target.value(position).and_then(|value| self.value(node, value)) else { continue };
            let is_needed = match group.defaults.get(name) {
                Some(default) => *default != value,
                None => self.content != Content::Decisions || !value.is_empty(),
            };
            if is_needed {
                attributes.insert(name.to_owned(), value);
            }
        }
        if self.content != Content::Decisions {
            attributes.extend(special_attributes(node));
        }
        attributes
    }

    fn node(&self, node: Node<'_>, group: &Group<'_>) -> NodeRecord {
        let mut record = NodeRecord {
            rule: node.target().rule().name().to_string(),
            attributes: self.attributes(node, group),
            ..NodeRecord::default()
        };
        for (name, choice) in node.exec_choices() {
            if let Some(executor) = choice.executor {
                record.executors.insert(name.as_deref().unwrap_or("").to_owned(), executor.to_string());
            }
        }
        let plugins = used_plugins(node);
        for (kind, dep) in node.deps() {
            let edges = match kind {
                EdgeKind::Target | EdgeKind::Exec(_) | EdgeKind::Toolchain(_) if self.content == Content::Decisions => {
                    continue;
                }
                EdgeKind::Exec(None) if plugins.contains_key(&dep.label().label) => &mut record.plugin_edges.0,
                _ => &mut record.edges,
            };
            edges.insert(EdgeRecord { kind: kind.to_string(), to: self.key(dep) });
        }
        record
    }

    fn forward_node(&self, node: Node<'_>) -> NodeRecord {
        let forward = match node.deps().next() {
            Some((EdgeKind::Forward(transition), actual)) => {
                Some(Forward { transition: transition.to_string(), to: self.key(actual) })
            }
            _ => None,
        };
        NodeRecord { rule: node.target().rule().name().to_string(), forward, ..NodeRecord::default() }
    }

    fn roots(&self, selection: &Selection<'_>) -> BTreeMap<String, RootRecord> {
        let mut requests = FxHashMap::<Label, usize>::default();
        for entry in &selection.entries {
            *requests.entry(entry.root.label).or_default() += 1;
        }
        let mut roots = BTreeMap::new();
        for entry in &selection.entries {
            let mut words = vec![entry.root.label.to_string()];
            // `a?x` and `a?y` are two roots with one label.
            if requests[&entry.root.label] > 1 {
                words.extend(entry.root.request.flags());
            }
            let record = match &entry.outcome {
                Outcome::Configured(node) => RootRecord::Node(self.key(*node)),
                Outcome::Incompatible(incompatible) => RootRecord::Skipped(incompatible.to_string()),
                // The message itself may hold hashes.
                Outcome::Failed(error) => {
                    let culprit = error.culprit().map_or(entry.root.label, |hop| hop.target);
                    RootRecord::Broken(format!("{} in {culprit}", error.cause().kind()))
                }
            };
            roots.insert(words.join(" "), record);
        }
        for (package, error) in &selection.errors {
            if let Some(package) = package {
                roots.insert(format!("{package}:"), RootRecord::Broken(error.cause().kind().to_string()));
            }
        }
        roots
    }
}

/// What `cquery` prints besides the rule's attributes, each unless it has its usual value.
fn special_attributes(node: Node<'_>) -> Attributes {
    let target = node.target();
    let mut attributes = Attributes::new();
    let mut add = |name: &str, value: Json, usual: Json| {
        if value != usual {
            attributes.insert(name.to_owned(), StoredValue::from_json(&value));
        }
    };
    add("visibility", target.visibility().entries().into(), json!([]));
    add("within_view", target.within_view().entries().into(), json!(["PUBLIC"]));
    add("buck.oncall", json!(target.package().oncall), Json::Null);
    add("buck.build_file", json!(target.package().build_file.as_str().rsplit('/').next()), json!("BUCK"));
    attributes
}

fn configuration_record(configuration: Configuration) -> ConfigurationRecord {
    let constraints = configuration.constraints_or_none().iter();
    ConfigurationRecord {
        name: configuration.name().to_owned(),
        constraints: constraints.map(|entry| (entry.setting.label.to_string(), entry.value.to_string())).collect(),
        config_values: configuration.values().iter().map(|(key, value)| (key.to_string(), value.to_string())).collect(),
    }
}

pub(super) fn record(sections: &[(&str, &Selection<'_>)], content: Content) -> Snapshot {
    let top_level = || sections.iter().flat_map(|(_, selection)| selection.nodes());
    let nodes = closure(top_level());
    let configurations =
        nodes.iter().flat_map(|node| node.label().exec.into_iter().chain([node.label().configuration]));
    let mut top_level_uses: FxHashMap<Configuration, usize> = configurations.map(|used| (used, 0)).collect();
    for node in top_level() {
        *top_level_uses.entry(node.label().configuration).or_default() += 1;
    }
    let recorder = Recorder { content, ids: names::configuration_ids(&top_level_uses) };

    let mut snapshot = Snapshot { content, ..Snapshot::default() };
    for (&configuration, id) in &recorder.ids {
        snapshot.configurations.insert(id.clone(), configuration_record(configuration));
    }
    for (name, selection) in sections {
        snapshot.sections.insert((*name).to_owned(), recorder.roots(selection));
    }
    let mut groups = FxHashMap::<_, Vec<Node<'_>>>::default();
    for node in nodes {
        if node.forwards_to().is_some() {
            snapshot.nodes.insert(recorder.key(node), recorder.forward_node(node));
        } else {
            let label = node.label();
            groups
                .entry((node.target().rule().name(), label.label.cell(), label.configuration))
                .or_default()
                .push(node);
        }
    }
    for ((rule, cell, configuration), mut nodes) in groups {
        nodes.sort_by_key(|node| node.label());
        let defaults = recorder.defaults(&nodes);
        let attributes = nodes[0].target().rule().spec().attributes.iter();
        let has_default = attributes.map(|attribute| defaults.contains_key(attribute.name.as_str())).collect();
        let group = Group { nodes, defaults, has_default };
        snapshot
            .nodes
            .par_extend(group.nodes.par_iter().map(|&node| (recorder.key(node), recorder.node(node, &group))));
        if !group.defaults.is_empty() {
            let configuration = recorder.ids[&configuration].clone();
            let key = DefaultsKey { rule: rule.to_string(), cell: cell.to_string(), configuration };
            snapshot.defaults.insert(key, group.defaults);
        }
    }
    snapshot
}
