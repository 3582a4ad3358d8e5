//! One attribute's value, and the three ways in which queries read it: as JSON, as words, and as text.

use std::fmt::{self, Display, Formatter};

use cfgraph_graph::{Attr, DepKind, Link, Pending, Resolved, Value, Visibility};
use cfgraph_select::Selectable;
use display_container::{fmt_container, fmt_keyed_container};
use serde_json::Value as Json;

pub(crate) enum FieldValue<'t> {
    String(String),
    Labels(Vec<String>),
    /// What Buck2 too keeps as JSON, such as `metadata`.
    Json(Json),
    Visibility(&'t Visibility),
    Unconfigured(&'t Attr),
    Configured(Value<Resolved>),
}

type WordTest<'a> = &'a mut dyn FnMut(&str) -> bool;

/// Whether plain strings are written in quotes. Labels and paths always are.
#[derive(Clone, Copy)]
pub(super) enum Strings {
    Quoted,
    Bare,
}

impl FieldValue<'_> {
    pub(super) fn into_json(self) -> Json {
        match self {
            Self::String(text) => text.into(),
            Self::Labels(labels) => labels.into(),
            Self::Json(json) => json,
            Self::Visibility(visibility) => visibility.to_json(),
            Self::Unconfigured(value) => value.to_json(),
            Self::Configured(value) => value.to_json(),
        }
    }

    /// Whether any word in it passes `test`, as `attrfilter` sees them. The keys of a select are not among them.
    pub fn any_word(&self, test: WordTest<'_>) -> bool {
        match self {
            Self::String(text) => test(text),
            Self::Labels(labels) => labels.iter().any(|label| test(label)),
            Self::Json(json) => any_json_word(json, test),
            Self::Visibility(visibility) => visibility.entries().iter().any(|entry| test(entry)),
            Self::Unconfigured(value) => any_word(value, test),
            Self::Configured(value) => any_word(value, test),
        }
    }

    /// As Starlark, in Buck2's layout: on one line, or on several with `{:#}`.
    pub(super) fn text(&self, strings: Strings) -> impl Display {
        fmt::from_fn(move |f| match self {
            Self::String(text) => write_string(f, text, strings),
            Self::Json(Json::Null) => f.write_str("None"),
            Self::Json(json) => write!(f, "{json}"),
            Self::Visibility(Visibility::Public) => f.write_str("[\"PUBLIC\"]"),
            Self::Visibility(visibility) => fmt_container(f, "[", "]", visibility.entries().iter().map(quoted)),
            Self::Labels(labels) => fmt_container(f, "[", "]", labels.iter().map(quoted)),
            Self::Unconfigured(value) => write_value(f, value, strings),
            Self::Configured(value) => write_value(f, value, strings),
        })
    }
}

/// Numbers and booleans in JSON are no words.
fn any_json_word(json: &Json, test: WordTest<'_>) -> bool {
    match json {
        Json::Null | Json::Bool(_) | Json::Number(_) => false,
        Json::String(text) => test(text),
        Json::Array(items) => items.iter().any(|item| any_json_word(item, test)),
        Json::Object(entries) => entries.iter().any(|(key, value)| test(key) || any_json_word(value, test)),
    }
}

fn any_word<L: QueryLink>(value: &Value<L>, test: WordTest<'_>) -> bool {
    match value {
        Value::None => false,
        Value::Bool(true) => test("True") || test("true"),
        Value::Bool(false) => test("False") || test("false"),
        Value::String(text) => test(text),
        Value::List(items) | Value::Tuple(items) => items.iter().any(|item| any_word(item, test)),
        Value::Dict(entries) => entries.iter().any(|(key, value)| any_word(key, test) || any_word(value, test)),
        Value::Source(source) => test(&source.path),
        Value::Link(link) => link.any_word(test),
        other => test(&other.to_text()),
    }
}

pub(super) fn has_non_string_key<L: QueryLink>(value: &Value<L>) -> bool {
    let is_string = |key: &Value<L>| matches!(key, Value::String(_)) || key.to_json().is_string();
    match value {
        Value::List(items) | Value::Tuple(items) => items.iter().any(has_non_string_key),
        Value::Dict(entries) => entries.iter().any(|(key, value)| !is_string(key) || has_non_string_key(value)),
        Value::Link(link) => link.any_branch(&mut has_non_string_key),
        _ => false,
    }
}

fn quoted(text: impl Display) -> impl Display {
    fmt::from_fn(move |f| write!(f, "\"{text}\""))
}

fn write_string(f: &mut Formatter<'_>, text: &str, strings: Strings) -> fmt::Result {
    match strings {
        Strings::Quoted => quoted(text).fmt(f),
        Strings::Bare => f.write_str(text),
    }
}

fn shown<L: QueryLink>(value: &Value<L>, strings: Strings) -> impl Display {
    fmt::from_fn(move |f| write_value(f, value, strings))
}

fn write_value<L: QueryLink>(f: &mut Formatter<'_>, value: &Value<L>, strings: Strings) -> fmt::Result {
    match value {
        Value::None => f.write_str("None"),
        Value::Bool(flag) => f.write_str(if *flag { "True" } else { "False" }),
        Value::Int(_) | Value::Number(_) => f.write_str(&value.to_text()),
        Value::String(text) => write_string(f, text, strings),
        Value::List(items) => fmt_container(f, "[", "]", items.iter().map(|item| shown(item, strings))),
        Value::Tuple(items) => fmt_container(f, "(", ")", items.iter().map(|item| shown(item, strings))),
        Value::Dict(entries) => {
            let entries = entries.iter().map(|(key, value)| (shown(key, strings), shown(value, strings)));
            fmt_keyed_container(f, "{", "}", ": ", entries)
        }
        Value::Link(link) => link.write(f, strings),
        other => quoted(other.to_text()).fmt(f),
    }
}

/// How queries read the links of one stage of values.
pub(super) trait QueryLink: Link {
    /// Whether it is a select, or a sum, with a plain value that passes `test`.
    fn any_branch(&self, _test: &mut dyn FnMut(&Attr) -> bool) -> bool {
        false
    }

    fn any_word(&self, test: WordTest<'_>) -> bool;
    fn write(&self, f: &mut Formatter<'_>, strings: Strings) -> fmt::Result;
}

/// Buck2 leaves the quotes off a dep that gets another configuration than its dependent's.
fn write_dep(f: &mut Formatter<'_>, kind: DepKind, text: &str) -> fmt::Result {
    match kind {
        DepKind::Transition(_) | DepKind::Split(_) | DepKind::Platform(_) => f.write_str(text),
        _ => quoted(text).fmt(f),
    }
}

fn unconfigured_dep_text(dep: cfgraph_graph::Dep) -> String {
    match dep.kind() {
        DepKind::Platform(platform) => format!("({}, {platform})", dep.label),
        _ => dep.label.to_string(),
    }
}

impl QueryLink for Pending {
    fn any_branch(&self, test: &mut dyn FnMut(&Attr) -> bool) -> bool {
        let Self::Select(selectable) = self else { return false };
        let mut found = false;
        selectable.for_each(&mut |part| {
            if let Selectable::Value(value) = part {
                found = found || test(value);
            }
        });
        found
    }

    fn any_word(&self, test: WordTest<'_>) -> bool {
        match self {
            Self::Dep(dep) => test(&unconfigured_dep_text(*dep)),
            Self::Select(_) => self.any_branch(&mut |value| any_word(value, test)),
        }
    }

    fn write(&self, f: &mut Formatter<'_>, strings: Strings) -> fmt::Result {
        match self {
            Self::Dep(dep) => write_dep(f, dep.kind(), &unconfigured_dep_text(*dep)),
            Self::Select(selectable) => write_selectable(f, selectable, strings),
        }
    }
}

fn write_selectable(f: &mut Formatter<'_>, selectable: &Selectable<Attr>, strings: Strings) -> fmt::Result {
    match selectable {
        Selectable::Value(value) => write_value(f, value, strings),
        Selectable::Select(select) => {
            let mut branches = Vec::from_iter(select.branches());
            branches.sort_by_key(|branch| branch.key.is_none());
            let entries = branches.into_iter().map(|branch| {
                let key = branch.key.map_or_else(|| "DEFAULT".to_owned(), |key| key.to_string());
                (quoted(key), fmt::from_fn(move |f| write_selectable(f, &branch.value, strings)))
            });
            f.write_str("select(")?;
            fmt_keyed_container(f, "{", "}", ": ", entries)?;
            f.write_str(")")
        }
        Selectable::Concat(parts) => {
            for (at, part) in parts.iter().enumerate() {
                f.write_str(if at == 0 { "" } else { "+" })?;
                write_selectable(f, part, strings)?;
            }
            Ok(())
        }
        Selectable::Fail(message) => write!(f, "select_fail(\"{message}\")"),
        Selectable::Incompatible(message) => write!(f, "select_incompatible(\"{message}\")"),
    }
}

impl QueryLink for Resolved {
    fn any_word(&self, test: WordTest<'_>) -> bool {
        any_json_word(&self.to_json(), test)
    }

    fn write(&self, f: &mut Formatter<'_>, _strings: Strings) -> fmt::Result {
        match self {
            Self::Dep(dep, node) => write_dep(f, dep.kind(), &format!("{} ({})", dep.label, node.configuration)),
            Self::Split(dep, nodes) => {
                let entries =
                    nodes.iter().map(|(marker, node)| format!("\"{marker}\": {} ({})", dep.label, node.configuration));
                write!(f, "{{{}}}", Vec::from_iter(entries).join(", "))
            }
            other => write!(f, "{}", other.to_json()),
        }
    }
}
