//! A configured graph as plain data that holds no hashes, and so changes only where the graph does.

mod dep_kinds;
mod names;
mod record;
#[cfg(test)]
pub(crate) mod tests;
mod text;
mod value;

use std::collections::{BTreeMap, BTreeSet};

pub(crate) use self::value::StoredValue;
use crate::Selection;

/// The kind of an edge that keeps the configuration.
pub(crate) const PLAIN_DEP: &str = "dep";

/// Ends the name of a default that is no value, but says what kinds of dep an attribute holds.
pub(crate) const DEP_KINDS_SUFFIX: &str = ".dep_kinds";

pub(crate) type Attributes = BTreeMap<String, StoredValue>;

/// A node's label, configuration and, for a toolchain, execution configuration. Configurations are given by ID.
#[derive(Debug, Clone, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct NodeKey {
    pub label: String,
    pub configuration: String,
    pub exec: Option<String>,
}

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct EdgeRecord {
    pub kind: String,
    pub to: NodeKey,
}

/// Where an incoming transition leads.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Forward {
    pub transition: String,
    pub to: NodeKey,
}

/// The exec edges to the plugins that a node uses. They follow from the rest of the graph, so format 2 leaves them out
/// and they play no part in equality. They are kept for comparing with format 1, which has them among its edges.
#[derive(Debug, Clone, Default, Eq)]
pub(crate) struct PluginEdges(pub BTreeSet<EdgeRecord>);

impl PartialEq for PluginEdges {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub(crate) struct NodeRecord {
    pub rule: String,
    /// Set for a forward node, which has nothing else but its rule.
    pub forward: Option<Forward>,
    /// By group; the default group's name is empty.
    pub executors: BTreeMap<String, String>,
    pub edges: BTreeSet<EdgeRecord>,
    pub plugin_edges: PluginEdges,
    /// Those that differ from the defaults.
    pub attributes: Attributes,
}

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub(crate) struct ConfigurationRecord {
    pub name: String,
    /// Values by setting.
    pub constraints: BTreeMap<String, String>,
    /// Buckconfig values by `section.key`.
    pub config_values: BTreeMap<String, String>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) enum RootRecord {
    Node(NodeKey),
    Skipped(String),
    Broken(String),
}

/// The nodes that share a set of defaults. A rule's file is evaluated for each cell that loads it, and a default can
/// be a select, so all three matter. Format 1 knew only the rule, and has the others empty.
#[derive(Debug, Clone, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct DefaultsKey {
    pub rule: String,
    pub cell: String,
    pub configuration: String,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Content {
    /// What format 1 holds: no forward nodes, no empty defaults, and of the special attributes only `visibility`.
    Format1,
    /// All that `cquery` can print, or that from which it follows.
    #[default]
    Everything,
    /// Only the edges that change the configuration, and for an attribute's value the keys that its selects chose.
    Decisions,
}

/// A configured graph as stable, sorted text: [`Display`](std::fmt::Display) writes it and [`parse`](Self::parse) reads it.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Snapshot {
    pub(crate) content: Content,
    pub(crate) arguments: Vec<String>,
    /// By ID.
    pub(crate) configurations: BTreeMap<String, ConfigurationRecord>,
    /// The top-level targets of each section.
    pub(crate) sections: BTreeMap<String, BTreeMap<String, RootRecord>>,
    pub(crate) defaults: BTreeMap<DefaultsKey, Attributes>,
    pub(crate) nodes: BTreeMap<NodeKey, NodeRecord>,
}

impl Snapshot {
    /// The version of the text that this release writes.
    pub const FORMAT: u32 = 2;

    /// The name of the section of a snapshot that has only one.
    pub const DEFAULT_SECTION: &str = "default";

    /// Records the graph below one selection.
    pub fn of(selection: &Selection<'_>) -> Self {
        Self::of_sections(&[(Self::DEFAULT_SECTION, selection)])
    }

    /// Records the graph below several named selections of one engine, such as one for each platform.
    pub fn of_sections(sections: &[(&str, &Selection<'_>)]) -> Self {
        record::record(sections, Content::Everything)
    }

    /// As [`of_sections`](Self::of_sections), but records only what configuration decided: where each target is
    /// configured or skipped, what its selects chose, and its transitions and execution platforms.
    pub fn of_decisions(sections: &[(&str, &Selection<'_>)]) -> Self {
        record::record(sections, Content::Decisions)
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

    /// The version of its text: [`FORMAT`](Self::FORMAT), unless it was read from an older file.
    pub fn format(&self) -> u32 {
        if self.content == Content::Format1 { 1 } else { Self::FORMAT }
    }

    /// How many nodes it has, without forward nodes.
    pub fn node_count(&self) -> usize {
        self.nodes.values().filter(|node| node.forward.is_none()).count()
    }

    /// The values of the attributes that `node` does not list.
    pub(crate) fn defaults_of(&self, key: &NodeKey, node: &NodeRecord) -> &Attributes {
        static NONE: Attributes = Attributes::new();
        let mut wanted = DefaultsKey { rule: node.rule.clone(), ..DefaultsKey::default() };
        if self.content != Content::Format1 {
            key.label.split("//").next().unwrap_or_default().clone_into(&mut wanted.cell);
            wanted.configuration.clone_from(&key.configuration);
        }
        self.defaults.get(&wanted).unwrap_or(&NONE)
    }
}
