//! Attributes as the query commands print them, with Buck2's special `buck.*` ones.

mod filter;
mod value;

use std::fmt::Write;

use cfgraph_config::Label;
use cfgraph_graph::{DepKind, Node, Root, SourcePath, Target, Value};
use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;
use serde_json::{Map, Value as Json, json};

pub use self::filter::FieldFilter;
pub(crate) use self::value::FieldValue;
use self::value::{Strings, has_non_string_key};
use crate::Graph;

/// Attribute names and values, in order.
#[doc(alias = "attributes")]
pub type Fields = Map<String, Json>;

/// The rule of a node that only stands for the same target after an incoming transition.
const FORWARD: &str = "forward";

pub(crate) struct Field<'t> {
    name: &'static str,
    pub value: FieldValue<'t>,
}

/// Whether attributes that have their default are listed.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Defaults {
    Listed,
    LeftOut,
}

struct Collector<'f, 't> {
    filter: &'f FieldFilter,
    fields: Vec<Field<'t>>,
}

impl<'f, 't> Collector<'f, 't> {
    fn new(filter: &'f FieldFilter) -> Self {
        Self { filter, fields: Vec::new() }
    }

    fn add(&mut self, name: &'static str, value: impl FnOnce() -> FieldValue<'t>) {
        if self.filter.wants(name) {
            self.fields.push(Field { name, value: value() });
        }
    }

    fn add_string<T: ToString>(&mut self, name: &'static str, value: impl FnOnce() -> T) {
        self.add(name, || FieldValue::String(value().to_string()));
    }

    fn add_labels<I: IntoIterator<Item: ToString>>(&mut self, name: &'static str, labels: impl FnOnce() -> I) {
        self.add(name, || FieldValue::Labels(labels().into_iter().map(|label| label.to_string()).collect()));
    }

    /// `value` gives the attribute at a position in the rule.
    fn add_attributes(
        &mut self,
        target: &'t Target,
        defaults: Defaults,
        value: impl Fn(usize) -> Option<FieldValue<'t>>,
    ) {
        self.add_string("name", || target.label().name());
        for (position, attribute) in target.rule().spec().attributes.iter().enumerate() {
            let name = attribute.name.as_str();
            let default_is_listed =
                || defaults == Defaults::Listed && (!attribute.is_extension || self.filter.spells_out(name));
            if target.explicit_value(position).is_some() || default_is_listed() {
                self.add(name, || match value(position) {
                    None => FieldValue::Json(Json::Null),
                    Some(value) if matches!(name, "metadata" | "modifiers") => FieldValue::Json(value.into_json()),
                    Some(value) => value,
                });
            }
            // Buck2 lists these two here.
            if name == "exec_compatible_with" {
                self.add("visibility", || FieldValue::Visibility(target.visibility()));
                self.add("within_view", || FieldValue::Visibility(target.within_view()));
            }
        }
    }

    fn add_target_attributes(&mut self, target: &'t Target, defaults: Defaults) {
        self.add_attributes(target, defaults, |position| target.value(position).map(FieldValue::Unconfigured));
    }

    fn add_node_attributes(&mut self, node: Node<'t>, defaults: Defaults) {
        match node.forwards_to() {
            Some(actual) => self.add_string("actual", || with_first_configuration(actual)),
            None => self.add_attributes(node.target(), defaults, |at| node.value(at).map(FieldValue::Configured)),
        }
    }

    /// `buck.package` and `buck.oncall`, as the queries have them.
    fn add_package(&mut self, target: &Target) {
        self.add_string("buck.package", || {
            let file_name = target.package().build_file.as_str().rsplit('/').next().unwrap_or_default();
            format!("{}:{file_name}", target.label().package())
        });
        self.add("buck.oncall", || match target.package().oncall {
            Some(oncall) => FieldValue::String(oncall.to_string()),
            None => FieldValue::Json(Json::Null),
        });
    }

    /// `buck.inputs`, `buck.package` and `buck.oncall`, as `targets` and `ctargets` have them.
    fn add_listed_package(&mut self, graph: Graph<'_>, target: &Target, sources: impl FnOnce() -> Vec<SourcePath>) {
        self.add_labels("buck.inputs", || {
            let files = sources().into_iter().flat_map(|source| graph.workspace.files(source));
            files.map(|file| format!("{}//{}", file.package.cell(), file.package.join(&file.path)))
        });
        self.add_string("buck.package", || target.label().package());
        if let Some(oncall) = target.package().oncall {
            self.add_string("buck.oncall", || oncall);
        }
    }
}

fn to_json(fields: Vec<Field<'_>>) -> Fields {
    fields.into_iter().map(|field| (field.name.to_owned(), field.value.into_json())).collect()
}

fn to_texts(fields: &[Field<'_>]) -> Fields {
    fields.iter().map(|field| (field.name.to_owned(), field.value.text(Strings::Bare).to_string().into())).collect()
}

fn to_call(rule: &str, mut fields: Vec<Field<'_>>) -> String {
    fields.sort_by_key(|field| (field.name != "name", field.name));
    let mut call = format!("{rule}(\n");
    for Field { name, value } in fields {
        for line in format!("{name} = {:#},", value.text(Strings::Quoted)).lines() {
            // Writing to a string cannot fail.
            let _ = writeln!(call, "{}{line}", if line.is_empty() { "" } else { "  " });
        }
    }
    call + ")\n"
}

/// The deps of every branch, without repeats, in Buck2's order of their kinds.
pub(crate) fn ordered_deps(target: &Target) -> Vec<Label> {
    let mut deps = target.possible_deps();
    deps.sort_by_key(|dep| match dep.kind() {
        DepKind::Transition(_) | DepKind::Split(_) => 1,
        DepKind::Exec(_) => 2,
        DepKind::Toolchain(_) => 3,
        DepKind::Plugin(_) => 4,
        _ => 0,
    });
    let labels: IndexSet<Label, FxBuildHasher> = deps.into_iter().map(|dep| dep.label.target()).collect();
    labels.into_iter().collect()
}

/// The source files and folders of the branches that were taken, without repeats.
pub(crate) fn node_sources(node: Node<'_>) -> Vec<SourcePath> {
    let positions = 0..node.target().rule().spec().attributes.len();
    let set = positions.filter(|&position| node.target().explicit_value(position).is_some());
    let mut sources = IndexSet::<SourcePath, FxBuildHasher>::default();
    for value in set.filter_map(|position| node.value(position)) {
        value.for_each_leaf(&mut |leaf| {
            if let Value::Source(source) = leaf {
                sources.insert(*source);
            }
        });
    }
    sources.into_iter().collect()
}

/// The positions of the attributes that were set, that `filter` wants, and that hold such a key in any branch.
fn with_non_string_key(target: &Target, filter: &FieldFilter) -> impl Iterator<Item = usize> {
    let attributes = &target.rule().spec().attributes;
    (0..attributes.len()).filter(move |&at| {
        target.explicit_value(at).is_some_and(has_non_string_key) && filter.wants(&attributes[at].name)
    })
}

/// A node's label, without the execution configuration that a toolchain has.
fn with_first_configuration(node: Node<'_>) -> String {
    format!("{} ({})", node.label().label, node.label().configuration)
}

pub(crate) fn rule_name(node: Node<'_>) -> &'static str {
    if node.forwards_to().is_some() { FORWARD } else { node.target().rule().name().as_str() }
}

/// The rule's name after the file that defines it.
pub(crate) fn rule_type(target: &Target) -> String {
    let rule = target.rule();
    rule.spec().file.map_or_else(|| rule.name().to_string(), |file| format!("{file}:{}", rule.name()))
}

/// What `uquery` knows of `target`.
pub(crate) fn of_target<'t>(target: &'t Target, filter: &FieldFilter) -> Vec<Field<'t>> {
    let mut out = Collector::new(filter);
    out.add_string("buck.type", || target.rule().name());
    out.add_labels("buck.configuration_deps", || target.configuration_deps());
    out.add_labels("buck.deps", || ordered_deps(target));
    out.add_package(target);
    let tree_modifiers = || serde_json::from_str(&target.package().constructor_modifiers?).ok();
    out.add("buck.tree_modifiers", || FieldValue::Json(tree_modifiers().unwrap_or_default()));
    if filter.spells_out("buck.modifiers") {
        let of_package = target.package().default_cfg.iter().map(|&(label, _)| label);
        let all = target.default_target_platform().into_iter().chain(of_package).chain(target.default_cfg());
        out.add_labels("buck.modifiers", || all);
    }
    out.add_target_attributes(target, Defaults::Listed);
    out.fields
}

/// What `cquery` knows of `node`. `modifiers` gives its [`modifier_list`].
pub(crate) fn of_node<'e>(
    node: Node<'e>,
    modifiers: impl FnOnce() -> Vec<Json>,
    filter: &FieldFilter,
) -> Vec<Field<'e>> {
    let mut out = Collector::new(filter);
    out.add_string("buck.type", || rule_name(node));
    out.add_labels("buck.deps", || {
        IndexSet::<String>::from_iter(node.deps().map(|(_, dep)| with_first_configuration(dep)))
    });
    out.add_package(node.target());
    out.add_string("buck.target_configuration", || node.label().configuration);
    out.add("buck.execution_platform", || match json!(node.executor()) {
        Json::String(name) => FieldValue::String(name),
        other => FieldValue::Json(other),
    });
    out.add("buck.plugins", || {
        FieldValue::Json(node.plugins().map(|(kind, plugins)| (kind.name.as_str(), json!(plugins))).collect())
    });
    if filter.spells_out("buck.modifiers") {
        out.add("buck.modifiers", || FieldValue::Json(modifiers().into()));
    }
    out.add_node_attributes(node, Defaults::Listed);
    out.fields
}

/// The modifiers of a top-level target, in the order in which they apply. Any other node has no `root`, and none.
pub(crate) fn modifier_list(graph: Graph<'_>, root: Option<&Root>) -> Vec<Json> {
    let Some(Ok(start)) = root.map(|root| graph.engine.start(root)) else { return Vec::new() };
    let mut list: Vec<Json> = start.steps.iter().map(|step| json!(step.origin.modifier)).collect();
    if let Some(input) = start.constructor {
        let written = [input.package_modifiers, input.target_modifiers].into_iter().flatten();
        list.extend(written.filter_map(|text| serde_json::from_str::<Vec<Json>>(&text).ok()).flatten());
        list.extend(input.cli_modifiers.iter().map(|modifier| json!(modifier)));
    }
    list
}

impl Graph<'_> {
    /// What `uquery` prints of `target`.
    pub fn target_fields(self, target: &Target, filter: &FieldFilter) -> Fields {
        to_json(of_target(target, filter))
    }

    /// What `cquery` prints of `node`. `root` is how it was asked for, if it is a top-level target.
    pub fn node_fields(self, node: Node<'_>, root: Option<&Root>, filter: &FieldFilter) -> Fields {
        to_json(of_node(node, || modifier_list(self, root), filter))
    }

    /// As [`target_fields`](Self::target_fields), with each value as the one line of text that a DOT graph shows.
    pub fn target_field_texts(self, target: &Target, filter: &FieldFilter) -> Fields {
        to_texts(&of_target(target, filter))
    }

    /// As [`node_fields`](Self::node_fields), with each value as the one line of text that a DOT graph shows.
    pub fn node_field_texts(self, node: Node<'_>, root: Option<&Root>, filter: &FieldFilter) -> Fields {
        to_texts(&of_node(node, || modifier_list(self, root), filter))
    }

    /// `target` as the call of its rule, with the attributes that were set.
    #[doc(alias = "starlark")]
    pub fn target_as_call(self, target: &Target) -> String {
        let all = FieldFilter::all();
        let mut out = Collector::new(&all);
        out.add_target_attributes(target, Defaults::LeftOut);
        to_call(&target.rule().name(), out.fields)
    }

    /// As [`target_as_call`](Self::target_as_call), with selects resolved and deps configured.
    pub fn node_as_call(self, node: Node<'_>) -> String {
        let all = FieldFilter::all();
        let mut out = Collector::new(&all);
        out.add_node_attributes(node, Defaults::LeftOut);
        to_call(rule_name(node), out.fields)
    }

    /// Whether an attribute of `label` that `filter` wants holds a dict whose keys Buck2 cannot print as JSON.
    #[doc(hidden)]
    pub fn target_has_non_string_key(self, label: Label, filter: &FieldFilter) -> bool {
        self.engine.source().target(label).is_ok_and(|target| with_non_string_key(&target, filter).next().is_some())
    }

    /// As [`target_has_non_string_key`](Self::target_has_non_string_key), in the branches that `node` took.
    #[doc(hidden)]
    pub fn node_has_non_string_key(self, node: Node<'_>, filter: &FieldFilter) -> bool {
        with_non_string_key(node.target(), filter)
            .filter_map(|at| node.value(at))
            .any(|value| has_non_string_key(&value))
    }

    /// What `targets --json` prints of `target`.
    pub fn target_listing(self, target: &Target, filter: &FieldFilter, with_defaults: bool) -> Fields {
        let mut out = Collector::new(filter);
        out.add_string("buck.type", || rule_type(target));
        out.add_labels("buck.deps", || ordered_deps(target));
        out.add_listed_package(self, target, || target.possible_sources());
        out.add_target_attributes(target, if with_defaults { Defaults::Listed } else { Defaults::LeftOut });
        to_json(out.fields)
    }

    /// What `ctargets --json` prints of `node`.
    pub fn node_listing(self, node: Node<'_>, filter: &FieldFilter) -> Fields {
        let mut out = Collector::new(filter);
        out.add_string("buck.target", || node.label().label);
        out.add_string("buck.type", || match node.forwards_to() {
            Some(_) => FORWARD.to_owned(),
            None => rule_type(node.target()),
        });
        out.add_labels("buck.deps", || IndexSet::<_>::from_iter(node.deps().map(|(_, dep)| dep.label())));
        out.add_listed_package(self, node.target(), || node_sources(node));
        out.add_node_attributes(node, Defaults::LeftOut);
        to_json(out.fields)
    }
}
