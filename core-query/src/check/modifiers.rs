//! Warnings about modifiers that do not do what they seem to.

use cfgraph_config::{Condition, Label, Location, Name, Pattern, ProvidersLabel};
use cfgraph_graph::{Attr, DepKind, Request, RuleKind, Target};
use indexmap::IndexMap;
use rustc_hash::FxHashSet;
use serde_json::{Map, Value as Json};

use super::key::{FindingKind, Key};
use super::occurrence::Occurrence;
use super::report::Finding;
use super::scope::Scope;
use super::warnings::warning;

/// The checked targets that the project's owners can edit.
fn own_targets<'s>(scope: &'s Scope<'_>) -> impl Iterator<Item = std::sync::Arc<Target>> + 's {
    let labels = scope.targets.iter().filter(|label| !scope.graph.workspace.is_external(label.cell()));
    labels.filter_map(|&label| scope.graph.engine.source().target(label).ok())
}

/// The modifiers that a target lists itself, and that the project resolves.
fn modifiers_of(scope: &Scope<'_>, target: &Target) -> Vec<Json> {
    let Ok(Some(constructor)) = scope.graph.engine.source().constructor() else {
        return target.default_cfg().iter().map(|label| label.to_string().into()).collect();
    };
    match target.constructor_modifiers(constructor.metadata_key()).map(Attr::to_json) {
        Some(Json::Array(modifiers)) => modifiers,
        other => Vec::from_iter(other),
    }
}

/// A target with modifiers, and how it is used.
struct Modified {
    modifiers: Vec<Json>,
    /// The first dependent that does not list the same modifiers itself.
    dependent: Option<Label>,
    /// A cfg constructor does apply an execution dep's modifiers.
    is_modified_as_exec_dep: bool,
}

/// Targets with modifiers that are used as deps, and are not among those that the user `named`.
pub(super) fn unused(scope: &Scope<'_>, named: &FxHashSet<Label>) -> Vec<Occurrence> {
    let mut modified = IndexMap::<Label, Modified>::new();
    for target in own_targets(scope).filter(|target| !named.contains(&target.label())) {
        let modifiers = modifiers_of(scope, &target);
        if !modifiers.is_empty() {
            modified.insert(target.label(), Modified { modifiers, dependent: None, is_modified_as_exec_dep: false });
        }
    }
    if modified.is_empty() {
        return Vec::new();
    }
    let source = scope.graph.engine.source();
    let has_constructor = matches!(source.constructor(), Ok(Some(_)));
    for dependent in scope.targets.iter().filter_map(|&label| source.target(label).ok()) {
        for dep in dependent.possible_deps() {
            let Some(entry) = modified.get_mut(&dep.label.target()) else { continue };
            if has_constructor && matches!(dep.kind(), DepKind::Exec(_) | DepKind::Plugin(_)) {
                entry.is_modified_as_exec_dep = true;
            } else if entry.dependent.is_none() {
                let inherited = modifiers_of(scope, &dependent);
                let has_all = entry.modifiers.iter().all(|modifier| inherited.contains(modifier));
                entry.dependent = (!has_all).then_some(dependent.label());
            }
        }
    }
    let mut warnings = Vec::new();
    for (label, entry) in modified {
        if let Some(dependent) = entry.dependent.filter(|_| !entry.is_modified_as_exec_dep) {
            let message = format!(
                "its modifiers do nothing where it is a dep, as it is of {dependent}\n\
                 they apply only to a top-level target; list them there, or use a transition"
            );
            warnings.push(warning(scope, Key::new(FindingKind::UnusedModifier, label, ""), message, Vec::new()));
        }
    }
    warnings
}

/// Two keys of a conditional modifier that can match at once, and that give different results.
struct Overlap {
    first: ProvidersLabel,
    second: ProvidersLabel,
    /// The `PACKAGE` file that has the modifier, if the modifier says so.
    file: Option<String>,
}

impl Overlap {
    fn subject(&self) -> String {
        format!("{} {}", self.first.min(self.second), self.first.max(self.second))
    }

    fn message(&self) -> String {
        let Self { first, second, .. } = self;
        format!(
            "the result of a conditional modifier depends on the order of its keys\n\
             {first} and {second} can both match; {first} reaches the constructor first, and wins even if it is less refined"
        )
    }
}

/// Conditional modifiers in targets, in `PACKAGE` files and in `conditional_modifier` targets.
pub(super) fn order_dependent(scope: &Scope<'_>) -> Vec<Occurrence> {
    let mut warnings = IndexMap::<Key, Occurrence>::new();
    let mut seen_packages = FxHashSet::<Name>::default();
    for target in own_targets(scope) {
        let label = target.label();
        let mut own = modifiers_of(scope, &target);
        if target.rule().spec().kind == RuleKind::Configuration {
            own.extend(target.attribute("modifier").map(Attr::to_json));
        }
        for overlap in overlaps(scope, label, &Json::Array(own)) {
            let key = Key::new(FindingKind::ModifierOrder, label, overlap.subject());
            warnings.insert(key, warning(scope, key, overlap.message(), Vec::new()));
        }
        let Some(text) = target.package().constructor_modifiers.filter(|&text| seen_packages.insert(text)) else {
            continue;
        };
        for overlap in overlaps(scope, label, &serde_json::from_str(&text).unwrap_or_default()) {
            let file = overlap.file.as_ref().and_then(|file| scope.graph.workspace.file(file).ok());
            let subject = format!("{} {}", file.as_deref().unwrap_or("PACKAGE"), overlap.subject());
            let key = Key { target: None, kind: FindingKind::ModifierOrder, subject: Name::new(&subject) };
            let location = file.map_or(target.location(), |file| Location::new(Name::new(&file), 1));
            let finding = Finding::warning(key.kind.as_str(), None, Some(location), overlap.message());
            warnings
                .entry(key)
                .or_insert(Occurrence { package: Some(label.package()), ..Occurrence::described(key, finding) });
        }
    }
    warnings.into_values().collect()
}

/// A project's constructor decides what modifiers look like. In Buck2's prelude a conditional one is a dict whose keys
/// are conditions, so any such dict in `modifiers` is taken for one.
fn overlaps(scope: &Scope<'_>, owner: Label, modifiers: &Json) -> Vec<Overlap> {
    let mut found = Vec::new();
    let mut pending = vec![(modifiers, None)];
    while let Some((value, file)) = pending.pop() {
        match value {
            Json::Array(items) => pending.extend(items.iter().map(|item| (item, file))),
            Json::Object(entries) => {
                let file = value["location"]["package_path"].as_str().or(file);
                let overlap = first_overlap(scope, owner, entries);
                found.extend(overlap.map(|overlap| Overlap { file: file.map(str::to_owned), ..overlap }));
                pending.extend(entries.values().map(|inner| (inner, file)));
            }
            _ => {}
        }
    }
    found
}

struct Branch<'j> {
    key: ProvidersLabel,
    condition: Condition,
    result: &'j Json,
}

fn first_overlap(scope: &Scope<'_>, owner: Label, entries: &Map<String, Json>) -> Option<Overlap> {
    let mut earlier: Vec<Branch<'_>> = Vec::new();
    for (text, result) in entries {
        let Some(key) = parse_key(scope, owner, text) else { continue };
        let Ok(condition) = scope.graph.engine.condition(key) else { continue };
        let clashes = |other: &&Branch<'_>| other.result != result && can_both_hold(other.condition, condition);
        if let Some(first) = earlier.iter().find(clashes) {
            return Some(Overlap { first: first.key, second: key, file: None });
        }
        earlier.push(Branch { key, condition, result });
    }
    None
}

fn parse_key(scope: &Scope<'_>, owner: Label, text: &str) -> Option<ProvidersLabel> {
    let absolute = match text {
        _ if !text.contains(':') => return None,
        _ if text.starts_with(':') => format!("{}{text}", owner.package()),
        _ if text.starts_with("//") => format!("{}{text}", owner.cell()),
        _ => text.to_owned(),
    };
    match scope.graph.workspace.pattern(&absolute, &Request::default()) {
        Ok((Pattern::Target(label), _)) => Some(label),
        _ => None,
    }
}

fn can_both_hold(left: Condition, right: Condition) -> bool {
    let mut wanted = left.constraints().iter();
    wanted.all(|wanted| right.constraints().get(wanted.setting.label).is_none_or(|other| other == wanted))
}
