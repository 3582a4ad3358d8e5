//! How each attribute of a rule treats the labels in it.
//!
//! Values are stored without configurations, so `attrs.dep`, `attrs.exec_dep`, `attrs.label` and `attrs.string` look
//! alike. Plugins are not stored at all: they travel up the graph, so one new dep would change every target above it.
//! Both follow from the stored values and edges together with these kinds, which stand with the rule's defaults.

use std::collections::{BTreeMap, BTreeSet};

use cfgraph_config::Label;
use cfgraph_graph::{DepKind, DepSpec, EdgeKind, Node, Pending, PluginKind, Value};
use rustc_hash::{FxHashMap, FxHashSet};

use super::value::quoted;
use super::{Attributes, DEP_KINDS_SUFFIX, StoredValue};

/// The exec deps that `node` has only because they are plugins, each with its kind.
pub(super) fn used_plugins(node: Node<'_>) -> FxHashMap<Label, PluginKind> {
    let used_kinds = &node.target().rule().spec().uses_plugins;
    let mut used = FxHashMap::default();
    for (kind, plugins) in node.plugins().filter(|(kind, _)| used_kinds.contains(kind)) {
        used.extend(plugins.into_iter().map(|plugin| (plugin, kind)));
    }
    if used.is_empty() {
        return used;
    }
    for (_, value) in node.target().live_attributes() {
        // Resolving is slow, and it is rare for an attribute to name a plugin as an exec dep.
        let mut may_name_one = false;
        value.for_each_possible(&mut |leaf| {
            if let Value::Link(Pending::Dep(dep)) = leaf {
                may_name_one |= dep.kind() == DepKind::Exec(None) && used.contains_key(&dep.label.target());
            }
        });
        if may_name_one && let Ok(resolved) = value.resolve(node.matches()) {
            resolved.for_each_leaf(&mut |leaf| {
                if let Value::Link(dep) = leaf
                    && dep.kind() == DepKind::Exec(None)
                {
                    used.remove(&dep.label.target());
                }
            });
        }
    }
    used
}

fn describe(spec: &DepSpec) -> String {
    let mut words = vec![match spec.kind {
        DepKind::Target => EdgeKind::Target.to_string(),
        DepKind::Exec(group) => EdgeKind::Exec(group).to_string(),
        DepKind::Toolchain(group) => EdgeKind::Toolchain(group).to_string(),
        DepKind::Transition(transition) => EdgeKind::Transition(transition).to_string(),
        DepKind::Platform(platform) => EdgeKind::Platform(platform).to_string(),
        DepKind::Split(transition) => format!("split {transition}"),
        DepKind::Plugin(kind) => format!("plugin {}", kind.name),
        _ => "label".to_owned(),
    }];
    for flow in &spec.plugins {
        let verb = if flow.pushes { "pulls and pushes" } else { "pulls" };
        words.push(format!("{verb} {}", flow.kind.map_or("all plugins", |kind| kind.name.as_str())));
    }
    words.join(", ")
}

/// For each attribute in which one of `nodes` has a label, an entry that lists the kinds of those labels.
pub(super) fn dep_kinds(nodes: &[Node<'_>]) -> Attributes {
    let mut kinds = BTreeMap::<&str, BTreeSet<String>>::new();
    let mut seen_values = FxHashSet::default();
    let mut seen_specs = FxHashSet::default();
    let mut plugin_kinds = BTreeSet::new();
    for node in nodes {
        for (attribute, value) in node.target().live_attributes() {
            // The nodes have one configuration, so a default resolves alike for all.
            if !seen_values.insert((attribute.name, std::ptr::from_ref(value))) {
                continue;
            }
            let Ok(resolved) = value.resolve(node.matches()) else { continue };
            resolved.for_each_leaf(&mut |leaf| {
                if let Value::Link(dep) = leaf
                    && seen_specs.insert((attribute.name, dep.spec))
                {
                    kinds.entry(attribute.name.as_str()).or_default().insert(describe(&dep.spec));
                }
            });
        }
        let used_kinds = &node.target().rule().spec().uses_plugins;
        if used_kinds.iter().any(|kind| !plugin_kinds.contains(kind)) {
            plugin_kinds.extend(used_plugins(*node).into_values());
        }
    }
    for kind in plugin_kinds {
        kinds.entry("uses_plugins").or_default().insert(format!("exec {}", kind.name));
    }
    let entry = |(name, kinds): (&str, BTreeSet<String>)| {
        (format!("{name}{DEP_KINDS_SUFFIX}"), StoredValue::Scalar(quoted(&Vec::from_iter(kinds).join("; "))))
    };
    kinds.into_iter().map(entry).collect()
}
