//! Attribute types and their defaults as `repr` shows them in Buck2. Projects search this text, so it has to be exact.

use std::fmt;

use cfgraph_graph::{Attr, DepKind, Pending, Role};
use cfgraph_select::Selectable;

use super::AttrType;

/// An attribute as the call of `attrs.*` that would declare it.
pub(super) struct Declaration<'a> {
    pub ty: &'a AttrType,
    pub default: Option<&'a Attr>,
}

fn function_name(ty: &AttrType) -> &'static str {
    match ty {
        AttrType::Any => "any",
        AttrType::Json => "metadata",
        AttrType::Bool => "bool",
        AttrType::Int => "int",
        AttrType::String | AttrType::MetadataKey => "string",
        AttrType::Enum(_) => "enum",
        AttrType::Arg => "arg",
        AttrType::Query => "query",
        AttrType::Source { .. } => "source",
        AttrType::Label(Role::Condition) => "configuration_dep",
        AttrType::Label(_) => "label",
        AttrType::Dep(spec) => match spec.kind {
            DepKind::Mention => "label",
            DepKind::Plugin(_) => "plugin_dep",
            DepKind::Transition(_) => "transition_dep",
            DepKind::Split(_) => "split_transition_dep",
            _ => "dep",
        },
        AttrType::DepWithPlatform(_) => "configured_dep",
        AttrType::DepWithTransition(_) => "transition_dep",
        AttrType::List(_) => "list",
        AttrType::Option(_) => "option",
        AttrType::Dict { .. } => "dict",
        AttrType::Tuple(_) => "tuple",
        AttrType::OneOf(_) => "one_of",
    }
}

impl fmt::Display for Declaration<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut arguments = Vec::from_iter(self.ty.members().map(|ty| Declaration { ty, default: None }.to_string()));
        match self.ty {
            AttrType::Dict { sorted, .. } => arguments.push(format!("sorted={}", literal(&Attr::Bool(*sorted)))),
            AttrType::Enum(variants) => {
                let quoted = Vec::from_iter(variants.iter().map(|variant| format!("{variant:?}")));
                arguments.push(format!("[{}]", quoted.join(",")));
            }
            _ => {}
        }
        arguments.extend(self.default.map(|default| format!("default={}", literal(default))));
        write!(f, "attrs.{}({})", function_name(self.ty), arguments.join(", "))
    }
}

fn listed(items: impl Iterator<Item = String>) -> String {
    Vec::from_iter(items).join(", ")
}

/// Like Starlark, but Buck2 escapes nothing in a string.
fn literal(value: &Attr) -> String {
    match value {
        Attr::None => "None".into(),
        Attr::Bool(true) => "True".into(),
        Attr::Bool(false) => "False".into(),
        Attr::Int(_) | Attr::Number(_) => value.to_text(),
        Attr::List(items) => format!("[{}]", listed(items.iter().map(literal))),
        Attr::Tuple(items) => format!("({})", listed(items.iter().map(literal))),
        Attr::Dict(entries) => {
            format!(
                "{{{}}}",
                listed(entries.iter().map(|(key, value)| format!("{}: {}", literal(key), literal(value))))
            )
        }
        Attr::Link(Pending::Select(selectable)) => select_literal(selectable),
        Attr::Link(Pending::Dep(dep)) => match dep.kind() {
            DepKind::Platform(platform) => format!("({}, {platform})", dep.label),
            DepKind::Transition(_) | DepKind::Split(_) => dep.label.to_string(),
            _ => format!("\"{}\"", dep.label),
        },
        _ => format!("\"{}\"", value.to_text()),
    }
}

fn select_literal(selectable: &Selectable<Attr>) -> String {
    match selectable {
        Selectable::Value(value) => literal(value),
        Selectable::Select(select) => {
            let mut branches = Vec::from_iter(select.branches());
            branches.sort_by_key(|branch| branch.key.is_none());
            let entries = branches.into_iter().map(|branch| {
                let key = branch.key.map_or_else(|| "DEFAULT".to_owned(), |key| key.to_string());
                format!("\"{key}\": {}", select_literal(&branch.value))
            });
            format!("select({{{}}})", listed(entries))
        }
        Selectable::Concat(parts) => Vec::from_iter(parts.iter().map(select_literal)).join("+"),
        Selectable::Fail(message) => format!("select_fail(\"{message}\")"),
        Selectable::Incompatible(message) => format!("select_incompatible(\"{message}\")"),
    }
}
