//! What differs between two configured graphs.
//!
//! The graphs are walked side by side from the same top-level targets, along edges of the same kind to the
//! same label. So nodes are matched by how they were reached, and a changed hash alone is no difference. Nodes that
//! this walk leaves over are matched by label and configuration.

mod attributes;
pub(crate) mod matching;
#[cfg(test)]
mod tests;
mod walk;

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use indexmap::IndexSet;
use serde::Serialize;
use serde_json::Value as Json;

use crate::Snapshot;
use crate::snapshot::RootRecord;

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
    /// The name of its configuration on the right, if no route from the top leads to it on both sides.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub configuration: Option<String>,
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
    /// The settings that differ, and then the buckconfig values, by `section.key`. None do if only the name changed.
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

/// A target that only one side has in some configurations.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Unmatched {
    /// Its label.
    pub target: String,
    /// The names of those configurations.
    pub configurations: Vec<String>,
}

/// Something that can change without making a difference.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Omission {
    /// A snapshot of decisions has no values, and only the edges that change the configuration.
    ValuesAndDeps,
    /// Format 1 has no empty defaults, forward nodes, `within_view`, oncalls or kinds of dep.
    BeyondFormat1,
    /// A target that fails in the same way on both sides has no node to compare.
    BrokenTargets,
    /// A revision is read without the files that the work tree lacks, as in a sparse checkout.
    NotCheckedOut,
    /// Only their paths are in the graph.
    SourceFiles,
    /// They run in analysis, after configuration.
    RuleImplementations,
}

impl fmt::Display for Omission {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::ValuesAndDeps => "attribute values, deps",
            Self::BeyondFormat1 => "what format 1 does not hold",
            Self::BrokenTargets => "broken targets",
            Self::NotCheckedOut => "files that are not checked out",
            Self::SourceFiles => "source files",
            Self::RuleImplementations => "rule implementations",
        })
    }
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
    /// Between snapshots of decisions, the attributes whose selects chose other keys.
    pub selects: Vec<Shared<Replaced<Json>>>,
    /// Nodes that only the left has, but for those of [`targets`](Self::targets).
    pub removed_nodes: Vec<Unmatched>,
    /// Nodes that only the right has, but for those of [`targets`](Self::targets).
    pub added_nodes: Vec<Unmatched>,
    /// What the comparison does not cover.
    pub not_compared: Vec<Omission>,
}

impl Diff {
    /// Whether the graphs are the same.
    pub fn is_empty(&self) -> bool {
        self.targets.is_empty()
            && self.constraints.is_empty()
            && self.executors.is_empty()
            && self.deps.is_empty()
            && self.attributes.is_empty()
            && self.selects.is_empty()
            && self.removed_nodes.is_empty()
            && self.added_nodes.is_empty()
    }
}

impl Replaced<Json> {
    /// For a list whose order did not just change: the items that only the left has, and those that only the right has.
    pub fn items(&self) -> Option<(Vec<&Json>, Vec<&Json>)> {
        fn items(side: Option<&Json>) -> Option<IndexSet<&Json>> {
            side.map_or(Some(IndexSet::new()), |value| Some(value.as_array()?.iter().collect()))
        }
        let (left, right) = (items(self.left.as_ref())?, items(self.right.as_ref())?);
        let removed: Vec<&Json> = left.difference(&right).copied().collect();
        let added: Vec<&Json> = right.difference(&left).copied().collect();
        (!removed.is_empty() || !added.is_empty()).then_some((removed, added))
    }
}

/// The keys that have different values, or a value in only one of the maps.
fn differing_keys<'a, T: PartialEq>(
    left: &'a BTreeMap<String, T>,
    right: &'a BTreeMap<String, T>,
) -> BTreeSet<&'a str> {
    if left == right {
        return BTreeSet::new();
    }
    left.keys().chain(right.keys()).filter(|&key| left.get(key) != right.get(key)).map(String::as_str).collect()
}

impl Snapshot {
    /// What is different in `right`. A target that is skipped on both sides has not changed, whatever the reasons.
    pub fn diff(&self, right: &Self) -> Diff {
        walk::diff(self, right)
    }

    /// The top-level targets that are skipped here and in `right`, but for different reasons.
    pub fn changed_skip_reasons(&self, right: &Self) -> Vec<StateChange> {
        let mut changes = Vec::new();
        for (section, roots) in &self.sections {
            for (target, record) in roots {
                let other = right.sections.get(section).and_then(|roots| roots.get(target));
                if let (RootRecord::Skipped(left), Some(RootRecord::Skipped(right))) = (record, other)
                    && left != right
                {
                    let (left, right) = (State::Skipped(left.clone()), State::Skipped(right.clone()));
                    changes.push(StateChange { section: section.clone(), target: target.clone(), left, right });
                }
            }
        }
        changes
    }
}
