//! What the page says of the graph as a whole.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use cfgraph_config::{Configuration, ProvidersLabel};
use cfgraph_query::duplicates::Cause;
use cfgraph_query::{Names, Selection};
use indexmap::{IndexMap, IndexSet};

use crate::data;
use crate::table::Table;

/// The rows of `configurations`, in its order.
pub(crate) fn configurations(configurations: &Table<Configuration>, nodes: &[data::Node]) -> Vec<data::Configuration> {
    let names = Names::of(configurations.iter().copied());
    let namesakes = namesakes(configurations);
    let value_name = |value: ProvidersLabel| {
        if namesakes.contains(&value) { value.to_string() } else { value.short_name().to_owned() }
    };
    let row = |&configuration: &Configuration| {
        let constraints = configuration.constraints_or_none().iter();
        let constraints = constraints.map(|set| (set.setting.label.to_string(), value_name(set.value)));
        let values = configuration.values().iter().map(|(key, value)| (key.to_string(), value.to_string()));
        data::Configuration {
            id: configuration.to_string(),
            name: names.get(configuration).to_owned(),
            hash: configuration.hash_digits(),
            values: constraints.chain(values).collect(),
            nodes: 0,
        }
    };
    let mut rows: Vec<_> = configurations.iter().map(row).collect();
    for position in nodes.iter().filter(|node| node.stop.is_none()).filter_map(|node| node.configuration) {
        rows[position].nodes += 1;
    }
    rows
}

/// Values that share a short name with another of their setting. The page compares values by their text.
fn namesakes(configurations: &Table<Configuration>) -> BTreeSet<ProvidersLabel> {
    let mut groups = BTreeMap::<_, BTreeSet<ProvidersLabel>>::new();
    for constraint in configurations.iter().flat_map(|configuration| configuration.constraints_or_none().iter()) {
        groups.entry((constraint.setting.label, constraint.value.short_name())).or_default().insert(constraint.value);
    }
    groups.into_values().filter(|values| values.len() > 1).flatten().collect()
}

/// The edges that lead from one configuration to another, grouped by both and by kind. The commonest come first.
pub(crate) fn transitions(nodes: &[data::Node]) -> Vec<data::Transition> {
    let mut groups = IndexMap::new();
    for (dependent, node) in nodes.iter().enumerate() {
        for (&dep, &kind) in node.deps.iter().zip(&node.kinds) {
            let (from, to) = (node.configuration, nodes[dep].configuration);
            if from != to {
                groups.entry((from, to, kind)).or_insert(data::Transition { kind, edges: 0, dependent, dep }).edges +=
                    1;
            }
        }
    }
    let mut transitions: Vec<_> = groups.into_values().collect();
    transitions.sort_by_key(|transition| Reverse(transition.edges));
    transitions
}

pub(crate) fn duplicates(selection: &Selection<'_>) -> data::Duplicates {
    let found = selection.duplicates();
    data::Duplicates {
        platform: selection.entries.first().and_then(|entry| entry.root.request.platform),
        nodes: found.configured_nodes,
        distinct: found.distinct_nodes,
        causes: found.causes.into_iter().map(cause).collect(),
    }
}

fn cause(cause: Cause) -> data::Cause {
    data::Cause {
        repeats: cause.repeats,
        summary: cause.reason.to_string(),
        location: cause.location,
        is_external: cause.is_external,
        settings: cause.settings,
        advice: cause.advice,
        dependent: cause.dependent.filter(|&dependent| dependent != cause.target),
        target: cause.target,
    }
}

/// A fault that several selections share is listed once.
pub(crate) fn faults(selections: &[Selection<'_>]) -> Vec<data::Fault> {
    let faults = selections.iter().flat_map(Selection::faults);
    let rows = faults.map(|fault| data::Fault { message: fault.error.to_string(), breaks: fault.breaks });
    rows.collect::<IndexSet<_>>().into_iter().collect()
}
