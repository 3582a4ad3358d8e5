//! Attributes as the query commands print them, with Buck2's special `buck.*` ones.

use std::sync::LazyLock;

use cfgraph_config::Label;
use cfgraph_graph::{Error, Node, Root, Target};
use indexmap::IndexSet;
use regex::RegexSet;
use serde_json::{Map, Value as Json, json};

use crate::Graph;

/// Attribute names and values, in order.
pub type Fields = Map<String, Json>;

/// Which attributes to print.
#[derive(Debug, Clone)]
pub struct FieldFilter {
    patterns: RegexSet,
    /// Set for a filter of exactly one name, which needs no regex.
    only: Option<String>,
}

impl FieldFilter {
    /// Those whose name one of the regular expressions finds a match in.
    pub fn matching(patterns: &[impl AsRef<str>]) -> Result<Self, Error> {
        let patterns =
            RegexSet::new(patterns).map_err(|error| Error::usage(format!("invalid attribute pattern: {error}")))?;
        Ok(Self { patterns, only: None })
    }

    pub(crate) fn only(name: &str) -> Self {
        static NONE: LazyLock<RegexSet> = LazyLock::new(RegexSet::empty);
        Self { patterns: NONE.clone(), only: Some(name.to_owned()) }
    }

    fn wants(&self, name: &str) -> bool {
        self.only.as_ref().map_or_else(|| self.patterns.is_match(name), |only| only == name)
    }

    /// Whether it asks for `name` in so many words. A catch-all does not bring in what Buck2 lacks.
    fn names(&self, name: &str) -> bool {
        let spelled = |pattern: &String| pattern.replace('\\', "").contains(name);
        self.wants(name) && (self.only.is_some() || self.patterns.patterns().iter().any(spelled))
    }
}

struct Collector<'a> {
    filter: &'a FieldFilter,
    fields: Fields,
}

impl<'a> Collector<'a> {
    fn new(filter: &'a FieldFilter) -> Self {
        Self { filter, fields: Fields::new() }
    }

    fn add(&mut self, name: &str, value: impl FnOnce() -> Json) {
        if self.filter.wants(name) {
            self.fields.insert(name.to_owned(), value());
        }
    }

    fn attributes(mut self, target: &Target, with_defaults: bool, value: impl Fn(usize) -> Option<Json>) -> Fields {
        self.add("name", || target.label().name().into());
        for (position, attribute) in target.rule().spec().attributes.iter().enumerate() {
            let shown_unset = || with_defaults && (!attribute.is_extension || self.filter.names(&attribute.name));
            if target.set_value(position).is_some() || shown_unset() {
                self.add(&attribute.name, || value(position).unwrap_or_default());
            }
        }
        self.add("visibility", || target.visibility().entries().into());
        self.add("within_view", || target.within_view().entries().into());
        self.fields
    }

    /// The special attributes of `targets` and `ctargets`, which differ from those of the queries.
    fn listing(&mut self, graph: Graph<'_>, target: &Target, deps: impl FnOnce() -> Json) {
        let rule = target.rule();
        self.add("buck.type", || {
            rule.spec().file.map_or(rule.name().to_string(), |file| format!("{file}:{}", rule.name())).into()
        });
        self.add("buck.deps", deps);
        self.add("buck.inputs", || {
            let files = target.possible_sources().into_iter().flat_map(|source| graph.workspace.files(source));
            files.map(|file| format!("{}//{}", file.package.cell(), file.package.join(&file.path))).collect()
        });
        self.add("buck.package", || json!(target.label().package()));
        if let Some(oncall) = target.package().oncall {
            self.add("buck.oncall", || json!(oncall));
        }
    }
}

fn build_file(target: &Target) -> Json {
    let name = target.package().build_file.as_str().rsplit('/').next().unwrap_or_default();
    format!("{}:{name}", target.label().package()).into()
}

fn unconfigured_deps(target: &Target) -> Json {
    let labels: IndexSet<Label> = target.possible_deps().into_iter().map(|dep| dep.label.target()).collect();
    json!(Vec::from_iter(labels))
}

/// As in Buck2, a toolchain appears here without its execution configuration.
fn configured_deps(node: Node<'_>) -> Json {
    let labels: IndexSet<_> = node.deps().map(|(_, dep)| (dep.label().label, dep.label().configuration)).collect();
    labels.into_iter().map(|(label, configuration)| format!("{label} ({configuration})")).collect()
}

impl Graph<'_> {
    /// What `uquery` prints of `target`.
    pub fn target_fields(self, target: &Target, filter: &FieldFilter) -> Fields {
        let mut out = Collector::new(filter);
        out.add("buck.type", || json!(target.rule().name()));
        out.add("buck.configuration_deps", || json!(target.configuration_deps()));
        out.add("buck.deps", || unconfigured_deps(target));
        out.add("buck.package", || build_file(target));
        out.add("buck.oncall", || json!(target.package().oncall));
        let tree_modifiers = || serde_json::from_str(&target.package().constructor_modifiers?).ok();
        out.add("buck.tree_modifiers", || tree_modifiers().unwrap_or_default());
        if filter.names("buck.modifiers") {
            let package = target.package().default_cfg.iter().map(|&(label, _)| label);
            let all = target.default_target_platform().into_iter().chain(package).chain(target.default_cfg());
            out.add("buck.modifiers", || json!(Vec::from_iter(all)));
        }
        out.attributes(target, true, |position| Some(target.value(position)?.to_json()))
    }

    /// What `cquery` prints of `node`. `root` is how it was asked for, if it is a top-level target.
    pub fn node_fields(self, node: Node<'_>, root: Option<&Root>, filter: &FieldFilter) -> Fields {
        let target = node.target();
        let mut out = Collector::new(filter);
        out.add("buck.type", || rule_name(node).into());
        out.add("buck.deps", || configured_deps(node));
        out.add("buck.package", || build_file(target));
        out.add("buck.oncall", || json!(target.package().oncall));
        out.add("buck.target_configuration", || json!(node.label().configuration));
        out.add("buck.execution_platform", || json!(node.executor()));
        out.add("buck.plugins", || {
            node.plugins().map(|(kind, plugins)| (kind.name.as_str(), json!(plugins))).collect()
        });
        if filter.names("buck.modifiers") {
            out.add("buck.modifiers", || root.map(|root| self.modifier_list(root)).unwrap_or_default().into());
        }
        if let Some(actual) = node.forwards_to() {
            out.add("actual", || format!("{} ({})", target.label(), actual.label().configuration).into());
            return out.fields;
        }
        out.attributes(target, true, |position| Some(node.value(position)?.to_json()))
    }

    /// What `targets --json` prints of `target`.
    pub fn target_listing(self, target: &Target, filter: &FieldFilter, with_defaults: bool) -> Fields {
        let mut out = Collector::new(filter);
        out.listing(self, target, || unconfigured_deps(target));
        out.attributes(target, with_defaults, |position| Some(target.value(position)?.to_json()))
    }

    /// What `ctargets --json` prints of `node`.
    pub fn node_listing(self, node: Node<'_>, filter: &FieldFilter) -> Fields {
        let mut out = Collector::new(filter);
        out.add("buck.target", || json!(node.label()));
        out.listing(self, node.target(), || configured_deps(node));
        out.attributes(node.target(), false, |position| Some(node.actual().value(position)?.to_json()))
    }

    /// The modifiers of a top-level target, in the order in which they apply.
    fn modifier_list(self, root: &Root) -> Vec<Json> {
        let Ok(start) = self.engine.start(root) else { return Vec::new() };
        let mut list: Vec<Json> = start.steps.iter().map(|step| json!(step.origin.modifier)).collect();
        if let Some(input) = start.constructor {
            let written = [input.package_modifiers, input.target_modifiers].into_iter().flatten();
            list.extend(written.filter_map(|text| serde_json::from_str::<Vec<Json>>(&text).ok()).flatten());
            list.extend(input.cli_modifiers.iter().map(|modifier| json!(modifier)));
        }
        list
    }
}

pub(crate) fn rule_name(node: Node<'_>) -> &'static str {
    if node.forwards_to().is_some() { "forward" } else { node.target().rule().name().as_str() }
}
