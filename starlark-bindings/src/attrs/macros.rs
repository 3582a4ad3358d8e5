//! String macros such as `$(location :target)`, and queries in attributes.

use cfgraph_config::{Cell, Package, ProvidersLabel, Scope};
use cfgraph_graph::{Attr, Dep, DepKind, Part, Pending, Remedy};
use cfgraph_query::Query;

use super::macro_syntax::{Macro, read_macro, until_macro};
use crate::strict::Form;

const SHELL_TEXT: Form = Form::Tolerated("`$(...)` that is no macro; write `\\$(` for the shell's own");
const QUERY_VARIABLE: Form = Form::Tolerated("`$declared_deps` and its like in a query");

/// Macros of the first Buck whose arguments Buck2 does not read.
const UNIMPLEMENTED: [&str; 4] = ["classpath_abi", "maven_coords", "output", "query_paths"];

/// What the words in a macro mean where it is written.
pub(crate) trait Resolver {
    fn label(&self, text: &str) -> Result<ProvidersLabel, String>;
    fn source(&self, text: &str) -> Result<Attr, String>;
    fn note(&self, form: Form);
    fn max_nesting(&self) -> usize;
}

/// Collects parts, joining neighbouring text.
#[derive(Default)]
struct Parts {
    done: Vec<Part<Pending>>,
    text: String,
}

impl Parts {
    fn push(&mut self, part: Part<Pending>) {
        if !self.text.is_empty() {
            self.done.push(Part::Literal(std::mem::take(&mut self.text).into()));
        }
        self.done.push(part);
    }

    fn query(&mut self, query: &str, resolver: &impl Resolver) -> Result<(), String> {
        self.text.push_str(query);
        let parsed = Query::parse_within(query, resolver.max_nesting()).map_err(|error| match error.remedy() {
            Some(Remedy::RaiseNestingLimit) => {
                format!("the query nests more than {} deep; --max-nesting raises the limit", resolver.max_nesting())
            }
            _ => error.to_string(),
        })?;
        for departure in parsed.departures().filter(|departure| departure.is_syntax()) {
            resolver.note(Form::Tolerated(departure.as_str()));
        }
        for literal in parsed.literals() {
            // `$declared_deps` and its like stand for deps that the target already has.
            if literal.starts_with('$') {
                resolver.note(QUERY_VARIABLE);
            } else {
                self.push(Part::Hidden(Dep::new(resolver.label(literal)?, DepKind::Target).into()));
            }
        }
        Ok(())
    }

    fn finish(mut self) -> Attr {
        if self.done.is_empty() {
            return Attr::String(self.text.into());
        }
        self.done.extend((!self.text.is_empty()).then(|| Part::Literal(self.text.into())));
        Attr::Text(self.done.into())
    }
}

pub(crate) fn parse_query(text: &str, resolver: &impl Resolver) -> Result<Attr, String> {
    let mut parts = Parts::default();
    parts.query(text, resolver).map(|()| parts.finish())
}

pub(crate) fn parse_arg(text: &str, resolver: &impl Resolver) -> Result<Attr, String> {
    if !text.contains('$') {
        return Ok(text.into());
    }
    let mut parts = Parts::default();
    let mut rest = text;
    while let Some(inside) = until_macro(rest, &mut parts.text) {
        let (found, after) = read_macro(inside).ok_or("a macro is not closed; write `\\$(` for the shell's own")?;
        parts.text.push_str("$(");
        add_macro(&mut parts, &found, resolver)?;
        parts.text.push(')');
        rest = after;
    }
    Ok(parts.finish())
}

/// Adds what stands between the parentheses of a macro, as Buck2 prints it.
fn add_macro(parts: &mut Parts, found: &Macro<'_>, resolver: &impl Resolver) -> Result<(), String> {
    let written = found.written_name;
    let name = written.strip_prefix('@').unwrap_or(written);
    if name.is_empty() {
        return Err("a macro has no name".into());
    }
    if found.is_padded || !name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_' || c == '-') {
        resolver.note(SHELL_TEXT);
    }
    parts.text.push_str(&written[..written.len() - name.len()]);
    let mut dep = |shown: &str, label: &str, kind| {
        let explain = |problem| format!("in `$({written} ...)`: {problem}\nwrite `\\$(` for the shell's own");
        parts.text.extend([shown, " "]);
        resolver.label(label).map(|label| parts.push(Part::Shown(Dep::new(label, kind).into()))).map_err(explain)
    };
    let arguments: Vec<&str> = found.arguments.iter().map(AsRef::as_ref).collect();
    match (name, &arguments[..]) {
        ("location" | "location-platform", [label]) => dep("location", label, DepKind::Target),
        ("exe_target", [label]) => dep(name, label, DepKind::Target),
        ("exe" | "location_exec", [label]) => dep(name, label, DepKind::Exec(None)),
        ("location_toolchain", [label]) => dep(name, label, DepKind::Toolchain(None)),
        ("source", [path]) => {
            parts.text.extend(["src ", path]);
            resolver.source(path).map(|source| parts.push(Part::Hidden(source)))
        }
        ("query_targets_and_outputs", [separator, query]) => {
            parts.text.extend([name, " '", separator, "'  "]);
            parts.query(query, resolver)
        }
        ("query_targets" | "query_outputs" | "query_targets_and_outputs", [query] | [_, query]) => {
            parts.text.extend([name, "  "]);
            parts.query(query, resolver)
        }
        (
            "exe_target"
            | "exe"
            | "location_exec"
            | "location_toolchain"
            | "source"
            | "query_targets"
            | "query_outputs"
            | "query_targets_and_outputs",
            _,
        ) => Err(format!("`$({written} ...)` has the wrong number of arguments")),
        (_, []) => {
            parts.text.push_str(name);
            Ok(())
        }
        // Any other name is a placeholder that the target provides.
        (_, [label] | [label, _]) if !UNIMPLEMENTED.contains(&name) => {
            if !label.contains(':') && resolver.label(label).is_err() {
                resolver.note(SHELL_TEXT);
                add_unknown(parts, name, &arguments);
                return Ok(());
            }
            dep(name, label, DepKind::Target)?;
            parts.text.extend(arguments[1..].iter().flat_map(|argument| [" ", argument]));
            Ok(())
        }
        _ => {
            add_unknown(parts, name, &arguments);
            Ok(())
        }
    }
}

/// Buck2 takes such a macro when loading, and fails only if it builds the target.
fn add_unknown(parts: &mut Parts, name: &str, arguments: &[&str]) {
    parts.text.extend(["<unknown>(", name, ") ", &arguments.join(" ")]);
}

struct AnyCell;

impl Resolver for AnyCell {
    fn label(&self, text: &str) -> Result<ProvidersLabel, String> {
        Scope::new(Package::new(Cell::new("root"), "")).label(text).map_err(|error| error.to_string())
    }

    fn source(&self, text: &str) -> Result<Attr, String> {
        Ok(text.into())
    }

    fn note(&self, _form: Form) {}

    fn max_nesting(&self) -> usize {
        Query::MAX_NESTING
    }
}

/// Parses the macros in `text` as if in `root//`, and gives the text as queries print it.
pub fn check_macros(text: &str) -> Result<String, String> {
    parse_arg(text, &AnyCell).map(|value| value.to_text())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn macros_print_as_buck2_prints_them() {
        for (text, expected) in [
            ("a $(exe :t) $OUT", "a $(exe root//:t) $OUT"),
            (r"\$(dirname x) \\$(location ':t[s]')", r"$(dirname x) \\$(location root//:t[s])"),
            ("$(@query_targets deps(set(:a ':b')))", "$(@query_targets  deps(set(:a ':b')))"),
            ("$(cat a b c) $(dirname $OUT)", "$(<unknown>(cat) a b c) $(<unknown>(dirname) $OUT)"),
            (r"$$(date) \$(a (b) $(exe :t)) $(exe :t)", "$$(date) $(a (b) $(exe :t)) $(exe root//:t)"),
            ("$(cxx) $(classpath :a 1)", "$(cxx) $(classpath root//:a 1)"),
        ] {
            assert_eq!(check_macros(text).as_deref(), Ok(expected));
        }
        for text in ["$(", "$()", "$(exe)", "$(classpath a:b)", "$(query_targets deps(:a)"] {
            assert!(check_macros(text).is_err(), "{text}");
        }
    }
}
