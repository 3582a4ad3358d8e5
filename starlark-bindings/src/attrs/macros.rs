//! String macros such as `$(location :target)`, and queries in attributes.
//!
//! A macro is `$(`, an optional `@`, a name, arguments, and `)`. Arguments are separated by white space,
//! except inside quotes or balanced parentheses. An odd number of backslashes before `$(` makes it text.

use cfgraph_config::{Cell, Package, ProvidersLabel, Scope};
use cfgraph_graph::{Attr, Dep, DepKind, Part, Pending};
use cfgraph_query::Query;

/// What the words in a macro mean where it is written.
pub(crate) trait Resolver {
    fn label(&self, text: &str) -> Result<ProvidersLabel, String>;
    fn source(&self, text: &str) -> Result<Attr, String>;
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
        let parsed = Query::parse_within(query, resolver.max_nesting()).map_err(|error| error.to_string())?;
        // `$declared_deps` and its like stand for deps that the target already has.
        for literal in parsed.literals().into_iter().filter(|literal| !literal.starts_with('$')) {
            self.push(Part::Hidden(Dep::new(resolver.label(literal)?, DepKind::Target).into()));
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
    while let Some((before, inside)) = rest.split_once("$(") {
        let escaped = (before.len() - before.trim_end_matches('\\').len()) % 2 == 1;
        parts.text.extend([&before[..before.len() - usize::from(escaped)], "$("]);
        rest = inside;
        if !escaped {
            let words;
            (words, rest) = split_words(inside).ok_or("a macro is not closed; write `\\$(` for the shell's own")?;
            add_macro(&mut parts, &words, resolver)?;
            parts.text.push(')');
        }
    }
    parts.text.push_str(rest);
    Ok(parts.finish())
}

/// The words up to the closing parenthesis, and what follows it.
fn split_words(text: &str) -> Option<(Vec<&str>, &str)> {
    let mut words = Vec::new();
    let mut rest = text.trim_start();
    loop {
        if let Some(after) = rest.strip_prefix(')') {
            return Some((words, after));
        }
        let (word, after) = match rest.chars().next()? {
            quote @ ('"' | '\'') => rest[1..].split_once(quote)?,
            _ => rest.split_at(bare_word_end(rest)?),
        };
        words.push(word);
        rest = after.trim_start();
    }
}

fn bare_word_end(text: &str) -> Option<usize> {
    let (mut depth, mut quote) = (0_usize, None);
    text.find(|c: char| {
        match (quote, c) {
            (Some(open), _) => quote = (c != open).then_some(open),
            (None, '"' | '\'') if depth > 0 => quote = Some(c),
            (None, '(') => depth += 1,
            (None, ')') if depth > 0 => depth -= 1,
            (None, _) => return depth == 0 && (c == ')' || c.is_whitespace()),
        }
        false
    })
}

fn add_macro(parts: &mut Parts, words: &[&str], resolver: &impl Resolver) -> Result<(), String> {
    let Some((&written, arguments)) = words.split_first() else { return Err("a macro has no name".into()) };
    let name = written.strip_prefix('@').unwrap_or(written);
    parts.text.push_str(written);
    let mut dep = |label: &str, kind| {
        let explain = |problem| format!("in `$({written} ...)`: {problem}\nwrite `\\$(` for the shell's own");
        parts.text.push(' ');
        resolver.label(label).map(|label| parts.push(Part::Shown(Dep::new(label, kind).into()))).map_err(explain)
    };
    match (name, arguments) {
        ("location" | "exe_target", [label]) => dep(label, DepKind::Target),
        ("exe" | "location_exec", [label]) => dep(label, DepKind::Exec(None)),
        ("source", [path]) => {
            parts.text.extend([" ", path]);
            resolver.source(path).map(|source| parts.push(Part::Hidden(source)))
        }
        ("query_targets" | "query_outputs" | "query_targets_and_outputs", [separator @ .., query])
            if separator.len() < 2 =>
        {
            // Buck2 prints two spaces here.
            parts.text.extend([" ", separator.first().unwrap_or(&""), " "]);
            parts.query(query, resolver)
        }
        (
            "location"
            | "exe_target"
            | "exe"
            | "location_exec"
            | "source"
            | "query_targets"
            | "query_outputs"
            | "query_targets_and_outputs",
            _,
        ) => Err(format!("`$({written} ...)` has the wrong number of arguments")),
        (_, []) => Ok(()),
        // Any other name is a placeholder that the target provides.
        (_, [label, extra @ ..]) if extra.len() < 2 && label.contains(':') => {
            dep(label, DepKind::Target)?;
            parts.text.extend(extra.iter().flat_map(|argument| [" ", argument]));
            Ok(())
        }
        // Buck2 takes these when loading, and fails only if it builds the target.
        _ => {
            parts.text.truncate(parts.text.len() - name.len());
            parts.text.extend(["<unknown>(", name, ") ", &arguments.join(" ")]);
            Ok(())
        }
    }
}

struct AnyCell;

impl Resolver for AnyCell {
    fn label(&self, text: &str) -> Result<ProvidersLabel, String> {
        Scope::new(Package::new(Cell::new("root"), "")).label(text).map_err(|error| error.to_string())
    }

    fn source(&self, text: &str) -> Result<Attr, String> {
        Ok(text.into())
    }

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
            ("$(cxx) $(classpath :a 1)", "$(cxx) $(classpath root//:a 1)"),
        ] {
            assert_eq!(check_macros(text).as_deref(), Ok(expected));
        }
        for text in ["$(", "$()", "$(exe)", "$(classpath a:b)", "$(query_targets deps(:a)"] {
            assert!(check_macros(text).is_err(), "{text}");
        }
    }
}
