//! How each attribute of a rule treats the labels in it.
//!
//! Values are stored without configurations, so `attrs.dep`, `attrs.exec_dep`, `attrs.label` and `attrs.string` look
//! alike. Plugins are not stored at all: they travel up the graph, so one new dep would change every target above it.
//! Both follow from the stored values and edges together with these kinds, which stand with the rule's defaults.

use std::collections::{BTreeMap, BTreeSet};

use cfgraph_config::Label;
use cfgraph_graph::{DepKind, DepSpec, EdgeKind, Node, Value};
use rustc_hash::FxHashSet;

use super::value::quoted;
use super::{Attributes, DEP_KINDS_SUFFIX, StoredValue};

/// The plugins that become exec deps of `node`.
pub(super) fn used_plugins(node: Node<'_>) -> FxHashSet<Label> {
    let used_kinds = &node.target().rule().spec().uses_plugins;
    node.plugins().filter(|(kind, _)| used_kinds.contains(kind)).flat_map(|(_, plugins)| plugins).collect()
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
        for (kind, _) in node.plugins().filter(|(kind, _)| node.target().rule().spec().uses_plugins.contains(kind)) {
            kinds.entry("uses_plugins").or_default().insert(format!("exec {}", kind.name));
        }
    }
    let entry = |(name, kinds): (&str, BTreeSet<String>)| {
        (format!("{name}{DEP_KINDS_SUFFIX}"), StoredValue::Scalar(quoted(&Vec::from_iter(kinds).join("; "))))
    };
    kinds.into_iter().map(entry).collect()
}
