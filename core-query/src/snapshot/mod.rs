//! A configured graph as plain data that holds no hashes, and so changes only where the graph does.

mod text;

use std::collections::{BTreeMap, BTreeSet};

use cfgraph_config::{Configuration, Name};
use cfgraph_graph::{Node, Outcome, Rule};
use rayon::prelude::*;
use rustc_hash::FxHashMap;
use serde_json::Value as Json;

use crate::{Selection, closure};

/// A node's label, configuration and, for a toolchain, execution configuration.
#[derive(Debug, Clone, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct NodeKey {
    pub label: String,
    pub configuration: String,
    pub exec: Option<String>,
}

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub(crate) struct NodeRecord {
    pub rule: String,
    /// By group; the default group's name is empty.
    pub executors: BTreeMap<String, String>,
    /// Each with the kind of its edge.
    pub deps: BTreeSet<(String, NodeKey)>,
    /// Those that differ from the rule's constant defaults.
    pub attributes: BTreeMap<String, Json>,
}

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub(crate) struct ConfigurationRecord {
    /// Set if other configurations have the same name, so that this one is known by a longer one.
    pub name: Option<String>,
    pub constraints: BTreeMap<String, String>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) enum RootRecord {
    Node(NodeKey),
    Skipped(String),
    Broken(String),
}

/// A configured graph as stable, sorted text: [`Display`](std::fmt::Display) writes it and [`parse`](Self::parse) reads it.
///
/// Forward nodes are left out: an edge to one leads to the node behind it.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Snapshot {
    pub(crate) arguments: Vec<String>,
    pub(crate) configurations: BTreeMap<String, ConfigurationRecord>,
    /// The top-level targets of each section.
    pub(crate) sections: BTreeMap<String, BTreeMap<String, RootRecord>>,
    /// The defaults of each rule that are constant and not empty.
    pub(crate) rules: BTreeMap<String, BTreeMap<String, Json>>,
    pub(crate) nodes: BTreeMap<NodeKey, NodeRecord>,
}

/// Names for configurations: the plain name or, where several share one, that with the values that tell them apart.
fn identify(configurations: BTreeSet<Configuration>) -> FxHashMap<Configuration, String> {
    let mut namesakes = BTreeMap::<&str, Vec<Configuration>>::new();
    for configuration in configurations {
        namesakes.entry(configuration.name()).or_default().push(configuration);
    }
    let mut names = FxHashMap::default();
    let mut taken: BTreeSet<String> = namesakes.keys().map(ToString::to_string).collect();
    for (name, mut group) in namesakes {
        if let [only] = group[..] {
            names.insert(only, name.to_owned());
            continue;
        }
        group.sort_by_key(|member| (member.constraints_or_none(), member.is_exec_marked()));
        for &member in &group {
            let own = member.constraints_or_none().iter();
            let telling = own.filter(|&constraint| {
                group.iter().any(|other| other.constraints_or_none().get(constraint.setting.label) != Some(constraint))
            });
            let values = telling.map(|constraint| constraint.value.short_name()).collect::<Vec<_>>().join(",");
            let numbered = (1..).map(|number| {
                if number == 1 { format!("{name}{{{values}}}") } else { format!("{name}{{{values}}}{number}") }
            });
            names.extend(numbered.take(taken.len() + 1).find(|id| taken.insert(id.clone())).map(|id| (member, id)));
        }
    }
    names
}

fn constant_defaults(rule: &Rule) -> BTreeMap<String, Json> {
    let constants = rule.spec().attributes.iter().filter_map(|attribute| {
        attribute
            .default
            .as_ref()
            .filter(|default| !default.is_selectable())
            .map(|default| (attribute.name.to_string(), default.to_json()))
    });
    constants.filter(|(_, value)| !is_empty(value)).collect()
}

fn is_empty(value: &Json) -> bool {
    value.is_null()
        || *value == false
        || *value == ""
        || value.as_array().is_some_and(Vec::is_empty)
        || value.as_object().is_some_and(serde_json::Map::is_empty)
}

struct Recorder {
    configurations: FxHashMap<Configuration, String>,
    /// How many rules have each name.
    rule_files: FxHashMap<Name, BTreeSet<Option<Name>>>,
}

impl Recorder {
    fn key(&self, node: Node<'_>) -> NodeKey {
        let label = node.actual().label();
        let id = |configuration| self.configurations[&configuration].clone();
        NodeKey { label: label.label.to_string(), configuration: id(label.configuration), exec: label.exec.map(id) }
    }

    fn rule_id(&self, rule: &Rule) -> String {
        match rule.spec().file.filter(|_| self.rule_files[&rule.name()].len() > 1) {
            Some(file) => format!("{file}:{}", rule.name()),
            None => rule.name().to_string(),
        }
    }

    fn record(&self, node: Node<'_>) -> NodeRecord {
        let target = node.target();
        let attributes = target.live_attributes().filter_map(|(attribute, value)| {
            let constant = attribute.default.as_deref().filter(|default| !default.is_selectable());
            let resolved = value.resolve(node.matches()).ok()?.to_json();
            constant.is_none_or(|default| default.to_json() != resolved).then(|| (attribute.name.to_string(), resolved))
        });
        let visibility = Some(Json::from(target.visibility().entries())).filter(|entries| !is_empty(entries));
        let executor = |(group, choice): (Option<Name>, &cfgraph_exec::Choice<_>)| {
            Some((group.as_deref().unwrap_or("").to_owned(), choice.executor?.to_string()))
        };
        NodeRecord {
            rule: self.rule_id(target.rule()),
            executors: node.exec_choices().filter_map(executor).collect(),
            deps: node.deps().map(|(kind, dep)| (kind.to_string(), self.key(dep))).collect(),
            attributes: attributes.chain(visibility.map(|entries| ("visibility".to_owned(), entries))).collect(),
        }
    }

    fn roots(&self, selection: &Selection<'_>) -> BTreeMap<String, RootRecord> {
        let mut requests = FxHashMap::<_, usize>::default();
        selection.entries.iter().for_each(|entry| *requests.entry(entry.root.label).or_default() += 1);
        let entries = selection.entries.iter().map(|entry| {
            // `a?x` and `a?y` are two roots with one label.
            let flags = if requests[&entry.root.label] > 1 { entry.root.request.flags() } else { Vec::new() };
            let record = match &entry.outcome {
                Outcome::Configured(node) => RootRecord::Node(self.key(*node)),
                Outcome::Incompatible(incompatible) => RootRecord::Skipped(incompatible.to_string()),
                // The message itself may hold hashes.
                Outcome::Failed(error) => RootRecord::Broken(format!(
                    "{} in {}",
                    error.cause().kind(),
                    error.culprit().map_or(entry.root.label, |hop| hop.target)
                )),
            };
            ([vec![entry.root.label.to_string()], flags].concat().join(" "), record)
        });
        let unread = selection.errors.iter().filter_map(|(package, error)| {
            Some((format!("{}:", (*package)?), RootRecord::Broken(error.cause().kind().into())))
        });
        entries.chain(unread).collect()
    }
}

impl Snapshot {
    /// The version of the text that this release writes.
    pub const FORMAT: u32 = 1;

    /// The name of the section of a snapshot that has only one.
    pub const DEFAULT_SECTION: &str = "default";

    /// Records the graph below one selection.
    pub fn of(selection: &Selection<'_>) -> Self {
        Self::of_sections(&[(Self::DEFAULT_SECTION, selection)])
    }

    /// Records the graph below several named selections of one engine, such as one for each platform.
    pub fn of_sections(sections: &[(&str, &Selection<'_>)]) -> Self {
        let mut nodes = closure(sections.iter().flat_map(|(_, selection)| selection.nodes()));
        nodes.retain(|node| node.forwards_to().is_none());
        let used: rustc_hash::FxHashSet<_> =
            nodes.iter().flat_map(|node| node.label().exec.into_iter().chain([node.label().configuration])).collect();
        let mut recorder =
            Recorder { configurations: identify(used.into_iter().collect()), rule_files: FxHashMap::default() };
        let mut rules = BTreeMap::new();
        for rule in nodes.iter().map(|node| node.target().rule()) {
            recorder.rule_files.entry(rule.name()).or_default().insert(rule.spec().file);
            rules.insert((rule.name(), rule.spec().file), rule);
        }
        let configuration = |(configuration, id): (&Configuration, &String)| {
            let constraints = configuration
                .constraints_or_none()
                .iter()
                .map(|entry| (entry.setting.label.to_string(), entry.value.to_string()));
            let name = (id != configuration.name()).then(|| configuration.name().to_owned());
            (id.clone(), ConfigurationRecord { name, constraints: constraints.collect() })
        };
        let rules = rules.into_values().map(|rule| (recorder.rule_id(rule), constant_defaults(rule)));
        Self {
            arguments: Vec::new(),
            configurations: recorder.configurations.iter().map(configuration).collect(),
            sections: sections
                .iter()
                .map(|(name, selection)| ((*name).to_owned(), recorder.roots(selection)))
                .collect(),
            rules: rules.filter(|(_, defaults)| !defaults.is_empty()).collect(),
            nodes: nodes.par_iter().map(|&node| (recorder.key(node), recorder.record(node))).collect(),
        }
    }

    /// Notes the command-line arguments that make it again.
    #[must_use]
    pub fn with_arguments(self, arguments: Vec<String>) -> Self {
        Self { arguments, ..self }
    }

    /// The arguments that were noted.
    pub fn arguments(&self) -> &[String] {
        &self.arguments
    }

    /// How many nodes it has.
    pub fn node_count(&self) -> usize {
        self.nodes.len()
    }
}
