//! Which execution platforms have another definition.
//!
//! One target registers all platforms. A platform that is one of its deps is defined by that dep, and by whatever of the
//! registering target is not about the other platforms. So adding a platform changes nothing for what runs elsewhere.
//! Any other platform is defined by all of the registering target.

use std::sync::Arc;

use cfgraph_config::{Configuration, ConfiguredLabel, Label};
use cfgraph_exec::{Executor, Fallback};
use cfgraph_graph::{Node, Resolved, Value};
use rustc_hash::{FxHashMap, FxHashSet};

use super::Change;
use super::inputs::Side;
use super::nodes::{NodeComparer, Pair};
use super::search::Search;

/// For each changed platform, the change of the nodes that run there.
#[derive(Default)]
pub(super) struct ChangedExecutors(FxHashMap<Label, Arc<Change>>);

impl ChangedExecutors {
    pub fn of(&self, node: Node<'_>) -> Option<Arc<Change>> {
        if self.0.is_empty() {
            return None;
        }
        node.exec_choices().find_map(|(_, choice)| match choice.executor? {
            Executor::Platform(platform) => self.0.get(&platform.label).cloned(),
            _ => None,
        })
    }
}

/// A change at or below a node.
#[derive(Clone)]
struct Found {
    changed: Label,
    change: Arc<Change>,
}

fn registering_node(side: Side<'_>) -> Option<Node<'_>> {
    let label = side.graph.engine.source().execution_platforms().ok()??.target();
    side.graph.engine.configure_in(ConfiguredLabel::new(label, Configuration::unbound())).node()
}

fn platforms(side: Side<'_>) -> Vec<Label> {
    let Ok(Some(registry)) = side.graph.engine.registry() else { return Vec::new() };
    let fallback = if let Fallback::Platform(platform) = &registry.fallback { Some(platform) } else { None };
    registry.platforms.iter().chain(fallback).map(|platform| platform.label).collect()
}

fn found_below<'e>(search: &mut Search<'e>, earlier: Side<'e>, after: Node<'e>) -> Option<Found> {
    let Some(before) = earlier.graph.engine.configure_in(after.label()).node() else {
        return Some(Found { changed: after.label().label, change: Arc::new(Change::New) });
    };
    search.compare(vec![Pair { before, after }]);
    search.affected(after).map(|affected| Found { changed: affected.changed, change: affected.change })
}

/// Whether the attribute `name` of a registering target only has a say in which platform is chosen.
fn only_lists(platforms: &FxHashSet<Label>, node: Node<'_>, name: &str) -> bool {
    let is_platform = |leaf: &Value<Resolved>| match leaf {
        Value::Link(Resolved::Dep(dep, _)) if platforms.contains(&dep.label.target()) => Ok(()),
        Value::String(text) if matches!(&**text, "error" | "use_unspecified") => Ok(()),
        Value::None => Ok(()),
        _ => Err(()),
    };
    node.attribute(name).is_none_or(|value| value.try_for_each_leaf(&mut { is_platform }).is_ok())
}

/// A change of the registering target that bears on all of `platforms`.
fn shared_change<'e>(
    search: &mut Search<'e>,
    earlier: Side<'e>,
    pair: Pair<'e>,
    platforms: &FxHashSet<Label>,
) -> Option<Found> {
    let mut comparer = NodeComparer::new(search.trees);
    let mut names = comparer.changed_attributes(pair);
    names.retain(|name| !(only_lists(platforms, pair.before, name) && only_lists(platforms, pair.after, name)));
    let own = (!names.is_empty())
        .then_some(Change::Attributes { names })
        .or_else(|| comparer.changed_identity(pair.before.target(), pair.after.target()))
        .or_else(|| comparer.changed_source(pair.after))
        .or_else(|| search.rules.change(pair.after.target().rule()));
    let own = own.map(|change| Found { changed: pair.after.label().label, change: Arc::new(change) });
    let mut other_deps = pair.after.deps().filter(|(_, dep)| !platforms.contains(&dep.label().label));
    own.or_else(|| other_deps.find_map(|(_, dep)| found_below(search, earlier, dep)))
}

pub(super) fn changed(search: &mut Search<'_>) -> ChangedExecutors {
    let later = search.trees.after;
    let earlier = search.trees.earlier().unwrap_or(later);
    // If only one side registers platforms, every node has another one anyway.
    let (Some(before), Some(after)) = (registering_node(earlier), registering_node(later)) else {
        return ChangedExecutors::default();
    };
    let known: FxHashSet<Label> = platforms(earlier).into_iter().chain(platforms(later)).collect();
    let shared = shared_change(search, earlier, Pair { before, after }, &known);
    let mut changed = ChangedExecutors::default();
    for platform in platforms(later) {
        let found = match after.deps().find(|(_, dep)| dep.label().label == platform) {
            Some((_, dep)) => found_below(search, earlier, dep).or_else(|| shared.clone()),
            None => found_below(search, earlier, after).or_else(|| shared.clone()),
        };
        if let Some(Found { changed: target, change }) = found {
            changed.0.insert(platform, Arc::new(Change::ExecutorDefinition { platform, changed: target, change }));
        }
    }
    changed
}
