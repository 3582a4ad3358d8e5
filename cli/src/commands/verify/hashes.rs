//! Comparing with a Buck2 that hashes configurations in another way.

use std::collections::{BTreeMap, BTreeSet};

use cfgraph_config::Configuration;
use cfgraph_graph::Error;
use cfgraph_query::Fields;
use serde_json::Value as Json;

use super::buck2::{Buck2, ConstraintLines};
use super::compare::Nodes;

/// The configurations in the name of a node: one, or for a toolchain two.
fn configurations_in(node: &str) -> impl Iterator<Item = &str> {
    let all = node.split_once(" (").and_then(|(_, rest)| rest.strip_suffix(')'));
    all.into_iter().flat_map(|all| all.split(") ("))
}

fn lines(configuration: Configuration) -> ConstraintLines {
    let constraints = configuration.constraints_or_none().iter();
    constraints.map(|constraint| format!("{} ({})", constraint.value, constraint.setting.label)).collect()
}

/// For each of Buck2's configurations that differs from one of `ours` in nothing but its hash, that one.
pub(super) fn match_by_constraints(
    buck2: &Buck2<'_>,
    theirs: &Nodes,
    ours: &[Configuration],
) -> Result<BTreeMap<String, String>, Error> {
    let their_texts: BTreeSet<&str> = theirs.keys().flat_map(|node| configurations_in(node)).collect();
    let our_texts: BTreeSet<String> = ours.iter().map(ToString::to_string).collect();
    let unmatched = ours.iter().filter(|own| !their_texts.contains(own.to_string().as_str()));
    let mut candidates: BTreeMap<(&str, ConstraintLines), Configuration> =
        unmatched.map(|&own| ((own.name(), lines(own)), own)).collect();
    let names: BTreeSet<&str> = candidates.keys().map(|&(name, _)| name).collect();
    let name_of = |text: &str| names.get(text.rsplit_once('#')?.0).copied();
    let asked: Vec<&str> =
        their_texts.into_iter().filter(|&text| !our_texts.contains(text) && name_of(text).is_some()).collect();
    if asked.is_empty() {
        return Ok(BTreeMap::new());
    }
    let mut matched = BTreeMap::new();
    for (text, constraints) in buck2.constraints(&asked)? {
        if let Some(own) = name_of(&text).and_then(|name| candidates.remove(&(name, constraints))) {
            matched.insert(text, own.to_string());
        }
    }
    Ok(matched)
}

/// `nodes` with each configuration of `names` replaced, wherever it is written.
pub(super) fn renamed(nodes: Nodes, names: &BTreeMap<String, String>) -> Nodes {
    if names.is_empty() {
        return nodes;
    }
    let hash = |text: &str| text.rsplit('#').next().unwrap_or_default().to_owned();
    let hashes: BTreeMap<String, String> = names.iter().map(|(theirs, ours)| (hash(theirs), hash(ours))).collect();
    nodes.into_iter().map(|(node, fields)| (rename(&node, &hashes), rename_fields(fields, &hashes))).collect()
}

fn rename(text: &str, hashes: &BTreeMap<String, String>) -> String {
    let parts = text.split('#').enumerate().map(|(at, part)| {
        let (digits, rest) = part.split_at(part.find(|c: char| !c.is_ascii_hexdigit()).unwrap_or(part.len()));
        hashes.get(digits).filter(|_| at > 0).map_or_else(|| part.to_owned(), |ours| format!("{ours}{rest}"))
    });
    Vec::from_iter(parts).join("#")
}

fn rename_json(json: Json, hashes: &BTreeMap<String, String>) -> Json {
    match json {
        Json::String(text) => rename(&text, hashes).into(),
        Json::Array(items) => items.into_iter().map(|item| rename_json(item, hashes)).collect(),
        Json::Object(entries) => rename_fields(entries, hashes).into(),
        other => other,
    }
}

fn rename_fields(fields: Fields, hashes: &BTreeMap<String, String>) -> Fields {
    fields.into_iter().map(|(key, value)| (rename(&key, hashes), rename_json(value, hashes))).collect()
}
