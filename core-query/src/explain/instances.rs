//! How a target, or a configuration, is reached from the top.

use std::collections::BTreeMap;

use cfgraph_config::{Cell, Change, Configuration, ConfiguredLabel, Constraints, Label, Location, Name, Package};
use cfgraph_graph::{EdgeKind, Node, Request, Root};
use indexmap::IndexMap;
use rustc_hash::FxHashMap;
use serde::Serialize;

use super::IgnoredModifier;
use super::constructor::Tracer;
use crate::paths::Paths;
use crate::values::{changed_values, requiring};
use crate::{Graph, Selection};

/// What to look for: a target, a configuration hash, or both.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Subject {
    /// Only this target.
    pub target: Option<Label>,
    /// Only the configuration with these 16 hexadecimal digits.
    pub hash: Option<String>,
}

impl From<Label> for Subject {
    fn from(target: Label) -> Self {
        Self { target: Some(target), hash: None }
    }
}

impl Subject {
    /// Reads `HASH`, `NAME#HASH`, `TARGET (NAME#HASH)` or a path below `buck-out`. `None` if `text` is none of these.
    pub fn with_hash(text: &str) -> Option<Self> {
        let digits = |text: &str| {
            (text.len() == 16 && text.bytes().all(|byte| byte.is_ascii_hexdigit())).then(|| text.to_ascii_lowercase())
        };
        let parts: Vec<&str> = text.split(['/', '\\']).skip_while(|part| *part != "buck-out").collect();
        if let Some((at, hash)) =
            parts.iter().enumerate().find_map(|(at, part)| Some((at, digits(part.split('-').next()?)?)))
        {
            // .../cell/hash/package/__name__/...
            let below = parts[at + 1..].join("/");
            let named = format!("/{below}/").split_once("/__").and_then(|(path, rest)| {
                let name = rest.split_once("__/")?.0.replace("_eqsb_", "=");
                Some(Label::new(Package::new(Cell::new(parts[at - 1]), path.trim_start_matches('/')), &name))
            });
            return Some(Self { target: named, hash: Some(hash) });
        }
        let (target, rest) = text
            .split_once(" (")
            .map_or((None, text), |(label, rest)| (label.parse().ok(), rest.split(')').next().unwrap_or(rest)));
        Some(Self { target, hash: Some(digits(rest.rsplit('#').next()?)?) })
    }
}

/// One node on a path.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct PathStep {
    /// The edge that leads to it; `None` at the top.
    pub edge: Option<EdgeKind>,
    /// The target.
    pub target: Label,
    /// Its configuration.
    pub configuration: Configuration,
    /// Where the target that has the edge is defined; at the top, the target itself.
    pub location: Location,
    /// Where the edge's transition or platform is defined.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub definition: Option<Location>,
    /// What the edge changed.
    pub changes: Vec<Change>,
    /// The buckconfig values that the edge set, or with `None` removed.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub values: BTreeMap<Name, Option<Name>>,
}

/// Flags with which the target, asked for by itself, has been seen to get a configuration.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Reproduction {
    /// The flags.
    pub flags: Vec<String>,
    /// Whether the name and hash are the same too, and not only the constraints.
    pub same_hash: bool,
}

/// One configuration of the subject.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Instance {
    /// The node; for a hash alone, the nearest that has it.
    pub node: ConfiguredLabel,
    /// The constraints of its configuration.
    pub constraints: &'static Constraints,
    /// If the node only leads to the same target after its incoming transition, the configuration there.
    pub forwards_to: Option<Configuration>,
    /// How many nodes it stands for: for a hash alone, all that have it.
    pub count: usize,
    /// A shortest path to it, from a top-level target.
    pub path: Vec<PathStep>,
    /// How to ask for it directly, if there is a way.
    pub reproduce: Option<Reproduction>,
    /// Its own modifiers, which have no effect here.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub ignored_modifiers: Vec<IgnoredModifier>,
}

impl<'e> Graph<'e> {
    /// Every instance of `subject` below `selection`, nearest first.
    pub fn instances(self, subject: &Subject, selection: &Selection<'e>) -> Vec<Instance> {
        let paths = Paths::from(selection.nodes());
        let mut found = IndexMap::<_, (Node<'e>, usize)>::new();
        for node in paths.nodes() {
            let ConfiguredLabel { label, configuration, exec } = node.label();
            if subject.target.is_none_or(|target| target == label)
                && subject.hash.as_deref().is_none_or(|hash| configuration.hash_digits() == Some(hash))
            {
                found.entry((configuration, exec.filter(|_| subject.target.is_some()))).or_insert((node, 0)).1 += 1;
            }
        }
        // Of the requests that give one node, the first counts.
        let entries = selection.entries.iter().rev();
        let roots: FxHashMap<Node<'e>, &Root> =
            entries.filter_map(|entry| Some((entry.outcome.node()?, &entry.root))).collect();
        let tracer = Tracer::new(self);
        let instance = |(node, count): (Node<'e>, usize)| {
            let path = paths.to(node);
            let top = path.first().and_then(|top| roots.get(top));
            let step = |&node: &Node<'e>| {
                let (parent, ConfiguredLabel { label, configuration, .. }) = (paths.parent(node), node.label());
                let before = parent.map_or(configuration, |(user, _)| user.label().configuration);
                let changes = before.constraints_or_none().changes_to(configuration.constraints_or_none());
                PathStep {
                    edge: parent.map(|(_, kind)| kind),
                    target: label,
                    configuration,
                    location: parent.map_or(node, |(user, _)| user).target().location(),
                    definition: parent.and_then(|(_, kind)| self.definition(kind)),
                    changes,
                    values: changed_values(before, configuration),
                }
            };
            let ignoring = top.filter(|_| !tracer.applies_modifiers(paths.parent(node).map(|(_, edge)| edge)));
            let as_dep = std::iter::once((node.label().label, node.label().configuration));
            Instance {
                ignored_modifiers: ignoring.map(|top| tracer.ignored(top, as_dep)).unwrap_or_default(),
                node: node.label(),
                constraints: node.label().configuration.constraints_or_none(),
                forwards_to: node.forwards_to().map(|actual| actual.label().configuration),
                count,
                path: path.iter().map(step).collect(),
                reproduce: top.and_then(|top| self.reproduce(node.label(), top)),
            }
        };
        found.into_values().map(instance).collect()
    }

    /// The configurations that `label` has under `request`, before and after its incoming transition.
    fn configurations(self, label: Label, request: &Request) -> Option<[Configuration; 2]> {
        let before = self.engine.start(&Root::new(label, request.clone())).ok()?.configuration;
        Some([before, self.engine.after_incoming(&*self.engine.source().target(label).ok()?, before).ok()?])
    }

    fn reproduce(self, wanted: ConfiguredLabel, top: &Root) -> Option<Reproduction> {
        let constraints = wanted.configuration.constraints_or_none();
        let mut inherited = Request::clone(&top.request);
        inherited.platform = self.engine.start(top).ok()?.platform.map(|(platform, _)| platform);
        let named = wanted.configuration.name().parse::<Label>().ok().map(Request::on);
        let plain: Vec<Request> =
            [Request::default(), Request::clone(&top.request), inherited].into_iter().chain(named).collect();
        let adjusted = plain.iter().filter_map(|request| {
            let changes = self.configurations(wanted.label, request)?[0].constraints_or_none().changes_to(constraints);
            Some(requiring(request, changes.into_iter().map(|change| (change.setting, change.after))))
        });
        let candidates = plain.iter().cloned().chain(adjusted).filter_map(|request| {
            let results = self.configurations(wanted.label, &request)?;
            let same_constraints = results.iter().any(|result| {
                result.constraints_or_none() == constraints && result.values() == wanted.configuration.values()
            });
            same_constraints
                .then(|| Reproduction { flags: request.flags(), same_hash: results.contains(&wanted.configuration) })
        });
        candidates.min_by_key(|found| (!found.same_hash, found.flags.len()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn hashes_are_found_in_what_people_paste() {
        let hash = "8858aa3a0ef25d3e";
        for (text, target) in [
            (hash.to_uppercase(), None),
            (format!("root//p:linux#{hash}"), None),
            (format!("root//a:b (<x>#{hash})"), Some("root//a:b")),
            (format!("/work/buck-out/v2/gen/root/{hash}/a/b/__c__/out/c.o"), Some("root//a/b:c")),
            (format!(r"buck-out\v2\art\root\{hash}-95828735dd05f6d2\__c__"), Some("root//:c")),
        ] {
            let expected = Subject { target: target.map(|label| label.parse().unwrap()), hash: Some(hash.into()) };
            assert_eq!(Subject::with_hash(&text), Some(expected), "{text}");
        }
        assert_eq!(Subject::with_hash("//app:main"), None);
    }
}
