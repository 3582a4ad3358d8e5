//! Comparing one node with its earlier self, apart from its rule's implementation.

use cfgraph_config::{Cell, Name};
use cfgraph_graph::{EdgeKind, Node, SourcePath, Target, Value};
use cfgraph_select::Matches;
use indexmap::IndexSet;
use rustc_hash::FxHashMap;

use super::Change;
use super::inputs::Trees;
use crate::diff::matching::match_edges;

/// A node of each graph. Where one graph serves both sides, they are the same.
#[derive(Clone, Copy)]
pub(super) struct Pair<'e> {
    pub before: Node<'e>,
    pub after: Node<'e>,
}

/// A transition that is a function has a number that means nothing in another graph, so it is known by its name.
fn is_same_kind(before: EdgeKind, after: EdgeKind) -> bool {
    before == after || before.to_string() == after.to_string()
}

/// The names of the attributes that either target sets, or whose defaults can vary.
pub(super) fn live_names(before: &Target, after: &Target) -> IndexSet<Name> {
    after.live_attributes().chain(before.live_attributes()).map(|(attribute, _)| attribute.name).collect()
}

pub(super) fn changed_visibility(before: &Target, after: &Target) -> Vec<Name> {
    let mut names = Vec::new();
    if before.visibility() != after.visibility() {
        names.push(Name::new("visibility"));
    }
    if before.within_view() != after.within_view() {
        names.push(Name::new("within_view"));
    }
    names
}

impl Pair<'_> {
    fn has_same_edges(self) -> bool {
        self.before.edges().len() == self.after.edges().len()
            && self.before.deps().zip(self.after.deps()).all(|((old_kind, old), (new_kind, new))| {
                old.label() == new.label() && is_same_kind(old_kind, new_kind)
            })
    }

    /// What differs among the edges, other than their order.
    fn changed_edges(self) -> Option<Change> {
        let sorted = |node: Node<'_>| {
            let mut edges = Vec::from_iter(node.deps().map(|(kind, dep)| (kind.to_string(), dep.label())));
            edges.sort_unstable();
            edges
        };
        let (before, after) = (sorted(self.before), sorted(self.after));
        let matched = match_edges(before.iter(), after.iter(), |(kind, dep)| (kind, dep.label));
        if !matched.added.is_empty() || !matched.removed.is_empty() {
            let added = matched.added.iter().map(|(_, dep)| dep.label).collect();
            let removed = matched.removed.iter().map(|(_, dep)| dep.label).collect();
            return Some(Change::Deps { added, removed });
        }
        let mut deps = matched.twins.iter().map(|[(_, before), (_, after)]| (*before, *after));
        deps.find(|(before, after)| before != after).map(|(before, after)| Change::DepConfiguration { before, after })
    }

    fn changed_executor(self) -> Option<Change> {
        let groups = self.before.exec_choices().zip(self.after.exec_choices());
        let mut executors = groups.map(|((_, before), (_, after))| (before.executor, after.executor));
        executors.find(|(before, after)| before != after).map(|(before, after)| Change::Executor { before, after })
    }

    fn resolves_differently(self, name: &str) -> bool {
        let (before, after) = (self.before.attribute(name), self.after.attribute(name));
        // As text, because JSON objects are equal in any order, and dicts are not.
        let text = |value: Option<Value<_>>| value.map(|value| value.to_json().to_string());
        before != after && text(before) != text(after)
    }
}

/// Compares nodes on one thread, and remembers what many of them share.
pub(super) struct NodeComparer<'e> {
    trees: Trees<'e>,
    sources: FxHashMap<SourcePath, Option<Name>>,
    origins: FxHashMap<Cell, Option<Change>>,
    same_matches: FxHashMap<[*const Matches; 2], bool>,
}

impl<'e> NodeComparer<'e> {
    pub fn new(trees: Trees<'e>) -> Self {
        Self { trees, sources: FxHashMap::default(), origins: FxHashMap::default(), same_matches: FxHashMap::default() }
    }

    /// The most telling of the pair's changes. If there is none, its edges lead to the same nodes.
    pub fn change(&mut self, pair: Pair<'e>) -> Option<Change> {
        let in_graph = if pair.before == pair.after { None } else { self.graph_change(pair) };
        in_graph.or_else(|| self.changed_source(pair.after))
    }

    fn graph_change(&mut self, pair: Pair<'e>) -> Option<Change> {
        if let Some(change) = self.changed_identity(pair.before.target(), pair.after.target()) {
            return Some(change);
        }
        if let (Some(before), Some(after)) = (pair.before.forwards_to(), pair.after.forwards_to())
            && before.label() == after.label()
        {
            return None;
        }
        let (before, after) = (pair.before.actual().label(), pair.after.actual().label());
        if before != after {
            return Some(Change::Configuration { before, after });
        }
        if let Some(change) = pair.changed_executor() {
            return Some(change);
        }
        // Another order alone is left to the attributes. Otherwise it is that of plugins, and so of a changed dep.
        if !pair.has_same_edges()
            && let Some(change) = pair.changed_edges()
        {
            return Some(change);
        }
        let names = self.changed_attributes(pair);
        (!names.is_empty()).then_some(Change::Attributes { names })
    }

    /// Whether the target has another rule, or its cell another origin.
    pub fn changed_identity(&mut self, before: &Target, after: &Target) -> Option<Change> {
        let (cell, trees) = (after.label().cell(), self.trees);
        let (before, after) = (before.rule(), after.rule());
        if before.name() != after.name() || before.spec().file != after.spec().file {
            return Some(Change::Rule { before: before.name(), after: after.name() });
        }
        self.origins.entry(cell).or_insert_with(|| trees.changed_origin(cell)).clone()
    }

    /// Whether each select that both targets have takes the same branch in both.
    fn has_same_matches(&mut self, Pair { before, after }: Pair<'e>) -> bool {
        let keys = after.target().conditions();
        let addresses = [before.matches(), after.matches()].map(std::ptr::from_ref);
        *self.same_matches.entry(addresses).or_insert_with(|| {
            let verdict = |node: Node<'_>, key| {
                Some((node.matches().condition(key).ok()?, node.matches().miss(key).ok()?.is_none()))
            };
            before.target().conditions() == keys && keys.iter().all(|&key| verdict(before, key) == verdict(after, key))
        })
    }

    pub fn changed_attributes(&mut self, pair: Pair<'e>) -> Vec<Name> {
        let (before, after) = (pair.before.target(), pair.after.target());
        let written = |target: &'e Target| target.live_attributes().map(|(attribute, value)| (attribute.name, value));
        let mut names = changed_visibility(before, after);
        if !(self.has_same_matches(pair) && written(before).eq(written(after))) {
            names.extend(live_names(before, after).into_iter().filter(|name| pair.resolves_differently(name)));
        }
        names
    }

    pub fn changed_file(&mut self, source: SourcePath) -> Option<Name> {
        let trees = self.trees;
        *self.sources.entry(source).or_insert_with(|| trees.changed_source(source))
    }

    /// Looks at the sources of the branches that `node` takes.
    pub fn changed_source(&mut self, node: Node<'e>) -> Option<Change> {
        if node.forwards_to().is_some() {
            return None;
        }
        for (attribute, value) in node.target().live_attributes() {
            // Resolving makes a copy, and few attributes have a changed source in any branch.
            let mut is_suspect = false;
            value.for_each_possible(&mut |leaf| {
                if let Value::Source(source) = leaf {
                    is_suspect = is_suspect || self.changed_file(*source).is_some();
                }
            });
            if is_suspect && let Some(resolved) = node.attribute(&attribute.name) {
                let mut changed = None;
                resolved.for_each_leaf(&mut |leaf| {
                    if let Value::Source(source) = leaf {
                        changed = changed.or_else(|| self.changed_file(*source));
                    }
                });
                if let Some(file) = changed {
                    return Some(Change::Source { file });
                }
            }
        }
        None
    }
}
